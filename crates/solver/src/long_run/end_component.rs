//! The graph of one maximal end component (MEC): its states, and the choices that stay in it.
//!
//! The states are called *members*, and are counted from 0. The graph has the form of Bellman
//! equations, so that the linear solver can work on it: member `i` is node `FIRST + i`, each choice
//! is a *row*, and each transition an *edge*.
//!
//! The graph serves to compute the *gain* `g`, which is the long-run average reward, and the *bias*
//! `h`, from `g = r(s) + Σ w(t) (h(t) - h(s))`. A self-loop adds nothing to this sum, and is left
//! out. Each row has an extra last edge, its *ending edge*, which leads to node 0, the constant 0.
//! Giving it a positive probability lets runs end, which makes the otherwise singular linear
//! systems invertible.

use std::ops::Range;

use parasyn_linear::{EliminationOrder, FillIn, LinearMethod, Pattern, is_thin};
use parasyn_model::{Budget, ChoiceId, FunctionId, Graph, IdRange, NodeId, RowId, StateId, Stop};
use parasyn_numerics::Equations;
use parasyn_numerics::reduction::long_run::EndComponents;

/// The node of member 0.
pub const FIRST: NodeId = Equations::FIRST_NODE;

/// One maximal end component.
#[derive(Debug)]
pub struct EndComponent {
    /// The rows and edges. Their probabilities and rewards are placeholders; the real ones are
    /// found through `transitions` and `choices`.
    pub equations: Equations,
    /// The model's state behind each member.
    pub states: Vec<StateId>,
    /// The model's choice behind each row.
    pub choices: Vec<ChoiceId>,
    /// The model's transition behind each edge. An ending edge has none, and its entry 0 means
    /// nothing.
    pub transitions: Vec<u32>,
    /// For each member, the edges that lead to it.
    pub entering: Pattern,
    /// Where each edge comes from.
    pub sources: Vec<EdgeSource>,
    /// The order in which Gaussian elimination takes the members. `None` if elimination would cause
    /// too much fill-in.
    order: Option<EliminationOrder>,
}

/// The member and the row to which an edge belongs.
#[derive(Clone, Copy, Debug)]
pub struct EdgeSource {
    /// The member, counted from 0.
    pub member: u32,
    /// Its row.
    pub row: RowId,
}

impl EndComponent {
    /// All maximal end components of a graph, in the order of `classes`.
    pub fn all_of(
        graph: &Graph,
        classes: &EndComponents,
        budget: &Budget,
    ) -> Result<Vec<EndComponent>, Stop> {
        let mut member_of_state: Vec<u32> = vec![0; graph.state_count()];
        for states in &classes.members {
            for (&state, member) in states.iter().zip(0..) {
                member_of_state[state] = member;
            }
        }

        let mut components = Vec::<EndComponent>::with_capacity(classes.members.len());
        for index in 0..classes.members.len() {
            let mut component =
                EndComponent::without_order(graph, classes, index, &member_of_state);
            component.order = component.find_order(budget)?;
            components.push(component);
        }
        Ok(components)
    }

    /// The component with this index in `classes`, as yet without an elimination order.
    /// `member_of_state` gives each state's position within its own component.
    fn without_order(
        graph: &Graph,
        classes: &EndComponents,
        index: usize,
        member_of_state: &[u32],
    ) -> EndComponent {
        let states: &[StateId] = &classes.members[index];
        let mut equations = Equations::default();
        let mut choices = Vec::<ChoiceId>::new();
        let mut transitions = Vec::<u32>::new();
        let mut sources = Vec::<EdgeSource>::new();

        for (&state, member) in states.iter().zip(0..) {
            for choice in graph.choices(state).filter(|&choice| classes.stays(choice)) {
                for transition in graph.transitions_of(choice) {
                    // A choice that stays may still have a transition out of the component, but
                    // only with probability 0 at the valuations where runs stay there for ever.
                    let successor: StateId = graph.targets()[transition];
                    if successor != state && classes.component_of(successor) == Some(index) {
                        equations.push_edge(
                            FIRST.plus(member_of_state[successor] as usize),
                            FunctionId::ONE,
                        );
                        transitions.push(transition as u32);
                    }
                }
                equations.push_edge(Equations::ZERO_NODE, FunctionId::ONE);
                transitions.push(0);

                equations.end_row(FunctionId::ZERO);
                // All edges that this row has added get the same source.
                sources.resize(
                    transitions.len(),
                    EdgeSource {
                        member,
                        row: RowId::new(choices.len()),
                    },
                );
                choices.push(choice);
            }
            equations.end_node();
        }

        // Each edge as a pair of the member that it enters and its own number. The ending edges
        // enter no member, and drop out.
        let inner_edges = (equations.targets.iter().zip(0..))
            .filter_map(|(node, edge)| Some((node.offset_from(FIRST)? as u32, edge)));
        EndComponent {
            entering: Pattern::from_entries(states.len(), inner_edges),
            equations,
            states: states.to_vec(),
            choices,
            transitions,
            sources,
            order: None,
        }
    }

    /// An elimination order, unless the component is better left to BiCGStab.
    fn find_order(&self, budget: &Budget) -> Result<Option<EliminationOrder>, Stop> {
        // A graph is *thin* if it is small, or the layers of a breadth-first search are narrow. For
        // any other, elimination is expected to cause too much fill-in, and no order is sought.
        let is_thin: bool = is_thin(self.size(), |member| {
            let successors = self.equations.successors(FIRST.plus(member)).iter();
            successors.filter_map(|node| node.offset_from(FIRST))
        });
        if !is_thin {
            return Ok(None);
        }
        let max_work: usize = FillIn::preferred_for(self.size()).max_work(self.transitions.len());
        EliminationOrder::new(&self.equations, self.nodes(), max_work, budget)
    }

    /// The number of members.
    pub fn size(&self) -> usize {
        self.states.len()
    }

    /// The nodes of all members.
    pub fn nodes(&self) -> IdRange<NodeId> {
        self.equations.unknowns()
    }

    /// The method for linear systems on this component.
    pub fn linear_method(&self) -> LinearMethod<'_> {
        LinearMethod::by_order(self.order.as_ref())
    }

    /// True if linear systems are solved by BiCGStab, which is less accurate than elimination.
    pub fn is_iterated(&self) -> bool {
        self.order.is_none()
    }

    /// The rows of a member.
    pub fn rows(&self, member: usize) -> IdRange<RowId> {
        self.equations.rows(FIRST.plus(member))
    }

    /// A row's edges to other members, as pairs of the edge and that member.
    #[inline(always)]
    pub fn edges(&self, row: RowId) -> impl Iterator<Item = (usize, usize)> {
        let edges: Range<usize> = self.equations.edges(row).start..self.ending_edge(row);
        let nodes: IdRange<NodeId> = self.nodes();
        edges.map(move |edge| (edge, nodes.offset_of(self.equations.targets[edge])))
    }

    /// A row's ending edge, by which a run ends.
    #[inline(always)]
    pub fn ending_edge(&self, row: RowId) -> usize {
        self.equations.edges(row).end - 1
    }
}
