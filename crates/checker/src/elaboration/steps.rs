//! The witnesses for a step bound that is evaluated step by step.
//!
//! The rules in doubles take the steps, and each layer of bounds goes to the kernel at once. So
//! only two layers are in memory.

use std::sync::Arc;

use parasyn_findings::Rejection;
use parasyn_kernel as kernel;
use parasyn_kernel::{Basis, Bound, Claim, ClaimWitness, End, Frame, Hull, Layer, Rows, ZERO_NODE};
use parasyn_model::{Extended, FunctionId, FunctionTable, Graph, Interval, Side, StateId};
use parasyn_numerics::taylor::{Stepping, TerminalBounds};
use parasyn_numerics::transient::{Length, Phase, TerminalValues, TransientPhases};
use parasyn_problem::proof::{TaylorProof, Truncation};
use parasyn_problem::{Domain, Query};

use super::citations::{Proven, Restriction, whole_witness, witness_by_pieces};
use super::plain::PlainWitnesses;
use super::target::Target;
use crate::arithmetic::bound_to_double;
use crate::enclosure::Enclosures;
use crate::instance::{Exactness, Instance};
use crate::node_values::{Encoding, NodeValues, NodeWriter};
use crate::proof_cache::ProofCache;
use crate::rules::steps::Steps;

/// Hands layers to the kernel, the latest first.
struct Layers<'a> {
    target: &'a Target<'a>,
    rows: &'a Rows,
    frame: Frame,
    /// Whether the rules in doubles start with the state rewards. For the kernel, those are one
    /// step from the value 0.
    starts_with_rewards: bool,
    after_delay: Option<&'a Arc<Bound>>,
    /// `None` before the first layer.
    steps: Option<kernel::Steps<'a>>,
}

impl<'a> Layers<'a> {
    fn new(
        target: &'a Target<'a>,
        rows: &'a Rows,
        frame: Frame,
        phases: &TransientPhases,
        after_delay: Option<&'a Arc<Bound>>,
    ) -> Layers<'a> {
        Layers {
            target,
            rows,
            frame,
            starts_with_rewards: matches!(phases.terminal_values, TerminalValues::Rewards),
            after_delay,
            steps: None,
        }
    }

    /// Adds a layer in which state `s` has the node `s + 2`, after the two constants.
    fn push(
        &mut self,
        nodes: NodeValues,
        is_claimed: impl Fn(StateId) -> bool,
    ) -> Result<(), Rejection> {
        let states = self.target.system.query().graph.states();
        let layer = Layer {
            nodes: states
                .map(|state| {
                    nodes
                        .if_finite(state + 2)
                        .filter(|_| is_claimed(StateId::new(state)))
                })
                .collect(),
            values: nodes.values,
        };
        if self.steps.is_none() && self.starts_with_rewards {
            self.push_layer(Layer {
                nodes: vec![Some(ZERO_NODE); layer.nodes.len()],
                values: layer.values.clone(),
            })?;
        }
        self.push_layer(layer)
    }

    fn push_layer(&mut self, layer: Layer) -> Result<(), Rejection> {
        let Target {
            system, transcript, ..
        } = self.target;
        if let Some(steps) = &mut self.steps {
            transcript.layer(&self.frame, &layer);
            return self.target.outcome(steps.step(layer));
        }

        transcript.begin_steps(system, &self.frame, layer.values.side(), self.after_delay);
        transcript.layer(&self.frame, &layer);
        let hull: Hull<'a> = self.target.hull(self.rows, self.frame.clone())?;
        self.steps = Some(kernel::Steps::new(
            hull,
            layer,
            self.after_delay.map(Arc::as_ref),
        )?);
        Ok(())
    }

    fn started(&mut self) -> Result<&mut kernel::Steps<'a>, Rejection> {
        self.steps
            .as_mut()
            .ok_or(Rejection::Malformed("a step bound has no layer"))
    }

    /// Repeats the present layer for the rest of its phase.
    fn repeat(&mut self) -> Result<(), Rejection> {
        self.target.transcript.repeat();
        let outcome: kernel::Result<()> = self.started()?.repeat();
        self.target.outcome(outcome)
    }

    fn finish(self) -> Result<Arc<Bound>, Rejection> {
        let steps: kernel::Steps<'a> = self
            .steps
            .ok_or(Rejection::Malformed("a step bound has no layer"))?;
        let bound: Arc<Bound> = steps.finish()?;
        self.target.transcript.end_steps(&bound);
        Ok(bound)
    }
}

