//! Each back end of the lanes against the scalar interpreter, and against the others.

use super::*;
use crate::graph::{Binary, Term, Tracer, Unary};
use crate::kernel::tests::random_assignments;
use crate::kernel::{Assignments, Backend, Compiler, WIDTH, flatten};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const SPECIAL: [f64; 14] = [
    0.0,
    1.0,
    -1.0,
    709.78,
    710.0,
    -745.1,
    -746.0,
    5e-324,
    1e9,
    1e300,
    f64::MAX,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::NAN,
];

/// The interpreter, and then each width of machine code that this processor can run.
fn back_ends(tracer: &Tracer, assignments: &Assignments, shape: LaneShape) -> Vec<Lanes> {
    let tapes = [flatten(tracer, assignments).unwrap()];
    let extensions = [None].into_iter().chain(Extension::available().map(Some));
    extensions.map(|extension| Lanes::new(&tapes, shape, extension).unwrap()).collect()
}

fn ulps(a: f64, b: f64) -> u64 {
    if a == b || (a.is_nan() && b.is_nan()) { 0 } else { a.to_bits().abs_diff(b.to_bits()) }
}

fn argument(random: &mut Xoshiro256PlusPlus) -> f64 {
    match random.random_range(0..6) {
        0 => f64::from_bits(random.random()),
        1 => random.random_range(-750.0..750.0),
        2 => random.random_range(-2.0..2.0),
        3 => random.random_range(-2e9..2e9),
        4 => 10_f64.powf(random.random_range(0.0..9.0)).round() * std::f64::consts::FRAC_PI_2,
        _ => SPECIAL[random.random_range(0..SPECIAL.len())],
    }
}

/// Every operation, on two varying slots and a uniform one, against the scalar interpreter.
#[test]
fn every_operation_agrees_with_the_standard_library() {
    let tracer = Tracer::default();
    let [x, y, uniform] = [0, 1, 100].map(|slot| tracer.variable(slot));
    let mut results: Vec<Term> = Unary::FUNCTIONS.iter().map(|unary| x.unary(*unary)).collect();
    results.extend([
        -x,
        x + y,
        uniform - y,
        x / uniform,
        x * y + uniform,
        x * x - y,
        x - y * uniform,
        uniform.unary(Unary::Exp),
        uniform,
    ]);
    results.extend(
        Binary::FUNCTIONS
            .into_iter()
            .chain([Binary::Power])
            .flat_map(|binary| [x.binary(binary, y), uniform.binary(binary, x)]),
    );
    let tests = [Binary::Less, Binary::LessOrEqual, Binary::Equal, Binary::NotEqual].map(|binary| x.binary(binary, y));
    let joined = tests[0].unary(Unary::Not).binary(Binary::And, tests[3]).binary(Binary::Or, uniform.is_positive());
    results.extend(tests.into_iter().chain([joined]).map(|test| test.select(x, uniform)));
    let assignments = Assignments::of(&(2..100), &results);
    let mut scalar = Compiler::default().with_backend(Backend::Interpreter).compile(&tracer, &assignments).unwrap();
    for lanes in back_ends(&tracer, &assignments, LaneShape { width: WIDTH, varying: 100, length: 101 }) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut registers = lanes.registers();
        let mut frame = [0.0; 101];
        for round in 0..1500 {
            frame[100] = argument(&mut random);
            registers.set_uniform(100, frame[100]);
            registers.rows(0..2).fill_with(|| argument(&mut random));
            let count = if round % 2 == 0 { WIDTH } else { 1 + round % WIDTH };
            lanes.run(0, &mut registers, count);
            for lane in 0..count {
                frame[0] = registers.rows(0..1)[lane];
                frame[1] = registers.rows(1..2)[lane];
                scalar.run(&mut frame);
                for slot in 2..2 + results.len() {
                    let value = registers.rows(slot..slot + 1)[lane];
                    assert!(
                        ulps(value, frame[slot]) <= 3,
                        "result {} at {:?}: {value:e} against {:e}",
                        slot - 2,
                        &frame[..2],
                        frame[slot]
                    );
                }
            }
        }
    }
}

