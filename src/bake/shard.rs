//! A bake split between processes that share nothing but the scene and a folder.
//!
//! A shard's file is a line with the format's version, and then the results of its jobs by their keys. The keys tell
//! the merge whether the shard was made from the same inputs.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::jobs::{self, Job, JobResult};
use super::keys::BUILD;
use super::pipeline::Pipeline;
use super::{Baked, Kiln};
use crate::error::{Error, Result};
use crate::progress::Observer;
use crate::scene::Scene;
use crate::stage::Stage;
use crate::store::{self, Blob};

const SIGNATURE: &str = "texkiln shard ";
const VERSION: u32 = 1;
pub const MAX_SHARDS: u32 = 1000;
/// For balancing shards: the side that is assumed of a material with no `size`, and the cost of a pixel that is
/// synthesized on a surface, relative to a flat one. A poor estimate only leaves some shards with more work.
const ASSUMED_SIDE: i32 = 2048;
const SURFACE_COST: i64 = 3;

/// One of `count` shards, from 1.
#[derive(Clone, Copy)]
pub struct Shard {
    pub index: u32,
    pub count: u32,
}

#[derive(Serialize, Deserialize)]
struct ShardContents {
    adapter: String,
    results: BTreeMap<String, JobResult>,
}

impl std::fmt::Display for Shard {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

impl Shard {
    fn path(self, folder: &Path) -> PathBuf {
        folder.join(format!("{}-of-{}.shard", self.index, self.count))
    }

    fn unusable(self, folder: &Path, cause: impl std::fmt::Display) -> Error {
        Error::file(&format!("use shard {self} in"), &self.path(folder), cause).with_help(format!(
            "bake it again with `--shard {self}`, from the same files, settings and texkiln as the merge"
        ))
    }
}

/// The shard of each job, from 1. Longest-processing-time scheduling: the largest job goes to the least loaded shard.
fn assign_shards(stage: &Stage, jobs: &[Job], count: u32) -> Vec<u32> {
    let cost = |job: &Job| {
        let texture_set = &stage.texture_sets[job.texture_set];
        let spec = &texture_set.spec;
        let whole = spec.tiling().map(|tiling| tiling.overview()).or(spec.size.as_ref().map(|size| size.0));
        let size = job.tile.map(|tile| tile.size).or(whole).unwrap_or(glam::IVec2::splat(ASSUMED_SIDE));
        let is_surface = texture_set.surface.is_some() && job.tile.is_none();
        size.as_i64vec2().element_product() * if is_surface { SURFACE_COST } else { 1 }
    };
    let mut order: Vec<usize> = (0..jobs.len()).collect();
    order.sort_by_key(|&job| -cost(&jobs[job]));
    let (mut loads, mut shards) = (vec![0; count as usize], vec![0; jobs.len()]);
    for job in order {
        let least = (0..loads.len()).min_by_key(|&shard| loads[shard]).unwrap_or(0);
        loads[least] += cost(&jobs[job]);
        shards[job] = least as u32 + 1;
    }
    shards
}

/// Into how many shards the bake in `folder` was split.
fn count_in(folder: &Path) -> Result<u32> {
    let names =
        std::fs::read_dir(folder).into_iter().flatten().flatten().flat_map(|entry| entry.file_name().into_string());
    let count = |name: String| name.strip_suffix(".shard")?.split_once("-of-")?.1.parse().ok();
    let counts: BTreeSet<u32> = names.filter_map(count).filter(|count| (1..=MAX_SHARDS).contains(count)).collect();
    match Vec::from_iter(counts)[..] {
        [count] => Ok(count),
        [] => Err(Error::new(format!("there are no shards in {}", folder.display()))
            .with_help("make them with `texkiln bake --shard I/N`, or say where they are with `--shard-folder`")),
        [first, second, ..] => Err(Error::new(format!(
            "{} holds shards of two bakes, one split into {first} and one into {second}",
            folder.display()
        ))
        .with_help("say which to merge with `--shards N`")),
    }
}

impl Pipeline<'_> {
    fn job_keys(&self, stage: &Stage, jobs: &[Job]) -> Vec<String> {
        let texture_sets: Vec<_> =
            stage.texture_sets.iter().map(|texture_set| self.cache.keys.texture_set(texture_set)).collect();
        jobs.iter().map(|job| job.key(texture_sets[job.texture_set]).to_string()).collect()
    }

