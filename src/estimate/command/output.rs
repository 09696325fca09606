//! A program's standard output: one line for each request, in bounded memory.

use std::io::{PipeReader, Read};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::de::IgnoredAny;

use super::pipe;

const LONGEST_REPLY: usize = 1 << 30;
/// From this length on, an unfinished line must look like the beginning of a reply.
const FIRST_CHECK: usize = 1 << 20;
/// How much of a line that is no reply is quoted.
const QUOTED: usize = 120;

/// The beginning of a line, for a message.
pub fn quote(line: &[u8]) -> String {
    let start = String::from_utf8_lossy(&line[..line.len().min(4 * QUOTED)]);
    format!("{:?}", String::from_iter(start.lines().next().unwrap_or("").chars().take(QUOTED)))
}

/// What the program has written since the last request.
#[derive(Default)]
pub struct Heard {
    /// The line so far.
    line: Vec<u8>,
    is_answered: bool,
    /// The whole line, or why it was cut off.
    pub reply: Option<Result<Vec<u8>, String>>,
    /// The beginning of what followed the reply, quoted.
    pub surplus: Option<String>,
    pub has_ended: bool,
}

impl Heard {
    /// Takes in more output, and tells whether any further output is of use.
    fn take_in(&mut self, mut bytes: &[u8]) -> bool {
        loop {
            if self.line.is_empty() {
                bytes = bytes.trim_ascii_start();
            }
            if bytes.is_empty() {
                return true;
            }
            if self.is_answered {
                self.surplus = Some(quote(bytes));
                return false;
            }
            let end = bytes.iter().position(|&byte| byte == b'\n');
            let (own, rest) = bytes.split_at(end.map_or(bytes.len(), |end| end + 1));
            let before = self.line.len();
            if before + own.len() > LONGEST_REPLY || self.line.try_reserve(own.len()).is_err() {
                return self.cut_off("it is too long; return fewer draws");
            }
            self.line.extend(own);
            let has_doubled = before.checked_ilog2() != self.line.len().checked_ilog2();
            if end.is_some() {
                self.finish_line();
            } else if has_doubled && self.line.len() >= FIRST_CHECK && !could_be_reply(&self.line) {
                return self.cut_off("it is not one object of JSON, and does not end");
            }
            bytes = rest;
        }
    }

    fn finish_line(&mut self) {
        self.reply = Some(Ok(std::mem::take(&mut self.line)));
        self.is_answered = true;
    }

    fn cut_off(&mut self, cause: &str) -> bool {
        let line = std::mem::take(&mut self.line);
        let size = line.len() >> 20;
        self.reply = Some(Err(format!("bad reply (after {size} MB {cause}): {}", quote(&line))));
        false
    }
}

fn could_be_reply(line: &[u8]) -> bool {
    // A number that is cut in two is no valid number.
    let in_number = line.iter().rev().take(40).take_while(|byte| b"+-.eE0123456789".contains(byte));
    let parsed = serde_json::from_slice::<IgnoredAny>(&line[..line.len() - in_number.count()]);
    line.starts_with(b"{") && parsed.err().is_none_or(|error| error.is_eof())
}

/// The end of the pipe that a thread reads, so that a silent program blocks no fit.
pub struct Output {
    pipe: PipeReader,
    heard: Mutex<Heard>,
    changed: Condvar,
    /// Whether bytes may be on their way from the pipe to `heard`.
    is_reading: AtomicBool,
}

impl Output {
    pub fn listen(pipe: PipeReader) -> std::io::Result<Arc<Self>> {
        let output = Arc::new(Self {
            pipe,
            heard: Mutex::default(),
            changed: Condvar::new(),
            is_reading: AtomicBool::new(false),
        });
        let own = output.clone();
        pipe::attend(move || own.read_to_end())?;
        Ok(output)
    }

    fn read_to_end(&self) {
        let mut buffer = vec![0; 1 << 16];
        let mut goes_on = true;
        while goes_on {
            self.is_reading.store(pipe::wait_for_bytes(&self.pipe), SeqCst);
            let read = (&self.pipe).read(&mut buffer);
            let mut heard = self.heard();
            goes_on = match read {
                Ok(length @ 1..) => heard.take_in(&buffer[..length]),
                Err(error) if error.kind() == std::io::ErrorKind::Interrupted => true,
                _ if heard.line.is_empty() => false,
                _ => {
                    heard.finish_line();
                    false
                }
            };
            heard.has_ended = !goes_on;
            self.is_reading.store(false, SeqCst);
            self.changed.notify_all();
        }
    }

    pub fn heard(&self) -> MutexGuard<'_, Heard> {
        self.heard.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes the next line as a reply.
    pub fn expect_reply(&self) {
        self.heard().is_answered = false;
    }

    /// Waits a while for a reply, or for the end of the output.
    pub fn wait(&self, time: Duration) -> MutexGuard<'_, Heard> {
        let is_silent = |heard: &mut Heard| heard.reply.is_none() && !heard.has_ended;
        let waited = self.changed.wait_timeout_while(self.heard(), time, is_silent);
        waited.unwrap_or_else(PoisonError::into_inner).0
    }

    /// Whether all that the program has written so far is heard. The order of the tests is that in
    /// which bytes travel.
    pub fn is_up_to_date(&self) -> bool {
        pipe::is_drained(&self.pipe) && !self.is_reading.load(SeqCst)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn the_first_line_is_the_reply_however_the_output_is_cut(
            text in "[ab{} \n]{0,30}",
            piece in 1..8usize,
        ) {
            let mut heard = Heard::default();
            let goes_on = text.as_bytes().chunks(piece).all(|bytes| heard.take_in(bytes));
            let whole = text.trim_start().split_once('\n');
            let reply = whole.map(|(line, _)| Ok(format!("{line}\n").into_bytes()));
            prop_assert_eq!(heard.reply, reply);
            prop_assert_eq!(heard.surplus.is_some(), whole.is_some_and(|(_, rest)| !rest.trim().is_empty()));
            prop_assert_eq!(goes_on, heard.surplus.is_none());
        }
    }

    #[test]
    fn every_beginning_of_a_reply_could_be_one() {
        let reply = br#"{"a\u00e9": [-1.5e+3, true, null], "b": {"c": 0.25}} "#;
        assert!((1..=reply.len()).all(|length| could_be_reply(&reply[..length])));
        assert!(
            ![&b"{} {"[..], b"[1, 2", b"{1"]
                .iter()
                .any(|line| could_be_reply(&[*line, b" "].concat()))
        );
    }
}
