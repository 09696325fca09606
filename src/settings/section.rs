//! Typed access to one table of an experiment file.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::rc::Rc;

use super::{Node, Value};
use crate::error::{Error, Result, suggest};

/// The settings that were read and differ from their defaults, by key, in canonical spelling.
///
/// Seeds and fingerprints hash this. Leaving defaults out means that neither spelling one out nor
/// a new key in a later release changes any number.
pub type Canonical = BTreeMap<String, String>;

/// Writes one line per setting, which is what seeds and fingerprints hash.
pub fn as_text(settings: &Canonical) -> String {
    settings.iter().map(|(key, value)| format!("{key}={value}\n")).collect()
}

/// A type that a key can have: `bool`, `usize`, `f64`, `String`, or a `Vec` of one of them.
pub trait Setting: Sized + PartialEq {
    #[doc(hidden)]
    fn read(node: &Node) -> Result<Self>;
}

impl Setting for bool {
    fn read(node: &Node) -> Result<Self> {
        if let Value::Bool(value) = node.value {
            Ok(value)
        } else {
            Err(node.expected("true or false"))
        }
    }
}

impl Setting for usize {
    fn read(node: &Node) -> Result<Self> {
        match node.value {
            Value::Integer(value) if value >= 0 => Ok(value as usize),
            Value::Float(value) if value.fract() == 0.0 && (0.0..9e15).contains(&value) => {
                Ok(value as usize)
            }
            _ => Err(node.expected("a whole number, 0 or more")),
        }
    }
}

impl Setting for f64 {
    fn read(node: &Node) -> Result<Self> {
        match node.value {
            Value::Integer(value) => Ok(value as f64),
            Value::Float(value) if value.abs() <= 1e100 => Ok(value),
            Value::Float(_) => Err(node.expected("a number between -1e100 and 1e100")),
            _ => Err(node.expected("a number")),
        }
    }
}

impl Setting for String {
    fn read(node: &Node) -> Result<Self> {
        if let Value::Text(text) = &node.value {
            Ok(text.clone())
        } else {
            Err(node.expected("text in quotes"))
        }
    }
}

/// A single value stands for a list of one.
impl<T: Setting> Setting for Vec<T> {
    fn read(node: &Node) -> Result<Self> {
        node.items().unwrap_or(std::slice::from_ref(node)).iter().map(T::read).collect()
    }
}

/// One table of an experiment file. Every error names the file, the line and the key.
#[derive(Clone, Debug)]
pub struct Section {
    node: Node,
    prefix: String,
    record: Rc<RefCell<Canonical>>,
    /// What the user should know of how the tables were read.
    notes: Rc<RefCell<Vec<String>>>,
    /// Keys that someone else reads, and that [`Self::allow`] therefore accepts too.
    shared_keys: Vec<&'static str>,
}

impl Section {
    pub(crate) fn root(node: Node) -> Self {
        Self {
            node,
            prefix: String::new(),
            record: Rc::default(),
            notes: Rc::default(),
            shared_keys: Vec::new(),
        }
    }

    /// The same table under another name, recording into the same place as `other`.
    pub(crate) fn recorded_with(&self, other: &Self, prefix: &str) -> Self {
        Self { prefix: prefix.into(), record: other.record.clone(), ..self.clone() }
    }

    /// The same table with a record of its own.
    pub(crate) fn recorded_apart(&self) -> Self {
        Self { record: Rc::default(), ..self.clone() }
    }

