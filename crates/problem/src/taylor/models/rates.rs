//! A query's transitions and rewards for each unit of time. In discrete time, that unit is a step.
//!
//! A query stores a ctmc as its embedded chain, with an exit rate for each state. The embedded probabilities are quotients
//! of rates, so the rates themselves have far better Taylor models.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::function::{Node, Selection};
use parasyn_model::{FunctionId, FunctionTable, Graph, Interval, Rational, StateId};
use rustc_hash::FxHashMap;

use crate::proof::Truncation;
use crate::taylor::polynomials::monomials::Monomials;
use crate::taylor::polynomials::multiplier::Multipliers;
use crate::{Average, Query};

/// The rates and rewards of one query.
#[derive(Debug)]
pub struct Rates {
    /// The model's table, with more functions.
    pub table: FunctionTable,
    /// The query's graph, with rates in place of probabilities.
    pub graph: Arc<Graph>,
    /// For each choice, its reward for a unit of time.
    pub rewards: Vec<FunctionId>,
    /// All those functions, with their operands.
    pub selection: Selection,
    /// They are the same for every box, and take longer to make than a small model's steps.
    multipliers: Mutex<Vec<Arc<Multipliers>>>,
}

impl Rates {
    /// `table` holds the query's functions.
    pub fn new(query: &Query, table: &FunctionTable) -> Rates {
        let mut table: FunctionTable = table.clone();
        let mut graph: Arc<Graph> = Arc::clone(&query.graph);
        let mut rewards: Vec<FunctionId> = graph
            .all_choices()
            .map(|choice| query.reward(choice))
            .collect();

        // In a ctmc, a state's only choice has the state's number.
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

            // A share of the time and an instantaneous reward belong to a state. Other rewards are given for each jump.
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
            multipliers: Mutex::default(),
        }
    }

    /// The multipliers for polynomials that are padded to `lanes` coefficients; `None` beyond the limits of a proof.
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

    /// The parameters on which some rate or reward depends and that vary in the box, sorted.
    pub fn parameters(&self, ranges: &[Interval]) -> Vec<usize> {
        let used = self.selection.parameters(&self.table);
        let mut varying: Vec<usize> = used
            .filter(|&parameter| !ranges[parameter].is_point())
            .collect();
        varying.sort_unstable();
        varying
    }
}

/// Multiplies what a jump has by an exit rate, once for each distinct pair.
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

/// The product, formed term by term, so that the exit rate cancels against each term's divisor.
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
