//! The gain of a class over a box, from a bias that is a polynomial plus a remainder.
//!
//! A *class* is a BSCC or a maximal end component, and its *gain* is the long-run average reward of the runs that stay in
//! it. Let `r` and `w` be rewards and rates for each unit of time. For any *bias* `h`, the long-run average of
//! `r + Σ w(t) (h(t) - h(s))` is that of `r` (Odoni, 1969). So if that sum is at most `g + γ` in every state `s` of a set
//! that runs do not leave, so is the gain. For a scheduler that works for the bound, one row of each state is enough.
//!
//! A proof gives the polynomial `g`, and for each state a polynomial `U` and a remainder `ρ`. This file finds a number `γ`.
//! With `σ` for the side's sign, it bounds `σ · gain` by `σ g + γ`, from the bias `h = σ U + ρ` for the rewards `σ r`.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::doubles::KeepNan;
use parasyn_model::graph::{PositiveGraph, maximal_end_components};
use parasyn_model::number::from_f64;
use parasyn_model::{ChoiceId, FunctionId, FunctionTable, Graph, Interval, RowId, Side, StateId};
use rustc_hash::FxHashMap;

use super::rates::Rates;
use super::taylor_rows::{Polynomials, TaylorRows};
use crate::proof::{Shape, Truncation};
use crate::qualitative::support::SupportTest;
use crate::reduction::long_run::EndComponents;
use crate::taylor::polynomials::range::{BoxPolynomial, CappedBound};
use crate::taylor::rounding::{greatest_gap, or_infinite, sum_up};
use crate::{Domain, Query};

/// In place of a row: the choice leaves its class, or its state is in none.
const NO_ROW: RowId = RowId::NONE;

/// One long-run query, ready for any box of a domain.
#[derive(Debug)]
pub struct LongRun {
    pub query: Query,
    pub rates: Rates,
    supports: SupportTest,
    /// Keyed by which functions are above zero, or by `None` for the boxes within which that changes.
    classes: Mutex<FxHashMap<Option<Vec<bool>>, Arc<EndComponents>>>,
}

impl LongRun {
    /// Prepares a query whose functions are in `table`.
    pub fn new(query: &Query, table: &FunctionTable, domain: &Domain) -> LongRun {
        LongRun {
            query: query.clone(),
            rates: Rates::new(query, table),
            supports: SupportTest::of_graph(&query.graph, table, domain),
            classes: Mutex::default(),
        }
    }

    /// The classes all over a box. If a transition may vanish in it, all states count as one class.
    pub fn classes(&self, ranges: &[Interval]) -> Arc<EndComponents> {
        let positive: Option<Vec<bool>> = match self.supports.over(&self.rates.table, ranges) {
            Some(support) if support.is_constant => Some(support.possible),
            _ => None,
        };

        let mut known = self.classes.lock().unwrap_or_else(PoisonError::into_inner);
        let classes: &Arc<EndComponents> =
            known
                .entry(positive)
                .or_insert_with_key(|positive| match positive {
                    Some(positive) => Arc::new(EndComponents::new(&self.query.graph, positive)),
                    None => Arc::new(EndComponents::whole(&self.query.graph)),
                });
        Arc::clone(classes)
    }

