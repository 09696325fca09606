//! The files that a pattern like `sets/*.csv` names.

use std::path::{Path, PathBuf};

/// The files that match, in the order of their paths. In any part of the pattern, `*` stands for
/// any text and `?` for one character, but neither for the dot that begins a hidden name.
pub fn matching_files(folder: &Path, pattern: &str) -> Vec<PathBuf> {
    let mut paths = vec![folder.to_owned()];
    for part in Path::new(pattern) {
        let text = part.to_string_lossy();
        if !text.contains(['*', '?']) {
            paths.iter_mut().for_each(|path| path.push(part));
            continue;
        }
        let entries = paths.iter().filter_map(|path| path.read_dir().ok()).flatten().flatten();
        let is_wanted =
            |name: &str| matches(&text, name) && (text.starts_with('.') || !name.starts_with('.'));
        let wanted = entries.filter(|entry| is_wanted(&entry.file_name().to_string_lossy()));
        paths = wanted.map(|entry| entry.path()).collect();
    }
    paths.retain(|path| crate::machine::retry::is_file(path));
    paths.sort();
    paths
}

fn matches(pattern: &str, name: &str) -> bool {
    let name: Vec<char> = name.chars().collect();
    // Whether the pattern so far matches the first so many characters.
    let mut reached = vec![false; name.len() + 1];
    reached[0] = true;
    for symbol in pattern.chars() {
        if symbol == '*' {
            (1..reached.len()).for_each(|at| reached[at] |= reached[at - 1]);
            continue;
        }
        for at in (0..name.len()).rev() {
            reached[at + 1] = reached[at] && (symbol == '?' || symbol == name[at]);
        }
        reached[0] = false;
    }
    reached[name.len()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_is_any_text_and_a_question_mark_one_character() {
        for (pattern, name, expected) in [
            ("*.csv", "a.csv", true),
            ("*.csv", "a.csv.bak", false),
            ("a*b*c", "abbc", true),
            ("a*b*c", "ac", false),
            ("set?", "seté", true),
            ("set?", "set", false),
        ] {
            assert_eq!(matches(pattern, name), expected, "{pattern} {name}");
        }
    }
}
