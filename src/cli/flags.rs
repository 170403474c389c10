//! The flags that several commands share.

use crate::output::tell;
use chaosdsl::{Error, ErrorKind, Model, Options, Overrides, Reading, Recording, Result};
use clap::Args;
use std::path::{Path, PathBuf};
use std::str::FromStr;

pub fn bad_value(flag: &str, text: &str, help: &str) -> Error {
    Error::new(ErrorKind::Option, format!("`--{flag}` cannot be `{text}`")).with_help(help)
}

/// Values are read here and not by clap, so that a bad one is a fault in an option and not wrong usage.
pub fn parse<T: FromStr>(flag: &str, text: &str, help: &str) -> Result<T> {
    text.trim().parse().map_err(|_| bad_value(flag, text, help))
}

pub fn number(flag: &str, text: &Option<String>) -> Result<Option<f64>> {
    text.as_ref().map(|text| parse(flag, text, "give a number, such as 0.01 or 1e-6")).transpose()
}

pub fn count<T: FromStr>(flag: &str, text: &Option<String>) -> Result<Option<T>> {
    text.as_ref().map(|text| parse(flag, text, "give a whole number that is not negative")).transpose()
}

/// Splits `NAME=VALUE`.
pub fn pair<'a>(flag: &str, text: &'a str) -> Result<(&'a str, &'a str)> {
    let (name, value) =
        text.split_once('=').ok_or_else(|| bad_value(flag, text, &format!("write `--{flag} NAME=VALUE`")))?;
    Ok((name.trim(), value.trim()))
}

/// The end of the help of a command that takes `--observer`.
pub fn with_observers(example: &str) -> String {
    format!("Observers:\n{}\nExample:\n  chaosdsl {example}", chaosdsl::observer_help())
}

#[derive(Args)]
pub struct NoiseFlag {
    /// Measurement noise, in decibels below the variance of each clean output
    #[arg(long, value_name = "DB", allow_hyphen_values = true)]
    snr: Option<String>,
}

impl NoiseFlag {
    pub fn decibels(&self) -> Result<Option<f64>> {
        number("snr", &self.snr)
    }
}

#[derive(Args)]
pub struct InputFlags {
    /// A file with the model's inputs; its times become the run's
    #[arg(long, value_name = "DATA")]
    inputs: Option<PathBuf>,
    #[command(flatten)]
    data: DataFlags,
}

impl InputFlags {
    /// The files that the command reads.
    pub fn paths<'a>(&'a self, model: &'a ModelFlags) -> Vec<&'a Path> {
        [&model.model].into_iter().chain(&self.inputs).map(PathBuf::as_path).collect()
    }

    pub fn read(&self, model: &Model) -> Result<Option<Recording>> {
        self.inputs.as_ref().map(|path| self.data.reading()?.read_inputs(model, path)).transpose()
    }
}

#[derive(Args)]
pub struct ModelFlags {
    /// A .chaos file, or the name of a built-in model
    pub model: PathBuf,
    /// Replace the value of a const, param or initial state; a simulated param's may use t
    #[arg(long, value_name = "NAME=EXPR", help_heading = "Model")]
    set: Vec<String>,
    /// Replace where an observer starts a state or param
    #[arg(long, value_name = "NAME=X", help_heading = "Model")]
    guess: Vec<String>,
    /// Replace how uncertain a guess is
    #[arg(long, value_name = "NAME=SD", help_heading = "Model")]
    sd: Vec<String>,
    /// Replace an output's measurement noise or a state's process noise
    #[arg(long, value_name = "NAME=SD", help_heading = "Model")]
    noise: Vec<String>,
    /// Replace the drift that observers assume of a state or param
    #[arg(long, value_name = "NAME=SD", help_heading = "Model")]
    drift: Vec<String>,
    /// Treat a param as a const
    #[arg(long, value_name = "NAME", value_delimiter = ',', help_heading = "Model")]
    known: Vec<String>,
    /// Treat a const as a param
    #[arg(long, value_name = "NAME", value_delimiter = ',', help_heading = "Model")]
    unknown: Vec<String>,
    /// Use only these outputs
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Model")]
    outputs: Vec<String>,
    /// Replace the length of a run
    #[arg(long, value_name = "T", allow_hyphen_values = true, help_heading = "Model")]
    duration: Option<String>,
    /// Replace the time between samples
    #[arg(long, value_name = "DT", allow_hyphen_values = true, help_heading = "Model")]
    sample: Option<String>,
    /// Replace the time at which the states have their declared values
    #[arg(long, value_name = "T", allow_hyphen_values = true, help_heading = "Model")]
    start: Option<String>,
}

