//! Smaller or tighter problems with the same values, for the searches to work on.
//!
//! The bisimulation quotient merges states that have the same values at every valuation. The
//! big-step transformation replaces paths by single transitions, which makes bounds over a box of
//! parameter values tighter: parameter lifting chooses a parameter's value anew in each state, and
//! the merged steps must share one value. A proof on the reduced problem records both, so that the
//! checker can repeat them. Neither applies to an interval model.

use std::borrow::Cow;

use parasyn_model::StateId;
use parasyn_numerics::reduction::quotient::checked_quotient;
use parasyn_problem::Problem;
use parasyn_problem::proof::{Cell, Evidence};
use parasyn_solver::{BigSteps, bisimulation_classes, with_big_steps};
use parasyn_verifier::{Run, Stage};

use crate::search::settings::boxes::Effort;

/// A problem with the reductions that were found for it.
pub struct ReducedProblem<'a> {
    /// The bisimulation quotient, or the original problem if there is none.
    pub problem: Cow<'a, Problem>,
    /// For each original state, its state in the quotient. `None` if no quotient was taken.
    classes: Option<Vec<StateId>>,
    /// The big-step transformation of `problem`, if it was asked for and changes something.
    big_steps: Option<BigSteps>,
}

impl<'a> ReducedProblem<'a> {
    /// The problem as it is.
    pub fn unreduced(problem: &'a Problem) -> ReducedProblem<'a> {
        ReducedProblem {
            problem: Cow::Borrowed(problem),
            classes: None,
            big_steps: None,
        }
    }

    /// The bisimulation quotient, with `effort` as the limit on the work of the partition
    /// refinement. The problem stays as it is if the quotient would save few states, if the model
    /// is too large for that effort, or if a scheduler is sought, which would not carry over from a
    /// quotient.
    pub fn quotient(problem: &'a Problem, effort: Effort, run: &Run) -> ReducedProblem<'a> {
        run.timed(Stage::Reduce, || {
            ReducedProblem::try_quotient(problem, effort)
        })
        .unwrap_or_else(|| ReducedProblem::unreduced(problem))
    }

    fn try_quotient(problem: &Problem, effort: Effort) -> Option<ReducedProblem<'a>> {
        if problem.model.functions.has_intervals() {
            return None;
        }
        let classes: Vec<StateId> =
            bisimulation_classes(problem, effort.allowance().bisimulation_work)?;
        // The checker applies the same test to `classes`, so a quotient that fails it is of no use.
        let quotient: Problem = checked_quotient(problem, &classes).ok()?;
        tracing::debug!(
            states = problem.model.graph.state_count(),
            classes = quotient.model.graph.state_count(),
            "took the bisimulation quotient"
        );
        Some(ReducedProblem {
            problem: Cow::Owned(quotient),
            classes: Some(classes),
            big_steps: None,
        })
    }

    /// Adds the big-step transformation, for a search over boxes.
    pub fn with_big_steps(self, run: &Run) -> ReducedProblem<'a> {
        if self.problem.model.functions.has_intervals() {
            return self;
        }
        let big_steps: Option<BigSteps> =
            run.timed(Stage::Reduce, || with_big_steps(&self.problem, &run.budget));
        ReducedProblem { big_steps, ..self }
    }

    /// The quotient alone, or `None` if none was taken.
    pub fn into_quotient(self) -> Option<Problem> {
        match self.problem {
            Cow::Owned(quotient) => Some(quotient),
            Cow::Borrowed(_) => None,
        }
    }

    /// The problem on which boxes are decided: that after all reductions.
    pub fn for_boxes(&self) -> &Problem {
        match &self.big_steps {
            Some(big_steps) => &big_steps.problem,
            None => &self.problem,
        }
    }

    /// Stores `cells`, a partition whose proofs are about [`ReducedProblem::for_boxes`], in
    /// `evidence` together with the reductions. Any earlier partition there is replaced.
    pub fn add_to_evidence(&self, cells: Vec<Cell>, evidence: &mut Evidence) {
        evidence.cells = cells;
        evidence.classes = self.classes.clone();
        evidence.rewrites = match &self.big_steps {
            Some(big_steps) => big_steps.rewrites.clone(),
            None => Vec::new(),
        };
    }
}
