//! Telling a series of prices or levels from one of changes.

use crate::numerics::{mean, square, variance};

/// Fewer observations than this tell too little.
const FEWEST: usize = 30;

/// Whether a series wanders like a price: its changes are far smaller than its spread.
pub fn looks_like_levels(values: &[f64]) -> bool {
    wanders(values, 0.2)
}

/// Whether the mean squared change is below this share of the variance, and regimes are not why.
pub fn wanders(values: &[f64], share: f64) -> bool {
    let changes = changes(values, 1);
    let squares = Vec::from_iter(changes.iter().copied().map(square));
    values.len() >= FEWEST
        && mean(&squares) < share * variance(values)
        && !is_noise_about_steps(values, changes)
}

fn changes(values: &[f64], lag: usize) -> Vec<f64> {
    values.iter().zip(values.iter().skip(lag)).map(|(before, after)| after - before).collect()
}

/// The size that this share of the changes stays below.
fn size_at(changes: &[f64], share: f64) -> f64 {
    let mut sizes = Vec::from_iter(changes.iter().map(|change| change.abs()));
    let rank = (share * sizes.len() as f64) as usize;
    *sizes.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// Noise about a mean that switches undoes half of each change at the next step, where a price undoes none.
/// So do prices that bounce between bid and ask, and seasonal ones, but those move on in the long run.
fn is_noise_about_steps(values: &[f64], mut steps: Vec<f64>) -> bool {
    let root = (values.len() as f64).sqrt();
    let distant = changes(values, root as usize);
    let rising =
        distant.iter().filter(|&&change| change > 0.0).count() as f64 / distant.len() as f64;
    let stays =
        size_at(&distant, 0.25) < 2.5 * size_at(&steps, 0.25) && (0.15..0.85).contains(&rising);
    // The few jumps between regimes would drown the noise.
    let reach = 3.0 * size_at(&steps, 0.5);
    steps.iter_mut().for_each(|step| *step = step.clamp(-reach, reach));
    let centre = mean(&steps);
    let products =
        Vec::from_iter(steps.windows(2).map(|pair| (pair[0] - centre) * (pair[1] - centre)));
    stays && mean(&products) < -(2.2 / root).max(0.25) * variance(&steps)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::{Seed, Stream};

    /// The share of 200 series that look like levels.
    fn share(length: usize, mut next: impl FnMut(usize, &mut f64, &mut Stream) -> f64) -> f64 {
        let mut stream = Seed::new(1).stream();
        let mut draw = || {
            let mut hidden = 0.0;
            looks_like_levels(&Vec::from_iter(
                (0..length).map(|t| next(t, &mut hidden, &mut stream)),
            ))
        };
        (0..200).filter(|_| draw()).count() as f64 / 200.0
    }

    #[test]
    fn prices_are_levels_though_they_bounce_or_have_seasons() {
        let walk = |hidden: &mut f64, stream: &mut Stream, drift: f64| {
            *hidden += drift + stream.normal();
            *hidden
        };
        assert!(share(300, |_, hidden, stream| walk(hidden, stream, 0.0)) > 0.98);
        assert!(
            share(5000, |_, hidden, stream| walk(hidden, stream, 0.0) + stream.normal()) > 0.98
        );
        assert!(
            share(160, |t, hidden, stream| walk(hidden, stream, 1.0) + 8.0 * (t % 2) as f64) > 0.98
        );
    }

    #[test]
    fn regimes_in_the_mean_are_not_levels_however_far_apart() {
        for apart in [5.0, 20.0, 1000.0] {
            let switching = |_, hidden: &mut f64, stream: &mut Stream| {
                *hidden = if stream.uniform() < 0.02 { 1.0 - *hidden } else { *hidden };
                100.0 + apart * *hidden + stream.normal()
            };
            assert!(share(300, switching) < 0.03, "{apart}");
        }
    }
}
