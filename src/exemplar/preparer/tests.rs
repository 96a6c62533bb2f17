use std::sync::atomic::{AtomicUsize, Ordering};

use glam::{IVec2, Vec4};
use tempfile::TempDir;

use super::*;
use crate::raster::{Depth, Image, codec};
use crate::scene::Scene;

#[derive(Default)]
struct MemoryStore {
    entries: ResultTable<Vec<u8>>,
    saves: AtomicUsize,
}

impl AnalysisStore for MemoryStore {
    fn load(&self, key: Hash) -> Option<Vec<u8>> {
        self.entries.get(&key.to_string())
    }

    fn save(&self, key: Hash, bytes: &[u8]) {
        self.saves.fetch_add(1, Ordering::Relaxed);
        self.entries.insert(key.to_string(), bytes.to_vec());
    }
}

/// Counts the notes about lighting.
#[derive(Default)]
struct NoteCounter(AtomicUsize);

impl Observer for NoteCounter {
    fn note(&self, text: &str) {
        self.0.fetch_add(text.contains("lighting").into(), Ordering::Relaxed);
    }
}

fn write_grey(folder: &TempDir, name: &str, value: impl Fn(IVec2) -> f32 + Sync) {
    let image = Image::from_fn(IVec2::splat(128), 3, Depth::U8, |p| Vec4::splat(value(p)));
    std::fs::write(folder.path().join(name), codec::encode(&image).unwrap()).unwrap();
}

/// A noisy photo that is lit from the right, a mask, and a scene with `keys` for its exemplar and three materials.
fn scene(keys: &str) -> (TempDir, Scene) {
    let folder = TempDir::new().unwrap();
    let noise = |p: IVec2| f32::from(blake3::hash(p.to_string().as_bytes()).as_bytes()[0]) / 255.0;
    write_grey(&folder, "photo.png", |p| (0.3 + p.x as f32 / 256.0) * (0.7 + 0.3 * noise(p)));
    write_grey(&folder, "mask.png", |p| f32::from(p.y > 8));
    let text = format!(
        "[exemplar.e]\ncolor = 'photo.png'\n{keys}\n\
         [material.a]\nexemplar = 'e'\n\
         [material.b]\nexemplar = 'e'\nmetallic = 1\n\
         [material.c]\nexemplar = 'e'\nmethod = 'guided'\n"
    );
    let path = folder.path().join("scene.toml");
    std::fs::write(&path, text).unwrap();
    (folder, Scene::load(path).unwrap())
}

fn prepare(preparer: &Preparer, scene: &Scene, material: usize) -> Exemplar {
    preparer.exemplars(&scene.materials[material], &()).unwrap().remove(0)
}

#[test]
fn files_are_read_once_for_all_materials_and_methods() {
    let ((folder, scene), preparer, notes) = (scene("mask = 'mask.png'"), Preparer::default(), NoteCounter::default());
    let first = preparer.exemplars(&scene.materials[0], &notes).unwrap().remove(0);
    folder.close().unwrap();
    let second = preparer.exemplars(&scene.materials[1], &notes).unwrap().remove(0);
    assert!(first.corrections.equalized && Arc::ptr_eq(&first.maps[&Map::Color], &second.maps[&Map::Color]));
    assert_eq!(notes.0.into_inner(), 2, "each material has the note about the lighting");
    assert!(second.forbidden(1).unwrap().unwrap()[IVec2::ZERO]);
    // The guided method takes the photo as it is.
    let guided = prepare(&preparer, &scene, 2);
    assert!(!guided.corrections.equalized && guided.maps != first.maps);
}

#[test]
fn each_material_fills_in_its_own_missing_orm_channels() {
    let ((_folder, scene), preparer) = (scene("roughness = 'photo.png'"), Preparer::default());
    let metallic = |material| prepare(&preparer, &scene, material).maps[&Map::Orm].texel(IVec2::ZERO).z;
    assert_eq!([0, 1, 2].map(metallic), [0.0, 1.0, 0.0]);
}

#[test]
fn stored_analyses_give_the_same_bytes_and_are_not_computed_again() {
    let ((_folder, scene), store) = (scene(""), MemoryStore::default());
    let run = |preparer: Preparer| {
        let guidance = prepare(&preparer, &scene, 2).guidance(&preparer).unwrap();
        (prepare(&preparer, &scene, 0).maps, guidance.progression.axes, guidance.direction)
    };
    let cold = run(Preparer::with_store(&store));
    // The perspective, the lighting and the guidance.
    assert_eq!(store.saves.load(Ordering::Relaxed), 3);
    assert!(run(Preparer::with_store(&store)) == cold && run(Preparer::default()) == cold);
    assert_eq!(store.saves.load(Ordering::Relaxed), 3);
}

#[test]
fn an_analysis_is_keyed_by_its_name_the_pixels_and_the_mask() {
    let ((folder, scene), store) = (scene("mask = 'mask.png'"), MemoryStore::default());
    let run = |name: &str, value: u32| {
        let preparer = Preparer::with_store(&store);
        preparer.analysis(&prepare(&preparer, &scene, 2), name, || value)
    };
    assert_eq!([run("x", 1), run("x", 2), run("y", 3)], [1, 1, 3]);
    write_grey(&folder, "mask.png", |p| f32::from(p.y > 9));
    assert_eq!(run("x", 4), 4);
    write_grey(&folder, "photo.png", |_| 0.5);
    assert_eq!(run("x", 5), 5);
}

#[test]
fn floats_keep_their_bits_and_a_nan_is_not_kept() {
    let ((_folder, scene), preparer) = (scene(""), Preparer::default());
    let exemplar = prepare(&preparer, &scene, 2);
    let floats: Vec<f32> = (0..0x7f80_0000).step_by(65_521).map(f32::from_bits).collect();
    preparer.analysis(&exemplar, "floats", || floats.clone());
    assert!(preparer.analysis(&exemplar, "floats", Vec::<f32>::new) == floats);
    assert!(preparer.analysis(&exemplar, "nan", || f32::NAN).is_nan());
    assert_eq!(preparer.analysis(&exemplar, "nan", || 1.0_f32), 1.0);
}
