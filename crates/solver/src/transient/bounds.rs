//! Candidate proofs for a transient query over a box. The search takes the same steps as the checker will.

use parasyn_model::function::{Node, Selection};
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionId, FunctionTable, Interval, Side};
use parasyn_problem::proof::{BoxProof, FeedbackValues, TaylorProof, Truncation};
use parasyn_problem::taylor::{BoxPolynomial, CappedBound, Rates, Stepping};
use parasyn_problem::{Domain, Query};

use crate::boxes::task::BoxBound;
use crate::lifting::solver::LiftedSolver;
use crate::taylor::rising_degree::{Expands, Found};

/// A polynomial that misses a rate by more than this share is seldom worth carrying through the steps.
const MAX_MISS: f64 = 0.002;
/// With more axes than this, the splits that avoid such a polynomial cost more than it does.
const FEW_AXES: usize = 3;

pub struct TransientBounds<'a> {
    stepping: Stepping,
    tail: Option<LiftedSolver<'a>>,
    /// What the rates and rewards divide by, such as a mean time to failure.
    divisors: Vec<FunctionId>,
    divisor_parts: Selection,
    budget: &'a Budget,
}

impl<'a> TransientBounds<'a> {
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> TransientBounds<'a> {
        let stepping: Stepping = Stepping::new(query, table);
        let tail = stepping
            .transient_phases
            .tail()
            .map(|tail| LiftedSolver::new(tail, table, domain, budget));
        let divisors: Vec<FunctionId> = divisors(&stepping.rates);
        let divisor_parts: Selection = stepping.rates.table.select(divisors.iter().copied());
        TransientBounds {
            stepping,
            tail,
            divisors,
            divisor_parts,
            budget,
        }
    }

    fn fits_divisors(&self, ranges: &[Interval], degree: usize) -> bool {
        let enclosures: Vec<Option<Interval>> = self
            .divisor_parts
            .enclose(&self.stepping.rates.table, ranges);
        self.divisors.iter().all(|&divisor| {
            let size: Option<Interval> = enclosures[self.divisor_parts.position(divisor)]
                .as_ref()
                .map(Interval::abs);
            size.is_some_and(|size| {
                least_miss(to_f64(&size.lower) / to_f64(&size.upper), degree) <= MAX_MISS
            })
        })
    }
}

/// How near a polynomial can come to 1/x on [`start`, 1], as a share of its greatest value (Chebyshev).
fn least_miss(start: f64, degree: usize) -> f64 {
    let rate: f64 = (1.0 - start.sqrt()) / (1.0 + start.sqrt());
    (1.0 - start) / 2.0 * rate.powi(degree as i32)
}

fn divisors(
    Rates {
        table, selection, ..
    }: &Rates,
) -> Vec<FunctionId> {
    let mut found: Vec<FunctionId> = Vec::new();
    for &id in selection.ids() {
        if let Node::Product(factors) = table.node(id) {
            found.extend(
                factors
                    .iter()
                    .filter(|factor| factor.1 < 0)
                    .map(|factor| factor.0),
            );
        }
    }
    table.distinct(&found)
}

impl Expands for TransientBounds<'_> {
    fn parameters(&self, ranges: &[Interval]) -> Vec<usize> {
        self.stepping.rates.parameters(ranges)
    }

    fn expand(
        &self,
        ranges: &[Interval],
        side: Side,
        (axes, degree): (&[usize], usize),
    ) -> Option<Found> {
        if (1..=FEW_AXES).contains(&axes.len()) && !self.fits_divisors(ranges, degree) {
            return None;
        }
        let (feedback, tail): (FeedbackValues<f64>, Option<Vec<f64>>) =
            match self.tail.as_ref().map(|tail| tail.bound(ranges, side)) {
                None => (FeedbackValues::default(), None),
                Some(Some(BoxBound {
                    values,
                    proof: BoxProof::Lifting(feedback),
                })) => (feedback, Some(values)),
                Some(_) => return None,
            };
        let bounded = tail.as_deref().map(|tail| (side, tail));
        let excess: Truncation = Truncation::Economised;
        let ([lower, upper], work) = self
            .stepping
            .bounds(ranges, (axes, degree), excess, bounded, self.budget)
            .ok()??;
        let capped = |side: Side, curves: Vec<BoxPolynomial>| -> Vec<CappedBound> {
            let cap: f64 = side.sign() * self.stepping.extreme(side);
            curves
                .into_iter()
                .map(|curve| CappedBound {
                    curve: Some(curve),
                    cap,
                })
                .collect()
        };
        let (own, other) = if side == Side::Lower {
            (lower, upper)
        } else {
            (upper, lower)
        };
        Some(Found {
            proof: TaylorProof {
                ranges: ranges.to_vec(),
                axes: axes.to_vec(),
                degree,
                feedback,
                biases: Vec::new(),
                excess,
            },
            bounds: capped(side, own),
            opposite: tail.is_none().then(|| capped(side.opposite(), other)),
            work,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// On [1/4, 1] the chord and the tangent at 1/2 are 1 apart, and the greatest value is 4.
    #[test]
    fn the_best_line_lies_midway_between_chord_and_tangent() {
        assert!((least_miss(0.25, 1) - 0.5 / 4.0).abs() < 1e-15);
        assert_eq!(least_miss(1.0, 4), 0.0);
    }
}
