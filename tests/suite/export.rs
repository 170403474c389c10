//! Exported filters are compiled and run, against the library's own.
#![cfg(unix)]

use crate::support::*;
use chaosdsl::{Estimation, Export, Exporter, Method, Model, Options, Overrides, Reading, Recording, Simulation};
use rayon::prelude::*;
use std::fmt::Write;

const STRICT: &str = "-Wall -Wextra -pedantic -Werror";

/// Each row that the C prints for a recording, and its exit status.
fn follow(export: &Export, recording: &Recording, flags: &str) -> (Vec<Vec<f64>>, i32) {
    let folder = Folder::new();
    export.save(folder.path("filter.c")).unwrap();
    let mut rows = String::new();
    for sample in recording.samples() {
        [sample.time]
            .iter()
            .chain(sample.outputs)
            .chain(sample.inputs)
            .for_each(|value| write!(rows, "{value:e} ").unwrap());
    }
    folder.write("rows", rows).write("follow.c", include_str!("../export/follow.c"));
    // A `double` that slipped in would be emulated on a device.
    let real = if export.float { "float -Wdouble-promotion" } else { "double" };
    let ahead = if export.header().contains("_observe_ahead") { "-DAHEAD" } else { "" };
    let defined = format!("'-DNAME(x)={}_##x' -DREAL={real} {ahead} {flags}", export.prefix);
    let built = folder.shell(&format!("cc -std=c99 -O1 {STRICT} {defined} filter.c follow.c -lm"));
    assert_eq!(built.status, 0, "{}", built.stderr);
    let run = folder.shell("./a.out < rows");
    (
        run.stdout.lines().map(|line| line.split_whitespace().map(|word| word.parse().unwrap()).collect()).collect(),
        run.status,
    )
}

/// To 1e-9 of each column's size, on every row.
#[track_caller]
fn assert_follows_the_library(model: &Model, recording: &Recording, observer: &str, options: Options) -> Export {
    let export = Exporter::new(model).observer(observer).options(options.clone()).run(Some(recording)).unwrap();
    let table =
        Estimation::new(model).observer(observer).options(options).keep_outliers().run(recording).unwrap().table;
    let (rows, status) = follow(&export, recording, "");
    assert_eq!((rows.len(), status), (recording.len(), 0), "{} with {observer}", model.name());
    let deviations = export.estimate.iter().map(|name| format!("{name}_sd"));
    let predictions = model.outputs().into_iter().map(|name| format!("{name}_predicted"));
    for (place, name) in export.estimate.iter().cloned().chain(deviations).chain(predictions).enumerate() {
        // The paper's law has no standard deviations.
        let Some(column) = table.column(&name) else { continue };
        let size = column.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
        for (row, (own, expected)) in rows.iter().zip(column).enumerate() {
            let miss = (own[place] - expected).abs();
            assert!(
                miss <= 1e-9 * size,
                "{} with {observer}: {name} is off by {:e} at row {row}",
                model.name(),
                miss / size
            );
        }
    }
    export
}

#[track_caller]
fn assert_compiles_everywhere(export: &Export) {
    let folder = Folder::new();
    export.save(folder.path("filter.c")).unwrap();
    let has_clang = folder.shell("clang --version").status == 0;
    assert!(has_clang || std::env::var("CI").is_err(), "CI must have clang");
    let compilers = ["cc -std=c99", "cc -std=gnu11 -D_GNU_SOURCE", "c++ -x c++", "clang -std=c99", "clang -x c++"];
    for compiler in compilers.into_iter().filter(|compiler| has_clang || !compiler.starts_with("clang")) {
        let built = folder.shell(&format!("{compiler} {STRICT} -c filter.c"));
        assert_eq!(built.status, 0, "{compiler}: {}", built.stderr);
    }
}

#[test]
fn every_built_in_model_is_followed_or_refused_by_name() {
    let attempt = |name: &'static str| {
        let model = Model::built_in(name).unwrap();
        let recording = simulate(&model, Options::new()).recording();
        let end = recording.samples().take(600).last().unwrap().time;
        let recording = simulate(&model.with(&Overrides::new().duration(end)).unwrap(), Options::new()).recording();
        if let Err(error) = Exporter::new(&model).run(Some(&recording)) {
            return Some(format!("{name}: {error}"));
        }
        assert_follows_the_library(&model, &recording, "ekf", Options::new());
        None
    };
    let refused: Vec<String> = Model::built_in_names().into_par_iter().filter_map(attempt).collect();
    let expected = [
        "ikeda-delay: cannot export the delay `x(t - tau)`",
        "izhikevich: cannot export the event `when v",
        "lang-kobayashi: cannot export the delay",
        "mackey-glass: cannot export the delay",
        "stick-slip: cannot export the switch in `v'`",
        "vibrating-table: cannot export the event",
    ];
    assert!(
        refused.len() == expected.len() && refused.iter().zip(expected).all(|(own, start)| own.starts_with(start)),
        "{refused:#?}"
    );
}

