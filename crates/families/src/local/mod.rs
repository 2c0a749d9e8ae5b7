//! Local searches over the members of a family, on estimates alone.
//!
//! A *move* gives one hole another option. Where the effects of the options are known, a search
//! *predicts* the score after each move, and tries only the best. Other moves are tried *blindly*.
//!
//! | Module | Job |
//! |---|---|
//! | `neighbourhood` | Where a search starts, and its blind moves |
//! | `climb` | Improves one number, by many predicted moves at once |
//! | `archive` | The points that no other dominates |
//! | `front` | Improves an archive everywhere |

mod archive;
mod climb;
mod front;
pub mod neighbourhood;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use parasyn_problem::Problem;
use parasyn_solver::{INFINITE_REWARD, MaskedSolver};
use parasyn_verifier::Run;
use parasyn_verifier::family::Family;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::Member;
use crate::estimate::{Estimate, Estimator, Score};
use crate::quotients::Quotients;
use crate::settings::local::ESTIMATED_AT_ONCE;
pub use archive::Archive;
use neighbourhood::Neighbourhood;

/// A member with a valuation of the real parameters.
#[derive(Clone, Debug)]
pub struct Design {
    /// The member.
    pub member: Member,
    /// The valuation.
    pub valuation: Arc<[f64]>,
}

/// A design with its estimate.
#[derive(Clone, Debug)]
pub struct Point {
    /// The design.
    pub design: Design,
    /// Its values.
    pub estimate: Estimate,
}

/// A move with the score that it is predicted to give.
struct PredictedMove {
    hole: usize,
    option: usize,
    score: Score,
}

/// The state of a local search.
pub struct Explorer<'q, 'a> {
    quotients: &'q mut Quotients<'a>,
    run: &'q Run,
    /// The designs that were estimated, with the bits of their valuations.
    seen: FxHashSet<(Member, Vec<u64>)>,
    /// The search ends once it has done this much work.
    pub max_work: usize,
    /// The work so far.
    pub work: usize,
}

impl Design {
    /// The same valuation with another member.
    pub fn with(&self, member: Member) -> Design {
        Design {
            member,
            valuation: Arc::clone(&self.valuation),
        }
    }

    fn key(&self) -> (Member, Vec<u64>) {
        (
            self.member.clone(),
            self.valuation.iter().map(|value| value.to_bits()).collect(),
        )
    }
}

impl<'q, 'a> Explorer<'q, 'a> {
    /// A search that has seen nothing yet.
    pub fn new(
        quotients: &'q mut Quotients<'a>,
        max_work: usize,
        run: &'q Run,
    ) -> Explorer<'q, 'a> {
        Explorer {
            quotients,
            run,
            seen: FxHashSet::default(),
            max_work,
            work: 0,
        }
    }

    /// The number of designs that were estimated.
    pub fn estimated_count(&self) -> usize {
        self.seen.len()
    }

    /// Whether the allowed work is done, or the run has reached a limit.
    pub fn is_exhausted(&self) -> bool {
        self.work >= self.max_work || self.run.budget.check().is_err()
    }

    fn family(&self) -> &'a Family {
        self.quotients.subfamilies.family
    }

    /// Estimates those of the designs that are new, in order, until the search is exhausted.
    pub fn estimate_new(&mut self, designs: Vec<Design>) -> Vec<Point> {
        let mut points = Vec::<Point>::new();
        let mut designs = designs.into_iter();
        while designs.len() > 0 && !self.is_exhausted() {
            let new = designs
                .by_ref()
                .filter(|design| self.seen.insert(design.key()));
            let wave: Vec<Design> = new.take(ESTIMATED_AT_ONCE).collect();
            points.extend(self.estimate(wave, false));
        }
        points
    }

    /// Estimates the designs in parallel, and leaves out those that have no estimate.
    fn estimate(&mut self, designs: Vec<Design>, wants_effects: bool) -> Vec<Point> {
        let members = designs.iter().map(|design| &design.member);
        self.quotients.shrink(members.clone());
        self.work += self.quotients.build(members, self.run);

        let quotients: &Quotients<'_> = self.quotients;
        let results: Vec<(Option<Estimate>, usize)> = designs
            .par_iter()
            .map_init(MaskedSolver::default, |solver, design| {
                let mut estimator = Estimator::new(quotients, solver, &self.run.budget);
                estimator.wants_effects = wants_effects;
                (
                    estimator.estimate(&design.member, &design.valuation),
                    estimator.work,
                )
            })
            .collect();

        let mut points = Vec::<Point>::new();
        for (design, (estimate, work)) in designs.into_iter().zip(results) {
            self.work += work;
            points.extend(estimate.map(|estimate| Point { design, estimate }));
        }
        points
    }

    /// The same designs with their effects, as far as they have any.
    fn with_effects(&mut self, points: Vec<Point>) -> Vec<Point> {
        if !self.quotients.has_open_holes() {
            return points;
        }
        self.estimate(points.into_iter().map(|point| point.design).collect(), true)
    }

    /// Each move of an open hole that changes some value. The point's quotient must be built.
    fn predicted_moves(&self, point: &Point) -> Vec<PredictedMove> {
        let member: &[usize] = &point.design.member;
        let (Some(effects), Some(prepared)) = (&point.estimate.effects, self.quotients.of(member))
        else {
            return Vec::new();
        };
        let problem: &Problem = prepared.quotient.problem();
        let whole = self.quotients.subfamilies.whole();

        let mut moves = Vec::<PredictedMove>::new();
        for hole in whole
            .holes()
            .filter(|&hole| self.quotients.subfamilies.is_open()[hole])
        {
            for option in whole.options(hole) {
                let changes = effects.iter().map(|of_quantity| of_quantity[hole][option]);
                if changes.clone().all(|change| change == 0.0) {
                    continue;
                }
                let values: Vec<f64> = changes
                    .zip(&point.estimate.values)
                    .map(|(change, &value)| predicted(value, change))
                    .collect();
                moves.push(PredictedMove {
                    hole,
                    option,
                    score: Score::new(problem, &values),
                });
            }
        }
        moves
    }

    /// The neighbours of a point. With `only_unpredicted`, those that differ in a hole without
    /// effects.
    fn blind_moves(
        &self,
        point: &Point,
        neighbourhood: Neighbourhood,
        only_unpredicted: bool,
    ) -> Vec<Design> {
        let family: &Family = self.family();
        let own: &[usize] = &point.design.member;
        let subfamilies = &self.quotients.subfamilies;
        let skips_open_holes: bool = only_unpredicted && point.estimate.effects.is_some();
        if skips_open_holes && !subfamilies.is_open().contains(&false) {
            return Vec::new();
        }

        let mut designs = Vec::<Design>::new();
        for hole_values in neighbourhood.of(&family.hole_values(own), family) {
            let member: Member = family.options(&hole_values);
            if !skips_open_holes
                || subfamilies.fixed_options(&member) != subfamilies.fixed_options(own)
            {
                designs.push(point.design.with(member));
            }
        }
        designs
    }
}

/// A value after a change of first order. The effects on an infinite value are those on the number
/// that stands for infinity, so the change is applied to that.
fn predicted(value: f64, change: f64) -> f64 {
    if value == f64::INFINITY && change < 0.0 {
        return INFINITE_REWARD + change;
    }
    value + change
}
