//! Decides a box for an unbounded probability or reward, by the cheapest bound that will do:
//!
//! 1. a polynomial bound from a larger box;
//! 2. parameter lifting, which gives a constant bound;
//! 3. a new polynomial bound. If the threshold seems to cross the box, there is one for each side,
//!    so that the parts of the box can be decided without further solves.
//!
//! To *decide* a box of parameter values is to prove that the value stays on the task's side of its
//! threshold. A *border* is the surface on which the value equals the threshold. The *axes* of a
//! polynomial are the parameters that it depends on. The *signed value* is the value, negated for a
//! lower bound, so that it must always stay below `task.limit()`.
//!
//! This is one of several [`BoxMethod`]s that are tried in turn. They pass on what they learn in
//! the box's [`BoxNotes`], whose `parent_bounds` the parts of the box inherit when it is split.
//! Lifting is done here as a [`Game`] on polynomial rows. A later method lifts by
//! [`LiftedSolver`](crate::lifting::LiftedSolver), unless `notes.is_lifting_in_vain` is set.

use std::sync::Arc;

use parasyn_model::{Budget, FunctionTable, Interval, NodeId, Side};
use parasyn_numerics::Qualitative;
use parasyn_numerics::qualitative::SupportTest;
use parasyn_numerics::taylor::ControlPoints;
use parasyn_problem::proof::{InitialStates, Shape, TaylorProof};
use parasyn_problem::qualitative::Support;
use parasyn_problem::{Domain, Query};

use super::diagnosis::{Miss, conflicting, explain};
use super::search::{Purpose, find_polynomial_bound, work};
use super::system::{Deciding, TaylorSystem, TaylorSystems, has_infinite_traps};
use crate::boxes::{BoxBound, BoxMethod, BoxNotes, BoxTask, ProvenBound, Wanted};
use crate::failure::Failure;
use crate::lifting::SupportCache;
use crate::lifting::game::{Action, Conflicts, Game};
use crate::settings::taylor::{FEW_PARTS, MANY_PARTS};
use crate::settings::unbounded::{
    LEAST_REFINEMENT, MAX_AXES, MAX_BORDER_AXES, SUPPORTED_THRESHOLDS, TIE_TOLERANCE,
};

/// Decides boxes for an unbounded query whose probabilities and rewards are quotients of
/// polynomials there.
pub struct UnboundedMethod<'a> {
    query: Query,
    table: &'a FunctionTable,
    /// The box in which all others lie.
    region: &'a [Interval],
    /// What the boxes are decided for, such as a partition of the region.
    wanted: Wanted,
    /// Tells which functions are positive in a box.
    supports: SupportTest,
    /// The equations for each side and *support*, which is the set of functions that may be
    /// positive.
    systems: SupportCache<Arc<TaylorSystems>>,
    budget: &'a Budget,
}

impl BoxMethod for UnboundedMethod<'_> {
    fn name(&self) -> &'static str {
        "Taylor model of an unbounded value"
    }

    fn attempt(&self, task: &BoxTask<'_>, notes: &mut BoxNotes) -> Option<BoxBound> {
        // The margins for rounding are relative, and values near a tiny or huge threshold would
        // underflow or overflow. Such thresholds, and 0, are left to the next method.
        if !SUPPORTED_THRESHOLDS.contains(&task.threshold) {
            return None;
        }

        // `decide` gives the bound if a parent's polynomial decides the box. The caller sets
        // `variations` if the parents' lower and upper polynomials are so close that the box should
        // be split without a new solve. In either case, no method need lift.
        let known: Option<BoxBound> = notes.parent_bounds.decide(task);
        if known.is_some() || notes.variations.is_some() {
            notes.is_lifting_in_vain = true;
            return known;
        }

        self.solve(task, notes)
            .inspect_err(
                |failure| tracing::trace!(side = ?task.side, ?failure, "no bound decides the box"),
            )
            .ok()
    }
}

