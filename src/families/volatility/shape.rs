//! The options of a volatility model, and where its parameters are among the values.

use super::VolatilityFamily;
use super::equation::Equation;
use crate::data::{Design, MAX_OBSERVATIONS};
use crate::error::{Result, suggest};
use crate::markov::Initial;
use crate::markov::trellis::{MAX_EXPANDED, Trellis};
use crate::model::chain::Chain;
use crate::model::errors::{read_errors, shape_name};
use crate::model::{Block, Layout, Place, read_states};
use crate::numerics::MAX_STATES;
use crate::numerics::errors::Errors;
use crate::numerics::recursion::MAX_ORDER;
use crate::settings::Section;

/// The most past residuals in a variance.
pub const MAX_SHOCKS: usize = 16;
const COMMON_KEYS: [&str; 8] =
    ["form", "order", "lags", "regressors", "switching", "errors", "condition_on", "fix"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// ARCH on the residuals as they are.
    Intercept,
    /// ARCH on the residuals scaled by the omega of the state that each was in.
    Scale,
    /// Each state runs a GARCH recursion of its own.
    Parallel,
    /// All states recur on the residual and the variance given the past alone.
    Collapsed,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub design: Design,
    pub initial: Initial,
    pub form: Form,
    pub constant: bool,
    pub lags: usize,
    pub regressors: Vec<String>,
    /// The numbers of past residuals and of past variances.
    pub order: [usize; 2],
    pub leverage: bool,
    pub threshold: bool,
    pub threshold_min: Option<f64>,
    /// The recursion starts at each state's unconditional variance, and not at zero.
    pub stationary: bool,
    pub switching: Vec<&'static str>,
    pub errors: Errors,
    pub condition_on: usize,
    pub fix: Vec<(String, f64)>,
}

#[derive(Clone, Debug)]
pub struct Volatility {
    pub options: Options,
    pub layout: Layout,
    pub chain: Chain,
    pub intercept: Place,
    pub ar: Place,
    pub coefficient: Place,
    pub omega: Place,
    pub alpha: Place,
    pub leverage: Place,
    pub threshold: Place,
    pub beta: Place,
    pub shape: Place,
    pub persistence: Place,
    pub scale: Place,
    /// The places that are held, with their values.
    pub fixed: Vec<(usize, f64)>,
}

fn switching<const N: usize>(
    model: &Section,
    names: [&'static str; N],
    defaults: usize,
) -> Result<Vec<&'static str>> {
    let chosen = model.subset("switching", names, std::array::from_fn(|at| at < defaults))?;
    Ok(names.into_iter().zip(chosen).filter_map(|(name, chosen)| chosen.then_some(name)).collect())
}

impl Options {
    /// Reads the keys that only `garch` has.
    fn of_garch(mut self, model: &Section) -> Result<Self> {
        self.form = model
            .choice("form", &[("parallel", Form::Parallel), ("collapsed", Form::Collapsed)])?;
        (self.leverage, self.threshold) = model.choice(
            "asymmetry",
            &[("none", (false, false)), ("sign", (true, false)), ("threshold", (true, true))],
        )?;
        self.constant = model.or("constant", false)?;
        self.stationary = model.choice("presample", &[("stationary", true), ("zero", false)])?;
        self.switching = switching(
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
        Ok(self)
    }
}

impl Volatility {
    pub fn read(family: VolatilityFamily, model: &Section, design: &Design) -> Result<Self> {
        let is_arch = family == VolatilityFamily::Arch;
        let own: &[&str] = if is_arch {
            &["leverage"]
        } else {
            &["asymmetry", "constant", "presample", "threshold_min"]
        };
        model.allow(&[&COMMON_KEYS, own].concat())?;
        if design.series != 1 || design.uneven {
            let cause = "this family is for one evenly spaced series; choose it with data.columns, or give the method `separately = true`";
            return Err(model.error("family", cause));
        }
        let ((states, initial), fix) = (read_states(model)?, model.section("fix")?);
        let mut options = Options {
            design: *design,
            initial,
            form: Form::Intercept,
            constant: true,
            lags: model.count("lags", Some(0), 0..=100)?,
            regressors: model.or("regressors", Vec::new())?,
            order: [0; 2],
            leverage: false,
            threshold: false,
            threshold_min: None,
            stationary: false,
            switching: Vec::new(),
            errors: read_errors(model)?,
            condition_on: 0,
            fix: fix
                .keys()
                .map(|name| Ok((name.to_owned(), fix.required(name)?)))
                .collect::<Result<_>>()?,
        };
        if is_arch {
            options.form =
                model.choice("form", &[("intercept", Form::Intercept), ("scale", Form::Scale)])?;
            options.order[0] = model.count("order", Some(1), 0..=MAX_SHOCKS)?;
            options.leverage = model.or("leverage", false)? && options.order[0] > 0;
            options.switching = switching(model, ["omega", "alpha", "leverage", "dof"], 1)?;
        } else {
            options = options.of_garch(model)?;
        }
        let least =
            options.lags + if is_arch { options.order[0] } else { options.stationary.into() };
        options.condition_on =
            model.count("condition_on", Some(least), least..=MAX_OBSERVATIONS)?;
        if options.condition_on >= design.rows {
            return Err(
                model.error("lags", "too few observations: none is left after the first lags")
            );
        }
        let built = Self::new(options, states).map_err(|cause| model.error("states", cause))?;
        for (name, value) in &built.options.fix {
            let names: Vec<&String> = built.layout.parameters()[..built.own_values()]
                .iter()
                .map(|parameter| &parameter.name)
                .collect();
            let at = names.iter().position(|known| *known == name).ok_or_else(|| {
                fix.error(
                    name,
                    format!("no such parameter can be fixed; {}", suggest(name, &names)),
                )
            })?;
            super::values::check(&built, at, *value).map_err(|cause| fix.error(name, cause))?;
        }
        Ok(built)
    }

