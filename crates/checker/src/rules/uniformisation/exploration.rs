//! Chooses the slices of time and the kept states for `projection`. The bounds rest only on this:
//! the slices add up to the time.
//!
//! A slice keeps the states whose *score*, an estimate of their visits during it, exceeds a
//! threshold. If the slice then loses too many runs, it is repeated with a lower threshold. Slices
//! double in length, so the threshold is found while repeating one still costs little.

use std::collections::BinaryHeap;

use parasyn_model::doubles::KeepNan;
use parasyn_model::{Budget, StateId, Stop};

use super::chain::{Motion, RoundedChain};
use super::projection::{Runs, Slice, TerminalBounds, ceiling};

/// The first slice takes about this many steps of the whole chain. A slice of `n` steps takes some
/// `13 √n` more for the spread of their number, so much shorter ones would be mostly overhead.
const STEPS_OF_FIRST_SLICE: f64 = 500.0;
/// No slice is longer than this share of the time, unless the first is.
const LONGEST_SLICE: f64 = 1.0 / 8.0;
/// The first slice is at least `2^-MAX_HALVINGS` of the time, so that sums of slices are exact.
const MAX_HALVINGS: f64 = 40.0;
/// Even the shortest slice may lose this share of what all may.
const LEAST_SHARE_OF_LOSS: f64 = 1.0 / 64.0;
/// The first attempt takes the value to be this share of the greatest possible one. If it is less,
/// another attempt keeps more states.
const ASSUMED_VALUE: f64 = 1e-3;
/// After an attempt in which no run has earned anything, the next assumes this much less.
const SHRINKING_OF_VALUE: f64 = 1e-6;
/// The attempts at the whole time.
const MAX_ATTEMPTS: usize = 4;
/// The threshold aims at this share of the allowed loss. The loss grows from slice to slice while
/// the runs spread out, and a repeated slice costs more than some further states do.
const AIMED_SHARE_OF_LOSS: f64 = 0.1;
/// The threshold changes by at most this factor from one slice to the next.
const MAX_CHANGE_OF_THRESHOLD: f64 = 1e3;
/// Choosing the states and building their matrix takes as long as this many steps.
const STEPS_TO_PREPARE: f64 = 200.0;

/// One ctmc, with one state whose value is wanted.
pub struct Projection<'a> {
    /// The ctmc.
    pub motion: Motion<'a>,
    /// The values at the end of the time. A state that does not move has its value there too.
    pub terminal: TerminalBounds<'a>,
    /// The moving state whose value is wanted.
    pub root: StateId,
    /// The time, which may be off by one rounding.
    pub time: f64,
    /// The mean number of steps that the whole chain would take.
    pub whole_steps: f64,
    /// The search gives up once it foresees more multiplications than this.
    pub max_work: f64,
    /// The limits on time and memory.
    pub budget: &'a Budget,
}

