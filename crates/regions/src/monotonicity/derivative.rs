//! Splits the region until a bound on the derivative proves a conjecture on each box.
//!
//! Unlike a reachability order, this also serves a parameter that raises the value in one state and
//! lowers it in another. The polynomials are those that decide boxes for a threshold.

use std::sync::Arc;

use parasyn_checker::{DerivativeBound, DerivativeChecker, Rejection};
use parasyn_model::{Budget, Interval, Rational, Side, Stop};
use parasyn_numerics::monotonicity::{Conjecture, DerivativeCover, DerivativeProof};
use parasyn_numerics::taylor::monomial_count;
use parasyn_problem::proof::{BoxProof, Cell, FeedbackValues, Shape, Split, TaylorProof};
use parasyn_problem::{Problem, Query};
use parasyn_solver::{LiftedSolver, UnboundedMethod, Wanted};
use tracing::{debug, trace};

use crate::settings::derivative::{
    LEAST_DEGREE, MAX_CELLS, MAX_COEFFICIENTS, MAX_DEGREE, MAX_WORK, SPLITS_PER_AXIS,
    WORK_OF_A_TRANSITION,
};
use crate::settings::monotonicity::MIN_EFFECT;
use crate::splitting::{split_of_longest_side, width};

/// What the search for one conjecture has come to.
pub enum Outcome {
    /// The checker has accepted each box of this cover.
    Proven(DerivativeCover),
    /// The value seems to move the other way at the centre of this box.
    Contradicted(Vec<Interval>),
    /// A limit was reached, or the rule does not apply.
    Undecided,
}

/// The result on one box.
enum BoxOutcome {
    Proven(DerivativeProof),
    Contradicted,
    Undecided,
}

/// The search for all conjectures about one query.
pub struct DerivativeSearch<'a> {
    problem: &'a Problem,
    checker: DerivativeChecker<'a>,
    solver: UnboundedMethod<'a>,
    /// The parameters that vary in the region and occur in the query.
    axes: Vec<usize>,
    transition_count: usize,
    /// The work on all conjectures so far.
    work: usize,
    budget: &'a Budget,
}

