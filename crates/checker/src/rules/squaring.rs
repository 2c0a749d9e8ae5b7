//! A long time in a small ctmc, by scaling and squaring: `exp(Q t) = exp(Q t / 2^k)^(2^k)`.
//!
//! **Claim.** A vector bounds `exp(Q t) v`, plus the reward earned until time `t`, for terminal
//! values `v`. Here `Q` is the generator, in which only the *moving* states have transitions.
//!
//! **Data.** None.
//!
//! **Test.** The checker chooses `k` so that `P = I + Q t / 2^k` has no negative entry, sums the
//! series `exp(P - I) = Σ P^j / (e · j!)` with a bound on its *rest*, the terms that are left out,
//! and squares the result `k` times.
//!
//! **Soundness.** Nothing is negative, so rounding every operation to one side gives a bound. Each
//! squaring doubles the relative error. So the entries are [`Dyadic`] numbers, which are
//! floating-point numbers with a mantissa of 64 bits that cannot underflow.

use parasyn_model::doubles::KeepNan;
use parasyn_model::number::ratio;
use parasyn_model::{Budget, FunctionId, Rational, Side, Stop};
use parasyn_numerics::sliced::TINY;

use super::uniformisation::Motion;
use crate::arithmetic::{Dyadic, Rounded, from_doubles};
use parasyn_findings::Rejection;

/// The last power in the exponential's series. The rest is bounded by `2 / 41!`, about 6e-50. That
/// is far below the rounding error of an entry near 1. But it is added to the upper bound of every
/// reachable entry, however small, so it limits how small a probability can be bounded with a good
/// relative precision. Each further power costs one more product with the sparse matrix `P`.
const LAST_POWER: u64 = 42;
/// Each squaring doubles the relative error, so this many turn a single rounding error of 2⁻⁶³ into
/// 5e-7. The series and the products add up many such errors, so with more squarings the bounds
/// would agree in only a few digits. The number has no connection with [`LAST_POWER`].
const MAX_SQUARINGS: u32 = 42;
/// Costs count products of doubles. One product of [`Dyadic`] numbers takes as long as this many.
const COST_OF_A_PRODUCT: f64 = 10.0;
/// The exact arithmetic before the first squaring counts as this many products, however small the
/// model.
const PRODUCTS_TO_SET_UP: f64 = 1e4;
/// Beyond this cost uniformisation is tried anyway, since it may end early at a steady state.
const MAX_COST: f64 = 2e10;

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

/// One stretch of time in one ctmc.
pub struct Squaring<'a> {
    /// The ctmc at one valuation, with its moving states and its rewards.
    motion: Motion<'a>,
    /// The length `t` of the stretch.
    time: &'a Rational,
    /// The number `k` of squarings.
    count: u32,
}

impl<'a> Squaring<'a> {
    /// `None` unless squaring costs less than `other_cost`, the cost of uniformisation in products
    /// of doubles, and stays within [`MAX_SQUARINGS`] and [`MAX_COST`]. `mean_steps` is `time`
    /// times the uniformisation rate, which must exceed every `-Q(s, s)` by a margin far above the
    /// rounding error.
    pub fn if_cheaper(
        motion: Motion<'a>,
        time: &'a Rational,
        mean_steps: f64,
        other_cost: f64,
    ) -> Option<Squaring<'a>> {
        // Choose `k` with `mean_steps / 2^k <= 1`, so that the diagonal of `P` is not negative.
        // Rounding may leave that quotient just above 1, which the margin in the rate makes up for.
        let count: f64 = mean_steps.max_or_nan(1.0).log2().ceil();
        // A squaring takes `size³` products, and the series is counted as one more squaring.
        let size: f64 = motion.graph.state_count() as f64 + 1.0;
        let cost: f64 = COST_OF_A_PRODUCT * ((count + 1.0) * size.powi(3) + PRODUCTS_TO_SET_UP);

