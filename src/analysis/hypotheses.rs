//! The tests of hypotheses that follow a fit by maximum likelihood.

use super::bootstrap::Bootstrap;
use super::hansen::{self, Hansen};
use super::omissions::Omissions;
use super::source::FitSource;
use super::wald::Restriction;
use super::{break_test, wald};
use crate::data::Design;
use crate::error::Result;
use crate::markov::Initial;
use crate::model::{Context, Fit, FitError, Model, Output};
use crate::settings::Section;

const KEYS: [&str; 4] = ["tests", "restrictions", "hansen", "bootstrap"];
const TESTING_ALGORITHMS: [&str; 4] = ["ml", "cml", "dmlo", "dem"];

#[derive(Default)]
pub struct Hypotheses {
    /// Each a name and the restrictions that are tested jointly.
    wald: Vec<(String, Vec<Restriction>)>,
    breaks: bool,
    hansen: Option<Hansen>,
    bootstrap: Option<Bootstrap>,
}

impl Hypotheses {
    pub fn refits(&self) -> usize {
        self.bootstrap.as_ref().map_or(0, |bootstrap| bootstrap.draws)
    }

    pub fn read(
        section: &Section,
        model: &dyn Model,
        design: &Design,
        runs_tests: bool,
        omissions: &mut Omissions,
    ) -> Result<Self> {
        let mut analysis = Self::default();
        let asked = KEYS.iter().find(|key| section.has(key));
        let Some(specification) = model.specification() else {
            return asked.map_or(Ok(analysis), |key| {
                Err(section.error(key, "this family has no such tests"))
            });
        };
        // The tests are no part of the fingerprint of a method that does not run them.
        let own = section.recorded_apart();
        let section = if runs_tests { section } else { &own };
        let names = ["independence", "break", "hansen", "bootstrap"];
        let [independence, breaks, hansen, bootstrap] =
            section.subset("tests", names, [false; 4])?;
        let layout = model.layout();
        let hansen = hansen || section.has("hansen");
        let bootstrap = bootstrap || section.has("bootstrap");
        let unfit = (!runs_tests && asked.is_some()).then(|| advice(model));
        let of_two_states = match layout.states() {
            1 => Some("that needs a model with at least two states"),
            _ => unfit.as_deref(),
        };
        if design.sequences > 1 && (breaks || hansen) {
            let cause =
                "`break` and `hansen` take the observations as one sequence; `bootstrap` does not";
            return Err(section.error("tests", cause));
        }
        let parameters = specification.parameters();
        let has_own_chain =
            parameters.chain().has_fixed() || parameters.chain().initial == Initial::First;
        if (has_own_chain && (hansen || bootstrap)) || (parameters.has_ties() && hansen) {
            let cause =
                "the restrictions of this model have no meaning with another number of states";
            return Err(section.error("tests", cause));
        }
        for (is_asked, name, obstacle) in [
            (independence, "independence", of_two_states),
            (breaks, "break", unfit.as_deref()),
            (hansen, "hansen", of_two_states),
            (bootstrap, "bootstrap", unfit.as_deref()),
        ] {
            if is_asked {
                omissions.ask(format!("the test `{name}`"), obstacle);
            }
        }
        analysis.breaks = breaks;
        if independence && layout.states() > 1 {
            analysis.wald.push((
                "independence".into(),
                Restriction::of_independence(layout)
                    .map_err(|cause| section.error("tests", cause))?,
            ));
        }
        let restrictions = section.section("restrictions")?;
        for name in restrictions.keys() {
            let parse = |text: &String| {
                Restriction::parse(text, layout).map_err(|cause| restrictions.error(name, cause))
            };
            let equations: Vec<String> = restrictions.required(name)?;
            if equations.is_empty() {
                return Err(restrictions.error(name, "give an equation, like \"ar[1] = 0\""));
            }
            let joint = equations.iter().map(parse).collect::<Result<_>>()?;
            analysis.wald.push((name.to_owned(), joint));
            omissions.ask(format!("the restrictions `{name}`"), unfit.as_deref());
        }
        section.section("hansen")?.allow(&hansen::KEYS)?;
        if hansen && layout.states() == 2 {
            // The null is the same in both forms, and the grid is one of transition probabilities.
            let discrete =
                specification.exact().map_or(specification.clone(), |exact| exact.discrete_form());
            analysis.hansen = Some(Hansen::read(&section.section("hansen")?, discrete)?);
        } else if hansen && layout.states() > 2 {
            return Err(section.error(
                "tests",
                "Hansen's test sets two states against one; use `bootstrap` for more",
            ));
        }
        if bootstrap {
            analysis.bootstrap =
                Some(Bootstrap::read(&section.section("bootstrap")?, specification.clone())?);
        }
        Ok(if runs_tests { analysis } else { Self::default() })
    }

    /// How many numbers the tests hold at once, where that can be many.
    pub fn numbers_held(&self, rows: usize) -> f64 {
        self.hansen.as_ref().map_or(0.0, |hansen| hansen.numbers_held(rows))
    }

    pub fn apply(
        &self,
        fit: &mut Fit,
        source: &FitSource,
        context: &Context,
    ) -> Result<(), FitError> {
        let Output::Point { estimates, .. } = &fit.output else { return Ok(()) };
        let values = estimates.clone();
        let data = source.data;
        for (name, restrictions) in &self.wald {
            wald::test(name, restrictions, &values, fit);
        }
        if self.breaks {
            break_test::test(data, source.specification()?.span().lags, fit);
        }
        if let Some(hansen) = &self.hansen {
            hansen.test(data, fit, context)?;
        }
        if let Some(bootstrap) = &self.bootstrap {
            bootstrap.test(&values, data, fit, context)?;
        }
        Ok(())
    }
}

/// Why a method has no tests, and what to do about it.
fn advice(model: &dyn Model) -> String {
    let testing = model.algorithms().iter().filter(|name| TESTING_ALGORITHMS.contains(name));
    let names = Vec::from_iter(testing.map(|name| format!("`{name}`")));
    format!("tests are run only by a method with the algorithm {}", names.join(" or "))
}
