//! Int and bool terms compiled to closures over packed states.

use std::cell::RefCell;
use std::rc::Rc;

use parasyn_syntax::{Op, Term, TermKind, Type, Value};
use rustc_hash::FxHashMap;

use crate::states::layout::{BitField, Layout, variables_of};
use crate::terms::pins::PinIndex;

/// Gives a bool as 0 or 1, and `None` on a fault, which [`Layout::fault`] explains.
pub type Code<'a> = Rc<dyn Fn(&[u64]) -> Option<i32> + 'a>;

/// Up to this many bits of variables index a plain table.
const TABLE_BITS: u32 = 14;
const MAX_REMEMBERED: usize = 1 << 22;

/// Remembers a number that depends on a few variables only.
pub struct Memo {
    fields: Vec<BitField>,
    bits: u32,
    table: Vec<Option<u32>>,
    map: FxHashMap<u128, u32>,
}

impl Memo {
    pub fn new<'a>(layout: &Layout, terms: impl IntoIterator<Item = &'a Term>) -> Memo {
        let fields: Vec<BitField> = variables_of(terms)
            .into_iter()
            .map(|variable| layout.fields[variable])
            .collect();
        Memo {
            bits: fields.iter().map(|field| field.bits).sum(),
            fields,
            table: Vec::new(),
            map: FxHashMap::default(),
        }
    }

    #[inline]
    pub fn get<E>(
        &mut self,
        state: &[u64],
        compute: impl FnOnce() -> Result<u32, E>,
    ) -> Result<u32, E> {
        let key: u128 = self.fields.iter().fold(0, |key, field| {
            key << field.bits | u128::from(field.raw(state))
        });
        let known: Option<u32> = if self.bits <= TABLE_BITS {
            self.table.get(key as usize).copied().flatten()
        } else {
            self.map.get(&key).copied()
        };
        known.map_or_else(|| compute().inspect(|&value| self.remember(key, value)), Ok)
    }

    #[cold]
    fn remember(&mut self, key: u128, value: u32) {
        if self.bits <= TABLE_BITS {
            self.table.resize(1 << self.bits, None);
            self.table[key as usize] = Some(value);
        } else if self.bits <= u128::BITS && self.map.len() < MAX_REMEMBERED {
            self.map.insert(key, value);
        }
    }
}

pub struct Compiler<'a> {
    layout: &'a Layout,
    /// Keyed by identity, so that a formula is compiled once. The term is kept so that its identity stays its own.
    compiled: FxHashMap<usize, (Term, Code<'a>)>,
}

