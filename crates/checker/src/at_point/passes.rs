//! Keeps what one bound of a series has computed, so that the series takes each step only once.
//!
//! With few roots, a pass of uniformisation keeps their values after each step, and another time
//! weighs those anew. Otherwise the bounds of all states are kept, and a longer bound goes on from
//! them. That takes more work than the roots alone, so it begins only when a series is seen again.
//!
//! The likely runs of a large ctmc are kept too, for the other properties with the same horizon.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::{Direction, FunctionId, Graph, Rational, StateId, StateSet};

use super::timed_values::BoundLists;
use crate::rules::uniformisation::{Pass, Runs, Uniformised};

/// How many properties can resume their passes while they are evaluated together for a series of
/// time bounds. It is half as many if each needs two passes. Each kept pass takes as much memory as
/// the model.
const MAX_KEPT_PASSES: usize = 6;

/// What later bounds may resume.
#[derive(Debug, Default)]
pub struct Passes {
    /// The most recently used comes first.
    kept: Mutex<Vec<Pass>>,
    pub(super) in_time: Progress<TimeSeries, Rational>,
    pub(super) in_steps: Progress<StepSeries, u32>,
    /// Those of the last projection.
    likely_runs: Mutex<Option<(RunsOf, Runs)>>,
}

/// All that the runs of a projection depend on.
#[derive(Debug, PartialEq)]
pub(super) struct RunsOf {
    pub rows: SameRows,
    pub exit_rates: Vec<FunctionId>,
    pub moving: StateSet,
    /// Indexed by function.
    pub weights: BoundLists,
    pub root: StateId,
    pub length: Rational,
}

/// All that the values of a phase in continuous time depend on, but for its length.
///
/// Two queries with one series may differ in their maybe states. That does no harm, since any other
/// state has its value 0 or 1 at all times.
#[derive(Debug, PartialEq)]
pub(super) struct TimeSeries {
    pub chain: Uniformised,
    pub later: BoundLists,
}

/// The same in discrete time.
#[derive(Debug, PartialEq)]
pub(super) struct StepSeries {
    pub rows: SameRows,
    pub direction: Direction,
    pub moving: StateSet,
    pub fixed_at_one: StateSet,
    pub rewards: Option<Vec<FunctionId>>,
    /// Indexed by function.
    pub weights: BoundLists,
    pub later: BoundLists,
}

/// A graph that equals any other with the same choices and transitions.
#[derive(Debug)]
pub(super) struct SameRows(pub Arc<Graph>);

/// How far each series has come. The length of its phase is an `L`.
#[derive(Debug)]
pub(super) struct Progress<S, L> {
    /// The most recently used comes first.
    kept: Mutex<Vec<(S, Reached<L>)>>,
}

/// The bounds of all states at the start of a phase of some length.
#[derive(Debug)]
pub(super) struct Reached<L> {
    pub length: L,
    pub bounds: BoundLists,
}

impl PartialEq for SameRows {
    fn eq(&self, SameRows(other): &SameRows) -> bool {
        let own: &Graph = &self.0;
        own.state_count() == other.state_count()
            && own.targets() == other.targets()
            && own.functions() == other.functions()
            && own
                .states()
                .all(|state| own.choices(state) == other.choices(state))
            && own
                .all_choices()
                .all(|choice| own.transitions_of(choice) == other.transitions_of(choice))
    }
}

impl<S, L> Default for Progress<S, L> {
    fn default() -> Progress<S, L> {
        Progress {
            kept: Mutex::default(),
        }
    }
}

impl<S: PartialEq, L> Progress<S, L> {
    /// Removes and returns how far a series has come. `None` if it is new.
    pub fn take(&self, series: &S) -> Option<Reached<L>> {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let place: usize = kept.iter().position(|(old, _)| old == series)?;
        Some(kept.remove(place).1)
    }

    /// The length that a series has reached. `None` if it is new.
    pub fn length_of(&self, series: &S) -> Option<L>
    where
        L: Clone,
    {
        let kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let (_, reached) = kept.iter().find(|(old, _)| old == series)?;
        Some(reached.length.clone())
    }

    /// Adds a series, and drops the least recently used one if there are too many.
    pub fn keep(&self, series: S, reached: Reached<L>) {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        kept.insert(0, (series, reached));
        kept.truncate(MAX_KEPT_PASSES);
    }
}

impl Passes {
    /// Removes and returns the kept runs, if they are the `wanted` ones.
    pub(super) fn take_runs(&self, wanted: &RunsOf) -> Option<Runs> {
        let mut kept = self
            .likely_runs
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        kept.take_if(|(old, _)| old == wanted).map(|(_, runs)| runs)
    }

    /// Keeps these runs in place of any others.
    pub(super) fn keep_runs(&self, origin: RunsOf, runs: Runs) {
        let mut kept = self
            .likely_runs
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        *kept = Some((origin, runs));
    }

    /// Whether a kept pass takes the same steps as `new`.
    pub(super) fn has_same_as(&self, new: &Pass) -> bool {
        let kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        kept.iter().any(|old| old.is_same_as(new))
    }

    /// Removes and returns a kept pass that takes the same steps as `new`.
    pub(super) fn take_same_as(&self, new: &Pass) -> Option<Pass> {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let place: usize = kept.iter().position(|old| old.is_same_as(new))?;
        Some(kept.remove(place))
    }

    /// Adds a pass, and drops the least recently used one if there are too many.
    pub(super) fn keep(&self, pass: Pass) {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        kept.insert(0, pass);
        kept.truncate(MAX_KEPT_PASSES);
    }
}
