//! Recognizing the model formats that cannot be read, so that the error can say what to do.

use std::path::Path;

use crate::error::Error;

struct ForeignFormat {
    /// With its article.
    name: &'static str,
    /// What its files begin with.
    signatures: &'static [&'static [u8]],
    extensions: &'static [&'static str],
    /// How to get it into Blender.
    in_blender: &'static str,
}

const FORMATS: [ForeignFormat; 7] = [
    ForeignFormat {
        name: "an FBX file",
        signatures: &[b"Kaydara FBX Binary", b"; FBX "],
        extensions: &["fbx"],
        in_blender: "File > Import > FBX",
    },
    ForeignFormat {
        name: "a USD file",
        signatures: &[b"PXR-USDC", b"#usda "],
        extensions: &["usd", "usda", "usdc", "usdz"],
        in_blender: "File > Import > Universal Scene Description",
    },
    ForeignFormat {
        name: "a Blender .blend file",
        signatures: &[b"BLENDER"],
        extensions: &["blend", "blend1"],
        in_blender: "File > Open",
    },
    ForeignFormat {
        name: "a PLY file",
        signatures: &[b"ply\n", b"ply\r"],
        extensions: &["ply"],
        in_blender: "File > Import > Stanford PLY",
    },
    ForeignFormat { name: "an STL file", signatures: &[], extensions: &["stl"], in_blender: "File > Import > STL" },
    ForeignFormat { name: "a COLLADA file", signatures: &[], extensions: &["dae"], in_blender: "File > Import" },
    ForeignFormat {
        name: "an Alembic file",
        signatures: &[b"Ogawa"],
        extensions: &["abc"],
        in_blender: "File > Import > Alembic",
    },
];

/// The error for the file at `path`, if its `bytes` or else its `extension` show a format that cannot be read.
pub fn error(path: &Path, extension: &str, bytes: &[u8]) -> Option<Error> {
    let by_content = FORMATS.iter().find(|format| format.signatures.iter().any(|start| bytes.starts_with(start)));
    let ForeignFormat { name, in_blender, .. } =
        by_content.or(FORMATS.iter().find(|format| format.extensions.contains(&extension)))?;
    let error = Error::file("read the mesh", path, format!("it is {name}, and only glTF and OBJ can be read"));
    Some(error.with_help(format!(
        "export it as .glb or .obj from the program that made it, or convert it in Blender: {in_blender}, then \
         File > Export > glTF 2.0"
    )))
}
