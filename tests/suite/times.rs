//! Where a recording's time is, and that it is neither moved nor invented.

use crate::support::*;
use chaosdsl::{Estimation, Fit, Model, Overrides, Reading, Recording, Result, Simulation, Status};
use rand::RngExt;

/// It has no time scale of its own, so it has no say in what a time means.
fn level() -> Model {
    model("state x = 0 noise 1\nx' = 0\noutput v = x\nsample 7")
}

fn read(text: &str, reading: Reading) -> Result<Recording> {
    reading.read_from(&level(), text.as_bytes())
}

fn times(recording: &Recording) -> Vec<f64> {
    recording.samples().map(|sample| sample.time).collect()
}

#[track_caller]
fn times_in(text: &str, reading: Reading) -> Vec<f64> {
    times(&read(text, reading).unwrap_or_else(|error| panic!("{text}\n{}", error.report())))
}

/// A file with these cells before each value of `v`.
fn stamped(heading: &str, cells: &[&str]) -> String {
    let rows: String = cells.iter().enumerate().map(|(row, cell)| format!("{cell},{}.5\n", row % 2)).collect();
    format!("{heading},v\n{rows}")
}

fn warnings(recording: &Recording) -> String {
    recording.warnings().iter().map(|warning| format!("{}: {}\n", warning.code, warning.message)).collect()
}

#[test]
fn time_is_known_by_its_usual_headings_with_its_unit() {
    for (headings, factor) in [
        ("day|Days|hours|Time (h)|time_min|week|Zeit|Latest: Time (s)|Elapsed Time|tiempo|时间|X (s)|TimeStamp", 1.0),
        ("Time (ms)|time_ms|t/ms|t [msec]|Zeit in ms|timeMs|TIME_MS|millis|Milliseconds|Run 1: Time (ms)", 1e3),
        ("Time (µs)|Time (μs)|time_us|micros", 1e6),
    ] {
        for heading in headings.split('|') {
            let text = stamped(heading, &["0", "2", "3"]);
            assert_eq!(times_in(&text, Reading::new().units("si")), [0.0, 2.0 / factor, 3.0 / factor], "{heading}");
        }
    }
    assert_eq!(times_in("Clock,Channel A\n(ms),(V)\n\n0,1\n2,1\n", Reading::new().units("si")), [0.0, 0.002]);
    assert_eq!(times_in("x-axis,1\nsecond,Volt\n0,1\n2,1\n", Reading::new()), [0.0, 2.0]);
}

#[test]
fn a_time_may_have_its_unit_in_each_cell() {
    for cells in [["Day 0", "Day 3", "Week 1"], ["D0", "D3", "D7"], ["0 d", "72 h", "7 d"]] {
        assert_eq!(times_in(&stamped("Visit", &cells), Reading::new()), [0.0, 3.0, 7.0]);
    }
}

#[test]
fn a_column_that_only_sounds_like_the_time_is_not_taken() {
    for heading in ["T (°C)", "T [K]", "reaction time (ms)", "min"] {
        assert_eq!(times_in(&stamped(heading, &["5", "3", "4", "1"]), Reading::new()), [0.0, 7.0, 14.0, 21.0]);
    }
}

#[test]
fn a_start_and_an_increment_are_found_among_the_settings() {
    for (settings, start) in [
        ("Sample Rate: 4 Hz", 0.0),
        ("# fs = 4", 0.0),
        ("Sampling rate (kHz);0,004", 0.0),
        ("Sample Interval,0.25,s", 0.0),
        ("Sample period: 250 ms", 0.0),
        ("XIncrement,2.5e-1\nXOrigin,-1", -1.0),
        ("# {\"device\": {\"sampling rate\": 4}}", 0.0),
        ("250 msec/sample", 0.0),
        ("X0\t2\nDelta_X\t0.25", 2.0),
    ] {
        for (rows, last) in [("v\n1.5\n2.5\n1.5\n", 0.5), ("1.5\n2.5\n1.5\n", 0.5), ("n,v\n0,1\n1,2\n2,1\n4,1\n", 1.0)]
        {
            let times = times_in(&format!("{settings}\n{rows}"), Reading::new().units("si"));
            assert_eq!([times[0], times[1], times[times.len() - 1]], [start, start + 0.25, start + last], "{settings}");
        }
    }
    let keys_over_values = "X,CH1,Start,Increment,\nSequence,Volt,-1,0.25\n0,1.5,\n1,2.5,\n2,1.5,\n";
    assert_eq!(times_in(keys_over_values, Reading::new()), [-1.0, -0.75, -0.5]);
    // A column of times outranks the settings, and a comment's `x0` is not a time.
    assert_eq!(times_in("Sample Rate: 4 Hz\nt,v\n0,1\n0.5,1\n", Reading::new()), [0.0, 0.5]);
    let recording = read("# x0 = 3, dt = 0.5\nv\n1\n2\n", Reading::new()).unwrap();
    assert_eq!(times(&recording), [0.0, 0.5]);
    assert_contains(&warnings(&recording), "time: the rows were taken as 0.5 apart, by the setting `dt`, but");
}

