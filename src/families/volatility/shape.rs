//! The parameters of a volatility model, and where they are among the values.

use super::options::{Form, Options};
use crate::markov::trellis::{MAX_EXPANDED, Trellis};
use crate::model::error_keys::{declare_shape, declare_skew, shape_name};
use crate::model::{
    Block, Centring, Chain, Declaration, Density, Entry, ErrorPlaces, Input, Layout, Meaning,
    Parameters, Place, PriorKey, Span, Support, Transitions,
};
use crate::numerics::MAX_STATES;

#[derive(Clone)]
pub struct Volatility {
    pub options: Options,
    pub parameters: Parameters,
    pub states: usize,
    pub intercept: Place,
    pub ar: Place,
    pub coefficient: Place,
    pub omega: Place,
    pub alpha: Place,
    pub leverage: Place,
    pub threshold: Place,
    pub beta: Place,
    /// The errors' degrees of freedom or exponent.
    pub shape: Place,
    pub skew: Place,
    /// By state.
    pub errors: Vec<ErrorPlaces>,
    pub persistence: Place,
    pub scale: Place,
}

/// The intercept, the autoregression and the coefficients of the regressors.
fn declare_mean(options: &Options, states: usize) -> [Declaration; 3] {
    let size_of_series = |entry: &Entry| libm::hypot(entry.location(), entry.scale());
    let names = options.regressors.clone();
    let is_centred = options.centres("coefficients", states);
    let unit = move |entry: &Entry| match &names[entry.last_index()] {
        name if is_centred => entry.unit_of_slope(name),
        name => size_of_series(entry) / entry.size_of(name),
    };
    let unit_in_prior = unit.clone();
    let has_raw_inputs = (options.lags > 0 && !options.centres("ar", states))
        || (!options.regressors.is_empty() && !is_centred);

    let meaning = format!("Intercept {} {:?}", options.lags, options.regressors);
    let intercept = Block::new("intercept", &meaning).by_state(options.switches("constant"));
    let ar = Block::new("ar", "regression").by_state(options.switches("ar")).by_lag(options.lags);
    let coefficient = Block::new("coefficient", &format!("{:?}", options.regressors))
        .by_state(options.switches("coefficients"))
        .by_series(1)
        .by_named_index(1..options.regressors.len() + 1, "regressor");
    [
        Declaration::free(intercept.marks_states(1.0, 0.0), |entry| Support::Real {
            centre: entry.location(),
            scale: entry.scale(),
        })
        .meaning(Meaning::Intercept)
        .prior_keys([PriorKey::real("constant_mean"), PriorKey::positive("constant_sd")])
        .prior(move |entry| {
            let (mean, sd) = match entry.is_centred() {
                true if has_raw_inputs => (entry.location(), size_of_series(entry)),
                true => (entry.location(), entry.scale()),
                false => (0.0, size_of_series(entry)),
            };
            Density::normal(
                entry.setting("constant_mean").unwrap_or(mean),
                entry.setting("constant_sd").unwrap_or(sd),
            )
        })
        .only_if(options.constant),
        Declaration::free(ar.by_series(1).by_series(1).marks_states(0.0, 0.0), |_| Support::Real {
            centre: 0.0,
            scale: 1.0,
        })
        .meaning(Meaning::Autoregression)
        .prior_keys([PriorKey::positive("ar_sd")])
        .prior(|entry| {
            let default = if entry.has_data() { 0.5 } else { 0.2 };
            Density::normal(0.0, entry.setting("ar_sd").unwrap_or(default))
        }),
        Declaration::free(coefficient.marks_states(1.0, 0.0), move |entry| Support::Real {
            centre: 0.0,
            scale: unit(entry),
        })
        .meaning(Meaning::Coefficient(options.regressors.clone()))
        .prior_keys([PriorKey::positive("coefficient_sd")])
        .prior(move |entry| {
            Density::normal(0.0, entry.setting("coefficient_sd").unwrap_or(unit_in_prior(entry)))
        }),
    ]
}

