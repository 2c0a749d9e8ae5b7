//! A long time in a small ctmc: the matrix for a short one, squared again and again.
//!
//! The short time is that in which the uniformised chain takes one step on average. Nothing is negative, so rounding to
//! one side gives a bound. Each squaring doubles the relative error, for which 64 bits have room.

use parasyn_model::doubles::KeepNan;
use parasyn_model::number::ratio;
use parasyn_model::sliced::TINY;
use parasyn_model::{Budget, FunctionId, Rational, Side, Stop};

use super::bellman::admit;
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

/// The same with only the entries that may be positive, each with its column.
type SparseMatrix = Vec<Vec<(usize, Dyadic)>>;

/// How often to square for a mean number of steps, if that costs less than `alternative`.
pub fn squarings(states: usize, mean: f64, alternative: f64) -> Option<u32> {
    let count: f64 = mean.max_or_nan(1.0).log2().ceil();
    let cost: f64 = COST_OF_A_PRODUCT * ((count + 1.0) * (states as f64 + 1.0).powi(3) + 1e4);
    (count <= MAX_SQUARINGS.into() && cost < alternative.min_or_nan(MAX_COST))
        .then_some(count as u32)
}

/// A bound on each state's value after `time`, from one on the values that follow it.
pub fn bound(
    motion: Motion<'_>,
    (time, squarings): (&Rational, u32),
    later: &[f64],
    side: Side,
    budget: &Budget,
) -> Result<Vec<f64>, Rejection> {
    let short_time: Rational = time / ratio(2, 1).pow(squarings as isize);
    let step: SparseMatrix = step_matrix(motion, &short_time, side, budget)?;
    let mut matrix: Matrix = exponential(&step, side, budget)?;
    for _ in 0..squarings {
        matrix = square(&matrix, side, budget)?;
    }
    let mut values: Vec<Dyadic> = admit(later).map_err(|_| Rejection::overflow())?;
    values.push(Dyadic::ONE);
    Ok(matrix[..later.len()]
        .iter()
        .map(|row| to_double(dot(row, &values, side), side))
        .collect())
}

/// A double on the given side of `value`. Only an upper bound may be infinite.
fn to_double(value: Dyadic, side: Side) -> f64 {
    // The exponent of a tiny value may have so many digits that no fraction could hold it.
    if Dyadic::from_double(TINY).is_some_and(|tiny| value < tiny) {
        return if side == Side::Upper { TINY } else { 0.0 };
    }
    f64::rounded(&value.to_rational(), side)
}

fn dot(row: &[Dyadic], column: &[Dyadic], side: Side) -> Dyadic {
    Dyadic::dot(&Dyadic::ZERO, row.iter().zip(column), side)
}

fn square(matrix: &Matrix, side: Side, budget: &Budget) -> Result<Matrix, Stop> {
    let columns: Matrix = (0..matrix.len())
        .map(|column| matrix.iter().map(|row| row[column]).collect())
        .collect();
    let mut square: Matrix = Vec::with_capacity(matrix.len());
    for row in matrix {
        budget.check()?;
        square.push(
            columns
                .iter()
                .map(|column| dot(row, column, side))
                .collect(),
        );
    }
    Ok(square)
}

