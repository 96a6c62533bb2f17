//! Masks as people paint them: white on black, but also in colour, on a clear layer, faintly, or over the photo itself.

use glam::{IVec2, Vec3, Vec4};

use super::{Depth, Grid, Image, color, filter, percent, points, statistics};

/// A channel within this of 0 or 1 counts as black or white, and channels within this of each other as grey. It allows
/// for JPEG's ringing.
const TOLERANCE: f32 = 0.2;
/// A mask whose strongest value is below this is faint, and is scaled up. Above it, grey is taken as meant.
const FAINT: f32 = 0.6;
/// The same for a mask that blends, in which a dark grey may well be meant.
const FAINT_BLEND: f32 = 0.02;
/// Black is the background of a coloured mask if it covers this fraction of it.
const LEAST_BACKGROUND: f32 = 0.02;
/// A mask is a copy of the photo if this fraction of it matches the photo, with at least this correlation.
const COPY_SHARE: f32 = 0.3;
const COPY_CORRELATION: f32 = 0.9;
/// The difference in a channel up to which a copy matches the photo, and that from which it is fully painted over.
const COPY_DIFFERENCE: [f32; 2] = [0.06, 0.24];
/// The most texels along a side that are compared to tell a copy.
const COPY_SAMPLES: i32 = 128;
/// A mask that selects more than this fraction selects nearly all.
const NEARLY_ALL: f32 = 0.9;

/// What a mask selects its area for, which settles the paintings that could be read either way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MaskPurpose {
    /// It marks a part for special treatment, such as a hole. Paint on white, and what is erased from a photo, is that part.
    Marks,
    /// It says what may be used. White always may, and what is erased never.
    Keeps,
    /// Like `Keeps`, with grey for in between.
    Blends,
}

/// A mask, restated so that [`Image::to_mask`] gives what it selects.
#[derive(Clone)]
pub struct PaintedMask {
    pub image: Image,
    /// What is taken as selected, if that is not simply white.
    pub reading: Option<&'static str>,
}

fn is_black(texel: Vec4) -> bool {
    texel.truncate().max_element() < TOLERANCE
}

fn is_white(texel: Vec4) -> bool {
    texel.truncate().min_element() > 1.0 - TOLERANCE
}

fn is_grey(texel: Vec4) -> bool {
    texel.truncate().max_element() - texel.truncate().min_element() < TOLERANCE
}

fn distance(a: Vec4, b: Vec4) -> f32 {
    (a - b).truncate().abs().max_element()
}

