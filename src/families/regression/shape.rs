//! The parameters of a regression model, and where they are among the values.

use std::ops::Range;

use super::options::{Form, Options};
use crate::data::Design;
use crate::error::Result;
use crate::markov::trellis::{MAX_EXPANDED, Trellis};
use crate::model::covariances::{self, Covariances};
use crate::model::error_keys::{declare_shape, declare_skew, shape_name};
use crate::model::{
    Block, Centring, Chain, Declaration, Density, Entry, Input, Layout, Meaning, Parameters, Place,
    PriorKey, Span, Support, Transitions,
};
use crate::numerics::MAX_STATES;
use crate::settings::Section;

/// The most values that a model may have, since Newton steps and Hessians are dense.
const MAX_VALUES: usize = 5000;

#[derive(Clone)]
pub struct Regression {
    pub options: Options,
    pub parameters: Parameters,
    pub states: usize,
    pub series: usize,
    /// The first observation that is regressed on its past.
    pub first: usize,
    pub constant: Place,
    pub ar: Place,
    pub coefficient: Place,
    pub covariances: Covariances,
    /// The errors' degrees of freedom or exponent.
    pub shape: Range<usize>,
    pub skew: Place,
    pub logit: Range<usize>,
}

/// How many of the data's standard deviations a default prior spans.
pub fn prior_width(has_data: bool) -> f64 {
    if has_data { 3.0 } else { 1.0 }
}

/// The root mean square of an entry's series.
fn size_of_series(entry: &Entry) -> f64 {
    libm::hypot(entry.location(), entry.scale())
}

/// The spread of a constant at the means of the centred inputs. An input that is not centred widens
/// it by as many standard deviations as its mean is from zero.
fn spread_of_level(options: &Options, states: usize, entry: &Entry) -> f64 {
    let [centres_lags, centres_regressors] = options.centres(states);
    let has_raw_lags = options.form == Form::Intercept && options.lags > 0 && !centres_lags;
    let lagged = (0..options.design.series).filter(|_| has_raw_lags);
    let regressors = options.regressors.iter().filter(|_| !centres_regressors);
    let moments = (lagged.map(|series| (entry.location_of(series), entry.scale_of(series))))
        .chain(regressors.map(|name| entry.moments_of(name)));
    entry.scale() * moments.map(|(mean, sd)| mean / sd).fold(1.0, libm::hypot)
}

fn declare_constant(options: &Options, states: usize) -> Declaration {
    let Options { form, lags, .. } = *options;
    let series = options.design.series;
    // An intercept means something else once lags or regressors are added; a slope does not.
    let own_lags = if form == Form::Intercept { lags } else { 0 };
    let meaning = format!("{form:?} {own_lags} {:?}", options.regressors);
    let block = Block::new(options.constant_name(), &meaning).by_state(options.switching[0]);
    // Uncentred, lags and regressors can take up the series' whole level, and leave the constant none.
    let is_mean = options.regressors.is_empty() && own_lags == 0;
    let support = |entry: &Entry| Support::Real { centre: entry.location(), scale: entry.scale() };
    let options = options.clone();
    Declaration::free(block.by_series(series).marks_states(1.0, 0.0), support)
        .meaning(match form {
            Form::Intercept => Meaning::Intercept,
            Form::Mean => Meaning::Mean,
            Form::Level => Meaning::Level,
        })
        .prior_keys([
            PriorKey::real("constant_mean").by_series(series),
            PriorKey::positive("constant_sd").by_series(series),
        ])
        .prior(move |entry| {
            let (mean, sd) = match is_mean || entry.is_centred() {
                true => (entry.location(), spread_of_level(&options, states, entry)),
                false => (0.0, size_of_series(entry)),
            };
            Density::normal(
                entry.setting("constant_mean").unwrap_or(mean),
                entry.setting("constant_sd").unwrap_or(prior_width(entry.has_data()) * sd),
            )
        })
}

