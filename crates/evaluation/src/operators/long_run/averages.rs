//! Bounds the long-run average of each bottom strongly connected component (BSCC) of a Markov
//! chain.
//!
//! Let a visit to a state earn `r` and take the time `τ`. The average of a BSCC with the stationary
//! distribution `π` is `π·r / π·τ`. Two methods bound it:
//!
//! - **By a bias.** For any vector `h`, the average lies between the least and the greatest entry
//!   of `(r + P·h - h) / τ`. A search proposes `h`, and the checker computes these bounds.
//! - **By cycles.** Fix any state of the BSCC, its *anchor*. By the renewal-reward theorem, the
//!   average is the expected reward between two visits to the anchor, over the expected time
//!   between them.
//!
//! The bias is tried for a large BSCC, unless exact values are asked for. Cycles are used for all
//! other BSCCs, and where the bias is not precise enough. The constants here affect only the time
//! and the width of the bounds, not their validity.

use std::sync::Arc;

use parasyn_checker::{Enclosures, Gain, Steps, TerminalVector};
use parasyn_model::graph::PositiveGraph;
use parasyn_model::number::{round_significant, to_f64};
use parasyn_model::{Graph, Rational, Rewards, Side, StateId, StateSet};
use parasyn_problem::{Enclosure, Measure, Query};
use parasyn_verifier::{Error, Result, Stage};

use crate::operators::at_valuation::AtValuation;
use crate::oracle::PrecisionRequest;

/// The relative width that the bounds on a cycle's reward may have, as a fraction of the requested
/// precision. The same holds for a cycle's time. In the quotient, the two relative widths add up.
const SHARE_OF_A_CYCLE: f64 = 1.0 / 16.0;
/// The relative width that the bounds from a bias may have, as a fraction of the requested
/// precision.
const SHARE_OF_A_BIAS: f64 = 1.0 / 2.0;
/// The search for a bias aims at this fraction of the permitted width, since the checker's outward
/// rounding widens the bounds.
const SHARE_BEFORE_ROUNDING: f64 = 0.9;
/// A quotient of two bounds is rounded outwards to this many digits, far more than doubles have.
const QUOTIENT_DIGITS: u32 = 20;
/// A bias takes memory for the whole model, so it is not sought for each of many small BSCCs.
const MIN_STATES_FOR_A_BIAS: usize = 1_000;
/// The most sweeps for choosing an anchor. They cost little beside the linear systems that follow.
const MAX_ANCHOR_SWEEPS: usize = 300;

/// A lower and an upper bound on the average of one BSCC.
pub type AverageBounds = [Rational; 2];

/// The long-run ratio of rewards to time, on a chain at one valuation.
pub struct Ratio<'a> {
    /// What a visit to each state earns. No reward is negative.
    pub rewards: &'a Rewards,
    /// The expected duration of a visit to each state.
    pub times: &'a Rewards,
    /// The chain and the valuation. `at.instance`, the values of the functions at that valuation,
    /// must include the functions in `rewards` and `times`.
    pub at: AtValuation<'a>,
}

