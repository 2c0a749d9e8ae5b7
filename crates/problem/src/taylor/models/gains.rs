//! The gain of a class over a box, from a bias that is a polynomial plus a remainder.
//!
//! Let `r` and `w` be rewards and rates for each unit of time. For any bias `h`, the long-run average of
//! `r + Σ w(t) (h(t) - h(s))` is that of `r` (Odoni, 1969). So if that sum is at most `g + γ` in every state of a set that
//! runs do not leave, so is the gain. For a scheduler that works for the bound, one row of each state is enough.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::doubles::KeepNan;
use parasyn_model::graph::{Search, maximal_end_components};
use parasyn_model::number::from_f64;
use parasyn_model::{FunctionId, FunctionTable, Interval, Side};
use rustc_hash::FxHashMap;

use crate::long_run::Classes;
use crate::proof::Truncation;
use crate::support::SupportTest;
use crate::taylor::models::rates::Rates;
use crate::taylor::models::taylor_rows::{Polynomials, TaylorRows, greatest_gap, sum_up};
use crate::taylor::or_infinite;
use crate::taylor::polynomials::range::{BoxPolynomial, CappedBound};
use crate::{Domain, Query};

/// One long-run query, ready for any box of a domain.
#[derive(Debug)]
pub struct LongRun {
    pub query: Query,
    pub rates: Rates,
    supports: SupportTest,
    /// Keyed by the functions that are above zero, if that is the same all over a box.
    classes: Mutex<FxHashMap<Option<Vec<bool>>, Arc<Classes>>>,
}

impl LongRun {
    pub fn new(query: &Query, table: &FunctionTable, domain: &Domain) -> LongRun {
        let (rates, supports) = (
            Rates::new(query, table),
            SupportTest::of_graph(&query.graph, table, domain),
        );
        LongRun {
            query: query.clone(),
            rates,
            supports,
            classes: Mutex::default(),
        }
    }

    pub fn classes(&self, ranges: &[Interval]) -> Arc<Classes> {
        let support = self
            .supports
            .over(&self.rates.table, ranges)
            .filter(|support| support.is_constant);
        let find = |positive: &Option<Vec<bool>>| match positive {
            Some(positive) => Arc::new(Classes::new(&self.query.graph, positive)),
            None => Arc::new(Classes::whole(&self.query.graph)),
        };
        let mut known = self.classes.lock().unwrap_or_else(PoisonError::into_inner);
        Arc::clone(
            known
                .entry(support.map(|support| support.possible))
                .or_insert_with_key(find),
        )
    }

    /// The way into the classes, each with the bound on its gain, and the table for that. `None` if the outermost bound
    /// says as much, or one is infinite.
    pub fn entry(
        &self,
        classes: &Classes,
        gains: &[CappedBound],
        side: Side,
        roots: &[u32],
    ) -> Option<(Query, FunctionTable)> {
        let gains: Vec<f64> = gains
            .iter()
            .map(|gain| (side.sign() * gain.ceiling()).max_or_nan(0.0))
            .collect();
        if gains.iter().all(|&gain| gain == gains[0]) {
            return None;
        }
        let mut table: FunctionTable = self.rates.table.clone();
        let mut functions: Vec<FunctionId> = Vec::new();
        for gain in gains {
            functions.push(table.constant(from_f64(gain)?));
        }
        Some((classes.entry(&self.query, &functions, roots), table))
    }
}

/// Polynomial biases for all classes of a query, one class at a time.
pub struct ClassBias<'a> {
    pub rows: TaylorRows<'a>,
    pub polynomials: Polynomials,
    query: &'a Query,
    rates: &'a Rates,
    classes: &'a Classes,
    /// For each choice that stays in its class.
    row_of: Vec<u32>,
    remainders: Vec<f64>,
    scratch: Vec<f64>,
}

