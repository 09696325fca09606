//! A mixture of multivariate Student laws, as a proposal for a posterior with several modes.

use libm::{exp, log};

use super::random::Stream;
use super::student::{Student, Tally};

pub const MAX_COMPONENTS: usize = 8;
/// A component is fitted to at least this many points for each dimension.
const POINTS_A_DIMENSION: usize = 15;
const EM_ROUNDS: usize = 12;
/// The weight of the component that spans all points, which links the others.
const SPANNING_WEIGHT: f64 = 0.05;

/// The components are in order of falling first weight.
#[derive(Clone, Debug)]
pub struct StudentMixture {
    components: Vec<Student>,
    weights: Vec<f64>,
    first_weights: Vec<f64>,
}

/// How a point belongs to the components.
#[derive(Clone, Copy, Debug)]
pub struct Membership {
    pub log_density: f64,
    /// Each component's share of the density.
    pub shares: [f64; MAX_COMPONENTS],
    /// The squared Mahalanobis distance from each component.
    pub distances: [f64; MAX_COMPONENTS],
}

impl StudentMixture {
    /// The weights need not sum to 1.
    pub fn new(mut weighted: Vec<(Student, f64)>) -> Self {
        weighted.sort_by(|a, b| b.1.total_cmp(&a.1));
        let total: f64 = weighted.iter().map(|(_, weight)| weight).sum();
        let normalised = weighted.into_iter().map(|(law, weight)| (law, weight / total));
        let (components, weights): (Vec<Student>, Vec<f64>) = normalised.unzip();
        Self { components, first_weights: weights.clone(), weights }
    }

    /// Fits a mixture by EM. Each component begins with a run of successive points, so chains that
    /// are laid end to end get components of their own wherever they disagree.
    pub fn fitted(points: &[Vec<f64>]) -> Self {
        let size = points[0].len();
        let mut spanning = Student::new(&points[0], &vec![1e-2; size]);
        // Points that never move leave the first guess.
        let _ = spanning.fit(points.iter().map(Vec::as_slice));
        let count = (points.len() / (POINTS_A_DIMENSION * size)).clamp(1, MAX_COMPONENTS - 1);
        let mut mixture = Self::new(vec![(spanning.clone(), 1.0); count]);
        let mut tallies = vec![Tally::new(size); count];
        for round in 0..EM_ROUNDS {
            tallies.iter_mut().for_each(Tally::clear);
            for (index, point) in points.iter().enumerate() {
                let membership = mixture.membership(point);
                for (at, tally) in tallies.iter_mut().enumerate() {
                    let is_own = at == index * count / points.len();
                    let share = if round == 0 { f64::from(is_own) } else { membership.shares[at] };
                    if share > 1e-3 {
                        spanning.tally(point, membership.distances[at], share, tally);
                    }
                }
            }
            for (at, tally) in tallies.iter().enumerate() {
                // A little of the whole covariance keeps a small component regular.
                mixture.components[at] = spanning.clone();
                let share = tally.weight / (tally.weight + 0.2 * size as f64);
                mixture.components[at].refit(tally, [1.0, share]);
                mixture.weights[at] = tally.weight / points.len() as f64;
            }
        }
        let fitted = mixture.components.into_iter().zip(mixture.weights);
        Self::new(fitted.chain([(spanning, SPANNING_WEIGHT)]).collect())
    }

    /// A guess at the same posterior with its likelihood raised to a power.
    pub fn flattened(&self, power: f64) -> Self {
        let flatten =
            |(law, &weight): (&Student, &f64)| (law.flattened(power), libm::pow(weight, power));
        Self::new(self.components.iter().zip(&self.weights).map(flatten).collect())
    }

    pub fn len(&self) -> usize {
        self.components.len()
    }

    pub fn component(&self, at: usize) -> &Student {
        &self.components[at]
    }

    pub fn weight(&self, at: usize) -> f64 {
        self.weights[at]
    }

    pub fn component_mut(&mut self, at: usize) -> &mut Student {
        &mut self.components[at]
    }

    /// The component in which the running sum of the weights passes a level.
    pub fn component_at(&self, level: f64) -> usize {
        let sums = self.weights.iter().scan(0.0, |sum, weight| {
            *sum += weight;
            Some(*sum)
        });
        sums.take_while(|&sum| sum <= level).count().min(self.len() - 1)
    }

    /// Sets the weights mostly by how often each component was visited. A part of the first weights
    /// stays, or a mode that was missed for a while would never be proposed again.
    pub fn reweigh(&mut self, visits: &[f64]) {
        let total = visits.iter().sum::<f64>().max(1e-300);
        for ((weight, first), visits) in
            self.weights.iter_mut().zip(&self.first_weights).zip(visits)
        {
            *weight = 0.3 * first + 0.7 * visits / total;
        }
    }

    pub fn draw(&self, stream: &mut Stream, out: &mut [f64]) {
        self.components[stream.categorical(&self.weights)].draw(stream, out);
    }

    pub fn membership(&mut self, point: &[f64]) -> Membership {
        let mut distances = [0.0; MAX_COMPONENTS];
        let mut shares = [0.0; MAX_COMPONENTS];
        let own = &mut shares[..self.weights.len()];
        for (at, component) in self.components.iter_mut().enumerate() {
            distances[at] = component.distance(point);
            own[at] = component.log_density_at(distances[at]);
        }
        let largest = own.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        for (share, weight) in own.iter_mut().zip(&self.weights) {
            *share = weight * exp(*share - largest);
        }
        let total: f64 = own.iter().sum();
        own.iter_mut().for_each(|share| *share /= total);
        Membership { log_density: largest + log(total), shares, distances }
    }
}
