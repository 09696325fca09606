//! The markup of the page. All text passes through `maud`, which escapes it.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::chart::Chart;
use crate::report::Block;
use crate::report::numbers::counted;
use crate::report::table::Table;

/// The most scenarios that get a section of their own.
pub const SCENARIOS: usize = 40;
/// Sections are left out beyond this many bytes, so that any page opens at once.
const BUDGET: usize = 8_000_000;
const TABLE_ROWS: usize = 300;
const LONGEST_LINE: usize = 1000;
/// The widths in pixels of a panel, and of a chart that spans the page.
const PANEL: f64 = 350.0;
const WIDE: f64 = 1080.0;
/// The browser itself then keeps the page from fetching anything.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

const STYLE: &str = include_str!("page.css");

pub struct Page {
    name: String,
    opening: Markup,
    titles: Vec<String>,
    body: String,
    left_out: usize,
}

impl Page {
    pub fn new(name: &str, opening: Markup) -> Self {
        Self {
            name: name.to_owned(),
            opening,
            titles: Vec::new(),
            body: String::new(),
            left_out: 0,
        }
    }

    /// Adds a section, unless it is empty or the page is full. A closed one shows only its title.
    pub fn section(&mut self, title: &str, is_open: bool, content: impl FnOnce() -> Markup) {
        match (self.left_out == 0).then(content) {
            Some(content) if content.0.is_empty() => {}
            Some(content) if self.body.len() + content.0.len() < BUDGET => {
                self.titles.push(title.to_owned());
                let id = format!("section-{}", self.titles.len());
                self.body += &html! { details id=(id) open[is_open] { summary { h2 { (title) } } (content) } }.0;
            }
            _ => self.left_out += 1,
        }
    }

    pub fn leave_out(&mut self, sections: usize) {
        self.left_out += sections;
    }

    /// For a notebook, whose own styles must not change. It has no script.
    pub fn embedded(self) -> String {
        let style = format!(
            ".switchlab {{ {} figure button {{ display: none; }} }}",
            STYLE.replacen("body", "&", 1)
        );
        html! { div.switchlab { style { (PreEscaped(style)) } (self.opening) (PreEscaped(self.body)) } }.0
    }

    pub fn whole(self) -> String {
        let name = &self.name;
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="Content-Security-Policy" content=(POLICY);
                    link rel="icon" href="data:,";
                    title { (name) " · switchlab" }
                    style { (PreEscaped(STYLE)) }
                }
                body {
                    h1 { (name) }
                    (self.opening)
                    nav {
                        @for (at, title) in self.titles.iter().enumerate() {
                            a href={ "#section-" (at + 1) } { (title) } " "
                        }
                    }
                    (PreEscaped(self.body))
                    @if self.left_out > 0 {
                        p { "To keep it small, this page leaves out " (counted(self.left_out, "more section")) ". "
                            code { "switchlab report" } " prints every table." }
                    }
                    footer { "switchlab " (env!("CARGO_PKG_VERSION")) ". The Parquet tables beside this page hold every figure in full." }
                    script { (PreEscaped(include_str!("page.js"))) }
                }
            }
        };
        page.0
    }
}

/// A message, which an external estimator may have made of any length.
pub fn clipped(text: &str) -> String {
    super::axis::shortened(text, LONGEST_LINE)
}

pub fn blocks(blocks: &[Block]) -> Markup {
    html! {
        @for block in blocks {
            @match block {
                Block::Heading(_) => {}
                Block::Lines(lines) => ul.notes { @for line in lines.iter().take(TABLE_ROWS) { li { (clipped(line)) } } },
                Block::Table(content) => (table(content)),
            }
        }
    }
}

fn table(table: &Table) -> Markup {
    let class = |is_text: bool| is_text.then_some("text");
    let hidden = table.rows().skip(TABLE_ROWS).count();
    html! {
        h3 { (table.title) }
        div.scroll { table {
            thead {
                @if table.columns.iter().any(|column| !column.group.is_empty()) {
                    tr { @for group in table.groups() {
                        th.group[!group[0].group.is_empty()] colspan=(group.len()) { span { (group[0].group) } }
                    } }
                }
                tr { @for column in &table.columns { th class=[class(column.is_text)] { (column.name) } } }
            }
            tbody { @for row in table.rows().take(TABLE_ROWS) {
                tr { @for column in &table.columns { td class=[class(column.is_text)] { (column.text(row)) } } }
            } }
        } }
        @if hidden > 0 { p.hint { (counted(hidden, "more row")) " are left out here." } }
    }
}

/// Small charts side by side, under a heading and a hint on how to read them.
pub fn panels(heading: &str, hint: &str, charts: impl IntoIterator<Item = Chart>) -> Markup {
    group(heading, hint, charts, "panels", |chart| PreEscaped(chart.svg(PANEL)))
}

/// Charts that span the page. Each is drawn again for a phone, where shrunken text would be lost.
pub fn strips(heading: &str, hint: &str, charts: impl IntoIterator<Item = Chart>) -> Markup {
    group(heading, hint, charts, "strips", |chart| {
        html! { div.wide { (PreEscaped(chart.svg(WIDE))) } div.narrow { (PreEscaped(chart.svg(PANEL))) } }
    })
}

fn group(
    heading: &str,
    hint: &str,
    charts: impl IntoIterator<Item = Chart>,
    class: &str,
    draw: fn(&Chart) -> Markup,
) -> Markup {
    let charts: Vec<Chart> = charts.into_iter().filter(|chart| !chart.is_empty()).collect();
    html! {
        @if !charts.is_empty() {
            h3 { (heading) }
            p.hint { (hint) }
            div class=(class) { @for chart in &charts {
                figure aria-label=(chart.title) { (draw(chart)) button type="button" title="Save as SVG" { "SVG" } }
            } }
        }
    }
}
