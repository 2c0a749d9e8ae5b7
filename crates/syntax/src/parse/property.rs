//! Builds the trees of properties: operators, path formulas and filters.
//!
//! The grammar also accepts constructs that parasyn does not support. They become
//! [`ExprKind::Unsupported`], so that the other properties of a file can still be used.
//!
//! The [`Parts`] of a grammar rule are the matches of its subrules, which are read from left to
//! right. Throughout, `depth` counts the brackets and operators passed on the way to the formula
//! being built. It is limited to [`MAX_TREE_DEPTH`], so that the recursion cannot overflow the
//! stack.

use std::sync::Arc;

use parasyn_grammar::Rule;

use super::expression::optional_comparison;
use super::reader::{Pair, Parts, Reader, too_deep};
use super::role::role_before;
use crate::ast::{
    Comparison, Expr, ExprKind, LTL, Name, Operator, OperatorKind, Properties, Property, Role,
    TemporalOp, TimeBound, TimeLimits,
};
use crate::limits::MAX_TREE_DEPTH;
use crate::{Op, Result, Source, Span};

/// Parses a property file, or properties given on the command line.
pub fn properties(source: &Arc<Source>) -> Result<Properties> {
    let whole: Span = source.whole();
    let reader = Reader::new(&whole);

    let mut file = Properties::default();
    for pair in reader.parse(Rule::properties)? {
        if pair.as_rule() == Rule::property {
            file.properties.push(reader.property(pair)?);
        } else {
            reader.definition(pair, &mut file.definitions)?;
        }
    }
    Ok(file)
}

