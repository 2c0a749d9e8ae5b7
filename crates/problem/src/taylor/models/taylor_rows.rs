//! Rows over a box, applied to values that are a polynomial `U` plus a remainder.
//!
//! A row is taken in differences from one state, its pivot: `r + Σ w(t) (u(t) - u(pivot))`. For the polynomials, that
//! is a polynomial and an error. For the remainders, each weight is at the worse end of its range.

use std::ops::Range;
use std::sync::Arc;

use parasyn_model::doubles::KeepNan;
use parasyn_model::function::merge_equal;
use parasyn_model::{FunctionId, Interval, Side};

use crate::proof::Truncation;
use crate::taylor::control_points::residual::norm;
use crate::taylor::models::rates::Rates;
use crate::taylor::models::taylor_model::{Modeller, TaylorModel};
use crate::taylor::polynomials::monomials::{Monomials, monomial_count};
use crate::taylor::polynomials::multiplier::Multipliers;
use crate::taylor::{UNDERFLOW, or_infinite};

/// Coefficients are padded to one of these counts, for each of which the inner loops are compiled.
const LANES: [usize; 10] = [1, 4, 8, 12, 16, 24, 28, 36, 56, 132];

/// Calls a function with a count of [`LANES`] as its constant.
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

/// A weight whose error is more than this share of it is worth a look at the difference that it multiplies.
const ROUGH: f64 = 1e-13;

/// A polynomial for each state.
#[derive(Clone, Debug)]
pub struct Polynomials {
    lanes: usize,
    coefficients: Vec<f64>,
    /// The sums of their absolute values.
    norms: Vec<f64>,
}

impl Polynomials {
    #[inline(always)]
    pub fn of(&self, state: usize) -> &[f64] {
        &self.coefficients[state * self.lanes..][..self.lanes]
    }

    /// The coefficients beyond those given stay as they are.
    #[inline(always)]
    pub fn set(&mut self, state: usize, coefficients: &[f64]) {
        let own: &mut [f64] = &mut self.coefficients[state * self.lanes..][..self.lanes];
        own[..coefficients.len()].copy_from_slice(coefficients);
        self.norms[state] = norm(own);
    }
}

#[derive(Clone, Debug)]
struct Row {
    pivot: u32,
    edges: Range<u32>,
    groups: Range<u32>,
    /// The position of its reward's model.
    reward: u32,
    /// More than the relative error of any sum over the row.
    rounding: f64,
}

#[derive(Clone, Copy, Debug)]
struct Edge {
    target: u32,
    is_rough: bool,
    range: [f64; 2],
    /// The weight's error, and the share of the two states' norms that rounding may cost.
    error: f64,
    blur: f64,
}

/// The terms of a row's weights that have one monomial.
#[derive(Clone, Debug)]
struct Group {
    monomial: u32,
    terms: Range<u32>,
}

#[derive(Debug)]
pub struct TaylorRows<'a> {
    pub monomials: Arc<Monomials>,
    rates: &'a Rates,
    multipliers: Arc<Multipliers>,
    models: Vec<TaylorModel>,
    /// All weights and rewards are multiplied by this.
    scale: f64,
    rows: Vec<Row>,
    edges: Vec<Edge>,
    groups: Vec<Group>,
    terms: Vec<(u32, f64)>,
}

