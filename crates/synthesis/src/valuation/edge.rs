//! Valuations that are nearer to the end of a range than doubles can be.
//!
//! A bound such as `P<=1e-400` may hold only there. A *descent* is a local search in floating
//! point, and an *edge* is an end of a parameter's range at which the descents have stopped (not a
//! transition). This module puts those parameters at the distance `10^-exponent` from their edges,
//! for growing exponents.
//!
//! Floating point cannot judge such values. So each trial is *offered* to the caller's
//! [`ValuationAcceptor`], which accepts it if it can prove that the bounds hold. A value is *long*
//! or *short* by its number of digits, and short ones are preferred in the answer. Any objective is
//! ignored, so the result need not be an optimum.

use parasyn_model::number::to_f64;
use parasyn_model::{Interval, Rational, Side};
use parasyn_problem::Domain;

use crate::context::ValuationAcceptor;
use crate::nlp::BOUNDARY_MARGIN;
use crate::rounding::Rounder;

/// A point is at an edge if it is within this share of the range from that end. A descent keeps the
/// margin [`BOUNDARY_MARGIN`] from the ends, and the factor 10 allows for one that stops a little
/// before the margin.
const AT_THE_EDGE: f64 = 10.0 * BOUNDARY_MARGIN;
/// The exponents that are tried. They grow fast, since a bisection follows.
const EXPONENTS: [isize; 4] = [15, 50, 500, 5000];
/// The proofs compute with long numbers, so only models up to this size are tried.
const MAX_TRANSITIONS: usize = 300;
/// At most this many parameters are tested for whether a short value will do. Each test takes up to
/// two proofs.
const MAX_SHORTENED: usize = 32;

/// The end of a parameter's range at which a descent has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Edge {
    parameter: usize,
    side: Side,
}

/// Offers valuations near the edges.
struct EdgeSearch<'a, 'b> {
    rounder: Rounder<'a>,
    accept: &'a mut ValuationAcceptor<'b>,
    /// The latest answer of `accept`. A valuation outside the domain never reaches `accept`, and so
    /// leaves this unchanged.
    is_last_accepted: bool,
}

/// Offers values ever nearer to the edges at which `point` lies. Once a valuation is accepted,
/// shorter ones are tried. If this returns true, the last valuation that was offered has been
/// accepted.
pub fn offer_nearer_the_edges(
    rounder: Rounder<'_>,
    point: &[f64],
    accept: &mut ValuationAcceptor<'_>,
) -> bool {
    let mut edges: Vec<Edge> = edges_at(&rounder.problem.domain, point);
    if edges.is_empty() || rounder.problem.model.graph.transition_count() > MAX_TRANSITIONS {
        return false;
    }
    // `point` as short rationals, for the parameters that are not moved.
    let Some(rounded) = rounder.nearby(point) else {
        return false;
    };

    let mut search = EdgeSearch {
        rounder,
        accept,
        is_last_accepted: false,
    };
    // The exponent 0 is never tried. It is only the lower end of the first bisection.
    let mut refused_exponent: isize = 0;
    for exponent in EXPONENTS {
        let mut valuation: Vec<Rational> = search.at_distance(&rounded, &edges, exponent);
        if search.offer(&valuation) {
            search.shorten_where_possible(&mut valuation, &mut edges, &rounded);
            search.bisect_exponent(&mut valuation, &edges, refused_exponent, exponent);
            // The caller keeps only the result of the last offer. If that was a refused trial, the
            // accepted valuation is offered again.
            return search.is_last_accepted || search.offer_even_if_stopped(&valuation);
        }
        refused_exponent = exponent;
    }
    false
}

/// The ends of ranges at which a point lies.
fn edges_at(domain: &Domain, point: &[f64]) -> Vec<Edge> {
    let mut edges = Vec::<Edge>::new();
    for &parameter in &domain.free {
        let range: &Interval = &domain.ranges[parameter];
        let reach: f64 = AT_THE_EDGE * to_f64(&(&range.upper - &range.lower));
        for side in Side::BOTH {
            if (to_f64(range.end(side)) - point[parameter]).abs() <= reach {
                edges.push(Edge { parameter, side });
                break;
            }
        }
    }
    edges
}

