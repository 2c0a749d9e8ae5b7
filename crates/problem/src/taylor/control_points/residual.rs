//! A polynomial `U` for each node, and by how much it misses its equations over a box.
//!
//! The residual of a layer is `r + Σ w(t) (U(t) - U(s))`. It is multiplied out, and each term is taken at its worst.
//! That bound is the *charge* of all control points of the layer.

use std::ops::Range;

use parasyn_model::doubles::KeepNan;
use parasyn_model::{Direction, Side};

use crate::Equations;
use crate::taylor::control_points::layout::{Layers, Layout};
use crate::taylor::control_points::rows::{ControlPoints, PolynomialRows, RowKind};
use crate::taylor::{UNDERFLOW, or_infinite};

pub struct Expander<'a> {
    pub equations: &'a Equations,
    pub rows: &'a PolynomialRows,
    pub layout: &'a Layout,
    /// The terms of every layer, in the places of the control points. A layer's first term is its row at the centre.
    pub terms: Vec<f64>,
    /// For each control point of each row; infinite until it is worked out.
    pub residual_bounds: Vec<f64>,
    points: &'a ControlPoints,
    sign: f64,
    /// Whether the bound must hold for every row of a node, and not just for one.
    needs_every_row: bool,
    /// The coefficients of each node in turn, and the sum of their absolute values.
    coefficients: Vec<f64>,
    norms: Vec<f64>,
    /// For each edge of the row at hand, `U(t) - U(s)` and its norm.
    differences: Vec<f64>,
    difference_norms: Vec<f64>,
    factor: Vec<f64>,
    residual: Vec<f64>,
}

