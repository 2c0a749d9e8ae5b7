//! The linear systems `(shift - Q) x = b`, for a positive shift and the generator `Q` of a phase.

use parasyn_kernel::time::{Ctmc, Jump};
use parasyn_linear::{EliminationOrder, Factors, Matrix, bicgstab};
use parasyn_model::{Budget, Stop};
use parasyn_numerics::Field;

use crate::lanes::Lanes;

/// The rows of a generator at `N` nodes.
pub trait Generator<const N: usize> {
    /// The system whose jumps these are.
    fn ctmc(&self) -> &Ctmc;

    /// Whether the state has its jumps. Otherwise its row of `Q` is 0.
    fn moves(&self, state: usize) -> bool;

    /// The rate of a jump of the state.
    fn rate(&self, state: usize, jump: Jump) -> Lanes<N>;

    /// The jumps in the state's row.
    #[inline(always)]
    fn jumps(&self, state: usize) -> &[Jump] {
        if self.moves(state) {
            self.ctmc().jumps(state)
        } else {
            &[]
        }
    }
}

/// One matrix `shift - Q`, prepared for solving.
pub enum Shifted<'a, const N: usize> {
    /// By elimination, which makes each entry of a solution accurate.
    Factored(&'a EliminationOrder, Factors<Lanes<N>>),
    /// By BiCGStab, with a matrix for each node.
    Iterated(Vec<Matrix>),
}

impl<'a, const N: usize> Shifted<'a, N> {
    pub fn new(
        generator: &impl Generator<N>,
        shift: f64,
        order: Option<&'a EliminationOrder>,
        budget: &Budget,
    ) -> Result<Shifted<'a, N>, Stop> {
        let Some(order) = order else {
            let matrices = (0..N).map(|lane| matrix_of(generator, shift, lane));
            return Ok(Shifted::Iterated(matrices.collect()));
        };

        let mut factors = Factors::<Lanes<N>>::default();
        factors.compute_from_rows(
            order,
            |state, row| {
                for &jump in generator.jumps(state) {
                    let entry = &mut row[order.position_of[jump.successor as usize] as usize];
                    *entry = entry.plus(&generator.rate(state, jump));
                }
                Lanes::all(shift)
            },
            budget,
        )?;
        Ok(Shifted::Factored(order, factors))
    }

    /// Replaces `b` by `x`. BiCGStab lowers the residual by `reduction`, measured against the
    /// positive `sizes`. If it stalls, its best iterate is taken, and the kernel finds the error.
    pub fn solve(
        &mut self,
        b: &mut [Lanes<N>],
        sizes: &[f64],
        reduction: f64,
        budget: &Budget,
    ) -> Result<(), Stop> {
        match self {
            Shifted::Factored(order, factors) => factors.solve(order, b, budget)?,
            Shifted::Iterated(matrices) => {
                for (lane, matrix) in matrices.iter().enumerate() {
                    let mut vector: Vec<f64> = b.iter().map(|entry| entry.0[lane]).collect();
                    bicgstab::solve(matrix, &mut vector, sizes, reduction, budget)?;
                    for (entry, solved) in b.iter_mut().zip(vector) {
                        entry.0[lane] = solved;
                    }
                }
            }
        }
        Ok(())
    }
}

fn matrix_of<const N: usize>(generator: &impl Generator<N>, shift: f64, lane: usize) -> Matrix {
    let mut matrix = Matrix::default();
    for state in 0..generator.ctmc().state_count() {
        let mut diagonal: f64 = shift;
        for &jump in generator.jumps(state) {
            let rate: f64 = generator.rate(state, jump).0[lane];
            matrix.push(jump.successor as usize, rate);
            diagonal += rate;
        }
        matrix.end_row(diagonal);
    }
    matrix
}
