//! Prefixed units, which are converted only if the model is plainly on the converted scale.

use crate::support::*;
use chaosdsl::{Estimation, Model, Reading, Recording};
use std::io::Read;

const IN_MILLISECONDS: &str = "param tau = 7, E = -60\nstate u = -40\nu' = (E - u)/tau\noutput v = u";
const IN_SECONDS: &str = "param tau = 0.007, E = -0.06\nstate u = -0.04\nu' = (E - u)/tau\noutput v = u";

fn table(header: &str, rows: i32, row: impl Fn(f64) -> Vec<f64>) -> String {
    let line = |index: i32| row(f64::from(index)).iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n";
    format!("{header}\n{}", (0..rows).map(line).collect::<String>())
}

/// A membrane relaxing over 10 ms, with a row each quarter of a millisecond.
fn membrane(header: &str) -> String {
    table(header, 240, |row| vec![row / 4.0, -65.0 + 25.0 * (-row / 40.0).exp() + 0.1 * (row * row).sin()])
}

fn read(source: &str, text: &str, reading: Reading) -> Recording {
    reading.read_from(&model(source), text.as_bytes()).unwrap()
}

/// The second row's time and the first row's output, and the warnings' codes.
fn outline(recording: &Recording) -> (f64, f64, String) {
    let samples: Vec<_> = recording.samples().collect();
    (samples[1].time, samples[0].outputs[0], recording.warnings().iter().map(|warning| warning.code.clone()).collect())
}

#[test]
fn each_column_follows_the_model_unless_the_user_says() {
    let text = membrane("Time (ms),v (mV)");
    let mixed = IN_MILLISECONDS.replace("tau = 7", "tau = 0.007");
    for (source, reading, time, output, note) in [
        (IN_MILLISECONDS, Reading::new(), 0.25, -40.0, "kept the time in ms and `v` in mV, as written"),
        (IN_SECONDS, Reading::new(), 0.00025, -0.04, "converted the time from ms to s and `v` from mV to V"),
        (&mixed, Reading::new(), 0.00025, -40.0, "converted the time from ms to s"),
        (
            IN_MILLISECONDS,
            Reading::new().units("si"),
            0.00025,
            -0.04,
            "converted the time from ms to s and `v` from mV to V",
        ),
        (IN_SECONDS, Reading::new().units("as-written"), 0.25, -40.0, "kept the time in ms and `v` in mV, as written"),
        (IN_MILLISECONDS, Reading::new().time_unit("us"), 250.0, -40.0, "converted the time from ms to µs"),
    ] {
        let recording = read(source, &text, reading);
        assert_eq!(outline(&recording), (time, output, String::new()), "{note}");
        assert_eq!(recording.notes()[0], note);
    }
}

#[test]
fn compound_units_lose_their_prefixes_and_others_stay() {
    for (unit, factor) in
        [("mm/s", 1e3), ("µA/cm²", 1e2), ("mV/ms", 1.0), ("kg", 1.0), ("mg/L", 1e3), ("min", 1.0), ("pH", 1.0)]
    {
        let recording = read(IN_SECONDS, &membrane(&format!("t (min),v ({unit})")), Reading::new().units("si"));
        assert_eq!(outline(&recording), (0.25, -40.0 / factor, String::new()), "{unit}");
    }
}

#[test]
fn a_model_at_rest_one_that_follows_its_input_and_one_with_no_modes_each_show_their_time() {
    let pendulum = "state x = 0\nstate w = 0\nx' = w\nw' = -20*sin(x)\noutput v = x";
    let swinging = table("t (ms),v", 500, |row| vec![20.0 * row, (0.11 * row).cos()]);
    let filter = "input u\nstate x = 0\nx' = (u - x)/0.002\noutput v = x";
    let driven = table("t (ms),v,u", 500, |row| vec![row, (0.1 * row - 0.2).sin(), (0.1 * row).sin()]);
    let stone = "state x = 0\nstate w = 0\nx' = w\nw' = 5\noutput v = x";
    let falling = table("t (ms),v", 50, |row| vec![10.0 * row, 4.9 * (row / 100.0).powi(2)]);
    for (source, text, interval) in [(pendulum, swinging, 0.02), (filter, driven, 0.001), (stone, falling, 0.01)] {
        let (time, _, warnings) = outline(&read(source, &text, Reading::new()));
        assert_eq!((time, warnings.as_str()), (interval, ""), "{source}");
    }
}

