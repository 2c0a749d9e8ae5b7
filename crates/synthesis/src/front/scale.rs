//! Normalises one *cost* of a Pareto front, that is, one objective to be minimised, so that
//! distances along different costs can be compared. The result is a *share*: 0 for the least known
//! value, and 1 for the greatest.
//!
//! The scale is linear, except where that would squeeze most of the front into a tiny interval:
//!
//! - An infinite cost is put at a finite distance. The stretch that leads to it is a *tail*.
//! - One very long step between neighbouring costs, a *jump*, is shortened.
//!
//! ```text
//! share 0                                                               share 1
//! -∞ ── lower tail ── least ───── from ── jump ── to ───── greatest ── upper tail ── +∞
//! ```
//!
//! A *position* is a distance along this line from `least`, in the units of the cost.

/// The length of a tail, as a fraction of the length of the linear part.
const TAIL_LENGTH: f64 = 0.25;
/// If some cost is +∞, the linear part has only the costs `c` with
/// `c - least <= LINEAR_REACH * (median - least)`, and likewise for -∞. Otherwise costs that
/// diverge would stretch the scale with each new point. A value of 2 would just include all of a
/// set of evenly spaced costs.
const LINEAR_REACH: f64 = 3.0;
/// A step between neighbouring costs is a jump if it is more than this many times as long as all
/// other steps together.
const JUMP_RATIO: f64 = 10.0;
/// The length that a jump is given, as a fraction of all other steps together. That is still a
/// large gap, so the search for the front still looks for points in it.
const JUMP_LENGTH: f64 = 0.5;
/// Costs whose relative difference is below this may be one optimum, found twice.
const NOISE: f64 = 1e-5;

/// An increasing map that takes the least of some costs to 0, and the greatest to 1.
#[derive(Clone, Debug)]
pub struct Scale {
    /// The lower end of the linear part. It is finite.
    least: f64,
    /// The upper end of the linear part. It is finite.
    greatest: f64,
    /// The jump within the linear part, if there is one.
    jump: Option<Jump>,
    /// The length of the tail to minus infinity, or 0 if there is none.
    lower_tail: f64,
    /// The length of the tail to infinity, or 0 if there is none.
    upper_tail: f64,
}

/// An interval without a cost inside it, and the length that it counts as.
#[derive(Clone, Copy, Debug)]
struct Jump {
    /// The cost at its lower end.
    from: f64,
    /// The cost at its upper end.
    to: f64,
    /// The difference between the positions of its ends, which is less than `to - from`.
    length: f64,
}

impl Scale {
    /// The scale for these costs, of which there must be at least one.
    pub fn of(mut costs: Vec<f64>) -> Scale {
        costs.sort_by(f64::total_cmp);
        costs.dedup();
        // If all costs are the same infinity, there is no tail, and the scale has length 0.
        let has_lower_tail: bool = costs.len() > 1 && costs.contains(&f64::NEG_INFINITY);
        let has_upper_tail: bool = costs.len() > 1 && costs.contains(&f64::INFINITY);

        costs.retain(|cost| cost.is_finite());
        // With only infinite costs, the linear part is a single point, which is put at 0.
        if costs.is_empty() {
            costs.push(0.0);
        }

        remove_costs_in_tails(&mut costs, has_lower_tail, has_upper_tail);

        let mut scale = Scale {
            least: costs[0],
            greatest: costs[costs.len() - 1],
            jump: Jump::among(&costs),
            lower_tail: 0.0,
            upper_tail: 0.0,
        };
        let tail: f64 = scale.tail_length();
        if has_lower_tail {
            scale.lower_tail = tail;
        }
        if has_upper_tail {
            scale.upper_tail = tail;
        }
        scale
    }

    /// True if the costs are not all equal.
    pub fn varies(&self) -> bool {
        self.length() > 0.0
    }

    /// The share of a cost. It is outside `[0, 1]` for a cost beyond the known ones.
    /// [`Scale::varies`] must be true, or this divides by 0.
    pub fn share(&self, cost: f64) -> f64 {
        let position: f64 = if cost < self.least {
            -compress(self.least - cost, self.lower_tail)
        } else if cost > self.greatest {
            self.linear_length() + compress(cost - self.greatest, self.upper_tail)
        } else {
            self.position(cost)
        };
        (self.lower_tail + position) / self.length()
    }

    /// The inverse of [`Scale::share`]. All shares beyond the end of a tail give an infinite cost.
    pub fn cost(&self, share: f64) -> f64 {
        let position: f64 = share * self.length() - self.lower_tail;
        if position < 0.0 {
            return self.least - expand(-position, self.lower_tail);
        }
        if position > self.linear_length() {
            return self.greatest + expand(position - self.linear_length(), self.upper_tail);
        }

        // The position is in the linear part: before the jump, within it, or after it.
        let Some(Jump { from, to, length }) = self.jump else {
            return self.least + position;
        };
        let past_start: f64 = position - (from - self.least);
        if past_start <= 0.0 {
            self.least + position
        } else if past_start < length {
            from + past_start / length * (to - from)
        } else {
            to + (past_start - length)
        }
    }

    /// The position of a cost between `least` and `greatest`.
    fn position(&self, cost: f64) -> f64 {
        match self.jump {
            Some(Jump { from, to, length }) if cost >= to => {
                (from - self.least) + length + (cost - to)
            }
            Some(Jump { from, to, length }) if cost > from => {
                (from - self.least) + (cost - from) / (to - from) * length
            }
            _ => cost - self.least,
        }
    }

    /// The length from `least` to `greatest`, with the jump shortened.
    fn linear_length(&self) -> f64 {
        self.position(self.greatest)
    }

