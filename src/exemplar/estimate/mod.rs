//! Estimating the maps that an exemplar lacks: height, normals, occlusion and roughness.
//!
//! The relief comes from a height map, a normal map or else the photo. It is found at a bounded working size, and then
//! enlarged. Heights are in texels of the grid that holds them, so that their differences are slopes. y runs down.

mod completion;
mod crevices;
mod delighting;
mod encoding;
mod field;
mod fourier;
mod inflation;
mod integration;
mod joints;
mod light;
mod mortar;
mod occlusion;
mod photo;
mod relief;
mod request;
mod roughness;
mod shape_from_shading;
mod tint;
mod upsample;

use glam::IVec2;

use joints::Outlines;
use photo::Photo;
use relief::PhotoRelief;
use request::ReliefSource;
pub use request::Request;
use upsample::Upsampled;

use super::elements::Arrangement;
use super::{Exemplar, Map, Preparer, SharedMaps};
use crate::error::Result;
use crate::raster::{Depth, Grid, Image, filter};
use crate::scene::ElementsSetting;

/// The relief is found in no more texels than a square of this side has.
const WORKING_SIDE: f32 = 1024.0;
/// The largest `relief_strength` that counts. Every slope is a wall by then.
const MAX_STRENGTH: f32 = 1000.0;

/// The maps that are added to an exemplar's, or that replace them.
#[derive(Clone, Default)]
pub struct Estimates {
    pub maps: SharedMaps,
    pub notes: Vec<String>,
}

/// The shape of an exemplar.
struct Relief {
    /// At the working size.
    height: Grid<f32>,
    /// At full size, if a height or normal map is to be made of it.
    full_height: Option<Grid<f32>>,
    /// How much of each texel is joint, if that is known.
    joints: Option<Grid<f32>>,
}

fn working_size(size: IVec2) -> IVec2 {
    let factor = (WORKING_SIDE / size.as_vec2().element_product().sqrt()).min(1.0);
    (size.as_vec2() * factor).round().as_ivec2().max(IVec2::ONE)
}

/// The texels at the working `size` that show the material: those that are not masked, transparent or to be inpainted.
fn known_texels(exemplar: &Exemplar, request: &Request, size: IVec2) -> Result<Grid<bool>> {
    let excluded = exemplar.excluded(encoding::scale(size, exemplar.size) as i32);
    let excluded = excluded.map(|excluded| excluded.map(f32::from).resized(size));
    let color = exemplar.maps.get(&Map::Color).filter(|color| color.has_alpha());
    let clear = color.map(|color| filter::resize(color.size, size, |p| 1.0 - color.texel(p).w));
    let hole = request.hole.as_ref().map(|(file, invert)| exemplar.hole(file, *invert)).transpose()?;
    let unknown = [excluded, clear, hole.map(|(hole, _)| hole.to_mask(size))];
    let known = Grid::from_fn(size, |p| unknown.iter().flatten().all(|share| share[p] < 0.5));
    Ok(if known.data.contains(&true) { known } else { Grid::filled(size, true) })
}

fn photo_relief(exemplar: &Exemplar, photo: &Photo, preparer: &Preparer) -> Result<PhotoRelief> {
    let has_elements = !matches!(exemplar.spec.elements.as_deref(), Some(ElementsSetting::None));
    let elements = has_elements.then(|| exemplar.elements(exemplar.element_scale(), preparer)).transpose()?.flatten();
    let outlines = elements.as_ref().map(|found| Outlines {
        cells: &found.cells,
        joints: &found.joints,
        count: found.elements.len(),
        are_stones: matches!(Arrangement::of(found), Arrangement::Irregular),
    });
    let mortar = exemplar.spec.elements_picture().is_none().then(|| mortar::find(photo)).flatten();
    let outlines = match (outlines, &mortar) {
        (Some(detected), Some(mortar)) if !mortar.overrules(&detected) => Some(detected),
        (_, Some(mortar)) => Some(mortar.outlines()),
        (detected, None) => detected,
    };
    let light = exemplar.spec.light_direction.as_ref().map(|degrees| light::from_degrees(degrees.0));
    Ok(PhotoRelief::new(photo, outlines.as_ref(), light))
}

impl Relief {
    fn of_photo(exemplar: &Exemplar, request: &Request, found: PhotoRelief) -> Self {
        let sign = if exemplar.spec.invert_relief { -1.0 } else { 1.0 };
        let (height, size) = (found.height.map(|height| sign * height), exemplar.size);
        let full_height = request.height.then(|| {
            let mut full = encoding::enlarged(&height, size, exemplar.tiles);
            if size != height.size {
                // What is too fine for the working size is too fine to have a shape. Its dark parts are taken as low.
                let detail = encoding::finest_detail(&exemplar.maps[&Map::Color], height.size, exemplar.tiles);
                let depth = sign * found.finest_depth * encoding::scale(height.size, size).sqrt();
                full.data.iter_mut().zip(detail.data).for_each(|(height, detail)| *height += depth * detail);
            }
            full
        });
        Self { height, full_height, joints: found.joints }
    }

    fn of_normals(exemplar: &Exemplar, size: IVec2) -> Self {
        let height = completion::from_normals(&exemplar.maps[&Map::Normal], size, exemplar.tiles);
        Self { full_height: Some(encoding::enlarged(&height, exemplar.size, exemplar.tiles)), height, joints: None }
    }

