//! One system of the kernel, with what the witnesses for it share.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use parasyn_findings::Rejection;
use parasyn_kernel as kernel;
use parasyn_kernel::{
    Basis, Bound, Extreme, Frame, Goal, Hull, Plan, Rows, Shape, Support, System, Values,
};
use parasyn_model::{Budget, Interval, Side};
use parasyn_numerics::taylor::Monomials;
use rustc_hash::FxHashMap;

use super::attractor::Predecessors;
use super::levels::extreme_witness;
use crate::timed_box::rejection;
use crate::transcript::Transcript;

/// A system for which witnesses are being made.
pub struct Target<'a> {
    pub system: Arc<System>,
    pub budget: &'a Budget,
    pub transcript: &'a Transcript,
    /// Tells the kernel when the budget is used up.
    interrupt: Box<dyn Fn() -> bool + Send + Sync + 'a>,
    predecessors: OnceLock<Predecessors>,
    /// The rows over each box that many witnesses share.
    shared_rows: Mutex<FxHashMap<Vec<Interval>, Arc<Rows>>>,
    /// By the number of axes, the degree and the basis.
    shapes: Mutex<FxHashMap<(usize, usize, Basis), Arc<Shape>>>,
}

/// Locks a cache. A panic of another thread leaves it valid.
pub fn lock<T>(cache: &Mutex<T>) -> MutexGuard<'_, T> {
    cache.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `prove` for both sides in parallel.
pub fn on_both_sides<T: Send>(
    prove: impl Fn(Side) -> Result<T, Rejection> + Sync,
) -> Result<[T; 2], Rejection> {
    let (lower, upper) = rayon::join(|| prove(Side::Lower), || prove(Side::Upper));
    Ok([lower?, upper?])
}

impl<'a> Target<'a> {
    pub fn new(system: &Arc<System>, budget: &'a Budget, transcript: &'a Transcript) -> Target<'a> {
        Target {
            system: Arc::clone(system),
            budget,
            transcript,
            interrupt: Box::new(|| budget.check().is_err()),
            predecessors: OnceLock::new(),
            shared_rows: Mutex::default(),
            shapes: Mutex::default(),
        }
    }

    /// A new target in the same run.
    pub fn of_system(&self, system: &Arc<System>) -> Target<'a> {
        Target::new(system, self.budget, self.transcript)
    }

    /// For a step bound or a time bound without an end: the target for the values after the delay.
    pub fn after_delay(&self) -> Result<Target<'a>, Rejection> {
        let later: &Arc<System> = self.system.after_delay()?;
        self.transcript.after_delay(later, &self.system);
        Ok(self.of_system(later))
    }

    /// The edges of the system, by their successors.
    pub fn predecessors(&self) -> &Predecessors {
        self.predecessors
            .get_or_init(|| Predecessors::new(&self.system.query().graph))
    }

    /// The rows with the signs over a box.
    pub fn rows(&self, ranges: &[Interval]) -> Result<Arc<Rows>, Rejection> {
        Ok(Rows::new(&Support::new(&self.system, ranges)?))
    }

    /// The same, for a box that will be asked for again.
    pub fn shared_rows(&self, ranges: &[Interval]) -> Result<Arc<Rows>, Rejection> {
        let mut known = lock(&self.shared_rows);
        if let Some(rows) = known.get(ranges) {
            return Ok(Arc::clone(rows));
        }
        let rows: Arc<Rows> = self.rows(ranges)?;
        known.insert(ranges.to_vec(), Arc::clone(&rows));
        Ok(rows)
    }

    /// The frame for polynomials with these axes and monomials.
    pub fn frame(
        &self,
        ranges: &[Interval],
        axes: &[usize],
        monomials: &Monomials,
        basis: Basis,
    ) -> Result<Frame, Rejection> {
        let mut known = lock(&self.shapes);
        let key: (usize, usize, Basis) = (axes.len(), monomials.degree, basis);
        let shape: Arc<Shape> = match known.get(&key) {
            Some(shape) => Arc::clone(shape),
            None => Shape::new(monomials.for_kernel(), basis),
        };
        known.insert(key, Arc::clone(&shape));
        Ok(Frame {
            ranges: ranges.to_vec(),
            axes: axes.to_vec(),
            shape,
            prefers_ranges: false,
        })
    }

    /// The frame for constant bounds.
    pub fn constant_frame(&self, ranges: &[Interval]) -> Result<Frame, Rejection> {
        let constant: Monomials =
            Monomials::new(0, 0).ok_or(Rejection::Malformed("there is no constant polynomial"))?;
        self.frame(ranges, &[], &constant, Basis::Monomial)
    }

    /// The rows over a frame's box.
    pub fn hull<'h>(&'h self, rows: &'h Rows, frame: Frame) -> Result<Hull<'h>, Rejection> {
        Ok(Hull::new(rows, frame, &*self.interrupt)?)
    }

    /// A result of the kernel, with its error as a rejection.
    pub fn outcome<T>(&self, result: kernel::Result<T>) -> Result<T, Rejection> {
        result.map_err(|error| rejection(error, self.budget))
    }

    /// Has the kernel prove the goal of all states of which the graph shows it.
    pub fn extreme(&self, support: &Arc<Support>, goal: Goal) -> Result<Arc<Extreme>, Rejection> {
        let extreme: Arc<Extreme> =
            Extreme::new(support, extreme_witness(support, self.predecessors(), goal))?;
        self.transcript.extreme(&extreme);
        Ok(extreme)
    }

    /// The same, as a bound on the initial states.
    pub fn extreme_bound(
        &self,
        support: &Arc<Support>,
        goal: Goal,
    ) -> Result<Arc<Bound>, Rejection> {
        let extreme: Arc<Extreme> = self.extreme(support, goal)?;
        let bound: Arc<Bound> = Bound::of_extreme(&extreme);
        self.transcript.extreme_bound(&bound, &extreme);
        Ok(bound)
    }

    /// Has the kernel take the steps of a step bound, and bound the value on both sides.
    pub fn iterated(&self, support: &Support) -> Result<[Arc<Bound>; 2], Rejection> {
        let bounds: [Arc<Bound>; 2] =
            self.outcome(Bound::by_iteration(support, &*self.interrupt))?;
        for (bound, side) in bounds.iter().zip(Side::BOTH) {
            self.transcript.iteration(bound, side);
        }
        Ok(bounds)
    }

    /// Has the kernel prove that `values` bound an unbounded value.
    pub fn unbounded(
        &self,
        rows: &Rows,
        plan: &Plan,
        frame: Frame,
        values: &Values,
    ) -> Result<Arc<Bound>, Rejection> {
        let mut hull: Hull<'_> = self.hull(rows, frame)?;
        let bound: Arc<Bound> = self.outcome(Bound::of_unbounded(plan, &mut hull, values))?;
        self.transcript
            .unbounded(&bound, plan.witness(), hull.frame(), values);
        Ok(bound)
    }
}