/// A model with every kind of input and output, bounds, a noise level that varies, and a start before its first row. Idle
/// states make it too large to be written out.
fn driven(idle_states: usize) -> (Model, Recording) {
    let model = model(&format!(
        "param k = 2 guess 2.6 in [0, 2.7], c = 0.4 guess 0.3 drift 0.001\ninput u, push hold, wave cubic\n\
         state a = 3 noise 0.01*(2 + sin(a)), w = 1, n = 20 in [0, inf]\nstate idle[i in 1:{idle_states}] = 1\n\
         a' = w\nw' = -k*sin(a) - c*w + u + push + wave + cos(t)\nn' = 10 + abs(w) - n/2\n\
         idle[i in 1:{idle_states}]' = w - idle[i]/i\noutput angle = a angle noise 0.05\n\
         output level = n + u lognormal noise 0.05\noutput count = n counts noise 0.1\nstart 0"
    ));
    let times: Vec<f64> =
        (0..400).map(|row| 0.5 + 0.1 * f64::from(row) + 0.03 * f64::from(row).sin() + f64::from(row > 200)).collect();
    let mut columns = vec![("t", times.clone())];
    columns.extend(
        [("u", 0.7), ("push", 1.9), ("wave", 1.3)]
            .map(|(name, rate)| (name, times.iter().map(|time| (rate * time).sin()).collect())),
    );
    fn borrowed<'a>(columns: &'a [(&'a str, Vec<f64>)]) -> Vec<(&'a str, &'a [f64])> {
        columns.iter().map(|(name, values)| (*name, &values[..])).collect()
    }
    let inputs = Reading::new().read_input_columns(&model, &borrowed(&columns)).unwrap();
    let table = Simulation::new(&model).inputs(&inputs).run().unwrap().table;
    for (name, period) in [("angle", 7), ("level", 3), ("count", 11)] {
        let mut values = table.column(name).unwrap();
        values.iter_mut().step_by(period).for_each(|value| *value = f64::NAN);
        columns.push((name, values));
    }
    // One instant is measured twice.
    columns.iter_mut().for_each(|(_, values)| values.insert(100, values[100]));
    let recording = Reading::new().read_columns(&model, &borrowed(&columns)).unwrap();
    (model, recording)
}

#[test]
fn gaps_uneven_times_angles_bounds_and_inputs_work_in_both_forms() {
    let cases = [
        ("ekf", Options::new()),
        ("ekf(inflation=1.05, fading=0)", Options::new().substeps(3)),
        ("adaptive-ekf", Options::new().method(Method::Rk45)),
        ("adaptive-ekf(p0=1, zeta_x=0.1, zeta_theta=0.01, r=0.1)", Options::new().method(Method::Euler).substeps(20)),
    ];
    cases.into_par_iter().for_each(|(observer, options)| {
        for idle_states in [1, 12] {
            let (model, recording) = driven(idle_states);
            let export = assert_follows_the_library(&model, &recording, observer, options.clone());
            assert_eq!(export.header().contains("tangent_slopes"), idle_states > 1);
            assert_compiles_everywhere(&export);
        }
    });
}

#[test]
fn no_name_or_comment_can_break_the_c() {
    let source = "# */ #error escaped /* ??/ \\ \u{202e} ${guess} \\\nmodel 3-body.é\n\
                  const NAN = 2, M_PI = 0.5, sinf = 1\nparam double = 1, θ₁ = 0.2, theta1 = 0.1, _X = 1, filter = 0.3\n\
                  state class = 1, y0 = 0, x[1:2] = 0.1, x_1 = 0.2, init = 0\nlet w1 = double*sin(class), 位置 = w1 + y0*θ₁\n\
                  class' = y0*_X\ny0' = -位置 + NAN*cos(M_PI*t)\nx[i in 1:2]' = class - x[i]\nx_1' = -theta1*x_1 + sinf\n\
                  init' = filter - init\noutput result = class + x_1 + x[1] + init + mod(x[2], 50) + sign(x_1) noise 0.01\n\
                  duration 10\nsample 0.1";
    let model = model(source);
    let export =
        assert_follows_the_library(&model, &simulate(&model, Options::new()).recording(), "ekf", Options::new());
    assert_eq!(export.prefix, "__body__");
    assert_contains(&export.source("filter.h"), "const double theta1 = values[");
    assert_compiles_everywhere(&export);
    assert_compiles_everywhere(&Exporter::new(&model).float().run(None).unwrap());
}

#[test]
fn the_exported_jacobians_are_those_of_the_model() {
    let folder = Folder::new();
    folder.succeed("export van-der-pol -o oscillator.c");
    let main = "#include <cstdio>\n#include \"oscillator.h\"\nint main() {\n\
                double values[] = {2, 3, 5, 1}, f[2], jacobian[2][4];\n\
                van_der_pol_dynamics(values, 0, nullptr, f);\nvan_der_pol_dynamics_jacobian(values, 0, nullptr, jacobian);\n\
                for (auto &row : jacobian) for (double entry : row) std::printf(\"%g \", entry);\n\
                van_der_pol_filter filter;\nvan_der_pol_init(&filter);\n\
                int first = van_der_pol_observe(&filter, 1, values, nullptr);\n\
                std::printf(\"%g %d %d\", f[1], first, van_der_pol_observe(&filter, 0, values, nullptr));\n}";
    let run = folder.write("main.cpp", main).shell("cc -c oscillator.c && c++ main.cpp oscillator.o && ./a.out");
    // y' = mu (1 - x²) y - k x
    assert_eq!(run.stdout, "0 1 0 0 -61 -15 -9 -2 -47 0 2", "{}", run.stderr);
}

#[test]
fn single_precision_is_stable_over_a_million_steps() {
    let truth = Model::load_with("lorenz", &Overrides::new().duration(1e4)).unwrap();
    let recording = simulate(&truth, Options::new()).recording();
    let model = truth.with(&Overrides::new().guess("rho", 22).duration(30.0)).unwrap();
    let opening = simulate(&model, Options::new()).recording();
    ["ekf", "adaptive-ekf"].into_par_iter().for_each(|observer| {
        let export = Exporter::new(&model).observer(observer).float().run(Some(&opening)).unwrap();
        assert!(!export.source("filter.h").contains("double"));
        let (rows, status) = follow(&export, &recording, "-DLAST_ONLY");
        assert_eq!(status, 0);
        for (place, truth) in [(3, 10.0), (4, 28.0), (5, 8.0 / 3.0)] {
            assert_relative(rows[0][place], truth, 1e-3);
            assert!(rows[0][6 + place] > 0.0);
        }
    });
}

#[test]
fn the_command_refuses_what_it_cannot_do_and_writes_nothing() {
    let folder = Folder::new();
    assert_contains(&folder.fail("export lorenz -o filter.c --observer enkf", 1), "cannot export the observer `enkf`");
    assert_contains(&folder.fail("export lorenz -o filter.h", 1), "end the name in `.c`");
    folder.write("tiny.chaos", "param c = 1e-20\nstate x = 1\nx' = -1e20*c*x\noutput y = x noise 0.01");
    assert_contains(&folder.fail("export tiny.chaos -o filter.c --float", 1), "leave out `--float`");
    folder.write("stiff.chaos", "state x = 1\nx' = 1e9*(cos(t) - x)\noutput y = x noise 0.01");
    assert_contains(&folder.fail("export stiff.chaos -o filter.c", 1), "as a stiff model does");
    folder.write("filter.h", folder.read("tiny.chaos"));
    assert_contains(&folder.fail("export filter.h -o filter.c", 1), "which is an input");
    assert!(!folder.path("filter.c").exists());

    // It is written, but the status says that it did not follow the recording.
    folder.succeed("simulate lorenz --duration 20 -o run.csv");
    folder.write("wrong.chaos", "state x = 1 noise 0\nx' = -x\noutput v = x noise 0.1");
    assert_contains(&folder.fail("export wrong.chaos run.csv -o wrong.c", 3), "error:");
}

#[test]
fn wild_values_are_kept_but_not_in_silence() {
    let model = model("param k = 1\nstate x = 5\nx' = -k*x\noutput y = x noise 0.01");
    let times = evenly(0.0, 0.01, 300);
    let mut values = noisy(&times, |time| 5.0 * (-time).exp(), 0.01, 1);
    let warnings = |values: &[f64]| Exporter::new(&model).run(Some(&record(&model, &times, values))).unwrap().warnings;
    assert_eq!(warnings(&values), []);
    values[99] = 9.0;
    assert!(warnings(&values).iter().any(|warning| warning.code == "outliers" && warning.message.contains("row 100")));
}
