//! Applies rows of a parametric matrix to values that depend on the parameters, all over a box.
//!
//! A *row* is one choice: its reward `r`, and for each successor `t` a *weight* `w(t)`, which is a
//! probability or a rate. Each of these is enclosed by a *Taylor model*, called its *model* here: a
//! polynomial and a bound on its error over the box. The value of a state is `u = U + ρ`, a
//! polynomial plus a number, the *remainder*.
//!
//! The results hold only at those points of the box where no weight or reward is negative, as in
//! any well-defined model. Ranges are therefore cut off at 0, and a weight that is nowhere positive
//! counts as 0.
//!
//! A row is evaluated in differences from one state, its *pivot*: `r + Σ w(t) (u(t) - u(pivot))`.
//! Probabilities sum to 1, so with them this is the value after one step, minus `u(pivot)`. With
//! rates, the pivot is the row's own state, and this is the derivative by time. An edge to the
//! pivot drops out. Whatever the values have in common cancels before it is multiplied, and so
//! causes no truncation error.
//!
//! The sum has two parts. `r + Σ w(t) (U(t) - U(pivot))` is again a polynomial, up to an error.
//! `Σ w(t) (ρ(t) - ρ(pivot))` is bounded from above, by taking each weight at the end of its range
//! that makes its term larger.
//!
//! The variables of the polynomials are the offsets from the centre of the box, scaled to [-1, 1].
//! So a polynomial `U` stays within its *norm* `‖U‖`, the sum of its absolute coefficients.

use std::ops::Range;
use std::sync::Arc;

use parasyn_model::doubles::KeepNan;
use parasyn_model::function::merge_equal;
use parasyn_model::{ChoiceId, FunctionId, Interval, RowId, StateId};
use parasyn_problem::proof::Truncation;

use super::rates::Rates;
use super::taylor_model::{Modeller, TaylorModel};
use crate::taylor::polynomials::monomials::{Monomials, monomial_count};
use crate::taylor::polynomials::multiplier::Multipliers;
use crate::taylor::rounding::{UNDERFLOW, norm, or_infinite};

/// Polynomials are padded with zeros to one of these numbers of coefficients, the *lanes*. The
/// inner loops are compiled for each, so that they can use vector instructions.
const LANES: [usize; 10] = [1, 4, 8, 12, 16, 24, 28, 36, 56, 132];

/// Calls a method with an entry of [`LANES`] as its constant parameter.
macro_rules! with_lanes {
    ($lanes:expr, $owner:ident . $function:ident $arguments:tt) => {
        match $lanes {
            1 => $owner.$function::<1> $arguments,
            4 => $owner.$function::<4> $arguments,
            8 => $owner.$function::<8> $arguments,
            12 => $owner.$function::<12> $arguments,
            16 => $owner.$function::<16> $arguments,
            24 => $owner.$function::<24> $arguments,
            28 => $owner.$function::<28> $arguments,
            36 => $owner.$function::<36> $arguments,
            56 => $owner.$function::<56> $arguments,
            _ => $owner.$function::<132> $arguments,
        }
    };
}
pub(crate) use with_lanes;

/// A weight's error `e` adds `e · ‖U(t) - U(pivot)‖` to the error of a row. If `e` is at most this
/// fraction of the weight's norm, the larger bound `e · (‖U(t)‖ + ‖U(pivot)‖)` is used, which is
/// faster since both norms are stored. Either bound is sound.
const NEGLIGIBLE_ERROR: f64 = 1e-13;

/// A polynomial for each state.
#[derive(Clone, Debug)]
pub struct Polynomials {
    lanes: usize,
    /// The padded coefficients of each state in turn.
    coefficients: Vec<f64>,
    /// For each state, the sum of its absolute coefficients.
    norms: Vec<f64>,
}

impl Polynomials {
    /// The coefficients of a state, with their padding.
    #[inline(always)]
    pub fn of(&self, state: StateId) -> &[f64] {
        &self.coefficients[state.index() * self.lanes..][..self.lanes]
    }

    /// Writes the first coefficients of a state. The others stay as they are.
    #[inline(always)]
    pub fn set(&mut self, state: StateId, coefficients: &[f64]) {
        let padded: &mut [f64] = &mut self.coefficients[state.index() * self.lanes..][..self.lanes];
        padded[..coefficients.len()].copy_from_slice(coefficients);
        self.norms[state] = norm(padded);
    }
}

