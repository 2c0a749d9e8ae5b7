//! Large sparse linear systems by BiCGStab (van der Vorst, 1992).
//!
//! The matrix is `A = Δ - L - U`, with `L` and `U` non-negative and strictly triangular. The preconditioner is its
//! incomplete factorisation `(D - L) D⁻¹ (D - U)`, which changes only the diagonal. By Eisenstat's trick (1981), a
//! preconditioned product then costs no more than a plain one.

use parasyn_model::{Budget, Stop};

/// A smaller share of the diagonal is what cancellation leaves of a zero pivot.
const LEAST_PIVOT: f64 = 1e-10;
/// One run gains no more than this, since its recurrences drift from the true residual.
const MOST_REDUCTION: f64 = 1e-11;
/// A run is given up if its residual has not reached a new low for this many steps, and as many again as it took.
const PATIENCE: usize = 100;
const MAX_STEPS: usize = 5_000;
/// The residual is computed anew once its square has fallen to this share of a peak.
const AFTER_A_PEAK: f64 = 1e-6;
/// A row with more entries belongs to a hub.
const HUB: usize = 64;
/// An iterated solution is good enough once no residual exceeds this share of its entry's size.
const RESIDUAL: f64 = 1e-12;
/// An entry counts as at least this share of the largest.
const LEAST_SIZE: f64 = 1e-30;

#[derive(Clone, Debug)]
struct Triangle {
    starts: Vec<u32>,
    columns: Vec<u32>,
    /// Divided by the row's pivot.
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
    #[inline(always)]
    fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.starts[row] as usize..self.starts[row + 1] as usize;
        self.columns[entries.clone()]
            .iter()
            .map(|&column| column as usize)
            .zip(self.values[entries].iter().copied())
    }

    #[inline(always)]
    fn dot(&self, row: usize, x: &[f64]) -> f64 {
        self.row(row)
            .fold(0.0, |sum, (column, value)| sum + value * x[column])
    }

    fn end_row(&mut self, pivot: f64) {
        let start: usize = self.starts[self.starts.len() - 1] as usize;
        self.values[start..]
            .iter_mut()
            .for_each(|value| *value /= pivot);
        self.starts.push(self.columns.len() as u32);
    }
}

/// Built row by row.
#[derive(Clone, Debug, Default)]
pub struct Matrix {
    lower: Triangle,
    upper: Triangle,
    pivots: Vec<f64>,
    /// `2 - Δ/D`.
    remainders: Vec<f64>,
    /// A column that is added to the first, preconditioned; or none.
    border: Vec<f64>,
}

impl Matrix {
    pub fn size(&self) -> usize {
        self.pivots.len()
    }

    /// The current row has `-value` in another column than its own.
    #[inline]
    pub fn push(&mut self, column: usize, value: f64) {
        let triangle: &mut Triangle = if column < self.pivots.len() {
            &mut self.lower
        } else {
            &mut self.upper
        };
        triangle.columns.push(column as u32);
        triangle.values.push(value);
    }

    pub fn end_row(&mut self, diagonal: f64) {
        let row: usize = self.size();
        let start: usize = self.lower.starts[row] as usize;
        let mut pivot: f64 = diagonal;
        for (&column, value) in self.lower.columns[start..]
            .iter()
            .zip(&self.lower.values[start..])
        {
            // A hub's row is too long to search for each of its neighbours, and the entry may as well be left out.
            pivot -= self
                .upper
                .row(column as usize)
                .take(HUB)
                .filter(|entry| entry.0 == row)
                .map(|entry| entry.1 * value)
                .sum::<f64>();
        }

        let pivot: f64 = if pivot > LEAST_PIVOT * diagonal {
            pivot
        } else {
            diagonal
        };
        self.lower.end_row(pivot);
        self.upper.end_row(pivot);
        self.pivots.push(pivot);
        self.remainders.push(2.0 - diagonal / pivot);
    }