    fn of_height(exemplar: &Exemplar, request: &Request, known: &Grid<bool>) -> Self {
        let image = &exemplar.maps[&Map::Height];
        let stored = filter::resize(image.size, known.size, |p| image.texel(p).x);
        let normal = exemplar.maps.get(&Map::Normal).filter(|_| request.source == Some(ReliefSource::HeightAndNormal));
        let depth = completion::depth(&stored, normal.map(AsRef::as_ref), known, exemplar.tiles);
        let full_depth = depth * encoding::scale(known.size, image.size);
        let full_height = request.normal.then(|| Grid::from_fn(image.size, |p| image.texel(p).x * full_depth));
        Self { height: stored.map(|stored| stored * depth), full_height, joints: None }
    }
}

/// The exemplar's ORM map, with the estimated channels in place of the neutral ones.
fn orm_map(
    exemplar: &Exemplar,
    request: &Request,
    occlusion: Option<Grid<f32>>,
    roughness: Option<Grid<f32>>,
) -> Image {
    let channels = [occlusion, roughness].map(|field| Some(Upsampled::new(&field?, exemplar.size, exemplar.tiles)));
    let [low, high] = request.roughness.unwrap_or_default();
    let own = exemplar.maps.get(&Map::Orm);
    Image::from_fn(exemplar.size, 3, own.map_or(Depth::U8, |own| own.depth()), |p| {
        let texel = own.map_or(request.neutral_orm, |own| own.texel(p));
        let [sky, place] = channels.each_ref().map(|field| field.as_ref().map(|field| field.at(p).clamp(0.0, 1.0)));
        texel.with_x(sky.unwrap_or(texel.x)).with_y(place.map_or(texel.y, |place| low + (high - low) * place))
    })
}

impl Estimates {
    pub fn new(exemplar: &Exemplar, request: &Request, preparer: &Preparer) -> Result<Self> {
        let (mut estimates, size, wrap) = (Self::default(), working_size(exemplar.size), exemplar.tiles);
        let known = known_texels(exemplar, request, size)?;
        let needs_photo = request.source == Some(ReliefSource::Photo) || request.roughness.is_some();
        let photo = needs_photo.then(|| Photo::new(&exemplar.colors_at(size), known.clone(), wrap));
        let relief = match (request.source, &photo) {
            (Some(ReliefSource::Photo), Some(photo)) => {
                let found = photo_relief(exemplar, photo, preparer)?;
                estimates
                    .note_maps(request, &format!("the photo, as lit from {} degrees", light::to_degrees(found.light)));
                estimates.remove_shading(exemplar, request, photo, &found);
                Relief::of_photo(exemplar, request, found)
            }
            (Some(ReliefSource::Normal), _) => {
                estimates.note_maps(request, "its other maps");
                Relief::of_normals(exemplar, size)
            }
            _ => {
                estimates.note_maps(request, "its other maps");
                Relief::of_height(exemplar, request, &known)
            }
        };

        let strength = exemplar.spec.relief_strength.as_ref().map_or(1.0, |strength| strength.0.min(MAX_STRENGTH));
        if let Some(full) = &relief.full_height {
            if request.normal {
                estimates.maps.insert(Map::Normal, encoding::normal_map(full, strength, wrap).into());
            }
            if request.height {
                let scale = encoding::scale(size, exemplar.size);
                let mean = scale * field::mean(&known, |index| relief.height.data[index]);
                estimates.maps.insert(Map::Height, encoding::height_map(full, mean, field::extremes(full)).into());
            }
        }
        if request.occlusion || request.roughness.is_some() {
            let sky = occlusion::ambient(&relief.height.map(|height| strength * height), photo::unit(size), wrap);
            let photo = photo.as_ref().filter(|_| request.roughness.is_some());
            let roughness = photo.map(|photo| roughness::guess(photo, &sky, relief.joints.as_ref()));
            let orm = orm_map(exemplar, request, request.occlusion.then_some(sky), roughness);
            estimates.maps.insert(Map::Orm, orm.into());
        }
        Ok(estimates)
    }

    fn note_maps(&mut self, request: &Request, source: &str) {
        let maps = match &request.names()[..] {
            [] => return,
            [only] => format!("{only} map"),
            [first @ .., last] => format!("{} and {last} maps", first.join(", ")),
        };
        self.notes.push(format!("estimating its {maps} from {source}; `estimate_maps = false` turns that off"));
    }

    fn remove_shading(&mut self, exemplar: &Exemplar, request: &Request, photo: &Photo, relief: &PhotoRelief) {
        let shares = match request.removes_shading {
            Some(removes) => removes.then_some(delighting::FULL_SHARES),
            None => delighting::safe_shares(photo, relief),
        };
        if let Some(shares) = shares {
            let gains = delighting::gains(photo, relief, shares);
            self.maps.insert(Map::Color, encoding::multiplied(&exemplar.maps[&Map::Color], &gains, photo.wrap).into());
            if request.removes_shading.is_none() {
                self.notes.push(
                    "taking the shading of its relief out of the colour; `remove_shading = false` turns that off"
                        .into(),
                );
            }
        }
    }
}
