//! One table under `[methods]`, within one scenario.

use std::time::Duration;

use super::model_keys::{changes_family, laid_over, regressors};

use super::shared::Shared;
use super::source::Source;
use super::stored_values::{ChainMatrix, StoredValues};
use crate::analysis;
use crate::analysis::omissions::Omissions;
use crate::analysis::{Analysis, Target, estimands};
use crate::data::{Dataset, Design, hash_numbers, sha256};
use crate::error::{Error, Result};
use crate::estimate::{command, derive_shared};
use crate::fitting::{Finishing, Procedure};
use crate::model::{Model, ModelText, PriorSettings, Request};
use crate::settings::{Canonical, Node, Section, as_text};

pub const KEYS: [&str; 6] = ["algorithm", "separately", "model", "analysis", "order", "time_limit"];

/// What a method is told of its scenario.
pub(super) struct DataSide<'a> {
    pub name: &'a str,
    pub source: &'a Source,
    pub design: Design,
    /// The settings that shape the data.
    pub settings: &'a Canonical,
}

pub struct Method {
    pub label: String,
    pub algorithm: String,
    pub procedure: Procedure,
    /// What is asked of the method that it cannot give.
    pub omissions: Omissions,
    /// The regressors that its model names.
    pub regressors: Vec<String>,
    /// Its `[model]` table, with the experiment's keys and its own.
    pub model_keys: Node,
    pub text: ModelText,
    pub keep_draws: bool,
    pub keep_states: bool,
    pub time_limit: Option<Duration>,
    /// All that determines a fit but its replication.
    pub settings: Canonical,
    /// A hash of the settings and the label.
    pub fingerprint: String,
    /// The revision of the algorithm, which is no part of the fingerprint.
    pub revision: u32,
}

impl Method {
    /// Whether criteria may choose it, and its sample is ours to align with other methods'.
    pub(super) fn is_candidate(&self) -> bool {
        is_candidate(&self.algorithm)
    }

