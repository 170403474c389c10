//! What the language accepts, and what it means.

use crate::support::*;
use chaosdsl::{Evaluator, Model, Options, Overrides};

fn value(expression: &str) -> f64 {
    linearize(&format!("state x = 3\nx' = {expression}")).f[0]
}

#[test]
fn expressions_have_the_documented_precedence_and_values() {
    for (expression, expected) in [
        ("-x^2", -9.0),
        ("2^-x", 0.125),
        ("2^3^2", 512.0),
        ("2**x", 8.0),
        ("2^-1*4", 2.0),
        ("8/4/2 - 1 - 1", -1.0),
        (".5 + 5. + 1e-3 + 1E3", 1005.501),
        ("- -+x", 3.0),
        ("if x > 2 and not x > 4 or x == 0 then 1 else 2 + 5", 1.0),
        ("if x < 0 then 1 else if x <= 3 then 2 else 3", 2.0),
        ("if x >= 0 then if x != 3 then 1 else 2 else 3", 2.0),
        ("2 * (if x > 0 then 1 else 2) + 1", 3.0),
        ("mod(-x, 2) + 10 * mod(x, -2)", -9.0),
        ("step(x - 3) + 2 * step(x) + 4 * sign(x - 3) + 8 * sign(-x)", -6.0),
        ("min(5, x, 4) + max(1, 2, x) + floor(-x / 2)", 4.0),
        ("log(exp(x)) + log10(1000) + sqrt(x * 3) + abs(-x)", 12.0),
        ("atan2(x, x) * 4 / pi", 1.0),
        ("sum(j in 1:4, j * x) + sum(j in 1:0, 5)", 30.0),
        ("2 × x − x·x +\u{a0}π/pi + 1e−1", -1.9),
    ] {
        assert_near(value(expression), expected, 1e-12);
    }
}

#[test]
fn statements_continue_across_lines_comments_and_blanks() {
    let source = "x' = a * # one\n\n  x\n # two\n  + (1\n 2e0 * 0)".replace("(1\n", "(1 +\n")
        + "\n\n - if x > 0\n then 1\n else\n 2\nconst a = 2,\n b\n = 1\nstate x = 3 * b";
    assert_eq!(linearize(&source).f[0], 6.0);
}

#[test]
fn only_the_reserved_words_are_reserved() {
    let model = model(
        "model state\nstate angle = 1 drift 0.1, drift = 2, fn = 3, next = 4, sample = 5\nparam noise = 1 guess 2\n\
         const e = 1, E = 2, I = 3, i = 4, beta = 5, gamma = 6, sin = 7, iffy = 1\n\
         angle' = drift + e + E + I + i + beta + gamma + sin(sin) + iffy\ndrift' = noise\nfn' = 0\nnext' = 0\nsample' = 0\n\
         output output = angle angle noise noise\nsample 0.5",
    );
    assert_eq!(model.states(), ["angle", "drift", "fn", "next", "sample"]);
    assert_eq!(model.warnings(), [""; 0]);
}

#[test]
fn names_are_compared_in_nfc() {
    let model = model("param \u{e9} = 2, σ = 1\nstate θ1 = 1, V_C1 = 0\nθ1′ = e\u{301}·σ\nV_C1’ = 0");
    assert_eq!(model.parameters(), ["é", "σ"]);
}

#[test]
fn files_read_alike_in_any_encoding_and_line_ending() {
    let source = "# Décroissance à froid\nmodel decay\nstate x = 2\nx' = -x\n";
    let utf16 = |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let folder = Folder::new();
    for bytes in [
        source.replace('\n', "\r\n").into_bytes(),
        source.replace('\n', "\r").into_bytes(),
        format!("\u{feff}{source}").into_bytes(),
        utf16(u16::to_le_bytes, &format!("\u{feff}{source}")),
        utf16(u16::to_be_bytes, &format!("\u{feff}{source}")),
        utf16(u16::to_le_bytes, source),
        source.chars().map(|letter| letter as u8).collect(),
    ] {
        let model = Model::load(folder.write("m.chaos", bytes).path("m.chaos")).unwrap();
        assert_eq!((model.name(), model.description(), model.states()), ("decay", "Décroissance à froid", vec!["x"]));
    }
    assert_eq!(
        Model::load(folder.write("stem.chaos", "state x = 1\nx' = 0").path("stem.chaos")).unwrap().name(),
        "stem"
    );
}

