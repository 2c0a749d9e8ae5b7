//! One built model, and its values and gradients in doubles.
//!
//! The model's *functions* are its probabilities, rates and rewards as expressions over the
//! parameters. At each valuation, or *point*, they are evaluated to doubles, the *weights*, with
//! which each query is solved. For a gradient, the solver gives the *adjoints*, which are the
//! derivatives of the value by the weights. The chain rule turns those into derivatives by the
//! parameters.

use parasyn_model::{
    Budget, Condition, Direction, FunctionId, FunctionTable, Side, Sign, Stop, Tape,
};
use parasyn_problem::{Domain, Problem, Quantity, Query, SchedulerClass, Specification};
use parasyn_solver::{Unsolved, Workspace};
use parasyn_syntax::{Error as SyntaxError, Term, TermKind};
use parasyn_verifier::question::queries::{Translator, direction};
use parasyn_verifier::{
    Error as Fault, Extent, Input, Loaded, ModelFile, Result, Run, Stage, load,
};

use crate::answers::describe;
use crate::answers::parts::ModelSize;
use crate::question::{missing_query, unbounded};
use crate::search::reduction::ReducedProblem;
use crate::search::settings::boxes::Effort;

/// The relative error that the solver aims at if it iterates. Its direct method, elimination, needs
/// no tolerance.
const TOLERANCE: f64 = 1e-10;
/// Probabilities that miss a sum of 1 by at most this are taken to have been rounded.
const ROUNDING_TOLERANCE: f64 = 1e-9;

/// All that is kept of a model and its properties.
pub struct BuiltModel {
    /// The size before any reduction.
    pub size: ModelSize,
    /// The properties as written.
    pub properties: Vec<String>,
    /// The warnings of the build.
    pub warnings: Vec<String>,
    /// Evaluates and differentiates all functions of the model.
    tape: Tape,
    /// What must hold of the functions for the model to be well defined.
    conditions: Vec<Condition>,
    /// One for each property.
    queries: Vec<PreparedQuery>,
}

/// One query, ready to be solved at any weights.
struct PreparedQuery {
    /// The solver, which has done the graph analysis.
    solver: parasyn_solver::Evaluator,
    /// With several initial states, the greatest of their values is reported if this is `Upper`,
    /// and the least if it is `Lower`.
    initial_side: Side,
    /// The query's functions that are not constant. Where one is 0 the graph changes, and there may
    /// be no derivative.
    varying_functions: Vec<FunctionId>,
}

/// The results at consecutive points, laid out as in [`Estimates`](super::Estimates).
#[derive(Clone, Default)]
pub struct Batch {
    /// For each point, the value of each property.
    pub values: Vec<f64>,
    /// For each of those, the derivative by each parameter.
    pub gradients: Vec<f64>,
    /// How many of the points were beyond the solver's limits.
    pub refused_points: usize,
    /// Which limit the first of them exceeded.
    pub first_refusal: Option<String>,
}

/// The properties as the specifications of a [`Problem`], which is what the bisimulation quotient
/// takes. Only the queries matter: the thresholds and the domain are placeholders.
fn pose_queries(loaded: &Loaded) -> Result<Problem> {
    if loaded.properties.is_empty() {
        return Err(missing_query("there is no query"));
    }

    let mut model: parasyn_model::Model = loaded.space.model.clone();
    let mut specifications = Vec::<Specification>::new();
    for property in &loaded.properties {
        let term: &Term = property.term.as_ref().map_err(Fault::clone)?;
        let TermKind::Operator(operator) = term.kind() else {
            return Err(SyntaxError::unsupported(
                term.span(),
                "filters, multi(...) and arithmetic in an evaluator",
            )
            .into());
        };
        let direction: Direction = direction(operator, model.kind, term.span())?;
        let mut query: Query = Translator {
            loaded,
            model: &mut model,
        }
        .query(operator, direction, term.span())?;

        // A step bound is normally unfolded, with a copy of the graph for each step. If that would
        // be too large, the solver iterates step by step instead.
        query.choose_step_evaluation();
        specifications.push(unbounded(query));
    }
    Ok(Problem {
        model,
        domain: Domain::of_box(Vec::new()),
        specifications,
        front: Vec::new(),
        objective: None,
        schedulers: SchedulerClass::All,
    })
}

impl PreparedQuery {
    fn new(query: &Query, table: &FunctionTable) -> Result<PreparedQuery> {
        let mut varying_functions: Vec<FunctionId> = table.distinct(query.functions());
        varying_functions.retain(|&function| table.as_constant(function).is_none());

        // The solver outlives this call, so it gets an unlimited budget. Each evaluation brings its
        // own limits in its `Workspace`.
        let solver = parasyn_solver::Evaluator::new(query, table, &Budget::default())?;
        Ok(PreparedQuery {
            solver,
            initial_side: query.direction.side(),
            varying_functions,
        })
    }
}

