//! Ranks for the kernel, by a search backwards from some states.
//!
//! A choice is *done* once it surely leads to states that have a rank. A state gets the next rank
//! when enough of its choices are done. So each of those choices surely leads to a lower rank.

use parasyn_kernel::{Graph, Support};
use parasyn_model::FunctionId;
use rustc_hash::FxHashMap;

/// The rank of a state that has none.
pub const UNRANKED: usize = usize::MAX;

/// The edges of a graph, by their successors.
pub struct Predecessors {
    /// For each state, where its entries start in `edges`, and then their number.
    starts: Vec<u32>,
    /// The choice and the probability of each edge.
    edges: Vec<(u32, FunctionId)>,
    /// For each choice, its state.
    owners: Vec<u32>,
}

/// How many of a state's usable choices must be done.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// All of them, of which there must be one.
    Every,
    /// One.
    Any,
}

/// The search.
pub struct Attractor<'a> {
    support: &'a Support,
    predecessors: &'a Predecessors,
    /// For each choice, the possible edges that lead to no ranked state. It is 0 for a choice that
    /// is done or is not usable.
    open_edges: Vec<u32>,
    /// For each state, the choices that it still needs.
    open_choices: Vec<u32>,
    /// For each state that [`Attractor::join`] has joined with others, the first of them.
    leaders: FxHashMap<usize, usize>,
    /// For each such first state, all of them.
    groups: FxHashMap<usize, Vec<usize>>,
    ranks: Vec<usize>,
    next_rank: usize,
    /// The ranked states whose predecessors have not been visited.
    waiting: Vec<usize>,
}

impl Predecessors {
    pub fn new(graph: &Graph) -> Predecessors {
        let mut starts: Vec<u32> = vec![0; graph.states().len() + 1];
        let mut owners = Vec::<u32>::with_capacity(graph.all_choices().len());
        for state in graph.states() {
            for choice in graph.choices(state) {
                owners.push(state as u32);
                graph
                    .edges(choice)
                    .iter()
                    .for_each(|edge| starts[edge.successor] += 1);
            }
        }

        // Each entry is first the end of its state's edges, and moves to their start as they are
        // written.
        let mut end: u32 = 0;
        for start in &mut starts {
            end += *start;
            *start = end;
        }
        let mut edges: Vec<(u32, FunctionId)> = vec![(0, FunctionId::ZERO); end as usize];
        for choice in graph.all_choices() {
            for edge in graph.edges(choice) {
                starts[edge.successor] -= 1;
                edges[starts[edge.successor] as usize] = (choice as u32, edge.weight);
            }
        }
        Predecessors {
            starts,
            edges,
            owners,
        }
    }

    /// The choice and the probability of each edge that leads to a state.
    pub fn of(&self, state: usize) -> impl Iterator<Item = (usize, FunctionId)> {
        let edges = &self.edges[self.starts[state] as usize..self.starts[state + 1] as usize];
        edges
            .iter()
            .map(|&(choice, weight)| (choice as usize, weight))
    }

    /// The state that has a choice.
    pub fn owner(&self, choice: usize) -> usize {
        self.owners[choice] as usize
    }
}

impl<'a> Attractor<'a> {
    /// A search in which no state has a rank yet. `is_usable` gets a state and one of its choices.
    pub fn new(
        support: &'a Support,
        predecessors: &'a Predecessors,
        need: impl Fn(usize) -> Need,
        is_usable: impl Fn(usize, usize) -> bool,
    ) -> Attractor<'a> {
        let graph: &Graph = &support.query().graph;
        let mut open_edges: Vec<u32> = vec![0; graph.all_choices().len()];
        let mut open_choices: Vec<u32> = vec![0; graph.states().len()];
        for state in graph.states() {
            for choice in graph
                .choices(state)
                .filter(|&choice| is_usable(state, choice))
            {
                open_edges[choice] = support.edges(choice).count() as u32;
                open_choices[state] += 1;
            }
            if need(state) == Need::Any {
                open_choices[state] = open_choices[state].min(1);
            }
        }
        Attractor {
            support,
            predecessors,
            open_edges,
            ranks: vec![UNRANKED; open_choices.len()],
            open_choices,
            leaders: FxHashMap::default(),
            groups: FxHashMap::default(),
            next_rank: 0,
            waiting: Vec::new(),
        }
    }

    /// Lets each usable choice wait only for its edges that do not lead to a state of the same
    /// class. It must have such an edge.
    pub fn skip_edges_within(&mut self, class_of: &[Option<usize>]) {
        for (choice, open_edges) in self.open_edges.iter_mut().enumerate() {
            let class: Option<usize> = class_of[self.predecessors.owner(choice)];
            if *open_edges > 0 && class.is_some() {
                let edges = self.support.edges(choice);
                *open_edges = edges
                    .filter(|edge| class_of[edge.successor] != class)
                    .count() as u32;
            }
        }
    }

    /// Makes some states wait for the choices that any of them needs, and then get one rank.
    pub fn join(&mut self, states: &[usize]) {
        let needed: u32 = states.iter().map(|&state| self.open_choices[state]).sum();
        if needed == 0 {
            return self.add(states.iter().copied());
        }
        self.open_choices[states[0]] = needed;
        self.leaders
            .extend(states.iter().map(|&state| (state, states[0])));
        self.groups.insert(states[0], states.to_vec());
    }

    /// Gives the next rank to those of the states that have none.
    pub fn add(&mut self, states: impl IntoIterator<Item = usize>) {
        for state in states {
            if self.ranks[state] == UNRANKED {
                self.ranks[state] = self.next_rank;
                self.waiting.push(state);
            }
        }
        self.next_rank += 1;
    }

    /// Counts a choice as done, unless it is already or is not usable.
    pub fn complete(&mut self, choice: usize) {
        if std::mem::take(&mut self.open_edges[choice]) == 0 {
            return;
        }
        let owner: usize = self.predecessors.owner(choice);
        let state: usize = self.leaders.get(&owner).copied().unwrap_or(owner);
        if self.has_rank(state) {
            return;
        }

        self.open_choices[state] -= 1;
        if self.open_choices[state] == 0 {
            self.add([state]);
            for &member in self.groups.get(&state).into_iter().flatten().skip(1) {
                self.ranks[member] = self.ranks[state];
                self.waiting.push(member);
            }
        }
    }

    /// Counts each choice that surely earns a reward as done.
    pub fn complete_earning_choices(&mut self) {
        for choice in self.support.query().graph.all_choices() {
            if self.support.surely_earns(choice) {
                self.complete(choice);
            }
        }
    }

    /// Ranks every state that the ranked ones attract.
    pub fn run(&mut self) {
        while let Some(state) = self.waiting.pop() {
            for (choice, weight) in self.predecessors.of(state) {
                if !self.support.is_possible(weight) {
                    continue;
                }
                if self.open_edges[choice] > 1 && !self.support.is_certain(weight) {
                    self.open_edges[choice] -= 1;
                } else {
                    self.complete(choice);
                }
            }
        }
    }

    /// Whether a state has a rank.
    pub fn has_rank(&self, state: usize) -> bool {
        self.ranks[state] != UNRANKED
    }

    /// Whether a usable choice is done.
    pub fn is_done(&self, choice: usize) -> bool {
        self.open_edges[choice] == 0
    }

    /// The rank of each state, or [`UNRANKED`].
    pub fn into_ranks(self) -> Vec<usize> {
        self.ranks
    }
}