/// One choice, with its transitions listed twice: as edges, and as terms grouped by monomial.
#[derive(Clone, Debug)]
struct Row {
    /// The state from which differences are taken.
    pivot: StateId,
    /// Its positions in [`TaylorRows::edges`].
    edges: Range<u32>,
    /// Its positions in [`TaylorRows::groups`].
    groups: Range<u32>,
    /// The position of its reward in [`TaylorRows::models`].
    reward: u32,
    /// For any sum over the row, `|computed - exact| <= rounding · Σ |term|`, apart from underflow.
    rounding: f64,
}

/// What an edge adds to the errors and the remainders. With `p` for its weight's polynomial and
/// `D = U(t) - U(pivot)`: `|w D - computed p D| <= error_per_norm · (‖U(t)‖ + ‖U(pivot)‖) + error ·
/// ‖D‖`, apart from truncation. The last term counts only if `has_notable_error`.
#[derive(Clone, Copy, Debug)]
struct Edge {
    /// The state `t` that it leads to.
    target: StateId,
    /// Whether `error` is beyond [`NEGLIGIBLE_ERROR`]. If not, `error_per_norm` includes it.
    has_notable_error: bool,
    /// A lower and an upper bound on the scaled weight.
    range: [f64; 2],
    /// The error of the weight's model, times the scale.
    error: f64,
    /// The factor of `‖U(t)‖ + ‖U(pivot)‖` in the inequality above.
    error_per_norm: f64,
}

/// The terms of a row's weights that have one monomial. They are summed first, and multiplied by
/// the monomial once.
#[derive(Clone, Debug)]
struct Group {
    monomial: u32,
    terms: Range<u32>,
}

/// The coefficient of a group's monomial in the weight of the edge to `target`.
#[derive(Clone, Copy, Debug)]
struct Term {
    target: StateId,
    coefficient: f64,
}

/// Some rows of one query over one box. A row's edges and groups, and a group's terms, are ranges
/// of the lists here.
#[derive(Debug)]
pub struct TaylorRows<'a> {
    /// The monomials, in the order of the coefficients. The constant is at position 0.
    pub monomials: Arc<Monomials>,
    /// The query's graph, with the functions of its weights and rewards.
    rates: &'a Rates,
    /// Multiplies a polynomial by a monomial, and truncates the product to the degree.
    multipliers: Arc<Multipliers>,
    /// One for each function in `rates.selection`: the weights, the rewards and their operands.
    models: Vec<TaylorModel>,
    /// All weights and rewards of the rows are multiplied by this.
    scale: f64,
    rows: Vec<Row>,
    edges: Vec<Edge>,
    groups: Vec<Group>,
    terms: Vec<Term>,
}

