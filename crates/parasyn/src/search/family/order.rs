//! In which order, and in which groups, the members of a family are visited.
//!
//! A *family* is a model with discrete parameters. Each of its *members* is named by a *hole
//! assignment*, [`HoleValues`], which holds one whole number for each discrete parameter.

use parasyn_verifier::HoleValues;

use crate::search::settings::family::{FIRST_WAVE, LARGEST_WAVE};

/// Splits items into *waves*: groups that are done in parallel, one group after another.
///
/// What one wave has found can spare later ones their work. The sizes double up to a limit. They do
/// not depend on the number of threads, so neither does the answer.
pub fn waves<T>(items: &[T]) -> Vec<&[T]> {
    let mut waves = Vec::<&[T]>::new();
    let mut rest: &[T] = items;
    let mut size: usize = FIRST_WAVE;
    while !rest.is_empty() {
        let (wave, later) = rest.split_at(size.min(rest.len()));
        waves.push(wave);
        rest = later;
        size = (2 * size).min(LARGEST_WAVE);
    }
    waves
}

/// Orders hole assignments so that every prefix of the result is spread over their whole range:
/// first the corners of their bounding box, then the points of ever finer grids.
///
/// A search that is stopped early has then still seen the whole range. The hole assignments must
/// be given in rising order.
pub fn coarse_to_fine(assignments: &[HoleValues]) -> Vec<HoleValues> {
    debug_assert!(assignments.is_sorted());
    let grid_depths: Vec<u32> = grid_depths(assignments);

    let mut order: Vec<usize> = (0..assignments.len()).collect();
    order.sort_by_cached_key(|&index| {
        let turn_in_list = BisectionTurn::of(index, assignments.len());

        // Constraints on the parameters may exclude every corner. So the first and the last item of
        // the list count as corners too.
        let is_end_of_list: bool = index == 0 || index + 1 == assignments.len();
        let grid_depth: u32 = if is_end_of_list {
            0
        } else {
            grid_depths[index]
        };

        // Among the points of one grid, bisecting the list spreads the items over it.
        (grid_depth, turn_in_list)
    });
    order
        .into_iter()
        .map(|index| assignments[index].clone())
        .collect()
}

/// For each hole assignment, how often every axis must be bisected until the assignment lies on the
/// grid. An axis is the sorted list of the values that occur for one parameter, and is bisected by
/// position. For the values 0 to 8, the depth is 0 at 0 and 8, 1 at 4, and 2 at 2 and 6.
fn grid_depths(assignments: &[HoleValues]) -> Vec<u32> {
    let dimension: usize = assignments.first().map_or(0, Vec::len);
    let mut depths: Vec<u32> = vec![0; assignments.len()];
    for axis in 0..dimension {
        let mut values: Vec<i32> = assignments
            .iter()
            .map(|hole_values| hole_values[axis])
            .collect();
        values.sort_unstable();
        values.dedup();

        for (hole_values, depth) in assignments.iter().zip(&mut depths) {
            let rank: usize = values.partition_point(|&value| value < hole_values[axis]);
            *depth = BisectionTurn::of(rank, values.len()).depth.max(*depth);
        }
    }
    depths
}

/// When repeated bisection of a list reaches one of its items. Earlier turns compare as less.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct BisectionTurn {
    /// The number of bisections; 0 for the two ends.
    depth: u32,
    /// The halves that lead to the item, one bit each, with 1 for an upper half. The first
    /// bisection is in the lowest bit, so that successive turns are far apart in the list. For the
    /// two ends this is the index, which puts the lower end first.
    path: usize,
}

impl BisectionTurn {
    /// The turn of the item at `index` in a list of `count` items.
    fn of(index: usize, count: usize) -> BisectionTurn {
        debug_assert!(index < count);
        let mut lower: usize = 0;
        let mut upper: usize = count - 1;
        if index == lower || index == upper {
            return BisectionTurn {
                depth: 0,
                path: index,
            };
        }

        let mut turn = BisectionTurn { depth: 1, path: 0 };
        loop {
            let middle: usize = lower.midpoint(upper);
            if index == middle {
                return turn;
            }
            if index < middle {
                upper = middle;
            } else {
                lower = middle;
                turn.path |= 1 << (turn.depth - 1);
            }
            turn.depth += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn square(side: i32) -> Vec<HoleValues> {
        (0..side)
            .flat_map(|row| (0..side).map(move |column| vec![row, column]))
            .collect()
    }

    #[test]
    fn waves_double_up_to_a_limit() {
        let sizes: Vec<usize> = waves(&[0; 400]).iter().map(|wave| wave.len()).collect();
        assert_eq!(sizes, [2, 4, 8, 16, 32, 64, 128, 128, 18]);
        assert!(waves::<u8>(&[]).is_empty());
    }

    #[test]
    fn a_range_is_bisected_from_its_ends() {
        let assignments: Vec<HoleValues> = (0..=8).map(|value| vec![value]).collect();
        assert_eq!(
            coarse_to_fine(&assignments).concat(),
            [0, 8, 4, 2, 6, 1, 5, 3, 7]
        );
    }

    #[test]
    fn a_grid_begins_with_its_corners_and_then_a_coarser_grid() {
        let order = coarse_to_fine(&square(17));
        for (count, step) in [(4, 16), (9, 8), (25, 4)] {
            assert!(
                order[..count]
                    .concat()
                    .iter()
                    .all(|value| value % step == 0),
                "{order:?}"
            );
        }
    }

    #[test]
    fn every_point_is_kept_once() {
        let mut diamond = square(9);
        diamond.retain(|hole_values| (hole_values[0] - 4).abs() + (hole_values[1] - 4).abs() <= 4);
        assert_eq!(coarse_to_fine(&diamond)[..2], [[0, 4], [8, 4]]);
        for assignments in [diamond, Vec::new(), vec![Vec::new()]] {
            let mut order = coarse_to_fine(&assignments);
            order.sort();
            assert_eq!(order, assignments);
        }
    }
}
