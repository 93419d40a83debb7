//! Ending on a signal without leaving a temporary file behind.

use std::sync::Mutex;

/// Held from the arrival of a signal until it has ended the process.
static ENDING: Mutex<()> = Mutex::new(());

/// If a signal has come, waits for it to end the process, so that the command's own exit does not hide it.
pub fn yield_to_any() {
    drop(ENDING.lock());
}

/// Dies of `signal`. A shell stops its loop or script only then, and not on an exit code.
#[cfg(unix)]
fn stop(signal: i32) {
    let _ending = ENDING.lock();
    metic::io::stop_writes();
    // The first process of a container cannot die of its own signal.
    if std::process::id() != 1 {
        signal_hook::low_level::emulate_default_handler(signal).ok();
    }
    std::process::exit(128 + signal);
}

#[cfg(not(unix))]
fn stop() {
    let _ending = ENDING.lock();
    metic::io::stop_writes();
    std::process::exit(130);
}

/// Handles the signals that end a process, except any that it was told to ignore, as by `nohup`.
#[cfg(unix)]
pub fn handle() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

    let ignored = std::fs::read_to_string("/proc/self/status").ok().and_then(|status| {
        let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
        u64::from_str_radix(mask.trim(), 16).ok()
    });
    // Where the system does not say, a hang-up is left as it is.
    let is_heeded = |&signal: &i32| ignored.map_or(signal != SIGHUP, |mask| mask >> (signal - 1) & 1 == 0);
    let heeded = [SIGHUP, SIGINT, SIGTERM].into_iter().filter(is_heeded);
    if let Ok(mut signals) = signal_hook::iterator::Signals::new(heeded) {
        std::thread::Builder::new().spawn(move || signals.forever().for_each(stop)).ok();
    }
}

#[cfg(not(unix))]
pub fn handle() {
    ctrlc::set_handler(stop).ok();
}
