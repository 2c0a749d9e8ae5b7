//! What all proofs over boxes share.

mod partition;
mod verdict;

use std::borrow::Cow;

use parasyn_checker::{CheckedBox, Findings, Verdict};
use parasyn_model::Stop;
use parasyn_problem::product::WeightedSum;
use parasyn_problem::{Problem, Volumes};
use parasyn_regions::{Decider, Tree, Wanted, Witness};
use parasyn_solver::bisimulation_classes;
use parasyn_synthesis::{SchedulerAdvisor, SearchContext};

use crate::error::{Error, Result};
use crate::pose::{CompiledQuestion, pose};
use crate::question::{Settings, Statement};
use crate::run::{Progress, Run};

pub use partition::{Partition, found_partition, partition};
pub use verdict::{RegionAnswer, region, region_answer};

#[derive(Clone, Copy, Debug)]
pub enum Effort {
    Brief,
    Moderate,
    Thorough,
}

/// Fewer for large models and for many parameters, so that a hopeless case ends by itself.
pub fn box_limit(problem: &Problem, settings: &Settings, effort: Effort) -> usize {
    let (work, least, most): (usize, usize, usize) =
        [(200_000_000, 100, 20_000), (2_000_000_000, 1_000, 200_000), (10_000_000_000, 5_000, 2_000_000)]
            [effort as usize];
    let parameters: usize = problem.model.parameters.len().max(2);
    let cost: usize = (problem.model.graph.transition_count() + 30 * problem.model.functions.count())
        * if problem.find_scheduler { 20 } else { 1 };
    settings.max_boxes.unwrap_or((work / cost).clamp(least, most).min(4 * most / parameters).max(8))
}

/// The problem that searches work on: smaller than the compiled one if many of its states are alike.
pub struct Reduced<'a> {
    pub problem: Cow<'a, Problem>,
    pub classes: Option<Vec<u32>>,
}

impl Reduced<'_> {
    pub fn new<'a>(problem: &'a Problem, effort: Effort, run: &Run) -> Reduced<'a> {
        let max_work: usize = [1_000_000, 1_000_000, 30_000_000][effort as usize];
        let quotient = run.timed("reduce", || {
            bisimulation_classes(problem, max_work).and_then(|classes| Some((problem.quotient_by(&classes)?, classes)))
        });
        quotient.map_or(Reduced { problem: Cow::Borrowed(problem), classes: None }, |(problem, classes)| Reduced {
            problem: Cow::Owned(problem),
            classes: Some(classes),
        })
    }
}

pub fn with_decider<T>(
    problem: &Problem,
    aim: Wanted,
    run: &Run,
    work: impl FnOnce(&Decider<'_>) -> T,
) -> std::result::Result<T, Stop> {
    let search: SearchContext<'_> = SearchContext {
        start: Vec::new(),
        anchors: &[],
        seed: 0,
        budget: &run.budget,
        last_resort: &run.budget,
        on_step: &|_| {},
        steps: 0.into(),
    };
    let advisor: Option<SchedulerAdvisor<'_>> = problem.find_scheduler.then(|| SchedulerAdvisor::new(problem, &search));
    let (weighted, advise) = (WeightedSum::new(problem), |point: &[f64]| advisor.as_ref()?.advise(point));
    let decider: Decider<'_> =
        run.timed("reduce", || Decider::new(problem, aim, weighted.as_ref(), &advise, &run.budget))?;
    Ok(run.timed("search", || work(&decider)))
}

pub fn require_nonempty(findings: &Findings) -> Result<()> {
    if findings.is_everywhere(Verdict::Outside) {
        return Err(Error::input(
            "the region is empty: no valuation meets all its inequalities while the model is well defined",
        ));
    }
    Ok(())
}

pub fn pose_bounds(model: &crate::Model, statement: &Statement, run: &Run) -> Result<CompiledQuestion> {
    let compiled: CompiledQuestion = pose(model, statement, run)?;
    if compiled.problem.requirements.is_empty() {
        return Err(Error::input("there is no bound to decide")
            .with_help("name a property file after the model, or add --prop 'P<=0.1 [F \"error\"]'"));
    }
    Ok(compiled)
}

/// One more wave of boxes, or why there is none.
pub fn advance(
    tree: &mut Tree<'_>,
    decider: &Decider<'_>,
    limit: usize,
    run: &Run,
) -> std::result::Result<Vec<Witness>, String> {
    if tree.attempts() >= limit {
        return Err(format!(
            "{limit} boxes left {:.3}% of the region undecided; --max-boxes allows more",
            100.0 * (1.0 - tree.coverage())
        ));
    }
    let witnesses: Vec<Witness> = tree.advance(decider).map_err(|stop| stop.to_string())?;
    (run.on_progress)(Progress::Splitting { boxes: tree.attempts(), coverage: tree.coverage() });
    Ok(witnesses)
}

/// Safe, unsafe and undecided.
fn shares(boxes: &[CheckedBox], volumes: &Volumes<'_>) -> [f64; 3] {
    let volume = |verdict: Verdict| {
        boxes.iter().filter(|each| each.verdict() == verdict).fold(0.0, |sum, each| sum + volumes.inside(each.ranges()))
    };
    let parts: [f64; 3] = [Verdict::Safe, Verdict::Unsafe, Verdict::Undecided].map(volume);
    parts.map(|part| part / parts.iter().sum::<f64>().max(f64::MIN_POSITIVE))
}
