//! Random expressions against finite differences, the interpreter, and their own printed form.

use crate::support::*;
use chaosdsl::{Backend, Evaluator, Linearization, Model, Notation, Options};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus as Random;

/// The forms that have no derivative where an operand is 0, with that operand.
const SINGULAR_AT_ZERO: [(&str, &str); 8] = [
    ("A / B", "B"),
    ("A^-1", "A"),
    ("A^0.5", "A"),
    ("abs(A)^B", "A"),
    ("atan2(A, B)", "abs(A) + abs(B)"),
    ("log(A)", "A"),
    ("log10(A)", "A"),
    ("sqrt(A)", "A"),
];

/// Each such operand within the expression is added to `delicate`.
fn expression(random: &mut Random, depth: u32, delicate: &mut Vec<String>) -> String {
    let pick = |random: &mut Random, choices: &str| {
        let choices: Vec<&str> = choices.split(';').collect();
        choices[random.random_range(0..choices.len())].to_string()
    };
    if depth == 0 {
        return pick(random, "x;y;a;x;y;a;c;t;2;0.37;1;(-1.5)");
    }
    let form = pick(
        random,
        "A + B;A - B;A * B;A / B;A + B;A * B - C;-A;A^2;A^3;A^-1;A^0.5;abs(A)^B;sin(A);cos(A);tan(A);asin(A/4);acos(A/4);\
         atan(A);atan2(A, B);sinh(A);cosh(A);tanh(A);exp(A);log(A);log10(A);sqrt(A);abs(A);sign(A);step(A);floor(A);\
         min(A, B);max(A, B, C);mod(A, B);if A < B then C else A;if A >= 0.1 and not B > C or A == C then B else C",
    );
    let parts = ["A", "B", "C"].map(|hole| {
        let mut unused = Vec::new();
        let part = expression(random, depth - 1, if form.contains(hole) { &mut *delicate } else { &mut unused });
        (hole, format!("({part})"))
    });
    let fill = |form: &str| parts.iter().fold(form.to_string(), |text, (hole, part)| text.replace(hole, part));
    delicate.extend(SINGULAR_AT_ZERO.iter().filter(|(known, _)| *known == form).map(|(_, operand)| fill(operand)));
    fill(&form)
}

const DECLARATIONS: &str = "state x = 0, y = 0\nparam a = 0\nconst c = 0.7\n";

/// Seeded models that compile, each with a point (x, y, a, t) and the delicate operands of its three rows.
fn cases() -> impl Iterator<Item = (Model, [f64; 4], [Vec<String>; 3])> {
    let mut random = random(1);
    (0..900).filter_map(move |case| {
        let mut delicate = [const { Vec::new() }; 3];
        let [first, second, third] = delicate.each_mut().map(|found| expression(&mut random, 1 + case % 4, found));
        let model = Model::parse(&format!("{DECLARATIONS}x' = {first}\ny' = {second}\noutput v = {third}")).ok()?;
        Some((model, [(); 4].map(|()| random.random_range(-2.0..2.0)), delicate))
    })
}

fn is_zero_at(expression: &str, point: [f64; 4]) -> bool {
    let model = Model::parse(&format!("{DECLARATIONS}x' = {expression}\ny' = 0\noutput v = x"));
    model.is_ok_and(|model| at(&compile(&model, Backend::Interpreter), point).f[0] == 0.0)
}

fn compile(model: &Model, backend: Backend) -> Evaluator {
    Evaluator::new(model, &Options::new().backend(backend)).unwrap()
}

fn at(evaluator: &Evaluator, point: [f64; 4]) -> Linearization {
    evaluator.evaluate(&point[..2], &point[2..3], &[], point[3]).unwrap()
}

fn values(at: &Linearization) -> [f64; 3] {
    [at.f[0], at.f[1], at.h[0]]
}

