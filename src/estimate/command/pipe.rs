//! Looking into a pipe without reading from it, which only Unix allows.

use std::io::{self, PipeReader};
use std::thread::{Builder, JoinHandle};

/// Starts a thread that serves one pipe.
pub fn attend(work: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    Builder::new().stack_size(1 << 18).spawn(work)
}

/// Whether all that was written has been read, or there is no telling.
#[cfg(unix)]
pub fn is_drained(pipe: &PipeReader) -> bool {
    rustix::io::ioctl_fionread(pipe).unwrap_or(0) == 0
}

/// Waits until a read would not block, and tells whether it could find that out.
#[cfg(unix)]
pub fn wait_for_bytes(pipe: &PipeReader) -> bool {
    use rustix::event::{PollFd, PollFlags, poll};
    rustix::io::retry_on_intr(|| poll(&mut [PollFd::new(pipe, PollFlags::IN)], None)).is_ok()
}

#[cfg(not(unix))]
pub fn is_drained(_: &PipeReader) -> bool {
    true
}

#[cfg(not(unix))]
pub fn wait_for_bytes(_: &PipeReader) -> bool {
    false
}
