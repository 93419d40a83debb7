//! Messages on standard error, and exit codes.

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use metic::Error;
use metic::io::printable;

pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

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

    /// The first failure among `results`, with the messages of them all.
    pub fn of_all(results: impl IntoIterator<Item = Result<(), Self>>) -> Result<(), Self> {
        let join = |first: Self, next: Self| Self {
            message: format!("{}. And {}", first.message, next.message),
            ..first
        };
        results.into_iter().filter_map(Result::err).reduce(join).map_or(Ok(()), Err)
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

pub fn tell(kind: &str, message: &str) {
    // If standard error is closed, there is no one left to tell.
    writeln!(io::stderr(), "{kind}: {}", printable(message)).ok();
}
