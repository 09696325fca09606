//! Eight xoshiro256++ generators side by side.

use std::f64::consts::PI;

use super::elementary::{ln, sine_and_cosine};
use super::random::Stream;
use super::simd::*;

/// The state of the eight generators. A copy replays the same numbers.
#[derive(Clone, Copy, Debug)]
pub struct LaneSeeds([[u64; LANES]; 4]);

impl LaneSeeds {
    pub fn from_stream(stream: &mut Stream) -> Self {
        let mut words = [[0; LANES]; 4];
        if !stream.is_for_sweeps() {
            words.as_flattened_mut().fill_with(|| stream.bits());
            return Self(words);
        }
        Self::spread_from(stream.bits())
    }

    /// The first outputs of SplitMix64, which the authors of xoshiro recommend for its seeds. They do
    /// not depend on each other, and so are found in vectors.
    fn spread_from(seed: u64) -> Self {
        const INCREMENT: u64 = 0x9e37_79b9_7f4a_7c15;
        let mut words = [[0; LANES]; 4];
        vectorized!(simd => for (index, word) in words.iter_mut().enumerate() {
            let offset = |lane: usize| INCREMENT.wrapping_mul((index * LANES + lane + 1) as u64);
            let mut bits = Bits::from_fn(simd, offset) + seed;
            bits = (bits ^ (bits >> 30)) * 0xbf58_476d_1ce4_e5b9;
            bits = (bits ^ (bits >> 27)) * 0x94d0_49bb_1331_11eb;
            (bits ^ (bits >> 31)).store_array(word);
        });
        Self(words)
    }

    #[inline(always)]
    pub fn start<S: Simd>(&self, simd: S) -> LaneStream<S> {
        let [a, b, c, d] = &self.0;
        LaneStream([
            Bits::load_array_ref(simd, a),
            Bits::load_array_ref(simd, b),
            Bits::load_array_ref(simd, c),
            Bits::load_array_ref(simd, d),
        ])
    }
}

/// The eight generators in registers.
pub struct LaneStream<S: Simd>([Bits<S>; 4]);

impl<S: Simd> LaneStream<S> {
    #[inline(always)]
    fn bits(&mut self) -> Bits<S> {
        let [a, b, c, d] = self.0;
        let sum = a + d;
        let c = c ^ a;
        let d = d ^ b;
        self.0 = [a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19)];
        ((sum << 23) | (sum >> 41)) + a
    }

    /// Uniform on the open interval from 0 to 1.
    #[inline(always)]
    pub fn uniform(&mut self) -> Vector<S> {
        let from_one_to_two: Vector<S> = ((self.bits() >> 12) | 1f64.to_bits()).bitcast();
        from_one_to_two - (1.0 - f64::EPSILON / 2.0)
    }

    /// Fills the cells with standard normals, two at a time by the method of Box and Muller (1958).
    #[inline(always)]
    pub fn fill_with_normals(&mut self, cells: &mut [Lanes]) {
        for pair in cells.chunks_mut(2) {
            pair[0].store((ln(self.uniform()) * -2.0).sqrt());
        }
        for pair in cells.chunks_mut(2) {
            // These are of half the angle, where their series are short.
            let (sine, cosine) = sine_and_cosine((self.uniform() - 0.5) * PI);
            let radius = pair[0].load(sine.simd);
            pair[pair.len() - 1].store(radius * (sine * (cosine + cosine)));
            pair[0].store(radius * ((cosine - sine) * (cosine + sine)));
        }
    }
}

/// Exponential draws for scalar code, made in batches so that their logarithms vectorise.
#[derive(Clone, Debug)]
pub struct Exponentials {
    batch: [Lanes; Self::VECTORS],
    used: usize,
}

impl Exponentials {
    const VECTORS: usize = 64;

    pub fn new() -> Self {
        Self { batch: [Lanes::default(); Self::VECTORS], used: Self::VECTORS * LANES }
    }

    #[inline]
    pub fn draw(&mut self, stream: &mut Stream) -> f64 {
        if self.used >= Self::VECTORS * LANES {
            self.refill(stream);
        }
        self.used += 1;
        self.batch[(self.used - 1) / LANES].0[(self.used - 1) % LANES]
    }

    #[cold]
    fn refill(&mut self, stream: &mut Stream) {
        let seeds = LaneSeeds::from_stream(stream);
        vectorized!(simd => {
            let mut lanes = seeds.start(simd);
            for vector in &mut self.batch {
                vector.store(-ln(lanes.uniform()));
            }
        });
        self.used = 0;
    }
}

#[cfg(test)]
mod tests {
    use rand_xoshiro::rand_core::{RngCore, SeedableRng};
    use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

    use super::*;
    use crate::numerics::normal;
    use crate::numerics::random::Seed;
    use crate::testing::assert_mean;

    #[test]
    fn the_seeds_of_a_sweep_are_the_outputs_of_splitmix64() {
        let mut reference = SplitMix64::seed_from_u64(u64::MAX - 7);
        for &word in LaneSeeds::spread_from(u64::MAX - 7).0.as_flattened() {
            assert_eq!(word, reference.next_u64());
        }
    }

    #[test]
    fn a_pair_of_normals_has_the_distribution_function_of_two_independent_ones() {
        let seeds = LaneSeeds::from_stream(&mut Seed::new(1).stream());
        let mut pairs = Vec::new();
        vectorized!(simd => {
            let mut lanes = seeds.start(simd);
            for _ in 0..20_000 {
                let mut cells = [Lanes::default(); 2];
                lanes.fill_with_normals(&mut cells);
                pairs.extend(cells[0].0.into_iter().zip(cells[1].0));
            }
        });
        let bounds = [-2.0, -0.5, 0.0, 1.0, 3.0];
        for (x, y) in bounds.into_iter().flat_map(|x| bounds.map(|y| (x, y))) {
            let is_below = pairs.iter().map(|pair| f64::from(pair.0 < x && pair.1 < y));
            assert_mean(is_below, normal::distribution(x) * normal::distribution(y), "share");
        }
    }

    #[test]
    fn each_lane_is_a_xoshiro256_plus_plus_generator() {
        let seeds = LaneSeeds::from_stream(&mut Seed::new(1).stream());
        for lane in 0..LANES {
            let bytes: Vec<u8> = seeds.0.iter().flat_map(|word| word[lane].to_le_bytes()).collect();
            let mut reference = Xoshiro256PlusPlus::from_seed(bytes.try_into().unwrap());
            vectorized!(simd => {
                let mut lanes = seeds.start(simd);
                for _ in 0..20 {
                    assert_eq!(lanes.bits()[lane], reference.next_u64());
                }
            });
        }
    }
}
