//! The rows of Bellman equations as polynomials, and their Bernstein control points over any box.
//!
//! A *row* is one choice of a state: a probability for each edge, and a reward. It is multiplied by
//! its common denominator, which turns the probabilities into polynomial *weights* that need not
//! sum to 1. Over a box, the row lies in the convex hull of its control points. Rows with the same
//! functions are of one *kind*, and share their control points.
//!
//! The control points are computed exactly over one large box, the *frame*, and rounded to doubles.
//! Those over a smaller box are weighted averages of them, which keeps their relative error small
//! and their zeros exact.

use std::ops::Range;

use parasyn_kernel::Branches;
use parasyn_model::{FunctionTable, Interval, Rational, RowId};

use super::frame::{DistinctRows, FramedRow, Framer, LEAST_POINT};
use super::restriction::Restriction;
use crate::Equations;
use crate::lifting::bernstein::vertex_count;

/// The least positive factor with which a control point over the frame may enter an average. Each
/// number of such a point is 0 or at least [`LEAST_POINT`] in absolute value, so no product falls
/// below 1e-280, which is far from underflow.
const LEAST_FACTOR: f64 = 1e-280 / LEAST_POINT;

/// One parameter of a row. The control points form a grid with one such dimension for each.
#[derive(Clone, Copy, Debug)]
pub struct Dimension {
    /// The index of the parameter.
    pub parameter: usize,
    /// The row's degree in that parameter. There is one more control point along it.
    pub degree: usize,
    /// The difference between the indices of neighbouring control points along it.
    pub stride: usize,
    /// The index of this parameter and degree in [`PolynomialRows::bases`].
    basis: usize,
}

/// The Bernstein polynomials of one degree in one parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Basis {
    parameter: usize,
    degree: usize,
}

/// What rows with the same functions have in common.
#[derive(Debug)]
pub struct RowKind {
    /// Sorted by parameter.
    pub dimensions: Vec<Dimension>,
    /// The number of control points.
    pub point_count: usize,
    /// How many numbers one control point has: a weight for each edge, then the reward.
    pub width: usize,
    /// Whether the row was multiplied by a denominator. If not, the weights sum to 1 wherever the
    /// model is well defined.
    pub has_denominator: bool,
    /// For a sum `Σ c_i x_i` over the numbers `c_i` of a control point, with any doubles `x_i`:
    /// `|computed - exact| <= error · Σ magnitude_i · |x_i|`, apart from underflow. See
    /// [`ControlPoints::magnitudes`].
    pub error: f64,
    /// Where its numbers start in [`ControlPoints`].
    offset: usize,
}

impl RowKind {
    /// The kind of `row`, whose numbers start at `offset`. `bases` is sorted, and must contain each
    /// parameter of the row with its degree.
    fn new(row: &FramedRow, bases: &[Basis], offset: usize) -> RowKind {
        let mut dimensions = Vec::<Dimension>::new();
        let mut stride: usize = 1;
        for &(parameter, degree) in &row.degrees {
            let degree = degree as usize;
            let basis: usize = bases.partition_point(|&other| other < Basis { parameter, degree });
            dimensions.push(Dimension {
                parameter,
                degree,
                stride,
                basis,
            });
            stride *= degree + 1;
        }
        let point_count: usize = vertex_count(&row.degrees);
        let width: usize = row.numbers.len() / point_count;

        // Count the relative error in units of ε/2. A control point over the frame is off by 2.
        // Each degree adds 9: 5 for a factor of the `Restriction` to the box, 2 to multiply that
        // factor into the matrix, and 2 to apply the matrix. The sum over a control point adds
        // `width + 3`. That makes `(9 · total_degree + width + 5) ε/2`. The formula below is
        // larger, which leaves room for products of errors.
        let total_degree: usize = dimensions.iter().map(|dimension| dimension.degree).sum();
        let error: f64 = (5 * total_degree + width + 8) as f64 * f64::EPSILON;

        RowKind {
            dimensions,
            point_count,
            width,
            has_denominator: row.has_denominator,
            error,
            offset,
        }
    }

