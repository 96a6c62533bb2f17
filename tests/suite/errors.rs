//! Snapshots of the error messages for invalid scenes.

use crate::support::{Studio, blotches, snapshot};

const START: &str = "[exemplar.rock]\ncolor = \"rock.png\"\n\n[material.cliff]\nexemplar = \"rock\"\n";

#[test]
fn each_error_gives_its_location_and_a_remedy() {
    let studio = Studio::new();
    studio.draw("rock.png", [64, 64], |p| blotches(p, 64));
    studio.draw("black.png", [8, 8], |_| [0; 3]);
    studio.draw("halves.png", [64, 64], |p| if p.x < 32 { [255, 0, 0] } else { [0, 0, 255] });
    studio.draw("green.png", [64, 64], |p| if p.x < 32 { [255, 0, 0] } else { [0, 200, 0] });
    studio.write("text.png", "not a picture");
    studio.write("lfs.png", "version https://git-lfs.github.com/spec/v1\n");
    studio.write("lines.obj", "v 0 0 0\nv 1 0 0\nl 1 2\n");
    studio.write("bare.obj", "o Lid\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n");
    studio.write("short.glb", b"glTF\x02\0\0\0\x04\0\0\0");

    let added = |lines: &str| format!("{START}{lines}");
    let with_photo = |lines: &str| START.replace("color = \"rock.png\"", lines);
    let cases = [
        added("sise = 512"),
        added("size = 0"),
        added("size = \"large\""),
        added("tile = \"yes\""),
        added("method = \"paralel\""),
        added("subpasses = 5"),
        added("size = 12 12"),
        added("origin = [5, 5]\ntile = true"),
        added("feature = [{ from = [500, 5], at = [9, 9], radius = 4 }]"),
        added("labels = \"halves.png\""),
        added("coordinates = \"rock.png\""),
        added("[[object]]\nshape = \"shpere\""),
        added("[[object]]\nshape = \"cube\"\nmaterial = \"clif\""),
        added("[[object]]\nmaterial = \"cliff\""),
        added("[[object]]\nshape = \"plane\"\ndisplace = 1"),
        added("jitter = 0\n[[object]]\nshape = \"sphere\"\nmapping = \"surface\""),
        added("[[object]]\nmesh = \"lines.obj\"\nmaterial = \"cliff\""),
        added("[[object]]\nmesh = \"short.glb\""),
        added("[[object]]\nmesh = \"bare.obj\"\nmaterial = \"cliff\"\nmapping = \"tile\""),
        added("[[object]]\nmesh = \"bare.obj\"\nmaterials = { lids = \"cliff\" }"),
        added("method = \"guided\"\nprogression = { from = \"curvture\" }"),
        added("method = \"guided\"\nprogression = { from = \"curvature\" }"),
        added("method = \"guided\"\nprogression = 3"),
        added("method = \"guided\"\ndirection = [[1, 2]]"),
        added("[camara]"),
        format!("version = 3\n{START}"),
        START.replace("exemplar = ", "exemplr = "),
        START.replace("= \"rock\"", "= \"rocks\""),
        START.replace("material.cliff", "material.\"../cliff\""),
        START.replace("material.cliff", "material"),
        with_photo("color = \"rokc.png\""),
        with_photo("color = \"photos\\stone.png\""),
        with_photo("color = \"text.png\""),
        with_photo("color = \"lfs.png\""),
        with_photo("folder = \".\""),
        with_photo("color = \"rock.png\"\nmask = \"black.png\""),
        with_photo("color = \"rock.png\"\nlabels = \"halves.png\"") + "labels = \"green.png\"",
        String::new(),
    ];
    let complaints = cases.map(|text| {
        studio.scene("scene", &text);
        studio.fails("check scene.toml --quiet")
    });
    snapshot!("errors", "scenes", complaints.join("\n"));
}
