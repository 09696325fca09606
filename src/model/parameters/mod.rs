//! A model's declared parameters, and all that follows from the declarations.

mod fixing;
mod names;

use std::cell::LazyCell;
use std::ops::Range;
use std::sync::Arc;

use super::block::Block;
use super::chain::{Chain, Transitions};
use super::coordinates::Coordinates;
use super::declaration::{Declaration, Entry, Hyperparameters, Role, Scales};
use super::density::Density;
use super::layout::{Layout, Place};
use super::matrices::read_correlations;
use super::meaning::{Meaning, Term};
use super::shift::{Centring, Shift};
use crate::data::Dataset;
use crate::error::Result;
use crate::markov::{Initial, TransitionMatrix};
use crate::numerics::random::Stream;
use crate::settings::Section;

/// The parameters of one model: the family's blocks, followed by those of the hidden chain.
///
/// From them follow the layout, the reading of truths and starts, fixed values, the count of free
/// parameters, unconstrained coordinates, and the default prior.
#[derive(Clone)]
pub struct Parameters {
    /// Shared, because every start of a search copies the parameters along with its prior.
    declarations: Arc<[Declaration]>,
    layout: Arc<Layout>,
    chain: Chain,
    /// By position.
    held: Vec<Held>,
    centrings: Vec<Centring>,
    refinement: Option<Arc<Refinement>>,
}

type Refinement = dyn Fn(&mut Coordinates) + Send + Sync;

/// What each position is held at, if anything.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Held {
    Free,
    Fixed(f64),
    /// To the value at this earlier position, which is free.
    Tied(usize),
}

impl Parameters {
    /// With no truth to match, states are ordered by the first block that switches.
    pub fn new(
        states: usize,
        initial: Initial,
        transitions: Transitions,
        declarations: Vec<Declaration>,
    ) -> Self {
        let present = || declarations.iter().filter(|declaration| declaration.is_present);
        let own_blocks = present().map(|declaration| declaration.block.clone());
        let blocks = own_blocks.chain(transitions.blocks(states)).collect();
        let names: Vec<&str> = present().map(|declaration| &*declaration.block.name).collect();
        let layout = Layout::new(states, blocks, &names);
        let chain = Chain::new(&layout, initial, transitions);
        Self {
            declarations: declarations.into(),
            held: vec![Held::Free; layout.len()],
            layout: Arc::new(layout),
            chain,
            centrings: Vec::new(),
            refinement: None,
        }
        .fixing(&[])
    }

    /// Orders the states by the first block of these names that switches.
    #[must_use]
    pub fn ordered_by(mut self, names: &[&str]) -> Self {
        Arc::make_mut(&mut self.layout).order_by(names);
        self
    }

    /// Orders the states by a function of the values and a state.
    #[must_use]
    pub fn ranked_by(mut self, key: impl Fn(&[f64], usize) -> f64 + Send + Sync + 'static) -> Self {
        Arc::make_mut(&mut self.layout).rank_by(key);
        self
    }

    /// Takes these constants at the means of their inputs, in coordinates and in default priors.
    #[must_use]
    pub(crate) fn centring(self, centrings: Vec<Centring>) -> Self {
        Self { centrings, ..self }
    }

    /// Lets the family couple the coordinates of parameters that are constrained together.
    #[must_use]
    pub(crate) fn refined_by(
        self,
        refine: impl Fn(&mut Coordinates) + Send + Sync + 'static,
    ) -> Self {
        Self { refinement: Some(Arc::new(refine)), ..self }
    }

    /// The names and the order of all values.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Where each state's values of a block are. An absent block has none.
    pub fn place(&self, name: &str) -> Place {
        self.layout.place(name)
    }

    pub(crate) fn chain(&self) -> &Chain {
        &self.chain
    }

    /// The declarations that are in the layout, each with its block there and its positions.
    fn present(&self) -> impl Iterator<Item = (&Declaration, &Block, Range<usize>)> {
        let declarations = self.declarations.iter().filter(|declaration| declaration.is_present);
        let pairs = declarations.zip(self.layout.blocks());
        pairs.map(|(declaration, (block, range))| (declaration, block, range.clone()))
    }

