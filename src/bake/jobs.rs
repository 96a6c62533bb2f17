//! Jobs: the parts of a bake that can be cached, or done by another process. Each texture set is one, and so is each
//! of its UDIM tiles.

use std::cell::LazyCell;
use std::collections::BTreeMap;

use blake3::Hash;
use serde::{Deserialize, Serialize};

use super::keys::key;
use super::pipeline::Pipeline;
use crate::baked::{self, BakedMaps, BakedSet};
use crate::error::Result;
use crate::gpu::Kernel;
use crate::material::Material;
use crate::progress::Observer;
use crate::scene::Tile;
use crate::stage::Stage;

#[derive(Clone, Copy, PartialEq)]
pub struct Job {
    /// An index into the stage's texture sets.
    pub texture_set: usize,
    /// Without a tile, the job is the rest of the texture set.
    pub tile: Option<Tile>,
}

#[derive(Serialize, Deserialize)]
pub enum JobResult {
    /// With the notes that came up while it was made.
    Set(Box<BakedSet>, Vec<String>),
    Tile(Tile, BakedMaps),
}

impl Job {
    /// Each texture set, followed by its tiles.
    pub fn all(stage: &Stage) -> Vec<Self> {
        let mut jobs = Vec::new();
        for (index, texture_set) in stage.texture_sets.iter().enumerate() {
            jobs.push(Self { texture_set: index, tile: None });
            if let Some(tiling) = texture_set.spec.tiling() {
                jobs.extend(tiling.tiles().map(|tile| Self { texture_set: index, tile: Some(tile) }));
            }
        }
        jobs
    }

    /// The job's key, given that of its texture set.
    pub fn key(self, texture_set: Hash) -> Hash {
        key(&[texture_set.as_bytes(), &self.tile.map_or(0, |tile| tile.number).to_le_bytes()])
    }
}

/// The jobs of one run, with the results that they have so far.
struct JobList<'a> {
    pipeline: &'a Pipeline<'a>,
    stage: &'a Stage,
    key_of: &'a dyn Fn(Job) -> Hash,
    jobs: Vec<(Job, Option<JobResult>)>,
}

impl JobList<'_> {
    fn unfinished(&self) -> impl Iterator<Item = Job> {
        self.jobs.iter().filter(|(_, result)| result.is_none()).map(|(job, _)| *job)
    }

    /// Records the result of `job`, here and in the cache.
    fn finish(&mut self, job: Job, result: JobResult) {
        self.pipeline.cache.put(|| (self.key_of)(job), &result, &self.stage.inputs);
        if let Some((_, slot)) = self.jobs.iter_mut().find(|(listed, _)| *listed == job) {
            *slot = Some(result);
        }
    }

    /// The material of a texture set that the cache holds, even if its job is another shard's.
    fn cached_material(&self, texture_set: usize) -> Result<Option<Material>> {
        let job = Job { texture_set, tile: None };
        let material = |result: &Option<JobResult>| match result {
            Some(JobResult::Set(set, _)) => set.material.to_material().map(Some),
            _ => Ok(None),
        };
        match self.jobs.iter().find(|(listed, _)| *listed == job) {
            Some((_, result)) => material(result),
            None => material(&self.pipeline.cache.get(|| (self.key_of)(job))),
        }
    }

    /// Does the unfinished tiles of a texture set.
    fn bake_tiles(&mut self, texture_set: usize, kernel: &Kernel, material: &Material) -> Result<()> {
        let own = self.unfinished().filter(|job| job.texture_set == texture_set);
        let tiles: Vec<Tile> = own.filter_map(|job| job.tile).collect();
        if tiles.is_empty() {
            return Ok(());
        }
        let pipeline = self.pipeline;
        let baker = pipeline.tile_baker(&self.stage.texture_sets[texture_set], kernel, material)?;
        for tile in tiles {
            let maps = pipeline.bake_tile(&baker, &material.info, tile)?;
            self.finish(Job { texture_set, tile: Some(tile) }, JobResult::Tile(tile, maps));
        }
        Ok(())
    }
}

impl Pipeline<'_> {
    /// Steps 2 to 5 for those of `jobs` that the cache does not hold. Returns the result of every job, and the names
    /// of the texture sets that needed any work.
    pub fn run_jobs(&self, stage: &Stage, jobs: &[Job]) -> Result<(Vec<JobResult>, Vec<String>)> {
        let lazy_key = |texture_set| LazyCell::new(move || self.cache.keys.texture_set(texture_set));
        let set_keys: Vec<_> = stage.texture_sets.iter().map(lazy_key).collect();
        let key_of = |job: Job| job.key(*set_keys[job.texture_set]);
        let jobs = jobs.iter().map(|&job| (job, self.cache.get(|| key_of(job)))).collect();
        let mut list = JobList { pipeline: self, stage, key_of: &key_of, jobs };
        for (_, result) in &list.jobs {
            if let Some(JobResult::Set(_, notes)) = result {
                notes.iter().for_each(|note| self.observer.note(note));
            }
        }

        let mut unfinished: Vec<usize> = list.unfinished().map(|job| job.texture_set).collect();
        unfinished.dedup();
        // A cached material needs no synthesis, whether for its own tiles or as the background of another.
        let (mut to_synthesize, mut only_tiles, mut backgrounds) = (Vec::new(), Vec::new(), BTreeMap::new());
        for &index in &unfinished {
            if let Some(material) = list.cached_material(index)? {
                only_tiles.push((index, material));
                continue;
            }
            to_synthesize.push(index);
            if let Some(background) = stage.background_of(index)
                && let Some(material) = list.cached_material(background)?
            {
                backgrounds.insert(background, material);
            }
        }

        self.synthesize_all(stage, &to_synthesize, backgrounds, |index, set| {
            let job = Job { texture_set: index, tile: None };
            if list.unfinished().any(|unfinished| unfinished == job) {
                let clipped = baked::clipping_notes(&set.synthesized.material);
                clipped.iter().for_each(|note| self.observer.note(note));
                list.finish(job, JobResult::Set(self.bake_set(&set)?.into(), [set.notes.clone(), clipped].concat()));
            }
            list.bake_tiles(index, &set.kernel, &set.synthesized.material)
        })?;
        for (index, material) in only_tiles {
            list.bake_tiles(index, &self.kernel(&material.info)?, &material)?;
        }

        let names = unfinished.iter().map(|&index| stage.texture_sets[index].spec.name.to_string()).collect();
        Ok((list.jobs.into_iter().filter_map(|(_, result)| result).collect(), names))
    }
}

/// Each texture set with its tiles, from the results of [`Job::all`].
pub fn baked_sets(results: Vec<JobResult>) -> Vec<BakedSet> {
    let mut sets: Vec<BakedSet> = Vec::new();
    for result in results {
        match result {
            JobResult::Set(set, _) => sets.push(*set),
            JobResult::Tile(tile, maps) => {
                if let Some(set) = sets.last_mut() {
                    set.tiles.push((tile, maps));
                }
            }
        }
    }
    sets
}
