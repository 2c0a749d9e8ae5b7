//! Keeps the passes of uniformisation, so that a series of time bounds takes each step only once.

use std::sync::{Mutex, PoisonError};

use crate::rules::uniformisation::Pass;

/// How many properties can resume their passes while they are evaluated together for a series of
/// time bounds. It is half as many if each needs two passes. Each kept pass takes as much memory as
/// the model.
const MAX_KEPT_PASSES: usize = 6;

/// Uniformisation passes that a later time bound may resume, if its chain and terminal values are
/// the very same.
#[derive(Debug, Default)]
pub struct Passes {
    /// The most recently used comes first.
    kept: Mutex<Vec<Pass>>,
}

impl Passes {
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
