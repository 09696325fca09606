//! Named random streams and scalar distributions.
//!
//! The distributions are written here because `rand_distr` calls the system's `exp` and `ln`,
//! whose last bits differ between machines.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};
use sha2::{Digest, Sha256};

use super::ziggurat::{self, ZIGGURAT, Ziggurat};

/// No gamma draw is below this, so that its logarithm and its inverse exist.
pub(super) const SMALLEST_GAMMA: f64 = 1e-280;

/// A path of names, hashed. Equal paths give equal streams on every machine and in every release.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seed([u8; 32]);

impl Seed {
    /// The SHA-256 hash of the number's eight little-endian bytes.
    pub fn new(seed: u64) -> Self {
        Self(Sha256::digest(seed.to_le_bytes()).into())
    }

    /// The SHA-256 hash of this seed followed by the name.
    pub fn child(&self, name: &str) -> Self {
        Self(Sha256::new().chain_update(self.0).chain_update(name).finalize().into())
    }

    /// The xoshiro256++ generator whose state is this hash.
    pub fn stream(&self) -> Stream {
        Stream {
            generator: Xoshiro256PlusPlus::from_seed(self.0),
            spare_normal: None,
            ziggurat: None,
        }
    }
}

/// The attempts of Marsaglia and Tsang's method for a shape of at least 1. From a normal z, each proposes
/// `centre * (1 + spread * z)^3`.
#[derive(Clone, Copy)]
pub(super) struct GammaAttempts {
    pub centre: f64,
    pub spread: f64,
}

impl GammaAttempts {
    #[inline(always)]
    pub fn new(shape: f64) -> Self {
        let centre = shape - 1.0 / 3.0;
        Self { centre, spread: 1.0 / (9.0 * centre).sqrt() }
    }

    /// The draw that a normal proposes, if the uniform accepts it.
    #[inline(always)]
    pub fn decide(self, z: f64, uniform: impl FnOnce() -> f64) -> Option<f64> {
        let Self { centre, spread } = self;
        let root = 1.0 + spread * z;
        if root <= 0.0 {
            return None;
        }
        let cube = root * root * root;
        let z_squared = z * z;
        let u = uniform();
        // The first bound follows from the series of ln(root), and is the closer for a large shape.
        let is_accepted = 108.0 * centre * (1.0 - u) * root.min(1.0) > z_squared * z_squared
            || u < 1.0 - 0.0331 * z_squared * z_squared
            || libm::log(u) < 0.5 * z_squared + centre * (1.0 - cube + libm::log(cube));
        is_accepted.then_some(centre * cube)
    }
}

/// A stream of random numbers.
#[derive(Clone, Debug)]
pub struct Stream {
    generator: Xoshiro256PlusPlus,
    spare_normal: Option<f64>,
    ziggurat: Option<&'static Ziggurat>,
}

impl Stream {
    /// A stream for testing a sampler or a simulator on its own. A fit takes its streams from
    /// its context.
    pub fn from_seed(seed: u64) -> Self {
        Seed::new(seed).stream()
    }

    /// The same stream with a faster way to normal and gamma draws, which gives other numbers. Data and
    /// users' own samplers keep the first way, since their numbers must never change.
    #[must_use]
    pub(crate) fn for_sweeps(self) -> Self {
        Self { ziggurat: Some(&ZIGGURAT), ..self }
    }

    pub(super) fn is_for_sweeps(&self) -> bool {
        self.ziggurat.is_some()
    }

    /// Fills two slices with normal and uniform draws, if this is a stream for sweeps.
    pub(super) fn fill_for_sweeps(&mut self, normals: &mut [f64], uniforms: &mut [f64]) -> bool {
        let Some(ziggurat) = self.ziggurat else { return false };
        let mut generator = self.generator.clone();
        for (normal, uniform) in normals.iter_mut().zip(uniforms) {
            *normal = ziggurat.draw(&mut generator);
            *uniform = ziggurat::uniform(generator.next_u64());
        }
        self.generator = generator;
        true
    }