    /// The same table, on which [`Self::allow`] also accepts these keys.
    pub(crate) fn sharing(&self, keys: &[&'static str]) -> Self {
        Self { shared_keys: [&self.shared_keys, keys].concat(), ..self.clone() }
    }

    pub(crate) fn canonical(&self) -> Canonical {
        self.record.borrow().clone()
    }

    /// Tells the user how a key was taken, where that is no error.
    pub(crate) fn note(&self, key: &str, text: impl Display) {
        self.notes.borrow_mut().push(self.error(key, text).to_string());
    }

    /// The notes on all tables of this file.
    pub(crate) fn notes(&self) -> Vec<String> {
        self.notes.borrow().clone()
    }

    pub(crate) fn into_node(self) -> Node {
        self.node
    }

    /// This table with one more key.
    pub(crate) fn with(&self, key: &str, count: usize) -> Result<Self> {
        self.replacing(key, Node::new(Value::Integer(count as i64), self.node.place()))
    }

    /// This table with a key added or replaced.
    pub(crate) fn replacing(&self, key: &str, node: Node) -> Result<Self> {
        let mut changed = self.clone();
        changed.node.set(&[key.to_owned()], node)?;
        Ok(changed)
    }

    /// This table with only these of its keys.
    pub(crate) fn restricted_to(&self, keys: &[&str]) -> Self {
        let kept = self.node.entries().iter().filter(|(key, _)| keys.contains(&key.as_str()));
        Self { node: Node::new(Value::table(kept.cloned()), self.node.place()), ..self.clone() }
    }

    /// This table with the keys of `other` added or replaced.
    pub(crate) fn overridden_by(&self, other: &Self) -> Result<Self> {
        let mut merged = self.clone();
        for (key, node) in other.node.entries() {
            merged.node.set(std::slice::from_ref(key), node.clone())?;
        }
        Ok(merged)
    }

    /// The same, except that the tables within both are joined in turn.
    pub(crate) fn joined_with(&self, other: &Self) -> Result<Self> {
        let mut joined = self.overridden_by(other)?;
        let is_table = |section: &Self, key: &str| section.node(key).is_some_and(Node::is_table);
        for key in other.keys().filter(|key| is_table(self, key) && is_table(other, key)) {
            let inner = self.section(key)?.joined_with(&other.section(key)?)?;
            joined.node.set(&[key.to_owned()], inner.node)?;
        }
        Ok(joined)
    }

    pub(crate) fn node(&self, key: &str) -> Option<&Node> {
        self.node.get(key)
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &str> {
        self.node.entries().iter().map(|(key, _)| key.as_str())
    }

    fn remember(&self, key: &str) {
        self.node(key).inspect(|node| self.remember_as(key, &node.to_string()));
    }

    /// Records something that determines the fits as if it were the value of a key.
    pub(crate) fn remember_as(&self, key: &str, value: &str) {
        self.record.borrow_mut().insert(format!("{}{key}", self.prefix), value.to_owned());
    }

    /// The whole table, all of which then counts as read.
    pub(crate) fn to_json(&self) -> serde_json::Value {
        self.keys().for_each(|key| self.remember(key));
        serde_json::json!(self.node.to_toml())
    }

    /// Refuses any other key, suggesting the nearest of these.
    pub fn allow(&self, keys: &[&str]) -> Result<()> {
        let keys = [keys, &self.shared_keys].concat();
        match self.keys().find(|key| !keys.contains(key)) {
            Some(key) => Err(self.error(key, format!("unknown key; {}", suggest(key, &keys)))),
            None => Ok(()),
        }
    }

    /// Refuses what looks like a misspelling of one of these keys that is not given. For use
    /// before the other valid keys are known, so that the error is not merely "missing".
    pub(crate) fn allow_misspelt(&self, keys: &[&str]) -> Result<()> {
        for wanted in keys.iter().filter(|wanted| !self.has(wanted)) {
            let near = |key: &&str| {
                strsim::damerau_levenshtein(&key.to_lowercase(), wanted) <= wanted.len() / 4
            };
            if let Some(key) = self.keys().find(near) {
                return Err(self.error(key, format!("unknown key; did you mean `{wanted}`?")));
            }
        }
        Ok(())
    }

    /// Whether the key is given.
    pub fn has(&self, key: &str) -> bool {
        self.node(key).is_some()
    }

    /// An error that points at the key, or at this table if the key is not given.
    pub fn error(&self, key: &str, cause: impl Display) -> Error {
        self.node(key).unwrap_or(&self.node).error(cause)
    }

    /// The table under a key; empty if the key is not given.
    pub fn section(&self, key: &str) -> Result<Self> {
        let node = match self.node(key) {
            Some(node) if node.is_table() => node.clone(),
            Some(node) => return Err(node.expected("a table")),
            None => Node::new(Value::table([]), &format!("{}, [{key}]", self.node.place())),
        };
        let prefix = format!("{}{key}.", self.prefix);
        let record = self.record.clone();
        Ok(Self { node, prefix, record, notes: self.notes.clone(), shared_keys: Vec::new() })
    }

    /// The value of a key, if it is given.
    pub fn optional<T: Setting>(&self, key: &str) -> Result<Option<T>> {
        self.remember(key);
        self.node(key).map(T::read).transpose()
    }

    /// The value of a key that must be given.
    pub fn required<T: Setting>(&self, key: &str) -> Result<T> {
        self.optional(key)?.ok_or_else(|| self.missing(key))
    }

    pub(crate) fn missing(&self, key: &str) -> Error {
        self.node.error(format!("the key `{key}` is missing"))
    }

    /// The value of a key, or its default.
    pub fn or<T: Setting>(&self, key: &str, default: T) -> Result<T> {
        match self.node(key).map(T::read).transpose()? {
            Some(value) if value != default => {
                self.remember(key);
                Ok(value)
            }
            _ => Ok(default),
        }
    }

    /// A whole number within limits. Without a default it must be given.
    pub fn count(
        &self,
        key: &str,
        default: Option<usize>,
        limits: RangeInclusive<usize>,
    ) -> Result<usize> {
        let value = default.map_or_else(|| self.required(key), |default| self.or(key, default))?;
        if limits.contains(&value) {
            return Ok(value);
        }
        let (least, most) = limits.into_inner();
        Err(self.error(key, format!("must be from {least} to {most}, not {value}")))
    }

    /// A number above zero, or its default.
    pub fn positive(&self, key: &str, default: f64) -> Result<f64> {
        let value = self.or(key, default)?;
        if value >= 1e-100 { Ok(value) } else { Err(self.error(key, "must be above zero")) }
    }

    /// One of several named values. The first is the default.
    pub fn choice<T: Clone>(&self, key: &str, choices: &[(&str, T)]) -> Result<T> {
        self.pick(key, &self.or(key, choices[0].0.to_owned())?, choices)
    }

    pub(crate) fn pick<T: Clone>(&self, key: &str, name: &str, choices: &[(&str, T)]) -> Result<T> {
        let found = choices.iter().find(|(known, _)| *known == name);
        found.map(|(_, value)| value.clone()).ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|(known, _)| *known).collect();
            self.error(key, format!("unknown value \"{name}\"; {}", suggest(name, &names)))
        })
    }

    /// Which of the names a list holds, in whatever order.
    pub fn subset<const N: usize>(
        &self,
        key: &str,
        names: [&str; N],
        default: [bool; N],
    ) -> Result<[bool; N]> {
        let Some(node) = self.node(key) else { return Ok(default) };
        let numbered: Vec<(&str, usize)> = names.into_iter().zip(0..).collect();
        let mut chosen = [false; N];
        for name in Vec::<String>::read(node)? {
            chosen[self.pick(key, &name, &numbered)?] = true;
        }
        if chosen != default {
            let listed: Vec<&str> = (0..N).filter(|&i| chosen[i]).map(|i| names[i]).collect();
            self.remember_as(key, &listed.join("+"));
        }
        Ok(chosen)
    }

    /// Nested lists of numbers, flattened. `shape` gives each level's length and what it runs
    /// over, like `[(3, "state"), (2, "series")]`. A level of length 1 may be left out.
    pub fn array(&self, key: &str, shape: &[(usize, &str)]) -> Result<Option<Vec<f64>>> {
        let Some(node) = self.node(key) else { return Ok(None) };
        self.remember(key);
        let mut numbers = Vec::new();
        flatten(node, shape, 0, &mut numbers)?;
        Ok(Some(numbers))
    }

    /// Like [`Self::array`], but one number also stands for all entries.
    pub fn array_or_number(&self, key: &str, shape: &[(usize, &str)]) -> Result<Option<Vec<f64>>> {
        if self.node(key).is_some_and(|node| node.items().is_none()) {
            return Ok(Some(vec![
                self.required(key)?;
                shape.iter().map(|level| level.0).product()
            ]));
        }
        self.array(key, shape)
    }

    /// An error that points at one item of a list, which may have a line of its own.
    pub(crate) fn item_error(&self, key: &str, item: usize, cause: impl Display) -> Error {
        match self.node(key).and_then(|node| node.items()?.get(item)) {
            Some(node) => node.error(cause),
            None => self.error(key, cause),
        }
    }
}

