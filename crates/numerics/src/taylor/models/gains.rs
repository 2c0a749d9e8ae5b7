//! The gain of a class over a box, from a bias that is a polynomial plus a remainder.
//!
//! A *class* is a BSCC or a maximal end component, its states are its *members*, and its *gain* is
//! the long-run average reward of the runs that stay in it. Let `r` and `w` be rewards and rates
//! for each unit of time. For any *bias* `h`, the long-run average of `r + Σ w(t) (h(t) - h(s))` is
//! that of `r` (Odoni, 1969). So if that sum is at most `g + γ` in every state `s` of a set that
//! runs do not leave, so is the gain. Each choice has such a sum, its *row*. An upper bound on a
//! maximum, or a lower bound on a minimum, needs the inequality for every row. In the other two
//! cases the scheduler *helps* the bound, and one row of each state is enough.
//!
//! A proof gives the polynomial `g`, and for each state a polynomial `U` and a number `ρ`, the
//! *remainder*. This file finds a number `γ`, the *margin*. Let the *side's sign* `σ` be 1 for an
//! upper bound and -1 for a lower one. The file bounds `σ · gain` from above by `σ g + γ`, using
//! the bias `h = σ U + ρ` for the rewards `σ r`.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::doubles::{KeepNan, SideSign};
use parasyn_model::graph::{PositiveGraph, maximal_end_components};
use parasyn_model::number::from_f64;
use parasyn_model::{ChoiceId, FunctionId, FunctionTable, Graph, Interval, RowId, Side, StateId};
use parasyn_problem::proof::{Shape, Truncation};
use parasyn_problem::qualitative::Signs;
use parasyn_problem::{Domain, Query};
use rustc_hash::FxHashMap;

use super::rates::Rates;
use super::taylor_rows::{Polynomials, TaylorRows};
use crate::qualitative::SupportTest;
use crate::reduction::long_run::EndComponents;
use crate::taylor::polynomials::range::{BoxPolynomial, CappedBound};
use crate::taylor::rounding::{greatest_gap, or_infinite, sum_up};

/// In place of a row: the choice leaves its class, or its state is in none.
const NO_ROW: RowId = RowId::NONE;

/// One long-run query, with what all boxes of parameter values in a domain share.
#[derive(Debug)]
pub struct LongRun {
    /// The long-run average to be bounded.
    pub query: Query,
    /// The query's `r` and `w`, as functions of the parameters.
    pub rates: Rates,
    /// Tells which transitions are positive in a box.
    supports: SupportTest,
    /// The classes computed so far.
    classes: Mutex<FxHashMap<ClassKey, Arc<EndComponents>>>,
}

/// All that the classes over a box depend on.
#[derive(Debug, PartialEq, Eq, Hash)]
enum ClassKey {
    /// No transition vanishes. This tells for each function whether it is above zero.
    Constant(Vec<bool>),
    Vanishing(Signs, Side),
    /// All states are one class.
    Whole,
}

impl LongRun {
    /// Prepares a query whose functions are in `table`.
    pub fn new(query: &Query, table: &FunctionTable, domain: &Domain) -> LongRun {
        LongRun {
            query: query.clone(),
            rates: Rates::new(query, table, domain.format_version),
            supports: SupportTest::of_graph(&query.graph, table, domain),
            classes: Mutex::default(),
        }
    }

    /// The classes for a bound on `side`, valid at every point of the box `ranges`.
    pub fn classes(&self, ranges: &[Interval], side: Side) -> Arc<EndComponents> {
        self.classes_for(match self.supports.signs(&self.rates.table, ranges) {
            Some(signs) if signs.support.is_constant => ClassKey::Constant(signs.support.possible),
            Some(signs) => ClassKey::Vanishing(signs, side),
            None => ClassKey::Whole,
        })
    }

    /// All states as one class. No run leaves that set, so a bound on its gain holds for the
    /// long-run average from every state.
    pub fn one_class(&self) -> Arc<EndComponents> {
        self.classes_for(ClassKey::Whole)
    }

    fn classes_for(&self, key: ClassKey) -> Arc<EndComponents> {
        let mut known = self.classes.lock().unwrap_or_else(PoisonError::into_inner);
        let classes: &Arc<EndComponents> = known.entry(key).or_insert_with_key(|key| {
            Arc::new(match key {
                ClassKey::Constant(positive) => EndComponents::new(&self.query.graph, positive),
                ClassKey::Vanishing(signs, side) => {
                    EndComponents::for_vanishing(&self.query, signs, *side)
                }
                ClassKey::Whole => EndComponents::whole(&self.query.graph),
            })
        });
        Arc::clone(classes)
    }

