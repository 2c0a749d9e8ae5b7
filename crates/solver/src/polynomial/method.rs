//! What is tried on a box, from the cheapest on: an inherited bound, lifting, and then a Taylor polynomial.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::{Budget, FunctionTable, Interval, Rational, Side};
use parasyn_problem::domain::points;
use parasyn_problem::expansion::{BoxPolynomial, ControlPoints, monomial_count};
use parasyn_problem::support::{Support, SupportTest};
use parasyn_problem::{Domain, Goal};
use rustc_hash::FxHashMap;

use super::conflicts::Conflicts;
use super::game::Game;
use super::prepared::Prepared;
use crate::box_method::{BoxBound, BoxMethod, BoxNotes, BoxTask, Wanted};
use crate::inheritance::{Enclosing, MAX_PARTS};

/// A bound this close to its threshold may be a tie, which plain lifting can settle exactly.
const TIE: f64 = 1e-9;
/// Beyond these, doubles lack room for the values around a threshold.
const THRESHOLDS: std::ops::Range<f64> = 1e-250..1e250;
/// Up to this many parameters, a border is followed by polynomials in all of them.
const BORDER_AXES: usize = 4;
/// A parameter becomes an axis if its conflict is at least this share of the greatest.
const LEAST_CONFLICT: f64 = 0.02;
const MAX_AXES: usize = 48;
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
        let mut conflicts: Option<Conflicts> = None;
        let mut overshoot: f64 = f64::INFINITY;
        // Plain lifting keeps negative control points out of its rows.
        if !points.has_negatives() {
            let Some(mut game) = prepared.lifting(task, &points) else {
                notes.is_lifting_in_vain = task.side == Side::Upper;
                return None;
            };
            game.solve(game.values.len())?;
            let (value, start) = prepared.deciding(task, &game);
            if value < task.limit() {
                return self.prove_flat(&prepared, task, &game, notes);
            }
            overshoot = value - task.limit();
            notes.is_lifting_in_vain = overshoot > TIE * task.threshold.abs();
            if !is_border {
                conflicts = Conflicts::new(&mut game, start?, task.ranges.len());
            }
        }

        let scores: Option<Vec<f64>> = conflicts.as_ref().map(Conflicts::scores);
        let total: f64 = scores.as_ref().map_or(f64::INFINITY, |scores| scores.iter().sum());
        if let Some(conflicts) = conflicts.filter(|_| total < 2.0 * overshoot) {
            notes.contrary = self.contrary(&prepared, task, conflicts.consensus(task.ranges));
        }
        let is_mixed: bool = is_border || notes.contrary.is_some();
        notes.scores = scores.filter(|_| !is_mixed && total > knob("SC", 1e-3) * overshoot);
        if knob("TRACE", 0.0) > 0.0 {
            let r: Vec<_> = task.ranges.iter().map(|r| (parasyn_model::number::to_f64(&r.lower), parasyn_model::number::to_f64(&r.upper))).collect();
            eprintln!("{r:.7?} over {overshoot:.2e} mixed {is_mixed} scores {:.5?} nodes {} pause {}", notes.scores, prepared.system.equations.node_count(), notes.inheritance.pause);
        }
        if notes.inheritance.pause > 0 {
            notes.inheritance.pause -= 1;
            return None;
        }
        if is_mixed { self.follow_border(&prepared, task, &points, notes) } else { self.prove_curved(&prepared, task, &points, overshoot, notes) }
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
            prepared.flat_proof(task, &game.with_slack(|_| 0.0, |game| prepared.deciding(task, game).0 < task.limit())?)?
        };
        notes.inheritance.known[task.side as usize].insert(Arc::new(enclosing)).decide(task, 0)
    }

    /// The point, if the value there is beyond the threshold.
    fn contrary(&self, prepared: &Prepared, task: &BoxTask<'_>, point: Vec<Rational>) -> Option<Vec<Rational>> {
        let points: ControlPoints = prepared.rows.over(&points(&point))?;
        let mut game: Game<'_> = prepared.lifting(task, &points)?;
        game.solve(game.values.len())?;
        (prepared.deciding(task, &game).0 > task.limit()).then_some(point)
    }

    /// For a box that may lie wholly on one side of the threshold.
    fn prove_curved(&self, prepared: &Prepared, task: &BoxTask<'_>, points: &ControlPoints, overshoot: f64, notes: &mut BoxNotes) -> Option<BoxBound> {
        let axes: Vec<usize> = match &notes.scores {
            Some(scores) => conflicting(scores),
            None => Some(prepared.rows.parameters.clone()).filter(|axes| axes.len() <= MAX_AXES)?,
        };
        let degree: usize = highest_degree(prepared, axes.len())?;
        let is_below = |bound: &Option<BoxPolynomial>| bound.as_ref().is_none_or(|bound| bound.coefficients[0] < task.limit());
        let useful = |bounds: &[Option<BoxPolynomial>], _| task.starts.suffice(bounds.iter().map(is_below));
        notes.extra_work += 2 + monomial_count(axes.len(), degree)? / 4;
        let found = prepared.polynomial_proof(task, points, (&axes, degree), useful);
        if knob("TRACE", 0.0) > 0.0 {
            eprintln!("   axes {axes:?} degree {degree} remainder {:?}", found.as_ref().map(|f| (f.0.is_some(), f.1)));
        }
        let Some((Some(enclosing), _)) = found else {
            let ratio: f64 = found.map_or(1e3, |found| found.1 / overshoot);
            notes.inheritance.pause = (knob("PA", 0.5) * ratio.log2() * axes.len() as f64 / (degree + 1) as f64).clamp(0.0, knob("PM", 3.0)) as u8;
            return None;
        };
        notes.inheritance.known[task.side as usize].insert(Arc::new(enclosing)).decide(task, MAX_PARTS)
    }

    /// For a box that the threshold seems to cross: bounds on both sides, for the smaller boxes to inherit.
    fn follow_border(&self, prepared: &Prepared, task: &BoxTask<'_>, points: &ControlPoints, notes: &mut BoxNotes) -> Option<BoxBound> {
        let axes: &[usize] = &prepared.rows.parameters;
        if axes.len() > BORDER_AXES || task.refinement < knob("RF", 4.0) {
            return None;
        }
        let degree: usize = highest_degree(prepared, axes.len())?.min(knob("BD", 5.0) as usize);
        let mut ratio: f64 = 0.0;
        for side in [task.side, task.side.opposite()] {
            let variation = std::cell::Cell::new(0.0);
            let useful = |bounds: &[Option<BoxPolynomial>], remainder: f64| {
                variation.set(bounds.iter().flatten().map(BoxPolynomial::variation).fold(0.0, f64::max));
                remainder < knob("BU", 0.03) * variation.get()
            };
            notes.extra_work += 2 + monomial_count(axes.len(), degree)? / 4;
            let own: Arc<Prepared> = self.prepared(task.ranges, side)?;
            let other: Option<ControlPoints> = (!std::ptr::eq(&*own, prepared)).then(|| own.rows.over(task.ranges)).flatten();
            let points: &ControlPoints = if std::ptr::eq(&*own, prepared) { points } else { other.as_ref()? };
            let found = own.polynomial_proof(&BoxTask { side, ..*task }, points, (axes, degree), useful);
            if knob("TRACE", 0.0) > 0.0 {
                eprintln!("   border {side:?} degree {degree} remainder {:?} var {}", found.as_ref().map(|f| (f.0.is_some(), f.1)), variation.get());
            }
            let Some((Some(enclosing), _)) = found else {
                ratio = found.map_or(1e3, |found| found.1 / variation.get() / knob("BU", 0.03));
                break;
            };
            notes.inheritance.known[side as usize] = Some(Arc::new(enclosing));
        }
        notes.inheritance.pause = (knob("BP", 1.0) * ratio.log2() * axes.len() as f64 / degree as f64).clamp(0.0, 4.0) as u8;
        notes.inheritance.known[task.side as usize].as_ref()?.decide(task, knob("IP", 8.0) as usize)
    }
}

/// The parameters with the greatest conflicts, sorted.
fn conflicting(scores: &[f64]) -> Vec<usize> {
    let greatest: f64 = scores.iter().copied().fold(0.0, f64::max);
    let mut axes: Vec<usize> = (0..scores.len()).filter(|&axis| scores[axis] > knob("LC", LEAST_CONFLICT) * greatest).collect();
    axes.sort_by(|&first, &second| scores[second].total_cmp(&scores[first]));
    axes.truncate(MAX_AXES);
    axes.sort_unstable();
    axes
}

/// `None` if even degree 1 takes too much memory.
fn highest_degree(prepared: &Prepared, axes: usize) -> Option<usize> {
    let most: usize = (MAX_STORED / prepared.cut.len().max(1)).min(MAX_HELD / prepared.system.equations.node_count()).min(knob("MC", 60.0) as usize);
    (1..=knob("MD", 8.0) as usize).take_while(|&degree| axes > 0 && monomial_count(axes, degree).is_some_and(|count| count <= most)).last()
}
