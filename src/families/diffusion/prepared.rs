//! A diffusion on one panel, as the drivers of climbs and chains need it.

use std::borrow::Cow;

use super::emission::DiffusionEmission;
use super::panel::Panel;
use super::shape::DiffusionModel;
use super::start;
use crate::data::Dataset;
use crate::estimate::problem::{Bound, Problem, Source};
use crate::model::{FitError, HiddenModel, Span};
use crate::numerics::random::Stream;

/// The discrete-time approximation. All its likelihoods and starts share the panel.
pub struct Prepared<'a> {
    pub model: &'a DiffusionModel,
    pub data: &'a Dataset,
    pub panel: &'a Panel,
}

impl Prepared<'_> {
    pub fn problem(&self) -> Problem<'_> {
        Problem::new(self.model, self.data).served_by(self)
    }
}

impl Source for Prepared<'_> {
    fn likelihood(&self) -> Bound<'_> {
        let emission = DiffusionEmission::new(self.model, Cow::Borrowed(self.panel));
        Ok(Box::new(HiddenModel::new(
            self.model.parameters.chain(),
            Span::default(),
            self.data,
            emission,
        )))
    }

    fn start(&self, index: usize, stream: &mut Stream) -> Result<Vec<f64>, FitError> {
        let start = start::random(&self.model.shape, self.panel, index, stream)?;
        Ok(self.panel.units.reported(self.model, &start))
    }
}
