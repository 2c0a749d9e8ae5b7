//! Certificates: an answer with its proof, as a versioned JSON file.
//!
//! A certificate has the *question* as the user gave it, the *claim*, which is the answer, and the
//! *proof*. To *convert* is to translate between the program's types and those of the file, which
//! are *frozen*: they must not change, so that old files can still be read.
//!
//! `docs/certificates.md` describes the file and the proof rules.
//!
//! | Module | Job |
//! |---|---|
//! | [`format`](mod@format), `proof_format`, `tree_format` | The frozen types of the file |
//! | `file` | Assembles a certificate, and converts it to and from text |
//! | `question`, `claim` | Convert the question and the claim |
//! | `encode`, `decode` | Convert the proof |
//! | `verify` | Decides whether the proof shows the claim |

mod claim;
mod decode;
mod encode;
mod file;
pub mod format;
mod proof_format;
mod question;
#[cfg(test)]
mod tests;
mod tree_format;
mod verify;

pub use verify::{Accepted, Elaborators, Verified, checked, input_of, reopen, verify};
