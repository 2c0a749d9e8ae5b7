//! Finds the variants of one state, and the decision diagram that leads to them.
//!
//! A search gives options to the holes that the state's dependencies need, one hole after another.
//! Once none is needed, the state is expanded as in any model. Expansions with the same choices, of
//! which the properties observe the same, are one variant.

use indexmap::IndexSet;
use parasyn_kernel::family::{Decision, StateColours};
use parasyn_model::{Budget, StateId};
use parasyn_syntax::{Error, ErrorKind, Program};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::dependencies::Dependencies;
use super::reading::PartialState;
use super::request::{QuotientRequest, too_large};
use crate::BuildError;
use crate::distribution::WeightTable;
use crate::explore::batch::{Batch, BatchChoice, BatchState};
use crate::program::commands::Outcomes;
use crate::program::expand::Expander;
use crate::settings::{EXPANSIONS_PER_VARIANT, STATES_PER_BUDGET_CHECK};
use crate::states::layout::{BitField, Layout};

/// What has been found for all states together.
#[derive(Default)]
pub struct Found {
    /// The nodes of all decision diagrams.
    pub decisions: Vec<Decision>,
    /// The variables of each variant, with the options for which it was first found.
    pub packed_variants: Vec<u64>,
    /// Why the first ill-defined variant is so.
    pub first_fault: Option<Error>,
}

/// Expands the states of a quotient.
pub struct VariantFinder<'a> {
    /// The variants of the current state. The caller writes their rows, and clears it.
    pub batch: Batch,
    request: QuotientRequest<'a>,
    expander: Expander<'a>,
    dependencies: Dependencies<'a>,
    /// The field of each open hole.
    hole_fields: &'a [BitField],
    /// The bits of a packed state that belong to no hole.
    state_mask: Vec<u64>,
    decisions: IndexSet<Decision, FxBuildHasher>,
    found: Found,
    expansion_count: usize,

    // The rest is about the current state.
    state: StateId,
    /// Its variables, with the options so far.
    words: Vec<u64>,
    is_assigned: Vec<bool>,
    /// The position of each variant, by its key.
    known: FxHashMap<Vec<u64>, usize>,
    ill_defined: Option<usize>,
    /// The result of the last expansion.
    choices: Vec<BatchChoice>,
    outcomes: Outcomes,
    /// All of that result as numbers.
    key: Vec<u64>,
}

impl<'a> VariantFinder<'a> {
    pub fn new(
        program: &'a Program,
        layout: &'a Layout,
        request: QuotientRequest<'a>,
    ) -> Result<VariantFinder<'a>, Error> {
        let hole_fields: &[BitField] = &layout.fields[layout.fields.len() - program.hole_count..];
        let mut state_mask: Vec<u64> = vec![u64::MAX; layout.width];
        for field in hole_fields {
            state_mask[field.word] &= !(field.mask() << field.shift);
        }

