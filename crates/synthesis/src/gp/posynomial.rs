//! Lifting: the model's functions as posynomials in parameters and lifting variables.

use parasyn_model::function::Node;
use parasyn_model::number::to_f64;
use parasyn_model::{FunctionId, FunctionTable, Rational};
use rustc_hash::FxHashMap;

use crate::conic::ConicProgram;

const MAX_TERMS: usize = 10_000;

/// A monomial in logarithms: `constant + Σ exponent · variable`.
#[derive(Clone, Debug, Default)]
pub struct LogMonomial {
    pub constant: f64,
    pub exponents: Vec<(usize, f64)>,
}

pub type Posynomial = Vec<LogMonomial>;

impl LogMonomial {
    pub fn number(value: f64) -> LogMonomial {
        LogMonomial { constant: value.ln(), exponents: Vec::new() }
    }

    pub fn variable(variable: usize) -> LogMonomial {
        LogMonomial { constant: 0.0, exponents: vec![(variable, 1.0)] }
    }

    pub fn times(&self, other: &LogMonomial) -> LogMonomial {
        LogMonomial {
            constant: self.constant + other.constant,
            exponents: [self.exponents.as_slice(), &other.exponents].concat(),
        }
    }

    pub fn power(&self, exponent: f64) -> LogMonomial {
        LogMonomial {
            constant: self.constant * exponent,
            exponents: self.exponents.iter().map(|&(variable, own)| (variable, own * exponent)).collect(),
        }
    }

    pub fn value(&self, logarithms: &[f64]) -> f64 {
        self.exponents
            .iter()
            .fold(self.constant, |sum, &(variable, exponent)| sum + exponent * logarithms[variable])
            .exp()
    }
}

/// A geometric program in logarithms. Its first variables are the parameters.
pub struct Lifter<'a> {
    pub program: ConicProgram,
    table: &'a FunctionTable,
    /// Sums that should be 1, of which the program only demands that they be at most 1.
    pub relaxed: Vec<Posynomial>,
    pub lifting_variables: Vec<usize>,
    /// A lifting variable stands for one minus the sum of these terms.
    complements: FxHashMap<Vec<(FunctionId, Rational)>, usize>,
    known: FxHashMap<FunctionId, Posynomial>,
}

impl<'a> Lifter<'a> {
    pub fn new(table: &'a FunctionTable, parameter_count: usize) -> Lifter<'a> {
        let program: ConicProgram = ConicProgram::new(parameter_count);
        Lifter {
            program,
            table,
            relaxed: Vec::new(),
            lifting_variables: Vec::new(),
            complements: FxHashMap::default(),
            known: FxHashMap::default(),
        }
    }

    /// One exponential cone for each term; a single term needs none.
    pub fn at_most_one(&mut self, sum: &[LogMonomial]) {
        if let [only] = sum {
            self.program.at_most(only.exponents.iter().copied(), -only.constant);
            return;
        }
        let bounds: Vec<usize> = sum.iter().map(|term| self.bound_on(term, 0.0)).collect();
        self.program.at_most(bounds.into_iter().map(|bound| (bound, 1.0)), 1.0);
    }

    /// A new variable, with this cost, that is at least the monomial.
    pub fn bound_on(&mut self, term: &LogMonomial, cost: f64) -> usize {
        let bound: usize = self.program.add_variable(cost);
        self.program.exponential_at_most(term.constant, term.exponents.iter().copied(), bound);
        bound
    }

    pub fn relax(&mut self, sum: Posynomial) {
        self.at_most_one(&sum);
        self.relaxed.push(sum);
    }

    /// `None` if the function is neither a posynomial nor made of constants minus posynomials.
    pub fn lift(&mut self, function: FunctionId) -> Option<Posynomial> {
        if let Some(known) = self.known.get(&function) {
            return Some(known.clone());
        }
        let lifted: Posynomial = match self.table.node(function) {
            Node::Constant(value) if value.is_zero() => Vec::new(),
            Node::Constant(value) => vec![LogMonomial::number(Some(to_f64(value)).filter(|&value| value > 0.0)?)],
            Node::Parameter(index) => vec![LogMonomial::variable(*index as usize)],
            Node::Sum { constant, terms }
                if *constant > Rational::ZERO && terms.iter().all(|term| term.1 < Rational::ZERO) =>
            {
                let variable: usize =
                    self.complement(terms.iter().map(|(term, factor)| (*term, -factor / constant)).collect())?;
                vec![LogMonomial::variable(variable).times(&LogMonomial::number(to_f64(constant)))]
            }
            Node::Sum { constant, terms } => {
                self.positive_sum(&[&[(FunctionId::ONE, constant.clone())], &terms[..]].concat())?
            }
            Node::Product(factors) => {
                factors.iter().try_fold(vec![LogMonomial::default()], |product, &(factor, exponent)| {
                    times_power(product, &self.lift(factor)?, exponent)
                })?
            }
            Node::Root(argument, degree) => match self.lift(*argument)?.as_slice() {
                [only] => vec![only.power(1.0 / f64::from(*degree))],
                _ => return None,
            },
            Node::Abs(_) => return None,
        };
        self.known.insert(function, lifted.clone());
        Some(lifted)
    }

    pub fn positive_sum(&mut self, terms: &[(FunctionId, Rational)]) -> Option<Posynomial> {
        let mut sum: Posynomial = Vec::new();
        for (term, factor) in terms.iter().filter(|term| !term.1.is_zero()) {
            let factor: LogMonomial = LogMonomial::number(Some(to_f64(factor)).filter(|&factor| factor > 0.0)?);
            sum.extend(self.lift(*term)?.iter().map(|monomial| monomial.times(&factor)));
        }
        Some(sum)
    }

    fn complement(&mut self, terms: Vec<(FunctionId, Rational)>) -> Option<usize> {
        if let Some(&known) = self.complements.get(&terms) {
            return Some(known);
        }
        let mut sum: Posynomial = self.positive_sum(&terms)?;
        let variable: usize = self.program.add_variable(0.0);
        sum.push(LogMonomial::variable(variable));
        self.relax(sum);
        self.lifting_variables.push(variable);
        self.complements.insert(terms, variable);
        Some(variable)
    }
}

fn times_power(product: Posynomial, base: &[LogMonomial], exponent: i32) -> Option<Posynomial> {
    if let [only] = base {
        return Some(product.iter().map(|term| term.times(&only.power(exponent.into()))).collect());
    }
    (0..u32::try_from(exponent).ok()?).try_fold(product, |product, _| {
        (product.len() * base.len() <= MAX_TERMS)
            .then(|| product.iter().flat_map(|left| base.iter().map(|right| left.times(right))).collect())
    })
}
