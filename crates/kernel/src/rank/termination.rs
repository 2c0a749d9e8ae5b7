//! Decides which inequalities a bound on an unbounded value needs, and which must be strict.
//!
//! Inequalities alone do not bound a value: any constant satisfies them on a cycle without rewards.
//! A witness gives each state a node, whose bound is `u`, and a rank. A state is an *end* if its
//! bound is known to be true: a stop, a state with the trivial bound, or in a lower bound a state
//! whose value is proven infinite. A choice of another state makes *progress* if it surely leads to
//! an end or to a lower rank, or if it surely earns a reward and the bound is a lower one.
//!
//! **Theorem.** Let the required choices of each state that is no end satisfy their inequality. For
//! each of them without progress, let the inequality be strict, or `u` be at least the signed value
//! of staying. Then `u` bounds the signed value of every state that has a node.
//!
//! **Proof.** Fix the Markov chain, as in the parent module. By the inequalities, `u(s)` is at
//! least the expectation of the signed reward of `n` steps plus `u` of the state after them. As `n`
//! grows, runs stop in ends or enter a BSCC `B` without ends. So it is enough that `u` bounds the
//! signed value in `B`. Averaged by the stationary distribution of `B`, the inequalities say that
//! the mean signed reward is at most 0. If a reward is earned in `B`, the bound is therefore a
//! lower one, and the value is infinite. Otherwise no inequality in `B` is strict, and `u` is
//! constant there. The choice of the state with the least rank in `B` then makes no progress, so
//! `u` is at least the signed value of staying. ∎
//!
//! Three cases need less.
//!
//! - In a lower bound, a choice that surely leads to an infinite value needs no inequality. A state
//!   that takes it has an infinite value, and so counts as an end.
//! - A lower bound on a reward until a stop needs no progress, since staying is worth infinity.
//! - Suppose that no signed value is below that of staying, as in an upper bound on reaching, and
//!   that all choices are required. Then it is enough that one choice of a state makes progress.
//!   For if `u` were below the value of staying somewhere, take the states with the least `u`. They
//!   are no ends, and all their choices lead only to such states, with equality. The one with the
//!   least rank has no choice that passes. So `u` is at least the value of staying, and the theorem
//!   applies.

use std::ops::Range;
use std::sync::Arc;

use super::extreme::{Extreme, Goal};
use crate::error::{Result, require};
use crate::inequality::ZERO_NODE;
use crate::numbers::Side;
use crate::query::{Graph, Horizon, Query};
use crate::support::Support;

/// The part of a witness that holds no numbers. Many boxes can share it.
#[derive(Clone, Debug)]
pub struct PlanWitness {
    /// The side of the bound.
    pub side: Side,
    /// For each state, its node; `None` if nothing is claimed of it. A stop must have the node of
    /// its value.
    pub nodes: Vec<Option<usize>>,
    /// For each state, its rank.
    pub ranks: Vec<usize>,
    /// For a lower bound: states whose value is infinite. They need no node.
    pub infinite: Option<Arc<Extreme>>,
}

/// The inequalities that remain to be tested for a [`PlanWitness`].
#[derive(Debug)]
pub struct Plan {
    pub(crate) support: Arc<Support>,
    pub(crate) witness: PlanWitness,
    /// More than each node of the witness.
    pub(crate) node_count: usize,
    pub(crate) state_tests: Vec<StateTest>,
    pub(crate) choice_tests: Vec<ChoiceTest>,
}

/// The inequalities of one state. All must pass, or one if the scheduler helps the bound.
#[derive(Clone, Debug)]
pub(crate) struct StateTest {
    pub state: usize,
    pub node: usize,
    /// Positions in [`Plan::choice_tests`].
    pub choices: Range<usize>,
}

/// The inequality of one choice.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ChoiceTest {
    pub choice: usize,
    /// If false, the inequality must be strict, or `u` at least the signed value of staying.
    pub makes_progress: bool,
}

impl Plan {
    /// Tests the ranks, over the box of the support.
    pub fn new(support: &Arc<Support>, witness: PlanWitness) -> Result<Arc<Plan>> {
        Plan::for_choices(support, witness, None).map(Arc::new)
    }

