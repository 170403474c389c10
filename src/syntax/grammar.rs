//! The parser that pest generates from the grammar, and its [`Rule`] for each production.

#[derive(pest_derive::Parser)]
#[grammar = "grammar/chaos.pest"]
pub struct Grammar;
