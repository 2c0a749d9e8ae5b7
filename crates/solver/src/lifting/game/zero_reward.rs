//! Sets of nodes in which nature can keep a run for ever, or for so long that slack would add up.
//!
//! If staying is worth nothing to nature, such a set gets one value: that of its best way out. The checker takes
//! differences, so the moves within it need no slack. If staying is what nature wants, its nodes are trapped.

use std::ops::Range;

use parasyn_model::FunctionId;
use parasyn_model::graph::components_of;

use crate::lifting::game::moves::Moves;
use crate::lifting::game::strategy_iteration::{Game, Pick};

impl Game<'_> {
    /// Marks the nodes from which nature can stay in their block. Returns whether there are any.
    pub fn find_traps(&mut self) -> bool {
        let (moves, mut has_any): (Moves<'_>, bool) = (self.rules.moves, false);
        for block in &self.rules.system.blocks {
            let nodes: Range<usize> = block.nodes.clone();
            self.picks[nodes.clone()].fill(Pick::Trapped);
            let mut is_shrinking: bool = true;
            while std::mem::take(&mut is_shrinking) {
                for node in nodes.clone() {
                    let holds = |(&target, &weight): (&u32, &f64)| {
                        weight == 0.0
                            || (target as usize >= nodes.start
                                && self.picks[target as usize] == Pick::Trapped)
                    };
                    let can_stay = |row: usize| {
                        moves.points(row).any(|point| {
                            moves
                                .targets(row)
                                .iter()
                                .zip(moves.at(row, point).1)
                                .all(holds)
                        })
                    };
                    let mut rows: Range<usize> = moves.equations.rows(node);
                    if self.picks[node] != Pick::Trapped {
                        continue;
                    }
                    let way_out: Option<usize> = match self.rules.needs_every_row {
                        true => (!rows.any(can_stay)).then_some(self.policy[node] as usize),
                        false => rows.find(|&row| !can_stay(row)),
                    };
                    if let Some(row) = way_out {
                        (self.policy[node], self.picks[node], is_shrinking) =
                            (row as u32, Pick::Average, true);
                    }
                }
            }
            has_any |= self.picks[nodes].contains(&Pick::Trapped);
        }
        has_any
    }

    /// Joins the nodes that free rows connect both ways, and whose values differ by no more than this share.
    /// `None` if there are none, or one has no finite way out.
    pub fn find_plateaus(&mut self, share: f64) -> Option<()> {
        let (system, equations) = (self.rules.system, self.rules.moves.equations);
        let end: usize = system.cyclic_prefix();
        let mut is_level: Vec<bool> = vec![false; self.chain.probabilities.len()];
        for node in system
            .blocks
            .iter()
            .flat_map(|block| block.nodes.clone())
            .filter(|&node| self.picks[node] != Pick::Trapped)
        {
            for row in self
                .open_rows(node)
                .filter(|&row| equations.rewards[row] == FunctionId::ZERO)
            {
                for edge in equations.edges(row) {
                    let difference: f64 =
                        self.values[equations.targets[edge] as usize] - self.values[node];
                    is_level[edge] = difference.abs() <= share * self.values[node].abs();
                }
            }
        }
        let edges = |node: usize| equations.edges_of(equations.rows(node));
        let target = |edge: usize| is_level[edge].then(|| equations.targets[edge] as usize);
        components_of(end, 0..end, edges, target, |members| {
            if members.len() > 1 {
                members
                    .iter()
                    .for_each(|&member| self.classes[member as usize] = members[0]);
                self.plateaus.push(members.to_vec());
            }
        });
        self.factored = None;
        (!self.plateaus.is_empty()).then_some(())?;
        (0..system.blocks.len()).try_for_each(|block| self.improve_plateaus(block, true).map(drop))
    }

    pub fn is_on_plateau(&self, node: usize) -> bool {
        self.classes[node] as usize != node
            || self
                .plateaus
                .iter()
                .any(|members| members[0] as usize == node)
    }

    /// Lets each plateau of a block leave by its best move, if that gains or `is_new`. Returns whether any has changed.
    pub fn improve_plateaus(&mut self, block: usize, is_new: bool) -> Option<bool> {
        let (nodes, mut has_changed): (Range<usize>, bool) =
            (self.rules.system.blocks[block].nodes.clone(), false);
        for plateau in 0..self.plateaus.len() {
            let members = self.plateaus[plateau]
                .iter()
                .map(|&member| member as usize)
                .filter(|member| nodes.contains(member));
            let exits =
                members.map(|member| (self.best_among(member, self.open_rows(member)), member));
            let Some(((value, row, pick), exit)) =
                exits.max_by(|first, second| first.0.0.total_cmp(&second.0.0))
            else {
                continue;
            };
            let is_same: bool = (row as u32, pick) == (self.policy[exit], self.picks[exit]);
            if is_new || (!is_same && value > self.values[exit] + self.least_gain(exit)) {
                (self.policy[exit], self.picks[exit], has_changed) =
                    (row as u32, value.is_finite().then_some(pick)?, true);
                self.route_to(exit, plateau, block);
            }
        }
        Some(has_changed)
    }

    /// Sends all other members towards the exit, breadth first.
    fn route_to(&mut self, exit: usize, plateau: usize, block: usize) {
        let (system, equations) = (self.rules.system, self.rules.moves.equations);
        let (first, predecessors) = (system.blocks[block].nodes.start, system.predecessors(block));
        for &member in self.plateaus[plateau]
            .iter()
            .filter(|&&member| member as usize != exit)
        {
            self.picks[member as usize] = Pick::Average;
        }
        let mut reached: Vec<usize> = vec![exit];
        let mut next: usize = 0;
        while let Some(&target) = reached.get(next) {
            next += 1;
            for source in predecessors.columns[predecessors.of(target - first)]
                .iter()
                .map(|&local| first + local as usize)
            {
                if self.classes[source] != self.classes[exit] || self.picks[source] != Pick::Average
                {
                    continue;
                }
                let mut edges = self
                    .open_rows(source)
                    .flat_map(|row| equations.edges(row).map(move |edge| (row, edge)));
                if let Some((row, edge)) =
                    edges.find(|entry| equations.targets[entry.1] as usize == target)
                {
                    (self.policy[source], self.picks[source]) =
                        (row as u32, Pick::Follow(edge as u32));
                    reached.push(source);
                }
            }
        }
    }
}
