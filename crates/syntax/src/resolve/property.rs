//! Resolves the operators of properties: `P`, `R`, `S`, `T`, `E`, `A`, `filter` and `multi`.
//!
//! The path formulas and the bounds on steps or time within them are resolved in `path`.
//!
//! To *resolve* an expression is to look up its names and check its types, which gives a [`Term`].
//! An operator has either a *bound*, such as `>=0.5`, or `=?`, which makes it a *query*.

use dashu_ratio::RBig;

use super::resolver::Resolver;
use super::types::require_type;
use crate::ast::{self, Expr, ExprKind, LTL, Name, OperatorKind, TemporalOp};
use crate::program::ModelType;
use crate::term::{Body, Bound, Filter, FilterKind, Operator, RewardKind, Structure};
use crate::{Error, Result, Span, Term, TermKind, Type, Value, did_you_mean};

/// Each way to write the first argument of `filter`, with its meaning.
const FILTERS: [(&str, FilterKind); 17] = [
    ("min", FilterKind::Min),
    ("max", FilterKind::Max),
    ("sum", FilterKind::Sum),
    ("+", FilterKind::Sum),
    ("avg", FilterKind::Average),
    ("count", FilterKind::Count),
    ("first", FilterKind::First),
    ("state", FilterKind::State),
    ("range", FilterKind::Range),
    ("forall", FilterKind::ForAll),
    ("&", FilterKind::ForAll),
    ("exists", FilterKind::Exists),
    ("|", FilterKind::Exists),
    ("argmin", FilterKind::ArgMin),
    ("argmax", FilterKind::ArgMax),
    ("print", FilterKind::Print),
    ("printall", FilterKind::PrintAll),
];

