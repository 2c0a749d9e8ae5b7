//! A sparse matrix, stored together with its preconditioner.
//!
//! The matrix is `A = Δ - L - U`, with `Δ` diagonal, and `L` and `U` non-negative and strictly
//! lower and upper triangular. The preconditioner is the incomplete factorisation
//! `(D - L) D⁻¹ (D - U)`, in which only the diagonal `D` of *pivots* is new. It splits `A x = b`:
//!
//! ```text
//! Â y = (D - L)⁻¹ b,   x = (I - D⁻¹U)⁻¹ y,   where Â = (D - L)⁻¹ A (I - D⁻¹U)⁻¹.
//! ```
//!
//! By the trick of Eisenstat (1981), a product with `Â` costs no more than one with `A`.

use parasyn_model::function::merge_equal;
use sprs::CsMatI;

use crate::settings::preconditioner::{LEAST_PIVOT, MAX_SEARCHED_ENTRIES};

/// `D⁻¹L` or `D⁻¹U`, in compressed rows. The columns of a row are unsorted, and may repeat. The
/// entries of the current, unfinished row are not yet divided by their pivot.
#[derive(Clone, Debug)]
struct Triangle {
    starts: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Default for Triangle {
    fn default() -> Triangle {
        Triangle {
            starts: vec![0],
            columns: Vec::new(),
            values: Vec::new(),
        }
    }
}

impl Triangle {
    /// The column and value of each entry of a finished row.
    #[inline(always)]
    fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.starts[row] as usize..self.starts[row + 1] as usize;
        let columns = self.columns[entries.clone()].iter();
        let values = self.values[entries].iter().copied();
        columns.map(|&column| column as usize).zip(values)
    }

    /// The product of a row with `x`.
    #[inline(always)]
    fn dot(&self, row: usize, x: &[f64]) -> f64 {
        self.row(row)
            .fold(0.0, |sum, (column, value)| sum + value * x[column])
    }

    /// Finishes the current row, and divides it by its pivot.
    fn end_row(&mut self, pivot: f64) {
        let start = self.starts[self.starts.len() - 1] as usize;
        for value in &mut self.values[start..] {
            *value /= pivot;
        }
        self.starts.push(self.columns.len() as u32);
    }
}

/// A square matrix `A`, which is built row by row with [`Matrix::push`] and [`Matrix::end_row`].
#[derive(Clone, Debug, Default)]
pub struct Matrix {
    lower: Triangle,
    upper: Triangle,
    /// The diagonal `D`.
    pivots: Vec<f64>,
    /// The diagonal `2 - Δ/D`, which Eisenstat's product needs.
    eisenstat_diagonal: Vec<f64>,
    /// `(D - L)⁻¹ c` for a column `c` that is added to the first column of `A`. Empty without one.
    added_column: Vec<f64>,
}

impl Matrix {
    /// The number of finished rows.
    pub fn size(&self) -> usize {
        self.pivots.len()
    }

    /// Adds `-value` to the entry of the current row in `column`, which must be off the diagonal.
    #[inline]
    pub fn push(&mut self, column: usize, value: f64) {
        let triangle: &mut Triangle = if column < self.size() {
            &mut self.lower
        } else {
            &mut self.upper
        };
        triangle.columns.push(column as u32);
        triangle.values.push(value);
    }

    /// Finishes the current row with its diagonal entry, which must be positive.
    pub fn end_row(&mut self, diagonal: f64) {
        let pivot: f64 = self.next_pivot(diagonal);
        self.lower.end_row(pivot);
        self.upper.end_row(pivot);
        self.pivots.push(pivot);
        self.eisenstat_diagonal.push(2.0 - diagonal / pivot);
    }

    /// `D(i) = Δ(i) - Σ L(i,k) U(k,i) / D(k)` for the current row `i`. Only the first
    /// [`MAX_SEARCHED_ENTRIES`] entries of row `k` are searched for `U(k,i)`. A missed term changes
    /// the preconditioner, but not the solution.
    fn next_pivot(&self, diagonal: f64) -> f64 {
        let row: usize = self.size();
        let start = self.lower.starts[row] as usize;
        let columns: &[u32] = &self.lower.columns[start..];

        let mut pivot: f64 = diagonal;
        for (&earlier, lower) in columns.iter().zip(&self.lower.values[start..]) {
            // `lower` is still `L(i,k)`, whereas the finished row `k` holds `U(k,i) / D(k)`.
            let searched = self.upper.row(earlier as usize).take(MAX_SEARCHED_ENTRIES);
            pivot -= searched
                .filter(|&(column, _)| column == row)
                .map(|(_, upper)| upper * lower)
                .sum::<f64>();
        }

        // In a singular or nearly singular matrix, a pivot may cancel to about 0. Any positive `D`
        // gives a correct split of `A x = b`, so the diagonal entry then takes its place.
        if pivot > LEAST_PIVOT * diagonal {
            pivot
        } else {
            diagonal
        }
    }

