//! A transient goal over a box: polynomials and their remainders, carried backwards through every step.
//!
//! Each value lies between `U - below` and `U + above`. A step is an average with weights that are not negative, so it
//! keeps that order. The terms that it raises beyond the degree, and all rounding, go into the remainders. Without axes
//! `U` is 0, and this is lifting (Češka et al., 2017).

use std::ops::Range;

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionTable, Interval, Side, Stop};

use super::range::BoxPolynomial;
use super::rates::Rates;
use super::taylor_rows::{Polynomials, TaylorRows, greatest_gap, sum_up};
use super::{UNDERFLOW, or_infinite};
use crate::Goal;
use crate::transient::{Ending, Length, Phase, Poisson, Schedule, too_many_steps};

/// The Poisson weights that are left out limit thresholds to about 1e-25.
const LEAST_WEIGHT: f64 = 1e-40;
/// Steps times edges times coefficients for one phase: some minutes.
const MAX_WORK: f64 = 2e11;
/// The pace exceeds the greatest exit rate by this factor, which is more than the rounding of any row's sum.
const MARGIN: f64 = 1.0 + 1e-6;

/// One goal, ready for any box.
#[derive(Debug)]
pub struct Stepping {
    pub goal: Goal,
    pub rates: Rates,
    pub schedule: Schedule,
}

#[derive(Clone)]
struct Values {
    polynomials: Polynomials,
    /// Indexed by side: upper bounds on the side's sign times what the polynomial misses.
    remainders: [Vec<f64>; 2],
}

/// The rows of one phase.
struct Pass<'a> {
    rows: &'a TaylorRows<'a>,
    /// Each moving state with its rows.
    states: Vec<(usize, Range<usize>)>,
    best: Side,
    earns: bool,
    /// For each row of one state: its polynomial, and its remainders.
    candidates: Vec<f64>,
    margins: Vec<[f64; 2]>,
}

impl Stepping {
    pub fn new(goal: &Goal, table: &FunctionTable) -> Stepping {
        let schedule: Schedule = Schedule::new(goal, &table.generically_positive());
        Stepping { goal: goal.clone(), rates: Rates::new(goal, table), schedule }
    }

    /// What no initial value lies beyond, whatever the parameters.
    pub fn extreme(&self, side: Side) -> f64 {
        let (first, starts) = (&self.schedule.phases[self.schedule.phases.len() - 1], self.goal.graph.initial());
        let fixed = |&state: &u32| match first.moving[state as usize] {
            true => self.goal.extreme(side),
            false => f64::from(u8::from(first.ones[state as usize])),
        };
        starts.iter().map(fixed).reduce(|first, second| side.outer(first, second)).unwrap_or(self.goal.extreme(side))
    }

    /// For each side and initial state, an upper bound on the value times the side's sign; and the work that it took.
    /// `tail` bounds the values of the schedule's tail on one side. `None` if the functions cannot be modelled.
    pub fn bounds(
        &self,
        ranges: &[Interval],
        (axes, degree): (&[usize], usize),
        tail: Option<(Side, &[f64])>,
        budget: &Budget,
    ) -> Result<Option<([Vec<BoxPolynomial>; 2], f64)>, Stop> {
        let Some(mut rows) = TaylorRows::new(&self.rates, ranges, axes, degree) else { return Ok(None) };
        let (mut values, mut work): (Values, f64) = (self.ending(&rows, tail), 0.0);
        let starts: Vec<usize> = self.goal.graph.initial().iter().map(|&state| state as usize).collect();
        for (index, phase) in self.schedule.phases.iter().enumerate() {
            let is_last: bool = index + 1 == self.schedule.phases.len();
            let wanted: Vec<usize> = if is_last { starts.clone() } else { (0..phase.moving.len()).collect() };
            values = self.carry(phase, (&mut rows, values), &wanted, &mut work, budget)?;
        }
        let bound = |side: Side, state: usize| {
            let own: &[f64] = &values.polynomials.of(state)[..rows.monomials.count()];
            let signed: Vec<f64> = own.iter().map(|coefficient| side.sign() * coefficient).collect();
            BoxPolynomial::new(&rows.monomials, &signed, values.remainders[side as usize][state])
        };
        Ok(Some((Side::BOTH.map(|side| starts.iter().map(|&state| bound(side, state)).collect()), work)))
    }

