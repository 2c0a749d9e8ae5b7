//! Bounds the values at the start of a phase by scaling and squaring:
//! `exp(Q l) = exp(Q l / 2^k)^(2^k)`.
//!
//! The number `k` is so great that `P = I + Q l / 2^k` has no negative entry. The series
//! `exp(P - I) = Σ P^j / (e · j!)` is summed, with a bound on its *remainder*, the terms that are
//! left out. The result is squared `k` times.
//!
//! **Theorem.** The result bounds the values.
//!
//! **Proof.** Each entry of `P` is bounded on the side, so its diagonal takes the rates at their
//! opposite ends. Nothing is negative, so sums and products of such bounds are bounds, if they are
//! rounded to that side. Among the states the exact `P` is stochastic, which bounds the remainder.
//! ∎

use super::ctmc::{Ctmc, Phase};
use crate::error::{Error, Interrupt, Result, poll};
use crate::numbers::{Dyadic, Rational, Side, ratio, times_power_of_two};

/// The last power in the series. The remainder is about 1e-51, and is added to the upper bound of
/// every reachable entry. So it limits how small a probability gets a good relative precision.
const LAST_POWER: u64 = 42;
/// Each squaring doubles the relative error, so this many turn a single rounding error of 2⁻⁶³ into
/// 5e-7. The limit also keeps the exponents within their range.
pub const MAX_SQUARINGS: u32 = 42;

/// A dense matrix, row by row. After the states come one more row and column, for an extra value
/// that is always 1. A state's entry in that column is the reward that it earns, so a product with
/// the matrix adds the rewards.
type Matrix = Vec<Vec<Dyadic>>;

/// Like [`Matrix`], but a row lists only the entries that may be positive, as `(column, entry)`.
type SparseMatrix = Vec<Vec<(usize, Dyadic)>>;

/// For each row, the columns that it can reach, in increasing order. All other entries of every
/// power of `P` are exactly 0, and are not computed. They are most entries if the model has few
/// cycles.
type Reachable = Vec<Vec<usize>>;

/// Bounds at the start of a phase, from the `later` ones at its end.
pub(super) fn bounds(
    ctmc: &Ctmc,
    phase: &Phase,
    mut later: Vec<Dyadic>,
    side: Side,
    interrupt: Interrupt<'_>,
) -> Result<Vec<Dyadic>> {
    let mean_steps: Rational = ctmc.greatest_exit_rate(phase).to_rational() * &phase.length;
    let mut counts = 0..=MAX_SQUARINGS as isize;
    let count: isize = counts
        .find(|&count| times_power_of_two(&mean_steps, -count) <= Rational::ONE)
        .ok_or(Error::Malformed("a time takes too many squarings"))?;

    let short_time: Rational = times_power_of_two(&phase.length, -count);
    let step: SparseMatrix = step_matrix(ctmc, phase, &short_time, side);
    let reachable: Reachable = reachable_columns(&step);
    let mut matrix: Matrix = exponential(&step, &reachable, side, interrupt)?;
    for _ in 0..count {
        matrix = square(&matrix, &reachable, side, interrupt)?;
    }

    let mut earlier: Vec<Dyadic> = later.clone();
    later.push(Dyadic::ONE);
    for state in phase.moving() {
        let terms = matrix[state].iter().zip(&later);
        earlier[state] = sum_of_products(terms.map(|(&entry, &value)| [entry, value]), side);
    }
    Ok(earlier)
}

/// A bound on the sum of the products of some pairs.
fn sum_of_products(pairs: impl Iterator<Item = [Dyadic; 2]>, side: Side) -> Dyadic {
    let mut sum = Dyadic::ZERO;
    for [left, right] in pairs {
        sum = sum.plus(left.times(right, side), side);
    }
    sum
}

/// A bound on each entry of `P = I + Q · time`, with the rewards in the last column. The time must
/// be so short that no entry is negative, whatever the rates are within their ranges.
fn step_matrix(ctmc: &Ctmc, phase: &Phase, time: &Rational, side: Side) -> SparseMatrix {
    // The constant, and each fixed state, keeps its row of the identity matrix.
    let constant_column: usize = ctmc.state_count();
    let mut rows: SparseMatrix = (0..=constant_column)
        .map(|state| vec![(state, Dyadic::ONE)])
        .collect();

    for state in phase.moving() {
        let mut row = Vec::<(usize, Dyadic)>::new();
        let mut staying = Rational::ONE;
        for &jump in ctmc.jumps(state) {
            let entry: Rational = ctmc.rate(jump).range.end(side) * time;
            row.push((jump.successor as usize, Dyadic::rounded(&entry, side)));
            staying -= ctmc.rate(jump).range.end(side.opposite()) * time;
        }
        if ctmc.reward(state).is_possible() {
            let reward: Rational = ctmc.reward(state).range.end(side) * time;
            row.push((constant_column, Dyadic::rounded(&reward, side)));
        }
        row.push((state, Dyadic::rounded(&staying, side)));
        rows[state] = row;
    }
    rows
}

