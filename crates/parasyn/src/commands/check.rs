//! `check` and `sample`: plan the points, evaluate each, and collect the results.

use std::ops::Range;

use parasyn_model::Rational;
use parasyn_syntax::Bindings;
use parasyn_syntax::Setting;
use parasyn_verifier::evaluation::{Accuracy, Prepared, PropertyValue};
use parasyn_verifier::family::open_discrete_constants;
use parasyn_verifier::{
    Error as Fault, Extent, Input, Loaded, ModelFile, Property, Result, Run, Stage, load_with,
};
use rayon::prelude::*;
use serde::Serialize;

use super::grid::{self, Axis, Grid, Point};
use super::sensitivity::derivatives;
use crate::answers::describe;
use crate::answers::parts::{ModelSize, PropertyResult, Valuation};
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use crate::search::valuation::value_proofs::DoublesThenExact;

/// The points of a grid are evaluated in batches, so that a stop need not pass over all that are left. This many keep
/// all threads busy.
const POINTS_PER_BATCH: usize = 4096;

/// The options of [`Model::check_with`] and [`Model::sample`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CheckOptions {
    /// Asks for exact rationals.
    pub exact: bool,
    /// How far apart the proven bounds may be, as a share of the value. The default is 1e-6.
    pub precision: f64,
    /// Asks for the derivatives by the parameters.
    pub sensitivity: bool,
}

impl Default for CheckOptions {
    fn default() -> CheckOptions {
        CheckOptions {
            exact: false,
            precision: 1e-6,
            sensitivity: false,
        }
    }
}

/// The answer of [`Model::check`] and [`Model::sample`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Values {
    /// The model that was built; the last one, if there were several.
    pub model: ModelSize,
    /// One for each property, in order; with ranges, so for each point.
    pub results: Vec<PropertyResult>,
    /// Things that the user should know, such as deadlocks or rounded constants.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// Why some results have no value, or some points no results.
    #[serde(skip)]
    pub failures: Vec<Error>,
}

impl Model {
    /// The value of each property, with proven bounds. The question must give every parameter a value.
    pub fn check(&self, question: &Question) -> std::result::Result<Values, Error> {
        let values: Values = self.check_with(question, &CheckOptions::default())?;
        values.failures.first().cloned().map_or(Ok(values), Err)
    }

    /// [`Model::check`] with options. One property's failure does not fail the call, but is listed in
    /// [`Values::failures`]. With ranges among the constants, the model is built for each combination.
    pub fn check_with(
        &self,
        question: &Question,
        options: &CheckOptions,
    ) -> std::result::Result<Values, Error> {
        question.control.call(|run| {
            Sweep {
                file: self.file(),
                input: &question.input,
                options,
                points: None,
                run,
            }
            .values()
        })
    }

    /// Like [`Model::check_with`], but the model is built once for all values of its parameters. A parameter without
    /// a value or a range gets `points` values across the region.
    pub fn sample(
        &self,
        question: &Question,
        options: &CheckOptions,
        points: usize,
    ) -> std::result::Result<Values, Error> {
        question.control.call(|run| {
            Sweep {
                file: self.file(),
                input: &question.input,
                options,
                points: Some(points),
                run,
            }
            .values()
        })
    }
}

struct Sweep<'a> {
    file: &'a ModelFile,
    input: &'a Input,
    options: &'a CheckOptions,
    /// For each parameter that has no value, if those are sampled.
    points: Option<usize>,
    run: &'a Run,
}

enum PointOutcome {
    /// A result for each property, or why it has none.
    Evaluated(Vec<Result<PropertyResult>>),
    IllDefined(Fault),
    OutsideTheRegion,
}

#[derive(Default)]
struct Collected {
    model: Option<ModelSize>,
    results: Vec<PropertyResult>,
    failures: Vec<Fault>,
}

