//! The value of one state of a large ctmc, from the states that its runs are likely to visit
//! (finite state projection; Munsky and Khammash, 2006).
//!
//! **Claim.** An interval holds the expected reward until time `t`, plus the expected terminal
//! value.
//!
//! **Data.** The time is cut into *slices*, and each has a set of *kept* states. `exploration`
//! chooses both. A bad choice can only widen the interval.
//!
//! **Test.** A run is *lost* once it is in a moving state that its slice does not keep. The checker
//! carries the distribution of the other runs forwards, by uniformisation. Each slice has its own
//! rate, which need only exceed those of its kept states. The lower bound is what runs earn before
//! they are lost. The upper one adds the probability of being lost, times the *ceiling*: a bound on
//! the value of every state, over any part of the time.
//!
//! **Soundness.** Until a run is lost, the kept states alone decide its course. It earns nothing
//! negative afterwards and, by the Markov property, at most the ceiling in expectation. A run that
//! enters a state that does not move earns that state's value at once, and ends.
//!
//! Let `xₖ` be the distribution after `k` steps of a slice, and `N` their Poisson number. The slice
//! ends with `Σ P(N = k) xₖ`. A reward or a transition with the rate `g(s)` has the expected total
//! `Σ P(N > k) xₖ · g / rate`. All terms are sums and products of numbers that are not negative, so
//! counting roundings gives one relative error for all results. The step counts whose Poisson
//! weight is dropped are added to the lost probability. The caller limits the work to that of a
//! whole pass, so all underflows together change a result by less than `UNDERFLOW_LOSS` times 1
//! plus the ceiling.
//!
//! The runs do not depend on the rewards or the terminal values. So they serve all queries in which
//! the same states move for the same time.

use std::sync::Arc;

use parasyn_model::doubles::{KeepNan, add_multiple, greatest};
use parasyn_model::{Budget, StateId, Stop};
use parasyn_numerics::sharing::Sharing;
use parasyn_numerics::sliced::SlicedMatrix;
use parasyn_numerics::transient::Poisson;

use super::chain::{RATE_MARGIN, RoundedChain, UNIT, multiply, row_error};
use super::pass::UNDERFLOW_LOSS;

/// The position of a state that is not kept.
const NOT_KEPT: u32 = u32::MAX;
/// Poisson weights below this share of the greatest are left out. With up to 1e9 steps in a slice,
/// that loses less than 1e-21.
const LEAST_POISSON_WEIGHT: f64 = 1e-40;

/// A lower and an upper bound on the terminal value of each state.
pub type TerminalBounds<'a> = [&'a [f64]; 2];

/// What is known of the runs up to some time. Apart from the relative `error`, `lost` is an upper
/// bound and the other numbers are exact.
#[derive(Clone, Debug)]
pub struct Runs {
    /// The moving states in which runs are that were never lost, each with its probability.
    pub distribution: Vec<(StateId, f64)>,
    /// Bounds the probability of the lost runs.
    pub lost: f64,
    /// The steps that runs have taken before they were lost, slice by slice.
    visits: Vec<Arc<Visits>>,
    /// `computed · (1 - error) <= true <= computed / (1 - error)`
    error: f64,
}

/// The steps of one slice.
#[derive(Debug)]
struct Visits {
    /// The slice's uniformisation rate.
    rate: f64,
    /// Each kept state, with the expected number of steps that begin in it.
    counts: Vec<(StateId, f64)>,
}

/// The uniformised chain on the kept states of one slice.
pub struct Slice<'a> {
    chain: &'a RoundedChain<'a>,
    /// Different moving states.
    kept: &'a [StateId],
    /// For each state, its position in `kept`.
    positions: Vec<u32>,
    rate: f64,
    poisson: Poisson,
    /// The transpose of `I + Q / rate`.
    matrix: SlicedMatrix,
    /// The relative error of one step.
    step_error: f64,
}

impl Runs {
    /// All runs begin in a moving state.
    pub fn from_state(root: StateId) -> Runs {
        Runs {
            distribution: vec![(root, 1.0)],
            lost: 0.0,
            visits: Vec::new(),
            error: 0.0,
        }
    }

