//! Probabilities that are intervals, in which nature picks a number at each visit.
//!
//! An interval is a node of the table, so that a graph can carry it. It is no function: it has no
//! value, and no proof rule takes it. Only [`FunctionTable::add`] and [`FunctionTable::multiply`]
//! apply to it. They work end by end, as in PRISM. A row of such sums and products may admit
//! distributions that its parts do not, since it forgets that each part sums to 1.

use super::{FunctionId, FunctionTable, Node};
use crate::Side;

impl FunctionTable {
    /// The interval with these ends, which are functions. It is that function if they are the same.
    pub fn interval(&mut self, lower: FunctionId, upper: FunctionId) -> FunctionId {
        if lower == upper {
            return lower;
        }
        self.intern(Node::Interval([lower, upper]))
    }

    /// Whether a probability is an interval, and not a function.
    #[inline]
    pub fn is_interval(&self, probability: FunctionId) -> bool {
        matches!(self.node(probability), Node::Interval(_))
    }

    /// Whether the table has any interval.
    pub fn has_intervals(&self) -> bool {
        self.ids().any(|id| self.is_interval(id))
    }

    /// Whether an interval has been multiplied by a probability other than 0 and 1.
    pub fn has_multiplied_intervals(&self) -> bool {
        self.multiplied_pairs()
            .flatten()
            .any(|factor| self.is_interval(factor))
    }

    /// One end of an interval. A function is both of its own ends.
    #[inline]
    pub fn end(&self, probability: FunctionId, side: Side) -> FunctionId {
        match self.node(probability) {
            Node::Interval(ends) => ends[side as usize],
            _ => probability,
        }
    }

    /// The result of `operation` on the lower and on the upper ends, if an operand is an interval.
    pub(super) fn end_by_end(
        &mut self,
        operands: [FunctionId; 2],
        operation: fn(&mut FunctionTable, FunctionId, FunctionId) -> FunctionId,
    ) -> Option<FunctionId> {
        if !operands.iter().any(|&operand| self.is_interval(operand)) {
            return None;
        }
        let [lower, upper] = Side::BOTH.map(|side| {
            let [left, right] = operands.map(|operand| self.end(operand, side));
            operation(self, left, right)
        });
        Some(self.interval(lower, upper))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::ratio;

    #[test]
    fn sums_and_products_work_end_by_end() {
        let mut table = FunctionTable::default();
        let [quarter, half] = [4, 2].map(|parts| table.constant(ratio(1, parts)));
        let interval = table.interval(quarter, half);
        assert_eq!(table.interval(half, half), half);

        let (sum, square) = (
            table.add(interval, half),
            table.multiply(interval, interval),
        );
        assert_eq!(table.display(sum, &[]), "[3/4, 1]");
        assert_eq!(table.display(square, &[]), "[1/16, 1/4]");
        assert_eq!(table.enclose(sum, &[]), None);
    }
}
