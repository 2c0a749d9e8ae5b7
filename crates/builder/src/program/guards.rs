//! Finds the enabled commands of a state with a few table look-ups.
//!
//! Neighbouring variables form a window of bits. For each value of a window, a table holds the set
//! of commands whose conditions on those variables are met. Only the other conditions are evaluated.
//! Those sets grow with the number of commands, so very many are found by their pins instead.

use std::ops::Range;

use parasyn_syntax::{Result, Term};

use crate::states::layout::{BitField, Layout, variables_of};
use crate::terms::compile::{Code, Compiler};
use crate::terms::pins::{PinIndex, conjuncts};

/// Small variables share a window up to this size; a larger one may have its own, up to the second.
const SHARED_BITS: u32 = 8;
const LONE_BITS: u32 = 13;
/// No table has more words than this.
const MAX_TABLE: usize = 1 << 20;

/// Up to this many words of commands, the tables are faster than any other way.
const FEW_WORDS: usize = 16;

/// The commands that are enabled in a state, one bit for each.
#[derive(Default)]
pub struct Enabled {
    bits: Vec<u64>,
    /// The words that have a bit set, in increasing order.
    words: Vec<usize>,
}

impl Enabled {
    /// Those that are also among these.
    #[inline]
    pub fn among<'a>(&'a self, wanted: &'a [u64]) -> impl Iterator<Item = usize> + 'a {
        self.words
            .iter()
            .flat_map(|&word| ones(self.bits[word] & wanted[word]).map(move |bit| word * 64 + bit))
    }

    #[inline]
    pub fn first_in(&self, commands: Range<usize>) -> Option<usize> {
        let word: usize = commands.start / 64;
        let first: usize = match self.bits.get(word)? >> (commands.start % 64) {
            0 if commands.end <= (word + 1) * 64 => return None,
            0 => {
                let next: usize = *self
                    .words
                    .get(self.words.partition_point(|&other| other <= word))?;
                next * 64 + self.bits[next].trailing_zeros() as usize
            }
            bits => commands.start + bits.trailing_zeros() as usize,
        };
        (first < commands.end).then_some(first)
    }
}

struct Window {
    field: BitField,
    /// Empty if no condition is confined to this window.
    commands: Vec<u64>,
}

pub struct GuardIndex<'a> {
    layout: &'a Layout,
    /// If there is this, there are no windows.
    pins: Option<PinIndex>,
    windows: Vec<Window>,
    /// The commands whose guards are not simply false.
    possible: Vec<u64>,
    /// The commands with conditions left, and those conditions.
    incomplete: Vec<u64>,
    remainders: Vec<Vec<(Term, Code<'a>)>>,
}

impl<'a> GuardIndex<'a> {
    pub fn new(
        guards: &[&Term],
        layout: &'a Layout,
        compiler: &mut Compiler<'a>,
    ) -> GuardIndex<'a> {
        let words: usize = guards.len().div_ceil(64).max(1);
        let pins: Option<PinIndex> = (words > FEW_WORDS)
            .then(|| PinIndex::new(guards.iter().copied(), layout))
            .flatten();
        let (mut windows, window_of) = windows(layout);
        let (mut possible, mut incomplete) = (vec![0; words], vec![0; words]);
        let mut remainders: Vec<Vec<(Term, Code<'a>)>> = vec![Vec::new(); guards.len()];
        for (command, guard) in guards
            .iter()
            .enumerate()
            .filter(|entry| entry.1.as_constant().is_none_or(|value| value.is_true()))
        {
            let (word, bit): (usize, u64) = (command / 64, 1 << (command % 64));
            possible[word] |= bit;
            for condition in conjuncts(guard)
                .into_iter()
                .filter(|condition| condition.as_constant().is_none())
            {
                let code: Code<'a> = compiler.compile(condition);
                let variables: Vec<usize> = variables_of([condition]);
                let shared: Option<usize> = variables
                    .first()
                    .map(|&first| window_of[first])
                    .filter(|&window| {
                        let bits: u32 = windows[window].field.bits;
                        pins.is_none()
                            && variables.iter().all(|&other| window_of[other] == window)
                            && bits <= LONE_BITS
                            && words << bits <= MAX_TABLE
                    });
                let Some((window, truth)) = shared.and_then(|window| {
                    Some((
                        window,
                        tabulate(&code, &variables, windows[window].field, layout)?,
                    ))
                }) else {
                    incomplete[word] |= bit;
                    remainders[command].push((condition.clone(), code));
                    continue;
                };
                let table: &mut Vec<u64> = &mut windows[window].commands;
                table.resize(truth.len() * words, u64::MAX);
                (0..truth.len())
                    .filter(|&value| !truth[value])
                    .for_each(|value| table[value * words + word] &= !bit);
            }
        }
        windows.retain(|window| !window.commands.is_empty());
        GuardIndex {
            layout,
            pins,
            windows,
            possible,
            incomplete,
            remainders,
        }
    }

