//! A polynomial `U` for each node of some Bellman equations, and by how much it misses them over a
//! box.
//!
//! A *node* is a variable of the equations. The polynomials are in some of the parameters,
//! the *axes*, each written as its *offset* from the centre of the box, scaled to [-1, 1]. They
//! approximate the value for an upper bound, and the negated value for a lower one. A row of node
//! `s` has a reward `r`, which is negated likewise, and *weights* `w`: its probabilities. If these
//! are quotients, `r` and `w` are multiplied by their common denominator. The row's *residual* is
//! `r + Σ w(t) (U(t) - U(s))`.
//!
//! Over the box, a row is an average of its Bernstein *control points*, which form a grid with one
//! dimension for each of its parameters. Fixing a control point of each parameter that is no axis
//! gives a *layer* of the row. Along the axes, the layer is converted from control points to a
//! polynomial in the offsets, whose *terms* have a number for each edge and then one for the
//! reward. For example, a row of degree 2 in the axis `p` and degree 1 in another parameter `q` has
//! 3 · 2 control points. It has 2 layers, each with the terms for 1, `x` and `x²`, where `x` is the
//! offset of `p`.
//!
//! The residual of a layer is multiplied out, and each of its monomials is taken at its worst over
//! the box. With all rounding errors, that gives the layer's *residual bound* `δ`, an upper bound
//! on its residual.
//!
//! A proof adds a constant `ρ(s)` to each `U(s)`, and tests `δ + Σ w(t) (ρ(t) - ρ(s)) <= 0` at each
//! control point of a row. So a layer's `δ` is stored once for each of its control points.
//!
//! Rows with the same functions are of one *kind*, and share their control points and terms. Their
//! successors differ, so each row has its own residual bounds.
//!
//! The terms of a layer are stored in the places of its control points: three each in the example.
//! The layer's *start* is the place of its constant term, and the other terms lie at fixed
//! *distances* from it.
//!
//! Each `U(s)` is cut off at one total degree, *the degree*. The total degree of a single monomial
//! is called its *order*. The *norm* of a polynomial is the sum of its absolute coefficients, which
//! bounds it over the box.

use std::ops::Range;

use parasyn_model::doubles::{KeepNan, SideSign};
use parasyn_model::{Direction, IdRange, NodeId, RowId, Side};

use super::layout::{Layers, Layout, Products};
use super::rows::{ControlPoints, PolynomialRows, RowKind};
use crate::Equations;
use crate::taylor::polynomials::monomials::Monomials;
use crate::taylor::rounding::{UNDERFLOW, norm, or_infinite};

/// The position of the residual's constant coefficient, which comes first. A bound from this
/// position on covers the whole residual.
const WHOLE_RESIDUAL: usize = 0;

/// The start of a row's first layer.
const FIRST_LAYER: u32 = 0;

/// The polynomials of all nodes over one box, with their residual bounds.
pub struct Expander<'a> {
    /// The nodes, with the successors of their rows.
    pub equations: &'a Equations,
    /// The rows of those equations.
    pub rows: &'a PolynomialRows,
    /// The monomials of the polynomials, and the layers of each kind of row.
    pub layout: &'a Layout,
    /// For each kind of row, the terms of every layer, where [`RowKind::point`] says. A layer's
    /// constant term is its row at the centre of the box.
    pub terms: Vec<f64>,
    /// For each row, from [`PolynomialRows::first_point`] on, the residual bound of each control
    /// point. It is infinite until it is worked out, and stale after [`Expander::update`].
    pub residual_bounds: Vec<f64>,
    points: &'a ControlPoints,
    /// 1 for an upper bound, and -1 for a lower one.
    sign: f64,
    /// Whether the bound must hold for every row of a node, and not just for one.
    needs_every_row: bool,
    /// The number of coefficients of one polynomial.
    monomial_count: usize,
    /// The coefficients of each node in turn.
    coefficients: Vec<f64>,
    /// For each node, the sum of its absolute coefficients.
    norms: Vec<f64>,

    // The rest is working space for the row at hand.
    /// The coefficients of `U(t) - U(s)` for each edge in turn.
    differences: Vec<f64>,
    /// For each edge, the norm of those.
    difference_norms: Vec<f64>,
    /// The polynomial by which the monomial of one term is multiplied.
    cofactor: Vec<f64>,
    /// The coefficients of the residual, including those beyond the degree.
    residual: Vec<f64>,
}

/// One layer of one row.
#[derive(Clone, Copy)]
struct Layer<'a> {
    row: RowId,
    kind: &'a RowKind,
    /// All layers of the row.
    layers: &'a Layers,
    /// The index of this layer's constant term among the row's control points.
    start: u32,
}

