//! The Taylor models and the ranges of a system's *rates*: the entries of a row, each divided by
//! its time.
//!
//! In a CTMC, an entry is a rate divided by the exit rate, and the time is 1 divided by the exit
//! rate. The exit rate is cancelled first, since that gives a far better model.

use std::collections::BTreeMap;

use super::branches::Branches;
use super::taylor::{Algebra, Model};
use crate::functions::{FunctionId, Functions, Node, Selection, merge_equal};
use crate::numbers::{Interval, Rational};
use crate::offsets::Monomials;
use crate::system::System;

/// Two enclosures of one function over the box.
#[derive(Clone, Debug)]
pub(crate) struct Enclosed {
    pub model: Model,
    pub range: Interval,
}

/// What is known of a system's functions over one box.
pub(crate) struct Rates<'a, A> {
    /// Multiplies models, in the basis of their polynomials.
    pub multiplier: A,
    system: &'a System,
    ranges: Vec<Interval>,
    branches: Branches,
    /// For each parameter that is an axis, the position of its offset among the monomials.
    offsets: BTreeMap<usize, usize>,
    /// `None` for a function that may be undefined.
    functions: BTreeMap<FunctionId, Option<Enclosed>>,
    /// By entry and time.
    rates: BTreeMap<[FunctionId; 2], Option<Enclosed>>,
}

/// `coefficient · Π factor ^ exponent`.
struct Factored {
    coefficient: Rational,
    factors: Vec<(FunctionId, i64)>,
}

impl Enclosed {
    /// Takes the constant model of the range, unless the given one has a smaller error.
    fn new(range: Interval, model: Option<Model>) -> Enclosed {
        Enclosed {
            model: Model::of_range(&range).or_better(model),
            range,
        }
    }
}

impl<'a, A: Algebra> Rates<'a, A> {
    /// For models with these monomials over the box `ranges`, whose axes are these parameters.
    pub fn new(
        system: &'a System,
        ranges: &[Interval],
        axes: &[usize],
        monomials: &Monomials,
        multiplier: A,
    ) -> Rates<'a, A> {
        let mut offsets = BTreeMap::<usize, usize>::new();
        for (position, monomial) in monomials.list().iter().enumerate() {
            if let [axis] = monomial[..] {
                offsets.insert(axes[axis], position);
            }
        }
        let mut branches = Branches::default();
        if system.query().models_branches {
            branches = Branches::over(&*system.query().table, system.selection(), ranges);
        }
        Rates {
            multiplier,
            system,
            ranges: ranges.to_vec(),
            branches,
            offsets,
            functions: BTreeMap::new(),
            rates: BTreeMap::new(),
        }
    }

    /// `entry / time`, wherever both are defined and the time is not 0. `None` if no enclosure is
    /// found.
    pub fn rate(&mut self, entry: FunctionId, time: FunctionId) -> Option<Enclosed> {
        if !self.rates.contains_key(&[entry, time]) {
            let rate: Option<Enclosed> = self.quotient(entry, time);
            self.rates.insert([entry, time], rate);
        }
        self.rates[&[entry, time]].clone()
    }

    /// Like [`Rates::rate`], but a sum is only divided term by term. No model of a probability is
    /// then needed, which would take a division for each state.
    pub fn rate_by_terms(&mut self, entry: FunctionId, time: FunctionId) -> Option<Enclosed> {
        let table: &dyn Functions = &*self.system.query().table;
        let divisor: Factored = factored(table, time);
        match table.node(entry) {
            Node::Sum { constant, terms } if terms.len() > 1 || !constant.is_zero() => {
                self.quotient_by_terms(table, entry, &divisor)
            }
            _ => self.product(&factored(table, entry).over(&divisor)?),
        }
    }

    /// Encloses a function of the system, and before that its operands.
    fn prepare(&mut self, root: FunctionId) {
        if self.functions.contains_key(&root) {
            return;
        }
        let table: &dyn Functions = &*self.system.query().table;
        let selection = Selection::new(table, [root]);
        let ranges: Vec<Option<Interval>> = selection.enclose(table, &self.ranges);
        for (&function, range) in selection.ids().iter().zip(ranges) {
            if !self.functions.contains_key(&function) {
                let enclosed: Option<Enclosed> =
                    range.and_then(|range| self.enclose(function, range));
                self.functions.insert(function, enclosed);
            }
        }
    }

    /// A function with this range, whose operands are enclosed already.
    fn enclose(&mut self, function: FunctionId, range: Interval) -> Option<Enclosed> {
        let table: &dyn Functions = &*self.system.query().table;
        let branch: Option<Node> = self.branches.as_sum(table, function);
        let model: Option<Model> = match branch.as_ref().unwrap_or(table.node(function)) {
            Node::Constant(_) | Node::Root(..) | Node::Interval(_) => None,
            Node::Parameter(index) => self
                .offsets
                .get(&(*index as usize))
                .map(|&position| of_axis(position, &range)),
            Node::Sum { constant, terms } => {
                let mut sum = Model::constant(constant.clone());
                for (term, coefficient) in terms {
                    sum = sum.plus(coefficient, &self.functions[term].as_ref()?.model);
                }
                Some(sum)
            }
            Node::Product(_) => self
                .product(&factored(table, function))
                .map(|product| product.model),
            Node::Abs(argument) => match self.functions[argument].as_ref()? {
                Enclosed { model, range } if range.lower >= Rational::ZERO => Some(model.clone()),
                Enclosed { model, range } if range.upper <= Rational::ZERO => {
                    Some(model.scaled(&Rational::NEG_ONE))
                }
                Enclosed { .. } => None,
            },
        };
        Some(Enclosed::new(range, model))
    }

    fn product(&mut self, product: &Factored) -> Option<Enclosed> {
        for &(factor, _) in &product.factors {
            self.prepare(factor);
        }

        let mut range = Interval::point(Rational::ONE);
        let mut model: Option<Model> = Some(Model::constant(Rational::ONE));
        for (index, &(factor, exponent)) in product.factors.iter().enumerate() {
            let base: &Enclosed = self.functions[&factor].as_ref()?;
            range = range.times(&base.range.power(exponent.try_into().ok()?)?);
            let power: Option<Model> = self.multiplier.power(&base.model, &base.range, exponent);
            // A single factor is not multiplied, so that it stays exact.
            model = match index {
                0 => power,
                _ => model
                    .zip(power)
                    .map(|(model, power)| self.multiplier.times(&model, &power)),
            };
        }
        let scaled: Option<Model> = model.map(|model| model.scaled(&product.coefficient));
        Some(Enclosed::new(range.scaled(&product.coefficient), scaled))
    }

    /// Cancels the time in the entry as a whole, and also in each term if the entry is a sum.
    fn quotient(&mut self, entry: FunctionId, time: FunctionId) -> Option<Enclosed> {
        let table: &dyn Functions = &*self.system.query().table;
        let divisor: Factored = factored(table, time);
        let whole: Option<Enclosed> = self.product(&factored(table, entry).over(&divisor)?);
        match (whole, self.quotient_by_terms(table, entry, &divisor)) {
            (Some(whole), Some(by_terms)) => Some(Enclosed {
                model: whole.model.or_better(Some(by_terms.model)),
                range: Interval {
                    lower: whole.range.lower.max(by_terms.range.lower),
                    upper: whole.range.upper.min(by_terms.range.upper),
                },
            }),
            (whole, by_terms) => whole.or(by_terms),
        }
    }

    fn quotient_by_terms(
        &mut self,
        table: &dyn Functions,
        entry: FunctionId,
        divisor: &Factored,
    ) -> Option<Enclosed> {
        let branch: Option<Node> = self.branches.as_sum(table, entry);
        let Node::Sum { constant, terms } = branch.as_ref().unwrap_or(table.node(entry)) else {
            return None;
        };
        let mut range = Interval::point(Rational::ZERO);
        let mut model = Model::constant(Rational::ZERO);
        for (term, coefficient) in terms.iter().chain([&(FunctionId::ONE, constant.clone())]) {
            if !coefficient.is_zero() {
                let summand: Enclosed = self.product(&factored(table, *term).over(divisor)?)?;
                range = range.plus(&summand.range.scaled(coefficient));
                model = model.plus(coefficient, &summand.model);
            }
        }
        Some(Enclosed::new(range, Some(model)))
    }
}

