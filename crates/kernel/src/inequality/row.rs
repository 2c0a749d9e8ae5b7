//! The test of one row, by its control points, its ranges or Taylor models. The parent module has
//! the proof.

use std::rc::Rc;
use std::sync::Arc;

use super::by_models::{Term, greatest_sum};
use super::hull::{Hull, Layers};
use super::rates::Rates;
use super::rows::{Expanded, Kind};
use super::shape::Shape;
use super::sum::{Effort, LayerTest, Strictness, Sum, Summand};
use super::taylor::Multiplier;
use super::values::{ONE_NODE, Operand, Values, ZERO_NODE};
use crate::error::{Result, require};
use crate::functions::FunctionId;
use crate::numbers::Rational;
use crate::query::Earning;
use crate::support::Support;

/// The caller's wish to stop is read after this many quick tests, and before each thorough one.
const TESTS_PER_POLL: usize = 256;

/// One inequality.
#[derive(Clone, Copy)]
pub(crate) struct Row<'v> {
    /// The choice that gives the entries.
    pub choice: usize,
    /// `u(s)`.
    pub own: Operand<'v>,
    /// `g`, for a long-run average.
    pub gain: Option<Operand<'v>>,
    /// False if the reward does not count.
    pub earns: bool,
    /// How the left side must compare with 0.
    pub strictness: Strictness,
}

/// One of some disjoint sets of states.
#[derive(Clone, Copy)]
struct Class<'v> {
    /// For each state, the number of its set, if it has one.
    of_states: &'v [Option<usize>],
    number: usize,
}

/// Tests rows whose successors have their bounds in one witness.
pub(crate) struct RowTester<'h, 'a, 'v> {
    hull: &'h mut Hull<'a>,
    support: &'a Support,
    /// For each state, its node in `values`, if it has one.
    nodes: &'v [Option<usize>],
    values: &'v Values,
    /// See [`RowTester::within`].
    class: Option<Class<'v>>,
    test_count: usize,
    // The rest is working space.
    sum: Sum<'v>,
    residual: Vec<i128>,
}

