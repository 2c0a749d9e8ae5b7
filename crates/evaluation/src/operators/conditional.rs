//! The conditional probability `P [F a || F b]` of a Markov chain, which is
//! `P(F a ∧ F b) / P(F b)`.
//!
//! Numerator and denominator are enclosed separately and then divided. This is done for the
//! *roots*, the states whose values are wanted.

use parasyn_checker::Enclosures;
use parasyn_model::{Extended, Rational, Relation, Side, StateId};
use parasyn_problem::reduction::conditioning::Conditional;
use parasyn_problem::{Enclosure, Query};
use parasyn_syntax::Error as SyntaxError;
use parasyn_verifier::Result;
use parasyn_verifier::question::operators::ConditionalProbability;
use rustc_hash::FxHashMap;

use super::at_valuation::AtValuation;
use super::state_values::StateValues;

/// Numerator and denominator are each enclosed to this share of the requested relative precision.
/// Their relative widths add up in the quotient, so the share must be below 1/2. A smaller share
/// leaves more room for operators around this one, and asks more of the solver.
const SHARE_OF_EACH: f64 = 1.0 / 16.0;

/// The values of `operator` in the roots. Fails if its condition has the probability 0 in one.
pub fn values(operator: &ConditionalProbability, at: &AtValuation<'_>) -> Result<StateValues> {
    let roots: &[StateId] = at.request.roots;
    let reaches_condition: Query = at.query(operator.reaching_condition());
    let denominators: Enclosures =
        at.intermediate_values(&reaches_condition, roots, SHARE_OF_EACH)?;
    let numerators: Enclosures = numerators(operator, at)?;

    let mut quotients: FxHashMap<StateId, [Rational; 2]> = FxHashMap::default();
    for (product_state, &root) in StateId::enumerate(roots) {
        let numerator: Enclosure = numerators.at(product_state);
        let denominator: Enclosure = denominators.at(root);
        // Only a denominator that is proven to be 0 is an error. If just its lower bound is 0,
        // `quotient_bound` gives the upper bound 1.
        if denominator.decide(Relation::Greater, &Rational::ZERO) == Some(false) {
            let message = "this condition has probability 0, so the result is undefined";
            return Err(SyntaxError::at(&operator.condition_span, message).into());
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

/// `P(F target ∧ F condition)` for each root. It is computed on a product of the model, whose
/// state `i` stands for the `i`-th root. The result is indexed by the states of that product.
fn numerators(operator: &ConditionalProbability, at: &AtValuation<'_>) -> Result<Enclosures> {
    let conditional = Conditional {
        graph: &at.model.graph,
        target: &operator.target,
        condition: &operator.condition,
    };
    let both: Query = conditional.both(at.request.roots, at.request.budget)?;
    at.intermediate_values(&both, both.graph.initial(), SHARE_OF_EACH)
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
