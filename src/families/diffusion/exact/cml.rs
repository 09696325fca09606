//! The estimator `cml`: the maximum of the exact likelihood.
//!
//! The search uses a coarse rule. Its best maxima are then climbed again under a rule that meets the
//! tolerance there.

use std::sync::Arc;

use super::quadrature::{Quadrature, SEARCH_TOLERANCE, report_error};
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::climb::{Climb, Ending, Limits};
use crate::estimate::maximiser::Maximiser;
use crate::estimate::search::{Judged, Search};
use crate::estimate::starts::Attempt;
use crate::estimate::surface;
use crate::families::diffusion::shape::{DiffusionModel, TOLERANCE_KEY};
use crate::families::diffusion::start::Start;
use crate::model::{Context, Estimator, Fit, FitError, Footprint};
use crate::settings::Section;

/// A maximum this near the best under the coarse rule may be the best under a fine one.
const CONTENDING: f64 = 2.0 * SEARCH_TOLERANCE;
const MOST_CONTENDERS: usize = 3;
/// Under a fine rule a maximum may turn out spurious. Lower ones are then tried, up to this many in all.
const MOST_POLISHED: usize = 6;
/// How often a rule is refined at a maximum and the climb resumed.
const MOST_REFINEMENTS: usize = 6;

pub struct Cml {
    model: Arc<DiffusionModel>,
    maximiser: Maximiser,
    start: Start,
}

impl Cml {
    pub fn read(model: &DiffusionModel, method: &Section) -> Result<Self> {
        let model = Arc::new(model.exact(method)?);
        Ok(Self {
            maximiser: Maximiser::read(model.clone(), method, &[TOLERANCE_KEY])?,
            start: Start::read(&model, method)?,
            model,
        })
    }

    fn search(
        &self,
        quadrature: &Quadrature,
        first: Option<&[f64]>,
        context: &Context,
    ) -> Result<Search<Vec<f64>>, FitError> {
        let problem = quadrature.problem();
        let climb = |attempt: &mut Attempt<Vec<f64>>| {
            let Attempt { index, limits, near, stream } = attempt;
            let start = match first.filter(|_| *index == 0) {
                Some(first) => first.to_vec(),
                None => problem.start(*index, stream, context)?,
            };
            let start = problem.kept_near(near.map(Vec::as_slice), start, stream);
            // The last digits of a maximum under the coarse rule are of no use.
            let limits = Limits { tolerance: limits.tolerance.max(1e-4), ..*limits };
            surface::climb(&problem, &start, limits, context)
        };
        self.maximiser.starts.run(context, climb, |values| problem.flaw(values))
    }

    /// Climbs on from a maximum, until the rule meets the tolerance where the climb ends.
    fn polish(
        &self,
        quadrature: &mut Quadrature,
        from: &[f64],
        context: &Context,
    ) -> Result<Climb<Vec<f64>>, FitError> {
        let limits = self.maximiser.starts.limits;
        let tolerance = self.model.tolerance();
        quadrature.refine(from, tolerance);
        let mut climb = surface::climb(&quadrature.problem(), from, limits, context)?;
        for _ in 0..MOST_REFINEMENTS {
            let is_done =
                climb.ending == Ending::Collapsed || quadrature.error(&climb.point) <= tolerance;
            if is_done || !quadrature.refine(&climb.point, tolerance) {
                break;
            }
            let next = surface::climb(&quadrature.problem(), &climb.point, limits, context)?;
            climb = Climb { iterations: climb.iterations + next.iterations, ..next };
        }
        Ok(climb)
    }
}

impl Estimator for Cml {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let mut coarse = Quadrature::new(&self.model, data)?;
        let given = self
            .start
            .given(coarse.panel())?
            .map(|given| coarse.panel().units.reported(&self.model, &given));
        let pilot = context.estimating(|| coarse.pilot(given.as_deref(), context))?.or(given);
        let mut search = self.search(&coarse, pilot.as_deref(), context)?;
        if search.best().ending == Ending::Collapsed {
            return Ok(search.fit(search.best().point.clone()));
        }
        // The pilot may have been on another hill, whose rule ranks this one's neighbours wrongly.
        let best = search.best().point.clone();
        if coarse.error(&best) > 10.0 * SEARCH_TOLERANCE && coarse.refine_for_search(&best) {
            search = self.search(&coarse, Some(&best), context)?;
        }
        let contenders = search.contenders(CONTENDING).take(MOST_CONTENDERS).count();
        let mut rules = Vec::new();
        let mut climbs: Vec<Judged<Vec<f64>>> = Vec::new();
        for maximum in search.contenders(f64::INFINITY).take(MOST_POLISHED) {
            if climbs.len() >= contenders && climbs.iter().any(|own| own.merit().is_finite()) {
                break;
            }
            let mut fine = coarse.clone();
            let climb = context.estimating(|| self.polish(&mut fine, &maximum.point, context))?;
            let flaw = fine.problem().flaw(&climb.point)?;
            climbs.push(Judged { climb, flaw, is_echo: false });
            rules.push(fine);
        }
        let (winner, mut fit) = search.fit_after(&climbs);
        let fine = &rules[winner];
        if fit.log_likelihood.is_some() {
            let values = fit.points(1).swap_remove(0);
            report_error(fine.error(&values), self.model.tolerance(), &mut fit);
            fit.add_statistic("quadrature_nodes", fine.nodes() as f64, None);
            self.maximiser.add_errors(&fine.problem(), &values, &mut fit, context)?;
        }
        Ok(fit)
    }

    fn revision(&self) -> u32 {
        self.maximiser.revision()
    }

    fn runs_tests(&self) -> bool {
        true
    }

    fn exact_tolerance(&self) -> Option<f64> {
        Some(self.model.tolerance())
    }

    fn footprint(&self) -> Footprint {
        self.maximiser.footprint()
    }
}
