//! The corners of the region that known points do not dominate: the *local upper bounds* of
//! Klamroth, Lacour and Vanderpooten (EJOR 2015).
//!
//! A *point* is a vector of costs, each scaled so that the known front spans 0 to 1. An upper
//! corner is a maximal point of a cube with no known point strictly below it in every coordinate.
//! At first the only corner is the top of the cube. A new point removes each corner that is
//! strictly above it, and replaces it by copies that are lowered to the point in one coordinate
//! each.

/// A box that is thinner than this along some axis holds no point that is noticeably better than
/// the known ones.
pub const THINNEST: f64 = 1e-5;
/// The number of corners grows fast with the dimension. Once there are more than twice this many,
/// they are cut down to this many, and the front may then miss some small gaps. The factor 2 spares
/// a sort after each further point.
const MAX_CORNERS: usize = 1_500;

/// True if `one` weakly dominates `other`, that is, if it is larger in no cost.
pub fn covers(one: &[f64], other: &[f64]) -> bool {
    one.iter().zip(other).all(|(one, other)| one <= other)
}

/// The maximal points of `[bottom, top]^dimension` that have none of `points` strictly below them.
/// Corners within [`THINNEST`] of the bottom are left out, and so are those beyond the limit of
/// [`MAX_CORNERS`].
pub fn upper_corners(
    points: impl Iterator<Item = Vec<f64>>,
    dimension: usize,
    bottom: f64,
    top: f64,
) -> Vec<Vec<f64>> {
    let mut corners: Vec<Vec<f64>> = vec![vec![top; dimension]];
    for point in points {
        let removed: Vec<Vec<f64>> = corners
            .extract_if(.., |corner| is_strictly_below(&point, corner))
            .collect();

        // Along an axis on which the point is at the bottom, a lowered corner would have no room
        // below it.
        let mut candidates = Vec::<Vec<f64>>::new();
        for axis in (0..dimension).filter(|&axis| point[axis] > bottom + THINNEST) {
            for corner in &removed {
                let mut lowered: Vec<f64> = corner.clone();
                lowered[axis] = point[axis];
                candidates.push(lowered);
            }
        }
        // Drop each candidate `c` with `c <= other` for a remaining candidate or a corner. Of equal
        // candidates, the one that is popped last stays.
        while let Some(candidate) = candidates.pop() {
            let is_maximal: bool = !candidates
                .iter()
                .chain(&corners)
                .any(|other| covers(&candidate, other));
            if is_maximal {
                corners.push(candidate);
            }
        }

        // Keep the corners with the most volume below them, since most of the unknown front can lie
        // there.
        if corners.len() > 2 * MAX_CORNERS {
            corners.sort_by(|one, other| {
                volume_below(other, bottom).total_cmp(&volume_below(one, bottom))
            });
            corners.truncate(MAX_CORNERS);
        }
    }
    corners
}

/// The minimal points of `[bottom, top]^dimension` that have none of `points` strictly above them.
/// This mirrors [`upper_corners`], and leaves out corners in the same way: those near the top, and
/// those beyond the limit.
pub fn lower_corners(
    points: impl Iterator<Item = Vec<f64>>,
    dimension: usize,
    bottom: f64,
    top: f64,
) -> Vec<Vec<f64>> {
    let mirrored: Vec<Vec<f64>> = upper_corners(points.map(negated), dimension, -top, -bottom);
    mirrored.into_iter().map(negated).collect()
}

fn is_strictly_below(one: &[f64], other: &[f64]) -> bool {
    one.iter().zip(other).all(|(one, other)| one < other)
}

fn volume_below(corner: &[f64], bottom: f64) -> f64 {
    corner.iter().map(|value| value - bottom).product()
}

fn negated(point: Vec<f64>) -> Vec<f64> {
    point.into_iter().map(|value| -value).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_splits_a_corner_and_a_dominated_point_does_not() {
        let points = [vec![0.3, 0.6], vec![0.5, 0.7]];
        assert_eq!(
            upper_corners(points.iter().cloned(), 2, 0.0, 1.0),
            [[1.0, 0.6], [0.3, 1.0]]
        );
        assert_eq!(
            lower_corners(points.into_iter().rev(), 2, 0.0, 1.0),
            [[0.0, 0.7], [0.5, 0.0]]
        );
    }
}
