//! Input that exceeds a limit is rejected before memory is allocated for it.

use serde_json::{Value, json};

use crate::meshes::rich_model;
use crate::support::Studio;

/// The error message for a scene, from a process whose memory is capped at 600 MB.
fn refusal(studio: &Studio, text: &str) -> String {
    studio.scene("scene", text);
    let mut check = studio.under(&["sh", "-c", "ulimit -d 600000 && exec \"$0\" \"$@\""], "check scene.toml");
    let output = check.env("RAYON_NUM_THREADS", "2").output().unwrap();
    let complaint = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(1), "{complaint}");
    complaint
}

#[test]
fn an_image_or_file_over_its_limit_is_refused() {
    let studio = Studio::new();
    let scene = "exemplar.e.color = 'photo'\nmaterial.m.exemplar = 'e'";
    let tga = [&[0, 0, 2][..], &[0; 9], &[0xff, 0xff, 0xff, 0xff, 32, 0]].concat();
    for (header, size) in
        [(&tga[..], "65535x65535"), (b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 16384 +X 16385\n", "16385x16384")]
    {
        studio.write("photo", header);
        assert!(refusal(&studio, scene).contains(&format!("it is {size} pixels")));
    }
    // A sparse file uses no disk space.
    std::fs::File::create(studio.path("photo")).unwrap().set_len(5 << 30).unwrap();
    assert!(refusal(&studio, scene).contains("larger than the limit of 4096 MiB"));
    assert!(refusal(&studio, &" ".repeat(17 << 20)).contains("larger than the limit of 16 MiB"));

    std::fs::remove_file(studio.path("photo")).unwrap();
    assert!(std::process::Command::new("mkfifo").arg(studio.path("photo")).status().unwrap().success());
    assert!(refusal(&studio, scene).contains("a pipe"));
}

#[test]
fn a_small_model_file_that_declares_huge_counts_is_refused() {
    let studio = Studio::new();
    let zeros = |count: u64| json!({ "componentType": 5126, "type": "VEC3", "count": count, "min": [0, 0, 0], "max": [0, 0, 0] });
    let model = |count: u64, primitives: usize, nodes: Value| {
        let primitives = vec![json!({ "attributes": { "POSITION": 0 } }); primitives];
        json!({ "asset": { "version": "2.0" }, "accessors": [zeros(count), zeros(50_000_000)], "meshes": [{ "primitives": primitives }], "nodes": nodes })
    };
    let instanced =
        json!([{ "mesh": 0, "extensions": { "EXT_mesh_gpu_instancing": { "attributes": { "SCALE": 1 } } } }]);
    let mut overlapping = rich_model();
    overlapping["bufferViews"][0]["byteLength"] = (5u64 << 30).into();
    let cases = [
        (model(90_000_000, 1, json!([])), "30000000 triangles"),
        (model(3_000_000, 50, json!([])), "50000000 triangles"),
        (
            model(3_000_000, 1, (1..=25).map(|n| json!({ "mesh": 0, "scale": ([1 << n; 3]) })).collect()),
            "25000000 triangles",
        ),
        (model(3, 1, instanced), "50000000 nodes and instances"),
        (
            model(3, 1, (1..5000).map(|child| json!({ "children": [child] })).chain([json!({})]).collect()),
            "levels of nodes",
        ),
        (overlapping, "bytes of buffer views"),
    ];
    for (model, cause) in cases {
        studio.write("model.gltf", model.to_string());
        let complaint = refusal(
            &studio,
            "exemplar.e.color = '@/ball.png'\nmaterial.m.exemplar = 'e'\nobject = [{ mesh = 'model.gltf', material = 'm' }]",
        );
        assert!(complaint.contains(cause) && complaint.contains("the limit is"), "{complaint}");
    }
    studio.write("model.obj", format!("v 0 0 0\nf{}\n", " 1".repeat(20_000_003)));
    assert!(refusal(&studio, "object = [{ mesh = 'model.obj' }]").contains("20000001 triangles"));
}
