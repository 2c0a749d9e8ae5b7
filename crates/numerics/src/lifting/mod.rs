//! Parameter lifting: a finite description of all that each row of the equations can be over a box.
//!
//! A row is a vector of functions: its probabilities and its reward. If these are polynomials, then
//! all over a box the vector lies in the convex hull of its Bernstein control points, here also
//! called *vertices*. For a multi-affine row they are its values at the corners of the box. A
//! Bellman step is linear in the row, so a bound that holds at each vertex holds all over the box.
//!
//! A row that is not polynomial, or has too many control points, is enclosed entry by entry
//! instead: each function gets an interval. Over a box where a row has a negative control point,
//! the same is done for that row and for all others with its basis.
//!
//! A [`Lifting`] is made once for a system of equations, and gives the [`Hull`] over each box.
//!
//! A row's *basis* is the Bernstein basis with the highest degree that its functions have in each
//! parameter. A *patch* is one function in one basis, and all rows with that function and basis
//! share it. A hull stores the numbers of each patch in one array, from the patch's *offset* on:
//! the two ends of an interval, and then the control points.

pub(crate) mod bernstein;
mod layout;
pub mod subdivision;

use std::ops::Range;

use parasyn_model::function::RationalFunction;
use parasyn_model::function::Selection;
use parasyn_model::is_within;
use parasyn_model::{FunctionId, FunctionTable, Interval, Rational, RowId};
use rustc_hash::FxHashMap;

use crate::Equations;
use bernstein::{
    Degrees, PowerTables, Terms, add_control_points, degrees_of, powers_in_basis, terms_of,
    vertex_count,
};
use layout::{Basis, FIRST_VERTEX, Layout, control_point_count};
use subdivision::{Averaging, restrict, weights};

/// Each vertex of a row takes a Bellman step, so rows with more are enclosed entry by entry. This
/// admits five parameters of degree 1. Another value would give other hulls, against which the
/// proofs in stored certificates may fail.
pub const MAX_VERTICES: usize = 32;

/// What is needed to compute the hulls of one system of equations, and to find its rows in them.
#[derive(Debug)]
pub struct Lifting {
    /// For each edge, the position in a hull at which the numbers of its probability start.
    pub edge_offsets: Vec<u32>,
    /// For each row, the position in a hull at which the numbers of its reward start.
    pub reward_offsets: Vec<u32>,
    /// The bases, the basis of each row, and the patches.
    layout: Layout,
    /// The terms of each probability and reward; `None` if it is not a polynomial.
    polynomials: FxHashMap<FunctionId, Option<Terms>>,
    /// The probabilities and rewards, ready to be enclosed.
    selection: Selection,
    /// A box that contains the boxes that are asked about.
    region: Vec<Interval>,
    /// The exact hull over the region, if every row has control points there and the region has a
    /// range for every parameter that the functions use.
    region_hull: Option<Hull<Rational>>,
}

/// The control points or the intervals of all rows over one box.
#[derive(Clone, Debug)]
pub struct Hull<T> {
    /// The numbers of each function, from its offset in the [`Lifting`] on. No number is negative.
    /// For a row with vertices only the control points are meaningful, and for any other row only
    /// the two ends of the interval.
    pub numbers: Vec<T>,
    /// For each basis, the number of vertices, which is at most [`MAX_VERTICES`]; 0 if its rows are
    /// enclosed entry by entry.
    vertex_counts: Vec<u8>,
}

impl<T> Hull<T> {
    /// The position of the lower end of a function's interval, counted from its offset.
    pub const LOWER: usize = 0;
    /// The position of the upper end.
    pub const UPPER: usize = 1;
    /// The position of the first control point.
    pub const FIRST_VERTEX: usize = FIRST_VERTEX;

    /// Whether some row is enclosed entry by entry.
    pub fn has_intervals(&self) -> bool {
        self.vertex_counts.contains(&0)
    }
}

impl Hull<Rational> {
    /// The same hull in the numbers of `arithmetic`.
    fn converted<A: Averaging>(&self, arithmetic: &A) -> Hull<A::Number> {
        let numbers = self.numbers.iter().map(|exact| arithmetic.number(exact));
        Hull {
            numbers: numbers.collect(),
            vertex_counts: self.vertex_counts.clone(),
        }
    }
}

