//! Where to split a box that is still open.

use std::cmp::Ordering;

use parasyn_model::number::{from_f64, to_f64};
use parasyn_model::{Interval, Rational};
use parasyn_problem::Problem;

/// No side of a box gets shorter than this share of the longest, both measured against the region.
const MIN_ASPECT: f64 = 1.0 / 64.0;
/// Doubles cannot tell the ends of a side apart that is a smaller share of the region.
const MIN_SHARE: f64 = 1e-15;
/// The slope at a box's centre says little of a range whose ends differ by a larger factor, so that is split first.
const MAX_RATIO: f64 = 8.0;
/// One split brings a range at most this much closer to 0 or 1.
const LEAST_STEP: f64 = 1.0 / 16.0;

/// The parameters that span the region and that something depends on.
pub fn relevant_axes(problem: &Problem) -> Vec<usize> {
    let Problem { model, domain, .. } = problem;
    let values = problem
        .specifications
        .iter()
        .flat_map(|specification| specification.quantity.functions());
    let queries = problem
        .specifications
        .iter()
        .filter_map(|specification| specification.quantity.query());
    let values = values.chain(
        queries
            .filter_map(|query| query.exit_rates.as_deref())
            .flatten(),
    );
    let constraints = domain
        .constraints
        .iter()
        .map(|condition| &condition.function);
    let occurs: Vec<bool> = model.parameters_in(
        model
            .graph
            .functions()
            .iter()
            .chain(values)
            .chain(constraints),
    );
    domain
        .free
        .iter()
        .copied()
        .filter(|&parameter| occurs[parameter] && !domain.ranges[parameter].is_point())
        .collect()
}

/// The side with the highest score, unless that is as short as it can get.
pub fn axis_by_scores(
    axes: &[usize],
    ranges: &[Interval],
    region: &[Interval],
    scores: &[f64],
) -> Option<usize> {
    let best: usize = axes
        .iter()
        .rev()
        .copied()
        .max_by(|&first, &second| scores[first].total_cmp(&scores[second]))?;
    let width = |range: &Interval| to_f64(&range.upper) - to_f64(&range.lower);
    (scores[best] > 0.0 && width(&ranges[best]) > MIN_SHARE * width(&region[best]).min(1.0))
        .then_some(best)
}

/// Near 0 and 1 a value depends on ratios, so a range that spans a large one is split in log-odds. `None` for the middle.
pub fn split_point(range: &Interval) -> Option<Rational> {
    let (lower, upper): (f64, f64) = (to_f64(&range.lower), to_f64(&range.upper));
    let is_near_one: bool = lower >= 0.5 && upper <= 1.0;
    let (near, far): (f64, f64) = if is_near_one {
        (1.0 - upper, 1.0 - lower)
    } else {
        (lower, upper)
    };
    if near < 0.0 || far <= MAX_RATIO * near || (0.3..=1.0).contains(&far) {
        return None;
    }
    // An end at 0 is infinitely far away, so the steps towards it grow only slowly.
    let least: f64 = far
        * if far > 1.0 {
            LEAST_STEP
        } else {
            far.max(LEAST_STEP)
        };
    let distance: Rational = from_f64((near * far).sqrt().max(least).log2().round().exp2())?;
    let point: Rational = if is_near_one {
        Rational::ONE - distance
    } else {
        distance
    };
    (range.lower < point && point < range.upper).then_some(point)
}

/// The side along which the value changes most, unless the box would get too thin.
pub fn axis_to_split(
    axes: &[usize],
    ranges: &[Interval],
    region: &[Interval],
    variations: Option<&[f64]>,
) -> Option<usize> {
    let width = |range: &Interval| to_f64(&(&range.upper - &range.lower));
    let is_lopsided = |&axis: &usize| {
        to_f64(&ranges[axis].upper) > MAX_RATIO * to_f64(&ranges[axis].lower).abs().max(1.0)
    };
    if let Some(axis) = axes.iter().copied().find(is_lopsided) {
        return Some(axis);
    }
    // Far from 0 a range is as coarse as its ends are large, however long the whole region is.
    let size = |range: &Interval| {
        to_f64(&range.upper)
            .abs()
            .max(to_f64(&range.lower).abs())
            .max(1.0)
    };
    let share = |axis: usize| width(&ranges[axis]) / width(&region[axis]).min(size(&ranges[axis]));
    let shares: Vec<(usize, f64)> = axes.iter().map(|&axis| (axis, share(axis))).collect();
    let longest: f64 = shares.iter().map(|side| side.1).fold(0.0, f64::max);
    let score = |&(axis, share): &(usize, f64)| {
        (variations.map_or(0.0, |variations| variations[axis]), share)
    };
    let eligible = shares
        .iter()
        .rev()
        .filter(|side| side.1 > MIN_ASPECT * longest && side.1 > MIN_SHARE);
    eligible
        .max_by(|first, second| {
            score(first)
                .partial_cmp(&score(second))
                .unwrap_or(Ordering::Equal)
        })
        .map(|side| side.0)
}
