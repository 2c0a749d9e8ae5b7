//! Values of goals at one valuation.

use parasyn_model::{Budget, FunctionId, FunctionTable, Interval, Rational, Side};
use parasyn_problem::domain::points;
use parasyn_problem::proof::{Cut, ValueProof};
use parasyn_problem::{Goal, Qualitative, StateClass};

use crate::arithmetic::{Dyadic, Rounded};
use crate::evaluation_order::EvaluationOrder;
use crate::sweep::{FixedRows, Sweep, admit};
use crate::{Arithmetic, Enclosure, Enclosures, Rejection};

/// Every function of a table at one valuation.
#[derive(Debug)]
pub struct Instance {
    values: Vec<Option<Interval>>,
}

impl Instance {
    pub fn new(table: &FunctionTable, valuation: &[Rational]) -> Instance {
        Instance { values: table.enclose_all(&points(valuation)) }
    }

    pub fn value(&self, function: FunctionId) -> Result<Enclosure, Rejection> {
        self.values[function.index()].clone().map(Enclosure::of_interval).ok_or(Rejection::Undefined)
    }

    /// Indexed by function: its value or, if irrational, a rational just below; 0 if it is undefined or negative.
    pub fn rationals(&self) -> Vec<Rational> {
        self.weights(Side::Lower)
    }

    pub(crate) fn weights<N: Rounded>(&self, side: Side) -> Vec<N> {
        let weight = |value: &Interval| N::rounded(value.end(side).max(&Rational::ZERO), side);
        self.values.iter().map(|value| value.as_ref().map_or(N::ZERO, weight)).collect()
    }

    /// Indexed by function.
    pub fn positive(&self) -> Vec<bool> {
        self.values.iter().map(|value| value.as_ref().is_some_and(|value| value.lower > Rational::ZERO)).collect()
    }

    /// Fails unless all of `functions` are defined, are plainly zero or positive, and if asked, are rational.
    pub(crate) fn admit<'a>(
        &self,
        functions: impl Iterator<Item = &'a FunctionId>,
        exact: bool,
    ) -> Result<(), Rejection> {
        let fault = |value: &Option<Interval>| match value {
            Some(value) if value.lower.is_zero() && value.is_point() => None,
            Some(value) if value.lower > Rational::ZERO => {
                (exact && !value.is_point()).then_some(Rejection::Irrational)
            }
            _ => Some(Rejection::Undefined),
        };
        let faulty: Vec<bool> = self.values.iter().map(|value| fault(value).is_some()).collect();
        let mut suspects = functions.take(if faulty.contains(&true) { usize::MAX } else { 0 });
        suspects
            .find(|function| faulty[function.index()])
            .and_then(|function| fault(&self.values[function.index()]))
            .map_or(Ok(()), Err)
    }
}

/// Checks proofs about one goal without a horizon, at a valuation where the model is well defined.
#[derive(Debug)]
pub struct ValueChecker<'a> {
    goal: &'a Goal,
    instance: &'a Instance,
    qualitative: Qualitative,
    roots: &'a [u32],
    budget: &'a Budget,
}

impl<'a> ValueChecker<'a> {
    /// `roots` are the states whose values are wanted.
    pub fn new(
        goal: &'a Goal,
        instance: &'a Instance,
        roots: &'a [u32],
        budget: &'a Budget,
    ) -> Result<ValueChecker<'a>, Rejection> {
        if goal.needs_unfolding() {
            return Err(Rejection::Malformed("a step bound or a condition was not unfolded"));
        }
        instance.admit(functions_of(goal), false)?;
        Ok(ValueChecker { goal, instance, qualitative: Qualitative::new(goal, instance.positive()), roots, budget })
    }

    pub fn with_budget<'b>(self, budget: &'b Budget) -> ValueChecker<'b>
    where
        'a: 'b,
    {
        ValueChecker {
            goal: self.goal,
            instance: self.instance,
            qualitative: self.qualitative,
            roots: self.roots,
            budget,
        }
    }

    /// The checker's own graph analysis, which a search may read.
    pub fn qualitative(&self) -> &Qualitative {
        &self.qualitative
    }

    pub fn check(&self, proof: &ValueProof, arithmetic: Arithmetic) -> Result<Enclosures, Rejection> {
        match (proof, arithmetic) {
            (ValueProof::Bounds { lower, upper }, Arithmetic::Doubles) => self.check_bounds::<f64>([lower, upper]),
            (ValueProof::Bounds { lower, upper }, Arithmetic::Rationals) => self.check_bounds::<Dyadic>([lower, upper]),
            (ValueProof::Exact(cut), _) => self.check_exact(cut),
        }
    }

    fn check_bounds<N: Rounded>(&self, cuts: [&Cut<f64>; 2]) -> Result<Enclosures, Rejection> {
        if cuts[0].states != cuts[1].states {
            return Err(Rejection::Malformed("the lower and the upper bound are given for different states"));
        }
        let order: EvaluationOrder =
            EvaluationOrder::new(self.goal, &self.qualitative, self.roots, &cuts[0].states, false)?;
        let bound = |side: Side| -> Result<Vec<N>, Rejection> {
            let weights: Vec<N> = self.instance.weights(side);
            let sweep = self.sweep(&order, &weights, side);
            let values: Vec<N> = sweep.compute(admit(&cuts[side as usize].values)?)?;
            sweep.justify(&values, side, self.qualitative.termination(side))?;
            Ok(values)
        };
        let columns: Vec<Vec<N>> = vec![bound(Side::Lower)?, bound(Side::Upper)?];
        Ok(self.enclosures(order, columns))
    }

    fn check_exact(&self, cut: &Cut<Rational>) -> Result<Enclosures, Rejection> {
        self.instance.admit(functions_of(self.goal), true)?;
        if cut.values.iter().any(|value| *value < Rational::ZERO) {
            return Err(Rejection::Malformed("a value is negative"));
        }
        let order: EvaluationOrder = EvaluationOrder::new(self.goal, &self.qualitative, self.roots, &cut.states, true)?;
        let weights: Vec<Rational> = self.instance.rationals();
        let sweep = self.sweep(&order, &weights, Side::Lower);
        let values: Vec<Rational> = sweep.compute(cut.values.iter().cloned())?;
        for side in Side::BOTH {
            sweep.justify(&values, side, self.qualitative.termination(side))?;
        }
        Ok(self.enclosures(order, vec![values]))
    }

    fn sweep<'b, N>(&'b self, order: &'b EvaluationOrder, weights: &'b [N], side: Side) -> Sweep<'b, FixedRows<'b, N>> {
        Sweep {
            goal: self.goal,
            order,
            rows: FixedRows { equations: &order.equations, weights, side },
            budget: self.budget,
        }
    }

    fn enclosures<N: Rounded>(&self, order: EvaluationOrder, columns: Vec<Vec<N>>) -> Enclosures {
        let interior: Vec<bool> = self.qualitative.status.iter().map(|&status| status == StateClass::Open).collect();
        Enclosures::new(order.nodes, columns, self.goal.is_probability(), interior)
    }
}

fn functions_of(goal: &Goal) -> impl Iterator<Item = &FunctionId> {
    goal.graph.functions().iter().chain(goal.rewards().unwrap_or(&[]))
}
