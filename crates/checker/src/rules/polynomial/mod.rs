//! Bounds on an unbounded query that are polynomials over a box. With degree k, their error shrinks
//! with the power k + 1 of the box's width.
//!
//! A lower bound is an upper one on the negated value, so all that follows is about the *signed
//! value*: the value times the side's sign, which is 1 for an upper bound and -1 for a lower one.
//!
//! **Claim.** For each maybe state `s`, `u(s) = U(s) + ρ(s)` is at least the signed value all over
//! the box. `U(s)` is a polynomial in some of the parameters, the *axes*, and the *remainder*
//! `ρ(s)` is a number. In a state whose value graph analysis fixes at 0 or 1, `u` is that signed
//! constant. It counts as `U` if there are axes, and otherwise as `ρ`.
//!
//! **Data.** The box, the axes and the degree, and `U` and `ρ` for each *feedback state*. Those are
//! a feedback vertex set: every cycle of maybe states, even a self-loop, passes through at least
//! one of them. The checker works out `U` and `ρ` for the other maybe states.
//!
//! **Test.** A *row* is one choice of a state `s`, with a reward `r` and a *weight* `w(t)` for each
//! successor `t`. These are the signed reward and the probabilities, times their common positive
//! denominator if they have one. The row's Bellman inequality has two sums, and a self-loop adds
//! nothing to either:
//!
//! ```text
//! r + Σ w(t) (U(t) - U(s))  +  Σ w(t) (ρ(t) - ρ(s))  <=  0.
//! ```
//!
//! The part up to the second sum is the *residual*. The checker finds a number `δ`, the *residual
//! bound*, for each Bernstein control point of the row. To do so, it fixes the parameters that are
//! no axes at that control point, and bounds the residual over the whole range of the axes. It then
//! tests `δ + Σ w(t) (ρ(t) - ρ(s)) <= 0` with the weights of each control point. For an upper bound
//! on a maximum or a lower bound on a minimum, every row must pass, and otherwise one row of each
//! state.
//!
//! **Soundness.** The second sum is linear in the row, which is an average of its control points.
//! So `r + Σ w(t) (u(t) - u(s)) <= 0` all over the box, which is the Bellman inequality of
//! `rules/bellman.rs`. As there, runs must leave the maybe states, or the signed value of a run
//! that stays among them for ever must be at most `u`.
//!
//! Without axes, every `U` is 0, so `δ` is the reward of the control point. This is parameter
//! lifting.

mod pass;

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::is_within;
use parasyn_model::{Interval, Side, StateId};
use parasyn_numerics::Qualitative;
use parasyn_numerics::qualitative::Termination;
use parasyn_numerics::taylor::{ByBranches, ControlPoints, Layout, Layouts, PolynomialRows};
use parasyn_problem::proof::{BoxProof, TaylorProof};
use parasyn_problem::qualitative::Support;
use rustc_hash::FxHashMap;

use self::pass::{Pass, Plan};
use super::bellman::PassingRows;
use crate::box_query::BoxQuery;
use crate::evaluation_order::EvaluationOrder;
use parasyn_findings::Rejection;

/// To compare a polynomial with a threshold, its box is bisected, and at most this many parts are
/// examined. A stored certificate may need all of them, so the number may rise but never fall.
pub const MAX_PARTS: usize = 20_000;

/// All that [`Plans`] depend on.
#[derive(PartialEq, Eq, Hash)]
struct PlanKey {
    /// The functions that may be positive in the box.
    support: Support,
    /// `None` if no transition or reward may vanish. Graph analysis is then the same for both
    /// sides, so they share a plan.
    side: Option<Side>,
    feedback_states: Arc<Vec<StateId>>,
}

/// A [`Plan`] for each combination of branches that the `min`, `max` and `abs` of the rows take.
struct Plans {
    support: Support,
    order: Arc<EvaluationOrder>,
    termination: [Termination; 2],
    /// `None` where a row is no quotient of small polynomials.
    by_branches: ByBranches<Option<Arc<Plan>>>,
}

