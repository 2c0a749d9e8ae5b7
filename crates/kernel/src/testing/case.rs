//! A system over a box, with the oracle's values at some valuations.

use std::sync::Arc;

use fastrand::Rng;

use super::oracle::{Mdp, Value};
use super::random;
use crate::bounds::{Bound, Fact};
use crate::inequality::Rows;
use crate::numbers::{Interval, Rational, Side, is_within, ratio};
use crate::query::{Horizon, Query};
use crate::support::Support;
use crate::system::System;

/// An admissible valuation.
pub struct Sample {
    pub valuation: Vec<Rational>,
    pub mdp: Mdp,
    /// For each state, its value.
    pub values: Vec<Value>,
}

pub struct Case {
    pub support: Arc<Support>,
    pub rows: Arc<Rows>,
    pub samples: Vec<Sample>,
}

impl Sample {
    /// `None` unless the valuation is admissible.
    pub fn new(query: &Query, valuation: Vec<Rational>) -> Option<Sample> {
        let mdp = Mdp::new(query, &valuation)?;
        Some(Sample {
            valuation,
            values: mdp.values(),
            mdp,
        })
    }

    /// The box that has only this valuation.
    pub fn point(&self) -> Vec<Interval> {
        self.valuation
            .iter()
            .cloned()
            .map(Interval::point)
            .collect()
    }

    pub fn is_within(&self, ranges: &[Interval]) -> bool {
        is_within(&self.point(), ranges)
    }
}

impl Case {
    /// The samples are those of the corners, and of two inner points, that are admissible.
    pub fn new(system: &Arc<System>, ranges: &[Interval]) -> Case {
        let mut valuations = Vec::new();
        for sixteenths in [[0, 0], [0, 16], [16, 0], [16, 16], [8, 4], [1, 13]] {
            let shares = ranges.iter().zip(sixteenths);
            let values = shares.map(|(range, share)| {
                &range.lower + (&range.upper - &range.lower) * ratio(share, 16)
            });
            valuations.push(values.collect::<Vec<_>>());
        }
        valuations.sort();
        valuations.dedup();

        let support = Support::new(system, ranges).unwrap();
        let samples = valuations
            .into_iter()
            .filter_map(|valuation| Sample::new(system.query(), valuation));
        Case {
            rows: Rows::new(&support),
            support,
            samples: samples.collect(),
        }
    }

    /// A random case with at least one sample.
    pub fn random(rng: &mut Rng, horizon: Horizon) -> Case {
        loop {
            let case = Case::new(
                &random::model(rng, horizon.clone()).system(),
                &random::ranges(rng),
            );
            if !case.samples.is_empty() {
                return case;
            }
        }
    }

    pub fn query(&self) -> &Query {
        self.support.query()
    }

    pub fn ranges(&self) -> &[Interval] {
        self.support.ranges()
    }

    pub fn state_count(&self) -> usize {
        self.query().labels.len()
    }

    /// Asserts that the bound is about this case, and is true at each sample.
    pub fn assert_true(&self, bound: &Bound) {
        assert!(Arc::ptr_eq(bound.system(), self.support.system()));
        assert_eq!(bound.ranges(), self.ranges());
        assert_eq!(bound.facts.len(), self.query().initial.len());
        for sample in &self.samples {
            for (fact, &state) in bound.facts.iter().zip(&self.query().initial) {
                let Sample {
                    valuation,
                    mdp,
                    values,
                } = sample;
                assert!(
                    is_true(fact, bound, sample, &values[state]),
                    "{fact:?} on the side {:?} is false of state {state} at {valuation:?}: {values:?} in {mdp:?}",
                    bound.side
                );
            }
        }
    }
}

fn is_true(fact: &Fact, bound: &Bound, sample: &Sample, value: &Value) -> bool {
    let limit = match fact {
        Fact::Nothing => return true,
        Fact::Infinite => return bound.side == Side::Lower && *value == Value::Infinite,
        Fact::Interior if bound.side == Side::Lower => {
            return *value > Value::Finite(Rational::ZERO);
        }
        Fact::Interior => return *value < Value::Finite(Rational::ONE),
        Fact::Constant(limit) => limit.clone(),
        Fact::Polynomial(polynomial) => {
            let mut polynomial = polynomial.clone();
            for (axis, &parameter) in bound.axes.iter().enumerate() {
                polynomial.restrict(axis, &bound.ranges[parameter], &sample.point()[parameter]);
            }
            polynomial.bound()
        }
    };
    !bound
        .side
        .exceeds(value, &Value::Finite(bound.side.signed(limit)))
}
