//! Goes through the pieces of all phases, and hands each to the kernel.
//!
//! The length of a piece follows from the one before it. It grows while few terms and a low degree
//! in the time reach the tolerance, and is halved if the most that are allowed do not.

use parasyn_kernel::numbers::Dyadic;
use parasyn_kernel::time::{BoxFunction, Ctmc, OpenPiece, Phase, Polynomials, ResidualProof};
use parasyn_linear::EliminationOrder;
use parasyn_model::doubles::greatest;
use parasyn_model::number::{from_f64, to_f64};
use parasyn_model::{Budget, Rational, Side, Stop};
use parasyn_problem::proof::Tolerance;
use rayon::prelude::*;

use crate::encoding::{polynomials, scaled, to_double, to_dyadics};
use crate::errors::ErrorSolver;
use crate::failure::NoResidual;
use crate::lanes::Lanes;
use crate::magnitudes::{greatest_value, mean_steps};
use crate::nodes::Nodes;
use crate::series::{Group, Plan, Series, Solution};
use crate::settings::{
    DECAY_OF_A_SEGMENT, FIRST_LENGTH, LEAST_LENGTH, LEAST_RELATIVE_ERROR, MAX_COEFFICIENTS,
    MAX_PIECES, MAX_SEGMENTS, MAX_TERMS, PRODUCTS_OF_AN_ITERATIVE_SOLVE, SHARE_OF_A_PIECE,
    USELESS_ERROR, USUAL_TERMS, WORK_OF_AN_ELIMINATION_STEP,
};
use crate::structure::Structure;
use crate::weights::{self, END, Weights};

/// The last piece may be this much longer than planned, so that no sliver remains.
const STRETCH: f64 = 1.2;

/// One piece, as the kernel has accepted it.
pub struct Piece<'a> {
    /// Its length.
    pub length: &'a Rational,
    /// The polynomials of the states.
    pub polynomials: &'a Polynomials,
    /// Their errors at the ends of equal segments.
    pub errors: &'a [Vec<Dyadic>],
}

/// A proof whose pieces cover all phases.
pub struct Proven<'a> {
    /// It gives the bounds.
    pub proof: ResidualProof<'a>,
    /// About how many multiplications it took.
    pub work: f64,
}

/// The search for the pieces over one box.
pub struct PieceSearch<'a, 'c> {
    ctmc: &'c Ctmc,
    structure: &'a Structure,
    order: Option<&'a EliminationOrder>,
    nodes: Nodes<'c>,
    /// For one piece.
    tolerance: Tolerance,
    /// The most Chebyshev coefficients that the derivative on a piece may have.
    slope_count: usize,
    laguerre: Weights,
    /// The search ends if an error exceeds this.
    useless_error: f64,
    max_work: f64,
    budget: &'a Budget,
    work: f64,
    piece_count: usize,
}

/// How far one phase has come.
struct Progress {
    /// The length of the phase.
    whole: f64,
    /// The greatest exit rate, or 1 over the length if that is greater.
    rate: f64,
    /// The time that pieces have covered.
    covered: f64,
}

impl Progress {
    /// The share by which errors may rise in a piece of this length. Half of it is the piece's
    /// share of the time, and half is its share on a logarithmic scale. So the shares sum to 1.
    fn growth(&self, length: f64) -> f64 {
        let logarithmic: f64 =
            (length / (self.covered + 1.0 / self.rate)).ln_1p() / (self.whole * self.rate).ln_1p();
        (length / self.whole + logarithmic) / 2.0
    }
}

impl<'a, 'c> PieceSearch<'a, 'c> {
    pub fn new(
        ctmc: &'c Ctmc,
        structure: &'a Structure,
        tolerance: Tolerance,
        max_work: f64,
        budget: &'a Budget,
    ) -> Result<PieceSearch<'a, 'c>, NoResidual> {
        let relative: f64 =
            (SHARE_OF_A_PIECE * tolerance.relative).clamp(LEAST_RELATIVE_ERROR, 0.1);
        // On a piece as long as the time before it, each degree gains nearly a digit.
        let slope_count: usize = (-relative.log10()).ceil() as usize + 5;
        let nodes = Nodes::new(ctmc.terms());
        if ctmc.state_count() * nodes.count() * slope_count > MAX_COEFFICIENTS {
            return Err(NoResidual::TooManyCoefficients);
        }
        let steps: f64 = ctmc
            .phases()
            .iter()
            .map(|phase| mean_steps(ctmc, phase))
            .sum();
        Ok(PieceSearch {
            ctmc,
            structure,
            order: structure.elimination(steps, budget)?,
            nodes,
            tolerance: Tolerance {
                relative,
                scale: tolerance.scale.max(f64::MIN_POSITIVE.sqrt()),
            },
            slope_count,
            laguerre: weights::laguerre(slope_count),
            useless_error: USELESS_ERROR * greatest_value(ctmc),
            max_work,
            budget,
            work: 0.0,
            piece_count: 0,
        })
    }

