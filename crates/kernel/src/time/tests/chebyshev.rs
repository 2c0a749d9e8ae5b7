use dashu_base::Abs;

use super::*;
use crate::inequality::{Algebra, Model as TaylorModel};
use crate::numbers::ratio;
use crate::testing::range;
use crate::time::chebyshev::{Chebyshev, product};

fn integers(list: &[i64]) -> Vec<Rational> {
    list.iter().map(|&number| number.into()).collect()
}

fn exact(coefficients: &[i64]) -> TaylorModel {
    TaylorModel {
        coefficients: integers(coefficients),
        error: Rational::ZERO,
    }
}

#[test]
fn a_product_of_terms_is_the_average_of_its_summands() {
    let terms = terms(2, 3);
    let offsets = [ratio(1, 3), ratio(-4, 5)];
    let value = |term: &Monomial| {
        let degrees = [0, 1].map(|axis| term.iter().filter(|&&other| other == axis).count());
        chebyshev(degrees[0], &offsets[0]) * chebyshev(degrees[1], &offsets[1])
    };
    for first in terms.list() {
        for second in terms.list() {
            let summands = product(first, second);
            let sum = summands
                .iter()
                .fold(Rational::ZERO, |sum, term| sum + value(term));
            assert_eq!(
                sum / Rational::from(summands.len()),
                value(first) * value(second)
            );
        }
    }
}

#[test]
fn the_two_changes_of_basis_are_inverse() {
    // x³ = (3·T₁ + T₃) / 4.
    let basis = Chebyshev::new(&terms(1, 3));
    assert_eq!(
        basis
            .model_of(&basis.terms, integers(&[1, 0, 0, 4]))
            .coefficients,
        integers(&[1, 3, 0, 1])
    );

    let basis = Chebyshev::new(&terms(2, 4));
    let coefficients = integers(
        &(1..=15)
            .map(|number| number * number - 40)
            .collect::<Vec<_>>(),
    );
    let model = basis.model_of(&basis.terms, coefficients.clone());
    assert!(model.error.is_zero());
    assert_eq!(basis.to_monomials(model.coefficients), coefficients);
}

#[test]
fn terms_beyond_the_degree_go_into_the_error() {
    let basis = Chebyshev::new(&terms(1, 2));
    let model = basis.model_of(&terms(1, 3), integers(&[1, 0, 0, -4]));
    assert_eq!(
        (model.coefficients, model.error),
        (integers(&[1, -3, 0]), Rational::ONE)
    );

    // (1 + 2·T₁) · -4·T₂ = -4·T₂ - 4·T₁ - 4·T₃.
    let model = (&basis).times(&exact(&[1, 2]), &exact(&[0, 0, -4]));
    assert_eq!(
        (model.coefficients, model.error),
        (integers(&[0, -4, -4]), 4.into())
    );
}

#[test]
fn a_reciprocal_is_close_even_over_a_wide_range() {
    let basis = Chebyshev::new(&terms(1, 12));
    for sign in [1, -1] {
        let ends = range(1, 11, 1).scaled(&sign.into());
        let model = (&basis).reciprocal(&exact(&[6 * sign, 5]), &ends).unwrap();
        // 1 / T₁₃(6/5) is 6.1e-4. A Taylor series of this degree is off by 0.09.
        assert!(
            ratio(6, 10_000) < model.error && model.error < ratio(7, 10_000),
            "{}",
            model.error
        );
        for step in -8..=8 {
            let offset = ratio(step, 8);
            let reciprocal =
                Rational::ONE / (Rational::from(6 * sign) + Rational::from(5) * &offset);
            assert!(
                (evaluate(&basis.terms, &model.coefficients, &[offset]) - reciprocal).abs()
                    <= model.error
            );
        }
    }
}

#[test]
fn the_error_of_a_divisor_counts_by_its_least_value() {
    let basis = Chebyshev::new(&terms(1, 8));
    let divisor = TaylorModel {
        error: ratio(1, 100),
        ..exact(&[5, 1])
    };
    let model = (&basis)
        .reciprocal(&divisor, &range(399, 601, 100))
        .unwrap();
    // 1/3.99 - 1/4 is 6.27e-4.
    assert!(
        ratio(626, 1_000_000) < model.error && model.error < ratio(630, 1_000_000),
        "{}",
        model.error
    );
}

#[test]
fn there_is_no_reciprocal_of_a_range_with_0_or_without_width() {
    let basis = Chebyshev::new(&terms(1, 2));
    assert!(
        (&basis)
            .reciprocal(&exact(&[1, 1]), &range(0, 2, 1))
            .is_none()
    );
    assert!((&basis).reciprocal(&exact(&[2]), &range(2, 2, 1)).is_none());
}
