//! The order in which the checker visits states: every state after its successors, bar those of the cut.

use std::ops::Range;

use hashbrown::HashTable;
use parasyn_model::FunctionId;
use parasyn_problem::{Equations, Qualitative, Query, StateClass};

use crate::Rejection;

pub const INFINITE: u32 = u32::MAX;
pub const UNSEEN: u32 = u32::MAX - 1;
const ON_PATH: u32 = u32::MAX - 2;

/// Nodes come in this order: 0, 1, the cut's values, the computed states, the cut's own equations.
#[derive(Debug)]
pub struct EvaluationOrder {
    pub equations: Equations,
    /// For each state: a node, [`INFINITE`], or [`UNSEEN`] if no root leads to it.
    pub nodes: Vec<u32>,
    pub feedback: Vec<u32>,
}

struct Planner<'a> {
    query: &'a Query,
    qualitative: &'a Qualitative,
    equations: Equations,
    nodes: Vec<u32>,
    known: Option<HashTable<u32>>,
}

impl EvaluationOrder {
    /// With `share`, states whose equations are identical are computed once.
    pub fn new(
        query: &Query,
        qualitative: &Qualitative,
        roots: &[u32],
        feedback: &[u32],
        share: bool,
    ) -> Result<EvaluationOrder, Rejection> {
        let node = |status: &StateClass| match status {
            StateClass::Zero => 0,
            StateClass::One => 1,
            StateClass::Infinite => INFINITE,
            StateClass::Maybe => UNSEEN,
        };
        let nodes: Vec<u32> = qualitative.status.iter().map(node).collect();
        let mut planner: Planner<'_> = Planner {
            query,
            qualitative,
            equations: Equations::default(),
            nodes,
            known: share.then(HashTable::new),
        };
        for &state in feedback {
            match planner.nodes.get_mut(state as usize) {
                Some(node) if *node == UNSEEN => *node = planner.equations.end_node(),
                Some(_) if !qualitative.is_open(state as usize) => {
                    return Err(Rejection::FixedState(state as usize));
                }
                _ => return Err(Rejection::Malformed("a state is unknown or listed twice")),
            }
        }
        let mut stack: Vec<(u32, bool)> = Vec::new();
        for &root in roots {
            stack.push((root, false));
            planner.descend(&mut stack)?;
        }
        for &state in feedback {
            planner.push_successors(state as usize, &mut stack)?;
            planner.descend(&mut stack)?;
        }
        for &state in feedback {
            planner.write(state as usize)?;
        }
        Ok(EvaluationOrder {
            equations: planner.equations,
            nodes: planner.nodes,
            feedback: feedback.to_vec(),
        })
    }

    pub fn computed(&self) -> Range<usize> {
        Equations::FIRST_NODE + self.feedback.len()
            ..self.equations.node_count() - self.feedback.len()
    }

    /// The node whose rows give the value that `node` must justify.
    pub fn defining(&self, node: usize) -> usize {
        if node < self.computed().start {
            node - Equations::FIRST_NODE + self.computed().end
        } else {
            node
        }
    }
}

impl Planner<'_> {
    fn descend(&mut self, stack: &mut Vec<(u32, bool)>) -> Result<(), Rejection> {
        while let Some((state, successors_done)) = stack.pop() {
            if successors_done {
                let node: u32 = self.write(state as usize)?;
                self.nodes[state as usize] = self.simplify(node as usize);
            } else if self.nodes[state as usize] == UNSEEN {
                self.nodes[state as usize] = ON_PATH;
                stack.push((state, true));
                self.push_successors(state as usize, stack)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn push_successors(&self, state: usize, stack: &mut Vec<(u32, bool)>) -> Result<(), Rejection> {
        for choice in self
            .query
            .graph
            .choices(state)
            .filter(|&choice| self.qualitative.is_usable(self.query, choice))
        {
            for successor in self.qualitative.search(self.query).successors(choice) {
                match self.nodes[successor] {
                    UNSEEN => stack.push((successor as u32, false)),
                    ON_PATH => return Err(Rejection::UnbrokenCycle(successor)),
                    _ => {}
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn write(&mut self, state: usize) -> Result<u32, Rejection> {
        for choice in self
            .query
            .graph
            .choices(state)
            .filter(|&choice| self.qualitative.is_usable(self.query, choice))
        {
            let before: usize = self.equations.targets.len();
            for (successor, function) in self
                .query
                .graph
                .row(choice)
                .filter(|entry| self.qualitative.positive[entry.1.index()])
            {
                self.equations.push_edge(self.nodes[successor], function);
            }
            if self.equations.targets.len() == before {
                return Err(Rejection::Undefined);
            }
            self.equations
                .end_row(if self.qualitative.is_free(self.query, choice) {
                    FunctionId::ZERO
                } else {
                    self.query.reward(choice)
                });
        }
        let node: u32 = self.equations.end_node();
        if self.equations.rows(node as usize).is_empty() {
            Err(Rejection::Undefined)
        } else {
            Ok(node)
        }
    }

    /// Drops the newest node if an earlier one must have the same value.
    #[inline]
    fn simplify(&mut self, node: usize) -> u32 {
        let equations: &Equations = &self.equations;
        let twin: Option<u32> = equations.sole_successor(node).or_else(|| {
            let alike = |&other: &u32| equations.are_bisimilar(node, other as usize);
            let entry = self
                .known
                .as_mut()?
                .entry(equations.fingerprint(node), alike, |&other| {
                    equations.fingerprint(other as usize)
                });
            Some(*entry.or_insert(node as u32).get()).filter(|&first| first as usize != node)
        });
        twin.inspect(|_| self.equations.pop_node())
            .unwrap_or(node as u32)
    }
}
