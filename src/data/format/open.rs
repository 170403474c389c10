//! Which format a file is in.

use super::packed::{self, Archive};
use super::variables::{self, Sought};
use super::{mat, npy, wav, xlsx};
use crate::data::reading::Reading;
use crate::data::source::Opened;
use crate::data::text;
use crate::data::wanted::{Channel, Wanted};
use crate::error::{Error, Result};
use crate::text::utf16_flavour;
use std::io::{Cursor, Read};

/// A file is known by this many bytes, and a stream, which must not be kept waiting, by the second number.
const EXAMINED_BYTES: [u64; 2] = [1024, 4];
/// The header is sought by the names of no more channels than this.
const MOST_NAMES: usize = 100;

/// The first bytes of files that are not read, what each is, and what to do.
const REFUSED: [(&[u8], &str, &str); 10] = [
    (
        b"\xd0\xcf\x11\xe0",
        "an old `.xls` workbook, or one with a password",
        "save it as `.xlsx` or CSV, with no password",
    ),
    (b"\x89HDF", "an HDF5 file", "save the columns as `.npz`, `.mat` (version 7) or CSV"),
    (b"PAR1", "a Parquet file", "read it in Python and pass the table, or save it as CSV"),
    (b"ARROW1", "an Arrow file", "read it in Python and pass the table, or save it as CSV"),
    (b"TDSm", "a TDMS file", "export it as CSV or `.lvm`"),
    (b"fLaC", "a FLAC file", "convert it to `.wav`"),
    (b"\xfd7zXZ", "packed with xz", "unpack it, or pack it with gzip"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd", "unpack it, or pack it with gzip"),
    (b"BZh9", "packed with bzip2", "unpack it, or pack it with gzip"),
    (b"7z\xbc\xaf", "a 7-Zip archive", "unpack it"),
];

pub fn open<'a>(reading: &Reading, wanted: &Wanted, input: Box<dyn Read + 'a>, is_live: bool) -> Result<Opened<'a>> {
    let (mut start, mut input) = peek(input, is_live)?;
    if start.starts_with(b"\x1f\x8b") {
        (start, input) = peek(packed::gunzip(input, is_live)?, is_live)?;
    }
    if let Some((_, kind, help)) = REFUSED.iter().find(|(mark, ..)| start.starts_with(mark)) {
        return Err(Error::data(format!("this is {kind}, which is not read")).with_help(*help));
    }
    let sought = sought(reading, wanted);
    let is_archive = start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06");
    if let Some(sheet) = reading.sheet.as_ref().filter(|_| !is_archive) {
        return Err(Error::data(format!("this is not a workbook, so it has no sheet `{sheet}`"))
            .with_help("leave out `.sheet(..)`"));
    }
    if start.starts_with(b"MATL") && is_live {
        (start, input) = peek(input, false)?;
    }
    match start.first_chunk::<4>() {
        Some(b"\x93NUM") => variables::arrange(npy::read("", input, None)?, &sought),
        Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64") => wav::open(&packed::read_whole(input)?),
        _ if mat::is_mat(&start) => variables::arrange(mat::read(&packed::read_whole(input)?)?, &sought),
        _ if is_archive => open_archive(&packed::read_whole(input)?, reading, &sought),
        _ => match utf16_flavour(&start) {
            Some(flavour) => {
                let decoded = encoding_rs_io::DecodeReaderBytesBuilder::new().encoding(Some(flavour)).build(input);
                text::open(Box::new(decoded), &sought.names, is_live)
            }
            None => text::open(input, &sought.names, is_live),
        },
    }
}

/// The first bytes, and the input as it was but for a UTF-8 byte-order mark.
fn peek<'a>(mut input: Box<dyn Read + 'a>, is_live: bool) -> Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    let read = input.by_ref().take(EXAMINED_BYTES[usize::from(is_live)]).read_to_end(&mut start);
    read.map_err(|cause| Error::io("read", "the data", cause))?;
    let unmarked = start.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&start).to_vec();
    Ok((start, Box::new(Cursor::new(unmarked).chain(input))))
}

fn sought(reading: &Reading, wanted: &Wanted) -> Sought {
    let picks = || reading.columns.iter().map(|(_, column)| column).chain(&reading.time);
    let is_unpicked = |channel: &&Channel| reading.columns.iter().all(|(name, _)| *name != channel.name);
    let channels = wanted
        .channels
        .iter()
        .filter(is_unpicked)
        .flat_map(|channel| [Some(&channel.name), channel.state.as_ref()])
        .flatten();
    let picked_names = picks().filter(|pick| pick.parse::<usize>().is_err());
    Sought {
        names: picked_names.chain(channels.take(MOST_NAMES)).cloned().collect(),
        channels: wanted.channels.len(),
        simulated_columns: wanted.simulated_columns,
    }
}

fn open_archive<'a>(bytes: &[u8], reading: &Reading, sought: &Sought) -> Result<Opened<'a>> {
    let mut archive = Archive::open(bytes)?;
    let names = archive.names();
    if names.iter().any(|name| name.ends_with("workbook.xml")) {
        return xlsx::open(bytes, reading.sheet.as_deref(), &sought.names);
    }
    if !names.iter().any(|name| name.ends_with(".npy")) {
        let is_workbook = names.iter().any(|name| name == "content.xml" || name.ends_with("workbook.bin"));
        return Err(match is_workbook {
            true => Error::data("this is an `.ods` or `.xlsb` workbook, which is not read")
                .with_help("save it as `.xlsx` or CSV"),
            false => Error::data("this is an archive, and neither `.xlsx` nor `.npz`").with_help("unpack it"),
        });
    }
    let mut allowance = packed::Allowance::new();
    let mut all = Vec::new();
    for (index, name) in names.iter().enumerate() {
        if let Some(name) = name.strip_suffix(".npy") {
            all.extend(npy::read(name, archive.member(index)?, Some(&mut allowance))?);
        }
    }
    variables::arrange(all, sought)
}
