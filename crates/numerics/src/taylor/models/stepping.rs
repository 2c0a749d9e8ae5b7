//! A step-bounded or time-bounded query over a box: bounds on the terminal values, carried
//! backwards through every step.
//!
//! Each value lies between `U - below` and `U + above`, for a polynomial `U` in some of the
//! parameters, the *axes*, and two *remainders*. A step is an average with weights that are not
//! negative, so it takes bounds to bounds. It multiplies polynomials; the error of cutting the
//! products back to the degree, and all rounding, goes into the remainders. Without axes `U` is 0,
//! and this is parameter lifting (Češka et al., 2017).
//!
//! The query has one or two *phases*. One in discrete time is a number of steps. One in continuous
//! time is uniformised at a rate above every exit rate in the box: its result is the sum of the
//! values after `k` steps, with Poisson weights.
//!
//! The *terminal values* are the values at the end of the last phase in time. In a phase, only
//! the *moving* states take steps; the *resting* ones have the value 0 or 1. The *sign* of a side
//! is 1 for the upper and -1 for the lower, so an upper bound on `sign · value` serves both. A
//! range `[f64; 2]` has its lower end first.

use parasyn_model::doubles::SideSign;
use parasyn_model::doubles::greatest;
use parasyn_model::number::to_f64;
use parasyn_model::{
    Budget, ChoiceId, FunctionId, FunctionTable, IdRange, Interval, RowId, Side, StateId, Stop,
};
use parasyn_problem::proof::{Shape, TaylorProof, Truncation};
use parasyn_problem::{FormatVersion, Query};

use super::rates::Rates;
use super::step::{MovingState, Step, Value, WeightedValues};
use super::taylor_rows::{TaylorRows, with_lanes};
use crate::taylor::polynomials::range::BoxPolynomial;
use crate::taylor::rounding::{UNDERFLOW, or_infinite};
use crate::transient::{Length, Phase, Poisson, TerminalValues, TransientPhases, too_many_steps};

/// Poisson weights below this share of the greatest are left out, and their sum goes into the
/// remainders. So thresholds below about 1e-20 cannot be decided.
const LEAST_WEIGHT: f64 = 1e-30;
/// The limit on steps times edges times coefficients for one phase. So much work takes some
/// minutes.
const MAX_WORK: f64 = 2e11;
/// A step with this many multiplications takes much longer than reading the clock.
const COST_OF_A_SLOW_STEP: f64 = 1e3;
/// The uniformisation rate exceeds the greatest exit rate by this factor, which is more than the
/// rounding of any row's sum.
const RATE_MARGIN: f64 = 1.0 + 1e-6;
/// The spacing of the doubles below `f64::MIN_POSITIVE`, where rounding has an absolute error and
/// no relative one.
const SUBNORMAL_SPACING: f64 = 5e-324;

/// One transient query, ready for any box.
#[derive(Debug)]
pub struct Stepping {
    /// The step-bounded or time-bounded query.
    pub query: Query,
    /// The query's rates (in discrete time, its probabilities) and rewards.
    pub rates: Rates,
    /// The query's terminal values and phases, for all parameter values.
    pub transient_phases: TransientPhases,
}

/// For each side and initial state, an upper bound on the value times the side's sign.
type Bounds = [Vec<BoxPolynomial>; 2];

/// Gets each state's polynomial, which may be padded, and its remainders. It returns whether the
/// steps are to go on.
pub type Observer<'a> = &'a mut dyn FnMut(&mut dyn Iterator<Item = (&[f64], [f64; 2])>) -> bool;

/// The result of [`Stepping::bounds`].
#[derive(Clone, Debug)]
pub struct SteppedBounds {
    /// For each side and initial state, an upper bound on the value times the side's sign.
    pub by_side: [Vec<BoxPolynomial>; 2],
    /// The number of multiplications that they took.
    pub work: f64,
}

/// Bounds on one side of the unbounded query that follows the phases.
#[derive(Clone, Copy, Debug)]
pub struct TerminalBounds<'a> {
    /// The side on which they bound it.
    pub side: Side,
    /// The bound in each state.
    pub values: &'a [f64],
}

