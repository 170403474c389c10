//! How an observer describes itself: its name, its keys, what it can do, and how it is built.

use super::history::Smoothable;
use super::interface::Observer;
use super::kalman::Member;
use crate::error::{Error, Result};
use crate::graph::short_number;
use crate::model::Key;
use crate::options::{MOST_SUBSTEPS, Options};
use crate::setup::Setup;
use crate::text::suggest;

pub struct Entry {
    pub name: &'static str,
    pub summary: &'static str,
    /// Its own, beside the [`COMMON_KEYS`].
    pub keys: &'static [KeyEntry],
    pub abilities: fn(&Keys) -> Abilities,
    /// The setup's options have been [adjusted](Keys::adjust) by the keys.
    pub build: fn(&Setup, &Keys) -> Result<Box<dyn Observer>>,
}

pub type BuildSmoothable = fn(&Setup, &Keys) -> Result<Box<dyn Smoothable>>;
pub type BuildMember = fn(&Setup, &Keys) -> Result<Member>;

/// What the rest of the product needs to know of an observer. Nothing else is inferred from its name.
#[derive(Clone, Copy)]
pub struct Abilities {
    /// Whether it makes use of the noise levels, so that those which are missing are worth inferring with care.
    pub uses_noise_levels: bool,
    /// Whether it can step by a solver, as a model with jumps, events or stiffness needs.
    pub uses_solver: bool,
    /// Whether it can carry a past.
    pub takes_delays: bool,
    /// Builds it so that it keeps what a smoother needs, if it can.
    pub smoothable: Option<BuildSmoothable>,
    /// Builds it so that it can join a team, if it can.
    pub member: Option<BuildMember>,
}

impl Abilities {
    /// Those of a filter whose uncertainty is a true one.
    pub const PROBABILISTIC: Abilities =
        Abilities { uses_noise_levels: true, uses_solver: true, takes_delays: false, smoothable: None, member: None };
    /// Those of an observer whose gain is only a weight.
    pub const DETERMINISTIC: Abilities =
        Abilities { uses_noise_levels: false, uses_solver: false, takes_delays: false, smoothable: None, member: None };
}

pub struct KeyEntry {
    pub name: &'static str,
    pub domain: Domain,
    /// For the help screen, with the default in brackets.
    pub meaning: &'static str,
}

impl KeyEntry {
    pub const fn new(name: &'static str, domain: Domain, meaning: &'static str) -> KeyEntry {
        KeyEntry { name, domain, meaning }
    }
}

/// The values that a key accepts.
#[derive(Clone, Copy)]
pub enum Domain {
    AtLeast(f64),
    Positive,
    Share,
    Whole(usize, usize),
    Word(&'static [&'static str]),
}

pub const INFLATION: KeyEntry = KeyEntry::new("inflation", Domain::AtLeast(1.0), "covariance factor per unit time (1)");

pub const COMMON_KEYS: [KeyEntry; 2] = [
    KeyEntry::new(
        "method",
        Domain::Word(&["auto", "euler", "rk4", "rk45", "taylor", "stiff"]),
        "euler, rk4 or rk45 in equal steps, or stiff (whichever the model needs)",
    ),
    KeyEntry::new("substeps", Domain::Whole(1, MOST_SUBSTEPS), "its steps a sample (from an error estimate)"),
];

/// The keys that were given to an observer, checked.
#[derive(Clone, Default)]
pub struct Keys {
    given: Vec<Key>,
    is_tuned: bool,
}

impl Keys {
    /// `own` are the keys that the observer takes beside the common ones.
    pub fn checked(observer: &str, own: &[KeyEntry], given: &[Key]) -> Result<Keys> {
        let known = || own.iter().chain(&COMMON_KEYS);
        for (position, key) in given.iter().enumerate() {
            let Some(entry) = known().find(|entry| entry.name == key.name) else {
                let help = suggest(&key.name, &known().map(|entry| entry.name).collect::<Vec<_>>());
                return Err(Error::option(format!("`{observer}` has no key `{}`", key.name)).with_help(help));
            };
            if given[..position].iter().any(|earlier| earlier.name == key.name) {
                return Err(Error::option(format!("the key `{}` is given twice", key.name)).with_help("remove one"));
            }
            entry.domain.check(observer, key)?;
        }
        let is_tuned = own.iter().any(|entry| given.iter().any(|key| key.name == entry.name));
        Ok(Keys { given: given.to_vec(), is_tuned })
    }

    /// Whether any key of the observer's own is given.
    pub fn is_tuned(&self) -> bool {
        self.is_tuned
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.given.iter().find(|key| key.name == name)?.number
    }

    pub fn number_or(&self, name: &str, default: f64) -> f64 {
        self.number(name).unwrap_or(default)
    }

    pub fn word(&self, name: &str) -> Option<&str> {
        self.given.iter().find(|key| key.name == name)?.word.as_deref()
    }

    /// The logarithm of the key [`INFLATION`].
    pub fn log_inflation(&self) -> f64 {
        self.number_or(INFLATION.name, 1.0).ln()
    }

    /// The options with this observer's own method and substeps.
    pub fn adjust(&self, options: &Options) -> Result<Options> {
        let mut options = options.clone();
        if let Some(method) = self.word("method") {
            options.method = method.parse()?;
        }
        if let Some(substeps) = self.number("substeps") {
            options.substeps = Some(substeps as usize);
        }
        Ok(options)
    }
}

/// As they follow an observer's name: `(key=value, ...)`, or nothing.
impl std::fmt::Display for Keys {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let keys: Vec<String> = self.given.iter().map(|key| format!("{}={}", key.name, spelled(key))).collect();
        if keys.is_empty() { Ok(()) } else { write!(formatter, "({})", keys.join(", ")) }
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
