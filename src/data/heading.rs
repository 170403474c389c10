//! A column's heading: its name, its unit, and whether it speaks of time.

use super::unit::Unit;
use unicode_normalization::UnicodeNormalization;

/// These are the time whatever their column holds.
const CERTAIN_TIMES: [&str; 8] = ["t", "time", "second", "seconds", "year", "timestamp", "datetime", "date"];
const TIME_WORDS: &str = "t time times timestamp timestamps stamp ts clock elapsed uptime runtime reltime timepoint tout \
    tspan tvec epoch unixtime utc millis micros zeit uhrzeit zeitstempel messzeit temps tiempo tempo tijd tid aika czas čas \
    idő zaman время час 时间 時間 時刻 시간 xvalue xaxis";
const DATE_WORDS: &str = "date dates datetime datum fecha дата 日期 日付";
/// Beside a word for time, these leave it the time of the row. Most others, as in `rise time`, make it a measurement.
const QUALIFIERS: &str = "elapsed relative rel absolute abs total test experiment exp run sample sampling simulation sim \
    measurement study log local system unix posix utc gmt iso decimal since from after start of in the and point \
    points value values axis x vector vec raw";
const COUNTER_WORDS: &str = "index idx i n no nr num number sample samples seq sequence frame frames row pt point points \
    scan counter tick ticks step id unnamed";
const RUN_WORDS: &str =
    "run trial subject experiment sweep segment episode patient animal individual series batch group";

#[derive(Clone, Debug, Default)]
pub struct Heading {
    /// As it is written.
    pub text: String,
    /// The column's cells in the header's other lines: a longer name, a shorter one, or a unit.
    pub others: Vec<String>,
}

/// How surely a heading means the time, the surest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TimeLikeness {
    Certain,
    Usual,
    /// It mentions a time, as `reaction time` also does.
    Possible,
}

/// Without its case or its spaces.
pub fn folded(name: &str) -> String {
    name.nfkc().filter(|letter| !letter.is_whitespace()).flat_map(char::to_lowercase).collect()
}

/// The words of a name in lower case, parted by anything but a letter, and also as in `timeStamp`.
pub fn words(name: &str) -> Vec<String> {
    let mut parted = String::new();
    let mut lower_run = 0;
    for letter in name.nfkc() {
        if letter.is_uppercase() && lower_run > 1 {
            parted.push(' ');
        }
        lower_run = if letter.is_lowercase() { lower_run + 1 } else { 0 };
        parted.extend(if letter.is_alphabetic() { letter } else { ' ' }.to_lowercase());
    }
    parted.split_whitespace().map(String::from).collect()
}

pub fn is_among(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|listed| listed == word)
}

/// A name, and what follows it in brackets. An index such as `[3]` is part of the name.
pub fn split_brackets(text: &str) -> (&str, Option<&str>) {
    let text = text.trim();
    let inner = text.strip_suffix([')', ']', '）']).and_then(|open| open.rsplit_once(['(', '[', '（']));
    match inner.filter(|(_, inside)| inside.trim().parse::<usize>().is_err()) {
        Some((name, inside)) => (name.trim_end(), Some(inside.trim())),
        None => (text, None),
    }
}

/// A name and its unit, as in `U (mV)`, `U/mV`, `U in mV`, `U, mV` and `U_mV`.
fn split_unit(text: &str) -> (&str, Option<&str>) {
    if let (name, Some(unit)) = split_brackets(text) {
        return (name, Some(unit));
    }
    // After an underscore or a space, a single letter is more often a subscript.
    let is_unit = |mark: char, unit: &str| {
        (Unit::of(unit).is_some() || Unit::surely_of_time(unit).is_some())
            && (unit.chars().count() > 1 || unit == "V" || "/,".contains(mark))
    };
    let marks = text.char_indices().filter(|(at, mark)| *at > 0 && "/,_ ".contains(*mark));
    for (at, mark) in marks.take(8) {
        let unit = text[at + 1..].trim();
        if is_unit(mark, unit) {
            return (text[..at].trim_end().trim_end_matches(" in").trim_end_matches("_in"), Some(unit));
        }
    }
    (text, None)
}

/// A name without its case, its spaces or its unit.
pub fn simplified(text: &str) -> String {
    let (name, _) = split_unit(text.trim());
    // A remark in brackets may follow the unit, as in `Temp, °C (probe 2)`.
    let name = if split_brackets(name).1.is_none() { split_unit(name).0 } else { name };
    folded(if name.is_empty() { text } else { name })
}

/// Without the name of a run, a sheet or a structure before it, as in `Latest: Time` and `out.time`.
pub fn unqualified(name: &str) -> &str {
    name.rsplit([':', '.']).find(|part| !part.trim().is_empty()).unwrap_or(name).trim()
}

/// Whether a cell holds a unit and no name.
pub fn is_unit_alone(text: &str) -> bool {
    matches!(split_brackets(text), ("", Some(_))) || Unit::of(text).is_some()
}

