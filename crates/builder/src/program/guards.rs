//! Finds the commands that are enabled in a state, without evaluating most of their guards.
//!
//! A state is packed into 64-bit words, with a bit field for each variable. Neighbouring variables
//! form a *window* of a few bits. Each guard is split into its conjuncts. A conjunct whose
//! variables all lie in one window is evaluated beforehand, for each value of the window. A table
//! then maps that value to the set of the commands that have no false conjunct there. In a state,
//! the sets of all windows are intersected, which gives the *candidates*. Only their *remaining*
//! conjuncts, which no table covers, are evaluated.
//!
//! The time for the intersection grows with the number of commands. So a program with very many
//! commands gets its candidates from a [`PinIndex`] instead, if its guards allow one. That is a
//! hash index on the conjuncts of the form `x=3`, the *pins*. All conjuncts then count as
//! remaining.

use parasyn_syntax::{Result, Term};

use super::enabled::{COMMANDS_PER_WORD, EnabledCommands, insert_command, ones, remove_command};
use crate::settings::{
    MAX_COMMANDS_FOR_TABLES, MAX_WINDOW_BITS, MAX_WINDOW_TABLE_WORDS, SHARED_WINDOW_BITS,
};
use crate::states::layout::{BitField, Layout, variables_of};
use crate::terms::compile::{Code, Compiler};
use crate::terms::pins::{PinIndex, conjuncts};

/// The guards of a program, prepared for finding those that hold in a packed state.
///
/// A command is known by the position of its guard. A set of commands is a *mask*, a list of words
/// in which command `c` is bit `c % COMMANDS_PER_WORD` of word `c / COMMANDS_PER_WORD`.
pub struct GuardIndex<'a> {
    layout: &'a Layout,
    /// The index that replaces the windows in a program with very many commands.
    pins: Option<PinIndex>,
    /// The windows that have a table.
    windows: Vec<Window>,
    /// The mask of the commands whose guard is not the constant false.
    possible: Vec<u64>,
    /// The mask of the commands that have remaining conjuncts.
    has_remaining: Vec<u64>,
    /// For each command, the conjuncts that no table covers, in their order.
    remaining: Vec<Vec<Conjunct<'a>>>,
}

/// A conjunct of a guard that is evaluated in each state.
#[derive(Clone)]
struct Conjunct<'a> {
    /// The conjunct as the program has it, for errors.
    term: Term,
    code: Code<'a>,
}

impl<'a> GuardIndex<'a> {
    /// Compiles `guards`, and fills the tables.
    pub fn new(
        guards: &[&Term],
        layout: &'a Layout,
        compiler: &mut Compiler<'a>,
    ) -> GuardIndex<'a> {
        let word_count: usize = guards.len().div_ceil(COMMANDS_PER_WORD).max(1);
        let pins: Option<PinIndex> = if guards.len() > MAX_COMMANDS_FOR_TABLES {
            PinIndex::new(guards.iter().copied(), layout)
        } else {
            None
        };

        let mut tables = WindowTables::new(layout, word_count);
        let mut possible = vec![0u64; word_count];
        let mut has_remaining = vec![0u64; word_count];
        let mut remaining: Vec<Vec<Conjunct<'a>>> = vec![Vec::new(); guards.len()];
        for (command, guard) in guards.iter().enumerate() {
            if guard.as_constant().is_some_and(|value| !value.is_true()) {
                continue;
            }
            insert_command(&mut possible, command);

            for term in conjuncts(guard) {
                // A constant conjunct is true: a conjunction with a false operand is simplified to
                // `false` when the term is made, and such a guard was skipped above.
                if term.as_constant().is_some() {
                    continue;
                }
                let code: Code<'a> = compiler.compile(term);
                let is_tabulated: bool = pins.is_none() && tables.try_add(command, term, &code);
                if !is_tabulated {
                    insert_command(&mut has_remaining, command);
                    remaining[command].push(Conjunct {
                        term: term.clone(),
                        code,
                    });
                }
            }
        }

        let mut windows: Vec<Window> = tables.windows;
        windows.retain(|window| !window.table.is_empty());
        GuardIndex {
            layout,
            pins,
            windows,
            possible,
            has_remaining,
            remaining,
        }
    }

    /// Replaces `enabled` by the commands whose guards hold in `state`.
    ///
    /// Fails if a remaining conjunct of a candidate has no value there, as after a division by
    /// zero. A command that is no candidate causes no error, even if such a conjunct comes before
    /// its false one.
    #[inline]
    pub fn find_enabled(&self, state: &[u64], enabled: &mut EnabledCommands) -> Result<()> {
        enabled.reset(self.possible.len());
        match &self.pins {
            None => self.find_by_tables(state, enabled),
            Some(pins) => self.find_by_pins(pins, state, enabled),
        }
    }

    #[inline(always)]
    fn find_by_tables(&self, state: &[u64], enabled: &mut EnabledCommands) -> Result<()> {
        let word_count: usize = self.possible.len();
        for word in 0..word_count {
            let mut candidates: u64 = self.possible[word];
            for window in &self.windows {
                let value = window.field.raw(state) as usize;
                candidates &= window.table[value * word_count + word];
            }
            self.enable_word(word, candidates, state, enabled)?;
        }
        Ok(())
    }

    fn find_by_pins(
        &self,
        pins: &PinIndex,
        state: &[u64],
        enabled: &mut EnabledCommands,
    ) -> Result<()> {
        // The commands are sorted, so those that share a word of the mask are adjacent.
        let commands: Vec<u32> = pins.candidates(state);
        let per_word = COMMANDS_PER_WORD as u32;
        for neighbours in commands.chunk_by(|first, second| first / per_word == second / per_word) {
            let word = (neighbours[0] / per_word) as usize;
            let mut candidates: u64 = 0;
            for command in neighbours {
                candidates |= 1 << (command % per_word);
            }
            self.enable_word(word, candidates & self.possible[word], state, enabled)?;
        }
        Ok(())
    }

    /// Enables those of the `candidates` whose remaining conjuncts hold. `candidates` is the word
    /// at position `word` of a mask of commands.
    #[inline(always)]
    fn enable_word(
        &self,
        word: usize,
        mut candidates: u64,
        state: &[u64],
        enabled: &mut EnabledCommands,
    ) -> Result<()> {
        for bit in ones(candidates & self.has_remaining[word]) {
            for Conjunct { term, code } in &self.remaining[word * COMMANDS_PER_WORD + bit] {
                let Some(value) = code(state) else {
                    return Err(self.layout.explain_failure(term, state));
                };
                if value == 0 {
                    candidates &= !(1 << bit);
                    break;
                }
            }
        }
        enabled.push_word(word, candidates);
        Ok(())
    }
}

