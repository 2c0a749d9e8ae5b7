//! Proofs that there is no solution, or no much better one.

use parasyn_model::number::{from_f64_shortest, round_significant};
use parasyn_model::{Extended, Rational, Side};
use parasyn_problem::proof::{BoxProof, Cell, Evidence, Refutation};
use parasyn_problem::{Objective, Problem, Quantity, Volumes};
use parasyn_regions::{Tree, Wanted, Witness};

use parasyn_verifier::Result;

use crate::search::boxes::splitting::{
    BoxLimit, Effort, Reduced, advance, box_limit, with_decider,
};
use crate::search::valuation::local::SynthesisDriver;
use crate::search::valuation::point::Attempt;

/// After this many witnesses that led to no better solution, further ones are passed over.
const MAX_FALSE_LEADS: usize = 5;

/// Refutes box after box: that any valuation meets the specifications or, given a solution, that any
/// is much better. A box that shows otherwise leads to a new solution. `rival` is the objective of the best
/// solution of another variant. Returns why it gave up, if it did.
pub fn exhaust(
    problem: &Problem,
    reduced: &Reduced<'_>,
    driver: &SynthesisDriver<'_>,
    (guarantee, rival): (Option<f64>, Option<&Extended>),
    solution: &mut Option<Attempt>,
    evidence: &mut Evidence,
) -> Result<Option<String>> {
    let (run, volumes) = (driver.run, Volumes::new(problem));
    let mut tree: Tree<'_> = Tree::new(&problem.domain.ranges, &volumes);
    let good_side: Option<Side> = problem
        .objective
        .as_ref()
        .map(|objective| objective.direction.side());
    let side: Side = good_side.unwrap_or(Side::Lower);
    let mut false_leads: usize = 0;
    loop {
        let best: Option<Extended> = solution
            .as_ref()
            .and_then(|own| own.worst_objective(side))
            .or(rival)
            .cloned();
        let bound: Option<Rational> = match (&best, guarantee) {
            (None, _) => None,
            (Some(_), None) => return Ok(None),
            (Some(best), Some(gap)) => match target_bound(best, side, gap) {
                None => {
                    return Ok(Some(
                        "the objective is infinite, so it has no relative gap".into(),
                    ));
                }
                bound => bound,
            },
        };
        let demanded = |problem: &Problem| match bound.clone() {
            Some(bound) => problem.improving_on(bound),
            None => Problem {
                objective: None,
                ..problem.clone()
            },
        };
        let limit: BoxLimit = box_limit(
            &reduced.problem,
            driver.question,
            if bound.is_some() {
                Effort::Thorough
            } else {
                Effort::Brief
            },
        );
        let lead: std::result::Result<Option<Witness>, String> = with_decider(
            &demanded(reduced.for_boxes()),
            Wanted::UnsafeOnly,
            run,
            |decider| {
                while !tree.is_finished() {
                    let witnesses: Vec<Witness> = advance(&mut tree, decider, limit, run)?;
                    if let Some(witness) = witnesses
                        .into_iter()
                        .find(|witness| witness.satisfies && false_leads < MAX_FALSE_LEADS)
                    {
                        return Ok(Some(witness));
                    }
                }
                Ok(None)
            },
        )?;
        match lead {
            Err(reason) if bound.is_some() => {
                return Ok(Some(format!("the optimum is not proven global: {reason}")));
            }
            Err(reason) => {
                return Ok(Some(format!(
                    "the search found no valuation, and none is proven not to exist: {reason}"
                )));
            }
            Ok(None) => {
                reduced.submit(tree.cells(), evidence);
                evidence.objective_bound = bound;
                return Ok(None);
            }
            Ok(Some(witness)) => {
                let is_better = |new: &Attempt| {
                    best.is_none() || side.exceeds(&new.worst_objective(side), &best.as_ref())
                };
                match driver
                    .improve(
                        problem,
                        &Problem {
                            objective: reduced.problem.objective.clone(),
                            ..demanded(&reduced.problem)
                        },
                        &witness,
                    )?
                    .filter(is_better)
                {
                    Some(better) => *solution = Some(better),
                    None => false_leads += 1,
                }
            }
        }
    }
}

/// If the objective is an expression, and the solution reaches the end of its range over the region, one box proves
/// that no valuation is better. That box is put into the evidence.
pub fn prove_expression_optimal(problem: &Problem, solution: &Attempt, evidence: &mut Evidence) {
    let Some(Objective {
        quantity: Quantity::Function(function),
        direction,
    }) = &problem.objective
    else {
        return;
    };
    let Some(range) = problem
        .model
        .functions
        .enclose(*function, &problem.domain.ranges)
    else {
        return;
    };
    let best: &Rational = range.end(direction.side());
    if solution
        .worst_objective(direction.side())
        .and_then(Extended::finite)
        != Some(best)
    {
        return;
    }

    // To be better than the bound is the specification after the stated ones.
    let refutation = Refutation::Single {
        specification: problem.specifications.len(),
        proof: BoxProof::default(),
    };
    *evidence = Evidence {
        cells: vec![Cell::Unsafe(refutation)],
        objective_bound: Some(best.clone()),
        ..Evidence::default()
    };
}

/// A short decimal just within the gap of the best objective.
fn target_bound(best: &Extended, side: Side, gap: f64) -> Option<Rational> {
    let value: Rational = best.finite()?.clone();
    let reach: Rational = value.clone().max(-&value) * from_f64_shortest(side.sign() * gap)?;
    Some(round_significant(
        &(value + reach),
        (4.0 - gap.log10().min(0.0)) as u32,
        Some(side.opposite()),
    ))
}
