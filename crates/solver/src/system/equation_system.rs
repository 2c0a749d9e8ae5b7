//! A query reduced to equations over its open states, in the order in which they can be solved.

use std::collections::hash_map::Entry;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use hashbrown::HashTable;
use parasyn_model::graph::{Search, maximal_end_components, strongly_connected_components};
use parasyn_model::{Budget, Direction, FunctionId, Stop};
use parasyn_problem::proof::FeedbackValues;
use parasyn_problem::{Equations, Qualitative, Query, StateClass};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::linear::ordering::{EliminationOrder, Pattern};
use crate::linear::shape::is_thin;

pub(crate) const INFINITE: u32 = u32::MAX;
const UNSET: u32 = u32::MAX - 1;

/// Blocks up to this size share their plans with others of the same pattern.
const SHARED_PLAN_NODES: usize = 4_000;
/// With no more nodes in its cut, each row of a block fills in by at most that many entries.
const SMALL_CUT: usize = 20;
/// A plan that serves many solves is tried whatever the block's shape, if it fails within a tenth of a second.
const MAX_EDGES_TO_TRY: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reduction {
    /// Make each end component without reward one node, so that every policy leaves it.
    pub collapse: bool,
    /// The system will be solved often, so merging equal equations and planning eliminations pays.
    pub reused: bool,
    /// Keep a node for every state with a choice to make.
    pub keep_decisions: bool,
}

#[derive(Debug)]
pub struct EquationSystem {
    pub equations: Equations,
    pub(crate) direction: Direction,
    pub(crate) blocks: Vec<Block>,

    /// For each node, a row under which every run reaches 0 or 1.
    pub(crate) proper_policy: Vec<u32>,
    /// Each state's node.
    pub(crate) nodes: Vec<u32>,
    /// The model's choice behind each row.
    pub(crate) choices: Vec<u32>,
    feedback_states: Arc<Vec<u32>>,
    /// All states in blocks, but for those that only pass a run on.
    pub(crate) block_states: Vec<u32>,
    plans: Mutex<FxHashMap<Vec<u32>, Option<Arc<EliminationOrder>>>>,
}

/// Nodes that depend on one another. All other nodes depend on earlier ones only.
#[derive(Debug)]
pub(crate) struct Block {
    pub nodes: Range<usize>,
    /// Whether it is a mesh, on which planning an elimination would be in vain.
    pub is_wide: bool,
    plans: [OnceLock<Option<Arc<EliminationOrder>>>; 3],
    predecessors: OnceLock<Box<Pattern>>,
}

/// How much fill-in an elimination may cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FillIn {
    Modest,
    Great,
    Unlimited,
}

/// States to be given one value, for a bound on one side.
pub(crate) struct Plateaus {
    /// For each state, a number that it shares with those.
    pub classes: Vec<u32>,
    /// Choices that get no row.
    pub passed_over: FxHashSet<u32>,
    /// What is done with the other rows.
    pub direction: Direction,
}

struct Reducer<'a> {
    plateaus: Option<&'a Plateaus>,
    query: &'a Query,
    qualitative: &'a Qualitative,
    search: Search<'a>,
    options: Reduction,
    system: EquationSystem,
    feedback: Vec<u32>,
    known: HashTable<u32>,
}

impl EquationSystem {
    pub fn new(
        query: &Query,
        qualitative: &Qualitative,
        roots: &[u32],
        options: Reduction,
    ) -> EquationSystem {
        EquationSystem::with_plateaus(query, qualitative, roots, options, None)
    }

