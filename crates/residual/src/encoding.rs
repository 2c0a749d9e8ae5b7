//! Between doubles and the kernel's numbers.

use std::sync::Arc;

use multiversion::multiversion;
use parasyn_kernel::numbers::Dyadic;
use parasyn_kernel::time::{POLYNOMIAL_BITS, Polynomials, ResidualProof};
use parasyn_model::Side;
use parasyn_model::number::to_f64;
use parasyn_numerics::taylor::{BoxPolynomial, Monomials};
use rayon::prelude::*;

use crate::failure::NoResidual;
use crate::lanes::Lanes;
use crate::nodes::Nodes;
use crate::series::Solution;

/// Numbers below 2 to this power count as 0, so that no unit underflows.
const LEAST_EXPONENT: i32 = -940;
/// One task rounds about this many coefficients, which outweighs handing it to a thread.
const COEFFICIENTS_PER_TASK: usize = 50_000;
/// So many states are interpolated together, which makes the inner loops long.
const STATES_PER_BATCH: usize = 8;

/// About the same number. One that is too small for a double stays above 0.
pub fn to_double(number: Dyadic) -> f64 {
    let (mantissa, exponent) = number.parts();
    scaled(
        mantissa as f64,
        exponent.max(i64::from(LEAST_EXPONENT) - 64),
    )
}

/// `number · 2^exponent`.
pub fn scaled(number: f64, exponent: i64) -> f64 {
    // The bits of the greatest exponent are those of infinity.
    let power = f64::from_bits(((exponent.clamp(-1022, 1024) + 1023) as u64) << 52);
    number * power
}

/// The same numbers. Fails if one is negative or not finite.
pub fn to_dyadics(numbers: &[f64]) -> Result<Vec<Dyadic>, NoResidual> {
    let mut dyadics = Vec::<Dyadic>::with_capacity(numbers.len());
    for &number in numbers {
        if !(0.0..f64::INFINITY).contains(&number) {
            return Err(NoResidual::NotFinite);
        }
        let exponent: i32 = binary_exponent(number).max(LEAST_EXPONENT) - 52;
        let mantissa: f64 = scaled(number, -i64::from(exponent)).ceil();
        dyadics.push(Dyadic::scaled(
            mantissa as u128,
            exponent.into(),
            Side::Upper,
        ));
    }
    Ok(dyadics)
}

/// The `e` with `2^e <= |number| < 2^(e+1)`, for a normal number.
fn binary_exponent(number: f64) -> i32 {
    (number.abs().to_bits() >> 52) as i32 - 1023
}

/// For each initial state, the bound that a finished proof gives on its signed value, in
/// doubles. The `monomials` must be those of the proof.
pub fn signed_polynomials(
    proof: &ResidualProof<'_>,
    side: Side,
    monomials: &Arc<Monomials>,
) -> Vec<BoxPolynomial> {
    let mut polynomials = Vec::<BoxPolynomial>::new();
    for &state in &proof.ctmc().support().query().initial {
        let coefficients: Vec<f64> = proof.signed_bound(state, side).iter().map(to_f64).collect();
        let rounding: f64 = f64::EPSILON * coefficients.iter().map(|each| each.abs()).sum::<f64>();
        polynomials.push(BoxPolynomial::new(monomials, &coefficients, rounding));
    }
    polynomials
}

/// The polynomials that interpolate the solutions of all groups of nodes, with `time_count` degrees
/// in the time.
pub fn polynomials<const N: usize>(
    solutions: &[Solution<N>],
    nodes: &Nodes<'_>,
    time_count: usize,
) -> Result<Polynomials, NoResidual> {
    let state_count: usize = solutions[0].outputs[0].len();
    let width: usize = nodes.count() * time_count;
    let mut exponents: Vec<i32> = vec![0; state_count];
    let mut coefficients: Vec<i64> = vec![0; state_count * width];

    let states_per_task: usize = COEFFICIENTS_PER_TASK
        .div_ceil(width)
        .next_multiple_of(STATES_PER_BATCH);
    let tasks = exponents
        .par_chunks_mut(states_per_task)
        .zip(coefficients.par_chunks_mut(states_per_task * width));
    let is_finite: bool = tasks.enumerate().all(|(task, (exponents, coefficients))| {
        encode_states(
            solutions,
            nodes,
            task * states_per_task,
            exponents,
            coefficients,
        )
    });
    if !is_finite {
        return Err(NoResidual::NotFinite);
    }
    Ok(Polynomials::new(
        nodes.count(),
        time_count,
        &exponents,
        coefficients,
    )?)
}

