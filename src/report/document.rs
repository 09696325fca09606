//! A report as a list of blocks, and its plain text.

use std::fmt::{self, Display};

use super::layout;
use super::table::Table;

/// One piece of a report.
#[derive(Debug)]
pub enum Block {
    Heading(String),
    Lines(Vec<String>),
    Table(Table),
}

/// The tables of a results folder. Displaying it gives the text that `switchlab report` writes to a pipe.
#[derive(Debug)]
pub struct Report {
    pub(crate) blocks: Vec<Block>,
}

impl Block {
    /// The tables that have any number.
    pub fn tables(tables: impl IntoIterator<Item = Table>) -> impl Iterator<Item = Self> {
        tables.into_iter().filter(|table| !table.is_empty()).map(Self::Table)
    }

    /// Some lines, if there are any.
    pub fn lines(lines: Vec<String>) -> Option<Self> {
        (!lines.is_empty()).then_some(Self::Lines(lines))
    }
}

impl Report {
    /// The text, in lines of at most this many columns.
    pub(crate) fn within(&self, width: usize) -> String {
        let lines = |block: &Block| match block {
            Block::Heading(text) => layout::wrapped(&format!("== {text} =="), width, "   "),
            Block::Lines(lines) => {
                lines.iter().flat_map(|line| layout::wrapped(line, width, "  ")).collect()
            }
            Block::Table(table) => layout::table(table, width),
        };
        let text = |block| String::from_iter(lines(block).into_iter().map(|line| line + "\n"));
        Vec::from_iter(self.blocks.iter().map(text)).join("\n")
    }
}

impl Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.within(usize::MAX))
    }
}
