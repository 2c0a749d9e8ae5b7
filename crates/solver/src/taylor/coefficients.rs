//! The Taylor polynomial `U(s)` of each node's value, around the centre of a box.
//!
//! A *node* is an unknown of the Bellman equations, and a *row* is one of its choices. A row has
//! been multiplied by its denominator, so its *weights* `w` and its reward `r` are polynomials. For
//! the row that is best at the centre, this *residual* should have no terms up to the degree of
//! `U`:
//!
//! ```text
//! r + Σ w(t) (U(t) - U(s)).
//! ```
//!
//! In the residual's terms of total degree `k`, or *order* `k`, the coefficients of order `k` in
//! `U` are multiplied only by the constant terms of the weights, which are their values at the
//! centre. So these coefficients solve the linear system at the centre, whose right-hand side is
//! the residual of the lower orders. One factorisation of an SCC serves all of its coefficients.

use std::ops::Range;

use parasyn_model::{IdRange, NodeId, RowId};
use parasyn_numerics::taylor::Expander;

use crate::failure::Failure;
use crate::lifting::game::{Action, Game};
use crate::system::EquationSystem;

/// Stores in `expander` each node's polynomial, and bounds on the rows' residuals over the box. The
/// polynomials must still be 0, so that a residual of order `k` sees only the lower orders.
///
/// `centre` is a game of parameter lifting in which the polynomials' variables are fixed at the
/// centre of the box. An adversary, *nature*, sets the other parameters in each row, by choosing a
/// Bernstein control point, its *move*. The game must be solved up to the last SCC, and not be
/// *inflated* by a margin for rounding. Its rows and moves are used only within SCCs. For a node on
/// no cycle, `expander` finds the best ones itself.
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

/// Does the work of [`expand`] for one SCC, whose successors have their polynomials.
fn expand_scc(
    expander: &mut Expander<'_>,
    centre: &mut Game<'_>,
    scc: usize,
) -> Result<(), Failure> {
    // A residual needs one move for each node. But nature starts with the average of all moves, and
    // keeps it where no move is better, so the best single move takes its place there. `factor`
    // then prepares the matrix that `solve_roughly` uses below.
    centre.replace_averages(scc);
    centre.factor(scc)?;

    let nodes: IdRange<NodeId> = centre.nodes_of(scc);
    // The total weight of each node's move, without self-loops.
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
                // Nature stops here, or keeps the run in the SCC for ever (`Stop` or `Trapped`;
                // `Follow` occurs only in inflated games). Either has a fixed value, so the
                // polynomial is a constant.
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
