//! A sparse matrix laid out for computing `y = A·x + b` many times (sliced ELLPACK; Kreutzer et
//! al., 2014).
//!
//! The rows are cut into *blocks* of [`BLOCK`] consecutive rows. Within a block they are sorted by
//! length and grouped into *slices* of four. The rows of a slice, its *lanes*, are padded with zero
//! entries to the same length and summed side by side. Loops of equal length then follow one
//! another, so the processor seldom mispredicts where one ends.
//!
//! # Rounding
//!
//! No number in `A`, `b` or `x` may be negative. A row with `n` entries starts with its
//! *constant*, its element of `b`, and adds the products in the order of its entries. So each term
//! is rounded at most `n + 1` times: once as a product, and in up to `n` additions. With
//! `u = 2^-53`, and apart from the underflow of single products, the computed sum `s` of the exact
//! `y` satisfies
//!
//! ```text
//! (1 - u)^(n+1) · y <= s <= (1 + u)^(n+1) · y.
//! ```
//!
//! A sum below [`TINY`] is stored as 0, so `s - TINY < stored <= s`. Padding adds exactly 0 if `x`
//! is finite. A NaN in a sum is stored as it is. The caller accounts for all these errors.

use std::ops::Range;

use multiversion::multiversion;

/// The number of rows in a block. Different threads can compute different blocks.
pub const BLOCK: usize = 512;

/// A sum below this is stored as 0, since arithmetic on subnormal numbers is slow. Those start at
/// about 2e-308, so a stored sum can be multiplied by a weight as small as 1e-17 and stay normal.
pub const TINY: f64 = 1e-290;

/// The number of rows in a slice: as many doubles as an AVX2 register holds.
const LANES: usize = 4;

/// A square sparse matrix `A`, together with a vector `b` of constants.
#[derive(Debug, Default, PartialEq)]
pub struct SlicedMatrix {
    /// The slices, block by block. Every block but the last has `BLOCK / LANES` of them.
    slices: Vec<Slice>,
    /// The columns of the entries. One element holds one entry for each lane of a slice.
    columns: Vec<[u32; LANES]>,
    /// The values of those entries.
    weights: Vec<[f64; LANES]>,
}

/// Rows of one block that are summed side by side.
#[derive(Debug, PartialEq)]
struct Slice {
    /// The row of each lane, counted from the start of the block. The last slice of the matrix
    /// repeats a row if it has too few.
    rows: [u16; LANES],
    /// Where the entries of the slice are in `columns` and `weights`.
    entries: Range<u32>,
    /// The constant of each lane.
    constants: [f64; LANES],
}

/// A row that is not yet part of a slice.
struct PendingRow {
    /// Its number, counted from the start of the block.
    row_in_block: usize,
    /// Where its entries are in the list of the entries of the block.
    entries: Range<usize>,
    /// Its element of `b`.
    constant: f64,
}

impl SlicedMatrix {
    /// Builds a matrix with `size` rows. `write_row` is called for each row in order. It appends
    /// the row's entries to a list, as pairs of a column and a weight, and returns the row's
    /// constant. The list already holds entries of earlier rows, which must be left as they are.
    ///
    /// Every column must be below `size`. Columns and positions of entries are stored as `u32`, and
    /// must fit.
    pub fn new(
        size: usize,
        mut write_row: impl FnMut(usize, &mut Vec<(u32, f64)>) -> f64,
    ) -> SlicedMatrix {
        let mut matrix = SlicedMatrix::default();
        let mut block_entries = Vec::<(u32, f64)>::new();
        for first_row in (0..size).step_by(BLOCK) {
            block_entries.clear();
            let mut rows = Vec::<PendingRow>::with_capacity(BLOCK);
            for row_in_block in 0..BLOCK.min(size - first_row) {
                let start: usize = block_entries.len();
                let constant: f64 = write_row(first_row + row_in_block, &mut block_entries);
                rows.push(PendingRow {
                    row_in_block,
                    entries: start..block_entries.len(),
                    constant,
                });
            }

            // Rows of similar length need little padding.
            rows.sort_by_key(|row| row.entries.len());
            for slice_rows in rows.chunks(LANES) {
                matrix.push_slice(first_row, slice_rows, &block_entries);
            }
        }
        matrix
    }