    /// Adds a column to the first, which makes the matrix of a closed class regular.
    pub fn add_to_first_column(&mut self, mut column: Vec<f64>) {
        self.precondition(&mut column);
        self.border = column;
    }

    pub fn transposed(&self) -> Matrix {
        let entries = |row: usize| self.lower.row(row).chain(self.upper.row(row));
        let mut starts: Vec<usize> = vec![0; self.size() + 2];
        (0..self.size())
            .flat_map(entries)
            .for_each(|(column, _)| starts[column + 2] += 1);
        (2..starts.len()).for_each(|index| starts[index] += starts[index - 1]);
        let mut sorted: Vec<(u32, f64)> = vec![(0, 0.0); starts[self.size() + 1]];
        for (row, pivot) in self.pivots.iter().enumerate() {
            for (column, value) in entries(row) {
                sorted[starts[column + 1]] = (row as u32, value * pivot);
                starts[column + 1] += 1;
            }
        }
        let mut transposed: Matrix = Matrix::default();
        for row in 0..self.size() {
            sorted[starts[row]..starts[row + 1]]
                .iter()
                .for_each(|&(column, value)| transposed.push(column as usize, value));
            transposed.end_row(self.diagonal(row));
        }
        transposed
    }

    fn diagonal(&self, row: usize) -> f64 {
        (2.0 - self.remainders[row]) * self.pivots[row]
    }

    /// One entry of `A x`, without a column that was added.
    #[inline]
    pub fn times(&self, row: usize, x: &[f64]) -> f64 {
        self.diagonal(row) * x[row]
            - self.pivots[row] * (self.lower.dot(row, x) + self.upper.dot(row, x))
    }

    /// Iterative refinement, in which each entry is measured against its size so far.
    pub fn solve_refined(&self, b: &mut [f64], rounds: usize, budget: &Budget) -> Option<()> {
        let largest = |entries: &[f64]| {
            entries
                .iter()
                .fold(0.0, |largest: f64, entry| largest.max(entry.abs()))
        };
        let (mut solution, mut residual): (Vec<f64>, Vec<f64>) = (vec![0.0; b.len()], b.to_vec());
        let mut sizes: Vec<f64> = vec![largest(b); b.len()];
        for _ in 0..rounds {
            let worst = residual
                .iter()
                .zip(&sizes)
                .map(|(residual, size)| residual.abs() / size)
                .fold(0.0, f64::max);
            if worst <= RESIDUAL {
                break;
            }
            self.solve(&mut residual, &sizes, RESIDUAL / worst / 10.0, budget)
                .ok()?
                .then_some(())?;
            solution
                .iter_mut()
                .zip(&residual)
                .for_each(|(entry, correction)| *entry += correction);
            let least: f64 = LEAST_SIZE * largest(&solution);
            for row in 0..b.len() {
                (residual[row], sizes[row]) = (
                    b[row] - self.times(row, &solution),
                    solution[row].abs().max(least),
                );
            }
        }
        b.copy_from_slice(&solution);
        Some(())
    }

    /// Replaces `b` by a rough `x` with `A x = b`. The residual falls by about `reduction`, with each entry measured
    /// against its `size`. False if it stalls before.
    pub fn solve(
        &self,
        b: &mut [f64],
        sizes: &[f64],
        reduction: f64,
        budget: &Budget,
    ) -> Result<bool, Stop> {
        self.solve_until(b, sizes, reduction, |_| 0.0, budget)
    }

    /// The same, but a solution is then shown to `shortfall`. If that is above 1, the residual must fall as much more.
    /// To go on is cheaper than to start again, since the Krylov space is kept.
    pub fn solve_until(
        &self,
        b: &mut [f64],
        sizes: &[f64],
        reduction: f64,
        shortfall: impl Fn(&[f64]) -> f64,
        budget: &Budget,
    ) -> Result<bool, Stop> {
        self.precondition(b);
        let scales: Vec<f64> = sizes.iter().map(|size| 1.0 / size).collect();
        let (solution, has_converged) =
            self.bicgstab(b, &scales, reduction.max(MOST_REDUCTION), shortfall, budget)?;
        self.solve_upper(&solution, b);
        Ok(has_converged)
    }

