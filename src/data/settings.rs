//! The settings that an instrument writes beside its samples, as far as they bear on time and units.

use super::cell::{Cell, Notation};
use super::heading::{is_among, split_brackets, words};
use super::unit::Unit;

/// Keys are compared by their letters alone.
const INTERVALS: &str = "increment xincrement xinc xincr tinc timeincrement sampleinterval samplinginterval sampleperiod \
    samplingperiod samplingtime deltax xdelta timeinterval tinterval hresolution horizontalinterval horizinterval \
    logginginterval scaninterval abtastintervall";
const RATES: &str = "samplerate samplingrate samplefrequency samplingfrequency samplefreq samplingfreq samplespersecond sampledat \
    scanrate acquisitionrate datarate framerate abtastrate abtastfrequenz fs srate fps";
/// These may also be about something else, such as the step of the program that made the file.
const DOUBTFUL_INTERVALS: &str = "dt deltat timestep interval sampletime ts";
const DOUBTFUL_RATES: &str = "rate sr";
const HINTS: &str = "frequency freq rate interval period timebase increment sampling";
const STARTS: &str = "start starttime tstart xstart xorigin xorg xzero";
const TIME_UNITS: &str = "horizontalunits horizontalunit xunit xunits hunit timeunit timeunits";
const SIGNAL_UNITS: &str = "verticalunits verticalunit yunit yunits vunit yunitlabel";
/// A key of several words that ends in one of these is not the name of a column.
const LAST_WORDS: &str = "unit units scale offset length type label version mode format model dimension";

/// The time between rows.
#[derive(Clone, Debug)]
pub struct Increment {
    pub size: f64,
    pub unit: Option<Unit>,
    /// The setting that gave it.
    pub key: String,
    pub is_doubtful: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub increment: Option<Increment>,
    /// The time of the first row, and its unit.
    start: Option<(f64, Option<Unit>)>,
    /// `X0` or `t0`. The first may as well be a state's starting value.
    x0: Option<f64>,
    /// Settings that speak of a rate or an interval under no known key, each with its number.
    pub hints: Vec<(String, f64)>,
    pub time_unit: Option<Unit>,
    pub signal_unit: Option<Unit>,
}

/// Whether the first cell of a line is a setting's key.
pub fn is_key(text: &str) -> bool {
    let words = words(split_brackets(text).0);
    let is = |keys: &str| is_among(keys, &words.concat());
    let is_phrase = words.len() > 1 && (is(INTERVALS) || is(RATES) || is_among(LAST_WORDS, &words[words.len() - 1]));
    is_phrase || is(TIME_UNITS) || is(SIGNAL_UNITS)
}

/// Whether a line has a number after a colon or an equals sign.
pub fn has_pair(line: &str) -> bool {
    line.split([':', '=']).skip(1).any(|value| quantity(value).is_some())
}

/// A number and what follows it, as in `2000Hz` and `CH1: 0.5 ms`.
fn quantity(text: &str) -> Option<(f64, &str)> {
    let text = match text.split_once(':') {
        Some((label, rest)) if label.starts_with(char::is_alphabetic) => rest.trim(),
        _ => text.trim(),
    };
    let mut ends = text.char_indices().map(|(at, _)| at).chain([text.len()]).take(40).collect::<Vec<_>>();
    ends.reverse();
    let read = |end: usize| match Notation::default().read(&text.as_bytes()[..end]) {
        Cell::Number(number) if number.is_finite() => Some((number, text[end..].trim())),
        _ => None,
    };
    let (number, unit) = ends.into_iter().find_map(read)?;
    (unit.is_empty() || unit.starts_with(char::is_alphabetic)).then_some((number, unit))
}

/// The interval between samples at a rate such as `2 kHz` or `5 MSa/s`.
fn interval_at(rate: f64, unit: &str) -> Option<(f64, Option<Unit>)> {
    let unit = unit.to_string().replace(' ', "");
    let ends = ["hz", "sa/s", "s/s", "sps", "samples/s", "samples/sec", "samples/second", "fps", "1/s", "/s", ""];
    let end = ends.iter().find(|end| unit.to_ascii_lowercase().ends_with(**end))?;
    let prefix = match &unit[..unit.len() - end.len()] {
        "" => 1.0,
        "k" | "K" => 1e3,
        "M" => 1e6,
        "G" => 1e9,
        _ => return None,
    };
    Some((1.0 / (rate * prefix), Unit::of_time("s")))
}

impl Settings {
    /// The rate of a format that always records one.
    pub fn at_rate(rate: f64) -> Settings {
        let mut settings = Settings::default();
        settings.take("sample rate", &rate.to_string());
        settings
    }

