//! Snapshot tests: compares a bake with stored references, exactly where all drivers agree and perceptually elsewhere.

mod baked_file;
mod compare;
mod reference;
mod report;
mod structure;
mod upgrade;

use std::path::Path;

use rayon::prelude::*;

pub use report::write_reports;

use crate::bake::Kiln;
use crate::error::{Error, Result};
use crate::progress::Observer;
use crate::scene::Scene;
use baked_file::BakedFile;
use compare::Evidence;
use reference::{Reference, References};

/// The result for one file.
pub struct Case {
    pub name: String,
    verdict: Verdict,
}

enum Verdict {
    Same,
    /// It differs only because the references are from an earlier release, in the way described. This passes.
    Upgraded(String),
    Failed(Failure),
}

pub struct Failure {
    pub message: String,
    evidence: Evidence,
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self { message, evidence: Evidence::None }
    }
}

impl Case {
    fn failure(&self) -> Option<&Failure> {
        if let Verdict::Failed(failure) = &self.verdict { Some(failure) } else { None }
    }

    fn upgrade(&self) -> Option<&str> {
        if let Verdict::Upgraded(change) = &self.verdict { Some(change) } else { None }
    }
}

/// The results for one scene.
pub struct Suite {
    pub scene: String,
    pub cases: Result<Vec<Case>>,
}

impl Suite {
    pub fn failures(&self) -> impl Iterator<Item = (&str, &Failure)> {
        self.cases.iter().flatten().filter_map(|case| Some((case.name.as_str(), case.failure()?)))
    }

    /// Each file that differs only through an upgrade of texkiln, and how it differs.
    pub fn upgrades(&self) -> impl Iterator<Item = (&str, &str)> {
        self.cases.iter().flatten().filter_map(|case| Some((case.name.as_str(), case.upgrade()?)))
    }

    pub fn passed(&self) -> bool {
        self.cases.is_ok() && self.failures().next().is_none()
    }
}

/// Whether differences are accepted as the new references.
#[derive(Clone, Copy)]
pub enum TestMode {
    Compare,
    /// If `compact` is not given, the references stay full or compact, as they are.
    Update {
        compact: Option<bool>,
    },
}

/// Compares one file with its reference. Also returns the reference that an update stores: the old one if it still
/// matches, so that an update on another driver rewrites nothing.
fn compare_file(file: &BakedFile, references: &References) -> Result<(Verdict, Reference)> {
    let new = file.to_reference(references.compact)?;
    let old = match references.load(&file.name) {
        Ok(old) => old,
        Err(error) => return Ok((Verdict::Failed(error.to_string().into()), new)),
    };
    let Some(failure) = compare::difference(old.as_ref(), &new, references.compact) else {
        return Ok((Verdict::Same, old.unwrap_or(new)));
    };
    let change = upgrade::explain_change(references, &file.name, old.as_ref(), &new);
    Ok((change.map_or(Verdict::Failed(failure), Verdict::Upgraded), new))
}

/// Bakes `scene` and compares that with the references in `folder`. An update returns the differences it accepted.
pub fn test(kiln: &Kiln, scene: &Scene, folder: &Path, mode: TestMode, observer: &dyn Observer) -> Result<Vec<Case>> {
    let references = References::open(folder, mode)?;
    let scratch = tempfile::Builder::new().prefix("texkiln-test-").tempdir().map_err(|cause| {
        Error::file("make a folder in", &std::env::temp_dir(), cause).with_help("set TMPDIR to another folder")
    })?;
    let baked = kiln.bake(scene, &scratch, observer)?;
    let files = BakedFile::all(scene, scratch.path(), &baked)?;

    let is_update = matches!(mode, TestMode::Update { .. });
    let compare = |file: &BakedFile| {
        let (verdict, reference) = compare_file(file, &references)?;
        Ok((Case { name: file.name.clone(), verdict }, is_update.then(|| (file.name.clone(), reference))))
    };
    let (mut cases, updated): (Vec<Case>, Vec<Option<(String, Reference)>>) =
        files.par_iter().map(compare).collect::<Result<_>>()?;
    for name in references.names().filter(|name| files.iter().all(|file| file.name != *name)) {
        let verdict = match upgrade::explain_removal(&references, name) {
            Some(change) => Verdict::Upgraded(change),
            None => Verdict::Failed("it has a reference, but the bake no longer makes it".to_owned().into()),
        };
        cases.push(Case { name: name.to_owned(), verdict });
    }

    if is_update {
        for note in references.replace(updated.into_iter().flatten().collect(), &baked.inputs)? {
            observer.note(&note);
        }
    } else if let Some(release) = &references.earlier_release
        && cases.iter().any(|case| case.upgrade().is_some())
    {
        observer.note(&format!(
            "some references were made by texkiln {release}, so only their pictures and geometry must match. Run \
             `texkiln test --update` to take in the other changes; after that, they are compared exactly again"
        ));
    }
    Ok(cases)
}
