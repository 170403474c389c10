//! Unpacks gzip, zip and zlib, and refuses what would come to more than a limit.
//!
//! A stated size may lie, so everything is first unpacked into nothing, which is quick and takes no memory.

use crate::error::{Error, Result};
use flate2::read::{MultiGzDecoder, ZlibDecoder};
use std::io::{Cursor, Read, copy, sink};
use zip::ZipArchive;

const MOST_UNPACKED_BYTES: u64 = 1 << 30;

/// What is left of the limit on a file's unpacked size.
pub struct Allowance(u64);

impl Allowance {
    pub fn new() -> Allowance {
        Allowance(MOST_UNPACKED_BYTES)
    }

    pub fn spend(&mut self, bytes: u64) -> Result<()> {
        self.0 = self.0.checked_sub(bytes).ok_or_else(|| {
            let message = format!("the file unpacks to more than {} GiB", MOST_UNPACKED_BYTES >> 30);
            Error::data(message)
                .with_help("save the columns that you need as CSV or `.npy`, unpacked, which have no limit")
        })?;
        Ok(())
    }

    /// Spends the length of what `unpacker` gives.
    fn spend_on(&mut self, unpacker: impl Read) -> Result<u64> {
        let length = copy(&mut unpacker.take(self.0 + 1), &mut sink()).map_err(damaged)?;
        self.spend(length).map(|()| length)
    }

    pub fn inflate(&mut self, zlib: &[u8]) -> Result<Vec<u8>> {
        self.spend_on(ZlibDecoder::new(zlib))?;
        read_whole(ZlibDecoder::new(zlib))
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::data(format!("the file cannot be unpacked: {cause}")).with_help("it may be cut short; copy or save it again")
}

pub fn read_whole(mut input: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.read_to_end(&mut bytes).map_err(|cause| Error::io("read", "the data", cause))?;
    Ok(bytes)
}

/// A stream is unpacked as it comes, and has no limit.
pub fn gunzip<'a>(input: Box<dyn Read + 'a>, is_live: bool) -> Result<Box<dyn Read + 'a>> {
    if is_live {
        return Ok(Box::new(MultiGzDecoder::new(input)));
    }
    let packed = read_whole(input)?;
    Allowance::new().spend_on(MultiGzDecoder::new(&packed[..]))?;
    Ok(Box::new(MultiGzDecoder::new(Cursor::new(packed))))
}

/// A zip archive that is known to be whole, and within the limit.
pub struct Archive<'a>(ZipArchive<Cursor<&'a [u8]>>);

impl<'a> Archive<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Archive<'a>> {
        let mut archive = Archive(ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?);
        let stated = archive.0.decompressed_size().unwrap_or(0);
        Allowance::new().spend(stated.try_into().unwrap_or(u64::MAX))?;
        let mut allowance = Allowance::new();
        for index in 0..archive.0.len() {
            allowance.spend_on(archive.member(index)?)?;
        }
        Ok(archive)
    }

    /// In order.
    pub fn names(&self) -> Vec<String> {
        self.0.file_names().map(|name| name.map(String::from).unwrap_or_default()).collect()
    }

    pub fn member(&mut self, index: usize) -> Result<impl Read> {
        self.0.by_index(index).map_err(damaged)
    }
}
