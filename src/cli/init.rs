//! The command `init`: examples that are built into the binary.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use super::arguments::Init;
use super::terminal::{print, tell};
use crate::error::{Error, Result, suggest};
use crate::runner::slurm::quote;

struct Example {
    name: &'static str,
    about: &'static str,
    /// Paths within `experiments/` and their content, the experiment file first.
    files: &'static [(&'static str, &'static str)],
}

macro_rules! example {
    ($name:literal, $about:literal $(, $file:literal)*) => {
        Example {
            name: $name,
            about: $about,
            files: &[
                (concat!($name, ".toml"), include_str!(concat!("../../experiments/", $name, ".toml"))),
                $(($file, include_str!(concat!("../../experiments/", $file)))),*
            ],
        }
    };
}

const EXAMPLES: &[Example] = &[
    example!("quickstart", "A study: six estimators of a two-state diffusion"),
    example!("oil", "A fit: three regimes in daily oil returns", "data/wti.csv"),
    example!("hamilton-gnp", "A fit: Hamilton's model of US growth", "data/hamilton_gnp.csv"),
    example!(
        "oil-garch",
        "A fit: switching GARCH, with forecasts and value at risk",
        "data/wti.csv"
    ),
    example!("hahn-table-2", "A study: Table 2 of Hahn et al. (2009)"),
    example!("hahn-table-3", "A study: their Table 3, with two series and three states"),
    example!("garch-samplers", "A study: which sampler gives the most effective draws a second"),
    example!(
        "two-modes",
        "A study: tempering weighs two modes, and Gibbs sampling cannot",
        "data/three_levels.csv"
    ),
    example!("state-recovery", "A study: how well the states of daily returns can be told"),
    example!("endogenous", "A study of your own generator, in Python", "adapters/endogenous.py"),
    example!("hmmlearn", "A study of your own estimator, in Python", "adapters/hmmlearn_em.py"),
    example!("base-r", "A study of your own estimator, in R", "adapters/base_r_ml.R"),
    example!(
        "dufour-luger",
        "A study of your own test: its size and power",
        "adapters/dufour_luger.py"
    ),
];

pub fn init(arguments: &Init) -> Result<()> {
    let Some(name) = &arguments.name else {
        let line = |example: &Example| format!("{:<16}{}\n", example.name, example.about);
        return print(EXAMPLES.iter().map(line).collect::<String>());
    };
    let example = EXAMPLES.iter().find(|example| example.name == name).ok_or_else(|| {
        let names: Vec<&str> = EXAMPLES.iter().map(|example| example.name).collect();
        Error::Input(format!(
            "there is no example \"{name}\"; {} (`switchlab init` lists them)",
            suggest(name, &names)
        ))
    })?;
    let folder = arguments.out.as_deref().unwrap_or(Path::new(""));
    let mut files: Vec<_> =
        example.files.iter().map(|&(file, text)| (folder.join(file), text)).collect();
    let experiment = quote(&files[0].0.to_string_lossy());
    files.retain(|(path, text)| !std::fs::read(path).is_ok_and(|old| old == text.as_bytes()));
    if let Some((path, _)) = files.iter().find(|(path, _)| path.exists()) {
        return Err(Error::input(
            path.display(),
            "this file exists and differs; move it, or choose another folder with --out",
        ));
    }
    for (path, text) in files {
        std::fs::create_dir_all(path.parent().unwrap_or(folder))
            .and_then(|()| File::create_new(&path)?.write_all(text.as_bytes()))
            .map_err(|cause| Error::file("write", &path, cause))?;
        tell(format!("wrote {}", path.display()));
    }
    tell(format!("Run it with: switchlab run {experiment}"));
    Ok(())
}
