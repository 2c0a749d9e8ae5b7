//! The result for one property at one valuation: what is proven, and whether that is all that was
//! asked.

use parasyn_model::StateId;
use parasyn_syntax::Op;

use super::value_bounds::ValueBounds;

/// The proven bounds must be within this share of the requested precision. The rest is reserved for
/// printing, which rounds them outwards.
const SHARE_BEFORE_PRINTING: f64 = 0.9;

/// How close the bounds on a value should be.
#[derive(Clone, Copy, Debug)]
pub struct Accuracy {
    /// Whether the lower and the upper bound should be equal.
    pub exact: bool,
    /// Otherwise, how far apart they may be, as a share of the value.
    pub precision: f64,
}

impl Accuracy {
    fn is_met_by(self, bounds: &ValueBounds) -> bool {
        if self.exact {
            bounds.is_exact()
        } else {
            bounds.is_within(SHARE_BEFORE_PRINTING * self.precision)
        }
    }
}

/// What is proven of one property.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PropertyValue {
    /// Whether it holds in all initial states; `None` for a number, or if that is undecided.
    pub holds: Option<bool>,
    /// Encloses its value in all initial states, if it has a numeric value.
    pub number: Option<ValueBounds>,
    /// Bounds on the least and on the greatest value over the initial states, in this order.
    /// Present if each is accurate enough, but the two differ by more than the accuracy allows.
    pub spread: Option<[ValueBounds; 2]>,
    /// Present if the result is less than was asked.
    pub doubt: Option<Doubt>,
    /// The output of its `print` filters.
    pub listed: Vec<Listed>,
}

/// Why a result is less than was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// The bounds on the value are further apart than the accuracy allows.
    TooWide,
    /// The bounds on a value lie on both sides of a threshold, so the truth is undecided.
    TooCloseToTheBound,
}

/// One state that a `print` filter shows.
#[derive(Clone, Debug)]
pub struct Listed {
    /// The text of the formula that is printed.
    pub formula: String,
    /// The state.
    pub state: StateId,
    /// The value of the formula there.
    pub value: PropertyValue,
}

impl PropertyValue {
    /// Summarises `numbers`, which has the bounds on the value in each state that the result is
    /// about, usually the initial ones. It is empty if the property has no numeric value.
    pub(super) fn of_numbers(numbers: &[ValueBounds], accuracy: Accuracy) -> PropertyValue {
        let mut value = PropertyValue::default();
        let Some(hull) = numbers.iter().cloned().reduce(ValueBounds::hull) else {
            return value;
        };

        // A wide hull has one of two causes: loose bounds, or states whose values really differ.
        // The minimum and the maximum over the states tell them apart: if both are accurate, the
        // states differ. If `apply` fails, the bounds that allow any value are used, which give a
        // doubt.
        let extremes: [ValueBounds; 2] = [Op::Min, Op::Max]
            .map(|op| ValueBounds::apply(op, numbers).unwrap_or(ValueBounds::anything()));
        if !extremes.iter().all(|extreme| accuracy.is_met_by(extreme)) {
            value.doubt = Some(Doubt::TooWide);
        } else if !accuracy.is_met_by(&hull) {
            value.spread = Some(extremes);
        }
        // An answer shows only the ends, and those prove nothing of a value that may be NaN.
        value.number = Some(if hull.nan_is_possible {
            ValueBounds::anything()
        } else {
            hull
        });
        value
    }

    /// A result that consists of a truth value.
    pub(super) fn of_truth(holds: Option<bool>) -> PropertyValue {
        PropertyValue {
            holds,
            ..PropertyValue::default()
        }
    }
}
