//! Eight xoshiro256++ generators side by side.

use super::elementary::ln;
use super::random::Stream;
use super::simd::*;

/// The state of the eight generators. A copy replays the same numbers.
#[derive(Clone, Copy, Debug)]
pub struct LaneSeeds([[u64; LANES]; 4]);

impl LaneSeeds {
    pub fn from_stream(stream: &mut Stream) -> Self {
        let mut words = [[0; LANES]; 4];
        words.as_flattened_mut().fill_with(|| stream.bits());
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
    use rand_xoshiro::Xoshiro256PlusPlus;
    use rand_xoshiro::rand_core::{RngCore, SeedableRng};

    use super::*;
    use crate::numerics::random::Seed;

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
