//! A transient query over a box: polynomials and their remainders, carried backwards through every step.
//!
//! Each value lies between `U - below` and `U + above`. A step is an average with weights that are not negative, so it
//! keeps that order. What is lost of the terms that it raises beyond the degree, and all rounding, goes into the
//! remainders. Without axes `U` is 0, and this is lifting (Češka et al., 2017).

use std::ops::Range;

use parasyn_model::doubles::greatest;
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionTable, Interval, Side, Stop};

use crate::Query;
use crate::proof::Truncation;
use crate::taylor::models::rates::Rates;
use crate::taylor::models::step::{Step, Value};
use crate::taylor::models::taylor_rows::{TaylorRows, with_lanes};
use crate::taylor::polynomials::range::BoxPolynomial;
use crate::taylor::{UNDERFLOW, or_infinite};
use crate::transient::{Length, Phase, Poisson, TerminalValues, TransientPhases, too_many_steps};

/// The Poisson weights that are left out limit thresholds to about 1e-20.
const LEAST_WEIGHT: f64 = 1e-30;
/// Steps times edges times coefficients for one phase: some minutes.
const MAX_WORK: f64 = 2e11;
/// The uniformisation rate exceeds the greatest exit rate by this factor, which is more than the rounding of any row's sum.
const MARGIN: f64 = 1.0 + 1e-6;
/// The spacing of the doubles below `f64::MIN_POSITIVE`, where rounding has an absolute error and no relative one.
const SUBNORMAL_SPACING: f64 = 5e-324;

/// One query, ready for any box.
#[derive(Debug)]
pub struct Stepping {
    pub query: Query,
    pub rates: Rates,
    pub transient_phases: TransientPhases,
}

/// A box, and the shape of the polynomials over it.
struct Task<'a> {
    rows: TaylorRows<'a>,
    excess: Truncation,
    tail: Option<(Side, &'a [f64])>,
    budget: &'a Budget,
    /// In multiplications.
    work: f64,
}

/// How a phase is cut into steps.
struct StepCounts {
    counts: Poisson,
    /// The time that one step stands for.
    step_time: f64,
    /// What underflow may have added to the mean number of steps, or taken from it.
    mean_error: f64,
}

/// For each side and initial state, an upper bound on the value times the side's sign.
type Bounds = [Vec<BoxPolynomial>; 2];

impl Stepping {
    pub fn new(query: &Query, table: &FunctionTable) -> Stepping {
        let transient_phases: TransientPhases =
            TransientPhases::new(query, &table.generically_positive());
        Stepping {
            query: query.clone(),
            rates: Rates::new(query, table),
            transient_phases,
        }
    }

    /// What no initial value lies beyond, whatever the parameters.
    pub fn extreme(&self, side: Side) -> f64 {
        let (first, starts) = (
            &self.transient_phases.phases[self.transient_phases.phases.len() - 1],
            self.query.graph.initial(),
        );
        let fixed = |&state: &u32| match first.moving[state as usize] {
            true => self.query.extreme(side),
            false => f64::from(u8::from(first.ones[state as usize])),
        };
        starts
            .iter()
            .map(fixed)
            .reduce(|first, second| side.outer(first, second))
            .unwrap_or(self.query.extreme(side))
    }