    /// Takes note of a setting, if it is one that matters. The unit may follow the key or the value.
    pub fn take(&mut self, key: &str, value: &str) {
        let (name, bracketed) = split_brackets(key.trim().trim_end_matches([':', '=']));
        let mut words = words(name);
        let is_unit = |word: &mut String| Unit::of_time(word).is_some() || word.ends_with("hz");
        let is_whole_key = is_among(RATES, &words.concat());
        let suffix = if words.len() > 1 && !is_whole_key { words.pop_if(is_unit) } else { None };
        // Only the key as written tells `MHz` from `mHz`.
        let suffix = suffix.and_then(|word| name.get(name.len().checked_sub(word.len())?..));
        let letters = words.concat();
        let is = |keys: &str| is_among(keys, &letters);
        if is(TIME_UNITS) {
            self.time_unit = self.time_unit.take().or(Unit::of_time(value));
        } else if is(SIGNAL_UNITS) {
            self.signal_unit = self.signal_unit.take().or(Unit::of(value));
        }

        let Some((number, unit)) = quantity(value) else { return };
        let unit = [Some(unit), bracketed, suffix].into_iter().flatten().find(|unit| !unit.is_empty()).unwrap_or("");
        let as_time =
            || if unit.is_empty() { Some((number, None)) } else { Some((number, Some(Unit::of_time(unit)?))) };
        if is(STARTS) || name.eq_ignore_ascii_case("t0") {
            self.start = self.start.take().or(as_time());
        } else if name.eq_ignore_ascii_case("x0") {
            self.x0.get_or_insert(number);
        }
        let interval = match () {
            () if is(INTERVALS) || is(DOUBTFUL_INTERVALS) => as_time(),
            () if is(RATES) || is(DOUBTFUL_RATES) => interval_at(number, unit),
            () => None,
        };
        if interval.is_none() && number > 0.0 && words.iter().any(|word| is_among(HINTS, word)) {
            self.hints.push((format!("{} {}", key.trim(), value.trim()), number));
        }
        let is_doubtful = (is(DOUBTFUL_INTERVALS) || is(DOUBTFUL_RATES)) && unit.is_empty();
        let is_better = self.increment.as_ref().is_none_or(|known| known.is_doubtful && !is_doubtful);
        if let Some((size, unit)) = interval.filter(|(size, _)| *size > 0.0 && size.is_finite() && is_better) {
            self.increment = Some(Increment { size, unit, key: name.trim().into(), is_doubtful });
        }
    }

    /// The same from cells side by side. The one after the value may be its unit.
    pub fn take_cells(&mut self, key: &str, value: &str, next: Option<&str>) {
        // A key that ends in a number is a setting that was split at its decimal comma.
        if key.len() > 2 && key.ends_with(|last: char| last.is_ascii_digit()) {
            return;
        }
        if let Some(unit) = next.filter(|_| value.ends_with(|last: char| last.is_ascii_digit())) {
            self.take(key, &format!("{value} {unit}"));
        }
        self.take(key, value);
    }

    /// Takes each `key: value`, `key = value` and `key value` in a line.
    pub fn take_pairs(&mut self, line: &str) {
        let is_digit_after = |at: usize| line[at + 1..].starts_with(|next: char| next.is_ascii_digit());
        let is_parting = |(at, mark): &(usize, char)| ";\t|".contains(*mark) || (*mark == ',' && !is_digit_after(*at));
        let mut start = 0;
        for end in line.char_indices().filter(is_parting).map(|(at, _)| at).chain([line.len()]) {
            let pair = &line[start..end];
            let before_number = pair.match_indices(' ').find(|(at, _)| is_digit_after(start + at));
            if let Some((key, value)) = pair.split_once([':', '=']).or(before_number.map(|(at, _)| pair.split_at(at))) {
                self.take(key, value);
                // Settings may be nested, as in JSON.
                if let Some((inner, value)) = value.rsplit_once(':') {
                    self.take(inner.rsplit(['{', ':']).next().unwrap_or(inner), value.trim_end_matches('}'));
                }
            }
            if let Some(interval) = pair.trim().strip_suffix("/sample") {
                self.take("sample interval", interval);
            }
            start = end + 1;
        }
    }

    /// The increment's unit, or else the one that is set for the time axis.
    pub fn increment_unit(&self) -> Option<Unit> {
        self.increment.as_ref()?.unit.clone().or_else(|| self.time_unit.clone())
    }

    /// The time of the first row, in the increment's unit.
    pub fn start(&self) -> f64 {
        let is_x_axis = self.increment.as_ref().is_some_and(|increment| increment.key.contains(['x', 'X']));
        let Some((start, unit)) = &self.start else { return self.x0.filter(|_| is_x_axis).unwrap_or(0.0) };
        let seconds = |unit: Option<Unit>| unit?.seconds();
        match (seconds(unit.clone()), seconds(self.increment_unit())) {
            (Some(own), other) => start * (own / other.unwrap_or(1.0)),
            (None, _) => *start,
        }
    }
}