    /// Covers all phases, with `N` nodes in a group. `observe` gets each piece.
    pub fn run<const N: usize>(
        mut self,
        observe: &mut dyn FnMut(Piece<'_>),
    ) -> Result<Proven<'c>, NoResidual> {
        let mut proof = ResidualProof::new(self.ctmc);
        while !proof.remaining().is_zero() {
            proof = self.cover_phase::<N>(proof, observe)?;
        }
        tracing::debug!(
            nodes = self.nodes.count(),
            pieces = self.piece_count,
            by_elimination = self.order.is_some(),
            work = self.work,
            "proved a time bound by a residual"
        );
        Ok(Proven {
            proof,
            work: self.work,
        })
    }

    fn cover_phase<const N: usize>(
        &mut self,
        mut proof: ResidualProof<'c>,
        observe: &mut dyn FnMut(Piece<'_>),
    ) -> Result<ResidualProof<'c>, NoResidual> {
        let position: usize = proof.phase();
        let phase: &Phase = &self.ctmc.phases()[position];
        let mut groups: Vec<Group<'c, N>> = self.groups(phase, proof.values());
        let whole: f64 = to_f64(&phase.length);
        let rates = groups.iter().map(Group::greatest_exit_rate);
        let mut progress = Progress {
            whole,
            rate: rates.fold(1.0 / whole, f64::max),
            covered: 0.0,
        };
        if !(whole * progress.rate).is_finite() || !whole.is_normal() {
            return Err(NoResidual::NotFinite);
        }
        let error_solver =
            ErrorSolver::new(self.ctmc, phase, self.structure, self.order, self.budget);

        let mut planned: f64 = FIRST_LENGTH / progress.rate;
        while proof.phase() == position && !proof.remaining().is_zero() {
            let mut exact_length: Rational = proof.remaining().clone();
            if STRETCH * planned < to_f64(&exact_length) {
                exact_length = from_f64(planned).ok_or(NoResidual::NotFinite)?;
            }
            let length: f64 = to_f64(&exact_length);
            let solutions: Vec<Solution<N>> = self.solve(&groups, length, progress.rate)?;
            let usage: f64 = self.usage(&solutions);
            if usage > 1.0 && length * progress.rate > LEAST_LENGTH {
                planned = length / 2.0;
                continue;
            }
            planned = length * lengthening(usage);

            let slope_count = solutions.iter().map(|solution| solution.slope_count).max();
            let time_count: usize = slope_count.unwrap_or(0) + 1;
            let polynomials: Polynomials = polynomials(&solutions, &self.nodes, time_count)?;
            let size_before: f64 = groups[0].greatest_moving_value().max(self.tolerance.scale);
            for (group, mut solution) in groups.iter_mut().zip(solutions) {
                group.values = solution.outputs.swap_remove(END);
            }

            let segment_count: usize = segment_count(
                size_before / groups[0].greatest_moving_value().max(self.tolerance.scale),
            );
            tracing::trace!(length, usage, time_count, segment_count, "found a piece");

            let piece: OpenPiece<'c> =
                proof.open_piece(exact_length.clone(), &polynomials, &|| {
                    self.budget.check().is_err()
                })?;
            let mut errors = Vec::<Vec<Dyadic>>::new();
            for list in
                error_solver.errors(&piece, length, progress.growth(length), segment_count)?
            {
                if greatest(list.iter().copied()) > self.useless_error {
                    return Err(NoResidual::Diverges);
                }
                errors.push(to_dyadics(&list)?);
            }
            proof = piece.close(&errors)?;
            observe(Piece {
                length: &exact_length,
                polynomials: &polynomials,
                errors: &errors,
            });
            progress.covered += length;
        }
        Ok(proof)
    }

