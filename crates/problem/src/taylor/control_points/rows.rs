//! The rows of a system as polynomials, and their control points over any box.
//!
//! A row is multiplied by its denominator, so its weights need not sum to 1. Its control points over a box are
//! averages of those over the frame (de Casteljau), which keeps their relative error small and their zeros exact.

use std::ops::Range;

use parasyn_model::doubles::KeepNan;
use parasyn_model::interval::is_within;
use parasyn_model::number::to_f64;
use parasyn_model::{FunctionId, FunctionTable, Interval, Rational};
use rustc_hash::FxHashMap;

use crate::Equations;
use crate::bernstein::vertex_count;
use crate::taylor::control_points::frame::{FramedRow, Framer, LEAST_POINT};

/// Averaging may make a control point this much smaller, and it is still far from underflow.
const LEAST_WEIGHT: f64 = 1e-280 / LEAST_POINT;

/// One parameter of a row. Its control points along that lie `stride` apart.
#[derive(Clone, Copy, Debug)]
pub struct Dimension {
    pub parameter: usize,
    pub degree: usize,
    pub stride: usize,
    /// Dimensions with the same parameter and degree share this number.
    slot: usize,
}

/// What rows with the same functions have in common.
#[derive(Debug)]
pub struct RowKind {
    pub dimensions: Vec<Dimension>,
    pub point_count: usize,
    /// The numbers of one control point: a weight for each edge, then the reward.
    pub width: usize,
    /// Without one, the weights sum to 1 wherever the model is well defined.
    pub has_denominator: bool,
    /// The error of a sum over a control point's numbers is at most this share of the sum of their magnitudes.
    pub error: f64,
    offset: usize,
}

impl RowKind {
    /// Where the numbers of one control point lie.
    #[inline(always)]
    pub fn point(&self, point: usize) -> Range<usize> {
        let start: usize = self.offset + point * self.width;
        start..start + self.width
    }

    pub(crate) fn numbers(&self) -> Range<usize> {
        self.offset..self.offset + self.point_count * self.width
    }
}

#[derive(Clone, Debug)]
pub struct ControlPoints {
    pub values: Vec<f64>,
    /// Needed only where some control point over the frame is negative.
    magnitudes: Option<Vec<f64>>,
}

impl ControlPoints {
    /// For each value, the same average of absolute values. Where that is 0, the value is exactly 0.
    #[inline(always)]
    pub fn magnitudes(&self) -> &[f64] {
        self.magnitudes.as_deref().unwrap_or(&self.values)
    }

    pub fn has_negatives(&self) -> bool {
        self.magnitudes.is_some() && self.values.iter().any(|&value| value < 0.0)
    }
}

#[derive(Debug)]
pub struct PolynomialRows {
    pub kinds: Vec<RowKind>,
    /// The parameters on which some row depends, sorted.
    pub parameters: Vec<usize>,
    /// For each row its kind, and the number of control points in the rows before it.
    rows: Vec<(u32, u32)>,
    point_count: usize,
    /// Each distinct pair of a parameter and a degree.
    slots: Vec<(usize, usize)>,
    frame: Vec<Interval>,
    whole: ControlPoints,
}

impl PolynomialRows {
    /// For boxes within `region`. `None` if a row has a root or an absolute value, or too many control points.
    pub fn new(
        equations: &Equations,
        table: &FunctionTable,
        region: &[Interval],
    ) -> Option<PolynomialRows> {
        let mut known: FxHashMap<(&[FunctionId], FunctionId), u32> = FxHashMap::default();
        let mut distinct: Vec<Vec<FunctionId>> = Vec::new();
        let kind_of = |row: usize| {
            let (weights, reward) = (
                &equations.functions[equations.edges(row)],
                equations.rewards[row],
            );
            *known.entry((weights, reward)).or_insert_with(|| {
                distinct.push([weights, &[reward]].concat());
                distinct.len() as u32 - 1
            })
        };
        let row_kinds: Vec<u32> = (0..equations.row_count()).map(kind_of).collect();
        let framer: Framer<'_> = Framer::new(table, &table.distinct(distinct.iter().flatten()));

        // Exact arithmetic is far cheaper on [0, 1] than on [0.000001, 0.999999].
        let unit: Interval = Interval::new(Rational::ZERO, Rational::ONE);
        let widen = |range: &Interval| {
            if unit.contains(&range.lower) && unit.contains(&range.upper) {
                &unit
            } else {
                range
            }
            .clone()
        };
        let wide: Vec<Interval> = region.iter().map(widen).collect();
        let is_plain = |rows: &Vec<FramedRow>| {
            rows.iter()
                .flat_map(|row| &row.numbers)
                .all(|&number| number >= 0.0)
        };
        let (framed, frame) = match framer.frame(&distinct, &wide).filter(is_plain) {
            Some(framed) => (framed, wide),
            None => (framer.frame(&distinct, region)?, region.to_vec()),
        };
        PolynomialRows::assemble(framed, &row_kinds, frame)
    }

