//! Turns evidence into witnesses, and has the kernel prove them. Nothing here is trusted.
//!
//! Evidence gives values only for a few states. The rules in doubles work out all the others, with
//! rounding to the safe side. That rounding is the slack with which the kernel's exact test passes.
//! Graph searches supply the ranks. Each witness is dropped as soon as the kernel has seen it.
//!
//! | Module | Witnesses for |
//! |---|---|
//! | `point`, `boxes` | One valuation, and the boxes of one problem |
//! | `reduction` | The rule Map: a quotient and a rewriting |
//! | `plain`, `sloped` | An unbounded value over a box |
//! | `steps` | A step bound that is not unfolded |
//! | `time_point`, `time_boxes` | A time bound |
//! | `long_run`, `long_run_entry` | A long-run average |
//! | `ranks`, `levels`, `attractor` | The rule Rank |
//! | `citations` | The rule Cover: which bound shows a claim, and on which pieces of a box |
//! | `target` | What the witnesses for one system share |

mod attractor;
mod boxes;
mod citations;
mod levels;
mod long_run;
mod long_run_entry;
mod plain;
mod point;
mod ranks;
mod reduction;
mod sloped;
mod steps;
mod target;
#[cfg(test)]
mod tests;
mod time_boxes;
mod time_point;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parasyn_findings::{BoxElaborator, Elaborator, PointTask, Posed, Reductions, Rejection};
use parasyn_kernel::Bound;
use parasyn_model::{Budget, Interval, Rational, Stop};
use parasyn_problem::proof::Cell;
use parasyn_problem::{Enclosure, Problem};

use crate::arithmetic::Arithmetic;
use crate::transcript::Transcript;

pub use time_boxes::{graph_shows_time_bound, is_for_the_graph};
pub use time_point::CERTIFIED_PRECISION;

/// The elaborator for the evidence of parasyn's searches and certificates.
#[derive(Debug)]
pub struct WitnessMaker {
    /// The numbers in which the values of all states are worked out.
    arithmetic: Arithmetic,
    /// Whether time bounds are left to the rules in doubles.
    has_time_in_doubles: bool,
    has_met_time_bound: AtomicBool,
    transcript: Transcript,
}

impl WitnessMaker {
    /// An elaborator that works out the values of all states in this arithmetic.
    pub fn new(arithmetic: Arithmetic) -> WitnessMaker {
        WitnessMaker {
            arithmetic,
            has_time_in_doubles: false,
            has_met_time_bound: AtomicBool::new(false),
            transcript: Transcript::default(),
        }
    }

    /// The same, but it also writes its witnesses down. It must be used on one thread.
    pub fn recording(arithmetic: Arithmetic) -> WitnessMaker {
        WitnessMaker {
            transcript: Transcript::started(),
            ..WitnessMaker::new(arithmetic)
        }
    }

    /// The same, but time bounds are checked by the rules in doubles, and not by the kernel.
    pub fn with_time_in_doubles(self) -> WitnessMaker {
        WitnessMaker {
            has_time_in_doubles: true,
            ..self
        }
    }

    /// Whether any problem so far has had a time bound.
    pub fn has_met_time_bound(&self) -> bool {
        self.has_met_time_bound.load(Ordering::Relaxed)
    }

    fn note_problem(&self, problem: &Problem) {
        self.has_met_time_bound
            .fetch_or(problem.has_time_bound(), Ordering::Relaxed);
    }

    /// The witnesses that were written down. Fails if they are too many.
    pub fn into_text(self) -> Result<String, Stop> {
        self.transcript.into_text()
    }
}

impl Elaborator for WitnessMaker {
    fn at_point(&self, task: PointTask<'_>) -> Result<Vec<[Arc<Bound>; 2]>, Rejection> {
        self.note_problem(task.posed.problem());
        point::bounds(task, self.arithmetic, &self.transcript)
    }

    fn checks_time_in_doubles(&self) -> bool {
        self.has_time_in_doubles
    }

    fn time_bound_at_point(&self, task: PointTask<'_>) -> Result<Vec<Enclosure>, Rejection> {
        point::time_bounded_values(task, self.arithmetic)
    }

    fn with_boxes(
        &self,
        posed: &Posed<'_>,
        reductions: Reductions<'_>,
        budget: &Budget,
        check_boxes: &mut dyn FnMut(&dyn BoxElaborator),
    ) -> Result<(), Rejection> {
        self.note_problem(posed.problem());
        let reduced = reduction::Reduced::new(posed, reductions, budget, &self.transcript)?;
        check_boxes(&boxes::Boxes::new(&reduced, self.arithmetic, budget));
        self.transcript.end_problem();
        Ok(())
    }

    fn note_valuation(&self, problem: &Problem, valuation: &[Rational]) {
        self.transcript.valuation(problem, valuation);
    }

    fn note_cover(&self, problem: &Problem, root: &[Interval], cells: &[Cell]) {
        self.transcript.cover(problem, root, cells);
    }
}
