//! Proves that two sums of products of functions are equal wherever the functions are defined.
//!
//! The difference of the two sides is a polynomial whose variables are the ids of functions, and
//! whose exponents may be negative. The variable with the highest id is replaced by its definition,
//! again and again. If the polynomial becomes 0, the sides are equal.
//!
//! A sum with a negative exponent is first cleared by multiplying the polynomial by a power of that
//! sum. This is sound since the sum is a divisor, and so is not 0 where the functions are defined.
//!
//! Operands have lower ids, so terms cancel before their operands are multiplied out. The work
//! therefore depends on how the two sides differ, and not on the size of the functions.

use std::collections::BTreeMap;

use super::node::{FunctionId, Functions, Node, collect_terms, merge_equal};
use super::polynomial::{MAX_POLYNOMIAL_DEGREE, MAX_POLYNOMIAL_TERMS};
use super::table::Table;
use crate::numbers::Rational;

/// The product of two functions. A single function has [`FunctionId::ONE`] as its second factor.
pub(crate) type Product = [FunctionId; 2];

/// Distinct functions in increasing order, each with an exponent other than 0.
type Powers = Vec<(FunctionId, i64)>;

/// A sum of products of powers, each with its coefficient.
type Terms = Vec<(Powers, Rational)>;

/// The identities of one table. A model repeats the same few, so the results are kept.
pub(crate) struct Identities<'a> {
    table: &'a Table,
    known: BTreeMap<[Vec<Product>; 2], bool>,
}

