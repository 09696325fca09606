//! The densities of a volatility model on one data set, and their gradient.

use super::columns::{Column, Columns, inner};
use super::equation::Equation;
use super::gray_columns::GrayColumns;
use super::least_squares::{self, check_gaps};
use super::options::{Before, EquationKind, Form};
use super::scale_columns::ScaleColumns;
use super::scale_equation::ScaleEquation;
use super::shape::Volatility;
use crate::data::Dataset;
use crate::model::{Emission, FitError, HiddenModel, LogDensities, Weights};
use crate::numerics::error_law::Errors;
use crate::numerics::simd::{LANES, Lanes};
use crate::numerics::skewed_law::SkewedLaw;
use crate::numerics::table::{Slot, Table};
use crate::numerics::{are_finite, dot, square};

/// A volatility model with its filter, as the papers' samplers use it.
pub type Filtering<'a> = HiddenModel<'a, VolatilityEmission<'a>>;

pub fn filtering<'a>(model: &'a Volatility, data: &'a Dataset) -> Result<Filtering<'a>, FitError> {
    let emission = VolatilityEmission::new(model, data)?;
    Ok(HiddenModel::new(model.chain(), model.observation_span(), data, emission))
}

/// The residuals and variances of one data set, in columns that begin at the first residual.
pub struct VolatilityEmission<'a> {
    model: &'a Volatility,
    data: &'a Dataset,
    pub columns: Columns,
    /// The values last loaded, and what follows from them.
    pub values: Vec<f64>,
    /// By state.
    laws: Vec<SkewedLaw>,
    residuals: Vec<Column>,
    /// By expanded state.
    variances: Vec<Column>,
    /// If the equation is not of the variance itself.
    scales: Option<ScaleColumns>,
    /// Gray's variances depend on the chain, so that form filters for itself.
    gray: Option<GrayColumns>,
    /// Where the recursion starts, if that is taken from the data.
    sample_variance: Option<f64>,
    /// The positions of the values before the derived ones.
    own_places: Vec<usize>,
    /// The derivatives of the weighted log densities in each variance and in each mean.
    derivatives: [Column; 2],
    tangent: Column,
    /// Below this a variance has collapsed.
    floor: f64,
}

impl<'a> VolatilityEmission<'a> {
    pub fn new(model: &'a Volatility, data: &'a Dataset) -> Result<Self, FitError> {
        check_gaps(model, data).map_err(FitError::Failed)?;
        let columns = Columns::new(model, data);
        let states = model.states;
        let blank = |lead: usize| vec![Lanes::default(); lead + columns.steps];
        let sample_variance = match model.options.before {
            Before::Sample(rows) => {
                Some(least_squares::on(model, data, rows).map_err(FitError::Failed)?.variance)
            }
            Before::Stationary | Before::Zero => None,
        };
        Ok(Self {
            model,
            data,
            values: vec![0.0; model.layout().len()],
            laws: vec![SkewedLaw::new(Errors::Normal, 0.0, None); states],
            residuals: vec![blank(columns.lead); states],
            variances: vec![blank(model.options.order[1]); states.pow(model.memory() as u32 + 1)],
            scales: (model.options.equation != EquationKind::Variance)
                .then(|| ScaleColumns::new(states, columns.steps)),
            gray: (model.options.form == Form::Gray)
                .then(|| GrayColumns::new(model, columns.steps)),
            sample_variance,
            own_places: (0..model.own_values()).collect(),
            derivatives: [blank(0), blank(0)],
            tangent: blank(model.options.order[1]),
            floor: 1e-8 * square(data.location_and_scale(0).1),
            columns,
        })
    }

    fn slot(&self, t: usize) -> Slot {
        Slot::in_stretches(t - self.model.options.lags, self.columns.steps)
    }

    fn variance_at(&self, t: usize, expanded: usize) -> f64 {
        let slot = self.slot(t);
        self.variances[expanded][self.model.options.order[1] + slot.step].0[slot.lane]
    }