impl Plans {
    /// The plan for a box.
    fn over(&self, query: &BoxQuery<'_>, ranges: &[Interval]) -> Result<Arc<Plan>, Rejection> {
        let plan = self
            .by_branches
            .get_or_build(query.table, ranges, |branches| {
                Some(Arc::new(Plan {
                    support: self.support.clone(),
                    order: Arc::clone(&self.order),
                    rows: PolynomialRows::new(
                        &self.order.equations,
                        query.table,
                        query.region,
                        branches,
                    )?,
                    has_rows_of_region: branches == self.by_branches.over_region(),
                    layouts: Layouts::default(),
                    termination: self.termination,
                    may_vanish: !self.support.is_constant,
                }))
            });
        plan.ok_or(Rejection::Malformed(
            "a polynomial bound needs rows that are quotients of small polynomials",
        ))
    }
}

/// Checks proofs about one query.
///
/// The query is not part of the keys, so every call of [`PolynomialRule::with_bounds`] must pass
/// the same one.
#[derive(Default)]
pub struct PolynomialRule {
    plans: Mutex<FxHashMap<PlanKey, Arc<Plans>>>,
}

/// The bounds of all nodes, from a proof that has passed.
pub struct PolynomialBounds<'a> {
    /// The equations of the nodes.
    pub plan: &'a Plan,
    /// It holds `U` and `ρ` of each node.
    pub pass: &'a Pass<'a>,
    /// The rows that form a proper scheduler, if one was needed.
    pub passing_rows: PassingRows,
}

/// The polynomial proof for the box `ranges`. Fails unless the proof is one, its box contains
/// `ranges` and lies within `region`, and its axes are parameters.
pub fn require_nested<'a>(
    proof: &'a BoxProof,
    ranges: &[Interval],
    region: &[Interval],
) -> Result<&'a Arc<TaylorProof>, Rejection> {
    let BoxProof::Polynomial(proof) = proof else {
        return Err(Rejection::Malformed(
            "a time bound or a long-run value needs a polynomial bound",
        ));
    };
    let is_nested: bool = is_within(ranges, &proof.ranges) && is_within(&proof.ranges, region);
    if !is_nested || proof.axes.iter().any(|&axis| axis >= proof.ranges.len()) {
        return Err(Rejection::Malformed(
            "a polynomial bound is about another box",
        ));
    }
    Ok(proof)
}

impl PolynomialRule {
    /// Runs the test of the module's header over the proof's box, and hands the bounds to `finish`.
    /// The proof must have passed [`require_nested`]. For `margin`, see [`Pass::compute`].
    pub fn with_bounds<T>(
        &self,
        query: &BoxQuery<'_>,
        side: Side,
        proof: &TaylorProof,
        margin: f64,
        finish: impl FnOnce(PolynomialBounds<'_>) -> Result<T, Rejection>,
    ) -> Result<T, Rejection> {
        let plan: Arc<Plan> = self.plans(query, side, proof)?.over(query, &proof.ranges)?;
        let points: ControlPoints = plan.rows.over(&proof.ranges).ok_or(Rejection::Undefined)?;
        let layout: Arc<Layout> = plan
            .layouts
            .get(&plan.rows, &proof.axes, proof.degree)
            .ok_or(Rejection::Malformed("a polynomial is too large"))?;

        // `compute` works out `U` and `ρ` for the other states, so that their rows pass. `justify`
        // tests the rows of the feedback states, and the condition on runs that stay among the
        // maybe states.
        let mut pass = Pass::new(query, &plan, &layout, &points, side);
        pass.compute(&proof.feedback.values, margin)?;
        let passing_rows: PassingRows = pass.justify()?;
        finish(PolynomialBounds {
            plan: &plan,
            pass: &pass,
            passing_rows,
        })
    }

    /// The graph analysis and the order of evaluation. They are made on first use, and shared by
    /// all proofs with the same [`PlanKey`].
    fn plans(
        &self,
        query: &BoxQuery<'_>,
        side: Side,
        proof: &TaylorProof,
    ) -> Result<Arc<Plans>, Rejection> {
        // This may be the support of a larger box, so that more boxes share a plan. A graph
        // analysis that holds for the larger box also holds for the proof's.
        let support: Support = query
            .supports
            .coarsely_over(query.table, &proof.ranges)
            .ok_or(Rejection::Undefined)?;
        // The support is *constant* if the same functions are positive all over the box.
        let may_vanish: bool = !support.is_constant;
        let key = PlanKey {
            support,
            side: may_vanish.then_some(side),
            feedback_states: Arc::clone(&proof.feedback.states),
        };

        let mut plans = self.plans.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = plans.get(&key) {
            return Ok(Arc::clone(known));
        }

        let qualitative: Qualitative = query.supports.qualitative(&query.query, &key.support, side);
        let order: EvaluationOrder = query.evaluation_order(&qualitative, &key.feedback_states)?;
        let plan = Arc::new(Plans {
            support: key.support.clone(),
            by_branches: ByBranches::new(&order.equations, query.table, query.region),
            order: Arc::new(order),
            // How a proof must show that runs leave the maybe states. This is stored for both
            // sides, since they share the plan unless a transition may vanish.
            termination: Side::BOTH.map(|side| qualitative.termination(side)),
        });
        plans.insert(key, Arc::clone(&plan));
        Ok(plan)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, WAIT_OR_TOSS, exact, feedback, problem};

    use super::*;
    use crate::Arithmetic;
    use crate::claim::ThresholdClaim;
    use crate::testing::proves;

    /// Whether the numbers for state 0 show the bound over the region. More than one means a
    /// polynomial in `p`.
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
        let problem = problem(model, bound, region);
        let (axes, degree) = if numbers.len() > 1 {
            (vec![0], numbers.len() - 2)
        } else {
            (vec![], 0)
        };
        let proof = TaylorProof {
            truncation: parasyn_problem::proof::Truncation::Dropped,
            tolerance: None,
            has_polynomial_feedback: false,
            ranges: problem.domain.ranges.clone(),
            axes,
            degree,
            feedback: feedback(&[StateId(0)], numbers.into()),
            biases: Vec::new(),
        };
        let part = part.map_or(proof.ranges.clone(), |[lower, upper]| {
            vec![Interval::new(exact(lower), exact(upper))]
        });
        let claim = ThresholdClaim {
            relation: problem.specifications[0].relation,
            threshold: &problem.specifications[0].threshold,
        };
        let proof = BoxProof::Polynomial(Arc::new(proof));
        proves(&problem, Arithmetic::Doubles, &part, claim, &proof)
    }

