//! Tells a regular clock that was printed with too few digits from times that are really uneven or repeated.
//!
//! The stamps alone cannot: 0, 2, 5, 7, 9, 12 is a clock that ticks every 2⅓, and also Monday, Wednesday and Friday.
//! So the signal is asked too. With ĝ its slope over the neighbouring rows, each change Δy is fitted as
//!
//! Δy = a·ĝ·Δe + b·ĝ·(Δw − Δe),
//!
//! where Δw is the written interval and Δe the even one. The share b/a is 1 if the signal follows the written times,
//! and 0 if it follows the clock.

use crate::data::recording::Recording;
use crate::graph::short_number;
use crate::statistics::{mean, median};
use crate::text::counted;
use nalgebra::{Matrix2, Vector2};

/// Fewer rows than this fit some grid by chance.
const FEWEST_ROWS: usize = 12;
/// Where the signal cannot tell, it takes this many rows on one grid to show a clock.
const FEWEST_UNAIDED_ROWS: usize = 50;
/// And then the interval must be this many times the last digit, if the stamps are whole numbers.
const FINE_STAMPS: f64 = 10.0;
/// The signal has spoken if it is this many standard errors from the other answer.
const SIGNIFICANT: f64 = 4.0;
/// The rows and the channels that it is asked about.
const MOST_ROWS_ASKED: usize = 20_000;
const MOST_CHANNELS_ASKED: usize = 8;
/// Intervals that differ by less than this share are equal.
const EQUAL: f64 = 1e-6;
/// A rounded stamp is within half its last digit of the grid, and a fitted grid is itself out by this share of one.
const GRID_ERROR: f64 = 0.05;

/// How finely times were written: to a number of decimals, of significant digits, or as `f32`.
struct Resolution {
    absolute: f64,
    relative: f64,
}

impl Resolution {
    fn of(times: &[f64]) -> Resolution {
        let some = || {
            times
                .iter()
                .step_by(times.len() / 997 * 2 + 1)
                .chain(times.iter().take(50))
                .copied()
                .filter(|time| *time != 0.0)
        };
        let mut finest = i32::MAX;
        let mut digits = 0;
        for time in some() {
            let text = format!("{:e}", time.abs());
            let (mantissa, exponent) = text.split_once('e').unwrap_or_default();
            let count = mantissa.replace('.', "").len() as i32;
            finest = finest.min(exponent.parse::<i32>().unwrap_or(0) - count + 1);
            digits = digits.max(count);
        }
        let digits = if digits > 9 && some().all(|time| f64::from(time as f32) == time) { 7 } else { digits };
        Resolution { absolute: 10_f64.powi(finest), relative: 10_f64.powi(1 - digits) }
    }

