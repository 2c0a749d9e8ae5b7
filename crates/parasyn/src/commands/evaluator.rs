//! Values and gradients at many valuations, from one build of the model. Nothing here is proven.

use std::fmt;
use std::sync::Arc;

use parasyn_model::{Budget, Condition, FunctionId, Rational, Relation, Side, Sign, Stop, Tape};
use parasyn_problem::{Domain, Problem, Quantity, Query, Specification};
use parasyn_solver::{Unsolved, Workspace};
use parasyn_syntax::{Error as SyntaxError, Setting, Term, TermKind};
use parasyn_verifier::queries::{Translator, direction};
use parasyn_verifier::{Error as Fault, Extent, Loaded, ModelFile, Result, Run, Stage, load};
use rayon::prelude::*;

use crate::answers::describe;
use crate::answers::parts::ModelSize;
use crate::control::Control;
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use crate::search::reduction::ReducedProblem;
use crate::search::settings::boxes::Effort;

/// Where the equations are iterated, and not eliminated.
const TOLERANCE: f64 = 1e-10;
/// Probabilities that miss a sum of 1 by this much are taken to have been rounded.
const ROUNDING: f64 = 1e-9;
/// Points are taken in runs, in which each solve starts from the one before. The runs do not depend on the number of
/// threads: there are this many, unless they would be longer than the second number.
const RUNS: (usize, usize) = (16, 256);

/// A model that is built once, to be evaluated in floating point. See [`Model::evaluator`].
#[derive(Clone)]
pub struct Evaluator(Arc<Built>);

struct Built {
    size: ModelSize,
    properties: Vec<String>,
    warnings: Vec<String>,
    tape: Tape,
    conditions: Vec<Condition>,
    queries: Vec<PreparedQuery>,
}

struct PreparedQuery {
    solver: parasyn_solver::Evaluator,
    /// Which initial state counts.
    side: Side,
    /// Where one of these is 0 the graph changes, and the value may have no derivative.
    functions: Vec<FunctionId>,
}

/// The answer of [`Evaluator::evaluate`]: floating point, and not proven.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimates {
    /// For each point, the value of each property. It is NaN where the model is ill defined or cannot be solved.
    pub values: Vec<f64>,
    /// For each of those, the derivative by each parameter, if they were asked for. They are NaN where the value is
    /// not finite, or where a transition or a reward vanishes.
    pub gradients: Vec<f64>,
    /// Says if some points were beyond the solver's limits, as where the model is too stiff for a time bound. Only
    /// their own results are NaN.
    pub warnings: Vec<String>,
}

/// The results at consecutive points, laid out as in [`Estimates`].
#[derive(Default)]
struct Batch {
    values: Vec<f64>,
    gradients: Vec<f64>,
    /// How many of the points were beyond the solver's limits, and why the first was.
    refused_points: usize,
    first_refusal: Option<String>,
}

impl Model {
    /// Builds the model with its parameters open, for sampling and learning. A bound stands for its value. Of several
    /// initial states, the one with the greatest value counts, or for a minimum the least.
    pub fn evaluator(&self, question: &Question) -> std::result::Result<Evaluator, Error> {
        question
            .control
            .call(|run| Ok(Evaluator(Arc::new(build(self.file(), question, run)?))))
    }
}

fn build(file: &ModelFile, question: &Question, run: &Run) -> Result<Built> {
    let loaded: Loaded = load(file, &question.input, Extent::Needed, run)?;
    if loaded.properties.is_empty() {
        return Err(Fault::input("there is no query").with_hint(
            "add one",
            Setting::Property,
            "'P=? [F \"target\"]'",
        ));
    }
    let mut model: parasyn_model::Model = loaded.space.model.clone();
    let mut specifications: Vec<Specification> = Vec::new();
    for property in &loaded.properties {
        let term: &Term = property.term.as_ref().map_err(Fault::clone)?;
        let TermKind::Operator(operator) = term.kind() else {
            return Err(SyntaxError::unsupported(
                term.span(),
                "filters, multi(...) and arithmetic in an evaluator",
            )
            .into());
        };
        let direction = direction(operator, model.kind, term.span())?;
        let query: Query = Translator {
            loaded: &loaded,
            model: &mut model,
        }
        .query(operator, direction, term.span())?;
        let quantity: Quantity = Quantity::Query(Query {
            is_stepped: query.is_better_stepped(),
            ..query
        });
        specifications.push(Specification {
            quantity,
            relation: Relation::AtLeast,
            threshold: Rational::ZERO,
        });
    }
    let whole: Problem = Problem {
        model,
        domain: Domain::of_box(Vec::new()),
        specifications,
        objective: None,
        find_scheduler: false,
    };
    let problem: Problem = ReducedProblem::quotient(&whole, Effort::Moderate, run)
        .into_quotient()
        .unwrap_or(whole);
    let table = &problem.model.functions;
    let prepared = |query: &Query| -> Result<PreparedQuery> {
        let mut functions: Vec<FunctionId> = table.distinct(query.functions());
        functions.retain(|&function| table.as_constant(function).is_none());
        // The solver outlives this call, and its limits.
        Ok(PreparedQuery {
            solver: parasyn_solver::Evaluator::new(query, table, &Budget::default())?,
            side: query.direction.side(),
            functions,
        })
    };
    Ok(Built {
        queries: run.timed(Stage::Reduce, || {
            problem
                .quantities()
                .filter_map(Quantity::query)
                .map(prepared)
                .collect::<Result<_>>()
        })?,
        size: describe::size_of(&loaded.space.model),
        properties: loaded
            .properties
            .iter()
            .map(|property| property.text.clone())
            .collect(),
        warnings: loaded.warnings(run),
        tape: Tape::new(table),
        conditions: problem.model.conditions.clone(),
    })
}

