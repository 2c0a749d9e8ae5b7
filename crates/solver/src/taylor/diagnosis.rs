//! Finds out why parameter lifting misses a threshold on a box.
//!
//! Lifting solves a game in which a player, *nature*, sets the parameters in each state separately,
//! so as to push the value towards the threshold and beyond. If it succeeds, either the box has a
//! point beyond the threshold, or lifting is too loose. It is loose where a parameter is in
//! *conflict*: nature gains by setting it differently in different states. The parameter's *loss*
//! is a first-order estimate of how much of the value nature would give up with one setting for all
//! states. The *consensus* is the point at which each parameter has the setting with the least
//! loss.
//!
//! One conflict can hide another. So the parameters with the greatest losses are fixed at their
//! consensus, and the box is lifted again, until the conflicts found explain the *overshoot*: the
//! distance by which the bound misses the threshold. Over these rounds each parameter collects a
//! *score*, its part in the overshoot. For a lower bound, values and threshold are negated, so a
//! miss is always a value above `task.limit()`.

use parasyn_model::number::to_f64;
use parasyn_model::{Interval, Rational};
use parasyn_numerics::taylor::ControlPoints;
use parasyn_problem::region::domain::point_box;

use super::system::{Deciding, TaylorSystem};
use crate::boxes::{BoxNotes, BoxTask};
use crate::failure::Failure;
use crate::lifting::game::{Conflicts, Game};
use crate::settings::diagnosis::{
    EXPLAINING_FACTOR, LEAST_CONFLICT, LEAST_DISTANCE, MAX_ROUNDS, NEGLIGIBLE_SHARE,
};

/// The result of lifting a box whose bound misses the threshold.
pub struct Miss {
    /// The bound.
    pub value: f64,
    /// The conflicts behind it.
    pub conflicts: Conflicts,
}

/// The parameters whose score is not small next to the greatest, in increasing order.
pub fn conflicting(scores: &[f64]) -> Vec<usize> {
    let greatest: f64 = scores.iter().copied().fold(0.0, f64::max);
    (0..scores.len())
        .filter(|&parameter| scores[parameter] > LEAST_CONFLICT * greatest)
        .collect()
}

/// Writes to `notes` either a point that seems to be beyond the threshold, or the score of each
/// parameter (`None` if no score is positive). Also adds the number of liftings that this took. The
/// results only guide the search, and are not proven.
pub fn explain(system: &TaylorSystem, task: &BoxTask<'_>, first_miss: Miss, notes: &mut BoxNotes) {
    let mut diagnosis = Diagnosis {
        system,
        task,
        ranges: task.ranges.to_vec(),
        scores: vec![0.0; task.ranges.len()],
        counterexample: None,
        liftings: 0,
    };
    let mut miss: Miss = first_miss;
    for round in 1..=MAX_ROUNDS {
        let is_last_round: bool = round == MAX_ROUNDS;
        match diagnosis.examine(&miss, is_last_round) {
            Some(next) => miss = next,
            None => break,
        }
    }

    notes.extra_work += diagnosis.liftings;
    if diagnosis.counterexample.is_some() {
        notes.counterexample = diagnosis.counterexample;
    } else if diagnosis.scores.iter().any(|&score| score > 0.0) {
        notes.scores = Some(diagnosis.scores);
    } else {
        notes.scores = None;
    }
}

/// What has been found so far.
struct Diagnosis<'a> {
    system: &'a TaylorSystem,
    task: &'a BoxTask<'a>,
    /// The task's box, with the parameters of earlier rounds fixed.
    ranges: Vec<Interval>,
    /// For each parameter, by how much the bound should fall if it had one value.
    scores: Vec<f64>,
    /// A point whose value lies beyond the threshold.
    counterexample: Option<Vec<Rational>>,
    /// The number of games that were solved.
    liftings: usize,
}

/// What [`Diagnosis::lift`] computes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Wanted {
    Value,
    ValueAndConflicts,
}

/// The result of lifting a box.
struct Lifted {
    value: f64,
    /// Given if they were asked for, and the value misses the threshold.
    conflicts: Option<Conflicts>,
}