#[test]
fn dates_and_clock_times_are_read_in_their_usual_spellings() {
    for pair in [
        "23:59:59.5|00:00:01",
        "11:59:59.5 PM|12:00:01 AM",
        "59:59.5|00:01.0",
        "[23:59:59:500]|[00:00:01:000]",
        "35:59:59.5|36:00:01",
        "20240229T235959.5Z|20240301T000001Z",
        "2024/02/29 23:59:59.5|2024/03/01 00:00:01",
        "29/02/2024 23:59:59.5|01/03/2024 00:00:01",
        "2/29/24 11:59:59.5 PM|3/1/24 12:00:01 AM",
        "01.02.2024 23:59:59.5|02.02.2024 00:00:01",
        "29-Feb-2024 23:59:59.5|01-Mar-2024 00:00:01",
        "\"February 29th, 2024 23:59:59.5\"|\"March 1st, 2024 00:00:01\"",
        "Thu Feb 29 23:59:59.5 2024|Fri Mar  1 00:00:01 2024",
        "2024-03-31 01:59:59.5 CET|2024-03-31 03:00:01 CEST",
        "2024-03-31 01:59:59.5 +0100|2024-03-30T20:00:01-05:00",
        "0 days 00:00:00|0 days 00:00:01.500000",
    ] {
        let cells: Vec<&str> = pair.split('|').collect();
        assert_eq!(times_in(&stamped("when", &cells), Reading::new()), [0.0, 1.5], "{pair}");
    }
    for (heading, cells) in [
        ("Date,Time", ["31/12/2023,23:59:59.5", "01/01/2024,00:00:01"]),
        ("YY,MM,DD,hh,mm,ss", ["2023,Dec,31,23,59,59.5", "2024,Jan,1,0,0,1"]),
        ("YEAR,DOY,HR,MIN,SEC", ["2023,365,23,59,59.5", "2024,1,0,0,1"]),
        ("year,month,day,hour,minute,second", ["2023,12,31,23,59,59.5", "2024,1,1,0,0,1"]),
    ] {
        assert_eq!(times_in(&stamped(heading, &cells), Reading::new()), [0.0, 1.5]);
    }
    for cells in [["20240131", "20240301"], ["31 Jan 2024", "1 Mar 2024"], ["2024-04", "2024-05"]] {
        assert_eq!(times_in(&stamped("date", &cells), Reading::new().time_unit("days")), [0.0, 30.0]);
    }
    assert_eq!(times_in(&stamped("year,month", &["2023,10", "2024,1"]), Reading::new()), [2023.75, 2024.0]);
}

#[test]
fn day_and_month_are_told_apart_by_the_whole_column_or_by_the_user() {
    let in_days = || Reading::new().time_unit("days");
    let unclear = stamped("date", &["01/01/2024", "02/01/2024", "04/01/2024"]);
    assert_eq!(
        read(&unclear, in_days()).unwrap_err().report(),
        "error: dates such as `01/01/2024` could be written day first or month first\n  \
         help: say which, with `.time_format(\"dmy\")` or `.time_format(\"mdy\")`\n"
    );
    assert_eq!(times_in(&unclear, in_days().time_format("dmy")), [0.0, 1.0, 3.0]);
    assert_eq!(times_in(&unclear, in_days().time_format("mm/dd/yyyy")), [0.0, 31.0, 91.0]);

    // Only the last of many rows shows that the month comes first.
    let hourly: Vec<String> = (0..=288).map(|hour| format!("01/{:02}/2024 {}:00", 1 + hour / 24, hour % 24)).collect();
    let hourly = stamped("date", &hourly.iter().map(String::as_str).collect::<Vec<_>>());
    assert_eq!(times_in(&hourly, Reading::new().time_unit("hours")), (0..=288).map(f64::from).collect::<Vec<_>>());
    let evident = read(&hourly, Reading::new().time_unit("hours").rows(24, 25)).unwrap();
    assert_eq!(times(&evident), [23.0, 24.0]);
    assert_contains(&warnings(&evident), "were taken as written month first");
}

#[test]
fn a_clock_of_two_fields_says_how_it_was_taken() {
    let text = stamped("time", &["10:00", "10:30"]);
    assert_contains(&warnings(&read(&text, Reading::new()).unwrap()), "give `.time_format(\"m:s\")`");
    assert_eq!(times_in(&text, Reading::new()), [0.0, 1800.0]);
    assert_eq!(times_in(&text, Reading::new().time_format("m:s")), [0.0, 30.0]);
    assert_eq!(times_in(&text.replace("time", "time (mm:ss)"), Reading::new()), [0.0, 30.0]);
}

