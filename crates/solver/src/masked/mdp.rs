//! The equations of an MDP with all its choices, and their numbers over a box.
//!
//! Each state is a *node*, and the nodes are sorted by SCCs, successors first. Self-loops are
//! divided out. The first row of each node is its *idle row*, which has no edges. A policy takes it
//! where the value is known or not needed.

use std::ops::Range;

use indexmap::IndexSet;
use parasyn_kernel::{Edge, Graph, Query};
use parasyn_linear::{EliminationOrder, FillIn};
use parasyn_model::graph::components_of;
use parasyn_model::{Budget, FunctionId, FunctionTable, IdRange, NodeId, RowId, Side, Stop, Tape};
use parasyn_numerics::Equations;
use rustc_hash::FxHashMap;

use crate::settings::masked::{
    DISTRIBUTION_TOLERANCE, INFINITE_REWARD, MAX_LIFTED_PARAMETERS, WORK_OF_ITERATION,
};

/// An MDP whose states 0 and 1 are its only stops, with those values.
pub struct MaskedMdp {
    pub(super) equations: Equations,
    pub(super) sccs: Vec<Scc>,
    /// The side to which the scheduler pushes the value.
    pub(super) side: Side,
    pub(super) is_probability: bool,
    pub(super) initial: Vec<NodeId>,
    /// The node of each state.
    pub(super) nodes: Vec<NodeId>,
    /// The node to which each row belongs.
    pub(super) owners: Vec<NodeId>,
    /// The rows of each choice.
    pub(super) rows_of_choice: Vec<IdRange<RowId>>,
    /// The choices of each node.
    pub(super) choices: Vec<Range<usize>>,
    /// For each row, where it comes from. `None` for an idle row.
    sources: Vec<Option<RowSource>>,
    /// The corners that some row has. Bit `i` is set if parameter `i` is at its upper end.
    corners: IndexSet<u64>,
    /// Whether each choice has all its corners.
    is_lifted: bool,
    tape: Tape,
}

/// A strongly connected component, over all choices.
pub(super) struct Scc {
    pub nodes: IdRange<NodeId>,
    /// `None` for a single node, and if elimination would cause too much fill-in.
    pub order: Option<EliminationOrder>,
    /// The entries that one solve of its linear system visits, roughly.
    pub work: usize,
}

#[derive(Clone, Copy)]
struct RowSource {
    /// A position in [`MaskedMdp::corners`].
    corner: usize,
    self_loop: FunctionId,
}

/// The probabilities and rewards of all rows, over one box.
#[derive(Clone)]
pub struct RowNumbers {
    /// For each edge, its probability given that the row leaves its node.
    pub(super) probabilities: Vec<f64>,
    /// For each row, what it earns until it leaves. If it never does, this is the value of staying.
    pub(super) rewards: Vec<f64>,
    /// For each row, whether it never leaves.
    pub(super) stays: Vec<bool>,
    /// Whether the box is a single valuation, so that one row of each choice is enough.
    pub(super) is_point: bool,
}

/// What to solve.
#[derive(Clone, Copy)]
pub struct MaskedTask<'a> {
    /// The MDP.
    pub mdp: &'a MaskedMdp,
    /// Its numbers.
    pub numbers: &'a RowNumbers,
    /// For each choice, whether it may be taken. Each state that is no stop must keep one.
    pub allowed: &'a [bool],
    /// Whether values are wanted also for the states that no initial state reaches.
    pub needs_all_states: bool,
    /// The limits on time and memory.
    pub budget: &'a Budget,
}