    /// `conditioning` is how many first observations the scenario's candidates all condition on.
    pub(super) fn read(
        label: &str,
        root: &Section,
        scenario: &DataSide,
        conditioning: usize,
        shared: &mut Shared,
    ) -> Result<Self> {
        let root = root.recorded_apart();
        let method = root.section("methods")?.section(label)?.sharing(&KEYS);
        if label.trim().is_empty() || label.contains(char::is_control) {
            return Err(method.error("", "a label needs some text, and no control characters"));
        }
        let (mut model_keys, prior_keys) = inherit(&root, &method, label)?;
        let family = shared.catalogue.family(&model_keys)?;
        let separately = method.has("separately") && method.required("separately")?;
        let mut design = scenario.design;
        design.series = if separately { 1 } else { design.series };
        let mut model = family.model(&model_keys, &design)?;
        let algorithm = method
            .or("algorithm", if method.has("function") { "command" } else { label }.to_owned())?;
        let regressors = regressors(&model_keys)?;
        let common = (regressors.iter().map(|name| scenario.source.unknown_rows(name)))
            .chain(shared.alignment.get(label).copied())
            .chain(is_candidate(&algorithm).then_some(conditioning))
            .fold(0, usize::max);
        if model.conditioning().is_some_and(|own| own < common) && !model_keys.has("condition_on") {
            model_keys = model_keys.with("condition_on", common)?;
            model = family.model(&model_keys, &design)?;
        }
        bind_regressors(&root, &model_keys, scenario)?;
        let method = with_stored_values(method, &*model, &model_keys, shared)?;
        prior_keys.allow(model.prior_keys())?;
        let prior = PriorSettings { section: &prior_keys, data_free: scenario.source.calibrates() };
        let request = Request {
            model: &model,
            model_keys: &model_keys,
            design: &design,
            method: &method,
            prior,
        };
        let analysis = root
            .section("analysis")?
            .joined_with(&method.section("analysis")?)?
            .sharing(&analysis::KEYS);
        let briefing = command::Briefing {
            estimands: estimands::names(&analysis)?,
            regressors: scenario.source.observed_data().map(|_| regressors.clone()),
            risk_level: analysis::forecast::read_level(&analysis.section("forecast")?)?,
        };
        let estimator =
            shared.catalogue.estimator(&algorithm, &request, &mut shared.programs, briefing)?;
        let model =
            model.exact_form_for(&*estimator).map_or(model, |own| derive_shared(own, &design));

        if design.sequences > 1 {
            check_sequences(&method, scenario, &*model, label, shared)?;
        }
        if algorithm != "fixed" {
            check_size(&root, scenario, &design, &*model, label)?;
        }
        for data in scenario.source.observed_data().iter().flat_map(|data| data.parts(separately)) {
            let warnings = model.inspect(&data).map_err(|cause| root.error("data", cause))?;
            warnings.into_iter().for_each(|warning| shared.warn(warning));
        }

        analysis.allow(&[
            "inefficiency",
            "bartlett_lags",
            "states",
            "reference",
            "null",
            "align",
        ])?;
        let own_analysis = method.section("analysis")?;
        if let Some(key) = ["null", "align"].into_iter().find(|key| own_analysis.has(key)) {
            return Err(own_analysis
                .error(key, "this key applies to all methods at once; set it under [analysis]"));
        }
        let mut omissions = Omissions::default();
        if method.section("analysis")?.has("reference") {
            let obstacle = "all methods have the same reference, which is set under [analysis]";
            omissions.ask("its own `analysis.reference`", Some(obstacle));
        }
        let target = Target {
            model: &*model,
            estimator: &*estimator,
            design: &design,
            is_observed: scenario.source.observed_data().is_some(),
            is_split: separately && scenario.design.series > 1,
            regressors: &regressors,
        };
        let analyses = Analysis::read(&analysis, &target, &mut omissions).map_err(|error| {
            // All methods share the table, so its line does not tell which of them is at fault.
            match root.node("methods").is_some_and(|methods| methods.entries().len() > 1) {
                true => Error::Input(format!("{error} (for method \"{label}\")")),
                false => error,
            }
        })?;
        let layout = model.layout();
        let estimands =
            estimands::read(&analysis, layout, estimator.is_external(), &mut omissions)?;
        let finishing =
            Finishing::read(&method, &analysis, layout, estimands, scenario.source.calibrates())?;
        let keep_states = analysis.or("states", scenario.source.observed_data().is_some())?;
        let keep_draws = method.or("keep_draws", false)?;
        if separately && keep_draws {
            return Err(method.error(
                "keep_draws",
                "draws cannot be kept with `separately = true`; remove one of the two keys",
            ));
        }
        let seconds = method
            .has("time_limit")
            .then(|| method.positive("time_limit", f64::INFINITY))
            .transpose()?;
        let seconds = seconds.or(estimator.is_external().then_some(command::DEFAULT_TIME_LIMIT));

        // Revision 1 of such a fit matched its states and its truth by name, which could be wrong.
        let is_other_model = scenario
            .source
            .simulated_model()
            .is_some_and(|simulated| !simulated.layout().is_same_as(model.layout()));
        // Revision 1 took the series' own lags as known in forecasts and in bootstrap samples.
        let simulates = design.holdout > 0 || analysis.has("forecast") || analysis.has("tests");
        let has_own_lag = |data: &Dataset| regressors.iter().any(|name| data.is_own_lag(name));
        let feeds_back = simulates && scenario.source.observed_data().is_some_and(has_own_lag);
        // Revision 1 ended the state probabilities where the holdout begins.
        let runs_on = keep_states && design.holdout > 0;
        // Revision 1 left the forecasts of a demeaned series demeaned.
        let is_centred =
            scenario.source.observed_data().is_some_and(|data| !data.centres.is_empty());
        let shifts = is_centred && (design.holdout > 0 || analysis.has("forecast"));
        let model_keys = model_keys.into_node();
        let text = family.describe(&model_keys, model.layout());
        let mut settings = scenario.settings.clone();
        settings.extend(root.canonical());
        if keep_draws {
            // Draws are filed under the scenario's name, so no other scenario can reuse the fit.
            settings.insert("scenario".into(), scenario.name.to_owned());
        }
        Ok(Self {
            fingerprint: sha256(format!("{label}\n{}", as_text(&settings)))[..32].to_owned(),
            time_limit: seconds.map(|seconds| Duration::from_secs_f64(seconds.min(1e9))),
            label: label.to_owned(),
            revision: estimator.revision()
                + u32::from(
                    is_other_model
                        || feeds_back
                        || runs_on
                        || shifts
                        || analyses.is_revised(&*estimator),
                ),
            algorithm,
            procedure: Procedure { model, estimator, finishing, analysis: analyses, separately },
            omissions,
            regressors,
            model_keys,
            text,
            keep_draws,
            keep_states,
            settings,
        })
    }
}

