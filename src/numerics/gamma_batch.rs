//! Many gamma draws at once, whose logarithms and exponentials are taken in vectors.

use super::elementary::{exp, ln, quick_exp};
use super::random::{GammaAttempts, SMALLEST_GAMMA, Stream};
use super::simd::*;
use super::vector_random::LaneSeeds;

/// The draws of one batch, whose vectors overlap in the processor.
const BATCH: usize = 4 * LANES;
/// A draw that shrinks by more than this logarithm is below the smallest one anyway.
const LOWEST_LOG: f64 = -650.0;

impl Stream {
    /// Replaces each shape by a draw like [`Self::gamma`]'s. Only a stream for sweeps gives other numbers
    /// than it would one by one.
    pub(crate) fn gammas(&mut self, shapes: &mut [f64]) {
        for shapes in shapes.chunks_mut(BATCH) {
            let mut normals = [0.0; BATCH];
            let mut draws = [0.0; BATCH];
            if self.fill_for_sweeps(&mut normals[..shapes.len()], &mut draws) {
                vectorized!(simd => for (first, own) in (0..).step_by(LANES).zip(shapes.chunks(LANES)) {
                    let shapes = Vector::from_fn(simd, |lane| own.get(lane).copied().unwrap_or(1.0));
                    let normals = Vector::from_slice(simd, &normals[first..][..LANES]);
                    let draws = &mut draws[first..][..LANES];
                    attempt(shapes, normals, Vector::from_slice(simd, draws)).store_slice(draws);
                });
            }
            for (shape, &draw) in shapes.iter_mut().zip(&draws) {
                *shape = if draw > 0.0 { draw } else { self.gamma(*shape) };
            }
        }
    }

    /// Fills each cell with eight draws of its shape. A bound settles nearly all attempts of Marsaglia
    /// and Tsang's method without a logarithm, and scalar code finishes the others.
    pub(crate) fn gammas_in_lanes(&mut self, shapes: &[f64], cells: &mut [Lanes]) {
        let seeds = LaneSeeds::from_stream(self);
        vectorized!(simd => {
            let mut lanes = seeds.start(simd);
            lanes.fill_with_normals(cells);
            for (cell, &shape) in cells.iter_mut().zip(shapes) {
                let raised = shape + f64::from(shape < 1.0);
                let law = GammaAttempts::new(raised);
                let normal = cell.load(simd);
                let uniform = lanes.uniform();
                let root = normal * law.spread + 1.0;
                let squared = normal * normal;
                let bound = (uniform - 1.0) * (-108.0 * law.centre) * root.min(1.0);
                let mut unsettled = (!bound.simd_gt(squared * squared)).to_bitmask();
                cell.store(root * root * root * law.centre);
                while unsettled != 0 {
                    let lane = unsettled.trailing_zeros() as usize;
                    let accepted = law.decide(normal[lane], || uniform[lane]);
                    cell.0[lane] = accepted.unwrap_or_else(|| self.gamma(raised));
                    unsettled &= unsettled - 1;
                }
            }
            for (cell, &shape) in cells.iter_mut().zip(shapes) {
                if shape < 1.0 {
                    let shrink = quick_exp((ln(lanes.uniform()) * (1.0 / shape)).max(LOWEST_LOG));
                    cell.store((cell.load(simd) * shrink).max(SMALLEST_GAMMA));
                }
            }
        });
    }
}

/// One attempt of Marsaglia and Tsang's method in each lane, with zero where it is rejected.
///
/// A shape below 1 is raised by 1, and its draw shrunk by a power of a uniform. The test supplies that
/// uniform: once accepted, its own is uniform below the bound, whatever the draw.
#[inline(always)]
fn attempt<S: Simd>(shape: Vector<S>, normal: Vector<S>, uniform: Vector<S>) -> Vector<S> {
    let is_small = shape.simd_lt(1.0);
    let centre = is_small.select(shape + 1.0, shape) - 1.0 / 3.0;
    let root = normal / (centre * 9.0).sqrt() + 1.0;
    let cube = root * root * root;
    let log_bound = normal * normal * 0.5 + centre * (ln(cube) - (cube - 1.0));
    let log_uniform = ln(uniform) - log_bound;
    let mut draw = centre * cube;
    if is_small.any_true() {
        let shrunk = draw * exp((log_uniform / shape).max(LOWEST_LOG));
        draw = is_small.select(shrunk.max(SMALLEST_GAMMA), draw);
    }
    (root.simd_gt(0.0) & log_uniform.simd_lt(0.0)).select(draw, splat(shape.simd, 0.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::assert_mean;

    const SHAPES: [f64; 7] = [0.01, 0.3, 0.99, 1.0, 2.5, 300.0, 1e9];

    #[track_caller]
    fn assert_gamma(draws: impl Iterator<Item = f64> + Clone, shape: f64) {
        // A small shape has much of its mass very near zero, which only large arguments see.
        let arguments = if shape < 3.0 { &[0.1, 1.0, 30.0][..] } else { &[1.0 / shape] };
        for argument in arguments {
            let terms = draws.clone().map(|draw| libm::exp(-argument * draw));
            assert_mean(terms, libm::exp(-shape * libm::log1p(*argument)), "gamma");
        }
        assert_mean(draws.map(|draw| (draw - shape) * (draw - shape)), shape, "variance");
    }

    #[test]
    fn each_draw_of_a_batch_has_the_laplace_transform_of_its_shape() {
        let mut stream = Seed::new(1).stream().for_sweeps();
        let mut draws = SHAPES.repeat(100_000);
        stream.gammas(&mut draws);
        for (first, shape) in SHAPES.into_iter().enumerate() {
            assert_gamma(draws[first..].iter().step_by(SHAPES.len()).copied(), shape);
        }
    }

    #[test]
    fn draws_in_lanes_have_the_laplace_transform_of_their_shape() {
        let mut stream = Seed::new(1).stream().for_sweeps();
        let mut batches = vec![[Lanes::default(); SHAPES.len()]; 20_000];
        batches.iter_mut().for_each(|cells| stream.gammas_in_lanes(&SHAPES, cells));
        for (at, shape) in SHAPES.into_iter().enumerate() {
            assert_gamma(batches.iter().flat_map(|cells| cells[at].0), shape);
        }
    }

    #[test]
    fn a_plain_stream_gives_the_numbers_that_it_gives_one_by_one() {
        let mut streams = [(); 2].map(|()| Seed::new(1).stream());
        let mut draws = SHAPES;
        streams[0].gammas(&mut draws);
        assert_eq!(draws, SHAPES.map(|shape| streams[1].gamma(shape)));
    }

    #[test]
    fn extreme_shapes_give_what_they_give_one_by_one() {
        let mut draws = [0.0, 1e-300, f64::INFINITY, f64::NAN];
        Seed::new(1).stream().for_sweeps().gammas(&mut draws);
        assert_eq!(draws[..3], [SMALLEST_GAMMA, SMALLEST_GAMMA, f64::INFINITY]);
        assert!(draws[3].is_nan());
    }
}
