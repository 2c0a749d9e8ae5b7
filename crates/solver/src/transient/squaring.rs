//! A long time in a small ctmc, by squaring the matrix for a very short one.
//!
//! The matrix is kept as its difference `E` from the identity, so that small entries keep their digits: `E ← 2E + E²`.

use parasyn_model::{Budget, Stop};

/// The short time is so much less than a step that one Euler step is exact for it, to twelve digits.
const EXTRA_SQUARINGS: f64 = 40.0;
/// All squares are kept for the derivatives.
const MAX_STATES: usize = 150;
const MAX_SQUARINGS: f64 = 90.0;

/// Row by row. The last row and column stand for the constant 1, by which rewards are earned.
type Matrix = Vec<Vec<f64>>;

pub struct Leap {
    /// The number of steps that the short time stands for.
    pub share: f64,
    /// From the short time to the whole.
    squares: Vec<Matrix>,
}

impl Leap {
    /// How often to square for a mean number of steps, if that costs less than `alternative`.
    pub fn squarings(states: usize, mean: f64, alternative: f64) -> Option<usize> {
        let count: f64 = mean.max(1.0).log2().ceil() + EXTRA_SQUARINGS;
        let is_cheaper: bool = count * (states as f64 + 2.0).powi(3) < alternative;
        (states <= MAX_STATES && count <= MAX_SQUARINGS && is_cheaper).then_some(count as usize)
    }

    /// `entries` are the row, column and weight of one step, without loops. Rewards are in column `states`.
    pub fn new(
        states: usize,
        entries: impl Iterator<Item = (usize, usize, f64)>,
        mean: f64,
        squarings: usize,
        budget: &Budget,
    ) -> Result<Leap, Stop> {
        let share: f64 = mean / (squarings as f64).exp2();
        let mut matrix: Matrix = vec![vec![0.0; states + 1]; states + 1];
        entries.for_each(|(row, column, weight)| matrix[row][column] += share * weight);
        let mut squares: Vec<Matrix> = vec![conserving(matrix)];
        for last in 0..squarings {
            budget.check()?;
            let mut next: Matrix = doubled(&squares[last]);
            add_product(&mut next, &squares[last], &squares[last]);
            squares.push(conserving(next));
        }
        Ok(Leap { share, squares })
    }

    /// The values before the time, from the `later` ones.
    pub fn values(&self, later: &[f64]) -> Vec<f64> {
        let value = |(row, own): (&Vec<f64>, &f64)| {
            own + row
                .iter()
                .zip(later.iter().chain([&1.0]))
                .map(|(entry, value)| entry * value)
                .sum::<f64>()
        };
        self.squares[self.squares.len() - 1]
            .iter()
            .zip(later)
            .map(value)
            .collect()
    }

    /// From the derivatives by the values before the time: those by the short time's entries, and by the `later` values.
    pub fn derivatives(
        &self,
        later: &[f64],
        seed: &[f64],
        budget: &Budget,
    ) -> Result<(Matrix, Vec<f64>), Stop> {
        let row = |seed: &f64| {
            later
                .iter()
                .chain([&1.0])
                .map(|value| seed * value)
                .collect()
        };
        let mut adjoint: Matrix = seed.iter().chain([&0.0]).map(row).collect();
        for square in self.squares.iter().rev().skip(1).map(transposed) {
            budget.check()?;
            let mut earlier: Matrix = doubled(&adjoint);
            add_product(&mut earlier, &adjoint, &square);
            add_product(&mut earlier, &square, &adjoint);
            adjoint = earlier;
        }
        let by_value = |(column, own): (Vec<f64>, &f64)| {
            own + column
                .iter()
                .zip(seed)
                .map(|(entry, seed)| entry * seed)
                .sum::<f64>()
        };
        let columns: Matrix = transposed(&self.squares[self.squares.len() - 1]);
        Ok((
            adjoint,
            columns.into_iter().zip(seed).map(by_value).collect(),
        ))
    }
}

/// With each diagonal entry set so that no probability is lost, whatever the rounding.
fn conserving(mut matrix: Matrix) -> Matrix {
    let states: usize = matrix.len() - 1;
    for (state, row) in matrix[..states].iter_mut().enumerate() {
        row[state] = 0.0;
        row[state] = -row[..states].iter().sum::<f64>();
    }
    matrix
}

fn doubled(matrix: &Matrix) -> Matrix {
    matrix
        .iter()
        .map(|row| row.iter().map(|entry| 2.0 * entry).collect())
        .collect()
}

fn transposed(matrix: &Matrix) -> Matrix {
    (0..matrix.len())
        .map(|column| matrix.iter().map(|row| row[column]).collect())
        .collect()
}

fn add_product(sum: &mut Matrix, left: &Matrix, right: &Matrix) {
    for (sum, left) in sum.iter_mut().zip(left) {
        for (factor, right) in left.iter().zip(right).filter(|entry| *entry.0 != 0.0) {
            sum.iter_mut()
                .zip(right)
                .for_each(|(sum, entry)| *sum += factor * entry);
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
        let squared = |budget| Leap::new(2, [(0, 1, 1.0)].into_iter(), 1.0, 40, budget);
        assert_eq!(squared(&expired).err(), Some(Stop::TimeLimit));

        let unlimited = Budget::default();
        let leap = squared(&unlimited).unwrap();
        assert!((leap.values(&[1.0, 0.0])[0] - (-1f64).exp()).abs() < 1e-11);
        assert_eq!(
            leap.derivatives(&[1.0, 0.0], &[1.0, 0.0], &expired),
            Err(Stop::TimeLimit)
        );
    }
}
