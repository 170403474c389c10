//! Renaming, which is refused if it would change what any name refers to.

use super::document::Document;
use super::symbols::Symbols;
use crate::syntax::{Form, Span, is_word_part, parse_expression};

/// The places to write `name` at, or why not.
pub fn rename(document: &Document, offset: usize, name: &str) -> Result<Vec<Span>, String> {
    let (_, target) = document.symbols.at(offset).ok_or("only a name that this file declares can be renamed")?;
    let is_name = parse_expression(name, 0).is_ok_and(|parsed| matches!(parsed.form, Form::Name(_)));
    if !is_name || !name.chars().all(is_word_part) {
        return Err(format!("`{name}` is not a name: use letters, digits and `_`, and no reserved word"));
    }
    let places: Vec<Span> = document.symbols.places_of(target).collect();
    let mut text = document.lines.text.clone();
    places.iter().rev().for_each(|place| text.replace_range(place.start..place.end, name));
    let renamed = Document::new(text, None);

    let errors =
        |document: &Document| document.compiled.as_ref().err().map_or(Vec::new(), |error| error.findings().to_vec());
    let [before, after] = [document, &renamed].map(errors);
    let is_new = |message: &String| before.iter().all(|old| old.message != *message);
    match after.iter().find(|finding| after.len() > before.len() && is_new(&finding.message)) {
        Some(finding) => Err(format!("with that name, {}", finding.message)),
        None if links(&renamed.symbols) != links(&document.symbols) => Err(format!("`{name}` is in use here already")),
        None => Ok(places),
    }
}

/// For each name in turn, the number of the one that declares it.
fn links(symbols: &Symbols) -> Vec<Option<usize>> {
    let number = |target: Span| symbols.references.binary_search_by_key(&target, |reference| reference.place).ok();
    symbols.references.iter().map(|reference| reference.target.and_then(number)).collect()
}