impl Reader<'_> {
    /// Builds `"name": formula`, where the name is optional.
    fn property(self, whole: Pair<'_>) -> Result<Property> {
        let role: Option<Role> = role_before(&self.span_of(&whole));
        let mut parts = Parts::of(whole);
        let name: Option<Name> = self.optional_name(&mut parts, Rule::quoted);
        let pair: Pair<'_> = parts.required();
        // Reports quote this span, so it includes any outer brackets.
        let span: Span = self.span_of(&pair);
        let kind: ExprKind = self.expression(pair)?.kind;
        Ok(Property {
            name,
            formula: Expr { kind, span },
            role,
        })
    }

    /// Builds a construct that occurs only in properties.
    pub(super) fn property_part(self, pair: Pair<'_>, depth: usize) -> Result<Expr> {
        let rule: Rule = pair.as_rule();
        let span: Span = self.span_of(&pair);
        let mut parts = Parts::of(pair);

        // An operator or a quantifier counts twice, since resolving it takes more of the stack.
        let kind: ExprKind = match rule {
            Rule::path_formula => return self.path_formula(parts, span, depth),
            Rule::temporal => return self.unary_temporal(&mut parts, &span, depth),
            Rule::operator => self.operator(parts, &span, depth + 2)?,
            Rule::quantifier => ExprKind::Quantified {
                is_universal: parts.required().as_str() == "A",
                path: Box::new(self.subexpression(parts.required(), depth + 2)?),
            },
            Rule::filter => self.filter(parts, depth + 1)?,
            Rule::multi => {
                // Skips the word `multi`.
                parts.optional(Rule::multi_word);
                ExprKind::Multi(self.subexpressions(parts, depth + 1)?)
            }
            // `C<=k`, `I=k` and `S` are temporal operators without operands.
            Rule::reward_body => self.temporal_from_parts(parts, Vec::new(), depth)?,
            _ => {
                debug_assert_eq!(rule, Rule::foreign_operator);
                ExprKind::Unsupported(match parts.required().as_str() {
                    "quantile" => "quantiles",
                    _ => "coalitions, which belong to games",
                })
            }
        };
        Ok(Expr { kind, span })
    }

    /// Builds `filter(kind, operand, states)`, where the states are optional.
    fn filter(self, mut parts: Parts<'_>, depth: usize) -> Result<ExprKind> {
        let kind: Name = self.name(parts.required());
        let operand = Box::new(self.subexpression(parts.required(), depth)?);
        let states: Option<Box<Expr>> = match parts.next() {
            Some(states) => Some(Box::new(self.subexpression(states, depth)?)),
            None => None,
        };
        Ok(ExprKind::Filter {
            kind,
            operand,
            states,
        })
    }

    /// Builds `left U right` or the like, or just `left` if no binary operator follows.
    fn path_formula(self, mut parts: Parts<'_>, span: Span, depth: usize) -> Result<Expr> {
        // `left` is usually the whole formula, so it does not count as a level deeper.
        let left: Expr = self.subexpression(parts.required(), depth)?;
        let Some(word) = parts.optional(Rule::binary_word) else {
            return Ok(left);
        };
        let bound: Option<Pair<'_>> = parts.optional(Rule::time_bound);
        let right: Expr = self.subexpression(parts.required(), depth + 1)?;

        // Further parts mean a chain such as `a U b U c`.
        let kind: ExprKind = if parts.has_more() {
            ExprKind::Unsupported(LTL)
        } else {
            self.temporal(&word, bound, vec![left, right], depth)?
        };
        Ok(Expr { kind, span })
    }

    /// Builds any number of `X`, `F` and `G` and their operand, which ends where `span` does.
    fn unary_temporal(self, parts: &mut Parts<'_>, span: &Span, depth: usize) -> Result<Expr> {
        let Some(word) = parts.optional(Rule::unary_word) else {
            return self.subexpression(parts.required(), depth);
        };
        if depth > MAX_TREE_DEPTH {
            return Err(too_deep(span));
        }

        let bound: Option<Pair<'_>> = parts.optional(Rule::time_bound);
        let operand: Expr = self.unary_temporal(parts, span, depth + 1)?;
        Ok(Expr {
            span: self.span_of(&word).to(span),
            kind: self.temporal(&word, bound, vec![operand], depth)?,
        })
    }

    /// Applies the temporal operator in `parts`, a word and perhaps a bound, to `operands`.
    pub(super) fn temporal_from_parts(
        self,
        mut parts: Parts<'_>,
        operands: Vec<Expr>,
        depth: usize,
    ) -> Result<ExprKind> {
        let word: Pair<'_> = parts.required();
        self.temporal(&word, parts.optional(Rule::time_bound), operands, depth)
    }

    /// Applies the temporal operator `word`, with its bound if it has one, to `operands`.
    fn temporal(
        self,
        word: &Pair<'_>,
        bound: Option<Pair<'_>>,
        operands: Vec<Expr>,
        depth: usize,
    ) -> Result<ExprKind> {
        let op: TemporalOp = temporal_op(word.as_str());
        let Some(bound) = bound else {
            return Ok(ExprKind::Temporal {
                op,
                bound: None,
                operands,
            });
        };

        let mut parts = Parts::of(bound);
        if parts.optional(Rule::reward_bound).is_some() {
            return Ok(ExprKind::Unsupported("reward-bounded path formulas"));
        }
        let bound: TimeBound = self.time_bound(&mut parts, depth + 1)?;
        if parts.optional(Rule::further_bounds).is_some() {
            return Ok(ExprKind::Unsupported(
                "reward-bounded path formulas, and several bounds on one operator",
            ));
        }
        Ok(ExprKind::Temporal {
            op,
            bound: Some(Box::new(bound)),
            operands,
        })
    }

    /// Reads a bound such as `<=5`, `=5` or `[2,5]`, which may start with its unit.
    fn time_bound(self, parts: &mut Parts<'_>, depth: usize) -> Result<TimeBound> {
        let unit: Option<Pair<'_>> = parts.optional(Rule::unit_word);
        let counts_steps: bool = unit.is_some_and(|unit| unit.as_str() == "steps");

        // `=` and square brackets are not among the parts. So without a comparison, one expression
        // means `=first`, and two mean `[first,second]`.
        let comparison: Op = optional_comparison(parts).unwrap_or(Op::Equal);
        let first: Expr = self.subexpression(parts.required(), depth)?;
        let limits: TimeLimits = match parts.optional(Rule::arithmetic) {
            Some(second) => TimeLimits::Between(first, self.subexpression(second, depth)?),
            None => TimeLimits::Compared(comparison, first),
        };
        Ok(TimeBound {
            limits,
            counts_steps,
        })
    }

    /// Builds an operator such as `R{"cost"}min<=5 [F "goal"]`.
    fn operator(self, mut parts: Parts<'_>, span: &Span, depth: usize) -> Result<ExprKind> {
        let word: &str = parts.required().as_str();
        let reward: Option<Expr> = self.optional_wrapped(&mut parts, Rule::reward_name, depth)?;
        if parts.optional(Rule::reward_name).is_some() {
            return Ok(ExprKind::Unsupported("ratios of rewards"));
        }

        // The direction may be part of the word, as in `Rmin`, or follow the reward structure.
        let attached: &str = word.trim_start_matches(|letter: char| letter.is_ascii_uppercase());
        let separate: &str = parts
            .optional(Rule::extremum)
            .map_or("", |pair| pair.as_str());
        let (extremum, nature): (Option<Op>, Option<Op>) =
            match [attached, separate].concat().as_str() {
                "" => (None, None),
                "min" => (Some(Op::Min), None),
                "max" => (Some(Op::Max), None),
                "minmin" => (Some(Op::Min), Some(Op::Min)),
                "minmax" => (Some(Op::Min), Some(Op::Max)),
                "maxmin" => (Some(Op::Max), Some(Op::Min)),
                "maxmax" => (Some(Op::Max), Some(Op::Max)),
                _ => {
                    return Ok(ExprKind::Unsupported(
                        "more than two optimisation directions",
                    ));
                }
            };

        let operator = Box::new(Operator {
            kind: operator_kind(word),
            reward,
            extremum,
            nature,
            bound: self.bound_or_query(&mut parts, depth)?,
            body: self.subexpression(parts.required(), depth)?,
            condition: self.optional_wrapped(&mut parts, Rule::condition, depth)?,
        });
        match parts.optional(Rule::old_filter) {
            Some(filter) => self.filter_in_braces(operator, Parts::of(filter), span, depth),
            None => Ok(ExprKind::Operator(operator)),
        }
    }

    /// Reads an operator's comparison with a threshold, or its `=?`, which gives `None`.
    fn bound_or_query(self, parts: &mut Parts<'_>, depth: usize) -> Result<Option<Comparison>> {
        let Some(op) = optional_comparison(parts) else {
            parts.optional(Rule::query);
            return Ok(None);
        };
        let threshold: Expr = self.subexpression(parts.required(), depth)?;
        Ok(Some(Comparison { op, threshold }))
    }

    /// If the next part is of `rule`, takes it and builds the one expression within it.
    fn optional_wrapped(
        self,
        parts: &mut Parts<'_>,
        rule: Rule,
        depth: usize,
    ) -> Result<Option<Expr>> {
        match parts.optional(rule) {
            Some(wrapper) => self
                .subexpression(Parts::of(wrapper).required(), depth)
                .map(Some),
            None => Ok(None),
        }
    }

    /// Turns PRISM's older notation `P=? [F a {states}{max}]` into
    /// `filter(max, P=? [F a], states)`.
    fn filter_in_braces(
        self,
        operator: Box<Operator>,
        mut filter: Parts<'_>,
        span: &Span,
        depth: usize,
    ) -> Result<ExprKind> {
        let states: Expr = self.subexpression(filter.required(), depth)?;
        let extrema: Vec<&str> = filter.map(|word| word.as_str()).collect();
        // A bound must hold in all the states, and `{min}` and `{max}` are then ignored. A query
        // needs a single state, unless one or both of those say how to combine several values.
        let kind: &str = match extrema.as_slice() {
            _ if operator.bound.is_some() => "forall",
            [] => "state",
            [extremum] => extremum,
            _ => "range",
        };

        let operand = Expr {
            kind: ExprKind::Operator(operator),
            span: span.clone(),
        };
        Ok(ExprKind::Filter {
            kind: Name {
                text: kind.into(),
                span: span.clone(),
            },
            operand: Box::new(operand),
            states: Some(Box::new(states)),
        })
    }
}

/// The operator that a word of the rule `operator_word` starts with.
fn operator_kind(word: &str) -> OperatorKind {
    match word.as_bytes() {
        [b'P', ..] => OperatorKind::Probability,
        [b'R', ..] => OperatorKind::Reward,
        [b'T', ..] => OperatorKind::Time,
        // What remains is `S` and `LRA`.
        _ => OperatorKind::Steady,
    }
}

/// The operator for a word of the rule `unary_word`, `binary_word` or `reward_word`.
fn temporal_op(word: &str) -> TemporalOp {
    match word {
        "X" => TemporalOp::Next,
        "F" => TemporalOp::Eventually,
        "G" => TemporalOp::Always,
        "U" => TemporalOp::Until,
        "W" => TemporalOp::WeakUntil,
        "R" => TemporalOp::Release,
        "C" => TemporalOp::Cumulative,
        "I" => TemporalOp::Instantaneous,
        _ => {
            debug_assert!(word == "S" || word == "LRA");
            TemporalOp::LongRun
        }
    }
}
