//! Linear conditions on whole numbers, and the ranges that they leave.

use parasyn_model::Rational;
use parasyn_syntax::{Op, Term, TermKind};

/// The least and the greatest value of one parameter.
pub type Range = [i32; 2];

/// The range of an `int` before the region narrows it.
pub const EVERY_INT: Range = [i32::MIN, i32::MAX];

/// `constant + Σ coefficient · parameter`.
#[derive(Clone, Debug)]
struct Form {
    constant: Rational,
    coefficients: Vec<Rational>,
}

/// Holds where its form is above 0 or, unless it is strict, at 0.
#[derive(Clone, Debug)]
pub struct Inequality {
    form: Form,
    is_strict: bool,
}

impl Form {
    /// `None` unless the term is linear in the named parameters.
    fn of(term: &Term, names: &[&str]) -> Option<Form> {
        let constant = |constant: Rational| Form {
            constant,
            coefficients: vec![Rational::ZERO; names.len()],
        };
        let parts = |operands: &[Term]| {
            operands
                .iter()
                .map(|part| Form::of(part, names))
                .collect::<Option<Vec<_>>>()
        };
        match term.kind() {
            TermKind::Constant(value) => value.to_rational().map(constant),
            TermKind::Undefined(name) => {
                let mut form: Form = constant(Rational::ZERO);
                form.coefficients[names.iter().position(|other| other == name)?] = Rational::ONE;
                Some(form)
            }
            TermKind::Apply(Op::Add | Op::ToDouble, operands) => {
                parts(operands)?.into_iter().reduce(Form::plus)
            }
            TermKind::Apply(Op::Negate, operands) => Some(Form::of(&operands[0], names)?.negated()),
            TermKind::Apply(Op::Multiply, operands) => parts(operands)?
                .into_iter()
                .try_fold(constant(Rational::ONE), Form::times),
            TermKind::Apply(Op::Cases, operands) => {
                let [truth, if_true, if_false] = <[Form; 3]>::try_from(parts(operands)?).ok()?;
                Some(
                    truth
                        .times(if_true.plus(if_false.clone().negated()))?
                        .plus(if_false),
                )
            }
            _ => None,
        }
    }

    fn plus(mut self, other: Form) -> Form {
        self.constant += other.constant;
        self.coefficients
            .iter_mut()
            .zip(other.coefficients)
            .for_each(|(own, other)| *own += other);
        self
    }

    fn scaled(self, factor: &Rational) -> Form {
        Form {
            constant: self.constant * factor,
            coefficients: self.coefficients.iter().map(|each| each * factor).collect(),
        }
    }

    fn negated(self) -> Form {
        self.scaled(&Rational::NEG_ONE)
    }

    fn times(self, other: Form) -> Option<Form> {
        let is_constant = |form: &Form| form.coefficients.iter().all(Rational::is_zero);
        if is_constant(&self) {
            Some(other.scaled(&self.constant))
        } else {
            is_constant(&other).then(|| self.scaled(&other.constant))
        }
    }
}

impl Inequality {
    /// One for a comparison, two for an equation, and none if it is not linear.
    pub fn of(comparison: &Term, names: &[&str]) -> Vec<Inequality> {
        let TermKind::Apply(op, sides) = comparison.kind() else {
            return Vec::new();
        };
        let [left, right] = sides.as_slice() else {
            return Vec::new();
        };
        let Some((left, right)) = Form::of(left, names).zip(Form::of(right, names)) else {
            return Vec::new();
        };
        let excess: Form = left.plus(right.negated());
        let forms: Vec<Form> = match op {
            Op::Less | Op::AtMost => vec![excess.negated()],
            Op::Greater | Op::AtLeast => vec![excess],
            Op::Equal => vec![excess.clone().negated(), excess],
            _ => Vec::new(),
        };
        forms
            .into_iter()
            .map(|form| Inequality {
                form,
                is_strict: matches!(op, Op::Less | Op::Greater),
            })
            .collect()
    }

    pub fn parameter_count(&self) -> usize {
        self.form
            .coefficients
            .iter()
            .filter(|coefficient| !coefficient.is_zero())
            .count()
    }

    /// Marks each end of a range that it bounds, given the ends that are marked already. They are indexed like ranges.
    pub fn mark_bounded_ends(&self, is_bounded: &mut [[bool; 2]]) {
        // Each parameter that it names, with the end at which its term is greatest.
        let mut best_ends: Vec<(usize, usize)> = Vec::new();
        for (index, coefficient) in self.form.coefficients.iter().enumerate() {
            if !coefficient.is_zero() {
                best_ends.push((index, usize::from(*coefficient > Rational::ZERO)));
            }
        }
        for &(index, best_end) in &best_ends {
            if best_ends
                .iter()
                .all(|&(other, end)| other == index || is_bounded[other][end])
            {
                is_bounded[index][1 - best_end] = true;
            }
        }
    }

    /// Whether it bounds this parameter alone, and no `int` meets it.
    pub fn excludes_every_int(&self, parameter: usize) -> bool {
        let mut ranges: Vec<Range> = vec![EVERY_INT; self.form.coefficients.len()];
        self.parameter_count() == 1
            && !self.form.coefficients[parameter].is_zero()
            && !self.narrow(&mut ranges)
    }

    /// Drops values with which it fails whatever the others are. Returns false if it fails everywhere.
    pub fn narrow(&self, ranges: &mut [Range]) -> bool {
        let terms = || {
            self.form
                .coefficients
                .iter()
                .enumerate()
                .filter(|term| !term.1.is_zero())
        };
        let best_end = |coefficient: &Rational| usize::from(*coefficient > Rational::ZERO);
        let most = |(index, coefficient): (usize, &Rational)| {
            coefficient * Rational::from(ranges[index][best_end(coefficient)])
        };
        let room: Rational = terms()
            .map(most)
            .fold(self.form.constant.clone(), |sum, term| sum + term);
        if room < Rational::ZERO || (self.is_strict && room.is_zero()) {
            return false;
        }
        for (index, coefficient) in terms() {
            let reach: Rational = &room / coefficient.clone().max(-coefficient);
            let steps = if self.is_strict {
                reach.ceil() - 1
            } else {
                reach.floor()
            };
            let (steps, [lower, upper]): (u32, &mut Range) =
                (steps.try_into().unwrap_or(u32::MAX), &mut ranges[index]);
            if best_end(coefficient) == 1 {
                *lower = upper.saturating_sub_unsigned(steps).max(*lower);
            } else {
                *upper = lower.saturating_add_unsigned(steps).min(*upper);
            }
        }
        true
    }
}