impl BuiltModel {
    /// Builds the model with symbolic parameters, and prepares a solver for each property. The
    /// solvers work on the bisimulation quotient if a useful one is found.
    pub fn new(file: &ModelFile, input: &Input, run: &Run) -> Result<BuiltModel> {
        let loaded: Loaded = load(file, input, Extent::Needed, run)?;
        let whole: Problem = pose_queries(&loaded)?;
        let problem: Problem = ReducedProblem::quotient(&whole, Effort::Moderate, run)
            .into_quotient()
            .unwrap_or(whole);
        tracing::info!(
            states = problem.model.graph.state_count(),
            queries = problem.specifications.len(),
            "preparing an evaluator"
        );

        let table: &FunctionTable = &problem.model.functions;
        let queries: Vec<PreparedQuery> = run.timed(Stage::Reduce, || {
            problem
                .quantities()
                .filter_map(Quantity::query)
                .map(|query| PreparedQuery::new(query, table))
                .collect::<Result<_>>()
        })?;
        Ok(BuiltModel {
            size: describe::size_of(&loaded.space.model),
            properties: loaded
                .properties
                .iter()
                .map(|property| property.text.clone())
                .collect(),
            warnings: loaded.warnings(run),
            tape: Tape::new(table),
            conditions: problem.model.conditions.clone(),
            queries,
        })
    }

    /// Evaluates one batch of points in order. It fails only if the run is stopped.
    pub fn evaluate(
        &self,
        points: &[impl AsRef<[f64]>],
        with_gradients: bool,
        run: &Run,
    ) -> Result<Batch> {
        let mut batch = Batch::default();
        let mut weights = Vec::<f64>::new();
        // Each query's workspace keeps its last solution, as the start for the next point.
        let solvers: Vec<Option<&parasyn_solver::Evaluator>> = self
            .queries
            .iter()
            .map(|query| Some(&query.solver))
            .collect();
        let mut workspaces = Workspace::for_all(&solvers, &Workspace::under(&run.budget));
        // Once the run is stopped, the remaining batches end here. Within a batch, the solvers
        // check the budget of their workspaces.
        run.budget.check()?;

        for point in points.iter().map(AsRef::as_ref) {
            self.tape.evaluate(point, &mut weights);
            let is_well_defined: bool = self
                .conditions
                .iter()
                .all(|condition| has_sign(weights[condition.function.index()], condition.sign));
            let gradient_length: usize = if with_gradients { point.len() } else { 0 };

            let mut is_refused: bool = false;
            for (query, workspace) in self.queries.iter().zip(&mut workspaces) {
                // What is not solved stays NaN.
                let mut value = f64::NAN;
                let mut gradient: Vec<f64> = vec![f64::NAN; gradient_length];
                if is_well_defined {
                    match self.solve(query, workspace, &weights, &mut value, &mut gradient) {
                        // A numerical failure shows only as NaN, without a warning.
                        Ok(()) | Err(Unsolved::NotConverged) => {}
                        // A size limit, such as that on the stiffness under a time bound, depends
                        // on the weights, so other points may still be solved. Any other stop ends
                        // the whole call.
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

    /// Sets `value`, and then `gradient` unless the value may have no derivative. `gradient` comes
    /// with one entry for each parameter, or empty if no gradient is wanted.
    ///
    /// They are set one after the other, so that the value stays if only the gradient fails.
    fn solve(
        &self,
        query: &PreparedQuery,
        workspace: &mut Workspace,
        weights: &[f64],
        value: &mut f64,
        gradient: &mut Vec<f64>,
    ) -> std::result::Result<(), Unsolved> {
        *value = query
            .solver
            .evaluate(workspace, weights, query.initial_side, TOLERANCE)?
            .value;
        if gradient.is_empty() || !value.is_finite() {
            return Ok(());
        }
        // The value may jump where a transition or a reward vanishes. Only an exact 0 is detected,
        // and not one that rounding has moved to a tiny positive weight.
        let changes_graph: bool = query
            .varying_functions
            .iter()
            .any(|function| weights[function.index()] == 0.0);
        if changes_graph {
            return Ok(());
        }

        // `add_derivatives` adds `factor · ∂value/∂f` to the adjoint of each function f.
        let mut adjoints: Vec<f64> = vec![0.0; weights.len()];
        let factor: f64 = 1.0;
        query
            .solver
            .add_derivatives(workspace, weights, factor, &mut adjoints)?;
        *gradient = self.tape.gradient(weights, &mut adjoints, gradient.len());
        Ok(())
    }
}

/// Whether a function's value in floating point has the sign that a condition of the model demands.
/// Only an equation gets a tolerance, since doubles rarely meet one exactly. A NaN has no sign, and
/// fails every condition.
fn has_sign(value: f64, sign: Sign) -> bool {
    match sign {
        Sign::NonNegative => value >= 0.0,
        Sign::Positive => value > 0.0,
        Sign::Zero => value.abs() <= ROUNDING_TOLERANCE,
    }
}
