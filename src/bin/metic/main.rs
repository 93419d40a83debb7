//! The `metic` command: arguments in, one library call, output.

mod arguments;
mod commands;
mod failure;
mod input;
mod output;
mod progress;
mod signals;

use std::process::ExitCode;

use arguments::{Arguments, Command};
use clap::Parser;
use failure::Failure;

/// More threads than this only exhaust the system.
const MOST_THREADS: usize = 512;

fn main() -> ExitCode {
    let Arguments { threads, command } = Arguments::parse();
    let threads = threads.map_or(0, |threads| threads.get().min(MOST_THREADS));
    let outcome = progress::watch(|| run(threads, &command));
    signals::yield_to_any();
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

fn run(threads: usize, command: &Command) -> Result<(), Failure> {
    signals::handle();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| Failure::usage(format!("cannot start the threads: {error}. Try --threads 1")))?
        .install(|| match command {
            Command::Fit(arguments) => commands::fit(arguments),
            Command::Sensitivity(arguments) => commands::sensitivity(arguments),
            Command::Predict(arguments) => commands::predict(arguments),
            Command::Association(arguments) => commands::association(arguments),
            Command::Evaluate(arguments) => commands::evaluate(arguments),
            Command::Simulate(arguments) => commands::simulate(arguments),
            Command::Study(arguments) => commands::study(arguments),
            Command::Verify(arguments) => commands::verify(arguments),
        })
}
