//! The values of a small CTMC over a long time, by scaling and squaring.
//!
//! The time is divided by `2ⁿ`, until one Euler step is accurate for it. The matrix of that step is
//! then squared `n` times. It is kept as its difference `E` from the identity, so that small
//! entries keep their digits. Since `(I + E)² = I + 2E + E²`, each squaring is `E ← 2E + E²`.
//!
//! The matrices have a row and a column for each state, and a last one that stands for the
//! constant 1. Rewards are the entries in that last column.
//!
//! Time is measured in *uniformisation steps*: `mean_steps` is the uniformisation rate times the
//! time. If `P` is the matrix of one such step, then the Euler step for a *short time* `h` has
//! `E = h (P - I)`.

use parasyn_model::{Budget, StateId, Stop};

use crate::settings::squaring::{EXTRA_SQUARINGS, MAX_SQUARINGS, MAX_STATES};

/// A dense square matrix, row by row.
pub type DenseMatrix = Vec<Vec<f64>>;

/// The matrices `E` for ever longer times.
pub struct Squaring {
    /// The short time, in uniformisation steps. It is far less than 1.
    short_time: f64,
    /// Entry `k` is `E` for `2ᵏ` times the short time. The last is for the whole time.
    squares: Vec<DenseMatrix>,
}

/// The derivatives of a weighted sum of the values at the start of the time.
pub struct SquaringDerivatives {
    /// The derivative with respect to each entry of `E` for the short time. The diagonal entries
    /// count as independent here, and `by_probability` accounts for their dependence on the others.
    by_entry: DenseMatrix,
    /// As in [`Squaring`].
    short_time: f64,
    /// The derivative with respect to each state's value at the end of the time.
    pub by_later_value: Vec<f64>,
}

impl Squaring {
    /// How often to square for `mean_steps` uniformisation steps. `None` if the model or the count
    /// is too large, or if taking the steps one by one is cheaper. `work_of_steps` is the number of
    /// multiplications for taking them one by one.
    pub fn squarings_needed(
        state_count: usize,
        mean_steps: f64,
        work_of_steps: f64,
    ) -> Option<usize> {
        // The logarithm divides the time down to one step, and the extra squarings to a tiny part
        // of one.
        let count: f64 = mean_steps.max(1.0).log2().ceil() + EXTRA_SQUARINGS;
        let work: f64 = Squaring::work(state_count, count);
        if state_count <= MAX_STATES && count <= MAX_SQUARINGS && work < work_of_steps {
            Some(count as usize)
        } else {
            None
        }
    }

    /// The multiplications of so many squarings. Each takes `(state_count + 1)³`, and a few further
    /// passes over the matrix. Adding 2 in place of 1 allows for those.
    pub fn work(state_count: usize, count: f64) -> f64 {
        count * (state_count as f64 + 2.0).powi(3)
    }

    /// Squares `count` times, as given by [`Squaring::squarings_needed`]. `step` has the
    /// probabilities and rewards of one uniformisation step. Its diagonal is ignored, and its last
    /// row must be 0.
    pub fn new(
        mut step: DenseMatrix,
        mean_steps: f64,
        count: usize,
        budget: &Budget,
    ) -> Result<Squaring, Stop> {
        let short_time: f64 = mean_steps / (count as f64).exp2();
        for entry in step.iter_mut().flatten() {
            *entry *= short_time;
        }

        let mut squares: Vec<DenseMatrix> = vec![conserving(step)];
        for last in 0..count {
            budget.check()?;
            let mut next: DenseMatrix = doubled(&squares[last]);
            add_product(&mut next, &squares[last], &squares[last]);
            squares.push(conserving(next));
        }
        Ok(Squaring {
            short_time,
            squares,
        })
    }

    /// `E` for the whole time.
    fn whole(&self) -> &DenseMatrix {
        &self.squares[self.squares.len() - 1]
    }

    /// The values at the start of the time, `(I + E) later`, from those at its end.
    pub fn values(&self, later: &[f64]) -> Vec<f64> {
        let extended: Vec<f64> = [later, &[1.0]].concat();
        self.whole()
            .iter()
            .zip(later)
            .map(|(row, value)| value + dot(row, &extended))
            .collect()
    }

