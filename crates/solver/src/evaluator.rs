//! The value of any query, and its derivatives, at many valuations.
//!
//! A valuation is given by its *weights*: the value of each of the model's functions there. The
//! derivatives are taken by those functions, and the caller applies the chain rule to get those by
//! the parameters. This module only hands each call to the evaluator of the query's property class.

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, ChoiceId, FunctionTable, Interval, Side, StateId, Stop, Tape};
use parasyn_problem::{PropertyClass, Query};

use crate::failure::Unsolved;
use crate::long_run::{GainEvaluator, GainWorkspace};
use crate::policy::{BellmanEvaluator, BellmanWorkspace, Evaluation};
use crate::system::NodeMerging;
use crate::transient::{TransientEvaluator, TransientWorkspace};

/// Evaluates one query. Threads may share it, if each has its own [`Workspace`].
#[derive(Debug)]
pub struct Evaluator(Kind);

#[derive(Debug)]
enum Kind {
    /// For an unbounded probability or reward.
    Bellman(BellmanEvaluator),
    /// For a query with a time bound or many steps.
    Transient(Box<TransientEvaluator>),
    /// For a long-run average.
    Gain(GainEvaluator),
}

/// One thread's last solution, from which derivatives are taken and the next solve starts.
#[derive(Clone, Debug, Default)]
pub struct Workspace {
    /// A transient query also uses this for its terminal values, and a long-run query for the
    /// probabilities of reaching its end components.
    bellman: BellmanWorkspace,
    transient: TransientWorkspace,
    gain: GainWorkspace,
}

impl Evaluator {
    /// An evaluator for any query whose functions are those of `table`.
    pub fn new(query: &Query, table: &FunctionTable, budget: &Budget) -> Result<Evaluator, Stop> {
        let kind: Kind = match query.property_class() {
            PropertyClass::Plain => Kind::Bellman(BellmanEvaluator::for_values(
                query.unfolded(budget)?,
                table,
                budget,
            )),
            PropertyClass::Transient => {
                Kind::Transient(Box::new(TransientEvaluator::new(query, table, budget)))
            }
            PropertyClass::LongRun => Kind::Gain(GainEvaluator::new(query, table, budget)),
        };
        Ok(Evaluator(kind))
    }

    /// Like [`Evaluator::new`], but fails early if a time bound takes too many steps at each of
    /// three points of a box: its lowest corner, its highest corner and its centre.
    pub fn within(
        query: &Query,
        table: &FunctionTable,
        ranges: &[Interval],
        budget: &Budget,
    ) -> Result<Evaluator, Stop> {
        let evaluator = Evaluator::new(query, table, budget)?;
        let Kind::Transient(transient) = &evaluator.0 else {
            return Ok(evaluator);
        };

        let tape = Tape::new(table);
        let mut weights = Vec::<f64>::new();
        let mut feasibility: Result<(), Stop> = Ok(());
        for share in [0.0, 1.0, 0.5] {
            tape.evaluate(&point_on_diagonal(ranges, share), &mut weights);
            feasibility = transient.require_feasible(&weights);
            if feasibility.is_ok() {
                break;
            }
        }
        feasibility?;
        Ok(evaluator)
    }

    /// For an unbounded query whose optimal choices are wanted, from [`Workspace::choice`]. Its
    /// rewards may be negative.
    pub fn for_policies(query: Query, table: &FunctionTable, budget: &Budget) -> Evaluator {
        let reduction = NodeMerging {
            collapse: false,
            reused: true,
            keep_decisions: true,
        };
        Evaluator(Kind::Bellman(BellmanEvaluator::new(
            query, table, reduction, budget,
        )))
    }

    /// For an unbounded query whose visits are wanted, from [`Workspace::visits`]. It must reward
    /// every step, so that no two states share a node.
    pub fn for_visits(query: Query, table: &FunctionTable, budget: &Budget) -> Evaluator {
        let reduction = NodeMerging {
            collapse: false,
            reused: false,
            keep_decisions: false,
        };
        Evaluator(Kind::Bellman(BellmanEvaluator::new(
            query, table, reduction, budget,
        )))
    }

    /// The query that is solved. A small step bound has been unfolded in it.
    pub fn query(&self) -> &Query {
        match &self.0 {
            Kind::Bellman(evaluator) => &evaluator.query,
            Kind::Transient(evaluator) => &evaluator.query,
            Kind::Gain(evaluator) => &evaluator.query,
        }
    }

    /// The value of the initial state in which it lies furthest to `worst`, with a relative error
    /// of about `tolerance`.
    pub fn evaluate(
        &self,
        workspace: &mut Workspace,
        weights: &[f64],
        worst: Side,
        tolerance: f64,
    ) -> Result<Evaluation, Unsolved> {
        let Workspace {
            bellman,
            transient,
            gain,
        } = workspace;
        let value: f64 = match &self.0 {
            Kind::Bellman(evaluator) => {
                return Ok(evaluator.evaluate(bellman, weights, worst, tolerance)?);
            }
            Kind::Transient(evaluator) => {
                evaluator.evaluate(transient, bellman, weights, worst, tolerance)?
            }
            Kind::Gain(evaluator) => {
                evaluator.evaluate(gain, bellman, weights, worst, tolerance)?
            }
        };
        if value.is_nan() {
            return Err(Unsolved::NotConverged);
        }

        // Rounding may have taken a probability slightly out of its range.
        let value: f64 = value.clamp(0.0, self.query().extreme(Side::Upper));
        Ok(Evaluation {
            value,
            complement: 1.0 - value,
        })
    }

    /// Adds `factor` times the derivative of the last reading's value by each function to that
    /// function's entry of `adjoints`. The weights must be those of that reading.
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
                evaluator.add_derivatives(transient, bellman, weights, factor, adjoints)
            }
            Kind::Gain(evaluator) => {
                evaluator.add_derivatives(gain, bellman, weights, factor, adjoints)
            }
        }
    }
}

/// The point that lies this share of the way from a box's lowest corner to its highest.
fn point_on_diagonal(ranges: &[Interval], share: f64) -> Vec<f64> {
    ranges
        .iter()
        .map(|range| (1.0 - share) * to_f64(&range.lower) + share * to_f64(&range.upper))
        .collect()
}

impl Workspace {
    /// A workspace whose solves obey `budget`, and not that of the evaluator.
    pub fn under(budget: &Budget) -> Workspace {
        Workspace {
            bellman: BellmanWorkspace::under(budget),
            ..Workspace::default()
        }
    }

    /// The choice that the last solution of an [`Evaluator::for_policies`] takes in a state.
    pub fn choice(&self, state: StateId) -> Option<ChoiceId> {
        self.bellman.choice(state)
    }

    /// The expected visits to a state, once an [`Evaluator::for_visits`] has taken derivatives.
    pub fn visits(&self, state: StateId) -> f64 {
        self.bellman.visits(state)
    }
}