impl Evaluator {
    /// The model that was built. A point lists its `parameters` in that order.
    pub fn model(&self) -> &ModelSize {
        &self.0.size
    }

    /// The properties as written.
    pub fn properties(&self) -> &[String] {
        &self.0.properties
    }

    /// Things that the user should know, such as deadlocks or rounded constants.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// Evaluates every property at each point, in parallel.
    pub fn evaluate<P: AsRef<[f64]> + Sync>(
        &self,
        points: &[P],
        with_gradients: bool,
        control: &Control,
    ) -> std::result::Result<Estimates, Error> {
        let control: Control = if points.len() == 1 {
            control.clone().threads(1)
        } else {
            control.clone()
        };
        control.call(|run| {
            let dimension: usize = self.0.size.parameters.len();
            if let Some(point) = points
                .iter()
                .map(P::as_ref)
                .find(|point| point.len() != dimension)
            {
                return Err(Fault::input(format!(
                    "a point has {} values, and the model {dimension} parameters",
                    point.len()
                )));
            }
            let runs = points.par_chunks(points.len().div_ceil(RUNS.0).clamp(1, RUNS.1));
            let batches: Vec<Batch> = runs
                .map(|points| self.0.evaluate(points, with_gradients, run))
                .collect::<Result<_>>()?;
            Ok(join(&batches, points.len()))
        })
    }
}

fn join(batches: &[Batch], point_count: usize) -> Estimates {
    let mut estimates = Estimates {
        values: Vec::new(),
        gradients: Vec::new(),
        warnings: Vec::new(),
    };
    for batch in batches {
        estimates.values.extend(&batch.values);
        estimates.gradients.extend(&batch.gradients);
    }
    if let Some(reason) = batches
        .iter()
        .find_map(|batch| batch.first_refusal.as_ref())
    {
        let refused: usize = batches.iter().map(|batch| batch.refused_points).sum();
        estimates.warnings.push(format!(
            "results at {refused} of {point_count} points are NaN; at the first, {reason}"
        ));
    }
    estimates
}

impl Built {
    fn evaluate(
        &self,
        points: &[impl AsRef<[f64]>],
        with_gradients: bool,
        run: &Run,
    ) -> Result<Batch> {
        let mut batch = Batch::default();
        let mut weights: Vec<f64> = Vec::new();
        let mut workspaces: Vec<Workspace> =
            vec![Workspace::under(&run.budget); self.queries.len()];
        run.budget.check()?;

        for point in points.iter().map(AsRef::as_ref) {
            self.tape.evaluate(point, &mut weights);
            let is_well_defined: bool = self
                .conditions
                .iter()
                .all(|condition| holds(condition.sign, weights[condition.function.index()]));

            let mut is_refused: bool = false;
            for (prepared, workspace) in self.queries.iter().zip(&mut workspaces) {
                // What is not solved stays NaN.
                let mut value = f64::NAN;
                let mut gradient: Vec<f64> =
                    vec![f64::NAN; if with_gradients { point.len() } else { 0 }];
                if is_well_defined {
                    match self.solve(prepared, workspace, &weights, &mut value, &mut gradient) {
                        Ok(()) | Err(Unsolved::NotConverged) => {}
                        Err(Unsolved::Stopped(Stop::TooLarge(reason))) => {
                            is_refused = true;
                            batch.first_refusal.get_or_insert(reason);
                        }
                        Err(Unsolved::Stopped(stop)) => return Err(stop.into()),
                    }
                }
                batch.values.push(value);
                batch.gradients.extend(gradient);
            }
            batch.refused_points += usize::from(is_refused);
        }
        Ok(batch)
    }

    /// Sets `value`, and then `gradient` unless that is empty or the value has no derivative.
    fn solve(
        &self,
        prepared: &PreparedQuery,
        workspace: &mut Workspace,
        weights: &[f64],
        value: &mut f64,
        gradient: &mut Vec<f64>,
    ) -> std::result::Result<(), Unsolved> {
        *value = prepared
            .solver
            .evaluate(workspace, weights, prepared.side, TOLERANCE)?
            .value;
        if gradient.is_empty() || !value.is_finite() {
            return Ok(());
        }
        if prepared
            .functions
            .iter()
            .any(|function| weights[function.index()] == 0.0)
        {
            return Ok(());
        }
        let mut adjoints: Vec<f64> = vec![0.0; weights.len()];
        prepared
            .solver
            .add_derivatives(workspace, weights, 1.0, &mut adjoints)?;
        *gradient = self.tape.gradient(weights, &mut adjoints, gradient.len());
        Ok(())
    }
}

fn holds(sign: Sign, value: f64) -> bool {
    match sign {
        Sign::NonNegative => value >= 0.0,
        Sign::Positive => value > 0.0,
        Sign::Zero => value.abs() <= ROUNDING,
    }
}

impl fmt::Debug for Evaluator {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Evaluator")
            .field("model", self.model())
            .field("properties", &self.properties())
            .finish()
    }
}
