//! Builds sets of values, such as `{1,2,5}`, for regions and sketches.

use parasyn_grammar::Rule;

use super::reader::{Pair, Parts, Reader};
use crate::ast::{Expr, ExprKind, Name, SetValues, ValueSet};
use crate::{Result, Span, Value};

/// An int literal whose errors point to `span`.
pub(super) fn int(value: i32, span: &Span) -> Expr {
    Expr {
        kind: ExprKind::Literal(Value::Int(value)),
        span: span.clone(),
    }
}

impl Reader<'_> {
    /// Builds the set of the values in braces, for the parameter `name`.
    pub(super) fn value_set(self, name: Name, braces: Pair<'_>) -> Result<ValueSet> {
        let span: Span = self.span_of(&braces);
        let mut parts = Parts::of(braces);
        let first: Expr = self.expression(parts.required())?;
        let values: SetValues = match parts.optional(Rule::stepped_values) {
            Some(rest) => {
                let mut rest = Parts::of(rest);
                let to: Expr = self.expression(rest.required())?;
                let step: Expr = match rest.next() {
                    Some(step) => self.expression(step)?,
                    None => int(1, &span),
                };
                let [from, to, step] = [first, to, step].map(Box::new);
                SetValues::Stepped { from, to, step }
            }
            None => {
                let mut listed: Vec<Expr> = vec![first];
                for part in parts {
                    listed.push(self.expression(part)?);
                }
                SetValues::Listed(listed)
            }
        };
        Ok(ValueSet { name, values, span })
    }
}
