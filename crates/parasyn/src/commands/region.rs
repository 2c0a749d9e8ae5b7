//! `region`: one verdict, with a witness of each kind if it is mixed.

use parasyn_checker::{Findings, sift};
use parasyn_model::Rational;
use parasyn_problem::{Problem, Volumes};
use parasyn_regions::{Decider, Tree, Wanted};
use parasyn_solver::is_mostly_acyclic;
use parasyn_solver::lifting_cost;
use parasyn_verifier::verdict::{Conclusion, RegionVerdict, Verdict};
use parasyn_verifier::{CompiledQuestion, ModelFile, Result, Run, Stage};
use serde::Serialize;

use crate::certificate::Certificate;
use crate::describe;
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use crate::results::{ModelSize, Valuation};
use crate::search::boxes::{BoxLimit, Effort, Reduced, advance, box_limit, compile_bounds, with_decider};
use crate::search::driver::SynthesisDriver;
use crate::search::witnesses::Witnesses;

/// A local search looks for the kind of valuation that has not turned up, once the boxes have cost as much as it will:
/// that of this many boxes, and its own programs, counted in transitions.
const BOXES_PER_SEARCH: usize = 100;
const TRANSITIONS_PER_SEARCH: usize = 1_000_000;
/// Up to this many transitions, a model is reduced before any box is tried.
const SMALL: usize = 2_000;

/// The answer of [`Model::region`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RegionAnswer {
    /// The model that was built.
    pub model: ModelSize,
    /// What the checker has accepted.
    pub verdict: Verdict,
    /// Why the verdict is unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// A valuation that is proven to meet all bounds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub satisfying: Option<Valuation>,
    /// One that is proven not to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub violating: Option<Valuation>,
    /// The undecided share of the volume, if the verdict is unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub undecided: Option<f64>,
    /// The share of the stated region that was left out because the model is ill defined there.
    pub ill_defined: f64,
    /// The boxes of the proof.
    pub box_count: usize,
    /// What the verdict covers, unless it is mixed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    /// Things that the user should know, such as a default that narrows the region.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// Present if it was asked for and the verdict is not unknown.
    #[serde(skip)]
    pub certificate: Option<Certificate>,
}

impl Model {
    /// Whether every valuation in the region meets all bounds, or none does, or some do.
    pub fn region(&self, question: &Question) -> std::result::Result<RegionAnswer, Error> {
        question.control.call(|run| region(self.file(), question, run))
    }
}

fn region(file: &ModelFile, question: &Question, run: &Run) -> Result<RegionAnswer> {
    let compiled: CompiledQuestion = compile_bounds(file, &question.bounds_alone(), run)?;
    let (problem, volumes) = (&compiled.problem, Volumes::new(&compiled.problem));
    let driver: SynthesisDriver<'_> = SynthesisDriver::new(question, run);
    let mut witnesses: Witnesses<'_> = Witnesses::new(problem, &driver);
    let (reduced, mut tree): (Reduced<'_>, Tree<'_>) = reduce(problem, &volumes, run)?;
    let limit: BoxLimit = box_limit(&reduced.problem, question, Effort::Moderate);
    let patience: usize = work_before_search(&reduced.problem);
    let search = |decider: &Decider<'_>| split(&mut tree, decider, &mut witnesses, (limit, patience), run);
    let reason: Option<String> = with_decider(reduced.for_boxes(), Wanted::Verdict, run, search)??;

    let is_mixed: bool = witnesses.are_both_proven();
    let Witnesses { mut evidence, arithmetic, .. } = witnesses;
    if !is_mixed {
        reduced.submit(tree.cells(), &mut evidence);
    }
    let findings: Findings =
        run.timed(Stage::Verify, || sift(problem, &mut evidence, arithmetic, &run.closing_budget()))?;
    let verdict: RegionVerdict = RegionVerdict::new(problem, &findings)?;

    let mut answer: RegionAnswer = RegionAnswer::new(&compiled, &verdict, run);
    if answer.verdict == Verdict::Unknown {
        answer.reason = Some(reason.unwrap_or("some boxes are as small as they can get, and still undecided".into()));
    }
    if question.wants_certificate {
        answer.certificate = Certificate::new(file, &compiled, &evidence, &Conclusion::Region(verdict), run);
    }
    Ok(answer)
}