/// A layer with the value that it gives its node at the centre of the box.
struct Candidate {
    value: f64,
    row: RowId,
    start: u32,
}

impl Layer<'_> {
    /// Where the numbers of a term lie, given its entry in [`Layers::distances`].
    #[inline(always)]
    fn numbers(self, distance: u32) -> Range<usize> {
        self.kind.point((self.start + distance) as usize)
    }
}

impl<'a> Expander<'a> {
    /// For a bound on `side` of the value that a scheduler pushes in `direction`. `rows` are those
    /// of the equations, and `points` are those rows over the box. Every polynomial starts at 0,
    /// except that of the node for the constant 1, which is 1 for an upper bound and -1 for a lower
    /// one.
    pub fn new(
        equations: &'a Equations,
        rows: &'a PolynomialRows,
        layout: &'a Layout,
        points: &'a ControlPoints,
        side: Side,
        direction: Direction,
    ) -> Expander<'a> {
        let monomial_count: usize = layout.monomials.count();
        let mut expander = Expander {
            equations,
            rows,
            layout,
            terms: layout.terms(rows, points),
            residual_bounds: vec![f64::INFINITY; rows.point_count()],
            points,
            sign: side.sign(),
            needs_every_row: direction.side() == side,
            monomial_count,
            coefficients: vec![0.0; equations.node_count() * monomial_count],
            norms: vec![0.0; equations.node_count()],
            differences: Vec::new(),
            difference_norms: Vec::new(),
            cofactor: vec![0.0; monomial_count],
            residual: Vec::new(),
        };
        expander.update(Equations::ONE_NODE, |coefficients| {
            coefficients[0] = side.sign()
        });
        expander
    }

    /// The coefficients of a node's polynomial.
    #[inline(always)]
    pub fn polynomial(&self, node: NodeId) -> &[f64] {
        &self.coefficients[self.place(node)]
    }

    /// Lets `change` write a node's coefficients. The residual bounds of this node and its
    /// predecessors are not reset, but no longer hold. The caller must compute them again before it
    /// reads them.
    #[inline]
    pub fn update(&mut self, node: NodeId, change: impl FnOnce(&mut [f64])) {
        let place: Range<usize> = self.place(node);
        change(&mut self.coefficients[place.clone()]);
        self.norms[node] = norm(&self.coefficients[place]);
    }

    /// Works out the residual bounds of one row, which belongs to `node`.
    pub fn compute_residual_bounds(&mut self, node: NodeId, row: RowId) {
        self.take_differences(node, row, 0..self.monomial_count);
        let first_layer: Layer<'a> = self.layer(row, FIRST_LAYER);
        for &start in &first_layer.layers.starts {
            let layer = Layer {
                start,
                ..first_layer
            };
            self.multiply(layer);
            self.store_bound(layer, WHOLE_RESIDUAL);
        }
    }

    /// Gives a node its Taylor polynomial under the row and layer that are best at the centre.
    /// Works out the residual bounds of that row, and of the other rows if the bound must hold for
    /// every row. The polynomial of the node must still be 0, the node must have no loop, and its
    /// successors must have their polynomials.
    ///
    /// If one row is enough, the other rows keep their earlier residual bounds, which are infinite
    /// at first.
    pub fn expand(&mut self, node: NodeId) {
        let rows: IdRange<RowId> = self.equations.rows(node);
        let best: Layer<'a> = self.best_at_centre(rows.clone());

        // While U(s) is 0, the residual is r + Σ w(t) U(t). The new U(s) is that over Σ w(t), cut
        // off at the degree.
        self.take_differences(node, best.row, 0..self.monomial_count);
        self.multiply(best);
        if best.kind.has_denominator {
            self.divide_by_total_weight(best);
        }
        let place: Range<usize> = self.place(node);
        let within_degree: &[f64] = &self.residual[..self.monomial_count];
        self.coefficients[place].copy_from_slice(within_degree);
        self.norms[node] = norm(within_degree);

        if best.kind.has_denominator || best.layers.starts.len() > 1 {
            self.compute_residual_bounds(node, best.row);
        } else {
            // With a single layer and no denominator, the product need not be computed again. The
            // weights sum to 1 wherever the model is well defined, so there the new residual is the
            // old one minus U(s). That leaves the coefficients beyond the degree, which start at
            // position `monomial_count`.
            self.store_bound(best, self.monomial_count);
        }

        if self.needs_every_row {
            for row in rows.filter(|&row| row != best.row) {
                self.compute_residual_bounds(node, row);
            }
        }
    }

    /// The coefficients of this `order` in the residual of the layer with this `start`. There is no
    /// bound on their rounding, so this serves only a search.
    pub fn residual_of_order(
        &mut self,
        node: NodeId,
        row: RowId,
        start: u32,
        order: usize,
    ) -> &[f64] {
        let layer: Layer<'a> = self.layer(row, start);
        let monomials: &Monomials = &self.layout.monomials;
        let products: &Products = &layer.layers.products;
        let wanted: Range<usize> = monomials.of_order(order);

        // A term of order k contributes through the coefficients of order `order - k` alone. The
        // last term has the highest order.
        let highest_term_order: usize = products.orders[products.orders.len() - 1];
        let first_needed: usize = monomials
            .of_order(order.saturating_sub(highest_term_order))
            .start;
        self.take_differences(node, row, first_needed..wanted.end);

        self.residual
            .resize(self.residual.len().max(products.count()), 0.0);
        self.residual[wanted.clone()].fill(0.0);
        for (term, &term_order) in products.orders.iter().enumerate() {
            if term_order <= order {
                self.add_term(layer, term, monomials.of_order(order - term_order));
            }
        }
        &self.residual[wanted]
    }

    /// Where a node's coefficients lie.
    #[inline(always)]
    fn place(&self, node: NodeId) -> Range<usize> {
        let start: usize = node.index() * self.monomial_count;
        start..start + self.monomial_count
    }

    #[inline(always)]
    fn layer(&self, row: RowId, start: u32) -> Layer<'a> {
        let kind: usize = self.rows.kind_index(row);
        Layer {
            row,
            kind: &self.rows.kinds[kind],
            layers: &self.layout.kinds[kind],
            start,
        }
    }

    /// The layer that the polynomial of a node with these rows should follow. Any choice is sound.
    #[inline]
    fn best_at_centre(&self, rows: IdRange<RowId>) -> Layer<'a> {
        let first_layer: Layer<'a> = self.layer(rows.start, FIRST_LAYER);
        if rows.len() == 1 && first_layer.layers.starts.len() == 1 {
            return first_layer;
        }

        // If the bound must hold for every row, the row with the highest value decides. If one row
        // is enough, the lowest is the easiest. Within a row, the bound must hold for every layer.
        let best_side = if self.needs_every_row {
            Side::Upper
        } else {
            Side::Lower
        };
        let mut best: Candidate = self.highest_layer(rows.start);
        for row in rows.skip(1) {
            let candidate: Candidate = self.highest_layer(row);
            if best_side.exceeds(&candidate.value, &best.value) {
                best = candidate;
            }
        }
        self.layer(best.row, best.start)
    }

    /// The layer of a row with the greatest `(r + Σ w(t) U(t)) / Σ w(t)` at the centre of the box.
    #[inline]
    fn highest_layer(&self, row: RowId) -> Candidate {
        let Layer { kind, layers, .. } = self.layer(row, FIRST_LAYER);
        let targets: &[NodeId] = &self.equations.targets[self.equations.edges(row)];

        let mut highest = Candidate {
            value: f64::NEG_INFINITY,
            row,
            start: FIRST_LAYER,
        };
        for &start in &layers.starts {
            let numbers: &[f64] = &self.terms[kind.point(start as usize)];
            let weights: &[f64] = &numbers[..kind.edge_count()];
            let reward: f64 = numbers[kind.edge_count()];

            let parts = targets
                .iter()
                .zip(weights)
                .map(|(&target, weight)| weight * self.polynomial(target)[0]);
            let value: f64 =
                (self.sign * reward + parts.sum::<f64>()) / weights.iter().sum::<f64>();
            if value > highest.value {
                highest = Candidate { value, row, start };
            }
        }
        highest
    }

    /// Writes the `wanted` coefficients of `U(t) - U(s)` for each edge of a row, and the norms if
    /// those are all of them.
    #[inline]
    fn take_differences(&mut self, node: NodeId, row: RowId, wanted: Range<usize>) {
        let targets: &[NodeId] = &self.equations.targets[self.equations.edges(row)];
        let count: usize = self.monomial_count;
        self.differences
            .resize(self.differences.len().max(targets.len() * count), 0.0);
        self.difference_norms.clear();

        let of_node: &[f64] = &self.coefficients[node.index() * count..][wanted.clone()];
        for (&target, difference) in targets.iter().zip(self.differences.chunks_exact_mut(count)) {
            let of_target: &[f64] = &self.coefficients[target.index() * count..][wanted.clone()];
            let difference: &mut [f64] = &mut difference[wanted.clone()];
            for (entry, (minuend, subtrahend)) in
                difference.iter_mut().zip(of_target.iter().zip(of_node))
            {
                *entry = minuend - subtrahend;
            }

            if wanted.len() == count {
                // While the node is 0, the difference is the target's polynomial, whose norm is
                // known.
                let is_node_zero: bool = self.norms[node] == 0.0;
                self.difference_norms.push(if is_node_zero {
                    self.norms[target]
                } else {
                    norm(difference)
                });
            }
        }
    }

    /// Writes the whole residual of a layer, from the differences of its row.
    #[inline]
    fn multiply(&mut self, layer: Layer<'_>) {
        self.residual.clear();
        self.residual.resize(layer.layers.products.count(), 0.0);
        for term in 0..layer.layers.distances.len() {
            self.add_term(layer, term, 0..self.monomial_count);
        }
    }

    /// Adds what one term of a layer contributes to the residual, through the coefficients `taken`
    /// of the differences.
    #[inline(always)]
    fn add_term(&mut self, layer: Layer<'_>, term: usize, taken: Range<usize>) {
        let count: usize = self.monomial_count;
        let numbers: &[f64] = &self.terms[layer.numbers(layer.layers.distances[term])];
        let edge_count: usize = layer.kind.edge_count();

        // The first term's monomial is 1, so its cofactor goes straight into the residual.
        let is_constant_term: bool = term == 0;
        let cofactor: &mut [f64] = if is_constant_term {
            &mut self.residual[taken.clone()]
        } else {
            &mut self.cofactor[taken.clone()]
        };
        if !is_constant_term {
            cofactor.fill(0.0);
        }

        // cofactor += r + Σ w(t) (U(t) - U(s)), with this term's numbers for r and w.
        if taken.start == 0 && !taken.is_empty() {
            cofactor[0] += self.sign * numbers[edge_count];
        }
        for (&weight, difference) in numbers[..edge_count]
            .iter()
            .zip(self.differences.chunks_exact(count))
        {
            if weight == 0.0 {
                continue;
            }
            for (sum, entry) in cofactor.iter_mut().zip(&difference[taken.clone()]) {
                *sum += weight * entry;
            }
        }

        // `positions` says where the product of this term's monomial with each monomial of the
        // cofactor lies in the residual.
        if !is_constant_term {
            let positions: &[u32] = &layer.layers.products.positions[term * count..][taken.clone()];
            for (&position, entry) in positions.iter().zip(&self.cofactor[taken]) {
                self.residual[position as usize] += entry;
            }
        }
    }

    /// Divides the power series in `residual` by `Σ w(t)`, up to the degree. Rounding is ignored,
    /// since the caller computes the residual bounds of the resulting polynomial afresh.
    fn divide_by_total_weight(&mut self, layer: Layer<'_>) {
        let count: usize = self.monomial_count;
        let mut divisor = Vec::<f64>::with_capacity(layer.layers.distances.len());
        for &distance in &layer.layers.distances {
            let weights: &[f64] = &self.terms[layer.numbers(distance)][..layer.kind.edge_count()];
            divisor.push(weights.iter().sum());
        }

        // This is long division, from the lowest monomial upwards.
        for monomial in 0..count {
            self.residual[monomial] /= divisor[0];
            for (term, coefficient) in divisor.iter().enumerate().skip(1) {
                let product = layer.layers.products.positions[term * count + monomial] as usize;
                self.residual[product] -= coefficient * self.residual[monomial];
            }
        }
    }

    /// Gives every control point of a layer the bound of [`Expander::bound_from`].
    #[inline(always)]
    fn store_bound(&mut self, layer: Layer<'_>, first: usize) {
        let bound: f64 = self.bound_from(layer, first);
        let start: usize = self.rows.first_point(layer.row) + layer.start as usize;
        for &distance in &layer.layers.distances {
            self.residual_bounds[start + distance as usize] = bound;
        }
    }

    /// An upper bound over the box on the part of `self.residual` from position `first` on, plus
    /// the rounding errors of the whole residual. `take_differences` must have been called for all
    /// coefficients of the layer's row.
    #[inline]
    fn bound_from(&self, layer: Layer<'_>, first: usize) -> f64 {
        // Over the box, a monomial lies between `least` (0 for a square, else -1) and 1. So
        // `coefficient · monomial` is greatest at one of these two ends. The constant, at position
        // 0, counts with its own sign.
        let mut sum: f64 = if first == WHOLE_RESIDUAL {
            self.residual[0]
        } else {
            0.0
        };
        let mut residual_norm: f64 = sum.abs();
        for (coefficient, least) in self
            .residual
            .iter()
            .zip(&layer.layers.products.least)
            .skip(first.max(1))
        {
            sum += coefficient.max_or_nan(least * coefficient);
            residual_norm += coefficient.abs();
        }

        // size = Σ |r| + Σ |w(t)| · norm(U(t) - U(s)), over the layer's control points. Rounding
        // errors are relative to it. The reward is the last number of a control point, and gets the
        // factor 1.
        let mut size: f64 = 0.0;
        // `size == 0.0` would not show this, since a product can underflow to 0.
        let mut size_is_exactly_zero: bool = true;
        for &distance in &layer.layers.distances {
            let magnitudes: &[f64] = &self.points.magnitudes()[layer.numbers(distance)];
            for (&magnitude, &norm) in magnitudes
                .iter()
                .zip(self.difference_norms.iter().chain(&[1.0]))
            {
                size += magnitude * norm;
                size_is_exactly_zero &= magnitude == 0.0 || norm == 0.0;
            }
        }

        // The aim is norm(computed residual - exact residual) <= relative_error · growth · size.
        // The conversion from control points to terms enlarges absolute values by at most the
        // factor `growth`. There are three sources of relative error.
        //
        // The control points and the sum over the edges are off by at most `kind.error`. The
        // conversion multiplies by an exact matrix along each axis, which for degree d costs (d +
        // 1) ε/2 <= d ε. For a row of total degree D, that is at most D ε in all, and `kind.error`
        // is at least (5 D + 8) ε, so a second `kind.error` covers it. Last, each term of the layer
        // adds to a coefficient once, which costs one ε each.
        //
        // Underflow in the conversion adds an absolute error below 1e-300 to the weights of an
        // edge, and none if all its magnitudes are 0. The residual multiplies that by the edge's
        // norm N. `PolynomialRows::over` refuses a box in which a positive magnitude could be below
        // 1e-280, so size >= 1e-280 · N. Hence the loss is below ε · size, for which the second
        // `kind.error` has room. The same holds for the reward, with N = 1.
        let relative_error: f64 =
            2.0 * layer.kind.error + layer.layers.distances.len() as f64 * f64::EPSILON;
        let coefficient_error: f64 = relative_error * layer.layers.growth * size;

        // For n coefficients, exact sum of their worst cases <= sum + (n + 2) ε · residual_norm.
        let summation_error: f64 = (self.residual.len() + 2) as f64 * f64::EPSILON * residual_norm;

        // A sum of zeros is exact, and gets no allowance for underflow. This matters in an end
        // component, whose nodes have equal polynomials: their inequalities hold only with a
        // residual bound of exactly 0.
        let underflow: f64 = if size_is_exactly_zero { 0.0 } else { UNDERFLOW };
        or_infinite(sum + (coefficient_error + summation_error) + underflow)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Interval;
    use parasyn_model::number::ratio;

    use super::*;
    use crate::taylor::Layouts;
    use crate::taylor::exact_polynomials::two_tosses;

    /// Expands the value `p² = (1 + 2x + x²) / 4` over [0, 1], lets `change` alter it, and gives
    /// its residual bound.
    fn residual_bound(degree: usize, side: Side, change: impl FnOnce(&mut Expander<'_>)) -> f64 {
        let (equations, rows) = two_tosses();
        let points = rows
            .over(&[Interval::new(ratio(0, 1), ratio(1, 1))])
            .unwrap();
        let layout = Layouts::default().get(&rows, &[0], degree).unwrap();
        let mut expander = Expander::new(
            &equations,
            &rows,
            &layout,
            &points,
            side,
            Direction::Maximize,
        );
        expander.expand(Equations::FIRST_NODE);
        change(&mut expander);
        expander.residual_bounds[0]
    }

    #[test]
    fn the_bound_covers_what_is_cut_off_and_a_negative_square_costs_nothing() {
        assert!((0.25..0.25 + 1e-12).contains(&residual_bound(1, Side::Upper, |_| {})));
        assert!((0.0..1e-12).contains(&residual_bound(1, Side::Lower, |_| {})));
        assert!((0.0..1e-12).contains(&residual_bound(2, Side::Upper, |_| {})));
    }

    #[test]
    fn a_wrong_coefficient_shows_in_the_bound_and_a_nan_makes_it_infinite() {
        let with_slope = |slope| {
            residual_bound(2, Side::Upper, |expander| {
                expander.update(Equations::FIRST_NODE, |coefficients| {
                    coefficients[1] = slope
                });
                expander.compute_residual_bounds(Equations::FIRST_NODE, RowId(0));
            })
        };
        assert!((0.125..0.126).contains(&with_slope(0.625)));
        assert_eq!(with_slope(f64::NAN), f64::INFINITY);
    }
}
