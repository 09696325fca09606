//! A user's program: finding it, and keeping its processes between requests.

use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::locate::locate;
use super::process::{Process, Trouble};
use crate::data::sha256;
use crate::error::Result;
use crate::machine::clock::Stopwatch;
use crate::machine::retry;
use crate::model::{Context, FitError};
use crate::settings::Section;

/// How long a reply waits for its program to turn to the next request. One that takes longer is
/// waited for when that request comes.
const PATIENCE: Duration = Duration::from_secs(2);

/// A program and its idle processes. There are never more processes than fits running at once.
pub struct Program {
    path: PathBuf,
    arguments: Vec<String>,
    directory: PathBuf,
    idle: Mutex<Vec<Process>>,
}

/// The programs of one experiment, so that all its scenarios share their processes.
pub struct Programs {
    directory: PathBuf,
    known: HashMap<Vec<String>, (Arc<Program>, String)>,
}

impl Programs {
    /// `directory` must be absolute.
    pub fn new(directory: PathBuf) -> Self {
        Self { directory, known: HashMap::new() }
    }

    /// Finds the program that a table's `command` names, without starting it.
    pub fn read(&mut self, table: &Section) -> Result<Arc<Program>> {
        let words: Vec<String> = table.required("command")?;
        if !self.known.contains_key(&words) {
            let found = self.find(&words).map_err(|cause| table.error("command", cause))?;
            self.known.insert(words.clone(), found);
        }
        let (program, scripts) = self.known[&words].clone();
        table.remember_as("command.files", &scripts);
        Ok(program)
    }

    /// The program, and a hash of the files that its words name: an edited script is another method.
    fn find(&self, words: &[String]) -> Result<(Arc<Program>, String), String> {
        let (name, arguments) = words.split_first().ok_or("name a program")?;
        let path = locate(name, &self.directory).ok_or_else(|| {
            let hint = if name.contains(' ') {
                "; no shell is used, so list the words one by one"
            } else {
                ""
            };
            format!(
                "there is no executable \"{name}\" on the PATH or relative to {}{hint}",
                self.directory.display()
            )
        })?;
        let is_script = |word: &&String| {
            [".py", ".r", ".jl", ".m", ".sh"].iter().any(|end| word.to_lowercase().ends_with(end))
        };
        let absent = |word: &&String| {
            !word.starts_with('-') && !word.contains(' ') && !self.directory.join(word).exists()
        };
        if let Some(script) = arguments.first().filter(is_script).filter(absent) {
            return Err(format!("there is no file \"{script}\" in {}", self.directory.display()));
        }
        let files =
            words.iter().map(|word| self.directory.join(word)).filter(|file| retry::is_file(file));
        // An interpreter named by its full path differs between machines, and is no part of the method.
        let own = files.filter(|file| !(Path::new(name).is_absolute() && *file == path));
        let mut hashes = Vec::new();
        for file in own {
            match retry::read(&file) {
                Ok(bytes) => hashes.push(sha256(bytes)),
                // A program may be executable and not readable.
                Err(cause) if cause.kind() == std::io::ErrorKind::PermissionDenied => {}
                Err(cause) => return Err(format!("cannot read {}: {cause}", file.display())),
            }
        }
        let program = Program {
            path,
            arguments: arguments.to_vec(),
            directory: self.directory.clone(),
            idle: Mutex::default(),
        };
        Ok((Arc::new(program), sha256(hashes.concat())[..16].to_owned()))
    }
}

impl fmt::Display for Program {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        // This spelling escapes control characters, so no word can hide another on a terminal.
        let words = [&[self.path.display().to_string()], &self.arguments[..]].concat();
        write!(out, "{words:?} in {:?}", self.directory)
    }
}

impl Program {
    fn idle(&self) -> std::sync::MutexGuard<'_, Vec<Process>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends a request and reads the reply. The outer error of `read` says why the line is no valid
    /// reply; the inner one is the program's own.
    pub fn exchange<T>(
        &self,
        request: &str,
        context: &Context,
        read: impl FnOnce(&str) -> Result<Result<T, String>, String>,
    ) -> Result<T, FitError> {
        let (reply, mut process) = self.ask(request, context)?;
        let result = match read(&reply) {
            Ok(result) => result,
            // After a bad reply, the next line of its output could belong to anything.
            Err(cause) => return Err(process.failure(Some(cause))),
        };
        let watch = Stopwatch::start();
        let settled = process.settle(PATIENCE, context);
        context.excuse(watch.elapsed());
        match settled {
            Ok(()) | Err(Trouble::Halted(_)) => self.idle().push(process),
            Err(Trouble::Ended) => {}
            Err(Trouble::Garbled(cause)) => return Err(process.failure(Some(cause))),
        }
        result.map_err(FitError::Failed)
    }

    /// Sends a request, and returns the reply with the process that gave it.
    fn ask(&self, request: &str, context: &Context) -> Result<(String, Process), FitError> {
        let mut waiting = self.idle().pop();
        let mut was_signalled = false;
        loop {
            let is_fresh = waiting.is_none();
            let mut process = match waiting.take() {
                Some(process) => process,
                None => Process::start(&self.path, &self.arguments, &self.directory).map_err(
                    |cause| {
                        FitError::Failed(format!("cannot start {}: {cause}", self.path.display()))
                    },
                )?,
            };
            match process.ask(request, context) {
                Ok(reply) => return Ok((reply, process)),
                // The cause may lie in an earlier fit, which this one must not depend on.
                Err(Trouble::Ended | Trouble::Garbled(_)) if !is_fresh => context.check()?,
                // A signal from outside says nothing of the fit, unless it comes again.
                Err(Trouble::Ended) if !was_signalled && process.was_signalled() => {
                    was_signalled = true;
                    context.check()?;
                }
                Err(Trouble::Ended) => return Err(process.failure(None)),
                Err(Trouble::Garbled(cause) | Trouble::Halted(FitError::Failed(cause))) => {
                    return Err(process.failure(Some(cause)));
                }
                Err(Trouble::Halted(stopped)) => return Err(stopped),
            }
        }
    }
}
