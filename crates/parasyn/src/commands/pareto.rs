//! `pareto`: the best trade-offs between two or more objectives.
//!
//! If the search for the front finds no valuation that meets the bounds, a synthesis takes over. It
//! may prove that there is none, or give a start for a second search.
//!
//! A model with discrete parameters is a *family*, which has one *member* for each assignment of
//! values to them. The points of a front may belong to different members.
//!
//! The *bounds* are the specifications that every point must meet, such as `P<=0.1 [...]`. A
//! `Fault` is the verifier's error, which becomes the public [`Error`] at the end of a call.

use std::collections::BTreeMap;
use std::sync::Arc;

use parasyn_families::Quotients;
use parasyn_model::Side;
use parasyn_syntax::Setting;
use parasyn_verifier::certificate::format::CertificateFile;
use parasyn_verifier::family::Family;
use parasyn_verifier::file_objectives;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::verdict::Status;
use parasyn_verifier::verdict::front::FrontPoint as CheckedFrontPoint;
use parasyn_verifier::{
    CompiledQuestion, Error as Fault, HoleValues, Input, ModelFile, ObjectiveText, Result, Run,
    Text,
};
use serde::Serialize;

use super::synthesize::{SynthesisDriver, SynthesisOptions};
use crate::answers::describe;
use crate::answers::parts::{Combinations, Decision, ModelSize, PropertyResult, Valuation};
use crate::answers::synthesis::Synthesis;
use crate::certificate::Certificate;
use crate::error::Error;
use crate::model::Model;
use crate::observed::Confidence;
use crate::question::Question;
use crate::search::family::effects::EffectFinder;
use crate::search::family::subfamilies::quotients_if_large;
use crate::search::pareto::checking::{CheckedFront, check_front};
use crate::search::pareto::front::FrontSearch;
use crate::search::pareto::member::FeasiblePoint;
use crate::search::stop::StopReason;

/// The most points of a front. Choosing each next point looks at all the others, so the time grows
/// quadratically.
const MAX_POINTS: usize = 10_000;

/// The warning for a front of `multi(...)`.
const MEMORYLESS_WARNING: &str = "this front of multi(...) is over memoryless schedulers alone; \
    `check` also allows schedulers with memory, and may find better values";

/// The options of [`Model::pareto`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ParetoOptions {
    /// The most points that the front may have. The default is 50.
    pub points: usize,
    /// The objectives with their directions, in the order in which they were added.
    objectives: Vec<ObjectiveText>,
}

impl Default for ParetoOptions {
    fn default() -> ParetoOptions {
        ParetoOptions {
            points: 50,
            objectives: Vec::new(),
        }
    }
}

impl ParetoOptions {
    /// Adds an objective that should be small: a query, or an expression over the parameters.
    pub fn minimize(mut self, objective: &str) -> ParetoOptions {
        self.objectives
            .push(ObjectiveText::Minimize(objective.into()));
        self
    }

    /// Adds an objective that should be large.
    pub fn maximize(mut self, objective: &str) -> ParetoOptions {
        self.objectives
            .push(ObjectiveText::Maximize(objective.into()));
        self
    }
}

/// The answer of [`Model::pareto`]. Each point is proven, but not that the front is complete:
/// better points may exist.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Front {
    /// The model that was built.
    pub model: ModelSize,
    /// Feasible if there is a point.
    pub status: Status,
    /// Why the status is unknown, or why the search ended early.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The objectives as written.
    pub objectives: Vec<String>,
    /// For each objective, `min` or `max`.
    pub senses: Vec<&'static str>,
    /// The points, from the best in the first objective to the worst. No point is at least as good
    /// as another in all objectives.
    #[serde(rename = "front")]
    pub points: Vec<FrontPoint>,
    /// Whether it is proven that no better point exists, which no release claims so far.
    pub proven_complete: bool,
    /// Present if there are discrete parameters, unless the front is from a certificate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub combinations: Option<Combinations>,
    /// What a claim of infeasibility covers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    /// With measured counts: how sure it is that the region holds the true values.
    #[serde(flatten)]
    pub confidence: Option<Confidence>,
    /// Things that the user should know, such as a default that narrows the region.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// Present if it was asked for and something is proven.
    #[serde(skip)]
    pub certificate: Option<Certificate>,
}

