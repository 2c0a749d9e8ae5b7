//! `pareto`: the best trade-offs between two or more objectives.

use std::collections::BTreeMap;
use std::sync::Arc;

use parasyn_model::Side;
use parasyn_syntax::Setting;
use parasyn_verifier::certificate::format::CertificateFile;
use parasyn_verifier::family::Family;
use parasyn_verifier::front::FrontPoint as CheckedFrontPoint;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::verdict::{DIGITS, Status};
use parasyn_verifier::{
    Aim, CompiledQuestion, Error as Fault, Input, ModelFile, Point, Result, Run, Text,
};
use serde::Serialize;

use super::synthesize::{Job, SynthesisOptions};
use crate::answers::describe;
use crate::answers::parts::{Combinations, Decision, ModelSize, PropertyResult, Valuation};
use crate::answers::synthesis::{Synthesis, results};
use crate::certificate::Certificate;
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use crate::search::pareto::checking::{CheckedFront, check_front};
use crate::search::pareto::front::FrontSearch;
use crate::search::pareto::tradeoff::Found;
use crate::search::synthesis::family::too_many;

/// Choosing each next point looks at all the others.
const MAX_POINTS: usize = 10_000;

const MEMORYLESS: &str = "this front of multi(...) is over memoryless schedulers alone; \
    `check` also allows schedulers with memory, and may find better values";

/// The options of [`Model::pareto`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ParetoOptions {
    /// The most points that the front may have. The default is 50.
    pub points: usize,
    objectives: Vec<Aim>,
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
        self.objectives.push(Aim::Minimize(objective.into()));
        self
    }

    /// Adds one that should be large.
    pub fn maximize(mut self, objective: &str) -> ParetoOptions {
        self.objectives.push(Aim::Maximize(objective.into()));
        self
    }
}

/// The answer of [`Model::pareto`]. Each point is proven, but not that the front is complete: better points may exist.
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
    /// For each of them, `min` or `max`.
    pub senses: Vec<&'static str>,
    /// From the best in the first objective to the worst. None is at least as good as another in all.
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
    /// Each objective there.
    pub values: Vec<PropertyResult>,
    /// Each bound there.
    pub results: Vec<PropertyResult>,
    /// If one was sought: the states with several choices that it can reach.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheduler: Option<Vec<Decision>>,
}

impl Model {
    /// Valuations that meet every property, spread along the best trade-offs between the objectives. A property
    /// `multi(...)` adds its queries to those, and asks for a memoryless scheduler.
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

fn pareto(
    file: &ModelFile,
    question: &Question,
    options: &ParetoOptions,
    run: &Run,
) -> Result<Front> {
    if !(1..=MAX_POINTS).contains(&options.points) {
        return Err(Fault::input(format!(
            "a front has from 1 to {MAX_POINTS} points, not {}",
            options.points
        )));
    }
    let mut input: Input = Input {
        objective: None,
        front: Some(options.objectives.clone()),
        ..question.input.clone()
    };
    let empty: Front = match trace(file, &input, question, options.points, run)? {
        front if front.status == Status::Unknown && front.reason.is_none() => front,
        front => return Ok(front),
    };
    // Synthesis tries harder to meet the bounds, and can prove that nothing does.
    let bounds: Input = Input {
        front: None,
        ..input.clone()
    };
    let answer: Synthesis = match (Job {
        file,
        question,
        options: &SynthesisOptions::default(),
        run,
    })
    .answer(&bounds)
    {
        Err(Fault::Input(_)) => {
            return Ok(Front {
                reason: Some("the search found no valuation".into()),
                ..empty
            });
        }
        answer => answer?,
    };
    if answer.status != Status::Feasible {
        let Synthesis {
            status,
            reason,
            region,
            warnings,
            certificate,
            ..
        } = answer;
        return Ok(Front {
            status,
            reason,
            region,
            warnings,
            certificate,
            ..empty
        });
    }
    let start: Vec<String> = answer
        .valuation
        .iter()
        .map(|(name, value)| format!("{name}={value}"))
        .collect();
    input.at = vec![Text::of(Setting::At, &start.join(","))];
    let mut front: Front = trace(file, &input, question, options.points, run)?;
    if front.status == Status::Unknown {
        front.reason.get_or_insert_with(|| {
            "the bounds can be met, but the objectives could not be evaluated there".into()
        });
    }
    Ok(front)
}

fn trace(
    file: &ModelFile,
    input: &Input,
    question: &Question,
    wanted: usize,
    run: &Run,
) -> Result<Front> {
    let family: Family = Family::of(file, input, run)?;
    let mut search: FrontSearch<'_> =
        FrontSearch::new(MemberResults::new(file, input, &family), question, run);
    let found: Vec<Found> = search.search(wanted)?;
    let stop: Option<String> = run.budget.check().err().map(|stop| stop.to_string());

    let mut models: BTreeMap<Point, Arc<CompiledQuestion>> = search.keep_models_of(&found);
    let closing: Run = run.closing_helper();
    let first: Arc<CompiledQuestion> = search.shown_member(&found, &closing)?;
    models.insert(first.input.assignment.point(), Arc::clone(&first));
    if !found.is_empty() {
        first
            .regional_warnings(&closing)
            .into_iter()
            .for_each(|warning| run.warn(warning));
        search.member_results.warn_of_gaps(run);
        if search.member_results.points.is_none() {
            run.warn(format!("the search was local, since {}", too_many()));
        }
    }

    let CheckedFront {
        points,
        proofs,
        stop: unchecked,
    } = check_front(
        &found,
        models,
        &search.member_results,
        question.wants_certificate,
        run,
    )?;
    let certificate: Option<CertificateFile> =
        CertificateFile::of_front(file, &points, proofs, run)
            .filter(|_| question.wants_certificate);
    Ok(Front {
        reason: stop.or(search
            .member_results
            .stop
            .as_ref()
            .or(unchecked.as_ref())
            .map(ToString::to_string)),
        combinations: search.combinations(),
        certificate: certificate.map(|file| Certificate(Arc::new(file))),
        ..Front::new(&first, &points, run)
    })
}

impl Front {
    pub(crate) fn new(
        compiled: &CompiledQuestion,
        points: &[CheckedFrontPoint],
        run: &Run,
    ) -> Front {
        if compiled.problem.find_scheduler && compiled.loaded.has_multi() {
            run.warn(MEMORYLESS);
        }
        Front {
            model: describe::size_of_member(compiled),
            status: if points.is_empty() {
                Status::Unknown
            } else {
                Status::Feasible
            },
            reason: None,
            objectives: compiled.objectives.clone(),
            senses: compiled
                .good_sides()
                .into_iter()
                .map(|side| if side == Side::Lower { "min" } else { "max" })
                .collect(),
            points: points.iter().map(FrontPoint::new).collect(),
            proven_complete: false,
            combinations: None,
            region: None,
            warnings: compiled.loaded.warnings(run),
            certificate: None,
        }
    }
}

impl FrontPoint {
    fn new(point: &CheckedFrontPoint) -> FrontPoint {
        let CheckedFrontPoint {
            compiled, checked, ..
        } = point;
        let value = |(text, value): (&String, _)| {
            describe::numeric_result(text, &describe::estimate_of(value), DIGITS)
        };
        FrontPoint {
            valuation: describe::valuation(compiled, None, checked.valuation()),
            values: compiled
                .objectives
                .iter()
                .zip(point.objectives())
                .map(value)
                .collect(),
            results: results(compiled, checked),
            scheduler: checked
                .scheduler()
                .map(|scheduler| describe::scheduler(&compiled.loaded.space, scheduler)),
        }
    }
}
