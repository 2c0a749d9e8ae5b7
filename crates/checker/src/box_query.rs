//! One unbounded query, prepared for the rules that bound it over boxes.
//!
//! Graph analysis and the order of evaluation depend on a box only through its *support*: the
//! functions that may be positive in it, and whether any of them may also vanish there. Most boxes
//! have the same support, so that work is done once and kept.
//!
//! A *box* has an interval for each parameter. A proof gives values for its *feedback states*:
//! maybe states through which every cycle passes. The checker computes the other values in one pass
//! over the Bellman equations, whose variables are called *nodes*. Parameter lifting encloses each
//! row of these equations in a *hull*: its Bernstein control points over the box, or else an
//! interval for each entry.

use std::any::Any;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use parasyn_model::{Budget, Extended, FunctionTable, Interval, NodeId, Rational, Side, StateId};
use parasyn_numerics::Qualitative;
use parasyn_numerics::lifting::{Hull, Lifting};
use parasyn_numerics::qualitative::{SupportTest, Termination};
use parasyn_problem::proof::FeedbackValues;
use parasyn_problem::qualitative::Support;
use parasyn_problem::{Domain, Query};
use rustc_hash::FxHashMap;

use crate::arithmetic::{Rounded, Towards};
use crate::evaluation_order::{Duplicates, EvaluationOrder, INFINITE};
use parasyn_findings::Rejection;

/// Exact arithmetic is slow, so a model with cycles gets it only up to this many transitions.
const MAX_EXACT_TRANSITIONS: usize = 2_000;

/// What the checks by lifting of all boxes with the same support, side and feedback states have in
/// common.
pub struct CheckPlan {
    /// The functions that may be positive in those boxes.
    pub support: Support,
    /// The equations with each node after its successors, and the node of each state.
    pub order: EvaluationOrder,
    /// Computes the hulls of the rows of those equations.
    pub lifting: Lifting,
    /// How a proof must show that runs leave the maybe states.
    pub termination: Termination,
    /// The control points over the whole region, rounded towards the side of this plan. One plan
    /// serves all number types, so the type is erased: this is an `Option<Hull<N>>` for the first
    /// `N` that [`BoxQuery::outer_hull`] was called with.
    region_hull: OnceLock<Box<dyn Any + Send + Sync>>,
}

/// All that a [`CheckPlan`] depends on.
#[derive(PartialEq, Eq, Hash)]
struct PlanKey {
    support: Support,
    /// The cached hull is rounded towards this side. Also, if a transition may vanish, graph
    /// analysis fixes only those values that remain bounds on this side.
    side: Side,
    feedback_states: Arc<Vec<StateId>>,
}

/// A query with what every rule over boxes needs of its problem.
pub struct BoxQuery<'a> {
    /// The query, after any step bound or conditional probability has been reduced to an unbounded
    /// query on a larger graph.
    pub query: Query,
    /// The functions of the parameters that the query has as probabilities and rewards.
    pub table: &'a FunctionTable,
    /// Finds the support of a box, and does the graph analysis for a support.
    pub supports: SupportTest,
    /// The limits on time and memory.
    pub budget: &'a Budget,
    /// The bounding box of the domain.
    pub region: &'a [Interval],
    plans: Mutex<FxHashMap<PlanKey, Arc<CheckPlan>>>,
}

impl<'a> BoxQuery<'a> {
    /// Prepares a query for boxes within `domain`. A box may have more parameters than `domain`,
    /// such as the weights of a weighted sum, but must give each of those a single value.
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> Result<BoxQuery<'a>, Rejection> {
        let query: Query = query.unfolded(budget)?;
        let supports = SupportTest::new(&query, table, domain);
        Ok(BoxQuery {
            query,
            table,
            supports,
            budget,
            region: &domain.ranges,
            plans: Mutex::default(),
        })
    }

    /// Whether the model is so small that feedback values which may fail by rounding alone are
    /// tested again exactly.
    pub fn settles_ties(&self) -> bool {
        self.query.graph.transition_count() <= MAX_EXACT_TRANSITIONS
    }

    /// The functions that may be positive in a box. Fails if one may be undefined there.
    pub fn support(&self, ranges: &[Interval]) -> Result<Support, Rejection> {
        self.supports
            .over(self.table, ranges)
            .ok_or(Rejection::Undefined)
    }

    /// The equations of the states that the initial states can reach, in an order for one pass.
    /// Fails if a feedback state is no maybe state, or if some cycle avoids all feedback states.
    pub fn evaluation_order(
        &self,
        qualitative: &Qualitative,
        feedback_states: &[StateId],
    ) -> Result<EvaluationOrder, Rejection> {
        let roots: &[StateId] = self.query.graph.initial();
        EvaluationOrder::new(
            &self.query,
            qualitative,
            roots,
            feedback_states,
            Duplicates::Merge,
        )
    }

    /// The plan for a bound on `side`, which is made on first use. Only the states of `feedback`
    /// matter.
    pub fn plan(
        &self,
        support: Support,
        side: Side,
        feedback: &FeedbackValues<f64>,
    ) -> Result<Arc<CheckPlan>, Rejection> {
        let key = PlanKey {
            support,
            side,
            feedback_states: Arc::clone(&feedback.states),
        };
        let mut plans = self.plans.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = plans.get(&key) {
            return Ok(Arc::clone(known));
        }

        let qualitative: Qualitative = self.supports.qualitative(&self.query, &key.support, side);
        let order: EvaluationOrder = self.evaluation_order(&qualitative, &feedback.states)?;
        let lifting = Lifting::new(&order.equations, self.table, self.region);
        let plan = Arc::new(CheckPlan {
            support: key.support.clone(),
            order,
            lifting,
            termination: qualitative.termination(side),
            region_hull: OnceLock::new(),
        });
        plans.insert(key, Arc::clone(&plan));
        Ok(plan)
    }

    /// The hull of the rows over a box, with each number rounded towards `side`. `plan` must have
    /// been made for the same side, because it caches a rounded hull.
    pub fn outer_hull<N: Rounded>(
        &self,
        plan: &CheckPlan,
        ranges: &[Interval],
        side: Side,
    ) -> Result<Hull<N>, Rejection> {
        let arithmetic = Towards::<N>::new(side);

        // The hull of a box is derived quickly from that of the region. If the cached one has
        // another number type than `N`, the downcast gives `None`, and the hull of the box is
        // computed from the functions instead.
        let kept = plan
            .region_hull
            .get_or_init(|| Box::new(plan.lifting.region_hull(&arithmetic)));
        let region_hull: Option<&Hull<N>> = kept
            .downcast_ref::<Option<Hull<N>>>()
            .and_then(Option::as_ref);

        plan.lifting
            .hull(self.table, ranges, region_hull, &arithmetic)
            .ok_or(Rejection::Undefined)
    }

    /// Picks the bounds of the initial states from those of the plan's nodes. A probability is
    /// capped at 1.
    pub fn at_initial_states<N: Rounded>(&self, plan: &CheckPlan, values: &[N]) -> Vec<Extended> {
        let mut bounds = Vec::<Extended>::new();
        for &state in self.query.graph.initial() {
            let node: NodeId = plan.order.nodes[state];
            if node == INFINITE {
                bounds.push(Extended::Infinite);
                continue;
            }

            let mut bound: Extended = values[node].to_extended();
            if self.query.is_probability() {
                bound = bound.min(Extended::Finite(Rational::ONE));
            }
            bounds.push(bound);
        }
        bounds
    }
}
