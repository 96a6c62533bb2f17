//! Encoding maps as they are baked. Each map has a thread, which encodes one band of rows while the next is baked, so
//! no map is ever whole in memory.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};

use glam::IVec2;

use super::StoredImage;
use crate::error::Result;
use crate::exemplar::{Map, Maps};
use crate::material::{DataTexture, Formats, Material};
use crate::raster::{Depth, Image, ValueRange, stream};
use crate::store::{Blob, Spool};

pub type BakedMaps = BTreeMap<Map, StoredImage>;

/// One file that is being encoded.
#[derive(Clone, Copy)]
struct MapStream {
    map: Map,
    /// Whether it is the map's [`StoredImage::rounded`] copy.
    is_rounded: bool,
}

/// Whether the file of a baked map has premultiplied alpha, which OpenEXR requires of colour.
pub(super) fn is_premultiplied(map: Map, image: &Image) -> bool {
    map.is_color() && image.has_alpha() && image.depth() == Depth::F32
}

/// A note for each float map of `material` whose values do not fit in its 8-bit copies.
pub fn clipping_notes(material: &Material) -> Vec<String> {
    let maps =
        material.textures.iter().filter(|texture| material.info.formats.keys().any(|map| map.name() == texture.name));
    let note = |texture: &DataTexture| {
        Some(format!(
            "{}: in the 8-bit copies of the {} map, for glTF and the shaders, {}; its EXR files keep them",
            material.info.name,
            texture.name,
            ValueRange::EMPTY.including(&texture.image).clipping()?
        ))
    };
    maps.filter_map(note).collect()
}

/// Encodes maps of `formats` and `size` from `bands` of rows. With `round`, each deep map that an asset can embed,
/// which is all but the height, also gets a copy in 8 bits.
pub fn encode_maps(
    formats: &Formats,
    (bands, size): (impl Iterator<Item = Result<Maps>>, IVec2),
    round: bool,
    spool: &Spool,
) -> Result<BakedMaps> {
    let mut streams = Vec::new();
    for (&map, &(_, depth)) in formats {
        streams.push(MapStream { map, is_rounded: false });
        if round && map != Map::Height && depth != Depth::U8 {
            streams.push(MapStream { map, is_rounded: true });
        }
    }
    let files = std::thread::scope(|scope| {
        let (mut senders, mut encoders) = (Vec::new(), Vec::new());
        for _ in &streams {
            let (sender, bands) = sync_channel::<Arc<Image>>(1);
            let encode = move || {
                let mut file = spool.writer();
                stream::encode(&mut file, bands.into_iter(), size.y).and_then(|()| file.finish())
            };
            senders.push(sender);
            encoders
                .push(std::thread::Builder::new().spawn_scoped(scope, encode).map_err(|cause| spool.failure(cause))?);
        }
        feed(bands, &streams, senders)?;
        let joined =
            encoders.into_iter().map(|encoder| encoder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        // When one encoder fails, the others run out of bands and fail too. The system's error is the cause, so it
        // sorts first. The sort is stable, and changes nothing if all succeed.
        let mut results: Vec<_> = joined.collect();
        results.sort_by_key(|result| result.as_ref().err().is_none_or(|cause| cause.raw_os_error().is_none()));
        results.into_iter().collect::<std::io::Result<Vec<Blob>>>().map_err(|cause| spool.failure(cause))
    })?;

    let mut maps = BakedMaps::new();
    for (MapStream { map, .. }, file) in streams.into_iter().zip(files) {
        let (channels, depth) = formats[&map];
        match maps.get_mut(&map) {
            Some(image) => image.rounded = Some(file),
            None => _ = maps.insert(map, StoredImage { size, channels, depth, file, rounded: None }),
        }
    }
    Ok(maps)
}

/// Sends each band to the encoder of each of `streams`, until one of them has stopped.
fn feed(
    bands: impl Iterator<Item = Result<Maps>>,
    streams: &[MapStream],
    senders: Vec<SyncSender<Arc<Image>>>,
) -> Result<()> {
    for band in bands {
        let band: BTreeMap<Map, Arc<Image>> = band?.into_iter().map(|(map, image)| (map, Arc::new(image))).collect();
        for (&MapStream { map, is_rounded }, sender) in streams.iter().zip(&senders) {
            let image = match &band[&map] {
                image if is_rounded => Arc::new(image.converted(Depth::U8, map.is_color())),
                image if is_premultiplied(map, image) => Arc::new(image.premultiplied()),
                image => image.clone(),
            };
            if sender.send(image).is_err() {
                return Ok(());
            }
        }
    }
    Ok(())
}
