//! The algorithm `command`: a user's own program, spoken to in lines of JSON.

mod cpu_time;
mod forecasts;
mod process;
mod reply;
mod request;
mod states;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use process::{Process, Trouble};
pub use request::Briefing;
use serde_json::{Value, json};

use super::chains::DRAWS_KEYS;
use crate::data::{Dataset, sha256};
use crate::error::Result;
use crate::model::{Context, Estimator, Fit, FitError, Model, Request};

/// The seconds after which a program that has not replied is taken to hang, unless the method
/// has a `time_limit`.
pub const DEFAULT_TIME_LIMIT: f64 = 600.0;

/// A program and its idle processes. There are never more processes than fits running at once.
struct Program {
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

pub struct External {
    program: Arc<Program>,
    model: Arc<dyn Model>,
    /// The members of a request that are the same in every fit.
    request: Value,
    briefing: Briefing,
}

impl Programs {
    /// `directory` must be absolute.
    pub fn new(directory: PathBuf) -> Self {
        Self { directory, known: HashMap::new() }
    }

    /// Reads a method's table, and finds its program without starting it.
    pub fn estimator(&mut self, request: &Request, briefing: Briefing) -> Result<External> {
        let method = request.method;
        method.allow(&[&["command", "options", "prior"], &DRAWS_KEYS[..]].concat())?;
        let words: Vec<String> = method.required("command")?;
        if !self.known.contains_key(&words) {
            let found = self.find(&words).map_err(|cause| method.error("command", cause))?;
            self.known.insert(words.clone(), found);
        }
        let (program, scripts) = self.known[&words].clone();
        method.remember_as("command.files", &scripts);
        let names: Vec<&str> =
            request.model.layout().parameters().iter().map(|p| p.name.as_str()).collect();
        Ok(External {
            program,
            model: request.model.clone(),
            briefing,
            request: json!({
                "model": request.model_keys.to_json(),
                "prior": request.prior.section.to_json(),
                "options": method.section("options")?.to_json(),
                "parameters": names,
            }),
        })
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
            words.iter().map(|word| self.directory.join(word)).filter(|file| file.is_file());
        // An interpreter named by its full path differs between machines, and is no part of the method.
        let own = files.filter(|file| !(Path::new(name).is_absolute() && *file == path));
        let hashes: Vec<String> =
            own.filter_map(|file| std::fs::read(file).ok()).map(sha256).collect();
        let program = Program {
            path,
            arguments: arguments.to_vec(),
            directory: self.directory.clone(),
            idle: Mutex::default(),
        };
        Ok((Arc::new(program), sha256(hashes.concat())[..16].to_owned()))
    }
}

/// A name with a slash is relative to `directory`, and any other is looked for on the PATH.
fn locate(name: &str, directory: &Path) -> Option<PathBuf> {
    let folders = match name.contains(std::path::is_separator) {
        true => vec![PathBuf::new()],
        false => std::env::split_paths(&std::env::var_os("PATH")?).collect(),
    };
    let names = [name.to_owned(), format!("{name}{}", std::env::consts::EXE_SUFFIX)];
    folders
        .iter()
        .flat_map(|folder| names.iter().map(|name| directory.join(&*folder).join(name)))
        .find(|path| is_executable(path))
}

fn is_executable(path: &Path) -> bool {
    #[cfg(unix)]
    let allowed = path.metadata().is_ok_and(|file| {
        std::os::unix::fs::PermissionsExt::mode(&file.permissions()) & 0o111 != 0
    });
    #[cfg(not(unix))]
    let allowed = true;
    allowed && path.is_file()
}

impl Program {
    fn idle(&self) -> std::sync::MutexGuard<'_, Vec<Process>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends a request, and returns the reply with the process that gave it.
    fn ask(&self, request: &str, context: &Context) -> Result<(String, Process), FitError> {
        let mut waiting = self.idle().pop();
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
                // It may have died of an earlier fit, which this one must not depend on.
                Err(Trouble::Ended) if !is_fresh => {}
                Err(Trouble::Ended) => return Err(process.failure(None)),
                Err(Trouble::Halted(FitError::Failed(cause))) => {
                    return Err(process.failure(Some(cause)));
                }
                Err(Trouble::Halted(stopped)) => return Err(stopped),
            }
        }
    }
}

impl Estimator for External {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let seed = context.stream("command").bits() >> 33;
        let request = request::line(&self.request, &self.briefing, seed, data);
        let (reply, process) = self.program.ask(&request, context)?;
        match reply::read(&reply, &*self.model, data) {
            Ok(result) => {
                self.program.idle().push(process);
                result.map_err(FitError::Failed)
            }
            // After a bad reply, the next line of its output could belong to anything.
            Err(cause) => Err(process.failure(Some(cause))),
        }
    }

    fn is_external(&self) -> bool {
        true
    }
}
