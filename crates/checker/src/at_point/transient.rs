//! The value of a bounded query at one valuation. It needs no proof but one for its tail: the checker takes the steps.

use std::sync::{Mutex, PoisonError};

use parasyn_model::graph::{Quantifier, Search};
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionId, Rational, Relation, Side, StateSet, Stop, state_set};
use parasyn_problem::Query;
use parasyn_problem::transient::{Length, Phase, TerminalValues, TransientPhases};

use crate::arithmetic::Rounded;
use crate::enclosure::{Enclosure, Enclosures};
use crate::evaluation_order::UNSEEN;
use crate::instance::Instance;
use crate::rejection::Rejection;
use crate::rules::squaring;
use crate::rules::steps::{Start, Steps};
use crate::rules::uniformisation::{Motion, Pass, Uniformised};

/// The relative width that is sought at the valuation of a certificate.
pub const CERTIFIED_PRECISION: f64 = 1e-11;
/// One for each property of a sweep; each is as large as the model.
const MAX_KEPT: usize = 6;

/// Passes through time that a later time bound may take up, if its numbers are the very same.
#[derive(Debug, Default)]
pub struct Passes(Mutex<Vec<Pass>>);

pub struct Transient<'a> {
    pub query: &'a Query,
    pub transient_phases: &'a TransientPhases,
    pub instance: &'a Instance,
    /// The states whose values are wanted.
    pub roots: &'a [u32],
    pub exact: bool,
    /// For a time bound: the relative width that is enough.
    pub precision: f64,
    pub passes: Option<&'a Passes>,
    pub budget: &'a Budget,
}

/// Values in all states, and what the graph says of them.
struct Known {
    /// Indexed by side.
    ends: [Vec<f64>; 2],
    /// Where a value may be above 0, and where a probability may be below 1.
    inside: [StateSet; 2],
    /// Whether it then is.
    is_sharp: bool,
}

