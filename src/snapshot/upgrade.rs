//! Which differences from the references of an earlier release come only from upgrading texkiln.
//!
//! A new release may generate other code and add to its output. It may not change a picture or any geometry. The
//! textures and the preview are rendered by the generated code, so comparing them also checks that code and its data.

use serde_json::Value;

use super::baked_file::{ASSET_JSON, BAKE_JSON};
use super::reference::{FileKind, Reference, References};

/// The keys of a material in the manifest that describe its run-time shader and the data that the shader reads.
const SHADER_KEYS: [&str; 4] = ["shader", "gpu_bytes", "solid", "umbrellas"];

/// Major, minor and patch. A suffix such as `-rc.1` is ignored.
fn release_number(release: &str) -> Option<Vec<u64>> {
    release.split(['-', '+']).next()?.split('.').map(|part| part.parse().ok()).collect()
}

/// The release in a manifest's `generator`, such as "texkiln 0.1.0", if it is earlier than this build's.
pub fn earlier_release(generator: &str) -> Option<&str> {
    let release = generator.strip_prefix("texkiln ")?;
    (release_number(release)? < release_number(env!("CARGO_PKG_VERSION"))?).then_some(release)
}

/// What the file `name` is, if it is generated code or only generated code reads it.
fn generated_kind(name: &str) -> Option<&'static str> {
    match (name.split_once('/')?.0, name.rsplit('.').next()?) {
        ("engines", _) => Some("engine adapter"),
        // The mesh on which a relief is drawn is geometry.
        ("shaders", "glb") => None,
        ("shaders", "png" | "exr" | "json" | "bin" | "ktx2") => Some("shader data"),
        ("shaders", _) => Some("generated code"),
        _ => None,
    }
}

/// Whether `new` has everything that `old` has. Its objects may have more keys, but its arrays keep their lengths.
fn only_adds_keys(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            old.iter().all(|(key, old)| new.get(key).is_some_and(|new| only_adds_keys(old, new)))
        }
        (Value::Array(old), Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| only_adds_keys(old, new))
        }
        _ => old == new,
    }
}

fn remove_shader_keys(material: &mut Value) {
    let Some(material) = material.as_object_mut() else { return };
    material.retain(|key, _| !SHADER_KEYS.contains(&key.as_str()));
    for frame in material.get_mut("frames").and_then(Value::as_array_mut).into_iter().flatten() {
        remove_shader_keys(frame);
    }
}

/// Whether two manifests list the same materials, and differ only in new keys and in what describes the shaders.
fn is_same_bake(mut old: Value, new: &Value) -> bool {
    let count = |manifest: &Value| manifest["materials"].as_object().map(|materials| materials.len());
    if let Some(materials) = old.get_mut("materials").and_then(Value::as_object_mut) {
        materials.values_mut().for_each(remove_shader_keys);
    }
    count(&old) == count(new) && only_adds_keys(&old, new)
}

/// Whether two glTF documents differ only by additions to `extras`, which viewers ignore. Any other new key, such as
/// `alphaMode` or an extension, could change how the asset looks.
fn is_same_asset(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            let is_kept = |(key, old): (&String, &Value)| match new.get(key) {
                Some(new) if key == "extras" => only_adds_keys(old, new),
                Some(new) => is_same_asset(old, new),
                None => false,
            };
            old.iter().all(is_kept) && new.keys().all(|key| key == "extras" || old.contains_key(key))
        }
        (Value::Array(old), Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| is_same_asset(old, new))
        }
        _ => old == new,
    }
}

/// Whether a file with no reference can be an addition of the new release. The preview and the textures of a
/// material that has no references are not: they come from a change to the scene.
fn is_addition(references: &References, name: &str, kind: FileKind) -> bool {
    if let Some((material, _)) = name.strip_prefix("textures/").and_then(|path| path.split_once('/')) {
        let folder = format!("textures/{material}/");
        return references.names().any(|known| known.starts_with(&folder));
    }
    !matches!(kind, FileKind::Render | FileKind::Structure)
}

/// Describes how the file `name` differs from its reference `old`, if an upgrade explains that.
pub fn explain_change(references: &References, name: &str, old: Option<&Reference>, new: &Reference) -> Option<String> {
    references.earlier_release.as_ref()?;
    let Some(old) = old else {
        return is_addition(references, name, new.info.kind).then(|| "new file".into());
    };
    let json = |reference: &Reference| serde_json::from_slice::<Value>(reference.file.as_ref()?).ok();
    match name {
        BAKE_JSON => is_same_bake(json(old)?, &json(new)?).then(|| "new manifest keys or shader details".into()),
        ASSET_JSON => is_same_asset(&json(old)?, &json(new)?).then(|| "new glTF extras".into()),
        _ => generated_kind(name).map(|kind| format!("{kind} changed")),
    }
}

/// Describes the file `name`, which has a reference but is no longer made, if an upgrade explains that.
pub fn explain_removal(references: &References, name: &str) -> Option<String> {
    references.earlier_release.as_ref()?;
    generated_kind(name).map(|kind| format!("{kind} removed"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_a_lower_release_number_is_earlier() {
        assert_eq!(earlier_release("texkiln 0.1.0"), Some("0.1.0"));
        assert_eq!(earlier_release("texkiln 0.1.12-rc.1"), Some("0.1.12-rc.1"));
        for other in [concat!("texkiln ", env!("CARGO_PKG_VERSION")), "texkiln 0.100.0", "texkiln", "texkiln next"] {
            assert_eq!(earlier_release(other), None, "{other}");
        }
    }

    #[test]
    fn pictures_and_geometry_are_not_generated_code() {
        for name in ["shaders/m/prism.glb", "textures/m/volume_color.ktx2", "textures/m/coordinates.png", "preview.png"]
        {
            assert_eq!(generated_kind(name), None, "{name}");
        }
    }

    #[test]
    fn a_manifest_may_gain_keys_but_not_materials_and_keeps_its_values() {
        let old = json!({ "materials": { "shader": { "size": [8, 8], "frames": [{ "shader": 1 }] } } });
        let passes = |materials: Value| is_same_bake(old.clone(), &json!({ "materials": materials, "new": 1 }));
        assert!(passes(json!({ "shader": { "size": [8, 8], "frames": [{ "shader": 2 }], "new": 1 } })));
        assert!(!passes(json!({ "shader": { "size": [8, 9], "frames": [{}] } })));
        assert!(!passes(json!({ "shader": { "size": [8, 8], "frames": [{}, {}] } })));
        assert!(!passes(json!({ "shader": { "frames": [{}] } })));
        assert!(!passes(json!({ "shader": { "size": [8, 8], "frames": [{}] }, "other": {} })));
    }

    #[test]
    fn a_gltf_may_gain_only_extras() {
        let old = json!({ "materials": [{ "extras": { "a": 1 } }] });
        let passes = |material: Value| is_same_asset(&old, &json!({ "materials": [material], "extras": 1 }));
        assert!(passes(json!({ "extras": { "a": 1, "b": 2 } })));
        assert!(!passes(json!({ "extras": { "a": 2 } })));
        assert!(!passes(json!({ "extras": { "a": 1 }, "alphaMode": "BLEND" })));
    }
}
