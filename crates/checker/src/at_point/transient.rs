//! The value of a step-bounded or time-bounded query at one valuation.
//!
//! Such a query has *terminal values*, which the states have at the end, and one or two *phases*,
//! through which these values are carried backwards. A phase is a stretch of steps or of time in
//! which the *moving* states follow their transitions, and each other state is fixed at 0 or 1. The
//! latest phase comes first. The checker computes the values itself, by `rules/steps.rs`,
//! `rules/uniformisation` or `rules/squaring.rs`. A proof is needed only if the terminal values are
//! those of an unbounded query, as in `F>=t`.
//!
//! A *pass* takes the steps of the uniformised chain from one vector of values, and adds up the
//! results with Poisson weights. The *roots* are the states whose values are wanted.

use std::sync::{Mutex, PoisonError};

use parasyn_model::doubles::KeepNan;
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionId, Graph, Rational, Side, StateId, Stop};
use parasyn_numerics::transient::{Length, Phase, TerminalValues, TransientPhases};
use parasyn_problem::Query;

use super::timed_values::{BoundLists, TimedValues};
use crate::enclosure::Enclosures;
use crate::instance::{Exactness, Instance};
use crate::rules::squaring::Squaring;
use crate::rules::steps::{Steps, TerminalVector};
use crate::rules::uniformisation::{MAX_WORK, Motion, Pass, Projection, Uniformised};
use parasyn_findings::Rejection;

/// The relative width that is sought at the valuation of a certificate.
pub const CERTIFIED_PRECISION: f64 = 1e-11;
/// How many properties can resume their passes while they are evaluated together for a series of
/// time bounds. It is half as many if each needs two passes. Each kept pass takes as much memory as
/// the model.
const MAX_KEPT_PASSES: usize = 6;

/// A chain whose step takes fewer multiplications has too few states to leave out.
const LEAST_COST_FOR_PROJECTION: f64 = 2e4;
/// A pass of fewer multiplications takes under half a second, and is simply taken.
const LEAST_WORK_FOR_PROJECTION: f64 = 1e9;
/// No states are left out for a finer precision. That includes [`CERTIFIED_PRECISION`], so the
/// bounds that a stored certificate states are still met.
const FINEST_PRECISION_OF_PROJECTION: f64 = 1e-10;
/// The share of a whole pass that is taken on trial, to see whether it reaches its steady state.
const SHARE_OF_TRIAL: f64 = 0.03;
/// A longer pass gets no longer trial than one of this many multiplications.
const MAX_WORK_FOR_TRIAL: f64 = 1e10;
/// Leaving out states is given up once it foresees this share of a whole pass. Its steps cost more,
/// and the kept states mostly grow further.
const SHARE_FOR_PROJECTION: f64 = 0.3;

/// Uniformisation passes that a later time bound may resume, if its chain and terminal values are
/// the very same.
#[derive(Debug, Default)]
pub struct Passes {
    /// The most recently used comes first.
    kept: Mutex<Vec<Pass>>,
}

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
    /// For a time bound: the relative width at which uniformisation may stop. The result can be
    /// wider because of rounding. Scaling and squaring ignores this field.
    pub precision: f64,
    /// Where to keep passes for later time bounds; `None` if none will follow.
    pub passes: Option<&'a Passes>,
    pub budget: &'a Budget,
}

