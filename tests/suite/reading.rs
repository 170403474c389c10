//! Data files as instruments, spreadsheets and people write them.

use crate::support::*;
use chaosdsl::{Model, Reading, Recording, Result};

const CLEAN: &str = "t,v,u\n0,1.5,-2\n0.25,,1250.5\n0.5,-0.003,4\n";

pub fn driven() -> Model {
    model("input u\nstate x = 0\nx' = u\noutput v = x")
}

pub fn read(bytes: impl AsRef<[u8]>, reading: Reading) -> Result<Recording> {
    reading.read_from(&driven(), bytes.as_ref())
}

pub fn refusal(bytes: impl AsRef<[u8]>, reading: Reading) -> String {
    read(bytes, reading).unwrap_err().report()
}

pub fn contents(recording: Result<Recording>) -> String {
    let recording = recording.unwrap_or_else(|error| panic!("{}", error.report()));
    format!("{:?}", recording.samples().map(|sample| (sample.time, sample.outputs, sample.inputs)).collect::<Vec<_>>())
}

#[test]
fn every_form_reads_as_the_clean_file() {
    let expected = "[(0.0, [1.5], [-2.0]), (0.25, [NaN], [1250.5]), (0.5, [-0.003], [4.0])]";
    let body = CLEAN.split_once('\n').unwrap().1;
    let forms = [
        CLEAN.to_string(),
        CLEAN.trim_end().to_string(),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\r\r\n"),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace('\n', "\n\n"),
        CLEAN.replace('\n', "\n,,\n"),
        CLEAN.replace('\n', "\n# a remark, 12\n"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " | "),
        CLEAN.replace(',', ", "),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace(',', "\t").replace('.', ","),
        CLEAN.replace(',', ";").replace('.', ",").replace("1250", "1.250"),
        CLEAN.replace(',', ";").replace('.', ",").replace("1250", "1\u{202f}250"),
        CLEAN.replace(",,", ",NA,").replace(',', "   "),
        CLEAN.replace(",,", ",NaN,"),
        CLEAN.replace(",,", ",#N/A,"),
        CLEAN.replace("1250.5", "\"1,250.5\""),
        CLEAN.replace("1250.5", "+1.2505D+03"),
        CLEAN.replace('-', "−"),
        CLEAN.replace("-2", "2-").replace("-0.003", "0.003-"),
        CLEAN.replace(',', ";").replace('.', ",").replace("1250,5", "1.2505e3").replace("1,5", "1.500e0"),
        CLEAN.replace("1.5", "\u{1b}[32m1.5\u{1b}[0m").replace(",4", ",4\0") + "\0\0\0",
        "t,v,u\n0 s,1.5 V,-2\n250 ms,,1250.5\n0.5s,-3 mV,4\n".into(),
        CLEAN.replace("-2", "(2)").replace("-0.003", "(0.003)"),
        CLEAN.replace("0.25", "０．２５"),
        CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\"").replace('.', ","))).collect(),
        format!("\u{feff}{CLEAN}\u{1a}"),
        format!("sep=,\n{CLEAN}"),
        format!("Run 7, 2024\n\nRecord Length,3\n{CLEAN}\nEnd of file\nTotal,1.497,1252.5\n"),
        format!("1000,0.25,3\nTime (s), V ,U [A]\n{body}"),
        format!("Source,v,u\nSecond,Volt,Volt\n{body}"),
        format!("clock,x,u\n(s),(V),(A)\n{body}"),
        format!("# t,v,u\n{body}"),
        format!("# made by hand\nBEGIN\n{body}END\n"),
        body.to_string(),
        "t (s)  v (V)  u\n 0 1.5 -2\n .25 nan 1250.5\n .5 -3e-3 4\n".into(),
        ",u,note,v,t\n0,-2,\"two\nlines, quoted\",1.5,0\n1,1250.5,ok,,0.25\n2,4,,-0.003,0.5\n".into(),
        "T,time,x,v,u\n20,0,9,1.5,-2\n21,0.25,9,,1250.5\n19,0.5,9,-0.003,4\n".into(),
        "time,v,u\n2024-02-29T23:59:59.75Z,1.5,-2\n2024-03-01T00:00:00Z,,1250.5\n2024-03-01T01:00:00.25+01:00,-0.003,4\n".into(),
        "time,v,u\n2024-02-29 12:00:00,1.5,-2\n2024-02-29 12:00:00.25,,1250.5\n2024-02-29 12:00:00.5,-0.003,4\n".into(),
    ];
    for form in forms {
        println!("{form:?}");
        assert_eq!(contents(read(&form, Reading::new())), expected);
    }
    let accented = CLEAN.replace("t,v,u", "Durée de l'essai\nt,v (µV),u");
    let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| {
        format!("{mark}{accented}").encode_utf16().flat_map(order).collect::<Vec<u8>>()
    };
    for bytes in [
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        accented.chars().map(|letter| letter as u8).collect(),
    ] {
        assert_eq!(contents(read(bytes, Reading::new())), expected);
    }
    assert_eq!(
        contents(read(CLEAN.replace("t,v,u", "a,CH1,c"), Reading::new().time("1").column("v", "ch1").column("u", "3"))),
        expected
    );
}

