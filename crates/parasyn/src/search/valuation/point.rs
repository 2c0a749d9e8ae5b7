//! Proofs of all quantities of a problem at one candidate.
//!
//! A problem's *quantities* are those of its specifications in order, then the objectives of a
//! Pareto front if it has one, and last its objective if it has one. Each is a query or an
//! expression over the parameters. A *candidate* is a valuation, with a scheduler if one is sought.

use std::sync::Arc;

use parasyn_checker::{
    Arithmetic, CERTIFIED_PRECISION, Enclosures, Exactness, Instance, Rejection, Transient,
    long_run_values,
};
use parasyn_evaluation::{IntervalValues, PrecisionRequest, ProofSearch, Proven, prove};
use parasyn_model::{Budget, Extended, FunctionTable, Rational, Side, StateId};
use parasyn_numerics::transient::TransientPhases;
use parasyn_problem::proof::{PointProof, TaylorProof, ValueProof};
use parasyn_problem::{Domain, Enclosure, Problem, PropertyClass, Quantity, Query, Specification};
use parasyn_synthesis::Candidate;
use rayon::prelude::*;

use crate::search::settings::values::TERMINAL_PRECISION;
use crate::search::valuation::value_proofs::DoublesThenExact;

/// A candidate with a proof of every quantity. It guides the search; the checker judges the proof
/// again at the end.
#[derive(Clone)]
pub struct EvaluatedPoint {
    /// The candidate and the proofs of its values.
    pub proof: PointProof,
    /// The arithmetic that the checker needs to accept them.
    pub arithmetic: Arithmetic,
    /// For each specification, whether it holds. `None` if the value is too close to the threshold
    /// to tell.
    pub holds: Vec<Option<bool>>,
    /// For each quantity, bounds on its value in the worst initial state.
    pub values: Vec<Enclosure>,
}

impl EvaluatedPoint {
    /// The worse end of the bounds on the objective. `good_side` is where its good values lie.
    ///
    /// The problem must have an objective: the last quantity is taken to be that.
    pub fn worst_objective(&self, good_side: Side) -> Option<&Extended> {
        let objective: &Enclosure = self.values.last()?;
        Some(objective.end(good_side.opposite()))
    }

    /// Whether the worst that this objective can be is better than the best that the other can be.
    /// Both points must be of a problem with an objective.
    pub fn is_proven_better_than(&self, other: &EvaluatedPoint, good_side: Side) -> bool {
        // Both options are `Some`, since the objective has a value.
        let others_best: Option<&Extended> = other.values.last().map(|value| value.end(good_side));
        good_side.exceeds(&self.worst_objective(good_side), &others_best)
    }

    /// Whether every specification is proven to hold.
    pub fn meets_all(&self) -> bool {
        self.holds.iter().all(|&holds| holds == Some(true))
    }
}

/// The side on which the good values of the problem's objective lie. `None` if it has no objective.
pub fn good_side(problem: &Problem) -> Option<Side> {
    problem
        .objective
        .as_ref()
        .map(|objective| objective.direction.side())
}

/// The one valuation of a problem that leaves nothing to choose. `None` if there is a choice, or no
/// valuation at all.
pub fn only_candidate(problem: &Problem) -> Option<Candidate> {
    let domain: &Domain = &problem.domain;
    let has_free_range: bool = domain
        .free
        .iter()
        .any(|&parameter| !domain.ranges[parameter].is_point());
    if problem.seeks_scheduler() || has_free_range {
        return None;
    }

    // The region's equations define each parameter that is not free by the free ones. `complete`
    // overwrites those entries.
    let mut valuation: Vec<Rational> = domain
        .ranges
        .iter()
        .map(|range| range.lower.clone())
        .collect();
    let is_in_region: bool = domain.complete(&problem.model.functions, &mut valuation)
        && domain.objection(&problem.model, &valuation).is_none();
    is_in_region.then_some(Candidate {
        valuation,
        scheduler: None,
    })
}

