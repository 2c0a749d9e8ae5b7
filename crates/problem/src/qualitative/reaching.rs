//! Whether a set of states stays reachable where transitions may vanish.

use parasyn_model::graph::{PositiveGraph, Quantifier};
use parasyn_model::{FunctionId, FunctionTable, Graph, Interval, StateSet};

use super::signs::{SignTest, Signs};
use crate::Domain;

/// Whether `set` stays reachable at each valuation of a box, from every state that is reachable
/// and that has a path to `set` in `graph`. False also if a function may be undefined.
pub(crate) fn keeps_reaching(
    graph: &Graph,
    set: &StateSet,
    table: &FunctionTable,
    domain: &Domain,
    ranges: &[Interval],
) -> bool {
    let sign_test = SignTest::new(graph.functions(), table, domain);
    let Some(Signs { support, certain }) = sign_test.over(table, ranges) else {
        return false;
    };
    let positive_graph = PositiveGraph {
        graph,
        positive: &support.possible,
    };
    // The states with a path to `set` whichever uncertain transitions vanish. The two closures
    // say that every choice is usable, and that none counts as entering `set` by itself.
    let keeping_a_path: StateSet = positive_graph.attract_uncertain(
        set,
        &StateSet::full(set.capacity()),
        Quantifier::SomeChoice,
        &certain,
        |_| true,
        |_| false,
    );

    let mut needing_a_path: StateSet = can_reach_generically(graph, set);
    needing_a_path.intersect_with(&positive_graph.reachable(graph.initial().iter().copied()));
    needing_a_path.is_subset(&keeping_a_path)
}

/// The states with a path to `set`, if only the transitions that are identically zero are missing.
pub(crate) fn can_reach_generically(graph: &Graph, set: &StateSet) -> StateSet {
    let last_function: FunctionId = graph
        .functions()
        .iter()
        .copied()
        .max()
        .unwrap_or(FunctionId::ZERO);
    let mut positive: Vec<bool> = vec![true; last_function.index() + 1];
    positive[FunctionId::ZERO.index()] = false;

    let positive_graph = PositiveGraph {
        graph,
        positive: &positive,
    };
    // The path may lead through any state, and use any choice.
    positive_graph.attract(
        set,
        &StateSet::full(set.capacity()),
        Quantifier::SomeChoice,
        |_| true,
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{domain, model, range, states};

    #[test]
    fn a_set_stays_reachable_only_where_the_way_cannot_vanish() {
        let mut model = model("1:p 0:1-p; 1:1");
        let domain = domain(&mut model, "");
        let set = states(&model, &[1]);

        for (lower, expected) in [("0.1", true), ("0", false)] {
            let ranges = [range(lower, "1"), range("0", "1")];
            assert_eq!(
                keeps_reaching(&model.graph, &set, &model.functions, &domain, &ranges),
                expected
            );
        }
    }
}
