//! Compiles int and bool terms to closures that evaluate them in a packed state.
//!
//! Guards and updates are evaluated in every state, which the interpreter of the syntax crate is
//! too slow for. Most operations on ints and bools become a closure that calls those of their
//! operands. Any other subterm is interpreted, once for each combination of values of its
//! variables. That covers terms such as `x/3 < 0.5`, which need exact rational arithmetic. It also
//! covers `abs`, powers and roundings of ints, which could be compiled but have no closure.

use std::cell::RefCell;
use std::rc::Rc;

use parasyn_syntax::{Op, Term, TermKind, Type, Value};
use rustc_hash::FxHashMap;

use super::memo::Memo;
use super::pins::PinIndex;
use crate::states::layout::{BitField, Layout};

/// Evaluates a term in a packed state. A bool is given as 0 or 1.
///
/// The result is `None` if the term has no value there, as after an overflow or a division by zero.
/// [`Layout::explain_failure`] then gives the error.
pub type Code<'a> = Rc<dyn Fn(&[u64]) -> Option<i32> + 'a>;

const FALSE: i32 = 0;
const TRUE: i32 = 1;

/// Compiles terms over the variables of one layout.
pub struct Compiler<'a> {
    layout: &'a Layout,
    /// The code of each term so far, so that a formula that is used many times is compiled once.
    /// The key is [`Term::identity`], an address. The term is stored too, so that it is not freed
    /// and its address reused.
    compiled: FxHashMap<usize, (Term, Code<'a>)>,
}

impl<'a> Compiler<'a> {
    /// A compiler for states with this layout.
    pub fn new(layout: &'a Layout) -> Compiler<'a> {
        Compiler {
            layout,
            compiled: FxHashMap::default(),
        }
    }

    /// The code of an int or bool term that uses no parameter and no label.
    pub fn compile(&mut self, term: &Term) -> Code<'a> {
        if let Some((_, code)) = self.compiled.get(&term.identity()) {
            return Rc::clone(code);
        }
        let code: Code<'a> = match self.compile_directly(term) {
            Some(code) => code,
            None => self.interpreting_code(term),
        };
        self.compiled
            .insert(term.identity(), (term.clone(), Rc::clone(&code)));
        code
    }

    fn compile_all(&mut self, terms: &[Term]) -> Vec<Code<'a>> {
        terms.iter().map(|term| self.compile(term)).collect()
    }

    /// Code in 32-bit arithmetic, or `None` if the outermost operation of `term` needs the
    /// interpreter.
    fn compile_directly(&mut self, term: &Term) -> Option<Code<'a>> {
        match term.kind() {
            TermKind::Constant(value) => {
                let result_at_run_time: Option<i32> = value.to_int();
                Some(Rc::new(move |_| result_at_run_time))
            }
            TermKind::Variable(variable) => {
                let field: BitField = self.layout.fields[*variable];
                Some(Rc::new(move |state| Some(field.get(state))))
            }
            TermKind::Apply(op, operands) => {
                if operands
                    .iter()
                    .any(|operand| operand.type_of() == Type::Double)
                {
                    return None;
                }
                self.operation(*op, operands)
            }
            // Anything else, such as a constant that was given no value, fails in the interpreter,
            // so its code gives `None` at run time.
            _ => None,
        }
    }

    /// Code that calls the interpreter. A [`Memo`] caches the results by the values of the
    /// variables in `term`.
    fn interpreting_code(&self, term: &Term) -> Code<'a> {
        let layout: &'a Layout = self.layout;
        let memo = RefCell::<Memo<i32>>::new(Memo::new(layout, [term]));
        let term: Term = term.clone();
        Rc::new(move |state| {
            // The error is dropped, since the caller evaluates the term again to report it.
            let result: Result<i32, ()> = memo.borrow_mut().get_or_compute(state, || {
                let value: Value = layout.evaluate(&term, state).map_err(drop)?;
                value.to_int().ok_or(())
            });
            result.ok()
        })
    }

    /// Code for an operation on ints or bools, or `None` for one that is left to the interpreter.
    fn operation(&mut self, op: Op, operands: &[Term]) -> Option<Code<'a>> {
        Some(match op {
            Op::Not => self.unary(&operands[0], |value| Some(TRUE - value)),
            Op::Negate => self.unary(&operands[0], i32::checked_neg),
            Op::And => self.junction(operands, TRUE),
            Op::Or => self.disjunction(operands),
            Op::Implies => self.implication(&operands[0], &operands[1]),
            Op::Cases => self.cases(operands),
            // A comparison has exactly two operands, so `fold` applies it once.
            Op::Equal | Op::Iff => self.fold(operands, |left, right| Some((left == right).into())),
            Op::NotEqual => self.fold(operands, |left, right| Some((left != right).into())),
            Op::Less => self.fold(operands, |left, right| Some((left < right).into())),
            Op::AtMost => self.fold(operands, |left, right| Some((left <= right).into())),
            Op::Greater => self.fold(operands, |left, right| Some((left > right).into())),
            Op::AtLeast => self.fold(operands, |left, right| Some((left >= right).into())),
            // There is no subtraction: the parser writes `a-b` as `a+(-b)`. So it overflows if `b`
            // is `i32::MIN`, as it does in the interpreter.
            Op::Add => self.fold(operands, i32::checked_add),
            Op::Multiply => self.fold(operands, i32::checked_mul),
            Op::Min => self.fold(operands, |left, right| Some(left.min(right))),
            Op::Max => self.fold(operands, |left, right| Some(left.max(right))),
            // As in the interpreter, the result is never negative. `wrapping` makes
            // `mod(i32::MIN, -1)` give 0 and not panic.
            Op::Mod => self.fold(operands, |dividend, divisor| {
                (divisor != 0).then(|| dividend.wrapping_rem_euclid(divisor))
            }),
            // `abs`, powers, rounding, and the operations whose result is a double.
            _ => return None,
        })
    }

    /// Code for `apply(operand)`.
    fn unary(&mut self, operand: &Term, apply: impl Fn(i32) -> Option<i32> + 'a) -> Code<'a> {
        let operand: Code<'a> = self.compile(operand);
        Rc::new(move |state| apply(operand(state)?))
    }

    /// Code that combines the operands with `apply`, from left to right.
    fn fold(
        &mut self,
        operands: &[Term],
        apply: impl Fn(i32, i32) -> Option<i32> + 'a,
    ) -> Code<'a> {
        // Terms such as `x=3` and `x+1` are the most common ones, and need no call for their
        // operands.
        if let [left, right] = operands
            && let TermKind::Variable(variable) = left.kind()
            && let Some(constant) = right.as_constant().and_then(Value::to_int)
        {
            let field: BitField = self.layout.fields[*variable];
            return Rc::new(move |state| apply(field.get(state), constant));
        }

        let codes: Vec<Code<'a>> = self.compile_all(operands);
        Rc::new(move |state| {
            let mut result: i32 = codes[0](state)?;
            for code in &codes[1..] {
                result = apply(result, code(state)?)?;
            }
            Some(result)
        })
    }

    /// Code for a conjunction if `neutral` is `TRUE`, and for a disjunction if it is `FALSE`.
    fn junction(&mut self, operands: &[Term], neutral: i32) -> Code<'a> {
        let codes: Vec<Code<'a>> = self.compile_all(operands);
        Rc::new(move |state| short_circuit(&codes, neutral, state))
    }

    /// Code for a disjunction.
    ///
    /// A *pin* of an operand is a conjunct that allows one value of a variable, such as `x=3` in
    /// `x=3 & y<7`. If many operands have pins, a [`PinIndex`] looks up the few whose pins can hold
    /// in a state. The others count as false without being evaluated, so they cannot fail, even
    /// where the interpreter would. Whether such a fault is reported thus depends on the index, but
    /// no value does. `PinIndex::new` gives `None` if an index would rule out too few.
    fn disjunction(&mut self, operands: &[Term]) -> Code<'a> {
        let Some(pins) = PinIndex::new(operands.iter(), self.layout) else {
            return self.junction(operands, FALSE);
        };
        let codes: Vec<Code<'a>> = self.compile_all(operands);
        Rc::new(move |state| {
            let candidates: Vec<u32> = pins.candidates(state);
            let candidate_codes = candidates.iter().map(|&operand| &codes[operand as usize]);
            short_circuit(candidate_codes, FALSE, state)
        })
    }

    /// Code for `premise => conclusion`. The conclusion is evaluated only if the premise holds.
    fn implication(&mut self, premise: &Term, conclusion: &Term) -> Code<'a> {
        let premise: Code<'a> = self.compile(premise);
        let conclusion: Code<'a> = self.compile(conclusion);
        Rc::new(move |state| {
            if premise(state)? == FALSE {
                Some(TRUE)
            } else {
                conclusion(state)
            }
        })
    }

    /// Code for `c_1 ? v_1 : c_2 ? v_2 : ... : otherwise`, whose operands come in this order.
    fn cases(&mut self, operands: &[Term]) -> Code<'a> {
        let codes: Vec<Code<'a>> = self.compile_all(operands);
        Rc::new(move |state| {
            let (cases, otherwise) = codes.as_chunks::<2>();
            for [condition, value] in cases {
                if condition(state)? != FALSE {
                    return value(state);
                }
            }
            otherwise[0](state)
        })
    }
}