        Ok(VariantFinder {
            batch: Batch::default(),
            request,
            expander: Expander::new(program, layout),
            dependencies: Dependencies::new(program, layout, request.observed)?,
            hole_fields,
            state_mask,
            decisions: IndexSet::default(),
            found: Found::default(),
            expansion_count: 0,
            state: StateId(0),
            words: Vec::new(),
            is_assigned: vec![false; program.hole_count],
            known: FxHashMap::default(),
            ill_defined: None,
            choices: Vec::new(),
            outcomes: Outcomes::default(),
            key: Vec::new(),
        })
    }

    /// Puts the variants of a state into the empty batch. Their successors have the first option
    /// for each hole, as `words` has.
    pub fn expand(
        &mut self,
        state: StateId,
        words: &[u64],
        weight_table: &mut WeightTable,
        budget: &Budget,
    ) -> Result<StateColours, BuildError> {
        self.state = state;
        self.words.clear();
        self.words.extend_from_slice(words);
        self.known.clear();
        self.ill_defined = None;
        self.dependencies.enter(words)?;

        let decision: usize = self.decide(0, weight_table, budget)?;
        Ok(StateColours {
            decision,
            variant_count: self.batch.states.len(),
            ill_defined: self.ill_defined,
        })
    }

    pub fn finish(self) -> Found {
        Found {
            decisions: self.decisions.into_iter().collect(),
            ..self.found
        }
    }

    /// The diagram for the holes that have no option yet. The dependencies before
    /// `first_dependency` are determined. The depth of the recursion is at most the number of
    /// holes.
    fn decide(
        &mut self,
        first_dependency: usize,
        weight_table: &mut WeightTable,
        budget: &Budget,
    ) -> Result<usize, BuildError> {
        let Some((dependency, hole)) = self.next_need(first_dependency) else {
            let variant: usize = self.variant(weight_table, budget)?;
            return Ok(self.decisions.insert_full(Decision::Variant(variant)).0);
        };

        let field: BitField = self.hole_fields[hole];
        let mut next = Vec::<usize>::new();
        self.is_assigned[hole] = true;
        for value in field.lower..=field.upper {
            field.set(&mut self.words, value);
            next.push(self.decide(dependency, weight_table, budget)?);
        }
        field.set(&mut self.words, field.lower);
        self.is_assigned[hole] = false;

        if next.iter().all(|&decision| decision == next[0]) {
            return Ok(next[0]);
        }
        let hole: usize = self.request.positions[hole];
        Ok(self.decisions.insert_full(Decision::Hole { hole, next }).0)
    }

    /// The first dependency that is not determined, and a hole that it needs.
    fn next_need(&self, first_dependency: usize) -> Option<(usize, usize)> {
        let state = PartialState {
            words: &self.words,
            is_assigned: &self.is_assigned,
        };
        let mut dependencies = self.dependencies.current().skip(first_dependency);
        dependencies.find_map(|dependency| {
            Some((
                dependency,
                self.dependencies.needed_hole(dependency, state)?,
            ))
        })
    }

    /// The position of the variant for the present options, which is added if it is new.
    fn variant(
        &mut self,
        weight_table: &mut WeightTable,
        budget: &Budget,
    ) -> Result<usize, BuildError> {
        self.expansion_count += 1;
        if self.expansion_count.is_multiple_of(STATES_PER_BUDGET_CHECK) {
            budget.check()?;
        }
        if self.expansion_count / EXPANSIONS_PER_VARIANT > self.request.max_variants {
            return Err(too_large().into());
        }

        self.choices.clear();
        self.outcomes.clear();
        let expanded =
            self.expander
                .expand(&self.words, weight_table, &mut self.outcomes, |choice| {
                    self.choices.push(BatchChoice {
                        synchronisation: choice.synchronisation,
                        outcomes: choice.outcomes,
                    });
                });
        if let Err(error) = expanded {
            return self.ill_defined_variant(error);
        }
        for (word, mask) in self
            .outcomes
            .words
            .iter_mut()
            .zip(self.state_mask.iter().cycle())
        {
            *word &= mask;
        }

        // Most states read no hole, and have nothing to compare with.
        if self.dependencies.current().is_empty() {
            return Ok(self.add_variant(false));
        }
        self.write_key();
        if let Some(&position) = self.known.get(&self.key) {
            return Ok(position);
        }
        let position: usize = self.add_variant(false);
        self.known.insert(self.key.clone(), position);
        Ok(position)
    }

    /// The variant for options with which the expansion has failed. Passes the error on unless it
    /// surely makes each member with these options ill defined, if that reaches the state.
    fn ill_defined_variant(&mut self, error: Error) -> Result<usize, BuildError> {
        if error.kind() != ErrorKind::IllDefined || self.dependencies.may_fail_spuriously {
            return Err(error.into());
        }
        self.found.first_fault.get_or_insert(error);
        if let Some(position) = self.ill_defined {
            return Ok(position);
        }

        self.choices.clear();
        self.outcomes.clear();
        let position: usize = self.add_variant(true);
        self.ill_defined = Some(position);
        Ok(position)
    }

    fn write_key(&mut self) {
        self.key.clear();
        self.key.push(self.choices.len() as u64);
        for choice in &self.choices {
            self.key
                .extend([choice.synchronisation as u64, choice.outcomes.end as u64]);
        }
        self.key.extend_from_slice(&self.outcomes.words);
        self.key.extend(
            self.outcomes
                .weights
                .iter()
                .map(|weight| weight.index() as u64),
        );

        let state = PartialState {
            words: &self.words,
            is_assigned: &self.is_assigned,
        };
        self.dependencies
            .describe_observations(state, &mut self.key);
    }

    /// Adds the last expansion to the batch. One that `is_cut_off` is no deadlock.
    fn add_variant(&mut self, is_cut_off: bool) -> usize {
        let offset: usize = self.batch.outcomes.count();
        for choice in &self.choices {
            self.batch.choices.push(BatchChoice {
                synchronisation: choice.synchronisation,
                outcomes: offset + choice.outcomes.start..offset + choice.outcomes.end,
            });
        }
        self.batch
            .outcomes
            .words
            .extend_from_slice(&self.outcomes.words);
        self.batch
            .outcomes
            .weights
            .extend_from_slice(&self.outcomes.weights);

        self.found.packed_variants.extend_from_slice(&self.words);
        self.batch.states.push(BatchState {
            state: self.state,
            choices_end: self.batch.choices.len(),
            is_cut_off,
        });
        self.batch.states.len() - 1
    }
}
