//! Standard output, standard error, and the files that a command writes.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use metic::io::printable;
use metic::{Error, FitOptions, Table};

use crate::input::is_standard_input;

/// A message for the user, and the exit code that goes with it.
#[derive(Debug)]
pub struct Failure {
    message: String,
    code: u8,
}

impl Failure {
    pub fn usage(message: impl Into<String>) -> Self {
        Self { message: message.into(), code: 2 }
    }

    pub fn failed(message: impl Into<String>) -> Self {
        Self { message: message.into(), code: 1 }
    }

    pub fn report(self) -> ExitCode {
        tell("error", &self.message);
        self.code.into()
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        if error.is_bad_input() { Self::usage(error.to_string()) } else { Self::failed(error.to_string()) }
    }
}

/// Puts a file's name before an error that concerns the file.
pub trait About<T> {
    fn about(self, path: &Path) -> Result<T, Failure>;
}

impl<T> About<T> for metic::Result<T> {
    fn about(self, path: &Path) -> Result<T, Failure> {
        self.map_err(|error| match error {
            Error::Invalid { .. } | Error::Edge { .. } | Error::Formula { .. } | Error::Failed { .. } => {
                error.into()
            }
            _ if is_standard_input(path) => Failure::usage(format!("standard input: {error}")),
            _ => Failure::usage(format!("{}: {error}", path.display())),
        })
    }
}

fn tell(kind: &str, message: &str) {
    // If standard error is closed, there is no one left to tell.
    writeln!(io::stderr(), "{kind}: {}", printable(message)).ok();
}

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| tell("warning", warning));
}

fn to_standard_output(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
    let mut out = io::BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::failed(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn print(text: impl Display) -> Result<(), Failure> {
    to_standard_output(|out| write!(out, "{text}"))
}

pub fn print_csv(table: &Table) -> Result<(), Failure> {
    to_standard_output(|out| metic::io::write_csv(table, out))
}

pub fn print_json(value: &impl serde::Serialize) -> Result<(), Failure> {
    to_standard_output(|out| {
        serde_json::to_writer_pretty(&mut *out, value).map_err(io::Error::from).and_then(|()| writeln!(out))
    })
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

/// Runs `work` with options that show its progress on a terminal, once it has proved slow.
pub fn with_progress<T>(options: FitOptions, work: impl FnOnce(FitOptions) -> T) -> T {
    if !io::stderr().is_terminal() {
        return work(options);
    }
    let style = ProgressStyle::with_template("{elapsed:>4} [{bar:24}] {pos}/{len} {wide_msg}");
    let bar = ProgressBar::new(1)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "));
    let (shown, start) = (bar.clone(), Instant::now());
    let result = work(options.progress(move |progress| {
        if start.elapsed() > Duration::from_millis(500) {
            shown.update(|state| {
                state.set_len(progress.total as u64);
                state.set_pos(progress.done as u64);
            });
            shown.set_message(printable(progress.task));
        }
        ControlFlow::Continue(())
    }));
    bar.finish_and_clear();
    result
}
