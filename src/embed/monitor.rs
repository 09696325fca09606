//! Following and stopping work from another thread.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::{Error, Result};
use crate::model::Control;
use crate::runner::Watcher;

#[derive(Debug, Default)]
pub struct Monitor {
    pub(super) control: Control,
    state: Mutex<State>,
}

#[derive(Debug, Default)]
struct State {
    /// Of a run, the fits that are done and that are to be done.
    fits: Option<(f64, usize)>,
    warnings: Vec<String>,
    notes: Vec<String>,
}

impl Monitor {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn stop(&self) {
        self.control.stop();
    }

    /// How many fits are done, and of how many.
    pub fn progress(&self) -> (f64, usize) {
        self.state().fits.unwrap_or_else(|| (self.control.progress(), 1))
    }

    /// The warnings and the notes since the last call.
    pub fn take_messages(&self) -> (Vec<String>, Vec<String>) {
        let mut state = self.state();
        (std::mem::take(&mut state.warnings), std::mem::take(&mut state.notes))
    }

    pub(super) fn warning(&self, message: String) {
        self.state().warnings.push(message);
    }

    pub(super) fn note(&self, message: String) {
        self.state().notes.push(message);
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.control.is_stopped() { Err(Error::Cancelled) } else { Ok(()) }
    }
}

impl Watcher for &Monitor {
    fn begin(&mut self, fits: usize) {
        self.state().fits = Some((0.0, fits));
    }

    fn progress(&mut self, fits: f64) {
        self.state().fits.iter_mut().for_each(|(done, _)| *done = fits);
    }

    fn wants_to_stop(&mut self) -> bool {
        self.control.is_stopped()
    }

    fn warn(&mut self, message: String) {
        self.warning(message);
    }
}
