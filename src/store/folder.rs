//! Opening a results folder, and making one ready for an experiment.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::{Manifest, MethodEntry, files, paths};
use crate::error::{Error, Result};
use crate::experiment::Experiment;

const MANIFEST: &str = "manifest.json";
const EXPERIMENT: &str = "experiment.toml";

/// A results folder and its manifest.
#[derive(Debug)]
pub struct Folder {
    pub path: PathBuf,
    pub manifest: Manifest,
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        match Self::look(path)? {
            Some(manifest) => Ok(Self { path: path.to_owned(), manifest }),
            None => Err(Error::input(path.display(), "there is no results folder here")),
        }
    }

    /// The manifest, or `None` if the folder is absent or empty. A folder of other files is an error.
    fn look(path: &Path) -> Result<Option<Manifest>> {
        if path.exists() && !path.is_dir() {
            return Err(Error::input(path.display(), "this is a file, not a results folder"));
        }
        // The manifest is written first, so listing before reading cannot mistake a folder that
        // another process is just making for a foreign one.
        let is_empty = files::list(path)?.iter().all(|entry| files::is_unfinished(entry));
        let file = path.join(MANIFEST);
        match fs::read(&file) {
            Ok(bytes) => Manifest::parse(&bytes, file.display()).map(Some),
            Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => {
                Err(Error::file("read", &file, cause))
            }
            Err(_) if is_empty => Ok(None),
            Err(_) => Err(Error::input(
                path.display(),
                "this folder holds other files and no results; choose another",
            )),
        }
    }

    /// The folder that `path` would be with this manifest, and the manifest that it has now. This
    /// writes nothing, and refuses to mix experiments.
    pub fn plan(
        path: &Path,
        mut manifest: Manifest,
        redo: bool,
    ) -> Result<(Self, Option<Manifest>)> {
        let old = Self::look(path)?;
        if let Some(old) = &old {
            if old.name != manifest.name {
                let cause = format!(
                    "the folder holds the experiment \"{}\", not \"{}\"; choose another --out",
                    old.name, manifest.name
                );
                return Err(Error::input(path.display(), cause));
            }
            let changes = manifest.changes_from(old);
            if !changes.is_empty() && !redo {
                let advice =
                    "Pass --redo to fit again whatever this concerns, or choose another --out.";
                let cause = format!(
                    "the folder was filled with other settings:\n  {}\n{advice}",
                    changes.join("\n  ")
                );
                return Err(Error::input(path.display(), cause));
            }
            manifest.complete = old.complete && old.same_plan(&manifest);
        }
        Ok((Self { path: path.to_owned(), manifest }, old))
    }

    /// Makes `path` the folder of this experiment, keeping every finished fit.
    ///
    /// Renaming the new manifest into place is the whole upgrade of a folder of format 1. Its parts
    /// are never rewritten.
    pub fn prepare(
        path: &Path,
        experiment: &Experiment,
        redo: bool,
        warn: &mut dyn FnMut(String),
    ) -> Result<Self> {
        let (folder, old) = Self::plan(path, Manifest::of(experiment), redo)?;
        if let Some(old) = &old {
            folder.retire(old, warn)?;
        }
        folder.write_manifest()?;
        files::write_if_changed(&folder.experiment_file(), experiment.to_toml()?.as_bytes())?;
        if let Some((name, file)) =
            folder.manifest.data_file.as_ref().zip(experiment.data_file.as_ref())
        {
            files::write_if_changed(&path.join(name), &file.bytes)?;
        }
        [path, &folder.parts()].into_iter().try_for_each(files::sweep)?;
        Ok(folder)
    }

    /// Removes the derived files that the new manifest outdates. Parts are never removed.
    fn retire(&self, old: &Manifest, warn: &mut dyn FnMut(String)) -> Result<()> {
        if old.program_version != self.manifest.program_version {
            warn(format!(
                "the fits already here are from switchlab {}, whose last digits may differ",
                old.program_version
            ));
        }
        if old.same_plan(&self.manifest) {
            return Ok(());
        }
        self.remove_tables()?;
        let before = old.by_name();
        let now = self.manifest.by_name();
        for (key @ (scenario, label), method) in &now {
            let draws = paths::draws_folder(&self.path, scenario, label);
            if before.get(key).is_none_or(|old| old.fingerprint != method.fingerprint)
                && draws.exists()
            {
                fs::remove_dir_all(&draws).map_err(|cause| Error::file("remove", &draws, cause))?;
            }
        }
        let most = |manifest: &Manifest| {
            manifest.scenarios.iter().map(|scenario| scenario.replications).max()
        };
        let kept: HashSet<&str> = now.values().map(|method| method.fingerprint.as_str()).collect();
        let dropped = |(key, method): (_, &&MethodEntry)| {
            !now.contains_key(key) && !kept.contains(method.fingerprint.as_str())
        };
        if most(&self.manifest) < most(old) || before.iter().any(dropped) {
            warn("this experiment leaves out fits that the folder has; they stay stored, and return when asked for".into());
        }
        Ok(())
    }

    /// Takes the experiment file and the data of another folder.
    pub fn adopt(&self, other: &Self) -> Result<()> {
        self.write_manifest()?;
        let names = [EXPERIMENT].into_iter().chain(other.manifest.data_file.as_deref());
        names
            .into_iter()
            .try_for_each(|name| files::copy(&other.path.join(name), &self.path.join(name)))
    }

    /// Records whether the tables hold every fit.
    pub fn set_complete(&mut self, complete: bool) -> Result<()> {
        self.manifest.complete = complete;
        self.write_manifest()
    }

    /// Takes away the tables and the page, so that an unfinished run does not look finished.
    pub fn remove_tables(&self) -> Result<()> {
        for name in paths::TABLES {
            files::remove(&paths::table(&self.path, name))?;
        }
        files::remove(&self.page())
    }

    fn write_manifest(&self) -> Result<()> {
        let path = self.path.join(MANIFEST);
        let text = serde_json::to_string_pretty(&self.manifest)
            .map_err(|cause| Error::file("write", &path, cause))?;
        files::write_if_changed(&path, (text + "\n").as_bytes())
    }

    pub fn experiment_file(&self) -> PathBuf {
        self.path.join(EXPERIMENT)
    }

    pub fn page(&self) -> PathBuf {
        self.path.join("report.html")
    }

    pub fn parts(&self) -> PathBuf {
        self.path.join("parts")
    }
}
