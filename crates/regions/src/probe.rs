//! Computes the specifications' values and gradients at single valuations, in doubles.
//!
//! The values at the centre of a box tell which verdict to try for the box, and the gradient tells
//! along which parameter to split it. Nothing here is part of a proof.

use parasyn_model::doubles::SideSign;
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Stop, Tape};
use parasyn_problem::{Problem, Quantity, Specification};
use parasyn_solver::{Evaluator, Workspace};

use crate::settings::attempt::PROBE_PRECISION;

/// Evaluates the specifications of one problem at any valuation of its domain.
pub struct Prober<'a> {
    /// The model, its domain and the specifications.
    problem: &'a Problem,
    /// Evaluates and differentiates the model's functions of the parameters.
    tape: Tape,
    /// For each specification, its solver; `None` if it bounds a function of the parameters.
    evaluators: Vec<Option<Evaluator>>,
}

/// The result of evaluating all specifications at one valuation.
pub struct Probe {
    /// The value of each of the model's functions.
    function_values: Vec<f64>,
    /// For each specification, what its solver left behind, from which the gradient is computed.
    workspaces: Vec<Workspace>,
    /// For each specification, the share of its threshold by which it is missed. This is positive
    /// exactly if the specification is violated.
    pub violations: Vec<f64>,
}

impl Probe {
    /// True if the valuation seems to meet every specification.
    pub fn satisfies(&self) -> bool {
        self.violations.iter().all(|&violation| violation <= 0.0)
    }

    /// Whether all values seem finite. It may be false for a finite value too, since the violation
    /// can overflow if the threshold is 0. It may be true for an infinite value only if the
    /// threshold is beyond the range of doubles. Callers use it only to skip an analysis, so no
    /// verdict is wrong in either case.
    pub fn is_finite(&self) -> bool {
        self.violations
            .iter()
            .all(|violation| violation.is_finite())
    }
}

