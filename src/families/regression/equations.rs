//! The residuals at given values, their weighted moments, and the normal equations of least squares.
//!
//! Far from the origin, uncentred moments would lose all their digits. So the equations are in the
//! slopes and in each intercept's value at the means of the inputs.

use super::kernel::Moments;
use super::noise::Noise;
use super::options::Form;
use super::rows::Rows;
use super::shape::Regression;
use crate::data::Dataset;
use crate::markov::trellis::Trellis;
use crate::model::{FitError, Shift};
use crate::numerics::matrix::{Matrix, with_constant_size};
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::{MAX_SERIES, are_equal, dot};

/// Evaluates a call with the numbers of a model's series and inputs bound, as constants for the commonest
/// small models, so that loops unroll.
macro_rules! with_constant_shape {
    ($model:expr, $series:ident, $inputs:ident => $call:expr) => {
        with_constant_shape!($model, $series, $inputs => $call; 1 1, 1 2, 2 1, 2 3)
    };
    ($model:expr, $series:ident, $inputs:ident => $call:expr; $($few_series:literal $few_inputs:literal),*) => {
        match ($model.series, $model.inputs()) {
            $(($few_series, $few_inputs) => {
                let ($series, $inputs) = ($few_series, $few_inputs);
                $call
            })*
            ($series, $inputs) => $call,
        }
    };
}
pub(super) use with_constant_shape;

/// A block of values in which the residuals are linear, given the others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Linear {
    /// The means of forms `mean` and `level`.
    Means,
    /// The autoregression and the coefficients, with the intercepts if there are any.
    Slopes,
}

impl Linear {
    pub fn all(model: &Regression) -> impl Iterator<Item = Self> + '_ {
        [Self::Means, Self::Slopes].into_iter().filter(|block| !block.places(model).is_empty())
    }

    pub fn places(self, model: &Regression) -> std::ops::Range<usize> {
        let split =
            if model.options.form == Form::Intercept { 0 } else { model.constant.all().end };
        if self == Self::Means { 0..split } else { split..model.coefficient.all().end }
    }
}

/// The residuals of one data set as linear functions of its rows.
pub struct Residuals<'a> {
    model: &'a Regression,
    pub rows: Rows,
    /// The values last loaded, and what follows from them.
    pub values: Vec<f64>,
    pub noise: Noise,
    /// By state and equation: the weights of a row's columns in the residual.
    maps: Vec<f64>,
    /// By state, equation and input: where the values have its coefficient.
    places: Vec<usize>,
    /// By expanded state: what is taken from a centred row.
    offsets: Vec<f64>,
    /// For each intercept, its slopes with the means that were taken from their inputs.
    pub shifts: Vec<Shift>,
    pub moments: Moments,
    /// By state: the weighted outer products of the rows less their offsets.
    centred: Vec<Matrix>,
}

impl<'a> Residuals<'a> {
    pub fn new(model: &'a Regression, data: &Dataset) -> Result<Self, FitError> {
        let rows = Rows::new(model, data).map_err(FitError::Failed)?;
        let width = rows.table.width();
        let expanded = Trellis::width_for(model.states, model.memory(), !model.logit.is_empty())
            .expect("the model has checked the limit");
        let shift = |(state, i): (usize, usize)| {
            let term = |input: usize| (model.coefficient_at(state, i, input), rows.centre[input]);
            Shift {
                constant: model.coefficient_at(state, i, 0),
                terms: model.centred_inputs().map(term).collect(),
            }
        };
        let inputs = model.inputs();
        let equations = (0..model.states).flat_map(|k| (0..model.series).map(move |i| (k, i)));
        Ok(Self {
            model,
            shifts: model.equations().map(shift).filter(|shift| !shift.terms.is_empty()).collect(),
            rows,
            values: vec![f64::NAN; model.layout().len()],
            noise: Noise::new(model),
            maps: equations
                .clone()
                .flat_map(|(_, i)| (0..width).map(move |column| f64::from(column == inputs + i)))
                .collect(),
            places: equations
                .flat_map(|(k, i)| (0..inputs).map(move |input| model.coefficient_at(k, i, input)))
                .collect(),
            offsets: vec![0.0; expanded * width],
            moments: Moments::zeros(model.states, expanded, width),
            centred: vec![Matrix::zeros(width); model.states],
        })
    }

