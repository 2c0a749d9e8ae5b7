//! Finds the enabled commands of a state with a few table look-ups.
//!
//! Neighbouring variables form a window of bits. For each value of a window, a table holds the set
//! of commands whose conditions on those variables are met. Only the other conditions are evaluated.

use parasyn_syntax::{Op, Result, Term, TermKind};

use crate::compile::{Code, Compiler};
use crate::layout::{BitField, Layout, variables_of};

/// Small variables share a window up to this size; a larger one may have its own, up to the second.
const SHARED_BITS: u32 = 8;
const LONE_BITS: u32 = 13;
/// No table has more words than this.
const MAX_TABLE: usize = 1 << 20;

struct Window {
    field: BitField,
    /// Empty if no condition is confined to this window.
    commands: Vec<u64>,
}

pub struct GuardIndex<'a> {
    layout: &'a Layout,
    windows: Vec<Window>,
    /// The commands whose guards are not simply false.
    possible: Vec<u64>,
    /// The commands with conditions left, and those conditions.
    incomplete: Vec<u64>,
    remainders: Vec<Vec<(Term, Code<'a>)>>,
}

impl<'a> GuardIndex<'a> {
    pub fn new(guards: &[&Term], layout: &'a Layout, compiler: &mut Compiler<'a>) -> GuardIndex<'a> {
        let words: usize = guards.len().div_ceil(64).max(1);
        let (mut windows, window_of) = windows(layout);
        let (mut possible, mut incomplete) = (vec![0; words], vec![0; words]);
        let mut remainders: Vec<Vec<(Term, Code<'a>)>> = vec![Vec::new(); guards.len()];
        for (command, guard) in
            guards.iter().enumerate().filter(|entry| entry.1.as_constant().is_none_or(|value| value.is_true()))
        {
            let (word, bit): (usize, u64) = (command / 64, 1 << (command % 64));
            possible[word] |= bit;
            for condition in conjuncts(guard).into_iter().filter(|condition| condition.as_constant().is_none()) {
                let code: Code<'a> = compiler.compile(condition);
                let variables: Vec<usize> = variables_of([condition]);
                let shared: Option<usize> = variables.first().map(|&first| window_of[first]).filter(|&window| {
                    let bits: u32 = windows[window].field.bits;
                    variables.iter().all(|&other| window_of[other] == window)
                        && bits <= LONE_BITS
                        && words << bits <= MAX_TABLE
                });
                let Some((window, truth)) = shared
                    .and_then(|window| Some((window, tabulate(&code, &variables, windows[window].field, layout)?)))
                else {
                    incomplete[word] |= bit;
                    remainders[command].push((condition.clone(), code));
                    continue;
                };
                let table: &mut Vec<u64> = &mut windows[window].commands;
                table.resize(truth.len() * words, u64::MAX);
                (0..truth.len()).filter(|&value| !truth[value]).for_each(|value| table[value * words + word] &= !bit);
            }
        }
        windows.retain(|window| !window.commands.is_empty());
        GuardIndex { layout, windows, possible, incomplete, remainders }
    }

    /// Leaves one bit for each enabled command in `enabled`.
    #[inline]
    pub fn find(&self, state: &[u64], enabled: &mut Vec<u64>) -> Result<()> {
        enabled.clear();
        let words: usize = self.possible.len();
        for word in 0..words {
            let look_up = |window: &Window| window.commands[window.field.raw(state) as usize * words + word];
            let mut bits: u64 = self.windows.iter().fold(self.possible[word], |bits, window| bits & look_up(window));
            for bit in ones(bits & self.incomplete[word]) {
                for (term, code) in &self.remainders[word * 64 + bit] {
                    if code(state).ok_or_else(|| self.layout.fault(term, state))? == 0 {
                        bits &= !(1 << bit);
                        break;
                    }
                }
            }
            enabled.push(bits);
        }
        Ok(())
    }
}

#[inline]
pub fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit: Option<usize> = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        bit
    })
}

pub fn conjuncts(term: &Term) -> Vec<&Term> {
    match term.kind() {
        TermKind::Apply(Op::And, operands) => operands.iter().flat_map(conjuncts).collect(),
        _ => vec![term],
    }
}

/// The windows, and each variable's.
fn windows(layout: &Layout) -> (Vec<Window>, Vec<usize>) {
    let mut windows: Vec<Window> = Vec::new();
    let mut window_of: Vec<usize> = Vec::new();
    for field in &layout.fields {
        match windows.last_mut() {
            Some(last) if last.field.word == field.word && last.field.bits + field.bits <= SHARED_BITS => {
                last.field.bits += field.bits
            }
            _ => windows.push(Window { field: *field, commands: Vec::new() }),
        }
        window_of.push(windows.len() - 1);
    }
    (windows, window_of)
}

/// The condition's truth for each value of the window; `None` if it can fault, since an earlier
/// condition of the guard may be there to prevent that.
fn tabulate(code: &Code<'_>, variables: &[usize], window: BitField, layout: &Layout) -> Option<Vec<bool>> {
    let mut state: Vec<u64> = vec![0; layout.width];
    let truth = |value: u64| {
        state[window.word] = value << window.shift;
        let occurs: bool =
            variables.iter().map(|&variable| layout.fields[variable]).all(|field| field.admits(field.get(&state)));
        Some(occurs && code(&state)? != 0)
    };
    (0..=window.mask()).map(truth).collect()
}
