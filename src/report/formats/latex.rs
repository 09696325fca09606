//! A LaTeX document of booktabs tables, with errors in parentheses below their estimates.

use std::collections::BTreeSet;

use crate::report::table::{Column, Table, printable};
use crate::report::{Block, Report};

/// A float cannot break across pages, so a longer table continues in another.
const LINES_PER_PAGE: usize = 44;
/// LaTeX stops when too many floats wait for a place.
const WAITING_FLOATS: usize = 12;
const PREAMBLE: &str = r"\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,graphicx}
";

pub fn latex(report: &Report) -> String {
    let mut body = String::new();
    let mut scenario = None;
    let mut floats = 0;
    for block in &report.blocks {
        match block {
            // Otherwise a scenario's sentences would run ahead of the earlier one's tables.
            Block::Heading(text) => {
                body += scenario.replace(text.as_str()).map_or("", |_| "\\clearpage\n\n")
            }
            Block::Lines(lines) => {
                body.extend(lines.iter().map(|line| format!("\\noindent {}\n\n", escape(line))))
            }
            Block::Table(table) => {
                for float in floats_of(table, scenario.filter(|_| table.scenarios().is_none())) {
                    floats += 1;
                    body += &float;
                    body += if floats % WAITING_FLOATS == 0 { "\\clearpage\n\n" } else { "\n" };
                }
            }
        }
    }
    format!("{PREAMBLE}{}\\begin{{document}}\n\n{body}\\end{{document}}\n", stand_ins(&body))
}

fn floats_of(table: &Table, scenario: Option<&str>) -> Vec<String> {
    let rows: Vec<Vec<String>> = table.rows().map(|row| lines_of(table, row)).collect();
    let height = rows.iter().map(Vec::len).max().unwrap_or(1);
    let caption =
        escape(&scenario.map_or(table.title.clone(), |name| format!("{}, {name}", table.title)));
    let alignment: String =
        table.columns.iter().map(|column| if column.is_text { 'l' } else { 'r' }).collect();
    let float = |(part, rows): (usize, &[Vec<String>])| {
        let continued = if part > 0 { " (continued)" } else { "" };
        format!(
            "\\begin{{table}}[!htbp]\n\\centering\\small\n\\caption{{{caption}{continued}}}\n\\smallskip\n\
             \\resizebox{{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}}{{!}}{{%\n\
             \\begin{{tabular}}{{{alignment}}}\n\\toprule\n{}\\midrule\n{}\\bottomrule\n\
             \\end{{tabular}}}}\n\\end{{table}}\n",
            headings(table),
            rows.concat().concat()
        )
    };
    rows.chunks(LINES_PER_PAGE / height).enumerate().map(float).collect()
}

fn line(cells: impl Iterator<Item = String>) -> String {
    format!("{} \\\\\n", cells.collect::<Vec<_>>().join(" & "))
}

fn headings(table: &Table) -> String {
    let names = line(table.columns.iter().map(|column| escape(&column.name)));
    let mut rules = String::new();
    let mut last = 0;
    let groups = line(table.groups().map(|group| {
        last += group.len();
        if !group[0].group.is_empty() {
            rules += &format!("\\cmidrule(lr){{{}-{last}}}", last + 1 - group.len());
        }
        format!("\\multicolumn{{{}}}{{c}}{{{}}}", group.len(), escape(&group[0].group))
    }));
    if rules.is_empty() { names } else { format!("{groups}{rules}\n{names}") }
}

fn lines_of(table: &Table, row: usize) -> Vec<String> {
    let split = |column: &Column| match column.cells[row].as_deref() {
        None => ("--".into(), String::new()),
        Some(text) if column.is_text => (escape(text), String::new()),
        Some(text) => {
            let (value, error) = text.split_at(text.find(" (").unwrap_or(text.len()));
            (number(value), number(error))
        }
    };
    let (values, errors): (Vec<String>, Vec<String>) = table.columns.iter().map(split).unzip();
    let has_errors = errors.iter().any(|error| !error.is_empty());
    [line(values.into_iter())]
        .into_iter()
        .chain(has_errors.then(|| line(errors.into_iter())))
        .collect()
}

/// With a true minus sign, a power of ten, and a star that leaves the digits aligned.
fn number(text: &str) -> String {
    let word = |word: &str| {
        let digits = word.trim_matches(['(', ')', '*']);
        let set = match digits.split_once('e') {
            _ if digits.parse::<f64>().is_err() => return escape(word),
            Some((mantissa, power)) => format!("${mantissa} \\cdot 10^{{{power}}}$"),
            None => digits.replace('-', "$-$"),
        };
        word.replace(digits, &set).replace('*', "\\rlap{$^*$}")
    };
    text.split_whitespace().map(word).collect::<Vec<_>>().join(" ")
}

fn escape(text: &str) -> String {
    printable(text).trim().chars().fold(String::new(), |mut out, character| {
        match character {
            '#' | '$' | '%' | '&' | '_' | '{' | '}' => out.extend(['\\', character]),
            '\\' => out.push_str("\\textbackslash{}"),
            '~' => out.push_str("\\textasciitilde{}"),
            '^' => out.push_str("\\textasciicircum{}"),
            '<' => out.push_str("\\textless{}"),
            '>' => out.push_str("\\textgreater{}"),
            '|' => out.push_str("\\textbar{}"),
            '"' => out.push_str("\\texttt{\"}"),
            // These would join the character before them, or be an argument of a line's end.
            '`' => out.push_str("{}`"),
            '-' if out.ends_with('-') => out.push_str("{}-"),
            '[' | '*' | '(' if out.is_empty() => out.extend(['{', character, '}']),
            _ => out.push(character),
        }
        out
    })
}

/// pdfLaTeX stops at a character that its fonts lack, so each of those prints as its code point.
fn stand_ins(body: &str) -> String {
    let is_known = |c: char| {
        c.is_ascii() || (('À'..='ž').contains(&c) && !"ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲų".contains(c))
    };
    let unknown: BTreeSet<u32> = body.chars().filter(|&c| !is_known(c)).map(u32::from).collect();
    let declare = |code| {
        format!(
            "\\ifdefined\\pdftexversion\\DeclareUnicodeCharacter{{{code:04X}}}{{{{[U+{code:04X}]}}}}\\fi\n"
        )
    };
    unknown.into_iter().map(declare).collect()
}
