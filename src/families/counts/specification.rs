//! The keys and the parameters of a model of counts, and its process.

use std::sync::Arc;

use super::emission::CountsEmission;
use super::law::NegativeBinomial;
use crate::data::{Dataset, Design};
use crate::error::Result;
use crate::estimate::partition::{self, Sample};
use crate::markov::Initial;
use crate::model::{
    Block, Context, Declaration, Density, Emission, Entry, FitError, Law, Moments, Parameters,
    Place, PriorKey, Process, Restrictions, Specification, Support, Transitions, read_chain,
};
use crate::numerics::random::Stream;
use crate::numerics::{MAX_STATES, quantile, square};
use crate::settings::Section;

pub const KEYS: [&str; 3] = ["law", "switching", "fix"];

/// Beyond this, the distribution function's series would take too many terms.
const LARGEST_COUNT: f64 = 1e7;

#[derive(Clone)]
struct Options {
    series: usize,
    initial: Initial,
    is_negative_binomial: bool,
    dispersion_switches: bool,
    restrictions: Restrictions,
}

#[derive(Clone)]
pub struct Counts {
    options: Options,
    parameters: Parameters,
    pub mean: Place,
    /// It is absent under Poisson's law.
    pub dispersion: Place,
}

fn declare(options: &Options) -> Vec<Declaration> {
    let block =
        |name, switches| Block::new(name, "counts").by_state(switches).by_series(options.series);
    let setting = |entry: &Entry, key| entry.setting(key).unwrap_or(f64::NAN);
    let mean = Declaration::free(block("mean", true).marks_states(1.0, 0.0), |entry| {
        Support::NonNegative(entry.location())
    })
    .checked_by(|mean| match (0.0..=LARGEST_COUNT).contains(&mean) {
        true => Ok(()),
        false => Err("must be from 0 to 10,000,000"),
    })
    .prior_keys([
        PriorKey::positive("mean_shape").or(1.0),
        PriorKey::positive("mean_scale").by_series(options.series),
    ])
    .prior(move |entry| {
        let default = if entry.has_data() { entry.location() + entry.scale() } else { 5.0 };
        Density::gamma(
            setting(entry, "mean_shape"),
            1.0 / entry.setting("mean_scale").unwrap_or(default),
        )
    });
    // The typical size is the dispersion that would explain all the variance.
    let dispersion = Declaration::free(block("dispersion", options.dispersion_switches), |entry| {
        Support::NonNegative(0.25 * square(entry.scale() / entry.location()))
    })
    .prior_keys([PriorKey::positive("dispersion_rate").or(1.0)])
    .prior(move |entry| Density::exponential(0.0, setting(entry, "dispersion_rate")))
    .only_if(options.is_negative_binomial);
    vec![mean, dispersion]
}

impl Counts {
    pub fn read(model: &Section, design: &Design) -> Result<Self> {
        model.allow(&KEYS)?;
        if design.uneven {
            return Err(model.error("family", "this family needs evenly spaced observations"));
        }
        let (states, initial) = read_chain(model)?;
        let [mean_switches, dispersion_switches] =
            model.subset("switching", ["mean", "dispersion"], [true, false])?;
        if !mean_switches {
            return Err(
                model.error("switching", "the mean of counts always switches; add \"mean\"")
            );
        }
        let options = Options {
            series: design.series,
            initial,
            is_negative_binomial: model
                .choice("law", &[("poisson", false), ("negative-binomial", true)])?,
            dispersion_switches,
            restrictions: Restrictions::read(model)?,
        };
        let counts = Self::new(options, states);
        counts.parameters.check_fixed(&model.section("fix")?)?;
        Ok(counts)
    }

    fn new(options: Options, states: usize) -> Self {
        let parameters =
            Parameters::new(states, options.initial, Transitions::Constant, declare(&options))
                .restricted(&options.restrictions);
        Self {
            mean: parameters.place("mean"),
            dispersion: parameters.place("dispersion"),
            parameters,
            options,
        }
    }

    pub fn states(&self) -> usize {
        self.parameters.layout().states()
    }

