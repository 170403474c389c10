//! A figure as SVG.

use super::axis::Axis;
use super::raster::{Colour, RESOLUTION, address, blend, density};
use super::{Figure, Image, Mark, Panel, Series};

/// Grey, then Okabe and Ito's colours, which colour-blind readers can tell apart.
const PALETTE: [Colour; 8] = [
    [110, 110, 110],
    [0, 114, 178],
    [213, 94, 0],
    [0, 158, 115],
    [204, 121, 167],
    [230, 159, 0],
    [86, 180, 233],
    [0, 0, 0],
];
/// Viridis, and blue through white to orange.
const SEQUENTIAL: [Colour; 5] = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const SIGNED: [Colour; 5] = [[5, 60, 110], [86, 160, 210], [247, 247, 247], [235, 150, 50], [140, 50, 0]];
/// More dots, or a longer path, than this are drawn as pixels.
const MOST_SHAPES: [usize; 2] = [4000, 30_000];
const MARGINS: [f64; 4] = [84.0, 26.0, 22.0, 48.0];
const LEGEND_LINE: f64 = 17.0;
/// What the numbers and the label under a panel take.
const AXIS_ROOM: f64 = 34.0;

/// Panels in a row that have one label share the lowest one's axis.
fn ends_an_axis(panels: &[Panel], row: usize) -> bool {
    panels.get(row + 1).is_none_or(|next| next.x_label != panels[row].x_label)
}

fn escaped(text: &str) -> String {
    // XML has no way to write these at all.
    let is_forbidden = |character: char| character.is_control() || matches!(character, '\u{FFFE}' | '\u{FFFF}');
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(is_forbidden, " ")
}

fn text([x, y]: [f64; 2], anchor: &str, extra: &str, content: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\"{extra}>{}</text>\n", escaped(content))
}

fn upright([x, y]: [f64; 2], content: &str) -> String {
    text([x, y], "middle", &format!(" font-size=\"13\" transform=\"rotate(-90 {x:.1} {y:.1})\""), content)
}

fn hex(series: &Series) -> String {
    let [red, green, blue] = colour(series);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn colour(series: &Series) -> Colour {
    PALETTE[if series.colour == 0 { 0 } else { 1 + (series.colour - 1) % (PALETTE.len() - 1) }]
}

/// Each labelled series with its place in the legend, as a distance from the left and a line.
fn legend<'a>(panel: &'a Panel, width: f64) -> Vec<(&'a Series, f64, f64)> {
    let mut left = 0.0;
    let mut line = 0.0;
    let place = |series: &'a Series| {
        let length = 42.0 + 6.6 * series.label.chars().count() as f64;
        (left, line) = if left > 0.0 && left + length > width { (length, line + 1.0) } else { (left + length, line) };
        (series, left - length, line)
    };
    panel.series.iter().filter(|series| !series.label.is_empty()).map(place).collect()
}

impl Figure {
    /// The figure as an SVG document.
    pub fn svg(&self) -> String {
        let count = self.columns.len().max(1) as f64;
        let height_of = |panels: &Vec<Panel>| {
            (0..panels.len())
                .map(|row| 130.0 + if row > 0 && ends_an_axis(panels, row - 1) { AXIS_ROOM } else { 0.0 })
                .sum::<f64>()
        };
        let width = if count > 1.0 { 560.0 * count } else { 860.0 };
        let height = (self.columns.iter().map(height_of).fold(0.0, f64::max) + 110.0).max(500.0);
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
             font-family=\"DejaVu Sans, Verdana, sans-serif\" font-size=\"11.5\" fill=\"#222\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}",
            text([width / 2.0, 24.0], "middle", " font-size=\"15\"", &self.title)
        );
        let [left, right, top, bottom] = MARGINS;
        for (column, panels) in self.columns.iter().enumerate() {
            let bar = if panels.iter().any(|panel| panel.image.is_some()) { 74.0 } else { 0.0 };
            let inner = width / count - left - right - bar;
            let gap =
                |panel: &Panel| 14.0 + legend(panel, inner).last().map_or(0.0, |(.., line)| LEGEND_LINE * (line + 1.0));
            let own_axes = (1..panels.len()).filter(|row| ends_an_axis(panels, row - 1)).count() as f64;
            let each = ((height - top - 6.0 - bottom - own_axes * AXIS_ROOM - panels.iter().map(gap).sum::<f64>())
                / panels.len() as f64)
                .max(20.0)
                .floor();
            let mut y = top + 6.0;
            for (row, panel) in panels.iter().enumerate() {
                y += gap(panel);
                let area = Area {
                    origin: [column as f64 * width / count + left, y],
                    size: [inner, each],
                    axes: Axis::of(panel),
                };
                svg += &area.panel(panel, &format!("panel-{column}-{row}"), ends_an_axis(panels, row));
                y += each + if ends_an_axis(panels, row) { AXIS_ROOM } else { 0.0 };
            }
        }
        svg + "</svg>\n"
    }
}

