//! What nature may do in a row: take any one of its control points, at that point's charge.

use parasyn_problem::Equations;
use parasyn_problem::taylor::{Layout, PolynomialRows, RowKind};

#[derive(Clone, Copy)]
pub struct Moves<'a> {
    pub equations: &'a Equations,
    pub rows: &'a PolynomialRows,
    /// In the places of the control points.
    pub numbers: &'a [f64],
    /// If given, only the first term of each layer counts: the row at the centre of the axes.
    pub layout: Option<&'a Layout>,
    /// For each control point of each row. Without them, the reward times `sign` is charged.
    pub residual_bounds: Option<&'a [f64]>,
    pub sign: f64,
}

impl<'a> Moves<'a> {
    #[inline(always)]
    pub fn points(&self, row: usize) -> impl ExactSizeIterator<Item = usize> + use<'a> {
        let layers: Option<&'a [u32]> = self
            .layout
            .map(|layout| &layout.kinds[self.rows.kind_index(row)].starts[..]);
        let count: usize = layers.map_or(self.rows.kind(row).point_count, <[u32]>::len);
        (0..count).map(move |index| layers.map_or(index, |layers| layers[index] as usize))
    }

    #[inline(always)]
    pub fn targets(&self, row: usize) -> &'a [u32] {
        &self.equations.targets[self.equations.edges(row)]
    }

    /// The charge and the weights.
    #[inline(always)]
    pub fn at(&self, row: usize, point: usize) -> (f64, &'a [f64]) {
        let kind: &RowKind = self.rows.kind(row);
        let (weights, reward) = self.numbers[kind.point(point)].split_at(kind.width - 1);
        (
            self.residual_bounds
                .map_or(self.sign * reward[0], |residual_bounds| {
                    residual_bounds[self.rows.first_point(row) + point]
                }),
            weights,
        )
    }

    /// The value of repeating a move for as long as it leads to a successor that `stays`.
    #[inline(always)]
    pub fn value(
        &self,
        row: usize,
        point: usize,
        values: &[f64],
        stays: impl Fn(u32) -> bool,
    ) -> f64 {
        let (residual_bound, weights) = self.at(row, point);
        repeated(residual_bound, weights, self.targets(row), values, stays)
    }

    /// The highest value of a move in this row, and its control point.
    #[inline(always)]
    pub fn best(
        &self,
        row: usize,
        values: &[f64],
        stays: impl Fn(u32) -> bool + Copy,
    ) -> (f64, usize) {
        self.highest(row, |residual_bound, weights, targets| {
            repeated(residual_bound, weights, targets, values, stays)
        })
    }

    /// The same for a row that has no loop.
    #[inline(always)]
    pub fn best_onward(&self, row: usize, values: &[f64]) -> (f64, usize) {
        if self.rows.kind(row).has_denominator {
            return self.best(row, values, |_| false);
        }
        self.highest(row, |mut sum, weights, targets| {
            for (weight, &target) in weights.iter().zip(targets) {
                sum += weight * values[target as usize];
            }
            sum
        })
    }

    #[inline(always)]
    fn highest(&self, row: usize, value: impl Fn(f64, &[f64], &[u32]) -> f64) -> (f64, usize) {
        let (kind, targets): (&RowKind, &[u32]) = (self.rows.kind(row), self.targets(row));
        let mut best: (f64, usize) = (f64::NEG_INFINITY, 0);
        for point in self.points(row) {
            let numbers: &[f64] = &self.numbers[kind.point(point)];
            let residual_bound: f64 = match self.residual_bounds {
                Some(residual_bounds) => residual_bounds[self.rows.first_point(row) + point],
                None => self.sign * numbers[targets.len()],
            };
            let value: f64 = value(residual_bound, numbers, targets);
            best = if value > best.0 { (value, point) } else { best };
        }
        best
    }

    /// By how much a row misses the checker's inequality at its worst control point, with twice the room for rounding.
    pub fn excess(&self, row: usize, own: f64, values: &[f64]) -> f64 {
        let at_point = |point: usize| {
            let (residual_bound, weights) = self.at(row, point);
            let terms = self
                .targets(row)
                .iter()
                .zip(weights)
                .map(|(&target, weight)| weight * (values[target as usize] - own));
            let (sum, size) = terms.fold(
                (residual_bound, residual_bound.abs()),
                |(sum, size), term| (sum + term, size + term.abs()),
            );
            sum + 2.0 * self.rows.kind(row).error * size
        };
        self.points(row).map(at_point).fold(
            f64::MIN,
            |worst, excess| if excess <= worst { worst } else { excess },
        )
    }
}

#[inline(always)]
fn repeated(
    residual_bound: f64,
    weights: &[f64],
    targets: &[u32],
    values: &[f64],
    stays: impl Fn(u32) -> bool,
) -> f64 {
    let (mut sum, mut total): (f64, f64) = (residual_bound, 0.0);
    for (&target, weight) in targets.iter().zip(weights) {
        if !stays(target) {
            (sum, total) = (sum + weight * values[target as usize], total + weight);
        }
    }
    match () {
        _ if total > 0.0 => sum / total,
        _ if sum > 0.0 => f64::INFINITY,
        _ => f64::NEG_INFINITY,
    }
}