impl<'a> DerivativeSearch<'a> {
    /// `axes` are the parameters along which boxes may be split.
    pub fn new(
        problem: &'a Problem,
        query: &Query,
        axes: &[usize],
        budget: &'a Budget,
    ) -> Result<DerivativeSearch<'a>, Rejection> {
        let Problem { domain, model, .. } = problem;
        let rewards = query.rewards().into_iter().flatten();
        let occurs: Vec<bool> = model.parameters_in(query.graph.functions().iter().chain(rewards));
        Ok(DerivativeSearch {
            problem,
            checker: DerivativeChecker::new(problem, query, budget)?,
            solver: UnboundedMethod::new(query, &model.functions, domain, Wanted::Verdict, budget),
            axes: axes.iter().copied().filter(|&axis| occurs[axis]).collect(),
            transition_count: query.graph.transition_count(),
            work: 0,
            budget,
        })
    }

    /// Tries to prove a conjecture. Going depth first lists the cells as the checker expects, and
    /// soon arrives at a zero of the derivative if there is one.
    pub fn cover(&mut self, conjecture: Conjecture) -> Result<Outcome, Stop> {
        let Problem { domain, model, .. } = self.problem;
        if !self.checker.applies_to(conjecture.parameter) {
            return Ok(Outcome::Undecided);
        }
        let own_axis: [usize; 1] = [conjecture.parameter];
        let shape: Shape<'_> = highest_shape(&self.axes).unwrap_or(Shape {
            axes: &own_axis,
            degree: MAX_DEGREE,
        });
        let coefficient_count: usize = monomial_count(shape.axes.len(), shape.degree).unwrap_or(1);
        let work_of_a_box: usize =
            self.transition_count * (WORK_OF_A_TRANSITION + coefficient_count);

        let mut cover = DerivativeCover {
            conjecture,
            cells: Vec::new(),
            proofs: Vec::new(),
        };
        // Each box that is still to be proven, with its depth.
        let mut stack: Vec<(Vec<Interval>, usize)> = vec![(domain.ranges.clone(), 0)];
        while let Some((ranges, depth)) = stack.pop() {
            self.budget.check()?;
            if domain.excludes(&model.functions, &ranges) {
                cover.cells.push(Cell::Outside);
                continue;
            }
            self.work += work_of_a_box;
            if self.work > MAX_WORK || cover.cells.len() >= MAX_CELLS {
                debug!(
                    ?conjecture,
                    self.work, "bounding a derivative stopped at the limit on work or cells"
                );
                return Ok(Outcome::Undecided);
            }

            match self.on_box(conjecture, &ranges, shape) {
                BoxOutcome::Proven(proof) => {
                    // The leaf has no verdict on a bound. Its proof is the next of `proofs`.
                    cover.cells.push(Cell::Undecided);
                    cover.proofs.push(proof);
                }
                BoxOutcome::Contradicted => return Ok(Outcome::Contradicted(ranges)),
                BoxOutcome::Undecided => {
                    let Some(split) = self.split(&ranges, depth, shape) else {
                        debug!(
                            ?conjecture,
                            ?ranges,
                            "a derivative is unproven on a box that is not split"
                        );
                        return Ok(Outcome::Undecided);
                    };
                    let [lower_part, upper_part] = split.parts(ranges);
                    stack.extend([(upper_part, depth + 1), (lower_part, depth + 1)]);
                    cover.cells.push(Cell::Split(split));
                }
            }
        }
        debug!(
            ?conjecture,
            boxes = cover.proofs.len(),
            "bounded a derivative"
        );
        Ok(Outcome::Proven(cover))
    }

    /// A split of the longest side of a box, unless the box is too small. Where the parameters are
    /// too many for a polynomial, they are too many for splitting as well.
    fn split(&self, ranges: &[Interval], depth: usize, shape: Shape<'_>) -> Option<Split> {
        if depth >= SPLITS_PER_AXIS * self.axes.len() || shape.axes.len() < self.axes.len() {
            return None;
        }
        split_of_longest_side(&self.axes, ranges, &self.problem.domain.ranges)
    }

    fn on_box(&self, conjecture: Conjecture, ranges: &[Interval], shape: Shape<'_>) -> BoxOutcome {
        let [Some(lower), Some(upper)] =
            Side::BOTH.map(|side| self.solver.polynomial_proof(ranges, side, shape))
        else {
            trace!("found no polynomial bounds on the values");
            return BoxOutcome::Undecided;
        };
        let values: [Arc<TaylorProof>; 2] = [lower, upper];
        let bound: DerivativeBound<'_> =
            match DerivativeBound::new(&self.checker, conjecture, ranges, &values) {
                Ok(bound) => bound,
                Err(rejection) => {
                    trace!(%rejection, "the bounds on the values give none on the derivative");
                    return BoxOutcome::Undecided;
                }
            };

        let remainders: Option<FeedbackValues<f64>> = self.remainders(&bound, ranges);
        let has_sign: Result<bool, Rejection> = bound.has_sign(remainders.as_ref());
        trace!(
            has_remainders = remainders.is_some(),
            ?has_sign,
            "tested a derivative over a box"
        );
        if has_sign == Ok(true) {
            BoxOutcome::Proven(DerivativeProof { values, remainders })
        } else if self.is_contradicted(&bound, conjecture, ranges) {
            BoxOutcome::Contradicted
        } else {
            BoxOutcome::Undecided
        }
    }

    /// Whether the derivative has the wrong sign at the centre of the box, beyond rounding noise,
    /// and that centre is in the domain.
    fn is_contradicted(
        &self,
        bound: &DerivativeBound<'_>,
        conjecture: Conjecture,
        ranges: &[Interval],
    ) -> bool {
        let Problem { domain, model, .. } = self.problem;
        let effect: f64 =
            bound.relative_slope_at_centre() * width(&domain.ranges[conjecture.parameter]);
        let mut centre: Vec<Rational> = ranges.iter().map(Interval::middle).collect();
        effect > MIN_EFFECT
            && domain.complete(&model.functions, &mut centre)
            && domain.objection(model, &centre).is_none()
    }

    /// A candidate proof of an upper bound on the remainder query, by parameter lifting.
    fn remainders(
        &self,
        bound: &DerivativeBound<'_>,
        ranges: &[Interval],
    ) -> Option<FeedbackValues<f64>> {
        let (query, table) = bound.remainder_query().ok()?;
        let solver = LiftedSolver::new(&query, &table, &self.problem.domain, self.budget);
        match solver.bound(ranges, Side::Upper)?.proof {
            BoxProof::Lifting(feedback) => Some(feedback),
            _ => None,
        }
    }
}

