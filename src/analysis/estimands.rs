//! Estimands: functions of the parameters that are estimated and scored like parameters.

use super::delta;
use super::expression::Expression;
use super::omissions::Omissions;
use crate::error::Result;
use crate::model::{Fit, Layout, Output, OwnEstimands};
use crate::numerics::are_finite;
use crate::settings::Section;

/// One entry of `analysis.estimands`, for one method.
#[derive(Clone, Debug)]
pub struct Estimand {
    pub name: String,
    pub expression: Expression,
    /// Where each of the expression's names is in the method's model, if the model has them all.
    pub positions: Option<Vec<usize>>,
    /// Whether the method is a user's program, which may return the estimand by name.
    is_external: bool,
}

/// What a fit says of one estimand. NaN stands for what it does not say.
#[derive(Clone, Debug)]
pub enum Values {
    Point {
        estimate: f64,
        error: f64,
    },
    /// Chain after chain.
    Draws(Vec<f64>),
}

/// The estimands' names in the order of their rows. That order is alphabetical, since the order in
/// the file is no part of the fingerprint.
pub fn names(analysis: &Section) -> Result<Vec<String>> {
    let mut names = Vec::from_iter(analysis.section("estimands")?.keys().map(String::from));
    names.sort();
    Ok(names)
}

/// An external estimator may return an estimand whose parameters its model lacks.
pub fn read(
    analysis: &Section,
    layout: &Layout,
    is_external: bool,
    omissions: &mut Omissions,
) -> Result<Vec<Estimand>> {
    let table = analysis.section("estimands")?;
    let read = |name: String| {
        let expression = read_expression(&table, &name, layout)?;
        if is_external && expression.names() == [name.clone()] {
            omissions.declare(&name);
        }
        let mut obstacle = None;
        for parameter in expression.names() {
            if let Err(cause) = layout.find(parameter) {
                omissions.doubt(parameter, &table.error(&name, cause));
                obstacle.get_or_insert(format!("the model has no parameter {parameter}"));
            }
        }
        omissions.ask(format!("the estimand {name}"), obstacle.as_deref().filter(|_| !is_external));
        let positions = expression.names().iter().map(|name| layout.position(name)).collect();
        Ok(Estimand { name, expression, positions, is_external })
    };
    names(analysis)?.into_iter().map(read).collect()
}

fn read_expression(table: &Section, name: &str, layout: &Layout) -> Result<Expression> {
    // Files of draws have columns like `.chain` beside those of the parameters.
    if name.trim().is_empty() || name.starts_with('.') || name.contains(char::is_control) {
        let cause = "a name needs some text, with no leading dot and no control characters";
        return Err(table.error(name, cause));
    }
    if layout.position(name).is_some() {
        return Err(table.error(name, "the model has a parameter of this name; choose another"));
    }
    let expression = Expression::parse(&table.required::<String>(name)?)
        .map_err(|cause| table.error(name, cause))?;
    if expression.names().is_empty() {
        return Err(table.error(name, "the expression names no parameter"));
    }
    Ok(expression)
}

impl Estimand {
    /// The estimand at values in the order of the model's layout; NaN if any is lacking.
    pub fn at(&self, values: &[f64]) -> f64 {
        self.arguments(values).map_or(f64::NAN, |arguments| self.expression.value(&arguments))
    }

    fn arguments(&self, values: &[f64]) -> Option<Vec<f64>> {
        let arguments = self.positions.as_ref()?.iter().map(|&at| values[at]);
        Some(Vec::from_iter(arguments)).filter(|all| !all.iter().any(|value| value.is_nan()))
    }