/// One point of a [`Front`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FrontPoint {
    /// The parameters' values.
    pub valuation: Valuation,
    /// Parameters on whose values, each taken alone, the results at the valuation do not depend.
    /// There may be others. An answer from a certificate lists none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub without_effect: Vec<String>,
    /// The value of each objective at the valuation.
    pub values: Vec<PropertyResult>,
    /// The result for each bound at the valuation.
    pub results: Vec<PropertyResult>,
    /// If a scheduler was sought, its decision in each state that has several choices and is
    /// reachable under it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheduler: Option<Vec<Decision>>,
}

impl Model {
    /// Valuations that meet every property, spread along the best trade-offs between the
    /// objectives. A property `multi(...)` adds its queries to those, and asks for a memoryless
    /// scheduler. If the options have no objectives, the queries among the properties may state
    /// them.
    pub fn pareto(
        &self,
        question: &Question,
        options: &ParetoOptions,
    ) -> std::result::Result<Front, Error> {
        question
            .control
            .call(|run| pareto(self.file(), question, options, run))
    }
}

/// Searches for the front, and falls back on a synthesis if no point is found.
fn pareto(
    file: &ModelFile,
    question: &Question,
    options: &ParetoOptions,
    run: &Run,
) -> Result<Front> {
    let wanted: usize = options.points;
    if !(1..=MAX_POINTS).contains(&wanted) {
        return Err(Fault::input(format!(
            "a front has from 1 to {MAX_POINTS} points, not {wanted}"
        )));
    }

    let mut input = Input {
        // The objectives of the front replace any single objective of the question.
        objective: None,
        front: Some(options.objectives.clone()),
        reads_roles: true,
        ..question.input.clone()
    };
    if options.objectives.is_empty() {
        input.front = Some(file_objectives(&input, run)?);
    }
    let mut front: Front = search_front(file, &input, question, wanted, run)?;
    // The answer is final if it has a point, or if the search was stopped, which `reason` then
    // says.
    if front.status != Status::Unknown || front.reason.is_some() {
        return Ok(front);
    }

    // A synthesis tries harder to meet the bounds, and can prove that nothing does.
    tracing::info!("the front is empty, so a synthesis seeks a valuation that meets the bounds");
    let driver = SynthesisDriver {
        file,
        question,
        options: &SynthesisOptions::default(),
        run,
    };
    let synthesis: Synthesis = match driver.answer(&Input {
        front: None,
        ..input.clone()
    }) {
        // The synthesis gets no objectives, so it may reject the question, for example if there are
        // no bounds either. The empty front is then the answer.
        Err(Fault::Input(_)) => {
            front.reason = Some(StopReason::NoValuation.report());
            return Ok(front);
        }
        outcome => outcome?,
    };
    if synthesis.status != Status::Feasible {
        return Ok(Front {
            status: synthesis.status,
            reason: synthesis.reason,
            region: synthesis.region,
            warnings: synthesis.warnings,
            certificate: synthesis.certificate,
            ..front
        });
    }

    // The second search starts from the valuation that the synthesis has found. That valuation
    // meets the bounds, so if the front stays empty, the objectives are at fault.
    input.at = vec![Text::of(Setting::At, &synthesis.valuation.to_text(","))];
    front = search_front(file, &input, question, wanted, run)?;
    if front.status == Status::Unknown && front.reason.is_none() {
        front.reason = Some(StopReason::ObjectivesUnevaluated.report());
    }
    Ok(front)
}

