//! The distribution of the number of steps that a uniformised CTMC takes in a given time.
//!
//! With the rate `q` and the time `t`, that number `N` has the Poisson distribution with the mean
//! `λ = q·t`: the *weight* of the count `k` is `w(k) = e^(-λ) · λ^k / k!`.
//!
//! The factor `e^(-λ)` would underflow. So the weight of the mode `⌊λ⌋` is first taken as 1, the
//! others follow from `w(k+1) = w(k) · λ / (k+1)` in both directions until they are negligible, and
//! all are then scaled to sum to 1 (Fox and Glynn, 1988). No weight involves a subtraction, so
//! counting the roundings bounds the relative error.

use parasyn_model::Stop;

/// Beyond this mean the weights alone take many megabytes, and no computation takes as many steps.
const MAX_MEAN: f64 = 1e9;

/// The weights of the step counts that are not negligible, with bounds on their errors.
#[derive(Clone, Debug)]
pub struct Poisson {
    /// The expected count.
    pub mean: f64,
    /// The least count that has a weight. If there are no weights, the counts below this are
    /// negligible, and nothing is known of the others.
    pub first: u64,
    /// The weights of the counts from `first` on. Empty if the mean is too large.
    weights: Vec<f64>,
    /// `|true - computed| <= error · computed`, for each weight that is kept, and for a sum of
    /// non-negative terms with these weights.
    pub error: f64,
    /// An upper bound on `Σ w(k)` and on `Σ k · w(k)`, over the counts that are left out. If there
    /// are no weights, it covers only the counts below `first`.
    pub dropped: f64,
}

/// What a [`Poisson`] distribution of the number `N` of steps leaves after `count` of them.
#[derive(Clone, Copy, Debug)]
pub struct FurtherSteps {
    /// The probability `P(N > count)` of further steps.
    pub probability: f64,
    /// Their expected number, `E[max(0, N - count)]`.
    pub expected_count: f64,
}

impl Poisson {
    /// The distribution with this mean, which must not be negative, and may itself be off by up to
    /// 7 roundings. Weights below `cutoff` times the greatest one are left out; `cutoff` must be
    /// tiny but positive.
    pub fn new(mean: f64, cutoff: f64) -> Poisson {
        if !(0.0..=MAX_MEAN).contains(&mean) {
            return Poisson::without_weights(mean, cutoff);
        }
        let mode = mean as u64;
        let mut weights: Vec<f64> = relative_weights_up_to(mode, mean, cutoff);
        let first: u64 = mode + 1 - weights.len() as u64;

        // The weights above the mode, relative to it. `end` is the first count that is left out.
        let mut end: u64 = mode + 1;
        let mut weight: f64 = mean / end as f64;
        while weight >= cutoff {
            weights.push(weight);
            end += 1;
            weight *= mean / end as f64;
        }

        let total: f64 = weights.iter().sum();
        for weight in &mut weights {
            *weight /= total;
        }

        // On each side, the weights that are left out start below `cutoff`, and fall at least by
        // the factor 1 - 1/(end + 1) for each count. Summing these geometric series gives Σ max(1,
        // k) · w(k) <= 4 · cutoff · (end + 2)².
        let dropped: f64 = 4.0 * cutoff * (end as f64 + 2.0).powi(2);

        // Let n be the number of weights, and u = EPSILON / 2. Each of the at most n factors of a
        // weight has two roundings and the d roundings of the mean. The total has as many and n
        // more, the division adds one, and a weighted sum n. For d <= 7, (2n(2 + d) + 2n + 1) · u
        // is below 10(n + 1) · EPSILON. Besides, the total lacks a share of at most `dropped`.
        let error: f64 = 10.0 * (weights.len() + 1) as f64 * f64::EPSILON + dropped;
        Poisson {
            mean,
            first,
            weights,
            error,
            dropped,
        }
    }

    /// The distribution of a number of steps that is certain, as in a step bound.
    pub fn fixed(count: u32) -> Poisson {
        Poisson {
            mean: count.into(),
            first: count.into(),
            weights: vec![1.0],
            error: 0.0,
            dropped: 0.0,
        }
    }

    /// For a mean above [`MAX_MEAN`], or a NaN. The result says only that the counts below `first`
    /// are negligible, which is enough for a computation whose values converge in fewer steps.
    fn without_weights(mean: f64, cutoff: f64) -> Poisson {
        Poisson {
            mean,
            // By Chernoff's bound, P(N <= mean/2) <= e^(-mean/8), which is below every positive
            // double.
            first: MAX_MEAN as u64 / 2,
            weights: Vec::new(),
            // Only `mean - count` in `beyond` is computed. It is at least half of the mean, so d <=
            // 7 roundings of the mean and one of the difference give (2d + 1) · u <= 8 · EPSILON.
            error: 8.0 * f64::EPSILON,
            dropped: cutoff,
        }
    }

