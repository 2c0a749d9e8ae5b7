//! The test of a derivative over one box. The parent module has the notation and the argument.

use std::sync::Arc;

use parasyn_findings::Rejection;
use parasyn_kernel::Branches;
use parasyn_model::doubles::{KeepNan, SideSign};
use parasyn_model::function::Selection;
use parasyn_model::number::{from_f64, to_f64};
use parasyn_model::{
    ChoiceId, Direction, Extended, FunctionId, FunctionTable, Graph, GraphBuilder, Interval,
    NodeId, Side, StateId,
};
use parasyn_numerics::StateClass;
use parasyn_numerics::monotonicity::Conjecture;
use parasyn_numerics::taylor::{BoxPolynomial, ModelAlgebra, TaylorModel};
use parasyn_problem::proof::{FeedbackValues, TaylorProof};
use parasyn_problem::{Measure, Query};
use rustc_hash::FxHashMap;

use super::DerivativeChecker;
use crate::arithmetic::bound_to_double;
use crate::box_query::BoxQuery;
use crate::evaluation_order::UNSEEN;
use crate::rules::lifting;

/// To show that a polynomial is negative, its box is bisected into at most this many parts. If that
/// is not enough, the error of the polynomial is usually too large as well.
const MAX_PARTS: usize = 64;

/// Steps 1 and 2 of the test, but for the bound on the remainder query.
pub struct DerivativeBound<'a> {
    checker: &'a DerivativeChecker<'a>,
    ranges: &'a [Interval],
    algebra: ModelAlgebra,
    entries: Entries,
    /// For each state, an enclosure of `v`. `None` if that is infinite, or is not needed.
    values: Vec<Option<TaylorModel>>,
    /// For each state, `D`.
    slopes: Vec<TaylorModel>,
    /// For each state, its rows that are not dropped. The list is empty for a state that is no
    /// maybe state, or has no enclosure.
    rows: Vec<Vec<Row>>,
}

/// The probabilities and rewards over the box.
struct Entries {
    models: FxHashMap<FunctionId, TaylorModel>,
    /// The model of each derivative that is not identically 0, with the sign of the prime.
    derivatives: FxHashMap<FunctionId, TaylorModel>,
}

/// A row that may be optimal.
struct Row {
    choice: ChoiceId,
    /// The terms of its source `c`. Without any, that is exactly 0.
    source: Vec<TaylorModel>,
}

impl<'a> DerivativeBound<'a> {
    /// `proofs` are the polynomial bounds on the values, the lower one first. Fails unless they
    /// hold over exactly this box, and have one shape with the parameter among its axes.
    pub fn new(
        checker: &'a DerivativeChecker<'a>,
        conjecture: Conjecture,
        ranges: &'a [Interval],
        proofs: &[Arc<TaylorProof>; 2],
    ) -> Result<DerivativeBound<'a>, Rejection> {
        let TaylorProof { axes, degree, .. } = &*proofs[0];
        let fits: bool = proofs
            .iter()
            .all(|proof| proof.ranges == ranges && proof.axes == *axes && proof.degree == *degree);
        let algebra: ModelAlgebra = ModelAlgebra::new(ranges, axes, *degree)
            .filter(|_| fits)
            .ok_or(Rejection::Malformed(
                "the bounds on the values do not fit the box",
            ))?;
        let axis: usize = axes
            .binary_search(&conjecture.parameter)
            .map_err(|_| Rejection::Malformed("the parameter of a derivative is no axis"))?;

        let values: Vec<Option<TaylorModel>> = enclose_values(checker, &algebra, proofs)?;
        // An offset grows by 2 across the box. Any `D` is sound, so its rounding does not matter.
        let width: f64 =
            to_f64(&(&ranges[conjecture.parameter].upper - &ranges[conjecture.parameter].lower));
        let factor: f64 = -conjecture.towards.sign() * 2.0 / width;
        let slopes = values.iter().map(|value| match value {
            Some(value) => algebra.scaled_derivative(value, axis, factor),
            None => TaylorModel::of_number(0.0),
        });

