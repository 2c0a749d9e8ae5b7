//! Bounds a long-run average, by a gain and a bias for each class.
//!
//! A *class* is a set of states that a witness names, usually a BSCC or a MEC. [`Classes`] has
//! shown that runs end up in a class, and take only its recurrent choices there. The *gain* of a
//! BSCC is its long-run reward for each unit of time.
//!
//! **Theorem.** Let the required recurrent choices of a class satisfy the inequality with some `g`,
//! and with any `u`, the *bias*. Then `g` bounds the signed gain of each BSCC in the class, under
//! every scheduler that takes only choices that have passed.
//!
//! **Proof.** Average the inequalities by the stationary distribution `π` of the BSCC. The terms
//! with `u` cancel, which leaves `σ · π·r <= g · π·τ`. The gain is `π·r / π·τ`. ∎
//!
//! An edge that leaves the class has the probability 0 in such a BSCC. So its successor may have
//! any bias, and is given that of the state itself.
//!
//! The long-run average is the expected gain of the BSCC that a run ends in. So with one class, `g`
//! bounds it in every state. With several, let each class have a bound on its gain, its *limit*.
//! That is a number or a polynomial, which bounds the gain itself and not the signed gain. It is
//! nowhere negative, so it may serve as a reward at every admissible valuation.
//!
//! In the *stopping system*, each state of a class has one more choice, which stops and earns that
//! limit. A run that never stops has the worst value for the scheduler: 0 for a maximum, and
//! infinity for a minimum.
//!
//! **Theorem.** A bound on the stopping system bounds the long-run average, on the same side.
//!
//! **Proof.** Fix a valuation. If all choices are required, follow the optimal scheduler for the
//! average, and stop on entering a BSCC. That is one scheduler of the stopping system. If the
//! scheduler helps, follow the optimal one of the stopping system. Where it stops, switch to the
//! choices that fall within the class, and at the rank 0 to recurrent ones that have passed. A run
//! that never stops has the worst value already, so any gain will do for it. If no run of a Markov
//! chain can leave a class, each ends in a BSCC within it, so stopping is its states' only choice.
//! ∎

use std::sync::Arc;

use super::bound::{Bound, Fact};
use crate::error::{Error, Result, require};
use crate::functions::{FunctionId, Node, Table};
use crate::inequality::{Frame, Hull, Row, RowTester, Strictness, Values};
use crate::numbers::{Direction, Interval, Rational, Side, is_within};
use crate::offsets::{BoxPolynomial, Monomials};
use crate::query::{Earning, Edge, Graph, Horizon, Label, Measure, Query};
use crate::rank::Classes;
use crate::system::System;

/// A proven bound on the signed gain of one class.
#[derive(Debug)]
pub struct Gain {
    classes: Arc<Classes>,
    class: usize,
    frame: Frame,
    fact: Fact,
}

/// The stopping system for some bounds on the gains. Its states are those of the original system,
/// and then one stop.
#[derive(Debug)]
pub struct Stopping {
    classes: Arc<Classes>,
    /// The box over which the bounds on the gains hold.
    ranges: Vec<Interval>,
    system: Arc<System>,
}

/// What a run earns in the stopping system if it stops in a class.
#[derive(Clone, Debug)]
pub enum Limit {
    /// A number.
    Constant(Rational),
    /// The coefficients of a polynomial, with the box, the axes and the monomials of the gain.
    Polynomial(Vec<Rational>),
}

impl Gain {
    /// Whether the limit bounds the gain, and is not negative, all over the box of the gain.
    fn is_limited_by(&self, limit: &Limit) -> bool {
        let side: Side = self.classes.witness.side;
        match (limit, &self.fact) {
            (Limit::Constant(limit), fact) => {
                let is_trivial: bool = side == Side::Lower && limit.is_zero();
                let bound: Option<Rational> = fact.constant_bound();
                let is_proven: bool =
                    bound.is_some_and(|bound| bound <= side.signed(limit.clone()));
                *limit >= Rational::ZERO && (is_trivial || is_proven)
            }
            (Limit::Polynomial(limit), fact) => {
                let monomials: &Arc<Monomials> = self.frame.shape.monomials();
                let mut excess: Vec<Rational> = match fact {
                    Fact::Polynomial(polynomial) => polynomial.coefficients().1,
                    _ => return false,
                };
                for (difference, coefficient) in excess.iter_mut().zip(limit) {
                    *difference -= side.signed(coefficient.clone());
                }
                let negated: Vec<Rational> = limit.iter().map(|coefficient| -coefficient).collect();
                limit.len() == excess.len()
                    && BoxPolynomial::new(monomials, &excess).bound() <= Rational::ZERO
                    && BoxPolynomial::new(monomials, &negated).bound() <= Rational::ZERO
            }
        }
    }

