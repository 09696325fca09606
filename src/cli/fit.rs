//! The command `fit`: options to the experiment that they stand for.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::ExitCode;

use super::arguments::{Fit, Work};
use super::run;
use super::setup::announce;
use super::terminal::Terminal;
use crate::data::DataFile;
use crate::error::{Error, Result, suggest};
use crate::estimate::chains::FIT_MAX_THIN;
use crate::experiment::{Catalogue, Experiment, Overrides};
use crate::settings::text::read_bytes;

/// Dotted keys with their values, each with the option by which messages name it.
struct Settings(Vec<(String, String)>);

pub fn fit(arguments: &Fit, catalogue: &Catalogue) -> Result<ExitCode> {
    let terminal = Terminal::new(arguments.place.quiet, None)?;
    let mut settings = Settings::read(arguments, catalogue)?;
    let mut notes = Vec::new();
    let is_set =
        |key: &str| arguments.set.iter().any(|setting| setting.trim_start().starts_with(key));
    let file = DataFile { path: arguments.file.clone(), bytes: read_bytes(&arguments.file)? };
    if arguments.columns.is_empty()
        && !is_set("data.columns")
        && let Some(column) = file.closing_price()
    {
        notes.push(format!(
            "of the day's quotes, \"{column}\" is fitted; --columns chooses otherwise"
        ));
        settings.add("--columns", "data.columns", vec![column]);
    }
    let mut loaded = settings.load(arguments, catalogue, &[]);
    // A model with lags or regressors may well be meant for levels.
    let mut families = catalogue.families.iter();
    if arguments.transform.is_none()
        && families.any(|family| family.name() == arguments.family && family.takes_changes())
        && !["data.transform", "model.lags", "model.regressors"].into_iter().any(is_set)
    {
        // A model may refuse the gaps that taking changes would drop.
        let retried =
            loaded.is_err().then(|| settings.load(arguments, catalogue, &["data.missing=drop"]));
        let transforms =
            retried.as_ref().unwrap_or(&loaded).as_ref().map(to_changes).unwrap_or_default();
        if !transforms.is_empty() {
            let listed = Vec::from_iter(
                transforms.iter().map(|(name, kind)| format!("the {kind} of {name}")),
            );
            notes.push(format!(
                "the data look like prices or levels, so this fits {}; --transform chooses otherwise",
                listed.join(", ")
            ));
            settings.add("--transform", "data.transform", transforms);
            loaded = settings.load(arguments, catalogue, &[]);
        }
    }
    let mut experiment = loaded?;
    if settings.let_samplers_run_on(&experiment) {
        // A sampler of another program may not know the key, and `thin` may be set above it.
        experiment = settings.load(arguments, catalogue, &[]).unwrap_or(experiment);
    }
    experiment.notes.extend(notes);
    announce(&experiment, arguments.place.quiet);
    let options = Work { place: arguments.place.clone(), methods: Vec::new() }.options(&experiment);
    run::carry_out(experiment, &options, terminal)
}

/// The transform of each series that looks like levels.
fn to_changes(experiment: &Experiment) -> BTreeMap<String, &'static str> {
    let Some(data) = experiment.scenarios[0].observed_data() else { return BTreeMap::new() };
    let whole = data.whole();
    let transform = |series: usize| {
        let is_price = whole.observed(series).iter().all(|&value| value > 0.0);
        (data.names[series].clone(), if is_price { "percent-log-return" } else { "difference" })
    };
    (0..data.names.len()).filter(|&series| data.looks_like_levels(series)).map(transform).collect()
}

impl Settings {
    fn read(arguments: &Fit, catalogue: &Catalogue) -> Result<Self> {
        let mut settings = Self(Vec::new());
        let file = &arguments.file;
        let path = file
            .to_str()
            .ok_or_else(|| Error::input(file.display(), "the path is not valid Unicode"))?;
        if file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
            return Err(Error::input(
                path,
                "this is an experiment file; pass it to `switchlab run`",
            ));
        }
        let names: Vec<&str> = catalogue.families.iter().map(|family| family.name()).collect();
        let Some(at) = names.iter().position(|name| *name == arguments.family) else {
            let family = &arguments.family;
            return Err(Error::input(
                "--family",
                format!("there is no \"{family}\"; {}", suggest(family, &names)),
            ));
        };
        settings.add(path, "name", &*file.file_stem().unwrap_or_default().to_string_lossy());
        settings.0.extend(arguments.seed.map(|seed| ("--seed".into(), format!("seed={seed}"))));
        settings.add("--family", "model.family", names[at]);
        match &arguments.states.0[..] {
            [states] => settings.add("--states", "model.states", *states),
            several => settings.add("--states", "grid.model.states", several.to_vec()),
        }
        settings.add(path, "data.file", path);
        if !arguments.columns.is_empty() {
            settings.add("--columns", "data.columns", arguments.columns.clone());
        }
        if let Some(transform) = &arguments.transform {
            settings.add("--transform", "data.transform", transform.as_str());
        }
        let asked: Vec<&str> = arguments.methods.iter().map(String::as_str).collect();
        for label in
            if asked.is_empty() { catalogue.families[at].default_algorithms() } else { &asked }
        {
            settings.add("--method", &format!("methods.\"{label}\""), toml::Table::new());
        }
        Ok(settings)
    }

    /// Gives each sampler a `max_thin`, and tells whether there is any.
    fn let_samplers_run_on(&mut self, experiment: &Experiment) -> bool {
        let before = self.0.len();
        for method in &experiment.scenarios[0].methods {
            if method.procedure.estimator.kept_draws() > 0 {
                let key = format!("methods.{}.max_thin", toml::Value::from(method.label.as_str()));
                self.add("--method", &key, FIT_MAX_THIN as i64);
            }
        }
        self.0.len() > before
    }

    fn add(&mut self, option: &str, key: &str, value: impl Into<toml::Value>) {
        self.0.push((option.into(), format!("{key}={}", value.into())));
    }

    /// `--set` overrides the other options, and `last` overrides all.
    fn load(&self, arguments: &Fit, catalogue: &Catalogue, last: &[&str]) -> Result<Experiment> {
        let given = self.0.iter().map(|(_, setting)| setting).chain(&arguments.set);
        let set = given.cloned().chain(last.iter().map(|&setting| setting.into())).collect();
        let as_typed = |text: String, (option, setting): &(String, String)| {
            text.replace(&format!("--set {setting}"), option)
        };
        Experiment::parse("", Path::new("switchlab fit"), &Overrides { set, data: None }, catalogue)
            .map_err(|error| Error::Input(self.0.iter().fold(error.to_string(), as_typed)))
    }
}