/// Omega, alpha, leverage, threshold and beta. The priors of omega, and in `arch` of alpha and
/// leverage, are joint over several parameters, and so are not declared here.
fn declare_variance(options: &Options, meaning: &str) -> [Declaration; 5] {
    let [p, q] = options.order;
    let block = |name| Block::new(name, meaning).by_state(options.switches(name));
    let lagged =
        |name, lags| if options.order == [1, 1] { block(name) } else { block(name).by_lag(lags) };
    let weight = |block: Block, typical: f64, key: &'static str, default_sd: f64| {
        let free =
            Declaration::free(block.marks_states(0.0, 0.0), move |_| Support::NonNegative(typical))
                .checked_by(|weight| {
                    if weight < 0.0 {
                        Err("must not be negative, or a variance could be")
                    } else {
                        Ok(())
                    }
                });
        if options.is_arch() {
            return free;
        }
        free.prior_keys([PriorKey::positive(key)]).prior(move |entry| {
            let sd = entry.setting(key).unwrap_or(default_sd);
            Density::truncated_normal(0.0, sd, 0.0, f64::INFINITY)
        })
    };
    let recursion = match options.form {
        // Without past variances, the parallel form is the ARCH model on the plain residuals.
        Form::Intercept | Form::Parallel => "parallel",
        Form::Scale => "scale",
        Form::Gray => "collapsed",
    };
    let own = options.clone();
    let lowest = move |entry: &Entry| own.lowest_threshold(entry.scale());
    let lowest_in_prior = lowest.clone();
    [
        Declaration::free(block("omega").marks_states(2.0, 0.0), |entry| {
            Support::Positive(entry.scale() * entry.scale())
        })
        .meaning(Meaning::Omega(recursion))
        .checked_by(|omega| match omega > 0.0 {
            true => Ok(()),
            false => Err("must be above zero, or a variance could be zero or negative"),
        }),
        weight(lagged("alpha", p), 0.2, "alpha_sd", 0.3 / p as f64).meaning(Meaning::Alpha),
        weight(block("leverage"), 0.4, "leverage_sd", 0.3)
            .meaning(Meaning::Leverage)
            .only_if(options.leverage),
        Declaration::free(block("threshold"), move |entry| Support::Interval(lowest(entry), 0.0))
            .meaning(Meaning::Threshold)
            .checked_by(
                |threshold| if threshold > 0.0 { Err("must not be above zero") } else { Ok(()) },
            )
            .prior_keys((!options.is_arch()).then_some(PriorKey::positive("threshold_sd")))
            .prior(move |entry| {
                let sd = entry.setting("threshold_sd").unwrap_or(entry.scale());
                Density::truncated_normal(0.0, sd, lowest_in_prior(entry), 0.0)
            })
            .only_if(options.threshold),
        weight(lagged("beta", q), 0.5, "beta_sd", 1.0 / q as f64).meaning(Meaning::Beta),
    ]
}

