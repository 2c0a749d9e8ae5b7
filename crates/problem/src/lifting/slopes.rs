//! What a bound that slopes across a box needs of the rows.

use super::{Degrees, Hull, Lifting};

const MAX_SLOPED_AXES: usize = 4;

/// One term of a Bernstein coefficient of a row times a function that is multilinear over the box.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    /// Bit `i` is set at the upper end of axis `i`.
    pub corner: usize,
    /// The position of the row's control point after each of its offsets.
    pub vertex: usize,
    /// Up to a factor that all terms of the coefficient have in common.
    pub weight: u32,
}

impl Lifting {
    /// The parameters on which some row with control points depends.
    pub fn axes(&self) -> Vec<usize> {
        let mut axes: Vec<usize> = self
            .bases
            .iter()
            .flatten()
            .flatten()
            .map(|degree| degree.0)
            .collect();
        axes.sort_unstable();
        axes.dedup();
        axes
    }

    /// `None` if the axes are too many to visit every corner.
    pub fn corner_count(&self) -> Option<usize> {
        Some(self.axes().len())
            .filter(|&count| count <= MAX_SLOPED_AXES)
            .map(|count| 1 << count)
    }

    pub fn basis_of(&self, row: usize) -> usize {
        self.row_bases[row] as usize
    }

    /// For each basis, the coefficients once its degree along every axis is raised by one. For few axes only.
    pub fn raised_coefficients(&self) -> Vec<Vec<Vec<Share>>> {
        let axes: Vec<usize> = self.axes();
        let raise = |basis: &Option<Degrees>| {
            let mut coefficients: Vec<Vec<Share>> = vec![vec![Share {
                corner: 0,
                vertex: Hull::<()>::FIRST_VERTEX,
                weight: 1,
            }]];
            let mut stride: usize = 1;
            for (position, axis) in axes.iter().enumerate() {
                let degree: u32 = basis
                    .iter()
                    .flatten()
                    .find(|entry| entry.0 == *axis)
                    .map_or(0, |entry| entry.1);
                // Coefficient k takes control point k at the lower end, and k - 1 at the upper end.
                let terms = |index: u32, share: Share| {
                    [(0, degree + 1 - index), (1, index)]
                        .into_iter()
                        .filter(|end| end.1 > 0)
                        .map(move |(end, weight)| Share {
                            corner: share.corner | end << position,
                            vertex: share.vertex + (index as usize - end) * stride,
                            weight: share.weight * weight,
                        })
                };
                let along = |shares: &Vec<Share>| -> Vec<Vec<Share>> {
                    (0..=degree + 1)
                        .map(|index| {
                            shares
                                .iter()
                                .flat_map(|&share| terms(index, share))
                                .collect()
                        })
                        .collect()
                };
                coefficients = coefficients.iter().flat_map(along).collect();
                stride *= degree as usize + 1;
            }
            coefficients
        };
        self.bases.iter().map(raise).collect()
    }
}