impl MaskedMdp {
    /// Prepares an unbounded query whose functions are those of `table`. Unless it `lifts`, it can
    /// be solved only at single valuations.
    pub fn new(
        query: &Query,
        table: &FunctionTable,
        lifts: bool,
        budget: &Budget,
    ) -> Result<MaskedMdp, Stop> {
        let graph: &Graph = &query.graph;
        let components: Vec<Vec<usize>> = components(graph);
        let mut nodes: Vec<NodeId> = NodeId::all(graph.states().len()).collect();
        for (node, &state) in (Equations::FIRST_NODE.index()..).zip(components.iter().flatten()) {
            nodes[state] = NodeId::new(node);
        }

        let parameters: Option<Vec<u64>> = if lifts {
            parameters_of_choices(graph, table)
        } else {
            None
        };
        let mut mdp = MaskedMdp {
            equations: Equations::default(),
            sccs: Vec::new(),
            side: query.direction.side(),
            is_probability: query.measure.is_probability(),
            initial: query.initial.iter().map(|&state| nodes[state]).collect(),
            nodes,
            owners: Vec::new(),
            rows_of_choice: vec![IdRange::before(RowId(0)); graph.all_choices().len()],
            choices: vec![0..0; Equations::FIRST_NODE.index()],
            sources: Vec::new(),
            corners: IndexSet::new(),
            is_lifted: parameters.is_some(),
            tape: Tape::new(table),
        };

        for component in &components {
            let first: NodeId = mdp.equations.node_end();
            for &state in component {
                mdp.add_node(graph, state, parameters.as_deref());
            }

            let nodes = IdRange::new(first, mdp.equations.node_end());
            let mut order: Option<EliminationOrder> = None;
            if nodes.len() > 1 {
                let edge_count: usize = mdp
                    .equations
                    .edges_of(mdp.equations.rows_of(nodes.clone()))
                    .len();
                let max_work: usize = FillIn::preferred_for(nodes.len()).max_work(edge_count);
                order = EliminationOrder::new(&mdp.equations, nodes.clone(), max_work, budget)?;
            }
            let work: usize = match &order {
                Some(order) => {
                    nodes.len() + order.earlier.entry_count() + order.later.entry_count()
                }
                None => nodes.len() * WORK_OF_ITERATION,
            };
            mdp.sccs.push(Scc { nodes, order, work });
        }
        Ok(mdp)
    }

    /// Adds the next node. `parameters` has a bit for each parameter of each choice.
    fn add_node(&mut self, graph: &Graph, state: usize, parameters: Option<&[u64]>) {
        self.equations.end_row(FunctionId::ZERO);
        self.sources.push(None);

        for choice in graph.choices(state) {
            let first = RowId::new(self.equations.row_count());
            let own: u64 = parameters.map_or(0, |parameters| parameters[choice]);
            // This goes through all subsets of the bits in `own`.
            let mut corner: u64 = 0;
            loop {
                self.add_row(graph, state, choice, corner);
                corner = corner.wrapping_sub(own) & own;
                if corner == 0 {
                    break;
                }
            }
            self.rows_of_choice[choice] =
                IdRange::new(first, RowId::new(self.equations.row_count()));
        }

        let node: NodeId = self.equations.end_node();
        self.owners.resize(self.equations.row_count(), node);
        self.choices.push(graph.choices(state));
    }

    fn add_row(&mut self, graph: &Graph, state: usize, choice: usize, corner: u64) {
        let mut source = RowSource {
            corner: self.corners.insert_full(corner).0,
            self_loop: FunctionId::ZERO,
        };
        for &Edge { successor, weight } in graph.edges(choice) {
            if successor == state {
                source.self_loop = weight;
            } else {
                self.equations.push_edge(self.nodes[successor], weight);
            }
        }
        self.equations.end_row(graph.earning(choice).reward);
        self.sources.push(Some(source));
    }

    /// The value of a run that never stops. A large number stands for infinity.
    pub fn value_of_staying(&self) -> f64 {
        if self.is_probability {
            0.0
        } else {
            INFINITE_REWARD
        }
    }

    /// The numbers over the box between two valuations. `None` if the rows are not lifted, or if
    /// one is no distribution at some corner.
    pub fn numbers(&self, lower: &[f64], upper: &[f64]) -> Option<RowNumbers> {
        let is_point: bool = lower == upper;
        if !is_point && !self.is_lifted {
            return None;
        }

        let mut weights: Vec<Vec<f64>> = vec![Vec::new(); self.corners.len()];
        for (&corner, weights) in self.corners.iter().zip(&mut weights) {
            let mut valuation: Vec<f64> = lower.to_vec();
            for parameter in
                (0..lower.len().min(u64::BITS as usize)).filter(|bit| (corner >> bit) & 1 == 1)
            {
                valuation[parameter] = upper[parameter];
            }
            self.tape.evaluate(&valuation, weights);
        }

        let mut numbers = RowNumbers {
            probabilities: vec![0.0; self.equations.targets.len()],
            rewards: vec![0.0; self.equations.row_count()],
            stays: vec![true; self.equations.row_count()],
            is_point,
        };
        for (row, source) in RowId::enumerate(&self.sources) {
            if let Some(source) = source {
                self.write_row(row, source.self_loop, &weights[source.corner], &mut numbers)?;
            }
        }
        Some(numbers)
    }

