//! Plans the searches for a Pareto front. All objectives are costs here, so smaller is better, and
//! a *point* is a vector of costs.
//!
//! The unknown part of the front lies in boxes, which we call *gaps* (Klamroth, Lacour and
//! Vanderpooten, EJOR 2015). The upper corner of a gap has no known point strictly below it. Its
//! lower corner has no *floor* strictly above it, where a floor is a point below which a search has
//! found nothing. Each new search, a [`Target`], limits all costs but one to values within a large
//! gap, and minimises that one. Unlike a weighted sum, this also reaches the parts that are not
//! convex.
//!
//! Gaps are measured in the *shares* of a [`Frame`], so that the units of the costs do not matter:
//! the least known value of a cost has the share 0, and the greatest has 1. The front is a *curve*
//! if two costs vary along it, and a *surface* if more do. A *round* is the list of searches from
//! one call of [`next_targets`].

mod corners;
mod frame;
mod gap;
mod scale;
mod target;

pub use corners::covers;
use corners::{lower_corners, upper_corners};
pub use frame::Frame;
use gap::Gap;
pub use target::Target;

/// On a surface, a cost can be larger on the front than at any of the points that minimise one
/// cost. So gaps reach up to the share `1 + OVERSHOOT`.
const OVERSHOOT: f64 = 0.25;
/// A point counts towards the wanted number if its distance from the points before it in
/// [`by_spread`] is at least this factor times the size of the largest gap.
const WELL_SPREAD: f64 = 0.4;
/// A gap is not searched if it is smaller than this factor times the spacing that the wanted points
/// would have on a flat front.
const SMALLEST_GAP: f64 = 0.1;
/// A curve is first sketched with one in this many of the wanted points. The rest are then spaced
/// along it.
const SKETCH_DIVISOR: usize = 4;
/// A round on a surface has this many searches, and one more for every [`POINTS_PER_SEARCH`] known
/// points.
const MIN_SEARCHES_ON_SURFACE: usize = 2;
/// Each result changes the gaps around it, and the searches of one round cannot react to that. So a
/// round adds only a fraction of the known points.
const POINTS_PER_SEARCH: usize = 4;

/// A point that [`by_spread`] has chosen.
#[derive(Clone, Copy, Debug)]
pub struct SpreadPoint {
    /// Its position among all points.
    pub index: usize,
    /// Its distance from the nearest point that was chosen before it. It is infinite for the first
    /// point.
    pub distance: f64,
}

/// Chooses up to `count` of the points, of which there must be at least one. The best for each cost
/// come first, and then always the point that is farthest from those chosen.
pub fn by_spread(points: &[Vec<f64>], count: usize) -> Vec<SpreadPoint> {
    /// Marks a point that has been chosen. It is below every true distance.
    const CHOSEN: f64 = -1.0;

    let frame = Frame::of(points);
    let cost_count: usize = points[0].len();
    let mut distances: Vec<f64> = vec![f64::INFINITY; points.len()];
    let mut order = Vec::<SpreadPoint>::new();
    for pick in 0.. {
        if order.len() >= count.min(points.len()) {
            break;
        }
        let indices = 0..points.len();
        // In the first picks, `pick` is also the index of the cost to minimise.
        let next: Option<usize> = if pick < cost_count {
            indices.min_by(|&one, &other| points[one][pick].total_cmp(&points[other][pick]))
        } else {
            indices.max_by(|&one, &other| distances[one].total_cmp(&distances[other]))
        };

        // One point may be the best for several costs.
        let Some(next) = next.filter(|&next| distances[next] != CHOSEN) else {
            continue;
        };
        order.push(SpreadPoint {
            index: next,
            distance: distances[next],
        });
        distances[next] = CHOSEN;
        for (distance, point) in distances.iter_mut().zip(points) {
            *distance = distance.min(frame.distance(&points[next], point));
        }
    }
    order
}

