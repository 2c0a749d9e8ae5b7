//! Lists hole assignments by backtracking with bounds propagation.
//!
//! A *hole assignment* gives an integer to each discrete parameter (*hole*) of a model. It is
//! *admitted* if it meets all conditions on these parameters. A box has a [`Range`]
//! `[least, greatest]` for each.
//!
//! The search fixes one discrete parameter after the other. After each, the linear inequalities
//! narrow the ranges of the rest. Conditions that are not linear are tested only once all are
//! fixed.

use super::linear::{Inequality, Range, narrow_by_all};
use crate::input::assignment::HoleValues;

/// A thorough search gives up after visiting this many nodes. Conditions that are not linear can
/// make nearly every leaf fail. Verifying a certificate lists the hole assignments again, so a
/// lower limit could reject a stored certificate.
pub const MAX_NODES: usize = 1_000_000;

/// What to search for.
pub struct Enumeration<'a> {
    /// Inequalities that every admitted hole assignment meets. They only prune the search.
    pub inequalities: &'a [Inequality],
    /// Whether a hole assignment is admitted. This tests all conditions, linear or not.
    pub admits: &'a dyn Fn(&[i32]) -> bool,
    /// A value for each parameter. The search tries the values nearest to it first.
    pub centre: &'a [i32],
    /// The search ends once it has found this many hole assignments.
    pub wanted: usize,
    /// It gives up after visiting this many nodes.
    pub max_nodes: usize,
}

/// The outcome of an [`Enumeration`].
#[derive(Default)]
pub struct Found {
    /// The admitted hole assignments, in the order in which they were found.
    pub assignments: Vec<HoleValues>,
    /// Whether the limit on nodes was reached, so that hole assignments may have been missed.
    pub gave_up: bool,
    nodes_visited: usize,
}

impl Enumeration<'_> {
    /// Searches the box `ranges`.
    pub fn run(&self, ranges: &[Range]) -> Found {
        let mut found = Found::default();
        self.descend(ranges.to_vec(), 0, &mut found);
        found
    }

    /// Searches a box in which each parameter before the position `next` has only one value.
    fn descend(&self, mut ranges: Vec<Range>, next: usize, found: &mut Found) {
        found.nodes_visited += 1;
        found.gave_up = found.nodes_visited >= self.max_nodes;
        // False means that no point of the box meets the inequalities.
        if !narrow_by_all(self.inequalities, &mut ranges) {
            return;
        }

        let Some(&range) = ranges.get(next) else {
            // All parameters are fixed.
            let hole_values: HoleValues = ranges.iter().map(|&[value, _]| value).collect();
            if (self.admits)(&hole_values) {
                found.assignments.push(hole_values);
            }
            return;
        };

        for value in outwards_from(self.centre[next], range) {
            if found.assignments.len() >= self.wanted || found.gave_up {
                return;
            }
            ranges[next] = [value; 2];
            self.descend(ranges.clone(), next + 1, found);
        }
    }
}

/// All values of `range`: first the one nearest to `centre`, then alternately one below and one
/// above.
fn outwards_from(centre: i32, range: Range) -> impl Iterator<Item = i32> {
    let [lower, upper] = range;
    let first: i32 = centre.clamp(lower, upper);
    let mut upwards = first..=upper;
    let mut downwards = (lower..first).rev();

    let mut is_upward_turn = false;
    std::iter::from_fn(move || {
        is_upward_turn = !is_upward_turn;
        if is_upward_turn {
            upwards.next().or_else(|| downwards.next())
        } else {
            downwards.next().or_else(|| upwards.next())
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_tried_outwards_and_each_once() {
        assert!(outwards_from(2, [1, 5]).eq([2, 1, 3, 4, 5]));
        assert!(outwards_from(4, [0, 5]).eq([4, 3, 5, 2, 1, 0]));
        assert!(outwards_from(9, [1, 3]).eq([3, 2, 1]));
    }
}