/// The computation over one box.
struct BoxRun<'a> {
    stepping: &'a Stepping,
    /// The rows of the present phase.
    rows: TaylorRows<'a>,
    truncation: Truncation,
    /// What is known of the unbounded query that follows the phases, if there is one.
    terminal_bounds: Option<TerminalBounds<'a>>,
    budget: &'a Budget,
    /// The number of multiplications so far.
    work: f64,
}

/// How a phase is divided into steps.
struct StepCounts {
    /// The distribution of their number. In discrete time, one number has all the weight.
    distribution: Poisson,
    /// The time that one step stands for.
    step_time: f64,
    /// What underflow may have added to the mean number of steps, or taken from it.
    mean_error: f64,
}

impl Stepping {
    /// Prepares a query whose functions are in `table`.
    pub fn new(query: &Query, table: &FunctionTable, format_version: FormatVersion) -> Stepping {
        // The phases must suit every box, so each transition counts as present unless its function
        // is a constant that is not positive.
        let transient_phases = TransientPhases::new(query, &table.generically_positive());
        Stepping {
            query: query.clone(),
            rates: Rates::new(query, table, format_version),
            transient_phases,
        }
    }

    /// A bound on the value of every initial state that holds whatever the parameters. A state that
    /// moves in the earliest phase has the query's trivial bound (0, 1 or infinity), and one that
    /// rests has its fixed value. The result is the weakest of these.
    pub fn extreme(&self, side: Side) -> f64 {
        // The phases are listed from the latest to the earliest.
        let phases: &[Phase] = &self.transient_phases.phases;
        let earliest: &Phase = &phases[phases.len() - 1];

        let bounds = self.query.graph.initial().iter().map(|&state| {
            if earliest.moving[state] {
                self.query.extreme(side)
            } else {
                f64::from(earliest.fixed_at_one[state])
            }
        });
        bounds
            .reduce(|first, second| side.extreme(first, second))
            .unwrap_or(self.query.extreme(side))
    }

    /// Polynomials of this shape that bound the values over the box `ranges`. `None` if the
    /// functions have no Taylor models there.
    ///
    /// If the terminal values are those of an unbounded query, `terminal_bounds` may bound them on
    /// one side. Both sides of the result are sound in any case: a side without such bounds starts
    /// from 0 or 1, and so is loose.
    ///
    /// `shape` gives the axes and the degree, and `truncation` says how products are cut back to
    /// that degree.
    pub fn bounds(
        &self,
        ranges: &[Interval],
        shape: Shape<'_>,
        truncation: Truncation,
        terminal_bounds: Option<TerminalBounds<'_>>,
        budget: &Budget,
    ) -> Result<Option<SteppedBounds>, Stop> {
        self.run(ranges, shape, truncation, terminal_bounds, budget, None)
    }

    /// [`Stepping::bounds`] for the box and the form of a proof. `observe` gets the terminal
    /// values, and the values after each step.
    pub fn observed_bounds(
        &self,
        proof: &TaylorProof,
        terminal_bounds: Option<TerminalBounds<'_>>,
        budget: &Budget,
        observe: Observer<'_>,
    ) -> Result<Option<SteppedBounds>, Stop> {
        self.run(
            &proof.ranges,
            proof.shape(),
            proof.truncation,
            terminal_bounds,
            budget,
            Some(observe),
        )
    }

    fn run(
        &self,
        ranges: &[Interval],
        shape: Shape<'_>,
        truncation: Truncation,
        terminal_bounds: Option<TerminalBounds<'_>>,
        budget: &Budget,
        mut observe: Option<Observer<'_>>,
    ) -> Result<Option<SteppedBounds>, Stop> {
        let Shape { axes, degree } = shape;
        let Some(rows) = TaylorRows::new(&self.rates, ranges, axes, degree, truncation) else {
            return Ok(None);
        };

        let mut run = BoxRun {
            stepping: self,
            rows,
            truncation,
            terminal_bounds,
            budget,
            work: 0.0,
        };
        // This calls `run.bounds::<N>()`, where `N` is the padded number of coefficients.
        let bounds: Bounds = with_lanes!(run.rows.lanes(), run.bounds(&mut observe))?;
        Ok(Some(SteppedBounds {
            by_side: bounds,
            work: run.work,
        }))
    }
}