#[test]
fn dividing_by_a_uniform_number_rounds_as_division_does() {
    let tracer = Tracer::default();
    let assignments = Assignments::of(&(1..2), &[tracer.variable(0) / tracer.variable(2)]);
    let lanes = back_ends(&tracer, &assignments, LaneShape { width: WIDTH, varying: 2, length: 3 }).swap_remove(0);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut registers = lanes.registers();
    for _ in 0..2000 {
        let divisor = random.random_range(-1.0..1.0) * 10_f64.powi(random.random_range(-30..30));
        registers.set_uniform(2, divisor);
        registers.rows(0..1).fill_with(|| random.random_range(-1e3..1e3));
        registers.rows(0..1)[..3].copy_from_slice(&[-0.0, f64::INFINITY, 3.0 * divisor]);
        lanes.run(0, &mut registers, WIDTH);
        let (dividends, quotients) = registers.rows(0..2).split_at(WIDTH);
        assert!(
            dividends
                .iter()
                .zip(quotients)
                .all(|(dividend, quotient)| (dividend / divisor).to_bits() == quotient.to_bits())
        );
    }
}

#[test]
fn reordering_keeps_what_random_assignments_compute() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    for _ in 0..400 {
        let tracer = Tracer::default();
        let mut assignments = random_assignments(&tracer, [6, 4, random.random_range(1..40)], false, &mut random);
        assignments.set(4, tracer.variable(4) + tracer.variable(5));
        let mut scalar = Compiler::default().with_backend(Backend::Interpreter).compile(&tracer, &assignments).unwrap();
        let lanes = back_ends(&tracer, &assignments, LaneShape { width: WIDTH, varying: 4, length: 6 }).swap_remove(0);

        let mut registers = lanes.registers();
        let count = random.random_range(1..=WIDTH);
        let mut frame = [(); 6].map(|()| random.random_range(-2.0..2.0));
        (0..4).for_each(|slot| registers.rows(slot..slot + 1)[count - 1] = frame[slot]);
        (4..6).for_each(|slot| registers.set_uniform(slot, frame[slot]));
        for _ in 0..2 {
            scalar.run(&mut frame);
            lanes.run(0, &mut registers, count);
            (0..4).for_each(|slot| assert_eq!(ulps(registers.rows(slot..slot + 1)[count - 1], frame[slot]), 0));
        }
    }
}

#[test]
fn every_back_end_gives_the_same_bits_through_spills_and_calls() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    for round in 0..300 {
        let tracer = Tracer::default();
        let varying = random.random_range(1..if round % 2 == 0 { 8 } else { 80 });
        let assignments = random_assignments(&tracer, [varying + 5, varying, 3 * round], round % 3 > 0, &mut random);
        let width = [RUN_WIDTH, WIDTH][round / 2 % 2];
        let count = random.random_range(1..=width);
        let start: Vec<f64> = (0..varying * width + 5).map(|_| random.random_range(-1.0..1.0)).collect();
        let (rows, uniforms) = start.split_at(varying * width);
        let result = |lanes: &Lanes| {
            let mut registers = lanes.registers();
            registers.rows(0..varying).copy_from_slice(rows);
            (varying..).zip(uniforms).for_each(|(slot, value)| registers.set_uniform(slot, *value));
            (0..2).for_each(|_| lanes.run(0, &mut registers, count));
            (0..count).flat_map(|lane| registers.lane(0..varying, lane)).collect::<Vec<f64>>()
        };
        let all = back_ends(&tracer, &assignments, LaneShape { width, varying, length: varying + 5 });
        let expected = result(&all[0]);
        for lanes in &all[1..] {
            assert!(result(lanes).iter().zip(&expected).all(|(own, expected)| ulps(*own, *expected) == 0), "{round}");
        }
    }
}
