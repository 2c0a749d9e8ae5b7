//! The conditional probability `P [F a || F b]`, which is `P(F a ∧ F b) / P(F b)`. The model must
//! be a Markov chain; on an mdp, the operator is refused when the property is resolved.
//!
//! At one valuation, numerator and denominator are enclosed separately and then divided. This is
//! done for the *roots*, the states whose values are wanted. Commands that vary the parameters use
//! a single query of the kind [`QueryKind::Conditional`] instead, which `parasyn_problem` reduces
//! to reachability in a product of the model.

use parasyn_checker::{Enclosure, Enclosures};
use parasyn_model::{Direction, Extended, Model, Rational, Relation, Side, StateId, StateSet};
use parasyn_problem::reduction::conditioning::Conditional;
use parasyn_problem::{Measure, Query, QueryKind};
use parasyn_syntax::{Error as SyntaxError, Span, Term};
use rustc_hash::FxHashMap;

use super::at_valuation::AtValuation;
use super::operator::{Operands, PropertyOperator, QueryOrName, StateValues};
use crate::error::Result;

/// Numerator and denominator are each enclosed to this share of the requested relative precision.
/// Their relative widths add up in the quotient, so the share must be below 1/2. A smaller share
/// leaves more room for operators around this one, and asks more of the solver.
const SHARE_OF_EACH: f64 = 1.0 / 16.0;

/// `P [F target || F condition]`.
pub struct ConditionalProbability {
    target: StateSet,
    condition: StateSet,
    /// Where the condition is written, for the error if it has probability 0.
    condition_span: Span,
}

impl ConditionalProbability {
    /// Evaluates the two state formulas.
    pub fn new(
        target: &Term,
        condition: &Term,
        operands: &mut dyn Operands,
    ) -> Result<ConditionalProbability> {
        Ok(ConditionalProbability {
            target: operands.states(target)?,
            condition: operands.states(condition)?,
            condition_span: condition.span().clone(),
        })
    }

    /// `P(F target ∧ F condition)` for each root. It is computed on a product of the model, whose
    /// state `i` stands for the `i`-th root. The result is indexed by the states of that product.
    fn numerators(&self, at: &AtValuation<'_>) -> Result<Enclosures> {
        let conditional = Conditional {
            graph: &at.model.graph,
            target: &self.target,
            condition: &self.condition,
        };
        let both: Query = conditional.both(at.request.roots, at.request.budget)?;
        at.intermediate_values(&both, both.graph.initial(), SHARE_OF_EACH)
    }
}

impl PropertyOperator for ConditionalProbability {
    fn query(&self, model: &Model, direction: Direction) -> QueryOrName {
        let query = Query::new(&model.graph, eventually(&self.target), direction);
        Ok(query.with_kind(QueryKind::Conditional {
            condition: self.condition.clone(),
        }))
    }

    fn values(&self, at: &AtValuation<'_>) -> Result<StateValues> {
        let roots: &[StateId] = at.request.roots;
        let reaches_condition: Query = at.query(eventually(&self.condition));
        let denominators: Enclosures =
            at.intermediate_values(&reaches_condition, roots, SHARE_OF_EACH)?;
        let numerators: Enclosures = self.numerators(at)?;

        let mut quotients: FxHashMap<StateId, [Rational; 2]> = FxHashMap::default();
        for (product_state, &root) in StateId::enumerate(roots) {
            let numerator: Enclosure = numerators.at(product_state);
            let denominator: Enclosure = denominators.at(root);
            // Only a denominator that is proven to be 0 is an error. If just its lower bound is 0,
            // `quotient_bound` gives the upper bound 1.
            if denominator.decide(Relation::Greater, &Rational::ZERO) == Some(false) {
                let message = "this condition has probability 0, so the result is undefined";
                return Err(SyntaxError::at(&self.condition_span, message).into());
            }
            let ends: [Rational; 2] =
                Side::BOTH.map(|side| quotient_bound(&numerator, &denominator, side));
            quotients.insert(root, ends);
        }

        Ok(StateValues::Derived(Box::new(move |state, side| {
            Extended::Finite(match quotients.get(&state) {
                Some(ends) => ends[side as usize].clone(),
                // The state is no root, so nothing was computed for it.
                None => trivial_bound(side),
            })
        })))
    }
}

/// The probability of `F target`.
fn eventually(target: &StateSet) -> Measure {
    Measure::Probability {
        allowed: StateSet::full(target.capacity()),
        target: target.clone(),
        negated: false,
    }
}

/// The bound on `side` of a quotient that is a probability: that end of the numerator, over the
/// opposite end of the denominator.
fn quotient_bound(numerator: &Enclosure, denominator: &Enclosure, side: Side) -> Rational {
    if let Some(dividend) = numerator.end(side).finite()
        && let Some(divisor) = denominator.end(side.opposite()).finite()
        && !divisor.is_zero()
    {
        return (dividend / divisor).min(Rational::ONE);
    }
    trivial_bound(side)
}

/// The bound that holds for every probability.
fn trivial_bound(side: Side) -> Rational {
    match side {
        Side::Lower => Rational::ZERO,
        Side::Upper => Rational::ONE,
    }
}
