//! `region`: one verdict, with a witness of each kind if it is mixed.

use parasyn_checker::{Arithmetic, Findings, Verdict, sift};
use parasyn_model::Rational;
use parasyn_problem::proof::{Counterexample, Evidence};
use parasyn_problem::{Problem, Requirement, Volumes};
use parasyn_regions::{Decider, Tree, Wanted, Witness};
use parasyn_synthesis::Candidate;
use serde::Serialize;

use super::{Effort, Reduced, advance, box_limit, pose_bounds, require_nonempty, shares, with_decider};
use crate::answer::{ModelSize, Valuation};
use crate::certificate::Claim;
use crate::describe;
use crate::error::Result;
use crate::pose::CompiledQuestion;
use crate::question::{Settings, Statement};
use crate::run::Run;
use crate::synthesis::{Found, SynthesisDriver};

/// After this many boxes, a local search looks for the kind of valuation that has not turned up.
const BOXES_BEFORE_SEARCH: usize = 40;
/// How many valuations of each kind are kept for the checker.
const MAX_WITNESSES: usize = 4;

#[derive(Clone, Debug, Serialize)]
pub struct RegionAnswer {
    pub model: ModelSize,
    pub verdict: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub satisfying: Option<Valuation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub violating: Option<Valuation>,
    /// The share of the volume, when the verdict is unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub undecided: Option<f64>,
    /// The share of the stated region that was left out.
    pub ill_defined: f64,
    pub box_count: usize,
    /// What the verdict covers, unless it is mixed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// Valuations of both kinds: first as seen in floating point, then with proofs.
struct Witnesses<'a> {
    problem: &'a Problem,
    driver: SynthesisDriver<'a>,
    /// Violating, then satisfying.
    seen: [Vec<Witness>; 2],
    tried: [usize; 2],
    evidence: Evidence,
    arithmetic: Arithmetic,
}

impl Witnesses<'_> {
    fn is_proven(&self, satisfying: bool) -> bool {
        if satisfying { self.evidence.solution.is_some() } else { self.evidence.counterexample.is_some() }
    }

    fn is_known(&self, satisfying: bool) -> bool {
        self.is_proven(satisfying) || !self.seen[usize::from(satisfying)].is_empty()
    }

    fn note(&mut self, witness: Witness) {
        let kind: usize = witness.satisfies.into();
        if self.tried[kind] + self.seen[kind].len() < MAX_WITNESSES {
            self.seen[kind].insert(0, witness);
        }
    }

    fn prove_seen(&mut self, decider: &Decider<'_>) {
        for satisfying in [false, true] {
            while let Some(Witness { valuation, scheduler, .. }) =
                self.seen[usize::from(satisfying)].pop().filter(|_| !self.is_proven(satisfying))
            {
                self.tried[usize::from(satisfying)] += 1;
                self.prove(&Candidate { valuation, scheduler }, satisfying, decider);
            }
        }
    }

    fn prove(&mut self, candidate: &Candidate, satisfying: bool, decider: &Decider<'_>) -> bool {
        if self.problem.find_scheduler && !satisfying {
            let refuted = |refutation| Counterexample::Refuted { valuation: candidate.valuation.clone(), refutation };
            self.evidence.counterexample = decider.refute_point(&candidate.valuation).map(refuted);
        } else if let Some(attempt) = self.driver.prove(self.problem, candidate) {
            self.arithmetic = self.arithmetic.max(attempt.arithmetic);
            if attempt.holds.iter().all(|&holds| holds == Some(true)) {
                self.evidence.solution = Some(attempt.proof);
            } else if attempt.holds.contains(&Some(false)) && !self.problem.find_scheduler {
                self.evidence.counterexample = Some(Counterexample::Point(attempt.proof));
            }
        }
        self.is_proven(satisfying)
    }

    fn search_for_missing(&mut self, decider: &Decider<'_>) -> Result<()> {
        let (problem, driver) = (self.problem, SynthesisDriver::new(self.driver.settings, self.driver.run));
        if !self.is_known(true) {
            driver.offer_with_faces(problem, &mut |candidate| self.prove(candidate, true, decider))?;
        }
        for requirement in &problem.requirements {
            if !self.is_known(false) {
                let requirements: Vec<Requirement> =
                    vec![Requirement { relation: requirement.relation.negated(), ..requirement.clone() }];
                driver.offer_with_faces(
                    &Problem { requirements, find_scheduler: false, ..problem.clone() },
                    &mut |candidate| self.prove(candidate, false, decider),
                )?;
            }
        }
        Ok(())
    }
}