    /// The number of weights in a control point, which is also the position of its reward.
    #[inline(always)]
    pub fn edge_count(&self) -> usize {
        self.width - 1
    }

    /// Where the numbers of one control point lie in [`ControlPoints`].
    #[inline(always)]
    pub fn point(&self, point: usize) -> Range<usize> {
        let start: usize = self.offset + point * self.width;
        start..start + self.width
    }

    /// Multiplies this kind's control points along one dimension by the square matrix with which
    /// `matrix` starts. `numbers` holds those of all kinds.
    pub(crate) fn transform(
        &self,
        numbers: &mut [f64],
        dimension: &Dimension,
        matrix: &[f64],
        scratch: &mut Vec<f64>,
    ) {
        let numbers: &mut [f64] =
            &mut numbers[self.offset..self.offset + self.point_count * self.width];

        // The numbers that share one position along the dimension come in runs. A block has one run
        // for each position.
        let run_length: usize = dimension.stride * self.width;
        let size: usize = dimension.degree + 1;
        for block in numbers.chunks_exact_mut(run_length * size) {
            // Degree 1 is the usual case, and needs no copy.
            if size == 2 {
                let (lower_run, upper_run) = block.split_at_mut(run_length);
                for (lower, upper) in lower_run.iter_mut().zip(upper_run) {
                    let new_lower: f64 = matrix[0] * *lower + matrix[1] * *upper;
                    *upper = matrix[2] * *lower + matrix[3] * *upper;
                    *lower = new_lower;
                }
                continue;
            }

            scratch.clear();
            scratch.extend_from_slice(block);
            block.fill(0.0);
            for (new_run, factors) in block
                .chunks_exact_mut(run_length)
                .zip(matrix.chunks_exact(size))
            {
                for (old_run, factor) in scratch.chunks_exact(run_length).zip(factors) {
                    for (new, old) in new_run.iter_mut().zip(old_run) {
                        *new += factor * old;
                    }
                }
            }
        }
    }
}

/// The control points of every kind of row over one box.
#[derive(Clone, Debug)]
pub struct ControlPoints {
    /// [`RowKind::point`] tells where each lies.
    pub values: Vec<f64>,
    /// See [`ControlPoints::magnitudes`]. `None` if no number over the frame is negative, since the
    /// magnitudes then equal the values.
    magnitudes: Option<Vec<f64>>,
}

impl ControlPoints {
    /// The control points over the frame.
    fn of_frame(values: Vec<f64>) -> ControlPoints {
        let mut magnitudes: Option<Vec<f64>> = None;
        if values.iter().any(|&value| value < 0.0) {
            magnitudes = Some(values.iter().map(|value| value.abs()).collect());
        }
        ControlPoints { values, magnitudes }
    }

    /// The *magnitude* of each value. A value is an average of numbers over the frame, and its
    /// magnitude is the same average of their absolute values. The value's rounding error is
    /// relative to its magnitude, so a value of magnitude 0 is exact.
    #[inline(always)]
    pub fn magnitudes(&self) -> &[f64] {
        self.magnitudes.as_deref().unwrap_or(&self.values)
    }

    /// Whether some value is below 0.
    pub fn has_negatives(&self) -> bool {
        // The first test only saves time: without `magnitudes`, no value is negative.
        self.magnitudes.is_some() && self.values.iter().any(|&value| value < 0.0)
    }
}

/// The rows of some equations, ready for any box within one region.
#[derive(Debug)]
pub struct PolynomialRows {
    /// One for each distinct list of functions.
    pub kinds: Vec<RowKind>,
    /// The parameters on which some row depends, sorted.
    pub parameters: Vec<usize>,
    rows: Vec<Row>,
    /// The number of control points of all rows together.
    point_count: usize,
    /// Each combination of a parameter and a degree that some row has, sorted.
    bases: Vec<Basis>,
    frame: Vec<Interval>,
    over_frame: ControlPoints,
}

