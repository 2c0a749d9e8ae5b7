//! The texts of a question, and reading them from files.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use parasyn_syntax::{Setting, Source};

use crate::error::{Error, Result};
use crate::input::compression::unpacked;
use crate::run::Run;

/// Places in a text are counted in 32 bits, and other encodings may grow threefold as UTF-8.
pub(crate) const MAX_FILE_BYTES: u64 = 1 << 30;

#[derive(Clone, Debug)]
pub struct Text {
    pub origin: Origin,
    pub text: String,
}

/// What to call a text in messages.
#[derive(Clone, Debug)]
pub enum Origin {
    Setting(Setting),
    Named(String),
}

impl Text {
    pub fn of(setting: Setting, text: &str) -> Text {
        Text {
            origin: Origin::Setting(setting),
            text: text.into(),
        }
    }

    pub fn name(&self, run: &Run) -> &str {
        match &self.origin {
            Origin::Setting(setting) => run.name(*setting),
            Origin::Named(name) => name,
        }
    }

    pub fn source(&self, run: &Run) -> Arc<Source> {
        Source::new(self.name(run), &self.text)
    }
}

/// The content of a file, unpacked if it is gzipped.
pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    let failed =
        |error: std::io::Error| Error::input(format!("cannot read {}: {error}", path.display()));
    let too_large = || {
        Error::input(format!(
            "{} is larger than 1 GiB, the limit for an input file",
            path.display()
        ))
    };
    let file: std::fs::File = std::fs::File::open(path).map_err(failed)?;
    let size: u64 = Some(file.metadata().map_err(failed)?.len())
        .filter(|&size| size <= MAX_FILE_BYTES)
        .ok_or_else(too_large)?;
    let mut bytes: Vec<u8> = Vec::with_capacity(size as usize + 1);
    file.take(MAX_FILE_BYTES + 1)
        .read_to_end(&mut bytes)
        .map_err(failed)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(too_large());
    }
    unpacked(&path.display().to_string(), bytes, MAX_FILE_BYTES)
}
