//! How often `suggest` finds a product that a three-state flow's model lacks, and leaves the right model alone.

use crate::cases::{Chosen, on_one_thread_each, times};
use crate::rungs::{Case, NO_TERMS, TERMS};
use chaosdsl::{Added, Suggester};

const MOST_RIVALS: usize = 3;

/// Whether the first term, or one of its few rivals, is the true one; or else nothing was added to a right model.
fn is_right(case: &Case, added: &[Added]) -> bool {
    let Some([state, product]) = &case.hidden else { return added.is_empty() };
    added.first().is_some_and(|first| {
        let mut rivals = first.rivals.iter().map(|rival| (&rival.equation, &rival.term));
        (&first.equation, &first.term) == (state, product)
            || (first.rivals.len() <= MOST_RIVALS && rivals.any(|rival| rival == (state, product)))
    })
}

/// The parts are `lacking`, `right` and flows.
pub fn run(chosen: &Chosen) {
    for rung in [TERMS, NO_TERMS].iter().filter(|rung| chosen.has(rung.name, &[TERMS.name, NO_TERMS.name])) {
        let cases = chosen.cases(rung, |system| system.4.len() == 3);
        let outcomes = on_one_thread_each(&cases, |case| {
            let (model, recording) = case.read();
            Suggester::new(&model).run(&recording).map(|suggestion| suggestion.added)
        });
        let mut successes = 0;
        for ((name, case), (added, seconds)) in cases.iter().zip(&outcomes) {
            let is_right = added.as_ref().is_ok_and(|added| is_right(case, added));
            let described = |own: &Added| {
                format!("{} in {} ({:.0}, {} rivals)", own.term, own.equation, own.gain, own.rivals.len())
            };
            let found: Vec<String> = added.iter().flatten().map(described).collect();
            successes += usize::from(is_right);
            if !is_right || found.len() > 1 {
                println!("    {name:<22} lacks {:?}, and got [{}] in {seconds:.1} s", case.hidden, found.join(", "));
            }
        }
        println!("{:<8} {successes} of {} right; {}", rung.name, cases.len(), times(&outcomes));
    }
}
