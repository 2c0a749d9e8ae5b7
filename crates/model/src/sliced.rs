//! A sparse matrix laid out for many products with vectors (sliced ELLPACK; Kreutzer et al., 2014).
//!
//! Nearby rows are sorted by length and taken four at a time, so that the processor seldom mistakes a loop's end.

use multiversion::multiversion;

/// The rows of one block are sorted, and no others write to their places.
pub const BLOCK: usize = 512;
/// Smaller sums count as 0, since arithmetic on subnormal numbers is slow.
pub const TINY: f64 = 1e-290;
const LANES: usize = 4;

#[derive(Debug, Default, PartialEq)]
pub struct SlicedMatrix {
    slices: Vec<Slice>,
    columns: Vec<[u32; LANES]>,
    weights: Vec<[f64; LANES]>,
}

#[derive(Debug, PartialEq)]
struct Slice {
    /// Within the block. The last row of a matrix may be repeated.
    rows: [u16; LANES],
    entries: [u32; 2],
    constants: [f64; LANES],
}

impl SlicedMatrix {
    /// `row` appends a row's entries, and returns a constant to add to its product. No number is negative.
    pub fn new(
        size: usize,
        mut row: impl FnMut(usize, &mut Vec<(u32, f64)>) -> f64,
    ) -> SlicedMatrix {
        let (mut matrix, mut entries): (SlicedMatrix, Vec<(u32, f64)>) = Default::default();
        for first in (0..size).step_by(BLOCK) {
            entries.clear();
            let mut rows: Vec<(usize, usize, usize, f64)> = Vec::with_capacity(BLOCK);
            for place in 0..BLOCK.min(size - first) {
                let (start, constant): (usize, f64) =
                    (entries.len(), row(first + place, &mut entries));
                rows.push((entries.len() - start, start, place, constant));
            }
            rows.sort_by_key(|row| row.0);
            for few in rows.chunks(LANES) {
                let (few, start) = (
                    std::array::from_fn::<_, LANES, _>(|lane| few[lane.min(few.len() - 1)]),
                    matrix.columns.len(),
                );
                for index in 0..few[LANES - 1].0 {
                    let own = few.map(|(length, start, place, _)| {
                        if index < length {
                            entries[start + index]
                        } else {
                            ((first + place) as u32, 0.0)
                        }
                    });
                    matrix.columns.push(own.map(|entry| entry.0));
                    matrix.weights.push(own.map(|entry| entry.1));
                }
                let entries: [u32; 2] = [start as u32, matrix.columns.len() as u32];
                matrix.slices.push(Slice {
                    rows: few.map(|row| row.2 as u16),
                    entries,
                    constants: few.map(|row| row.3),
                });
            }
        }
        matrix
    }

    /// Of one product, in multiplications.
    pub fn cost(&self) -> usize {
        LANES * (self.columns.len() + 2 * self.slices.len())
    }

    /// Writes the rows of one block. Each is summed in the order of its entries.
    #[inline(always)]
    fn multiply_block(&self, block: usize, value: impl Fn(usize) -> f64, product: &mut [f64]) {
        for slice in &self.slices[block * (BLOCK / LANES)..][..product.len().div_ceil(LANES)] {
            let (entries, mut sums) = (
                slice.entries[0] as usize..slice.entries[1] as usize,
                slice.constants,
            );
            for (columns, weights) in self.columns[entries.clone()]
                .iter()
                .zip(&self.weights[entries])
            {
                for lane in 0..LANES {
                    sums[lane] += weights[lane] * value(columns[lane] as usize);
                }
            }
            for (row, sum) in slice
                .rows
                .into_iter()
                .zip(sums.map(|sum| if sum < TINY { 0.0 } else { sum }))
            {
                product[row as usize] = sum;
            }
        }
    }

    /// Writes as many rows as `product` has, from a `first` that is a multiple of [`BLOCK`]. It is faster if the
    /// `values` are padded to a power of two.
    pub fn multiply(&self, first: usize, values: &[f64], product: &mut [f64]) {
        multiply_blocks(self, first, values, product);
    }
}

/// Wider registers change no rounding.
#[multiversion(targets("x86_64+avx2"))]
fn multiply_blocks(matrix: &SlicedMatrix, first: usize, values: &[f64], product: &mut [f64]) {
    for (block, product) in (first / BLOCK..).zip(product.chunks_mut(BLOCK)) {
        if let Some(mask) = values.len().is_power_of_two().then(|| values.len() - 1) {
            // The mask changes no column, but spares a test of each.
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
}