impl EdgeSearch<'_, '_> {
    /// Gives each parameter the very end of its range, or else its `rounded` value, if the
    /// valuation is then still accepted. Such a parameter is removed from `edges`.
    fn shorten_where_possible(
        &mut self,
        valuation: &mut Vec<Rational>,
        edges: &mut Vec<Edge>,
        rounded: &[Rational],
    ) {
        let domain: &Domain = &self.rounder.problem.domain;
        for edge in edges.clone().into_iter().take(MAX_SHORTENED) {
            let end: &Rational = domain.ranges[edge.parameter].end(edge.side);
            for short_value in [end, &rounded[edge.parameter]] {
                let mut trial: Vec<Rational> = valuation.clone();
                trial[edge.parameter] = short_value.clone();
                if self.offer(&trial) {
                    *valuation = trial;
                    edges.retain(|other| *other != edge);
                    break;
                }
            }
        }
    }

    /// Moves `valuation` to the least exponent that is accepted, between a `refused` and an
    /// `accepted` one. If acceptance is not monotone in the exponent, the result is still accepted,
    /// but may not be the least.
    fn bisect_exponent(
        &mut self,
        valuation: &mut Vec<Rational>,
        edges: &[Edge],
        mut refused: isize,
        mut accepted: isize,
    ) {
        while !edges.is_empty() && accepted - refused > 1 {
            let middle: isize = (refused + accepted) / 2;
            let trial: Vec<Rational> = self.at_distance(valuation, edges, middle);
            if self.offer(&trial) {
                *valuation = trial;
                accepted = middle;
            } else {
                refused = middle;
            }
        }
    }

    /// The valuation with the parameter of each edge moved `10^-exponent` inwards from that end.
    /// This may overshoot a narrow range, and [`Self::offer`] then refuses the valuation.
    fn at_distance(
        &self,
        valuation: &[Rational],
        edges: &[Edge],
        exponent: isize,
    ) -> Vec<Rational> {
        let distance = Rational::from(10u8).pow(-exponent);
        let mut moved: Vec<Rational> = valuation.to_vec();
        for &Edge { parameter, side } in edges {
            let end: &Rational = self.rounder.problem.domain.ranges[parameter].end(side);
            moved[parameter] = match side {
                Side::Lower => end + &distance,
                Side::Upper => end - &distance,
            };
        }
        moved
    }

    /// Offers a valuation unless the budget is exhausted, and returns true if it is accepted.
    fn offer(&mut self, valuation: &[Rational]) -> bool {
        !self.rounder.context.is_stopped() && self.offer_even_if_stopped(valuation)
    }

    /// Offers a valuation if it is in the domain, and returns true if it is accepted.
    fn offer_even_if_stopped(&mut self, valuation: &[Rational]) -> bool {
        // This recomputes the parameters that the domain defines by others, and tests the domain
        // exactly.
        let Some(valuation) = self.rounder.completed(valuation.to_vec()) else {
            return false;
        };
        self.is_last_accepted = (self.accept)(&valuation);
        self.is_last_accepted
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use parasyn_fixtures::{RETRY, problem};

    #[test]
    fn only_a_point_at_the_end_of_its_range_has_an_edge() {
        let domain = problem(RETRY, "P>0 [F s=1]", "p=0.2:0.6").domain;
        assert_eq!(
            edges_at(&domain, &[0.6]),
            [Edge {
                parameter: 0,
                side: Side::Upper
            }]
        );
        assert_eq!(edges_at(&domain, &[0.59]), []);
    }

    #[test]
    fn the_last_offer_has_the_least_exponent_that_is_accepted() {
        let problem = problem(RETRY, "P>0 [F s=1]", "p=0:1");
        let budget = parasyn_model::Budget::default();
        let context = crate::testing::context(&budget);
        let limit = Rational::from(10u8).pow(-400);
        let mut last = Rational::ZERO;
        let is_accepted = offer_nearer_the_edges(
            Rounder::new(&problem, &context),
            &[1e-30],
            &mut |valuation| {
                last = valuation[0].clone();
                Rational::ZERO < last && last <= limit
            },
        );
        assert!(is_accepted);
        assert_eq!(last, limit);
    }
}
