//! Measures the figures in `docs/performance.md`. The baseline ("peer" in the code) is texture-synthesis, timed in the
//! same run. `scripts/bench` sets up and runs this program.

#[allow(dead_code)]
#[path = "../../tests/suite/assets.rs"]
mod assets;
mod controls;
#[path = "../../tests/suite/downsample.rs"]
mod downsample;
mod elements;
mod flat;
mod growth;
mod guided;
mod rig;
mod solid;
mod studio;
mod surfaces;
mod umbrella;

use rig::Rig;

type Section = fn(&Rig);

const SECTIONS: &[(&str, Section)] = &[
    ("speed", flat::speed),
    ("photo", flat::photo),
    ("quality", flat::quality),
    ("elements", elements::flat),
    ("elements-cylinder", elements::cylinder),
    ("large", flat::large),
    ("labels", controls::labels),
    ("analysis", controls::analysis),
    ("panning", controls::panning),
    ("seams", surfaces::seams),
    ("atlas", surfaces::atlas),
    ("recovery", guided::recovery),
    ("guided", guided::speed),
    ("minification", umbrella::minification),
    ("frames", umbrella::frames),
    ("cache", studio::cache),
    ("huge", studio::huge),
    ("extremes", studio::extremes),
    ("shards", studio::shards),
    ("runtime", growth::runtime),
    ("growth", growth::methods),
    ("triangles", surfaces::triangles),
    ("solid-quality", solid::quality),
    ("solid-speed", solid::speed),
    ("solid-cuts", solid::cuts),
    ("solid-memory", solid::memory),
    ("solid-schemes", solid::schemes),
];

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let names: Vec<&str> = SECTIONS.iter().map(|(name, _)| *name).collect();
    assert!(wanted.iter().all(|name| names.contains(&name.as_str())), "the sections are {names:?}");
    let rig = Rig::new();
    for (name, section) in
        SECTIONS.iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|wanted| wanted == name))
    {
        println!("\n## {name}\n");
        section(&rig);
    }
    println!("\nThe pictures are in {}", rig.path("").display());
}
