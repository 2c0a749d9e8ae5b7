mod chebyshev;
mod examples;
mod random;
mod residuals;

use std::sync::Arc;

use super::{Ctmc, CtmcWitness, Polynomials};
use crate::bounds::Bound;
use crate::cover::{End, end_at};
use crate::functions::{FunctionId, enclose};
use crate::numbers::{Direction, Interval, Rational, Side, binary_exponent, floor_in_units};
use crate::offsets::{Monomial, Monomials};
use crate::query::{Horizon, Label, Measure};
use crate::testing::model::*;
use crate::testing::{ONE, ZERO};

/// A system without states. The first state that is added is the initial one.
fn timed(measure: Measure, delay: Option<Rational>, window: Option<Rational>) -> Model {
    Model {
        initial: vec![0],
        ..Model::new(measure, Direction::Maximize, []).with_horizon(Horizon::Time { delay, window })
    }
}

/// The row of the embedded chain for these rates, and this reward for a unit of time.
fn with_rates(model: &mut Model, rates: &[(usize, FunctionId)], reward: FunctionId) -> Choice {
    let summands: Vec<_> = rates.iter().map(|&(_, rate)| (rate, 1)).collect();
    let exit_rate = model.functions.sum(0, &summands);
    let mut per_jump = |rate| match rate {
        ZERO => ZERO,
        _ => model.functions.product(&[(rate, 1), (exit_rate, -1)]),
    };
    let edges: Vec<_> = rates
        .iter()
        .map(|&(next, rate)| (next, per_jump(rate)))
        .collect();
    let reward = per_jump(reward);
    row(&edges)
        .earning(reward)
        .taking(model.functions.product(&[(exit_rate, -1)]))
}

fn push_rates(model: &mut Model, rates: &[(usize, FunctionId)], reward: FunctionId) {
    let choice = with_rates(model, rates, reward);
    model.states.push(moving([choice]));
}

/// All monomials in one or two axes, up to a total degree.
fn terms(axis_count: usize, degree: usize) -> Arc<Monomials> {
    let mut list = vec![Monomial::new()];
    for total in 1..=degree {
        for of_second in 0..=total * (axis_count - 1) {
            list.push([vec![0; total - of_second], vec![1; of_second]].concat());
        }
    }
    Arc::new(Monomials::new(axis_count, list).unwrap())
}

fn along(axis_count: usize, degree: usize) -> CtmcWitness {
    CtmcWitness {
        axes: (0..axis_count).collect(),
        terms: terms(axis_count, degree),
        after_delay: Vec::new(),
    }
}

fn constant_ctmc(model: &Model, ranges: &[Interval]) -> Ctmc {
    Ctmc::new(&model.support_over(ranges), &CtmcWitness::default()).unwrap()
}

fn end(bound: &Bound, position: usize, side: Side) -> End {
    end_at(bound.system(), position, bound.ranges(), side, bound).unwrap()
}

fn chebyshev(degree: usize, x: &Rational) -> Rational {
    let (mut earlier, mut latest) = (x.clone(), Rational::ONE);
    for _ in 0..degree {
        (earlier, latest) = (latest.clone(), Rational::from(2) * x * latest - earlier);
    }
    latest
}

/// A polynomial with Chebyshev coefficients, at some offsets.
fn evaluate(terms: &Monomials, coefficients: &[Rational], offsets: &[Rational]) -> Rational {
    let mut sum = Rational::ZERO;
    for (term, coefficient) in terms.list().iter().zip(coefficients) {
        let powers = term.chunk_by(|axis, next| axis == next);
        let factors = powers.map(|power| chebyshev(power.len(), &offsets[power[0]]));
        sum += factors.fold(coefficient.clone(), |product, factor| product * factor);
    }
    sum
}

/// The valuation with these offsets, as a box.
fn valuation(ranges: &[Interval], offsets: &[Rational]) -> Vec<Interval> {
    let pairs = ranges.iter().zip(offsets);
    pairs
        .map(|(range, offset)| {
            Interval::point(range.middle() + (&range.upper - range.middle()) * offset)
        })
        .collect()
}

/// For each state: for each term, the coefficients of the degrees in the time. They are rounded.
fn polynomials(states: &[Vec<Vec<Rational>>]) -> Polynomials {
    let (mut exponents, mut integers) = (Vec::new(), Vec::new());
    for of_state in states {
        let numbers = of_state.iter().flatten();
        let nonzero = numbers.clone().filter(|number| !number.is_zero());
        let unit = nonzero.map(binary_exponent).max().unwrap_or(0) - 48;
        exponents.push(unit as i32);
        integers.extend(numbers.map(|number| i64::try_from(floor_in_units(number, unit)).unwrap()));
    }
    Polynomials::new(states[0].len(), states[0][0].len(), &exponents, integers).unwrap()
}

