//! Preparing exemplars: loading, correcting and analysing each of them once, however many materials use it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use blake3::{Hash, Hasher};
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::estimate::{Estimates, Request};
use super::{Corrections, Exemplar, Map, maps};
use crate::error::Result;
use crate::progress::Observer;
use crate::scene::{ExemplarSpec, MaterialSpec};

/// Keeps the results of analyses from one run to the next. It may forget any of them.
pub trait AnalysisStore: Sync {
    fn load(&self, key: Hash) -> Option<Vec<u8>>;
    fn save(&self, key: Hash, bytes: &[u8]);
}

/// Results by key. It is never locked while one is computed, since that work runs on the shared thread pool.
struct ResultTable<T>(Mutex<BTreeMap<String, T>>);

impl<T> Default for ResultTable<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone> ResultTable<T> {
    fn get(&self, key: &str) -> Option<T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get(key).cloned()
    }

    fn insert(&self, key: String, value: T) -> T {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_insert(value).clone()
    }
}

/// Prepares the exemplars of one run. It does not notice files that change, so it must not outlive the run.
#[derive(Default)]
pub struct Preparer<'a> {
    store: Option<&'a dyn AnalysisStore>,
    decoded: ResultTable<Exemplar>,
    /// With the notes about their corrections.
    corrected: ResultTable<(Exemplar, Vec<String>)>,
    estimates: ResultTable<Estimates>,
    /// As JSON.
    analyses: ResultTable<Arc<Vec<u8>>>,
}

impl<'a> Preparer<'a> {
    pub fn with_store(store: &'a dyn AnalysisStore) -> Self {
        Self { store: Some(store), ..Self::default() }
    }

    /// The corrected and completed exemplars of `material`, all with the same maps at the same depths.
    pub fn exemplars(&self, material: &MaterialSpec, observer: &dyn Observer) -> Result<Vec<Exemplar>> {
        self.exemplars_corrected_as(material, &[], observer)
    }

    /// Like [`Self::exemplars`], with the corrections that a saved coordinate map says were `made` to each.
    pub fn exemplars_corrected_as(
        &self,
        material: &MaterialSpec,
        made: &[Corrections],
        observer: &dyn Observer,
    ) -> Result<Vec<Exemplar>> {
        let prepared: Vec<_> = material.exemplars.par_iter().map(|spec| self.correct(spec, material)).collect();
        let mut all = Vec::new();
        for result in prepared {
            let (exemplar, notes) = result?;
            exemplar.notes.iter().for_each(|note| observer.note(&format!("exemplar {}: {note}", *exemplar.spec.name)));
            notes.iter().for_each(|note| observer.note(note));
            all.push(exemplar);
        }
        super::corrections::match_tones(&mut all, material, self).iter().for_each(|note| observer.note(note));
        maps::harmonize(&mut all.iter_mut().map(|exemplar| &mut exemplar.maps).collect::<Vec<_>>(), material);
        for (index, exemplar) in all.iter_mut().enumerate() {
            if let Some(&made) = made.get(index) {
                exemplar.correct_as(made, self)?;
            }
            let request = Request::new(exemplar, index, material, made.get(index));
            let notes = self.estimate(exemplar, &request)?;
            notes.iter().for_each(|note| observer.note(&format!("exemplar {}: {note}", *exemplar.spec.name)));
        }
        maps::harmonize(&mut all.iter_mut().map(|exemplar| &mut exemplar.maps).collect::<Vec<_>>(), material);
        Ok(all)
    }

    /// Gives `exemplar` the estimates that are requested, and returns the notes on them.
    fn estimate(&self, exemplar: &mut Exemplar, request: &Request) -> Result<Vec<String>> {
        exemplar.before_estimates = Some(exemplar.maps.clone());
        let mut notes = request.idle_key_notes(&exemplar.spec);
        if request.is_empty() {
            return Ok(notes);
        }
        let key = analysis_key(exemplar, &format!("{request:?} {:?}", exemplar.spec)).to_string();
        let estimates = match self.estimates.get(&key) {
            Some(known) => known,
            None => self.estimates.insert(key, Estimates::new(exemplar, request, self)?),
        };
        exemplar.corrections.shading_removed = estimates.maps.contains_key(&Map::Color);
        exemplar.maps.extend(estimates.maps);
        notes.extend(estimates.notes);
        Ok(notes)
    }

