//! Exact confidence intervals: that of Clopper and Pearson (1934) for a probability, and that of
//! Garwood (1936) for a rate.
//!
//! Below the lower end, a count as great as the observed one has a probability of at most `tail`.
//! Above the upper end, one as small has.

use parasyn_model::number::{from_f64, round_places, to_f64, to_f64_towards};
use parasyn_model::{Interval, Rational, Side};
use statrs::function::beta::beta_reg;
use statrs::function::gamma::{gamma_lr, gamma_ur};

/// The greatest count and number of trials. Beyond it, doubles give tail probabilities too roughly.
pub const MAX_COUNT: u64 = 1_000_000_000_000;
/// A time lies between this and its inverse, so that the ends of a rate are normal doubles.
const LEAST_TIME: f64 = 1e-100;
/// The relative error of a tail probability is below this, plus [`ERROR_PER_TRIAL`] for each trial
/// or event. The second part is the cancellation among the logarithms of factorials.
const LEAST_ERROR: f64 = 1e-9;
const ERROR_PER_TRIAL: f64 = 1e-14;
/// Rounding an end to a short decimal moves it by at most this share of its distance from 0, from 1
/// and from the other end.
const ROUNDING_SHARE: f64 = 1e-5;

/// What was counted for one parameter.
#[derive(Clone, Debug)]
pub struct Sample {
    /// The successes or events.
    pub count: u64,
    pub exposure: Exposure,
}

/// How much was observed.
#[derive(Clone, Debug)]
pub enum Exposure {
    /// The count is binomial.
    Trials(u64),
    /// The count is Poisson.
    Time(Rational),
}

impl Sample {
    /// Both samples together; `None` if only one has trials.
    pub fn plus(&self, other: &Sample) -> Option<Sample> {
        let exposure: Exposure = match (&self.exposure, &other.exposure) {
            (Exposure::Trials(own), Exposure::Trials(others)) => {
                Exposure::Trials(own.saturating_add(*others))
            }
            (Exposure::Time(own), Exposure::Time(others)) => Exposure::Time(own + others),
            _ => return None,
        };
        Some(Sample {
            count: self.count.saturating_add(other.count),
            exposure,
        })
    }

    /// Says why the sample has no interval. The other methods need one that passes.
    pub fn validate(&self) -> Result<(), String> {
        match &self.exposure {
            Exposure::Trials(trials) if self.count > *trials => Err(format!(
                "the count {} is above its {trials} trials",
                self.count
            )),
            Exposure::Time(time) if !(LEAST_TIME..=1.0 / LEAST_TIME).contains(&to_f64(time)) => {
                Err("the time must be positive, between 1e-100 and 1e100".into())
            }
            _ if self.size() > MAX_COUNT => {
                Err("a count and its trials may each add up to at most 1e12".into())
            }
            _ => Ok(()),
        }
    }

    /// The confidence interval, rounded outwards.
    pub fn interval(&self, tail: f64) -> Interval {
        if let Some(failures) = self.rarer_failures() {
            return complement(&failures.interval(tail));
        }
        // The error is allowed for twice, so that `admits` holds on any machine.
        let tail: f64 = tail * (1.0 - 2.0 * self.error());
        let [lower, upper] = Side::BOTH.map(|side| self.end(side, tail));
        Interval::new(
            rounded(lower, upper - lower, Side::Lower),
            rounded(upper, upper - lower, Side::Upper),
        )
    }

    /// Whether `interval` contains the confidence interval.
    pub fn admits(&self, interval: &Interval, tail: f64) -> bool {
        if let Some(failures) = self.rarer_failures() {
            return failures.admits(&complement(interval), tail);
        }
        Side::BOTH.into_iter().all(|side| {
            let end: f64 = to_f64_towards(interval.end(side), side.opposite());
            self.is_far_enough(end, side, tail * (1.0 - self.error()))
        })
    }

    /// The sample of the failures, if they are fewer than the successes. Doubles resolve a
    /// probability near 0 far better than one near 1.
    fn rarer_failures(&self) -> Option<Sample> {
        let Exposure::Trials(trials) = self.exposure else {
            return None;
        };
        (trials - self.count < self.count).then(|| Sample {
            count: trials - self.count,
            exposure: Exposure::Trials(trials),
        })
    }

    fn size(&self) -> u64 {
        match self.exposure {
            Exposure::Trials(trials) => trials,
            Exposure::Time(_) => self.count,
        }
    }

    fn error(&self) -> f64 {
        LEAST_ERROR + ERROR_PER_TRIAL * self.size() as f64
    }

    /// The end on one side, by bisection. Doubles that are not negative have the order of their
    /// bits.
    fn end(&self, side: Side, tail: f64) -> f64 {
        let greatest: f64 = match self.exposure {
            Exposure::Trials(_) => 1.0,
            // No end exceeds this, even for the greatest count in the least time.
            Exposure::Time(_) => 1.0 / (LEAST_TIME * LEAST_TIME),
        };
        let (mut outside, mut inside): (u64, u64) = match side {
            Side::Lower => (0, greatest.to_bits()),
            Side::Upper => (greatest.to_bits(), 0),
        };
        while outside.abs_diff(inside) > 1 {
            let middle: u64 = outside.midpoint(inside);
            if self.is_far_enough(f64::from_bits(middle), side, tail) {
                outside = middle;
            } else {
                inside = middle;
            }
        }
        f64::from_bits(outside)
    }