    /// The derivatives of `seed · values(later)`, by reverse-mode differentiation. `seed` has the
    /// weight of each state in that sum.
    pub fn derivatives(
        &self,
        later: &[f64],
        seed: &[f64],
        budget: &Budget,
    ) -> Result<SquaringDerivatives, Stop> {
        // `A` is the derivative with respect to a matrix `E`. For the last one, it is the outer
        // product of `seed` and `extended`. The row of the constant 1 is no part of the result, so
        // its seed is 0.
        let extended: Vec<f64> = [later, &[1.0]].concat();
        let mut adjoint: DenseMatrix = Vec::with_capacity(extended.len());
        for factor in seed.iter().chain([&0.0]) {
            adjoint.push(extended.iter().map(|value| factor * value).collect());
        }

        // Going back through `E ← 2E + E²` gives `A ← 2A + A Eᵀ + Eᵀ A`. Here `E` is the input of
        // the squaring, so the last matrix is skipped. After a squaring, `conserving` only corrects
        // rounding, so it needs no step here.
        for square in self.squares.iter().rev().skip(1) {
            budget.check()?;
            let transpose: DenseMatrix = transposed(square);
            let mut earlier: DenseMatrix = doubled(&adjoint);
            add_product(&mut earlier, &adjoint, &transpose);
            add_product(&mut earlier, &transpose, &adjoint);
            adjoint = earlier;
        }

        // The derivative with respect to `later` is `(I + E)ᵀ seed`, without the row and the column
        // of the constant.
        let state_count: usize = seed.len();
        let columns: DenseMatrix = transposed(self.whole());
        Ok(SquaringDerivatives {
            by_entry: adjoint,
            short_time: self.short_time,
            by_later_value: columns[..state_count]
                .iter()
                .zip(seed)
                .map(|(column, own)| own + dot(&column[..state_count], seed))
                .collect(),
        })
    }
}

impl SquaringDerivatives {
    /// The derivative with respect to the probability of a jump in one uniformisation step. The
    /// probability of staying falls by as much as that of the jump rises.
    pub fn by_probability(&self, state: StateId, successor: StateId) -> f64 {
        self.short_time * (self.by_entry[state][successor] - self.by_entry[state][state])
    }

    /// The derivative with respect to a state's reward in one uniformisation step, which is in the
    /// last column.
    pub fn by_reward(&self, state: StateId) -> f64 {
        self.short_time * self.by_entry[state][self.by_later_value.len()]
    }
}

/// Sets each diagonal entry so that the probabilities in its row of `I + E` sum to 1. Otherwise
/// each squaring would double what rounding has lost.
fn conserving(mut matrix: DenseMatrix) -> DenseMatrix {
    let state_count: usize = matrix.len() - 1;
    for (state, row) in matrix[..state_count].iter_mut().enumerate() {
        row[state] = 0.0;
        row[state] = -row[..state_count].iter().sum::<f64>();
    }
    matrix
}

fn doubled(matrix: &DenseMatrix) -> DenseMatrix {
    matrix
        .iter()
        .map(|row| row.iter().map(|entry| 2.0 * entry).collect())
        .collect()
}

fn transposed(matrix: &DenseMatrix) -> DenseMatrix {
    (0..matrix.len())
        .map(|column| matrix.iter().map(|row| row[column]).collect())
        .collect()
}

/// The inner product, over the length of the shorter vector.
fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter()
        .zip(right)
        .map(|(left, right)| left * right)
        .sum()
}

/// Adds the matrix product `left · right` to `sum`.
fn add_product(sum: &mut DenseMatrix, left: &DenseMatrix, right: &DenseMatrix) {
    for (sum_row, left_row) in sum.iter_mut().zip(left) {
        for (&factor, right_row) in left_row.iter().zip(right) {
            if factor == 0.0 {
                continue;
            }
            for (entry, term) in sum_row.iter_mut().zip(right_row) {
                *entry += factor * term;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;

    #[test]
    fn squaring_stops_at_the_time_limit() {
        let expired = Budget {
            deadline: Some(Instant::now()),
            ..Budget::default()
        };
        let squared = |budget| {
            Squaring::new(
                vec![vec![0.0, 1.0, 0.0], vec![0.0; 3], vec![0.0; 3]],
                1.0,
                40,
                budget,
            )
        };
        assert_eq!(squared(&expired).err(), Some(Stop::TimeLimit));

        let unlimited = Budget::default();
        let squaring = squared(&unlimited).unwrap();
        assert!((squaring.values(&[1.0, 0.0])[0] - (-1f64).exp()).abs() < 1e-11);
        assert_eq!(
            squaring
                .derivatives(&[1.0, 0.0], &[1.0, 0.0], &expired)
                .err(),
            Some(Stop::TimeLimit)
        );
    }
}