    fn at(&self, time: f64) -> f64 {
        self.absolute.max(self.relative * 10_f64.powf(time.abs().log10().floor())).max(4.0 * f64::EPSILON * time.abs())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Clock,
    AsWritten,
    Unknown,
}

/// Evenly spaced times, perhaps with some left out.
struct Grid {
    times: Vec<f64>,
    interval: f64,
}

fn intervals(times: &[f64]) -> impl Iterator<Item = f64> + Clone {
    times.windows(2).map(|pair| pair[1] - pair[0])
}

/// Puts rounded stamps back on their clock. Any that are still repeated are replicates.
pub fn settle_spacing(recording: &mut Recording) {
    let usual = median(intervals(&recording.times).take(MOST_ROWS_ASKED).filter(|interval| *interval > 0.0));
    if intervals(&recording.times).all(|interval| (interval - usual).abs() < EQUAL * usual) || usual.is_nan() {
        return;
    }
    let repeats = intervals(&recording.times).filter(|interval| *interval == 0.0).count();
    if let Some(grid) = proven_grid(recording, usual, repeats > 0) {
        recording.times = grid.times;
        let interval = short_number(grid.interval);
        return recording.remarks.note(format!("took the time stamps as rounded from an even spacing of {interval}"));
    }
    if repeats == 0 {
        return;
    }
    recording.remarks.note(format!("took {} with the time of the row before as replicates", counted(repeats, "row")));
    if ask_signals(recording, &spread_out(&recording.times, usual)) == Verdict::Clock {
        let message = "rows with the same time were taken as replicates, but the signal moves on from one to the next; \
            save the time with more digits, or if the rows are evenly spaced give `.time(\"none\")` with `.sample(DT)`";
        recording.remarks.warn("time", message);
    }
}

fn proven_grid(recording: &Recording, usual: f64, has_repeats: bool) -> Option<Grid> {
    let times = &recording.times;
    if times.len() < FEWEST_ROWS {
        return None;
    }
    let mut resolution = Resolution::of(times);
    if has_repeats {
        // A computer's clock may tick more coarsely than its last digit.
        resolution.absolute = resolution.absolute.max(usual);
    }
    let single = mean(intervals(times).filter(|interval| *interval < 1.5 * usual + 0.5 * resolution.absolute));
    let with_gaps = intervals(times).scan(0.0, |place, interval| {
        *place += (interval / single).round().max(1.0);
        Some(*place)
    });
    let every_row: Vec<f64> = (0..times.len()).map(|row| row as f64).collect();
    let grid = fit_grid(times, &every_row, &resolution)
        .or_else(|| fit_grid(times, &[0.0].into_iter().chain(with_gaps).collect::<Vec<_>>(), &resolution))?;

    // Steps of one and two in the last digit are as likely a grid with rows left out.
    let least_ratio = if resolution.absolute < 1.0 { 2.0 } else { FINE_STAMPS };
    let is_evident =
        !has_repeats && times.len() >= FEWEST_UNAIDED_ROWS && grid.interval > least_ratio * resolution.absolute;
    match ask_signals(recording, &grid.times) {
        Verdict::Clock => Some(grid),
        Verdict::Unknown if is_evident => Some(grid),
        _ => None,
    }
}

/// The least-squares line through the stamps at their places, if they differ from it only by their rounding.
fn fit_grid(times: &[f64], places: &[f64], resolution: &Resolution) -> Option<Grid> {
    let first = times[0];
    let centre = mean(places.iter().copied());
    let level = mean(times.iter().map(|time| time - first));
    let covariance: f64 = places.iter().zip(times).map(|(place, time)| (place - centre) * (time - first - level)).sum();
    // Where rows share stamps it is the stamps that are evenly spaced, so the places are regressed on them.
    let interval = if intervals(times).any(|interval| interval == 0.0) {
        times.iter().map(|time| (time - first - level).powi(2)).sum::<f64>() / covariance
    } else {
        covariance / places.iter().map(|place| (place - centre).powi(2)).sum::<f64>()
    };
    let even = |place: f64| first + level + (place - centre) * interval;

    let slack = GRID_ERROR * resolution.at(first).max(resolution.at(times[times.len() - 1]));
    let misses = || places.iter().zip(times).map(|(place, time)| ((even(*place) - time).abs(), *time));
    let is_within_rounding = misses().all(|(miss, time)| miss <= (0.5 + GRID_ERROR) * resolution.at(time) + slack);
    let is_off_the_grid = misses().any(|(miss, _)| miss > EQUAL * interval);
    // A clock that starts at 0 is left doing so.
    let on_grid = |place: &f64| if first == 0.0 { place * interval } else { even(*place) };
    (is_within_rounding && is_off_the_grid).then(|| Grid { times: places.iter().map(on_grid).collect(), interval })
}

/// The times, with rows that share a stamp spread over the `step` to the next.
fn spread_out(times: &[f64], step: f64) -> Vec<f64> {
    let spread = |group: &[f64]| {
        let (stamp, count) = (group[0], group.len());
        (0..count).map(move |place| stamp + step * place as f64 / count as f64)
    };
    times.chunk_by(|a, b| a == b).flat_map(spread).collect()
}

/// The verdict of whichever output or input tells best.
fn ask_signals(recording: &Recording, even: &[f64]) -> Verdict {
    let rows = recording.len().min(MOST_ROWS_ASKED);
    let outputs = (0..recording.output_count).map(|output| recording.channel(output).take(rows).collect());
    let inputs = (0..recording.input_count).map(|input| recording.input(input).take(rows).collect());
    let share = |values: Vec<f64>| written_share(&values, &recording.times[..rows], &even[..rows]);
    let shares = outputs.chain(inputs).take(MOST_CHANNELS_ASKED).filter_map(share);
    match shares.min_by(|a, b| a[1].total_cmp(&b[1])) {
        Some([share, error]) if share.abs() < 0.5 && 1.0 - share > SIGNIFICANT * error => Verdict::Clock,
        Some([share, error]) if share > 0.5 && share > SIGNIFICANT * error => Verdict::AsWritten,
        _ => Verdict::Unknown,
    }
}

/// b/a and its standard error. `None` if the signal is too rough to have a slope.
fn written_share(values: &[f64], written: &[f64], even: &[f64]) -> Option<[f64; 2]> {
    // The slope is taken across at least one whole stamp on each side.
    let reach = written.len().div_ceil(written.chunk_by(|a, b| a == b).count());
    let mut normal = Matrix2::zeros();
    let mut moments = Vector2::zeros();
    let mut squares = 0.0;
    let mut count = 0;
    for row in reach..values.len().saturating_sub(reach + 1) {
        let across = |series: &[f64], reach: usize| series[row + 1 + reach] - series[row - reach];
        let slope = across(values, reach) / across(even, reach);
        let change = across(values, 0);
        let terms = slope * Vector2::new(across(even, 0), across(written, 0) - across(even, 0));
        if (slope + change).is_finite() {
            normal += terms * terms.transpose();
            moments += terms * change;
            squares += change * change;
            count += 1;
        }
    }
    let inverse = normal.try_inverse().filter(|_| count >= FEWEST_ROWS / 2)?;
    let fitted = inverse * moments;
    let variance = (squares - fitted.dot(&moments)).max(0.0) / (count - 2) as f64;
    let errors = inverse.diagonal().map(|factor: f64| (factor * variance).sqrt());
    (fitted[0] > SIGNIFICANT * errors[0]).then(|| [fitted[1] / fitted[0], errors[1] / fitted[0]])
}
