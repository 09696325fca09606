//! A TOML tree in which every value remembers its line, so that errors can point at it even
//! after overrides and grids have rearranged the tree.

use std::fmt::{self, Display};
use std::ops::Range;
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::text::SINGLE_QUOTES;
use crate::error::{Error, Result};

#[derive(Clone, Debug)]
pub enum Value {
    Bool(bool),
    Integer(i64),
    Float(f64),
    Text(String),
    Array(Vec<Node>),
    /// Keys keep the order in which they were written. Copies share the entries until one changes.
    Table(Arc<Vec<(String, Node)>>),
}

impl Value {
    pub(crate) fn table(entries: impl IntoIterator<Item = (String, Node)>) -> Self {
        Self::Table(Arc::new(Vec::from_iter(entries)))
    }
}

/// A value and where it came from.
#[derive(Clone, Debug)]
pub struct Node {
    pub(crate) value: Value,
    /// Like `study.toml, line 12, simulate.truth.rate`.
    place: Arc<str>,
}

/// The parts of a dotted key. A part may be quoted, as in TOML.
pub fn key_path(key: &str) -> Vec<String> {
    let mut parts = vec![String::new()];
    let mut quoted = false;
    for character in key.chars() {
        match character {
            '"' => quoted = !quoted,
            '.' if !quoted => parts.push(String::new()),
            _ => parts.last_mut().expect("there is always a part").push(character),
        }
    }
    parts.iter().map(|part| part.trim().to_owned()).collect()
}

impl Node {
    pub(crate) fn new(value: Value, place: &str) -> Self {
        Self { value, place: place.into() }
    }

    /// Parses a whole file, called `name` in messages.
    pub(crate) fn parse(text: &str, name: &str) -> Result<Self> {
        let ends: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line = |span: Range<usize>| {
            format!("{name}, line {}", 1 + ends.partition_point(|&end| end < span.start))
        };
        let table = DeTable::parse(text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            let own_line = text[before.rfind('\n').map_or(0, |at| at + 1)..].lines().next();
            let has_path = own_line
                .and_then(|own| own.split_once('"'))
                .is_some_and(|(_, quoted)| quoted.contains('\\'));
            let advice = if has_path { format!("; {SINGLE_QUOTES}") } else { String::new() };
            Error::input(
                error.span().map_or(name.to_owned(), line),
                format!("{}{advice}", error.message()),
            )
        })?;
        Ok(Self::new(convert_table(table.get_ref(), "", &line)?, name))
    }

    /// Parses one value given on the command line. What is not TOML is taken as a string.
    pub(crate) fn parse_value(text: &str, place: &str) -> Self {
        let parsed = DeValue::parse(text).ok();
        let node = parsed.and_then(|value| convert(&value, "", &|_| place.to_owned()).ok());
        node.unwrap_or_else(|| Self::new(Value::Text(text.to_owned()), place))
    }

    /// A value that a program has given. Messages call it `place`, and its entries `place.key`.
    pub(crate) fn from_toml(value: &toml::Value, place: &str) -> Self {
        let entry = |(key, value): (&String, &toml::Value)| {
            let place = if place.is_empty() { key.clone() } else { format!("{place}.{key}") };
            (key.clone(), Self::from_toml(value, &place))
        };
        let value = match value {
            toml::Value::Boolean(value) => Value::Bool(*value),
            toml::Value::Integer(value) => Value::Integer(*value),
            toml::Value::Float(value) => Value::Float(*value),
            toml::Value::String(text) => Value::Text(text.clone()),
            toml::Value::Datetime(time) => Value::Text(time.to_string()),
            toml::Value::Array(items) => {
                Value::Array(items.iter().map(|item| Self::from_toml(item, place)).collect())
            }
            toml::Value::Table(table) => Value::table(table.iter().map(entry)),
        };
        Self::new(value, place)
    }

    /// The text of a key of this table, if it has one.
    pub(crate) fn text(&self, key: &str) -> Option<&str> {
        if let Value::Text(text) = &self.get(key)?.value { Some(text) } else { None }
    }

    /// The text or the list of texts under a key of this table.
    pub(crate) fn texts(&self, key: &str) -> Vec<&str> {
        let items = self.get(key).map(|node| node.items().unwrap_or(std::slice::from_ref(node)));
        let texts = items.into_iter().flatten().filter_map(|item| match &item.value {
            Value::Text(text) => Some(text.as_str()),
            _ => None,
        });
        texts.collect()
    }

    pub(crate) fn place(&self) -> &str {
        &self.place
    }

    pub(crate) fn error(&self, cause: impl Display) -> Error {
        Error::input(&self.place, cause)
    }

    pub(crate) fn expected(&self, what: impl Display) -> Error {
        let found = match &self.value {
            Value::Table(_) => "a table".to_owned(),
            Value::Array(items) => format!("a list of {}", items.len()),
            Value::Float(number) => format!("{number:?}"),
            _ => self.to_string(),
        };
        self.error(format!("expected {what}, found {found}"))
    }

    pub(crate) fn entries(&self) -> &[(String, Node)] {
        if let Value::Table(entries) = &self.value { entries } else { &[] }
    }

    pub(crate) fn items(&self) -> Option<&[Node]> {
        if let Value::Array(items) = &self.value { Some(items) } else { None }
    }

    pub(crate) fn is_table(&self) -> bool {
        matches!(self.value, Value::Table(_))
    }

    pub(crate) fn get(&self, key: &str) -> Option<&Node> {
        self.entries().iter().find(|(name, _)| name == key).map(|(_, node)| node)
    }

    pub(crate) fn at_mut(&mut self, path: &[impl AsRef<str>]) -> Option<&mut Node> {
        let Some((key, rest)) = path.split_first() else { return Some(self) };
        let Value::Table(entries) = &mut self.value else { return None };
        Arc::make_mut(entries).iter_mut().find(|(name, _)| name == key.as_ref())?.1.at_mut(rest)
    }

    /// Keeps only some keys of a table.
    pub(crate) fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        if let Value::Table(entries) = &mut self.value {
            Arc::make_mut(entries).retain(|(key, _)| keep(key));
        }
    }

    /// The values within nested lists, in the order in which they are written.
    pub(crate) fn leaves_mut(&mut self) -> Vec<&mut Node> {
        match self.value {
            Value::Array(ref mut items) => items.iter_mut().flat_map(Self::leaves_mut).collect(),
            _ => vec![self],
        }
    }

    /// The same value and lists, with errors pointing at another place.
    pub(crate) fn placed_at(&self, place: &str) -> Self {
        let items = self.items().map(|items| items.iter().map(|item| item.placed_at(place)));
        Self::new(items.map_or(self.value.clone(), |items| Value::Array(items.collect())), place)
    }

    /// Puts a value at a path, making tables on the way.
    pub(crate) fn set(&mut self, path: &[String], node: Node) -> Result<()> {
        let Some((key, rest)) = path.split_first() else {
            *self = node;
            return Ok(());
        };
        let Value::Table(entries) = &mut self.value else {
            return Err(node.error(format!("`{key}` cannot be set inside the value {self}")));
        };
        let entries = Arc::make_mut(entries);
        let position = entries.iter().position(|(name, _)| name == key).unwrap_or_else(|| {
            entries.push((key.clone(), Self::new(Value::table([]), &node.place)));
            entries.len() - 1
        });
        entries[position].1.set(rest, node)
    }

    pub(crate) fn to_toml(&self) -> toml::Value {
        match &self.value {
            Value::Bool(value) => (*value).into(),
            Value::Integer(value) => (*value).into(),
            Value::Float(value) => (*value).into(),
            Value::Text(value) => value.as_str().into(),
            Value::Array(items) => toml::Value::Array(items.iter().map(Self::to_toml).collect()),
            Value::Table(entries) => toml::Value::Table(
                entries.iter().map(|(key, node)| (key.clone(), node.to_toml())).collect(),
            ),
        }
    }
}

