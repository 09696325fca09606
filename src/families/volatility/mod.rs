//! Switching volatility: the families `arch` (Cai; Hamilton and Susmel) and `garch` (Haas et al.;
//! Ardia; Gray).
//!
//! In every form a state's variance is omega + alpha u² + leverage min(u - threshold, 0)² + beta h
//! over past residuals u and variances h. The forms differ in whose past that is. `garch` can also
//! recur on the log variance (Nelson) or on the standard deviation (Zakoïan).

mod blocks;
mod columns;
mod coupling;
mod declarations;
mod emission;
mod equation;
mod gray;
mod gray_adjoint;
mod gray_columns;
mod least_squares;
mod long_run;
mod on_equation;
mod options;
mod prior;
mod process;
mod scale_columns;
mod scale_equation;
mod shape;
mod specification;
mod start;
#[cfg(test)]
mod tests;
mod text;

use std::sync::Arc;

pub use options::VolatilityFamily;

use crate::data::Design;
use crate::error::Result;
use crate::estimate::derive_model;
use crate::model::text::Writer;
use crate::model::{Family, Layout, Model, ModelText};
use crate::settings::{Node, Section};

impl Family for VolatilityFamily {
    fn name(&self) -> &str {
        match self {
            Self::Arch => "arch",
            Self::Garch => "garch",
        }
    }

    fn model_keys(&self) -> Vec<&str> {
        self.keys()
    }

    fn describe(&self, keys: &Node, layout: &Layout) -> ModelText {
        text::describe(*self, &Writer { keys, layout })
    }

    fn model(&self, model: &Section, design: &Design) -> Result<Arc<dyn Model>> {
        Ok(derive_model(specification::read(*self, model, design)?, design))
    }
}
