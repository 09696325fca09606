//! The `[model]` table, as a method or the simulation changes it.

use super::catalogue::MODEL_KEYS;
use crate::error::Result;
use crate::settings::Section;

pub fn changes_family(model: &Section, own: &Section) -> bool {
    let family = |model: &Section| model.node("family").map(ToString::to_string);
    own.has("family") && family(own) != family(model)
}

/// The model with some keys laid over it. Another family inherits only what all families have.
pub fn laid_over(model: &Section, own: &Section) -> Result<Section> {
    let inherited =
        if changes_family(model, own) { model.restricted_to(&MODEL_KEYS) } else { model.clone() };
    Ok(inherited.overridden_by(own)?.sharing(&MODEL_KEYS))
}

/// The regressors that a `[model]` table names, in any family.
pub fn regressors(model: &Section) -> Result<Vec<String>> {
    let read = |key| model.recorded_apart().or(key, Vec::new());
    Ok([read("regressors")?, read("transition_regressors")?].concat())
}

/// The regressors that the experiment's model or any method's names, each once.
pub fn all_regressors(root: &Section) -> Result<Vec<String>> {
    let methods = root.section("methods")?;
    let mut names = regressors(&root.section("model")?)?;
    for label in methods.keys() {
        names.extend(regressors(&methods.section(label)?.section("model")?)?);
    }
    names.sort();
    names.dedup();
    Ok(names)
}
