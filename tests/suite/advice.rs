//! Advice names an option in the reader's own terms: a builder's call in Rust, and a flag on the command line.

use crate::support::*;
use chaosdsl::{Check, Method, Model, Options, Overrides, Simulation, respell};

#[test]
fn an_error_names_a_call_in_rust_and_a_flag_on_the_command_line() {
    let noisy = Model::load_with("lorenz", &Overrides::new().noise("x", 1)).unwrap();
    let error = Simulation::new(&noisy).options(Options::new().method(Method::Rk45)).run().unwrap_err();
    let cause = "error: `rk45` chooses its own steps, so it cannot add process noise\n  help:";
    assert_eq!(
        error.report(),
        format!("{cause} use `.method(Method::Rk4)`, or leave the noise out with `.without_noise()`\n")
    );
    assert_eq!(
        Folder::new().fail("simulate lorenz --noise x=1 --method rk45", 1),
        format!("{cause} use `--method rk4`, or leave the noise out with `--no-noise`\n")
    );
}

#[test]
fn so_do_warnings_and_explanations_as_text_and_as_json() {
    let source = "param a = 1, b = 2, c = 3\nstate x = 1\nx' = 2 - sin(a + b^3*c)*x\noutput v = x noise 0.01";
    assert_contains(&Check::new(&model(source)).unwrap().explanations[0], "`.known(\"a\")`");
    let folder = Folder::new();
    folder.write("m.chaos", source);
    for command in ["check m.chaos", "sync m.chaos --duration 5 --observer ekf"] {
        let text = folder.run(command);
        assert_contains(&(text.stdout + &text.stderr), "`--known a`");
        assert_contains(&folder.run(&format!("{command} --json")).stdout, "`--known a`");
    }
}

#[test]
fn a_wrong_override_is_not_quoted_as_a_flag_in_rust() {
    let report = Model::load_with("lorenz", &Overrides::new().set("rh", 3)).unwrap_err().report();
    assert_contains(&report, "│ set rh=3\n");
}

#[test]
fn text_that_only_looks_like_a_call_is_left_alone() {
    let text = "end the name in `.png` or `.svg`; `x`.`y(1)`, `.(2)` and `.rows(1";
    assert_eq!(respell(text, |_, _| unreachable!()), text);
}

#[test]
fn the_library_writes_no_flag_and_each_option_that_it_names_is_one() {
    let folder = Folder::new();
    let help = ["simulate", "estimate", "fit", "predict", "suggest", "lyapunov", "export"]
        .map(|command| folder.succeed(&format!("{command} --help")))
        .concat();
    let mut library = sources("src");
    library.retain(|(file, _)| !file.starts_with("cli/"));
    let code: Vec<&str> = library.iter().flat_map(|(_, source)| source.lines()).collect();
    let named = std::cell::Cell::new(0);
    for line in code.iter().filter(|line| !line.trim_start().starts_with("//")) {
        assert!(!line.contains("`--"), "{line}");
        respell(line, |option, _| {
            assert!(code.iter().any(|line| line.contains(&format!("pub fn {option}"))), "{line}");
            assert_contains(&help, &format!("--{}", option.replace("without", "no").replace('_', "-")));
            named.set(named.get() + 1);
            String::new()
        });
    }
    assert!(named.get() > 30);
}
