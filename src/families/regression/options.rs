//! The keys of a regression's `[model]` table.

use crate::data::Design;
use crate::error::Result;
use crate::markov::Initial;
use crate::model::error_keys::read_errors;
use crate::model::{Restrictions, read_chain};
use crate::numerics::error_law::Errors;
use crate::settings::Section;

pub const KEYS: [&str; 10] = [
    "lags",
    "form",
    "regressors",
    "transition_regressors",
    "switching",
    "errors",
    "presample",
    "condition_on",
    "fix",
    "covariance",
];

/// What is taken from each lag before it is multiplied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Nothing.
    Intercept,
    /// The mean of the state that it was in.
    Mean,
    /// The mean of the current state.
    Level,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub design: Design,
    pub initial: Initial,
    pub form: Form,
    pub lags: usize,
    pub regressors: Vec<String>,
    pub transition_regressors: Vec<String>,
    /// Whether the constant, the autoregression, the coefficients and the covariance switch.
    pub switching: [bool; 4],
    pub errors: Errors,
    pub is_skewed: bool,
    pub skew_switches: bool,
    /// The first observations have their stationary density.
    pub presample: bool,
    pub condition_on: usize,
    pub restrictions: Restrictions,
}

impl Options {
    /// Whether the states differ in their means or their covariances.
    pub fn switches_moments(&self) -> bool {
        let [constant, ar, coefficients, covariance] = self.switching;
        constant
            || covariance
            || (ar && self.lags > 0)
            || (coefficients && !self.regressors.is_empty())
    }

    /// The options, and the number of states.
    pub fn read(model: &Section, design: &Design) -> Result<(Self, usize)> {
        model.allow(&KEYS)?;
        let (states, initial) = read_chain(model)?;
        let lags = model.count("lags", Some(0), 0..=400)?;
        let (errors, is_skewed) = read_errors(model, design.series)?;
        let regressors = model.or("regressors", Vec::new())?;
        let mut restrictions = Restrictions::read(model)?;
        let [switching @ .., skew_switches] = restrictions.read_switching(
            model,
            ["constant", "ar", "coefficients", "covariance", "skew"],
            [true, false, false, true, false],
            &regressors,
        )?;
        let options = Self {
            design: *design,
            initial,
            form: model.choice(
                "form",
                &[("intercept", Form::Intercept), ("mean", Form::Mean), ("level", Form::Level)],
            )?,
            lags,
            regressors,
            restrictions,
            transition_regressors: model.or("transition_regressors", Vec::new())?,
            switching,
            errors,
            is_skewed,
            skew_switches: is_skewed && skew_switches,
            presample: model
                .choice("presample", &[("conditional", false), ("stationary", true)])?
                && lags > 0,
            condition_on: model.count(
                "condition_on",
                Some(lags),
                lags..=crate::data::MAX_OBSERVATIONS,
            )?,
        };
        let refusals = [
            (design.uneven, "family", "this family needs evenly spaced observations"),
            (
                options.condition_on >= design.rows,
                "lags",
                "too few observations: none is left after the first lags",
            ),
            (
                options.presample && options.condition_on > lags,
                "presample",
                "give `presample` or `condition_on`, not both",
            ),
            (
                options.presample
                    && (!options.has_normal_errors() || !options.regressors.is_empty()),
                "presample",
                "the stationary density is known only with normal errors and no regressors",
            ),
        ];
        match refusals.iter().find(|refusal| refusal.0) {
            Some((_, key, cause)) => Err(model.error(key, cause)),
            None => Ok((options, states)),
        }
    }

    pub fn has_normal_errors(&self) -> bool {
        self.errors == Errors::Normal && !self.is_skewed
    }

    /// How many past states a density depends on.
    pub fn memory(&self) -> usize {
        if self.form == Form::Mean && self.switching[0] { self.lags } else { 0 }
    }

    /// Whether the lags, and whether the regressors, can be centred without changing the model. A
    /// shared intercept cannot take up the means of inputs whose slopes switch.
    pub fn centres(&self, states: usize) -> [bool; 2] {
        let [constant, ar, coefficients, _] = self.switching;
        [ar, coefficients]
            .map(|switches| self.form == Form::Intercept && (constant || !switches || states == 1))
    }

    /// The name of the constant's block.
    pub fn constant_name(&self) -> &'static str {
        if self.form == Form::Intercept { "intercept" } else { "mean" }
    }
}