        let is_cheaper: bool =
            count <= MAX_SQUARINGS.into() && cost < other_cost.min_or_nan(MAX_COST);
        is_cheaper.then_some(Squaring {
            motion,
            time,
            count: count as u32,
        })
    }

    /// A bound on each state's value at the start of the time, from `later`, which bounds the
    /// values at its end on the same side.
    pub fn bounds(
        &self,
        later: &[f64],
        side: Side,
        budget: &Budget,
    ) -> Result<Vec<f64>, Rejection> {
        let short_time: Rational = self.time / ratio(2, 1).pow(self.count as isize);
        let step: SparseMatrix = step_matrix(self.motion, &short_time, side, budget)?;
        let reachable: Reachable = reachable_columns(&step);
        let mut matrix: Matrix = exponential(&step, &reachable, side, budget)?;
        for _ in 0..self.count {
            matrix = square(&matrix, &reachable, side, budget)?;
        }

        // A value is not finite only if there was an overflow in computing `later`.
        let mut values: Vec<Dyadic> = from_doubles(later).map_err(|_| Rejection::overflow())?;
        values.push(Dyadic::ONE);
        let rows_of_states = matrix[..later.len()].iter();
        Ok(rows_of_states
            .map(|row| to_double(dot(row, &values, side), side))
            .collect())
    }
}

/// A double on the given side of `value`. Only an upper bound may be infinite.
fn to_double(value: Dyadic, side: Side) -> f64 {
    // A tiny value can have an exponent so far below 0 that its denominator as a `Rational` would
    // fill the memory. So it is bounded by 0 and `TINY` instead.
    if Dyadic::from_double(TINY).is_some_and(|tiny| value < tiny) {
        return if side == Side::Upper { TINY } else { 0.0 };
    }
    f64::rounded(&value.to_rational(), side)
}

/// A bound on the scalar product.
fn dot(row: &[Dyadic], column: &[Dyadic], side: Side) -> Dyadic {
    Dyadic::dot(&Dyadic::ZERO, row.iter().zip(column), side)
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
    budget: &Budget,
) -> Result<Matrix, Stop> {
    let mut square: Matrix = Vec::with_capacity(matrix.len());
    for (row, columns) in matrix.iter().zip(reachable) {
        budget.check()?;
        let mut sums: Vec<Dyadic> = vec![Dyadic::ZERO; matrix.len()];
        for &middle in columns {
            for &column in &reachable[middle] {
                sums[column] =
                    sums[column].plus(&row[middle].times(matrix[middle][column], side), side);
            }
        }
        square.push(sums);
    }
    Ok(square)
}

/// A bound on each entry of `P = I + Q · time`, with the rewards in the last column.
///
/// The exact diagonal is not negative because of the margin that [`Squaring::if_cheaper`] requires
/// of the rate. As a safeguard, this fails if the bound on a diagonal entry is negative. Only the
/// lower side is sure to notice a missing margin in that way, so an upper bound alone rests on the
/// margin.
fn step_matrix(
    motion: Motion<'_>,
    time: &Rational,
    side: Side,
    budget: &Budget,
) -> Result<SparseMatrix, Rejection> {
    let constant_column: usize = motion.graph.state_count();

    // Bounds on the value of each of the model's functions: probabilities, exit rates and rewards.
    // The diagonal entry is 1 minus the others, so its bound on `side` needs their bounds on the
    // opposite side.
    let on_side: Vec<Rational> = motion.instance.weights(side);
    let on_opposite_side: Vec<Rational> = motion.instance.weights(side.opposite());

    // The constant, and each state that does not move, keeps its row of the identity matrix.
    let mut rows: SparseMatrix = (0..=constant_column)
        .map(|state| vec![(state, Dyadic::ONE)])
        .collect();
    for state in motion.moving.members() {
        budget.check()?;
        let exit_rate: FunctionId = motion.exit_rates[state];
        let scale: Rational = &on_side[exit_rate.index()] * time;
        let opposite_scale: Rational = &on_opposite_side[exit_rate.index()] * time;

        let mut row = Vec::<(usize, Dyadic)>::new();
        let mut staying = Rational::ONE;
        // The graph is the embedded chain, so a rate is a probability times the exit rate. A
        // self-loop is not part of `Q`.
        for (successor, probability) in motion.graph.row(state.only_choice()) {
            if successor != state {
                let entry: Rational = &on_side[probability.index()] * &scale;
                row.push((successor.index(), Dyadic::rounded(&entry, side)));
                staying -= &on_opposite_side[probability.index()] * &opposite_scale;
            }
        }
        if let Some(rewards) = motion.rewards {
            // `rewards` are per jump, so the reward per unit of time is that times the exit rate.
            let reward: Rational = &on_side[rewards[state].index()] * &scale;
            row.push((constant_column, Dyadic::rounded(&reward, side)));
        }

        if staying < Rational::ZERO {
            return Err(Rejection::Undefined);
        }
        row.push((state.index(), Dyadic::rounded(&staying, side)));
        rows[state] = row;
    }
    Ok(rows)
}

