//! The Taylor polynomial `U(s)` of each node's value, around the centre of a box.
//!
//! With the weights `w` and the reward `r` of one row, `U` should make this *residual* vanish up to
//! its degree:
//!
//! ```text
//! r + Σ w(t) (U(t) - U(s)).
//! ```
//!
//! In the residual's terms of total degree `k`, the coefficients of degree `k` meet only the
//! weights at the centre. So they solve the linear system at the centre, with what the lower
//! degrees leave as its right-hand side. One factorisation of an SCC serves all of its
//! coefficients.

use std::ops::Range;

use parasyn_model::{IdRange, NodeId, RowId};
use parasyn_problem::taylor::Expander;

use crate::failure::Failure;
use crate::lifting::game::{Action, Game};
use crate::system::EquationSystem;

/// Stores in `expander` each node's polynomial, and for each row a bound on its residual over the
/// box. `centre` is the solved game in which the polynomials' parameters are fixed at the centre.
pub fn expand(expander: &mut Expander<'_>, centre: &mut Game<'_>) -> Result<(), Failure> {
    let system: &EquationSystem = centre.rules.system;
    for segment in system.segments(system.equations.node_end()) {
        for node in segment.acyclic {
            centre.rules.budget.check_now_and_then(node.index())?;
            expander.expand(node);
        }
        if let Some(scc) = segment.scc {
            expand_scc(expander, centre, scc)?;
        }
    }
    Ok(())
}

fn expand_scc(
    expander: &mut Expander<'_>,
    centre: &mut Game<'_>,
    scc: usize,
) -> Result<(), Failure> {
    // Each polynomial follows one move of nature, which fixes the parameters that are no variables.
    centre.replace_averages(scc);
    centre.factor(scc)?;

    let nodes: IdRange<NodeId> = centre.nodes_of(scc);
    let leaving_weights: Vec<f64> = nodes
        .clone()
        .map(|node| centre.totals(node).weight)
        .collect();
    // This holds one column for each monomial of the present degree, with an entry for each node.
    let mut columns = Vec::<f64>::new();

    for order in 0..=expander.layout.monomials.degree {
        let monomials: Range<usize> = expander.layout.monomials.of_order(order);
        columns.clear();
        columns.resize(monomials.len() * nodes.len(), 0.0);

        // The game's rows are scaled to a sum of 1, so the right-hand sides are scaled too.
        for (local, node) in nodes.clone().enumerate() {
            if let Action::Point(point) = centre.actions[node] {
                let row: RowId = centre.policy[node];
                let residual: &[f64] = expander.residual_of_order(node, row, point, order);
                for (entry, term) in columns[local..]
                    .iter_mut()
                    .step_by(nodes.len())
                    .zip(residual)
                {
                    *entry = term / leaving_weights[local];
                }
            } else if order == 0 {
                // Where nature ends the run, the polynomial is a constant.
                columns[local] = centre.values[node];
            }
        }

        // An error in these solves only makes the residual bounds larger.
        for column in columns.chunks_mut(nodes.len()) {
            centre.solve_roughly(column)?;
        }

        for (local, node) in nodes.clone().enumerate() {
            let solved = columns[local..].iter().step_by(nodes.len());
            expander.update(node, |coefficients| {
                for (coefficient, &value) in coefficients[monomials.clone()].iter_mut().zip(solved)
                {
                    *coefficient = value;
                }
            });
        }
    }

    for node in nodes {
        for row in expander.equations.rows(node) {
            expander.compute_residual_bounds(node, row);
        }
    }
    Ok(())
}
