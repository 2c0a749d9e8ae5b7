//! Lifting in numbers other than doubles, for a search whose own doubles do not decide a box.

use parasyn_findings::Rejection;
use parasyn_model::{Budget, Extended, FunctionTable, Interval, Rational, Side};
use parasyn_problem::proof::FeedbackValues;
use parasyn_problem::{Domain, Query};

use crate::arithmetic::Dyadic;
use crate::box_query::BoxQuery;
use crate::rules::lifting;

/// Bounds one unbounded query over boxes within one domain.
pub struct BoxChecker<'a> {
    query: BoxQuery<'a>,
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
        self.query.settles_ties()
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
}