fn wide(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

impl<'a> TaylorRows<'a> {
    /// Without rows as yet. `None` if a function may be undefined in the box, or the polynomials are too large.
    pub fn new(
        rates: &'a Rates,
        ranges: &[Interval],
        (axes, degree): (&[usize], usize),
        excess: Truncation,
    ) -> Option<TaylorRows<'a>> {
        let are_axes: bool = axes.is_sorted_by(|first, second| first < second)
            && axes.iter().all(|&axis| axis < ranges.len());
        let count: usize = monomial_count(axes.len(), degree).filter(|_| are_axes)?;
        let lanes: usize = LANES.into_iter().find(|&lanes| lanes >= count)?;
        let multipliers: Arc<Multipliers> =
            rates.multipliers((axes.len(), degree), lanes, excess)?;
        let models: Vec<TaylorModel> = Modeller::new(&multipliers).model_all(
            (&rates.table, &rates.selection),
            ranges,
            axes,
        )?;
        let (rows, edges, groups, terms) = Default::default();
        let monomials: Arc<Monomials> = Arc::clone(&multipliers.monomials);
        Some(TaylorRows {
            monomials,
            rates,
            multipliers,
            models,
            scale: 1.0,
            rows,
            edges,
            groups,
            terms,
        })
    }

    pub fn zeros(&self, count: usize) -> Polynomials {
        Polynomials {
            lanes: self.lanes(),
            coefficients: vec![0.0; count * self.lanes()],
            norms: vec![0.0; count],
        }
    }

    pub fn lanes(&self) -> usize {
        self.multipliers.lanes
    }

    pub(crate) fn model(&self, function: FunctionId) -> &TaylorModel {
        &self.models[self.rates.selection.position(function)]
    }

    /// The range of a rate or a reward at the points where it is not negative.
    pub fn range(&self, function: FunctionId) -> [f64; 2] {
        self.model(function).range.map(|end| end.max_or_nan(0.0))
    }

    /// About its value at the box's centre, and within its range.
    pub fn centre(&self, function: FunctionId) -> f64 {
        let ([lower, upper], centre) = (self.range(function), self.model(function).coefficients[0]);
        if lower < centre && centre < upper {
            centre
        } else {
            lower + (upper - lower) / 2.0
        }
    }

    /// Drops all rows. The new ones are multiplied by `scale`.
    pub fn restart(&mut self, scale: f64) {
        (self.scale, self.rows, self.edges, self.groups, self.terms) =
            (scale, Vec::new(), Vec::new(), Vec::new(), Vec::new());
    }

    /// Adds the row of a choice, and returns its number.
    pub fn push(&mut self, choice: usize, pivot: usize) -> usize {
        let (first_edge, first_group): (u32, u32) =
            (self.edges.len() as u32, self.groups.len() as u32);
        let mut terms: Vec<((u32, u32), f64)> = Vec::new();
        let mut sizes: Vec<f64> = Vec::new();
        for (target, function) in self
            .rates
            .graph
            .row(choice)
            .filter(|entry| entry.0 != pivot)
        {
            let model: &TaylorModel = self.model(function);
            if model.range[1] <= 0.0 {
                continue;
            }
            let present = (0..)
                .zip(&model.coefficients)
                .filter(|entry| *entry.1 != 0.0);
            terms.extend(present.map(|(monomial, coefficient)| {
                ((monomial, target as u32), coefficient * self.scale)
            }));
            let (size, error): (f64, f64) = (
                norm(&model.coefficients) * self.scale,
                model.error * self.scale,
            );
            let (is_rough, range) = (error > ROUGH * size, self.scaled(self.range(function)));
            let blur: f64 = UNDERFLOW + if is_rough { 0.0 } else { error };
            sizes.push(size);
            self.edges.push(Edge {
                target: target as u32,
                is_rough,
                range,
                error,
                blur,
            });
        }
        merge_equal(&mut terms, |kept, other| *kept += other);
        for same in terms.chunk_by(|first, second| first.0.0 == second.0.0) {
            let start: u32 = self.terms.len() as u32;
            self.terms.extend(
                same.iter()
                    .map(|&((_, target), coefficient)| (target, coefficient)),
            );
            self.groups.push(Group {
                monomial: same[0].0.0,
                terms: start..self.terms.len() as u32,
            });
        }
        let factors = self.groups[first_group as usize..]
            .iter()
            .map(|group| group.monomial as usize);
        let rounding: f64 = self
            .multipliers
            .rounding(factors, self.rates.graph.row(choice).len());
        self.edges[first_edge as usize..]
            .iter_mut()
            .zip(sizes)
            .for_each(|(edge, size)| edge.blur += rounding * size);
        self.rows.push(Row {
            pivot: pivot as u32,
            edges: first_edge..self.edges.len() as u32,
            groups: first_group..self.groups.len() as u32,
            reward: self.rates.selection.position(self.rates.rewards[choice]) as u32,
            rounding,
        });
        self.rows.len() - 1
    }

    fn scaled(&self, [lower, upper]: [f64; 2]) -> [f64; 2] {
        if self.scale == 1.0 || upper == 0.0 {
            return [lower, upper];
        }
        [
            (lower * self.scale).next_down().max_or_nan(0.0),
            (upper * self.scale).next_up(),
        ]
    }

    #[inline(always)]
    pub fn pivot(&self, row: usize) -> usize {
        self.rows[row].pivot as usize
    }

    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    #[inline(always)]
    pub fn reward_range(&self, row: usize) -> [f64; 2] {
        self.scaled(
            self.models[self.rows[row].reward as usize]
                .range
                .map(|end| end.max_or_nan(0.0)),
        )
    }

    /// Writes the row applied to the polynomials, with its reward. Returns how far that may be off.
    pub fn apply(&self, row: usize, values: &Polynomials, result: &mut [f64]) -> f64 {
        or_infinite(with_lanes!(
            self.lanes(),
            self.apply_and_write(row, values, result)
        ))
    }

    fn apply_and_write<const N: usize>(
        &self,
        row: usize,
        values: &Polynomials,
        result: &mut [f64],
    ) -> f64 {
        let polynomials: &[[f64; N]] = values.coefficients.as_chunks().0;
        let (sum, error) = self.apply_to(row, true, |state| {
            (&polynomials[state], values.norms[state])
        });
        result[..N].copy_from_slice(&sum);
        error
    }

    /// The same for a polynomial and its norm in each state. The error has room for one more rounding of the result.
    /// After an overflow it is infinite or no number.
    #[inline(always)]
    pub(crate) fn apply_to<'b, const N: usize>(
        &self,
        row: usize,
        earns: bool,
        value: impl Fn(usize) -> (&'b [f64; N], f64),
    ) -> ([f64; N], f64) {
        let row: &Row = &self.rows[row];
        let ((base, base_norm), mut sum, mut error) = (value(row.pivot as usize), [0.0; N], 0.0);
        for group in &self.groups[wide(&row.groups)] {
            let mut part: [f64; N] = [0.0; N];
            for &(target, coefficient) in &self.terms[wide(&group.terms)] {
                let other: &[f64; N] = value(target as usize).0;
                for lane in 0..N {
                    part[lane] += coefficient * (other[lane] - base[lane]);
                }
            }
            if group.monomial == 0 {
                sum = part;
            } else {
                error += self
                    .multipliers
                    .by(group.monomial as usize)
                    .add_product(&part, &mut sum);
            }
        }
        for edge in &self.edges[wide(&row.edges)] {
            let (other, other_norm) = value(edge.target as usize);
            error += edge.blur * (other_norm + base_norm);
            if edge.is_rough {
                error += edge.error
                    * other
                        .iter()
                        .zip(base)
                        .map(|(other, base)| (other - base).abs())
                        .sum::<f64>();
            }
        }
        if earns {
            let reward: &TaylorModel = &self.models[row.reward as usize];
            sum.iter_mut()
                .zip(&reward.coefficients)
                .for_each(|(sum, own)| *sum += self.scale * own);
            error += self.scale * (reward.error + row.rounding * norm(&reward.coefficients));
        }
        (sum, error * (1.0 + 2.0 * row.rounding) + UNDERFLOW)
    }

    /// For one or two kinds of remainder: an upper bound on `start` plus the row applied to them, without its reward.
    /// `start` may be off by a rounding of `size`. After an overflow a bound is infinite or no number.
    #[inline(always)]
    pub(crate) fn spread<const K: usize>(
        &self,
        row: usize,
        (mut sum, mut size): ([f64; K], [f64; K]),
        remainders: impl Fn(usize) -> [f64; K],
    ) -> [f64; K] {
        let row: &Row = &self.rows[row];
        let base: [f64; K] = remainders(row.pivot as usize);
        for edge in &self.edges[wide(&row.edges)] {
            let own: [f64; K] = remainders(edge.target as usize);
            for kind in 0..K {
                let difference: f64 = own[kind] - base[kind];
                let (low, high): (f64, f64) =
                    (edge.range[0] * difference, edge.range[1] * difference);
                let term: f64 = if low > high { low } else { high };
                (sum[kind], size[kind]) = (sum[kind] + term, size[kind] + term.abs());
            }
        }
        for kind in 0..K {
            sum[kind] += row.rounding * size[kind] + UNDERFLOW;
        }
        sum
    }

    /// The states that a row reads.
    pub(crate) fn targets(&self, row: usize) -> impl Iterator<Item = usize> {
        self.edges[wide(&self.rows[row].edges)]
            .iter()
            .map(|edge| edge.target as usize)
            .chain([self.pivot(row)])
    }
}

