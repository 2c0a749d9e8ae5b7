//! A fixed number of Bellman steps at one valuation.
//!
//! **Claim.** An interval holds `step^k(v)` in each *root*, a state whose value is wanted. Here `v`
//! is a vector of terminal values, and `step(v) = opt (r + P v)`.
//!
//! **Data.** None.
//!
//! **Test.** The checker takes the steps itself: once rounding down and once rounding up, or once
//! without rounding.
//!
//! **Soundness.** The step is monotone, so it takes bounds to bounds. Step `i` of `k` skips a state
//! in two cases:
//!
//! - Its *delay*, the distance to the nearest state with a positive terminal value, fixed value or
//!   reward, exceeds `i`. Its value is then still 0.
//! - Its *depth*, the distance from the nearest root, exceeds `k - i`. Its new value could then not
//!   reach a root in the remaining steps.

use std::collections::VecDeque;
use std::ops::Range;

use parasyn_model::graph::PositiveGraph;
use parasyn_model::{
    Budget, ChoiceId, Direction, FunctionId, Graph, NodeId, Rational, Side, StateId, StateSet,
};
use parasyn_problem::Enclosure;

use super::bellman::clamp;
use crate::arithmetic::Rounded;
use crate::enclosure::Enclosures;
use crate::evaluation_order::UNSEEN;
use crate::instance::{Exactness, Instance};
use parasyn_findings::Rejection;

/// The distance of a state that cannot be reached.
const UNREACHABLE: u32 = u32::MAX;

