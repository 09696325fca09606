//! One table under `[methods]`, within one scenario.

use std::time::Duration;

use super::Scenario;
use super::catalogue::MODEL_KEYS;
use super::scenario::{Shared, as_text, regressors};
use crate::analysis;
use crate::analysis::omissions::Omissions;
use crate::analysis::{Analysis, Target, estimands};
use crate::data::{Dataset, Design, hash_numbers, sha256};
use crate::error::Result;
use crate::estimate::command;
use crate::fitting::{Finishing, Procedure};
use crate::model::{Model, PriorSettings, Request};
use crate::settings::{Canonical, Section};

const KEYS: [&str; 6] = ["algorithm", "separately", "model", "analysis", "order", "time_limit"];

pub struct Method {
    pub label: String,
    pub algorithm: String,
    pub procedure: Procedure,
    /// What is asked of the method that it cannot give.
    pub omissions: Omissions,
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
    pub(super) fn read(
        label: &str,
        root: &Section,
        scenario: &Scenario,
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
        if let Some((own, &common)) = model.conditioning().zip(shared.alignment.get(label))
            && own < common
            && !model_keys.has("condition_on")
        {
            model_keys = model_keys.with("condition_on", common)?;
            model = family.model(&model_keys, &design)?;
        }
        bind_regressors(&root, &model_keys, scenario)?;
        prior_keys.allow(model.prior_keys())?;
        let prior = PriorSettings { section: &prior_keys, data_free: scenario.calibrates() };
        let algorithm = method.or("algorithm", label.to_owned())?;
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
            regressors: scenario.observed_data().map(|_| regressors(&model_keys)).transpose()?,
            estimands: estimands::names(&analysis)?,
            risk_level: analysis::forecast::read_level(&analysis.section("forecast")?)?,
        };
        let estimator =
            shared.catalogue.estimator(&algorithm, &request, &mut shared.programs, briefing)?;

        if algorithm != "fixed" {
            check_size(&root, scenario, &design, &*model, label)?;
        }
        for data in scenario.observed_data().iter().flat_map(|data| data.parts(separately)) {
            let warnings = model.inspect(&data).map_err(|cause| root.error("data", cause))?;
            let new: Vec<String> =
                warnings.into_iter().filter(|warning| !shared.warnings.contains(warning)).collect();
            shared.warnings.extend(new);
        }

        analysis.allow(&["inefficiency", "bartlett_lags", "states", "reference", "null"])?;
        if method.section("analysis")?.has("null") {
            let cause = "all methods have the same null scenario; set it under [analysis]";
            return Err(method.section("analysis")?.error("null", cause));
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
            is_observed: scenario.observed_data().is_some(),
            is_split: separately && scenario.design.series > 1,
        };
        let analyses = Analysis::read(&analysis, &target, &mut omissions)?;
        let layout = model.layout();
        let estimands =
            estimands::read(&analysis, layout, estimator.is_external(), &mut omissions)?;
        let finishing =
            Finishing::read(&method, &analysis, layout, estimands, scenario.calibrates())?;
        let keep_states = analysis.or("states", scenario.observed_data().is_some())?;
        let keep_draws = method.or("keep_draws", false)?;
        if separately && keep_draws {
            return Err(method.error(
                "keep_draws",
                "draws are kept for one model, not for each series separately",
            ));
        }
        let seconds = method
            .has("time_limit")
            .then(|| method.positive("time_limit", f64::INFINITY))
            .transpose()?;
        let seconds = seconds.or(estimator.is_external().then_some(command::DEFAULT_TIME_LIMIT));

        // Revision 1 of such a fit matched its states and its truth by name, which could be wrong.
        let is_other_model = scenario
            .simulated_model()
            .is_some_and(|simulated| !simulated.layout().is_same_as(model.layout()));
        let mut settings = scenario.settings.clone();
        settings.extend(root.canonical());
        if keep_draws {
            // Draws are filed under the scenario's name, so no other scenario can reuse the fit.
            settings.insert("scenario".into(), scenario.name.clone());
        }
        Ok(Self {
            fingerprint: sha256(format!("{label}\n{}", as_text(&settings)))[..32].to_owned(),
            time_limit: seconds.map(|seconds| Duration::from_secs_f64(seconds.min(1e9))),
            label: label.to_owned(),
            revision: estimator.revision()
                + u32::from(is_other_model || analyses.is_revised(&*estimator)),
            algorithm,
            procedure: Procedure { model, estimator, finishing, analysis: analyses, separately },
            omissions,
            keep_draws,
            keep_states,
            settings,
        })
    }
}

/// The method's model and prior: the experiment's, with the method's own keys laid over them.
/// A method of another family inherits only what all families have.
fn inherit(root: &Section, method: &Section, label: &str) -> Result<(Section, Section)> {
    let mut model = root.section("model")?;
    let mut prior = root.section("prior")?;
    let own = method.section("model")?;
    let family = |model: &Section| model.node("family").map(ToString::to_string);
    if own.has("family") && family(&own) != family(&model) {
        (model, prior) = (model.restricted_to(&MODEL_KEYS), prior.restricted_to(&[]));
    }
    let under = |section: Section, key: &str| {
        section.recorded_with(root, &format!("methods.{label}.{key}."))
    };
    Ok((
        under(model.overridden_by(&own)?, "model").sharing(&MODEL_KEYS),
        under(prior.overridden_by(&method.section("prior")?)?, "prior"),
    ))
}

/// Makes the values of a method's regressors part of its fingerprint, or in a study, checks that
/// they are simulated.
fn bind_regressors(root: &Section, model: &Section, scenario: &Scenario) -> Result<()> {
    for name in regressors(model)? {
        match scenario.observed_data().map(Dataset::whole) {
            Some(data) => {
                let lacking =
                    || model.error("regressors", format!("the data have no regressor \"{name}\""));
                let values = data.regressor(&name).ok_or_else(lacking)?;
                root.remember_as(&format!("data.{name}"), &hash_numbers(values));
            }
            None if regressors(&root.section("model")?)?.contains(&name) => {}
            None => {
                return Err(model.error(
                    "regressors",
                    format!("\"{name}\" is not simulated; name it in [model] too"),
                ));
            }
        }
    }
    Ok(())
}

fn check_size(
    root: &Section,
    scenario: &Scenario,
    design: &Design,
    model: &dyn Model,
    label: &str,
) -> Result<()> {
    let parameters = model.free_parameters();
    let needed = (parameters / design.series + 1).max(design.series + 2) + model.unscored();
    if design.observations >= needed {
        return Ok(());
    }
    let cause = format!(
        "too few observations: {} cannot determine the {parameters} parameters of method \
         \"{label}\", which need at least {needed}; fit a smaller model or more data",
        design.observations
    );
    Err(match scenario.observed_data() {
        Some(_) => root.section("data")?.error("file", cause),
        None => root.section("simulate")?.error("observations", cause),
    })
}
