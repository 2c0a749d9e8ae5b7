//! What nature can do in one row of the lifting game.
//!
//! In parameter lifting, the player *nature* picks the parameter values within a box, anew for
//! each *row* (a choice of a state). Values and rewards are *signed*: negated if a lower bound is
//! sought. So nature always maximises.
//!
//! Over a box, a row that has been multiplied by its denominator lies in the convex hull of its
//! Bernstein control points. A *move* takes one such point. It has a reward `r`, and a weight
//! `w(t)` for each successor. The weights need not sum to 1, so the value of a move is
//! `(r + Σ w(t) v(t)) / Σ w(t)`. Leaving a self-loop out of both sums divides it out.

use parasyn_model::{NodeId, RowId};
use parasyn_numerics::Equations;
use parasyn_numerics::taylor::{Layout, PolynomialRows, RowKind};

/// The moves of all rows over one box.
#[derive(Clone, Copy)]
pub struct Moves<'a> {
    /// Gives each row's successors.
    pub equations: &'a Equations,
    /// Says how many control points each row has, and where their numbers are.
    pub rows: &'a PolynomialRows,
    /// For each control point: a weight for each edge, and then the reward.
    pub numbers: &'a [f64],
    /// Given in the game that finds the constant terms of a *Taylor model*, a polynomial in
    /// some parameters plus a constant remainder. The layout names those parameters. Along them,
    /// `numbers` holds Taylor coefficients about the box's centre in place of control points.
    /// Nature may take only the constant coefficients, so it sets only the other parameters.
    pub layout: Option<&'a Layout>,
    /// Given in the game for the remainder of a Taylor model. For each control point of each row,
    /// it bounds the *residual*: by how much the polynomials miss that row's equation. This number,
    /// which is already signed, takes the place of the reward.
    pub residual_bounds: Option<&'a [f64]>,
    /// The factor of the rewards: 1 for an upper bound, and -1 for a lower one.
    pub sign: f64,
}

/// The numbers of one move.
pub struct Move<'a> {
    /// The signed reward, or the residual bound.
    pub reward: f64,
    /// One for each edge of the row. [`Moves::at`] gives exactly these. Only within
    /// `Moves::highest` does a further number follow them.
    pub weights: &'a [f64],
}

/// Nature's best move in one row.
#[derive(Clone, Copy)]
pub struct BestMove {
    /// The value of the move.
    pub value: f64,
    /// Its control point.
    pub point: usize,
}

