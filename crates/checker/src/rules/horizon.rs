//! The proof rule for a *transient* query, one with a step bound or a time bound, over a box of
//! valuations.
//!
//! Such a query is computed backwards in steps, from the *terminal values* that the states have
//! after the last step. For a time bound, these are steps of the uniformised chain, and their
//! results are summed with Poisson weights. The terminal values are the indicator of the target for
//! `F<=t`, 0 for `C<=t`, and the state rewards for `I=t`. For an interval without an end, as in
//! `F>=t`, they are those of an *unbounded query*, here `F`.
//!
//! **Claim.** A polynomial bounds the value of each initial state all over the proof's box.
//!
//! **Data.** The box, and the parameters, degree and kind of truncation of the polynomials, but no
//! coefficients. If there is an unbounded query, also its *feedback values*: claimed bounds at a
//! set of states that meets every cycle.
//!
//! **Test.** If there is an unbounded query, [`lifting::bounds`] checks the feedback values by
//! parameter lifting, and extends them to all states. The checker then takes all steps itself, by
//! [`Stepping`], and so computes the polynomials.
//!
//! **Soundness.** A step is monotone, so it takes bounds on the later values to bounds on the
//! earlier ones. [`Stepping`] accounts for truncation and rounding.

use parasyn_model::{Budget, Extended, FunctionTable, Side};
use parasyn_numerics::taylor::{BoxPolynomial, Stepping, TerminalBounds};
use parasyn_problem::proof::TaylorProof;
use parasyn_problem::{Domain, Query};

use super::lifting;
use crate::arithmetic::bound_to_double;
use crate::box_query::BoxQuery;
use parasyn_findings::Rejection;

/// Checks proofs about one transient query, over boxes within one domain.
pub struct HorizonRule<'a> {
    /// Takes the steps of the query on polynomials.
    pub stepping: Stepping,
    /// The query that gives the terminal values, if there is one. Every state is initial in it,
    /// since every state needs a terminal value.
    unbounded: Option<BoxQuery<'a>>,
    budget: &'a Budget,
}

impl<'a> HorizonRule<'a> {
    /// Prepares a query whose functions are in `table`. Fails if preparing the unbounded query runs
    /// into a limit.
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> Result<HorizonRule<'a>, Rejection> {
        let stepping = Stepping::new(query, table, domain.format_version);
        let unbounded: Option<BoxQuery<'a>> = match stepping.transient_phases.terminal_query() {
            Some(unbounded) => Some(BoxQuery::new(unbounded, table, domain, budget)?),
            None => None,
        };
        Ok(HorizonRule {
            stepping,
            unbounded,
            budget,
        })
    }

    /// Whether the result of [`HorizonRule::bounds`] is the same whichever side it is given.
    pub fn ignores_side(&self) -> bool {
        self.unbounded.is_none()
    }

    /// Two lists with a polynomial for each initial state: first upper bounds on `-value`, and then
    /// upper bounds on `value`.
    ///
    /// `side` matters only if there is an unbounded query. It says whether the proof's feedback
    /// values are lower or upper bounds on that query. Both lists are valid bounds even then, but
    /// the one for the opposite side starts from the trivial terminal value 0 or 1, and so is weak.
    pub fn bounds(
        &self,
        side: Side,
        proof: &TaylorProof,
    ) -> Result<[Vec<BoxPolynomial>; 2], Rejection> {
        let terminal_bounds: Option<Vec<f64>> = self.terminal_bounds(side, proof)?;
        let terminal: Option<TerminalBounds<'_>> = terminal_bounds
            .as_deref()
            .map(|values| TerminalBounds { side, values });

        match self.stepping.bounds(
            &proof.ranges,
            proof.shape(),
            proof.truncation,
            terminal,
            self.budget,
        )? {
            Some(bounds) => Ok(bounds.by_side),
            None => Err(Rejection::Malformed(
                "a polynomial is too large, or a rate is undefined in its box",
            )),
        }
    }

    /// For each state, a bound on `side` on its value in the unbounded query, all over the box.
    /// `None` if there is no such query.
    fn terminal_bounds(
        &self,
        side: Side,
        proof: &TaylorProof,
    ) -> Result<Option<Vec<f64>>, Rejection> {
        let Some(unbounded) = &self.unbounded else {
            return Ok(None);
        };
        let bounds: Vec<Extended> =
            lifting::bounds::<f64>(unbounded, &proof.ranges, side, &proof.feedback)?;
        Ok(Some(
            bounds
                .iter()
                .map(|bound| bound_to_double(bound, side))
                .collect(),
        ))
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, feedback, problem, query};
    use parasyn_model::StateId;
    use parasyn_problem::proof::{FeedbackValues, Truncation};

    use super::*;

    /// An upper bound over the region, with [`RETRY`] read as a ctmc.
    fn upper_bound(
        bound: &str,
        axes: &[usize],
        feedback: FeedbackValues<f64>,
    ) -> Result<f64, Rejection> {
        let problem = problem(&RETRY.replace("dtmc", "ctmc"), bound, "0.25<=p<=0.5");
        let budget = Budget::default();
        let rule = HorizonRule::new(
            query(&problem),
            &problem.model.functions,
            &problem.domain,
            &budget,
        )?;
        let proof = TaylorProof {
            ranges: problem.domain.ranges.clone(),
            axes: axes.to_vec(),
            degree: 4,
            feedback,
            biases: Vec::new(),
            truncation: Truncation::Dropped,
            tolerance: None,
            has_polynomial_feedback: false,
        };
        Ok(rule.bounds(Side::Upper, &proof)?[Side::Upper as usize][0].maximum(0.0, 0))
    }

    #[test]
    fn the_steps_bound_the_greatest_value_if_the_axes_are_parameters() {
        let greatest = 1.0 - (-0.5f64).exp();
        let bound = |axes| upper_bound("P<=1 [F<=1 s>0]", axes, FeedbackValues::default());
        assert!((greatest..greatest + 0.01).contains(&bound(&[0]).unwrap()));
        assert!(matches!(bound(&[1]), Err(Rejection::Malformed(_))));
    }

    #[test]
    fn the_terminal_values_must_pass_lifting() {
        let bound = |value| {
            upper_bound(
                "P<=1 [F>=1 s=1]",
                &[0],
                feedback(&[StateId(0)], vec![value]),
            )
        };
        assert!((0.5..0.6).contains(&bound(0.501).unwrap()));
        assert_eq!(bound(0.499), Err(Rejection::Inequality(StateId(0))));
    }
}
