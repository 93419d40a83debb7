//! The bar that a slow command shows on a terminal.

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::sync::{LazyLock, mpsc};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use metic::Progress;

/// A command that ends sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);

static BAR: LazyLock<ProgressBar> = LazyLock::new(|| {
    let style = ProgressStyle::with_template("{elapsed:>4} [{bar:24}] {pos}/{len} {wide_msg}");
    ProgressBar::with_draw_target(Some(1), ProgressDrawTarget::hidden())
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "))
});

static IS_WATCHED: LazyLock<bool> = LazyLock::new(|| io::stderr().is_terminal());

/// Runs a whole command. The bar's clock runs even while no steps are reported.
pub fn watch<T>(command: impl FnOnce() -> T) -> T {
    if !*IS_WATCHED {
        return command();
    }
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            if ended.recv_timeout(PATIENCE) == Err(mpsc::RecvTimeoutError::Timeout) {
                BAR.set_draw_target(ProgressDrawTarget::stderr());
                while ended.recv_timeout(Duration::from_millis(200)) == Err(mpsc::RecvTimeoutError::Timeout) {
                    BAR.tick();
                }
                BAR.finish_and_clear();
            }
        });
        let result = command();
        drop(running);
        result
    })
}

/// The callback for the library.
pub fn report(progress: Progress<'_>) -> ControlFlow<()> {
    if *IS_WATCHED {
        BAR.update(|state| {
            state.set_len(progress.total as u64);
            state.set_pos(progress.done as u64);
        });
        BAR.set_message(metic::io::printable(progress.task));
    }
    ControlFlow::Continue(())
}

/// Takes the bar off the screen while `print` writes to it.
pub fn hidden<T>(print: impl FnOnce() -> T) -> T {
    BAR.suspend(print)
}
