//! The pieces of a bake that can be cached, and done by other processes: each texture set, and each of its UDIM tiles.

use blake3::Hash;
use serde::{Deserialize, Serialize};

use super::Work;
use super::firing::{self, Planned};
use super::keys::key;
use super::memo::Noting;
use crate::error::Result;
use crate::export::{Package, Textures};
use crate::material::Material;
use crate::progress::Observer;
use crate::render::flat::Baker;
use crate::scene::Tile;
use crate::stage::Stage;
use crate::store::Blob;

#[derive(Clone, Copy, PartialEq)]
pub struct Job {
    pub texture_set: usize,
    /// Without one, the job is the texture set's package.
    pub tile: Option<Tile>,
}

#[derive(Serialize, Deserialize)]
pub enum Product {
    /// With the notes that came up while it was made.
    TextureSet(Box<Package>, Vec<String>),
    Tile(Tile, Textures),
}

impl Job {
    /// Each texture set, followed by its tiles.
    pub fn all(stage: &Stage) -> Vec<Self> {
        let of_coat = |texture_set: usize| {
            let tiles = stage.texture_sets[texture_set].spec.tiling().into_iter().flat_map(|tiling| tiling.tiles());
            [None].into_iter().chain(tiles.map(Some)).map(move |tile| Self { texture_set, tile })
        };
        (0..stage.texture_sets.len()).flat_map(of_coat).collect()
    }

    /// `texture_set` is the key of its texture set.
    pub fn key(self, texture_set: Hash) -> Hash {
        key(&[texture_set.as_bytes(), &self.tile.map_or(0, |tile| tile.number).to_le_bytes()])
    }
}

/// Where a texture set's material comes from, if one of its jobs has to be done.
enum Origin<'a> {
    Plan(Box<Planned<'a>>, Vec<String>),
    Package(Box<Package>),
}

impl Work<'_> {
    /// Does those of `jobs` that the cache does not hold. Also returns the names of the texture sets that this takes.
    pub(super) fn run(&self, stage: &Stage, jobs: &[Job]) -> Result<(Vec<Product>, Vec<String>)> {
        let coat_keys: Vec<_> = stage
            .texture_sets
            .iter()
            .map(|texture_set| std::cell::LazyCell::new(|| self.keys.texture_set(texture_set)))
            .collect();
        let recall = |job: Job| self.recall::<Product>(|| job.key(*coat_keys[job.texture_set]));
        let mut products: Vec<Option<Product>> = jobs.iter().map(|&job| recall(job)).collect();
        let mut wanted: Vec<usize> = jobs
            .iter()
            .zip(&products)
            .filter(|(_, product)| product.is_none())
            .map(|(job, _)| job.texture_set)
            .collect();
        wanted.dedup();

        // Every texture set is planned first, so that any fault in the inputs shows before the long work starts.
        let prepare = |&texture_set: &usize| match recall(Job { texture_set, tile: None }) {
            Some(Product::TextureSet(package, _)) => Ok(Origin::Package(package)),
            _ => {
                let noting = Noting::new(&self.observer);
                Ok(Origin::Plan(firing::plan_on(stage, texture_set, &noting)?.into(), noting.notes()))
            }
        };
        let origins = wanted.iter().map(prepare).collect::<Result<Vec<_>>>()?;
        for (&texture_set, origin) in wanted.iter().zip(origins) {
            let open = jobs
                .iter()
                .zip(&mut products)
                .filter(|(job, product)| job.texture_set == texture_set && product.is_none());
            let (open, slots): (Vec<Job>, Vec<_>) = open.map(|(job, slot)| (*job, slot)).unzip();
            let mut slots = slots.into_iter();
            self.fire(stage, origin, &open, &mut |job, product| {
                self.remember(|| job.key(*coat_keys[texture_set]), &product, &stage.inputs);
                slots.next().into_iter().zip([product]).for_each(|(slot, product)| *slot = Some(product));
            })?;
        }

        let products: Vec<Product> = products.into_iter().flatten().collect();
        for (job, product) in jobs.iter().zip(&products) {
            if let (Product::TextureSet(_, notes), false) = (product, wanted.contains(&job.texture_set)) {
                notes.iter().for_each(|note| self.observer.note(note));
            }
        }
        Ok((
            products,
            wanted.iter().map(|&texture_set| stage.texture_sets[texture_set].spec.name.to_string()).collect(),
        ))
    }

    /// Does `jobs`, which are of one texture set, and hands over each product in turn.
    fn fire(&self, stage: &Stage, origin: Origin, jobs: &[Job], done: &mut dyn FnMut(Job, Product)) -> Result<()> {
        let (gpu, texture_set, noting) =
            (self.kiln.gpu()?, &stage.texture_sets[jobs[0].texture_set], Noting::new(&self.observer));
        let mut rest = jobs;
        let (material, kernel): (Material, _) = match origin {
            Origin::Package(package) if jobs[0].tile.is_none() => {
                done(jobs[0], Product::TextureSet(package.clone(), Vec::new()));
                return if jobs.len() > 1 {
                    self.fire(stage, Origin::Package(package), &jobs[1..], done)
                } else {
                    Ok(())
                };
            }
            Origin::Package(package) => (package.material()?, firing::kernel(gpu, &package.info)?),
            Origin::Plan(mut planned, notes) => {
                if self.kiln.cache.is_some() {
                    let earlier = || self.recall::<Blob>(|| self.keys.solid(texture_set))?.to_vec().ok();
                    planned.0.recall(|| earlier().unwrap_or_default());
                }
                let (mut synthesized, kernel) = firing::synthesize(gpu, texture_set, *planned, &noting)?;
                if !synthesized.keepsake.is_empty() {
                    let keepsake = Blob::from(std::mem::take(&mut synthesized.keepsake));
                    self.remember(|| self.keys.solid(texture_set), &keepsake, &stage.inputs);
                }
                if let Some(&job) = rest.first().filter(|job| job.tile.is_none()) {
                    let package = firing::pack(gpu, texture_set, &synthesized, &kernel, &self.spool, &noting)?;
                    done(job, Product::TextureSet(package.into(), [notes, noting.notes()].concat()));
                    rest = &rest[1..];
                }
                (synthesized.material, kernel)
            }
        };
        if rest.is_empty() {
            return Ok(());
        }
        let baker = Baker::new(gpu, &kernel, &material, texture_set.surface.as_ref(), material.info.size)?;
        for (&job, tile) in rest.iter().filter_map(|job| Some((job, job.tile?))) {
            let bands = (baker.bands(tile.origin, tile.size, &noting), tile.size.y);
            done(job, Product::Tile(tile, Textures::encode(&material.info.formats, bands, false, &self.spool)?));
        }
        Ok(())
    }
}

/// The package of each texture set with its tiles, from the products of all jobs.
pub fn packages(products: Vec<Product>) -> Vec<Package> {
    let mut packages: Vec<Package> = Vec::new();
    for product in products {
        match product {
            Product::TextureSet(package, _) => packages.push(*package),
            Product::Tile(tile, textures) => {
                packages.last_mut().into_iter().for_each(|package| package.add_tile(tile, &textures))
            }
        }
    }
    packages
}
