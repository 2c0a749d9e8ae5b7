//! Makes the numbers of a witness, and damages them.

use std::sync::Arc;

use fastrand::Rng;

use super::case::Sample;
use super::oracle::Value;
use super::random::{one_in, pick, pick_mut};
use crate::bounds::{Bound, Layer};
use crate::error::Result;
use crate::inequality::{Basis, Frame, Hull, Numbers, Rows, Shape, Values};
use crate::numbers::{Interval, Rational, Side, ratio};
use crate::offsets::Monomials;
use crate::rank::{Plan, PlanWitness};
use crate::support::Support;

/// The bound `constant + slope · x` on a value, where `x` is the offset of `p`. It is not signed.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Line {
    pub constant: Rational,
    pub slope: Rational,
}

/// The side, the box and the degree of a witness's bounds.
#[derive(Clone)]
pub struct Form {
    pub side: Side,
    pub frame: Frame,
}

impl Line {
    pub fn constant(constant: Rational) -> Line {
        Line {
            constant,
            slope: Rational::ZERO,
        }
    }

    pub fn quarters(constant: i64, slope: i64) -> Line {
        Line {
            constant: ratio(constant, 4),
            slope: ratio(slope, 4),
        }
    }

    /// A constant that is likely to solve an equation without being its value.
    pub fn random(rng: &mut Rng) -> Line {
        Line::quarters(pick(rng, &[-1, 0, 0, 1, 2, 3, 4, 4, 5, 8, 40]), 0)
    }
}

impl Form {
    /// Bounds that are constants.
    pub fn constant(side: Side, ranges: &[Interval]) -> Form {
        Form::new(side, ranges, vec![], vec![vec![]])
    }

    /// Bounds that are linear in `p`.
    pub fn linear(side: Side, ranges: &[Interval]) -> Form {
        Form::new(side, ranges, vec![0], vec![vec![], vec![0]])
    }

    pub fn random(rng: &mut Rng, side: Side, ranges: &[Interval]) -> Form {
        if one_in(rng, 4) {
            Form::linear(side, ranges)
        } else {
            Form::constant(side, ranges)
        }
    }

    fn new(side: Side, ranges: &[Interval], axes: Vec<usize>, monomials: Vec<Vec<usize>>) -> Form {
        let frame = Frame {
            ranges: ranges.to_vec(),
            shape: Shape::new(
                Monomials::new(axes.len(), monomials).unwrap(),
                Basis::Monomial,
            ),
            axes,
            prefers_ranges: false,
        };
        Form { side, frame }
    }

    pub fn hull<'a>(&self, rows: &'a Rows) -> Hull<'a> {
        Hull::new(rows, self.frame.clone(), &|| false).unwrap()
    }

    /// The layer with these bounds. States with equal bounds share a node.
    pub fn layer(&self, lines: &[Option<Line>]) -> Layer {
        let mut distinct = vec![Line::quarters(0, 0), Line::quarters(4, 0)];
        for line in lines.iter().flatten() {
            if !distinct.contains(line) {
                distinct.push(line.clone());
            }
        }
        let nodes = lines.iter().map(|line| {
            distinct
                .iter()
                .position(|other| Some(other) == line.as_ref())
        });

        let width = self.frame.shape.coefficient_count() + 1;
        let numbers = distinct.iter().cloned().flat_map(|line| {
            [line.constant, line.slope, Rational::ZERO]
                .into_iter()
                .take(width)
        });
        let signed = Numbers::Exact(numbers.map(|number| self.side.signed(number)).collect());
        Layer {
            nodes: nodes.collect(),
            values: Values::new(self.side, width, &vec![0; distinct.len()], signed).unwrap(),
        }
    }

    /// The layer whose bounds are these numbers of quarters.
    pub fn quarters(&self, quarters: &[i64]) -> Layer {
        let lines = quarters.iter().map(|&count| Some(Line::quarters(count, 0)));
        self.layer(&lines.collect::<Vec<_>>())
    }

    /// The offset of `p` at a sample. It is 0 if the bounds cannot depend on `p`.
    fn offset(&self, sample: &Sample) -> Rational {
        let range = &self.frame.ranges[0];
        if self.frame.axes.is_empty() || range.is_point() {
            return Rational::ZERO;
        }
        (&sample.valuation[0] - range.middle()) / (&range.upper - range.middle())
    }

    pub fn value_at(&self, line: &Line, sample: &Sample) -> Rational {
        &line.constant + &line.slope * self.offset(sample)
    }

    /// A line that bounds the finite ones of these values, and equals one. `None` if there is none.
    pub fn fit<'a>(
        &self,
        values: impl IntoIterator<Item = (&'a Sample, &'a Value)>,
    ) -> Option<Line> {
        let points: Vec<(Rational, &Rational)> = values
            .into_iter()
            .filter_map(|(sample, value)| Some((self.offset(sample), value.finite()?)))
            .collect();
        let (first, last) = (points.first()?, points.last()?);
        let mut slope = Rational::ZERO;
        if first.0 != last.0 {
            slope = (last.1 - first.1) / (&last.0 - &first.0);
        }

        let constants = points
            .iter()
            .map(|(offset, value)| *value - &slope * offset);
        let constant = constants.reduce(|first, second| self.side.extreme(first, second))?;
        Some(Line { constant, slope })
    }

    /// For each state, the line that fits its values. `values` has a list for each sample.
    pub fn fit_states(&self, samples: &[Sample], values: &[Vec<Value>]) -> Vec<Option<Line>> {
        let states = 0..values[0].len();
        states
            .map(|state| self.fit(samples.iter().zip(values.iter().map(|list| &list[state]))))
            .collect()
    }
}

/// Changes one bound, or several in the same way.
pub fn damage(rng: &mut Rng, lines: &mut [Option<Line>]) {
    let shift = ratio(pick(rng, &[-1, 1]), pick(rng, &[1, 8, 1 << 20]));
    match rng.usize(..7) {
        0 => *pick_mut(rng, lines) = None,
        1 => *pick_mut(rng, lines) = pick(rng, lines),
        2 => pick_mut(rng, lines).get_or_insert_default().slope += shift,
        3 | 4 => pick_mut(rng, lines).get_or_insert_default().constant += shift,
        5 => {
            let old = pick(rng, lines);
            let new = Line::random(rng);
            for line in lines.iter_mut().filter(|line| **line == old) {
                *line = Some(new.clone());
            }
        }
        _ => {
            for line in lines.iter_mut().flatten() {
                line.constant += &shift;
            }
        }
    }
}

/// Tests a plan and its inequalities.
pub fn prove(
    rows: &Rows,
    form: &Form,
    witness: PlanWitness,
    values: &Values,
) -> Result<Arc<Bound>> {
    let plan = Plan::new(rows.support(), witness)?;
    Bound::of_unbounded(&plan, &mut form.hull(rows), values)
}

/// Tests constant bounds, in quarters, on the unbounded values over the box of the support.
pub fn prove_quarters(
    support: &Arc<Support>,
    side: Side,
    quarters: &[i64],
    ranks: &[usize],
) -> Result<Arc<Bound>> {
    let form = Form::constant(side, support.ranges());
    let Layer { nodes, values } = form.quarters(quarters);
    let witness = PlanWitness {
        side,
        nodes,
        ranks: ranks.to_vec(),
        infinite: None,
    };
    prove(&Rows::new(support), &form, witness, &values)
}
