//! The test of a polynomial bound: one pass through the nodes of the equations, in their order of
//! evaluation.
//!
//! A *node* is an unknown of the Bellman equations, and a *row* is one of its choices, with a
//! reward `r` and a weight `w(t)` for each successor `t`. Over a box of valuations, a row is a
//! convex combination of its Bernstein *control points*. Values and rewards are *signed*: negated
//! for a lower bound, so that every bound is an upper one.
//!
//! Each node `s` gets a polynomial `U(s)` in some of the parameters, the *axes*, and a number
//! `ρ(s)`, the *remainder*. Their sum `u(s)` is to bound its signed value. The proof gives both for
//! the *feedback states*, through which every cycle passes, and the pass computes them for the
//! other nodes.
//!
//! [`Expander`] keeps the polynomials, and finds the *residual bounds*
//! `δ >= r + Σ w(t) (U(t) - U(s))`. This file keeps the remainders, and tests the *row inequality*
//! `δ + Σ w(t) (ρ(t) - ρ(s)) <= 0` at each control point of a row. Together they give the Bellman
//! inequality for `u` all over the box; the parent module has the whole argument.

use std::sync::Arc;

use parasyn_model::doubles::{KeepNan, SideSign};
use parasyn_model::{Direction, IdRange, NodeId, RowId, Side};
use parasyn_numerics::Equations;
use parasyn_numerics::qualitative::Termination;
use parasyn_numerics::taylor::{
    BoxPolynomial, ControlPoints, Expander, INFINITE_REMAINDER, Layout, Layouts, PolynomialRows,
    RowKind, UNDERFLOW, or_infinite,
};

use crate::box_query::BoxQuery;
use crate::evaluation_order::EvaluationOrder;
use crate::rules::bellman::{PassingRows, require_proper_scheduler};
use parasyn_findings::Rejection;
use parasyn_numerics::taylor::Monomials;
use parasyn_problem::qualitative::Support;

/// What the checks of all boxes with the same graph, branches and feedback states have in common.
pub struct Plan {
    /// The functions that may be positive in those boxes.
    pub support: Support,
    /// The equations. Their nodes are the constants 0 and 1, then the feedback states, and then the
    /// *computed* nodes, each after its successors.
    pub order: Arc<EvaluationOrder>,
    /// The rows of `order` as polynomials.
    pub rows: PolynomialRows,
    /// False if they need the branch of an absolute value that switches elsewhere in the region.
    pub has_rows_of_region: bool,
    /// Those rows, arranged for each choice of axes and degree that a proof has made.
    pub layouts: Layouts,
    /// Indexed by side: how a proof must show that runs leave the maybe states. Only a demand for a
    /// proper scheduler is read from this. If `may_vanish`, [`Pass::feedback_node_passes`] makes
    /// its own test, which covers [`Termination::Strictness`].
    pub termination: [Termination; 2],
    /// Whether a transition or reward is 0 at some points of the box and positive at others.
    pub may_vanish: bool,
}

/// The check of one proof for one side.
pub struct Pass<'a> {
    query: &'a BoxQuery<'a>,
    plan: &'a Plan,
    layout: &'a Layout,
    /// The control points of the rows over the proof's box.
    points: &'a ControlPoints,
    /// `None` if there are no axes, and so all polynomials are 0.
    expander: Option<Expander<'a>>,
    /// One for each node so far.
    remainders: Vec<f64>,
    side: Side,
    /// True for an upper bound on a maximum or a lower bound on a minimum, where every row of a
    /// node must pass. Otherwise one row of each node is enough.
    needs_every_row: bool,
}

/// A row at one of its control points.
struct ControlPoint<'a> {
    /// `δ`.
    residual_bound: f64,
    /// The *magnitude* of `δ`: the number to which its rounding error is relative.
    residual_magnitude: f64,
    /// `w(t)` for each edge.
    weights: &'a [f64],
    /// The magnitude of each weight. A weight of magnitude 0 is exactly 0.
    magnitudes: &'a [f64],
}

