//! The verdict of a synthesis: feasible, optimal, infeasible or unknown.
//!
//! A *solution* is a valuation that is proven to meet all specifications. The *region* is the set
//! of valuations among which one is sought.
//!
//! Let `v` be the worse end of the enclosure of the solution's objective, and `b` a proven bound
//! that no solution in the region surpasses. The solution is *optimal* for the relative gap `g` if
//! `b` is better than `v` by at most `g·|v|`.

use std::fmt;

use parasyn_findings::{BoxVerdict, CheckedPoint, Findings};
use parasyn_model::number::ratio;
use parasyn_model::{Extended, Rational, Side};
use parasyn_problem::{Enclosure, Objective, Problem};
use serde::Serialize;

use super::region::require_nonempty;
use crate::error::Result;

/// A solution is optimal if the bound is within one part in this many of its value. Some gap is
/// needed, since the enclosures of two equal values overlap.
const PARTS_IN_A_GAP: u64 = 1_000_000;

/// What is proven about the specifications.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// There is a solution.
    Feasible,
    /// There is a solution, and no other is better by more than the relative gap.
    Optimal,
    /// No valuation in the region meets all specifications.
    Infeasible,
    /// Nothing is proven.
    Unknown,
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Status::Feasible => "feasible",
            Status::Optimal => "optimal",
            Status::Infeasible => "infeasible",
            Status::Unknown => "unknown",
        })
    }
}

/// The status of a synthesis, with what it rests on.
#[non_exhaustive]
pub struct SynthesisVerdict {
    /// What is proven.
    pub status: Status,
    /// A valuation that meets all specifications. Its last value is the objective's, if there is
    /// one.
    pub solution: Option<CheckedPoint>,
    /// No valuation that meets the specifications has a better objective.
    pub objective_bound: Option<Rational>,
    /// The relative gap that "optimal" stands for. It is `None` without an `objective_bound`.
    pub gap: Option<Rational>,
    /// The upper side when maximising, and the lower when minimising; `None` without an objective.
    pub good_side: Option<Side>,
    /// The best value that an objective of this kind can have, such as 1 for a probability that is
    /// maximised; `None` if no such value is known.
    pub(crate) best_possible: Option<Extended>,
}

impl SynthesisVerdict {
    /// Draws the verdict from `findings`, which is what the checker has accepted, for the relative
    /// `gap` that was asked. Fails if the region is proven empty.
    pub fn new(
        problem: &Problem,
        findings: &Findings,
        gap: Option<Rational>,
    ) -> Result<SynthesisVerdict> {
        require_nonempty(findings)?;

        let objective: Option<&Objective> = problem.objective.as_ref();
        let mut verdict = SynthesisVerdict {
            status: Status::Unknown,
            solution: findings.solution().cloned(),
            objective_bound: findings.objective_bound().cloned(),
            gap,
            good_side: objective.map(|objective| objective.direction.side()),
            best_possible: objective.and_then(Objective::best_possible),
        };
        verdict.clamp_objective_bound();
        // A box is unsafe if none of its valuations meets all specifications.
        verdict.settle_status(findings.is_everywhere(BoxVerdict::Unsafe));
        Ok(verdict)
    }

    /// Replaces an `objective_bound` that is better than `best_possible` by that value. Such bounds
    /// arise because the search tries to prove `b` a whole gap beyond `v`, such as 1.005 for a
    /// probability of 0.995 and a gap of 1%.
    pub(crate) fn clamp_objective_bound(&mut self) {
        if let Some(bound) = &mut self.objective_bound
            && let Some(good_side) = self.good_side
            && let Some(Extended::Finite(limit)) = &self.best_possible
            && good_side.exceeds(&*bound, limit)
        {
            bound.clone_from(limit);
        }
    }

    /// Sets the status from the other fields, and clears `gap` if there is no `objective_bound`.
    /// `is_refuted` says whether every valuation of the region is proven to violate a
    /// specification.
    pub(crate) fn settle_status(&mut self, is_refuted: bool) {
        if self.objective_bound.is_none() {
            self.gap = None;
        }
        self.status = match self.solution {
            Some(_) if self.is_within_gap() => Status::Optimal,
            Some(_) => Status::Feasible,
            None if is_refuted => Status::Infeasible,
            None => Status::Unknown,
        };
    }

    /// The worse end of the enclosure of the solution's objective: `v` at the top of this file.
    /// `None` without a solution or without an objective.
    pub fn worst_objective(&self) -> Option<&Extended> {
        let objective: &Enclosure = self.solution.as_ref()?.values().last()?;
        let bad_side: Side = self.good_side?.opposite();
        Some(objective.end(bad_side))
    }

