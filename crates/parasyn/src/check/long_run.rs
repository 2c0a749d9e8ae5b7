//! Long-run averages of a Markov chain, reduced to expected rewards that the checker can bound.
//!
//! In a bottom component, the average is the reward between two visits to one state over the time
//! between them. Elsewhere it is the expected average of the component in which the run ends.

use std::sync::Arc;

use parasyn_checker::{Enclosure, Enclosures, Instance, Steps};
use parasyn_model::graph::{Search, strongly_connected_components};
use parasyn_model::number::{round_significant, to_f64};
use parasyn_model::{Budget, Extended, FunctionId, FunctionTable, Graph, Rational, Rewards, Side, StateSet, state_set};
use parasyn_problem::Measure;

use super::formula::Evaluation;
use super::operator::{Demand, Table};
use crate::error::{Error, Result};

const TRANSIENT: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub enum Average<'a> {
    TimeIn(&'a StateSet),
    Reward(&'a Rewards),
}

/// The bottom components, each with the state at which its cycles are cut.
struct Bottoms {
    members: Vec<Vec<u32>>,
    anchors: Vec<u32>,
    /// Each state's component.
    homes: Vec<u32>,
}

impl Evaluation<'_> {
    pub fn long_run(&self, average: Average<'_>, demand: &Demand<'_>) -> Result<Table> {
        let model = &self.prepared.model;
        let mut table: FunctionTable = model.functions.clone();
        let mut sojourn = |state: usize| {
            model.exit_rates.get(state).map_or(FunctionId::ONE, |&rate| table.divide(FunctionId::ONE, rate))
        };
        let times: Rewards = Arc::new((0..model.graph.state_count()).map(&mut sojourn).collect());
        let earnings: Rewards = match average {
            Average::Reward(rewards) => Arc::clone(rewards),
            Average::TimeIn(states) => Arc::new(
                times
                    .iter()
                    .enumerate()
                    .map(|(state, &time)| if states[state] { time } else { FunctionId::ZERO })
                    .collect(),
            ),
        };
        let instance: Instance = Instance::new(&table, self.valuation);
        let bottoms: Bottoms = Bottoms::new(&model.graph, &instance, &self.run.budget)?;
        let (earned, spent) = (
            self.per_cycle(&earnings, &bottoms, &instance, demand)?,
            self.per_cycle(&times, &bottoms, &instance, demand)?,
        );
        let average_of = |(members, &anchor): (&Vec<u32>, &u32)| -> Option<[Rational; 2]> {
            if members.iter().all(|&state| earnings[state as usize] == times[state as usize]) {
                return Some([Rational::ONE; 2]);
            }
            let (earned, spent): (Enclosure, Enclosure) = (earned.at(anchor as usize), spent.at(anchor as usize));
            let end = |side: Side| {
                Some(earned.end(side).finite()? / spent.end(side.opposite()).finite().filter(|time| !time.is_zero())?)
            };
            let short = |side: Side| {
                end(side).map(|end| if demand.exact { end } else { round_significant(&end, 20, Some(side)) })
            };
            Some([short(Side::Lower)?, short(Side::Upper)?])
        };
        let averages: Option<Vec<[Rational; 2]>> =
            bottoms.members.iter().zip(&bottoms.anchors).map(average_of).collect();
        let averages: Vec<[Rational; 2]> =
            averages.ok_or_else(|| Error::stopped("the time between two visits to a state could not be bounded"))?;
        let ceiling: Extended =
            if matches!(average, Average::TimeIn(_)) { Extended::Finite(Rational::ONE) } else { Extended::Infinite };
        if averages.iter().all(|each| *each == averages[0]) {
            return Ok(Table::Derived(Box::new(move |_, side| {
                Extended::Finite(averages[0][side as usize].clone()).min(ceiling.clone())
            })));
        }
        let mut mixed = |side: Side| {
            self.before_the_bottom(&mut table, &bottoms, |home| averages[home][side as usize].clone(), demand)
        };
        let transient: [Enclosures; 2] = [mixed(Side::Lower)?, mixed(Side::Upper)?];
        Ok(Table::Derived(Box::new(move |state, side| {
            let own: Option<Extended> = averages
                .get(bottoms.homes[state] as usize)
                .map(|average| Extended::Finite(average[side as usize].clone()));
            own.unwrap_or_else(|| transient[side as usize].at(state).end(side).clone()).min(ceiling.clone())
        })))
    }

    /// At each anchor, the expected reward until the next visit to it.
    fn per_cycle(
        &self,
        rewards: &Rewards,
        bottoms: &Bottoms,
        instance: &Instance,
        demand: &Demand<'_>,
    ) -> Result<Enclosures> {
        let graph: &Graph = &self.prepared.model.graph;
        let mut anchors: StateSet = StateSet::with_capacity(graph.state_count());
        anchors.extend(bottoms.anchors.iter().map(|&anchor| anchor as usize));
        let positive: Vec<bool> = instance.positive();
        let roots: Vec<u32> = anchors
            .ones()
            .flat_map(|anchor| {
                Search { graph, positive: &positive }.successors(anchor).map(|next| next as u32).collect::<Vec<u32>>()
            })
            .collect();
        let measure: Measure = Measure::RewardUntil { rewards: Arc::clone(rewards), target: anchors.clone() };
        let precision: f64 = self.precision / 16.0;
        let rest: Enclosures = self.solve(
            measure,
            instance,
            &Demand { roots: &roots, suffices: &|value| value.relative_width() <= precision, ..*demand },
        )?;
        let mut is_root: StateSet = StateSet::with_capacity(graph.state_count());
        is_root.extend(roots.iter().map(|&root| root as usize));
        let start = |state: usize, side: Side| {
            if is_root[state] { rest.at(state).end(side).clone() } else { Extended::Finite(Rational::ZERO) }
        };
        let step: Steps<'_> = Steps {
            graph,
            direction: demand.direction,
            count: 1,
            moving: &anchors,
            ones: &anchors,
            rewards: Some(rewards),
            is_probability: false,
        };
        Ok(step.take(instance, &start, demand.exact, &self.run.budget)?)
    }

    /// The step into a bottom component earns that component's average.
    fn before_the_bottom(
        &self,
        table: &mut FunctionTable,
        bottoms: &Bottoms,
        average: impl Fn(usize) -> Rational,
        demand: &Demand<'_>,
    ) -> Result<Enclosures> {
        let graph: &Graph = &self.prepared.model.graph;
        let target: StateSet = state_set(graph.state_count(), |state| bottoms.homes[state] != TRANSIENT);
        let mut reward = |state: usize| {
            let entering = graph.row(state).filter(|entry| !target[state] && target[entry.0]);
            table.linear(
                Rational::ZERO,
                entering.map(|(successor, function)| (function, average(bottoms.homes[successor] as usize))),
            )
        };
        let rewards: Rewards = Arc::new((0..graph.state_count()).map(&mut reward).collect());
        let precision: f64 = self.precision / 8.0;
        let demand: Demand<'_> = Demand { suffices: &|value| value.relative_width() <= precision, ..*demand };
        self.solve(Measure::RewardUntil { rewards, target }, &Instance::new(table, self.valuation), &demand)
    }
}