fn declare_ar(options: &Options) -> Declaration {
    let series = options.design.series;
    let block = Block::new("ar", "regression").by_state(options.switching[1]);
    let block = block.by_lag(options.lags).by_series(series).by_series(series);
    let lagged_scale = |entry: &Entry| entry.scale_of(entry.last_index());
    let support = move |entry: &Entry| Support::Real {
        centre: 0.0,
        scale: entry.scale() / lagged_scale(entry),
    };
    Declaration::free(block.marks_states(0.0, 0.0), support)
        .meaning(Meaning::Autoregression)
        .prior_keys([PriorKey::positive("ar_sd")])
        .prior(move |entry| {
            let default =
                if entry.has_data() { 0.5 * entry.scale() / lagged_scale(entry) } else { 0.3 };
            Density::normal(0.0, entry.setting("ar_sd").unwrap_or(default))
        })
}

fn declare_coefficients(options: &Options) -> Declaration {
    let block = Block::new("coefficient", &format!("{:?}", options.regressors))
        .by_state(options.switching[2])
        .by_series(options.design.series)
        .by_named_index(1..options.regressors.len() + 1, "regressor");
    let names = options.regressors.clone();
    let unit = move |entry: &Entry| entry.unit_of_slope(&names[entry.last_index()]);
    let unit_in_prior = unit.clone();
    let support = move |entry: &Entry| Support::Real { centre: 0.0, scale: unit(entry) };
    Declaration::free(block.marks_states(1.0, 0.0), support)
        .meaning(Meaning::Coefficient(options.regressors.clone()))
        .prior_keys([PriorKey::positive("coefficient_sd")])
        .prior(move |entry| {
            let default = prior_width(entry.has_data()) * unit_in_prior(entry);
            Density::normal(0.0, entry.setting("coefficient_sd").unwrap_or(default))
        })
}

/// Their prior is joint over each row, and so is not declared here.
fn declare_logits(options: &Options) -> Declaration {
    let names = options.transition_regressors.clone();
    let block = Block::new("logit", &format!("{names:?}"))
        .against_last_state()
        .by_named_index(0..names.len() + 1, "constant and regressor");
    let support = move |entry: &Entry| {
        let size =
            entry.last_index().checked_sub(1).map_or(1.0, |at| entry.moments_of(&names[at]).1);
        Support::Real { centre: 0.0, scale: 3.0 / size }
    };
    Declaration::free(block, support)
        .meaning(Meaning::Logit(options.transition_regressors.clone()))
        .only_if(!options.transition_regressors.is_empty())
}

impl Regression {
    pub fn read(model: &Section, design: &Design) -> Result<Self> {
        let (options, states) = Options::read(model, design)?;
        let key = if options.lags > 0 { "lags" } else { "states" };
        Self::new(options, states).map_err(|cause| model.error(key, cause))
    }

