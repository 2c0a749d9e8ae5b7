//! Default values for the ends of parameter ranges that the *region*, the conditions stated by the
//! user, does not give.
//!
//! The usual range of a parameter of probabilities is `[B, 1-B]`, whose *margin* B keeps
//! transitions from vanishing. A default must not cut off valuations that the user asked for, so
//! the usual range is adapted:
//!
//! 1. An end moves outwards to contain the parameter's *start value*: the one at which the user
//!    asks to evaluate, or from which to search or repair.
//! 2. An end is dropped if the parameter is evidently no probability. It is then taken from the
//!    linear conditions, or else replaced by a huge value (see `FAR_FACTOR`), or else left missing
//!    (see [`Defaults::measures_volume`]).
//! 3. An end moves outwards if, through a condition on several parameters, it would cut a range
//!    that the user stated. With `p + q = 1` and the stated `0 <= p`, the default `q <= 1-B` would
//!    exclude all `p < B`. The module `loosening` does this.

mod loosening;
mod probing;

use parasyn_model::{Condition, Interval, Model, Rational, Side};

use super::ends::{End, infer_missing_ends, unit_end};
use loosening::loosen_constrained;
use probing::unbounded_above;

pub use super::ends::{OpenRange, implied_ends, stated_ends};
pub use loosening::loosen_ties;

/// An end that nothing bounds is put this many times as far out as the values that are known. For
/// the odds `k` in `k/(k+1)`, this corresponds to the default margin of 1e-6.
const FAR_FACTOR: u32 = 1_000_000;

/// What decides the default ranges, besides the model and the region.
#[derive(Clone, Debug)]
pub struct Defaults {
    /// The usual range of a parameter of probabilities: `[B, 1-B]`.
    pub probability_range: Interval,
    /// The usual range of a parameter of rewards or rates, if there is one.
    pub other_range: Option<Interval>,
    /// Whether the user chose the margin B. If so, a parameter that the region does not mention is
    /// not tested for being well defined at huge values.
    pub is_margin_chosen: bool,
    /// For each parameter, its start value, if any. An empty list means that none has one.
    pub starts: Vec<Option<Rational>>,
    /// Whether the answer is a share of the volume, or values on a grid. An arbitrary huge end
    /// would make those meaningless, so a dropped end that no linear condition replaces then stays
    /// missing.
    pub measures_volume: bool,
}

/// What is known about one parameter before its usual range is adapted.
struct Parameter<'a> {
    usual: &'a Interval,
    /// The ends that the region gives.
    stated: &'a OpenRange,
    /// The ends that follow from the linear conditions under which the model is well defined.
    limits: &'a OpenRange,
    start: Option<&'a Rational>,
    /// Whether the model is well defined for values far above 1.
    is_unbounded_above: bool,
}

/// What becomes of an end that the region does not give.
enum DefaultEnd {
    /// The usual end, or the start value if that lies beyond it.
    Near(Rational),
    /// The usual end is dropped. This value is used if no linear condition gives an end. It is the
    /// model's own limit if there is one, and else a huge value.
    Far(Rational),
}

impl Defaults {
    /// Adapts the `usual` range of each parameter to the region and the model. A result is `None`
    /// if the parameter has no usual range, or if one of its ends stays missing.
    pub fn adapt(
        &self,
        model: &Model,
        region: &[Condition],
        usual: &[Option<Interval>],
    ) -> Vec<Option<Interval>> {
        let stated: Vec<OpenRange> = stated_ends(&model.functions, region, usual.len());
        let conditions: Vec<Condition> = [region, &model.conditions].concat();

        let mut ends: Vec<OpenRange> = with_usual_ends(&stated, usual);
        let far_ends: Vec<End> = self.move_or_drop_ends(model, &stated, usual, &mut ends);
        if !far_ends.is_empty() {
            self.replace_dropped_ends(model, &conditions, far_ends, &mut ends);
        }

        let mut ranges = Vec::<Option<Interval>>::new();
        for (ends, usual) in ends.into_iter().zip(usual) {
            ranges.push(match ends {
                [Some(lower), Some(upper)] if usual.is_some() => Some(Interval::new(lower, upper)),
                _ => None,
            });
        }
        // Rule 3 of the module's list.
        loosen_constrained(model, region, &stated, &mut ranges);
        loosen_ties(model, &conditions, stated, &mut ranges);
        ranges
    }

