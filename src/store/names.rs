//! Users' text as names of files that are safe on any file system.

use std::path::{Path, PathBuf};

use crate::data::sha256;

/// Users' text as one path component. Plain lower-case names stay as they are; any other is
/// simplified and given a hash, so that different texts never share a name.
pub fn safe_name(text: &str) -> String {
    let name = simplified(text);
    if is_reserved(&name) { format!("_{name}_{}", &sha256(text)[..8]) } else { name }
}

/// The entry of a folder that stands for some text. A folder of format 1 may have it under a name that
/// Windows reserves, and then keeps that.
pub fn within(folder: &Path, text: &str) -> PathBuf {
    let name = simplified(text);
    let is_kept = is_reserved(&name) && !cfg!(windows) && folder.join(&name).exists();
    folder.join(if is_kept { name } else { safe_name(text) })
}

/// The folder that an experiment fills unless it is told of another.
pub fn default_folder(experiment: &str) -> PathBuf {
    // Capitals are kept here, since the manifest tells experiments apart by their exact names.
    let results = Path::new("results");
    let lower = experiment.to_ascii_lowercase();
    let as_written = results.join(experiment);
    let is_usable = !is_reserved(&lower) || (!cfg!(windows) && as_written.exists());
    if simplified(&lower) == lower && is_usable { as_written } else { within(results, experiment) }
}

fn simplified(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "-_.".contains(c);
    let plain: String =
        text.to_lowercase().chars().take(64).map(|c| if is_plain(c) { c } else { '_' }).collect();
    let trimmed = plain.trim_matches(['.', '-']);
    if trimmed == text && !text.is_empty() {
        plain
    } else {
        format!("{trimmed}_{}", &sha256(text)[..8])
    }
}

/// Windows takes these names for devices, whatever their ending.
fn is_reserved(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or(name);
    ["con", "prn", "aux", "nul"].contains(&stem)
        || matches!(
            stem.as_bytes(),
            [b'c', b'o', b'm', b'0'..=b'9'] | [b'l', b'p', b't', b'0'..=b'9']
        )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_inside_their_folder_and_apart() {
        assert_eq!(safe_name("too-few_states.2"), "too-few_states.2");
        let names = ["..", ".", "", "../x", "a/b", "a b", "a_b", "A_B", "-rf", &"x".repeat(300)]
            .map(safe_name);
        for (at, name) in names.iter().enumerate() {
            assert!(
                !name.contains('/') && !name.starts_with(['.', '-']) && name.len() < 80,
                "{name}"
            );
            assert!(!names[..at].contains(name));
        }
    }

    #[test]
    fn no_name_is_a_device_on_windows() {
        for text in ["con", "aux.1", "NUL.x", "com3", "lpt9.a.b", ".prn.x"] {
            assert!(safe_name(text).starts_with('_'), "{text}");
        }
        assert_eq!(["cont", "com10", "x.aux"].map(safe_name), ["cont", "com10", "x.aux"]);
        assert!(default_folder("Aux.2").file_name().unwrap().to_str().unwrap().starts_with('_'));
    }
}
