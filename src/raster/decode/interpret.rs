//! From the values that a file stores to the values that it means, which depends on what the picture is for.

use image::ImageFormat;

use super::declared::{self, DeclaredAlpha};
use super::{DecodeError, decode_as, format_of, inks};
use crate::raster::{Image, alpha, percent};

/// What a picture holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PictureContent {
    /// Colours, which are converted to sRGB with straight alpha.
    Color,
    /// Colours that are taken for sRGB, whatever their profile.
    Srgb,
    /// Numbers, such as heights or a mask, to which a colour profile does not apply. Alpha is opacity.
    Data,
    /// Four unrelated numbers, which are taken as they are stored.
    Channels,
}

/// A picture, and what was done to it or assumed about it. Each remark is a clause that follows the name of the file.
pub struct LoadedPicture {
    pub image: Image,
    pub remarks: Vec<String>,
}

impl LoadedPicture {
    fn straighten_alpha(&mut self, declared: DeclaredAlpha, content: PictureContent) {
        let image = &mut self.image;
        match declared {
            DeclaredAlpha::Premultiplied if content == PictureContent::Data && !alpha::is_bounded_by_alpha(image) => {}
            DeclaredAlpha::Premultiplied if alpha::is_clearly_straight(image) => self.remarks.push(
                "should have premultiplied alpha, but its edges are too bright for that, so it is read as straight"
                    .into(),
            ),
            DeclaredAlpha::Premultiplied => *image = image.unpremultiplied(),
            DeclaredAlpha::Padding => {
                self.remarks.push("declares no alpha channel, but holds a cut-out in one, which is used".into());
            }
            DeclaredAlpha::Straight => {}
        }
        if content != PictureContent::Data && image.texels().all(|texel| texel.w <= 0.0) {
            *image = image.without_alpha();
            self.remarks.push("is transparent all over, so its alpha channel is ignored".into());
        }
    }

    fn convert_to_srgb(&mut self, bytes: &[u8], format: ImageFormat) {
        let ignored =
            |what: &str| format!("has {what}, so its colours are read as sRGB; convert it to sRGB if they look wrong");
        let profile = match declared::profile(bytes, format) {
            Ok(Some(profile)) if !profile.is_standard(self.image.depth()) => profile,
            Ok(_) => return,
            Err(what) => return self.remarks.push(ignored(&what)),
        };
        let inks = inks::decode(bytes, format);
        if inks.is_some() != profile.is_cmyk() {
            return self.remarks.push(ignored("a colour profile that does not fit its channels"));
        }
        let clipped;
        (self.image, clipped) = profile.convert(inks.as_ref().unwrap_or(&self.image));
        let mut remark = format!("is converted from {} to sRGB", profile.name);
        if clipped > 0.0 {
            remark += &format!("; {} of its pixels lie outside sRGB, and are clipped", percent(clipped));
        }
        self.remarks.push(remark);
    }
}

/// Like [`super::decode`], but follows what the file declares about its values, as far as it applies to `content`.
pub fn interpret(
    bytes: &[u8],
    hint: Option<ImageFormat>,
    content: PictureContent,
) -> Result<LoadedPicture, DecodeError> {
    let format = format_of(bytes, hint)?;
    let is_opacity = content != PictureContent::Channels;
    let mut picture = LoadedPicture { image: decode_as(bytes, format, is_opacity)?, remarks: Vec::new() };
    if is_opacity && picture.image.has_transparency() {
        picture.straighten_alpha(declared::alpha(bytes, format), content);
    }
    if content == PictureContent::Color {
        picture.convert_to_srgb(bytes, format);
    }
    Ok(picture)
}
