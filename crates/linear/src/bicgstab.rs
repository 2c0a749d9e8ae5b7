//! Large sparse linear systems `A x = b`, by preconditioned BiCGStab (van der Vorst, 1992).
//!
//! The entries of a solution may differ by many orders of magnitude. So the caller gives a typical
//! *size* for each entry, and all inner products divide each entry by its size. The letters `p`,
//! `r`, `t`, `v`, `α`, `β`, `ρ` and `ω` are those of the paper.
//!
//! The iteration runs on a preconditioned system `Â y = b̂`, and every residual of a run is one of
//! that system. `Matrix::precondition` turns `b` into `b̂`, and `Matrix::solve_upper` turns `y`
//! into `x`.

use parasyn_model::{Budget, Stop};

use crate::failure::LinearFailure;
use crate::matrix::Matrix;
use crate::settings::bicgstab::{
    BEST_REDUCTION, GRACE_STEPS, LEAST_SIZE, MAX_STEPS, REFINED_RESIDUAL, REFINEMENT_SAFETY,
    SHARE_OF_PEAK,
};

/// How a run ended. Either way, its best iterate is returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Convergence {
    /// The residual fell as far as was asked.
    Reached,
    /// The residual stopped falling before that.
    Stalled,
}

/// Replaces `b` by an approximate `x`, whose residual is about `reduction` times that of `x = 0`.
/// A reduction below [`BEST_REDUCTION`] is out of reach of one run, and is raised to that. All
/// `sizes` must be positive.
pub fn solve(
    matrix: &Matrix,
    b: &mut [f64],
    sizes: &[f64],
    reduction: f64,
    budget: &Budget,
) -> Result<Convergence, Stop> {
    // A shortfall of 0 accepts the first solution that reaches the reduction.
    solve_until(matrix, b, sizes, reduction, |_| 0.0, budget)
}

/// Like [`solve`], but a solution `x` that reaches the reduction is first passed to `shortfall`,
/// which returns the factor by which `x` is still too inaccurate for the caller. If that is above
/// 1, the run goes on until the residual has fallen by that factor too, and asks again. This is
/// faster than a second run, because the Krylov space is kept.
pub fn solve_until(
    matrix: &Matrix,
    b: &mut [f64],
    sizes: &[f64],
    reduction: f64,
    shortfall: impl Fn(&[f64]) -> f64,
    budget: &Budget,
) -> Result<Convergence, Stop> {
    debug_assert_eq!(b.len(), matrix.size());
    matrix.precondition(b);
    let mut run = Run::new(matrix, b, sizes);
    let convergence: Convergence = run.iterate(reduction.max(BEST_REDUCTION), shortfall, budget)?;
    let best: Vec<f64> = run.best;
    matrix.solve_upper(&best, b);
    Ok(convergence)
}

/// Replaces `b` by `x`, with up to `rounds` runs of iterative refinement. Each run solves for the
/// true residual, and takes the solution so far as its sizes. So small entries get accurate too.
///
/// Fails if a run stalls. Using up the rounds is no failure: the caller chooses the accuracy by
/// their number, and after a single round only the large entries are accurate.
pub fn solve_refined(
    matrix: &Matrix,
    b: &mut [f64],
    rounds: usize,
    budget: &Budget,
) -> Result<(), LinearFailure> {
    let mut solution: Vec<f64> = vec![0.0; b.len()];
    let mut residual: Vec<f64> = b.to_vec();
    let mut sizes: Vec<f64> = vec![largest_magnitude(b); b.len()];
    for _ in 0..rounds {
        // If `b` is 0, each quotient is a NaN, which `f64::max` ignores. The result is then 0.
        let worst: f64 = residual
            .iter()
            .zip(&sizes)
            .map(|(residual, size)| residual.abs() / size)
            .fold(0.0, f64::max);
        if worst <= REFINED_RESIDUAL {
            break;
        }

        // A run bounds only the norm of the residual, not each entry, hence the safety factor.
        let reduction: f64 = REFINED_RESIDUAL / worst / REFINEMENT_SAFETY;
        // The solve overwrites `residual` with the correction to the solution.
        if solve(matrix, &mut residual, &sizes, reduction, budget)? == Convergence::Stalled {
            return Err(LinearFailure::Stalled);
        }
        for (entry, correction) in solution.iter_mut().zip(&residual) {
            *entry += correction;
        }

        let least_size: f64 = LEAST_SIZE * largest_magnitude(&solution);
        for row in 0..b.len() {
            residual[row] = b[row] - matrix.times(row, &solution);
            sizes[row] = solution[row].abs().max(least_size);
        }
    }
    b.copy_from_slice(&solution);
    Ok(())
}

fn largest_magnitude(entries: &[f64]) -> f64 {
    entries.iter().map(|entry| entry.abs()).fold(0.0, f64::max)
}

