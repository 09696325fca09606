//! What differs between computers: clocks, the memory that may be used, and file systems that fail
//! for a moment.

mod cgroup;
pub mod clock;
pub mod memory;
pub mod retry;
