//! A query compared with a threshold at every well-defined valuation of a box, by the rule that the proof names.

use parasyn_model::number::is_beyond_doubles;
use parasyn_model::{Budget, Extended, FunctionTable, Interval, Rational, Relation, Side};
use parasyn_problem::proof::{BoxProof, FeedbackValues, Starts};
use parasyn_problem::{Domain, Query};

use crate::arithmetic::{Dyadic, Rounded};
use crate::box_query::BoxQuery;
use crate::rejection::Rejection;
use crate::rules;
use crate::rules::polynomial::PolynomialRule;

/// A bound that misses its threshold by less than this share may be a tie that rounding has broken.
const NEAR_MISS: f64 = 1e-9;

/// With cycles, exact arithmetic is tried on up to this many transitions.
const MAX_EXACT_TRANSITIONS: usize = 2_000;

pub struct BoxChecker<'a> {
    query: BoxQuery<'a>,
    polynomials: PolynomialRule,
}

impl<'a> BoxChecker<'a> {
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> Result<BoxChecker<'a>, Rejection> {
        Ok(BoxChecker {
            query: BoxQuery::new(query, table, domain, budget)?,
            polynomials: PolynomialRule::default(),
        })
    }

    /// One bound for each initial state by lifting, in numbers that neither underflow nor overflow.
    pub fn wide_bounds(
        &self,
        ranges: &[Interval],
        side: Side,
        feedback: &FeedbackValues<f64>,
    ) -> Result<Vec<Extended>, Rejection> {
        rules::lifting::bounds::<Dyadic>(&self.query, ranges, side, feedback)
    }

    /// Whether a cut that fails by rounding alone is tested again without.
    pub fn settles_ties(&self) -> bool {
        self.query.query.graph.transition_count() <= MAX_EXACT_TRANSITIONS
    }

    /// One bound for each initial state by lifting, with no rounding.
    pub fn exact_bounds(
        &self,
        ranges: &[Interval],
        side: Side,
        feedback: &FeedbackValues<f64>,
    ) -> Result<Vec<Extended>, Rejection> {
        rules::lifting::bounds::<Rational>(&self.query, ranges, side, feedback)
    }

    /// Whether `value relation threshold` is shown all over the box, in enough initial states.
    pub(crate) fn proves<N: Rounded>(
        &self,
        ranges: &[Interval],
        (relation, threshold): (Relation, &Rational),
        proof: &BoxProof,
        starts: Starts,
    ) -> Result<bool, Rejection> {
        let BoxQuery {
            query,
            table,
            supports,
            ..
        } = &self.query;
        let by_graph = || supports.proves(query, table, ranges, relation, threshold);
        let by_rule: Result<Vec<bool>, Rejection> = match proof {
            BoxProof::Polynomial(expansion) => {
                self.polynomials
                    .shows(&self.query, ranges, (relation, threshold), expansion)
            }
            BoxProof::Lifting(feedback) | BoxProof::Sloped(feedback) => {
                let (by_graph, is_sloped) = (by_graph(), matches!(proof, BoxProof::Sloped(_)));
                let suffice = |shown: &[bool]| {
                    starts.suffice(
                        shown
                            .iter()
                            .zip(&by_graph)
                            .map(|(shown, known)| shown | known),
                    )
                };
                return Ok(starts.suffice(by_graph.iter().copied())
                    || self.proves_by_cut::<N>(
                        ranges,
                        (relation, threshold),
                        (feedback, is_sloped),
                        suffice,
                    )?);
            }
        };
        let shown: Vec<bool> = by_rule?;
        Ok(starts.suffice(shown.iter().copied())
            || starts.suffice(
                shown
                    .iter()
                    .zip(by_graph())
                    .map(|(shown, known)| shown | known),
            ))
    }

    /// Takes wider or exact numbers where `N` is not enough.
    fn proves_by_cut<N: Rounded>(
        &self,
        ranges: &[Interval],
        (relation, threshold): (Relation, &Rational),
        (feedback, is_sloped): (&FeedbackValues<f64>, bool),
        suffice: impl Fn(&[bool]) -> bool,
    ) -> Result<bool, Rejection> {
        let (side, limit): (Side, Extended) =
            (relation.side(), Extended::Finite(threshold.clone()));
        let suffice = |bounds: &[Extended]| {
            suffice(
                &bounds
                    .iter()
                    .map(|bound| relation.holds(bound, &limit))
                    .collect::<Vec<bool>>(),
            )
        };
        if is_beyond_doubles(threshold)
            && suffice(&rule::<Dyadic>(is_sloped)(
                &self.query,
                ranges,
                side,
                feedback,
            )?)
        {
            return Ok(true);
        }
        let bounds: Result<Vec<Extended>, Rejection> =
            rule::<N>(is_sloped)(&self.query, ranges, side, feedback);
        let is_near_miss = |bound: &Extended| {
            !relation.holds(bound, &limit)
                && (bound.to_f64() - limit.to_f64()).abs() <= NEAR_MISS * limit.to_f64()
        };
        let may_be_a_tie: bool = match &bounds {
            Ok(bounds) => bounds.iter().any(is_near_miss),
            Err(rejection) => matches!(rejection, Rejection::Inequality(_)),
        };
        if may_be_a_tie
            && !bounds.as_ref().is_ok_and(|bounds| suffice(bounds))
            && (feedback.states.is_empty() || self.settles_ties())
        {
            return Ok(suffice(&rule::<Rational>(is_sloped)(
                &self.query,
                ranges,
                side,
                feedback,
            )?));
        }
        Ok(suffice(&bounds?))
    }
}

type CutRule =
    fn(&BoxQuery<'_>, &[Interval], Side, &FeedbackValues<f64>) -> Result<Vec<Extended>, Rejection>;

fn rule<N: Rounded>(is_sloped: bool) -> CutRule {
    if is_sloped {
        crate::legacy::sloped::bounds::<N>
    } else {
        rules::lifting::bounds::<N>
    }
}
