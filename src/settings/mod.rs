//! The values of an experiment file, each knowing where it was written.

mod document;
mod node;
mod section;
pub mod text;

pub use node::{Node, Value, key_path};
pub use section::{Canonical, Section, Setting, as_text};
