//! A mean and a variance that are updated one value at a time.

use crate::numerics::finite;

/// Welford's recurrence.
#[derive(Clone, Copy, Debug, Default)]
pub struct Running {
    pub count: usize,
    mean: f64,
    squares: f64,
}

impl Running {
    /// Takes a value in, if there is one.
    pub fn add(&mut self, value: impl Into<Option<f64>>) {
        let Some(value) = value.into() else { return };
        self.count += 1;
        let deviation = value - self.mean;
        self.mean += deviation / self.count as f64;
        self.squares += deviation * (value - self.mean);
    }

    pub fn mean(&self) -> Option<f64> {
        finite(self.mean).filter(|_| self.count > 0)
    }

    /// The sample standard deviation, which needs two values.
    pub fn sd(&self) -> Option<f64> {
        finite((self.squares / (self.count as f64 - 1.0)).sqrt()).filter(|_| self.count > 1)
    }

    /// The standard error of the mean.
    pub fn error(&self) -> Option<f64> {
        Some(self.sd()? / (self.count as f64).sqrt())
    }

    /// The value, if all are the same.
    pub fn constant(&self) -> Option<f64> {
        self.mean().filter(|_| self.squares == 0.0)
    }
}
