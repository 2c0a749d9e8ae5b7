//! Chooses how one phase of a time bound is solved at one valuation.
//!
//! | Method | Suits |
//! |---|---|
//! | Uniformisation | Few steps, or a steady state that is soon reached |
//! | Uniformisation on the likely states | One root of a large ctmc |
//! | Scaling and squaring | Few states |
//! | A residual | Many steps |
//!
//! A *pass* takes the steps of the uniformised chain from one vector of values, and adds up the
//! results with Poisson weights. The *roots* are the states whose values are wanted. Work is
//! counted in products of doubles.

use std::sync::Arc;

use parasyn_findings::Rejection;
use parasyn_model::doubles::KeepNan;
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Rational, Side, StateId};
use parasyn_numerics::transient::Phase;
use parasyn_problem::Query;

use super::by_kernel::{PosedPhases, RootBounds};
use super::passes::{Passes, Reached, RunsOf, SameRows, TimeSeries};
use super::timed_values::BoundLists;
use crate::rules::uniformisation::{
    MAX_TRACED_ROOTS, MAX_WORK, Motion, Pass, Projection, Runs, Uniformised,
};
use crate::timed_box::{TOLERATED_FACTOR, residual_work, squaring_work};

/// Beyond this work, scaling and squaring is not tried.
const MAX_WORK_FOR_SQUARING: f64 = 2e10;
/// A chain whose step takes fewer multiplications has too few states to leave out.
const LEAST_COST_FOR_PROJECTION: f64 = 2e4;
/// A pass of fewer multiplications takes under half a second, and is simply taken.
const LEAST_WORK_FOR_PROJECTION: f64 = 1e9;
/// For a finer precision, no states are left out, and a residual is the last resort. So the bounds
/// that old certificates state are still met.
const FINEST_USUAL_PRECISION: f64 = 1e-10;
/// The share of a whole pass that is taken on trial, to see whether it reaches its steady state.
const SHARE_OF_TRIAL: f64 = 0.03;
/// A longer pass gets no longer trial than one of this many multiplications.
const MAX_WORK_FOR_TRIAL: f64 = 1e10;
/// Leaving out states is given up once it foresees this share of the work of another method. Its
/// steps cost more, and the kept states mostly grow further.
const SHARE_FOR_PROJECTION: f64 = 0.3;
/// A series of time bounds is taken to have this many, when a shared pass is weighed against a
/// residual for each.
const SERIES_LENGTH: f64 = 10.0;

/// One phase that takes some time.
pub struct TimedPhase<'a> {
    /// The query to which it belongs.
    pub query: &'a Query,
    /// This phase, and then the one before it in time if there is one.
    pub phases: &'a [Phase],
    pub motion: Motion<'a>,
    /// Its length, which is a normal double but for rounding.
    pub length: &'a Rational,
    /// The bounds of all states at its end.
    pub later: &'a BoundLists,
    /// The states whose values at its start the graph does not fix.
    pub maybe_states: &'a [StateId],
    /// Those of them whose values are wanted.
    pub roots: &'a [StateId],
    /// The states whose values are wanted at time 0.
    pub final_roots: &'a [StateId],
    /// The relative width that is sought.
    pub precision: f64,
    /// Where to keep passes for later time bounds; `None` if none will follow.
    pub passes: Option<&'a Passes>,
    pub budget: &'a Budget,
}

/// The result for a phase.
pub enum Carried {
    /// The bounds of its roots at its start.
    ToItsStart(BoundLists),
    /// The bounds of the final roots at time 0.
    ToTimeZero(BoundLists),
}

