//! Writing a tree as a TOML file that reads back as the same tree.
//!
//! The order of a grid's keys names the scenarios. Serialisers move tables behind plain values, so
//! this writes a table inline if a plain value follows it.

use super::node::{Node, Value};

impl Node {
    /// The file for a table. Only at the top, where order means nothing, do plain values come first.
    pub(crate) fn to_document(&self) -> String {
        let mut entries = self.entries().to_vec();
        entries.sort_by_key(|(_, node)| node.is_table());
        let mut text = String::new();
        write_table("", &entries, &mut text);
        text
    }
}

fn write_table(path: &str, entries: &[(String, Node)], text: &mut String) {
    let plain = entries.iter().rposition(|(_, node)| !node.is_table()).map_or(0, |last| last + 1);
    if !path.is_empty() && (plain > 0 || entries.is_empty()) {
        *text += &format!("\n[{path}]\n");
    }
    for entry in &entries[..plain] {
        *text += &(pair(entry) + "\n");
    }
    for (name, node) in &entries[plain..] {
        let dot = if path.is_empty() { "" } else { "." };
        write_table(&format!("{path}{dot}{}", key(name)), node.entries(), text);
    }
}

fn pair((name, node): &(String, Node)) -> String {
    format!("{} = {}", key(name), inline(node))
}

fn inline(node: &Node) -> String {
    match &node.value {
        Value::Bool(value) => value.to_string(),
        Value::Integer(value) => value.to_string(),
        Value::Float(value) => format!("{value:?}").to_lowercase(),
        Value::Text(value) => quoted(value),
        Value::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(inline)).join(", ")),
        Value::Table(entries) if entries.is_empty() => "{}".into(),
        Value::Table(entries) => {
            format!("{{ {} }}", Vec::from_iter(entries.iter().map(pair)).join(", "))
        }
    }
}

fn key(name: &str) -> String {
    let is_bare = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
    if !name.is_empty() && name.chars().all(is_bare) { name.to_owned() } else { quoted(name) }
}

/// TOML has JSON's escapes, and needs one more.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('\u{7f}', "\\u007f")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn tree() -> impl Strategy<Value = Node> {
        const TEXT: &str = "[ab.\"'\\\\ #=\n\r\t\u{7f}\u{a0}é]{0,4}";
        let leaf = prop_oneof![
            any::<bool>().prop_map(Value::Bool),
            any::<i64>().prop_map(Value::Integer),
            prop::num::f64::ANY.prop_map(Value::Float),
            TEXT.prop_map(Value::Text),
        ];
        leaf.prop_map(|value| Node::new(value, "")).prop_recursive(4, 40, 5, |inner| {
            let table =
                prop::collection::vec((TEXT, inner.clone()), 0..5).prop_map(|mut entries| {
                    let mut seen = std::collections::HashSet::new();
                    entries.retain(|(key, _)| seen.insert(key.clone()));
                    Value::table(entries)
                });
            let array = prop::collection::vec(inner, 0..3).prop_map(Value::Array);
            prop_oneof![3 => table, 1 => array].prop_map(|value| Node::new(value, ""))
        })
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn a_document_reads_back_with_its_order_and_its_bits(node in tree()) {
            let root = Node::new(Value::table([("grid".into(), node)]), "");
            let read = Node::parse(&root.to_document(), "stored").unwrap();
            prop_assert_eq!(format!("{:?}", read.to_toml()), format!("{:?}", root.to_toml()));
        }
    }
}
