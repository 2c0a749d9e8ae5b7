//! Candidate proofs for a transient goal over a box. The search takes the same steps as the checker will.

use parasyn_model::{Budget, FunctionTable, Interval, Side};
use parasyn_problem::expansion::{BoxPolynomial, CappedBound, Stepping};
use parasyn_problem::proof::{BoxProof, Cut, Expansion};
use parasyn_problem::{Domain, Goal};

use crate::box_task::BoxBound;
use crate::lifted::LiftedSolver;
use crate::rising_degree::{Expands, Found};

pub struct TransientBounds<'a> {
    stepping: Stepping,
    tail: Option<LiftedSolver<'a>>,
    budget: &'a Budget,
}

impl<'a> TransientBounds<'a> {
    pub fn new(goal: &Goal, table: &'a FunctionTable, domain: &'a Domain, budget: &'a Budget) -> TransientBounds<'a> {
        let stepping: Stepping = Stepping::new(goal, table);
        let tail = stepping.schedule.tail().map(|tail| LiftedSolver::new(tail, table, domain, budget));
        TransientBounds { stepping, tail, budget }
    }
}

impl Expands for TransientBounds<'_> {
    fn parameters(&self, ranges: &[Interval]) -> Vec<usize> {
        self.stepping.rates.parameters(ranges)
    }

    fn expand(&self, ranges: &[Interval], side: Side, (axes, degree): (&[usize], usize)) -> Option<Found> {
        let (cut, tail): (Cut<f64>, Option<Vec<f64>>) = match self.tail.as_ref().map(|tail| tail.bound(ranges, side)) {
            None => (Cut::default(), None),
            Some(Some(BoxBound { values, proof: BoxProof::Lifting(cut) })) => (cut, Some(values)),
            Some(_) => return None,
        };
        let bounded = tail.as_deref().map(|tail| (side, tail));
        let ([lower, upper], work) = self.stepping.bounds(ranges, (axes, degree), bounded, self.budget).ok()??;
        let capped = |side: Side, curves: Vec<BoxPolynomial>| -> Vec<CappedBound> {
            let cap: f64 = side.sign() * self.stepping.extreme(side);
            curves.into_iter().map(|curve| CappedBound { curve: Some(curve), cap }).collect()
        };
        let (own, other) = if side == Side::Lower { (lower, upper) } else { (upper, lower) };
        Some(Found {
            proof: Expansion { ranges: ranges.to_vec(), axes: axes.to_vec(), degree, cut, biases: Vec::new() },
            bounds: capped(side, own),
            opposite: tail.is_none().then(|| capped(side.opposite(), other)),
            work,
        })
    }
}