impl<'a> Compiler<'a> {
    pub fn new(layout: &'a Layout) -> Compiler<'a> {
        Compiler {
            layout,
            compiled: FxHashMap::default(),
        }
    }

    /// The term is an int or a bool of variables alone.
    pub fn compile(&mut self, term: &Term) -> Code<'a> {
        if let Some((_, code)) = self.compiled.get(&term.identity()) {
            return Rc::clone(code);
        }
        let code: Code<'a> = match term.kind() {
            TermKind::Constant(value) => {
                let value: Option<i32> = value.to_int();
                Rc::new(move |_| value)
            }
            TermKind::Variable(variable) => {
                let field: BitField = self.layout.fields[*variable];
                Rc::new(move |state| Some(field.get(state)))
            }
            TermKind::Apply(op, operands)
                if operands
                    .iter()
                    .all(|operand| operand.type_of() != Type::Double) =>
            {
                self.operation(*op, operands)
                    .unwrap_or_else(|| self.interpreted(term))
            }
            _ => self.interpreted(term),
        };
        self.compiled
            .insert(term.identity(), (term.clone(), Rc::clone(&code)));
        code
    }

    /// Rational arithmetic is exact and slow, so it is done once for each value of its variables.
    fn interpreted(&self, term: &Term) -> Code<'a> {
        let (layout, term, memo) = (
            self.layout,
            term.clone(),
            RefCell::new(Memo::new(self.layout, [term])),
        );
        Rc::new(move |state| {
            let compute = || {
                layout
                    .evaluate(&term, state)
                    .ok()
                    .as_ref()
                    .and_then(Value::to_int)
                    .map(|value| value as u32)
                    .ok_or(())
            };
            memo.borrow_mut()
                .get(state, compute)
                .ok()
                .map(|value| value as i32)
        })
    }

    fn operation(&mut self, op: Op, operands: &[Term]) -> Option<Code<'a>> {
        Some(match op {
            Op::Not => self.unary(&operands[0], |value| Some(1 - value)),
            Op::Negate => self.unary(&operands[0], i32::checked_neg),
            Op::And => self.until(operands, 0),
            Op::Or => self.until(operands, 1),
            Op::Implies => {
                let (premise, conclusion) =
                    (self.compile(&operands[0]), self.compile(&operands[1]));
                Rc::new(move |state| {
                    if premise(state)? == 0 {
                        Some(1)
                    } else {
                        conclusion(state)
                    }
                })
            }
            Op::Cases => {
                let codes: Vec<Code<'a>> = operands
                    .iter()
                    .map(|operand| self.compile(operand))
                    .collect();
                Rc::new(move |state| {
                    for case in codes.chunks_exact(2) {
                        if case[0](state)? != 0 {
                            return case[1](state);
                        }
                    }
                    codes[codes.len() - 1](state)
                })
            }
            Op::Equal | Op::Iff => self.fold(operands, |left, right| Some((left == right).into())),
            Op::NotEqual => self.fold(operands, |left, right| Some((left != right).into())),
            Op::Less => self.fold(operands, |left, right| Some((left < right).into())),
            Op::AtMost => self.fold(operands, |left, right| Some((left <= right).into())),
            Op::Greater => self.fold(operands, |left, right| Some((left > right).into())),
            Op::AtLeast => self.fold(operands, |left, right| Some((left >= right).into())),
            Op::Add => self.fold(operands, i32::checked_add),
            Op::Multiply => self.fold(operands, i32::checked_mul),
            Op::Min => self.fold(operands, |left, right| Some(left.min(right))),
            Op::Max => self.fold(operands, |left, right| Some(left.max(right))),
            Op::Mod => self.fold(operands, i32::checked_rem_euclid),
            _ => return None,
        })
    }

    fn unary(&mut self, operand: &Term, apply: impl Fn(i32) -> Option<i32> + 'a) -> Code<'a> {
        let operand: Code<'a> = self.compile(operand);
        Rc::new(move |state| apply(operand(state)?))
    }

    /// Stops at the first operand that is `decisive`.
    fn until(&mut self, operands: &[Term], decisive: i32) -> Code<'a> {
        let codes: Vec<Code<'a>> = operands
            .iter()
            .map(|operand| self.compile(operand))
            .collect();
        if let Some(pins) = (decisive == 1)
            .then(|| PinIndex::new(operands.iter(), self.layout))
            .flatten()
        {
            return Rc::new(move |state| {
                let mut values = pins
                    .candidates(state)
                    .into_iter()
                    .map(|operand| codes[operand as usize](state));
                values.find(|&value| value != Some(0)).unwrap_or(Some(0))
            });
        }
        Rc::new(move |state| {
            codes
                .iter()
                .map(|code| code(state))
                .find(|&value| value != Some(1 - decisive))
                .unwrap_or(Some(1 - decisive))
        })
    }

    fn fold(
        &mut self,
        operands: &[Term],
        apply: impl Fn(i32, i32) -> Option<i32> + 'a,
    ) -> Code<'a> {
        if let [left, right] = operands
            && let (TermKind::Variable(variable), Some(constant)) =
                (left.kind(), right.as_constant().and_then(Value::to_int))
        {
            let field: BitField = self.layout.fields[*variable];
            return Rc::new(move |state| apply(field.get(state), constant));
        }
        let codes: Vec<Code<'a>> = operands
            .iter()
            .map(|operand| self.compile(operand))
            .collect();
        Rc::new(move |state| {
            codes[1..]
                .iter()
                .try_fold(codes[0](state)?, |so_far, code| apply(so_far, code(state)?))
        })
    }
}