#[derive(Clone, Copy, Debug)]
struct Row {
    kind: u32,
    /// The number of control points in the rows before this one.
    first_point: u32,
}

/// The matrices that take the control points over the frame to those over one box.
struct Matrices {
    entries: Vec<f64>,
    /// For each basis; `None` if its parameter has the same range in the box as in the frame.
    by_basis: Vec<Option<Matrix>>,
}

#[derive(Clone, Copy)]
struct Matrix {
    /// Where its entries start.
    start: usize,
    /// A lower bound, up to rounding, on its positive entries.
    least_factor: f64,
}

impl PolynomialRows {
    /// For boxes within `region` over which `branches` hold. `None` if a row has a root, an
    /// absolute value without a branch, too many control points, a control point that is too large
    /// or too small for doubles, or a denominator that may change sign.
    pub fn new(
        equations: &Equations,
        table: &FunctionTable,
        region: &[Interval],
        branches: &Branches,
    ) -> Option<PolynomialRows> {
        let distinct = DistinctRows::new(equations);
        let framer = Framer::new(table, &distinct, branches);

        // Exact arithmetic is far quicker on [0, 1] than on [0.000001, 0.999999], so the wider
        // frame is tried first. It is used only if no control point over it is negative: an average
        // of numbers with both signs loses relative accuracy.
        let widened: Vec<Interval> = region.iter().map(widen_to_unit).collect();
        if let Some(framed) = framer.frame(&distinct, &widened)
            && framed
                .iter()
                .flat_map(|row| &row.numbers)
                .all(|&number| number >= 0.0)
        {
            return PolynomialRows::assemble(framed, &distinct.kind_of_row, widened);
        }
        PolynomialRows::assemble(
            framer.frame(&distinct, region)?,
            &distinct.kind_of_row,
            region.to_vec(),
        )
    }

    /// `framed` has an entry for each kind. `None` if the control points of all rows are too many
    /// to number.
    fn assemble(
        framed: Vec<FramedRow>,
        kind_of_row: &[u32],
        frame: Vec<Interval>,
    ) -> Option<PolynomialRows> {
        let degrees = framed.iter().flat_map(|row| &row.degrees);
        let mut bases: Vec<Basis> = degrees
            .map(|&(parameter, degree)| Basis {
                parameter,
                degree: degree as usize,
            })
            .collect();
        bases.sort_unstable();
        bases.dedup();
        let mut parameters: Vec<usize> = bases.iter().map(|basis| basis.parameter).collect();
        parameters.dedup();

        let mut kinds = Vec::<RowKind>::with_capacity(framed.len());
        let mut values = Vec::<f64>::new();
        for row in framed {
            kinds.push(RowKind::new(&row, &bases, values.len()));
            values.extend(row.numbers);
        }

        let mut rows = Vec::<Row>::with_capacity(kind_of_row.len());
        let mut point_count: usize = 0;
        for &kind in kind_of_row {
            rows.push(Row {
                kind,
                first_point: point_count.try_into().ok()?,
            });
            point_count += kinds[kind as usize].point_count;
        }
        Some(PolynomialRows {
            kinds,
            parameters,
            rows,
            point_count,
            bases,
            frame,
            over_frame: ControlPoints::of_frame(values),
        })
    }

    /// The position of a row's kind in [`PolynomialRows::kinds`].
    #[inline(always)]
    pub fn kind_index(&self, row: RowId) -> usize {
        self.rows[row].kind as usize
    }

    /// What a row shares with all that have the same functions.
    #[inline(always)]
    pub fn kind(&self, row: RowId) -> &RowKind {
        &self.kinds[self.kind_index(row)]
    }

    /// Where a row starts in a list with one entry for each control point of each row.
    #[inline(always)]
    pub fn first_point(&self, row: RowId) -> usize {
        self.rows[row].first_point as usize
    }

