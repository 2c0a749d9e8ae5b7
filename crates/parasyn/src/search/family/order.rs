//! An order of the combinations in which every beginning is spread over all of them.

use parasyn_verifier::Point;

/// When repeated bisection of a list reaches one of its items.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    /// The number of bisections; 0 for the two ends.
    depth: u32,
    /// The halves that lead there, the first in the lowest bit, so that successive turns are far apart.
    path: usize,
}

/// The corners first, then ever finer grids between them. The points are given in rising order.
pub fn coarse_to_fine(points: &[Point]) -> Vec<Point> {
    let dimension: usize = points.first().map_or(0, Vec::len);
    let mut grid_depths: Vec<u32> = vec![0; points.len()];
    for axis in 0..dimension {
        let mut values: Vec<i32> = points.iter().map(|point| point[axis]).collect();
        values.sort_unstable();
        values.dedup();
        for (point, depth) in points.iter().zip(&mut grid_depths) {
            let rank: usize = values.partition_point(|&value| value < point[axis]);
            *depth = Turn::of(rank, values.len()).depth.max(*depth);
        }
    }

    // Constraints may cut off every corner. The first and the last combination are ends all the same.
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by_cached_key(|&index| {
        let turn = Turn::of(index, points.len());
        (
            if turn.depth == 0 {
                0
            } else {
                grid_depths[index]
            },
            turn,
        )
    });
    order
        .into_iter()
        .map(|index| points[index].clone())
        .collect()
}

impl Turn {
    fn of(index: usize, count: usize) -> Turn {
        let (mut lower, mut upper): (usize, usize) = (0, count - 1);
        if index == lower || index == upper {
            return Turn {
                depth: 0,
                path: index,
            };
        }
        let mut turn = Turn { depth: 1, path: 0 };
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

    fn square(side: i32) -> Vec<Point> {
        (0..side)
            .flat_map(|row| (0..side).map(move |column| vec![row, column]))
            .collect()
    }

    #[test]
    fn a_range_is_bisected_from_its_ends() {
        let points: Vec<Point> = (0..=8).map(|value| vec![value]).collect();
        assert_eq!(
            coarse_to_fine(&points).concat(),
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
    fn every_combination_is_kept_once() {
        let mut diamond = square(9);
        diamond.retain(|point| (point[0] - 4).abs() + (point[1] - 4).abs() <= 4);
        assert_eq!(coarse_to_fine(&diamond)[..2], [[0, 4], [8, 4]]);
        for points in [diamond, Vec::new(), vec![Vec::new()]] {
            let mut order = coarse_to_fine(&points);
            order.sort();
            assert_eq!(order, points);
        }
    }
}