/// An upper bound on the side's sign times the difference of two polynomials.
pub(crate) fn greatest_gap(own: &[f64], other: &[f64], side: Side) -> f64 {
    let (constant, terms) = (
        side.sign() * (own[0] - other[0]),
        own.iter().zip(other).skip(1),
    );
    let variation: f64 = terms.map(|(own, other)| (own - other).abs()).sum();
    or_infinite(
        constant + variation + (own.len() + 4) as f64 * f64::EPSILON * (constant.abs() + variation),
    )
}

/// An upper bound on a sum.
#[inline(always)]
pub(crate) fn sum_up<const N: usize>(terms: [f64; N]) -> f64 {
    let size: f64 = terms.iter().map(|term| term.abs()).sum();
    or_infinite(terms.iter().sum::<f64>() + N as f64 * f64::EPSILON * size)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::taylor::exact_polynomials::{corners, exact, random_doubles, value_at};

    #[test]
    fn a_sum_covers_its_rounding() {
        for terms in random_doubles(&mut fastrand::Rng::with_seed(1), 300)
            .as_chunks::<3>()
            .0
        {
            assert!(exact(sum_up(*terms)) >= exact(terms[0]) + exact(terms[1]) + exact(terms[2]));
        }
        assert_eq!(sum_up([f64::INFINITY, f64::NEG_INFINITY]), f64::INFINITY);
    }

    #[test]
    fn a_gap_covers_its_rounding() {
        let mut random = fastrand::Rng::with_seed(2);
        let monomials = Monomials::new(2, 1).unwrap();
        for _ in 0..100 {
            let (own, other) = (
                random_doubles(&mut random, 3),
                random_doubles(&mut random, 3),
            );
            for corner in corners(2) {
                let gap =
                    value_at(&monomials, &own, &corner) - value_at(&monomials, &other, &corner);
                assert!(gap <= exact(greatest_gap(&own, &other, Side::Upper)));
                assert!(-gap <= exact(greatest_gap(&own, &other, Side::Lower)));
            }
        }
    }
}
