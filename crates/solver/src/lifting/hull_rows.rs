//! The rows of Bellman equations over a box, as parameter lifting sees them.
//!
//! In each row, a player called *nature* chooses the probabilities and the reward that push the
//! *step* `r + Σ P(t) v(t)` furthest to one side. It chooses from the row's *hull*. That is the
//! convex hull of a few *vertices*, which are the row's Bernstein control points. For a row without
//! control points, `Lifting::vertices` is empty, and the hull is an interval for each entry.
//!
//! A hull stores the numbers of each probability and reward from some *offset* on. The *position*,
//! counted from there, selects an end of the interval or a vertex, and means the same for all
//! entries of a row.

use parasyn_model::number::to_f64;
use parasyn_model::{IdRange, NodeId, Rational, RowId, Side};
use parasyn_numerics::Equations;
use parasyn_numerics::lifting::subdivision::Averaging;
use parasyn_numerics::lifting::{Hull, Lifting};

use super::interval_rows::{IntervalEdge, distribute};
use crate::policy::Rows;
use crate::system::EquationSystem;

/// Computes hulls in doubles, rounded to nearest. The checker computes its own, rounded outwards.
pub struct Nearest;

impl Averaging for Nearest {
    type Number = f64;

    fn number(&self, value: &Rational) -> f64 {
        to_f64(value)
    }

    #[inline]
    fn dot<'a>(&self, terms: impl ExactSizeIterator<Item = (&'a f64, &'a f64)>) -> f64 {
        terms.map(|(left, right)| left * right).sum()
    }
}

/// The hulls of all rows over one box, with nature's last choices.
pub struct HullRows<'a> {
    /// The side towards which nature pushes.
    pub side: Side,
    equations: &'a Equations,
    /// Gives each edge and each reward the offset at which its numbers start in the hull.
    lifting: &'a Lifting,
    hull: Hull<f64>,
    /// Nature's last choice for each edge of the nodes up to the last cyclic SCC. Only policy
    /// iteration reads these choices. The later nodes are on no cycle, and need just one Bellman
    /// step each.
    probabilities: Vec<f64>,
    /// Nature's last choice of the reward, for each row of the same nodes.
    rewards: Vec<f64>,
}

impl<'a> HullRows<'a> {
    /// `lifting` must have been made for the system's equations, and `hull` by `lifting`.
    pub fn new(
        system: &'a EquationSystem,
        lifting: &'a Lifting,
        hull: Hull<f64>,
        side: Side,
    ) -> HullRows<'a> {
        let equations: &Equations = &system.equations;
        let rows: IdRange<RowId> = equations.rows_of(system.cyclic_prefix());
        HullRows {
            side,
            equations,
            lifting,
            hull,
            probabilities: vec![0.0; equations.edges_of(rows.clone()).end],
            rewards: vec![0.0; rows.len()],
        }
    }

    /// One of the numbers of an entry: an end of its interval, or its value at a vertex.
    #[inline(always)]
    fn number(&self, offset: u32, position: usize) -> f64 {
        self.hull.numbers[offset as usize + position]
    }

    /// `r + Σ P(t) v(t)` at one vertex of a row.
    #[inline(always)]
    fn step_at_vertex(&self, row: RowId, vertex: usize, values: &[f64]) -> f64 {
        let offsets: &[u32] = &self.lifting.edge_offsets[self.equations.edges(row)];
        let successors: &[NodeId] = &self.equations.targets[self.equations.edges(row)];
        let mut sum: f64 = self.number(self.lifting.reward_offsets[row], vertex);
        for (&offset, &successor) in offsets.iter().zip(successors) {
            sum += self.number(offset, vertex) * values[successor];
        }
        sum
    }

    /// Nature's reward in a row without vertices.
    fn extreme_reward(&self, row: RowId) -> f64 {
        let end: usize = match self.side {
            Side::Lower => Hull::<f64>::LOWER,
            Side::Upper => Hull::<f64>::UPPER,
        };
        self.number(self.lifting.reward_offsets[row], end)
    }

    /// Nature's distribution in a row without vertices. Such rows are rare, so this is kept out of
    /// the inner loops.
    #[inline(never)]
    fn extreme_distribution(&self, row: RowId, values: &[f64]) -> Vec<IntervalEdge> {
        // Each edge starts at its least probability. `distribute` hands out the rest of the mass,
        // first to the successors whose values lie furthest to `side`.
        let mut edges: Vec<IntervalEdge> = self
            .equations
            .edges(row)
            .map(|edge| IntervalEdge {
                edge,
                value: values[self.equations.targets[edge]],
                probability: self.number(self.lifting.edge_offsets[edge], Hull::<f64>::LOWER),
                upper: self.number(self.lifting.edge_offsets[edge], Hull::<f64>::UPPER),
            })
            .collect();
        distribute(&mut edges, self.side);
        edges
    }
}

impl Rows for HullRows<'_> {
    #[inline(always)]
    fn equations(&self) -> &Equations {
        self.equations
    }

    #[inline(always)]
    fn probability(&self, edge: usize) -> f64 {
        self.probabilities[edge]
    }

    #[inline(always)]
    fn reward(&self, row: RowId) -> f64 {
        self.rewards[row]
    }

    fn nature(&self) -> Option<Side> {
        Some(self.side)
    }

    #[inline(always)]
    fn extreme_step(&self, row: RowId, values: &[f64]) -> f64 {
        let at_best_vertex: Option<f64> = self
            .lifting
            .vertices(&self.hull, row)
            .map(|vertex| self.step_at_vertex(row, vertex, values))
            .reduce(|first, second| self.side.extreme(first, second));
        if let Some(step) = at_best_vertex {
            return step;
        }

        let mut sum: f64 = self.extreme_reward(row);
        for chosen in self.extreme_distribution(row, values) {
            sum += chosen.probability * chosen.value;
        }
        sum
    }

    fn choose_numbers(&mut self, row: RowId, values: &[f64]) {
        // The pairs are compared lexicographically. So among vertices with equal steps, the last is
        // taken for the upper side and the first for the lower. Any of them would do.
        let best: Option<(f64, usize)> = self
            .lifting
            .vertices(&self.hull, row)
            .map(|vertex| (self.step_at_vertex(row, vertex, values), vertex))
            .reduce(|first, second| self.side.extreme(first, second));

        if let Some((_, vertex)) = best {
            for edge in self.equations.edges(row) {
                self.probabilities[edge] = self.number(self.lifting.edge_offsets[edge], vertex);
            }
            self.rewards[row] = self.number(self.lifting.reward_offsets[row], vertex);
        } else {
            for chosen in self.extreme_distribution(row, values) {
                self.probabilities[chosen.edge] = chosen.probability;
            }
            self.rewards[row] = self.extreme_reward(row);
        }
    }
}
