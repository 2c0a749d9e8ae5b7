//! A system with a time bound, as the rates, the phases and the terminal values over one box.
//!
//! A witness may fix more states than the stops. That saves work, and their rates no longer count.
//!
//! **Theorem.** Let some states have the value 0 or 1 at the end of a phase. Let them earn nothing,
//! and let each possible jump of one lead to a state of the same value that is fixed or among them.
//! They then keep their values. In a phase of the length 0, every state does.
//!
//! **Proof.** A run from such a state meets only states that end with its value. ∎

use std::collections::BTreeMap;
use std::sync::Arc;

use super::chebyshev::Chebyshev;
use super::function::BoxFunction;
use super::terminal::AfterDelay;
use crate::bounds::{Bound, Fact};
use crate::error::{Error, Result, require};
use crate::functions::FunctionId;
use crate::inequality::Rates;
use crate::numbers::{Dyadic, Rational, Side};
use crate::offsets::{Monomial, Monomials};
use crate::query::{Earning, Horizon, Label, Query};
use crate::support::Support;

/// The position of the constant 0 among the functions. The constant 1 follows it.
const ZERO: u32 = 0;

/// The data from which a [`Ctmc`] is made.
#[derive(Clone, Debug)]
pub struct CtmcWitness {
    /// The parameters on which polynomials depend, in increasing order.
    pub axes: Vec<usize>,
    /// The degrees that their terms may have.
    pub terms: Arc<Monomials>,
    /// If the time bound has no window: bounds on the system
    /// [after the delay](crate::System::after_delay).
    pub after_delay: Vec<Arc<Bound>>,
}

impl Default for CtmcWitness {
    /// For constant bounds, with nothing known of the values after the delay.
    fn default() -> CtmcWitness {
        let constant = Monomials::new(0, vec![Monomial::new()]).expect("1 is a monomial");
        CtmcWitness {
            axes: Vec::new(),
            terms: Arc::new(constant),
            after_delay: Vec::new(),
        }
    }
}

/// An edge that is possible, and is no loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Jump {
    /// The state to which it leads.
    pub successor: u32,
    /// The position of its rate among the [functions](Ctmc::functions).
    pub rate: u32,
}

/// A stretch of time during which the same states are fixed.
#[derive(Clone, Debug)]
pub struct Phase {
    /// How long it lasts.
    pub length: Rational,
    /// For each state, its value 1 (`true`) or 0 throughout the phase, if it is fixed.
    pub fixed: Vec<Option<bool>>,
}

/// A system with a time bound, over the box of a support.
#[derive(Debug)]
pub struct Ctmc {
    pub(super) support: Arc<Support>,
    pub(super) axes: Vec<usize>,
    pub(super) basis: Chebyshev,
    /// The sides on which the models of the terminal values bound them.
    pub(super) sides: Vec<Side>,
    functions: Vec<BoxFunction>,
    /// The first jump of each state, and then the number of jumps.
    jump_starts: Vec<usize>,
    jumps: Vec<Jump>,
    /// For each state, the position of its reward for a unit of time.
    rewards: Vec<u32>,
    /// For each state, the position of its terminal value.
    terminal: Vec<u32>,
    /// For each state, whether its terminal value is a probability that is known to be below 1.
    ends_below_one: Vec<bool>,
    phases: Vec<Phase>,
}

/// The two parts of `Q u` in one state, which is `gain - loss`.
pub(super) struct Flows {
    /// From the jumps to a greater value.
    pub gain: Dyadic,
    /// From the jumps to a smaller one.
    pub loss: Dyadic,
}

impl Flows {
    /// Those of a fixed state.
    pub const NONE: Flows = Flows {
        gain: Dyadic::ZERO,
        loss: Dyadic::ZERO,
    };
}

/// Encloses each distinct rate once.
struct FunctionList<'a> {
    support: &'a Support,
    rates: Rates<'a, &'a Chebyshev>,
    functions: Vec<BoxFunction>,
    /// By entry and time.
    positions: BTreeMap<[FunctionId; 2], u32>,
}

