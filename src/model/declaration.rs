//! All that a family says of one block of parameters.

use std::sync::Arc;

use super::block::{Block, Cell};
use super::density::Density;
use super::meaning::Meaning;
use super::support::Support;
use crate::data::Dataset;
use crate::error::Result;
use crate::settings::Section;

type OfEntry<T> = Arc<dyn Fn(&Entry) -> T + Send + Sync>;
type Check = fn(f64) -> Result<(), &'static str>;

/// A block of parameters with its support, its default prior and its meaning.
///
/// ```
/// use switchlab::declare::*;
///
/// let block = Block::new("mean", "poisson").by_state(true).marks_states(1.0, 0.0);
/// let mean = Declaration::free(block, |entry| Support::Positive(entry.location()))
///     .prior_keys([PriorKey::positive("mean_rate")])
///     .prior(|entry| Density::gamma(2.0, entry.setting("mean_rate").unwrap_or(0.5)));
/// ```
#[derive(Clone)]
pub struct Declaration {
    pub(super) block: Block,
    pub(super) role: Role,
    pub(super) meaning: Option<Meaning>,
    pub(super) prior: Option<OfEntry<Density>>,
    pub(super) prior_keys: Vec<PriorKey>,
    pub(super) check: Option<Check>,
    pub(super) is_present: bool,
}

#[derive(Clone)]
pub(super) enum Role {
    /// Each entry varies on its own.
    Free(OfEntry<Support>),
    /// The entries above the diagonal of a correlation matrix of this many series.
    Correlation(usize),
    /// The entries follow from other parameters.
    Derived,
}

impl Declaration {
    fn new(block: Block, role: Role) -> Self {
        Self {
            block,
            role,
            meaning: None,
            prior: None,
            prior_keys: Vec::new(),
            check: None,
            is_present: true,
        }
    }

    /// Parameters that are estimated, each within its own support.
    pub fn free(block: Block, support: impl Fn(&Entry) -> Support + Send + Sync + 'static) -> Self {
        Self::new(block, Role::Free(Arc::new(support)))
    }

    /// A positive definite correlation matrix of this many series. The block must be made
    /// [`by_pair`](Block::by_pair).
    pub fn correlation(block: Block, series: usize) -> Self {
        Self::new(block, Role::Correlation(series))
    }

    /// Parameters that are reported, but follow from the others. The specification's `derive`
    /// fills them in.
    pub fn derived(block: Block) -> Self {
        Self::new(block, Role::Derived)
    }

    /// Says what the parameters stand for, so that they have a truth in studies of other models.
    #[must_use]
    pub fn meaning(self, meaning: Meaning) -> Self {
        Self { meaning: Some(meaning), ..self }
    }

    #[must_use]
    pub(crate) fn without_meaning(self) -> Self {
        Self { meaning: None, ..self }
    }

    /// The prior of each entry, independent of all others. It must treat all states alike.
    #[must_use]
    pub fn prior(self, density: impl Fn(&Entry) -> Density + Send + Sync + 'static) -> Self {
        Self { prior: Some(Arc::new(density)), ..self }
    }

    /// The keys of `[prior]` that the prior looks up with [`Entry::setting`].
    #[must_use]
    pub fn prior_keys(self, keys: impl IntoIterator<Item = PriorKey>) -> Self {
        Self { prior_keys: keys.into_iter().collect(), ..self }
    }

    /// Judges values from an experiment file by this rule in place of the support.
    #[must_use]
    pub fn checked_by(self, check: fn(f64) -> Result<(), &'static str>) -> Self {
        Self { check: Some(check), ..self }
    }

    /// Leaves the block out of the model unless `is_present`. Its prior keys stay valid, so that
    /// one `[prior]` serves a grid of models.
    #[must_use]
    pub fn only_if(self, is_present: bool) -> Self {
        Self { is_present, ..self }
    }
}

/// A key of `[prior]` whose value is a number, or one number for each series.
#[derive(Clone, Copy, Debug)]
pub struct PriorKey {
    pub(super) name: &'static str,
    /// The least valid value, and what to say of a smaller one.
    bound: Option<(f64, &'static str)>,
    default: Option<f64>,
    series: usize,
}

impl PriorKey {
    /// A key that may be any number.
    pub fn real(name: &'static str) -> Self {
        Self { name, bound: None, default: None, series: 1 }
    }

    /// A key that must be above zero.
    pub fn positive(name: &'static str) -> Self {
        Self::real(name).at_least(1e-100, "must be above zero")
    }

    /// Refuses a value below `bound` with this message.
    #[must_use]
    pub fn at_least(self, bound: f64, message: &'static str) -> Self {
        Self { bound: Some((bound, message)), ..self }
    }

