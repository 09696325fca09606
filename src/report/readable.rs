//! The reports for people: a short one for a terminal, and a full one in plain words.

use super::evidence::Evidence;
use super::glossary::Glossary;
use super::kinds::Kind;
use super::numbers::{significant, to_precision_of};
use super::sheet::{Scope, Sheet};
use super::table::Table;
use super::{
    Block, Report, across, backtest, design, findings, fit, measures, overview, regimes, remarks,
    statistics, study,
};
use crate::fitting::statistic_names::Topic;
use crate::summary::{MethodSummary, Performance, ScenarioSummary, Summary};

/// How much of a scenario is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Main,
    All,
}

/// The most steps of a forecast in a short report, and in a full one.
const STEPS: [usize; 2] = [12, 60];

impl Report {
    /// The finding and the free parameters. `pointer` says where the rest is.
    pub(crate) fn in_brief(summary: &Summary, pointer: Option<&str>) -> Self {
        let glossary = Glossary::terse(summary);
        let shown = fit::preferred(summary).unwrap_or(0);
        let manifest = &summary.manifest;
        let entry = &manifest.scenarios[shown];
        let mut lead = overview::opening(summary);
        let mut blocks = Vec::new();
        if manifest.data_file.is_some() {
            lead.extend(design::data(manifest, entry));
            lead.extend(findings::of(summary, &glossary));
            lead.extend(design::models(manifest, entry).iter().map(design::Model::sentence));
            blocks.extend(of_fits(summary, &summary.scenarios[shown], Extent::Main));
            blocks.extend(overview::closing(summary));
        } else {
            lead.extend(findings::of(summary, &glossary));
            blocks.extend(Block::tables(of_study_in_brief(summary)));
        }
        let mut notes = match &summary.scenarios[..] {
            [only] => remarks::in_brief(manifest, only),
            _ => across::troubles(summary),
        };
        notes.extend(pointer.map(str::to_owned));
        blocks.insert(0, Block::Lines(lead));
        blocks.extend(Block::lines(notes));
        Self { blocks: glossary.apply(blocks) }
    }

    /// Every figure, unless the tables across scenarios stand for those of each.
    pub(crate) fn in_words(summary: &Summary, has_each_scenario: bool) -> Self {
        let glossary = Glossary::of(summary);
        let manifest = &summary.manifest;
        let entry = &manifest.scenarios[fit::preferred(summary).unwrap_or(0)];
        let mut lead = overview::opening(summary);
        lead.extend(design::data(manifest, entry));
        lead.extend(design::models(manifest, entry).iter().map(design::Model::sentence));
        lead.extend(design::scenarios(manifest, glossary.scenario(&entry.name)));
        let mut blocks = vec![Block::Lines(lead)];
        blocks.extend(Block::lines(findings::of(summary, &glossary)));
        if across::applies(summary) {
            blocks.extend(across::tables(summary));
        }
        if across::applies(summary) && !has_each_scenario {
            blocks.extend(
                [across::remarks(summary), vec![across::pointer(summary)]].map(Block::Lines),
            );
            return Self { blocks: glossary.apply(blocks) };
        }
        for scenario in &summary.scenarios {
            blocks.extend(manifest.has_scenarios().then(|| Block::Heading(scenario.name.clone())));
            blocks.extend(of_scenario(summary, scenario));
        }
        blocks.extend(overview::closing(summary));
        Self { blocks: glossary.apply(blocks) }
    }
}

/// All tables and remarks of one scenario.
pub fn of_scenario(summary: &Summary, scenario: &ScenarioSummary) -> Vec<Block> {
    let mut blocks = match summary.manifest.data_file {
        Some(_) => of_fits(summary, scenario, Extent::All),
        None => Block::tables(of_study(scenario, &summary.manifest.reference)).collect(),
    };
    blocks.extend(Block::tables([
        statistics::on(Topic::Algorithm, scenario),
        overview::methods(scenario),
    ]));
    blocks.extend(overview::notes(&summary.manifest, scenario));
    blocks
}

/// The table of the regimes, and their dates.
pub fn of_regimes(scenario: &ScenarioSummary, extent: Extent) -> Vec<Block> {
    let Some((method, portrait)) = regimes::featured(scenario) else { return Vec::new() };
    let mut tables = vec![regimes::table(method, portrait)];
    let mut dates = regimes::remarks(portrait);
    match extent {
        Extent::Main => drop(dates.splice(..0, regimes::spells_in_brief(portrait))),
        Extent::All => tables.push(regimes::spells(portrait)),
    }
    Block::tables(tables).chain(Block::lines(dates)).collect()
}

