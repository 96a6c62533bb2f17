//! Draws a baked asset offscreen with Bevy, first with its baked materials and then through the adapter.
//!
//! The arguments are the bake's folder, the asset's name in it, and the folder for `baked.png` and `runtime.png`.

#[path = "../../../templates/engines/bevy/mod.rs"]
mod texkiln;

use std::path::Path;
use std::process::ExitCode;

use bevy::camera::RenderTarget;
use bevy::camera::primitives::Aabb;
use bevy::camera::visibility::VisibilityClass;
use bevy::core_pipeline::tonemapping::Tonemapping;
use bevy::gltf::{GltfMaterialExtras, GltfMaterialName, GltfMeshName, GltfSceneName};
use bevy::prelude::*;
use bevy::render::RenderPlugin;
use bevy::render::render_resource::TextureFormat;
use bevy::render::view::screenshot::{Screenshot, ScreenshotCaptured};
use bevy::window::ExitCondition;

#[derive(Resource)]
struct Taken(Image);

fn app(folder: &str) -> (App, Handle<Image>) {
    let mut app = App::new();
    let plugins = DefaultPlugins
        .set(texkiln::gltf_plugin())
        .set(AssetPlugin { file_path: folder.into(), ..default() })
        .set(RenderPlugin { synchronous_pipeline_compilation: true, ..default() })
        .set(WindowPlugin { primary_window: None, exit_condition: ExitCondition::DontExit, ..default() });
    app.add_plugins((plugins, texkiln::TexkilnPlugin));
    // Bevy's default features would do this for every type, and make the build longer.
    macro_rules! register {
        ($($name:ty),*) => { $(app.register_type::<$name>();)* };
    }
    register!(Transform, GlobalTransform, TransformTreeChanged, Name, ChildOf, Children, Mesh3d, Aabb);
    register!(Visibility, InheritedVisibility, ViewVisibility, VisibilityClass, MeshMaterial3d<StandardMaterial>);
    register!(GltfMaterialExtras, GltfMaterialName, GltfMeshName, GltfSceneName);
    while app.plugins_state() == bevy::app::PluginsState::Adding {
        std::thread::yield_now();
    }
    app.finish();
    app.cleanup();

    let target = Image::new_target_texture(1200, 500, TextureFormat::Rgba8UnormSrgb, None);
    let target = app.world_mut().resource_mut::<Assets<Image>>().add(target);
    // The camera of scene.toml.
    let eye = Transform::from_xyz(0.0, 2.2, 4.6).looking_at(Vec3::ZERO, Vec3::Y);
    let lens = Projection::Perspective(PerspectiveProjection { fov: 24f32.to_radians(), ..default() });
    let sky = AmbientLight { brightness: 500.0, ..default() };
    app.world_mut().spawn((
        Camera3d::default(),
        RenderTarget::from(target.clone()),
        eye,
        lens,
        sky,
        Msaa::Off,
        Tonemapping::None,
    ));
    let sun = DirectionalLight { illuminance: 3000.0, shadow_maps_enabled: true, ..default() };
    app.world_mut().spawn((sun, Transform::from_xyz(-0.62, 0.72, 0.42).looking_at(Vec3::ZERO, Vec3::Y)));
    (app, target)
}

/// Updates `app` until `is_done`, for two minutes at most.
fn run_until(app: &mut App, what: &str, mut is_done: impl FnMut(&mut World) -> bool) {
    let start = std::time::Instant::now();
    while !is_done(app.world_mut()) {
        assert!(start.elapsed().as_secs() < 120, "{what} did not happen");
        app.update();
    }
}

fn count<T: Component>(world: &mut World) -> usize {
    world.query::<&T>().iter(world).count()
}

/// Spawns an asset, and saves its picture once it has loaded.
fn picture(app: &mut App, target: &Handle<Image>, asset: impl Bundle, path: &Path) -> Vec<u8> {
    let root = app.world_mut().spawn(asset).id();
    run_until(app, "loading the asset", |world| count::<Mesh3d>(world) > 0);
    app.update();
    run_until(app, "loading the materials", |world| count::<texkiln::Waiting>(world) == 0);
    (0..6).for_each(|_| app.update());
    let keep =
        |taken: On<ScreenshotCaptured>, mut commands: Commands| commands.insert_resource(Taken(taken.image.clone()));
    app.world_mut().spawn(Screenshot::image(target.clone())).observe(keep);
    run_until(app, "the screenshot", |world| world.contains_resource::<Taken>());
    println!(
        "{}: {} run-time materials",
        path.display(),
        count::<MeshMaterial3d<texkiln::TexkilnMaterial>>(app.world_mut())
    );
    app.world_mut().despawn(root);
    let Taken(image) = app.world_mut().remove_resource().expect("it was taken");
    let image = image.try_into_dynamic().expect("8-bit colour").into_rgb8();
    image.save(path).expect("the picture can be written");
    image.into_raw()
}

/// Whether the sun reaches as much of the ground of cutout.toml in both pictures. A solid shadow would cover it all.
fn shadows_match(baked: &[u8], runtime: &[u8]) -> bool {
    let ends = [baked.iter().min(), baked.iter().max()].map(|end| end.map_or(0.0, |&value| f32::from(value)));
    let is_sunlit = |value: &&u8| f32::from(**value) > (ends[0] + ends[1]) / 2.0;
    let [baked, runtime] = [baked, runtime].map(|all| all.iter().filter(is_sunlit).count() as f32 / all.len() as f32);
    println!("the sun reaches {baked:.2} of the ground when baked, and {runtime:.2} at run time");
    ends[1] - ends[0] > 30.0 && (0.2..0.8).contains(&baked) && (runtime - baked).abs() < 0.05
}

fn main() -> ExitCode {
    let [_, folder, name, output] = &std::env::args().collect::<Vec<_>>()[..] else {
        panic!("the arguments are FOLDER ASSET OUTPUT");
    };
    let (mut app, target) = app(folder);
    let server = app.world().resource::<AssetServer>().clone();
    let plain = WorldAssetRoot(server.load(GltfAssetLabel::Scene(0).from_asset(name.clone())));
    let baked = picture(&mut app, &target, plain, &Path::new(output).join("baked.png"));
    let runtime = picture(&mut app, &target, texkiln::asset(&server, name), &Path::new(output).join("runtime.png"));

    if name == "cutout.glb" {
        return if shadows_match(&baked, &runtime) { ExitCode::SUCCESS } else { ExitCode::FAILURE };
    }
    // Each fifth of the picture holds one object. All but the relief should look alike in both, yet not be the same.
    let mut is_right = true;
    for (fifth, method) in
        ["parallel, tiled", "parallel on a surface", "guided", "solid", "umbrella"].iter().enumerate()
    {
        let pairs = baked.iter().zip(&runtime).enumerate().filter(|(index, _)| index / 3 % 1200 / 240 == fifth);
        let difference = pairs.map(|(_, (a, b))| f32::from(a.abs_diff(*b))).sum::<f32>() / (baked.len() / 5) as f32;
        println!("{method}: baked and run-time differ by {difference:.2} of 255");
        is_right &= difference > 0.0 && difference < if *method == "umbrella" { 20.0 } else { 3.0 };
    }
    if is_right { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
