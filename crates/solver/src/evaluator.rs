//! One query's value and derivatives at many valuations, by the solver of its family.

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionTable, Interval, Side, Stop, Tape};
use parasyn_problem::{PropertyClass, Query};

use crate::long_run::{GainEvaluator, GainWorkspace};
use crate::policy::evaluator::{BellmanEvaluator, BellmanWorkspace, Reading};
use crate::policy::options::Unsolved;
use crate::system::equation_system::Reduction;
use crate::transient::{TransientEvaluator, TransientWorkspace};

/// What threads share.
#[derive(Debug)]
pub struct Evaluator(Kind);

#[derive(Debug)]
enum Kind {
    Bellman(BellmanEvaluator),
    Transient(Box<TransientEvaluator>),
    Gain(GainEvaluator),
}

/// One thread's last solution, which is its start for the next.
#[derive(Clone, Debug, Default)]
pub struct Workspace {
    /// The other families use it for a tail, or for the way into their classes.
    bellman: BellmanWorkspace,
    transient: TransientWorkspace,
    gain: GainWorkspace,
}

impl Evaluator {
    pub fn new(query: &Query, table: &FunctionTable, budget: &Budget) -> Result<Evaluator, Stop> {
        Ok(Evaluator(match query.property_class() {
            PropertyClass::Plain => Kind::Bellman(BellmanEvaluator::for_values(
                query.unfolded(budget)?,
                table,
                budget,
            )),
            PropertyClass::Transient => {
                Kind::Transient(Box::new(TransientEvaluator::new(query, table, budget)))
            }
            PropertyClass::LongRun => Kind::Gain(GainEvaluator::new(query, table, budget)),
        }))
    }

    /// Like [`Evaluator::new`], but fails if a time bound is out of reach at both ends of a box and in its middle.
    pub fn within(
        query: &Query,
        table: &FunctionTable,
        ranges: &[Interval],
        budget: &Budget,
    ) -> Result<Evaluator, Stop> {
        let evaluator: Evaluator = Evaluator::new(query, table, budget)?;
        if let Kind::Transient(transient) = &evaluator.0 {
            let (tape, mut weights): (Tape, Vec<f64>) = (Tape::new(table), Vec::new());
            let mut at = |share: f64| {
                let value = |range: &Interval| {
                    (1.0 - share) * to_f64(&range.lower) + share * to_f64(&range.upper)
                };
                tape.evaluate(
                    &ranges.iter().map(value).collect::<Vec<f64>>(),
                    &mut weights,
                );
                transient.require_affordable(&weights)
            };
            at(0.0).or_else(|_| at(1.0)).or_else(|_| at(0.5))?;
        }
        Ok(evaluator)
    }

    /// For a direct query whose optimal choices are wanted. Its rewards may be negative.
    pub fn for_policies(query: Query, table: &FunctionTable, budget: &Budget) -> Evaluator {
        let reduction: Reduction = Reduction {
            collapse: false,
            reused: true,
            keep_decisions: true,
        };
        Evaluator(Kind::Bellman(BellmanEvaluator::new(
            query, table, reduction, budget,
        )))
    }

    /// For a direct query that rewards every step, so that each state keeps a node whose visits can be read.
    pub fn for_visits(query: Query, table: &FunctionTable, budget: &Budget) -> Evaluator {
        let reduction: Reduction = Reduction {
            collapse: false,
            reused: false,
            keep_decisions: false,
        };
        Evaluator(Kind::Bellman(BellmanEvaluator::new(
            query, table, reduction, budget,
        )))
    }

    pub fn query(&self) -> &Query {
        match &self.0 {
            Kind::Bellman(evaluator) => &evaluator.query,
            Kind::Transient(evaluator) => &evaluator.query,
            Kind::Gain(evaluator) => &evaluator.query,
        }
    }

    /// The value in the initial state that is furthest to `worst`. `weights` are indexed by function.
    pub fn evaluate(
        &self,
        workspace: &mut Workspace,
        weights: &[f64],
        worst: Side,
        tolerance: f64,
    ) -> Result<Reading, Unsolved> {
        let Workspace {
            bellman,
            transient,
            gain,
        } = workspace;
        let value: f64 = match &self.0 {
            Kind::Bellman(evaluator) => {
                return evaluator.evaluate(bellman, weights, worst, tolerance);
            }
            Kind::Transient(evaluator) => {
                evaluator.evaluate((transient, bellman), weights, worst, tolerance)?
            }
            Kind::Gain(evaluator) => {
                evaluator.evaluate((gain, bellman), weights, worst, tolerance)?
            }
        };
        let value: f64 = value.clamp(0.0, self.query().extreme(Side::Upper));
        if value.is_nan() {
            Err(Unsolved::NotConverged)
        } else {
            Ok(Reading {
                value,
                complement: 1.0 - value,
            })
        }
    }

    /// Adds `factor` times the derivatives of the last reading's value, by function, to `adjoints`.
    pub fn add_derivatives(
        &self,
        workspace: &mut Workspace,
        weights: &[f64],
        factor: f64,
        adjoints: &mut [f64],
    ) -> Result<(), Stop> {
        let Workspace {
            bellman,
            transient,
            gain,
        } = workspace;
        match &self.0 {
            Kind::Bellman(evaluator) => {
                evaluator.add_derivatives(bellman, weights, factor, adjoints)
            }
            Kind::Transient(evaluator) => {
                evaluator.add_derivatives((transient, bellman), weights, factor, adjoints)
            }
            Kind::Gain(evaluator) => {
                evaluator.add_derivatives((gain, bellman), weights, factor, adjoints)
            }
        }
    }
}

impl Workspace {
    pub fn under(budget: &Budget) -> Workspace {
        Workspace {
            bellman: BellmanWorkspace::under(budget),
            ..Workspace::default()
        }
    }

    /// The choice that the last solution takes in a state of an evaluator made for policies.
    pub fn choice(&self, state: usize) -> Option<usize> {
        self.bellman.choice(state)
    }

    /// The expected visits to a state, once an evaluator made for visits has taken derivatives.
    pub fn visits(&self, state: usize) -> f64 {
        self.bellman.visits(state)
    }
}
