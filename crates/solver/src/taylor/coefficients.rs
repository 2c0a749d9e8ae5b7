//! The Taylor polynomials of the values at a box's centre.
//!
//! In a block, the coefficients of each total degree solve the equations at the centre, with the residual that the
//! lower degrees leave as their right side. So one factorisation serves them all.

use std::ops::Range;

use parasyn_problem::taylor::Expander;

use crate::lifting::game::moves::Moves;
use crate::lifting::game::strategy_iteration::{Game, Pick};
use crate::system::equation_system::EquationSystem;

/// Gives every node its polynomial and its charges. `centre` is the solved game at the centre of the axes.
pub fn expand(expander: &mut Expander<'_>, centre: &mut Game<'_>) -> Option<()> {
    let system: &EquationSystem = centre.rules.system;
    for (acyclic, block) in system.segments(system.equations.node_count()) {
        for node in acyclic {
            centre.rules.budget.check_now_and_then(node).ok()?;
            expander.expand(node);
        }
        block.map_or(Some(()), |block| expand_block(expander, centre, block))?;
    }
    Some(())
}

fn expand_block(expander: &mut Expander<'_>, centre: &mut Game<'_>, block: usize) -> Option<()> {
    let nodes: Range<usize> = centre.rules.system.blocks[block].nodes.clone();
    settle_picks(centre, nodes.clone());
    centre.factor(block)?;
    let weights: Vec<f64> = nodes
        .clone()
        .map(|node| centre.charge_and_weight(node).1)
        .collect();
    let mut columns: Vec<f64> = Vec::new();
    for order in 0..=expander.layout.monomials.degree {
        let monomials: Range<usize> = expander.layout.monomials.of_order(order);
        columns.clear();
        columns.resize(monomials.len() * nodes.len(), 0.0);
        for (local, node) in nodes.clone().enumerate() {
            if let Pick::Point(layer) = centre.picks[node] {
                let residual: &[f64] =
                    expander.residual_of_order(node, centre.policy[node] as usize, layer, order);
                let entries = columns[local..].iter_mut().step_by(nodes.len());
                entries
                    .zip(residual)
                    .for_each(|(entry, residual)| *entry = residual / weights[local]);
            } else if order == 0 {
                columns[local] = centre.values[node];
            }
        }
        columns
            .chunks_mut(nodes.len())
            .try_for_each(|column| centre.chain.solve(column, true))?;
        for (local, node) in nodes.clone().enumerate() {
            let solved = columns[local..].iter().step_by(nodes.len());
            expander.update(node, |own| {
                own[monomials.clone()]
                    .iter_mut()
                    .zip(solved)
                    .for_each(|(own, solved)| *own = *solved)
            });
        }
    }
    for node in nodes {
        expander
            .equations
            .rows(node)
            .for_each(|row| expander.residual_bound(node, row));
    }
    Some(())
}

/// A polynomial follows one layer. Where nature had no clear preference, it takes the best.
fn settle_picks(centre: &mut Game<'_>, nodes: Range<usize>) {
    let moves: Moves<'_> = centre.rules.moves;
    for node in nodes {
        if centre.picks[node] == Pick::Average {
            let row: usize = centre.policy[node] as usize;
            if moves.points(row).len() > 1 {
                centre.factored = None;
            }
            centre.picks[node] = Pick::Point(
                moves
                    .best(row, &centre.values, |target| target as usize == node)
                    .1 as u32,
            );
        }
    }
}
