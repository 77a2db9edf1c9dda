//! Signs that work goes on: on standard error if that is a terminal, and nowhere else.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle, WeakProgressBar};

/// A command that answers sooner shows nothing.
const PATIENCE: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(100);

/// There from the start of a command until it first has something to show.
static SPINNER: Mutex<Option<ProgressBar>> = Mutex::new(None);

static BAR: Mutex<Option<WeakProgressBar>> = Mutex::new(None);

fn styled(bar: ProgressBar, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear)
}

/// Shows a spinner if the command stays silent for long.
pub(crate) fn begin_wait() {
    let spinner = || SPINNER.lock().unwrap_or_else(PoisonError::into_inner);
    *spinner() = Some(styled(ProgressBar::no_length(), "{spinner} Working, {elapsed}"));
    std::thread::spawn(move || {
        std::thread::sleep(PATIENCE);
        spinner().as_ref().inspect(|bar| bar.enable_steady_tick(TICK));
    });
}

/// Takes the spinner away. Whatever writes to the terminal, or reads from it, calls this first.
pub(crate) fn end_wait() {
    if let Some(spinner) = SPINNER.lock().unwrap_or_else(PoisonError::into_inner).take() {
        spinner.finish_and_clear();
    }
}

/// Takes away whatever is shown.
pub(crate) fn end() {
    end_wait();
    BAR.lock()
        .unwrap_or_else(PoisonError::into_inner)
        .as_ref()
        .and_then(WeakProgressBar::upgrade)
        .inspect(ProgressBar::finish_and_clear);
}

/// Shows the bytes that have passed.
pub(crate) fn bytes(verb: &'static str, total: Option<u64>) -> ProgressBar {
    end_wait();
    let bar = match total {
        Some(total) => {
            styled(ProgressBar::new(total), "{spinner} {msg} [{bar:40}] {bytes}/{total_bytes}")
        }
        None => styled(ProgressBar::no_length(), "{spinner} {msg} {bytes}"),
    };
    bar.set_message(verb);
    if !bar.is_hidden() {
        bar.enable_steady_tick(TICK);
    }
    *BAR.lock().unwrap_or_else(PoisonError::into_inner) = Some(bar.downgrade());
    bar
}
