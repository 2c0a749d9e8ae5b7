//! Improves a member in one number: first its shortfall, and then a weighted sum of its costs.
//!
//! Each step takes the best predicted move of each of the `k` most promising holes together. If
//! that is no improvement, `k` is halved.

use super::neighbourhood::Neighbourhood;
use super::{Archive, Design, Explorer, Point, PredictedMove};
use crate::Member;
use crate::estimate::Score;
use crate::settings::local::{FAILURES_OF_A_CLIMB, LEAST_GAIN};

/// What a climb lowers. The fields are compared in order.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
struct Merit {
    shortfall: f64,
    cost: f64,
}

/// A climb that is under way.
pub(super) struct Climb<'c> {
    /// The weight of each cost.
    pub weights: &'c [f64],
    /// The best point so far.
    pub best: Point,
    /// Is offered every point that the climb sees.
    pub archive: &'c mut Archive,
}

impl Climb<'_> {
    fn merit(&self, score: &Score) -> Merit {
        let sum: f64 = score
            .costs
            .iter()
            .zip(self.weights)
            .map(|(cost, weight)| cost * weight)
            .sum();
        Merit {
            shortfall: score.shortfall,
            cost: if sum.is_nan() { f64::INFINITY } else { sum },
        }
    }

    fn is_better(&self, score: &Score) -> bool {
        let (new, old) = (self.merit(score), self.merit(&self.best.estimate.score));
        if new.shortfall != old.shortfall {
            return new.shortfall < (1.0 - LEAST_GAIN) * old.shortfall;
        }
        new.cost < old.cost && (old.cost - new.cost) >= LEAST_GAIN * new.cost.abs()
    }

    /// Moves to the best of these points, if it is an improvement. Returns whether it is.
    pub fn take_best(&mut self, points: Vec<Point>) -> bool {
        let mut has_improved: bool = false;
        for point in points {
            self.archive.offer(&point);
            if self.is_better(&point.estimate.score) {
                self.best = point;
                has_improved = true;
            }
        }
        has_improved
    }

    /// Whether there is nothing left to gain, since the best point is feasible and has no costs.
    fn is_done(&self) -> bool {
        self.weights.is_empty() && self.best.estimate.score.is_feasible()
    }
}

impl Explorer<'_, '_> {
    /// The best point that climbs from each of the starts find, for a question with at most one
    /// objective. If the search `is_thorough`, blind moves are tried as well.
    pub fn best_point(&mut self, starts: Vec<Design>, is_thorough: bool) -> Option<Point> {
        let mut points: Vec<Point> = self.estimate_new(starts);
        let weights: Vec<f64> = vec![1.0; points.first()?.estimate.score.costs.len()];
        let mut overall = Climb {
            weights: &weights,
            best: points[0].clone(),
            archive: &mut Archive::new(0.0),
        };
        points.sort_by(|one, other| {
            let merits = [one, other].map(|point| overall.merit(&point.estimate.score));
            merits[0]
                .partial_cmp(&merits[1])
                .unwrap_or(std::cmp::Ordering::Equal)
        });

        for start in points {
            let mut climb = Climb {
                weights: &weights,
                best: start,
                archive: overall.archive,
            };
            if is_thorough {
                self.climb(&mut climb);
            } else {
                self.climb_as_predicted(&mut climb);
            }
            let reached: Point = climb.best;
            overall.take_best(vec![reached]);
            if overall.is_done() {
                return Some(overall.best);
            }
        }

        while is_thorough && self.step_blindly(&mut overall, &Neighbourhood::ALL, false) {
            self.climb(&mut overall);
        }
        Some(overall.best)
    }

    /// Climbs until neither a predicted move nor one that cannot be predicted helps.
    pub(super) fn climb(&mut self, climb: &mut Climb<'_>) {
        self.climb_as_predicted(climb);
        while self.step_blindly(climb, &[Neighbourhood::SingleMoves], true) {
            self.climb_as_predicted(climb);
        }
    }

    /// Climbs until no predicted move helps.
    pub(super) fn climb_as_predicted(&mut self, climb: &mut Climb<'_>) {
        let mut hole_count = usize::MAX;
        while !self.is_exhausted() && !climb.is_done() {
            if let Some(with_effects) = self.with_effects(vec![climb.best.clone()]).pop() {
                climb.best = with_effects;
            }
            if !self.step_as_predicted(climb, &mut hole_count) {
                return;
            }
        }
    }

    /// Tries the predicted moves of up to `hole_count` holes together, and lowers that number until
    /// they help. Returns whether any did.
    fn step_as_predicted(&mut self, climb: &mut Climb<'_>, hole_count: &mut usize) -> bool {
        let mut moves: Vec<PredictedMove> = self.predicted_moves(&climb.best);
        moves.retain(|predicted| climb.is_better(&predicted.score));
        moves.sort_by(|one, other| {
            climb
                .merit(&one.score)
                .partial_cmp(&climb.merit(&other.score))
                .unwrap_or(std::cmp::Ordering::Equal)
        });

        let from: Design = climb.best.design.clone();
        let mut best_of_holes = Vec::<&PredictedMove>::new();
        for predicted in &moves {
            if best_of_holes
                .iter()
                .all(|other| other.hole != predicted.hole)
            {
                best_of_holes.push(predicted);
            }
        }

        // A step that has worked may be twice as long the next time.
        *hole_count = hole_count.saturating_mul(2).min(best_of_holes.len());
        while *hole_count > 1 {
            let together: Design = after_moves(&from, &best_of_holes[..*hole_count]);
            if climb.take_best(self.estimate_new(vec![together])) {
                return true;
            }
            *hole_count /= 2;
        }

        *hole_count = 1;
        let singles = moves
            .iter()
            .take(FAILURES_OF_A_CLIMB)
            .map(|predicted| after_moves(&from, &[predicted]));
        climb.take_best(self.estimate_new(singles.collect()))
    }

    /// Tries the neighbourhoods in turn, until one has a better point. Returns whether any has.
    fn step_blindly(
        &mut self,
        climb: &mut Climb<'_>,
        neighbourhoods: &[Neighbourhood],
        only_unpredicted: bool,
    ) -> bool {
        for &neighbourhood in neighbourhoods {
            if self.is_exhausted() || climb.is_done() {
                break;
            }
            let designs: Vec<Design> =
                self.blind_moves(&climb.best, neighbourhood, only_unpredicted);
            if climb.take_best(self.estimate_new(designs)) {
                return true;
            }
        }
        false
    }
}

fn after_moves(from: &Design, moves: &[&PredictedMove]) -> Design {
    let mut member: Member = from.member.clone();
    for predicted in moves {
        member[predicted.hole] = predicted.option;
    }
    from.with(member)
}
