//! The value of any query, and its derivatives, at many valuations.
//!
//! A valuation is given by its *weights*: the value there of each of the model's functions, which
//! are its probabilities, rates and rewards. The derivatives are with respect to those functions,
//! and the caller applies the chain rule to get the derivatives with respect to the parameters.
//! This module only hands each call to the evaluator of the query's property class: unbounded,
//! transient or long-run.

use std::sync::Arc;

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, ChoiceId, FunctionTable, Interval, Side, StateId, Stop, Tape};
use parasyn_problem::{PropertyClass, Query};

use crate::failure::Unsolved;
use crate::intervals::{IntervalEvaluator, IntervalWorkspace};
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
    /// For an interval model.
    Intervals(Box<IntervalEvaluator>),
}

/// One thread's last solution, from which derivatives are taken and the next solve starts.
#[derive(Clone, Debug, Default)]
pub struct Workspace {
    /// A transient query also uses this for the unbounded query that may follow its last step, and
    /// a long-run query for the probabilities of reaching its end components.
    bellman: BellmanWorkspace,
    transient: TransientWorkspace,
    gain: GainWorkspace,
    intervals: IntervalWorkspace,
}

impl Evaluator {
    /// An evaluator for any query whose functions are those of `table`.
    pub fn new(query: &Query, table: &FunctionTable, budget: &Budget) -> Result<Evaluator, Stop> {
        let kind: Kind = match query.property_class() {
            _ if query.nature.is_some() => {
                let evaluator = IntervalEvaluator::new(query.unfolded(budget)?, table, budget);
                Kind::Intervals(Box::new(evaluator))
            }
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

    /// Like [`Evaluator::new`], for a search within the box `ranges`. The number of uniformisation
    /// steps for a time bound depends on the rates, and so on the valuation. If it is too large at
    /// the box's lowest corner, its highest corner and its centre alike, this fails at once, and
    /// not at each valuation of the search. Success does not show that all valuations are feasible.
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
        let mut step_test: Result<(), Stop> = Ok(());
        for share in [0.0, 1.0, 0.5] {
            tape.evaluate(&point_on_diagonal(ranges, share), &mut weights);
            step_test = transient.require_few_enough_steps(&weights);
            if step_test.is_ok() {
                break;
            }
        }
        step_test?;
        Ok(evaluator)
    }

    /// For an unbounded query whose optimal choices are wanted, from [`Workspace::choice`]. States
    /// with several choices and end components are therefore not merged. The rewards may be
    /// negative.
    pub fn for_policies(query: Query, table: &FunctionTable, budget: &Budget) -> Evaluator {
        let merging = NodeMerging {
            collapse: false,
            reused: true,
            keep_decisions: true,
        };
        Evaluator(Kind::Bellman(BellmanEvaluator::new(
            query,
            table.count(),
            merging,
            budget,
        )))
    }

    /// For an unbounded query whose expected visits are wanted, from [`Workspace::visits`]. The
    /// query must reward every step: a state that only leads to another one without reward would
    /// share that state's variable in the equations, and so its visits. States with equal equations
    /// would too, so their merging (`reused`) is turned off.
    pub fn for_visits(query: Query, table: &FunctionTable, budget: &Budget) -> Evaluator {
        let merging = NodeMerging {
            collapse: false,
            reused: false,
            keep_decisions: false,
        };
        Evaluator(Kind::Bellman(BellmanEvaluator::new(
            query,
            table.count(),
            merging,
            budget,
        )))
    }

    fn transient(&self) -> Option<&TransientEvaluator> {
        match &self.0 {
            Kind::Transient(evaluator) => Some(evaluator),
            Kind::Bellman(_) | Kind::Gain(_) | Kind::Intervals(_) => None,
        }
    }

    /// The query that is solved. If the given one had a small step bound, this is the unbounded
    /// query on the product with a step counter.
    pub fn query(&self) -> &Query {
        match &self.0 {
            Kind::Bellman(evaluator) => &evaluator.query,
            Kind::Transient(evaluator) => &evaluator.query,
            Kind::Gain(evaluator) => &evaluator.query,
            Kind::Intervals(evaluator) => &evaluator.query,
        }
    }

    /// The least value of any initial state if `worst` is `Lower`, and else the greatest, with a
    /// relative error of about `tolerance`.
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
            intervals,
        } = workspace;
        let value: f64 = match &self.0 {
            // This evaluator computes the complement itself, more accurately than `1 - value`.
            Kind::Bellman(evaluator) => {
                return Ok(evaluator.evaluate(bellman, weights, worst, tolerance)?);
            }
            Kind::Transient(evaluator) => {
                evaluator.evaluate(transient, bellman, weights, worst, tolerance)?
            }
            Kind::Intervals(evaluator) => {
                let budget: &Budget = bellman.budget_or(&evaluator.budget);
                evaluator.evaluate(intervals, weights, worst, tolerance, budget)?
            }
            Kind::Gain(evaluator) => {
                evaluator.evaluate(gain, bellman, weights, worst, tolerance)?
            }
        };
        if value.is_nan() {
            return Err(Unsolved::NotConverged);
        }

