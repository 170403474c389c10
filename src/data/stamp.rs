//! A date or a time of day, in the spellings that people and programs use.

use jiff::civil::Date;

pub const NANOSECONDS_A_SECOND: i64 = 1_000_000_000;
pub const NANOSECONDS_A_DAY: i64 = 86_400 * NANOSECONDS_A_SECOND;
const NANOSECONDS_AN_HOUR: i64 = 3600 * NANOSECONDS_A_SECOND;
const LONGEST: usize = 80;

/// How each month's name begins in English, German, French, Spanish and Italian.
const MONTHS: [&str; 12] = [
    "jan jän ene gen",
    "feb fév fev",
    "mar mär mrz",
    "apr avr abr",
    "may mai mag",
    "jun juin giu",
    "jul juil lug",
    "aug aoû ago",
    "sep set",
    "oct okt ott",
    "nov",
    "dec dez déc dic",
];
/// Words that add nothing to a date.
const IDLE_WORDS: &str = "t at of de st nd rd th 年 月 日 mon tue tues wed thu thur thurs fri sat sun monday tuesday \
    wednesday thursday friday saturday sunday";

/// The order of a date's three numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    DayMonthYear,
    MonthDayYear,
    YearMonthDay,
}

pub const ORDERS: [Order; 3] = [Order::DayMonthYear, Order::MonthDayYear, Order::YearMonthDay];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// A date, with or without a time of day.
    Dated,
    /// A date with dots, which is written day first wherever it is used.
    Dotted,
    /// A time of day.
    Clock,
    /// Such as `12:30`. It is read as hours and minutes, and may be minutes and seconds.
    TwoFields,
    /// Such as `12:30.5`, which is minutes and seconds.
    Minutes,
    /// Such as `1 days 02:00:00`, which counts from a zero of its own.
    Elapsed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp {
    pub form: Form,
    /// The days since 1970 in each [`Order`] that gives a real date, or [`Stamp::NO_DATE`].
    days: [i32; 3],
    /// Whether the date is three numbers whose spelling does not show their order.
    pub has_order: bool,
    pub has_clock: bool,
    /// Since midnight, in UTC if a zone is given.
    pub nanoseconds: i64,
}

impl Stamp {
    const NO_DATE: i32 = i32::MIN;

    pub fn parse(text: &str) -> Option<Stamp> {
        if text.len() > LONGEST {
            return None;
        }
        let text = text.trim_start_matches('[').trim_end_matches(']');
        let text = extended(text).unwrap_or_else(|| text.to_lowercase());
        let Some(colon) = text.find(':') else { return date(&text) };
        let before = text[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit());
        let (clock, after) = clock(&text[before.len()..])?;
        if before.is_empty() && after.is_empty() {
            return Some(clock);
        }
        // Beside a date, two fields are hours and minutes.
        let date = date(&format!("{before} {after}")).filter(|_| clock.form != Form::Minutes)?;
        Some(date.at(clock))
    }

    pub fn of_date(year: i64, month: i64, day: i64) -> Option<Stamp> {
        Some(Stamp::on(Form::Dated, [days_since_1970(year, month, day)?; 3]))
    }

    /// Digits such as 20240131, 202401311200 or 20240131120000.
    pub fn of_digits(number: f64) -> Option<Stamp> {
        let is_whole = number.fract() == 0.0;
        let digits =
            number as i64 * [(1e7, 1_000_000), (1e11, 100), (1e13, 1)].iter().rfind(|form| number >= form.0)?.1;
        let field = |place: u32| digits / 100_i64.pow(place) % 100;
        let year = digits / 100_i64.pow(5);
        let is_real = is_whole && (1600..2200).contains(&year) && field(2) < 24 && field(1) < 60 && field(0) < 60;
        let date = Stamp::of_date(year, field(4), field(3)).filter(|_| is_real)?;
        let seconds = 3600 * field(2) + 60 * field(1) + field(0);
        Some(if number < 1e8 { date } else { date.at(Stamp::of_clock(Form::Clock, seconds * NANOSECONDS_A_SECOND)) })
    }

    pub fn of_clock(form: Form, nanoseconds: i64) -> Stamp {
        Stamp { form, days: [0; 3], has_order: false, has_clock: true, nanoseconds }
    }

    fn on(form: Form, days: [i32; 3]) -> Stamp {
        Stamp { form, days, has_order: false, has_clock: false, nanoseconds: 0 }
    }

    /// This date at a time of day.
    pub fn at(self, clock: Stamp) -> Stamp {
        Stamp { has_clock: true, nanoseconds: clock.nanoseconds, ..self }
    }