    /// Runs the recursions on the loaded residuals, and tells whether the values are possible.
    fn find_variances(&mut self) -> bool {
        let Self { model, values, columns, residuals, sample_variance, .. } = self;
        if let Some(scales) = &mut self.scales {
            let equation =
                |k| ScaleEquation::new(model, values, k, 0).starting_from(*sample_variance);
            scales.equations.clear();
            scales.equations.extend((0..model.states).map(equation));
            return scales.equations.iter().all(ScaleEquation::is_admissible)
                && scales.run(columns, residuals, &mut self.variances);
        }
        if let Some(gray) = &mut self.gray {
            let is_possible = gray.load(model, values, *sample_variance);
            if is_possible {
                gray.forward(columns, &self.laws, residuals, &mut self.variances);
            }
            return is_possible;
        }
        for (expanded, variances) in self.variances.iter_mut().enumerate() {
            let equation =
                Equation::new(model, values, expanded, 0).starting_from(*sample_variance);
            if !equation.is_admissible() {
                return false;
            }
            columns.variances(&equation, &residuals[expanded % model.states], variances);
        }
        true
    }

    /// Adds the gradient of the weighted log densities under an equation on a scale.
    fn add_scale_gradient(&mut self, weights: &Table, gradient: &mut [f64]) {
        let Self { model, values, columns, derivatives, scales: Some(scales), .. } = self else {
            return;
        };
        for (k, (residuals, variances)) in self.residuals.iter().zip(&self.variances).enumerate() {
            let own = [&residuals[..], &variances[1..]];
            let on_law = columns.derivatives(&self.laws[k], own, weights, k, derivatives);
            let [on_variance, on_mean] = derivatives;
            let sums = scales.backward(columns, k, [residuals, variances], on_variance);
            for (at, input) in model.mean_places(k).zip(&columns.inputs) {
                gradient[at] += inner(on_mean, &input[1..]) - inner(&scales.on_residual, input);
            }
            for (place, derivative) in [model.shape, model.skew].iter().zip(on_law) {
                place.own(k).for_each(|at| gradient[at] += derivative);
            }
            let blocks =
                [model.omega, model.alpha, model.leverage, model.beta, model.shape, model.skew];
            for at in blocks.iter().flat_map(|place| place.own(k)) {
                let equation = ScaleEquation::<1>::new(model, values, k, at)
                    .starting_from(self.sample_variance);
                gradient[at] += dot(&equation.coefficients().map(|own| own.derivatives[0]), &sums);
            }
        }
    }

    /// The whole score of Gray's form, by the adjoint of its filter.
    fn gray_score(&mut self, gradient: &mut [f64]) {
        let Self { model, values, columns, derivatives, gray: Some(gray), .. } = self else {
            return;
        };
        let own = |k: usize| [&self.residuals[k][..], &self.variances[k][model.options.order[1]..]];
        gray.on_densities.iter_mut().for_each(|cells| cells.fill(Lanes([1.0; LANES])));
        for (k, law) in self.laws.iter().enumerate() {
            columns.derivatives(law, own(k), &gray.on_densities, k, derivatives);
            std::mem::swap(&mut gray.local_derivatives[k], &mut derivatives[0]);
        }
        gray.backward(columns, &self.residuals, &self.variances);

        let on_before = gray.find_on_equations(columns, model.options.is_stationary());
        for (k, on_equation) in gray.on_equations.iter().enumerate() {
            on_equation.add_to(model, values, k, gradient);
            let mut law_places = model.shape.own(k).chain(model.skew.own(k));
            if law_places.next().is_none() && model.mean_places(k).next().is_none() {
                continue;
            }
            let on_law =
                columns.derivatives(&self.laws[k], own(k), &gray.on_densities, k, derivatives);
            for (place, derivative) in [model.shape, model.skew].iter().zip(on_law) {
                place.own(k).for_each(|at| gradient[at] += derivative);
            }
            for (at, input) in model.mean_places(k).zip(&columns.inputs) {
                let input = &input[columns.lead..];
                gradient[at] += inner(&derivatives[1], input) - inner(&gray.on_residuals[k], input);
            }
        }
        gray.chain_score(columns, model.chain(), on_before, gradient);
    }