#[test]
fn a_column_that_might_be_the_time_is_never_passed_over_in_silence() {
    let text = stamped("foo", &["0", "0.5", "1", "1.5"]);
    assert_contains(&warnings(&read(&text, Reading::new()).unwrap()), "give `.time(\"foo\")` if it is the time");
    assert_eq!(warnings(&read(&text, Reading::new().time("none")).unwrap()), "");
    let hinted = read("FREQUENCY\t150\nv\n1\n2\n", Reading::new()).unwrap();
    assert_contains(&warnings(&hinted), "the setting `FREQUENCY 150` may say otherwise");
    let newest_first = stamped("date", &["02/05/2024", "01/05/2024", "30/04/2024", "29/04/2024"]);
    assert_contains(&read(&newest_first, Reading::new()).unwrap_err().report(), "so that the earliest comes first");
    let unread = stamped("at", &["12h00m01s", "12h00m02s", "12h00m03s", "12h00m05s"]);
    assert_contains(&warnings(&read(&unread, Reading::new()).unwrap()), "column `at` may hold times");

    // Where the model shows that its `sample` is wrong, that is an error.
    let rows: String =
        (0..200).map(|row| format!("{},{}\n", f64::from(row) / 10.0, (f64::from(row) / 10.0).cos())).collect();
    let spring = model("state x = 1\nstate w = 0\nx' = w\nw' = -x\noutput v = x\nsample 0.001");
    let error = Reading::new().read_from(&spring, format!("foo,v\n{rows}").as_bytes()).unwrap_err();
    assert_contains(&error.report(), "column `foo` never falls, and suits the model as a time better");
}

#[test]
fn several_runs_are_listed_with_the_rows_that_choose_each() {
    let run = "0,1\n1,2\n2,3\n3,4\n";
    for (between, cause) in [
        ("", "line 6: time runs backwards, from 3 to 0"),
        ("\nt,v\n", "line 8: time runs backwards, from 3 to 0"),
        ("Next run\n", "line 6: `Next run` is text amid the numbers"),
    ] {
        let text = format!("t,v\n{}", [run; 3].join(between));
        assert_eq!(
            read(&text, Reading::new()).unwrap_err().report(),
            format!(
                "error: {cause}, so the file holds 3 runs\n  \
                 help: choose one with `.rows(1, 4)` or `.rows(5, 8)` or `.rows(9, 12)`\n"
            )
        );
        assert_eq!(times_in(&text, Reading::new().rows(5, 8)), [0.0, 1.0, 2.0, 3.0]);
    }
    for text in [
        "v\n1\n2\n3\nv\n1\n2\n3\n",
        "sample,v\n0,1\n1,2\n2,3\n0,1\n1,2\n2,3\n",
        "trial,t,v\na,0,1\na,1,2\na,2,3\nb,3,1\nb,4,2\nb,5,3\n",
    ] {
        let said = warnings(&read(text, Reading::new()).unwrap());
        assert_contains(
            &said,
            "may hold 2 runs, which were taken as one; choose one with `.rows(1, 3)` or `.rows(4, 6)`",
        );
    }
    let side_by_side = "Run 1: Time,Run 1: U,Run 2: Time,Run 2: U\n0,1,0,1\n1,1,5,1\n2,1,,\n";
    assert_eq!(times_in(side_by_side, Reading::new().column("v", "Run 2: U")), [0.0, 5.0]);
}

/// A slow wave with a little noise, measured at `truth` and stamped as `written`.
fn wave(truth: &[f64], written: impl Fn(f64) -> String) -> Recording {
    let mut random = random(3);
    let rate = 0.05 * truth.len() as f64 / (truth[truth.len() - 1] - truth[0]);
    let mut row =
        |time: &f64| format!("{},{}\n", written(*time), (rate * time).sin() + random.random_range(-0.003..0.003));
    read(&format!("t,v\n{}", truth.iter().map(&mut row).collect::<String>()), Reading::new()).unwrap()
}

