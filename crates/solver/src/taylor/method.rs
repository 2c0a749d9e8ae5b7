//! What is tried on a box, from the cheapest on: an inherited bound, lifting, and then a Taylor polynomial.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::{Budget, FunctionTable, Interval, Side};
use parasyn_problem::support::{Support, SupportTest};
use parasyn_problem::taylor::ControlPoints;
use parasyn_problem::{Domain, Query};
use rustc_hash::FxHashMap;

use crate::boxes::method::{BoxMethod, BoxNotes, Wanted};
use crate::boxes::parent_bounds::{Enclosing, FEW_PARTS, MANY_PARTS};
use crate::boxes::task::{BoxBound, BoxTask};
use crate::lifting::game::conflicts::Conflicts;
use crate::lifting::game::strategy_iteration::{Game, Pick};
use crate::taylor::diagnosis::{conflicting, explain};
use crate::taylor::prepared::Prepared;
use crate::taylor::search::{Aim, expand, work};

/// A bound this close to its threshold may be a tie, which plain lifting can settle exactly.
const TIE: f64 = 1e-9;
/// Beyond these, doubles lack room for the values around a threshold.
const THRESHOLDS: Range<f64> = 1e-250..1e250;
/// Up to this many parameters, a border is followed by polynomials in all of them.
const BORDER_AXES: usize = 4;
/// They pay only if the undecided volume has yet to shrink by this factor.
const LEAST_REFINEMENT: f64 = 8.0;
/// With more axes, even a box that is small along each is too large for a polynomial.
const MAX_AXES: usize = 12;

/// The side matters only where the support is not constant.
type SystemKey = (Support, Option<Side>);

pub struct PolynomialSolver<'a> {
    query: Query,
    table: &'a FunctionTable,
    region: &'a [Interval],
    wanted: Wanted,
    supports: SupportTest,
    systems: Mutex<FxHashMap<SystemKey, Option<Arc<Prepared>>>>,
    budget: &'a Budget,
}

impl BoxMethod for PolynomialSolver<'_> {
    fn attempt(&self, task: &BoxTask<'_>, notes: &mut BoxNotes) -> Option<BoxBound> {
        if !THRESHOLDS.contains(&task.threshold) {
            return None;
        }
        let inherited = notes.parent_bounds.known[task.side as usize].as_ref();
        let bound: Option<BoxBound> = inherited.and_then(|known| known.decide(task, FEW_PARTS));
        if bound.is_some() || notes.variations.is_some() {
            notes.is_lifting_in_vain = true;
            return bound;
        }

        let prepared: Arc<Prepared> = self.prepared(task.ranges, task.side)?;
        let points: ControlPoints = prepared.rows.over(task.ranges)?;
        let is_on_border: bool =
            self.wanted == Wanted::Partition && prepared.rows.parameters.len() <= BORDER_AXES;
        // Plain lifting does better where control points are negative, since it keeps them out of its rows.
        if !points.has_negatives() {
            let Some(mut game) = prepared.lifting(task, &points) else {
                notes.is_lifting_in_vain = true;
                return None;
            };
            game.solve(game.values.len())?;
            let (value, start) = prepared.deciding(task, |node| game.values[node]);
            if value < task.limit() {
                return prove_flat(&prepared, task, &game, notes);
            }
            // The game takes a trap to earn nothing, and plain lifting may see more. It always gets the whole region.
            let may_differ: bool = game.picks.contains(&Pick::Trapped)
                || (prepared.may_vanish && task.ranges == self.region);
            notes.is_lifting_in_vain = value - task.limit() > TIE * task.threshold && !may_differ;
            if !is_on_border
                && let Some(conflicts) = Conflicts::new(&mut game, start?, task.ranges.len())
            {
                explain(&prepared, task, (value, conflicts), notes);
            }
        }

        if notes.parent_bounds.pause > 0 {
            notes.parent_bounds.pause -= 1;
            None
        } else if is_on_border || notes.contrary.is_some() {
            self.follow_border(&prepared, task, &points, notes)
        } else {
            prove_curved(&prepared, task, &points, notes)
        }
    }
}

impl<'a> PolynomialSolver<'a> {
    /// The query is unfolded, and boxes lie in that of `domain`.
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        wanted: Wanted,
        budget: &'a Budget,
    ) -> PolynomialSolver<'a> {
        let (supports, region) = (SupportTest::new(query, table, domain), &domain.ranges);
        PolynomialSolver {
            query: query.clone(),
            table,
            region,
            wanted,
            supports,
            systems: Mutex::default(),
            budget,
        }
    }

    fn prepared(&self, ranges: &[Interval], side: Side) -> Option<Arc<Prepared>> {
        let support: Support = self.supports.coarsely_over(self.table, ranges)?;
        let may_vanish: bool = !support.is_constant;
        let prepare = |(support, _): &SystemKey| {
            let qualitative = self.supports.qualitative(&self.query, support, side);
            Prepared::new(
                &self.query,
                &qualitative,
                may_vanish,
                (self.table, self.region),
                self.budget,
            )
            .map(Arc::new)
        };
        let mut systems = self.systems.lock().unwrap_or_else(PoisonError::into_inner);
        systems
            .entry((support, may_vanish.then_some(side)))
            .or_insert_with_key(prepare)
            .clone()
    }

    /// For a box that the threshold seems to cross: bounds on both sides, for the smaller boxes to inherit.
    fn follow_border(
        &self,
        prepared: &Prepared,
        task: &BoxTask<'_>,
        points: &ControlPoints,
        notes: &mut BoxNotes,
    ) -> Option<BoxBound> {
        let axes: &[usize] = &prepared.rows.parameters;
        if axes.len() > BORDER_AXES || task.refinement < LEAST_REFINEMENT {
            return None;
        }
        let near: Arc<Enclosing> = expand(prepared, task, points, (axes, Aim::Border), notes)?;
        let (side, degree): (Side, usize) = (task.side.opposite(), near.proof.degree);
        let other: Arc<Prepared> = self.prepared(task.ranges, side)?;
        let far = other.polynomial_proof(
            &BoxTask { side, ..*task },
            &other.rows.over(task.ranges)?,
            (axes, degree),
            |_| true,
        );
        notes.extra_work += work(axes.len(), degree);
        notes.parent_bounds.known[side as usize] = far.and_then(|far| far.0).map(Arc::new);
        near.decide(task, FEW_PARTS)
    }
}

fn prove_flat(
    prepared: &Prepared,
    task: &BoxTask<'_>,
    game: &Game<'_>,
    notes: &mut BoxNotes,
) -> Option<BoxBound> {
    let suffices =
        |game: &Game<'_>| prepared.deciding(task, |node| game.values[node]).0 < task.limit();
    let enclosing: Enclosing = if prepared.system.blocks.is_empty() {
        prepared.flat_proof(task, game)?
    } else {
        prepared.flat_proof(task, &game.with_slack(|_| 0.0, suffices)?)?
    };
    notes.parent_bounds.known[task.side as usize]
        .insert(Arc::new(enclosing))
        .decide(task, 0)
}

/// For a box that may lie wholly on one side of the threshold.
fn prove_curved(
    prepared: &Prepared,
    task: &BoxTask<'_>,
    points: &ControlPoints,
    notes: &mut BoxNotes,
) -> Option<BoxBound> {
    let axes: Vec<usize> = notes
        .scores
        .as_deref()
        .map_or_else(|| prepared.rows.parameters.clone(), conflicting);
    if axes.len() > MAX_AXES {
        return None;
    }
    expand(prepared, task, points, (&axes, Aim::WholeBox), notes)?.decide(task, MANY_PARTS)
}