        let mut bound = DerivativeBound {
            checker,
            ranges,
            entries: Entries::new(&checker.query, &algebra, conjecture)?,
            slopes: slopes.collect(),
            algebra,
            values,
            rows: Vec::new(),
        };
        // A maybe state without an enclosure gets no rows. So it must not be initial, nor follow a
        // row.
        for &state in bound.graph().initial() {
            if checker.is_maybe(state) {
                bound.value(state)?;
            }
        }
        for state in bound.graph().states() {
            checker.query.budget.check_now_and_then(state.index())?;
            let rows: Vec<Row> = bound.rows_of(state)?;
            bound.rows.push(rows);
        }
        Ok(bound)
    }

    fn graph(&self) -> &'a Graph {
        &self.checker.query.query.graph
    }

    /// The transitions of a choice that exist in the domain.
    fn edges(&self, choice: ChoiceId) -> impl Iterator<Item = (StateId, FunctionId)> + use<'a> {
        let positive: &[bool] = &self.checker.qualitative.positive;
        self.graph()
            .row(choice)
            .filter(|&(_, probability)| positive[probability.index()])
    }

    /// Whether two states are known to have the same value, and so the same `D`.
    fn have_same_value(&self, first: StateId, second: StateId) -> bool {
        let classes: &[StateClass] = &self.checker.qualitative.classes;
        self.checker.representatives[first] == self.checker.representatives[second]
            || (classes[first] == classes[second] && !self.checker.is_maybe(first))
    }

    fn value(&self, state: StateId) -> Result<&TaylorModel, Rejection> {
        self.values[state].as_ref().ok_or(Rejection::Malformed(
            "a state lacks the bounds on its value",
        ))
    }

    /// The rows of a state that may be optimal, with their sources.
    fn rows_of(&self, state: StateId) -> Result<Vec<Row>, Rejection> {
        let mut rows = Vec::<Row>::new();
        if !self.checker.is_maybe(state) || self.values[state].is_none() {
            return Ok(rows);
        }

        let classes: &[StateClass] = &self.checker.qualitative.classes;
        let has_choice: bool = self.graph().choices(state).len() > 1;
        for choice in self.graph().choices(state) {
            // The value of a maybe state is finite.
            let is_infinite: bool = self
                .edges(choice)
                .any(|(successor, _)| classes[successor] == StateClass::Infinite);
            if is_infinite || (has_choice && self.is_never_optimal(state, choice)?) {
                continue;
            }
            let source: Vec<TaylorModel> = self.source(choice)?;
            rows.push(Row { choice, source });
        }
        Ok(rows)
    }

    /// Whether `r + Σ P(t) (v(t) - v(s))` is on the worse side of 0 all over the box.
    fn is_never_optimal(&self, state: StateId, choice: ChoiceId) -> Result<bool, Rejection> {
        let query: &Query = &self.checker.query.query;
        let mut terms: Vec<TaylorModel> = vec![self.entries.models[&query.reward(choice)].clone()];
        for (successor, probability) in self.edges(choice) {
            if !self.have_same_value(successor, state) {
                let change: TaylorModel = self
                    .algebra
                    .difference(self.value(successor)?, self.value(state)?);
                terms.push(
                    self.algebra
                        .product(&self.entries.models[&probability], &change),
                );
            }
        }
        let advantage: TaylorModel = self
            .algebra
            .scaled_sum(&terms, query.direction.side().sign());
        Ok(self.is_negative(&advantage))
    }

    /// The terms of `r' + Σ P'(t) (v(t) - v(pivot))`, where the pivot is a successor.
    fn source(&self, choice: ChoiceId) -> Result<Vec<TaylorModel>, Rejection> {
        let derivatives: &FxHashMap<FunctionId, TaylorModel> = &self.entries.derivatives;
        let reward: FunctionId = self.checker.query.query.reward(choice);
        let mut terms: Vec<TaylorModel> = derivatives.get(&reward).cloned().into_iter().collect();

        let mut pivot: Option<StateId> = None;
        for (successor, probability) in self.edges(choice) {
            let value: &TaylorModel = self.value(successor)?;
            let Some(derivative) = derivatives.get(&probability) else {
                continue;
            };
            let pivot: StateId = *pivot.get_or_insert(successor);
            if !self.have_same_value(successor, pivot) {
                let change: TaylorModel = self.algebra.difference(value, self.value(pivot)?);
                terms.push(self.algebra.product(derivative, &change));
            }
        }
        Ok(terms)
    }

    fn is_negative(&self, model: &TaylorModel) -> bool {
        self.algebra.upper_bound(model).maximum(0.0, MAX_PARTS) < 0.0
    }

    /// The greatest `D / |v|` of an initial maybe state at the centre of the box. If it is
    /// positive, the conjecture is probably false there.
    pub fn relative_slope_at_centre(&self) -> f64 {
        let mut greatest = f64::NEG_INFINITY;
        for &state in self.graph().initial() {
            if self.checker.is_maybe(state)
                && let Some(value) = &self.values[state]
            {
                greatest = greatest
                    .max_or_nan(self.slopes[state].coefficients[0] / value.coefficients[0].abs());
            }
        }
        greatest
    }

    /// The remainder query, with the table of its functions. All its states are initial, and those
    /// without rows are absorbing. Fails if a `δ` overflows.
    pub fn remainder_query(&self) -> Result<(Query, FunctionTable), Rejection> {
        let mut table: FunctionTable = self.checker.query.table.clone();
        let mut builder = GraphBuilder::default();
        let mut rewards = Vec::<FunctionId>::new();
        for (state, rows) in StateId::enumerate(&self.rows) {
            for row in rows {
                let residual_bound = from_f64(self.residual_bound(state, row));
                rewards.push(table.constant(residual_bound.ok_or_else(Rejection::overflow)?));
                builder.push_distinct(self.edges(row.choice));
            }
            if rows.is_empty() {
                rewards.push(FunctionId::ZERO);
                builder.push_distinct([(state, FunctionId::ONE)]);
            }
            builder.end_state();
        }

        let graph = Arc::new(builder.finish(self.graph().states().collect()));
        let measure = Measure::TotalReward {
            rewards: Arc::new(rewards),
        };
        Ok((Query::new(&graph, measure, Direction::Maximize), table))
    }

    /// The `δ` of a row.
    fn residual_bound(&self, state: StateId, row: &Row) -> f64 {
        let mut terms: Vec<TaylorModel> = row.source.clone();
        for (successor, probability) in self.edges(row.choice) {
            if !self.have_same_value(successor, state) {
                let change: TaylorModel = self
                    .algebra
                    .difference(&self.slopes[successor], &self.slopes[state]);
                terms.push(
                    self.algebra
                        .product(&self.entries.models[&probability], &change),
                );
            }
        }
        if terms.is_empty() {
            return 0.0;
        }
        let residual: TaylorModel = self.algebra.scaled_sum(&terms, 1.0);
        self.algebra
            .upper_bound(&residual)
            .constant_bound()
            .max_or_nan(0.0)
    }

    /// For each state, `D + ρ`; `None` where there is no finite `ρ`.
    fn upper_bounds(
        &self,
        feedback: Option<&FeedbackValues<f64>>,
    ) -> Result<Vec<Option<TaylorModel>>, Rejection> {
        let Some(feedback) = feedback else {
            return Ok(vec![None; self.rows.len()]);
        };
        let (query, table) = self.remainder_query()?;
        let query = BoxQuery::new(
            &query,
            &table,
            self.checker.domain,
            self.checker.query.budget,
        )?;
        let remainders: Vec<Extended> =
            lifting::bounds::<f64>(&query, self.ranges, Side::Upper, feedback)?;

        let mut bounds = Vec::<Option<TaylorModel>>::with_capacity(remainders.len());
        for (slope, remainder) in self.slopes.iter().zip(&remainders) {
            let remainder: f64 = bound_to_double(remainder, Side::Upper);
            let terms: [TaylorModel; 2] = [slope.clone(), TaylorModel::of_number(remainder)];
            bounds.push(
                remainder
                    .is_finite()
                    .then(|| self.algebra.scaled_sum(&terms, 1.0)),
            );
        }
        Ok(bounds)
    }

    /// Whether `v' <= 0` is proven in each initial state. `feedback` bounds the remainder query
    /// from above. Without it, each `ρ` is infinite.
    pub fn has_sign(&self, feedback: Option<&FeedbackValues<f64>>) -> Result<bool, Rejection> {
        let graph: &Graph = self.graph();
        let bounds: Vec<Option<TaylorModel>> = self.upper_bounds(feedback)?;
        let is_negative: Vec<bool> = bounds
            .iter()
            .map(|bound| bound.as_ref().is_some_and(|bound| self.is_negative(bound)))
            .collect();

        // `Z` starts as the states whose bound is not negative, and loses those that fail their
        // test. It serves where the derivative is 0, as under a scheduler that avoids the
        // parameter.
        let mut is_in_z: Vec<bool> = graph
            .states()
            .map(|state| !is_negative[state] || !self.checker.is_maybe(state))
            .collect();
        let mut waiting: Vec<StateId> = graph.states().collect();
        while let Some(state) = waiting.pop() {
            self.checker
                .query
                .budget
                .check_now_and_then(waiting.len())?;
            let passes: bool = !is_in_z[state]
                || self.rows[state]
                    .iter()
                    .all(|row| self.row_passes(row, &bounds, &is_in_z));
            if !passes {
                is_in_z[state] = false;
                waiting.extend(graph.predecessors(state));
            }
        }

        Ok(graph
            .initial()
            .iter()
            .all(|&state| is_negative[state] || is_in_z[state]))
    }

    /// Whether `c + Σ P(t) B(t) <= 0` all over the box.
    fn row_passes(&self, row: &Row, bounds: &[Option<TaylorModel>], is_in_z: &[bool]) -> bool {
        let mut terms: Vec<TaylorModel> = row.source.clone();
        for (successor, probability) in self.edges(row.choice) {
            if is_in_z[successor] {
                continue;
            }
            let Some(bound) = &bounds[successor] else {
                return false;
            };
            terms.push(
                self.algebra
                    .product(&self.entries.models[&probability], bound),
            );
        }
        terms.is_empty() || self.is_negative(&self.algebra.scaled_sum(&terms, 1.0))
    }
}