impl<'a> Identities<'a> {
    pub fn new(table: &'a Table) -> Identities<'a> {
        Identities {
            table,
            known: BTreeMap::new(),
        }
    }

    /// Whether the sum of `left` is proven to equal that of `right`.
    pub fn are_equal(&mut self, left: &[Product], right: &[Product]) -> bool {
        if left == right {
            return true;
        }
        let table: &Table = self.table;
        let entry = self.known.entry([left.to_vec(), right.to_vec()]);
        *entry.or_insert_with(|| {
            let mut difference: Terms = terms_of(left, Rational::ONE);
            difference.extend(terms_of(right, Rational::NEG_ONE));
            is_zero(table, difference)
        })
    }
}

fn terms_of(products: &[Product], coefficient: Rational) -> Terms {
    let mut terms = Terms::new();
    for &[first, second] in products {
        terms.push((
            collected(vec![(first, 1), (second, 1)]),
            coefficient.clone(),
        ));
    }
    terms
}

/// Sorts the powers, and adds up the exponents of each function.
fn collected(mut powers: Powers) -> Powers {
    merge_equal(&mut powers, |exponent, other| *exponent += other);
    powers.retain(|&(_, exponent)| exponent != 0);
    powers
}

/// Whether the terms cancel. False also if they get too many.
fn is_zero(table: &Table, mut terms: Terms) -> bool {
    loop {
        collect_terms(&mut terms);
        let functions = terms.iter().flat_map(|(powers, _)| powers);
        let composite = functions.filter(|&&(function, _)| !is_atom(table.node(function)));
        // Constants go first. A constant factor would keep equal terms from cancelling.
        let Some(&(next, _)) = composite.max_by_key(|&&(function, _)| {
            (matches!(table.node(function), Node::Constant(_)), function)
        }) else {
            return terms.is_empty();
        };
        match substituted(table.node(next), next, terms) {
            Some(result) => terms = result,
            None => return false,
        }
    }
}

/// Whether the function stays a variable of the polynomial.
fn is_atom(node: &Node) -> bool {
    matches!(node, Node::Parameter(_) | Node::Root(..) | Node::Abs(_))
}

/// The terms with `function` replaced by its definition `node`, perhaps times a power of the
/// function. `None` if that is too large, or divides by the constant 0.
fn substituted(node: &Node, function: FunctionId, mut terms: Terms) -> Option<Terms> {
    let exponents: Vec<i64> = terms
        .iter_mut()
        .map(|(powers, _)| take_exponent(powers, function))
        .collect();
    let least_exponent: i64 = exponents.iter().fold(0, |least, &other| least.min(other));

    let mut result = Terms::new();
    for ((mut powers, coefficient), exponent) in terms.into_iter().zip(exponents) {
        if exponent.unsigned_abs() > u64::from(MAX_POLYNOMIAL_DEGREE)
            && !matches!(node, Node::Product(_))
        {
            return None;
        }
        match node {
            Node::Constant(value) if exponent >= 0 || !value.is_zero() => {
                result.push((powers, coefficient * value.pow(exponent as isize)));
            }
            Node::Product(factors) => {
                for &(factor, inner) in factors {
                    // Exponents stay within 32 bits, so that their sums cannot overflow.
                    let product: i32 = inner.checked_mul(exponent.try_into().ok()?)?;
                    powers.push((factor, product.into()));
                }
                result.push((collected(powers), coefficient));
            }
            Node::Sum { constant, terms } => {
                let mut product: Terms = vec![(powers, coefficient)];
                for _ in least_exponent..exponent {
                    product = times_sum(&product, constant, terms)?;
                }
                result.extend(product);
                if result.len() > MAX_POLYNOMIAL_TERMS {
                    return None;
                }
            }
            Node::Constant(_)
            | Node::Parameter(_)
            | Node::Root(..)
            | Node::Abs(_)
            | Node::Interval(_) => return None,
        }
    }
    Some(result)
}

/// Removes the power of `function`, and returns its exponent, which is 0 if there is none.
fn take_exponent(powers: &mut Powers, function: FunctionId) -> i64 {
    match powers.iter().position(|&(other, _)| other == function) {
        Some(position) => powers.remove(position).1,
        None => 0,
    }
}

/// `terms · (constant + Σ factor · summand)`, unless that is too large.
fn times_sum(
    terms: &Terms,
    constant: &Rational,
    summands: &[(FunctionId, Rational)],
) -> Option<Terms> {
    if terms.len() * summands.len() > MAX_POLYNOMIAL_TERMS {
        return None;
    }
    let mut product = Terms::new();
    for (powers, coefficient) in terms {
        product.push((powers.clone(), coefficient * constant));
        for (summand, factor) in summands {
            let mut powers: Powers = powers.clone();
            powers.push((*summand, 1));
            product.push((collected(powers), coefficient * factor));
        }
    }
    collect_terms(&mut product);
    Some(product)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Builder, ONE, ZERO};

    #[test]
    fn identities_with_products_and_quotients_are_proven_and_near_misses_are_not() {
        let mut builder = Builder::default();
        let (p, rest) = builder.coin(0);
        let above = builder.sum(1, &[(p, 1)]);
        let twice_above = builder.sum(2, &[(p, 2)]);
        let reciprocal = builder.product(&[(above, -1)]);
        let square = builder.product(&[(p, 2)]);
        let difference = builder.sum(1, &[(square, -1)]);
        let two = builder.constant(2, 1);
        let table = builder.table();
        let mut identities = Identities::new(&table);

        assert!(identities.are_equal(&[[p, ONE], [rest, ONE]], &[[ONE, ONE]]));
        assert!(identities.are_equal(&[[above, rest]], &[[difference, ONE]]));
        assert!(identities.are_equal(&[[twice_above, reciprocal]], &[[two, ONE]]));
        assert!(identities.are_equal(&[[difference, reciprocal]], &[[rest, ONE], [p, ZERO]]));

        assert!(!identities.are_equal(&[[above, above]], &[[difference, ONE]]));
        assert!(!identities.are_equal(&[[twice_above, reciprocal]], &[[ONE, ONE]]));
        assert!(!identities.are_equal(&[[p, ONE]], &[[square, ONE]]));
    }

