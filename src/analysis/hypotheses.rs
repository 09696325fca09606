//! The tests of hypotheses that follow a fit by maximum likelihood.

use super::bootstrap::Bootstrap;
use super::hansen::Hansen;
use super::source::FitSource;
use super::wald::Restriction;
use super::{break_test, wald};
use crate::error::Result;
use crate::model::{Context, Fit, FitError, Model, Output};
use crate::settings::Section;

const KEYS: [&str; 4] = ["tests", "restrictions", "hansen", "bootstrap"];

#[derive(Default)]
pub struct Hypotheses {
    /// Each a name and the restrictions that are tested jointly.
    wald: Vec<(String, Vec<Restriction>)>,
    breaks: bool,
    hansen: Option<Hansen>,
    bootstrap: Option<Bootstrap>,
}

impl Hypotheses {
    pub fn read(section: &Section, model: &dyn Model, runs_tests: bool) -> Result<Self> {
        let mut analysis = Self::default();
        let asked = KEYS.iter().find(|key| section.has(key));
        let Some(specification) = model.specification() else {
            return asked.map_or(Ok(analysis), |key| {
                Err(section.error(key, "this family has no such tests"))
            });
        };
        // The tests are those of maximum likelihood; the others would only repeat them.
        let own = section.recorded_apart();
        let section = if runs_tests { section } else { &own };
        let names = ["independence", "break", "hansen", "bootstrap"];
        let [independence, breaks, hansen, bootstrap] =
            section.subset("tests", names, [false; 4])?;
        let layout = model.layout();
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
            analysis.wald.push((
                name.to_owned(),
                restrictions
                    .required::<Vec<String>>(name)?
                    .iter()
                    .map(parse)
                    .collect::<Result<_>>()?,
            ));
        }
        if (hansen || section.has("hansen")) && layout.states() == 2 {
            analysis.hansen =
                Some(Hansen::read(&section.section("hansen")?, specification.clone())?);
        } else if (hansen || section.has("hansen")) && layout.states() > 2 {
            return Err(section.error(
                "tests",
                "Hansen's test sets two states against one; use `bootstrap` for more",
            ));
        }
        if bootstrap || section.has("bootstrap") {
            analysis.bootstrap =
                Some(Bootstrap::read(&section.section("bootstrap")?, specification.clone())?);
        }
        Ok(if runs_tests { analysis } else { Self::default() })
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
