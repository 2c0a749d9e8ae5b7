//! From a mixture of policies to one memoryless scheduler: each choice in proportion to how often it is taken.

use std::collections::BTreeMap;

use parasyn_model::number::ratio;
use parasyn_model::{Graph, Rational};
use parasyn_problem::Scheduler;
use parasyn_problem::product::Product;
use parasyn_problem::scheduler::StateDecision;

use super::mixture::Mixture;

/// A policy with a smaller share would not show in any rounding.
const NEGLIGIBLE_SHARE: f64 = 1e-12;
/// Visits that underflow count as this many, since they still say which choice the policy takes.
const FEWEST_VISITS: f64 = 1e-280;

/// For some states, a weight for each choice. They need not sum to 1.
#[derive(Clone, Debug, Default)]
pub struct Odds(pub BTreeMap<u32, Vec<f64>>);

impl Mixture<'_> {
    pub fn odds(&self, point: &[f64]) -> Option<Odds> {
        self.odds_with(point, &self.shares(point))
    }

    /// Starts for a search over memoryless schedulers: the mixture, and each of its policies alone.
    pub fn hints(&self, point: &[f64]) -> Vec<(Vec<f64>, Odds)> {
        let alone = (0..self.members.len()).map(|member| {
            (0..self.members.len())
                .map(|other| f64::from(u8::from(other == member)))
                .collect::<Vec<f64>>()
        });
        let all = std::iter::once(self.shares(point))
            .chain(alone)
            .filter_map(|shares| self.odds_with(point, &shares));
        all.map(|odds| (point[..self.dimension()].to_vec(), odds))
            .collect()
    }

    fn odds_with(&self, point: &[f64], shares: &[f64]) -> Option<Odds> {
        let (product, graph) = (&self.policies.product, &self.policies.problem.model.graph);
        let weights: Vec<f64> = self.weights(point);
        let mut odds: Odds = Odds::default();
        let mut resting: Vec<u32> = Vec::new();
        for ((policy, _), &share) in self
            .members
            .iter()
            .zip(shares)
            .filter(|entry| *entry.1 > NEGLIGIBLE_SHARE)
        {
            let visits: Vec<f64> = self.policies.visits(policy, &weights)?;
            for &(chain_state, choice, _) in &policy.chain.weights {
                let copy: usize = policy.chain.origins[chain_state as usize] as usize;
                if copy < Product::FIRST_COPY {
                    continue;
                }
                let (state, index) = (
                    product.origins[copy].0,
                    choice as usize - product.graph.choices(copy).start,
                );
                let count: usize = graph.choices(state as usize).len();
                if index == count {
                    resting.push(copy as u32);
                } else if count > 1 {
                    odds.0.entry(state).or_insert_with(|| vec![0.0; count])[index] +=
                        share * visits[chain_state as usize].max(FEWEST_VISITS);
                }
            }
        }
        resting.sort_unstable();
        for place in product
            .end_components
            .iter()
            .filter(|place| place.iter().any(|copy| resting.binary_search(copy).is_ok()))
        {
            odds.stay_within(place, product, graph);
        }
        Some(odds)
    }
}

impl Odds {
    /// Gives each state of an end component that has no choice yet one that stays inside.
    fn stay_within(&mut self, place: &[u32], product: &Product, graph: &Graph) {
        let mut members: Vec<u32> = place.to_vec();
        members.sort_unstable();
        for &copy in place {
            let state: u32 = product.origins[copy as usize].0;
            let stays = |choice: usize| {
                product
                    .graph
                    .row(choice)
                    .all(|entry| members.binary_search(&(entry.0 as u32)).is_ok())
            };
            let staying: Option<usize> = product.graph.choices(copy as usize).position(stays);
            self.0.entry(state).or_insert_with(|| {
                (0..graph.choices(state as usize).len())
                    .map(|index| f64::from(u8::from(Some(index) == staying)))
                    .collect()
            });
        }
    }

    /// Decimals with this many places; the likeliest choice takes what rounding leaves.
    pub fn rounded(&self, graph: &Graph, places: u32) -> Scheduler {
        let whole: u64 = 10u64.pow(places);
        reachable_part(graph, |state| {
            let Some(odds) = self.0.get(&(state as u32)) else {
                return Vec::new();
            };
            let total: f64 = odds.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            let mut parts: Vec<u64> = odds
                .iter()
                .map(|weight| (weight / total * whole as f64).round() as u64)
                .collect();
            let likeliest: usize = (0..odds.len())
                .max_by(|&first, &second| odds[first].total_cmp(&odds[second]))
                .unwrap_or(0);
            parts[likeliest] = 0;
            if parts.iter().sum::<u64>() >= whole {
                parts.fill(0);
            }
            parts[likeliest] = whole - parts.iter().sum::<u64>();
            parts
                .into_iter()
                .map(|part| ratio(part as i64, whole))
                .collect()
        })
    }
}

/// `probabilities` gives one for each choice of a state, or none to take the first.
pub fn reachable_part(graph: &Graph, probabilities: impl Fn(usize) -> Vec<Rational>) -> Scheduler {
    let mut seen: Vec<bool> = vec![false; graph.state_count()];
    let mut stack: Vec<u32> = graph.initial().to_vec();
    let mut decisions: Vec<StateDecision> = Vec::new();
    while let Some(state) = stack.pop() {
        if std::mem::replace(&mut seen[state as usize], true) {
            continue;
        }
        let available = graph.choices(state as usize);
        let successors = |index: u32| {
            graph
                .row(available.start + index as usize)
                .map(|entry| entry.0 as u32)
        };
        if available.len() == 1 {
            stack.extend(successors(0));
            continue;
        }
        let mut choices: Vec<(u32, Rational)> = (0..)
            .zip(probabilities(state as usize))
            .filter(|choice| !choice.1.is_zero())
            .collect();
        if choices.is_empty() {
            choices.push((0, Rational::ONE));
        }
        stack.extend(choices.iter().flat_map(|choice| successors(choice.0)));
        decisions.push(StateDecision { state, choices });
    }
    decisions.sort_unstable_by_key(|decision| decision.state);
    Scheduler { decisions }
}
