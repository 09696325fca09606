//! The algorithm `command`: a user's own program, spoken to in lines of JSON.

mod forecasts;
mod input;
mod locate;
mod output;
mod pipe;
mod process;
mod program;
mod reply;
mod request;
mod states;
mod usage;

use std::sync::Arc;

pub use output::quote;
pub use program::{Program, Programs};
pub use request::Briefing;
use serde_json::{Value, json};

use super::chains::DRAWS_KEYS;
use crate::data::Dataset;
use crate::error::Result;
use crate::model::{Context, Estimator, Fit, FitError, Model, Request};

/// The seconds after which a program that has not replied is taken to hang, unless the method
/// has a `time_limit`.
pub const DEFAULT_TIME_LIMIT: f64 = 600.0;

pub struct External {
    program: Arc<Program>,
    model: Arc<dyn Model>,
    /// The members of a request that are the same in every fit.
    request: Value,
    briefing: Briefing,
}

impl Programs {
    /// Reads a method's table, and finds its program without starting it.
    pub fn estimator(&mut self, request: &Request, briefing: Briefing) -> Result<External> {
        let method = request.method;
        method.allow(&[&["command", "function", "options", "prior"], &DRAWS_KEYS[..]].concat())?;
        let program = self.read(method)?;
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
}

impl Estimator for External {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let seed = context.stream("command").bits() >> 33;
        let request = request::line(&self.request, &self.briefing, seed, data);
        self.program.exchange(&request, context, |line| {
            reply::read(line, &*self.model, &self.briefing.estimands, data)
        })
    }

    fn command(&self) -> Option<String> {
        Some(self.program.to_string())
    }

    fn obstacle(&self) -> Option<&'static str> {
        self.program.obstacle()
    }

    fn is_external(&self) -> bool {
        true
    }
}
