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
    function: Option<Function>,
    idle: Mutex<Vec<Process>>,
}

/// A function of the language that hosts this library, which a worker process serves.
struct Function {
    name: String,
    /// The line that the worker reads before any request.
    code: String,
}

/// The programs of one experiment, so that all its scenarios share their processes.
pub struct Programs {
    directory: PathBuf,
    known: HashMap<Vec<String>, (Arc<Program>, String)>,
    /// By name.
    functions: HashMap<String, Arc<Program>>,
}

impl Programs {
    /// `directory` must be absolute.
    pub fn new(directory: PathBuf) -> Self {
        Self { directory, known: HashMap::new(), functions: HashMap::new() }
    }

    /// Lets the key `function` name some code. `worker` is the command that serves it, and is empty
    /// if this program has none. The name ends in a hash of the code.
    pub fn add_function(&mut self, name: &str, code: &str, worker: &[String]) {
        let program = Program {
            path: worker.first().map(PathBuf::from).unwrap_or_default(),
            arguments: worker.iter().skip(1).cloned().collect(),
            directory: self.directory.clone(),
            function: Some(Function { name: name.to_owned(), code: format!("{code}\n") }),
            idle: Mutex::default(),
        };
        self.functions.insert(name.to_owned(), Arc::new(program));
    }

    fn read_function(&self, table: &Section) -> Result<Arc<Program>> {
        if table.has("command") {
            return Err(table.error("function", "give `command` or a function, not both"));
        }
        let name: String = table.recorded_apart().required("function")?;
        table.remember_as("command.function", &name);
        self.functions.get(&name).cloned().ok_or_else(|| {
            let cause = "pass the function itself to switchlab.run in Python; a file names a \
                         program with `command`";
            table.error("function", cause)
        })
    }

    /// Finds the program that a table's `command` or `function` names, without starting it.
    pub fn read(&mut self, table: &Section) -> Result<Arc<Program>> {
        if table.has("function") {
            return self.read_function(table);
        }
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
            function: None,
            idle: Mutex::default(),
        };
        Ok((Arc::new(program), sha256(hashes.concat())[..16].to_owned()))
    }
}

impl fmt::Display for Program {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        // This spelling escapes control characters, so no word can hide another on a terminal.
        let words = [&[self.path.display().to_string()], &self.arguments[..]].concat();
        write!(out, "{words:?} in {:?}", self.directory)?;
        self.function.iter().try_for_each(|own| write!(out, ", with the function {:?}", own.name))
    }
}

impl Program {
    /// Why it cannot be started from this program, if so.
    pub fn obstacle(&self) -> Option<&'static str> {
        let cause =
            "this is a Python function, so it needs the `switchlab` command that pip installs";
        self.path.as_os_str().is_empty().then_some(cause)
    }

    fn start(&self) -> Result<Process, FitError> {
        self.obstacle().map_or(Ok(()), |cause| Err(FitError::Failed(cause.into())))?;
        let process =
            Process::start(&self.path, &self.arguments, &self.directory).map_err(|cause| {
                FitError::Failed(format!("cannot start {}: {cause}", self.path.display()))
            })?;
        self.function.iter().for_each(|function| process.greet(&function.code));
        Ok(process)
    }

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
            let mut process = waiting.take().map_or_else(|| self.start(), Ok)?;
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