#[test]
fn derivatives_agree_with_finite_differences() {
    let mut compared = 0;
    for (model, point, delicate) in cases() {
        let evaluator = compile(&model, Backend::Jit);
        let exact = at(&evaluator, point);
        let columns = [0, 1].map(|column| [exact.fx[(0, column)], exact.fx[(1, column)], exact.hx[column]]);
        for (column, slopes) in
            columns.into_iter().chain([[exact.ftheta[0], exact.ftheta[1], exact.htheta[0]]]).enumerate()
        {
            let moved = |step: f64| {
                values(&at(
                    &evaluator,
                    std::array::from_fn(|index| point[index] + if index == column { step } else { 0.0 }),
                ))
            };
            for (row, slope) in slopes.into_iter().enumerate() {
                let [fine, coarse] = [1e-6, 1e-5].map(|step| (moved(step)[row] - moved(-step)[row]) / (2.0 * step));
                // Finite differences mean nothing at a jump or a pole, or where a root's argument is pinned at 0.
                if (fine - coarse).abs() < 1e-7 * (1.0 + fine.abs())
                    && values(&exact)[row].abs() < 1e3
                    && (slope.is_finite() || fine != 0.0)
                {
                    let is_singular =
                        !slope.is_finite() && delicate[row].iter().any(|operand| is_zero_at(operand, point));
                    assert!(
                        is_singular || (slope - fine).abs() < 1e-5 * (1.0 + fine.abs()),
                        "{slope} against {fine} at {point:?}: {}",
                        model.source()
                    );
                    compared += usize::from(fine != 0.0 && !is_singular);
                }
            }
        }
    }
    assert!(compared > 1200, "only {compared} derivatives were compared");
}

#[test]
fn the_jit_and_the_interpreter_give_the_same_bits() {
    let special = [0.0, f64::NAN, f64::INFINITY, -1.0];
    for (index, (model, point, _)) in cases().enumerate() {
        let evaluators = [Backend::Jit, Backend::Interpreter].map(|backend| compile(&model, backend));
        for point in [point, [special[index % 4], special[index / 4 % 4], point[2], 0.0]] {
            let [jit, interpreter] = evaluators.each_ref().map(|evaluator| format!("{:?}", at(evaluator, point)));
            assert_eq!(jit, interpreter, "{}", model.source());
        }
    }
}

#[test]
fn printing_then_parsing_gives_the_same_values() {
    for (original, point, _) in cases() {
        let keyword = |line: &str| match &line[..1] {
            "w" => format!("let {line}\n"),
            "v" => format!("output {line}\n"),
            _ => format!("{line}\n"),
        };
        let printed: String = original.equations(Notation::Text).lines().map(keyword).collect();
        // Simplifying can uncover a constant that is not finite, which the compiler then refuses.
        if printed.contains("0/0") || printed.contains("inf") {
            continue;
        }
        let [before, after] = [&original, &model(&format!("{DECLARATIONS}{printed}"))]
            .map(|model| values(&at(&compile(model, Backend::Interpreter), point)));
        for (before, after) in before.into_iter().zip(after) {
            let same = before == after
                || (before - after).abs() <= 1e-9 * (1.0 + before.abs())
                || (before.is_nan() && after.is_nan());
            assert!(same, "{before} against {after}:\n{}\n{printed}", original.source());
        }
    }
}

#[test]
fn the_edge_cases_have_finite_derivatives() {
    for (expression, x, slope) in [
        ("x^2", -3.0, -6.0),
        ("x^3", -2.0, 12.0),
        ("x^1.5", 0.0, 0.0),
        ("x^0", 0.0, 0.0),
        ("x^p", 0.0, 1.0),
        ("x^(p + 1.5)", 0.0, 0.0),
        ("x^(p - 1)", 0.0, 0.0),
        ("if x > 0 then sqrt(x) * p else 2 * x", -1.0, 2.0),
        ("max(sqrt(x), 1 + 3 * x)", 0.0, 3.0),
        ("max(2 * x, log(x))", -1.0, 2.0),
        ("min(sqrt(x), 2 * x)", -1.0, 2.0),
        ("min(2 * x, 3 * x)", 0.0, 2.0),
        ("max(2 * x, 3 * x)", 0.0, 2.0),
        ("abs(x)", 0.0, 0.0),
        ("sign(x) + step(x) + floor(x)", 0.0, 0.0),
    ] {
        let at = linearize(&format!("param p = 1\nstate x = {x}\nx' = {expression}"));
        assert_eq!((at.fx[0], at.ftheta[0]), (slope, 0.0), "{expression}");
    }
}

#[test]
fn structural_zeros_are_left_out() {
    let text = Model::load("lorenz96").unwrap().jacobians(Notation::Text).unwrap();
    assert_contains(&text, "F^x: 40 × 40, 160 not zero");
    assert_contains(&text, "H^θ: 40 × 1, 0 not zero");
}