    /// Moves or drops each of the `ends` that comes from a usual range. Returns the dropped ones,
    /// each with the value to use as a last resort.
    fn move_or_drop_ends(
        &self,
        model: &Model,
        stated: &[OpenRange],
        usual: &[Option<Interval>],
        ends: &mut [OpenRange],
    ) -> Vec<End> {
        let is_unbounded_above: Vec<bool> =
            unbounded_above(model, stated, ends, self.is_margin_chosen);
        let limits: Vec<OpenRange> = implied_ends(&model.functions, &model.conditions, usual.len());

        let mut far_ends = Vec::<End>::new();
        for (index, usual) in usual.iter().enumerate() {
            let Some(usual) = usual else {
                continue;
            };
            let parameter = Parameter {
                usual,
                stated: &stated[index],
                limits: &limits[index],
                start: self.starts.get(index).and_then(Option::as_ref),
                is_unbounded_above: is_unbounded_above[index],
            };
            for side in Side::BOTH {
                if stated[index][side as usize].is_some() {
                    continue;
                }
                match self.default_end(&parameter, side) {
                    DefaultEnd::Near(value) => ends[index][side as usize] = Some(value),
                    DefaultEnd::Far(value) => {
                        ends[index][side as usize] = None;
                        far_ends.push(End {
                            parameter: index,
                            side,
                            value,
                        });
                    }
                }
            }
        }
        far_ends
    }

    /// Decides one end that the region does not give.
    fn default_end(&self, parameter: &Parameter<'_>, side: Side) -> DefaultEnd {
        let usual_end: &Rational = parameter.usual.end(side);
        let other_end: Option<&Rational> = parameter.stated[side.opposite() as usize].as_ref();
        let limit: Option<&Rational> = parameter.limits[side as usize].as_ref();

        // The usual end, moved outwards to the start value, and then also to the stated other end.
        let near_end: &Rational = side.extreme(usual_end, parameter.start.unwrap_or(usual_end));
        let furthest: &Rational = side.extreme(near_end, other_end.unwrap_or(near_end));

        // There are three signs that the parameter is no probability. First, the start value or the
        // stated other end lies beyond both `[0, 1]` and the usual range.
        let probability_end: Rational = side.extreme(unit_end(side), usual_end.clone());
        let user_goes_further: bool = side.exceeds(furthest, &probability_end);

        // Second, the user mentions the parameter, and the model's own limit lies beyond those
        // ranges, as for the `k` of `k/5` or the `d` of `0.5+d`.
        let is_mentioned: bool = parameter.start.is_some() || other_end.is_some();
        let model_goes_further: bool =
            is_mentioned && limit.is_some_and(|limit| side.exceeds(limit, &probability_end));

        // Third, the model is well defined for huge values. For a volume, the dropped end would
        // stay missing and the user would have to give one. So this sign is then ignored, unless a
        // value that the user named lies beyond the usual end.
        let volume_keeps_usual_end: bool = self.measures_volume && furthest == usual_end;
        let is_unbounded: bool =
            side == Side::Upper && parameter.is_unbounded_above && !volume_keeps_usual_end;

        if !(user_goes_further || model_goes_further || is_unbounded) {
            return DefaultEnd::Near(near_end.clone());
        }
        if let Some(limit) = limit {
            return DefaultEnd::Far(limit.clone());
        }
        let magnitude: Rational = furthest.clone().max(-furthest).max(Rational::ONE);
        let distance: Rational = magnitude * Rational::from(FAR_FACTOR);
        DefaultEnd::Far(match side {
            Side::Lower => -distance,
            Side::Upper => distance,
        })
    }

