//! Improves a Pareto front everywhere at once.
//!
//! The search first climbs a few weighted sums. It then goes on in rounds. Each *expands* some
//! points of the archive, in an order that is spread over the front, and tries the moves that are
//! predicted to lie farthest beyond it. So a search that is stopped has a coarser front, and not a
//! part of one. When no single move is left, it tries random *jumps*, which change several holes.

use fastrand::Rng;
use parasyn_verifier::subfamilies::Subfamilies;
use rustc_hash::FxHashSet;

use super::climb::Climb;
use super::neighbourhood::Neighbourhood;
use super::{Archive, Design, Explorer, Point};
use crate::Member;
use crate::settings::local::{
    EXPANDED_PER_ROUND, HOLES_PER_JUMP, JUMPS_PER_ROUND, KEPT_MOVES, LEAST_WEIGHT,
    SHARES_OF_WEIGHT, TRIED_PER_ROUND,
};

/// A design that a predicted move leads to.
struct Prospect {
    design: Design,
    /// Its predicted costs.
    costs: Vec<f64>,
    /// How far those lie beyond the archive.
    gain: f64,
}

/// The keys of some designs.
type Keys = FxHashSet<(Member, Vec<u64>)>;

impl Explorer<'_, '_> {
    /// Adds the starts to the archive, and improves it until no move of its `wanted` best-spread
    /// points is left to try, or the search is exhausted.
    pub fn improve_front(&mut self, archive: &mut Archive, starts: Vec<Design>, wanted: usize) {
        let points: Vec<Point> = self.estimate_new(starts);
        points.iter().for_each(|point| archive.offer(point));
        if archive.points().is_empty() {
            self.climb_to_feasibility(archive, points);
        }
        self.climb_weighted_sums(archive);

        let mut prospects = Vec::<Prospect>::new();
        let mut expanded = Keys::default();
        let mut exhausted = Keys::default();
        let mut jumped_at: Option<usize> = None;
        let mut random = Rng::with_seed(self.work as u64);
        while !self.is_exhausted() {
            let points: Vec<Point> = next_points(archive, wanted, &mut expanded);
            let mut designs = Vec::<Design>::new();
            let has_expanded: bool = !points.is_empty();
            for point in self.with_effects(points) {
                self.add_prospects(&point, archive, &mut prospects);
                designs.extend(self.blind_moves(&point, Neighbourhood::SingleMoves, true));
            }
            designs.extend(take_best(&mut prospects, archive));

            // Predictions can be wrong, so the remaining work goes into all other moves.
            if designs.is_empty() && !has_expanded {
                let points: Vec<Point> = next_points(archive, wanted, &mut exhausted);
                if points.is_empty() {
                    // The last jumps have added no point, or that would have had moves to try.
                    if jumped_at == Some(exhausted.len()) {
                        break;
                    }
                    jumped_at = Some(exhausted.len());
                    designs = self.jumps(archive, &mut random);
                }
                for point in &points {
                    designs.extend(self.blind_moves(point, Neighbourhood::SingleMoves, false));
                }
            }
            self.estimate_new(designs)
                .iter()
                .for_each(|point| archive.offer(point));
            self.run.tell_step(self.estimated_count(), None, 0.0);
        }
        tracing::info!(
            estimated = self.estimated_count(),
            points = archive.points().len(),
            work = self.work,
            "explored the front"
        );
    }

    /// Random designs that differ from a point of the archive in several open holes. A hole may
    /// have an effect only together with another.
    fn jumps(&self, archive: &Archive, random: &mut Rng) -> Vec<Design> {
        let subfamilies: &Subfamilies<'_> = &self.quotients.subfamilies;
        let holes = subfamilies.whole().holes();
        let open: Vec<usize> = holes.filter(|&hole| subfamilies.is_open()[hole]).collect();

        let mut designs = Vec::<Design>::new();
        for point in archive.points().iter().cycle().take(JUMPS_PER_ROUND) {
            let mut member: Member = point.design.member.clone();
            let count: usize = random.usize(HOLES_PER_JUMP);
            for &hole in random.choose_multiple(&open, count) {
                member[hole] = random.usize(..subfamilies.whole().option_count(hole));
            }
            if self.family().admits(&self.family().hole_values(&member)) {
                designs.push(point.design.with(member));
            }
        }
        designs
    }

