//! The observers by name, with their keys.

use super::{Observer, Setup, adaptive_ekf, ekf, ensemble, forgetting};
use crate::error::{Error, Result};
use crate::graph::short_number;
use crate::model::{Key, Model, ObserverLine, Overrides};
use crate::options::Options;
use crate::text::suggest;

/// The values that a key accepts.
#[derive(Clone, Copy)]
pub enum Domain {
    AtLeast(f64),
    Positive,
    Share,
    Whole(usize, usize),
    Word(&'static [&'static str]),
}

/// A key's name, its values, and its meaning and default in words.
pub struct KeyEntry(pub &'static str, pub Domain, pub &'static str);

pub struct Entry {
    pub name: &'static str,
    pub summary: &'static str,
    pub keys: &'static [KeyEntry],
    pub build: fn(&Setup, &Choice) -> Result<Box<dyn Observer>>,
}

/// The bank itself is run by the studies, which have the whole record.
const AUTO: Entry = Entry {
    name: "auto",
    summary: "tries a bank of observers and tunings, and keeps the one that predicts best (the default)",
    keys: &[],
    build: |_, _| {
        Err(Error::option("`auto` needs a whole recording to choose from").with_help("name an observer, such as `ekf`"))
    },
};
const ENTRIES: [&Entry; 10] = [
    &AUTO,
    &ekf::ENTRY,
    &adaptive_ekf::ENTRY,
    &forgetting::PE,
    &forgetting::HIGH_GAIN,
    &ensemble::PF,
    &ensemble::RPF,
    &ensemble::ADAPTIVE_RPF,
    &ensemble::UKF,
    &ensemble::ENKF,
];
pub const INFLATION: KeyEntry = KeyEntry("inflation", Domain::AtLeast(1.0), "covariance factor per unit time (1)");
const COMMON_KEYS: [KeyEntry; 2] = [
    KeyEntry(
        "method",
        Domain::Word(&["auto", "euler", "rk4", "rk45", "taylor", "stiff"]),
        "euler, rk4 or rk45, in equal steps; the others mean rk4 (rk4)",
    ),
    KeyEntry("substeps", Domain::Whole(1, 1_000_000), "its steps a sample (from an error estimate)"),
];

/// Every observer with its keys and their defaults, as text for a help screen.
pub fn observer_help() -> String {
    let keys = |keys: &[KeyEntry]| {
        keys.iter().map(|KeyEntry(name, _, meaning)| format!("      {name:<15} {meaning}\n")).collect::<String>()
    };
    let entries: String =
        ENTRIES.iter().map(|entry| format!("  {}: {}\n{}", entry.name, entry.summary, keys(entry.keys))).collect();
    format!("{entries}  All take:\n{}", keys(&COMMON_KEYS))
}

/// An observer that exists, with keys that it accepts.
#[derive(Clone)]
pub struct Choice {
    entry: &'static Entry,
    keys: Vec<Key>,
}

impl Choice {
    pub fn new(line: &ObserverLine) -> Result<Choice> {
        let names = ENTRIES.map(|entry| entry.name);
        let unknown =
            || Error::option(format!("there is no observer `{}`", line.name)).with_help(suggest(&line.name, &names));
        let entry = ENTRIES.into_iter().find(|entry| entry.name == line.name).ok_or_else(unknown)?;
        let known = || entry.keys.iter().chain(&COMMON_KEYS);
        for (position, key) in line.keys.iter().enumerate() {
            let Some(KeyEntry(_, domain, _)) = known().find(|known| known.0 == key.name) else {
                let help = suggest(&key.name, &known().map(|known| known.0).collect::<Vec<_>>());
                return Err(Error::option(format!("`{}` has no key `{}`", entry.name, key.name)).with_help(help));
            };
            if line.keys[..position].iter().any(|earlier| earlier.name == key.name) {
                return Err(Error::option(format!("the key `{}` is given twice", key.name)).with_help("remove one"));
            }
            domain.check(entry.name, key)?;
        }
        Ok(Choice { entry, keys: line.keys.clone() })
    }