    /// Each position of the family's own blocks, with its declaration and its entry.
    fn entries<'a>(
        &'a self,
        scales: &'a Scales<'a>,
        hyperparameters: &'a [(&'static str, Vec<f64>)],
    ) -> impl Iterator<Item = (usize, &'a Declaration, Entry<'a>)> {
        self.present().flat_map(move |(declaration, block, range)| {
            let cells = range.zip(block.cells.iter().cycle());
            cells.map(move |(at, cell)| (at, declaration, Entry { cell, scales, hyperparameters }))
        })
    }

    /// The family's estimated parameters in shared terms. `names` are those of all series, and the
    /// model's first series is number `offset` of them.
    pub(super) fn terms(&self, names: &[String], offset: usize) -> Vec<Term> {
        let mut terms = Vec::new();
        let others = (self.layout.states() - 1).max(1);
        for (declaration, block, range) in self.present() {
            if matches!(declaration.role, Role::Derived) {
                continue;
            }
            let meaning = declaration.meaning.as_ref();
            for (entry, (at, cell)) in range.zip(block.cells.iter().cycle()).enumerate() {
                let to = entry / block.cells.len() % others;
                terms.push(Term {
                    at,
                    state: self.layout.parameters()[at].state.map(|state| state - 1),
                    quantity: meaning.and_then(|meaning| meaning.of(cell, to, names, offset)),
                    is_regressor: matches!(meaning, Some(Meaning::Coefficient(_))),
                });
            }
        }
        terms
    }

    /// Unconstrained coordinates for the free parameters, of order 1 on these data.
    pub(crate) fn coordinates(&self, data: &Dataset) -> Coordinates {
        let scales = Scales::new(Some(data));
        let mut coordinates = Coordinates::new(self.layout.len());
        for (declaration, block, range) in self.present() {
            match &declaration.role {
                Role::Free(support) => {
                    for (at, cell) in range.zip(block.cells.iter().cycle()) {
                        let entry = Entry { cell, scales: &scales, hyperparameters: &[] };
                        coordinates.add(at, support(&entry));
                    }
                }
                Role::Correlation(series) => coordinates.add_correlations(range, *series),
                Role::Derived => {}
            }
        }
        self.chain.add_coordinates(&mut coordinates, data.values().nrows());
        for (at, held) in self.held.iter().enumerate() {
            match *held {
                Held::Free => {}
                Held::Fixed(value) => coordinates.fix(at, value),
                Held::Tied(source) => coordinates.tie(at, source),
            }
        }
        self.shifts(data).into_iter().for_each(|shift| coordinates.centre(shift));
        self.refinement.iter().for_each(|refine| refine(&mut coordinates));
        coordinates
    }

    /// The centred constants, with the means of their inputs in these data.
    pub(super) fn shifts(&self, data: &Dataset) -> Vec<Shift> {
        let centrings = self.centrings.iter().filter(|centring| !centring.slopes.is_empty());
        let series = 0..data.values().ncols();
        let locations =
            LazyCell::new(|| Vec::from_iter(series.map(|i| data.location_and_scale(i).0)));
        centrings.map(|centring| centring.on(data, &locations)).collect()
    }

    /// The time that a volatility is per the root of, if the model has covariance matrices.
    pub(crate) fn volatility_unit(&self, step: f64) -> Option<f64> {
        let (declaration, ..) = self.present().find(|(_, block, _)| block.name == "volatility")?;
        match declaration.meaning.as_ref()? {
            Meaning::Volatility => Some(1.0),
            Meaning::VolatilityPerTime => Some(step),
            _ => None,
        }
    }

    /// How many free parameters one state has to itself, without its transitions.
    pub(crate) fn count_by_state(&self) -> usize {
        let own = self.present().filter(|(declaration, block, _)| {
            block.state_indices == 1 && !matches!(declaration.role, Role::Derived)
        });
        own.map(|(_, block, _)| block.cells.len()).sum()
    }

    /// Values near the typical ones. Start 0 spreads the states evenly; the others are random.
    pub(crate) fn typical_start(
        &self,
        data: &Dataset,
        index: usize,
        stream: &mut Stream,
    ) -> Vec<f64> {
        let states = self.layout.states();
        let scales = Scales::new(Some(data));
        let mut values = vec![0.0; self.layout.len()];
        for (at, declaration, entry) in self.entries(&scales, &[]) {
            let Role::Free(support) = &declaration.role else { continue };
            let coordinate = match (index, self.layout.parameters()[at].state) {
                (0, Some(state)) => (2.0 * state as f64 - 1.0) / states as f64 - 1.0,
                (0, None) => 0.0,
                _ => 0.7 * stream.normal(),
            };
            values[at] = support(&entry).at(coordinate, true).value;
        }
        let leaving = if index == 0 { 0.1 } else { 0.02 * libm::pow(25.0, stream.uniform()) };
        let transition = match index % 3 {
            2 => TransitionMatrix::at_random(states, stream),
            _ => TransitionMatrix::with_staying(states, 1.0 - leaving),
        };
        self.chain.write(&transition, &mut values);
        self.apply_fixed(&mut values);
        values
    }

    /// Why a free parameter cannot have this value, if it cannot.
    fn check(&self, position: usize, value: f64) -> Result<(), String> {
        let found = self.present().find(|(.., range)| range.contains(&position));
        let Some((declaration, block, range)) = found else { return Ok(()) };
        match (declaration.check, &declaration.role) {
            (Some(check), _) => check(value).map_err(String::from),
            (None, Role::Free(support)) => {
                let cell = &block.cells[(position - range.start) % block.cells.len()];
                let entry = Entry { cell, scales: &Scales::new(None), hyperparameters: &[] };
                support(&entry).check(value)
            }
            (None, Role::Correlation(_) | Role::Derived) => Ok(()),
        }
    }

    /// The keys of a table shaped like `[simulate.truth]`.
    pub(crate) fn value_keys(&self) -> Vec<&str> {
        let given =
            self.present().filter(|(declaration, ..)| !matches!(declaration.role, Role::Derived));
        given
            .map(|(_, block, _)| &*block.name)
            .chain(self.chain.value_keys().iter().copied())
            .collect()
    }

    /// Reads a table shaped like `[simulate.truth]`. The family's derived values are left at zero.
    pub(crate) fn read_values(&self, section: &Section) -> Result<Vec<f64>> {
        section.allow(&self.value_keys())?;
        let mut values = vec![0.0; self.layout.len()];
        for (declaration, block, range) in self.present() {
            match (self.read_block(&block.name, section)?, &declaration.role) {
                (Some(numbers), _) => values[range].copy_from_slice(&numbers),
                (None, Role::Free(_)) if !range.clone().all(|at| self.is_fixed(at)) => {
                    return Err(section.missing(&block.name));
                }
                // Series are uncorrelated unless the table says otherwise, and fixed values are known.
                (None, _) => {}
            }
        }
        self.apply_fixed(&mut values);
        if self.chain.read(section, &mut values)? {
            let key = self.chain.value_keys().iter().find(|key| section.has(key)).unwrap_or(&"");
            for at in self.chain.free_block() {
                self.check_held(at, &values, 0).map_err(|cause| section.error(key, cause))?;
            }
        } else if self.chain.free_count() > 0 || !self.chain.rate.is_empty() {
            return Err(section.missing(self.chain.value_keys()[0]));
        } else {
            self.chain.derive(&mut values);
        }
        Ok(values)
    }

    /// Reads and checks the values of one of the family's blocks, if the table has them.
    pub(crate) fn read_block(&self, name: &str, section: &Section) -> Result<Option<Vec<f64>>> {
        let found = self.present().find(|(_, block, _)| block.name == name);
        let Some((declaration, block, range)) = found else { return Ok(None) };
        let states = self.layout.states();
        let groups = if block.state_indices > 0 { states } else { 1 };
        let numbers = match declaration.role {
            Role::Derived => None,
            Role::Correlation(series) => read_correlations(section, name, groups, series)?,
            Role::Free(_) => {
                let mut shape = vec![(groups, "state")];
                if block.against_last {
                    shape.push((states - 1, "state but the last"));
                } else if block.state_indices == 2 {
                    shape.push((states, "state"));
                }
                shape.extend(&block.dimensions);
                // A lone lag has no index in a name, but may still be written as a list of one.
                shape.push((1, "lag"));
                section.array(name, &shape)?
            }
        };
        let given = numbers.as_deref().unwrap_or_default();
        for (at, &value) in range.clone().zip(given) {
            self.check(at, value).map_err(|cause| section.error(name, cause))?;
            self.check_held(at, given, range.start).map_err(|cause| section.error(name, cause))?;
        }
        Ok(numbers)
    }

    /// The keys of `[prior]` that the declarations and the chain have.
    pub(crate) fn prior_keys(&self) -> Vec<&'static str> {
        let declared = self.declarations.iter().flat_map(|declaration| &declaration.prior_keys);
        declared.map(|key| key.name).chain(Chain::PRIOR_KEYS).collect()
    }

    pub(super) fn read_hyperparameters(&self, prior: &Section) -> Result<Hyperparameters> {
        let mut hyperparameters = Vec::new();
        for key in self.declarations.iter().flat_map(|declaration| &declaration.prior_keys) {
            hyperparameters.extend(key.read(prior)?.map(|numbers| (key.name, numbers)));
        }
        Ok(hyperparameters)
    }

    /// By position, the prior of each free parameter that declares one of its own.
    pub(super) fn densities(
        &self,
        hyperparameters: &Hyperparameters,
        data: Option<&Dataset>,
        is_centred: bool,
    ) -> Vec<Option<Density>> {
        let mut scales = Scales::new(data);
        scales.is_centred = is_centred;
        let mut densities = vec![None; self.layout.len()];
        for (at, declaration, entry) in self.entries(&scales, hyperparameters) {
            let prior = declaration.prior.as_ref().filter(|_| !self.is_fixed(at));
            densities[at] = prior.map(|density| density(&entry));
        }
        densities
    }

    /// The name of a block that is estimated but declares no prior, if there is one.
    pub(super) fn block_without_prior(&self) -> Option<&str> {
        let mut blocks = self.present();
        let (_, block, _) = blocks.find(|(declaration, _, range)| {
            let is_estimated = !matches!(declaration.role, Role::Derived)
                && range.clone().any(|at| !self.is_fixed(at));
            is_estimated && declaration.prior.is_none()
        })?;
        Some(&block.name)
    }
}
