//! A method's RMSE over a reference method's, on the replications that both have.

use super::running::Running;
use crate::numerics::{finite, square};

/// A ratio and its 95% interval.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ratio {
    pub pairs: usize,
    pub value: Option<f64>,
    pub low: Option<f64>,
    pub high: Option<f64>,
}

/// The squared errors of both, and their differences, which give their covariance.
#[derive(Clone, Copy, Debug, Default)]
pub struct Paired {
    ours: Running,
    theirs: Running,
    difference: Running,
}

impl Paired {
    pub fn add(&mut self, ours: f64, theirs: f64) {
        self.ours.add(square(ours));
        self.theirs.add(square(theirs));
        self.difference.add(square(ours) - square(theirs));
    }

    /// By the delta method on the logarithm. What the methods' errors share cancels.
    pub fn ratio(&self) -> Ratio {
        let means = self.ours.mean().zip(self.theirs.mean());
        let value = means.and_then(|(ours, theirs)| finite((ours / theirs).sqrt()));
        let reach = || {
            let (a, b) = means?;
            let [va, vb, vd] =
                [self.ours.error()?, self.theirs.error()?, self.difference.error()?].map(square);
            let variance = finite(va / (a * a) + vb / (b * b) - (va + vb - vd) / (a * b))?;
            Some(libm::exp(super::intervals::z() * 0.5 * variance.max(0.0).sqrt()))
        };
        let ends = value.zip(reach());
        Ratio {
            pairs: self.ours.count,
            value,
            low: ends.map(|(v, r)| v / r),
            high: ends.map(|(v, r)| v * r),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::assert_mean;

    #[test]
    fn the_interval_covers_the_true_ratio_and_gains_from_pairing() {
        let mut stream = Seed::new(1).stream();
        let truth = 1.09f64.sqrt();
        let covered = (0..3000).map(|_| {
            let mut paired = Paired::default();
            for _ in 0..1000 {
                let shared = stream.normal();
                paired.add(shared + 0.3 * stream.normal(), shared);
            }
            let low = paired.ratio().low.unwrap();
            let high = paired.ratio().high.unwrap();
            // Without pairing the width would be 2 * 1.96 / sqrt(1000) = 0.12.
            assert!(high - low < 0.06);
            f64::from((low..high).contains(&truth))
        });
        assert_mean(covered, 0.95, "coverage");
    }
}