    /// The functions and the present values at all nodes. The last node fills the last group.
    fn groups<const N: usize>(&self, phase: &'c Phase, values: &Polynomials) -> Vec<Group<'c, N>> {
        let mut coefficients = Vec::<Vec<f64>>::new();
        for function in self.ctmc.functions() {
            coefficients.push(function.coefficients().iter().map(to_f64).collect());
        }

        let mut groups = Vec::<Group<'c, N>>::new();
        for first in (0..self.nodes.count()).step_by(N) {
            let terms: [Vec<f64>; N] = std::array::from_fn(|lane| {
                self.nodes
                    .terms_at((first + lane).min(self.nodes.count() - 1))
            });
            let pairs = coefficients.iter().zip(self.ctmc.functions());
            let functions = pairs.map(|(list, function)| {
                kept_positive(evaluate(list.iter().copied(), &terms), function)
            });
            let values = (0..self.ctmc.state_count()).map(|state| {
                let (exponent, integers) = values.numbers(state);
                let numbers = integers.iter().map(|&integer| integer as f64);
                evaluate(numbers, &terms).scaled(scaled(1.0, exponent))
            });
            groups.push(Group {
                ctmc: self.ctmc,
                phase,
                functions: functions.collect(),
                values: values.collect(),
            });
        }
        groups
    }

    /// Solves a piece at all nodes, by the series that takes less work.
    fn solve<const N: usize>(
        &mut self,
        groups: &[Group<'_, N>],
        length: f64,
        rate: f64,
    ) -> Result<Vec<Solution<N>>, NoResidual> {
        let explicit_work: f64 = self.explicit_work(length * rate);
        let implicit_work: f64 = self.implicit_work(N);
        self.piece_count += 1;
        self.work +=
            self.nodes.count() as f64 * (explicit_work.min(implicit_work) + self.kernel_work());
        if self.piece_count > MAX_PIECES || self.work > self.max_work {
            return Err(NoResidual::TooMuchWork);
        }

        let mut plan = Plan {
            length,
            series: Series::Implicit(self.order),
            weights: &self.laguerre,
            tolerance: self.tolerance,
            budget: self.budget,
        };
        let poisson: Weights;
        if explicit_work < implicit_work {
            let cutoff: f64 =
                SHARE_OF_A_PIECE * self.tolerance.relative * self.tolerance.scale.min(1.0);
            poisson = weights::poisson(length * rate, self.slope_count, cutoff);
            plan.series = Series::Explicit(rate);
            plan.weights = &poisson;
        }
        let solutions: Result<Vec<Solution<N>>, Stop> =
            groups.par_iter().map(|group| group.solve(&plan)).collect();
        Ok(solutions?)
    }

    /// The multiplications that add one term to the outputs, at one node.
    fn term_work(&self) -> f64 {
        (self.ctmc.state_count() * self.slope_count) as f64
    }

    fn explicit_work(&self, mean_steps: f64) -> f64 {
        // The Poisson weights matter up to some standard deviations above their mean. Most terms of
        // a long series add to only a few outputs.
        let spread: f64 = 7.0 * mean_steps.sqrt() + 10.0;
        let outputs: f64 = self.term_work() * (2.0 * spread / (mean_steps + spread)).min(1.0);
        (mean_steps + spread) * (self.structure.jump_count() as f64 + outputs)
    }

    /// BiCGStab solves one node at a time, so it gains nothing from several `lanes`.
    fn implicit_work(&self, lanes: usize) -> f64 {
        let Some(order) = self.order else {
            let products: f64 = PRODUCTS_OF_AN_ITERATIVE_SOLVE * lanes.div_ceil(2) as f64;
            return USUAL_TERMS
                * (products * self.structure.jump_count() as f64 + self.term_work());
        };
        let entries: usize =
            order.earlier.entry_count() + order.later.entry_count() + 4 * order.node_at.len();
        WORK_OF_AN_ELIMINATION_STEP * order.work as f64
            + USUAL_TERMS * (entries as f64 + self.term_work())
    }

    /// The kernel's work for each node of a piece. A product of its integers takes as long as about
    /// eight in a vector of doubles.
    fn kernel_work(&self) -> f64 {
        let summand_count: usize = self.structure.jump_count() + self.ctmc.state_count();
        8.0 * (summand_count * self.slope_count) as f64
    }

    /// The greatest share of the allowed terms, or of the allowed degree, that a solution needs. It
    /// is above 1 if they do not suffice.
    fn usage<const N: usize>(&self, solutions: &[Solution<N>]) -> f64 {
        let mut usage: f64 = 0.0;
        for solution in solutions {
            let Some(term_count) = solution.term_count else {
                return f64::INFINITY;
            };
            // Only a small last coefficient shows that the further ones are small.
            let of_degree: f64 = solution.slope_count as f64 / (self.slope_count - 1) as f64;
            usage = usage
                .max(of_degree)
                .max(term_count as f64 / MAX_TERMS as f64);
        }
        usage
    }
}

/// By what factor the next piece is longer than one with this usage. The solution gets smoother as
/// time passes, so even a piece that nearly failed is followed by a longer one.
fn lengthening(usage: f64) -> f64 {
    match usage {
        ..=0.4 => 4.0,
        ..=0.6 => 2.5,
        ..=0.75 => 1.8,
        ..=0.9 => 1.4,
        _ => 1.1,
    }
}

/// The segments for the errors on a piece in which the values have fallen by this factor. An error
/// is linear on each, so it needs several to fall as fast.
fn segment_count(fall: f64) -> usize {
    ((fall.ln() / DECAY_OF_A_SEGMENT).round() as usize).clamp(1, MAX_SEGMENTS)
}

/// A poor polynomial for a positive rate may be negative at a node, which would make the solution
/// grow without bound. A rate that reaches 0 is left as it is, since it may truly be negative in a
/// part of the box that is not admissible.
fn kept_positive<const N: usize>(values: Lanes<N>, function: &BoxFunction) -> Lanes<N> {
    let least: f64 = to_double(function.end(Side::Lower));
    Lanes(values.0.map(|value| {
        if value < 0.0 && least > 0.0 {
            least
        } else {
            value
        }
    }))
}

/// A polynomial at `N` nodes, from the values of its terms at each.
fn evaluate<const N: usize>(
    coefficients: impl Iterator<Item = f64>,
    terms: &[Vec<f64>; N],
) -> Lanes<N> {
    let mut sums = Lanes::<N>::ZERO;
    for (term, coefficient) in coefficients.enumerate() {
        if coefficient != 0.0 {
            for (sum, values) in sums.0.iter_mut().zip(terms) {
                *sum += coefficient * values[term];
            }
        }
    }
    sums
}
