//! Bounds the values at the start of a phase by uniformisation (Jensen, 1953). Over a box, this is
//! parameter lifting (Češka et al., 2017).
//!
//! A *step* turns `v` into `v + h · (r + Q v)`. Its time `h` is so short that `h` times any exit
//! rate is below 1. A phase of the length `l` takes a *mean* of `m = l / h` steps, and `k` steps
//! have the *weight* `mᵏ / k!`.
//!
//! **Theorem.** The result bounds the values.
//!
//! **Proof.** The values are the weighted average of the results of `k` steps. A step is monotone,
//! so it takes bounds to bounds. Let `n > m` be the first count that is left out, and `u` the
//! weight of `n - 1`. The weights from there on fall by a factor of at most `m / n` each, so they
//! sum to at most `tail = u · n / (n - m)`. After `k` steps no value exceeds `V + k · h · R`, for
//! the greatest later value `V` and the greatest reward `R`. Since `k` times its weight is `m`
//! times the weight of `k - 1`, the counts that are left out add at most `tail · (V + l · R)` to
//! the weighted sum. ∎

use super::ctmc::{Ctmc, Flows, Phase};
use crate::error::{Interrupt, Result, poll};
use crate::numbers::{Dyadic, Side};

/// A step takes this many 64ths of the longest possible time. So each state keeps a share of its
/// value, and the subtraction in a step loses few digits.
const STEP_IN_64THS: u128 = 63;

/// Bounds at the start of a phase that takes some time, from the `later` ones at its end.
pub(super) fn bounds(
    ctmc: &Ctmc,
    phase: &Phase,
    later: Vec<Dyadic>,
    side: Side,
    tail_bits: u32,
    interrupt: Interrupt<'_>,
) -> Result<Vec<Dyadic>> {
    let length: [Dyadic; 2] = Side::BOTH.map(|end| Dyadic::rounded(&phase.length, end));
    let [shortest, longest] = length;
    // The mean is at least about 1, so that the rate is never 0.
    let least_rate: Dyadic = Dyadic::ONE.over(shortest, Side::Upper);
    let rate: Dyadic = ctmc.greatest_exit_rate(phase).max(least_rate);
    let step_time: Dyadic = Dyadic::scaled(STEP_IN_64THS, -6, Side::Lower).over(rate, Side::Lower);
    let mut weights = Weights::new(Side::BOTH.map(|end| length[end as usize].over(step_time, end)));

    let rewards = phase.moving().map(|state| ctmc.reward(state).end(side));
    let earned: Dyadic = rewards.max().unwrap_or(Dyadic::ZERO).times(longest, side);
    let greatest_later: Dyadic = later.iter().copied().max().unwrap_or(Dyadic::ZERO);

    let moving: Vec<usize> = phase.moving().collect();
    let mut sums: Vec<Dyadic> = later.clone();
    let mut next: Vec<Dyadic> = later.clone();
    let mut values: Vec<Dyadic> = later;
    let tail: Dyadic = loop {
        if let Some(tail) = weights.tail(tail_bits) {
            break tail;
        }
        poll(interrupt)?;
        weights.advance();
        for &state in &moving {
            next[state] = after_step(ctmc, state, &values, step_time, side);
            let summand: Dyadic = next[state].times(weights.latest[side as usize], side);
            sums[state] = sums[state].plus(summand, side);
        }
        std::mem::swap(&mut values, &mut next);
    };

    let (left_out, total_weight): (Dyadic, Dyadic) = match side {
        Side::Lower => (Dyadic::ZERO, weights.sum[1].plus(tail, Side::Upper)),
        Side::Upper => (
            tail.times(greatest_later.plus(earned, side), side),
            weights.sum[0],
        ),
    };
    for &state in &moving {
        values[state] = sums[state].plus(left_out, side).over(total_weight, side);
    }
    Ok(values)
}

/// A bound on the value of a state after one step from `values`.
#[inline]
fn after_step(ctmc: &Ctmc, state: usize, values: &[Dyadic], time: Dyadic, side: Side) -> Dyadic {
    let Flows { gain, loss } = ctmc.flows(state, values, side);
    let gained: Dyadic = gain
        .plus(ctmc.reward(state).end(side), side)
        .times(time, side);
    let lost: Dyadic = loss.times(time, side.opposite());
    values[state].plus(gained, side).minus(lost, side)
}

/// The weights of the counts up to some `k`. Each pair has a lower and an upper bound.
struct Weights {
    mean: [Dyadic; 2],
    /// The number `k + 1`.
    next_count: u64,
    /// The weight of `k`.
    latest: [Dyadic; 2],
    sum: [Dyadic; 2],
}

impl Weights {
    fn new(mean: [Dyadic; 2]) -> Weights {
        Weights {
            mean,
            next_count: 1,
            latest: [Dyadic::ONE; 2],
            sum: [Dyadic::ONE; 2],
        }
    }

    /// The next count, which is not rounded.
    fn next(&self) -> Dyadic {
        Dyadic::scaled(self.next_count.into(), 0, Side::Lower)
    }

    fn advance(&mut self) {
        for side in Side::BOTH {
            let end = side as usize;
            self.latest[end] = self.latest[end]
                .times(self.mean[end], side)
                .over(self.next(), side);
            self.sum[end] = self.sum[end].plus(self.latest[end], side);
        }
        self.next_count += 1;
    }

    /// The `tail` of the module's header, once the latest weight is small enough.
    fn tail(&self, tail_bits: u32) -> Option<Dyadic> {
        let share = Dyadic::scaled(1, -i64::from(tail_bits), Side::Lower);
        let excess: Dyadic = self.next().minus(self.mean[1], Side::Lower);
        if excess == Dyadic::ZERO || self.latest[1] > self.sum[0].times(share, Side::Lower) {
            return None;
        }
        Some(
            self.latest[1]
                .times(self.next(), Side::Upper)
                .over(excess, Side::Upper),
        )
    }
}
