//! The points at which descents begin.
//!
//! The feasible set may be disconnected, and one evaluation takes much less time than a descent. So
//! a search evaluates many scattered points, and descends from the most promising ones.
//!
//! The *centre* of a space is a point well inside its linear constraints, each of which has the
//! form `value > 0`. Points are pulled towards it to meet those constraints. Nonlinear constraints
//! are ignored here, so a point may violate them. A *unit step* along an axis changes the logarithm
//! or the log-odds of its parameter by 1, or is a fixed length on a linear scale.

use fastrand::Rng;

use crate::context::SearchContext;
use crate::nlp::{Axis, Iterate, Space};
use crate::sqp::settings::MAX_DENSE_AXES;

/// The corners of the box are tried if it has at most this many free axes.
const MAX_CORNER_AXES: usize = 4;
/// A corner is moved inwards by this share of each range, since derivatives may vanish at the
/// boundary.
const CORNER_INSET: f64 = 0.001;
/// A corner or a random point is pulled towards the centre, until each linear constraint has at
/// least this share of its value at the centre.
const KEPT_AT_SCATTERED: f64 = 0.01;
/// The same for a point near the centre, which should not lie against a constraint.
const KEPT_NEAR_CENTRE: f64 = 0.3;
/// The same for a start that should move as little as possible: it is pulled only just inside.
const KEPT_JUST_INSIDE: f64 = 0.0;
/// The first point near the centre is drawn from a box that is this many unit steps wide.
const FIRST_WIDTH: f64 = 0.2;
/// The box of each further point is wider by this much.
const WIDTH_INCREMENT: f64 = 0.6;
/// Points within this share of every range of each other are likely to descend to the same optimum.
const NEAR: f64 = 0.15;

/// How one point of the Latin hypercube is drawn.
#[derive(Clone, Copy)]
struct Draw {
    /// Out of four scheduler axes, about this many are set to exactly 0 or 1.
    deterministic_quarters: usize,
    /// True if the parameters are uniform in their logarithms or log-odds, which favours extreme
    /// values.
    is_scaled: bool,
}

/// The points take turns: a deterministic scheduler, a nearly deterministic one, and a randomised
/// one. Without scheduler axes only `is_scaled` matters, so every third point favours extreme
/// values.
const DRAWS: [Draw; 3] = [
    Draw {
        deterministic_quarters: 4,
        is_scaled: false,
    },
    Draw {
        deterministic_quarters: 3,
        is_scaled: true,
    },
    Draw {
        deterministic_quarters: 0,
        is_scaled: false,
    },
];

/// Builds points that differ from the centre of a space only along its free axes.
struct Scatter<'a> {
    space: &'a Space,
    centre: Vec<f64>,
    free_axes: Vec<usize>,
}

/// The context's start if it has one, the centre, the corners if they are few, and `count` random
/// points. With very many axes, the result is only the context's start and `count` points near the
/// centre.
///
/// The last `scheduler_axes` axes are probabilities of a scheduler.
pub fn scatter(
    space: &Space,
    context: &SearchContext<'_>,
    count: usize,
    scheduler_axes: usize,
) -> Vec<Vec<f64>> {
    let scatter = Scatter::new(space, context);
    let mut points = Vec::<Vec<f64>>::new();
    if context.has_start() {
        points.push(scatter.given_start(&context.start));
    }
    if has_many_axes(space) {
        points.extend(scatter.near_centre(context.seed, count));
        return points;
    }

    points.push(scatter.centre.clone());
    if (1..=MAX_CORNER_AXES).contains(&space.dimension()) {
        points.extend(scatter.corners());
    }
    if space.dimension() > 0 {
        points.extend(scatter.latin_hypercube(context.seed, count, scheduler_axes));
    }
    points
}

/// True if the space has so many axes that the values at scattered points say little. The limit is
/// a heuristic, and is the same as that up to which a descent keeps a dense Hessian.
pub fn has_many_axes(space: &Space) -> bool {
    space.dimension() > MAX_DENSE_AXES
}

/// `count` random points around the centre, each further out than the last. The centre itself is a
/// poor start for a controller with memory, since by symmetry no gradient tells its memory states
/// apart.
pub fn near_centre(space: &Space, context: &SearchContext<'_>, count: usize) -> Vec<Vec<f64>> {
    Scatter::new(space, context).near_centre(context.seed, count)
}

/// The context's warm starts, which are points known to be near the answer, moved just inside the
/// space.
pub fn warm(space: &Space, context: &SearchContext<'_>) -> Vec<Vec<f64>> {
    // `rounding_budget` ends later than the budget of the search, so that a stopped search still
    // finds a centre. It would otherwise get the middle of the box, which may lie outside the
    // space.
    let centre: Vec<f64> = space.centre(context.rounding_budget);
    let mut points = Vec::<Vec<f64>>::new();
    for start in &context.warm_starts {
        let mut point: Vec<f64> = space
            .axes
            .iter()
            .zip(start)
            .map(|(axis, &value)| axis.clamp(value))
            .collect();
        space.pull_inside(&mut point, &centre, KEPT_JUST_INSIDE);
        points.push(point);
    }
    points
}

/// The points of the samples, best first. A sample that resembles a better one goes to the back.
pub fn most_promising(space: &Space, mut samples: Vec<Iterate>) -> Vec<Vec<f64>> {
    samples.sort_by(Iterate::compare);
    let mut distinct = Vec::<Iterate>::new();
    let mut similar = Vec::<Iterate>::new();
    for sample in samples {
        if distinct
            .iter()
            .any(|better| are_similar(space, better, &sample))
        {
            similar.push(sample);
        } else {
            distinct.push(sample);
        }
    }
    distinct
        .into_iter()
        .chain(similar)
        .map(|sample| sample.point)
        .collect()
}

