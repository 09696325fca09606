//! Fitting one model to data in memory, with no folder.

use std::sync::Arc;

use crate::data::Dataset;
use crate::error::{Error, Result};
use crate::experiment::{Catalogue, Experiment};
use crate::fitting::{Fitted, new_pool};
use crate::model::Control;
use crate::runner::{self, Job, Options};
use crate::settings::{Node, Value};

/// Fits a model to data in memory. It may be called from any thread, and touches no file.
///
/// The numbers are those of `switchlab run` on the same values and seed, whatever the number of
/// threads. Bad settings or data are an error; a fit that fails is a [`Fitted`] that says why.
///
/// ```
/// use switchlab::extend::{Dataset, Stream, ndarray::Array2};
/// use switchlab::{FitOptions, Status};
///
/// // Sixty calm observations, then sixty wild ones, and so on.
/// let mut stream = Stream::from_seed(1);
/// let returns = Array2::from_shape_fn((600, 1), |(t, _)| [1.0, 4.0][t / 60 % 2] * stream.normal());
///
/// let options = FitOptions::new("family = 'regression'\nstates = 2", "ml").threads(2);
/// let fitted = switchlab::fit(&Dataset::new(returns, 1.0), &options)?;
/// assert_eq!(fitted.status, Status::Ok);
/// let wild = fitted.estimate("volatility[2]").unwrap();
/// assert!((wild.estimate.unwrap() - 4.0).abs() < 4.0 * wild.se.unwrap());
/// assert_eq!(fitted.states.unwrap().most_likely().unwrap()[90], 1);
/// # Ok::<(), switchlab::Error>(())
/// ```
pub fn fit(data: &Dataset, options: &FitOptions) -> Result<Fitted> {
    fit_with(&Catalogue::default(), data, options)
}

pub(crate) fn fit_with(
    catalogue: &Catalogue,
    data: &Dataset,
    options: &FitOptions,
) -> Result<Fitted> {
    let data =
        data.clone().checked(options.holdout).map_err(|cause| Error::input("data", cause))?;
    let experiment = Experiment::of_data(options.tree()?, data, options.seed, catalogue)?;
    let run = Options { threads: options.threads, ..Options::default() };
    runner::check(&experiment, &run)?;
    let scenario = &experiment.scenarios[0];
    let job = Job { scenario, method: &scenario.methods[0], replication: 1 };
    let control = &options.cancellation.0;
    let fitted = new_pool(run.threads())?.install(|| job.fit(None, &job.context(control)));
    let (fitted, _) = fitted.ok_or(Error::Cancelled)?;
    Ok(Fitted { warnings: experiment.warnings, ..fitted })
}

/// What to fit, and how. Each text is TOML, with the keys of that table in an experiment file.
#[derive(Clone, Debug)]
pub struct FitOptions {
    model: String,
    algorithm: String,
    method: String,
    prior: String,
    analysis: String,
    holdout: usize,
    seed: u64,
    threads: Option<usize>,
    cancellation: Cancellation,
}

impl FitOptions {
    /// The keys of `[model]`, and the name of an algorithm.
    pub fn new(model: &str, algorithm: &str) -> Self {
        Self {
            model: model.to_owned(),
            algorithm: algorithm.to_owned(),
            method: String::new(),
            prior: String::new(),
            analysis: String::new(),
            holdout: 0,
            seed: 1,
            threads: None,
            cancellation: Cancellation::new(),
        }
    }

    /// The algorithm's own keys, like `"chains = 2"`.
    #[must_use]
    pub fn method(self, keys: &str) -> Self {
        Self { method: keys.to_owned(), ..self }
    }

    /// The keys of `[prior]`.
    #[must_use]
    pub fn prior(self, keys: &str) -> Self {
        Self { prior: keys.to_owned(), ..self }
    }

    /// The keys of `[analysis]`, like `"forecast.horizon = 5"`.
    #[must_use]
    pub fn analysis(self, keys: &str) -> Self {
        Self { analysis: keys.to_owned(), ..self }
    }

    /// Keeps this many last rows out of the estimation, and scores forecasts on them.
    #[must_use]
    pub fn holdout(self, rows: usize) -> Self {
        Self { holdout: rows, ..self }
    }

    /// The seed, which is 1 by default.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The number of threads for chains and starts. By default, all that are available.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Lets another thread cancel the fit, which then returns [`Error::Cancelled`].
    #[must_use]
    pub fn cancelled_by(self, cancellation: &Cancellation) -> Self {
        Self { cancellation: cancellation.clone(), ..self }
    }

    /// The options as an experiment with one method.
    fn tree(&self) -> Result<Node> {
        let table = |entries: Vec<(&str, Node)>| {
            let entries = entries.into_iter().map(|(key, node)| (key.to_owned(), node));
            Node::new(Value::table(entries), "options")
        };
        Ok(table(vec![
            ("model", Node::parse(&self.model, "model")?),
            ("prior", Node::parse(&self.prior, "prior")?),
            ("analysis", Node::parse(&self.analysis, "analysis")?),
            ("methods", table(vec![(&self.algorithm, Node::parse(&self.method, "method")?)])),
        ]))
    }
}

/// A signal that stops fits. Its clones are the same signal.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<Control>);

impl Cancellation {
    /// A signal that has not been given.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops every fit that has this signal, now or later, at its next sweep or iteration.
    pub fn cancel(&self) {
        self.0.stop();
    }
}
