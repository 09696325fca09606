//! Finding the file that the first word of a command names.

use std::path::{Path, PathBuf};

/// The endings of the files that Windows can start without a shell, in its order of preference.
const WINDOWS_ENDINGS: [&str; 4] = [".com", ".exe", ".bat", ".cmd"];

/// A name with a slash is relative to `directory`, and any other is looked for on the PATH.
pub fn locate(name: &str, directory: &Path) -> Option<PathBuf> {
    let folders = match name.contains(std::path::is_separator) {
        true => vec![PathBuf::new()],
        false => std::env::split_paths(&std::env::var_os("PATH")?).collect(),
    };
    let names = file_names(name, if cfg!(windows) { &WINDOWS_ENDINGS } else { &[] });
    folders
        .iter()
        .flat_map(|folder| names.iter().map(|name| directory.join(&*folder).join(name)))
        .find(|path| is_executable(path))
}

/// Where endings mark programs, a file without one is a script for another system.
fn file_names(name: &str, endings: &[&str]) -> Vec<String> {
    if endings.is_empty() || endings.iter().any(|ending| name.to_lowercase().ends_with(ending)) {
        return vec![name.to_owned()];
    }
    endings.iter().map(|ending| format!("{name}{ending}")).collect()
}

fn is_executable(path: &Path) -> bool {
    #[cfg(unix)]
    let allowed = path.metadata().is_ok_and(|file| {
        std::os::unix::fs::PermissionsExt::mode(&file.permissions()) & 0o111 != 0
    });
    #[cfg(not(unix))]
    let allowed = true;
    allowed && path.is_file()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_finds_batch_files_and_never_a_file_without_an_ending() {
        let names = file_names("conda", &WINDOWS_ENDINGS);
        assert_eq!(names, ["conda.com", "conda.exe", "conda.bat", "conda.cmd"]);
        assert_eq!(file_names("Run.BAT", &WINDOWS_ENDINGS), ["Run.BAT"]);
        assert_eq!(file_names("conda", &[]), ["conda"]);
    }
}
