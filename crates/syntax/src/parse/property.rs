//! The property language.

use std::sync::Arc;

use parasyn_grammar::Rule;

use super::expression::infix;
use super::{MAX_NESTING, Pair, Parts, Reader, too_deep};
use crate::ast::{
    Expr, ExprKind, LTL, Name, Operator, Properties, Property, TimeBound, TimeLimits,
};
use crate::{Op, Result, Source, Span};

pub fn properties(source: &Arc<Source>) -> Result<Properties> {
    let whole: Span = source.whole();
    let reader: Reader<'_> = Reader { span: &whole };
    let mut file: Properties = Properties::default();
    for pair in reader.parse(Rule::properties)?.rest() {
        if pair.as_rule() == Rule::property {
            let mut parts: Parts<'_> = Parts::of(pair);
            let name: Option<Name> = parts.optional(Rule::quoted).map(|name| reader.name(name));
            let formula: Pair<'_> = parts.take();
            file.properties.push(Property {
                name,
                formula: Expr {
                    span: reader.span_of(&formula),
                    ..reader.expression(formula)?
                },
            });
        } else {
            reader.definition(pair, &mut file.definitions)?;
        }
    }
    Ok(file)
}

fn first_letter(pair: &Pair<'_>) -> char {
    pair.as_str().chars().next().unwrap_or(' ')
}

