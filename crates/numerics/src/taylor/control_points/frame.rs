//! The Bernstein control points of rows over one large box, the *frame*, in exact arithmetic. This
//! slow work is done once: the module `rows` derives the control points over smaller boxes from
//! these, in doubles.
//!
//! A *row* is one choice in the Bellman equations. Its *entries* are functions: a *weight* for each
//! edge, which is its probability, and then the reward. Written in the Bernstein basis of a box, a
//! polynomial row is at each valuation an average of its coefficient vectors, the *control points*
//! or *vertices*. A row of rational functions is first multiplied by their common denominator, so
//! its weights need not sum to 1.

use parasyn_kernel::Branches;
use parasyn_model::function::RationalFunction;
use parasyn_model::function::Selection;
use parasyn_model::number::to_f64;
use parasyn_model::{FunctionId, FunctionTable, Interval, Rational};
use rustc_hash::FxHashMap;

use crate::Equations;
use crate::lifting::bernstein::{
    Degrees, Terms, add_control_points, degrees_of, powers_in_basis, terms_of, vertex_count,
};

/// The most control points of one row. A row with eight parameters, each of degree 1, still fits.
const MAX_POINTS: usize = 256;
/// The most numbers in the control points of all distinct rows, since each box copies them.
const MAX_NUMBERS: usize = 20_000_000;
/// Up to this degree in one parameter, the coefficients of the Bernstein polynomials are exact in
/// doubles.
const MAX_DEGREE: u32 = 24;
/// Each entry of a control point is 0, or has an absolute value between this and its reciprocal. So
/// it is far from underflow and overflow.
pub const LEAST_POINT: f64 = 1e-100;

/// The rows of some equations, grouped into *kinds* that have the same functions.
pub struct DistinctRows {
    /// For each kind, a weight for each edge and then the reward.
    pub functions: Vec<Vec<FunctionId>>,
    /// For each row, its kind.
    pub kind_of_row: Vec<u32>,
}

impl DistinctRows {
    /// Numbers the kinds in the order of their first rows.
    pub fn new(equations: &Equations) -> DistinctRows {
        let mut known = FxHashMap::<(&[FunctionId], FunctionId), u32>::default();
        let mut functions = Vec::<Vec<FunctionId>>::new();
        let mut kind_of_row = Vec::<u32>::with_capacity(equations.row_count());
        for row in equations.all_rows() {
            let weights: &[FunctionId] = &equations.functions[equations.edges(row)];
            let reward: FunctionId = equations.rewards[row];
            let kind: u32 = *known
                .entry((weights, reward))
                .or_insert(functions.len() as u32);
            if kind as usize == functions.len() {
                functions.push([weights, &[reward]].concat());
            }
            kind_of_row.push(kind);
        }
        DistinctRows {
            functions,
            kind_of_row,
        }
    }
}

/// The control points of a row in doubles.
pub struct FramedRow {
    /// The row's parameters with their degrees. The first varies fastest among the control points.
    pub degrees: Degrees,
    /// The entries of each control point in turn, rounded to nearest.
    pub numbers: Vec<f64>,
    /// Whether some entry is not a polynomial, so that the row was multiplied by its common
    /// denominator.
    pub has_denominator: bool,
}

/// The exact control points of a row, times a denominator that is positive where the row is
/// defined.
pub struct ExactRow {
    /// The row's parameters with their degrees. The first varies fastest among the control points.
    pub degrees: Degrees,
    /// For each function of the row, its control points.
    pub entries: Vec<Vec<Rational>>,
}

/// Some functions, multiplied out so that their control points can be found over any frame.
pub struct Framer<'a> {
    table: &'a FunctionTable,
    /// The functions of the rows, and the operands from which they are built.
    selection: Selection,
    /// Each function of the selection as a quotient of polynomials; `None` if it is none, or too
    /// large to multiply out.
    quotients: Vec<Option<RationalFunction>>,
    /// The monomials of each of the rows' functions that is a polynomial.
    terms: FxHashMap<FunctionId, Terms>,
}

/// A frame, with the results that its rows have in common.
pub struct Frame<'a> {
    ranges: &'a [Interval],
    /// By parameter and degree: the control points of each power of that parameter.
    powers: FxHashMap<(usize, u32), Vec<Vec<Rational>>>,
    /// The rounded control points of each polynomial, in each basis that a row has needed.
    rounded: FxHashMap<(FunctionId, Degrees), Vec<f64>>,
}