    /// Fills in missing `ends` from the linear conditions, and then from `far_ends`, unless
    /// [`Defaults::measures_volume`] forbids those. Each condition is used once, in order, and an
    /// equation `f = 0` only as `f >= 0`. So not every end that follows is found.
    fn replace_dropped_ends(
        &self,
        model: &Model,
        conditions: &[Condition],
        far_ends: Vec<End>,
        ends: &mut [OpenRange],
    ) {
        for condition in conditions {
            if let Some(affine) = model.functions.as_affine(condition.function) {
                infer_missing_ends(&affine, ends);
            }
        }
        if self.measures_volume {
            return;
        }
        for End {
            parameter,
            side,
            value,
        } in far_ends
        {
            ends[parameter][side as usize].get_or_insert(value);
        }
    }
}

/// The stated ends, with those of the usual range where they are missing.
fn with_usual_ends(stated: &[OpenRange], usual: &[Option<Interval>]) -> Vec<OpenRange> {
    let mut ranges: Vec<OpenRange> = stated.to_vec();
    for (range, usual) in ranges.iter_mut().zip(usual) {
        let Some(usual) = usual else {
            continue;
        };
        for side in Side::BOTH {
            range[side as usize].get_or_insert_with(|| usual.end(side).clone());
        }
    }
    ranges
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{conditions, defaults, model, number, range};

    /// The adapted ranges of `p` and `q`.
    fn adapt(defaults: &Defaults, region: &str, model_conditions: &str) -> Vec<Option<Interval>> {
        let mut model = model("0:1");
        model.conditions = conditions(&mut model.functions, model_conditions);
        let region = conditions(&mut model.functions, region);
        let usual = vec![Some(defaults.probability_range.clone()); 2];
        defaults.adapt(&model, &region, &usual)
    }

    #[test]
    fn a_probability_keeps_its_margin_unless_the_start_lies_in_it() {
        let starts = vec![Some(number("0.001"))];
        let ranges = adapt(
            &Defaults {
                starts,
                ..defaults()
            },
            "",
            "p>=0 1-p>=0",
        );
        assert_eq!(
            ranges,
            [Some(range("0.001", "0.99")), Some(range("0.01", "0.99"))]
        );
    }

    #[test]
    fn a_mentioned_parameter_goes_as_far_as_the_model_allows() {
        assert_eq!(
            adapt(&defaults(), "p-0.5>=0", "p>=0 5-p>=0")[0],
            Some(range("0.5", "5"))
        );
        assert_eq!(
            adapt(&defaults(), "", "p>=0 5-p>=0")[0],
            Some(range("0.01", "0.99"))
        );
    }

    #[test]
    fn an_unbounded_parameter_is_closed_far_out_except_for_a_volume() {
        assert_eq!(
            adapt(&defaults(), "p-2>=0", "p>=0")[0],
            Some(range("2", "2000000"))
        );
        assert_eq!(
            adapt(&defaults(), "", "p>=0")[0],
            Some(range("0.01", "1000000"))
        );

        let for_volume = Defaults {
            measures_volume: true,
            ..defaults()
        };
        assert_eq!(adapt(&for_volume, "p-2>=0", "p>=0")[0], None);
        assert_eq!(
            adapt(&for_volume, "", "p>=0")[0],
            Some(range("0.01", "0.99"))
        );
    }

    #[test]
    fn a_margin_does_not_cut_a_stated_range_through_an_equation() {
        let ranges = adapt(&defaults(), "p>=0 0.5-p>=0", "p+q-1=0");
        assert_eq!(ranges, [Some(range("0", "0.5")), Some(range("0.01", "1"))]);
    }

    #[test]
    fn a_margin_does_not_cut_a_stated_range_through_a_curved_constraint() {
        assert_eq!(
            adapt(&defaults(), "p>=0 0.5-p>=0 p*p-q>=0", "")[1],
            Some(range("0", "1"))
        );
        assert_eq!(
            adapt(&defaults(), "p*p-q>=0", "")[1],
            Some(range("0.01", "0.99"))
        );
    }
}
