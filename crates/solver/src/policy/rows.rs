//! The probabilities and rewards in the rows of Bellman equations.
//!
//! Each *node* of the equations is a variable, and has a *row* for each choice. The *numbers* of a
//! row are its reward `r` and the probabilities `P` of its edges, and its *step* under values `v`
//! is `r + Σ P(t) v(t)`. At one valuation, the numbers are fixed. Over a box of valuations a second
//! player, *nature*, chooses them for each row independently of the other rows.

use parasyn_model::{Direction, IdRange, NodeId, RowId, Side};
use parasyn_numerics::Equations;

/// Supplies the numbers of each row. The default methods are those for fixed numbers.
pub trait Rows {
    /// The equations to which the rows belong.
    fn equations(&self) -> &Equations;

    /// The probability of an edge, as nature last chose it.
    fn probability(&self, edge: usize) -> f64;

    /// The reward of a row, as nature last chose it.
    fn reward(&self, row: RowId) -> f64;

    /// The side towards which nature pushes the values. `None` if the numbers are fixed.
    fn nature(&self) -> Option<Side> {
        None
    }

    /// The step of a row, with the numbers that nature last chose.
    #[inline(always)]
    fn step(&self, row: RowId, values: &[f64]) -> f64 {
        let equations: &Equations = self.equations();
        let mut sum: f64 = self.reward(row);
        for edge in equations.edges(row) {
            sum += self.probability(edge) * values[equations.targets[edge]];
        }
        sum
    }

    /// The step of a row, with the numbers that nature would choose under these values: those that
    /// push the step furthest to its side. The choice is not stored.
    #[inline(always)]
    fn extreme_step(&self, row: RowId, values: &[f64]) -> f64 {
        self.step(row, values)
    }

    /// Lets nature choose the numbers of a row as in [`Rows::extreme_step`], and stores them for
    /// [`Rows::probability`] and [`Rows::reward`].
    fn choose_numbers(&mut self, _row: RowId, _values: &[f64]) {}
}

/// The Bellman operator at one node: the best extreme step of its rows. The first row that gives it
/// is written to `policy`. For a node with one row, `policy` must hold that row already, and is not
/// written.
#[inline(always)]
pub fn best_step(
    rows: &impl Rows,
    node: NodeId,
    direction: Direction,
    values: &[f64],
    policy: &mut [RowId],
) -> f64 {
    let candidates: IdRange<RowId> = rows.equations().rows(node);
    let mut best: f64 = rows.extreme_step(candidates.start, values);
    if candidates.len() == 1 {
        return best;
    }

    policy[node] = candidates.start;
    for row in candidates.skip(1) {
        let step: f64 = rows.extreme_step(row, values);
        if direction.side().exceeds(&step, &best) {
            best = step;
            policy[node] = row;
        }
    }
    best
}

/// The rows at one valuation.
pub struct PointRows<'a> {
    /// The equations, whose edges and rows name functions.
    pub equations: &'a Equations,
    /// The value of each function at the valuation.
    pub weights: &'a [f64],
}

impl Rows for PointRows<'_> {
    #[inline(always)]
    fn equations(&self) -> &Equations {
        self.equations
    }

    #[inline(always)]
    fn probability(&self, edge: usize) -> f64 {
        self.weights[self.equations.functions[edge].index()]
    }

    #[inline(always)]
    fn reward(&self, row: RowId) -> f64 {
        self.weights[self.equations.rewards[row].index()]
    }
}
