//! Branch and bound: proofs that there is no solution, or no much better one.
//!
//! The *incumbent* is the best solution so far. Let v be its objective, to be minimised, say, and g
//! the relative gap that the user allows. The region is split until every box is *refuted*: proven
//! to hold no valuation that meets the specifications and has an objective below v − g·|v|. Without
//! an incumbent, the specifications alone are refuted.
//!
//! While boxes are split, points in them are evaluated in floating point. A *lead* is such a sample
//! that seems to be a solution beyond the bound. A local search from it may give a better
//! incumbent; otherwise it is a *false lead*. A better incumbent moves the bound to the good side,
//! which leaves fewer valuations to refute. So the boxes that are already refuted are kept. The
//! checker tests them all against the final bound.
//!
//! The *good side* is where better objectives lie: `Lower` for minimising, and `Upper` for
//! maximising.

use parasyn_model::doubles::SideSign;
use parasyn_model::number::{from_f64_shortest, round_significant};
use parasyn_model::{Extended, Interval, Rational, Side};
use parasyn_problem::proof::{BoxProof, Cell, Evidence, Refutation};
use parasyn_problem::{Objective, Problem, Quantity, Volumes};
use parasyn_regions::{Tree, Wanted, Witness};
use parasyn_verifier::{Result, Run};

use crate::search::boxes::splitting::{BoxLimit, advance, with_decider};
use crate::search::reduction::ReducedProblem;
use crate::search::settings::boxes::{Effort, MAX_FALSE_LEADS};
use crate::search::stop::StopReason;
use crate::search::valuation::local::LocalSearch;
use crate::search::valuation::point::{EvaluatedPoint, good_side};

/// The bound on the objective has this many digits more than the gap needs, so that rounding takes
/// little of the gap.
const SPARE_DIGITS: f64 = 4.0;

/// A branch and bound over the region of one model.
pub struct BranchAndBound<'a> {
    /// The problem that solutions are proven for.
    pub problem: &'a Problem,
    /// The same after reductions, on which boxes are decided.
    pub reduced: &'a ReducedProblem<'a>,
    /// Improves on samples that seem to be solutions.
    pub local: &'a LocalSearch<'a>,
    /// The relative gap to prove, which requires an objective. Without a gap, the search ends as
    /// soon as there is a solution.
    pub gap: Option<f64>,
    /// With discrete parameters, each assignment to them gives a model of its own. This is the best
    /// objective that another of those models has reached. It serves as v while this model has no
    /// incumbent.
    pub family_incumbent: Option<&'a Extended>,
    /// The user's limit on the number of boxes.
    pub max_boxes: Option<usize>,
}

/// How one round of splitting, under one bound on the objective, has ended.
enum Round {
    /// No box is left to split.
    Finished,
    /// This sample seems to be a better solution.
    Lead(Witness),
    /// The search gave up.
    Stopped(StopReason),
}

