//! Proofs of all quantities of a problem at one candidate.

use parasyn_checker::{Arithmetic, Enclosure, Instance, Rejection};
use parasyn_model::Budget;
use parasyn_problem::proof::{PointProof, ValueProof};
use parasyn_problem::{Goal, Problem, Quantity};
use parasyn_synthesis::Candidate;
use parasyn_verifier::{Demand, Proven, prove};
use rayon::prelude::*;

use super::proofs::DoublesThenExact;

/// A proof of every quantity at a candidate, and whether each requirement seems to hold.
pub struct Attempt {
    pub proof: PointProof,
    pub arithmetic: Arithmetic,
    pub holds: Vec<Option<bool>>,
    /// In the worst initial state.
    pub values: Vec<Enclosure>,
}

impl Attempt {
    pub fn meets_all(&self) -> bool {
        self.holds.iter().all(|&holds| holds == Some(true))
    }
}

/// The bounds decide each requirement and are at most `precision` apart, where that can be proven.
pub fn prove_point(
    problem: &Problem,
    candidate: &Candidate,
    precision: f64,
    budget: &Budget,
) -> Result<Attempt, Rejection> {
    let induced: Option<Problem> =
        candidate.scheduler.as_ref().map(|scheduler| problem.on_chain(|graph, table| scheduler.induce(graph, table)).0);
    let problem: &Problem = induced.as_ref().unwrap_or(problem);
    let instance: Instance = Instance::new(&problem.model.functions, &candidate.valuation);
    let prove_one =
        |(index, quantity): (usize, &Quantity)| -> Result<(ValueProof, Arithmetic, Vec<Enclosure>), Rejection> {
            let goal: Goal = match quantity {
                Quantity::Function(function) => {
                    return Ok((ValueProof::default(), Arithmetic::Doubles, vec![instance.value(*function)?]));
                }
                Quantity::Goal(goal) => goal.unfolded(budget)?,
            };
            let is_decided = |value: &Enclosure| {
                problem
                    .requirements
                    .get(index)
                    .is_none_or(|bound| value.decide(bound.relation, &bound.threshold).is_some())
            };
            let suffices = |value: &Enclosure| is_decided(value) && value.relative_width() <= precision / 2.0;
            let roots: &[u32] = goal.graph.initial();
            let demand: Demand<'_> = Demand { roots, exact: false, suffices: &suffices, budget, run: None };
            let Proven { proof, arithmetic, values } = prove(&goal, &instance, demand, &DoublesThenExact)?;
            Ok((proof, arithmetic, roots.iter().map(|&state| values.at(state as usize)).collect()))
        };
    let quantities: Vec<&Quantity> = problem.quantities().collect();
    // Collected whole first, so that the error does not depend on which thread came first.
    let proven: Vec<Result<_, Rejection>> = quantities.into_par_iter().enumerate().map(prove_one).collect();
    let (proofs, arithmetics, initial): (Vec<ValueProof>, Vec<Arithmetic>, Vec<Vec<Enclosure>>) =
        proven.into_iter().collect::<Result<_, _>>()?;
    let bounds = problem.requirements.iter().zip(&initial);
    Ok(Attempt {
        proof: PointProof {
            valuation: candidate.valuation.clone(),
            scheduler: candidate.scheduler.clone(),
            values: proofs,
        },
        arithmetic: arithmetics.into_iter().max().unwrap_or(Arithmetic::Doubles),
        holds: bounds.map(|(bound, values)| Enclosure::decide_all(values, bound.relation, &bound.threshold)).collect(),
        values: initial
            .iter()
            .zip(problem.bad_sides())
            .filter_map(|(values, side)| Enclosure::outermost(values, side))
            .collect(),
    })
}
