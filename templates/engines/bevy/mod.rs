//! texkiln's run-time materials for Bevy 0.19, lit by its own PBR. Copy this folder into your crate as `texkiln`.

mod loader;
mod material;

use bevy::gltf::{GltfMaterialExtras, GltfPlugin};
use bevy::light::NotShadowCaster;
use bevy::prelude::*;

pub use material::TexkilnMaterial;

/// Swaps the baked materials of each [`asset`] for the run-time ones, as soon as those have loaded.
pub struct TexkilnPlugin;

impl Plugin for TexkilnPlugin {
    fn build(&self, app: &mut App) {
        app.add_plugins(MaterialPlugin::<TexkilnMaterial>::default())
            .register_asset_loader(loader::Loader)
            .add_systems(Update, (request, swap).chain());
    }
}

/// Bevy's glTF plugin, with the custom vertex attributes that solids and relief need.
pub fn gltf_plugin() -> GltfPlugin {
    let custom = material::SOLID.iter().chain(&material::PRISM);
    custom
        .fold(GltfPlugin::default(), |plugin, attribute| plugin.add_custom_vertex_attribute(attribute.name, *attribute))
}

/// The root of a baked asset.
#[derive(Component)]
struct Root {
    path: bevy::asset::AssetPath<'static>,
    /// The materials whose prism meshes have been spawned under it.
    prisms: Vec<Handle<TexkilnMaterial>>,
}

/// Marks a mesh whose run-time material is still loading.
#[derive(Component)]
pub struct Waiting {
    root: Entity,
    material: Handle<TexkilnMaterial>,
}

/// The baked .glb or .gltf at `path`, to be spawned.
pub fn asset(server: &AssetServer, path: &str) -> impl Bundle + use<> {
    let scene = server.load(GltfAssetLabel::Scene(0).from_asset(path.to_owned()));
    (WorldAssetRoot(scene), Root { path: path.to_owned().into(), prisms: Vec::new() })
}

fn request(
    mut commands: Commands,
    meshes: Query<(Entity, &GltfMaterialExtras), Added<GltfMaterialExtras>>,
    parents: Query<&ChildOf>,
    roots: Query<&Root>,
    server: Res<AssetServer>,
) {
    for (mesh, extras) in &meshes {
        let extras: serde_json::Value = serde_json::from_str(&extras.value).unwrap_or_default();
        if let Some(shader) = extras["texkiln"]["shader"].as_str()
            && let Some((root, asset)) =
                parents.iter_ancestors(mesh).find_map(|above| Some((above, roots.get(above).ok()?)))
            && let Ok(path) = asset.path.resolve_embed_str(shader)
        {
            commands.entity(mesh).insert(Waiting { root, material: server.load(path) });
        }
    }
}

fn swap(
    mut commands: Commands,
    waiting: Query<(Entity, &Waiting, &Mesh3d)>,
    mut roots: Query<&mut Root>,
    (materials, meshes): (Res<Assets<TexkilnMaterial>>, Res<Assets<Mesh>>),
    server: Res<AssetServer>,
) {
    for (entity, Waiting { root, material: handle }, mesh) in &waiting {
        let Some(material) = materials.get(handle).filter(|_| server.is_loaded_with_dependencies(handle)) else {
            continue;
        };
        commands.entity(entity).remove::<Waiting>();
        // A solid's vertex stage has no skinning or morph targets, so an animated mesh keeps its baked material.
        let is_animated =
            |mesh: &Mesh| mesh.contains_attribute(Mesh::ATTRIBUTE_JOINT_INDEX) || mesh.has_morph_targets();
        if material.lookup == material::Lookup::Position && meshes.get(mesh).is_some_and(is_animated) {
            continue;
        }
        let Some(prism) = &material.prism else {
            commands.entity(entity).remove::<MeshMaterial3d<StandardMaterial>>().insert(MeshMaterial3d(handle.clone()));
            continue;
        };
        commands.entity(entity).insert(Visibility::Hidden);
        if let Ok(mut asset) = roots.get_mut(*root)
            && !asset.prisms.contains(handle)
        {
            asset.prisms.push(handle.clone());
            commands.spawn((Mesh3d(prism.clone()), MeshMaterial3d(handle.clone()), NotShadowCaster, ChildOf(*root)));
        }
    }
}
