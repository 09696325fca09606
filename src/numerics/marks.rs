//! A set of observations that vector code fills and scalar code visits.

use super::simd::*;
use super::table::Slot;

const WORD: usize = u64::BITS as usize;

/// One bit for each slot of a table in stretches.
#[derive(Clone, Debug)]
pub struct Marks {
    words: Vec<[u64; LANES]>,
    steps: usize,
}

impl Marks {
    pub fn new(observations: usize) -> Self {
        let steps = observations.div_ceil(LANES);
        Self { words: vec![[0; LANES]; steps.div_ceil(WORD)], steps }
    }

    #[inline]
    pub fn steps(&self) -> usize {
        self.steps
    }

    pub fn clear(&mut self) {
        self.words.fill([0; LANES]);
    }

    #[inline]
    pub fn insert(&mut self, slot: Slot) {
        self.words[slot.step / WORD][slot.lane] |= 1 << (slot.step % WORD);
    }

    /// Inserts the lanes of one step where `low` is below `high`.
    #[inline(always)]
    pub fn insert_below<S: Simd>(&mut self, step: usize, low: Vector<S>, high: Vector<S>) {
        let words = &mut self.words[step / WORD];
        let before = Bits::load_array_ref(low.simd, words);
        low.simd_lt(high).select(before | (1u64 << (step % WORD)), before).store_array(words);
    }

    /// The times and their slots, in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (usize, Slot)> {
        let mut lane = 0;
        let mut next = 0;
        let mut bits = 0u64;
        std::iter::from_fn(move || {
            while bits == 0 {
                if next == self.words.len() {
                    lane += 1;
                    next = 0;
                }
                bits = *self.words.get(next)?.get(lane)?;
                next += 1;
            }
            let step = (next - 1) * WORD + bits.trailing_zeros() as usize;
            bits &= bits - 1;
            Some((lane * self.steps + step, Slot { step, lane }))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_come_back_in_the_order_of_time() {
        let mut marks = Marks::new(1600);
        for time in [1599, 64, 0, 263, 63] {
            marks.insert(Slot::in_stretches(time, 200));
        }
        vectorized!(simd => {
            marks.insert_below(130, Vector::from_fn(simd, |lane| lane as f64), splat(simd, 2.0))
        });
        let times: Vec<usize> = marks.iter().map(|(time, _)| time).collect();
        assert_eq!(times, [0, 63, 64, 130, 263, 330, 1599]);
    }
}
