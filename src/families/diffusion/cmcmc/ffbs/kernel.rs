//! The vector kernel that turns the densities of the strata into the weights of the edges.

use super::sets;
use crate::families::diffusion::shape::Shape;
use crate::families::diffusion::standard_values::StandardValues;
use crate::markov::edges::LIGHTEST_EDGE;
use crate::numerics::elementary::exp;
use crate::numerics::matrix::Matrix;
use crate::numerics::normal::LN_TAU;
use crate::numerics::simd::*;
use crate::numerics::square;

/// Where the shares of a pair and of a triple begin, each in the order of its states.
pub const PAIR: usize = 0;
pub const TRIPLE: usize = 2;
/// Rates are raised to this, so that a route of two jumps weighs a normal number.
const SLOWEST_RATE: f64 = 1e-70;
/// Densities are raised to e^-300 times the interval's largest, which keeps products normal.
const LOWEST_LOG_RATIO: f64 = -300.0;

#[inline(always)]
pub fn relative<S: Simd>(log_weight: &Lanes, ceiling: Vector<S>) -> Vector<S> {
    exp((log_weight.load(ceiling.simd) - ceiling).max(LOWEST_LOG_RATIO))
}

/// What the weights need of the parameters, besides the densities.
pub struct Coefficients {
    shape: Shape,
    pub rates: Matrix,
    /// Half the squared Mahalanobis distances between the drifts, under a shared covariance.
    distances: Matrix,
}

impl Coefficients {
    pub fn new(shape: Shape) -> Self {
        Self { shape, rates: Matrix::zeros(shape.states), distances: Matrix::zeros(shape.states) }
    }

    pub fn set(&mut self, parameters: &StandardValues) {
        let StandardValues { drift, covariance, rate, .. } = parameters;
        self.rates
            .fill_with(|k, l| if k == l { rate[(k, k)] } else { rate[(k, l)].max(SLOWEST_RATE) });
        if !self.shape.covariance_switches {
            let whitening = covariance[0].inverse_root();
            self.distances.fill_with(|a, b| {
                let apart =
                    |i| (0..=i).map(move |j| whitening[(i, j)] * (drift[a][j] - drift[b][j]));
                0.5 * (0..whitening.size()).map(|i| square(apart(i).sum())).sum::<f64>()
            });
        }
    }
}

/// The coefficients and the scratch space of one pass, on the stack.
pub struct Weights<S: Simd, const K: usize> {
    shape: Shape,
    rates: [[f64; K]; K],
    distances: [[f64; K]; K],
    /// What a state adds to a log weight, per unit of its share.
    linear: [Vector<S>; K],
    sums: [[Vector<S>; K]; K],
}

impl<S: Simd, const K: usize> Weights<S, K> {
    #[inline(always)]
    pub fn new(simd: S, coefficients: &Coefficients) -> Self {
        let shape = coefficients.shape;
        let zero = splat(simd, 0.0);
        let mut rates = [[0.0; K]; K];
        let mut distances = [[0.0; K]; K];
        for k in 0..size::<K>(shape.states) {
            for l in 0..size::<K>(shape.states) {
                rates[k][l] = coefficients.rates[(k, l)];
                distances[k][l] = coefficients.distances[(k, l)];
            }
        }
        Self { shape, rates, distances, linear: [zero; K], sums: [[zero; K]; K] }
    }

