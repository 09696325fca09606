//! The name and the indices of a group of parameters.

use std::ops::Range;

/// Parameters that share a name, like all `drift[k,i]`.
///
/// Indices follow in the order of the calls that add them, after any state indices.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub(super) name: String,
    pub(super) meaning: String,
    pub(super) state_indices: usize,
    /// The second state index leaves out the last state, against which the others are log odds.
    pub(super) against_last: bool,
    pub(super) cells: Vec<Cell>,
    /// The length of each index other than the states', and what it runs over.
    pub(super) dimensions: Vec<(usize, &'static str)>,
    pub(super) unit: Option<Unit>,
}

/// The indices of a parameter other than its states.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Cell {
    /// The indices as the parameter's name shows them.
    pub indices: Vec<usize>,
    /// The lag, from 1.
    pub lag: Option<usize>,
    /// The first series index, from 1.
    pub series: Option<usize>,
    /// The position along the last index, from 0.
    pub last: usize,
}

/// A parameter's unit: the series' unit to `data_power`, over the time unit to `step_power`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub data_power: f64,
    pub step_power: f64,
}

impl Block {
    /// One parameter. In another model, a block of the same name and shape is taken for the same
    /// quantity only if its `meaning` is the same too.
    pub fn new(name: &str, meaning: &str) -> Self {
        Self {
            name: name.to_owned(),
            meaning: meaning.to_owned(),
            state_indices: 0,
            against_last: false,
            cells: vec![Cell::default()],
            dimensions: Vec::new(),
            unit: None,
        }
    }

    /// Adds a state index if the parameter `switches`. A transition matrix has two.
    #[must_use]
    pub fn by_state(mut self, switches: bool) -> Self {
        self.state_indices += usize::from(switches);
        self
    }

    /// Adds two state indices, of log odds against a move to the last state.
    #[must_use]
    pub fn against_last_state(self) -> Self {
        Self { state_indices: 2, against_last: true, ..self }
    }

    /// Adds a lag index.
    #[must_use]
    pub fn by_lag(self, lags: usize) -> Self {
        self.expand(1..lags + 1, "lag", |cell, lag| {
            cell.indices.push(lag);
            cell.lag = Some(lag);
        })
    }

    /// Adds a series index, unless there is only one series.
    #[must_use]
    pub fn by_series(self, series: usize) -> Self {
        self.expand(1..series + 1, "series", |cell, i| {
            cell.indices.extend((series > 1).then_some(i));
            cell.series.get_or_insert(i);
        })
    }

    /// Adds two series indices, the first below the second.
    #[must_use]
    pub fn by_pair(self, series: usize) -> Self {
        let mut block = self.by_series(series).by_named_index(1..series + 1, "series");
        block.cells.retain(|cell| cell.series < cell.indices.last().copied());
        block
    }

    /// Adds an index over a range.
    #[must_use]
    pub fn by_index(self, range: Range<usize>) -> Self {
        self.by_named_index(range, "index")
    }

    /// Adds an index over a range. Messages say that it runs over `each`, like `"regressor"`.
    #[must_use]
    pub fn by_named_index(self, range: Range<usize>, each: &'static str) -> Self {
        self.expand(range, each, |cell, index| cell.indices.push(index))
    }

    /// Uses the parameter to tell states apart. Its unit is the series' unit to `data_power`,
    /// over the time unit to `step_power`.
    #[must_use]
    pub fn marks_states(self, data_power: f64, step_power: f64) -> Self {
        Self { unit: Some(Unit { data_power, step_power }), ..self }
    }

    fn expand(
        mut self,
        range: Range<usize>,
        each: &'static str,
        add: impl Fn(&mut Cell, usize),
    ) -> Self {
        let mut cells = Vec::new();
        for cell in &self.cells {
            for (position, index) in range.clone().enumerate() {
                let mut extended = Cell { last: position, ..cell.clone() };
                add(&mut extended, index);
                cells.push(extended);
            }
        }
        self.cells = cells;
        self.dimensions.push((range.len(), each));
        self
    }
}
