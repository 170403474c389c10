//! Units as headings spell them, and the scales on which a column's numbers may be meant.

use unicode_normalization::UnicodeNormalization;

/// A unit that is `10^exponent` of an unprefixed one.
#[derive(Clone, Debug, PartialEq)]
pub struct Unit {
    pub symbol: String,
    pub exponent: i32,
    pub unprefixed: String,
}

/// A unit of time that has no prefix: its symbol, its length in seconds, and its other spellings.
pub struct TimeUnit {
    pub symbol: &'static str,
    pub seconds: f64,
    spellings: &'static str,
}

pub const TIME_UNITS: [TimeUnit; 7] = [
    TimeUnit { symbol: "s", seconds: 1.0, spellings: SECONDS },
    TimeUnit { symbol: "minutes", seconds: 60.0, spellings: "min mins minute minuten minuto minutos мин 分" },
    TimeUnit {
        symbol: "hours",
        seconds: 3600.0,
        spellings: "h hr hrs hour std stunde stunden heure heures hora horas",
    },
    TimeUnit { symbol: "days", seconds: DAY, spellings: "d day tag tage jour jours dia dias día días giorno giorni" },
    TimeUnit { symbol: "weeks", seconds: 7.0 * DAY, spellings: "wk wks week woche wochen semaine semaines semana" },
    TimeUnit { symbol: "months", seconds: YEAR / 12.0, spellings: "mo month monat monate mois mes meses" },
    TimeUnit {
        symbol: "years", seconds: YEAR, spellings: "a y yr yrs year jahr jahre année années año años anno ano"
    },
];
const DAY: f64 = 86_400.0;
const YEAR: f64 = 365.25 * DAY;
const SECONDS: &str =
    "s sec secs second seconds sek sekunde sekunden seconde secondes segundo segundos secondi с сек 秒";

/// Each prefix's symbol, its name and its power of ten. Compatibility folding makes every micro sign a Greek mu.
const PREFIXES: [(&str, &str, i32); 10] = [
    ("f", "femto", -15),
    ("p", "pico", -12),
    ("n", "nano", -9),
    ("μ", "micro", -6),
    ("u", "mikro", -6),
    ("m", "milli", -3),
    ("c", "centi", -2),
    ("k", "kilo", 3),
    ("M", "mega", 6),
    ("G", "giga", 9),
];
const BASE_UNITS: &str = "V v A Ω Ohm ohm F H W J N Pa Hz m s T S C K mol M L l g rad bar Wb eV Sa \
    volt volts amp amps ampere amperes meter meters metre metres";
/// These look prefixed, and are not. The kilogram is itself the SI unit.
const UNPREFIXED: [&str; 10] = ["kg", "pH", "°C", "°F", "°", "%", "deg", "rpm", "ppm", "dB"];

impl TimeUnit {
    /// In any case.
    pub fn named(text: &str) -> Option<&'static TimeUnit> {
        let text = text.to_lowercase();
        TIME_UNITS.iter().find(|unit| unit.symbol == text || unit.spellings.split(' ').any(|word| word == text))
    }
}

impl Unit {
    fn unprefixed(symbol: &str) -> Unit {
        Unit { symbol: symbol.into(), exponent: 0, unprefixed: symbol.into() }
    }

    /// Text that is known to be about time, so that its case does not matter: `MS` is not megasiemens.
    pub fn of_time(text: &str) -> Option<Unit> {
        let text = text.trim().trim_end_matches('.').nfkc().collect::<String>().to_lowercase();
        if let Some(unit) = TimeUnit::named(&text) {
            return Some(Unit::unprefixed(unit.symbol));
        }
        let is_seconds = |rest: &str| SECONDS.split(' ').any(|word| word == rest);
        let is_its_prefix = |(symbol, name, exponent): &&(&str, &str, i32)| {
            [symbol, name].iter().any(|prefix| text.strip_prefix(**prefix).is_some_and(is_seconds)) && *exponent < -2
        };
        let (symbol, _, exponent) = PREFIXES.iter().find(is_its_prefix)?;
        let symbol = if *exponent == -6 { "µs".into() } else { format!("{symbol}s") };
        Some(Unit { symbol, exponent: *exponent, unprefixed: "s".into() })
    }

    /// Text that could be nothing but a unit of time. `S`, `H` and `mS` are electrical.
    pub fn surely_of_time(text: &str) -> Option<Unit> {
        let is_symbol_of_another = text.chars().count() <= 2 && (text != text.to_lowercase() || text == "a");
        Unit::of_time(text).filter(|_| !is_symbol_of_another)
    }

