//! `check` and `sample`: the value of each property, at one valuation or at each point of a grid.
//!
//! Each name that is given a value or a range is an *axis* of the grid. For the axes of constants,
//! a model is built at every point. For the axes of parameters, one model is built with those
//! parameters *open*, that is as symbols without a value, and evaluated at every point.
//!
//! A *stop* is the end of the run at a limit on time or memory, or by cancellation. A `Fault` is
//! the verifier's error, which becomes the public [`Error`] at the end of a call.

use std::ops::{ControlFlow, Range};

use parasyn_checker::Passes;
use parasyn_evaluation::{Accuracy, Concurrency, Prepared, PropertyValue};
use parasyn_model::Rational;
use parasyn_syntax::ast::{Name, ValueSet};
use parasyn_syntax::{Bindings, Setting, Term, Type, parse};
use parasyn_verifier::family::open_discrete_constants;
use parasyn_verifier::{
    Error as Fault, Extent, HoleAssignment, HoleValues, Input, Loaded, ModelFile, Property, Result,
    Run, Stage, load_with,
};
use rayon::prelude::*;

use super::axis::{self, Axis, GridPoint};
use super::grid::Grid;
use super::open_family::OpenFamily;
use super::sensitivity::derivatives;
use crate::answers::describe;
use crate::answers::parts::{PropertyResult, Valuation};
use crate::answers::values::{Collected, Values};
use crate::error::Error;
use crate::model::Model;
use crate::observed::Confidence;
use crate::question::Question;
use crate::search::valuation::value_proofs::DoublesThenExact;

/// The points of a grid are evaluated in parallel, in batches of this size. After a stop no further
/// batch is begun, so the remaining points cost no time. A batch is large enough to keep all
/// threads busy.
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

impl Model {
    /// The value of each property, with proven bounds. The question must give every parameter a
    /// value.
    pub fn check(&self, question: &Question) -> std::result::Result<Values, Error> {
        let values: Values = self.check_with(question, &CheckOptions::default())?;
        match values.failures.first() {
            Some(failure) => Err(failure.clone()),
            None => Ok(values),
        }
    }

    /// [`Model::check`] with options. One property's failure does not fail the call, but is listed
    /// in [`Values::failures`]. With ranges among the constants, the model is built for each
    /// combination.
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
                samples: None,
                run,
            }
            .values()
        })
    }

    /// Like [`Model::check_with`], but the model is built once for all values of its parameters. A
    /// parameter without a value or a range gets `points` values across the region. A discrete
    /// one gets all its values, with a build for each.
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
                samples: Some(points),
                run,
            }
            .values()
            .map(|values| Values {
                confidence: Confidence::of(&question.input),
                ..values
            })
        })
    }
}

/// One call of `check` or `sample`.
struct Sweep<'a> {
    /// The model.
    file: &'a ModelFile,
    /// The properties, the constants and the valuation.
    input: &'a Input,
    /// How exactly to evaluate.
    options: &'a CheckOptions,
    /// Tells the two commands apart. For `sample`, it is the number of values for each parameter
    /// that the user gave none. It is `None` for `check`, where such a parameter is an error if a
    /// result depends on it.
    samples: Option<usize>,
    /// The limits of the call.
    run: &'a Run,
}

/// One of the models that a sweep builds.
struct SweptModel<'a> {
    /// The axes of the constants.
    constants: &'a [Axis],
    /// This model's point on them.
    constant_values: &'a GridPoint,
    /// Its values for the discrete parameters that the user has left open.
    assignment: HoleAssignment,
    /// How many combinations those have.
    member_count: usize,
}

/// What the evaluation at one point of the grid gives.
enum PointOutcome {
    /// A result for each property, or why it has none.
    Evaluated(Vec<Result<PropertyResult>>),
    /// The model is no Markov model there, as when a probability is negative.
    IllDefined(Fault),
    /// The region excludes the point.
    OutsideTheRegion,
}

