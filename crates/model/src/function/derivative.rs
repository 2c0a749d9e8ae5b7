//! The partial derivatives of functions, as functions of the same table.

use parasyn_kernel::Branches;

use super::{FunctionId, FunctionTable, Node, Selection};
use crate::Rational;

impl FunctionTable {
    /// The derivative by `parameter` of each selected function, in the order of the selection. It
    /// holds within a box over which `branches` do, and the function is defined. `None` if the
    /// parameter occurs under a root, or in an absolute value without a branch.
    pub fn derivatives(
        &mut self,
        selection: &Selection,
        parameter: usize,
        branches: &Branches,
    ) -> Vec<Option<FunctionId>> {
        let mut derivatives = Vec::<Option<FunctionId>>::with_capacity(selection.ids().len());
        for &function in selection.ids() {
            let branch: Option<Node> = branches.as_sum(self, function);
            let node: Node = branch.unwrap_or_else(|| self.node(function).clone());
            derivatives.push(self.derivative_of_node(&node, parameter, |part| {
                derivatives[selection.position(part)]
            }));
        }
        derivatives
    }

    /// The derivative of one operation, given those of its operands.
    fn derivative_of_node(
        &mut self,
        node: &Node,
        parameter: usize,
        derivative_of: impl Fn(FunctionId) -> Option<FunctionId>,
    ) -> Option<FunctionId> {
        let mut summands = Vec::<(FunctionId, Rational)>::new();
        match node {
            Node::Parameter(index) if *index as usize == parameter => return Some(FunctionId::ONE),
            Node::Constant(_) | Node::Parameter(_) => {}
            Node::Sum { terms, .. } => {
                for (term, coefficient) in terms {
                    summands.push((derivative_of(*term)?, coefficient.clone()));
                }
            }
            Node::Product(factors) => {
                for (position, &(factor, exponent)) in factors.iter().enumerate() {
                    let inner: FunctionId = derivative_of(factor)?;
                    if inner == FunctionId::ZERO {
                        continue;
                    }
                    let mut powers: Vec<(FunctionId, i32)> = factors.to_vec();
                    powers[position] = (factor, exponent.checked_sub(1)?);
                    powers.retain(|&(_, exponent)| exponent != 0);
                    powers.push((inner, 1));
                    summands.push((self.product(&powers), exponent.into()));
                }
            }
            Node::Interval(_) => return None,
            Node::Root(argument, _) | Node::Abs(argument) => {
                if derivative_of(*argument)? != FunctionId::ZERO {
                    return None;
                }
            }
        }
        Some(self.linear(Rational::ZERO, summands))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Interval;
    use crate::number::ratio;

    /// The derivative by the first parameter at (2, 3), with the branches there.
    fn slope(table: &mut FunctionTable, function: FunctionId) -> Option<Rational> {
        let point = [2, 3].map(|value| Interval::point(ratio(value, 1)));
        let selection = table.select([function]);
        let branches = Branches::over(table, &selection, &point);
        let derivative = table.derivatives(&selection, 0, &branches).pop()??;
        Some(table.enclose(derivative, &point)?.lower)
    }

    #[test]
    fn sums_products_quotients_and_branches_are_differentiated() {
        let mut table = FunctionTable::default();
        let [p, q] = [0, 1].map(|index| table.parameter(index));
        let sum = table.linear(ratio(1, 1), [(p, ratio(2, 1)), (q, ratio(-3, 1))]);
        let quotient = table.product(&[(p, 3), (q, 1), (sum, -2)]);
        assert_eq!(slope(&mut table, quotient), Some(ratio(15, 4)));

        let abs = table.abs(sum);
        assert_eq!(slope(&mut table, abs), Some(ratio(-2, 1)));
        let selection = table.select([abs]);
        assert_eq!(
            table.derivatives(&selection, 0, &Branches::default()).pop(),
            Some(None)
        );

        let [of_p, of_q] = [p, q].map(|parameter| table.root(parameter, 2));
        assert_eq!(slope(&mut table, of_p), None);
        assert_eq!(slope(&mut table, of_q), Some(Rational::ZERO));
    }
}
