//! Finds a hole whose option a term needs, in a state in which only some holes have one.
//!
//! A term is *determined* if its value is the same for all options of the other holes, wherever it
//! has a value. `x=1 & h=2` is determined where `x` is not 1.

use parasyn_syntax::{Op, Term, TermKind};

use super::folding::may_be_undefined;

use crate::states::layout::variables_of;
use crate::terms::compile::{Code, Compiler};

/// How a term depends on the holes.
pub enum Reading<'a> {
    /// It needs the open hole at this position.
    Hole(usize),
    /// It needs what each of these needs. Without any, it is always determined.
    All(Vec<Reading<'a>>),
    /// A conjunction or a disjunction.
    Junction {
        /// The value with which one operand decides the whole.
        decisive: bool,
        operands: Vec<Condition<'a>>,
    },
    /// `c ? a : b`, or a chain of those.
    Cases {
        /// Each condition with its value.
        cases: Vec<(Condition<'a>, Reading<'a>)>,
        otherwise: Box<Reading<'a>>,
    },
}

/// A bool term.
pub struct Condition<'a> {
    pub reading: Reading<'a>,
    code: Code<'a>,
}

/// A state in which some holes have an option.
#[derive(Clone, Copy)]
pub struct PartialState<'s> {
    /// The packed variables. A hole without an option has its first.
    pub words: &'s [u64],
    /// For each open hole, whether it has an option.
    pub is_assigned: &'s [bool],
}

/// Makes the readings of terms.
pub struct Reader<'a> {
    pub compiler: Compiler<'a>,
    /// The variable of the first hole.
    pub first_hole: usize,
    /// Whether some term so far may fail here although it has a value in the member: see `folding`.
    pub may_fail_spuriously: bool,
}

impl<'a> Reader<'a> {
    /// The variables of the holes in a term.
    pub fn holes_in(&self, term: &Term) -> Vec<usize> {
        let mut variables: Vec<usize> = variables_of([term]);
        variables.retain(|&variable| variable >= self.first_hole);
        variables
    }

    pub fn has_holes(&self, term: &Term) -> bool {
        !self.holes_in(term).is_empty()
    }

    pub fn condition(&mut self, term: &Term) -> Condition<'a> {
        Condition {
            reading: self.reading(term),
            code: self.compiler.compile(term),
        }
    }

    pub fn reading(&mut self, term: &Term) -> Reading<'a> {
        if !self.has_holes(term) {
            return Reading::All(Vec::new());
        }

        match term.kind() {
            TermKind::Variable(variable) => Reading::Hole(variable - self.first_hole),
            TermKind::Apply(op @ (Op::And | Op::Or), operands) => {
                self.may_fail_spuriously |= may_be_undefined(term);
                Reading::Junction {
                    decisive: *op == Op::Or,
                    operands: operands
                        .iter()
                        .map(|operand| self.condition(operand))
                        .collect(),
                }
            }
            TermKind::Apply(Op::Cases, operands) => {
                let (pairs, last) = operands.as_chunks::<2>();
                let mut cases = Vec::<(Condition<'a>, Reading<'a>)>::new();
                for [condition, value] in pairs {
                    cases.push((self.condition(condition), self.reading(value)));
                }
                Reading::Cases {
                    cases,
                    otherwise: Box::new(self.reading(&last[0])),
                }
            }
            other => self.reading_of_all(other.parts()),
        }
    }

    /// What some terms need together.
    pub fn reading_of_all<'t>(&mut self, terms: impl IntoIterator<Item = &'t Term>) -> Reading<'a> {
        let mut parts = Vec::<Reading<'a>>::new();
        for term in terms {
            if self.has_holes(term) {
                parts.push(self.reading(term));
            }
        }
        Reading::All(parts)
    }
}

impl Condition<'_> {
    /// The truth value of a determined condition; `None` if compiled code cannot tell it.
    pub fn truth(&self, state: PartialState<'_>) -> Option<bool> {
        (self.code)(state.words).map(|value| value != 0)
    }
}

impl Reading<'_> {
    /// A hole without an option that the term may need. `None` if the term is determined.
    pub fn needed_hole(&self, state: PartialState<'_>) -> Option<usize> {
        match self {
            Reading::Hole(hole) => (!state.is_assigned[*hole]).then_some(*hole),
            Reading::All(parts) => parts.iter().find_map(|part| part.needed_hole(state)),
            Reading::Junction { decisive, operands } => {
                let mut first_needed: Option<usize> = None;
                for operand in operands {
                    match operand.reading.needed_hole(state) {
                        None if operand.truth(state) == Some(*decisive) => return None,
                        needed => first_needed = first_needed.or(needed),
                    }
                }
                first_needed
            }
            Reading::Cases { cases, otherwise } => {
                for (condition, value) in cases {
                    if let Some(hole) = condition.reading.needed_hole(state) {
                        return Some(hole);
                    }

                    // If the truth is not known, this value or any later one may be taken.
                    let truth: Option<bool> = condition.truth(state);
                    if truth == Some(false) {
                        continue;
                    }
                    let needed: Option<usize> = value.needed_hole(state);
                    if needed.is_some() || truth == Some(true) {
                        return needed;
                    }
                }
                otherwise.needed_hole(state)
            }
        }
    }
}
