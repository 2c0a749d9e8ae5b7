//! One query prepared for the rules that bound it over boxes.

use std::any::Any;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use parasyn_model::{Budget, Extended, FunctionTable, Interval, Rational, Side};
use parasyn_problem::lifting::{Hull, Lifting};
use parasyn_problem::proof::FeedbackValues;
use parasyn_problem::qualitative::Termination;
use parasyn_problem::support::{Support, SupportTest};
use parasyn_problem::{Domain, Query};
use rustc_hash::FxHashMap;

use crate::arithmetic::{Rounded, Towards};
use crate::evaluation_order::{EvaluationOrder, INFINITE};
use crate::rejection::Rejection;

/// What boxes with the same support and cut have in common.
pub struct CheckPlan {
    pub order: EvaluationOrder,
    pub lifting: Lifting,
    pub termination: Termination,
    seed: OnceLock<Box<dyn Any + Send + Sync>>,
}

type CheckPlanKey = (Support, Side, Arc<Vec<u32>>);

pub struct BoxQuery<'a> {
    pub query: Query,
    pub table: &'a FunctionTable,
    pub supports: SupportTest,
    pub budget: &'a Budget,
    pub region: &'a [Interval],
    plans: Mutex<FxHashMap<CheckPlanKey, Arc<CheckPlan>>>,
}

impl<'a> BoxQuery<'a> {
    /// A parameter that `domain` does not have must have a single value in every box.
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> Result<BoxQuery<'a>, Rejection> {
        let query: Query = query.unfolded(budget)?;
        let supports: SupportTest = SupportTest::new(&query, table, domain);
        Ok(BoxQuery {
            query,
            table,
            supports,
            budget,
            region: &domain.ranges,
            plans: Mutex::default(),
        })
    }

    pub fn support(&self, ranges: &[Interval]) -> Result<Support, Rejection> {
        self.supports
            .over(self.table, ranges)
            .ok_or(Rejection::Undefined)
    }

    pub fn plan(
        &self,
        support: Support,
        side: Side,
        feedback: &FeedbackValues<f64>,
    ) -> Result<Arc<CheckPlan>, Rejection> {
        let key: CheckPlanKey = (support, side, Arc::clone(&feedback.states));
        let mut plans = self.plans.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = plans.get(&key) {
            return Ok(Arc::clone(known));
        }
        let qualitative = self.supports.qualitative(&self.query, &key.0, side);
        let order: EvaluationOrder = EvaluationOrder::new(
            &self.query,
            &qualitative,
            self.query.graph.initial(),
            &feedback.states,
            true,
        )?;
        let lifting: Lifting = Lifting::new(&order.equations, self.table, self.region);
        let termination: Termination = qualitative.termination(side);
        let plan: Arc<CheckPlan> = Arc::new(CheckPlan {
            order,
            lifting,
            termination,
            seed: OnceLock::new(),
        });
        plans.insert(key, Arc::clone(&plan));
        Ok(plan)
    }

    /// The rows over a box, rounded towards `side`.
    pub fn outer_hull<N: Rounded>(
        &self,
        plan: &CheckPlan,
        ranges: &[Interval],
        side: Side,
    ) -> Result<Hull<N>, Rejection> {
        let arithmetic: Towards<N> = Towards::new(side);
        // The seed is kept for the kind of number that asked first.
        let seed = plan
            .seed
            .get_or_init(|| Box::new(plan.lifting.seed(&arithmetic)));
        let seed: Option<&Hull<N>> = seed
            .downcast_ref::<Option<Hull<N>>>()
            .and_then(Option::as_ref);
        plan.lifting
            .hull(self.table, ranges, seed, &arithmetic)
            .ok_or(Rejection::Undefined)
    }

    pub fn at_initial_states<N: Rounded>(&self, plan: &CheckPlan, values: &[N]) -> Vec<Extended> {
        let bound = |&state: &u32| match plan.order.nodes[state as usize] {
            INFINITE => Extended::Infinite,
            node if self.query.is_probability() => values[node as usize]
                .to_extended()
                .min(Extended::Finite(Rational::ONE)),
            node => values[node as usize].to_extended(),
        };
        self.query.graph.initial().iter().map(bound).collect()
    }
}
