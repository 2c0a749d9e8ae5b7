//! The checker's verdict on a whole body of evidence. Every strong word in a report comes from here.

use parasyn_model::{Budget, Rational};
use parasyn_problem::Problem;
use parasyn_problem::domain::points;
use parasyn_problem::proof::{Cell, Counterexample, Evidence};

use crate::arithmetic::Dyadic;
use crate::over_boxes::cover::{check_cells, check_refutation};
use crate::{Arithmetic, BoxVerdict, CheckedBox, CheckedPoint, Rejection, check_point};

#[derive(Clone, Debug, Default)]
pub struct Findings {
    solution: Option<CheckedPoint>,
    counterexample: Option<Vec<Rational>>,
    boxes: Vec<CheckedBox>,
    objective_bound: Option<Rational>,
}

impl Findings {
    /// A valuation that meets every specification.
    pub fn solution(&self) -> Option<&CheckedPoint> {
        self.solution.as_ref()
    }

    /// A valuation in the domain that does not.
    pub fn counterexample(&self) -> Option<&[Rational]> {
        self.counterexample.as_deref()
    }

    /// Boxes that cover the domain, with verdicts on the specifications alone; or none.
    pub fn boxes(&self) -> &[CheckedBox] {
        if self.objective_bound.is_none() {
            &self.boxes
        } else {
            &[]
        }
    }

    /// Whether every valuation of the domain has this verdict.
    pub fn is_everywhere(&self, verdict: BoxVerdict) -> bool {
        all_are(self.boxes(), verdict)
    }

    /// No valuation that meets the specifications has a better objective than this.
    pub fn objective_bound(&self) -> Option<&Rational> {
        self.objective_bound
            .as_ref()
            .filter(|_| all_are(&self.boxes, BoxVerdict::Unsafe))
    }
}

fn all_are(boxes: &[CheckedBox], verdict: BoxVerdict) -> bool {
    !boxes.is_empty()
        && boxes
            .iter()
            .all(|each| each.verdict() == verdict || each.verdict() == BoxVerdict::Outside)
}

/// Accepts the evidence as a whole or not at all.
pub fn check(
    problem: &Problem,
    evidence: &Evidence,
    arithmetic: Arithmetic,
    budget: &Budget,
) -> Result<Findings, Rejection> {
    let (findings, failures) = examine(problem, evidence, arithmetic, budget)?;
    match failures
        .into_iter()
        .enumerate()
        .find_map(|(index, failure)| Some((index, failure?)))
    {
        None => Ok(findings),
        Some((_, stopped @ Rejection::Stopped(_))) => Err(stopped),
        Some((index, reason)) => Err(Rejection::InBox {
            index,
            reason: Box::new(reason),
        }),
    }
}

/// Like [`check`], but a box whose proof fails becomes undecided, in the evidence too.
pub fn drop_failed_proofs(
    problem: &Problem,
    evidence: &mut Evidence,
    arithmetic: Arithmetic,
    budget: &Budget,
) -> Result<Findings, Rejection> {
    let (findings, failures) = examine(problem, evidence, arithmetic, budget)?;
    let leaves = evidence
        .cells
        .iter_mut()
        .filter(|cell| !matches!(cell, Cell::Split(_)));
    leaves
        .zip(failures)
        .filter(|entry| entry.1.is_some())
        .for_each(|(cell, _)| *cell = Cell::Undecided);
    Ok(findings)
}

/// Also says, for each box, why its proof fails.
fn examine(
    problem: &Problem,
    evidence: &Evidence,
    arithmetic: Arithmetic,
    budget: &Budget,
) -> Result<(Findings, Vec<Option<Rejection>>), Rejection> {
    let mut failures: Vec<Option<Rejection>> = Vec::new();
    let mut findings: Findings = Findings {
        objective_bound: evidence.objective_bound.clone(),
        ..Findings::default()
    };
    if let Some(proof) = &evidence.solution {
        let point: CheckedPoint = check_point(problem, proof, arithmetic, budget)?;
        if let Some(index) = point.holds().iter().position(|&holds| holds != Some(true)) {
            return Err(Rejection::Unproven(index));
        }
        findings.solution = Some(point);
    }
    if let Some(counterexample) = &evidence.counterexample {
        findings.counterexample =
            Some(check_counterexample(problem, counterexample, arithmetic, budget)?.to_vec());
    }
    let improving: Option<Problem> = match &evidence.objective_bound {
        Some(_) if problem.objective.is_none() => {
            return Err(Rejection::Malformed(
                "a bound on the objective needs an objective",
            ));
        }
        bound => bound.clone().map(|bound| problem.improving_on(bound)),
    };
    if !evidence.cells.is_empty() {
        let problem: &Problem = improving.as_ref().unwrap_or(problem);
        let quotient: Option<Problem> = evidence
            .classes
            .as_ref()
            .map(|classes| problem.quotient_by(classes).ok_or(Rejection::NotAlike))
            .transpose()?;
        let problem: &Problem = quotient.as_ref().unwrap_or(problem);
        let rewritten: Option<Problem> = (!evidence.rewrites.is_empty())
            .then(|| {
                problem
                    .rewritten(&evidence.rewrites, budget)?
                    .ok_or(Rejection::NotRewritable)
            })
            .transpose()?;
        let problem: &Problem = rewritten.as_ref().unwrap_or(problem);
        let judged = match arithmetic {
            Arithmetic::Doubles => check_cells::<f64>(problem, &evidence.cells, budget)?,
            Arithmetic::Rationals => check_cells::<Dyadic>(problem, &evidence.cells, budget)?,
        };
        (findings.boxes, failures) = judged.into_iter().unzip();
    }
    Ok((findings, failures))
}

fn check_counterexample<'a>(
    problem: &Problem,
    counterexample: &'a Counterexample,
    arithmetic: Arithmetic,
    budget: &Budget,
) -> Result<&'a [Rational], Rejection> {
    match counterexample {
        // That one scheduler fails says nothing about the others.
        Counterexample::Point(_) if problem.find_scheduler => Err(Rejection::Unrefuted),
        Counterexample::Point(proof) => {
            let fails: bool = check_point(problem, proof, arithmetic, budget)?
                .holds()
                .contains(&Some(false));
            if fails {
                Ok(&proof.valuation)
            } else {
                Err(Rejection::Unrefuted)
            }
        }
        Counterexample::Refuted {
            valuation,
            refutation,
        } => {
            if let Some(objection) = problem.domain.objection(&problem.model, valuation) {
                return Err(Rejection::OutsideDomain(objection));
            }
            match arithmetic {
                Arithmetic::Doubles => {
                    check_refutation::<f64>(problem, &points(valuation), refutation, budget)?
                }
                Arithmetic::Rationals => {
                    check_refutation::<Dyadic>(problem, &points(valuation), refutation, budget)?
                }
            }
            Ok(valuation)
        }
    }
}
