//! Where descents begin. Feasible sets can be disconnected, and evaluations are cheap, so many points are tried first.

use fastrand::Rng;

use crate::context::SearchContext;
use crate::nlp::Iterate;
use crate::nlp::space::{Coordinate, Space};
use crate::sqp::curvature::MAX_DENSE;

/// Corners are tried while there are at most two to this power.
const MAX_CORNER_AXES: usize = 4;
/// A corner lies this share of each range inside it, where slopes have not yet vanished.
const CORNER_INSET: f64 = 0.001;
/// The share of its value at the centre that each constraint keeps at a start.
const KEPT_INSIDE: f64 = 0.01;
/// The same for a start near the centre of many axes, which must not be pressed against a constraint.
const KEPT_NEAR_CENTRE: f64 = 0.3;
/// The width in unit steps of the first scatter around such a centre, and what each further one adds.
const SPREAD: (f64, f64) = (0.2, 0.6);
/// Of four switches, so many are set to 0 or 1, in turn: deterministic schedulers, nearly so, and mixed ones.
const SWITCHED: [usize; 3] = [4, 3, 0];
/// Points within this share of every range are likely to descend to the same optimum.
const NEAR: f64 = 0.15;

/// The user's start and the centre come first. Axes from `first_switch` on are often set to exactly 0 or 1.
pub fn scatter(
    space: &Space,
    search: &SearchContext<'_>,
    count: usize,
    first_switch: usize,
) -> Vec<Vec<f64>> {
    let mut random: Rng = Rng::with_seed(search.seed);
    let centre: Vec<f64> = space.centre(search.last_resort);
    let moving: Vec<usize> = (0..centre.len())
        .filter(|&axis| space.axes[axis].lower < space.axes[axis].upper)
        .collect();
    let mut points: Vec<Vec<f64>> = Vec::new();
    let mut add = |kept: f64, value: &mut dyn FnMut(usize, &Coordinate) -> f64| {
        let mut point: Vec<f64> = centre.clone();
        moving
            .iter()
            .for_each(|&axis| point[axis] = value(axis, &space.axes[axis]));
        space.pull_inside(&mut point, &centre, kept);
        points.push(point);
    };
    if search.has_start() {
        add(0.0, &mut |index, axis| {
            search
                .start
                .get(index)
                .copied()
                .flatten()
                .map_or(centre[index], |value| axis.clamp(value))
        });
    }
    if moving.len() > MAX_DENSE {
        points.extend(near_centre(space, search, count));
        return points;
    }
    add(0.0, &mut |index, _| centre[index]);
    for corner in (0..1usize << moving.len().min(MAX_CORNER_AXES))
        .filter(|_| (1..=MAX_CORNER_AXES).contains(&moving.len()))
    {
        add(KEPT_INSIDE, &mut |index, axis| {
            axis.at_share(
                if corner >> moving.partition_point(|&other| other < index) & 1 == 1 {
                    1.0 - CORNER_INSET
                } else {
                    CORNER_INSET
                },
                false,
            )
        });
    }
    // A Latin hypercube: each axis has one point in each of `count` strips.
    let mut strips: Vec<Vec<usize>> = centre.iter().map(|_| (0..count).collect()).collect();
    strips.iter_mut().for_each(|order| random.shuffle(order));
    for round in (0..count).filter(|_| !moving.is_empty()) {
        add(KEPT_INSIDE, &mut |index, axis| {
            if index >= first_switch && random.usize(..4) < SWITCHED[round % 3] {
                return f64::from(u8::from(random.bool()));
            }
            axis.at_share(
                (strips[index][round] as f64 + random.f64()) / count as f64,
                round % 3 == 1 && index < first_switch,
            )
        });
    }
    points
}

/// The search's warm starts, moved just inside the space.
pub fn warm(space: &Space, search: &SearchContext<'_>) -> Vec<Vec<f64>> {
    let centre: Vec<f64> = space.centre(search.last_resort);
    let inside = |start: &Vec<f64>| {
        let mut point: Vec<f64> = space
            .axes
            .iter()
            .zip(start)
            .map(|(axis, &value)| axis.clamp(value))
            .collect();
        space.pull_inside(&mut point, &centre, 0.0);
        point
    };
    search.warm_starts.iter().map(inside).collect()
}

/// Controllers with many parameters are symmetric at the centre itself, where no gradient tells their memories apart.
pub fn near_centre(space: &Space, search: &SearchContext<'_>, count: usize) -> Vec<Vec<f64>> {
    let (mut random, centre): (Rng, Vec<f64>) = (
        Rng::with_seed(search.seed),
        space.centre(search.last_resort),
    );
    let point = |round: usize| {
        let width: f64 = SPREAD.0 + SPREAD.1 * round as f64;
        let shifted = |(axis, &value): (&Coordinate, &f64)| {
            if axis.lower < axis.upper {
                axis.shifted(value, width * (random.f64() - 0.5))
            } else {
                value
            }
        };
        let mut point: Vec<f64> = space.axes.iter().zip(&centre).map(shifted).collect();
        space.pull_inside(&mut point, &centre, KEPT_NEAR_CENTRE);
        point
    };
    (0..count).map(point).collect()
}

/// Best first, but a point next to a better one, or on the same plateau, goes to the back.
pub fn most_promising(space: &Space, mut samples: Vec<Iterate>) -> Vec<Vec<f64>> {
    samples.sort_by(Iterate::compare);
    let is_near = |first: &Iterate, second: &Iterate| {
        let is_close = |(index, axis): (usize, &Coordinate)| {
            (first.point[index] - second.point[index]).abs() <= NEAR * (axis.upper - axis.lower)
        };
        first.rank() == second.rank() || space.axes.iter().enumerate().all(is_close)
    };
    let (mut apart, mut crowded): (Vec<Iterate>, Vec<Iterate>) = (Vec::new(), Vec::new());
    for sample in samples {
        if apart.iter().any(|other| is_near(other, &sample)) {
            crowded.push(sample)
        } else {
            apart.push(sample)
        }
    }
    apart
        .into_iter()
        .chain(crowded)
        .map(|sample| sample.point)
        .collect()
}
