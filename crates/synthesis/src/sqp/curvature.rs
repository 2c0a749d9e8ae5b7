//! What a descent has learnt about its surroundings: second derivatives, and how far to trust them.
//!
//! The full matrix is BFGS with Powell's damping (Nocedal and Wright, Procedure 18.2). The diagonal one holds each
//! axis's own secant, and its radii follow the signs of the steps, as in Rprop (Riedmiller and Braun, 1993).

use crate::nlp::space::Space;

/// A full matrix is kept for at most this many axes.
pub const MAX_DENSE: usize = 40;

/// In log-odds: about a factor of 2 at first, and of 50 at most.
const FIRST_RADIUS: f64 = 0.7;
const LARGEST_RADIUS: f64 = 4.0;
/// Over a shorter step, in unit steps, a secant is mostly rounding error.
const SHORTEST_SECANT: f64 = 1e-7;
/// An update keeps this share of the curvature along its step, so that the matrix stays positive definite.
const DAMPING: f64 = 0.2;

/// After a step that lost, the radius is this share of the step, which counts as no shorter than the second.
const AFTER_A_LOSS: (f64, f64) = (0.4, 0.05);
/// The textbook rule: halve below the first quality, and double above the second if the step nearly used the radius.
const POOR_QUALITY: f64 = 0.25;
const GOOD_QUALITY: f64 = 0.6;
const NEARLY_ALL: f64 = 0.8;
/// An axis with a radius of its own has turned back, or pressed on, if its last two shares multiply to beyond these.
const TURNED_BACK: f64 = -0.01;
const PRESSED_ON: f64 = 0.25;
/// Its radius then grows gently, since the step's quality says little about one axis.
const GROWTH: f64 = 1.3;

#[derive(Clone, Debug)]
pub struct Curvature {
    /// The axes that can move; everything below is indexed like this list.
    pub axes: Vec<usize>,
    /// In unit steps.
    pub radii: Vec<f64>,
    /// A quasi-Newton matrix row by row, or just a diagonal; empty until a step has shown some curvature.
    matrix: Vec<f64>,
    last_step: Vec<f64>,
    /// Otherwise each axis has a curvature and a trust radius of its own.
    is_dense: bool,
}

impl Curvature {
    pub fn new(space: &Space, point: &[f64], is_dense: bool) -> Curvature {
        let axes: Vec<usize> = (0..point.len())
            .filter(|&axis| space.axes[axis].can_move(point[axis]))
            .collect();
        Curvature {
            radii: vec![FIRST_RADIUS; axes.len()],
            matrix: Vec::new(),
            last_step: vec![0.0; axes.len()],
            axes,
            is_dense,
        }
    }

    pub fn is_dense(&self) -> bool {
        self.is_dense
    }

    pub fn is_flat(&self) -> bool {
        self.matrix.is_empty()
    }

    pub fn forget(&mut self) {
        self.matrix.clear();
    }

    pub fn widest_radius(&self) -> f64 {
        self.radii.iter().copied().fold(0.0, f64::max)
    }