/// `node` is nested `depth` levels into a value of this shape.
fn flatten(node: &Node, shape: &[(usize, &str)], depth: usize, out: &mut Vec<f64>) -> Result<()> {
    let Some(&(length, each)) = shape.get(depth) else {
        return f64::read(node).map(|number| out.push(number));
    };
    match node.items() {
        Some(items) if items.len() == length => {
            items.iter().try_for_each(|item| flatten(item, shape, depth + 1, out))
        }
        _ if length == 1 => flatten(node, shape, depth + 1, out),
        items => {
            let error = node.expected(format!("a list of {length}, one per {each}"));
            let levels = shape.iter().filter(|(length, _)| *length > 1);
            let levels = Vec::from_iter(levels.map(|(_, each)| *each));
            // A number where a list belongs suggests that a level of nesting was overlooked.
            Err(match items.is_none() && levels.len() > 1 {
                true => Error::Input(format!(
                    "{error}; the lists are nested by {}",
                    levels.join(", then by ")
                )),
                false => error,
            })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn section(text: &str) -> Section {
        Section::root(Node::parse(text, "a.toml").unwrap())
    }

    #[test]
    fn an_unknown_key_is_shown_with_its_line_and_the_nearest_valid_key() {
        let model = section("\n[model]\nstats = 3").section("model").unwrap();
        assert_eq!(
            model.allow(&["family", "states"]).unwrap_err().to_string(),
            "a.toml, line 3, model.stats: unknown key; did you mean `states`?"
        );
    }

    #[test]
    fn a_short_row_is_shown_with_its_own_line() {
        let error = section("x = [\n[1, 2],\n[3]]").array("x", &[(2, "state"), (2, "series")]);
        assert_eq!(
            error.unwrap_err().to_string(),
            "a.toml, line 3, x: expected a list of 2, one per series, found a list of 1"
        );
        let error = section("x = [1, 2]").array("x", &[(2, "state"), (2, "series")]).unwrap_err();
        assert!(error.to_string().ends_with("nested by state, then by series"), "{error}");
    }

    #[test]
    fn spelling_and_defaults_do_not_reach_the_canonical_form() {
        let read = |text| {
            let section = section(text);
            section.positive("step", 1.0).unwrap();
            section.array("x", &[(2, "state")]).unwrap();
            section.canonical()
        };
        assert_eq!(read("step = 1\nx = [2, 4e-3]"), read("x = [2.0, 0.004]"));
        assert_ne!(read("step = 2\nx = [2, 4e-3]"), read("x = [2.0, 0.004]"));
    }
}
