//! What is proven by all the evidence of one answer. Every claim that a report calls proven
//! comes from here.
//!
//! *Evidence* is what the untrusted search hands over: a solution, a counterexample, and a tree
//! of *cells* that splits the domain into boxes, each with its proof. Any of the three may be
//! missing. The *domain* is the set of valuations that the question is about.

use parasyn_model::{Budget, Rational};
use parasyn_problem::proof::{Cell, Counterexample, Evidence, PointProof};
use parasyn_problem::{Problem, SchedulerClass};

use crate::cover::{BoxVerdict, CheckedBox, CheckedCover, check_cells, check_refutation};
use crate::elaborator::{Elaborator, Reductions};
use crate::point::{CheckedPoint, check_point};
use crate::rejection::Rejection;

/// All that has been accepted of some evidence. The default proves nothing.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    solution: Option<CheckedPoint>,
    counterexample: Option<Vec<Rational>>,
    boxes: Vec<CheckedBox>,
    /// The bound that the evidence claims for the objective, which need not be proven. If it is
    /// present, the boxes' verdicts count "the objective is better than this" as one more
    /// specification.
    claimed_objective_bound: Option<Rational>,
    /// Whether a time bound was checked in doubles.
    rests_on_doubles: bool,
}

impl Findings {
    /// Whether every proof was checked by the kernel.
    pub fn is_exact(&self) -> bool {
        !self.rests_on_doubles
    }

    /// A valuation that meets every specification.
    pub fn solution(&self) -> Option<&CheckedPoint> {
        self.solution.as_ref()
    }

    /// A valuation in the domain that violates a specification.
    pub fn counterexample(&self) -> Option<&[Rational]> {
        self.counterexample.as_deref()
    }

    /// Boxes that cover the domain, with verdicts on the specifications. Empty if the evidence has
    /// no boxes, or if their verdicts are about a bound on the objective.
    pub fn boxes(&self) -> &[CheckedBox] {
        if self.claimed_objective_bound.is_none() {
            &self.boxes
        } else {
            &[]
        }
    }

    /// Whether the boxes prove this verdict for every valuation of the domain. If all boxes lie
    /// outside, the domain is empty, and this is true of every verdict. It is false if
    /// [`Findings::boxes`] is empty.
    pub fn is_everywhere(&self, verdict: BoxVerdict) -> bool {
        all_have_verdict(self.boxes(), verdict)
    }

    /// A number such that no valuation that meets the specifications has a better objective. `None`
    /// unless the evidence claims such a bound, and every box proves it.
    pub fn objective_bound(&self) -> Option<&Rational> {
        let bound: &Rational = self.claimed_objective_bound.as_ref()?;
        // Here `Unsafe` means that no valuation of the box both meets the specifications and is
        // better than `bound`.
        all_have_verdict(&self.boxes, BoxVerdict::Unsafe).then_some(bound)
    }
}

/// Whether there are boxes, and each has this verdict or lies outside the domain.
fn all_have_verdict(boxes: &[CheckedBox], verdict: BoxVerdict) -> bool {
    !boxes.is_empty()
        && boxes
            .iter()
            .all(|each| each.verdict() == verdict || each.verdict() == BoxVerdict::Outside)
}

/// Accepts the evidence as a whole or not at all.
pub fn check(
    problem: &Problem,
    evidence: &Evidence,
    elaborator: &dyn Elaborator,
    budget: &Budget,
) -> Result<Findings, Rejection> {
    let outcome: Outcome = check_each_part(problem, evidence, elaborator, budget)?;
    for (index, failure) in outcome.box_failures.into_iter().enumerate() {
        match failure {
            None => {}
            // A limit that is reached is no fault of the box.
            Some(stopped @ Rejection::Stopped(_)) => return Err(stopped),
            Some(reason) => {
                return Err(Rejection::InBox {
                    index,
                    reason: Box::new(reason),
                });
            }
        }
    }
    Ok(outcome.findings)
}

/// Like [`check`], but a box whose proof fails, or whose check reaches a limit of the budget,
/// becomes undecided. The box is also replaced by [`Cell::Undecided`] in `evidence`. Any other
/// fault, such as a false solution or a malformed tree, still rejects all the evidence.
pub fn drop_failed_proofs(
    problem: &Problem,
    evidence: &mut Evidence,
    elaborator: &dyn Elaborator,
    budget: &Budget,
) -> Result<Findings, Rejection> {
    let outcome: Outcome = check_each_part(problem, evidence, elaborator, budget)?;
    // The boxes are the leaves of the tree, in the order of the cells.
    let leaves = evidence
        .cells
        .iter_mut()
        .filter(|cell| !matches!(cell, Cell::Split(_)));
    for (leaf, failure) in leaves.zip(outcome.box_failures) {
        if failure.is_some() {
            *leaf = Cell::Undecided;
        }
    }
    Ok(outcome.findings)
}