impl Lifting {
    /// Prepares the equations for boxes within `region`. A box may have further parameters, for
    /// which `region` has no range, but must give each of those a single value.
    pub fn new(equations: &Equations, table: &FunctionTable, region: &[Interval]) -> Lifting {
        let functions: Vec<FunctionId> =
            table.distinct(equations.functions.iter().chain(&equations.rewards));
        let selection: Selection = table.select(functions.iter().copied());
        let mut lifting = Lifting {
            edge_offsets: Vec::with_capacity(equations.targets.len()),
            reward_offsets: Vec::with_capacity(equations.row_count()),
            layout: Layout::default(),
            polynomials: expand(&functions, &selection, table),
            selection,
            region: region.to_vec(),
            region_hull: None,
        };
        lifting.add_rows(equations);

        let region_has_all_parameters: bool = lifting
            .selection
            .parameters(table)
            .all(|parameter| parameter < region.len());
        if region_has_all_parameters {
            let hull: Option<Hull<Rational>> = lifting.exact_hull(table, region);
            lifting.region_hull = hull.filter(|hull| !hull.has_intervals());
        }
        lifting
    }

    /// The hull over the whole region, from which [`Lifting::hull`] can quickly derive that of a
    /// box. The caller keeps it for all boxes. `None` unless every row has control points over the
    /// region, and the region has a range for every parameter that the functions use.
    pub fn region_hull<A: Averaging>(&self, arithmetic: &A) -> Option<Hull<A::Number>> {
        Some(self.region_hull.as_ref()?.converted(arithmetic))
    }

    /// The hull over a box. It holds at the points where no function is negative. `None` if a
    /// function may be undefined in the box.
    ///
    /// `arithmetic` rounds all numbers towards the same side, even both ends of an interval. So a
    /// hull that is rounded up serves only for upper bounds, and one that is rounded down only for
    /// lower bounds.
    ///
    /// `region_hull` must come from [`Lifting::region_hull`] with the same arithmetic.
    pub fn hull<A: Averaging>(
        &self,
        table: &FunctionTable,
        ranges: &[Interval],
        region_hull: Option<&Hull<A::Number>>,
        arithmetic: &A,
    ) -> Option<Hull<A::Number>> {
        if let Some(region_hull) = region_hull
            && is_within(ranges, &self.region)
        {
            return Some(self.subdivided(region_hull, ranges, arithmetic));
        }
        Some(self.exact_hull(table, ranges)?.converted(arithmetic))
    }

    /// The positions of a row's control points, counted from the offset of any of its functions.
    /// Empty if the row is enclosed entry by entry.
    #[inline]
    pub fn vertices<T>(&self, hull: &Hull<T>, row: RowId) -> Range<usize> {
        let count = hull.vertex_counts[self.layout.row_bases[row] as usize] as usize;
        FIRST_VERTEX..FIRST_VERTEX + count
    }

    /// Gives each row a basis, and each of its functions an offset.
    fn add_rows(&mut self, equations: &Equations) {
        self.layout.row_bases.reserve(equations.row_count());
        let mut first_rows = FxHashMap::<(&[FunctionId], FunctionId), RowId>::default();
        for row in equations.all_rows() {
            let probabilities: &[FunctionId] = &equations.functions[equations.edges(row)];
            let reward: FunctionId = equations.rewards[row];
            let first: RowId = *first_rows.entry((probabilities, reward)).or_insert(row);
            if first == row {
                self.add_new_row(probabilities, reward);
                continue;
            }

            // Most rows have the functions of an earlier one, and can copy its entries.
            self.layout.row_bases.push(self.layout.row_bases[first]);
            self.edge_offsets.extend_from_within(equations.edges(first));
            self.reward_offsets.push(self.reward_offsets[first]);
        }
    }

    /// Adds a row whose functions no earlier row has in this order. Its basis and patches are
    /// created unless they exist.
    fn add_new_row(&mut self, probabilities: &[FunctionId], reward: FunctionId) {
        let common_basis: Basis = self.common_basis(probabilities.iter().chain([&reward]));
        let (basis, _is_new) = self.layout.bases.insert_full(common_basis);
        self.layout.row_bases.push(basis as u32);
        for &probability in probabilities {
            self.edge_offsets
                .push(self.layout.offset_of(probability, basis));
        }
        self.reward_offsets
            .push(self.layout.offset_of(reward, basis));
    }

