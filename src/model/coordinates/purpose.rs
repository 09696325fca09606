//! What coordinates are used for, which decides their maps.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Optimising,
    Sampling,
}

impl Purpose {
    /// A term of the log Jacobian or of its gradient, which only a sampler has.
    pub fn log_jacobian(self, term: impl FnOnce() -> f64) -> f64 {
        if self == Self::Sampling { term() } else { 0.0 }
    }
}