impl BranchAndBound<'_> {
    /// Refutes box after box, and replaces `incumbent` by each better solution that turns up.
    ///
    /// Returns why it gave up, if it did. `None` means one of two things. Either no box is left,
    /// and the boxes and the bound are now in `evidence` for the checker to judge. Or there is a
    /// solution and no gap to prove, and `evidence` is unchanged.
    pub fn run(
        &self,
        incumbent: &mut Option<EvaluatedPoint>,
        evidence: &mut Evidence,
    ) -> Result<Option<StopReason>> {
        let volumes = Volumes::new(self.problem);
        let mut tree = Tree::new(&self.problem.domain.ranges, &volumes);
        // Without an objective, the side plays no part.
        let good_side: Side = good_side(self.problem).unwrap_or(Side::Lower);
        let mut false_leads: usize = 0;

        loop {
            // The objective is known as an enclosure. Its worse end is what is proven. Without an
            // objective, `worst_objective` gives the value of the last specification. There is then
            // no gap, so `best` tells only that there is a solution.
            let own_best: Option<&Extended> = incumbent
                .as_ref()
                .and_then(|point| point.worst_objective(good_side));
            let best: Option<Extended> = own_best.or(self.family_incumbent).cloned();
            let bound: Option<Rational> = match (&best, self.gap) {
                // There is no solution yet, so the specifications alone are refuted.
                (None, _) => None,
                // Without a gap, any solution will do.
                (Some(_), None) => return Ok(None),
                (Some(Extended::Infinite), Some(_)) => {
                    return Ok(Some(StopReason::InfiniteObjective));
                }
                (Some(Extended::Finite(best)), Some(gap)) => {
                    Some(bound_within_gap(best, good_side, gap))
                }
            };
            tracing::debug!(
                incumbent = best.as_ref().map(Extended::to_f64),
                boxes = tree.attempts(),
                "a round of branch and bound begins"
            );

            // Each lead costs a local search, so after too many false ones they are ignored.
            let follows_leads: bool = false_leads < MAX_FALSE_LEADS;
            let lead: Witness = match self.split(&mut tree, bound.as_ref(), follows_leads) {
                Round::Lead(witness) => witness,
                // The reason names the unfinished proof: of optimality if there is a bound, and
                // else of infeasibility.
                Round::Stopped(reason) => return Ok(Some(reason.prevents_proof(bound.is_some()))),
                Round::Finished => {
                    self.reduced.add_to_evidence(tree.cells(), evidence);
                    evidence.objective_bound = bound;
                    return Ok(None);
                }
            };

            // A solution that was found becomes the incumbent if it is the first, or if its
            // objective is strictly better than `best`.
            match self.follow(&lead, bound.as_ref())? {
                Some(found)
                    if best.is_none()
                        || good_side.exceeds(&found.worst_objective(good_side), &best.as_ref()) =>
                {
                    *incumbent = Some(found);
                }
                _ => false_leads += 1,
            }
        }
    }

    /// Splits boxes to refute that a solution is better than `bound` or, without one, that there is
    /// a solution.
    fn split(&self, tree: &mut Tree<'_>, bound: Option<&Rational>, follows_leads: bool) -> Round {
        // A bound means that the user asked for a proof of optimality, which may take long. A proof
        // of infeasibility is tried unasked, and so only briefly.
        let effort: Effort = if bound.is_some() {
            Effort::Thorough
        } else {
            Effort::Brief
        };
        let limit = BoxLimit::new(&self.reduced.problem, self.max_boxes, effort);
        let claim: Problem = claim_to_refute(self.reduced.for_boxes(), bound);
        let run: &Run = self.local.run;

        // A box is *unsafe* if none of its valuations solves `claim`, that is, if it is refuted.
        let round = with_decider(&claim, Wanted::UnsafeOnly, run, |decider| {
            while !tree.is_finished() {
                let samples: Vec<Witness> = match advance(tree, decider, limit, run) {
                    Ok(samples) => samples,
                    Err(reason) => return Round::Stopped(reason),
                };
                if follows_leads
                    && let Some(lead) = samples.into_iter().find(|sample| sample.satisfies)
                {
                    return Round::Lead(lead);
                }
            }
            Round::Finished
        });
        // A stop while the decider is being prepared is no error, which would lose the incumbent.
        round.unwrap_or_else(|stop| Round::Stopped(StopReason::Budget(stop)))
    }

    /// Searches from a sample for the best solution that is better than `bound`. Only the stated
    /// specifications are proven for the result, so it may fall short of `bound`.
    fn follow(&self, lead: &Witness, bound: Option<&Rational>) -> Result<Option<EvaluatedPoint>> {
        let quotient: &Problem = &self.reduced.problem;
        // The bound becomes a specification and the objective stays, so the search first gets
        // beyond the bound and then goes on improving.
        let searched = Problem {
            objective: quotient.objective.clone(),
            ..claim_to_refute(quotient, bound)
        };
        self.local.solve_from(&searched, self.problem, lead)
    }
}

/// The problem without an objective whose solutions are those of `problem` that are strictly better
/// than `bound`, if it is given.
fn claim_to_refute(problem: &Problem, bound: Option<&Rational>) -> Problem {
    match bound {
        Some(bound) => problem.improving_on(bound.clone()),
        None => Problem {
            objective: None,
            ..problem.clone()
        },
    }
}

