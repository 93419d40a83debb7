//! Files that are written whole or not at all.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock};

use crate::error::{Error, Result};

/// Whether writes are stopped. A write holds it for as long as its temporary file exists.
static STOPPED: RwLock<bool> = RwLock::new(false);

/// Writes a file through a temporary one beside it, so that a failure leaves what was there before.
///
/// An existing file keeps its permissions and its group, and a symbolic link is followed. A device or a pipe, such as
/// `/dev/stdout`, is written to directly, and it is no error if its reader has gone.
///
/// # Errors
/// If the file cannot be written, or [`Error::Cancelled`] after [`stop_writes`]. The error omits the path.
pub fn write_whole(path: impl AsRef<Path>, contents: &[u8]) -> Result<()> {
    let path = path.as_ref();
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(Metadata::is_dir) {
        return Err(Error::file("this is a folder. Give the name of a file"));
    }
    let is_special = existing.as_ref().is_some_and(|about| !about.is_file());
    let Some(target) = follow_links(path).map_err(unwritable)?.filter(|_| !is_special) else {
        let written = open_directly(path).and_then(|mut out| out.write_all(contents));
        return written
            .or_else(|e| if e.kind() == ErrorKind::BrokenPipe { Ok(()) } else { Err(unwritable(e)) });
    };
    if existing.as_ref().is_some_and(|about| about.permissions().readonly()) {
        return Err(Error::file("the file is read-only"));
    }
    let stopped = STOPPED.read().unwrap_or_else(PoisonError::into_inner);
    if *stopped {
        return Err(Error::Cancelled);
    }
    replace(&target, existing.as_ref(), contents).map_err(unwritable)
}

/// Waits for each [`write_whole`] under way to end, and cancels all later ones.
///
/// A handler of Ctrl-C calls this before it ends the process, so that no temporary file stays behind.
///
/// ```
/// metic::io::stop_writes();
/// let path = std::env::temp_dir().join("never-written.json");
/// assert_eq!(metic::io::write_whole(&path, b"{}"), Err(metic::Error::Cancelled));
/// ```
pub fn stop_writes() {
    *STOPPED.write().unwrap_or_else(PoisonError::into_inner) = true;
}

fn replace(target: &Path, existing: Option<&Metadata>, contents: &[u8]) -> io::Result<()> {
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Made as any new file is, because a temporary file's own permissions would shut other users out.
    let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
    let mut temporary = tempfile::Builder::new().prefix(".metic-").make_in(folder, create)?;
    if let Some(existing) = existing {
        copy_access(existing, temporary.as_file());
    }
    temporary.as_file_mut().write_all(contents)?;
    temporary.as_file().sync_all()?;
    temporary.persist(target).map(drop).map_err(|failure| failure.error)
}

/// Gives `file` the owner, group and permissions of `existing`, as far as the user and the file system may.
#[cfg(unix)]
fn copy_access(existing: &Metadata, file: &File) {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};

    fchown(file, None, Some(existing.gid())).ok();
    let mut mode = existing.mode();
    if file.metadata().is_ok_and(|about| about.gid() != existing.gid()) {
        // What one group was allowed must not pass to another, which gets what everyone had.
        mode = (mode & !0o070) | ((mode & 0o007) << 3);
    }
    file.set_permissions(fs::Permissions::from_mode(mode)).ok();
    fchown(file, Some(existing.uid()), None).ok();
}

#[cfg(not(unix))]
fn copy_access(existing: &Metadata, file: &File) {
    file.set_permissions(existing.permissions()).ok();
}

/// Opens a device, a pipe or an open descriptor.
///
/// Standard output and standard error are not opened anew. If one is a file, a second opening has a position of its
/// own, and the two would write over each other.
fn open_directly(path: &Path) -> io::Result<File> {
    #[cfg(unix)]
    {
        use std::os::fd::AsFd;
        use std::os::unix::fs::MetadataExt;

        let target = fs::metadata(path)?;
        let is_target = |about: Metadata| about.dev() == target.dev() && about.ino() == target.ino();
        let streams = [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
        for stream in streams.into_iter().flatten().map(File::from) {
            if stream.metadata().is_ok_and(is_target) {
                io::stdout().flush()?;
                return Ok(stream);
            }
        }
    }
    OpenOptions::new().append(true).open(path)
}

/// The file that `path` leads to, which need not exist. None if it leads through an open descriptor, as
/// `/dev/stdout` does: replacing the file behind that would cut off the rest of the output.
fn follow_links(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        if path.starts_with("/dev/fd") || path.starts_with("/proc") {
            return Ok(None);
        }
        match fs::read_link(&path) {
            Ok(next) => path = path.parent().unwrap_or(Path::new("")).join(next),
            Err(_) => return Ok(Some(path)),
        }
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

fn unwritable(error: io::Error) -> Error {
    Error::file(match error.kind() {
        ErrorKind::NotFound => "the file cannot be written, because its folder does not exist".to_owned(),
        _ => format!("the file cannot be written: {error}"),
    })
}
