//! Output files: written all together or not at all, and never over an input.
//!
//! Each file is first *staged*, that is written in full under a temporary name, and
//! then *installed* by renaming it. The exception is a *device*, by which this module means any
//! destination that cannot be replaced by renaming: a device file, a pipe, or an open descriptor
//! such as `/dev/stdout`.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::{Builder, TempPath};

use crate::failure::Failure;

/// The dot hides temporary files, and the name shows which program left them.
const TEMPORARY_PREFIX: &str = ".parasyn-";

/// As many symbolic links in a row as Linux follows.
const MAX_LINKS: usize = 40;

/// The paths of this process's standard output and standard error.
const STDOUT_PATHS: [&str; 3] = ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"];
const STDERR_PATHS: [&str; 3] = ["/dev/stderr", "/dev/fd/2", "/proc/self/fd/2"];

/// Held while files are staged and installed.
static WRITING: Mutex<()> = Mutex::new(());

/// A file that is yet to be written.
#[derive(Debug)]
pub struct OutputFile {
    /// As the user wrote it.
    pub path: PathBuf,
    /// All of its bytes.
    pub content: Vec<u8>,
}

/// Waits until no files are being written, and blocks further writing while the guard lives. A
/// thread must take this before it ends the process, or some outputs could be installed and others
/// not.
pub fn lock_writing() -> MutexGuard<'static, ()> {
    WRITING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Refuses outputs that cannot or must not be written, before any time is spent on the answer.
pub fn check_destinations<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: &[PathBuf],
) -> Result<(), Failure> {
    let mut seen = Vec::<PathBuf>::new();
    for output in outputs {
        // A device is only appended to, so nothing is replaced, and several outputs may share it.
        if is_device(output) {
            continue;
        }
        let Ok(resolved) = resolve(output) else {
            return Err(cannot_write(output, "its folder does not exist"));
        };
        if resolved.is_dir() {
            return Err(cannot_write(output, "it is a folder"));
        }
        if inputs
            .iter()
            .any(|input| input.canonicalize().is_ok_and(|input| input == resolved))
        {
            return Err(cannot_write(output, "it is an input of this command"));
        }
        if seen.contains(&resolved) {
            return Err(cannot_write(output, "two outputs have this name"));
        }
        seen.push(resolved);
    }
    Ok(())
}

/// Writes each content to its path. After a failure no file is new, and every earlier file is as it
/// was, but devices may have been written to.
pub fn write_all(outputs: &[OutputFile]) -> Result<(), Failure> {
    // Devices are written before the lock is taken. A write to a pipe may block, and a forced exit
    // would wait for the lock. Also, a failure here leaves all regular files untouched.
    let mut regular_files = Vec::<(&Path, &[u8])>::new();
    for OutputFile { path, content } in outputs {
        if is_device(path) {
            write_to_device(path, content).map_err(|error| cannot_write(path, &error))?;
        } else {
            regular_files.push((path, content));
        }
    }

    let _writing = lock_writing();
    let mut staged = Vec::<StagedFile<'_>>::new();
    for (path, content) in regular_files {
        staged.push(StagedFile::new(path, content).map_err(|error| cannot_write(path, &error))?);
    }
    install_all(staged)
}

fn cannot_write(path: &Path, reason: impl Display) -> Failure {
    Failure::input(format!("cannot write {}: {reason}", path.display()))
}

/// Appends `content` to a device. A descriptor may stand for a regular file, as after `3>>log`,
/// whose earlier content must stay.
fn write_to_device(path: &Path, content: &[u8]) -> io::Result<()> {
    // The standard streams are written through their existing handles. If one is redirected to a
    // file, opening its path again would give a second file offset, and later prints would
    // overwrite `content`.
    if leads_to_any(path, &STDOUT_PATHS) {
        io::stdout().write_all(content)?;
        io::stdout().flush()
    } else if leads_to_any(path, &STDERR_PATHS) {
        io::stderr().write_all(content)
    } else {
        std::fs::OpenOptions::new()
            .append(true)
            .open(path)?
            .write_all(content)
    }
}

/// True if `path` is one of `targets`, or leads to one by symbolic links.
fn leads_to_any(path: &Path, targets: &[&str]) -> bool {
    links(path).any(|link| targets.iter().any(|&target| link == Path::new(target)))
}

