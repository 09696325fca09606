//! The effective sample size by Geyer's initial monotone sequence.

use std::cell::LazyCell;

use super::chains::Chains;
use super::events::Events;
use super::spread::Spread;
use crate::numerics::finite;

/// Up to this lag, counting events is cheaper than Fourier transforms.
const COUNTED_LAGS: usize = 4000;

/// The effective size of the mean. It is capped at N log10(N), which antithetic chains can reach.
pub fn effective_size(chains: &Chains) -> Option<f64> {
    from_products(&chains.spread, |lag| chains.products(lag), chains.paired_products())
}

/// The effective size of the share of draws for which something holds, in split chains.
pub fn effective_size_of_event(
    draws: &[f64],
    length: usize,
    holds: impl Fn(f64) -> bool,
) -> Option<f64> {
    let events = Events::split(draws, length, &holds);
    let indicators = LazyCell::new(|| {
        Chains::split(&Vec::from_iter(draws.iter().map(|&draw| f64::from(holds(draw)))), length)
    });
    let far = LazyCell::new(|| indicators.all_products());
    let products = |lag: usize| if lag < COUNTED_LAGS { events.products(lag) } else { far[lag] };
    from_products(&events.spread(), products, |lag| products(lag) + products(lag + 1))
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