    /// Any unit, such as `mV`, `mm/s` or `µA/cm^2`.
    pub fn of(text: &str) -> Option<Unit> {
        let folded: String = text.trim().nfkc().collect::<String>().replace('−', "-");
        let mut exponent = 0;
        let mut unprefixed = String::new();
        let mut sign = 1;
        for piece in folded.split_inclusive(['/', '*', '·', '⋅', ' ']) {
            let factor = piece.trim_end_matches(['/', '*', '·', '⋅', ' ']);
            let name = factor.trim_end_matches(|letter: char| letter.is_ascii_digit() || "^-".contains(letter));
            let power = match factor[name.len()..].trim_start_matches('^') {
                "" => 1,
                digits => i32::from(digits.parse::<i8>().ok().filter(|power| (-4..=4).contains(power))?),
            };
            let (prefix, base) = if name.is_empty() { (0, "") } else { split_prefix(name)? };
            exponent += sign * power * prefix;
            unprefixed += &format!("{base}{}", &piece[name.len()..]);
            sign = if piece.ends_with('/') { -1 } else { sign };
        }
        let is_unit =
            folded.chars().any(|letter| letter.is_alphabetic() || "%°".contains(letter)) && exponent.abs() <= 30;
        is_unit.then(|| Unit { symbol: text.trim().into(), exponent, unprefixed })
    }

    /// How many of `other` this is, if they measure the same thing.
    pub fn factor_to(&self, other: &Unit) -> Option<f64> {
        let by_prefix = (self.unprefixed == other.unprefixed).then(|| 10_f64.powi(self.exponent - other.exponent));
        by_prefix.or_else(|| Some(self.seconds()? / other.seconds()?))
    }

    /// The length in seconds of a unit of time.
    pub fn seconds(&self) -> Option<f64> {
        Some(TimeUnit::named(&self.unprefixed)?.seconds * 10_f64.powi(self.exponent))
    }
}

fn split_prefix(name: &str) -> Option<(i32, &str)> {
    let is_base = |name: &str| {
        BASE_UNITS.split_whitespace().any(|base| base == name || (base.len() > 2 && base.eq_ignore_ascii_case(name)))
    };
    if is_base(name) || UNPREFIXED.contains(&name) || (name.len() > 1 && TimeUnit::named(name).is_some()) || name == "h"
    {
        return Some((0, name));
    }
    PREFIXES.iter().find_map(|(symbol, word, exponent)| {
        let base = [word, symbol].iter().find_map(|prefix| name.strip_prefix(**prefix).filter(|base| is_base(base)))?;
        Some((*exponent, base))
    })
}

/// One way to take a column's numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct Scale {
    /// The unit that they are then in, if it is known.
    pub unit: Option<String>,
    /// Kept apart so that 0.7 ms becomes the very number that is written 0.0007.
    multiplier: f64,
    divisor: f64,
}

impl Scale {
    pub fn as_written(unit: Option<&str>) -> Scale {
        Scale { unit: unit.map(String::from), multiplier: 1.0, divisor: 1.0 }
    }

    pub fn times(factor: f64, unit: Option<&str>) -> Scale {
        let whole = |number: f64| Some(number.round()).filter(|whole| (whole / number - 1.0).abs() < 1e-14);
        let divisor = whole(1.0 / factor).unwrap_or(1.0);
        let multiplier = whole(factor * divisor).unwrap_or(factor);
        Scale { unit: unit.map(String::from), multiplier, divisor }
    }

    pub fn factor(&self) -> f64 {
        self.multiplier / self.divisor
    }

    #[inline]
    pub fn apply(&self, value: f64) -> f64 {
        value * self.multiplier / self.divisor
    }
}

/// What a column says of its numbers' size.
#[derive(Clone, Debug, PartialEq)]
pub enum Measure {
    /// Nothing.
    Bare,
    In(Unit),
    /// Dates or clock times, which are read as seconds. They have no unit of their own.
    Stamps {
        are_whole_days: bool,
    },
    /// Rising by 1 under no heading: a time, or else a count of rows that are this far apart.
    PerhapsCounter {
        sample: f64,
    },
}

impl Measure {
    pub fn unit(&self) -> Option<Unit> {
        match self {
            Measure::In(unit) => Some(unit.clone()),
            Measure::Stamps { .. } => Some(Unit::unprefixed("s")),
            _ => None,
        }
    }

    pub fn as_written(&self) -> Scale {
        Scale::as_written(self.unit().as_ref().map(|unit| unit.symbol.as_str()))
    }

    /// Without its prefix, if it has one.
    pub fn in_si(&self) -> Option<Scale> {
        let unit = self.unit().filter(|unit| unit.exponent != 0)?;
        Some(Scale::times(10_f64.powi(unit.exponent), Some(&unit.unprefixed)))
    }

    /// In another unit of time, if this is one.
    pub fn in_time_unit(&self, other: &str) -> Option<Scale> {
        let other = Unit::of_time(other)?;
        Some(Scale::times(self.unit()?.factor_to(&other)?, Some(&other.symbol)))
    }
}
