//! The numbers in the cells of a table, as spreadsheets write them.
//!
//! `1,234.5`, `1.234,5` and `1 234,5` are all the same number. `1,234` alone could be either of
//! two, and is refused unless the table or the column settles which.

use parasyn_model::Rational;
use parasyn_model::number::parse;

/// What is known of a cell before it is read.
#[derive(Clone, Copy)]
pub struct Expectation {
    /// Whether commas part the cells. The decimal mark is then a point, as a rule.
    pub has_comma_delimiter: bool,
    /// Whether the number must be whole.
    pub is_whole: bool,
}

/// The number in a cell, or what is wrong with it.
pub fn number(cell: &str, expectation: Expectation) -> Result<Rational, String> {
    let not_a_number = || format!("`{cell}` is not a number");
    let mut readings = Vec::<Rational>::new();
    for (decimal_mark, group_mark) in [('.', ','), (',', '.')] {
        readings.extend(read_with(cell, decimal_mark, group_mark));
    }
    readings.dedup();
    if readings.len() > 1 && expectation.is_whole {
        readings.retain(Rational::is_int);
    }

    match readings.as_slice() {
        [] => Err(not_a_number()),
        [only] => Ok(only.clone()),
        // A spreadsheet that parts cells by commas has a decimal point, unless it quotes this cell.
        [with_point, _] if expectation.has_comma_delimiter && !cell.contains(',') => {
            Ok(with_point.clone())
        }
        [with_point, _] if expectation.has_comma_delimiter && expectation.is_whole => {
            Ok(with_point.clone())
        }
        _ => Err(format!(
            "`{cell}` may have a decimal mark or a thousands separator; write it without the \
             separator, or with a fourth decimal"
        )),
    }
}

/// The number under one convention, if the cell follows it.
fn read_with(cell: &str, decimal_mark: char, group_mark: char) -> Option<Rational> {
    let unsigned: &str = cell.strip_prefix('+').unwrap_or(cell);
    let (whole, rest): (&str, &str) = unsigned.split_at(
        unsigned
            .find([decimal_mark, 'e', 'E'])
            .unwrap_or(unsigned.len()),
    );
    if rest.contains(group_mark) || cell.contains('/') {
        return None;
    }

    let is_group_mark =
        |mark: char| [group_mark, '\'', '’'].contains(&mark) || mark.is_whitespace();
    let groups: Vec<&str> = whole.split(is_group_mark).collect();
    if let [first, later @ ..] = groups.as_slice()
        && !later.is_empty()
    {
        let is_grouped: bool = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && later.iter().all(|group| group.len() == 3);
        if !is_grouped {
            return None;
        }
    }
    parse(&(groups.concat() + &rest.replace(decimal_mark, ".")))
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::format;

    use super::*;

    fn read(cell: &str, delimiter: char, is_whole: bool) -> Option<String> {
        let expectation = Expectation {
            has_comma_delimiter: delimiter == ',',
            is_whole,
        };
        number(cell, expectation).ok().as_ref().map(format)
    }

    #[test]
    fn each_convention_gives_the_same_number() {
        for cell in [
            "1234.5",
            "1234,5",
            "1,234.5",
            "1.234,5",
            "1 234,5",
            "1'234.50",
            "1,2345E+03",
        ] {
            assert_eq!(read(cell, ';', false).unwrap(), "1234.5", "{cell}");
        }
        assert_eq!(read("0,125", ';', false).unwrap(), "0.125");
    }

    #[test]
    fn three_digits_after_a_mark_need_a_reason_to_be_read() {
        assert_eq!(read("1.760", ';', true).unwrap(), "1760");
        assert_eq!(read("2,000", ',', true).unwrap(), "2000");
        assert_eq!(read("1.250", ',', false).unwrap(), "1.25");
        assert_eq!(read("2.000", ';', true), None);
        assert_eq!(read("1,250", ';', false), None);
        assert_eq!(read("1,250", ',', false), None);
    }

    #[test]
    fn other_text_is_no_number() {
        for cell in ["", "n/a", "1/2", "12 h", "1,23,4", "50%", "1..2"] {
            assert_eq!(read(cell, ';', false), None, "{cell}");
        }
    }
}