pub fn region(
    model: &crate::Model,
    statement: &Statement,
    settings: &Settings,
    run: &Run,
) -> Result<Found<RegionAnswer>> {
    let compiled: CompiledQuestion = pose_bounds(model, statement, run)?;
    let (problem, volumes) = (&compiled.problem, Volumes::new(&compiled.problem));
    let mut tree: Tree<'_> = Tree::new(&problem.domain.ranges, &volumes);
    let mut witnesses: Witnesses<'_> = Witnesses {
        problem,
        driver: SynthesisDriver::new(settings, run),
        seen: Default::default(),
        tried: [0; 2],
        evidence: Evidence::default(),
        arithmetic: Arithmetic::Doubles,
    };
    let reduced: Reduced<'_> = Reduced::new(problem, Effort::Moderate, run);
    let limit: usize = box_limit(&reduced.problem, settings, Effort::Moderate);
    let reason: Option<String> =
        with_decider(&reduced.problem, Wanted::BothVerdicts, run, |decider| -> Result<Option<String>> {
            let mut has_searched: bool = false;
            loop {
                let stop: Option<String> = advance(&mut tree, decider, limit, run)
                    .map(|seen| seen.into_iter().for_each(|witness| witnesses.note(witness)))
                    .err();
                if !tree.is_uniform()
                    && (stop.is_some() || tree.is_finished() || tree.attempts() >= BOXES_BEFORE_SEARCH)
                    && !std::mem::replace(&mut has_searched, true)
                {
                    witnesses.search_for_missing(decider)?;
                }
                if stop.is_some() || (witnesses.is_known(true) && witnesses.is_known(false)) {
                    witnesses.prove_seen(decider);
                }
                if stop.is_some() || tree.is_finished() || (witnesses.is_proven(true) && witnesses.is_proven(false)) {
                    return Ok(stop);
                }
            }
        })??;
    let Witnesses { mut evidence, arithmetic, .. } = witnesses;
    if evidence.solution.is_none() || evidence.counterexample.is_none() {
        (evidence.cells, evidence.classes) = (tree.cells(), reduced.classes);
    }
    let findings: Findings = run.timed("verify", || sift(problem, &mut evidence, arithmetic, &run.closing_budget()))?;
    require_nonempty(&findings)?;
    let mut answer: RegionAnswer = region_answer(&compiled, statement, &findings, run);
    answer.reason = answer
        .undecided
        .map(|_| reason.unwrap_or("some boxes are as small as they can get, and still undecided".into()));

    let claim: Option<Claim> = answer.undecided.is_none().then(|| Claim::Region { verdict: answer.verdict.into() });
    Ok(Found { answer, compiled, evidence, claim })
}

/// The one place where findings become a verdict.
pub fn region_answer(
    compiled: &CompiledQuestion,
    statement: &Statement,
    findings: &Findings,
    run: &Run,
) -> RegionAnswer {
    let (model, volumes) = (&compiled.loaded.space.model, Volumes::new(&compiled.problem));
    let verdict: &str = match (findings.solution(), findings.counterexample()) {
        (Some(_), Some(_)) => "mixed",
        _ if findings.is_everywhere(Verdict::Safe) => "safe",
        _ if findings.is_everywhere(Verdict::Unsafe) => "unsafe",
        _ => "unknown",
    };
    let shown = |values: &[Rational]| describe::valuation(&model.parameters, values);
    RegionAnswer {
        model: describe::size_of(model),
        verdict,
        reason: None,
        satisfying: findings.solution().map(|point| shown(point.valuation())),
        violating: findings.counterexample().map(shown),
        undecided: (verdict == "unknown").then(|| shares(findings.boxes(), &volumes)[2]),
        ill_defined: volumes.ill_defined(),
        box_count: findings.boxes().len(),
        region: (verdict != "mixed").then(|| compiled.covered_region(statement)),
        warnings: if verdict == "mixed" {
            compiled.loaded.warnings(run)
        } else {
            compiled.regional_warnings(statement, run)
        },
    }
}
