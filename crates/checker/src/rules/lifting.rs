//! Parameter lifting (Quatmann, Dehnert, Jansen, Junges and Katoen, ATVA 2016).
//!
//! **Claim.** A number bounds the value of an unbounded query at every well-defined valuation of a
//! box.
//!
//! **Data.** A bound for each *feedback state*. Every cycle of maybe states, whose values graph
//! analysis does not fix, passes through a feedback state.
//!
//! **Test.** As in the module `bellman`, one pass computes bounds for the other states, and tests
//! the Bellman inequality at the feedback states. A *row* is one choice of a state, and its *step*
//! is `r + Σ P(t) v(t)`. Here each step is replaced by a bound on its values all over the box,
//! independently of the other rows.
//!
//! **Soundness.** Over a box, a polynomial row lies in the convex hull of its Bernstein control
//! points, and any row lies within the ranges of its entries. The step is linear in the row. So the
//! values satisfy the Bellman inequalities at each single valuation, and the argument of `bellman`
//! applies there.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use parasyn_model::{Extended, FunctionId, Interval, RowId, Side};
use parasyn_numerics::Equations;
use parasyn_numerics::lifting::{Hull, Lifting};
use parasyn_problem::proof::FeedbackValues;

use super::bellman::{PassingRows, RowBound, Sweep, clamp};
use crate::arithmetic::{Rounded, Towards, from_doubles};
use crate::box_query::{BoxQuery, CheckPlan};
use parasyn_findings::Rejection;

/// Proven bounds on one side, for all states that are reachable from the initial ones.
pub struct LiftedBounds<N> {
    /// The equations that were checked. `plan.order` maps states to their *nodes*, the variables of
    /// the equations.
    pub plan: Arc<CheckPlan>,
    /// A bound for each node.
    pub values: Vec<N>,
    /// The rows that form a proper scheduler, if one was needed.
    pub passing_rows: PassingRows,
}

/// For each initial state, a proven bound over the box.
pub fn bounds<N: Rounded>(
    query: &BoxQuery<'_>,
    ranges: &[Interval],
    side: Side,
    feedback: &FeedbackValues<f64>,
) -> Result<Vec<Extended>, Rejection> {
    let lifted: LiftedBounds<N> = node_bounds(query, ranges, side, feedback)?;
    Ok(query.at_initial_states(&lifted.plan, &lifted.values))
}

/// For each node of the query's equations, a proven bound over the box.
pub fn node_bounds<N: Rounded>(
    query: &BoxQuery<'_>,
    ranges: &[Interval],
    side: Side,
    feedback: &FeedbackValues<f64>,
) -> Result<LiftedBounds<N>, Rejection> {
    let plan: Arc<CheckPlan> = query.plan(query.support(ranges)?, side, feedback)?;
    let sweep = Sweep {
        query: &query.query,
        order: &plan.order,
        rows: HullRows::new(query, &plan, ranges, side)?,
        budget: query.budget,
    };

    let values: Vec<N> = sweep.compute(from_doubles(&feedback.values)?.into_iter())?;
    let passing_rows: PassingRows = sweep.justify(&values, side, plan.termination)?;
    Ok(LiftedBounds {
        plan,
        values,
        passing_rows,
    })
}

/// The rows over a box, as one flat list of numbers. Each probability and each reward has a *run*
/// of consecutive numbers in that list: the two ends of its range, and then its control points.
///
/// A row's control points are the *vertices* of its hull. A row has none if it is not polynomial,
/// if it would have too many, or if one would be negative. It is then bounded by the ranges of its
/// entries.
struct HullRows<'a, N> {
    equations: &'a Equations,
    /// Tells where the run of each edge and each reward starts.
    lifting: &'a Lifting,
    /// The numbers, rounded to `side`.
    outer: Hull<N>,
    /// The same rounded to the other side. It is empty if every row has control points.
    inner: Vec<N>,
    side: Side,
}

/// One edge of a row that has no control points.
struct Successor<'a, N> {
    /// The value of the edge's target.
    value: &'a N,
    /// Where the numbers of its probability start.
    offset: usize,
}

impl<N: Rounded> RowBound<N> for HullRows<'_, N> {
    #[inline(always)]
    fn bound(&self, row: RowId, values: &[N]) -> N {
        let edges: Range<usize> = self.equations.edges(row);
        let successors = self.equations.targets[edges.clone()]
            .iter()
            .map(|&target| &values[target]);
        let offsets: &[u32] = &self.lifting.edge_offsets[edges];
        let numbers: &[N] = &self.outer.numbers;

        // The step at each control point. `vertex` is its position within the run of each function
        // of the row.
        let steps = self.lifting.vertices(&self.outer, row).map(|vertex| {
            let reward: &N = &numbers[self.lifting.reward_offsets[row] as usize + vertex];
            let weights = offsets
                .iter()
                .map(|&offset| &numbers[offset as usize + vertex]);
            N::dot(reward, weights.zip(successors.clone()), self.side)
        });
        let sum: N = match steps.reduce(|first, second| self.side.extreme(first, second)) {
            Some(outermost) => outermost,
            // The row has no control points.
            None => self.bound_by_ranges(row, values),
        };

        // A row is a distribution, so `least successor <= step <= reward + greatest successor`.
        // This may be tighter.
        let is_reward_zero: bool = self.equations.rewards[row] == FunctionId::ZERO;
        clamp(sum, successors, is_reward_zero, self.side)
    }
}

