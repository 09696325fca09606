//! Following a run, and stopping it.

/// Whoever started a run, and wants to follow it or to stop it.
pub trait Watcher {
    /// Work begins on this many fits. Until [`Self::end`], an exit would lose finished ones.
    fn begin(&mut self, _fits: usize) {}

    fn progress(&mut self, _fits: f64) {}

    /// Every finished fit is saved.
    fn end(&mut self) {}

    fn wants_to_stop(&mut self) -> bool {
        false
    }

    fn warn(&mut self, _message: String) {}
}