impl Bottoms {
    fn new(graph: &Graph, instance: &Instance, budget: &Budget) -> Result<Bottoms> {
        let positive: Vec<bool> = instance.positive();
        let search: Search<'_> = Search { graph, positive: &positive };
        let mut bottoms: Bottoms =
            Bottoms { members: Vec::new(), anchors: Vec::new(), homes: vec![TRANSIENT; graph.state_count()] };
        strongly_connected_components(
            search,
            0..graph.state_count(),
            |_| true,
            |component| {
                let home: u32 = bottoms.members.len() as u32;
                component.iter().for_each(|&state| bottoms.homes[state as usize] = home);
                if component
                    .iter()
                    .all(|&state| search.successors(state as usize).all(|next| bottoms.homes[next] == home))
                {
                    bottoms.members.push(component.to_vec());
                } else {
                    component.iter().for_each(|&state| bottoms.homes[state as usize] = TRANSIENT);
                }
            },
        );
        let weights: Vec<f64> = instance.rationals().iter().map(to_f64).collect();
        let mut mass: Vec<f64> = vec![1.0; graph.state_count()];
        bottoms.anchors = bottoms
            .members
            .iter()
            .map(|members| often_visited(graph, members, &weights, &mut mass, budget))
            .collect::<Result<_>>()?;
        Ok(bottoms)
    }
}

/// Any state gives the right average, but one that is seldom visited gives loose bounds. Mass is
/// pushed around the component for a while, and the state through which most of it passes wins.
fn often_visited(graph: &Graph, members: &[u32], weights: &[f64], mass: &mut [f64], budget: &Budget) -> Result<u32> {
    let rounds: usize = (members.len() - 1).min(300);
    let mut passed: Vec<f64> = vec![0.0; members.len()];
    for round in 0..rounds {
        budget.check()?;
        for (index, &state) in members.iter().enumerate() {
            let moving: f64 = std::mem::take(&mut mass[state as usize]);
            passed[index] += moving * (round as f64).powi(2);
            graph
                .row(state as usize)
                .for_each(|(successor, function)| mass[successor] += moving * weights[function.index()]);
        }
    }
    Ok(members[(0..members.len()).max_by(|&first, &second| passed[first].total_cmp(&passed[second])).unwrap_or(0)])
}