    /// Adds `column` to the first column of the finished matrix, which makes the singular matrix of
    /// a BSCC invertible. A second call replaces the column of the first. Only the preconditioned
    /// product includes the column, and the preconditioner stays as it is.
    pub fn add_to_first_column(&mut self, mut column: Vec<f64>) {
        self.precondition(&mut column);
        self.added_column = column;
    }

    /// The transpose, with a preconditioner for it. No column may have been added.
    pub fn transposed(&self) -> Matrix {
        debug_assert!(self.added_column.is_empty());
        let by_columns: CsMatI<f64, u32> = self.off_diagonal().into_csc();
        let mut transposed = Matrix::default();
        for (index, column) in by_columns.outer_iterator().enumerate() {
            for (row, &value) in column.iter() {
                transposed.push(row, value);
            }
            transposed.end_row(self.diagonal(index));
        }
        transposed
    }

    /// `L + U`, in compressed rows.
    fn off_diagonal(&self) -> CsMatI<f64, u32> {
        let entry_count: usize = self.lower.values.len() + self.upper.values.len();
        let mut starts: Vec<u32> = vec![0];
        let mut columns = Vec::<u32>::with_capacity(entry_count);
        let mut values = Vec::<f64>::with_capacity(entry_count);
        let mut entries = Vec::<(usize, f64)>::new();
        for (row, pivot) in self.pivots.iter().enumerate() {
            // sprs needs the columns of a row to be sorted and distinct.
            entries.extend(self.lower.row(row).chain(self.upper.row(row)));
            merge_equal(&mut entries, |sum, value| *sum += value);
            for (column, value) in entries.drain(..) {
                columns.push(column as u32);
                values.push(value * pivot);
            }
            starts.push(columns.len() as u32);
        }
        CsMatI::new((self.size(), self.size()), starts, columns, values)
    }

    /// An entry of `Δ`, which is not stored but recovered from `2 - Δ/D`.
    fn diagonal(&self, row: usize) -> f64 {
        (2.0 - self.eisenstat_diagonal[row]) * self.pivots[row]
    }

    /// One entry of `A x`, without any column that was added.
    #[inline]
    pub fn times(&self, row: usize, x: &[f64]) -> f64 {
        self.diagonal(row) * x[row]
            - self.pivots[row] * (self.lower.dot(row, x) + self.upper.dot(row, x))
    }

    /// Replaces `b` by `(D - L)⁻¹ b`, the right-hand side of the preconditioned system.
    pub(crate) fn precondition(&self, b: &mut [f64]) {
        for row in 0..b.len() {
            b[row] = b[row] / self.pivots[row] + self.lower.dot(row, b);
        }
    }

    /// Sets `x = (I - D⁻¹U)⁻¹ y`, which turns a preconditioned solution into a solution.
    pub(crate) fn solve_upper(&self, y: &[f64], x: &mut [f64]) {
        for row in (0..y.len()).rev() {
            x[row] = y[row] + self.upper.dot(row, x);
        }
    }

    /// Sets `result = Â y`. The two vectors `backward` and `forward` are scratch space.
    ///
    /// Since `A = (D - L) + (D - U) - (2D - Δ)`, the product is `backward + forward`, with
    /// `backward = (I - D⁻¹U)⁻¹ y` and `forward = (I - D⁻¹L)⁻¹ (y - (2 - Δ/D) backward)`.
    pub(crate) fn preconditioned_product(
        &self,
        y: &[f64],
        result: &mut [f64],
        backward: &mut [f64],
        forward: &mut [f64],
    ) {
        self.solve_upper(y, backward);
        for row in 0..y.len() {
            forward[row] = y[row] - self.eisenstat_diagonal[row] * backward[row]
                + self.lower.dot(row, forward);
            result[row] = backward[row] + forward[row];
        }

        // An added column `c` contributes `(D - L)⁻¹ c x(0)`, where `x` is `backward`.
        let first: f64 = backward[0];
        for (entry, added) in result.iter_mut().zip(&self.added_column) {
            *entry += added * first;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_transpose_adds_up_repeated_entries() {
        let mut matrix = Matrix::default();
        matrix.push(1, 0.25);
        matrix.push(1, 0.25);
        matrix.end_row(1.0);
        matrix.end_row(2.0);

        let transposed = matrix.transposed();
        assert_eq!(matrix.times(0, &[4.0, 2.0]), 3.0);
        assert_eq!(transposed.times(0, &[4.0, 2.0]), 4.0);
        assert_eq!(transposed.times(1, &[4.0, 2.0]), 2.0);
    }
}
