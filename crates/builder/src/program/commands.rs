//! The effect of one enabled command on a state.
//!
//! A command `guard -> w_1 : u_1 + ... + w_n : u_n` has *branches*, each with a weight `w_i` (a
//! probability, or a rate in a CTMC) and an update `u_i`. To *fire* the command is to compute its
//! *outcomes*: for each branch, the updated state and the weight. A weight is a function of the
//! parameters.
//!
//! States are *packed*: a state is a slice of 64-bit words, in which the [`Layout`] gives each
//! variable a field of bits.

use parasyn_model::FunctionId;
use parasyn_syntax::program::{Assignment, Branch, Command, Variable};
use parasyn_syntax::{Error, Result, Term, Value};

use crate::distribution::{WeightError, WeightKind, WeightTable};
use crate::states::layout::{BitField, Layout};
use crate::terms::compile::{Code, Compiler};
use crate::terms::memo::Memo;
use crate::terms::symbolic::function_of;

/// A list of successor states, each with its probability or rate. A successor may repeat.
#[derive(Debug, Default)]
pub struct Outcomes {
    /// The packed successors, one after another. Each takes `Layout::width` words.
    pub words: Vec<u64>,
    /// The probability or rate of each successor.
    pub weights: Vec<FunctionId>,
}

impl Outcomes {
    /// The number of outcomes.
    #[inline]
    pub fn count(&self) -> usize {
        self.weights.len()
    }

    /// Empties the list, and keeps its memory.
    #[inline]
    pub fn clear(&mut self) {
        self.words.clear();
        self.weights.clear();
    }
}

/// A command that is prepared for being fired in many packed states.
pub struct CompiledCommand<'a> {
    /// The command as the program has it.
    pub command: &'a Command,
    layout: &'a Layout,
    weight_kind: WeightKind,
    /// The variables that some branch assigns, in increasing order.
    written: Vec<usize>,
    /// The update of each branch.
    updates: Vec<Update<'a>>,
    /// A cache of weights, in blocks that have one weight for each branch. A block is appended
    /// whenever `weight_starts` has no entry for a state.
    weights: Vec<FunctionId>,
    /// Maps the values of the variables that occur in the weights to the start of the matching
    /// block in `weights`.
    weight_starts: Memo<u32>,
}

impl<'a> CompiledCommand<'a> {
    /// Compiles the updates of `command`. Its weights are computed when they are first needed.
    pub fn new(
        command: &'a Command,
        weight_kind: WeightKind,
        layout: &'a Layout,
        compiler: &mut Compiler<'a>,
    ) -> CompiledCommand<'a> {
        let mut updates = Vec::<Update<'a>>::with_capacity(command.branches.len());
        let mut written = Vec::<usize>::new();
        for branch in &command.branches {
            updates.push(Update::new(branch, layout, compiler));
            written.extend(
                branch
                    .assignments
                    .iter()
                    .map(|assignment| assignment.variable),
            );
        }
        written.sort_unstable();
        written.dedup();

        let weight_terms = command.branches.iter().flat_map(Branch::weight_terms);
        CompiledCommand {
            command,
            layout,
            weight_kind,
            written,
            updates,
            weights: Vec::new(),
            weight_starts: Memo::new(layout, weight_terms),
        }
    }

    /// The variables that some branch assigns, in increasing order.
    pub fn written(&self) -> &[usize] {
        &self.written
    }

    /// Fails if this command and `other`, which synchronise in `state`, may assign the same
    /// variable. They belong to different modules, so that can only be a global variable.
    pub fn require_separate_writes(
        &self,
        other: &CompiledCommand<'_>,
        state: &[u64],
    ) -> Result<()> {
        let Some(&shared) = self
            .written
            .iter()
            .find(|variable| other.written.contains(variable))
        else {
            return Ok(());
        };
        let message = format!(
            "this command and the one in line {} synchronise, and both write the global `{}`",
            other.command.span.line(),
            self.layout.variables[shared].name
        );
        let error = Error::ill_defined(&self.command.span, message);
        Err(self.layout.in_state(error, state))
    }

    /// Appends the outcomes of this command in `state`.
    ///
    /// A branch whose weight is the constant 0 is skipped, so its update may even leave the range
    /// of a variable. `weight_table` gains the functions of the weights, and the conditions on the
    /// parameters under which those are valid. Every call must pass the same table, since the
    /// weights are cached by their ids in it.
    #[inline]
    pub fn fire(
        &mut self,
        state: &[u64],
        weight_table: &mut WeightTable,
        outcomes: &mut Outcomes,
    ) -> Result<()> {
        let start: u32 = self
            .weight_starts
            .get_or_compute(state, || -> Result<u32> {
                let start = self.weights.len() as u32;
                let weights: Vec<FunctionId> = branch_weights(
                    self.command,
                    self.weight_kind,
                    self.layout,
                    state,
                    weight_table,
                )?;
                self.weights.extend(weights);
                Ok(start)
            })?;

        // `zip` stops at the end of the block, which has one weight for each update.
        for (update, &weight) in self.updates.iter().zip(&self.weights[start as usize..]) {
            if weight != FunctionId::ZERO {
                update.append_successor(state, self.layout, &mut outcomes.words)?;
                outcomes.weights.push(weight);
            }
        }
        Ok(())
    }
}

