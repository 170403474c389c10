//! The one error type: a cause in the user's words, the fix, and for a model the places in its source.

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, NamedSource, Severity, SourceCode};
use serde::{Deserialize, Serialize};
use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What an [`Error`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The model's text is wrong, or past a limit.
    Model,
    /// The data cannot be read, or do not suit the model.
    Data,
    /// An option has a value that cannot be used.
    Option,
    /// A file cannot be read or written.
    Io,
    /// A computation stopped being finite.
    Diverged,
    /// The caller asked the work to stop.
    Cancelled,
}

/// A failure, with its cause and, where there is one, its fix.
///
/// `Display` gives the cause in a line. [`Error::report`] adds the fix and the source excerpts.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", .0.message)]
pub struct Error(Box<Details>);

/// They are boxed so that a step's `Result` fits in a register.
#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    help: Option<String>,
    findings: Vec<Finding>,
}

impl Error {
    /// An error of the given kind, for example from an observer of your own.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Error(Box::new(Details { kind, message: message.into(), help: None, findings: Vec::new() }))
    }

    /// Adds what the user can do about it.
    #[must_use]
    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// What the error is about.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The whole error as plain text: every cause, with its source excerpt and its fix.
    pub fn report(&self) -> String {
        match self.0.findings.as_slice() {
            [] => format!("error: {}\n", self.in_a_line("\n  help: ")),
            findings => findings.iter().map(Finding::report).collect::<Vec<_>>().join("\n"),
        }
    }

    /// The cause and the fix, joined by `separator`.
    pub(crate) fn in_a_line(&self, separator: &str) -> String {
        self.0.help.iter().fold(self.0.message.clone(), |message, help| message + separator + help)
    }

    pub(crate) fn findings(&self) -> &[Finding] {
        &self.0.findings
    }

    pub(crate) fn with_more_help(mut self, more: &str) -> Self {
        self.0.help = Some(self.0.help.map_or(more.into(), |help| format!("{help}. Also, {more}")));
        self
    }

    pub(crate) fn prefixed(mut self, prefix: &str) -> Self {
        self.0.message.insert_str(0, prefix);
        self
    }

    /// Without its excerpts if they are all from `source`, which the user did not write.
    pub(crate) fn hiding(mut self, source: &str) -> Self {
        if self.0.findings.iter().all(|finding| finding.text.name() == source) {
            self.0.help =
                std::mem::take(&mut self.0.findings).into_iter().find_map(|finding| finding.help).or(self.0.help);
        }
        self
    }

    pub(crate) fn option(message: impl Into<String>) -> Self {
        Error::new(ErrorKind::Option, message)
    }

    pub(crate) fn data(message: impl Into<String>) -> Self {
        Error::new(ErrorKind::Data, message)
    }

    pub(crate) fn model(message: impl Into<String>) -> Self {
        Error::new(ErrorKind::Model, message)
    }

    pub(crate) fn io(action: &str, place: impl Display, cause: std::io::Error) -> Self {
        Error::new(ErrorKind::Io, format!("cannot {action} {place}: {cause}"))
    }

    pub(crate) fn from_findings(findings: Vec<Finding>) -> Self {
        let causes: Vec<&str> = findings.iter().map(|finding| finding.message.as_str()).collect();
        Error(Box::new(Details { kind: ErrorKind::Model, message: causes.join("; "), help: None, findings }))
    }
}

impl Diagnostic for Error {
    fn help<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        self.0.help.as_ref().map(|help| Box::new(help) as _)
    }

    fn related<'a>(&'a self) -> Option<Box<dyn Iterator<Item = &'a dyn Diagnostic> + 'a>> {
        Some(Box::new(self.0.findings.iter().map(|finding| finding as _)))
    }
}

/// One error or warning at a place in a model's source.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Finding {
    pub message: String,
    pub help: Option<String>,
    pub severity: Severity,
    pub labels: Vec<LabeledSpan>,
    pub text: Arc<NamedSource<String>>,
    pub site: Site,
}

/// Where a finding is in the whole source, for an editor. Its labels may be places in an excerpt.
#[derive(Clone, Debug)]
pub(crate) struct Site {
    pub place: Range<usize>,
    pub also: Option<(Range<usize>, &'static str)>,
    pub fixes: Vec<Fix>,
}

/// A change that an editor can make for the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Fix {
    /// In place of what is at fault.
    Replace(String),
    /// At the end of its statement.
    Append(String),
    /// On a line above that.
    Declare(String),
}

impl Finding {
    pub fn report(&self) -> String {
        let mut theme = GraphicalTheme::unicode_nocolor();
        theme.characters.error = "error:".into();
        theme.characters.warning = "warning:".into();
        let mut report = String::new();
        let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false).with_context_lines(1);
        if handler.render_report(&mut report, self).is_err() {
            return format!("error: {}\n", self.message);
        }
        report.trim_start().to_string()
    }
}

impl Diagnostic for Finding {
    fn severity(&self) -> Option<Severity> {
        Some(self.severity)
    }

    fn help<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        self.help.as_ref().map(|help| Box::new(help) as _)
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        (!self.labels.is_empty()).then_some(&*self.text as _)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(self.labels.iter().cloned()))
    }
}

/// Something that the user should know about a result, though it did not stop the work.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// A stable word for programs to match on, such as `unobservable`.
    pub code: String,
    /// What happened and what to try, for people to read.
    pub message: String,
}

impl Warning {
    /// A warning, for example from an observer of your own.
    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Warning { code: code.to_string(), message: message.into() }
    }
}