impl Sweep<'_> {
    fn values(&self) -> Result<Values> {
        let (
            run,
            &CheckOptions {
                precision,
                sensitivity,
                ..
            },
        ) = (self.run, self.options);
        if !(precision > 0.0 && precision <= 1.0) {
            return Err(Fault::input(format!(
                "the precision must be above 0 and at most 1, not {precision}"
            )));
        }
        if self.points.is_some_and(|points| points < 2) {
            return Err(Fault::input(
                "a grid needs at least 2 points across each range",
            ));
        }
        let (mut constants, mut given) = (
            grid::axes(&self.input.constants, run)?,
            grid::axes(&self.input.at, run)?,
        );
        // A valuation may give discrete parameters too, and the model is built for those.
        let discrete = if given.is_empty() {
            Vec::new()
        } else {
            open_discrete_constants(self.file, self.input, run)?
        };
        constants.extend(given.extract_if(.., |axis| {
            discrete.iter().any(|open| open.0.text == axis.name.text)
        }));
        grid::point_count(constants.iter().chain(&given), run)?;
        let can_stay_open = |axis: &Axis| {
            (sensitivity || (self.points.is_some() && axis.is_ranged()))
                && grid::is_parameter(self.file, self.input, &axis.name.text)
        };
        let (opened, fixed): (Vec<Axis>, Vec<Axis>) =
            constants.iter().cloned().partition(can_stay_open);
        let attempt: Result<Values> = self.over(&fixed, &[opened.as_slice(), &given].concat());
        // A double that a guard or a bound uses cannot stay open, and the model is then built for each of its values.
        match attempt {
            Ok(values) if values.failures.is_empty() => Ok(values),
            _ if !opened.is_empty() && !sensitivity && run.budget.check().is_ok() => {
                self.over(&constants, &given)
            }
            outcome => outcome,
        }
    }

    /// Builds a model for each combination of the `constants`, and evaluates it for each one of the `parameters`.
    fn over(&self, constants: &[Axis], parameters: &[Axis]) -> Result<Values> {
        let (run, mut collected) = (self.run, Collected::default());
        let mut earlier: Option<Loaded> = None;
        for number in 0..grid::point_count(constants, run)? {
            let bound: Point = grid::point(constants, number);
            let loaded: Loaded = match self.load(&bound, earlier.take()) {
                Err(stopped) if !collected.results.is_empty() && run.budget.check().is_err() => {
                    collected.failures.push(stopped);
                    break;
                }
                outcome => outcome?,
            };
            let prepared: Prepared<'_> = Prepared::new(&loaded, run);
            let grid: Grid = Grid::plan(&prepared, self.input, parameters, self.points, run)?;
            let expected: usize = grid::point_count(constants.iter().chain(&grid.axes), run)?
                * loaded.properties.len();
            for (point, outcome) in self.evaluate_all(&prepared, &grid) {
                let at: Valuation = grid::ranged_values(
                    constants
                        .iter()
                        .zip(&bound)
                        .chain(grid.axes.iter().zip(&point)),
                );
                match outcome? {
                    PointOutcome::Evaluated(results) => collected.add(&loaded, results, at),
                    PointOutcome::IllDefined(fault) if grid.point_count == 1 => return Err(fault),
                    PointOutcome::IllDefined(_) => {
                        run.warn("points at which the model is ill defined were left out")
                    }
                    PointOutcome::OutsideTheRegion if grid.axes.len() == parameters.len() => {
                        run.warn("points outside the region were left out")
                    }
                    PointOutcome::OutsideTheRegion => {}
                }
            }
            loaded.warnings(run);
            if let Some(stop) = run
                .budget
                .check()
                .err()
                .filter(|_| collected.results.len() < expected)
            {
                collected
                    .failures
                    .push(Fault::stopped(stop, ", so the grid is incomplete"));
                break;
            }
            earlier = Some(loaded);
        }
        collected.into_values(run)
    }

    fn load(&self, constants: &Point, earlier: Option<Loaded>) -> Result<Loaded> {
        let bindings: Bindings = Bindings {
            values: constants.clone(),
            opened: self.input.opened.clone(),
        };
        let loaded: Loaded = load_with(
            self.file,
            self.input,
            bindings,
            Extent::Needed,
            earlier,
            self.run,
        )?;
        if loaded.properties.is_empty() {
            return Err(Fault::input("there is no property to evaluate").with_hint(
                "give a property file, or add one",
                Setting::Property,
                "",
            ));
        }
        Ok(loaded)
    }

    /// The points in order, until the run is stopped.
    fn evaluate_all(
        &self,
        prepared: &Prepared<'_>,
        grid: &Grid,
    ) -> impl Iterator<Item = (Point, Result<PointOutcome>)> {
        (0..grid.point_count)
            .step_by(POINTS_PER_BATCH)
            .take_while(|&first| first == 0 || self.run.budget.check().is_ok())
            .flat_map(|first| self.evaluate_batch(prepared, grid, first))
    }

    /// After a stop, a point is left out however cheap it is.
    fn evaluate_batch(
        &self,
        prepared: &Prepared<'_>,
        grid: &Grid,
        first: usize,
    ) -> Vec<(Point, Result<PointOutcome>)> {
        if grid.point_count == 1 {
            return vec![self.evaluate_numbered(prepared, grid, 0)];
        }
        let numbers: Range<usize> = first..grid.point_count.min(first + POINTS_PER_BATCH);
        self.run.timed(Stage::Verify, || {
            numbers
                .into_par_iter()
                .filter(|_| self.run.budget.check().is_ok())
                .map(|number| self.evaluate_numbered(prepared, grid, number))
                .collect()
        })
    }

    fn evaluate_numbered(
        &self,
        prepared: &Prepared<'_>,
        grid: &Grid,
        number: usize,
    ) -> (Point, Result<PointOutcome>) {
        let point: Point = grid::point(&grid.axes, number);
        let outcome: Result<PointOutcome> = self.evaluate(prepared, grid, &point);
        (point, outcome)
    }

    fn evaluate(
        &self,
        prepared: &Prepared<'_>,
        grid: &Grid,
        point: &Point,
    ) -> Result<PointOutcome> {
        let Some(valuation) = grid.valuation(prepared, point)? else {
            return Ok(PointOutcome::OutsideTheRegion);
        };
        let values = match prepared.evaluate(
            &valuation,
            self.accuracy(),
            &DoublesThenExact,
            self.run,
            grid.point_count == 1,
        ) {
            Ok(values) => values.into_iter().zip(&prepared.loaded.properties),
            Err(fault) => return Ok(PointOutcome::IllDefined(fault)),
        };
        Ok(PointOutcome::Evaluated(
            values
                .map(|(value, property)| {
                    self.result(prepared.loaded, property, &value?, &valuation)
                })
                .collect(),
        ))
    }

    fn result(
        &self,
        loaded: &Loaded,
        property: &Property,
        value: &PropertyValue,
        valuation: &[Rational],
    ) -> Result<PropertyResult> {
        let mut result: PropertyResult =
            describe::property_result(&loaded.space, &property.text, value, self.accuracy());
        if self.options.sensitivity {
            result.sensitivity = Some(derivatives(
                loaded,
                property.term.as_ref().map_err(Fault::clone)?,
                valuation,
                self.run,
            )?);
        }
        Ok(result)
    }

    fn accuracy(&self) -> Accuracy {
        Accuracy {
            exact: self.options.exact,
            precision: self.options.precision,
        }
    }
}

