//! From a point in floating point to short decimals that are just as good.

use parasyn_model::number::{from_f64_shortest, round_places, to_f64};
use parasyn_model::{Rational, Side};
use parasyn_problem::Problem;

use crate::context::SearchContext;
use crate::nlp::{Iterate, Oracle};

/// The share of the objective that shorter decimals may cost.
pub const TOLERATED_LOSS: f64 = 2e-7;
/// A level this close to 0 may be an exact tie, which only the checker can tell. Once it has refused one, no more are offered.
pub const TIE: f64 = 1e-12;
/// Up to this many parameters, every way of rounding up and down is tried.
const MAX_EXHAUSTIVE: usize = 3;
/// Each refusal costs a proof, and a point that is refused this often is not feasible after all.
const MAX_REFUSALS: usize = 6;
/// The decimal places that are tried, counted from the size of the range.
const PLACES: [isize; 13] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 40];
/// With more places than this, rounding cannot move an infeasible point onto the edge of its range.
const PLACES_TO_REACH_AN_EDGE: isize = 7;
/// With this many, rounding uses up little of the room that a search keeps; with the second, none.
const HARMLESS_PLACES: isize = 12;
const EXACT_PLACES: isize = 15;
/// A point that is only shown has at least this many.
const SHOWN_PLACES: isize = 6;
/// Beyond this power of ten, a range's size says nothing about the values that matter in it.
const LARGEST_SIZE: f64 = 20.0;

pub struct Rounder<'a> {
    pub problem: &'a Problem,
    pub search: &'a SearchContext<'a>,
}

impl Rounder<'_> {
    /// Offers ever longer roundings of `found` until `accept` takes one. Even an infeasible point is
    /// tried, since the edge of the region next to it may be feasible.
    pub fn offer(
        &self,
        oracle: &mut impl Oracle,
        found: &Iterate,
        accept: &mut dyn FnMut(&[Rational], &Iterate) -> bool,
    ) -> bool {
        let allowed: Option<f64> = found
            .objective()
            .map(|objective| objective.level + TOLERATED_LOSS * found.magnitude(oracle.scalings()));
        let is_feasible: bool = found.violation() < 0.0;
        let mut refusals: usize = 0;
        let mut tried: Vec<Vec<Rational>> = Vec::new();
        for places in PLACES
            .into_iter()
            .filter(|&places| is_feasible || places <= PLACES_TO_REACH_AN_EDGE)
        {
            for sides in self.ways(found, is_feasible) {
                let valuation: Vec<Rational> = self.rounded(&found.point, places, &sides);
                if self.search.budget.check().is_err() {
                    return is_feasible && self.offer_at_once(found, accept);
                } else if tried.contains(&valuation) {
                    continue;
                }
                tried.push(valuation.clone());
                let point: Vec<f64> = valuation
                    .iter()
                    .map(to_f64)
                    .chain(found.point[valuation.len()..].iter().copied())
                    .collect();
                let is_good = |sample: &Iterate| {
                    sample.violation() <= if refusals == 0 { TIE } else { -TIE }
                        && (!is_feasible
                            || places >= EXACT_PLACES
                            || sample
                                .objective()
                                .zip(allowed)
                                .is_none_or(|(objective, allowed)| objective.level <= allowed))
                };
                let Some((sample, valuation)) = oracle
                    .sample(&point, false)
                    .filter(is_good)
                    .and_then(|sample| Some((sample, self.admitted(valuation)?)))
                else {
                    continue;
                };
                if accept(&valuation, &sample) {
                    return true;
                }
                refusals += 1;
                if refusals == MAX_REFUSALS {
                    return false;
                }
            }
        }
        is_feasible && self.search.budget.check().is_err() && self.offer_at_once(found, accept)
    }

    /// Once the search is stopped, there is time for a proof but none to compare roundings.
    fn offer_at_once(
        &self,
        found: &Iterate,
        accept: &mut dyn FnMut(&[Rational], &Iterate) -> bool,
    ) -> bool {
        let mut long = PLACES
            .into_iter()
            .filter(|&places| places >= HARMLESS_PLACES);
        long.find_map(|places| self.admitted(self.rounded(&found.point, places, &[])))
            .is_some_and(|valuation| accept(&valuation, found))
    }

    /// A rounding that is in the domain, whatever the specifications say of it.
    pub fn nearby(&self, point: &[f64]) -> Option<Vec<Rational>> {
        PLACES
            .into_iter()
            .filter(|&places| places >= SHOWN_PLACES)
            .find_map(|places| self.admitted(self.rounded(point, places, &[])))
    }

    /// To the nearest first; then up or down, or for many parameters, against the gradient of the tightest bound.
    fn ways(&self, found: &Iterate, is_feasible: bool) -> Vec<Vec<Option<Side>>> {
        let free: &[usize] = &self.problem.domain.free;
        let side = |is_up: bool| Some(if is_up { Side::Upper } else { Side::Lower });
        let mut ways: Vec<Vec<Option<Side>>> = vec![Vec::new()];
        if is_feasible && free.len() <= MAX_EXHAUSTIVE {
            ways.extend((0..1usize << free.len()).map(|bits| {
                (0..free.len())
                    .map(|index| side(bits >> index & 1 == 1))
                    .collect()
            }));
        } else if let Some(tightest) = found
            .bounds()
            .iter()
            .max_by(|first, second| first.level.total_cmp(&second.level))
            .filter(|_| is_feasible)
        {
            ways.push(
                free.iter()
                    .map(|&parameter| {
                        tightest
                            .gradient
                            .get(parameter)
                            .filter(|slope| **slope != 0.0)
                            .and_then(|slope| side(*slope < 0.0))
                    })
                    .collect(),
            );
        }
        ways
    }

    /// `sides` is indexed like the free parameters; beyond its end, rounding is to the nearest.
    fn rounded(&self, point: &[f64], places: isize, sides: &[Option<Side>]) -> Vec<Rational> {
        let domain = &self.problem.domain;
        let mut valuation: Vec<Rational> = domain
            .ranges
            .iter()
            .map(|range| range.lower.clone())
            .collect();
        for (index, &parameter) in domain.free.iter().enumerate() {
            let range = &domain.ranges[parameter];
            let size: f64 = to_f64(&range.upper)
                .abs()
                .max(to_f64(&range.lower).abs())
                .max(f64::MIN_POSITIVE);
            let places: isize = places - size.log10().ceil().min(LARGEST_SIZE) as isize;
            let anchor: Option<&Rational> = self.search.anchors.get(parameter).filter(|anchor| {
                (to_f64(anchor) - point[parameter]).abs() < 0.5 * 0.1f64.powi(places as i32)
            });
            let value: Rational = anchor.cloned().unwrap_or_else(|| {
                // Any valuation may be proposed, since the checker has the last word.
                let exact: Rational =
                    from_f64_shortest(point[parameter]).unwrap_or_else(|| range.lower.clone());
                round_places(&exact, places, sides.get(index).copied().flatten())
            });
            valuation[parameter] = value.clamp(range.lower.clone(), range.upper.clone());
        }
        valuation
    }

    /// The valuation with its defined parameters filled in, if it is in the domain.
    pub fn admitted(&self, mut valuation: Vec<Rational>) -> Option<Vec<Rational>> {
        let Problem { domain, model, .. } = self.problem;
        (domain.complete(&model.functions, &mut valuation)
            && domain.objection(model, &valuation).is_none())
        .then_some(valuation)
    }
}
