//! A question that is compiled on a quotient, and so is about all its members.
//!
//! The states of its problem are the quotient's *variants*: a state together with one behaviour
//! that members have there. Its domain is the region alone, since the conditions under which a
//! model is well defined differ from member to member.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use parasyn_findings::Posed;
use parasyn_kernel::family::{Colouring, Reached, Relaxation, Subfamily};
use parasyn_model::{Graph, Side, StateId};
use parasyn_problem::{Problem, Query};

use crate::error::{Error, Result};
use crate::question::compile::CompiledQuestion;
use crate::run::Run;

/// A step bound has no relaxation if that would have more transitions. A certificate may need one
/// of this size, so the limit must not fall.
const MAX_UNFOLDED_TRANSITIONS: usize = 4_000_000;

/// The question for all members that agree on the fixed holes.
pub struct Quotient {
    pub(super) compiled: CompiledQuestion,
    colouring: Arc<Colouring>,
    /// The warnings about the region, such as that a default narrows it.
    pub(super) warnings: Vec<String>,
    /// For each quantity and each side. `None` if it has no relaxation.
    relaxations: Vec<[OnceLock<Option<Arc<Relaxation>>>; 2]>,
}

impl Quotient {
    /// `run` must have compiled this question, and no other.
    pub(super) fn new(compiled: CompiledQuestion, run: &Run) -> Result<Quotient> {
        let colouring: Option<Arc<Colouring>> = compiled.loaded.colouring.clone();
        let model_warning_count: usize = compiled.loaded.warnings(run).len();
        Ok(Quotient {
            colouring: colouring.ok_or_else(|| Error::unsupported("a quotient of a DRN model"))?,
            warnings: compiled
                .regional_warnings(run)
                .split_off(model_warning_count),
            relaxations: compiled
                .problem
                .quantities()
                .map(|_| Default::default())
                .collect(),
            compiled,
        })
    }

    /// The question, with the variants in place of states.
    pub fn problem(&self) -> &Problem {
        &self.compiled.problem
    }

    /// Which member has which variant.
    pub fn colouring(&self) -> &Arc<Colouring> {
        &self.colouring
    }

    /// The MDP that bounds the quantity at this position on one side. `None` unless that is a
    /// probability or a reward until a target, or has a step bound that is small enough.
    pub fn relaxation(&self, quantity: usize, side: Side) -> Option<&Arc<Relaxation>> {
        let query: &Query = self.problem().quantities().nth(quantity)?.query()?;
        let relaxation = self.relaxations[quantity][side as usize].get_or_init(|| {
            let size: usize = query
                .graph
                .transition_count()
                .saturating_mul(query.steps() as usize);
            if size > MAX_UNFOLDED_TRANSITIONS {
                return None;
            }
            let posed = Posed::new(self.problem()).ok()?.translate(query).ok()?;
            Relaxation::new(&posed, &self.colouring, side)
                .ok()
                .map(Arc::new)
        });
        relaxation.as_ref()
    }

    /// Whether the box of [`Quotient::problem`] contains the region of every member. A default
    /// range depends on the model, so a member's may be wider than the quotient's.
    pub fn covers_regions(&self) -> bool {
        self.problem().domain.defaulted.is_empty()
    }

    /// Whether bounds over boxes may decide leaves. Such a bound says nothing of the valuations at
    /// which a member is ill defined, so a partition must have none, or its shares would count
    /// them.
    pub fn admits_bounds(&self) -> bool {
        self.covers_regions() && !self.compiled.may_narrow_region
    }

    /// For a partition: a state in which some member of the subfamily may reach an ill-defined
    /// variant. No bound may then decide the subfamily, for the same reason.
    pub fn state_that_spoils_shares(&self, subfamily: &Subfamily) -> Option<usize> {
        if !self.compiled.input.measures_volume || self.compiled.loaded.first_fault.is_none() {
            return None;
        }

        let graph: &Graph = &self.problem().model.graph;
        let allowed: Vec<bool> = self.colouring.allowed_variants(subfamily);
        let mut is_visited: Vec<bool> = vec![false; self.colouring.states().len()];
        let mut waiting: VecDeque<StateId> = graph.initial().iter().copied().collect();
        while let Some(target) = waiting.pop_front() {
            let state: usize = self.colouring.state_of(target.index());
            if std::mem::replace(&mut is_visited[state], true) {
                continue;
            }
            for variant in self
                .colouring
                .variants(state)
                .filter(|&variant| allowed[variant])
            {
                if self.colouring.is_ill_defined(variant) {
                    return Some(state);
                }
                waiting.extend(
                    &graph.targets()[graph.transitions(graph.choices(StateId::new(variant)))],
                );
            }
        }
        None
    }

    /// What the members of a subfamily have in common. They must all be in this quotient.
    pub fn reached(&self, subfamily: &Subfamily) -> Reached {
        let graph: &Graph = &self.problem().model.graph;
        let initial = graph.initial().iter().map(|variant| variant.index());
        self.colouring.reached(subfamily, initial, |variant| {
            let transitions = graph.transitions(graph.choices(StateId::new(variant)));
            graph.targets()[transitions].iter().map(|next| next.index())
        })
    }
}
