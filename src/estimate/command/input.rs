//! A program's standard input.

use std::io::{self, PipeReader, PipeWriter, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{Sender, channel};

use super::pipe;

/// The end of the pipe that a thread writes, so that a program that stops reading blocks no fit.
pub struct Input {
    /// A copy of the program's end, which shows what it has yet to read.
    far_end: PipeReader,
    texts: Sender<String>,
    unwritten: Arc<AtomicUsize>,
}

impl Input {
    pub fn new(far_end: PipeReader, mut near_end: PipeWriter) -> io::Result<Self> {
        let (texts, queue) = channel::<String>();
        let unwritten = Arc::new(AtomicUsize::new(0));
        let count = unwritten.clone();
        pipe::attend(move || {
            for text in queue {
                // A program that has gone away is noticed by its output.
                let _ = near_end.write_all(text.as_bytes());
                count.fetch_sub(1, SeqCst);
            }
        })?;
        Ok(Self { far_end, texts, unwritten })
    }

    pub fn send(&self, text: &str) {
        self.unwritten.fetch_add(1, SeqCst);
        let _ = self.texts.send(text.to_owned());
    }

    /// Whether the program has read all that was sent.
    pub fn is_read(&self) -> bool {
        self.unwritten.load(SeqCst) == 0 && pipe::is_drained(&self.far_end)
    }
}
