//! Chooses the parameter along which an undecided box is split, and the point at which.
//!
//! Throughout, `ranges` is the box and `region` the box around the whole domain, each with an
//! interval for every parameter. The `axes` are the parameters that may be split.

use std::cmp::Ordering;

use parasyn_model::number::{from_f64, to_f64};
use parasyn_model::{FunctionId, Interval, Rational};
use parasyn_problem::Problem;
use parasyn_problem::proof::Split;

use crate::settings::split::{
    MAX_RATIO, MIN_ASPECT, MIN_SHARE, MIN_SHRINK_FACTOR, MODERATE_PROBABILITY,
};

/// The parameters worth splitting: those that are free (no equation defines them by others), range
/// over more than a point, and occur in a transition, a specification or a constraint of the
/// domain.
pub fn relevant_axes(problem: &Problem) -> Vec<usize> {
    let Problem { model, domain, .. } = problem;

    let mut functions = Vec::<&FunctionId>::new();
    for specification in &problem.specifications {
        // This is the function that the specification bounds, or the rewards of its query.
        functions.extend(specification.quantity.functions());
        if let Some(query) = specification.quantity.query() {
            functions.extend(query.exit_rates().into_iter().flatten());
        }
    }
    functions.extend(
        domain
            .constraints
            .iter()
            .map(|constraint| &constraint.function),
    );
    let occurs: Vec<bool> = model.parameters_in(model.graph.functions().iter().chain(functions));

    domain
        .free
        .iter()
        .copied()
        .filter(|&parameter| occurs[parameter] && !domain.ranges[parameter].is_point())
        .collect()
}

/// The axis with the highest score. `scores` estimates, for each parameter, how much its range adds
/// to the error of a bound. Returns `None` if no score is positive, or if the range of that axis is
/// too short to split. Unlike [`axis_to_split`], this may choose a side that is far shorter than
/// the others.
pub fn axis_by_scores(
    axes: &[usize],
    ranges: &[Interval],
    region: &[Interval],
    scores: &[f64],
) -> Option<usize> {
    // `max_by` takes the last of equal elements, so going backwards prefers the first axis.
    let backwards = axes.iter().copied().rev();
    let best: usize =
        backwards.max_by(|&first, &second| scores[first].total_cmp(&scores[second]))?;

    // The limit is relative to the region, but a region wider than 1 does not raise it, since small
    // values may matter in a large region.
    let min_width: f64 = MIN_SHARE * rough_width(&region[best]).min(1.0);
    (scores[best] > 0.0 && rough_width(&ranges[best]) > min_width).then_some(best)
}

/// A side of a box that might be split.
struct SplitCandidate {
    /// Its parameter.
    axis: usize,
    /// How much the value varies along it.
    variation: f64,
    /// Its length, as [`relative_width`] measures that.
    relative_width: f64,
}

impl SplitCandidate {
    /// Orders sides by their variation, and then by their length.
    fn compare(&self, other: &SplitCandidate) -> Ordering {
        (self.variation, self.relative_width)
            .partial_cmp(&(other.variation, other.relative_width))
            .unwrap_or(Ordering::Equal)
    }
}

/// The axis along which the value varies most, among those whose split would not make the box too
/// thin. Without `variations`, it is the longest side. But the first range that spans orders of
/// magnitude, if any, goes before all others. Returns `None` if all sides are too short.
pub fn axis_to_split(
    axes: &[usize],
    ranges: &[Interval],
    region: &[Interval],
    variations: Option<&[f64]>,
) -> Option<usize> {
    // Variations are estimated at the centre of the box, which says little about a range over
    // several orders of magnitude.
    if let Some(&axis) = axes.iter().find(|&&axis| spans_magnitudes(&ranges[axis])) {
        return Some(axis);
    }

    let candidates: Vec<SplitCandidate> = axes
        .iter()
        .map(|&axis| SplitCandidate {
            axis,
            variation: variations.map_or(0.0, |variations| variations[axis]),
            relative_width: relative_width(&ranges[axis], &region[axis]),
        })
        .collect();
    let longest: f64 = candidates
        .iter()
        .map(|side| side.relative_width)
        .fold(0.0, f64::max);

    // `max_by` takes the last of equal elements, so going backwards prefers the first side.
    let best: SplitCandidate = candidates
        .into_iter()
        .rev()
        .filter(|side| {
            side.relative_width > MIN_ASPECT * longest && side.relative_width > MIN_SHARE
        })
        .max_by(SplitCandidate::compare)?;
    Some(best.axis)
}

/// A split of the longest side of a box, for a search that has no estimate of the value's variation.
/// Returns `None` if all sides are too short.
pub fn split_of_longest_side(
    axes: &[usize],
    ranges: &[Interval],
    region: &[Interval],
) -> Option<Split> {
    let parameter: usize = axis_to_split(axes, ranges, region, None)?;
    Some(Split {
        parameter,
        at: split_point(&ranges[parameter]),
    })
}

