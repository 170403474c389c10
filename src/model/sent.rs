//! A model as it is sent to another process: its text and its changes, which are compiled again there.

use super::Model;
use super::overrides::{Edit, Overrides};
use super::source::Source;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::sync::Arc;

#[derive(Serialize, Deserialize)]
#[serde(remote = "Overrides")]
struct SentOverrides {
    edits: Vec<Edit>,
    outputs: Option<Vec<String>>,
    duration: Option<f64>,
    sample: Option<f64>,
    start: Option<f64>,
    observers: Vec<String>,
    section: Option<String>,
    #[serde(skip)]
    prefix: &'static str,
}

/// Its origin, its stem and its text.
#[derive(Serialize, Deserialize)]
struct Sent([String; 3], #[serde(with = "SentOverrides")] Overrides);

pub fn serialize<S: Serializer>(model: &Model, serializer: S) -> Result<S::Ok, S::Error> {
    let Source { origin, stem, text, .. } = &*model.definition.source;
    Sent([origin, stem, text].map(String::clone), model.definition.overrides.clone()).serialize(serializer)
}

pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Model, D::Error> {
    let Sent([origin, stem, text], overrides) = Sent::deserialize(deserializer)?;
    Model::assemble(Arc::new(Source::new(&origin, &stem, &text)), overrides).map_err(serde::de::Error::custom)
}