    /// The *entry query* from the states `roots`, with the table of its functions. It is an
    /// expected reward: a run may stop in a class, and then earns a constant bound on that class's
    /// gain. So its value bounds the long-run average on `side`. `gains` has an upper bound on
    /// `σ · gain` for each class.
    ///
    /// `None` if all classes have the same bound, so that the query would add nothing, or if one is
    /// infinite.
    pub fn entry(
        &self,
        classes: &EndComponents,
        gains: &[CappedBound],
        side: Side,
        roots: &[StateId],
    ) -> Option<(Query, FunctionTable)> {
        let bounds: Vec<f64> = entry_limits(gains, side);
        if bounds.iter().all(|&bound| bound == bounds[0]) {
            return None;
        }

        let mut table: FunctionTable = self.rates.table.clone();
        let mut functions = Vec::<FunctionId>::new();
        for bound in bounds {
            functions.push(table.constant(from_f64(bound)?));
        }
        Some((
            classes.stopping_query(&self.query, &functions, roots),
            table,
        ))
    }
}

/// What a run earns in the [entry query](LongRun::entry) if it stops in each class.
pub fn entry_limits(gains: &[CappedBound], side: Side) -> Vec<f64> {
    // Multiplying by `σ` gives a bound on the gain itself. No gain is negative, so a negative bound
    // may be raised to 0.
    let limits = gains.iter().map(|gain| side.sign() * gain.constant_bound());
    limits.map(|limit| limit.max_or_nan(0.0)).collect()
}

/// A bias for the states of all classes of a query, over one box.
pub struct ClassBias<'a> {
    /// For each choice that stays in its class, `r + Σ w(t) (U(t) - U(s))`, where `s` is the
    /// choice's own state.
    pub rows: TaylorRows<'a>,
    /// `U` for each state.
    pub polynomials: Polynomials,
    query: &'a Query,
    rates: &'a Rates,
    classes: &'a EndComponents,
    /// For each choice, its row or [`NO_ROW`].
    row_of_choice: Vec<RowId>,
    /// `ρ` for each state.
    remainders: Vec<f64>,
    /// Space for the residual of one row.
    residual: Vec<f64>,
}

impl<'a> ClassBias<'a> {
    /// The bias 0 over the box `ranges`, with polynomials in the parameters and of the degree that
    /// `shape` gives. `None` if a function may be undefined in the box, or the polynomials are too
    /// large.
    pub fn new(
        long_run: &'a LongRun,
        classes: &'a EndComponents,
        ranges: &[Interval],
        shape: Shape<'_>,
    ) -> Option<ClassBias<'a>> {
        let LongRun { query, rates, .. } = long_run;
        let Shape { axes, degree } = shape;
        // `Dropped` leaves the terms beyond the degree out of each product, and adds a bound on
        // them to the error that `residual` returns.
        let mut rows = TaylorRows::new(rates, ranges, axes, degree, Truncation::Dropped)?;

        let mut row_of_choice: Vec<RowId> = vec![NO_ROW; query.graph.choice_count()];
        for &state in classes.members.iter().flatten() {
            for choice in staying_choices(&query.graph, classes, state) {
                // In a BSCC within the class, a transition that leaves it has vanished.
                row_of_choice[choice] = rows.push_within(choice, state, |successor| {
                    classes.component_of(successor) == classes.component_of(state)
                });
            }
        }

