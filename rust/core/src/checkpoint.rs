//! The file format of saved state.
//!
//! | bytes | content |
//! |---|---|
//! | 6 | `LDPSGD` |
//! | 2 | the format version, little-endian |
//! | 1 | the kind of state |
//! | 8 | the length of the body, little-endian |
//! | any | the body, in CBOR |
//! | 4 | the CRC-32 of all the above, little-endian |

use std::io::{self, Read, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{ensure, invalid};
use crate::{Progress, Result, limits};

const MAGIC: &[u8; 6] = b"LDPSGD";
const VERSION: u16 = 1;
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

pub(crate) fn write(kind: Kind, state: &impl Serialize) -> Result<Vec<u8>> {
    let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes(), &[kind as u8], &[0; 8]].concat();
    let progress = &Progress::attending();
    let written = ciborium::into_writer(state, Stoppable(&mut bytes, progress));
    progress.check()?;
    written.map_err(|error| invalid!("cannot save: {error}"))?;
    let length = (bytes.len() - HEADER_BYTES) as u64;
    bytes[9..HEADER_BYTES].copy_from_slice(&length.to_le_bytes());
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    check_size(&bytes)?;
    Ok(bytes)
}

pub(crate) fn read<T: DeserializeOwned>(kind: Kind, bytes: &[u8]) -> Result<T> {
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
    let progress = &Progress::attending();
    let state = ciborium::de::from_reader_with_recursion_limit(Stoppable(body, progress), NESTING);
    progress.check()?;
    state.map_err(|error| invalid!("the checkpoint is damaged: {error}"))
}

fn check_size(bytes: &[u8]) -> Result<()> {
    let (size, limit) = (bytes.len(), limits::CHECKPOINT_BYTES);
    ensure!(size <= limit, "a checkpoint must have at most {limit} bytes, got {size}");
    Ok(())
}

/// Bytes that fail after a stop. A large state takes seconds to write or read.
struct Stoppable<'a, T>(T, &'a Progress);

impl Read for Stoppable<'_, &[u8]> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.1.check().map_err(io::Error::other)?;
        self.0.read(bytes)
    }
}

impl Write for Stoppable<'_, &mut Vec<u8>> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.check().map_err(io::Error::other)?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
