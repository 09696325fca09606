//! The values of a regression model: reading them, their ranges, and their working form.

use super::shape::{Form, Regression};
use crate::data::Dataset;
use crate::error::Result;
use crate::model::errors::{read_shapes, shape_name};
use crate::model::parametric::Parametric;
use crate::model::space::{Space, Support};
use crate::model::tables::{read_correlations, read_volatilities};
use crate::numerics::covariance::Covariance;
use crate::numerics::errors::{ErrorLaw, Errors};
use crate::numerics::matrix::{Matrix, NotPositiveDefinite};
use crate::numerics::square;
use crate::settings::Section;

pub const KEYS: [&str; 10] = [
    "intercept",
    "mean",
    "ar",
    "coefficient",
    "volatility",
    "correlation",
    "dof",
    "shape",
    "transition",
    "logit",
];

pub fn read(model: &Regression, section: &Section) -> Result<Vec<f64>> {
    let (options, series, states) = (&model.options, model.series, model.chain.states);
    let constant = if options.form == Form::Intercept { "intercept" } else { "mean" };
    let chain = if options.transition_regressors.is_empty() { "transition" } else { "logit" };
    let keys = [
        constant,
        "ar",
        "coefficient",
        "volatility",
        "correlation",
        chain,
        shape_name(options.errors),
    ];
    section.allow(&keys[..keys.len() - usize::from(options.errors == Errors::Normal)])?;

    let each = (series, "series");
    let logit_shape = [
        (states, "state"),
        (states - 1, "state but the last"),
        (options.transition_regressors.len() + 1, "constant and regressor"),
    ];
    let mut values = vec![0.0; model.layout.len()];
    for (key, shape) in [
        (constant, &[(model.constant.groups, "state"), each][..]),
        ("ar", &[(model.ar.groups, "state"), (options.lags, "lag"), each, each]),
        (
            "coefficient",
            &[(model.coefficient.groups, "state"), each, (options.regressors.len(), "regressor")],
        ),
        ("logit", &logit_shape),
    ] {
        let (block, numbers) = (model.layout.block(key), section.array(key, shape)?);
        match numbers {
            Some(numbers) if numbers.len() == block.len() => {
                values[block].copy_from_slice(&numbers)
            }
            None if block.is_empty() => {}
            _ => return Err(section.missing(key)),
        }
    }
    let groups = model.covariance.groups;
    values[model.covariance.all()].copy_from_slice(
        &read_volatilities(section, groups, series)?
            .ok_or_else(|| section.missing("volatility"))?,
    );
    if let Some(correlations) = read_correlations(section, groups, series)? {
        values[model.correlation.all()].copy_from_slice(&correlations);
    }
    values[model.shape.clone()].copy_from_slice(&read_shapes(section, options.errors)?);
    model.chain.read(section, &mut values)?;
    model.derive(&mut values);
    Ok(values)
}

pub fn space(model: &Regression, data: &Dataset) -> Space {
    let (series, options) = (model.series, &model.options);
    let (centres, scales): (Vec<f64>, Vec<f64>) =
        (0..series).map(|i| data.location_and_scale(i)).unzip();
    let sizes = |names: &[String]| Vec::from_iter(names.iter().map(|name| data.size_of(name)));
    let (regressors, drivers) =
        (sizes(&options.regressors), [vec![1.0], sizes(&options.transition_regressors)].concat());
    let around_zero = |scale| Support::Real { centre: 0.0, scale };
    let mut space = Space::new(model.layout.len());
    space.add(model.constant.all(), |at| Support::Real {
        centre: centres[at % series],
        scale: scales[at % series],
    });
    space.add(model.ar.all(), |at| around_zero(scales[at / series % series] / scales[at % series]));
    space.add(model.coefficient.all(), |at| {
        around_zero(scales[at / regressors.len() % series] / regressors[at % regressors.len()])
    });
    space.add(model.covariance.all(), |at| Support::Positive(scales[at % series]));
    space.add_correlations(model.correlation.all(), series);
    space.add(model.shape.clone(), |_| Support::of_errors(options.errors));
    space.add(model.logit.clone(), |at| around_zero(3.0 / drivers[at % drivers.len()]));
    space.add_transition(model.chain.transition.clone(), model.chain.states);
    space
}

/// The covariances and the errors' law that some values describe.
#[derive(Clone, Debug)]
pub struct Noise {
    /// By state.
    pub covariances: Vec<Covariance>,
    pub law: ErrorLaw,
    spare: Matrix,
}

impl Noise {
    pub fn new(model: &Regression) -> Self {
        let (series, law) = (model.series, ErrorLaw::new(Errors::Normal, 0.0, model.series));
        Self {
            covariances: vec![Covariance::identity(series); model.chain.states],
            law,
            spare: Matrix::zeros(series),
        }
    }

    pub fn load(&mut self, model: &Regression, values: &[f64]) -> Result<(), NotPositiveDefinite> {
        for (k, covariance) in self.covariances.iter_mut().enumerate() {
            let (volatility, mut correlations) =
                (&values[model.covariance.of(k)..], values[model.correlation.of(k)..].iter());
            for i in 0..model.series {
                self.spare[(i, i)] =
                    if volatility[i] > 0.0 { square(volatility[i]) } else { f64::NAN };
                for (j, correlation) in (i + 1..model.series).zip(&mut correlations) {
                    self.spare[(i, j)] = correlation * volatility[i] * volatility[j];
                    self.spare[(j, i)] = self.spare[(i, j)];
                }
            }
            covariance.set(&self.spare)?;
        }
        if let Some(&shape) = values[model.shape.clone()].first() {
            self.law = ErrorLaw::new(model.options.errors, shape, model.series);
        }
        Ok(())
    }
}

/// Writes one state's covariance as volatilities and correlations.
pub fn write_covariance(model: &Regression, state: usize, covariance: &Matrix, values: &mut [f64]) {
    let mut at = model.correlation.of(state);
    for i in 0..model.series {
        values[model.covariance.of(state) + i] = covariance[(i, i)].sqrt();
        for j in i + 1..model.series {
            values[at] = covariance[(i, j)] / (covariance[(i, i)] * covariance[(j, j)]).sqrt();
            at += 1;
        }
    }
}