impl<'a> UnboundedMethod<'a> {
    /// For boxes within that of `domain`. The query must have no step bound left.
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        wanted: Wanted,
        budget: &'a Budget,
    ) -> UnboundedMethod<'a> {
        UnboundedMethod {
            query: query.clone(),
            table,
            region: &domain.ranges,
            wanted,
            supports: SupportTest::new(query, table, domain),
            systems: SupportCache::new(),
            budget,
        }
    }

    /// A polynomial bound of this shape on the task's side, whatever its threshold.
    pub(crate) fn polynomial_bound(
        &self,
        task: &BoxTask<'_>,
        shape: Shape<'_>,
    ) -> Result<Arc<ProvenBound>, Failure> {
        let system: Arc<TaylorSystem> = self.system_for(task.ranges, task.side)?;
        let points: ControlPoints = system.control_points(task.ranges)?;
        // No bound is too weak to be inflated for a proof.
        let any_bound = BoxTask {
            threshold: task.side.signed(f64::MAX),
            ..*task
        };
        let attempt = system.polynomial_bound(&any_bound, &points, shape, |_| true)?;
        attempt.proven.ok_or(Failure::NoProof)
    }

    /// The bound of the lifting game, as a constant polynomial. Fails unless it decides the task.
    pub(crate) fn constant_bound(&self, task: &BoxTask<'_>) -> Result<Arc<ProvenBound>, Failure> {
        if !SUPPORTED_THRESHOLDS.contains(&task.threshold) {
            return Err(Failure::Unsupported);
        }
        let system: Arc<TaylorSystem> = self.system_for(task.ranges, task.side)?;
        let points: ControlPoints = system.control_points(task.ranges)?;
        if points.has_negatives() {
            return Err(Failure::Unsupported);
        }

        let mut game: Game<'_> = system.lifting_game(task, &points)?;
        game.solve()?;
        if system.deciding(task, |node| game.values[node]).value >= task.limit() {
            return Err(Failure::NoProof);
        }
        system.constant_bound(task, &game)
    }

    /// A candidate proof of a polynomial bound on the value of every state over a box.
    pub fn polynomial_proof(
        &self,
        ranges: &[Interval],
        side: Side,
        shape: Shape<'_>,
    ) -> Option<Arc<TaylorProof>> {
        let task = BoxTask {
            ranges,
            side,
            threshold: side.signed(f64::MAX),
            starts: InitialStates::Every,
            refinement: 1.0,
        };
        let proven: Arc<ProvenBound> = self.polynomial_bound(&task, shape).ok()?;
        Some(Arc::clone(&proven.proof))
    }

    /// Tries lifting, and then a new polynomial.
    fn solve(&self, task: &BoxTask<'_>, notes: &mut BoxNotes) -> Result<BoxBound, Failure> {
        let system: Arc<TaylorSystem> = self.system_for(task.ranges, task.side)?;
        let points: ControlPoints = system.control_points(task.ranges)?;

        // The game takes the Bernstein control points of the rows as weights of successors, so none
        // may be negative. Otherwise lifting is left to `LiftedSolver`, which has no such need.
        if !points.has_negatives()
            && let Some(bound) = self.by_lifting(&system, task, &points, notes)?
        {
            return Ok(bound);
        }

        // A back-off suspends the search for polynomials for some splits; this call counts it down.
        // A `counterexample` is a point that seems to be on the wrong side of the threshold, and so
        // suggests a border.
        if notes.parent_bounds.backs_off() {
            Err(Failure::NoProof)
        } else if self.follows_borders(&system) || notes.counterexample.is_some() {
            self.by_border_polynomials(&system, task, &points, notes)
        } else {
            by_one_polynomial(&system, task, &points, notes)
        }
    }

    /// True if every box that lifting does not decide is taken to lie on a border. A partition must
    /// decide the boxes on both sides of it, and with few parameters a polynomial in all of them is
    /// affordable.
    fn follows_borders(&self, system: &TaylorSystem) -> bool {
        self.wanted == Wanted::Partition && system.rows.parameters.len() <= MAX_BORDER_AXES
    }

    /// The constant bound of the lifting game. `None` if it does not decide the box. `notes` then
    /// tells whether `LiftedSolver` might and, unless borders are followed, may get a
    /// counterexample or the `scores` by which each parameter makes lifting loose.
    fn by_lifting(
        &self,
        system: &TaylorSystem,
        task: &BoxTask<'_>,
        points: &ControlPoints,
        notes: &mut BoxNotes,
    ) -> Result<Option<BoxBound>, Failure> {
        // This fails only if nature can make the value infinite, so that no lifting gives a bound.
        let mut game: Game<'_> = system
            .lifting_game(task, points)
            .inspect_err(|_| notes.is_lifting_in_vain = true)?;
        game.solve()?;

        // The signed value of the initial state that decides the task.
        let Deciding { value, node } = system.deciding(task, |node| game.values[node]);
        if value < task.limit() {
            let proven: Arc<ProvenBound> = system.constant_bound(task, &game)?;
            notes
                .parent_bounds
                .set(task.side, Some(Arc::clone(&proven)));
            // A constant needs no subdivision of the box to be bounded.
            let max_parts: usize = 0;
            return proven
                .decide(task, max_parts)
                .ok_or(Failure::NoProof)
                .map(Some);
        }

        // No other method can leave out the states whose value may be infinite.
        if has_infinite_traps(&game) {
            notes.is_lifting_in_vain = true;
            return Err(Failure::NoProof);
        }

        // `LiftedSolver` is still tried in three cases. First, the game has a *trap*: a set of
        // states that runs never leave at some valuation. The game takes such runs to earn nothing,
        // and `LiftedSolver` may see more. Second, transitions may vanish and the box is the whole
        // region. That is a heuristic, which costs one more lifting before the first split. Third,
        // the miss may be an exact tie with the threshold, which only `LiftedSolver` can settle.
        let may_differ: bool = game.actions.contains(&Action::Trapped)
            || (system.may_vanish && task.ranges == self.region);
        let is_clear_miss: bool = value - task.limit() > TIE_TOLERANCE * task.threshold;
        notes.is_lifting_in_vain = is_clear_miss && !may_differ;

        if !self.follows_borders(system) {
            let start: NodeId = node.ok_or(Failure::NotFinite)?;
            if let Ok(conflicts) = Conflicts::new(&mut game, start, task.ranges.len()) {
                explain(system, task, Miss { value, conflicts }, notes);
            }
        }
        Ok(None)
    }

    /// For a box that the threshold seems to cross: stores a polynomial bound for each side in
    /// `notes.parent_bounds`. The *near* one is for the task's side, and is returned if it decides
    /// the box after all. The *far* one is for the opposite side. If it cannot be computed, the
    /// inherited far bound is dropped.
    fn by_border_polynomials(
        &self,
        system: &TaylorSystem,
        task: &BoxTask<'_>,
        points: &ControlPoints,
        notes: &mut BoxNotes,
    ) -> Result<BoxBound, Failure> {
        let axes: &[usize] = &system.rows.parameters;
        // `refinement` is the factor by which the undecided volume still has to shrink. If it is
        // small, too few splits remain for the polynomials to be worth their cost.
        if axes.len() > MAX_BORDER_AXES || task.refinement < LEAST_REFINEMENT {
            return Err(Failure::NoProof);
        }
        let near: Arc<ProvenBound> =
            find_polynomial_bound(system, task, points, axes, Purpose::Border, notes)?;

        // The other side gets the same degree. Its system differs if transitions may vanish.
        let far_task = BoxTask {
            side: task.side.opposite(),
            ..*task
        };
        let far_system: Arc<TaylorSystem> = self.system_for(task.ranges, far_task.side)?;
        let far_points: ControlPoints = far_system.control_points(task.ranges)?;
        let shape = Shape {
            axes,
            degree: near.proof.degree,
        };
        // The closure accepts the bound however loose it is, so it always gets a proof.
        let far = far_system.polynomial_bound(&far_task, &far_points, shape, |_| true);
        notes.extra_work += work(shape);
        notes
            .parent_bounds
            .set(far_task.side, far.ok().and_then(|attempt| attempt.proven));

        // To bound the polynomial, the box is subdivided into at most this many parts. Near a
        // border, a box that needs more may as well be split.
        near.decide(task, FEW_PARTS).ok_or(Failure::NoProof)
    }

    /// The equations for a bound on `side`, after graph analysis with the support of the box.
    fn system_for(&self, ranges: &[Interval], side: Side) -> Result<Arc<TaylorSystem>, Failure> {
        let support: Support = self
            .supports
            .coarsely_over(self.table, ranges)
            .ok_or(Failure::IllDefined)?;
        let systems: Arc<TaylorSystems> = self.systems.get_or_build(support, side, |support| {
            let qualitative: Qualitative = self.supports.qualitative(&self.query, support, side);
            let may_vanish: bool = !support.is_constant;
            Arc::new(TaylorSystems::new(
                &self.query,
                &qualitative,
                may_vanish,
                self.table,
                self.region,
                self.budget,
            ))
        });
        systems.over(self.table, ranges)
    }
}

