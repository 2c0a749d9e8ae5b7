//! Bounds on a Markov chain that are multilinear over a box. Their error shrinks with the square of
//! its width.
//!
//! Certificates call this rule `sloped`. No search produces such proofs any more; the rule serves
//! to verify old certificates.
//!
//! **Claim.** A number bounds the value of an unbounded query all over a box in which no transition
//! vanishes.
//!
//! **Data.** A value for each maybe state at each corner of the box. Let `u` be their multilinear
//! interpolation.
//!
//! **Test.** For an upper bound, `u >= r + P u` all over the box; for a lower one, the reverse.
//! Both sides are polynomials, so it is enough to compare their Bernstein coefficients.
//!
//! **Soundness.** Runs almost surely leave the maybe states, so `u` bounds the value at each
//! valuation, as in `rules/bellman.rs`. A multilinear function has its extremes at corners.

use std::ops::Range;
use std::sync::Arc;

use parasyn_model::{Extended, FunctionId, Interval, NodeId, RowId, Side};
use parasyn_numerics::Equations;
use parasyn_numerics::lifting::{Hull, Lifting, ProductTerm};
use parasyn_problem::proof::FeedbackValues;
use parasyn_problem::qualitative::Support;

use crate::arithmetic::{Rounded, from_doubles};
use crate::box_query::{BoxQuery, CheckPlan};
use crate::evaluation_order::EvaluationOrder;
use crate::rejection::Rejection;

/// For each initial state, a proven bound on `side` over the box `ranges`.
///
/// The states of `feedback` must be all maybe states that can be reached. Its values are those of
/// all these states at corner 0, then at corner 1, and so on. Bit `i` of a corner's number is set
/// if it lies at the upper end of the `i`-th parameter that occurs in the rows.
pub fn bounds<N: Rounded>(
    query: &BoxQuery<'_>,
    ranges: &[Interval],
    side: Side,
    feedback: &FeedbackValues<f64>,
) -> Result<Vec<Extended>, Rejection> {
    let support: Support = query.support(ranges)?;
    if !support.is_constant || !query.query.graph.is_deterministic() {
        return Err(Rejection::Malformed(
            "a sloped bound needs a Markov chain that keeps its transitions",
        ));
    }

    let plan: Arc<CheckPlan> = query.plan(support, side, feedback)?;
    let hull: Hull<N> = query.outer_hull(&plan, ranges, side)?;
    let state_count: usize = feedback.states.len();
    let has_every_corner: bool = plan
        .lifting
        .corner_count()
        .is_some_and(|corners| corners * state_count == feedback.values.len());
    // A *computed* node is a maybe state without given values. Its value would not be multilinear,
    // so none is allowed.
    let has_every_state: bool = state_count > 0 && plan.order.computed().is_empty();
    if !has_every_corner || !has_every_state || hull.has_intervals() {
        return Err(Rejection::Malformed(
            "a sloped bound needs polynomial rows, and each maybe state at each corner",
        ));
    }

    // The nodes, which are the variables of the equations, are the constants 0 and 1 and then the
    // given states in order.
    let mut corners = Vec::<Vec<N>>::new();
    for given in feedback.values.chunks(state_count) {
        let mut values: Vec<N> = vec![N::ZERO, N::ONE];
        values.extend(from_doubles(given)?);
        corners.push(values);
    }
    let interpolation = Interpolation {
        order: &plan.order,
        lifting: &plan.lifting,
        hull: &hull,
        corners: &corners,
        side,
    };
    interpolation.justify()?;

    // The extreme of `u` over the box is its extreme over the corners.
    let mut bounds: Vec<Extended> = query.at_initial_states(&plan, &corners[0]);
    for values in &corners[1..] {
        for (bound, at_corner) in bounds
            .iter_mut()
            .zip(query.at_initial_states(&plan, values))
        {
            if side.exceeds(&at_corner, bound) {
                *bound = at_corner;
            }
        }
    }
    Ok(bounds)
}

/// The function `u` of a proof, with the rows against which it is tested.
struct Interpolation<'a, N> {
    order: &'a EvaluationOrder,
    /// Tells where the control points of each edge and each reward start in `hull`.
    lifting: &'a Lifting,
    /// The control points of the rows, rounded to `side`.
    hull: &'a Hull<N>,
    /// For each corner, the values of all nodes.
    corners: &'a [Vec<N>],
    side: Side,
}

