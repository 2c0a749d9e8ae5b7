//! What one enabled command does to a state.

use parasyn_model::FunctionId;
use parasyn_syntax::program::{Assignment, Branch, Command};
use parasyn_syntax::{Error, Result, Term, Value};

use crate::distribution::Algebra;
use crate::states::layout::{BitField, Layout};
use crate::terms::compile::{Code, Compiler, Memo};
use crate::terms::symbolic::function_of;

/// Successor states, word by word, each with its probability or rate.
#[derive(Debug, Default)]
pub struct Outcomes {
    pub words: Vec<u64>,
    pub weights: Vec<FunctionId>,
}

impl Outcomes {
    #[inline]
    pub fn clear(&mut self) {
        self.words.clear();
        self.weights.clear();
    }
}

struct Update<'a> {
    /// For each word, the bits that constant assignments leave alone, and those that they set.
    fixed: Vec<(u64, u64)>,
    computed: Vec<(BitField, Code<'a>, &'a Assignment)>,
}

pub struct CompiledCommand<'a> {
    pub command: &'a Command,
    layout: &'a Layout,
    /// The variables that it may assign, in order.
    written: Vec<usize>,
    has_rates: bool,
    updates: Vec<Update<'a>>,
    /// Maps a state to where its weights start in `weights`.
    memo: Memo,
    weights: Vec<FunctionId>,
}

impl<'a> CompiledCommand<'a> {
    pub fn new(
        command: &'a Command,
        has_rates: bool,
        layout: &'a Layout,
        compiler: &mut Compiler<'a>,
    ) -> CompiledCommand<'a> {
        let updates: Vec<Update<'a>> = command
            .branches
            .iter()
            .map(|branch| Update::new(branch, layout, compiler))
            .collect();
        let memo: Memo = Memo::new(
            layout,
            command.branches.iter().map(|branch| &branch.probability),
        );
        let assignments = command
            .branches
            .iter()
            .flat_map(|branch| &branch.assignments);
        let mut written: Vec<usize> = assignments.map(|assignment| assignment.variable).collect();
        written.sort_unstable();
        written.dedup();
        CompiledCommand {
            command,
            layout,
            written,
            has_rates,
            updates,
            memo,
            weights: Vec::new(),
        }
    }

    pub fn written(&self) -> &[usize] {
        &self.written
    }

    /// Fails if both commands may assign one variable, which can only be a global.
    pub fn require_separate_writes(
        &self,
        other: &CompiledCommand<'_>,
        state: &[u64],
    ) -> Result<()> {
        let Some(&variable) = self
            .written
            .iter()
            .find(|variable| other.written.contains(variable))
        else {
            return Ok(());
        };
        let message: String = format!(
            "this command and the one in line {} synchronise, and both write the global `{}`",
            other.command.span.line(),
            self.layout.variables[variable].name
        );
        Err(self
            .layout
            .in_state(Error::ill_defined(&self.command.span, message), state))
    }

    /// Appends the outcomes whose weight is not zero.
    #[inline]
    pub fn fire(
        &mut self,
        state: &[u64],
        algebra: &mut Algebra,
        outcomes: &mut Outcomes,
    ) -> Result<()> {
        let start: u32 = self.memo.get(state, || {
            let start: u32 = self.weights.len() as u32;
            self.weights.extend(weigh(
                self.command,
                self.has_rates,
                self.layout,
                state,
                algebra,
            )?);
            Ok::<u32, Error>(start)
        })?;
        for (update, &weight) in self
            .updates
            .iter()
            .zip(&self.weights[start as usize..])
            .filter(|entry| *entry.1 != FunctionId::ZERO)
        {
            let begin: usize = outcomes.words.len();
            outcomes.words.extend(
                state
                    .iter()
                    .zip(&update.fixed)
                    .map(|(word, (kept, set))| word & kept | set),
            );
            outcomes.weights.push(weight);
            for (field, code, assignment) in &update.computed {
                match code(state) {
                    Some(value) if field.admits(value) => {
                        field.set(&mut outcomes.words[begin..], value)
                    }
                    value => return Err(failed_assignment(assignment, value, self.layout, state)),
                }
            }
        }
        Ok(())
    }
}

impl<'a> Update<'a> {
    fn new(branch: &'a Branch, layout: &'a Layout, compiler: &mut Compiler<'a>) -> Update<'a> {
        let (mut kept, mut set): (Vec<u64>, Vec<u64>) =
            (vec![u64::MAX; layout.width], vec![0; layout.width]);
        let mut computed: Vec<(BitField, Code<'a>, &'a Assignment)> = Vec::new();
        for assignment in &branch.assignments {
            let field: BitField = layout.fields[assignment.variable];
            match assignment
                .value
                .as_constant()
                .and_then(Value::to_int)
                .filter(|&value| field.admits(value))
            {
                Some(value) => {
                    field.set(&mut kept, field.lower);
                    field.set(&mut set, value);
                }
                None => computed.push((field, compiler.compile(&assignment.value), assignment)),
            }
        }
        Update {
            fixed: kept.into_iter().zip(set).collect(),
            computed,
        }
    }
}

#[cold]
fn weigh(
    command: &Command,
    has_rates: bool,
    layout: &Layout,
    state: &[u64],
    algebra: &mut Algebra,
) -> Result<Vec<FunctionId>> {
    let evaluate = |term: &Term| layout.evaluate(term, state);
    let mut weights: Vec<FunctionId> = Vec::with_capacity(command.branches.len());
    for Branch { probability, .. } in &command.branches {
        let weight: FunctionId = function_of(
            probability,
            &mut algebra.table,
            &mut |need| algebra.conditions.extend([need]),
            &evaluate,
        )?;
        let checked =
            algebra.require_non_negative(weight, if has_rates { "rate" } else { "probability" });
        checked
            .map_err(|fault| layout.in_state(Error::ill_defined(&command.span, fault), state))?;
        weights.push(weight);
    }
    if !has_rates {
        algebra
            .require_sum_of_one(&mut weights)
            .map_err(|fault| layout.in_state(Error::ill_defined(&command.span, fault), state))?;
    }
    Ok(weights)
}

#[cold]
fn failed_assignment(
    assignment: &Assignment,
    value: Option<i32>,
    layout: &Layout,
    state: &[u64],
) -> Error {
    let Some(value) = value else {
        return layout.fault(&assignment.value, state);
    };
    let variable = &layout.variables[assignment.variable];
    let message: String = format!(
        "this sets `{}` to {value}, outside its range {}..{}",
        variable.name, variable.lower, variable.upper
    );
    layout.in_state(Error::ill_defined(&assignment.span, message), state)
}
