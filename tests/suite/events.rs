//! `when … then …`, and the sections that are made of it.

use crate::support::*;
use crate::switches::{assert_ends_at, spectrum};
use chaosdsl::{Bifurcation, Check, Model, Options, Overrides, Reading, Simulation, Sweep};
use std::f64::consts::PI;

const BALL: &str = "param e = 0.8\nstate h = 1, v = 0\nh' = v\nv' = -9.81\nwhen h < 0 then v = -e*v\noutput y = h\n";

#[test]
fn a_ball_follows_its_parabolas() {
    let fall = (2.0 / 9.81_f64).sqrt();
    let since_third = 2.0 - fall * (1.0 + 2.0 * 0.8 + 2.0 * 0.64);
    assert_ends_at(BALL, 2.0, 9.81 * since_third * (0.512 * fall - 0.5 * since_third), 1e-9);
}

#[test]
fn an_event_fires_when_its_condition_turns_true() {
    for (events, count) in [
        ("when t > 0 then n = n + 1", 1.0),
        ("when t >= 0 then n = n + 1", 0.0),
        ("when t > 10 then n = n + 1", 1.0),
        ("when t == 5 then n = n + 1", 1.0),
        ("when mod(t, 2) == 0 then n = n + 1", 5.0),
        ("when mod(t, 0.1) < 0.05 then n = n + 1", 100.0),
        ("when sin(x) > 0.5 then n = n + 1", 2.0),
        ("when x >= 1.5 then x = 0, n = n + 1", 6.0),
        // In the order written, each from the values that the last one left.
        ("when t > 1 then n = n + 1\nwhen t >= 1 then n = n*3\nwhen mod(t, 1) < 0.5 and t < 1.7 then n = n + 2", 5.0),
        ("when x > 6 then x = 0\nwhen x > 6 then n = n + 1", 1.0),
        ("when t > 4 then x = n, n = x", 4.0),
        ("when n > 0.5 then n = n + 10\nwhen t > 1 then n = 1", 11.0),
        ("when [i in 1:3] t > i then n = n + i", 6.0),
    ] {
        assert_ends_at(&format!("state n = 0, x = 0\nn' = 0\nx' = 1\n{events}"), 10.0, count, 1e-9);
    }
}

#[test]
fn a_state_that_only_events_change_can_choose_a_branch() {
    for heating in ["if on == 1 then 1 else -1", "if on > 0 then 1 else -1", "2*step(on) - 1"] {
        let source =
            format!("state T = 20, on = 1\nT' = {heating}\non' = 0\nwhen T > 21 then on = 0\nwhen T < 19 then on = 1");
        assert_ends_at(&source, 10.5, 19.5, 1e-9);
    }
}

#[test]
fn a_row_at_the_instant_of_an_event_is_from_after_it() {
    let doses = model(
        "state n = 0\nn' = 0\nwhen mod(t, 0.3) < 0.1 then n = n + 1\nwhen t > 0 then n = 10\nsample 0.1\nduration 0.9",
    );
    let counts = simulate(&doses, Options::new()).table.column("n").unwrap();
    assert_eq!(counts, [10.0, 10.0, 10.0, 11.0, 11.0, 11.0, 12.0, 12.0, 12.0, 13.0]);

    let dosed = model("input dose hold\nstate a = 0\na' = 0\nwhen dose > 0 then a = a + dose");
    let columns: [(&str, &[f64]); 2] = [("t", &[0.0, 1.0, 2.0, 3.0, 4.0]), ("dose", &[0.0, 5.0, 5.0, 0.0, 2.0])];
    let inputs = Reading::new().read_input_columns(&dosed, &columns).unwrap();
    assert_eq!(
        Simulation::new(&dosed).inputs(&inputs).run().unwrap().table.column("a").unwrap(),
        [0.0, 5.0, 5.0, 5.0, 7.0]
    );
}

#[test]
fn a_map_tests_its_events_after_each_step() {
    let counter = model("state x = 0\nnext x = x + 1\nwhen x >= 3 then x = 0\nduration 7");
    assert_eq!(simulate(&counter, Options::new()).table.column("x").unwrap(), [0.0, 1.0, 2.0, 0.0, 1.0, 2.0, 0.0, 1.0]);
    // The reset's own slope counts: this is a tent map.
    let tent = model("state x = 0.3\nnext x = 1.5*x\nwhen x > 0.75 then x = 1.5 - x\nwhen x < 0 then x = 0");
    assert_near(chaosdsl::Lyapunov::new(&tent).run().unwrap().results[0].exponents[0], 1.5_f64.ln(), 1e-9);
}

