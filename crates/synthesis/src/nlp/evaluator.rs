//! The [`Oracle`] that evaluates a problem by solving its model.
//!
//! A search sees each specification and the objective as a *level*: its value on a logarithmic
//! scale (a linear one for a function of the parameters), less the threshold, and signed so that
//! smaller is better. A [`Scaling`] turns a value into a level.
//!
//! At a point, each function of the parameters is evaluated once, which gives its *weight*. The
//! solver computes each query from the weights. Gradients go the other way: the solver gives the
//! derivative of a level by each weight (its *adjoint*), and the chain rule leads to the
//! parameters.

use parasyn_model::{Budget, FunctionId, FunctionTable, Stop, Tape};
use parasyn_problem::{Problem, Quantity};
use parasyn_solver::{Evaluation, Evaluator, Unsolved, Workspace};

use super::iterate::{Gradients, Iterate, Oracle};
use super::scaling::{Measurement, Scaling, finite_reading};

/// The default accuracy of values. It is well below the margin that an optimum keeps from the
/// thresholds of its specifications.
pub const FINE_TOLERANCE: f64 = 1e-10;

/// A problem as a nonlinear program (NLP), prepared for evaluation. It is immutable, so parallel
/// searches share it.
pub struct Nlp {
    /// Computes the weights from a point.
    tape: Tape,
    /// One for each specification, and then one for the objective if there is one.
    quantities: Vec<PreparedQuantity>,
    /// Indexed like `quantities`.
    scalings: Vec<Scaling>,
    specification_count: usize,
}

enum PreparedQuantity {
    /// A probability or an expected reward, with its solver.
    Query(Box<Evaluator>),
    /// A function of the parameters, whose value is one of the weights.
    Function(FunctionId),
}

impl PreparedQuantity {
    fn evaluator(&self) -> Option<&Evaluator> {
        match self {
            PreparedQuantity::Query(evaluator) => Some(evaluator),
            PreparedQuantity::Function(_) => None,
        }
    }
}

/// An [`Nlp`] with the mutable state of one search.
pub struct NlpEvaluator<'a> {
    nlp: &'a Nlp,
    /// For each quantity, the solver's state after the last evaluation.
    workspaces: Vec<Workspace>,
    tolerance: f64,
    /// The value of each function at the last point.
    weights: Vec<f64>,
}

impl Nlp {
    /// Prepares a solver for each query of the problem. Fails early if a query's time bound would
    /// take too many steps at each of three points of the domain's box: the lowest corner, the
    /// highest corner and the centre.
    pub fn new(problem: &Problem, budget: &Budget) -> Result<Nlp, Stop> {
        let table: &FunctionTable = &problem.model.functions;
        let mut quantities = Vec::<PreparedQuantity>::new();
        for quantity in problem.quantities() {
            quantities.push(match quantity {
                Quantity::Query(query) => {
                    let evaluator =
                        Evaluator::within(query, table, &problem.domain.ranges, budget)?;
                    PreparedQuantity::Query(Box::new(evaluator))
                }
                Quantity::Function(function) => PreparedQuantity::Function(*function),
            });
        }
        Ok(Nlp {
            tape: Tape::new(table),
            quantities,
            scalings: Scaling::all_of(problem),
            specification_count: problem.specifications.len(),
        })
    }

    /// An oracle whose evaluations fail once `budget` is exhausted.
    pub fn evaluator(&self, budget: &Budget) -> NlpEvaluator<'_> {
        let evaluators: Vec<Option<&Evaluator>> = self
            .quantities
            .iter()
            .map(PreparedQuantity::evaluator)
            .collect();
        NlpEvaluator {
            nlp: self,
            workspaces: Workspace::for_all(&evaluators, &Workspace::under(budget)),
            tolerance: FINE_TOLERANCE,
            weights: Vec::new(),
        }
    }
}

impl NlpEvaluator<'_> {
    /// Measures one quantity at the current weights, without a gradient. Of several initial states,
    /// the one counts whose value lies furthest to the `bad_side`, on which values violate the
    /// specification or worsen the objective.
    fn measure(&mut self, index: usize) -> Result<Measurement, Unsolved> {
        let scaling: &Scaling = &self.nlp.scalings[index];
        let reading: Evaluation = match &self.nlp.quantities[index] {
            PreparedQuantity::Query(evaluator) => evaluator.evaluate(
                &mut self.workspaces[index],
                &self.weights,
                scaling.bad_side,
                self.tolerance,
            )?,
            PreparedQuantity::Function(function) => finite_reading(self.weights[function.index()])?,
        };
        Ok(scaling.measure(reading))
    }

    /// The gradient of the level of a quantity that has just been measured. `slope` is the
    /// derivative of that level by the quantity's value.
    fn gradient(
        &mut self,
        index: usize,
        slope: f64,
        parameter_count: usize,
    ) -> Result<Vec<f64>, Unsolved> {
        let mut adjoints: Vec<f64> = vec![0.0; self.weights.len()];
        match &self.nlp.quantities[index] {
            PreparedQuantity::Query(evaluator) => {
                evaluator.add_derivatives(
                    &mut self.workspaces[index],
                    &self.weights,
                    slope,
                    &mut adjoints,
                )?;
            }
            PreparedQuantity::Function(function) => adjoints[function.index()] = slope,
        }
        Ok(self
            .nlp
            .tape
            .gradient(&self.weights, &mut adjoints, parameter_count))
    }
}

impl Oracle for NlpEvaluator<'_> {
    fn scalings(&self) -> &[Scaling] {
        &self.nlp.scalings
    }

    fn evaluate(&mut self, point: &[f64], gradients: Gradients) -> Result<Iterate, Unsolved> {
        self.nlp.tape.evaluate(point, &mut self.weights);

        let mut measurements = Vec::<Measurement>::with_capacity(self.nlp.quantities.len());
        for index in 0..self.nlp.quantities.len() {
            let mut measurement: Measurement = self.measure(index)?;
            if gradients == Gradients::Compute {
                measurement.gradient = self.gradient(index, measurement.slope, point.len())?;
            }
            measurements.push(measurement);
        }
        Ok(Iterate {
            point: point.to_vec(),
            measurements,
            specification_count: self.nlp.specification_count,
        })
    }

    fn set_tolerance(&mut self, tolerance: f64) {
        self.tolerance = tolerance;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, least_retry_probability};

    #[test]
    fn levels_and_gradients_match_the_closed_forms() {
        let budget = Budget::default();
        let nlp = Nlp::new(&least_retry_probability(), &budget).unwrap();
        let iterate = nlp
            .evaluator(&budget)
            .evaluate(&[0.5], Gradients::Compute)
            .unwrap();

        // The bound has the level ln(1/p) - ln(4), and the objective has the level p.
        let bound = &iterate.bounds()[0];
        assert_close(&[bound.level, bound.gradient[0]], &[-2f64.ln(), -2.0], 1e-9);
        let objective = iterate.objective().unwrap();
        assert_close(&[objective.level, objective.gradient[0]], &[0.5, 1.0], 0.0);
    }
}
