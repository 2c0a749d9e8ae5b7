//! The Markov chain whose value a closed form gives, and the tests against the checker on it.

use std::sync::Arc;

use parasyn_checker::Enclosure;
use parasyn_model::number::to_f64;
use parasyn_model::{
    Direction, Extended, Field, FunctionId, GraphBuilder, Rational, Residue, StateSet, state_set,
};
use parasyn_problem::{Measure, Problem, Qualitative, Quantity, Query, Specification, StateClass};
use parasyn_symbolic::{Circuit, Failure, Fraction, Steps, Wire, checked_residue};
use parasyn_verifier::{Error, PrecisionRequest, ProofSearch, Result, Run, Stage, value_at};
use rayon::prelude::*;

use crate::search::reduction::ReducedProblem;
use crate::search::settings::boxes::Effort;
use crate::search::valuation::value_proofs::DoublesThenExact;

/// Values in doubles must agree with the checker's to this share. Its bounds are asked to be ten times closer.
const TOLERANCE: f64 = 1e-6;

/// How well floating point evaluates a circuit, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Accuracy {
    Accurate,
    /// Steps leave the range of doubles, but the scaled numbers of generated code give the value.
    NeedsScaling,
    /// Not even those do.
    NeedsMoreDigits,
}

pub struct Chain {
    /// Its model has the functions of the query.
    pub problem: Problem,
    /// Direct, or a long-run average.
    pub query: Query,
}

impl Chain {
    /// States that are alike are merged. An mdp is put under a scheduler that is best at the valuation.
    pub fn new(
        problem: &Problem,
        asked: &Specification,
        best_at: Option<&[Rational]>,
        run: &Run,
    ) -> Result<Chain> {
        let alone: Problem = Problem {
            specifications: vec![asked.clone()],
            ..problem.clone()
        };
        let problem: Problem = ReducedProblem::quotient(&alone, Effort::Moderate, run)
            .into_quotient()
            .unwrap_or(alone);
        let query: Query = match &problem.specifications[0].quantity {
            Quantity::Query(query) if query.average.is_some() && best_at.is_some() => {
                return Err(Error::unsupported(
                    "closed forms of the long run of a model with choices",
                ));
            }
            Quantity::Query(query) if query.average.is_some() => query.clone(),
            Quantity::Query(query) if query.clock.is_none() => query.unfolded(&run.budget)?,
            _ => {
                return Err(Error::unsupported(
                    "closed forms of time-bounded values, which are no rational functions",
                ));
            }
        };
        let chain: Chain = Chain { problem, query };
        match best_at {
            Some(valuation) => {
                run.timed(Stage::Search, || chain.under_best_scheduler(valuation, run))
            }
            None => Ok(chain),
        }
    }

    /// Where the graph alone settles the best value, some scheduler has that value at every valuation.
    fn under_best_scheduler(self, valuation: &[Rational], run: &Run) -> Result<Chain> {
        let (Query { graph, .. }, table) = (&self.query, &self.problem.model.functions);
        let not_found =
            || Error::undecided("no scheduler was found that is best at this valuation");
        let qualitative: Qualitative = Qualitative::new(&self.query, table.generically_positive());
        let policy: Vec<usize> = DoublesThenExact
            .policy(&self.query, (table, valuation), &run.budget)
            .ok_or_else(not_found)?;
        let (mut builder, mut rewards): (GraphBuilder, Vec<FunctionId>) =
            (GraphBuilder::default(), Vec::new());
        for (state, position) in policy.into_iter().enumerate() {
            let choice: usize = graph.choices(state).start + position;
            if qualitative.is_open(state) {
                builder.push_distinct(
                    graph
                        .row(choice)
                        .map(|(next, function)| (next as u32, function)),
                );
            } else {
                builder.push_distinct([(state as u32, FunctionId::ONE)]);
            }
            rewards.push(self.query.reward(choice));
            builder.end_state();
        }
        let class = |class: StateClass| -> StateSet {
            state_set(graph.state_count(), |state| {
                qualitative.status[state] == class
            })
        };
        let measure: Measure = match self.query.is_probability() {
            true => Measure::Probability {
                allowed: class(StateClass::Maybe),
                target: class(StateClass::One),
                negated: false,
            },
            false => Measure::RewardUntil {
                rewards: Arc::new(rewards),
                target: class(StateClass::Zero),
            },
        };
        let best: f64 = self.value(valuation, false, run)?.to_f64();
        let query: Query = Query::new(
            &Arc::new(builder.finish(graph.initial().to_vec())),
            measure,
            Direction::Maximize,
        );
        let chain: Chain = Chain { query, ..self };
        if agree(chain.value(valuation, false, run)?.to_f64(), best) {
            Ok(chain)
        } else {
            Err(not_found())
        }
    }

