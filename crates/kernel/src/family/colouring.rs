//! Which part of a quotient each member is.
//!
//! A *state* of the quotient is a state of some member. Members may behave differently there: they
//! may have other choices, rewards or labels. Each such behaviour is a *variant* of the state. A
//! decision diagram over the holes says which variant a member has.
//!
//! A [`Query`](crate::Query) on the quotient has the variants in place of its states. An edge to a
//! variant leads to that variant's state. So a member is the query that has only its own variants,
//! with each edge redirected to those. A member that reaches an *ill-defined* variant has no
//! meaning, and no theorem speaks of it.

use std::collections::VecDeque;
use std::ops::Range;

use super::subfamily::Subfamily;
use crate::error::{Result, require};

/// A node of a decision diagram.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Decision {
    /// The member has the variant at this position among those of the state.
    Variant(usize),
    /// The member's option for a hole decides.
    Hole {
        /// The position of the hole.
        hole: usize,
        /// For each option, the next decision. It comes earlier in the list of all decisions.
        next: Vec<usize>,
    },
}

/// The variants of one state.
#[derive(Clone, Copy, Debug)]
pub struct StateColours {
    /// The root of its diagram. Many states may share one.
    pub decision: usize,
    /// The number of its variants.
    pub variant_count: usize,
    /// The position among those of the ill-defined one, if there is one.
    pub ill_defined: Option<usize>,
}

/// The variants of all states, which are numbered state by state.
#[derive(Debug)]
pub struct Colouring {
    whole: Subfamily,
    decisions: Vec<Decision>,
    states: Vec<StateColours>,
    /// The first variant of each state, and then the number of variants.
    variant_starts: Vec<usize>,
    /// The state of each variant.
    owners: Vec<usize>,
}

/// What the members of a subfamily have in common, as far as they reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reached {
    /// They all reach an ill-defined variant.
    IllDefined,
    /// They all reach the same variants, so they are the same model.
    SameVariants,
    /// They all reach this state, and may have different variants there.
    Difference(usize),
}

impl Colouring {
    /// Fails unless each diagram gives every member of `whole` a variant of its state.
    pub fn new(
        whole: Subfamily,
        decisions: Vec<Decision>,
        states: Vec<StateColours>,
    ) -> Result<Colouring> {
        // For each decision, the greatest position of a variant to which it leads.
        let mut greatest = Vec::<usize>::new();
        for decision in &decisions {
            greatest.push(match decision {
                Decision::Variant(position) => *position,
                Decision::Hole { hole, next } => {
                    let fits: bool = whole.holes().contains(hole)
                        && next.len() == whole.option_count(*hole)
                        && next.iter().all(|&later| later < greatest.len());
                    require(fits, "a decision does not fit its hole")?;
                    next.iter().map(|&later| greatest[later]).max().unwrap_or(0)
                }
            });
        }

        let mut variant_starts: Vec<usize> = vec![0];
        let mut owners = Vec::<usize>::new();
        for (state, colours) in states.iter().enumerate() {
            let last: Option<&usize> = greatest.get(colours.decision);
            require(
                last.is_some_and(|&last| last < colours.variant_count),
                "a diagram does not fit its state",
            )?;
            owners.resize(owners.len() + colours.variant_count, state);
            variant_starts.push(owners.len());
        }

        Ok(Colouring {
            whole,
            decisions,
            states,
            variant_starts,
            owners,
        })
    }

    /// All members.
    pub fn whole(&self) -> &Subfamily {
        &self.whole
    }

    /// The nodes of all diagrams.
    pub fn decisions(&self) -> &[Decision] {
        &self.decisions
    }

    /// The data of each state.
    pub fn states(&self) -> &[StateColours] {
        &self.states
    }

    /// The number of the variants of all states.
    pub fn variant_count(&self) -> usize {
        self.owners.len()
    }

    /// The variants of a state.
    pub fn variants(&self, state: usize) -> Range<usize> {
        self.variant_starts[state]..self.variant_starts[state + 1]
    }

    /// The state to which a variant belongs.
    pub fn state_of(&self, variant: usize) -> usize {
        self.owners[variant]
    }

    /// Whether the members with this variant have no meaning if they reach its state.
    pub fn is_ill_defined(&self, variant: usize) -> bool {
        let state: usize = self.owners[variant];
        self.states[state].ill_defined == Some(variant - self.variant_starts[state])
    }

    /// The variant of a state for the member with these options.
    pub fn variant_for(&self, state: usize, member: &[usize]) -> usize {
        let mut decision: usize = self.states[state].decision;
        loop {
            match &self.decisions[decision] {
                Decision::Variant(position) => return self.variant_starts[state] + position,
                Decision::Hole { hole, next } => decision = next[member[*hole]],
            }
        }
    }

    /// For each variant, whether some member of the subfamily may have it. The subfamily must lie
    /// within [`Colouring::whole`].
    pub fn allowed_variants(&self, subfamily: &Subfamily) -> Vec<bool> {
        let mut allowed: Vec<bool> = vec![false; self.variant_count()];
        // For each root, the first state that has it.
        let mut first_states: Vec<Option<usize>> = vec![None; self.decisions.len()];
        // For each decision, the last state whose search has visited it.
        let mut visitors: Vec<Option<usize>> = vec![None; self.decisions.len()];
        let mut waiting = Vec::<usize>::new();

        for (state, colours) in self.states.iter().enumerate() {
            let own: Range<usize> = self.variants(state);
            if let Some(first) = first_states[colours.decision] {
                for (variant, same) in own.zip(self.variants(first)) {
                    allowed[variant] = allowed[same];
                }
                continue;
            }

            first_states[colours.decision] = Some(state);
            waiting.push(colours.decision);
            while let Some(decision) = waiting.pop() {
                if visitors[decision].replace(state) == Some(state) {
                    continue;
                }
                match &self.decisions[decision] {
                    Decision::Variant(position) => allowed[own.start + position] = true,
                    Decision::Hole { hole, next } => {
                        waiting.extend(subfamily.options(*hole).map(|option| next[option]));
                    }
                }
            }
        }
        allowed
    }

    /// Follows the edges from the `initial` variants, breadth first, through the states in which
    /// all members of the subfamily have the same variant. `successors` gives the variants to which
    /// the edges of a variant lead.
    pub fn reached<I: Iterator<Item = usize>>(
        &self,
        subfamily: &Subfamily,
        initial: impl Iterator<Item = usize>,
        successors: impl Fn(usize) -> I,
    ) -> Reached {
        let allowed: Vec<bool> = self.allowed_variants(subfamily);
        let mut is_visited: Vec<bool> = vec![false; self.states.len()];
        let mut queue: VecDeque<usize> = initial.collect();
        let mut outcome = Reached::SameVariants;

        while let Some(target) = queue.pop_front() {
            let state: usize = self.owners[target];
            if std::mem::replace(&mut is_visited[state], true) {
                continue;
            }

            let mut variants = self.variants(state).filter(|&variant| allowed[variant]);
            match (variants.next(), variants.next()) {
                (Some(only), None) if self.is_ill_defined(only) => return Reached::IllDefined,
                (Some(only), None) => queue.extend(successors(only)),
                _ if outcome == Reached::SameVariants => outcome = Reached::Difference(state),
                _ => {}
            }
        }
        outcome
    }
}
