//! Values that are held fixed, or tied to those of the first state, and what follows from that.

use std::sync::Arc;

use super::{Held, Parameters};
use crate::error::{Result, suggest};
use crate::markov::Initial;
use crate::model::chain::Transitions;
use crate::model::declaration::Role;
use crate::model::order::{MAX_PERMUTED, permutations};
use crate::model::restrictions::Restrictions;
use crate::numerics::matrix::Matrix;
use crate::numerics::normal_equations::NormalEquations;
use crate::settings::Section;

/// How far fixed probabilities may add up to more or less than they should.
const ROUNDING: f64 = 1e-9;

impl Parameters {
    /// Holds parameters at given values, by their printed names. Names that this model lacks are
    /// passed over, since the same list serves the model with other numbers of states.
    #[must_use]
    pub fn fixing(self, values: &[(String, f64)]) -> Self {
        self.restricted(&Restrictions { fixed: values.to_vec(), ..Restrictions::default() })
    }

    #[must_use]
    pub(crate) fn restricted(mut self, restrictions: &Restrictions) -> Self {
        self.held.fill(Held::Free);
        if restrictions.is_diagonal {
            self.held[self.layout.block("correlation")].fill(Held::Fixed(0.0));
        }
        for (name, value) in &restrictions.fixed {
            self.layout
                .position(name)
                .into_iter()
                .for_each(|at| self.held[at] = Held::Fixed(*value));
        }
        self.share(&restrictions.shared_regressors);
        if self.chain.transitions == Transitions::Constant {
            self.complete_rows();
        }
        let entries = self.chain.free_block().map(|at| self.fixed_value(at));
        self.chain.fixed = entries.collect();
        Arc::make_mut(&mut self.layout).symmetries = self.find_symmetries();
        self
    }

    /// Ties the coefficients of these regressors across the states. To fix one is to fix all.
    fn share(&mut self, regressors: &[usize]) {
        let place = self.layout.place("coefficient");
        let cells = self.layout.cells("coefficient").iter().enumerate();
        for (offset, _) in cells.filter(|(_, cell)| regressors.contains(&cell.last)) {
            let positions = (0..place.groups).map(|state| place.of(state) + offset);
            let fixed = positions.clone().map(|at| self.held[at]).find(|&held| held != Held::Free);
            for at in positions.skip(usize::from(fixed.is_none())) {
                self.held[at] = fixed.unwrap_or(Held::Tied(place.of(0) + offset));
            }
        }
    }

    /// Fixes the probabilities that the fixed ones of their row leave no choice.
    fn complete_rows(&mut self) {
        for row in self.held[self.chain.transition.clone()].chunks_mut(self.chain.states) {
            let taken =
                row.iter().map(|held| if let Held::Fixed(value) = held { *value } else { 0.0 });
            let rest = 1.0 - taken.sum::<f64>();
            if rest < ROUNDING || row.iter().filter(|&&held| held == Held::Free).count() == 1 {
                let value = Held::Fixed(if rest < ROUNDING { 0.0 } else { rest });
                row.iter_mut().filter(|held| **held == Held::Free).for_each(|held| *held = value);
            }
        }
    }

    /// The relabellings that leave the model as it is; `None` if all do.
    fn find_symmetries(&self) -> Option<Vec<Vec<usize>>> {
        let states = self.layout.states();
        let pattern =
            Vec::from_iter((0..self.held.len()).map(|at| self.fixed_value(at).unwrap_or(f64::NAN)));
        let mut moved = pattern.clone();
        let mut is_symmetry = |origin: &Vec<usize>| {
            self.layout.permute(&pattern, origin, &mut moved);
            (self.chain.initial != Initial::First || origin[0] == 0)
                && pattern.iter().zip(&moved).all(|(a, b)| a == b || (a.is_nan() && b.is_nan()))
        };
        let identity = Vec::from_iter(0..states);
        // Swaps of neighbours generate every permutation.
        let mut swaps = (1..states).map(|k| {
            let mut origin = identity.clone();
            origin.swap(k - 1, k);
            origin
        });
        if swaps.all(|origin| is_symmetry(&origin)) {
            return None;
        }
        let candidates = if states <= MAX_PERMUTED { permutations(states) } else { vec![identity] };
        Some(candidates.into_iter().filter(is_symmetry).collect())
    }

