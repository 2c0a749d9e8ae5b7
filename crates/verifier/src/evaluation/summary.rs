//! What is proven of one property at one valuation.

use parasyn_syntax::Op;

use super::estimate::Estimate;

/// Printing rounds bounds outwards, and gets the rest of the precision.
const SHARE_BEFORE_PRINTING: f64 = 0.9;

#[derive(Clone, Copy, Debug)]
pub struct Accuracy {
    pub exact: bool,
    /// How far apart the bounds may be, as a share of the value.
    pub precision: f64,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PropertyValue {
    pub holds: Option<bool>,
    /// Encloses the value in all initial states.
    pub number: Option<Estimate>,
    /// The least and the greatest value, if the initial states disagree.
    pub spread: Option<[Estimate; 2]>,
    pub doubt: Option<Doubt>,
    pub listed: Vec<Listed>,
}

/// Why a result is less than was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    TooWide,
    TooCloseToTheBound,
}

/// One state that a `print` filter shows.
#[derive(Clone, Debug)]
pub struct Listed {
    pub formula: String,
    pub state: usize,
    pub value: PropertyValue,
}

impl PropertyValue {
    /// From a number for each state that counts, if the property has one.
    pub(super) fn of(numbers: &[Estimate], accuracy: Accuracy) -> PropertyValue {
        let Some(hull) = numbers.iter().cloned().reduce(Estimate::hull) else {
            return PropertyValue::default();
        };
        let is_precise = |estimate: &Estimate| {
            if accuracy.exact {
                estimate.is_exact()
            } else {
                estimate.is_within(SHARE_BEFORE_PRINTING * accuracy.precision)
            }
        };
        let ends: [Estimate; 2] = [Op::Min, Op::Max]
            .map(|op| Estimate::apply(op, numbers).unwrap_or(Estimate::anything()));
        let doubt: Option<Doubt> = (!ends.iter().all(is_precise)).then_some(Doubt::TooWide);
        let spread: Option<[Estimate; 2]> = (doubt.is_none() && !is_precise(&hull)).then_some(ends);
        PropertyValue {
            number: Some(hull),
            spread,
            doubt,
            ..PropertyValue::default()
        }
    }
}