#[test]
fn arrays_wrap_list_and_come_in_pieces() {
    let at = linearize(
        "const N = 3\nconst w[1:N] = [1, 2, 4]\nstate x[i in 1:N] = 10 * i cyclic\nstate y[1:N] = w[2]\n\
         x[i in 1:N]' = x[i + 1] - x[i - 2 * N - 1]\ny[1]' = 0\n\
         y[i in 2:N]' = w[i] * (if i < N then y[i + 1] else 1) + (if i > 2 and y[i - 2] > 0 then 1 else 0)\n\
         let total = sum(j in 1:N, w[j] * x[j])\noutput z[i in 1:2] = total + i\noutput twice = 2 * z[1]",
    );
    assert_eq!(at.f.as_slice(), [-10.0, 20.0, -10.0, 0.0, 4.0, 5.0]);
    assert_eq!(at.h.as_slice(), [171.0, 172.0, 342.0]);
}

#[test]
fn a_declared_value_is_a_start_and_a_let_is_a_tie() {
    let source = "param a = 3, b = 2 * a\nlet c = 2 * a\nfn twice(a) = 2 * a\nstate x = b\nx' = b + c + twice(x)";
    assert_eq!(linearize(source).ftheta.as_slice(), [2.0, 1.0]);
    let changed = model(source).with(&Overrides::new().set("a", "1 + 4").known("b")).unwrap();
    let at = Evaluator::new(&changed, &Options::new()).unwrap().evaluate_at(&[]).unwrap();
    assert_eq!((at.f[0], at.ftheta.as_slice()), (40.0, &[2.0][..]));
}

#[test]
fn overrides_reach_elements_kinds_and_outputs() {
    let base = Model::load("lorenz96").unwrap();
    let model =
        base.with(&Overrides::new().set("N", 5).set("x", "i").set("x[2]", 7).outputs(["y[2]", "y[5]"])).unwrap();
    assert_eq!(Evaluator::new(&model, &Options::new()).unwrap().evaluate_at(&[]).unwrap().h.as_slice(), [7.0, 5.0]);
    assert_contains(&base.with(&Overrides::new().unknown("N")).unwrap_err().report(), "cannot be made unknown");
    assert_eq!(
        Model::load("chua").unwrap().with(&Overrides::new().unknown("m0")).unwrap().parameters(),
        ["alpha", "beta", "m0"]
    );
}

#[test]
fn wide_and_long_models_work() {
    assert_eq!(value(&vec!["x"; 100_000].join(" + ")), 300_000.0);
    assert_eq!(value(&format!("{}x{}", "1 + 1 * (".repeat(256), ")".repeat(256))), 259.0);
    let chain: String = (1..=20_000).map(|index| format!("let a{index} = a{} + 1\n", index + 1)).collect();
    assert_eq!(linearize(&format!("{chain}let a20001 = x\nstate x = 0\nx' = a1")).f[0], 20_000.0);
    let doubling: String = (1..=60).map(|index| format!("fn f{index}(v) = f{0}(v) + f{0}(v)\n", index - 1)).collect();
    assert_eq!(linearize(&format!("fn f0(v) = v\n{doubling}state x = 1\nx' = f60(x)")).fx[0], 2_f64.powi(60));
}

#[test]
fn the_limits_are_refused_clearly() {
    let doubling: String = (1..=60).map(|index| format!("fn f{index}(v) = f{0}(f{0}(v))\n", index - 1)).collect();
    for (source, message) in [
        (format!("state x = 1\nx' = {}x{}", "(".repeat(50_000), ")".repeat(50_000)), "nested more than 256"),
        (format!("state x = 1\nx' = {}x", "-".repeat(50_000)), "nested more than"),
        (format!("state x = 1\nx' = {}x", "x^".repeat(50_000)), "nested more than"),
        (format!("state x = 1\nx' = {}x", "if ".repeat(50_000)), "nested more than"),
        ("state x[1:1e12] = 1\nx[1:1e12]' = 0".into(), "from 1 to 100000 states"),
        ("state x[1:60000] = 1, y[1:60000] = 1".into(), "120000 states"),
        ("state x = 1\nx' = sum(j in 1:1e9, x)".into(), "5 million"),
        (format!("fn f0(v) = sin(cos(sin(cos(v))))\n{doubling}state x = 1\nx' = f60(x)"), "5 million"),
        ("#".repeat((16 << 20) + 1), "16 MiB"),
        (String::new(), "no states"),
    ] {
        let report = Model::parse(&source).unwrap_err().report();
        assert_contains(&report, message);
        assert!(report.len() < 3000, "the report is {} bytes long", report.len());
    }
}
