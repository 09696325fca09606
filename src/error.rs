//! The one error type that reaches users.

use std::fmt::Display;
use std::path::Path;

/// Why a command could not do what was asked. The text names the place and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The arguments, the experiment or the data are wrong. No work was started.
    #[error("{0}")]
    Input(String),
    /// The work could not be completed, as when the disk is full.
    #[error("{0}")]
    Incomplete(String),
    /// The fit was cancelled by its caller.
    #[error("the fit was cancelled")]
    Cancelled,
}

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn input(place: impl Display, cause: impl Display) -> Self {
        Self::Input(format!("{place}: {cause}"))
    }

    pub(crate) fn file(action: &str, path: &Path, cause: impl Display) -> Self {
        Self::Incomplete(format!("cannot {action} {}: {cause}", path.display()))
    }
}

/// Words that mean the same to a user, of which each place takes one.
const SYNONYMS: [&[&str]; 8] = [
    &["constant", "intercept", "mean", "drift", "mu", "const", "level"],
    &["covariance", "volatility", "omega", "variance", "sigma", "sd"],
    &["ar", "lags", "autoregression"],
    &["coefficients", "regressors", "exog", "slopes"],
    &["states", "regimes", "k_regimes", "n_components"],
    &["student", "t", "std", "student-t"],
    &["normal", "gaussian", "norm"],
    &["warmup", "burnin", "burn_in", "tune"],
];

/// The valid name that an unknown one most likely stands for, if any is close in meaning or spelling.
pub(crate) fn closest<'a>(unknown: &str, names: &[&'a str]) -> Option<&'a str> {
    let unknown = unknown.to_lowercase();
    let synonyms = SYNONYMS.into_iter().filter(|words| words.contains(&unknown.as_str())).flatten();
    let mut meant = synonyms.filter_map(|word| names.iter().find(|name| *name == word));
    let distances = names
        .iter()
        .map(|name| (strsim::damerau_levenshtein(&unknown, &name.to_lowercase()), name));
    let nearest = distances.min_by_key(|&(distance, _)| distance);
    let spelt = nearest.filter(|(distance, name)| 2 * distance <= name.len().max(unknown.len()));
    let differs_in_case = spelt.is_some_and(|(distance, _)| distance == 0);
    meant.next().filter(|_| !differs_in_case).or(spelt.map(|(_, name)| name)).copied()
}

/// The end of a message about an unknown name: the nearest valid one, or else all of them.
pub(crate) fn suggest<S: AsRef<str>>(unknown: &str, valid: &[S]) -> String {
    let names: Vec<&str> = valid.iter().map(AsRef::as_ref).collect();
    match closest(unknown, &names) {
        _ if names.is_empty() => "none is valid here".into(),
        Some(name) => format!("did you mean `{name}`?"),
        None => format!("choose one of: {}", names.join(", ")),
    }
}
