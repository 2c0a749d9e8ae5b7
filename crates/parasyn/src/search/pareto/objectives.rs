//! A problem with several objectives, and the problems with one objective that a search solves in
//! its place.
//!
//! A search minimises one objective under bounds. So one objective of [`Problem::front`] becomes
//! that objective, and the others become bounds.
//!
//! The *cost* of an objective is its value, negated if the value is to be large. So every cost is
//! to be small.

use parasyn_model::doubles::SideSign;
use parasyn_model::number::from_f64_shortest;
use parasyn_model::{Relation, Side};
use parasyn_problem::{Enclosure, Objective, Problem, Quantity, Specification};

use crate::answers::describe;
use crate::search::valuation::point::EvaluatedPoint;

/// A problem whose Pareto front is sought.
#[derive(Clone, Copy)]
pub struct MultiObjectiveProblem<'a> {
    /// It has the bounds as its specifications, and the objectives as its front.
    problem: &'a Problem,
}

/// One objective of a front.
#[derive(Clone, Copy)]
pub struct FrontObjective<'a> {
    /// The query or expression.
    quantity: &'a Quantity,
    /// The side on which its values get worse: `Upper` if it is to be small.
    bad_side: Side,
}

impl<'a> MultiObjectiveProblem<'a> {
    /// Views a problem that was compiled for a front, or a bisimulation quotient of one.
    pub fn new(problem: &'a Problem) -> MultiObjectiveProblem<'a> {
        MultiObjectiveProblem { problem }
    }

    /// The number of objectives.
    pub fn objective_count(self) -> usize {
        self.problem.front.len()
    }

    /// The objective at this position.
    pub fn objective(self, index: usize) -> FrontObjective<'a> {
        let objective: &Objective = &self.problem.front[index];
        FrontObjective {
            quantity: &objective.quantity,
            bad_side: objective.direction.side().opposite(),
        }
    }

    /// The cost of each objective at a point.
    pub fn costs(self, point: &EvaluatedPoint) -> Vec<f64> {
        // A point lists the values of the specifications first, and then those of the front.
        let values: &[Enclosure] = &point.values[self.problem.specifications.len()..];
        values
            .iter()
            .enumerate()
            .map(|(index, value)| self.objective(index).cost_of(value))
            .collect()
    }

    /// The ε-constraint problem: to minimise the cost of the objective `minimised`, under the
    /// bounds and with every other cost at most its limit. A limit of plus infinity is no
    /// constraint, and `limits[minimised]` is ignored.
    pub fn scalarised(self, minimised: usize, limits: &[f64]) -> Problem {
        debug_assert_eq!(limits.len(), self.objective_count());
        let mut problem: Problem = self.problem.clone();
        problem.front.clear();

        for (index, &limit) in limits.iter().enumerate() {
            if index == minimised {
                problem.objective = Some(self.problem.front[index].clone());
            } else {
                problem
                    .specifications
                    .extend(self.objective(index).cost_at_most(limit));
            }
        }
        problem
    }
}

impl FrontObjective<'_> {
    /// The cost of a value with these bounds. It is computed from the number that the answer
    /// prints, so that dominance is tested on the printed values and no printed point dominates
    /// another.
    fn cost_of(self, value: &Enclosure) -> f64 {
        self.bad_side.sign() * describe::shown_value(value)
    }

    /// The specification that the cost is at most `limit`, or `None` if every value meets it.
    fn cost_at_most(self, limit: f64) -> Option<Specification> {
        // The sign is 1 for a minimised objective and -1 for a maximised one, so it turns a cost
        // back into a value. The limit is minus infinity if a maximised reward must stay infinite.
        // A threshold has to be finite, so the reward is then asked to reach the greatest double.
        let threshold: f64 = self.bad_side.sign() * limit.max(f64::MIN);

        // No constraint is needed if even the query's worst possible value meets it, as in `P<=1`
        // or `R>=0`.
        if let Some(query) = self.quantity.query()
            && !self
                .bad_side
                .exceeds(&query.extreme(self.bad_side), &threshold)
        {
            return None;
        }

        let relation: Relation = match self.bad_side {
            Side::Upper => Relation::AtMost,
            Side::Lower => Relation::AtLeast,
        };
        Some(Specification {
            // The conversion fails for a limit of plus infinity, which every value meets.
            threshold: from_f64_shortest(threshold)?,
            quantity: self.quantity.clone(),
            relation,
        })
    }

    /// What a change of this cost is measured against: its magnitude or, for a probability, its
    /// distance from the nearer of 0 and 1. Callers add shares of the scale to the cost, so an
    /// infinite cost gets the scale 0, which avoids `∞ - ∞`.
    pub fn scale_at(self, cost: f64) -> f64 {
        let magnitude: f64 = cost.abs();
        if self
            .quantity
            .query()
            .is_some_and(|query| query.is_probability())
        {
            magnitude.min(1.0 - magnitude)
        } else if magnitude.is_finite() {
            magnitude
        } else {
            0.0
        }
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction;
    use parasyn_model::number::ratio;
    use parasyn_verifier::{CompiledQuestion, ObjectiveText};

    use super::*;
    use crate::question::Question;
    use crate::testing::{coin, compiled};

    fn front_question() -> CompiledQuestion {
        let mut question = Question::new().property("P>=0.1 [F s=1]");
        question.input.front = Some(vec![
            ObjectiveText::Minimize("p".into()),
            ObjectiveText::Maximize("P=? [F s=1]".into()),
        ]);
        compiled(&coin(), &question)
    }

    #[test]
    fn a_limit_on_a_negated_cost_is_a_lower_bound() {
        let compiled = front_question();
        let problem =
            MultiObjectiveProblem::new(&compiled.problem).scalarised(0, &[f64::INFINITY, -0.25]);
        assert_eq!(problem.objective.unwrap().direction, Direction::Minimize);

        let [_, limit] = problem.specifications.as_slice() else {
            panic!("one bound and one limit are expected")
        };
        assert_eq!(
            (limit.relation, &limit.threshold),
            (Relation::AtLeast, &ratio(1, 4))
        );
    }

    #[test]
    fn a_limit_that_every_value_keeps_adds_no_specification() {
        let compiled = front_question();
        let problem = MultiObjectiveProblem::new(&compiled.problem);
        assert_eq!(
            problem
                .scalarised(0, &[f64::INFINITY, 0.0])
                .specifications
                .len(),
            1
        );
        assert_eq!(
            problem
                .scalarised(1, &[f64::INFINITY; 2])
                .specifications
                .len(),
            1
        );
    }
}
