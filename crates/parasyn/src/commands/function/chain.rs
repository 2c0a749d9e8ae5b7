//! The Markov chain whose value a closed form gives, and the tests of that form against the
//! checker.
//!
//! A closed form is either a *fraction* of two expanded polynomials, or a *circuit*: a list of
//! arithmetic steps that share their results. Agreement with the checker at random points is a
//! test, not a proof.

use std::sync::Arc;

use parasyn_evaluation::{PrecisionRequest, ProofSearch, lower_bound_at};
use parasyn_model::number::to_f64;
use parasyn_model::{
    ChoiceId, Direction, Extended, FunctionId, FunctionTable, Graph, GraphBuilder, Rational,
    StateId, StateSet,
};
use parasyn_numerics::{Field, Qualitative, Residue, StateClass};
use parasyn_problem::{Enclosure, Measure, Problem, Quantity, Query, Specification};
use parasyn_symbolic::{Circuit, Failure, RationalFunction, Steps, Wire, checked_residue};
use parasyn_verifier::{Error, Result, Run, Stage};
use rayon::prelude::*;

use crate::search::reduction::ReducedProblem;
use crate::search::settings::boxes::Effort;
use crate::search::valuation::value_proofs::DoublesThenExact;

/// The relative error up to which a value in doubles agrees with the checker's. The checker is
/// asked for a tenth of this, so that its own error hardly counts.
const TOLERANCE: f64 = 1e-6;

/// How well floating point evaluates a circuit, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Accuracy {
    /// Plain doubles give the value.
    Accurate,
    /// Intermediate results overflow or underflow in doubles. The value is right in *scaled*
    /// numbers, which have an exponent of their own, and on which generated code falls back.
    NeedsScaling,
    /// Scaled numbers do not give the value either, since terms cancel.
    NeedsMoreDigits,
}

/// How exactly the checker is to give a value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Exactness {
    /// As a rational number.
    Exact,
    /// Well within [`TOLERANCE`].
    Approximate,
}

/// One query on a model without choices.
pub struct Chain {
    /// The problem with just this query. The query's probabilities and rewards are ids in the
    /// function table of `problem.model`.
    pub problem: Problem,
    /// A long-run average, or a query whose Bellman equations can be read off its graph.
    pub query: Query,
}

impl Chain {
    /// The chain for the query of one of the problem's specifications, with bisimilar states
    /// merged.
    ///
    /// For a model with choices, `best_at` must be given, and the chain is induced by a scheduler
    /// that is optimal at that valuation. For a model without choices it is `None`.
    pub fn new(
        problem: &Problem,
        asked: &Specification,
        best_at: Option<&[Rational]>,
        run: &Run,
    ) -> Result<Chain> {
        // With one query alone, more states are bisimilar.
        let alone = Problem {
            specifications: vec![asked.clone()],
            ..problem.clone()
        };
        let problem: Problem = ReducedProblem::quotient(&alone, Effort::Moderate, run)
            .into_quotient()
            .unwrap_or(alone);

        let query: Query = match &problem.specifications[0].quantity {
            // `average` is `Some` for a long-run average, which has no unfolding and is kept as it
            // is.
            Quantity::Query(query) if query.average().is_some() && best_at.is_some() => {
                return Err(Error::unsupported(
                    "closed forms of the long run of a model with choices",
                ));
            }
            Quantity::Query(query) if query.average().is_some() => query.clone(),
            // Unfolding builds a step bound or a condition into the graph.
            Quantity::Query(query) if query.time_bound().is_none() => {
                query.unfolded(&run.budget)?
            }
            // What remains is a time bound, since the caller passes only queries.
            _ => {
                return Err(Error::unsupported(
                    "closed forms of time-bounded values, which are no rational functions",
                ));
            }
        };

        let chain = Chain { problem, query };
        match best_at {
            Some(valuation) => {
                run.timed(Stage::Search, || chain.under_best_scheduler(valuation, run))
            }
            None => Ok(chain),
        }
    }