impl Entries {
    /// Fails if a function may be undefined in the box, or has no derivative there.
    fn new(
        query: &BoxQuery<'_>,
        algebra: &ModelAlgebra,
        conjecture: Conjecture,
    ) -> Result<Entries, Rejection> {
        let mut table: FunctionTable = query.table.clone();
        let rewards: &[FunctionId] = query.query.rewards().unwrap_or(&[FunctionId::ZERO]);
        let entries: Vec<FunctionId> =
            table.distinct(query.query.graph.functions().iter().chain(rewards));
        let selection: Selection = table.select(entries.iter().copied());
        let branches = Branches::over(&table, &selection, algebra.ranges());
        let of_selection: Vec<Option<FunctionId>> =
            table.derivatives(&selection, conjecture.parameter, &branches);

        let mut varying = Vec::<FunctionId>::new();
        let mut derivatives = Vec::<FunctionId>::new();
        for &entry in &entries {
            let derivative: FunctionId = of_selection[selection.position(entry)]
                .ok_or(Rejection::Malformed("a function may have no derivative"))?;
            if derivative != FunctionId::ZERO {
                varying.push(entry);
                derivatives.push(table.scale(derivative, conjecture.towards.signed((-1).into())));
            }
        }

        let models: Vec<TaylorModel> = algebra
            .models(&table, &entries)
            .ok_or(Rejection::Undefined)?;
        let derivatives: Vec<TaylorModel> = algebra
            .models(&table, &derivatives)
            .ok_or(Rejection::Undefined)?;
        Ok(Entries {
            models: entries.into_iter().zip(models).collect(),
            derivatives: varying.into_iter().zip(derivatives).collect(),
        })
    }
}

