//! Tables as CSV, TSV and NumPy files, written whole or not at all.

use super::Table;
use crate::error::{Error, Result};
use npyz::WriterBuilder;
use std::io::{self, BufWriter, Write};
use std::path::Path;

impl Table {
    /// Writes a `.csv`, `.tsv` or `.npy` file. If that fails, whatever was at `path` is left as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        match separator_for(path)? {
            Some(separator) => write_whole(path, |file| self.write_text(file, separator)),
            None => write_whole(path, |file| self.write_npy(file)),
        }
    }

    /// Checks, before any long work, that [`Table::save`] knows the format of `path`.
    pub fn check_path(path: impl AsRef<Path>) -> Result<()> {
        separator_for(path.as_ref()).map(drop)
    }

    /// Writes CSV in which every number reads back to the same bits.
    pub fn write_csv(&self, mut writer: impl Write) -> io::Result<()> {
        self.write_text(&mut writer, b',')
    }

    fn write_text(&self, writer: &mut dyn Write, separator: u8) -> io::Result<()> {
        let mut text = Vec::with_capacity(1 << 17);
        append_header(&mut text, &self.columns, separator);
        for mut row in self.rows() {
            if !self.labels.is_empty() {
                append_word(&mut text, &self.labels[row[0] as usize], separator);
                text.push(separator);
                row = &row[1..];
            }
            append_row(&mut text, row, separator);
            if text.len() >= 1 << 16 {
                writer.write_all(&text)?;
                text.clear();
            }
        }
        writer.write_all(&text)?;
        writer.flush()
    }

    fn write_npy(&self, writer: &mut dyn Write) -> io::Result<()> {
        let shape = [self.len() as u64, self.columns.len() as u64];
        let mut array = npyz::WriteOptions::new().default_dtype().shape(&shape).writer(writer).begin_nd()?;
        array.extend(self.values.iter().copied())?;
        array.finish()
    }
}

/// The separator of the text format that a path names, or `None` for NumPy's.
pub fn separator_for(path: &Path) -> Result<Option<u8>> {
    match path.extension().map(|ending| ending.to_string_lossy().to_lowercase()).as_deref() {
        Some("csv") => Ok(Some(b',')),
        Some("tsv") => Ok(Some(b'\t')),
        Some("npy") => Ok(None),
        _ if is_special(path) => Ok(Some(b',')),
        _ => Err(Error::option(format!("the format of {} is not known", path.display()))
            .with_help("end the name in `.csv`, `.tsv` or `.npy`")),
    }
}

pub fn append_header(text: &mut Vec<u8>, columns: &[String], separator: u8) {
    for column in columns {
        append_word(text, column, separator);
        text.push(separator);
    }
    text.pop();
    text.push(b'\n');
}

fn append_word(text: &mut Vec<u8>, word: &str, separator: u8) {
    if word.bytes().any(|byte| [separator, b'"', b'\n', b'\r'].contains(&byte)) {
        text.extend(format!("\"{}\"", word.replace('"', "\"\"")).bytes());
    } else {
        text.extend(word.bytes());
    }
}

pub fn append_row(text: &mut Vec<u8>, row: &[f64], separator: u8) {
    let mut digits = zmij::Buffer::new();
    for value in row {
        text.extend_from_slice(digits.format(*value).as_bytes());
        text.push(separator);
    }
    text.pop();
    text.push(b'\n');
}

/// A device or a pipe, which must be written to and not replaced.
fn is_special(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// Waits until the contents are on the disk, lest a power cut leave the new name on an empty file.
fn reach_disk(file: &std::fs::File) -> io::Result<()> {
    match file.sync_all() {
        // Some file systems have no such request.
        Err(cause) if matches!(cause.kind(), io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput) => Ok(()),
        outcome => outcome,
    }
}

/// Writes a file beside `path`, and only when that is complete gives it the name.
pub fn write_whole(path: &Path, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let write = |file: &std::fs::File| {
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        contents(&mut writer)?;
        writer.flush()
    };
    let attempt = || {
        if is_special(path) {
            return write(&std::fs::File::options().write(true).open(path)?);
        }
        // Through a link, it is the file that is replaced.
        let path = path.canonicalize().unwrap_or_else(|_| path.to_path_buf());
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let create = |path: &Path| std::fs::File::options().write(true).create_new(true).open(path);
        let draft = tempfile::Builder::new()
            .prefix(&format!(".chaosdsl-{}-", std::process::id()))
            .make_in(folder, create)
            .map_err(|cause| io::Error::from(cause.kind()))?;
        if let Ok(existing) = path.metadata() {
            if existing.permissions().readonly() {
                return Err(io::ErrorKind::PermissionDenied.into());
            }
            draft.as_file().set_permissions(existing.permissions())?;
        }
        write(draft.as_file())?;
        reach_disk(draft.as_file())?;
        draft.persist(&path).map(drop).map_err(|failure| failure.error)
    };
    attempt().map_err(|cause| Error::io("write", path.display(), cause))
}