/// The canonical spelling, in which `1`, `1.0` and `1e0` are alike. Seeds depend on it, so it
/// must never change.
impl Display for Node {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.value {
            Value::Bool(value) => write!(out, "{value}"),
            Value::Integer(value) => write!(out, "{value}"),
            Value::Float(value) => write!(out, "{}", value + 0.0),
            Value::Text(value) => write!(out, "\"{value}\""),
            Value::Array(items) => {
                write!(out, "[{}]", items.iter().map(Self::to_string).collect::<Vec<_>>().join(","))
            }
            Value::Table(entries) => {
                let mut pairs: Vec<_> = entries.iter().map(|(k, v)| format!("{k}={v}")).collect();
                pairs.sort();
                write!(out, "{{{}}}", pairs.join(","))
            }
        }
    }
}

type Locate<'a> = dyn Fn(Range<usize>) -> String + 'a;

fn convert(value: &Spanned<DeValue>, key: &str, locate: &Locate) -> Result<Node> {
    let line = locate(value.span());
    let place = if key.is_empty() { line } else { format!("{line}, {key}") };
    let out_of_range = || Error::input(&place, "the number is out of range");
    let value = match value.get_ref() {
        DeValue::Boolean(value) => Value::Bool(*value),
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Datetime(time) => Value::Text(time.to_string()),
        DeValue::Integer(digits) => Value::Integer(
            i64::from_str_radix(digits.as_str(), digits.radix()).map_err(|_| out_of_range())?,
        ),
        DeValue::Float(digits) => {
            Value::Float(digits.as_str().parse().map_err(|_| out_of_range())?)
        }
        DeValue::Array(items) => Value::Array(
            items.iter().map(|item| convert(item, key, locate)).collect::<Result<_>>()?,
        ),
        DeValue::Table(table) => convert_table(table, key, locate)?,
    };
    Ok(Node::new(value, &place))
}

fn convert_table(table: &DeTable, parent: &str, locate: &Locate) -> Result<Value> {
    let entries = table.iter().map(|(name, value)| {
        let name = name.get_ref().to_string();
        let key = if parent.is_empty() { name.clone() } else { format!("{parent}.{name}") };
        Ok((name, convert(value, &key, locate)?))
    });
    Ok(Value::table(entries.collect::<Result<Vec<_>>>()?))
}
