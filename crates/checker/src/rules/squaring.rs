//! A long time in a small ctmc: the matrix for a short one, squared again and again.
//!
//! The short time is that in which the uniformised chain takes one step on average. Nothing is negative, so rounding to
//! one side gives a bound. Each squaring doubles the relative error, for which 64 bits have room.

use parasyn_model::number::ratio;
use parasyn_model::sliced::TINY;
use parasyn_model::{Budget, FunctionId, Rational, Side};

use super::uniformisation::Motion;
use crate::arithmetic::{Dyadic, Rounded};
use crate::rejection::Rejection;

/// The terms of the exponential's series. The rest weighs less than `2 / 41!`, and so does its mean.
const TERMS: u64 = 42;
/// With more, the bounds would agree in fewer than four digits.
const MAX_SQUARINGS: u32 = 42;
/// One product of wide numbers takes as long as this many of doubles.
const COST_OF_A_PRODUCT: f64 = 10.0;
const MAX_COST: f64 = 2e10;

/// One more row and column stand for the constant 1, by which rewards are earned.
type Matrix = Vec<Vec<Dyadic>>;

/// How often to square for a mean number of steps, if that costs less than `alternative`.
pub fn squarings(states: usize, mean: f64, alternative: f64) -> Option<u32> {
    let count: f64 = mean.max(1.0).log2().ceil();
    let cost: f64 = COST_OF_A_PRODUCT * ((count + 1.0) * (states as f64 + 1.0).powi(3) + 1e4);
    (count <= MAX_SQUARINGS.into() && cost < alternative.min(MAX_COST)).then_some(count as u32)
}

/// A bound on each state's value after `time`, from one on the values that follow it.
pub fn bound(
    motion: Motion<'_>,
    (time, squarings): (&Rational, u32),
    later: &[f64],
    side: Side,
    budget: &Budget,
) -> Result<Vec<f64>, Rejection> {
    let mut matrix: Matrix = exponential(&step(motion, &(time / ratio(2, 1).pow(squarings as isize)), side)?, side);
    for _ in 0..squarings {
        budget.check()?;
        let columns: Matrix = (0..matrix.len()).map(|column| matrix.iter().map(|row| row[column]).collect()).collect();
        matrix = matrix.iter().map(|row| columns.iter().map(|column| dot(row, column, side)).collect()).collect();
    }
    let values: Vec<Dyadic> = later.iter().map(|&value| Dyadic::from_double(value)).chain([Dyadic::ONE]).collect();
    let narrowed = |row: &Vec<Dyadic>| match dot(row, &values, side) {
        value if value < Dyadic::from_double(TINY) => Some(if side == Side::Upper { TINY } else { 0.0 }),
        value => value.to_extended().finite().map(|value| f64::rounded(value, side)),
    };
    matrix[..later.len()].iter().map(narrowed).collect::<Option<_>>().ok_or(Rejection::Undefined)
}

fn dot(row: &[Dyadic], column: &[Dyadic], side: Side) -> Dyadic {
    Dyadic::dot(&Dyadic::ZERO, row.iter().zip(column), side)
}

/// The entries of `I + Q · time`, row by row. Fails if one would be negative.
fn step(motion: Motion<'_>, time: &Rational, side: Side) -> Result<Vec<Vec<(usize, Dyadic)>>, Rejection> {
    let Motion { graph, exit_rates, moving, rewards, instance } = motion;
    let values: [Vec<Rational>; 2] = Side::BOTH.map(|side| instance.weights(side));
    let mut rows: Vec<Vec<(usize, Dyadic)>> =
        (0..=graph.state_count()).map(|state| vec![(state, Dyadic::ONE)]).collect();
    for state in moving.ones() {
        let share = |function: FunctionId, side: Side| {
            &values[side as usize][function.index()] * &values[side as usize][exit_rates[state].index()] * time
        };
        let jumps = || graph.row(state).filter(|entry| entry.0 != state);
        let stays: Rational = jumps().fold(Rational::ONE, |rest, entry| rest - share(entry.1, side.opposite()));
        if stays < Rational::ZERO {
            return Err(Rejection::Undefined);
        }
        let earned = rewards.map(|rewards| (graph.state_count(), rewards[state]));
        let entries =
            jumps().chain(earned).map(|(next, function)| (next, share(function, side))).chain([(state, stays)]);
        rows[state] = entries.map(|(next, weight)| (next, Dyadic::rounded(&weight, side))).collect();
    }
    Ok(rows)
}

/// `Σ P^j / (e · j!)` by Horner's scheme.
fn exponential(step: &[Vec<(usize, Dyadic)>], side: Side) -> Matrix {
    let size: usize = step.len();
    let unit = |row: usize, column: usize| if row == column { Dyadic::ONE } else { Dyadic::ZERO };
    let mut matrix: Matrix = (0..size).map(|row| (0..size).map(|column| unit(row, column)).collect()).collect();
    let (mut series, mut last): (Rational, Rational) = (Rational::ONE, Rational::ONE);
    for term in (1..=TERMS).rev() {
        let share: Dyadic = Dyadic::rounded(&ratio(1, term), side);
        let entry = |row: usize, column: usize| {
            let terms = step[row].iter().map(|(next, weight)| (weight, &matrix[*next][column]));
            Dyadic::dot(&unit(row, column), [(&share, &Dyadic::dot(&Dyadic::ZERO, terms, side))].into_iter(), side)
        };
        matrix = (0..size).map(|row| (0..size).map(|column| entry(row, column)).collect()).collect();
        (series, last) = (Rational::ONE + series * ratio(1, term), last * ratio(1, term));
    }
    let rest: Rational = last * ratio(2 * TERMS as i64, 1);
    let (scale, rest): (Rational, Rational) = if side == Side::Upper {
        (Rational::ONE / series, rest)
    } else {
        (Rational::ONE / (series + rest), Rational::ZERO)
    };
    let (scale, rest): (Dyadic, Dyadic) = (Dyadic::rounded(&scale, side), Dyadic::rounded(&rest, side));
    let reward: Dyadic = step[..size - 1]
        .iter()
        .flatten()
        .filter(|entry| entry.0 == size - 1)
        .map(|entry| entry.1)
        .max()
        .unwrap_or(Dyadic::ZERO);
    for row in &mut matrix[..size - 1] {
        for (column, entry) in row.iter_mut().enumerate() {
            *entry = dot(&[scale, rest], &[*entry, if column == size - 1 { reward } else { Dyadic::ONE }], side);
        }
    }
    matrix[size - 1] = (0..size).map(|column| unit(size - 1, column)).collect();
    matrix
}