    /// The number of columns in a row.
    pub fn width(&self) -> usize {
        self.rows.centre.len()
    }

    /// By equation, the weights of a row's columns in one state's residual.
    pub fn maps_of(&self, state: usize) -> &[f64] {
        let length = self.model.series * self.width();
        &self.maps[state * length..][..length]
    }

    fn map(&self, state: usize, equation: usize) -> &[f64] {
        &self.maps_of(state)[equation * self.width()..][..self.width()]
    }

    pub fn offset(&self, expanded: usize) -> &[f64] {
        &self.offsets[expanded * self.width()..][..self.width()]
    }

    /// Takes up new values. Returns false if a covariance is not positive definite.
    pub fn load(&mut self, values: &[f64]) -> bool {
        let model = self.model;
        let linear = ..model.coefficient.all().end;
        // A Gibbs sweep loads several times, and mostly leaves the means as they were.
        if model.options.is_skewed || !are_equal(&values[linear], &self.values[linear]) {
            with_constant_shape!(model, series, inputs => self.load_means([series, inputs], values));
        }
        self.values.copy_from_slice(values);
        if self.noise.load(model, values).is_err() {
            return false;
        }
        if model.options.is_skewed {
            // A skewed density falls away from its mode, so least squares takes the residuals about that.
            for (expanded, offset) in self.offsets.chunks_mut(self.rows.centre.len()).enumerate() {
                let k = expanded % model.states;
                offset[model.inputs()] +=
                    self.noise.covariances[k].volatility(0) * self.noise.laws[k].mode();
            }
        }
        true
    }

    #[inline(always)]
    fn load_means(&mut self, [series, inputs]: [usize; 2], values: &[f64]) {
        let model = self.model;
        let width = inputs + series;
        let centre = &self.rows.centre[..width];
        for (map, places) in self.maps.chunks_exact_mut(width).zip(self.places.chunks_exact(inputs))
        {
            (1..inputs).for_each(|input| map[input] = -values[places[input]]);
        }
        for (expanded, offset) in self.offsets.chunks_exact_mut(width).enumerate() {
            offset.iter_mut().zip(centre).for_each(|(offset, centre)| *offset = -centre);
            for (lag, state) in (0..=model.options.lags)
                .filter_map(|lag| Some((lag, model.centred_by(expanded, lag)?)))
            {
                (0..series).for_each(|i| {
                    offset[model.column(lag) + i] += values[model.constant.of(state) + i]
                });
            }
            model.centred_inputs().for_each(|input| offset[input] = 0.0);
            let first = model.constant.of(expanded % model.states);
            for (i, shift) in self.shifts.iter().skip(first).take(series).enumerate() {
                offset[inputs + i] += shift.sum(values);
            }
        }
    }

    /// Centres the collected moments at the loaded values.
    pub fn centre(&mut self) {
        for (centred, products) in self.centred.iter_mut().zip(&self.moments.products) {
            centred.copy_from(products);
        }
        with_constant_size!(width = self.width() => {
            let states = (0..self.model.states).cycle();
            for ((sums, offset), k) in self.moments.sums.iter().zip(self.offsets.chunks_exact(width)).zip(states) {
                if sums[0] > 0.0 {
                    subtract_offset(&sums[..width], offset, self.centred[k].entries_mut());
                }
            }
        }; 2 3 4 5);
    }

    /// Adds `factor` times one state's weighted sum of squared residuals.
    pub fn add_scatter(&self, state: usize, factor: f64, total: &mut Matrix) {
        with_constant_shape!(self.model, series, inputs => {
            let width = inputs + series;
            let centred = &self.centred[state].entries()[..width * width];
            let maps = &self.maps_of(state)[..series * width];
            let total = &mut total.entries_mut()[..series * series];
            for i in 0..series {
                for column in 1..width {
                    let cross = factor * dot(&maps[i * width..][..width], &centred[column * width..][..width]);
                    (0..series).for_each(|j| total[i * series + j] += cross * maps[j * width + column]);
                }
            }
        });
    }