    /// Refuses a table of fixed values that names no free parameter, or leaves its support.
    pub fn check_fixed(&self, table: &Section) -> Result<()> {
        let own =
            self.present().filter(|(declaration, ..)| !matches!(declaration.role, Role::Derived));
        let of_chain = self.chain.free_block().filter(|at| !self.chain.is_rate_diagonal(*at));
        let positions: Vec<usize> = own.flat_map(|(.., range)| range).chain(of_chain).collect();
        let name_of = |&at: &usize| self.layout.parameters()[at].name.as_str();
        let names: Vec<&str> = positions.iter().map(name_of).collect();
        for name in table.keys() {
            let index = names.iter().position(|known| *known == name).ok_or_else(|| {
                let is_of_chain =
                    ["transition", "rate", "duration"].iter().any(|own| name.starts_with(own));
                let hint = match is_of_chain && !self.chain.rate.is_empty() {
                    true => {
                        "in continuous time, fix rates off the diagonal, like \"rate[1,2]\"".into()
                    }
                    false => suggest(name, &names),
                };
                table.error(name, format!("no such parameter can be fixed; {hint}"))
            })?;
            let value = table.required(name)?;
            self.check_fixed_value(positions[index], value)
                .map_err(|cause| table.error(name, cause))?;
        }
        self.check_fixed_chain().map_err(|cause| table.error("", cause))
    }

    fn check_fixed_value(&self, at: usize, value: f64) -> Result<(), String> {
        let correlation = self.layout.place("correlation");
        let cause = if self.fixed_value(at) != Some(value) {
            "this coefficient does not switch, and is fixed at another value too"
        } else if self.chain.transition.contains(&at) && !(0.0..=1.0).contains(&value) {
            "a probability must be from 0 to 1"
        } else if self.chain.rate.contains(&at) && value < 0.0 {
            "a rate must not be negative"
        } else if correlation.all().contains(&at) && value.abs() >= 1.0 {
            "a correlation must be between -1 and 1"
        } else if correlation.all().contains(&at) && correlation.width > 1 && !self.is_diagonal() {
            "with more than two series, correlations can only be fixed all at once, by covariance = \"diagonal\""
        } else {
            return self.check(at, value);
        };
        Err(cause.into())
    }

    fn check_fixed_chain(&self) -> Result<(), String> {
        let chain = &self.chain;
        if !chain.has_fixed() {
            return Ok(());
        }
        for (k, row) in
            chain.fixed.chunks(chain.states).enumerate().filter(|_| chain.rate.is_empty())
        {
            let sum: f64 = row.iter().flatten().sum();
            if sum > 1.0 + ROUNDING || (sum < 1.0 - ROUNDING && !row.contains(&None)) {
                return Err(format!(
                    "the probabilities of row {} sum to {}, not to 1",
                    k + 1,
                    sum as f32
                ));
            }
        }
        let moves =
            Matrix::from_fn(chain.states, |k, l| chain.fixed[k * chain.states + l].unwrap_or(1.0));
        let mut shares = vec![0.0; chain.states];
        if chain.initial.distribution(&moves, &mut shares).is_ok()
            && (chain.initial != Initial::Stationary || !shares.contains(&0.0))
        {
            return Ok(());
        }
        Err("this chain cannot return to every state, so it cannot start from a stationary \
             distribution; set model.initial to \"first\" or \"uniform\""
            .into())
    }

