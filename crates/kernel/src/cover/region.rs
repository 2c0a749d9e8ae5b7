//! Whether a valuation lies in a region, and whether a box lies outside it.

use crate::functions::{Condition, FunctionId, Selection, Table};
use crate::numbers::{Interval, Rational, is_within};

/// The valuations of a box that meet some constraints and some equations.
#[derive(Clone, Copy, Debug)]
pub struct Region<'a> {
    /// The table of the functions below.
    pub table: &'a Table,
    /// The box.
    pub ranges: &'a [Interval],
    /// The constraints.
    pub constraints: &'a [Condition],
    /// Each parameter that must equal a function, with that function.
    pub definitions: &'a [(usize, FunctionId)],
}

impl Region<'_> {
    /// Whether the valuation is proven to lie in the region.
    pub fn contains(&self, valuation: &[Rational]) -> bool {
        let point: Vec<Interval> = valuation.iter().cloned().map(Interval::point).collect();
        if point.len() != self.ranges.len() || !is_within(&point, self.ranges) {
            return false;
        }

        let constrained = self
            .constraints
            .iter()
            .map(|constraint| constraint.function);
        let defining = self.definitions.iter().map(|&(_, function)| function);
        let selection = Selection::new(self.table, constrained.chain(defining));
        let values: Vec<Option<Interval>> = selection.enclose(self.table, &point);

        let meets_constraints: bool = self.constraints.iter().all(|constraint| {
            let value: Option<&Interval> = values[selection.position(constraint.function)].as_ref();
            value.is_some_and(|value| constraint.sign.holds_throughout(value))
        });
        let mut definitions = self.definitions.iter();
        meets_constraints
            && definitions.all(|&(parameter, function)| {
                values[selection.position(function)].as_ref() == Some(&point[parameter])
            })
    }

    /// Whether one constraint is proven to fail all over a box.
    pub fn excludes(&self, ranges: &[Interval]) -> bool {
        let selection = Selection::new(
            self.table,
            self.constraints
                .iter()
                .map(|constraint| constraint.function),
        );
        let enclosures: Vec<Option<Interval>> = selection.enclose(self.table, ranges);
        self.constraints.iter().any(|constraint| {
            let range: Option<&Interval> =
                enclosures[selection.position(constraint.function)].as_ref();
            range.is_some_and(|range| constraint.sign.fails_throughout(range))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::functions::Sign;
    use crate::numbers::ratio;
    use crate::testing::{Builder, range};

    #[test]
    fn a_region_has_the_valuations_that_meet_all_its_parts() {
        // 0 <= p <= 1/2, p > 0, and q = 1 - p.
        let mut builder = Builder::default();
        let (p, rest) = builder.coin(0);
        let region = Region {
            table: &builder.table(),
            ranges: &[range(0, 1, 2), range(0, 2, 2)],
            constraints: &[Condition {
                function: p,
                sign: Sign::Positive,
            }],
            definitions: &[(1, rest)],
        };
        let contains = |quarters: &[i64]| {
            region.contains(
                &quarters
                    .iter()
                    .map(|&count| ratio(count, 4))
                    .collect::<Vec<_>>(),
            )
        };
        assert!(contains(&[1, 3]));
        for outside in [&[0, 4][..], &[1, 2], &[3, 1], &[1], &[1, 3, 0]] {
            assert!(!contains(outside), "{outside:?}");
        }

        assert!(region.excludes(&[range(0, 0, 1), range(0, 1, 1)]));
        assert!(!region.excludes(&[range(0, 1, 9), range(0, 1, 1)]));
    }
}
