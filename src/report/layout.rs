//! Tables and sentences as lines of text, within a width.
//!
//! A table that is too wide first wraps its headings, then its row names, and at last is cut into
//! panels that each repeat the row names. A number is never cut.

use textwrap::core::display_width;
use textwrap::{Options, WordSeparator, WordSplitter};

use super::table::{Column, Table, printable};

const GAP: usize = 2;

/// The lines of a sentence. Those after the first begin with `indent`.
pub fn wrapped(text: &str, width: usize, indent: &str) -> Vec<String> {
    split(text, width, indent, WordSplitter::NoHyphenation)
}

/// A heading may also break after a hyphen, which a date or a number must not.
fn heading(text: &str, width: usize) -> Vec<String> {
    split(text, width, "", WordSplitter::HyphenSplitter)
}

fn split(text: &str, width: usize, indent: &str, splitter: WordSplitter) -> Vec<String> {
    let text = printable(text);
    if display_width(&text) <= width {
        return vec![text];
    }
    let options = Options::new(width.max(indent.len() + 1))
        .subsequent_indent(indent)
        .word_separator(WordSeparator::AsciiSpace)
        .word_splitter(splitter);
    textwrap::wrap(&text, options).into_iter().map(String::from).collect()
}

fn longest_word(text: &str) -> usize {
    let words = text.split(' ').flat_map(|word| word.split_inclusive('-'));
    words.map(display_width).max().unwrap_or(0)
}

fn span(widths: impl Iterator<Item = usize>) -> usize {
    widths.map(|width| width + GAP).sum::<usize>().saturating_sub(GAP)
}

/// A column with its width.
#[derive(Clone, Copy)]
struct Placed<'a> {
    column: &'a Column,
    width: usize,
}

/// The widths of a run of columns under one heading. `room` is what a heading needs.
fn placed<'a>(group: &'a [Column], room: fn(&str) -> usize) -> Vec<Placed<'a>> {
    let natural = |column: &'a Column| {
        let Column { cells, name, .. } = column;
        let widths = cells.iter().flatten().map(|text| display_width(&printable(text)));
        Placed { column, width: widths.fold(room(&printable(name)), usize::max) }
    };
    let mut columns = Vec::from_iter(group.iter().map(natural));
    if !group[0].group.is_empty() {
        let needed = room(&printable(&group[0].group)) + 2;
        columns[0].width += needed.saturating_sub(width_of(&columns));
    }
    columns
}

fn width_of(columns: &[Placed]) -> usize {
    span(columns.iter().map(|own| own.width))
}

/// Narrows the widest of the row names' columns until they fit.
fn narrow(headers: &mut [Placed], width: usize) {
    while width_of(headers) > width {
        match headers
            .iter_mut()
            .filter(|own| own.column.is_text && own.width > 1)
            .max_by_key(|own| own.width)
        {
            Some(widest) => widest.width -= 1,
            None => return,
        }
    }
}

/// The columns of numbers in panels of at most this width. A group is cut only if it must be.
fn panels<'a>(groups: Vec<Vec<Placed<'a>>>, width: usize) -> Vec<Vec<Placed<'a>>> {
    let mut panels: Vec<Vec<Placed>> = Vec::new();
    for group in groups {
        let fits = |size: &usize| group.chunks(*size).all(|part| width_of(part) <= width);
        let size = (1..=group.len()).map(|parts| group.len().div_ceil(parts)).find(fits);
        for part in group.chunks(size.unwrap_or(1)) {
            match panels.last_mut() {
                Some(panel) if width_of(panel) + GAP + width_of(part) <= width => {
                    panel.extend(part)
                }
                _ => panels.push(part.to_vec()),
            }
        }
    }
    panels
}

/// Sets cells of several lines side by side. Headings stand on the bottom line, and others on the top.
fn side_by_side(cells: Vec<(Vec<String>, usize)>, is_heading: bool) -> Vec<String> {
    let height = cells.iter().map(|(lines, _)| lines.len()).max().unwrap_or(0);
    let line = |at: usize| {
        let parts = cells.iter().map(|(lines, width)| {
            let own = if is_heading { (at + lines.len()).checked_sub(height) } else { Some(at) };
            own.and_then(|own| lines.get(own).cloned()).unwrap_or_else(|| " ".repeat(*width))
        });
        Vec::from_iter(parts).join(&" ".repeat(GAP)).trim_end().to_owned()
    };
    (0..height).map(line).collect()
}