/// The box of one panel.
struct Area {
    origin: [f64; 2],
    size: [f64; 2],
    axes: [Axis; 2],
}

impl Area {
    fn place(&self, [across, up]: [f64; 2]) -> [f64; 2] {
        [self.origin[0] + across * self.size[0], self.origin[1] + (1.0 - up) * self.size[1]]
    }

    fn rectangle(&self) -> String {
        format!(
            "x=\"{}\" y=\"{}\" width=\"{}\" height=\"{}\"",
            self.origin[0], self.origin[1], self.size[0], self.size[1]
        )
    }

    fn picture(&self, address: &str) -> String {
        format!("<image {} preserveAspectRatio=\"none\" href=\"{address}\"/>\n", self.rectangle())
    }

    fn pixels(&self) -> [usize; 2] {
        self.size.map(|length| (length * RESOLUTION) as usize)
    }

    fn panel(&self, panel: &Panel, id: &str, is_lowest: bool) -> String {
        let mut svg = String::new();
        let mut grid = String::new();
        for (value, label) in self.axes[0].ticks(self.size[0] / 85.0) {
            let [x, y] = self.place([self.axes[0].share(value), 0.0]);
            grid += &format!("M{x:.1} {:.1}v{}", y + 4.0, -4.0 - self.size[1]);
            svg.extend(is_lowest.then(|| text([x, y + 17.0], "middle", "", &label)));
        }
        for (value, label) in self.axes[1].ticks((self.size[1] / 48.0).max(3.0)) {
            let [x, y] = self.place([0.0, self.axes[1].share(value)]);
            grid += &format!("M{:.1} {y:.1}h{}", x - 4.0, 4.0 + self.size[0]);
            svg += &text([x - 7.0, y + 4.0], "end", "", &label);
        }
        let [middle, foot] = self.place([0.5, 0.0]);
        let [side, centre] = self.place([0.0, 0.5]);
        svg.extend(is_lowest.then(|| text([middle, foot + 37.0], "middle", " font-size=\"13\"", &panel.x_label)));
        svg += &upright([side - 64.0, centre], &panel.y_label);
        svg += &format!("<path d=\"{grid}\" stroke=\"#e4e4e4\" stroke-width=\"0.8\"/>\n");
        svg.extend(panel.image.iter().map(|image| self.image(image)));
        let marks: String = panel.series.iter().map(|series| self.series(series)).collect();
        let frame = self.rectangle();
        svg += &format!(
            "<clipPath id=\"{id}\"><rect {frame}/></clipPath>\n<g clip-path=\"url(#{id})\">\n{marks}</g>\n<rect {frame} fill=\"none\" stroke=\"#555\" stroke-width=\"0.8\"/>\n"
        );
        let entries = legend(panel, self.size[0]);
        for (series, left, line) in &entries {
            let x = self.origin[0] + left;
            let y = self.origin[1] - 11.0 - LEGEND_LINE * (entries[entries.len() - 1].2 - line);
            let (length, width, opacity) = match series.mark {
                Mark::Band => (14.0, 8.0, 0.25),
                Mark::Dots | Mark::Rug => (0.01, 5.0, 1.0),
                _ => (16.0, 2.0, 1.0),
            };
            let start = x + 18.0 - length;
            svg += &format!(
                "<path d=\"M{start:.1} {y:.1}h{length}\" stroke=\"{}\" stroke-width=\"{width}\" opacity=\"{opacity}\" stroke-linecap=\"round\"/>\n",
                hex(series)
            );
            svg += &text([x + 26.0, y + 4.0], "start", "", &series.label);
        }
        svg
    }

    /// Path data through points, broken where one is missing.
    fn path(&self, shares: impl Iterator<Item = [f64; 2]>, dots: bool) -> String {
        let mut data = String::new();
        let mut is_down = false;
        for [x, y] in shares.map(|shares| self.place(shares)) {
            if (x + y).is_finite() {
                data += &format!(
                    "{}{x:.1} {y:.1}{}",
                    if is_down && !dots { 'L' } else { 'M' },
                    if dots { "h.01" } else { "" }
                );
            }
            is_down = (x + y).is_finite();
        }
        data
    }

