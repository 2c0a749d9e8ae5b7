//! A long-run value in two parts: the gain of each class in which a run can stay for ever, and the way into those.
//!
//! A class is a bottom component of a chain, or a maximal end component of an mdp. Almost every run ends up within one,
//! and the best gain is the same from all its states (de Alfaro, 1997).

use std::sync::Arc;

use parasyn_model::graph::{Search, maximal_end_components, strongly_connected_components};
use parasyn_model::{Direction, FunctionId, Graph, GraphBuilder, state_set};

use crate::{Measure, Query};

const NONE: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub struct Classes {
    /// Each is sorted, and they are in the order of their first members.
    pub members: Vec<Vec<u32>>,
    /// The functions that are above zero, by which the members of a class reach one another; `None` if they need not.
    pub support: Option<Vec<bool>>,
    homes: Vec<u32>,
    /// For each choice, whether it stays in its state's class.
    stays: Vec<bool>,
}

impl Classes {
    /// For valuations at which exactly the functions in `positive` are above zero.
    pub fn new(graph: &Graph, positive: &[bool]) -> Classes {
        let search: Search<'_> = Search { graph, positive };
        let (mut members, mut components): (Vec<Vec<u32>>, Vec<u32>) =
            (Vec::new(), vec![NONE; graph.state_count()]);
        strongly_connected_components(
            search,
            0..graph.state_count(),
            |_| true,
            |component| {
                component
                    .iter()
                    .for_each(|&state| components[state as usize] = component[0]);
                let stays = |choice: usize| {
                    search
                        .successors(choice)
                        .all(|next| components[next] == component[0])
                };
                let choices = || {
                    component
                        .iter()
                        .flat_map(|&state| graph.choices(state as usize))
                };
                if choices().all(stays) {
                    members.push(component.to_vec());
                } else if !graph.is_deterministic() && choices().any(stays) {
                    members.extend(maximal_end_components(search, component, |_| true));
                }
            },
        );
        members.iter_mut().for_each(|class| class.sort_unstable());
        members.sort_unstable();

        let (mut homes, mut stays) = (
            vec![NONE; graph.state_count()],
            vec![false; graph.choice_count()],
        );
        for (class, home) in members.iter().zip(0..) {
            class.iter().for_each(|&state| homes[state as usize] = home);
            for choice in class
                .iter()
                .flat_map(|&state| graph.choices(state as usize))
            {
                stays[choice] = search.successors(choice).all(|next| homes[next] == home);
            }
        }
        Classes {
            members,
            support: Some(positive.to_vec()),
            homes,
            stays,
        }
    }

    /// All states as one class. No run leaves that, whichever transitions vanish.
    pub fn whole(graph: &Graph) -> Classes {
        let count: usize = graph.state_count();
        let members: Vec<Vec<u32>> = vec![(0..count as u32).collect()];
        Classes {
            members,
            support: None,
            homes: vec![0; count],
            stays: vec![true; graph.choice_count()],
        }
    }

    pub fn home(&self, state: usize) -> Option<usize> {
        Some(self.homes[state])
            .filter(|&home| home != NONE)
            .map(|home| home as usize)
    }

    pub fn stays(&self, choice: usize) -> bool {
        self.stays[choice]
    }

    /// A direct query with the long-run value of each of the `roots`, if each class has this gain. A run may stop in a
    /// class, and then earns its gain.
    pub fn entry(&self, query: &Query, gains: &[FunctionId], roots: &[u32]) -> Query {
        let (graph, sink): (&Graph, usize) = (&query.graph, query.graph.state_count());
        let (mut builder, mut rewards): (GraphBuilder, Vec<FunctionId>) =
            (GraphBuilder::default(), Vec::new());
        for state in 0..=sink {
            let gain: Option<FunctionId> = if state == sink {
                Some(FunctionId::ZERO)
            } else {
                self.home(state).map(|home| gains[home])
            };
            if gain.is_none() || (state != sink && !graph.is_deterministic()) {
                for choice in graph.choices(state) {
                    builder.push_distinct(
                        graph
                            .row(choice)
                            .map(|(next, function)| (next as u32, function)),
                    );
                    rewards.push(FunctionId::ZERO);
                }
            }
            if let Some(gain) = gain {
                builder.push_distinct([(sink as u32, FunctionId::ONE)]);
                rewards.push(gain);
            }
            builder.end_state();
        }
        // Either way, a scheduler gains nothing by never stopping.
        let rewards = Arc::new(rewards);
        let measure: Measure =
            if query.direction == Direction::Maximize && !graph.is_deterministic() {
                Measure::TotalReward { rewards }
            } else {
                Measure::RewardUntil {
                    rewards,
                    target: state_set(sink + 1, |state| state == sink),
                }
            };
        Query::new(
            &Arc::new(builder.finish(roots.to_vec())),
            measure,
            query.direction,
        )
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::{Maximize, Minimize};

    use super::*;
    use crate::testing::{assert_functions, assert_graph, function, members, model, total_reward};

    #[test]
    fn in_a_chain_a_run_stops_on_entering_a_bottom_component() {
        let mut model = model("3:p 2:1-p; 3:1; 2:1; 1:1");
        let query = total_reward(&mut model, "0 0 0 0", Maximize);
        let classes = Classes::new(&model.graph, &model.functions.generically_positive());
        assert_eq!(classes.members, [vec![1, 3], vec![2]]);
        assert_eq!(
            [0, 1, 2].map(|state| classes.home(state)),
            [None, Some(0), Some(1)]
        );

        let gains = ["2", "q"].map(|gain| function(&mut model.functions, gain));
        let entry = classes.entry(&query, &gains, &[0]);
        assert_graph(
            &entry.graph,
            &model.functions,
            "3:p 2:1-p; 4:1; 4:1; 4:1; 4:1",
        );
        assert_functions(entry.rewards().unwrap(), &model.functions, "0 2 q 2 0");
        assert_eq!(members(entry.target().unwrap()), [4]);
    }

    #[test]
    fn in_an_mdp_a_run_may_stop_in_an_end_component_or_leave_it() {
        let mut model = model("0:1 | 1:1; 1:1");
        let classes = Classes::new(&model.graph, &model.functions.generically_positive());
        assert_eq!(classes.members, [[0], [1]]);
        assert!(classes.stays(0) && !classes.stays(1));

        let gains = ["2", "3"].map(|gain| function(&mut model.functions, gain));
        for direction in [Maximize, Minimize] {
            let query = total_reward(&mut model, "0 0 0", direction);
            let entry = classes.entry(&query, &gains, &[0]);
            assert_graph(
                &entry.graph,
                &model.functions,
                "0:1 | 1:1 | 2:1; 1:1 | 2:1; 2:1",
            );
            assert_functions(entry.rewards().unwrap(), &model.functions, "0 0 2 0 3 0");
            assert_eq!(entry.target().is_some(), direction == Minimize);
        }
    }
}
