//! The holes that make no difference to one member.

use parasyn_kernel::family::Colouring;
use parasyn_model::{Graph, StateId};
use parasyn_verifier::subfamilies::{Quotient, Subfamilies};

use crate::estimate::holes_on_path;

/// The open holes with several options of which each, changed alone, leaves the member the same
/// model with the same objectives. The member must be in the quotient.
pub fn holes_without_effect(
    subfamilies: &Subfamilies<'_>,
    quotient: &Quotient,
    member: &[usize],
) -> Vec<usize> {
    let colouring: &Colouring = quotient.colouring();
    let graph: &Graph = &quotient.problem().model.graph;
    let whole = subfamilies.whole();
    let mut has_effect: Vec<bool> = whole
        .holes()
        .map(|hole| !subfamilies.is_open()[hole] || whole.option_count(hole) == 1)
        .collect();
    for hole in subfamilies.expressions.holes_of_objectives() {
        has_effect[hole] = true;
    }

    let mut is_visited: Vec<bool> = vec![false; colouring.states().len()];
    let mut waiting: Vec<StateId> = graph.initial().to_vec();
    let mut changed: Vec<usize> = member.to_vec();
    while let Some(target) = waiting.pop() {
        let state: usize = colouring.state_of(target.index());
        if std::mem::replace(&mut is_visited[state], true) {
            continue;
        }

        let variant: usize = colouring.variant_for(state, member);
        waiting.extend(&graph.targets()[graph.transitions(graph.choices(StateId::new(variant)))]);
        for hole in holes_on_path(colouring, colouring.states()[state].decision, member) {
            has_effect[hole] = has_effect[hole]
                || whole.options(hole).any(|option| {
                    changed[hole] = option;
                    colouring.variant_for(state, &changed) != variant
                });
            changed[hole] = member[hole];
        }
    }
    whole.holes().filter(|&hole| !has_effect[hole]).collect()
}