    /// Why a table of values cannot have this one at a position, if it cannot.
    pub(super) fn check_held(
        &self,
        at: usize,
        values: &[f64],
        start: usize,
    ) -> Result<(), &'static str> {
        let value = values[at - start];
        match self.held[at] {
            Held::Fixed(fixed)
                if value.is_nan() || (fixed - value).abs() > ROUNDING * fixed.abs() =>
            {
                Err("differs from its value under model.fix or model.covariance")
            }
            Held::Tied(source) if values[source - start] != value => {
                Err("differs between the states for a regressor that model.switching does not name")
            }
            _ => Ok(()),
        }
    }

    /// The number of parameters that are estimated.
    pub(crate) fn free_count(&self) -> usize {
        let own =
            self.present().filter(|(declaration, ..)| !matches!(declaration.role, Role::Derived));
        own.flat_map(|(.., range)| range).filter(|&at| !self.is_fixed(at)).count()
            + self.chain.free_count()
    }

    fn fixed_value(&self, position: usize) -> Option<f64> {
        if let Held::Fixed(value) = self.held[position] { Some(value) } else { None }
    }

    /// Whether a value is fixed or tied, and so has neither a coordinate nor a prior of its own.
    pub(crate) fn is_fixed(&self, position: usize) -> bool {
        self.held[position] != Held::Free
    }

    pub(crate) fn has_fixed(&self) -> bool {
        self.held.iter().any(|&held| held != Held::Free)
    }

    pub(crate) fn has_ties(&self) -> bool {
        self.held.iter().any(|held| matches!(held, Held::Tied(_)))
    }

    /// Whether anything is held, or the first state is.
    pub(crate) fn is_restricted(&self) -> bool {
        self.has_fixed() || self.layout.symmetries.is_some()
    }

    /// Whether there are correlations, and all are held at zero.
    pub(crate) fn is_diagonal(&self) -> bool {
        let correlations = &self.held[self.layout.block("correlation")];
        !correlations.is_empty() && correlations.iter().all(|&held| held == Held::Fixed(0.0))
    }

    /// Whether what is held of the covariance matrices leaves the rest an inverted Wishart or inverted
    /// gamma laws, and a maximum in closed form.
    pub(crate) fn has_plain_covariances(&self) -> bool {
        let is_free = |name| self.layout.block(name).all(|at| !self.is_fixed(at));
        self.layout.block("correlation").is_empty()
            || (is_free("volatility") && (is_free("correlation") || self.is_diagonal()))
    }

    pub(crate) fn apply_fixed(&self, values: &mut [f64]) {
        for (at, held) in self.held.iter().enumerate() {
            match *held {
                Held::Free => {}
                Held::Fixed(value) => values[at] = value,
                Held::Tied(source) => values[at] = values[source],
            }
        }
    }

    /// Restricts the equations of a step in the values from `first` on. The solution must then go
    /// through [`Self::restrict_step`].
    pub(crate) fn restrict_equations(&self, first: usize, equations: &mut NormalEquations) {
        for (i, held) in self.held[first..].iter().enumerate().take(equations.shift.len()) {
            if let Held::Tied(source) = held {
                equations.substitute(i, source - first, 1.0);
            }
            if *held != Held::Free {
                equations.set_apart(i);
            }
        }
    }

    /// Makes a step leave the fixed values where they are, and move tied ones together.
    pub(crate) fn restrict_step(&self, first: usize, step: &mut [f64]) {
        for (i, held) in self.held[first..].iter().enumerate().take(step.len()) {
            match *held {
                Held::Free => {}
                Held::Fixed(_) => step[i] = 0.0,
                Held::Tied(source) => step[i] = step[source - first],
            }
        }
    }

    /// Whether any renaming of the states leaves the model as it is.
    pub(crate) fn is_exchangeable(&self) -> bool {
        self.layout.symmetries.as_ref().is_none_or(|symmetries| symmetries.len() > 1)
    }
}