    /// Appends a slice of the block that starts at `first_row`. `rows` must have between 1 and
    /// [`LANES`] rows, with the shortest first.
    fn push_slice(&mut self, first_row: usize, rows: &[PendingRow], block_entries: &[(u32, f64)]) {
        // Spare lanes repeat the last row. They store the same sum in the same place again.
        let lanes: [&PendingRow; LANES] =
            std::array::from_fn(|lane| &rows[lane.min(rows.len() - 1)]);
        let longest: usize = lanes[LANES - 1].entries.len();

        let start = self.columns.len() as u32;
        for index in 0..longest {
            let entries: [(u32, f64); LANES] = lanes.map(|row| {
                if index < row.entries.len() {
                    block_entries[row.entries.start + index]
                } else {
                    // Padding has the weight 0. Its column is the row's own, which surely exists.
                    ((first_row + row.row_in_block) as u32, 0.0)
                }
            });
            self.columns.push(entries.map(|(column, _)| column));
            self.weights.push(entries.map(|(_, weight)| weight));
        }

        self.slices.push(Slice {
            rows: lanes.map(|row| row.row_in_block as u16),
            entries: start..self.columns.len() as u32,
            constants: lanes.map(|row| row.constant),
        });
    }

    /// An estimate of the work of one product, in multiplications. Each entry counts as one, even
    /// if it is padding. Each row counts as two more, for loading its constant and storing its sum.
    pub fn cost(&self) -> usize {
        LANES * (self.columns.len() + 2 * self.slices.len())
    }

    /// Writes the rows `first_row..first_row + product.len()` of `A·x + b` to `product`, where `x`
    /// is `values`.
    ///
    /// That range must start at the start of a block, and end at the end of a block or of the
    /// matrix. `values` must have an element for every column. The product is faster if `values` is
    /// padded to a length that is a power of two.
    pub fn multiply(&self, first_row: usize, values: &[f64], product: &mut [f64]) {
        debug_assert!(first_row.is_multiple_of(BLOCK));
        multiply_blocks(self, first_row, values, product);
    }

    /// Writes the rows of one block to `product`. `value_at` gives the element of `x` for a column.
    #[inline(always)]
    fn multiply_block(&self, block: usize, value_at: impl Fn(usize) -> f64, product: &mut [f64]) {
        let first_slice: usize = block * (BLOCK / LANES);
        let slice_count: usize = product.len().div_ceil(LANES);
        for slice in &self.slices[first_slice..][..slice_count] {
            let entries = slice.entries.start as usize..slice.entries.end as usize;
            let mut sums: [f64; LANES] = slice.constants;
            for (columns, weights) in self.columns[entries.clone()]
                .iter()
                .zip(&self.weights[entries])
            {
                for lane in 0..LANES {
                    sums[lane] += weights[lane] * value_at(columns[lane] as usize);
                }
            }

            // sum - TINY < stored <= sum. A NaN fails the comparison, so it is kept.
            let stored: [f64; LANES] = sums.map(|sum| if sum < TINY { 0.0 } else { sum });
            for (row, value) in slice.rows.into_iter().zip(stored) {
                product[row as usize] = value;
            }
        }
    }
}

/// The body of [`SlicedMatrix::multiply`]. It is compiled a second time for AVX2, which is chosen
/// at run time. Both versions do the same operations in each lane, so they round the same way.
#[multiversion(targets("x86_64+avx2"))]
fn multiply_blocks(matrix: &SlicedMatrix, first_row: usize, values: &[f64], product: &mut [f64]) {
    for (block, product) in (first_row / BLOCK..).zip(product.chunks_mut(BLOCK)) {
        if values.len().is_power_of_two() {
            // Every column is below `values.len()`, so `column & mask` is `column`. But with the
            // mask and the slicing, the compiler sees that the index is in bounds, and omits the
            // check.
            let mask: usize = values.len() - 1;
            let values: &[f64] = &values[..=mask];
            matrix.multiply_block(block, |column| values[column & mask], product);
        } else {
            matrix.multiply_block(block, |column| values[column], product);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_of_any_length_keep_their_places() {
        let size = 2 * BLOCK + 3;
        let matrix = SlicedMatrix::new(size, |row, entries| {
            entries.extend((0..row % 5).map(|step| (((row + step) % size) as u32, 2.0)));
            0.5
        });
        let (values, mut product): (Vec<f64>, _) =
            ((0..size).map(|row| row as f64).collect(), vec![0.0; size]);
        matrix.multiply(0, &values, &mut product);
        let wanted = |row: usize| {
            0.5 + (0..row % 5)
                .map(|step| 2.0 * values[(row + step) % size])
                .sum::<f64>()
        };
        assert_eq!(product, (0..size).map(wanted).collect::<Vec<f64>>());
    }

    #[test]
    fn only_tiny_sums_become_zero_and_a_nan_stays() {
        let identity = SlicedMatrix::new(4, |row, entries| {
            entries.push((row as u32, 1.0));
            0.0
        });
        let mut product = [1.0; 4];
        identity.multiply(
            0,
            &[TINY / 2.0, TINY, f64::INFINITY, f64::NAN],
            &mut product,
        );
        assert_eq!(product[..3], [0.0, TINY, f64::INFINITY]);
        assert!(product[3].is_nan());
    }
}
