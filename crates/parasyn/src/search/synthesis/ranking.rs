//! The best that a search finds in one member of a family, and how members are compared by it.
//!
//! Discrete parameters make a model a *family*. Each *hole assignment*, a value for every discrete
//! parameter, gives one *member*. A *solution* is a valuation that meets all specifications.

use parasyn_checker::{Arithmetic, WitnessMaker};
use parasyn_families::estimate::{Score, shortfall};
use parasyn_model::doubles::SideSign;
use parasyn_model::{Budget, Extended, Side};
use parasyn_problem::Problem;
use parasyn_synthesis::Candidate;
use parasyn_verifier::member_results::MemberBound;
use parasyn_verifier::{CompiledQuestion, HoleValues, Result};

use crate::search::boxes::branch_and_bound::best_value_of_expression;
use crate::search::synthesis::member::MemberSynthesis;
use crate::search::valuation::methods::{SearchReport, SearchResult};
use crate::search::valuation::point::{EvaluatedPoint, good_side, only_candidate};

/// How good a member is. Less is better, and every member with a solution is better than every one
/// without.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Rank {
    /// It has a solution with this objective, negated if it should be large. Without an objective
    /// the number is 0.
    Solved(f64),
    /// Its best valuation misses the thresholds by this [`total_shortfall`].
    Unsolved(f64),
}

impl Rank {
    /// The rank of a member about which nothing is known.
    pub const WORST: Rank = Rank::Unsolved(f64::INFINITY);

    fn of_estimate(score: &Score) -> Rank {
        match score.costs.last() {
            Some(&cost) if score.is_feasible() => Rank::Solved(cost),
            Some(_) | None => Rank::Unsolved(score.shortfall),
        }
    }
}

/// The best that was found for one member.
pub struct MemberBest {
    /// The member's hole assignment.
    pub hole_values: HoleValues,
    /// A valuation that is proven to meet all specifications, if one was found.
    pub solution: Option<EvaluatedPoint>,
    /// How the search went.
    pub report: SearchReport,
    /// `Lower` if the objective is minimised, and `Upper` if it is maximised. `None` if there is no
    /// objective.
    pub good_side: Option<Side>,
    /// Guides a local search over the members.
    pub rank: Rank,
    /// For a member that has an objective and only one valuation: a checked bound on the objective,
    /// or the fact that the valuation violates a specification. `None` for any other member. If all
    /// members have such a bound, the optimum is proven global.
    pub bound: Option<MemberBound>,
}

impl MemberBest {
    /// Ranks a member by its solution, and as the worst if it has none.
    pub fn new(
        compiled: &CompiledQuestion,
        solution: Option<EvaluatedPoint>,
        report: SearchReport,
    ) -> MemberBest {
        let mut best = MemberBest {
            hole_values: compiled.input.assignment.hole_values(),
            solution,
            report,
            good_side: good_side(&compiled.problem),
            rank: Rank::WORST,
            bound: None,
        };
        if let Some(objective) = best.objective()
            && let Some(side) = best.good_side
        {
            // The sign is 1 for `Upper` and -1 for `Lower`, so a maximised objective is negated.
            best.rank = Rank::Solved(-side.sign() * objective.to_f64());
        } else if best.solution.is_some() {
            best.rank = Rank::Solved(0.0);
        }
        best
    }

    /// Searches a member. `incumbent` is the best objective that other members have reached. If
    /// [`cannot_beat`] shows that this member is no better, it is not searched, and gets the worst
    /// rank.
    pub fn search(
        synthesis: &MemberSynthesis<'_>,
        incumbent: Option<&Extended>,
    ) -> Result<MemberBest> {
        let compiled: &CompiledQuestion = synthesis.compiled;
        let problem: &Problem = &compiled.problem;
        let budget: &Budget = &synthesis.local.run.budget;

        if incumbent.is_some_and(|incumbent| cannot_beat(problem, incumbent)) {
            let mut skipped = MemberBest::new(compiled, None, SearchReport::default());
            // A skipped member still needs its bound for the proof of a global optimum.
            // `only_candidate` is `Some` if the member leaves no parameter and no scheduler to
            // choose.
            if let Some(only) = only_candidate(problem) {
                skipped.bound = MemberBound::of_expression(
                    problem,
                    only.valuation,
                    &WitnessMaker::new(Arithmetic::Doubles),
                    budget,
                );
            }
            return Ok(skipped);
        }

        let SearchResult { solution, report } = search_unless_fixed(synthesis)?;
        let closest: Option<&Candidate> = report.outcome.closest.as_ref();
        // A member with one valuation is always proven, since the optimum's proof needs its bound.
        if solution.is_none()
            && only_candidate(problem).is_none()
            && let Some(closest) = closest
            && let Some(estimate) = synthesis.local.estimate_if_inferior(problem, closest)
        {
            return Ok(MemberBest {
                rank: Rank::of_estimate(&estimate),
                ..MemberBest::new(compiled, None, report)
            });
        }

        let Some(point) = solution.or_else(|| synthesis.local.evaluate(problem, closest?)) else {
            return Ok(MemberBest::new(compiled, None, report));
        };
        let bound = MemberBound::new(
            problem,
            &point.proof,
            &WitnessMaker::new(point.arithmetic),
            budget,
        );
        if point.meets_all() {
            return Ok(MemberBest {
                bound,
                ..MemberBest::new(compiled, Some(point), report)
            });
        }
        Ok(MemberBest {
            bound,
            rank: Rank::Unsolved(total_shortfall(problem, &point)),
            ..MemberBest::new(compiled, None, report)
        })
    }