/// One run of BiCGStab on the preconditioned system. Its iterate is `settled + x`.
struct Run<'a> {
    matrix: &'a Matrix,
    /// The inverse of each size.
    scales: Vec<f64>,
    /// The part of the iterate from before the residual was last computed anew.
    settled: Vec<f64>,
    /// The residual of `settled`.
    settled_residual: Vec<f64>,
    /// The part of the iterate since then.
    x: Vec<f64>,
    /// The iterate with the least residual so far.
    best: Vec<f64>,
    /// The residual, by the recurrences.
    r: &'a mut [f64],
    /// The shadow residual `r̂`.
    shadow: Vec<f64>,
    /// `ρ = (r̂, r)`.
    rho: f64,
    /// The search direction.
    p: Vec<f64>,
    /// The product of the matrix with `p`.
    v: Vec<f64>,
    /// The product of the matrix with the residual after half a step.
    t: Vec<f64>,
    /// Scratch space for products, as is `forward`. It also holds the solution for `shortfall`.
    backward: Vec<f64>,
    forward: Vec<f64>,
}

/// The lengths of the two halves of a step.
struct StepLengths {
    alpha: f64,
    omega: f64,
}

impl<'a> Run<'a> {
    /// Starts at 0, so the first residual `r` is the preconditioned right-hand side.
    fn new(matrix: &'a Matrix, r: &'a mut [f64], sizes: &[f64]) -> Run<'a> {
        let scales: Vec<f64> = sizes.iter().map(|size| 1.0 / size).collect();

        // The shadow residual is random. With the usual choice `r̂ = r`, the recurrences nearly
        // break down on Markov chains that drift one way.
        let mut random = fastrand::Rng::with_seed(0);
        let shadow: Vec<f64> = scales
            .iter()
            .map(|scale| (random.f64() - 0.5) / scale)
            .collect();

        let size: usize = r.len();
        Run {
            matrix,
            settled: vec![0.0; size],
            settled_residual: r.to_vec(),
            x: vec![0.0; size],
            best: vec![0.0; size],
            rho: scaled_dot(&shadow, r, &scales),
            p: r.to_vec(),
            v: vec![0.0; size],
            t: vec![0.0; size],
            backward: vec![0.0; size],
            forward: vec![0.0; size],
            r,
            shadow,
            scales,
        }
    }

    /// The main loop. Each `square` is a squared norm `(r, r)` of the residual.
    fn iterate(
        &mut self,
        reduction: f64,
        shortfall: impl Fn(&[f64]) -> f64,
        budget: &Budget,
    ) -> Result<Convergence, Stop> {
        let first_square: f64 = self.squared_residual();
        let attainable_square: f64 = BEST_REDUCTION * BEST_REDUCTION * first_square;
        let mut target_square: f64 = reduction * reduction * first_square;
        let mut peak_square: f64 = first_square;
        let mut best_square: f64 = first_square;
        let mut best_step: usize = 0;

        for step in 0..MAX_STEPS {
            budget.check()?;
            let Some(lengths) = self.step() else {
                break;
            };
            let mut square: f64 = self.squared_residual();

            // A peak of the residual leaves a rounding error of about EPSILON times its height in
            // the recurrences (Sleijpen and van der Vorst, 1996). Computing the residual anew
            // removes that error. It is done once the residual is far below the peak, unless the
            // error is far below the target. `SHARE_OF_PEAK` is the measure of "far" in both tests.
            peak_square = peak_square.max(square);
            let error_square: f64 = peak_square * f64::EPSILON * f64::EPSILON;
            if square < SHARE_OF_PEAK * peak_square && error_square > SHARE_OF_PEAK * target_square
            {
                self.recompute_residual();
                square = self.squared_residual();
                peak_square = square;
            }

            if square < best_square {
                best_square = square;
                best_step = step;
                self.keep_as_best();
            }

            // At the target, the caller may ask for more, if more is attainable.
            if square <= target_square && square > attainable_square {
                self.matrix.solve_upper(&self.best, &mut self.backward);
                let factor: f64 = shortfall(&self.backward);
                if factor > 1.0 {
                    target_square = (square / (factor * factor)).max(attainable_square);
                }
            }

            // The residual does not fall monotonically. So a run counts as stalled only when it has
            // gone without a new low for `GRACE_STEPS` more steps than it took to reach the last
            // one.
            if square <= target_square || !square.is_finite() || step > 2 * best_step + GRACE_STEPS
            {
                break;
            }
            self.update_direction(lengths, square);
        }

        if best_square <= target_square {
            Ok(Convergence::Reached)
        } else {
            Ok(Convergence::Stalled)
        }
    }

    fn dot(&self, left: &[f64], right: &[f64]) -> f64 {
        scaled_dot(left, right, &self.scales)
    }

    /// The square of the residual's norm.
    fn squared_residual(&self) -> f64 {
        self.dot(self.r, self.r)
    }

    /// Moves `x` along `p`, and then along the residual. `None` if `α` is undefined.
    fn step(&mut self) -> Option<StepLengths> {
        let matrix: &Matrix = self.matrix;
        matrix.preconditioned_product(&self.p, &mut self.v, &mut self.backward, &mut self.forward);
        let alpha: f64 = self.rho / self.dot(&self.shadow, &self.v);
        if !alpha.is_finite() {
            return None;
        }
        for (r, v) in self.r.iter_mut().zip(&self.v) {
            *r -= alpha * v;
        }

        matrix.preconditioned_product(self.r, &mut self.t, &mut self.backward, &mut self.forward);
        let mut omega: f64 = self.dot(&self.t, self.r) / self.dot(&self.t, &self.t);
        // `t` is 0 if the first half of the step has already made the residual 0.
        if !omega.is_finite() {
            omega = 0.0;
        }
        let updated = self.x.iter_mut().zip(self.r.iter_mut());
        for ((x, r), (p, t)) in updated.zip(self.p.iter().zip(&self.t)) {
            *x += alpha * p + omega * *r;
            *r -= omega * t;
        }
        Some(StepLengths { alpha, omega })
    }

    /// Replaces `r` by the true residual, and moves `x` into `settled`.
    fn recompute_residual(&mut self) {
        let matrix: &Matrix = self.matrix;
        matrix.preconditioned_product(&self.x, &mut self.t, &mut self.backward, &mut self.forward);
        for (entry, product) in self.settled_residual.iter_mut().zip(&self.t) {
            *entry -= product;
        }
        self.r.copy_from_slice(&self.settled_residual);

        for (settled, x) in self.settled.iter_mut().zip(&mut self.x) {
            *settled += *x;
            *x = 0.0;
        }
    }

    fn keep_as_best(&mut self) {
        for (best, (x, settled)) in self.best.iter_mut().zip(self.x.iter().zip(&self.settled)) {
            *best = x + settled;
        }
    }

    /// Chooses the next search direction. `square` is `(r, r)`.
    fn update_direction(&mut self, lengths: StepLengths, square: f64) {
        let next_rho: f64 = self.dot(&self.shadow, self.r);
        let beta: f64 = next_rho / self.rho * lengths.alpha / lengths.omega;
        if beta.is_normal() {
            for (p, (r, v)) in self.p.iter_mut().zip(self.r.iter().zip(&self.v)) {
                *p = r + beta * (*p - lengths.omega * v);
            }
            self.rho = next_rho;
        } else {
            // The recurrences have broken down, and start again from the present residual.
            self.p.copy_from_slice(self.r);
            self.shadow.copy_from_slice(self.r);
            self.rho = square;
        }
    }
}

