//! The numbers in a system's rows.

use parasyn_model::Side;
use parasyn_problem::Equations;

/// Over a box, nature picks each row's numbers anew; at a point there is nothing to pick.
pub trait Rows {
    fn equations(&self) -> &Equations;

    /// As last picked.
    fn probability(&self, edge: usize) -> f64;

    fn reward(&self, row: usize) -> f64;

    /// One step with the numbers as last picked.
    #[inline(always)]
    fn step(&self, row: usize, values: &[f64]) -> f64 {
        let equations: &Equations = self.equations();
        equations.edges(row).fold(self.reward(row), |sum, edge| {
            sum + self.probability(edge) * values[equations.targets[edge] as usize]
        })
    }

    /// The side towards which nature pushes, if it has a say.
    fn nature(&self) -> Option<Side> {
        None
    }

    /// One step with the numbers that nature would pick now.
    #[inline(always)]
    fn outer_step(&self, row: usize, values: &[f64]) -> f64 {
        self.step(row, values)
    }

    fn pick(&mut self, _row: usize, _values: &[f64]) {}
}

pub struct PointRows<'a> {
    pub equations: &'a Equations,
    /// Indexed by function.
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
    fn reward(&self, row: usize) -> f64 {
        self.weights[self.equations.rewards[row].index()]
    }
}
