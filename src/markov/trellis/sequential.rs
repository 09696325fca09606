//! The scalar recursions over the expanded state: in log space, and for single paths.

use libm::{exp, log};

use super::Trellis;
use crate::numerics::MAX_STATES;
use crate::numerics::random::Stream;
use crate::numerics::special::log_sum_exp;
use crate::numerics::table::Slot;

impl Trellis {
    /// Each expanded state that can precede `to` at row t, with the log probability of the move.
    fn log_moves(&self, t: usize, to: usize) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
        self.origins(to).map(move |from| {
            (from, log(self.move_into(self.slot(t), from % self.states, to % self.states)))
        })
    }

    /// The log density of row t and an expanded state, given the log law of the row before.
    fn log_joint(&self, t: usize, to: usize, before: impl Fn(usize) -> f64 + Clone) -> f64 {
        let predicted = match self.restarts.begins(t) {
            true => log(self.first_probability(to)),
            false => {
                log_sum_exp(self.log_moves(t, to).map(move |(from, moved)| before(from) + moved))
            }
        };
        predicted + self.densities[(self.slot(t), to)]
    }

    /// The law of the origins of an expanded state at row t, given the rows before.
    fn origin_law(&self, t: usize, to: usize) -> [f64; MAX_STATES] {
        let before = self.slot(t - 1);
        let mut law = [0.0; MAX_STATES];
        if self.in_log_space {
            let terms =
                self.log_moves(t, to).map(|(from, moved)| self.filtered[(before, from)] + moved);
            let total = log_sum_exp(terms.clone()).max(f64::MIN);
            law.iter_mut().zip(terms).for_each(|(share, term)| *share = exp(term - total));
        } else {
            // The move is the same from every origin, which differ only in their oldest state.
            law.iter_mut()
                .zip(self.origins(to))
                .for_each(|(share, from)| *share = self.filtered[(before, from)]);
        }
        law
    }
}

pub(super) fn filter(work: &mut Trellis) -> f64 {
    let mut log_likelihood = 0.0;
    for t in 0..work.rows {
        let slot = work.slot(t);
        let before = work.slot(t.saturating_sub(1));
        for s in 0..work.width() {
            work.filtered[(slot, s)] = work.log_joint(t, s, |from| work.filtered[(before, from)]);
        }
        let score = log_sum_exp((0..work.width()).map(|s| work.filtered[(slot, s)]));
        (0..work.width()).for_each(|s| work.filtered[(slot, s)] -= score);
        work.scales[(slot, 0)] = 1.0;
        work.scales[(slot, 1)] = score;
        log_likelihood += score;
    }
    log_likelihood
}

pub(super) fn smooth(work: &mut Trellis) {
    work.weights.reset(work.rows);
    for t in (1..=work.rows).rev() {
        let before = work.slot(t - 1);
        if t == work.rows || work.restarts.begins(t) {
            (0..work.width())
                .for_each(|s| work.weights[(before, s)] = exp(work.filtered[(before, s)]));
            continue;
        }
        let now = work.slot(t);
        for to in 0..work.width() {
            for (from, share) in work.origins(to).zip(work.origin_law(t, to)) {
                work.weights[(before, from)] += share * work.weights[(now, to)];
            }
        }
    }
}

/// Draws the expanded state of a sequence's last row.
fn draw_last(work: &Trellis, last: Slot, stream: &mut Stream) -> usize {
    let mut left = stream.uniform();
    let reached = (0..work.width()).find(|&s| {
        left -= if work.in_log_space {
            exp(work.filtered[(last, s)])
        } else {
            work.filtered[(last, s)]
        };
        left < 0.0
    });
    // Rounding may leave a sliver, which goes to the likeliest state.
    let likeliest = || {
        (0..work.width())
            .max_by(|&a, &b| work.filtered[(last, a)].total_cmp(&work.filtered[(last, b)]))
    };
    reached.or_else(likeliest).unwrap_or(0)
}

