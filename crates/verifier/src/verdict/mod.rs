//! Turns the checker's findings on one problem into a verdict.
//!
//! The checker says which valuations and boxes are proven to meet or to violate
//! the *specifications*, the properties with a threshold. These modules say what that amounts to
//! for each kind of question. The searches and the verification of a certificate both use this
//! code.
//!
//! A question with discrete parameters has one problem for each assignment of values to those.
//! [`member_results`](crate::member_results) joins the verdicts on such problems.

pub mod front;
mod region;
mod synthesis;

use parasyn_findings::Findings;
use parasyn_model::number::{bit_size, round_significant};
use parasyn_model::{Rational, Side};
use parasyn_problem::Problem;

use crate::error::Result;
pub use region::{PartitionVerdict, RegionVerdict, Verdict, VolumeShares};
pub(crate) use synthesis::is_within_precision;
pub use synthesis::{Status, SynthesisVerdict};

/// Bounds are stated with this many significant digits, unless the precision asks for more.
pub const DIGITS: u32 = 12;
/// An exact value is stated as it is if its numerator and denominator have at most this many bits
/// together, which is about 24 digits.
const MAX_EXACT_BITS: usize = 80;

/// The kind of question that a [`Conclusion`] answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Which valuation meets the specifications, and has the best objective?
    Synthesis,
    /// Do all valuations of the region meet them, or none?
    Region,
    /// Which boxes of the region meet them, and which violate them?
    Partition,
}

/// What is proven about a question, for each [`Kind`].
pub enum Conclusion {
    /// The answer to [`Kind::Synthesis`].
    Synthesis(SynthesisVerdict),
    /// The answer to [`Kind::Region`].
    Region(RegionVerdict),
    /// The answer to [`Kind::Partition`].
    Partition(PartitionVerdict),
}

impl Conclusion {
    /// Draws the conclusion from `findings`. Fails if the region is proven empty.
    ///
    /// `gap` matters only to a synthesis. A solution counts as optimal if no other is better by
    /// more than this relative amount; see [`SynthesisVerdict::gap`].
    pub fn new(
        kind: Kind,
        problem: &Problem,
        findings: &Findings,
        gap: Option<Rational>,
    ) -> Result<Conclusion> {
        Ok(match kind {
            Kind::Synthesis => {
                Conclusion::Synthesis(SynthesisVerdict::new(problem, findings, gap)?)
            }
            Kind::Region => Conclusion::Region(RegionVerdict::new(problem, findings)?),
            Kind::Partition => Conclusion::Partition(PartitionVerdict::new(problem, findings)?),
        })
    }

    /// Whether the conclusion speaks of the whole region, and not only of single valuations in it.
    pub fn is_about_every_valuation(&self) -> bool {
        match self {
            Conclusion::Synthesis(verdict) => {
                verdict.status == Status::Infeasible || verdict.objective_bound.is_some()
            }
            // `Mixed` rests on two valuations: one that meets the specifications, and one that does
            // not. `Unknown` does speak of the whole region, since it gives the undecided share.
            Conclusion::Region(region) => region.verdict != Verdict::Mixed,
            Conclusion::Partition(_) => true,
        }
    }
}

/// The number that is shown to the user for `bound`, the end on `side` of a proven interval.
///
/// The bound is unchanged if the interval `is_exact` (a single number), and that number has at most
/// `MAX_EXACT_BITS` bits. Otherwise it is rounded outwards to `digits` significant digits, so that
/// the stated interval contains the proven one.
pub fn stated_bound(bound: &Rational, is_exact: bool, digits: u32, side: Side) -> Rational {
    if is_exact && bit_size(bound) <= MAX_EXACT_BITS {
        bound.clone()
    } else {
        round_significant(bound, digits, Some(side))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::number;

    #[test]
    fn only_an_exact_value_is_stated_without_rounding_outwards() {
        let third = number("1/3");
        assert_eq!(stated_bound(&third, true, 2, Side::Upper), third);
        assert_eq!(stated_bound(&third, false, 2, Side::Upper), number("0.34"));
        assert_eq!(stated_bound(&third, false, 2, Side::Lower), number("0.33"));
    }
}
