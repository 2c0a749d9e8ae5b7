//! Resolves path formulas, the bodies of reward operators, and their bounds on steps or time.
//!
//! Every path formula but `X a` becomes an until formula or its negation, with the same bound:
//!
//! ```text
//! F a   = true U a            a W b = ¬((a ∧ ¬b) U (¬a ∧ ¬b))
//! G a   = ¬(true U ¬a)        a R b = ¬(¬a U ¬b)
//! ```
//!
//! These are PRISM's definitions. With a lower bound, `a W>=k b` therefore differs from
//! `(a U>=k b) ∨ G>=k a`: it is also true if `b` holds, or `a` fails, before step `k`.
//!
//! Between two formulas, `R` is the release operator. The reward operator has the same letter.
//!
//! A bound on a CTMC measures time, unless it says `steps`. Any other bound counts steps.

use dashu_ratio::RBig;

use super::resolver::Resolver;
use crate::ast::{Expr, ExprKind, TemporalOp, TimeBound, TimeLimits};
use crate::program::ModelType;
use crate::term::{Body, RewardKind, Times};
use crate::{Error, Op, Result, Span, Term, Type, Value};

/// The steps that a bound admits, as a closed interval.
#[derive(Clone, Copy)]
struct Steps {
    /// The first step.
    from: u32,
    /// The last step; `None` if there is no limit.
    to: Option<u32>,
}

impl Steps {
    /// All steps, as for a formula without a bound.
    const ALL: Steps = Steps { from: 0, to: None };
}

/// The formula `allowed U target` or its negation, without a bound.
struct UntilForm {
    /// The condition on all states before the target.
    allowed: Term,
    /// The condition to reach.
    target: Term,
    /// True if the negation is meant.
    negated: bool,
}