/// The weight of each branch of `command` in `state`. No weight may be negative, and probabilities
/// must sum to 1. A requirement that depends on the parameters is not tested, but added to the
/// conditions of `weight_table`.
#[cold]
fn branch_weights(
    command: &Command,
    kind: WeightKind,
    layout: &Layout,
    state: &[u64],
    weight_table: &mut WeightTable,
) -> Result<Vec<FunctionId>> {
    let mut weights = Vec::<FunctionId>::with_capacity(command.branches.len());
    for branch in &command.branches {
        let mut weight: FunctionId = weight_of(&branch.probability, layout, state, weight_table)?;
        if let Some(upper) = &branch.upper {
            let upper: FunctionId = weight_of(upper, layout, state, weight_table)?;
            weight = weight_table.functions.interval(weight, upper);
        }
        weight_table
            .require_non_negative(weight, kind)
            .map_err(|error| weight_error(&error, command, layout, state))?;
        weights.push(weight);
    }

    // This may change the weights: if their sum is a constant close to 1, as with three times
    // 0.333333, each is divided by the sum.
    if kind == WeightKind::Probability {
        weight_table
            .require_sum_of_one(&mut weights)
            .map_err(|error| weight_error(&error, command, layout, state))?;
    }
    Ok(weights)
}

/// The function that a weight, or an end of one, has in `state`.
fn weight_of(
    term: &Term,
    layout: &Layout,
    state: &[u64],
    weight_table: &mut WeightTable,
) -> Result<FunctionId> {
    // The first closure records the conditions under which the weight is defined. The second
    // evaluates the subterms that have no parameters.
    function_of(
        term,
        &mut weight_table.functions,
        &mut |condition| weight_table.conditions.extend([condition]),
        &|part| layout.evaluate(part, state),
    )
}

/// The error for the user, which names the command and the state.
fn weight_error(error: &WeightError, command: &Command, layout: &Layout, state: &[u64]) -> Error {
    if *error == WeightError::IntervalOfRates {
        return Error::at(&command.span, error.to_string()).marked_unsupported();
    }
    layout.in_state(Error::ill_defined(&command.span, error.to_string()), state)
}

/// The assignments of one branch. They all read the state as it was before the update.
struct Update<'a> {
    /// The assignments of constants, all merged into two masks for each word of a state.
    constant_masks: Vec<WordMasks>,
    /// The other assignments.
    computed: Vec<ComputedAssignment<'a>>,
}

/// Turns a word of a state into `word & keep | set`.
#[derive(Clone, Copy)]
struct WordMasks {
    keep: u64,
    set: u64,
}

/// An assignment whose value must be computed, and compared with its range, in each state.
struct ComputedAssignment<'a> {
    /// The variable that is assigned.
    field: BitField,
    /// Computes the new value.
    code: Code<'a>,
    /// The assignment as the program has it, for errors.
    source: &'a Assignment,
}

impl<'a> Update<'a> {
    fn new(branch: &'a Branch, layout: &'a Layout, compiler: &mut Compiler<'a>) -> Update<'a> {
        let mut keep = vec![u64::MAX; layout.width];
        let mut set = vec![0u64; layout.width];
        let mut computed = Vec::<ComputedAssignment<'a>>::new();
        for assignment in &branch.assignments {
            let field: BitField = layout.fields[assignment.variable];
            match assignment.value.as_constant().and_then(Value::to_int) {
                Some(value) if field.admits(value) => {
                    keep[field.word] &= !(field.mask() << field.shift);
                    field.set(&mut set, value);
                }
                // A constant outside the range is an error only if the branch is ever taken.
                _ => computed.push(ComputedAssignment {
                    field,
                    code: compiler.compile(&assignment.value),
                    source: assignment,
                }),
            }
        }

        let masks = keep.into_iter().zip(set);
        Update {
            constant_masks: masks.map(|(keep, set)| WordMasks { keep, set }).collect(),
            computed,
        }
    }

    /// Appends to `words` the state that this update makes of `state`.
    #[inline(always)]
    fn append_successor(&self, state: &[u64], layout: &Layout, words: &mut Vec<u64>) -> Result<()> {
        let start: usize = words.len();
        let masked_words = state.iter().zip(&self.constant_masks);
        words.extend(masked_words.map(|(word, masks)| (word & masks.keep) | masks.set));

        for ComputedAssignment {
            field,
            code,
            source,
        } in &self.computed
        {
            match code(state) {
                Some(value) if field.admits(value) => field.set(&mut words[start..], value),
                Some(value) => return Err(out_of_range(source, value, layout, state)),
                // The expression has no value, as after an overflow or a division by zero.
                None => return Err(layout.explain_failure(&source.value, state)),
            }
        }
        Ok(())
    }
}

/// The error for an assignment whose value in `state` lies outside the range of its variable.
#[cold]
fn out_of_range(assignment: &Assignment, value: i32, layout: &Layout, state: &[u64]) -> Error {
    let Variable {
        name, lower, upper, ..
    } = &layout.variables[assignment.variable];
    let message = format!("this sets `{name}` to {value}, outside its range {lower}..{upper}");
    layout.in_state(Error::ill_defined(&assignment.span, message), state)
}