    /// Gives the key a default. Writing the default out then changes no seed or fingerprint.
    #[must_use]
    pub fn or(self, default: f64) -> Self {
        Self { default: Some(default), ..self }
    }

    /// Also accepts a list with a number for each of this many series.
    #[must_use]
    pub fn by_series(self, series: usize) -> Self {
        Self { series, ..self }
    }

    /// The key's value for each series, if it has one.
    pub(super) fn read(&self, prior: &Section) -> Result<Option<Vec<f64>>> {
        let is_list = prior.node(self.name).is_some_and(|node| node.items().is_some());
        let numbers = match self.default {
            Some(default) if !is_list => Some(vec![prior.or(self.name, default)?; self.series]),
            _ => prior.array_or_number(self.name, &[(self.series, "series")])?,
        };
        match self.bound {
            Some((bound, message)) if numbers.iter().flatten().any(|&number| number < bound) => {
                Err(prior.error(self.name, message))
            }
            _ => Ok(numbers),
        }
    }
}

/// The values of the prior keys that have one, by key and series.
pub(super) type Hyperparameters = Vec<(&'static str, Vec<f64>)>;

/// The sample moments by which supports and default priors follow the units of the data.
pub(super) struct Scales<'a> {
    data: Option<&'a Dataset>,
    /// The mean and the standard deviation of each series.
    series: Vec<(f64, f64)>,
    /// Whether constants are taken at the means of their inputs.
    pub is_centred: bool,
}

impl<'a> Scales<'a> {
    pub fn new(data: Option<&'a Dataset>) -> Self {
        let of_data = |data: &Dataset| {
            (0..data.values().ncols()).map(|i| data.location_and_scale(i)).collect()
        };
        Self { data, series: data.map(of_data).unwrap_or_default(), is_centred: true }
    }
}

/// One parameter of a block, with the data that its support and its prior may follow.
///
/// A truth is drawn from the prior before there are data. Every series then has mean 0 and
/// standard deviation 1, and every regressor has size 1.
pub struct Entry<'a> {
    pub(super) cell: &'a Cell,
    pub(super) scales: &'a Scales<'a>,
    pub(super) hyperparameters: &'a [(&'static str, Vec<f64>)],
}

impl Entry<'_> {
    /// The parameter's first series index, from 0.
    pub fn series(&self) -> usize {
        self.cell.series.map_or(0, |series| series - 1)
    }

    /// The position along the parameter's last index, from 0: a second series, or a regressor.
    pub fn last_index(&self) -> usize {
        self.cell.last
    }

    /// Whether the moments are those of data.
    pub fn has_data(&self) -> bool {
        self.scales.data.is_some()
    }

    /// The sample mean of the parameter's series.
    pub fn location(&self) -> f64 {
        self.location_of(self.series())
    }

    pub(crate) fn location_of(&self, series: usize) -> f64 {
        self.scales.series.get(series).map_or(0.0, |moments| moments.0)
    }

    /// The sample standard deviation of the parameter's series.
    pub fn scale(&self) -> f64 {
        self.scale_of(self.series())
    }

    /// The sample standard deviation of any series.
    pub fn scale_of(&self, series: usize) -> f64 {
        self.scales.series.get(series).map_or(1.0, |moments| moments.1)
    }

    /// The root mean square of a regressor.
    pub fn size_of(&self, regressor: &str) -> f64 {
        self.scales.data.map_or(1.0, |data| data.size_of(regressor))
    }

    /// The mean and the standard deviation of a regressor.
    pub(crate) fn moments_of(&self, regressor: &str) -> (f64, f64) {
        self.scales.data.map_or((0.0, 1.0), |data| data.moments_of(regressor))
    }

    /// A slope at which a regressor would explain all of the series: all of its variation if the
    /// prior is centred, and otherwise all of its size.
    pub(crate) fn unit_of_slope(&self, regressor: &str) -> f64 {
        match self.is_centred() {
            true => self.scale() / self.moments_of(regressor).1,
            false => libm::hypot(self.location(), self.scale()) / self.size_of(regressor),
        }
    }

    /// Whether a constant's prior is at the means of its inputs, so that no default may depend on
    /// the origin of the data. A support always is.
    pub(crate) fn is_centred(&self) -> bool {
        self.scales.is_centred
    }

    /// The value of a declared prior key for the parameter's series, if the key has one.
    pub fn setting(&self, key: &str) -> Option<f64> {
        let (_, numbers) = self.hyperparameters.iter().find(|(name, _)| *name == key)?;
        numbers.get(self.series()).or(numbers.first()).copied()
    }
}