/// What one cell of a header says of time.
fn time_in(text: &str) -> (Option<TimeLikeness>, Option<Unit>) {
    let (name, bracketed) = split_brackets(text);
    let mut words = words(unqualified(name));
    let is_time_word = |word: &str| is_among(TIME_WORDS, word) || is_among(DATE_WORDS, word);
    let has_time_word = words.iter().any(|word| is_time_word(word)) || is_time_word(&words.concat());
    let is_unit_word = |word: &str| Unit::of_time(word).is_some() && (has_time_word || word.chars().count() > 1);
    let unit_word = words.iter().rposition(|word| is_unit_word(word) && word != "ts").map(|place| words.remove(place));

    let read_unit = if has_time_word { Unit::of_time } else { Unit::surely_of_time };
    let bracketed_unit = bracketed.and_then(|inside| inside.split([' ', ',']).find_map(read_unit));
    let is_of_another_kind = bracketed.is_some_and(|inside| {
        Unit::of_time(inside).is_none() && (Unit::of(inside).is_some() || inside.starts_with(['°', '℃']))
    });
    let implied = words.iter().find(|word| ["millis", "micros"].contains(&word.as_str()));
    let is_named_unit = unit_word.is_some();
    let unit = bracketed_unit.or_else(|| Unit::of_time(unit_word.as_ref().or(implied)?));

    let is_harmless = |word: &String| is_time_word(word) || is_among(QUALIFIERS, word);
    let likeness = if is_of_another_kind {
        return (None, None);
    } else if CERTAIN_TIMES.contains(&folded(name).as_str()) {
        Some(TimeLikeness::Certain)
    } else if (has_time_word || is_named_unit) && (words.iter().all(is_harmless) || is_time_word(&words.concat())) {
        Some(TimeLikeness::Usual)
    } else {
        (has_time_word || unit.is_some()).then_some(TimeLikeness::Possible)
    };
    (likeness, unit)
}

impl Heading {
    pub fn new(text: &str) -> Heading {
        Heading { text: text.into(), others: Vec::new() }
    }

    fn cells(&self) -> impl Iterator<Item = &str> {
        [&self.text].into_iter().chain(&self.others).map(String::as_str)
    }

    /// Its other names, which do not include a unit.
    pub fn aliases(&self) -> impl Iterator<Item = &str> {
        let others = self.others.iter().map(String::as_str).filter(|other| !is_unit_alone(other));
        others.chain([unqualified(&self.text)])
    }

    /// The cells that may be a unit on a line of their own.
    fn unit_cells(&self) -> impl Iterator<Item = &str> {
        self.cells().map(|cell| cell.trim_matches(['(', ')', '[', ']', ' ']))
    }

    /// The unit of a signal.
    pub fn unit(&self) -> Option<Unit> {
        let beside_a_name = self.cells().filter_map(|cell| split_unit(cell).1);
        beside_a_name.chain(self.unit_cells()).find_map(Unit::of)
    }

    /// The unit, if this is the time.
    pub fn time_unit(&self) -> Option<Unit> {
        let beside_a_name = self.cells().find_map(|cell| time_in(cell).1);
        beside_a_name
            .or_else(|| self.unit_cells().skip(1).find_map(Unit::of_time))
            .or_else(|| Unit::surely_of_time(&self.text))
    }

    pub fn time_likeness(&self) -> Option<TimeLikeness> {
        let is_seconds = |cell: &str| Unit::surely_of_time(cell).is_some_and(|unit| unit.symbol == "s");
        let by_unit_line = self.unit_cells().skip(1).any(is_seconds).then_some(TimeLikeness::Certain);
        let is_of_another_kind = self.time_unit().is_none() && self.unit_cells().skip(1).any(is_surely_a_unit);
        let by_others = self.others.iter().filter_map(|cell| Some(time_in(cell).0?.max(TimeLikeness::Usual)));
        time_in(&self.text).0.into_iter().chain(by_others).filter(|_| !is_of_another_kind).chain(by_unit_line).min()
    }

    /// `T` is more often a temperature than a time.
    pub fn is_capital_t(&self) -> bool {
        self.text.starts_with('T') && simplified(&self.text) == "t" && self.time_unit().is_none()
    }

    /// Whether it names a date or a year, which another column may refine.
    pub fn is_calendar(&self) -> bool {
        let is_dated = |word: &String| is_among(DATE_WORDS, word) || ["timestamp", "year"].contains(&word.as_str());
        words(split_brackets(&self.text).0).iter().any(is_dated)
    }

    /// Whether its whole name is one of these words.
    pub fn is_one_of(&self, list: &str) -> bool {
        is_among(list, &words(split_brackets(&self.text).0).concat())
    }

    /// Whether it names a count of samples, or has no name.
    pub fn is_counter(&self) -> bool {
        let is_counting = |text: &str| words(text).iter().all(|word| is_among(COUNTER_WORDS, word));
        self.is_in_samples() || (is_counting(split_brackets(&self.text).0) && self.text.parse::<usize>().is_err())
    }

    /// Whether its unit is a count, as in `Time (samples)`.
    pub fn is_in_samples(&self) -> bool {
        let mut units = split_brackets(&self.text).1.into_iter().chain(self.unit_cells().skip(1));
        units.any(|unit| unit.len() > 2 && is_among(COUNTER_WORDS, &folded(unit)))
    }

    /// Whether it says which run a row belongs to.
    pub fn is_run_label(&self) -> bool {
        let words = words(&self.text);
        let is_run = |word: &String| is_among(RUN_WORDS, word);
        words.iter().any(is_run) && words.iter().all(|word| is_run(word) || is_among(COUNTER_WORDS, word))
    }
}

/// `t` and `T` may be short names, and `m` or `C` are not.
fn is_surely_a_unit(cell: &str) -> bool {
    Unit::of(cell).is_some() && !cell.eq_ignore_ascii_case("t")
}