/// The polynomials of the highest degree in all axes; `None` if those are too many.
fn highest_shape(axes: &[usize]) -> Option<Shape<'_>> {
    let degree: usize = (LEAST_DEGREE..=MAX_DEGREE).rfind(|&degree| {
        monomial_count(axes.len(), degree).is_some_and(|count| count <= MAX_COEFFICIENTS)
    })?;
    Some(Shape { axes, degree })
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{problem, query};

    use super::*;

    /// State 2 is reached with the probability `p · (1-p)`.
    const PEAK: &str = "dtmc const double p; module m s:[0..3];
        [] s=0 -> p:(s'=1) + 1-p:(s'=3); [] s=1 -> 1-p:(s'=2) + p:(s'=3); endmodule";

    fn never_falls(region: &str) -> Outcome {
        let (problem, budget) = (problem(PEAK, "P<=1 [F s=2]", region), Budget::default());
        let mut search = DerivativeSearch::new(&problem, query(&problem), &[0], &budget).unwrap();
        search
            .cover(Conjecture {
                parameter: 0,
                towards: Side::Upper,
            })
            .unwrap()
    }

    #[test]
    fn a_rise_is_proven_up_to_the_peak_and_contradicted_beyond_it() {
        assert!(matches!(never_falls("0.1<=p<=0.499"), Outcome::Proven(_)));
        assert!(matches!(
            never_falls("0.1<=p<=0.501"),
            Outcome::Contradicted(_)
        ));
    }

    #[test]
    fn the_degree_falls_with_the_number_of_axes() {
        let axes: Vec<usize> = (0..10).collect();
        let degrees =
            [1, 4, 9, 10].map(|count| highest_shape(&axes[..count]).map(|shape| shape.degree));
        assert_eq!(degrees, [Some(6), Some(3), Some(2), None]);
    }

    #[test]
    fn forged_numbers_on_a_cycle_are_rejected() {
        let model = "dtmc const double p; module m s:[0..3]; [] s=0 -> p:(s'=1) + 1-p:(s'=3);
            [] s=1 -> (1-p)/2:(s'=2) + (1-p)/2:(s'=0) + p:(s'=3); endmodule";
        let (problem, budget) = (
            problem(model, "P<=1 [F s=2]", "p=0.1:0.4"),
            Budget::default(),
        );
        let mut search = DerivativeSearch::new(&problem, query(&problem), &[0], &budget).unwrap();
        let Ok(Outcome::Proven(cover)) = search.cover(Conjecture {
            parameter: 0,
            towards: Side::Upper,
        }) else {
            panic!("the value rises");
        };
        assert_eq!(search.checker.check(&cover), Ok(()));

        let forgeries: [fn(&mut DerivativeCover); 3] = [
            |cover| cover.conjecture.towards = Side::Lower,
            |cover| {
                cover.proofs[0]
                    .remainders
                    .as_mut()
                    .unwrap()
                    .values
                    .fill(0.0)
            },
            |cover| {
                Arc::make_mut(&mut cover.proofs[0].values[1])
                    .feedback
                    .values[1] += 0.1
            },
        ];
        for forge in forgeries {
            let mut forged = cover.clone();
            forge(&mut forged);
            assert!(search.checker.check(&forged).is_err());
        }
    }
}
