//! One phase at one valuation, forwards for its values and backwards for their derivatives.
//!
//! The backward pass needs the values in reverse order. A few are kept as checkpoints and the rest computed again, so
//! memory grows only with the logarithm of the steps (Griewank, 1992).

use std::ops::Range;

use parasyn_model::number::to_f64;
use parasyn_model::sliced::{SlicedMatrix, TINY};
use parasyn_model::{Budget, Stop};
use parasyn_problem::Query;
use parasyn_problem::transient::{Length, Phase, Poisson, too_many_steps};

use crate::transient::squaring::Leap;

/// Far below any threshold that a box can be compared with.
const LEAST_WEIGHT: f64 = 1e-24;
/// Steps times transitions: about ten seconds, and a search takes hundreds of them.
const MAX_WORK: f64 = 1e10;
/// Beyond this, a trial pass of this much looks whether the values settle.
const MODEST_WORK: f64 = 1e8;
/// Each level of checkpoints holds about this many numbers, and between these many vectors.
const CHECKPOINT_NUMBERS: usize = 2_000_000;
const CHECKPOINTS: (usize, usize) = (16, 4_096);

pub struct Stride<'a> {
    query: &'a Query,
    phase: &'a Phase,
    counts: Poisson,
    last: u64,
    /// The steps in a unit of time; `None` in discrete time.
    pace: Option<f64>,
    moving: Vec<u32>,
    /// For each transition, and for each choice. In a ctmc a loop has no weight, and a state `stays` with the rest.
    weights: Vec<f64>,
    rewards: Vec<f64>,
    stays: Vec<f64>,
    /// All of those as one matrix, if no state has a choice.
    matrix: Option<SlicedMatrix>,
    /// If given, it takes the place of the steps.
    leap: Option<Leap>,
    earns: bool,
    budget: &'a Budget,
}

/// The derivatives by a stride's numbers, and by the values of the step that the backward pass has come to.
struct Adjoints<'a> {
    weights: Vec<f64>,
    rewards: Vec<f64>,
    values: Vec<f64>,
    scratch: Vec<f64>,
    /// By the values before the phase.
    seed: &'a [f64],
}

