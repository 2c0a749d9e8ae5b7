//! An unbounded query, compared with a threshold at every well-defined valuation of a box. A query
//! with a step bound or a condition is first *unfolded* into an unbounded one on a larger graph.
//!
//! In each initial state the claim may follow from the graph alone, or from the rule that the proof
//! names.
//!
//! *Feedback values* are claimed bounds for a set of states through which every cycle passes. A
//! rule computes the bounds of the other states from them, and tests the Bellman inequalities.
//! A *tie* is a comparison whose two sides are equal, or so close that rounding fails it although
//! exact arithmetic would pass it.

use parasyn_model::number::is_beyond_doubles;
use parasyn_model::{Budget, Extended, FunctionTable, Interval, Rational, Side};
use parasyn_problem::proof::{BoxProof, FeedbackValues, InitialStates};
use parasyn_problem::{Domain, Query};

use crate::arithmetic::{Dyadic, Rounded};
use crate::box_query::BoxQuery;
use crate::claim::ThresholdClaim;
use crate::legacy::sloped;
use crate::rejection::Rejection;
use crate::rules::lifting;
use crate::rules::polynomial::PolynomialRule;

/// A bound that misses its threshold by less than this share may be a tie that rounding has broken.
const NEAR_MISS: f64 = 1e-9;
/// Exact arithmetic is slow, so a model with cycles gets it only up to this many transitions.
const MAX_EXACT_TRANSITIONS: usize = 2_000;

/// Checks proofs about one unbounded query over boxes within one domain.
pub struct BoxChecker<'a> {
    query: BoxQuery<'a>,
    polynomials: PolynomialRule,
}

/// The rules whose proof is nothing but feedback values. They can run in any kind of number.
#[derive(Clone, Copy)]
enum FeedbackRule {
    /// Parameter lifting, with one constant bound for each feedback state.
    Lifting,
    /// Bounds that are multilinear over the box. Only old certificates have these.
    Sloped,
}

/// One claim about one box, to be proven from feedback values.
struct FeedbackCheck<'a> {
    query: &'a BoxQuery<'a>,
    rule: FeedbackRule,
    feedback: &'a FeedbackValues<f64>,
    ranges: &'a [Interval],
    claim: ThresholdClaim<'a>,
    /// Whether the claim must hold in every initial state, or in one.
    starts: InitialStates,
    /// For each initial state, whether the graph alone shows the claim.
    by_graph: Vec<bool>,
}

impl<'a> BoxChecker<'a> {
    /// Prepares the query. Fails if unfolding a step bound or a condition runs into a limit.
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

    /// One bound for each initial state by lifting, in numbers whose exponents have so wide a range
    /// that they neither underflow nor overflow. A search needs this for a threshold beyond the
    /// range of doubles.
    pub fn wide_bounds(
        &self,
        ranges: &[Interval],
        side: Side,
        feedback: &FeedbackValues<f64>,
    ) -> Result<Vec<Extended>, Rejection> {
        lifting::bounds::<Dyadic>(&self.query, ranges, side, feedback)
    }

