//! A results folder's copies of its experiment and its data, which users may have edited.

use std::path::Path;

use super::{Manifest, authorship, files, paths};
use crate::data::sha256;
use crate::error::Result;
use crate::settings::Node;

pub fn put_experiment(folder: &Path, text: &[u8], warn: &mut dyn FnMut(String)) -> Result<()> {
    let path = paths::experiment(folder);
    let Some(old) = files::read(&path)? else { return files::write(&path, text) };
    let tree = |bytes: &[u8]| Node::parse(std::str::from_utf8(bytes).ok()?, "").ok();
    let document = |bytes: &[u8]| tree(bytes).map(|tree| tree.to_document());
    // A file that differs only in its comments and layout stays as it is.
    if old == text || document(&old).is_some_and(|old| Some(old) == document(text)) {
        return Ok(());
    }
    // Format 1 has no stamp, and its files differ from ours in the order of their keys.
    let is_ours = |old: &[u8]| {
        let canonical = |bytes: &[u8]| tree(bytes).map(|tree| tree.to_string());
        authorship::is_unedited(old) || (!old.contains(&b'#') && canonical(old) == canonical(text))
    };
    authorship::replace(&path, text, is_ours, warn)
}

/// `old` is the manifest that the folder had, which knows the copy that it was given.
pub fn put_data(
    path: &Path,
    bytes: &[u8],
    old: Option<&Manifest>,
    warn: &mut dyn FnMut(String),
) -> Result<()> {
    let given = old.and_then(|old| old.data_sha256.as_ref());
    let is_ours = |held: &[u8]| given == Some(&sha256(held));
    authorship::replace(path, bytes, is_ours, warn)
}
