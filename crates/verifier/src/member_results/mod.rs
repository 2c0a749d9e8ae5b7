//! The results for the members of a family, and the one verdict that they amount to.
//!
//! A question with discrete parameters stands for a [`Family`] of questions, with one *member* for
//! each *hole assignment*, which gives each discrete parameter a value. A member's *region* is the
//! set of valuations of the real parameters that it asks about. Each member is in one of three
//! conditions:
//!
//! - It has a [`MemberResult`]. That result may say that the checker has proven its region empty.
//! - It is *left out*: compiling it showed that its region is empty or its model ill defined, so it
//!   has no valuation that a claim could be about.
//! - It is *missing*: it was not tried, or the work on it was stopped.
//!
//! One member is enough to show that some valuation meets or violates the specifications. A claim
//! about every valuation needs that no member is missing, or else a tree of subfamilies that covers
//! them all (`by_tree`). Messages to the user call a hole
//! assignment a "combination".

mod by_tree;
mod enumeration;
mod join;
mod member;
#[cfg(test)]
mod tests;
mod wording;

use std::collections::BTreeMap;

use parasyn_syntax::ErrorKind;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::family::Family;
use crate::input::Input;
use crate::input::assignment::HoleValues;
use crate::input::model_file::ModelFile;
use crate::question::compile::{CompiledQuestion, compile};
use crate::run::{Run, Stage};
use crate::subfamilies::TreeFindings;

pub use enumeration::{EnumeratedOptimum, MemberBound};
pub use member::MemberResult;

/// What is known so far about the members of one family.
pub struct MemberResults<'a> {
    /// The model of the question.
    pub file: &'a ModelFile,
    /// The question, without a hole assignment.
    pub input: &'a Input,
    /// Its discrete parameters.
    pub family: &'a Family,
    /// The hole assignment of every member; `None` if there are too many, or listing them takes too
    /// much work.
    pub assignments: Option<Vec<HoleValues>>,
    /// The members that have a result.
    results: BTreeMap<HoleValues, MemberResult>,
    /// The members that are left out, each with the error that says why.
    pub(crate) left_out: BTreeMap<HoleValues, Error>,
    /// If present, it covers the family in place of `assignments`.
    pub(crate) tree: Option<TreeFindings>,
    /// Why the work on a member was first stopped, if it ever was.
    pub stop: Option<Error>,
}

/// How the work on one member ended, unless with an error that ends the whole question.
enum Visit<T> {
    Done(T),
    LeftOut(Error),
    Stopped(Error),
}

