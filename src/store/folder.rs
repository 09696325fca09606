//! Opening a results folder, and making one ready for an experiment.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::{Manifest, MethodEntry, authorship, copies, files, parts, paths};
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::machine::retry;

const MANIFEST: &str = "manifest.json";

/// A results folder and its manifest.
#[derive(Debug)]
pub struct Folder {
    pub path: PathBuf,
    pub manifest: Manifest,
}

/// What is at the path of a results folder.
enum Found {
    Nothing,
    /// Results whose manifest is lost or cannot be read.
    Damaged,
    Results(Box<Manifest>),
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        let cause = match Self::look(path)? {
            Found::Results(manifest) => {
                return Ok(Self { path: path.to_owned(), manifest: *manifest });
            }
            Found::Nothing => "there is no results folder here",
            Found::Damaged => {
                "the manifest is damaged; run the experiment into this folder again, which keeps its fits"
            }
        };
        Err(Error::input(path.display(), cause))
    }

    /// The results folder at `path`, if there is one. A damaged manifest is first rebuilt from the
    /// folder's copy of the experiment, if `load` can read that.
    pub fn mended(
        path: &Path,
        load: impl FnOnce(&Path) -> Result<Experiment>,
        warn: &mut dyn FnMut(String),
    ) -> Result<Option<Self>> {
        let manifest = match Self::look(path)? {
            Found::Results(manifest) => {
                return Ok(Some(Self { path: path.into(), manifest: *manifest }));
            }
            Found::Nothing => return Ok(None),
            Found::Damaged => load(&paths::experiment(path)).map(|own| Manifest::of(&own)),
        };
        let Ok(manifest) = manifest else { return Ok(None) };
        let folder = Self { path: path.to_owned(), manifest };
        folder.write_manifest()?;
        warn(format!(
            "{} was damaged, and is rebuilt from the folder's experiment.toml",
            path.join(MANIFEST).display()
        ));
        Ok(Some(folder))
    }

    /// A folder of other files is an error.
    fn look(path: &Path) -> Result<Found> {
        if files::metadata(path).is_ok_and(|found| found.is_some_and(|entry| !entry.is_dir())) {
            return Err(Error::input(path.display(), "this is a file, not a results folder"));
        }
        // The manifest is written first, so listing before reading cannot mistake a folder that
        // another process is just making for a foreign one.
        let is_empty = files::list(path)?.iter().all(|entry| files::is_unfinished(entry));
        let file = path.join(MANIFEST);
        let bytes = files::read(&file)?;
        let refusal = match &bytes {
            None if is_empty => return Ok(Found::Nothing),
            None => Error::input(
                path.display(),
                "this folder holds other files and no results; choose another",
            ),
            Some(bytes) => match Manifest::parse(bytes, file.display()) {
                Ok(manifest) => return Ok(Found::Results(Box::new(manifest))),
                Err(refusal) if Manifest::is_foreign(bytes) => return Err(refusal),
                Err(refusal) => refusal,
            },
        };
        // A copy of experiment.toml alone, in a user's own folder, does not make that one ours.
        let has_stamp = || {
            files::read(&paths::experiment(path))
                .is_ok_and(|own| own.is_some_and(|own| authorship::has_stamp(&own)))
        };
        let is_ours = bytes.is_some_and(|bytes| Manifest::begins_like_ours(&bytes) || has_stamp())
            || parts::are_in(&paths::parts(path));
        if is_ours { Ok(Found::Damaged) } else { Err(refusal) }
    }

    /// The folder that `path` would be with this manifest, and the manifest that it has now. This
    /// writes nothing, and refuses to mix experiments.
    pub fn plan(
        path: &Path,
        mut manifest: Manifest,
        redo: bool,
    ) -> Result<(Self, Option<Manifest>)> {
        let old = match Self::look(path)? {
            Found::Results(old) => Some(*old),
            Found::Nothing | Found::Damaged => None,
        };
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
        match &old {
            Some(old) => folder.retire(old, warn)?,
            None if matches!(Self::look(path)?, Found::Damaged) => {
                warn(format!(
                    "the manifest of {} was damaged, and is written anew",
                    path.display()
                ));
                // Nothing tells any more which fits these came from.
                folder.remove_tables()?;
                files::remove_folder(&paths::draws(path))?;
            }
            None => {}
        }
        if old.as_ref() != Some(&folder.manifest) {
            folder.write_manifest()?;
        }
        let own = experiment.verbatim_from.as_deref();
        if !own.is_some_and(|own| files::are_same(own, &folder.experiment_file())) {
            let text = authorship::stamped(&experiment.to_toml()?);
            copies::put_experiment(path, text.as_bytes(), warn)?;
        }
        if let Some((name, file)) =
            folder.manifest.data_file.as_ref().zip(experiment.data_file.as_ref())
        {
            copies::put_data(&path.join(name), &file.bytes, old.as_ref(), warn)?;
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
            if before.get(key).is_none_or(|old| old.fingerprint != method.fingerprint) {
                files::remove_folder(&draws)?;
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
            warn("this experiment leaves out fits that the folder has; they stay stored, and are used again if a later run asks for them".into());
        }
        Ok(())
    }

    /// Whether the copies of the experiment and its data are there. A kill may have come before them.
    pub fn has_copies(&self) -> bool {
        let data = self.manifest.data_file.as_ref().map(|name| self.path.join(name));
        data.into_iter().chain([self.experiment_file()]).all(|copy| retry::is_file(&copy))
    }

    /// Takes the experiment file and the data of another folder. `old` is the manifest until now.
    pub fn adopt(
        &self,
        other: &Self,
        old: Option<&Manifest>,
        warn: &mut dyn FnMut(String),
    ) -> Result<()> {
        self.write_manifest()?;
        if files::are_same(&self.path, &other.path) {
            return Ok(());
        }
        if let Some(text) = files::read(&other.experiment_file())? {
            copies::put_experiment(&self.path, &text, warn)?;
        }
        if let Some(name) = &other.manifest.data_file
            && let Some(bytes) = files::read(&other.path.join(name))?
        {
            copies::put_data(&self.path.join(name), &bytes, old, warn)?;
        }
        Ok(())
    }

    /// Whether the tables hold every fit, and none is lost or cut short.
    pub fn has_whole_tables(&self) -> bool {
        let is_sound = |name: &&str| {
            let table = paths::table(&self.path, name);
            files::is_whole_parquet(&table) || (*name != "fits" && !table.exists())
        };
        self.manifest.complete && paths::TABLES.iter().all(is_sound)
    }

    /// A message for each file of draws that is cut short.
    pub fn damaged_draws(&self) -> Result<Vec<String>> {
        let mut messages = Vec::new();
        for scenario in files::list(&paths::draws(&self.path))?.iter().filter(|own| own.is_dir()) {
            for method in files::list(scenario)?.iter().filter(|own| own.is_dir()) {
                let draws = files::list(method)?
                    .into_iter()
                    .filter(|file| paths::replication_of(file).is_some());
                messages.extend(draws.filter(|file| !files::is_whole_parquet(file)).map(|file| {
                    format!(
                        "{} is damaged (it is cut short); `run` repeats its fit under keep_draws, and so does `replay`",
                        file.display()
                    )
                }));
            }
        }
        Ok(messages)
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
        paths::experiment(&self.path)
    }

    pub fn page(&self) -> PathBuf {
        self.path.join("report.html")
    }

    pub fn parts(&self) -> PathBuf {
        paths::parts(&self.path)
    }
}