/// The terminal values, to which the first step is applied.
#[derive(Clone, Copy)]
pub enum TerminalVector<'a> {
    /// 1 in these states, and 0 elsewhere.
    Indicator(&'a StateSet),
    /// A reward for each state.
    Functions(&'a [FunctionId]),
    /// Bounds that are finite wherever the first step reads them.
    Proven(&'a Enclosures),
}

/// A number of Bellman steps in a dtmc or an mdp.
#[derive(Clone, Copy, Debug)]
pub struct Steps<'a> {
    pub graph: &'a Graph,
    /// Whether each step takes the least or the greatest of a state's choices.
    pub direction: Direction,
    /// The number of steps.
    pub count: u32,
    /// The states that take steps.
    pub moving: &'a StateSet,
    /// From the first step on, a state that is not `moving` has the value 1 if it is in this set,
    /// else 0.
    pub fixed_at_one: &'a StateSet,
    /// The reward of each choice; `None` if the steps earn nothing.
    pub rewards: Option<&'a [FunctionId]>,
    /// The states whose values are wanted; `None` for all.
    pub roots: Option<&'a [StateId]>,
}

/// The functions at one valuation, for a bound on one side. Both lists are indexed by function.
struct Weights<N> {
    /// Rounded to `side`.
    values: Vec<N>,
    is_positive: Vec<bool>,
    side: Side,
}

impl Steps<'_> {
    /// The values of the roots after all steps. If they are to be exact, all inputs must be
    /// rational.
    pub fn take(
        &self,
        instance: &Instance,
        start: TerminalVector<'_>,
        exactness: Exactness,
        budget: &Budget,
    ) -> Result<Enclosures, Rejection> {
        self.validate(instance, exactness)?;
        let depths: Vec<u32> = self.depths();

        if exactness == Exactness::Exact {
            // Rationals are not rounded, so one run suffices, on either side, provided that the
            // lower and upper bounds on all terminal values coincide.
            let terminal: Vec<Rational> = self.terminal_values(instance, start, Side::Lower)?;
            if terminal != self.terminal_values::<Rational>(instance, start, Side::Upper)? {
                return Err(Rejection::Irrational);
            }
            let values: Vec<Rational> = self.run(
                instance,
                terminal,
                &depths,
                Side::Lower,
                budget,
                &mut |_| Ok(()),
            )?;
            return Ok(self.enclosures(vec![values], start, &depths));
        }

        let terminal: [Vec<f64>; 2] = self.terminal_bounds(instance, start)?;
        let bounds: [Vec<f64>; 2] = self.run_both(instance, terminal, &depths, budget)?;
        Ok(self.enclosures(bounds.into(), start, &depths))
    }

    /// Fails unless each probability and reward is exactly 0, or is known to be positive.
    pub(crate) fn validate(
        &self,
        instance: &Instance,
        exactness: Exactness,
    ) -> Result<(), Rejection> {
        let rewards: &[FunctionId] = self.rewards.unwrap_or(&[]);
        instance.validate(self.graph.functions().iter().chain(rewards), exactness)
    }

    /// A lower and an upper bound on each terminal value.
    pub(crate) fn terminal_bounds(
        &self,
        instance: &Instance,
        start: TerminalVector<'_>,
    ) -> Result<[Vec<f64>; 2], Rejection> {
        Ok([
            self.terminal_values(instance, start, Side::Lower)?,
            self.terminal_values(instance, start, Side::Upper)?,
        ])
    }

    /// [`Steps::run`] on both sides.
    pub(crate) fn run_both(
        &self,
        instance: &Instance,
        [lower, upper]: [Vec<f64>; 2],
        depths: &[u32],
        budget: &Budget,
    ) -> Result<[Vec<f64>; 2], Rejection> {
        let (lower, upper) = rayon::join(
            || {
                self.run(
                    instance,
                    lower,
                    depths,
                    Side::Lower,
                    budget,
                    &mut |_| Ok(()),
                )
            },
            || {
                self.run(
                    instance,
                    upper,
                    depths,
                    Side::Upper,
                    budget,
                    &mut |_| Ok(()),
                )
            },
        );
        Ok([lower?, upper?])
    }

    /// Packs the results of [`Steps::run`]. `columns` holds a vector of lower bounds and one of
    /// upper bounds, or a single vector of exact values. Each is indexed by state.
    pub(crate) fn enclosures<N: Rounded>(
        &self,
        columns: Vec<Vec<N>>,
        start: TerminalVector<'_>,
        depths: &[u32],
    ) -> Enclosures {
        let starts_from_probabilities: bool = match start {
            TerminalVector::Indicator(_) => true,
            TerminalVector::Functions(_) => false,
            TerminalVector::Proven(values) => values.is_probability(),
        };
        let is_probability: bool = starts_from_probabilities && self.rewards.is_none();

        // Only the roots, whose depth is 0, have taken every step. A root reads the columns at its
        // own number, and every other state is marked as not computed.
        let column_indices = (0..)
            .zip(depths)
            .map(|(state, &depth)| if depth == 0 { NodeId(state) } else { UNSEEN });
        // No graph analysis was done, so no value is known to lie strictly between 0 and 1.
        let interior = Vec::<bool>::new();
        Enclosures::new(column_indices.collect(), columns, is_probability, interior)
    }

    /// For each state, the fewest steps from a root to it.
    pub(crate) fn depths(&self) -> Vec<u32> {
        let state_count: usize = self.graph.state_count();
        match self.roots {
            Some(roots) => distances(state_count, roots.iter().copied(), |state| {
                self.successors(state)
            }),
            None => vec![0; state_count],
        }
    }

    /// The states that a step from `state` may read.
    fn successors(&self, state: StateId) -> impl Iterator<Item = StateId> {
        let transitions: Range<usize> = if self.moving[state] {
            self.graph.transitions(self.graph.choices(state))
        } else {
            0..0
        };
        self.graph.targets()[transitions].iter().copied()
    }

    /// For each state, a number `d` such that its value is 0 after fewer than `d` steps. It is the
    /// distance to the nearest state that has a positive terminal value or [adds
    /// value](Steps::adds_value).
    pub(crate) fn delays<N: Rounded>(&self, terminal: &[N], weights: &[N]) -> Vec<u32> {
        let sources = StateId::all(terminal.len())
            .filter(|&state| terminal[state] != N::ZERO || self.adds_value(state, weights));
        distances(terminal.len(), sources, |state| {
            self.graph.predecessors(state)
        })
    }

    /// Whether a step may give the state a positive value although all values before it are 0.
    fn adds_value<N: Rounded>(&self, state: StateId, weights: &[N]) -> bool {
        if !self.moving[state] {
            return self.fixed_at_one[state];
        }
        let Some(rewards) = self.rewards else {
            return false;
        };
        rewards[self.graph.choices(state)]
            .iter()
            .any(|reward| weights[reward.index()] != N::ZERO)
    }

    /// A bound on each state's terminal value. Fails if one that matters is negative or infinite.
    pub(crate) fn terminal_values<N: Rounded>(
        &self,
        instance: &Instance,
        start: TerminalVector<'_>,
        side: Side,
    ) -> Result<Vec<N>, Rejection> {
        let mut values: Vec<N> = vec![N::ZERO; self.graph.state_count()];
        match start {
            TerminalVector::Indicator(set) => {
                for state in set.members() {
                    values[state] = N::ONE;
                }
            }
            TerminalVector::Functions(functions) => {
                debug_assert_eq!(functions.len(), values.len());
                for (value, &function) in values.iter_mut().zip(functions) {
                    *value = finite_end(&instance.value(function)?, side)?;
                }
            }
            TerminalVector::Proven(proven) => {
                for state in self.states_read_first(instance).members() {
                    values[state] = finite_end(&proven.at(state), side)?;
                }
            }
        }
        Ok(values)
    }

    /// The states whose terminal values matter: all if there is no step, and otherwise the moving
    /// states' successors. The first step overwrites every other terminal value without reading it.
    fn states_read_first(&self, instance: &Instance) -> StateSet {
        let positive: Vec<bool> = instance.possible();
        let positive_graph = PositiveGraph {
            graph: self.graph,
            positive: &positive,
        };

        let mut is_read = StateSet::from_fn(self.graph.state_count(), |_| self.count == 0);
        for state in self.moving.members() {
            for choice in self.graph.choices(state) {
                is_read.extend(positive_graph.successors(choice));
            }
        }
        is_read
    }

    /// Takes all steps from the terminal `values`, rounding to `side`. The result is a bound where
    /// the depth is 0. `observe` gets the values after each step.
    pub(crate) fn run<N: Rounded>(
        &self,
        instance: &Instance,
        values: Vec<N>,
        depths: &[u32],
        side: Side,
        budget: &Budget,
        observe: &mut dyn FnMut(&[N]) -> Result<(), Rejection>,
    ) -> Result<Vec<N>, Rejection> {
        let weights: Weights<N> = Weights {
            values: instance.weights(side),
            is_positive: instance.positive(),
            side,
        };
        let delays: Vec<u32> = self.delays(&values, &weights.values);
        self.repeat(
            values,
            &delays,
            depths,
            budget,
            observe,
            #[inline(always)]
            |choice, values| self.step_of_choice(choice, values, &weights),
        )
    }

    /// The loop of [`Steps::run`], in which `step_of_choice` bounds the value of one choice.
    pub(crate) fn repeat<N: Rounded>(
        &self,
        mut values: Vec<N>,
        delays: &[u32],
        depths: &[u32],
        budget: &Budget,
        observe: &mut dyn FnMut(&[N]) -> Result<(), Rejection>,
        mut step_of_choice: impl FnMut(ChoiceId, &[N]) -> N,
    ) -> Result<Vec<N>, Rejection> {
        // The two lists take turns, so a state that is skipped keeps an older value. If it is
        // skipped for its delay, that value is 0, which is right. If for its depth, no later step
        // reads it.
        let mut next: Vec<N> = values.clone();
        for step in 1..=self.count {
            budget.check()?;
            let remaining: u32 = self.count - step;

            let mut has_changed: bool = false;
            for (state, (&delay, &depth)) in StateId::enumerate(delays.iter().zip(depths)) {
                if delay <= step && depth <= remaining {
                    next[state] = self.step_of_state(state, &values, &mut step_of_choice);
                    has_changed |= next[state] != values[state];
                }
            }
            std::mem::swap(&mut values, &mut next);
            observe(&values)?;

            // Stop at a fixed point. The skipped states do not spoil this test: one with a greater
            // delay would have kept its 0, and one with a greater depth no longer affects a root.
            if !has_changed {
                break;
            }
        }
        Ok(values)
    }

    /// A bound on a state's value after one more step.
    #[inline(always)]
    fn step_of_state<N: Rounded>(
        &self,
        state: StateId,
        values: &[N],
        step_of_choice: &mut impl FnMut(ChoiceId, &[N]) -> N,
    ) -> N {
        let mut choices = self.graph.choices(state);
        if self.moving[state]
            && let Some(first) = choices.next()
        {
            // A plain loop, since the compiler does not inline the closures of `map` and `reduce`.
            let mut best: N = step_of_choice(first, values);
            for choice in choices {
                let step: N = step_of_choice(choice, values);
                best = self.direction.side().extreme(best, step);
            }
            return best;
        }
        // The state does not move, or has no choice.
        if self.fixed_at_one[state] {
            N::ONE
        } else {
            N::ZERO
        }
    }

    /// What a choice earns in a step.
    #[inline(always)]
    pub(crate) fn reward(&self, choice: ChoiceId) -> FunctionId {
        self.rewards
            .map_or(FunctionId::ZERO, |rewards| rewards[choice])
    }

    /// A bound on `r + Σ P(t) · values[t]` for one choice.
    #[inline(always)]
    fn step_of_choice<N: Rounded>(
        &self,
        choice: ChoiceId,
        values: &[N],
        weights: &Weights<N>,
    ) -> N {
        let reward: FunctionId = self.reward(choice);

        // A sole successor has probability 1, so nothing need be rounded.
        let targets: &[StateId] = &self.graph.targets()[self.graph.transitions_of(choice)];
        if let &[only] = targets
            && reward == FunctionId::ZERO
        {
            return values[only].clone();
        }

        let terms = self
            .graph
            .row(choice)
            .map(|(successor, function)| (&weights.values[function.index()], &values[successor]));
        let sum = N::dot(&weights.values[reward.index()], terms, weights.side);

        // A row is a distribution, so `least successor <= step <= reward + greatest successor`.
        // `clamp` tightens the rounded sum by these limits, and uses the upper one only if the
        // reward is 0.
        let positive_transitions = self
            .graph
            .row(choice)
            .filter(|(_, function)| weights.is_positive[function.index()]);
        let successors = positive_transitions.map(|(successor, _)| &values[successor]);
        let is_reward_zero: bool = !weights.is_positive[reward.index()];
        clamp(sum, successors, is_reward_zero, weights.side)
    }
}

