//! Dividing a data set into sequences, and joining sequences into one.

use std::ops::Range;

use ndarray::Axis;

use super::dataset::{Dataset, Memo};
use super::labels::Labels;
use super::sequences::Sequences;

impl Dataset {
    /// Divides the rows into independent sequences of these lengths, which share their parameters.
    #[must_use]
    pub fn with_sequences(mut self, lengths: impl IntoIterator<Item = usize>) -> Self {
        self.sequences = Some(Sequences::numbered(lengths));
        self.memo = Memo::default();
        self
    }

    /// The rows of each sequence. Unless the data were divided, they are one sequence.
    pub fn sequences(&self) -> impl Iterator<Item = Range<usize>> + Clone + '_ {
        let ends = self.sequences.as_ref().map_or(&[][..], |own| &own.ends);
        let whole = ends.is_empty().then_some(self.values().nrows());
        let ends = ends.iter().copied().chain(whole);
        ends.scan(0, |start, end| Some(std::mem::replace(start, end)..end))
    }

    /// The first row of each sequence but the first.
    pub(crate) fn restarts(&self) -> Vec<usize> {
        self.sequences().skip(1).map(|rows| rows.start).collect()
    }

    /// How many rows of its own sequence come before a row.
    pub(crate) fn position(&self, row: usize) -> usize {
        self.sequences.as_ref().map_or(row, |own| own.locate(row).1)
    }

    /// The rows that are left when each sequence's first few are passed over.
    pub(crate) fn rows_after(&self, first: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        self.sequences().flat_map(move |rows| rows.start + first..rows.end)
    }

    /// Whether a row has at least one value.
    #[inline]
    pub(crate) fn has_value(&self, row: usize) -> bool {
        let values = self.values();
        (0..values.ncols()).any(|series| !values[(row, series)].is_nan())
    }

    /// How many observations are left when those of each sequence are this many fewer.
    pub(crate) fn observations_after(&self, first: usize) -> usize {
        let of_sequence = |rows: Range<usize>| rows.filter(|&t| self.has_value(t)).count();
        self.sequences().map(|rows| of_sequence(rows).saturating_sub(first)).sum()
    }

    /// Each sequence as a data set of its own, with the row at which it begins.
    pub(crate) fn each_sequence(&self) -> impl Iterator<Item = (usize, &Self)> {
        let parts = match self.sequences {
            None => std::slice::from_ref(self),
            Some(_) => self
                .memo
                .sequences
                .get_or_init(|| self.sequences().map(|rows| self.rows(rows)).collect()),
        };
        self.sequences().map(|rows| rows.start).zip(parts)
    }

    /// Lays data sets with the same columns end to end, as numbered sequences.
    ///
    /// # Panics
    ///
    /// If there are none.
    pub(crate) fn joined(parts: &[Self]) -> Self {
        let first = &parts[0];
        let values = Vec::from_iter(parts.iter().map(Self::values));
        let values = ndarray::concatenate(Axis(0), &values).expect("the series are the same");
        let mut whole = Self::new(values, first.step()).with_names(&first.names);
        whole.regressors =
            first.regressors.iter().map(|(name, _)| (name.clone(), Vec::new())).collect();
        for part in parts {
            for ((_, all), (_, own)) in whole.regressors.iter_mut().zip(&part.regressors) {
                all.extend(own);
            }
            part.intervals
                .iter()
                .for_each(|own| whole.intervals.get_or_insert_default().extend(own));
        }
        let times = || parts.iter().filter_map(|part| part.times.as_ref());
        whole.times = times().next().map(|_| times().flat_map(Labels::iter).collect());
        whole.with_sequences(parts.iter().map(|part| part.values().nrows()))
    }

    /// These data with each sequence replaced.
    pub(crate) fn map_sequences<E>(
        &self,
        mut change: impl FnMut(&Self) -> Result<Self, E>,
    ) -> Result<Self, E> {
        let Some(sequences) = &self.sequences else { return change(self) };
        let parts = self.each_sequence().map(|(_, part)| change(part));
        let mut whole = Self::joined(&parts.collect::<Result<Vec<_>, E>>()?);
        whole.sequences.iter_mut().for_each(|own| own.names.clone_from(&sequences.names));
        Ok(whole)
    }
}