    /// 64 random bits.
    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.generator.next_u64()
    }

    /// Uniform on the open interval from 0 to 1.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        ziggurat::uniform(self.bits())
    }

    /// Uniform on the integers from 0 to `bound - 1`, up to a bias of `bound` / 2^64.
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.bits()) * bound as u128) >> 64) as usize
    }

    /// Exponential with mean 1.
    pub fn exponential(&mut self) -> f64 {
        -libm::log(self.uniform())
    }

    /// Standard normal.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        match self.ziggurat {
            Some(ziggurat) => ziggurat.draw(&mut self.generator),
            None => self.polar_normal(),
        }
    }

    /// Marsaglia's polar method, which makes two at a time.
    fn polar_normal(&mut self) -> f64 {
        if let Some(spare) = self.spare_normal.take() {
            return spare;
        }
        loop {
            let x = 2.0 * self.uniform() - 1.0;
            let y = 2.0 * self.uniform() - 1.0;
            let radius = x * x + y * y;
            if radius < 1.0 {
                let stretch = (-2.0 * libm::log(radius) / radius).sqrt();
                self.spare_normal = Some(y * stretch);
                return x * stretch;
            }
        }
    }

    /// Gamma with scale 1, by the method of Marsaglia and Tsang (2000). Never exactly zero.
    pub fn gamma(&mut self, shape: f64) -> f64 {
        if !shape.is_finite() {
            return shape;
        }
        if shape < 1.0 {
            let shrink = libm::exp(-self.exponential() / shape);
            return (self.gamma(shape + 1.0) * shrink).max(SMALLEST_GAMMA);
        }
        let attempts = GammaAttempts::new(shape);
        loop {
            if let Some(draw) = attempts.decide(self.normal(), || self.uniform()) {
                return draw;
            }
        }
    }

    /// An index with probability proportional to its weight.
    pub fn categorical(&mut self, weights: &[f64]) -> usize {
        let target = self.uniform() * weights.iter().sum::<f64>();
        let mut reached = 0.0;
        let passed = weights[..weights.len() - 1].iter().filter(|&weight| {
            reached += weight;
            reached <= target
        });
        passed.count()
    }

    /// Puts the items in a uniformly random order.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::{normal, square};
    use crate::testing::{SIGMAS, assert_mean};

    #[test]
    fn a_seed_is_the_documented_hash() {
        // From Python: sha256(sha256((3).to_bytes(8, "little")).digest() + b"data")
        assert_eq!(Seed::new(3).child("data").0[..6], [174, 71, 150, 88, 29, 21]);
    }

    #[test]
    fn gamma_draws_have_the_laplace_transform_of_their_shape() {
        for mut stream in [Seed::new(1).stream(), Seed::new(1).stream().for_sweeps()] {
            for shape in [0.05, 0.4, 1.0, 2.5, 300.0] {
                let draws = (0..50_000).map(|_| libm::exp(-stream.gamma(shape) / shape));
                assert_mean(draws, libm::pow(1.0 + 1.0 / shape, -shape), "gamma");
            }
        }
    }

    #[test]
    fn the_normal_draws_of_sweeps_fill_narrow_bins_as_they_should_far_into_the_tails() {
        const DRAWS: usize = 8_000_000;
        const BINS: usize = 176;
        let mut stream = Seed::new(1).stream().for_sweeps();
        let mut counts = [0.0; BINS];
        for _ in 0..DRAWS {
            counts[(((stream.normal() + 4.4) * 20.0) as usize).min(BINS - 1)] += 1.0;
        }
        let below = |bin: usize| match bin {
            0 => 0.0,
            BINS => 1.0,
            _ => normal::distribution(bin as f64 / 20.0 - 4.4),
        };
        let pearson = |bin: usize| {
            let expected = DRAWS as f64 * (below(bin + 1) - below(bin));
            square(counts[bin] - expected) / expected
        };
        let statistic: f64 = (0..BINS).map(pearson).sum();
        let freedom = (BINS - 1) as f64;
        assert!((statistic - freedom).abs() < SIGMAS * (2.0 * freedom).sqrt(), "{statistic}");
    }

    #[test]
    fn normal_draws_have_the_moments_of_a_standard_normal() {
        let mut stream = Seed::new(1).stream();
        for (power, moment) in [(1.0, 0.0), (2.0, 1.0), (3.0, 0.0), (4.0, 3.0)] {
            assert_mean((0..100_000).map(|_| libm::pow(stream.normal(), power)), moment, "normal");
        }
    }

    #[test]
    fn an_index_of_weight_zero_is_never_drawn() {
        let mut stream = Seed::new(1).stream();
        let draws: Vec<usize> =
            (0..20_000).map(|_| stream.categorical(&[0.0, 3.0, 0.0, 1.0, 0.0])).collect();
        assert!(draws.iter().all(|index| [1, 3].contains(index)));
        assert_mean(draws.iter().map(|&index| f64::from(index == 1)), 0.75, "share");
    }
}