impl<'a, N: Rounded> HullRows<'a, N> {
    /// Fails if a function may be undefined in the box.
    fn new(
        query: &BoxQuery<'_>,
        plan: &'a CheckPlan,
        ranges: &[Interval],
        side: Side,
    ) -> Result<HullRows<'a, N>, Rejection> {
        let outer: Hull<N> = query.outer_hull(plan, ranges, side)?;
        let mut inner = Vec::<N>::new();
        if outer.has_intervals() {
            let inwards = Towards::<N>::new(side.opposite());
            // With `None`, the hull is computed for this box itself. It cannot be derived from the
            // plan's cached hull of the region, since that is rounded to `side`.
            inner = plan
                .lifting
                .hull(query.table, ranges, None, &inwards)
                .ok_or(Rejection::Undefined)?
                .numbers;
        }
        Ok(HullRows {
            equations: &plan.order.equations,
            lifting: &plan.lifting,
            outer,
            inner,
            side,
        })
    }

    /// A bound on the step of every distribution within the ranges of the row's entries.
    ///
    /// With the successors' values `v_1 >= ... >= v_n`, the step is
    /// `r + v_n + Σ q_i (v_i - v_{i+1})`, where `q_i` is the probability of the first `i`
    /// successors. No difference is negative, so bounds on the `q_i` give a bound on the step. Each
    /// `q_i` has two: the sum of the bounds of the first `i` probabilities, and one minus the
    /// opposite bounds of the other probabilities. The tighter one is used.
    #[inline(never)]
    fn bound_by_ranges(&self, row: RowId, values: &[N]) -> N {
        let side: Side = self.side;
        let inwards: Side = side.opposite();
        let successors: Vec<Successor<'_, N>> = self.successors_by_falling_value(row, values);

        // For each place, a bound towards the other side on the probability of the successors from
        // there on.
        let mut from_place: Vec<N> = vec![N::ZERO; successors.len() + 1];
        for (place, successor) in successors.iter().enumerate().rev() {
            let probability: &N = &self.inner[successor.offset + Self::end(inwards)];
            from_place[place] = from_place[place + 1].plus(probability, inwards);
        }

        let mut sum: N =
            self.outer.numbers[self.lifting.reward_offsets[row] as usize + Self::end(side)].clone();
        let mut up_to_place = N::ZERO;
        for (place, successor) in successors.iter().enumerate() {
            let Some(next) = successors.get(place + 1) else {
                // The last successor gives the term `v_n`.
                return sum.plus(successor.value, side);
            };
            up_to_place = up_to_place.plus(
                &self.outer.numbers[successor.offset + Self::end(side)],
                side,
            );
            // `minus` saturates at 0, which is sound since `q_i` is not negative.
            let by_complement: N = N::ONE.minus(&from_place[place + 1], side);
            let tighter: N = inwards.extreme(up_to_place.clone(), by_complement);
            sum = sum.plus_product(&tighter, &successor.value.minus(next.value, side), side);
        }
        sum
    }

    fn successors_by_falling_value<'b>(
        &self,
        row: RowId,
        values: &'b [N],
    ) -> Vec<Successor<'b, N>> {
        let mut successors: Vec<Successor<'b, N>> = self
            .equations
            .edges(row)
            .map(|edge| Successor {
                value: &values[self.equations.targets[edge]],
                offset: self.lifting.edge_offsets[edge] as usize,
            })
            .collect();
        // The rounded operations never give a NaN, so any two values compare.
        successors.sort_by(|first, second| {
            second
                .value
                .partial_cmp(first.value)
                .unwrap_or(Ordering::Equal)
        });
        successors
    }

    /// Where one end of a function's range lies in its run of numbers.
    fn end(side: Side) -> usize {
        match side {
            Side::Lower => Hull::<N>::LOWER,
            Side::Upper => Hull::<N>::UPPER,
        }
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, feedback, problem, query};
    use parasyn_model::{Budget, StateId};

    use super::*;

    fn bound(
        model: &str,
        bound: &str,
        region: &str,
        side: Side,
        value: f64,
    ) -> Result<f64, Rejection> {
        let (problem, budget) = (problem(model, bound, region), Budget::default());
        let query = BoxQuery::new(
            query(&problem),
            &problem.model.functions,
            &problem.domain,
            &budget,
        )
        .unwrap();
        bounds::<f64>(
            &query,
            &problem.domain.ranges,
            side,
            &feedback(&[StateId(0)], vec![value]),
        )
        .map(|bounds| bounds[0].to_f64())
    }

    #[test]
    fn a_bound_must_hold_at_every_corner() {
        let steps = |side, value| bound(RETRY, "R<=9 [F s>0]", "0.25<=p<=0.5", side, value);
        assert_eq!(
            (steps(Side::Lower, 1.99), steps(Side::Upper, 4.01)),
            (Ok(1.99), Ok(4.01))
        );
        assert_eq!(
            steps(Side::Lower, 2.01),
            Err(Rejection::Inequality(StateId(0)))
        );
        assert_eq!(
            steps(Side::Upper, 3.99),
            Err(Rejection::Inequality(StateId(0)))
        );
    }

    #[test]
    fn a_rational_row_is_bounded_by_its_ranges() {
        let model = RETRY
            .replace("1-p:", "1/(1+p):")
            .replace("p/2", "p/(2+2*p)");
        let steps = |value| bound(&model, "R<=9 [F s>0]", "0.25<=p<=0.26", Side::Upper, value);
        assert_eq!(steps(5.01), Ok(5.01));
        assert_eq!(steps(4.99), Err(Rejection::Inequality(StateId(0))));
    }

    #[test]
    fn a_loop_whose_exit_may_vanish_has_no_positive_lower_bound() {
        let reach = |region| bound(RETRY, "P>=0.4 [F s=1]", region, Side::Lower, 0.45);
        assert_eq!(reach("0.1<=p<=1"), Ok(0.45));
        assert_eq!(reach("0<=p<=1"), Err(Rejection::Inequality(StateId(0))));
    }
}
