//! The weighted sum with which one shows that no scheduler meets several specifications together.
//!
//! If a scheduler meets `cost_i <= bound_i` for all `i`, then `Σ w_i · cost_i <= Σ w_i · bound_i`
//! for all weights `w_i >= 0`. So there is no such scheduler if, for some weights, the least value
//! of the left-hand side over all schedulers exceeds the right-hand side. A strict bound is
//! weakened to `<=`, which only makes it harder to refute.
//!
//! The *cost* of a specification is the value of its query. A lower bound `P >= b` is turned into
//! `1 - P <= 1 - b`, and its cost is then called *complemented*. All costs are expected rewards on
//! one [`Product`] of the model with the set of queries that a run has not yet decided.

use parasyn_model::{FunctionTable, Model, Rational, Side};

use super::{Cost, MAX_QUERIES, Product};
use crate::qualitative::{SignTest, Support};
use crate::{Domain, FormatVersion, Problem, Query, Specification};

/// The specifications that are upper bounds on costs, as one query whose weights are parameters.
#[derive(Clone, Debug)]
pub struct WeightedSum {
    /// The model's functions, and those of the product.
    pub table: FunctionTable,
    /// The least expected weighted sum. Weight `i` is the parameter with the index `n + i`, where
    /// the model has `n` parameters.
    pub query: Query,
    /// For each weight, the index of its specification.
    pub specifications: Vec<usize>,
    /// For each weight, the upper bound on its cost.
    pub bounds: Vec<Rational>,
}

impl WeightedSum {
    /// The sum of the first [`MAX_QUERIES`] specifications that bound a cost from above. `None` if
    /// there are none, or if the problem seeks no scheduler.
    pub fn new(problem: &Problem) -> Option<WeightedSum> {
        if !problem.seeks_scheduler() || problem.has_intervals() {
            return None;
        }
        let model: &Model = &problem.model;
        let domain: &Domain = &problem.domain;

        let mut specifications = Vec::<usize>::new();
        let mut costs = Vec::<Cost<'_>>::new();
        let mut bounds = Vec::<Rational>::new();
        for (index, specification) in problem.specifications.iter().enumerate() {
            if costs.len() == MAX_QUERIES {
                break;
            }
            let Some(cost) = cost_bounded_above(specification, domain.format_version) else {
                continue;
            };
            specifications.push(index);
            costs.push(cost);
            bounds.push(if cost.complemented {
                Rational::ONE - &specification.threshold
            } else {
                specification.threshold.clone()
            });
        }
        if costs.is_empty() {
            return None;
        }

        let mut table: FunctionTable = model.functions.clone();
        // The product must serve all valuations, so it gets every transition that may be positive
        // anywhere in the domain.
        let test = SignTest::new(model.graph.functions(), &table, domain);
        let support: Support = match test.over(&table, &domain.ranges) {
            Some(signs) => signs.support,
            None => test.weakest_support(),
        };
        let product = Product::new(&model.graph, &costs, &support, &mut table);
        let query: Query = product.weighted_query(model.parameters.len(), &mut table);
        Some(WeightedSum {
            table,
            query,
            specifications,
            bounds,
        })
    }

    /// `Σ weight · bound`: the most that the sum can be if all its specifications hold.
    pub fn allowance(&self, weights: &[Rational]) -> Rational {
        let mut total = Rational::ZERO;
        for (weight, bound) in weights.iter().zip(&self.bounds) {
            total += weight * bound;
        }
        total
    }
}

/// The cost on which the specification is an upper bound, if there is one that the sum can include.
fn cost_bounded_above(specification: &Specification, version: FormatVersion) -> Option<Cost<'_>> {
    let side: Side = specification.relation.side();
    let cost = Cost::new(specification.quantity.query()?, side)?;
    // This is a lower bound on a reward, which has no complement.
    if side == Side::Lower && !cost.complemented {
        return None;
    }
    // A cost is *inexact* if its query has a step bound, a total reward or several initial states.
    // The product may then underestimate it: for example, it averages over the initial states,
    // where the specification takes the worst. That is sound, since a refutation needs only a lower
    // bound on the sum. But the weights in a certificate of version 1 are for a sum without such
    // costs.
    if !cost.is_exact() && !version.sums_inexact_costs() {
        return None;
    }
    Some(cost)
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;
    use parasyn_model::Relation;

    use super::*;
    use crate::SchedulerClass;
    use crate::testing::{model, number, problem, reach, total_reward};

    #[test]
    fn the_sum_takes_the_upper_bounds_on_costs() {
        let mut model = model("0:1 | 1:p 2:1-p; 1:1; 2:1");
        let reward = total_reward(&mut model, "0 1 0 0", Maximize);
        let queries = vec![reward.clone(), reach(&model, &[1], Maximize), reward];
        let mut problem = problem(model, queries, "");
        problem.specifications[0].relation = Relation::AtLeast;
        problem.specifications[1].relation = Relation::AtLeast;
        problem.specifications[1].threshold = number("0.9");
        assert!(WeightedSum::new(&problem).is_none());

        problem.schedulers = SchedulerClass::MemorylessRandomised;
        let sum = WeightedSum::new(&problem).unwrap();
        assert_eq!(sum.specifications, [1, 2]);
        assert_eq!(sum.allowance(&[number("10"), number("4")]), number("3"));

        problem.domain.format_version = FormatVersion::First;
        assert_eq!(WeightedSum::new(&problem).unwrap().specifications, [1]);
    }
}
