//! Backward searches over the transitions that are positive.

use super::{Graph, entries};
use crate::{StateSet, complement};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    SomeChoice,
    EveryChoice,
}

/// A graph without the transitions whose function is zero.
#[derive(Clone, Copy, Debug)]
pub struct Search<'a> {
    pub graph: &'a Graph,
    /// Indexed by function.
    pub positive: &'a [bool],
}

impl Search<'_> {
    #[inline]
    pub fn successors(&self, choice: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        self.graph
            .row(choice)
            .filter(|entry| self.positive[entry.1.index()])
            .map(|entry| entry.0)
    }

    /// The states that some scheduler can reach from `sources`.
    pub fn reachable(&self, sources: impl IntoIterator<Item = usize>) -> StateSet {
        let mut reached: StateSet = StateSet::with_capacity(self.graph.state_count());
        let mut stack: Vec<usize> = sources.into_iter().collect();
        while let Some(state) = stack.pop() {
            if !reached.put(state) {
                self.graph
                    .choices(state)
                    .for_each(|choice| stack.extend(self.successors(choice)));
            }
        }
        reached
    }

    /// `goal`, and the states of `through` that reach it with positive probability for some or for
    /// every way of picking `usable` choices. A state with no usable choice never reaches it.
    pub fn attract(
        &self,
        goal: &StateSet,
        through: &StateSet,
        quantifier: Quantifier,
        usable: impl Fn(usize) -> bool,
    ) -> StateSet {
        let backward = self.graph.backward();
        let mut reached: StateSet = goal.clone();
        let mut queue: Vec<u32> = goal.ones().map(|state| state as u32).collect();
        let counting: bool =
            quantifier == Quantifier::EveryChoice && !self.graph.is_deterministic();
        let mut entering: StateSet = StateSet::with_capacity(if counting {
            self.graph.choice_count()
        } else {
            0
        });
        let mut next: usize = 0;
        while let Some(&state) = queue.get(next) {
            next += 1;
            for (choice, function) in entries(&backward.by_column, state as usize) {
                let owner: usize = backward
                    .owners
                    .get(choice)
                    .map_or(choice, |&owner| owner as usize);
                if reached[owner]
                    || !through[owner]
                    || !self.positive[function.index()]
                    || !usable(choice)
                {
                    continue;
                }
                if counting
                    && (entering.put(choice)
                        || self
                            .graph
                            .choices(owner)
                            .any(|other| !entering[other] && usable(other)))
                {
                    continue;
                }
                reached.insert(owner);
                queue.push(owner as u32);
            }
        }
        reached
    }

    /// Like [`Search::attract`], for transitions that may be missing unless they are `certain`: a usable choice
    /// counts if it is `enough` by itself, if a certain transition leads into the set, or if all transitions do.
    pub fn attract_regardless(
        &self,
        goal: &StateSet,
        through: &StateSet,
        quantifier: Quantifier,
        certain: &[bool],
        usable: impl Fn(usize) -> bool,
        enough: impl Fn(usize) -> bool,
    ) -> StateSet {
        let (graph, backward) = (self.graph, self.graph.backward());
        let mut outside: Vec<usize> = (0..graph.choice_count())
            .map(|choice| self.successors(choice).count())
            .collect();
        let needed = |state: usize| {
            if quantifier == Quantifier::SomeChoice {
                1
            } else {
                graph.choices(state).len()
            }
        };
        let mut missing: Vec<usize> = (0..graph.state_count()).map(needed).collect();
        let mut reached: StateSet = goal.clone();
        let mut entered: Vec<usize> = goal.ones().collect();
        let mut counting: Vec<usize> = (0..graph.choice_count())
            .filter(|&choice| enough(choice))
            .collect();
        let mut counted: StateSet = StateSet::with_capacity(graph.choice_count());
        while !entered.is_empty() || !counting.is_empty() {
            for state in entered.drain(..) {
                for (choice, function) in entries(&backward.by_column, state)
                    .filter(|entry| self.positive[entry.1.index()])
                {
                    outside[choice] -= 1;
                    counting.extend(
                        (outside[choice] == 0 || certain[function.index()]).then_some(choice),
                    );
                }
            }
            for choice in counting
                .drain(..)
                .filter(|&choice| !counted.put(choice) && usable(choice))
            {
                let owner: usize = backward
                    .owners
                    .get(choice)
                    .map_or(choice, |&owner| owner as usize);
                missing[owner] = missing[owner].saturating_sub(1);
                if missing[owner] == 0 && through[owner] && !reached.put(owner) {
                    entered.push(owner);
                }
            }
        }
        reached
    }

    /// The states where some scheduler of `usable` choices reaches `goal` surely, staying in `through`.
    pub fn almost_surely(
        &self,
        goal: &StateSet,
        through: &StateSet,
        usable: impl Fn(usize) -> bool,
    ) -> StateSet {
        let mut hopeful: StateSet = self.attract(goal, through, Quantifier::SomeChoice, &usable);
        loop {
            let mut undecided: StateSet = hopeful.clone();
            undecided.difference_with(goal);
            let lost: StateSet = self.attract(
                &complement(&hopeful),
                &undecided,
                Quantifier::EveryChoice,
                &usable,
            );
            if self.graph.is_deterministic() {
                return complement(&lost);
            }
            undecided.difference_with(&lost);
            let safe = |choice: usize| {
                usable(choice) && self.successors(choice).all(|successor| !lost[successor])
            };
            hopeful = self.attract(goal, &undecided, Quantifier::SomeChoice, safe);
            if hopeful.count_ones(..) == lost.count_zeroes(..) {
                return hopeful;
            }
        }
    }
}
