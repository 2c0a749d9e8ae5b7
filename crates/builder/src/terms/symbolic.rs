//! Translates a term with parameters, such as a probability or a reward, into a function in a
//! [`FunctionTable`].
//!
//! The table simplifies: `p/p` becomes 1, although the term is undefined at `p = 0`. So the
//! translation also reports the conditions under which the term is defined as it was written: each
//! divisor must be non-zero, and the argument of each root non-negative.

use parasyn_model::{Condition, FunctionId, FunctionTable, Rational, Side, Sign};
use parasyn_syntax::{Error, Op, Term, TermKind, Uses, Value};

use crate::settings::{MAX_EXPONENT, MAX_GROWTH, MAX_ROOT_DEGREE};

/// Is called with each condition under which a term is defined.
pub type ConditionSink<'a> = &'a mut dyn FnMut(Condition);

/// The function that an int or double `term` denotes.
///
/// `require` is called with each condition under which the term is defined. `evaluate` gives the
/// value of a subterm without parameters, usually in one state. The translation fails where a
/// parameter occurs in an operation that a [`FunctionTable`] cannot express, such as `floor`.
pub fn function_of(
    term: &Term,
    table: &mut FunctionTable,
    require: ConditionSink<'_>,
    evaluate: &dyn Fn(&Term) -> Result<Value, Error>,
) -> Result<FunctionId, Error> {
    Translator {
        table,
        require,
        evaluate,
    }
    .translate(term)
}

/// The arguments of [`function_of`] that stay the same for all subterms.
struct Translator<'a> {
    table: &'a mut FunctionTable,
    require: ConditionSink<'a>,
    evaluate: &'a dyn Fn(&Term) -> Result<Value, Error>,
}

impl Translator<'_> {
    fn translate(&mut self, term: &Term) -> Result<FunctionId, Error> {
        match term.kind() {
            TermKind::Parameter(index) => Ok(self.table.parameter(*index)),
            TermKind::Apply(op, operands) if term.uses(Uses::PARAMETERS) => match op {
                Op::Cases => self.translate_cases(term, operands),
                Op::Power if operands[1].uses(Uses::PARAMETERS) => {
                    Err(misplaced_parameter(term, "in an exponent"))
                }
                Op::Floor | Op::Ceil | Op::Round | Op::Truncate | Op::Mod | Op::Log => Err(
                    misplaced_parameter(term, "inside floor, ceil, round, mod or log"),
                ),
                _ => self.translate_operation(term, *op, operands),
            },
            // A term without parameters is a constant function.
            _ => {
                let value: Rational = self.finite_value(term)?;
                Ok(self.table.constant(value))
            }
        }
    }

    /// Translates the case of `c ? a : b` that applies. The conditions may not depend on
    /// parameters.
    fn translate_cases(&mut self, term: &Term, operands: &[Term]) -> Result<FunctionId, Error> {
        let chosen: &Term = Term::choose(operands, |condition: &Term| {
            if condition.uses(Uses::PARAMETERS) {
                return Err(misplaced_parameter(term, "in a condition"));
            }
            Ok((self.evaluate)(condition)?.is_true())
        })?;
        self.translate(chosen)
    }

    /// Translates `term`, which applies `op` to `operands`, by translating all operands first.
    fn translate_operation(
        &mut self,
        term: &Term,
        op: Op,
        operands: &[Term],
    ) -> Result<FunctionId, Error> {
        let mut arguments = Vec::<FunctionId>::with_capacity(operands.len());
        for operand in operands {
            arguments.push(self.translate(operand)?);
        }
        let first: FunctionId = arguments[0];

        // A term writes `a - b` as `a + Negate(b)`, and `a / b` as `a * Reciprocal(b)`.
        let function: Result<FunctionId, SizeLimit> = match op {
            Op::ToDouble => Ok(first),
            Op::Negate => Ok(self.table.scale(first, Rational::NEG_ONE)),
            Op::Add => Ok(self.table.sum(arguments)),
            Op::Abs => Ok(self.table.abs(first)),
            Op::Min | Op::Max => Ok(min_or_max(self.table, op, &arguments)),
            Op::Multiply => {
                let factors: Vec<(FunctionId, i32)> =
                    arguments.iter().map(|&factor| (factor, 1)).collect();
                checked_product(self.table, self.require, &factors)
            }
            Op::Reciprocal => checked_product(self.table, self.require, &[(first, -1)]),
            Op::Power => {
                let exponent: Rational = self.finite_value(&operands[1])?;
                checked_power(self.table, self.require, first, &exponent)
            }
            // `translate` has dealt with all other operations but comparisons and connectives.
            _ => return Err(misplaced_parameter(term, "in a condition")),
        };
        function.map_err(|limit| Error::at(term.span(), limit.message()))
    }

    /// The value of a term without parameters, which must be a finite number.
    fn finite_value(&self, term: &Term) -> Result<Rational, Error> {
        let value: Value = (self.evaluate)(term)?;
        value
            .to_rational()
            .ok_or_else(|| Error::ill_defined(term.span(), "this is infinite or not a number"))
    }
}

/// The error for a parameter at a `place` in `term` where none may be.
fn misplaced_parameter(term: &Term, place: &str) -> Error {
    Error::unsupported(term.span(), format!("a parameter {place}")).with_help(
        "probabilities, rates and rewards may use + - * /, min, max, abs and fixed powers of parameters",
    )
}

