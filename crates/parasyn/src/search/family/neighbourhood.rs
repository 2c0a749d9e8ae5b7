//! Where a local search over discrete parameters starts, and where it steps.

use fastrand::Rng;
use indexmap::IndexSet;
use parasyn_verifier::family::Family;
use parasyn_verifier::literals::single_values;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::{Point, Result, Run};

/// The combination that the statement's start gives, with the lowest value where it gives none.
pub fn given_start(member_results: &MemberResults<'_>, run: &Run) -> Result<Option<Point>> {
    let (given, lowest) = (
        single_values(&member_results.input.at, run)?,
        member_results.family.lowest(),
    );
    let value = |name: &str| {
        given
            .iter()
            .find(|each| each.0.text == name)
            .and_then(|each| each.1.to_int())
    };
    let values: Vec<Option<i32>> = member_results.family.names().map(value).collect();
    let point = values
        .iter()
        .zip(lowest)
        .map(|(value, lowest)| value.unwrap_or(lowest));
    Ok(values.iter().any(Option::is_some).then(|| point.collect()))
}

/// Admitted combinations near the lowest, the middle and the highest, then random ones.
pub fn scattered(family: &Family, count: usize, seed: u64) -> Vec<Point> {
    let mut random: Rng = Rng::with_seed(seed);
    let point = |round: usize| -> Point {
        let value = |&[lower, upper]: &[i32; 2]| match round {
            0 => lower,
            1 => lower.midpoint(upper),
            2 => upper,
            _ => random.i32(lower..=upper),
        };
        family.ranges.iter().map(value).collect()
    };
    let points: IndexSet<Point> = (0..count)
        .map(point)
        .map_while(|point| family.near(&point, None))
        .collect();
    points.into_iter().collect()
}

/// One parameter moves by 1, 2, 4 and so on. If a constraint forbids that, the others give way.
pub fn single_moves(family: &Family, from: &[i32]) -> Vec<Point> {
    let mut points: IndexSet<Point> = IndexSet::new();
    for (index, &[lower, upper]) in family.ranges.iter().enumerate() {
        for step in strides(upper.abs_diff(lower)).flat_map(|stride| [stride, -stride]) {
            let mut point: Point = from.to_vec();
            point[index] = from[index].saturating_add(step).clamp(lower, upper);
            points.extend(if family.admits(&point) {
                Some(point)
            } else {
                family.near(&point, Some(index))
            });
        }
    }
    points.into_iter().filter(|point| point != from).collect()
}

/// One parameter rises and another falls, as a budget that is used up demands.
pub fn exchanges(family: &Family, from: &[i32]) -> Vec<Point> {
    let width = |index: usize| family.ranges[index][1].abs_diff(family.ranges[index][0]);
    let mut points: Vec<Point> = Vec::new();
    for (rising, falling) in
        (0..from.len()).flat_map(|one| (0..from.len()).map(move |other| (one, other)))
    {
        let lengths = strides(width(rising).min(width(falling)) / 4).map(|stride| (stride, stride));
        for (rise, fall) in lengths
            .chain([(1, 2), (2, 1)])
            .filter(|_| rising != falling)
        {
            let mut point: Point = from.to_vec();
            (point[rising], point[falling]) = (
                from[rising].saturating_add(rise),
                from[falling].saturating_sub(fall),
            );
            points.extend(family.admits(&point).then_some(point));
        }
    }
    points
}

fn strides(most: u32) -> impl Iterator<Item = i32> {
    (0..=most.max(1).ilog2().min(30)).map(|power| 1 << power)
}
