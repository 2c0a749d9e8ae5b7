//! Has the kernel bound a value with a time bound over one box, by any of its rules for that.

use std::sync::Arc;

use parasyn_findings::Rejection;
use parasyn_kernel as kernel;
use parasyn_kernel::time::{Ctmc, CtmcWitness, MAX_SQUARINGS, Method, ResidualProof};
use parasyn_kernel::{Bound, End, end_at};
use parasyn_model::doubles::{KeepNan, greatest};
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Interval, Side};
use parasyn_numerics::transient::too_many_steps;
use parasyn_problem::proof::Tolerance;
use parasyn_residual::{
    NoResidual, Prover, greatest_value, interior_levels, mean_steps, to_double,
};

use crate::transcript::Transcript;

/// Work is counted in products of doubles. One product of the kernel's numbers takes as long as
/// this many.
const WORK_OF_A_PRODUCT: f64 = 10.0;
/// In a step of uniformisation, a jump or a state takes as long as this many such products.
const PRODUCTS_OF_A_JUMP: f64 = 2.0;
/// The exact arithmetic before the first squaring counts as this many, however small the model.
const PRODUCTS_TO_SET_UP: f64 = 1e4;
/// At one valuation, a proof by a residual takes about this much work for each jump and state.
const WORK_OF_A_RESIDUAL: f64 = 3e4;
/// The first such proof resolves values down to this share of the greatest possible one.
const FIRST_SCALE: f64 = 1e-3;
/// While a value's lower bound is 0, each further proof resolves this share of its upper bound.
const NEXT_SCALE: f64 = 1e-4;
/// A proof that is too wide although it resolves the values is repeated. Its tolerance falls by the
/// factor by which it has missed, times this.
const NEXT_PRECISION: f64 = 0.3;
/// Bounds may be this many times wider than was sought.
pub const TOLERATED_FACTOR: f64 = 10.0;
/// The most proofs by a residual at one valuation. Uniformisation serves rarer events better.
const MAX_ATTEMPTS: usize = 3;

/// A lower and an upper bound.
pub type BothBounds = [Arc<Bound>; 2];

/// A system with a time bound, over one box.
pub struct TimedBox<'a> {
    prover: &'a Prover,
    ctmc: Arc<Ctmc>,
    transcript: &'a Transcript,
    budget: &'a Budget,
}

/// How the kernel can carry the values through the phases by itself.
pub struct RangePlan {
    /// One for each phase.
    pub methods: Vec<Method>,
    /// For one side.
    pub work: f64,
}

/// The kernel's error as a rejection. An interruption is reported as the limit that caused it.
pub fn rejection(error: kernel::Error, budget: &Budget) -> Rejection {
    match budget.check() {
        Err(stop) if error == kernel::Error::Interrupted => stop.into(),
        _ => error.into(),
    }
}

/// The work of scaling and squaring for a phase of so many uniformisation steps. It is infinite if
/// those are too many.
pub fn squaring_work(state_count: usize, mean_steps: f64) -> f64 {
    let squarings: f64 = mean_steps.max_or_nan(1.0).log2().ceil();
    if squarings > f64::from(MAX_SQUARINGS) {
        return f64::INFINITY;
    }
    // The series is counted as one more squaring.
    let size: f64 = state_count as f64 + 1.0;
    WORK_OF_A_PRODUCT * ((squarings + 1.0) * size.powi(3) + PRODUCTS_TO_SET_UP)
}

/// The usual work of a proof by a residual at one valuation.
pub fn residual_work(state_count: usize, jump_count: usize) -> f64 {
    WORK_OF_A_RESIDUAL * (state_count + jump_count) as f64
}

