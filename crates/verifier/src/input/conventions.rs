//! The conventions by which a question is read.
//!
//! A certificate stores its question as text, and a few texts meant something else when the older
//! versions of the format were written. Decoding a certificate turns its version into one value of
//! [`Conventions`]. No other code of this crate looks at the version.

use parasyn_problem::FormatVersion;

/// The version of the certificates that parasyn writes.
pub const CURRENT_VERSION: u64 = 4;

/// Everything that depends on the version of a certificate. The default is for new questions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conventions {
    /// The version that a new certificate for such a question gets: the latest with these conventions.
    pub(crate) version: u64,
    /// The conventions for default ranges and graph analysis, which `parasyn_problem` applies.
    pub(crate) of_problem: FormatVersion,
    /// Whether `;` between two regions means "and". Otherwise it is an error.
    pub(crate) semicolon_means_and: bool,
    /// Whether `min` and `max` on a bound are ignored when one scheduler is sought.
    pub(crate) ignores_extremum: bool,
    /// Whether a repaired probability must keep 1e-6 or a thousandth of its old value. Otherwise it
    /// need only stay positive.
    pub(crate) repair_has_floor: bool,
    /// Whether a certificate may hold several proofs, for a front or for the members of a family.
    pub(crate) allows_parts: bool,
}

impl Conventions {
    const CURRENT: Conventions = Conventions {
        version: CURRENT_VERSION,
        of_problem: FormatVersion::Current,
        semicolon_means_and: false,
        ignores_extremum: false,
        repair_has_floor: false,
        allows_parts: true,
    };

    const SECOND: Conventions = Conventions {
        version: 2,
        of_problem: FormatVersion::Second,
        allows_parts: false,
        ..Conventions::CURRENT
    };

    const FIRST: Conventions = Conventions {
        version: 1,
        of_problem: FormatVersion::First,
        semicolon_means_and: true,
        ignores_extremum: true,
        repair_has_floor: true,
        allows_parts: false,
    };

    /// The conventions of a certificate of this version. Version 4 only added a field to version 3.
    pub(crate) fn of_version(version: u64) -> Conventions {
        match version {
            1 => Conventions::FIRST,
            2 => Conventions::SECOND,
            _ => Conventions::CURRENT,
        }
    }
}

impl Default for Conventions {
    fn default() -> Conventions {
        Conventions::CURRENT
    }
}