impl BoxRun<'_> {
    /// Goes through all phases, with polynomials that are padded to `N` coefficients.
    fn bounds<const N: usize>(
        &mut self,
        observe: &mut Option<Observer<'_>>,
    ) -> Result<Bounds, Stop> {
        let Stepping {
            query,
            transient_phases,
            ..
        } = self.stepping;
        let every_state: Vec<StateId> = query.graph.states().collect();

        let mut values: Vec<Value<N>> = query
            .graph
            .states()
            .map(|state| self.terminal_value(state))
            .collect();
        show(&values, observe)?;
        for (index, phase) in transient_phases.phases.iter().enumerate() {
            // The phases are listed from the latest to the earliest. Each reads the values of all
            // states from the one before it in the list, so only the last can leave states out.
            let is_last: bool = index + 1 == transient_phases.phases.len();
            let wanted: &[StateId] = if is_last {
                query.graph.initial()
            } else {
                &every_state
            };
            values = self.carry_back(phase, values, wanted, observe)?;
        }
        Ok(Side::BOTH.map(|side| {
            values
                .iter()
                .map(|value| self.signed_bound(value, side))
                .collect()
        }))
    }

    /// An upper bound on a value times the side's sign.
    fn signed_bound<const N: usize>(&self, value: &Value<N>, side: Side) -> BoxPolynomial {
        let signed: [f64; N] = value
            .polynomial
            .map(|coefficient| side.sign() * coefficient);
        let remainder: f64 = or_infinite(value.remainders[side as usize]);
        BoxPolynomial::new(
            &self.rows.monomials,
            &signed[..self.rows.monomials.count()],
            remainder,
        )
    }

    /// The value of a state when all phases are over.
    fn terminal_value<const N: usize>(&self, state: StateId) -> Value<N> {
        let Stepping {
            query,
            rates,
            transient_phases,
        } = self.stepping;
        match &transient_phases.terminal_values {
            TerminalValues::Indicator(set) => Value::indicator(set[state]),
            TerminalValues::Unbounded(_) => self.unbounded_value(state),
            TerminalValues::Rewards => {
                // This is `R [I=t]`. All choices of a state have the state's reward, so the first
                // serves.
                let reward: FunctionId = rates.rewards[query.graph.choices(state).start];
                // Without axes there is no polynomial, and the remainders hold the reward's range.
                if N == 1 {
                    Value::between(self.rows.range(reward))
                } else {
                    Value::of_model(self.rows.model(reward))
                }
            }
        }
    }

    /// The value of a state in the unbounded query that follows the phases, which is a probability.
    fn unbounded_value<const N: usize>(&self, state: StateId) -> Value<N> {
        let mut range: [f64; 2] = Side::BOTH.map(|side| self.stepping.query.extreme(side));
        let Some(TerminalBounds {
            side,
            values: bounds,
        }) = self.terminal_bounds
        else {
            return Value::between(range);
        };
        // A probability lies in [0, 1], so a bound may be clamped to that range. The other side
        // keeps its trivial bound.
        range[side as usize] = bounds[state].clamp(0.0, 1.0);

        // `between` puts the range into the remainders. `at_end` makes the end on `side` a constant
        // polynomial, which keeps that bound tighter. Both are sound, but a stored certificate may
        // pass only with the form that it was found with, and its truncation tells which that is.
        match self.truncation {
            Truncation::Dropped => Value::between(range),
            Truncation::Economised => Value::at_end(range, side),
        }
    }

    /// From the values of all states after a phase, those of the `wanted` states before it. The
    /// argument `values` is indexed by state, and the result by position in `wanted`.
    fn carry_back<const N: usize>(
        &mut self,
        phase: &Phase,
        mut values: Vec<Value<N>>,
        wanted: &[StateId],
        observe: &mut Option<Observer<'_>>,
    ) -> Result<Vec<Value<N>>, Stop> {
        let step_counts: StepCounts = self.step_counts(phase);
        let StepCounts {
            distribution,
            step_time,
            ..
        } = &step_counts;
        let step = Step {
            states: self.push_rows(phase, *step_time),
            rows: &self.rows,
            best: self.stepping.query.direction.side(),
            accumulates_reward: self.stepping.transient_phases.accumulates_reward,
            is_timed: matches!(phase.length, Length::Time(_)),
        };

        // The limit counts coefficients without the padding, so that a change of the padding cannot
        // refuse a stored certificate. There is no last count if the mean is too large for the
        // weights to be computed.
        let unpadded_cost: f64 = cost_of_step(&step, self.rows.monomials.count());
        let last_count: u64 = match distribution.last() {
            Some(last) if last as f64 * unpadded_cost <= MAX_WORK => last,
            _ => {
                return Err(too_many_steps(
                    1.0 / step_time,
                    distribution.mean * step_time,
                ));
            }
        };
        self.work += last_count as f64 * cost_of_step(&step, N);

        // In continuous time, the resting states have their fixed values from the start. In
        // discrete time, the first backward step still reads the values that they have after the
        // phase.
        if step.is_timed {
            fix_resting_states(phase, &mut values);
        }
        let mut next: Vec<Value<N>> = values.clone();
        let mut sums: Vec<WeightedValues<N>> = vec![WeightedValues::new(); wanted.len()];
        let is_slow: bool = cost_of_step(&step, N) >= COST_OF_A_SLOW_STEP;
        for count in 0..=last_count {
            if count >= distribution.first {
                let weight: f64 = distribution.weight(count);
                for (sum, &state) in sums.iter_mut().zip(wanted) {
                    sum.add(weight, &values[state]);
                }
            }
            if count == last_count {
                break;
            }

            // `check_now_and_then` reads the clock only for multiples of a fixed interval, which
            // include 0. So passing 0 checks the budget before every slow step.
            self.budget
                .check_now_and_then(if is_slow { 0 } else { count as usize })?;
            step.take(&values, &mut next);
            // A step writes only the moving states, and the two lists take turns as `next`. So each
            // list gets the fixed values of the resting states once, in one of the first two steps.
            if count < 2 {
                fix_resting_states(phase, &mut next);
            }
            std::mem::swap(&mut values, &mut next);
            show(&values, observe)?;
        }

        // The weights, and the rounded sum over them, are each off by at most `distribution.error`
        // times the sum of absolute values. Hence the factor 2.
        let omitted: f64 = self.omitted(&step_counts);
        Ok(sums
            .into_iter()
            .map(|sum| sum.finish(2.0 * distribution.error, omitted))
            .collect())
    }

    /// A bound on the absolute error of a phase's weighted sum that comes from the step counts
    /// without a weight, and from an underflow in the mean.
    fn omitted(&self, step_counts: &StepCounts) -> f64 {
        let StepCounts {
            distribution,
            step_time,
            mean_error,
        } = step_counts;
        let rewards = self.stepping.rates.rewards.iter();
        let greatest_reward: f64 = greatest(rewards.map(|&reward| self.rows.range(reward)[1]));

        // After k steps, `|value| <= (1 + k) · magnitude`. Over the counts that are left out,
        // `dropped` bounds both `Σ weight(k)` and `Σ k · weight(k)`, so those counts add at most
        // `2 · dropped · magnitude`. No step changes a value by more than `magnitude`, so an error
        // in the mean adds at most `mean_error · magnitude`.
        let magnitude: f64 = greatest([1.0, greatest_reward, greatest_reward * step_time]);
        (2.0 * distribution.dropped + mean_error) * magnitude + UNDERFLOW
    }

    /// Divides a phase into steps. A phase in continuous time is uniformised at a rate above every
    /// exit rate in the box.
    fn step_counts(&self, phase: &Phase) -> StepCounts {
        let time: f64 = match &phase.length {
            Length::Steps(count) => {
                return StepCounts {
                    distribution: Poisson::fixed(*count),
                    step_time: 1.0,
                    mean_error: 0.0,
                };
            }
            Length::Time(time) => to_f64(time),
        };

        // A step stands for a little less than `1 / fastest`. If `fastest` is about 0, one step
        // stands for the whole time, within the range of doubles. Either way,
        // `step_time · exit rate < 1`.
        let fastest: f64 = greatest(
            phase
                .moving
                .members()
                .map(|state| self.greatest_leaving_rate(state)),
        );
        let step_time: f64 = if fastest <= UNDERFLOW {
            time.clamp(2.0 * UNDERFLOW, 0.5 / UNDERFLOW)
        } else {
            1.0 / (RATE_MARGIN * fastest)
        };

        // A step time near underflow has no relative accuracy. The mean is then made infinite, so
        // that `carry_back` refuses the phase as having too many steps.
        let mean: f64 = if step_time > UNDERFLOW {
            time / step_time
        } else {
            f64::INFINITY
        };

        // The time and the quotient may each be subnormal, and are then off by less than one
        // spacing. So, beyond the relative error that `Poisson` allows for, |mean - exact mean| <=
        // mean_error.
        let mean_error: f64 = SUBNORMAL_SPACING / step_time + SUBNORMAL_SPACING;
        StepCounts {
            distribution: Poisson::new(mean, LEAST_WEIGHT),
            step_time,
            mean_error,
        }
    }

    /// The state's exit rate without that of its loop, with each rate at its greatest in the box.
    fn greatest_leaving_rate(&self, state: StateId) -> f64 {
        let jumps = self
            .stepping
            .rates
            .graph
            .row(state.only_choice())
            .filter(|&(successor, _)| successor != state);
        jumps.map(|(_, rate)| self.rows.range(rate)[1]).sum()
    }

    /// Replaces the rows by those of a phase's moving states, and returns those states.
    fn push_rows(&mut self, phase: &Phase, step_time: f64) -> Vec<MovingState> {
        self.rows.restart(step_time);
        let mut states = Vec::<MovingState>::new();
        let mut end = RowId(0);
        for state in phase.moving.members() {
            let first_row: RowId = end;
            for choice in self.stepping.rates.graph.choices(state) {
                // A row is computed as `u(pivot) + Σ w(t) (u(t) - u(pivot))`, so the weight of
                // the *pivot* is never used. In discrete time the pivot is the heaviest successor,
                // whose weight tends to have the widest range. In a uniformised chain it is the
                // state itself, whose weight is whatever the jumps leave of 1.
                let pivot: StateId = match phase.length {
                    Length::Steps(_) => self.heaviest_successor(choice).unwrap_or(state),
                    Length::Time(_) => state,
                };
                end = self.rows.push(choice, pivot).next();
            }
            states.push(MovingState {
                state,
                rows: IdRange::new(first_row, end),
            });
        }
        states
    }

    /// The successor whose weight has the greatest upper bound.
    fn heaviest_successor(&self, choice: ChoiceId) -> Option<StateId> {
        let transitions = self.stepping.rates.graph.row(choice);
        let (successor, _) = transitions.max_by(|&(_, first), &(_, second)| {
            self.rows.range(first)[1].total_cmp(&self.rows.range(second)[1])
        })?;
        Some(successor)
    }
}

/// Shows the values of all states to the observer, if there is one.
fn show<const N: usize>(
    values: &[Value<N>],
    observe: &mut Option<Observer<'_>>,
) -> Result<(), Stop> {
    let mut each_value = values
        .iter()
        .map(|value| (&value.polynomial[..], value.remainders));
    match observe.as_mut().map(|observe| observe(&mut each_value)) {
        Some(false) => Err(Stop::Interrupted),
        Some(true) | None => Ok(()),
    }
}

/// About the number of multiplications in one step, for polynomials with so many coefficients and
/// two remainders.
fn cost_of_step(step: &Step<'_>, coefficient_count: usize) -> f64 {
    ((step.rows.edge_count() + step.states.len()) * (coefficient_count + 2)) as f64
}

/// Gives the states that do not move in a phase their value of 1 or 0.
fn fix_resting_states<const N: usize>(phase: &Phase, values: &mut [Value<N>]) {
    for state in phase.moving.non_members() {
        values[state] = Value::indicator(phase.fixed_at_one[state]);
    }
}