    /// The observers that are spelled out in `given`, or else the model's, or else the default one.
    pub fn all_of(model: &Model, given: &[String]) -> Result<Vec<Choice>> {
        let model = model.with(&Overrides { observers: given.to_vec(), ..Overrides::new() })?;
        match model.definition.observers.as_slice() {
            [] => Ok(vec![Choice::plain(AUTO.name)]),
            lines => lines.iter().map(Choice::new).collect(),
        }
    }

    /// One of the catalogue's own names, with no keys.
    pub fn plain(name: &str) -> Choice {
        Choice {
            entry: ENTRIES.into_iter().find(|entry| entry.name == name).expect("the name is in the catalogue"),
            keys: Vec::new(),
        }
    }

    pub fn is_auto(&self) -> bool {
        self.entry.name == AUTO.name
    }

    /// Whether it is an extended Kalman filter with a true covariance.
    pub fn can_smooth(&self) -> bool {
        self.entry.name == "ekf" || (self.entry.name == "adaptive-ekf" && !self.is_tuned())
    }

    /// Whether it makes use of the noise levels, so that those which are missing are worth inferring with care.
    pub fn uses_noise_levels(&self) -> bool {
        self.can_smooth() || !["auto", "pe", "high-gain", "adaptive-ekf"].contains(&self.entry.name)
    }

    pub fn number(&self, key: &str) -> Option<f64> {
        self.keys.iter().find(|given| given.name == key)?.number
    }

    /// Whether any key of the observer's own is given.
    pub fn is_tuned(&self) -> bool {
        self.entry.keys.iter().any(|known| self.keys.iter().any(|given| given.name == known.0))
    }

    pub fn word(&self, key: &str) -> Option<&str> {
        self.keys.iter().find(|given| given.name == key)?.word.as_deref()
    }

    /// The options with this observer's own method and substeps.
    pub fn adjust(&self, options: &Options) -> Result<Options> {
        let mut options = options.clone();
        options.method = self.word("method").map_or(Ok(options.method), str::parse)?;
        options.substeps = self.number("substeps").map(|count| count as usize).or(options.substeps);
        Ok(options)
    }

    /// The setup's options must have been adjusted.
    pub fn build(&self, setup: &Setup) -> Result<Box<dyn Observer>> {
        (self.entry.build)(setup, self)
    }
}

impl std::fmt::Display for Choice {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let keys: Vec<String> = self.keys.iter().map(|key| format!("{}={}", key.name, spelled(key))).collect();
        if keys.is_empty() {
            write!(formatter, "{}", self.entry.name)
        } else {
            write!(formatter, "{}({})", self.entry.name, keys.join(", "))
        }
    }
}

fn spelled(key: &Key) -> String {
    key.number.map(short_number).or_else(|| key.word.clone()).unwrap_or_default()
}

impl Domain {
    fn check(self, observer: &str, key: &Key) -> Result<()> {
        let number = key.number.unwrap_or(f64::NAN);
        let (accepted, help) = match self {
            Domain::AtLeast(least) => (number >= least, format!("give a number that is {least} or more")),
            Domain::Positive => (number > 0.0, "give a number above 0".into()),
            Domain::Share => ((0.0..=1.0).contains(&number), "give a number from 0 to 1".into()),
            Domain::Whole(low, high) => (
                number.fract() == 0.0 && (low as f64..=high as f64).contains(&number),
                format!("give a whole number from {low} to {high}"),
            ),
            Domain::Word(words) => {
                (key.word.as_deref().is_some_and(|word| words.contains(&word)), suggest(&spelled(key), words))
            }
        };
        if accepted {
            return Ok(());
        }
        Err(Error::option(format!("the key `{}` of `{observer}` cannot be {}", key.name, spelled(key))).with_help(help))
    }
}
