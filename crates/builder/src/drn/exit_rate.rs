//! The exit rates that a ctmc's states are given, as in `state 0 !2.5`, and whether the rows agree with them.
//!
//! The model is made from the rows alone. Storm uses the stated rates too, so a file in which the two differ has no
//! clear meaning.

use parasyn_model::function::Selection;
use parasyn_model::number::ratio;
use parasyn_model::{FunctionId, FunctionTable, Interval, Rational};

/// Older versions of Storm print six significant digits. That changes the exit rate and the sum of the row by a share
/// of up to 1/200,000 each, and this is twice their total.
const TOLERATED_ONE_PART_IN: u64 = 50_000;

/// The prime modulus of the values at which functions are compared.
const SAMPLE_MODULUS: u64 = 10_007;

const OPERATORS: [char; 5] = ['+', '-', '*', '/', '^'];

/// A state's exit rate as the file states it, and the sum of the rates in its row.
pub(super) struct ExitRate {
    pub stated: FunctionId,
    pub sum_of_row: FunctionId,
}

/// Splits `!rate` off the start of `text`. Returns the rate, if there is one, and what follows.
pub(super) fn split_off(text: &str) -> (Option<&str>, &str) {
    let Some(text) = text.trim_start().strip_prefix('!') else {
        return (None, text);
    };
    let text: &str = text.trim_start();
    let (rate, rest) = text.split_at(end_of_value(text));
    (Some(rate), rest)
}

/// Outside brackets, a value ends at a list of rewards, or at a space that has no operator beside it.
fn end_of_value(text: &str) -> usize {
    let mut depth: i32 = 0;
    let mut previous: char = ' ';
    let mut first_space: Option<usize> = None;
    for (offset, character) in text.char_indices() {
        if character.is_whitespace() {
            first_space.get_or_insert(offset);
            continue;
        }

        let is_joined: bool = OPERATORS.contains(&previous) || OPERATORS.contains(&character);
        let starts_word: bool = first_space.is_some() && !is_joined;
        let starts_rewards: bool = character == '[' && offset > 0;
        if depth == 0 && (starts_word || starts_rewards) {
            return first_space.unwrap_or(offset);
        }

        depth += i32::from(character == '(') - i32::from(character == ')');
        previous = character;
        first_space = None;
    }
    text.len()
}

/// Whether two rates differ by no more than printing them can explain.
pub(super) fn agree(stated: &Rational, sum_of_row: &Rational) -> bool {
    let difference: Rational = stated - sum_of_row;
    let tolerance: Rational = sum_of_row * ratio(1, TOLERATED_ONE_PART_IN);
    difference.sqr() <= tolerance.sqr()
}

/// The position of the first exit rate that contradicts its row.
///
/// Functions are compared at one valuation. Unlike multiplying them out, that works at any size, and allows for rounded
/// coefficients.
pub(super) fn first_contradiction(
    rates: &[ExitRate],
    table: &FunctionTable,
    parameter_count: usize,
) -> Option<usize> {
    let selection: Selection =
        table.select(rates.iter().flat_map(|rate| [rate.stated, rate.sum_of_row]));
    let valuation: Vec<Interval> = (0..parameter_count).map(sample_value).collect();
    let values: Vec<Option<Interval>> = selection.enclose(table, &valuation);

    for (position, rate) in rates.iter().enumerate() {
        if let Some(stated) = &values[selection.position(rate.stated)]
            && let Some(sum_of_row) = &values[selection.position(rate.sum_of_row)]
            && !agree(&stated.middle(), &sum_of_row.middle())
        {
            return Some(position);
        }
    }
    None
}

/// A value between 1/4 and 3/4 that bears no simple relation to those of the other parameters.
fn sample_value(parameter: usize) -> Interval {
    let seed: u64 = (parameter as u64 + 1_234) % SAMPLE_MODULUS;
    let residue: u64 = seed.pow(4) % SAMPLE_MODULUS;
    Interval::point(ratio(1, 4) + ratio(residue as i64, 2 * SAMPLE_MODULUS))
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::parse;

    use super::*;

    #[test]
    fn a_rate_ends_before_the_labels_and_rewards() {
        for (text, rate, rest) in [
            ("!2 init", Some("2"), " init"),
            ("! 2", Some("2"), ""),
            ("!2[1] a", Some("2"), "[1] a"),
            ("!(2 * (a+1))/(1) [0] a", Some("(2 * (a+1))/(1)"), " [0] a"),
            ("!a + 2 * b init", Some("a + 2 * b"), " init"),
            ("init", None, "init"),
        ] {
            assert_eq!(split_off(text), (rate, rest));
        }
    }

    #[test]
    fn six_printed_digits_are_enough() {
        // Two rates of 1.000004999 are rounded down, and their sum is rounded up.
        assert!(agree(&parse("2.00001").unwrap(), &parse("2").unwrap()));
        assert!(!agree(&parse("2.0001").unwrap(), &parse("2").unwrap()));
        assert!(!agree(&parse("2e-30").unwrap(), &parse("1e-30").unwrap()));
    }
}