    /// What the estimator itself returned as estimand number `index`, in the fit's final labelling.
    ///
    /// A value that the relabelling of the states neither keeps nor negates cannot be carried over.
    pub fn returned(&self, index: usize, layout: &Layout, fit: &mut Fit) -> Option<Values> {
        let OwnEstimands { output, origin } = fit.own_estimands.as_deref()?;
        let column = layout.len() + index;
        let replied = rows(output);
        if replied[0][column].is_nan() {
            return None;
        }
        let carried = replied.iter().zip(rows(&fit.output)).map(|(before, after)| {
            Some(before[column] * self.sign(&before[..layout.len()], after, layout, origin)?)
        });
        let Some(values) = carried.collect::<Option<Vec<f64>>>() else {
            let name = &self.name;
            fit.note(format!("the reply's {name} is set aside, as the states were relabelled"));
            return None;
        };
        Some(match output {
            Output::Point { errors, .. } => {
                Values::Point { estimate: values[0], error: errors[column] }
            }
            Output::Draws(_) => Values::Draws(values),
        })
    }

    /// 1 if the relabelling that turned `before` into `after` keeps the estimand, and -1 if it
    /// negates it. `origin` is the relabelling of the whole fit.
    fn sign(
        &self,
        before: &[f64],
        after: &[f64],
        layout: &Layout,
        origin: &[usize],
    ) -> Option<f64> {
        let has_state = |&at: &usize| layout.parameters()[at].state.is_some();
        let is_unmoved = origin.is_sorted() && agree(before, after);
        if is_unmoved || !self.positions.iter().flatten().any(has_state) {
            return Some(1.0);
        }
        let (old, new) = if self.arguments(before).is_some() && self.arguments(after).is_some() {
            (self.at(before), self.at(after))
        } else {
            // Unequal stand-ins for the parameters show what the relabelling does to the expression,
            // unless this draw was also relabelled on its own.
            let mut moved = before.to_vec();
            layout.permute(before, origin, &mut moved);
            if !agree(&moved, after) {
                return None;
            }
            let stand_ins =
                Vec::from_iter((0..before.len()).map(|at| 0.3 / (at as f64 + 1.1).sqrt()));
            layout.permute(&stand_ins, origin, &mut moved);
            (self.at(&stand_ins), self.at(&moved))
        };
        [1.0, -1.0].into_iter().find(|sign| (sign * new - old).abs() <= 1e-12 * old.abs())
    }

    /// The estimand from the fit's parameters, or else NaN and a note that says why.
    pub fn computed(&self, fit: &mut Fit) -> Values {
        let points = rows(&fit.output);
        let values = Vec::from_iter(points.iter().map(|point| self.at(point)));
        let arguments = self.arguments(points[0]);
        let name = &self.name;
        match &arguments {
            Some(_) if are_finite(&values) => {}
            Some(_) if fit.draws().is_some() => {
                fit.note(format!("no {name}: its expression is not finite at some draws"));
            }
            Some(_) => fit.note(format!("no {name}: its expression is not finite at the estimate")),
            None if self.is_external => {
                fit.note(format!("no {name}: the reply holds neither it nor all its parameters"));
            }
            None if self.positions.is_some() => {
                fit.note(format!("no {name}: the fit lacks one of its parameters"));
            }
            // That the model lacks a parameter was told before the run.
            None => {}
        }
        if fit.draws().is_some() {
            return Values::Draws(values);
        }
        let error = arguments.zip(self.positions.as_ref()).map(|(arguments, positions)| {
            let gradient = positions.iter().copied().zip(self.expression.gradient(&arguments));
            delta::standard_error(name, &Vec::from_iter(gradient), fit)
        });
        Values::Point { estimate: values[0], error: error.unwrap_or(f64::NAN) }
    }
}

/// The point estimate, or all draws chain after chain.
fn rows(output: &Output) -> Vec<&[f64]> {
    match output {
        Output::Point { estimates, .. } => vec![estimates],
        Output::Draws(chains) => {
            let draws = chains.iter().flat_map(|chain| chain.rows());
            draws.map(|draw| draw.to_slice().expect("rows are contiguous")).collect()
        }
    }
}

/// Whether both have the same values and lack the same ones.
fn agree(left: &[f64], right: &[f64]) -> bool {
    left.iter().zip(right).all(|(a, b)| a == b || (a.is_nan() && b.is_nan()))
}
