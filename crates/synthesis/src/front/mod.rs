//! Where a Pareto front still has gaps. All objectives are costs here.
//!
//! The rest of the front lies in boxes (Klamroth, Lacour and Vanderpooten, EJOR 2015). A box's upper corner has no known
//! point below it. Its lower corner has no *floor* above it, a floor being a point below which a search has found
//! nothing. Each new search bounds all costs but one within a large box, and makes that one small. Unlike a weighted
//! sum, this reaches the hollow parts.

mod scale;

use scale::Scale;

/// A box that is thinner, in shares of the front's extent, holds nothing that is noticeably better.
const THINNEST: f64 = 1e-5;
/// With three or more objectives, the best points for each do not span the front, so boxes reach this far beyond.
const OVERSHOOT: f64 = 0.25;
/// Corners multiply with the number of objectives, so only this many of each kind, the roomiest, are kept.
const MAX_CORNERS: usize = 1_500;
/// Points count as spread while they are apart by this share of the largest gap.
const SPREAD: f64 = 0.4;
/// A gap is left if it is smaller than this share of the spacing that the wanted points would have on a flat front.
const FINEST: f64 = 0.1;
/// A curve is first traced with a quarter of the points, and the rest are spaced along it.
const SKETCH: usize = 4;
/// Shares are cut off this far beyond the front, which is beyond all boxes too.
const OUTSIDE: f64 = 1.0;
/// A search may exceed its limits by this share, through rounding.
const LIMIT_TOLERANCE: f64 = 1e-9;

/// One search: the cost to make small, and the most that each other may be, which may be infinite.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    pub objective: usize,
    pub limits: Vec<f64>,
    /// Where the new point is expected.
    pub aim: Vec<f64>,
}

/// Measures costs in shares of the front's extent.
pub struct Frame {
    scales: Vec<Scale>,
    /// The costs that vary along the front.
    axes: Vec<usize>,
}

struct Gap<'a> {
    lower: &'a [f64],
    upper: &'a [f64],
    size: f64,
    cuts: usize,
}

/// Whether `one` is at least as good in every cost.
pub fn covers(one: &[f64], other: &[f64]) -> bool {
    one.iter().zip(other).all(|(one, other)| one <= other)
}

impl Target {
    pub fn admits(&self, costs: &[f64]) -> bool {
        // The tolerance alone would fail at an infinite limit.
        costs
            .iter()
            .zip(&self.limits)
            .all(|(cost, limit)| cost <= limit || cost - limit < LIMIT_TOLERANCE * limit.abs())
    }

    /// The least that any of these points reaches.
    pub fn best_of(&self, points: &[Vec<f64>]) -> f64 {
        points
            .iter()
            .filter(|costs| self.admits(costs))
            .map(|costs| costs[self.objective])
            .fold(f64::INFINITY, f64::min)
    }
}

impl Frame {
    /// There is at least one point.
    pub fn of(points: &[Vec<f64>]) -> Frame {
        let scales: Vec<Scale> = (0..points[0].len())
            .map(|axis| Scale::of(points.iter().map(|costs| costs[axis]).collect()))
            .collect();
        Frame {
            axes: (0..scales.len())
                .filter(|&axis| scales[axis].varies())
                .collect(),
            scales,
        }
    }