fn group_heading(group: &[Placed]) -> (Vec<String>, usize) {
    let width = width_of(group);
    let lines = match group[0].column.group.as_str() {
        "" => Vec::new(),
        text => heading(text, width.saturating_sub(2)),
    };
    // Only the last line is ruled, so that the lines read as one heading.
    let centred = |(at, text): (usize, &String)| {
        let fill = if at + 1 == lines.len() { "-" } else { " " };
        let spare = width.saturating_sub(display_width(text) + 2);
        format!("{} {text} {}", fill.repeat(spare / 2), fill.repeat(spare - spare / 2))
    };
    (lines.iter().enumerate().map(centred).collect(), width)
}

fn panel(table: &Table, headers: &[Placed], numbers: &[Placed]) -> Vec<String> {
    let columns = [headers, numbers].concat();
    let line = |text: &dyn Fn(&Column) -> &str, is_heading: bool| {
        let cell = |&Placed { column, width }: &Placed| {
            let lines = if is_heading {
                heading(text(column), width)
            } else {
                wrapped(text(column), width, " ")
            };
            let padded = |text: String| match " ".repeat(width.saturating_sub(display_width(&text)))
            {
                padding if column.is_text => text + &padding,
                padding => padding + &text,
            };
            (lines.into_iter().map(padded).collect(), width)
        };
        side_by_side(columns.iter().map(cell).collect(), is_heading)
    };
    let groups = columns.chunk_by(|a, b| a.column.group == b.column.group);
    let mut lines = side_by_side(groups.map(group_heading).collect(), true);
    lines.extend(line(&|column| &column.name, true));
    let has_number = |row: &usize| {
        numbers.iter().any(|own| !own.column.is_text && own.column.cells[*row].is_some())
    };
    lines.extend(
        table.rows().filter(has_number).flat_map(|row| line(&|column| column.text(row), false)),
    );
    lines
}

/// The lines of a table, its title included.
pub fn table(table: &Table, width: usize) -> Vec<String> {
    // Every panel needs the truth, as it needs the names.
    let names = table.headers().len();
    let has_truth = table.columns.len() > names + 1
        && table.columns[names].name == "truth"
        && table.columns[names].group.is_empty();
    let (headers, numbers) = table.columns.split_at(names + usize::from(has_truth));
    let mut headers = Vec::from_iter(headers.chunks(1).flat_map(|own| placed(own, display_width)));
    let groups = |room| {
        Vec::from_iter(numbers.chunk_by(|a, b| a.group == b.group).map(|own| placed(own, room)))
    };
    let total = |groups: &[Vec<Placed>]| span(groups.iter().map(|group| width_of(group)));
    let mut groups = match groups(display_width) {
        natural if width_of(&headers) + GAP + total(&natural) <= width => natural,
        _ => groups(longest_word),
    };
    if width_of(&headers) + GAP + total(&groups) > width {
        narrow(&mut headers, width.saturating_sub(GAP + total(&groups)).max(width / 2));
    }
    let room = width.saturating_sub(width_of(&headers) + GAP);
    groups.iter_mut().flatten().for_each(|own| own.width = own.width.min(room.max(1)));
    let mut lines = wrapped(&table.title, width, "");
    for (at, numbers) in panels(groups, room).iter().enumerate() {
        lines.extend((at > 0).then(String::new));
        lines.extend(panel(table, &headers, numbers));
    }
    lines
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn any_table_fits_the_width_with_every_number_whole(
            names in prop::collection::vec("[a-z 語]{1,70}", 1..4),
            headings in prop::collection::vec(("(|x|[a-z ]{1,40}y)", "[a-z ]{1,30}"), 1..12),
            width in 50..120usize,
        ) {
            let number = |column: usize, row: usize| format!("{column}.{row}75 (0.{column}5)");
            let mut wide = Table::new("Title");
            wide.text_column("name", names.iter().cloned());
            for (at, (group, name)) in headings.iter().enumerate() {
                wide.column(group, name, (0..names.len()).map(|row| Some(number(at, row))));
            }
            let lines = table(&wide, width);
            prop_assert!(lines.iter().all(|line| display_width(line) <= width), "{lines:#?}");
            for (at, row) in (0..headings.len()).flat_map(|at| (0..names.len()).map(move |row| (at, row))) {
                prop_assert!(lines.iter().any(|line| line.contains(&number(at, row))), "{lines:#?}");
            }
        }
    }
}
