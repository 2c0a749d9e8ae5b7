//! The choices that stay in one class, and linear systems on them.

use std::ops::Range;

use parasyn_model::{Budget, FunctionId, Graph, Stop};
use parasyn_problem::Equations;
use parasyn_problem::long_run::Classes;

use crate::linear::elimination::Factors;
use crate::linear::krylov::Matrix;
use crate::linear::ordering::{EliminationOrder, Pattern};
use crate::linear::shape::{SMALL, is_thin};

/// The fill-in that an elimination may cause in a small class, and for each edge of a thin one.
const GREAT_WORK: usize = 60_000_000;
const WORK_PER_EDGE: usize = 24;

/// Member `i` is node `FIRST + i`. A row has no loop, and a last edge to node 0, by which a run can be made to end.
#[derive(Debug)]
pub struct ClassSystem {
    pub equations: Equations,
    /// The graph's choice behind each row, and its transition behind each edge but the last of a row.
    pub choices: Vec<u32>,
    pub transitions: Vec<u32>,
    /// For each member, the edges that lead to it; and for each edge, its member and row.
    pub entering: Pattern,
    pub sources: Vec<(u32, u32)>,
    /// `None` if the class is better iterated.
    plan: Option<EliminationOrder>,
}

pub const FIRST: usize = Equations::FIRST_NODE;

/// `I - P` for one row of each member.
#[derive(Clone, Debug, Default)]
pub struct Factored {
    factors: Factors<f64>,
    matrix: Option<Box<Matrix>>,
}

impl ClassSystem {
    pub fn all_of(
        graph: &Graph,
        classes: &Classes,
        budget: &Budget,
    ) -> Result<Vec<ClassSystem>, Stop> {
        let mut places: Vec<u32> = vec![0; graph.state_count()];
        classes
            .members
            .iter()
            .flat_map(|members| members.iter().zip(0..))
            .for_each(|(&state, place)| places[state as usize] = place);
        (0..classes.members.len())
            .map(|class| ClassSystem::new(graph, classes, class, &places, budget))
            .collect()
    }

    fn new(
        graph: &Graph,
        classes: &Classes,
        class: usize,
        places: &[u32],
        budget: &Budget,
    ) -> Result<ClassSystem, Stop> {
        let (members, mut equations): (&[u32], Equations) =
            (&classes.members[class], Equations::default());
        let (mut choices, mut transitions, mut sources) = (Vec::new(), Vec::new(), Vec::new());
        for (&state, member) in members.iter().zip(0..) {
            for choice in graph
                .choices(state as usize)
                .filter(|&choice| classes.stays(choice))
            {
                for transition in graph.transitions(choice..choice + 1) {
                    let target: u32 = graph.targets()[transition];
                    if target != state && classes.home(target as usize) == Some(class) {
                        equations
                            .push_edge(FIRST as u32 + places[target as usize], FunctionId::ONE);
                        transitions.push(transition as u32);
                    }
                }
                equations.push_edge(0, FunctionId::ONE);
                transitions.push(0);
                sources.resize(transitions.len(), (member, choices.len() as u32));
                equations.end_row(FunctionId::ZERO);
                choices.push(choice as u32);
            }
            equations.end_node();
        }
        let inner = |(&target, edge): (&u32, u32)| Some((target.checked_sub(FIRST as u32)?, edge));
        let entering: Pattern = Pattern::from_entries(
            members.len(),
            equations.targets.iter().zip(0..).filter_map(inner),
        );
        let neighbours = |member: usize| {
            equations
                .successors(FIRST + member)
                .iter()
                .filter_map(|&next| (next as usize).checked_sub(FIRST))
        };
        let work: usize = if members.len() <= SMALL {
            GREAT_WORK
        } else {
            WORK_PER_EDGE * transitions.len()
        };
        let plan: Option<EliminationOrder> = match is_thin(members.len(), neighbours) {
            true => EliminationOrder::new(&equations, FIRST..FIRST + members.len(), work, budget)?,
            false => None,
        };
        Ok(ClassSystem {
            equations,
            choices,
            transitions,
            entering,
            sources,
            plan,
        })
    }

    pub fn size(&self) -> usize {
        self.equations.node_count() - FIRST
    }

    pub fn is_iterated(&self) -> bool {
        self.plan.is_none()
    }

    pub fn rows(&self, member: usize) -> Range<usize> {
        self.equations.rows(FIRST + member)
    }

    /// A row's edges to other members, each with that member.
    #[inline(always)]
    pub fn edges(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        let edges: Range<usize> = self.equations.edges(row);
        (edges.start..edges.end - 1)
            .map(|edge| (edge, self.equations.targets[edge] as usize - FIRST))
    }
}

impl Factored {
    /// `policy` has a row for each node, and `probabilities` a number for each edge. `None` if some run never ends.
    pub fn compute(
        &mut self,
        system: &ClassSystem,
        policy: &[u32],
        probabilities: &[f64],
        budget: &Budget,
    ) -> Option<()> {
        if let Some(plan) = &system.plan {
            let nodes: Range<usize> = FIRST..FIRST + system.size();
            let leaves = self.factors.compute(
                plan,
                &system.equations,
                nodes,
                policy,
                |edge| probabilities[edge],
                budget,
            );
            return leaves.ok()?.then_some(());
        }
        let mut matrix: Matrix = Matrix::default();
        for &row in &policy[FIRST..] {
            let edges = system
                .edges(row as usize)
                .filter(|entry| probabilities[entry.0] != 0.0);
            edges.for_each(|(edge, target)| matrix.push(target, probabilities[edge]));
            matrix.end_row(1.0);
        }
        self.matrix = Some(Box::new(matrix));
        Some(())
    }

    /// Replaces `b` by the `x` with `x = b + P x`.
    pub fn solve(&mut self, system: &ClassSystem, b: &mut [f64], budget: &Budget) -> Option<()> {
        match &system.plan {
            Some(plan) => self.factors.solve(plan, b, budget).ok(),
            None => self.matrix.as_ref()?.solve_refined(b, 1, budget),
        }
    }

    /// Replaces `c` by the `y` with `y = c + y P`.
    pub fn solve_transposed(
        &mut self,
        system: &ClassSystem,
        c: &mut [f64],
        budget: &Budget,
    ) -> Option<()> {
        match &system.plan {
            Some(plan) => self.factors.solve_transposed(plan, c),
            None => self
                .matrix
                .as_ref()?
                .transposed()
                .solve_refined(c, 1, budget)?,
        }
        c.iter().all(|entry| entry.is_finite()).then_some(())
    }
}