impl<'a> Pass<'a> {
    /// A pass in which only the nodes of the constants 0 and 1 have their bounds.
    pub fn new(
        query: &'a BoxQuery<'a>,
        plan: &'a Plan,
        layout: &'a Layout,
        points: &'a ControlPoints,
        side: Side,
    ) -> Pass<'a> {
        let direction: Direction = query.query.direction;
        let mut remainders = Vec::<f64>::with_capacity(plan.order.value_count());

        // The signed constant 1 is `side.sign()`. With axes, the expander stores it in `U`, and `ρ`
        // is 0. Without axes, it must be stored in `ρ`.
        let mut expander: Option<Expander<'a>> = None;
        if layout.axes.is_empty() {
            remainders.extend([0.0, side.sign()]);
        } else {
            remainders.extend([0.0, 0.0]);
            expander = Some(Expander::new(
                &plan.order.equations,
                &plan.rows,
                layout,
                points,
                side,
                direction,
            ));
        }

        Pass {
            query,
            plan,
            layout,
            points,
            expander,
            remainders,
            side,
            needs_every_row: direction.side() == side,
        }
    }

    /// Gives every node its `U` and `ρ`. For each feedback state, `given` has the coefficients and
    /// then the remainder. Each other remainder is raised by `margin` times the norm of its node.
    pub fn compute(&mut self, given: &[f64], margin: f64) -> Result<(), Rejection> {
        let coefficient_count: usize = if self.expander.is_some() {
            self.layout.monomials.count()
        } else {
            0
        };
        let is_complete: bool =
            given.len() == (coefficient_count + 1) * self.plan.order.feedback.len();
        if !is_complete || !given.iter().all(|number| number.is_finite()) {
            return Err(Rejection::Malformed(
                "a state lacks a coefficient, or one is not a number",
            ));
        }

        for numbers in given.chunks(coefficient_count + 1) {
            let node = NodeId::new(self.remainders.len());
            if let Some(expander) = &mut self.expander {
                expander.update(node, |own| {
                    own.copy_from_slice(&numbers[..coefficient_count])
                });
            }
            let remainder: f64 = numbers[coefficient_count];
            self.remainders.push(if remainder == INFINITE_REMAINDER {
                f64::INFINITY
            } else {
                remainder
            });
        }

        for node in self.plan.order.computed() {
            self.query.budget.check_now_and_then(node.index())?;
            self.compute_node(node);
            if margin > 0.0 {
                let norm: f64 = self
                    .polynomial(node)
                    .iter()
                    .map(|number| number.abs())
                    .sum();
                self.remainders[node] += margin * (norm + self.remainders[node].abs());
            }
        }
        Ok(())
    }

    /// Gives the next node a polynomial and a remainder with which it satisfies the row
    /// inequalities.
    #[inline]
    fn compute_node(&mut self, node: NodeId) {
        debug_assert_eq!(node.index(), self.remainders.len());
        if let Some(expander) = &mut self.expander {
            expander.expand(node);
        }
        let rows: IdRange<RowId> = self.plan.order.equations.rows(node);
        let remainder: f64 = self.decisive(rows.map(|row| self.sufficient_remainder(row)));
        self.remainders.push(remainder);
    }

    /// Of a number for each row of a node, the greatest if every row must pass, and otherwise the
    /// least.
    #[inline(always)]
    fn decisive(&self, by_row: impl Iterator<Item = f64>) -> f64 {
        if self.needs_every_row {
            by_row.fold(f64::NEG_INFINITY, f64::max_or_nan)
        } else {
            by_row.fold(f64::INFINITY, f64::min_or_nan)
        }
    }

    /// Fails unless the result of [`Pass::compute`] is proven to bound the signed values.
    pub fn justify(&mut self) -> Result<PassingRows, Rejection> {
        let order: &EvaluationOrder = &self.plan.order;
        for (node, state) in order.feedback_nodes() {
            self.query.budget.check_now_and_then(node.index())?;
            // `node` only holds the claimed bound. The state's rows belong to its *defining* node.
            let rows: IdRange<RowId> = order.equations.rows(order.defining(node));
            if let Some(expander) = &mut self.expander {
                for row in rows.clone() {
                    expander.compute_residual_bounds(node, row);
                }
            }

            let violation: f64 =
                self.decisive(rows.map(|row| self.violation(row, self.remainders[node])));
            if !self.feedback_node_passes(node, violation) {
                return Err(Rejection::Inequality(state));
            }
        }

        // If `termination` asks for it, the rows that satisfy their inequality must lead every node
        // out of the maybe states. The closure tells which rows those are. A computed node is
        // tested by the formula that gave its remainder, since `violation` rounds differently and
        // could fail the very row that the remainder came from.
        require_proper_scheduler(
            order,
            self.plan.termination[self.side as usize],
            |node, row| {
                if order.computed().contains(node) {
                    self.sufficient_remainder(row) <= self.remainders[node]
                } else {
                    self.violation(row, self.remainders[node]) <= 0.0
                }
            },
        )
    }

    /// Whether a feedback state is accepted if the left side of its row inequalities is at most
    /// `violation`.
    fn feedback_node_passes(&self, node: NodeId, violation: f64) -> bool {
        if !self.plan.may_vanish {
            return violation <= 0.0;
        }

        // Where transitions vanish, runs may stay in a set of maybe states for ever, without
        // reward. Every such set has a feedback state. No inequality in the set can be strict,
        // since their left sides average to 0 under the stationary distribution. So a state with a
        // strict inequality lies in no such set. Any other state needs `u` to be at least the
        // signed value of staying.
        if violation < 0.0 {
            return true;
        }
        let least: f64 = self.least_in_box(node);
        let signed_staying: f64 = self.side.sign() * self.query.query.value_of_staying();
        if violation == 0.0 && least >= signed_staying {
            return true;
        }

        // A trivial bound needs no inequality: a lower bound of 0, or an upper bound of 1 on a
        // probability or of infinity on a reward.
        least >= self.side.sign() * self.query.query.extreme(self.side)
    }

    /// A `ρ(s)` with which a row of a computed node `s` satisfies the row inequality; infinite if
    /// none is found. The row has no edge to `s`, so the remainders of all its successors are
    /// known.
    ///
    /// With axes, and if one row of each node is enough, the expander finds `δ` only for the row
    /// that is best at the centre of the box. The other rows keep an infinite `δ`, and so get an
    /// infinite remainder.
    #[inline(always)]
    fn sufficient_remainder(&self, row: RowId) -> f64 {
        let kind: &RowKind = self.plan.rows.kind(row);
        let targets: &[NodeId] = self.targets(row);

        // The start is finite, since `violation` below computes with it if every point is skipped.
        let mut remainder = f64::MIN;
        for point in self.control_points(row, kind) {
            let mut sum: f64 = point.residual_bound;
            let mut sum_magnitude: f64 = point.residual_magnitude;
            for ((weight, magnitude), &target) in
                point.weights.iter().zip(point.magnitudes).zip(targets)
            {
                let successor_remainder: f64 = self.remainders[target];
                sum += weight * successor_remainder;
                sum_magnitude += magnitude * successor_remainder.abs();
            }

            if !kind.has_denominator {
                // The weights sum to 1, so it is enough that ρ(s) >= δ + Σ w(t) ρ(t). The exact
                // value of that right side is at most
                // `sum + kind.error · sum_magnitude + UNDERFLOW`.
                remainder =
                    remainder.max_or_nan(or_infinite(sum + kind.error * sum_magnitude + UNDERFLOW));
                continue;
            }

            // The row was multiplied by its denominator, so its weights sum to some `total`, and
            // the inequality asks for ρ(s) >= (δ + Σ w(t) ρ(t)) / total. This only proposes a
            // value, which `violation` tests after the loop. So soundness depends neither on the
            // factor 4, which leaves room for the error term of that test, nor on the points that
            // are skipped because `total` is too small to divide by.
            let total: f64 = point.weights.iter().sum();
            if total >= f64::MIN_POSITIVE {
                sum_magnitude += point.magnitudes.iter().sum::<f64>() * (sum / total).abs();
                remainder = remainder.max_or_nan(or_infinite(
                    (sum + 4.0 * (kind.error * sum_magnitude + UNDERFLOW)) / total,
                ));
            }
        }

        if !kind.has_denominator || self.violation(row, remainder) <= 0.0 {
            remainder
        } else {
            f64::INFINITY
        }
    }

    /// An upper bound on `δ + Σ w(t) (ρ(t) - ρ(s))` at all control points of a row, if `ρ(s)` is
    /// `own_remainder`.
    #[inline]
    fn violation(&self, row: RowId, own_remainder: f64) -> f64 {
        let kind: &RowKind = self.plan.rows.kind(row);
        let targets: &[NodeId] = self.targets(row);

        let mut greatest = f64::MIN;
        for point in self.control_points(row, kind) {
            let mut sum: f64 = point.residual_bound;
            let mut sum_magnitude: f64 = point.residual_magnitude;
            let mut all_terms_are_zero: bool = sum_magnitude == 0.0;
            for ((weight, &magnitude), &target) in
                point.weights.iter().zip(point.magnitudes).zip(targets)
            {
                let difference: f64 = self.remainders[target] - own_remainder;
                sum += weight * difference;
                sum_magnitude += magnitude * difference.abs();
                all_terms_are_zero &= magnitude == 0.0 || difference == 0.0;
            }

            // The exact sum is at most `sum + kind.error · sum_magnitude + underflow`. A sum of
            // zeros cannot underflow. Adding nothing then lets a row pass with equality if it has
            // no reward and all its successors have the node's own bound.
            let underflow: f64 = if all_terms_are_zero { 0.0 } else { UNDERFLOW };
            greatest =
                greatest.max_or_nan(or_infinite(sum + kind.error * sum_magnitude + underflow));
        }
        greatest
    }

    /// The node that each edge of a row leads to.
    #[inline(always)]
    fn targets(&self, row: RowId) -> &[NodeId] {
        let equations: &Equations = &self.plan.order.equations;
        &equations.targets[equations.edges(row)]
    }

    #[inline(always)]
    fn control_points<'b>(
        &'b self,
        row: RowId,
        kind: &'b RowKind,
    ) -> impl Iterator<Item = ControlPoint<'b>> {
        (0..kind.point_count).map(move |point| self.control_point(row, kind, point))
    }

    #[inline(always)]
    fn control_point(&self, row: RowId, kind: &RowKind, point: usize) -> ControlPoint<'_> {
        // A control point has a weight for each edge, and then the reward.
        let numbers: &[f64] = &self.points.values[kind.point(point)];
        let magnitudes: &[f64] = &self.points.magnitudes()[kind.point(point)];
        let edge_count: usize = kind.width - 1;

        let residual_bound: f64;
        let residual_magnitude: f64;
        if let Some(expander) = &self.expander {
            residual_bound = expander.residual_bounds[self.plan.rows.first_point(row) + point];
            residual_magnitude = residual_bound.abs();
        } else {
            // Without axes, every `U` is 0, and so `δ` is the signed reward.
            residual_bound = self.side.sign() * numbers[edge_count];
            residual_magnitude = magnitudes[edge_count];
        }
        ControlPoint {
            residual_bound,
            residual_magnitude,
            weights: &numbers[..edge_count],
            magnitudes: &magnitudes[..edge_count],
        }
    }

    /// The monomials of the polynomials.
    pub fn monomials(&self) -> &Monomials {
        &self.layout.monomials
    }

    /// The coefficients of a node's `U`.
    pub fn polynomial(&self, node: NodeId) -> &[f64] {
        match &self.expander {
            Some(expander) => expander.polynomial(node),
            None => &[0.0],
        }
    }

    /// A node's `ρ`.
    pub fn remainder(&self, node: NodeId) -> f64 {
        self.remainders[node]
    }

    /// A node's `u`, rounded up.
    pub fn bound(&self, node: NodeId) -> BoxPolynomial {
        BoxPolynomial::new(
            &self.layout.monomials,
            self.polynomial(node),
            self.remainders[node],
        )
    }

    /// A number that a node's `u` does not fall below in the box.
    fn least_in_box(&self, node: NodeId) -> f64 {
        let Some(expander) = &self.expander else {
            return self.remainders[node];
        };

        // min u = -max(-u)
        let negated: Vec<f64> = expander
            .polynomial(node)
            .iter()
            .map(|coefficient| -coefficient)
            .collect();
        -BoxPolynomial::new(&self.layout.monomials, &negated, -self.remainders[node])
            .constant_bound()
    }
}
