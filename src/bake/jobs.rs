//! The pieces of a bake that can be cached, and done by other processes: each coat, and each of its UDIM tiles.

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
    pub coat: usize,
    /// Without one, the job is the coat's package.
    pub tile: Option<Tile>,
}

#[derive(Serialize, Deserialize)]
pub enum Product {
    /// With the notes that came up while it was made.
    Coat(Box<Package>, Vec<String>),
    Tile(Tile, Textures),
}

impl Job {
    /// Each coat, followed by its tiles.
    pub fn all(stage: &Stage) -> Vec<Self> {
        let of_coat = |coat: usize| {
            let tiles = stage.coats[coat].spec.tiling().into_iter().flat_map(|tiling| tiling.tiles());
            [None].into_iter().chain(tiles.map(Some)).map(move |tile| Self { coat, tile })
        };
        (0..stage.coats.len()).flat_map(of_coat).collect()
    }

    /// `coat` is the key of its coat.
    pub fn key(self, coat: Hash) -> Hash {
        key(&[coat.as_bytes(), &self.tile.map_or(0, |tile| tile.number).to_le_bytes()])
    }
}

/// Where a coat's material comes from, if one of its jobs has to be done.
enum Origin<'a> {
    Plan(Box<Planned<'a>>, Vec<String>),
    Package(Box<Package>),
}

impl Work<'_> {
    /// Does those of `jobs` that the cache does not hold. Also returns the names of the coats that this takes.
    pub(super) fn run(&self, stage: &Stage, jobs: &[Job]) -> Result<(Vec<Product>, Vec<String>)> {
        let coat_keys: Vec<_> =
            stage.coats.iter().map(|coat| std::cell::LazyCell::new(|| self.keys.coat(coat))).collect();
        let recall = |job: Job| self.recall::<Product>(|| job.key(*coat_keys[job.coat]));
        let mut products: Vec<Option<Product>> = jobs.iter().map(|&job| recall(job)).collect();
        let mut wanted: Vec<usize> =
            jobs.iter().zip(&products).filter(|(_, product)| product.is_none()).map(|(job, _)| job.coat).collect();
        wanted.dedup();

        // Every coat is planned first, so that any fault in the inputs shows before the long work starts.
        let prepare = |&coat: &usize| match recall(Job { coat, tile: None }) {
            Some(Product::Coat(package, _)) => Ok(Origin::Package(package)),
            _ => {
                let noting = Noting::new(&self.observer);
                Ok(Origin::Plan(firing::plan_on(stage, coat, &noting)?.into(), noting.notes()))
            }
        };
        let origins = wanted.iter().map(prepare).collect::<Result<Vec<_>>>()?;
        for (&coat, origin) in wanted.iter().zip(origins) {
            let open = jobs.iter().zip(&mut products).filter(|(job, product)| job.coat == coat && product.is_none());
            let (open, slots): (Vec<Job>, Vec<_>) = open.map(|(job, slot)| (*job, slot)).unzip();
            let mut slots = slots.into_iter();
            self.fire(stage, origin, &open, &mut |job, product| {
                self.remember(|| job.key(*coat_keys[coat]), &product, &stage.inputs);
                slots.next().into_iter().zip([product]).for_each(|(slot, product)| *slot = Some(product));
            })?;
        }

        let products: Vec<Product> = products.into_iter().flatten().collect();
        for (job, product) in jobs.iter().zip(&products) {
            if let (Product::Coat(_, notes), false) = (product, wanted.contains(&job.coat)) {
                notes.iter().for_each(|note| self.observer.note(note));
            }
        }
        Ok((products, wanted.iter().map(|&coat| stage.coats[coat].spec.name.to_string()).collect()))
    }

    /// Does `jobs`, which are of one coat, and hands over each product in turn.
    fn fire(&self, stage: &Stage, origin: Origin, jobs: &[Job], done: &mut dyn FnMut(Job, Product)) -> Result<()> {
        let (gpu, coat, noting) = (self.kiln.gpu()?, &stage.coats[jobs[0].coat], Noting::new(&self.observer));
        let mut rest = jobs;
        let (material, kernel): (Material, _) = match origin {
            Origin::Package(package) if jobs[0].tile.is_none() => {
                done(jobs[0], Product::Coat(package.clone(), Vec::new()));
                return if jobs.len() > 1 {
                    self.fire(stage, Origin::Package(package), &jobs[1..], done)
                } else {
                    Ok(())
                };
            }
            Origin::Package(package) => (package.material()?, firing::kernel(gpu, &package.info)?),
            Origin::Plan(mut planned, notes) => {
                if self.kiln.cache.is_some() {
                    let earlier = || self.recall::<Blob>(|| self.keys.solid(coat))?.to_vec().ok();
                    planned.0.recall(|| earlier().unwrap_or_default());
                }
                let (mut synthesized, kernel) = firing::synthesize(gpu, coat, *planned, &noting)?;
                if !synthesized.keepsake.is_empty() {
                    let keepsake = Blob::from(std::mem::take(&mut synthesized.keepsake));
                    self.remember(|| self.keys.solid(coat), &keepsake, &stage.inputs);
                }
                if let Some(&job) = rest.first().filter(|job| job.tile.is_none()) {
                    let package = firing::pack(gpu, coat, &synthesized, &kernel, &self.spool, &noting)?;
                    done(job, Product::Coat(package.into(), [notes, noting.notes()].concat()));
                    rest = &rest[1..];
                }
                (synthesized.material, kernel)
            }
        };
        if rest.is_empty() {
            return Ok(());
        }
        let baker = Baker::new(gpu, &kernel, &material, coat.surface.as_ref(), material.info.size)?;
        for (&job, tile) in rest.iter().filter_map(|job| Some((job, job.tile?))) {
            let bands = (baker.bands(tile.origin, tile.size, &noting), tile.size.y);
            done(job, Product::Tile(tile, Textures::encode(&material.info.formats, bands, false, &self.spool)?));
        }
        Ok(())
    }
}

/// The package of each coat with its tiles, from the products of all jobs.
pub fn packages(products: Vec<Product>) -> Vec<Package> {
    let mut packages: Vec<Package> = Vec::new();
    for product in products {
        match product {
            Product::Coat(package, _) => packages.push(*package),
            Product::Tile(tile, textures) => {
                packages.last_mut().into_iter().for_each(|package| package.add_tile(tile, &textures))
            }
        }
    }
    packages
}