impl Resolver<'_> {
    /// Resolves a construct that occurs only in properties, at a place where a state formula is
    /// needed.
    pub(super) fn property(&mut self, expr: &Expr) -> Result<Term> {
        let span: &Span = &expr.span;
        match &expr.kind {
            ExprKind::Operator(operator) => self.operator(operator, span),
            ExprKind::Quantified { is_universal, path } => {
                let body = Body::Quantified {
                    is_universal: *is_universal,
                    path: Box::new(self.quantified_path(path, span)?),
                };
                let operator = Operator {
                    body,
                    extremum: None,
                    nature: None,
                    bound: None,
                };
                Term::new(TermKind::Operator(Box::new(operator)), Type::Bool, span)
            }
            ExprKind::Filter {
                kind,
                operand,
                states,
            } => self.filter(kind, operand, states.as_deref(), span),
            ExprKind::Multi(parts) => self.multi(parts, span),
            ExprKind::Unsupported(construct) => Err(Error::unsupported(span, construct)),
            // What remains is a path formula, which is LTL if it stands for a state formula.
            _ => Err(Error::unsupported(span, LTL)),
        }
    }

    /// Resolves a condition on states, which may not depend on parameters.
    pub(super) fn state_condition(&mut self, expr: &Expr) -> Result<Term> {
        self.parameter_free(expr, Type::Bool, "a condition on states")
    }

    /// Resolves the path formula of the `E` or `A` at `quantifier`.
    fn quantified_path(&mut self, path: &Expr, quantifier: &Span) -> Result<Body> {
        let path: Body = self.path_formula(path)?;
        // `times` is a bound in continuous time, on a CTMC. Bounds on steps are supported.
        if matches!(path, Body::Until { times: Some(_), .. }) {
            return Err(Error::unsupported(quantifier, "time bounds within E and A"));
        }
        Ok(path)
    }

    /// Resolves `multi(...)`. It is a number if one of its parts is a query, and else a bool.
    fn multi(&mut self, written: &[Expr], span: &Span) -> Result<Term> {
        let mut parts = Vec::<Term>::new();
        for part in written {
            parts.push(self.term(part)?);
        }
        for (part, expr) in parts.iter().zip(written) {
            check_part_of_multi(part, &expr.span)?;
        }

        let has_query: bool = parts.iter().any(|part| part.type_of() == Type::Double);
        let type_: Type = if has_query { Type::Double } else { Type::Bool };
        Term::new(TermKind::Multi(parts), type_, span)
    }

    /// Resolves `filter(name, written, states)`. Without `states`, it ranges over all states.
    fn filter(
        &mut self,
        name: &Name,
        written: &Expr,
        states: Option<&Expr>,
        span: &Span,
    ) -> Result<Term> {
        let operand: Term = self.term(written)?;
        let states: Term = match states {
            Some(states) => self.state_condition(states)?,
            None => Term::constant(Value::Bool(true), span),
        };
        let kind: FilterKind = filter_kind(name)?;
        let type_: Type = filter_type(kind, &operand, &written.span)?;

        let filter = Filter {
            kind,
            operand,
            states,
        };
        Term::new(TermKind::Filter(Box::new(filter)), type_, span)
    }

    /// Resolves a `P`, `R`, `S` or `T` operator. It is a bool if it has a bound, and else a number.
    fn operator(&mut self, written: &ast::Operator, span: &Span) -> Result<Term> {
        let body: Body = self.operator_body(written, span)?;
        let bound: Option<Bound> = match &written.bound {
            Some(bound) => Some(Bound {
                comparison: bound.op,
                threshold: self.threshold(&bound.threshold, written.kind)?,
            }),
            None => None,
        };

        let type_: Type = if bound.is_some() {
            Type::Bool
        } else {
            Type::Double
        };
        let operator = Operator {
            body,
            extremum: written.extremum,
            nature: written.nature,
            bound,
        };
        Term::new(TermKind::Operator(Box::new(operator)), type_, span)
    }

    /// What the operator at `span` measures.
    fn operator_body(&mut self, written: &ast::Operator, span: &Span) -> Result<Body> {
        if let Some(condition) = &written.condition {
            return self.conditional_probability(written, condition, span);
        }
        if written.reward.is_some() && written.kind != OperatorKind::Reward {
            return Err(Error::at(span, "only R takes a reward structure"));
        }

        match written.kind {
            OperatorKind::Probability => self.path_formula(&written.body),
            OperatorKind::Steady => Ok(Body::Steady {
                operand: self.state_condition(&written.body)?,
            }),
            OperatorKind::Reward => Ok(Body::Reward {
                structure: Structure::Declared(
                    self.reward_structure(written.reward.as_ref(), span)?,
                ),
                kind: self.reward_kind(&written.body)?,
            }),
            OperatorKind::Time => self.expected_time(&written.body),
        }
    }

    /// Resolves the body of Storm's `T`, which must be `F target`.
    fn expected_time(&mut self, body: &Expr) -> Result<Body> {
        let is_eventually: bool = matches!(
            body.kind,
            ExprKind::Temporal {
                op: TemporalOp::Eventually,
                ..
            }
        );
        if !is_eventually {
            return Err(Error::at(&body.span, "T takes F, as in T=? [F \"failed\"]"));
        }
        let kind: RewardKind = self.reward_kind(body)?;
        Ok(Body::Reward {
            structure: Structure::Time,
            kind,
        })
    }

    /// Resolves `P=? [F a || F b]`, the only form of conditioning that is supported.
    fn conditional_probability(
        &mut self,
        written: &ast::Operator,
        condition: &Expr,
        span: &Span,
    ) -> Result<Body> {
        if written.kind != OperatorKind::Probability || written.reward.is_some() {
            return Err(Error::unsupported(
                span,
                "conditional rewards and long-run values",
            ));
        }
        if self.scope.kind == ModelType::Mdp {
            return Err(Error::unsupported(
                span,
                "conditional probabilities on an mdp",
            ));
        }
        Ok(Body::Conditional {
            target: self.side_of_conditional(&written.body)?,
            condition: self.side_of_conditional(condition)?,
        })
    }

    /// The states `a` of one side `F a` of a conditional probability.
    fn side_of_conditional(&mut self, path: &Expr) -> Result<Term> {
        if let ExprKind::Temporal {
            op: TemporalOp::Eventually,
            bound: None,
            operands,
        } = &path.kind
        {
            return self.state_condition(&operands[0]);
        }
        // The user may not have meant a conditional probability at all.
        let construct = "conditional probabilities of another form than `F a || F b`";
        Err(Error::unsupported(&path.span, construct).with_help("\"or\" is a single `|`"))
    }

    /// The value of an operator's threshold: a probability, or for `R` and `T` any finite number
    /// that is at least 0.
    fn threshold(&mut self, expr: &Expr, operator: OperatorKind) -> Result<RBig> {
        let is_reward: bool = matches!(operator, OperatorKind::Reward | OperatorKind::Time);
        let value: Value = self.constant(expr, Type::Double, "a bound")?;
        if let Some(threshold) = value.to_rational()
            && threshold >= RBig::ZERO
            && (is_reward || threshold <= RBig::ONE)
        {
            return Ok(threshold);
        }

        let requirement: &str = if is_reward {
            "a reward bound must be finite and at least 0"
        } else {
            "a probability bound must lie between 0 and 1"
        };
        let message = format!("{requirement}, and this is {}", value.to_double());
        Err(Error::ill_defined(&expr.span, message))
    }

    /// The position of the reward structure that the `R` at `operator` selects: by its name, by its
    /// number counted from 1, or the first if nothing is `written`.
    fn reward_structure(&mut self, written: Option<&Expr>, operator: &Span) -> Result<usize> {
        let names: &[String] = &self.scope.reward_names;
        if names.is_empty() {
            return Err(Error::at(operator, "the model has no reward structure"));
        }
        let Some(expr) = written else {
            return Ok(0);
        };

        if let ExprKind::Quoted(name) = &expr.kind {
            return reward_structure_named(name, names, &expr.span);
        }
        // In `R{cost}`, the name stands for a constant if one is declared. Otherwise, if a reward
        // structure has that name, the user has forgotten the quotes.
        if let ExprKind::Name(name) = &expr.kind
            && names.contains(name)
            && self.name(name, &expr.span).is_err()
        {
            let message =
                format!("the name of a reward structure goes in double quotes: \"{name}\"");
            return Err(Error::at(&expr.span, message));
        }

        let number: i32 = self.int_constant(expr, Type::Int, "the number of a reward structure")?;
        if number < 1 || number as usize > names.len() {
            let message = format!(
                "there is no reward structure {number}; they are numbered 1 to {}",
                names.len()
            );
            return Err(Error::at(&expr.span, message));
        }
        Ok(number as usize - 1)
    }
}

