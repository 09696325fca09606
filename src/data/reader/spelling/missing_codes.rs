//! The key `data.missing_codes`.

use super::numbers::parse_either;
use crate::error::Result;
use crate::settings::{Section, Setting, Value};

/// What the user says stands for a missing value.
#[derive(Debug, Default)]
pub struct MissingCodes {
    pub numbers: Vec<f64>,
    pub words: Vec<String>,
    pub is_given: bool,
}

impl MissingCodes {
    pub fn read(data: &Section) -> Result<Self> {
        let Some(node) = data.node("missing_codes") else { return Ok(Self::default()) };
        let mut codes = Self { is_given: true, ..Self::default() };
        for item in node.items().unwrap_or(std::slice::from_ref(node)) {
            match &item.value {
                Value::Text(text) => match parse_either(text.trim()) {
                    Some(number) => codes.numbers.push(number),
                    None => codes.words.push(text.trim().to_owned()),
                },
                Value::Integer(_) => codes.numbers.push(f64::read(item)?),
                Value::Float(number) => codes.numbers.push(*number),
                _ => return Err(item.expected("a number, or text in quotes")),
            }
        }
        Ok(codes)
    }
}