impl<'a> Framer<'a> {
    /// Multiplies out the functions of these rows. The results equal them where `branches` hold.
    pub fn new(table: &'a FunctionTable, rows: &DistinctRows, branches: &Branches) -> Framer<'a> {
        let functions: Vec<FunctionId> = table.distinct(rows.functions.iter().flatten());
        let selection: Selection = table.select(functions.iter().copied());
        let quotients: Vec<Option<RationalFunction>> = branches.expand_all(table, &selection);

        let mut terms = FxHashMap::<FunctionId, Terms>::default();
        for function in functions {
            if let Some(quotient) = &quotients[selection.position(function)]
                && let Some(polynomial) = quotient.as_polynomial()
                && let Some(expanded) = terms_of(table, &polynomial)
            {
                terms.insert(function, expanded);
            }
        }
        Framer {
            table,
            selection,
            quotients,
            terms,
        }
    }

    /// The control points of each kind of row over the box `ranges`. `None` if
    /// [`Framer::exact_row`] has none for some row, if they are too many, or if one is too large or
    /// too small for doubles.
    pub fn frame(&self, rows: &DistinctRows, ranges: &[Interval]) -> Option<Vec<FramedRow>> {
        let mut frame = Frame::new(ranges);
        let mut framed_rows = Vec::<FramedRow>::with_capacity(rows.functions.len());
        let mut number_count: usize = 0;
        for row in &rows.functions {
            let is_polynomial: bool = row.iter().all(|function| self.terms.contains_key(function));
            let framed: FramedRow = if is_polynomial {
                self.polynomial_row(row, &mut frame)?
            } else {
                self.rational_row(row, &mut frame)?
            };

            number_count += framed.numbers.len();
            if number_count > MAX_NUMBERS {
                return None;
            }
            framed_rows.push(framed);
        }
        Some(framed_rows)
    }

    /// The control points of a row of polynomials. Those of one entry depend on the rest of the row
    /// only through the degrees, so `frame` caches them for other rows.
    fn polynomial_row(&self, row: &[FunctionId], frame: &mut Frame<'_>) -> Option<FramedRow> {
        let degrees: Degrees = degrees_of(row.iter().map(|function| &self.terms[function]));
        if !frame.admits(&degrees) {
            return None;
        }

        let mut numbers: Vec<f64> = vec![0.0; row.len() * vertex_count(&degrees)];
        for (entry, &function) in row.iter().enumerate() {
            let key: (FunctionId, Degrees) = (function, degrees.clone());
            if !frame.rounded.contains_key(&key) {
                let points: Vec<f64> =
                    to_doubles(&frame.control_points(&self.terms[&function], &degrees))?;
                frame.rounded.insert(key.clone(), points);
            }
            write_entry(&mut numbers, row.len(), entry, &frame.rounded[&key]);
        }
        Some(FramedRow {
            degrees,
            numbers,
            has_denominator: false,
        })
    }

    /// The control points of a row times its common denominator.
    fn rational_row(&self, row: &[FunctionId], frame: &mut Frame<'_>) -> Option<FramedRow> {
        let ExactRow { degrees, entries } = self.exact_row(row, frame)?;
        let mut numbers: Vec<f64> = vec![0.0; row.len() * vertex_count(&degrees)];
        for (entry, points) in entries.iter().enumerate() {
            write_entry(&mut numbers, row.len(), entry, &to_doubles(points)?);
        }
        Some(FramedRow {
            degrees,
            numbers,
            has_denominator: true,
        })
    }

    /// The control points of one of the rows given to [`Framer::new`], times its common
    /// denominator. `None` if the row is no quotient of small polynomials, or its denominator may
    /// change sign in the frame.
    pub fn exact_row(&self, row: &[FunctionId], frame: &mut Frame<'_>) -> Option<ExactRow> {
        let mut quotients = Vec::<&RationalFunction>::with_capacity(row.len());
        for &function in row {
            quotients.push(self.quotients[self.selection.position(function)].as_ref()?);
        }
        let (numerators, denominator) = RationalFunction::over_one_denominator(&quotients)?;
        let denominator: Terms = terms_of(self.table, &denominator)?;
        let numerators: Vec<Terms> = numerators
            .iter()
            .map(|numerator| terms_of(self.table, numerator))
            .collect::<Option<_>>()?;

        let degrees: Degrees = degrees_of(numerators.iter().chain([&denominator]));
        if !frame.admits(&degrees) {
            return None;
        }

        // The denominator keeps its sign in the frame if its control points have one sign. They may
        // be 0: where the denominator vanishes the row is undefined, and no claim is made.
        let denominator_points: Vec<Rational> = frame.control_points(&denominator, &degrees);
        let may_be_negative: bool = denominator_points
            .iter()
            .any(|point| *point < Rational::ZERO);
        let may_be_positive: bool = denominator_points
            .iter()
            .any(|point| *point > Rational::ZERO);
        if may_be_negative && may_be_positive {
            return None;
        }

        let mut entries: Vec<Vec<Rational>> = numerators
            .iter()
            .map(|terms| frame.control_points(terms, &degrees))
            .collect();
        // A negative denominator `d` would reverse inequalities on the row. So the row is
        // multiplied by `-d` instead, which negates the numerators.
        if may_be_negative {
            for point in entries.iter_mut().flatten() {
                *point = -&*point;
            }
        }
        Some(ExactRow { degrees, entries })
    }
}

impl<'a> Frame<'a> {
    /// The frame with this range for each parameter.
    pub fn new(ranges: &'a [Interval]) -> Frame<'a> {
        Frame {
            ranges,
            powers: FxHashMap::default(),
            rounded: FxHashMap::default(),
        }
    }

    /// Whether the frame has a range for each of these parameters, and the degrees are within
    /// `MAX_DEGREE` and `MAX_POINTS`.
    fn admits(&self, degrees: &Degrees) -> bool {
        let each_fits: bool = degrees
            .iter()
            .all(|&(parameter, degree)| parameter < self.ranges.len() && degree <= MAX_DEGREE);
        each_fits && vertex_count(degrees) <= MAX_POINTS
    }

    /// The coefficients of a polynomial in the Bernstein basis with these degrees.
    fn control_points(&mut self, terms: &Terms, degrees: &Degrees) -> Vec<Rational> {
        for &(parameter, degree) in degrees {
            self.powers
                .entry((parameter, degree))
                .or_insert_with(|| powers_in_basis(&self.ranges[parameter], degree as usize));
        }

        let mut points: Vec<Rational> = vec![Rational::ZERO; vertex_count(degrees)];
        add_control_points(&mut points, terms, degrees, &self.powers, self.ranges);
        points
    }
}

/// Writes one entry of every control point, where a control point has `width` numbers.
fn write_entry(numbers: &mut [f64], width: usize, entry: usize, values: &[f64]) {
    for (point, &value) in numbers.chunks_exact_mut(width).zip(values) {
        point[entry] = value;
    }
}

/// The nearest double, whose relative error is at most `f64::EPSILON`. `None` unless the number is
/// 0, or its absolute value lies between [`LEAST_POINT`] and the reciprocal of that.
pub fn to_accurate_double(number: &Rational) -> Option<f64> {
    let nearest: f64 = to_f64(number);
    let is_accurate: bool =
        number.is_zero() || (LEAST_POINT..1.0 / LEAST_POINT).contains(&nearest.abs());
    is_accurate.then_some(nearest)
}

fn to_doubles(points: &[Rational]) -> Option<Vec<f64>> {
    points.iter().map(to_accurate_double).collect()
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    /// The control points of the row `[p / (1 - p), 1]` for `p` between two integers.
    fn framed(lower: i64, upper: i64) -> Option<Vec<f64>> {
        let mut table = FunctionTable::default();
        let p = table.parameter(0);
        let complement = table.linear(Rational::ONE, [(p, ratio(-1, 1))]);
        let odds = table.product(&[(p, 1), (complement, -1)]);
        let rows = DistinctRows {
            functions: vec![vec![odds, FunctionId::ONE]],
            kind_of_row: vec![0],
        };
        let range = Interval::new(ratio(lower, 1), ratio(upper, 1));
        Some(
            Framer::new(&table, &rows, &Branches::default())
                .frame(&rows, &[range])?
                .remove(0)
                .numbers,
        )
    }

    #[test]
    fn a_row_is_multiplied_by_the_absolute_value_of_its_denominator() {
        assert_eq!(framed(0, 1), Some(vec![0.0, 1.0, 1.0, 0.0]));
        assert_eq!(framed(2, 3), Some(vec![-2.0, 1.0, -3.0, 2.0]));
    }

    #[test]
    fn a_denominator_that_changes_sign_and_a_tiny_number_are_refused() {
        assert_eq!(framed(0, 2), None);
        assert_eq!(to_accurate_double(&ratio(1, 10).pow(101)), None);
    }
}
