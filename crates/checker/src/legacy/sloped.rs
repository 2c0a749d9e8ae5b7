//! Bounds on a Markov chain that slope across a box. Their error shrinks with the square of its width.
//!
//! Each open state has a value at each corner. If their multilinear interpolation `u` satisfies `u >= r + P u` all over
//! the box, it bounds the value, and is greatest at a corner. Both sides are polynomials, so it is enough to compare
//! their Bernstein coefficients.

use std::sync::Arc;

use parasyn_model::{Extended, FunctionId, Interval, Side};
use parasyn_problem::Equations;
use parasyn_problem::lifting::{Hull, Lifting, Share};
use parasyn_problem::proof::FeedbackValues;
use parasyn_problem::support::Support;

use crate::arithmetic::Rounded;
use crate::box_query::{BoxQuery, CheckPlan};
use crate::evaluation_order::EvaluationOrder;
use crate::rejection::Rejection;
use crate::rules::bellman::admit;

/// One bound for each initial state, from the values of all open states at each corner in turn.
pub fn bounds<N: Rounded>(
    query: &BoxQuery<'_>,
    ranges: &[Interval],
    side: Side,
    feedback: &FeedbackValues<f64>,
) -> Result<Vec<Extended>, Rejection> {
    let support: Support = query.support(ranges)?;
    // Then runs surely leave the open states, and the inequalities suffice.
    if !support.is_constant || !query.query.graph.is_deterministic() {
        return Err(Rejection::Malformed(
            "a sloped bound needs a Markov chain that keeps its transitions",
        ));
    }
    let plan: Arc<CheckPlan> = query.plan(support, side, feedback)?;
    let (hull, states): (Hull<N>, usize) = (
        query.outer_hull(&plan, ranges, side)?,
        feedback.states.len(),
    );
    let is_complete: bool = plan
        .lifting
        .corner_count()
        .is_some_and(|corners| corners * states == feedback.values.len());
    if !is_complete || states == 0 || !plan.order.computed().is_empty() || hull.has_ranges() {
        return Err(Rejection::Malformed(
            "a sloped bound needs polynomial rows, and each open state at each corner",
        ));
    }
    let corner = |values: &[f64]| {
        Ok([N::ZERO, N::ONE]
            .into_iter()
            .chain(admit(values)?)
            .collect())
    };
    let corners: Vec<Vec<N>> = feedback
        .values
        .chunks(states)
        .map(corner)
        .collect::<Result<_, Rejection>>()?;
    justify(&plan.order, &plan.lifting, &hull, &corners, side)?;
    let outer = |first: Vec<Extended>, second: Vec<Extended>| {
        first
            .into_iter()
            .zip(second)
            .map(|(first, second)| side.outer(first, second))
            .collect()
    };
    Ok(corners
        .iter()
        .map(|values| query.at_initial_states(&plan, values))
        .reduce(outer)
        .unwrap_or_default())
}

/// `corners` holds the values of all nodes at each corner.
fn justify<N: Rounded>(
    order: &EvaluationOrder,
    lifting: &Lifting,
    hull: &Hull<N>,
    corners: &[Vec<N>],
    side: Side,
) -> Result<(), Rejection> {
    let (equations, coefficients) = (&order.equations, lifting.raised_coefficients());
    for (node, &state) in (Equations::FIRST_NODE..).zip(&order.feedback) {
        for row in equations.rows(order.defining(node)) {
            let targets: &[u32] = &equations.targets[equations.edges(row)];
            let step = |share: &Share| {
                let number = |offset: &u32| &hull.numbers[*offset as usize + share.vertex];
                let successors = targets
                    .iter()
                    .map(|&target| &corners[share.corner][target as usize]);
                let terms = lifting.edge_offsets[equations.edges(row)]
                    .iter()
                    .map(number)
                    .zip(successors);
                N::dot(number(&lifting.reward_offsets[row]), terms, side)
            };
            let holds = |shares: &Vec<Share>| {
                let (mut claimed, mut stepped): (N, N) = (N::ZERO, N::ZERO);
                for share in shares {
                    let weight: N = N::from_count(share.weight);
                    claimed = N::dot(
                        &claimed,
                        std::iter::once((&weight, &corners[share.corner][node])),
                        side.opposite(),
                    );
                    stepped = N::dot(&stepped, std::iter::once((&weight, &step(share))), side);
                }
                !side.exceeds(&stepped, &claimed)
            };
            // As in a flat step, a value beyond that of every successor needs no sum.
            let is_beyond_successors = || {
                let is_beyond = |values: &Vec<N>| {
                    targets
                        .iter()
                        .all(|&next| !side.exceeds(&values[next as usize], &values[node]))
                };
                (side == Side::Lower || equations.rewards[row] == FunctionId::ZERO)
                    && corners.iter().all(is_beyond)
            };
            if !(is_beyond_successors() || coefficients[lifting.basis_of(row)].iter().all(holds)) {
                return Err(Rejection::Inequality(state as usize));
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, WAIT_OR_TOSS, feedback, problem, query};
    use parasyn_model::Budget;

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
            &feedback(&[0], corners.into()),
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
            Err(Rejection::Inequality(0))
        );
        assert_eq!(
            steps(Side::Upper, &[3.99, 2.01]),
            Err(Rejection::Inequality(0))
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
