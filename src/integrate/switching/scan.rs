//! Finds the first instant in a step at which a channel leaves its cell.
//!
//! Between two probes a channel is close to the cubic with their values and rates, and a third probe shows how close.
//! The cubic lies within the hull of its Bézier points. If that hull, widened by the error, is inside the cell, the stretch
//! is clear; if it passes the bound just once, the root is refined; and otherwise the stretch is split. So a channel that
//! leaves and comes back between two probes is still found. For a switch in time alone, bounds that are certain take
//! the place of the cubic.

use super::thresholds::{
    EASING_SPLITS, JUMPED, MOST_PROBES, MOST_REFINEMENTS, MOST_SPLITS, SAME_INSTANT, SPLIT, STILL, TANGENTIAL_DELAY,
    UNRESOLVED, UNRESOLVED_MARGIN, WELL_OVER,
};
use super::timers::Timers;
use super::watch::{Cell, Direction, Reading, Watch};
use crate::graph::Span;

// The probes that have a fixed place. Those of the splits follow.
const START: usize = 0;
const END: usize = 1;
const INSIDE: usize = 2;
const OUTSIDE: usize = 3;
const TRIAL: usize = 4;
const FIRST_SPLIT: usize = 5;

/// Where a step must be cut short.
#[derive(Clone, Copy, Debug)]
pub struct Crossing {
    /// The time from the start of the step.
    pub length: f64,
    /// There is none if an argument has jumped, or if the search has only paused.
    pub arrival: Option<Arrival>,
}

/// A channel that is on a bound, on its way out.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub channel: usize,
    pub direction: Direction,
    /// Whether it has next to no speed, so that the instant has no derivative.
    pub is_tangential: bool,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Verdict {
    Clear,
    Crosses,
    Unclear,
}

/// Every channel's reading, at some times in a step.
#[derive(Clone)]
pub struct Probes {
    channels: usize,
    times: Vec<f64>,
    readings: Vec<Reading>,
}

impl Probes {
    pub fn new(channels: usize) -> Probes {
        let count = FIRST_SPLIT + MOST_SPLITS + 1;
        Probes { channels, times: vec![0.0; count], readings: vec![Reading::default(); count * channels] }
    }

    /// Takes the watch's last readings as those at the start of the next step.
    #[inline]
    pub fn begin(&mut self, watch: &Watch) {
        self.store(START, 0.0, watch);
    }

    #[inline]
    fn store(&mut self, probe: usize, time: f64, watch: &Watch) {
        self.times[probe] = time;
        for (channel, reading) in self.readings[probe * self.channels..][..self.channels].iter_mut().enumerate() {
            *reading = watch.reading(channel);
        }
    }

    #[inline]
    fn copy(&mut self, from: usize, to: usize) {
        self.times[to] = self.times[from];
        self.readings.copy_within(from * self.channels..(from + 1) * self.channels, to * self.channels);
    }

    #[inline]
    fn reading(&self, probe: usize, channel: usize) -> Reading {
        self.readings[probe * self.channels + channel]
    }

    /// A channel where the last search ended.
    #[inline]
    pub fn last_reading(&self, channel: usize) -> Reading {
        self.reading(START, channel)
    }
}

/// The search of one step. `read` has the watch read the dense output, at a time from the start of the step.
pub struct Scan<'a, F> {
    pub probes: &'a mut Probes,
    pub cells: &'a [Cell],
    pub watch: &'a mut Watch,
    pub read: F,
    pub timers: Option<&'a mut Timers>,
    /// For those: the parameters and modes, and the time at which the step starts.
    pub values: &'a [f64],
    pub start: f64,
    pub taken: usize,
}

