//! `monotonicity`: the parameters in which a value only rises, or only falls.

use parasyn_checker::{CheckedMonotonicity, Rejection};
use parasyn_problem::support::SupportTest;
use parasyn_problem::{Problem, Quantity, Query, Volumes};
use parasyn_syntax::Setting;
use parasyn_verifier::verdict::{Trend, trend};
use parasyn_verifier::{
    CompiledQuestion, Error as Fault, Input, ModelFile, Result, Run, Stage, compile,
};
use serde::Serialize;

use crate::answers::describe;
use crate::answers::parts::ModelSize;
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use crate::search::reduction::ReducedProblem;
use crate::search::settings::boxes::Effort;

/// The answer of [`Model::monotonicity`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Monotonicity {
    /// The model that was built.
    pub model: ModelSize,
    /// What the trends cover.
    pub region: String,
    /// One for each property, in order.
    pub results: Vec<PropertyTrends>,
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
    /// One for each parameter that spans the region.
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
    /// What the value does as it grows.
    pub trend: Trend,
}

impl Model {
    /// For each query or bound, the parameters in which its value is proven to rise or to fall all over the region.
    pub fn monotonicity(&self, question: &Question) -> std::result::Result<Monotonicity, Error> {
        question
            .control
            .call(|run| monotonicity(self.file(), question, run))
    }
}

fn monotonicity(file: &ModelFile, question: &Question, run: &Run) -> Result<Monotonicity> {
    let input: Input = Input {
        ignores_bounds: true,
        find_scheduler: false,
        ..question.bounds_alone()
    };
    let compiled: CompiledQuestion = compile(file, &input, run)?;
    if compiled.titles.is_empty() {
        return Err(Fault::input("there is no property").with_hint(
            "add one",
            Setting::Property,
            "'P=? [F \"target\"]'",
        ));
    }
    let reduced: ReducedProblem<'_> =
        ReducedProblem::quotient(&compiled.problem, Effort::Moderate, run);
    let (problem, axes): (&Problem, Vec<usize>) = (
        &reduced.problem,
        Volumes::new(&compiled.problem).axes().collect(),
    );
    let mut results: Vec<PropertyTrends> = Vec::new();
    for (title, query) in compiled
        .titles
        .iter()
        .zip(problem.quantities().filter_map(Quantity::query))
    {
        if query.clock.is_some() || query.average.is_some() {
            return Err(Fault::unsupported(
                "the monotonicity of time-bounded and long-run values",
            ));
        }
        let query: Query = query.unfolded(&run.budget)?;
        let trends = run.timed(Stage::Search, || {
            proven_trends(problem, &query, question.seed, run)
        });
        let describe = |&parameter: &usize| ParameterTrend {
            name: problem.model.parameters[parameter].clone(),
            trend: trends
                .as_ref()
                .map_or(Trend::Unknown, |trends| trend(trends, parameter)),
        };
        let parameters: Vec<ParameterTrend> = axes.iter().map(describe).collect();
        let reason: Option<String> = parameters
            .iter()
            .any(|each| each.trend == Trend::Unknown)
            .then(|| {
                trends.err().unwrap_or(
                    "no order of the states was found in which the parameter acts one way in all"
                        .into(),
                )
            });
        results.push(PropertyTrends {
            property: title.text.clone(),
            parameters,
            reason,
        });
    }
    Ok(Monotonicity {
        model: describe::size_of(&compiled.loaded.space.model),
        region: compiled.covered_region(),
        results,
        warnings: compiled.regional_warnings(run),
    })
}

/// Or why there are none.
fn proven_trends(
    problem: &Problem,
    query: &Query,
    seed: u64,
    run: &Run,
) -> std::result::Result<CheckedMonotonicity, String> {
    let (table, domain) = (&problem.model.functions, &problem.domain);
    if !SupportTest::new(query, table, domain)
        .over_or_any(table, &domain.ranges)
        .is_constant
    {
        return Err(
            "a transition or reward may vanish in the region, where the value can jump; keep each above 0".into()
        );
    }
    parasyn_regions::trends(problem, query, seed, &run.budget)
        .map_err(|rejection: Rejection| rejection.to_string())
}
