//! Memoryless randomised schedulers, and the Markov chains that they induce.
//!
//! A scheduler `σ` takes choice `a` in state `s` with probability `σ(s, a)`. The induced chain has
//! the transitions `P(s, t) = Σ_a σ(s, a) · P(s, a, t)` and the rewards
//! `r(s) = Σ_a σ(s, a) · r(s, a)`.

use std::sync::Arc;

use parasyn_model::{ChoiceId, FunctionId, FunctionTable, Graph, Rational, StateId};

use super::explorer::{DenseNumbering, Explorer, Memory, ProductState};
use crate::Query;

/// A memoryless randomised scheduler. States that have one choice, or that no run visits under the
/// scheduler, may be left out.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scheduler {
    /// Sorted by state. A state that is not listed takes its first choice.
    pub decisions: Vec<StateDecision>,
}

/// The distribution over the choices of one state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StateDecision {
    /// The number of the state.
    pub state: StateId,
    /// Each choice that is taken, by its position among the choices of the state, with its
    /// probability. Sorted by position.
    pub choices: Vec<(u32, Rational)>,
}

/// What a numerical search at one valuation suggests proving about the valuations around it, when
/// one scheduler is to meet several specifications (bounds on probabilities or rewards) at once.
#[derive(Clone, Debug)]
pub enum SchedulerAdvice {
    /// This scheduler seems to meet all specifications.
    Scheduler(Scheduler),
    /// No scheduler seems to meet them all. Each specification can be written as
    /// `expected cost <= bound`, and has one weight here. The proof is to show that under every
    /// scheduler the weighted sum of the costs exceeds that of the bounds.
    Weights(Vec<f64>),
}

/// The reachable part of the Markov chain that results from weighting the choices of a graph.
#[derive(Clone, Debug)]
pub struct InducedChain {
    /// The states are numbered breadth first, from the initial states in order.
    pub graph: Arc<Graph>,
    /// The original state behind each state of the chain.
    pub origins: Vec<StateId>,
    /// The choices that are taken, sorted by their states.
    pub weights: Vec<WeightedChoice>,
}

/// A choice that a state of an [`InducedChain`] takes.
#[derive(Clone, Copy, Debug)]
pub struct WeightedChoice {
    /// The state of the chain.
    pub state: StateId,
    /// The choice in the original graph.
    pub choice: ChoiceId,
    /// The probability with which it is taken.
    pub weight: FunctionId,
}

impl Scheduler {
    /// Whether the decisions name states and choices of `graph`, in order, and are distributions.
    pub fn fits(&self, graph: &Graph) -> bool {
        let is_sorted: bool = self
            .decisions
            .is_sorted_by(|first, second| first.state < second.state);
        is_sorted && self.decisions.iter().all(|decision| decision.fits(graph))
    }

    /// Whether it takes one choice in each state.
    pub fn is_deterministic(&self) -> bool {
        self.decisions
            .iter()
            .all(|decision| decision.choices.len() == 1)
    }

    /// The chain that this scheduler induces on a graph that it [fits](Scheduler::fits).
    pub fn induce(&self, graph: &Graph, table: &mut FunctionTable) -> InducedChain {
        // The position of each state's decision in `self.decisions`. A state without one gets
        // `u32::MAX`, for which `get` below returns `None`.
        let mut positions: Vec<u32> = vec![u32::MAX; graph.state_count()];
        for (position, decision) in self.decisions.iter().enumerate() {
            positions[decision.state] = position as u32;
        }

        InducedChain::new(graph, table, |state, table, weights| {
            match self.decisions.get(positions[state] as usize) {
                Some(decision) => decision.push_weights(table, weights),
                // The state takes its first choice, at position 0, with probability 1.
                None => weights.push((0, FunctionId::ONE)),
            }
        })
    }
}

impl StateDecision {
    /// Whether the state and its choices exist in `graph`, the positions increase, and the
    /// probabilities are positive and sum to 1.
    fn fits(&self, graph: &Graph) -> bool {
        let state: StateId = self.state;
        if !graph.states().contains(state) {
            return false;
        }
        if !self
            .choices
            .is_sorted_by(|first, second| first.0 < second.0)
        {
            return false;
        }

        let mut total = Rational::ZERO;
        for (position, probability) in &self.choices {
            if *position as usize >= graph.choices(state).len() || *probability <= Rational::ZERO {
                return false;
            }
            total += probability;
        }
        total.is_one()
    }

    /// Appends the position of each choice that is taken, with its probability as a function.
    fn push_weights(&self, table: &mut FunctionTable, weights: &mut Vec<(usize, FunctionId)>) {
        for (position, probability) in &self.choices {
            // Most decisions are deterministic, and need no look-up in the table.
            let weight: FunctionId = if probability.is_one() {
                FunctionId::ONE
            } else {
                table.constant(probability.clone())
            };
            weights.push((*position as usize, weight));
        }
    }
}

impl InducedChain {
    /// Calls `weigh(state, table, list)` once for each reachable state. It must append to the empty
    /// list the choices to take, by their positions in the state, with weights that sum to 1.
    pub fn new(
        graph: &Graph,
        table: &mut FunctionTable,
        weigh: impl FnMut(StateId, &mut FunctionTable, &mut Vec<(usize, FunctionId)>),
    ) -> InducedChain {
        let mut mixer = ChoiceMixer {
            graph,
            table,
            weigh,
            taken: Vec::new(),
            weights: Vec::new(),
        };
        let mut explorer = Explorer::new(DenseNumbering::new(graph.initial(), graph.state_count()));
        explorer.explore(&mut mixer);
        let (chain, numbering) = explorer.finish(graph.initial().len());
        InducedChain {
            graph: Arc::new(chain),
            origins: numbering.origins,
            weights: mixer.weights,
        }
    }