    /// The least basis in which all the functions can be written; `None` if one of them is not a
    /// polynomial, or if the basis is too large.
    fn common_basis<'a>(&self, functions: impl Iterator<Item = &'a FunctionId>) -> Basis {
        let mut polynomials = Vec::<&Terms>::new();
        for function in functions {
            polynomials.push(self.polynomials[function].as_ref()?);
        }

        // A parameter for which the region has no range has a single value in each box, so it
        // counts as a constant.
        let mut degrees: Degrees = degrees_of(polynomials);
        degrees.retain(|&(parameter, _)| parameter < self.region.len());
        (vertex_count(&degrees) <= MAX_VERTICES).then_some(degrees)
    }

    /// The parameters on which some row with control points depends, sorted.
    pub fn axes(&self) -> Vec<usize> {
        let mut axes: Vec<usize> = self.degrees().map(|(parameter, _)| parameter).collect();
        axes.sort_unstable();
        axes.dedup();
        axes
    }

    /// Each parameter of each basis with its degree there, with repetitions.
    fn degrees(&self) -> impl Iterator<Item = (usize, u32)> {
        self.layout.bases.iter().flatten().flatten().copied()
    }

    /// The hull over a box within the region, from the hull over the region.
    fn subdivided<A: Averaging>(
        &self,
        region_hull: &Hull<A::Number>,
        ranges: &[Interval],
        arithmetic: &A,
    ) -> Hull<A::Number> {
        let mut hull: Hull<A::Number> = region_hull.clone();
        // For each pair of a parameter and a degree that has occurred, the matrix that turns
        // control points over the region into those over the box. Each new point is an average of
        // the old ones, so none becomes negative.
        let mut matrices = FxHashMap::<(usize, u32), Vec<Vec<A::Number>>>::default();
        let mut scratch = Vec::<A::Number>::new();
        for patch in &self.layout.patches {
            let points: &mut [A::Number] = &mut hull.numbers[self.layout.control_points(patch)];
            // The control points form a tensor with one dimension for each parameter, which are
            // restricted to the box one after the other. `stride` is the distance between
            // neighbours along the present dimension.
            let mut stride: usize = 1;
            for &(parameter, degree) in self.layout.bases[patch.basis].iter().flatten() {
                let matrix: &[Vec<A::Number>] =
                    matrices.entry((parameter, degree)).or_insert_with(|| {
                        let whole: &Interval = &self.region[parameter];
                        weights(whole, &ranges[parameter], degree as usize, arithmetic)
                    });
                restrict(points, stride, matrix, arithmetic, &mut scratch);
                stride *= matrix.len();
            }
        }
        hull
    }

    /// The hull over any box, in exact arithmetic; `None` if a function may be undefined in the
    /// box.
    fn exact_hull(&self, table: &FunctionTable, ranges: &[Interval]) -> Option<Hull<Rational>> {
        let mut hull: Hull<Rational> = self.exact_control_points(ranges);
        if !hull.has_intervals() {
            return Some(hull);
        }

        let enclosures: Vec<Option<Interval>> = self.selection.enclose(table, ranges);
        for patch in &self.layout.patches {
            if hull.vertex_counts[patch.basis] > 0 {
                continue;
            }
            // The interval is cut off at 0, because valuations at which a function is negative are
            // not in the domain.
            let range: &Interval = enclosures[self.selection.position(patch.function)].as_ref()?;
            let numbers: &mut [Rational] = &mut hull.numbers[patch.offset..];
            numbers[Hull::<Rational>::LOWER] = range.lower.clone().max(Rational::ZERO);
            numbers[Hull::<Rational>::UPPER] = range.upper.clone().max(Rational::ZERO);
        }
        Some(hull)
    }

    /// The hull over a box without its intervals. A basis in which some function has a negative
    /// control point gets no vertices.
    fn exact_control_points(&self, ranges: &[Interval]) -> Hull<Rational> {
        let mut powers = PowerTables::default();
        for (parameter, degree) in self.degrees() {
            powers
                .entry((parameter, degree))
                .or_insert_with(|| powers_in_basis(&ranges[parameter], degree as usize));
        }

        let bases = self.layout.bases.iter();
        let mut hull = Hull {
            numbers: vec![Rational::ZERO; self.layout.length],
            vertex_counts: bases
                .map(|basis| control_point_count(basis) as u8)
                .collect(),
        };
        for patch in &self.layout.patches {
            if let Some(degrees) = &self.layout.bases[patch.basis]
                && let Some(terms) = &self.polynomials[&patch.function]
            {
                let points: &mut [Rational] = &mut hull.numbers[self.layout.control_points(patch)];
                add_control_points(points, terms, degrees, &powers, ranges);
                // Such a vertex would be no distribution with a non-negative reward, and directed
                // rounding needs non-negative numbers. The count is kept for each basis, so all
                // rows of this basis fall back to intervals.
                if points.iter().any(|point| *point < Rational::ZERO) {
                    points.fill(Rational::ZERO);
                    hull.vertex_counts[patch.basis] = 0;
                }
            }
        }
        hull
    }
}

