//! The effective sample size by Geyer's initial monotone sequence.

use super::chains::Chains;
use super::scan::places_where;
use super::spread::{Spread, halves};
use crate::numerics::{finite, square};

/// Events are paired one by one as long as that takes no more than so many steps a draw.
const MOST_PAIRS_A_DRAW: usize = 16;

/// The effective size of the mean. It is capped at N log10(N), which antithetic chains can reach.
pub fn effective_size(chains: &Chains) -> Option<f64> {
    from_products(&chains.spread, |lag| chains.products(lag), chains.paired_products())
}

/// The effective size of the share of draws for which something holds, in split chains. Where that is
/// rare, as in a tail, the distances between those draws give the products at all lags at once.
pub fn effective_size_of_event(
    draws: &[f64],
    length: usize,
    holds: impl Fn(f64) -> bool,
) -> Option<f64> {
    let half = length / 2;
    let times_in = |chain: &[f64]| places_where(chain, chain, |draw, _| holds(draw));
    let events = Vec::from_iter(halves(draws, length).map(times_in));
    let pairs: f64 = events.iter().map(|times| square(times.len() as f64) / 2.0).sum();
    if pairs > (MOST_PAIRS_A_DRAW * draws.len()) as f64 {
        let indicators = Vec::from_iter(draws.iter().map(|&draw| f64::from(holds(draw))));
        return effective_size(&Chains::split(&indicators, length));
    }

    let means = Vec::from_iter(events.iter().map(|times| times.len() as f64 / half as f64));
    let mut coincidences = vec![0u32; half];
    // By distance from either end of a chain, the sum of the chains' means over the events there.
    let mut at_ends = vec![0.0; half];
    for (times, mean) in events.iter().zip(&means) {
        for (at, &time) in times.iter().enumerate() {
            times[at..].iter().for_each(|later| coincidences[(later - time) as usize] += 1);
            at_ends[time as usize] += mean;
            at_ends[half - 1 - time as usize] += mean;
        }
    }
    // With mean m, the sum of (x[t] - m) (x[t + lag] - m) is the number of coincidences, less
    // (half + lag) m^2, plus m for each event within `lag` draws of an end.
    let squared_means: f64 = means.iter().map(|&mean| square(mean)).sum();
    let mut near_ends = 0.0;
    let products = Vec::from_iter((0..half).map(|lag| {
        let sum = f64::from(coincidences[lag]) - (half + lag) as f64 * squared_means + near_ends;
        near_ends += at_ends[lag];
        sum
    }));
    let spread = Spread { length: half, means, squares: products[0] };
    from_products(&spread, |lag| products[lag], |lag| products[lag] + products[lag + 1])
}

/// `products` gives the centred products at a lag, and `paired` those at an even lag and the next.
fn from_products(
    spread: &Spread,
    products: impl Fn(usize) -> f64,
    mut paired: impl FnMut(usize) -> f64,
) -> Option<f64> {
    let within = spread.within_variance();
    let pooled = spread.pooled_variance();
    if spread.length < 6 || !(pooled > 0.0 && pooled.is_finite()) {
        return None;
    }
    let draws = spread.draws() as f64;
    let correlation = |products: f64| 1.0 - (within - products / draws) / pooled;

    // Sums of neighbouring correlations are positive and falling for a reversible chain.
    let mut lag = 0;
    let mut pair = 1.0 + correlation(paired(0) - spread.squares);
    let mut sum = 0.0;
    let mut smallest_pair = f64::INFINITY;
    while lag + 5 < spread.length && pair > 0.0 {
        smallest_pair = smallest_pair.min(pair);
        sum += smallest_pair;
        lag += 2;
        pair = 2.0 * correlation(0.5 * paired(lag));
    }
    let even = if lag == 0 { 1.0 } else { correlation(products(lag)) };
    let last = if even > 0.0 || pair >= 0.0 { even } else { 0.0 };
    finite(draws / (2.0 * sum - 1.0 + last).max(1.0 / libm::log10(draws)))
}
