//! The value of one unbounded query at one valuation, by the rule in `rules/bellman.rs`.
//!
//! Graph analysis decides the states whose value is 0, 1 or infinite; the others are *maybe
//! states*. A proof gives values only for *feedback states*, through which every cycle of maybe
//! states passes. One *sweep* computes the values of the other states from these, and then each
//! feedback state must satisfy its Bellman inequality. The unknowns of the sweep are called
//! *nodes*.

use parasyn_model::{Budget, FunctionId, Rational, Side, StateId};
use parasyn_numerics::{Qualitative, StateClass};
use parasyn_problem::Query;
use parasyn_problem::proof::{FeedbackValues, ValueProof};

use crate::arithmetic::{Arithmetic, Dyadic, Rounded, from_doubles};
use crate::enclosure::{Column, Enclosures};
use crate::evaluation_order::{Duplicates, EvaluationOrder};
use crate::instance::{Exactness, Instance};
use crate::rules::bellman::{FixedRows, PassingRows, Sweep};
use parasyn_findings::Rejection;

/// Checks proofs about one unbounded query, at a valuation where the model is well defined.
#[derive(Debug)]
pub struct ValueChecker<'a> {
    query: &'a Query,
    /// The values of the model's functions at the valuation.
    instance: &'a Instance,
    /// The result of the graph analysis.
    qualitative: Qualitative,
    /// The states whose values are wanted.
    roots: &'a [StateId],
}

/// The bounds that a proof gives on the nodes of a query's equations.
pub(crate) struct CheckedValues {
    /// The equations.
    pub order: EvaluationOrder,
    /// The lower bounds and then the upper ones, or the values if they are exact.
    columns: Vec<Box<dyn Column>>,
    /// Indexed by side: the rows that form a proper scheduler, if one was needed.
    pub passing_rows: [PassingRows; 2],
}

impl CheckedValues {
    /// The bounds on one side.
    pub fn column(&self, side: Side) -> &dyn Column {
        &*self.columns[(side as usize).min(self.columns.len() - 1)]
    }
}

impl<'a> ValueChecker<'a> {
    /// Runs the graph analysis. `roots` are the states whose values are wanted.
    ///
    /// The query must be *direct*: its Bellman equations can be read off its graph, since any step
    /// bound or condition has been unfolded into that graph.
    pub fn new(
        query: &'a Query,
        instance: &'a Instance,
        roots: &'a [StateId],
    ) -> Result<ValueChecker<'a>, Rejection> {
        if !query.is_direct() {
            return Err(Rejection::Malformed(
                "a step bound or a condition was not unfolded",
            ));
        }
        instance.validate(probabilities_and_rewards(query), Exactness::Enclosed)?;

