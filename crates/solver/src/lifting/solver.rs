//! Parameter lifting for any functions (Quatmann, Dehnert, Jansen, Junges and Katoen, ATVA 2016).
//!
//! A *box* gives each parameter a range. The query is turned into Bellman equations, with a *node*
//! for each unknown and a *row* for each choice. A player called *nature* chooses, in each row
//! anew, the point of the box that pushes the value furthest to one side. The value of that game
//! bounds the value at each single point.
//!
//! Each step is also *inflated* by a small share `ι` of itself, which covers the checker's
//! rounding. With `x = r + Σ P(t) v(t)`, an upper bound solves `v(s) = x + ι |x| + δ`, and a lower
//! bound `v(s) = x - ι |x| - δ`. The tiny constant `δ` allows for underflow.
//!
//! The *hull* over a box lists what nature can choose from: for each row, finitely many vertices or
//! else an interval for each entry. The *support* of a box says which functions may be positive in
//! it. It is *constant* if each of them is positive all over the box, so that no transition
//! vanishes.
//!
//! Three methods are tried in turn:
//!
//! 1. policy iteration;
//! 2. the same with each *zero-reward component* collapsed to one node. That is a set of states of
//!    about equal value, among which a run can move without reward for so long that the inflation
//!    of its steps adds up;
//! 3. value iteration (*sweeps*), which is the only method if the support is not constant.
//!
//! A weighted sum of several specifications is bounded like any other query. Its factors are extra
//! parameters, which have a single value in each box.

use std::sync::Arc;

use parasyn_linear::SMALL_SCC;
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionTable, Interval, Side, StateId, Tape};
use parasyn_numerics::Qualitative;
use parasyn_numerics::lifting::{Hull, Lifting};
use parasyn_numerics::qualitative::{SupportTest, Termination};
use parasyn_problem::proof::{BoxProof, FeedbackValues};
use parasyn_problem::qualitative::Support;
use parasyn_problem::{Domain, Query};

use super::cache::SupportCache;
use super::hull_rows::{HullRows, Nearest};
use super::sweeps::{Sweeps, greatest_value};
use crate::boxes::{BoxBound, BoxMethod, BoxNotes, BoxTask};
use crate::failure::Failure;
use crate::policy::{
    SolveOptions, Solver, least_inflation, solve_accurately, zero_reward_components,
};
use crate::settings::lifting::{
    HULL_ROUNDING_FACTOR, INFLATION, NEGLIGIBLY_NEGATIVE, SWEEP_INFLATION,
};
use crate::system::{EquationSystem, NodeMerging, ZeroRewardComponents};

/// Bounds one query over boxes by parameter lifting.
pub struct LiftedSolver<'a> {
    query: Query,
    table: &'a FunctionTable,
    /// The box in which all others lie.
    region: &'a [Interval],
    /// Tells which functions are positive in a box.
    supports: SupportTest,
    /// The equations for each support that has occurred.
    systems: SupportCache<Arc<LiftedSystem>>,
    /// See [`LiftedSolver::with_ceiling`].
    ceiling: Option<f64>,
    budget: &'a Budget,
}

/// A bound on one side over a box.
pub struct LiftedBound {
    /// The bound in each initial state.
    pub values: Vec<f64>,
    /// Its proof: the bounds on a feedback vertex set.
    pub feedback: FeedbackValues<f64>,
}

/// All that the boxes with one support have in common.
struct LiftedSystem {
    system: EquationSystem,
    /// Computes the hull over any box.
    lifting: Lifting,
    /// The hull over the whole region, from which that over a box is quickly derived. `None` unless
    /// every row has vertices over the region.
    region_hull: Option<Hull<f64>>,
    /// The share of itself by which each step is inflated.
    inflation: f64,
    /// For each side, how a proof must show that runs end.
    termination: [Termination; 2],
}

impl BoxMethod for LiftedSolver<'_> {
    fn name(&self) -> &'static str {
        "parameter lifting"
    }

    fn attempt(&self, task: &BoxTask<'_>, notes: &mut BoxNotes) -> Option<BoxBound> {
        // An earlier method has found that lifting fails on this box, or is not needed.
        if notes.is_lifting_in_vain {
            return None;
        }
        self.bound(task.ranges, task.side)
    }
}

