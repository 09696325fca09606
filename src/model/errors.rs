//! The law of the errors in an experiment file: its name, and its one parameter.

use crate::error::Result;
use crate::numerics::errors::Errors;
use crate::settings::Section;

/// Reads `model.errors`.
pub fn read_errors(model: &Section) -> Result<Errors> {
    model.choice(
        "errors",
        &[("normal", Errors::Normal), ("student", Errors::Student), ("ged", Errors::Ged)],
    )
}

/// The name of the errors' parameter; empty if they have none.
pub fn shape_name(errors: Errors) -> &'static str {
    match errors {
        Errors::Normal => "",
        Errors::Student => "dof",
        Errors::Ged => "shape",
    }
}

/// Why a value cannot be the errors' parameter.
pub fn check_shape(errors: Errors, shape: f64) -> Result<(), &'static str> {
    match errors {
        Errors::Student if shape <= 2.0 => Err("must be above 2, or the variance does not exist"),
        Errors::Ged if !(0.1..=100.0).contains(&shape) => Err("must be from 0.1 to 100"),
        _ => Ok(()),
    }
}

/// Reads the errors' parameter, if they have one.
pub fn read_shapes(values: &Section, errors: Errors) -> Result<Vec<f64>> {
    let key = shape_name(errors);
    if key.is_empty() {
        return Ok(Vec::new());
    }
    let shape = values.required(key)?;
    check_shape(errors, shape).map(|()| vec![shape]).map_err(|cause| values.error(key, cause))
}
