//! Bounds on a goal that hold at every well-defined valuation of a box.

use std::any::Any;
use std::cmp::Ordering;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use parasyn_model::{Budget, Extended, FunctionId, FunctionTable, Interval, Rational, Relation, Side};
use parasyn_problem::lifting::{Hull, Lifting};
use parasyn_problem::proof::Cut;
use parasyn_problem::qualitative::Termination;
use parasyn_problem::support::{Support, SupportTest};
use parasyn_problem::{Domain, Equations, Goal};
use rustc_hash::FxHashMap;

use crate::arithmetic::{Dyadic, Rounded, Towards};
use crate::evaluation_order::{EvaluationOrder, INFINITE};
use crate::sweep::{RowBound, Sweep, admit, clamp};
use crate::{Rejection, sloped};

/// What boxes with the same support and cut have in common.
struct CheckPlan {
    order: EvaluationOrder,
    lifting: Lifting,
    termination: Termination,
    seed: OnceLock<Box<dyn Any + Send + Sync>>,
}

type CheckPlanKey = (Support, Side, Arc<Vec<u32>>);

pub struct BoxChecker<'a> {
    goal: Goal,
    table: &'a FunctionTable,
    region: &'a [Interval],
    support: SupportTest,
    plans: Mutex<FxHashMap<CheckPlanKey, Arc<CheckPlan>>>,
    budget: &'a Budget,
}

impl<'a> BoxChecker<'a> {
    /// A parameter that `domain` does not have must have a single value in every box.
    pub fn new(
        goal: &Goal,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> Result<BoxChecker<'a>, Rejection> {
        let goal: Goal = goal.unfolded(budget)?;
        Ok(BoxChecker {
            support: SupportTest::new(&goal, table, domain),
            goal,
            table,
            region: &domain.ranges,
            plans: Mutex::default(),
            budget,
        })
    }

    /// For each initial state, whether the graph alone shows `value relation threshold` all over the box.
    pub(crate) fn proves_by_graph(&self, ranges: &[Interval], relation: Relation, threshold: &Rational) -> Vec<bool> {
        self.support.proves(&self.goal, self.table, ranges, relation, threshold)
    }

    /// One bound for each initial state, in numbers that neither underflow nor overflow.
    pub fn wide_bounds(&self, ranges: &[Interval], side: Side, cut: &Cut<f64>) -> Result<Vec<Extended>, Rejection> {
        self.bounds::<Dyadic>(ranges, side, cut)
    }

    /// One bound for each initial state.
    pub(crate) fn bounds<N: Rounded>(
        &self,
        ranges: &[Interval],
        side: Side,
        cut: &Cut<f64>,
    ) -> Result<Vec<Extended>, Rejection> {
        let support: Support = self.support.over(self.table, ranges).ok_or(Rejection::Undefined)?;
        let plan: Arc<CheckPlan> = self.plan((support, side, Arc::clone(&cut.states)))?;
        let outer: Hull<N> = self.outer_hull(&plan, ranges, side)?;
        let away = || plan.lifting.hull(self.table, ranges, None, &Towards::<N>::new(side.opposite()));
        let inner: Vec<N> = if outer.has_ranges() { away().ok_or(Rejection::Undefined)?.numbers } else { Vec::new() };
        let rows: HullRows<'_, N> =
            HullRows { equations: &plan.order.equations, lifting: &plan.lifting, outer, inner, side };
        let sweep = Sweep { goal: &self.goal, order: &plan.order, rows, budget: self.budget };
        let values: Vec<N> = sweep.compute(admit(&cut.values)?)?;
        sweep.justify(&values, side, plan.termination)?;
        Ok(self.at_initial_states(&plan, &values))
    }

    /// Like [`BoxChecker::bounds`], from values at each corner of the box.
    pub(crate) fn sloped_bounds<N: Rounded>(
        &self,
        ranges: &[Interval],
        side: Side,
        cut: &Cut<f64>,
    ) -> Result<Vec<Extended>, Rejection> {
        let support: Support = self.support.over(self.table, ranges).ok_or(Rejection::Undefined)?;
        // Then runs surely leave the open states, and the inequalities suffice.
        if !support.is_constant || !self.goal.graph.is_deterministic() {
            return Err(Rejection::Malformed("a sloped bound needs a Markov chain that keeps its transitions"));
        }
        let plan: Arc<CheckPlan> = self.plan((support, side, Arc::clone(&cut.states)))?;
        let (hull, states): (Hull<N>, usize) = (self.outer_hull(&plan, ranges, side)?, cut.states.len());
        let is_complete: bool = plan.lifting.corner_count().is_some_and(|corners| corners * states == cut.values.len());
        if !is_complete || states == 0 || !plan.order.computed().is_empty() || hull.has_ranges() {
            return Err(Rejection::Malformed(
                "a sloped bound needs polynomial rows, and each open state at each corner",
            ));
        }
        let corner = |values: &[f64]| Ok([N::ZERO, N::ONE].into_iter().chain(admit(values)?).collect());
        let corners: Vec<Vec<N>> = cut.values.chunks(states).map(corner).collect::<Result<_, Rejection>>()?;
        sloped::justify(&plan.order, &plan.lifting, &hull, &corners, side)?;
        let outer = |first: Vec<Extended>, second: Vec<Extended>| {
            first.into_iter().zip(second).map(|(first, second)| side.outer(first, second)).collect()
        };
        Ok(corners.iter().map(|values| self.at_initial_states(&plan, values)).reduce(outer).unwrap_or_default())
    }