/// The point at which to split a range, or `None` for its middle.
///
/// Near 0 and 1, a value depends on the ratios of probabilities more than on their differences. A
/// range whose ends are at very different distances from 0 or 1 is therefore split at the geometric
/// mean of those distances, which is about its middle in log-odds. The same is done for a range
/// that goes beyond 1, such as that of a rate, by the distances from 0.
pub fn split_point(range: &Interval) -> Option<Rational> {
    let lower: f64 = to_f64(&range.lower);
    let upper: f64 = to_f64(&range.upper);

    // These are the distances of the two ends from 1 if the range is near 1, and else from 0.
    let is_near_one: bool = lower >= 0.5 && upper <= 1.0;
    let near: f64 = if is_near_one { 1.0 - upper } else { lower };
    let far: f64 = if is_near_one { 1.0 - lower } else { upper };
    // The middle is used if the range has negative values, if its ends are within a factor of
    // `MAX_RATIO`, or if it is a range of probabilities most of which is not near 0 or 1.
    if near < 0.0 || far <= MAX_RATIO * near || (MODERATE_PROBABILITY..=1.0).contains(&far) {
        return None;
    }

    // If `near` is 0, so is the geometric mean, which therefore gets the lower limit
    // `far * shrink_factor`. That limit is `far²` for `MIN_SHRINK_FACTOR <= far <= 1`, and
    // `far * MIN_SHRINK_FACTOR` otherwise. So successive splits approach 0 faster than by halving.
    let shrink_factor: f64 = if far > 1.0 {
        MIN_SHRINK_FACTOR
    } else {
        far.max(MIN_SHRINK_FACTOR)
    };
    let mean: f64 = (near * far).sqrt().max(far * shrink_factor);

    // Rounding to a power of two keeps the ends of the boxes rationals with few digits.
    let distance: Rational = from_f64(mean.log2().round().exp2())?;
    let point: Rational = if is_near_one {
        Rational::ONE - distance
    } else {
        distance
    };
    (range.lower < point && point < range.upper).then_some(point)
}

/// The difference of a range's rounded ends. It is quick, but inexact for a very short range.
pub fn rough_width(range: &Interval) -> f64 {
    to_f64(&range.upper) - to_f64(&range.lower)
}

/// The exact width of a range, rounded to a double.
pub fn width(range: &Interval) -> f64 {
    to_f64(&(&range.upper - &range.lower))
}

/// True if the upper end of a range is many times larger than both its lower end and 1.
fn spans_magnitudes(range: &Interval) -> bool {
    to_f64(&range.upper) > MAX_RATIO * to_f64(&range.lower).abs().max(1.0)
}

/// The width of a range, divided by the smaller of two sizes: the width of the `whole` range of its
/// parameter, and its own magnitude `max(|lower|, |upper|, 1)`. So `[1, 2]` counts as long even if
/// the parameter goes up to a million.
fn relative_width(range: &Interval, whole: &Interval) -> f64 {
    let largest_end: f64 = to_f64(&range.upper).abs().max(to_f64(&range.lower).abs());
    width(range) / width(whole).min(largest_end.max(1.0))
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::exact;

    use super::*;

    fn range(lower: &str, upper: &str) -> Interval {
        Interval::new(exact(lower), exact(upper))
    }

    #[test]
    fn only_ranges_near_an_end_are_split_off_centre() {
        assert_eq!(split_point(&range("0", "1")), None);
        assert_eq!(split_point(&range("0.01", "0.02")), None);
        assert_eq!(split_point(&range("0", "0.25")), Some(exact("0.0625")));
        assert_eq!(split_point(&range("0.75", "1")), Some(exact("0.9375")));
        assert_eq!(split_point(&range("1", "1024")), Some(exact("64")));
    }

    #[test]
    fn the_steepest_side_is_split_unless_it_is_thin() {
        let region = [range("0", "1"), range("0", "1")];
        let thin = [range("0", "1"), range("0", "0.01")];
        let variations = Some([1.0, 2.0].as_slice());
        assert_eq!(axis_to_split(&[0, 1], &region, &region, None), Some(0));
        assert_eq!(
            axis_to_split(&[0, 1], &region, &region, variations),
            Some(1)
        );
        assert_eq!(axis_to_split(&[0, 1], &thin, &region, variations), Some(0));
    }

    #[test]
    fn a_side_beyond_the_precision_of_doubles_is_not_split() {
        let region = [range("0", "1")];
        let tiny = [range("0", "1e-16")];
        assert_eq!(axis_to_split(&[0], &tiny, &region, None), None);
        assert_eq!(axis_by_scores(&[0], &tiny, &region, &[1.0]), None);
        assert_eq!(axis_by_scores(&[0], &region, &region, &[1.0]), Some(0));
        assert_eq!(axis_by_scores(&[0], &region, &region, &[0.0]), None);
    }
}
