//! One row with the bounds of its states, and its left side by the definition.

use std::sync::Arc;

use super::brute_force::{function_at, grid, monomials_up_to, offset_in, polynomial_at};
use crate::error::Interrupt;
use crate::functions::FunctionId;
use crate::inequality::{
    Basis, Frame, Hull, Numbers, Operand, Row, RowTester, Rows, Shape, Strictness, Values,
};
use crate::numbers::{
    Direction, Interval, Rational, Side, binary_exponent, floor_in_units, times_power_of_two,
};
use crate::query::{Earning, Edge, Graph, Horizon, Label, Measure, Query};
use crate::support::Support;
use crate::system::System;
use crate::testing::{Builder, ZERO};

/// The node of the row's own state. That of the gain and those of the successors follow.
const OWN_NODE: usize = 2;

/// The coefficients of `U`, and then `ρ`.
pub type NodeNumbers = Vec<Rational>;

/// The row is the choice of state 0. Edge `i` leads to state `i + 1`.
#[derive(Clone)]
pub struct Case {
    pub table: Builder,
    pub weights: Vec<FunctionId>,
    pub earning: Earning,
    pub support_ranges: Vec<Interval>,
    pub frame: Frame,
    pub side: Side,
    pub own: NodeNumbers,
    pub gain: Option<NodeNumbers>,
    pub successors: Vec<NodeNumbers>,
    pub earns: bool,
    pub strictness: Strictness,
    /// Whether the numbers are rounded down to machine integers of 52 bits.
    pub is_machine: bool,
}

/// The rows of a system whose state 0 has these choices. Edge `i` leads to the stop `i + 1`.
pub fn rows_of(
    table: &Builder,
    choices: &[(&[FunctionId], Earning)],
    ranges: &[Interval],
) -> Arc<Rows> {
    let mut graph = Graph::default();
    let mut labels = vec![Label::Moving];
    for &(weights, earning) in choices {
        let edges = (1..).zip(weights);
        graph.push_choice(
            edges.map(|(successor, &weight)| Edge { successor, weight }),
            earning,
        );
        labels.resize(labels.len().max(weights.len() + 1), Label::Stop(false));
    }
    for _ in &labels {
        graph.end_state();
    }
    let query = Query {
        table: table.table(),
        graph: Arc::new(graph),
        labels,
        initial: vec![0],
        measure: Measure::TotalReward,
        horizon: Horizon::Unbounded,
        direction: Direction::Maximize,
        region: Arc::default(),
        positive: Vec::new(),
        models_branches: true,
    };
    Rows::new(&Support::new(&System::new(query).unwrap(), ranges).unwrap())
}

pub fn frame(ranges: &[Interval], axes: &[usize], degree: usize, basis: Basis) -> Frame {
    Frame {
        ranges: ranges.to_vec(),
        axes: axes.to_vec(),
        shape: Shape::new(monomials_up_to(axes.len(), degree), basis),
        prefers_ranges: false,
    }
}

pub fn numbers(whole: &[i64]) -> NodeNumbers {
    whole.iter().map(|&number| number.into()).collect()
}

impl Case {
    /// A weak test of an upper bound, without a reward or a gain. The state's own bound is 0.
    pub fn new(table: &Builder, frame: Frame, edges: &[(FunctionId, &[i64])]) -> Case {
        Case {
            table: table.clone(),
            weights: edges.iter().map(|&(weight, _)| weight).collect(),
            earning: Earning::of_step(ZERO),
            support_ranges: frame.ranges.clone(),
            side: Side::Upper,
            own: vec![Rational::ZERO; frame.shape.coefficient_count() + 1],
            gain: None,
            successors: edges.iter().map(|(_, bound)| numbers(bound)).collect(),
            earns: true,
            strictness: Strictness::Weak,
            is_machine: false,
            frame,
        }
    }

    /// The same case with a higher bound for the row's own state. That lowers the left side by
    /// `amount` at every admissible valuation.
    pub fn raised(&self, amount: Rational) -> Case {
        let mut case = self.clone();
        *case.own.last_mut().unwrap() += amount;
        case
    }

    pub fn strict(mut self) -> Case {
        self.strictness = Strictness::Strict;
        self
    }

    pub fn in_machine_integers(mut self) -> Case {
        self.is_machine = true;
        self
    }

    pub fn rows(&self) -> Arc<Rows> {
        rows_of(
            &self.table,
            &[(&self.weights, self.earning)],
            &self.support_ranges,
        )
    }

