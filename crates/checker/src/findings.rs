//! The checker's verdict on all the evidence of one answer. Every claim that a report calls proven
//! comes from here.
//!
//! *Evidence* is what the untrusted search hands over: a solution, a counterexample, and a tree
//! of *cells* that splits the domain into boxes, each with its proof. Any of the three may be
//! missing. The *domain* is the set of valuations that the question is about.

use parasyn_model::{Budget, Interval, Rational};
use parasyn_numerics::reduction::quotient::checked_quotient;
use parasyn_numerics::reduction::rewriting::rewritten;
use parasyn_problem::proof::{Cell, Counterexample, Evidence, PointProof};
use parasyn_problem::region::domain::point_box;
use parasyn_problem::{Problem, SchedulerClass};

use crate::arithmetic::{Arithmetic, Dyadic};
use crate::at_point::point::{CheckedPoint, check_point, require_in_domain};
use crate::over_boxes::cover::{BoxVerdict, CheckedBox, CheckedCover, check_cells};
use crate::over_boxes::leaf::check_refutation;
use crate::rejection::Rejection;

/// All that the checker has accepted of some evidence. The default proves nothing.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    solution: Option<CheckedPoint>,
    counterexample: Option<Vec<Rational>>,
    boxes: Vec<CheckedBox>,
    /// The bound that the evidence claims for the objective, which need not be proven. If it is
    /// present, the boxes' verdicts count "the objective is better than this" as one more
    /// specification.
    claimed_objective_bound: Option<Rational>,
}

impl Findings {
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
    arithmetic: Arithmetic,
    budget: &Budget,
) -> Result<Findings, Rejection> {
    let outcome: Outcome = check_each_part(problem, evidence, arithmetic, budget)?;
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
    arithmetic: Arithmetic,
    budget: &Budget,
) -> Result<Findings, Rejection> {
    let outcome: Outcome = check_each_part(problem, evidence, arithmetic, budget)?;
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
    arithmetic: Arithmetic,
    budget: &Budget,
) -> Result<Outcome, Rejection> {
    let mut findings = Findings {
        claimed_objective_bound: evidence.objective_bound.clone(),
        ..Findings::default()
    };
    if let Some(proof) = &evidence.solution {
        findings.solution = Some(check_solution(problem, proof, arithmetic, budget)?);
    }
    if let Some(counterexample) = &evidence.counterexample {
        let valuation: &[Rational] =
            check_counterexample(problem, counterexample, arithmetic, budget)?;
        findings.counterexample = Some(valuation.to_vec());
    }

    if evidence.objective_bound.is_some() && problem.objective.is_none() {
        return Err(Rejection::Malformed(
            "a bound on the objective needs an objective",
        ));
    }
    let cover: CheckedCover = check_boxes(problem, evidence, arithmetic, budget)?;
    tracing::debug!(
        ?arithmetic,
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
    arithmetic: Arithmetic,
    budget: &Budget,
) -> Result<CheckedPoint, Rejection> {
    let point: CheckedPoint = check_point(problem, proof, arithmetic, budget)?;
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
    arithmetic: Arithmetic,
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
            let point: CheckedPoint = check_point(problem, proof, arithmetic, budget)?;
            if !point.holds().contains(&Some(false)) {
                return Err(Rejection::Unrefuted);
            }
            Ok(&proof.valuation)
        }
        Counterexample::Refuted {
            valuation,
            refutation,
        } => {
            require_in_domain(problem, valuation)?;

            // A refutation over a box holds for all schedulers, so the valuation is checked as a
            // box of width 0. `Arithmetic::Rationals` selects `Dyadic`: binary fractions that are
            // rounded outwards in integer arithmetic.
            let ranges: Vec<Interval> = point_box(valuation);
            match arithmetic {
                Arithmetic::Doubles => {
                    check_refutation::<f64>(problem, &ranges, refutation, budget)?
                }
                Arithmetic::Rationals => {
                    check_refutation::<Dyadic>(problem, &ranges, refutation, budget)?
                }
            }
            Ok(valuation)
        }
    }
}