    fn ending(&self, rows: &TaylorRows<'_>, tail: Option<(Side, &[f64])>) -> Values {
        let mut values: Values = Values::zeros(rows, self.goal.graph.state_count());
        for state in 0..self.goal.graph.state_count() {
            match &self.schedule.ending {
                Ending::Indicator(set) => values.set(state, [f64::from(u8::from(set[state])); 2]),
                Ending::Tail(_) => {
                    let end = |side: Side| tail.filter(|tail| tail.0 == side).map(|tail| tail.1[state].clamp(0.0, 1.0));
                    values.set(state, Side::BOTH.map(|side| end(side).unwrap_or(self.goal.extreme(side))));
                }
                Ending::Rewards => {
                    let reward = self.rates.rewards[self.goal.graph.choices(state).start];
                    values.set(state, rows.range(reward));
                    if rows.lanes() > 1 {
                        values.polynomials.set(state, &rows.model(reward).coefficients);
                        values.remainders.iter_mut().for_each(|side| side[state] = rows.model(reward).error);
                    }
                }
            }
        }
        values
    }

    /// The values before a phase, valid in the `wanted` states.
    fn carry(
        &self,
        phase: &Phase,
        (rows, mut values): (&mut TaylorRows<'_>, Values),
        wanted: &[usize],
        work: &mut f64,
        budget: &Budget,
    ) -> Result<Values, Stop> {
        let (counts, scale): (Poisson, f64) = self.pace(phase, rows);
        let states: Vec<(usize, Range<usize>)> = self.lay_out(phase, rows, scale);
        let cost: f64 = ((rows.edge_count() + 2 * states.len()) * (rows.lanes() + 2)) as f64;
        let last: u64 = (counts.last().filter(|&last| last as f64 * cost <= MAX_WORK))
            .ok_or_else(|| too_many_steps(1.0 / scale, counts.mean * scale))?;
        *work += last as f64 * cost;

        let rest = |values: &mut Values| {
            phase.moving.zeroes().for_each(|state| values.set(state, [f64::from(u8::from(phase.ones[state])); 2]))
        };
        if matches!(phase.length, Length::Time(_)) {
            rest(&mut values);
        }
        let (best, earns): (Side, bool) = (self.goal.direction.side(), self.schedule.earns);
        let mut pass: Pass<'_> = Pass { rows, states, best, earns, candidates: Vec::new(), margins: Vec::new() };
        let (mut next, mut total): (Values, Values) = (values.clone(), Values::zeros(rows, phase.moving.len()));
        let mut sizes: Vec<f64> = vec![0.0; wanted.len()];
        for step in 0..=last {
            if step >= counts.first {
                total.add(counts.weight(step), &values, wanted, &mut sizes);
            }
            if step < last {
                budget.check_now_and_then(if cost < 1e3 { step as usize } else { 0 })?;
                pass.step(&values, &mut next);
                if step < 2 {
                    rest(&mut next);
                }
                std::mem::swap(&mut values, &mut next);
            }
        }

        // No value of a count that was left out exceeds 1, or the greatest reward for each step.
        let greatest: f64 = self.rates.rewards.iter().map(|&reward| rows.range(reward)[1]).fold(0.0, f64::max);
        let missed: f64 = 2.0 * counts.dropped * greatest.max(greatest * scale).max(1.0);
        for (&state, size) in wanted.iter().zip(sizes) {
            for remainders in &mut total.remainders {
                remainders[state] = sum_up([remainders[state], 2.0 * counts.error * size, missed + UNDERFLOW]);
            }
        }
        Ok(total)
    }

    /// How many steps a phase takes, and the time that each stands for.
    fn pace(&self, phase: &Phase, rows: &TaylorRows<'_>) -> (Poisson, f64) {
        let time: f64 = match &phase.length {
            Length::Steps(count) => return (Poisson::fixed(*count), 1.0),
            Length::Time(time) => to_f64(time),
        };
        let leaving = |state: usize| {
            let others = self.rates.graph.row(state).filter(|entry| entry.0 != state);
            others.map(|entry| rows.range(entry.1)[1]).sum::<f64>()
        };
        let fastest: f64 = phase.moving.ones().map(leaving).fold(0.0, f64::max);
        let scale: f64 =
            if fastest > UNDERFLOW { 1.0 / (MARGIN * fastest) } else { time.clamp(2.0 * UNDERFLOW, 0.5 / UNDERFLOW) };
        (Poisson::new(if scale > UNDERFLOW { time / scale } else { f64::INFINITY * time.ceil() }, LEAST_WEIGHT), scale)
    }

    fn lay_out(&self, phase: &Phase, rows: &mut TaylorRows<'_>, scale: f64) -> Vec<(usize, Range<usize>)> {
        rows.restart(scale);
        let (graph, mut states, mut count) = (&self.rates.graph, Vec::new(), 0);
        for state in phase.moving.ones() {
            for choice in graph.choices(state) {
                // A row that sums to 1 can do without one weight, and the heaviest has the widest range.
                let heaviest = || {
                    graph.row(choice).max_by(|first, second| rows.range(first.1)[1].total_cmp(&rows.range(second.1)[1]))
                };
                let pivot: Option<usize> =
                    matches!(phase.length, Length::Steps(_)).then(heaviest).flatten().map(|entry| entry.0);
                rows.push(choice, pivot.unwrap_or(state));
            }
            states.push((state, count..count + graph.choices(state).len()));
            count += graph.choices(state).len();
        }
        states
    }
}

impl Values {
    fn zeros(rows: &TaylorRows<'_>, count: usize) -> Values {
        Values { polynomials: rows.zeros(count), remainders: [vec![0.0; count], vec![0.0; count]] }
    }

