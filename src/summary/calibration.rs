//! Whether the ranks of the truth are uniform.

use crate::numerics::square;

/// A method fails when the smallest p-value, times the number of tests, is below this.
pub const LEVEL: f64 = 0.01;
/// With fewer ranks the chi-squared approximation is poor, and there is no p-value.
const FEWEST_RANKS: usize = 20;

/// Neyman's smooth test. Its four components measure a shift, a wrong width, skew and tails, so it
/// has far more power against what samplers get wrong than a test on the bins of a histogram.
#[derive(Clone, Debug, Default)]
pub struct Uniformity {
    count: usize,
    sums: [f64; 4],
}

#[derive(Clone, Debug, Default)]
pub struct Calibration {
    pub parameter: String,
    pub ranks: usize,
    /// z-scores. Positive, the truth tends to lie above the draws, and beyond them on either side.
    pub shift: f64,
    pub narrowness: f64,
    pub p_value: Option<f64>,
    /// By Bonferroni's bound, over the tests of one method in one scenario.
    pub adjusted_p_value: Option<f64>,
}

impl Uniformity {
    pub fn add(&mut self, rank: Option<f64>) {
        let Some(x) = rank.map(|rank| 2.0 * rank - 1.0) else { return };
        let legendre = [
            x,
            1.5 * x * x - 0.5,
            x * (2.5 * x * x - 1.5),
            (35.0 * square(x * x) - 30.0 * x * x + 3.0) / 8.0,
        ];
        self.sums.iter_mut().zip(legendre).for_each(|(sum, value)| *sum += value);
        self.count += 1;
    }

    fn test(&self, parameter: &str) -> Calibration {
        let z =
            [0, 1, 2, 3].map(|at| self.sums[at] * ((2 * at + 3) as f64 / self.count as f64).sqrt());
        let half = z.map(square).iter().sum::<f64>() / 2.0;
        let p_value = (self.count >= FEWEST_RANKS).then(|| libm::exp(-half) * (1.0 + half));
        Calibration {
            parameter: parameter.to_owned(),
            ranks: self.count,
            shift: z[0],
            narrowness: z[1],
            p_value,
            adjusted_p_value: None,
        }
    }
}

/// Tests every quantity that has ranks.
pub fn test_all<'a>(
    quantities: impl Iterator<Item = (&'a str, &'a Uniformity)>,
) -> Vec<Calibration> {
    let mut tests = Vec::from_iter(
        quantities.filter(|(_, ranks)| ranks.count > 0).map(|(name, ranks)| ranks.test(name)),
    );
    let count = tests.len() as f64;
    tests
        .iter_mut()
        .for_each(|test| test.adjusted_p_value = test.p_value.map(|p| (p * count).min(1.0)));
    tests
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::assert_mean;

    #[test]
    fn uniform_ranks_are_rejected_at_the_nominal_rate() {
        let mut stream = Seed::new(1).stream();
        let rejected = (0..20_000).map(|_| {
            let mut ranks = Uniformity::default();
            (0..100).for_each(|_| ranks.add(Some(stream.uniform())));
            f64::from(ranks.test("").p_value.unwrap() < 0.05)
        });
        assert_mean(rejected, 0.05, "size");
    }
}