/// Derives the problem that the evidence's boxes are about, and checks them against that.
fn check_boxes(
    problem: &Problem,
    evidence: &Evidence,
    arithmetic: Arithmetic,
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

    // The boxes may be about a bisimulation quotient (`classes`), rewritten by the big-step
    // transformation (`rewrites`), in this order. Neither changes the value of a query at any
    // valuation, and each checks its own preconditions.
    let mut quotient: Option<Problem> = None;
    if let Some(classes) = &evidence.classes {
        quotient = Some(checked_quotient(problem, classes).map_err(|_| Rejection::NotBisimilar)?);
    }
    let problem: &Problem = quotient.as_ref().unwrap_or(problem);

    let mut with_rewrites: Option<Problem> = None;
    if !evidence.rewrites.is_empty() {
        with_rewrites = Some(rewritten(problem, &evidence.rewrites, budget)?);
    }
    let problem: &Problem = with_rewrites.as_ref().unwrap_or(problem);

    match arithmetic {
        Arithmetic::Doubles => check_cells::<f64>(problem, &evidence.cells, budget),
        Arithmetic::Rationals => check_cells::<Dyadic>(problem, &evidence.cells, budget),
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{exact, problem};
    use parasyn_problem::proof::{BoxProof, Refutation, Split, ValueProof};

    use super::*;

    /// The value is `p`, and the bound holds for `p <= 0.6`.
    fn coin() -> Problem {
        let model = "dtmc const double p; module m s:[0..2]; [] s=0 -> p:(s'=1) + 1-p:(s'=2); [] s>0 -> true; endmodule";
        problem(model, "P<=0.6 [F s=1]", "0.1<=p<=0.9")
    }

    fn checked(evidence: &Evidence) -> Result<Findings, Rejection> {
        check(&coin(), evidence, Arithmetic::Doubles, &Budget::default())
    }

    fn safe() -> Cell {
        Cell::Safe {
            scheduler: None,
            proofs: vec![BoxProof::default()],
        }
    }

    fn violated() -> Cell {
        Cell::Unsafe(Refutation::Single {
            specification: 0,
            proof: BoxProof::default(),
        })
    }

    fn split_at(value: &str, lower: Cell, upper: Cell) -> Evidence {
        let split = Cell::Split(Split {
            parameter: 0,
            at: Some(exact(value)),
        });
        Evidence {
            cells: vec![split, lower, upper],
            ..Evidence::default()
        }
    }

    fn point(p: &str) -> PointProof {
        PointProof {
            valuation: vec![exact(p)],
            scheduler: None,
            values: vec![ValueProof::default()],
        }
    }

    #[test]
    fn a_solution_must_meet_the_bound_within_the_region() {
        let solution = |p| {
            checked(&Evidence {
                solution: Some(point(p)),
                ..Evidence::default()
            })
        };
        assert!(solution("0.5").unwrap().solution().is_some());
        assert_eq!(solution("0.7").err(), Some(Rejection::Unproven(0)));
        assert!(matches!(solution("0.05"), Err(Rejection::OutsideDomain(_))));
    }

    #[test]
    fn a_counterexample_must_violate_the_bound() {
        let counterexample = |p| {
            checked(&Evidence {
                counterexample: Some(Counterexample::Point(point(p))),
                ..Evidence::default()
            })
        };
        assert!(counterexample("0.7").unwrap().counterexample().is_some());
        assert_eq!(counterexample("0.5").err(), Some(Rejection::Unrefuted));
    }

    #[test]
    fn the_first_false_box_is_named() {
        let in_box = |index, reason| {
            Some(Rejection::InBox {
                index,
                reason: Box::new(reason),
            })
        };
        assert!(checked(&split_at("0.7", Cell::Undecided, violated())).is_ok());
        assert_eq!(
            checked(&split_at("0.7", safe(), violated())).err(),
            in_box(0, Rejection::Unproven(0))
        );
        assert_eq!(
            checked(&split_at("0.5", safe(), violated())).err(),
            in_box(1, Rejection::Unrefuted)
        );
        assert_eq!(
            checked(&split_at("0.5", safe(), Cell::Outside)).err(),
            in_box(1, Rejection::NotOutside)
        );
    }

    #[test]
    fn a_tie_with_the_threshold_is_settled_exactly() {
        assert!(checked(&split_at("0.6", safe(), Cell::Undecided)).is_ok());
        assert!(checked(&split_at("0.6", Cell::Undecided, violated())).is_err());
    }

    #[test]
    fn a_tree_with_a_missing_leaf_covers_nothing() {
        let mut evidence = split_at("0.5", safe(), safe());
        evidence.cells.pop();
        assert!(matches!(checked(&evidence), Err(Rejection::Malformed(_))));
    }

    #[test]
    fn a_failed_proof_is_dropped_and_the_others_are_kept() {
        let mut evidence = split_at("0.5", safe(), safe());
        let findings = drop_failed_proofs(
            &coin(),
            &mut evidence,
            Arithmetic::Rationals,
            &Budget::default(),
        )
        .unwrap();
        assert_eq!(evidence, split_at("0.5", safe(), Cell::Undecided));
        assert_eq!(findings.boxes()[0].verdict(), BoxVerdict::Safe);
        assert!(!findings.is_everywhere(BoxVerdict::Safe));
    }
}
