//! A problem with several objectives, and the problems with one objective that a search solves in
//! its place.
//!
//! A [`Problem`] has at most one objective, and a certificate has one proof for each of its
//! quantities. So the verifier appends the objectives of a front to the specifications, with a
//! relation that gives the direction and a threshold that means nothing. This module alone reads
//! that encoding; the rest of the search sees bounds and objectives.

use parasyn_checker::Enclosure;
use parasyn_model::number::from_f64_shortest;
use parasyn_model::{Relation, Side};
use parasyn_problem::{Objective, Problem, Quantity, Specification};
use parasyn_verifier::CompiledQuestion;

use crate::answers::describe;
use crate::search::valuation::point::EvaluatedPoint;

/// A view of a problem as bounds that must hold, and objectives.
#[derive(Clone, Copy)]
pub struct MultiObjectiveProblem<'a> {
    /// The problem as the verifier encodes it.
    encoded: &'a Problem,
    /// How many of its specifications are real bounds. They come first.
    bound_count: usize,
}

/// One objective of a front.
#[derive(Clone, Copy)]
pub struct FrontObjective<'a> {
    /// The query or expression.
    quantity: &'a Quantity,
    /// `Upper` if it is to be small.
    bad_side: Side,
}

impl<'a> MultiObjectiveProblem<'a> {
    /// The problem of a question that was compiled for a front.
    pub fn of(compiled: &'a CompiledQuestion) -> MultiObjectiveProblem<'a> {
        let bound_count: usize = compiled.titles.len();
        debug_assert_eq!(
            compiled.problem.specifications.len(),
            bound_count + compiled.objectives.len()
        );
        MultiObjectiveProblem {
            encoded: &compiled.problem,
            bound_count,
        }
    }

    /// The same bounds and objectives on a bisimulation quotient of this problem.
    pub fn on_quotient(self, quotient: &'a Problem) -> MultiObjectiveProblem<'a> {
        MultiObjectiveProblem {
            encoded: quotient,
            ..self
        }
    }

    /// The number of objectives.
    pub fn objective_count(self) -> usize {
        self.encoded.specifications.len() - self.bound_count
    }

    /// The objective at this position.
    pub fn objective(self, index: usize) -> FrontObjective<'a> {
        let encoded: &Specification = &self.encoded.specifications[self.bound_count + index];
        FrontObjective {
            quantity: &encoded.quantity,
            bad_side: encoded.relation.side(),
        }
    }

    /// Whether every bound is proven to hold at a point.
    pub fn meets_bounds(self, point: &EvaluatedPoint) -> bool {
        point.holds[..self.bound_count]
            .iter()
            .all(|&holds| holds == Some(true))
    }

    /// Whether some bound is proven to fail at a point.
    pub fn violates_a_bound(self, point: &EvaluatedPoint) -> bool {
        point.holds[..self.bound_count].contains(&Some(false))
    }

    /// The cost of each objective at a point.
    pub fn costs(self, point: &EvaluatedPoint) -> Vec<f64> {
        let values: &[Enclosure] = &point.values[self.bound_count..];
        values
            .iter()
            .enumerate()
            .map(|(index, value)| self.objective(index).cost_of(value))
            .collect()
    }

    /// The ε-constraint problem: to minimise the cost of one objective, under the bounds and with
    /// every other cost at most its limit.
    pub fn scalarised(self, minimised: usize, limits: &[f64]) -> Problem {
        debug_assert_eq!(limits.len(), self.objective_count());
        let mut problem: Problem = self.encoded.clone();
        problem.specifications.truncate(self.bound_count);

        for (index, &limit) in limits.iter().enumerate() {
            let objective: FrontObjective<'_> = self.objective(index);
            if index == minimised {
                problem.objective = Some(Objective {
                    quantity: objective.quantity.clone(),
                    direction: objective.bad_side.opposite().direction(),
                });
            } else {
                problem.specifications.extend(objective.cost_at_most(limit));
            }
        }
        problem
    }
}

impl FrontObjective<'_> {
    /// The value as the answer shows it, negated if it is to be large. So no shown point is covered
    /// by another.
    fn cost_of(self, value: &Enclosure) -> f64 {
        self.bad_side.sign() * describe::shown_value(value)
    }

    /// The specification that the cost is at most `limit`, or `None` if every value meets it.
    fn cost_at_most(self, limit: f64) -> Option<Specification> {
        // A value that must stay infinite is asked to exceed all doubles, since a threshold is
        // finite.
        let threshold: f64 = self.bad_side.sign() * limit.max(f64::MIN);

        // Every probability keeps a limit beyond 0 or 1, and every reward one below 0.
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
            threshold: from_f64_shortest(threshold)?,
            quantity: self.quantity.clone(),
            relation,
        })
    }

    /// What a change of this cost is measured against: its magnitude or, for a probability, its
    /// distance from 0 or 1.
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
    use parasyn_verifier::Aim;

    use super::*;
    use crate::question::Question;
    use crate::testing::{coin, compiled};

    fn front_question() -> CompiledQuestion {
        let mut question = Question::new().property("P>=0.1 [F s=1]");
        question.input.front = Some(vec![
            Aim::Minimize("p".into()),
            Aim::Maximize("P=? [F s=1]".into()),
        ]);
        compiled(&coin(), &question)
    }

    #[test]
    fn a_limit_on_a_negated_cost_is_a_lower_bound() {
        let compiled = front_question();
        let problem = MultiObjectiveProblem::of(&compiled).scalarised(0, &[f64::INFINITY, -0.25]);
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
        let problem = MultiObjectiveProblem::of(&compiled);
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
