//! The keys of a volatility model's `[model]` table.

use crate::data::{Design, MAX_OBSERVATIONS};
use crate::error::Result;
use crate::markov::Initial;
use crate::model::error_keys::read_errors;
use crate::model::{Restrictions, read_chain};
use crate::numerics::error_law::Errors;
use crate::numerics::recursion::MAX_ORDER;
use crate::settings::Section;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VolatilityFamily {
    Arch,
    Garch,
}

/// The most past residuals in a variance.
pub const MAX_SHOCKS: usize = 16;
const COMMON_KEYS: [&str; 8] =
    ["form", "order", "lags", "regressors", "switching", "errors", "condition_on", "fix"];

impl VolatilityFamily {
    /// The keys of `[model]`.
    pub(super) fn keys(self) -> Vec<&'static str> {
        let own: &[&str] = match self {
            Self::Arch => &["leverage"],
            Self::Garch => &["asymmetry", "constant", "equation", "presample", "threshold_min"],
        };
        [&COMMON_KEYS, own].concat()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// ARCH on the residuals as they are.
    Intercept,
    /// ARCH on the residuals scaled by the omega of the state that each was in.
    Scale,
    /// Each state runs a GARCH recursion of its own.
    Parallel,
    /// The form `collapsed`: all states recur on the residual and the variance given the past alone.
    Gray,
}

/// What the recursion is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EquationKind {
    Variance,
    /// The log variance.
    Exponential,
    /// The standard deviation.
    Absolute,
}

/// The variances and squared residuals before the sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Before {
    /// Each state's unconditional variance, which must exist.
    Stationary,
    Zero,
    /// The residual variance of least squares on this many first rows, the estimation sample.
    Sample(usize),
}

#[derive(Clone, Debug)]
pub struct Options {
    pub initial: Initial,
    pub form: Form,
    pub equation: EquationKind,
    pub constant: bool,
    pub lags: usize,
    pub regressors: Vec<String>,
    /// The numbers of past residuals and of past variances.
    pub order: [usize; 2],
    pub leverage: bool,
    pub threshold: bool,
    pub threshold_min: Option<f64>,
    pub before: Before,
    pub switching: Vec<&'static str>,
    pub errors: Errors,
    pub is_skewed: bool,
    pub condition_on: usize,
    pub restrictions: Restrictions,
}