    /// Tests the inequalities of one class over the hull's box. The node `gain` of `values` is `g`,
    /// and `nodes` has the bias of each state of the class.
    pub fn new(
        classes: &Arc<Classes>,
        class: usize,
        hull: &mut Hull<'_>,
        nodes: &[Option<usize>],
        values: &Values,
        gain: usize,
    ) -> Result<Gain> {
        let query: &Query = classes.support.query();
        require(
            Arc::ptr_eq(&classes.support, hull.support()),
            "the rows have another support",
        )?;
        let members: &[usize] = classes
            .members
            .get(class)
            .ok_or(Error::Malformed("there is no such class"))?;
        let is_complete: bool = values.side() == classes.witness.side
            && gain < values.node_count()
            && nodes.len() == query.labels.len()
            && members
                .iter()
                .all(|&state| nodes[state].is_some_and(|node| node < values.node_count()));
        require(is_complete, "a class lacks its gain or a bias")?;

        let mut tester =
            RowTester::new(hull, nodes, values)?.within(&classes.witness.classes, class);
        for &state in members.iter().filter(|&&state| classes.may_recur(state)) {
            let choices = query
                .graph
                .choices(state)
                .filter(|&choice| classes.is_recurrent(state, choice));
            let rows = choices.map(|choice| Row {
                choice,
                own: values.node(nodes[state].unwrap_or(gain)),
                gain: Some(values.node(gain)),
                earns: true,
                strictness: Strictness::Weak,
            });
            let passes: bool = if classes.is_one_enough {
                tester.any_passes(rows)?
            } else {
                tester.all_pass(rows)?
            };
            if !passes {
                return Err(Error::Inequality(state));
            }
        }
        Ok(Gain {
            classes: Arc::clone(classes),
            class,
            fact: Fact::of_node(values.node(gain), hull.frame()),
            frame: hull.frame().clone(),
        })
    }
}

impl Bound {
    /// The bound that the gains of all classes give together over a box: the gain itself if there
    /// is one class, and otherwise the weakest constant.
    pub fn of_gains(gains: &[Gain], ranges: &[Interval]) -> Result<Arc<Bound>> {
        let classes: &Classes = common_classes(gains, ranges)?;
        let mut frame: Frame = gains[0].frame.clone();
        let mut fact: Fact = gains[0].fact.clone();
        if gains.len() > 1 {
            let weakest: Option<Rational> = gains
                .iter()
                .filter_map(|gain| gain.fact.constant_bound())
                .max();
            fact = weakest.map_or(Fact::Nothing, Fact::Constant);
            frame.ranges = ranges.to_vec();
        }
        let facts: Vec<Fact> = vec![fact; classes.support.query().initial.len()];
        Ok(Bound::new(
            classes.support.system(),
            &frame,
            classes.witness.side,
            facts,
        ))
    }
}

impl Stopping {
    /// The system in which each class earns its entry of `limits`. Fails unless that is a bound on
    /// the class's gain over the box, and is not negative.
    pub fn new(gains: &[Gain], limits: &[Limit], ranges: &[Interval]) -> Result<Stopping> {
        let classes: &Arc<Classes> = common_classes(gains, ranges)?;
        require(limits.len() == gains.len(), "each class needs a limit")?;
        let mut nodes: Vec<Node> = classes.support.query().table.nodes().to_vec();
        let mut rewards = Vec::<FunctionId>::new();
        for (gain, limit) in gains.iter().zip(limits) {
            if !gain.is_limited_by(limit) {
                return Err(Error::Unproven);
            }
            rewards.push(push_limit(&mut nodes, limit, &gain.frame)?);
        }
        Ok(Stopping {
            classes: Arc::clone(classes),
            ranges: ranges.to_vec(),
            system: System::new(stopping_query(classes, nodes, &rewards)?)?,
        })
    }

    /// The stopping system.
    pub fn system(&self) -> &Arc<System> {
        &self.system
    }

    /// Turns a bound on the stopping system, over the same box, into one on the long-run average.
    pub fn conclude(&self, bound: &Bound) -> Result<Arc<Bound>> {
        let fits: bool = Arc::ptr_eq(&bound.system, &self.system)
            && bound.side == self.classes.witness.side
            && bound.ranges == self.ranges;
        require(fits, "the bound is not that of the stopping system")?;
        let facts = bound.facts.iter().map(|fact| match fact {
            Fact::Constant(_) | Fact::Polynomial(_) => fact.clone(),
            Fact::Nothing | Fact::Interior | Fact::Infinite => Fact::Nothing,
        });
        Ok(Arc::new(Bound {
            system: Arc::clone(self.classes.support.system()),
            ranges: self.ranges.clone(),
            axes: bound.axes.clone(),
            side: bound.side,
            facts: facts.collect(),
        }))
    }
}

/// The classes, if `gains` has one bound for each of them in order, and each holds over the box.
fn common_classes<'g>(gains: &'g [Gain], ranges: &[Interval]) -> Result<&'g Arc<Classes>> {
    let classes: &Arc<Classes> = &gains
        .first()
        .ok_or(Error::Malformed("there is no gain"))?
        .classes;
    let is_complete: bool = gains.len() == classes.members.len()
        && gains.iter().enumerate().all(|(class, gain)| {
            gain.class == class
                && Arc::ptr_eq(&gain.classes, classes)
                && is_within(ranges, &gain.frame.ranges)
        });
    require(is_complete, "each class needs its gain over the box")?;
    Ok(classes)
}

