//! The two batch scripts.

use std::path::Path;

use crate::error::{Error, Result};
use crate::runner::Options;
use crate::store::authorship::stamped;
use crate::store::names::safe_name;

/// The replications of more scenarios than this would not fit in one argument.
const MOST_LISTED: usize = 10_000;

#[derive(Debug)]
pub struct Scripts {
    pub shard: String,
    pub merge: String,
}

/// Any text as one word of a POSIX shell.
pub fn quote(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./=:,".contains(c);
    if !text.is_empty() && text.chars().all(is_plain) {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

fn quote_path(path: &Path) -> Result<String> {
    path.to_str().map(quote).ok_or_else(|| {
        Error::input(path.display(), "a batch script needs a path that is valid Unicode")
    })
}

impl Scripts {
    /// `command` acts as switchlab. If it is empty, this program does.
    pub fn new(
        name: &str,
        command: &[String],
        folder: &Path,
        shards: usize,
        options: &Options,
    ) -> Result<Self> {
        // Slurm reads % and \ in a log's path as patterns, even in the working directory.
        let slurm_can_log = !folder.to_string_lossy().contains(['%', '\\']);
        let log = |pattern: &str, name: &str| match slurm_can_log {
            true => (pattern.to_owned(), String::new()),
            false => ("/dev/null".to_owned(), format!("exec >>\"{name}\" 2>&1\n")),
        };
        let (shard_log, shard_redirection) = log("shard-%a.log", "shard-$SLURM_ARRAY_TASK_ID.log");
        let (merge_log, merge_redirection) = log("merge.log", "merge.log");
        let program = match command {
            [] => quote_path(&std::env::current_exe().map_err(|cause| {
                Error::Incomplete(format!("cannot find this program: {cause}"))
            })?)?,
            words => Vec::from_iter(words.iter().map(|word| quote(word))).join(" "),
        };
        let folder = quote_path(folder)?;
        let name = safe_name(name);
        let cpus = options
            .threads
            .map(|threads| format!("#SBATCH --cpus-per-task={threads}\n"))
            .unwrap_or_default();
        let methods: String = options
            .methods
            .iter()
            .map(|label| format!(" {}", quote(&format!("--method={label}"))))
            .collect();
        let redo = if options.redo { " --redo" } else { "" };
        let retry = if options.retry_failed { " --retry-failed" } else { "" };
        let planned = match options.planned.len() {
            1..=MOST_LISTED => format!(
                " --planned {}",
                Vec::from_iter(options.planned.iter().map(usize::to_string)).join(",")
            ),
            _ => String::new(),
        };
        let shard = format!(
            r#"#!/bin/sh
#SBATCH --job-name={name}
#SBATCH --output={shard_log}
#SBATCH --open-mode=append
#SBATCH --requeue
{cpus}
# One shard of the experiment. It does only what the folder lacks, so it may be requeued.
# The shard count is written out, since Slurm's own counts only the tasks submitted together.
# With exec, the program itself gets Slurm's SIGTERM and saves its finished fits.
{shard_redirection}folder={folder}
exec {program} run "$folder/experiment.toml" --out "$folder"{methods}{redo}{retry}{planned} \
    --shard "$SLURM_ARRAY_TASK_ID/{shards}" \
    --threads "${{SLURM_CPUS_PER_TASK:-${{SLURM_CPUS_ON_NODE:-1}}}}"
"#
        );
        let merge = format!(
            r#"#!/bin/sh
#SBATCH --job-name={name}-merge
#SBATCH --output={merge_log}
#SBATCH --open-mode=append
#SBATCH --requeue

# Writes the tables from whatever the shards have finished.
{merge_redirection}exec {program} merge {folder}
"#
        );
        Ok(Self { shard: stamped(&shard), merge: stamped(&merge) })
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_shell_reads_quoted_text_back_unchanged() {
        for text in ["plain", "", "a b", "it's", "\"$HOME\" `id` $(id); *", "line\nbreak\\"] {
            let script = format!("printf %s {}", quote(text));
            let output = std::process::Command::new("sh").args(["-c", &script]).output().unwrap();
            assert_eq!(String::from_utf8(output.stdout).unwrap(), text);
        }
    }
}