    pub(crate) fn with_plateaus(
        query: &Query,
        qualitative: &Qualitative,
        roots: &[u32],
        options: Reduction,
        plateaus: Option<&Plateaus>,
    ) -> EquationSystem {
        let node = |status: &StateClass| match status {
            StateClass::Zero => 0,
            StateClass::One => 1,
            StateClass::Infinite => INFINITE,
            StateClass::Maybe => UNSET,
        };
        let system: EquationSystem = EquationSystem {
            equations: Equations::default(),
            direction: plateaus.map_or(query.direction, |plateaus| plateaus.direction),
            blocks: Vec::new(),

            proper_policy: vec![0; Equations::FIRST_NODE],
            nodes: qualitative.status.iter().map(node).collect(),
            choices: Vec::new(),
            feedback_states: Arc::default(),
            block_states: Vec::new(),
            plans: Mutex::default(),
        };
        let search: Search<'_> = qualitative.search(query);
        let mut reducer: Reducer<'_> = Reducer {
            plateaus,
            query,
            qualitative,
            search,
            options,
            system,
            feedback: Vec::new(),
            known: HashTable::new(),
        };
        let roots = roots.iter().map(|&root| root as usize);
        strongly_connected_components(
            search,
            roots,
            |state| qualitative.is_open(state),
            |component| reducer.add(component),
        );
        EquationSystem {
            feedback_states: Arc::new(reducer.feedback),
            ..reducer.system
        }
    }

    /// The node that has the value of `state`; `None` if that is infinite or was not asked for.
    pub fn node_of(&self, state: usize) -> Option<usize> {
        Some(self.nodes[state])
            .filter(|&node| node < UNSET)
            .map(|node| node as usize)
    }

    /// The nodes that a proof needs: those up to the end of the last block.
    pub(crate) fn cyclic_prefix(&self) -> usize {
        self.blocks
            .last()
            .map_or(Equations::FIRST_NODE, |block| block.nodes.end)
    }

    pub(crate) fn feedback<T>(&self, value: impl Fn(usize) -> T) -> FeedbackValues<T> {
        self.cut_at(&self.feedback_states, value)
    }

    pub(crate) fn cut_at<T>(
        &self,
        states: &Arc<Vec<u32>>,
        value: impl Fn(usize) -> T,
    ) -> FeedbackValues<T> {
        let values: Vec<T> = states
            .iter()
            .map(|&state| value(self.nodes[state as usize] as usize))
            .collect();
        FeedbackValues {
            states: Arc::clone(states),
            values,
        }
    }

    /// Each block with the acyclic nodes before it; then those up to `end` without a block.
    pub(crate) fn segments(
        &self,
        end: usize,
    ) -> impl Iterator<Item = (Range<usize>, Option<usize>)> {
        (0..=self.blocks.len()).map(move |index| {
            let start: usize = index
                .checked_sub(1)
                .map_or(Equations::FIRST_NODE, |previous| {
                    self.blocks[previous].nodes.end
                });
            self.blocks.get(index).map_or((start..end, None), |block| {
                (start..block.nodes.start, Some(index))
            })
        })
    }

    /// Within a block, and counted from its start.
    pub(crate) fn predecessors(&self, block: usize) -> &Pattern {
        let Block {
            nodes,
            predecessors,
            ..
        } = &self.blocks[block];
        let start: u32 = nodes.start as u32;
        let edges = |node: usize| {
            self.equations
                .successors(node)
                .iter()
                .filter_map(move |target| Some((target.checked_sub(start)?, node as u32 - start)))
        };
        predecessors.get_or_init(|| {
            Box::new(Pattern::from_entries(
                nodes.len(),
                nodes.clone().flat_map(edges),
            ))
        })
    }

    /// `None` if elimination would take more than `effort`.
    pub(crate) fn plan(
        &self,
        block: usize,
        effort: FillIn,
        budget: &Budget,
    ) -> Result<Option<&EliminationOrder>, Stop> {
        let Block { nodes, plans, .. } = &self.blocks[block];
        if let Some(known) = plans[effort as usize].get() {
            return Ok(known.as_deref());
        }
        if effort != FillIn::Modest
            && let Some(plan) = self.plan(block, FillIn::Modest, budget)?
        {
            return Ok(Some(plan));
        }
        let edges: usize = self
            .equations
            .edges_of(self.equations.rows_of(nodes.clone()))
            .len();
        let work: usize = [24 * edges + 30_000, 60_000_000, usize::MAX][effort as usize];
        let make = || {
            Ok::<_, Stop>(
                EliminationOrder::new(&self.equations, nodes.clone(), work, budget)?.map(Arc::new),
            )
        };
        let plan: Option<Arc<EliminationOrder>> = if nodes.len() > SHARED_PLAN_NODES {
            make()?
        } else {
            let local = |node: usize| {
                self.equations
                    .successors(node)
                    .iter()
                    .filter_map(|target| target.checked_sub(nodes.start as u32))
            };
            let pattern: Vec<u32> = nodes
                .clone()
                .flat_map(|node| local(node).chain([u32::MAX]))
                .chain([edges as u32, effort as u32])
                .collect();
            match self
                .plans
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .entry(pattern)
            {
                Entry::Occupied(known) => known.get().clone(),
                Entry::Vacant(free) => free.insert(make()?).clone(),
            }
        };
        Ok(plans[effort as usize].get_or_init(|| plan).as_deref())
    }
}

