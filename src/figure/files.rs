//! A figure as a `.png` or `.svg` file.

use super::{Figure, raster};
use crate::error::{Error, Result};
use std::path::Path;

impl Figure {
    /// The figure as a PNG file's bytes.
    pub fn png(&self) -> Result<Vec<u8>> {
        raster::png(&self.svg())
    }

    /// Writes a `.png` or `.svg` file. If that fails, whatever was at `path` is left as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let bytes = if is_png(path.as_ref())? { self.png()? } else { self.svg().into_bytes() };
        crate::data::write_whole(path.as_ref(), |file| file.write_all(&bytes))
    }

    /// Checks, before any long work, that [`Figure::save`] knows the format of `path`.
    pub fn check_path(path: impl AsRef<Path>) -> Result<()> {
        is_png(path.as_ref()).map(drop)
    }
}

fn is_png(path: &Path) -> Result<bool> {
    match path.extension().map(|ending| ending.to_string_lossy().to_lowercase()).as_deref() {
        Some("png") => Ok(true),
        Some("svg") => Ok(false),
        _ => Err(Error::option(format!("the format of {} is not known", path.display()))
            .with_help("end the name in `.png` or `.svg`")),
    }
}