    fn outer_hull<N: Rounded>(&self, plan: &CheckPlan, ranges: &[Interval], side: Side) -> Result<Hull<N>, Rejection> {
        let arithmetic: Towards<N> = Towards::new(side);
        // The seed is kept for the kind of number that asked first.
        let seed = plan.seed.get_or_init(|| Box::new(plan.lifting.seed(&arithmetic)));
        let seed: Option<&Hull<N>> = seed.downcast_ref::<Option<Hull<N>>>().and_then(Option::as_ref);
        plan.lifting.hull(self.table, ranges, seed, &arithmetic).ok_or(Rejection::Undefined)
    }

    fn at_initial_states<N: Rounded>(&self, plan: &CheckPlan, values: &[N]) -> Vec<Extended> {
        let bound = |&state: &u32| match plan.order.nodes[state as usize] {
            INFINITE => Extended::Infinite,
            node if self.goal.is_probability() => {
                values[node as usize].to_extended().min(Extended::Finite(Rational::ONE))
            }
            node => values[node as usize].to_extended(),
        };
        self.goal.graph.initial().iter().map(bound).collect()
    }

    fn plan(&self, key: CheckPlanKey) -> Result<Arc<CheckPlan>, Rejection> {
        let mut plans = self.plans.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = plans.get(&key) {
            return Ok(Arc::clone(known));
        }
        let (support, side, cut) = &key;
        let qualitative = self.support.qualitative(&self.goal, support, *side);
        let order: EvaluationOrder =
            EvaluationOrder::new(&self.goal, &qualitative, self.goal.graph.initial(), cut, true)?;
        let lifting: Lifting = Lifting::new(&order.equations, self.table, self.region);
        let plan: Arc<CheckPlan> =
            Arc::new(CheckPlan { order, lifting, termination: qualitative.termination(*side), seed: OnceLock::new() });
        plans.insert(key, Arc::clone(&plan));
        Ok(plan)
    }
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
        let successors =
            self.equations.targets[self.equations.edges(row)].iter().map(|&target| &values[target as usize]);
        let offsets: &[u32] = &self.lifting.edge_offsets[self.equations.edges(row)];
        let at_vertex = |vertex: usize| -> N {
            let number = |offset: u32| &self.outer.numbers[offset as usize + vertex];
            let weights = offsets.iter().map(|&offset| number(offset));
            N::dot(number(self.lifting.reward_offsets[row]), weights.zip(successors.clone()), self.side)
        };
        let outermost: Option<N> = self
            .lifting
            .vertices(&self.outer, row)
            .map(at_vertex)
            .reduce(|first, second| self.side.outer(first, second));
        let sum: N = outermost.unwrap_or_else(|| self.bound_by_ranges(row, values));
        clamp(sum, successors, self.equations.rewards[row] == FunctionId::ZERO, self.side)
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
        let entry =
            |edge: usize| (&values[self.equations.targets[edge] as usize], self.lifting.edge_offsets[edge] as usize);
        let mut entries: Vec<(&N, usize)> = self.equations.edges(row).map(entry).collect();
        entries.sort_by(|first, second| second.0.partial_cmp(first.0).unwrap_or(Ordering::Equal));
        let mut below: Vec<N> = vec![N::ZERO; entries.len() + 1];
        for (index, entry) in entries.iter().enumerate().rev() {
            below[index] = below[index + 1].plus(&self.inner[entry.1 + far_end], away);
        }
        let mut above: N = N::ZERO;
        let mut sum: N = self.outer.numbers[self.lifting.reward_offsets[row] as usize + near_end].clone();
        for (index, &(value, offset)) in entries.iter().enumerate() {
            above = above.plus(&self.outer.numbers[offset + near_end], side);
            sum = match entries.get(index + 1) {
                Some(next) => {
                    let probability: N = away.outer(above.clone(), N::ONE.minus(&below[index + 1], side));
                    N::dot(&sum, std::iter::once((&probability, &value.minus(next.0, side))), side)
                }
                None => sum.plus(value, side),
            };
        }
        sum
    }
}
