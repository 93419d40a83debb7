//! Standard output, standard error, and the files that a command writes.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use metic::Table;

use crate::failure::{About, Failure, is_standard_input, tell};
use crate::progress;

pub fn warn(warnings: &[String]) {
    progress::hidden(|| warnings.iter().for_each(|warning| tell("warning", warning)));
}

fn to_standard_output(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
    let mut out = io::BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match progress::hidden(|| write(&mut out).and_then(|()| out.flush())) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::failed(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn print(text: impl Display) -> Result<(), Failure> {
    to_standard_output(|out| write!(out, "{text}"))
}

/// Where a command prints its results, if it also writes files.
#[derive(Debug, Clone, Copy)]
pub enum Results {
    StandardOutput,
    StandardError,
}

impl Results {
    /// If one of `outputs` is standard output, results after it would spoil that file. A pipe can carry one JSON
    /// document after another.
    pub fn beside<'a>(outputs: impl IntoIterator<Item = &'a PathBuf>, are_json: bool) -> Self {
        let is_spoiled = |path: &PathBuf| is_redirected_output(path) && (path.is_file() || !are_json);
        if outputs.into_iter().any(is_spoiled) { Self::StandardError } else { Self::StandardOutput }
    }

    pub fn print(self, text: impl Display) -> Result<(), Failure> {
        match self {
            Self::StandardOutput => print(text),
            Self::StandardError => {
                // If standard error is closed, there is no one left to tell.
                progress::hidden(|| write!(io::stderr(), "{text}")).ok();
                Ok(())
            }
        }
    }
}

/// Whether `path` is the file or the pipe that standard output goes to.
#[cfg(unix)]
fn is_redirected_output(path: &Path) -> bool {
    use std::os::fd::AsFd;
    use std::os::unix::fs::{FileTypeExt, MetadataExt};

    let output =
        io::stdout().as_fd().try_clone_to_owned().and_then(|own| std::fs::File::from(own).metadata());
    let (Ok(output), Ok(target)) = (output, path.metadata()) else { return false };
    !output.file_type().is_char_device() && output.dev() == target.dev() && output.ino() == target.ino()
}

#[cfg(not(unix))]
fn is_redirected_output(_: &Path) -> bool {
    false
}

pub fn print_csv(table: &Table) -> Result<(), Failure> {
    to_standard_output(|out| metic::io::write_csv(table, out))
}

/// Continues the CSV that [`print_csv`] began. It is `false` if the reader has gone.
pub fn print_more_csv(table: &Table) -> Result<bool, Failure> {
    let mut is_read = false;
    to_standard_output(|out| {
        let mut text = Vec::new();
        metic::io::write_csv(table, &mut text)?;
        out.write_all(text.splitn(2, |&byte| byte == b'\n').nth(1).unwrap_or_default())?;
        is_read = true;
        Ok(())
    })?;
    Ok(is_read)
}

/// The files that a command reads and writes, so that it writes over none of them.
#[derive(Debug)]
pub struct Files(Vec<PathBuf>);

impl Files {
    pub fn reading<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<Self, Failure> {
        let (piped, named): (Vec<_>, Vec<_>) = inputs.into_iter().partition(|path| is_standard_input(path));
        if piped.len() > 1 {
            return Err(Failure::usage("only one file can come from standard input"));
        }
        let redirected = piped.iter().map(|_| Path::new("/dev/stdin"));
        Ok(Self(
            named
                .into_iter()
                .map(PathBuf::as_path)
                .chain(redirected)
                .filter_map(|path| path.canonicalize().ok())
                .collect(),
        ))
    }

    /// Claims `path` for output, before any long work is done.
    pub fn claim(&mut self, path: &Path) -> Result<(), Failure> {
        let refuse = |reason: &str| Failure::usage(format!("{}: {reason}", path.display()));
        if is_standard_input(path) {
            return Err(refuse("give the name of a file to write"));
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let new = || folder.canonicalize().map(|folder| folder.join(path.file_name().unwrap_or_default()));
        let resolved =
            path.canonicalize().or_else(|_| new()).map_err(|_| refuse("its folder does not exist"))?;
        if self.0.contains(&resolved) && (resolved.is_file() || !resolved.exists()) {
            return Err(refuse(
                "this file is also an input or another output, and would be overwritten. Choose another name",
            ));
        }
        self.0.push(resolved);
        Ok(())
    }
}

pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<(), Failure> {
    metic::io::write_whole(path, contents.as_ref()).about(path)
}
