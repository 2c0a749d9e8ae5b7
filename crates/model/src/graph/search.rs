//! Qualitative reachability: which states reach a set with positive probability, or almost surely.
//!
//! These questions depend only on which transitions are positive (Baier and Katoen, *Principles of
//! Model Checking*, chapter 10). The basic operation is the *attractor* of a set `T` through a set
//! `C`, the least fixed point
//!
//! ```text
//! μX. T ∪ { s ∈ C | Q choice a of s: a has a successor in X },
//! ```
//!
//! where the [`Quantifier`] `Q` is "some" or "every". With "some" it is the set where
//! `Pmax(C U T) > 0`, and with "every" the set where `Pmin(C U T) > 0`.

use std::ops::Range;

use petgraph::visit::{Dfs, GraphBase, GraphRef, IntoNeighbors, VisitMap};

use super::sparse::{Graph, Reversed};
use crate::{ChoiceId, ChoiceSet, IdRange, StateId, StateSet};

/// How many choices of a state must lead into a set for the state to join it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    /// One is enough: the scheduler tries to reach the set.
    SomeChoice,
    /// All must: the scheduler tries to avoid the set.
    EveryChoice,
}

/// A view of a graph that has only the transitions with a positive probability.
#[derive(Clone, Copy, Debug)]
pub struct PositiveGraph<'a> {
    /// The whole graph.
    pub graph: &'a Graph,
    /// Each transition's probability is a function of the parameters. This says for each function,
    /// by its id, whether it counts as positive. The caller decides that, for one valuation or for
    /// a whole region.
    pub positive: &'a [bool],
}

impl PositiveGraph<'_> {
    /// The states to which `choice` has a positive transition, in increasing order.
    #[inline]
    pub fn successors(&self, choice: ChoiceId) -> impl Iterator<Item = StateId> + Clone + '_ {
        self.graph
            .row(choice)
            .filter(|(_, function)| self.positive[function.index()])
            .map(|(successor, _)| successor)
    }

    /// The states that some scheduler can reach from `sources`, including those.
    pub fn reachable(&self, sources: impl IntoIterator<Item = StateId>) -> StateSet {
        let stack: Vec<StateId> = sources.into_iter().collect();
        let visited = StateSet::empty(self.graph.state_count());

        // petgraph's depth-first search keeps its stack on the heap.
        let mut search = Dfs::from_parts(stack, visited);
        while search.next(*self).is_some() {}
        search.discovered
    }

    /// The attractor of `target` through `through`, as the module defines it.
    ///
    /// The quantifier ranges over the choices for which `usable` holds. A state outside `target`
    /// that has no such choice is never in the result.
    pub fn attract(
        &self,
        target: &StateSet,
        through: &StateSet,
        quantifier: Quantifier,
        usable: impl Fn(ChoiceId) -> bool,
    ) -> StateSet {
        let reversed: &Reversed = self.graph.reversed();
        let mut attractor: StateSet = target.clone();

        // In a Markov chain the quantifiers agree, and nothing need be recorded about choices.
        let needs_every_choice: bool =
            quantifier == Quantifier::EveryChoice && !self.graph.is_deterministic();
        // The choices that are known to have a successor in the attractor.
        let mut entering_choices = ChoiceSet::default();
        if needs_every_choice {
            entering_choices.grow(self.graph.choice_count());
        }

        // A breadth-first search backwards from the target.
        let mut queue: Vec<StateId> = target.members().collect();
        let mut next: usize = 0;
        while let Some(&successor) = queue.get(next) {
            next += 1;
            for (choice, function) in reversed.incoming(successor) {
                let state: StateId = reversed.state_of(choice);
                let may_join: bool = !attractor[state] && through[state];
                if !may_join || !self.positive[function.index()] || !usable(choice) {
                    continue;
                }
                if needs_every_choice {
                    // The state joins when the last of its usable choices is found to enter. A
                    // choice that was known to enter changes nothing.
                    let was_known: bool = !entering_choices.insert(choice);
                    let mut choices: IdRange<ChoiceId> = self.graph.choices(state);
                    if was_known || choices.any(|other| !entering_choices[other] && usable(other)) {
                        continue;
                    }
                }
                attractor.insert(state);
                queue.push(state);
            }
        }
        attractor
    }

    /// States that lie in the attractor whichever of the uncertain transitions are present, as long
    /// as each choice keeps at least one transition.
    ///
    /// Here `self.positive` marks the functions that may be positive, and `certain` those that
    /// always are. The set starts as `target`. A choice *enters* the set if it is `usable` and one
    /// of these holds:
    ///
    /// - it has a certain transition into the set;
    /// - all its possible transitions lead into the set, since one of them must be present;
    /// - `always_enters` holds for it, which makes the choice itself a target.
    ///
    /// A state of `through` joins the set if some or every choice enters it. Unlike in
    /// [`PositiveGraph::attract`], "every" ranges over all choices of the state, so one choice that
    /// is not usable keeps the state from joining.
    pub fn attract_uncertain(
        &self,
        target: &StateSet,
        through: &StateSet,
        quantifier: Quantifier,
        certain: &[bool],
        usable: impl Fn(ChoiceId) -> bool,
        always_enters: impl Fn(ChoiceId) -> bool,
    ) -> StateSet {
        let reversed: &Reversed = self.graph.reversed();
        let all_choices: IdRange<ChoiceId> = self.graph.all_choices();
        let mut attractor: StateSet = target.clone();

        // For each choice, how many of its successors are not yet in the attractor.
        let mut successors_outside: Vec<usize> = all_choices
            .clone()
            .map(|choice| self.successors(choice).count())
            .collect();
        // For each state, how many more of its choices must enter the attractor.
        let mut choices_needed: Vec<usize> = self
            .graph
            .states()
            .map(|state| match quantifier {
                Quantifier::SomeChoice => 1,
                Quantifier::EveryChoice => self.graph.choices(state).len(),
            })
            .collect();

        let mut counted_choices = ChoiceSet::empty(all_choices.len());
        let mut new_states: Vec<StateId> = target.members().collect();
        let mut new_choices: Vec<ChoiceId> = all_choices
            .filter(|&choice| always_enters(choice))
            .collect();
        while !new_states.is_empty() || !new_choices.is_empty() {
            // States that have joined make choices enter.
            for successor in new_states.drain(..) {
                for (choice, function) in reversed.incoming(successor) {
                    if !self.positive[function.index()] {
                        continue;
                    }
                    successors_outside[choice] -= 1;
                    if successors_outside[choice] == 0 || certain[function.index()] {
                        new_choices.push(choice);
                    }
                }
            }

            // Choices that enter make states join.
            for choice in new_choices.drain(..) {
                let was_counted: bool = !counted_choices.insert(choice);
                if was_counted || !usable(choice) {
                    continue;
                }
                let state: StateId = reversed.state_of(choice);
                // Saturates, since with `SomeChoice` more choices may enter than the one needed.
                choices_needed[state] = choices_needed[state].saturating_sub(1);
                if choices_needed[state] == 0 && through[state] && !attractor[state] {
                    attractor.insert(state);
                    new_states.push(state);
                }
            }
        }
        attractor
    }

    /// The states where `Pmax(through U target) = 1`, for schedulers that take only `usable`
    /// choices.
    ///
    /// The candidates are at first the states that can reach the target at all. Each round has two
    /// steps:
    ///
    /// - Remove the states from which every scheduler, with positive probability, leaves the
    ///   candidates before it reaches the target.
    /// - Keep as candidates the states that still reach the target by choices without a removed
    ///   successor.
    pub fn almost_surely(
        &self,
        target: &StateSet,
        through: &StateSet,
        usable: impl Fn(ChoiceId) -> bool,
    ) -> StateSet {
        let mut candidates: StateSet =
            self.attract(target, through, Quantifier::SomeChoice, &usable);
        loop {
            let mut undecided: StateSet = candidates.clone();
            undecided.difference_with(target);
            // `removed` includes all states that are not candidates.
            let removed: StateSet = self.attract(
                &candidates.complement(),
                &undecided,
                Quantifier::EveryChoice,
                &usable,
            );

            // In a Markov chain, a state that is not removed reaches only states that can reach the
            // target, so it reaches the target almost surely.
            if self.graph.is_deterministic() {
                return removed.complement();
            }

            undecided.difference_with(&removed);
            candidates = self.attract(target, &undecided, Quantifier::SomeChoice, |choice| {
                usable(choice) && self.successors(choice).all(|successor| !removed[successor])
            });

            // It is a fixed point if every state that was not removed is still a candidate.
            if candidates.count() + removed.count() == self.graph.state_count() {
                return candidates;
            }
        }
    }
}