impl Sweep<'_> {
    /// Decides which axes stay open as parameters, and evaluates the grid.
    fn values(&self) -> Result<Values> {
        self.validate()?;
        let run: &Run = self.run;
        let mut constants: Vec<Axis> = axis::parse_all(&self.input.constants, run)?;
        let mut parameters: Vec<Axis> = axis::parse_all(&self.input.at, run)?;

        // The valuation may also give values to int and bool constants (the discrete parameters).
        // These cannot stay open, so their axes move to `constants`.
        if !parameters.is_empty() {
            let discrete: Vec<(Name, Type)> = open_discrete_constants(self.file, self.input, run)?;
            constants.extend(parameters.extract_if(.., |axis| {
                discrete.iter().any(|(name, _)| name.text == axis.name.text)
                    || self.samples_a_set(axis)
            }));
        }
        // A grid that is too large is rejected before anything is built.
        axis::point_count(constants.iter().chain(&parameters), run)?;

        let (kept_open, fixed): (Vec<Axis>, Vec<Axis>) = constants
            .iter()
            .cloned()
            .partition(|axis| self.should_stay_open(axis));
        let passes = Passes::default();
        let attempt: Result<Values> = self.evaluate_grid(
            &fixed,
            &[kept_open.as_slice(), &parameters].concat(),
            &passes,
        );

        // A double that a guard or a bound uses cannot stay open, which shows only as a failure of
        // the attempt. So any failure leads to a second attempt that builds the model for each
        // value. The exceptions are a stop, and a request for derivatives, which exist only by open
        // parameters.
        let has_failed: bool = !attempt
            .as_ref()
            .is_ok_and(|values| values.failures.is_empty());
        if has_failed
            && !kept_open.is_empty()
            && !self.options.sensitivity
            && run.budget.check().is_ok()
        {
            tracing::info!(
                "evaluation with open parameters failed, so the model is built for each value"
            );
            return self.evaluate_grid(&constants, &parameters, &passes);
        }
        attempt
    }

    /// Rejects a precision outside (0, 1], and fewer than 2 samples, which could not include both
    /// ends of a range.
    fn validate(&self) -> Result<()> {
        let precision: f64 = self.options.precision;
        if !(precision > 0.0 && precision <= 1.0) {
            return Err(Fault::input(format!(
                "the precision must be above 0 and at most 1, not {precision}"
            )));
        }
        if self.samples.is_some_and(|samples| samples < 2) {
            return Err(Fault::input(
                "a grid needs at least 2 points across each range",
            ));
        }
        Ok(())
    }

    /// Whether an axis that was given as a constant is better treated as a parameter: because its
    /// derivative is wanted, or because `sample` can then serve all its values with one build.
    /// `check` builds a model for each value.
    fn should_stay_open(&self, axis: &Axis) -> bool {
        let benefits_from_staying_open: bool =
            self.options.sensitivity || (self.samples.is_some() && axis.is_ranged());
        benefits_from_staying_open
            && !self.samples_a_set(axis)
            && axis.can_be_a_parameter(self.file, self.input)
    }

    /// Whether `sample` would go through a set of values for this name, unless it is a constant.
    fn samples_a_set(&self, axis: &Axis) -> bool {
        let mut sets: Vec<ValueSet> = self
            .file
            .sketch()
            .map_or(Vec::new(), |sketch| sketch.region.sets.clone());
        // An error in the region is reported when the grid is planned.
        for text in &self.input.region {
            sets.extend(
                parse::region(&text.source(self.run)).map_or(Vec::new(), |region| region.sets),
            );
        }
        self.samples.is_some() && sets.iter().any(|set| set.name.text == axis.name.text)
    }

    /// Builds a model at each point of the `constants`, and evaluates it at each point of the
    /// `parameters`. `passes` keeps uniformisations from which a later time bound can resume.
    fn evaluate_grid(
        &self,
        constants: &[Axis],
        parameters: &[Axis],
        passes: &Passes,
    ) -> Result<Values> {
        let run: &Run = self.run;
        let model_count: usize = axis::point_count(constants, run)?;
        tracing::info!(
            models = model_count,
            exact = self.options.exact,
            precision = self.options.precision,
            "evaluating the properties"
        );

        let mut collected = Collected::default();
        for number in 0..model_count {
            let constant_values: GridPoint = axis::point(constants, number);
            let open: OpenFamily = self.open_family(&constant_values)?;
            let members: Vec<HoleValues> = open.members(run)?;
            for member in &members {
                let model = SweptModel {
                    constants,
                    constant_values: &constant_values,
                    assignment: open.family.assignment(member),
                    member_count: members.len(),
                };
                let outcome = self.evaluate_model(&model, parameters, passes, &mut collected);
                if open.unless_left_out(member, outcome, run)? == Some(ControlFlow::Break(())) {
                    return collected.into_values(run);
                }
            }
        }
        collected.into_values(run)
    }

    /// The discrete parameters through whose values `sample` goes. `check` has none.
    fn open_family(&self, constant_values: &GridPoint) -> Result<OpenFamily> {
        match self.samples {
            Some(_) => OpenFamily::given(self.file, self.input, constant_values.clone(), self.run),
            None => Ok(OpenFamily::default()),
        }
    }

    /// Builds one model, and evaluates it at each point of the `parameters`. Breaks after a stop.
    fn evaluate_model(
        &self,
        model: &SweptModel<'_>,
        parameters: &[Axis],
        passes: &Passes,
        collected: &mut Collected,
    ) -> Result<ControlFlow<()>> {
        let run: &Run = self.run;
        let values: GridPoint =
            [model.constant_values.as_slice(), &model.assignment.bindings].concat();
        let loaded: Loaded = match self.load(&values, collected.previous.take()) {
            // A stop must not lose the results so far.
            Err(stop) if !collected.results.is_empty() && run.budget.check().is_err() => {
                collected.failures.push(stop);
                return Ok(ControlFlow::Break(()));
            }
            outcome => outcome?,
        };

        let input = Input {
            assignment: model.assignment.clone(),
            ..self.input.clone()
        };
        let prepared = Prepared::new(&loaded, passes, run);
        let grid = Grid::plan(&prepared, &input, parameters, self.samples, run)?;
        // The results of the whole sweep, if every model has this grid and no point is left
        // out. A stop that comes after that many results has lost nothing, and is not reported.
        let point_count: usize = axis::point_count(model.constants.iter().chain(&grid.axes), run)?;
        let expected_results: usize =
            axis::within_limit(point_count * model.member_count, run)? * loaded.properties.len();
        tracing::debug!(
            states = loaded.space.model.graph.state_count(),
            points = grid.point_count,
            "evaluating one model"
        );

        // A result is labelled only with the axes that have a range.
        let mut shown_constants: Valuation =
            axis::ranged_values(model.constants, model.constant_values);
        shown_constants.0.extend(model.assignment.texts());
        collected.discrete = model.assignment.texts().map(|(name, _)| name).collect();
        self.collect_points(&prepared, &grid, &shown_constants, collected)?;
        // Called only for its effect: it adds the warnings of this model to `run`, from which
        // `into_values` takes them.
        loaded.warnings(run);

        if let Err(stop) = run.budget.check()
            && collected.results.len() < expected_results
        {
            collected
                .failures
                .push(Fault::stopped(stop, ", so the grid is incomplete"));
            return Ok(ControlFlow::Break(()));
        }
        collected.previous = Some(loaded);
        Ok(ControlFlow::Continue(()))
    }

    /// Builds the model for these values of the constants, as far as the properties need it.
    fn load(&self, constant_values: &GridPoint, previous: Option<Loaded>) -> Result<Loaded> {
        let bindings = Bindings {
            values: constant_values.clone(),
            // The constants whose values in the file the user has discarded, to make them
            // parameters.
            opened: self.input.opened.clone(),
            holes: Vec::new(),
        };
        let loaded: Loaded = load_with(
            self.file,
            self.input,
            bindings,
            Extent::Needed,
            previous,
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

    /// Evaluates one model at the points of its grid in order, until the run is stopped.
    ///
    /// Ill-defined points are left out with a warning. But if this model has only one point and is
    /// ill defined there, the whole call fails with the reason, even in a sweep over constants.
    fn collect_points(
        &self,
        prepared: &Prepared<'_>,
        grid: &Grid,
        shown_constants: &Valuation,
        collected: &mut Collected,
    ) -> Result<()> {
        for first in (0..grid.point_count).step_by(POINTS_PER_BATCH) {
            // The first batch is begun even after a stop. A single point then still gets a result
            // for each property, which reports the stop if it has no value.
            if first > 0 && self.run.budget.check().is_err() {
                break;
            }
            for (point, outcome) in self.evaluate_batch(prepared, grid, first) {
                match outcome? {
                    PointOutcome::Evaluated(results) => {
                        let mut at: Valuation = shown_constants.clone();
                        at.0.extend(axis::ranged_values(&grid.axes, &point).0);
                        collected.add(prepared.loaded, results, at);
                    }
                    PointOutcome::IllDefined(fault) if grid.point_count == 1 => return Err(fault),
                    PointOutcome::IllDefined(_) => self
                        .run
                        .warn("points at which the model is ill defined were left out"),
                    // The points of a sampled axis were chosen by `Grid::plan` and not by the user,
                    // so skipping some needs no warning.
                    PointOutcome::OutsideTheRegion if grid.has_sampled_axes => {}
                    PointOutcome::OutsideTheRegion => {
                        self.run.warn("points outside the region were left out")
                    }
                }
            }
        }
        Ok(())
    }

    /// Evaluates the batch that begins with the point numbered `first`. After a stop, its remaining
    /// points are left out, unless the grid has only one.
    fn evaluate_batch(
        &self,
        prepared: &Prepared<'_>,
        grid: &Grid,
        first: usize,
    ) -> Vec<(GridPoint, Result<PointOutcome>)> {
        // A single evaluation reports its stages to the run itself (`Concurrency::Alone`). Parallel
        // ones report none, so a batch is timed as one stage.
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

    /// The point with this number, and its outcome.
    fn evaluate_numbered(
        &self,
        prepared: &Prepared<'_>,
        grid: &Grid,
        number: usize,
    ) -> (GridPoint, Result<PointOutcome>) {
        let point: GridPoint = axis::point(&grid.axes, number);
        let outcome: Result<PointOutcome> = self.evaluate_point(prepared, grid, &point);
        (point, outcome)
    }

    /// Evaluates all properties at one point. It fails only if the point does not fit the model's
    /// parameters.
    fn evaluate_point(
        &self,
        prepared: &Prepared<'_>,
        grid: &Grid,
        point: &GridPoint,
    ) -> Result<PointOutcome> {
        let Some(valuation) = grid.valuation(prepared, point)? else {
            return Ok(PointOutcome::OutsideTheRegion);
        };
        let concurrency = if grid.point_count == 1 {
            Concurrency::Alone
        } else {
            Concurrency::AmongOthers
        };
        let values: Vec<Result<PropertyValue>> = match prepared.evaluate(
            &valuation,
            self.accuracy(),
            &DoublesThenExact,
            self.run,
            concurrency,
        ) {
            Ok(values) => values,
            // `evaluate` fails as a whole only for this reason. Stops are among the `values`.
            Err(fault) => return Ok(PointOutcome::IllDefined(fault)),
        };

        let mut results = Vec::<Result<PropertyResult>>::with_capacity(values.len());
        for (value, property) in values.into_iter().zip(&prepared.loaded.properties) {
            results
                .push(value.and_then(|value| {
                    self.describe(prepared.loaded, property, &value, &valuation)
                }));
        }
        Ok(PointOutcome::Evaluated(results))
    }

    /// The result for a property's value, with its derivatives if they are wanted.
    fn describe(
        &self,
        loaded: &Loaded,
        property: &Property,
        value: &PropertyValue,
        valuation: &[Rational],
    ) -> Result<PropertyResult> {
        let mut result: PropertyResult =
            describe::property_result(&loaded.space, &property.text, value, self.accuracy());
        if self.options.sensitivity {
            let term: &Term = property.term.as_ref().map_err(Fault::clone)?;
            result.sensitivity = Some(derivatives(loaded, term, valuation, self.run)?);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::coin;

    #[test]
    fn a_sweep_leaves_out_the_points_where_the_model_is_ill_defined() {
        let question = Question::new()
            .constants("p=0.5:0.5:1.5")
            .property("P=? [F s=1]");
        let values = coin()
            .sample(&question, &CheckOptions::default(), 2)
            .unwrap();
        let found: Vec<f64> = values
            .results
            .iter()
            .map(|result| result.value.unwrap())
            .collect();
        assert_eq!(found, [0.5, 1.0]);
        assert!(
            values
                .warnings
                .iter()
                .any(|warning| warning.contains("ill defined"))
        );
    }

    #[test]
    fn a_single_ill_defined_point_fails_the_call() {
        assert!(
            coin()
                .check(&Question::new().at("p=1.5").property("P=? [F s=1]"))
                .is_err()
        );
    }
}
