//! Which probabilities and rewards are positive somewhere in a box, and which are so everywhere.
//!
//! Interval arithmetic gives each function a range over the box. The function is *possible* if the
//! upper end is above zero. It is *certain* if the lower end is, or if it is built from functions
//! that strict inequalities of the domain keep positive. For example, with `p > 0` and `q > 0` the
//! product `p * q` is certain even over `[0, 1]²`. The *domain* is the set of valuations under
//! study, and a box may also have points outside it.
//!
//! The lists that are indexed by function cover the whole table, but are meaningful only for the
//! functions that the test was made for, and for constants.

use parasyn_model::function::{Node, Selection};
use parasyn_model::{FunctionId, FunctionTable, Interval, Rational, Sign};
use rustc_hash::FxHashSet;

use crate::{Domain, FormatVersion};

/// The transitions and rewards that exist over a box.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Support {
    /// Indexed by function: whether it may be above zero somewhere in the box.
    pub possible: Vec<bool>,
    /// Whether each possible function is above zero at all points of the box that are in the
    /// domain, so that the graph is the same at all of them.
    pub is_constant: bool,
}

/// The possible and the certain functions over a box.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Signs {
    /// The possible functions.
    pub support: Support,
    /// Indexed by function: whether it is above zero at all points of the box in the domain.
    pub certain: Vec<bool>,
}

/// Computes the [`Signs`] of some functions over the boxes of a domain.
#[derive(Debug)]
pub struct SignTest {
    /// The version of the certificate format. The signs must be those that this version defines, so
    /// it decides whether strict constraints are used, and how absolute values are enclosed.
    pub format_version: FormatVersion,
    /// Indexed by function, over the whole table: whether it is a positive constant.
    pub positive_constants: Vec<bool>,
    /// Those of the tested functions that are not constants.
    varying: Vec<FunctionId>,
    /// The varying functions with all their subexpressions.
    selection: Selection,
    /// The functions that strict inequalities of the domain keep above zero.
    strictly_positive: FxHashSet<FunctionId>,
}

impl SignTest {
    /// A test for these functions, which may be listed several times.
    pub fn new<'a>(
        functions: impl IntoIterator<Item = &'a FunctionId>,
        table: &FunctionTable,
        domain: &Domain,
    ) -> SignTest {
        let mut varying: Vec<FunctionId> = table.distinct(functions);
        varying.retain(|&function| table.as_constant(function).is_none());

        // `domain.positive` has what was derived from the strict inequalities when a query was
        // rewritten, such as that a product of positive probabilities is positive.
        let mut strictly_positive: FxHashSet<FunctionId> =
            domain.positive.iter().copied().collect();
        if domain.format_version.uses_strict_inequalities() {
            for constraint in &domain.constraints {
                if constraint.sign == Sign::Positive {
                    strictly_positive.insert(constraint.function);
                }
            }
        }

        let positive_constants: Vec<bool> = table
            .ids()
            .map(|id| {
                table
                    .as_constant(id)
                    .is_some_and(|value| *value > Rational::ZERO)
            })
            .collect();
        SignTest {
            format_version: domain.format_version,
            positive_constants,
            selection: table.select(varying.iter().copied()),
            varying,
            strictly_positive,
        }
    }

    /// Whether strict inequalities of the domain keep any function above zero.
    pub fn has_strict_inequalities(&self) -> bool {
        !self.strictly_positive.is_empty()
    }

    /// The signs over a box; `None` if a function may be undefined in it.
    pub fn over(&self, table: &FunctionTable, ranges: &[Interval]) -> Option<Signs> {
        let enclosures: Vec<Option<Interval>> =
            self.selection
                .enclose_with(table, ranges, self.format_version.absolute_values());

        // Subexpressions come before their function in the selection, so `certain` is known for
        // them.
        let mut certain: Vec<bool> = self.positive_constants.clone();
        for (&function, enclosure) in self.selection.ids().iter().zip(&enclosures) {
            let is_positive: bool = enclosure
                .as_ref()
                .is_some_and(|range| range.lower > Rational::ZERO);
            certain[function.index()] =
                is_positive || self.is_kept_positive(function, table, &certain);
        }

        let mut support = Support {
            possible: self.positive_constants.clone(),
            is_constant: true,
        };
        for &function in &self.varying {
            let range: &Interval = enclosures[self.selection.position(function)].as_ref()?;
            let is_possible: bool = range.upper > Rational::ZERO;
            support.possible[function.index()] = is_possible;
            if is_possible && !certain[function.index()] {
                support.is_constant = false;
            }
        }
        Some(Signs { support, certain })
    }

    /// A support that is sound for every box: each varying function may be positive or vanish.
    pub fn weakest_support(&self) -> Support {
        let mut possible: Vec<bool> = self.positive_constants.clone();
        for function in &self.varying {
            possible[function.index()] = true;
        }
        Support {
            possible,
            is_constant: false,
        }
    }

    /// Whether strict inequalities keep a function above zero, given which of its subexpressions
    /// are `certain`. False means only that this is not shown.
    fn is_kept_positive(
        &self,
        function: FunctionId,
        table: &FunctionTable,
        certain: &[bool],
    ) -> bool {
        // Without strict inequalities, interval arithmetic alone decides what is certain.
        if !self.has_strict_inequalities() {
            return false;
        }
        if self.strictly_positive.contains(&function) {
            return true;
        }
        match table.node(function) {
            Node::Sum { constant, terms } => {
                *constant >= Rational::ZERO
                    && terms.iter().all(|(term, coefficient)| {
                        *coefficient > Rational::ZERO && certain[term.index()]
                    })
            }
            // Any power of a positive factor is positive, so the exponents do not matter.
            Node::Product(factors) => factors.iter().all(|(factor, _)| certain[factor.index()]),
            _ => false,
        }
    }
}
