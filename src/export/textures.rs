//! Baked maps to files, each encoded on a thread of its own while the next band is baked.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::exemplar::{Map, Maps};
use crate::material::Formats;
use crate::raster::{Depth, Image, stream};
use crate::store::{Blob, Spool};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Textures {
    /// Each map at its own depth.
    pub files: BTreeMap<Map, Blob>,
    /// The maps that glTF has a place for, as 8-bit PNG, which every viewer reads alike.
    pub embedded: BTreeMap<Map, Blob>,
}

impl Textures {
    /// Encodes maps of `formats` from `bands` of rows, `height` in all. Without `embed`, `embedded` stays empty.
    pub fn encode(
        formats: &Formats,
        (bands, height): (impl Iterator<Item = Result<Maps>>, i32),
        embed: bool,
        spool: &Spool,
    ) -> Result<Self> {
        let is_embedded = |map: Map| embed && map != Map::Height;
        let narrowed = formats.iter().filter(|(map, (_, depth))| is_embedded(**map) && *depth != Depth::U8);
        let outputs: Vec<(Map, bool)> =
            formats.keys().map(|&map| (map, false)).chain(narrowed.map(|(&map, _)| (map, true))).collect();
        let blobs = std::thread::scope(|scope| {
            let start = |_| {
                let (sender, bands) = sync_channel::<Arc<Image>>(1);
                let encode = move || {
                    let mut file = spool.writer();
                    stream::encode(&mut file, bands.into_iter(), height).and_then(|()| file.finish())
                };
                Ok((
                    sender,
                    std::thread::Builder::new().spawn_scoped(scope, encode).map_err(|cause| spool.failure(cause))?,
                ))
            };
            let (senders, encoders): (Vec<_>, Vec<_>) = outputs.iter().map(start).collect::<Result<_>>()?;
            feed(bands, &outputs, senders)?;
            let ends = encoders
                .into_iter()
                .map(|encoder| encoder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            // When one encoder fails, the others run out of bands; the first has the cause.
            let mut ends: Vec<_> = ends.collect();
            ends.sort_by_key(|end| end.as_ref().err().is_none_or(|cause| cause.raw_os_error().is_none()));
            ends.into_iter().collect::<std::io::Result<Vec<Blob>>>().map_err(|cause| spool.failure(cause))
        })?;

        let mut textures = Self::default();
        for ((map, is_narrowed), blob) in outputs.into_iter().zip(blobs) {
            textures.embedded.extend(is_embedded(map).then(|| (map, blob.clone())));
            textures.files.extend((!is_narrowed).then_some((map, blob)));
        }
        Ok(textures)
    }
}

/// Sends each band to the encoder of each of `outputs`, until one of them has stopped.
fn feed(
    bands: impl Iterator<Item = Result<Maps>>,
    outputs: &[(Map, bool)],
    senders: Vec<SyncSender<Arc<Image>>>,
) -> Result<()> {
    for band in bands {
        let band: BTreeMap<Map, Arc<Image>> = band?.into_iter().map(|(map, image)| (map, Arc::new(image))).collect();
        for (&(map, is_narrowed), sender) in outputs.iter().zip(&senders) {
            let image = if is_narrowed {
                Arc::new(band[&map].converted(Depth::U8, map.is_color()))
            } else {
                band[&map].clone()
            };
            if sender.send(image).is_err() {
                return Ok(());
            }
        }
    }
    Ok(())
}