/// The result of checking evidence in which single boxes may fail.
struct Outcome {
    /// A box whose proof fails is undecided here.
    findings: Findings,
    /// For each box, why its proof fails, if it does.
    box_failures: Vec<Option<Rejection>>,
}

/// Checks the solution, the counterexample and the boxes. A failed proof of a single box is
/// recorded in the outcome; any other fault is an error.
fn check_each_part(
    problem: &Problem,
    evidence: &Evidence,
    elaborator: &dyn Elaborator,
    budget: &Budget,
) -> Result<Outcome, Rejection> {
    let mut findings = Findings {
        claimed_objective_bound: evidence.objective_bound.clone(),
        rests_on_doubles: problem.has_time_bound() && elaborator.checks_time_in_doubles(),
        ..Findings::default()
    };
    if let Some(proof) = &evidence.solution {
        findings.solution = Some(check_solution(problem, proof, elaborator, budget)?);
    }
    if let Some(counterexample) = &evidence.counterexample {
        let valuation: &[Rational] =
            check_counterexample(problem, counterexample, elaborator, budget)?;
        findings.counterexample = Some(valuation.to_vec());
    }

    if evidence.objective_bound.is_some() && problem.objective.is_none() {
        return Err(Rejection::Malformed(
            "a bound on the objective needs an objective",
        ));
    }
    let cover: CheckedCover = check_boxes(problem, evidence, elaborator, budget)?;
    tracing::debug!(
        boxes = cover.boxes.len(),
        failed_boxes = cover.failures.iter().flatten().count(),
        has_solution = findings.solution.is_some(),
        has_counterexample = findings.counterexample.is_some(),
        "checked the evidence"
    );
    findings.boxes = cover.boxes;
    Ok(Outcome {
        findings,
        box_failures: cover.failures,
    })
}

/// Fails unless the valuation is proven to meet every specification.
fn check_solution(
    problem: &Problem,
    proof: &PointProof,
    elaborator: &dyn Elaborator,
    budget: &Budget,
) -> Result<CheckedPoint, Rejection> {
    let point: CheckedPoint = check_point(problem, proof, elaborator, budget)?;
    // `holds` has an entry for each specification, which is `None` if the proven bounds allow both
    // answers.
    match point.holds().iter().position(|&holds| holds != Some(true)) {
        Some(index) => Err(Rejection::Unproven(index)),
        None => Ok(point),
    }
}

/// The valuation, if it is in the domain and proven to violate a specification.
fn check_counterexample<'a>(
    problem: &Problem,
    counterexample: &'a Counterexample,
    elaborator: &dyn Elaborator,
    budget: &Budget,
) -> Result<&'a [Rational], Rejection> {
    match counterexample {
        Counterexample::Point(proof) => {
            match problem.schedulers {
                SchedulerClass::All => {}
                // The problem asks whether some scheduler meets the specifications. A point proof
                // is about one scheduler, whose failure says nothing about the others.
                SchedulerClass::MemorylessRandomised => return Err(Rejection::Unrefuted),
            }
            let point: CheckedPoint = check_point(problem, proof, elaborator, budget)?;
            if !point.holds().contains(&Some(false)) {
                return Err(Rejection::Unrefuted);
            }
            Ok(&proof.valuation)
        }
        Counterexample::Refuted {
            valuation,
            refutation,
        } => {
            check_refutation(problem, valuation, refutation, elaborator, budget)?;
            Ok(valuation)
        }
    }
}

/// Derives the problem that the evidence's boxes are about, and checks them against that.
fn check_boxes(
    problem: &Problem,
    evidence: &Evidence,
    elaborator: &dyn Elaborator,
    budget: &Budget,
) -> Result<CheckedCover, Rejection> {
    if evidence.cells.is_empty() {
        return Ok(CheckedCover::default());
    }

    // A bound on the objective is proven by showing that no valuation improves on it.
    let improving: Option<Problem> = evidence
        .objective_bound
        .clone()
        .map(|bound| problem.improving_on(bound));
    let problem: &Problem = improving.as_ref().unwrap_or(problem);

    let reductions = Reductions {
        classes: evidence.classes.as_deref(),
        rewrites: &evidence.rewrites,
    };
    check_cells(problem, &evidence.cells, reductions, elaborator, budget)
}