impl Transient<'_> {
    /// `tail` holds the values of the schedule's tail, if it has one.
    pub fn values(&self, tail: Option<Enclosures>) -> Result<Enclosures, Rejection> {
        let graph = &self.query.graph;
        let own_reward = |state: usize| self.query.reward(graph.choices(state).start);
        let rewards: Vec<FunctionId> = (0..graph.state_count()).map(own_reward).collect();
        let start: Start<'_> = match (&self.transient_phases.terminal_values, &tail) {
            (TerminalValues::Indicator(set), _) => Start::Indicator(set),
            (TerminalValues::Rewards, _) => Start::Functions(&rewards),
            (TerminalValues::Tail(_), Some(values)) => Start::Proven(values),
            (TerminalValues::Tail(_), None) => {
                return Err(Rejection::Malformed(
                    "a lower bound needs the values that follow it",
                ));
            }
        };
        match &self.query.exit_rates {
            Some(_) if self.exact => Err(Rejection::Transcendental),
            Some(exit_rates) => self.by_time(start, exit_rates),
            None => self.by_steps(start),
        }
    }

    fn earnings(&self) -> Option<&[FunctionId]> {
        self.query.rewards().filter(|_| self.transient_phases.earns)
    }

    fn by_steps(&self, start: Start<'_>) -> Result<Enclosures, Rejection> {
        let mut values: Option<Enclosures> = None;
        for (
            index,
            Phase {
                length,
                moving,
                ones,
            },
        ) in self.transient_phases.phases.iter().enumerate()
        {
            let &Length::Steps(count) = length else {
                return Err(Rejection::Malformed("a time bound needs rates"));
            };
            let roots: Option<&[u32]> =
                (index + 1 == self.transient_phases.phases.len()).then_some(self.roots);
            let (graph, direction, rewards) =
                (&*self.query.graph, self.query.direction, self.earnings());
            let steps: Steps<'_> = Steps {
                graph,
                direction,
                count,
                moving,
                ones,
                rewards,
                roots,
            };
            values = Some(steps.take(
                self.instance,
                values.as_ref().map_or(start, Start::Proven),
                self.exact,
                self.budget,
            )?);
        }
        values.ok_or(Rejection::Undefined)
    }

    fn by_time(
        &self,
        start: Start<'_>,
        exit_rates: &[FunctionId],
    ) -> Result<Enclosures, Rejection> {
        self.instance.admit(self.query.functions(), false)?;
        let (graph, count) = (&*self.query.graph, self.query.graph.state_count());
        let (mut known, everywhere): (Known, Vec<u32>) =
            (self.terminal_values(start)?, (0..count as u32).collect());
        for (index, phase) in self.transient_phases.phases.iter().enumerate() {
            let Length::Time(time) = &phase.length else {
                return Err(Rejection::Malformed("rates need a time bound"));
            };
            phase
                .moving
                .zeroes()
                .for_each(|state| known.fix(state, phase.ones[state]));
            if !time.is_zero() {
                let (moving, rewards) = (&phase.moving, self.earnings());
                let motion: Motion<'_> = Motion {
                    graph,
                    exit_rates,
                    moving,
                    rewards,
                    instance: self.instance,
                };
                let is_last: bool = index + 1 == self.transient_phases.phases.len();
                self.spread(&mut known, motion);
                self.carry(
                    &mut known,
                    motion,
                    time,
                    if is_last { self.roots } else { &everywhere },
                )?;
            }
        }
        let mut nodes: Vec<u32> = vec![UNSEEN; count];
        self.roots
            .iter()
            .for_each(|&root| nodes[root as usize] = root);
        let is_interior =
            |state: usize| known.is_sharp && known.inside.iter().all(|set| set[state]);
        let interior: Vec<bool> = (0..count).map(is_interior).collect();
        Ok(Enclosures::new(
            nodes,
            known.ends.into(),
            self.query.is_probability(),
            interior,
        ))
    }

    fn terminal_values(&self, start: Start<'_>) -> Result<Known, Rejection> {
        let count: usize = self.query.graph.state_count();
        let mut known: Known = Known {
            ends: [vec![0.0; count], vec![0.0; count]],
            inside: [false, true].map(|own| state_set(count, |_| own)),
            is_sharp: true,
        };
        match start {
            Start::Indicator(set) => set.ones().for_each(|state| known.fix(state, true)),
            Start::Functions(functions) => {
                known.ends = Side::BOTH.map(|side| {
                    let weights: Vec<f64> = self.instance.weights(side);
                    functions
                        .iter()
                        .map(|function| weights[function.index()])
                        .collect()
                });
                known.inside[0] = state_set(count, |state| known.ends[1][state] > 0.0);
            }
            Start::Proven(values) => {
                (0..count).try_for_each(|state| known.admit(state, &values.at(state)))?
            }
        }
        if known.ends[1].iter().all(|value| value.is_finite()) {
            Ok(known)
        } else {
            Err(Rejection::OutOfRange)
        }
    }

    /// In any time at all, a run may get wherever the graph leads.
    fn spread(&self, known: &mut Known, motion: Motion<'_>) {
        let positive: Vec<bool> = self.instance.positive();
        let earning = motion
            .rewards
            .unwrap_or(&[])
            .iter()
            .enumerate()
            .filter(|entry| positive[entry.1.index()]);
        known.inside[0].extend(earning.map(|entry| entry.0));
        let search: Search<'_> = Search {
            graph: motion.graph,
            positive: &positive,
        };
        for set in known
            .inside
            .iter_mut()
            .filter(|set| !motion.moving.is_subset(set))
        {
            *set = search.attract(set, motion.moving, Quantifier::SomeChoice, |_| true);
        }
    }

    fn carry(
        &self,
        known: &mut Known,
        motion: Motion<'_>,
        time: &Rational,
        roots: &[u32],
    ) -> Result<(), Rejection> {
        if !to_f64(time).is_normal() {
            return Err(Stop::TooLarge(
                "a time bound must lie between 1e-307 and 1e308, or be 0".into(),
            )
            .into());
        }
        // The graph fixes the others, whose bounds would never be close in proportion.
        let open: Vec<u32> = roots
            .iter()
            .copied()
            .filter(|&root| known.inside.iter().all(|set| set[root as usize]))
            .collect();
        let chain: Uniformised = Uniformised::new(motion, to_f64(time))?;
        let mean: f64 = chain.rate * to_f64(time);
        let bounds: [Vec<f64>; 2] =
            match squaring::squarings(motion.moving.len(), mean, mean * chain.cost()) {
                _ if open.is_empty() => Default::default(),
                Some(count) => {
                    let bound = |side: Side| -> Result<Vec<f64>, Rejection> {
                        let all: Vec<f64> = squaring::bound(
                            motion,
                            (time, count),
                            &known.ends[side as usize],
                            side,
                            self.budget,
                        )?;
                        Ok(open.iter().map(|&root| all[root as usize]).collect())
                    };
                    let (lower, upper) = rayon::join(|| bound(Side::Lower), || bound(Side::Upper));
                    [lower?, upper?]
                }
                None => self.by_passes(chain, &known.ends, (motion, to_f64(time)), &open)?,
            };
        for (ends, bounds) in known.ends.iter_mut().zip(bounds) {
            open.iter()
                .zip(bounds)
                .for_each(|(&root, bound)| ends[root as usize] = bound);
        }
        for root in roots.iter().map(|&root| root as usize) {
            if known.inside.iter().any(|set| !set[root]) {
                known.fix(root, known.inside[0][root]);
            }
        }
        Ok(())
    }

    /// One pass serves both sides if the later values are nearly exact.
    fn by_passes(
        &self,
        chain: Uniformised,
        [lower, upper]: &[Vec<f64>; 2],
        (motion, time): (Motion<'_>, f64),
        roots: &[u32],
    ) -> Result<[Vec<f64>; 2], Rejection> {
        let side = |bounds: &[[f64; 2]], side: Side| {
            bounds
                .iter()
                .map(|ends| ends[side as usize])
                .collect::<Vec<f64>>()
        };
        if lower.iter().zip(upper).all(|(lower, upper)| {
            lower == upper || (lower.is_normal() && *upper == lower.next_up())
        }) {
            let bounds: Vec<[f64; 2]> = self.pass(
                Pass::new(chain, lower.clone(), roots, self.passes.is_some()),
                time,
            )?;
            let widened = side(&bounds, Side::Upper)
                .into_iter()
                .map(|bound| bound * (1.0 + 4.0 * f64::EPSILON));
            return Ok([side(&bounds, Side::Lower), widened.collect()]);
        }
        let other: Uniformised = Uniformised::new(motion, time)?;
        let from = |chain: Uniformised, first: &[f64]| {
            self.pass(
                Pass::new(chain, first.to_vec(), roots, self.passes.is_some()),
                time,
            )
        };
        let (below, above) = rayon::join(|| from(chain, lower), || from(other, upper));
        Ok([side(&below?, Side::Lower), side(&above?, Side::Upper)])
    }

    fn pass(&self, new: Pass, time: f64) -> Result<Vec<[f64; 2]>, Rejection> {
        let kept = || {
            self.passes
                .map(|passes| passes.0.lock().unwrap_or_else(PoisonError::into_inner))
        };
        let known = kept().and_then(|mut kept| {
            kept.iter()
                .position(|old| old.is_same_as(&new))
                .map(|place| kept.remove(place))
        });
        let mut pass: Pass = known.unwrap_or(new);
        let bounds: Vec<[f64; 2]> = pass.bounds(time, self.precision, self.budget)?;
        if let Some(mut kept) = kept().filter(|_| pass.can_go_on()) {
            kept.insert(0, pass);
            kept.truncate(MAX_KEPT);
        }
        Ok(bounds)
    }
}

impl Known {
    fn fix(&mut self, state: usize, is_one: bool) {
        self.ends
            .iter_mut()
            .for_each(|ends| ends[state] = u8::from(is_one).into());
        self.inside[0].set(state, is_one);
        self.inside[1].set(state, !is_one);
    }

    fn admit(&mut self, state: usize, value: &Enclosure) -> Result<(), Rejection> {
        let inside = [
            value.decide(Relation::Greater, &Rational::ZERO),
            value.decide(Relation::Less, &Rational::ONE),
        ];
        for side in Side::BOTH {
            self.ends[side as usize][state] =
                f64::rounded(value.end(side).finite().ok_or(Rejection::Undefined)?, side);
            self.inside[side as usize].set(state, inside[side as usize] != Some(false));
            self.is_sharp &= inside[side as usize].is_some();
        }
        Ok(())
    }
}
