//! `suggest`, on simulations from which a term has been hidden.

use crate::support::*;
use chaosdsl::{Options, Reading, Recording, Simulation, Suggester, Suggestion};

const SPRING: &str = "param k = 2, c = 0.1\nstate x = 2, v = 0\noutput y = x noise 0.01\nduration 30\nsample 0.1\nx' = v\nv' = -k*x - c*v";

fn recorded(source: &str, seed: u64) -> Recording {
    simulate(&model(source), Options::new().seed(seed)).recording()
}

fn terms(suggestion: &Suggestion) -> Vec<String> {
    suggestion.added.iter().map(|added| format!("{} in {}", added.term, added.equation)).collect()
}

/// The source's last line is the one that lacks something.
fn lacking(source: &str, addend: &str) -> Suggestion {
    Suggester::new(&model(source)).run(&recorded(&format!("{source} {addend}"), 0)).unwrap()
}

#[track_caller]
fn assert_finds(suggestion: &Suggestion, term: &str, value: f64) {
    assert_eq!(terms(suggestion), [term], "{suggestion}");
    assert_near(suggestion.added[0].value, value, 4.0 * suggestion.added[0].sd);
    assert_below(suggestion.added[0].sd, 0.05 * value.abs());
}

#[test]
fn a_hardening_spring_is_found_in_any_units() {
    let plain = lacking(SPRING, "- 0.3*x^3");
    assert_finds(&plain, "x^3 in v", -0.3);
    let held_out = plain.held_out.as_ref().unwrap();
    assert_below(held_out.after["y"], held_out.before["y"]);
    assert_contains(&plain.to_string(), "v' = -k*x - c*v + c1*x^3");

    let small = "param k = 2e12, c = 1e5\nstate x = 2e-9, v = 0\noutput y = x noise 1e-11\nduration 3e-5\nsample 1e-7";
    assert_finds(&lacking(&format!("{small}\nx' = v\nv' = -k*x - c*v"), "- 3e29*x^3"), "x^3 in v", -3e29);
}

#[test]
fn a_right_model_gets_nothing() {
    for seed in 0..4 {
        let suggestion = Suggester::new(&model(SPRING)).run(&recorded(SPRING, seed)).unwrap();
        assert!(suggestion.added.is_empty(), "{suggestion}");
    }
}

#[test]
fn seven_rows_can_show_a_term() {
    let decay = "param k = 0.5\nstate x = 10\noutput y = x noise 0.05\nduration 6\nsample 1\nx' = -k*x";
    let suggestion = lacking(decay, "+ 1");
    assert_eq!(terms(&suggestion), ["1 in x"], "{suggestion}");
    assert_near(suggestion.added[0].value, 1.0, 4.0 * suggestion.added[0].sd);
}

#[test]
fn a_chaotic_map_is_mended() {
    let henon = "param a = 1.3, b = 0.3\nstate x = 0.1, y = 0.1\noutput v = x noise 0.003\nduration 400\nnext y = b*x\nnext x = 1 - a*x^2 + y";
    assert_finds(&lacking(henon, "+ 0.04*x^3"), "x^3 in x", 0.04);
}

#[test]
fn equations_are_found_whole_from_right_hand_sides_of_0() {
    let frame = "state x = 2, y = 0\noutput p = x\noutput q = y\nduration 25\nsample 0.05";
    let truth = model(&format!("{frame}\nx' = y\ny' = -x + y - x^2*y"));
    let recording = Simulation::new(&truth).snr(30.0).run().unwrap().recording();
    let suggestion = Suggester::new(&model(&format!("{frame}\nx' = 0\ny' = 0"))).most(8).run(&recording).unwrap();
    let mut found = terms(&suggestion);
    found.sort();
    assert_eq!(found, ["x in y", "x^2*y in y", "y in x", "y in y"], "{suggestion}");
    // Terms that tied early on have been told apart by the end.
    assert!(suggestion.added.iter().all(|added| added.rivals.is_empty()), "{suggestion}");
}

#[test]
fn a_sensors_offset_or_curve_is_found_in_the_output() {
    let source = format!("{}\noutput y = x", SPRING.replace("output y = x noise 0.01\n", ""));
    // A constant force would shift the spring just as far.
    let offset = lacking(&source, "+ 5 noise 0.01");
    assert_finds(&offset, "1 in v", 10.0);
    let rival = &offset.added[0].rivals[0];
    assert_eq!((&*rival.equation, &*rival.term), ("y", "1"));
    assert_near(rival.value, 5.0, 4.0 * rival.sd);
    assert_finds(&lacking(&source, "+ 0.2*x^2 noise 0.01"), "x^2 in y", 0.2);
}