impl Reader<'_> {
    pub(super) fn property_part(self, pair: Pair<'_>, depth: usize) -> Result<Expr> {
        let (rule, span) = (pair.as_rule(), self.span_of(&pair));
        let mut parts: Parts<'_> = Parts::of(pair);
        let kind: ExprKind = match rule {
            Rule::operator => self.operator(parts, &span, depth + 2)?,
            Rule::filter => ExprKind::Filter {
                kind: self.name(parts.take()),
                operand: Box::new(self.nested(parts.take(), depth + 1)?),
                states: parts
                    .rest()
                    .next()
                    .map(|states| self.nested(states, depth + 1).map(Box::new))
                    .transpose()?,
            },
            Rule::multi => {
                parts.optional(Rule::multi_word);
                ExprKind::Multi(
                    parts
                        .rest()
                        .map(|part| self.nested(part, depth + 1))
                        .collect::<Result<_>>()?,
                )
            }
            Rule::path_formula => {
                let left: Expr = self.nested(parts.take(), depth)?;
                let Some(word) = parts.optional(Rule::binary_word) else {
                    return Ok(left);
                };
                let bound: Option<Pair<'_>> = parts.optional(Rule::time_bound);
                let right: Expr = self.nested(parts.take(), depth + 1)?;
                if parts.optional(Rule::binary_word).is_some() {
                    ExprKind::Unsupported(LTL)
                } else {
                    self.temporal(&word, bound, vec![left, right], depth)?
                }
            }
            Rule::quantifier => ExprKind::Quantified {
                is_universal: parts.take().as_str() == "A",
                path: Box::new(self.nested(parts.take(), depth + 2)?),
            },
            Rule::temporal => return self.prefixed(&mut parts, &span, depth),
            Rule::reward_body => self.temporal(
                &parts.take(),
                parts.optional(Rule::time_bound),
                Vec::new(),
                depth,
            )?,
            _ => ExprKind::Unsupported(match parts.take().as_str() {
                "quantile" => "quantiles",
                _ => "coalitions, which belong to games",
            }),
        };
        Ok(Expr { kind, span })
    }

    fn prefixed(self, parts: &mut Parts<'_>, span: &Span, depth: usize) -> Result<Expr> {
        let Some(word) = parts.optional(Rule::unary_word) else {
            return self.nested(parts.take(), depth);
        };
        if depth > 2 * MAX_NESTING {
            return Err(too_deep(span));
        }
        let bound: Option<Pair<'_>> = parts.optional(Rule::time_bound);
        let operand: Expr = self.prefixed(parts, span, depth + 1)?;
        Ok(Expr {
            span: self.span_of(&word).to(span),
            kind: self.temporal(&word, bound, vec![operand], depth)?,
        })
    }

    pub(super) fn temporal(
        self,
        word: &Pair<'_>,
        bound: Option<Pair<'_>>,
        operands: Vec<Expr>,
        depth: usize,
    ) -> Result<ExprKind> {
        let letter: char = if word.as_str() == "LRA" {
            'S'
        } else {
            first_letter(word)
        };
        let Some(mut parts) = bound.map(Parts::of) else {
            return Ok(ExprKind::Temporal {
                letter,
                bound: None,
                operands,
            });
        };
        if parts.optional(Rule::reward_bound).is_some() {
            return Ok(ExprKind::Unsupported("reward-bounded path formulas"));
        }
        let counts_steps: bool = parts
            .optional(Rule::unit_word)
            .is_some_and(|unit| unit.as_str() == "steps");
        let comparison: Op = parts
            .optional(Rule::comparison)
            .map_or(Op::Equal, |symbol| infix(symbol.as_str()).1);
        let first: Expr = self.nested(parts.take(), depth + 1)?;
        let limits: TimeLimits = match parts.optional(Rule::arithmetic) {
            Some(second) => TimeLimits::Between(first, self.nested(second, depth + 1)?),
            None => TimeLimits::Compared(comparison, first),
        };
        if parts.optional(Rule::further_bounds).is_some() {
            return Ok(ExprKind::Unsupported(
                "reward-bounded path formulas, and several bounds on one operator",
            ));
        }
        let bound: TimeBound = TimeBound {
            limits,
            counts_steps,
        };
        Ok(ExprKind::Temporal {
            letter,
            bound: Some(Box::new(bound)),
            operands,
        })
    }

    fn operator(self, mut parts: Parts<'_>, span: &Span, depth: usize) -> Result<ExprKind> {
        let word: Pair<'_> = parts.take();
        let reward: Option<Expr> = parts
            .optional(Rule::reward_name)
            .map(|name| self.nested(Parts::of(name).take(), depth))
            .transpose()?;
        if parts.optional(Rule::reward_name).is_some() {
            return Ok(ExprKind::Unsupported("ratios of rewards"));
        }
        let suffix: &str = word
            .as_str()
            .trim_start_matches(|letter: char| letter.is_ascii_uppercase());
        let extremum: Option<Op> = match format!(
            "{suffix}{}",
            parts
                .optional(Rule::extremum)
                .map_or("", |word| word.as_str())
        )
        .as_str()
        {
            "" => None,
            "min" => Some(Op::Min),
            "max" => Some(Op::Max),
            _ => {
                return Ok(ExprKind::Unsupported(
                    "two optimisation directions, which belong to games and interval models",
                ));
            }
        };
        let bound: Option<(Op, Expr)> = match parts.take() {
            symbol if symbol.as_rule() == Rule::comparison => {
                Some((infix(symbol.as_str()).1, self.nested(parts.take(), depth)?))
            }
            _ => None,
        };
        let letter: char = match first_letter(&word) {
            'L' => 'S',
            letter => letter,
        };
        let is_query: bool = bound.is_none();
        let kind: ExprKind = ExprKind::Operator(Box::new(Operator {
            letter,
            reward,
            extremum,
            bound,
            body: self.nested(parts.take(), depth)?,
            condition: parts
                .optional(Rule::condition)
                .map(|pair| self.nested(Parts::of(pair).take(), depth))
                .transpose()?,
        }));
        let Some(mut filter) = parts.optional(Rule::old_filter).map(Parts::of) else {
            return Ok(kind);
        };
        let states: Expr = self.nested(filter.take(), depth)?;
        let words: Vec<&str> = filter.rest().map(|word| word.as_str()).collect();
        let text: &str = match words.as_slice() {
            _ if !is_query => "forall",
            [] => "state",
            [word] => word,
            _ => "range",
        };
        let operand: Box<Expr> = Box::new(Expr {
            kind,
            span: span.clone(),
        });
        Ok(ExprKind::Filter {
            kind: Name {
                text: text.into(),
                span: span.clone(),
            },
            operand,
            states: Some(Box::new(states)),
        })
    }
}