    /// The upper triangle.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let size: usize = self.axes.len();
        let place = move |index: usize| {
            if self.is_dense() {
                (index / size, index % size)
            } else {
                (index, index)
            }
        };
        self.matrix
            .iter()
            .enumerate()
            .map(move |(index, &value)| (place(index).0, place(index).1, value))
            .filter(|entry| entry.0 <= entry.1)
    }

    pub fn half_square(&self, step: &[f64]) -> f64 {
        self.entries()
            .map(|(row, column, value)| {
                value * step[row] * step[column] * if row == column { 0.5 } else { 1.0 }
            })
            .sum()
    }

    /// Learns from how a gradient changed along a step. `units` are the unit steps' lengths.
    pub fn learn(&mut self, step: &[f64], change: &[f64], units: &[f64]) {
        let size: usize = self.axes.len();
        if !self.is_dense() {
            self.matrix.resize(size, 0.0);
            for index in
                (0..size).filter(|&index| step[index].abs() > SHORTEST_SECANT * units[index])
            {
                self.matrix[index] = (change[index] / step[index]).max(0.0);
            }
            return;
        }
        let along: f64 = dot(step, change);
        if self.matrix.is_empty() && along > 0.0 {
            let stiffness: f64 = along
                / step
                    .iter()
                    .zip(units)
                    .map(|(step, unit)| (step / unit).powi(2))
                    .sum::<f64>();
            self.matrix = (0..size * size)
                .map(|index| {
                    if index % (size + 1) == 0 {
                        stiffness / units[index / size].powi(2)
                    } else {
                        0.0
                    }
                })
                .collect();
        }
        if self.matrix.is_empty() {
            return;
        }

        let expected: Vec<f64> = self.matrix.chunks(size).map(|row| dot(row, step)).collect();
        let expected_along: f64 = dot(step, &expected);
        let share: f64 = if along >= DAMPING * expected_along {
            1.0
        } else {
            (1.0 - DAMPING) * expected_along / (expected_along - along)
        };
        let damped: Vec<f64> = change
            .iter()
            .zip(&expected)
            .map(|(seen, expected)| share * seen + (1.0 - share) * expected)
            .collect();
        let damped_along: f64 = dot(step, &damped);
        for (index, entry) in self.matrix.iter_mut().enumerate() {
            let (row, column): (usize, usize) = (index / size, index % size);
            *entry += damped[row] * damped[column] / damped_along
                - expected[row] * expected[column] / expected_along;
        }
        if !self.matrix.iter().all(|entry| entry.is_finite()) {
            self.matrix.clear();
        }
    }

    /// `used` is the share of its radius that each axis moved, with its sign; `quality` is gain over prediction.
    pub fn adapt(&mut self, used: &[f64], quality: f64) {
        let reach: f64 = used.iter().fold(0.0, |most, share| share.abs().max(most));
        let is_dense: bool = self.is_dense();
        for ((radius, last), &share) in self.radii.iter_mut().zip(&mut self.last_step).zip(used) {
            *radius *= match quality {
                ..=0.0 => AFTER_A_LOSS.0 * reach.clamp(AFTER_A_LOSS.1, 1.0),
                _ if !is_dense && *last * share < TURNED_BACK => 0.5,
                _ if !is_dense && *last * share > PRESSED_ON => GROWTH,
                ..POOR_QUALITY if is_dense => 0.5,
                GOOD_QUALITY.. if is_dense && reach > NEARLY_ALL => 2.0,
                _ => 1.0,
            };
            *radius = radius.min(LARGEST_RADIUS);
            *last = if quality > 0.0 { share } else { 0.0 };
        }
    }
}

pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter()
        .zip(right)
        .map(|(left, right)| left * right)
        .sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nlp::space::Coordinate;
    use crate::testing::assert_close;

    /// The radii of two axes after some steps, each given by its shares of the radii and its quality.
    fn radii_after(is_dense: bool, steps: &[([f64; 2], f64)]) -> Vec<f64> {
        let space = Space {
            axes: vec![Coordinate::linear(0.0, 1.0); 2],
            ..Space::default()
        };
        let mut curvature = Curvature::new(&space, &[0.5, 0.5], is_dense);
        for (used, quality) in steps {
            curvature.adapt(used, *quality);
        }
        curvature.radii
    }

    #[test]
    fn a_shared_radius_follows_the_quality_of_accepted_steps() {
        assert_eq!(radii_after(true, &[([1.0, 0.0], 0.6)]), [1.4; 2]);
        assert_eq!(radii_after(true, &[([0.8, 0.0], 0.6)]), [0.7; 2]);
        assert_eq!(radii_after(true, &[([1.0, 0.0], 0.25)]), [0.7; 2]);
        assert_eq!(radii_after(true, &[([1.0, 0.0], 0.24)]), [0.35; 2]);
        assert_eq!(radii_after(true, &[([1.0, 0.0], 1.0); 5]), [4.0; 2]);
    }

    #[test]
    fn a_rejected_step_shrinks_the_radii_below_its_own_length() {
        for is_dense in [true, false] {
            assert_close(
                &radii_after(is_dense, &[([-0.5, 0.1], 0.0)]),
                &[0.14; 2],
                1e-15,
            );
            assert_close(
                &radii_after(is_dense, &[([0.0, 0.0], -1.0)]),
                &[0.014; 2],
                1e-15,
            );
        }
    }

    #[test]
    fn separate_radii_follow_the_signs_of_accepted_steps() {
        let steps = [([1.0, 1.0], 0.1), ([1.0, -1.0], 0.1)];
        assert_close(&radii_after(false, &steps), &[0.91, 0.35], 1e-15);
        let steps = [([1.0, 1.0], 0.0), ([1.0, -1.0], 0.1)];
        assert_close(&radii_after(false, &steps), &[0.28, 0.28], 1e-15);
    }
}