#[test]
fn a_fault_names_its_line_and_its_cause() {
    for (text, message) in [
        ("t,v,u\n0,1,2\n2,1,2\n1,1,2\n", "line 4: time runs backwards, from 2 to 1"),
        ("t,v,u\n0,1,2\n1,oops,2\n2,1,2\n", "line 3: column `v` is `oops`, which is not a number"),
        ("t,v,u\n0,oops,2\n1,1,2\n2,1,2\n", "line 2: column `v` is `oops`"),
        ("t,v,u\n0,1,2\n1,1,2\n2,1,oops\n", "line 4: column `u` is `oops`"),
        ("t,v,u\n0,1,2\npaused\n2,1,2\n", "line 3: `paused` is text amid the numbers"),
        ("t,v,u\n0,1,2\n1,1,2\n2,1\n", "line 4: column `u` is missing"),
        ("t,v,u\n0,1,2\n1,1,5,2\n2,1,2\n", "line 3 has 4 cells, where there should be 3"),
        ("t,v,u\n0,1,2\n,1,2\n2,1,2\n", "line 3: the time is missing"),
        ("t,v,u\nNaN,1,\n1,1,2\n2,1,2\n", "line 2: the time is missing"),
        ("t,v,u\n0,1,2\n1,inf,2\n", "line 3: column `v` is `inf`, which is not finite"),
        ("t;v;u\n0;1,234;2\n1;1,235;2\n", "may mark decimals or thousands"),
        ("t,v,u\n0,1 V,2\n1,1 V,2\n2,1 A,2\n", "line 4: column `v` is `1 A`, which is not a number"),
        ("t,volts,u\n0,1,2\n", "there is no column for `v`"),
        ("t,v,v,u\n0,1,2,3\n", "columns 2 and 3 could both be `v`"),
        ("v,u\n1,2\n", "there is no time column"),
        ("0,1,2,3,4\n", "5 columns do not fit"),
        ("t,v,u\n", "no rows of numbers"),
        ("", "the file is empty"),
        ("\u{7f}ELF\0\0\0\0\0\0\u{1}", "binary file"),
    ] {
        assert_contains(&read(text, Reading::new()).unwrap_err().to_string(), message);
    }
    assert_contains(&read(CLEAN, Reading::new().rows(7, 9)).unwrap_err().to_string(), "no row 7: the data have 3 rows");
}

#[test]
fn rows_with_no_time_are_counted_and_none_is_dropped() {
    let map = model("state x = 0\nnext x = x\noutput v = x\nsample 0.1");
    let read = |text: &str, reading: Reading| contents(reading.read_from(&map, text.as_bytes()));
    assert_eq!(
        read("v\n1\n2\n\n4\n5\n\n", Reading::new().rows(2, 4)),
        "[(0.1, [2.0], []), (0.2, [NaN], []), (0.3, [4.0], [])]"
    );
    assert_eq!(read("v\n1,5\n2,25\n", Reading::new()), "[(0.0, [1.5], []), (0.1, [2.25], [])]");
}

#[test]
fn thousands_are_told_from_decimals_by_their_column() {
    for text in ["t;v;u\n0;1.120;1\n1;963;1\n2;1.210;1\n", "t,v,u\n0,\"1,120\",1\n1,963,1\n2,\"1,210\",1\n"] {
        assert_eq!(
            contents(read(text, Reading::new())),
            "[(0.0, [1120.0], [1.0]), (1.0, [963.0], [1.0]), (2.0, [1210.0], [1.0])]"
        );
    }
}

#[test]
fn a_line_that_is_passed_over_is_noted() {
    let recording = read("t,v,u\nabout 0,1,x\n1,1,2\n2,1,2\n3,1,2\nEND\n", Reading::new()).unwrap();
    assert_eq!(
        recording.notes(),
        ["took line 2 (`about 0,1,x`) as part of the header", "took 1 line from line 6 (`END`) as a footer"]
    );
}

#[test]
fn a_missing_input_is_filled_along_a_line() {
    let recording = read("t,v,u\n0,1,\n1,1,2\n2,1,\n5,1,10\n6,1,\n", Reading::new()).unwrap();
    assert_eq!(recording.samples().map(|sample| sample.inputs[0]).collect::<Vec<_>>(), [2.0, 2.0, 4.0, 10.0, 10.0]);
}