impl Options {
    /// Reads `switching`, in which the first `defaults` of the names are by default.
    fn read_switching<const N: usize>(
        &mut self,
        model: &Section,
        names: [&'static str; N],
        defaults: usize,
    ) -> Result<()> {
        let default = std::array::from_fn(|at| at < defaults);
        let regressors = if names.contains(&"coefficients") { &self.regressors[..] } else { &[] };
        let chosen = self.restrictions.read_switching(model, names, default, regressors)?;
        self.switching = (0..N).filter(|&at| chosen[at]).map(|at| names[at]).collect();
        Ok(())
    }

    /// The options, and the number of states.
    pub fn read(
        family: VolatilityFamily,
        model: &Section,
        design: &Design,
    ) -> Result<(Self, usize)> {
        let is_arch = family == VolatilityFamily::Arch;
        model.allow(&family.keys())?;
        if design.series != 1 || design.uneven {
            let cause = "this family is for one evenly spaced series; choose it with data.columns, or give the method `separately = true`";
            return Err(model.error("family", cause));
        }
        let (states, initial) = read_chain(model)?;
        let (errors, is_skewed) = read_errors(model, design.series)?;
        let mut options = Self {
            initial,
            form: Form::Intercept,
            equation: EquationKind::Variance,
            constant: true,
            lags: model.count("lags", Some(0), 0..=100)?,
            regressors: model.or("regressors", Vec::new())?,
            order: [0; 2],
            leverage: false,
            threshold: false,
            threshold_min: None,
            before: Before::Zero,
            switching: Vec::new(),
            errors,
            is_skewed,
            condition_on: 0,
            restrictions: Restrictions::read(model)?,
        };
        if is_arch {
            options.form =
                model.choice("form", &[("intercept", Form::Intercept), ("scale", Form::Scale)])?;
            options.order[0] = model.count("order", Some(1), 0..=MAX_SHOCKS)?;
            options.leverage = model.or("leverage", false)? && options.order[0] > 0;
            options.read_switching(model, ["omega", "alpha", "leverage", "dof", "skew"], 1)?;
        } else {
            options = options.of_garch(model, design)?;
        }
        let least =
            options.lags + if is_arch { options.order[0] } else { options.is_stationary().into() };
        options.condition_on =
            model.count("condition_on", Some(least), least..=MAX_OBSERVATIONS)?;
        if options.condition_on >= design.rows {
            return Err(
                model.error("lags", "too few observations: none is left after the first lags")
            );
        }
        Ok((options, states))
    }

    pub fn is_arch(&self) -> bool {
        matches!(self.form, Form::Intercept | Form::Scale)
    }

    pub fn is_stationary(&self) -> bool {
        self.before == Before::Stationary
    }

    /// Whether a block of slopes can be centred without changing the model. A shared intercept cannot
    /// take up the means of inputs whose slopes switch.
    pub fn centres(&self, slopes: &str, states: usize) -> bool {
        self.constant && (self.switches("constant") || !self.switches(slopes) || states == 1)
    }

    /// Whether omega can be taken at the sample's log variance, which frees it of the data's unit.
    pub fn centres_omega(&self, states: usize) -> bool {
        self.equation == EquationKind::Exponential
            && (self.switches("omega") || !self.switches("beta") || states == 1)
    }

    pub fn switches(&self, name: &str) -> bool {
        self.switching.contains(&name)
    }

    /// Whether a coefficient of the variance's recursion switches.
    pub fn dynamics_switch(&self) -> bool {
        let [p, q] = self.order;
        (self.switches("alpha") && p > 0)
            || (self.switches("leverage") && self.leverage)
            || (self.switches("beta") && q > 0)
    }

    /// Whether the weight of a coefficient in the persistence depends on the errors' law.
    pub fn weighs_by_law(&self) -> bool {
        match self.equation {
            EquationKind::Variance => self.is_skewed && self.leverage,
            EquationKind::Exponential => false,
            EquationKind::Absolute => true,
        }
    }

    /// Whether the persistence differs between the states.
    pub fn persistence_switches(&self) -> bool {
        let law_switches = (self.switches("dof") && self.errors != Errors::Normal)
            || (self.switches("skew") && self.is_skewed);
        match self.equation {
            EquationKind::Exponential => self.switches("beta"),
            _ => self.dynamics_switch() || (self.weighs_by_law() && law_switches),
        }
    }

    /// The lowest threshold, for a series of this standard deviation.
    pub fn lowest_threshold(&self, scale: f64) -> f64 {
        self.threshold_min.unwrap_or(-2.0 * scale)
    }

    /// Reads the keys that only `garch` has.
    fn of_garch(mut self, model: &Section, design: &Design) -> Result<Self> {
        self.form =
            model.choice("form", &[("parallel", Form::Parallel), ("collapsed", Form::Gray)])?;
        (self.leverage, self.threshold) = model.choice(
            "asymmetry",
            &[("none", (false, false)), ("sign", (true, false)), ("threshold", (true, true))],
        )?;
        self.constant = model.or("constant", false)?;
        self.before = model.choice(
            "presample",
            &[
                ("stationary", Before::Stationary),
                ("zero", Before::Zero),
                ("sample", Before::Sample(design.rows)),
            ],
        )?;
        self.read_switching(
            model,
            [
                "omega",
                "alpha",
                "leverage",
                "threshold",
                "beta",
                "constant",
                "ar",
                "coefficients",
                "dof",
                "skew",
            ],
            5,
        )?;
        self.order = match model.or("order", vec![1usize, 1])?[..] {
            [p @ 1..=MAX_SHOCKS, q @ 0..=MAX_ORDER] => [p, q],
            _ => return Err(model.error("order", format!("give [p, q], with 1 to {MAX_SHOCKS} past residuals and 0 to {MAX_ORDER} past variances"))),
        };
        self.threshold_min = model.optional("threshold_min")?;
        if self.threshold_min.is_some_and(|bound| bound >= 0.0) {
            return Err(model.error("threshold_min", "must be below zero"));
        }
        self.equation = model.choice(
            "equation",
            &[
                ("variance", EquationKind::Variance),
                ("exponential", EquationKind::Exponential),
                ("absolute", EquationKind::Absolute),
            ],
        )?;
        let has_no_start =
            self.equation == EquationKind::Exponential && self.before == Before::Zero;
        let refusals = [
            (self.form == Form::Gray, "form", "this equation is for the form \"parallel\""),
            (self.order != [1, 1], "order", "this equation is of the order [1, 1]"),
            (self.threshold, "asymmetry", "this equation has no threshold; use \"sign\""),
            (has_no_start, "presample", "a variance of zero has no logarithm; use \"sample\""),
        ];
        match refusals.iter().find(|refusal| refusal.0 && self.equation != EquationKind::Variance) {
            Some((_, key, cause)) => Err(model.error(key, cause)),
            None => Ok(self),
        }
    }
}