    /// Whether the status is `Optimal`, or no solution at all is better than this one. The latter
    /// holds if its objective equals `objective_bound` or `best_possible`. Without a `gap`, the
    /// bound need only be reached to the precision of proven values. The status can then still be
    /// `Feasible`, since `Optimal` needs both a `gap` and an `objective_bound`.
    pub fn is_global_optimum(&self) -> bool {
        let Some(value) = self.worst_objective() else {
            return false;
        };
        let reaches_bound: bool = self.objective_bound.clone().is_some_and(|bound| {
            let bound = Extended::Finite(bound);
            *value == bound || (self.gap.is_none() && is_within_precision(value, &bound))
        });
        let is_best_possible: bool = Some(value) == self.best_possible.as_ref();
        self.status == Status::Optimal || reaches_bound || is_best_possible
    }

    /// The test for "optimal" at the top of this file. It is false if one of its numbers is
    /// missing, or if `v` is infinite.
    fn is_within_gap(&self) -> bool {
        let Some(Extended::Finite(value)) = self.worst_objective() else {
            return false;
        };
        let (Some(bound), Some(gap)) = (&self.objective_bound, &self.gap) else {
            return false;
        };

        // By how much the bound is better than the solution.
        let distance: Rational = if self.good_side == Some(Side::Upper) {
            bound - value
        } else {
            value - bound
        };
        let magnitude: Rational = value.clone().max(-value);
        distance <= gap * magnitude
    }
}

/// Whether `|value - bound| <= |value| / PARTS_IN_A_GAP`, or both are the same infinite value.
pub(crate) fn is_within_precision(value: &Extended, bound: &Extended) -> bool {
    let (Some(finite_value), Some(finite_bound)) = (value.finite(), bound.finite()) else {
        return value == bound;
    };
    let distance: Rational = (finite_value - finite_bound).max(finite_bound - finite_value);
    distance <= ratio(1, PARTS_IN_A_GAP) * finite_value.clone().max(-finite_value)
}

#[cfg(test)]
mod tests {
    use parasyn_problem::proof::Evidence;

    use super::*;
    use crate::input::{Input, ObjectiveText};
    use crate::testing::{
        AT_MOST_HALF, COIN, boxes, compiled, findings, input, number, point_proof, solution,
        try_compile, unsafe_cell,
    };

    fn status(region: &str, evidence: &Evidence) -> Status {
        let compiled = compiled(COIN, AT_MOST_HALF, region);
        let findings = findings(&compiled, evidence);
        SynthesisVerdict::new(&compiled.problem, &findings, None)
            .unwrap()
            .status
    }

    /// The status of the solution p = 0.4 for this objective, bound and gap.
    fn status_with_bound(objective_text: ObjectiveText, bound: Option<&str>, gap: &str) -> Status {
        let input = Input {
            objective: Some(objective_text),
            ..input(AT_MOST_HALF, "")
        };
        let compiled = try_compile(COIN, &input).unwrap();
        let findings = findings(&compiled, &solution(point_proof("0.4", 2)));

        let mut verdict = SynthesisVerdict::new(&compiled.problem, &findings, None).unwrap();
        verdict.objective_bound = bound.map(number);
        verdict.gap = Some(number(gap));
        verdict.settle_status(false);
        verdict.status
    }

    #[test]
    fn each_status_needs_its_proof() {
        assert_eq!(
            status("", &solution(point_proof("1/4", 1))),
            Status::Feasible
        );
        assert_eq!(
            status("0.6<=p<=0.9", &boxes(vec![unsafe_cell()])),
            Status::Infeasible
        );
        assert_eq!(status("0.6<=p<=0.9", &Evidence::default()), Status::Unknown);
    }

    #[test]
    fn optimal_needs_a_bound_within_the_gap() {
        let large = ObjectiveText::Maximize("p".into());
        assert_eq!(
            status_with_bound(large.clone(), Some("0.5"), "0.25"),
            Status::Optimal
        );
        assert_eq!(
            status_with_bound(large.clone(), Some("0.5"), "0.24"),
            Status::Feasible
        );
        assert_eq!(status_with_bound(large, None, "1"), Status::Feasible);

        let small = ObjectiveText::Minimize("p".into());
        assert_eq!(
            status_with_bound(small.clone(), Some("0.3"), "0.25"),
            Status::Optimal
        );
        assert_eq!(
            status_with_bound(small, Some("0.3"), "0.24"),
            Status::Feasible
        );
    }
}