/// A short decimal b on the good side of `best`, such that |b − best| is gap·|best| or slightly
/// less.
pub fn bound_within_gap(best: &Rational, good_side: Side, gap: f64) -> Rational {
    debug_assert!(
        gap > 0.0 && gap.is_finite(),
        "the command has validated the gap"
    );
    let signed_gap: Rational = from_f64_shortest(good_side.sign() * gap).unwrap_or_default();
    let magnitude: Rational = best.clone().max(-best);
    let exact: Rational = best + magnitude * signed_gap;

    // A gap of 10⁻ᵏ needs k significant digits. Rounding towards `best` keeps the bound within the
    // gap.
    let digits: u32 = (SPARE_DIGITS - gap.log10().min(0.0)) as u32;
    round_significant(&exact, digits, Some(good_side.opposite()))
}

/// If the objective is an expression over the parameters, a bound on it by interval arithmetic: no
/// valuation in the region is better, though none need be as good.
pub fn best_value_of_expression(problem: &Problem) -> Option<Rational> {
    let Some(Objective {
        quantity: Quantity::Function(function),
        direction,
    }) = &problem.objective
    else {
        return None;
    };
    let range: Interval = problem
        .model
        .functions
        .enclose(*function, &problem.domain.ranges)?;
    Some(range.end(direction.side()).clone())
}

/// The proof that a solution is optimal, if it reaches [`best_value_of_expression`]. The whole
/// region is its one box.
pub fn prove_expression_optimal(problem: &Problem, solution: &EvaluatedPoint) -> Option<Evidence> {
    let best: Rational = best_value_of_expression(problem)?;
    let reached: &Rational = solution.worst_objective(good_side(problem)?)?.finite()?;
    if *reached != best {
        return None;
    }

    // The checker appends "better than the bound" to the stated specifications, which gives it this
    // index. The default proof has no data, since the checker repeats the interval arithmetic.
    let refutation = Refutation::Single {
        specification: problem.specifications.len(),
        proof: BoxProof::default(),
    };
    Some(Evidence {
        cells: vec![Cell::Unsafe(refutation)],
        objective_bound: Some(best),
        ..Evidence::default()
    })
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::question::Question;
    use crate::testing::{coin, compiled};

    #[test]
    fn the_bound_lies_on_the_good_side_and_just_within_the_gap() {
        assert_eq!(
            bound_within_gap(&ratio(-2, 1), Side::Upper, 0.1),
            ratio(-18, 10)
        );

        let bound = bound_within_gap(&ratio(1, 7), Side::Lower, 0.01);
        assert!(ratio(99, 700) <= bound && bound < ratio(9901, 70_000));
    }

    #[test]
    fn a_stop_before_the_first_box_is_no_error() {
        // After the deadline, the step bound cannot be unfolded.
        let question = Question::new()
            .region("0.1<=p<=0.9")
            .property("P>=0.5 [F<=2 s=1]");
        let problem = compiled(&coin(), &question).problem;
        let mut run = Run::default();
        let reduced = ReducedProblem::unreduced(&problem);
        run.budget.deadline = Some(std::time::Instant::now());
        let search = BranchAndBound {
            problem: &problem,
            reduced: &reduced,
            local: &LocalSearch::new(0, &run),
            gap: None,
            family_incumbent: None,
            max_boxes: None,
        };

        let stop = search.run(&mut None, &mut Evidence::default()).unwrap();
        assert!(stop.is_some());
    }

    #[test]
    fn only_an_expression_has_a_best_value_without_solving() {
        let region = Question::new().region("0.25<=p<=0.5");
        let expression = compiled(&coin(), &region.clone().maximize("2*p")).problem;
        let query = compiled(&coin(), &region.maximize("P=? [F s=1]")).problem;
        assert_eq!(best_value_of_expression(&expression), Some(ratio(1, 1)));
        assert_eq!(best_value_of_expression(&query), None);
    }
}
