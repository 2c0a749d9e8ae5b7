//! The value of one query at one valuation.

use parasyn_model::{Budget, FunctionId, Rational, Side};
use parasyn_problem::proof::{FeedbackValues, ValueProof};
use parasyn_problem::{Qualitative, Query, StateClass};

use crate::arithmetic::{Dyadic, Rounded};
use crate::evaluation_order::EvaluationOrder;
use crate::rules::bellman::{FixedRows, Sweep, admit};
use crate::{Arithmetic, Enclosures, Instance, Rejection};

/// Checks proofs about one query without a horizon, at a valuation where the model is well defined.
#[derive(Debug)]
pub struct ValueChecker<'a> {
    query: &'a Query,
    instance: &'a Instance,
    qualitative: Qualitative,
    roots: &'a [u32],
}

impl<'a> ValueChecker<'a> {
    /// `roots` are the states whose values are wanted.
    pub fn new(
        query: &'a Query,
        instance: &'a Instance,
        roots: &'a [u32],
    ) -> Result<ValueChecker<'a>, Rejection> {
        if !query.is_direct() {
            return Err(Rejection::Malformed(
                "a step bound or a condition was not unfolded",
            ));
        }
        instance.admit(functions_of(query), false)?;
        Ok(ValueChecker {
            query,
            instance,
            qualitative: Qualitative::new(query, instance.positive()),
            roots,
        })
    }

    /// The checker's own graph analysis, which a search may read.
    pub fn qualitative(&self) -> &Qualitative {
        &self.qualitative
    }

    pub fn check(
        &self,
        proof: &ValueProof,
        arithmetic: Arithmetic,
        budget: &Budget,
    ) -> Result<Enclosures, Rejection> {
        match (proof, arithmetic) {
            (ValueProof::Bounds { lower, upper }, Arithmetic::Doubles) => {
                self.check_bounds::<f64>([lower, upper], budget)
            }
            (ValueProof::Bounds { lower, upper }, Arithmetic::Rationals) => {
                self.check_bounds::<Dyadic>([lower, upper], budget)
            }
            (ValueProof::Exact(feedback), _) => self.check_exact(feedback, budget),
            (ValueProof::Gains(_), _) => Err(Rejection::Malformed(
                "a bias is given for a value that is no long-run one",
            )),
        }
    }

    fn check_bounds<N: Rounded>(
        &self,
        cuts: [&FeedbackValues<f64>; 2],
        budget: &Budget,
    ) -> Result<Enclosures, Rejection> {
        if cuts[0].states != cuts[1].states {
            return Err(Rejection::Malformed(
                "the lower and the upper bound are given for different states",
            ));
        }
        let order: EvaluationOrder = EvaluationOrder::new(
            self.query,
            &self.qualitative,
            self.roots,
            &cuts[0].states,
            false,
        )?;
        let bound = |side: Side| -> Result<Vec<N>, Rejection> {
            let weights: Vec<N> = self.instance.weights(side);
            let sweep = self.sweep(&order, &weights, side, budget);
            let values: Vec<N> = sweep.compute(admit(&cuts[side as usize].values)?.into_iter())?;
            sweep.justify(&values, side, self.qualitative.termination(side))?;
            Ok(values)
        };
        let (lower, upper) = rayon::join(|| bound(Side::Lower), || bound(Side::Upper));
        let columns: Vec<Vec<N>> = vec![lower?, upper?];
        Ok(self.enclosures(order, columns))
    }

    fn check_exact(
        &self,
        feedback: &FeedbackValues<Rational>,
        budget: &Budget,
    ) -> Result<Enclosures, Rejection> {
        self.instance.admit(functions_of(self.query), true)?;
        if feedback.values.iter().any(|value| *value < Rational::ZERO) {
            return Err(Rejection::Malformed("a value is negative"));
        }
        let order: EvaluationOrder = EvaluationOrder::new(
            self.query,
            &self.qualitative,
            self.roots,
            &feedback.states,
            true,
        )?;
        let weights: Vec<Rational> = self.instance.rationals();
        let sweep = self.sweep(&order, &weights, Side::Lower, budget);
        let values: Vec<Rational> = sweep.compute(feedback.values.iter().cloned())?;
        for side in Side::BOTH {
            sweep.justify(&values, side, self.qualitative.termination(side))?;
        }
        Ok(self.enclosures(order, vec![values]))
    }

    fn sweep<'b, N>(
        &'b self,
        order: &'b EvaluationOrder,
        weights: &'b [N],
        side: Side,
        budget: &'b Budget,
    ) -> Sweep<'b, FixedRows<'b, N>> {
        Sweep {
            query: self.query,
            order,
            rows: FixedRows {
                equations: &order.equations,
                weights,
                side,
            },
            budget,
        }
    }

    fn enclosures<N: Rounded>(&self, order: EvaluationOrder, columns: Vec<Vec<N>>) -> Enclosures {
        let interior: Vec<bool> = self
            .qualitative
            .status
            .iter()
            .map(|&status| status == StateClass::Maybe)
            .collect();
        Enclosures::new(order.nodes, columns, self.query.is_probability(), interior)
    }
}

fn functions_of(query: &Query) -> impl Iterator<Item = &FunctionId> {
    query
        .graph
        .functions()
        .iter()
        .chain(query.rewards().unwrap_or(&[]))
}