impl<'a> LiftedSolver<'a> {
    /// A solver for boxes within the bounding box of `domain`. A step bound of the query must have
    /// been unfolded into its graph. A parameter that the domain does not know, such as a factor of
    /// a weighted sum, must have a single value in each box.
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> LiftedSolver<'a> {
        LiftedSolver {
            query: query.clone(),
            table,
            region: &domain.ranges,
            supports: SupportTest::new(query, table, domain),
            systems: SupportCache::new(),
            ceiling: None,
            budget,
        }
    }

    /// The same solver, for a reward whose value is below `ceiling` in every state. Where
    /// transitions vanish, that lets it deal with cycles that earn nothing.
    pub(crate) fn with_ceiling(self, ceiling: f64) -> LiftedSolver<'a> {
        LiftedSolver {
            ceiling: Some(ceiling),
            ..self
        }
    }

    /// A bound on one side over a box. `None` if none was found, which is logged with its reason.
    pub fn bound(&self, ranges: &[Interval], side: Side) -> Option<BoxBound> {
        match self.try_bound(ranges, side) {
            Ok(bound) => Some(BoxBound {
                values: bound.values,
                proof: BoxProof::Lifting(bound.feedback),
            }),
            Err(failure) => {
                tracing::trace!(?side, ?failure, "lifting found no bound");
                None
            }
        }
    }

    /// A feedback vertex set for the whole region, as a proof of monotonicity needs: states that
    /// break all cycles of the equations.
    pub fn feedback_states(&self) -> Arc<Vec<StateId>> {
        // If some function may be undefined in the region, every transition counts as possible.
        let support: Support = self.supports.over_or_any(self.table, self.region);
        // The side matters only if the support is not constant. The checker refuses a proof of
        // monotonicity in that case, so either side will do.
        Arc::clone(&self.system_for(support, Side::Upper).system.feedback_states)
    }

    /// Like [`LiftedSolver::bound`], but says why it failed.
    pub(crate) fn try_bound(
        &self,
        ranges: &[Interval],
        side: Side,
    ) -> Result<LiftedBound, Failure> {
        let support: Support = self
            .supports
            .over(self.table, ranges)
            .ok_or(Failure::IllDefined)?;
        let lifted: Arc<LiftedSystem> = self.system_for(support.clone(), side);
        let mut rows: HullRows<'_> = self.rows(&lifted, ranges, side)?;

        // Where a transition may vanish, nature may make runs endless and the linear systems
        // singular. Only sweeps are safe then, and a larger inflation lets them stop sooner.
        if !support.is_constant {
            return self.by_sweeps(&lifted, &mut rows, lifted.inflation.max(SWEEP_INFLATION));
        }
        // The failures of the first two methods are dropped. If the budget is spent, the sweeps
        // report that.
        if let Ok(bound) = self.by_policy_iteration(&lifted, &mut rows) {
            return Ok(bound);
        }
        // The *cyclic prefix* is the nodes up to the end of the last cyclic SCC. If they are no
        // more than a small SCC has, sweeps are cheaper than building a second system.
        if lifted.system.cyclic_prefix().len() > SMALL_SCC
            && let Ok(bound) = self.by_collapsing(&lifted.system, &support, ranges, side)
        {
            return Ok(bound);
        }
        self.by_sweeps(&lifted, &mut rows, lifted.inflation)
    }

    /// Solves the game by policy iteration. The support must be constant.
    fn by_policy_iteration(
        &self,
        lifted: &LiftedSystem,
        rows: &mut HullRows<'_>,
    ) -> Result<LiftedBound, Failure> {
        let system: &EquationSystem = &lifted.system;
        let options =
            SolveOptions::for_bound(system.direction, rows.side, lifted.inflation, self.budget);
        let mut solver = Solver::new(system);
        solver.solve(system, rows, system.equations.node_end(), options)?;

        // True values are not negative, but those of a lower bound may be slightly so, because of
        // `δ`. A clearly negative value shows that the inflation is too large: if a cycle is left
        // with a probability below `ι`, the factor `1 + ι` gives it a mass above 1, and its linear
        // system has a spurious negative solution. Only the nodes up to the last cyclic SCC are
        // tested, since the proof holds no values of later ones.
        let cyclic_values: &[f64] = &solver.values[system.cyclic_prefix()];
        if !cyclic_values
            .iter()
            .all(|&value| value > NEGLIGIBLY_NEGATIVE)
        {
            return Err(Failure::InflationTooLarge);
        }
        Ok(self.bound_from(system, &solver.values))
    }

    /// Policy iteration on a new system, in which each zero-reward component is one node. The
    /// components are guessed from the values at the centre of the box, so the checker may reject
    /// the result.
    fn by_collapsing(
        &self,
        system: &EquationSystem,
        support: &Support,
        ranges: &[Interval],
        side: Side,
    ) -> Result<LiftedBound, Failure> {
        let centre: Vec<f64> = ranges.iter().map(|range| to_f64(&range.middle())).collect();
        let mut weights = Vec::<f64>::new();
        Tape::new(self.table).evaluate(&centre, &mut weights);
        let components = zero_reward_components(
            system,
            &solve_accurately(system, &weights, self.budget)?,
            side,
        )?;

        let collapsed: LiftedSystem = self.build_system(support, side, Some(&components));
        self.by_policy_iteration(&collapsed, &mut self.rows(&collapsed, ranges, side)?)
    }

    /// Solves the game by value iteration, with each step inflated by the share `inflation`.
    fn by_sweeps(
        &self,
        lifted: &LiftedSystem,
        rows: &mut HullRows<'_>,
        inflation: f64,
    ) -> Result<LiftedBound, Failure> {
        let system: &EquationSystem = &lifted.system;
        let options = SolveOptions::for_bound(system.direction, rows.side, inflation, self.budget);
        let termination: Termination = lifted.termination[rows.side as usize];
        let solver: Solver =
            Sweeps::new(&self.query, system, termination, self.ceiling, options).solve(rows)?;
        Ok(self.bound_from(system, &solver.values))
    }

    /// The rows with their hull over the box `ranges`. The hull is rounded to the nearest doubles,
    /// since the checker computes its own, rounded outwards.
    fn rows<'b>(
        &self,
        lifted: &'b LiftedSystem,
        ranges: &[Interval],
        side: Side,
    ) -> Result<HullRows<'b>, Failure> {
        let hull: Hull<f64> = lifted
            .lifting
            .hull(self.table, ranges, lifted.region_hull.as_ref(), &Nearest)
            .ok_or(Failure::IllDefined)?;
        Ok(HullRows::new(&lifted.system, &lifted.lifting, hull, side))
    }

    /// The bound and its proof, from the value of each node. Inflation may have pushed a lower
    /// bound below 0, or an upper bound on a probability above 1, so the bounds are clamped.
    fn bound_from(&self, system: &EquationSystem, values: &[f64]) -> LiftedBound {
        let initial = self.query.graph.initial().iter();
        LiftedBound {
            values: initial
                .map(|&state| match system.node_of(state) {
                    Some(node) => values[node].clamp(0.0, greatest_value(&self.query)),
                    // An initial state has no node only if its value is infinite.
                    None => f64::INFINITY,
                })
                .collect(),
            feedback: system.feedback_values(|node| values[node].max(0.0)),
        }
    }

    /// The cached equations for a bound on `side` over a box with this support.
    fn system_for(&self, support: Support, side: Side) -> Arc<LiftedSystem> {
        self.systems.get_or_build(support, side, |support| {
            Arc::new(self.build_system(support, side, None))
        })
    }

    /// Builds the equations. Each of `components`, if given, becomes one node.
    fn build_system(
        &self,
        support: &Support,
        side: Side,
        components: Option<&ZeroRewardComponents>,
    ) -> LiftedSystem {
        let qualitative: Qualitative = self.supports.qualitative(&self.query, support, side);
        // End components are collapsed only under a constant support, since one falls apart where a
        // transition of it vanishes. `reused` spends time on merging equal equations and finding
        // elimination orders, which is not worthwhile for a system with `components`: it serves one
        // box alone. No scheduler is read off, so states with several choices need not keep nodes
        // of their own (`keep_decisions`).
        let merging = NodeMerging {
            collapse: support.is_constant,
            reused: components.is_none(),
            keep_decisions: false,
        };
        let roots: &[StateId] = self.query.graph.initial();
        let system =
            EquationSystem::with_components(&self.query, &qualitative, roots, merging, components);

        let lifting = Lifting::new(&system.equations, self.table, self.region);
        // `least_inflation` covers the checker's rounding at one valuation, and grows with the
        // longest row. Over a box the hull is rounded too, which the factor allows for. This
        // exceeds the usual `INFLATION` only if a row has hundreds of edges. Too little inflation
        // makes the checker reject the proof, and too much loosens the bound.
        let needed_inflation: f64 = HULL_ROUNDING_FACTOR * least_inflation(&system.equations);
        LiftedSystem {
            inflation: INFLATION.max(needed_inflation),
            system,
            region_hull: lifting.region_hull(&Nearest),
            lifting,
            termination: Side::BOTH.map(|side| qualitative.termination(side)),
        }
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{problem, query};

    use super::*;
    use crate::testing::{HEADS_THEN_TAILS, WALK, range};

    fn assert_bounds(model: &str, bound: &str, ranges: [Interval; 1], expected: [f64; 2]) {
        let problem = problem(model, bound, "0<=p<=1");
        let budget = Budget::default();
        let solver = LiftedSolver::new(
            query(&problem),
            &problem.model.functions,
            &problem.domain,
            &budget,
        );
        for (side, expected) in [Side::Lower, Side::Upper].into_iter().zip(expected) {
            let found = solver.bound(&ranges, side).unwrap().values[0];
            assert!((found - expected).abs() < 1e-7, "{found}, not {expected}");
            assert!(
                !side.exceeds(&expected, &found),
                "{found} is no bound on {expected}"
            );
        }
    }

    #[test]
    fn a_monotone_value_is_bounded_by_its_values_at_the_ends() {
        assert_bounds(WALK, "P>=0 [F s=4]", range("0.25", "0.75"), [0.1, 0.9]);
    }

    #[test]
    fn nature_sets_a_parameter_differently_in_each_state() {
        assert_bounds(
            HEADS_THEN_TAILS,
            "P>=0 [F s=3]",
            range("0.25", "0.75"),
            [0.1, 9.0 / 14.0],
        );
    }

    #[test]
    fn sweeps_bound_a_box_in_which_a_transition_vanishes() {
        assert_bounds(WALK, "P>=0 [F s=4]", range("0", "0.5"), [0.0, 0.5]);
    }
}
