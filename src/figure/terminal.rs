//! A figure's first panel in Braille dots, for a terminal.

use super::axis::{Axis, trace_line};
use super::{Figure, Mark};

const WIDTH: usize = 64;
const HEIGHT: usize = 12;
/// The bit of each dot in a Braille character, by column and then by row.
const DOTS: [[u32; 4]; 2] = [[1, 2, 4, 64], [8, 16, 32, 128]];

impl Figure {
    /// A small plot as lines of text. It is empty if there is nothing to show.
    pub fn text(&self) -> String {
        let Some(panel) = self.columns.iter().flatten().next() else { return String::new() };
        let [x, y] = Axis::of(panel);
        let mut cells = [[0_u32; WIDTH]; HEIGHT];
        let place = |across: f64, up: f64| {
            [x.share(across) * (2 * WIDTH - 1) as f64, (1.0 - y.share(up)) * (4 * HEIGHT - 1) as f64]
        };
        let mut plot = |column: f64, row: f64| {
            if (0.0..(2 * WIDTH) as f64).contains(&column) && (0.0..(4 * HEIGHT) as f64).contains(&row) {
                cells[row as usize / 4][column as usize / 2] |= DOTS[column as usize % 2][row as usize % 4];
            }
        };
        for series in panel.series.iter().filter(|series| !matches!(series.mark, Mark::Band | Mark::Rug)) {
            let points = || series.x.iter().zip(&series.y).map(|(across, up)| place(*across, *up));
            // In so few dots a long orbit would be a solid block, so it is drawn as scattered points.
            let is_joined = series.mark != Mark::Dots && (series.mark != Mark::Path || series.x.len() < 500);
            points()
                .step_by(if series.mark == Mark::Path { series.x.len() / 2000 + 1 } else { 1 })
                .for_each(|[column, row]| plot(column, row));
            points().zip(points().skip(1)).filter(|_| is_joined).for_each(|(from, to)| trace_line(from, to, &mut plot));
        }
        if let Some(image) = &panel.image {
            let level = if image.is_signed { 0.0 } else { crate::statistics::mean(image.values.iter().copied()) };
            for (column, row) in (0..2 * WIDTH).flat_map(|column| (0..4 * HEIGHT).map(move |row| (column, row))) {
                let across = column * image.x.len() / (2 * WIDTH);
                let up = (4 * HEIGHT - 1 - row) * image.y.len() / (4 * HEIGHT);
                if image.values[across * image.y.len() + up] > level {
                    plot(column as f64, row as f64);
                }
            }
        }
        let upright = y.ticks(3.0);
        let mut foot = String::new();
        let line = |(row, cells): (usize, &[u32; WIDTH])| {
            let tick = upright.iter().find(|(value, _)| place(0.0, *value)[1] as usize / 4 == row);
            let dots: String =
                cells.iter().map(|bits| char::from_u32(0x2800 + bits).filter(|_| *bits > 0).unwrap_or(' ')).collect();
            format!(
                "{:>9} {}{}\n",
                tick.map_or("", |tick| &tick.1),
                if tick.is_some() { '┤' } else { '│' },
                dots.trim_end()
            )
        };
        for (value, label) in x.ticks(4.0) {
            let start = (11 + place(value, 0.0)[0] as usize / 2).saturating_sub(label.chars().count() / 2);
            foot += &format!("{}{label}", " ".repeat(start.saturating_sub(foot.chars().count()).max(1)));
        }
        let body: String = cells.iter().enumerate().map(line).collect();
        format!("\n{:>10}\n{body}{:>10}└{} {}\n{foot}\n", panel.y_label, "", "─".repeat(WIDTH), panel.x_label)
    }
}
