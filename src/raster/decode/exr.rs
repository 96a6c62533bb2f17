//! OpenEXR files with no plain R, G and B: one channel of height or roughness, or a renderer's named layer.

use std::io::Cursor;

use exr::meta::MetaData;
use exr::prelude::{FlatSamples, ReadChannels, ReadLayers};

use super::{DecodeError, MAX_BYTES, allowed_size, decode_error};
use crate::raster::{Image, Samples};

/// The indices of the channels to read: the first RGB layer, or else the first grey one, with its alpha if any.
fn choose_channels(names: &[String]) -> Option<Vec<usize>> {
    let find = |layer: &str, channel: &str| names.iter().position(|name| name.strip_prefix(layer) == Some(channel));
    let group = |channels: &[&str]| {
        let mut layers = names.iter().filter_map(|name| name.strip_suffix(channels[0]));
        layers.find_map(|layer| {
            let found: Vec<usize> = channels.iter().map(|channel| find(layer, channel)).collect::<Option<_>>()?;
            Some(found.into_iter().chain(find(layer, "A")).collect())
        })
    };
    group(&["R", "G", "B"]).or_else(|| group(&["Y"])).or_else(|| (names.len() == 1).then(|| vec![0]))
}

pub fn decode(bytes: &[u8]) -> Result<Image, DecodeError> {
    for header in MetaData::read_from_buffered(bytes, false).map_err(decode_error)?.headers {
        allowed_size(header.layer_size.x() as u64, header.layer_size.y() as u64)?;
        if 4 * header.layer_size.area() as u64 * header.channels.list.len() as u64 > MAX_BYTES {
            return Err(format!("it has {} channels, too many to load at this size", header.channels.list.len()));
        }
    }
    let flat = exr::prelude::read().no_deep_data().largest_resolution_level().all_channels();
    let layer =
        flat.first_valid_layer().all_attributes().from_buffered(Cursor::new(bytes)).map_err(decode_error)?.layer_data;
    let list = &layer.channel_data.list;
    let names: Vec<String> = list.iter().map(|channel| channel.name.to_string()).collect();
    let chosen =
        choose_channels(&names).ok_or(format!("its channels {} are neither colour nor grey", names.join(", ")))?;
    let planes: Vec<&FlatSamples> = chosen.iter().map(|&channel| &list[channel].sample_data).collect();
    if planes.iter().any(|plane| plane.len() != layer.size.area()) {
        return Err("its channels are subsampled".into());
    }
    let texel = |index| planes.iter().map(move |plane| plane.value_by_flat_index(index).to_f32());
    Ok(Image {
        size: allowed_size(layer.size.x() as u64, layer.size.y() as u64)?,
        channels: planes.len(),
        samples: Samples::F32((0..layer.size.area()).flat_map(texel).collect()),
    })
}