/// A step bound at one valuation.
pub struct PointSteps<'a> {
    pub target: &'a Target<'a>,
    /// The rows at the valuation.
    pub rows: &'a Rows,
    pub query: &'a Query,
    pub phases: &'a TransientPhases,
    pub instance: &'a Instance,
}

impl PointSteps<'_> {
    /// The bound on one side. If the step bound has no end, `after_delay` has the values from there
    /// on, as the kernel has proven them and as the checker has them.
    pub fn prove(
        &self,
        side: Side,
        after_delay: Option<(&Arc<Bound>, &Enclosures)>,
    ) -> Result<Arc<Bound>, Rejection> {
        let graph: &Graph = &self.query.graph;
        self.instance
            .validate(self.query.functions(), Exactness::Enclosed)?;
        let frame: Frame = self.target.constant_frame(self.rows.support().ranges())?;
        let mut layers = Layers::new(
            self.target,
            self.rows,
            frame,
            self.phases,
            after_delay.map(|(bound, _)| bound),
        );

        let mut values: Vec<f64> =
            self.terminal_values(side, after_delay.map(|(_, values)| values))?;
        layers.push(NodeValues::of_bounds(side, &values)?, |_| true)?;
        for (index, phase) in self.phases.phases.iter().enumerate() {
            let Length::Steps(count) = phase.length else {
                return Err(Rejection::Malformed("a time bound needs rates"));
            };
            let steps = Steps {
                graph,
                direction: self.query.direction,
                count,
                moving: &phase.moving,
                fixed_at_one: &phase.fixed_at_one,
                rewards: self
                    .query
                    .rewards()
                    .filter(|_| self.phases.accumulates_reward),
                // A further phase reads the values of all states.
                roots: (index + 1 == self.phases.phases.len()).then_some(graph.initial()),
            };
            values = self.take_phase(&steps, phase, values, side, &mut layers)?;
        }
        layers.finish()
    }

    fn terminal_values(
        &self,
        side: Side,
        after_delay: Option<&Enclosures>,
    ) -> Result<Vec<f64>, Rejection> {
        let graph: &Graph = &self.query.graph;
        let mut values = Vec::<f64>::with_capacity(graph.state_count());
        for state in graph.states() {
            values.push(match (&self.phases.terminal_values, after_delay) {
                (TerminalValues::Indicator(set), _) => f64::from(set[state]),
                (TerminalValues::Unbounded(_), Some(values)) => {
                    bound_to_double(values.at(state).end(side), side)
                }
                (TerminalValues::Rewards | TerminalValues::Unbounded(_), _) => {
                    let reward: FunctionId = self.query.reward(graph.choices(state).start);
                    bound_to_double(self.instance.value(reward)?.end(side), side)
                }
            });
        }
        Ok(values)
    }

    /// Takes the steps of one phase from the `later` values, and hands each layer to the kernel.
    fn take_phase(
        &self,
        steps: &Steps<'_>,
        phase: &Phase,
        later: Vec<f64>,
        side: Side,
        layers: &mut Layers<'_>,
    ) -> Result<Vec<f64>, Rejection> {
        // A moving state has a valid bound only if a root can get to it in the remaining steps.
        let depths: Vec<u32> = steps.depths();
        let mut remaining: u32 = steps.count;
        let mut push = |values: &[f64], remaining: u32| {
            let mut values: Vec<f64> = values.to_vec();
            for state in phase.moving.non_members() {
                values[state] = f64::from(phase.fixed_at_one[state]);
            }
            layers.push(NodeValues::of_bounds(side, &values)?, |state| {
                depths[state] <= remaining || !phase.moving[state]
            })
        };
        let values: Vec<f64> = steps.run(
            self.instance,
            later,
            &depths,
            side,
            self.target.budget,
            &mut |values| {
                remaining -= 1;
                push(values, remaining)
            },
        )?;

        // The steps end early at a fixed point. It can be repeated if it has all states that
        // matter.
        if remaining > 0
            && depths
                .iter()
                .all(|&depth| depth <= remaining || depth == u32::MAX)
        {
            layers.repeat()?;
        } else {
            for remaining in (0..remaining).rev() {
                push(&values, remaining)?;
            }
        }
        Ok(values)
    }
}

