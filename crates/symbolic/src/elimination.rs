//! The value of a query on a Markov chain by state elimination, in any arithmetic.
//!
//! Graph analysis settles the states whose value is 0, 1 or infinite. The values of the other
//! states, the *maybe states*, solve `x(s) = r(s) + Σₜ P(s,t) · x(t)`. To eliminate a state `s`,
//! solve its equation for `x(s)` and substitute that into the equation of each predecessor `u`:
//!
//! ```text
//! P(u,t) ← P(u,t) + P(u,s) · P(s,t) / (1 − P(s,s))
//! r(u)   ← r(u)   + P(u,s) · r(s)   / (1 − P(s,s))
//! ```
//!
//! These are only field operations, so they apply to functions of the parameters as they do to
//! numbers. The solver's [`chain_values`] performs them. This module translates the model's
//! functions into the arithmetic, and reduces long-run averages to such equations. The result holds
//! at every valuation at which no transition vanishes.
//!
//! The model stores its probabilities and rewards, which are functions of the parameters, in a
//! [`FunctionTable`]. The *weight* of such a function is its value in the arithmetic.
//!
//! A run ends up in a bottom strongly connected component (BSCC). By the renewal-reward theorem,
//! its long-run average there is the BSCC's *gain*: for any state `a` of the BSCC,
//!
//! ```text
//! gain = E[reward from a until the next visit to a] / E[time from a until the next visit to a].
//! ```
//!
//! The long-run average of the chain is the expected gain of the BSCC that a run enters.

use std::sync::Arc;

use parasyn_model::function::Node;
use parasyn_model::{
    Budget, Direction, FunctionId, FunctionTable, Graph, GraphBuilder, IdRange, Rational, StateId,
    StateSet, Stop,
};
use parasyn_numerics::reduction::long_run::EndComponents;
use parasyn_numerics::{Field, Qualitative};
use parasyn_problem::{Average, Measure, Query};
use parasyn_solver::{EquationSystem, NodeMerging, Unsolved, chain_values};

/// Why no closed form was found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// A probability or reward has a root, an absolute value or a parameter for which the
    /// arithmetic has no value. Or it divides by zero, or the elimination does.
    NotRational,
    /// [`Algebra::accepts`] found that the computed values do not solve their equations.
    Rejected,
    /// A limit on time, memory or size was reached, or the user interrupted.
    Stopped(Stop),
}

/// An arithmetic in which the elimination can run. It adds to the operations of a [`Field`] what
/// the model's own functions need.
pub trait Algebra {
    /// The numbers of this arithmetic.
    type Value: Field;

    /// A constant, which is not negative.
    fn constant(&self, value: &Rational) -> Self::Value;

    /// The parameter with this index, or `None` if the arithmetic has no value for it.
    fn parameter(&self, parameter: usize) -> Option<Self::Value>;

    /// A difference. The model's functions need it, though the elimination itself never subtracts.
    fn minus(&self, left: &Self::Value, right: &Self::Value) -> Self::Value;

    /// The reason, if the arithmetic has given up. Its results since then are meaningless.
    fn stop(&self) -> Option<Stop> {
        None
    }

    /// Checks the solution of one system of equations, if the arithmetic has a way to do so.
    /// `weights` holds the value of each function, and `value_of` gives that of each state. It
    /// gives `None` if the value is infinite, or for a maybe state that no initial state reaches.
    fn accepts(
        &self,
        _query: &Query,
        _qualitative: &Qualitative,
        _weights: &[Self::Value],
        _value_of: &dyn Fn(StateId) -> Option<Self::Value>,
    ) -> bool {
        true
    }
}

/// The value of `query` in the first initial state of its Markov chain, or `None` if it is
/// infinite.
pub fn value_in<A: Algebra>(
    algebra: &A,
    query: &Query,
    table: &FunctionTable,
    budget: &Budget,
) -> Result<Option<A::Value>, Failure> {
    let mut elimination = Elimination {
        table: table.clone(),
        algebra,
        gains: Vec::new(),
        budget,
    };
    let value: Option<A::Value> = if query.average().is_some() {
        elimination.long_run_average(query)?
    } else {
        elimination.initial_values(query)?.swap_remove(0)
    };

    match algebra.stop() {
        Some(stop) => Err(Failure::Stopped(stop)),
        None => Ok(value),
    }
}

/// The computation of one closed form, which may take several systems of equations.
struct Elimination<'a, A: Algebra> {
    /// A copy of the model's functions. A long-run average adds durations, rewards and placeholders
    /// for gains.
    table: FunctionTable,
    /// The arithmetic.
    algebra: &'a A,
    /// The gain of each BSCC, once known. The table cannot hold values of the arithmetic, so gain
    /// `i` stands in it as the parameter `u32::MAX - i`, far above the model's own parameters.
    gains: Vec<A::Value>,
    /// The limits on time and memory.
    budget: &'a Budget,
}

