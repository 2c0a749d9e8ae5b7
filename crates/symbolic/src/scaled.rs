// Numbers made of a double and a separate integer exponent, which round as doubles do but neither
// overflow nor underflow, and an interpreter that computes a closed form with them.
//
// parasyn copies this source into the Rust code that it generates, so it must depend on nothing.

/// 2^256. A product or quotient of two mantissas stays far within the range of doubles.
const BASE: f64 = 1.157920892373162e77;
/// A normalised mantissa lies between 2^-256 and 2^256, and doubles between 2^-1074 and 2^1024. So
/// scaling by `BASE^6` or its inverse already gives infinity or 0, and a larger shift changes
/// nothing.
const MAX_SHIFT: i64 = 6;

// The interpreter reads a flat list of steps. Each step is four numbers: one of these operations,
// and then `target`, `left` and `right`.

/// `slots[target] = slots[left] + slots[right]`
pub(crate) const ADD: u32 = 0;
/// `slots[target] = slots[left] - slots[right]`
pub(crate) const SUBTRACT: u32 = 1;
/// `slots[target] = slots[left] * slots[right]`
pub(crate) const MULTIPLY: u32 = 2;
/// `slots[target] = slots[left] / slots[right]`
pub(crate) const DIVIDE: u32 = 3;
/// `slots[target] = x[left]`
pub(crate) const LOAD_PARAMETER: u32 = 4;
/// `slots[target] = constants[left]`
pub(crate) const LOAD_CONSTANT: u32 = 5;
/// `result[target] = slots[left]`
pub(crate) const STORE_RESULT: u32 = 6;

/// The number `mantissa * BASE^exponent`.
#[derive(Clone, Copy)]
pub(crate) struct Scaled {
    /// The digits and the sign. Scaling it by the base, a power of two, is exact.
    pub(crate) mantissa: f64,
    /// The power of the base.
    pub(crate) exponent: i64,
}

impl Scaled {
    /// The number 0.
    pub(crate) const ZERO: Scaled = Scaled {
        mantissa: 0.0,
        exponent: 0,
    };

    /// Brings the size of the mantissa between 1/BASE and BASE, unless it is 0 or not finite.
    fn normalised(mut mantissa: f64, mut exponent: i64) -> Scaled {
        while mantissa.abs() > BASE && mantissa.is_finite() {
            mantissa /= BASE;
            exponent += 1;
        }
        while mantissa.abs() < 1.0 / BASE && mantissa != 0.0 {
            mantissa *= BASE;
            exponent -= 1;
        }
        Scaled { mantissa, exponent }
    }

    /// The number divided by `BASE^exponent`, as a double.
    fn in_units_of(self, exponent: i64) -> f64 {
        let shift: i64 = (self.exponent - exponent).clamp(-MAX_SHIFT, MAX_SHIFT);
        let factor: f64 = if shift > 0 { BASE } else { 1.0 / BASE };
        (0..shift.abs()).fold(self.mantissa, |mantissa, _| mantissa * factor)
    }

    /// The sum, computed in the units of the operand with the larger exponent. The other operand
    /// underflows in these units only if it is far too small to change the rounded sum.
    fn plus(self, other: Scaled) -> Scaled {
        // The exponent of a 0 is arbitrary, and must not decide the units.
        if self.mantissa == 0.0 {
            return other;
        }
        if other.mantissa == 0.0 {
            return self;
        }
        let exponent: i64 = self.exponent.max(other.exponent);
        Scaled::normalised(
            self.in_units_of(exponent) + other.in_units_of(exponent),
            exponent,
        )
    }
}

/// Runs the steps with the parameter values `x`, and fills `result`. The `slots` hold intermediate
/// values. Each slot is written before it is read, so their initial content does not matter.
pub(crate) fn run(
    steps: &[u32],
    constants: &[Scaled],
    slots: &mut [Scaled],
    x: &[f64],
    result: &mut [f64],
) {
    for start in (0..steps.len()).step_by(4) {
        let operation: u32 = steps[start];
        let [target, left, right] = [1, 2, 3].map(|offset| steps[start + offset] as usize);
        match operation {
            LOAD_PARAMETER => slots[target] = Scaled::normalised(x[left], 0),
            LOAD_CONSTANT => {
                slots[target] =
                    Scaled::normalised(constants[left].mantissa, constants[left].exponent)
            }
            STORE_RESULT => result[target] = slots[left].in_units_of(0),
            _ => slots[target] = apply(operation, slots[left], slots[right]),
        }
    }
}

/// Performs one of the four arithmetic operations.
fn apply(operation: u32, left: Scaled, right: Scaled) -> Scaled {
    match operation {
        ADD => left.plus(right),
        SUBTRACT => left.plus(Scaled {
            mantissa: -right.mantissa,
            ..right
        }),
        MULTIPLY => Scaled::normalised(
            left.mantissa * right.mantissa,
            left.exponent + right.exponent,
        ),
        DIVIDE => Scaled::normalised(
            left.mantissa / right.mantissa,
            left.exponent - right.exponent,
        ),
        _ => unreachable!("the other steps do no arithmetic"),
    }
}
