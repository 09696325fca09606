//! A volatility model at given values, one observation at a time.

use super::equation::{Equation, Past};
use super::gray::GrayFilter;
use super::least_squares;
use super::options::{Before, EquationKind, Form};
use super::scale_equation::ScaleEquation;
use super::shape::Volatility;
use crate::data::Dataset;
use crate::model::{FitError, Law, Moments, Process};
use crate::numerics::dual::Dual;
use crate::numerics::skewed_law::SkewedLaw;
use crate::numerics::{dot, finite};

/// What the variances remember of the observations so far.
enum Recursion {
    /// Each state has a past of its own.
    ByState {
        pasts: Vec<Past<0>>,
        saved: Vec<Past<0>>,
    },
    /// Each state has the scale of the next residual.
    OnScale {
        equations: Vec<ScaleEquation<0>>,
        scales: Vec<f64>,
        saved: Vec<f64>,
    },
    Gray {
        filter: Box<GrayFilter>,
        saved: Box<GrayFilter>,
    },
}

pub struct VolatilityProcess<'a> {
    model: &'a Volatility,
    /// By expanded state.
    equations: Vec<Equation<0>>,
    /// By state: the errors' law, the coefficients of the mean, and the predicted mean.
    laws: Vec<SkewedLaw>,
    coefficients: Vec<Vec<f64>>,
    means: Vec<f64>,
    inputs: Vec<f64>,
    recursion: Recursion,
}

impl<'a> VolatilityProcess<'a> {
    pub fn new(model: &'a Volatility, values: &[f64]) -> Result<Self, FitError> {
        let states = model.states;
        let expanded = 0..states.pow(model.memory() as u32 + 1);
        let equations: Vec<Equation<0>> =
            expanded.map(|state| Equation::new(model, values, state, 0)).collect();
        let recursion = if model.options.form == Form::Gray {
            let (transition, initial) = model.chain().matrix_and_initial(values)?;
            let filter = Box::new(GrayFilter::new(model, values, transition, &initial));
            Recursion::Gray { saved: filter.clone(), filter }
        } else if model.options.equation != EquationKind::Variance {
            let equations =
                Vec::from_iter((0..states).map(|k| ScaleEquation::new(model, values, k, 0)));
            let scales = Vec::from_iter(equations.iter().map(|equation| equation.first.value));
            Recursion::OnScale { equations, saved: scales.clone(), scales }
        } else {
            let pasts: Vec<_> =
                equations[..states].iter().map(|equation| Past::new(equation.before)).collect();
            Recursion::ByState { saved: pasts.clone(), pasts }
        };
        Ok(Self {
            model,
            equations,
            laws: model.errors.iter().map(|errors| errors.law(values)).collect(),
            coefficients: (0..states)
                .map(|k| model.mean_places(k).map(|at| values[at]).collect())
                .collect(),
            means: vec![0.0; states],
            inputs: vec![0.0; model.inputs()],
            recursion,
        })
    }
}

impl VolatilityProcess<'_> {
    /// Starts the recursion from the sample's variance. A simulation has no sample yet, and starts
    /// from the first state's unconditional variance, or from zero if there is none.
    fn start_from_sample(&mut self, data: &Dataset, rows: usize) {
        let is_blank =
            data.values().iter().skip(self.model.options.condition_on).all(|&y| y == 0.0);
        let unconditional = match &self.recursion {
            Recursion::OnScale { equations, .. } => {
                let first = &equations[0];
                first.variance_of(first.omega.value / (1.0 - first.persistence.value).max(0.0))
            }
            _ => self.equations[0].omega.value / (1.0 - self.equations[0].total_weight().value),
        };
        let variance = match least_squares::on(self.model, data, rows) {
            Ok(fitted) if !is_blank => fitted.variance,
            _ => finite(unconditional).unwrap_or(0.0).max(0.0),
        };
        match &mut self.recursion {
            Recursion::Gray { filter, .. } => filter.start_from(variance),
            Recursion::OnScale { equations, scales, .. } => {
                for (scale, equation) in scales.iter_mut().zip(equations) {
                    *scale = equation.starting_from(Some(variance)).first.value;
                }
            }
            Recursion::ByState { pasts, .. } => pasts.fill(Past::new(Dual::constant(variance))),
        }
    }
}

impl Process for VolatilityProcess<'_> {
    fn predict(&mut self, data: &Dataset, t: usize) {
        if let Before::Sample(rows) = self.model.options.before
            && t == self.model.options.lags
        {
            self.start_from_sample(data, rows);
        }
        self.inputs.iter_mut().zip(self.model.row(data, t)).for_each(|(input, x)| *input = x);
        for (mean, coefficients) in self.means.iter_mut().zip(&self.coefficients) {
            *mean = dot(coefficients, &self.inputs);
        }
        if let Recursion::Gray { filter, .. } = &mut self.recursion {
            filter.predict(&self.means);
        }
    }

    fn moments(&self, state: usize, _series: usize) -> Moments {
        let current = state % self.model.states;
        let variance = match &self.recursion {
            Recursion::Gray { filter, .. } => filter.variance(current),
            Recursion::OnScale { equations, scales, .. } => {
                equations[current].variance_of(scales[current])
            }
            Recursion::ByState { pasts, .. } => {
                self.equations[state].variance(&pasts[current]).value
            }
        };
        Moments { mean: self.means[current], sd: variance.sqrt() }
    }

    fn law(&self, state: usize, _series: usize) -> Law {
        self.laws[state % self.model.states].into()
    }

    fn observe(&mut self, data: &Dataset, t: usize) {
        let y = data.values()[(t, 0)];
        match &mut self.recursion {
            Recursion::Gray { filter, .. } => {
                filter.observe(y, t >= self.model.options.condition_on);
            }
            Recursion::OnScale { equations, scales, .. } => {
                for ((scale, equation), mean) in scales.iter_mut().zip(equations).zip(&self.means) {
                    *scale = equation.next(*scale, y - mean);
                }
            }
            Recursion::ByState { pasts, .. } => {
                for ((past, equation), mean) in
                    pasts.iter_mut().zip(&self.equations).zip(&self.means)
                {
                    past.push(equation.order, Dual::constant(y - mean), equation.variance(past));
                }
            }
        }
    }

    fn save(&mut self) {
        match &mut self.recursion {
            Recursion::Gray { filter, saved } => saved.continue_from(filter),
            Recursion::OnScale { scales, saved, .. } => saved.copy_from_slice(scales),
            Recursion::ByState { pasts, saved } => saved.copy_from_slice(pasts),
        }
    }

    fn restore(&mut self) {
        match &mut self.recursion {
            Recursion::Gray { filter, saved } => filter.continue_from(saved),
            Recursion::OnScale { scales, saved, .. } => scales.copy_from_slice(saved),
            Recursion::ByState { pasts, saved } => pasts.copy_from_slice(saved),
        }
    }
}
