//! One state's variance equation, and the past that it needs.

use super::options::MAX_SHOCKS;
use super::shape::Volatility;
use crate::model::Place;
use crate::numerics::dual::Dual;
use crate::numerics::recursion::MAX_ORDER;
use crate::numerics::skewed_law::SkewedLaw;

#[derive(Clone, Copy, Debug)]
pub struct Equation<const N: usize> {
    pub order: [usize; 2],
    pub omega: Dual<N>,
    pub alpha: [Dual<N>; MAX_SHOCKS],
    pub leverage: Dual<N>,
    pub threshold: Dual<N>,
    pub beta: [Dual<N>; MAX_ORDER],
    /// The share of the variance that comes from negative errors.
    pub below: Dual<N>,
    /// The variance and the squared residual before the sample.
    pub before: Dual<N>,
}

/// The latest squared residuals and variances, the last first.
#[derive(Clone, Copy, Debug)]
pub struct Past<const N: usize> {
    squares: [Dual<N>; MAX_SHOCKS],
    variances: [Dual<N>; MAX_ORDER],
    /// The last residual; `None` before the sample.
    residual: Option<Dual<N>>,
}

impl Equation<0> {
    /// As it is after a long stay in one state.
    pub fn of_state(model: &Volatility, values: &[f64], state: usize) -> Self {
        let staying = (0..=model.memory()).fold(0, |code, _| code * model.states + state);
        Self::new(model, values, staying, 0)
    }

    /// The rate at which a shock to the variance fades: the largest root of its lag polynomial.
    pub fn persistence(&self) -> f64 {
        let longest = self.order[0].max(self.order[1]);
        let total = self.total_weight().value;
        if longest <= 1 || total == 0.0 {
            return total;
        }
        let weight = |lag: usize| {
            self.alpha[lag].value
                + self.beta.get(lag).map_or(0.0, |beta| beta.value)
                + if lag == 0 { self.below.value * self.leverage.value } else { 0.0 }
        };
        let mut low = 0.0;
        let mut high = total.max(1.0);
        for _ in 0..55 {
            let root = 0.5 * (low + high);
            if (0..longest).rev().fold(0.0, |sum, lag| (sum + weight(lag)) / root) > 1.0 {
                low = root
            } else {
                high = root
            }
        }
        high
    }
}

impl<const N: usize> Equation<N> {
    /// In an expanded state, with derivatives in the values from `first` on.
    pub fn new(model: &Volatility, values: &[f64], expanded: usize, first: usize) -> Self {
        let states = model.states;
        let zero = Dual::constant(0.0);
        let get =
            |place: Place, state: usize, offset: usize| match place.of(state % states) + offset {
                at if offset < place.width => Dual::variable(values[at], at, first),
                _ => zero,
            };
        let mut equation = Self {
            order: model.options.order,
            omega: get(model.omega, expanded, 0),
            alpha: std::array::from_fn(|lag| get(model.alpha, expanded, lag)),
            leverage: get(model.leverage, expanded, 0),
            threshold: get(model.threshold, expanded, 0),
            beta: std::array::from_fn(|lag| get(model.beta, expanded, lag)),
            below: match model.options.weighs_by_law() {
                true => {
                    model.errors[expanded % states].moment(SkewedLaw::share_below, values, first)
                }
                false => Dual::constant(0.5),
            },
            before: zero,
        };
        for lag in 0..model.memory() {
            let ratio = equation.omega / get(model.omega, expanded / states.pow(lag as u32 + 1), 0);
            equation.alpha[lag] = equation.alpha[lag] * ratio;
            equation.leverage =
                if lag == 0 { equation.leverage * ratio } else { equation.leverage };
        }
        if model.options.is_stationary() {
            equation.before = equation.omega / (Dual::constant(1.0) - equation.total_weight());
        }
        equation
    }

    /// The same equation, starting from the sample's variance if there is one.
    #[must_use]
    pub fn starting_from(self, sample_variance: Option<f64>) -> Self {
        Self { before: sample_variance.map_or(self.before, Dual::constant), ..self }
    }

    /// Below 1, the equation has an unconditional variance. A threshold counts as zero here.
    pub fn total_weight(&self) -> Dual<N> {
        self.alpha[..self.order[0]]
            .iter()
            .chain(&self.beta[..self.order[1]])
            .copied()
            .sum::<Dual<N>>()
            + self.leverage * self.below
    }

    /// Whether every variance is positive. False for NaN.
    pub fn is_admissible(&self) -> bool {
        let weights = self.alpha.iter().chain(&self.beta).chain([&self.leverage, &self.before]);
        self.omega.value > 0.0
            && weights.into_iter().all(|weight| (0.0..f64::INFINITY).contains(&weight.value))
    }

    pub fn variance(&self, past: &Past<N>) -> Dual<N> {
        let below = past.residual.map_or(past.squares[0] * self.below, |residual| {
            let excess = residual - self.threshold;
            if excess.value < 0.0 { excess * excess } else { Dual::constant(0.0) }
        });
        let pairs = self.alpha[..self.order[0]]
            .iter()
            .zip(&past.squares)
            .chain(self.beta[..self.order[1]].iter().zip(&past.variances));
        pairs.fold(self.omega + self.leverage * below, |sum, (&weight, &term)| sum + weight * term)
    }
}

impl<const N: usize> Past<N> {
    pub fn new(before: Dual<N>) -> Self {
        Self { squares: [before; MAX_SHOCKS], variances: [before; MAX_ORDER], residual: None }
    }

    pub fn push(&mut self, [p, q]: [usize; 2], residual: Dual<N>, variance: Dual<N>) {
        self.squares.copy_within(..p.max(1) - 1, 1);
        self.variances.copy_within(..q.max(1) - 1, 1);
        self.squares[0] = residual * residual;
        self.variances[0] = variance;
        self.residual = Some(residual);
    }
}