        let state_count: usize = query.graph.state_count();
        Some(ClassBias {
            polynomials: rows.zeros(state_count),
            residual: vec![0.0; rows.lanes()],
            rows,
            query,
            rates,
            classes,
            row_of_choice,
            remainders: vec![0.0; state_count],
        })
    }

    /// The coefficients of a polynomial for the *residual* `r + Σ w(t) (U(t) - U(s))` of a choice
    /// that stays in its class, and a bound on the distance between polynomial and residual in the
    /// box.
    pub fn residual(&mut self, choice: ChoiceId) -> (&[f64], f64) {
        let error: f64 =
            self.rows
                .apply(self.row_of(choice), &self.polynomials, &mut self.residual);
        (&self.residual[..self.rows.monomials.count()], error)
    }

    /// An upper bound over the box on the side's sign times `residual - gain`, where `gain` has the
    /// coefficients of `g`.
    pub fn residual_bound(&mut self, choice: ChoiceId, gain: &[f64], side: Side) -> f64 {
        let (residual, error) = self.residual(choice);
        sum_up([greatest_gap(residual, gain, side), error])
    }

    /// Loads the bias of a proof into `self`, and returns two upper bounds on `σ · gain` for each
    /// class: the polynomial `σ g + γ`, and a constant.
    ///
    /// For each class in turn, `numbers` has the coefficients of `g`, and then for each member
    /// those of `U` and its `ρ`. `None` if they are too few, too many or not all finite.
    pub fn bounds(&mut self, side: Side, mut numbers: &[f64]) -> Option<Vec<CappedBound>> {
        if !numbers.iter().all(|number| number.is_finite()) {
            return None;
        }
        let monomial_count: usize = self.rows.monomials.count();
        let classes: &EndComponents = self.classes;

        let mut bounds = Vec::<CappedBound>::with_capacity(classes.members.len());
        for members in &classes.members {
            let gain: &[f64] = numbers.split_off(..monomial_count)?;
            for &state in members {
                self.polynomials
                    .set(state, numbers.split_off(..monomial_count)?);
                self.remainders[state] = *numbers.split_off_first()?;
            }
            bounds.push(CappedBound {
                polynomial: Some(self.bound_by_bias(members, gain, side)),
                cap: self.bound_by_rewards(members, side),
            });
        }
        numbers.is_empty().then_some(bounds)
    }

    /// The bound `σ g + γ` for the class with these members.
    fn bound_by_bias(&mut self, members: &[StateId], gain: &[f64], side: Side) -> BoxPolynomial {
        // `γ` is the greatest that any member needs.
        let mut margin = f64::MIN;
        for &state in members {
            margin = margin.max_or_nan(self.margin_of_state(state, gain, side));
        }
        let signed_gain: Vec<f64> = gain
            .iter()
            .map(|coefficient| side.sign() * coefficient)
            .collect();
        BoxPolynomial::new(&self.rows.monomials, &signed_gain, margin)
    }

    /// A `γ` that is enough for one state. It is infinite if the state has no choice that stays.
    fn margin_of_state(&mut self, state: StateId, gain: &[f64], side: Side) -> f64 {
        let needs_every_row: bool = self.query.direction.side() == side;
        let choices = staying_choices(&self.query.graph, self.classes, state);
        let margins = choices.map(|choice| self.margin_of_choice(choice, gain, side));

        let decisive: Option<f64> = if needs_every_row {
            margins.reduce(f64::max_or_nan)
        } else {
            margins.reduce(f64::min_or_nan)
        };
        decisive.map_or(f64::INFINITY, or_infinite)
    }

    /// An upper bound over the box on `σ (residual - g) + Σ w(t) (ρ(t) - ρ(s))`.
    fn margin_of_choice(&mut self, choice: ChoiceId, gain: &[f64], side: Side) -> f64 {
        let residual_bound: f64 = self.residual_bound(choice, gain, side);
        // This adds `Σ w(t) (ρ(t) - ρ(s))` to `residual_bound`. The absolute value only enters the
        // rounding error.
        let [bound] = self.rows.apply_to_remainders(
            self.row_of(choice),
            [residual_bound],
            [residual_bound.abs()],
            |state| [self.remainders[state]],
        );
        or_infinite(bound)
    }

    fn row_of(&self, choice: ChoiceId) -> RowId {
        debug_assert_ne!(
            self.row_of_choice[choice], NO_ROW,
            "the choice leaves its class"
        );
        self.row_of_choice[choice]
    }

    /// A bound on a class's gain times the side's sign that needs no bias and no rounding: an
    /// average of rewards is at most the greatest of them.
    fn bound_by_rewards(&self, members: &[StateId], side: Side) -> f64 {
        let [least, greatest] = self.signed_reward_range(members, side);
        if self.best_earners(members, side).is_some() {
            least
        } else {
            greatest
        }
    }

    /// The least and the greatest signed reward of the choices that stay in a class.
    fn signed_reward_range(&self, members: &[StateId], side: Side) -> [f64; 2] {
        let mut least = f64::INFINITY;
        let mut greatest = f64::MIN;
        for &state in members {
            for choice in staying_choices(&self.query.graph, self.classes, state) {
                let reward: f64 = self.signed_reward(choice, side);
                least = least.min_or_nan(reward);
                greatest = greatest.max_or_nan(reward);
            }
        }
        [least, greatest]
    }

    /// The states of the end components of a class in which a scheduler that helps the bound only
    /// ever earns the least signed reward. `None` if there are none, or if that gains nothing.
    pub fn best_earners(&self, members: &[StateId], side: Side) -> Option<Vec<StateId>> {
        let graph: &Graph = &self.query.graph;
        if self.query.direction.side() == side || graph.is_deterministic() {
            return None;
        }

        // The scheduler can get there from every member if the class is a maximal end component.
        // Where transitions may vanish it need not be one, and then `support` is `None`.
        let [least, greatest] = self.signed_reward_range(members, side);
        let positive: &[bool] = self
            .classes
            .support
            .as_deref()
            .filter(|_| least < greatest)?;
        let components =
            maximal_end_components(PositiveGraph { graph, positive }, members, |choice| {
                self.classes.stays(choice) && self.signed_reward(choice, side) == least
            });
        (!components.is_empty()).then(|| components.concat())
    }

    /// An upper bound over the box on a choice's reward times the side's sign.
    fn signed_reward(&self, choice: ChoiceId, side: Side) -> f64 {
        // The range is `[lower, upper]`, so this is `upper` or `-lower`.
        side.sign() * self.rows.range(self.rates.rewards[choice])[side as usize]
    }
}

/// The choices of a state that stay in its class.
fn staying_choices<'a>(
    graph: &Graph,
    classes: &'a EndComponents,
    state: StateId,
) -> impl Iterator<Item = ChoiceId> + use<'a> {
    graph.choices(state).filter(|&choice| classes.stays(choice))
}