    /// Solves the preconditioned system. `r` starts as its right side.
    fn bicgstab(
        &self,
        r: &mut [f64],
        scales: &[f64],
        reduction: f64,
        shortfall: impl Fn(&[f64]) -> f64,
        budget: &Budget,
    ) -> Result<(Vec<f64>, bool), Stop> {
        let dot = |left: &[f64], right: &[f64]| weighted_dot(left, right, scales);
        let [mut x, mut v, mut t, mut back, mut forth] = [(); 5].map(|()| vec![0.0; r.len()]);
        let (mut p, mut shadow): (Vec<f64>, Vec<f64>) = (r.to_vec(), r.to_vec());
        let mut random = fastrand::Rng::with_seed(0);
        // With the residual itself as the shadow, the recurrences nearly break down on chains that drift one way.
        shadow
            .iter_mut()
            .zip(scales)
            .for_each(|(entry, scale)| *entry = (random.f64() - 0.5) / scale);
        let (mut rho, first): (f64, f64) = (dot(&shadow, r), dot(r, r));
        let (mut right_side, mut settled, mut peak): (Vec<f64>, Vec<f64>, f64) =
            (r.to_vec(), x.clone(), first);
        let mut best: Vec<f64> = x.clone();
        let lowest: f64 = MOST_REDUCTION * MOST_REDUCTION * first;
        let (mut target, mut least, mut last_low): (f64, f64, usize) =
            (reduction * reduction * first, first, 0);
        for step in 0..MAX_STEPS {
            budget.check()?;
            self.product(&p, &mut v, &mut back, &mut forth);
            let alpha: f64 = rho / dot(&shadow, &v);
            if !alpha.is_finite() {
                break;
            }
            r.iter_mut().zip(&v).for_each(|(r, v)| *r -= alpha * v);
            self.product(r, &mut t, &mut back, &mut forth);
            let omega: f64 = Some(dot(&t, r) / dot(&t, &t))
                .filter(|omega| omega.is_finite())
                .unwrap_or(0.0);
            for ((x, r), (p, t)) in x.iter_mut().zip(r.iter_mut()).zip(p.iter().zip(&t)) {
                *x += alpha * p + omega * *r;
                *r -= omega * t;
            }
            let mut norm: f64 = dot(r, r);
            peak = peak.max(norm);
            // A peak leaves a rounding error of its own size in the recurrences (Sleijpen and van der Vorst, 1996).
            if norm < AFTER_A_PEAK * peak
                && peak * f64::EPSILON * f64::EPSILON > AFTER_A_PEAK * target
            {
                self.product(&x, &mut t, &mut back, &mut forth);
                right_side
                    .iter_mut()
                    .zip(&t)
                    .for_each(|(entry, product)| *entry -= product);
                r.copy_from_slice(&right_side);
                settled
                    .iter_mut()
                    .zip(&mut x)
                    .for_each(|(settled, x)| *settled += std::mem::take(x));
                norm = dot(r, r);
                peak = norm;
            }
            let next_rho: f64 = dot(&shadow, r);
            if norm < least {
                (least, last_low) = (norm, step);
                best.iter_mut()
                    .zip(x.iter().zip(&settled))
                    .for_each(|(best, (x, settled))| *best = x + settled);
            }
            if norm <= target && norm > lowest {
                self.solve_upper(&best, &mut back);
                let factor: f64 = shortfall(&back);
                target = if factor > 1.0 {
                    (norm / (factor * factor)).max(lowest)
                } else {
                    target
                };
            }
            if norm <= target || !norm.is_finite() || step > 2 * last_low + PATIENCE {
                break;
            }
            let beta: f64 = next_rho / rho * alpha / omega;
            if beta.is_normal() {
                p.iter_mut()
                    .zip(r.iter().zip(&v))
                    .for_each(|(p, (r, v))| *p = r + beta * (*p - omega * v));
                rho = next_rho;
            } else {
                // A breakdown: the recurrences start again from here.
                p.copy_from_slice(r);
                shadow.copy_from_slice(r);
                rho = norm;
            }
        }
        Ok((best, least <= target))
    }

