//! `monotonicity`: the parameters in which a value only rises, or only falls, all over a region.
//!
//! The proof is a *reachability order*: an order of the states by their values that holds at every
//! valuation. If raising a parameter moves probability towards higher states everywhere, the value
//! rises with it. Where there is no such order, the derivative is bounded over boxes. The crate
//! `parasyn_regions` seeks both proofs, and has the checker test them.

use std::fmt;

use parasyn_checker::{CheckedMonotonicity, Rejection};
use parasyn_evaluation::{Trend, trend};
use parasyn_model::FunctionTable;
use parasyn_numerics::qualitative::SupportTest;
use parasyn_problem::{Domain, Problem, Quantity, Query, QueryKind, Volumes};
use parasyn_verifier::question::nature::require_no_intervals;
use parasyn_verifier::{
    CompiledQuestion, Error as Fault, Input, ModelFile, Result, Run, Stage, compile,
};
use serde::Serialize;

use crate::answers::describe;
use crate::answers::parts::ModelSize;
use crate::error::Error;
use crate::model::Model;
use crate::observed::Confidence;
use crate::question::{Question, missing_query};
use crate::search::reduction::ReducedProblem;
use crate::search::settings::boxes::Effort;

/// The answer of [`Model::monotonicity`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Monotonicity {
    /// The model that was built.
    pub model: ModelSize,
    /// The region on which the trends hold, as text.
    pub region: String,
    /// One for each property, in order.
    pub results: Vec<PropertyTrends>,
    /// With measured counts: how sure it is that the region holds the true values.
    #[serde(flatten)]
    pub confidence: Option<Confidence>,
    /// Things that the user should know, such as a default that narrows the region.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// How the value of one property depends on the parameters.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PropertyTrends {
    /// The property as written. A bound in it plays no part.
    pub property: String,
    /// One for each parameter along which the region extends. A parameter that is fixed, or defined
    /// by an equation, has none.
    pub parameters: Vec<ParameterTrend>,
    /// Why some trend is unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// What is proven about one parameter.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ParameterTrend {
    /// Its name.
    pub name: String,
    /// What the value does as the parameter grows.
    pub trend: Trend,
}

impl Model {
    /// For each query or bound, the parameters in which its value is proven to rise or to fall all
    /// over the region.
    pub fn monotonicity(&self, question: &Question) -> std::result::Result<Monotonicity, Error> {
        question
            .control
            .call(|run| monotonicity(self.file(), question, run))
    }
}

/// The work of [`Model::monotonicity`], under the limits of `run`.
fn monotonicity(file: &ModelFile, question: &Question, run: &Run) -> Result<Monotonicity> {
    // Only the queries matter. `bounds_alone` drops the objective and the start, and
    // `ignores_bounds` admits queries without a threshold. No scheduler is sought, so each query is
    // the minimum or the maximum over all schedulers.
    let input = Input {
        ignores_bounds: true,
        find_scheduler: false,
        ..question.bounds_alone()
    };
    let compiled: CompiledQuestion = compile(file, &input, run)?;
    require_no_intervals(&compiled.problem.model, "the monotonicity")?;
    if compiled.titles.is_empty() {
        return Err(missing_query("there is no property"));
    }

    // The bisimulation quotient has the same values, and fewer states to order.
    let reduced = ReducedProblem::quotient(&compiled.problem, Effort::Moderate, run);
    let problem: &Problem = &reduced.problem;
    // These are the parameters along which the region extends. The quotient numbers its parameters
    // like the original.
    let parameters: Vec<usize> = Volumes::new(&compiled.problem).axes().collect();
    tracing::info!(
        states = problem.model.graph.state_count(),
        parameters = parameters.len(),
        "seeking the monotonicity of each property"
    );

    // Each title belongs to one specification, and every specification here is a query, so the two
    // lists stay in step.
    let mut results = Vec::<PropertyTrends>::new();
    for (title, query) in compiled
        .titles
        .iter()
        .zip(problem.quantities().filter_map(Quantity::query))
    {
        if matches!(query.kind, QueryKind::Time(_) | QueryKind::LongRun { .. }) {
            return Err(Fault::unsupported(
                "the monotonicity of time-bounded and long-run values",
            ));
        }
        // The order compares states, so a value must depend on the state alone. Step bounds, and
        // the condition of a conditional query, are therefore unfolded into the graph.
        let query: Query = query.unfolded(&run.budget)?;
        let proof: Proof = run.timed(Stage::Search, || prove(problem, &query, question.seed, run));
        results.push(PropertyTrends::new(
            &title.text,
            proof,
            &parameters,
            problem,
            run,
        ));
    }

    Ok(Monotonicity {
        model: describe::size_of(&compiled.loaded.space.model),
        confidence: Confidence::of(&compiled.input),
        region: compiled.covered_region(),
        results,
        warnings: compiled.regional_warnings(run),
    })
}