/// Searches the graph of the matrix from each row.
fn reachable_columns(step: &SparseMatrix) -> Reachable {
    let mut reachable = Reachable::new();
    for start in 0..step.len() {
        let mut is_reached: Vec<bool> = vec![false; step.len()];
        let mut waiting: Vec<usize> = vec![start];
        while let Some(row) = waiting.pop() {
            if !is_reached[row] {
                is_reached[row] = true;
                waiting.extend(step[row].iter().map(|&(column, _)| column));
            }
        }
        reachable.push(
            (0..step.len())
                .filter(|&column| is_reached[column])
                .collect(),
        );
    }
    reachable
}

/// A bound on each entry of the matrix's square.
fn square(
    matrix: &Matrix,
    reachable: &Reachable,
    side: Side,
    interrupt: Interrupt<'_>,
) -> Result<Matrix> {
    let mut square: Matrix = Vec::with_capacity(matrix.len());
    for (row, columns) in matrix.iter().zip(reachable) {
        poll(interrupt)?;
        let mut sums: Vec<Dyadic> = vec![Dyadic::ZERO; matrix.len()];
        for &middle in columns {
            for &column in &reachable[middle] {
                sums[column] =
                    sums[column].plus(row[middle].times(matrix[middle][column], side), side);
            }
        }
        square.push(sums);
    }
    Ok(square)
}

/// A bound on each entry of `exp(P - I) = Σ P^j / (e · j!)`, for the matrix `P` of one step.
fn exponential(
    step: &SparseMatrix,
    reachable: &Reachable,
    side: Side,
    interrupt: Interrupt<'_>,
) -> Result<Matrix> {
    let constant_column: usize = step.len() - 1;
    let mut matrix: Matrix = truncated_series(step, reachable, side, interrupt)?;
    let factors = SeriesFactors::new(side);

    let mut greatest_reward = Dyadic::ZERO;
    for &(column, entry) in step[..constant_column].iter().flatten() {
        if column == constant_column {
            greatest_reward = greatest_reward.max(entry);
        }
    }

    // Among the states, the exact P is stochastic. So for j >= 1, an entry of P^j is at most
    // j · magnitude. In the last column, `magnitude` is the greatest reward of one step. In the
    // other columns it is 1. Thus
    //
    // truncated / e <= exact entry <= truncated / e + remainder · magnitude.
    for (row, columns) in matrix[..constant_column].iter_mut().zip(reachable) {
        for &column in columns {
            let entry: &mut Dyadic = &mut row[column];
            let magnitude: Dyadic = if column == constant_column {
                greatest_reward
            } else {
                Dyadic::ONE
            };
            let terms = [
                [factors.inverse_of_e, *entry],
                [factors.remainder, magnitude],
            ];
            *entry = sum_of_products(terms.into_iter(), side);
        }
    }
    // The constant stays exactly 1, so its row needs no rounding.
    matrix[constant_column] = unit_row(constant_column, step.len());
    Ok(matrix)
}

/// Bounds on the two constants that turn the truncated series into the exponential.
struct SeriesFactors {
    /// A bound on `1 / e`.
    inverse_of_e: Dyadic,
    /// Bounds both `Σ 1 / j!` and `Σ j / j!` over the powers `j` that are left out, from above. For
    /// a lower bound it is 0.
    remainder: Dyadic,
}

impl SeriesFactors {
    fn new(side: Side) -> SeriesFactors {
        let mut sum = Rational::ONE;
        let mut term = Rational::ONE;
        for power in 1..=LAST_POWER {
            term *= ratio(1, power);
            sum += &term;
        }

        // With n = LAST_POWER, `term` is 1 / n!, and Σ_{j > n} j / j! <= 2 / n!. Any `remainder` of
        // at least that size is sound, and gives `sum <= e <= sum + remainder`.
        let remainder: Rational = term * Rational::from(2);
        match side {
            Side::Lower => SeriesFactors {
                inverse_of_e: Dyadic::rounded(&(Rational::ONE / (sum + remainder)), side),
                remainder: Dyadic::ZERO,
            },
            Side::Upper => SeriesFactors {
                inverse_of_e: Dyadic::rounded(&(Rational::ONE / sum), side),
                remainder: Dyadic::rounded(&remainder, side),
            },
        }
    }
}

/// A bound on each entry of `Σ P^j / j!` for `j` up to [`LAST_POWER`], by Horner's scheme.
fn truncated_series(
    step: &SparseMatrix,
    reachable: &Reachable,
    side: Side,
    interrupt: Interrupt<'_>,
) -> Result<Matrix> {
    let size: usize = step.len();
    let mut series: Matrix = (0..size).map(|state| unit_row(state, size)).collect();
    for power in (1..=LAST_POWER).rev() {
        // series := I + P · series / power
        let factor = Dyadic::rounded(&ratio(1, power), side);
        let mut next_series: Matrix = Vec::with_capacity(size);
        for (state, entries) in step.iter().enumerate() {
            poll(interrupt)?;
            let mut row: Vec<Dyadic> = unit_row(state, size);
            for &column in &reachable[state] {
                let entry: &mut Dyadic = &mut row[column];
                let terms = entries
                    .iter()
                    .map(|&(successor, weight)| [weight, series[successor][column]]);
                *entry = entry.plus(factor.times(sum_of_products(terms, side), side), side);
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