    /// The bounds, and the work that they took. `tail` bounds the values of the schedule's tail on one side. `None` if
    /// the functions cannot be modelled.
    pub fn bounds(
        &self,
        ranges: &[Interval],
        (axes, degree): (&[usize], usize),
        excess: Truncation,
        tail: Option<(Side, &[f64])>,
        budget: &Budget,
    ) -> Result<Option<(Bounds, f64)>, Stop> {
        let Some(rows) = TaylorRows::new(&self.rates, ranges, (axes, degree), excess) else {
            return Ok(None);
        };
        let mut task: Task<'_> = Task {
            rows,
            excess,
            tail,
            budget,
            work: 0.0,
        };
        Ok(Some((
            with_lanes!(task.rows.lanes(), self.run(&mut task))?,
            task.work,
        )))
    }

    fn run<const N: usize>(&self, task: &mut Task<'_>) -> Result<Bounds, Stop> {
        let (count, starts): (usize, &[u32]) =
            (self.query.graph.state_count(), self.query.graph.initial());
        let mut values: Vec<Value<N>> = (0..count)
            .map(|state| self.terminal_values(state, task))
            .collect();
        for (index, phase) in self.transient_phases.phases.iter().enumerate() {
            let is_last: bool = index + 1 == self.transient_phases.phases.len();
            let wanted: Vec<u32> = if is_last {
                starts.to_vec()
            } else {
                (0..count as u32).collect()
            };
            values = self.carry(phase, values, &wanted, task)?;
        }
        let bound = |side: Side, value: &Value<N>| {
            let signed: [f64; N] = value
                .polynomial
                .map(|coefficient| side.sign() * coefficient);
            let (monomials, remainder) = (
                &task.rows.monomials,
                or_infinite(value.remainders[side as usize]),
            );
            BoxPolynomial::new(monomials, &signed[..monomials.count()], remainder)
        };
        Ok(Side::BOTH.map(|side| values.iter().map(|value| bound(side, value)).collect()))
    }

    fn terminal_values<const N: usize>(
        &self,
        state: usize,
        Task {
            rows, excess, tail, ..
        }: &Task<'_>,
    ) -> Value<N> {
        let reward = self.rates.rewards[self.query.graph.choices(state).start];
        match &self.transient_phases.terminal_values {
            TerminalValues::Indicator(set) => Value::indicator(set[state]),
            TerminalValues::Tail(_) => {
                let end = |side: Side| {
                    tail.filter(|tail| tail.0 == side)
                        .map(|tail| tail.1[state].clamp(0.0, 1.0))
                };
                let ends: [f64; 2] =
                    Side::BOTH.map(|side| end(side).unwrap_or(self.query.extreme(side)));
                match (excess, tail) {
                    (Truncation::Economised, Some((side, _))) => Value::at_end(ends, *side),
                    _ => Value::between(ends),
                }
            }
            TerminalValues::Rewards if N == 1 => Value::between(rows.range(reward)),
            TerminalValues::Rewards => Value::of_model(rows.model(reward)),
        }
    }

    /// The values of the `wanted` states before a phase.
    fn carry<const N: usize>(
        &self,
        phase: &Phase,
        mut values: Vec<Value<N>>,
        wanted: &[u32],
        task: &mut Task<'_>,
    ) -> Result<Vec<Value<N>>, Stop> {
        let StepCounts {
            counts,
            step_time,
            mean_error,
        } = self.step_counts(phase, &task.rows);
        let states: Vec<(usize, Range<usize>)> = self.lay_out(phase, &mut task.rows, step_time);
        let cost = |coefficients: usize| {
            ((task.rows.edge_count() + states.len()) * (coefficients + 2)) as f64
        };
        // The limit leaves out the padding, so that a change to it refuses no stored proof.
        let (least_cost, cost): (f64, f64) = (cost(task.rows.monomials.count()), cost(N));
        let is_timed: bool = matches!(phase.length, Length::Time(_));
        let affordable: Option<u64> = counts
            .last()
            .filter(|&last| last as f64 * least_cost <= MAX_WORK);
        let last: u64 =
            affordable.ok_or_else(|| too_many_steps(1.0 / step_time, counts.mean * step_time))?;
        task.work += last as f64 * cost;

        let rest = |values: &mut [Value<N>]| {
            phase
                .moving
                .zeroes()
                .for_each(|state| values[state] = Value::indicator(phase.ones[state]))
        };
        if is_timed {
            rest(&mut values);
        }
        let step: Step<'_> = Step {
            rows: &task.rows,
            states,
            best: self.query.direction.side(),
            earns: self.transient_phases.earns,
            is_timed,
        };
        let (mut next, mut totals): (Vec<Value<N>>, Vec<Value<N>>) =
            (values.clone(), vec![Value::indicator(false); wanted.len()]);
        for count in 0..=last {
            if count >= counts.first {
                let weight: f64 = counts.weight(count);
                totals
                    .iter_mut()
                    .zip(wanted)
                    .for_each(|(total, &state)| total.add(weight, &values[state as usize]));
            }
            if count < last {
                task.budget
                    .check_now_and_then(if cost < 1e3 { count as usize } else { 0 })?;
                step.take(&values, &mut next);
                if count < 2 {
                    rest(&mut next);
                }
                std::mem::swap(&mut values, &mut next);
            }
        }

        // No value of a count that was left out exceeds 1, or the greatest reward for each step.
        let greatest_reward: f64 = greatest(
            self.rates
                .rewards
                .iter()
                .map(|&reward| task.rows.range(reward)[1]),
        );
        let magnitude: f64 = greatest([1.0, greatest_reward, greatest_reward * step_time]);
        // No step changes a value by more than that either, so |change of the result| <= mean_error * magnitude.
        let missed: f64 = (2.0 * counts.dropped + mean_error) * magnitude + UNDERFLOW;
        Ok(totals
            .into_iter()
            .map(|total| total.close_sum(2.0 * counts.error, missed))
            .collect())
    }

    fn step_counts(&self, phase: &Phase, rows: &TaylorRows<'_>) -> StepCounts {
        let time: f64 = match &phase.length {
            Length::Steps(count) => {
                return StepCounts {
                    counts: Poisson::fixed(*count),
                    step_time: 1.0,
                    mean_error: 0.0,
                };
            }
            Length::Time(time) => to_f64(time),
        };
        let fastest: f64 = greatest(
            phase
                .moving
                .ones()
                .map(|state| self.greatest_leaving_rate(state, rows)),
        );
        let step_time: f64 = if fastest <= UNDERFLOW {
            time.clamp(2.0 * UNDERFLOW, 0.5 / UNDERFLOW)
        } else {
            1.0 / (MARGIN * fastest)
        };

        // A shorter step has no relative accuracy. An infinite mean has the phase refused.
        let mean: f64 = if step_time > UNDERFLOW {
            time / step_time
        } else {
            f64::INFINITY
        };
        // The time and the quotient may each be subnormal, and are then off by less than one spacing.
        let mean_error: f64 = SUBNORMAL_SPACING / step_time + SUBNORMAL_SPACING;
        StepCounts {
            counts: Poisson::new(mean, LEAST_WEIGHT),
            step_time,
            mean_error,
        }
    }

    /// The state's exit rate without that of its loop, with each rate at its greatest in the box.
    fn greatest_leaving_rate(&self, state: usize, rows: &TaylorRows<'_>) -> f64 {
        let jumps = self
            .rates
            .graph
            .row(state)
            .filter(|&(next, _)| next != state);
        jumps.map(|(_, rate)| rows.range(rate)[1]).sum()
    }

    fn lay_out(
        &self,
        phase: &Phase,
        rows: &mut TaylorRows<'_>,
        scale: f64,
    ) -> Vec<(usize, Range<usize>)> {
        rows.restart(scale);
        let (graph, mut states, mut count) = (&self.rates.graph, Vec::new(), 0);
        for state in phase.moving.ones() {
            for choice in graph.choices(state) {
                // A row that sums to 1 can do without one weight, and the heaviest has the widest range.
                let heaviest = || {
                    graph.row(choice).max_by(|first, second| {
                        rows.range(first.1)[1].total_cmp(&rows.range(second.1)[1])
                    })
                };
                let pivot: Option<usize> = matches!(phase.length, Length::Steps(_))
                    .then(heaviest)
                    .flatten()
                    .map(|entry| entry.0);
                rows.push(choice, pivot.unwrap_or(state));
            }
            states.push((state, count..count + graph.choices(state).len()));
            count += graph.choices(state).len();
        }
        states
    }
}