    /// Adds the gradient of the weighted log densities in some of the values. For a sampled path,
    /// `regressors` gets each value's column in the weighted regression that approximates them.
    pub fn add_derivatives(
        &mut self,
        places: &[usize],
        weights: &Table,
        gradient: &mut [f64],
        mut regressors: Option<&mut [Column]>,
    ) {
        let model = self.model;
        let columns = &self.columns;
        let q = model.options.order[1];
        for (s, variances) in self.variances.iter().enumerate() {
            let k = s % model.states;
            let on_law = columns.derivatives(
                &self.laws[k],
                [&self.residuals[k], &variances[q..]],
                weights,
                s,
                &mut self.derivatives,
            );
            for (index, &at) in places.iter().enumerate() {
                let input = model
                    .mean_places(k)
                    .position(|place| place == at)
                    .map(|input| &columns.inputs[input][..]);
                let scales = model.memory() > 0 && model.omega.all().contains(&at);
                let of_law =
                    [model.shape, model.skew].iter().position(|own| own.own(k).contains(&at));
                gradient[index] += of_law.map_or(0.0, |which| on_law[which]);
                if input.is_some()
                    || scales
                    || (of_law.is_some() && model.options.weighs_by_law())
                    || [model.omega, model.alpha, model.leverage, model.threshold, model.beta]
                        .iter()
                        .any(|place| place.own(k).contains(&at))
                {
                    columns.tangent(
                        &Equation::new(model, &self.values, s, at)
                            .starting_from(self.sample_variance),
                        input,
                        &self.residuals[k],
                        variances,
                        &mut self.tangent,
                    );
                    let input = input.map(|input| &input[columns.lead..]);
                    gradient[index] += inner(&self.derivatives[0], &self.tangent[q..])
                        + input.map_or(0.0, |input| inner(&self.derivatives[1], input));
                    if let Some(regressors) = &mut regressors {
                        let (column, power) =
                            input.map_or((&self.tangent[q..], 2), |input| (input, 1));
                        columns.add_scaled(
                            column,
                            &variances[q..],
                            power,
                            weights,
                            s,
                            &mut regressors[index],
                        );
                    }
                }
            }
        }
    }
}

impl Emission for VolatilityEmission<'_> {
    fn log_densities(&mut self, values: &[f64], densities: &mut LogDensities) -> bool {
        let model = self.model;
        self.values.copy_from_slice(values);
        if !are_finite(&values[..model.own_values()]) {
            return false;
        }
        for (k, (residuals, law)) in self.residuals.iter_mut().zip(&mut self.laws).enumerate() {
            self.columns.residuals(model.mean_places(k).map(|at| values[at]), residuals);
            *law = model.errors[k].law(values);
        }
        if !self.find_variances() {
            return false;
        }
        self.variances.iter().enumerate().all(|(expanded, variances)| {
            let k = expanded % model.states;
            let variances = &variances[model.options.order[1]..];
            self.columns.densities(
                &self.laws[k],
                &self.residuals[k],
                variances,
                densities.table(),
                expanded,
            )
        })
    }

    fn add_gradient(&mut self, _values: &[f64], weights: &Weights, gradient: &mut [f64]) {
        if self.scales.is_some() {
            return self.add_scale_gradient(weights.table(), gradient);
        }
        let places = std::mem::take(&mut self.own_places);
        self.add_derivatives(&places, weights.table(), gradient, None);
        self.own_places = places;
    }

    fn own_score(&mut self, _values: &[f64], gradient: &mut [f64]) -> bool {
        self.gray_score(gradient);
        self.gray.is_some()
    }

    fn has_collapsed(&self) -> bool {
        let options = &self.model.options;
        let times = self.data.rows_after(options.condition_on.max(options.lags + 1));
        let is_low = |lanes: &Lanes| lanes.0.iter().any(|&variance| variance < self.floor);
        self.variances.iter().enumerate().any(|(expanded, variances)| {
            let omega = self.values[self.model.omega.of(expanded % self.model.states)];
            // The column also holds variances that no observation has, but is far quicker to scan.
            (omega < self.floor || self.scales.is_some())
                && variances.iter().any(is_low)
                && times.clone().any(|t| self.variance_at(t, expanded) < self.floor)
        })
    }

    fn variance(&self, t: usize, state: usize) -> Option<f64> {
        Some(self.variance_at(t, state))
    }
}
