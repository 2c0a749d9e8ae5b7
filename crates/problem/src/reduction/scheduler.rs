//! Memoryless randomised schedulers and the chains that they induce.

use std::sync::Arc;

use parasyn_model::{FunctionId, FunctionTable, Graph, GraphBuilder, Rational};

use crate::Query;

/// A distribution over the choices of each state that a run can visit and that has several.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scheduler {
    /// Sorted by state. A state that is not listed takes its first choice.
    pub decisions: Vec<StateDecision>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StateDecision {
    pub state: u32,
    /// A choice's position among those of its state, and its probability.
    pub choices: Vec<(u32, Rational)>,
}

/// What to try to prove around one valuation.
#[derive(Clone, Debug)]
pub enum SchedulerAdvice {
    /// This scheduler seems to meet all bounds.
    Scheduler(Scheduler),
    /// None seems to, and these weights, one for each specification's cost, should show it.
    Weights(Vec<f64>),
}

/// The part of a graph that is reachable once the choices are weighted.
#[derive(Clone, Debug)]
pub struct InducedChain {
    pub graph: Arc<Graph>,
    /// The original state behind each state of the chain.
    pub origins: Vec<u32>,
    /// For each state of the chain in turn: (state, original choice, weight).
    pub weights: Vec<(u32, u32, FunctionId)>,
}

impl Scheduler {
    /// Whether the decisions name states and choices of `graph`, in order, and are distributions.
    pub fn fits(&self, graph: &Graph) -> bool {
        let fits = |decision: &StateDecision| {
            (decision.state as usize) < graph.state_count()
                && decision
                    .choices
                    .is_sorted_by(|first, second| first.0 < second.0)
                && decision.choices.iter().all(|(index, probability)| {
                    (*index as usize) < graph.choices(decision.state as usize).len()
                        && *probability > Rational::ZERO
                })
                && decision
                    .choices
                    .iter()
                    .fold(Rational::ZERO, |sum, choice| sum + &choice.1)
                    .is_one()
        };
        self.decisions
            .is_sorted_by(|first, second| first.state < second.state)
            && self.decisions.iter().all(fits)
    }

    /// The scheduler must fit `graph`.
    pub fn induce(&self, graph: &Graph, table: &mut FunctionTable) -> InducedChain {
        let mut decision_of: Vec<u32> = vec![u32::MAX; graph.state_count()];
        self.decisions
            .iter()
            .zip(0..)
            .for_each(|(decision, index)| decision_of[decision.state as usize] = index);
        InducedChain::new(graph, table, |state, table, weights| {
            match self.decisions.get(decision_of[state] as usize) {
                Some(decision) => {
                    weights.extend(decision.choices.iter().map(|(index, probability)| {
                        (
                            *index as usize,
                            if probability.is_one() {
                                FunctionId::ONE
                            } else {
                                table.constant(probability.clone())
                            },
                        )
                    }))
                }
                None => weights.push((0, FunctionId::ONE)),
            }
        })
    }
}

impl InducedChain {
    /// `weigh` lists a state's choices, by their position in the state, with their weights.
    pub fn new(
        graph: &Graph,
        table: &mut FunctionTable,
        mut weigh: impl FnMut(usize, &mut FunctionTable, &mut Vec<(usize, FunctionId)>),
    ) -> InducedChain {
        let mut origins: Vec<u32> = graph.initial().to_vec();
        let mut numbers: Vec<u32> = vec![u32::MAX; graph.state_count()];
        origins
            .iter()
            .zip(0..)
            .for_each(|(&state, number)| numbers[state as usize] = number);
        let mut builder: GraphBuilder = GraphBuilder::default();
        let mut weights: Vec<(u32, u32, FunctionId)> = Vec::new();
        let (mut picked, mut row) = (Vec::new(), Vec::new());
        while let Some(&state) = origins.get(builder.state_count()) {
            weigh(state as usize, table, &mut picked);
            for (index, weight) in picked.drain(..) {
                let choice: usize = graph.choices(state as usize).start + index;
                weights.push((builder.state_count() as u32, choice as u32, weight));
                for (successor, function) in graph.row(choice) {
                    if numbers[successor] == u32::MAX {
                        numbers[successor] = origins.len() as u32;
                        origins.push(successor as u32);
                    }
                    row.push((numbers[successor], table.multiply(weight, function)));
                }
            }
            builder.push_choice(&mut row, table);
            builder.end_state();
        }
        InducedChain {
            graph: Arc::new(builder.finish((0..graph.initial().len() as u32).collect())),
            origins,
            weights,
        }
    }

    /// A query of the original graph, asked of this chain.
    pub fn carry(&self, query: &Query, table: &mut FunctionTable) -> Query {
        query.carried_to(&self.graph, &self.origins, |rewards| {
            self.average(rewards, table)
        })
    }

    /// The expected value, in each state of the chain, of something given for each original choice.
    pub fn average(&self, rewards: &[FunctionId], table: &mut FunctionTable) -> Vec<FunctionId> {
        let mut averages: Vec<FunctionId> = vec![FunctionId::ZERO; self.origins.len()];
        for &(state, choice, weight) in &self.weights {
            let share: FunctionId = table.multiply(weight, rewards[choice as usize]);
            averages[state as usize] = table.add(averages[state as usize], share);
        }
        averages
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;

    use super::*;
    use crate::testing::{assert_functions, assert_graph, members, model, number, reward_until};

    const MDP: &str = "3:1 | 2:p 3:1-p | 1:1; 1:1; 2:1 | 1:1; 3:1";

    fn deciding(state: u32, choices: &[(u32, &str)]) -> Scheduler {
        let choices = choices
            .iter()
            .map(|&(position, text)| (position, number(text)))
            .collect();
        Scheduler {
            decisions: vec![StateDecision { state, choices }],
        }
    }

    #[test]
    fn the_chain_has_the_reachable_states_in_the_order_of_discovery() {
        let mut model = model(MDP);
        let query = reward_until(&mut model, "4 8 9 9 q 9 0", &[3], Maximize);
        let table = &mut model.functions;
        let chain = deciding(0, &[(0, "1/4"), (1, "3/4")]).induce(&model.graph, table);
        assert_eq!(chain.origins, [0, 3, 2]);
        assert_graph(&chain.graph, table, "1:1-3/4*p 2:3/4*p; 1:1; 2:1");

        let carried = chain.carry(&query, table);
        assert_functions(carried.rewards().unwrap(), table, "7 0 q");
        assert_eq!(members(carried.target().unwrap()), [1]);
    }

    #[test]
    fn a_scheduler_must_give_distributions_over_existing_choices_in_order() {
        let graph = model(MDP).graph;
        assert!(deciding(0, &[(0, "1/4"), (2, "3/4")]).fits(&graph));

        assert!(!deciding(4, &[(0, "1")]).fits(&graph));
        assert!(!deciding(0, &[(3, "1")]).fits(&graph));
        assert!(!deciding(0, &[(0, "1/4"), (2, "1/4")]).fits(&graph));
        assert!(!deciding(0, &[(0, "0"), (2, "1")]).fits(&graph));
        assert!(!deciding(0, &[(2, "1/4"), (0, "3/4")]).fits(&graph));

        let mut twice = deciding(0, &[(0, "1")]);
        twice.decisions.push(twice.decisions[0].clone());
        assert!(!twice.fits(&graph));
    }
}