/// For each state, an enclosure of its value; `None` if that is infinite, or the proofs have no
/// bound on it.
fn enclose_values(
    checker: &DerivativeChecker<'_>,
    algebra: &ModelAlgebra,
    proofs: &[Arc<TaylorProof>; 2],
) -> Result<Vec<Option<TaylorModel>>, Rejection> {
    let negated: Vec<Option<BoxPolynomial>> = signed_bounds(checker, Side::Lower, &proofs[0])?;
    let upper: Vec<Option<BoxPolynomial>> = signed_bounds(checker, Side::Upper, &proofs[1])?;

    let mut values = Vec::<Option<TaylorModel>>::with_capacity(upper.len());
    for &state in &checker.representatives {
        values.push(
            match (
                checker.qualitative.classes[state],
                &negated[state],
                &upper[state],
            ) {
                (StateClass::Zero, ..) => Some(TaylorModel::of_number(0.0)),
                (StateClass::One, ..) => Some(TaylorModel::of_number(1.0)),
                (StateClass::Maybe, Some(negated), Some(upper)) => {
                    Some(algebra.between(negated, upper))
                }
                (StateClass::Maybe | StateClass::Infinite, ..) => None,
            },
        );
    }
    Ok(values)
}

/// For each state that a proof has a node for, its upper bound on the signed value.
fn signed_bounds(
    checker: &DerivativeChecker<'_>,
    side: Side,
    proof: &TaylorProof,
) -> Result<Vec<Option<BoxPolynomial>>, Rejection> {
    let no_margin: f64 = 0.0;
    checker
        .polynomials
        .with_bounds(&checker.query, side, proof, no_margin, |bounds| {
            let nodes: &[NodeId] = &bounds.plan.order.nodes;
            Ok(nodes
                .iter()
                .map(|&node| (node < UNSEEN).then(|| bounds.pass.bound(node)))
                .collect())
        })
}