impl Ratio<'_> {
    /// The bounds for each of the BSCCs `components`. They are valid, but may be wider than
    /// requested if the search finds no better proof.
    pub fn averages(&self, components: &[Vec<StateId>]) -> Result<Vec<AverageBounds>> {
        let mut averages = Vec::<Option<AverageBounds>>::new();
        let mut pending = Vec::<&[StateId]>::new();
        for states in components {
            let average: Option<AverageBounds> = if self.rewards_equal_times(states) {
                Some([Rational::ONE; 2])
            } else {
                self.by_bias(states)
            };
            if average.is_none() {
                pending.push(states);
            }
            averages.push(average);
        }

        // The remaining BSCCs share their linear systems, so they are done together.
        if !pending.is_empty() {
            let gaps = averages.iter_mut().filter(|average| average.is_none());
            for (gap, average) in gaps.zip(self.by_cycles(&pending)?) {
                *gap = Some(average);
            }
        }
        debug_assert!(averages.iter().all(Option::is_some));
        Ok(averages.into_iter().flatten().collect())
    }

    /// Whether `r` and `τ` are the same function in each of these states, so that the average is 1.
    fn rewards_equal_times(&self, states: &[StateId]) -> bool {
        states
            .iter()
            .all(|&state| self.rewards[state.only_choice()] == self.times[state.only_choice()])
    }

    /// The bounds from a bias; `None` if that method does not apply, or is not precise enough.
    fn by_bias(&self, states: &[StateId]) -> Option<AverageBounds> {
        let AtValuation {
            model,
            instance,
            request,
            search,
            ..
        } = self.at;
        if request.exact || states.len() < MIN_STATES_FOR_A_BIAS {
            return None;
        }

        // "Gain" is the checker's word for the long-run average.
        let gain = Gain {
            graph: &model.graph,
            members: states,
            rewards: self.rewards,
            times: self.times,
        };
        let precision: f64 = SHARE_OF_A_BIAS * self.at.precision;
        let bias: Vec<f64> = request.timed(Stage::Search, || {
            search.bias(
                &gain,
                instance,
                SHARE_BEFORE_ROUNDING * precision,
                request.budget,
            )
        })?;
        let bounds: Enclosure = request
            .timed(Stage::Verify, || gain.bounds(instance, &bias))
            .ok()?;

        let lower: Rational = bounds.end(Side::Lower).finite()?.clone();
        let upper: Rational = bounds.end(Side::Upper).finite()?.clone();
        (bounds.relative_width() <= precision).then_some([lower, upper])
    }

    /// The bounds from cycles, for each of `components`.
    fn by_cycles(&self, components: &[&[StateId]]) -> Result<Vec<AverageBounds>> {
        let anchors: Vec<StateId> = self.choose_anchors(components)?;
        let cycle_rewards: Enclosures = self.per_cycle(&anchors, self.rewards)?;
        let cycle_times: Enclosures = self.per_cycle(&anchors, self.times)?;

        let mut averages = Vec::<AverageBounds>::new();
        for &anchor in &anchors {
            let reward: Enclosure = cycle_rewards.at(anchor);
            let time: Enclosure = cycle_times.at(anchor);
            let [Some(lower), Some(upper)] =
                Side::BOTH.map(|side| self.quotient_bound(&reward, &time, side))
            else {
                return Err(Error::undecided(
                    "the time between two visits to a state could not be bounded",
                ));
            };
            averages.push([lower, upper]);
        }
        Ok(averages)
    }

    /// The bound on `side` of `reward / time`; `None` if an end is infinite or the divisor is 0.
    /// Neither is negative, so a lower bound divides by the upper end of `time`, and vice versa.
    fn quotient_bound(&self, reward: &Enclosure, time: &Enclosure, side: Side) -> Option<Rational> {
        let divisor: &Rational = time.end(side.opposite()).finite()?;
        if divisor.is_zero() {
            return None;
        }

        let quotient: Rational = reward.end(side).finite()? / divisor;
        if self.at.request.exact {
            return Some(quotient);
        }
        Some(round_significant(&quotient, QUOTIENT_DIGITS, Some(side)))
    }

    /// One state of each BSCC that runs visit often.
    ///
    /// Any anchor gives the right average, but one that is seldom visited gives loose bounds. So
    /// the stationary distribution is estimated. Each state starts with the mass 1, and a *sweep*
    /// goes through the states in order and passes the mass of each on to its successors. The state
    /// through which most mass passes is chosen. The BSCCs are disjoint and no mass leaves one, so
    /// they can share the vector `mass`.
    fn choose_anchors(&self, components: &[&[StateId]]) -> Result<Vec<StateId>> {
        let graph: &Graph = &self.at.model.graph;
        let probabilities: Vec<f64> = self.at.instance.rationals().iter().map(to_f64).collect();
        let mut mass: Vec<f64> = vec![1.0; graph.state_count()];

        let mut anchors = Vec::<StateId>::new();
        for states in components {
            let mut passed: Vec<f64> = vec![0.0; states.len()];
            // A small BSCC gets fewer sweeps: `n - 1` for `n` states, enough for mass to get from
            // any state to any other. A single state needs none.
            for sweep in 0..MAX_ANCHOR_SWEEPS.min(states.len() - 1) {
                self.at.request.budget.check()?;

                // Later sweeps count more, since they are closer to the stationary distribution.
                // The first, which starts from the arbitrary uniform mass, does not count at all.
                let weight: f64 = (sweep as f64).powi(2);
                for (index, &state) in states.iter().enumerate() {
                    let moving: f64 = std::mem::take(&mut mass[state]);
                    passed[index] += moving * weight;
                    for (successor, function) in graph.row(state.only_choice()) {
                        mass[successor] += moving * probabilities[function.index()];
                    }
                }
            }

            let busiest: Option<usize> =
                (0..states.len()).max_by(|&one, &other| passed[one].total_cmp(&passed[other]));
            anchors.push(states[busiest.unwrap_or(0)]);
        }
        Ok(anchors)
    }

    /// For each anchor, encloses the expected sum of `rewards` from there until the next visit to
    /// it.
    fn per_cycle(&self, anchors: &[StateId], rewards: &Rewards) -> Result<Enclosures> {
        let at: &AtValuation<'_> = &self.at;
        let graph: &Graph = &at.model.graph;
        let mut anchor_set = StateSet::empty(graph.state_count());
        anchor_set.extend(anchors.iter().copied());

        // First the expected sum from each successor of an anchor until an anchor is reached. No
        // run leaves its BSCC, so it can only reach its own anchor, and one query serves all BSCCs.
        let positive_graph = PositiveGraph {
            graph,
            positive: &at.instance.positive(),
        };
        let successors: Vec<StateId> = anchor_set
            .members()
            .flat_map(|anchor| positive_graph.successors(anchor.only_choice()))
            .collect();
        let until_anchor: Query = at.query(Measure::RewardUntil {
            rewards: Arc::clone(rewards),
            target: anchor_set.clone(),
        });
        let way_back: Enclosures =
            at.intermediate_values(&until_anchor, &successors, SHARE_OF_A_CYCLE)?;

        // Then one Bellman step at each anchor completes the cycle: `r + P·way_back`. Only the
        // states in `moving` take that step. A state outside `moving` would get the value 1 if it
        // were in `fixed_at_one`, so passing the same set twice fixes no state at 1.
        let first_step = Steps {
            graph,
            direction: at.direction,
            count: 1,
            moving: &anchor_set,
            fixed_at_one: &anchor_set,
            rewards: Some(rewards.as_slice()),
            roots: Some(anchors),
        };
        let PrecisionRequest { budget, .. } = at.request;
        Ok(at.request.timed(Stage::Verify, || {
            first_step.take(
                at.instance,
                TerminalVector::Proven(&way_back),
                at.request.exactness(),
                budget,
            )
        })?)
    }
}
