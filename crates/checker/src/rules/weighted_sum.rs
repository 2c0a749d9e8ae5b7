//! No one scheduler meets all bounds (Etessami, Kwiatkowska, Vardi and Yannakakis, TACAS 2007).
//!
//! A scheduler with `cost_i <= bound_i` for all `i` has `Σ w_i cost_i <= Σ w_i bound_i` for any weights `w_i >= 0`. So
//! there is none if the least weighted sum over all schedulers exceeds that.

use parasyn_model::{Budget, Extended, Interval, Rational, Side};
use parasyn_problem::Domain;
use parasyn_problem::product::WeightedSum;
use parasyn_problem::proof::Cut;

use super::lifting;
use crate::arithmetic::Rounded;
use crate::box_goal::BoxGoal;
use crate::rejection::Rejection;

pub struct SumChecker<'a> {
    sum: &'a WeightedSum,
    goal: BoxGoal<'a>,
}

impl<'a> SumChecker<'a> {
    pub fn new(sum: &'a WeightedSum, domain: &'a Domain, budget: &'a Budget) -> Result<SumChecker<'a>, Rejection> {
        Ok(SumChecker { sum, goal: BoxGoal::new(&sum.goal, &sum.table, domain, budget)? })
    }

    pub fn refutes<N: Rounded>(
        &self,
        ranges: &[Interval],
        weights: &[Rational],
        cut: &Cut<f64>,
    ) -> Result<bool, Rejection> {
        if weights.len() != self.sum.bounds.len() || weights.iter().any(|weight| *weight < Rational::ZERO) {
            return Err(Rejection::Malformed("a weighted sum needs one weight for each bound, and none negative"));
        }
        let extended: Vec<Interval> =
            ranges.iter().cloned().chain(weights.iter().cloned().map(Interval::point)).collect();
        let least: Vec<Extended> = lifting::bounds::<N>(&self.goal, &extended, Side::Lower, cut)?;
        Ok(least[0] > Extended::Finite(self.sum.allowance(weights)))
    }
}
