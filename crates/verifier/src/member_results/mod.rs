//! A question with discrete parameters is one question for each combination, its *variants*. A survey keeps account
//! of them, and joins their verdicts into one.

mod enumeration;
mod join;
mod member;

use std::collections::BTreeMap;

use parasyn_syntax::Nature;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::family::Family;
use crate::input::Input;
use crate::input::assignment::Point;
use crate::input::model_file::ModelFile;
use crate::question::compile::{CompiledQuestion, compile};
use crate::run::{Run, Stage};

pub use enumeration::{EnumeratedOptimum, MemberBound};
pub use member::MemberResult;

pub struct MemberResults<'a> {
    pub file: &'a ModelFile,
    pub input: &'a Input,
    pub family: &'a Family,
    /// Every combination; `None` if there are too many to cover.
    pub points: Option<Vec<Point>>,
    pub(crate) parts: BTreeMap<Point, MemberResult>,
    /// Those whose region is empty or whose model is ill defined, each with the error that says so.
    pub(crate) left_out: BTreeMap<Point, Error>,
    /// Why the first combination that was given up could not be done.
    pub stop: Option<Error>,
}

enum Visit<T> {
    Done(T),
    LeftOut(Error),
    Stopped(Error),
}

impl<'a> MemberResults<'a> {
    pub fn new(file: &'a ModelFile, input: &'a Input, family: &'a Family) -> MemberResults<'a> {
        let (parts, left_out) = (BTreeMap::new(), BTreeMap::new());
        MemberResults {
            file,
            input,
            family,
            points: family.all(),
            parts,
            left_out,
            stop: None,
        }
    }

    pub fn member(&self, point: &[i32], run: &Run) -> Result<CompiledQuestion> {
        compile(
            self.file,
            &Input {
                assignment: self.family.assignment(point),
                ..self.input.clone()
            },
            run,
        )
    }

    /// Compiles the variants in parallel, and works on each with a run of its own. `None` for one that is left out or
    /// given up.
    pub fn visit<T: Send>(
        &mut self,
        points: &[Point],
        run: &Run,
        work: impl Fn(CompiledQuestion, &Run) -> Result<T> + Sync,
    ) -> Result<Vec<Option<T>>> {
        let visits: Vec<Result<Visit<T>>> = run.timed(Stage::Search, || {
            points
                .par_iter()
                .map(|point| self.visit_one(point, &run.helper(), &work))
                .collect()
        });
        let mut results: Vec<Option<T>> = Vec::new();
        for (point, visit) in points.iter().zip(visits) {
            results.push(match visit.map_err(|error| self.placed(error, point))? {
                Visit::Done(result) => Some(result),
                Visit::LeftOut(error) => self.left_out.insert(point.clone(), error).and(None),
                Visit::Stopped(error) => {
                    self.note_stop(error, point);
                    None
                }
            });
        }
        Ok(results)
    }

    fn visit_one<T>(
        &self,
        point: &[i32],
        run: &Run,
        work: impl Fn(CompiledQuestion, &Run) -> Result<T>,
    ) -> Result<Visit<T>> {
        if !self.family.admits(point) {
            return Err(Error::rejected("this is outside the region"));
        }
        let outcome: Result<T> = match run
            .budget
            .check()
            .map_err(Error::from)
            .and_then(|()| self.member(point, run))
        {
            Err(error)
                if matches!(
                    error.nature(),
                    Some(Nature::IllDefined | Nature::EmptyRegion)
                ) =>
            {
                return Ok(Visit::LeftOut(error));
            }
            compiled => compiled.and_then(|compiled| work(compiled, run)),
        };
        match outcome {
            Err(error @ Error::Stopped(..)) => Ok(Visit::Stopped(error)),
            outcome => outcome.map(Visit::Done),
        }
    }

    /// Keeps why a combination was given up, if it is the first.
    pub fn note_stop(&mut self, error: Error, point: &[i32]) {
        if self.stop.is_none() {
            self.stop = Some(self.placed(error, point));
        }
    }

    /// How many combinations are known to have an empty region or an ill-defined model.
    pub fn left_out_count(&self) -> usize {
        self.left_out.len()
    }

    /// Replaces what was known of its combination.
    pub fn record(&mut self, part: MemberResult) {
        self.parts.insert(part.point.clone(), part);
    }

    pub fn parts(&self) -> impl Iterator<Item = &MemberResult> {
        self.parts.values()
    }

    /// Whether every combination is accounted for.
    pub(crate) fn is_complete(&self) -> bool {
        self.points.is_some() && self.missing().next().is_none()
    }

    fn missing(&self) -> impl Iterator<Item = &Point> {
        self.points
            .iter()
            .flatten()
            .filter(|point| !self.parts.contains_key(*point) && !self.left_out.contains_key(*point))
    }

    fn ill_defined(&self) -> impl Iterator<Item = (&Point, &Error)> {
        self.left_out
            .iter()
            .filter(|entry| entry.1.nature() == Some(Nature::IllDefined))
    }

    /// For when no variant has given anything.
    pub fn failure(&self) -> Error {
        if let Some(stop) = &self.stop {
            return stop.clone();
        }
        match self.ill_defined().next().or(self.left_out.iter().next()) {
            Some((_, error))
                if self.left_out.len() > 1
                    && self
                        .left_out
                        .values()
                        .all(|other| other.to_string() == error.to_string()) =>
            {
                error.clone()
            }
            Some((point, error)) => self.placed(error.clone(), point),
            None if self.points.is_some() => Family::empty(),
            None => Error::undecided(
                "no whole numbers were found that meet all inequalities of the region",
            ),
        }
    }

    /// Says what was left out as ill defined.
    pub fn warn_of_gaps(&self, run: &Run) {
        let Some((point, error)) = self.ill_defined().next() else {
            return;
        };
        let (count, first) = (self.ill_defined().count(), self.family.assignment(point));
        run.warn(match count {
            1 => format!("{first} is left out, since the model is ill defined there: {error}"),
            _ => format!(
                "{count} combinations are left out, since the model is ill defined there; with {first}: {error}"
            ),
        });
    }

    fn placed(&self, error: Error, point: &[i32]) -> Error {
        if point.is_empty() {
            error
        } else {
            error.within(&format!("with {}: ", self.family.assignment(point)))
        }
    }
}
