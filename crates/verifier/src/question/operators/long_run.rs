//! Long-run averages. At one valuation of a Markov chain they are reduced to expected rewards, which can be exact.
//!
//! In a wide bottom component, a bias bounds the average. In any other, or if that is too loose, the average is the
//! reward between two visits to one state over the time between them. Elsewhere it is the expected average of the component in which the run ends.

use std::sync::Arc;

use parasyn_checker::{Enclosure, Enclosures, Gain, Instance, Start, Steps};
use parasyn_model::graph::{Search, strongly_connected_components};
use parasyn_model::number::{round_significant, to_f64};
use parasyn_model::{
    Budget, Direction, Extended, FunctionId, FunctionTable, Graph, Model, ModelKind, Rational,
    Rewards, Side, StateSet, state_set,
};
use parasyn_problem::{Average, Measure, Query};

use super::operator::{AtValuation, PropertyOperator, StateValues};
use crate::error::{Error, Result};
use crate::evaluation::oracle::PrecisionRequest;
use crate::run::Stage;

const TRANSIENT: u32 = u32::MAX;
/// The widths of a cycle's reward and time add up, and then that of the way into the components.
const SHARE_OF_A_CYCLE: f64 = 1.0 / 16.0;
const SHARE_OF_A_GAIN: f64 = 1.0 / 2.0;
const SHARE_BEFORE_ROUNDING: f64 = 0.9;
const SHARE_OF_THE_WAY: f64 = 1.0 / 8.0;
/// A quotient of two bounds is rounded outwards to this many digits, far beyond any precision that doubles give.
const DIGITS: u32 = 20;
/// A bias takes memory for the whole model, so it is not sought for each of many small components.
const LEAST_FOR_A_BIAS: usize = 1_000;
/// Enough to find where most of the mass gathers, and cheap beside the solves that follow.
const MAX_PUSHES: usize = 300;

pub enum LongRun {
    TimeIn(StateSet),
    Reward(Rewards),
}

/// The bottom components.
struct Bottoms {
    members: Vec<Vec<u32>>,

    /// Each state's component.
    homes: Vec<u32>,
}

impl PropertyOperator for LongRun {
    fn query(
        &self,
        model: &Model,
        direction: Direction,
    ) -> std::result::Result<Query, &'static str> {
        let (rewards, average): (Rewards, Average) = match self {
            LongRun::Reward(rewards) => (Arc::clone(rewards), Average::Reward),
            LongRun::TimeIn(states) => {
                let inside = |state: usize| {
                    if states[state] {
                        FunctionId::ONE
                    } else {
                        FunctionId::ZERO
                    }
                };
                (model.graph.for_each_choice(inside).into(), Average::Share)
            }
        };
        let exit_rates: Option<Rewards> =
            (model.kind == ModelKind::Ctmc).then(|| Arc::new(model.exit_rates.clone()));
        Ok(Query {
            average: Some(average),
            exit_rates,
            ..Query::new(&model.graph, Measure::TotalReward { rewards }, direction)
        })
    }

    fn values(&self, at: &AtValuation<'_>) -> Result<StateValues> {
        if !at.model.graph.is_deterministic() {
            let query: Query = self
                .query(at.model, at.direction)
                .map_err(Error::unsupported)?;
            return at.values_of(&query).map(StateValues::Proven);
        }
        let (model, mut table) = (at.model, at.model.functions.clone());
        let mut inverses: Vec<Option<FunctionId>> = vec![None; table.count()];
        let sojourn = |state: usize| match model.exit_rates.get(state) {
            Some(&rate) => {
                *inverses[rate.index()].get_or_insert_with(|| table.divide(FunctionId::ONE, rate))
            }
            None => FunctionId::ONE,
        };
        let times: Rewards = Arc::new((0..model.graph.state_count()).map(sojourn).collect());
        let (earnings, ceiling): (Rewards, Extended) = match self {
            LongRun::Reward(rewards) => (Arc::clone(rewards), Extended::Infinite),
            LongRun::TimeIn(states) => {
                let time_inside = |state: usize| {
                    if states[state] {
                        times[state]
                    } else {
                        FunctionId::ZERO
                    }
                };
                (
                    Arc::new((0..times.len()).map(time_inside).collect()),
                    Extended::Finite(Rational::ONE),
                )
            }
        };
        let instance: Instance = Instance::new(&table, at.valuation);
        let bottoms: Bottoms = Bottoms::new(&model.graph, &instance);
        let averages: Vec<[Rational; 2]> = bottoms.averages(
            &earnings,
            &times,
            &AtValuation {
                instance: &instance,
                ..*at
            },
        )?;
        if averages.iter().all(|each| *each == averages[0]) {
            let end = move |_, side: Side| {
                Extended::Finite(averages[0][side as usize].clone()).min(ceiling.clone())
            };
            return Ok(StateValues::Derived(Box::new(end)));
        }

        let mut mixed = |side: Side| {
            bottoms.on_the_way(&mut table, |home| averages[home][side as usize].clone(), at)
        };
        let transient: [Enclosures; 2] = [mixed(Side::Lower)?, mixed(Side::Upper)?];
        Ok(StateValues::Derived(Box::new(move |state, side| {
            let own = averages
                .get(bottoms.homes[state] as usize)
                .map(|average| Extended::Finite(average[side as usize].clone()));
            own.unwrap_or_else(|| transient[side as usize].at(state).end(side).clone())
                .min(ceiling.clone())
        })))
    }
}

