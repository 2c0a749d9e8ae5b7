//! Bounds that are polynomials over a box. With degree k, their error shrinks with the power k + 1 of its width.
//!
//! Each open state has a polynomial `U` in some parameters, and a remainder `ρ`. Their sum `u` bounds the value from
//! above if `r + Σ w(t) (u(t) - u(s)) <= 0` all over the box, where a row may be multiplied by its positive denominator.
//! The part of that with `U` is at most a charge `δ`. The rest is linear in the row, which is an average of its control
//! points, so it is enough that `δ + Σ w(t) (ρ(t) - ρ(s)) <= 0` at each of those. A state's loop drops out of both.
//!
//! Without polynomials, the reward is the charge and this is lifting. A lower bound is an upper one on the negated value.
//! As for any Bellman inequality, runs must leave the open states, or staying must be worth no more than `u`.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use parasyn_model::doubles::KeepNan;
use parasyn_model::interval::is_within;
use parasyn_model::number::to_f64_towards;
use parasyn_model::{Interval, Rational, Relation, Side};
use parasyn_problem::proof::TaylorProof;
use parasyn_problem::qualitative::Termination;
use parasyn_problem::support::Support;
use parasyn_problem::taylor::{
    BoxPolynomial, ControlPoints, Expander, Layout, Layouts, Offsets, PolynomialRows, RowKind,
    UNDERFLOW, offsets, or_infinite,
};
use parasyn_problem::{Equations, Qualitative};
use rustc_hash::FxHashMap;

use super::bellman::escapes;
use crate::box_query::BoxQuery;
use crate::evaluation_order::{EvaluationOrder, INFINITE};
use crate::rejection::Rejection;

/// The parts of a box in which a polynomial is compared with the threshold. A later release may look at more.
pub const MAX_PARTS: usize = 20_000;

/// What boxes with the same support and cut have in common.
struct Plan {
    order: EvaluationOrder,
    rows: PolynomialRows,
    layouts: Layouts,
    /// Indexed by side.
    termination: [Termination; 2],
    may_vanish: bool,
}

/// The side matters only where the support is not constant.
type PlanKey = (Support, Option<Side>, Arc<Vec<u32>>);

/// For each initial state, an upper bound on its value times the side's sign; `None` where the value is infinite.
type Bounds = Result<Vec<Option<BoxPolynomial>>, Rejection>;

/// Holds on to the proof, so that its address stays its own.
type Checked = Arc<(Arc<TaylorProof>, OnceLock<Bounds>)>;

/// Checks each proof once, however many boxes share it.
#[derive(Default)]
pub struct PolynomialRule {
    plans: Mutex<FxHashMap<PlanKey, Arc<Plan>>>,
    checked: Mutex<FxHashMap<(usize, Side), Checked>>,
}

impl PolynomialRule {
    /// For each initial state, whether the proof shows `value relation threshold` all over the box.
    pub fn shows(
        &self,
        query: &BoxQuery<'_>,
        ranges: &[Interval],
        (relation, threshold): (Relation, &Rational),
        expansion: &Arc<TaylorProof>,
    ) -> Result<Vec<bool>, Rejection> {
        let is_nested: bool =
            is_within(ranges, &expansion.ranges) && is_within(&expansion.ranges, query.region);
        if !is_nested
            || expansion
                .axes
                .iter()
                .any(|&axis| axis >= expansion.ranges.len())
        {
            return Err(Rejection::Malformed(
                "a polynomial bound is about another box",
            ));
        }
        let side: Side = relation.side();
        let checked: Checked = {
            let mut known = self.checked.lock().unwrap_or_else(PoisonError::into_inner);
            let entry = known.entry((Arc::as_ptr(expansion).addr(), side));
            Arc::clone(entry.or_insert_with(|| Arc::new((Arc::clone(expansion), OnceLock::new()))))
        };
        let bounds = checked
            .1
            .get_or_init(|| self.bounds(query, side, expansion))
            .as_ref()
            .map_err(Rejection::clone)?;

        query.budget.check()?;
        let limit: f64 = side.sign() * to_f64_towards(threshold, side.opposite());
        let part: Offsets = offsets(&expansion.axes, &expansion.ranges, ranges);
        let is_shown = |bound: &Option<BoxPolynomial>| match bound {
            Some(polynomial) => polynomial.part(&part).maximum(limit, MAX_PARTS) < limit,
            None => side == Side::Lower,
        };
        Ok(bounds.iter().map(is_shown).collect())
    }