impl<'a> ClassBias<'a> {
    /// `None` if a function may be undefined in the box, or the polynomials are too large.
    pub fn new(
        LongRun { query, rates, .. }: &'a LongRun,
        classes: &'a Classes,
        ranges: &[Interval],
        (axes, degree): (&[usize], usize),
    ) -> Option<ClassBias<'a>> {
        let mut rows: TaylorRows<'a> =
            TaylorRows::new(rates, ranges, (axes, degree), Truncation::Dropped)?;
        let (graph, count) = (&query.graph, query.graph.state_count());
        let mut row_of: Vec<u32> = vec![u32::MAX; graph.choice_count()];
        for state in classes
            .members
            .iter()
            .flatten()
            .map(|&state| state as usize)
        {
            let staying = graph.choices(state).filter(|&choice| classes.stays(choice));
            staying.for_each(|choice| row_of[choice] = rows.push(choice, state) as u32);
        }
        let (polynomials, scratch) = (rows.zeros(count), vec![0.0; rows.lanes()]);
        Some(ClassBias {
            rows,
            polynomials,
            query,
            rates,
            classes,
            row_of,
            remainders: vec![0.0; count],
            scratch,
        })
    }

    /// `r + Σ w(t) (U(t) - U(s))` for a choice that stays, and how far that may be off.
    pub fn residual(&mut self, choice: usize) -> (&[f64], f64) {
        let error: f64 = self.rows.apply(
            self.row_of[choice] as usize,
            &self.polynomials,
            &mut self.scratch,
        );
        (&self.scratch[..self.rows.monomials.count()], error)
    }

    /// An upper bound on the side's sign times the residual less the gain.
    pub fn residual_bound(&mut self, choice: usize, gain: &[f64], side: Side) -> f64 {
        let (residual, error) = self.residual(choice);
        sum_up([greatest_gap(residual, gain, side), error])
    }

    /// For each class, an upper bound on its gain times the side's sign. `None` unless the numbers are those of
    /// [`TaylorProof::biases`](crate::proof::Expansion::biases).
    pub fn bounds(&mut self, side: Side, mut numbers: &[f64]) -> Option<Vec<CappedBound>> {
        let (count, classes): (usize, &Classes) = (self.rows.monomials.count(), self.classes);
        numbers
            .iter()
            .all(|number| number.is_finite())
            .then_some(())?;
        let mut bounds: Vec<CappedBound> = Vec::with_capacity(classes.members.len());
        for (class, members) in classes.members.iter().enumerate() {
            let gain: &[f64] = numbers.split_off(..count)?;
            for &state in members {
                self.polynomials
                    .set(state as usize, numbers.split_off(..count)?);
                self.remainders[state as usize] = *numbers.split_off_first()?;
            }
            let excess: f64 = members
                .iter()
                .map(|&state| self.excess(state as usize, gain, side))
                .fold(f64::MIN, f64::max_or_nan);
            let signed: Vec<f64> = gain
                .iter()
                .map(|coefficient| side.sign() * coefficient)
                .collect();
            let curve: BoxPolynomial = BoxPolynomial::new(&self.rows.monomials, &signed, excess);
            bounds.push(CappedBound {
                curve: Some(curve),
                cap: self.cap(class, side),
            });
        }
        numbers.is_empty().then_some(bounds)
    }

    fn excess(&mut self, state: usize, gain: &[f64], side: Side) -> f64 {
        let (query, classes): (&Query, &Classes) = (self.query, self.classes);
        let own = |choice: usize| {
            let (row, residual_bound): (usize, f64) = (
                self.row_of[choice] as usize,
                self.residual_bound(choice, gain, side),
            );
            or_infinite(
                self.rows
                    .spread(row, ([residual_bound], [residual_bound.abs()]), |state| {
                        [self.remainders[state]]
                    })[0],
            )
        };
        let excesses = query
            .graph
            .choices(state)
            .filter(|&choice| classes.stays(choice))
            .map(own);
        or_infinite(
            excesses
                .reduce(if query.direction.side() == side {
                    f64::max_or_nan
                } else {
                    f64::min_or_nan
                })
                .unwrap_or(f64::NAN),
        )
    }

    /// A bound on a class's gain times the side's sign that needs no bias, and no rounding.
    fn cap(&self, class: usize, side: Side) -> f64 {
        let (graph, members): (_, &[u32]) = (&self.query.graph, &self.classes.members[class]);
        let reward = |choice: usize| {
            side.sign() * self.rows.range(self.rates.rewards[choice])[side as usize]
        };
        let choices = members
            .iter()
            .flat_map(|&state| graph.choices(state as usize));
        let rewards = choices
            .filter(|&choice| self.classes.stays(choice))
            .map(reward);
        let (least, most) = rewards.fold((f64::INFINITY, f64::MIN), |(least, most), own| {
            (least.min_or_nan(own), most.max_or_nan(own))
        });
        // A scheduler that works for the bound may find a part of the class in which it only ever earns the least.
        let helps: bool = self.query.direction.side() != side && !graph.is_deterministic();
        let is_least = |choice: usize| self.classes.stays(choice) && reward(choice) == least;
        let can_stay = |positive: &[bool]| {
            !maximal_end_components(Search { graph, positive }, members, is_least).is_empty()
        };
        if helps && least < most && self.classes.support.as_deref().is_some_and(can_stay) {
            least
        } else {
            most
        }
    }
}
