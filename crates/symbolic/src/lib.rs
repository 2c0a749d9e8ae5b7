//! The value of a goal as a rational function of the parameters, by state elimination.
//!
//! Internal to parasyn: no stable API.

mod fraction;
mod gcd;
mod polynomial;

use parasyn_model::function::Node;
use parasyn_model::{Budget, Field, FunctionTable, Rational, Stop};
use parasyn_problem::{Goal, Qualitative};
use parasyn_solver::{EquationSystem, Reduction, Unsolved, chain_values};

use fraction::{Limits, Symbolic};

pub use fraction::Fraction;
pub use polynomial::MAX_VARIABLES;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// A probability or reward has a root or an absolute value, or divides by zero.
    NotRational,
    Stopped(Stop),
}

/// The value in the first initial state of a Markov chain, wherever no transition vanishes; `None` if infinite.
/// `variables` are the parameters that occur, at most [`MAX_VARIABLES`] of them.
pub fn closed_form(
    goal: &Goal,
    table: &FunctionTable,
    variables: &[usize],
    max_terms: usize,
    budget: &Budget,
) -> Result<Option<Fraction>, Failure> {
    let qualitative: Qualitative = Qualitative::new(goal, table.generically_positive());
    let system: EquationSystem = EquationSystem::new(
        goal,
        &qualitative,
        goal.graph.initial(),
        Reduction { collapse: false, reused: true, keep_decisions: false },
    );
    let Some(root) = system.node_of(goal.graph.initial()[0] as usize) else {
        return Ok(None);
    };
    let limits: Limits = Limits::new(max_terms, budget);
    let mut weights: Vec<Symbolic<'_>> = vec![Symbolic::zero(); table.count()];
    for &id in table.select(table.distinct(system.equations.functions.iter().chain(&system.equations.rewards))).ids() {
        weights[id.index()] = match table.node(id) {
            Node::Constant(value) => Symbolic::from_rational(value),
            Node::Parameter(index) => Symbolic::variable(
                variables.iter().position(|other| *other == *index as usize).ok_or(Failure::NotRational)?,
                &limits,
            ),
            Node::Sum { constant, terms } => {
                terms.iter().fold(Symbolic::from_rational(constant), |sum, (term, factor)| {
                    sum.plus(&weights[term.index()].times(&Symbolic::from_rational(factor)))
                })
            }
            Node::Product(factors) => {
                factors.iter().try_fold(Symbolic::from_rational(&Rational::ONE), |product, &(factor, exponent)| {
                    let base: &Symbolic<'_> = Some(&weights[factor.index()])
                        .filter(|base| exponent > 0 || !base.is_zero())
                        .ok_or(Failure::NotRational)?;
                    Ok((0..exponent.unsigned_abs()).fold(product, |product, _| {
                        if exponent > 0 { product.times(base) } else { product.over(base) }
                    }))
                })?
            }
            Node::Root(..) | Node::Abs(_) => return Err(Failure::NotRational),
        };
    }
    let values: Result<Vec<Symbolic<'_>>, Unsolved> = chain_values(&system, &weights, budget);
    match (limits.failure(), values) {
        (Some(stop), _) | (_, Err(Unsolved::Stopped(stop))) => Err(Failure::Stopped(stop)),
        (None, Err(Unsolved::NotConverged)) => Err(Failure::NotRational),
        (None, Ok(mut values)) => Ok(Some(values.swap_remove(root).into_fraction())),
    }
}
