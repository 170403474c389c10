//! Random tapes: the JIT against the interpreter.

use super::*;
use crate::graph::Unary;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// Operations that read any earlier result or slot, and whose results overwrite the first `written` slots.
pub fn random_assignments(
    tracer: &Tracer,
    [slots, written, operations]: [usize; 3],
    calls: bool,
    random: &mut Xoshiro256PlusPlus,
) -> Assignments {
    let mut terms = tracer.variables(0..slots);
    for _ in 0..operations {
        let [a, b, c] = [(); 3].map(|()| terms[random.random_range(0..terms.len())]);
        let choices = [a + b, a - b, a * b, a * b + c, a * b - c, c - a * b, a / b, a * 0.3, a.less(b).select(b, c)];
        let is_call = calls && random.random_bool(0.05);
        terms.push(if is_call { a.unary(Unary::Sin) } else { choices[random.random_range(0..choices.len())] });
    }
    let results: Vec<Term> = (0..written).map(|_| terms[random.random_range(0..terms.len())]).collect();
    Assignments::of(&(0..written), &results)
}

#[test]
fn spilling_and_repeating_keep_what_random_assignments_compute() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    for round in 0..200 {
        let tracer = Tracer::default();
        let written = random.random_range(1..if round % 2 == 0 { 8 } else { 60 });
        let assignments = random_assignments(&tracer, [written + 5, written, 3 * round], round % 3 == 0, &mut random);
        let start: Vec<f64> = (0..written + 5).map(|_| random.random_range(-1.0..1.0)).collect();
        let [compiled, interpreted] = [Backend::Jit, Backend::Interpreter].map(|backend| {
            let compiler = Compiler::default().with_backend(backend);
            let mut frame = start.clone();
            compiler.compile(&tracer, &assignments).unwrap().repeat(&mut frame, round % 5);
            assert!(compiler.warning().is_none());
            format!("{frame:?}")
        });
        assert_eq!(compiled, interpreted);
    }
}