    /// The greatest count that has a weight; `None` if the mean is too large for weights.
    pub fn last(&self) -> Option<u64> {
        let last_index: usize = self.weights.len().checked_sub(1)?;
        Some(self.first + last_index as u64)
    }

    /// The probability of this count, or 0 if it is left out. If there are no weights, that 0 is
    /// accurate only for a count below `first`.
    #[inline]
    pub fn weight(&self, count: u64) -> f64 {
        let Some(index) = count.checked_sub(self.first) else {
            return 0.0;
        };
        self.weights.get(index as usize).copied().unwrap_or(0.0)
    }

    /// The steps after the first `count`. If there are no weights, `count` must be below `first`.
    pub fn beyond(&self, count: u64) -> FurtherSteps {
        debug_assert!(!self.weights.is_empty() || count < self.first);

        // Here N > count is certain but for the dropped weights, so nothing need be summed. That
        // holds of every count below `first`. But `first / 2` also keeps `count` below half of the
        // mean, so that `mean - count` does not suffer from cancellation.
        if count < self.first / 2 || self.weights.is_empty() {
            return FurtherSteps {
                probability: 1.0,
                expected_count: self.mean - count as f64,
            };
        }

        let mut probability: f64 = 0.0;
        let mut expected_count: f64 = 0.0;
        let skipped = (count + 1).saturating_sub(self.first) as usize;
        for (later_count, weight) in (self.first..).zip(&self.weights).skip(skipped) {
            probability += weight;
            expected_count += weight * (later_count - count) as f64;
        }
        FurtherSteps {
            probability,
            expected_count,
        }
    }
}

/// The ratios `w(k) / w(mode)` that are at least `cutoff`, for increasing counts `k` up to the
/// mode.
fn relative_weights_up_to(mode: u64, mean: f64, cutoff: f64) -> Vec<f64> {
    let mut weights: Vec<f64> = vec![1.0];
    let mut weight: f64 = 1.0;
    let mut count: u64 = mode;
    while count > 0 && weight * (count as f64 / mean) >= cutoff {
        weight *= count as f64 / mean;
        weights.push(weight);
        count -= 1;
    }
    weights.reverse();
    weights
}

/// The reason for giving up if uniformisation at this rate needs too many steps for this time.
pub fn too_many_steps(rate: f64, time: f64) -> Stop {
    Stop::TooLarge(format!(
        "the model is too stiff for this time bound: a rate of up to {rate:.3e} over a time of {time:.3e} takes {:.1e} \
         steps; shorten the time, or slow down the fastest transitions",
        rate * time
    ))
}

#[cfg(test)]
mod tests {
    use parasyn_model::Rational;
    use parasyn_model::number::{from_f64, ratio};

    use super::*;

    #[test]
    fn the_weights_have_the_right_values_mean_and_variance() {
        let small = Poisson::new(2.0, 1e-40);
        assert!((small.weight(3) / ((-2f64).exp() * 8.0 / 6.0) - 1.0).abs() < small.error);
        for mean in [1e-9, 0.7, 31.5, 1e3, 2.5e6] {
            let poisson = Poisson::new(mean, 1e-200);
            let counts = poisson.first..=poisson.last().unwrap();
            let variance: f64 = counts
                .map(|count| poisson.weight(count) * (count as f64 - mean).powi(2))
                .sum();
            assert!(
                (poisson.beyond(0).expected_count / mean - 1.0).abs() < poisson.error,
                "{mean}"
            );
            assert!((variance / mean - 1.0).abs() < poisson.error, "{mean}");
        }
        assert_eq!(
            (
                Poisson::new(0.0, 1e-40).last(),
                Poisson::new(1e30, 1e-40).last()
            ),
            (Some(0), None)
        );
    }

    #[test]
    fn each_weight_is_within_the_error_in_exact_arithmetic() {
        // The terms of the series for e^mean. Those after the last are below 1e-60 of it.
        let mean = ratio(37, 3);
        let mut terms = vec![Rational::ONE];
        for count in 1..120 {
            terms.push(&terms[terms.len() - 1] * &mean * ratio(1, count));
        }
        let total = terms.iter().fold(Rational::ZERO, |sum, term| sum + term);

        let poisson = Poisson::new(37.0 / 3.0, 1e-30);
        let error = from_f64(poisson.error).unwrap();
        let mut left_out = Rational::ZERO;
        for (count, term) in (0..).zip(&terms) {
            let (weight, wanted) = (from_f64(poisson.weight(count)).unwrap(), term / &total);
            if weight.is_zero() {
                left_out += wanted;
            } else {
                assert!(
                    &weight * (Rational::ONE - &error) <= wanted
                        && wanted <= weight * (Rational::ONE + &error)
                );
            }
        }
        assert!(left_out <= from_f64(poisson.dropped).unwrap());
    }
}
