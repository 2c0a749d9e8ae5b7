//! A number for each option of each hole.

use std::ops::{Index, IndexMut};

use parasyn_kernel::family::Subfamily;

/// Indexing by a hole gives the numbers of its options.
#[derive(Clone, Debug, PartialEq)]
pub struct ByOption {
    /// Where the numbers of each hole start, and then their count.
    starts: Vec<usize>,
    numbers: Vec<f64>,
}

impl ByOption {
    /// 0 for each option of the family to which `subfamily` belongs.
    pub fn zero(subfamily: &Subfamily) -> ByOption {
        let mut starts: Vec<usize> = vec![0];
        for hole in subfamily.holes() {
            starts.push(starts[hole] + subfamily.option_count(hole));
        }
        ByOption {
            numbers: vec![0.0; starts[subfamily.holes().end]],
            starts,
        }
    }

    /// The allowed option of a hole with the least number, the first of several.
    pub fn least(&self, subfamily: &Subfamily, hole: usize) -> usize {
        let numbers: &[f64] = &self[hole];
        let least = subfamily
            .options(hole)
            .min_by(|&one, &other| numbers[one].total_cmp(&numbers[other]));
        least.unwrap_or(0)
    }
}

impl Index<usize> for ByOption {
    type Output = [f64];

    fn index(&self, hole: usize) -> &[f64] {
        &self.numbers[self.starts[hole]..self.starts[hole + 1]]
    }
}

impl IndexMut<usize> for ByOption {
    fn index_mut(&mut self, hole: usize) -> &mut [f64] {
        &mut self.numbers[self.starts[hole]..self.starts[hole + 1]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_number_is_sought_among_the_allowed_options() {
        let whole = Subfamily::whole(&[2, 4]).unwrap();
        let mut numbers = ByOption::zero(&whole);
        numbers[1].copy_from_slice(&[-1.0, 3.0, 2.0, 2.0]);
        assert_eq!(numbers[0], [0.0; 2]);
        assert_eq!(numbers.least(&whole, 1), 0);
        assert_eq!(
            numbers.least(&whole.narrowed(1, |option| option > 0).unwrap(), 1),
            2
        );
    }
}
