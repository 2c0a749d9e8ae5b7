//! The game between nature, who picks a move in each row to raise the bound, and the scheduler.
//!
//! It is solved by strategy iteration (Hoffman and Karp, 1966), block by block, with each node's loop divided out.
//! Nature may also stop anywhere and take a floor, below which a bound is of no use.

use std::ops::Range;

use parasyn_model::Budget;

use crate::lifting::game::chain::Chain;
use crate::lifting::game::moves::Moves;
use crate::policy::options::LEAST_SLACK;
use crate::system::equation_system::EquationSystem;

/// Without slack, a smaller relative gain is rounding noise.
const LEAST_GAIN: f64 = 1e-13;
/// A front may need a round for every few nodes, beyond these.
const ROUNDS: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pick {
    /// The average of the row's moves, which has all its edges.
    Average,
    Point(u32),
    Stop,
    /// Stays for ever, and so is worth this.
    Trapped,
    /// Goes along this edge to another node of its plateau.
    Follow(u32),
}

#[derive(Clone, Copy)]
pub struct Rules<'a> {
    pub system: &'a EquationSystem,
    pub moves: Moves<'a>,
    /// Whether the scheduler is on nature's side.
    pub needs_every_row: bool,
    pub floor: f64,
    /// What staying among the open nodes for ever is worth, if transitions may vanish.
    pub staying: Option<f64>,
    /// The relative accuracy of the linear solves.
    pub noise: f64,
    pub budget: &'a Budget,
}

#[derive(Clone)]
pub struct Game<'a> {
    pub rules: Rules<'a>,
    pub values: Vec<f64>,
    /// A row and a pick for each node.
    pub policy: Vec<u32>,
    pub picks: Vec<Pick>,
    /// What each node in or before a block is paid on top of its move. Empty without slack.
    pub slacks: Vec<f64>,
    /// Sets of nodes that have one value; and for each node in or before a block, the first of its set.
    pub plateaus: Vec<Vec<u32>>,
    pub classes: Vec<u32>,
    pub chain: Chain<'a>,
    /// The block to which the chain belongs, if its picks have not changed since.
    pub factored: Option<usize>,
}

