//! The exit rates that a DRN file states for a CTMC, as in `state 0 !2.5`, and whether the
//! transitions agree with them.
//!
//! parasyn makes the model from the transitions alone. Storm uses the stated rates too, so a file
//! in which the two differ has no clear meaning, and is refused.

use std::sync::Arc;

use indexmap::IndexSet;
use parasyn_model::function::Selection;
use parasyn_model::number::{parse, ratio};
use parasyn_model::{FunctionId, FunctionTable, Interval, Rational};
use parasyn_syntax::{Error, Result, Source};
use rustc_hash::FxBuildHasher;

use super::text::error_at;
use super::values::Values;
use crate::distribution::abbreviated;

/// Two rates agree if they differ by at most one part in this many.
///
/// Older versions of Storm print six significant digits. That changes the stated rate, and the sum
/// of the rates of the transitions, by up to one part in 200,000 each. The tolerance is twice their
/// total.
const TOLERANCE_PARTS: u64 = 50_000;

/// The prime modulo which [`sample_value`] computes its pseudo-random values.
const SAMPLE_MODULUS: u64 = 10_007;

/// The binary operators of a value.
const OPERATORS: [char; 5] = ['+', '-', '*', '/', '^'];

/// Splits `!rate` off the start of `text`. Returns the rate, if there is one, and the text after
/// it.
pub fn split_off(text: &str) -> (Option<&str>, &str) {
    let Some(after_mark) = text.trim_start().strip_prefix('!') else {
        return (None, text);
    };
    let after_mark: &str = after_mark.trim_start();
    let (rate, rest) = after_mark.split_at(end_of_value(after_mark));
    (Some(rate), rest)
}

/// Where the value at the start of `text` ends.
///
/// A value may contain spaces, as in `2 * r`, and labels may follow it. So outside parentheses, it
/// ends at a space that has no operator on either side, or at a list of rewards.
fn end_of_value(text: &str) -> usize {
    let mut depth: i32 = 0;
    // The last character that was no space, and where the spaces after it start.
    let mut previous: char = ' ';
    let mut first_space: Option<usize> = None;
    for (offset, character) in text.char_indices() {
        if character.is_whitespace() {
            first_space.get_or_insert(offset);
            continue;
        }

        let is_joined: bool = OPERATORS.contains(&previous) || OPERATORS.contains(&character);
        let starts_label: bool = first_space.is_some() && !is_joined;
        // A `[` at the very start cannot end the value, which would then be empty.
        let starts_rewards: bool = character == '[' && offset > 0;
        if depth == 0 && (starts_label || starts_rewards) {
            return first_space.unwrap_or(offset);
        }

        match character {
            '(' => depth += 1,
            ')' => depth -= 1,
            _ => {}
        }
        previous = character;
        first_space = None;
    }
    text.len()
}

/// The two versions of the exit rate of a state.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ExitRate<'a> {
    /// The text after the `!`.
    pub stated: &'a str,
    /// The sum of the rates of the state's transitions.
    pub sum: FunctionId,
}

/// Compares stated exit rates with their sums: numbers at once, and functions all together at the
/// end.
pub struct ExitRateChecker<'a> {
    source: &'a Arc<Source>,
    /// The distinct pairs that are compared at the end.
    deferred: IndexSet<ExitRate<'a>, FxBuildHasher>,
}

impl<'a> ExitRateChecker<'a> {
    /// A checker that has seen no rate.
    pub fn new(source: &'a Arc<Source>) -> ExitRateChecker<'a> {
        ExitRateChecker {
            source,
            deferred: IndexSet::default(),
        }
    }

    /// Fails if the stated rate and the sum are numbers that do not [`agree`]. If either is not a
    /// plain number, the pair is recorded for [`ExitRateChecker::check_deferred`].
    pub fn check(&mut self, rate: ExitRate<'a>, values: &Values<'a>) -> Result<()> {
        // The same text was read before and gave the function that is the sum, so the two are
        // equal.
        if values.already_read(rate.stated) == Some(rate.sum) {
            return Ok(());
        }
        let functions: &FunctionTable = &values.weight_table.functions;
        if let Some(sum) = functions.as_constant(rate.sum)
            && let Some(stated) = parse(rate.stated)
        {
            if !agree(&stated, sum) {
                return Err(self.contradiction(rate, functions));
            }
        } else {
            self.deferred.insert(rate);
        }
        Ok(())
    }

    /// Compares the deferred pairs, which are functions of `parameter_count` parameters.
    ///
    /// They are compared at one valuation, so functions that differ only elsewhere pass. Expanding
    /// them into polynomials could take exponential time, and would not allow for rounded
    /// coefficients.
    pub fn check_deferred(&self, values: &Values<'a>, parameter_count: usize) -> Result<()> {
        if self.deferred.is_empty() {
            return Ok(());
        }

        // The stated rates go into a copy of the table, so that they add nothing to the model.
        let mut functions: FunctionTable = values.weight_table.functions.clone();
        let mut pairs: Vec<[FunctionId; 2]> = Vec::with_capacity(self.deferred.len());
        for rate in &self.deferred {
            pairs.push([values.read_into(rate.stated, &mut functions)?, rate.sum]);
        }

        let selection: Selection = functions.select(pairs.iter().flatten().copied());
        let valuation: Vec<Interval> = (0..parameter_count).map(sample_value).collect();
        let enclosures: Vec<Option<Interval>> = selection.enclose(&functions, &valuation);

        // An enclosure is a point, or a narrow interval around an irrational root, so its middle
        // stands for the value. A pair passes if either function is undefined at the valuation.
        for (&rate, [stated, sum]) in self.deferred.iter().zip(pairs) {
            if let Some(stated) = &enclosures[selection.position(stated)]
                && let Some(sum) = &enclosures[selection.position(sum)]
                && !agree(&stated.middle(), &sum.middle())
            {
                return Err(self.contradiction(rate, &functions));
            }
        }
        Ok(())
    }

    /// The error for a rate whose two versions differ.
    fn contradiction(&self, rate: ExitRate<'_>, functions: &FunctionTable) -> Error {
        let mut message = String::from("this exit rate is not the sum of the state's rates");
        if let Some(sum) = functions.as_constant(rate.sum) {
            message += &format!(", which is {}", abbreviated(sum));
        }
        error_at(self.source, rate.stated, message).with_help(
            "a ctmc's transitions carry rates; if these are probabilities, multiply them by the exit rate, and otherwise correct or remove it",
        )
    }
}

/// Whether `|stated - sum| <= |sum| / TOLERANCE_PARTS`, so that rounding can explain the
/// difference.
fn agree(stated: &Rational, sum: &Rational) -> bool {
    let difference: Rational = stated - sum;
    let tolerance: Rational = sum * ratio(1, TOLERANCE_PARTS);
    // Comparing the squares compares the absolute values.
    difference.sqr() <= tolerance.sqr()
}

/// A fixed value for a parameter, between 1/4 and 3/4, that has no simple relation to the values of
/// the other parameters. Otherwise different functions, such as `p` and `q`, could agree.
fn sample_value(parameter: usize) -> Interval {
    // The offset makes even the first fourth power much larger than the modulus.
    let seed: u64 = (parameter as u64 + 1_234) % SAMPLE_MODULUS;
    let residue: u64 = seed.pow(4) % SAMPLE_MODULUS;
    Interval::point(ratio(1, 4) + ratio(residue as i64, 2 * SAMPLE_MODULUS))
}

#[cfg(test)]
mod tests {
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
