//! The function table in floating point, with derivatives by one backward pass.

use std::ops::Range;

use super::Node;
use crate::doubles::KeepNan;
use crate::number::to_f64;
use crate::{FunctionId, FunctionTable};

#[derive(Clone, Debug)]
enum Instruction {
    Parameter(usize),
    /// A constant plus the terms in this range.
    Sum(f64, Range<u32>),
    Product(Range<u32>),
    Root(u32, f64),
    Abs(u32),
}

#[derive(Clone, Debug)]
pub struct Tape {
    steps: Vec<Instruction>,
    /// An earlier step with a coefficient or an exponent.
    parts: Vec<(u32, f64)>,
}

impl Tape {
    /// Its values are indexed by function.
    pub fn new(table: &FunctionTable) -> Tape {
        Tape::compile(table, table.ids(), FunctionId::index)
    }

    /// For one function, whose value is the last.
    pub fn of(table: &FunctionTable, function: FunctionId) -> Tape {
        let selection = table.select([function]);
        Tape::compile(table, selection.ids().iter().copied(), |id| {
            selection.position(id)
        })
    }

    fn compile(
        table: &FunctionTable,
        ids: impl Iterator<Item = FunctionId>,
        place: impl Fn(FunctionId) -> usize,
    ) -> Tape {
        let mut parts: Vec<(u32, f64)> = Vec::new();
        let mut append = |new: &mut dyn Iterator<Item = (FunctionId, f64)>| {
            let start: u32 = parts.len() as u32;
            parts.extend(new.map(|(id, number)| (place(id) as u32, number)));
            start..parts.len() as u32
        };
        let step = |id: FunctionId| match table.node(id) {
            Node::Constant(value) => Instruction::Sum(to_f64(value), 0..0),
            Node::Parameter(index) => Instruction::Parameter(*index as usize),
            Node::Sum { constant, terms } => Instruction::Sum(
                to_f64(constant),
                append(&mut terms.iter().map(|(term, factor)| (*term, to_f64(factor)))),
            ),
            Node::Product(factors) => Instruction::Product(append(
                &mut factors
                    .iter()
                    .map(|&(factor, power)| (factor, power.into())),
            )),
            Node::Root(argument, degree) => {
                Instruction::Root(place(*argument) as u32, 1.0 / f64::from(*degree))
            }
            Node::Abs(argument) => Instruction::Abs(place(*argument) as u32),
        };
        Tape {
            steps: ids.map(step).collect(),
            parts,
        }
    }

    pub fn evaluate(&self, point: &[f64], values: &mut Vec<f64>) {
        values.clear();
        for step in &self.steps {
            let value: f64 = match step {
                Instruction::Parameter(index) => point.get(*index).copied().unwrap_or(f64::NAN),
                Instruction::Sum(constant, terms) => {
                    let summands = self
                        .parts(terms)
                        .iter()
                        .map(|&(term, factor)| factor * values[term as usize]);
                    let (sum, largest): (f64, f64) = summands
                        .fold((*constant, constant.abs()), |(sum, largest), next| {
                            (sum + next, largest.max_or_nan(next.abs()))
                        });
                    // What is left of `1 - 0.7 - 0.3` is rounding error, and would pass for a transition.
                    if sum.abs() < largest * f64::EPSILON * terms.len() as f64 {
                        0.0
                    } else {
                        sum
                    }
                }
                Instruction::Product(factors) => self
                    .parts(factors)
                    .iter()
                    .map(|&(factor, exponent)| power(values[factor as usize], exponent))
                    .product(),
                Instruction::Root(argument, exponent) => values[*argument as usize].powf(*exponent),
                Instruction::Abs(argument) => values[*argument as usize].abs(),
            };
            values.push(value);
        }
    }

    /// Turns derivatives by the functions into derivatives by the first `dimension` parameters.
    /// One that is not finite, as that of a root at 0, counts as none.
    pub fn gradient(&self, values: &[f64], adjoints: &mut [f64], dimension: usize) -> Vec<f64> {
        let mut gradient: Vec<f64> = vec![0.0; dimension];
        self.backward(values, adjoints, |parameter, derivative| {
            if parameter < dimension && derivative.is_finite() {
                gradient[parameter] = derivative;
            }
        });
        gradient
    }

    fn backward(&self, values: &[f64], adjoints: &mut [f64], mut add: impl FnMut(usize, f64)) {
        for (index, step) in self.steps.iter().enumerate().rev() {
            let adjoint: f64 = std::mem::take(&mut adjoints[index]);
            match step {
                _ if adjoint == 0.0 => {}
                Instruction::Parameter(parameter) => add(*parameter, adjoint),
                Instruction::Sum(_, terms) => self
                    .parts(terms)
                    .iter()
                    .for_each(|&(term, factor)| adjoints[term as usize] += adjoint * factor),
                Instruction::Product(factors) => {
                    for &(factor, exponent) in self.parts(factors) {
                        let base: f64 = values[factor as usize];
                        let rest = || {
                            self.parts(factors)
                                .iter()
                                .filter(|other| other.0 != factor)
                                .map(|&(other, exponent)| power(values[other as usize], exponent))
                        };
                        let quotient: f64 = if base == 0.0 {
                            power(base, exponent - 1.0) * rest().product::<f64>()
                        } else {
                            values[index] / base
                        };
                        adjoints[factor as usize] += adjoint * exponent * quotient;
                    }
                }
                Instruction::Root(argument, exponent) => {
                    adjoints[*argument as usize] +=
                        adjoint * exponent * values[*argument as usize].powf(exponent - 1.0)
                }
                Instruction::Abs(argument) => {
                    adjoints[*argument as usize] += adjoint * values[*argument as usize].signum()
                }
            }
        }
    }

    /// The value of a tape made by [`Tape::of`], and its non-zero derivatives.
    pub fn value_and_gradient(&self, point: &[f64]) -> (f64, Vec<(usize, f64)>) {
        let (mut values, mut adjoints, mut gradient) =
            (Vec::new(), vec![0.0; self.steps.len()], Vec::new());
        self.evaluate(point, &mut values);
        adjoints[self.steps.len() - 1] = 1.0;
        self.backward(&values, &mut adjoints, |parameter, derivative| {
            gradient.push((parameter, derivative))
        });
        (values[self.steps.len() - 1], gradient)
    }

    fn parts(&self, range: &Range<u32>) -> &[(u32, f64)] {
        &self.parts[range.start as usize..range.end as usize]
    }
}

#[inline]
fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 1.0 {
        base
    } else {
        base.powi(exponent as i32)
    }
}
