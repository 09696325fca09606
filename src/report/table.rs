//! A table of text cells, with columns that may be grouped under a heading.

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

    /// The columns of text that name the rows.
    pub fn headers(&self) -> &[Column] {
        &self.columns[..self.columns.iter().take_while(|column| column.is_text).count()]
    }

    /// Keeps the rows whose cell in the column of this name passes a test.
    pub fn retain(&mut self, name: &str, test: impl Fn(&str) -> bool) {
        let Some(key) = self.headers().iter().find(|column| column.name == name) else { return };
        let kept = Vec::from_iter((0..key.cells.len()).map(|row| test(key.text(row))));
        for column in &mut self.columns {
            let mut kept = kept.iter();
            column.cells.retain(|_| kept.next() == Some(&true));
        }
        self.columns.retain(|column| column.is_text || column.cells.iter().any(Option::is_some));
    }

    /// The runs of columns under one heading.
    pub fn groups(&self) -> impl Iterator<Item = &[Column]> {
        self.columns.chunk_by(|a, b| a.group == b.group)
    }
}