impl<'a> Game<'a> {
    /// `won` is the value of node 1.
    pub fn new(rules: Rules<'a>, won: f64) -> Game<'a> {
        let (system, count): (&EquationSystem, usize) =
            (rules.system, rules.system.equations.node_count());
        let mut values: Vec<f64> = vec![0.0; count];
        values[1] = won;
        Game {
            rules,
            values,
            policy: system.proper_policy.clone(),
            picks: vec![Pick::Average; count],
            slacks: Vec::new(),
            plateaus: Vec::new(),
            classes: (0..system.cyclic_prefix() as u32).collect(),
            chain: Chain::new(system, rules.budget),
            factored: None,
        }
    }

    /// Solves for the nodes before `end`. `None` if nature gains without limit, or time is up.
    pub fn solve(&mut self, end: usize) -> Option<()> {
        for (acyclic, block) in self.rules.system.segments(end) {
            for node in acyclic {
                self.step(node);
            }
            block.map_or(Some(()), |block| self.solve_block(block))?;
        }
        Some(())
    }

    #[inline(always)]
    pub fn slack(&self, node: usize) -> f64 {
        self.slacks.get(node).copied().unwrap_or(0.0)
    }

    #[inline(always)]
    fn step(&mut self, node: usize) {
        let moves: &Moves<'_> = &self.rules.moves;
        let rows: Range<usize> = moves.equations.rows(node);
        let (mut row, (mut value, mut point)) =
            (rows.start, moves.best_onward(rows.start, &self.values));
        for other in rows.skip(1) {
            let candidate: (f64, usize) = moves.best_onward(other, &self.values);
            if (candidate.0 > value) == self.rules.needs_every_row {
                (row, (value, point)) = (other, candidate);
            }
        }
        self.policy[node] = row as u32;
        self.picks[node] = if value < self.rules.floor {
            Pick::Stop
        } else {
            Pick::Point(point as u32)
        };
        // Arithmetic on numbers that underflow is very slow.
        self.values[node] = if value.abs() < LEAST_SLACK {
            LEAST_SLACK
        } else {
            value
        }
        .max(self.rules.floor)
            + self.slack(node);
    }

    fn solve_block(&mut self, block: usize) -> Option<()> {
        let nodes: Range<usize> = self.rules.system.blocks[block].nodes.clone();
        if self.slacks.is_empty() && self.rules.staying.is_some() && self.factor(block).is_none() {
            self.stop_the_stuck(nodes.clone());
        }
        for round in 0..ROUNDS + nodes.len() / 8 {
            if round > 1 {
                self.rules.budget.check().ok()?;
            }
            self.evaluate(block)?;
            // With slack, the scheduler keeps its rows: they are good enough, and known to leave the block.
            let has_say: bool = !self.rules.needs_every_row && self.slacks.is_empty();
            let has_changed: bool =
                self.improve_nature(block)? || (has_say && self.improve_scheduler(nodes.clone()));
            if !has_changed {
                return Some(());
            }
            self.factored = None;
        }
        None
    }

    /// On a face of the region, a node may have no way out of its block at all.
    fn stop_the_stuck(&mut self, nodes: Range<usize>) {
        let moves: Moves<'_> = self.rules.moves;
        let mut stuck: Vec<usize> = nodes
            .filter(|&node| self.picks[node] == Pick::Average)
            .collect();
        let mut is_stuck: Vec<bool> = vec![false; self.classes.len()];
        stuck.iter().for_each(|&node| is_stuck[node] = true);
        loop {
            let before: usize = stuck.len();
            stuck.retain(|&node| {
                let row: usize = self.policy[node] as usize;
                let stays =
                    |(&target, &weight): (&u32, &f64)| weight == 0.0 || is_stuck[target as usize];
                is_stuck[node] = moves.points(row).all(|point| {
                    moves
                        .targets(row)
                        .iter()
                        .zip(moves.at(row, point).1)
                        .all(stays)
                });
                is_stuck[node]
            });
            if stuck.len() == before {
                return stuck
                    .into_iter()
                    .for_each(|node| self.picks[node] = Pick::Stop);
            }
        }
    }

    /// Makes the chain that of a block under its picks.
    pub fn factor(&mut self, block: usize) -> Option<()> {
        if self.factored.take() != Some(block) {
            let system: &EquationSystem = self.rules.system;
            for node in system.blocks[block].nodes.clone() {
                self.write_probabilities(node)?;
            }
            let stops = |node: usize| matches!(self.picks[node], Pick::Stop | Pick::Trapped);
            self.chain.factor(system, block, &self.policy, stops)?;
        }
        self.factored = Some(block);
        Some(())
    }

    fn write_probabilities(&mut self, node: usize) -> Option<()> {
        let (moves, row): (&Moves<'_>, usize) = (&self.rules.moves, self.policy[node] as usize);
        let edges: Range<usize> = moves.equations.edges(row);
        let probabilities: &mut [f64] = &mut self.chain.probabilities[edges.clone()];
        probabilities.fill(0.0);
        let mut add = |point: usize| {
            probabilities
                .iter_mut()
                .zip(moves.at(row, point).1)
                .for_each(|(sum, weight)| *sum += weight)
        };
        match self.picks[node] {
            Pick::Average => moves.points(row).for_each(add),
            Pick::Point(point) => add(point as usize),
            Pick::Stop | Pick::Trapped => return Some(()),
            Pick::Follow(edge) => {
                probabilities[edge as usize - edges.start] = 1.0;
                return Some(());
            }
        }
        for (probability, &target) in probabilities.iter_mut().zip(moves.targets(row)) {
            if self.classes[target as usize] == self.classes[node] {
                *probability = 0.0;
            }
        }
        let total: f64 = Some(probabilities.iter().sum()).filter(|&total| total > 0.0)?;
        probabilities
            .iter_mut()
            .for_each(|probability| *probability /= total);
        Some(())
    }

    /// The total charge of a node's pick, and its total weight beyond its own plateau.
    pub fn charge_and_weight(&self, node: usize) -> (f64, f64) {
        let (moves, row): (&Moves<'_>, usize) = (&self.rules.moves, self.policy[node] as usize);
        let at = |point: usize| {
            let (residual_bound, weights) = moves.at(row, point);
            let leaving = moves
                .targets(row)
                .iter()
                .zip(weights)
                .filter(|entry| self.classes[*entry.0 as usize] != self.classes[node]);
            (residual_bound, leaving.map(|entry| entry.1).sum::<f64>())
        };
        match self.picks[node] {
            Pick::Average => moves
                .points(row)
                .map(at)
                .fold((0.0, 0.0), |sum, next| (sum.0 + next.0, sum.1 + next.1)),
            Pick::Point(point) => at(point as usize),
            Pick::Stop => (self.rules.floor, 1.0),
            Pick::Trapped => (self.rules.staying.unwrap_or(0.0), 1.0),
            Pick::Follow(_) => (0.0, 1.0),
        }
    }

    fn evaluate(&mut self, block: usize) -> Option<()> {
        self.factor(block)?;
        let (equations, nodes) = (
            self.rules.moves.equations,
            self.rules.system.blocks[block].nodes.clone(),
        );
        for node in nodes.clone() {
            let (residual_bound, weight) = self.charge_and_weight(node);
            let is_paid: bool = matches!(self.picks[node], Pick::Average | Pick::Point(_));
            let outside = equations
                .edges(self.policy[node] as usize)
                .filter(|&edge| (equations.targets[edge] as usize) < nodes.start);
            let start: f64 = residual_bound / weight + if is_paid { self.slack(node) } else { 0.0 };
            self.values[node] = outside.fold(start, |sum, edge| {
                sum + self.chain.probabilities[edge] * self.values[equations.targets[edge] as usize]
            });
        }
        self.chain.solve(&mut self.values[nodes.clone()], false)?;
        for members in self
            .plateaus
            .iter()
            .filter(|members| nodes.contains(&(members[0] as usize)))
        {
            let highest: f64 = members
                .iter()
                .map(|&member| self.values[member as usize])
                .fold(self.rules.floor, f64::max);
            members
                .iter()
                .for_each(|&member| self.values[member as usize] = highest);
        }
        self.values[nodes]
            .iter()
            .all(|value| value.is_finite())
            .then_some(())
    }

    /// The rows of a node among which nature may choose.
    #[inline(always)]
    pub fn open_rows(&self, node: usize) -> Range<usize> {
        let own: usize = self.policy[node] as usize;
        if self.rules.needs_every_row {
            self.rules.moves.equations.rows(node)
        } else {
            own..own + 1
        }
    }

    /// Nature's best value at a node, with its row and pick.
    #[inline(always)]
    pub fn best_among(&self, node: usize, rows: Range<usize>) -> (f64, usize, Pick) {
        let mut best: (f64, usize, Pick) = (self.rules.floor, rows.start, Pick::Stop);
        for row in rows {
            let (value, point) = self.rules.moves.best(row, &self.values, |target| {
                self.classes[target as usize] == self.classes[node]
            });
            if value + self.slack(node) > best.0 {
                best = (value + self.slack(node), row, Pick::Point(point as u32));
            }
        }
        best
    }

    #[inline(always)]
    pub fn least_gain(&self, node: usize) -> f64 {
        if self.slacks.is_empty() {
            self.rules.noise.max(LEAST_GAIN) * self.values[node].abs()
        } else {
            self.slacks[node] / 4.0
        }
    }

    /// Whether a pick has changed. `None` if one gains without limit.
    fn improve_nature(&mut self, block: usize) -> Option<bool> {
        let mut has_changed: bool = self.improve_plateaus(block, false)?;
        for node in self.rules.system.blocks[block].nodes.clone() {
            if self.picks[node] == Pick::Trapped
                || (!self.plateaus.is_empty() && self.is_on_plateau(node))
            {
                continue;
            }
            let (value, row, pick) = self.best_among(node, self.open_rows(node));
            if value > self.values[node] + self.least_gain(node)
                && (row as u32, pick) != (self.policy[node], self.picks[node])
            {
                (self.policy[node], self.picks[node], has_changed) =
                    (row as u32, value.is_finite().then_some(pick)?, true);
            }
        }
        Some(has_changed)
    }

    fn improve_scheduler(&mut self, nodes: Range<usize>) -> bool {
        let mut has_changed: bool = false;
        for node in nodes {
            let mut least: f64 = self.values[node] - self.least_gain(node);
            for row in self.rules.moves.equations.rows(node) {
                if row == self.policy[node] as usize || self.picks[node] == Pick::Trapped {
                    continue;
                }
                let (value, _, pick) = self.best_among(node, row..row + 1);
                if value < least && !self.can_stall(node, row) {
                    (least, self.policy[node], self.picks[node], has_changed) =
                        (value, row as u32, pick, true);
                }
            }
        }
        has_changed
    }

    /// Whether some move of the row never leaves the node, and costs nature nothing.
    fn can_stall(&self, node: usize, row: usize) -> bool {
        let moves: &Moves<'_> = &self.rules.moves;
        let stalls = |point: usize| {
            let (residual_bound, weights) = moves.at(row, point);
            residual_bound >= 0.0
                && moves
                    .targets(row)
                    .iter()
                    .zip(weights)
                    .all(|(&target, &weight)| target as usize == node || weight == 0.0)
        };
        self.rules
            .staying
            .is_some_and(|staying| staying > self.rules.floor)
            && moves.points(row).any(stalls)
    }
}