    /// Adds a block's gradient to `shift`, and to `precision` its information, after [`Self::centre`].
    pub fn add_equations(
        &self,
        block: Linear,
        shift: &mut [f64],
        mut precision: Option<&mut Matrix>,
    ) {
        let model = self.model;
        let series = self.model.series;
        let width = self.width();
        if block == Linear::Slopes {
            return with_constant_shape!(model, series, inputs => {
                self.add_slope_equations([series, inputs], shift, precision)
            });
        }
        let mut residuals = [0.0; MAX_SERIES];
        for (s, sums) in self.moments.sums.iter().enumerate().filter(|(_, sums)| sums[0] > 0.0) {
            let k = s % model.states;
            let offset = &self.offsets[s * width..];
            let whitening = self.noise.covariances[k].precision();
            (0..series).for_each(|j| {
                residuals[j] = dot(self.map(k, j), sums) - sums[0] * dot(self.map(k, j), offset)
            });
            // Each mean in the offset: where it is among the values, and in a row.
            let means = || {
                let lags = (0..=model.options.lags).filter_map(|lag| {
                    Some((model.constant.of(model.centred_by(s, lag)?), model.column(lag)))
                });
                lags.flat_map(|(at, column)| (0..series).map(move |i| (at + i, column + i)))
            };
            for (at, column) in means() {
                for j in 0..series {
                    let loading: f64 =
                        (0..series).map(|i| self.map(k, i)[column] * whitening[(i, j)]).sum();
                    shift[at] += loading * residuals[j];
                    if let Some(precision) = &mut precision {
                        means().for_each(|(other, its_column)| {
                            precision[(at, other)] += sums[0] * loading * self.map(k, j)[its_column]
                        });
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn add_slope_equations(
        &self,
        [series, inputs]: [usize; 2],
        shift: &mut [f64],
        mut precision: Option<&mut Matrix>,
    ) {
        let width = inputs + series;
        let origin = Linear::Slopes.places(self.model).start;
        let first = usize::from(self.model.options.form != Form::Intercept);
        for (k, centred) in self.centred.iter().enumerate() {
            let centred = &centred.entries()[..width * width];
            let places = &self.places[k * series * inputs..][..series * inputs];
            let maps = &self.maps_of(k)[..series * width];
            let weights = &self.noise.covariances[k].precision().entries()[..series * series];
            for input in (0..inputs).filter(|&input| input >= first) {
                let products = &centred[input * width..][..width];
                for j in 0..series {
                    let residual = dot(&maps[j * width..][..width], products);
                    for i in 0..series {
                        let weight = weights[j * series + i];
                        let at = places[i * inputs + input] - origin;
                        shift[at] += weight * residual;
                        let Some(precision) = &mut precision else { continue };
                        for other in (0..inputs).filter(|&other| other >= first) {
                            precision[(at, places[j * inputs + other] - origin)] +=
                                weight * products[other];
                        }
                    }
                }
            }
        }
    }

    /// Restricts a block's finished equations to the steps that keep fixed and tied values so.
    pub fn restrict(&self, block: Linear, equations: &mut NormalEquations) {
        let parameters = &self.model.parameters;
        // A fixed intercept's value at the means of the inputs moves with the slopes.
        for shift in self.shifts.iter().filter(|shift| parameters.is_fixed(shift.constant)) {
            shift
                .terms
                .iter()
                .for_each(|&(at, mean)| equations.substitute(shift.constant, at, mean));
        }
        parameters.restrict_equations(block.places(self.model).start, equations);
    }

    /// Turns a solution of those equations into the change of the values themselves.
    pub fn finish_step(&self, block: Linear, step: &mut [f64]) {
        let parameters = &self.model.parameters;
        let places = block.places(self.model);
        parameters.restrict_step(places.start, &mut step[places]);
        for shift in self.shifts.iter().filter(|shift| !parameters.is_fixed(shift.constant)) {
            step[shift.constant] -= shift.sum(step);
        }
    }

    /// Fills a block's normal equations for the change from the loaded values.
    pub fn set_equations(&mut self, block: Linear, equations: &mut NormalEquations) {
        self.centre();
        equations.clear();
        self.add_equations(block, &mut equations.shift, Some(&mut equations.precision));
    }
}

/// Turns the weighted outer products of rows with these sums into those of the rows less an offset.
#[inline(always)]
fn subtract_offset(sums: &[f64], offset: &[f64], products: &mut [f64]) {
    let width = sums.len();
    let products = &mut products[..width * width];
    for i in 0..width {
        let rest = sums[i] - sums[0] * offset[i];
        for j in 0..width {
            products[i * width + j] -= offset[i] * sums[j] + rest * offset[j];
        }
    }
}
