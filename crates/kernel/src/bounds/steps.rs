//! Bounds a value with a step bound, one step at a time, backwards from the last.
//!
//! A *layer* bounds the value of states with a given number of steps left. Only two layers are held
//! at once.
//!
//! **Theorem.** Let the last layer be at least the signed values after the last step. In each
//! earlier layer, let every stop be at least its signed value. Let the required choices of every
//! other state satisfy their inequality, with `u(s)` from that layer and `u(t)` from the next later
//! one. Then each layer bounds its values.
//!
//! **Proof.** By induction backwards. The value of a state is the optimum over its choices of
//! `r + Σ P(t) · v(t)`, for the later values `v`, and that is monotone in `v`. ∎
//!
//! A layer that passes with itself as the later one can be repeated for the rest of its *phase*,
//! which is the window or the delay.

use std::sync::Arc;

use super::bound::{Bound, Fact};
use crate::error::{Error, Result, require};
use crate::inequality::{Hull, Row, RowTester, Strictness, Values};
use crate::numbers::is_within;
use crate::offsets::Monomials;
use crate::query::{Horizon, Label, Query};

/// Bounds on the states, with some number of steps left.
#[derive(Clone, Debug)]
pub struct Layer {
    /// For each state, its node; `None` if nothing is claimed of it.
    pub nodes: Vec<Option<usize>>,
    /// The bounds of the nodes.
    pub values: Values,
}

/// A proof by steps that is under way.
pub struct Steps<'a> {
    hull: Hull<'a>,
    /// The earliest layer that is proven.
    layer: Layer,
    /// The steps of the window that lie before that layer.
    window: u32,
    /// The steps of the delay that lie before that layer.
    delay: u32,
}

impl<'a> Steps<'a> {
    /// Starts with the last layer. If the step bound has no window, `after_delay` must bound the
    /// system of [`System::after_delay`](crate::System::after_delay).
    pub fn new(hull: Hull<'a>, last: Layer, after_delay: Option<&Bound>) -> Result<Steps<'a>> {
        let query: &Query = hull.support().query();
        let Horizon::Steps { delay, window } = query.horizon else {
            return Err(Error::Malformed("there is no step bound"));
        };
        validate(&last, &hull)?;
        require(
            window.is_some() == after_delay.is_none(),
            "the last layer lacks its values",
        )?;
        if let Some(bound) = after_delay {
            let fits: bool = Arc::ptr_eq(&bound.system, hull.support().system().after_delay()?)
                && bound.side == last.values.side()
                && is_within(&hull.frame().ranges, &bound.ranges);
            require(
                fits,
                "the values after the delay are those of another bound",
            )?;
        }

        let monomials: &Arc<Monomials> = hull.frame().shape.monomials();
        for (state, &node) in last.nodes.iter().enumerate() {
            let Some(node) = node else {
                continue;
            };
            let passes: bool = match after_delay {
                Some(bound) => bound.facts[state]
                    .constant_bound()
                    .is_some_and(|known| last.values.node(node).is_at_least(&known, monomials)),
                None => {
                    let value: bool = query.labels[state].stop().unwrap_or(staying(query));
                    last.values.is_at_least(node, value, monomials)
                }
            };
            if !passes && !is_trivial(query, &last.values, node, monomials) {
                return Err(Error::Inequality(state));
            }
        }
        Ok(Steps {
            hull,
            layer: last,
            window: window.unwrap_or(0),
            delay,
        })
    }

    /// Proves the layer one step earlier.
    pub fn step(&mut self, earlier: Layer) -> Result<()> {
        require(
            self.window > 0 || self.delay > 0,
            "there are too many steps",
        )?;
        require(
            earlier.values.side() == self.layer.values.side(),
            "a layer is for the other side",
        )?;
        validate(&earlier, &self.hull)?;
        test_layer(&mut self.hull, &earlier, &self.layer, self.window > 0)?;

        self.layer = earlier;
        if self.window > 0 {
            self.window -= 1;
        } else {
            self.delay -= 1;
        }
        Ok(())
    }

    /// Proves the present layer for all the earlier steps of the next step's phase.
    pub fn repeat(&mut self) -> Result<()> {
        test_layer(&mut self.hull, &self.layer, &self.layer, self.window > 0)?;
        if self.window > 0 {
            self.window = 0;
        } else {
            self.delay = 0;
        }
        Ok(())
    }

    /// The bound on the initial states. Fails unless all steps are proven.
    pub fn finish(self) -> Result<Arc<Bound>> {
        require(
            self.window == 0 && self.delay == 0,
            "there are too few steps",
        )?;
        let Layer { nodes, values } = &self.layer;
        let initial = self.hull.support().query().initial.iter();
        let facts = initial.map(|&state| match nodes[state] {
            Some(node) => Fact::of_node(values.node(node), self.hull.frame()),
            None => Fact::Nothing,
        });
        Ok(Bound::new(
            self.hull.support().system(),
            self.hull.frame(),
            values.side(),
            facts.collect(),
        ))
    }
}

/// The value of staying, which is finite under a step bound.
fn staying(query: &Query) -> bool {
    query.measure.staying() == Some(true)
}

fn validate(layer: &Layer, hull: &Hull<'_>) -> Result<()> {
    let Layer { nodes, values } = layer;
    let is_complete: bool = nodes.len() == hull.support().query().labels.len()
        && nodes
            .iter()
            .flatten()
            .all(|&node| node < values.node_count())
        && values.width() == hull.frame().shape.coefficient_count() + 1;
    require(is_complete, "a layer does not fit the states or the shape")
}

/// Whether the bound of a node is at least the trivial one, which needs no proof.
fn is_trivial(query: &Query, values: &Values, node: usize, monomials: &Arc<Monomials>) -> bool {
    let trivial: Option<bool> = query.measure.trivial(values.side());
    trivial.is_some_and(|trivial| values.is_at_least(node, trivial, monomials))
}

/// Tests the layer `earlier` against the next later one.
fn test_layer(
    hull: &mut Hull<'_>,
    earlier: &Layer,
    later: &Layer,
    is_in_window: bool,
) -> Result<()> {
    hull.poll()?;
    let query: &Query = hull.support().query();
    let monomials: Arc<Monomials> = Arc::clone(hull.frame().shape.monomials());
    let values: &Values = &earlier.values;
    let mut tester = RowTester::new(hull, &later.nodes, &later.values)?;

    for (state, &node) in earlier.nodes.iter().enumerate() {
        let Some(node) = node else {
            continue;
        };
        let stop: Option<bool> = match query.labels[state] {
            label if is_in_window => label.stop(),
            Label::Stop(_) => Some(staying(query)),
            Label::Moving | Label::StopAfterDelay(_) => None,
        };
        let rows = query.graph.choices(state).map(|choice| Row {
            choice,
            own: values.node(node),
            gain: None,
            earns: is_in_window,
            strictness: Strictness::Weak,
        });
        let passes: bool = match stop {
            Some(value) => values.is_at_least(node, value, &monomials),
            None if query.scheduler_helps(values.side()) => tester.any_passes(rows)?,
            None => tester.all_pass(rows)?,
        };
        if !passes && !is_trivial(query, values, node, &monomials) {
            return Err(Error::Inequality(state));
        }
    }
    Ok(())
}