    /// Climbs from one start after another, until one meets the specifications.
    fn climb_to_feasibility(&mut self, archive: &mut Archive, mut starts: Vec<Point>) {
        starts.sort_by(|one, other| {
            one.estimate
                .score
                .shortfall
                .total_cmp(&other.estimate.score.shortfall)
        });
        for best in starts {
            if archive.points().is_empty() {
                self.climb(&mut Climb {
                    weights: &[],
                    best,
                    archive,
                });
            }
        }
    }

    /// Climbs each weighted sum from the archive's best point for it. Blind moves are left to the
    /// rounds, which stop at the archive's resolution.
    fn climb_weighted_sums(&mut self, archive: &mut Archive) {
        let count: usize = archive.scales().len();
        for share in SHARES_OF_WEIGHT
            .into_iter()
            .filter(|_| self.quotients.has_open_holes())
            .collect::<Vec<f64>>()
        {
            for objective in 0..count {
                let mut weights: Vec<f64> =
                    vec![((1.0 - share) / (count - 1).max(1) as f64).max(LEAST_WEIGHT); count];
                weights[objective] = share;
                for (weight, scale) in weights.iter_mut().zip(archive.scales()) {
                    *weight *= scale;
                }

                let known: Vec<Point> = archive.points().to_vec();
                let mut climb = Climb {
                    weights: &weights,
                    best: known[0].clone(),
                    archive,
                };
                climb.take_best(known);
                self.climb_as_predicted(&mut climb);
            }
        }
    }

    /// Adds the predicted moves of a point that would join the archive.
    fn add_prospects(&self, point: &Point, archive: &Archive, prospects: &mut Vec<Prospect>) {
        for predicted in self.predicted_moves(point) {
            let gain: f64 = archive.gain(&predicted.score.costs);
            if !predicted.score.is_feasible() || !archive.is_worth(gain) {
                continue;
            }

            let mut design: Design = point.design.clone();
            design.member[predicted.hole] = predicted.option;
            if !self.seen.contains(&design.key()) {
                prospects.push(Prospect {
                    design,
                    costs: predicted.score.costs,
                    gain,
                });
            }
        }
    }
}

/// The first few of the archive's `wanted` best-spread points that are not `done`. They then are.
fn next_points(archive: &Archive, wanted: usize, done: &mut Keys) -> Vec<Point> {
    let new = archive
        .spread(wanted)
        .into_iter()
        .filter(|point| done.insert(point.design.key()));
    new.take(EXPANDED_PER_ROUND).cloned().collect()
}

/// Removes and returns the prospects that gain most, each given that the earlier ones come true.
fn take_best(prospects: &mut Vec<Prospect>, archive: &Archive) -> Vec<Design> {
    for prospect in prospects.iter_mut() {
        prospect.gain = archive.gain(&prospect.costs);
    }
    prospects.retain(|prospect| archive.is_worth(prospect.gain));
    prospects.sort_by(|one, other| other.gain.total_cmp(&one.gain));
    prospects.truncate(KEPT_MOVES);

    let mut designs = Vec::<Design>::new();
    while designs.len() < TRIED_PER_ROUND {
        let best = (0..prospects.len())
            .max_by(|&one, &other| prospects[one].gain.total_cmp(&prospects[other].gain));
        let Some(best) = best.filter(|&best| archive.is_worth(prospects[best].gain)) else {
            break;
        };

        let taken: Prospect = prospects.swap_remove(best);
        for prospect in prospects.iter_mut() {
            prospect.gain = prospect
                .gain
                .min(archive.lead(&prospect.costs, &taken.costs));
        }
        designs.push(taken.design);
    }
    designs
}