impl TimedPhase<'_> {
    /// Carries the later bounds back, by the method that seems to take the least work.
    pub fn carry_back(&self) -> Result<Carried, Rejection> {
        // Every method needs the chain for its rate and its cost. So numbers beyond the range of
        // doubles are refused whichever is used, and even if there is no root.
        let chain = Uniformised::new(self.motion, self.time())?;
        if self.roots.is_empty() {
            return Ok(Carried::ToItsStart(BoundLists::default()));
        }

        let graph = self.motion.graph;
        let mean_steps: f64 = chain.rate * self.time();
        let of_pass: f64 = mean_steps * chain.cost();
        let of_squaring: f64 = squaring_work(graph.state_count(), mean_steps);
        let of_residual: f64 = residual_work(graph.state_count(), graph.transition_count());
        let can_square: bool = of_squaring < of_pass.min_or_nan(MAX_WORK_FOR_SQUARING);
        let of_others: f64 = if can_square { of_squaring } else { of_pass };

        let is_usual: bool = self.precision >= FINEST_USUAL_PRECISION;
        let prefers_residual: bool = of_residual < of_others && (is_usual || of_others > MAX_WORK);
        let may_project: bool = is_usual
            && self.roots.len() == 1
            && chain.cost() >= LEAST_COST_FOR_PROJECTION
            && of_pass >= LEAST_WORK_FOR_PROJECTION;
        // The relative width that a pass would give, if it is short.
        let mut of_trial: Option<f64> = None;
        if !can_square && (prefers_residual || may_project) {
            if self.is_pass_shared(of_pass, of_residual)? {
                return Ok(Carried::ToItsStart(self.by_uniformisation(chain)?));
            }
            of_trial = self.width_after_trial(of_pass, of_residual)?;
            if of_trial.is_some_and(|width| width <= self.precision || !is_usual) {
                return Ok(Carried::ToItsStart(self.by_uniformisation(chain)?));
            }
            if may_project
                && of_trial.is_none()
                && let Some(bounds) = self.on_likely_states(mean_steps, of_pass)?
            {
                return Ok(Carried::ToItsStart(bounds));
            }
        }

        if prefers_residual {
            let posed = self.posed(self.phases, self.final_roots)?;
            let max_work: f64 = of_others.min_or_nan(MAX_WORK);
            let found: Option<RootBounds> =
                posed.by_residual(self.precision, max_work, self.budget)?;
            // Without another method, bounds that tell the size of the value are better than none.
            let widest: f64 = match of_trial {
                Some(width) => width,
                None if of_others > MAX_WORK => 1.0,
                None => TOLERATED_FACTOR * self.precision,
            };
            if let Some(found) = found
                && found.relative_width <= widest
            {
                return Ok(Carried::ToTimeZero(found.bounds));
            }
        }
        Ok(Carried::ToItsStart(if can_square {
            self.posed(&self.phases[..1], self.roots)?
                .by_squaring(self.budget)?
                .bounds
        } else {
            self.by_uniformisation(chain)?
        }))
    }

    fn time(&self) -> f64 {
        to_f64(self.length)
    }

    fn posed(&self, phases: &[Phase], roots: &[StateId]) -> Result<PosedPhases, Rejection> {
        PosedPhases::new(&self.query.measure, phases, self.motion, self.later, roots)
    }

    fn new_pass(&self) -> Result<Pass, Rejection> {
        let chain = Uniformised::new(self.motion, self.time())?;
        Ok(Pass::new(chain, self.later.lower.clone(), self.roots, true))
    }

    fn series(&self) -> Result<TimeSeries, Rejection> {
        Ok(TimeSeries {
            chain: Uniformised::new(self.motion, self.time())?,
            later: self.later.clone(),
        })
    }

    /// Whether a pass takes less work than a residual, since a series of time bounds shares it.
    fn is_pass_shared(&self, of_pass: f64, of_residual: f64) -> Result<bool, Rejection> {
        let Some(passes) = self.passes else {
            return Ok(false);
        };
        if self.roots.len() <= MAX_TRACED_ROOTS {
            let is_affordable: bool = of_pass <= MAX_WORK.min_or_nan(SERIES_LENGTH * of_residual);
            return Ok(is_affordable && passes.has_same_as(&self.new_pass()?));
        }

        let reached: Option<Rational> = passes.in_time.length_of(&self.series()?);
        let Some(reached) = reached.filter(|reached| reached < self.length) else {
            return Ok(false);
        };
        let share_left: f64 = 1.0 - to_f64(&reached) / self.time();
        Ok(share_left * of_pass <= MAX_WORK.min_or_nan(of_residual))
    }

    /// The relative width of the bounds, if a pass ends at a steady state within a trial. Its
    /// rounding errors may keep that above the precision.
    fn width_after_trial(&self, of_pass: f64, of_residual: f64) -> Result<Option<f64>, Rejection> {
        let mut pass: Pass = self.new_pass()?;
        let trial_work: f64 =
            (SHARE_OF_TRIAL * of_pass.min_or_nan(MAX_WORK_FOR_TRIAL)).min_or_nan(of_residual);
        let found: Option<Vec<[f64; 2]>> =
            pass.bounds_within(trial_work, self.time(), self.precision, self.budget)?;
        if let Some(passes) = self.passes
            && pass.can_be_resumed()
        {
            passes.keep(pass);
        }

        let Some(bounds) = found else {
            return Ok(None);
        };
        let widths = bounds.iter().map(|[lower, upper]| (upper - lower) / upper);
        Ok(Some(widths.fold(0.0, f64::max_or_nan)))
    }

    /// The bounds for the one root, if they can be had for much less than a whole pass.
    fn on_likely_states(
        &self,
        mean_steps: f64,
        of_pass: f64,
    ) -> Result<Option<BoundLists>, Rejection> {
        let projection = Projection {
            motion: self.motion,
            terminal: [&self.later.lower, &self.later.upper],
            root: self.roots[0],
            time: self.time(),
            whole_steps: mean_steps,
            max_work: (SHARE_FOR_PROJECTION * of_pass).min_or_nan(MAX_WORK),
            budget: self.budget,
        };
        let origin = RunsOf {
            rows: SameRows(Arc::clone(&self.query.graph)),
            exit_rates: self.motion.exit_rates.to_vec(),
            moving: self.motion.moving.clone(),
            weights: BoundLists {
                lower: self.motion.instance.weights(Side::Lower),
                upper: self.motion.instance.weights(Side::Upper),
            },
            root: projection.root,
            length: self.length.clone(),
        };

        let mut runs: Option<Runs> = self.passes.and_then(|passes| passes.take_runs(&origin));
        let bounds: Option<[f64; 2]> = projection.bounds(self.precision, &mut runs)?;
        if let Some(passes) = self.passes
            && let Some(runs) = runs
        {
            passes.keep_runs(origin, runs);
        }
        Ok(bounds.map(|[lower, upper]| BoundLists {
            lower: vec![lower],
            upper: vec![upper],
        }))
    }

    /// The bounds by uniformisation.
    fn by_uniformisation(&self, chain: Uniformised) -> Result<BoundLists, Rejection> {
        if let Some(passes) = self.passes
            && self.roots.len() > MAX_TRACED_ROOTS
            && let Some(bounds) = self.in_series(passes)?
        {
            return Ok(bounds);
        }
        self.by_passes(chain)
    }

    /// The bounds from those of all states for a shorter time. `None` for the first time of a
    /// series.
    fn in_series(&self, passes: &Passes) -> Result<Option<BoundLists>, Rejection> {
        let series: TimeSeries = self.series()?;
        let at_end = Reached {
            length: Rational::ZERO,
            bounds: self.later.clone(),
        };
        let Some(known) = passes.in_time.take(&series) else {
            passes.in_time.keep(series, at_end);
            return Ok(None);
        };
        let is_earlier: bool = to_f64(&(self.length - &known.length)) >= f64::MIN_POSITIVE;
        let mut reached: Reached<Rational> = if is_earlier { known } else { at_end };

        // The errors of all times add up, so each is as precise as it can be. A state whose value
        // the graph fixes keeps its bounds.
        let rest = TimedPhase {
            length: &(self.length - &reached.length),
            later: &reached.bounds,
            roots: self.maybe_states,
            precision: 0.0,
            passes: None,
            ..*self
        };
        let earlier: BoundLists = rest.by_passes(Uniformised::new(self.motion, rest.time())?)?;
        for (place, &state) in self.maybe_states.iter().enumerate() {
            reached.bounds.lower[state] = earlier.lower[place];
            reached.bounds.upper[state] = earlier.upper[place];
        }
        reached.length = self.length.clone();

        let of_roots: BoundLists = reached.bounds.of_states(self.roots);
        passes.in_time.keep(series, reached);
        Ok(Some(of_roots))
    }

    /// A pass starts from one vector, so the lower and the upper later bounds each need their own,
    /// unless the two differ by at most one rounding.
    fn by_passes(&self, chain: Uniformised) -> Result<BoundLists, Rejection> {
        let later: &BoundLists = self.later;
        if are_within_one_rounding(later) {
            // The result is a sum of the later values and the rewards, and none of these or of
            // their factors is negative. So later.upper <= later.lower · (1 + ε) gives: true value
            // <= (upper bound from later.lower) · (1 + ε). The factor 1 + 4ε also covers the
            // rounding of the multiplication below. That rounding is relative, since a pass adds at
            // least 1e-270 for underflow, and so gives no subnormal upper bound.
            let mut bounds: BoundLists = self.run_pass(chain, &later.lower)?;
            for upper in &mut bounds.upper {
                *upper *= 1.0 + 4.0 * f64::EPSILON;
            }
            return Ok(bounds);
        }

        // Each pass owns its chain, so the same chain is built once more.
        let second_chain = Uniformised::new(self.motion, self.time())?;
        let (from_lower, from_upper) = rayon::join(
            || self.run_pass(chain, &later.lower),
            || self.run_pass(second_chain, &later.upper),
        );
        Ok(BoundLists {
            lower: from_lower?.lower,
            upper: from_upper?.upper,
        })
    }

    /// Bounds for each root, if the later values are exactly `later`. Resumes a kept pass where
    /// there is one.
    fn run_pass(&self, chain: Uniformised, later: &[f64]) -> Result<BoundLists, Rejection> {
        let may_be_resumed: bool = self.passes.is_some();
        let mut pass = Pass::new(chain, later.to_vec(), self.roots, may_be_resumed);
        if let Some(passes) = self.passes
            && let Some(kept) = passes.take_same_as(&pass)
        {
            pass = kept;
        }

        let bounds: Vec<[f64; 2]> = pass.bounds(self.time(), self.precision, self.budget)?;
        if let Some(passes) = self.passes
            && pass.can_be_resumed()
        {
            passes.keep(pass);
        }

        let (lower, upper) = bounds
            .into_iter()
            .map(|[lower, upper]| (lower, upper))
            .unzip();
        Ok(BoundLists { lower, upper })
    }
}

/// For bounds that are not negative: whether each upper bound equals its lower bound or is the next
/// double, so that `upper <= lower · (1 + ε)` for `ε = f64::EPSILON`. The next double after 0 or a
/// subnormal number does not count, since it can exceed that limit.
fn are_within_one_rounding(bounds: &BoundLists) -> bool {
    let mut pairs = bounds.lower.iter().zip(&bounds.upper);
    pairs.all(|(&lower, &upper)| lower == upper || (lower.is_normal() && upper == lower.next_up()))
}
