//! Runs a call on threads of its own, while the interpreter's thread stays free to hear an interrupt.

use std::cell::OnceCell;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use metic::{Fit, Progress};
use serde_json::Value;

use crate::advice::without_flags;
use crate::request::Request;
use crate::{Answer, Columns, Refusal, arguments};

const POLL: Duration = Duration::from_millis(50);
/// A call that ends sooner reports no progress.
const PATIENCE: Duration = Duration::from_secs(1);
const MOST_THREADS: usize = 512;

#[derive(Default)]
struct Watch {
    is_cancelled: AtomicBool,
    status: Mutex<String>,
}

thread_local! {
    /// That of the call which this thread works for.
    static WATCH: OnceCell<Arc<Watch>> = const { OnceCell::new() };
}

/// The callback of every fit.
pub(crate) fn report(progress: Progress<'_>) -> ControlFlow<()> {
    WATCH.with(|watch| match watch.get() {
        Some(watch) if watch.is_cancelled.load(Ordering::Relaxed) => ControlFlow::Break(()),
        Some(watch) => {
            // The status is taken when it is shown, and only then written again.
            if let Some(mut status) = watch.status.try_lock().ok().filter(|status| status.is_empty()) {
                *status =
                    format!("{}/{} {}", progress.done, progress.total, metic::io::printable(progress.task));
            }
            ControlFlow::Continue(())
        }
        None => ControlFlow::Continue(()),
    })
}

/// Answers a `request`. Meanwhile `poll` is called often on this thread, with any progress to show.
///
/// # Errors
/// That of `poll`, which cancels the call.
pub fn run<E>(
    request: Value,
    (columns, fit): (Option<Columns>, Option<Arc<Fit>>),
    poll: impl FnMut(&str) -> Result<(), E>,
) -> Result<Result<Answer, Refusal>, E> {
    if let Err(refusal) = arguments::check(&request) {
        return Ok(Err(refusal));
    }
    let request: Request = match serde_json::from_value(request) {
        Ok(request) => request,
        Err(error) => return Ok(Err(Refusal::invalid(format!("an argument is not valid: {error}")))),
    };
    let threads = request.threads.min(MOST_THREADS);
    in_background(threads, move || request.answer(columns, fit), poll).map(without_flags)
}

fn in_background<T: Send + 'static, E>(
    threads: usize,
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
    mut poll: impl FnMut(&str) -> Result<(), E>,
) -> Result<Result<T, Refusal>, E> {
    let (watch, (sender, receiver), start) = (Arc::new(Watch::default()), mpsc::channel(), Instant::now());
    // A lasting pool would be left without its threads in a forked process, as under mclapply.
    let shared = Arc::clone(&watch);
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads);
    let pool =
        match builder.start_handler(move |_| WATCH.with(|own| _ = own.set(Arc::clone(&shared)))).build() {
            Ok(pool) => pool,
            Err(error) => return Ok(Err(Refusal::invalid(format!("cannot start the threads: {error}")))),
        };
    pool.spawn(move || _ = sender.send(catch_unwind(AssertUnwindSafe(work))));
    loop {
        match receiver.recv_timeout(POLL) {
            Ok(Ok(result)) => return Ok(result),
            Ok(Err(panic)) => {
                let text = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref::<&str>().copied());
                return Ok(Err(Refusal::internal(text.unwrap_or("a panic"))));
            }
            Err(RecvTimeoutError::Disconnected) => return Ok(Err(Refusal::internal("its threads ended"))),
            Err(RecvTimeoutError::Timeout) => {}
        }
        let status = watch.status.lock().map(|mut status| std::mem::take(&mut *status)).unwrap_or_default();
        poll(if start.elapsed() > PATIENCE { &status } else { "" })
            .inspect_err(|_| watch.is_cancelled.store(true, Ordering::Relaxed))?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_refusal() {
        let work = || -> Result<(), Refusal> { panic!("100% broken") };
        let refusal = in_background(1, work, |_| Ok::<(), ()>(())).unwrap().unwrap_err();
        assert!(refusal.kind == "internal" && refusal.message.contains("100% broken"));
    }

    #[test]
    fn an_interrupt_cancels_the_work() {
        let (sender, receiver) = mpsc::channel();
        let work = move || {
            let truth =
                metic::simulate::Truth::from_toml(metic::io::preset("paper-1")?, &metic::Catalog::new())?;
            let study = metic::simulate::Study::new(200, 1..=1_000_000, 1)
                .options(metic::FitOptions::new().progress(report));
            sender.send(study.run(&truth).err()).map_err(Refusal::internal)
        };
        assert_eq!(in_background(1, work, |_| Err("interrupted")).err(), Some("interrupted"));
        assert_eq!(receiver.recv(), Ok(Some(metic::Error::Cancelled)));
    }
}
