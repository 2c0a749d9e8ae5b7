//! Monomials and posynomials in logarithms, where a geometric program is convex (Boyd, Kim, Vandenberghe and Hassibi,
//! "A Tutorial on Geometric Programming", 2007).

use crate::conic::ConicProgram;

/// `constant + Σ exponent · variable`.
#[derive(Clone, Debug, Default)]
pub struct LogMonomial {
    pub constant: f64,
    pub exponents: Vec<(usize, f64)>,
}

pub type Posynomial = Vec<LogMonomial>;

impl LogMonomial {
    pub fn number(value: f64) -> LogMonomial {
        LogMonomial {
            constant: value.ln(),
            exponents: Vec::new(),
        }
    }

    pub fn variable(variable: usize) -> LogMonomial {
        LogMonomial {
            constant: 0.0,
            exponents: vec![(variable, 1.0)],
        }
    }

    /// The monomial with the same value and gradient as `sum` at a point: the paper's monomial approximation.
    pub fn approximating(sum: &[LogMonomial], logarithms: &[f64]) -> LogMonomial {
        let total: f64 = value(sum, logarithms);
        let mean: LogMonomial = sum.iter().fold(LogMonomial::default(), |mean, term| {
            mean.times(&term.power(term.value(logarithms) / total))
        });
        LogMonomial {
            constant: mean.constant + total.ln() - mean.logarithm(logarithms),
            ..mean
        }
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
            exponents: self
                .exponents
                .iter()
                .map(|&(variable, own)| (variable, own * exponent))
                .collect(),
        }
    }

    pub fn logarithm(&self, logarithms: &[f64]) -> f64 {
        self.exponents
            .iter()
            .fold(self.constant, |sum, &(variable, exponent)| {
                sum + exponent * logarithms[variable]
            })
    }

    pub fn value(&self, logarithms: &[f64]) -> f64 {
        self.logarithm(logarithms).exp()
    }

    /// The variable, if that is all there is.
    pub fn as_variable(&self) -> Option<usize> {
        match *self.exponents.as_slice() {
            [(variable, 1.0)] => Some(variable),
            _ => None,
        }
    }
}

pub fn value(sum: &[LogMonomial], logarithms: &[f64]) -> f64 {
    sum.iter().map(|term| term.value(logarithms)).sum()
}

pub fn divided(sum: &[LogMonomial], divisor: &LogMonomial) -> Posynomial {
    let inverse: LogMonomial = divisor.power(-1.0);
    sum.iter().map(|term| term.times(&inverse)).collect()
}

/// A geometric program over the factors by which some variables move from a centre. The others stay there.
pub struct GeometricProgram<'a> {
    pub conic: ConicProgram,
    centre: &'a [f64],
    /// Each variable's place in the conic program, if it moves.
    places: Vec<Option<usize>>,
}

impl<'a> GeometricProgram<'a> {
    /// `centre` holds logarithms.
    pub fn new(centre: &'a [f64], moves: impl Fn(usize) -> bool) -> GeometricProgram<'a> {
        let mut conic: ConicProgram = ConicProgram::default();
        let places: Vec<Option<usize>> = (0..centre.len())
            .map(|variable| moves(variable).then(|| conic.add_variable(0.0)))
            .collect();
        GeometricProgram {
            conic,
            centre,
            places,
        }
    }

    /// The monomial's logarithm at the centre, and its terms in the conic program's variables.
    pub fn linear(&self, term: &LogMonomial) -> (f64, Vec<(usize, f64)>) {
        let moving = term
            .exponents
            .iter()
            .filter_map(|&(variable, exponent)| Some((self.places[variable]?, exponent)));
        (term.logarithm(self.centre), moving.collect())
    }

    /// The variable's logarithm lies between these two, either of which may be infinite.
    pub fn confine(&mut self, variable: usize, [lower, upper]: [f64; 2]) {
        let Some(place) = self.places[variable] else {
            return;
        };
        for (sign, end) in [(-1.0, lower), (1.0, upper)]
            .into_iter()
            .filter(|entry| entry.1.is_finite())
        {
            self.conic
                .at_most([(place, sign)], sign * (end - self.centre[variable]));
        }
    }

    /// One exponential cone for each term; a single term needs none. Nothing is added if nothing in it moves.
    pub fn at_most_one(&mut self, sum: &[LogMonomial]) {
        if sum
            .iter()
            .flat_map(|term| &term.exponents)
            .all(|&(variable, _)| self.places[variable].is_none())
        {
            return;
        }
        if let [only] = sum {
            let (constant, terms) = self.linear(only);
            self.conic.at_most(terms, -constant);
            return;
        }
        let bounds: Vec<usize> = sum.iter().map(|term| self.bound_on(term, 0.0)).collect();
        self.conic
            .at_most(bounds.into_iter().map(|bound| (bound, 1.0)), 1.0);
    }

    /// The monomial keeps the value that it has at the centre.
    pub fn hold(&mut self, term: &LogMonomial) {
        let (_, terms) = self.linear(term);
        if !terms.is_empty() {
            self.conic.equal(terms, 0.0);
        }
    }

    pub fn add_to_objective(&mut self, term: &LogMonomial) {
        self.bound_on(term, 1.0);
    }

    /// The logarithms of all variables, from a solution of the conic program.
    pub fn logarithms(&self, solution: &[f64]) -> Vec<f64> {
        self.centre
            .iter()
            .zip(&self.places)
            .map(|(centre, place)| centre + place.map_or(0.0, |place| solution[place]))
            .collect()
    }

    /// A new variable, with this cost, that is at least the monomial.
    fn bound_on(&mut self, term: &LogMonomial, cost: f64) -> usize {
        let ((constant, terms), bound) = (self.linear(term), self.conic.add_variable(cost));
        self.conic.exponential_at_most(constant, terms, bound);
        bound
    }
}
