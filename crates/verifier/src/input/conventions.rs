//! The conventions by which a question is read.
//!
//! A *question* is what the user asks about a model: properties, constants, a region and so on. A
//! certificate stores its question as text, and a few texts meant something else when the older
//! versions of the format were written; the default ranges of parameters are an example. Decoding a
//! certificate turns its version into one value of [`Conventions`]. Other code asks its
//! [`FormatVersion`] for a convention, and never compares versions.

use parasyn_problem::FormatVersion;

/// The version of the certificates that parasyn writes.
pub const CURRENT_VERSION: u64 = 7;

/// Everything that depends on the version of a certificate. The default is for new questions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conventions {
    /// The number that a new certificate for such a question gets as its version: the latest one
    /// with these conventions.
    pub(crate) version: u64,
    /// The set of conventions, with a method for each. Several version numbers may share one set.
    pub(crate) format_version: FormatVersion,
}

impl Conventions {
    const CURRENT: Conventions = Conventions {
        version: CURRENT_VERSION,
        format_version: FormatVersion::Current,
    };

    const SIXTH: Conventions = Conventions {
        version: 6,
        format_version: FormatVersion::Sixth,
    };

    const FIFTH: Conventions = Conventions {
        version: 5,
        format_version: FormatVersion::Fifth,
    };

    const THIRD: Conventions = Conventions {
        version: 4,
        format_version: FormatVersion::Third,
    };
    const SECOND: Conventions = Conventions {
        version: 2,
        format_version: FormatVersion::Second,
    };

    const FIRST: Conventions = Conventions {
        version: 1,
        format_version: FormatVersion::First,
    };

    /// The conventions of a certificate of this version. Version 4 only added a field.
    /// The reader of the file has already refused a version outside `1..=CURRENT_VERSION`.
    pub(crate) fn of_version(version: u64) -> Conventions {
        match version {
            1 => Conventions::FIRST,
            2 => Conventions::SECOND,
            3 | 4 => Conventions::THIRD,
            5 => Conventions::FIFTH,
            6 => Conventions::SIXTH,
            _ => Conventions::CURRENT,
        }
    }
}

impl Default for Conventions {
    fn default() -> Conventions {
        Conventions::CURRENT
    }
}
