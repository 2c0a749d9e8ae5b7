//! Output files: written all together or not at all, and never over an input.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::PoisonError;

use tempfile::{Builder, TempPath};

use crate::exit::WRITING;
use crate::failure::Failure;

/// Temporary files are hidden, and tell whose they are.
const TEMPORARY_PREFIX: &str = ".parasyn-";

/// Finds the usual faults before any time is spent on the answer.
pub fn check_destinations<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: &[PathBuf],
) -> Result<(), Failure> {
    let mut seen: Vec<PathBuf> = Vec::new();
    for output in outputs.into_iter().filter(|output| !is_device(output)) {
        let refuse = |reason: &str| {
            Err(Failure::input(format!(
                "cannot write {}: {reason}",
                output.display()
            )))
        };
        let Ok(resolved) = resolve(output) else {
            return refuse("its folder does not exist");
        };
        if resolved.is_dir() {
            return refuse("it is a folder");
        } else if inputs
            .iter()
            .any(|input| input.canonicalize().is_ok_and(|input| input == resolved))
        {
            return refuse("it is an input of this command");
        } else if seen.contains(&resolved) {
            return refuse("two outputs have this name");
        }
        seen.push(resolved);
    }
    Ok(())
}

/// Writes each content to its path. After a failure no file is new, and every earlier file is as it was.
pub fn write_all(outputs: &[(PathBuf, Vec<u8>)]) -> Result<(), Failure> {
    // Devices come first: a write to one cannot be undone, and may block, which must not delay a forced exit.
    let mut regular_files: Vec<(&Path, &[u8])> = Vec::new();
    for (path, content) in outputs {
        if is_device(path) {
            write_to_device(path, content).map_err(|error| cannot_write(path, &error))?;
        } else {
            regular_files.push((path, content));
        }
    }

    let _writing = WRITING.lock().unwrap_or_else(PoisonError::into_inner);
    let mut staged: Vec<StagedFile<'_>> = Vec::new();
    for (path, content) in regular_files {
        staged.push(StagedFile::new(path, content).map_err(|error| cannot_write(path, &error))?);
    }
    install_all(staged)
}

fn cannot_write(path: &Path, error: &io::Error) -> Failure {
    Failure::input(format!("cannot write {}: {error}", path.display()))
}

fn write_to_device(path: &Path, content: &[u8]) -> io::Result<()> {
    // Opened anew, a stream that goes to a file would get a position of its own, and the two would overlap.
    if links(path).any(|link| link == Path::new("/dev/stdout")) {
        io::stdout().write_all(content)?;
        io::stdout().flush()
    } else if links(path).any(|link| link == Path::new("/dev/stderr")) {
        io::stderr().write_all(content)
    } else {
        std::fs::OpenOptions::new()
            .append(true)
            .open(path)?
            .write_all(content)
    }
}

/// A complete file under a temporary name, in the folder of its destination. Dropping it removes it.
struct StagedFile<'a> {
    /// As the user wrote it.
    path: &'a Path,
    destination: PathBuf,
    temporary: TempPath,
}

/// A file that has taken its name, with a backup of the one that had the name before.
struct InstalledFile {
    destination: PathBuf,
    backup: Option<TempPath>,
}

