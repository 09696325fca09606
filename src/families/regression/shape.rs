//! The options of a regression model, and where its parameters are among the values.

use std::ops::Range;

use crate::data::Design;
use crate::error::Result;
use crate::markov::Initial;
use crate::markov::trellis::{MAX_EXPANDED, Trellis};
use crate::model::chain::Chain;
use crate::model::errors::{read_errors, shape_name};
use crate::model::{Block, Layout, Place, read_states};
use crate::numerics::MAX_STATES;
use crate::numerics::errors::Errors;
use crate::settings::Section;

/// The most values that a model may have, since Newton steps and Hessians are dense.
const MAX_VALUES: usize = 5000;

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
    /// Of the constant, the autoregression, the coefficients and the covariance.
    pub switching: [bool; 4],
    pub errors: Errors,
    /// The first observations have their stationary density.
    pub presample: bool,
    pub condition_on: usize,
}

#[derive(Clone, Debug)]
pub struct Regression {
    pub options: Options,
    pub layout: Layout,
    pub chain: Chain,
    pub series: usize,
    /// The first observation that is regressed on its past.
    pub first: usize,
    pub constant: Place,
    pub ar: Place,
    pub coefficient: Place,
    /// The volatilities.
    pub covariance: Place,
    pub correlation: Place,
    pub shape: Range<usize>,
    pub logit: Range<usize>,
}

impl Regression {
    pub fn read(model: &Section, design: &Design) -> Result<Self> {
        model.allow(&[
            "lags",
            "form",
            "regressors",
            "transition_regressors",
            "switching",
            "errors",
            "presample",
            "condition_on",
        ])?;
        let ((states, initial), lags) =
            (read_states(model)?, model.count("lags", Some(0), 0..=400)?);
        let options = Options {
            design: *design,
            initial,
            form: model.choice(
                "form",
                &[("intercept", Form::Intercept), ("mean", Form::Mean), ("level", Form::Level)],
            )?,
            lags,
            regressors: model.or("regressors", Vec::new())?,
            transition_regressors: model.or("transition_regressors", Vec::new())?,
            switching: model.subset(
                "switching",
                ["constant", "ar", "coefficients", "covariance"],
                [true, false, false, true],
            )?,
            errors: read_errors(model)?,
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
                    && (options.errors != Errors::Normal || !options.regressors.is_empty()),
                "presample",
                "the stationary density is known only with normal errors and no regressors",
            ),
        ];
        match refusals.iter().find(|refusal| refusal.0) {
            Some((_, key, cause)) => Err(model.error(key, cause)),
            None => Self::new(options, states)
                .map_err(|cause| model.error(if lags > 0 { "lags" } else { "states" }, cause)),
        }
    }

    pub fn new(options: Options, states: usize) -> Result<Self, String> {
        let Options { form, lags, errors, .. } = options;
        let (series, count, varies) = (
            options.design.series,
            options.regressors.len(),
            !options.transition_regressors.is_empty(),
        );
        let [constant, ar, coefficients, covariance] = options.switching;
        if states > 1
            && !(constant || covariance || (ar && lags > 0) || (coefficients && count > 0))
        {
            return Err("with several states, something must switch; see model.switching".into());
        }
        if states > MAX_STATES || Trellis::width_for(states, memory(&options), varies).is_none() {
            return Err(format!(
                "{states} states with {lags} lags in form \"mean\" are more than the limit of {MAX_EXPANDED} \
                 expanded states; use fewer, or form \"intercept\" or \"level\""
            ));
        }
        if states * series * (series * (lags + 1) + count) > MAX_VALUES {
            return Err(format!(
                "the model has more than the limit of about {MAX_VALUES} parameters; use fewer lags or series"
            ));
        }
        // An intercept means something else once lags or regressors are added; a slope does not.
        let context = format!(
            "{form:?} {} {:?}",
            if form == Form::Intercept { lags } else { 0 },
            options.regressors
        );
        let constant_name = if form == Form::Intercept { "intercept" } else { "mean" };
        let block = |name, switches| Block::new(name, "regression").by_state(switches);
        let mut blocks = vec![
            Block::new(constant_name, &context)
                .by_state(constant)
                .by_series(series)
                .marks_states(1.0, 0.0),
            block("ar", ar).by_lag(lags).by_series(series).by_series(series).marks_states(0.0, 0.0),
            Block::new("coefficient", &format!("{:?}", options.regressors))
                .by_state(coefficients)
                .by_series(series)
                .by_index(1..count + 1)
                .marks_states(1.0, 0.0),
            block("volatility", covariance).by_series(series).marks_states(1.0, 0.0),
            block("correlation", covariance).by_pair(series).marks_states(0.0, 0.0),
        ];
        blocks.extend((errors != Errors::Normal).then(|| Block::new(shape_name(errors), "errors")));
        if varies {
            let meaning = format!("{:?}", options.transition_regressors);
            blocks.push(
                Block::new("logit", &meaning)
                    .against_last_state()
                    .by_index(0..options.transition_regressors.len() + 1),
            );
        } else {
            blocks.extend(Chain::blocks(states));
        }
        let layout =
            Layout::new(states, blocks, &["volatility", constant_name, "ar", "coefficient"]);
        Ok(Self {
            chain: Chain::new(&layout, options.initial),
            series,
            first: options.condition_on,
            constant: layout.place(constant_name),
            ar: layout.place("ar"),
            coefficient: layout.place("coefficient"),
            covariance: layout.place("volatility"),
            correlation: layout.place("correlation"),
            shape: layout.block(shape_name(errors)),
            logit: layout.block("logit"),
            layout,
            options,
        })
    }

    /// How many past states a density depends on.
    pub fn memory(&self) -> usize {
        memory(&self.options)
    }

    /// The first observation whose state matters.
    pub fn first_state(&self) -> usize {
        self.first - self.memory().max(self.options.presample.into())
    }

    /// Whether every block has a standard conditional law.
    pub fn is_conjugate(&self) -> bool {
        self.options.errors == Errors::Normal && self.logit.is_empty()
    }

    /// The columns of a row before y: the 1, the lags and the regressors.
    pub fn inputs(&self) -> usize {
        1 + self.options.lags * self.series + self.options.regressors.len()
    }

    /// Where the value is that multiplies an input in one equation of one state.
    pub fn slope(&self, state: usize, equation: usize, input: usize) -> usize {
        let (series, lagged) = (self.series, self.options.lags * self.series);
        match input.checked_sub(1) {
            None => self.constant.of(state) + equation,
            Some(at) if at < lagged => {
                self.ar.of(state) + (at / series * series + equation) * series + at % series
            }
            Some(at) => {
                self.coefficient.of(state) + equation * self.options.regressors.len() + at - lagged
            }
        }
    }

    /// The state whose constant is taken from a lag, in an expanded state. Lag 0 is y itself.
    pub fn centred_by(&self, expanded: usize, lag: usize) -> Option<usize> {
        let states = self.chain.states;
        match self.options.form {
            Form::Intercept if lag > 0 => None,
            _ if lag <= self.memory() => Some(expanded / states.pow(lag as u32) % states),
            _ => Some(expanded % states),
        }
    }

    /// The first column of a lag in a row. Lag 0 is y itself.
    pub fn column(&self, lag: usize) -> usize {
        if lag == 0 { self.inputs() } else { 1 + (lag - 1) * self.series }
    }
}

fn memory(options: &Options) -> usize {
    if options.form == Form::Mean && options.switching[0] { options.lags } else { 0 }
}
