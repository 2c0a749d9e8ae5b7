//! Bounds on a Markov chain that slope across a box. Their error shrinks with the square of its width.

use parasyn_model::{FunctionId, Side};
use parasyn_problem::Equations;
use parasyn_problem::lifting::{Hull, Lifting, Share};

use crate::Rejection;
use crate::arithmetic::Rounded;
use crate::evaluation_order::EvaluationOrder;

/// `corners` holds the values of all nodes at each corner. Their multilinear interpolation must satisfy
/// the Bellman inequality all over the box, which holds if it does for each Bernstein coefficient.
pub fn justify<N: Rounded>(
    order: &EvaluationOrder,
    lifting: &Lifting,
    hull: &Hull<N>,
    corners: &[Vec<N>],
    side: Side,
) -> Result<(), Rejection> {
    let (equations, coefficients) = (&order.equations, lifting.raised_coefficients());
    for (node, &state) in (Equations::FIRST_NODE..).zip(&order.cut) {
        for row in equations.rows(order.defining(node)) {
            let targets: &[u32] = &equations.targets[equations.edges(row)];
            let step = |share: &Share| {
                let number = |offset: &u32| &hull.numbers[*offset as usize + share.vertex];
                let successors = targets.iter().map(|&target| &corners[share.corner][target as usize]);
                let terms = lifting.edge_offsets[equations.edges(row)].iter().map(number).zip(successors);
                N::dot(number(&lifting.reward_offsets[row]), terms, side)
            };
            let holds = |shares: &Vec<Share>| {
                let (mut claimed, mut stepped): (N, N) = (N::ZERO, N::ZERO);
                for share in shares {
                    let weight: N = N::from_double(share.weight.into());
                    claimed =
                        N::dot(&claimed, std::iter::once((&weight, &corners[share.corner][node])), side.opposite());
                    stepped = N::dot(&stepped, std::iter::once((&weight, &step(share))), side);
                }
                !side.exceeds(&stepped, &claimed)
            };
            // As in a flat step, a value beyond that of every successor needs no sum.
            let is_beyond_successors = || {
                let is_beyond =
                    |values: &Vec<N>| targets.iter().all(|&next| !side.exceeds(&values[next as usize], &values[node]));
                (side == Side::Lower || equations.rewards[row] == FunctionId::ZERO) && corners.iter().all(is_beyond)
            };
            if !(is_beyond_successors() || coefficients[lifting.basis_of(row)].iter().all(holds)) {
                return Err(Rejection::Inequality(state as usize));
            }
        }
    }
    Ok(())
}
