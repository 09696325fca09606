//! Work on a thread of its own, while the calling one waits without the interpreter's lock.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use switchlab::embed::Monitor;

use crate::convert::{exception, in_python_terms};

/// How often signals are checked and progress is shown.
const TICK: Duration = Duration::from_millis(50);
/// How long interrupted work gets to save its fits. It then goes on alone, and ends at its next check.
const GRACE: Duration = Duration::from_millis(700);
const STACK: usize = 8 << 20;

/// It is called with the fits that are done, their total, and any new warnings and notes.
pub type Observer<'py> = Option<Bound<'py, PyAny>>;

pub fn supervise<T: Send + 'static>(
    py: Python,
    observer: Observer,
    work: impl FnOnce(&Monitor) -> switchlab::Result<T> + Send + 'static,
) -> PyResult<T> {
    let monitor = Arc::new(Monitor::default());
    let (sender, receiver) = channel();
    let own = monitor.clone();
    std::thread::Builder::new().stack_size(STACK).spawn(move || drop(sender.send(work(&own))))?;
    let receiver = Mutex::new(receiver);
    let wait = |time| {
        py.detach(|| receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(time))
    };
    let report = || {
        let (done, total) = monitor.progress();
        let (warnings, notes) = monitor.take_messages();
        let warnings = Vec::from_iter(warnings.iter().map(|text| in_python_terms(text)));
        observer.as_ref().map(|observer| observer.call1((done, total, warnings, notes))).transpose()
    };
    loop {
        match wait(TICK) {
            Ok(result) => return report().and_then(|_| result.map_err(exception)),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err(
                    "switchlab has met an internal error; please report it",
                ));
            }
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Err(interruption) = py.check_signals().and_then(|()| report()) {
            monitor.stop();
            drop(wait(GRACE));
            return Err(interruption);
        }
    }
}
