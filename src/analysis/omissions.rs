//! What `[analysis]` asks of a method that the method cannot give, told once before any work.

use std::collections::HashSet;

use crate::error::{Error, Result};
use crate::model::Layout;

/// What one method makes of the things that are asked of it. Each is named as in a message.
#[derive(Clone, Debug, Default)]
pub struct Omissions {
    granted: Vec<String>,
    /// Each with the reason.
    omitted: Vec<(String, String)>,
    /// Parameters that the method's model lacks, each with the error for when all models lack it.
    unknown: Vec<(String, String)>,
    /// Quantities outside the model that the method's program may return.
    declared: Vec<String>,
}

impl Omissions {
    /// Notes that something is asked for, and returns whether it is granted.
    pub fn ask(&mut self, what: impl Into<String>, obstacle: Option<&str>) -> bool {
        match obstacle {
            Some(reason) => self.omitted.push((what.into(), reason.to_owned())),
            None => self.granted.push(what.into()),
        }
        obstacle.is_none()
    }

    /// Makes a name an error, unless the model of some other method has it.
    pub fn doubt(&mut self, name: &str, error: &Error) {
        self.unknown.push((name.to_owned(), error.to_string()));
    }

    /// Makes a name valid though no model has it.
    pub fn declare(&mut self, name: &str) {
        self.declared.push(name.to_owned());
    }
}

/// One method in one scenario: its label, its model's parameters and what it omits.
pub type Entry<'a> = (&'a str, &'a Layout, &'a Omissions);

/// Refuses a name that no method's model has, and says what is left out. That is a note if some
/// other method or scenario gives it, and a warning if none does.
pub fn tell(methods: &[Entry], notes: &mut Vec<String>, warnings: &mut Vec<String>) -> Result<()> {
    let mut checked = HashSet::new();
    for (name, error) in methods.iter().flat_map(|(.., own)| &own.unknown) {
        let has = |(_, layout, own): &Entry| {
            layout.position(name).is_some() || own.declared.contains(name)
        };
        if checked.insert(name) && !methods.iter().any(has) {
            return Err(Error::Input(error.clone()));
        }
    }
    let granted: HashSet<&String> = methods.iter().flat_map(|(.., own)| &own.granted).collect();
    let omitted = methods.iter().flat_map(|(label, _, own)| {
        own.omitted.iter().map(move |(what, reason)| ((what, reason), *label))
    });
    let alike = grouped(omitted)
        .into_iter()
        .map(|((what, reason), labels)| ((labels, reason, granted.contains(what)), what.as_str()));
    for ((labels, reason, is_granted_elsewhere), things) in grouped(alike) {
        let line = format!("left out for {}: {}; {reason}", labels.join(", "), things.join(", "));
        if is_granted_elsewhere { notes.push(line) } else { warnings.push(line) }
    }
    Ok(())
}

/// The distinct values of each key, all in the order in which they first appear.
fn grouped<K: PartialEq, V: PartialEq>(pairs: impl Iterator<Item = (K, V)>) -> Vec<(K, Vec<V>)> {
    let mut groups: Vec<(K, Vec<V>)> = Vec::new();
    for (key, value) in pairs {
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, values)) if values.contains(&value) => {}
            Some((_, values)) => values.push(value),
            None => groups.push((key, vec![value])),
        }
    }
    groups
}