impl Collected {
    fn add(&mut self, loaded: &Loaded, outcomes: Vec<Result<PropertyResult>>, at: Valuation) {
        let at: Option<Valuation> = Some(at).filter(|at| !at.0.is_empty());
        for (outcome, property) in outcomes.into_iter().zip(&loaded.properties) {
            let result: PropertyResult =
                outcome.unwrap_or_else(|fault| self.note_failure(property, fault));
            self.results.push(PropertyResult {
                name: property.name.clone(),
                at: at.clone(),
                ..result
            });
        }
        self.model = Some(describe::size_of(&loaded.space.model));
    }

    /// Returns an entry that names the failure.
    fn note_failure(&mut self, property: &Property, fault: Fault) -> PropertyResult {
        let (message, is_stopped) = (fault.to_string(), matches!(fault, Fault::Stopped(..)));
        if !self
            .failures
            .iter()
            .any(|known| known.to_string() == message)
        {
            self.failures.push(fault);
        }
        let (unknown, error) = if is_stopped {
            (Some(message), None)
        } else {
            (None, Some(message))
        };
        PropertyResult {
            property: property.text.clone(),
            unknown,
            error,
            ..PropertyResult::default()
        }
    }

    /// A failure that leaves no other result fails the call.
    fn into_values(mut self, run: &Run) -> Result<Values> {
        match (self.model, self.results.len(), self.failures.len()) {
            (None, _, 0) => Err(Fault::input(
                "no point of the grid is in the region and well defined",
            )),
            (None, ..) | (_, 1, 1) => Err(self.failures.swap_remove(0)),
            (Some(model), ..) => {
                let failures: Vec<Error> = self
                    .failures
                    .into_iter()
                    .map(|fault| Error::new(fault, run))
                    .collect();
                Ok(Values {
                    model,
                    results: self.results,
                    warnings: run.warnings(),
                    failures,
                })
            }
        }
    }
}