/// The backtest, the scores and the forecasts themselves.
pub fn of_forecasts(summary: &Summary, scenario: &ScenarioSummary, extent: Extent) -> Vec<Block> {
    let mut blocks =
        Vec::from_iter(Block::tables([backtest::table(scenario, extent == Extent::All)]));
    blocks.extend((!blocks.is_empty()).then(|| Block::Lines(vec![backtest::SIDES.into()])));
    let tests = fit::forecast_tests(scenario, &summary.manifest.reference);
    blocks.extend(Block::tables([statistics::on(Topic::Forecast, scenario), tests]));
    // A backtest ends in a forecast of one step that nobody asked for, so one method's is enough.
    let is_asked = |method: &&MethodSummary| {
        let is_featured =
            regimes::featured(scenario).is_some_and(|(own, _)| own.label == method.label);
        let is_longer = method
            .portrait
            .iter()
            .any(|own| own.scored.is_empty() || own.forecast.iter().any(|row| row.horizon > 1));
        extent == Extent::All || is_featured || is_longer
    };
    let forecasts = scenario
        .methods
        .iter()
        .filter(is_asked)
        .map(|method| regimes::forecast(method, STEPS[extent as usize]));
    blocks.extend(Block::tables(forecasts));
    blocks
}

/// The estimates, and the tests of the model.
pub fn of_estimates(scenario: &ScenarioSummary, extent: Extent) -> Vec<Block> {
    let mut tables = vec![fit::estimates_by_state(scenario)];
    tables.extend(
        [Topic::Hypothesis, Topic::Residuals, Topic::Other]
            .map(|topic| statistics::on(topic, scenario)),
    );
    // The choices of a single fit are in the table of criteria.
    tables.push(statistics::choices(scenario, 2));
    if extent == Extent::All {
        let mut all = fit::estimates(scenario);
        all.title = "All parameters, by the names that experiment files use".into();
        all.columns[0].name = "name".into();
        tables.push(all);
    }
    Block::tables(tables).collect()
}

fn of_fits(summary: &Summary, scenario: &ScenarioSummary, extent: Extent) -> Vec<Block> {
    let parts = [
        of_regimes(scenario, extent),
        of_estimates(scenario, extent),
        of_forecasts(summary, scenario, extent),
    ];
    parts.into_iter().flatten().collect()
}

fn of_study(scenario: &ScenarioSummary, reference: &str) -> Vec<Table> {
    let scope = Scope::One(scenario);
    let mut tables = study::tables(scenario, reference);
    tables.extend(
        [Kind::States, Kind::Forecast].map(|kind| measures::scores(scope, kind, reference)),
    );
    tables.extend(
        [Topic::Hypothesis, Topic::Residuals, Topic::Other]
            .map(|topic| statistics::on(topic, scenario)),
    );
    let mut risk = statistics::on(Topic::Risk, scenario);
    // The forecast scores have the counts and the losses.
    risk.retain("statistic", |name| {
        !name.starts_with("violation") && !name.starts_with("quantile_loss")
    });
    tables.extend([
        risk,
        measures::rejections(scope, reference),
        statistics::choices(scenario, 1),
        study::calibration(scenario),
    ]);
    tables
}

fn of_study_in_brief(summary: &Summary) -> Vec<Table> {
    let reference = &summary.manifest.reference;
    let scope = Scope::Crossed(summary);
    let errors = errors(summary);
    // Every study scores its states, but few are about them.
    let shows_states = errors.is_empty()
        || summary
            .methods()
            .any(|(_, method)| method.algorithm == "fixed" || method.algorithm == "command");
    let mut tables = vec![measures::rejections(scope, reference), measures::choices(scope), errors];
    tables.extend(shows_states.then(|| measures::scores(scope, Kind::States, reference)));
    tables
        .extend([Kind::Forecast, Kind::Other].map(|kind| measures::scores(scope, kind, reference)));
    tables
}

/// The RMSEs of the free parameters, with marks for the findings.
fn errors<'a>(summary: &'a Summary) -> Table {
    let evidence = Evidence::of(summary);
    let is_biased = evidence.cells.iter().any(|cell| evidence.is_biased(cell.row));
    let is_short =
        evidence.cells.iter().any(|cell| evidence.covers_too_little(cell.method, cell.row));
    let marks = [(is_biased, "; * biased"), (is_short, "; ! intervals cover too little")];
    let legend = String::from_iter(marks.iter().filter(|mark| mark.0).map(|mark| mark.1));
    let mut sheet = Sheet::new(
        &format!("Root mean squared errors{legend}"),
        "parameter",
        Scope::Down(summary),
        |method: &'a MethodSummary| {
            let rows = method.main_parameters().filter(|row| !across::is_given(method, row));
            rows.map(|row| (row.parameter.as_str(), row))
        },
    );
    sheet.add_shared("truth", |row| Some(significant(row.truth?, 4)));
    sheet.add_of_method("", |method, row: &Performance| {
        let own = [
            (is_biased, evidence.is_biased(row), '*'),
            (is_short, evidence.covers_too_little(method, row), '!'),
        ];
        let own = own
            .iter()
            .filter(|mark| mark.0)
            .map(|&(_, applies, sign)| if applies { sign } else { ' ' });
        Some(
            to_precision_of(row.rmse.value?, row.rmse.mcse.map(|error| 3.0 * error))
                + &String::from_iter(own),
        )
    });
    if summary.methods().flat_map(|(_, method)| &method.parameters).all(|row| row.judged_fits == 0)
    {
        sheet.table.title = "Mean estimates".into();
        sheet.add("", across::mean_without_truth);
    }
    sheet.table
}