    /// `(D - L)⁻¹ A (I - D⁻¹U)⁻¹ x`.
    fn product(&self, x: &[f64], result: &mut [f64], back: &mut [f64], forth: &mut [f64]) {
        self.solve_upper(x, back);
        for row in 0..x.len() {
            forth[row] = x[row] - self.remainders[row] * back[row] + self.lower.dot(row, forth);
            result[row] = back[row] + forth[row];
        }
        let first: f64 = back[0];
        result
            .iter_mut()
            .zip(&self.border)
            .for_each(|(result, border)| *result += border * first);
    }

    fn precondition(&self, b: &mut [f64]) {
        for row in 0..b.len() {
            b[row] = b[row] / self.pivots[row] + self.lower.dot(row, b);
        }
    }

    fn solve_upper(&self, x: &[f64], result: &mut [f64]) {
        for row in (0..x.len()).rev() {
            result[row] = x[row] + self.upper.dot(row, result);
        }
    }
}

/// Four sums at once, in a fixed order, so that the processor need not wait for each.
fn weighted_dot(left: &[f64], right: &[f64], scales: &[f64]) -> f64 {
    let term = |left: f64, right: f64, scale: f64| (left * scale) * (right * scale);
    let ((lefts, left_rest), (rights, right_rest), (all_scales, scale_rest)) = (
        left.as_chunks::<4>(),
        right.as_chunks::<4>(),
        scales.as_chunks::<4>(),
    );
    let mut sums: [f64; 4] = [0.0; 4];
    for ((left, right), scales) in lefts.iter().zip(rights).zip(all_scales) {
        (0..4).for_each(|lane| sums[lane] += term(left[lane], right[lane], scales[lane]));
    }
    (0..left_rest.len()).fold(sums.iter().sum(), |sum, index| {
        sum + term(left_rest[index], right_rest[index], scale_rest[index])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A walk on a 30 by 30 grid that drifts along the rows, and ends at the border.
    fn grid() -> Matrix {
        let mut matrix = Matrix::default();
        for (x, y) in (0..900).map(|node| (node % 30, node / 30)) {
            let moves = [
                (x + 1, y, 0.45),
                (x - 1, y, 0.05),
                (x, y + 1, 0.25),
                (x, y - 1, 0.25),
            ];
            for (x, y, chance) in moves
                .into_iter()
                .filter(|&(x, y, _)| (0..30).contains(&x) && (0..30).contains(&y))
            {
                matrix.push((x + 30 * y) as usize, chance);
            }
            matrix.end_row(1.0);
        }
        matrix
    }

    fn solved(matrix: &Matrix, mut b: Vec<f64>) -> Vec<f64> {
        matrix
            .solve(&mut b, &[1.0; 900], 1e-11, &Budget::default())
            .unwrap();
        b
    }

    #[test]
    fn the_residual_falls_as_far_as_was_asked() {
        let (matrix, steps) = (grid(), solved(&grid(), vec![1.0; 900]));
        assert!((0..900).all(|row| (matrix.times(row, &steps) - 1.0).abs() < 1e-8));
    }

    #[test]
    fn the_visits_from_a_node_add_up_to_its_steps() {
        let visits = solved(
            &grid().transposed(),
            (0..900).map(|node| f64::from(node == 452)).collect(),
        );
        assert!(
            (visits.iter().sum::<f64>() / solved(&grid(), vec![1.0; 900])[452] - 1.0).abs() < 1e-8
        );
    }
}
