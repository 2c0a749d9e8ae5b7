//! From a point in floating point to a valuation of short decimals that is just as good.
//!
//! The checker proves its verdict for exact numbers, and short ones make the answer readable and
//! the proof fast. So roundings are tried from the shortest to the longest. Each is first evaluated
//! in floating point by an [`Oracle`]. If it seems to meet the bounds (the specifications) and
//! loses little of the objective, it is *offered* to a callback, which tries to prove it and
//! accepts or *refuses* it.
//!
//! Values are compared as *levels* (see [`crate::nlp`]): smaller is better, and the level of a
//! bound is 0 at its threshold. The *violation* is the largest level of a bound. A point is
//! *feasible* only if that is negative, since doubles cannot tell whether a value at the threshold
//! meets its bound. A rounding with the violation 0 is still offered, and the checker decides.
//!
//! Only the *free* parameters are rounded; the region's equations define the others in terms of
//! them.

use parasyn_model::number::{from_f64_shortest, round_places, to_f64};
use parasyn_model::{Interval, Rational, Side};
use parasyn_problem::{Domain, Problem};

use crate::context::SearchContext;
use crate::nlp::{Gradients, Iterate, Oracle};

/// The relative loss of the objective that is accepted for shorter decimals.
pub const TOLERATED_LOSS: f64 = 2e-7;
/// A value whose level is within this of 0 may equal its threshold exactly, which is a *tie*. Only
/// the checker can tell.
pub const TIE: f64 = 1e-12;
/// Up to this many parameters, every way of rounding up and down is tried.
const MAX_EXHAUSTIVE_PARAMETERS: usize = 3;
/// Each refusal takes a proof attempt, and a point that is refused this often is probably not
/// feasible.
const MAX_REFUSALS: usize = 6;

/// The numbers of digits that are tried. They count from the leading digit of a parameter's range,
/// not of its value. So the last is needed for a value such as 1e-25 in `[0, 1]`.
const DIGITS: [isize; 13] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 40];
/// An infeasible point is rounded to at most this many digits. Only a coarse rounding moves it far
/// enough to help, for example onto the end of a range.
const MAX_DIGITS_IF_INFEASIBLE: isize = 7;
/// With this many digits, rounding uses up little of the margin that the optimiser keeps from the
/// bounds, so the result is likely to meet them even without an evaluation.
const SAFE_DIGITS: isize = 12;
/// From this many digits on, a rounding is offered whatever its objective, unless it equals a
/// shorter one that was tried already. It is then about as accurate as the double, except where the
/// value is much smaller than its range.
const EXACT_DIGITS: isize = 15;
/// A point that is only shown to the user has at least this many.
const SHOWN_DIGITS: isize = 6;
/// A range that reaches beyond this power of ten counts as ending there. Otherwise even the longest
/// rounding would lose the values of ordinary size in it.
const MAX_MAGNITUDE: f64 = 20.0;

/// For each free parameter, the side to which it is rounded. With `None`, or beyond the end of the
/// list, it is rounded to the nearest.
type Directions = Vec<Option<Side>>;

/// Says whether a valuation is accepted. It also gets the evaluation of that valuation in floating
/// point.
pub type RoundingAcceptor<'a> = dyn FnMut(&[Rational], &Iterate) -> bool + 'a;

/// Rounds the points of one problem.
#[derive(Clone, Copy)]
pub struct Rounder<'a> {
    /// The problem whose domain the roundings must lie in.
    pub problem: &'a Problem,
    /// Gives the budget, and the values that rounding prefers.
    pub context: &'a SearchContext<'a>,
}

