//! One verdict for a region: boxes until all agree, or a witness of each kind.

use parasyn_checker::{CheckedPoint, Findings, drop_failed_proofs};
use parasyn_model::Rational;
use parasyn_problem::proof::Evidence;
use parasyn_problem::{Problem, Volumes};
use parasyn_regions::{Decider, Tree, Wanted};
use parasyn_solver::{is_mostly_acyclic, lifting_cost};
use parasyn_verifier::{Result, Run, Stage};

use crate::question::Question;
use crate::search::boxes::splitting::{
    BoxLimit, Effort, Reduced, advance, box_limit, with_decider,
};
use crate::search::boxes::witnesses::Witnesses;
use crate::search::valuation::local::SynthesisDriver;

/// A local search looks for the kind of valuation that has not turned up, once the boxes have cost as much as it will:
/// that of this many boxes, and its own programs, counted in transitions.
const BOXES_PER_SEARCH: usize = 100;
const TRANSITIONS_PER_SEARCH: usize = 1_000_000;
/// Up to this many transitions, a model is reduced before any box is tried.
const SMALL: usize = 2_000;

pub struct Decided {
    pub evidence: Evidence,
    pub findings: Findings,
    /// Why the search gave up, if it did.
    pub reason: Option<String>,
}

pub fn decide(problem: &Problem, question: &Question, run: &Run) -> Result<Decided> {
    let (volumes, driver) = (Volumes::new(problem), SynthesisDriver::new(question, run));
    let mut witnesses: Witnesses<'_> = Witnesses::new(problem, &driver);
    let (reduced, mut tree): (Reduced<'_>, Tree<'_>) = reduce(problem, &volumes, run)?;
    let limit: BoxLimit = box_limit(&reduced.problem, question, Effort::Moderate);
    let patience: usize = work_before_search(&reduced.problem);
    let search =
        |decider: &Decider<'_>| split(&mut tree, decider, &mut witnesses, (limit, patience), run);
    let reason: Option<String> = with_decider(reduced.for_boxes(), Wanted::Verdict, run, search)??;
    if !witnesses.are_both_proven() {
        reduced.submit(tree.cells(), &mut witnesses.evidence);
    }
    Ok(Decided {
        reason,
        ..judged(problem, witnesses, run)?
    })
}

/// Looks for valuations of both kinds, and tries no box.
pub fn find_witnesses(problem: &Problem, question: &Question, run: &Run) -> Result<Decided> {
    let driver: SynthesisDriver<'_> = SynthesisDriver::new(question, run);
    let mut witnesses: Witnesses<'_> = Witnesses::new(problem, &driver);
    with_decider(problem, Wanted::Verdict, run, |decider| {
        witnesses.search_for_missing(decider)
    })??;
    judged(problem, witnesses, run)
}

/// Looks for a valuation that meets the bounds, or for one that does not. Returns it once the checker has accepted it.
pub fn find_witness(
    problem: &Problem,
    satisfying: bool,
    question: &Question,
    run: &Run,
) -> Result<Option<Vec<Rational>>> {
    let driver = SynthesisDriver::new(question, run);
    let mut witnesses = Witnesses::new(problem, &driver);
    witnesses.skip(!satisfying);
    with_decider(problem, Wanted::Verdict, run, |decider| {
        witnesses.search_for_missing(decider)
    })??;

    let findings: Findings = judged(problem, witnesses, run)?.findings;
    let valuation: Option<&[Rational]> = if satisfying {
        findings.solution().map(CheckedPoint::valuation)
    } else {
        findings.counterexample()
    };
    Ok(valuation.map(<[Rational]>::to_vec))
}

fn judged(
    problem: &Problem,
    Witnesses {
        mut evidence,
        arithmetic,
        ..
    }: Witnesses<'_>,
    run: &Run,
) -> Result<Decided> {
    let findings: Findings = run.timed(Stage::Verify, || {
        drop_failed_proofs(problem, &mut evidence, arithmetic, &run.closing_budget())
    })?;
    Ok(Decided {
        evidence,
        findings,
        reason: None,
    })
}

/// Reduces the problem only as far as the region needs. The tree is new, or already finished.
fn reduce<'a>(
    problem: &'a Problem,
    volumes: &'a Volumes<'a>,
    run: &Run,
) -> Result<(Reduced<'a>, Tree<'a>)> {
    // Without cycles, one box is cheaper than a quotient.
    let is_acyclic: bool = is_mostly_acyclic(&problem.model.graph);
    let quotient = || Reduced::new(problem, Effort::Moderate, run);
    let first: Reduced<'a> = if is_acyclic {
        Reduced::none(problem)
    } else {
        quotient()
    };
    Ok(match at_once(&first.problem, volumes, run)? {
        Some(tree) => (first, tree),
        None => (
            if is_acyclic { quotient() } else { first }.with_big_steps(run),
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
    let is_tried: bool = with_decider(problem, Wanted::Partition, run, |decider| {
        tree.advance(decider).is_ok()
    })?;
    Ok((is_tried && tree.is_uniform()).then_some(tree))
}

fn work_before_search(problem: &Problem) -> usize {
    if problem.find_scheduler {
        BOXES_PER_SEARCH / 2
    } else {
        BOXES_PER_SEARCH
            + TRANSITIONS_PER_SEARCH / lifting_cost(&problem.model.graph, &problem.model.functions)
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
        let stop: Option<String> = wave
            .map(|seen| seen.into_iter().for_each(|witness| witnesses.note(witness)))
            .err();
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