#[inline(always)]
fn indices(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

impl<'a> TaylorRows<'a> {
    /// Models the functions over the box `ranges`, by polynomials in the parameters `axes`. There
    /// are no rows as yet. `None` if the axes do not increase, if a function may be undefined in
    /// the box, or if the polynomials exceed the limits on axes and degree or have more
    /// coefficients than the last entry of `LANES`.
    pub fn new(
        rates: &'a Rates,
        ranges: &[Interval],
        axes: &[usize],
        degree: usize,
        truncation: Truncation,
    ) -> Option<TaylorRows<'a>> {
        if !axes.is_sorted_by(|first, second| first < second)
            || axes.iter().any(|&axis| axis >= ranges.len())
        {
            return None;
        }
        let count: usize = monomial_count(axes.len(), degree)?;
        let lanes: usize = LANES.into_iter().find(|&lanes| lanes >= count)?;

        let multipliers: Arc<Multipliers> =
            rates.multipliers(axes.len(), degree, lanes, truncation)?;
        let mut modeller = Modeller::new(&multipliers);
        modeller.uses_branches = rates.format_version.models_branches();
        let models: Vec<TaylorModel> =
            modeller.model_all(&rates.table, &rates.selection, ranges, axes)?;
        Some(TaylorRows {
            monomials: Arc::clone(&multipliers.monomials),
            rates,
            multipliers,
            models,
            scale: 1.0,
            rows: Vec::new(),
            edges: Vec::new(),
            groups: Vec::new(),
            terms: Vec::new(),
        })
    }

    /// The polynomial 0 for each of so many states.
    pub fn zeros(&self, state_count: usize) -> Polynomials {
        Polynomials {
            lanes: self.lanes(),
            coefficients: vec![0.0; state_count * self.lanes()],
            norms: vec![0.0; state_count],
        }
    }

    /// The number of coefficients of a polynomial, with its padding.
    pub fn lanes(&self) -> usize {
        self.multipliers.lanes
    }

    /// The model of a rate or a reward, which is not scaled.
    pub(crate) fn model(&self, function: FunctionId) -> &TaylorModel {
        &self.models[self.rates.selection.position(function)]
    }

    /// A lower and an upper bound on a rate or a reward, at the points where it is not negative.
    /// They are not scaled.
    pub fn range(&self, function: FunctionId) -> [f64; 2] {
        self.model(function).range.map(|end| end.max_or_nan(0.0))
    }

    /// An estimate of a rate or a reward at the box's centre, not scaled: the constant coefficient
    /// of its model, or the middle of its range if that coefficient is not strictly inside the
    /// range. So a function whose range is more than a point is not estimated as 0.
    pub fn centre(&self, function: FunctionId) -> f64 {
        let [lower, upper] = self.range(function);
        let centre: f64 = self.model(function).coefficients[0];
        if lower < centre && centre < upper {
            centre
        } else {
            lower + (upper - lower) / 2.0
        }
    }

    /// Drops all rows. The new ones are multiplied by `scale`, which is positive.
    pub fn restart(&mut self, scale: f64) {
        self.scale = scale;
        self.rows.clear();
        self.edges.clear();
        self.groups.clear();
        self.terms.clear();
    }

    /// Adds the row of a choice, in differences from the state `pivot`, and returns its number.
    pub fn push(&mut self, choice: ChoiceId, pivot: StateId) -> RowId {
        self.push_within(choice, pivot, |_| true)
    }

    /// Like [`TaylorRows::push`], but only with the transitions whose successor `is_kept`.
    pub fn push_within(
        &mut self,
        choice: ChoiceId,
        pivot: StateId,
        is_kept: impl Fn(StateId) -> bool,
    ) -> RowId {
        let mut transitions: Vec<(StateId, FunctionId)> = self.transitions(choice, pivot).collect();
        transitions.retain(|&(successor, _)| is_kept(successor));

        let first_group: usize = self.groups.len();
        self.push_groups(&transitions);

        // Before a coefficient is multiplied by a monomial, it is summed over the transitions.
        let additions: usize = self.rates.graph.row(choice).len();
        let monomials = self.groups[first_group..]
            .iter()
            .map(|group| group.monomial as usize);
        let rounding: f64 = self.multipliers.rounding(monomials, additions);

        let first_edge: usize = self.edges.len();
        for (successor, function) in transitions {
            self.edges.push(self.edge(successor, function, rounding));
        }

        self.rows.push(Row {
            pivot,
            edges: first_edge as u32..self.edges.len() as u32,
            groups: first_group as u32..self.groups.len() as u32,
            reward: self.rates.selection.position(self.rates.rewards[choice]) as u32,
            rounding,
        });
        RowId::new(self.rows.len() - 1)
    }

    /// The transitions of a choice that do not lead to the pivot and may be positive in the box.
    fn transitions(
        &self,
        choice: ChoiceId,
        pivot: StateId,
    ) -> impl Iterator<Item = (StateId, FunctionId)> {
        self.rates
            .graph
            .row(choice)
            .filter(move |&(successor, function)| {
                let is_absent: bool = self.model(function).range[1] <= 0.0;
                successor != pivot && !is_absent
            })
    }

    /// Appends the terms of these transitions' weights, grouped by monomial in rising order.
    fn push_groups(&mut self, transitions: &[(StateId, FunctionId)]) {
        // The coefficients, by monomial and target.
        let mut terms = Vec::<((u32, StateId), f64)>::new();
        for &(successor, function) in transitions {
            for (monomial, &coefficient) in (0..).zip(&self.model(function).coefficients) {
                if coefficient != 0.0 {
                    terms.push(((monomial, successor), coefficient * self.scale));
                }
            }
        }
        merge_equal(&mut terms, |kept, other| *kept += other);

        let first_group: usize = self.groups.len();
        for ((monomial, target), coefficient) in terms {
            let position = self.terms.len() as u32;
            self.terms.push(Term {
                target,
                coefficient,
            });
            match self.groups[first_group..].last_mut() {
                Some(group) if group.monomial == monomial => group.terms.end = position + 1,
                _ => self.groups.push(Group {
                    monomial,
                    terms: position..position + 1,
                }),
            }
        }
    }

    /// The edge of a transition in a row with this relative rounding error.
    fn edge(&self, successor: StateId, function: FunctionId, rounding: f64) -> Edge {
        let model: &TaylorModel = self.model(function);
        let weight_norm: f64 = norm(&model.coefficients) * self.scale;
        let error: f64 = model.error * self.scale;
        let has_notable_error: bool = error > NEGLIGIBLE_ERROR * weight_norm;

        // ‖D‖ <= ‖U(t)‖ + ‖U(pivot)‖. For each unit of this bound, scaling the weight may lose
        // UNDERFLOW, and rounding in the products may lose `rounding · weight_norm`.
        let negligible_error: f64 = if has_notable_error { 0.0 } else { error };
        let error_per_norm: f64 = UNDERFLOW + negligible_error + rounding * weight_norm;
        Edge {
            target: successor,
            has_notable_error,
            range: self.scaled(self.range(function)),
            error,
            error_per_norm,
        }
    }

    /// A range that is not negative, times the scale and rounded outwards.
    fn scaled(&self, range: [f64; 2]) -> [f64; 2] {
        let [lower, upper] = range;
        // These products are exact, so they need no widening.
        if self.scale == 1.0 || upper == 0.0 {
            return range;
        }
        // A product rounds to nearest, so next_down(computed) <= exact <= next_up(computed).
        [
            (lower * self.scale).next_down().max_or_nan(0.0),
            (upper * self.scale).next_up(),
        ]
    }

    /// The state from which a row takes its differences.
    #[inline(always)]
    pub fn pivot(&self, row: RowId) -> StateId {
        self.rows[row].pivot
    }

    /// The number of edges in all rows.
    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    /// A lower and an upper bound on a row's scaled reward.
    #[inline(always)]
    pub fn reward_range(&self, row: RowId) -> [f64; 2] {
        let reward: &TaylorModel = &self.models[self.rows[row].reward as usize];
        self.scaled(reward.range.map(|end| end.max_or_nan(0.0)))
    }

    /// Writes a polynomial for `r + Σ w(t) (U(t) - U(pivot))`, and returns how far it may be from
    /// that in the box.
    pub fn apply(&self, row: RowId, values: &Polynomials, result: &mut [f64]) -> f64 {
        or_infinite(with_lanes!(
            self.lanes(),
            self.apply_and_write(row, values, result)
        ))
    }

    /// [`TaylorRows::apply`] for `N` lanes.
    fn apply_and_write<const N: usize>(
        &self,
        row: RowId,
        values: &Polynomials,
        result: &mut [f64],
    ) -> f64 {
        let (polynomials, _) = values.coefficients.as_chunks::<N>();
        let accumulates_reward = true;
        let (sum, error) = self.apply_to_polynomials(row, accumulates_reward, |state| {
            (&polynomials[state], values.norms[state])
        });
        result[..N].copy_from_slice(&sum);
        error
    }

    /// A polynomial for `r + Σ w(t) (U(t) - U(pivot))`, with `r` only if `accumulates_reward`, and
    /// how far it may be from that in the box. `value` gives a state's polynomial and its norm.
    ///
    /// The error also covers `ε/2 · ‖result‖`, where ε is `f64::EPSILON`. A caller that adds
    /// `U(pivot)` to the result must therefore account only for the further rounding error
    /// `ε/2 · ‖U(pivot)‖`. After an overflow the error is infinite or a NaN.
    #[inline(always)]
    pub(crate) fn apply_to_polynomials<'b, const N: usize>(
        &self,
        row: RowId,
        accumulates_reward: bool,
        value: impl Fn(StateId) -> (&'b [f64; N], f64),
    ) -> ([f64; N], f64) {
        let row: &Row = &self.rows[row];
        let (of_pivot, pivot_norm) = value(row.pivot);
        let mut sum: [f64; N] = [0.0; N];
        let mut error: f64 = 0.0;

        for group in &self.groups[indices(&row.groups)] {
            // The polynomial by which the group's monomial is multiplied.
            let mut cofactor: [f64; N] = [0.0; N];
            for &Term {
                target,
                coefficient,
            } in &self.terms[indices(&group.terms)]
            {
                let (of_target, _) = value(target);
                for lane in 0..N {
                    cofactor[lane] += coefficient * (of_target[lane] - of_pivot[lane]);
                }
            }

            // The group of the constant comes first, while the sum is still 0. A product with any
            // other monomial is truncated to the degree, and `add_product` returns the error of
            // that.
            if group.monomial == 0 {
                sum = cofactor;
            } else {
                error += self
                    .multipliers
                    .by(group.monomial as usize)
                    .add_product(&cofactor, &mut sum);
            }
        }

        // Each edge adds the right-hand side of the inequality in the documentation of `Edge`.
        for edge in &self.edges[indices(&row.edges)] {
            let (of_target, target_norm) = value(edge.target);
            error += edge.error_per_norm * (target_norm + pivot_norm);
            if edge.has_notable_error {
                let differences = of_target
                    .iter()
                    .zip(of_pivot)
                    .map(|(target, pivot)| (target - pivot).abs());
                error += edge.error * differences.sum::<f64>();
            }
        }

        if accumulates_reward {
            // |scaled reward - what is added| <= scale · (the model's error + rounding · its norm)
            let reward: &TaylorModel = &self.models[row.reward as usize];
            for (sum, coefficient) in sum.iter_mut().zip(&reward.coefficients) {
                *sum += self.scale * coefficient;
            }
            error += self.scale * (reward.error + row.rounding * norm(&reward.coefficients));
        }

        // `error` is itself a rounded sum, of terms that are not negative. So computed >= exact ·
        // (1 - rounding), apart from underflow. The factor 2 is there because 1 / (1 - rounding)
        // exceeds 1 + rounding, but not 1 + 2 · rounding.
        (sum, error * (1.0 + 2.0 * row.rounding) + UNDERFLOW)
    }

    /// An upper bound on `start + Σ w(t) (ρ(t) - ρ(pivot))`, for each of `K` kinds of remainder `ρ`
    /// at once, such as those of a lower and of an upper bound.
    ///
    /// `start` may be a rounded sum. `start_size` is then the sum of the absolute values of its
    /// terms, and else `|start|`. It enters only the rounding error. After an overflow a bound is
    /// infinite or a NaN.
    #[inline(always)]
    pub(crate) fn apply_to_remainders<const K: usize>(
        &self,
        row: RowId,
        start: [f64; K],
        start_size: [f64; K],
        remainders: impl Fn(StateId) -> [f64; K],
    ) -> [f64; K] {
        let row: &Row = &self.rows[row];
        let of_pivot: [f64; K] = remainders(row.pivot);
        let mut sum: [f64; K] = start;
        let mut size: [f64; K] = start_size;

        for edge in &self.edges[indices(&row.edges)] {
            let of_target: [f64; K] = remainders(edge.target);
            for kind in 0..K {
                let difference: f64 = of_target[kind] - of_pivot[kind];
                let at_lower: f64 = edge.range[0] * difference;
                let at_upper: f64 = edge.range[1] * difference;

                // If the difference is infinite or a NaN, so is the term, whichever is taken, and
                // `size` passes that on.
                let term: f64 = if at_lower > at_upper {
                    at_lower
                } else {
                    at_upper
                };
                sum[kind] += term;
                size[kind] += term.abs();
            }
        }

        // exact sum <= computed sum + rounding · Σ |term| + UNDERFLOW
        for kind in 0..K {
            sum[kind] += row.rounding * size[kind] + UNDERFLOW;
        }
        sum
    }

    /// The states that a row reads, including its pivot.
    pub(crate) fn targets(&self, row: RowId) -> impl Iterator<Item = StateId> {
        let edges: &[Edge] = &self.edges[indices(&self.rows[row].edges)];
        edges
            .iter()
            .map(|edge| edge.target)
            .chain([self.pivot(row)])
    }
}