impl FunctionList<'_> {
    /// The position of `entry / time`.
    fn position(&mut self, entry: FunctionId, time: FunctionId) -> Result<u32> {
        if !self.support.is_possible(entry) {
            return Ok(ZERO);
        }
        if let Some(&position) = self.positions.get(&[entry, time]) {
            return Ok(position);
        }
        let rate = self.rates.rate_by_terms(entry, time);
        let mut function = BoxFunction::new(rate.ok_or(Error::Malformed("a rate is unbounded"))?);
        function.is_certain |= self.support.is_certain(entry);

        let position: u32 = self.push(function)?;
        self.positions.insert([entry, time], position);
        Ok(position)
    }

    fn push(&mut self, function: BoxFunction) -> Result<u32> {
        self.functions.push(function);
        as_index(self.functions.len() - 1)
    }
}

fn as_index(position: usize) -> Result<u32> {
    u32::try_from(position).map_err(|_| Error::Malformed("the system is too large"))
}

impl Ctmc {
    /// Fails unless the system has a time bound, and its rates are bounded over the box.
    pub fn new(support: &Arc<Support>, witness: &CtmcWitness) -> Result<Ctmc> {
        let CtmcWitness {
            axes,
            terms,
            after_delay,
        } = witness;
        let query: &Query = support.query();
        let axes_fit: bool = axes.len() == terms.axis_count()
            && axes.is_sorted_by(|first, second| first < second)
            && axes.iter().all(|&axis| axis < support.ranges().len());
        require(axes_fit, "the axes do not fit the polynomials")?;

        let basis = Chebyshev::new(terms);
        let mut list = FunctionList {
            support,
            rates: Rates::new(support.system(), support.ranges(), axes, terms, &basis),
            functions: [false, true].map(BoxFunction::constant).to_vec(),
            positions: BTreeMap::new(),
        };
        let mut ctmc = Ctmc {
            support: Arc::clone(support),
            axes: axes.clone(),
            basis: Chebyshev::new(terms),
            sides: match &after_delay[..] {
                [bound] => vec![bound.side],
                _ => Side::BOTH.to_vec(),
            },
            functions: Vec::new(),
            jump_starts: vec![0],
            jumps: Vec::new(),
            rewards: Vec::new(),
            terminal: Vec::new(),
            ends_below_one: Vec::new(),
            phases: phases(query)?,
        };
        for state in query.graph.states() {
            ctmc.push_row(state, &mut list)?;
            ctmc.push_terminal_value(state, after_delay, &mut list)?;
        }
        ctmc.functions = list.functions;
        Ok(ctmc)
    }

    fn push_row(&mut self, state: usize, list: &mut FunctionList<'_>) -> Result<()> {
        let query: &Query = list.support.query();
        let mut reward_rate: u32 = ZERO;
        for choice in query.graph.choices(state) {
            let Earning { reward, time } = query.graph.earning(choice);
            for edge in list.support.edges(choice) {
                if edge.successor != state {
                    self.jumps.push(Jump {
                        successor: as_index(edge.successor)?,
                        rate: list.position(edge.weight, time)?,
                    });
                }
            }
            if !matches!(query.horizon, Horizon::Instant(_)) {
                reward_rate = list.position(reward, time)?;
            }
        }
        self.jump_starts.push(self.jumps.len());
        self.rewards.push(reward_rate);
        Ok(())
    }

