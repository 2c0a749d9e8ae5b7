//! What is tried on a box, from the cheapest on: an inherited bound, lifting, and then a Taylor polynomial.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::{Budget, FunctionTable, Interval, Side};
use parasyn_problem::expansion::{ControlPoints, monomial_count};
use parasyn_problem::support::{Support, SupportTest};
use parasyn_problem::{Domain, Goal};
use rustc_hash::FxHashMap;

use super::conflicts::Conflicts;
use super::diagnosis::{conflicting, explain};
use super::game::Game;
use super::prepared::{Outlook, Prepared};
use crate::box_method::{BoxBound, BoxMethod, BoxNotes, BoxTask, Wanted};
use crate::inheritance::{Enclosing, MAX_PARTS};

/// A bound this close to its threshold may be a tie, which plain lifting can settle exactly.
const TIE: f64 = 1e-9;
/// Beyond these, doubles lack room for the values around a threshold.
const THRESHOLDS: std::ops::Range<f64> = 1e-250..1e250;
/// Up to this many parameters, a border is followed by polynomials in all of them.
const BORDER_AXES: usize = 4;
/// With more, even a box that is small along each axis is too large for a polynomial.
const MAX_AXES: usize = 12;
/// The numbers that one proof may store, and that its search may hold.
const MAX_STORED: usize = 500_000;
const MAX_HELD: usize = 40_000_000;

pub fn knob(name: &str, default: f64) -> f64 {
    static ALL: std::sync::OnceLock<Vec<(String, f64)>> = std::sync::OnceLock::new();
    let all = ALL.get_or_init(|| std::env::vars().filter(|v| v.0.starts_with("K_")).map(|v| (v.0[2..].to_string(), v.1.parse().unwrap())).collect());
    all.iter().find(|v| v.0 == name).map_or(default, |v| v.1)
}

/// The side matters only where the support is not constant.
type SystemKey = (Support, Option<Side>);

pub struct PolynomialSolver<'a> {
    goal: Goal,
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
        let inherited = notes.inheritance.known[task.side as usize].as_ref();
        if let Some(bound) = inherited.and_then(|known| known.decide(task, knob("IP", 8.0) as usize)) {
            return Some(bound);
        }
        if notes.variations.is_some() {
            notes.is_lifting_in_vain = true;
            return None;
        }
        let prepared: Arc<Prepared> = self.prepared(task.ranges, task.side)?;
        let points: ControlPoints = prepared.rows.over(task.ranges)?;
        let is_border: bool = self.wanted == Wanted::Partition && prepared.rows.parameters.len() <= BORDER_AXES;
        let mut is_mixed: bool = is_border;
        // Plain lifting keeps negative control points out of its rows.
        if !points.has_negatives() {
            let Some(mut game) = prepared.lifting(task, &points) else {
                notes.is_lifting_in_vain = task.side == Side::Upper;
                return None;
            };
            game.solve(game.values.len())?;
            let (value, start) = prepared.deciding(task, |node| game.values[node]);
            if value < task.limit() {
                return self.prove_flat(&prepared, task, &game, notes);
            }
            notes.is_lifting_in_vain = value - task.limit() > TIE * task.threshold.abs();
            if !is_border && let Some(conflicts) = Conflicts::new(&mut game, start?, task.ranges.len()) {
                explain(&prepared, task, (value, conflicts), notes);
                is_mixed = notes.contrary.is_some();
            }
            if knob("TRACE", 0.0) > 0.0 {
                let r: Vec<_> = task.ranges.iter().map(|r| (parasyn_model::number::to_f64(&r.lower), parasyn_model::number::to_f64(&r.upper))).collect();
                eprintln!("{r:.7?} over {:.2e} mixed {is_mixed} scores {:.5?} nodes {} edges {} pause {}", value - task.limit(), notes.scores, prepared.system.equations.node_count(), prepared.system.equations.targets.len(), notes.inheritance.pause);
            }
        }
        if notes.inheritance.pause > 0 {
            notes.inheritance.pause -= 1;
            return None;
        }
        if is_mixed { self.follow_border(&prepared, task, &points, notes) } else { prove_curved(&prepared, task, &points, notes) }
    }
}

