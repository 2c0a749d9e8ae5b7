//! The form of a witness's polynomials, and of their products with a row.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::Result;
use crate::offsets::{Monomial, Monomials, multiply};

/// The basis in which a polynomial is bounded term by term. None is the tightest for all
/// polynomials, so the witness names one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Basis {
    /// The monomials. Each lies in [-1, 1], and a square in [0, 1].
    Monomial,
    /// The products of Chebyshev polynomials. Each lies in [-1, 1].
    Chebyshev,
    /// The products of Bernstein polynomials, which are not negative and sum to 1.
    Bernstein,
}

/// The monomials of the polynomials in a witness. Witnesses over many boxes can share one shape.
#[derive(Debug)]
pub struct Shape {
    monomials: Arc<Monomials>,
    basis: Basis,
    /// The results of [`Shape::products`] so far.
    products: Mutex<BTreeMap<Vec<Monomial>, Arc<Products>>>,
}

/// The products of some monomials, the *terms* of a row, with those of a shape.
#[derive(Debug)]
pub(super) struct Products {
    /// All the products, each once.
    pub monomials: Monomials,
    /// For each term, the positions of its products with the monomials of the shape.
    pub positions: Vec<Vec<usize>>,
}

impl Shape {
    /// Polynomials with these monomials, whose products with a row are bounded in `basis`.
    pub fn new(monomials: Monomials, basis: Basis) -> Arc<Shape> {
        Arc::new(Shape {
            monomials: Arc::new(monomials),
            basis,
            products: Mutex::default(),
        })
    }

    /// The monomials of a node's polynomial.
    pub fn monomials(&self) -> &Arc<Monomials> {
        &self.monomials
    }

    /// The basis in which a residual is bounded.
    pub fn basis(&self) -> Basis {
        self.basis
    }

    /// The number of coefficients of a node, without its remainder. It is 0 without axes.
    #[inline]
    pub fn coefficient_count(&self) -> usize {
        match self.monomials.axis_count() {
            0 => 0,
            _ => self.monomials.list().len(),
        }
    }

    /// The products with `terms`, which start with 1 and are closed under division.
    pub(super) fn products(&self, terms: Vec<Monomial>) -> Result<Arc<Products>> {
        let mut known = self.products.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(products) = known.get(&terms) {
            return Ok(Arc::clone(products));
        }

        let mut list = Vec::<Monomial>::new();
        let mut position_of = BTreeMap::<Monomial, usize>::new();
        let mut positions: Vec<Vec<usize>> = vec![Vec::new(); terms.len()];
        for (term, positions) in terms.iter().zip(&mut positions) {
            for monomial in self.monomials.list() {
                let entry = position_of.entry(multiply(term, monomial));
                positions.push(*entry.or_insert_with_key(|product| {
                    list.push(product.clone());
                    list.len() - 1
                }));
            }
        }

        let products = Arc::new(Products {
            monomials: Monomials::new(self.monomials.axis_count(), list)?,
            positions,
        });
        known.insert(terms, Arc::clone(&products));
        Ok(products)
    }
}