    fn assemble(
        framed: Vec<FramedRow>,
        row_kinds: &[u32],
        frame: Vec<Interval>,
    ) -> Option<PolynomialRows> {
        let degrees = framed.iter().flat_map(|row| &row.degrees);
        let mut slots: Vec<(usize, usize)> = degrees
            .map(|&(parameter, degree)| (parameter, degree as usize))
            .collect();
        slots.sort_unstable();
        slots.dedup();
        let mut parameters: Vec<usize> = slots.iter().map(|slot| slot.0).collect();
        parameters.dedup();

        let (mut kinds, mut values): (Vec<RowKind>, Vec<f64>) = (Vec::new(), Vec::new());
        for FramedRow {
            degrees,
            numbers,
            has_denominator,
        } in framed
        {
            let (mut dimensions, mut stride): (Vec<Dimension>, usize) = (Vec::new(), 1);
            for &(parameter, degree) in &degrees {
                let degree: usize = degree as usize;
                let slot: usize = slots.partition_point(|&slot| slot < (parameter, degree));
                dimensions.push(Dimension {
                    parameter,
                    degree,
                    stride,
                    slot,
                });
                stride *= degree + 1;
            }
            let (point_count, total_degree) = (
                vertex_count(&degrees),
                dimensions.iter().map(|each| each.degree).sum::<usize>(),
            );
            let width: usize = numbers.len() / point_count;
            // In units of ε/2: 2 for the frame's point, 9 for each degree, and `width + 3` for the sum.
            let error: f64 = (5 * total_degree + width + 8) as f64 * f64::EPSILON;
            kinds.push(RowKind {
                dimensions,
                point_count,
                width,
                has_denominator,
                error,
                offset: values.len(),
            });
            values.extend(numbers);
        }

        let (mut rows, mut point_count): (Vec<(u32, u32)>, usize) =
            (Vec::with_capacity(row_kinds.len()), 0);
        for &kind in row_kinds {
            rows.push((kind, point_count.try_into().ok()?));
            point_count += kinds[kind as usize].point_count;
        }
        let magnitudes: Option<Vec<f64>> = values
            .iter()
            .any(|&value| value < 0.0)
            .then(|| values.iter().map(|value| value.abs()).collect());
        Some(PolynomialRows {
            kinds,
            parameters,
            rows,
            point_count,
            slots,
            frame,
            whole: ControlPoints { values, magnitudes },
        })
    }

    #[inline(always)]
    pub fn kind_index(&self, row: usize) -> usize {
        self.rows[row].0 as usize
    }

    #[inline(always)]
    pub fn kind(&self, row: usize) -> &RowKind {
        &self.kinds[self.kind_index(row)]
    }

    /// Where a row starts in a list with one entry for each control point of each row.
    #[inline(always)]
    pub fn first_point(&self, row: usize) -> usize {
        self.rows[row].1 as usize
    }

    /// The length of such a list.
    pub fn point_count(&self) -> usize {
        self.point_count
    }

