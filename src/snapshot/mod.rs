//! Snapshot tests: a bake beside stored references, exactly where every driver agrees and perceptually elsewhere.

mod compare;
mod reference;
mod report;
mod specimen;
mod structure;

use std::path::Path;

use rayon::prelude::*;

pub use report::write_reports;

use crate::bake::Kiln;
use crate::error::{Error, Result};
use crate::progress::Observer;
use crate::scene::Scene;
use compare::Evidence;
use reference::{Entry, References};
use specimen::Specimen;

/// The verdict on one file.
pub struct Case {
    pub name: String,
    pub failure: Option<Failure>,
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

/// The verdicts on one scene.
pub struct Suite {
    pub scene: String,
    pub cases: Result<Vec<Case>>,
}

impl Suite {
    pub fn failures(&self) -> impl Iterator<Item = (&str, &Failure)> {
        self.cases.iter().flatten().filter_map(|case| Some((case.name.as_str(), case.failure.as_ref()?)))
    }

    pub fn passed(&self) -> bool {
        self.cases.is_ok() && self.failures().next().is_none()
    }
}

/// Whether differences are accepted as the new references.
#[derive(Clone, Copy)]
pub enum Mode {
    Compare,
    /// Without `compact`, references stay of the kind that they are.
    Update {
        compact: Option<bool>,
    },
}

/// Bakes `scene` and compares that with the references in `folder`. An update returns the differences it accepted.
pub fn test(kiln: &Kiln, scene: &Scene, folder: &Path, mode: Mode, observer: &dyn Observer) -> Result<Vec<Case>> {
    let references = References::open(folder, mode)?;
    let scratch = tempfile::Builder::new().prefix("texkiln-test-").tempdir().map_err(|cause| {
        Error::file("make a folder in", &std::env::temp_dir(), cause).with_help("set TMPDIR to another folder")
    })?;
    let baked = kiln.bake(scene, &scratch, observer)?;
    let specimens = Specimen::all(scene, scratch.path())?;

    let judge = |specimen: &Specimen| {
        let new = specimen.entry(references.compact)?;
        let (failure, kept) = match references.entry(&specimen.name) {
            Ok(old) => match compare::entries(old.as_ref(), &new, references.compact) {
                None => (None, old.unwrap_or(new)),
                failure => (failure, new),
            },
            Err(error) => (Some(error.to_string().into()), new),
        };
        let kept = matches!(mode, Mode::Update { .. }).then(|| (specimen.name.clone(), kept));
        Ok((Case { name: specimen.name.clone(), failure }, kept))
    };
    let (mut cases, kept): (Vec<Case>, Vec<Option<(String, Entry)>>) =
        specimens.par_iter().map(judge).collect::<Result<_>>()?;
    let gone = references.names().filter(|name| specimens.iter().all(|specimen| specimen.name != *name));
    let no_longer = || Some("it has a reference, and is no longer made".to_owned().into());
    cases.extend(gone.map(|name| Case { name: name.to_owned(), failure: no_longer() }));

    if let Mode::Update { .. } = mode {
        references
            .replace(kept.into_iter().flatten().collect(), &baked.inputs)?
            .iter()
            .for_each(|note| observer.note(note));
    }
    Ok(cases)
}