    #[test]
    fn a_common_factor_is_not_multiplied_out() {
        let mut builder = Builder::default();
        let factors: Vec<_> = (0..40).map(|index| (builder.coin(index).1, 300)).collect();
        let huge = builder.product(&factors);
        let (p, rest) = builder.coin(40);
        let with_p = builder.product(&[(huge, 1), (p, 1)]);
        let table = builder.table();
        let mut identities = Identities::new(&table);
        assert!(identities.are_equal(&[[with_p, ONE], [huge, rest]], &[[huge, ONE]]));
        assert!(!identities.are_equal(&[[with_p, ONE]], &[[huge, ONE]]));
    }

    #[test]
    fn an_identity_with_too_many_terms_is_given_up() {
        let mut builder = Builder::default();
        let factors: Vec<_> = (0..40).map(|index| (builder.coin(index).1, 1)).collect();
        let product = builder.product(&factors);
        let table = builder.table();
        assert!(!Identities::new(&table).are_equal(&[[product, ONE]], &[[ONE, ONE]]));
    }

    #[test]
    fn nothing_is_proven_of_a_division_by_zero() {
        let mut builder = Builder::default();
        let undefined = builder.product(&[(ZERO, -1)]);
        let table = builder.table();
        assert!(!Identities::new(&table).are_equal(&[[undefined, ONE]], &[]));
    }

    #[test]
    fn only_the_exponent_of_a_product_may_exceed_the_highest_degree() {
        let mut builder = Builder::default();
        let p = builder.parameter(0);
        let as_sum = builder.sum(0, &[(p, 1)]);
        let as_product = builder.product(&[(p, 1)]);
        for (base, exponent, expected) in [
            (as_sum, 200, true),
            (as_sum, 201, false),
            (as_product, 201, true),
        ] {
            let left = builder.product(&[(base, exponent)]);
            let right = builder.product(&[(p, exponent)]);
            let table = builder.table();
            let is_proven = Identities::new(&table).are_equal(&[[left, ONE]], &[[right, ONE]]);
            assert_eq!(is_proven, expected);
        }
    }

    #[test]
    fn exponents_do_not_wrap_around() {
        let mut builder = Builder::default();
        let p = builder.parameter(0);
        let inner = builder.product(&[(p, 1 << 16)]);
        let outer = builder.product(&[(inner, 1 << 16)]);
        let table = builder.table();
        assert!(!Identities::new(&table).are_equal(&[[outer, ONE]], &[[ONE, ONE]]));
    }

    #[test]
    fn a_division_by_a_constant_is_carried_out() {
        let mut builder = Builder::default();
        let [two, half] = [builder.constant(2, 1), builder.constant(1, 2)];
        let quotient = builder.product(&[(two, -1)]);
        let table = builder.table();
        let mut identities = Identities::new(&table);
        assert!(identities.are_equal(&[[quotient, ONE]], &[[half, ONE]]));
        assert!(!identities.are_equal(&[[quotient, ONE]], &[[two, ONE]]));
        assert!(!identities.are_equal(&[[two, ONE]], &[[two, ZERO]]));
    }

    #[test]
    fn a_product_with_a_sum_may_have_the_most_terms_and_no_more() {
        let terms = vec![(Powers::new(), Rational::ONE); 100];
        let summands = vec![(FunctionId(2), Rational::ONE); 201];
        assert!(times_sum(&terms, &Rational::ONE, &summands[..200]).is_some());
        assert!(times_sum(&terms, &Rational::ONE, &summands).is_none());
    }

    #[test]
    fn a_parameter_may_have_a_higher_id_than_a_sum() {
        let mut builder = Builder::default();
        let (p, rest) = builder.coin(0);
        let q = builder.parameter(1);
        let table = builder.table();
        assert!(Identities::new(&table).are_equal(&[[q, p], [q, rest]], &[[q, ONE]]));
    }
}
