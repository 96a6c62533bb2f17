//! Any value as JSON and the blobs that it holds, which is how the cache and shards store it.

use std::cell::RefCell;

use blake3::Hash;
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::Blob;

thread_local! {
    /// The blobs of the value that is being stored or read. serde passes no context, so a blob is written to the JSON
    /// as its index in this list.
    static BLOBS: RefCell<Vec<Blob>> = const { RefCell::new(Vec::new()) };
}

impl Serialize for Blob {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let index = BLOBS.with_borrow_mut(|blobs| {
            blobs.iter().position(|known| known.is(self)).unwrap_or_else(|| {
                blobs.push(self.clone());
                blobs.len() - 1
            })
        });
        index.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let index = usize::deserialize(deserializer)?;
        BLOBS.with_borrow(|blobs| blobs.get(index).cloned()).ok_or_else(|| D::Error::custom("there is no such blob"))
    }
}

/// A value without its blobs, which it lists by hash and length.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredValue {
    blobs: Vec<(String, u64)>,
    value: Value,
}

impl StoredValue {
    pub fn of(value: &impl Serialize) -> std::io::Result<(Self, Vec<Blob>)> {
        let (value, blobs) = (serde_json::to_value(value), BLOBS.take());
        let listed = blobs.iter().map(|blob| Ok((blob.hash()?.to_string(), blob.len())));
        Ok((Self { blobs: listed.collect::<std::io::Result<_>>()?, value: value? }, blobs))
    }

    /// Two lines: a checksum, and the JSON.
    pub fn to_bytes(&self) -> Vec<u8> {
        let json = serde_json::json!(self).to_string();
        format!("{}\n{json}\n", blake3::hash(json.as_bytes())).into_bytes()
    }

    /// Reads what [`Self::to_bytes`] wrote, unless that is damaged.
    pub fn from_reader(reader: &mut impl std::io::BufRead) -> Option<Self> {
        use std::io::{BufRead, Read};
        let mut lines = reader.take(1 << 28).lines();
        let (checksum, json) = (lines.next()?.ok()?, lines.next()?.ok()?);
        (Hash::from_hex(checksum).ok()? == blake3::hash(json.as_bytes())).then(|| serde_json::from_str(&json).ok())?
    }

    pub fn blobs(&self) -> Option<Vec<(Hash, u64)>> {
        self.blobs.iter().map(|(hash, length)| Some((Hash::from_hex(hash).ok()?, *length))).collect()
    }

    /// The value, if `blobs` are the ones that it was stored with.
    pub fn into_value<T: DeserializeOwned>(self, blobs: Vec<Blob>) -> Option<T> {
        let found = blobs.iter().map(|blob| Some((blob.hash().ok()?, blob.len()))).collect::<Option<Vec<_>>>()?;
        if self.blobs()? != found {
            return None;
        }
        BLOBS.set(blobs);
        let value = serde_json::from_value(self.value);
        BLOBS.take();
        value.ok()
    }
}

/// A value as one run of bytes.
pub fn pack(value: &impl Serialize) -> std::io::Result<Blob> {
    let (record, blobs) = StoredValue::of(value)?;
    Ok(Blob::concat([record.to_bytes().into()].into_iter().chain(blobs)))
}

/// Reads what [`pack`] made. It is `None` if that is damaged, and an error if it cannot be read or kept.
pub fn unpack<T: DeserializeOwned>(
    mut reader: impl std::io::BufRead,
    spool: &super::Spool,
) -> std::io::Result<Option<T>> {
    let Some(record) = StoredValue::from_reader(&mut reader) else { return Ok(None) };
    let blobs = record.blobs.iter().map(|(_, length)| spool.read(std::io::Read::take(&mut reader, *length)));
    let blobs = blobs.collect::<std::io::Result<_>>()?;
    Ok(record.into_value(blobs))
}
