//! Standard normal draws by the ziggurat of Marsaglia and Tsang (2000).
//!
//! Layers of equal area cover the right half of the density. A point of a random layer lies under the
//! density 99 times in 100 without a look at the density itself.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use libm::{exp, log};
use rand_xoshiro::rand_core::RngCore;

use super::normal;

const LAYERS: usize = 256;
/// Where the tail begins. With this edge, the last layer ends just at the density's peak.
const EDGE: f64 = 3.654_152_885_361_009;

pub static ZIGGURAT: LazyLock<Ziggurat> = LazyLock::new(Ziggurat::new);

#[derive(Debug)]
pub struct Ziggurat {
    /// Each layer's width, from the lowest, which is widened to hold the tail's area.
    widths: [f64; LAYERS + 1],
    /// The density at those widths, without its constant.
    heights: [f64; LAYERS + 1],
}

fn density(x: f64) -> f64 {
    exp(-0.5 * x * x)
}

/// Uniform on the open interval from 0 to 1.
#[inline]
pub fn uniform(bits: u64) -> f64 {
    ((bits >> 12) as f64 + 0.5) * f64::EPSILON
}

impl Ziggurat {
    fn new() -> Self {
        let area = EDGE * density(EDGE) + TAU.sqrt() * normal::distribution(-EDGE);
        let mut widths = [0.0; LAYERS + 1];
        widths[0] = area / density(EDGE);
        widths[1] = EDGE;
        for layer in 2..LAYERS {
            let below = widths[layer - 1];
            widths[layer] = (-2.0 * log(density(below) + area / below)).sqrt();
        }
        Self { widths, heights: widths.map(density) }
    }

    #[inline]
    pub fn draw<G: RngCore + Clone>(&self, generator: &mut G) -> f64 {
        loop {
            let random = generator.next_u64();
            let layer = random as usize % LAYERS;
            let x = (2.0 * uniform(random) - 1.0) * self.widths[layer];
            if x.abs() < self.widths[layer + 1] {
                return x;
            }
            // The rare case works on a copy, so that the caller's generator can stay in registers.
            let mut copy = generator.clone();
            let found = self.at_margin(layer, x, &mut copy);
            *generator = copy;
            if let Some(x) = found {
                return x;
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn at_margin(&self, layer: usize, x: f64, generator: &mut impl RngCore) -> Option<f64> {
        let mut bits = || generator.next_u64();
        if layer > 0 {
            let [low, high] = [self.heights[layer], self.heights[layer + 1]];
            return (low + (high - low) * uniform(bits()) < density(x)).then_some(x);
        }
        loop {
            let excess = -log(uniform(bits())) / EDGE;
            if -2.0 * log(uniform(bits())) > excess * excess {
                return Some((EDGE + excess).copysign(x));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_top_layer_has_the_area_of_the_others() {
        let Ziggurat { widths, heights } = &*ZIGGURAT;
        let area = |layer: usize| widths[layer] * (heights[layer + 1] - heights[layer]);
        assert_close(area(LAYERS - 1) / area(1), 1.0, 1e-10);
    }
}