/// Proves bounds on every quantity at a candidate.
///
/// For a plain query, the aim is bounds that decide its specification and are at most `precision`
/// apart, as a share of the value. If no proof achieves that, the tightest one is returned.
/// Long-run averages and transient queries ignore `precision`: they are proven once, at a fixed
/// precision. So `Ok` does not imply that any specification is decided.
pub fn prove_point(
    problem: &Problem,
    candidate: &Candidate,
    precision: f64,
    budget: &Budget,
) -> Result<EvaluatedPoint, Rejection> {
    // With a scheduler, the values are those of the Markov chain that it induces.
    let induced: Option<Problem> = candidate.scheduler.as_ref().map(|scheduler| {
        let (on_chain, _chain) = problem.on_chain(|graph, table| scheduler.induce(graph, table));
        on_chain
    });
    let problem: &Problem = induced.as_ref().unwrap_or(problem);
    let prover = PointProver {
        problem,
        valuation: &candidate.valuation,
        instance: Instance::new(&problem.model.functions, &candidate.valuation),
        precision,
        budget,
    };

    // Quantity `i` belongs to specification `i` if there is one, and else to an objective. All
    // results are collected before an error is picked, so that it does not depend on timing.
    let quantities: Vec<&Quantity> = problem.quantities().collect();
    let results: Vec<Result<ProvenQuantity, Rejection>> = quantities
        .into_par_iter()
        .enumerate()
        .map(|(index, quantity)| prover.prove_quantity(quantity, problem.specifications.get(index)))
        .collect();
    let proven: Vec<ProvenQuantity> = results.into_iter().collect::<Result<_, _>>()?;

    let mut holds = Vec::<Option<bool>>::new();
    for (bound, quantity) in problem.specifications.iter().zip(&proven) {
        holds.push(Enclosure::decide_all(
            &quantity.initial_values,
            bound.relation,
            &bound.threshold,
        ));
    }
    let mut values = Vec::<Enclosure>::new();
    for (quantity, bad_side) in proven.iter().zip(problem.bad_sides()) {
        // This adds exactly one entry, since there is always an initial state.
        values.extend(Enclosure::outermost(&quantity.initial_values, bad_side));
    }
    // `Rationals` is the greater variant, so it is chosen if any proof needs it.
    let arithmetic: Option<Arithmetic> = proven.iter().map(|quantity| quantity.arithmetic).max();

    Ok(EvaluatedPoint {
        proof: PointProof {
            valuation: candidate.valuation.clone(),
            scheduler: candidate.scheduler.clone(),
            values: proven.into_iter().map(|quantity| quantity.proof).collect(),
        },
        arithmetic: arithmetic.unwrap_or(Arithmetic::Doubles),
        holds,
        values,
    })
}

/// The proofs for a valuation of a problem that seeks no scheduler, and the arithmetic that they
/// need. Unlike [`prove_point`], this takes no steps that the checker will take by itself.
pub fn proofs_alone(
    problem: &Problem,
    valuation: Vec<Rational>,
    precision: f64,
    budget: &Budget,
) -> Result<(PointProof, Arithmetic), Rejection> {
    let prover = PointProver {
        problem,
        valuation: &valuation,
        instance: Instance::new(&problem.model.functions, &valuation),
        precision,
        budget,
    };

    let mut values = Vec::<ValueProof>::new();
    let mut arithmetic = Arithmetic::Doubles;
    for (index, quantity) in problem.quantities().enumerate() {
        let is_stepped: bool = quantity.query().is_some_and(|query| {
            query.property_class() == PropertyClass::Transient && query.horizon().is_some()
        });
        if is_stepped {
            values.push(ValueProof::default());
            continue;
        }
        let proven: ProvenQuantity =
            prover.prove_quantity(quantity, problem.specifications.get(index))?;
        values.push(proven.proof);
        arithmetic = arithmetic.max(proven.arithmetic);
    }

    let proof = PointProof {
        valuation,
        scheduler: None,
        values,
    };
    Ok((proof, arithmetic))
}

/// The proof of one quantity.
struct ProvenQuantity {
    /// It is empty if the checker can compute the value by itself.
    proof: ValueProof,
    /// The arithmetic that the checker needs to accept it.
    arithmetic: Arithmetic,
    /// Bounds on the value in each initial state. An expression has one value.
    initial_values: Vec<Enclosure>,
}

/// What the proofs of all quantities at one valuation share.
struct PointProver<'a> {
    /// The problem, under the candidate's scheduler if it has one.
    problem: &'a Problem,
    /// The values of the parameters.
    valuation: &'a [Rational],
    /// The model's functions at that valuation.
    instance: Instance,
    /// How far apart the bounds may be, as a share of the value.
    precision: f64,
    /// Ends the proofs.
    budget: &'a Budget,
}

