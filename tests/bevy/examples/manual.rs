//! The snippet of `docs/engines/bevy.md`.

#[path = "../../../templates/engines/bevy/mod.rs"]
mod texkiln;

use bevy::prelude::*;

fn main() {
    App::new()
        .add_plugins((DefaultPlugins.set(texkiln::gltf_plugin()), texkiln::TexkilnPlugin))
        .add_systems(Startup, setup)
        .run();
}

fn setup(mut commands: Commands, server: Res<AssetServer>) {
    commands.spawn(texkiln::asset(&server, "out/scene.glb"));
    commands.spawn((DirectionalLight::default(), Transform::from_xyz(-1.0, 2.0, 1.0).looking_at(Vec3::ZERO, Vec3::Y)));
    commands.spawn((Camera3d::default(), Transform::from_xyz(0.0, 1.0, 1.5).looking_at(Vec3::ZERO, Vec3::Y)));
}