fn range(values: impl Iterator<Item = f32>) -> [f32; 2] {
    values.fold([f32::MAX, f32::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

fn brightness(texel: Vec4) -> f32 {
    (color::luma(texel) * texel.w).clamp(0.0, 1.0)
}

/// The texel of `photo` at the place of texel `p` of a picture of `size`.
fn photo_at(photo: &Image, size: IVec2, p: IVec2) -> Vec4 {
    filter::resampled(photo.size, size, p, |q| photo.color_as(q, Depth::U8))
}

/// Whether `image` shows `photo`, apart from what was painted over or erased. Black and white are no evidence, since
/// any mask has them.
fn is_copy(image: &Image, photo: &Image) -> bool {
    let step = filter::div_ceil(image.size, COPY_SAMPLES);
    let sampled = points(image.size / step).map(|p| p * step).filter(|&p| image.texel(p).w > 0.5);
    let is_evidence = |texel: Vec4| distance(texel, Vec4::ZERO).min(distance(texel, Vec4::ONE)) > COPY_DIFFERENCE[0];
    let pairs = sampled.clone().map(|p| (image.color_as(p, Depth::U8), photo_at(photo, image.size, p)));
    let matching = pairs.filter(|&(own, photo)| is_evidence(own) && distance(own, photo) < COPY_DIFFERENCE[0]);
    let (own, photo): (Vec<f32>, Vec<f32>) =
        matching.map(|(own, photo)| (color::luma(own), color::luma(photo))).unzip();
    own.len() as f32 > COPY_SHARE * sampled.count() as f32 && statistics::correlation(&own, &photo) > COPY_CORRELATION
}

/// The median of each channel, which is the background's colour if that covers over half of the picture.
fn median_color(image: &Image) -> Vec4 {
    let median = |channel: usize| statistics::Ranks::new(image.texels().map(move |texel| texel[channel])).at(0.5);
    Vec3::from([0, 1, 2].map(median)).extend(1.0)
}

impl PaintedMask {
    fn from_fn(size: IVec2, reading: Option<&'static str>, value: impl Fn(IVec2) -> f32 + Sync) -> Self {
        Self { image: Image::from_fn(size, 1, Depth::U16, |p| Vec4::splat(value(p))), reading }
    }

    /// Selects every texel of `image` that is less than opaque.
    pub fn erased(image: &Image) -> Self {
        Self::from_fn(image.size, Some("the erased part of the photo"), |p| f32::from(image.texel(p).w < 0.9999))
    }

    fn over_photo(image: &Image, photo: &Image, purpose: MaskPurpose) -> Self {
        if image.has_transparency() {
            return match purpose {
                MaskPurpose::Marks => Self::erased(image),
                _ => Self::from_fn(image.size, Some("what is not erased from the photo"), |p| image.texel(p).w),
            };
        }
        let painted = Grid::from_fn(image.size, |p| {
            statistics::within(COPY_DIFFERENCE, distance(image.color_as(p, Depth::U8), photo_at(photo, image.size, p)))
        });
        // A morphological closing, for the specks where the paint happens to have the photo's colour.
        let spread = |grid: &Grid<f32>, merge: fn(f32, f32) -> f32| {
            Grid::from_fn(grid.size, |p| points(IVec2::splat(3)).map(|d| grid.clamped(p + d - 1)).fold(grid[p], merge))
        };
        let closed = spread(&spread(&painted, f32::max), f32::min);
        Self::from_fn(image.size, Some("what is painted over the photo"), |p| closed[p])
    }

    /// Selects what differs from `background`, with the strongest paint as 1.
    fn on_background(image: &Image, background: Vec4, reading: &'static str) -> Self {
        let paint = |texel: Vec4| distance(texel, background) * texel.w;
        let [_, strongest] = range(image.texels().map(paint));
        Self::from_fn(image.size, Some(reading), |p| paint(image.texel(p)) / strongest.max(TOLERANCE))
    }

    /// `None` if brightness is the right reading.
    fn by_paint(image: &Image, purpose: MaskPurpose) -> Option<Self> {
        let [clearest, densest] = range(image.texels().map(|texel| texel.w));
        let visible = image.texels().filter(|texel| texel.w > 0.5 * densest);
        let count = visible.clone().count().max(1) as f32;
        let [black, white, grey] = [is_black, is_white, is_grey]
            .map(|test| visible.clone().filter(|&texel| test(texel)).count() as f32 / count);
        let covered = count / image.size.element_product() as f32;
        let has_faint_white = || image.texels().any(|texel| texel.w > TOLERANCE && is_white(texel));
        if (black > 0.0 && white > 0.0) || (black * covered > 0.5 && has_faint_white()) {
            return None;
        }
        let is_meant_as_grey = grey == 1.0 && (white > 0.0 || (purpose == MaskPurpose::Blends && black < 1.0));
        if clearest < 0.5 * densest && !is_meant_as_grey {
            let layer = Self::from_fn(image.size, Some("what is painted on the clear layer"), |p| image.texel(p).w);
            let is_erased = purpose == MaskPurpose::Marks && covered > 0.5 && black > 0.5;
            return Some(if is_erased { Self { reading: Some("its erased part"), ..layer.inverted() } } else { layer });
        }
        let is_paint_white = white > 0.0 && (white < 0.5 || purpose != MaskPurpose::Marks);
        match () {
            () if grey == 1.0 => None,
            () if black >= LEAST_BACKGROUND => {
                Some(Self::on_background(image, Vec4::ZERO, "what is painted on the black"))
            }
            () if is_paint_white => {
                let [least, _] = range(image.texels().map(|texel| texel.truncate().min_element()));
                let whiteness = |p| statistics::within([least, 1.0], image.texel(p).truncate().min_element());
                Some(Self::from_fn(image.size, Some("its white part"), whiteness))
            }
            () => Some(Self::on_background(image, median_color(image), "what is painted on its background colour")),
        }
    }

    pub fn inverted(self) -> Self {
        Self::from_fn(self.image.size, self.reading, |p| 1.0 - brightness(self.image.texel(p)))
    }

    fn strengthened(self, purpose: MaskPurpose) -> Self {
        let [low, high] = range(self.image.texels().map(brightness));
        if high >= if purpose == MaskPurpose::Blends { FAINT_BLEND } else { FAINT } || high <= 2.0 * low {
            return self;
        }
        let reading = self.reading.or(Some("its lightest part, although that is faint"));
        Self::from_fn(self.image.size, reading, |p| statistics::within([low, high], brightness(self.image.texel(p))))
    }

    /// Reads `image` as a mask, which may have been painted over a copy of `photo`. With `invert`, it selects the rest.
    pub fn read(image: Image, purpose: MaskPurpose, photo: Option<&Image>, invert: bool) -> Self {
        let mask = match photo.filter(|photo| is_copy(&image, photo)) {
            Some(photo) => Self::over_photo(&image, photo, purpose),
            None => Self::by_paint(&image, purpose).unwrap_or(Self { image, reading: None }),
        };
        let mask = mask.strengthened(purpose);
        if invert { mask.inverted().strengthened(purpose) } else { mask }
    }

    /// The fraction of the picture that it selects.
    pub fn share(&self, purpose: MaskPurpose) -> f32 {
        let least = if purpose == MaskPurpose::Blends { FAINT_BLEND } else { 0.5 };
        let selected = self.image.texels().filter(|&texel| brightness(texel) >= least).count();
        (selected as f64 / f64::from(self.image.size.element_product())) as f32
    }

    /// How it was read, and whether it selects nothing or nearly all, as clauses that follow its name. `invert_key` is
    /// the key that would invert it, if there is one.
    pub fn remarks(&self, purpose: MaskPurpose, invert_key: Option<&str>) -> Vec<String> {
        let share = self.share(purpose);
        let remedy = invert_key.map_or("invert it in an image editor".into(), |key| {
            format!("`{key}` inverts it (in `synth`, `--{}`)", key.replace('_', "-"))
        });
        let is_all = || self.image.texels().all(|texel| brightness(texel) > 1.0 - FAINT_BLEND);
        let extent = match purpose {
            _ if share == 0.0 => Some("selects nothing; paint the area white on black".into()),
            MaskPurpose::Marks if share > 0.5 => Some(format!(
                "selects most of the picture, {}; if that is the wrong way round, {remedy}",
                percent(share)
            )),
            MaskPurpose::Keeps if share == 1.0 => Some("selects all of the picture, so it changes nothing".into()),
            MaskPurpose::Keeps if share > NEARLY_ALL => {
                Some(format!("selects nearly all of the picture, {}", percent(share)))
            }
            MaskPurpose::Blends if is_all() => Some("selects all of the picture, so it changes nothing".into()),
            _ => None,
        };
        self.reading
            .map(|reading| format!("is not white on black, and is read as {reading}"))
            .into_iter()
            .chain(extent)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hash;

    const SIZE: IVec2 = IVec2::splat(40);

    fn is_inside(p: IVec2) -> bool {
        (p - 14).length_squared() < 64
    }

    fn photo(p: IVec2) -> Vec4 {
        (hash::signed_pair(hash::fold(p.x as u32, p.y as u32)) * 0.25 + 0.45).extend(0.4).extend(1.0)
    }

    /// Whether the mask selects the disc (`true`), all but the disc (`false`), or something else.
    fn selects_disc(purpose: MaskPurpose, invert: bool, texel: impl Fn(IVec2) -> Vec4 + Sync) -> Option<bool> {
        let [image, photo] =
            [&texel as &(dyn Fn(IVec2) -> Vec4 + Sync), &photo].map(|f| Image::from_fn(SIZE, 4, Depth::U8, f));
        let mask = PaintedMask::read(image, purpose, Some(&photo), invert).image.to_mask(SIZE);
        [true, false].into_iter().find(|&side| points(SIZE).all(|p| (mask[p] >= 0.5) == (is_inside(p) == side)))
    }

    fn disc(paint: [f32; 4], background: [f32; 4]) -> impl Fn(IVec2) -> Vec4 + Sync + Copy {
        move |p| if is_inside(p) { paint } else { background }.into()
    }

    #[test]
    fn paint_of_any_colour_is_selected_on_black_and_on_a_clear_layer() {
        let paints = [[1.0; 4], [1.0, 0.0, 0.0, 1.0], [0.0, 0.0, 0.4, 1.0], [0.3, 0.3, 0.3, 1.0], [1.0, 1.0, 1.0, 0.3]];
        for purpose in [MaskPurpose::Marks, MaskPurpose::Keeps] {
            for background in [[0.0, 0.0, 0.0, 1.0], [0.0; 4], [1.0, 1.0, 1.0, 0.0]] {
                for paint in paints {
                    let read = [false, true].map(|invert| selects_disc(purpose, invert, disc(paint, background)));
                    assert_eq!(read, [Some(true), Some(false)], "{paint:?} on {background:?}");
                }
            }
            assert_eq!(selects_disc(purpose, false, disc([0.0, 0.0, 0.0, 1.0], [0.0; 4])), Some(true));
            assert_eq!(
                selects_disc(purpose, false, disc([0.004, 0.004, 0.004, 1.0], [0.0, 0.0, 0.0, 1.0])),
                Some(true)
            );
        }
    }

    #[test]
    fn colour_on_white_and_erased_parts_are_marked_but_not_kept() {
        let erased = |p| if is_inside(p) { Vec4::ZERO } else { photo(p) };
        let red_on_white = disc([1.0, 0.0, 0.0, 1.0], [1.0; 4]);
        for (purpose, expected) in [(MaskPurpose::Marks, true), (MaskPurpose::Keeps, false)] {
            assert_eq!(selects_disc(purpose, false, erased), Some(expected));
            assert_eq!(selects_disc(purpose, false, red_on_white), Some(expected));
            assert_eq!(selects_disc(purpose, false, disc([0.0; 4], [0.0, 0.0, 0.0, 1.0])), Some(expected));
        }
    }

    #[test]
    fn paint_over_a_copy_of_the_photo_is_selected() {
        let painted = |p| if is_inside(p) { Vec4::new(1.0, 0.0, 1.0, 1.0) } else { photo(p) };
        assert_eq!(selects_disc(MaskPurpose::Marks, false, painted), Some(true));
    }

    #[test]
    fn a_grey_mask_that_blends_keeps_its_values() {
        let image = Image::from_fn(SIZE, 1, Depth::U8, |p| Vec4::splat(p.x as f32 / 100.0));
        assert_eq!(PaintedMask::read(image.clone(), MaskPurpose::Blends, None, false).image, image);
    }
}
