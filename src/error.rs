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

/// The end of a message about an unknown name: the nearest valid one, or else all of them.
pub(crate) fn suggest<S: AsRef<str>>(unknown: &str, valid: &[S]) -> String {
    let names: Vec<&str> = valid.iter().map(AsRef::as_ref).collect();
    let unknown = unknown.to_lowercase();
    let nearest = names
        .iter()
        .map(|name| (strsim::damerau_levenshtein(&unknown, &name.to_lowercase()), name))
        .min_by_key(|&(distance, _)| distance);
    match nearest {
        None => "none is valid here".into(),
        Some((distance, name)) if 2 * distance <= name.len().max(unknown.len()) => {
            format!("did you mean `{name}`?")
        }
        Some((_, name)) => format!("the nearest is `{name}`, of: {}", names.join(", ")),
    }
}
