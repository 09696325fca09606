//! One running copy of a user's program.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{JoinHandle, sleep, spawn};
use std::time::{Duration, Instant};

use super::cpu_time;
use crate::model::{Context, FitError};

const POLL: Duration = Duration::from_millis(20);
/// How long a process that is ending gets to finish its last words.
const LAST_WORDS: Duration = Duration::from_millis(500);
/// How many bytes of standard error a failure quotes.
const TAIL: usize = 1000;
const LONGEST_REPLY: u64 = 1 << 30;

pub enum Trouble {
    /// It closed its output without replying.
    Ended,
    /// It ran out of time, or the run is stopping.
    Halted(FitError),
}

/// Dropping it kills the process and all that it started.
pub struct Process {
    child: Child,
    guard: Option<Child>,
    requests: Sender<String>,
    replies: Receiver<String>,
    tail: Arc<Mutex<VecDeque<u8>>>,
    listener: JoinHandle<()>,
    cpu_seconds: f64,
}

/// Puts the command in a process group whose leader kills the whole group when its input closes.
/// We hold the other end, so that happens however we exit, even by SIGKILL.
#[cfg(unix)]
fn guard(command: &mut Command) -> io::Result<Option<Child>> {
    use std::os::unix::process::CommandExt;
    let mut leader = Command::new("/bin/sh");
    leader.args(["-c", "trap '' HUP INT TERM USR1; read -r _; kill -s KILL 0"]).process_group(0);
    let leader =
        leader.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    command.process_group(leader.id() as i32);
    Ok(Some(leader))
}

#[cfg(not(unix))]
fn guard(_: &mut Command) -> io::Result<Option<Child>> {
    Ok(None)
}

impl Process {
    pub fn start(program: &Path, arguments: &[String], directory: &Path) -> io::Result<Self> {
        let mut command = Command::new(program);
        command
            .args(arguments)
            .current_dir(directory)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        // There is a process per thread already, and Python would hold its replies in a buffer.
        for variable in
            ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PYTHONUNBUFFERED"]
        {
            command.env(variable, std::env::var_os(variable).unwrap_or_else(|| "1".into()));
        }
        let mut guard = guard(&mut command)?;
        let mut child = command.spawn().inspect_err(|_| drop(guard.as_mut().map(Child::wait)))?;
        let pipes = child.stdin.take().zip(child.stdout.take()).zip(child.stderr.take());
        let ((mut input, output), mut errors) = pipes.expect("all three are piped");

        // Each pipe has a thread, so that a program that stops reading or writing blocks no fit.
        let (requests, unsent) = channel::<String>();
        let (received, replies) = channel();
        spawn(move || unsent.iter().try_for_each(|request| input.write_all(request.as_bytes())));
        spawn(move || {
            let mut output = BufReader::new(output);
            let mut line = Vec::new();
            while (&mut output)
                .take(LONGEST_REPLY)
                .read_until(b'\n', &mut line)
                .is_ok_and(|length| length > 0)
            {
                let text = String::from_utf8_lossy(&std::mem::take(&mut line)).into_owned();
                if !text.trim().is_empty() && received.send(text).is_err() {
                    break;
                }
            }
        });
        let tail = Arc::new(Mutex::new(VecDeque::new()));
        let listener = spawn({
            let tail = tail.clone();
            let mut buffer = [0; 4096];
            move || {
                while let Ok(length @ 1..) = errors.read(&mut buffer) {
                    let mut tail = tail.lock().unwrap_or_else(PoisonError::into_inner);
                    tail.extend(&buffer[..length]);
                    let excess = tail.len().saturating_sub(TAIL);
                    tail.drain(..excess);
                }
            }
        });
        Ok(Self { child, guard, requests, replies, tail, listener, cpu_seconds: 0.0 })
    }

    /// Sends one line and waits for one. The CPU time in between is charged to the fit.
    pub fn ask(&mut self, request: &str, context: &Context) -> Result<String, Trouble> {
        let start = Instant::now();
        self.tail.lock().unwrap_or_else(PoisonError::into_inner).clear();
        self.requests.send(request.to_owned()).map_err(|_| Trouble::Ended)?;
        let reply = loop {
            match self.replies.recv_timeout(POLL) {
                Ok(reply) => break Ok(reply),
                Err(RecvTimeoutError::Disconnected) => break Err(Trouble::Ended),
                // A child of the program may keep the pipe open after the program has died.
                Err(RecvTimeoutError::Timeout) if !matches!(self.child.try_wait(), Ok(None)) => {
                    break self.replies.recv_timeout(LAST_WORDS).map_err(|_| Trouble::Ended);
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
            if let Err(error) = context.check() {
                break Err(Trouble::Halted(error));
            }
        };
        let total = cpu_time::of_tree(self.child.id())
            .unwrap_or(self.cpu_seconds + start.elapsed().as_secs_f64());
        context.charge((total - self.cpu_seconds).max(0.0));
        self.cpu_seconds = total;
        reply
    }

    /// Ends the process, and quotes the end of its standard error after the cause. Without a
    /// cause, it is that the process ended.
    pub fn failure(mut self, cause: Option<String>) -> FitError {
        let cause =
            cause.unwrap_or_else(|| match wait_for(|| self.child.try_wait().ok().flatten()) {
                Some(status) => format!("the program ended without a reply ({status})"),
                None => "the program closed its output without a reply".into(),
            });
        self.kill();
        wait_for(|| self.listener.is_finished().then_some(()));
        let bytes =
            Vec::from_iter(self.tail.lock().unwrap_or_else(PoisonError::into_inner).drain(..));
        FitError::Failed(match String::from_utf8_lossy(&bytes).trim() {
            "" => cause,
            words => format!("{cause}; its standard error ends: {words}"),
        })
    }

    fn kill(&mut self) {
        // Waiting closes the guard's input, upon which it kills the group.
        let _ = self.guard.as_mut().map(Child::wait);
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

fn wait_for<T>(mut event: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Instant::now();
    loop {
        match event() {
            None if start.elapsed() < LAST_WORDS => sleep(Duration::from_millis(2)),
            outcome => return outcome,
        }
    }
}
