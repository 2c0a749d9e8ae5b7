//! Why a search ended with less than was asked.
//!
//! A *box* gives each parameter an interval. A *member* of a *family* is the model for one *hole
//! assignment*, which gives each discrete parameter a value. A *front* is a Pareto front.

use std::fmt;

use parasyn_model::Stop;
use parasyn_verifier::{Error, Run};

/// Why a search ended with less than was asked. It displays as the `reason` of an answer.
#[derive(Clone, Debug)]
pub enum StopReason {
    /// A limit on time, memory or size was reached, or the call was cancelled.
    Budget(Stop),
    /// The work on a member of the family, or on a point of a front, was given up with this error.
    GivenUp(Error),
    /// As many boxes were tried as are allowed.
    BoxLimit {
        /// How many that was.
        boxes: usize,
        /// The share of the region's volume that they leave undecided.
        undecided: f64,
        /// What the front end calls the setting that raises the limit.
        setting: &'static str,
    },
    /// Some undecided boxes cannot be split any further.
    SmallestBoxes,
    /// The search for a partition ended, but too few of its boxes are proven.
    BoxesUnproven,
    /// The search for a proof of infeasibility or optimality ended, but some of its boxes are not
    /// proven. The text is the same whether or not a solution was found.
    BoundsTooLoose,
    /// The partitions that were merged (the *pieces*) together decide less of the region than was
    /// asked.
    PiecesMissing {
        /// The share that was asked for.
        coverage: f64,
    },
    /// The family has too many members to visit them all.
    TooManyMembers,
    /// As many subfamilies were tried as are allowed.
    SubfamilyLimit {
        /// How many that was.
        blocks: usize,
        /// What the front end calls the setting that raises the limit.
        setting: &'static str,
    },
    /// A relative gap was asked for, but the best objective is infinite.
    InfiniteObjective,
    /// There is a solution, but for the inner reason it is not proven to be the best.
    OptimumUnproven(Box<StopReason>),
    /// No solution was found, and for the inner reason it is not proven that there is none.
    InfeasibilityUnproven(Box<StopReason>),
    /// No point of a front was found.
    NoValuation,
    /// A valuation meets the bounds, but the objectives of the front have no proven values there.
    ObjectivesUnevaluated,
    /// One member of a family stopped.
    InMember {
        /// The member's hole assignment, as in `n=3, m=1`.
        assignment: String,
        /// Why it stopped.
        reason: Box<StopReason>,
    },
}

impl StopReason {
    /// The limit that the run has reached, if any.
    pub fn of_budget(run: &Run) -> Option<StopReason> {
        run.budget.check().err().map(StopReason::Budget)
    }

    /// Says which proof of a synthesis this reason has prevented: that of optimality if there is a
    /// solution, and that of infeasibility otherwise.
    pub fn prevents_proof(self, has_solution: bool) -> StopReason {
        if has_solution {
            StopReason::OptimumUnproven(Box::new(self))
        } else {
            StopReason::InfeasibilityUnproven(Box::new(self))
        }
    }

    /// Logs the reason, and returns the text that an answer gives for it.
    pub fn report(self) -> String {
        tracing::info!(reason = %self, "the search stopped short");
        self.to_string()
    }
}

impl fmt::Display for StopReason {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            StopReason::Budget(stop) => stop.fmt(formatter),
            StopReason::GivenUp(error) => error.fmt(formatter),
            StopReason::BoxLimit {
                boxes,
                undecided,
                setting,
            } => write!(
                formatter,
                "{boxes} boxes left {}% of the region undecided; {setting} allows more",
                percentage(*undecided)
            ),
            StopReason::SmallestBoxes => {
                formatter.write_str("some boxes are as small as they can get, and still undecided")
            }
            StopReason::BoxesUnproven => {
                formatter.write_str("the remaining boxes could not be proven")
            }
            StopReason::BoundsTooLoose => formatter.write_str(
                "the search found no better valuation, but the bounds over some boxes are too \
                 loose to prove that there is none",
            ),
            StopReason::PiecesMissing { coverage } => write!(
                formatter,
                "the pieces decide less than {coverage} of the region; is one missing?"
            ),
            StopReason::TooManyMembers => {
                formatter.write_str("the discrete parameters have too many combinations to cover")
            }
            StopReason::SubfamilyLimit { blocks, setting } => write!(
                formatter,
                "{blocks} sets of combinations were tried, and some are still undecided; {setting} allows more"
            ),
            StopReason::InfiniteObjective => {
                formatter.write_str("the objective is infinite, so it has no relative gap")
            }
            StopReason::OptimumUnproven(reason) => {
                write!(formatter, "the optimum is not proven global: {reason}")
            }
            StopReason::InfeasibilityUnproven(reason) => write!(
                formatter,
                "the search found no valuation, and it is not proven that there is none: {reason}"
            ),
            StopReason::NoValuation => formatter.write_str("the search found no valuation"),
            StopReason::ObjectivesUnevaluated => formatter.write_str(
                "the bounds can be met, but the objectives could not be evaluated there",
            ),
            StopReason::InMember { assignment, reason } => {
                write!(formatter, "with {assignment}: {reason}")
            }
        }
    }
}

/// A share in percent, with three decimals. A tiny share must not read as none.
fn percentage(share: f64) -> String {
    let percent: f64 = 100.0 * share;
    if percent < 0.001 {
        "under 0.001".into()
    } else {
        format!("{percent:.3}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nested_reasons_read_from_the_outside_in() {
        let reason = StopReason::InMember {
            assignment: "n=3".into(),
            reason: Box::new(StopReason::Budget(Stop::TimeLimit).prevents_proof(true)),
        };
        assert_eq!(
            reason.to_string(),
            "with n=3: the optimum is not proven global: the time limit was reached"
        );
    }

    #[test]
    fn an_unproven_infeasibility_says_what_is_not_proven() {
        let reason = StopReason::Budget(Stop::TimeLimit).prevents_proof(false);
        assert_eq!(
            reason.to_string(),
            "the search found no valuation, and it is not proven that there is none: the time \
             limit was reached"
        );
    }

    #[test]
    fn a_tiny_undecided_share_does_not_read_as_zero() {
        assert_eq!(percentage(0.125), "12.500");
        assert_eq!(percentage(1e-9), "under 0.001");
    }
}
