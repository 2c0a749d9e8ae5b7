//! Valuations that are nearer to the end of a range than doubles can be.
//!
//! A bound such as `P<=1e-400` may hold only there. Floating point cannot guide this search, so each trial takes a proof.

use parasyn_model::number::to_f64;
use parasyn_model::{Rational, Side};
use parasyn_problem::Domain;

use crate::rounding::Rounder;

/// Within this share of a range, a search has gone as far as it may.
const AT_THE_EDGE: f64 = 10.0 * crate::nlp::space::MARGIN;
/// The distances from the edge that are tried, as negative powers of ten.
const EXPONENTS: [isize; 4] = [15, 50, 500, 5000];
/// The proofs are in long numbers, so only small models are tried.
const MAX_TRANSITIONS: usize = 300;
/// So many parameters are tested for whether they need a long value, at two proofs each.
const MAX_SHORTENED: usize = 32;

/// The end of a parameter's range that a search has run up against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Edge {
    parameter: usize,
    side: Side,
}

struct EdgeSearch<'a> {
    rounder: &'a Rounder<'a>,
    accept: &'a mut dyn FnMut(&[Rational]) -> bool,
    /// Whether the latest offer was accepted.
    is_accepted: bool,
}

/// Offers values ever nearer to the edges at which `point` lies. Once one is accepted, it is shortened as far as it stays
/// so. If this returns true, the last valuation that was offered is the accepted one.
pub fn offer_nearer_the_edge(
    rounder: &Rounder<'_>,
    point: &[f64],
    accept: &mut dyn FnMut(&[Rational]) -> bool,
) -> bool {
    let mut edges: Vec<Edge> = edges_at(&rounder.problem.domain, point);
    if edges.is_empty() || rounder.problem.model.graph.transition_count() > MAX_TRANSITIONS {
        return false;
    }
    let Some(rounded) = rounder.nearby(point) else {
        return false;
    };

    let mut search = EdgeSearch {
        rounder,
        accept,
        is_accepted: false,
    };
    let mut refused_exponent: isize = 0;
    for exponent in EXPONENTS {
        let mut valuation: Vec<Rational> = search.at_distance(&rounded, &edges, exponent);
        if search.offer(&valuation) {
            search.release_needless_edges(&mut valuation, &mut edges, &rounded);
            search.move_inwards(&mut valuation, &edges, refused_exponent, exponent);
            return search.is_accepted || search.offer_even_if_stopped(&valuation);
        }
        refused_exponent = exponent;
    }
    false
}

fn edges_at(domain: &Domain, point: &[f64]) -> Vec<Edge> {
    let mut edges: Vec<Edge> = Vec::new();
    for &parameter in &domain.free {
        let range = &domain.ranges[parameter];
        let reach: f64 = AT_THE_EDGE * to_f64(&(&range.upper - &range.lower));
        let side: Option<Side> = Side::BOTH
            .into_iter()
            .find(|&side| (to_f64(range.end(side)) - point[parameter]).abs() <= reach);
        edges.extend(side.map(|side| Edge { parameter, side }));
    }
    edges
}

impl EdgeSearch<'_> {
    /// Gives each parameter the end of its range, or else its `rounded` value, where that will do.
    fn release_needless_edges(
        &mut self,
        valuation: &mut Vec<Rational>,
        edges: &mut Vec<Edge>,
        rounded: &[Rational],
    ) {
        let domain: &Domain = &self.rounder.problem.domain;
        for edge in edges.clone().into_iter().take(MAX_SHORTENED) {
            for short in [
                domain.ranges[edge.parameter].end(edge.side),
                &rounded[edge.parameter],
            ] {
                let mut trial: Vec<Rational> = valuation.clone();
                trial[edge.parameter] = short.clone();
                if self.offer(&trial) {
                    *valuation = trial;
                    edges.retain(|other| *other != edge);
                    break;
                }
            }
        }
    }

    /// Bisects for the least exponent that is accepted.
    fn move_inwards(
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

    /// The valuation with the parameter of each edge `10^-exponent` inside its range.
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
            moved[parameter] = if side == Side::Lower {
                end + &distance
            } else {
                end - &distance
            };
        }
        moved
    }

    fn offer(&mut self, valuation: &[Rational]) -> bool {
        self.rounder.search.budget.check().is_ok() && self.offer_even_if_stopped(valuation)
    }

    fn offer_even_if_stopped(&mut self, valuation: &[Rational]) -> bool {
        let Some(valuation) = self.rounder.admitted(valuation.to_vec()) else {
            return false;
        };
        self.is_accepted = (self.accept)(&valuation);
        self.is_accepted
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
}
