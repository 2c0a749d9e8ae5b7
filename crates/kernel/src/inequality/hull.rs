//! What the rows can be over one box: the control points of their entries, or their ranges.
//!
//! A row's grid has a dimension for each of its variables. Fixing one control point along each
//! variable that is no axis gives a *layer* of the row. A layer depends on the axes alone, and is
//! stored twice: by its control points, and by its *terms*, the coefficients of the monomials in
//! the offsets. There are as many terms as control points. A *place* is a position in a grid.
//!
//! Everything is computed when it is first needed.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use dashu_int::IBig;

use super::arithmetic::Weight;
use super::grid::{Conversions, Degrees, Matrix, transform};
use super::rates::Rates;
use super::rows::Rows;
use super::shape::{Products, Shape};
use super::taylor::Multiplier;
use crate::error::{Interrupt, Result, poll, require};
use crate::functions::{FunctionId, Functions, Node, Selection};
use crate::numbers::{Interval, Rational, is_within};
use crate::offsets::{Monomial, multiply};
use crate::support::Support;

/// Where the rows of a witness are tested, and how.
#[derive(Clone, Debug)]
pub struct Frame {
    /// The box.
    pub ranges: Vec<Interval>,
    /// The parameters that are the axes of the shape, in order.
    pub axes: Vec<usize>,
    /// The form of the witness's polynomials.
    pub shape: Arc<Shape>,
    /// Whether a row that is large or no polynomial is first tested by the ranges of its entries.
    /// This affects only the time.
    pub prefers_ranges: bool,
}

/// The rows of a system over the box of a [`Frame`].
pub struct Hull<'a> {
    pub(super) rows: &'a Rows,
    pub(super) frame: Frame,
    pub(super) interrupt: Interrupt<'a>,
    /// Whether the box is a single valuation.
    pub(super) is_point: bool,
    /// The numbers of all entries that have been needed.
    pub(super) weights: Vec<Weight>,
    /// The Taylor models that have been needed.
    rates: Option<Rates<'a, Multiplier>>,
    /// The range of each function of the selection, unless the box is that of the support.
    enclosures: Option<Vec<Option<Interval>>>,
    /// For each function, the positions of the ends of its range in `weights`.
    ends: Vec<Option<[usize; 2]>>,
    /// For each of the rows' grids, where its numbers start in `weights`.
    grid_starts: Vec<Option<usize>>,
    /// For each of the rows' degrees, the layers.
    layers: Vec<Option<Rc<Layers>>>,
    /// By variable and degree.
    conversions: BTreeMap<(FunctionId, usize), Conversions>,
}

/// The layers of the grids with some degrees.
pub(super) struct Layers {
    /// The first place of each layer.
    pub starts: Vec<usize>,
    /// The places of a layer, counted from its first.
    pub places: Vec<usize>,
    /// How far the terms of a grid lie behind its control points in [`Hull::weights`].
    pub terms_distance: usize,
    /// The products of the terms with the monomials of the shape.
    pub products: Arc<Products>,
}

impl<'a> Hull<'a> {
    /// Fails unless the box lies within that of the rows' support, and the axes fit the shape.
    pub fn new(rows: &'a Rows, frame: Frame, interrupt: Interrupt<'a>) -> Result<Hull<'a>> {
        let Frame {
            ranges,
            axes,
            shape,
            ..
        } = &frame;
        let is_box: bool = ranges.iter().all(|range| range.lower <= range.upper);
        require(
            is_box && is_within(ranges, rows.support().ranges()),
            "a box leaves that of its support",
        )?;
        let axes_fit: bool = axes.len() == shape.monomials().axis_count()
            && axes.is_sorted_by(|first, second| first < second)
            && axes.iter().all(|&axis| axis < ranges.len());
        require(axes_fit, "the axes do not fit the polynomials")?;

