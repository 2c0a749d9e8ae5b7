//! The positions of a sparse matrix's entries, in compressed rows.
//!
//! Unlike in the matrices of the crate `sprs`, the columns of a row keep the order in which they
//! were given, and may repeat.

use std::ops::Range;

/// For each row, a list of columns.
#[derive(Debug)]
pub struct Pattern {
    /// Where each row starts in `columns`, and finally the number of entries.
    starts: Vec<u32>,
    /// The column of each entry, row after row.
    columns: Vec<u32>,
}

impl Pattern {
    /// Groups pairs `(row, column)` by row, with a stable counting sort. Each row must be less than
    /// `size`.
    pub fn from_entries(size: usize, entries: impl Iterator<Item = (u32, u32)> + Clone) -> Pattern {
        let mut starts: Vec<u32> = vec![0; size + 1];
        for (row, _) in entries.clone() {
            starts[row as usize + 1] += 1;
        }
        for row in 0..size {
            starts[row + 1] += starts[row];
        }

        let mut next_free: Vec<u32> = starts.clone();
        let mut columns: Vec<u32> = vec![0; starts[size] as usize];
        for (row, column) in entries {
            columns[next_free[row as usize] as usize] = column;
            next_free[row as usize] += 1;
        }
        Pattern { starts, columns }
    }

    /// The indices of a row's entries among all entries. A caller that stores the entries' values
    /// can index them with these.
    #[inline]
    pub fn entries(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    /// The number of entries in all rows.
    pub fn entry_count(&self) -> usize {
        self.columns.len()
    }

    /// The column of the entry with this index.
    #[inline]
    pub fn column(&self, entry: usize) -> u32 {
        self.columns[entry]
    }

    /// The columns of a row's entries.
    #[inline]
    pub fn columns(&self, row: usize) -> &[u32] {
        &self.columns[self.entries(row)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_keeps_its_order_and_its_repetitions() {
        let pattern = Pattern::from_entries(3, [(2, 5), (0, 1), (2, 3), (2, 5)].into_iter());
        assert_eq!(pattern.columns(0), [1]);
        assert!(pattern.columns(1).is_empty());
        assert_eq!(pattern.columns(2), [5, 3, 5]);
        assert_eq!(pattern.entries(2), 1..4);
    }
}
