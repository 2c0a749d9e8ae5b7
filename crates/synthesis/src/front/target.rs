//! One search for a point of a Pareto front, by the ε-constraint method: minimise one cost, subject
//! to limits on the others.
//!
//! A *cost* is an objective, signed so that less is better. A *point* has a value for each cost.

/// Through rounding, the result of a search may exceed a limit by this fraction of it.
const LIMIT_TOLERANCE: f64 = 1e-9;

/// What one search should find.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    /// The index of the cost to minimise.
    pub objective: usize,
    /// The most that each cost may be. The limit is infinity for a cost that is not limited.
    pub limits: Vec<f64>,
    /// The costs that the new point is expected to have. They guide the choice of starts.
    pub aim: Vec<f64>,
}

impl Target {
    /// True if these costs are within the limits, up to rounding.
    pub fn admits(&self, costs: &[f64]) -> bool {
        // The first test admits an infinite cost at an equal limit, where `cost - limit` is NaN,
        // and the cost 0 at the limit 0, where there is no tolerance.
        costs
            .iter()
            .zip(&self.limits)
            .all(|(cost, limit)| cost <= limit || cost - limit < LIMIT_TOLERANCE * limit.abs())
    }

    /// The least objective among the points within the limits, or infinity if there is none.
    pub fn best_of(&self, points: &[Vec<f64>]) -> f64 {
        points
            .iter()
            .filter(|costs| self.admits(costs))
            .map(|costs| costs[self.objective])
            .fold(f64::INFINITY, f64::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_infinite_cost_meets_an_infinite_limit() {
        let target = Target {
            objective: 1,
            limits: vec![f64::NEG_INFINITY, f64::INFINITY],
            aim: Vec::new(),
        };
        assert!(target.admits(&[f64::NEG_INFINITY, f64::INFINITY]));
        assert!(!target.admits(&[-1e300, 0.0]));
    }
}
