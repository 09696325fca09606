//! Random partitions of the observations, whose groups give the states their first values.
//!
//! Starts that only pull the states apart around the pooled estimate find persistent regimes. A
//! partition by the size or sign of the residuals, by the last level, by time or by season also
//! finds regimes that alternate or are rare.

use crate::markov::TransitionMatrix;
use crate::numerics::dot;
use crate::numerics::random::Stream;

/// What a group of observations is split by.
#[derive(Clone, Copy)]
enum Key {
    Residual,
    Size,
    Level,
    /// The observation less a random share of the one before, in case least squares has that wrong.
    Change,
    Time,
    /// One series' mean residual at the same point of a cycle.
    Season {
        period: usize,
        series: usize,
    },
    /// The distance from one random observation.
    Nearness,
}

const KEYS: [Key; 6] =
    [Key::Residual, Key::Size, Key::Level, Key::Change, Key::Time, Key::Nearness];
/// Each group borrows this much of an observation from the whole sample, so that even a small one
/// has a regular covariance.
pub const BORROWED: f64 = 0.2;
/// The lengths of the cycles that are looked for, and the F statistic above which one is there.
const SEASONS: [usize; 6] = [2, 3, 4, 5, 7, 12];
const SEASONAL: f64 = 4.0;

/// The observations, in standard deviations and with zero for a gap. Both functions take a row and
/// a series.
pub struct Sample<'a> {
    pub rows: usize,
    pub series: usize,
    /// From the model with one state.
    pub residual: &'a dyn Fn(usize, usize) -> f64,
    /// The observation before.
    pub level: &'a dyn Fn(usize, usize) -> f64,
}

/// The mean at each point of a cycle.
fn cycle(period: usize, values: &[f64]) -> Vec<f64> {
    // Many turns are added side by side, since a short loop for each turn would be slow.
    let mut sums = vec![0.0; 16 * period];
    for turns in values.chunks(sums.len()) {
        sums.iter_mut().zip(turns).for_each(|(sum, value)| *sum += value);
    }
    let count = |phase: usize| values.len().saturating_sub(phase).div_ceil(period) as f64;
    (0..period)
        .map(|phase| sums[phase..].iter().step_by(period).sum::<f64>() / count(phase))
        .collect()
}

impl Sample<'_> {
    /// A state for each row. One group after another is split in two.
    pub fn partition(&self, states: usize, stream: &mut Stream) -> Vec<usize> {
        let mut path = vec![0; self.rows];
        let mut key = Key::Residual;
        let season = self.season();
        for new in 1..states {
            if new == 1 || stream.uniform() < 0.5 {
                let other = KEYS[stream.below(KEYS.len())];
                key = season.filter(|_| stream.uniform() < 0.4).unwrap_or(other);
            }
            let keys = self.keys(key, stream);
            let split = path[stream.below(self.rows)];
            let mut group = Vec::from_iter((0..self.rows).filter(|&t| path[t] == split));
            let cut = ((0.1 + 0.8 * stream.uniform()) * group.len() as f64) as usize;
            group.select_nth_unstable_by(cut, |&a, &b| keys[a].total_cmp(&keys[b]).then(a.cmp(&b)));
            // Equal keys stay together, on whichever side leaves two groups.
            let threshold = keys[group[cut]];
            let below = Vec::from_iter(group.iter().copied().filter(|&t| keys[t] < threshold));
            let above = Vec::from_iter(group.iter().copied().filter(|&t| keys[t] > threshold));
            let moved = [&below[..], &above].into_iter().find(|side| !side.is_empty());
            moved.unwrap_or(&group[..cut]).iter().for_each(|&t| path[t] = new);
        }
        path
    }

    fn residuals(&self, series: usize) -> Vec<f64> {
        (0..self.rows).map(|t| (self.residual)(t, series)).collect()
    }

    /// The clearest cycle in the residuals of any series, if there is one.
    fn season(&self) -> Option<Key> {
        let strengths = (0..self.series).flat_map(|series| {
            let residuals = self.residuals(series);
            SEASONS.map(|period| {
                let means = cycle(period, &residuals);
                let squares = dot(&means, &means) * self.rows as f64;
                (Key::Season { period, series }, squares / (period * (period - 1)) as f64)
            })
        });
        let clear = strengths.filter(|&(_, statistic)| statistic > SEASONAL);
        clear.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(key, _)| key)
    }

    fn keys(&self, key: Key, stream: &mut Stream) -> Vec<f64> {
        let rows = 0..self.rows;
        let direction = Vec::from_iter((0..self.series).map(|_| stream.normal()));
        let along = |of: &dyn Fn(usize, usize) -> f64, t: usize| {
            direction.iter().enumerate().map(|(i, weight)| weight * of(t, i)).sum::<f64>()
        };
        let anchor = stream.below(self.rows);
        let distance = |t: usize, from: &dyn Fn(usize) -> f64| {
            (0..self.series).map(|i| ((self.residual)(t, i) - from(i)).abs()).sum::<f64>()
        };
        match key {
            Key::Residual => smoothed(rows.map(|t| along(self.residual, t)).collect(), stream),
            Key::Size => smoothed(rows.map(|t| distance(t, &|_| 0.0)).collect(), stream),
            Key::Level => rows.map(|t| along(self.level, t)).collect(),
            Key::Change => {
                let share = stream.uniform();
                let now = |t: usize| along(self.level, (t + 1).min(self.rows - 1));
                rows.map(|t| now(t) - share * along(self.level, t)).collect()
            }
            Key::Time => rows.map(|t| t.abs_diff(anchor) as f64).collect(),
            Key::Season { period, series } => {
                let means = cycle(period, &self.residuals(series));
                rows.map(|t| means[t % period]).collect()
            }
            Key::Nearness => rows.map(|t| distance(t, &|i| (self.residual)(anchor, i))).collect(),
        }
    }
}

/// Half the time, an exponential average in both directions over a random span.
fn smoothed(mut keys: Vec<f64>, stream: &mut Stream) -> Vec<f64> {
    if stream.uniform() < 0.5 {
        let memory = 1.0 - libm::pow(0.03, stream.uniform());
        for _ in 0..2 {
            let mut average = keys[0];
            for key in &mut keys {
                average = *key + memory * (average - *key);
                *key = average;
            }
            keys.reverse();
        }
    }
    keys
}

/// The path's own frequencies of moves, none of them zero, or a third of the time random rows.
pub fn transition(path: &[usize], states: usize, stream: &mut Stream) -> TransitionMatrix {
    if stream.below(3) == 0 {
        return TransitionMatrix::at_random(states, stream);
    }
    let mut counts = vec![0.5; states * states];
    path.windows(2).for_each(|pair| counts[pair[0] * states + pair[1]] += 1.0);
    TransitionMatrix::from_weights(states, |k, l| counts[k * states + l])
}

/// Whether the start of this number comes from a partition. The two kinds take turns.
pub fn is_for(index: usize, states: usize) -> bool {
    states > 1 && index % 2 == 1
}

/// The weight of an observation in its own group, or in another.
pub fn weight(is_own: bool, rows: usize) -> f64 {
    if is_own { 1.0 } else { BORROWED / rows as f64 }
}
