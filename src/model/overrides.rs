//! Changes to a model that leave its file alone.

use std::fmt::Display;

/// Changes to a model's values and clauses, applied by [`Model::with`](crate::Model::with).
///
/// A name is a scalar, an element such as `x[3]`, or an array, which means all its elements. A value
/// is a number or the text of an expression. Of two changes to one thing, the later wins.
///
/// ```
/// # use chaosdsl::{Model, Overrides};
/// let model = Model::load("lorenz")?.with(&Overrides::new().set("rho", 45.6).known("sigma"))?;
/// assert!(!model.parameters().contains(&"sigma"));
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Overrides {
    pub(crate) edits: Vec<Edit>,
    pub(crate) outputs: Option<Vec<String>>,
    pub(crate) duration: Option<f64>,
    pub(crate) sample: Option<f64>,
    pub(crate) start: Option<f64>,
    /// Observers as they are spelled in a model file, to replace the model's own.
    pub(crate) observers: Vec<String>,
    /// The condition whose turning true is watched for.
    pub(crate) section: Option<String>,
    pub(crate) prefix: &'static str,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Edit {
    /// `set`, `known`, `unknown`, or the clause that is replaced.
    pub action: String,
    pub name: String,
    pub value: Option<String>,
}

impl Overrides {
    /// What an excerpt of them is called.
    pub(crate) const SOURCE: &str = "options";

    /// No changes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Replaces the value of a const, a param or an initial state. A simulated param's may use `t`.
    pub fn set(self, name: &str, value: impl Display) -> Self {
        self.edit("set", name, Some(value.to_string()))
    }

    /// Replaces where an observer starts a state or a param.
    pub fn guess(self, name: &str, value: impl Display) -> Self {
        self.edit("guess", name, Some(value.to_string()))
    }

    /// Replaces how uncertain a guess is.
    pub fn sd(self, name: &str, value: impl Display) -> Self {
        self.edit("sd", name, Some(value.to_string()))
    }

    /// Replaces an output's measurement noise or a state's process noise.
    pub fn noise(self, name: &str, value: impl Display) -> Self {
        self.edit("noise", name, Some(value.to_string()))
    }

    /// Replaces the drift that observers assume of a state or a param.
    pub fn drift(self, name: &str, value: impl Display) -> Self {
        self.edit("drift", name, Some(value.to_string()))
    }

    /// Treats a param as a const.
    pub fn known(self, name: &str) -> Self {
        self.edit("known", name, None)
    }

    /// Treats a const as a param.
    pub fn unknown(self, name: &str) -> Self {
        self.edit("unknown", name, None)
    }

    /// Keeps only these outputs.
    pub fn outputs<S: AsRef<str>>(mut self, names: impl IntoIterator<Item = S>) -> Self {
        self.outputs = Some(names.into_iter().map(|name| name.as_ref().to_string()).collect());
        self
    }

    /// Replaces the length of a run.
    pub fn duration(mut self, duration: f64) -> Self {
        self.duration = Some(duration);
        self
    }

    /// Replaces the time between samples.
    pub fn sample(mut self, interval: f64) -> Self {
        self.sample = Some(interval);
        self
    }

    /// Replaces the time at which the states have their declared values.
    pub fn start(mut self, time: f64) -> Self {
        self.start = Some(time);
        self
    }

    /// What goes before each change where an error quotes it. A command line gives `--`, to show `--set rho=28`.
    pub fn quoted_with(mut self, prefix: &'static str) -> Self {
        self.prefix = prefix;
        self
    }

    fn edit(mut self, action: &str, name: &str, value: Option<String>) -> Self {
        self.edits.push(Edit { action: action.into(), name: name.trim().into(), value });
        self
    }

    /// These changes, and then `later`.
    pub(crate) fn then(&self, later: &Overrides) -> Overrides {
        Overrides {
            edits: [&self.edits[..], &later.edits[..]].concat(),
            outputs: later.outputs.clone().or_else(|| self.outputs.clone()),
            duration: later.duration.or(self.duration),
            sample: later.sample.or(self.sample),
            start: later.start.or(self.start),
            observers: if later.observers.is_empty() { &self.observers } else { &later.observers }.clone(),
            section: later.section.clone().or_else(|| self.section.clone()),
            prefix: if later.prefix.is_empty() { self.prefix } else { later.prefix },
        }
    }
}
