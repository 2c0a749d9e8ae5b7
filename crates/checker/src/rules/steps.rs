//! A fixed number of Bellman steps. The step is monotone, so bounds stay bounds, and safe rounding is all the proof.
//!
//! A state is passed over while it is still too far from anything positive to have a value, and again once it is too
//! far from the roots to change theirs.

use std::collections::VecDeque;

use parasyn_model::graph::Search;
use parasyn_model::{Budget, Direction, FunctionId, Graph, Rational, Side, StateSet, state_set};

use super::bellman::clamp;
use crate::arithmetic::Rounded;
use crate::evaluation_order::UNSEEN;
use crate::{Enclosure, Enclosures, Instance, Rejection};

/// The values before the first step.
#[derive(Clone, Copy)]
pub enum Start<'a> {
    /// 1 in these states, and 0 elsewhere.
    Indicator(&'a StateSet),
    /// A reward for each state.
    Functions(&'a [FunctionId]),
    /// Finite wherever the first step leads.
    Proven(&'a Enclosures),
}

#[derive(Clone, Copy, Debug)]
pub struct Steps<'a> {
    pub graph: &'a Graph,
    pub direction: Direction,
    pub count: u32,
    /// The states that take steps.
    pub moving: &'a StateSet,
    /// After the first step, the other states have value 1 if they are in this set, else 0.
    pub ones: &'a StateSet,
    /// One for each choice.
    pub rewards: Option<&'a [FunctionId]>,
    /// The states whose values are wanted; `None` for all.
    pub roots: Option<&'a [u32]>,
}

const FAR: u32 = u32::MAX;

impl Steps<'_> {
    pub fn take(
        &self,
        instance: &Instance,
        start: Start<'_>,
        exact: bool,
        budget: &Budget,
    ) -> Result<Enclosures, Rejection> {
        instance.admit(
            self.graph
                .functions()
                .iter()
                .chain(self.rewards.unwrap_or(&[])),
            exact,
        )?;
        let is_probability: bool = self.rewards.is_none()
            && match start {
                Start::Indicator(_) => true,
                Start::Functions(_) => false,
                Start::Proven(values) => values.is_probability(),
            };
        let depths: Vec<u32> = self.depths();
        let nodes: Vec<u32> = depths
            .iter()
            .zip(0..)
            .map(|(&depth, state)| if depth == 0 { state } else { UNSEEN })
            .collect();
        if exact {
            let first: Vec<Rational> = self.first_values(instance, start, Side::Lower)?;
            if first != self.first_values::<Rational>(instance, start, Side::Upper)? {
                return Err(Rejection::Irrational);
            }
            let column: Vec<Rational> = self.run(instance, first, &depths, Side::Lower, budget)?;
            return Ok(Enclosures::new(
                nodes,
                vec![column],
                is_probability,
                Vec::new(),
            ));
        }
        let column = |first: Vec<f64>, side: Side| self.run(instance, first, &depths, side, budget);
        let (below, above) = (
            self.first_values(instance, start, Side::Lower)?,
            self.first_values(instance, start, Side::Upper)?,
        );
        let (lower, upper) =
            rayon::join(|| column(below, Side::Lower), || column(above, Side::Upper));
        Ok(Enclosures::new(
            nodes,
            vec![lower?, upper?],
            is_probability,
            Vec::new(),
        ))
    }

    /// For each state, the fewest steps from a root to it.
    fn depths(&self) -> Vec<u32> {
        let successors = |state: usize| {
            let transitions = if self.moving[state] {
                self.graph.transitions(self.graph.choices(state))
            } else {
                0..0
            };
            self.graph.targets()[transitions]
                .iter()
                .map(|&next| next as usize)
        };
        match self.roots {
            Some(roots) => distances(
                self.graph.state_count(),
                roots.iter().map(|&root| root as usize),
                successors,
            ),
            None => vec![0; self.graph.state_count()],
        }
    }

    /// For each state, a number of steps up to which its value is 0.
    fn delays<N: Rounded>(&self, first: &[N], weights: &[N]) -> Vec<u32> {
        let earns = |state: usize| {
            self.rewards.is_some_and(|rewards| {
                rewards[self.graph.choices(state)]
                    .iter()
                    .any(|reward| weights[reward.index()] != N::ZERO)
            })
        };
        let sources = (0..first.len()).filter(|&state| {
            first[state] != N::ZERO
                || if self.moving[state] {
                    earns(state)
                } else {
                    self.ones[state]
                }
        });
        distances(first.len(), sources, |state| self.graph.predecessors(state))
    }

    fn first_values<N: Rounded>(
        &self,
        instance: &Instance,
        start: Start<'_>,
        side: Side,
    ) -> Result<Vec<N>, Rejection> {
        let count: usize = self.graph.state_count();
        let admit = |bounds: Enclosure| {
            let value: Option<&Rational> = bounds
                .end(side)
                .finite()
                .filter(|value| **value >= Rational::ZERO);
            value
                .map(|value| N::rounded(value, side))
                .ok_or(Rejection::Undefined)
        };
        match start {
            Start::Indicator(set) => Ok((0..count)
                .map(|state| if set[state] { N::ONE } else { N::ZERO })
                .collect()),
            Start::Functions(functions) => functions
                .iter()
                .map(|&function| admit(instance.value(function)?))
                .collect(),
            Start::Proven(values) => {
                let positive: Vec<bool> = instance.positive();
                let search: Search<'_> = Search {
                    graph: self.graph,
                    positive: &positive,
                };
                let mut is_read: StateSet = state_set(count, |_| self.count == 0);
                let choices = self
                    .moving
                    .ones()
                    .flat_map(|state| self.graph.choices(state));
                choices.for_each(|choice| is_read.extend(search.successors(choice)));
                (0..count)
                    .map(|state| {
                        if is_read[state] {
                            admit(values.at(state))
                        } else {
                            Ok(N::ZERO)
                        }
                    })
                    .collect()
            }
        }
    }

    fn run<N: Rounded>(
        &self,
        instance: &Instance,
        mut values: Vec<N>,
        depths: &[u32],
        side: Side,
        budget: &Budget,
    ) -> Result<Vec<N>, Rejection> {
        let (weights, positive): (Vec<N>, Vec<bool>) =
            (instance.weights(side), instance.positive());

        let delays: Vec<u32> = self.delays(&values, &weights);
        let mut next: Vec<N> = values.clone();
        for step in 1..=self.count {
            budget.check()?;
            let by_choice = |choice: usize| -> N {
                let reward: FunctionId = self
                    .rewards
                    .map_or(FunctionId::ZERO, |rewards| rewards[choice]);
                if let (&[only], FunctionId::ZERO) = (
                    &self.graph.targets()[self.graph.transitions(choice..choice + 1)],
                    reward,
                ) {
                    return values[only as usize].clone();
                }
                let terms = self
                    .graph
                    .row(choice)
                    .map(|(successor, function)| (&weights[function.index()], &values[successor]));
                let successors = self
                    .graph
                    .row(choice)
                    .filter(|entry| positive[entry.1.index()])
                    .map(|entry| &values[entry.0]);
                clamp(
                    N::dot(&weights[reward.index()], terms, side),
                    successors,
                    !positive[reward.index()],
                    side,
                )
            };
            let by_state = |state: usize| -> N {
                let choices = self.graph.choices(state).filter(|_| self.moving[state]);
                let best: Option<N> = choices
                    .map(by_choice)
                    .reduce(|first, second| self.direction.side().outer(first, second));
                best.unwrap_or(if self.ones[state] { N::ONE } else { N::ZERO })
            };
            let mut has_changed: bool = false;
            for (state, (&delay, &depth)) in delays.iter().zip(depths).enumerate() {
                if delay <= step && depth <= self.count - step {
                    next[state] = by_state(state);
                    has_changed |= next[state] != values[state];
                }
            }
            std::mem::swap(&mut values, &mut next);
            if !has_changed {
                break;
            }
        }
        Ok(values)
    }
}

