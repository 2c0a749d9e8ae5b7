//! How many steps a uniformised chain takes in a given time.
//!
//! The weights are found from the mode outwards, each from its neighbour, and then scaled to sum to 1 (Fox and Glynn,
//! 1988). Nothing cancels, so their relative error is bounded by counting roundings.

use parasyn_model::Stop;

/// Beyond this mean the weights alone take many megabytes, and no run gets as far.
const MAX_MEAN: f64 = 1e9;

#[derive(Clone, Debug)]
pub struct Poisson {
    pub mean: f64,
    /// The count of the first weight.
    pub first: u64,
    /// Empty if the mean is too large. The counts before `first` are then still negligible.
    weights: Vec<f64>,
    /// Each weight is off by at most this share, and so is a sum of non-negative terms with them.
    pub error: f64,
    /// More than the weight of the counts that are left out, and than their share of the mean.
    pub dropped: f64,
}

impl Poisson {
    /// `mean` may be off by a few roundings. Weights below the share `least` of the greatest are left out.
    pub fn new(mean: f64, least: f64) -> Poisson {
        if !(0.0..=MAX_MEAN).contains(&mean) {
            // By Chernoff's bound, half of the mean is far beyond the range of doubles.
            return Poisson {
                mean,
                first: MAX_MEAN as u64 / 2,
                weights: Vec::new(),
                error: 8.0 * f64::EPSILON,
                dropped: least,
            };
        }
        let (mode, mut weights): (u64, Vec<f64>) = (mean as u64, vec![1.0]);
        let (mut first, mut weight): (u64, f64) = (mode, 1.0);
        while first > 0 && weight * (first as f64 / mean) >= least {
            weight *= first as f64 / mean;
            weights.push(weight);
            first -= 1;
        }
        weights.reverse();
        let (mut end, mut weight): (u64, f64) = (mode + 1, mean / (mode + 1) as f64);
        while weight >= least {
            weights.push(weight);
            end += 1;
            weight *= mean / end as f64;
        }
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        // Beyond either end the weights fall at least geometrically, by 1 - 1/(end + 1).
        let dropped: f64 = 4.0 * least * (end as f64 + 2.0).powi(2);
        Poisson {
            mean,
            first,
            error: 10.0 * (weights.len() + 1) as f64 * f64::EPSILON + dropped,
            weights,
            dropped,
        }
    }

    /// A number of steps that is certain.
    pub fn fixed(count: u32) -> Poisson {
        Poisson {
            mean: count.into(),
            first: count.into(),
            weights: vec![1.0],
            error: 0.0,
            dropped: 0.0,
        }
    }

    /// The greatest count that has a weight; `None` if there are too many.
    pub fn last(&self) -> Option<u64> {
        self.weights
            .len()
            .checked_sub(1)
            .map(|more| self.first + more as u64)
    }

    #[inline]
    pub fn weight(&self, count: u64) -> f64 {
        count
            .checked_sub(self.first)
            .and_then(|index| self.weights.get(index as usize))
            .copied()
            .unwrap_or(0.0)
    }

    /// The weight of the counts above `count`, and the sum of their distances from it, weighted. Without weights, the
    /// count must be below `first`.
    pub fn beyond(&self, count: u64) -> (f64, f64) {
        if count < self.first / 2 || self.weights.is_empty() {
            return (1.0, self.mean - count as f64);
        }
        let later = (self.first..)
            .zip(&self.weights)
            .skip((count + 1).saturating_sub(self.first) as usize);
        later.fold((0.0, 0.0), |(mass, moment), (own, weight)| {
            (mass + weight, moment + weight * (own - count) as f64)
        })
    }
}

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
                (poisson.beyond(0).1 / mean - 1.0).abs() < poisson.error,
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
