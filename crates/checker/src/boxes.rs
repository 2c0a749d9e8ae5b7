//! A goal compared with a threshold at every well-defined valuation of a box, by the rule that the proof names.

use parasyn_model::number::is_beyond_doubles;
use parasyn_model::{Budget, Extended, FunctionTable, Interval, Rational, Relation, Side};
use parasyn_problem::proof::{BoxProof, BoxRule, Starts};
use parasyn_problem::{Domain, Goal};

use crate::arithmetic::{Dyadic, Rounded};
use crate::box_goal::BoxGoal;
use crate::rejection::Rejection;
use crate::rules;

/// A bound that misses its threshold by less than this share may be a tie that rounding has broken.
const NEAR_MISS: f64 = 1e-9;

pub struct BoxChecker<'a>(BoxGoal<'a>);

impl<'a> BoxChecker<'a> {
    pub fn new(
        goal: &Goal,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> Result<BoxChecker<'a>, Rejection> {
        BoxGoal::new(goal, table, domain, budget).map(BoxChecker)
    }

    /// One bound for each initial state, in numbers that neither underflow nor overflow.
    pub fn wide_bounds(&self, ranges: &[Interval], side: Side, proof: &BoxProof) -> Result<Vec<Extended>, Rejection> {
        self.bounds::<Dyadic>(ranges, side, proof)
    }

    fn bounds<N: Rounded>(
        &self,
        ranges: &[Interval],
        side: Side,
        proof: &BoxProof,
    ) -> Result<Vec<Extended>, Rejection> {
        let rule = match proof.rule {
            BoxRule::Lifting => rules::lifting::bounds::<N>,
            BoxRule::Sloped => rules::sloped::bounds::<N>,
        };
        rule(&self.0, ranges, side, &proof.cut)
    }

    /// Whether `value relation threshold` is shown all over the box, in enough initial states.
    pub(crate) fn proves<N: Rounded>(
        &self,
        ranges: &[Interval],
        (relation, threshold): (Relation, &Rational),
        proof: &BoxProof,
        starts: Starts,
    ) -> Result<bool, Rejection> {
        let BoxGoal { goal, table, supports, .. } = &self.0;
        let by_graph: Vec<bool> = supports.proves(goal, table, ranges, relation, threshold);
        if starts.suffice(by_graph.iter().copied()) {
            return Ok(true);
        }
        let (side, limit): (Side, Extended) = (relation.side(), Extended::Finite(threshold.clone()));
        let suffice = |bounds: &[Extended]| {
            starts.suffice(bounds.iter().zip(&by_graph).map(|(bound, &known)| known || relation.holds(bound, &limit)))
        };
        if is_beyond_doubles(threshold) && suffice(&self.wide_bounds(ranges, side, proof)?) {
            return Ok(true);
        }
        let bounds: Vec<Extended> = self.bounds::<N>(ranges, side, proof)?;
        let is_near_miss = |bound: &Extended| {
            !relation.holds(bound, &limit) && (bound.to_f64() - limit.to_f64()).abs() <= NEAR_MISS * limit.to_f64()
        };
        if proof.cut.states.is_empty() && bounds.iter().any(is_near_miss) {
            return Ok(suffice(&self.bounds::<Rational>(ranges, side, proof)?));
        }
        Ok(suffice(&bounds))
    }
}
