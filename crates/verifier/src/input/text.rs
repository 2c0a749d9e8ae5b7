//! The texts that the user gives, such as properties and regions, and reading them from files.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use parasyn_syntax::{Setting, Source};

use super::compression::unpacked;
use crate::error::{Error, Result};
use crate::run::Run;

/// The most bytes in an input file, before and after unpacking.
///
/// Positions in a text are 32-bit numbers. A file in another encoding may grow threefold when it is
/// converted to UTF-8, and 3 GiB still fit.
pub(crate) const MAX_FILE_BYTES: u64 = 1 << 30;

/// A part of a question that is not yet parsed.
#[derive(Clone, Debug)]
pub struct Text {
    /// Where it came from.
    pub origin: Origin,
    /// Its content.
    pub text: String,
}

/// Where a text came from, and so what to call it in messages.
#[derive(Clone, Debug)]
pub enum Origin {
    /// From an option, which the command line and the libraries each name in their own way.
    /// [`Run::name`] gives the name in use.
    Setting(Setting),
    /// From a file or a certificate, under this name.
    Named(String),
}

impl Text {
    /// The text that a setting gives.
    pub fn of(setting: Setting, text: &str) -> Text {
        Text {
            origin: Origin::Setting(setting),
            text: text.into(),
        }
    }

    /// What to call the text in messages.
    pub fn name(&self, run: &Run) -> &str {
        match &self.origin {
            Origin::Setting(setting) => run.name(*setting),
            Origin::Named(name) => name,
        }
    }

    /// The text with its name, as the parsers take it.
    pub fn source(&self, run: &Run) -> Arc<Source> {
        Source::new(self.name(run), &self.text)
    }
}

/// The content of a file, unpacked if it is gzipped.
pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    let name: String = path.display().to_string();
    match read_within_limit(path) {
        Ok(Some(bytes)) => unpacked(&name, bytes, MAX_FILE_BYTES),
        Ok(None) => Err(Error::input(format!(
            "{name} is larger than 1 GiB, the limit for an input file"
        ))),
        Err(error) => Err(Error::input(format!("cannot read {name}: {error}"))),
    }
}

/// The bytes of a file as they are stored; `None` if it has more than [`MAX_FILE_BYTES`].
fn read_within_limit(path: &Path) -> io::Result<Option<Vec<u8>>> {
    let file = File::open(path)?;
    let size: u64 = file.metadata()?.len();
    if size > MAX_FILE_BYTES {
        return Ok(None);
    }

    // A pipe or a device reports no size, so the reading itself is limited too. Reading one byte
    // more than the limit tells a file that is too long from one that just fits.
    let mut bytes = Vec::<u8>::with_capacity(size as usize + 1);
    file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Ok(None);
    }
    Ok(Some(bytes))
}
