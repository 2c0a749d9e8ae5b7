//! A query's transitions and rewards for each unit of time. In discrete time, that is a step.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::function::{Node, Selection};
use parasyn_model::{FunctionId, FunctionTable, Graph, Interval, Rational};
use rustc_hash::FxHashMap;

use crate::proof::Truncation;
use crate::taylor::polynomials::monomials::Monomials;
use crate::taylor::polynomials::multiplier::Multipliers;
use crate::{Average, Query};

#[derive(Debug)]
pub struct Rates {
    /// The model's table, with more functions.
    pub table: FunctionTable,
    pub graph: Arc<Graph>,
    /// For each choice.
    pub rewards: Vec<FunctionId>,
    pub selection: Selection,
    /// They are the same for every box, and take longer to make than a small model's steps.
    multipliers: Mutex<Vec<Arc<Multipliers>>>,
}

impl Rates {
    pub fn new(query: &Query, table: &FunctionTable) -> Rates {
        let (mut table, mut graph): (FunctionTable, Arc<Graph>) =
            (table.clone(), Arc::clone(&query.graph));
        let mut rewards: Vec<FunctionId> = (0..graph.choice_count())
            .map(|choice| query.reward(choice))
            .collect();
        if let Some(exit_rates) = &query.exit_rates {
            let mut known: FxHashMap<(FunctionId, FunctionId), FunctionId> = FxHashMap::default();
            let mut rate = |share: FunctionId, state: usize| {
                *known
                    .entry((share, exit_rates[state]))
                    .or_insert_with(|| times(&mut table, share, exit_rates[state]))
            };
            let rows = (0..graph.state_count())
                .flat_map(|state| graph.row(state).map(move |entry| (entry.1, state)));
            let rates: Vec<FunctionId> = rows.map(|(share, state)| rate(share, state)).collect();
            if query.average != Some(Average::Share) && !query.is_delayed() {
                rewards
                    .iter_mut()
                    .enumerate()
                    .for_each(|(state, reward)| *reward = rate(*reward, state));
            }
            graph = Arc::new(graph.with_functions(|transition, _| rates[transition]));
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

    pub(crate) fn multipliers(
        &self,
        (axes, degree): (usize, usize),
        lanes: usize,
        excess: Truncation,
    ) -> Option<Arc<Multipliers>> {
        let mut known = self
            .multipliers
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let shape = |own: &Multipliers| {
            (
                own.monomials.axes,
                own.monomials.degree,
                own.lanes,
                own.excess,
            )
        };
        if let Some(found) = known
            .iter()
            .find(|own| shape(own) == (axes, degree, lanes, excess))
        {
            return Some(Arc::clone(found));
        }
        known.push(Arc::new(Multipliers::new(
            Monomials::new(axes, degree)?,
            lanes,
            excess,
        )));
        known.last().cloned()
    }

    /// The parameters on which something depends and that vary in the box, sorted.
    pub fn parameters(&self, ranges: &[Interval]) -> Vec<usize> {
        let mut varying: Vec<usize> = self
            .selection
            .parameters(&self.table)
            .filter(|&parameter| !ranges[parameter].is_point())
            .collect();
        varying.sort_unstable();
        varying
    }
}

/// Term by term, so that the exit rate cancels against each term's divisor.
fn times(table: &mut FunctionTable, share: FunctionId, exit_rate: FunctionId) -> FunctionId {
    let Node::Sum { constant, terms } = table.node(share).clone() else {
        return table.multiply(share, exit_rate);
    };
    let mut parts: Vec<(FunctionId, Rational)> = terms
        .into_iter()
        .map(|(term, factor)| (table.multiply(term, exit_rate), factor))
        .collect();
    parts.push((exit_rate, constant));
    table.linear(Rational::ZERO, parts)
}
