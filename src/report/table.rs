//! A table of text cells, with columns that may be grouped under a heading.

use std::fmt::{self, Display};

const GAP: &str = "  ";

#[derive(Debug)]
pub struct Column {
    pub group: String,
    pub name: String,
    /// Text is set to the left, and numbers to the right.
    pub is_text: bool,
    pub cells: Vec<Option<String>>,
}

#[derive(Debug)]
pub struct Table {
    pub title: String,
    pub columns: Vec<Column>,
}

/// Users' text without the control characters that would break a line or drive a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

impl Column {
    /// A cell as it is shown, with a dash for none.
    pub fn text(&self, row: usize) -> &str {
        self.cells[row].as_deref().unwrap_or("-")
    }
}

impl Table {
    pub fn new(title: &str) -> Self {
        Self { title: title.to_owned(), columns: Vec::new() }
    }

    pub fn text_column(&mut self, name: &str, cells: impl Iterator<Item = String>) {
        let group = String::new();
        let name = name.to_owned();
        self.columns.push(Column { group, name, is_text: true, cells: cells.map(Some).collect() });
    }

    /// Adds a column of numbers, unless it has none.
    pub fn column(&mut self, group: &str, name: &str, cells: impl Iterator<Item = Option<String>>) {
        let group = group.to_owned();
        let name = name.to_owned();
        let cells = cells.collect::<Vec<_>>();
        if cells.iter().any(Option::is_some) {
            self.columns.push(Column { group, name, is_text: false, cells });
        }
    }

    /// Whether it has no numbers.
    pub fn is_empty(&self) -> bool {
        self.columns.iter().all(|column| column.is_text)
    }

    /// The rows that have a number.
    pub fn rows(&self) -> impl Iterator<Item = usize> {
        let count = self.columns.first().map_or(0, |column| column.cells.len());
        (0..count).filter(|&row| {
            self.columns.iter().any(|column| !column.is_text && column.cells[row].is_some())
        })
    }

    /// The column that names each row's scenario, in a table that spans them.
    pub fn scenarios(&self) -> Option<&Column> {
        self.columns.first().filter(|column| column.is_text && column.name == "scenario")
    }

    /// The runs of columns under one heading.
    pub fn groups(&self) -> impl Iterator<Item = &[Column]> {
        self.columns.chunk_by(|a, b| a.group == b.group)
    }
}

impl Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let length = |text: &str| text.chars().count();
        let mut widths = Vec::new();
        let mut headings = Vec::new();
        for group in self.groups() {
            let natural = |column: &Column| {
                column.cells.iter().flatten().chain([&column.name]).map(|text| length(text)).max()
            };
            let mut own: Vec<usize> = group.iter().filter_map(natural).collect();
            let heading = if group[0].group.is_empty() {
                String::new()
            } else {
                format!(" {} ", printable(&group[0].group))
            };
            let span = own.iter().sum::<usize>() + GAP.len() * (own.len() - 1);
            own[0] += length(&heading).saturating_sub(span);
            headings.push(if heading.is_empty() {
                " ".repeat(span)
            } else {
                format!("{heading:-^span$}")
            });
            widths.extend(own);
        }

        writeln!(out, "{}", printable(&self.title))?;
        if self.columns.iter().any(|column| !column.group.is_empty()) {
            writeln!(out, "{}", headings.join(GAP).trim_end())?;
        }
        let mut line = |text: &dyn Fn(&Column) -> &str| {
            let cells = self.columns.iter().zip(&widths).map(|(column, &width)| {
                match printable(text(column)) {
                    text if column.is_text => format!("{text:<width$}"),
                    text => format!("{text:>width$}"),
                }
            });
            writeln!(out, "{}", cells.collect::<Vec<_>>().join(GAP).trim_end())
        };
        line(&|column| &column.name)?;
        self.rows().try_for_each(|row| line(&|column| column.text(row)))
    }
}