    fn bounds(&self, query: &BoxQuery<'_>, side: Side, expansion: &TaylorProof) -> Bounds {
        let TaylorProof {
            ranges,
            axes,
            degree,
            feedback,
            ..
        } = expansion;
        let plan: Arc<Plan> = self.plan(query, side, expansion)?;
        let points: ControlPoints = plan.rows.over(ranges).ok_or(Rejection::Undefined)?;
        let layout: Arc<Layout> = plan
            .layouts
            .get(&plan.rows, axes, *degree)
            .ok_or(Rejection::Malformed("a polynomial is too large"))?;
        let width: usize = if axes.is_empty() {
            1
        } else {
            layout.monomials.count() + 1
        };
        if feedback.values.len() != width * feedback.states.len()
            || !feedback.values.iter().all(|value| value.is_finite())
        {
            return Err(Rejection::Malformed(
                "a state lacks a coefficient, or one is not a number",
            ));
        }

        let (order, direction) = (&plan.order, query.query.direction);
        let system: (&Equations, &PolynomialRows) = (&order.equations, &plan.rows);
        let expander: Option<Expander<'_>> =
            (!axes.is_empty()).then(|| Expander::new(system, &layout, &points, side, direction));
        // The polynomials carry the value of the target, if there are any.
        let mut remainders: Vec<f64> = Vec::with_capacity(order.computed().end);
        remainders.extend([0.0, if axes.is_empty() { side.sign() } else { 0.0 }]);
        let mut pass: Pass<'_> = Pass {
            plan: &plan,
            layout: &layout,
            points: &points,
            expander,
            remainders,
            side,
        };
        feedback
            .values
            .chunks(width)
            .for_each(|numbers| pass.admit(numbers));
        for node in order.computed() {
            query.budget.check_now_and_then(node)?;
            pass.compute(node, direction.side() == side);
        }
        pass.justify(query)?;

        let bound = |&state: &u32| {
            Some(order.nodes[state as usize])
                .filter(|&node| node != INFINITE)
                .map(|node| pass.bound(node as usize))
        };
        Ok(query.query.graph.initial().iter().map(bound).collect())
    }

    fn plan(
        &self,
        query: &BoxQuery<'_>,
        side: Side,
        expansion: &TaylorProof,
    ) -> Result<Arc<Plan>, Rejection> {
        let support: Support = query
            .supports
            .coarsely_over(query.table, &expansion.ranges)
            .ok_or(Rejection::Undefined)?;
        let may_vanish: bool = !support.is_constant;
        let key: PlanKey = (
            support,
            may_vanish.then_some(side),
            Arc::clone(&expansion.feedback.states),
        );
        let mut plans = self.plans.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = plans.get(&key) {
            return Ok(Arc::clone(known));
        }
        let qualitative: Qualitative = query.supports.qualitative(&query.query, &key.0, side);
        let order: EvaluationOrder = EvaluationOrder::new(
            &query.query,
            &qualitative,
            query.query.graph.initial(),
            &key.2,
            true,
        )?;
        let rows: PolynomialRows = PolynomialRows::new(&order.equations, query.table, query.region)
            .ok_or(Rejection::Malformed(
                "a polynomial bound needs rows that are quotients of small polynomials",
            ))?;
        let termination: [Termination; 2] = Side::BOTH.map(|side| qualitative.termination(side));
        let plan: Arc<Plan> = Arc::new(Plan {
            order,
            rows,
            layouts: Layouts::default(),
            termination,
            may_vanish,
        });
        plans.insert(key, Arc::clone(&plan));
        Ok(plan)
    }
}

/// One pass through the nodes, in the order of evaluation.
struct Pass<'a> {
    plan: &'a Plan,
    layout: &'a Layout,
    points: &'a ControlPoints,
    expander: Option<Expander<'a>>,
    remainders: Vec<f64>,
    side: Side,
}

/// The charge at one control point, a bound on its magnitude, and the weights with theirs.
struct Point<'a> {
    residual_bound: f64,
    size: f64,
    weights: &'a [f64],
    magnitudes: &'a [f64],
}