    /// The worse end of the proven bounds on the solution's objective. `None` without a solution or
    /// an objective.
    pub fn objective(&self) -> Option<&Extended> {
        self.solution.as_ref()?.worst_objective(self.good_side?)
    }

    /// Whether this member is strictly better than the other.
    pub fn beats(&self, other: &MemberBest) -> bool {
        // Objectives are compared exactly, since ranks cannot tell values apart that are very near
        // 1, or very small.
        match (self.objective(), other.objective(), self.good_side) {
            (Some(own), Some(other), Some(side)) => side.exceeds(own, other),
            // An estimate may rank a member as solved, but it is never the better one.
            (None, Some(_), _) => false,
            _ => self.rank < other.rank,
        }
    }
}

/// The first stage for a member. If it has only one valuation, that is the closest candidate.
fn search_unless_fixed(synthesis: &MemberSynthesis<'_>) -> Result<SearchResult> {
    let Some(only) = only_candidate(&synthesis.compiled.problem) else {
        return synthesis.search(&synthesis.reduce());
    };
    let mut report = SearchReport::converged();
    report.outcome.closest = Some(only);
    Ok(SearchResult {
        solution: None,
        report,
    })
}

/// Whether the objective is an expression over the parameters that is nowhere better than
/// `incumbent`.
fn cannot_beat(problem: &Problem, incumbent: &Extended) -> bool {
    match (best_value_of_expression(problem), good_side(problem)) {
        (Some(best), Some(side)) => !side.exceeds(&Extended::Finite(best), incumbent),
        _ => false,
    }
}

/// The sum of the shortfalls of the specifications, each at the worse end of its value.
fn total_shortfall(problem: &Problem, point: &EvaluatedPoint) -> f64 {
    // The objective's value comes last in `values`, so `zip` leaves it out.
    let pairs = problem.specifications.iter().zip(&point.values);
    let shortfalls = pairs.map(|(specification, value)| {
        shortfall(
            specification,
            value.end(specification.relation.side()).to_f64(),
        )
    });
    shortfalls.sum()
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::question::Question;
    use crate::search::valuation::point::prove_point;
    use crate::testing::{coin, compiled};

    #[test]
    fn any_solution_ranks_before_any_miss() {
        assert!(Rank::Solved(1e9) < Rank::Unsolved(0.0));
        assert!(Rank::Unsolved(1e9) < Rank::WORST);
    }

    #[test]
    fn the_shortfall_is_in_log_odds_and_zero_for_a_bound_that_holds() {
        let problem = compiled(&coin(), &Question::new().property("P>=0.5 [F s=1]")).problem;
        let at = |tenths| {
            let candidate = Candidate {
                valuation: vec![ratio(tenths, 10)],
                scheduler: None,
            };
            total_shortfall(
                &problem,
                &prove_point(&problem, &candidate, 1e-6, &Budget::default()).unwrap(),
            )
        };
        assert!((at(2) - 4f64.ln()).abs() < 1e-6);
        assert_eq!(at(7), 0.0);
    }

    #[test]
    fn a_member_is_skipped_only_if_its_expression_is_nowhere_better() {
        let problem = compiled(
            &coin(),
            &Question::new().region("0.5<=p<=0.9").minimize("p"),
        )
        .problem;
        assert!(cannot_beat(&problem, &Extended::Finite(ratio(1, 2))));
        assert!(!cannot_beat(&problem, &Extended::Finite(ratio(6, 10))));
    }
}