/// The inner product of two vectors, each multiplied by `scales` entry by entry. It keeps four
/// partial sums, in a fixed order, so that the processor need not wait for each addition.
fn scaled_dot(left: &[f64], right: &[f64], scales: &[f64]) -> f64 {
    let (left_chunks, left_rest) = left.as_chunks::<4>();
    let (right_chunks, right_rest) = right.as_chunks::<4>();
    let (scale_chunks, scale_rest) = scales.as_chunks::<4>();

    let mut sums: [f64; 4] = [0.0; 4];
    for ((left, right), scales) in left_chunks.iter().zip(right_chunks).zip(scale_chunks) {
        for lane in 0..4 {
            sums[lane] += (left[lane] * scales[lane]) * (right[lane] * scales[lane]);
        }
    }

    let mut sum: f64 = sums.iter().sum();
    for ((left, right), scale) in left_rest.iter().zip(right_rest).zip(scale_rest) {
        sum += (left * scale) * (right * scale);
    }
    sum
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
            for (x, y, chance) in moves {
                if (0..30).contains(&x) && (0..30).contains(&y) {
                    matrix.push((x + 30 * y) as usize, chance);
                }
            }
            matrix.end_row(1.0);
        }
        matrix
    }

    fn solved(matrix: &Matrix, mut b: Vec<f64>) -> Vec<f64> {
        solve(matrix, &mut b, &[1.0; 900], 1e-11, &Budget::default()).unwrap();
        b
    }

    #[test]
    fn the_residual_falls_as_far_as_was_asked() {
        let matrix = grid();
        let steps = solved(&matrix, vec![1.0; 900]);
        assert!((0..900).all(|row| (matrix.times(row, &steps) - 1.0).abs() < 1e-8));
    }

    #[test]
    fn the_visits_from_a_node_add_up_to_its_steps() {
        let start = (0..900).map(|node| f64::from(node == 452)).collect();
        let visits = solved(&grid().transposed(), start);
        let steps = solved(&grid(), vec![1.0; 900]);
        assert!((visits.iter().sum::<f64>() / steps[452] - 1.0).abs() < 1e-8);
    }

    #[test]
    fn a_system_without_solution_stalls() {
        let mut ring = Matrix::default();
        for next in [1, 2, 0] {
            ring.push(next, 1.0);
            ring.end_row(1.0);
        }
        let result = solve_refined(&ring, &mut [1.0; 3], 1, &Budget::default());
        assert_eq!(result, Err(LinearFailure::Stalled));
    }
}