    /// Each state's means are those of one group of a random partition.
    fn start_on_partition(&self, data: &Dataset, stream: &mut Stream, values: &mut [f64]) {
        let y = data.values();
        let moments = Vec::from_iter((0..y.ncols()).map(|i| data.location_and_scale(i)));
        let count = |t: usize, i: usize| if y[(t, i)].is_nan() { moments[i].0 } else { y[(t, i)] };
        let standard = |t: usize, i: usize| (count(t, i) - moments[i].0) / moments[i].1;
        let level = |t: usize, i: usize| standard(t.saturating_sub(1), i);
        let sample =
            Sample { rows: y.nrows(), series: y.ncols(), residual: &standard, level: &level };
        let path = sample.partition(self.states(), stream);
        for (k, i) in (0..self.states()).flat_map(|k| (0..y.ncols()).map(move |i| (k, i))) {
            let weights = path.iter().map(|&state| partition::weight(state == k, path.len()));
            let total: f64 =
                weights.clone().enumerate().map(|(t, weight)| weight * count(t, i)).sum();
            values[self.mean.of(k) + i] = total / weights.sum::<f64>();
        }
        self.parameters.chain().write(&partition::transition(&path, self.states(), stream), values);
    }
}

fn check_counts(data: &Dataset) -> Result<(), String> {
    let is_no_count = |y: f64| y < 0.0 || y.fract() > 0.0 || y > LARGEST_COUNT;
    let values = data.values();
    let Some(((t, i), y)) = values.indexed_iter().find(|&(_, &y)| is_no_count(y)) else {
        return Ok(());
    };
    Err(format!(
        "\"{}\" is {y} at {}, but a count is a whole number from 0 to 10,000,000",
        data.names[i],
        data.describe(t)
    ))
}

impl Specification for Counts {
    fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    fn emission<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Emission + 'a>, FitError> {
        check_counts(data).map_err(FitError::Failed)?;
        Ok(Box::new(CountsEmission::new(self.states(), self.mean, self.dispersion, data)))
    }

    fn knows_sequences(&self) -> bool {
        true
    }

    fn process<'a>(&'a self, values: &'a [f64]) -> Result<Box<dyn Process + 'a>, FitError> {
        Ok(Box::new(CountsProcess { model: self, values }))
    }

    fn inspect(&self, data: &Dataset) -> Result<Vec<String>, String> {
        check_counts(data.whole()).map(|()| Vec::new())
    }

    /// The states' means begin at quantiles of the counts, or on a partition.
    fn start(
        &self,
        data: &Dataset,
        index: usize,
        stream: &mut Stream,
        _context: &Context,
    ) -> Result<Vec<f64>, FitError> {
        if let Some(i) = (0..self.options.series).find(|&i| data.location_and_scale(i).1 == 0.0) {
            return Err(FitError::Failed(format!("\"{}\" is constant", data.names[i])));
        }
        let states = self.states();
        let mut values = self.parameters.typical_start(data, index, stream);
        for i in 0..self.options.series {
            let (location, scale) = data.location_and_scale(i);
            let mut sorted = data.observed(i);
            sorted.sort_unstable_by(f64::total_cmp);
            for k in 0..states {
                let level =
                    if index == 0 { (k as f64 + 0.5) / states as f64 } else { stream.uniform() };
                // Many counts are equal, and states that begin alike stay alike.
                values[self.mean.of(k) + i] =
                    quantile(&sorted, level) + 0.2 * level * location.min(scale);
                let typical = 0.1 * square(scale / location);
                values[self.dispersion.own(k)]
                    .iter_mut()
                    .skip(i)
                    .take(1)
                    .for_each(|own| *own = typical);
            }
        }
        if partition::is_for(index, states) {
            self.start_on_partition(data, stream, &mut values);
        }
        Ok(values)
    }

    fn with_states(&self, states: usize) -> Result<Arc<dyn Specification>, String> {
        match states {
            ..=MAX_STATES => Ok(Arc::new(Self::new(self.options.clone(), states))),
            _ => Err(format!("{states} states are more than the limit of {MAX_STATES}")),
        }
    }
}

struct CountsProcess<'a> {
    model: &'a Counts,
    values: &'a [f64],
}

impl CountsProcess<'_> {
    fn dispersion(&self, state: usize, series: usize) -> f64 {
        self.values[self.model.dispersion.own(state)].get(series).copied().unwrap_or(0.0)
    }
}

impl Process for CountsProcess<'_> {
    fn moments(&self, state: usize, series: usize) -> Moments {
        let mean = self.values[self.model.mean.of(state) + series];
        Moments { mean, sd: (mean + self.dispersion(state, series) * mean * mean).sqrt() }
    }

    fn law(&self, state: usize, series: usize) -> Law {
        Law::new(NegativeBinomial { dispersion: self.dispersion(state, series) })
    }
}