    pub fn distance(&self, one: &[f64], other: &[f64]) -> f64 {
        self.axes
            .iter()
            .map(|&axis| (self.share(one, axis) - self.share(other, axis)).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    fn share(&self, costs: &[f64], axis: usize) -> f64 {
        self.scales[axis]
            .share(costs[axis])
            .clamp(-OUTSIDE, 1.0 + OUTSIDE)
    }

    /// The shares below which a search has found nothing. Where it had no limit, or no point meets its limits, they lie
    /// beyond even an infinite cost.
    fn floor(&self, target: &Target, points: &[Vec<f64>]) -> Vec<f64> {
        let mut costs: Vec<f64> = target.limits.clone();
        costs[target.objective] = target.best_of(points);
        let is_met: bool = points.iter().any(|point| target.admits(point));

        let mut floor: Vec<f64> = self.shares(&costs);
        for (share, &axis) in floor.iter_mut().zip(&self.axes) {
            let is_reached: bool = axis == target.objective && is_met;
            if costs[axis] == f64::INFINITY && !is_reached {
                *share = 1.0 + OUTSIDE;
            }
        }
        floor
    }

    fn shares(&self, costs: &[f64]) -> Vec<f64> {
        self.axes
            .iter()
            .map(|&axis| self.share(costs, axis))
            .collect()
    }
}

/// The points in an order in which each is far from those before it, each with that distance. The best for each cost
/// come first.
pub fn by_spread(points: &[Vec<f64>], count: usize) -> Vec<(usize, f64)> {
    let (frame, all) = (Frame::of(points), 0..points.len());
    let mut distances: Vec<f64> = vec![f64::INFINITY; points.len()];
    let mut order: Vec<(usize, f64)> = Vec::new();
    for round in 0.. {
        let next: Option<usize> = match points[0].get(round) {
            Some(_) => all
                .clone()
                .min_by(|&one, &other| points[one][round].total_cmp(&points[other][round])),
            None => all
                .clone()
                .max_by(|&one, &other| distances[one].total_cmp(&distances[other])),
        };
        let Some(next) = next.filter(|_| order.len() < count.min(points.len())) else {
            break;
        };
        if distances[next] >= 0.0 {
            order.push((next, std::mem::replace(&mut distances[next], -1.0)));
            all.clone().for_each(|other| {
                distances[other] =
                    distances[other].min(frame.distance(&points[next], &points[other]))
            });
        }
    }
    order
}

/// The next searches, given the points so far, of which none covers another, and the searches that were made.
pub fn next_targets(points: &[Vec<f64>], tried: &[Target], wanted: usize) -> Vec<Target> {
    let frame: Frame = Frame::of(points);
    let dimension: usize = frame.axes.len();
    if dimension < 2 {
        return Vec::new();
    }
    let top: f64 = if dimension == 2 { 1.0 } else { 1.0 + OVERSHOOT };
    let uppers: Vec<Vec<f64>> = corners(
        points.iter().map(|costs| frame.shares(costs)),
        vec![top; dimension],
        0.0,
    );
    let mirrored_floors = tried
        .iter()
        .map(|target| negated(&frame.floor(target, points)));
    let lowers: Vec<Vec<f64>> = corners(mirrored_floors, vec![0.0; dimension], -top)
        .iter()
        .map(|corner| negated(corner))
        .collect();

    let smallest: f64 = FINEST * (wanted as f64).powf(-1.0 / (dimension - 1) as f64);
    let largest_under = |upper| {
        lowers
            .iter()
            .filter_map(|lower| Gap::between(lower, upper))
            .max_by(Gap::compare)
    };
    let mut gaps: Vec<Gap<'_>> = uppers
        .iter()
        .map(Vec::as_slice)
        .filter_map(largest_under)
        .filter(|gap| gap.size > smallest)
        .collect();
    gaps.sort_by(|one, other| other.compare(one));
    let largest: f64 = gaps.first().map_or(0.0, |gap| gap.size);
    let spread: usize = by_spread(points, wanted)
        .iter()
        .filter(|entry| entry.1 >= SPREAD * largest)
        .count();
    if dimension == 2 {
        let sketch: usize = wanted.div_ceil(SKETCH);
        apportion(
            &mut gaps,
            if spread >= sketch {
                wanted - spread
            } else {
                spread.min(sketch - spread)
            },
        );
    } else {
        pick_apart(&mut gaps, (wanted - spread).min(2 + spread / SKETCH));
    }
    gaps.iter()
        .flat_map(|gap| (1..=gap.cuts).map(|feedback| gap.target(feedback, &frame)))
        .collect()
}

fn negated(point: &[f64]) -> Vec<f64> {
    point.iter().map(|value| -value).collect()
}

/// The greatest points below `top` that have none of `points` strictly below them.
fn corners(points: impl Iterator<Item = Vec<f64>>, top: Vec<f64>, bottom: f64) -> Vec<Vec<f64>> {
    let mut corners: Vec<Vec<f64>> = vec![top];
    for point in points {
        let is_cut = |corner: &mut Vec<f64>| {
            point
                .iter()
                .zip(corner.iter())
                .all(|(own, corner)| own < corner)
        };
        let feedback: Vec<Vec<f64>> = corners.extract_if(.., is_cut).collect();
        let lowered = |corner: &Vec<f64>, axis: usize| {
            [&corner[..axis], &[point[axis]], &corner[axis + 1..]].concat()
        };
        let roomy = (0..point.len()).filter(|&axis| point[axis] > bottom + THINNEST);
        let mut new: Vec<Vec<f64>> = roomy
            .flat_map(|axis| feedback.iter().map(move |corner| lowered(corner, axis)))
            .collect();
        while let Some(corner) = new.pop() {
            if !new
                .iter()
                .chain(&corners)
                .any(|other| covers(&corner, other))
            {
                corners.push(corner);
            }
        }
        if corners.len() > 2 * MAX_CORNERS {
            let room =
                |corner: &Vec<f64>| corner.iter().map(|value| value - bottom).product::<f64>();
            corners.sort_by(|one, other| room(other).total_cmp(&room(one)));
            corners.truncate(MAX_CORNERS);
        }
    }
    corners
}

/// Along a curve: each cut goes to the gap whose pieces are then the longest.
fn apportion(gaps: &mut [Gap<'_>], count: usize) {
    let piece = |gap: &Gap<'_>| gap.size / (gap.cuts + 1) as f64;
    for _ in 0..count {
        gaps.iter_mut()
            .max_by(|one, other| piece(one).total_cmp(&piece(other)))
            .into_iter()
            .for_each(|gap| gap.cuts += 1);
    }
}

/// Boxes overlap on a surface, so one is passed over if its middle lies near that of a larger one.
fn pick_apart(gaps: &mut [Gap<'_>], count: usize) {
    let mut picked: Vec<(Vec<f64>, f64)> = Vec::new();
    for gap in gaps {
        let middle: Vec<f64> = gap
            .lower
            .iter()
            .zip(gap.upper)
            .map(|(lower, upper)| (lower + upper) / 2.0)
            .collect();
        let is_near = |(other, size): &(Vec<f64>, f64)| {
            middle
                .iter()
                .zip(other)
                .all(|(own, other)| (own - other).abs() < size / 2.0)
        };
        if picked.len() < count && !picked.iter().any(is_near) {
            gap.cuts = 1;
            picked.push((middle, gap.size));
        }
    }
}

impl<'a> Gap<'a> {
    /// Along a curve its size is its diagonal. On a surface it is the side of a cube of its volume.
    fn between(lower: &'a [f64], upper: &'a [f64]) -> Option<Gap<'a>> {
        let sides = || lower.iter().zip(upper).map(|(lower, upper)| upper - lower);
        if sides().any(|side| side < THINNEST) {
            return None;
        }
        let size: f64 = match lower.len() {
            2 => sides().fold(0.0, f64::hypot),
            dimension => sides().product::<f64>().powf(1.0 / dimension as f64),
        };
        Some(Gap {
            lower,
            upper,
            size,
            cuts: 0,
        })
    }

    fn compare(&self, other: &Gap<'_>) -> std::cmp::Ordering {
        self.size.total_cmp(&other.size)
    }

    /// The cost along the shortest side is made small, so that the limits cut the long ones.
    fn target(&self, feedback: usize, frame: &Frame) -> Target {
        let side = |index: usize| self.upper[index] - self.lower[index];
        let shortest: usize = (0..self.lower.len())
            .min_by(|&one, &other| side(one).total_cmp(&side(other)))
            .unwrap_or(0);
        let along: f64 = feedback as f64 / (self.cuts + 1) as f64;
        let mut limits: Vec<f64> = vec![f64::INFINITY; frame.scales.len()];
        let mut aim: Vec<f64> = frame.scales.iter().map(|scale| scale.cost(0.0)).collect();
        for (index, &axis) in frame.axes.iter().enumerate() {
            let part: f64 = if index == shortest {
                1.0 - along
            } else {
                along
            };
            aim[axis] = frame.scales[axis].cost(self.lower[index] + part * side(index));
            if index != shortest {
                limits[axis] = aim[axis];
            }
        }
        Target {
            objective: frame.axes[shortest],
            limits,
            aim,
        }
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
    fn a_hollow_front_gets_evenly_spaced_points() {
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
    fn an_infinite_cost_meets_an_infinite_limit() {
        let target = Target {
            objective: 1,
            limits: vec![f64::NEG_INFINITY, f64::INFINITY],
            aim: Vec::new(),
        };
        assert!(target.admits(&[f64::NEG_INFINITY, f64::INFINITY]));
        assert!(!target.admits(&[-1e300, 0.0]));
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