    fn push_terminal_value(
        &mut self,
        state: usize,
        after_delay: &[Arc<Bound>],
        list: &mut FunctionList<'_>,
    ) -> Result<()> {
        let query: &Query = list.support.query();
        let (position, is_below_one): (u32, bool) = match query.horizon {
            Horizon::Instant(_) => {
                let earning: Earning = query.graph.earning(query.graph.choices(state).start);
                (list.position(earning.reward, FunctionId::ONE)?, false)
            }
            Horizon::Time { window: None, .. } => {
                let known =
                    AfterDelay::new(state, after_delay, list.support, &self.axes, &self.basis)?;
                (list.push(known.function)?, known.is_below_one)
            }
            _ => {
                let value: bool = query.labels[state].stop().unwrap_or(staying(query));
                (
                    ZERO + u32::from(value),
                    !value && query.measure.is_probability(),
                )
            }
        };
        self.terminal.push(position);
        self.ends_below_one.push(is_below_one);
        Ok(())
    }

    /// Lets the models of the terminal values be these polynomials, given by the coefficients of
    /// the monomials. Nothing proves that, so the rule Residual then gives no bound. A search can
    /// still see what a bound would be.
    pub fn assume_terminal_values(&mut self, polynomials: impl Iterator<Item = Vec<Rational>>) {
        self.sides.clear();
        for (position, coefficients) in self.terminal.iter_mut().zip(polynomials) {
            let mut function: BoxFunction = self.functions[*position as usize].clone();
            function.model = self.basis.model_of(&self.basis.terms, coefficients);
            *position = self.functions.len() as u32;
            self.functions.push(function);
        }
    }

    /// Fixes further states during the phase at this position. `claimed` has the value of each.
    pub fn fix(&mut self, position: usize, claimed: &[Option<bool>]) -> Result<()> {
        let is_complete: bool = position < self.phases.len() && claimed.len() == self.state_count();
        require(is_complete, "a claim does not fit the phases or the states")?;
        let phase: &Phase = &self.phases[position];
        let both = phase.fixed.iter().zip(claimed);
        let fixed: Vec<Option<bool>> = both.map(|(&known, &new)| known.or(new)).collect();

        for state in 0..self.state_count() {
            if fixed[state] == phase.fixed[state] {
                continue;
            }
            let mut jumps = self.jumps(state).iter();
            let is_closed: bool = !self.reward(state).is_possible()
                && jumps.all(|jump| fixed[jump.successor as usize] == fixed[state]);
            let keeps_value: bool = is_closed || phase.length.is_zero();
            if self.indicator_after(position, state) != fixed[state] || !keeps_value {
                return Err(Error::Graph(state));
            }
        }
        self.phases[position].fixed = fixed;
        Ok(())
    }

    /// The value 1 (`true`) or 0 of a state when the phase at this position is over, if it is
    /// known.
    pub fn indicator_after(&self, position: usize, state: usize) -> Option<bool> {
        match position.checked_sub(1) {
            Some(later) => self.phases[later].fixed[state],
            None => self.terminal_value(state).as_indicator(),
        }
    }

    /// Whether the terminal value of a state is known to differ from the trivial bound on this
    /// side.
    pub fn ends_interior(&self, state: usize, side: Side) -> bool {
        match side {
            Side::Lower => self.terminal_value(state).is_certain(),
            Side::Upper => self.ends_below_one[state],
        }
    }

    /// The support, which has the system and the box.
    pub fn support(&self) -> &Arc<Support> {
        &self.support
    }

    /// The degrees of the terms of all polynomials.
    pub fn terms(&self) -> &Monomials {
        &self.basis.terms
    }

    /// The number of states.
    pub fn state_count(&self) -> usize {
        self.terminal.len()
    }

    /// The phases, the latest first.
    pub fn phases(&self) -> &[Phase] {
        &self.phases
    }

    /// All rates, rewards and terminal values.
    pub fn functions(&self) -> &[BoxFunction] {
        &self.functions
    }

    /// The jumps of a state while it is not fixed.
    #[inline]
    pub fn jumps(&self, state: usize) -> &[Jump] {
        &self.jumps[self.jump_starts[state]..self.jump_starts[state + 1]]
    }

    /// The rate of a jump.
    #[inline]
    pub fn rate(&self, jump: Jump) -> &BoxFunction {
        &self.functions[jump.rate as usize]
    }

