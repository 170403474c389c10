//! Lowers each `when` statement to its events, and a section to one that changes nothing.

use super::definition::Event;
use super::lower::{Locals, Lowering, Place, Reported};
use crate::graph::Node;
use crate::syntax::{Span, When};
use crate::text::excerpt;
use rustc_hash::FxHashMap;

impl<'a> Lowering<'a> {
    /// `states` are in the model's order, and `text` is its source.
    pub fn events(&mut self, states: &[Place], text: &str) -> Vec<Event> {
        let mut events = Vec::new();
        for statement in &self.scope.events {
            let Span { start, end } = statement.condition.span;
            let written = excerpt(&text[start..end].split_whitespace().collect::<Vec<_>>().join(" "));
            let mut add = |lowering: &mut Self, name: String, locals: &mut Locals<'a>| {
                lowering.event(statement, name, states, locals).map(|event| events.push(event))
            };
            // A failure is among the problems.
            let _ = match &statement.range {
                None => add(self, format!("`when {written}`"), &mut Locals::new()),
                Some(range) => self.for_each(range, &mut Locals::new(), |lowering, position, locals| {
                    let index = range.index.as_ref().map_or("index", |index| &index.text);
                    add(lowering, format!("`when {written}` for {index} = {position}"), locals)
                }),
            };
        }
        if let Some(condition) = &self.changes.section
            && let Ok(condition) = self.lower(condition, &mut Locals::new())
        {
            events.push(Event {
                name: "the section".into(),
                condition: condition.node,
                resets: Vec::new(),
                is_section: true,
            });
        }
        events
    }

    fn event(
        &mut self,
        statement: &'a When,
        name: String,
        states: &[Place],
        locals: &mut Locals<'a>,
    ) -> Result<Event, Reported> {
        let condition = self.lower(&statement.condition, locals)?.node;
        let mut given: FxHashMap<Place, (Node, Span)> = FxHashMap::default();
        for reset in &statement.resets {
            self.equation(reset, "is set twice by one event", locals, &mut given)?;
        }
        let numbered = given.into_iter().map(|(place, (node, _))| Some((states.binary_search(&place).ok()?, node)));
        let mut resets: Vec<(usize, Node)> = numbered.collect::<Option<_>>().ok_or(Reported)?;
        resets.sort_unstable();
        Ok(Event { name, condition, resets, is_section: false })
    }
}