    /// Of the fixed values, those are kept whose parameters exist with this many states.
    pub fn new(options: Options, states: usize) -> Result<Self, String> {
        let (switches, [p, q]) = (|name| options.switching.contains(&name), options.order);
        let memory = if options.form == Form::Scale && switches("omega") { p } else { 0 };
        if states > MAX_STATES || Trellis::width_for(states, memory, false).is_none() {
            return Err(format!(
                "{states} states of order {p} in form \"scale\" are more than the limit of {MAX_EXPANDED} expanded states; use fewer, or form \"intercept\""
            ));
        }
        // With one state, all forms are the same model.
        let meaning = format!(
            "{:?} {p} {q} {} {}",
            (states > 1).then_some(options.form),
            options.leverage,
            options.threshold
        );
        let block = |name| Block::new(name, &meaning).by_state(switches(name));
        let has_lag_index = options.order != [1, 1];
        let lagged =
            |name, count| if has_lag_index { block(name).by_lag(count) } else { block(name) };
        let dynamics = (switches("alpha") && p > 0)
            || (switches("leverage") && options.leverage)
            || (switches("beta") && q > 0);
        let blocks = [
            options.constant.then(|| {
                Block::new(
                    "intercept",
                    &format!("Intercept {} {:?}", options.lags, options.regressors),
                )
                .by_state(switches("constant"))
                .marks_states(1.0, 0.0)
            }),
            Some(
                Block::new("ar", "regression")
                    .by_state(switches("ar"))
                    .by_lag(options.lags)
                    .by_series(1)
                    .by_series(1)
                    .marks_states(0.0, 0.0),
            ),
            Some(
                Block::new("coefficient", &format!("{:?}", options.regressors))
                    .by_state(switches("coefficients"))
                    .by_series(1)
                    .by_index(1..options.regressors.len() + 1)
                    .marks_states(1.0, 0.0),
            ),
            Some(block("omega").marks_states(2.0, 0.0)),
            Some(lagged("alpha", p).marks_states(0.0, 0.0)),
            options.leverage.then(|| block("leverage").marks_states(0.0, 0.0)),
            options.threshold.then(|| block("threshold")),
            Some(lagged("beta", q).marks_states(0.0, 0.0)),
            (options.errors != Errors::Normal).then(|| {
                Block::new(shape_name(options.errors), "errors").by_state(switches("dof"))
            }),
            (p > 0).then(|| {
                Block::new("persistence", &meaning).by_state(dynamics).marks_states(0.0, 0.0)
            }),
            (memory > 0 && states > 1).then(|| Block::new("scale", &meaning).by_state(true)),
        ];
        let blocks = blocks.into_iter().flatten().chain(Chain::blocks(states)).collect();
        let layout = Layout::new(
            states,
            blocks,
            &["intercept", "ar", "coefficient", "threshold", shape_name(options.errors)],
        );
        let mut model = Self {
            chain: Chain::new(&layout, options.initial),
            intercept: layout.place("intercept"),
            ar: layout.place("ar"),
            coefficient: layout.place("coefficient"),
            omega: layout.place("omega"),
            alpha: layout.place("alpha"),
            leverage: layout.place("leverage"),
            threshold: layout.place("threshold"),
            beta: layout.place("beta"),
            shape: layout.place(shape_name(options.errors)),
            persistence: layout.place("persistence"),
            scale: layout.place("scale"),
            fixed: options
                .fix
                .iter()
                .filter_map(|(name, value)| Some((layout.position(name)?, *value)))
                .collect(),
            layout,
            options: options.clone(),
        };
        if states > 1 && model.layout.traits().next().is_none() {
            return Err("with several states, something must switch; see model.switching".into());
        }
        if dynamics || switches("omega") {
            // By unconditional variance; a state that has none comes last.
            let plain = model.clone();
            model.layout.rank_by(move |values, state| {
                let equation = Equation::of_state(&plain, values, state);
                let slack = 1.0 - equation.total_weight().value;
                equation.omega.value / if slack < 1e-9 { 1e-9 } else { slack }
            });
        }
        Ok(model)
    }

    pub fn is_arch(&self) -> bool {
        matches!(self.options.form, Form::Intercept | Form::Scale)
    }

    /// How many values there are before the derived ones and the chain's.
    pub fn own_values(&self) -> usize {
        self.beta.all().end + self.shape.all().len()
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
    pub fn slopes(&self, state: usize) -> impl Iterator<Item = usize> + use<> {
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

    pub fn is_fixed(&self, place: usize) -> bool {
        self.fixed.iter().any(|fixed| fixed.0 == place)
    }

    pub fn apply_fixed(&self, values: &mut [f64]) {
        self.fixed.iter().for_each(|&(at, value)| values[at] = value);
    }
}
