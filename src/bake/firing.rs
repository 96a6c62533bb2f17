//! One texture set: planned, synthesized, baked and packed.

use glam::IVec2;

use crate::error::Result;
use crate::export::{Package, Textures};
use crate::gpu::{Gpu, Kernel};
use crate::material::{Material, MaterialInfo};
use crate::mesh::measures::MeshMaps;
use crate::method::{Plan, Synthesized};
use crate::progress::Observer;
use crate::render::flat::{self, Baker};
use crate::stage::{Stage, TextureSet};
use crate::store::Spool;

/// A texture set that is planned, and its outline as it will be.
pub type Planned<'a> = (Plan<'a>, MaterialInfo);

pub fn plan<'a>(texture_set: &'a TextureSet, observer: &dyn Observer) -> Result<Planned<'a>> {
    observer.progress(&format!("analysing {}", *texture_set.spec.name), 0, 1);
    let plan = Plan::new(&texture_set.spec, texture_set.surface.as_ref(), observer)?;
    let mut info = texture_set.underlay.iter().try_fold(plan.info().clone(), |info, underlay| underlay.info(info))?;
    match &texture_set.spec.size {
        // The atlas may be smaller than what is baked from it.
        Some(size) if texture_set.surface.is_some() => info.size = size.0,
        Some(size) if texture_set.spec.tiling().is_some() && size.0 != info.size => {
            let error = size.error("this is not the size that the material's `coordinates` give it");
            return Err(error.with_help(format!("use {}", info.size)));
        }
        _ => {}
    }
    Ok((plan, info))
}

/// Plans a texture set of `stage`, and checks that the objects can be fitted to it.
pub fn plan_on<'a>(stage: &'a Stage, texture_set: usize, observer: &dyn Observer) -> Result<Planned<'a>> {
    let (plan, info) = plan(&stage.texture_sets[texture_set], observer)?;
    stage.objects.iter().try_for_each(|object| object.check_fit(texture_set, &info))?;
    Ok((plan, info))
}

pub fn plan_all<'a>(stage: &'a Stage, observer: &dyn Observer) -> Result<Vec<Planned<'a>>> {
    (0..stage.texture_sets.len()).map(|texture_set| plan_on(stage, texture_set, observer)).collect()
}

/// What bakes a material of `outline`.
pub fn kernel(gpu: &Gpu, info: &MaterialInfo) -> Result<Kernel> {
    gpu.kernel(&flat::shader(info)?)
}

pub fn synthesize(
    gpu: &Gpu,
    texture_set: &TextureSet,
    (plan, info): Planned,
    observer: &dyn Observer,
) -> Result<(Synthesized, Kernel)> {
    let (synthesized, kernel) = rayon::join(|| plan.synthesize(gpu, observer), || kernel(gpu, &info));
    let mut synthesized = synthesized?;
    for material in [&mut synthesized.material].into_iter().chain(&mut synthesized.frames) {
        texture_set.underlay.iter().try_for_each(|underlay| underlay.apply(material))?;
        material.info.size = info.size;
    }
    Ok((synthesized, kernel?))
}

/// The size of a texture set's maps as single pictures: that of its overview, if it has tiles.
pub fn picture_size(texture_set: &TextureSet, material: &Material) -> IVec2 {
    texture_set.spec.tiling().map_or(material.info.size, |tiling| tiling.overview())
}

/// The files of a texture set, and of each frame if it is a sequence. Its tiles are jobs of their own.
pub fn pack(
    gpu: &Gpu,
    texture_set: &TextureSet,
    synthesized: &Synthesized,
    kernel: &Kernel,
    spool: &Spool,
    observer: &dyn Observer,
) -> Result<Package> {
    let size = picture_size(texture_set, &synthesized.material);
    let bake = |material: &Material| {
        let baker = Baker::new(gpu, kernel, material, texture_set.surface.as_ref(), size)?;
        Textures::encode(&material.info.formats, (baker.bands(IVec2::ZERO, size, observer), size.y), true, spool)
    };
    let baked = bake(&synthesized.material)?;
    observer.progress(&format!("packing {}", *texture_set.spec.name), 0, 1);
    let mesh_maps = texture_set.surface.as_ref().map(MeshMaps::new);
    let measured = mesh_maps.iter().flat_map(|mesh_maps| {
        texture_set.measures.iter().map(|&measure| (format!("surface_{measure}"), mesh_maps.picture(measure)))
    });
    let mut package = Package::new(&synthesized.material, baked, &measured.collect::<Vec<_>>())?;
    synthesized.files.iter().for_each(|file| package.add_file(file.key, file.name, file.bytes.clone().into()));
    package.add_canvas(&synthesized.canvas);
    synthesized.report.iter().for_each(|(key, value)| package.manifest[key] = value.clone());
    if let Some(tiling) = texture_set.spec.tiling() {
        package.manifest["udim"] = serde_json::json!({ "grid": tiling.grid, "overview": size, "tiles": [] });
    }
    package.add_sequence(&synthesized.frames, bake)?;
    Ok(package)
}
