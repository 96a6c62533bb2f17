//! Preparing exemplars: loading, correcting and analysing each of them once, however many materials use it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use blake3::{Hash, Hasher};
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Exemplar, Map, maps};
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
    /// As JSON.
    analyses: ResultTable<Arc<Vec<u8>>>,
}

impl<'a> Preparer<'a> {
    pub fn with_store(store: &'a dyn AnalysisStore) -> Self {
        Self { store: Some(store), ..Self::default() }
    }

    /// The corrected exemplars of `material`, all with the same maps at the same depths.
    pub fn exemplars(&self, material: &MaterialSpec, observer: &dyn Observer) -> Result<Vec<Exemplar>> {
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
        Ok(all)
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
    /// The key is `name`, the pixels of the exemplar's maps and of its `mask` and `reserved`, and its `tiles` and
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
fn analysis_key(
    Exemplar { spec: _, size, maps, tiles, corrections, exclusions, notes: _ }: &Exemplar,
    name: &str,
) -> Hash {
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
