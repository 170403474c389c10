//! From a syntax tree to a checked model: names, arrays, clauses and overrides.

mod assemble;
mod built_in;
mod changes;
mod definition;
mod events;
mod interp;
mod lags;
mod lower;
mod mend;
mod names;
mod overrides;
mod past;
mod rewrite;
mod scope;
pub(crate) mod sent;
mod source;
mod start;
mod values;

pub(crate) use definition::*;
pub(crate) use mend::Addend;
pub(crate) use names::{Reference, references};
pub use overrides::Overrides;
pub(crate) use scope::built_in_functions;
pub(crate) use start::StartSlope;

use crate::error::{Error, Finding, Result};
use crate::text::decode;
use source::Source;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

const SOURCE_LIMIT: usize = 16 << 20;

/// A dynamical system, checked and ready to compile. Clones share their contents.
///
/// ```
/// let model = chaosdsl::Model::parse("param a = 3.9\n state x = 0.2\n next x = a*x*(1 - x)\n output y = x")?;
/// assert_eq!(model.states(), ["x"]);
/// assert!(model.is_map());
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone)]
pub struct Model {
    pub(crate) definition: Arc<Definition>,
}

/// It equals that of a model's clones, and of no other.
pub struct Identity(Arc<Definition>);

impl PartialEq for Identity {
    fn eq(&self, other: &Identity) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Model {
    pub(crate) fn identity(&self) -> Identity {
        Identity(self.definition.clone())
    }

    /// Compiles the text of a model. The error holds every problem that was found.
    pub fn parse(source: &str) -> Result<Model> {
        Model::parse_named("model", source)
    }

    /// The same, with the name that errors show, and that the model has unless it declares one.
    pub fn parse_named(name: &str, source: &str) -> Result<Model> {
        Model::from_text(name, name, source, &Overrides::new())
    }

    /// Reads a `.chaos` file or, where no such file exists, the built-in model of that name.
    pub fn load(path_or_name: impl AsRef<Path>) -> Result<Model> {
        Model::load_with(path_or_name, &Overrides::new())
    }

    /// [`Model::load`] and [`Model::with`] in one, so that a change may mend a value that is wrong in the file.
    pub fn load_with(path_or_name: impl AsRef<Path>, overrides: &Overrides) -> Result<Model> {
        let path = path_or_name.as_ref();
        let origin = path.display().to_string();
        let stem = path.file_stem().map_or(origin.clone(), |stem| stem.to_string_lossy().into_owned());
        if !path.exists() || path.is_dir() {
            return Model::from_text(&origin, &stem, built_in::source(&origin, "file or built-in model")?, overrides);
        }
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(SOURCE_LIMIT as u64 + 1).read_to_end(&mut bytes))
            .map_err(|cause| Error::io("read", &origin, cause))?;
        check_length(&origin, bytes.len())?;
        let binary = || Error::model(format!("{origin} is not a text file")).with_help("save the model as plain text");
        Model::from_text(&origin, &stem, &decode(&bytes).ok_or_else(binary)?, overrides)
    }

    /// The built-in model of this name, whatever files there are.
    pub fn built_in(name: &str) -> Result<Model> {
        Model::from_text(name, name, built_in::source(name, "built-in model")?, &Overrides::new())
    }

    /// The names that [`Model::load`] knows without a file.
    pub fn built_in_names() -> Vec<&'static str> {
        built_in::MODELS.iter().map(|(name, _)| *name).collect()
    }

    fn from_text(origin: &str, stem: &str, text: &str, overrides: &Overrides) -> Result<Model> {
        check_length(origin, text.len())?;
        Model::assemble(Arc::new(Source::new(origin, stem, text)), overrides.clone())
    }

    fn assemble(source: Arc<Source>, overrides: Overrides) -> Result<Model> {
        Ok(Model { definition: Arc::new(assemble::assemble(source, overrides)?) })
    }

    /// This model with some changes. Values that depend on a changed one follow it.
    pub fn with(&self, overrides: &Overrides) -> Result<Model> {
        if *overrides == Overrides::new() {
            return Ok(self.clone());
        }
        Model::assemble(self.definition.source.clone(), self.definition.overrides.then(overrides))
    }

    /// This model with a section: a last event, which changes nothing. With no condition it is as it was.
    pub(crate) fn with_section(&self, condition: Option<&str>) -> Result<Model> {
        self.with(&Overrides { section: condition.map(String::from), ..Overrides::new() })
    }

    /// The declared name, or else the file's stem.
    pub fn name(&self) -> &str {
        &self.definition.name
    }

    /// The comment above the `model` line.
    pub fn description(&self) -> &str {
        &self.definition.description
    }

    /// The text that the model was compiled from, without any overrides.
    pub fn source(&self) -> &str {
        &self.definition.source.text
    }

    /// Whether the equations give the next state, and not its rate of change.
    pub fn is_map(&self) -> bool {
        self.definition.is_map
    }

    /// The names of the states, in the order of every vector, matrix and column.
    pub fn states(&self) -> Vec<&str> {
        self.definition.states().iter().map(|state| state.name.as_str()).collect()
    }

    /// The names of the parameters, which observers treat as unknown.
    pub fn parameters(&self) -> Vec<&str> {
        self.definition.parameters().iter().map(|parameter| parameter.name.as_str()).collect()
    }

    /// The names of the measured signals.
    pub fn outputs(&self) -> Vec<&str> {
        self.definition.outputs.iter().map(|output| output.name.as_str()).collect()
    }

    /// The names of the known signals that drive the system.
    pub fn inputs(&self) -> Vec<&str> {
        self.definition.inputs.iter().map(|input| input.name.as_str()).collect()
    }

    /// The compiler's warnings, each as text with its source excerpt.
    pub fn warnings(&self) -> Vec<String> {
        self.definition.warnings.iter().map(Finding::report).collect()
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Model").field("name", &self.name()).finish_non_exhaustive()
    }
}

fn check_length(origin: &str, length: usize) -> Result<()> {
    if length <= SOURCE_LIMIT {
        return Ok(());
    }
    Err(Error::model(format!("{origin} is longer than 16 MiB")).with_help("write repeated equations as an array"))
}
