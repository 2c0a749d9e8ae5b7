//! Evaluates functions in floating point, and differentiates them in reverse mode.
//!
//! A [`Tape`] is a straight-line program with one instruction for each function. A forward pass
//! computes the value `v_i` of each instruction. For a quantity `y` that depends on those values,
//! the *adjoint* of instruction `i` is `a_i = ∂y/∂v_i`. A backward pass applies the chain rule,
//!
//! ```text
//! a_j += a_i · ∂v_i/∂v_j    for each operand j of instruction i,
//! ```
//!
//! after which the adjoints of the parameters are the gradient of `y`.
//!
//! The results are approximations without error bounds. They guide searches, and prove nothing.

use std::ops::Range;

use super::{FunctionId, FunctionTable, Node, Selection};
use crate::doubles::KeepNan;
use crate::number::to_f64;

/// How one value is computed. An operand is the position of an earlier instruction.
#[derive(Clone, Debug)]
enum Instruction {
    /// The parameter with this index.
    Parameter(usize),
    /// `constant + Σ coefficient · operand`, over a range of [`Tape::operands`].
    Sum { constant: f64, terms: Range<u32> },
    /// `Π operand ^ exponent`, over a range of [`Tape::operands`].
    Product { factors: Range<u32> },
    /// `operand ^ exponent`, where the exponent is `1/n` for the n-th root.
    Root { operand: u32, exponent: f64 },
    /// `|operand|`.
    Abs { operand: u32 },
}

/// Functions of the parameters, compiled for evaluation in floating point.
#[derive(Clone, Debug)]
pub struct Tape {
    /// The instructions, each after its operands.
    instructions: Vec<Instruction>,
    /// The operands of all sums and products, each with its coefficient or its exponent.
    operands: Vec<(u32, f64)>,
}

impl Tape {
    /// Compiles the whole table. Values and adjoints are then indexed by function id.
    pub fn new(table: &FunctionTable) -> Tape {
        Tape::compile(table, table.ids(), FunctionId::index)
    }

    /// Compiles one function with its subexpressions. Those have lower ids, so the function itself
    /// is the last instruction.
    pub fn of(table: &FunctionTable, function: FunctionId) -> Tape {
        let selection: Selection = table.select([function]);
        Tape::compile(table, selection.ids().iter().copied(), |id| {
            selection.position(id)
        })
    }

    /// Compiles the functions `ids` in order. Each must come after its operands. `position_of`
    /// gives the position of a function in `ids`.
    fn compile(
        table: &FunctionTable,
        ids: impl ExactSizeIterator<Item = FunctionId>,
        position_of: impl Fn(FunctionId) -> usize,
    ) -> Tape {
        let mut instructions = Vec::<Instruction>::with_capacity(ids.len());
        let mut operands = Vec::<(u32, f64)>::new();
        for id in ids {
            let start = operands.len() as u32;
            instructions.push(match table.node(id) {
                // A constant is a sum without terms.
                Node::Constant(value) => Instruction::Sum {
                    constant: to_f64(value),
                    terms: 0..0,
                },
                // An interval has no value.
                Node::Interval(_) => Instruction::Sum {
                    constant: f64::NAN,
                    terms: 0..0,
                },
                Node::Parameter(index) => Instruction::Parameter(*index as usize),
                Node::Sum { constant, terms } => {
                    for (term, coefficient) in terms {
                        operands.push((position_of(*term) as u32, to_f64(coefficient)));
                    }
                    Instruction::Sum {
                        constant: to_f64(constant),
                        terms: start..operands.len() as u32,
                    }
                }
                Node::Product(factors) => {
                    for &(factor, exponent) in factors {
                        operands.push((position_of(factor) as u32, f64::from(exponent)));
                    }
                    Instruction::Product {
                        factors: start..operands.len() as u32,
                    }
                }
                Node::Root(argument, degree) => Instruction::Root {
                    operand: position_of(*argument) as u32,
                    exponent: 1.0 / f64::from(*degree),
                },
                Node::Abs(argument) => Instruction::Abs {
                    operand: position_of(*argument) as u32,
                },
            });
        }
        Tape {
            instructions,
            operands,
        }
    }

    /// The forward pass: replaces `values` by the value of each function at `valuation`. A
    /// parameter beyond the end of the valuation is NaN.
    pub fn evaluate(&self, valuation: &[f64], values: &mut Vec<f64>) {
        values.clear();
        for instruction in &self.instructions {
            let value: f64 = match instruction {
                Instruction::Parameter(index) => valuation.get(*index).copied().unwrap_or(f64::NAN),
                Instruction::Sum { constant, terms } => {
                    sum(*constant, self.operands(terms), values)
                }
                Instruction::Product { factors } => product(self.operands(factors), values),
                Instruction::Root { operand, exponent } => {
                    values[*operand as usize].powf(*exponent)
                }
                Instruction::Abs { operand } => values[*operand as usize].abs(),
            };
            values.push(value);
        }
    }

    /// The gradient of a quantity with respect to the first `dimension` parameters.
    ///
    /// `values` comes from [`Tape::evaluate`]. The caller fills `adjoints` with the partial
    /// derivative of the quantity with respect to each function. This call resets `adjoints` to 0,
    /// ready for the next use. A derivative that is not finite, such as that of a root at 0, is
    /// returned as 0.
    pub fn gradient(&self, values: &[f64], adjoints: &mut [f64], dimension: usize) -> Vec<f64> {
        let mut gradient = vec![0.0; dimension];
        self.backward(values, adjoints, |parameter, derivative| {
            // A parameter has a single instruction, so it is reported at most once.
            if parameter < dimension && derivative.is_finite() {
                gradient[parameter] = derivative;
            }
        });
        gradient
    }