    /// Whether an interval may end at `value` on this side.
    fn is_far_enough(&self, value: f64, side: Side, tail: f64) -> bool {
        let count = self.count as f64;
        let (mean, is_certain): (f64, bool) = match &self.exposure {
            Exposure::Trials(trials) => (value * *trials as f64, value >= 1.0),
            Exposure::Time(time) => (value * to_f64(time), false),
        };
        // The count is a median where it equals the mean, and no tail is as great as 1/2. This also
        // keeps the functions below within their domains.
        match side {
            Side::Lower if value <= 0.0 => return true,
            Side::Upper if is_certain || mean == f64::INFINITY => return true,
            _ if !side.exceeds(&mean, &count) => return false,
            _ => {}
        }

        let probability: f64 = match (&self.exposure, side) {
            (Exposure::Trials(trials), Side::Lower) => {
                beta_reg(count, *trials as f64 - count + 1.0, value)
            }
            (Exposure::Trials(trials), Side::Upper) => {
                beta_reg(*trials as f64 - count, count + 1.0, 1.0 - value)
            }
            (Exposure::Time(_), Side::Lower) => gamma_lr(count, mean.next_up()),
            (Exposure::Time(_), Side::Upper) => gamma_ur(count + 1.0, mean),
        };
        probability <= tail
    }
}

/// The values `1 - x` for `x` in the interval.
fn complement(interval: &Interval) -> Interval {
    Interval::new(
        Rational::ONE - &interval.upper,
        Rational::ONE - &interval.lower,
    )
}

/// An end of an interval with this `width`, rounded outwards to a short decimal.
fn rounded(end: f64, width: f64, side: Side) -> Rational {
    let distances = [end, width, (1.0 - end).abs()].into_iter();
    let scale: Option<f64> = distances
        .filter(|&distance| distance > 0.0)
        .min_by(f64::total_cmp);
    let places: f64 = -(ROUNDING_SHARE * scale.unwrap_or(1.0)).log10().floor();
    round_places(
        &from_f64(end).unwrap_or_default(),
        places as isize,
        Some(side),
    )
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    fn of_trials(count: u64, trials: u64) -> Sample {
        Sample {
            count,
            exposure: Exposure::Trials(trials),
        }
    }

    fn of_time(count: u64, time: i64) -> Sample {
        Sample {
            count,
            exposure: Exposure::Time(ratio(time, 1)),
        }
    }

    fn ends(sample: &Sample, tail: f64) -> [f64; 2] {
        let interval = sample.interval(tail);
        assert!(sample.admits(&interval, tail), "{sample:?}");
        [to_f64(&interval.lower), to_f64(&interval.upper)]
    }

    #[test]
    fn extreme_counts_have_closed_forms() {
        let root = 0.025f64.powf(0.1);
        for (sample, wanted) in [
            (of_trials(0, 10), [0.0, 1.0 - root]),
            (of_trials(10, 10), [root, 1.0]),
            (of_trials(0, 0), [0.0, 1.0]),
            (of_time(0, 4), [0.0, 40f64.ln() / 4.0]),
        ] {
            let [lower, upper] = ends(&sample, 0.025);
            assert!((0.0..1e-5).contains(&(wanted[0] - lower)), "{sample:?}");
            assert!((0.0..1e-5).contains(&(upper - wanted[1])), "{sample:?}");
        }
    }

    #[test]
    fn huge_samples_approach_the_normal_interval() {
        for size in [100_000_000, MAX_COUNT] {
            let root = (size as f64).sqrt();
            let [lower, upper] = ends(&of_trials(size / 2, size), 0.025);
            assert!((1.9599..1.97).contains(&((upper - lower) * root)));
            let [lower, upper] = ends(&of_time(size, 1), 0.025);
            assert!((1.9599..1.97).contains(&((upper - lower) / (2.0 * root))));
        }
    }

    #[test]
    fn simulated_experiments_miss_the_truth_at_most_as_often_as_allowed() {
        let mut random = fastrand::Rng::with_seed(29);
        for (probability, rate) in [(0.03, 0.2), (0.5, 3.0), (0.9, 11.0)] {
            let mut misses = 0;
            for _ in 0..1000 {
                let successes = (0..60).filter(|_| random.f64() < probability).count();
                let mut clock = 0.0;
                let events = (0..).take_while(|_| {
                    clock -= (1.0 - random.f64()).ln() / rate;
                    clock < 5.0
                });
                // Two parameters with the confidence 0.8.
                let samples = [
                    (of_trials(successes as u64, 60), probability),
                    (of_time(events.count() as u64, 5), rate),
                ];
                misses += usize::from(samples.iter().any(|(sample, truth)| {
                    let [lower, upper] = ends(sample, 0.05);
                    !(lower..=upper).contains(truth)
                }));
            }
            assert!((30..=200).contains(&misses), "{misses}");
        }
    }
}
