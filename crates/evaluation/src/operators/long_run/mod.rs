//! The long-run averages `S [a]` and `R [S]`.
//!
//! A run of a finite Markov chain almost surely ends in a bottom strongly connected component
//! (BSCC), and all runs that end in one BSCC `B` have the same average `g(B)`. So the value in a
//! state `s` is
//!
//! ```text
//! Σ_B P_s(F B) · g(B)
//! ```
//!
//! See Baier and Katoen, *Principles of Model Checking*, on long-run properties of Markov chains.
//! `bottoms.rs` finds the BSCCs and computes that sum, and `averages.rs` bounds each `g(B)`. Both
//! reduce their work to expected rewards, so the result can be exact.
//!
//! A model with choices has no fixed BSCCs. It is evaluated as a query of the kind
//! `QueryKind::LongRun` instead, for which a search proposes proofs. That gives bounds only, even
//! if exact values are requested.

mod averages;
mod bottoms;

use std::sync::Arc;

use parasyn_checker::{Enclosures, Instance};
use parasyn_model::{Extended, FunctionId, FunctionTable, Model, Rational, Rewards, Side, StateId};
use parasyn_problem::Query;
use parasyn_verifier::Result;
use parasyn_verifier::question::operators::LongRun;

use super::at_valuation::AtValuation;
use super::state_values::StateValues;
use averages::{AverageBounds, Ratio};
use bottoms::Bottoms;

/// The values of `operator` in the roots.
pub fn values(operator: &LongRun, at: &AtValuation<'_>) -> Result<StateValues> {
    if at.model.graph.is_deterministic() {
        return values_on_chain(operator, at);
    }
    let query: Query = operator.query(at.model, at.direction);
    Ok(StateValues::Proven(at.values_of(&query)?))
}

/// The values in a Markov chain, by the formula at the top of this file.
fn values_on_chain(operator: &LongRun, at: &AtValuation<'_>) -> Result<StateValues> {
    // The sojourn times are new functions, so they need a table and an instance of their own.
    let mut table: FunctionTable = at.model.functions.clone();
    let times: Rewards = sojourn_times(at.model, &mut table);
    let instance = Instance::new(&table, at.valuation);
    // In a BSCC, `g(B)` is the long-run ratio of the reward earned to the time spent.
    let ratio = Ratio {
        rewards: &visit_rewards(operator, &times),
        times: &times,
        at: AtValuation {
            instance: &instance,
            ..*at
        },
    };

    let bottoms = Bottoms::new(&at.model.graph, &instance);
    let averages: Vec<AverageBounds> = ratio.averages(&bottoms.components)?;
    let greatest_value: Extended = greatest_value(operator);

    // If all BSCCs have the same bounds, it does not matter in which one a run ends. A finite
    // chain has at least one BSCC.
    if averages.iter().all(|average| *average == averages[0]) {
        return Ok(StateValues::Derived(Box::new(move |_, side| {
            Extended::Finite(averages[0][side as usize].clone()).min(greatest_value.clone())
        })));
    }

    // The sum is monotone in each `g(B)`, so lower bounds on the averages give a lower bound on
    // the sum, and likewise upper bounds. The sum is needed only for states outside the BSCCs.
    let outside_bsccs: [Enclosures; 2] = [
        bottoms.expected_average(&averages, Side::Lower, &mut table, at)?,
        bottoms.expected_average(&averages, Side::Upper, &mut table, at)?,
    ];
    Ok(StateValues::Derived(Box::new(move |state, side| {
        let end: Extended = match bottoms.component_of(state) {
            Some(component) => Extended::Finite(averages[component][side as usize].clone()),
            None => outside_bsccs[side as usize].at(state).end(side).clone(),
        };
        end.min(greatest_value.clone())
    })))
}

/// The reward of a visit to each state of a chain. `times` has the expected duration of each
/// visit. A chain has one choice per state, so a list by choice is also a list by state.
fn visit_rewards(operator: &LongRun, times: &Rewards) -> Rewards {
    match operator {
        LongRun::Reward(rewards) => Arc::clone(rewards),
        LongRun::TimeIn(states) => {
            let time_inside = StateId::all(times.len()).map(|state| {
                if states[state] {
                    times[state]
                } else {
                    FunctionId::ZERO
                }
            });
            Arc::new(time_inside.collect())
        }
    }
}

/// The greatest value that the average can have. Rounding may push a bound above it.
fn greatest_value(operator: &LongRun) -> Extended {
    match operator {
        LongRun::TimeIn(_) => Extended::Finite(Rational::ONE),
        LongRun::Reward(_) => Extended::Infinite,
    }
}

/// The expected time of a visit to each state: 1 over its exit rate in a ctmc, and else 1. No exit
/// rate is 0 where the model is well defined, since even a deadlock has a self-loop.
fn sojourn_times(model: &Model, table: &mut FunctionTable) -> Rewards {
    // Many states share a rate, which is inverted only once.
    let mut inverses: Vec<Option<FunctionId>> = vec![None; table.count()];
    let mut times: Vec<FunctionId> = vec![FunctionId::ONE; model.graph.state_count()];
    // Only a ctmc has exit rates. For other models the list is empty, and all times stay 1.
    for (time, &rate) in times.iter_mut().zip(&model.exit_rates) {
        *time = *inverses[rate.index()].get_or_insert_with(|| table.divide(FunctionId::ONE, rate));
    }
    Arc::new(times)
}
