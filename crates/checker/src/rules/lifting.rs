//! Parameter lifting (Quatmann, Dehnert, Jansen, Junges and Katoen, ATVA 2016).
//!
//! Over a box, each row lies in the convex hull of its control points, or within the ranges of its entries. Values
//! that satisfy the Bellman inequality for the worst such row, in each state anew, bound the value all over the box.

use std::cmp::Ordering;
use std::sync::Arc;

use parasyn_model::{Extended, FunctionId, Interval, Side};
use parasyn_problem::Equations;
use parasyn_problem::lifting::{Hull, Lifting};
use parasyn_problem::proof::FeedbackValues;

use super::bellman::{RowBound, Sweep, admit, clamp};
use crate::arithmetic::{Rounded, Towards};
use crate::box_query::{BoxQuery, CheckPlan};
use crate::rejection::Rejection;

/// One bound for each initial state.
pub fn bounds<N: Rounded>(
    query: &BoxQuery<'_>,
    ranges: &[Interval],
    side: Side,
    feedback: &FeedbackValues<f64>,
) -> Result<Vec<Extended>, Rejection> {
    let (plan, values): (Arc<CheckPlan>, Vec<N>) = node_bounds(query, ranges, side, feedback)?;
    Ok(query.at_initial_states(&plan, &values))
}

/// One bound for each node of the plan.
pub fn node_bounds<N: Rounded>(
    query: &BoxQuery<'_>,
    ranges: &[Interval],
    side: Side,
    feedback: &FeedbackValues<f64>,
) -> Result<(Arc<CheckPlan>, Vec<N>), Rejection> {
    let plan: Arc<CheckPlan> = query.plan(query.support(ranges)?, side, feedback)?;
    let outer: Hull<N> = query.outer_hull(&plan, ranges, side)?;
    let away = || {
        plan.lifting.hull(
            query.table,
            ranges,
            None,
            &Towards::<N>::new(side.opposite()),
        )
    };
    let inner: Vec<N> = if outer.has_ranges() {
        away().ok_or(Rejection::Undefined)?.numbers
    } else {
        Vec::new()
    };
    let rows: HullRows<'_, N> = HullRows {
        equations: &plan.order.equations,
        lifting: &plan.lifting,
        outer,
        inner,
        side,
    };
    let sweep = Sweep {
        query: &query.query,
        order: &plan.order,
        rows,
        budget: query.budget,
    };
    let values: Vec<N> = sweep.compute(admit(&feedback.values)?.into_iter())?;
    sweep.justify(&values, side, plan.termination)?;
    drop(sweep);
    Ok((plan, values))
}

struct HullRows<'a, N> {
    equations: &'a Equations,
    lifting: &'a Lifting,
    /// Rounded to `side`, and away from it.
    outer: Hull<N>,
    inner: Vec<N>,
    side: Side,
}

impl<N: Rounded> RowBound<N> for HullRows<'_, N> {
    #[inline(always)]
    fn bound(&self, row: usize, values: &[N]) -> N {
        let successors = self.equations.targets[self.equations.edges(row)]
            .iter()
            .map(|&target| &values[target as usize]);
        let offsets: &[u32] = &self.lifting.edge_offsets[self.equations.edges(row)];
        let at_vertex = |vertex: usize| -> N {
            let number = |offset: u32| &self.outer.numbers[offset as usize + vertex];
            let weights = offsets.iter().map(|&offset| number(offset));
            N::dot(
                number(self.lifting.reward_offsets[row]),
                weights.zip(successors.clone()),
                self.side,
            )
        };
        let outermost: Option<N> = self
            .lifting
            .vertices(&self.outer, row)
            .map(at_vertex)
            .reduce(|first, second| self.side.outer(first, second));
        let sum: N = outermost.unwrap_or_else(|| self.bound_by_ranges(row, values));
        clamp(
            sum,
            successors,
            self.equations.rewards[row] == FunctionId::ZERO,
            self.side,
        )
    }
}

impl<N: Rounded> HullRows<'_, N> {
    /// With the successors' values in decreasing order, the step is the least of them plus each gap
    /// times the probability of the successors above that gap. That probability is bounded twice: by
    /// those successors' own ranges, and by one minus the others'.
    #[inline(never)]
    fn bound_by_ranges(&self, row: usize, values: &[N]) -> N {
        let (side, away): (Side, Side) = (self.side, self.side.opposite());
        let (near_end, far_end) = if side == Side::Upper {
            (Hull::<N>::UPPER, Hull::<N>::LOWER)
        } else {
            (Hull::<N>::LOWER, Hull::<N>::UPPER)
        };
        let entry = |edge: usize| {
            (
                &values[self.equations.targets[edge] as usize],
                self.lifting.edge_offsets[edge] as usize,
            )
        };
        let mut entries: Vec<(&N, usize)> = self.equations.edges(row).map(entry).collect();
        entries.sort_by(|first, second| second.0.partial_cmp(first.0).unwrap_or(Ordering::Equal));
        let mut below: Vec<N> = vec![N::ZERO; entries.len() + 1];
        for (index, entry) in entries.iter().enumerate().rev() {
            below[index] = below[index + 1].plus(&self.inner[entry.1 + far_end], away);
        }
        let mut above: N = N::ZERO;
        let mut sum: N =
            self.outer.numbers[self.lifting.reward_offsets[row] as usize + near_end].clone();
        for (index, &(value, offset)) in entries.iter().enumerate() {
            above = above.plus(&self.outer.numbers[offset + near_end], side);
            sum = match entries.get(index + 1) {
                Some(next) => {
                    let probability: N =
                        away.outer(above.clone(), N::ONE.minus(&below[index + 1], side));
                    N::dot(
                        &sum,
                        std::iter::once((&probability, &value.minus(next.0, side))),
                        side,
                    )
                }
                None => sum.plus(value, side),
            };
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, feedback, problem, query};
    use parasyn_model::Budget;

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
            &feedback(&[0], vec![value]),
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
        assert_eq!(steps(Side::Lower, 2.01), Err(Rejection::Inequality(0)));
        assert_eq!(steps(Side::Upper, 3.99), Err(Rejection::Inequality(0)));
    }

    #[test]
    fn a_rational_row_is_bounded_by_its_ranges() {
        let model = RETRY
            .replace("1-p:", "1/(1+p):")
            .replace("p/2", "p/(2+2*p)");
        let steps = |value| bound(&model, "R<=9 [F s>0]", "0.25<=p<=0.26", Side::Upper, value);
        assert_eq!(steps(5.01), Ok(5.01));
        assert_eq!(steps(4.99), Err(Rejection::Inequality(0)));
    }

    #[test]
    fn a_loop_whose_exit_may_vanish_has_no_positive_lower_bound() {
        let reach = |region| bound(RETRY, "P>=0.4 [F s=1]", region, Side::Lower, 0.45);
        assert_eq!(reach("0.1<=p<=1"), Ok(0.45));
        assert_eq!(reach("0<=p<=1"), Err(Rejection::Inequality(0)));
    }
}
