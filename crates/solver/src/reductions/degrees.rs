//! Upper bounds on the degree of a model's functions in each parameter.
//!
//! A polynomial with the degrees `dᵢ` has `Π (dᵢ + 1)` Bernstein control points, and parameter
//! lifting evaluates a *row*, the functions of one choice, at each of them. So the degrees of a row
//! tell what lifting costs on it. They are upper bounds because terms that cancel are not noticed.

use parasyn_kernel::Branches;
use parasyn_model::function::{Node, merge_equal};
use parasyn_model::{FunctionId, FunctionTable};

use crate::settings::degrees::MAX_TOTAL_DEGREE;

/// The degrees of one polynomial, as pairs of a parameter and its degree, sorted by parameter.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Degrees(Vec<(usize, u32)>);

impl Degrees {
    /// The degrees of a sum of polynomials, or of a row that has them as its entries.
    pub fn of_sum<'a>(terms: impl IntoIterator<Item = &'a Degrees>) -> Degrees {
        Degrees::merged(terms, u32::max)
    }

    /// The degrees of a product of polynomials.
    pub fn of_product<'a>(factors: impl IntoIterator<Item = &'a Degrees>) -> Degrees {
        Degrees::merged(factors, u32::saturating_add)
    }

    /// The union of the parameters of `parts`. If a parameter occurs in several, `combine` gives
    /// its degree from theirs.
    fn merged<'a>(
        parts: impl IntoIterator<Item = &'a Degrees>,
        combine: fn(u32, u32) -> u32,
    ) -> Degrees {
        let mut pairs: Vec<(usize, u32)> = parts
            .into_iter()
            .flat_map(|part| &part.0)
            .copied()
            .collect();
        merge_equal(&mut pairs, |kept, other| *kept = combine(*kept, *other));
        Degrees(pairs)
    }

    fn power(&self, exponent: u32) -> Degrees {
        Degrees(
            self.0
                .iter()
                .map(|&(parameter, degree)| (parameter, degree.saturating_mul(exponent)))
                .collect(),
        )
    }

    /// True if no parameter occurs.
    pub fn is_constant(&self) -> bool {
        self.0.is_empty()
    }

    /// True if some parameter occurs in both.
    pub fn shares_a_parameter_with(&self, other: &Degrees) -> bool {
        self.0
            .iter()
            .any(|(own, _)| other.0.iter().any(|(theirs, _)| own == theirs))
    }

    /// The number of Bernstein control points.
    pub fn control_point_count(&self) -> usize {
        self.0.iter().fold(1, |count, &(_, degree)| {
            count.saturating_mul(degree as usize + 1)
        })
    }

    /// The sum of the degrees in the single parameters.
    fn total(&self) -> u64 {
        self.0.iter().map(|&(_, degree)| u64::from(degree)).sum()
    }
}

/// The degrees of each function in a table that may still grow.
pub struct DegreeTable<'a> {
    by_function: Vec<Option<Degrees>>,
    /// The absolute values that do not switch in the region, and so may be polynomials there.
    branches: &'a Branches,
}

impl<'a> DegreeTable<'a> {
    /// A table without functions.
    pub fn new(branches: &'a Branches) -> DegreeTable<'a> {
        DegreeTable {
            by_function: Vec::new(),
            branches,
        }
    }

    /// The degrees of a function, which must have been in the table at the last
    /// [`DegreeTable::update`]. `None` if it is no polynomial, or its degrees sum to more than
    /// `MAX_TOTAL_DEGREE`.
    pub fn of(&self, function: FunctionId) -> Option<&Degrees> {
        self.by_function[function.index()].as_ref()
    }

    /// Adds the functions that the table has gained since the last call.
    pub fn update(&mut self, table: &FunctionTable) {
        // The operands of a function come before it in the table, so their degrees are known.
        for index in self.by_function.len()..table.count() {
            let function = FunctionId(index as u32);
            let branch: Option<Node> = self.branches.as_sum(table, function);
            let degrees: Option<Degrees> =
                self.of_node(branch.as_ref().unwrap_or(table.node(function)));
            self.by_function
                .push(degrees.filter(|degrees| degrees.total() <= MAX_TOTAL_DEGREE));
        }
    }

    /// The degrees of the function whose outermost operation is `node`. `None` if it is no
    /// polynomial, or an operand has no degrees.
    fn of_node(&self, node: &Node) -> Option<Degrees> {
        match node {
            Node::Constant(_) => Some(Degrees::default()),
            Node::Parameter(parameter) => Some(Degrees(vec![(*parameter as usize, 1)])),
            Node::Sum { terms, .. } => {
                let terms: Option<Vec<&Degrees>> =
                    terms.iter().map(|(term, _)| self.of(*term)).collect();
                Some(Degrees::of_sum(terms?))
            }
            Node::Product(factors) => {
                let mut powers = Vec::<Degrees>::with_capacity(factors.len());
                for &(factor, exponent) in factors.iter() {
                    // A negative exponent is a division.
                    powers.push(self.of(factor)?.power(u32::try_from(exponent).ok()?));
                }
                Some(Degrees::of_product(&powers))
            }
            Node::Root(..) | Node::Abs(_) | Node::Interval(_) => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn degrees_add_up_in_a_product_but_not_in_a_sum() {
        let parts = [Degrees(vec![(0, 1), (1, 2)]), Degrees(vec![(1, 1)])];
        assert_eq!(Degrees::of_sum(&parts).control_point_count(), 6);
        assert_eq!(Degrees::of_product(&parts).control_point_count(), 8);
        assert!(parts[0].shares_a_parameter_with(&parts[1]));
        assert!(!parts[1].shares_a_parameter_with(&Degrees(vec![(0, 1)])));
    }
}