/// One end of an enclosure, rounded outwards. Fails if it is negative or infinite.
fn finite_end<N: Rounded>(bounds: &Enclosure, side: Side) -> Result<N, Rejection> {
    match bounds.end(side).finite() {
        Some(end) if *end >= Rational::ZERO => Ok(N::rounded(end, side)),
        _ => Err(Rejection::Undefined),
    }
}

/// For each state, its distance from the nearest source by breadth-first search, or
/// [`UNREACHABLE`].
fn distances<I: Iterator<Item = StateId>>(
    state_count: usize,
    sources: impl Iterator<Item = StateId>,
    neighbours: impl Fn(StateId) -> I,
) -> Vec<u32> {
    let mut distances: Vec<u32> = vec![UNREACHABLE; state_count];
    let mut queue: VecDeque<StateId> = sources.collect();
    for &source in &queue {
        distances[source] = 0;
    }

    while let Some(state) = queue.pop_front() {
        for neighbour in neighbours(state) {
            if distances[neighbour] == UNREACHABLE {
                distances[neighbour] = distances[state] + 1;
                queue.push_back(neighbour);
            }
        }
    }
    distances
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, exact, problem};
    use parasyn_model::Extended;

    use super::*;

    /// The probability of having left state 0 within three steps.
    fn left(model: &str, p: &str, exactness: Exactness) -> Result<Enclosure, Rejection> {
        let problem = problem(model, "P<=1 [F s>0]", "");
        let (instance, target) = (
            Instance::new(&problem.model.functions, &[exact(p)]),
            StateSet::from_fn(3, |state| state > StateId(0)),
        );
        let (graph, moving) = (&problem.model.graph, &target.complement());
        let steps = Steps {
            graph,
            direction: Direction::Maximize,
            count: 3,
            moving,
            fixed_at_one: &target,
            rewards: None,
            roots: Some(&[StateId(0)]),
        };
        steps
            .take(
                &instance,
                TerminalVector::Indicator(&target),
                exactness,
                &Budget::default(),
            )
            .map(|values| values.at(StateId(0)))
    }

    #[test]
    fn rounded_steps_enclose_the_exact_ones() {
        let (value, rounded) = (
            Extended::Finite(exact("19/27")),
            left(RETRY, "1/3", Exactness::Enclosed).unwrap(),
        );
        assert_eq!(
            Side::BOTH
                .map(|side| left(RETRY, "1/3", Exactness::Exact).unwrap().end(side) == &value),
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
        assert_eq!(
            left(RETRY, "2", Exactness::Enclosed).err(),
            Some(Rejection::Undefined)
        );
        let with_root = RETRY
            .replace("1-p:", "1-pow(p,0.5):")
            .replace("p/2", "pow(p,0.5)/2");
        assert_eq!(
            left(&with_root, "1/2", Exactness::Exact).err(),
            Some(Rejection::Irrational)
        );
    }
}