impl Factored {
    /// The quotient, with equal factors cancelled. `None` if the divisor's coefficient is 0.
    fn over(mut self, divisor: &Factored) -> Option<Factored> {
        if divisor.coefficient.is_zero() {
            return None;
        }
        self.coefficient /= &divisor.coefficient;
        self.factors.extend(
            divisor
                .factors
                .iter()
                .map(|&(factor, exponent)| (factor, -exponent)),
        );
        merge_equal(&mut self.factors, |exponent, other| *exponent += other);
        self.factors.retain(|&(_, exponent)| exponent != 0);
        Some(self)
    }
}

fn factored(table: &dyn Functions, mut function: FunctionId) -> Factored {
    let mut coefficient = Rational::ONE;
    while let Node::Sum { constant, terms } = table.node(function)
        && let [(term, factor)] = &terms[..]
        && constant.is_zero()
    {
        coefficient *= factor;
        function = *term;
    }

    let mut factors = Vec::<(FunctionId, i64)>::new();
    match table.node(function) {
        Node::Constant(value) => coefficient *= value,
        Node::Product(powers) => factors.extend(
            powers
                .iter()
                .map(|&(factor, exponent)| (factor, i64::from(exponent))),
        ),
        Node::Parameter(_)
        | Node::Sum { .. }
        | Node::Root(..)
        | Node::Abs(_)
        | Node::Interval(_) => factors.push((function, 1)),
    }
    Factored {
        coefficient,
        factors,
    }
}

/// An axis is the middle of its range, plus the radius times its offset, which has this position.
fn of_axis(position: usize, range: &Interval) -> Model {
    let mut model = Model::constant(range.middle());
    model.coefficients.resize(position, Rational::ZERO);
    model.coefficients.push(&range.upper - range.middle());
    model
}
