//! Finds the cycles of a model, and tells whether they matter. Without them, most methods take a
//! single pass.

use parasyn_model::graph::components_of;
use parasyn_model::{Graph, StateId};
use parasyn_numerics::reduction::rewriting::Rewriter;

use crate::settings::cycles::NEGLIGIBLE_SHARE_ON_CYCLES;

/// True if the share of states that lie on cycles, under any choices, is negligible. A state whose
/// only transition is a self-loop counts as lying on no cycle, since its value needs no iteration.
pub fn is_mostly_acyclic(graph: &Graph) -> bool {
    let mut on_cycles: usize = 0;
    // Visit the SCCs of the whole graph: every state is a root, and no transition is ignored.
    components_of(
        graph.state_count(),
        graph.states(),
        |state| graph.transitions(graph.choices(state)),
        |transition| Some(graph.targets()[transition]),
        |scc| {
            if scc.len() > 1 || may_loop(graph, scc[0]) {
                on_cycles += scc.len();
            }
        },
    );
    (on_cycles as f64) < NEGLIGIBLE_SHARE_ON_CYCLES * graph.state_count() as f64
}

/// For each state of a query that is being rewritten, a number that identifies its SCC. The states
/// of an SCC with more than `max_size` each get a number of their own.
pub fn component_numbers(rewriter: &Rewriter<'_>, max_size: usize) -> Vec<usize> {
    // The reversed graph has the same SCCs.
    let mut starts: Vec<usize> = vec![0];
    let mut predecessors = Vec::<StateId>::new();
    for state in StateId::all(rewriter.state_count()) {
        predecessors.extend(rewriter.predecessors(state));
        starts.push(predecessors.len());
    }

    let mut numbers: Vec<usize> = vec![0; rewriter.state_count()];
    components_of(
        rewriter.state_count(),
        StateId::all(rewriter.state_count()),
        |state| starts[state.index()]..starts[state.index() + 1],
        |edge| Some(predecessors[edge]),
        |scc| {
            for &state in scc {
                let leader: StateId = if scc.len() <= max_size { scc[0] } else { state };
                numbers[state] = leader.index();
            }
        },
    );
    numbers
}

/// True if the state has a self-loop, and some other transition too.
fn may_loop(graph: &Graph, state: StateId) -> bool {
    let successors: &[StateId] = &graph.targets()[graph.transitions(graph.choices(state))];
    successors.len() > 1 && successors.contains(&state)
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::problem;

    use super::*;
    use crate::testing::WALK;

    #[test]
    fn a_walk_is_cyclic_unless_it_cannot_go_back() {
        let onwards = WALK.replace("s'=s-1", "s'=0");
        assert!(is_mostly_acyclic(
            &problem(&onwards, "P>=0 [F s=4]", "").model.graph
        ));
        assert!(!is_mostly_acyclic(
            &problem(WALK, "P>=0 [F s=4]", "").model.graph
        ));
    }
}