    /// For a tape made by [`Tape::of`], the value of its function at `valuation`, and the non-zero
    /// partial derivatives with the indices of their parameters. Unlike [`Tape::gradient`], this
    /// returns a derivative that is not finite as it is.
    pub fn value_and_gradient(&self, valuation: &[f64]) -> (f64, Vec<(usize, f64)>) {
        let mut values = Vec::<f64>::new();
        self.evaluate(valuation, &mut values);

        let last: usize = self.instructions.len() - 1;
        let mut adjoints = vec![0.0; self.instructions.len()];
        adjoints[last] = 1.0;

        let mut gradient = Vec::<(usize, f64)>::new();
        self.backward(&values, &mut adjoints, |parameter, derivative| {
            gradient.push((parameter, derivative));
        });
        (values[last], gradient)
    }

    /// The backward pass. It calls `report(parameter, adjoint)` for each parameter whose adjoint is
    /// not 0, and resets all `adjoints` to 0.
    fn backward(&self, values: &[f64], adjoints: &mut [f64], mut report: impl FnMut(usize, f64)) {
        for (position, instruction) in self.instructions.iter().enumerate().rev() {
            // Every user of this value comes later on the tape, so the adjoint is complete.
            let adjoint: f64 = std::mem::take(&mut adjoints[position]);
            // A value that does not affect the quantity may have an infinite derivative. Skipping
            // it keeps `0 · ∞ = NaN` out of the adjoints of its operands.
            if adjoint == 0.0 {
                continue;
            }
            match instruction {
                Instruction::Parameter(parameter) => report(*parameter, adjoint),
                Instruction::Sum { terms, .. } => {
                    for &(term, coefficient) in self.operands(terms) {
                        adjoints[term as usize] += adjoint * coefficient;
                    }
                }
                Instruction::Product { factors } => {
                    let factors: &[(u32, f64)] = self.operands(factors);
                    for &(factor, exponent) in factors {
                        // The derivative of x^e · rest is e · x^(e-1) · rest = e · product / x.
                        // The last form is cheaper, but at x = 0 only the middle one is defined.
                        let base: f64 = values[factor as usize];
                        let quotient: f64 = if base == 0.0 {
                            let others = factors.iter().filter(|(other, _)| *other != factor);
                            power(base, exponent - 1.0) * product(others, values)
                        } else {
                            values[position] / base
                        };
                        adjoints[factor as usize] += adjoint * exponent * quotient;
                    }
                }
                Instruction::Root { operand, exponent } => {
                    let base: f64 = values[*operand as usize];
                    adjoints[*operand as usize] += adjoint * exponent * base.powf(exponent - 1.0);
                }
                Instruction::Abs { operand } => {
                    // |x| has no derivative at 0. There `signum` gives 1 or -1, a one-sided one.
                    adjoints[*operand as usize] += adjoint * values[*operand as usize].signum();
                }
            }
        }
    }

    /// The operands of one sum or product.
    fn operands(&self, range: &Range<u32>) -> &[(u32, f64)] {
        &self.operands[range.start as usize..range.end as usize]
    }
}

/// `constant + Σ coefficient · values[term]`, or 0 if the result is as small as its rounding error.
#[inline]
fn sum(constant: f64, terms: &[(u32, f64)], values: &[f64]) -> f64 {
    let mut total: f64 = constant;
    let mut largest: f64 = constant.abs();
    for &(term, coefficient) in terms {
        let summand: f64 = coefficient * values[term as usize];
        total += summand;
        largest = largest.max_or_nan(summand.abs());
    }

    // In doubles, 1 - 0.7 - 0.3 is not 0, so a transition that vanishes would seem to be present.
    // Therefore, for n terms, |total| < n · EPSILON · largest counts as 0. That is an estimate of
    // the rounding error, and no bound on it. A NaN fails the comparison, so it is kept.
    let rounding_error: f64 = largest * f64::EPSILON * terms.len() as f64;
    if total.abs() < rounding_error {
        0.0
    } else {
        total
    }
}

/// `Π values[factor] ^ exponent`.
#[inline]
fn product<'a>(factors: impl IntoIterator<Item = &'a (u32, f64)>, values: &[f64]) -> f64 {
    factors
        .into_iter()
        .map(|&(factor, exponent)| power(values[factor as usize], exponent))
        .product()
}

/// `base ^ exponent`, for an exponent that is an integer, and most often 1.
#[inline]
fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 1.0 {
        base
    } else {
        base.powi(exponent as i32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::Rational;

    #[test]
    fn a_product_is_differentiated_even_where_a_factor_is_zero() {
        let mut table = FunctionTable::default();
        let [p, q] = [0, 1].map(|index| table.parameter(index));
        let function = table.product(&[(p, 1), (q, 2)]);
        let tape = Tape::of(&table, function);
        assert_eq!(
            tape.value_and_gradient(&[2.0, 3.0]),
            (18.0, vec![(1, 12.0), (0, 9.0)])
        );
        assert_eq!(tape.value_and_gradient(&[0.0, 3.0]), (0.0, vec![(0, 9.0)]));
    }

    #[test]
    fn only_rounding_error_is_taken_for_zero() {
        let mut table = FunctionTable::default();
        let terms = [0, 1].map(|index| (table.parameter(index), Rational::NEG_ONE));
        let rest = table.linear(Rational::ONE, terms);
        let tape = Tape::of(&table, rest);
        assert_eq!(tape.value_and_gradient(&[0.7, 0.3]).0, 0.0);
        assert!(tape.value_and_gradient(&[0.7, 0.3 - 1e-14]).0 > 0.0);
        assert!(tape.value_and_gradient(&[0.7]).0.is_nan());
    }
}