#[test]
fn a_clock_that_was_printed_with_too_few_digits_is_restored() {
    let ticks = |rate: f64| (0..3000).map(|row| f64::from(row) / rate).collect::<Vec<f64>>();
    let with_gaps: Vec<f64> = (0..3000).filter(|row| row % 500 < 480).map(|row| f64::from(row) / 30.0).collect();
    type Written = fn(f64) -> String;
    let cases: [(Vec<f64>, Written); 6] = [
        (ticks(610.35), |time| format!("{time:.3}")),
        (ticks(800.0), |time| format!("{time:.3}")),
        (ticks(3000.0), |time| format!("{time:.3}")),
        (ticks(30.0), |time| format!("{time:.4e}")),
        (ticks(8.0), |time| time.floor().to_string()),
        (with_gaps, |time| format!("{time:.3}")),
    ];
    for (truth, written) in cases {
        let recording = wave(&truth, written);
        let worst = times(&recording).iter().zip(&truth).map(|(time, truth)| (time - truth).abs()).fold(0.0, f64::max);
        assert_below(worst / truth[1], 0.02);
        assert_contains(&recording.notes().concat(), "rounded from an even spacing");
    }
}

#[test]
fn times_that_are_really_uneven_or_repeated_stay_as_written() {
    let patterns: [fn(i32) -> f64; 6] = [
        |row| f64::from(row / 3),
        |row| f64::from(7 * (row / 3) + [0, 2, 5][row as usize % 3]),
        |row| f64::from(7 * (row / 2) + 3 * (row % 2)) / 10.0,
        |row| f64::from(row + row / 2),
        |row| f64::from(row + i32::from(row > 10)),
        |row| f64::from(row) + 0.3 * f64::from(row).sin(),
    ];
    for pattern in patterns {
        for rows in [15, 600] {
            let truth: Vec<f64> = (0..rows).map(pattern).collect();
            let recording = wave(&truth, |time| time.to_string());
            assert_eq!(times(&recording), truth);
            assert_eq!(warnings(&recording), "");
        }
    }
}

#[test]
fn shared_stamps_on_no_one_clock_are_warned_of() {
    let truth: Vec<f64> = (0..2000).map(|row| f64::from(row) / 8.0 + 3.0 * (f64::from(row) / 300.0).sin()).collect();
    let recording = wave(&truth, |time| time.floor().to_string());
    assert_eq!(times(&recording), truth.iter().map(|time| time.floor()).collect::<Vec<_>>());
    assert_contains(&warnings(&recording), "taken as replicates, but the signal moves on");
}

#[test]
fn every_observer_keeps_to_replicates_and_absent_rows_in_a_flow_and_a_map() {
    for (name, duration, parameter, truth) in [("lorenz", 20.0, "rho", 28.0), ("henon", 1500.0, "a", 1.4)] {
        let model =
            Model::load_with(name, &Overrides::new().duration(duration).guess(parameter, 0.93 * truth)).unwrap();
        let run = Simulation::new(&model).run().unwrap().recording();
        let again = Simulation::new(&model).options(chaosdsl::Options::new().seed(1)).run().unwrap().recording();
        let mut random = random(5);
        let mut text = String::from("t,v\n");
        for pair in run.samples().zip(again.samples()) {
            for sample in [pair.0, pair.1].iter().take([0, 1, 1, 1, 2, 2][random.random_range(0..6)]) {
                text += &format!("{},{}\n", sample.time, sample.outputs[0]);
            }
        }
        let recording = Reading::new().read_from(&model, text.as_bytes()).unwrap();
        let observers = ["ekf", "adaptive-ekf", "ukf", "enkf", "pe", "high-gain", "rpf", "adaptive-rpf"];
        let estimates = observers.map(|observer| Estimation::new(&model).observer(observer).run(&recording).unwrap());
        let streamed =
            Estimation::new(&model).observer("ekf").stream(&Reading::new(), text.as_bytes(), std::io::sink());
        for estimate in estimates.into_iter().chain([streamed.unwrap(), Fit::new(&model).run(&recording).unwrap()]) {
            assert_eq!(estimate.status, Status::Locked, "{name} {}", estimate.observer);
            assert_relative(estimate.parameters[parameter].value, truth, 0.01);
        }
    }
}

#[test]
fn a_temperature_called_t_is_no_second_time() {
    let recording = read("t,T,v\n0,20,1\n1,21,2\n2,19,1\n3,20,3\n4,18,2\n", Reading::new()).unwrap();
    assert!(recording.warnings().is_empty(), "{:?}", recording.warnings());
}

#[test]
fn the_summary_shows_the_time_its_unit_and_its_span() {
    let folder = Folder::new();
    folder.write("m.chaos", level().source()).write("d.csv", stamped("Time (h)", &["2", "3", "4", "5", "6", "8"]));
    assert_contains(
        &folder.run("fit m.chaos d.csv").stdout,
        "  time: 2 to 8 hours, a span of 6 hours, from column `Time (h)`\n",
    );
    let json: serde_json::Value = serde_json::from_str(&folder.run("fit m.chaos d.csv --json").stdout).unwrap();
    assert_eq!(json["time"], serde_json::json!({"column": "Time (h)", "unit": "hours", "first": 2.0, "last": 8.0}));
}
