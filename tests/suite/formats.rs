//! Binary and packed recordings. Other libraries wrote the files in `tests/formats`, each with the same four rows.

use crate::reading::{contents, driven, read, refusal};
use crate::support::*;
use chaosdsl::{Column, Model, Reading};
use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use rand::RngExt;
use std::io::{Cursor, Write};
use std::path::PathBuf;

const TEXT: &str = "t,v,u\n0,0.5,0\n0.25,-0.25,0.5\n0.5,0.125,-0.5\n0.75,-0.75,0.25\n";

fn folder() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/formats")
}

fn file(name: &str) -> Vec<u8> {
    std::fs::read(folder().join(name)).unwrap()
}

fn expected() -> String {
    contents(read(TEXT, Reading::new()))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = GzEncoder::new(Vec::new(), Compression::best());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

#[test]
fn every_format_reads_as_the_text_packed_or_not() {
    let names = "vectors.mat matrix.mat structure.mat rate.mat named.npz unnamed.npz dates.npz across.npy records.npy \
        notes.xlsx dates.xlsx wav-pcm_u8-file.wav wav-pcm_24-file.wav wav-pcm_32-file.wav wav-float-file.wav \
        wav-double-file.wav wavex-pcm_24-file.wav wavex-double-file.wav rf64-pcm_16-file.wav wav-pcm_16-big.wav";
    for name in names.split_whitespace() {
        assert_eq!(contents(read(file(name), Reading::new())), expected(), "{name}");
        assert_eq!(contents(read(gzip(&file(name)), Reading::new())), expected(), "{name}.gz");
    }
    let (start, end) = TEXT.as_bytes().split_at(20);
    assert_eq!(contents(read([gzip(start), gzip(end)].concat(), Reading::new())), expected());
}

#[test]
fn companded_sound_is_right_to_its_precision() {
    for name in ["wav-ulaw-file.wav", "wav-alaw-file.wav"] {
        let recording = read(file(name), Reading::new()).unwrap();
        for (sample, value) in recording.samples().zip([0.5, -0.25, 0.125, -0.75]) {
            assert_relative(sample.outputs[0], value, 1.0 / 25.0);
        }
    }
}

/// The four rows as 24 bits in 32, after a chunk of odd length.
fn wide_sound(shift: u32, pad: &[u8], data_length: u32) -> Vec<u8> {
    let format = [1_u16, 2, 4, 0, 32, 0, 8, 24].map(u16::to_le_bytes).concat();
    let samples = [0.5, 0.0, -0.25, 0.5, 0.125, -0.5, -0.75, 0.25].map(|value| (value * 8_388_608.0) as i32);
    // The last bit shows which end of the bytes is used.
    let samples = samples.map(|sample| ((sample + 1) << shift).to_le_bytes()).concat();
    let chunks: [&[u8]; 7] = [
        b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0",
        &format,
        b"LIST\x03\0\0\0abc",
        pad,
        b"data",
        &data_length.to_le_bytes(),
        &samples,
    ];
    chunks.concat()
}

#[test]
fn sound_is_read_however_carelessly_it_was_written() {
    let layouts =
        [(8, &b"\0"[..], 32), (0, b"\0", 32), (8, b"", 32), (8, b"\0", 0), (8, b"\0", u32::MAX), (8, b"\0", 99)];
    for (shift, pad, length) in layouts {
        let recording = read(wide_sound(shift, pad, length), Reading::new()).unwrap();
        let outputs: Vec<f64> = recording.samples().map(|sample| sample.outputs[0] - 2_f64.powi(-23)).collect();
        assert_eq!(outputs, [0.5, -0.25, 0.125, -0.75]);
        assert_eq!(recording.notes().concat().contains("cut short"), length == 99);
    }
}

#[test]
fn a_big_endian_matlab_file_stores_small_numbers_in_its_tags() {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<u8>>();
    // A 2 by 1 vector of class double, stored as two 16-bit integers.
    let vector = |name: u8, values: [i16; 2]| {
        let head = words(&[14, 48, 6, 8, 6, 0, 5, 8, 2, 1, 1 << 16 | 1, u32::from(name) << 24, 4 << 16 | 3]);
        [head, values.map(i16::to_be_bytes).concat()].concat()
    };
    let bytes =
        [vec![b' '; 124], b"\x01\0MI".to_vec(), vector(b't', [0, 2]), vector(b'v', [-300, 7]), vector(b'u', [1, 1])];
    assert_eq!(contents(read(bytes.concat(), Reading::new())), "[(0.0, [-300.0], [1.0]), (2.0, [7.0], [1.0])]");
}

#[test]
fn a_simulations_own_table_is_read() {
    let folder = Folder::new();
    let lorenz = Model::load("lorenz").unwrap();
    for duration in [0.02, 1.0] {
        let [text, binary] = ["run.csv", "run.npy"].map(|name| {
            folder.succeed(&format!("simulate lorenz --duration {duration} -o {name}"));
            contents(Reading::new().read(&lorenz, folder.path(name)))
        });
        assert_eq!(text, binary);
    }
}

#[test]
fn a_table_in_memory_may_hold_dates() {
    let dates = ["12:00:00", "12:00:00.25", "12:00:00.5", "12:00:00.75"].map(String::from);
    let table = [
        ("v", Column::Numbers(&[0.5, -0.25, 0.125, -0.75])),
        ("u", Column::Numbers(&[0.0, 0.5, -0.5, 0.25])),
        ("when", Column::Text(&dates)),
    ];
    assert_eq!(contents(Reading::new().read_table(&driven(), &table)), expected());
}

#[test]
fn one_of_several_tables_in_a_workbook_must_be_chosen() {
    assert_eq!(
        refusal(file("two.xlsx"), Reading::new()),
        "error: the sheets `first` and `second` each hold a table\n  help: choose one, as in `.sheet(\"first\")`\n"
    );
    for sheet in ["Second", "2"] {
        assert_eq!(contents(read(file("two.xlsx"), Reading::new().sheet(sheet))), expected());
    }
    assert_contains(&refusal(file("two.xlsx"), Reading::new().sheet("third")), "the sheets are `first` and `second`");
    assert_eq!(read(file("notes.xlsx"), Reading::new()).unwrap().notes(), ["read sheet `data`, of 2"]);
}

#[test]
fn what_is_not_read_is_named_with_the_way_to_save_it() {
    let newest = [&b"MATLAB 7.3 MAT-file"[..], &[b' '; 105], b"\0\x02IM"].concat();
    let whole = gzip(TEXT.as_bytes());
    for (bytes, part) in [
        (
            newest,
            "version 7.3 `.mat` file, which is HDF5 inside and is not read\n  help: load it in MATLAB, and save it again with save('data.mat', '-v7')",
        ),
        (file("complex.mat"), "`v` is complex"),
        (file("vectors.mat")[..200].to_vec(), "damaged or cut short"),
        (whole[..whole.len() - 12].to_vec(), "cannot be unpacked"),
        (b"\xd0\xcf\x11\xe0....".to_vec(), "an old `.xls` workbook"),
        (b"PAR1....".to_vec(), "a Parquet file"),
    ] {
        assert_contains(&refusal(bytes, Reading::new()), part);
    }
}

#[test]
fn a_file_that_unpacks_past_the_limit_is_refused() {
    let lines = b"0,0,0\n".repeat(1 << 20);
    let many_members = gzip(&lines).repeat(200);

    // The stated size is enough to refuse an archive.
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file("v.npy", zip::write::SimpleFileOptions::default()).unwrap();
    archive.write_all(&lines).unwrap();
    let mut archive = archive.finish().unwrap().into_inner();
    let entry = archive.windows(4).rposition(|mark| mark == b"PK\x01\x02").unwrap();
    archive[entry + 24..][..4].copy_from_slice(&(3_u32 << 30).to_le_bytes());

    // Bytes that fit in the limit, but would not as numbers.
    let count = 150_u32 << 20;
    let mut packer = ZlibEncoder::new(Vec::new(), Compression::fast());
    let head = [14, 48 + count, 6, 8, 6, 0, 5, 8, count, 1, 1 << 16 | 1, u32::from(b'v'), 2, count];
    packer.write_all(&head.map(u32::to_le_bytes).concat()).unwrap();
    (0..150).for_each(|_| packer.write_all(&vec![0; 1 << 20]).unwrap());
    let packed = packer.finish().unwrap();
    let tag = [15, packed.len() as u32].map(u32::to_le_bytes).concat();
    let matlab = [&file("vectors.mat")[..128], &tag, &packed].concat();

    for bytes in [many_members, archive, matlab] {
        assert_contains(&refusal(bytes, Reading::new()), "the file unpacks to more than 1 GiB");
    }
}

#[test]
fn a_damaged_file_gives_an_error_or_rows_in_order() {
    let mut random = random(1);
    let model = driven();
    let mut paths: Vec<PathBuf> = folder().read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    for whole in paths.iter().filter(|path| path.is_file()).map(|path| std::fs::read(path).unwrap()) {
        for _ in 0..100 {
            let mut bytes = whole.clone();
            let place = random.random_range(0..bytes.len());
            if random.random_bool(0.2) {
                bytes.truncate(place)
            } else {
                bytes[place] = random.random()
            }
            if let Ok(recording) = Reading::new().read_from(&model, &bytes[..]) {
                assert!(recording.samples().map(|sample| sample.time).is_sorted());
            }
        }
    }
}