    pub fn has_date(self) -> bool {
        matches!(self.form, Form::Dated | Form::Dotted | Form::Elapsed)
    }

    /// Nanoseconds since 1970, or since midnight if there is no date. `None` if in this order there is no such date.
    pub fn moment(self, order: Order) -> Option<i128> {
        let days = Some(self.days[order as usize]).filter(|days| *days != Stamp::NO_DATE)?;
        Some(i128::from(days) * i128::from(NANOSECONDS_A_DAY) + i128::from(self.nanoseconds))
    }
}

fn days_since_1970(year: i64, month: i64, day: i64) -> Option<i32> {
    let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    Some((date.duration_since(Date::constant(1970, 1, 1)).as_hours() / 24) as i32)
}

/// `20240131T120000.5Z` or `20240131_120000`, with its separators put in.
fn extended(text: &str) -> Option<String> {
    let (date, rest) = text.split_once(['T', '_', '-', ' '])?;
    let (clock, zone) = take_digits(rest);
    if date.len() != 8 || take_digits(date).0 != date || ![4, 6].contains(&clock.len()) {
        return None;
    }
    let seconds = if clock.len() == 6 { &clock[4..] } else { "00" };
    let date = [&date[..4], &date[4..6], &date[6..]].join("-");
    Some(format!("{date} {}:{}:{seconds}{}", &clock[..2], &clock[2..4], zone.to_lowercase()))
}

fn take_digits(text: &str) -> (&str, &str) {
    text.split_at(text.find(|letter: char| !letter.is_ascii_digit()).unwrap_or(text.len()))
}

/// The time of day that `text` begins with, and what is left after it and its zone.
fn clock(text: &str) -> Option<(Stamp, &str)> {
    let sixtieths = |digits: &str| digits.parse::<i64>().ok().filter(|count| digits.len() <= 2 && *count <= 60);
    let (first, rest) = take_digits(text);
    let first = first.parse::<i64>().ok().filter(|count| *count < 100_000)?;
    let (second, rest) = take_digits(rest.strip_prefix(':')?);
    let (third, rest) =
        rest.strip_prefix(':').map(take_digits).map_or((None, rest), |(third, rest)| (Some(third), rest));
    let (decimals, rest) = match rest.strip_prefix(['.', ',', ':']).map(take_digits) {
        Some((decimals, after)) if !decimals.is_empty() => (Some(decimals), after),
        _ => (None, rest),
    };
    let fraction = decimals.unwrap_or("").bytes().chain([b'0'; 9]).take(9);
    let fraction = fraction.fold(0, |sum, digit| 10 * sum + i64::from(digit - b'0'));
    let leading = 60 * first + sixtieths(second)?;
    let (mut form, seconds) = match (third, decimals) {
        (Some(third), _) => (Form::Clock, 60 * leading + sixtieths(third)?),
        (None, Some(_)) => (Form::Minutes, leading),
        (None, None) => (Form::TwoFields, 60 * leading),
    };

    let mut rest = rest.trim_start();
    let mut nanoseconds = seconds * NANOSECONDS_A_SECOND + fraction;
    for (mark, hours) in [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)] {
        if let Some(after) = rest.strip_prefix(mark).filter(|_| first <= 12) {
            nanoseconds += (hours + first % 12 - first) * NANOSECONDS_AN_HOUR;
            form = Form::Clock;
            rest = after.trim_start();
        }
    }
    let (offset, rest) = zone(rest)?;
    Some((Stamp::of_clock(form, nanoseconds - offset), rest))
}

/// How far ahead the zone that `text` begins with is, and the rest. Of a named zone, only its summer hour can
/// matter, since times are counted from the first row.
fn zone(text: &str) -> Option<(i64, &str)> {
    let (name, rest) = text.split_at(text.find(|letter: char| !letter.is_ascii_alphabetic()).unwrap_or(text.len()));
    let is_zone = matches!(name, "" | "z" | "utc" | "mez" | "mesz" | "uhr") || (name.ends_with('t') && name.len() <= 5);
    if !is_zone || month(name).is_some() {
        return Some((0, text));
    }
    let is_summer = name.ends_with("dt") || matches!(name, "bst" | "cest" | "eest" | "west" | "mesz");
    let Some(unsigned) = rest.trim_start().strip_prefix(['+', '-']) else {
        return Some((i64::from(is_summer) * NANOSECONDS_AN_HOUR, rest.trim_start()));
    };
    let (digits, after) = take_digits(unsigned);
    let (hours, minutes, after) = match after.strip_prefix(':').map(take_digits) {
        Some((minutes, after)) => (digits, minutes, after),
        None if digits.len() == 4 => (&digits[..2], &digits[2..], after),
        None => (digits, "0", after),
    };
    let minutes = 60 * i64::from(hours.parse::<u8>().ok()?) + i64::from(minutes.parse::<u8>().ok()?);
    let sign = if rest.trim_start().starts_with('-') { -1 } else { 1 };
    // A zone's name may follow in brackets.
    let after = after.split(['[', '(']).next().unwrap_or_default();
    Some((sign * minutes * 60 * NANOSECONDS_A_SECOND, after.trim()))
}