/// For a box that may lie wholly on one side of the threshold: a polynomial in the parameters that
/// make lifting loose, or in all of them if those are unknown.
fn by_one_polynomial(
    system: &TaylorSystem,
    task: &BoxTask<'_>,
    points: &ControlPoints,
    notes: &mut BoxNotes,
) -> Result<BoxBound, Failure> {
    let axes: Vec<usize> = match &notes.scores {
        Some(scores) => conflicting(scores),
        None => system.rows.parameters.clone(),
    };
    if axes.len() > MAX_AXES {
        return Err(Failure::Unsupported);
    }
    let proven: Arc<ProvenBound> =
        find_polynomial_bound(system, task, points, &axes, Purpose::WholeBox, notes)?;
    proven.decide(task, MANY_PARTS).ok_or(Failure::NoProof)
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::RETRY;

    use super::*;
    use crate::testing::{HEADS_THEN_TAILS, attempt, degree_of, range, task};

    /// Over this box the greatest value is 0.3432, and lifting gives 0.467.
    fn below(threshold: f64) -> (Option<BoxBound>, BoxNotes) {
        attempt(
            HEADS_THEN_TAILS,
            "P>=0 [F s=3]",
            &task(&range("0.3", "0.5"), Side::Upper, threshold),
        )
    }

    #[test]
    fn lifting_decides_a_distant_threshold() {
        assert_eq!(degree_of(&below(0.5).0.unwrap()), 0);
    }

    #[test]
    fn a_polynomial_decides_what_a_conflict_hides_from_lifting() {
        let (bound, notes) = below(0.3435);
        let bound = bound.unwrap();
        assert!(degree_of(&bound) >= 2);
        assert!((0.3431..0.3435).contains(&bound.values[0]));
        assert!(notes.scores.unwrap()[0] > 0.0);
    }

    #[test]
    fn a_threshold_within_the_box_is_not_proven() {
        let (bound, notes) = below(0.2);
        assert!(bound.is_none());
        assert!(notes.is_lifting_in_vain);
        assert!(notes.counterexample.is_some());
    }

    #[test]
    fn a_trap_spoils_a_lower_bound_but_not_an_upper_one() {
        let ranges = range("0", "0.5");
        assert!(
            attempt(RETRY, "P>=0 [F s=1]", &task(&ranges, Side::Upper, 0.51))
                .0
                .is_some()
        );
        assert!(
            attempt(RETRY, "P>=0 [F s=1]", &task(&ranges, Side::Lower, 0.1))
                .0
                .is_none()
        );
    }
}
