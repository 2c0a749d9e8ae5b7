//! What the kernel has proven about the values of a system over a box.

use std::sync::Arc;

use crate::error::{Error, Result, require};
use crate::inequality::{Frame, Operand};
use crate::numbers::{Interval, Rational, Side, is_within};
use crate::offsets::BoxPolynomial;
use crate::rank::{Extreme, Goal};
use crate::system::System;

/// A theorem: at every admissible valuation of a box, each initial state has its [`Fact`]. Only the
/// kernel can make one.
#[derive(Debug)]
pub struct Bound {
    pub(crate) system: Arc<System>,
    pub(crate) ranges: Vec<Interval>,
    /// The parameters whose offsets are the variables of the facts' polynomials.
    pub(crate) axes: Vec<usize>,
    pub(crate) side: Side,
    /// One for each initial state.
    pub(crate) facts: Vec<Fact>,
}

/// What is known of one signed value.
#[derive(Clone, Debug)]
pub(crate) enum Fact {
    /// No more than the trivial bound.
    Nothing,
    /// The value differs from the trivial bound.
    Interior,
    /// The value is infinite. The side is the lower one.
    Infinite,
    /// The signed value is at most this number.
    Constant(Rational),
    /// The signed value is at most this polynomial.
    Polynomial(BoxPolynomial),
}

impl Fact {
    /// The fact that the bound of a node holds.
    pub fn of_node(node: Operand<'_>, frame: &Frame) -> Fact {
        match node.as_constant() {
            Some(constant) => Fact::Constant(constant),
            None => Fact::Polynomial(BoxPolynomial::new(
                frame.shape.monomials(),
                &node.coefficients(),
            )),
        }
    }

    /// A number that the signed value does not exceed in the box, if the fact gives one.
    pub fn constant_bound(&self) -> Option<Rational> {
        match self {
            Fact::Constant(constant) => Some(constant.clone()),
            Fact::Polynomial(polynomial) => Some(polynomial.bound()),
            Fact::Nothing | Fact::Interior | Fact::Infinite => None,
        }
    }
}

impl Bound {
    /// The caller has proven the facts over the frame's box.
    pub(crate) fn new(
        system: &Arc<System>,
        frame: &Frame,
        side: Side,
        facts: Vec<Fact>,
    ) -> Arc<Bound> {
        debug_assert_eq!(facts.len(), system.query().initial.len());
        Arc::new(Bound {
            system: Arc::clone(system),
            ranges: frame.ranges.clone(),
            axes: frame.axes.clone(),
            side,
            facts,
        })
    }

    /// What is proven of the initial states among the extreme ones.
    pub fn of_extreme(extreme: &Extreme) -> Arc<Bound> {
        let fact: Fact = match extreme.goal() {
            Goal::Infinite => Fact::Infinite,
            Goal::Interior(_) => Fact::Interior,
        };
        let initial = extreme.support().query().initial.iter();
        let facts = initial.map(|&state| {
            if extreme.contains(state) {
                fact.clone()
            } else {
                Fact::Nothing
            }
        });
        Arc::new(Bound {
            system: Arc::clone(extreme.support().system()),
            ranges: extreme.support().ranges().to_vec(),
            axes: Vec::new(),
            side: extreme.goal().side(),
            facts: facts.collect(),
        })
    }

    /// The fact about the initial state at this position. Fails unless the bound is about this
    /// system and side, all over the box.
    pub(crate) fn fact(
        &self,
        system: &Arc<System>,
        position: usize,
        ranges: &[Interval],
        side: Side,
    ) -> Result<&Fact> {
        let fits: bool = Arc::ptr_eq(&self.system, system)
            && self.side == side
            && is_within(ranges, &self.ranges);
        require(fits, "a bound is about another system, side or box")?;
        self.facts
            .get(position)
            .ok_or(Error::Malformed("there is no such initial state"))
    }

    /// The system whose initial states are bounded.
    pub fn system(&self) -> &Arc<System> {
        &self.system
    }

    /// The box over which the bound holds.
    pub fn ranges(&self) -> &[Interval] {
        &self.ranges
    }
}