impl Transient<'_> {
    /// Bounds the values of the roots. If the terminal values are those of an unbounded query,
    /// `unbounded` holds them.
    pub fn values(&self, unbounded: Option<Enclosures>) -> Result<Enclosures, Rejection> {
        let graph: &Graph = &self.query.graph;
        // These are the terminal values of an instantaneous reward, `R(I=t)`, and are otherwise
        // unused. Such a query has state rewards only, so all choices of a state have the same
        // reward, and the first is read.
        let state_rewards: Vec<FunctionId> = graph
            .states()
            .map(|state| self.query.reward(graph.choices(state).start))
            .collect();
        let terminal: TerminalVector<'_> =
            match (&self.transient_phases.terminal_values, &unbounded) {
                (TerminalValues::Indicator(set), _) => TerminalVector::Indicator(set),
                (TerminalValues::Rewards, _) => TerminalVector::Functions(&state_rewards),
                (TerminalValues::Unbounded(_), Some(values)) => TerminalVector::Proven(values),
                // The message's "lower bound" is one on the time or the steps, as in `F>=t`.
                (TerminalValues::Unbounded(_), None) => {
                    return Err(Rejection::Malformed(
                        "a lower bound needs the values that follow it",
                    ));
                }
            };

        match self.query.exit_rates() {
            Some(_) if self.exactness == Exactness::Exact && !self.accumulates_for_no_time() => {
                Err(Rejection::Transcendental)
            }
            Some(exit_rates) => self.in_continuous_time(terminal, exit_rates),
            None => self.in_discrete_time(terminal),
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

    fn in_discrete_time(&self, terminal: TerminalVector<'_>) -> Result<Enclosures, Rejection> {
        let phases: &[Phase] = &self.transient_phases.phases;
        let mut values: Option<Enclosures> = None;
        for (index, phase) in phases.iter().enumerate() {
            let Length::Steps(count) = phase.length else {
                return Err(Rejection::Malformed("a time bound needs rates"));
            };

            // A further phase reads the values of all states.
            let is_last: bool = index + 1 == phases.len();
            let steps = Steps {
                graph: &self.query.graph,
                direction: self.query.direction,
                count,
                moving: &phase.moving,
                fixed_at_one: &phase.fixed_at_one,
                rewards: self.accumulated_rewards(),
                roots: is_last.then_some(self.roots),
            };
            let later: TerminalVector<'_> =
                values.as_ref().map_or(terminal, TerminalVector::Proven);
            values = Some(steps.take(self.instance, later, self.exactness, self.budget)?);
        }
        // There is at least one phase, so `values` is set.
        values.ok_or(Rejection::Undefined)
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
            self.carry_back(&mut values, motion, time, roots)?;
        }
        Ok(values.into_enclosures(self.roots, self.query.is_probability()))
    }

    /// Replaces the roots' values at the end of a phase by those at its start. The bounds of all
    /// other states are left as they were, and so are no longer valid.
    fn carry_back(
        &self,
        values: &mut TimedValues,
        motion: Motion<'_>,
        time: &Rational,
        roots: &[StateId],
    ) -> Result<(), Rejection> {
        if !to_f64(time).is_normal() {
            let reason: &str = "a time bound must lie between 1e-307 and 1e308, or be 0";
            return Err(Stop::TooLarge(reason.into()).into());
        }

        // Bounds on a value of 0 never reach a relative precision. So graph analysis finds the
        // roots whose value is exactly 0 or 1, and only the others, the *maybe* roots, get
        // numerical bounds.
        values.analyse_graph(motion);
        let (maybe_roots, fixed_roots): (Vec<StateId>, Vec<StateId>) =
            roots.iter().partition(|&&root| values.is_maybe_state(root));

        let earlier: BoundLists =
            self.earlier_bounds(&values.bounds, motion, time, &maybe_roots)?;
        for (place, &root) in maybe_roots.iter().enumerate() {
            values.bounds.lower[root] = earlier.lower[place];
            values.bounds.upper[root] = earlier.upper[place];
        }
        for root in fixed_roots {
            values.set_from_graph(root);
        }
        Ok(())
    }

    /// Bounds for each root at the start of a phase, from the `later` bounds for each state at its
    /// end. They come from uniformisation or from scaling and squaring, whichever costs less. For
    /// one root of a large ctmc, uniformisation may leave out the unlikely states.
    fn earlier_bounds(
        &self,
        later: &BoundLists,
        motion: Motion<'_>,
        time: &Rational,
        roots: &[StateId],
    ) -> Result<BoundLists, Rejection> {
        // Scaling and squaring needs the chain too, for its rate and its cost. So numbers beyond
        // the range of doubles are refused whichever method is used, and even if there is no root.
        let chain = Uniformised::new(motion, to_f64(time))?;
        if roots.is_empty() {
            return Ok(BoundLists::default());
        }

        let mean_steps: f64 = chain.rate * to_f64(time);
        let uniformisation_cost: f64 = mean_steps * chain.cost();
        let Some(squaring) = Squaring::if_cheaper(motion, time, mean_steps, uniformisation_cost)
        else {
            if let [root] = roots
                && let Some([lower, upper]) =
                    self.on_likely_states(&chain, later, motion, to_f64(time), *root)?
            {
                return Ok(BoundLists {
                    lower: vec![lower],
                    upper: vec![upper],
                });
            }
            return self.by_uniformisation(chain, later, motion, to_f64(time), roots);
        };
        let (lower, upper) = rayon::join(
            || squaring.bounds(&later.lower, Side::Lower, self.budget),
            || squaring.bounds(&later.upper, Side::Upper, self.budget),
        );
        Ok(BoundLists {
            lower: at_roots(&lower?, roots),
            upper: at_roots(&upper?, roots),
        })
    }

    /// The bounds for one root of a large ctmc, if they can be had for much less than a whole pass.
    fn on_likely_states(
        &self,
        chain: &Uniformised,
        later: &BoundLists,
        motion: Motion<'_>,
        time: f64,
        root: StateId,
    ) -> Result<Option<[f64; 2]>, Rejection> {
        let whole_work: f64 = chain.rate * time * chain.cost();
        if chain.cost() < LEAST_COST_FOR_PROJECTION
            || whole_work < LEAST_WORK_FOR_PROJECTION
            || self.precision < FINEST_PRECISION_OF_PROJECTION
        {
            return Ok(None);
        }

        // A series of time bounds is served better by one whole pass, which each of them resumes.
        let mut pass = Pass::new(
            Uniformised::new(motion, time)?,
            later.lower.clone(),
            &[root],
            true,
        );
        if whole_work <= MAX_WORK && self.passes.is_some_and(|passes| passes.has_same_as(&pass)) {
            return Ok(None);
        }
        // A whole pass is better too if it soon ends at a steady state.
        let trial_work: f64 = SHARE_OF_TRIAL * whole_work.min_or_nan(MAX_WORK_FOR_TRIAL);
        let has_ended: bool = pass
            .bounds_within(trial_work, time, self.precision, self.budget)?
            .is_some();
        if let Some(passes) = self.passes {
            passes.keep(pass);
        }
        if has_ended {
            return Ok(None);
        }

        let projection = Projection {
            motion,
            terminal: [&later.lower, &later.upper],
            root,
            time,
            whole_steps: chain.rate * time,
            max_work: (SHARE_FOR_PROJECTION * whole_work).min_or_nan(MAX_WORK),
            budget: self.budget,
        };
        Ok(projection.bounds(self.precision)?)
    }

    /// [`Transient::earlier_bounds`] by uniformisation. A pass starts from one vector, so
    /// `later.lower` and `later.upper` each need their own, unless the two differ by at most one
    /// rounding.
    fn by_uniformisation(
        &self,
        chain: Uniformised,
        later: &BoundLists,
        motion: Motion<'_>,
        time: f64,
        roots: &[StateId],
    ) -> Result<BoundLists, Rejection> {
        if are_within_one_rounding(later) {
            // The result is a sum of the later values and the rewards, and none of these or of
            // their factors is negative. So later.upper <= later.lower · (1 + ε) gives: true value
            // <= (upper bound from later.lower) · (1 + ε). The factor 1 + 4ε also covers the
            // rounding of the multiplication below. That rounding is relative, since a pass adds at
            // least 1e-270 for underflow, and so gives no subnormal upper bound.
            let mut bounds: BoundLists = self.run_pass(chain, &later.lower, time, roots)?;
            for upper in &mut bounds.upper {
                *upper *= 1.0 + 4.0 * f64::EPSILON;
            }
            return Ok(bounds);
        }

        // Each pass owns its chain, so the same chain is built once more.
        let second_chain = Uniformised::new(motion, time)?;
        let (from_lower, from_upper) = rayon::join(
            || self.run_pass(chain, &later.lower, time, roots),
            || self.run_pass(second_chain, &later.upper, time, roots),
        );
        Ok(BoundLists {
            lower: from_lower?.lower,
            upper: from_upper?.upper,
        })
    }

    /// Bounds for each root, if the later values are exactly `later`. Resumes a kept pass where
    /// there is one.
    fn run_pass(
        &self,
        chain: Uniformised,
        later: &[f64],
        time: f64,
        roots: &[StateId],
    ) -> Result<BoundLists, Rejection> {
        let may_be_resumed: bool = self.passes.is_some();
        let mut pass = Pass::new(chain, later.to_vec(), roots, may_be_resumed);
        if let Some(passes) = self.passes
            && let Some(kept) = passes.take_same_as(&pass)
        {
            pass = kept;
        }

        let bounds: Vec<[f64; 2]> = pass.bounds(time, self.precision, self.budget)?;
        if let Some(passes) = self.passes
            && pass.can_be_resumed()
        {
            passes.keep(pass);
        }

        let (lower, upper) = bounds
            .into_iter()
            .map(|[lower, upper]| (lower, upper))
            .unzip();
        Ok(BoundLists { lower, upper })
    }
}

