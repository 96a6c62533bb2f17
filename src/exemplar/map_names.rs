//! What the name of a file says about the map in it, by the conventions of ambientCG, Poly Haven, Poliigon, Megascans,
//! Fab, and Substance's export presets.

use std::collections::BTreeMap;

use crate::scene::MapChannel::{Alpha, Gloss, Height, Metallic, Occlusion, Roughness, Unused};
use crate::scene::{MapChannel, NormalFormat};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum MapRole {
    Color,
    Normal(Option<NormalFormat>),
    Emissive,
    Grey(MapChannel),
    /// What red, green, blue and alpha hold.
    Packed([MapChannel; 4]),
    /// A map for which glTF's metallic-roughness model has no place.
    Other,
}

impl MapRole {
    pub const ORM: Self = Self::Packed([Occlusion, Roughness, Metallic, Unused]);
    pub const METALLIC_ROUGHNESS: Self = Self::Packed([Unused, Roughness, Metallic, Unused]);
    pub const METALLIC_SMOOTHNESS: Self = Self::Packed([Metallic, Unused, Unused, Gloss]);
    pub const MASK_MAP: Self = Self::Packed([Metallic, Occlusion, Unused, Gloss]);
}

/// The endings of the names of each kind of map, without separators. Of two files for one map, the earlier is used.
const ENDINGS: [(MapRole, &str); 21] = [
    (
        MapRole::Color,
        "color basecolor albedo diff diffuse colour col basecolour basemap diffusecolor albedotransparency albedoalpha \
         albedoopacity basecoloralpha basecoloropacity alphamasked alb dif bc b d c",
    ),
    (MapRole::Grey(Alpha), "opacity alpha opacitymask cutout"),
    (MapRole::Normal(Some(NormalFormat::Gl)), "normalgl norgl normalopengl normalogl nrmgl normalsgl"),
    (MapRole::Normal(None), "normal nor nrm16 nrm norm normals normal16 nml normalbump n"),
    (MapRole::Normal(Some(NormalFormat::Dx)), "normaldx nordx normaldirectx nrmdx normalsdx"),
    (MapRole::Grey(Roughness), "roughness rough rgh specularroughness r"),
    (MapRole::Grey(Metallic), "metalness metallic metal metalic mtl m"),
    (MapRole::Grey(Occlusion), "ambientocclusion ao occlusion mixedao occ"),
    (MapRole::Grey(Height), "displacement disp16 disp height height16 displace bump16 bump h"),
    (MapRole::Emissive, "emission emissive emit emissivecolor emissioncolor e"),
    (MapRole::ORM, "arm orm occlusionroughnessmetallic occlusionroughnessmetalness aorm aoroughmetal"),
    (
        MapRole::METALLIC_ROUGHNESS,
        "metallicroughness metalroughness metalrough metalnessroughness roughnessmetallic mr",
    ),
    (MapRole::MASK_MAP, "maskmap mods"),
    (MapRole::METALLIC_SMOOTHNESS, "metallicsmoothness metalsmoothness metallicgloss metallicglossiness"),
    (MapRole::Packed([Roughness, Metallic, Occlusion, Unused]), "rma rmao roughnessmetallicao"),
    (MapRole::Packed([Metallic, Roughness, Occlusion, Unused]), "mra mrao"),
    (MapRole::Packed([Occlusion, Roughness, Height, Unused]), "ordp ord orh"),
    (MapRole::Packed([Height, Roughness, Unused, Unused]), "dpr"),
    (MapRole::Grey(Gloss), "gloss glossiness smoothness"),
    (MapRole::Packed([Unused, Unused, Unused, Gloss]), "specularsmoothness specularglossiness specgloss"),
    (
        MapRole::Other,
        "roughao specular spec specularcolor specularlevel refl cavity curvature translucency transmission sss fuzz \
         sheen sheencolor sheenroughness coatcolor coatnormal coatroughness scatteringcolor subsurfacecolor \
         bentnormal worldspacenormal objectnormal idmap mask preview thumbnail",
    ),
];

/// The most words in an ending.
const MAX_WORDS: usize = 3;
/// An ending of this many letters is known even if no separator comes before it. Shorter ones end too many other words.
const JOINED_LENGTH: usize = 5;
/// An ending of up to this many letters may be chance, unless it is `ao`.
const INITIALS_LENGTH: usize = 2;