/// The minimum or the maximum of `arguments`, as `op` says.
fn min_or_max(table: &mut FunctionTable, op: Op, arguments: &[FunctionId]) -> FunctionId {
    let side: Side = if op == Op::Max {
        Side::Upper
    } else {
        Side::Lower
    };
    let mut result: FunctionId = arguments[0];
    for &argument in &arguments[1..] {
        result = table.extremum(result, argument, side);
    }
    result
}

/// The limit that a power or a product exceeds. Evaluating such a function exactly would take too
/// long.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SizeLimit {
    /// The power is too large, and the numerator of its exponent exceeds [`MAX_EXPONENT`]. Such an
    /// exponent alone is no fault, if it fits in an `i32` and the growth stays within its limit.
    Exponent,
    /// The denominator of an exponent exceeds [`MAX_ROOT_DEGREE`].
    RootDegree,
    /// The function's *growth*, an estimate of the number of bits in its exact value, exceeds
    /// [`MAX_GROWTH`].
    Growth,
}

impl SizeLimit {
    /// The message for the user.
    pub(crate) fn message(self) -> &'static str {
        match self {
            SizeLimit::Exponent => {
                "this exponent is too large: as a fraction, its numerator is limited to 10000"
            }
            SizeLimit::RootDegree => {
                "this root is too high: as a fraction, an exponent's denominator is limited to 10000"
            }
            SizeLimit::Growth => {
                "this power or product is too large: with its coefficients, its exact value would have more digits than a lone parameter to the power 10000"
            }
        }
    }
}

/// `Π factor ^ exponent`, unless that is too large. `require` is called with the condition
/// `factor != 0` for each factor with a negative exponent, unless the factor is a non-zero
/// constant. So dividing by the constant 0 is no error, but gives a condition that never holds.
pub(crate) fn checked_product(
    table: &mut FunctionTable,
    require: ConditionSink<'_>,
    factors: &[(FunctionId, i32)],
) -> Result<FunctionId, SizeLimit> {
    // `table.product` computes the powers of coefficients exactly, which could take too long, so
    // each power is checked beforehand. The exponents 0, 1 and -1 enlarge no coefficient, and are
    // left to the check of the whole product below.
    for &(factor, exponent) in factors {
        let exponent: u32 = exponent.unsigned_abs();
        let growth: u64 = table.growth(factor).saturating_mul(exponent.into());
        if exponent > 1 && growth > MAX_GROWTH {
            // `MAX_EXPONENT` only selects the more helpful message.
            return Err(if exponent > MAX_EXPONENT {
                SizeLimit::Exponent
            } else {
                SizeLimit::Growth
            });
        }
    }

    // `divisor != 0` is written as `|divisor| > 0`.
    for &(factor, exponent) in factors {
        let may_be_zero: bool = table.as_constant(factor).is_none_or(Rational::is_zero);
        if exponent < 0 && may_be_zero {
            require(Condition {
                function: table.abs(factor),
                sign: Sign::Positive,
            });
        }
    }

    let product: FunctionId = table.product(factors);
    if table.growth(product) > MAX_GROWTH {
        return Err(SizeLimit::Growth);
    }
    Ok(product)
}

/// `base ^ (m/n)`, as the `m`-th power of the `n`-th root, unless that is too large. If `n > 1`,
/// the base is required to be non-negative.
pub(crate) fn checked_power(
    table: &mut FunctionTable,
    require: ConditionSink<'_>,
    base: FunctionId,
    exponent: &Rational,
) -> Result<FunctionId, SizeLimit> {
    let degree: u32 = match u32::try_from(exponent.denominator()) {
        Ok(degree) if degree <= MAX_ROOT_DEGREE => degree,
        _ => return Err(SizeLimit::RootDegree),
    };
    if degree > 1 {
        require(Condition::non_negative(base));
    }
    let root: FunctionId = table.root(base, degree);

    let numerator = i32::try_from(exponent.numerator()).map_err(|_| SizeLimit::Exponent)?;
    checked_product(table, require, &[(root, numerator)])
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    #[test]
    fn a_divisor_that_cancels_must_still_be_non_zero() {
        let mut table = FunctionTable::default();
        let p = table.parameter(0);
        let mut conditions = Vec::new();
        let quotient = checked_product(
            &mut table,
            &mut |condition| conditions.push(condition),
            &[(p, 1), (p, -1)],
        );
        assert_eq!(quotient, Ok(FunctionId::ONE));
        assert_eq!(
            conditions,
            [Condition {
                function: table.abs(p),
                sign: Sign::Positive
            }]
        );
    }

    #[test]
    fn powers_are_accepted_up_to_the_limits() {
        let mut table = FunctionTable::default();
        let p = table.parameter(0);
        for (exponent, limit) in [
            (ratio(10_000, 1), None),
            (ratio(1, 10_000), None),
            (ratio(-10_001, 1), Some(SizeLimit::Exponent)),
            (ratio(1, 10_001), Some(SizeLimit::RootDegree)),
        ] {
            assert_eq!(
                checked_power(&mut table, &mut drop, p, &exponent).err(),
                limit
            );
        }
    }
}