impl<'a> Rounder<'a> {
    /// A rounder for a problem.
    pub fn new(problem: &'a Problem, context: &'a SearchContext<'a>) -> Rounder<'a> {
        Rounder { problem, context }
    }

    /// Offers ever longer roundings of `found`, and returns true as soon as one is accepted. Even
    /// an infeasible point is tried, since the boundary of the region next to it may be feasible.
    pub fn offer(
        &self,
        oracle: &mut impl Oracle,
        found: &Iterate,
        accept: &mut RoundingAcceptor<'_>,
    ) -> bool {
        let all_directions: Vec<Directions> = self.directions_to_try(found);
        // A change of the objective's level, divided by this, is a relative change of its value.
        let magnitude: f64 = found.objective_magnitude(oracle.scalings());
        let mut tried = Vec::<Vec<Rational>>::new();
        let mut refusals: usize = 0;

        for digits in DIGITS {
            if !found.is_feasible() && digits > MAX_DIGITS_IF_INFEASIBLE {
                break;
            }
            for directions in &all_directions {
                if self.context.is_stopped() {
                    return self.offer_without_evaluating(found, accept);
                }
                let valuation: Vec<Rational> = self.rounded(&found.point, digits, directions);
                if tried.contains(&valuation) {
                    continue;
                }
                tried.push(valuation.clone());
                // The parameters that are not free still have placeholders. The oracle does not
                // read them, since their definitions have been substituted into the problem's
                // functions.
                let Ok(iterate) =
                    oracle.evaluate(&with_valuation(&found.point, &valuation), Gradients::Skip)
                else {
                    continue;
                };

                // At first a violation of up to `TIE` is allowed, since the value may equal its
                // threshold. After a refusal, a rounding must be inside the bounds by at least
                // `TIE`, so that further near-ties do not use up the proof attempts.
                let meets_bounds: bool =
                    iterate.violation() <= if refusals == 0 { TIE } else { -TIE };
                // The objective is not compared if `found` is infeasible, since any solution is
                // then a gain. That includes a `found` that lies exactly at a threshold.
                let is_good_enough: bool = !found.is_feasible()
                    || digits >= EXACT_DIGITS
                    || keeps_objective(&iterate, found, magnitude);
                if meets_bounds
                    && is_good_enough
                    && let Some(valuation) = self.completed(valuation)
                {
                    if accept(&valuation, &iterate) {
                        return true;
                    }
                    refusals += 1;
                    if refusals == MAX_REFUSALS {
                        return false;
                    }
                }
            }
        }
        // The last evaluations may have failed only because the budget ran out.
        self.context.is_stopped() && self.offer_without_evaluating(found, accept)
    }

    /// Offers one long rounding of a feasible point, together with the evaluation of the unrounded
    /// point. Once the search is stopped, there is time for one proof, but none to compare
    /// roundings.
    fn offer_without_evaluating(&self, found: &Iterate, accept: &mut RoundingAcceptor<'_>) -> bool {
        if !found.is_feasible() {
            return false;
        }
        self.shortest_in_domain(&found.point, SAFE_DIGITS)
            .is_some_and(|valuation| accept(&valuation, found))
    }

    /// A rounding that is in the domain, whether or not it meets the bounds.
    pub fn nearby(&self, point: &[f64]) -> Option<Vec<Rational>> {
        self.shortest_in_domain(point, SHOWN_DIGITS)
    }

    /// The shortest rounding to the nearest that has at least `least_digits` and lies in the
    /// domain.
    fn shortest_in_domain(&self, point: &[f64], least_digits: isize) -> Option<Vec<Rational>> {
        DIGITS
            .into_iter()
            .filter(|&digits| digits >= least_digits)
            .find_map(|digits| self.completed(self.rounded(point, digits, &[])))
    }

    /// Rounding to the nearest comes first. For a feasible point, all ways of rounding up and down
    /// follow or, if those are too many, the way that leads away from the tightest bound.
    fn directions_to_try(&self, found: &Iterate) -> Vec<Directions> {
        let free: &[usize] = &self.problem.domain.free;
        let mut all: Vec<Directions> = vec![Directions::new()];
        if !found.is_feasible() {
            return all;
        }

        if free.len() <= MAX_EXHAUSTIVE_PARAMETERS {
            // Bit `i` says whether free parameter `i` is rounded up.
            for bits in 0..1usize << free.len() {
                let sides = (0..free.len()).map(|index| {
                    if bits >> index & 1 == 1 {
                        Side::Upper
                    } else {
                        Side::Lower
                    }
                });
                all.push(sides.map(Some).collect());
            }
        } else if let Some(tightest) = found
            .bounds()
            .iter()
            .max_by(|one, other| one.level.total_cmp(&other.level))
        {
            all.push(
                free.iter()
                    .map(|&parameter| downhill_side(&tightest.gradient, parameter))
                    .collect(),
            );
        }
        all
    }

    /// Rounds the free parameters of a point. The others get the lower ends of their ranges as
    /// placeholders, until [`Rounder::completed`] computes them.
    fn rounded(&self, point: &[f64], digits: isize, directions: &[Option<Side>]) -> Vec<Rational> {
        let domain: &Domain = &self.problem.domain;
        let mut valuation: Vec<Rational> = domain
            .ranges
            .iter()
            .map(|range| range.lower.clone())
            .collect();
        for (index, &parameter) in domain.free.iter().enumerate() {
            let side: Option<Side> = directions.get(index).copied().flatten();
            valuation[parameter] = self.rounded_value(parameter, point[parameter], digits, side);
        }
        valuation
    }

    /// Rounds one parameter within its range. If it has an *anchor*, a preferred value such as that
    /// before a repair, and `value` is within half a last place of it, the anchor is returned
    /// whatever the `side`.
    fn rounded_value(
        &self,
        parameter: usize,
        value: f64,
        digits: isize,
        side: Option<Side>,
    ) -> Rational {
        let range: &Interval = &self.problem.domain.ranges[parameter];
        let size: f64 = to_f64(&range.upper)
            .abs()
            .max(to_f64(&range.lower).abs())
            .max(f64::MIN_POSITIVE);
        // The number of decimal places. Three digits mean 3 places in the range [0, 1], and 1 place
        // in [0, 100].
        let places: isize = digits - size.log10().ceil().min(MAX_MAGNITUDE) as isize;
        let half_last_place: f64 = 0.5 * 0.1f64.powi(places as i32);

        let rounded: Rational = match self.context.anchors.get(parameter) {
            Some(anchor) if (to_f64(anchor) - value).abs() < half_last_place => anchor.clone(),
            _ => {
                // A value that is not finite may be replaced by any other, since the checker judges
                // the result.
                let exact: Rational =
                    from_f64_shortest(value).unwrap_or_else(|| range.lower.clone());
                round_places(&exact, places, side)
            }
        };
        rounded.clamp(range.lower.clone(), range.upper.clone())
    }

    /// Fills in the parameters that the domain defines by others. Returns `None` if the valuation
    /// is then not in the domain, by an exact test.
    pub fn completed(&self, mut valuation: Vec<Rational>) -> Option<Vec<Rational>> {
        let Problem { domain, model, .. } = self.problem;
        if !domain.complete(&model.functions, &mut valuation)
            || domain.objection(model, &valuation).is_some()
        {
            return None;
        }
        Some(valuation)
    }
}

/// True if the objective's level at `rounded` exceeds that at `original` by at most
/// [`TOLERATED_LOSS`] times `magnitude`, or if there is no objective.
pub fn keeps_objective(rounded: &Iterate, original: &Iterate, magnitude: f64) -> bool {
    match (rounded.objective(), original.objective()) {
        (Some(rounded), Some(original)) => {
            rounded.level <= original.level + TOLERATED_LOSS * magnitude
        }
        _ => true,
    }
}

/// The point with its parameters replaced. Any further variables, such as a scheduler's, stay.
fn with_valuation(point: &[f64], valuation: &[Rational]) -> Vec<f64> {
    let further_variables: &[f64] = &point[valuation.len()..];
    valuation
        .iter()
        .map(to_f64)
        .chain(further_variables.iter().copied())
        .collect()
}

/// The side to which a parameter must move to lower a level, if the gradient is known and not 0.
fn downhill_side(gradient: &[f64], parameter: usize) -> Option<Side> {
    let slope: f64 = *gradient.get(parameter)?;
    if slope == 0.0 {
        None
    } else if slope < 0.0 {
        Some(Side::Upper)
    } else {
        Some(Side::Lower)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, problem};
    use parasyn_model::Budget;

    use super::*;
    use crate::nlp::Nlp;
    use crate::testing::{context, least_retry_probability};

    /// The values of `p` that are offered for a point, if each is refused.
    fn offers(problem: &Problem, p: f64) -> Vec<f64> {
        let budget = Budget::default();
        let nlp = Nlp::new(problem, &budget).unwrap();
        let mut evaluator = nlp.evaluator(&budget);
        let found = evaluator.evaluate(&[p], Gradients::Skip).unwrap();
        let mut offered = Vec::new();
        Rounder::new(problem, &context(&budget)).offer(
            &mut evaluator,
            &found,
            &mut |valuation, _| {
                offered.push(to_f64(&valuation[0]));
                false
            },
        );
        offered
    }

    #[test]
    fn the_shortest_feasible_rounding_comes_first_and_refusals_are_limited() {
        let offered = offers(&problem(RETRY, "R<=3 [F s>0]", "p=0.1:0.9"), 0.334_567_891);
        assert_eq!(offered[..2], [0.4, 0.34]);
        assert_eq!(offered.len(), MAX_REFUSALS);
    }

    #[test]
    fn a_rounding_must_keep_the_objective() {
        assert_eq!(offers(&least_retry_probability(), 0.250_000_01)[0], 0.25);
    }

    #[test]
    fn nothing_is_offered_far_from_the_feasible_set() {
        assert!(offers(&least_retry_probability(), 0.12).is_empty());
    }
}