impl Resolver<'_> {
    /// Resolves the path formula within `P`, `E` or `A`.
    pub(super) fn path_formula(&mut self, mut expr: &Expr) -> Result<Body> {
        let mut negated: bool = false;
        while let ExprKind::Apply(Op::Not, operands) = &expr.kind {
            expr = &operands[0];
            negated = !negated;
        }
        let span: &Span = &expr.span;

        let ExprKind::Temporal {
            op,
            bound,
            operands,
        } = &expr.kind
        else {
            // A state formula speaks of the path's first state, so it is `F<=0`.
            return Ok(Body::Until {
                allowed: Term::constant(Value::Bool(true), span),
                target: self.state_condition(expr)?,
                from: 0,
                to: Some(0),
                times: None,
                negated,
            });
        };
        if matches!(
            op,
            TemporalOp::Cumulative | TemporalOp::Instantaneous | TemporalOp::LongRun
        ) {
            return Err(Error::at(span, "this belongs in R, not in P"));
        }

        // `F`, `G` and `X` have only a right operand. Their `left` is `true`, as in `true U a`.
        let first: Term = self.state_condition(&operands[0])?;
        let (left, right) = match operands.get(1) {
            Some(second) => (first, self.state_condition(second)?),
            None => (Term::constant(Value::Bool(true), span), first),
        };

        // A bound limits either the steps or the times, and the other of the two stays unlimited.
        let mut steps = Steps::ALL;
        let mut times: Option<Times> = None;
        match bound {
            Some(bound) if self.measures_time(bound) => times = self.times(&bound.limits, span)?,
            Some(bound) => steps = self.steps(&bound.limits, span)?,
            None => {}
        }

        if *op == TemporalOp::Next {
            if bound.is_some() {
                return Err(Error::at(span, "X takes no bound"));
            }
            // Every state has a successor, so `¬X a` is `X ¬a`.
            let operand: Term = if negated {
                self.not(right, span)?
            } else {
                right
            };
            return Ok(Body::Next { operand });
        }

        let until: UntilForm = self.until_form(*op, left, right, span)?;
        if let Some(times) = &times {
            self.warn_of_strict_start(times, &until.allowed, span);
        }
        Ok(Body::Until {
            allowed: until.allowed,
            target: until.target,
            from: steps.from,
            to: steps.to,
            times,
            negated: negated != until.negated,
        })
    }

    /// Resolves the body of a reward operator.
    pub(super) fn reward_kind(&mut self, body: &Expr) -> Result<RewardKind> {
        const EXPECTED: &str = "R takes F, C, C<=k, I=k or S";

        let span: &Span = &body.span;
        let (op, bound, operands) = match &body.kind {
            ExprKind::Temporal {
                op,
                bound,
                operands,
            } => (*op, bound.as_deref(), operands),
            ExprKind::Unsupported(construct) => return Err(Error::unsupported(span, construct)),
            _ => return Err(Error::at(span, EXPECTED)),
        };
        let measures_time: bool = bound.is_some_and(|bound| self.measures_time(bound));

        match (op, bound.map(|bound| &bound.limits)) {
            (TemporalOp::Eventually, None) => {
                Ok(RewardKind::Until(self.state_condition(&operands[0])?))
            }
            (TemporalOp::LongRun, None) => Ok(RewardKind::LongRun),
            // `C` without a bound is the total reward of the whole run.
            (TemporalOp::Cumulative, None) => Ok(RewardKind::Cumulative(None)),
            (
                TemporalOp::Cumulative,
                Some(limits @ TimeLimits::Compared(Op::AtMost | Op::Less, end)),
            ) => {
                // In continuous time `C<t` equals `C<=t`. For steps, `C<k` becomes `C<=k-1`.
                if measures_time {
                    return Ok(RewardKind::CumulativeByTime(self.time(end)?));
                }
                Ok(RewardKind::Cumulative(self.steps(limits, span)?.to))
            }
            (TemporalOp::Instantaneous, Some(limits @ TimeLimits::Compared(Op::Equal, moment))) => {
                if measures_time {
                    return Ok(RewardKind::InstantByTime(self.time(moment)?));
                }
                Ok(RewardKind::Instant(self.steps(limits, span)?.from))
            }
            (TemporalOp::Eventually, _) if measures_time => Err(Error::unsupported(
                span,
                "rewards until a time-bounded formula holds",
            )),
            (TemporalOp::Until | TemporalOp::Next | TemporalOp::Eventually, _) => Err(
                Error::unsupported(span, "rewards until an LTL or step-bounded formula holds"),
            ),
            _ => Err(Error::at(span, EXPECTED)),
        }
    }

    /// Writes `left op right` as an until formula. For `F` and `G`, `left` must be `true`.
    fn until_form(
        &self,
        op: TemporalOp,
        left: Term,
        right: Term,
        span: &Span,
    ) -> Result<UntilForm> {
        Ok(match op {
            TemporalOp::Eventually | TemporalOp::Until => UntilForm {
                allowed: left,
                target: right,
                negated: false,
            },
            TemporalOp::Always => UntilForm {
                allowed: left,
                target: self.not(right, span)?,
                negated: true,
            },
            TemporalOp::WeakUntil => UntilForm {
                allowed: self.and(left.clone(), self.not(right.clone(), span)?, span)?,
                target: self.and(self.not(left, span)?, self.not(right, span)?, span)?,
                negated: true,
            },
            // Release. The caller has dealt with `X` and with the operators for rewards.
            _ => {
                debug_assert_eq!(op, TemporalOp::Release);
                UntilForm {
                    allowed: self.not(left, span)?,
                    target: self.not(right, span)?,
                    negated: true,
                }
            }
        })
    }

    /// The negation of a condition.
    fn not(&self, condition: Term, span: &Span) -> Result<Term> {
        Term::apply(
            Op::Not,
            vec![condition],
            Type::Bool,
            span,
            &self.scope.rounding,
        )
    }

    /// The conjunction of two conditions.
    fn and(&self, left: Term, right: Term, span: &Span) -> Result<Term> {
        Term::apply(
            Op::And,
            vec![left, right],
            Type::Bool,
            span,
            &self.scope.rounding,
        )
    }

    /// True if a bound measures continuous time, and false if it counts steps.
    fn measures_time(&self, bound: &TimeBound) -> bool {
        self.scope.kind == ModelType::Ctmc && !bound.counts_steps
    }

    /// The steps that the bound of the formula at `span` admits. Fails if there are none, or if the
    /// first is negative. So `>-1` is accepted, since it means `>=0`, and `>=-1` is not.
    fn steps(&mut self, limits: &TimeLimits, span: &Span) -> Result<Steps> {
        let (from, to) = match limits {
            TimeLimits::Between(from, to) => (self.step(from)?, Some(self.step(to)?)),
            TimeLimits::Compared(op, expr) => {
                let step: i64 = self.step(expr)?;
                match op {
                    Op::Less => (0, Some(step - 1)),
                    Op::AtMost => (0, Some(step)),
                    Op::Greater => (step + 1, None),
                    Op::AtLeast => (step, None),
                    // `=`
                    _ => (step, Some(step)),
                }
            }
        };

        if from < 0 || to.is_some_and(|to| to < from) {
            return Err(Error::ill_defined(
                span,
                "the step bound is negative or admits no step",
            ));
        }
        // The ends are now between 0 and `i32::MAX + 1`, so they fit.
        Ok(Steps {
            from: from as u32,
            to: to.map(|to| to as u32),
        })
    }

    /// The value of one end of a bound on steps. It is widened so that adding 1 cannot overflow.
    fn step(&mut self, expr: &Expr) -> Result<i64> {
        Ok(self.int_constant(expr, Type::Int, "a step bound")?.into())
    }

    /// The times that the bound of the formula at `span` admits. Fails if there are none.
    ///
    /// A jump at one given positive time has probability 0, so strictness matters only at time 0.
    ///
    /// | Bound, with `t > 0` | `from` | `to` |
    /// |---|---|---|
    /// | `<t`, `<=t`, `[0,t]` | `None` | `Some(t)` |
    /// | `>t`, `>=t` | `Some(t)` | `None` |
    /// | `>0` | `Some(0)` | `None` |
    ///
    /// The bound `>=0` admits all times, and gives no `Times` at all.
    fn times(&mut self, limits: &TimeLimits, span: &Span) -> Result<Option<Times>> {
        let times: Times = match limits {
            TimeLimits::Between(from, to) => Times {
                from: closed_start(self.time(from)?),
                to: Some(self.time(to)?),
            },
            TimeLimits::Compared(op, expr) => {
                let time: RBig = self.time(expr)?;
                match op {
                    Op::Less if time.is_zero() => return Err(admits_no_time(span)),
                    Op::Less | Op::AtMost => Times {
                        from: None,
                        to: Some(time),
                    },
                    Op::Greater => Times {
                        from: Some(time),
                        to: None,
                    },
                    Op::AtLeast => Times {
                        from: closed_start(time),
                        to: None,
                    },
                    // `=`
                    _ => Times {
                        from: closed_start(time.clone()),
                        to: Some(time),
                    },
                }
            }
        };

        match (&times.from, &times.to) {
            (None, None) => Ok(None),
            (Some(from), Some(to)) if to < from => Err(admits_no_time(span)),
            _ => Ok(Some(times)),
        }
    }

    /// The value of one end of a bound on time.
    fn time(&mut self, expr: &Expr) -> Result<RBig> {
        let value: Value = self.constant(expr, Type::Double, "a time bound")?;
        if let Some(time) = value.to_rational()
            && time >= RBig::ZERO
        {
            return Ok(time);
        }
        let message = format!(
            "a time bound must be finite and at least 0, and this is {}",
            value.to_double()
        );
        Err(Error::ill_defined(&expr.span, message))
    }

    /// Warns if the formula at `span` has the bound `>0` and that matters. `a U>0 b` is false in a
    /// state with `b` but not `a`, where `a U>=0 b` is true.
    fn warn_of_strict_start(&self, times: &Times, allowed: &Term, span: &Span) {
        let starts_just_after_zero: bool = times.from.as_ref().is_some_and(RBig::is_zero);
        let is_all_allowed: bool = allowed.as_constant().is_some_and(Value::is_true);
        if starts_just_after_zero && !is_all_allowed {
            self.scope.warn(format!(
                "in `{}`, the bound `>0` leaves out time 0; PRISM and Storm read it as `>=0`, and may give another value",
                span.compact()
            ));
        }
    }
}

/// [`Times::from`] for an interval that includes its start. A start at 0 becomes `None`, since
/// `Some(0)` would exclude time 0.
fn closed_start(start: RBig) -> Option<RBig> {
    if start.is_zero() { None } else { Some(start) }
}

/// The error for a formula whose bound on time is empty.
fn admits_no_time(span: &Span) -> Error {
    Error::ill_defined(span, "the time bound admits no time")
}