        Ok(Hull {
            rows,
            interrupt,
            is_point: ranges.iter().all(Interval::is_point),
            frame,
            weights: Vec::new(),
            rates: None,
            enclosures: None,
            ends: Vec::new(),
            grid_starts: Vec::new(),
            layers: Vec::new(),
            conversions: BTreeMap::new(),
        })
    }

    /// The box, and the form of the polynomials.
    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    /// The support of the rows.
    pub fn support(&self) -> &'a Arc<Support> {
        self.rows.support()
    }

    /// Fails if the caller has asked to stop.
    pub(crate) fn poll(&self) -> Result<()> {
        poll(self.interrupt)
    }

    /// The Taylor models over the box; `None` if the products of the shape's monomials are too
    /// large.
    pub(super) fn rates(&mut self) -> Option<&mut Rates<'a, Multiplier>> {
        if self.rates.is_none() {
            let Frame {
                ranges,
                axes,
                shape,
                ..
            } = &self.frame;
            let multiplier: Multiplier = Multiplier::new(shape).ok()?;
            let system = self.support().system();
            self.rates = Some(Rates::new(
                system,
                ranges,
                axes,
                shape.monomials(),
                multiplier,
            ));
        }
        self.rates.as_mut()
    }

    /// The range of a function of the system over the box; `None` if it may be undefined.
    fn enclosure(&mut self, function: FunctionId) -> Option<Interval> {
        let support: &Support = self.support();
        let selection: &Selection = support.system().selection();
        match support.query().table.node(function) {
            Node::Constant(value) => return Some(Interval::point(value.clone())),
            Node::Parameter(index) => return Some(self.frame.ranges[*index as usize].clone()),
            Node::Sum { .. }
            | Node::Product(_)
            | Node::Root(..)
            | Node::Abs(_)
            | Node::Interval(_) => {}
        }

        let enclosures: &[Option<Interval>] = self.enclosures.get_or_insert_with(|| {
            if self.frame.ranges == support.ranges() {
                support.enclosures().to_vec()
            } else {
                selection.enclose(&*support.query().table, &self.frame.ranges)
            }
        });
        enclosures[selection.position(function)].clone()
    }

    /// The positions in `weights` of a lower and an upper bound on an entry of a row, at the
    /// admissible valuations. They are equal if the range is a point.
    #[inline]
    pub(super) fn ends(&mut self, function: FunctionId) -> Option<[usize; 2]> {
        match self.ends.get(function.index()) {
            Some(&Some(known)) => Some(known),
            _ => self.add_ends(function),
        }
    }

    fn add_ends(&mut self, function: FunctionId) -> Option<[usize; 2]> {
        let Interval { lower, upper } = self.enclosure(function)?;
        let first: usize = self.weights.len();
        if lower != upper {
            self.weights.push(Weight::new(lower.max(Rational::ZERO)));
        }
        self.weights.push(Weight::new(upper.max(Rational::ZERO)));

        self.ends
            .resize(self.support().query().table.nodes().len(), None);
        self.ends[function.index()] = Some([first, self.weights.len() - 1]);
        self.ends[function.index()]
    }

    /// The position among the axes of a variable that is one.
    fn axis_of(&self, variable: FunctionId) -> Option<usize> {
        match self.support().query().table.node(variable) {
            Node::Parameter(index) => self.frame.axes.binary_search(&(*index as usize)).ok(),
            _ => None,
        }
    }

    /// The layers for one of the rows' degrees; `None` if a variable may be undefined.
    pub(super) fn layers(&mut self, degrees: usize) -> Option<Rc<Layers>> {
        let all_degrees: &[Degrees] = &self.rows.expanded().degrees;
        self.layers.resize(all_degrees.len(), None);
        if self.layers[degrees].is_none() {
            self.layers[degrees] = Some(Rc::new(self.new_layers(&all_degrees[degrees])?));
        }
        self.layers[degrees].clone()
    }

    fn new_layers(&mut self, degrees: &Degrees) -> Option<Layers> {
        let mut starts: Vec<usize> = vec![0];
        let mut places: Vec<usize> = vec![0];
        let mut terms: Vec<Monomial> = vec![Monomial::new()];
        let mut stride: usize = 1;
        for &(variable, degree) in degrees {
            if !self.conversions.contains_key(&(variable, degree)) {
                let conversions = Conversions::new(&self.enclosure(variable)?, degree);
                self.conversions.insert((variable, degree), conversions);
            }

            // Each further position along the dimension repeats the list so far.
            match self.axis_of(variable) {
                Some(axis) => {
                    for index in 0..places.len() * degree {
                        places.push(places[index] + stride);
                        terms.push(multiply(&terms[index], &[axis]));
                    }
                }
                None => {
                    for index in 0..starts.len() * degree {
                        starts.push(starts[index] + stride);
                    }
                }
            }
            stride *= degree + 1;
        }

        Some(Layers {
            starts,
            // Without an axis, a layer's only term is its only control point.
            terms_distance: if places.len() > 1 { stride } else { 0 },
            places,
            products: self.frame.shape.products(terms).ok()?,
        })
    }

    /// Where the numbers of one of the rows' grids start in `weights`. The layers for its degrees
    /// must have been made.
    #[inline]
    pub(super) fn grid_start(&mut self, grid: usize, degrees: usize) -> usize {
        match self.grid_starts.get(grid) {
            Some(&Some(start)) => start,
            _ => self.add_grid(grid, degrees),
        }
    }

    fn add_grid(&mut self, grid: usize, degrees: usize) -> usize {
        let expanded = self.rows.expanded();
        let mut points: Vec<IBig> = expanded.grids[grid].clone();
        // `None` as long as the terms equal the control points.
        let mut terms: Option<Vec<IBig>> = None;
        let mut stride: usize = 1;
        for &(variable, degree) in &expanded.degrees[degrees] {
            let conversions: &Conversions = &self.conversions[&(variable, degree)];
            let to_points: &Matrix = &conversions.to_control_points;
            if self.axis_of(variable).is_some() {
                terms = Some(transform(
                    terms.as_ref().unwrap_or(&points),
                    stride,
                    &conversions.to_offsets,
                ));
            } else if let Some(terms) = &mut terms {
                *terms = transform(terms, stride, to_points);
            }
            points = transform(&points, stride, to_points);
            stride *= degree + 1;
        }

        let start: usize = self.weights.len();
        let numbers = points.into_iter().chain(terms.unwrap_or_default());
        self.weights
            .extend(numbers.map(|number| Weight::new(number.into())));
        self.grid_starts.resize(expanded.grids.len(), None);
        self.grid_starts[grid] = Some(start);
        start
    }
}
