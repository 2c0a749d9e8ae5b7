//! The numbers that options take. An error says what was expected, and clap adds the option.

/// The least value of [`positive`] and [`fraction`], so that nothing computed from them underflows.
const SMALLEST_NUMBER: f64 = 1e-100;
/// The greatest value of [`limit`] and [`positive`]. This many seconds fit a `Duration`, also when
/// they are doubled or added to the present time.
const LARGEST_NUMBER: f64 = 1e15;
/// More shards than any cluster would be given jobs for.
const MAX_SHARDS: usize = 10_000;

/// One of several disjoint parts of a region, each of which a separate process can partition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// Counted from 0.
    pub index: usize,
    /// The number of shards.
    pub count: usize,
}

/// Any number above 0, infinity included.
fn above_zero(text: &str) -> Result<f64, String> {
    match text.parse::<f64>() {
        Ok(value) if value > 0.0 => Ok(value),
        Err(_) if text.contains(',') => {
            Err("expected a positive number, written with a decimal point".into())
        }
        _ => Err("expected a positive number".into()),
    }
}

/// A limit on time in seconds, or on memory in megabytes. A value above [`LARGEST_NUMBER`], such as
/// `inf`, is lowered to that number, which no run reaches.
pub fn limit(text: &str) -> Result<f64, String> {
    Ok(above_zero(text)?.min(LARGEST_NUMBER))
}

/// A number from [`SMALLEST_NUMBER`] to [`LARGEST_NUMBER`].
pub fn positive(text: &str) -> Result<f64, String> {
    let value: f64 = above_zero(text)?;
    if !(SMALLEST_NUMBER..=LARGEST_NUMBER).contains(&value) {
        return Err(format!(
            "expected a number from {SMALLEST_NUMBER:e} to {LARGEST_NUMBER:e}"
        ));
    }
    Ok(value)
}

/// A number from [`SMALLEST_NUMBER`] to 1.
pub fn fraction(text: &str) -> Result<f64, String> {
    let value: f64 = above_zero(text)?;
    if value > 1.0 {
        return Err("expected a number above 0 and at most 1".into());
    }
    if value < SMALLEST_NUMBER {
        return Err(format!("expected a number of at least {SMALLEST_NUMBER:e}"));
    }
    Ok(value)
}

/// Reads `I/N`, in which `I` counts from 1.
pub fn shard(text: &str) -> Result<Shard, String> {
    if let Some((number, count)) = text.split_once('/')
        && let (Ok(number), Ok(count)) = (number.parse::<usize>(), count.parse::<usize>())
        && (1..=count).contains(&number)
        && count <= MAX_SHARDS
    {
        return Ok(Shard {
            index: number - 1,
            count,
        });
    }
    Err(format!("expected I/N with 1 <= I <= N <= {MAX_SHARDS}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_infinite_limit_is_accepted_and_a_nan_is_not() {
        assert_eq!(limit("inf"), Ok(LARGEST_NUMBER));
        assert!(limit("nan").is_err() && limit("0").is_err());
        assert!(limit("0,5").unwrap_err().contains("decimal point"));
    }

    #[test]
    fn a_fraction_is_at_most_one() {
        assert_eq!(fraction("1"), Ok(1.0));
        assert!(fraction("1.01").is_err() && fraction("1e-101").is_err());
    }

    #[test]
    fn shards_count_from_one() {
        assert_eq!(shard("1/3"), Ok(Shard { index: 0, count: 3 }));
        assert!(
            ["0/3", "4/3", "3", "1/10001", "a/b"]
                .iter()
                .all(|text| shard(text).is_err())
        );
    }
}