impl<'a> PolynomialSolver<'a> {
    /// The goal is unfolded, and boxes lie in that of `domain`.
    pub fn new(goal: &Goal, table: &'a FunctionTable, domain: &'a Domain, wanted: Wanted, budget: &'a Budget) -> PolynomialSolver<'a> {
        let (supports, region) = (SupportTest::new(goal, table, domain), &domain.ranges);
        PolynomialSolver { goal: goal.clone(), table, region, wanted, supports, systems: Mutex::default(), budget }
    }

    fn prepared(&self, ranges: &[Interval], side: Side) -> Option<Arc<Prepared>> {
        let support: Support = self.supports.coarsely_over(self.table, ranges)?;
        let may_vanish: bool = !support.is_constant;
        let prepare = |(support, _): &SystemKey| {
            let qualitative = self.supports.qualitative(&self.goal, support, side);
            Prepared::new(&self.goal, &qualitative, may_vanish, (self.table, self.region), self.budget).map(Arc::new)
        };
        let mut systems = self.systems.lock().unwrap_or_else(PoisonError::into_inner);
        systems.entry((support, may_vanish.then_some(side))).or_insert_with_key(prepare).clone()
    }

    fn prove_flat(&self, prepared: &Prepared, task: &BoxTask<'_>, game: &Game<'_>, notes: &mut BoxNotes) -> Option<BoxBound> {
        let enclosing: Enclosing = if prepared.system.blocks.is_empty() {
            prepared.flat_proof(task, game)?
        } else {
            prepared.flat_proof(task, &game.with_slack(|_| 0.0, |game| prepared.deciding(task, |node| game.values[node]).0 < task.limit())?)?
        };
        notes.inheritance.known[task.side as usize].insert(Arc::new(enclosing)).decide(task, 0)
    }

    /// For a box that the threshold seems to cross: bounds on both sides, for the smaller boxes to inherit.
    fn follow_border(&self, prepared: &Prepared, task: &BoxTask<'_>, points: &ControlPoints, notes: &mut BoxNotes) -> Option<BoxBound> {
        let axes: &[usize] = &prepared.rows.parameters;
        if axes.len() > BORDER_AXES || task.refinement < knob("RF", 8.0) {
            return None;
        }
        let wish = |outlook: &Outlook| outlook.bound.variation() / task.refinement.min(knob("BW", 100.0)) / 4.0;
        let useful = |outlook: &Outlook| outlook.remainder < knob("BU", 0.03) * outlook.bound.variation();
        let near: Arc<Enclosing> = expand(prepared, task, points, axes, (wish, useful), notes)?;
        let (side, degree): (Side, usize) = (task.side.opposite(), near.proof.degree);
        let other: Arc<Prepared> = self.prepared(task.ranges, side)?;
        let far = other.polynomial_proof(&BoxTask { side, ..*task }, &other.rows.over(task.ranges)?, (axes, degree), useful);
        notes.extra_work += work(axes.len(), degree);
        notes.inheritance.known[side as usize] = far.and_then(|far| far.0).map(Arc::new);
        near.decide(task, knob("IP", 8.0) as usize)
    }
}

/// For a box that may lie wholly on one side of the threshold.
fn prove_curved(prepared: &Prepared, task: &BoxTask<'_>, points: &ControlPoints, notes: &mut BoxNotes) -> Option<BoxBound> {
    let axes: Vec<usize> = notes.scores.as_deref().map_or_else(|| prepared.rows.parameters.clone(), conflicting);
    if axes.len() > knob("MA", MAX_AXES as f64) as usize {
        return None;
    }
    let wish = |Outlook { bound, remainder }: &Outlook| {
        let [at_worst, at_centre] = [bound.ceiling(), bound.coefficients[0]].map(|value| task.limit() - (value - remainder));
        (at_worst / 2.0).max(at_centre / knob("WI", 30.0))
    };
    let useful = |outlook: &Outlook| outlook.bound.maximum(task.limit(), MAX_PARTS) < task.limit();
    expand(prepared, task, points, &axes, (wish, useful), notes)?.decide(task, MAX_PARTS)
}

/// A `useful` polynomial bound, which the smaller boxes inherit. One of low degree comes first, and tells what degree
/// should bring the remainder down to one's `wish`.
fn expand(
    prepared: &Prepared,
    task: &BoxTask<'_>,
    points: &ControlPoints,
    axes: &[usize],
    (wish, useful): (impl Fn(&Outlook) -> f64, impl Fn(&Outlook) -> bool),
    notes: &mut BoxNotes,
) -> Option<Arc<Enclosing>> {
    let highest: usize = highest_degree(prepared, axes.len())?;
    let mut degree: usize = highest.min(knob("PD", 2.0) as usize);
    loop {
        notes.extra_work += work(axes.len(), degree);
        let is_last: bool = degree > knob("PD", 2.0) as usize || degree == highest;
        let is_enough = |outlook: &Outlook| (is_last || task.refinement.is_infinite() || outlook.remainder < wish(outlook)) && useful(outlook);
        let Some((enclosing, outlook)) = prepared.polynomial_proof(task, points, (axes, degree), is_enough) else {
            notes.inheritance.pause = knob("PM", 2.0) as u8;
            return None;
        };
        // About the factor by which each further degree shrinks the remainder.
        let rate: f64 = (outlook.remainder / outlook.bound.variation()).powf(1.0 / degree as f64);
        if knob("TRACE", 0.0) > 0.0 {
            eprintln!("   axes {axes:?} degree {degree} ok {} remainder {:.2e} rate {rate:.2} wish {:.2e}", enclosing.is_some(), outlook.remainder, wish(&outlook));
        }
        if let Some(enclosing) = enclosing {
            return Some(Arc::clone(notes.inheritance.known[task.side as usize].insert(Arc::new(enclosing))));
        }
        if is_last || wish(&outlook) <= 0.0 || !(rate < knob("RT", 1.0)) {
            notes.inheritance.pause = (knob("PA", 0.5) * rate.log2() * axes.len() as f64).clamp(0.0, knob("PM", 2.0)) as u8;
            return None;
        }
        let more: f64 = if rate < 1.0 { (wish(&outlook) / outlook.remainder).ln() / rate.ln() } else { f64::INFINITY };
        degree = (degree as f64 + more.ceil().max(1.0)).min(highest as f64) as usize;
    }
}

/// In liftings.
fn work(axes: usize, degree: usize) -> usize {
    2 + monomial_count(axes, degree).unwrap_or(0) / 4
}

/// `None` if even degree 1 takes too much memory.
fn highest_degree(prepared: &Prepared, axes: usize) -> Option<usize> {
    let most: usize = (MAX_STORED / prepared.cut.len().max(1)).min(MAX_HELD / prepared.system.equations.node_count()).min(knob("MC", 60.0) as usize);
    (1..=knob("MD", 8.0) as usize).take_while(|&degree| axes > 0 && monomial_count(axes, degree).is_some_and(|count| count <= most)).last()
}