    /// To a value between two numbers. If they are equal and there are polynomials, the polynomial takes it.
    fn set(&mut self, state: usize, [lower, upper]: [f64; 2]) {
        let mut coefficients: Vec<f64> = vec![0.0; self.polynomials.of(state).len()];
        coefficients[0] = if coefficients.len() > 1 && lower == upper { lower } else { 0.0 };
        self.polynomials.set(state, &coefficients);
        (self.remainders[0][state], self.remainders[1][state]) = (coefficients[0] - lower, upper - coefficients[0]);
    }

    /// Adds a multiple of other values, with no regard for rounding. `sizes` gain what that is in proportion to.
    fn add(&mut self, weight: f64, other: &Values, states: &[usize], sizes: &mut [f64]) {
        let mut sum: Vec<f64> = Vec::new();
        for (&state, size) in states.iter().zip(sizes) {
            sum.clear();
            sum.extend(
                self.polynomials
                    .of(state)
                    .iter()
                    .zip(other.polynomials.of(state))
                    .map(|(own, other)| own + weight * other),
            );
            self.polynomials.set(state, &sum);
            *size += weight * other.polynomials.norm(state);
            for (own, other) in self.remainders.iter_mut().zip(&other.remainders) {
                own[state] += weight * other[state];
                *size += weight * other[state].abs();
            }
        }
    }
}

impl Pass<'_> {
    fn step(&mut self, values: &Values, next: &mut Values) {
        let lanes: usize = self.rows.lanes();
        for index in 0..self.states.len() {
            let (state, rows) = self.states[index].clone();
            if self.margins.len() < rows.len() {
                self.candidates.resize(rows.len() * lanes, 0.0);
                self.margins.resize(rows.len(), [0.0; 2]);
            }
            rows.clone().enumerate().for_each(|(place, row)| self.try_row(place, row, values));
            let (chosen, margins): (usize, [f64; 2]) =
                if rows.len() == 1 { (0, self.margins[0]) } else { self.choose(rows.len()) };
            if lanes > 1 {
                next.polynomials.set(state, &self.candidates[chosen * lanes..][..lanes]);
            }
            (next.remainders[0][state], next.remainders[1][state]) = (margins[0], margins[1]);
        }
    }

    #[inline(always)]
    fn try_row(&mut self, place: usize, row: usize, values: &Values) {
        let (rows, lanes, pivot) = (self.rows, self.rows.lanes(), self.rows.pivot(row));
        let charges: [f64; 2] = if lanes > 1 {
            let candidate: &mut [f64] = &mut self.candidates[place * lanes..][..lanes];
            // The error that is returned has room for one more rounding of all its terms.
            let error: f64 = rows.apply(row, &values.polynomials, self.earns, candidate);
            candidate.iter_mut().zip(values.polynomials.of(pivot)).for_each(|(sum, base)| *sum += base);
            [error + 2.0 * f64::EPSILON * (error + values.polynomials.norm(pivot)); 2]
        } else if self.earns {
            [-rows.reward_range(row)[0], rows.reward_range(row)[1]]
        } else {
            [0.0; 2]
        };
        for (side, remainders) in values.remainders.iter().enumerate() {
            let (spread, greatest) = rows.spread(row, remainders);
            let carried: f64 = sum_up([remainders[pivot], spread]);
            self.margins[place][side] = sum_up([if greatest < carried { greatest } else { carried }, charges[side]]);
        }
    }

    /// The polynomial follows the row that is best at the centre. The remainders pay where another is better.
    fn choose(&self, count: usize) -> (usize, [f64; 2]) {
        let polynomial = |place: usize| &self.candidates[place * self.rows.lanes()..][..self.rows.lanes()];
        let height = |place: &usize| self.best.sign() * polynomial(*place)[0];
        let chosen: usize = (0..count).max_by(|first, second| height(first).total_cmp(&height(second))).unwrap_or(0);
        let margin = |side: Side| {
            let own = |place: usize| {
                sum_up([self.margins[place][side as usize], greatest_gap(polynomial(place), polynomial(chosen), side)])
            };
            or_infinite(
                (0..count).map(own).reduce(if side == self.best { f64::max } else { f64::min }).unwrap_or(f64::NAN),
            )
        };
        (chosen, Side::BOTH.map(margin))
    }
}