pub(super) fn sample(work: &mut Trellis, stream: &mut Stream) {
    work.weights.reset(work.rows);
    let mut state = 0;
    for t in (1..=work.rows).rev() {
        let slot = work.slot(t - 1);
        state = if t == work.rows || work.restarts.begins(t) {
            draw_last(work, slot, stream)
        } else {
            let oldest = stream.categorical(&work.origin_law(t, state)[..work.states]);
            state / work.states + oldest * (work.width() / work.states)
        };
        work.weights[(slot, state)] = 1.0;
    }
}

pub(super) fn log_scores(work: &Trellis) -> Vec<f64> {
    let predicted = work.predicted();
    let row = |t: usize| {
        let densities = (0..work.width()).map(|s| work.densities[(work.slot(t), s)]);
        let largest = densities.clone().fold(f64::NEG_INFINITY, f64::max);
        let total: f64 =
            densities.zip(predicted.row(t)).map(|(density, p)| p * exp(density - largest)).sum();
        (total > 1e-60).then(|| largest + log(total))
    };
    (0..work.rows).map(row).collect::<Option<_>>().unwrap_or_else(|| {
        let mut law = vec![0.0; work.width()];
        let score = |t: usize| {
            let joint: Vec<f64> =
                (0..work.width()).map(|s| work.log_joint(t, s, |from| law[from])).collect();
            let score = log_sum_exp(joint.iter().copied());
            law = joint.iter().map(|joint| joint - score).collect();
            score
        };
        (0..work.rows).map(score).collect()
    })
}

pub(super) fn viterbi(work: &Trellis) -> Vec<usize> {
    let width = work.width();
    let states = work.states;
    let densities = work.densities.by_time(work.rows);
    let mut log_transition: Vec<f64> = work.transition.entries().iter().map(|&p| log(p)).collect();
    // For each expanded state that can precede another: its number, and the entry of that move.
    let links: Vec<(usize, usize)> = (0..width)
        .flat_map(|to| {
            work.origins(to).map(move |from| (from, from % states * states + to % states))
        })
        .collect();
    let best = |a: &(usize, f64), b: &(usize, f64)| a.1.total_cmp(&b.1);
    // The log density of the best path that ends in each expanded state.
    let mut log_joint: Vec<f64> = (0..width).map(|s| work.log_joint(0, s, |_| 0.0)).collect();
    let mut next = log_joint.clone();
    let mut origins: Vec<u16> = Vec::with_capacity(work.rows * width);
    for t in 1..work.rows {
        let is_idle = work.idle.binary_search(&t).is_ok();
        if is_idle || work.restarts.begins(t) {
            // The sequence before has ended, wherever it is best for it to end.
            let (last, _) = log_joint.iter().copied().enumerate().max_by(best).unwrap_or_default();
            origins.extend(std::iter::repeat_n(last as u16, width));
            for (s, own) in log_joint.iter_mut().enumerate() {
                *own = if is_idle { 0.0 } else { work.log_joint(t, s, |_| 0.0) };
            }
            continue;
        }
        if let Some(table) = &work.transitions {
            let slot = work.slot(t);
            log_transition
                .iter_mut()
                .enumerate()
                .for_each(|(at, entry)| *entry = log(table[(slot, at)]));
        }
        for (to, links) in links.chunks(states).enumerate() {
            let arrivals =
                links.iter().map(|&(from, entry)| (from, log_joint[from] + log_transition[entry]));
            let (from, arrival) = arrivals.max_by(best).unwrap_or_default();
            origins.push(from as u16);
            next[to] = arrival + densities[(t, to)];
        }
        std::mem::swap(&mut log_joint, &mut next);
    }
    let mut state = log_joint.into_iter().enumerate().max_by(best).unwrap_or_default().0;
    let mut path = vec![state % states];
    for origins in origins.chunks(width).rev() {
        state = origins[state].into();
        path.push(state % states);
    }
    path.reverse();
    path
}