impl Reducer<'_> {
    fn add(&mut self, component: &[u32]) {
        match *component {
            [state] if !self.loops(state as usize) => self.add_single(state as usize),
            _ => self.add_block(component),
        }
    }

    #[inline]
    fn loops(&self, state: usize) -> bool {
        self.query.graph.choices(state).any(|choice| {
            self.search
                .successors(choice)
                .any(|successor| successor == state)
        })
    }

    #[inline]
    fn write_rows(&mut self, state: usize, wanted: impl Fn(&Self, usize) -> bool) {
        for choice in self.query.graph.choices(state) {
            let is_passed_over: bool = self
                .plateaus
                .is_some_and(|plateaus| plateaus.passed_over.contains(&(choice as u32)));
            if !is_passed_over
                && self.qualitative.is_usable(self.query, choice)
                && wanted(self, choice)
            {
                for (successor, function) in self
                    .query
                    .graph
                    .row(choice)
                    .filter(|entry| self.qualitative.positive[entry.1.index()])
                {
                    self.system
                        .equations
                        .push_edge(self.system.nodes[successor], function);
                }
                self.system
                    .equations
                    .end_row(if self.qualitative.is_free(self.query, choice) {
                        FunctionId::ZERO
                    } else {
                        self.query.reward(choice)
                    });
                self.system.choices.push(choice as u32);
            }
        }
    }

    #[inline]
    fn add_single(&mut self, state: usize) {
        self.write_rows(state, |_, _| true);
        let node: usize = self.system.equations.end_node() as usize;
        let equations: &Equations = &self.system.equations;
        let may_merge: bool =
            !self.options.keep_decisions || self.query.graph.choices(state).len() == 1;
        let twin: Option<u32> = equations
            .sole_successor(node)
            .filter(|_| may_merge)
            .or_else(|| {
                let known: &mut HashTable<u32> =
                    (self.options.reused && may_merge).then_some(&mut self.known)?;
                let alike = |&other: &u32| equations.are_bisimilar(node, other as usize);
                let entry = known.entry(equations.fingerprint(node), alike, |&other| {
                    equations.fingerprint(other as usize)
                });
                Some(*entry.or_insert(node as u32).get()).filter(|&first| first as usize != node)
            });
        self.system.nodes[state] = twin.unwrap_or(node as u32);
        if twin.is_some() {
            self.system.equations.pop_node();
            self.system
                .choices
                .truncate(self.system.equations.row_count());
        } else {
            self.system
                .proper_policy
                .push(equations.rows(node).start as u32);
        }
    }

    /// The state to which `state` moves for certain and for free.
    fn certain_successor(&self, state: usize) -> Option<usize> {
        let choices: Range<usize> = self.query.graph.choices(state);
        let mut successors = self.search.successors(choices.start);
        let first: Option<usize> = successors.next().filter(|&first| first != state);
        first.filter(|_| {
            choices.len() == 1
                && successors.next().is_none()
                && self.qualitative.is_free(self.query, choices.start)
        })
    }

    fn add_block(&mut self, component: &[u32]) {
        let start: usize = self.system.equations.node_count();
        let resting: Vec<Vec<u32>> = if let Some(Plateaus { classes, .. }) = self.plateaus {
            let mut sorted: Vec<u32> = component.to_vec();
            sorted.sort_by_key(|&state| classes[state as usize]);
            let groups = sorted
                .chunk_by(|&first, &second| classes[first as usize] == classes[second as usize]);
            groups.map(<[u32]>::to_vec).collect()
        } else if self.options.collapse && self.qualitative.may_linger {
            maximal_end_components(self.search, component, |choice| {
                self.qualitative.is_free(self.query, choice)
            })
        } else {
            Vec::new()
        };
        let place_of: FxHashMap<u32, &[u32]> = resting
            .iter()
            .flat_map(|members| members.iter().map(|&state| (state, &members[..])))
            .collect();
        let mut groups: Vec<&[u32]> = Vec::new();
        for state in component {
            let members: Option<&[u32]> = place_of.get(state).copied();
            if self.system.nodes[*state as usize] == UNSET
                && (members.is_some() || self.certain_successor(*state as usize).is_none())
            {
                let members: &[u32] = members.unwrap_or(std::slice::from_ref(state));
                members.iter().for_each(|&member| {
                    self.system.nodes[member as usize] = (start + groups.len()) as u32
                });
                groups.push(members);
            }
        }
        self.skip_certain_steps(component);
        let mut in_cut: Vec<bool> = groups
            .iter()
            .map(|members| place_of.contains_key(&members[0]))
            .collect();
        for (index, members) in groups.iter().enumerate() {
            let (node, is_collapsed): (usize, bool) =
                (start + index, place_of.contains_key(&members[0]));
            let stays = |reducer: &Self, choice: usize| {
                reducer.qualitative.is_free(reducer.query, choice)
                    && reducer
                        .search
                        .successors(choice)
                        .all(|next| reducer.system.nodes[next] as usize == node)
            };
            members.iter().for_each(|&member| {
                self.write_rows(member as usize, |reducer, choice| {
                    !(is_collapsed && stays(reducer, choice))
                })
            });
            self.system.equations.end_node();
            let later = self
                .system
                .equations
                .successors(node)
                .iter()
                .filter(|&&target| target as usize >= node);
            later.for_each(|&target| in_cut[target as usize - start] = true);
        }
        let equations: &Equations = &self.system.equations;
        let successors = |local: usize| {
            equations
                .successors(start + local)
                .iter()
                .filter_map(|&target| (target as usize).checked_sub(start))
        };
        let edges: usize = equations
            .edges_of(equations.rows_of(start..start + groups.len()))
            .len();
        let is_worth_planning: bool = self.options.reused && edges <= MAX_EDGES_TO_TRY;
        let is_wide: bool = !is_worth_planning
            && in_cut.iter().filter(|&&is_in| is_in).count() > SMALL_CUT
            && !is_thin(groups.len(), successors);
        self.feedback.extend(
            groups
                .iter()
                .zip(in_cut)
                .filter(|entry| entry.1)
                .flat_map(|entry| entry.0.iter()),
        );
        self.system
            .block_states
            .extend(groups.iter().copied().flatten());
        self.choose_proper_rows(start..start + groups.len());
        self.system.blocks.push(Block {
            nodes: start..start + groups.len(),
            is_wide,
            plans: Default::default(),
            predecessors: OnceLock::new(),
        });
    }

    /// Gives each state that has no node yet the node at the end of its chain of certain steps.
    fn skip_certain_steps(&mut self, component: &[u32]) {
        let mut chain: Vec<usize> = Vec::new();
        for &first in component {
            let mut state: usize = first as usize;
            while self.system.nodes[state] == UNSET {
                // Marked first, so that even a closed chain ends.
                self.system.nodes[state] = 0;
                chain.push(state);
                state = self.certain_successor(state).unwrap_or(state);
            }
            let node: u32 = self.system.nodes[state];
            chain
                .drain(..)
                .for_each(|member| self.system.nodes[member] = node);
        }
    }

    /// Searches backwards from the rows that leave the block.
    fn choose_proper_rows(&mut self, nodes: Range<usize>) {
        let EquationSystem {
            equations,
            proper_policy: policy,
            ..
        } = &mut self.system;
        policy.extend(nodes.clone().map(|node| equations.rows(node).start as u32));
        if !(self.qualitative.may_linger || self.plateaus.is_some())
            || equations.rows_of(nodes.clone()).len() == nodes.len()
        {
            return;
        }
        const END: u32 = u32::MAX;
        // A linked list for each node of the (node, row) pairs that enter it; the last is for the outside.
        let mut heads: Vec<u32> = vec![END; nodes.len() + 1];
        let mut links: Vec<(u32, u32, u32)> = Vec::new();
        for (node, row) in nodes
            .clone()
            .flat_map(|node| equations.rows(node).map(move |row| (node, row)))
        {
            for &target in &equations.targets[equations.edges(row)] {
                let head: &mut u32 = &mut heads[(target as usize)
                    .checked_sub(nodes.start)
                    .unwrap_or(nodes.len())];
                links.push((
                    node as u32,
                    row as u32,
                    std::mem::replace(head, links.len() as u32),
                ));
            }
        }
        let mut reached: Vec<bool> = vec![false; nodes.len()];
        let mut queue: std::collections::VecDeque<usize> = [nodes.len()].into();
        while let Some(local) = queue.pop_front() {
            let mut link: u32 = heads[local];
            while let Some(&(node, row, next)) = links.get(link as usize) {
                if !std::mem::replace(&mut reached[node as usize - nodes.start], true) {
                    policy[node as usize] = row;
                    queue.push_back(node as usize - nodes.start);
                }
                link = next;
            }
        }
    }
}
