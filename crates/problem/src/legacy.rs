//! The conventions in which the versions of the certificate format differ.
//!
//! A certificate stores a question and its proofs, and a proof fits only the domain, the graph
//! analysis and the numbering of states that it was made for. So the question of an old certificate
//! is compiled and checked by the conventions of its version. Each convention is a method here, and
//! other code asks for the convention instead of comparing versions.

use parasyn_model::number::ratio;
use parasyn_model::{AbsoluteValues, Rational};

/// The versions of the certificate format that read a question differently.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FormatVersion {
    /// Version 1.
    First,
    /// Version 2.
    Second,
    /// Versions 3 and 4.
    Third,
    /// Version 5.
    Fifth,
    /// Version 6.
    Sixth,
    /// Version 7, and every question that does not come from a certificate.
    #[default]
    Current,
}

/// Conventions that hold from version 2 on.
impl FormatVersion {
    /// Whether the *default range*, which a parameter gets where the region gives it none, is
    /// widened if it would cut off valuations that the user asked for. Otherwise a parameter of
    /// probabilities always has the default range `[B, 1-B]`, for a small margin `B`.
    pub fn adapts_default_ranges(self) -> bool {
        self.is_at_least_second()
    }

    /// Whether a `;` between regions is an error where one region is expected. Otherwise it means
    /// "and".
    pub fn refuses_several_regions(self) -> bool {
        self.is_at_least_second()
    }

    /// Whether a bound with an *adverse* extremum, such as `Pmax<=b` or `Pmin>=b`, must hold for
    /// all schedulers even if the problem asks for one scheduler that meets its bounds. Otherwise
    /// the `min` or `max` is ignored in such a problem.
    pub fn honours_adverse_extremum(self) -> bool {
        self.is_at_least_second()
    }

    /// Whether graph analysis uses a strict inequality of the domain, such as `p > 0`, to show that
    /// a transition cannot vanish.
    pub fn uses_strict_inequalities(self) -> bool {
        self.is_at_least_second()
    }

    /// How graph analysis finds the range of a sum that contains `|x|`. Treating the two signs of
    /// `x` separately can show that `max(0, x) = (x + |x|) / 2` is 0, where adding the ranges of
    /// the terms cannot.
    pub fn absolute_values(self) -> AbsoluteValues {
        if self.is_at_least_second() {
            AbsoluteValues::ByCases
        } else {
            AbsoluteValues::TermByTerm
        }
    }

    /// Whether a lower bound is computed for a state whose expected reward is infinite at only some
    /// valuations of a box. Otherwise such a state has the lower bound 0.
    pub fn bounds_possibly_infinite_rewards(self) -> bool {
        self.is_at_least_second()
    }

    /// Whether the weighted sum that refutes several bounds under one scheduler includes the
    /// queries that count as inexact: step bounds, total rewards, and queries with several initial
    /// states. The sum may underestimate those, which is sound for a refutation.
    pub fn sums_inexact_costs(self) -> bool {
        self.is_at_least_second()
    }

    /// Whether, in a distribution that model repair may change, the likeliest transition is the one
    /// that gets 1 minus the sum of the others. Otherwise the last transition is.
    pub fn repair_derives_likeliest_transition(self) -> bool {
        self.is_at_least_second()
    }

    /// Whether a repair may give a transition any positive probability. Otherwise the transition
    /// keeps at least 1e-6 or a thousandth of its old probability, whichever is less.
    pub fn repair_allows_any_positive_probability(self) -> bool {
        self.is_at_least_second()
    }

    fn is_at_least_second(self) -> bool {
        self != FormatVersion::First
    }
}

/// Conventions that hold from version 3 on.
impl FormatVersion {
    /// Whether a step bound is evaluated step by step if its *unfolding*, the product of the model
    /// with a step counter, would be large. Otherwise every step bound is unfolded.
    pub fn steps_through_large_bounds(self) -> bool {
        self.is_at_least_third()
    }

    /// Whether a certificate may hold several proofs: for the members of a family of models, or for
    /// the points of a Pareto front.
    pub fn has_member_results(self) -> bool {
        self.is_at_least_third()
    }

    fn is_at_least_third(self) -> bool {
        self == FormatVersion::Third || self.is_at_least_fifth()
    }
}

/// Conventions that hold from version 5 on.
impl FormatVersion {
    /// Whether the steps of a step bound at one valuation are first taken in the kernel's
    /// fixed-point numbers, and a member without real parameters unfolds only a small step bound.
    pub fn iterates_step_bounds(self) -> bool {
        self.is_at_least_fifth()
    }

    /// Whether a certificate may hold a tree of subfamilies.
    pub fn has_subfamilies(self) -> bool {
        self.is_at_least_fifth()
    }

    fn is_at_least_fifth(self) -> bool {
        matches!(
            self,
            FormatVersion::Fifth | FormatVersion::Sixth | FormatVersion::Current
        )
    }
}

/// Conventions that hold up to version 5.
impl FormatVersion {
    /// Whether time bounds were proven in doubles. What is stated of one may then be too tight for
    /// the kernel to confirm.
    pub fn has_time_bounds_from_doubles(self) -> bool {
        !matches!(self, FormatVersion::Sixth | FormatVersion::Current)
    }
}

/// Conventions that hold from version 7 on.
impl FormatVersion {
    /// Whether the Taylor model of a `min`, `max` or `abs` that does not switch is that of its
    /// branch. Such a model need not lie within the earlier one, to which an old proof is fitted.
    pub fn models_branches(self) -> bool {
        self == FormatVersion::Current
    }
}

/// The least probability that a repair of version 1 leaves to a transition that had `old`.
pub(crate) fn least_repaired_probability(old: &Rational) -> Rational {
    ratio(1, 1_000_000).min(old * ratio(1, 1_000))
}
