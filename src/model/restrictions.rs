//! The keys of `[model]` that restrict a model's values: `fix`, `covariance`, and the regressors that
//! `switching` names.

use crate::error::Result;
use crate::settings::{Node, Section, Value};

/// Restrictions by name, so that the same ones serve a model with any number of states.
#[derive(Clone, Debug, Default)]
pub struct Restrictions {
    pub fixed: Vec<(String, f64)>,
    /// All correlations are zero.
    pub is_diagonal: bool,
    /// The numbers of the regressors whose coefficients all states share, though those of others switch.
    pub shared_regressors: Vec<usize>,
}

impl Restrictions {
    /// Reads `fix` and `covariance`.
    pub fn read(model: &Section) -> Result<Self> {
        let fix = model.section("fix")?;
        let entry = |name: &str| Ok((name.to_owned(), fix.required(name)?));
        Ok(Self {
            fixed: fix.keys().map(entry).collect::<Result<_>>()?,
            is_diagonal: model.choice("covariance", &[("full", false), ("diagonal", true)])?,
            shared_regressors: Vec::new(),
        })
    }

    /// Which of the `blocks` the list `switching` holds. Single regressors may stand there in place of
    /// `coefficients`, and the others are then shared.
    pub fn read_switching<const N: usize>(
        &mut self,
        model: &Section,
        blocks: [&str; N],
        default: [bool; N],
        regressors: &[String],
    ) -> Result<[bool; N]> {
        let listed: Vec<String> = model.recorded_apart().or("switching", Vec::new())?;
        let is_regressor =
            |name: &String| regressors.contains(name) && !blocks.contains(&name.as_str());
        let Some(node) = model.node("switching").filter(|_| listed.iter().any(is_regressor)) else {
            return model.subset("switching", blocks, default);
        };
        if !listed.iter().any(|name| name == "coefficients") {
            let is_shared =
                |&at: &usize| !(listed.contains(&regressors[at]) && is_regressor(&regressors[at]));
            self.shared_regressors = (0..regressors.len()).filter(is_shared).collect();
        }
        if !self.shared_regressors.is_empty() {
            model.remember_as("shared_regressors", &format!("{:?}", self.shared_regressors));
        }
        let as_block = |name: &String| {
            let name = if is_regressor(name) { "coefficients" } else { name };
            Node::new(Value::Text(name.into()), node.place())
        };
        let list = Node::new(Value::Array(listed.iter().map(as_block).collect()), node.place());
        model.replacing("switching", list)?.subset("switching", blocks, default)
    }
}