impl Bottoms {
    /// Bounds on each component's average.
    fn averages(
        &self,
        earnings: &Rewards,
        times: &Rewards,
        at: &AtValuation<'_>,
    ) -> Result<Vec<[Rational; 2]>> {
        let known = |members: &Vec<u32>| {
            let is_always: bool = members
                .iter()
                .all(|&state| earnings[state as usize] == times[state as usize]);
            if is_always {
                Some([Rational::ONE; 2])
            } else {
                by_bias(
                    &Gain {
                        graph: &at.model.graph,
                        members,
                        earnings,
                        times,
                    },
                    at,
                )
            }
        };
        let known: Vec<Option<[Rational; 2]>> = self.members.iter().map(known).collect();
        let pending: Vec<&Vec<u32>> = self
            .members
            .iter()
            .zip(&known)
            .filter(|entry| entry.1.is_none())
            .map(|entry| entry.0)
            .collect();
        let mut rest = if pending.is_empty() {
            Vec::new()
        } else {
            by_cycles(&pending, earnings, times, at)?
        }
        .into_iter();
        Ok(known
            .into_iter()
            .filter_map(|average| average.or_else(|| rest.next()))
            .collect())
    }

    /// The step into a bottom component earns that component's average.
    fn on_the_way(
        &self,
        table: &mut FunctionTable,
        average: impl Fn(usize) -> Rational,
        at: &AtValuation<'_>,
    ) -> Result<Enclosures> {
        let graph: &Graph = &at.model.graph;
        let target: StateSet =
            state_set(graph.state_count(), |state| self.homes[state] != TRANSIENT);
        let reward = |state: usize| {
            let entering = graph
                .row(state)
                .filter(|entry| !target[state] && target[entry.0]);
            table.linear(
                Rational::ZERO,
                entering.map(|(next, function)| (function, average(self.homes[next] as usize))),
            )
        };
        let rewards: Rewards = Arc::new((0..graph.state_count()).map(reward).collect());
        let (query, instance) = (
            at.query(Measure::RewardUntil { rewards, target }),
            Instance::new(table, at.valuation),
        );
        AtValuation {
            instance: &instance,
            ..*at
        }
        .part(&query, at.request.roots, SHARE_OF_THE_WAY)
    }

    fn new(graph: &Graph, instance: &Instance) -> Bottoms {
        let positive: Vec<bool> = instance.positive();
        let search: Search<'_> = Search {
            graph,
            positive: &positive,
        };
        let mut bottoms: Bottoms = Bottoms {
            members: Vec::new(),
            homes: vec![TRANSIENT; graph.state_count()],
        };
        strongly_connected_components(
            search,
            0..graph.state_count(),
            |_| true,
            |component| {
                let home: u32 = bottoms.members.len() as u32;
                component
                    .iter()
                    .for_each(|&state| bottoms.homes[state as usize] = home);
                // Successors come first, so the first component has none.
                if home == 0
                    || component.iter().all(|&state| {
                        search
                            .successors(state as usize)
                            .all(|next| bottoms.homes[next] == home)
                    })
                {
                    // In the order of their numbers, neighbours lie close together in memory.
                    let mut members: Vec<u32> = component.to_vec();
                    members.sort_unstable();
                    bottoms.members.push(members);
                } else {
                    component
                        .iter()
                        .for_each(|&state| bottoms.homes[state as usize] = TRANSIENT);
                }
            },
        );
        bottoms
    }
}