impl<'a> MemberResults<'a> {
    /// Starts with every member missing.
    pub fn new(file: &'a ModelFile, input: &'a Input, family: &'a Family) -> MemberResults<'a> {
        MemberResults {
            file,
            input,
            family,
            assignments: family.all(),
            results: BTreeMap::new(),
            left_out: BTreeMap::new(),
            tree: None,
            stop: None,
        }
    }

    /// Compiles the member with the hole assignment `hole_values`.
    pub fn member(&self, hole_values: &[i32], run: &Run) -> Result<CompiledQuestion> {
        let input = Input {
            assignment: self.family.assignment(hole_values),
            ..self.input.clone()
        };
        compile(self.file, &input, run)
    }

    /// Compiles the members at `assignments` in parallel, and does `work` on each. Each member gets
    /// a [`Run`] of its own, which has the limits of `run` but reports no progress. Its warnings do
    /// not reach `run`, so `work` must keep those that it needs.
    ///
    /// Returns one entry for each member. It is `None` if the member is left out or its work was
    /// stopped, which is noted in `self.left_out` or `self.stop`. Any other error is returned; the
    /// first, if there are several. No result is recorded: the caller does that with
    /// [`Self::record`].
    pub fn visit<T: Send>(
        &mut self,
        assignments: &[HoleValues],
        run: &Run,
        work: impl Fn(CompiledQuestion, &Run) -> Result<T> + Sync,
    ) -> Result<Vec<Option<T>>> {
        let visits: Vec<Result<Visit<T>>> = run.timed(Stage::Search, || {
            assignments
                .par_iter()
                .map(|hole_values| self.visit_one(hole_values, &run.helper(), &work))
                .collect()
        });

        // The outcomes are noted in the order of the members, so that timing does not affect them.
        let mut outputs = Vec::<Option<T>>::new();
        for (hole_values, visit) in assignments.iter().zip(visits) {
            match visit.map_err(|error| self.naming_member(error, hole_values))? {
                Visit::Done(output) => outputs.push(Some(output)),
                Visit::LeftOut(error) => {
                    tracing::debug!(?hole_values, %error, "left out a member");
                    self.left_out.insert(hole_values.clone(), error);
                    outputs.push(None);
                }
                Visit::Stopped(error) => {
                    tracing::debug!(?hole_values, %error, "stopped the work on a member");
                    self.note_stop(error, hole_values);
                    outputs.push(None);
                }
            }
        }
        Ok(outputs)
    }

    /// Compiles one member and does `work` on it. Fails if the hole assignment is not in the
    /// family.
    fn visit_one<T>(
        &self,
        hole_values: &[i32],
        run: &Run,
        work: impl Fn(CompiledQuestion, &Run) -> Result<T>,
    ) -> Result<Visit<T>> {
        if !self.family.admits(hole_values) {
            return Err(Error::rejected("this is outside the region"));
        }
        if let Err(stop) = run.budget.check() {
            return Ok(Visit::Stopped(stop.into()));
        }

        // Only an error of compiling leaves a member out. `work` may run an untrusted search, so
        // the same error from it does not prove that the member has no valuation.
        let outcome: Result<T> = match self.member(hole_values, run) {
            Ok(compiled) => work(compiled, run),
            Err(error) if shows_no_valuation(&error) => return Ok(Visit::LeftOut(error)),
            Err(error) => Err(error),
        };
        match outcome {
            Ok(output) => Ok(Visit::Done(output)),
            Err(error @ Error::Stopped(..)) => Ok(Visit::Stopped(error)),
            Err(error) => Err(error),
        }
    }

    /// Notes why the work on a member was stopped, unless an earlier stop is noted.
    pub fn note_stop(&mut self, error: Error, hole_values: &[i32]) {
        if self.stop.is_none() {
            self.stop = Some(self.naming_member(error, hole_values));
        }
    }

    /// The number of members that are known to have an empty region or an ill-defined model.
    pub fn left_out_count(&self) -> usize {
        self.left_out.len()
    }

    /// Stores the result for a member, in place of any earlier one.
    pub fn record(&mut self, result: MemberResult) {
        self.results.insert(result.hole_values.clone(), result);
    }

    /// Whether a member has a result.
    pub fn has_result(&self, hole_values: &HoleValues) -> bool {
        self.results.contains_key(hole_values)
    }

    /// Whether a member is known to have an empty region or an ill-defined model.
    pub fn is_left_out(&self, hole_values: &HoleValues) -> bool {
        self.left_out.contains_key(hole_values)
    }

    /// The recorded results, in the order of their hole assignments.
    pub fn iter(&self) -> impl Iterator<Item = &MemberResult> {
        self.results.values()
    }

    /// Whether every member has a result or is left out.
    fn is_complete(&self) -> bool {
        self.assignments.is_some() && self.missing().next().is_none()
    }

    /// The missing members. It yields none if the family is too large to list.
    fn missing(&self) -> impl Iterator<Item = &HoleValues> {
        self.assignments.iter().flatten().filter(|hole_values| {
            !self.results.contains_key(*hole_values) && !self.left_out.contains_key(*hole_values)
        })
    }

    /// The members that are left out since their models are ill defined.
    fn ill_defined(&self) -> impl Iterator<Item = (&HoleValues, &Error)> {
        self.left_out
            .iter()
            .filter(|(_, error)| error.kind() == Some(ErrorKind::IllDefined))
    }

    /// The error to report if no member has a result with a conclusion.
    pub fn failure(&self) -> Error {
        // A stopped member may have valuations, so no claim about the whole region can be made.
        if let Some(stop) = &self.stop {
            return stop.clone();
        }

        // An ill-defined model tells the user more than an empty region does.
        let example: Option<(&HoleValues, &Error)> = self
            .ill_defined()
            .next()
            .or(self.left_out.first_key_value());
        let Some((hole_values, error)) = example else {
            // No member was stopped or left out, so none with a valuation was found. That proves
            // the region empty only if the list of members is complete.
            return match self.assignments {
                Some(_) => Family::empty_region_error(),
                None => Error::undecided(
                    "no whole numbers were found that meet all inequalities of the region",
                ),
            };
        };

        // If all the members that are left out have the same message, naming one would suggest that
        // its hole assignment is the cause.
        let message: String = error.to_string();
        let is_common_to_all: bool = self.left_out.len() > 1
            && self
                .left_out
                .values()
                .all(|other| other.to_string() == message);
        if is_common_to_all {
            return error.clone();
        }
        self.naming_member(error.clone(), hole_values)
    }

    /// Puts the member's hole assignment before the message, if there are discrete parameters.
    fn naming_member(&self, error: Error, hole_values: &[i32]) -> Error {
        if hole_values.is_empty() {
            return error;
        }
        error.within(&format!("with {}: ", self.family.assignment(hole_values)))
    }
}

/// Whether an error of compiling shows that the member has no valuation at all.
fn shows_no_valuation(error: &Error) -> bool {
    matches!(
        error.kind(),
        Some(ErrorKind::IllDefined | ErrorKind::EmptyRegion)
    )
}