/// The number of the month with this name, in lower case.
pub fn month(word: &str) -> Option<i64> {
    let is_its_name = |names: &&str| names.split(' ').any(|start| word.starts_with(start)) && word.len() <= 10;
    Some(MONTHS.iter().position(is_its_name)? as i64 + 1)
}

fn date(text: &str) -> Option<Stamp> {
    let mut numbers = Vec::new();
    let mut named_month = None;
    let mut rest = text;
    while let Some(start) = rest.find(|letter: char| !" \u{a0}\u{202f}/-.,_".contains(letter)) {
        let (digits, after_digits) = take_digits(&rest[start..]);
        let length = after_digits.find(|letter: char| !letter.is_alphabetic()).unwrap_or(after_digits.len());
        let (word, after) = after_digits.split_at(length);
        numbers.extend((!digits.is_empty()).then_some(digits));
        match (word, &numbers[..]) {
            ("", _) if !digits.is_empty() => {}
            ("day" | "days", [count]) if after.trim_matches([' ', ',']).is_empty() && !text.starts_with('-') => {
                return Some(Stamp::on(Form::Elapsed, [count.parse::<u16>().ok()?.into(); 3]));
            }
            _ if IDLE_WORDS.split_whitespace().any(|idle| idle == word) => {}
            _ if named_month.replace(month(word)?).is_some() => return None,
            _ => {}
        }
        rest = after;
    }

    let year = |digits: &str| match (digits.len(), digits.parse::<i64>().ok()?) {
        (4, year) => Some(year),
        (2, year) => Some(if year < 69 { 2000 + year } else { 1900 + year }),
        _ => None,
    };
    let small = |digits: &str| digits.parse::<i64>().ok().filter(|_| digits.len() <= 2);
    let on = |years: &str, month: Option<i64>, day: Option<i64>| days_since_1970(year(years)?, month?, day?);
    let is_hyphenated = |parts: usize| text.split(['-', '/', '年']).count() >= parts;
    let days = match (named_month, &numbers[..]) {
        (Some(_), [first, day]) if first.len() == 4 => [on(first, named_month, small(day)); 3],
        (Some(_), [day, last]) => [on(last, named_month, small(day)); 3],
        (Some(_), [only]) if only.len() == 4 => [on(only, named_month, Some(1)); 3],
        (None, [first, month, day]) if first.len() == 4 => [on(first, small(month), small(day)); 3],
        // Numbers parted by spaces or commas alone are several cells.
        (None, [a, b, c]) if is_hyphenated(3) || text.matches('.').count() >= 2 => {
            [on(c, small(b), small(a)), on(c, small(a), small(b)), on(a, small(b), small(c))]
        }
        (None, [first, month]) if first.len() == 4 && is_hyphenated(2) => [on(first, small(month), Some(1)); 3],
        (None, [month, last]) if last.len() == 4 && text.contains('/') => [on(last, small(month), Some(1)); 3],
        _ => return None,
    };
    let is_plain_row = named_month.is_none() && !is_hyphenated(2) && text.trim().contains([' ', ',']);
    let form = if text.contains('.') && named_month.is_none() { Form::Dotted } else { Form::Dated };
    let is_date = days != [None; 3] && !text.starts_with('-') && !(is_plain_row && text.matches('.').count() != 2);
    let has_order = numbers.len() == 3 && numbers[0].len() < 4;
    is_date.then(|| Stamp { has_order, ..Stamp::on(form, days.map(|days| days.unwrap_or(Stamp::NO_DATE))) })
}

/// A time of day, as a text file would hold it.
pub fn clock_text(nanoseconds: i128) -> String {
    let seconds = nanoseconds / i128::from(NANOSECONDS_A_SECOND);
    let fraction = format!(".{:09}", nanoseconds % i128::from(NANOSECONDS_A_SECOND));
    format!(
        "{:02}:{:02}:{:02}{}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60,
        fraction.trim_end_matches('0').trim_end_matches('.')
    )
}

/// The same for a duration.
pub fn elapsed_text(nanoseconds: i128) -> String {
    let day = i128::from(NANOSECONDS_A_DAY);
    format!("{} days {}", nanoseconds / day, clock_text(nanoseconds % day))
}
