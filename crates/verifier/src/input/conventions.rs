//! The conventions by which a question is read.
//!
//! A certificate stores its question as text, and a few texts meant something else when the older
//! versions of the format were written. Decoding a certificate turns its version into one value of
//! [`Conventions`]. Other code asks its [`FormatVersion`] for a convention, and never compares
//! versions.

use parasyn_problem::FormatVersion;

/// The version of the certificates that parasyn writes.
pub const CURRENT_VERSION: u64 = 4;

/// Everything that depends on the version of a certificate. The default is for new questions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conventions {
    /// The version that a new certificate for such a question gets: the latest with these conventions.
    pub(crate) version: u64,
    /// Has a method for each convention.
    pub(crate) format_version: FormatVersion,
}

impl Conventions {
    const CURRENT: Conventions = Conventions {
        version: CURRENT_VERSION,
        format_version: FormatVersion::Current,
    };

    const SECOND: Conventions = Conventions {
        version: 2,
        format_version: FormatVersion::Second,
    };

    const FIRST: Conventions = Conventions {
        version: 1,
        format_version: FormatVersion::First,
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