/// The position of `name`, which was written at `span`, among the `names` of the reward structures.
fn reward_structure_named(name: &str, names: &[String], span: &Span) -> Result<usize> {
    if let Some(position) = names.iter().position(|other| other == name) {
        return Ok(position);
    }
    let known = names
        .iter()
        .map(String::as_str)
        .filter(|name| !name.is_empty());
    let error = Error::at(span, format!("unknown reward structure \"{name}\""));
    Err(error.with_optional_help(did_you_mean(name, known)))
}

/// Fails unless `part`, which was written at `span`, is a `P`, `R`, `S` or `T` operator with a
/// bound, `min` or `max`. Whether `multi` supports what it measures is not checked here.
fn check_part_of_multi(part: &Term, span: &Span) -> Result<()> {
    match part.kind() {
        TermKind::Operator(operator) if !matches!(operator.body, Body::Quantified { .. }) => {
            if operator.bound.is_none() && operator.extremum.is_none() {
                return Err(Error::at(
                    span,
                    "a query within multi(...) needs min or max",
                ));
            }
            Ok(())
        }
        _ => Err(Error::at(
            span,
            "each part of multi(...) is one P or R operator",
        )),
    }
}

/// The kind of filter that `name` stands for.
fn filter_kind(name: &Name) -> Result<FilterKind> {
    if let Some(&(_, kind)) = FILTERS.iter().find(|(text, _)| *text == name.text) {
        return Ok(kind);
    }
    if name.text == "store" {
        return Err(Error::unsupported(&name.span, "the filter `store`"));
    }
    let help: Option<String> = did_you_mean(&name.text, FILTERS.map(|(text, _)| text));
    Err(Error::at(&name.span, format!("unknown filter `{}`", name.text)).with_optional_help(help))
}

/// Checks the type of a filter's operand, which was written at `span`, and returns that of the
/// filter.
fn filter_type(kind: FilterKind, operand: &Term, span: &Span) -> Result<Type> {
    let operand_type: Type = operand.type_of();
    // Where a double is wanted, `require_type` accepts an int too.
    let (wanted, result) = match kind {
        FilterKind::Min | FilterKind::Max | FilterKind::Sum | FilterKind::Range => {
            (Type::Double, operand_type)
        }
        FilterKind::Average => (Type::Double, Type::Double),
        // These give a set of states: those in which the extremum is attained.
        FilterKind::ArgMin | FilterKind::ArgMax => (Type::Double, Type::Bool),
        FilterKind::Count => (Type::Bool, Type::Int),
        FilterKind::ForAll | FilterKind::Exists => (Type::Bool, Type::Bool),
        FilterKind::First | FilterKind::State | FilterKind::Print | FilterKind::PrintAll => {
            (operand_type, operand_type)
        }
    };
    require_type(operand, span, wanted)?;
    Ok(result)
}
