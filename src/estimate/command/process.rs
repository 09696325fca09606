//! One running copy of a user's program.
//!
//! Requests carry no number, so a second line of output could pass for the next reply. After each
//! reply the program is therefore sent the opening brace of the next request, and nothing more. Once
//! it has read that, it has said all that it will of the last request.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{JoinHandle, sleep};
use std::time::Duration;

use super::input::Input;
use super::output::Output;
use super::{pipe, usage};
use crate::machine::clock::Stopwatch;
use crate::model::{Context, FitError};

const POLL: Duration = Duration::from_millis(20);
/// How long a process that is ending gets to finish its last words.
const LAST_WORDS: Duration = Duration::from_millis(500);
/// A wrapper such as `ssh` reads ahead of its program. So after its first reply, a process must also
/// stay silent for this long.
const FIRST_SILENCE: Duration = Duration::from_millis(50);
/// Slurm suspends the program two seconds before us. One that stays stopped on its own, as when it
/// asks for a terminal, must still run out of time.
const LONGEST_EXCUSE: Duration = Duration::from_secs(60);
/// How many bytes of standard error a failure quotes.
const TAIL: usize = 1000;
const OPENING: &str = "{";

pub enum Trouble {
    /// It closed its output.
    Ended,
    /// It wrote what is no reply, for this reason.
    Garbled(String),
    /// It ran out of time, or the run is stopping.
    Halted(FitError),
}

/// Where a process is between one request and the next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    New,
    Replied,
    /// It has been sent the opening of the next request.
    Prompted,
}

/// Dropping it kills the process and all that it started.
pub struct Process {
    child: Child,
    guard: Option<Child>,
    input: Input,
    output: Arc<Output>,
    stage: Stage,
    replies: usize,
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
        let (their_input, our_input) = io::pipe()?;
        let (our_output, their_output) = io::pipe()?;
        let (mut errors, their_errors) = io::pipe()?;
        let mut command = Command::new(program);
        command
            .args(arguments)
            .current_dir(directory)
            .stdin(Stdio::from(their_input.try_clone()?))
            .stdout(their_output)
            .stderr(their_errors);
        // There is a process per thread already, and Python would hold its replies in a buffer.
        for variable in
            ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PYTHONUNBUFFERED"]
        {
            command.env(variable, std::env::var_os(variable).unwrap_or_else(|| "1".into()));
        }
        let input = Input::new(their_input, our_input)?;
        let output = Output::listen(our_output)?;
        let tail = Arc::new(Mutex::new(VecDeque::new()));
        let listener = pipe::attend({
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
        })?;
        let mut guard = guard(&mut command)?;
        let child = command.spawn().inspect_err(|_| drop(guard.as_mut().map(Child::wait)))?;
        let stage = Stage::New;
        Ok(Self {
            child,
            guard,
            input,
            output,
            stage,
            replies: 0,
            tail,
            listener,
            cpu_seconds: 0.0,
        })
    }

    /// Sends a line that gets no reply, ahead of the first request.
    pub fn greet(&self, line: &str) {
        self.input.send(line);
    }

    /// Sends one line and waits for one. The CPU time in between is charged to the fit.
    pub fn ask(&mut self, request: &str, context: &Context) -> Result<String, Trouble> {
        let watch = Stopwatch::start();
        if self.stage == Stage::New {
            self.input.send(request);
        } else {
            self.settle(Duration::MAX, context)?;
            self.tail.lock().unwrap_or_else(PoisonError::into_inner).clear();
            self.output.expect_reply();
            self.input.send(request.strip_prefix(OPENING).expect("a request is an object"));
        }
        let reply = self.await_reply(context);
        self.stage = Stage::Replied;
        self.replies += 1;
        let total = usage::cpu_seconds(self.child.id())
            .unwrap_or(self.cpu_seconds + watch.elapsed().as_secs_f64());
        context.charge((total - self.cpu_seconds).max(0.0));
        self.cpu_seconds = total;
        reply
    }

    fn await_reply(&mut self, context: &Context) -> Result<String, Trouble> {
        let mut excused = Duration::ZERO;
        loop {
            let watch = Stopwatch::start();
            // A child of the program may keep the pipe open after the program has died.
            let has_exited = self.status().is_some();
            let mut heard = self.output.wait(if has_exited { LAST_WORDS } else { POLL });
            match heard.reply.take() {
                Some(Ok(line)) => return Ok(String::from_utf8_lossy(&line).into_owned()),
                Some(Err(cause)) => return Err(Trouble::Garbled(cause)),
                None if heard.has_ended || has_exited => return Err(Trouble::Ended),
                None => drop(heard),
            }
            if excused < LONGEST_EXCUSE && usage::is_stopped(self.child.id()) {
                excused += watch.elapsed();
                context.excuse(watch.elapsed());
            }
            context.check().map_err(Trouble::Halted)?;
        }
    }

    /// Waits, with this much patience, until the process is reading its next request. It is an error
    /// if the process writes more before that.
    pub fn settle(&mut self, patience: Duration, context: &Context) -> Result<(), Trouble> {
        let watch = Stopwatch::start();
        let is_first = self.replies == 1 && self.stage == Stage::Replied;
        loop {
            let is_listening = self.input.is_read();
            let has_exited = self.status().is_some();
            let is_up_to_date = self.output.is_up_to_date();
            let heard = self.output.heard();
            if let Some(line) = &heard.surplus {
                return Err(Trouble::Garbled(format!(
                    "the program wrote more than one line for one request, the second being {line}; \
                     print one reply, and all else to standard error"
                )));
            }
            if heard.has_ended || (has_exited && is_up_to_date) {
                return Err(Trouble::Ended);
            }
            drop(heard);
            let waited = watch.elapsed();
            if is_listening && self.stage == Stage::Replied {
                self.input.send(OPENING);
                self.stage = Stage::Prompted;
            } else if waited > patience
                || (is_listening && is_up_to_date && !(is_first && waited < FIRST_SILENCE))
            {
                return Ok(());
            }
            context.check().map_err(Trouble::Halted)?;
            sleep((waited / 8).clamp(Duration::from_micros(20), POLL));
        }
    }

    fn status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().ok().flatten()
    }

    /// Whether a process that has closed its output was ended from outside.
    pub fn was_signalled(&mut self) -> bool {
        wait_for(|| self.status()).is_some_and(is_interruption)
    }

    /// Ends the process, and quotes the end of its standard error after the cause. Without a
    /// cause, it is that the process ended.
    pub fn failure(mut self, cause: Option<String>) -> FitError {
        let cause = cause.unwrap_or_else(|| match wait_for(|| self.status()) {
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

#[cfg(unix)]
fn is_interruption(status: ExitStatus) -> bool {
    use std::os::unix::process::ExitStatusExt;

    use signal_hook::consts::{SIGHUP, SIGINT, SIGKILL, SIGTERM, SIGUSR1};
    // A shell passes on the signal that ended its child as 128 plus the number.
    let signal = status.signal().or(status.code().map(|code| code - 128));
    signal.is_some_and(|signal| [SIGHUP, SIGINT, SIGKILL, SIGTERM, SIGUSR1].contains(&signal))
}

#[cfg(not(unix))]
fn is_interruption(status: ExitStatus) -> bool {
    const CONTROL_C_EXIT: u32 = 0xC000_013A;
    status.code() == Some(CONTROL_C_EXIT as i32)
}

fn wait_for<T>(mut event: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Stopwatch::start();
    loop {
        match event() {
            None if start.elapsed() < LAST_WORDS => sleep(Duration::from_millis(2)),
            outcome => return outcome,
        }
    }
}