    /// The bounds on the value, once the slices cover the time. `chain` may differ from that of the
    /// slices in its rewards alone. No state has a value above `ceiling`, for any part of the time.
    /// `None` if the bounds are not finite, or rounding has made them useless.
    pub(super) fn bounds(
        &self,
        chain: &RoundedChain<'_>,
        terminal: TerminalBounds<'_>,
        ceiling: f64,
    ) -> Option<[f64; 2]> {
        let mut sums: [f64; 2] = [0.0; 2];
        let mut term_count: usize = self.distribution.len();
        for visits in &self.visits {
            term_count += visits.add_earnings(chain, terminal, &mut sums);
        }
        for &(state, probability) in &self.distribution {
            for (sum, values) in sums.iter_mut().zip(terminal) {
                *sum += probability * values[state];
            }
        }

        // Each term has the error of one entry, and has passed through two products and the
        // additions above. The further 8 are for the lines below.
        let rounding: f64 = chain.entry_error() + (term_count + 2 + 8) as f64 * UNIT;
        let accuracy: f64 = 1.0 - self.error - rounding;
        let underflow: f64 = UNDERFLOW_LOSS * (1.0 + ceiling);
        let lower: f64 = sums[0] * accuracy - underflow;
        let upper: f64 = (sums[1] + self.lost * ceiling + underflow) / accuracy;
        (accuracy > 0.5 && lower.is_finite() && upper.is_finite())
            .then_some([lower.max_or_nan(0.0), upper])
    }
}

impl Visits {
    /// Adds what the steps earn, by the lower and by the upper terminal values. Returns the number
    /// of terms.
    fn add_earnings(
        &self,
        chain: &RoundedChain<'_>,
        terminal: TerminalBounds<'_>,
        sums: &mut [f64; 2],
    ) -> usize {
        let mut term_count: usize = self.counts.len();
        for &(state, count) in &self.counts {
            // The entries of one step are computed first. They are at most 1 or the ceiling, so no
            // later product magnifies an underflow beyond `UNDERFLOW_LOSS`. The reward of a jump
            // can be far greater.
            let jumps_per_step: f64 = chain.exit_rate(state) / self.rate;
            for sum in sums.iter_mut() {
                *sum += count * (jumps_per_step * chain.reward(state));
            }

            for (successor, probability) in chain.jumps(state) {
                if chain.is_moving(successor) {
                    continue;
                }
                let taken: f64 = count * (jumps_per_step * probability);
                for (sum, values) in sums.iter_mut().zip(terminal) {
                    *sum += taken * values[successor];
                }
                term_count += 1;
            }
        }
        term_count
    }
}