        // Rounding may have taken the value slightly below 0, or a probability slightly above 1.
        let value: f64 = value.clamp(0.0, self.query().extreme(Side::Upper));
        Ok(Evaluation {
            value,
            complement: 1.0 - value,
        })
    }

    /// For each function `f`, adds `factor · ∂value/∂f` to `adjoints[f]`. The value is that of the
    /// last [`Evaluator::evaluate`] with this workspace, and `weights` must be the same as in that
    /// call.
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
            intervals,
        } = workspace;
        match &self.0 {
            Kind::Bellman(evaluator) => {
                evaluator.add_derivatives(bellman, weights, factor, adjoints)
            }
            Kind::Transient(evaluator) => {
                evaluator.add_derivatives(transient, bellman, weights, factor, adjoints)
            }
            Kind::Intervals(evaluator) => {
                evaluator.add_derivatives(intervals, weights, factor, adjoints)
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
        // The transient and long-run evaluators read their budget from `bellman` too.
        Workspace {
            bellman: BellmanWorkspace::under(budget),
            ..Workspace::default()
        }
    }

    /// A copy of a `new` workspace for each of several quantities that are evaluated at the same
    /// valuations. Those with one time bound then share a pass where they can.
    pub fn for_all(evaluators: &[Option<&Evaluator>], new: &Workspace) -> Vec<Workspace> {
        let transient: Vec<Option<&TransientEvaluator>> = evaluators
            .iter()
            .map(|evaluator| evaluator.and_then(Evaluator::transient))
            .collect();

        let mut workspaces: Vec<Workspace> = vec![new.clone(); evaluators.len()];
        for (index, own) in transient.iter().enumerate() {
            let Some(own) = own else {
                continue;
            };
            let partner: Option<usize> = transient[..index]
                .iter()
                .position(|other| other.is_some_and(|other| own.can_share_with(other)));
            if let Some(partner) = partner {
                let shared =
                    Arc::clone(workspaces[partner].transient.shared.get_or_insert_default());
                workspaces[index].transient.shared = Some(shared);
            }
        }
        workspaces
    }

    #[cfg(test)]
    pub(crate) fn took_a_shared_pass(&self) -> bool {
        self.transient.forward.is_some()
    }

    /// The choice that the last solution of an [`Evaluator::for_policies`] takes in a state, as an
    /// index among all choices of the graph. `None` before the first solve, or if graph analysis
    /// alone gives the value of the state.
    pub fn choice(&self, state: StateId) -> Option<ChoiceId> {
        self.bellman.choice(state)
    }

    /// The expected visits to a state, once an [`Evaluator::for_visits`] has taken derivatives.
    pub fn visits(&self, state: StateId) -> f64 {
        self.bellman.visits(state)
    }
}