    /// The *entry query* from the states `roots`, with the table of its functions: a run may stop in a class, and then earns
    /// a constant bound on that class's gain. `gains` bounds each gain times the side's sign.
    ///
    /// `None` if all classes have the same bound, so that the query would add nothing, or if one is infinite.
    pub fn entry(
        &self,
        classes: &EndComponents,
        gains: &[CappedBound],
        side: Side,
        roots: &[StateId],
    ) -> Option<(Query, FunctionTable)> {
        // No gain is negative, so 0 is a bound on either side where the given one is below it.
        let bounds: Vec<f64> = gains
            .iter()
            .map(|gain| (side.sign() * gain.constant_bound()).max_or_nan(0.0))
            .collect();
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

/// A bias for the states of all classes of a query, over one box.
pub struct ClassBias<'a> {
    /// One for each choice that stays in its class, in differences from the choice's own state.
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
    /// The bias 0 over the box `ranges`, with polynomials of this shape. `None` if a function
    /// may be undefined in the box, or the polynomials are too large.
    pub fn new(
        long_run: &'a LongRun,
        classes: &'a EndComponents,
        ranges: &[Interval],
        shape: Shape<'_>,
    ) -> Option<ClassBias<'a>> {
        let LongRun { query, rates, .. } = long_run;
        let Shape { axes, degree } = shape;
        let mut rows = TaylorRows::new(rates, ranges, axes, degree, Truncation::Dropped)?;

        let mut row_of_choice: Vec<RowId> = vec![NO_ROW; query.graph.choice_count()];
        for &state in classes.members.iter().flatten() {
            for choice in staying_choices(&query.graph, classes, state) {
                row_of_choice[choice] = rows.push(choice, state);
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

    /// A polynomial for the *residual* `r + Σ w(t) (U(t) - U(s))` of a choice that stays in its class, and how far it may be
    /// from that in the box.
    pub fn residual(&mut self, choice: ChoiceId) -> (&[f64], f64) {
        let error: f64 =
            self.rows
                .apply(self.row_of(choice), &self.polynomials, &mut self.residual);
        (&self.residual[..self.rows.monomials.count()], error)
    }

    /// An upper bound over the box on the side's sign times `residual - gain`, where `gain` has the coefficients of `g`.
    pub fn residual_bound(&mut self, choice: ChoiceId, gain: &[f64], side: Side) -> f64 {
        let (residual, error) = self.residual(choice);
        sum_up([greatest_gap(residual, gain, side), error])
    }

    /// For each class, an upper bound on its gain times the side's sign.
    ///
    /// For each class in turn, `numbers` has the coefficients of `g`, and then for each member those of `U` and its `ρ`.
    /// `None` if they are too few, too many or not all finite.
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
        let mut remainder = f64::MIN;
        for &state in members {
            remainder = remainder.max_or_nan(self.remainder_of_state(state, gain, side));
        }
        let signed_gain: Vec<f64> = gain
            .iter()
            .map(|coefficient| side.sign() * coefficient)
            .collect();
        BoxPolynomial::new(&self.rows.monomials, &signed_gain, remainder)
    }

    /// A `γ` that is enough for one state. It is infinite if the state has no choice that stays.
    fn remainder_of_state(&mut self, state: StateId, gain: &[f64], side: Side) -> f64 {
        let needs_every_row: bool = self.query.direction.side() == side;
        let choices = staying_choices(&self.query.graph, self.classes, state);
        let remainders = choices.map(|choice| self.remainder_of_choice(choice, gain, side));

        let decisive: Option<f64> = if needs_every_row {
            remainders.reduce(f64::max_or_nan)
        } else {
            remainders.reduce(f64::min_or_nan)
        };
        decisive.map_or(f64::INFINITY, or_infinite)
    }

    /// An upper bound over the box on `σ (residual - g) + Σ w(t) (ρ(t) - ρ(s))`.
    fn remainder_of_choice(&mut self, choice: ChoiceId, gain: &[f64], side: Side) -> f64 {
        let residual_bound: f64 = self.residual_bound(choice, gain, side);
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

    /// A bound on a class's gain times the side's sign that needs no bias and no rounding: an average of rewards is at most
    /// the greatest of them.
    fn bound_by_rewards(&self, members: &[StateId], side: Side) -> f64 {
        let graph: &Graph = &self.query.graph;
        let mut least = f64::INFINITY;
        let mut greatest = f64::MIN;
        for &state in members {
            for choice in staying_choices(graph, self.classes, state) {
                let reward: f64 = self.signed_reward(choice, side);
                least = least.min_or_nan(reward);
                greatest = greatest.max_or_nan(reward);
            }
        }

        // A scheduler that works for the bound may go to an end component in which it only ever earns the least. It can
        // get there from every member if no transition vanishes.
        let scheduler_helps: bool =
            self.query.direction.side() != side && !graph.is_deterministic();
        if scheduler_helps
            && least < greatest
            && let Some(positive) = self.classes.support.as_deref()
        {
            let components =
                maximal_end_components(PositiveGraph { graph, positive }, members, |choice| {
                    self.classes.stays(choice) && self.signed_reward(choice, side) == least
                });
            if !components.is_empty() {
                return least;
            }
        }
        greatest
    }

    /// An upper bound over the box on a choice's reward times the side's sign.
    fn signed_reward(&self, choice: ChoiceId, side: Side) -> f64 {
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