impl<'a> StagedFile<'a> {
    fn new(path: &'a Path, content: &[u8]) -> io::Result<StagedFile<'a>> {
        let destination: PathBuf = resolve(path)?;
        let mut builder = Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut file = builder
            .prefix(TEMPORARY_PREFIX)
            .tempfile_in(folder_of(&destination))?;
        if let Ok(existing) = destination.metadata() {
            file.as_file().set_permissions(existing.permissions())?;
        }
        file.as_file_mut().write_all(content)?;
        file.as_file().sync_all()?;
        Ok(StagedFile {
            path,
            destination,
            temporary: file.into_temp_path(),
        })
    }

    fn install(self) -> io::Result<()> {
        Ok(self.temporary.persist(self.destination)?)
    }

    fn install_reversibly(self) -> io::Result<InstalledFile> {
        let destination: PathBuf = self.destination.clone();
        let backup: Option<TempPath> = if destination.exists() {
            Some(back_up(&destination)?)
        } else {
            None
        };
        self.install()?;
        Ok(InstalledFile {
            destination,
            backup,
        })
    }
}

impl InstalledFile {
    /// An error says what the user finds in place of the earlier state.
    fn undo(self) -> Result<(), String> {
        let name = self.destination.display();
        let Some(backup) = self.backup else {
            return std::fs::remove_file(&self.destination)
                .map_err(|_| format!("{name} could not be removed again"));
        };
        backup.persist(&self.destination).map_err(|mut failure| {
            failure.path.disable_cleanup(true);
            format!("the earlier {name} is now {}", failure.path.display())
        })
    }
}

/// Gives every file its name. If one cannot take it, those before it are undone.
fn install_all(mut staged: Vec<StagedFile<'_>>) -> Result<(), Failure> {
    // Nothing can fail after the last file, so it needs no backup.
    let Some(last) = staged.pop() else {
        return Ok(());
    };

    let mut installed: Vec<InstalledFile> = Vec::new();
    for file in staged {
        let path: &Path = file.path;
        match file.install_reversibly() {
            Ok(file) => installed.push(file),
            Err(error) => return Err(roll_back(installed, cannot_write(path, &error))),
        }
    }
    let path: &Path = last.path;
    last.install()
        .map_err(|error| roll_back(installed, cannot_write(path, &error)))
}

fn roll_back(installed: Vec<InstalledFile>, failure: Failure) -> Failure {
    let leftovers: Vec<String> = installed
        .into_iter()
        .rev()
        .filter_map(|file| file.undo().err())
        .collect();
    if leftovers.is_empty() {
        failure
    } else {
        failure.with_help(leftovers.join("; "))
    }
}

/// A second name for a file, or a copy where the file system has no hard links.
fn back_up(file: &Path) -> io::Result<TempPath> {
    let mut builder = Builder::new();
    builder.prefix(TEMPORARY_PREFIX);
    if let Ok(link) = builder.make_in(folder_of(file), |name| std::fs::hard_link(file, name)) {
        return Ok(link.into_temp_path());
    }
    let copy: TempPath = builder.tempfile_in(folder_of(file))?.into_temp_path();
    std::fs::copy(file, &copy)?;
    Ok(copy)
}

/// A pipe, a device or an open descriptor cannot be replaced, only written to.
fn is_device(path: &Path) -> bool {
    let is_descriptor = |link: PathBuf| {
        let folder: PathBuf = folder_of(&link).canonicalize().unwrap_or_default();
        folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))
    };
    links(path).any(is_descriptor)
        || path
            .metadata()
            .is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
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
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names_in(folder: &Path) -> Vec<String> {
        let entries = std::fs::read_dir(folder).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    #[test]
    fn a_file_that_cannot_take_its_name_undoes_those_before_it() {
        for order in [
            ["old", "new", "blocked"],
            ["old", "blocked", "new"],
            ["blocked", "new", "old"],
        ] {
            let folder = tempfile::tempdir().unwrap();
            std::fs::write(folder.path().join("old"), "precious").unwrap();
            std::fs::create_dir(folder.path().join("blocked")).unwrap();

            let failure =
                write_all(&order.map(|name| (folder.path().join(name), b"fresh".to_vec())))
                    .unwrap_err();
            assert!(failure.to_string().contains("blocked"));
            assert_eq!(names_in(folder.path()), ["blocked", "old"]);
            assert_eq!(
                std::fs::read(folder.path().join("old")).unwrap(),
                b"precious"
            );
        }
    }

    #[test]
    fn success_leaves_no_backup() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("a"), "stale").unwrap();
        write_all(&["a", "b"].map(|name| (folder.path().join(name), name.into()))).unwrap();
        assert_eq!(names_in(folder.path()), ["a", "b"]);
        assert_eq!(std::fs::read(folder.path().join("a")).unwrap(), b"a");
    }
}
