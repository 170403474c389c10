//! Figures. A [`Figure`] is plain data, which is drawn as text for a terminal or as SVG. A PNG is that SVG,
//! rasterised with an embedded font, so the two cannot differ.

mod axis;
#[cfg(feature = "plot")]
mod files;
#[cfg(feature = "plot")]
mod raster;
#[cfg(feature = "plot")]
mod svg;
mod terminal;

use serde::{Deserialize, Serialize};

/// A picture of a result, from its `figure` method.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Figure {
    pub(crate) title: String,
    /// Side by side, each a stack of panels. Neighbours with one `x_label` must have one horizontal range.
    pub(crate) columns: Vec<Vec<Panel>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Panel {
    pub x_label: String,
    pub y_label: String,
    pub is_logarithmic: bool,
    /// The vertical range, if it is not to cover everything.
    pub focus: Option<[f64; 2]>,
    pub series: Vec<Series>,
    pub image: Option<Image>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Mark {
    /// A line along which x rises.
    Line,
    /// A line with a dot at each point.
    Beads,
    /// A line that goes anywhere.
    Path,
    Dots,
    /// The area between `y` and `upper`.
    Band,
    /// A stroke on the horizontal axis at each x.
    Rug,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Series {
    /// Its entry in the legend, unless empty.
    pub label: String,
    pub mark: Mark,
    /// A place in the palette, whose first colour is a neutral grey.
    pub colour: usize,
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub upper: Vec<f64>,
}

/// Values on a grid, shown as colours.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Image {
    pub label: String,
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    /// For each x, a value for each y.
    pub values: Vec<f64>,
    /// Whether zero is special, and has a neutral colour between two others.
    pub is_signed: bool,
}

impl Series {
    pub fn new(label: &str, mark: Mark, colour: usize, x: &[f64], y: Vec<f64>) -> Series {
        Series { label: label.into(), mark, colour, x: x[..y.len().min(x.len())].to_vec(), y, upper: Vec::new() }
    }

    /// Two standard deviations either side of some values.
    pub fn band(colour: usize, x: &[f64], values: &[f64], deviations: &[f64]) -> Series {
        let edge = |side: f64| values.iter().zip(deviations).map(|(value, sd)| value + 2.0 * side * sd).collect();
        Series { upper: edge(1.0), ..Series::new("± 2 sd", Mark::Band, colour, x, edge(-1.0)) }
    }
}

impl Panel {
    pub fn new(x_label: &str, y_label: &str, series: Vec<Series>) -> Panel {
        Panel { x_label: x_label.into(), y_label: y_label.into(), series, ..Panel::default() }
    }
}