    pub fn new(options: Options, states: usize) -> Result<Self, String> {
        let lags = options.lags;
        let series = options.design.series;
        let regressors = options.regressors.len();
        let varies = !options.transition_regressors.is_empty();
        let [.., covariance] = options.switching;
        if states > 1 && !options.switches_moments() && !options.skew_switches {
            return Err("with several states, something must switch; see model.switching".into());
        }
        if states > MAX_STATES || Trellis::width_for(states, options.memory(), varies).is_none() {
            return Err(format!(
                "{states} states with {lags} lags in form \"mean\" are more than the limit of {MAX_EXPANDED} \
                 expanded states; use fewer, or form \"intercept\" or \"level\""
            ));
        }
        if states * series * (series * (lags + 1) + regressors) > MAX_VALUES {
            return Err(format!(
                "the model has more than the limit of about {MAX_VALUES} parameters; use fewer lags or series"
            ));
        }
        let [volatility, correlation] =
            covariances::declare("regression", series, covariance, None);
        let declarations = vec![
            declare_constant(&options, states),
            declare_ar(&options),
            declare_coefficients(&options),
            volatility,
            correlation,
            declare_shape(options.errors, false),
            declare_skew(options.is_skewed, options.skew_switches),
            declare_logits(&options),
        ];
        let transitions = if varies { Transitions::Varying } else { Transitions::Constant };
        let parameters = Parameters::new(states, options.initial, transitions, declarations)
            .ordered_by(&["volatility", options.constant_name(), "ar", "coefficient", "skew"])
            .restricted(&options.restrictions);
        let layout = parameters.layout();
        let mut model = Self {
            states,
            series,
            first: options.condition_on,
            constant: layout.place(options.constant_name()),
            ar: layout.place("ar"),
            coefficient: layout.place("coefficient"),
            covariances: Covariances::new(layout),
            shape: layout.block(shape_name(options.errors)),
            skew: layout.place("skew"),
            logit: layout.block("logit"),
            parameters,
            options,
        };
        let centrings = model.centred_constants().chain(model.centred_logits()).collect();
        model.parameters = model.parameters.centring(centrings);
        Ok(model)
    }

    /// The columns of a row that are taken about their means.
    pub fn centred_inputs(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        let [lags, regressors] = self.options.centres(self.states);
        let lagged = self.options.lags * self.series;
        (1..self.inputs()).filter(move |&input| if input <= lagged { lags } else { regressors })
    }

    /// Each state that has constants of its own, with each equation.
    pub fn equations(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let series = self.series;
        (0..self.constant.groups).flat_map(move |state| (0..series).map(move |i| (state, i)))
    }

    fn centred_constants(&self) -> impl Iterator<Item = Centring> + '_ {
        let lagged = self.options.lags * self.series;
        self.equations().map(move |(state, i)| {
            let slope = |input: usize| {
                let of = match (input - 1).checked_sub(lagged) {
                    None => Input::Lag((input - 1) % self.series),
                    Some(at) => Input::Regressor(self.options.regressors[at].clone()),
                };
                (self.coefficient_at(state, i, input), of)
            };
            let slopes = self.centred_inputs().map(slope).collect();
            Centring { constant: self.coefficient_at(state, i, 0), slopes }
        })
    }

    fn centred_logits(&self) -> impl Iterator<Item = Centring> + '_ {
        let names = &self.options.transition_regressors;
        self.logit.clone().step_by(names.len() + 1).map(move |constant| {
            let inputs = names.iter().cloned().map(Input::Regressor);
            Centring { constant, slopes: (constant + 1..).zip(inputs).collect() }
        })
    }

    pub fn layout(&self) -> &Layout {
        self.parameters.layout()
    }

    pub fn chain(&self) -> &Chain {
        self.parameters.chain()
    }

    /// How many past states a density depends on.
    pub fn memory(&self) -> usize {
        self.options.memory()
    }

    pub fn observation_span(&self) -> Span {
        Span {
            lags: self.options.lags,
            memory: self.memory(),
            first_state: self.first_state(),
            first_term: self.first - usize::from(self.options.presample),
            first_law: self.first,
        }
    }

    /// The first observation whose state matters.
    pub fn first_state(&self) -> usize {
        self.first - self.memory().max(self.options.presample.into())
    }

    /// Whether every block has a standard conditional law.
    pub fn is_conjugate(&self) -> bool {
        self.options.has_normal_errors()
            && self.logit.is_empty()
            && self.parameters.has_plain_covariances()
    }

    /// The columns of a row before y: the 1, the lags and the regressors.
    pub fn inputs(&self) -> usize {
        1 + self.options.lags * self.series + self.options.regressors.len()
    }

    /// Where the value is that multiplies an input in one equation of one state.
    pub fn coefficient_at(&self, state: usize, equation: usize, input: usize) -> usize {
        let series = self.series;
        let lagged = self.options.lags * self.series;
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
        let states = self.states;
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