/// A system at one valuation. It is read from the model, and not from a [`Ctmc`].
struct Instance {
    jumps: Vec<Vec<(usize, Rational)>>,
    /// For a unit of time.
    rewards: Vec<Rational>,
    terminal: Vec<Rational>,
    /// The length and the fixed values of each phase.
    phases: Vec<(Rational, Vec<Option<bool>>)>,
}

impl Instance {
    /// An interval without an end has the terminal values 0.
    fn new(model: &Model, point: &[Interval]) -> Instance {
        let table = model.functions.table();
        let value = |function| enclose(&*table, function, point).unwrap().lower;
        let staying = model.measure == Measure::Avoid;
        let mut instance = Instance {
            jumps: Vec::new(),
            rewards: Vec::new(),
            terminal: Vec::new(),
            phases: Vec::new(),
        };
        for state in &model.states {
            let choice = state.choices.first().cloned().unwrap_or(row(&[]));
            let time = value(choice.earning.time);
            let edges = choice.edges.iter();
            instance.jumps.push(
                edges
                    .map(|edge| (edge.successor, value(edge.weight) / &time))
                    .collect(),
            );
            let reward = value(choice.earning.reward);
            if matches!(model.horizon, Horizon::Instant(_)) {
                instance.rewards.push(Rational::ZERO);
                instance.terminal.push(reward);
            } else {
                instance.rewards.push(reward / time);
                instance
                    .terminal
                    .push(u8::from(state.label.stop().unwrap_or(staying)).into());
            }
        }

        let labels = model.states.iter().map(|state| state.label);
        let in_delay = labels
            .clone()
            .map(|label| matches!(label, Label::Stop(_)).then_some(staying));
        let (delay, window) = match model.horizon.clone() {
            Horizon::Time { delay, window } => (delay, window),
            Horizon::Instant(time) => (Some(time), None),
            _ => unreachable!(),
        };
        instance
            .phases
            .extend(window.map(|length| (length, labels.map(Label::stop).collect())));
        instance
            .phases
            .extend(delay.map(|length| (length, in_delay.collect())));
        instance
    }

    /// `Q · values`, plus the rewards if it `earns` them.
    fn derivative(
        &self,
        fixed: &[Option<bool>],
        values: &[Rational],
        earns: bool,
    ) -> Vec<Rational> {
        let mut derivative = vec![Rational::ZERO; values.len()];
        for state in (0..values.len()).filter(|&state| fixed[state].is_none()) {
            for (next, rate) in &self.jumps[state] {
                derivative[state] += rate * (&values[*next] - &values[state]);
            }
            if earns {
                derivative[state] += &self.rewards[state];
            }
        }
        derivative
    }

    /// The first terms of the values' power series in the time, each for all states.
    fn series(
        &self,
        fixed: &[Option<bool>],
        later: &[Rational],
        length: &Rational,
        count: usize,
    ) -> Vec<Vec<Rational>> {
        let pairs = later.iter().zip(fixed);
        let start = pairs
            .map(|(value, fixed)| fixed.map_or(value.clone(), |is_one| u8::from(is_one).into()));
        let mut series = vec![start.collect::<Vec<_>>()];
        for order in 1..count {
            let derivative = self.derivative(fixed, &series[order - 1], order == 1);
            let factor = length / Rational::from(order);
            series.push(derivative.iter().map(|entry| entry * &factor).collect());
        }
        series
    }

    /// The values at time 0. With rates times lengths up to 8, they have over 100 right bits.
    fn values(&self) -> Vec<Rational> {
        let mut values = self.terminal.clone();
        for (length, fixed) in &self.phases {
            values = sums(&self.series(fixed, &values, length, 100));
        }
        values
    }
}

fn sums(series: &[Vec<Rational>]) -> Vec<Rational> {
    let of_state = |state: usize| {
        series
            .iter()
            .fold(Rational::ZERO, |sum, term| sum + &term[state])
    };
    (0..series[0].len()).map(of_state).collect()
}

/// A decay with the rate `p` into a stop with the value 1.
fn decay(delay: Option<Rational>, window: Option<Rational>) -> Model {
    let mut model = timed(Measure::Reach, delay, window);
    push_rates(&mut model, &[(1, P)], ZERO);
    model.states.push(stop_after_delay(true, row(&[(1, ONE)])));
    model
}