/// The next searches on the way to `wanted` well-spread points. The list is empty when the front is
/// done.
///
/// There must be at least one point in `points`, and none may weakly dominate another. `tried` has
/// the searches that were already made.
pub fn next_targets(points: &[Vec<f64>], tried: &[Target], wanted: usize) -> Vec<Target> {
    let frame = Frame::of(points);
    let dimension: usize = frame.dimension();
    // With fewer than two varying costs, one point dominates all others.
    if dimension < 2 {
        return Vec::new();
    }
    let is_curve: bool = dimension == 2;

    let top: f64 = if is_curve { 1.0 } else { 1.0 + OVERSHOOT };
    let uppers: Vec<Vec<f64>> = upper_corners(
        points.iter().map(|point| frame.shares(point)),
        dimension,
        0.0,
        top,
    );
    let lowers: Vec<Vec<f64>> = lower_corners(
        tried.iter().map(|target| frame.floor(target, points)),
        dimension,
        0.0,
        top,
    );
    // A front has `dimension - 1` dimensions of its own. This is the spacing of a grid of `wanted`
    // points on a unit cube with that many.
    let even_spacing: f64 = (wanted as f64).powf(-1.0 / (dimension - 1) as f64);
    let mut gaps: Vec<Gap<'_>> = gap::largest_gaps(&lowers, &uppers, SMALLEST_GAP * even_spacing);

    // Points that crowd together count as one. `by_spread` returns at most `wanted` points, so
    // `known <= wanted`.
    let largest: f64 = gaps.first().map_or(0.0, |gap| gap.size);
    let spread: Vec<SpreadPoint> = by_spread(points, wanted);
    let known: usize = spread
        .iter()
        .filter(|point| point.distance >= WELL_SPREAD * largest)
        .count();
    if is_curve {
        gap::plan_along_curve(&mut gaps, searches_on_curve(known, wanted));
    } else {
        let count: usize =
            (wanted - known).min(MIN_SEARCHES_ON_SURFACE + known / POINTS_PER_SEARCH);
        gap::plan_on_surface(&mut gaps, count);
    }

    let targets: Vec<Target> = gaps.iter().flat_map(|gap| gap.targets(&frame)).collect();
    tracing::debug!(
        points = points.len(),
        gaps = gaps.len(),
        targets = targets.len(),
        "planned searches for the front"
    );
    targets
}

/// The number of searches in the next round on a curve, given `known <= wanted` well-spread points.
/// While the curve is sketched, each round at most doubles its points. Then one round adds all the
/// rest.
fn searches_on_curve(known: usize, wanted: usize) -> usize {
    let sketch: usize = wanted.div_ceil(SKETCH_DIVISOR);
    if known >= sketch {
        wanted - known
    } else {
        known.min(sketch - known)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Follows the targets on a front that is given as a dense list.
    fn trace(front: &[Vec<f64>], wanted: usize) -> Vec<Vec<f64>> {
        let (mut points, mut tried) = (
            vec![front[0].clone(), front[front.len() - 1].clone()],
            Vec::new(),
        );
        loop {
            let targets = next_targets(&points, &tried, wanted);
            if targets.is_empty() {
                return points;
            }
            for target in targets {
                let best = front.iter().find(|costs| {
                    target.admits(costs) && costs[target.objective] == target.best_of(front)
                });
                points.extend(best.filter(|best| !points.contains(best)).cloned());
                tried.push(target);
            }
            assert!(tried.len() < 5 * wanted);
        }
    }

    #[test]
    fn a_non_convex_front_gets_evenly_spaced_points() {
        let angle = |step: i32| f64::from(step) / 2_000.0 * std::f64::consts::FRAC_PI_2;
        let mut points = trace(
            &(0..=2_000)
                .map(|step| vec![angle(step).sin(), angle(step).cos()])
                .collect::<Vec<_>>(),
            40,
        );
        points.sort_by(|one, other| one[0].total_cmp(&other[0]));
        assert_eq!(points.len(), 40);
        let even = std::f64::consts::FRAC_PI_2 / 39.0;
        for pair in points.windows(2) {
            assert!(
                (0.5..1.5).contains(&(Frame::of(&points).distance(&pair[0], &pair[1]) / even)),
                "{pair:?}"
            );
        }
    }

    #[test]
    fn a_far_or_infinite_end_leaves_the_rest_of_the_front_covered() {
        let line: Vec<Vec<f64>> = (0..=1_000)
            .map(|step| vec![f64::from(step), f64::from(1_000 - step)])
            .collect();
        for end in [
            [-1.0, f64::INFINITY],
            [f64::NEG_INFINITY, 1_001.0],
            [-1.0, 1e12],
            [-1e12, 1e12],
        ] {
            let points = trace(&[&[end.to_vec()], line.as_slice()].concat(), 30);
            for wanted in &line {
                assert!(
                    points
                        .iter()
                        .any(|point| (point[0] - wanted[0]).abs() <= 50.0),
                    "{end:?}: {points:?}"
                );
            }
        }
    }

    #[test]
    fn the_search_ends_on_a_front_of_a_few_points() {
        assert_eq!(
            trace(
                &[
                    vec![0.0, 3.0],
                    vec![0.1, 2.9],
                    vec![2.0, 0.5],
                    vec![3.0, 0.0]
                ],
                50
            )
            .len(),
            4
        );
    }
}
