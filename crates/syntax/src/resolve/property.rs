//! Labels, operators and filters.

use dashu_ratio::RBig;

use super::scope::{Quoted, Resolver, Scope};
use super::types::expect;
use crate::ast::{self, Expr, ExprKind, LTL, Name, TimeBound, TimeLimits};
use crate::program::Kind;
use crate::term::{Body, Filter, FilterKind, Operator, RewardKind, Structure, Times};
use crate::{Error, Op, Result, Span, Term, TermKind, Type, Value, did_you_mean};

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
    pub(super) fn property(&mut self, expr: &Expr) -> Result<Term> {
        match &expr.kind {
            ExprKind::Quoted(name) => self.quoted(name, &expr.span),
            ExprKind::Operator(operator) => self.operator(operator, &expr.span),
            ExprKind::Quantified { is_universal, path } => {
                let path: Body = self.path(path, false)?;
                if matches!(path, Body::Until { times: Some(_), .. }) {
                    return Err(Error::unsupported(&expr.span, "time bounds within E and A"));
                }
                let body: Body = Body::Quantified {
                    is_universal: *is_universal,
                    path: Box::new(path),
                };
                let operator: Operator = Operator {
                    body,
                    extremum: None,
                    bound: None,
                };
                Term::new(
                    TermKind::Operator(Box::new(operator)),
                    Type::Bool,
                    &expr.span,
                )
            }
            ExprKind::Filter {
                kind,
                operand,
                states,
            } => self.filter(kind, operand, states.as_deref(), &expr.span),
            ExprKind::Multi(parts) => self.multi(parts, &expr.span),
            ExprKind::Unsupported(construct) => Err(Error::unsupported(&expr.span, construct)),
            _ => Err(Error::unsupported(&expr.span, LTL)),
        }
    }

    fn multi(&mut self, written: &[Expr], span: &Span) -> Result<Term> {
        let parts: Vec<Term> = written
            .iter()
            .map(|part| self.term(part))
            .collect::<Result<_>>()?;
        for (part, written) in parts.iter().zip(written) {
            let fault: &str = match part.kind() {
                TermKind::Operator(operator)
                    if !matches!(operator.body, Body::Quantified { .. }) =>
                {
                    if operator.bound.is_some() || operator.extremum.is_some() {
                        continue;
                    }
                    "a query within multi(...) needs min or max"
                }
                _ => "each part of multi(...) is one P or R operator",
            };
            return Err(Error::at(&written.span, fault));
        }
        let has_query: bool = parts.iter().any(|part| part.type_of() == Type::Double);
        Term::new(
            TermKind::Multi(parts),
            if has_query { Type::Double } else { Type::Bool },
            span,
        )
    }

    fn quoted(&mut self, name: &str, span: &Span) -> Result<Term> {
        let scope: &Scope = self.scope;
        match scope.quoted.get(name) {
            Some(Quoted::Label(term)) => Ok(term.clone()),
            Some(Quoted::Deferred(definition)) => {
                self.expand((true, name.into()), definition, span)
            }
            None if name == "init" || name == "deadlock" => {
                Term::new(TermKind::Marked(name.into()), Type::Bool, span)
            }
            None => Err(Error::at(span, format!("unknown label \"{name}\""))
                .with_optional_help(did_you_mean(name, scope.quoted.keys().map(String::as_str)))),
        }
    }

    fn filter(
        &mut self,
        name: &Name,
        written: &Expr,
        states: Option<&Expr>,
        span: &Span,
    ) -> Result<Term> {
        let operand: Term = self.term(written)?;
        let states: Term = states
            .map_or(Ok(Term::constant(Value::Bool(true), span)), |states| {
                self.states(states)
            })?;
        let Some(&(_, kind)) = FILTERS.iter().find(|filter| filter.0 == name.text) else {
            return Err(match name.text.as_str() {
                "store" => Error::unsupported(&name.span, format!("the filter `{}`", name.text)),
                other => Error::at(&name.span, format!("unknown filter `{other}`"))
                    .with_optional_help(did_you_mean(other, FILTERS.map(|filter| filter.0))),
            });
        };
        let own: Type = operand.type_of();
        let (wanted, type_) = match kind {
            FilterKind::Min | FilterKind::Max | FilterKind::Sum | FilterKind::Range => {
                (Type::Double, own)
            }
            FilterKind::Average => (Type::Double, Type::Double),
            FilterKind::ArgMin | FilterKind::ArgMax => (Type::Double, Type::Bool),
            FilterKind::Count => (Type::Bool, Type::Int),
            FilterKind::ForAll | FilterKind::Exists => (Type::Bool, Type::Bool),
            FilterKind::First | FilterKind::State | FilterKind::Print | FilterKind::PrintAll => {
                (own, own)
            }
        };
        expect(&operand, &written.span, wanted)?;
        Term::new(
            TermKind::Filter(Box::new(Filter {
                kind,
                operand,
                states,
            })),
            type_,
            span,
        )
    }

    fn states(&mut self, expr: &Expr) -> Result<Term> {
        self.discrete(expr, Type::Bool, "a condition on states")
    }

    fn operator(&mut self, written: &ast::Operator, span: &Span) -> Result<Term> {
        let body: Body = match written.letter {
            _ if let Some(condition) = &written.condition => {
                self.conditional(written, condition, span)?
            }
            'R' => Body::Reward {
                structure: Structure::Declared(
                    self.reward_structure(written.reward.as_ref(), span)?,
                ),
                kind: self.reward_kind(&written.body)?,
            },
            _ if written.reward.is_some() => {
                return Err(Error::at(span, "only R takes a reward structure"));
            }
            'T' => match self.reward_kind(&written.body) {
                Ok(kind @ RewardKind::Until(_)) => Body::Reward {
                    structure: Structure::Time,
                    kind,
                },
                Err(error)
                    if matches!(written.body.kind, ExprKind::Temporal { letter: 'F', .. }) =>
                {
                    return Err(error);
                }
                _ => {
                    return Err(Error::at(
                        &written.body.span,
                        "T takes F, as in T=? [F \"failed\"]",
                    ));
                }
            },
            'S' => Body::Steady {
                operand: self.states(&written.body)?,
            },
            _ => self.path(&written.body, false)?,
        };
        let bound: Option<(Op, RBig)> = written
            .bound
            .as_ref()
            .map(|(op, threshold)| Ok((*op, self.threshold(threshold, written.letter)?)))
            .transpose()?;
        let type_: Type = if bound.is_some() {
            Type::Bool
        } else {
            Type::Double
        };
        Term::new(
            TermKind::Operator(Box::new(Operator {
                body,
                extremum: written.extremum,
                bound,
            })),
            type_,
            span,
        )
    }

    fn conditional(
        &mut self,
        written: &ast::Operator,
        condition: &Expr,
        span: &Span,
    ) -> Result<Body> {
        if written.letter != 'P' || written.reward.is_some() {
            return Err(Error::unsupported(
                span,
                "conditional rewards and long-run values",
            ));
        } else if self.scope.kind == Kind::Mdp {
            return Err(Error::unsupported(
                span,
                "conditional probabilities on an mdp",
            ));
        }
        let mut eventually = |path: &Expr| match &path.kind {
            ExprKind::Temporal {
                letter: 'F',
                bound: None,
                operands,
            } => self.states(&operands[0]),
            _ => Err(Error::unsupported(
                &path.span,
                "conditional probabilities of another form than `F a || F b`",
            )
            .with_help("\"or\" is a single `|`")),
        };
        Ok(Body::Conditional {
            target: eventually(&written.body)?,
            condition: eventually(condition)?,
        })
    }

    fn threshold(&mut self, expr: &Expr, letter: char) -> Result<RBig> {
        let is_reward: bool = matches!(letter, 'R' | 'T');
        let value: Value = self.constant(expr, Type::Double, "a bound")?;
        let threshold: Option<RBig> = value
            .to_rational()
            .filter(|value| *value >= RBig::ZERO && (is_reward || *value <= RBig::ONE));
        let allowed: &str = if is_reward {
            "a reward bound must be finite and at least 0"
        } else {
            "a probability bound must lie between 0 and 1"
        };
        threshold.ok_or_else(|| {
            Error::ill_defined(
                &expr.span,
                format!("{allowed}, and this is {}", value.to_double()),
            )
        })
    }

    fn reward_structure(&mut self, written: Option<&Expr>, span: &Span) -> Result<usize> {
        let names: &[String] = &self.scope.reward_names;
        match written {
            _ if names.is_empty() => Err(Error::at(span, "the model has no reward structure")),
            None => Ok(0),
            Some(Expr {
                kind: ExprKind::Quoted(name),
                span,
            }) => names.iter().position(|other| other == name).ok_or_else(|| {
                let help: Option<String> = did_you_mean(
                    name,
                    names
                        .iter()
                        .map(String::as_str)
                        .filter(|name| !name.is_empty()),
                );
                Error::at(span, format!("unknown reward structure \"{name}\""))
                    .with_optional_help(help)
            }),
            Some(Expr {
                kind: ExprKind::Name(name),
                span,
            }) if names.contains(name) && self.name(name, span).is_err() => Err(Error::at(
                span,
                format!("the name of a reward structure goes in double quotes: \"{name}\""),
            )),
            Some(expr) => match self.whole_number(expr, "the number of a reward structure")? {
                number if (1..=names.len() as i64).contains(&number) => Ok(number as usize - 1),
                number => Err(Error::at(
                    &expr.span,
                    format!(
                        "there is no reward structure {number}; they are numbered 1 to {}",
                        names.len()
                    ),
                )),
            },
        }
    }

    fn whole_number(&mut self, expr: &Expr, role: &str) -> Result<i64> {
        Ok(self
            .constant(expr, Type::Int, role)?
            .to_int()
            .unwrap_or(0)
            .into())
    }

    fn reward_kind(&mut self, body: &Expr) -> Result<RewardKind> {
        let (letter, bound, operands) = match &body.kind {
            ExprKind::Temporal {
                letter,
                bound,
                operands,
            } => (*letter, bound.as_deref(), operands.as_slice()),
            ExprKind::Unsupported(construct) => {
                return Err(Error::unsupported(&body.span, construct));
            }
            _ => (' ', None, &[] as &[Expr]),
        };
        match (letter, bound.map(|bound| &bound.limits)) {
            ('F', None) => Ok(RewardKind::Until(self.states(&operands[0])?)),
            ('S', None) => Ok(RewardKind::LongRun),
            ('C', Some(TimeLimits::Compared(Op::AtMost | Op::Less, end)))
                if self.measures_time(bound) =>
            {
                Ok(RewardKind::UpTo(self.time(end)?))
            }
            ('I', Some(TimeLimits::Compared(Op::Equal, moment))) if self.measures_time(bound) => {
                Ok(RewardKind::At(self.time(moment)?))
            }
            ('C', None | Some(TimeLimits::Compared(Op::AtMost | Op::Less, _))) => {
                Ok(RewardKind::Cumulative(self.steps(bound, &body.span)?.1))
            }
            ('I', Some(TimeLimits::Compared(Op::Equal, _))) => {
                Ok(RewardKind::Instant(self.steps(bound, &body.span)?.0))
            }
            ('U' | 'X' | 'F', _) => Err(Error::unsupported(
                &body.span,
                "rewards until an LTL or step-bounded formula holds",
            )),
            _ => Err(Error::at(&body.span, "R takes F, C, C<=k, I=k or S")),
        }
    }

    fn measures_time(&self, bound: Option<&TimeBound>) -> bool {
        self.scope.kind == Kind::Ctmc && bound.is_some_and(|bound| !bound.counts_steps)
    }

    fn time(&mut self, expr: &Expr) -> Result<RBig> {
        let value: Value = self.constant(expr, Type::Double, "a time bound")?;
        value
            .to_rational()
            .filter(|time| *time >= RBig::ZERO)
            .ok_or_else(|| {
                Error::ill_defined(
                    &expr.span,
                    format!(
                        "a time bound must be finite and at least 0, and this is {}",
                        value.to_double()
                    ),
                )
            })
    }

    /// `None` for a bound that admits all times.
    fn times(&mut self, limits: &TimeLimits, span: &Span) -> Result<Option<Times>> {
        let start = |time: RBig| Some(time).filter(|time| !time.is_zero());
        let empty = || Error::ill_defined(span, "the time bound admits no time");
        let (from, to): (Option<RBig>, Option<RBig>) = match limits {
            TimeLimits::Between(from, to) => (start(self.time(from)?), Some(self.time(to)?)),
            TimeLimits::Compared(op, expr) => match (op, self.time(expr)?) {
                (Op::Less, time) if time.is_zero() => return Err(empty()),
                (Op::Less | Op::AtMost, time) => (None, Some(time)),
                (Op::Greater, time) => (Some(time), None),
                (Op::AtLeast, time) => (start(time), None),
                (_, time) => (start(time.clone()), Some(time)),
            },
        };
        if from
            .as_ref()
            .zip(to.as_ref())
            .is_some_and(|(from, to)| to < from)
        {
            return Err(empty());
        }
        Ok((from.is_some() || to.is_some()).then_some(Times { from, to }))
    }

    /// The first and the last step that a bound admits.
    fn steps(&mut self, bound: Option<&TimeBound>, span: &Span) -> Result<(u32, Option<u32>)> {
        let mut number = |expr: &Expr| self.whole_number(expr, "a step bound");
        let (from, to): (i64, Option<i64>) = match bound.map(|bound| &bound.limits) {
            None => (0, None),
            Some(TimeLimits::Between(from, to)) => (number(from)?, Some(number(to)?)),
            Some(TimeLimits::Compared(op, expr)) => match (op, number(expr)?) {
                (Op::Less, steps) => (0, Some(steps - 1)),
                (Op::AtMost, steps) => (0, Some(steps)),
                (Op::Greater, steps) => (steps + 1, None),
                (Op::AtLeast, steps) => (steps, None),
                (_, steps) => (steps, Some(steps)),
            },
        };
        if from < 0 || to.is_some_and(|to| to < from) {
            return Err(Error::ill_defined(
                span,
                "the step bound is negative or admits no step",
            ));
        }
        Ok((from as u32, to.map(|to| to as u32)))
    }

    fn path(&mut self, expr: &Expr, negated: bool) -> Result<Body> {
        let (span, rounding) = (&expr.span, &self.scope.rounding);
        let not = |term: Term| Term::apply(Op::Not, vec![term], Type::Bool, span, rounding);
        let and = |left: Term, right: Term| {
            Term::apply(Op::And, vec![left, right], Type::Bool, span, rounding)
        };
        let anywhere: Term = Term::constant(Value::Bool(true), span);
        let (letter, bound, operands) = match &expr.kind {
            ExprKind::Apply(Op::Not, operands) => return self.path(&operands[0], !negated),
            ExprKind::Temporal {
                letter: 'C' | 'I' | 'S',
                ..
            } => {
                return Err(Error::at(span, "this belongs in R, not in P"));
            }
            ExprKind::Temporal {
                letter,
                bound,
                operands,
            } => (*letter, bound.as_deref(), operands),
            _ => {
                return Ok(Body::Until {
                    allowed: anywhere,
                    target: self.states(expr)?,
                    from: 0,
                    to: Some(0),
                    times: None,
                    negated,
                });
            }
        };
        let first: Term = self.states(&operands[0])?;
        let last: Term = operands
            .get(1)
            .map_or(Ok(first.clone()), |second| self.states(second))?;
        let ((from, to), times) = match bound {
            Some(TimeBound { limits, .. }) if self.measures_time(bound) => {
                ((0, None), self.times(limits, span)?)
            }
            _ => (self.steps(bound, span)?, None),
        };
        let (allowed, target, is_dual) = match letter {
            'X' if bound.is_some() => return Err(Error::at(span, "X takes no bound")),
            'X' => {
                return Ok(Body::Next {
                    operand: if negated { not(last)? } else { last },
                });
            }
            'F' => (anywhere, last, false),
            'G' => (anywhere, not(last)?, true),
            'U' => (first, last, false),
            'W' => (
                and(first.clone(), not(last.clone())?)?,
                and(not(first)?, not(last)?)?,
                true,
            ),
            _ => (not(first)?, not(last)?, true),
        };
        if let Some(Times {
            from: Some(start), ..
        }) = &times
            && start.is_zero()
            && !allowed.as_constant().is_some_and(Value::is_true)
        {
            self.warn_of_strict_start(span);
        }
        Ok(Body::Until {
            allowed,
            target,
            from,
            to,
            times,
            negated: negated != is_dual,
        })
    }

    /// `a U>0 b` is false in a state with `b` but not `a`, where `a U>=0 b` is true.
    fn warn_of_strict_start(&self, path: &Span) {
        self.scope.warn(format!(
            "in `{}`, the bound `>0` leaves out time 0; PRISM and Storm read it as `>=0`, and may give another value",
            path.compact()
        ));
    }
}