    /// `None` if the row is no distribution, or its reward is negative.
    fn write_row(
        &self,
        row: RowId,
        self_loop: FunctionId,
        weights: &[f64],
        numbers: &mut RowNumbers,
    ) -> Option<()> {
        let edges: Range<usize> = self.equations.edges(row);
        let functions: &[FunctionId] = &self.equations.functions[edges.clone()];
        let reward: FunctionId = self.equations.rewards[row];
        let mut entries = functions.iter().chain([&self_loop, &reward]);
        // Rounding may have taken a weight of 0 a little below.
        let leaving: f64 = functions
            .iter()
            .map(|&function| weights[function.index()].max(0.0))
            .sum();
        let is_valid: bool = entries
            .all(|&function| weights[function.index()] >= -DISTRIBUTION_TOLERANCE)
            && (leaving + weights[self_loop.index()] - 1.0).abs() <= DISTRIBUTION_TOLERANCE
            && weights[reward.index()].is_finite();
        if !is_valid {
            return None;
        }

        if leaving == 0.0 {
            numbers.rewards[row] = self.value_of_staying();
            return Some(());
        }
        numbers.stays[row] = false;
        numbers.rewards[row] = weights[reward.index()].max(0.0) / leaving;
        for (edge, &function) in edges.zip(functions) {
            numbers.probabilities[edge] = weights[function.index()].max(0.0) / leaving;
        }
        Some(())
    }

    /// The targets of a row's edges that have a positive probability.
    pub(super) fn successors(
        &self,
        row: RowId,
        numbers: &RowNumbers,
    ) -> impl Iterator<Item = NodeId> + Clone {
        let edges = self
            .equations
            .edges(row)
            .filter(|&edge| numbers.probabilities[edge] > 0.0);
        edges.map(|edge| self.equations.targets[edge])
    }

    /// The idle row of a node that is no stop.
    pub(super) fn idle_row(&self, node: NodeId) -> RowId {
        self.equations.rows(node).start
    }
}

/// The SCCs of the states that are no stops, each after those that it can reach.
fn components(graph: &Graph) -> Vec<Vec<usize>> {
    let stop_count: usize = Equations::FIRST_NODE.index();
    let mut starts: Vec<usize> = vec![0];
    let mut successors = Vec::<usize>::new();
    for state in graph.states() {
        let edges = graph.choices(state).flat_map(|choice| graph.edges(choice));
        successors.extend(
            edges
                .map(|edge| edge.successor)
                .filter(|&next| next >= stop_count),
        );
        starts.push(successors.len());
    }

    let mut components = Vec::<Vec<usize>>::new();
    components_of(
        graph.states().len(),
        NodeId::all(graph.states().len()).skip(stop_count),
        |state| starts[state.index()]..starts[state.index() + 1],
        |edge| Some(NodeId::new(successors[edge])),
        |component| components.push(component.iter().map(|state| state.index()).collect()),
    );
    components
}

/// For each choice, a bit for each parameter on which it depends. `None` if some choice has too
/// many, or one for which there is no bit.
fn parameters_of_choices(graph: &Graph, table: &FunctionTable) -> Option<Vec<u64>> {
    let mut known = FxHashMap::<FunctionId, Option<u64>>::default();
    let mut of_choices = Vec::<u64>::new();
    for choice in graph.all_choices() {
        let weights = graph.edges(choice).iter().map(|edge| edge.weight);
        let mut bits: u64 = 0;
        for function in weights.chain([graph.earning(choice).reward]) {
            if table.as_constant(function).is_none() {
                bits |= (*known
                    .entry(function)
                    .or_insert_with(|| parameter_bits(function, table)))?;
            }
        }

        if bits.count_ones() > MAX_LIFTED_PARAMETERS {
            return None;
        }
        of_choices.push(bits);
    }
    Some(of_choices)
}

fn parameter_bits(function: FunctionId, table: &FunctionTable) -> Option<u64> {
    let mut bits: u64 = 0;
    for parameter in table.select([function]).parameters(table) {
        bits |= 1u64.checked_shl(u32::try_from(parameter).ok()?)?;
    }
    Some(bits)
}