impl<'a> Stride<'a> {
    /// `values` are indexed by function.
    pub fn new(
        query: &'a Query,
        phase: &'a Phase,
        earns: bool,
        values: &[f64],
        budget: &'a Budget,
    ) -> Result<Stride<'a>, Stop> {
        let (graph, moving): (_, Vec<u32>) = (
            &query.graph,
            phase.moving.ones().map(|state| state as u32).collect(),
        );
        let mut weights: Vec<f64> = graph
            .functions()
            .iter()
            .map(|function| values[function.index()])
            .collect();
        let reward = |choice: usize| {
            if earns {
                values[query.reward(choice).index()]
            } else {
                0.0
            }
        };
        let mut rewards: Vec<f64> = (0..graph.choice_count()).map(reward).collect();
        let mut stays: Vec<f64> = vec![0.0; graph.state_count()];
        let (counts, pace): (Poisson, Option<f64>) = match (&phase.length, &query.exit_rates) {
            (Length::Time(time), Some(exit_rates)) => {
                for state in phase.moving.ones() {
                    let rate: f64 = values[exit_rates[state].index()];
                    for transition in graph.transitions(state..state + 1) {
                        weights[transition] *= if graph.targets()[transition] as usize == state {
                            0.0
                        } else {
                            rate
                        };
                        stays[state] += weights[transition];
                    }
                    rewards[state] *= rate;
                }
                let pace: f64 = stays
                    .iter()
                    .copied()
                    .fold(1.0 / to_f64(time).max(1e-100), f64::max);
                weights
                    .iter_mut()
                    .chain(&mut rewards)
                    .for_each(|rate| *rate /= pace);
                stays
                    .iter_mut()
                    .for_each(|leaving| *leaving = 1.0 - *leaving / pace);
                (Poisson::new(pace * to_f64(time), LEAST_WEIGHT), Some(pace))
            }
            (Length::Steps(count), _) => (Poisson::fixed(*count), None),
            (Length::Time(_), None) => (Poisson::fixed(0), None),
        };
        let squarings = pace.and_then(|_| {
            Leap::squarings(stays.len(), counts.mean, counts.mean * weights.len() as f64)
        });
        let leap: Option<Result<Leap, Stop>> = squarings.map(|squarings| {
            let jumps = |state: usize| {
                graph
                    .transitions(state..state + 1)
                    .map(move |each| (state, each))
            };
            let jumps = phase
                .moving
                .ones()
                .flat_map(jumps)
                .map(|(state, each)| (state, graph.targets()[each] as usize, weights[each]));
            let earnings = phase
                .moving
                .ones()
                .map(|state| (state, stays.len(), rewards[state]));
            Leap::new(
                stays.len(),
                jumps.chain(earnings),
                counts.mean,
                squarings,
                budget,
            )
        });
        let leap: Option<Leap> = leap.transpose()?;
        let affordable = counts
            .last()
            .filter(|&last| pace.is_none() || last as f64 * weights.len() as f64 <= MAX_WORK);
        let last: u64 = (affordable.or(squarings.map(|_| 0))).ok_or_else(|| {
            too_many_steps(pace.unwrap_or(1.0), counts.mean / pace.unwrap_or(1.0))
        })?;
        let row = |state: usize, entries: &mut Vec<(u32, f64)>| {
            let jumps = graph
                .transitions(state..state + 1)
                .map(|each| (graph.targets()[each], weights[each]));
            entries.extend(
                jumps
                    .filter(|_| phase.moving[state])
                    .chain(pace.map(|_| (state as u32, stays[state]))),
            );
            rewards[state]
                + f64::from(u8::from(
                    pace.is_none() && !phase.moving[state] && phase.ones[state],
                ))
        };
        let matrix: Option<SlicedMatrix> = graph
            .is_deterministic()
            .then(|| SlicedMatrix::new(graph.state_count(), row));
        Ok(Stride {
            query,
            phase,
            counts,
            last,
            pace,
            moving,
            weights,
            rewards,
            stays,
            matrix,
            leap,
            earns,
            budget,
        })
    }

    /// Without the steps that no longer change the `later` values, if there are very many.
    pub fn shortened(self, later: &[f64]) -> Result<Stride<'a>, Stop> {
        if self.pace.is_some() || self.last as f64 * self.weights.len() as f64 <= MODEST_WORK {
            return Ok(self);
        }
        let (mut values, mut next): (Vec<f64>, Vec<f64>) = (later.to_vec(), later.to_vec());
        for step in 0..self
            .last
            .min((MODEST_WORK / self.weights.len() as f64) as u64)
        {
            self.step(step, &values, &mut next)?;
            if step > 0 && next == values {
                return Ok(Stride {
                    counts: Poisson::fixed(step as u32),
                    last: step,
                    ..self
                });
            }
            std::mem::swap(&mut values, &mut next);
        }
        Ok(self)
    }

    /// The values before the phase, from those after it.
    pub fn values(&self, later: &[f64]) -> Result<Vec<f64>, Stop> {
        if let Some(leap) = &self.leap {
            return Ok(leap.values(&self.first(later)));
        }
        let (mut values, mut total): (Vec<f64>, Vec<f64>) =
            (self.first(later), vec![0.0; later.len()]);
        let mut next: Vec<f64> = values.clone();
        for step in 0..=self.last {
            if step >= self.counts.first {
                let weight: f64 = self.counts.weight(step);
                total
                    .iter_mut()
                    .zip(&values)
                    .for_each(|(total, value)| *total += weight * value);
            }
            if step < self.last {
                self.step(step, &values, &mut next)?;
                std::mem::swap(&mut values, &mut next);
            }
        }
        Ok(total)
    }

    /// From the derivatives by the values before the phase, those by the `later` ones. Those by the functions, whose
    /// `values` the stride was made from, are added to `by_function`.
    pub fn derivatives(
        &self,
        later: &[f64],
        seed: &[f64],
        values: &[f64],
        by_function: &mut [f64],
    ) -> Result<Vec<f64>, Stop> {
        let mut adjoints: Adjoints<'_> = Adjoints {
            weights: vec![0.0; self.weights.len()],
            rewards: vec![0.0; self.rewards.len()],
            values: seed
                .iter()
                .map(|own| own * self.counts.weight(self.last))
                .collect(),
            scratch: vec![0.0; later.len()],
            seed,
        };
        match &self.leap {
            Some(leap) => self.leap_back(leap, &self.first(later), &mut adjoints)?,
            None => self.reverse(0..self.last, self.first(later), &mut adjoints)?,
        }

        let graph = &self.query.graph;
        for state in self.phase.moving.ones() {
            let exit_rate = self
                .query
                .exit_rates
                .as_ref()
                .map(|rates| rates[state].index())
                .zip(self.pace);
            let transitions = graph.transitions(graph.choices(state));
            let weights = transitions
                .map(|transition| (graph.functions()[transition], adjoints.weights[transition]));
            let rewards = graph
                .choices(state)
                .filter(|_| self.earns)
                .map(|choice| (self.query.reward(choice), adjoints.rewards[choice]));
            for (function, adjoint) in weights.chain(rewards) {
                by_function[function.index()] +=
                    adjoint * exit_rate.map_or(1.0, |(rate, pace)| values[rate] / pace);
                if let Some((rate, pace)) = exit_rate {
                    by_function[rate] += adjoint * values[function.index()] / pace;
                }
            }
        }
        if self.pace.is_some() {
            self.phase
                .moving
                .zeroes()
                .for_each(|state| adjoints.values[state] = 0.0);
        }
        Ok(adjoints.values)
    }

    fn first(&self, later: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> = later.to_vec();
        if self.pace.is_some() {
            self.rest(&mut values);
        }
        values
    }

    fn rest(&self, values: &mut [f64]) {
        self.phase
            .moving
            .zeroes()
            .for_each(|state| values[state] = u8::from(self.phase.ones[state]).into());
    }

    #[inline(always)]
    fn row(&self, choice: usize, values: &[f64]) -> f64 {
        let transitions: Range<usize> = self.query.graph.transitions(choice..choice + 1);
        let terms = self.weights[transitions.clone()]
            .iter()
            .zip(&self.query.graph.targets()[transitions]);
        terms.fold(self.rewards[choice], |sum, (weight, &target)| {
            sum + weight * values[target as usize]
        })
    }

    /// The best choice of a state, and its value.
    #[inline(always)]
    fn best(&self, state: usize, values: &[f64]) -> (f64, usize) {
        let choices: Range<usize> = self.query.graph.choices(state);
        let first: (f64, usize) = (self.row(choices.start, values), choices.start);
        choices.skip(1).fold(first, |best, choice| {
            self.query
                .direction
                .side()
                .outer(best, (self.row(choice, values), choice))
        })
    }

    /// `next` is an earlier step's values, or a copy of these.
    fn step(&self, step: u64, values: &[f64], next: &mut [f64]) -> Result<(), Stop> {
        self.budget
            .check_now_and_then(if self.weights.len() < 1_000 {
                step as usize
            } else {
                0
            })?;
        if let Some(matrix) = &self.matrix {
            matrix.multiply(0, values, next);
            return Ok(());
        }
        for state in self.moving.iter().map(|&state| state as usize) {
            let value: f64 = self.best(state, values).0;
            next[state] = if value < TINY { 0.0 } else { value };
        }
        if step < 2 {
            self.rest(next);
        }
        Ok(())
    }

    /// Takes the adjoints from the end of these steps to their start, where the values are as given.
    fn reverse(
        &self,
        steps: Range<u64>,
        mut values: Vec<f64>,
        adjoints: &mut Adjoints<'_>,
    ) -> Result<(), Stop> {
        let most: usize = (CHECKPOINT_NUMBERS / values.len()).clamp(CHECKPOINTS.0, CHECKPOINTS.1);
        let distance: u64 = (steps.end - steps.start).div_ceil(most as u64).max(1);
        let (mut checkpoints, mut next): (Vec<(u64, Vec<f64>)>, Vec<f64>) =
            (Vec::new(), values.clone());
        for step in steps.clone() {
            if (step - steps.start).is_multiple_of(distance) {
                checkpoints.push((step, values.clone()));
                if step + distance >= steps.end {
                    break;
                }
            }
            self.step(step, &values, &mut next)?;
            std::mem::swap(&mut values, &mut next);
        }
        for (start, values) in checkpoints.into_iter().rev() {
            if distance == 1 {
                self.step_back(start, &values, adjoints);
            } else {
                self.reverse(start..steps.end.min(start + distance), values, adjoints)?;
            }
        }
        Ok(())
    }

    fn leap_back(
        &self,
        leap: &Leap,
        later: &[f64],
        adjoints: &mut Adjoints<'_>,
    ) -> Result<(), Stop> {
        let (by_entry, by_value) = leap.derivatives(later, adjoints.seed, self.budget)?;
        for state in self.phase.moving.ones() {
            for transition in self.query.graph.transitions(state..state + 1) {
                let target: usize = self.query.graph.targets()[transition] as usize;
                adjoints.weights[transition] =
                    leap.share * (by_entry[state][target] - by_entry[state][state]);
            }
            adjoints.rewards[state] = leap.share * by_entry[state][later.len()];
        }
        adjoints.values = by_value;
        Ok(())
    }

    fn step_back(&self, step: u64, values: &[f64], adjoints: &mut Adjoints<'_>) {
        let (graph, weight): (_, f64) = (&self.query.graph, self.counts.weight(step));
        adjoints
            .scratch
            .iter_mut()
            .zip(adjoints.seed)
            .for_each(|(own, seed)| *own = weight * seed);
        for state in self.moving.iter().map(|&state| state as usize) {
            let adjoint: f64 = adjoints.values[state];
            if adjoint.abs() < TINY {
                continue;
            }
            let choice: usize = if graph.is_deterministic() {
                state
            } else {
                self.best(state, values).1
            };
            let base: f64 = if self.pace.is_some() {
                values[state]
            } else {
                0.0
            };
            for transition in graph.transitions(choice..choice + 1) {
                let target: usize = graph.targets()[transition] as usize;
                adjoints.weights[transition] += adjoint * (values[target] - base);
                adjoints.scratch[target] += adjoint * self.weights[transition];
            }
            adjoints.rewards[choice] += adjoint;
            adjoints.scratch[state] += adjoint * self.stays[state];
        }
        std::mem::swap(&mut adjoints.values, &mut adjoints.scratch);
    }
}