    /// The exemplar as its files hold it.
    pub fn original(&self, spec: &ExemplarSpec, material: &MaterialSpec) -> Result<Exemplar> {
        Ok(self.decode(spec, material)?.1)
    }

    /// The exemplar as its files hold it, and a key that identifies it in this run.
    fn decode(&self, spec: &ExemplarSpec, material: &MaterialSpec) -> Result<(String, Exemplar)> {
        // The material matters only to an ORM map, whose missing channels it fills in.
        let plain_key = format!("{spec:?}");
        let orm_key = format!("{plain_key} {}", Map::Orm.neutral(material));
        let known = |key: &String| Some((key.clone(), self.decoded.get(key)?));
        if let Some(found) = known(&plain_key).or_else(|| known(&orm_key)) {
            return Ok(found);
        }
        let exemplar = Exemplar::load(spec, material)?;
        let key = if exemplar.maps.contains_key(&Map::Orm) { orm_key } else { plain_key };
        Ok((key.clone(), self.decoded.insert(key, exemplar)))
    }

    fn correct(&self, spec: &ExemplarSpec, material: &MaterialSpec) -> Result<(Exemplar, Vec<String>)> {
        let (decoded_key, mut exemplar) = self.decode(spec, material)?;
        let detection = super::corrections::Detection::of(material);
        let key = format!("{decoded_key} {detection:?}");
        if let Some(found) = self.corrected.get(&key) {
            return Ok(found);
        }
        let notes = exemplar.correct(detection, self)?;
        Ok(self.corrected.insert(key, (exemplar, notes)))
    }

    /// The result of `compute`, which is called only if neither this run nor the store has it.
    ///
    /// The key is `name`, the pixels of the exemplar's measured maps and of its masks, and its `tiles` and
    /// `corrections`. Anything else that the result depends on, such as a scene key, must be written into `name`.
    ///
    /// Even a fresh result is read back from its stored form, JSON, so that a cached one cannot differ from it.
    /// One that cannot be read back, because it holds a NaN or an infinity, is computed every time.
    pub fn analysis<T: Serialize + DeserializeOwned>(
        &self,
        exemplar: &Exemplar,
        name: &str,
        compute: impl FnOnce() -> T,
    ) -> T {
        let key = analysis_key(exemplar, name);
        let parse = |json: &[u8]| serde_json::from_slice(json).ok();
        let stored = || Some(self.analyses.insert(key.to_string(), self.store?.load(key)?.into()));
        if let Some(value) = self.analyses.get(&key.to_string()).or_else(stored).and_then(|json| parse(&json)) {
            return value;
        }
        let value = compute();
        let Ok(json) = serde_json::to_vec(&value) else { return value };
        let Some(read_back) = parse(&json) else { return value };
        if let Some(store) = self.store {
            store.save(key, &json);
        }
        self.analyses.insert(key.to_string(), json.into());
        read_back
    }
}

/// The pattern names every field, so that a new one cannot be forgotten.
fn analysis_key(exemplar: &Exemplar, name: &str) -> Hash {
    let Exemplar { spec: _, size, maps: _, tiles, corrections, exclusions, supplied: _, before_estimates: _, notes: _ } =
        exemplar;
    // The measured maps keep their shading.
    let (maps, mut corrections) = (exemplar.measured_maps(), *corrections);
    corrections.shading_removed = false;
    let mut hasher = Hasher::new();
    hasher.update(format!("{name:?} {size} {tiles} {corrections:?}\n").as_bytes());
    let maps = maps.iter().map(|(map, image)| (map.name(), image));
    for (role, image) in maps.chain(exclusions.iter().map(|exclusion| (exclusion.key(), &exclusion.image))) {
        hasher.update(format!("{role} {} {} {:?}\n", image.size, image.channels, image.depth()).as_bytes());
        hasher.update(image.bytes());
    }
    hasher.finalize()
}

#[cfg(test)]
mod tests;
