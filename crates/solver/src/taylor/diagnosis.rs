//! Why lifting misses a threshold: the box has a point beyond it, or some parameters are in conflict.
//!
//! One conflict can hide another, so parameters are taken from nature until the bound holds or none is left.

use parasyn_model::number::to_f64;
use parasyn_model::{Interval, Rational};
use parasyn_problem::domain::points;
use parasyn_problem::taylor::ControlPoints;

use crate::boxes::method::BoxNotes;
use crate::boxes::task::BoxTask;
use crate::lifting::game::conflicts::Conflicts;
use crate::lifting::game::strategy_iteration::Game;
use crate::taylor::prepared::Prepared;

/// A conflict counts if it is at least this share of the greatest.
const LEAST_CONFLICT: f64 = 0.02;
/// Conflicts that add up to this many times the overshoot explain it, and those below this share explain nothing.
const AMPLE: f64 = 2.0;
const NEGLIGIBLE: f64 = 0.05;
/// How often conflicts are looked for behind others.
const MAX_ROUNDS: usize = 4;
/// An end at 0 or 1 counts as this far from it.
const LEAST_DISTANCE: f64 = 1e-12;

/// The parameters with the greatest conflicts, sorted.
pub fn conflicting(scores: &[f64]) -> Vec<usize> {
    let greatest: f64 = scores.iter().copied().fold(0.0, f64::max);
    (0..scores.len())
        .filter(|&parameter| scores[parameter] > LEAST_CONFLICT * greatest)
        .collect()
}

/// Notes scores or a contrary point, for a lifting with this value and these conflicts.
pub fn explain(
    prepared: &Prepared,
    task: &BoxTask<'_>,
    (mut value, mut conflicts): (f64, Conflicts),
    notes: &mut BoxNotes,
) {
    let (mut ranges, mut scores): (Vec<Interval>, Vec<f64>) =
        (task.ranges.to_vec(), vec![0.0; task.ranges.len()]);
    for round in 1..=MAX_ROUNDS {
        let (own, overshoot): (Vec<f64>, f64) = (conflicts.scores(), value - task.limit());
        let total: f64 = own.iter().sum();
        let mut credit = |drop: f64| {
            scores
                .iter_mut()
                .zip(&own)
                .for_each(|(score, own)| *score += drop * own / total)
        };
        if total > AMPLE * overshoot {
            credit(total.min(AMPLE * overshoot));
            break;
        }
        let consensus: Vec<Rational> = conflicts.consensus(&ranges);
        if total < NEGLIGIBLE * overshoot || round == MAX_ROUNDS {
            let agreed: Option<f64> =
                lifting(prepared, task, &points(&consensus), false, notes).map(|there| there.0);
            if agreed.is_some_and(|agreed| agreed > task.limit()) {
                notes.contrary = Some(consensus);
                return;
            }
            // Where nature can wait for free, no state shows a conflict. The ratios that it can set up tell more.
            let disputed = || {
                conflicts
                    .disputed()
                    .map(|parameter| (parameter, odds_ratio(&ranges[parameter]).ln()))
            };
            let widest: f64 = disputed()
                .map(|entry| entry.1)
                .fold(f64::MIN_POSITIVE, f64::max);
            let gain: f64 = agreed.map_or(overshoot, |agreed| value - agreed);
            disputed().for_each(|(parameter, width)| scores[parameter] += gain * width / widest);
            break;
        }
        conflicting(&own).into_iter().for_each(|parameter| {
            ranges[parameter] = Interval::point(consensus[parameter].clone())
        });
        let rest: Option<(f64, Option<Conflicts>)> = lifting(prepared, task, &ranges, true, notes);
        credit(
            rest.as_ref()
                .map_or(total, |rest| (value - rest.0).clamp(0.0, AMPLE * overshoot)),
        );
        let Some((lower, Some(further))) = rest else {
            break;
        };
        (value, conflicts) = (lower, further);
    }
    notes.scores = scores.iter().any(|&score| score > 0.0).then_some(scores);
}

/// The odds at the upper end over those at the lower, or for what is no probability, the ratio of the ends.
fn odds_ratio(range: &Interval) -> f64 {
    let (lower, upper): (f64, f64) = (to_f64(&range.lower), to_f64(&range.upper));
    let growth = |distance: f64| {
        1.0 + (upper - lower)
            / distance
                .abs()
                .max(LEAST_DISTANCE * (upper - lower).min(1.0))
                .max(f64::MIN_POSITIVE)
    };
    growth(lower)
        * if upper <= 1.0 {
            growth(1.0 - upper)
        } else {
            1.0
        }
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
    Some((
        value,
        start.and_then(|start| Conflicts::new(&mut game, start, ranges.len())),
    ))
}