/// Given values are not estimated, and a user's own program may not heed `condition_on`.
fn is_candidate(algorithm: &str) -> bool {
    !["fixed", "command"].contains(&algorithm)
}

/// The method's table, with the numbers in place of any stored fit that it names.
fn with_stored_values(
    mut method: Section,
    model: &dyn Model,
    model_keys: &Section,
    shared: &mut Shared,
) -> Result<Section> {
    let is_continuous =
        method.node("time").is_some_and(|time| time.to_string().contains("continuous"));
    let of_values = if is_continuous { ChainMatrix::Rate } else { ChainMatrix::Transition };
    for (key, matrix) in [("values", of_values), ("start", ChainMatrix::Rate)] {
        if method.node(key).is_some_and(|table| table.get("from").is_some()) {
            let stored =
                StoredValues::read(&method.section(key)?, model, model_keys, matrix, shared)?;
            stored.check(model.layout())?;
            method = method.replacing(key, stored.table.into_node())?;
        }
    }
    Ok(method)
}

/// The method's model and prior: the experiment's, with the method's own keys laid over them.
fn inherit(root: &Section, method: &Section, label: &str) -> Result<(Section, Section)> {
    let model = root.section("model")?;
    let mut prior = root.section("prior")?;
    let own = method.section("model")?;
    if changes_family(&model, &own) {
        prior = prior.restricted_to(&[]);
    }
    let under = |section: Section, key: &str| {
        section.recorded_with(root, &format!("methods.{label}.{key}."))
    };
    Ok((
        under(laid_over(&model, &own)?, "model"),
        under(prior.overridden_by(&method.section("prior")?)?, "prior"),
    ))
}

/// On a user's data, makes the values of a method's regressors part of its fingerprint.
fn bind_regressors(root: &Section, model: &Section, scenario: &DataSide) -> Result<()> {
    let Some(data) = scenario.source.observed_data().map(Dataset::whole) else { return Ok(()) };
    for name in regressors(model)? {
        let lacking =
            || model.error("regressors", format!("the data have no regressor \"{name}\""));
        let values = data.regressor(&name).ok_or_else(lacking)?;
        root.remember_as(&format!("data.{name}"), &hash_numbers(values));
    }
    Ok(())
}

fn check_sequences(
    method: &Section,
    scenario: &DataSide,
    model: &dyn Model,
    label: &str,
    shared: &mut Shared,
) -> Result<()> {
    let refuse = |cause| method.error("", format!("its model takes no sequences: {cause}"));
    let undeclared = || refuse("the family is not built on a `Specification`".to_owned());
    model.specification().ok_or_else(undeclared)?.check_sequences().map_err(refuse)?;
    let sequences = scenario.source.observed_data().into_iter().flat_map(Dataset::sequences);
    let short = sequences.filter(|rows| rows.len() <= model.unscored()).count();
    if short > 0 {
        shared.warn(format!(
            "method \"{label}\" conditions on the first {} observations of each sequence, which \
             leaves nothing of {short} of them",
            model.unscored()
        ));
    }
    Ok(())
}

fn check_size(
    root: &Section,
    scenario: &DataSide,
    design: &Design,
    model: &dyn Model,
    label: &str,
) -> Result<()> {
    let parameters = model.free_parameters();
    let needed = (parameters / design.series + 1).max(design.series + 2)
        + model.unscored() * design.sequences;
    if design.observations >= needed {
        return Ok(());
    }
    let cause = format!(
        "too few observations: {} cannot determine the {parameters} parameters of method \
         \"{label}\", which need at least {needed}; fit a smaller model or more data",
        design.observations
    );
    Err(match scenario.source.observed_data() {
        Some(_) => root.section("data")?.error("file", cause),
        None => root.section("simulate")?.error("observations", cause),
    })
}
