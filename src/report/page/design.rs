//! The opening of the page: the data in words, and each model as a formula.

use maud::{Markup, html};

use super::html::clipped;
use crate::report::glossary::Glossary;
use crate::report::{design, fit};
use crate::summary::Summary;

pub fn opening(summary: &Summary, glossary: &Glossary) -> Markup {
    let manifest = &summary.manifest;
    let entry = &manifest.scenarios[fit::preferred(summary).unwrap_or(0)];
    html! {
        div.design {
            @if let Some(data) = design::data(manifest, entry) { p { (clipped(&data)) } }
            @for model in design::models(manifest, entry) {
                @let text = &model.description.model;
                p { (clipped(&model.sentence())) }
                @for equation in &text.equations { p.formula { (formula(&kept_whole(equation))) } }
                p.hint { (clipped(&[text.legend.clone(), model.priors()].concat().join(" "))) }
            }
            @if let Some(others) = design::scenarios(manifest, glossary.scenario(&entry.name)) { p { (clipped(&others)) } }
        }
    }
}

/// A formula breaks only before a plus.
fn kept_whole(equation: &str) -> String {
    equation.replace(' ', "\u{a0}").replace("\u{a0}+", " +").replace("\u{a0}is\u{a0}", " is ")
}

/// Sets what stands in square brackets as a subscript, and single letters in italics.
fn formula(text: &str) -> Markup {
    let Some((before, rest)) = text.split_once('[') else { return letters(text) };
    let mut depth = 1;
    let end = rest.find(|character| {
        depth += i32::from(character == '[') - i32::from(character == ']');
        depth == 0
    });
    let (index, after) = end.map_or((rest, ""), |end| (&rest[..end], &rest[end + 1..]));
    html! { (letters(before)) sub { (formula(index)) } (formula(after)) }
}

fn letters(text: &str) -> Markup {
    let characters =
        Vec::from_iter(text.replace('-', "\u{2212}").replace("...", "\u{22ef}").chars());
    let words = characters.chunk_by(|a, b| a.is_alphabetic() == b.is_alphabetic());
    html! {
        @for word in words {
            @if let [letter @ 'A'..='z'] = word { var { (letter) } } @else { (String::from_iter(word)) }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn indices_become_subscripts_at_any_depth() {
        let expected = "ar<sub><var>s</var><sub><var>t</var></sub>,1</sub> &lt; 2";
        assert_eq!(formula("ar[s[t],1] < 2").0, expected);
    }
}