    fn read_shard(&self, shard: Shard, folder: &Path) -> Result<ShardContents> {
        let unreadable = |cause| shard.unusable(folder, cause);
        let (mut reader, mut line) =
            (BufReader::new(std::fs::File::open(shard.path(folder)).map_err(unreadable)?), Vec::new());
        reader.by_ref().take(200).read_until(b'\n', &mut line).map_err(unreadable)?;
        let line = String::from_utf8_lossy(&line);
        let heading = line.trim_end().strip_prefix(SIGNATURE).and_then(|rest| rest.split_once(' '));
        let contents = match heading {
            Some((version, build)) if version != VERSION.to_string() || build != BUILD => {
                return Err(shard.unusable(
                    folder,
                    format!("it is of version {version} from texkiln {build}, and this is {BUILD}"),
                ));
            }
            Some(_) => store::unpack(reader, &self.cache.spool).map_err(unreadable)?,
            None => None,
        };
        contents.ok_or_else(|| shard.unusable(folder, "it is damaged or cut short"))
    }
}

impl Kiln {
    /// Does one shard's jobs. Returns its file in `folder`, and the texture sets that were not in the cache.
    pub(crate) fn bake_shard(
        &self,
        scene: &Scene,
        shard: Shard,
        folder: &Path,
        observer: &dyn Observer,
    ) -> Result<(PathBuf, Vec<String>)> {
        self.device.start();
        let pipeline = Pipeline::new(self, scene, folder, observer);
        let stage = pipeline.load()?;
        let all = Job::all(&stage);
        let own = all.iter().zip(assign_shards(&stage, &all, shard.count)).filter(|(_, index)| *index == shard.index);
        let jobs: Vec<Job> = own.map(|(job, _)| *job).collect();
        let keys = pipeline.job_keys(&stage, &jobs);
        let (results, fresh) = pipeline.run_jobs(&stage, &jobs)?;
        if !pipeline.cache.keys.inputs_unchanged(&stage.inputs) {
            return Err(shard.unusable(folder, "an input changed while it was baked"));
        }

        let adapter = self.device.identity().unwrap_or_default().to_owned();
        let packed = store::pack(&ShardContents { adapter, results: keys.into_iter().zip(results).collect() });
        let file = Blob::concat([
            format!("{SIGNATURE}{VERSION} {BUILD}\n").into(),
            packed.map_err(|cause| pipeline.cache.spool.failure(cause))?,
        ]);
        crate::export::write_blob(&shard.path(folder), &file, &[scene.inputs.clone(), stage.inputs].concat())?;
        Ok((shard.path(folder), fresh))
    }

    /// Makes the output in `folder` from the shards in `shards`, of which there are `count` if that is given.
    pub(crate) fn merge(
        &self,
        scene: &Scene,
        (shards, count): (&Path, Option<u32>),
        folder: &Path,
        observer: &dyn Observer,
    ) -> Result<Baked> {
        let count = count.map_or_else(|| count_in(shards), Ok)?;
        let all = || (1..=count).map(|index| Shard { index, count });
        let missing: Vec<String> =
            all().filter(|shard| !shard.path(shards).is_file()).map(|shard| shard.to_string()).collect();
        if let [first, rest @ ..] = &missing[..] {
            let which = if rest.is_empty() {
                format!("shard {first} is")
            } else {
                format!("shards {} are", missing.join(", "))
            };
            return Err(Error::new(format!("{which} missing from {}", shards.display())).with_help(format!(
                "bake each missing shard, as in `texkiln bake --shard {first}`, or copy its file there"
            )));
        }

        let pipeline = Pipeline::new(self, scene, folder, observer);
        let mut contents = all().map(|shard| pipeline.read_shard(shard, shards)).collect::<Result<Vec<_>>>()?;
        let used = contents.iter().filter(|contents| !contents.results.is_empty());
        let adapters: BTreeSet<&str> =
            used.map(|contents| contents.adapter.as_str()).chain(self.device.identity()).collect();
        if adapters.len() > 1 {
            observer.note(
                "the shards and the merge ran on different drivers, so pixels may differ slightly from a single bake's",
            );
        }
        let mut stage = pipeline.load()?;
        let jobs = Job::all(&stage);
        let take = |((job, key), index): ((&Job, String), u32)| {
            let stale =
                || format!("its `{}` was made from other inputs", *stage.texture_sets[job.texture_set].spec.name);
            contents[index as usize - 1]
                .results
                .remove(&key)
                .ok_or_else(|| Shard { index, count }.unusable(shards, stale()))
        };
        let results = jobs
            .iter()
            .zip(pipeline.job_keys(&stage, &jobs))
            .zip(assign_shards(&stage, &jobs, count))
            .map(take)
            .collect::<Result<_>>()?;
        let assembled = pipeline.assemble(&mut stage, &jobs::baked_sets(results))?;
        Ok(pipeline.write(&assembled, folder, &stage.inputs)?.1)
    }
}
