//! The conditional probability `P [F a || F b]`, which is `P(F a ∧ F b) / P(F b)`. The model must
//! be a Markov chain; on an mdp, the operator is refused when the property is resolved.
//!
//! Its query has the kind [`QueryKind::Conditional`], which `parasyn_problem` reduces to
//! reachability in a product of the model.

use parasyn_model::{Direction, Model, StateSet};
use parasyn_problem::{Measure, Query, QueryKind};
use parasyn_syntax::{Span, Term};

use super::operands::Operands;
use crate::error::Result;

/// `P [F target || F condition]`.
pub struct ConditionalProbability {
    /// The states to reach.
    pub target: StateSet,
    /// Only the runs that reach one of these states count.
    pub condition: StateSet,
    /// Where the condition is written, for the error if it has probability 0.
    pub condition_span: Span,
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

    /// The operator as a query on `model`, for schedulers that optimise in `direction`.
    pub fn query(&self, model: &Model, direction: Direction) -> Query {
        let query = Query::new(&model.graph, eventually(&self.target), direction);
        query.with_kind(QueryKind::Conditional {
            condition: self.condition.clone(),
        })
    }

    /// The probability of `F condition`, which is the denominator.
    pub fn reaching_condition(&self) -> Measure {
        eventually(&self.condition)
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