impl Diagnosis<'_> {
    /// One round, which adds to the scores or finds a counterexample. Returns the miss that remains
    /// to be explained, if the diagnosis is to go on.
    fn examine(&mut self, miss: &Miss, is_last_round: bool) -> Option<Miss> {
        // Despite its name, `Conflicts::scores` gives the losses in this one game.
        let losses: Vec<f64> = miss.conflicts.scores();
        let total_loss: f64 = losses.iter().sum();
        let overshoot: f64 = miss.value - self.task.limit();
        // The losses are only estimates, so they must exceed the overshoot by a factor to count as
        // its explanation. No round shares out more than `enough` by the losses, so that the scores
        // of all rounds stay on the scale of the overshoot.
        let enough: f64 = EXPLAINING_FACTOR * overshoot;
        if total_loss > enough {
            self.share_out(enough, &losses);
            return None;
        }

        // If fixing the parameters in conflict would gain next to nothing, or no round is left for
        // it, test whether the threshold is really crossed.
        let consensus: Vec<Rational> = miss.conflicts.consensus(&self.ranges);
        if total_loss < NEGLIGIBLE_SHARE * overshoot || is_last_round {
            self.examine_consensus(miss, consensus);
            return None;
        }

        // Fix the parameters in conflict, and see how far the bound really falls.
        for parameter in conflicting(&losses) {
            self.ranges[parameter] = Interval::point(consensus[parameter].clone());
        }
        self.liftings += 1;
        let Ok(rest) = self.lift(&self.ranges, Wanted::ValueAndConflicts) else {
            // The fall could not be measured, so the estimates stand.
            self.share_out(total_loss, &losses);
            return None;
        };
        self.share_out((miss.value - rest.value).clamp(0.0, enough), &losses);
        // There are no conflicts if the bound now meets the threshold, or if they could not be
        // computed. The diagnosis then ends.
        Some(Miss {
            value: rest.value,
            conflicts: rest.conflicts?,
        })
    }

    /// Adds `amount` to the scores, in proportion to each parameter's loss.
    fn share_out(&mut self, amount: f64, losses: &[f64]) {
        let total_loss: f64 = losses.iter().sum();
        for (score, loss) in self.scores.iter_mut().zip(losses) {
            *score += amount * loss / total_loss;
        }
    }

    /// For a miss that the conflicts do not explain: records the consensus as a counterexample if
    /// its value is beyond the threshold. Otherwise adds the *gap* between the bound and that value
    /// to the scores of the *disputed* parameters, which nature does not keep at one end of their
    /// range in all states.
    fn examine_consensus(&mut self, miss: &Miss, consensus: Vec<Rational>) {
        self.liftings += 1;
        let unexplained: f64 = match self.lift(&point_box(&consensus), Wanted::Value) {
            Ok(there) if there.value > self.task.limit() => {
                self.counterexample = Some(consensus);
                return;
            }
            Ok(there) => miss.value - there.value,
            // The value at the consensus is unknown, so the overshoot stands in for the gap.
            Err(_) => miss.value - self.task.limit(),
        };

        // If nature can make a run come back and try again at no cost, a change in a single state
        // loses next to nothing, so no loss shows. Nature's gain then comes from the odds between
        // the ways out that it can set up. So each disputed parameter gets a score in proportion to
        // the width of its range in log-odds, and the widest gets the whole gap. `MIN_POSITIVE`
        // avoids 0 / 0 if all these ranges are points.
        let widest: f64 = miss
            .conflicts
            .disputed()
            .map(|parameter| odds_ratio(&self.ranges[parameter]).ln())
            .fold(f64::MIN_POSITIVE, f64::max);
        for parameter in miss.conflicts.disputed() {
            self.scores[parameter] +=
                unexplained * odds_ratio(&self.ranges[parameter]).ln() / widest;
        }
    }

    /// Solves the lifting game over a part of the task's box.
    fn lift(&self, ranges: &[Interval], wanted: Wanted) -> Result<Lifted, Failure> {
        let points: ControlPoints = self.system.control_points(ranges)?;
        let mut game: Game<'_> = self.system.lifting_game(self.task, &points)?;
        game.solve()?;

        // The deciding initial state is the worst if all must meet the threshold, and else the
        // best. It has no node if its value is infinite.
        let Deciding { value, node } = self.system.deciding(self.task, |node| game.values[node]);
        let conflicts: Option<Conflicts> = match node {
            Some(start) if wanted == Wanted::ValueAndConflicts && value > self.task.limit() => {
                Conflicts::new(&mut game, start, ranges.len()).ok()
            }
            _ => None,
        };
        Ok(Lifted { value, conflicts })
    }
}

/// The odds `p / (1 - p)` at the upper end of a range, over those at the lower end. For a range
/// that goes beyond 1, it is the ratio of the ends.
fn odds_ratio(range: &Interval) -> f64 {
    let lower: f64 = to_f64(&range.lower);
    let upper: f64 = to_f64(&range.upper);
    // The ratio of the odds is (upper / lower) · ((1 - lower) / (1 - upper)).
    let of_ends: f64 = growth(lower, upper - lower);
    if upper <= 1.0 {
        of_ends * growth(1.0 - upper, upper - lower)
    } else {
        of_ends
    }
}

/// `(distance + width) / distance`, for a distance that is kept away from 0.
fn growth(distance: f64, width: f64) -> f64 {
    let least: f64 = (LEAST_DISTANCE * width.min(1.0)).max(f64::MIN_POSITIVE);
    1.0 + width / distance.abs().max(least)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::range;

    #[test]
    fn small_conflicts_do_not_count() {
        assert_eq!(conflicting(&[0.5, 0.0, 100.0, 3.0]), [2, 3]);
        assert!(conflicting(&[0.0, 0.0]).is_empty());
    }

    #[test]
    fn odds_are_taken_of_probabilities_only() {
        assert_eq!(odds_ratio(&range("0.25", "0.75")[0]), 9.0);
        assert_eq!(odds_ratio(&range("2", "6")[0]), 3.0);
        assert!(odds_ratio(&range("0", "1")[0]).is_finite());
    }
}