    pub fn passes(&self) -> bool {
        self.with_tester(&|| false, |tester, row| {
            tester.all_pass([row].into_iter()).unwrap()
        })
    }

    /// Calls `test` with a tester and the row.
    pub fn with_tester<T>(
        &self,
        interrupt: Interrupt<'_>,
        test: impl for<'v> FnOnce(&mut RowTester<'_, '_, 'v>, Row<'v>) -> T,
    ) -> T {
        let rows = self.rows();
        let mut hull = Hull::new(&rows, self.frame.clone(), interrupt).unwrap();
        let values = self.values();
        // The successors beyond those with a bound have no node.
        let mut nodes = vec![Some(OWN_NODE)];
        nodes.extend((OWN_NODE + 2..values.node_count()).map(Some));
        nodes.resize(self.weights.len() + 1, None);

        let row = Row {
            choice: 0,
            own: values.node(OWN_NODE),
            gain: self.gain.is_some().then(|| values.node(OWN_NODE + 1)),
            earns: self.earns,
            strictness: self.strictness,
        };
        test(
            &mut RowTester::new(&mut hull, &nodes, &values).unwrap(),
            row,
        )
    }

    fn values(&self) -> Values {
        let zero = vec![Rational::ZERO; self.own.len()];
        let mut one = zero.clone();
        one[0] = self.side.signed(Rational::ONE);
        let first = [&zero, &one, &self.own, self.gain.as_ref().unwrap_or(&zero)];

        let mut exponents = Vec::new();
        let mut scaled = Vec::new();
        for node in first.into_iter().chain(&self.successors) {
            let exponent = node.iter().map(binary_exponent).max().unwrap() - 52;
            exponents.push(exponent as i32);
            scaled.extend(node.iter().map(|each| times_power_of_two(each, -exponent)));
        }
        let numbers = if self.is_machine {
            let rounded = scaled.iter().map(|number| floor_in_units(number, 0));
            Numbers::Machine(rounded.map(|number| number.try_into().unwrap()).collect())
        } else {
            Numbers::Exact(scaled)
        };
        Values::new(self.side, zero.len(), &exponents, numbers).unwrap()
    }

    /// The greatest left side at the admissible valuations of a grid.
    pub fn greatest_left_side(&self, steps: u64) -> Rational {
        let valuations = grid(&self.frame.ranges, steps);
        let left_sides = valuations.iter().filter_map(|each| self.left_side(each));
        left_sides.max().unwrap()
    }

    /// `σ·r - τ·g + Σ P(t) · (u(t) - u(s))`; `None` unless the probabilities are a distribution.
    fn left_side(&self, valuation: &[Rational]) -> Option<Rational> {
        let mut sum = -self.bound_at(&self.own, valuation);
        let mut total = Rational::ZERO;
        for (&weight, successor) in self.weights.iter().zip(&self.successors) {
            let probability = function_at(&self.table, weight, valuation)?;
            if probability < Rational::ZERO {
                return None;
            }
            sum += &probability * self.bound_at(successor, valuation);
            total += probability;
        }

        let Earning { reward, time } = self.earning;
        if self.earns {
            sum += self
                .side
                .signed(function_at(&self.table, reward, valuation)?);
        }
        if let Some(gain) = &self.gain {
            sum -= function_at(&self.table, time, valuation)? * self.bound_at(gain, valuation);
        }
        total.is_one().then_some(sum)
    }

    fn bound_at(&self, node: &[Rational], valuation: &[Rational]) -> Rational {
        let Frame {
            ranges,
            axes,
            shape,
            ..
        } = &self.frame;
        let offsets = axes
            .iter()
            .map(|&axis| offset_in(&ranges[axis], &valuation[axis]));
        let (remainder, coefficients) = node.split_last().unwrap();
        polynomial_at(
            shape.monomials(),
            coefficients,
            &offsets.collect::<Vec<_>>(),
        ) + remainder
    }
}

/// A function of the first parameter that is too large to be multiplied out, and lies in [0, 1] if
/// the parameter does. A row with such an entry has no control points.
pub fn high_power(table: &mut Builder) -> FunctionId {
    let p = table.parameter(0);
    table.product(&[(p, 201)])
}

/// A weak test of a choice, without a gain.
pub fn weak_row(choice: usize, own: Operand<'_>) -> Row<'_> {
    Row {
        choice,
        own,
        gain: None,
        earns: true,
        strictness: Strictness::Weak,
    }
}