    /// The position among the functions of what a state earns in a unit of time.
    #[inline]
    pub fn reward_position(&self, state: usize) -> usize {
        self.rewards[state] as usize
    }

    /// What a state earns in a unit of time.
    #[inline]
    pub fn reward(&self, state: usize) -> &BoxFunction {
        &self.functions[self.reward_position(state)]
    }

    /// The value of a state when all phases are over.
    #[inline]
    pub fn terminal_value(&self, state: usize) -> &BoxFunction {
        &self.functions[self.terminal[state] as usize]
    }

    /// An upper bound on the total rate of the jumps of each state that is not fixed.
    pub fn greatest_exit_rate(&self, phase: &Phase) -> Dyadic {
        let mut greatest = Dyadic::ZERO;
        for state in phase.moving() {
            let mut sum = Dyadic::ZERO;
            for &jump in self.jumps(state) {
                sum = sum.plus(self.rate(jump).end(Side::Upper), Side::Upper);
            }
            greatest = greatest.max(sum);
        }
        greatest
    }

    /// Numbers whose difference `gain - loss` bounds `(Q values)(state)` on this side.
    #[inline]
    pub(super) fn flows(&self, state: usize, values: &[Dyadic], side: Side) -> Flows {
        let own: Dyadic = values[state];
        let opposite: Side = side.opposite();
        let mut gain = Dyadic::ZERO;
        let mut loss = Dyadic::ZERO;
        for &jump in self.jumps(state) {
            let next: Dyadic = values[jump.successor as usize];
            if own < next {
                let rise: Dyadic = next.minus(own, side);
                gain = gain.plus(rise.times(self.rate(jump).end(side), side), side);
            } else {
                let fall: Dyadic = own.minus(next, opposite);
                loss = loss.plus(
                    fall.times(self.rate(jump).end(opposite), opposite),
                    opposite,
                );
            }
        }
        Flows { gain, loss }
    }

    /// The bound whose facts the caller has proven, each of the state that it is given.
    pub(super) fn bound(&self, side: Side, fact_of: impl Fn(usize) -> Fact) -> Arc<Bound> {
        let initial = self.support.query().initial.iter();
        Arc::new(Bound {
            system: Arc::clone(self.support.system()),
            ranges: self.support.ranges().to_vec(),
            axes: self.axes.clone(),
            side,
            facts: initial.map(|&state| fact_of(state)).collect(),
        })
    }
}

impl Phase {
    /// The states that are not fixed.
    pub fn moving(&self) -> impl Iterator<Item = usize> {
        (0..self.fixed.len()).filter(|&state| self.fixed[state].is_none())
    }
}

/// The value of staying, which is finite under a time bound.
fn staying(query: &Query) -> bool {
    query.measure.staying() == Some(true)
}

/// The phases of a query, with its stops as the fixed states.
fn phases(query: &Query) -> Result<Vec<Phase>> {
    let (delay, window): (Option<&Rational>, Option<&Rational>) = match &query.horizon {
        Horizon::Time { delay, window } => (delay.as_ref(), window.as_ref()),
        Horizon::Instant(time) => (Some(time), None),
        Horizon::Unbounded | Horizon::Steps { .. } | Horizon::LongRun => {
            return Err(Error::Malformed("there is no time bound"));
        }
    };

    let mut phases = Vec::<Phase>::new();
    if let Some(length) = window {
        phases.push(Phase {
            length: length.clone(),
            fixed: query.labels.iter().map(|label| label.stop()).collect(),
        });
    }
    if let Some(length) = delay {
        let ends = query.labels.iter().map(|label| match label {
            Label::Stop(_) => Some(staying(query)),
            Label::Moving | Label::StopAfterDelay(_) => None,
        });
        phases.push(Phase {
            length: length.clone(),
            fixed: ends.collect(),
        });
    }
    Ok(phases)
}