/// Neighbouring variables within one word of a packed state.
struct Window {
    /// Their bits, taken as one field. Its `lower` and `upper` have no meaning.
    field: BitField,
    /// For each value of those bits, the mask of the commands that have no false conjunct in this
    /// window. The mask for `value` starts at `value * word_count`. The table is empty if the
    /// window covers no conjunct.
    table: Vec<u64>,
}

/// The windows while their tables are being filled.
struct WindowTables<'a> {
    layout: &'a Layout,
    /// The number of words in a mask of commands.
    word_count: usize,
    windows: Vec<Window>,
    /// The window of each variable.
    window_of: Vec<usize>,
}

impl<'a> WindowTables<'a> {
    /// Groups the variables into windows, greedily and in their order. A variable with more than
    /// `SHARED_WINDOW_BITS` gets a window of its own.
    fn new(layout: &'a Layout, word_count: usize) -> WindowTables<'a> {
        let mut windows = Vec::<Window>::new();
        let mut window_of = Vec::<usize>::new();
        for field in &layout.fields {
            if let Some(last) = windows.last_mut()
                && last.field.word == field.word
                && last.field.bits + field.bits <= SHARED_WINDOW_BITS
            {
                // Within a word, the layout puts each field directly above the one before.
                debug_assert_eq!(field.shift, last.field.shift + last.field.bits);
                last.field.bits += field.bits;
            } else {
                windows.push(Window {
                    field: *field,
                    table: Vec::new(),
                });
            }
            window_of.push(windows.len() - 1);
        }
        WindowTables {
            layout,
            word_count,
            windows,
            window_of,
        }
    }

    /// Enters a conjunct of the guard of `command` into a table, and returns whether that was
    /// possible. It is not if the conjunct has no suitable window, or is undefined for some value.
    fn try_add(&mut self, command: usize, conjunct: &Term, code: &Code<'_>) -> bool {
        let variables: Vec<usize> = variables_of([conjunct]);
        let Some(window) = self.window_for(&variables) else {
            return false;
        };
        let Some(truth_table) = self.truth_table(code, &variables, self.windows[window].field)
        else {
            return false;
        };

        // A new table starts with all commands in every set. An existing table has this size
        // already, and is not changed by `resize`.
        let table: &mut Vec<u64> = &mut self.windows[window].table;
        table.resize(truth_table.len() * self.word_count, u64::MAX);
        for (mask, holds) in table.chunks_exact_mut(self.word_count).zip(truth_table) {
            if !holds {
                remove_command(mask, command);
            }
        }
        true
    }

    /// The window that has all `variables`, if there is one and its table is not too large.
    fn window_for(&self, variables: &[usize]) -> Option<usize> {
        let window: usize = self.window_of[*variables.first()?];
        if variables
            .iter()
            .any(|&variable| self.window_of[variable] != window)
        {
            return None;
        }
        // Only the window of a single wide variable can exceed `MAX_WINDOW_BITS`.
        let bits: u32 = self.windows[window].field.bits;
        if bits > MAX_WINDOW_BITS || (self.word_count << bits) > MAX_WINDOW_TABLE_WORDS {
            return None;
        }
        Some(window)
    }

    /// The truth of a conjunct over `variables`, for each value of their window.
    ///
    /// It is `None` if the evaluation fails for some value. Such a conjunct must be evaluated in
    /// each state, after the conjuncts before it, since they may exclude that value, as in
    /// `x>0 & mod(5,x)=1`.
    fn truth_table(
        &self,
        code: &Code<'_>,
        variables: &[usize],
        window: BitField,
    ) -> Option<Vec<bool>> {
        let mut state = vec![0u64; self.layout.width];
        let mut truth_table = Vec::<bool>::with_capacity(1 << window.bits);
        for value in 0..=window.mask() {
            state[window.word] = value << window.shift;

            // Bits that put a variable outside its range occur in no state.
            let can_occur: bool = variables.iter().all(|&variable| {
                let field: BitField = self.layout.fields[variable];
                field.admits(field.get(&state))
            });
            truth_table.push(can_occur && code(&state)? != 0);
        }
        Some(truth_table)
    }
}