/// A bound on each entry of `exp(P - I) = Σ P^j / (e · j!)`, for the matrix `P` of one step.
fn exponential(
    step: &SparseMatrix,
    reachable: &Reachable,
    side: Side,
    budget: &Budget,
) -> Result<Matrix, Stop> {
    let constant_column: usize = step.len() - 1;
    let mut matrix: Matrix = truncated_series(step, reachable, side, budget)?;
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
    // truncated / e <= exact entry <= truncated / e + rest · magnitude.
    for (row, columns) in matrix[..constant_column].iter_mut().zip(reachable) {
        for &column in columns {
            let entry: &mut Dyadic = &mut row[column];
            let magnitude: Dyadic = if column == constant_column {
                greatest_reward
            } else {
                Dyadic::ONE
            };
            *entry = dot(
                &[factors.inverse_of_e, factors.rest],
                &[*entry, magnitude],
                side,
            );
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
    rest: Dyadic,
}

impl SeriesFactors {
    fn new(side: Side) -> SeriesFactors {
        let mut sum = Rational::ONE;
        let mut term = Rational::ONE;
        for power in 1..=LAST_POWER {
            term *= ratio(1, power);
            sum += &term;
        }

        // With n = LAST_POWER, `term` is 1 / n!, and Σ_{j > n} j / j! <= 2 / n!. Any `rest` of at
        // least that size is sound, and gives `sum <= e <= sum + rest`. The further factor n is
        // only slack. Removing it would tighten the upper bounds on tiny probabilities.
        let rest: Rational = term * Rational::from(2 * LAST_POWER);
        match side {
            Side::Lower => SeriesFactors {
                inverse_of_e: Dyadic::rounded(&(Rational::ONE / (sum + rest)), side),
                rest: Dyadic::ZERO,
            },
            Side::Upper => SeriesFactors {
                inverse_of_e: Dyadic::rounded(&(Rational::ONE / sum), side),
                rest: Dyadic::rounded(&rest, side),
            },
        }
    }
}

/// A bound on each entry of `Σ P^j / j!` for `j` up to [`LAST_POWER`], by Horner's scheme.
fn truncated_series(
    step: &SparseMatrix,
    reachable: &Reachable,
    side: Side,
    budget: &Budget,
) -> Result<Matrix, Stop> {
    let size: usize = step.len();
    let mut series: Matrix = (0..size).map(|state| unit_row(state, size)).collect();
    for power in (1..=LAST_POWER).rev() {
        // series := I + P · series / power
        let factor = Dyadic::rounded(&ratio(1, power), side);
        let mut next_series: Matrix = Vec::with_capacity(size);
        for (state, entries) in step.iter().enumerate() {
            budget.check()?;
            let mut row: Vec<Dyadic> = unit_row(state, size);
            for &column in &reachable[state] {
                let entry: &mut Dyadic = &mut row[column];
                let terms = entries
                    .iter()
                    .map(|(successor, weight)| (weight, &series[*successor][column]));
                let product = Dyadic::dot(&Dyadic::ZERO, terms, side);
                *entry = entry.plus_product(&factor, &product, side);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rules::uniformisation::with_decay;

    /// The probability to stay in a state of rate 1 for 10 units of time.
    fn survival(mean_steps: f64, other_cost: f64, side: Side) -> Option<Result<f64, Rejection>> {
        with_decay(|motion| {
            let time = ratio(10, 1);
            let squaring = Squaring::if_cheaper(motion, &time, mean_steps, other_cost)?;
            Some(
                squaring
                    .bounds(&[1.0, 0.0], side, &Budget::default())
                    .map(|values| values[0]),
            )
        })
    }

    #[test]
    fn the_exponential_is_enclosed_closely() {
        let [lower, upper] = Side::BOTH.map(|side| survival(10.0, 1e9, side).unwrap().unwrap());
        assert!(lower < upper && upper < lower * (1.0 + 1e-14));
        assert!((lower / (-10f64).exp() - 1.0).abs() < 1e-14);
    }

    #[test]
    fn too_few_squarings_are_rejected_and_too_many_are_not_tried() {
        assert_eq!(
            survival(8.0, 1e9, Side::Lower),
            Some(Err(Rejection::Undefined))
        );
        assert_eq!(survival(1e15, f64::INFINITY, Side::Lower), None);
        assert_eq!(survival(10.0, 100.0, Side::Lower), None);
    }
}