/// The terms of each of the selected `functions`, or `None` for one that is not a polynomial.
fn expand(
    functions: &[FunctionId],
    selection: &Selection,
    table: &FunctionTable,
) -> FxHashMap<FunctionId, Option<Terms>> {
    let quotients: Vec<Option<RationalFunction>> = RationalFunction::of_all(table, selection);
    let mut polynomials = FxHashMap::<FunctionId, Option<Terms>>::default();
    for &function in functions {
        let terms: Option<Terms> = quotients[selection.position(function)]
            .as_ref()
            .and_then(RationalFunction::as_polynomial)
            .and_then(|polynomial| terms_of(table, &polynomial));
        polynomials.insert(function, terms);
    }
    polynomials
}

#[cfg(test)]
mod tests {
    use parasyn_problem::testing::{function, number, range};

    use super::subdivision::Exact;
    use super::*;

    /// The lifting of one node whose rows each have one edge, over `0 <= p, q <= 1`.
    fn lift(table: &FunctionTable, probabilities: &[FunctionId]) -> Lifting {
        let mut equations = Equations::default();
        for &probability in probabilities {
            equations.push_edge(Equations::ONE_NODE, probability);
            equations.end_row(FunctionId::ZERO);
        }
        equations.end_node();
        Lifting::new(&equations, table, &[range("0", "1"), range("0", "1")])
    }

    fn numbers_of_row<'a>(
        lifting: &Lifting,
        hull: &'a Hull<Rational>,
        row: RowId,
    ) -> &'a [Rational] {
        &hull.numbers[lifting.edge_offsets[row] as usize..]
    }

    #[test]
    fn a_subdivided_hull_equals_the_exact_one_and_equal_rows_share_their_numbers() {
        let mut table = FunctionTable::default();
        let rows = ["p*q", "1-p*p*q", "p*q"].map(|text| function(&mut table, text));
        let lifting = lift(&table, &rows);
        assert_eq!(lifting.edge_offsets[0], lifting.edge_offsets[2]);

        let ranges = [range("1/4", "1/2"), range("1/3", "1")];
        let region_hull = lifting.region_hull(&Exact).unwrap();
        let hull = lifting
            .hull(&table, &ranges, Some(&region_hull), &Exact)
            .unwrap();
        let exact = lifting.hull(&table, &ranges, None, &Exact).unwrap();
        assert_eq!(hull.numbers, exact.numbers);
        assert_eq!(
            numbers_of_row(&lifting, &hull, RowId(0))[lifting.vertices(&hull, RowId(0))],
            ["1/12", "1/6", "1/4", "1/2"].map(number)
        );
        assert_eq!(lifting.vertices(&hull, RowId(1)).len(), 6);
    }

    #[test]
    fn a_row_with_a_negative_control_point_gets_intervals() {
        let mut table = FunctionTable::default();
        let rest = function(&mut table, "1-p-q");
        let lifting = lift(&table, &[rest]);
        assert!(lifting.region_hull(&Exact).is_none());

        let across = vec![range("1/4", "1"); 2];
        let hull = lifting.hull(&table, &across, None, &Exact).unwrap();
        assert!(lifting.vertices(&hull, RowId(0)).is_empty());
        assert_eq!(
            numbers_of_row(&lifting, &hull, RowId(0))[..2],
            ["0", "1/2"].map(number)
        );

        let inside = vec![range("0", "1/2"); 2];
        assert!(
            !lifting
                .hull(&table, &inside, None, &Exact)
                .unwrap()
                .has_intervals()
        );
    }

    #[test]
    fn a_box_in_which_a_function_may_be_undefined_has_no_hull() {
        let mut table = FunctionTable::default();
        let [p, sum] = ["p", "p+q"].map(|text| function(&mut table, text));
        let share = table.divide(p, sum);
        let lifting = lift(&table, &[share]);
        for (lower, is_defined) in [("0", false), ("1/2", true)] {
            let hull = lifting.hull(&table, &vec![range(lower, "1"); 2], None, &Exact);
            assert_eq!(hull.is_some(), is_defined);
        }
    }
}