/// One summand of a linear combination.
struct Summand<'a, V> {
    /// Its rational factor, which may be negative.
    coefficient: &'a Rational,
    /// What that multiplies.
    value: V,
}

impl<A: Algebra> Elimination<'_, A> {
    /// The value of a long-run query in its first initial state.
    fn long_run_average(&mut self, query: &Query) -> Result<Option<A::Value>, Failure> {
        // Every transition whose probability is not the constant 0 counts as present. In a Markov
        // chain, the maximal end components are the BSCCs.
        let bsccs = EndComponents::new(&query.graph, &self.table.generically_positive());
        self.gains = self.gains_of(query, &bsccs)?;
        // Every run ends up in a BSCC, so a single one gives its gain to all states.
        if let [only_gain] = self.gains.as_slice() {
            return Ok(Some(only_gain.clone()));
        }

        // What remains is an expected reward, in which entering a BSCC earns its gain.
        let placeholders: Vec<FunctionId> = (0..self.gains.len())
            .map(|bscc| self.table.parameter(u32::MAX as usize - bscc))
            .collect();
        let expected_gain: Query =
            bsccs.stopping_query(query, &placeholders, query.graph.initial());
        Ok(self.initial_values(&expected_gain)?.swap_remove(0))
    }

    /// The gain of each BSCC, by the renewal-reward theorem.
    fn gains_of(&mut self, query: &Query, bsccs: &EndComponents) -> Result<Vec<A::Value>, Failure> {
        let graph: &Graph = &query.graph;

        // A visit takes one step in discrete time, and 1 / (exit rate) on average in continuous
        // time.
        let mut durations = Vec::<FunctionId>::new();
        for state in graph.states() {
            let exit_rate: FunctionId = query
                .exit_rates()
                .map_or(FunctionId::ONE, |rates| rates[state]);
            durations.push(self.table.divide(FunctionId::ONE, exit_rate));
        }

        // The renewal-reward theorem needs the reward of one visit. `Average::Reward` gives just
        // that. `Average::Share` has 1 in the states whose share of the time is wanted, to be
        // earned per unit of time.
        let mut rewards = Vec::<FunctionId>::new();
        for (state, &duration) in StateId::enumerate(&durations) {
            rewards.push(match query.average() {
                Some(Average::Share) => self
                    .table
                    .multiply(query.reward(state.only_choice()), duration),
                Some(Average::Reward) | None => query.reward(state.only_choice()),
            });
        }

        // The anchor of a BSCC is the state `a` of the formula for its gain. The BSCCs are listed
        // in the order of their first states, so the anchors are sorted.
        let anchors: Vec<StateId> = bsccs.members.iter().map(|states| states[0]).collect();
        let cycle_rewards = self.initial_values(&reward_until_return(graph, &anchors, rewards))?;
        let cycle_durations =
            self.initial_values(&reward_until_return(graph, &anchors, durations))?;

        let mut gains = Vec::<A::Value>::new();
        for cycle in cycle_rewards.into_iter().zip(cycle_durations) {
            match cycle {
                (Some(reward), Some(duration)) if !duration.is_zero() => {
                    gains.push(reward.over(&duration))
                }
                // The quotient is undefined: a side is infinite, or the duration is zero in this
                // arithmetic.
                _ => return Err(Failure::NotRational),
            }
        }
        Ok(gains)
    }

    /// The value of a reachability probability or expected reward in each initial state; `None`
    /// where it is infinite.
    fn initial_values(&self, query: &Query) -> Result<Vec<Option<A::Value>>, Failure> {
        // Every transition whose probability is not the constant 0 counts as present.
        let qualitative = Qualitative::new(query, self.table.generically_positive());
        // A node is one unknown of the system, which several states may share. `reused` makes the
        // solver merge equal equations and look for a good elimination order. The other two options
        // concern schedulers, which a Markov chain does not need.
        let merging = NodeMerging {
            collapse: false,
            reused: true,
            keep_decisions: false,
        };
        let system = EquationSystem::new(query, &qualitative, query.graph.initial(), merging);
        let weights: Vec<A::Value> = self.weights(query, &qualitative)?;

        let solution = chain_values(&system, &weights, self.budget);
        // If the arithmetic has given up, `solution` is meaningless, even where it is an error.
        if let Some(stop) = self.algebra.stop() {
            return Err(Failure::Stopped(stop));
        }
        let node_values: Vec<A::Value> = match solution {
            Ok(values) => values,
            Err(Unsolved::Stopped(stop)) => return Err(Failure::Stopped(stop)),
            // In exact arithmetic this means a division by zero.
            Err(Unsolved::NotConverged) => return Err(Failure::NotRational),
        };

        // A state has no node if its value is infinite, or if no initial state reaches it.
        let value_of = |state: StateId| system.node_of(state).map(|node| node_values[node].clone());
        if !self
            .algebra
            .accepts(query, &qualitative, &weights, &value_of)
        {
            return Err(Failure::Rejected);
        }
        let initial_states = query.graph.initial().iter();
        Ok(initial_states.map(|&state| value_of(state)).collect())
    }

    /// The value in this arithmetic of each function of the table. Functions that no maybe state
    /// needs are left at 0, so it does no harm if they are not rational.
    fn weights(&self, query: &Query, qualitative: &Qualitative) -> Result<Vec<A::Value>, Failure> {
        let mut needed = Vec::<FunctionId>::new();
        for state in query.graph.states() {
            if qualitative.is_maybe(state) {
                // Rows are indexed by choice, and in a Markov chain a state and its choice have the
                // same number.
                needed.extend(
                    query
                        .graph
                        .row(state.only_choice())
                        .map(|(_, probability)| probability),
                );
                needed.push(query.reward(state.only_choice()));
            }
        }

        // `select` adds the subexpressions of the needed functions, and lists each before the
        // functions that use it. So `translate` finds the weights of its operands filled in.
        let mut weights: Vec<A::Value> = vec![A::Value::zero(); self.table.count()];
        for &function in self.table.select(self.table.distinct(&needed)).ids() {
            weights[function.index()] = self.translate(self.table.node(function), &weights)?;
        }
        Ok(weights)
    }

    /// The value of one function, given the `weights` of its subexpressions.
    fn translate(&self, function: &Node, weights: &[A::Value]) -> Result<A::Value, Failure> {
        match function {
            Node::Constant(coefficient) => Ok(self.linear_combination(vec![Summand {
                coefficient,
                value: A::Value::one(),
            }])),
            Node::Parameter(parameter) => self.parameter(*parameter).ok_or(Failure::NotRational),
            Node::Sum { constant, terms } => {
                let mut summands = vec![Summand {
                    coefficient: constant,
                    value: A::Value::one(),
                }];
                for (term, coefficient) in terms.iter() {
                    summands.push(Summand {
                        coefficient,
                        value: weights[term.index()].clone(),
                    });
                }
                Ok(self.linear_combination(summands))
            }
            Node::Product(factors) => {
                let mut product = A::Value::one();
                for &(factor, exponent) in factors {
                    let power: A::Value =
                        weights[factor.index()].power(exponent.unsigned_abs().into());
                    if exponent > 0 {
                        product = product.times(&power);
                    } else if power.is_zero() {
                        return Err(Failure::NotRational);
                    } else {
                        product = product.over(&power);
                    }
                }
                Ok(product)
            }
            Node::Root(..) | Node::Abs(_) | Node::Interval(_) => Err(Failure::NotRational),
        }
    }

    /// The value of a parameter of the table. Parameter `u32::MAX - i` stands for gain `i`, and the
    /// others are those of the model.
    fn parameter(&self, parameter: u32) -> Option<A::Value> {
        match self.gains.get((u32::MAX - parameter) as usize) {
            Some(gain) => Some(gain.clone()),
            None => self.algebra.parameter(parameter as usize),
        }
    }

    /// Adds the summands. Those with negative coefficients are subtracted last, by their magnitude.
    /// So [`Algebra::constant`] gets no negative number, and a printed formula reads like
    /// `1 - p - q`.
    fn linear_combination(&self, mut summands: Vec<Summand<'_, A::Value>>) -> A::Value {
        summands.sort_by_key(|summand| *summand.coefficient < Rational::ZERO);

        let mut sum = A::Value::zero();
        for Summand { coefficient, value } in summands {
            sum = if *coefficient < Rational::ZERO {
                let subtrahend: A::Value = self.algebra.constant(&-coefficient).times(&value);
                self.algebra.minus(&sum, &subtrahend)
            } else {
                sum.plus(&self.algebra.constant(coefficient).times(&value))
            };
        }
        sum
    }
}

/// The query for the expected reward from each of the sorted `anchors` until the next visit to it.
///
/// Each anchor lies in its own BSCC. It gets a copy with the same transitions and reward. The
/// copies are the initial states and the originals the targets, so a run takes at least one step.
fn reward_until_return(graph: &Graph, anchors: &[StateId], mut rewards: Vec<FunctionId>) -> Query {
    debug_assert!(anchors.is_sorted());
    let state_count: usize = graph.state_count();

    let mut builder = GraphBuilder::default();
    for state in graph.states().chain(anchors.iter().copied()) {
        builder.push_distinct(graph.row(state.only_choice()));
        builder.end_state();
    }
    for &anchor in anchors {
        rewards.push(rewards[anchor]);
    }

    let copies: Vec<StateId> = IdRange::of_indices(state_count..rewards.len()).collect();
    let target = StateSet::from_fn(rewards.len(), |state| anchors.binary_search(&state).is_ok());
    let measure = Measure::RewardUntil {
        rewards: Arc::new(rewards),
        target,
    };
    // A Markov chain has no choices, so the direction is irrelevant.
    Query::new(
        &Arc::new(builder.finish(copies)),
        measure,
        Direction::Maximize,
    )
}
