//! A long-run value over a box, or at a valuation as a box without width.
//!
//! [`ClassBias`] bounds the gain of each class. With several classes, each gain is taken at its worst in the box, and
//! the proof's cut bounds the way into them by lifting. Where a transition may vanish the classes may change, and all
//! states count as one.

use parasyn_model::{Budget, Extended, FunctionTable, Side};
use parasyn_problem::proof::TaylorProof;
use parasyn_problem::taylor::{CappedBound, ClassBias, LongRun};
use parasyn_problem::{Domain, Query};

use super::lifting;
use crate::arithmetic::Rounded;
use crate::box_query::BoxQuery;
use crate::rejection::Rejection;

pub struct AverageRule<'a> {
    pub long_run: LongRun,
    domain: &'a Domain,
    budget: &'a Budget,
}

impl<'a> AverageRule<'a> {
    pub fn new(
        query: &Query,
        table: &FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> AverageRule<'a> {
        AverageRule {
            long_run: LongRun::new(query, table, domain),
            domain,
            budget,
        }
    }

    /// For each root, an upper bound on its value times the side's sign.
    pub fn bounds(
        &self,
        side: Side,
        proof: &TaylorProof,
        roots: &[u32],
    ) -> Result<Vec<CappedBound>, Rejection> {
        let TaylorProof {
            ranges,
            axes,
            degree,
            feedback,
            biases,
            ..
        } = proof;
        let classes = self.long_run.classes(ranges);
        let mut bias: ClassBias<'_> =
            ClassBias::new(&self.long_run, &classes, ranges, (axes, *degree)).ok_or(
                Rejection::Malformed(
                    "a polynomial is too large, or a rate is undefined in its box",
                ),
            )?;
        let gains: Vec<CappedBound> = bias.bounds(side, biases).ok_or(Rejection::Malformed(
            "a class lacks a bias, or one is not a number",
        ))?;
        let Some((entry, table)) = self.long_run.entry(&classes, &gains, side, roots) else {
            return Ok(vec![CappedBound::outermost(gains); roots.len()]);
        };
        let entry: BoxQuery<'_> = BoxQuery::new(&entry, &table, self.domain, self.budget)?;
        let flat = |bound: Extended| {
            CappedBound::flat(
                side.sign()
                    * bound
                        .finite()
                        .map_or(f64::INFINITY, |bound| f64::rounded(bound, side)),
            )
        };
        Ok(lifting::bounds::<f64>(&entry, ranges, side, feedback)?
            .into_iter()
            .map(flat)
            .collect())
    }
}