impl<F: FnMut(&mut Watch, f64)> Scan<'_, F> {
    /// Searches a step of this `length`, which ends at the time `end`.
    #[inline]
    pub fn run(&mut self, length: f64, end: f64) -> Option<Crossing> {
        self.probe(END, length);
        let (last, arrival) = match self.search(START, END, 0) {
            Some((probe, arrival)) => (probe, Some(arrival)),
            None => (END, self.imminent(end).map(Some)),
        };
        let length = self.probes.times[last];
        self.probes.copy(last, START);
        self.probes.times[START] = 0.0;
        arrival.map(|arrival| Crossing { length, arrival })
    }

    #[inline]
    fn probe(&mut self, probe: usize, time: f64) {
        (self.read)(self.watch, time);
        self.probes.store(probe, time, self.watch);
        self.taken += 1;
    }

    /// A channel that will arrive so soon after the end of the step that it is the same instant.
    #[inline]
    fn imminent(&self, end: f64) -> Option<Arrival> {
        self.cells.iter().enumerate().find_map(|(channel, cell)| {
            let reading = self.probes.reading(END, channel);
            let direction = if reading.rate > 0.0 { Direction::Up } else { Direction::Down };
            let reach = reading.rate.abs() * SAME_INSTANT * end.abs();
            let arrives = reach > 0.0 && reach.is_finite() && cell.margin(direction, reading) <= reach;
            arrives.then_some(Arrival { channel, direction, is_tangential: false })
        })
    }

    /// The probe at which to stop between two others, if there is one.
    fn search(&mut self, first: usize, last: usize, splits: usize) -> Option<(usize, Option<Arrival>)> {
        if self.taken > MOST_PROBES && self.probes.times[first] > 0.0 {
            return Some((first, None));
        }
        let middle = FIRST_SPLIT + splits;
        let [start, end] = [first, last].map(|probe| self.probes.times[probe]);
        self.probe(middle, start + SPLIT * (end - start));
        for part in [[first, middle], [middle, last]] {
            let found = match self.judge([first, middle, last], part) {
                Verdict::Clear => None,
                Verdict::Unclear if splits < MOST_SPLITS => self.search(part[0], part[1], splits + 1),
                _ => self.locate(part),
            };
            if found.is_some() {
                return found;
            }
        }
        None
    }

    /// The worst verdict of any channel on a `part` of the `whole` stretch.
    #[inline]
    fn judge(&mut self, whole: [usize; 3], part: [usize; 2]) -> Verdict {
        let times = &self.probes.times;
        if let Some(timers) = &mut self.timers {
            timers.enclose(self.values, part.map(|probe| self.start + times[probe]));
        }
        let width = times[part[1]] - times[part[0]];
        let mut worst = Verdict::Clear;
        for (channel, cell) in self.cells.iter().enumerate() {
            let reading = |probe: usize| self.probes.reading(probe, channel);
            let verdict = match self.timers.as_ref().and_then(|timers| timers.bounds(channel)) {
                Some(bounds) => judge_timer(cell, part.map(reading), width, bounds),
                None => {
                    let error = cubic_error(whole.map(reading), times[whole[2]] - times[whole[0]]);
                    let is_short = whole[1] >= FIRST_SPLIT + EASING_SPLITS;
                    judge_channel(
                        &without_bound_being_left(cell, part.map(reading), width, error, is_short),
                        part.map(reading),
                        width,
                        error,
                    )
                }
            };
            if verdict > worst {
                worst = verdict;
            }
        }
        worst
    }

    /// The first arrival between two probes, if any channel is outside at the second.
    fn locate(&mut self, [inside, outside]: [usize; 2]) -> Option<(usize, Option<Arrival>)> {
        self.probes.copy(outside, TRIAL);
        let mut found = None;
        let mut located = None;
        for _ in 0..self.cells.len() {
            let is_earlier = |channel: &usize| {
                located != Some(*channel) && self.cells[*channel].excludes(self.probes.reading(TRIAL, *channel))
            };
            let Some(channel) = (0..self.cells.len()).find(is_earlier) else { break };
            self.probes.copy(inside, INSIDE);
            self.probes.copy(TRIAL, OUTSIDE);
            found = Some((TRIAL, self.refine(channel)));
            located = Some(channel);
        }
        found
    }

    /// Closes the bracket on one channel, and leaves the trial probe at the root.
    fn refine(&mut self, channel: usize) -> Option<Arrival> {
        let cell = self.cells[channel];
        let ends = |probes: &Probes| [INSIDE, OUTSIDE].map(|probe| probes.reading(probe, channel));
        let [first, last] = ends(self.probes);
        let Some(direction) = cell.passed(last) else { return self.bisect(channel) };
        let outward = |reading: Reading| direction.sign() * reading.rate;
        let arrival = |is_tangential| Some(Arrival { channel, direction, is_tangential });
        let start = self.probes.times[INSIDE];
        let whole = self.probes.times[OUTSIDE] - start;
        if cell.margin(direction, first) <= 0.0 && outward(first) >= 0.0 {
            let is_tangential = outward(first) == 0.0;
            self.probe(TRIAL, start + if is_tangential { TANGENTIAL_DELAY * whole } else { 0.0 });
            return arrival(is_tangential);
        }

        let mut widths = [f64::INFINITY; 2];
        for _ in 0..MOST_REFINEMENTS {
            let [low, high] = [INSIDE, OUTSIDE].map(|probe| self.probes.times[probe]);
            let width = high - low;
            let share = if width > 0.5 * widths[0] {
                0.5
            } else {
                cubic_root(bezier(&cell, direction, ends(self.probes), width))
            };
            widths = [widths[1], width];
            let time = low + share * width;
            self.probe(TRIAL, time);
            let reading = self.probes.reading(TRIAL, channel);
            let margin = cell.margin(direction, reading);
            if outward(reading) > 0.0
                && margin.abs() <= 0.5 * (reading.rounding + SAME_INSTANT * outward(reading) * time)
            {
                return arrival(false);
            }
            self.probes.copy(TRIAL, if margin > 0.0 { INSIDE } else { OUTSIDE });
            if width <= SAME_INSTANT * high.max(TANGENTIAL_DELAY * whole) {
                break;
            }
        }
        self.probes.copy(OUTSIDE, TRIAL);
        let reading = self.probes.reading(TRIAL, channel);
        let first_size = cell.margin(direction, first).abs() + cell.margin(direction, last).abs();
        let is_pole =
            reading.value.abs() >= last.value.abs() && [first, reading, last].iter().all(|at| outward(*at) < 0.0);
        if is_pole || cell.margin(direction, reading).abs() > JUMPED * first_size + cell.tolerance(reading) {
            self.probes.times[OUTSIDE] = start + whole;
            return self.bisect(channel);
        }
        arrival(outward(reading) <= 0.0 || outward(reading).is_nan())
    }

    /// The same for a channel that jumps out, as at a pole, or that becomes or ceases to be a number. It ends where the
    /// channel is out by well over its rounding error, which beside a pole is as large as the value.
    #[cold]
    fn bisect(&mut self, channel: usize) -> Option<Arrival> {
        for _ in 0..f64::MANTISSA_DIGITS {
            self.probe(TRIAL, self.probes.times[INSIDE].midpoint(self.probes.times[OUTSIDE]));
            let reading = self.probes.reading(TRIAL, channel);
            let is_outside =
                self.cells[channel].excludes(Reading { rounding: WELL_OVER * reading.rounding, ..reading });
            self.probes.copy(TRIAL, if is_outside { OUTSIDE } else { INSIDE });
        }
        self.probe(TRIAL, self.probes.times[OUTSIDE]);
        None
    }
}

