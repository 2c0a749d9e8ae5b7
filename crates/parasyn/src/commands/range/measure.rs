//! Estimates what more data on each measured parameter would gain.
//!
//! Twice the data, in the same proportions, narrows one side of the box. The gain is the share of a
//! range that then falls away. Local searches find the new ends, so a gain is not proven.

use parasyn_model::number::parse;
use parasyn_model::{Interval, Rational};
use parasyn_verifier::range::{End, Range};
use parasyn_verifier::{Input, Observation, Observations};
use rayon::prelude::*;

use super::answer::{Extreme, Gain};
use super::ends::EndSearch;

/// A gain is rounded to this many parts of the range, since it only guesses at future data.
const PARTS_OF_A_RANGE: f64 = 1e4;

/// The gain of each measured parameter, the greatest first. Empty if there are no counts, or if a
/// search fails or is stopped.
pub(super) fn gains(search: &EndSearch<'_>, input: &Input, ranges: &[Range]) -> Vec<Gain> {
    let Some(observations) = &input.observations else {
        return Vec::new();
    };
    let positions = (0..observations.observed.len()).into_par_iter();
    let gains: Option<Vec<Gain>> = positions
        .map(|position| gain(search, observations, position, ranges))
        .collect();

    let mut gains: Vec<Gain> = gains.unwrap_or_default();
    gains.sort_by(|one, other| other.narrows_by.total_cmp(&one.narrows_by));
    gains
}

fn gain(
    search: &EndSearch<'_>,
    observations: &Observations,
    position: usize,
    ranges: &[Range],
) -> Option<Gain> {
    let doubled: Observations = observations
        .with_twice_the_data(position)
        .unwrap_or_else(|| observations.clone());

    let mut greatest_share: f64 = 0.0;
    for range in ranges {
        let [lower, upper] = range.sides.each_ref().map(|side| &side.outermost);
        let old_width: f64 = Extreme::of(upper)?.value - Extreme::of(lower)?.value;
        let new_width: f64 = value_within(search, upper, &doubled, position)?
            - value_within(search, lower, &doubled, position)?;
        // A range of one value, or one that stays infinite, gives NaN, which `max` ignores.
        greatest_share = greatest_share.max(1.0 - new_width / old_width);
    }
    Some(Gain {
        parameter: observations.observed[position].parameter.clone(),
        narrows_by: (greatest_share.min(1.0) * PARTS_OF_A_RANGE).round() / PARTS_OF_A_RANGE,
    })
}

/// The value that an end reaches once the interval at `position` is that of `doubled`.
fn value_within(
    search: &EndSearch<'_>,
    end: &End,
    doubled: &Observations,
    position: usize,
) -> Option<f64> {
    let old = Extreme::of(end)?;
    let observation: &Observation = &doubled.observed[position];
    let interval: Interval = observation.interval().ok()?;
    let coordinate: Rational = parse(old.valuation.get(&observation.parameter)?)?;
    if interval.contains(&coordinate) {
        return Some(old.value);
    }

    let input = Input {
        observations: Some(doubled.clone()),
        assignment: Default::default(),
        ..end.compiled.input.clone()
    };
    let new: End = search.attempt(&input, None, &search.run.helper()).ok()?.end;
    search.run.budget.check().ok()?;
    Some(Extreme::of(&new)?.value)
}
