//! `P [F a || F b]` on a Markov chain: `P(F a and F b) / P(F b)`.

use parasyn_checker::{Enclosure, Enclosures};
use parasyn_model::{Direction, Extended, Model, Rational, Relation, Side, StateSet, all_states};
use parasyn_problem::conditioning::Conditional;
use parasyn_problem::{Measure, Query};
use parasyn_syntax::{Error as SyntaxError, Span, Term};
use rustc_hash::FxHashMap;

use super::operator::{AtValuation, Operands, PropertyOperator, StateValues};
use crate::error::Result;

/// The widths of dividend and divisor add up.
const SHARE_OF_EACH: f64 = 1.0 / 16.0;

pub struct ConditionalProbability {
    target: StateSet,
    condition: StateSet,
    place: Span,
}

impl ConditionalProbability {
    pub fn new(
        target: &Term,
        condition: &Term,
        operands: &mut dyn Operands,
    ) -> Result<ConditionalProbability> {
        Ok(ConditionalProbability {
            target: operands.states(target)?,
            condition: operands.states(condition)?,
            place: condition.span().clone(),
        })
    }
}

fn eventually(target: &StateSet) -> Measure {
    Measure::Probability {
        allowed: all_states(target.len()),
        target: target.clone(),
        negated: false,
    }
}

impl PropertyOperator for ConditionalProbability {
    fn query(
        &self,
        model: &Model,
        direction: Direction,
    ) -> std::result::Result<Query, &'static str> {
        Ok(Query {
            condition: Some(self.condition.clone()),
            ..Query::new(&model.graph, eventually(&self.target), direction)
        })
    }

    fn values(&self, at: &AtValuation<'_>) -> Result<StateValues> {
        let roots: &[u32] = at.request.roots;
        let given: Enclosures =
            at.part(&at.query(eventually(&self.condition)), roots, SHARE_OF_EACH)?;
        let conditional: Conditional<'_> = Conditional {
            graph: &at.model.graph,
            target: &self.target,
            condition: &self.condition,
        };
        let both: Query = conditional.both(roots, at.request.budget)?;
        let both: Enclosures = at.part(&both, both.graph.initial(), SHARE_OF_EACH)?;

        let mut quotients: FxHashMap<usize, [Rational; 2]> = FxHashMap::default();
        for (copy, &root) in roots.iter().enumerate() {
            let (above, below): (Enclosure, Enclosure) = (both.at(copy), given.at(root as usize));
            if below.decide(Relation::Greater, &Rational::ZERO) == Some(false) {
                return Err(SyntaxError::at(
                    &self.place,
                    "this condition has probability 0, so the result is undefined",
                )
                .into());
            }
            let end = |side: Side| {
                let divisor: Option<&Rational> = below
                    .end(side.opposite())
                    .finite()
                    .filter(|value| !value.is_zero());
                let quotient: Option<Rational> = above
                    .end(side)
                    .finite()
                    .zip(divisor)
                    .map(|(above, below)| above / below);
                quotient
                    .unwrap_or(Rational::from(side as u8))
                    .min(Rational::ONE)
            };
            quotients.insert(root as usize, Side::BOTH.map(end));
        }
        Ok(StateValues::Derived(Box::new(move |state, side| {
            Extended::Finite(
                quotients
                    .get(&state)
                    .map_or(Rational::from(side as u8), |ends| {
                        ends[side as usize].clone()
                    }),
            )
        })))
    }
}