/// Reduces the problem only as far as the region needs. The tree is new, or already finished.
fn reduce<'a>(problem: &'a Problem, volumes: &'a Volumes<'a>, run: &Run) -> Result<(Reduced<'a>, Tree<'a>)> {
    // Without cycles, one box is cheaper than a quotient.
    let is_acyclic: bool = is_mostly_acyclic(&problem.model.graph);
    let quotient = || Reduced::new(problem, Effort::Moderate, run);
    let first: Reduced<'a> = if is_acyclic { Reduced::none(problem) } else { quotient() };
    Ok(match at_once(&first.problem, volumes, run)? {
        Some(tree) => (first, tree),
        None => (
            if is_acyclic { quotient() } else { first }.with_shortcuts(run),
            Tree::new(&problem.domain.ranges, volumes),
        ),
    })
}

/// The finished tree, if the model is large and lifting decides its whole region.
fn at_once<'a>(problem: &Problem, volumes: &'a Volumes<'a>, run: &Run) -> Result<Option<Tree<'a>>> {
    if problem.model.graph.transition_count() <= SMALL || problem.find_scheduler {
        return Ok(None);
    }
    let mut tree: Tree<'a> = Tree::new(&problem.domain.ranges, volumes);
    tree.aim_for(0.0);
    // A stop is reported by the search proper.
    let is_tried: bool = with_decider(problem, Wanted::Partition, run, |decider| tree.advance(decider).is_ok())?;
    Ok((is_tried && tree.is_uniform()).then_some(tree))
}

fn work_before_search(problem: &Problem) -> usize {
    if problem.find_scheduler {
        BOXES_PER_SEARCH / 2
    } else {
        BOXES_PER_SEARCH + TRANSITIONS_PER_SEARCH / lifting_cost(&problem.model.graph, &problem.model.functions)
    }
}

/// Splits boxes until all agree or the region is proven mixed. Returns why it gave up, if it did.
fn split(
    tree: &mut Tree<'_>,
    decider: &Decider<'_>,
    witnesses: &mut Witnesses<'_>,
    (limit, patience): (BoxLimit, usize),
    run: &Run,
) -> Result<Option<String>> {
    loop {
        let wave = advance(tree, decider, limit, run);
        let stop: Option<String> = wave.map(|seen| seen.into_iter().for_each(|witness| witnesses.note(witness))).err();
        let is_last: bool = stop.is_some() || tree.is_finished();
        let is_due: bool = (is_last || tree.work() >= patience) && !tree.is_uniform();
        // What only seemed to be a witness must not keep the search from being made.
        if stop.is_some() || witnesses.are_both_known() || (is_last && is_due) {
            witnesses.prove_seen(decider);
        }
        if is_due {
            witnesses.search_for_missing(decider)?;
        }
        if witnesses.are_both_known() {
            witnesses.prove_seen(decider);
        }
        if is_last || witnesses.are_both_proven() {
            return Ok(stop);
        }
    }
}

impl RegionAnswer {
    pub(crate) fn new(compiled: &CompiledQuestion, verdict: &RegionVerdict, run: &Run) -> RegionAnswer {
        let (model, is_mixed) = (&compiled.loaded.space.model, verdict.verdict == Verdict::Mixed);
        let shown = |values: &[Rational]| describe::valuation(&model.parameters, values);
        RegionAnswer {
            model: describe::size_of(model),
            verdict: verdict.verdict,
            reason: None,
            satisfying: verdict.satisfying.as_ref().map(|point| shown(point.valuation())),
            violating: verdict.violating.as_deref().map(shown),
            undecided: verdict.undecided,
            ill_defined: Volumes::new(&compiled.problem).ill_defined(),
            box_count: verdict.box_count,
            region: (!is_mixed).then(|| compiled.covered_region()),
            warnings: if is_mixed { compiled.loaded.warnings(run) } else { compiled.regional_warnings(run) },
            certificate: None,
        }
    }
}