/// Breadth first; [`FAR`] where no source leads.
fn distances<I: Iterator<Item = usize>>(
    count: usize,
    sources: impl Iterator<Item = usize>,
    neighbours: impl Fn(usize) -> I,
) -> Vec<u32> {
    let (mut distances, mut queue): (Vec<u32>, VecDeque<usize>) =
        (vec![FAR; count], sources.collect());
    queue.iter().for_each(|&source| distances[source] = 0);
    while let Some(state) = queue.pop_front() {
        for next in neighbours(state) {
            if distances[next] == FAR {
                distances[next] = distances[state] + 1;
                queue.push_back(next);
            }
        }
    }
    distances
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, exact, problem};
    use parasyn_model::{Extended, complement};

    use super::*;

    /// The probability of having left state 0 within three steps.
    fn left(model: &str, p: &str, is_exact: bool) -> Result<Enclosure, Rejection> {
        let problem = problem(model, "P<=1 [F s>0]", "");
        let (instance, target) = (
            Instance::new(&problem.model.functions, &[exact(p)]),
            state_set(3, |state| state > 0),
        );
        let (graph, moving) = (&problem.model.graph, &complement(&target));
        let steps = Steps {
            graph,
            direction: Direction::Maximize,
            count: 3,
            moving,
            ones: &target,
            rewards: None,
            roots: Some(&[0]),
        };
        steps
            .take(
                &instance,
                Start::Indicator(&target),
                is_exact,
                &Budget::default(),
            )
            .map(|values| values.at(0))
    }

    #[test]
    fn rounded_steps_enclose_the_exact_ones() {
        let (value, rounded) = (
            Extended::Finite(exact("19/27")),
            left(RETRY, "1/3", false).unwrap(),
        );
        assert_eq!(
            Side::BOTH.map(|side| left(RETRY, "1/3", true).unwrap().end(side) == &value),
            [true; 2]
        );
        assert!(
            *rounded.end(Side::Lower) < value
                && value < *rounded.end(Side::Upper)
                && rounded.relative_width() < 1e-14
        );
    }

    #[test]
    fn negative_and_irrational_probabilities_are_refused() {
        assert_eq!(left(RETRY, "2", false).err(), Some(Rejection::Undefined));
        let with_root = RETRY
            .replace("1-p:", "1-pow(p,0.5):")
            .replace("p/2", "pow(p,0.5)/2");
        assert_eq!(
            left(&with_root, "1/2", true).err(),
            Some(Rejection::Irrational)
        );
    }
}
