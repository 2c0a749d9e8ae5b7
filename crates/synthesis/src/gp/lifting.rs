//! Lifting (Section 4.2): each `1 - f` gets a variable of its own, so that the model's functions are posynomials.

use parasyn_model::function::Node;
use parasyn_model::number::to_f64;
use parasyn_model::{FunctionId, FunctionTable, Rational};
use rustc_hash::FxHashMap;

use super::posynomial::{LogMonomial, Posynomial};

/// A power of a sum that expands to more terms is not lifted.
const MAX_TERMS: usize = 10_000;

/// A lifting variable, which stands for one minus a posynomial of earlier variables.
#[derive(Clone, Debug)]
pub struct Complement {
    pub variable: usize,
    pub of: Posynomial,
}

/// The first variables are the parameters, and the lifting variables follow.
pub struct Lifter {
    /// For each parameter, its value if it has only one.
    fixed: Vec<Option<f64>>,
    pub complements: Vec<Complement>,
    /// Once this is set, a function that would need a new lifting variable is not lifted.
    pub is_closed: bool,
    by_terms: FxHashMap<Vec<(FunctionId, Rational)>, usize>,
    known: FxHashMap<FunctionId, Posynomial>,
}

impl Lifter {
    pub fn new(fixed: Vec<Option<f64>>) -> Lifter {
        Lifter {
            fixed,
            complements: Vec::new(),
            is_closed: false,
            by_terms: FxHashMap::default(),
            known: FxHashMap::default(),
        }
    }

    pub fn variable_count(&self) -> usize {
        self.fixed.len() + self.complements.len()
    }

    /// A function that was lifted before.
    pub fn lifted(&self, function: FunctionId) -> Option<&Posynomial> {
        self.known.get(&function)
    }

    /// `None` if the function is neither a posynomial nor made of constants minus posynomials.
    pub fn lift(&mut self, table: &FunctionTable, function: FunctionId) -> Option<Posynomial> {
        if let Some(known) = self.lifted(function) {
            return Some(known.clone());
        }
        let lifted: Posynomial = match table.node(function) {
            Node::Constant(value) => number(to_f64(value))?,
            Node::Parameter(index) => match self.fixed[*index as usize] {
                Some(value) => number(value)?,
                None => vec![LogMonomial::variable(*index as usize)],
            },
            Node::Sum { constant, terms }
                if *constant > Rational::ZERO
                    && terms.iter().all(|term| term.1 < Rational::ZERO) =>
            {
                let variable: usize = self.complement(
                    table,
                    terms
                        .iter()
                        .map(|(term, factor)| (*term, -factor / constant))
                        .collect(),
                )?;
                vec![LogMonomial::variable(variable).times(&LogMonomial::number(to_f64(constant)))]
            }
            Node::Sum { constant, terms } => self.positive_sum(
                table,
                &[&[(FunctionId::ONE, constant.clone())], &terms[..]].concat(),
            )?,
            Node::Product(factors) => factors.iter().try_fold(
                vec![LogMonomial::default()],
                |product, &(factor, exponent)| {
                    times_power(product, &self.lift(table, factor)?, exponent)
                },
            )?,
            Node::Root(argument, degree) => match self.lift(table, *argument)?.as_slice() {
                [only] => vec![only.power(1.0 / f64::from(*degree))],
                _ => return None,
            },
            Node::Abs(_) => return None,
        };
        self.known.insert(function, lifted.clone());
        Some(lifted)
    }

    /// A sum as its positive terms and its negative ones.
    pub fn split(
        &mut self,
        table: &FunctionTable,
        function: FunctionId,
    ) -> Option<[Posynomial; 2]> {
        let Node::Sum { constant, terms } = table.node(function) else {
            return None;
        };
        let all = terms
            .iter()
            .cloned()
            .chain([(FunctionId::ONE, constant.clone())]);
        let (above, below): (Vec<_>, Vec<_>) = all.partition(|term| term.1 > Rational::ZERO);
        let below: Vec<(FunctionId, Rational)> = below
            .into_iter()
            .map(|(term, factor)| (term, -factor))
            .collect();
        Some([
            self.positive_sum(table, &above)?,
            self.positive_sum(table, &below)?,
        ])
    }

    fn positive_sum(
        &mut self,
        table: &FunctionTable,
        terms: &[(FunctionId, Rational)],
    ) -> Option<Posynomial> {
        let mut sum: Posynomial = Vec::new();
        for (term, factor) in terms.iter().filter(|term| !term.1.is_zero()) {
            let factor: LogMonomial = number(to_f64(factor))?.pop()?;
            sum.extend(
                self.lift(table, *term)?
                    .iter()
                    .map(|monomial| monomial.times(&factor)),
            );
        }
        Some(sum)
    }

    fn complement(
        &mut self,
        table: &FunctionTable,
        terms: Vec<(FunctionId, Rational)>,
    ) -> Option<usize> {
        if self.is_closed || self.by_terms.contains_key(&terms) {
            return self.by_terms.get(&terms).copied();
        }
        let (of, variable): (Posynomial, usize) =
            (self.positive_sum(table, &terms)?, self.variable_count());
        self.complements.push(Complement { variable, of });
        self.by_terms.insert(terms, variable);
        Some(variable)
    }
}

/// Zero is the empty sum.
fn number(value: f64) -> Option<Posynomial> {
    (value >= 0.0).then(|| {
        if value == 0.0 {
            Vec::new()
        } else {
            vec![LogMonomial::number(value)]
        }
    })
}

fn times_power(product: Posynomial, base: &[LogMonomial], exponent: i32) -> Option<Posynomial> {
    if let [only] = base {
        return Some(
            product
                .iter()
                .map(|term| term.times(&only.power(exponent.into())))
                .collect(),
        );
    }
    (0..u32::try_from(exponent).ok()?).try_fold(product, |product, _| {
        (product.len() * base.len() <= MAX_TERMS).then(|| {
            product
                .iter()
                .flat_map(|left| base.iter().map(|right| left.times(right)))
                .collect()
        })
    })
}