    /// Resolves the choices as an optimal scheduler does at this valuation. Fails if no such
    /// scheduler is found. Its value need only [`agree`] with the optimum, so it may be worse by
    /// the share [`TOLERANCE`].
    fn under_best_scheduler(self, valuation: &[Rational], run: &Run) -> Result<Chain> {
        let table: &FunctionTable = &self.problem.model.functions;
        let policy: Vec<usize> = DoublesThenExact
            .policy(&self.query, table, valuation, &run.budget)
            .ok_or_else(no_best_scheduler)?;
        let query: Query = induced_query(&self.query, &policy, table);

        // The policy comes from an untrusted solver, so the checker confirms that it reaches the
        // optimum.
        let optimum: f64 = self.value(valuation, Exactness::Approximate, run)?.to_f64();
        let chain = Chain { query, ..self };
        let reached: f64 = chain
            .value(valuation, Exactness::Approximate, run)?
            .to_f64();
        if !agree(reached, optimum) {
            return Err(no_best_scheduler());
        }
        Ok(chain)
    }

    /// Fails unless the fraction has exactly the checker's value at each point. A `fraction` of
    /// `None` claims that the value is infinite.
    ///
    /// Variable `i` of the fraction is the model's parameter `variables[i]`.
    pub fn test_fraction(
        &self,
        fraction: Option<&RationalFunction>,
        variables: &[usize],
        points: &[Vec<Rational>],
        run: &Run,
    ) -> Result<()> {
        run.timed(Stage::Verify, || {
            points
                .par_iter()
                .try_for_each(|point| self.test_fraction_at(fraction, variables, point, run))
        })
    }

    fn test_fraction_at(
        &self,
        fraction: Option<&RationalFunction>,
        variables: &[usize],
        point: &[Rational],
        run: &Run,
    ) -> Result<()> {
        let arguments: Vec<Rational> = variables
            .iter()
            .map(|&parameter| point[parameter].clone())
            .collect();
        // There is no value where the denominator is 0, which fails the test.
        let value: Option<Extended> = match fraction {
            Some(fraction) => fraction.at(&arguments).map(Extended::Finite),
            None => Some(Extended::Infinite),
        };
        if value != Some(self.value(point, Exactness::Exact, run)?) {
            return Err(as_error(Failure::Rejected));
        }
        Ok(())
    }

    /// Fails unless the circuit has the checker's value modulo a large prime at each point.
    ///
    /// Returns its worst accuracy in floating point, which is how users will evaluate it.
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
        // Exact rationals would grow too long in a large circuit, and residues do not.
        let residues: Vec<Residue> = point.iter().map(Residue::from_rational).collect();
        let expected: Option<Residue> = checked_residue(
            &self.query,
            &self.problem.model.functions,
            &residues,
            &run.budget,
        )
        .map_err(as_error)?;
        // On both sides, `None` stands for an infinite value.
        if circuit.residue(output, &residues) != expected {
            return Err(as_error(Failure::Rejected));
        }

        // The rest only grades the accuracy, so a failure of the checker does not fail the test.
        let checked: Option<f64> = self
            .value(point, Exactness::Approximate, run)
            .ok()
            .map(|value| value.to_f64());
        let doubles: Vec<f64> = point.iter().map(to_f64).collect();
        if is_plausible(circuit.double(output, &doubles), checked) {
            return Ok(Accuracy::Accurate);
        }

        let scaled: f64 = Steps::new(circuit, &[output]).evaluate(&doubles)[0];
        Ok(if is_plausible(scaled, checked) {
            Accuracy::NeedsScaling
        } else {
            Accuracy::NeedsMoreDigits
        })
    }

    /// The checker's value of the query in the initial state. With [`Exactness::Approximate`], it
    /// is the lower end of the checker's bounds.
    fn value(&self, point: &[Rational], exactness: Exactness, run: &Run) -> Result<Extended> {
        let precision: f64 = match exactness {
            Exactness::Exact => 0.0,
            Exactness::Approximate => TOLERANCE / 10.0,
        };
        // `suffices` tests the final bounds, and `precision` sets the width of intermediate
        // results. The request has no `run` to report its stages to, since points are tested in
        // parallel.
        let request = PrecisionRequest {
            roots: self.query.graph.initial(),
            exact: exactness == Exactness::Exact,
            suffices: &|value: &Enclosure| value.relative_width() <= precision,
            budget: &run.budget,
            run: None,
        };
        lower_bound_at(
            &self.query,
            &self.problem.model,
            point,
            request,
            precision,
            &DoublesThenExact,
        )
    }
}

