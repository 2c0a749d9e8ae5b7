//! A query's transitions and rewards for each unit of time. In discrete time, that unit is a step.
//!
//! A query stores a CTMC as its embedded chain, with an exit rate for each state. This file
//! multiplies the two to get the rates back. The reason is that functions are later enclosed by
//! *Taylor models*, polynomials with an error, and that error is far smaller for a rate than for an
//! embedded probability, which is a quotient of rates.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::function::{Node, Selection};
use parasyn_model::{FunctionId, FunctionTable, Graph, Interval, Rational, StateId};
use parasyn_problem::proof::Truncation;
use parasyn_problem::{Average, FormatVersion, Query};
use rustc_hash::FxHashMap;

use crate::taylor::polynomials::monomials::Monomials;
use crate::taylor::polynomials::multiplier::Multipliers;

/// The rates and rewards of one query.
#[derive(Debug)]
pub struct Rates {
    /// A copy of the model's table, which also holds the rates and the rewards per unit of time.
    pub table: FunctionTable,
    /// The query's graph, with rates in place of probabilities.
    pub graph: Arc<Graph>,
    /// For each choice, its reward for a unit of time.
    pub rewards: Vec<FunctionId>,
    /// The functions of `graph` and `rewards`, with their operands.
    pub selection: Selection,
    /// The conventions by which the functions are modelled.
    pub format_version: FormatVersion,
    /// The cache of [`Rates::multipliers`]. Multipliers do not depend on the ranges of the
    /// parameters, and making them takes longer than all the steps of a small model.
    multipliers: Mutex<Vec<Arc<Multipliers>>>,
}

impl Rates {
    /// Converts the probabilities and rewards of `query`, whose functions are in `table`.
    pub fn new(query: &Query, table: &FunctionTable, format_version: FormatVersion) -> Rates {
        let mut table: FunctionTable = table.clone();
        let mut graph: Arc<Graph> = Arc::clone(&query.graph);
        let mut rewards: Vec<FunctionId> = graph
            .all_choices()
            .map(|choice| query.reward(choice))
            .collect();

        // In a CTMC, a state's only choice has the state's number. So the loop fills `rates` in the
        // order of the transitions, and `rewards` lines up with `exit_rates`.
        if let Some(exit_rates) = query.exit_rates() {
            let mut products = RateProducts {
                table: &mut table,
                known: FxHashMap::default(),
            };
            let mut rates = Vec::<FunctionId>::with_capacity(graph.transition_count());
            for (state, &exit_rate) in StateId::enumerate(&exit_rates[graph.states()]) {
                rates.extend(
                    graph
                        .row(state.only_choice())
                        .map(|(_, probability)| products.get(probability, exit_rate)),
                );
            }
            graph = Arc::new(graph.with_functions(|transition, _| rates[transition]));

            // Most rewards are given per jump, and become rewards per unit of time when multiplied
            // by the exit rate. Two kinds belong to a state and stay as they are. One is the 0 or 1
            // that marks the states whose long-run share of the time is asked for. The other is the
            // reward of `R [I=t]`, the only reward query whose time interval starts later
            // (`is_delayed`).
            if query.average() != Some(Average::Share) && !query.is_delayed() {
                for (reward, &exit_rate) in rewards.iter_mut().zip(exit_rates.iter()) {
                    *reward = products.get(*reward, exit_rate);
                }
            }
        }

        let selection: Selection =
            table.select(table.distinct(graph.functions().iter().chain(&rewards)));
        Rates {
            table,
            graph,
            rewards,
            selection,
            format_version,
            multipliers: Mutex::default(),
        }
    }

    /// The tables for multiplying polynomials of this total degree in `axis_count` variables. The
    /// coefficients are padded with zeros to the length `lanes`, and `truncation` says what becomes
    /// of terms above the degree. `None` if such polynomials are larger than a proof may use.
    pub(crate) fn multipliers(
        &self,
        axis_count: usize,
        degree: usize,
        lanes: usize,
        truncation: Truncation,
    ) -> Option<Arc<Multipliers>> {
        let mut known = self
            .multipliers
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        for candidate in known.iter() {
            let has_monomials: bool =
                candidate.monomials.axes == axis_count && candidate.monomials.degree == degree;
            if has_monomials && candidate.lanes == lanes && candidate.truncation == truncation {
                return Some(Arc::clone(candidate));
            }
        }

        let multipliers = Arc::new(Multipliers::new(
            Monomials::new(axis_count, degree)?,
            lanes,
            truncation,
        ));
        known.push(Arc::clone(&multipliers));
        Some(multipliers)
    }

    /// The sorted parameters on which some rate or reward depends, and whose range in `ranges` is
    /// more than a point.
    pub fn parameters(&self, ranges: &[Interval]) -> Vec<usize> {
        let used = self.selection.parameters(&self.table);
        let mut varying: Vec<usize> = used
            .filter(|&parameter| !ranges[parameter].is_point())
            .collect();
        varying.sort_unstable();
        varying
    }
}

/// Multiplies a probability or a reward per jump by an exit rate, once for each distinct pair.
struct RateProducts<'a> {
    table: &'a mut FunctionTable,
    known: FxHashMap<(FunctionId, FunctionId), FunctionId>,
}

impl RateProducts<'_> {
    fn get(&mut self, per_jump: FunctionId, exit_rate: FunctionId) -> FunctionId {
        *self
            .known
            .entry((per_jump, exit_rate))
            .or_insert_with(|| multiply_out(self.table, per_jump, exit_rate))
    }
}

/// `per_jump * exit_rate`. A sum is multiplied term by term, so that the exit rate `E` cancels:
/// `(p/E + q/E) * E` becomes `p + q`.
fn multiply_out(
    table: &mut FunctionTable,
    per_jump: FunctionId,
    exit_rate: FunctionId,
) -> FunctionId {
    let Node::Sum { constant, terms } = table.node(per_jump).clone() else {
        return table.multiply(per_jump, exit_rate);
    };

    let mut products = Vec::<(FunctionId, Rational)>::new();
    for (term, factor) in terms {
        products.push((table.multiply(term, exit_rate), factor));
    }
    products.push((exit_rate, constant));
    table.linear(Rational::ZERO, products)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exit_rate_cancels_in_each_term_of_a_sum() {
        let mut table = FunctionTable::default();
        let [p, q, exit_rate] = [0, 1, 2].map(|parameter| table.parameter(parameter));
        let shares =
            [p, q].map(|rate| (table.product(&[(rate, 1), (exit_rate, -1)]), Rational::ONE));
        let probability = table.linear(Rational::ZERO, shares);

        let rate = table.linear(Rational::ZERO, [(p, Rational::ONE), (q, Rational::ONE)]);
        assert_eq!(multiply_out(&mut table, probability, exit_rate), rate);
    }
}