    /// Whether the model is so small that feedback values which may fail by rounding alone are
    /// tested again exactly. A proof without feedback states is tested again whatever this says.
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
        lifting::bounds::<Rational>(&self.query, ranges, side, feedback)
    }

    /// Whether the claim is shown all over the box, in the initial states that `starts` asks for.
    pub(crate) fn proves<N: Rounded>(
        &self,
        ranges: &[Interval],
        claim: ThresholdClaim<'_>,
        proof: &BoxProof,
        starts: InitialStates,
    ) -> Result<bool, Rejection> {
        let (rule, feedback) = match proof {
            BoxProof::Lifting(feedback) => (FeedbackRule::Lifting, feedback),
            BoxProof::Sloped(feedback) => (FeedbackRule::Sloped, feedback),
            BoxProof::Polynomial(proof) => {
                // Many boxes share one polynomial proof, which is tested once and cached. So this
                // rule is tried before the graph analysis of the box.
                let shown: Vec<bool> = self.polynomials.shows(&self.query, ranges, claim, proof)?;
                if starts.suffice(shown.iter().copied()) {
                    return Ok(true);
                }
                return Ok(suffice_together(
                    starts,
                    shown.into_iter(),
                    &self.shown_by_graph(ranges, claim),
                ));
            }
        };

        let by_graph: Vec<bool> = self.shown_by_graph(ranges, claim);
        if starts.suffice(by_graph.iter().copied()) {
            return Ok(true);
        }
        self.proves_by_feedback::<N>(&FeedbackCheck {
            query: &self.query,
            rule,
            feedback,
            ranges,
            claim,
            starts,
            by_graph,
        })
    }

    /// For each initial state, whether graph analysis alone shows the claim all over the box.
    fn shown_by_graph(&self, ranges: &[Interval], claim: ThresholdClaim<'_>) -> Vec<bool> {
        let BoxQuery {
            query,
            table,
            supports,
            ..
        } = &self.query;
        supports.proves(query, table, ranges, claim.relation, claim.threshold)
    }

    /// Runs a check in up to three number types, until one shows the claim: in [`Dyadic`] if the
    /// threshold is too small or too large for doubles, then in `N`, and then in exact rationals if
    /// the failure in `N` may be a tie. A rejection in [`Dyadic`] is final, whereas bounds that are
    /// merely too weak lead on to `N`.
    fn proves_by_feedback<N: Rounded>(&self, check: &FeedbackCheck<'_>) -> Result<bool, Rejection> {
        if is_beyond_doubles(check.claim.threshold)
            && check.is_proven_by(&check.bounds::<Dyadic>()?)
        {
            return Ok(true);
        }

        let rounded: Result<Vec<Extended>, Rejection> = check.bounds::<N>();
        let may_be_a_tie: bool = match &rounded {
            Ok(bounds) if check.is_proven_by(bounds) => return Ok(true),
            Ok(bounds) => check.has_near_miss(bounds),
            // A failed Bellman inequality does not say by how much it failed, so it may always be a
            // tie.
            Err(rejection) => matches!(rejection, Rejection::Inequality(_)),
        };

        // A proof without feedback states can pass only if there is no cycle, and an acyclic model
        // is checked exactly whatever its size.
        let is_acyclic: bool = check.feedback.states.is_empty();
        if may_be_a_tie && (is_acyclic || self.settles_ties()) {
            tracing::debug!("checking a possible tie in exact arithmetic");
            return Ok(check.is_proven_by(&check.bounds::<Rational>()?));
        }
        // Either the proof is rejected, or its bounds are valid but too weak for the claim.
        rounded.map(|_| false)
    }
}

impl FeedbackCheck<'_> {
    /// One bound for each initial state, on the side of the claim.
    fn bounds<N: Rounded>(&self) -> Result<Vec<Extended>, Rejection> {
        let side: Side = self.claim.side();
        match self.rule {
            FeedbackRule::Lifting => {
                lifting::bounds::<N>(self.query, self.ranges, side, self.feedback)
            }
            FeedbackRule::Sloped => {
                sloped::bounds::<N>(self.query, self.ranges, side, self.feedback)
            }
        }
    }

    /// Whether these bounds and the graph together show the claim.
    fn is_proven_by(&self, bounds: &[Extended]) -> bool {
        let threshold = Extended::Finite(self.claim.threshold.clone());
        let shown = bounds
            .iter()
            .map(|bound| self.claim.relation.holds(bound, &threshold));
        suffice_together(self.starts, shown, &self.by_graph)
    }

    /// Whether some bound fails to show the claim by so little that rounding may be the cause.
    fn has_near_miss(&self, bounds: &[Extended]) -> bool {
        let threshold = Extended::Finite(self.claim.threshold.clone());
        let tolerance: f64 = NEAR_MISS * threshold.to_f64();
        bounds.iter().any(|bound| {
            !self.claim.relation.holds(bound, &threshold)
                && (bound.to_f64() - threshold.to_f64()).abs() <= tolerance
        })
    }
}

/// Whether the initial states in which a rule or the graph shows a claim are those that `starts`
/// asks for.
fn suffice_together(
    starts: InitialStates,
    by_rule: impl Iterator<Item = bool>,
    by_graph: &[bool],
) -> bool {
    starts.suffice(
        by_rule
            .zip(by_graph)
            .map(|(by_rule, &by_graph)| by_rule || by_graph),
    )
}