    /// Turns the log densities into log weights, and raises the ceiling to the largest.
    ///
    /// Under a shared covariance only the states' own are given. That of a mixture is their mean
    /// plus L Σ s[a] s[b] distance[a,b] over its pairs.
    #[inline(always)]
    pub fn take_logs(
        &mut self,
        length: Vector<S>,
        root: Vector<S>,
        shares: &[Lanes],
        terms: &mut [Lanes],
        ceiling: &mut Lanes,
    ) {
        let simd = length.simd;
        let states = size::<K>(self.shape.states);
        let pairs = sets::pairs(states);
        let triples = sets::triples(states);
        let terms = &mut terms[..sets::count(states)];
        let shares = &shares[..TRIPLE + 3];
        let zero = splat(simd, 0.0);
        let observed = root.simd_gt(0.0);
        let shared = !self.shape.covariance_switches;
        // Only the states' own densities come with their constant.
        let constant = 0.5 * self.shape.series as f64 * LN_TAU;
        let mut largest = ceiling.load(simd);
        for k in 0..states {
            let survival = length * self.rates[k][k];
            let own = observed.select(terms[k].load(simd) + constant, zero) + survival;
            self.linear[k] = if shared { own } else { survival };
            largest = largest.max(own);
            terms[k].store(own);
        }
        let span = observed.select(length, zero);
        for (&pair, term) in pairs.iter().zip(&mut terms[states..]) {
            largest = largest.max(self.mix(pair, &shares[PAIR..], span, term));
        }
        for (&triple, term) in triples.iter().zip(&mut terms[states + pairs.len()..]) {
            largest = largest.max(self.mix(triple, &shares[TRIPLE..], span, term));
        }
        ceiling.store(largest);
    }

    /// Stores and returns the log weight of one pair or triple. `span` is L, and 0 for a gap.
    #[inline(always)]
    fn mix<const M: usize>(
        &self,
        set: [usize; M],
        shares: &[Lanes],
        span: Vector<S>,
        term: &mut Lanes,
    ) -> Vector<S> {
        let simd = span.simd;
        let mut sum = term.load(span.simd);
        if !self.shape.covariance_switches {
            sum = splat(simd, 0.0);
            for a in 0..M {
                for b in 0..a {
                    let both = shares[a].load(simd) * shares[b].load(simd) * span;
                    sum = fma(both, self.distances[set[a]][set[b]], sum);
                }
            }
        }
        for a in 0..M {
            sum = fma(shares[a].load(simd), self.linear[set[a]], sum);
        }
        term.store(sum);
        sum
    }

    /// Turns the log weights into terms, and adds up the routes of each edge.
    #[inline(always)]
    pub fn sum_routes(
        &mut self,
        length: Vector<S>,
        ceiling: Vector<S>,
        shares: &[Lanes],
        terms: &mut [Lanes],
        edges: &mut [Lanes],
    ) {
        let simd = length.simd;
        let states = size::<K>(self.shape.states);
        let pairs = sets::pairs(states);
        let triples = sets::triples(states);
        let terms = &mut terms[..sets::count(states)];
        let edges = &mut edges[..states * states];
        for term in terms.iter_mut() {
            term.store(relative(term, ceiling));
        }
        let rates = &self.rates;
        let sums = &mut self.sums;
        for k in 0..states {
            for l in 0..states {
                sums[k][l] = if k == l { terms[k].load(simd) } else { splat(simd, LIGHTEST_EDGE) };
            }
        }
        let stays = [length * shares[PAIR].load(simd), length * shares[PAIR + 1].load(simd)];
        for (&[a, b], term) in pairs.iter().zip(&mut terms[states..]) {
            let weight = term.load(simd) * length;
            term.store(weight);
            let trip = weight * (rates[a][b] * rates[b][a]);
            for (from, to, stay) in [(a, b, stays[0]), (b, a, stays[1])] {
                sums[from][to] = fma(weight, rates[from][to], sums[from][to]);
                sums[from][from] = fma(trip, stay, sums[from][from]);
            }
        }
        for (&[a, b, c], term) in triples.iter().zip(&mut terms[states + pairs.len()..]) {
            let weight = term.load(simd) * (length * length * 0.5);
            term.store(weight);
            for [k, via, l] in [[a, b, c], [b, c, a], [c, a, b]] {
                sums[k][l] = fma(weight, rates[k][via] * rates[via][l], sums[k][l]);
                sums[l][k] = fma(weight, rates[l][via] * rates[via][k], sums[l][k]);
            }
        }
        for k in 0..states {
            for l in 0..states {
                edges[k * states + l].store(sums[k][l]);
            }
        }
    }
}
