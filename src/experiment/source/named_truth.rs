//! The truth of a user's own generator, which names fitted parameters and estimands.

use crate::error::{Result, suggest};
use crate::model::Layout;
use crate::settings::{Node, Section, Setting};

/// All that the methods of one scenario estimate.
#[derive(Default)]
pub struct TruthNames {
    names: Vec<String>,
    /// The blocks of methods that fit each series alone, whose names gain the series' index.
    separate_blocks: Vec<String>,
    /// The names within each block of each method.
    blocks: Vec<Vec<String>>,
}

fn block_of(name: &str) -> &str {
    name.split('[').next().unwrap_or(name)
}

impl TruthNames {
    pub fn add_parameters(&mut self, layout: &Layout, separately: bool) {
        let names = Vec::from_iter(layout.parameters().iter().map(|one| one.name.clone()));
        self.blocks.extend(names.chunk_by(|a, b| block_of(a) == block_of(b)).map(<[_]>::to_vec));
        if separately {
            self.separate_blocks.extend(names.iter().map(|name| block_of(name).to_owned()));
        }
        names.into_iter().for_each(|name| self.add(name));
    }

    pub fn add(&mut self, name: String) {
        if !self.names.contains(&name) {
            self.names.push(name);
        }
    }

    /// Why nothing would be compared with a truth of this name, if nothing would.
    pub fn objection(&self, name: &str) -> Option<String> {
        let is_known = self.names.iter().any(|known| known == name)
            || self.separate_blocks.iter().any(|block| block == block_of(name));
        (!is_known).then(|| {
            format!(
                "no method has a parameter or estimand `{name}`; {}",
                suggest(name, &self.names)
            )
        })
    }
}

/// The table `simulate.truth` beside a generator.
#[derive(Default)]
pub struct NamedTruth {
    /// Each key with its numbers, which are named as their nesting suggests.
    keys: Vec<(Node, Vec<(String, f64)>)>,
}

fn flatten(
    name: &str,
    indices: &[String],
    node: &Node,
    out: &mut Vec<(String, f64)>,
) -> Result<()> {
    let Some(items) = node.items() else {
        let indexed = format!("{name}[{}]", indices.join(","));
        out.push((
            if indices.is_empty() { name.replace(' ', "") } else { indexed },
            f64::read(node)?,
        ));
        return Ok(());
    };
    items.iter().zip(1..).try_for_each(|(item, index): (_, usize)| {
        flatten(name, &[indices, &[index.to_string()]].concat(), item, out)
    })
}

impl NamedTruth {
    pub fn read(simulate: &Section) -> Result<Self> {
        let table = simulate.section("truth")?;
        let mut keys = Vec::new();
        for key in table.keys() {
            let node = table.node(key).expect("it is a key");
            let mut numbers = Vec::new();
            flatten(key, &[], node, &mut numbers)?;
            keys.push((key.contains('['), node.clone(), numbers));
        }
        // A single entry wins over the list that holds it.
        keys.sort_by_key(|(is_entry, ..)| *is_entry);
        if let Some(node) = simulate.node("truth").filter(|_| !keys.is_empty()) {
            simulate.remember_as("truth", &node.to_string());
        }
        Ok(Self { keys: keys.into_iter().map(|(_, node, numbers)| (node, numbers)).collect() })
    }

    /// The values by printed name. As in any truth, a level of length 1 may be left out, so that
    /// `ar = 0.5` is `ar[1]`.
    pub fn values(&self, names: &TruthNames) -> Result<Vec<(String, f64)>> {
        let mut values = Vec::<(String, f64)>::new();
        for (node, numbers) in &self.keys {
            let mut numbers = numbers.clone();
            if let Some(cause) = numbers.iter().find_map(|(name, _)| names.objection(name)) {
                let first = &numbers[0].0;
                let is_entry = node.items().is_none() && first.contains('[');
                let fits = |block: &&Vec<String>| {
                    !is_entry
                        && block.len() == numbers.len()
                        && block_of(&block[0]) == block_of(first)
                };
                let block = names.blocks.iter().find(fits).ok_or_else(|| node.error(cause))?;
                numbers.iter_mut().zip(block).for_each(|((name, _), own)| name.clone_from(own));
            }
            values.retain(|(known, _)| numbers.iter().all(|(name, _)| name != known));
            values.extend(numbers);
        }
        Ok(values)
    }
}
