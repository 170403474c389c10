//! Pixels: the PNG of a whole figure, and the parts of one that have too many points to be drawn as shapes.

use super::axis::trace_line;
use crate::error::{Error, ErrorKind, Result};
use base64::Engine;
use resvg::tiny_skia::{ColorU8, Pixmap, Transform};
use resvg::usvg;

/// Pixels to one unit of the SVG.
pub const RESOLUTION: f64 = 2.0;

pub type Colour = [u8; 3];

pub fn png(svg: &str) -> Result<Vec<u8>> {
    let failed = |cause: &dyn std::fmt::Display| Error::new(ErrorKind::Io, format!("cannot draw the figure: {cause}"));
    let font = usvg::FontdbResolver::new(|| {
        let mut fonts = usvg::fontdb::Database::new();
        fonts.load_font_data(dejavu::sans::regular().to_vec());
        fonts
    });
    let resolvers = usvg::Resolvers { font: &font, ..Default::default() };
    let tree = usvg::Tree::from_str(svg, &usvg::Options::default(), &resolvers).map_err(|cause| failed(&cause))?;
    let [width, height] = [tree.size().width(), tree.size().height()].map(|length| (length * RESOLUTION as f32) as u32);
    let mut pixels = Pixmap::new(width, height).ok_or_else(|| failed(&"it has no size"))?;
    resvg::render(&tree, Transform::from_scale(RESOLUTION as f32, RESOLUTION as f32), &mut pixels.as_mut());
    pixels.encode_png().map_err(|cause| failed(&cause))
}

/// A picture as a `data:` address. `pixel` gives the colour and opacity at a column, and a row from the top.
pub fn address([width, height]: [usize; 2], pixel: impl Fn(usize, usize) -> (Colour, f64)) -> String {
    let Some(mut pixels) = Pixmap::new(width as u32, height as u32) else { return String::new() };
    for (index, target) in pixels.pixels_mut().iter_mut().enumerate() {
        let ([red, green, blue], opacity) = pixel(index % width, index / width);
        *target = ColorU8::from_rgba(red, green, blue, (255.0 * opacity) as u8).premultiply();
    }
    format!(
        "data:image/png;base64,{}",
        base64::engine::general_purpose::STANDARD.encode(pixels.encode_png().unwrap_or_default())
    )
}

/// Many points, or the path through them, darker where they crowd. Each is a share across and a share up.
pub fn density(
    size: [usize; 2],
    points: impl Iterator<Item = [f64; 2]> + Clone,
    is_joined: bool,
    colour: Colour,
) -> String {
    let [width, height] = size.map(|length| length as f64);
    let mut counts = vec![0_u32; size[0] * size[1]];
    let points = points.map(|[across, up]| [across * width, (1.0 - up) * height]);
    let mut plot = |column: f64, row: f64| {
        if (0.0..width).contains(&column) && (0.0..height).contains(&row) {
            counts[row as usize * size[0] + column as usize] += 1;
        }
    };
    if is_joined {
        points.clone().zip(points.skip(1)).for_each(|(from, to)| trace_line(from, to, &mut plot));
    } else {
        // One pixel is too small to see.
        points.for_each(|[column, row]| {
            [(-0.5, -0.5), (0.5, -0.5), (-0.5, 0.5), (0.5, 0.5)]
                .into_iter()
                .for_each(|(right, down)| plot(column + right, row + down))
        });
    }
    let usual = crate::statistics::median(counts.iter().filter(|count| **count > 0).map(|count| f64::from(*count)));
    address(size, |column, row| {
        (colour, 1.0 - (-(f64::from(counts[row * size[0] + column]) / usual).powf(0.7) * 0.7).exp())
    })
}

/// The colour a share of the way along a list of them.
pub fn blend(colours: &[Colour], share: f64) -> Colour {
    let place = share.clamp(0.0, 1.0) * (colours.len() - 1) as f64;
    let below = (place as usize).min(colours.len() - 2);
    std::array::from_fn(|channel| {
        let [low, high] = [below, below + 1].map(|index| f64::from(colours[index][channel]));
        (low + (place - below as f64) * (high - low)) as u8
    })
}