impl Volatility {
    pub fn new(options: Options, states: usize) -> Result<Self, String> {
        let [p, q] = options.order;
        let memory = if options.form == Form::Scale && options.switches("omega") { p } else { 0 };
        if states > MAX_STATES || Trellis::width_for(states, memory, false).is_none() {
            return Err(format!(
                "{states} states of order {p} in form \"scale\" are more than the limit of {MAX_EXPANDED} \
                 expanded states; use fewer, or form \"intercept\""
            ));
        }
        // With one state, all forms are the same model.
        let form = (states > 1).then_some(options.form);
        let meaning = format!("{form:?} {p} {q} {} {}", options.leverage, options.threshold);
        let persistence =
            Block::new("persistence", &meaning).by_state(options.persistence_switches());
        let mut declarations = Vec::from(declare_mean(&options, states));
        declarations.extend(declare_variance(&options, &meaning));
        declarations.extend([
            declare_shape(options.errors, options.switches("dof")),
            declare_skew(options.is_skewed, options.switches("skew")),
            Declaration::derived(persistence.marks_states(0.0, 0.0)).only_if(p > 0),
            Declaration::derived(Block::new("scale", &meaning).by_state(true))
                .only_if(memory > 0 && states > 1),
        ]);
        let shape = shape_name(options.errors);
        let parameters =
            Parameters::new(states, options.initial, Transitions::Constant, declarations)
                .ordered_by(&["intercept", "ar", "coefficient", "threshold", shape, "skew"])
                .fixing(&options.fix);
        if states > 1 && parameters.layout().switching().next().is_none() {
            return Err("with several states, something must switch; see model.switching".into());
        }
        let mut model = Self {
            states,
            intercept: parameters.place("intercept"),
            ar: parameters.place("ar"),
            coefficient: parameters.place("coefficient"),
            omega: parameters.place("omega"),
            alpha: parameters.place("alpha"),
            leverage: parameters.place("leverage"),
            threshold: parameters.place("threshold"),
            beta: parameters.place("beta"),
            shape: parameters.place(shape),
            skew: parameters.place("skew"),
            errors: (0..states)
                .map(|k| ErrorPlaces::new(parameters.layout(), options.errors, k))
                .collect(),
            persistence: parameters.place("persistence"),
            scale: parameters.place("scale"),
            parameters,
            options,
        };
        let centrings = model.centrings();
        model.parameters = model.parameters.centring(centrings);
        Ok(model)
    }

    fn centrings(&self) -> Vec<Centring> {
        let centres = |name| self.options.centres(name, self.states);
        let of_state = |(state, constant): (usize, usize)| {
            let lags = self.ar.own(state).filter(|_| centres("ar")).map(|at| (at, Input::Lag(0)));
            let names = self.options.regressors.iter().cloned().map(Input::Regressor);
            let regressors =
                self.coefficient.own(state).zip(names).filter(|_| centres("coefficients"));
            Centring { constant, slopes: lags.chain(regressors).collect() }
        };
        self.intercept.all().enumerate().map(of_state).collect()
    }

    pub fn layout(&self) -> &Layout {
        self.parameters.layout()
    }

    pub fn chain(&self) -> &Chain {
        self.parameters.chain()
    }

    /// The states begin with the first residual, which may come before the first density.
    pub fn observation_span(&self) -> Span {
        let Options { lags, condition_on, .. } = self.options;
        Span {
            lags,
            memory: self.memory(),
            first_state: lags,
            first_term: condition_on,
            first_law: condition_on,
        }
    }

    /// How many values there are before the derived ones and the chain's.
    pub fn own_values(&self) -> usize {
        self.beta.all().end + self.shape.all().len() + self.skew.all().len()
    }

    /// How many past states a density depends on.
    pub fn memory(&self) -> usize {
        if self.scale.width > 0 { self.options.order[0] } else { 0 }
    }

    /// How many inputs the mean has: the 1, the lags and the regressors.
    pub fn inputs(&self) -> usize {
        self.intercept.width + self.ar.width + self.coefficient.width
    }

    /// Where the values are that multiply the inputs in one state.
    pub fn mean_places(&self, state: usize) -> impl Iterator<Item = usize> + use<> {
        [self.intercept, self.ar, self.coefficient]
            .into_iter()
            .flat_map(move |place| place.own(state))
    }

    /// The inputs of observation t.
    pub fn row<'a>(
        &'a self,
        data: &'a crate::data::Dataset,
        t: usize,
    ) -> impl Iterator<Item = f64> + 'a {
        let lags = (1..=self.options.lags).map(move |lag| data.values()[(t - lag, 0)]);
        let regressors = self
            .options
            .regressors
            .iter()
            .map(move |name| data.regressor(name).map_or(f64::NAN, |column| column[t]));
        self.options.constant.then_some(1.0).into_iter().chain(lags).chain(regressors)
    }
}