/// The cell, less any bound that a channel is easing away from. Near that the dense output may stray outside by its own
/// error, which no splitting would resolve. So the rate decides, which comes from the equations.
#[inline]
fn without_bound_being_left(cell: &Cell, [first, last]: [Reading; 2], width: f64, error: f64, is_short: bool) -> Cell {
    let mut cell = *cell;
    for direction in Direction::BOTH.into_iter().filter(move |_| cell.is_easing_in) {
        let inward = |reading: Reading| -direction.sign() * reading.rate;
        let is_leaving = inward(last) > 0.0 && inward(first) > -STILL * inward(last);
        if is_leaving && (is_short || error < inward(last) * width) {
            cell.bounds[direction as usize] = direction.sign() * f64::INFINITY;
        }
    }
    cell
}

/// How far the middle reading shows a channel to stray from the cubic through the outer two.
#[inline]
fn cubic_error([first, middle, last]: [Reading; 3], width: f64) -> f64 {
    let points =
        [first.value, first.value + first.rate * width / 3.0, last.value - last.rate * width / 3.0, last.value];
    let [value, slope, _] = cubic(points, SPLIT);
    let error = (middle.value - value).abs() + 0.25 * (middle.rate * width - slope).abs();
    let variation: f64 = points.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum();
    if error > UNRESOLVED * variation { UNRESOLVED_MARGIN * error } else { error }
}