    /// With p = 0.5 + 0.1 x, the value 1/p is 2 - 0.4 x + 0.08 x² - ..., and that leaves a residual
    /// of 0.008 x³.
    const TAYLOR: [f64; 3] = [2.0, -0.4, 0.08];

    fn with_remainder(sign: f64, remainder: f64) -> Vec<f64> {
        TAYLOR
            .iter()
            .map(|coefficient| sign * coefficient)
            .chain([remainder])
            .collect()
    }

    #[test]
    fn the_remainder_must_cover_the_residual_at_every_visit() {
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
            Err(Rejection::Inequality(StateId(0)))
        );
        assert_eq!(steps("R>=1.659 [F s>0]", -1.0, 0.0201), Ok(true));
        assert_eq!(
            steps("R>=1.67 [F s>0]", -1.0, 0.005),
            Err(Rejection::Inequality(StateId(0)))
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
            Err(Rejection::Inequality(StateId(0)))
        );
    }

    #[test]
    fn staying_for_ever_counts_where_an_exit_may_vanish() {
        let reach = |region| shows(RETRY, "P>=0.4 [F s=1]", region, &[-0.45]);
        assert_eq!(
            (reach("0<p<=0.9"), reach("0<=p<=0.9")),
            (Ok(true), Err(Rejection::Inequality(StateId(0))))
        );
        let free = RETRY.replace("s=0 : 1", "s=0 : p");
        assert_eq!(
            shows(&free, "R<=2 [F s>0]", "0<=p<=1", &[1.5]),
            Err(Rejection::Inequality(StateId(0)))
        );
        assert_eq!(
            shows(RETRY, "P<=0.6 [G s!=1]", "0<=p<=1", &[0.55]),
            Err(Rejection::Inequality(StateId(0)))
        );
    }

    #[test]
    fn a_maximum_needs_every_row_above_and_one_that_leaves_below() {
        let most = |bound, numbers: &[f64]| shows(WAIT_OR_TOSS, bound, "0.3<=p<=0.9", numbers);
        assert_eq!(most("Pmax<=0.91 [F s=1]", &[0.901]), Ok(true));
        // p itself, which forgets the other coin below 1/2.
        assert_eq!(
            most("Pmax<=0.91 [F s=1]", &[0.6, 0.3, 0.001]),
            Err(Rejection::Inequality(StateId(0)))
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
