//! The boxes that may hold further points of a Pareto front, and the searches that look into them.
//!
//! Each objective is a *cost* to minimise. All coordinates are *shares* of a [`Frame`]: 0 is a
//! cost's least known value, and 1 its greatest. A search minimises one cost, subject to upper
//! *limits* on the others.
//!
//! A new point must lie between two corners. The *upper corners* come from the known points: what
//! these do not dominate is the union of the boxes below the upper corners. The *lower corners*
//! come from the searches, each of which rules out what lies within its limits and below its
//! optimum: what remains is the union of the boxes above the lower corners.
//!
//! With two varying costs the front is a *curve*, and its gaps lie one after another. With more it
//! is a *surface*, and its gaps overlap.

use super::corners::THINNEST;
use super::frame::Frame;
use super::target::Target;

/// A box in which no point is known, and which no search has shown to be empty.
pub struct Gap<'a> {
    lower: &'a [f64],
    upper: &'a [f64],
    /// On a curve, the length of the diagonal. On a surface, the side of a cube with the same
    /// volume. The diagonal estimates the length of the curve within the gap, even if one side is
    /// very short.
    pub size: f64,
    /// The number of searches that are planned in this gap.
    searches: usize,
}

/// For each upper corner, the largest gap down to a lower corner, if it exceeds `least_size`.
/// The largest gaps come first.
pub fn largest_gaps<'a>(
    lowers: &'a [Vec<f64>],
    uppers: &'a [Vec<f64>],
    least_size: f64,
) -> Vec<Gap<'a>> {
    let mut gaps = Vec::<Gap<'a>>::new();
    for upper in uppers {
        let below = lowers.iter().filter_map(|lower| Gap::between(lower, upper));
        if let Some(largest) = below.max_by(|one, other| one.size.total_cmp(&other.size))
            && largest.size > least_size
        {
            gaps.push(largest);
        }
    }
    gaps.sort_by(|one, other| other.size.total_cmp(&one.size));
    gaps
}

/// Plans `count` searches on a curve. The `n` searches of a gap divide it into `n + 1` equal
/// pieces, and each further search goes to the gap whose pieces are the longest so far.
pub fn plan_along_curve(gaps: &mut [Gap<'_>], count: usize) {
    for _ in 0..count {
        if let Some(gap) = gaps
            .iter_mut()
            .max_by(|one, other| one.piece_size().total_cmp(&other.piece_size()))
        {
            gap.searches += 1;
        }
    }
}

/// Plans one search in each of the first `count` gaps of a surface. A gap is skipped if its middle
/// is near that of an earlier one, since both searches would find about the same point.
pub fn plan_on_surface(gaps: &mut [Gap<'_>], count: usize) {
    let mut planned = Vec::<usize>::new();
    for index in 0..gaps.len() {
        if planned.len() == count {
            return;
        }
        if !planned
            .iter()
            .any(|&earlier| gaps[earlier].is_near_middle_of(&gaps[index]))
        {
            gaps[index].searches = 1;
            planned.push(index);
        }
    }
}

impl<'a> Gap<'a> {
    /// The gap between two corners, or `None` if it is empty or too thin to matter.
    fn between(lower: &'a [f64], upper: &'a [f64]) -> Option<Gap<'a>> {
        let sides = lower.iter().zip(upper).map(|(lower, upper)| upper - lower);
        if sides.clone().any(|side| side < THINNEST) {
            return None;
        }
        let size: f64 = match lower.len() {
            2 => sides.fold(0.0, f64::hypot),
            dimension => sides.product::<f64>().powf(1.0 / dimension as f64),
        };
        Some(Gap {
            lower,
            upper,
            size,
            searches: 0,
        })
    }

    fn side(&self, axis: usize) -> f64 {
        self.upper[axis] - self.lower[axis]
    }

    fn middle(&self, axis: usize) -> f64 {
        (self.lower[axis] + self.upper[axis]) / 2.0
    }

    /// The size of the pieces into which the planned searches will divide the gap.
    fn piece_size(&self) -> f64 {
        self.size / (self.searches + 1) as f64
    }

    /// True if the middle of `other` lies in the cube of this gap's size around this gap's middle.
    fn is_near_middle_of(&self, other: &Gap<'_>) -> bool {
        (0..self.lower.len())
            .all(|axis| (other.middle(axis) - self.middle(axis)).abs() < self.size / 2.0)
    }

    /// The planned searches, evenly spaced across the gap.
    pub fn targets(&self, frame: &Frame) -> impl Iterator<Item = Target> {
        (1..=self.searches)
            .map(move |number| self.target_at(number as f64 / (self.searches + 1) as f64, frame))
    }

    /// The search whose limits lie at the fraction `along` of the gap's sides. It minimises the
    /// cost of the shortest side, so that the limits divide the long ones.
    fn target_at(&self, along: f64, frame: &Frame) -> Target {
        let shortest: usize = (0..self.lower.len())
            .min_by(|&one, &other| self.side(one).total_cmp(&self.side(other)))
            .unwrap_or(0);

        // Both lists are indexed by cost, and hold costs and not shares. `aim` is where the new
        // point is expected. A cost that does not vary has no axis: it gets no limit, and aims at
        // its known value, or at 0 if that is infinite.
        let mut limits: Vec<f64> = vec![f64::INFINITY; frame.scales.len()];
        let mut aim: Vec<f64> = frame.scales.iter().map(|scale| scale.cost(0.0)).collect();
        for (axis, &cost_index) in frame.varying_costs.iter().enumerate() {
            if axis == shortest {
                // The looser the limits are, the lower the minimised cost can be. So its aim falls
                // as `along` rises.
                aim[cost_index] = frame.scales[cost_index]
                    .cost(self.lower[axis] + (1.0 - along) * self.side(axis));
            } else {
                aim[cost_index] =
                    frame.scales[cost_index].cost(self.lower[axis] + along * self.side(axis));
                limits[cost_index] = aim[cost_index];
            }
        }
        Target {
            objective: frame.varying_costs[shortest],
            limits,
            aim,
        }
    }
}
