//! Carries what is known of a system's functions over to the functions of a new system.
//!
//! A map writes each new entry of a row as a sum of products of old entries. The new entry is then
//! not negative at an admissible valuation. It is positive there if both factors of one product
//! are. It must also be *defined* there. So a new function may divide only by what an old one
//! divides by, and may have no new root.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::error::{Result, require};
use crate::functions::{FunctionId, Functions, Identities, Node, Product, Table};
use crate::support::Support;
use crate::system::System;

/// Proves identities between the entries of an old system and those of a new one.
pub(super) struct Entries<'a> {
    identities: Identities<'a>,
    /// For each function of the new table, whether it is defined at the admissible valuations.
    is_defined: Vec<bool>,
    /// For each function, whether it is known to be positive at those. The list is empty if the old
    /// system names no positive function, since interval arithmetic then finds all that is known.
    is_positive: Vec<bool>,
}

impl<'a> Entries<'a> {
    /// Fails unless `table` starts with the table of the old system.
    pub fn new(old: &Arc<System>, table: &'a Table) -> Result<Entries<'a>> {
        require(
            table.nodes().starts_with(old.query().table.nodes()),
            "a table does not extend the old one",
        )?;

        let mut is_positive = Vec::<bool>::new();
        if !old.query().positive.is_empty() {
            let support: Arc<Support> = Support::new(old, &old.query().region)?;
            let old_functions = (0..).map(FunctionId).take(old.query().table.nodes().len());
            is_positive.extend(old_functions.map(|function| support.is_certain(function)));
            is_positive.resize(table.nodes().len(), false);
        }
        Ok(Entries {
            identities: Identities::new(table),
            is_defined: defined_functions(old, table),
            is_positive,
        })
    }

    /// Whether a function exists, and is defined at the admissible valuations.
    pub fn is_defined(&self, function: FunctionId) -> bool {
        self.is_defined.get(function.index()) == Some(&true)
    }

    /// Records that a function is a positive constant.
    pub fn add_positive_constant(&mut self, constant: FunctionId) {
        if let Some(is_positive) = self.is_positive.get_mut(constant.index()) {
            *is_positive = true;
        }
    }

    /// Whether `entry` is defined, and is proven to be the sum of `products` of known entries.
    pub fn is_sum(&mut self, entry: FunctionId, products: &[Product]) -> bool {
        self.is_multiple_of_sum(entry, FunctionId::ONE, products)
    }

    /// The same for `entry` times a positive `constant`.
    pub fn is_multiple_of_sum(
        &mut self,
        entry: FunctionId,
        constant: FunctionId,
        products: &[Product],
    ) -> bool {
        if !self.is_defined(entry) || !self.identities.are_equal(&[[entry, constant]], products) {
            return false;
        }
        if !self.is_positive.is_empty() {
            let mut products = products.iter();
            self.is_positive[entry.index()] |= products.any(|product| {
                product
                    .iter()
                    .all(|factor| self.is_positive[factor.index()])
            });
        }
        true
    }

    /// The functions that are known to be positive at the admissible valuations.
    pub fn positive(&self) -> Vec<FunctionId> {
        let functions = (0..).map(FunctionId).zip(&self.is_positive);
        functions
            .filter(|&(_, &is_positive)| is_positive)
            .map(|(function, _)| function)
            .collect()
    }
}

/// For each function of the table, whether it is defined wherever those of the system are.
fn defined_functions(system: &System, table: &Table) -> Vec<bool> {
    let mut is_defined: Vec<bool> = vec![false; table.nodes().len()];
    let mut divisors = BTreeSet::<FunctionId>::new();
    for &function in system.selection().ids() {
        is_defined[function.index()] = true;
        if let Node::Product(factors) = table.node(function) {
            divisors.extend(
                factors
                    .iter()
                    .filter(|&&(_, exponent)| exponent < 0)
                    .map(|&(factor, _)| factor),
            );
        }
    }

    for (index, node) in table.nodes().iter().enumerate() {
        let is_total: bool = match node {
            Node::Constant(_) | Node::Sum { .. } | Node::Abs(_) => true,
            Node::Product(factors) => factors
                .iter()
                .all(|(factor, exponent)| *exponent >= 0 || divisors.contains(factor)),
            // Another parameter may have no range.
            Node::Parameter(_) | Node::Root(..) | Node::Interval(_) => false,
        };
        is_defined[index] |= is_total && node.parts().all(|part| is_defined[part.index()]);
    }
    is_defined
}
