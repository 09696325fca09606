//! A report as a list of blocks, and its plain text.

use std::fmt::{self, Display};

use super::table::{self, Table};

/// One piece of a report.
#[derive(Debug)]
pub enum Block {
    Heading(String),
    Lines(Vec<String>),
    Table(Table),
}

/// The tables of a results folder. Displaying it gives the text that `switchlab report` prints.
#[derive(Debug)]
pub struct Report {
    pub(crate) blocks: Vec<Block>,
}

impl Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (at, block) in self.blocks.iter().enumerate() {
            if at > 0 {
                writeln!(out)?;
            }
            match block {
                Block::Heading(text) => writeln!(out, "== {} ==", table::printable(text))?,
                Block::Lines(lines) => {
                    lines.iter().try_for_each(|line| writeln!(out, "{}", table::printable(line)))?
                }
                Block::Table(table) => write!(out, "{table}")?,
            }
        }
        Ok(())
    }
}