/// True if two samples are near each other, or have exactly the same objective or violation. The
/// latter suggests that both lie where the value is constant.
fn are_similar(space: &Space, one: &Iterate, other: &Iterate) -> bool {
    if one.rank() == other.rank() {
        return true;
    }
    let mut axes = space.axes.iter().enumerate();
    axes.all(|(index, axis)| (one.point[index] - other.point[index]).abs() <= NEAR * axis.width())
}

impl<'a> Scatter<'a> {
    fn new(space: &'a Space, context: &SearchContext<'_>) -> Scatter<'a> {
        let free_axes: Vec<usize> = (0..space.axes.len())
            .filter(|&axis| space.axes[axis].is_free())
            .collect();
        Scatter {
            space,
            // As in `warm`, the later limit lets a stopped search find a centre too.
            centre: space.centre(context.rounding_budget),
            free_axes,
        }
    }

    /// The point with `value(axis)` on each free axis, pulled towards the centre until each
    /// constraint has `kept_share` of its value there.
    fn point(&self, kept_share: f64, mut value: impl FnMut(usize) -> f64) -> Vec<f64> {
        let mut point: Vec<f64> = self.centre.clone();
        for &axis in &self.free_axes {
            point[axis] = value(axis);
        }
        self.space.pull_inside(&mut point, &self.centre, kept_share);
        point
    }

    /// The start that the context gives. The centre supplies the values that it lacks.
    fn given_start(&self, start: &[Option<f64>]) -> Vec<f64> {
        self.point(KEPT_JUST_INSIDE, |axis| match start.get(axis) {
            Some(&Some(value)) => self.space.axes[axis].clamp(value),
            _ => self.centre[axis],
        })
    }

    /// Each corner of the box of the free axes, moved inside the space.
    fn corners(&self) -> impl Iterator<Item = Vec<f64>> {
        // Bit `i` says whether free axis `i` is at its upper end.
        (0..1usize << self.free_axes.len()).map(|bits| {
            self.point(KEPT_AT_SCATTERED, |axis| {
                let bit: usize = self.free_axes.partition_point(|&other| other < axis);
                let share: f64 = if bits >> bit & 1 == 1 {
                    1.0 - CORNER_INSET
                } else {
                    CORNER_INSET
                };
                self.space.axes[axis].at_share(share)
            })
        })
    }

    /// Cuts each axis into `count` strips, and draws `count` points so that each strip gets one.
    /// [`DRAWS`] and the pull towards the centre then move some of them out of their strips.
    fn latin_hypercube(&self, seed: u64, count: usize, scheduler_axes: usize) -> Vec<Vec<f64>> {
        let mut random = Rng::with_seed(seed);
        let mut strips: Vec<Vec<usize>> = vec![(0..count).collect(); self.centre.len()];
        for order in &mut strips {
            random.shuffle(order);
        }

        let first_scheduler_axis: usize = self.centre.len() - scheduler_axes;
        let mut points = Vec::<Vec<f64>>::with_capacity(count);
        for (round, draw) in (0..count).zip(DRAWS.iter().cycle()) {
            points.push(self.point(KEPT_AT_SCATTERED, |index| {
                let is_scheduler_axis: bool = index >= first_scheduler_axis;
                if is_scheduler_axis && random.usize(..4) < draw.deterministic_quarters {
                    return if random.bool() { 1.0 } else { 0.0 };
                }
                let axis: &Axis = &self.space.axes[index];
                let share: f64 = (strips[index][round] as f64 + random.f64()) / count as f64;
                if draw.is_scaled && !is_scheduler_axis {
                    axis.at_scaled_share(share)
                } else {
                    axis.at_share(share)
                }
            }));
        }
        points
    }

    /// See the function [`near_centre`].
    fn near_centre(&self, seed: u64, count: usize) -> Vec<Vec<f64>> {
        let mut random = Rng::with_seed(seed);
        let mut points = Vec::<Vec<f64>>::with_capacity(count);
        for round in 0..count {
            let width: f64 = FIRST_WIDTH + WIDTH_INCREMENT * round as f64;
            points.push(self.point(KEPT_NEAR_CENTRE, |axis| {
                self.space.axes[axis].shifted(self.centre[axis], width * (random.f64() - 0.5))
            }));
        }
        points
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::problem;
    use parasyn_model::Budget;

    use super::*;
    use crate::nlp::Measurement;
    use crate::testing::{THREE_WAYS, context};

    #[test]
    fn the_given_start_comes_first_and_all_points_are_inside() {
        let space = Space::new(&problem(THREE_WAYS, "P<=0.5 [F s=1]", ""));
        let budget = Budget::default();
        let context = SearchContext {
            start: vec![Some(0.1), Some(0.2)],
            ..context(&budget)
        };
        let points = scatter(&space, &context, 10, 0);
        assert_eq!(points.len(), 1 + 1 + 4 + 10);
        assert_eq!(points[0], [0.1, 0.2]);
        assert!(
            points
                .iter()
                .all(|point| point[0] > 0.0 && point[1] > 0.0 && point[0] + point[1] < 1.0)
        );
    }

    #[test]
    fn a_sample_next_to_a_better_one_goes_to_the_back() {
        let space = Space {
            axes: vec![Axis::linear(0.0, 1.0)],
            ..Space::default()
        };
        let samples = [0.9, 0.2, 0.1].map(|value| Iterate {
            point: vec![value],
            measurements: vec![Measurement {
                level: value,
                ..Measurement::default()
            }],
            specification_count: 1,
        });
        assert_eq!(
            most_promising(&space, samples.into()),
            [[0.1], [0.9], [0.2]]
        );
    }
}
