//! Output files: written whole or not at all, and never over an input.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::PoisonError;

use crate::exit::WRITING;
use crate::failure::Failure;

/// Finds the usual faults before any time is spent on the answer.
pub fn check_destinations<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: &[PathBuf],
) -> Result<(), Failure> {
    let mut seen: Vec<PathBuf> = Vec::new();
    for output in outputs.into_iter().filter(|output| !is_device(output)) {
        let refuse = |reason: &str| Err(Failure::input(format!("cannot write {}: {reason}", output.display())));
        let Ok(resolved) = resolve(output) else { return refuse("its folder does not exist") };
        if resolved.is_dir() {
            return refuse("it is a folder");
        } else if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == resolved)) {
            return refuse("it is an input of this command");
        } else if seen.contains(&resolved) {
            return refuse("two outputs have this name");
        }
        seen.push(resolved);
    }
    Ok(())
}

pub fn write(path: &Path, content: &[u8]) -> Result<(), Failure> {
    let attempt = || -> io::Result<()> {
        // Opened anew, a stream that goes to a file would get a position of its own, and the two would overlap.
        if links(path).any(|link| link == Path::new("/dev/stdout")) {
            return io::stdout().write_all(content);
        } else if links(path).any(|link| link == Path::new("/dev/stderr")) {
            return io::stderr().write_all(content);
        } else if is_device(path) {
            return std::fs::OpenOptions::new().append(true).open(path)?.write_all(content);
        }
        let _writing = WRITING.lock().unwrap_or_else(PoisonError::into_inner);
        let destination: PathBuf = resolve(path)?;
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut file = builder.prefix(".parasyn-").tempfile_in(destination.parent().unwrap_or(Path::new(".")))?;
        if let Ok(existing) = destination.metadata() {
            file.as_file().set_permissions(existing.permissions())?;
        }
        file.as_file_mut().write_all(content)?;
        file.as_file().sync_all()?;
        file.persist(destination).map(drop).map_err(|failure| failure.error)
    };
    attempt().map_err(|error| Failure::input(format!("cannot write {}: {error}", path.display())))
}

/// A pipe, a device or an open descriptor cannot be replaced, only written to.
fn is_device(path: &Path) -> bool {
    let is_descriptor = |link: PathBuf| {
        let folder: PathBuf = folder_of(&link).canonicalize().unwrap_or_default();
        folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))
    };
    links(path).any(is_descriptor) || path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// Follows links, also to a file that does not exist yet.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize().or_else(|error| {
        let last: PathBuf = links(path).last().unwrap_or_default();
        match last.file_name().filter(|_| !last.is_symlink()) {
            Some(name) => Ok(folder_of(&last).canonicalize()?.join(name)),
            None => Err(error),
        }
    })
}

/// The path, then what each link leads to.
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    /// As many as Linux follows.
    const MAX_LINKS: usize = 40;
    let follow = |link: &PathBuf| Some(folder_of(link).join(link.read_link().ok()?));
    std::iter::successors(Some(path.to_path_buf()), follow).take(MAX_LINKS)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
