//! Tells whether cycles matter in a model. Without them, most methods take a single pass.

use parasyn_model::graph::components_of;
use parasyn_model::{Graph, StateId};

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