impl<'a> Prober<'a> {
    /// Prepares a solver for each query of the problem.
    pub fn new(problem: &'a Problem, budget: &Budget) -> Result<Prober<'a>, Stop> {
        let table = &problem.model.functions;
        let mut evaluators = Vec::<Option<Evaluator>>::new();
        for specification in &problem.specifications {
            evaluators.push(match specification.quantity.query() {
                Some(query) => Some(Evaluator::within(
                    query,
                    table,
                    &problem.domain.ranges,
                    budget,
                )?),
                None => None,
            });
        }
        Ok(Prober {
            problem,
            tape: Tape::new(table),
            evaluators,
        })
    }

    /// Evaluates all specifications at `point`. `estimates` has an entry for each. A query whose
    /// entry is `Some` takes that value and is not solved. The caller reads such estimates from
    /// tight bounds on an enclosing box. They must not be NaN, which would pass for a tiny
    /// violation.
    ///
    /// Returns `None` if some value is unavailable, as where the model is ill defined. Callers then
    /// go on without guidance, so they need no reason.
    pub fn probe(&self, point: &[f64], estimates: &[Option<f64>]) -> Option<Probe> {
        debug_assert_eq!(estimates.len(), self.evaluators.len());
        let evaluators: Vec<Option<&Evaluator>> =
            self.evaluators.iter().map(Option::as_ref).collect();
        let mut probe = Probe {
            function_values: Vec::new(),
            workspaces: Workspace::for_all(&evaluators, &Workspace::default()),
            violations: Vec::new(),
        };
        self.tape.evaluate(point, &mut probe.function_values);

        for (index, specification) in self.problem.specifications.iter().enumerate() {
            let value: f64 = self.value(index, estimates[index], &mut probe)?;
            probe.violations.push(violation(specification, value));
        }
        Some(probe)
    }

    /// The value of the specification with this index, at the valuation of `probe`. With several
    /// initial states it is the value of the one that is worst for the specification.
    fn value(&self, index: usize, estimate: Option<f64>, probe: &mut Probe) -> Option<f64> {
        let specification: &Specification = &self.problem.specifications[index];
        if let Quantity::Function(function) = &specification.quantity {
            let value: f64 = probe.function_values[function.index()];
            return value.is_finite().then_some(value);
        }
        if estimate.is_some() {
            return estimate;
        }

        let evaluator: &Evaluator = self.evaluators[index].as_ref()?;
        let workspace: &mut Workspace = &mut probe.workspaces[index];
        let side = specification.relation.side();
        let reading = evaluator.evaluate(workspace, &probe.function_values, side, PROBE_PRECISION);
        Some(reading.ok()?.value)
    }

    /// The derivative of one specification's value by each parameter, at the probe's valuation. It
    /// is 0 for a query that took an estimate, since that query was not solved.
    pub fn gradient(&self, probe: &mut Probe, specification: usize) -> Vec<f64> {
        // First come the derivatives by each of the model's functions.
        let mut adjoints: Vec<f64> = vec![0.0; probe.function_values.len()];
        if let Quantity::Function(function) = &self.problem.specifications[specification].quantity {
            adjoints[function.index()] = 1.0;
        } else if let Some(evaluator) = &self.evaluators[specification] {
            let workspace: &mut Workspace = &mut probe.workspaces[specification];
            // The derivatives are added with the factor 1. Nothing is added if the workspace holds
            // no solution, as after an estimate, or if time runs out. The gradient then stays 0,
            // and the caller splits the box's widest side.
            let _ =
                evaluator.add_derivatives(workspace, &probe.function_values, 1.0, &mut adjoints);
        }

        // The chain rule turns them into derivatives by the parameters.
        let parameter_count: usize = self.problem.model.parameters.len();
        self.tape
            .gradient(&probe.function_values, &mut adjoints, parameter_count)
    }
}

/// The share of its threshold by which `value` misses a specification; not positive if it is met.
fn violation(specification: &Specification, value: f64) -> f64 {
    let threshold: f64 = to_f64(&specification.threshold);
    // The sign is 1 for `<` and `<=`, and -1 for `>` and `>=`.
    let sign: f64 = specification.relation.side().sign();
    // The least positive double stands in for a threshold of 0, to avoid 0/0.
    let share: f64 = sign * (value - threshold) / threshold.abs().max(f64::MIN_POSITIVE);

    if specification.relation.holds(&value, &threshold) {
        // A threshold that overflows gives the share ∞/∞, a NaN, which `min` turns into 0.
        share.min(0.0)
    } else {
        // A value that equals a strict threshold misses it by 0, but must count as a violation.
        share.max(f64::MIN_POSITIVE)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, problem};
    use parasyn_model::number::from_f64;

    use super::*;

    #[test]
    fn the_violation_and_the_gradient_are_those_of_the_closed_form() {
        // The expected reward is 1/p.
        let problem = problem(RETRY, "R<=2 [F s>0]", "0.1<=p<=0.9");
        let prober = Prober::new(&problem, &Budget::default()).unwrap();

        let mut probe = prober.probe(&[0.25], &[None]).unwrap();
        assert!((probe.violations[0] - 1.0).abs() < 1e-6);
        assert!((prober.gradient(&mut probe, 0)[0] + 16.0).abs() < 1e-6);
        assert!(!probe.satisfies());
        assert!(prober.probe(&[0.75], &[None]).unwrap().satisfies());
    }

    #[test]
    fn a_value_below_a_threshold_beyond_doubles_is_no_violation() {
        let mut problem = problem(RETRY, "R<=2 [F s>0]", "0.1<=p<=0.9");
        let large = from_f64(1e200).unwrap();
        problem.specifications[0].threshold = &large * &large;
        assert_eq!(violation(&problem.specifications[0], 2.0), 0.0);
    }

    #[test]
    fn an_estimate_at_a_strict_threshold_violates_it() {
        let problem = problem(RETRY, "R<2 [F s>0]", "0.1<=p<=0.9");
        let prober = Prober::new(&problem, &Budget::default()).unwrap();
        assert!(!prober.probe(&[0.75], &[Some(2.0)]).unwrap().satisfies());
    }
}
