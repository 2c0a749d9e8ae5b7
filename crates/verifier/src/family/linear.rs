//! Linear inequalities over integer parameters, and bounds propagation with them.
//!
//! Take `f(x) = c + Σ aᵢ·xᵢ >= 0` over a box of ranges. The form `f` is greatest where each `xᵢ` is
//! at its *best end*: the upper one if `aᵢ > 0`, else the lower one. Let `m` be that maximum. If
//! `m < 0`, the box holds no solution. Otherwise, moving `xᵢ` by `k` from its best end lowers `f`
//! by `k·|aᵢ|`, so every solution has `k <= m / |aᵢ|`. For `f(x) > 0` both tests are strict. All
//! arithmetic is exact, so no solution is ever lost.

use parasyn_model::Rational;
use parasyn_syntax::{Op, Term, TermKind};

/// The least and the greatest value of one parameter.
pub type Range = [i32; 2];

/// The range of an `int` before the user's conditions narrow it.
pub const EVERY_INT: Range = [i32::MIN, i32::MAX];

/// The position of the lower end in a [`Range`].
const LOWER: usize = 0;
/// The position of the upper end in a [`Range`].
const UPPER: usize = 1;

/// `constant + Σ coefficients[i] · x[i]`, where `x` are the int and bool parameters. A bool is 0
/// or 1.
#[derive(Clone, Debug)]
struct LinearForm {
    constant: Rational,
    coefficients: Vec<Rational>,
}

impl LinearForm {
    fn constant(constant: Rational, parameter_count: usize) -> LinearForm {
        LinearForm {
            constant,
            coefficients: vec![Rational::ZERO; parameter_count],
        }
    }

    /// The form of `term`; `None` unless that is linear in the parameters `names`.
    fn of(term: &Term, names: &[&str]) -> Option<LinearForm> {
        match term.kind() {
            TermKind::Constant(value) => {
                Some(LinearForm::constant(value.to_rational()?, names.len()))
            }
            // In a term, an int or bool parameter is a constant that was given no value.
            TermKind::Undefined(name) => {
                let position: usize = names.iter().position(|other| other == name)?;
                let mut form = LinearForm::constant(Rational::ZERO, names.len());
                form.coefficients[position] = Rational::ONE;
                Some(form)
            }
            TermKind::Apply(op, operands) => {
                let forms = operands
                    .iter()
                    .map(|operand| LinearForm::of(operand, names));
                LinearForm::apply(*op, forms.collect::<Option<_>>()?)
            }
            _ => None,
        }
    }

    /// The result of an operation on linear forms, if that is linear too.
    fn apply(op: Op, operands: Vec<LinearForm>) -> Option<LinearForm> {
        let mut rest = operands.into_iter();
        let first: LinearForm = rest.next()?;
        match op {
            // `ToDouble` has one operand, and does not change its value. `a-b` comes as `a+(-b)`.
            Op::Add | Op::ToDouble => Some(rest.fold(first, LinearForm::plus)),
            Op::Negate => Some(first.negated()),
            Op::Multiply => rest.try_fold(first, LinearForm::times),
            Op::Cases => {
                // A condition `b` has a linear form only if it is a bool parameter or constant. It
                // is then 0 or 1, so `b ? t : f` equals `b·(t - f) + f`. A longer chain of cases
                // counts as not linear.
                let [if_true, if_false] =
                    <[LinearForm; 2]>::try_from(rest.collect::<Vec<_>>()).ok()?;
                let difference: LinearForm = if_true.plus(if_false.clone().negated());
                Some(first.times(difference)?.plus(if_false))
            }
            _ => None,
        }
    }

    fn plus(mut self, other: LinearForm) -> LinearForm {
        self.constant += other.constant;
        for (own, other) in self.coefficients.iter_mut().zip(other.coefficients) {
            *own += other;
        }
        self
    }

    fn scaled(self, factor: &Rational) -> LinearForm {
        LinearForm {
            constant: self.constant * factor,
            coefficients: self
                .coefficients
                .iter()
                .map(|coefficient| coefficient * factor)
                .collect(),
        }
    }

    fn negated(self) -> LinearForm {
        self.scaled(&Rational::NEG_ONE)
    }

    /// The product, which is linear only if one factor is constant.
    fn times(self, other: LinearForm) -> Option<LinearForm> {
        if self.is_constant() {
            Some(other.scaled(&self.constant))
        } else if other.is_constant() {
            Some(self.scaled(&other.constant))
        } else {
            None
        }
    }

    fn is_constant(&self) -> bool {
        self.coefficients.iter().all(Rational::is_zero)
    }

    /// The position and the coefficient of each parameter that occurs in the form.
    fn terms(&self) -> impl Iterator<Item = (usize, &Rational)> {
        self.coefficients
            .iter()
            .enumerate()
            .filter(|(_, coefficient)| !coefficient.is_zero())
    }

    /// The greatest value of the form over a box.
    fn maximum(&self, ranges: &[Range]) -> Rational {
        let mut maximum: Rational = self.constant.clone();
        for (parameter, coefficient) in self.terms() {
            maximum += coefficient * Rational::from(ranges[parameter][best_end(coefficient)]);
        }
        maximum
    }
}