    /// Translates a query on the original graph to this chain. A state of the chain is in a set,
    /// such as the target, if its original state is. Rewards are averaged over the choices that are
    /// taken.
    pub fn carry(&self, query: &Query, table: &mut FunctionTable) -> Query {
        query.carried_to(&self.graph, &self.origins, |rewards| {
            self.average(rewards, table)
        })
    }

    /// For each state of the chain, the weighted average of the `rewards` of its original choices.
    pub fn average(&self, rewards: &[FunctionId], table: &mut FunctionTable) -> Vec<FunctionId> {
        let mut averages: Vec<FunctionId> = vec![FunctionId::ZERO; self.origins.len()];
        for &WeightedChoice {
            state,
            choice,
            weight,
        } in &self.weights
        {
            let weighted: FunctionId = table.multiply(weight, rewards[choice]);
            averages[state] = table.add(averages[state], weighted);
        }
        averages
    }
}

/// Tells an [`Explorer`], which builds the product of a graph with a [`Memory`], how to build the
/// induced chain. The memory stores nothing, and the weighted choices of each state become one
/// choice.
struct ChoiceMixer<'a, W> {
    graph: &'a Graph,
    table: &'a mut FunctionTable,
    /// As in [`InducedChain::new`].
    weigh: W,
    /// The list that `weigh` fills for the present state.
    taken: Vec<(usize, FunctionId)>,
    /// Becomes [`InducedChain::weights`].
    weights: Vec<WeightedChoice>,
}

impl<W> Memory for ChoiceMixer<'_, W>
where
    W: FnMut(StateId, &mut FunctionTable, &mut Vec<(usize, FunctionId)>),
{
    type Value = ();
    type Numbering = DenseNumbering;

    #[inline]
    fn enter(&self, _: ProductState<()>, successor: StateId) -> ProductState<()> {
        ProductState {
            state: successor,
            memory: (),
        }
    }

    #[inline]
    fn add_choices(&mut self, from: ProductState<()>, explorer: &mut Explorer<Self>) {
        let state: StateId = from.state;
        self.taken.clear();
        (self.weigh)(state, self.table, &mut self.taken);

        for &(position, weight) in &self.taken {
            let choice: ChoiceId = self.graph.choices(state).at(position);
            self.weights.push(WeightedChoice {
                state: explorer.current(),
                choice,
                weight,
            });
            for (successor, probability) in self.graph.row(choice) {
                let weighted: FunctionId = self.table.multiply(weight, probability);
                explorer.add_transition(self, from, successor, weighted);
            }
        }
        explorer.end_choice(self.table);
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;

    use super::*;
    use crate::testing::{assert_functions, assert_graph, members, model, number, reward_until};

    const MDP: &str = "3:1 | 2:p 3:1-p | 1:1; 1:1; 2:1 | 1:1; 3:1";

    fn deciding(state: StateId, choices: &[(u32, &str)]) -> Scheduler {
        let choices = choices
            .iter()
            .map(|&(position, text)| (position, number(text)))
            .collect();
        Scheduler {
            decisions: vec![StateDecision { state, choices }],
        }
    }

    #[test]
    fn the_greatest_numbers_name_no_state_and_no_choice() {
        let graph = model(MDP).graph;
        assert!(!deciding(StateId::NONE, &[(0, "1")]).fits(&graph));
        assert!(!deciding(StateId(2), &[(u32::MAX, "1")]).fits(&graph));
    }

    #[test]
    fn the_chain_has_the_reachable_states_in_the_order_of_discovery() {
        let mut model = model(MDP);
        let query = reward_until(&mut model, "4 8 9 9 q 9 0", &[3], Maximize);
        let table = &mut model.functions;
        let chain = deciding(StateId(0), &[(0, "1/4"), (1, "3/4")]).induce(&model.graph, table);
        assert_eq!(chain.origins, [0, 3, 2].map(StateId));
        assert_graph(&chain.graph, table, "1:1-3/4*p 2:3/4*p; 1:1; 2:1");

        let carried = chain.carry(&query, table);
        assert_functions(carried.rewards().unwrap(), table, "7 0 q");
        assert_eq!(members(carried.target().unwrap()), [1]);
    }

    #[test]
    fn a_scheduler_must_give_distributions_over_existing_choices_in_order() {
        let graph = model(MDP).graph;
        assert!(deciding(StateId(0), &[(0, "1/4"), (2, "3/4")]).fits(&graph));

        assert!(!deciding(StateId(4), &[(0, "1")]).fits(&graph));
        assert!(!deciding(StateId(0), &[(3, "1")]).fits(&graph));
        assert!(!deciding(StateId(0), &[(0, "1/4"), (2, "1/4")]).fits(&graph));
        assert!(!deciding(StateId(0), &[(0, "0"), (2, "1")]).fits(&graph));
        assert!(!deciding(StateId(0), &[(2, "1/4"), (0, "3/4")]).fits(&graph));

        let mut twice = deciding(StateId(0), &[(0, "1")]);
        twice.decisions.push(twice.decisions[0].clone());
        assert!(!twice.fits(&graph));
    }
}
