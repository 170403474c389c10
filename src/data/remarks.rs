//! What the user is told of how a file was read.

use crate::error::Warning;

#[derive(Clone, Debug, Default)]
pub struct Remarks {
    /// What was assumed, or passed over.
    pub notes: Vec<String>,
    /// What was unclear, each with the option that settles it.
    pub warnings: Vec<Warning>,
}

impl Remarks {
    pub fn note(&mut self, note: impl Into<String>) {
        self.notes.push(note.into());
    }

    pub fn append(&mut self, later: Remarks) {
        self.notes.extend(later.notes);
        self.warnings.extend(later.warnings);
    }

    pub fn warn(&mut self, code: &str, message: impl Into<String>) {
        self.warnings.push(Warning::new(code, message));
    }
}