/// One way to read a name: as the name of a set, and a map of it.
#[derive(Debug, Clone, PartialEq)]
pub struct MapName {
    /// The words of the set's name, joined.
    pub set: String,
    pub role: MapRole,
    /// The position of the ending in [`ENDINGS`].
    pub rank: usize,
    /// Whether it counts only beside another map of the same set.
    is_weak: bool,
}

impl MapName {
    /// A colour map that is named as its set, with no ending.
    pub fn plain_color(set: String) -> Self {
        Self { set, role: MapRole::Color, rank: 0, is_weak: false }
    }
}

fn words(stem: &str) -> Vec<String> {
    stem.to_lowercase().split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(Into::into).collect()
}

fn is_number(word: &str) -> bool {
    word.chars().all(|c| c.is_ascii_digit())
}

/// The resolution that a name gives, as the 4 of `4K`, or 0.
pub fn resolution(stem: &str) -> u32 {
    words(stem).iter().find_map(|word| word.strip_suffix('k')?.parse().ok()).unwrap_or(0)
}

/// Whether a word gives a resolution, a format, a colour space or a variant.
fn is_qualifier(word: &str) -> bool {
    let known = "map tex texture png jpg exr tif tiff tga hires srgb linear raw acescg utility";
    known.split(' ').any(|known| known == word)
        || ["k", "bit", "px"].iter().any(|unit| word.strip_suffix(unit).is_some_and(is_number))
        || ["var", "lod", "v"].iter().any(|label| word.strip_prefix(label).is_some_and(is_number))
        || word.split_once('x').is_some_and(|(w, h)| !w.is_empty() && is_number(w) && is_number(h))
}

fn set_name(words: &[String]) -> String {
    words.iter().filter(|word| !is_qualifier(word)).map(String::as_str).collect()
}

/// The set that a file of this name would belong to if it had no ending.
pub fn set_of_plain(stem: &str) -> String {
    set_name(&words(stem))
}

