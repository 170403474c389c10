//! The observers by name. A new one is listed in [`ENTRIES`], and every command and help screen then has it.

pub use super::adaptive_ekf::ADAPTIVE_EKF;
pub use super::ekf::EKF;
pub use super::ensemble::{ADAPTIVE_RPF, ENKF, PF, RPF, UKF};
pub use super::forgetting::{HIGH_GAIN, PE};

use super::entry::{Abilities, COMMON_KEYS, Entry, KeyEntry, Keys};
use super::history::Smoothable;
use super::interface::Observer;
use super::kalman::Member;
use crate::error::{Error, Result};
use crate::model::{Model, ObserverLine, Overrides};
use crate::options::Options;
use crate::setup::Setup;
use crate::text::suggest;

const ENTRIES: &[&Entry] = &[&EKF, &ADAPTIVE_EKF, &PE, &HIGH_GAIN, &PF, &RPF, &ADAPTIVE_RPF, &UKF, &ENKF];

const AUTO: &str = "auto";
const AUTO_SUMMARY: &str = "tries a bank of observers and tunings, and keeps the one that predicts best (the default)";

/// Every observer with its keys and their defaults, as text for a help screen.
pub fn observer_help() -> String {
    let lines = |keys: &[KeyEntry]| -> String {
        keys.iter().map(|key| format!("      {:<15} {}\n", key.name, key.meaning)).collect()
    };
    let entries: String =
        ENTRIES.iter().map(|entry| format!("  {}: {}\n{}", entry.name, entry.summary, lines(entry.keys))).collect();
    format!("  {AUTO}: {AUTO_SUMMARY}\n{entries}  All take:\n{}", lines(&COMMON_KEYS))
}

/// Each observer's name and summary.
pub fn summaries() -> Vec<(&'static str, &'static str)> {
    [(AUTO, AUTO_SUMMARY)].into_iter().chain(ENTRIES.iter().map(|entry| (entry.name, entry.summary))).collect()
}

/// Each key that an observer takes, and its meaning.
pub fn keys_of(observer: &str) -> Vec<(&'static str, &'static str)> {
    let own = ENTRIES.iter().filter(|entry| entry.name == observer).flat_map(|entry| entry.keys);
    own.chain(&COMMON_KEYS).map(|key| (key.name, key.meaning)).collect()
}

/// What the user asked for.
#[derive(Clone)]
pub enum Request {
    /// It is no observer itself: `tuning` makes a [`Choice`] for it, from a whole record.
    Auto(Keys),
    Named(Choice),
}

impl Request {
    /// The observers that are spelled out in `given`, or else the model's, or else `auto`. There is at least one.
    pub fn all_of(model: &Model, given: &[String]) -> Result<Vec<Request>> {
        let model = model.with(&Overrides { observers: given.to_vec(), ..Overrides::new() })?;
        match model.definition.observers.as_slice() {
            [] => Ok(vec![Request::automatic()]),
            lines => lines.iter().map(|line| Request::of_line(line, &model)).collect(),
        }
    }

    /// `auto`, with no keys.
    pub fn automatic() -> Request {
        Request::Auto(Keys::default())
    }

    /// What was named, or else this observer with `auto`'s keys.
    pub fn or_else(self, entry: &'static Entry) -> Choice {
        match self {
            Request::Auto(keys) => Choice { entry, keys },
            Request::Named(choice) => choice,
        }
    }

    /// The first of those.
    pub fn first_of(model: &Model, given: &[String]) -> Result<Request> {
        Ok(Request::all_of(model, given)?.swap_remove(0))
    }

    fn of_line(line: &ObserverLine, model: &Model) -> Result<Request> {
        if line.name == AUTO {
            return Ok(Request::Auto(Keys::checked(AUTO, &[], &line.keys)?));
        }
        let Some(entry) = ENTRIES.iter().find(|entry| entry.name == line.name) else {
            let names: Vec<&str> = [AUTO].into_iter().chain(ENTRIES.iter().map(|entry| entry.name)).collect();
            let message = format!("there is no observer `{}`", line.name);
            return Err(Error::option(message).with_help(suggest(&line.name, &names)));
        };
        let choice = Choice { entry, keys: Keys::checked(entry.name, entry.keys, &line.keys)? };
        if let Some(lag) = model.definition.lags.first().filter(|_| !choice.abilities().takes_delays) {
            let message = format!("`{choice}` cannot take delays, and the model has `{}`", lag.name);
            return Err(Error::option(message).with_help("use `auto`, `ekf`, or `adaptive-ekf` with no keys"));
        }
        Ok(Request::Named(choice))
    }

    /// The options with this request's own method and substeps.
    pub fn adjust(&self, options: &Options) -> Result<Options> {
        match self {
            Request::Auto(keys) | Request::Named(Choice { keys, .. }) => keys.adjust(options),
        }
    }
}

impl std::fmt::Display for Request {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Request::Auto(keys) => write!(formatter, "{AUTO}{keys}"),
            Request::Named(choice) => choice.fmt(formatter),
        }
    }
}

/// An observer that exists, with keys that it accepts.
#[derive(Clone)]
pub struct Choice {
    entry: &'static Entry,
    keys: Keys,
}

impl Choice {
    /// With no keys.
    pub fn plain(entry: &'static Entry) -> Choice {
        Choice { entry, keys: Keys::default() }
    }

    pub fn abilities(&self) -> Abilities {
        (self.entry.abilities)(&self.keys)
    }

    /// The setup's options must have been [adjusted](Request::adjust).
    pub fn build(&self, setup: &Setup) -> Result<Box<dyn Observer>> {
        (self.entry.build)(setup, &self.keys)
    }

    /// [`Choice::build`], if it is of a kind that can join a team.
    pub fn build_member(&self, setup: &Setup) -> Option<Result<Member>> {
        self.abilities().member.map(|build| build(setup, &self.keys))
    }

    pub fn check_can_smooth(&self) -> Result<()> {
        self.abilities().smoothable.map(drop).ok_or_else(|| self.cannot_smooth())
    }

    /// [`Choice::build`], for a run that is to be smoothed.
    pub fn build_smoothable(&self, setup: &Setup) -> Result<Box<dyn Smoothable>> {
        let build = self.abilities().smoothable.ok_or_else(|| self.cannot_smooth())?;
        build(setup, &self.keys)
    }

    fn cannot_smooth(&self) -> Error {
        let message = format!("`{self}` cannot smooth: the backward pass needs an extended Kalman filter's gains");
        Error::option(message).with_help("use `ekf` or `auto`")
    }
}

impl std::fmt::Display for Choice {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}{}", self.entry.name, self.keys)
    }
}
