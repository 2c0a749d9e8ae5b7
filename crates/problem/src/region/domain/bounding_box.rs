//! The box around a region as stated, and the ways in which a region can be unusable.
//!
//! The *region* is the user's list of conditions on the parameters. It may leave ends of ranges
//! open: an [`OpenRange`] is `[lower, upper]`, indexed by [`Side`], with `None` for a missing end.

use parasyn_model::number::format;
use parasyn_model::{Condition, Interval, Model, Rational, Side};

use crate::region::ends::{OpenRange, infer_missing_ends, stated_ends, unit_end};

/// Why a region gives no domain.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DomainError {
    /// The parameter of this name lacks a bound, and has no default for it.
    #[error("parameter `{0}` is not a probability, so it needs a lower and an upper bound")]
    Unbounded(String),
    /// The region contradicts itself, for this reason.
    #[error("the region is empty: {0}")]
    Empty(String),
    /// This condition of the model fails all over the region.
    #[error("the model is well defined nowhere in the region: it needs {0}")]
    IllDefined(String),
    /// A conditional probability `P(A | B)` may be undefined somewhere in the region, since the
    /// paths to `B` may all get the probability 0.
    #[error(
        "not supported: a conditional probability over a region in which the way to its condition may vanish"
    )]
    VanishingCondition,
}

/// A box that contains the region.
pub(super) struct BoundingBox {
    /// A range for each parameter.
    pub ranges: Vec<Interval>,
    /// The ends that come from a default, each as a parameter and a side.
    pub defaulted: Vec<(usize, Side)>,
}

impl BoundingBox {
    /// Takes each end from the region's bounds on that parameter alone, or else from the
    /// parameter's default range, or else from the region's linear conditions on several
    /// parameters. `defaults` has an entry for each parameter, which is `None` if it has no default
    /// range.
    pub fn new(
        model: &Model,
        region: &[Condition],
        defaults: &[Option<Interval>],
    ) -> Result<BoundingBox, DomainError> {
        let mut ends: Vec<OpenRange> = stated_ends(&model.functions, region, defaults.len());

        let mut defaulted = Vec::<(usize, Side)>::new();
        for (parameter, default) in defaults.iter().enumerate() {
            let Some(default) = default else {
                continue;
            };
            // A copy, so that the upper end is chosen from what was stated, not from a default
            // lower end.
            let stated: OpenRange = ends[parameter].clone();
            for side in Side::BOTH {
                if stated[side as usize].is_none() {
                    ends[parameter][side as usize] = Some(default_end(default, side, &stated));
                    defaulted.push((parameter, side));
                }
            }
        }

        // Each condition is used once, in order, and an equation `f = 0` only as `f >= 0`. So an
        // end may stay missing although it follows from the region, and the user must then state
        // it.
        for condition in region {
            if let Some(affine) = model.functions.as_affine(condition.function) {
                infer_missing_ends(&affine, &mut ends);
            }
        }

        let mut ranges = Vec::<Interval>::new();
        for (range, name) in ends.into_iter().zip(&model.parameters) {
            ranges.push(closed(range, name)?);
        }
        Ok(BoundingBox { ranges, defaulted })
    }
}

/// The default end on this side. If the stated end on the other side would make the range empty or
/// a single point, the result is instead the end of `[0, 1]`, as suits a probability. With
/// `p <= 1e-9`, the lower end is 0 rather than 1e-6.
fn default_end(default: &Interval, side: Side, stated: &OpenRange) -> Rational {
    let end: &Rational = default.end(side);
    match &stated[side.opposite() as usize] {
        Some(other_end) if !side.exceeds(end, other_end) => unit_end(side),
        _ => end.clone(),
    }
}

/// The range of the parameter `name` as an interval, which needs both ends in the right order.
fn closed(range: OpenRange, name: &str) -> Result<Interval, DomainError> {
    let [Some(lower), Some(upper)] = range else {
        return Err(DomainError::Unbounded(name.into()));
    };
    if lower > upper {
        return Err(DomainError::Empty(format!(
            "it needs {} <= {name} <= {}",
            format(&lower),
            format(&upper)
        )));
    }
    Ok(Interval::new(lower, upper))
}