/// Writes the numbers of the states from `first` on. Returns whether all were finite.
#[multiversion(targets("x86_64+avx2"))]
fn encode_states<const N: usize>(
    solutions: &[Solution<N>],
    nodes: &Nodes<'_>,
    first: usize,
    exponents: &mut [i32],
    coefficients: &mut [i64],
) -> bool {
    let width: usize = coefficients.len() / exponents.len();
    let time_count: usize = width / nodes.count();
    let mut of_group: Vec<Lanes<N>> = vec![Lanes::ZERO; time_count];
    // A node has a row, with the numbers of all states of a batch.
    let row_width: usize = STATES_PER_BATCH * time_count;
    let mut numbers: Vec<f64> = vec![0.0; nodes.count() * row_width];

    let batches = exponents
        .chunks_mut(STATES_PER_BATCH)
        .zip(coefficients.chunks_mut(STATES_PER_BATCH * width));
    for (batch, (exponents, coefficients)) in batches.enumerate() {
        for (solution, rows) in solutions.iter().zip(numbers.chunks_mut(N * row_width)) {
            for place in 0..exponents.len() {
                solution.integrate(first + batch * STATES_PER_BATCH + place, &mut of_group);
                for (lane, row) in rows.chunks_mut(row_width).enumerate() {
                    for (number, of_degree) in row[place * time_count..].iter_mut().zip(&of_group) {
                        *number = of_degree.0[lane];
                    }
                }
            }
        }
        nodes.interpolate(&mut numbers, row_width);

        let mut sums: Vec<f64> = vec![0.0; row_width];
        for row in numbers.chunks(row_width) {
            for (sum, number) in sums.iter_mut().zip(row) {
                *sum += number.abs();
            }
        }
        for (place, integers) in coefficients.chunks_mut(width).enumerate() {
            let Some(exponent) = exponent_for(&sums[place * time_count..][..time_count]) else {
                return false;
            };
            exponents[place] = exponent;
            let per_unit: f64 = scaled(1.0, -i64::from(exponent));
            for (of_term, row) in integers
                .chunks_mut(time_count)
                .zip(numbers.chunks(row_width))
            {
                for (integer, number) in of_term.iter_mut().zip(&row[place * time_count..]) {
                    *integer = (number * per_unit) as i64;
                }
            }
        }
    }
    true
}

/// The exponent of a state's unit, from the sum of its absolute coefficients of each degree in the
/// time. `None` if one is not finite.
fn exponent_for(sums: &[f64]) -> Option<i32> {
    let by_degree = sums.iter().enumerate();
    let size: f64 = by_degree
        .map(|(degree, sum)| (degree * degree).max(1) as f64 * sum)
        .sum();
    // The size gets one bit less than the kernel allows, since it was rounded.
    let exponent: i32 = binary_exponent(size).max(LEAST_EXPONENT) + 2 - POLYNOMIAL_BITS as i32;
    size.is_finite().then_some(exponent)
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::from_f64;

    use super::*;

    #[test]
    fn a_double_is_converted_exactly_and_back() {
        let numbers = [0.0, 0.1, 3.0, 1e-280, 1e300];
        for (dyadic, number) in to_dyadics(&numbers).unwrap().into_iter().zip(numbers) {
            assert_eq!(Some(dyadic.to_rational()), from_f64(number));
            assert_eq!(to_double(dyadic), number);
        }
    }

    #[test]
    fn a_tiny_number_is_rounded_up() {
        assert!(to_double(Dyadic::scaled(1, -5000, Side::Upper)) > 0.0);
        assert!(to_dyadics(&[1e-320]).unwrap()[0].to_rational() >= from_f64(1e-320).unwrap());
    }

    #[test]
    fn a_negative_or_infinite_error_is_refused() {
        for number in [-1.0, f64::INFINITY, f64::NAN] {
            assert_eq!(to_dyadics(&[number]), Err(NoResidual::NotFinite));
        }
    }
}