/// The end of a parameter's range at which its term is greatest.
fn best_end(coefficient: &Rational) -> usize {
    if *coefficient > Rational::ZERO {
        UPPER
    } else {
        LOWER
    }
}

/// `form > 0` if it is strict, and else `form >= 0`.
#[derive(Clone, Debug)]
pub struct Inequality {
    form: LinearForm,
    is_strict: bool,
}

impl Inequality {
    /// The two inequalities that keep the parameter at `position`, of `count`, within a range.
    pub fn of_range(position: usize, count: usize, range: Range) -> [Inequality; 2] {
        let mut coefficients: Vec<Rational> = vec![Rational::ZERO; count];
        coefficients[position] = Rational::ONE;
        let [above_lower, above_upper] = range.map(|end| LinearForm {
            coefficients: coefficients.clone(),
            constant: -Rational::from(end),
        });
        [above_lower, above_upper.negated()].map(|form| Inequality {
            form,
            is_strict: false,
        })
    }

    /// The inequalities that `comparison` amounts to: one for an order relation, two for an
    /// equation, and none if it is anything else or is not linear in the parameters `names`.
    pub fn of(comparison: &Term, names: &[&str]) -> Vec<Inequality> {
        let TermKind::Apply(op, sides) = comparison.kind() else {
            return Vec::new();
        };
        let [left, right] = sides.as_slice() else {
            return Vec::new();
        };
        let (Some(left), Some(right)) = (LinearForm::of(left, names), LinearForm::of(right, names))
        else {
            return Vec::new();
        };

        let difference: LinearForm = left.plus(right.negated());
        let forms: Vec<LinearForm> = match op {
            Op::Less | Op::AtMost => vec![difference.negated()],
            Op::Greater | Op::AtLeast => vec![difference],
            Op::Equal => vec![difference.clone().negated(), difference],
            _ => Vec::new(),
        };
        let is_strict: bool = matches!(op, Op::Less | Op::Greater);
        forms
            .into_iter()
            .map(|form| Inequality { form, is_strict })
            .collect()
    }

    /// The number of parameters that occur in it.
    pub fn parameter_count(&self) -> usize {
        self.form.terms().count()
    }

    /// Marks each end of a range that this inequality bounds, given the ends that are marked
    /// already. `is_bounded` has a flag for the lower and the upper end of each parameter.
    ///
    /// For example, `x <= y` bounds `x` from above once `y` is bounded from above.
    pub fn mark_bounded_ends(&self, is_bounded: &mut [[bool; 2]]) {
        for (parameter, coefficient) in self.form.terms() {
            // `aᵢ·xᵢ >= -c - Σ aⱼ·xⱼ`, summed over the other parameters. If each of those is
            // bounded at its best end, then `aᵢ·xᵢ` has a lower bound, which limits the other end
            // of `xᵢ`.
            let others_are_bounded: bool = self.form.terms().all(|(other, coefficient)| {
                other == parameter || is_bounded[other][best_end(coefficient)]
            });
            if others_are_bounded {
                let worst_end: usize = 1 - best_end(coefficient);
                is_bounded[parameter][worst_end] = true;
            }
        }
    }

    /// Whether `parameter` is the only one in this inequality, and no 32-bit value satisfies it.
    pub fn excludes_every_int(&self, parameter: usize) -> bool {
        if self.parameter_count() != 1 || self.form.coefficients[parameter].is_zero() {
            return false;
        }
        let mut ranges: Vec<Range> = vec![EVERY_INT; self.form.coefficients.len()];
        !self.narrow(&mut ranges)
    }

    /// One step of the propagation at the top of this file. Returns false if the box holds no
    /// solution.
    fn narrow(&self, ranges: &mut [Range]) -> bool {
        let maximum: Rational = self.form.maximum(ranges);
        if maximum < Rational::ZERO || (self.is_strict && maximum.is_zero()) {
            return false;
        }

        // No best end moves in this loop, so `maximum` stays valid.
        for (parameter, coefficient) in self.form.terms() {
            // `reach` is `m / |aᵢ|`. The parameter can be `steps` away from its best end: the
            // greatest whole `k` with `k <= reach` or, if strict, with `k < reach`.
            let reach: Rational = &maximum / coefficient.clone().max(-coefficient);
            let whole_reach = if self.is_strict {
                reach.ceil() - 1
            } else {
                reach.floor()
            };
            // `whole_reach` is not negative. If it is too large, `u32::MAX` spans every range too.
            let steps: u32 = whole_reach.try_into().unwrap_or(u32::MAX);

            let [lower, upper] = &mut ranges[parameter];
            if best_end(coefficient) == UPPER {
                *lower = upper.saturating_sub_unsigned(steps).max(*lower);
            } else {
                *upper = lower.saturating_add_unsigned(steps).min(*upper);
            }
            debug_assert!(lower <= upper);
        }
        true
    }
}

/// Narrows `ranges` by each inequality once. Returns false if the box is seen to hold no solution.
pub fn narrow_by_all(inequalities: &[Inequality], ranges: &mut [Range]) -> bool {
    inequalities
        .iter()
        .all(|inequality| inequality.narrow(ranges))
}
