//! A transient query over a box. The proof names only the axes and the degree, and the checker takes the steps itself, by
//! [`Stepping`]. If an unbounded query follows the steps, the proof's cut bounds that by lifting.

use parasyn_model::{Budget, Extended, FunctionTable, Side};
use parasyn_problem::proof::TaylorProof;
use parasyn_problem::taylor::{BoxPolynomial, Stepping};
use parasyn_problem::{Domain, Query};

use super::lifting;
use crate::arithmetic::Rounded;
use crate::box_query::BoxQuery;
use crate::rejection::Rejection;

pub struct HorizonRule<'a> {
    pub stepping: Stepping,
    tail: Option<BoxQuery<'a>>,
    budget: &'a Budget,
}

impl<'a> HorizonRule<'a> {
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> Result<HorizonRule<'a>, Rejection> {
        let stepping: Stepping = Stepping::new(query, table);
        let tail = stepping
            .transient_phases
            .tail()
            .map(|tail| BoxQuery::new(tail, table, domain, budget))
            .transpose()?;
        Ok(HorizonRule {
            stepping,
            tail,
            budget,
        })
    }

    /// Whether a proof shows as much for either side.
    pub fn is_two_sided(&self) -> bool {
        self.tail.is_none()
    }

    /// For each side and initial state, an upper bound on the value times the side's sign. The cut is for `side`.
    pub fn bounds(
        &self,
        side: Side,
        TaylorProof {
            ranges,
            axes,
            degree,
            feedback,
            excess,
            ..
        }: &TaylorProof,
    ) -> Result<[Vec<BoxPolynomial>; 2], Rejection> {
        let narrowed = |bound: &Extended| {
            bound
                .finite()
                .map_or(f64::INFINITY, |bound| f64::rounded(bound, side))
        };
        let lifted = self
            .tail
            .as_ref()
            .map(|tail| lifting::bounds::<f64>(tail, ranges, side, feedback))
            .transpose()?;
        let tail: Option<Vec<f64>> = lifted.map(|bounds| bounds.iter().map(narrowed).collect());
        let found = self.stepping.bounds(
            ranges,
            (axes, *degree),
            *excess,
            tail.as_deref().map(|tail| (side, tail)),
            self.budget,
        )?;
        Ok(found
            .ok_or(Rejection::Malformed(
                "a polynomial is too large, or a rate is undefined in its box",
            ))?
            .0)
    }
}