impl<'a> Expander<'a> {
    /// For a bound on `side` of the value that a scheduler pushes in `direction`. All open nodes start at 0.
    pub fn new(
        (equations, rows): (&'a Equations, &'a PolynomialRows),
        layout: &'a Layout,
        points: &'a ControlPoints,
        side: Side,
        direction: Direction,
    ) -> Expander<'a> {
        let count: usize = layout.monomials.count();
        let mut expander: Expander<'a> = Expander {
            equations,
            rows,
            layout,
            terms: layout.terms(rows, points),
            residual_bounds: vec![f64::INFINITY; rows.point_count()],
            points,
            sign: side.sign(),
            needs_every_row: direction.side() == side,
            coefficients: vec![0.0; equations.node_count() * count],
            norms: vec![0.0; equations.node_count()],
            differences: Vec::new(),
            difference_norms: Vec::new(),
            factor: vec![0.0; count],
            residual: Vec::new(),
        };
        expander.update(1, |coefficients| coefficients[0] = side.sign());
        expander
    }

    #[inline(always)]
    pub fn polynomial(&self, node: usize) -> &[f64] {
        &self.coefficients[self.place(node)]
    }

    /// Charges that were worked out before no longer hold for this node or its predecessors.
    #[inline]
    pub fn update(&mut self, node: usize, change: impl FnOnce(&mut [f64])) {
        let place: Range<usize> = self.place(node);
        change(&mut self.coefficients[place.clone()]);
        self.norms[node] = norm(&self.coefficients[place]);
    }

    /// Works out the charges of one row, which belongs to `node`.
    pub fn residual_bound(&mut self, node: usize, row: usize) {
        self.take_differences(node, row, 0..self.layout.monomials.count());
        let (kind, layers) = self.kind(row);
        for &layer in &layers.starts {
            self.multiply(kind, layers, layer);
            let residual_bound: f64 = self.bound(kind, layers, layer, 0);
            self.set_charge(row, layers, layer, residual_bound);
        }
    }

    /// Gives a node that is still 0 and does not lead to itself its Taylor polynomial, under the row and layer that are
    /// best at the centre. Works out the charges of that row, and of the others if they matter.
    pub fn expand(&mut self, node: usize) {
        let (rows, count): (Range<usize>, usize) =
            (self.equations.rows(node), self.layout.monomials.count());
        let (best, layer): (usize, u32) = self.best_at_centre(rows.clone());
        let (kind, layers) = self.kind(best);
        self.take_differences(node, best, 0..count);
        self.multiply(kind, layers, layer);
        if kind.has_denominator {
            self.divide(kind, layers, layer);
        }
        let place: Range<usize> = self.place(node);
        self.coefficients[place].copy_from_slice(&self.residual[..count]);
        self.norms[node] = norm(&self.residual[..count]);
        if kind.has_denominator || layers.starts.len() > 1 {
            self.residual_bound(node, best);
        } else {
            // The weights sum to 1, so the residual is what the polynomial has left of the product.
            let residual_bound: f64 = self.bound(kind, layers, layer, count);
            self.set_charge(best, layers, layer, residual_bound);
        }
        if self.needs_every_row {
            rows.filter(|&row| row != best)
                .for_each(|row| self.residual_bound(node, row));
        }
    }

    /// The residual's coefficients of one total degree, with no bound on their rounding.
    pub fn residual_of_order(
        &mut self,
        node: usize,
        row: usize,
        layer: u32,
        order: usize,
    ) -> &[f64] {
        let (kind, layers) = self.kind(row);
        let (monomials, products) = (&self.layout.monomials, &layers.products);
        let highest: usize = products.orders[products.orders.len() - 1];
        let wanted: Range<usize> = monomials.of_order(order);
        self.take_differences(
            node,
            row,
            monomials.of_order(order.saturating_sub(highest)).start..wanted.end,
        );
        self.residual
            .resize(self.residual.len().max(products.least.len()), 0.0);
        self.residual[wanted.clone()].fill(0.0);
        for (term, &own) in products
            .orders
            .iter()
            .enumerate()
            .filter(|entry| *entry.1 <= order)
        {
            self.add_term(kind, layers, layer, term, monomials.of_order(order - own));
        }
        &self.residual[wanted]
    }

    #[inline(always)]
    fn place(&self, node: usize) -> Range<usize> {
        node * self.factor.len()..(node + 1) * self.factor.len()
    }

    #[inline(always)]
    fn kind(&self, row: usize) -> (&'a RowKind, &'a Layers) {
        let index: usize = self.rows.kind_index(row);
        (&self.rows.kinds[index], &self.layout.kinds[index])
    }

    #[inline]
    fn best_at_centre(&self, rows: Range<usize>) -> (usize, u32) {
        if rows.len() == 1 && self.kind(rows.start).1.starts.len() == 1 {
            return (rows.start, 0);
        }
        let best_layer = |row: usize| {
            let (kind, layers) = self.kind(row);
            let value = |&layer: &u32| {
                let (reward, weights) = self.terms[kind.point(layer as usize)]
                    .split_last()
                    .unwrap_or((&0.0, &[]));
                let successors = self.equations.targets[self.equations.edges(row)].iter();
                let parts = successors
                    .zip(weights)
                    .map(|(&next, weight)| weight * self.polynomial(next as usize)[0]);
                (
                    (self.sign * reward + parts.sum::<f64>()) / weights.iter().sum::<f64>(),
                    row,
                    layer,
                )
            };
            let values = layers.starts.iter().map(value);
            values.fold((f64::NEG_INFINITY, row, 0), |best, next| {
                if next.0 > best.0 { next } else { best }
            })
        };
        let wish: Side = if self.needs_every_row {
            Side::Upper
        } else {
            Side::Lower
        };
        let first: (f64, usize, u32) = best_layer(rows.start);
        let others = rows.skip(1).map(best_layer);
        let (_, row, layer) = others.fold(first, |best, next| {
            if wish.exceeds(&next.0, &best.0) {
                next
            } else {
                best
            }
        });
        (row, layer)
    }

    /// Only the coefficients in `wanted` are brought up to date, and the norms only if that is all of them.
    #[inline]
    fn take_differences(&mut self, node: usize, row: usize, wanted: Range<usize>) {
        let (targets, count) = (
            &self.equations.targets[self.equations.edges(row)],
            self.factor.len(),
        );
        self.differences
            .resize(self.differences.len().max(targets.len() * count), 0.0);
        self.difference_norms.clear();
        let own: &[f64] = &self.coefficients[node * count..][wanted.clone()];
        for (&target, difference) in targets.iter().zip(self.differences.chunks_exact_mut(count)) {
            let (other, difference) = (
                &self.coefficients[target as usize * count..][wanted.clone()],
                &mut difference[wanted.clone()],
            );
            difference
                .iter_mut()
                .zip(other.iter().zip(own))
                .for_each(|(entry, (other, own))| *entry = other - own);
            if wanted.len() == count {
                let is_zero: bool = self.norms[node] == 0.0;
                self.difference_norms.push(if is_zero {
                    self.norms[target as usize]
                } else {
                    norm(difference)
                });
            }
        }
    }

    #[inline]
    fn multiply(&mut self, kind: &RowKind, layers: &Layers, layer: u32) {
        self.residual.clear();
        self.residual.resize(layers.products.least.len(), 0.0);
        (0..layers.terms.len())
            .for_each(|term| self.add_term(kind, layers, layer, term, 0..self.factor.len()));
    }

    /// Adds one term of a layer, times these coefficients of the differences.
    #[inline(always)]
    fn add_term(
        &mut self,
        kind: &RowKind,
        layers: &Layers,
        layer: u32,
        term: usize,
        taken: Range<usize>,
    ) {
        let count: usize = self.factor.len();
        let numbers: &[f64] = &self.terms[kind.point((layer + layers.terms[term]) as usize)];
        // The first term is the constant, whose products stay in place.
        let factor: &mut [f64] = &mut if term == 0 {
            &mut self.residual
        } else {
            &mut self.factor
        }[taken.clone()];
        if term > 0 {
            factor.fill(0.0);
        }
        if taken.start == 0 && !taken.is_empty() {
            factor[0] += self.sign * numbers[kind.width - 1];
        }
        for (&weight, difference) in numbers[..kind.width - 1]
            .iter()
            .zip(self.differences.chunks_exact(count))
        {
            if weight != 0.0 {
                factor
                    .iter_mut()
                    .zip(&difference[taken.clone()])
                    .for_each(|(sum, entry)| *sum += weight * entry);
            }
        }
        if term > 0 {
            let positions: &[u32] = &layers.products.positions[term * count..][taken.clone()];
            positions
                .iter()
                .zip(&self.factor[taken])
                .for_each(|(&at, entry)| self.residual[at as usize] += entry);
        }
    }

    /// Divides the power series in `residual` by the sum of the weights, up to the degree.
    fn divide(&mut self, kind: &RowKind, layers: &Layers, layer: u32) {
        let total = |&term: &u32| {
            self.terms[kind.point((layer + term) as usize)][..kind.width - 1]
                .iter()
                .sum::<f64>()
        };
        let (totals, count): (Vec<f64>, usize) =
            (layers.terms.iter().map(total).collect(), self.factor.len());
        for monomial in 0..count {
            self.residual[monomial] /= totals[0];
            for (term, total) in totals.iter().enumerate().skip(1) {
                let product: usize = layers.products.positions[term * count + monomial] as usize;
                self.residual[product] -= total * self.residual[monomial];
            }
        }
    }

    /// An upper bound over the box on the residual's terms from `first` on, and on all rounding so far.
    #[inline]
    fn bound(&self, kind: &RowKind, layers: &Layers, layer: u32, first: usize) -> f64 {
        let (mut sum, mut total): (f64, f64) = if first == 0 {
            (self.residual[0], self.residual[0].abs())
        } else {
            (0.0, 0.0)
        };
        for (coefficient, least) in self
            .residual
            .iter()
            .zip(&layers.products.least)
            .skip(first.max(1))
        {
            sum += coefficient.max_or_nan(least * coefficient);
            total += coefficient.abs();
        }
        let (mut size, mut is_exact): (f64, bool) = (0.0, true);
        for &term in &layers.terms {
            let magnitudes: &[f64] = &self.points.magnitudes()[kind.point((layer + term) as usize)];
            for (&magnitude, &norm) in magnitudes
                .iter()
                .zip(self.difference_norms.iter().chain(&[1.0]))
            {
                size += magnitude * norm;
                is_exact &= magnitude == 0.0 || norm == 0.0;
            }
        }
        // The control points, the change to powers and the products are each off by a share of this size. Underflow
        // in that change costs less than 1e-300 of each norm, and no control point but 0 is near that.
        let share: f64 = 2.0 * kind.error + layers.terms.len() as f64 * f64::EPSILON;
        let error: f64 =
            share * layers.growth * size + (self.residual.len() + 2) as f64 * f64::EPSILON * total;
        or_infinite(sum + error + if is_exact { 0.0 } else { UNDERFLOW })
    }

    #[inline(always)]
    fn set_charge(&mut self, row: usize, layers: &Layers, layer: u32, residual_bound: f64) {
        let first: usize = self.rows.first_point(row) + layer as usize;
        layers
            .terms
            .iter()
            .for_each(|&term| self.residual_bounds[first + term as usize] = residual_bound);
    }
}

#[inline(always)]
pub(crate) fn norm(coefficients: &[f64]) -> f64 {
    // Four sums, so that no addition waits for the one before.
    let (chunks, rest) = coefficients.as_chunks::<4>();
    let mut sums: [f64; 4] = [0.0; 4];
    for chunk in chunks {
        sums.iter_mut()
            .zip(chunk)
            .for_each(|(sum, entry)| *sum += entry.abs());
    }
    rest.iter()
        .fold((sums[0] + sums[1]) + (sums[2] + sums[3]), |sum, entry| {
            sum + entry.abs()
        })
}