impl<'a> TimedBox<'a> {
    pub fn new(
        prover: &'a Prover,
        ranges: &[Interval],
        witness: &CtmcWitness,
        transcript: &'a Transcript,
        budget: &'a Budget,
    ) -> Result<TimedBox<'a>, Rejection> {
        let ctmc = Arc::new(prover.ctmc(ranges, witness)?);
        transcript.ctmc(&ctmc, witness);
        Ok(TimedBox {
            prover,
            ctmc,
            transcript,
            budget,
        })
    }

    /// The system over the box.
    pub fn ctmc(&self) -> &Ctmc {
        &self.ctmc
    }

    /// What the graph shows on one side.
    pub fn by_graph(&self, side: Side) -> Result<Arc<Bound>, Rejection> {
        let levels: Vec<Vec<Option<usize>>> = interior_levels(&self.ctmc, side);
        let bound: Arc<Bound> = self.ctmc.bound_by_graph(side, &levels)?;
        self.transcript.by_graph(&bound, &self.ctmc, side, &levels);
        Ok(bound)
    }

    /// For each phase, uniformisation or else scaling and squaring, whichever takes less work.
    pub fn range_plan(&self, tail_bits: u32) -> RangePlan {
        let mut plan = RangePlan {
            methods: Vec::new(),
            work: 0.0,
        };
        for phase in self.ctmc.phases() {
            let mean_steps: f64 = mean_steps(&self.ctmc, phase);
            let jump_count: usize = phase
                .moving()
                .map(|state| self.ctmc.jumps(state).len())
                .sum();
            let of_squaring: f64 = squaring_work(self.ctmc.state_count(), mean_steps);

            // The Poisson weights fall by `tail_bits` within about so many steps above their mean.
            let bits = f64::from(tail_bits);
            let steps: f64 = mean_steps + (2.0 * bits * mean_steps).sqrt() + bits / 4.0;
            let size = (jump_count + phase.moving().count()) as f64;
            let of_steps: f64 = WORK_OF_A_PRODUCT * PRODUCTS_OF_A_JUMP * steps * size;

            // Over a wider box, squaring would take each rate at both its ends at once.
            let is_point: bool = self.ctmc.support().ranges().iter().all(Interval::is_point);
            if is_point && of_squaring < of_steps {
                plan.methods.push(Method::Squaring);
                plan.work += of_squaring;
            } else {
                plan.methods.push(Method::Uniformisation { tail_bits });
                plan.work += of_steps;
            }
        }
        plan
    }

    /// The reason for giving up if no rule can be afforded.
    pub fn too_stiff(&self) -> Rejection {
        let phases = self.ctmc.phases().iter();
        let rate: f64 = greatest(
            phases
                .clone()
                .map(|phase| to_double(self.ctmc.greatest_exit_rate(phase))),
        );
        too_many_steps(rate, phases.map(|phase| to_f64(&phase.length)).sum()).into()
    }

    /// The bound that the kernel gets by itself.
    pub fn by_ranges(&self, side: Side, methods: &[Method]) -> Result<Arc<Bound>, Rejection> {
        let outcome = self
            .ctmc
            .bound_by_ranges(side, methods, &|| self.budget.check().is_err());
        let bound: Arc<Bound> = outcome.map_err(|error| rejection(error, self.budget))?;
        self.transcript.by_ranges(&bound, &self.ctmc, side, methods);
        Ok(bound)
    }

    /// The same on both sides.
    pub fn both_by_ranges(&self, methods: &[Method]) -> Result<BothBounds, Rejection> {
        let (lower, upper) = rayon::join(
            || self.by_ranges(Side::Lower, methods),
            || self.by_ranges(Side::Upper, methods),
        );
        Ok([lower?, upper?])
    }

    /// A proof by a residual; `None` if none is found within `max_work`.
    pub fn by_residual(
        &self,
        tolerance: Tolerance,
        max_work: f64,
    ) -> Result<Option<ResidualProof<'_>>, Rejection> {
        self.transcript.begin_pieces(&self.ctmc);
        let outcome =
            self.prover
                .by_residual(&self.ctmc, tolerance, max_work, self.budget, &mut |piece| {
                    self.transcript.piece(&piece)
                });
        match outcome {
            Ok(proven) => Ok(Some(proven.proof)),
            Err(NoResidual::Stopped(stop)) => Err(stop.into()),
            Err(_) => Ok(None),
        }
    }

    /// The bound that the latest result of [`TimedBox::by_residual`] gives on one side.
    pub fn bound_of(&self, proof: &ResidualProof<'_>, side: Side) -> Result<Arc<Bound>, Rejection> {
        let bound: Arc<Bound> = proof.bound(side)?;
        self.transcript.end_pieces(&bound, side);
        Ok(bound)
    }

    /// At one valuation: bounds by a residual that aim at a relative `precision`. They may be
    /// wider.
    pub fn at_point_by_residual(
        &self,
        precision: f64,
        max_work: f64,
    ) -> Result<Option<BothBounds>, Rejection> {
        let mut tolerance = Tolerance {
            relative: precision,
            scale: FIRST_SCALE * greatest_value(&self.ctmc),
        };
        let mut best: Option<BothBounds> = None;
        let mut least_width = f64::INFINITY;
        for _ in 0..MAX_ATTEMPTS {
            let Some(proof) = self.by_residual(tolerance, max_work)? else {
                break;
            };
            let bounds: BothBounds = [
                self.bound_of(&proof, Side::Lower)?,
                self.bound_of(&proof, Side::Upper)?,
            ];
            let ranges: Vec<[f64; 2]> = self.open_ranges(&bounds)?;
            let width: f64 = relative_width(&ranges);
            tracing::debug!(?tolerance, width, "bounded a value at one valuation");

            if best.is_none() || width <= least_width {
                best = Some(bounds);
                least_width = width;
            }
            if width <= TOLERATED_FACTOR * precision {
                break;
            }
            let sizes = ranges
                .iter()
                .map(|[lower, upper]| lower.max_or_nan(NEXT_SCALE * upper));
            let least_size: f64 = sizes.fold(f64::INFINITY, f64::min_or_nan);
            // The scale explains as much of the width as it exceeds the value.
            let explained: f64 = (tolerance.scale / least_size).max_or_nan(1.0);
            tolerance.scale = tolerance.scale.min_or_nan(least_size);
            if width.is_finite() {
                tolerance.relative *=
                    (NEXT_PRECISION * explained * precision / width).min_or_nan(1.0);
            }
        }
        Ok(best)
    }

    /// What a bound proves of the initial state at this position.
    pub fn end(&self, position: usize, side: Side, bound: &Bound) -> Result<End, Rejection> {
        let support = self.ctmc.support();
        Ok(end_at(
            support.system(),
            position,
            support.ranges(),
            side,
            bound,
        )?)
    }

    /// Whether the graph fixes the value of the initial state at this position.
    fn is_fixed(&self, position: usize) -> bool {
        let state: usize = self.ctmc.support().query().initial[position];
        self.ctmc
            .phases()
            .last()
            .is_some_and(|earliest| earliest.fixed[state].is_some())
    }

    /// The bounds of the initial states that are not fixed, rounded to nearest.
    fn open_ranges(&self, bounds: &BothBounds) -> Result<Vec<[f64; 2]>, Rejection> {
        let mut ranges = Vec::<[f64; 2]>::new();
        for position in 0..self.ctmc.support().query().initial.len() {
            if !self.is_fixed(position) {
                let lower: End = self.end(position, Side::Lower, &bounds[0])?;
                let upper: End = self.end(position, Side::Upper, &bounds[1])?;
                ranges.push(
                    [lower, upper].map(|end| end.value.as_ref().map_or(f64::INFINITY, to_f64)),
                );
            }
        }
        Ok(ranges)
    }

    /// The greatest distance between the bounds of an initial state, as a share of the lower one.
    pub fn relative_width(&self, bounds: &BothBounds) -> Result<f64, Rejection> {
        Ok(relative_width(&self.open_ranges(bounds)?))
    }
}

fn relative_width(ranges: &[[f64; 2]]) -> f64 {
    let inexact = ranges.iter().filter(|[lower, upper]| lower < upper);
    greatest(inexact.map(|[lower, upper]| (upper - lower) / lower))
}
