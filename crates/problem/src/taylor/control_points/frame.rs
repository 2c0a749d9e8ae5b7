//! The control points of all rows over one box, the frame, from exact arithmetic.

use parasyn_model::function::Selection;
use parasyn_model::number::to_f64;
use parasyn_model::polynomial::RationalFunction;
use parasyn_model::{FunctionId, FunctionTable, Interval, Rational};
use rustc_hash::FxHashMap;

use crate::bernstein::{
    Degrees, Terms, add_control_points, degrees_of, powers_in_basis, terms_of, vertex_count,
};

/// A row with eight parameters, each of degree 1, still fits.
const MAX_POINTS: usize = 256;
/// Each box copies the control points of all distinct rows.
const MAX_NUMBERS: usize = 20_000_000;
/// Up to here, the coefficients of the Bernstein polynomials are exact in doubles.
const MAX_DEGREE: u32 = 24;
/// A control point is 0, or lies between this and its reciprocal.
pub const LEAST_POINT: f64 = 1e-100;

/// A row multiplied by its denominator.
pub struct FramedRow {
    pub degrees: Degrees,
    /// The entries of each control point in turn, rounded to nearest.
    pub numbers: Vec<f64>,
    pub has_denominator: bool,
}

pub struct Framer<'a> {
    table: &'a FunctionTable,
    selection: Selection,
    quotients: Vec<Option<RationalFunction>>,
    /// For the functions that are polynomials.
    terms: FxHashMap<FunctionId, Terms>,
}

/// What the rows over one frame have in common.
#[derive(Default)]
pub struct Memo {
    powers: FxHashMap<(usize, u32), Vec<Vec<Rational>>>,
    points: FxHashMap<(FunctionId, Degrees), Vec<f64>>,
}

impl<'a> Framer<'a> {
    pub fn new(table: &'a FunctionTable, functions: &[FunctionId]) -> Framer<'a> {
        let selection: Selection = table.select(functions.iter().copied());
        let quotients: Vec<Option<RationalFunction>> = RationalFunction::of_all(table, &selection);
        let expanded = |&function: &FunctionId| {
            let polynomial = quotients[selection.position(function)]
                .as_ref()?
                .as_polynomial()?;
            Some((function, terms_of(table, &polynomial)?))
        };
        Framer {
            table,
            terms: functions.iter().filter_map(expanded).collect(),
            selection,
            quotients,
        }
    }

    /// `None` if a row is no quotient of small polynomials, or its denominator may change sign in the frame.
    pub fn frame(&self, rows: &[Vec<FunctionId>], frame: &[Interval]) -> Option<Vec<FramedRow>> {
        let mut memo: Memo = Memo::default();
        let mut count: usize = 0;
        let framed = |row: &Vec<FunctionId>| {
            let is_polynomial: bool = row.iter().all(|function| self.terms.contains_key(function));
            let framed: FramedRow = if is_polynomial {
                self.polynomial_row(row, frame, &mut memo)?
            } else {
                self.rational_row(row, frame, &mut memo)?
            };
            count += framed.numbers.len();
            (count <= MAX_NUMBERS).then_some(framed)
        };
        rows.iter().map(framed).collect()
    }

    fn polynomial_row(
        &self,
        row: &[FunctionId],
        frame: &[Interval],
        memo: &mut Memo,
    ) -> Option<FramedRow> {
        let degrees: Degrees = admitted(
            degrees_of(row.iter().map(|function| &self.terms[function])),
            frame,
        )?;
        let mut numbers: Vec<f64> = vec![0.0; row.len() * vertex_count(&degrees)];
        for (entry, &function) in row.iter().enumerate() {
            let key: (FunctionId, Degrees) = (function, degrees.clone());
            if !memo.points.contains_key(&key) {
                let points: Vec<f64> =
                    rounded(&memo.control_points(&self.terms[&function], &degrees, frame))?;
                memo.points.insert(key.clone(), points);
            }
            numbers[entry..]
                .iter_mut()
                .step_by(row.len())
                .zip(&memo.points[&key])
                .for_each(|(to, from)| *to = *from);
        }
        Some(FramedRow {
            degrees,
            numbers,
            has_denominator: false,
        })
    }

    fn rational_row(
        &self,
        row: &[FunctionId],
        frame: &[Interval],
        memo: &mut Memo,
    ) -> Option<FramedRow> {
        let (degrees, entries): (Degrees, Vec<Vec<Rational>>) = self.exact_row(row, frame, memo)?;
        let mut numbers: Vec<f64> = vec![0.0; row.len() * vertex_count(&degrees)];
        for (entry, points) in entries.iter().enumerate() {
            numbers[entry..]
                .iter_mut()
                .step_by(row.len())
                .zip(rounded(points)?)
                .for_each(|(to, from)| *to = from);
        }
        Some(FramedRow {
            degrees,
            numbers,
            has_denominator: true,
        })
    }

    /// The control points of each entry, times a denominator that is positive where the row is defined.
    pub fn exact_row(
        &self,
        row: &[FunctionId],
        frame: &[Interval],
        memo: &mut Memo,
    ) -> Option<(Degrees, Vec<Vec<Rational>>)> {
        let quotient =
            |&function: &FunctionId| self.quotients[self.selection.position(function)].as_ref();
        let (numerators, denominator) = RationalFunction::over_one_denominator(
            &row.iter()
                .map(quotient)
                .collect::<Option<Vec<&RationalFunction>>>()?,
        )?;
        let denominator: Terms = terms_of(self.table, &denominator)?;
        let numerators: Vec<Terms> = numerators
            .iter()
            .map(|numerator| terms_of(self.table, numerator))
            .collect::<Option<_>>()?;
        let degrees: Degrees =
            admitted(degrees_of(numerators.iter().chain([&denominator])), frame)?;
        let below: Vec<Rational> = memo.control_points(&denominator, &degrees, frame);
        let mut entries: Vec<Vec<Rational>> = numerators
            .iter()
            .map(|terms| memo.control_points(terms, &degrees, frame))
            .collect();
        if below.iter().any(|point| *point < Rational::ZERO) {
            below
                .iter()
                .all(|point| *point <= Rational::ZERO)
                .then_some(())?;
            entries
                .iter_mut()
                .flatten()
                .for_each(|point| *point = -&*point);
        }
        Some((degrees, entries))
    }
}

impl Memo {
    fn control_points(
        &mut self,
        terms: &Terms,
        degrees: &Degrees,
        frame: &[Interval],
    ) -> Vec<Rational> {
        for &(parameter, degree) in degrees {
            self.powers
                .entry((parameter, degree))
                .or_insert_with(|| powers_in_basis(&frame[parameter], degree as usize));
        }
        let mut points: Vec<Rational> = vec![Rational::ZERO; vertex_count(degrees)];
        add_control_points(&mut points, terms, degrees, &self.powers, frame);
        points
    }
}

fn rounded(points: &[Rational]) -> Option<Vec<f64>> {
    let rounded = |point: &Rational| {
        Some(to_f64(point)).filter(|near| {
            point.is_zero() || (LEAST_POINT..1.0 / LEAST_POINT).contains(&near.abs())
        })
    };
    points.iter().map(rounded).collect()
}

fn admitted(degrees: Degrees, frame: &[Interval]) -> Option<Degrees> {
    let fits =
        |&(parameter, degree): &(usize, u32)| parameter < frame.len() && degree <= MAX_DEGREE;
    (degrees.iter().all(fits) && vertex_count(&degrees) <= MAX_POINTS).then_some(degrees)
}