    /// `variables` are the parameters behind those of the fraction, which is `None` for infinity.
    pub fn test_fraction(
        &self,
        fraction: Option<&Fraction>,
        variables: &[usize],
        points: &[Vec<Rational>],
        run: &Run,
    ) -> Result<()> {
        let compare = |point: &Vec<Rational>| {
            let own: Vec<Rational> = variables
                .iter()
                .map(|&parameter| point[parameter].clone())
                .collect();
            let value = fraction.map_or(Some(Extended::Infinite), |fraction| {
                fraction.at(&own).map(Extended::Finite)
            });
            (value == Some(self.value(point, true, run)?))
                .then_some(())
                .ok_or_else(|| fault(Failure::Rejected))
        };
        run.timed(Stage::Verify, || points.par_iter().try_for_each(compare))
    }

    /// Tests it exactly modulo a prime. Returns its worst accuracy in floating point, as users will evaluate it.
    pub fn test_circuit(
        &self,
        circuit: &Circuit,
        output: Wire,
        points: &[Vec<Rational>],
        run: &Run,
    ) -> Result<Accuracy> {
        let accuracies: Vec<Accuracy> = run.timed(Stage::Verify, || {
            points
                .par_iter()
                .map(|point| self.test_circuit_at(circuit, output, point, run))
                .collect::<Result<_>>()
        })?;
        Ok(accuracies.into_iter().max().unwrap_or(Accuracy::Accurate))
    }

    fn test_circuit_at(
        &self,
        circuit: &Circuit,
        output: Wire,
        point: &[Rational],
        run: &Run,
    ) -> Result<Accuracy> {
        let residues: Vec<Residue> = point.iter().map(Residue::from_rational).collect();
        let wanted: Option<Residue> = checked_residue(
            &self.query,
            &self.problem.model.functions,
            &residues,
            &run.budget,
        )
        .map_err(fault)?;
        if circuit.residue(output, &residues) != wanted {
            return Err(fault(Failure::Rejected));
        }

        let checked: Option<f64> = self
            .value(point, false, run)
            .ok()
            .map(|value| value.to_f64());
        let doubles: Vec<f64> = point.iter().map(to_f64).collect();
        Ok(if is_plausible(circuit.double(output, &doubles), checked) {
            Accuracy::Accurate
        } else if is_plausible(
            Steps::new(circuit, &[output]).evaluate(&doubles)[0],
            checked,
        ) {
            Accuracy::NeedsScaling
        } else {
            Accuracy::NeedsMoreDigits
        })
    }

    fn value(&self, point: &[Rational], exact: bool, run: &Run) -> Result<Extended> {
        let precision: f64 = if exact { 0.0 } else { TOLERANCE / 10.0 };
        let suffices = |value: &Enclosure| value.relative_width() <= precision;
        let request: PrecisionRequest<'_> = PrecisionRequest {
            roots: self.query.graph.initial(),
            exact,
            suffices: &suffices,
            budget: &run.budget,
            run: None,
        };
        value_at(
            &self.query,
            (&self.problem.model, point),
            (request, precision),
            &DoublesThenExact,
        )
    }
}

/// Where the checker found no value, any number will do.
fn is_plausible(computed: f64, checked: Option<f64>) -> bool {
    checked.map_or(!computed.is_nan(), |value| agree(computed, value))
}

fn agree(one: f64, other: f64) -> bool {
    one == other
        || (one - other).abs() <= TOLERANCE * one.abs().min(other.abs()) + f64::MIN_POSITIVE
}

pub fn fault(failure: Failure) -> Error {
    match failure {
        Failure::NotRational => {
            Error::unsupported("closed forms of models with roots, min, max or abs of parameters")
        }
        Failure::Rejected => Error::undecided(
            "the function disagrees with the checker at a random point, so it is not shown",
        ),
        Failure::Stopped(stop) => stop.into(),
    }
}
