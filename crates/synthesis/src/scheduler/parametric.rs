//! The paper's scheduler variables: each choice's probability is a parameter of the induced chain.
//!
//! A state's parameters are the chances of taking each choice if no earlier one was taken, so any
//! values between 0 and 1 make a distribution.

use std::collections::BTreeMap;

use parasyn_model::{FunctionId, Graph, Interval, Rational, Side, Stop};
use parasyn_problem::scheduler::InducedChain;
use parasyn_problem::{Measure, Problem, Qualitative};

use super::conversion::{Odds, reachable_part};
use crate::context::{Acceptor, Candidate, SearchContext, SearchOutcome};
use crate::valuation::{self, Extras};

/// A hint is tried as it is, which keeps its support, and with every choice at least this likely.
const LEAST_CHANCE: f64 = 0.02;
/// A chance this close to 0 or 1 is what an interior-point method leaves of it.
const TRACE: f64 = 1e-8;

/// A state's permitted choices, by position, and the first of its parameters.
struct Switch {
    choices: Vec<usize>,
    first_parameter: usize,
}

/// Each hint is a valuation with a scheduler to start from.
pub fn search(
    problem: &Problem,
    search: &SearchContext<'_>,
    hints: &[(Vec<f64>, Odds)],
    judge: &mut Acceptor<'_>,
) -> Result<SearchOutcome, Stop> {
    let (graph, own_parameters) = (&problem.model.graph, problem.model.parameters.len());
    let forbidden: Vec<bool> = forbidden_choices(problem);
    let mut switches: BTreeMap<usize, Switch> = BTreeMap::new();
    let mut parameter_count: usize = own_parameters;
    let (mut chain_problem, _) = problem.on_chain(|graph, table| {
        InducedChain::new(graph, table, |state, table, picked| {
            let available = graph.choices(state);
            let mut choices: Vec<usize> = (0..available.len())
                .filter(|index| !forbidden[available.start + index])
                .collect();
            choices.extend(choices.is_empty().then_some(0));
            let mut left: FunctionId = FunctionId::ONE;
            for (offset, &index) in choices[..choices.len() - 1].iter().enumerate() {
                let chance: FunctionId = table.parameter(parameter_count + offset);
                let against: FunctionId = table.subtract(FunctionId::ONE, chance);
                picked.push((index, table.multiply(left, chance)));
                left = table.multiply(left, against);
            }
            picked.push((choices[choices.len() - 1], left));
            if available.len() > 1 {
                let first_parameter: usize = parameter_count;
                parameter_count += choices.len() - 1;
                switches.insert(
                    state,
                    Switch {
                        choices,
                        first_parameter,
                    },
                );
            }
        })
    });
    for _ in own_parameters..parameter_count {
        chain_problem.add_parameter(Interval::new(Rational::ZERO, Rational::ONE));
    }

    let starts = hints.iter().flat_map(|hint| {
        [0.0, LEAST_CHANCE].map(|least| start(hint, &switches, parameter_count, least))
    });
    let extras: Extras = Extras {
        starts: starts.collect(),
        switches: parameter_count - own_parameters,
    };
    let candidate = |valuation: &[Rational]| Candidate {
        valuation: valuation[..own_parameters].to_vec(),
        scheduler: Some(reachable_part(graph, |state| {
            switches.get(&state).map_or(Vec::new(), |switch| {
                switch.probabilities(graph, state, valuation)
            })
        })),
    };
    let outcome: SearchOutcome =
        valuation::search(&chain_problem, search, &extras, &mut |valuation| {
            judge(&candidate(valuation))
        })?;
    Ok(SearchOutcome {
        closest: outcome
            .closest
            .as_ref()
            .map(|closest| candidate(&closest.valuation)),
        ..outcome
    })
}

impl Switch {
    fn probabilities(&self, graph: &Graph, state: usize, valuation: &[Rational]) -> Vec<Rational> {
        let mut probabilities: Vec<Rational> = vec![Rational::ZERO; graph.choices(state).len()];
        let mut left: Rational = Rational::ONE;
        for (offset, &index) in self.choices.iter().enumerate() {
            probabilities[index] = if offset + 1 == self.choices.len() {
                left.clone()
            } else {
                &left * &valuation[self.first_parameter + offset]
            };
            left -= &probabilities[index];
        }
        probabilities
    }
}

fn start(
    (valuation, odds): &(Vec<f64>, Odds),
    switches: &BTreeMap<usize, Switch>,
    size: usize,
    least: f64,
) -> Vec<f64> {
    let mut point: Vec<f64> = valuation.clone();
    point.resize(size, 0.5);
    for (switch, weights) in switches
        .iter()
        .filter_map(|(&state, switch)| Some((switch, odds.0.get(&(state as u32))?)))
    {
        for offset in 0..switch.choices.len() - 1 {
            let left: f64 = switch.choices[offset..]
                .iter()
                .map(|&index| weights[index])
                .sum();
            let chance: f64 = if left > 0.0 {
                weights[switch.choices[offset]] / left
            } else {
                0.5
            };
            point[switch.first_parameter + offset] =
                if least == 0.0 && !(TRACE..1.0 - TRACE).contains(&chance) {
                    chance.round()
                } else {
                    chance.clamp(least, 1.0 - least)
                };
        }
    }
    point
}

/// The choices that would make a bounded or minimised expected reward infinite, in states that every
/// run enters only before that reward's target.
pub fn forbidden_choices(problem: &Problem) -> Vec<bool> {
    let (graph, table) = (&problem.model.graph, &problem.model.functions);
    let positive: Vec<bool> = table.generically_positive();
    let mut forbidden: Vec<bool> = vec![false; graph.choice_count()];
    for (query, _) in problem
        .quantities()
        .zip(problem.bad_sides())
        .filter_map(|(quantity, side)| Some((quantity.query()?, side)))
        .filter(|entry| entry.1 == Side::Upper)
    {
        let (Measure::RewardUntil { target, .. }, false) =
            (&query.measure, query.has_own_scheduler)
        else {
            continue;
        };
        let qualitative: Qualitative = Qualitative::new(query, positive.clone());
        let is_after = qualitative.search(query).reachable(target.ones());
        let choices = (0..graph.state_count())
            .filter(|&state| !is_after[state])
            .flat_map(|state| graph.choices(state));
        choices.for_each(|choice| forbidden[choice] |= !qualitative.is_usable(query, choice));
    }
    forbidden
}