/// Searches for at most `wanted` points, and has the checker judge them. [`Front::reason`] is set
/// only if a limit or an error stopped the search or the check.
fn search_front(
    file: &ModelFile,
    input: &Input,
    question: &Question,
    wanted: usize,
    run: &Run,
) -> Result<Front> {
    tracing::info!(
        points = wanted,
        "searching for a front by the epsilon-constraint method"
    );
    let family = Family::of(file, input, run)?;
    let mut search = FrontSearch::new(MemberResults::new(file, input, &family), question.seed, run);
    let mut quotients: Option<Quotients<'_>> = quotients_if_large(&search.results, run);
    let found: Vec<FeasiblePoint> = search.search(quotients.as_mut(), wanted)?;
    // A limit of the run comes first. `results.stop` says why the search gave up on some member.
    let search_stop: Option<StopReason> =
        StopReason::of_budget(run).or(search.results.stop.clone().map(StopReason::GivenUp));

    // The models of members without a point in `found` are freed first, since checking may have to
    // compile some members again.
    let mut models: BTreeMap<HoleValues, Arc<CompiledQuestion>> = search.keep_models_of(&found);
    // The answer shows the size and the warnings of one member. `closing` allows compiling that
    // member even after the time limit.
    let closing: Run = run.closing_helper();
    let shown: Arc<CompiledQuestion> = search.shown_member(&found, &closing)?;
    models.insert(shown.input.assignment.hole_values(), Arc::clone(&shown));

    // These warnings qualify the points. Without any, the caller may turn to a synthesis, which has
    // warnings of its own.
    if !found.is_empty() {
        for warning in shown.regional_warnings(&closing) {
            run.warn(warning);
        }
        search.results.warn_of_ill_defined_members(run);
        // `assignments` lists the members of the family, and is `None` if there are too many.
        if search.results.assignments.is_none() {
            run.warn(format!(
                "the search was local, since {}",
                StopReason::TooManyMembers
            ));
        }
    }

    let checked: CheckedFront = check_front(
        &found,
        models,
        &search.results,
        question.wants_certificate,
        run,
    )?;
    tracing::info!(
        found = found.len(),
        accepted = checked.points.len(),
        "the checker has judged the points"
    );

    let mut front = Front::new(&shown, &checked.points, run);
    front.reason = search_stop.or(checked.stop).map(StopReason::report);
    front.combinations = search.combinations();
    let helper: Run = run.helper();
    let mut effects = EffectFinder::new(quotients, &search.results, &helper);
    for (shown, point) in front.points.iter_mut().zip(&checked.points) {
        shown.without_effect = effects.names(&point.compiled, &helper);
    }
    if question.wants_certificate {
        front.certificate = CertificateFile::of_front(file, &checked.points, checked.proofs, run)
            .map(Certificate::from_file);
    }
    Ok(front)
}

impl Front {
    /// The parts of an answer that follow from the checked points alone. `compiled` is the member
    /// whose size is shown.
    pub(crate) fn new(
        compiled: &CompiledQuestion,
        points: &[CheckedFrontPoint],
        run: &Run,
    ) -> Front {
        if compiled.problem.seeks_scheduler() && compiled.loaded.has_multi() {
            run.warn(MEMORYLESS_WARNING);
        }
        Front {
            model: describe::size_of_member(compiled),
            confidence: Confidence::of(&compiled.input),
            status: if points.is_empty() {
                Status::Unknown
            } else {
                Status::Feasible
            },
            reason: None,
            objectives: compiled.objective_texts.clone(),
            senses: compiled.good_sides().into_iter().map(sense).collect(),
            points: points.iter().map(FrontPoint::new).collect(),
            proven_complete: false,
            combinations: None,
            region: None,
            warnings: compiled.loaded.warnings(run),
            certificate: None,
        }
    }
}

/// What the answer calls the direction of an objective whose good values lie on this side.
fn sense(good_side: Side) -> &'static str {
    match good_side {
        Side::Lower => "min",
        Side::Upper => "max",
    }
}

impl FrontPoint {
    /// Describes a point with the names and states of the member to which it belongs.
    fn new(point: &CheckedFrontPoint) -> FrontPoint {
        let compiled: &CompiledQuestion = &point.compiled;
        let mut values = Vec::<PropertyResult>::new();
        for (objective, value) in compiled.objective_texts.iter().zip(point.objectives()) {
            values.push(describe::enclosure_result(objective, value));
        }
        FrontPoint {
            valuation: describe::valuation(compiled, point.checked.valuation()),
            without_effect: Vec::new(),
            values,
            results: describe::specification_results(compiled, &point.checked),
            scheduler: describe::scheduler_at(compiled, &point.checked),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::coin;

    fn front(bound: &str) -> Front {
        let options = ParetoOptions {
            points: 3,
            ..ParetoOptions::default()
        }
        .minimize("p")
        .maximize("P=? [F s=1]");
        coin()
            .pareto(
                &Question::new().region("0.2<=p<=0.8").property(bound),
                &options,
            )
            .unwrap()
    }

    #[test]
    fn the_points_rise_in_the_first_objective() {
        let values: Vec<f64> = front("P<=0.6 [F s=1]")
            .points
            .iter()
            .map(|point| point.values[0].value.unwrap())
            .collect();
        assert!(
            values.len() == 3 && values.is_sorted() && values[2] <= 0.6,
            "{values:?}"
        );
    }

    #[test]
    fn an_empty_front_is_proven_infeasible() {
        assert_eq!(front("P>=0.9 [F s=1]").status, Status::Infeasible);
    }
}
