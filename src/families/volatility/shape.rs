//! The parameters of a volatility model, and where they are among the values.

use super::declarations::{declare_exponential, declare_mean, declare_variance};
use super::options::{EquationKind, Form, Options};
use crate::markov::trellis::{MAX_EXPANDED, Trellis};
use crate::model::error_keys::{declare_shape, declare_skew, shape_name};
use crate::model::{
    Block, Centring, Chain, Declaration, ErrorPlaces, Input, Layout, Parameters, Place, Span,
    Transitions,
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
    pub mean_log_variance: Place,
    pub scale: Place,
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
        let Options { leverage, threshold, equation, .. } = options;
        let meaning = format!("{form:?} {equation:?} {p} {q} {leverage} {threshold}");
        let persistence =
            Block::new("persistence", &meaning).by_state(options.persistence_switches());
        // Under the exponential equation, only omega and beta together tell a calm state from a wild one.
        let level = Block::new("mean_log_variance", &meaning)
            .by_state(options.switches("omega") || options.switches("beta"));
        let mut declarations = Vec::from(declare_mean(&options, states));
        match equation {
            EquationKind::Exponential => {
                declarations.extend(declare_exponential(&options, &meaning, states));
            }
            _ => declarations.extend(declare_variance(&options, &meaning)),
        }
        declarations.extend([
            declare_shape(options.errors, options.switches("dof")),
            declare_skew(options.is_skewed, options.switches("skew")),
            Declaration::derived(persistence.marks_states(0.0, 0.0)).only_if(p > 0),
            Declaration::derived(level.marks_states(0.0, 0.0))
                .only_if(equation == EquationKind::Exponential),
            Declaration::derived(Block::new("scale", &meaning).by_state(true))
                .only_if(memory > 0 && states > 1),
        ]);
        let shape = shape_name(options.errors);
        let parameters =
            Parameters::new(states, options.initial, Transitions::Constant, declarations)
                .ordered_by(&["intercept", "ar", "coefficient", "threshold", shape, "skew"])
                .restricted(&options.restrictions);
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
            mean_log_variance: parameters.place("mean_log_variance"),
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
        let omegas =
            self.omega.all().enumerate().filter(|_| self.options.centres_omega(self.states));
        let of_omega = |(state, constant): (usize, usize)| Centring {
            constant,
            slopes: vec![(self.beta.of(state), Input::LogVariance)],
        };
        self.intercept.all().enumerate().map(of_state).chain(omegas.map(of_omega)).collect()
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