// petgraph's traversals see a `PositiveGraph` as a directed graph on the states.

impl GraphBase for PositiveGraph<'_> {
    /// A state.
    type NodeId = StateId;
    /// A transition.
    type EdgeId = usize;
}

impl GraphRef for PositiveGraph<'_> {}

impl VisitMap<StateId> for StateSet {
    #[inline]
    fn visit(&mut self, state: StateId) -> bool {
        self.insert(state)
    }

    #[inline]
    fn is_visited(&self, state: &StateId) -> bool {
        self.contains(*state)
    }

    fn unvisit(&mut self, state: StateId) -> bool {
        let was_visited: bool = self.contains(state);
        self.set(state, false);
        was_visited
    }
}

impl<'a> IntoNeighbors for PositiveGraph<'a> {
    type Neighbors = StateSuccessors<'a>;

    #[inline]
    fn neighbors(self, state: StateId) -> StateSuccessors<'a> {
        StateSuccessors {
            positive_graph: self,
            transitions: self.graph.transitions(self.graph.choices(state)),
        }
    }
}

/// An iterator over the successors of all choices of one state. A successor may repeat.
pub struct StateSuccessors<'a> {
    /// The graph, and which of its transitions count.
    positive_graph: PositiveGraph<'a>,
    /// The transitions that have not been looked at yet.
    transitions: Range<usize>,
}

impl Iterator for StateSuccessors<'_> {
    type Item = StateId;

    #[inline]
    fn next(&mut self) -> Option<StateId> {
        let PositiveGraph { graph, positive } = self.positive_graph;
        let transition: usize = self
            .transitions
            .find(|&transition| positive[graph.functions()[transition].index()])?;
        Some(graph.targets()[transition])
    }
}
