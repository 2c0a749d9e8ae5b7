//! Turns a claim about an interval model over a box into one about an ordinary MDP.
//!
//! The strategy is the one that is optimal at the centre of the box. The bound is then tight at the
//! centre, and all over the box unless the best play changes within it.

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Interval, Side, Stop, Tape};
use parasyn_problem::proof::Resolved;
use parasyn_problem::{Problem, Query};
use parasyn_solver::{IntervalEvaluator, OptimalPlay};

/// Finding a strategy, and preparing the box methods for its MDP, take about as long as this many
/// liftings.
pub const WORK_OF_RESOLVING: usize = 5;

/// A query on an interval model, prepared for many boxes.
pub struct IntervalQuery {
    evaluator: IntervalEvaluator,
    tape: Tape,
}

impl IntervalQuery {
    pub fn new(problem: &Problem, query: &Query, budget: &Budget) -> Result<IntervalQuery, Stop> {
        let table = &problem.model.functions;
        Ok(IntervalQuery {
            evaluator: IntervalEvaluator::new(query.unfolded(budget)?, table, budget),
            tape: Tape::new(table),
        })
    }

    /// A strategy for a bound on `side`, with the problem that it gives. `None` if the centre of
    /// the box cannot be solved.
    pub fn resolve(
        &self,
        problem: &Problem,
        side: Side,
        ranges: &[Interval],
    ) -> Option<Resolved<Problem>> {
        let centre: Vec<f64> = ranges.iter().map(|range| to_f64(&range.middle())).collect();
        let mut weights = Vec::<f64>::new();
        self.tape.evaluate(&centre, &mut weights);
        // The centre may lie outside the domain, although a part of the box does not.
        for weight in &mut weights {
            *weight = weight.max(0.0);
        }

        let OptimalPlay { strategies, .. } = self.evaluator.optimal_play(&weights).ok()?;
        let strategy = strategies.into_iter().nth(side as usize)?;
        let proof: Problem = problem.resolved(&self.evaluator.query, &strategy, side, ranges)?;
        Some(Resolved { strategy, proof })
    }
}