/// Makes the witnesses for one step bound over boxes within one domain.
pub struct StepWitnesses<'a> {
    target: Target<'a>,
    stepping: Stepping,
    /// For the values after the delay, if the step bound has no end.
    after_delay: Option<PlainWitnesses<'a>>,
    /// The bound that each proof gives on each side, over its own box.
    proven: ProofCache<Side, Proven>,
}

impl<'a> StepWitnesses<'a> {
    /// The query must be that of the target's system.
    pub fn new(
        target: Target<'a>,
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
    ) -> Result<StepWitnesses<'a>, Rejection> {
        let stepping = Stepping::new(query, table, domain.format_version);
        let mut after_delay: Option<PlainWitnesses<'a>> = None;
        if let Some(unbounded) = stepping.transient_phases.terminal_query() {
            let later: Target<'a> = target.after_delay()?;
            after_delay = Some(PlainWitnesses::new(later, unbounded, table, domain)?);
        }
        Ok(StepWitnesses {
            target,
            stepping,
            after_delay,
            proven: ProofCache::default(),
        })
    }

    /// The witness for a claim about a box within that of the proof; `None` if the proof is too
    /// weak.
    pub fn witness(
        &self,
        claim: Claim<'_>,
        proof: &Arc<TaylorProof>,
    ) -> Result<Option<ClaimWitness>, Rejection> {
        let side: Side = claim.relation.side();
        if End::trivial(&self.target.system, side).implies(claim.relation, claim.threshold) {
            return Ok(Some(ClaimWitness::default()));
        }
        let entry = self.proven.entry(proof, side);
        match entry.get_or_check(|| self.prove(side, proof, &proof.ranges)) {
            Ok(proven) => Ok(whole_witness(&[proven], claim)),
            Err(rejection) if rejection.is_failed_inequality() => {
                witness_by_pieces(&self.target.system, claim, &|part| {
                    self.prove(side, proof, part)
                })
            }
            Err(rejection) => Err(rejection),
        }
    }

    /// Takes the steps over the proof's box, and has the kernel prove them over `part` of it.
    fn prove(
        &self,
        side: Side,
        proof: &TaylorProof,
        part: &[Interval],
    ) -> Result<Proven, Rejection> {
        let mut after_delay: Option<Arc<Bound>> = None;
        let mut terminal_values = Vec::<f64>::new();
        if let Some(later) = &self.after_delay {
            let (bound, values): (Arc<Bound>, Vec<Extended>) =
                later.lifted_bound(&proof.ranges, &proof.ranges, side, &proof.feedback)?;
            after_delay = Some(bound);
            terminal_values.extend(values.iter().map(|value| bound_to_double(value, side)));
        }
        let terminal = after_delay.as_ref().map(|_| TerminalBounds {
            side,
            values: &terminal_values,
        });

        let restriction = Restriction::new(proof, part)?;
        let basis: Basis = match proof.truncation {
            Truncation::Dropped => Basis::Monomial,
            Truncation::Economised => Basis::Chebyshev,
        };
        let frame: Frame =
            self.target
                .frame(part, restriction.axes, &restriction.monomials, basis)?;
        let coefficient_count: usize = frame.shape.coefficient_count();
        let rows: Arc<Rows> = self.target.rows(&proof.ranges)?;
        let mut layers = Layers::new(
            &self.target,
            &rows,
            frame,
            &self.stepping.transient_phases,
            after_delay.as_ref(),
        );

        let mut outcome: Result<(), Rejection> = Ok(());
        let stepped =
            self.stepping
                .observed_bounds(proof, terminal, self.target.budget, &mut |values| {
                    let mut writer = NodeWriter::new(side, coefficient_count, Encoding::Machine);
                    for (polynomial, remainders) in values {
                        writer.push(
                            &restriction.signed(polynomial, side),
                            remainders[side as usize],
                        );
                    }
                    outcome = writer
                        .finish()
                        .and_then(|nodes| layers.push(nodes, |_| true));
                    outcome.is_ok()
                });
        outcome?;
        let stepped = stepped?.ok_or(Rejection::Malformed(
            "a polynomial is too large, or a rate is undefined in its box",
        ))?;

        let polynomials = stepped.by_side[side as usize]
            .iter()
            .map(|polynomial| (!restriction.axes.is_empty()).then(|| restriction.part(polynomial)));
        Ok(Proven {
            bound: layers.finish()?,
            axes: restriction.axes.to_vec(),
            polynomials: polynomials.collect(),
        })
    }
}
