//! The bodies of the filter's own functions, printed from the graphs that the library's filter runs.

use super::names::Names;
use super::statements::{Source, Statements};
use crate::graph::{Node, Tracer};
use crate::integrate::ClockSlot;
use crate::kernel::Assignments;
use crate::observer::Blueprint;
use std::ops::Range;

pub struct Arithmetic<'a> {
    pub blueprint: &'a Blueprint,
    pub tracer: &'a Tracer,
    pub names: &'a Names,
}

impl Arithmetic<'_> {
    pub fn body(&self, assignments: &Assignments, parameters: &[&str]) -> String {
        let targets: Vec<(String, Node)> =
            assignments.changes(self.tracer).map(|(slot, node)| (self.place(slot), node)).collect();
        let mut taken = self.names.taken.clone();
        let unknowns = &self.names.unknowns;
        let pairs = (0..unknowns.len()).flat_map(|row| (0..=row).map(move |column| (row, column)));
        let entries: Vec<String> = pairs
            .take(self.blueprint.covariance.len())
            .map(|(row, column)| taken.claim(&format!("P_{}_{}", unknowns[row], unknowns[column])))
            .collect();
        let source = |slot: usize| {
            let name = place_in(&self.blueprint.slots.mean, slot).map(|index| &unknowns[index]);
            let entry = place_in(&self.blueprint.covariance, slot).map(|index| &entries[index]);
            Source { name: name.or(entry).cloned(), place: self.place(slot) }
        };
        Statements { graph: &mut self.tracer.graph(), source: &source, labels: Vec::new(), taken, parameters }
            .assigning(&targets)
    }

    /// Where the C keeps a slot of the library's frame.
    fn place(&self, slot: usize) -> String {
        let Blueprint { slots, covariance, before, gradients, step_variances, .. } = self.blueprint;
        let Names { unknown_places: unknowns, output_places: outputs, input_places: inputs, .. } = self.names;
        let arrays = [
            (&slots.mean, "filter->estimate", unknowns),
            (&slots.process_variances, "filter->process_variance", unknowns),
            (&slots.fading_ceilings, "prior_variance", unknowns),
            (before, "before", unknowns),
            (step_variances, "result", unknowns),
            (&slots.measurement_variances, "filter->measurement_variance", outputs),
            (&slots.measured, "outputs", outputs),
            (&slots.predicted, "filter->predicted", outputs),
            (&slots.errors, "filter->innovation", outputs),
            (&slots.error_variances, "filter->innovation_variance", outputs),
        ];
        for (block, array, places) in arrays {
            if let Some(index) = place_in(block, slot) {
                return format!("{array}[{}]", places[index]);
            }
        }
        if let Some(index) = place_in(covariance, slot) {
            return format!("filter->covariance[{index}]");
        } else if let Some(index) = place_in(gradients, slot) {
            return format!(
                "filter->gradient[{}][{}]",
                outputs[index / unknowns.len()],
                unknowns[index % unknowns.len()]
            );
        }
        match slots.clock.meaning(slot) {
            Some(ClockSlot::Start) => "span->start".into(),
            Some(ClockSlot::Offset) => "span->offset".into(),
            Some(ClockSlot::Step) => "span->step".into(),
            Some(ClockSlot::End) => "span->end".into(),
            Some(ClockSlot::Coefficient { signal, power }) => format!("span->cubic[{}][{power}]", inputs[signal]),
            Some(ClockSlot::AtEnd { signal }) => format!("filter->last_inputs[0][{}]", inputs[signal]),
            None if slot == slots.inflation => "span->inflation".into(),
            None if slot == slots.fading => "span->fading".into(),
            None if slot == slots.checksum => "*result".into(),
            None => unreachable!("the slot {slot} has no place in C"),
        }
    }
}

fn place_in(block: &Range<usize>, slot: usize) -> Option<usize> {
    block.contains(&slot).then(|| slot - block.start)
}