/// Any state gives the right average, but one that is seldom visited gives loose bounds. Mass is
/// pushed around the component for a while, and the state through which most of it passes wins.
fn often_visited(
    graph: &Graph,
    members: &[u32],
    weights: &[f64],
    mass: &mut [f64],
    budget: &Budget,
) -> Result<u32> {
    let rounds: usize = (members.len() - 1).min(MAX_PUSHES);
    let mut passed: Vec<f64> = vec![0.0; members.len()];
    for round in 0..rounds {
        budget.check()?;
        for (index, &state) in members.iter().enumerate() {
            let moving: f64 = std::mem::take(&mut mass[state as usize]);
            passed[index] += moving * (round as f64).powi(2);
            graph.row(state as usize).for_each(|(successor, function)| {
                mass[successor] += moving * weights[function.index()]
            });
        }
    }
    Ok(members[(0..members.len())
        .max_by(|&first, &second| passed[first].total_cmp(&passed[second]))
        .unwrap_or(0)])
}

/// `None` unless the bounds are as close as was asked.
fn by_bias(gain: &Gain<'_>, at: &AtValuation<'_>) -> Option<[Rational; 2]> {
    if at.request.exact || gain.members.len() < LEAST_FOR_A_BIAS {
        return None;
    }
    let precision: f64 = SHARE_OF_A_GAIN * at.precision;
    let bias: Vec<f64> = at.request.timed(Stage::Search, || {
        at.search.bias(
            gain,
            at.instance,
            SHARE_BEFORE_ROUNDING * precision,
            at.request.budget,
        )
    })?;
    let bounds: Enclosure = at
        .request
        .timed(Stage::Verify, || gain.bounds(at.instance, &bias))
        .ok()?;
    let [lower, upper] = Side::BOTH.map(|side| bounds.end(side).finite().cloned());
    (bounds.relative_width() <= precision).then_some([lower?, upper?])
}

fn by_cycles(
    components: &[&Vec<u32>],
    earnings: &Rewards,
    times: &Rewards,
    at: &AtValuation<'_>,
) -> Result<Vec<[Rational; 2]>> {
    let (graph, weights): (&Graph, Vec<f64>) = (
        &at.model.graph,
        at.instance.rationals().iter().map(to_f64).collect(),
    );
    let mut mass: Vec<f64> = vec![1.0; graph.state_count()];
    let anchor =
        |members: &&Vec<u32>| often_visited(graph, members, &weights, &mut mass, at.request.budget);
    let anchors: Vec<u32> = components.iter().map(anchor).collect::<Result<_>>()?;
    let (earned, spent) = (
        per_cycle(&anchors, earnings, at)?,
        per_cycle(&anchors, times, at)?,
    );
    let average_of = |&anchor: &u32| -> Option<[Rational; 2]> {
        let (earned, spent): (Enclosure, Enclosure) =
            (earned.at(anchor as usize), spent.at(anchor as usize));
        let end = |side: Side| {
            let time: &Rational = spent
                .end(side.opposite())
                .finite()
                .filter(|time| !time.is_zero())?;
            let quotient: Rational = earned.end(side).finite()? / time;
            Some(if at.request.exact {
                quotient
            } else {
                round_significant(&quotient, DIGITS, Some(side))
            })
        };
        Some([end(Side::Lower)?, end(Side::Upper)?])
    };
    let averages: Option<Vec<[Rational; 2]>> = anchors.iter().map(average_of).collect();
    averages.ok_or_else(|| {
        Error::undecided("the time between two visits to a state could not be bounded")
    })
}

/// At each anchor, the expected reward until the next visit to it.
fn per_cycle(listed: &[u32], rewards: &Rewards, at: &AtValuation<'_>) -> Result<Enclosures> {
    let (graph, positive): (&Graph, Vec<bool>) = (&at.model.graph, at.instance.positive());
    let mut anchors: StateSet = StateSet::with_capacity(graph.state_count());
    anchors.extend(listed.iter().map(|&anchor| anchor as usize));
    let search: Search<'_> = Search {
        graph,
        positive: &positive,
    };
    let roots: Vec<u32> = anchors
        .ones()
        .flat_map(|anchor| search.successors(anchor))
        .map(|next| next as u32)
        .collect();
    let query: Query = at.query(Measure::RewardUntil {
        rewards: Arc::clone(rewards),
        target: anchors.clone(),
    });
    let rest: Enclosures = at.part(&query, &roots, SHARE_OF_A_CYCLE)?;
    let (moving, direction, rewards) = (&anchors, at.direction, Some(rewards.as_slice()));
    let first: Steps<'_> = Steps {
        graph,
        direction,
        count: 1,
        moving,
        ones: moving,
        rewards,
        roots: Some(listed),
    };
    let PrecisionRequest { exact, budget, .. } = at.request;
    Ok(at.request.timed(Stage::Verify, || {
        first.take(at.instance, Start::Proven(&rest), exact, budget)
    })?)
}