/// The Bézier points of the margin inside one bound.
#[inline]
fn bezier(cell: &Cell, direction: Direction, [first, last]: [Reading; 2], width: f64) -> [f64; 4] {
    let inward = -direction.sign() * width / 3.0;
    let [start, end] = [first, last].map(|reading| cell.margin(direction, reading));
    [start, start + inward * first.rate, end - inward * last.rate, end]
}

#[inline]
fn judge_channel(cell: &Cell, readings: [Reading; 2], width: f64, error: f64) -> Verdict {
    let mut verdict = if cell.excludes(readings[1]) { Verdict::Crosses } else { Verdict::Clear };
    // With no cubic to go by, the ends decide.
    if !error.is_finite() {
        return verdict;
    }
    for direction in Direction::BOTH.into_iter().filter(|direction| cell.bound(*direction).is_finite()) {
        let tolerance = cell.tolerance(readings[0]).max(cell.tolerance(readings[1]));
        let [_, second, third, end] = bezier(cell, direction, readings, width).map(|point| point + tolerance);
        let may_leave_and_return = if end < 0.0 { second < error && third > -error } else { second.min(third) < error };
        if may_leave_and_return {
            verdict = Verdict::Unclear;
        }
    }
    verdict
}

/// The ends decide if the timer moves one way throughout, or if it stays inside by its own bounds or those of its rate.
fn judge_timer(cell: &Cell, readings: [Reading; 2], width: f64, [value, rate]: [Span; 2]) -> Verdict {
    let by_ends = if cell.excludes(readings[1]) { Verdict::Crosses } else { Verdict::Clear };
    if value[0].is_nan() || readings.iter().all(|reading| reading.value.is_infinite()) {
        return by_ends;
    } else if value == Cell::OPEN.bounds {
        // There may be a pole, across which the rate says nothing.
        return Verdict::Unclear;
    }
    let is_monotonic = rate[0] >= 0.0 || rate[1] <= 0.0;
    let lowest = value[0].max(readings[0].value + width * rate[0].min(0.0));
    let highest = value[1].min(readings[0].value + width * rate[1].max(0.0));
    let is_inside = [lowest, highest].into_iter().all(|value| !cell.excludes(Reading { value, ..readings[1] }));
    if is_monotonic || is_inside { by_ends } else { Verdict::Unclear }
}

/// The value and the first two derivatives of a Bézier cubic, by de Casteljau's construction.
#[inline]
fn cubic([a, b, c, d]: [f64; 4], share: f64) -> [f64; 3] {
    let between = |from: f64, to: f64| from + share * (to - from);
    let [p, q, r] = [between(a, b), between(b, c), between(c, d)];
    let [left, right] = [between(p, q), between(q, r)];
    [between(left, right), 3.0 * (right - left), 6.0 * (p - 2.0 * q + r)]
}

/// Where a Bézier cubic falls through 0. Each guess is the falling root of the parabola that touches it at the last.
#[inline]
fn cubic_root(points: [f64; 4]) -> f64 {
    let [mut low, mut high] = [0.0, 1.0];
    let mut share: f64 = if points[0].abs() < points[3].abs() { 0.0 } else { 1.0 };
    for _ in 0..f64::MANTISSA_DIGITS {
        let [value, slope, curvature] = cubic(points, share);
        if share > 0.0 {
            *(if value > 0.0 { &mut low } else { &mut high }) = share;
        }
        let root = (slope * slope - 2.0 * value * curvature).sqrt();
        let change = if slope < 0.0 { 2.0 * value / (root - slope) } else { -(slope + root) / curvature };
        // The next change would be about the cube of this one.
        if change.abs() < 1e-6 * share {
            return (share + change).clamp(low, high);
        }
        share =
            if (low..=high).contains(&(share + change)) && change != 0.0 { share + change } else { low.midpoint(high) };
    }
    share
}