impl<'a> Slice<'a> {
    /// `time` may be off by one rounding. `None` if a kept state repeats or does not move, or if
    /// doubles cannot hold the time, the chain or its step count.
    pub fn new(chain: &'a RoundedChain<'a>, kept: &'a [StateId], time: f64) -> Option<Slice<'a>> {
        // A subnormal time may be off by more than one rounding.
        if !time.is_normal() {
            return None;
        }
        let mut positions: Vec<u32> = vec![NOT_KEPT; chain.state_count()];
        // `advance` relies on this least rate: reward rate / rate <= reward rate · time <= ceiling.
        let mut rate: f64 = 1.0 / time;
        for (position, &state) in (0..).zip(kept) {
            if !chain.is_moving(state) || positions[state] != NOT_KEPT {
                return None;
            }
            positions[state] = position;

            rate = rate.max_or_nan(RATE_MARGIN * chain.leaving_rate(state));
        }
        let poisson = Poisson::new(rate * time, LEAST_POISSON_WEIGHT);
        poisson.last()?;

        let mut incoming: Vec<Vec<(u32, f64)>> = vec![Vec::new(); kept.len()];
        let mut step_error: f64 = 0.0;
        for (position, &state) in (0..).zip(kept) {
            let jumps_per_step: f64 =
                Some(chain.exit_rate(state) / rate).filter(|jumps| jumps.is_normal())?;
            let mut leaving: f64 = 0.0;
            let mut jump_count: usize = 0;
            for (successor, probability) in chain.jumps(state) {
                leaving += jumps_per_step * probability;
                jump_count += 1;
                if positions[successor] != NOT_KEPT {
                    incoming[positions[successor] as usize]
                        .push((position, jumps_per_step * probability));
                }
            }
            incoming[position as usize].push((position, 1.0 - leaving));
            step_error = step_error.max_or_nan(row_error(chain.entry_error(), jump_count, leaving));
        }

        // `row_error` counts the additions for a state's successors, but a step here adds its
        // predecessors.
        let most_incoming: usize = incoming.iter().map(Vec::len).max().unwrap_or(0);
        Some(Slice {
            matrix: SlicedMatrix::new(kept.len(), |row, entries| {
                entries.extend_from_slice(&incoming[row]);
                0.0
            }),
            step_error: step_error + most_incoming as f64 * UNIT,
            chain,
            kept,
            positions,
            rate,
            poisson,
        })
    }

    /// The multiplications that one step takes, times the uniformisation rate.
    pub fn work_per_time(&self) -> f64 {
        self.rate * self.matrix.cost() as f64
    }

    /// The runs at the end of the slice, from those at its start.
    pub fn advance(&self, before: &Runs, budget: &Budget) -> Result<Runs, Stop> {
        // A count `n` without a weight would have added at most `n` steps' earnings and one value.
        // `dropped` bounds the sums of the weights times 1 and times `n`, and no step earns more
        // than the ceiling of `Runs::bounds`.
        let mut runs = Runs {
            distribution: Vec::new(),
            lost: before.lost + 2.0 * self.poisson.dropped,
            visits: before.visits.clone(),
            error: before.error,
        };
        let mut start: Vec<f64> = vec![0.0; self.kept.len().next_power_of_two()];
        for &(state, probability) in &before.distribution {
            match self.positions[state] {
                NOT_KEPT => runs.lost += probability,
                position => start[position as usize] = probability,
            }
        }

        let SliceSums { at_end, visits } = self.take_steps(start, budget)?;
        let mut addition_count: usize = before.distribution.len();
        for (position, &state) in self.kept.iter().enumerate() {
            addition_count += self.add_losses(state, visits[position], &mut runs);
            if at_end[position] > 0.0 {
                runs.distribution.push((state, at_end[position]));
            }
        }

        runs.visits.push(Arc::new(Visits {
            rate: self.rate,
            counts: self.kept.iter().copied().zip(visits).collect(),
        }));

        // A term has the errors of the steps, of a sum of weights, and of one entry, which
        // `step_error` bounds too. It is then rounded in the sum over the steps, in the additions
        // above, and in its products with a Poisson weight and that entry.
        // Doubling the weights' error covers the products of errors.
        let step_count = self.poisson.last().unwrap_or(0) as f64;
        runs.error += (step_count + 1.0) * (self.step_error + UNIT)
            + 2.0 * self.poisson.error
            + (addition_count + 4) as f64 * UNIT;
        Ok(runs)
    }

    /// Adds the runs that this many expected steps from a state lose. Returns the number of terms.
    fn add_losses(&self, state: StateId, visits: f64, runs: &mut Runs) -> usize {
        let jumps_per_step: f64 = self.chain.exit_rate(state) / self.rate;
        let mut term_count: usize = 0;
        for (successor, probability) in self.chain.jumps(state) {
            if self.chain.is_moving(successor) && self.positions[successor] == NOT_KEPT {
                runs.lost += visits * (jumps_per_step * probability);
                term_count += 1;
            }
        }
        term_count
    }

    /// Takes all steps that have a weight. `current` is padded to a power of two.
    fn take_steps(&self, mut current: Vec<f64>, budget: &Budget) -> Result<SliceSums, Stop> {
        let first: u64 = self.poisson.first;
        let last: u64 = self.poisson.last().unwrap_or(first);
        // Entry `i` is `P(N >= first + i)`, summed from the far end so that nothing is subtracted.
        let mut tails: Vec<f64> = vec![0.0; (last - first) as usize + 2];
        for count in (first..=last).rev() {
            let index = (count - first) as usize;
            tails[index] = tails[index + 1] + self.poisson.weight(count);
        }

        let size: usize = self.kept.len();
        let mut sums = SliceSums {
            at_end: vec![0.0; size],
            visits: vec![0.0; size],
        };
        let mut next: Vec<f64> = current.clone();
        let mut sharing = Sharing::default();
        for count in 0..=last {
            budget.check()?;
            add_multiple(
                &mut sums.visits,
                tails[(count + 1).saturating_sub(first) as usize],
                &current,
            );
            if count >= first {
                add_multiple(&mut sums.at_end, self.poisson.weight(count), &current);
            }
            multiply(&self.matrix, &current, &mut next[..size], &mut sharing);
            std::mem::swap(&mut current, &mut next);
        }
        Ok(sums)
    }
}

/// Bounds the value of every state, over any part of the time: the greatest terminal value, plus
/// the time at the greatest rate of earning.
pub fn ceiling(chain: &RoundedChain<'_>, terminal: TerminalBounds<'_>, time: f64) -> f64 {
    let moving = StateId::all(terminal[1].len()).filter(|&state| chain.is_moving(state));
    let reward_rate: f64 =
        greatest(moving.map(|state| chain.exit_rate(state) * chain.reward(state)));
    let sum: f64 = greatest(terminal[1].iter().copied()) + time * (reward_rate + f64::MIN_POSITIVE);
    // `entry_error` covers two inputs and their product. Five more roundings follow.
    sum * (1.0 + chain.entry_error() + 6.0 * UNIT)
}

/// Two weighted sums of the distributions `xₖ`, over the kept states.
struct SliceSums {
    /// `Σ P(N = k) xₖ`
    at_end: Vec<f64>,
    /// `Σ P(N > k) xₖ`: the expected number of steps that begin in each state.
    visits: Vec<f64>,
}