/// `I + Q · time`. Fails if an entry would be negative.
fn step_matrix(
    motion: Motion<'_>,
    time: &Rational,
    side: Side,
    budget: &Budget,
) -> Result<SparseMatrix, Rejection> {
    let constant_column: usize = motion.graph.state_count();
    let outer: Vec<Rational> = motion.instance.weights(side);
    let inner: Vec<Rational> = motion.instance.weights(side.opposite());

    let mut rows: SparseMatrix = (0..=constant_column)
        .map(|state| vec![(state, Dyadic::ONE)])
        .collect();
    for state in motion.moving.ones() {
        budget.check()?;
        let exit_rate: FunctionId = motion.exit_rates[state];
        let outer_scale: Rational = &outer[exit_rate.index()] * time;
        let inner_scale: Rational = &inner[exit_rate.index()] * time;

        let mut row: Vec<(usize, Dyadic)> = Vec::new();
        let mut staying: Rational = Rational::ONE;
        for (next, probability) in motion.graph.row(state).filter(|&(next, _)| next != state) {
            row.push((
                next,
                Dyadic::rounded(&(&outer[probability.index()] * &outer_scale), side),
            ));
            staying -= &inner[probability.index()] * &inner_scale;
        }
        if let Some(rewards) = motion.rewards {
            row.push((
                constant_column,
                Dyadic::rounded(&(&outer[rewards[state].index()] * &outer_scale), side),
            ));
        }
        if staying < Rational::ZERO {
            return Err(Rejection::Undefined);
        }
        row.push((state, Dyadic::rounded(&staying, side)));
        rows[state] = row;
    }
    Ok(rows)
}

/// `exp(P - I) = Σ P^j / (e · j!)` for the matrix `P` of one step.
fn exponential(step: &SparseMatrix, side: Side, budget: &Budget) -> Result<Matrix, Stop> {
    let constant: usize = step.len() - 1;
    let mut matrix: Matrix = truncated_series(step, side, budget)?;

    // The terms that are left out weigh at most `tail`, also when each is counted j times. So `sum <= e <= sum + tail`.
    let mut sum: Rational = Rational::ONE;
    let mut term: Rational = Rational::ONE;
    for power in 1..=TERMS {
        term *= ratio(1, power);
        sum += &term;
    }
    let tail: Rational = term * Rational::from(2 * TERMS);
    let (inverse_of_e, omitted): (Dyadic, Dyadic) = match side {
        Side::Upper => (
            Dyadic::rounded(&(Rational::ONE / sum), side),
            Dyadic::rounded(&tail, side),
        ),
        Side::Lower => (
            Dyadic::rounded(&(Rational::ONE / (sum + tail)), side),
            Dyadic::ZERO,
        ),
    };

    // An entry of P^j is at most 1, or in the last column j times the greatest reward.
    let rewards = step[..constant]
        .iter()
        .flatten()
        .filter(|&&(column, _)| column == constant);
    let greatest_reward: Dyadic = rewards
        .map(|&(_, reward)| reward)
        .max()
        .unwrap_or(Dyadic::ZERO);
    for row in &mut matrix[..constant] {
        for (column, entry) in row.iter_mut().enumerate() {
            let magnitude: Dyadic = if column == constant {
                greatest_reward
            } else {
                Dyadic::ONE
            };
            *entry = dot(&[inverse_of_e, omitted], &[*entry, magnitude], side);
        }
    }
    matrix[constant] = unit_row(constant, step.len());
    Ok(matrix)
}

/// `Σ P^j / j!` for `j` up to [`TERMS`], by Horner's scheme.
fn truncated_series(step: &SparseMatrix, side: Side, budget: &Budget) -> Result<Matrix, Stop> {
    let size: usize = step.len();
    let mut series: Matrix = (0..size).map(|state| unit_row(state, size)).collect();
    for power in (1..=TERMS).rev() {
        let factor = Dyadic::rounded(&ratio(1, power), side);
        let mut next_series: Matrix = Vec::with_capacity(size);
        for (state, entries) in step.iter().enumerate() {
            budget.check()?;
            let mut row: Vec<Dyadic> = unit_row(state, size);
            for (column, entry) in row.iter_mut().enumerate() {
                let terms = entries
                    .iter()
                    .map(|(next, weight)| (weight, &series[*next][column]));
                let product = Dyadic::dot(&Dyadic::ZERO, terms, side);
                *entry = Dyadic::dot(entry, std::iter::once((&factor, &product)), side);
            }
            next_series.push(row);
        }
        series = next_series;
    }
    Ok(series)
}

/// One row of the identity matrix.
fn unit_row(state: usize, size: usize) -> Vec<Dyadic> {
    let mut row: Vec<Dyadic> = vec![Dyadic::ZERO; size];
    row[state] = Dyadic::ONE;
    row
}