impl<N: Rounded> Interpolation<'_, N> {
    /// Fails unless every state satisfies its Bellman inequality all over the box.
    fn justify(&self) -> Result<(), Rejection> {
        // A row's *basis* is its degree in each parameter. For each basis, this lists the Bernstein
        // coefficients of the product of such a row with `u`, each as a sum of terms
        // `weight · row(control point) · u(corner)`.
        let by_basis: Vec<Vec<Vec<ProductTerm>>> = self.lifting.raised_coefficients();

        for (node, state) in self.order.feedback_nodes() {
            for row in self.order.equations.rows(self.order.defining(node)) {
                let coefficients: &[Vec<ProductTerm>] = &by_basis[self.lifting.basis_of(row)];
                let holds: bool = self.is_beyond_successors(node, row)
                    || coefficients
                        .iter()
                        .all(|terms| self.coefficient_passes(node, row, terms));
                if !holds {
                    return Err(Rejection::Inequality(state));
                }
            }
        }
        Ok(())
    }

    /// Whether, at every corner, the node's value is at least that of each successor (for a lower
    /// bound: at most). By multilinearity the same then holds all over the box, and so for the
    /// average `P u`. This test has no rounding error, so it also accepts equal values.
    fn is_beyond_successors(&self, node: NodeId, row: RowId) -> bool {
        let equations: &Equations = &self.order.equations;
        // A reward is not negative, so it can break only the inequality of an upper bound.
        if self.side == Side::Upper && equations.rewards[row] != FunctionId::ZERO {
            return false;
        }

        let targets: &[NodeId] = &equations.targets[equations.edges(row)];
        self.corners.iter().all(|values| {
            targets
                .iter()
                .all(|&target| !self.side.exceeds(&values[target], &values[node]))
        })
    }

    /// Whether one Bernstein coefficient of `u` is at least that of `r + P u` (for a lower bound:
    /// at most). Both are rounded so as to make the test harder.
    ///
    /// To compare coefficients, `u` is written as the product `1 · u`, where the constant 1 has the
    /// basis of the row. So both sides have the same `terms`, and 1 takes the place of each control
    /// point. The weights of the terms omit a positive divisor that they all share, which does not
    /// affect the comparison.
    fn coefficient_passes(&self, node: NodeId, row: RowId, terms: &[ProductTerm]) -> bool {
        let mut claimed = N::ZERO;
        let mut stepped = N::ZERO;
        for term in terms {
            let weight = N::from_count(term.weight);
            claimed = claimed.plus_product(
                &weight,
                &self.corners[term.corner][node],
                self.side.opposite(),
            );
            stepped = stepped.plus_product(&weight, &self.step(row, term), self.side);
        }
        !self.side.exceeds(&stepped, &claimed)
    }

    /// A bound on `r + P u`, with the row at the control point `term.vertex`, and `u` at
    /// `term.corner`.
    fn step(&self, row: RowId, term: &ProductTerm) -> N {
        let edges: Range<usize> = self.order.equations.edges(row);
        let numbers: &[N] = &self.hull.numbers;
        let values: &[N] = &self.corners[term.corner];

        let reward: &N = &numbers[self.lifting.reward_offsets[row] as usize + term.vertex];
        let weights = self.lifting.edge_offsets[edges.clone()]
            .iter()
            .map(|&offset| &numbers[offset as usize + term.vertex]);
        let successors = self.order.equations.targets[edges]
            .iter()
            .map(|&target| &values[target]);
        N::dot(reward, weights.zip(successors), self.side)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, WAIT_OR_TOSS, feedback, problem, query};
    use parasyn_model::{Budget, StateId};

    use super::*;

    fn bound(model: &str, bound: &str, side: Side, corners: &[f64]) -> Result<f64, Rejection> {
        let (problem, budget) = (problem(model, bound, "0.25<=p<=0.5"), Budget::default());
        let query = BoxQuery::new(
            query(&problem),
            &problem.model.functions,
            &problem.domain,
            &budget,
        )
        .unwrap();
        bounds::<f64>(
            &query,
            &problem.domain.ranges,
            side,
            &feedback(&[StateId(0)], corners.into()),
        )
        .map(|bounds| bounds[0].to_f64())
    }

    /// The value is 1/p, which is convex.
    #[test]
    fn the_inequality_must_hold_between_the_corners_too() {
        let steps = |side, corners| bound(RETRY, "R<=9 [F s>0]", side, corners);
        assert_eq!(steps(Side::Upper, &[4.01, 2.01]), Ok(4.01));
        assert_eq!(steps(Side::Lower, &[3.1, 1.55]), Ok(1.55));
        assert_eq!(
            steps(Side::Lower, &[3.99, 1.99]),
            Err(Rejection::Inequality(StateId(0)))
        );
        assert_eq!(
            steps(Side::Upper, &[3.99, 2.01]),
            Err(Rejection::Inequality(StateId(0)))
        );
    }

    #[test]
    fn choices_and_missing_corners_are_refused() {
        assert!(matches!(
            bound(RETRY, "R<=9 [F s>0]", Side::Upper, &[9.0]),
            Err(Rejection::Malformed(_))
        ));
        assert!(matches!(
            bound(WAIT_OR_TOSS, "Pmax>=1 [F s=1]", Side::Lower, &[1.0, 1.0]),
            Err(Rejection::Malformed(_))
        ));
    }
}
