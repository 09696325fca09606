//! GitHub's Markdown.

use crate::report::table::{Column, Table, printable};
use crate::report::{Block, Report};

pub fn markdown(report: &Report) -> String {
    let block = |block: &Block| match block {
        Block::Heading(text) => format!("## {}\n", escape(text)),
        Block::Lines(lines) => lines.iter().map(|line| format!("- {}\n", escape(line))).collect(),
        Block::Table(table) => format!("**{}**\n\n{}", escape(&table.title), grid(table)),
    };
    report.blocks.iter().map(block).collect::<Vec<_>>().join("\n")
}

fn grid(table: &Table) -> String {
    let line = |cell: &dyn Fn(&Column) -> String| {
        format!("| {} |\n", table.columns.iter().map(cell).collect::<Vec<_>>().join(" | "))
    };
    // A table has one row of headings here, so each repeats its group.
    let mut text = line(&|column| match column.group.as_str() {
        "" => escape(&column.name),
        group => escape(&format!("{group}: {}", column.name)),
    });
    text += &line(&|column| if column.is_text { "---" } else { "--:" }.into());
    text.extend(table.rows().map(|row| line(&|column| escape(column.text(row).trim_end()))));
    text
}

fn escape(text: &str) -> String {
    // `drift[1]` stays legible, since brackets make a link only with what follows them.
    let escaped = printable(text).chars().fold(String::new(), |mut out, character| {
        match character {
            '<' => out.push_str("&lt;"),
            '&' => out.push_str("&amp;"),
            '(' | ':' if out.ends_with(']') => out.extend(['\\', character]),
            '\\' | '`' | '*' | '_' | '|' | '~' | '#' | '$' => out.extend(['\\', character]),
            _ => out.push(character),
        }
        out
    });
    escaped.trim().to_owned()
}