#[test]
fn rows_are_found_beneath_other_numbers_and_behind_labels() {
    let expected = "[(0.0, [1.5], [2.5]), (1.0, [2.5], [3.5]), (2.0, [3.5], [4.5]), (3.0, [4.5], [5.5])]";
    let rows = |row: fn(f64) -> String| [0.0, 1.0, 2.0, 3.0].map(row).concat();
    let plain = rows(|t| format!("{t}\t{}\t{}\n", t + 1.5, t + 2.5));
    for text in [
        format!("ATF\t1.0\n4\t3\n\"Comment=\"\nTime (s)\tv\tu\n{plain}"),
        format!("3\t512\t1\nStarting...\nt\tv\tu\n{plain}"),
        format!("t\tv\tu\n14.03.24 09:58\t14.03.24 09:58\t14.03.24 09:58\n{plain}"),
        format!("sec\tv\tu\n\t4\t4\n{plain}"),
        format!("t\tv\tu\n------\n{}", plain.replacen("\n", "\t# drug added\n------\n", 1)),
        rows(|t| format!("u:{},t:{t},v:{}\n", t + 2.5, t + 1.5)),
        rows(|t| format!("t={t} v={} u={}\n", t + 1.5, t + 2.5)),
        rows(|t| format!("Time: {t} s, v: {} V, u: {} A\n", t + 1.5, t + 2.5)),
    ] {
        assert_eq!(contents(read(&text, Reading::new())), expected, "{text}");
    }
}

#[test]
fn a_row_that_is_commented_out_is_noted_and_keeps_its_place() {
    let recording = read("t,v,u\n#0,1,2\n1,1,2\n# 2,1,2\n# a remark\n3,1,2\n", Reading::new()).unwrap();
    assert_eq!(recording.notes(), ["passed over 2 rows from line 2 (`#0,1,2`), commented out"]);
    let untimed = Reading::new().read_from(&model("state x = 0\nnext x = x\noutput v = x"), &b"v\n1\n#2\n3\n"[..]);
    assert_eq!(contents(untimed), "[(0.0, [1.0], []), (1.0, [NaN], []), (2.0, [3.0], [])]");
}

#[test]
fn a_serial_log_torn_at_any_byte_loses_only_its_torn_lines() {
    let line = |row: i32| {
        format!(
            "{:.3},{:.2},{:.2}\r\n",
            119.97 + f64::from(row) / 100.0,
            f64::from(row).sin(),
            10.0 + f64::from(row).cos()
        )
    };
    let body: String = (1..60).map(line).collect();
    let whole = contents(read(&body, Reading::new()));
    let [first, last] = [0, 60].map(line);
    for cut in 1..first.len() - 2 {
        for (text, number) in [(format!("{}{body}", &first[cut..]), 1), (format!("{body}{}", &last[..cut]), 60)] {
            let recording = read(&text, Reading::new()).unwrap_or_else(|error| panic!("{text}{error}"));
            assert_contains(&recording.notes().concat(), &format!("dropped line {number} "));
            assert_eq!(contents(Ok(recording)), whole);
        }
    }
    // A first row at 0, long before the rest, and a last row with no ending, are whole.
    assert_eq!(read(format!("0,1,1\r\n{}", body.trim_end()), Reading::new()).unwrap().len(), 60);
}

#[test]
fn a_column_is_found_by_any_line_of_the_header_but_not_by_another_bracket() {
    let single = model("state x = 0\nstate y = 0\nx' = y\ny' = -x\noutput v = x");
    let read = |text: &str, reading: Reading| reading.read_from(&single, text.as_bytes());
    for (text, reading) in [
        ("Time\tPotential\nt\tPot\ns\tV\n\n0\t5\n1\t6\n", Reading::new()),
        ("Time\tCurrent\tPotential\nt\tI\tPot\n0\t1\t5\n1\t1\t6\n", Reading::new().column("v", "Potential")),
        ("time,V(out),V(in)\n0,1,5\n1,1,6\n", Reading::new().column("v", "V(in)")),
        ("Model,MSO44\nHorizontal Units,s\nRecord Length,2\nVertical Units,V\n0,5\n1,6\n", Reading::new()),
        ("Length,2,,0,5,\nSource,CH1,,1,6,\n", Reading::new().column("v", "5")),
        ("X,CH1,\nSecond,Volt,\n0,5,\n1,6,\n", Reading::new()),
        ("Interval=\t1 s\nTitles=\tForce\tLength\n5\t1\n6\t1\n", Reading::new().column("v", "Force")),
        ("% Time (s)   Level (m), Point: 1\n0    5\n1    6\n", Reading::new()),
        ("\"#\",\"Time\",\"Temp, °C (S/N: 2)\"\n1,0,5\n2,1,6\n", Reading::new().column("v", "Temp")),
        ("@ title \"energy\"\n@ s0 legend 1\n0 5\n1 6\n", Reading::new()),
        ("0,1\n0.0,5\n1.0,6\n", Reading::new()),
    ] {
        assert_eq!(contents(read(text, reading)), "[(0.0, [5.0], []), (1.0, [6.0], [])]", "{text}");
    }
    for (text, reading, message) in [
        ("time,V(out)\n0,1\n", Reading::new().column("v", "V(in)"), "there is no column `V(in)`"),
        ("time,V(out),V(in)\n0,1,5\n", Reading::new(), "columns 2 and 3 could both be `v`"),
        ("time,y\n0,1\n", Reading::new(), "there is no column for `v`"),
    ] {
        assert_eq!(read(text, reading).unwrap_err().to_string(), message);
    }
}