    #[inline]
    pub fn find(&self, state: &[u64], enabled: &mut Enabled) -> Result<()> {
        let words: usize = self.possible.len();
        enabled.bits.resize(words, 0);
        enabled
            .words
            .drain(..)
            .for_each(|word| enabled.bits[word] = 0);
        let Some(pins) = &self.pins else {
            return (0..words).try_for_each(|word| {
                let look_up = |window: &Window| {
                    window.commands[window.field.raw(state) as usize * words + word]
                };
                self.enable(
                    word,
                    self.windows
                        .iter()
                        .fold(self.possible[word], |bits, window| bits & look_up(window)),
                    state,
                    enabled,
                )
            });
        };
        for commands in pins
            .candidates(state)
            .chunk_by(|first, second| first / 64 == second / 64)
        {
            let (word, bits): (usize, u64) = (
                commands[0] as usize / 64,
                commands.iter().map(|command| 1 << (command % 64)).sum(),
            );
            self.enable(word, bits & self.possible[word], state, enabled)?;
        }
        Ok(())
    }

    /// Those of one word's commands whose remaining conditions hold.
    #[inline(always)]
    fn enable(
        &self,
        word: usize,
        mut bits: u64,
        state: &[u64],
        enabled: &mut Enabled,
    ) -> Result<()> {
        for bit in ones(bits & self.incomplete[word]) {
            for (term, code) in &self.remainders[word * 64 + bit] {
                if code(state).ok_or_else(|| self.layout.fault(term, state))? == 0 {
                    bits &= !(1 << bit);
                    break;
                }
            }
        }
        if bits != 0 {
            enabled.bits[word] = bits;
            enabled.words.push(word);
        }
        Ok(())
    }
}

#[inline]
fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit: Option<usize> = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        bit
    })
}

/// The windows, and each variable's.
fn windows(layout: &Layout) -> (Vec<Window>, Vec<usize>) {
    let mut windows: Vec<Window> = Vec::new();
    let mut window_of: Vec<usize> = Vec::new();
    for field in &layout.fields {
        match windows.last_mut() {
            Some(last)
                if last.field.word == field.word && last.field.bits + field.bits <= SHARED_BITS =>
            {
                last.field.bits += field.bits
            }
            _ => windows.push(Window {
                field: *field,
                commands: Vec::new(),
            }),
        }
        window_of.push(windows.len() - 1);
    }
    (windows, window_of)
}

/// The condition's truth for each value of the window; `None` if it can fault, since an earlier
/// condition of the guard may be there to prevent that.
fn tabulate(
    code: &Code<'_>,
    variables: &[usize],
    window: BitField,
    layout: &Layout,
) -> Option<Vec<bool>> {
    let mut state: Vec<u64> = vec![0; layout.width];
    let truth = |value: u64| {
        state[window.word] = value << window.shift;
        let occurs: bool = variables
            .iter()
            .map(|&variable| layout.fields[variable])
            .all(|field| field.admits(field.get(&state)));
        Some(occurs && code(&state)? != 0)
    };
    (0..=window.mask()).map(truth).collect()
}