/// The first value of `operands` in `state` that is not `neutral`, or else `neutral`. Later
/// operands are not evaluated, so they cannot fail.
#[inline]
fn short_circuit<'c, 'a: 'c>(
    operands: impl IntoIterator<Item = &'c Code<'a>>,
    neutral: i32,
    state: &[u64],
) -> Option<i32> {
    for operand in operands {
        let value: i32 = operand(state)?;
        if value != neutral {
            return Some(value);
        }
    }
    Some(neutral)
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::testing::condition;

    #[test]
    fn code_gives_the_values_and_failures_of_the_interpreter() {
        for text in [
            "x != 0 & mod(y, x) = 1",
            "mod(y, x) = 1 | x = 0",
            "x > 0 => mod(y, x) >= min(x, -y)",
            "(x < 0 ? y : x = 0 ? 1 : max(x, y)) <= 1",
            "x * 1000000000 + y > 0",
            "x/2 < y <=> !(abs(x) = 2)",
        ] {
            let (program, term) = condition("x : [-3..3]; y : [-3..3];", text);
            let layout = Layout::new(&program.variables, &program.rounding);
            let code = Compiler::new(&layout).compile(&term);
            for x in -3..=3 {
                for y in -3..=3 {
                    let mut state = [0];
                    layout.fields[0].set(&mut state, x);
                    layout.fields[1].set(&mut state, y);
                    let wanted = layout
                        .evaluate(&term, &state)
                        .ok()
                        .and_then(|value| value.to_int());
                    assert_eq!(code(&state), wanted, "{text} at {x}, {y}");
                }
            }
        }
    }
}
