//! What every checkpoint has around its body.
//!
//! | bytes | content |
//! |---|---|
//! | 6 | `LDPSGD` |
//! | 2 | the format version, little-endian |
//! | 1 | the kind of state |
//! | 8 | the length of the body, little-endian |
//! | any | the body, in CBOR |
//! | 4 | the CRC-32 of all the above, little-endian |

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::damaged;
use crate::support::{Progress, Result, ensure, invalid, limits};

const MAGIC: &[u8; 6] = b"LDPSGD";
const VERSION: u16 = 2;
const HEADER_BYTES: usize = 17;
const NESTING: usize = 32;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Fit,
    Stream,
    Server,
    Client,
}

const KIND_NAMES: [&str; 4] = ["Result", "Stream", "Server", "Client"];

pub(super) fn seal(kind: Kind, state: &impl Serialize) -> Result<Vec<u8>> {
    Progress::attending().check()?;
    let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes(), &[kind as u8], &[0; 8]].concat();
    ciborium::into_writer(state, &mut bytes).map_err(|error| invalid!("cannot save: {error}"))?;
    let length = (bytes.len() - HEADER_BYTES) as u64;
    bytes[9..HEADER_BYTES].copy_from_slice(&length.to_le_bytes());
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    check_size(&bytes)?;
    Ok(bytes)
}

/// The format version and the body.
pub(super) fn open(kind: Kind, bytes: &[u8]) -> Result<(u16, &[u8])> {
    Progress::attending().check()?;
    check_size(bytes)?;
    ensure!(bytes.iter().zip(MAGIC).all(|(a, b)| a == b), "this is not an ldpsgd checkpoint");
    let truncated = || invalid!("the checkpoint is truncated: it has only {} bytes", bytes.len());
    let (header, _) = bytes.split_first_chunk::<HEADER_BYTES>().ok_or_else(truncated)?;
    let [_, _, _, _, _, _, low, high, found, length @ ..] = *header;
    let version = u16::from_le_bytes([low, high]);
    ensure!(
        version <= VERSION,
        "the checkpoint has format version {version}, which is newer than {VERSION}: upgrade ldpsgd"
    );
    let (content, checksum) = bytes.split_last_chunk().ok_or_else(truncated)?;
    let body = content.get(HEADER_BYTES..).ok_or_else(truncated)?;
    if (body.len() as u64) < u64::from_le_bytes(length) {
        return Err(truncated());
    }
    ensure!(
        crc32fast::hash(content) == u32::from_le_bytes(*checksum),
        "the checkpoint is damaged: its checksum does not match, so it was altered"
    );
    ensure!(
        found == kind as u8,
        "the checkpoint holds a {}, not a {}",
        KIND_NAMES.get(usize::from(found)).unwrap_or(&"different state"),
        KIND_NAMES[kind as usize]
    );
    Ok((version, body))
}

pub(super) fn decode<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    ciborium::de::from_reader_with_recursion_limit(body, NESTING).map_err(damaged)
}

fn check_size(bytes: &[u8]) -> Result<()> {
    let (size, limit) = (bytes.len(), limits::CHECKPOINT_BYTES);
    ensure!(size <= limit, "a checkpoint must have at most {limit} bytes, got {size}");
    Ok(())
}
