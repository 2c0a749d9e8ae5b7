//! A quasi-Newton approximation `B` of the Hessian of the Lagrangian.
//!
//! It is updated from a step `s` and the change `y` of the Lagrangian's gradient along that step.
//! A diagonal matrix takes `Bᵢᵢ = max(yᵢ / sᵢ, 0)`. A dense one takes the BFGS update with Powell's
//! damping (Nocedal and Wright, *Numerical Optimization*, Procedure 18.2):
//!
//! ```text
//! r = θy + (1 - θ)Bs        with the largest θ <= 1 such that sᵀr >= 0.2 sᵀBs
//! B ← B + rrᵀ / sᵀr - (Bs)(Bs)ᵀ / sᵀBs
//! ```
//!
//! An *axis* is one coordinate of the step. A *unit step* is its natural length: to first order,
//! the change that raises the variable's logarithm or log-odds by 1, or a fixed length on a linear
//! scale.

use super::settings::{BFGS_DAMPING, SHORTEST_SECANT};
use crate::conic::MatrixEntry;
use crate::vector::dot;

/// Which entries of the matrix are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HessianForm {
    /// All entries.
    Dense,
    /// Only those on the diagonal.
    Diagonal,
}

/// A positive semidefinite matrix over the axes that a descent moves.
#[derive(Clone, Debug)]
pub struct Hessian {
    form: HessianForm,
    /// The number of rows, and of columns.
    size: usize,
    /// The matrix row by row, or its diagonal. Empty while no curvature is known.
    values: Vec<f64>,
}

impl Hessian {
    /// The zero matrix with `size` rows.
    pub fn empty(form: HessianForm, size: usize) -> Hessian {
        Hessian {
            form,
            size,
            values: Vec::new(),
        }
    }

    /// Whether the matrix is dense or diagonal.
    pub fn form(&self) -> HessianForm {
        self.form
    }

    /// True if no curvature is known. The matrix then counts as zero, so a step minimises a linear
    /// function.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The stored entries on and above the diagonal.
    pub fn upper_triangle(&self) -> impl Iterator<Item = MatrixEntry> {
        let entries = self
            .values
            .iter()
            .enumerate()
            .map(|(index, &value)| match self.form {
                HessianForm::Dense => MatrixEntry {
                    row: index / self.size,
                    column: index % self.size,
                    value,
                },
                HessianForm::Diagonal => MatrixEntry {
                    row: index,
                    column: index,
                    value,
                },
            });
        entries.filter(|entry| entry.row <= entry.column)
    }

    /// `½ sᵀBs` for the step `s`.
    pub fn quadratic_term(&self, step: &[f64]) -> f64 {
        self.upper_triangle()
            .map(|MatrixEntry { row, column, value }| {
                // An entry above the diagonal also stands for its mirror image.
                let factor: f64 = if row == column { 0.5 } else { 1.0 };
                value * step[row] * step[column] * factor
            })
            .sum()
    }

    /// Updates the matrix from a step and the change of the gradient along it.
    /// `unit_lengths` has the length of a unit step for each axis.
    pub fn update(&mut self, step: &[f64], gradient_change: &[f64], unit_lengths: &[f64]) {
        debug_assert_eq!(step.len(), self.size);
        match self.form {
            HessianForm::Diagonal => self.update_diagonal(step, gradient_change, unit_lengths),
            HessianForm::Dense => {
                // The step that initialises the matrix also updates it. Until some step shows
                // positive curvature, the matrix stays empty.
                if self.is_empty() {
                    self.initialise_dense(step, gradient_change, unit_lengths);
                }
                if !self.is_empty() {
                    self.update_by_bfgs(step, gradient_change);
                }
            }
        }
    }

    /// Sets `Bᵢᵢ = max(yᵢ / sᵢ, 0)`. An axis that has hardly moved keeps its entry, since its `yᵢ`
    /// is mostly rounding error.
    fn update_diagonal(&mut self, step: &[f64], gradient_change: &[f64], unit_lengths: &[f64]) {
        self.values.resize(self.size, 0.0);
        for index in 0..self.size {
            if step[index].abs() > SHORTEST_SECANT * unit_lengths[index] {
                self.values[index] = (gradient_change[index] / step[index]).max(0.0);
            }
        }
    }

    /// If `sᵀy` is positive, starts from the matrix that has `sᵀBs = sᵀy` and is a multiple of the
    /// identity when measured in unit steps.
    fn initialise_dense(&mut self, step: &[f64], gradient_change: &[f64], unit_lengths: &[f64]) {
        let observed_curvature: f64 = dot(step, gradient_change);
        if observed_curvature > 0.0 {
            let squared_length: f64 = step
                .iter()
                .zip(unit_lengths)
                .map(|(step, unit)| (step / unit).powi(2))
                .sum();
            let multiple: f64 = observed_curvature / squared_length;
            self.values = vec![0.0; self.size * self.size];
            for (index, unit) in unit_lengths.iter().enumerate() {
                self.values[index * self.size + index] = multiple / unit.powi(2);
            }
        }
    }

    /// The damped update of the module's header, in which 0.2 is [`BFGS_DAMPING`].
    fn update_by_bfgs(&mut self, step: &[f64], gradient_change: &[f64]) {
        // `Bs`, `sᵀBs` and `sᵀy`.
        let predicted_change: Vec<f64> = self
            .values
            .chunks(self.size)
            .map(|row| dot(row, step))
            .collect();
        let predicted_curvature: f64 = dot(step, &predicted_change);
        let observed_curvature: f64 = dot(step, gradient_change);

        // `θ`, `r` and `sᵀr`.
        let theta: f64 = if observed_curvature >= BFGS_DAMPING * predicted_curvature {
            1.0
        } else {
            (1.0 - BFGS_DAMPING) * predicted_curvature / (predicted_curvature - observed_curvature)
        };
        let damped_change: Vec<f64> = gradient_change
            .iter()
            .zip(&predicted_change)
            .map(|(observed, predicted)| theta * observed + (1.0 - theta) * predicted)
            .collect();
        let damped_curvature: f64 = dot(step, &damped_change);

        for (row, values) in self.values.chunks_mut(self.size).enumerate() {
            for (column, value) in values.iter_mut().enumerate() {
                *value += damped_change[row] * damped_change[column] / damped_curvature
                    - predicted_change[row] * predicted_change[column] / predicted_curvature;
            }
        }

        // After an overflow, or a step of length 0, the approximation starts again.
        if !self.values.iter().all(|value| value.is_finite()) {
            self.values.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn an_update_reproduces_the_curvature_along_its_step() {
        for form in [HessianForm::Dense, HessianForm::Diagonal] {
            let mut hessian = Hessian::empty(form, 2);
            hessian.update(&[1.0, 2.0], &[3.0, 1.0], &[1.0, 0.5]);
            assert_close(&[hessian.quadratic_term(&[1.0, 2.0])], &[2.5], 1e-12);
        }
    }

    #[test]
    fn negative_curvature_leaves_the_matrix_positive() {
        let mut hessian = Hessian::empty(HessianForm::Dense, 1);
        hessian.update(&[1.0], &[-1.0], &[1.0]);
        assert!(hessian.is_empty());

        hessian.update(&[1.0], &[2.0], &[1.0]);
        hessian.update(&[1.0], &[-1.0], &[1.0]);
        assert_close(&[hessian.quadratic_term(&[1.0])], &[BFGS_DAMPING], 1e-12);
    }
}