impl Projection<'_> {
    /// Bounds whose relative distance is about `precision`, if rounding allows that. `None` if too
    /// few states can be left out for that.
    ///
    /// `known` must be `None`, or the runs of a projection that differs only in its rewards and its
    /// terminal values. They are used if they suffice, and else replaced.
    pub fn bounds(
        &self,
        precision: f64,
        known: &mut Option<Runs>,
    ) -> Result<Option<[f64; 2]>, Stop> {
        let Ok(chain) = RoundedChain::new(self.motion) else {
            return Ok(None);
        };
        let ceiling: f64 = ceiling(&chain, self.terminal, self.time);

        let mut work_left: f64 = self.max_work;
        let mut allowed_loss: f64 = precision * ASSUMED_VALUE;
        for attempt in 0..MAX_ATTEMPTS {
            if attempt > 0 || known.is_none() {
                match self.follow_runs(&chain, allowed_loss, &mut work_left)? {
                    Some(runs) => *known = Some(runs),
                    None => break,
                }
            }
            let Some(runs) = known else {
                break;
            };
            let Some([lower, upper]) = runs.bounds(&chain, self.terminal, ceiling) else {
                break;
            };
            tracing::debug!(lower, upper, lost = runs.lost, "followed the likely runs");
            if runs.lost * ceiling <= precision * lower {
                return Ok(Some([lower, upper]));
            }
            allowed_loss =
                (precision * lower / ceiling / 2.0).max_or_nan(allowed_loss * SHRINKING_OF_VALUE);
        }
        Ok(None)
    }

    /// The runs at the end of the time, of which about `allowed_loss` are lost at most.
    fn follow_runs(
        &self,
        chain: &RoundedChain<'_>,
        allowed_loss: f64,
        work_left: &mut f64,
    ) -> Result<Option<Runs>, Stop> {
        // The shares of the time are f, f, 2f, 4f, …, 1/8, 1/8, …, for a power of two f. So
        // they add up to exactly 1, and multiplying the time by one is exact.
        let halvings: f64 = (self.whole_steps / STEPS_OF_FIRST_SLICE)
            .log2()
            .floor()
            .clamp(0.0, MAX_HALVINGS);
        let first_share: f64 = 1.0 / (1u64 << halvings as u32) as f64;
        let mut elapsed: f64 = 0.0;

        let mut runs = Runs::from_state(self.root);
        let mut seeds: Vec<(StateId, f64)> = runs.distribution.clone();
        let mut threshold: f64 = allowed_loss * LEAST_SHARE_OF_LOSS * AIMED_SHARE_OF_LOSS;
        while elapsed < 1.0 {
            let share: f64 = elapsed.min_or_nan(LONGEST_SLICE).max_or_nan(first_share);
            let time: f64 = self.time * share;
            let kept: Vec<StateId> = self.likely_states(chain, &seeds, time, threshold);
            let Some(slice) = Slice::new(chain, &kept, time) else {
                return Ok(None);
            };
            if slice.work_per_time() * self.time * (1.0 - elapsed) > *work_left
                || !threshold.is_normal()
            {
                tracing::debug!(
                    kept = kept.len(),
                    threshold,
                    "too few states can be left out"
                );
                return Ok(None);
            }

            let later: Runs = slice.advance(&runs, self.budget)?;
            *work_left -= slice.work_per_time() * time + STEPS_TO_PREPARE * kept.len() as f64;
            let allowed: f64 = allowed_loss * share.max_or_nan(LEAST_SHARE_OF_LOSS);
            let loss: f64 = later.lost - runs.lost;
            tracing::debug!(
                elapsed,
                share,
                kept = kept.len(),
                work = slice.work_per_time() * time,
                loss,
                allowed,
                threshold,
                "took a slice"
            );
            threshold *= (AIMED_SHARE_OF_LOSS * allowed / loss)
                .clamp(1.0 / MAX_CHANGE_OF_THRESHOLD, MAX_CHANGE_OF_THRESHOLD);
            threshold = threshold.min_or_nan(allowed);

            if loss <= allowed {
                elapsed += share;
                runs = later;
                seeds.clone_from(&runs.distribution);
            } else {
                // The failed slice still shows where the runs go.
                seeds.extend(later.distribution);
            }
        }
        Ok(Some(runs))
    }

    /// The moving states whose score exceeds the threshold, in the order of their numbers.
    ///
    /// A seed's score is its probability times `1 + leaving rate · time`. Each state passes its
    /// score on to its successors, times the probability of that jump within about the time. The
    /// greatest counts.
    fn likely_states(
        &self,
        chain: &RoundedChain<'_>,
        seeds: &[(StateId, f64)],
        time: f64,
        threshold: f64,
    ) -> Vec<StateId> {
        // Positive doubles have the order of their bits.
        let mut waiting = BinaryHeap::<(u64, StateId)>::new();
        let mut scores: Vec<f64> = vec![threshold; chain.state_count()];
        for &(state, probability) in seeds {
            let score: f64 = probability * (1.0 + chain.leaving_rate(state) * time);
            if score > scores[state] {
                scores[state] = score;
                waiting.push((score.to_bits(), state));
            }
        }

        let mut kept = Vec::<StateId>::new();
        while let Some((bits, state)) = waiting.pop() {
            if bits != scores[state].to_bits() {
                continue;
            }
            kept.push(state);
            let jumps: f64 =
                chain.exit_rate(state) * time / (1.0 + chain.leaving_rate(state) * time);
            for (successor, probability) in chain.jumps(state) {
                let score: f64 = scores[state] * (jumps * probability).min_or_nan(1.0);
                if score > scores[successor] && chain.is_moving(successor) {
                    scores[successor] = score;
                    waiting.push((score.to_bits(), successor));
                }
            }
        }
        kept.sort_unstable();
        kept
    }
}
