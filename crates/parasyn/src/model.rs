//! A model file. Each module of `commands` adds its method.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use parasyn_verifier::{ModelFile, read_file};

use crate::control::STACK_BYTES;
use crate::error::Error;

/// PRISM source or Storm's explicit DRN. Its states are built for each question, since constants may differ.
#[derive(Clone)]
pub struct Model(Arc<Parsed>);

struct Parsed(ModelFile);

impl Model {
    /// Reads a file, which may be gzipped. Its format and its encoding are told from its content.
    pub fn open(path: impl AsRef<Path>) -> Result<Model, Error> {
        Model::from_bytes(
            &path.as_ref().display().to_string(),
            read_file(path.as_ref()).map_err(Error::plain)?,
        )
    }

    /// Reads text; `name` appears in messages.
    pub fn parse(name: &str, text: &str) -> Result<Model, Error> {
        Model::from_bytes(name, text.into())
    }

    /// Reads a file's content, in any of the usual encodings, gzipped or not; `name` appears in messages.
    pub fn from_bytes(name: &str, bytes: Vec<u8>) -> Result<Model, Error> {
        let file = on_large_stack(bytes, |bytes| ModelFile::from_bytes(name, bytes));
        Ok(Model(Arc::new(Parsed(file.map_err(Error::plain)?))))
    }

    pub(crate) fn file(&self) -> &ModelFile {
        &self.0.0
    }
}

/// A tree is dropped by recursion, as it is parsed.
impl Drop for Parsed {
    fn drop(&mut self) {
        if let Some(tree) = self.0.prism.take() {
            on_large_stack(tree, drop);
        }
    }
}

/// Falls back to this thread where no other can be started.
fn on_large_stack<I: Send, T: Send>(input: I, work: impl Fn(I) -> T + Sync) -> T {
    let mut input: Option<I> = Some(input);
    let done: Option<T> = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn_scoped(scope, || input.take().map(&work));
        thread
            .ok()?
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    });
    done.or_else(|| input.map(work))
        .expect("the input is used by one of the two threads")
}

impl fmt::Debug for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_tuple("Model")
            .field(&self.file().source.name())
            .finish()
    }
}