    /// `None` if the box leaves the frame, or lies so close to one of its faces that doubles would underflow.
    pub fn over(&self, ranges: &[Interval]) -> Option<ControlPoints> {
        if ranges.len() != self.frame.len() {
            return None;
        }
        let mut weights: Vec<f64> = Vec::new();
        // For each slot that is narrower than the frame: where its weights start, and a bound on the least but 0.
        let mut narrowed: Vec<Option<(usize, f64)>> = Vec::with_capacity(self.slots.len());
        for slots in self.slots.chunk_by(|first, second| first.0 == second.0) {
            let (whole, part) = (
                &self.frame[slots[0].0..=slots[0].0],
                &ranges[slots[0].0..=slots[0].0],
            );
            if whole == part {
                narrowed.extend(slots.iter().map(|_| None));
                continue;
            }
            let ends: [[f64; 2]; 2] =
                is_within(part, whole).then(|| shares(&whole[0], &part[0]))??;
            let least: f64 = ends
                .as_flattened()
                .iter()
                .copied()
                .filter(|&share| share > 0.0)
                .fold(1.0, f64::min_or_nan);
            for &(_, degree) in slots {
                narrowed.push(Some((weights.len(), least.powi(degree as i32))));
                push_weights(&mut weights, ends, degree);
            }
        }

        let (mut points, mut scratch): (ControlPoints, Vec<f64>) = (self.whole.clone(), Vec::new());
        for kind in &self.kinds {
            let mut least: f64 = 1.0;
            for dimension in &kind.dimensions {
                let Some((start, least_weight)) = narrowed[dimension.slot] else {
                    continue;
                };
                least *= least_weight;
                for numbers in std::iter::once(&mut points.values).chain(&mut points.magnitudes) {
                    transform(
                        &mut numbers[kind.numbers()],
                        kind,
                        dimension,
                        &weights[start..],
                        &mut scratch,
                    );
                }
            }
            if least < LEAST_WEIGHT {
                return None;
            }
        }
        Some(points)
    }
}

/// For each end of `part`, the weights of the two ends of `whole` in it. Each is off by at most 2.5 ε of itself.
fn shares(whole: &Interval, part: &Interval) -> Option<[[f64; 2]; 2]> {
    let length = |from: &Rational, to: &Rational| {
        let exact: Rational = if from.is_zero() {
            to.clone()
        } else {
            to - from
        };
        Some(to_f64(&exact))
            .filter(|near| exact.is_zero() || (LEAST_POINT..1.0 / LEAST_POINT).contains(near))
    };
    let width: f64 = length(&whole.lower, &whole.upper)?;
    let weights = |end: &Rational| {
        Some([
            length(end, &whole.upper)? / width,
            length(&whole.lower, end)? / width,
        ])
    };
    Some([weights(&part.lower)?, weights(&part.upper)?])
}

/// Appends a matrix whose row `j` holds the weights of the frame's control points in the part's control point `j`.
fn push_weights(weights: &mut Vec<f64>, ends: [[f64; 2]; 2], degree: usize) {
    for point in 0..=degree {
        let start: usize = weights.len();
        weights.resize(start + degree + 1, 0.0);
        let row: &mut [f64] = &mut weights[start..];
        row[0] = 1.0;
        // The coefficients of the product of `stay + rise · z` over `point` upper and `degree - point` lower ends.
        for taken in 0..degree {
            let [stay, rise] = ends[usize::from(taken < point)];
            for order in (1..=taken + 1).rev() {
                row[order] = row[order] * stay + row[order - 1] * rise;
            }
            row[0] *= stay;
        }
    }
}

/// Multiplies a kind's numbers along one dimension by the square matrix with which `matrix` starts.
pub(crate) fn transform(
    numbers: &mut [f64],
    kind: &RowKind,
    dimension: &Dimension,
    matrix: &[f64],
    scratch: &mut Vec<f64>,
) {
    let (run, size): (usize, usize) = (dimension.stride * kind.width, dimension.degree + 1);
    for block in numbers.chunks_exact_mut(run * size) {
        if size == 2 {
            let (low, high) = block.split_at_mut(run);
            for (low, high) in low.iter_mut().zip(high) {
                (*low, *high) = (
                    matrix[0] * *low + matrix[1] * *high,
                    matrix[2] * *low + matrix[3] * *high,
                );
            }
            continue;
        }
        scratch.clear();
        scratch.extend_from_slice(block);
        block.fill(0.0);
        for (new, factors) in block.chunks_exact_mut(run).zip(matrix.chunks_exact(size)) {
            for (old, factor) in scratch.chunks_exact(run).zip(factors) {
                new.iter_mut()
                    .zip(old)
                    .for_each(|(new, old)| *new += factor * old);
            }
        }
    }
}
