//! Values at single points, which tell what to try to prove of a box and where to split it.

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Stop, Tape};
use parasyn_problem::{Problem, Quantity};
use parasyn_solver::{Evaluator, Workspace};

/// A box whose centre is closer than this to a threshold is hardly decided, whichever verdict is tried.
const TOLERANCE: f64 = 1e-8;

pub struct Prober<'a> {
    problem: &'a Problem,
    tape: Tape,
    /// For each specification that is a query.
    evaluators: Vec<Option<Evaluator>>,
}

pub struct Probe {
    weights: Vec<f64>,
    workspaces: Vec<Workspace>,
    /// For each specification, by what share of its threshold it is missed; not positive if it holds.
    pub excesses: Vec<f64>,
}

impl Probe {
    pub fn satisfies(&self) -> bool {
        self.excesses.iter().all(|&excess| excess <= 0.0)
    }
}

impl<'a> Prober<'a> {
    pub fn new(problem: &'a Problem, budget: &Budget) -> Result<Prober<'a>, Stop> {
        let (table, ranges) = (&problem.model.functions, &problem.domain.ranges);
        let evaluators = problem.specifications.iter().map(|specification| {
            specification
                .quantity
                .query()
                .map(|query| Evaluator::within(query, table, ranges, budget))
                .transpose()
        });
        Ok(Prober {
            problem,
            tape: Tape::new(table),
            evaluators: evaluators.collect::<Result<_, _>>()?,
        })
    }

    /// `None` where the model is ill defined. A specification whose value is `known` is not solved for.
    pub fn probe(&self, point: &[f64], known: &[Option<f64>]) -> Option<Probe> {
        let mut probe: Probe = Probe {
            weights: Vec::new(),
            workspaces: vec![Workspace::default(); self.evaluators.len()],
            excesses: Vec::new(),
        };
        self.tape.evaluate(point, &mut probe.weights);
        for (index, (specification, workspace)) in self
            .problem
            .specifications
            .iter()
            .zip(&mut probe.workspaces)
            .enumerate()
        {
            let (side, threshold) = (
                specification.relation.side(),
                to_f64(&specification.threshold),
            );
            let value: f64 = match (&specification.quantity, known[index]) {
                (Quantity::Function(function), _) => {
                    Some(probe.weights[function.index()]).filter(|value| value.is_finite())?
                }
                (_, Some(value)) => value,
                (_, None) => {
                    self.evaluators[index]
                        .as_ref()?
                        .evaluate(workspace, &probe.weights, side, TOLERANCE)
                        .ok()?
                        .value
                }
            };
            let excess: f64 =
                side.sign() * (value - threshold) / threshold.abs().max(f64::MIN_POSITIVE);
            probe
                .excesses
                .push(if specification.relation.holds(&value, &threshold) {
                    excess
                } else {
                    excess.max(f64::MIN_POSITIVE)
                });
        }
        Some(probe)
    }

    pub fn gradient(&self, probe: &mut Probe, specification: usize) -> Vec<f64> {
        let mut adjoints: Vec<f64> = vec![0.0; probe.weights.len()];
        match (
            &self.problem.specifications[specification].quantity,
            &self.evaluators[specification],
        ) {
            (Quantity::Function(function), _) => adjoints[function.index()] = 1.0,
            // If time runs out here, the gradient is 0 and the widest side is split.
            (_, evaluator) => drop(evaluator.as_ref().map(|evaluator| {
                evaluator.add_derivatives(
                    &mut probe.workspaces[specification],
                    &probe.weights,
                    1.0,
                    &mut adjoints,
                )
            })),
        }
        self.tape.gradient(
            &probe.weights,
            &mut adjoints,
            self.problem.model.parameters.len(),
        )
    }
}