impl Pass<'_> {
    /// Takes the numbers of the next state of the cut.
    fn admit(&mut self, numbers: &[f64]) {
        let (coefficients, remainder) = numbers.split_at(numbers.len() - 1);
        if let Some(expander) = &mut self.expander {
            expander.update(self.remainders.len(), |own| {
                own.copy_from_slice(coefficients)
            });
        }
        self.remainders.extend(remainder);
    }

    /// Gives the next node a polynomial and a remainder that satisfy the inequality.
    #[inline]
    fn compute(&mut self, node: usize, needs_every_row: bool) {
        self.expander
            .iter_mut()
            .for_each(|expander| expander.expand(node));
        let mut remainder: f64 = if needs_every_row {
            f64::MIN
        } else {
            f64::INFINITY
        };
        for row in self.plan.order.equations.rows(node) {
            remainder = if needs_every_row {
                remainder.max_or_nan(self.level(row))
            } else {
                remainder.min_or_nan(self.level(row))
            };
        }
        self.remainders.push(remainder);
    }

    fn justify(&mut self, query: &BoxQuery<'_>) -> Result<(), Rejection> {
        let (order, sign): (&EvaluationOrder, f64) = (&self.plan.order, self.side.sign());
        let needs_every_row: bool = query.query.direction.side() == self.side;
        let (most, staying): (f64, f64) = (
            sign * query.query.extreme(self.side),
            sign * query.query.value_of_staying(),
        );
        for (node, &state) in (Equations::FIRST_NODE..).zip(&order.feedback) {
            query.budget.check_now_and_then(node)?;
            let rows = order.equations.rows(order.defining(node));
            if let Some(expander) = &mut self.expander {
                rows.clone()
                    .for_each(|row| expander.residual_bound(node, row));
            }
            let excesses = rows.map(|row| self.excess(row, self.remainders[node]));
            let excess: f64 = if needs_every_row {
                excesses.fold(f64::MIN, f64::max_or_nan)
            } else {
                excesses.fold(f64::INFINITY, f64::min_or_nan)
            };
            // No closed class has a strict inequality in it, and every one has a state of the cut.
            let holds: bool = excess < 0.0
                || (excess == 0.0 && (!self.plan.may_vanish || self.least(node) >= staying));
            if !(holds || (self.plan.may_vanish && self.least(node) >= most)) {
                return Err(Rejection::Inequality(state as usize));
            }
        }
        let holds = |node: usize, row: usize| match order.computed().contains(&node) {
            true => self.level(row) <= self.remainders[node],
            false => self.excess(row, self.remainders[node]) <= 0.0,
        };
        let needs_escape: bool = self.plan.termination[self.side as usize]
            == Termination::ProperScheduler
            && !order.feedback.is_empty();
        if needs_escape && !escapes(order, holds) {
            Err(Rejection::NoProgress)
        } else {
            Ok(())
        }
    }

    /// A remainder with which a row without a loop satisfies the inequality.
    #[inline(always)]
    fn level(&self, row: usize) -> f64 {
        let (kind, targets) = self.row(row);
        let mut level: f64 = f64::MIN;
        for Point {
            residual_bound: mut sum,
            mut size,
            weights,
            magnitudes,
        } in self.points(row, kind)
        {
            for ((weight, magnitude), &target) in weights.iter().zip(magnitudes).zip(targets) {
                let remainder: f64 = self.remainders[target as usize];
                (sum, size) = (sum + weight * remainder, size + magnitude * remainder.abs());
            }
            if !kind.has_denominator {
                level = level.max_or_nan(or_infinite(sum + kind.error * size + UNDERFLOW));
            } else if let total @ f64::MIN_POSITIVE.. = weights.iter().sum::<f64>() {
                // Only a guess, with room for the rounding of the test below.
                let size: f64 = size + magnitudes.iter().sum::<f64>() * (sum / total).abs();
                level = level.max_or_nan(or_infinite(
                    (sum + 4.0 * (kind.error * size + UNDERFLOW)) / total,
                ));
            }
        }
        if !kind.has_denominator || self.excess(row, level) <= 0.0 {
            level
        } else {
            f64::INFINITY
        }
    }

    /// An upper bound on the left side of a row's inequality, for a state with this remainder.
    #[inline]
    fn excess(&self, row: usize, own: f64) -> f64 {
        let (kind, targets) = self.row(row);
        let at_point = |Point {
                            residual_bound: mut sum,
                            mut size,
                            weights,
                            magnitudes,
                        }: Point<'_>| {
            let mut is_exact: bool = size == 0.0;
            for ((weight, &magnitude), &target) in weights.iter().zip(magnitudes).zip(targets) {
                let difference: f64 = self.remainders[target as usize] - own;
                (sum, size) = (
                    sum + weight * difference,
                    size + magnitude * difference.abs(),
                );
                is_exact &= magnitude == 0.0 || difference == 0.0;
            }
            or_infinite(sum + kind.error * size + if is_exact { 0.0 } else { UNDERFLOW })
        };
        self.points(row, kind)
            .map(at_point)
            .fold(f64::MIN, f64::max_or_nan)
    }

    #[inline(always)]
    fn row(&self, row: usize) -> (&RowKind, &[u32]) {
        let equations: &Equations = &self.plan.order.equations;
        (
            self.plan.rows.kind(row),
            &equations.targets[equations.edges(row)],
        )
    }

    #[inline(always)]
    fn points<'b>(&'b self, row: usize, kind: &'b RowKind) -> impl Iterator<Item = Point<'b>> {
        (0..kind.point_count).map(move |point| {
            let (weights, magnitudes) = (
                &self.points.values[kind.point(point)],
                &self.points.magnitudes()[kind.point(point)],
            );
            let (residual_bound, size): (f64, f64) = match &self.expander {
                Some(expander) => {
                    let residual_bound: f64 =
                        expander.residual_bounds[self.plan.rows.first_point(row) + point];
                    (residual_bound, residual_bound.abs())
                }
                None => (
                    self.side.sign() * weights[kind.width - 1],
                    magnitudes[kind.width - 1],
                ),
            };
            Point {
                residual_bound,
                size,
                weights: &weights[..kind.width - 1],
                magnitudes: &magnitudes[..kind.width - 1],
            }
        })
    }

    fn bound(&self, node: usize) -> BoxPolynomial {
        let coefficients: &[f64] = self
            .expander
            .as_ref()
            .map_or(&[0.0], |expander| expander.polynomial(node));
        BoxPolynomial::new(&self.layout.monomials, coefficients, self.remainders[node])
    }

    /// A number that a node's `u` does not fall below in the box.
    fn least(&self, node: usize) -> f64 {
        let Some(expander) = &self.expander else {
            return self.remainders[node];
        };
        let negated: Vec<f64> = expander
            .polynomial(node)
            .iter()
            .map(|coefficient| -coefficient)
            .collect();
        -BoxPolynomial::new(&self.layout.monomials, &negated, -self.remainders[node]).ceiling()
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, WAIT_OR_TOSS, exact, feedback, problem, query};
    use parasyn_model::Budget;

    use super::*;

    /// Whether the numbers for state 0 show the bound over the region. More than one means a polynomial in `p`.
    fn shows(model: &str, bound: &str, region: &str, numbers: &[f64]) -> Result<bool, Rejection> {
        shows_within(model, bound, region, numbers, None)
    }

    fn shows_within(
        model: &str,
        bound: &str,
        region: &str,
        numbers: &[f64],
        part: Option<[&str; 2]>,
    ) -> Result<bool, Rejection> {
        let (problem, budget) = (problem(model, bound, region), Budget::default());
        let query = BoxQuery::new(
            query(&problem),
            &problem.model.functions,
            &problem.domain,
            &budget,
        )
        .unwrap();
        let (axes, degree) = if numbers.len() > 1 {
            (vec![0], numbers.len() - 2)
        } else {
            (vec![], 0)
        };
        let expansion = TaylorProof {
            excess: parasyn_problem::proof::Truncation::Dropped,
            ranges: problem.domain.ranges.clone(),
            axes,
            degree,
            feedback: feedback(&[0], numbers.into()),
            biases: Vec::new(),
        };
        let part = part.map_or(expansion.ranges.clone(), |[lower, upper]| {
            vec![Interval::new(exact(lower), exact(upper))]
        });
        let claim = (
            problem.specifications[0].relation,
            &problem.specifications[0].threshold,
        );
        PolynomialRule::default()
            .shows(&query, &part, claim, &Arc::new(expansion))
            .map(|shown| shown[0])
    }

    /// With p = 0.5 + 0.1 x, the value 1/p is 2 - 0.4 x + 0.08 x² - ..., and that leaves a residual of 0.008 x³.
    const TAYLOR: [f64; 3] = [2.0, -0.4, 0.08];

    fn with_remainder(sign: f64, remainder: f64) -> Vec<f64> {
        TAYLOR
            .iter()
            .map(|coefficient| sign * coefficient)
            .chain([remainder])
            .collect()
    }

    #[test]
    fn the_remainder_must_pay_for_the_residual_at_every_visit() {
        let steps = |bound, sign, remainder| {
            shows(
                RETRY,
                bound,
                "0.4<=p<=0.6",
                &with_remainder(sign, remainder),
            )
        };
        assert_eq!(steps("R<=2.501 [F s>0]", 1.0, 0.0201), Ok(true));
        assert_eq!(steps("R<=2.499 [F s>0]", 1.0, 0.0201), Ok(false));
        assert_eq!(
            steps("R<=2.499 [F s>0]", 1.0, 0.018),
            Err(Rejection::Inequality(0))
        );
        assert_eq!(steps("R>=1.659 [F s>0]", -1.0, 0.0201), Ok(true));
        assert_eq!(
            steps("R>=1.67 [F s>0]", -1.0, 0.005),
            Err(Rejection::Inequality(0))
        );
    }

    #[test]
    fn a_smaller_box_inherits_the_bound_and_another_does_not() {
        let within = |bound, part| {
            shows_within(
                RETRY,
                bound,
                "0.4<=p<=0.6",
                &with_remainder(1.0, 0.0201),
                Some(part),
            )
        };
        assert_eq!(within("R<=2.03 [F s>0]", ["0.5", "0.6"]), Ok(true));
        assert_eq!(within("R<=2.03 [F s>0]", ["0.49", "0.6"]), Ok(false));
        assert!(matches!(
            within("R<=9 [F s>0]", ["0.1", "0.5"]),
            Err(Rejection::Malformed(_))
        ));
    }

    #[test]
    fn a_rational_row_is_bounded_as_a_whole() {
        // Whatever p is, half of the runs win.
        let model = RETRY
            .replace("1-p:", "1/(1+p):")
            .replace("p/2", "p/(2+2*p)");
        assert_eq!(
            shows(&model, "P<=0.5001 [F s=1]", "0<=p<=100", &[0.50001]),
            Ok(true)
        );
        assert_eq!(
            shows(&model, "P<=0.5 [F s=1]", "0<=p<=100", &[0.49999]),
            Err(Rejection::Inequality(0))
        );
    }

    #[test]
    fn staying_for_ever_counts_where_an_exit_may_vanish() {
        let reach = |region| shows(RETRY, "P>=0.4 [F s=1]", region, &[-0.45]);
        assert_eq!(
            (reach("0<p<=0.9"), reach("0<=p<=0.9")),
            (Ok(true), Err(Rejection::Inequality(0)))
        );
        let free = RETRY.replace("s=0 : 1", "s=0 : p");
        assert_eq!(
            shows(&free, "R<=2 [F s>0]", "0<=p<=1", &[1.5]),
            Err(Rejection::Inequality(0))
        );
        assert_eq!(
            shows(RETRY, "P<=0.6 [G s!=1]", "0<=p<=1", &[0.55]),
            Err(Rejection::Inequality(0))
        );
    }

    #[test]
    fn a_maximum_needs_every_row_above_and_one_that_leaves_below() {
        let most = |bound, numbers: &[f64]| shows(WAIT_OR_TOSS, bound, "0.3<=p<=0.9", numbers);
        assert_eq!(most("Pmax<=0.91 [F s=1]", &[0.901]), Ok(true));
        // p itself, which forgets the other coin below 1/2.
        assert_eq!(
            most("Pmax<=0.91 [F s=1]", &[0.6, 0.3, 0.001]),
            Err(Rejection::Inequality(0))
        );
        assert_eq!(most("Pmax>=0.29 [F s=1]", &[-0.6, -0.3, 0.001]), Ok(true));
        assert_eq!(
            most("Pmax>=0.8 [F s=1]", &[-0.85, 0.0, 0.0]),
            Err(Rejection::NoProgress)
        );
    }

    #[test]
    fn numbers_that_overflow_or_are_missing_prove_nothing() {
        let steps = |numbers: &[f64]| shows(RETRY, "R<=2 [F s>0]", "0.4<=p<=0.6", numbers);
        assert!(matches!(steps(&[f64::NAN]), Err(Rejection::Malformed(_))));
        assert_ne!(steps(&[-f64::MAX, f64::MAX, -f64::MAX, f64::MAX]), Ok(true));
        assert_ne!(steps(&[1e17, 0.0, -1e17]), Ok(true));
    }
}