#[test]
fn terms_that_give_the_same_output_are_rivals() {
    // The two hidden states are one signal, so nothing can tell which of them it is.
    let twins = "state x = 0, p = 1 sd 0, q = 1 sd 0\noutput y = x noise 0.01\nduration 10\nsample 0.1\np' = -p\nq' = -q\nx' = 1 - 0.5*x";
    let recording = recorded(&format!("{twins} + q"), 0);
    let suggestion = Suggester::new(&model(twins)).terms("p, q, x^2").run(&recording).unwrap();
    assert_finds(&suggestion, "p in x", 1.0);
    assert!(suggestion.added[0].rivals.iter().any(|rival| (&*rival.equation, &*rival.term) == ("x", "q")));
}

#[test]
fn experiments_with_inputs_share_a_term() {
    let tank = "param k = 0.5, g = 1\ninput u\nstate x = 1\noutput y = x noise 0.005\nx' = -k*x + g*u";
    let truth = model(&format!("{tank} - 0.2*x*u"));
    let times = evenly(0.0, 0.1, 200);
    let experiment = |seed: u64| {
        let drive: Vec<f64> = times.iter().map(|time| 1.0 + (time * (0.7 + seed as f64)).sin()).collect();
        let inputs = Reading::new().read_columns(&truth, &[("t", &times), ("u", &drive), ("y", &drive)]).unwrap();
        Simulation::new(&truth).inputs(&inputs).options(Options::new().seed(seed)).run().unwrap().recording()
    };
    let suggestion = Suggester::new(&model(tank)).run_all(&[experiment(0), experiment(1)]).unwrap();
    assert_finds(&suggestion, "u*x in x", -0.2);
}

#[test]
fn the_written_model_is_the_users_own_with_the_term_in_it() {
    let folder = Folder::new();
    folder.write("truth.chaos", format!("{SPRING} - 0.3*tanh(5*v)"));
    folder.write("m.chaos", format!("# A spring.\n{SPRING}   # Hooke and Stokes\n"));
    folder.succeed("simulate truth.chaos -o data.csv");
    let result =
        folder.json("suggest m.chaos data.csv --terms 'x^2, tanh(5*v)' --write-model mended.chaos --plot p.svg");
    assert_eq!((&result["added"][0]["term"], &result["status"]), (&"tanh(5*v)".into(), &"locked".into()));
    let mended = folder.read("mended.chaos");
    assert!(mended.starts_with("# A spring.\n"));
    assert_contains(&mended, "v' = -k*x - c*v + c1*tanh(5*v)   # Hooke and Stokes");
    assert_relative(number(&folder.json("predict mended.chaos data.csv")["rmse"]["y"]), 0.01, 0.2);
    assert_contains(&folder.read("p.svg"), "after the terms were added");

    assert_contains(&folder.fail("suggest m.chaos data.csv --terms 'x, w^2'", 1), "`w`");
    assert_contains(&folder.fail("suggest m.chaos data.csv --terms x --degree 2", 1), "--degree");
    assert_contains(&folder.fail("suggest m.chaos data.csv --degree 400", 1), "candidate terms");
    assert_contains(&folder.fail("suggest m.chaos data.csv --write-model m.chaos", 1), "an input");
}

#[test]
fn a_term_that_only_changes_the_units_of_a_state_is_not_added() {
    // With the drive's gain unknown, the pickup's is no unknown of its own. The file's true term is −9000 x³.
    let beam = model(
        "param omega = 100, zeta = 0.1, gain = 3000\ninput drive\nstate x = 0, v = 0\nx' = v\n\
         v' = gain*drive - omega^2*x - 2*zeta*omega*v\noutput pickup = x",
    );
    let reading = Reading::new().column("drive", "CH1").column("pickup", "CH2").rows(1, 1500);
    let recording = reading.read(&beam, concat!(env!("CARGO_MANIFEST_DIR"), "/docs/shaker.csv")).unwrap();
    let added = Suggester::new(&beam).run(&recording).unwrap().added;
    assert_eq!(added.iter().map(|own| (&*own.equation, &*own.term)).collect::<Vec<_>>(), [("v", "x^3")]);
    assert_relative(added[0].value, -9000.0, 0.01);
}
