//! Certificates: an answer with its proof, as a versioned JSON file. `docs/certificates.md` has the format.

mod decode;
mod encode;
mod file;
pub mod format;
mod verify;

pub use verify::{Verified, checked, input_of, reopen, verify};
