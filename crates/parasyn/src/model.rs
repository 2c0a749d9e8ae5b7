//! A model file. Each module of `commands` adds its method.

use std::fmt;
use std::mem;
use std::path::Path;
use std::sync::Arc;

use parasyn_verifier::{ModelFile, ModelFormat, read_file};

use crate::control::STACK_BYTES;
use crate::error::Error;

/// PRISM source or Storm's explicit DRN. Its states are built for each question, since constants
/// may differ.
#[derive(Clone)]
pub struct Model(Arc<Parsed>);

/// The parsed file. It has a type of its own so that it can be dropped on a large stack.
struct Parsed(ModelFile);

impl Model {
    /// Reads a file, which may be gzipped. Its format and its encoding are told from its content.
    pub fn open(path: impl AsRef<Path>) -> Result<Model, Error> {
        let path: &Path = path.as_ref();
        let bytes: Vec<u8> = read_file(path).map_err(Error::outside_a_run)?;
        Model::from_bytes(&path.display().to_string(), bytes)
    }

    /// Reads text; `name` appears in messages.
    pub fn parse(name: &str, text: &str) -> Result<Model, Error> {
        Model::from_bytes(name, text.into())
    }

    /// Reads a file's content, in any of the usual encodings, gzipped or not; `name` appears in
    /// messages.
    pub fn from_bytes(name: &str, bytes: Vec<u8>) -> Result<Model, Error> {
        let file: ModelFile = on_large_stack(bytes, |bytes| ModelFile::from_bytes(name, bytes))
            .map_err(Error::outside_a_run)?;
        Ok(Model(Arc::new(Parsed(file))))
    }

    /// The parsed file, as the verifier takes it.
    pub(crate) fn file(&self) -> &ModelFile {
        &self.0.0
    }
}

impl Drop for Parsed {
    fn drop(&mut self) {
        // A syntax tree is dropped by recursion, as deep as that of parsing it, so it needs the
        // large stack too. `Drn` is only a placeholder that lets the tree be moved out.
        if let ModelFormat::Prism { tree, .. } = mem::replace(&mut self.0.format, ModelFormat::Drn)
        {
            on_large_stack(tree, drop);
        }
    }
}

/// Does `work` on a new thread with a large stack, or on this thread if no other can be started.
fn on_large_stack<I: Send, T: Send>(input: I, work: impl Fn(I) -> T + Sync) -> T {
    // The thread only borrows the input, so that it is still here if the thread does not start.
    let mut input: Option<I> = Some(input);
    let done: Option<T> = std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
        match builder
            .spawn_scoped(scope, || input.take().map(&work))
            .ok()?
            .join()
        {
            Ok(output) => output,
            Err(panic) => std::panic::resume_unwind(panic),
        }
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