        let qualitative = Qualitative::new(query, instance.positive());
        Ok(ValueChecker {
            query,
            instance,
            qualitative,
            roots,
        })
    }

    /// The checker's graph analysis, which a search may read to learn which states are maybe
    /// states.
    pub fn qualitative(&self) -> &Qualitative {
        &self.qualitative
    }

    /// The bounds that a proof gives on the roots and on all states that they lead to. An exact
    /// proof ignores `arithmetic`.
    pub fn check(
        &self,
        proof: &ValueProof,
        arithmetic: Arithmetic,
        budget: &Budget,
    ) -> Result<Enclosures, Rejection> {
        Ok(self.enclosures(self.check_nodes(proof, arithmetic, budget)?))
    }

    /// The same, by the nodes of the equations.
    pub(crate) fn check_nodes(
        &self,
        proof: &ValueProof,
        arithmetic: Arithmetic,
        budget: &Budget,
    ) -> Result<CheckedValues, Rejection> {
        match proof {
            ValueProof::Bounds { lower, upper } => match arithmetic {
                Arithmetic::Doubles => self.check_bounds::<f64>(lower, upper, budget),
                Arithmetic::Rationals => self.check_bounds::<Dyadic>(lower, upper, budget),
            },
            ValueProof::Exact(feedback) => self.check_exact(feedback, budget),
            // `Gains` proves a long-run average, by a gain and a bias.
            ValueProof::Gains(_) => Err(Rejection::Malformed(
                "a bias is given for a value that is no long-run one",
            )),
            ValueProof::Resolved(_) => Err(Rejection::Malformed(
                "a strategy is given for a model without intervals",
            )),
        }
    }

    /// Checks the lower and the upper bounds on the feedback states in parallel, in the arithmetic
    /// `N`.
    fn check_bounds<N: Rounded>(
        &self,
        lower: &FeedbackValues<f64>,
        upper: &FeedbackValues<f64>,
        budget: &Budget,
    ) -> Result<CheckedValues, Rejection> {
        if lower.states != upper.states {
            return Err(Rejection::Malformed(
                "the lower and the upper bound are given for different states",
            ));
        }

        // Each equation is evaluated only once for each side, in fast arithmetic. So a search for
        // states with identical equations would not be worth its time.
        let order: EvaluationOrder = self.evaluation_order(&lower.states, Duplicates::Keep)?;
        let (lower_bounds, upper_bounds) = rayon::join(
            || self.check_side::<N>(&order, &lower.values, Side::Lower, budget),
            || self.check_side::<N>(&order, &upper.values, Side::Upper, budget),
        );
        let (lower_bounds, lower_rows) = lower_bounds?;
        let (upper_bounds, upper_rows) = upper_bounds?;
        Ok(CheckedValues {
            order,
            columns: vec![Box::new(lower_bounds), Box::new(upper_bounds)],
            passing_rows: [lower_rows, upper_rows],
        })
    }

    /// A proven bound for each node, from the values given for the feedback states.
    fn check_side<N: Rounded>(
        &self,
        order: &EvaluationOrder,
        given: &[f64],
        side: Side,
        budget: &Budget,
    ) -> Result<(Vec<N>, PassingRows), Rejection> {
        // Each probability and reward is rounded towards `side`, so that the sweep gives a bound.
        let weights: Vec<N> = self.instance.weights(side);
        let sweep = self.sweep(order, &weights, side, budget);
        let values: Vec<N> = sweep.compute(from_doubles(given)?.into_iter())?;
        // This tests the Bellman inequalities and, where those do not suffice for `side`, that runs
        // leave the maybe states.
        let passing_rows: PassingRows =
            sweep.justify(&values, side, self.qualitative.termination(side))?;
        Ok((values, passing_rows))
    }

    /// Values that pass as lower and as upper bounds, without rounding, are exact.
    fn check_exact(
        &self,
        feedback: &FeedbackValues<Rational>,
        budget: &Budget,
    ) -> Result<CheckedValues, Rejection> {
        self.instance
            .validate(probabilities_and_rewards(self.query), Exactness::Exact)?;
        // The rule assumes that no value is negative. In `check_side`, `from_doubles` tests this.
        if feedback.values.iter().any(|value| *value < Rational::ZERO) {
            return Err(Rejection::Malformed("a value is negative"));
        }

        // Rational arithmetic is slow, so states with identical equations share a node. Nothing is
        // rounded, so the choice of `Side::Lower` is arbitrary: one sweep serves both sides.
        let order: EvaluationOrder = self.evaluation_order(&feedback.states, Duplicates::Merge)?;
        let weights: Vec<Rational> = self.instance.rationals();
        let sweep = self.sweep(&order, &weights, Side::Lower, budget);

        let values: Vec<Rational> = sweep.compute(feedback.values.iter().cloned())?;
        let [lower_rows, upper_rows] =
            Side::BOTH.map(|side| sweep.justify(&values, side, self.qualitative.termination(side)));
        Ok(CheckedValues {
            passing_rows: [lower_rows?, upper_rows?],
            order,
            columns: vec![Box::new(values)],
        })
    }

    /// The equations of the states that the roots lead to, each after those whose values it needs.
    /// `duplicates` says whether states with identical equations share a node.
    fn evaluation_order(
        &self,
        feedback_states: &[StateId],
        duplicates: Duplicates,
    ) -> Result<EvaluationOrder, Rejection> {
        EvaluationOrder::new(
            self.query,
            &self.qualitative,
            self.roots,
            feedback_states,
            duplicates,
        )
    }

    /// A sweep in `order` that rounds towards `side`. `weights` has the value of each function.
    fn sweep<'b, N>(
        &'b self,
        order: &'b EvaluationOrder,
        weights: &'b [N],
        side: Side,
        budget: &'b Budget,
    ) -> Sweep<'b, FixedRows<'b, N>> {
        let rows = FixedRows {
            equations: &order.equations,
            weights,
            side,
        };
        Sweep {
            query: self.query,
            order,
            rows,
            budget,
        }
    }

    /// Gives each state the bounds of its node.
    pub(crate) fn enclosures(&self, checked: CheckedValues) -> Enclosures {
        // The value of a maybe state is above 0, and if it is a probability, below 1.
        let classes = self.qualitative.classes.iter();
        let interior: Vec<bool> = classes.map(|&class| class == StateClass::Maybe).collect();
        Enclosures::of_columns(
            checked.order.nodes,
            checked.columns,
            self.query.is_probability(),
            interior,
        )
    }
}

fn probabilities_and_rewards(query: &Query) -> impl Iterator<Item = &FunctionId> {
    let rewards: &[FunctionId] = query.rewards().unwrap_or(&[]);
    query.graph.functions().iter().chain(rewards)
}
