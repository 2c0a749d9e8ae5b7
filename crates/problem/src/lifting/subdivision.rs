//! Control points over a part of a box, from those over the whole box (de Casteljau).
//!
//! The new ones are averages of the old. Nothing is subtracted, so numbers that are all rounded to
//! one side stay on that side, and no exact arithmetic is needed for each box.

use parasyn_model::{Interval, Rational};

/// Non-negative numbers, perhaps rounded towards one side.
pub trait Averaging {
    type Number: Clone;

    fn number(&self, value: &Rational) -> Self::Number;

    /// `Σ left · right`.
    fn dot<'a>(
        &self,
        terms: impl ExactSizeIterator<Item = (&'a Self::Number, &'a Self::Number)>,
    ) -> Self::Number
    where
        Self::Number: 'a;
}

/// Row `j` holds the weights of the whole range's control points in control point `j` of `part`.
pub fn weights<A: Averaging>(
    whole: &Interval,
    part: &Interval,
    degree: usize,
    arithmetic: &A,
) -> Vec<Vec<A::Number>> {
    let shares = |end: &Rational| {
        let share: Rational = if whole.is_point() {
            Rational::ZERO
        } else {
            (end - &whole.lower) / (&whole.upper - &whole.lower)
        };
        [
            arithmetic.number(&(Rational::ONE - &share)),
            arithmetic.number(&share),
        ]
    };
    let (ends, zero) = (
        [shares(&part.lower), shares(&part.upper)],
        arithmetic.number(&Rational::ZERO),
    );
    // The coefficients of the product of `(1 - share) + share · z` over `point` upper and `degree - point` lower ends.
    let row = |point: usize| {
        let mut row: Vec<A::Number> = vec![zero.clone(); degree + 1];
        row[0] = arithmetic.number(&Rational::ONE);
        for taken in 0..degree {
            let [stay, rise] = &ends[usize::from(taken < point)];
            for order in (0..=taken + 1).rev() {
                row[order] = arithmetic.dot(
                    [
                        (&row[order], stay),
                        (
                            order.checked_sub(1).map_or(&zero, |below| &row[below]),
                            rise,
                        ),
                    ]
                    .into_iter(),
                );
            }
        }
        row
    };
    (0..=degree).map(row).collect()
}

/// Applies `weights` along the axis whose control points lie `stride` apart.
pub fn restrict<A: Averaging>(
    points: &mut [A::Number],
    stride: usize,
    weights: &[Vec<A::Number>],
    arithmetic: &A,
    scratch: &mut Vec<A::Number>,
) {
    for block in points.chunks_exact_mut(stride * weights.len()) {
        for start in 0..stride {
            scratch.clear();
            scratch.extend(block[start..].iter().step_by(stride).cloned());
            for (point, row) in block[start..].iter_mut().step_by(stride).zip(weights) {
                *point = arithmetic.dot(row.iter().zip(scratch.iter()));
            }
        }
    }
}