    /// Like [`Plan::new`]. If `kept` is given, the plan ignores each choice for which it is false,
    /// and does not use the third special case.
    pub(crate) fn for_choices(
        support: &Arc<Support>,
        witness: PlanWitness,
        kept: Option<&[bool]>,
    ) -> Result<Plan> {
        let query: &Query = support.query();
        let state_count: usize = query.labels.len();
        require(
            query.horizon == Horizon::Unbounded,
            "the query is not unbounded",
        )?;
        let is_complete: bool =
            witness.nodes.len() == state_count && witness.ranks.len() == state_count;
        require(is_complete, "each state needs a node and a rank")?;
        if let Some(infinite) = &witness.infinite {
            let fits: bool = witness.side == Side::Lower
                && infinite.goal() == Goal::Infinite
                && Arc::ptr_eq(infinite.support(), support);
            require(fits, "the infinite states are those of another bound")?;
        }

        let greatest_node: usize = witness
            .nodes
            .iter()
            .flatten()
            .copied()
            .max()
            .unwrap_or(ZERO_NODE);
        let mut plan = Plan {
            support: Arc::clone(support),
            witness,
            node_count: greatest_node.saturating_add(1),
            state_tests: Vec::new(),
            choice_tests: Vec::new(),
        };
        require(
            plan.node_count <= state_count + 2,
            "there are more nodes than states",
        )?;

        // For each node, its latest test. A state with the same test need not repeat it.
        let mut latest_tests: Vec<Option<StateTest>> = vec![None; plan.node_count];
        for state in 0..state_count {
            if let Some(value) = query.labels[state].stop() {
                require(
                    plan.witness.nodes[state] == Some(value.into()),
                    "a stop has another node than its value",
                )?;
            }
            let Some(test) = plan.add_choice_tests(state, kept) else {
                continue;
            };
            let latest: &mut Option<StateTest> = &mut latest_tests[test.node];
            if latest
                .as_ref()
                .is_some_and(|earlier| plan.are_same(earlier, &test))
            {
                plan.choice_tests.truncate(test.choices.start);
            } else {
                *latest = Some(test.clone());
                plan.state_tests.push(test);
            }
        }
        Ok(plan)
    }

    /// The data that was tested.
    pub fn witness(&self) -> &PlanWitness {
        &self.witness
    }

    /// Whether the value of a state is proven to be infinite.
    #[inline]
    pub(crate) fn is_infinite(&self, state: usize) -> bool {
        self.witness
            .infinite
            .as_ref()
            .is_some_and(|infinite| infinite.contains(state))
    }

    #[inline]
    fn is_end(&self, state: usize) -> bool {
        let query: &Query = self.support.query();
        let trivial_node: Option<usize> = query.measure.trivial(self.witness.side).map(usize::from);
        query.labels[state].stop().is_some()
            || (trivial_node.is_some() && self.witness.nodes[state] == trivial_node)
            || self.is_infinite(state)
    }

    /// Appends the tests of a state's choices. `None` if the state needs none.
    fn add_choice_tests(&mut self, state: usize, kept: Option<&[bool]>) -> Option<StateTest> {
        let node: usize = self.witness.nodes[state].filter(|_| !self.is_end(state))?;
        let query: &Query = self.support.query();
        let side: Side = self.witness.side;
        let is_one_enough: bool = query.scheduler_helps(side);

        let first: usize = self.choice_tests.len();
        for choice in query.graph.choices(state) {
            if kept.is_some_and(|kept| !kept[choice]) {
                continue;
            }

            // Under a choice that surely leads to an infinite value, every lower bound is true.
            let is_true: bool = self.witness.infinite.is_some()
                && self
                    .support
                    .surely_leads(choice, |next| self.is_infinite(next));
            if is_true && is_one_enough {
                self.choice_tests.truncate(first);
                return None;
            }
            if !is_true {
                let makes_progress: bool = self.makes_progress(state, choice);
                self.choice_tests.push(ChoiceTest {
                    choice,
                    makes_progress,
                });
            }
        }

        // This is the third special case of the module's header.
        let is_staying_least: bool = query.measure.staying() == Some(side == Side::Lower);
        let tests: &mut [ChoiceTest] = &mut self.choice_tests[first..];
        let requires_all: bool = !is_one_enough && kept.is_none();
        if is_staying_least && requires_all && tests.iter().any(|test| test.makes_progress) {
            tests.iter_mut().for_each(|test| test.makes_progress = true);
        }
        Some(StateTest {
            state,
            node,
            choices: first..self.choice_tests.len(),
        })
    }

    fn makes_progress(&self, state: usize, choice: usize) -> bool {
        let PlanWitness { side, ranks, .. } = &self.witness;
        let is_staying_infinite: bool = self.support.query().measure.staying().is_none();
        if *side == Side::Lower && (is_staying_infinite || self.support.surely_earns(choice)) {
            return true;
        }
        self.support.surely_leads(choice, |next| {
            ranks[next] < ranks[state] || self.is_end(next)
        })
    }

    /// Whether two states with the same node have the same inequalities.
    fn are_same(&self, first: &StateTest, second: &StateTest) -> bool {
        let graph: &Graph = &self.support.query().graph;
        let nodes: &[Option<usize>] = &self.witness.nodes;
        let firsts: &[ChoiceTest] = &self.choice_tests[first.choices.clone()];
        let seconds: &[ChoiceTest] = &self.choice_tests[second.choices.clone()];
        firsts.len() == seconds.len()
            && firsts.iter().zip(seconds).all(|(first, second)| {
                let [first_edges, second_edges] = [first, second].map(|test| {
                    self.support
                        .edges(test.choice)
                        .map(|edge| (edge.weight, nodes[edge.successor]))
                });
                first.makes_progress == second.makes_progress
                    && graph.earning(first.choice) == graph.earning(second.choice)
                    && first_edges.eq(second_edges)
            })
    }
}