impl PointProver<'_> {
    /// Proves one quantity, precisely enough to decide its `specification` if it has one.
    fn prove_quantity(
        &self,
        quantity: &Quantity,
        specification: Option<&Specification>,
    ) -> Result<ProvenQuantity, Rejection> {
        let query: Query = match quantity {
            Quantity::Query(query) => query.for_solving(self.budget)?,
            Quantity::Function(function) => {
                return Ok(ProvenQuantity {
                    proof: ValueProof::default(),
                    arithmetic: Arithmetic::Doubles,
                    initial_values: vec![self.instance.value(*function)?],
                });
            }
        };

        let initial_states: &[StateId] = query.graph.initial();
        let request = PrecisionRequest {
            roots: initial_states,
            exact: false,
            suffices: &|value: &Enclosure| self.suffices(value, specification),
            budget: self.budget,
            // The quantities are proven in parallel, so no stages are reported.
            run: None,
        };
        if query.nature.is_some() {
            return self.prove_intervals(&query, request);
        }
        let proven: Proven = match query.property_class() {
            // A plain query has one Bellman equation. Its proof is sought in doubles, and in exact
            // arithmetic if that fails.
            PropertyClass::Plain => prove(&query, &self.instance, request, &DoublesThenExact)?,
            PropertyClass::LongRun => self.prove_long_run(&query, initial_states)?,
            PropertyClass::Transient => self.prove_transient(&query, request)?,
        };
        Ok(ProvenQuantity {
            initial_values: initial_states
                .iter()
                .map(|&state| proven.values.at(state))
                .collect(),
            proof: proven.proof,
            arithmetic: proven.arithmetic,
        })
    }

    /// Proves a direct query on an interval model.
    fn prove_intervals(
        &self,
        query: &Query,
        request: PrecisionRequest<'_>,
    ) -> Result<ProvenQuantity, Rejection> {
        let table: &FunctionTable = &self.problem.model.functions;
        let values =
            IntervalValues::prove(query, table, self.valuation, request, &DoublesThenExact)?;
        let initial_values: Vec<Enclosure> =
            request.roots.iter().map(|&root| values.at(root)).collect();
        let (proof, arithmetic) = values.into_proof();
        Ok(ProvenQuantity {
            proof,
            arithmetic,
            initial_values,
        })
    }

    /// Whether the bounds decide the specification, and are close enough together.
    fn suffices(&self, value: &Enclosure, specification: Option<&Specification>) -> bool {
        let is_decided: bool = specification
            .is_none_or(|bound| value.decide(bound.relation, &bound.threshold).is_some());
        // The bounds may use only half of the precision. The other half is left for rounding them
        // to decimals.
        is_decided && value.relative_width() <= self.precision / 2.0
    }

    /// Proves a lower and an upper bound on a long-run average (the *gain*) in the states `roots`.
    fn prove_long_run(&self, query: &Query, roots: &[StateId]) -> Result<Proven, Rejection> {
        let table: &FunctionTable = &self.problem.model.functions;
        let proofs: [Arc<TaylorProof>; 2] =
            DoublesThenExact.long_run_proofs(query, table, self.valuation, roots, self.budget)?;
        let values: Enclosures =
            long_run_values(query, table, self.valuation, &proofs, roots, self.budget)?;
        Ok(Proven {
            proof: ValueProof::Gains(proofs),
            arithmetic: Arithmetic::Doubles,
            values,
        })
    }

    /// Proves a query with a time bound, or with a step bound that is too large to be unfolded.
    ///
    /// The checker computes the bounded phases by itself. Only the terminal values need a proof:
    /// those of the unbounded query that follows the last phase, if there is one.
    fn prove_transient(
        &self,
        query: &Query,
        request: PrecisionRequest<'_>,
    ) -> Result<Proven, Rejection> {
        let phases = TransientPhases::new(query, &self.instance.positive());

        let mut proof = ValueProof::default();
        let mut arithmetic = Arithmetic::Doubles;
        let mut terminal_values: Option<Enclosures> = None;
        if let Some(terminal_query) = phases.terminal_query() {
            let terminal_request = PrecisionRequest {
                roots: terminal_query.graph.initial(),
                suffices: &|value: &Enclosure| value.relative_width() <= TERMINAL_PRECISION,
                ..request
            };
            let terminal: Proven = prove(
                terminal_query,
                &self.instance,
                terminal_request,
                &DoublesThenExact,
            )?;
            proof = terminal.proof;
            arithmetic = terminal.arithmetic;
            terminal_values = Some(terminal.values);
        }

        let transient = Transient {
            query,
            transient_phases: &phases,
            instance: &self.instance,
            roots: request.roots,
            exactness: Exactness::Enclosed,
            precision: CERTIFIED_PRECISION,
            // No later time bound follows, so the uniformisation passes need not be kept.
            passes: None,
            budget: self.budget,
        };
        Ok(Proven {
            proof,
            arithmetic,
            values: transient.values(terminal_values)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::question::Question;
    use crate::testing::{coin, compiled};

    fn problem(region: &str) -> Problem {
        let question = Question::new()
            .region(region)
            .property("P>=0.5 [F s=1]")
            .maximize("P=? [F<=1 s=1]");
        compiled(&coin(), &question).problem
    }

    fn at(tenths: i64) -> EvaluatedPoint {
        let candidate = Candidate {
            valuation: vec![ratio(tenths, 10)],
            scheduler: None,
        };
        prove_point(
            &problem("0.1<=p<=0.9"),
            &candidate,
            1e-6,
            &Budget::default(),
        )
        .unwrap()
    }

    #[test]
    fn a_bound_is_decided_even_at_its_threshold() {
        assert_eq!(at(5).holds, [Some(true)]);
        assert_eq!(at(4).holds, [Some(false)]);
    }

    #[test]
    fn a_point_is_better_only_if_the_bounds_do_not_overlap() {
        assert!(at(7).is_proven_better_than(&at(6), Side::Upper));
        assert!(!at(7).is_proven_better_than(&at(6), Side::Lower));
        assert!(!at(7).is_proven_better_than(&at(7), Side::Upper));
    }

    #[test]
    fn only_a_region_of_one_point_has_an_only_candidate() {
        assert_eq!(
            only_candidate(&problem("0.3<=p<=0.3")).unwrap().valuation,
            [ratio(3, 10)]
        );
        assert!(only_candidate(&problem("0.3<=p<=0.4")).is_none());
    }
}
