//! The optimum of a family in which each member has only one valuation.
//!
//! A question with discrete parameters stands for a *family* of questions, with one *member* for
//! each assignment of values to those parameters (the *hole values*).
//!
//! If no member has a real parameter that can vary, the family has finitely many valuations. Its
//! optimum is then the best of their proven values, and needs no proof over boxes. Each member
//! gives a [`MemberBound`], and the best of these bounds the whole family.

use std::collections::BTreeMap;

use parasyn_findings::{CheckedPoint, Elaborator, check_point};
use parasyn_model::{Budget, Extended, Rational, Side};
use parasyn_problem::proof::{PointProof, ValueProof};
use parasyn_problem::{Domain, Enclosure, Objective, Problem, Quantity};

use super::MemberResults;
use crate::input::assignment::HoleValues;
use crate::verdict::{SynthesisVerdict, is_within_precision};

/// What the checker has accepted of a member with one valuation.
#[derive(Clone, Debug)]
pub struct MemberBound {
    /// The member's objective is no better than this. `None` if the member is proven to violate a
    /// specification, so that it has no solution.
    best_objective: Option<Extended>,
}

/// What follows from a [`MemberBound`] for every member.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EnumeratedOptimum {
    /// No valuation that meets the specifications has a better objective.
    pub bound: Extended,
    /// Whether the solution reaches that bound, to the precision of proven values.
    pub is_reached: bool,
}

impl MemberBound {
    /// The bound that `proof` shows. `None` unless the problem has an objective and only one
    /// valuation, and the checker accepts the proof.
    pub fn new(
        problem: &Problem,
        proof: &PointProof,
        elaborator: &dyn Elaborator,
        budget: &Budget,
    ) -> Option<MemberBound> {
        let objective: &Objective = problem.objective.as_ref()?;
        if !has_one_valuation(problem) {
            return None;
        }

        let checked: CheckedPoint = check_point(problem, proof, elaborator, budget).ok()?;
        if checked.holds().contains(&Some(false)) {
            return Some(MemberBound {
                best_objective: None,
            });
        }

        // The objective's value comes last, after those of the specifications. Its optimistic end
        // is the bound: the upper one when maximising. A member with an undecided specification may
        // be a solution, so it gets a bound too.
        let value: &Enclosure = checked.values().last()?;
        let mut best: Extended = value.end(objective.direction.side()).clone();

        // Rounding may have pushed the enclosure of a probability above 1.
        if let Some(query) = objective.quantity.query()
            && query.is_probability()
        {
            best = best.min(Extended::Finite(Rational::ONE));
        }
        Some(MemberBound {
            best_objective: Some(best),
        })
    }

    /// The bound from the objective alone, if that is an expression over the parameters. The model
    /// need not be solved then. `valuation` is the member's only one.
    pub fn of_expression(
        problem: &Problem,
        valuation: Vec<Rational>,
        elaborator: &dyn Elaborator,
        budget: &Budget,
    ) -> Option<MemberBound> {
        if !matches!(problem.objective.as_ref()?.quantity, Quantity::Function(_)) {
            return None;
        }

        // Without its specifications the member has more solutions, so the bound stays valid.
        let unconstrained = Problem {
            specifications: Vec::new(),
            ..problem.clone()
        };
        // A function of the parameters is evaluated directly, so its proof needs no data.
        let proof = PointProof {
            valuation,
            scheduler: None,
            values: vec![ValueProof::default()],
        };
        MemberBound::new(&unconstrained, &proof, elaborator, budget)
    }
}

impl MemberResults<'_> {
    /// The optimum that the `bounds` of the members prove, compared with the solution of `verdict`.
    /// `None` unless there is a solution, and every member has a bound or is left out. A member is
    /// *left out* if its region is empty or its model is ill defined, so it has no solution.
    pub fn enumerated_optimum(
        &self,
        bounds: &BTreeMap<HoleValues, MemberBound>,
        verdict: &SynthesisVerdict,
    ) -> Option<EnumeratedOptimum> {
        let good_side: Side = verdict.good_side?;
        let value: &Extended = verdict.worst_objective()?;

        // The bound starts at the value that the solution is proven to reach, and moves to each
        // member's bound that is better.
        let mut bound: &Extended = value;
        // `assignments` is `None` if the family is too large to be listed.
        for hole_values in self.assignments.as_ref()? {
            if self.left_out.contains_key(hole_values) {
                continue;
            }
            if let Some(best) = &bounds.get(hole_values)?.best_objective {
                bound = good_side.extreme(bound, best);
            }
        }
        Some(EnumeratedOptimum {
            bound: bound.clone(),
            is_reached: is_within_precision(value, bound),
        })
    }
}

/// Whether the region is a single point, and no scheduler is to be chosen. Only the *free*
/// parameters matter, since equations define the others from them. The answer is false if an end of
/// a free parameter's range comes from a default, since the region that the user stated is then
/// wider.
fn has_one_valuation(problem: &Problem) -> bool {
    let domain: &Domain = &problem.domain;
    let is_defaulted: bool = domain
        .defaulted
        .iter()
        .any(|(parameter, _)| domain.free.contains(parameter));
    let is_point: bool = domain
        .free
        .iter()
        .all(|&parameter| domain.ranges[parameter].is_point());
    is_point && !is_defaulted && !problem.seeks_scheduler()
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    #[test]
    fn the_gap_is_relative_and_only_infinity_is_near_infinity() {
        let finite = |value: i64| Extended::Finite(ratio(value, 1));
        assert!(is_within_precision(
            &finite(-1_000_000),
            &finite(-1_000_001)
        ));
        assert!(!is_within_precision(&finite(1_000_000), &finite(999_998)));
        assert!(is_within_precision(&finite(0), &finite(0)));
        assert!(!is_within_precision(&finite(1), &Extended::Infinite));
        assert!(is_within_precision(
            &Extended::Infinite,
            &Extended::Infinite
        ));
    }
}
