//! Wald tests of linear restrictions.

use crate::model::{Fit, Layout};
use crate::numerics::dot;
use crate::numerics::matrix::Matrix;
use crate::numerics::special::chi_squared_tail;

/// A weighted sum of parameters, plus a constant, is zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Restriction {
    terms: Vec<(usize, f64)>,
    constant: f64,
}

impl Restriction {
    /// Reads an equation like `ar[1] + 2 * ar[2] = 1`.
    pub fn parse(text: &str, layout: &Layout) -> Result<Self, String> {
        Self::parse_with(text, |name| layout.find(name))
    }

    /// The same, with a function that finds each parameter's position.
    pub fn parse_with(
        text: &str,
        mut find: impl FnMut(&str) -> Result<usize, String>,
    ) -> Result<Self, String> {
        let text = text.replace(' ', "");
        let (left, right) =
            text.split_once('=').ok_or("write an equation, like \"ar[1] + ar[2] = 1\"")?;
        let mut restriction = Self::default();
        for (side, sign) in [(left, 1.0), (right, -1.0)] {
            // A sign begins a term, unless it is that of an exponent like 1e-3.
            let is_exponent = |at: usize| {
                side[..at]
                    .strip_suffix(['e', 'E'])
                    .is_some_and(|digits| digits.ends_with(|c: char| c.is_ascii_digit()))
            };
            let cuts = side
                .match_indices(['+', '-'])
                .map(|(at, _)| at)
                .filter(|&at| at > 0 && !is_exponent(at));
            let cuts: Vec<usize> = [0].into_iter().chain(cuts).chain([side.len()]).collect();
            for term in cuts.windows(2).map(|cut| &side[cut[0]..cut[1]]) {
                restriction.add(
                    term.trim_start_matches(['+', '-']),
                    if term.starts_with('-') { -sign } else { sign },
                    &mut find,
                )?;
            }
        }
        if restriction.terms.is_empty() {
            Err("the equation names no parameter".into())
        } else {
            Ok(restriction)
        }
    }

    fn add(
        &mut self,
        term: &str,
        mut weight: f64,
        mut find: impl FnMut(&str) -> Result<usize, String>,
    ) -> Result<(), String> {
        let mut place = None;
        for factor in term.split('*') {
            match factor.parse::<f64>().ok().filter(|number| number.is_finite()) {
                Some(number) => weight *= number,
                None if place.is_none() => place = Some(find(factor)?),
                None => return Err("the equation must be linear".into()),
            }
        }
        match place {
            Some(at) => self.terms.push((at, weight)),
            None => self.constant += weight,
        }
        Ok(())
    }

    /// All rows of the transition matrix are the same.
    pub fn of_independence(layout: &Layout) -> Result<Vec<Self>, String> {
        let block = layout.block("transition");
        let states = layout.states();
        if block.is_empty() {
            return Err("the test of independence needs constant transitions; use `restrictions` on the logits".into());
        }
        let same = |k: usize, l: usize| Self {
            terms: vec![(block.start + k * states + l, 1.0), (block.start + l, -1.0)],
            constant: 0.0,
        };
        Ok((1..states)
            .flat_map(|k| (0..states - 1).map(move |l| (k, l)))
            .map(|(k, l)| same(k, l))
            .collect())
    }

    /// The position and the weight of each parameter.
    pub fn terms(&self) -> &[(usize, f64)] {
        &self.terms
    }

    pub fn at(&self, values: &[f64]) -> f64 {
        self.apply(values) + self.constant
    }

    fn apply(&self, values: &[f64]) -> f64 {
        self.terms.iter().map(|&(at, weight)| weight * values[at]).sum()
    }
}

/// Adds the statistic, which is null if a parameter in it has no standard error.
pub fn test(name: &str, restrictions: &[Restriction], values: &[f64], fit: &mut Fit) {
    let loadings: Vec<Vec<f64>> = restrictions
        .iter()
        .map(|r| fit.error_factors.iter().map(|factor| r.apply(factor)).collect())
        .collect();
    let mut root = Matrix::from_fn(restrictions.len(), |i, j| dot(&loadings[i], &loadings[j]));
    let mut distance: Vec<f64> = restrictions.iter().map(|r| r.at(values)).collect();
    // A restriction that follows from the others leaves a pivot of mere rounding.
    let regular = root.cholesky().is_ok()
        && (0..root.size()).all(|i| root[(i, i)] > 1e-6 * dot(&loadings[i], &loadings[i]).sqrt());
    root.solve_lower(&mut distance);
    let statistic = if regular { dot(&distance, &distance) } else { f64::NAN };
    if !regular {
        fit.note(format!(
            "no wald_{name}: a parameter in it has no standard error, or one of its restrictions \
             follows from the others"
        ));
    }
    fit.add_statistic(
        format!("wald_{name}"),
        statistic,
        regular.then(|| chi_squared_tail(restrictions.len(), statistic)),
    );
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Block;

    #[test]
    fn an_equation_is_moved_to_one_side() {
        let layout =
            Layout::new(1, vec![Block::new("ar", "").by_index(1..3), Block::new("shape", "")], &[]);
        let parsed = Restriction::parse("-ar[1] + 2e-1 * ar[2] = shape - 3", &layout);
        assert_eq!(
            parsed,
            Ok(Restriction { terms: vec![(0, -1.0), (1, 0.2), (2, -1.0)], constant: 3.0 })
        );
        for bad in ["ar[1]", "ar[3] = 0", "ar[1] * ar[2] = 0", "1 = 1", "= ar[1]"] {
            assert!(Restriction::parse(bad, &layout).is_err(), "{bad}");
        }
    }
}