/// The query on the Markov chain that a memoryless scheduler induces. `policy[s]` is the index of
/// the chosen choice among those of state `s`.
///
/// Where graph analysis alone settles the optimal value, some scheduler has that value at every
/// valuation. Such states are made absorbing, so that their value does not depend on `policy`.
fn induced_query(query: &Query, policy: &[usize], table: &FunctionTable) -> Query {
    let graph: &Graph = &query.graph;
    // A closed form is valid only where no transition vanishes, so every parametric probability
    // counts as positive.
    let qualitative = Qualitative::new(query, table.generically_positive());

    let mut builder = GraphBuilder::default();
    let mut rewards = Vec::<FunctionId>::new();
    for (state, &position) in StateId::enumerate(policy) {
        let choice: ChoiceId = graph.choices(state).at(position);
        if qualitative.is_maybe(state) {
            builder.push_distinct(graph.row(choice));
        } else {
            builder.push_distinct([(state, FunctionId::ONE)]);
        }
        rewards.push(query.reward(choice));
        builder.end_state();
    }

    // The classes describe the query's value, with any negation already applied. So the new query
    // is not negated, and its target is the states of value 1. For a reward the target is the
    // states of value 0; a state of infinite value is absorbing and no target, so it stays
    // infinite. The rewards that were pushed for these absorbing states thus change no value.
    let measure: Measure = if query.is_probability() {
        Measure::Probability {
            allowed: states_of_class(StateClass::Maybe, &qualitative, graph),
            target: states_of_class(StateClass::One, &qualitative, graph),
            negated: false,
        }
    } else {
        Measure::RewardUntil {
            rewards: Arc::new(rewards),
            target: states_of_class(StateClass::Zero, &qualitative, graph),
        }
    };
    // Without choices, the direction plays no part.
    Query::new(
        &Arc::new(builder.finish(graph.initial().to_vec())),
        measure,
        Direction::Maximize,
    )
}

/// The states to which graph analysis has given this class.
fn states_of_class(class: StateClass, qualitative: &Qualitative, graph: &Graph) -> StateSet {
    StateSet::from_fn(graph.state_count(), |state| {
        qualitative.classes[state] == class
    })
}

/// Whether a value in floating point agrees with the checker's. Where the checker has none, any
/// number will do.
fn is_plausible(computed: f64, checked: Option<f64>) -> bool {
    match checked {
        Some(value) => agree(computed, value),
        None => !computed.is_nan(),
    }
}

/// Whether |a − b| ≤ [`TOLERANCE`] · min(|a|, |b|), apart from underflow. Equal infinities agree
/// too.
fn agree(one: f64, other: f64) -> bool {
    one == other
        || (one - other).abs() <= TOLERANCE * one.abs().min(other.abs()) + f64::MIN_POSITIVE
}

fn no_best_scheduler() -> Error {
    Error::undecided("no scheduler was found that is best at this valuation")
}

/// What the user is told if a closed form cannot be computed, or fails its test.
pub fn as_error(failure: Failure) -> Error {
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

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::question::Question;
    use crate::testing::{coin, compiled};

    #[test]
    fn the_circuit_of_another_query_fails_the_test() {
        let run = Run::default();
        let problem = compiled(
            &coin(),
            &Question::new().property("P>=0.5 [F s=1]; P>=0.5 [F s=2]"),
        )
        .problem;
        let [heads, tails] = [0, 1]
            .map(|index| Chain::new(&problem, &problem.specifications[index], None, &run).unwrap());
        let (circuit, output) =
            Circuit::of(&heads.query, &heads.problem.model.functions, &run.budget)
                .map_err(as_error)
                .unwrap();

        let points = [vec![ratio(1, 3)]];
        assert_eq!(
            heads.test_circuit(&circuit, output, &points, &run).unwrap(),
            Accuracy::Accurate
        );
        assert!(tails.test_circuit(&circuit, output, &points, &run).is_err());
    }

    #[test]
    fn agreement_is_relative() {
        assert!(agree(1e-100, 1.0000001e-100) && agree(f64::INFINITY, f64::INFINITY));
        assert!(!agree(1e-100, 2e-100) && !agree(f64::INFINITY, 1.0));
    }
}
