//! The value of a step-bounded or time-bounded query at one valuation.
//!
//! Such a query has *terminal values*, which the states have at the end, and one or two *phases*,
//! through which these values are carried backwards. A phase is a stretch of steps or of time in
//! which the *moving* states follow their transitions, and each other state is fixed at 0 or 1. The
//! latest phase comes first. The checker computes the values itself, by `rules/steps.rs` or
//! by one of the `time_methods`. A proof is needed only if the terminal values are
//! those of an unbounded query, as in `F>=t`.
//!
//! The *roots* are the states whose values are wanted.

use std::sync::Arc;

use parasyn_findings::Rejection;
use parasyn_model::number::to_f64;
use parasyn_model::{
    Budget, Direction, FunctionId, FunctionTable, Graph, Rational, Side, StateId, Stop,
};
use parasyn_numerics::transient::{Length, Phase, TerminalValues, TransientPhases};
use parasyn_problem::Query;

use super::passes::{Passes, Reached, SameRows, StepSeries};
use super::time_methods::{Carried, TimedPhase};
use super::timed_values::{BoundLists, TimedValues};
use crate::arithmetic::WithMass;
use crate::enclosure::Enclosures;
use crate::instance::{Exactness, Instance};
use crate::rules::interval_steps::IntervalRows;
use crate::rules::steps::{Steps, TerminalVector};
use crate::rules::uniformisation::Motion;

/// One transient query at one valuation where the model is well defined.
pub struct Transient<'a> {
    pub query: &'a Query,
    /// The query's terminal values and phases.
    pub transient_phases: &'a TransientPhases,
    pub instance: &'a Instance,
    /// The states whose values are wanted.
    pub roots: &'a [StateId],
    /// Whether the values must be exact, which a time bound allows only in `R [C<=0]`.
    pub exactness: Exactness,
    /// For a time bound: the relative width that is sought. The result can be wider because of
    /// rounding.
    pub precision: f64,
    /// Where to keep passes for later bounds; `None` if none will follow.
    pub passes: Option<&'a Passes>,
    pub budget: &'a Budget,
}