/// A complete file under a temporary name, in the folder of its destination. Dropping it removes
/// it.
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
        // A temporary file is private by default. A new output gets the usual mode, 0o666 less the
        // umask, and one that replaces a file gets that file's permissions.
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

    /// Renames the file to its destination, which replaces any file there.
    fn install(self) -> io::Result<()> {
        Ok(self.temporary.persist(self.destination)?)
    }

    /// Installs the file, and keeps a backup of the file that it replaces.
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
    /// Restores the backup, or removes the file if it replaced none. An error tells the user what
    /// is left on disk.
    fn undo(self) -> Result<(), String> {
        let name = self.destination.display();
        let Some(backup) = self.backup else {
            return std::fs::remove_file(&self.destination)
                .map_err(|_| format!("{name} could not be removed again"));
        };
        backup.persist(&self.destination).map_err(|mut failure| {
            // The backup is now the only copy of the earlier file, so dropping it must not delete
            // it.
            failure.path.disable_cleanup(true);
            format!("the earlier {name} is now {}", failure.path.display())
        })
    }
}

/// Installs every file. If one fails, those installed before it are undone.
fn install_all(mut staged: Vec<StagedFile<'_>>) -> Result<(), Failure> {
    // Nothing can fail after the last file, so it needs no backup.
    let Some(last) = staged.pop() else {
        return Ok(());
    };

    let mut installed = Vec::<InstalledFile>::new();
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

/// Undoes the `installed` files, and returns `failure` with a note on any that could not be undone.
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
    let is_special: bool = path
        .metadata()
        .is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir());
    is_special || links(path).any(|link| is_descriptor(&link))
}

/// Whether the path names an open file descriptor, such as `/dev/fd/3`.
fn is_descriptor(path: &Path) -> bool {
    let folder: PathBuf = folder_of(path).canonicalize().unwrap_or_default();
    folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))
}

/// The absolute path without symbolic links. The file need not exist, but its folder must.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    let error: io::Error = match path.canonicalize() {
        Ok(existing) => return Ok(existing),
        Err(error) => error,
    };
    let target: PathBuf = links(path).last().unwrap_or_default();
    match target.file_name() {
        // A target that is still a link lies on a cycle of links.
        Some(name) if !target.is_symlink() => Ok(folder_of(&target).canonicalize()?.join(name)),
        _ => Err(error),
    }
}

/// The path, then what each symbolic link leads to.
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    std::iter::successors(Some(path.to_path_buf()), |link| link_target(link)).take(MAX_LINKS)
}

fn link_target(link: &Path) -> Option<PathBuf> {
    Some(folder_of(link).join(link.read_link().ok()?))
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
    fn the_standard_streams_are_known_by_their_descriptors_too() {
        assert!(leads_to_any(Path::new("/dev/stdout"), &STDOUT_PATHS));
        assert!(leads_to_any(Path::new("/dev/fd/1"), &STDOUT_PATHS));
        assert!(leads_to_any(Path::new("/proc/self/fd/2"), &STDERR_PATHS));
        assert!(!leads_to_any(Path::new("values.csv"), &STDOUT_PATHS));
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

            let failure = write_all(&order.map(|name| OutputFile {
                path: folder.path().join(name),
                content: b"fresh".to_vec(),
            }))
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
        write_all(&["a", "b"].map(|name| OutputFile {
            path: folder.path().join(name),
            content: name.into(),
        }))
        .unwrap();
        assert_eq!(names_in(folder.path()), ["a", "b"]);
        assert_eq!(std::fs::read(folder.path().join("a")).unwrap(), b"a");
    }

    #[test]
    fn inputs_folders_and_repeated_names_are_refused() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        std::fs::write(path("model"), "dtmc").unwrap();
        let check = |names: &[&str]| {
            let outputs: Vec<_> = names.iter().map(|name| path(name)).collect();
            check_destinations(&outputs, &[path("model")]).map_err(|failure| failure.to_string())
        };

        assert_eq!(check(&["a", "b"]), Ok(()));
        assert!(
            check(&["./model"])
                .unwrap_err()
                .ends_with("it is an input of this command")
        );
        assert!(check(&["."]).unwrap_err().ends_with("it is a folder"));
        assert!(
            check(&["missing/a"])
                .unwrap_err()
                .ends_with("its folder does not exist")
        );
        assert!(
            check(&["a", "./a"])
                .unwrap_err()
                .ends_with("two outputs have this name")
        );
    }
}