fn push_node(nodes: &mut Vec<Node>, node: Node) -> Result<FunctionId> {
    let id =
        u32::try_from(nodes.len()).map_err(|_| Error::Malformed("there are too many classes"))?;
    nodes.push(node);
    Ok(FunctionId(id))
}

/// Adds a limit to the functions. The offsets of a polynomial are those of the frame.
fn push_limit(nodes: &mut Vec<Node>, limit: &Limit, frame: &Frame) -> Result<FunctionId> {
    let coefficients: &[Rational] = match limit {
        Limit::Constant(value) => return push_node(nodes, Node::Constant(value.clone())),
        Limit::Polynomial(coefficients) => coefficients,
    };

    let mut offsets = Vec::<FunctionId>::new();
    for &axis in &frame.axes {
        let range: &Interval = &frame.ranges[axis];
        require(!range.is_point(), "an axis has no width")?;
        let per_radius: Rational = Rational::ONE / (&range.upper - range.middle());
        let parameter = Node::Parameter(axis as u32);
        let parameter: FunctionId = match nodes.iter().position(|node| *node == parameter) {
            Some(known) => FunctionId(known as u32),
            None => push_node(nodes, parameter)?,
        };
        let offset = Node::Sum {
            constant: -range.middle() * &per_radius,
            terms: [(parameter, per_radius)].into(),
        };
        offsets.push(push_node(nodes, offset)?);
    }

    let mut terms = Vec::<(FunctionId, Rational)>::new();
    for (monomial, coefficient) in frame
        .shape
        .monomials()
        .list()
        .iter()
        .zip(coefficients)
        .skip(1)
    {
        let powers = monomial.chunk_by(|axis, next| axis == next);
        let product = Node::Product(
            powers
                .map(|power| (offsets[power[0]], power.len() as i32))
                .collect(),
        );
        terms.push((push_node(nodes, product)?, coefficient.clone()));
    }
    let sum = Node::Sum {
        constant: coefficients[0].clone(),
        terms: terms.into(),
    };
    push_node(nodes, sum)
}

/// `rewards` has the limit of each class, among the functions `nodes`.
fn stopping_query(classes: &Classes, nodes: Vec<Node>, rewards: &[FunctionId]) -> Result<Query> {
    let query: &Query = classes.support.query();
    let stop = Edge {
        successor: query.labels.len(),
        weight: FunctionId::ONE,
    };
    let only_stops: Vec<bool> = (0..classes.members.len())
        .map(|class| classes.is_chain && classes.is_closed(class))
        .collect();
    let mut graph = Graph::default();
    for (state, &class) in classes.witness.classes.iter().enumerate() {
        let may_go_on: bool = class.is_none_or(|class| !only_stops[class]);
        for choice in query.graph.choices(state).filter(|_| may_go_on) {
            graph.push_choice(
                query.graph.edges(choice).iter().copied(),
                Earning::of_step(FunctionId::ZERO),
            );
        }
        if let Some(class) = class {
            graph.push_choice([stop], Earning::of_step(rewards[class]));
        }
        graph.end_state();
    }
    graph.end_state();

    // In a Markov chain, the direction is the one under which all choices are required.
    let direction: Direction = if classes.is_chain {
        classes.witness.side.direction()
    } else {
        query.direction
    };
    Ok(Query {
        table: Arc::new(Table::new(nodes)?),
        graph: Arc::new(graph),
        labels: [query.labels.clone(), vec![Label::Stop(false)]].concat(),
        measure: match direction {
            Direction::Maximize => Measure::TotalReward,
            Direction::Minimize => Measure::RewardUntil,
        },
        horizon: Horizon::Unbounded,
        direction,
        ..query.clone()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::functions::enclose;
    use crate::inequality::{Basis, Shape};
    use crate::numbers::ratio;
    use crate::testing::range;

    #[test]
    fn a_limit_is_a_polynomial_in_the_offsets_of_its_frame() {
        let list = vec![vec![], vec![0], vec![1], vec![0, 0], vec![0, 1]];
        let frame = Frame {
            ranges: vec![range(0, 2, 1), range(2, 6, 1)],
            axes: vec![0, 1],
            shape: Shape::new(Monomials::new(2, list).unwrap(), Basis::Monomial),
            prefers_ranges: false,
        };
        let limit = Limit::Polynomial([9, 1, 2, 4, 8].map(Rational::from).to_vec());
        let mut nodes = [0, 1].map(|value| Node::Constant(value.into())).to_vec();
        let function = push_limit(&mut nodes, &limit, &frame).unwrap();

        // The offsets are 1/2 and -1/4.
        let point = [range(3, 3, 2), range(7, 7, 2)];
        assert_eq!(
            enclose(&Table::new(nodes).unwrap(), function, &point),
            Some(Interval::point(ratio(9, 1)))
        );
    }
}
