//! The predicate of an `init ... endinit` block, evaluated while only some variables have values.
//!
//! The predicate is kept as a tree of conjunctions and disjunctions. Its leaves are called *atoms*.
//! An atom whose variables all have values is evaluated by compiled code. Any other atom is bounded
//! over the ranges of its variables, which may leave its truth unknown.

use parasyn_syntax::{Op, Term, TermKind};

use crate::states::layout::variables_of;
use crate::terms::bounds::{ValueRange, truth_of_junction, truth_within};
use crate::terms::compile::{Code, Compiler};

/// A bool term over the variables of a program.
pub enum Predicate<'a> {
    /// A conjunction or a disjunction.
    Junction {
        /// The value with which one operand decides the whole: false for `&`, and true for `|`.
        decisive: bool,
        /// The operands, in the order of their evaluation.
        operands: Vec<Predicate<'a>>,
    },
    /// Any other term.
    Atom {
        /// The term as the program has it.
        term: &'a Term,
        /// The term compiled.
        code: Code<'a>,
        /// How many variables, counted from the first, must have values before the code can run.
        variables_needed: usize,
    },
}

/// An atom that has no value in some state, for example because it divides by zero.
pub struct Undefined<'a>(pub &'a Term);

impl<'a> Predicate<'a> {
    /// Splits a bool term into its atoms, and compiles those.
    pub fn new(term: &'a Term, compiler: &mut Compiler<'a>) -> Predicate<'a> {
        match term.kind() {
            TermKind::Apply(op @ (Op::And | Op::Or), operands) => Predicate::Junction {
                decisive: *op == Op::Or,
                operands: operands
                    .iter()
                    .map(|operand| Predicate::new(operand, compiler))
                    .collect(),
            },
            _ => Predicate::Atom {
                term,
                code: compiler.compile(term),
                // `variables_of` is sorted, so its last item is the highest variable.
                variables_needed: variables_of([term]).last().map_or(0, |last| last + 1),
            },
        }
    }

    /// Whether the predicate holds in `state`, which has a bit field for each variable. Operands
    /// are evaluated from left to right, until one decides. Fails at the first atom that has no
    /// value.
    pub fn holds(&self, state: &[u64]) -> Result<bool, Undefined<'a>> {
        match self {
            Predicate::Atom { term, code, .. } => match code(state) {
                Some(value) => Ok(value != 0),
                None => Err(Undefined(term)),
            },
            Predicate::Junction { decisive, operands } => {
                for operand in operands {
                    if operand.holds(state)? == *decisive {
                        return Ok(*decisive);
                    }
                }
                Ok(!decisive)
            }
        }
    }

    /// The truth value that the predicate has throughout `ranges`, wherever it is defined, or
    /// `None` if that is unknown.
    ///
    /// `ranges` has a range for each variable. The first `assigned` variables have a single value,
    /// which is also in `state`.
    pub fn truth(&self, state: &[u64], assigned: usize, ranges: &[ValueRange]) -> Option<bool> {
        match self {
            Predicate::Atom {
                term,
                code,
                variables_needed,
            } => {
                if *variables_needed > assigned {
                    return truth_within(term, ranges);
                }
                // An undefined atom counts as unknown. An earlier operand may still decide the
                // junction once more variables have values, so only `holds` reports the error.
                code(state).map(|value| value != 0)
            }
            Predicate::Junction { decisive, operands } => {
                let truths = operands
                    .iter()
                    .map(|operand| operand.truth(state, assigned, ranges));
                truth_of_junction(*decisive, truths)
            }
        }
    }
}