#[test]
fn every_built_in_flow_tells_its_own_time_from_a_thousandth_of_it() {
    for model in
        Model::built_in_names().into_iter().map(|name| Model::load(name).unwrap()).filter(|model| !model.is_map())
    {
        let run = chaosdsl::Simulation::new(&model).snr(30.0).run().unwrap().recording();
        let samples = || run.samples().skip(run.len() / 3).take(1500);
        let outputs: Vec<Vec<f64>> =
            (0..model.outputs().len()).map(|output| samples().map(|sample| sample.outputs[output]).collect()).collect();
        for (heading, factor) in [("t", 1.0), ("t (ms)", 1.0), ("t (ms)", 1e3)] {
            let times: Vec<f64> = samples().map(|sample| factor * sample.time).collect();
            let mut columns = vec![(heading, &times[..])];
            columns.extend(model.outputs().into_iter().zip(outputs.iter().map(Vec::as_slice)));
            let (time, _, warnings) = outline(&Reading::new().read_columns(&model, &columns).unwrap());
            assert_relative(time, times[1] / factor, 1e-12);
            assert_eq!(warnings, "", "{} in {heading} times {factor}", model.name());
        }
    }
}

#[test]
fn a_model_on_neither_scale_is_warned_of() {
    let in_minutes = IN_MILLISECONDS.replace("tau = 7", "tau = 7/60000");
    let recording = read(&in_minutes, &membrane("Time (ms),v"), Reading::new());
    assert_eq!(outline(&recording), (0.25, -40.0, "units".into()));
    assert_contains(
        &recording.warnings()[0].message,
        "give `.units(\"si\")` to convert prefixed units, or `.units(\"as-written\")`",
    );

    let in_seconds = IN_MILLISECONDS.replace("tau = 7", "tau = 0.01");
    let bare = read(&in_seconds, &membrane("t,v"), Reading::new());
    assert_contains(&bare.warnings()[0].message, "the model is about 1000 times faster than the signal");
    assert!(read(&in_seconds, &membrane("t,v"), Reading::new().units("as-written")).warnings().is_empty());
}

#[test]
fn dates_are_counted_in_the_models_unit() {
    let decay = |rate: &str| format!("state x = 100\nx' = -{rate}*x\noutput v = x");
    let rows = |stamp: fn(i32) -> String| -> String {
        (0..20).map(|row| format!("{},{}\n", stamp(row), 100.0 * (-0.2 * f64::from(row)).exp())).collect()
    };
    let daily = format!("date,v\n{}", rows(|row| format!("2024-03-{:02}", row + 1)));
    assert_eq!(outline(&read(&decay("0.3"), &daily, Reading::new())), (1.0, 100.0, String::new()));
    assert_eq!(outline(&read(&decay("3e-6"), &daily, Reading::new())), (86400.0, 100.0, String::new()));

    // Hours and minutes are too near for a guess to tell them apart.
    let hourly = format!("date,v\n{}", rows(|row| format!("2024-03-01 {row:02}:00")));
    let recording = read(&decay("0.3"), &hourly, Reading::new());
    assert_eq!(outline(&recording), (3600.0, 100.0, "units".into()));
    assert_contains(&recording.warnings()[0].message, "`.time_unit(\"hours\")`");
    assert_eq!(outline(&read(&decay("0.3"), &hourly, Reading::new().time_unit("h"))), (1.0, 100.0, String::new()));
}

#[test]
fn a_count_of_samples_under_no_heading_is_not_taken_for_the_time() {
    let text = table("", 240, |row| vec![row, -0.065 + 0.025 * (-row / 40.0).exp()]);
    assert_eq!(outline(&read(&format!("{IN_SECONDS}\nsample 0.00025"), &text, Reading::new())).0, 0.00025);
    assert_eq!(
        outline(&read(&format!("{}\nsample 0.01", IN_SECONDS.replace("0.007", "30")), &text, Reading::new())).0,
        1.0
    );
}

/// Gives one line at each read, as an instrument does.
struct Slowly<'a>(std::str::SplitInclusive<'a, char>, &'a [u8]);

impl Read for Slowly<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if self.1.is_empty() {
            self.1 = self.0.next().unwrap_or_default().as_bytes();
        }
        self.1.read(buffer)
    }
}

#[test]
fn a_stream_is_converted_if_its_rows_have_come_and_stopped_if_it_began_wrongly() {
    let text = membrane("Time (ms),v (mV)");
    let stream = |source: &str, reading: Reading, input: &mut dyn Read| {
        Estimation::new(&model(source)).observer("ekf").stream(&reading, input, std::io::sink())
    };
    let slowly = || Slowly(text.split_inclusive('\n'), &[]);
    for (estimate, tau) in [
        (stream(IN_SECONDS, Reading::new(), &mut text.as_bytes()), 0.01),
        (stream(IN_SECONDS, Reading::new().units("si"), &mut slowly()), 0.01),
        (stream(IN_MILLISECONDS, Reading::new(), &mut slowly()), 10.0),
    ] {
        assert_relative(estimate.unwrap().parameters["tau"].value, tau, 0.05);
    }
    assert_contains(&stream(IN_SECONDS, Reading::new(), &mut slowly()).unwrap_err().report(), "give `.units(\"si\")`");
}