impl<'a> Moves<'a> {
    /// The control points among which nature chooses in a row.
    #[inline(always)]
    pub fn points(&self, row: RowId) -> impl ExactSizeIterator<Item = usize> + use<'a> {
        // With a layout, `starts` lists the places of the constant Taylor coefficients.
        let subset: Option<&'a [u32]> = self
            .layout
            .map(|layout| &layout.kinds[self.rows.kind_index(row)].starts[..]);
        let count: usize = subset.map_or(self.rows.kind(row).point_count, <[u32]>::len);
        (0..count).map(move |index| match subset {
            Some(points) => points[index] as usize,
            None => index,
        })
    }

    /// The successors of a row, in the order of its weights.
    #[inline(always)]
    pub fn successors(&self, row: RowId) -> &'a [NodeId] {
        &self.equations.targets[self.equations.edges(row)]
    }

    /// The move at one control point of a row.
    #[inline(always)]
    pub fn at(&self, row: RowId, point: usize) -> Move<'a> {
        let kind: &RowKind = self.rows.kind(row);
        let (weights, reward) = self.numbers[kind.point(point)].split_at(kind.width - 1);
        let reward: f64 = match self.residual_bounds {
            Some(bounds) => bounds[self.rows.first_point(row) + point],
            None => self.sign * reward[0],
        };
        Move { reward, weights }
    }

    /// True if every successor to which the move gives weight `is_inside` some set.
    #[inline]
    pub fn stays_within(
        &self,
        row: RowId,
        point: usize,
        is_inside: impl Fn(NodeId) -> bool,
    ) -> bool {
        let mut edges = self.successors(row).iter().zip(self.at(row, point).weights);
        edges.all(|(&successor, &weight)| weight == 0.0 || is_inside(successor))
    }

    /// The value of repeating a move for as long as it leads to a successor that `is_loop`.
    #[inline(always)]
    pub fn value(
        &self,
        row: RowId,
        point: usize,
        values: &[f64],
        is_loop: impl Fn(NodeId) -> bool,
    ) -> f64 {
        self.at(row, point)
            .repeated(self.successors(row), values, is_loop)
    }

    /// The first move with the highest [`Moves::value`]. If all have the value -∞, it is point 0.
    #[inline(always)]
    pub fn best(
        &self,
        row: RowId,
        values: &[f64],
        is_loop: impl Fn(NodeId) -> bool + Copy,
    ) -> BestMove {
        self.highest(row, |candidate, successors| {
            candidate.repeated(successors, values, is_loop)
        })
    }

    /// [`Moves::best`] for a row on no cycle, where the division by `Σ w(t)` can often be saved.
    #[inline(always)]
    pub fn best_acyclic(&self, row: RowId, values: &[f64]) -> BestMove {
        if self.rows.kind(row).has_denominator {
            return self.best(row, values, is_never_loop);
        }

        // Without a denominator, the weights sum to 1.
        self.highest(row, |candidate, successors| {
            let mut sum: f64 = candidate.reward;
            for (weight, &successor) in candidate.weights.iter().zip(successors) {
                sum += weight * values[successor];
            }
            sum
        })
    }

    /// The first move that maximises `value`, which is given the move and the row's successors.
    #[inline(always)]
    fn highest(&self, row: RowId, value: impl Fn(Move<'_>, &[NodeId]) -> f64) -> BestMove {
        let kind: &RowKind = self.rows.kind(row);
        let successors: &[NodeId] = self.successors(row);
        let mut best = BestMove {
            value: f64::NEG_INFINITY,
            point: 0,
        };
        for point in self.points(row) {
            // This is `Moves::at`, with all that does not depend on the point taken out of the
            // loop. The reward stays at the end of the weights, where no successor is paired with
            // it.
            let weights: &[f64] = &self.numbers[kind.point(point)];
            let reward: f64 = match self.residual_bounds {
                Some(bounds) => bounds[self.rows.first_point(row) + point],
                None => self.sign * weights[successors.len()],
            };

            let value: f64 = value(Move { reward, weights }, successors);
            if value > best.value {
                best = BestMove { value, point };
            }
        }
        best
    }

    /// The checker requires `r + Σ w(t) (v(t) - own) ≤ 0` at each control point of a row whose node
    /// has the value `own`. This is an upper bound on the greatest left side that it may compute.
    pub fn violation(&self, row: RowId, own: f64, values: &[f64]) -> f64 {
        let mut worst = f64::MIN;
        for point in self.points(row) {
            let Move { reward, weights } = self.at(row, point);
            let mut sum: f64 = reward;
            let mut magnitude: f64 = reward.abs();
            for (&successor, weight) in self.successors(row).iter().zip(weights) {
                let term: f64 = weight * (values[successor] - own);
                sum += term;
                magnitude += term.abs();
            }

            // The sum here and the checker's sum each differ from the exact one by at most error ·
            // magnitude, hence the factor 2.
            let violation: f64 = sum + 2.0 * self.rows.kind(row).error * magnitude;
            // `max` would drop a NaN, and the row would seem to pass.
            if violation.is_nan() {
                return violation;
            }
            worst = worst.max(violation);
        }
        worst
    }
}

/// The test for loops in a row on no cycle.
#[inline(always)]
fn is_never_loop(_successor: NodeId) -> bool {
    false
}

impl Move<'_> {
    /// `(r + Σ w(t) v(t)) / Σ w(t)`, summed over the successors that are no loop.
    #[inline(always)]
    fn repeated(
        &self,
        successors: &[NodeId],
        values: &[f64],
        is_loop: impl Fn(NodeId) -> bool,
    ) -> f64 {
        let mut sum: f64 = self.reward;
        let mut leaving: f64 = 0.0;
        for (&successor, weight) in successors.iter().zip(self.weights) {
            if !is_loop(successor) {
                sum += weight * values[successor];
                leaving += weight;
            }
        }

        // A move that never leaves collects its reward for ever. If that is positive, its value is
        // infinite. Otherwise it gets the lowest value, so that nature prefers any move that
        // leaves.
        if leaving > 0.0 {
            sum / leaving
        } else if sum > 0.0 {
            f64::INFINITY
        } else {
            f64::NEG_INFINITY
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn repeated(reward: f64, weights: &[f64]) -> f64 {
        Move { reward, weights }.repeated(&[NodeId(0), NodeId(1)], &[9.0, 3.0], |successor| {
            successor == NodeId(0)
        })
    }

    #[test]
    fn a_loop_is_divided_out() {
        assert_eq!(repeated(1.0, &[0.75, 0.25]), 7.0);
        assert_eq!(repeated(1.0, &[1.0, 0.0]), f64::INFINITY);
        assert_eq!(repeated(0.0, &[1.0, 0.0]), f64::NEG_INFINITY);
    }
}