    fn series(&self, series: &Series) -> String {
        let shares = |heights| shares(&self.axes, &series.x, heights);
        let stroke = |data: String, width: f64| {
            format!(
                "<path d=\"{data}\" fill=\"none\" stroke=\"{}\" stroke-width=\"{width}\" stroke-linecap=\"round\" stroke-linejoin=\"round\"/>\n",
                hex(series)
            )
        };
        let count = series.x.len();
        let columns = self.pixels()[0] as f64;
        match series.mark {
            Mark::Dots | Mark::Path if count > MOST_SHAPES[usize::from(series.mark == Mark::Path)] => {
                self.picture(&density(self.pixels(), shares(&series.y), series.mark == Mark::Path, colour(series)))
            }
            Mark::Dots => stroke(self.path(shares(&series.y), true), if count > 300 { 1.8 } else { 4.0 }),
            Mark::Path => stroke(self.path(shares(&series.y), false), if count > 2000 { 0.5 } else { 1.0 }),
            Mark::Beads => {
                stroke(self.path(shares(&series.y), false), 1.6) + &stroke(self.path(shares(&series.y), true), 6.0)
            }
            Mark::Line => {
                let extremes = extremes(shares(&series.y), columns);
                let points = extremes
                    .iter()
                    .flat_map(|[first, second]| [*first].into_iter().chain((first != second).then_some(*second)));
                stroke(self.path(points, false), if count > 1500 { 0.9 } else { 1.4 })
            }
            Mark::Rug => stroke(
                self.path(
                    series.x.iter().flat_map(|x| [0.0, 0.03, f64::NAN].map(|up| [self.axes[0].share(*x), up])),
                    false,
                ),
                1.5,
            ),
            Mark::Band => {
                let edge = |heights, pick: fn(f64, f64) -> f64| {
                    extremes(shares(heights), columns)
                        .into_iter()
                        .map(move |[a, b]| [a[0], pick(a[1], b[1])])
                        .filter(|point| !point[1].is_nan())
                };
                let outline = self.path(edge(&series.y, f64::min).chain(edge(&series.upper, f64::max).rev()), false);
                format!("<path d=\"{outline}\" fill=\"{}\" opacity=\"0.25\"/>\n", hex(series))
            }
        }
    }

    /// The image, and its colour bar. A missing value is grey.
    fn image(&self, image: &Image) -> String {
        let finite = || image.values.iter().copied().filter(|value| value.is_finite());
        let low = finite().fold(0.0, f64::min);
        let high = finite().fold(0.0, f64::max);
        // The two signs get the same scale, unless that would wash the positive values out.
        let reach = if high > 0.05 * -low { high } else { -low };
        let scale = if image.is_signed {
            Axis::covering([-reach, reach].into_iter(), false, 0.0)
        } else {
            Axis::covering(finite(), false, 0.0)
        };
        let colours = if image.is_signed { &SIGNED } else { &SEQUENTIAL };
        let [width, height] = self.pixels();
        let nearest = |values: &[f64], axis: &Axis, pixels: usize| -> Vec<usize> {
            let mut order: Vec<(f64, usize)> = values.iter().map(|value| axis.share(*value)).zip(0..).collect();
            order.sort_by(|a, b| a.0.total_cmp(&b.0));
            let edges: Vec<f64> = order.windows(2).map(|pair| 0.5 * (pair[0].0 + pair[1].0)).collect();
            (0..pixels)
                .map(|pixel| order[edges.partition_point(|edge| *edge < (pixel as f64 + 0.5) / pixels as f64)].1)
                .collect()
        };
        let across = nearest(&image.x, &self.axes[0], width);
        let up = nearest(&image.y, &self.axes[1], height);
        let mut svg = self.picture(&address([width, height], |column, row| {
            match image.values[across[column] * image.y.len() + up[height - 1 - row]] {
                value if value.is_nan() => (PALETTE[0], 1.0),
                value => (blend(colours, scale.share(value)), 1.0),
            }
        }));
        let bar = Area {
            origin: [self.origin[0] + self.size[0] + 14.0, self.origin[1]],
            size: [12.0, self.size[1]],
            axes: [scale; 2],
        };
        svg += &bar.picture(&address([4, 256], |_, row| (blend(colours, 1.0 - row as f64 / 255.0), 1.0)));
        for (value, label) in scale.ticks(self.size[1] / 60.0) {
            let [x, y] = bar.place([1.0, scale.share(value)]);
            svg += &text([x + 4.0, y + 4.0], "start", "", &label);
        }
        let [x, y] = bar.place([1.0, 0.5]);
        svg + &upright([x + 60.0, y], &image.label)
    }
}

fn shares<'a>(axes: &'a [Axis; 2], x: &'a [f64], y: &'a [f64]) -> impl Iterator<Item = [f64; 2]> + Clone {
    x.iter().zip(y).map(|(x, y)| [axes[0].share(*x), axes[1].share(*y)])
}

/// The lowest and highest point in each column of pixels, in their order along the line. That is all that shows of it.
fn extremes(points: impl Iterator<Item = [f64; 2]>, columns: f64) -> Vec<[[f64; 2]; 2]> {
    let mut kept: Vec<[[f64; 2]; 2]> = Vec::new();
    for point in points {
        match kept.last_mut().filter(|[low, _]| (low[0] * columns) as i64 == (point[0] * columns) as i64) {
            Some([low, high]) => {
                *low = if point[1] < low[1] || low[1].is_nan() { point } else { *low };
                *high = if point[1] > high[1] || high[1].is_nan() { point } else { *high };
            }
            None => kept.push([point; 2]),
        }
    }
    kept.into_iter().map(|[low, high]| if low[0] <= high[0] { [low, high] } else { [high, low] }).collect()
}
