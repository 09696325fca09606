//! The command `fit`: options to the experiment that they stand for.

use std::path::Path;
use std::sync::Arc;

use super::arguments::{Fit, Work};
use super::setup::announce;
use super::terminal::{self, Terminal};
use super::{preview, run};
use crate::data::STANDARD_INPUT;
use crate::error::{Error, Result, suggest};
use crate::estimate::chains::FIT_MAX_THIN;
use crate::experiment::{Catalogue, Experiment, Opened, Overrides};
use crate::runner::reopen;

/// Dotted keys with their values, each with the option by which messages name it.
struct Settings(Vec<(String, String)>);

pub fn fit(arguments: &Fit, catalogue: &Catalogue) -> Result<u8> {
    let terminal = Terminal::new(&arguments.place, None)?;
    let mut settings = Settings::read(arguments, catalogue)?;
    let is_set =
        |key: &str| arguments.set.iter().any(|setting| setting.trim_start().starts_with(key));
    // A model with lags or regressors may well be meant for levels.
    let mut families = catalogue.families.iter();
    let wants_changes = arguments.transform.is_none()
        && families.any(|family| family.name() == arguments.family && family.takes_changes())
        && !["data.transform", "model.lags", "model.regressors"].into_iter().any(is_set);
    let opened = settings.overrides(arguments).open(wants_changes);
    let opened = Arc::new(opened.map_err(|error| settings.as_typed(&error))?);
    for (key, value) in opened.proposal.keys() {
        settings.add(&format!("--{key}"), &format!("data.{key}"), value);
    }
    let mut experiment = settings.load(arguments, catalogue, &opened)?;
    if settings.let_samplers_run_on(&experiment) {
        // A sampler of another program may not know the key, and `thin` may be set above it.
        experiment = settings.load(arguments, catalogue, &opened).unwrap_or(experiment);
    }
    let options = Work { place: arguments.place.clone(), methods: Vec::new() }.options(&experiment);
    if arguments.dry_run {
        return terminal::print(preview::of(&experiment, &opened, &options.out)?).map(|()| 0);
    }
    drop(opened);
    announce(&experiment, arguments.place.quiet);
    reopen(&options.out, catalogue, &mut terminal::warn)?;
    run::carry_out(experiment, &options, terminal)
}

/// The file's name without its ending, nor that of an archive around it.
fn name_of(file: &Path) -> String {
    if file.as_os_str() == STANDARD_INPUT || file.starts_with("/dev") {
        return "stdin".into();
    }
    let is_packed = file
        .extension()
        .is_some_and(|ending| ["gz", "zip", "zst"].iter().any(|own| ending == *own));
    let stem = Path::new(file.file_stem().unwrap_or_default());
    (if is_packed { stem.file_stem().unwrap_or_default() } else { stem.as_os_str() })
        .to_string_lossy()
        .into_owned()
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
        settings.add(path, "name", name_of(file));
        settings.0.extend(arguments.seed.map(|seed| ("--seed".into(), format!("seed={seed}"))));
        settings.add("--family", "model.family", names[at]);
        match &arguments.states.0[..] {
            [states] => settings.add("--states", "model.states", *states),
            several => settings.add("--states", "grid.model.states", several.to_vec()),
        }
        settings.add("DATA", "data.file", path);
        if !arguments.columns.is_empty() {
            settings.add("--columns", "data.columns", arguments.columns.clone());
        }
        for (key, value) in [
            ("transform", &arguments.transform),
            ("from", &arguments.from),
            ("to", &arguments.to),
            ("reference", &arguments.reference),
        ] {
            if let Some(value) = value {
                settings.add(&format!("--{key}"), &format!("data.{key}"), value.as_str());
            }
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

    /// `--set` overrides the other options.
    fn overrides(&self, arguments: &Fit) -> Overrides {
        let given = self.0.iter().map(|(_, setting)| setting).chain(&arguments.set);
        Overrides { set: given.cloned().collect(), ..Overrides::default() }
    }

    fn load(
        &self,
        arguments: &Fit,
        catalogue: &Catalogue,
        opened: &Arc<Opened>,
    ) -> Result<Experiment> {
        let overrides = Overrides { opened: Some(opened.clone()), ..self.overrides(arguments) };
        Experiment::parse("", Path::new("switchlab fit"), &overrides, catalogue)
            .map_err(|error| self.as_typed(&error))
    }

    /// An error that names each setting by the option that the user typed.
    fn as_typed(&self, error: &Error) -> Error {
        let rename = |text: String, (option, setting): &(String, String)| {
            text.replace(&format!("--set {setting}"), option)
        };
        let text = self.0.iter().fold(error.to_string(), rename);
        let text = match text.split_once("set model.family = ") {
            Some((cause, family)) => format!("{cause}pass --family {}", family.replace('"', "")),
            None => text,
        };
        // An error about the file names it anyway.
        Error::Input(text.strip_prefix("DATA: ").unwrap_or(&text).to_owned())
    }
}
