//! `simulate.command`: a user's own generator, spoken to in lines of JSON.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use super::replication::Replication;
use super::reply;
use super::simulation::read_design;
use crate::data::{Design, sha256};
use crate::error::Result;
use crate::estimate::command::{DEFAULT_TIME_LIMIT, Program};
use crate::experiment::shared::Shared;
use crate::model::{Context, Control, FitError};
use crate::numerics::MAX_SERIES;
use crate::numerics::random::Seed;
use crate::settings::Section;

/// Seeds have 31 bits, which every language's generators accept.
const SEEDS: u64 = 1 << 31;
/// Any odd stride gives each replication a seed of its own.
const STRIDE: u64 = 1_327_217_885;

pub struct Generator {
    pub program: Arc<Program>,
    options: Value,
    time_limit: Duration,
    pub design: Design,
    seed: Seed,
    /// A hash of all that the replies depend on. Scenarios with the same key share their data.
    pub key: String,
    /// The position of that key among the experiment's.
    pub ordinal: usize,
}

impl Generator {
    pub fn read(simulate: &Section, shared: &mut Shared) -> Result<(Self, Design)> {
        if let Some(key) = ["model", "regressors", "path"].into_iter().find(|key| simulate.has(key))
        {
            let cause = "this key applies only to the built-in models; pass settings to your generator in `simulate.options`";
            return Err(simulate.error(key, cause));
        }
        simulate.allow(&["command", "function", "options", "time_limit"])?;
        let design = read_design(simulate, simulate.count("series", Some(1), 1..=MAX_SERIES)?)?;
        let program = shared.programs.read(simulate)?;
        let options = simulate.section("options")?.to_json();
        let seconds = simulate.positive("time_limit", DEFAULT_TIME_LIMIT)?;
        let time_limit = Duration::from_secs_f64(seconds.min(1e9));

        // Only the request decides the seeds, so they outlast an edit of the script.
        let options_text = simulate.node("options").map_or("{}".into(), ToString::to_string);
        let request = format!("generator {} {} {options_text}", design.rows, design.holdout);
        let seed = Seed::new(shared.seed).child(&request);
        let settings = simulate.canonical();
        let command = ["command", "command.files", "series", "time_limit"]
            .map(|key| settings.get(&format!("simulate.{key}")).cloned().unwrap_or_default());
        let function = settings.get("simulate.command.function").map_or("", String::as_str);
        let origin = format!("{} {request} {}{function}", shared.seed, command.join(" "));
        let key = sha256(origin)[..32].to_owned();
        let count = shared.generated.len();
        let ordinal = *shared.generated.entry(key.clone()).or_insert(count);
        Ok((Self { program, options, time_limit, design, seed, key, ordinal }, design))
    }

    /// The program's reply for one replication, with any failure as an `error` reply. There is none
    /// if the run is stopping.
    pub fn ask(&self, replication: usize, control: &Control) -> Option<String> {
        let offset = (replication as u64).wrapping_mul(STRIDE);
        let request = json!({
            "seed": self.seed.stream().bits().wrapping_add(offset) % SEEDS,
            "replication": replication,
            "observations": self.design.rows,
            "holdout": self.design.holdout,
            "options": self.options,
        });
        let context = Context::new(self.seed, control, Some(self.time_limit));
        let check = |line: &str| Ok(reply::read(line, &self.design)?.map(|_| line.to_owned()));
        match self.program.exchange(&format!("{request}\n"), &context, check) {
            Ok(line) => Some(line),
            Err(_) if control.is_stopped() => None,
            Err(cause) => {
                let cause = cause.to_string().replace("the method's time_limit", "its time_limit");
                Some(format!("{}\n", json!({ "error": cause })))
            }
        }
    }

    /// Whether a reply that [`Self::ask`] gave is a failure.
    pub fn is_failure(reply: &[u8]) -> bool {
        reply.starts_with(br#"{"error":""#)
    }

    /// Whether a stored reply is whole.
    pub fn is_whole(reply: &[u8]) -> bool {
        serde_json::from_slice::<serde::de::IgnoredAny>(reply).is_ok()
    }

    /// The data in a reply, with their holdout still part of them.
    pub fn read_reply(&self, line: &str) -> Result<Replication, FitError> {
        let made = reply::read(line, &self.design).and_then(|made| made);
        made.map_err(|cause| FitError::Failed(format!("the generator failed: {cause}")))
    }
}