impl Transient<'_> {
    /// Bounds the values of the roots. If the terminal values are those of an unbounded query,
    /// `unbounded` holds them.
    pub fn values(&self, unbounded: Option<Enclosures>) -> Result<Enclosures, Rejection> {
        let state_rewards: Vec<FunctionId> = self.state_rewards();
        let terminal: TerminalVector<'_> = self.terminal(&state_rewards, unbounded.as_ref())?;
        match self.query.exit_rates() {
            Some(_) if self.exactness == Exactness::Exact && !self.accumulates_for_no_time() => {
                Err(Rejection::Transcendental)
            }
            Some(exit_rates) => self.in_continuous_time(terminal, exit_rates),
            None => self.in_discrete_time(terminal),
        }
    }

    /// The same for a query with an upper step bound on an interval model. The `instance` is that
    /// of `table`. If the values are to be exact, an irrational input still gives bounds.
    pub fn values_of_intervals(
        &self,
        table: &FunctionTable,
        nature: Direction,
    ) -> Result<Enclosures, Rejection> {
        match self.exactness {
            Exactness::Enclosed => self.steps_of_intervals::<f64>(table, nature),
            Exactness::Exact => self.steps_of_intervals::<Rational>(table, nature),
        }
    }

    fn steps_of_intervals<N: WithMass>(
        &self,
        table: &FunctionTable,
        nature: Direction,
    ) -> Result<Enclosures, Rejection> {
        let state_rewards: Vec<FunctionId> = self.state_rewards();
        let terminal: TerminalVector<'_> = self.terminal(&state_rewards, None)?;
        let graph: &Graph = &self.query.graph;

        let mut values: Option<Enclosures> = None;
        for steps in self.steps_of_phases()? {
            let later: TerminalVector<'_> =
                values.as_ref().map_or(terminal, TerminalVector::Proven);
            let depths: Vec<u32> = steps.depths();
            let bound = |side: Side| -> Result<Vec<N>, Rejection> {
                let start: Vec<N> = steps.terminal_values(self.instance, later, side)?;
                let mut rows = IntervalRows::new(graph, table, self.instance, nature, side)?;
                rows.take(&steps, self.instance, start, &depths, self.budget)
            };
            let (lower, upper) = rayon::join(|| bound(Side::Lower), || bound(Side::Upper));
            values = Some(steps.enclosures(vec![lower?, upper?], later, &depths));
        }
        values.ok_or(Rejection::Undefined)
    }

    /// The terminal values of an instantaneous reward, `R(I=t)`. Such a query has state rewards
    /// only, so all choices of a state have the same reward, and the first is read.
    fn state_rewards(&self) -> Vec<FunctionId> {
        let graph: &Graph = &self.query.graph;
        graph
            .states()
            .map(|state| self.query.reward(graph.choices(state).start))
            .collect()
    }

    /// The values from which the latest phase starts.
    fn terminal<'b>(
        &'b self,
        state_rewards: &'b [FunctionId],
        unbounded: Option<&'b Enclosures>,
    ) -> Result<TerminalVector<'b>, Rejection> {
        match (&self.transient_phases.terminal_values, unbounded) {
            (TerminalValues::Indicator(set), _) => Ok(TerminalVector::Indicator(set)),
            (TerminalValues::Rewards, _) => Ok(TerminalVector::Functions(state_rewards)),
            (TerminalValues::Unbounded(_), Some(values)) => Ok(TerminalVector::Proven(values)),
            // The message's "lower bound" is one on the time or the steps, as in `F>=t`.
            (TerminalValues::Unbounded(_), None) => Err(Rejection::Malformed(
                "a lower bound needs the values that follow it",
            )),
        }
    }

    /// True for `R [C<=0]` in continuous time, whose value is exactly 0.
    fn accumulates_for_no_time(&self) -> bool {
        let phases: &[Phase] = &self.transient_phases.phases;
        self.transient_phases.accumulates_reward
            && phases
                .iter()
                .all(|phase| matches!(&phase.length, Length::Time(time) if time.is_zero()))
    }

    /// The reward of each choice, if the query accumulates rewards during its phases.
    fn accumulated_rewards(&self) -> Option<&[FunctionId]> {
        if self.transient_phases.accumulates_reward {
            self.query.rewards()
        } else {
            None
        }
    }

    /// The steps of each phase of a query in discrete time.
    fn steps_of_phases(&self) -> Result<Vec<Steps<'_>>, Rejection> {
        let phases: &[Phase] = &self.transient_phases.phases;
        let mut all_steps = Vec::<Steps<'_>>::new();
        for (index, phase) in phases.iter().enumerate() {
            let Length::Steps(count) = phase.length else {
                return Err(Rejection::Malformed("a time bound needs rates"));
            };

            // A further phase reads the values of all states.
            let is_last: bool = index + 1 == phases.len();
            all_steps.push(Steps {
                graph: &self.query.graph,
                direction: self.query.direction,
                count,
                moving: &phase.moving,
                fixed_at_one: &phase.fixed_at_one,
                rewards: self.accumulated_rewards(),
                roots: is_last.then_some(self.roots),
            });
        }
        Ok(all_steps)
    }

    fn in_discrete_time(&self, terminal: TerminalVector<'_>) -> Result<Enclosures, Rejection> {
        let mut values: Option<Enclosures> = None;
        for steps in self.steps_of_phases()? {
            let later: TerminalVector<'_> =
                values.as_ref().map_or(terminal, TerminalVector::Proven);
            values = Some(match self.passes {
                Some(passes) if self.exactness == Exactness::Enclosed => {
                    self.steps_in_series(steps, later, passes)?
                }
                Some(_) | None => steps.take(self.instance, later, self.exactness, self.budget)?,
            });
        }
        // There is at least one phase, so `values` is set.
        values.ok_or(Rejection::Undefined)
    }

    /// Takes the steps, and goes on from an earlier step bound of the same series if there is one.
    fn steps_in_series(
        &self,
        steps: Steps<'_>,
        later: TerminalVector<'_>,
        passes: &Passes,
    ) -> Result<Enclosures, Rejection> {
        steps.validate(self.instance, Exactness::Enclosed)?;
        let [lower, upper] = steps.terminal_bounds(self.instance, later)?;
        let at_end = Reached {
            length: 0,
            bounds: BoundLists { lower, upper },
        };
        let series = StepSeries {
            rows: SameRows(Arc::clone(&self.query.graph)),
            direction: steps.direction,
            moving: steps.moving.clone(),
            fixed_at_one: steps.fixed_at_one.clone(),
            rewards: steps.rewards.map(<[FunctionId]>::to_vec),
            weights: BoundLists {
                lower: self.instance.weights(Side::Lower),
                upper: self.instance.weights(Side::Upper),
            },
            later: at_end.bounds.clone(),
        };
        let Some(known) = passes.in_steps.take(&series) else {
            passes.in_steps.keep(series, at_end);
            return steps.take(self.instance, later, self.exactness, self.budget);
        };

        let Reached { length, bounds } = if known.length <= steps.count {
            known
        } else {
            at_end
        };
        let rest = Steps {
            count: steps.count - length,
            roots: None,
            ..steps
        };
        let depths: Vec<u32> = rest.depths();
        let [lower, upper] = rest.run_both(
            self.instance,
            [bounds.lower, bounds.upper],
            &depths,
            self.budget,
        )?;
        let values: Enclosures =
            rest.enclosures(vec![lower.clone(), upper.clone()], later, &depths);
        let reached = Reached {
            length: steps.count,
            bounds: BoundLists { lower, upper },
        };
        passes.in_steps.keep(series, reached);
        Ok(values)
    }

    fn in_continuous_time(
        &self,
        terminal: TerminalVector<'_>,
        exit_rates: &[FunctionId],
    ) -> Result<Enclosures, Rejection> {
        // The graph analysis of each phase needs every rate and reward to be exactly 0 or known to
        // be positive. In discrete time, `Steps::take` makes the same test.
        self.instance
            .validate(self.query.functions(), Exactness::Enclosed)?;
        let state_count: usize = self.query.graph.state_count();
        let every_state: Vec<StateId> = self.query.graph.states().collect();

        let phases: &[Phase] = &self.transient_phases.phases;
        let mut values = TimedValues::terminal(terminal, self.instance, state_count)?;
        // Once these are known, the further phases need only their graph analysis.
        let mut at_time_zero: Option<BoundLists> = None;
        for (index, phase) in phases.iter().enumerate() {
            let Length::Time(time) = &phase.length else {
                return Err(Rejection::Malformed("rates need a time bound"));
            };
            // A state that does not move has its fixed value throughout the phase, even if the
            // phase takes no time.
            for state in phase.moving.non_members() {
                values.set_indicator(state, phase.fixed_at_one[state]);
            }
            if time.is_zero() {
                continue;
            }

            if !to_f64(time).is_normal() {
                let reason: &str = "a time bound must lie between 1e-307 and 1e308, or be 0";
                return Err(Stop::TooLarge(reason.into()).into());
            }

            let motion = Motion {
                graph: &self.query.graph,
                exit_rates,
                moving: &phase.moving,
                rewards: self.accumulated_rewards(),
                instance: self.instance,
            };
            // A further phase reads the values of all states.
            let is_last: bool = index + 1 == phases.len();
            let roots: &[StateId] = if is_last { self.roots } else { &every_state };

            // Bounds on a value of 0 never reach a relative precision. So graph analysis finds the
            // roots whose value is exactly 0 or 1, and only the others get numerical bounds.
            values.analyse_graph(motion);
            let (maybe_roots, fixed_roots): (Vec<StateId>, Vec<StateId>) =
                roots.iter().partition(|&&root| values.is_maybe_state(root));
            if at_time_zero.is_none() {
                let states = every_state.iter().copied();
                let maybe_states: Vec<StateId> = states
                    .filter(|&state| values.is_maybe_state(state))
                    .collect();
                let timed_phase = TimedPhase {
                    query: self.query,
                    phases: &phases[index..],
                    motion,
                    length: time,
                    later: &values.bounds,
                    maybe_states: &maybe_states,
                    roots: &maybe_roots,
                    final_roots: self.roots,
                    precision: self.precision,
                    passes: self.passes,
                    budget: self.budget,
                };
                match timed_phase.carry_back()? {
                    Carried::ToItsStart(bounds) => values.set_maybe_states(&maybe_roots, &bounds),
                    Carried::ToTimeZero(bounds) => at_time_zero = Some(bounds),
                }
            }
            for root in fixed_roots {
                values.set_from_graph(root);
            }
        }

        if let Some(bounds) = at_time_zero {
            values.set_maybe_states(self.roots, &bounds);
        }
        Ok(values.into_enclosures(self.roots, self.query.is_probability()))
    }
}