fn endings() -> impl Iterator<Item = (usize, (MapRole, &'static str))> {
    ENDINGS.iter().flat_map(|(role, endings)| endings.split(' ').map(move |ending| (*role, ending))).enumerate()
}

fn known(set: String, ending: &str) -> Option<MapName> {
    let (rank, (role, _)) = endings().find(|(_, (_, known))| *known == ending)?;
    Some(MapName { set, role, rank, is_weak: ending.len() <= INITIALS_LENGTH && ending != "ao" })
}

/// The readings by the last words of a name, before any qualifiers and numbers.
fn by_ending(words: &[String]) -> Vec<MapName> {
    let named = words.iter().rposition(|word| !is_qualifier(word) && !is_number(word)).map_or(0, |last| last + 1);
    // In `mask_map`, the qualifier is part of the ending.
    let ends = (named..=words.len().min(named + 1)).rev();
    let spans = ends.flat_map(|end| (end.saturating_sub(MAX_WORDS)..end).map(move |start| (start, end)));
    spans.filter_map(|(start, end)| known(set_name(&words[..start]), &words[start..end].concat())).collect()
}

/// The readings of a name that has no separator before its ending, or that starts with the map.
fn by_position(words: &[String]) -> Vec<MapName> {
    let whole = set_name(words);
    let joined = endings().filter(|(_, (_, ending))| ending.len() >= JOINED_LENGTH || *ending == "ao");
    let joined = joined.filter_map(|(_, (_, ending))| {
        known(whole.strip_suffix(ending).or_else(|| whole.strip_suffix("map")?.strip_suffix(ending))?.into(), ending)
    });
    let leading = words.split_first().filter(|(first, _)| first.len() > 1);
    let leading = leading.and_then(|(first, rest)| known(set_name(rest), first));
    joined.chain(leading).map(|name| MapName { is_weak: true, ..name }).collect()
}

fn readings(stem: &str) -> Vec<MapName> {
    let words = words(stem);
    let mut readings = by_ending(&words);
    // Poliigon ends every name of a set with its workflow.
    if let Some((_, rest)) = words.split_last().filter(|(last, _)| ["metalness", "specular"].contains(&last.as_str())) {
        readings.extend(by_ending(rest));
    }
    if readings.is_empty() { by_position(&words) } else { readings }
}

/// Reads the names of the files of one folder. A name such as `rusty_metal_rough` has several readings: it gets the one
/// whose set has the most kinds of map, and then the one with the longest ending.
pub fn read_names(stems: &[String]) -> Vec<Option<MapName>> {
    let all: Vec<Vec<MapName>> = stems.iter().map(|stem| readings(stem)).collect();
    let mut roles: BTreeMap<&str, Vec<MapRole>> = BTreeMap::new();
    for name in all.iter().flatten() {
        let known = roles.entry(&name.set).or_default();
        known.extend((!known.contains(&name.role)).then_some(name.role));
    }
    let support = |name: &MapName| roles[name.set.as_str()].len();
    let best = |readings: &Vec<MapName>| {
        let credible = readings.iter().filter(|name| !name.is_weak || support(name) > 1);
        credible.min_by_key(|name| (std::cmp::Reverse(support(name)), name.set.len())).cloned()
    };
    all.iter().map(best).collect()
}

/// The role that the name of a single file suggests, however weakly.
pub fn role_of(stem: &str) -> Option<MapRole> {
    readings(stem).into_iter().min_by_key(|name| name.set.len()).map(|name| name.role)
}

#[cfg(test)]
mod tests {
    use super::MapRole::{Color, Grey, Normal, Other, Packed};
    use super::*;

    const GL: MapRole = Normal(Some(NormalFormat::Gl));
    const DX: MapRole = Normal(Some(NormalFormat::Dx));

    /// `pattern` has a `*` where the files of one folder differ.
    fn assert_roles(pattern: &str, maps: &[(&str, MapRole)]) {
        let stems: Vec<String> = maps.iter().map(|(name, _)| pattern.replace('*', name)).collect();
        let roles: Vec<_> = read_names(&stems).into_iter().map(|name| name.map(|name| name.role)).collect();
        assert_eq!(roles, maps.iter().map(|(_, role)| Some(*role)).collect::<Vec<_>>(), "{pattern}");
    }

    #[test]
    fn publishers_names_are_known() {
        assert_roles("Metal053C_4K-PNG_*", &[("Color", Color), ("NormalDX", DX), ("Metalness", Grey(Metallic))]);
        assert_roles("r_*_16k", &[("diff", Color), ("nor_gl", GL), ("arm", MapRole::ORM), ("rough_ao", Other)]);
        let poliigon =
            [("COL_VAR2", Color), ("DISP16", Grey(Height)), ("GLOSS", Grey(Gloss)), ("METALNESS", Grey(Metallic))];
        for pattern in ["Brick001_*_3K", "Brick001_*_2K_METALNESS", "brick_*_6k_specular"] {
            assert_roles(pattern, &poliigon);
        }
        let ordp = Packed([Occlusion, Roughness, Height, Unused]);
        assert_roles("T_abc_2K_*", &[("B", Color), ("N", Normal(None)), ("H", Grey(Height)), ("ORDp", ordp)]);
        assert_roles("vl3k_8K_*", &[("Albedo", Color), ("Normal_LOD0", Normal(None)), ("Cavity", Other)]);
        let substance = [
            ("Base_Color", Color),
            ("Normal_DirectX", DX),
            ("Mixed_AO", Grey(Occlusion)),
            ("OcclusionRoughnessMetallic", MapRole::ORM),
            ("Metallic_Roughness", MapRole::METALLIC_ROUGHNESS),
            ("MetallicSmoothness", MapRole::METALLIC_SMOOTHNESS),
            ("Mask_Map", MapRole::MASK_MAP),
        ];
        assert_roles("Rock_*", &substance);
        assert_roles("Rock_*.1001", &substance);
        assert_roles("Rock*", &[("BaseColor", Color), ("Normal", Normal(None)), ("AO", Grey(Occlusion))]);
        assert_roles("*_rock", &[("albedo", Color), ("height", Grey(Height))]);
    }

    #[test]
    fn the_name_of_a_set_is_not_taken_for_a_map() {
        for set in ["rusty_metal", "concrete_rough", "Concrete_Rough_2K", "base"] {
            let maps =
                [("diff", Color), ("rough", Grey(Roughness)), ("ao", Grey(Occlusion)), ("Metalness", Grey(Metallic))];
            assert_roles(&format!("{set}_*"), &maps);
        }
        for stem in ["Metal053C", "photo_b", "watercolor", "metal_plate"] {
            assert_eq!(read_names(&[stem.into()]), [None], "{stem}");
        }
    }
}