#[test]
fn noise_fires_events() {
    // A walk from 0 takes a mean time of 1 to reach ±1, and a little more when it is looked at only now and then.
    let walk =
        model("state x = 0 noise 1, n = 0\nx' = 0\nn' = 0\nwhen abs(x) > 1 then x = 0, n = n + 1\nduration 1000");
    let run = simulate(&walk, Options::new());
    assert!(run.table.column("x").unwrap().iter().all(|x| x.abs() <= 1.0));
    assert_relative(run.last["n"], 1000.0, 0.1);
}

#[test]
fn events_that_pile_up_end_the_run_and_are_named() {
    let folder = Folder::new();
    for (source, time) in [
        (BALL.to_string(), "t = 4.06"),
        (BALL.replace("h = 1", "h = 2").replace("h < 0", "h < 1"), "t = 4.06"),
        (BALL.replace("e = 0.8", "e = 0.01"), "t = 0.46"),
        ("state h = 1\nh' = -1\nwhen h < 0 then h = 0".into(), "t = 1:"),
    ] {
        let message = folder.write("m.chaos", source).fail("simulate m.chaos --duration 10 --json", 3);
        assert_contains(&message, "`when h < ");
        assert_contains(&message, time);
    }
    assert_contains(&folder.write("m.chaos", BALL).fail("lyapunov m.chaos", 3), "`when h < 0` piles up");
}

#[test]
fn exponents_and_observability_see_through_a_reset() {
    // Between resets x shrinks errors by e^−T, and the reset undoes just that. y is halved once a period, T = ln 2.
    let found = spectrum("state x = 0, y = 1\nx' = 2 - x\ny' = 0\nwhen x > 1 then x = 0, y = 1 + y/2", 500.0);
    assert_near(found.exponents[0], 0.0, 3e-3);
    assert_near(found.exponents[1], -1.0, 3e-3);
    assert_near(found.mean_divergence.unwrap(), -1.0, 5e-3);

    assert!(Check::new(&model(&format!("{BALL}duration 2"))).unwrap().observable);
    let product = BALL.replace("e = 0.8", "e = 0.8, f = 1").replace("-e*v", "-e*f*v") + "duration 2";
    assert_contains(&Check::new(&model(&product)).unwrap().explanations[0], "only e*f can be found");
}

#[test]
fn a_section_has_a_row_for_each_crossing() {
    let circle = model("state x = 1, v = 0\nx' = v\nv' = -x\noutput y = 2*v\nduration 20\nsample 5");
    let table = Simulation::new(&circle).when("x > 0.5").run().unwrap().table;
    assert_eq!(table.len(), 3);
    for (turn, row) in table.rows().enumerate() {
        assert_near(row[0], 2.0 * PI * (turn as f64 + 5.0 / 6.0), 1e-7);
        assert_near(row[3], 3_f64.sqrt(), 1e-7);
    }
    assert_eq!(Simulation::new(&circle).when("x > 2").run().unwrap().warnings[0].code, "empty_section");
    assert_contains(&Simulation::new(&circle).when("x").run().unwrap_err().report(), "a condition is needed");

    let ball = model(&format!("{BALL}duration 1"));
    let rebound = Simulation::new(&ball).when("h < 0").run().unwrap().last["v"];
    assert_near(rebound, 0.8 * (2.0 * 9.81_f64).sqrt(), 1e-9);
}

#[test]
fn a_strobed_pendulum_that_goes_round_is_one_point() {
    let pendulum = "param g = 1.5\nstate th = 0.2, w = 0\nth' = w\nw' = -0.5*w - sin(th) + g*cos(2*t/3)\n\
                    output o = th angle\nduration 500\nsample 0.05";
    let study = Bifurcation::new(&model(pendulum), Sweep::new("g", [1.35])).when("sin(2*t/3) > 0");
    let angles = study.run().unwrap().table.column("th").unwrap();
    assert!(angles.len() > 100 && angles.iter().all(|angle| angle.abs() <= PI && (angle - angles[0]).abs() < 1e-6));
}

#[test]
fn when_is_no_reserved_word_and_its_mistakes_are_explained() {
    let named = model("state when = 0\nwhen' = 1\nwhen when > 1 then\n  when = if when > 5 then 1 else 0");
    assert_near(
        simulate(&named.with(&Overrides::new().duration(1.5)).unwrap(), Options::new()).last["when"],
        0.5,
        1e-9,
    );
    for (event, message) in [
        ("when x then x = 0", "a condition is needed"),
        ("when x = 1 then x = 0", "a condition compares"),
        ("when x > 1", "when CONDITION then x = EXPRESSION"),
        ("when x > 1 then k = 0", "only a state can be changed by an event"),
        ("when x > 1 then x = 0, x = 1", "set twice by one event"),
        ("when x > 1 then z = 0", "`z` is not declared"),
    ] {
        assert_contains(
            &Model::parse(&format!("param k = 1\nstate x = 0\nx' = k\n{event}")).unwrap_err().report(),
            message,
        );
    }
}
