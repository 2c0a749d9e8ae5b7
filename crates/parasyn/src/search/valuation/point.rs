//! Proofs of all quantities of a problem at one candidate.

use parasyn_checker::{
    Arithmetic, CERTIFIED_PRECISION, Enclosure, Enclosures, Instance, Rejection, Transient,
    long_run_values,
};
use parasyn_model::{Budget, Extended, Rational, Side};
use parasyn_problem::proof::{PointProof, ValueProof};
use parasyn_problem::transient::TransientPhases;
use parasyn_problem::{Problem, PropertyClass, Quantity, Query};
use parasyn_synthesis::Candidate;
use parasyn_verifier::{PrecisionRequest, ProofSearch, Proven, prove};
use rayon::prelude::*;

use crate::search::valuation::value_proofs::DoublesThenExact;

/// Below the room that an optimum keeps from its bounds.
const TAIL_PRECISION: f64 = 1e-8;

/// A proof of every quantity at a candidate, and whether each specification seems to hold.
#[derive(Clone)]
pub struct Attempt {
    pub proof: PointProof,
    pub arithmetic: Arithmetic,
    pub holds: Vec<Option<bool>>,
    /// In the worst initial state.
    pub values: Vec<Enclosure>,
}

impl Attempt {
    /// The last quantity is proven to be at least as good as this.
    pub fn worst_objective(&self, good_side: Side) -> Option<&Extended> {
        self.values
            .last()
            .map(|value| value.end(good_side.opposite()))
    }

    pub fn meets_all(&self) -> bool {
        self.holds.iter().all(|&holds| holds == Some(true))
    }
}

/// The one valuation of a problem that leaves nothing to choose.
pub fn only_candidate(problem: &Problem) -> Option<Candidate> {
    let (domain, model) = (&problem.domain, &problem.model);
    let mut valuation: Vec<Rational> = domain
        .ranges
        .iter()
        .map(|range| range.lower.clone())
        .collect();
    let is_fixed: bool = !problem.find_scheduler
        && domain
            .free
            .iter()
            .all(|&parameter| domain.ranges[parameter].is_point());
    (is_fixed
        && domain.complete(&model.functions, &mut valuation)
        && domain.objection(model, &valuation).is_none())
    .then_some(Candidate {
        valuation,
        scheduler: None,
    })
}

/// The bounds decide each specification and are at most `precision` apart, where that can be proven.
pub fn prove_point(
    problem: &Problem,
    candidate: &Candidate,
    precision: f64,
    budget: &Budget,
) -> Result<Attempt, Rejection> {
    let induced: Option<Problem> = candidate.scheduler.as_ref().map(|scheduler| {
        problem
            .on_chain(|graph, table| scheduler.induce(graph, table))
            .0
    });
    let problem: &Problem = induced.as_ref().unwrap_or(problem);
    let instance: Instance = Instance::new(&problem.model.functions, &candidate.valuation);
    let prove_one =
        |(index, quantity): (usize, &Quantity)| -> Result<(ValueProof, Arithmetic, Vec<Enclosure>), Rejection> {
            let query: Query = match quantity {
                Quantity::Function(function) => {
                    return Ok((ValueProof::default(), Arithmetic::Doubles, vec![instance.value(*function)?]));
                }
                Quantity::Query(query) => query.for_solving(budget)?,
            };
            let is_decided = |value: &Enclosure| {
                problem
                    .specifications
                    .get(index)
                    .is_none_or(|bound| value.decide(bound.relation, &bound.threshold).is_some())
            };
            let suffices = |value: &Enclosure| is_decided(value) && value.relative_width() <= precision / 2.0;
            let roots: &[u32] = query.graph.initial();
            let request: PrecisionRequest<'_> =
                PrecisionRequest { roots, exact: false, suffices: &suffices, budget, run: None };
            let Proven { proof, arithmetic, values } = prove_query(&query, (problem, candidate), &instance, request)?;
            Ok((proof, arithmetic, roots.iter().map(|&state| values.at(state as usize)).collect()))
        };
    let quantities: Vec<&Quantity> = problem.quantities().collect();
    // Collected whole first, so that the error does not depend on which thread came first.
    let proven: Vec<Result<_, Rejection>> = quantities
        .into_par_iter()
        .enumerate()
        .map(prove_one)
        .collect();
    let (proofs, arithmetics, initial): (Vec<ValueProof>, Vec<Arithmetic>, Vec<Vec<Enclosure>>) =
        proven.into_iter().collect::<Result<_, _>>()?;
    let bounds = problem.specifications.iter().zip(&initial);
    Ok(Attempt {
        proof: PointProof {
            valuation: candidate.valuation.clone(),
            scheduler: candidate.scheduler.clone(),
            values: proofs,
        },
        arithmetic: arithmetics.into_iter().max().unwrap_or(Arithmetic::Doubles),
        holds: bounds
            .map(|(bound, values)| Enclosure::decide_all(values, bound.relation, &bound.threshold))
            .collect(),
        values: initial
            .iter()
            .zip(problem.bad_sides())
            .filter_map(|(values, side)| Enclosure::outermost(values, side))
            .collect(),
    })
}

fn prove_query(
    query: &Query,
    (problem, candidate): (&Problem, &Candidate),
    instance: &Instance,
    request: PrecisionRequest<'_>,
) -> Result<Proven, Rejection> {
    let PrecisionRequest { roots, budget, .. } = request;
    match query.property_class() {
        PropertyClass::Plain => prove(query, instance, request, &DoublesThenExact),
        PropertyClass::LongRun => {
            let point = (&problem.model.functions, candidate.valuation.as_slice());
            let proofs = DoublesThenExact.gains(query, point, roots, budget)?;
            let values: Enclosures = long_run_values(query, point, &proofs, roots, budget)?;
            Ok(Proven {
                proof: ValueProof::Gains(proofs),
                arithmetic: Arithmetic::Doubles,
                values,
            })
        }
        PropertyClass::Transient => {
            let (transient_phases, precision) = (
                &TransientPhases::new(query, &instance.positive()),
                CERTIFIED_PRECISION,
            );
            let suffices = |value: &Enclosure| value.relative_width() <= TAIL_PRECISION;
            let prove_tail = |tail: &Query| {
                prove(
                    tail,
                    instance,
                    PrecisionRequest {
                        roots: tail.graph.initial(),
                        suffices: &suffices,
                        ..request
                    },
                    &DoublesThenExact,
                )
            };
            let (proof, arithmetic, tail) =
                match transient_phases.tail().map(prove_tail).transpose()? {
                    Some(Proven {
                        proof,
                        arithmetic,
                        values,
                    }) => (proof, arithmetic, Some(values)),
                    None => (ValueProof::default(), Arithmetic::Doubles, None),
                };
            let transient: Transient<'_> = Transient {
                query,
                transient_phases,
                instance,
                roots,
                exact: false,
                precision,
                passes: None,
                budget,
            };
            Ok(Proven {
                proof,
                arithmetic,
                values: transient.values(tail)?,
            })
        }
    }
}