impl ModelFlags {
    /// Loads the model, and shows the compiler's warnings.
    pub fn load(&self) -> Result<Model> {
        let mut overrides = Overrides::new().quoted_with("--");
        overrides = self.known.iter().fold(overrides, |overrides, name| overrides.known(name));
        overrides = self.unknown.iter().fold(overrides, |overrides, name| overrides.unknown(name));
        type Change = fn(Overrides, &str, String) -> Overrides;
        let changes: [(&str, &[String], Change); 5] = [
            ("set", &self.set, Overrides::set),
            ("guess", &self.guess, Overrides::guess),
            ("sd", &self.sd, Overrides::sd),
            ("noise", &self.noise, Overrides::noise),
            ("drift", &self.drift, Overrides::drift),
        ];
        for (flag, texts, change) in changes {
            for text in texts {
                let (name, value) = pair(flag, text)?;
                overrides = change(overrides, name, value.to_string());
            }
        }
        if !self.outputs.is_empty() {
            overrides = overrides.outputs(self.outputs.iter().map(|name| name.trim()));
        }
        overrides = number("duration", &self.duration)?.into_iter().fold(overrides, Overrides::duration);
        overrides = number("sample", &self.sample)?.into_iter().fold(overrides, Overrides::sample);
        overrides = number("start", &self.start)?.into_iter().fold(overrides, Overrides::start);
        let model = Model::load_with(&self.model, &overrides)?;
        model.warnings().iter().for_each(|warning| tell(warning));
        Ok(model)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Running")]
pub struct ThreadsFlag {
    /// How many threads to use; the result is the same at any count [default: all]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    threads: Option<String>,
}

impl ThreadsFlag {
    pub fn start_pool(&self) -> Result<()> {
        if let Some(threads) = count::<usize>("threads", &self.threads)? {
            let refusal = || bad_value("threads", &threads.to_string(), "give from 1 to 1024");
            if !(1..=1024).contains(&threads) {
                return Err(refusal());
            }
            rayon::ThreadPoolBuilder::new().num_threads(threads).build_global().map_err(|_| refusal())?;
        }
        Ok(())
    }
}

#[derive(Args)]
#[command(next_help_heading = "Running")]
pub struct RunFlags {
    /// auto, euler, rk4, rk45, taylor or stiff [default: auto]
    #[arg(long, value_name = "M")]
    method: Option<String>,
    /// The relative error that an adaptive method, or the choice of substeps, aims for
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    tol: Option<String>,
    /// Steps a sample for a fixed-step method [default: from an error estimate]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    substeps: Option<String>,
    /// The seed of every random choice [default: 0]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    seed: Option<String>,
    #[command(flatten)]
    threads: ThreadsFlag,
    /// jit or interpreter [default: jit]
    #[arg(long, value_name = "NAME")]
    backend: Option<String>,
}

impl RunFlags {
    pub fn options(&self) -> Result<Options> {
        self.threads.start_pool()?;
        let backend = self.backend.as_deref().unwrap_or("jit").parse()?;
        let method = self.method.as_deref().unwrap_or("auto").parse()?;
        let options = Options::new().backend(backend).method(method).seed(count("seed", &self.seed)?.unwrap_or(0));
        let options = number("tol", &self.tol)?.into_iter().fold(options, Options::tolerance);
        Ok(crate::progress::watch(count("substeps", &self.substeps)?.into_iter().fold(options, Options::substeps)))
    }
}

#[derive(Args)]
#[command(next_help_heading = "Data")]
pub struct DataFlags {
    /// Keep data rows A to B, counted from 1
    #[arg(long, value_name = "A:B")]
    rows: Option<String>,
    /// Take the time from this column, by header or by number from 1; `none` takes no column
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// Take an output or input from this column, by header or by number from 1
    #[arg(long, value_name = "NAME=COLUMN")]
    column: Vec<String>,
    /// Read this sheet of a workbook, by name or by number from 1
    #[arg(long, value_name = "SHEET")]
    sheet: Option<String>,
    /// si converts prefixed units such as ms and mV, and as-written does not [default: whichever the model is plainly in]
    #[arg(long, value_name = "HOW")]
    units: Option<String>,
    /// Convert dates, clock times or a time with a unit to the model's: ms, s, minutes, hours, days, years and so on
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<String>,
    /// Say whether dates are dmy, mdy or ymd, or whether 12:30 is h:m or m:s
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,
}

impl DataFlags {
    pub fn reading(&self) -> Result<Reading> {
        let mut reading = self.time.as_deref().into_iter().fold(Reading::new(), Reading::time);
        reading = self.sheet.as_deref().into_iter().fold(reading, Reading::sheet);
        reading = self.units.as_deref().into_iter().fold(reading, Reading::units);
        reading = self.time_unit.as_deref().into_iter().fold(reading, Reading::time_unit);
        reading = self.time_format.as_deref().into_iter().fold(reading, Reading::time_format);
        for text in &self.column {
            let (name, column) = pair("column", text)?;
            reading = reading.column(name, column);
        }
        if let Some(text) = &self.rows {
            let help = "write `--rows FIRST:LAST`, such as `--rows 1:2000`";
            let (first, last) = text.split_once(':').ok_or_else(|| bad_value("rows", text, help))?;
            let end = |end: &str, otherwise| if end.is_empty() { Ok(otherwise) } else { parse("rows", end, help) };
            reading = reading.rows(end(first, 1)?, end(last, usize::MAX)?);
        }
        Ok(reading)
    }
}