    /// The number of control points of all rows together, which is the length of the list of
    /// [`Self::first_point`].
    pub fn point_count(&self) -> usize {
        self.point_count
    }

    /// The control points over a box. `None` if it leaves the frame, or lies so close to one of the
    /// frame's faces that doubles would underflow.
    pub fn over(&self, ranges: &[Interval]) -> Option<ControlPoints> {
        let matrices: Matrices = self.matrices(ranges)?;
        let mut points: ControlPoints = self.over_frame.clone();
        let mut scratch = Vec::<f64>::new();

        for kind in &self.kinds {
            let mut least_factor: f64 = 1.0;
            for dimension in &kind.dimensions {
                let Some(matrix) = matrices.by_basis[dimension.basis] else {
                    continue;
                };
                least_factor *= matrix.least_factor;

                let entries: &[f64] = &matrices.entries[matrix.start..];
                kind.transform(&mut points.values, dimension, entries, &mut scratch);
                if let Some(magnitudes) = &mut points.magnitudes {
                    kind.transform(magnitudes, dimension, entries, &mut scratch);
                }
            }

            // After an underflow, `kind.error` would not hold.
            if least_factor < LEAST_FACTOR {
                return None;
            }
        }
        Some(points)
    }

    /// The matrices for the box `ranges`. `None` if it leaves the frame, or doubles cannot hold its
    /// position accurately.
    fn matrices(&self, ranges: &[Interval]) -> Option<Matrices> {
        if ranges.len() != self.frame.len() {
            return None;
        }

        let mut entries = Vec::<f64>::new();
        let mut by_basis = Vec::<Option<Matrix>>::with_capacity(self.bases.len());
        for bases in self
            .bases
            .chunk_by(|first, second| first.parameter == second.parameter)
        {
            let parameter: usize = bases[0].parameter;
            if self.frame[parameter] == ranges[parameter] {
                by_basis.resize(by_basis.len() + bases.len(), None);
                continue;
            }

            let restriction = Restriction::new(&self.frame[parameter], &ranges[parameter])?;
            for basis in bases {
                by_basis.push(Some(Matrix {
                    start: entries.len(),
                    least_factor: restriction.least_weight(basis.degree),
                }));
                restriction.push_matrix(&mut entries, basis.degree);
            }
        }
        Some(Matrices { entries, by_basis })
    }
}

/// [0, 1] for a range within that, and otherwise the range itself.
fn widen_to_unit(range: &Interval) -> Interval {
    let unit = Interval::new(Rational::ZERO, Rational::ONE);
    if unit.contains(&range.lower) && unit.contains(&range.upper) {
        unit
    } else {
        range.clone()
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::taylor::exact_polynomials::{absolute, exact, two_tosses};

    #[test]
    fn the_control_points_over_a_box_are_within_their_error() {
        let (_, rows) = two_tosses();
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let lower = ratio(random.i64(1..500), 1009);
            let upper = ratio(random.i64(500..1009), 1009);
            let points = rows
                .over(&[Interval::new(lower.clone(), upper.clone())])
                .unwrap();

            // These are the control points of p².
            let kind = rows.kind(RowId(0));
            for (point, wanted) in [lower.sqr(), &lower * &upper, upper.sqr()]
                .into_iter()
                .enumerate()
            {
                let computed = points.values[kind.point(point)][0];
                assert!(absolute(exact(computed) - wanted) <= exact(kind.error * computed));
            }
        }
    }

    #[test]
    fn a_box_that_leaves_the_frame_or_may_underflow_is_refused() {
        let (_, rows) = two_tosses();
        assert!(
            rows.over(&[Interval::new(ratio(1, 2), ratio(2, 1))])
                .is_none()
        );
        assert!(
            rows.over(&[Interval::new(ratio(1, 10).pow(95), ratio(1, 2))])
                .is_none()
        );
        assert!(rows.over(&[]).is_none());
    }
}
