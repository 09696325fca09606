//! Rows of cells, gathered into columns.

use crate::numerics::finite;
use crate::store::Cell;

/// One column. What is undefined is `None`, or among floats NaN.
#[derive(Debug)]
pub enum Values {
    Texts(Vec<Option<String>>),
    Integers(Vec<Option<i64>>),
    Floats(Vec<f64>),
    Bools(Vec<Option<bool>>),
}

/// Columns with their names.
#[derive(Debug, Default)]
pub struct Table(pub Vec<(String, Values)>);

impl Table {
    /// A table without rows that has the columns of this one.
    pub(super) fn like(row: &[(&str, Cell)]) -> Self {
        let empty = |&(name, cell): &(&str, Cell)| {
            let values = match cell {
                Cell::Text(_) => Values::Texts(Vec::new()),
                Cell::Integer(_) => Values::Integers(Vec::new()),
                Cell::Float(_) => Values::Floats(Vec::new()),
                Cell::Bool(_) => Values::Bools(Vec::new()),
            };
            (name.to_owned(), values)
        };
        Self(row.iter().map(empty).collect())
    }

    pub(super) fn push(&mut self, row: &[(&str, Cell)]) {
        if self.0.is_empty() {
            *self = Self::like(row);
        }
        for ((_, values), &(_, cell)) in self.0.iter_mut().zip(row) {
            match (values, cell) {
                (Values::Texts(all), Cell::Text(own)) => all.push(own.map(str::to_owned)),
                (Values::Integers(all), Cell::Integer(own)) => all.push(own),
                (Values::Floats(all), Cell::Float(own)) => {
                    all.push(own.and_then(finite).unwrap_or(f64::NAN))
                }
                (Values::Bools(all), Cell::Bool(own)) => all.push(own),
                _ => unreachable!("every row of a table is built by one function"),
            }
        }
    }

    pub(super) fn add_floats(&mut self, name: &str, values: impl IntoIterator<Item = f64>) {
        self.0.push((name.to_owned(), Values::Floats(values.into_iter().collect())));
    }
}
