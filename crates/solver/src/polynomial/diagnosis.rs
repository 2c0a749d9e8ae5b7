//! Why lifting misses a threshold: the box has a point beyond it, or some parameters are in conflict.
//!
//! One conflict can hide another, so parameters are taken from nature until the bound holds or none is left.

use parasyn_model::{Interval, Rational};
use parasyn_problem::domain::points;
use parasyn_problem::expansion::ControlPoints;

use super::conflicts::Conflicts;
use super::game::Game;
use super::method::knob;
use super::prepared::Prepared;
use crate::box_method::{BoxNotes, BoxTask};

/// A conflict counts if it is at least this share of the greatest.
const LEAST_CONFLICT: f64 = 0.02;
/// Conflicts that add up to this many times the overshoot explain it, and those below this share explain nothing.
const AMPLE: f64 = 2.0;
const NEGLIGIBLE: f64 = 0.05;
/// How often conflicts are looked for behind others.
const MAX_ROUNDS: usize = 4;
/// How many parameters are taken from nature one by one, if no state shows a conflict.
const MAX_TRIALS: usize = 6;

/// The parameters with the greatest conflicts, sorted.
pub fn conflicting(scores: &[f64]) -> Vec<usize> {
    let greatest: f64 = scores.iter().copied().fold(0.0, f64::max);
    (0..scores.len()).filter(|&parameter| scores[parameter] > knob("LC", LEAST_CONFLICT) * greatest).collect()
}

/// Notes scores or a contrary point, for a lifting with this value and these conflicts.
pub fn explain(prepared: &Prepared, task: &BoxTask<'_>, (mut value, mut conflicts): (f64, Conflicts), notes: &mut BoxNotes) {
    let (mut ranges, mut scores): (Vec<Interval>, Vec<f64>) = (task.ranges.to_vec(), vec![0.0; task.ranges.len()]);
    for round in 1..=MAX_ROUNDS {
        let (own, overshoot): (Vec<f64>, f64) = (conflicts.scores(), value - task.limit());
        let total: f64 = own.iter().sum();
        let mut credit = |drop: f64| scores.iter_mut().zip(&own).for_each(|(score, own)| *score += drop * own / total);
        if total > AMPLE * overshoot {
            credit(total.min(AMPLE * overshoot));
            break;
        }
        let consensus: Vec<Rational> = conflicts.consensus(&ranges);
        if total < NEGLIGIBLE * overshoot || round == MAX_ROUNDS {
            if lifting(prepared, task, &points(&consensus), false, notes).is_some_and(|there| there.0 > task.limit()) {
                notes.contrary = Some(consensus);
                return;
            }
            // Where nature can wait for free, no single state shows a conflict.
            for parameter in conflicts.by_interest().into_iter().take(knob("SB", MAX_TRIALS as f64) as usize) {
                let mut fixed: Vec<Interval> = ranges.clone();
                fixed[parameter] = Interval::point(consensus[parameter].clone());
                scores[parameter] += lifting(prepared, task, &fixed, false, notes).map_or(0.0, |fixed| (value - fixed.0).max(0.0));
            }
            break;
        }
        conflicting(&own).into_iter().for_each(|parameter| ranges[parameter] = Interval::point(consensus[parameter].clone()));
        let rest: Option<(f64, Option<Conflicts>)> = lifting(prepared, task, &ranges, true, notes);
        credit(rest.as_ref().map_or(total, |rest| (value - rest.0).clamp(0.0, AMPLE * overshoot)));
        let Some((lower, Some(further))) = rest else { break };
        (value, conflicts) = (lower, further);
    }
    notes.scores = scores.iter().any(|&score| score > 0.0).then_some(scores);
}

/// The value over a box, with its conflicts if they are wanted and it misses the threshold.
fn lifting(
    prepared: &Prepared,
    task: &BoxTask<'_>,
    ranges: &[Interval],
    wants_conflicts: bool,
    notes: &mut BoxNotes,
) -> Option<(f64, Option<Conflicts>)> {
    notes.extra_work += 1;
    let points: ControlPoints = prepared.rows.over(ranges)?;
    let mut game: Game<'_> = prepared.lifting(task, &points)?;
    game.solve(game.values.len())?;
    let (value, start) = prepared.deciding(task, |node| game.values[node]);
    let start: Option<usize> = start.filter(|_| wants_conflicts && value > task.limit());
    Some((value, start.and_then(|start| Conflicts::new(&mut game, start, ranges.len()))))
}