impl Passes {
    /// Whether a kept pass takes the same steps as `new`.
    fn has_same_as(&self, new: &Pass) -> bool {
        let kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        kept.iter().any(|old| old.is_same_as(new))
    }

    /// Removes and returns a kept pass that takes the same steps as `new`.
    fn take_same_as(&self, new: &Pass) -> Option<Pass> {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let place: usize = kept.iter().position(|old| old.is_same_as(new))?;
        Some(kept.remove(place))
    }

    /// Adds a pass, and drops the least recently used one if there are too many.
    fn keep(&self, pass: Pass) {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        kept.insert(0, pass);
        kept.truncate(MAX_KEPT_PASSES);
    }
}

fn at_roots(values: &[f64], roots: &[StateId]) -> Vec<f64> {
    roots.iter().map(|&root| values[root]).collect()
}

/// For bounds that are not negative: whether each upper bound equals its lower bound or is the next
/// double, so that `upper <= lower · (1 + ε)` for `ε = f64::EPSILON`. The next double after 0 or a
/// subnormal number does not count, since it can exceed that limit.
fn are_within_one_rounding(bounds: &BoundLists) -> bool {
    let mut pairs = bounds.lower.iter().zip(&bounds.upper);
    pairs.all(|(&lower, &upper)| lower == upper || (lower.is_normal() && upper == lower.next_up()))
}