    /// The length of the whole scale, with its tails.
    fn length(&self) -> f64 {
        self.lower_tail + self.linear_length() + self.upper_tail
    }

    /// The length that a tail gets. If the linear part is a single cost up to noise, it has no
    /// length to go by. The tail then gets that cost's absolute value, or 1 if that is 0.
    fn tail_length(&self) -> f64 {
        if differ(self.least, self.greatest) {
            TAIL_LENGTH * self.linear_length()
        } else if self.least == 0.0 {
            1.0
        } else {
            self.least.abs()
        }
    }
}

impl Jump {
    /// The longest step between neighbours, if it is a jump. The costs are finite, and in rising
    /// order.
    fn among(costs: &[f64]) -> Option<Jump> {
        let longest: &[f64] = costs
            .windows(2)
            .max_by(|one, other| (one[1] - one[0]).total_cmp(&(other[1] - other[0])))?;
        let from: f64 = longest[0];
        let to: f64 = longest[1];
        let least: f64 = costs[0];
        let greatest: f64 = costs[costs.len() - 1];
        let other_steps: f64 = (from - least) + (greatest - to);

        // If the other steps are only noise, the front has two points, and there is nothing to
        // squeeze.
        let has_other_steps: bool = differ(least, from) || differ(to, greatest);
        if !has_other_steps || to - from <= JUMP_RATIO * other_steps {
            return None;
        }
        Some(Jump {
            from,
            to,
            length: JUMP_LENGTH * other_steps,
        })
    }
}

/// Removes the costs that are far out on the way to an infinite one, and leaves those of the linear
/// part. `costs` must be finite, in rising order and not empty. The median always stays.
fn remove_costs_in_tails(costs: &mut Vec<f64>, has_lower_tail: bool, has_upper_tail: bool) {
    // Both tests measure from the extremes as they are before any cost is removed.
    let lowest: f64 = costs[0];
    let highest: f64 = costs[costs.len() - 1];

    // Of two middle costs, the median is the one nearer to the tail, so two costs both stay linear.
    if has_upper_tail {
        let median: f64 = costs[costs.len() / 2];
        costs.retain(|cost| cost - lowest <= LINEAR_REACH * (median - lowest));
    }
    if has_lower_tail {
        let median: f64 = costs[(costs.len() - 1) / 2];
        costs.retain(|cost| highest - cost <= LINEAR_REACH * (highest - median));
    }
}

/// True if two costs differ by more than noise. The test is purely relative, since costs such as
/// the probabilities of rare events may differ only far below 1. So 0 differs even from 1e-17.
fn differ(one: f64, other: f64) -> bool {
    (one - other).abs() > NOISE * one.abs().max(other.abs())
}

/// Maps `[0, ∞]` onto `[0, tail]`, with slope 1 at 0. If `tail` is 0, there is no tail, and it is
/// the identity.
fn compress(distance: f64, tail: f64) -> f64 {
    if tail == 0.0 {
        distance
    } else {
        // This is `tail * distance / (tail + distance)`, in a form that allows an infinite
        // distance.
        tail / (1.0 + tail / distance)
    }
}

/// The inverse of [`compress`].
fn expand(distance: f64, tail: f64) -> f64 {
    if tail == 0.0 {
        distance
    } else if distance >= tail {
        f64::INFINITY
    } else {
        distance / (1.0 - distance / tail)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const INFINITY: f64 = f64::INFINITY;

    #[test]
    fn ordinary_costs_are_measured_linearly() {
        let scale = Scale::of(vec![7.0, 3.0, 4.0]);
        assert_eq!(
            [3.0, 4.0, 7.0, 9.0].map(|cost| scale.share(cost)),
            [0.0, 0.25, 1.0, 1.5]
        );
    }

    #[test]
    fn equal_costs_do_not_vary() {
        for cost in [0.0, 2.0, INFINITY, -INFINITY] {
            assert!(!Scale::of(vec![cost, cost]).varies());
        }
    }

    #[test]
    fn the_ends_have_the_shares_0_and_1_and_all_between_is_finite() {
        for costs in [
            vec![2.0, INFINITY],
            vec![0.0, INFINITY],
            vec![-INFINITY, -3.0, -1.0],
            vec![-INFINITY, INFINITY],
            vec![-INFINITY, -500.0, 1.0, 2.0, 3.0, 900.0, INFINITY],
            vec![-1e6, 1.0, 2.0],
            vec![1.0, 2.0, 1e6, 1e6 + 1.0, 1e6 + 2.0, INFINITY],
        ] {
            let scale = Scale::of(costs.clone());
            assert_eq!(scale.share(costs[0]), 0.0, "{costs:?}");
            assert!(
                (scale.share(costs[costs.len() - 1]) - 1.0).abs() < 1e-12,
                "{costs:?}"
            );
            for share in (1..20).map(|step| f64::from(step) / 20.0) {
                assert!(
                    (scale.share(scale.cost(share)) - share).abs() < 1e-9,
                    "{costs:?} at {share}"
                );
            }
        }
    }

    #[test]
    fn a_jump_leaves_room_for_the_other_costs_but_not_for_noise() {
        assert_eq!(Scale::of(vec![1.0, 3.0, 1e9]).share(3.0), 2.0 / 3.0);
        assert!(Scale::of(vec![1.0, 1.0 + 1e-8, 2.0]).share(1.0 + 1e-8) < 1e-7);
    }

    #[test]
    fn diverging_costs_do_not_stretch_the_scale() {
        assert_eq!(
            Scale::of(vec![1.0, 2.0, 3.0, 5.0, 1e4, INFINITY]).share(5.0),
            0.8
        );
    }
}