/// What the checker has accepted about one query, or why there is nothing.
type Proof = std::result::Result<CheckedMonotonicity, Unproven>;

/// Why the monotonicity in some parameter is unknown.
enum Unproven {
    /// The region does not preserve the graph.
    GraphChanges,
    /// The search was stopped, or the checker rejected its proof.
    Rejected(Rejection),
    /// Neither an order nor the bounds on the derivative settle every parameter.
    Undecided,
}

impl fmt::Display for Unproven {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Unproven::GraphChanges => formatter.write_str(
                "a transition or reward may vanish in the region, where the value can jump; \
                 keep each above 0",
            ),
            Unproven::Rejected(rejection) => rejection.fmt(formatter),
            Unproven::Undecided => formatter.write_str(
                "neither an order of the states nor a bound on the derivative was found; \
                 a smaller region, with only linear constraints, may help",
            ),
        }
    }
}

/// Seeks the monotonicity of one query in all parameters.
fn prove(problem: &Problem, query: &Query, seed: u64, run: &Run) -> Proof {
    let table: &FunctionTable = &problem.model.functions;
    let domain: &Domain = &problem.domain;
    // The graph is preserved if the same transitions and rewards are positive all over the box. If
    // a function may be undefined there, `over_or_any` assumes that any function may vanish.
    let preserves_graph: bool = SupportTest::new(query, table, domain)
        .over_or_any(table, &domain.ranges)
        .is_constant;
    if !preserves_graph {
        return Err(Unproven::GraphChanges);
    }
    parasyn_regions::analyse_monotonicity(problem, query, seed, &run.budget)
        .map_err(Unproven::Rejected)
}

impl PropertyTrends {
    /// Describes what `proof` shows for each of these parameters of the problem.
    fn new(
        property: &str,
        proof: Proof,
        parameters: &[usize],
        problem: &Problem,
        run: &Run,
    ) -> PropertyTrends {
        let mut trends = Vec::<ParameterTrend>::new();
        for &parameter in parameters {
            trends.push(ParameterTrend {
                name: problem.model.parameters[parameter].clone(),
                trend: proof
                    .as_ref()
                    .map_or(Trend::Unknown, |checked| trend(checked, parameter)),
            });
        }

        let mut reason: Option<String> = None;
        if trends.iter().any(|each| each.trend == Trend::Unknown) {
            let unproven: Unproven = match (proof, run.budget.check()) {
                (Err(unproven), _) => unproven,
                (Ok(_), Err(stop)) => Unproven::Rejected(stop.into()),
                (Ok(_), Ok(())) => Unproven::Undecided,
            };
            tracing::info!(property, reason = %unproven, "some monotonicity is unknown");
            reason = Some(unproven.to_string());
        }
        PropertyTrends {
            property: property.into(),
            parameters: trends,
            reason,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::coin;

    fn of_failure(region: &str) -> PropertyTrends {
        let question = Question::new().region(region).property("P=? [F s=2]");
        coin().monotonicity(&question).unwrap().results.remove(0)
    }

    #[test]
    fn monotonicity_is_proven_only_where_the_graph_is_preserved() {
        assert_eq!(
            of_failure("0.1<=p<=0.9").parameters[0].trend,
            Trend::Decreasing
        );
        assert_eq!(
            of_failure("0<=p<=1").reason,
            Some(Unproven::GraphChanges.to_string())
        );
    }
}