impl<'h, 'a, 'v> RowTester<'h, 'a, 'v> {
    /// `nodes` must have an entry for each state, and only nodes of `values`. Fails unless the
    /// values have the shape of the hull.
    pub fn new(
        hull: &'h mut Hull<'a>,
        nodes: &'v [Option<usize>],
        values: &'v Values,
    ) -> Result<RowTester<'h, 'a, 'v>> {
        require(
            values.width() == hull.frame.shape.coefficient_count() + 1,
            "the values have another shape",
        )?;
        Ok(RowTester {
            support: hull.support(),
            hull,
            nodes,
            values,
            class: None,
            test_count: 0,
            sum: Sum {
                summands: Vec::new(),
                pivot: values.node(ZERO_NODE),
            },
            residual: Vec::new(),
        })
    }

    /// Gives each successor outside the class `number` the bound of the row's own state, in place
    /// of its node. `of_states` has the class of each state.
    pub fn within(
        mut self,
        of_states: &'v [Option<usize>],
        number: usize,
    ) -> RowTester<'h, 'a, 'v> {
        self.class = Some(Class { of_states, number });
        self
    }

    #[inline]
    fn is_outside(&self, state: usize) -> bool {
        self.class
            .is_some_and(|class| class.of_states[state] != Some(class.number))
    }

    /// Whether every one of the rows passes.
    #[inline]
    pub fn all_pass(&mut self, rows: impl Iterator<Item = Row<'v>>) -> Result<bool> {
        for row in rows {
            if !self.passes(&row, Effort::Quick)? && !self.passes(&row, Effort::Thorough)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether one of the rows passes. No row is tested thoroughly while another may pass quickly.
    #[inline]
    pub fn any_passes(&mut self, rows: impl Iterator<Item = Row<'v>> + Clone) -> Result<bool> {
        for effort in [Effort::Quick, Effort::Thorough] {
            for row in rows.clone() {
                if self.passes(&row, effort)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Whether the row passes in some form. It fails if a possible successor has no node.
    fn passes(&mut self, row: &Row<'v>, effort: Effort) -> Result<bool> {
        self.test_count += 1;
        if effort == Effort::Thorough || self.test_count.is_multiple_of(TESTS_PER_POLL) {
            self.hull.poll()?;
        }
        if !self.support.stays_in(row.choice, |state| {
            self.nodes[state].is_some() || self.is_outside(state)
        }) {
            return Ok(false);
        }

        if self.passes_by_numbers(row, effort) {
            return Ok(true);
        }

        // Without axes and gain, the ranges have done all that models could.
        let may_help: bool = self.values.width() > 1 || row.gain.is_some();
        Ok(effort == Effort::Thorough && may_help && self.passes_by_models(row))
    }

    /// Whether the row passes by its control points or by its ranges.
    #[inline]
    fn passes_by_numbers(&mut self, row: &Row<'v>, effort: Effort) -> bool {
        let has_axes: bool = self.values.width() > 1;
        if self.hull.is_point && !has_axes {
            return self.passes_by_ranges(row, effort);
        }
        let expanded: &'a Expanded = self.hull.rows.expanded();
        let Some(kind) = &expanded.kinds[expanded.kind_of_choice[row.choice]] else {
            return !has_axes && self.passes_by_ranges(row, effort);
        };
        if has_axes {
            return self.passes_by_control_points(row, kind, effort);
        }

        let tries_both: bool = effort == Effort::Thorough;
        if self.hull.frame.prefers_ranges && !kind.is_small {
            self.passes_by_ranges(row, effort)
                || (tries_both && self.passes_by_control_points(row, kind, effort))
        } else {
            self.passes_by_control_points(row, kind, effort)
                || (tries_both && self.passes_by_ranges(row, effort))
        }
    }

    /// The bound of a successor of the row.
    #[inline]
    fn bound_of(&self, row: &Row<'v>, state: usize) -> Operand<'v> {
        if self.is_outside(state) {
            return row.own;
        }
        self.values.node(self.nodes[state].unwrap_or(ZERO_NODE))
    }

    fn passes_by_control_points(&mut self, row: &Row<'v>, kind: &Kind, effort: Effort) -> bool {
        let Some(layers): Option<Rc<Layers>> = self.hull.layers(kind.degrees) else {
            return false;
        };
        self.sum.summands.clear();
        self.sum.pivot = row.own;
        for (edge, &grid) in self.support.edges(row.choice).zip(&kind.weights) {
            let node: Operand<'v> = self.bound_of(row, edge.successor);
            // A successor with the state's own bound adds exactly 0.
            if node != row.own {
                let entry: usize = self.hull.grid_start(grid, kind.degrees);
                self.sum.summands.push(Summand::difference(entry, node));
            }
        }
        if row.earns && self.support.may_earn(row.choice) {
            let entry: usize = self.hull.grid_start(kind.reward, kind.degrees);
            self.sum
                .summands
                .push(Summand::product(entry, self.values.node(ONE_NODE)));
        }
        if let Some(gain) = row.gain {
            let entry: usize = self.hull.grid_start(kind.time, kind.degrees);
            self.sum
                .summands
                .push(Summand::product(entry, gain).negated());
        }
        if self.sum_passes(Some(&layers), row.strictness, effort) {
            return true;
        }

        let Some(deficit) = kind.deficit else {
            return false;
        };
        let entry: usize = self.hull.grid_start(deficit, kind.degrees);
        self.sum
            .summands
            .push(Summand::difference(entry, self.values.node(ZERO_NODE)));
        self.sum_passes(Some(&layers), row.strictness, effort)
    }

    fn passes_by_models(&mut self, row: &Row<'v>) -> bool {
        let is_step: bool = self.support.query().graph.earning(row.choice).time == FunctionId::ONE;
        let mut pivots: Vec<Operand<'v>> = vec![row.own];
        if is_step {
            pivots.extend(
                self.support
                    .edges(row.choice)
                    .map(|edge| self.bound_of(row, edge.successor)),
            );
        }
        pivots.into_iter().any(|pivot| {
            self.bound_by_models(row, pivot)
                .is_some_and(|bound| row.strictness.accepts(&bound))
        })
    }

    /// An upper bound on the left side, divided by the time. `None` if a rate may be undefined.
    fn bound_by_models(&mut self, row: &Row<'v>, pivot: Operand<'v>) -> Option<Rational> {
        let zero: Operand<'v> = self.values.node(ZERO_NODE);
        let Earning { reward, time } = self.support.query().graph.earning(row.choice);

        // Each entry, with the two bounds by whose difference it is multiplied.
        let mut summands: Vec<(FunctionId, Operand<'v>, Operand<'v>)> =
            vec![(FunctionId::ONE, pivot, row.own)];
        for edge in self.support.edges(row.choice) {
            summands.push((edge.weight, self.bound_of(row, edge.successor), pivot));
        }
        if row.earns && self.support.may_earn(row.choice) {
            summands.push((reward, self.values.node(ONE_NODE), zero));
        }
        summands.extend(row.gain.map(|gain| (time, zero, gain)));
        summands.retain(|(_, added, subtracted)| added != subtracted);

        let shape: Arc<Shape> = Arc::clone(&self.hull.frame.shape);
        let rates: &mut Rates<'a, Multiplier> = self.hull.rates()?;
        let mut terms = Vec::<Term<'v>>::new();
        for (entry, added, subtracted) in summands {
            terms.push(Term {
                rate: rates.rate(entry, time)?,
                added,
                subtracted,
            });
        }
        Some(greatest_sum(&terms, &shape, &rates.multiplier))
    }

    /// Tries the state itself as the pivot, and then each successor. One of those gives the
    /// greatest value over all distributions within the ranges.
    fn passes_by_ranges(&mut self, row: &Row<'v>, effort: Effort) -> bool {
        if self.write_range_sum(row, row.own).is_none() {
            return false;
        }
        if self.sum_passes(None, row.strictness, effort) {
            return true;
        }

        // If all probabilities are known exactly, every pivot gives the same result.
        let mut edges = self.support.edges(row.choice);
        if edges.all(|edge| {
            self.hull
                .ends(edge.weight)
                .is_some_and(|[lower, upper]| lower == upper)
        }) {
            return false;
        }
        self.support.edges(row.choice).any(|edge| {
            let pivot: Operand<'v> = self.bound_of(row, edge.successor);
            self.write_range_sum(row, pivot).is_some()
                && self.sum_passes(None, row.strictness, effort)
        })
    }

    /// Writes the left side for a pivot. `None` if an entry may be undefined.
    #[inline]
    fn write_range_sum(&mut self, row: &Row<'v>, pivot: Operand<'v>) -> Option<()> {
        self.sum.summands.clear();
        self.sum.pivot = pivot;
        for edge in self.support.edges(row.choice) {
            let node: Operand<'v> = self.bound_of(row, edge.successor);
            if node != pivot {
                self.push_at_worse_end(edge.weight, Summand::difference(0, node))?;
            }
        }
        if row.own != pivot {
            self.push_at_worse_end(FunctionId::ONE, Summand::difference(0, row.own).negated())?;
        }

        let Earning { reward, time } = self.support.query().graph.earning(row.choice);
        if row.earns && self.support.may_earn(row.choice) {
            self.push_at_worse_end(reward, Summand::product(0, self.values.node(ONE_NODE)))?;
        }
        if let Some(gain) = row.gain {
            self.push_at_worse_end(time, Summand::product(0, gain).negated())?;
        }
        Some(())
    }

    /// Adds a summand, with that end of the function's range as its weight that makes it greatest.
    #[inline]
    fn push_at_worse_end(&mut self, function: FunctionId, mut summand: Summand<'v>) -> Option<()> {
        let [lower, upper] = self.hull.ends(function)?;
        summand.entry = lower;
        if lower != upper {
            let subtracted: Operand<'v> = if summand.subtracts_pivot {
                self.sum.pivot
            } else {
                self.values.node(ZERO_NODE)
            };
            if summand.node.compare(subtracted).is_gt() != summand.is_negated {
                summand.entry = upper;
            }
        }
        self.sum.summands.push(summand);
        Some(())
    }

    /// Whether the present sum passes on every layer.
    #[inline]
    fn sum_passes(
        &mut self,
        layers: Option<&Layers>,
        strictness: Strictness,
        effort: Effort,
    ) -> bool {
        if self.sum.summands.is_empty() {
            return strictness == Strictness::Weak;
        }
        let starts: &[usize] = layers.map_or(&[0], |layers| &layers.starts);
        starts.iter().all(|&start| {
            let test = LayerTest {
                sum: &self.sum,
                weights: &self.hull.weights[start..],
                layers,
                shape: &self.hull.frame.shape,
                strictness,
            };
            test.passes(effort, &mut self.residual)
        })
    }
}
