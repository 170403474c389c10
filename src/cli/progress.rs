//! A progress bar for work that turns out to be long.

use chaosdsl::Options;
use indicatif::{ProgressBar, ProgressStyle};
use std::io::IsTerminal;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

const PATIENCE: Duration = Duration::from_millis(400);
const STEPS: u64 = 1000;

static BAR: OnceLock<ProgressBar> = OnceLock::new();

pub fn watch(options: Options) -> Options {
    if !std::io::stderr().is_terminal() {
        return options;
    }
    let start = Instant::now();
    options.monitor(move |done| {
        if start.elapsed() > PATIENCE {
            let style = || {
                ProgressStyle::with_template("{bar:40} {percent}%  {elapsed}")
                    .unwrap_or_else(|_| ProgressStyle::default_bar())
            };
            let bar = BAR.get_or_init(|| ProgressBar::new(STEPS).with_style(style()));
            bar.set_position(bar.position().max((done * STEPS as f64) as u64));
        }
        true
    })
}

pub fn clear() {
    BAR.get().inspect(|bar| bar.finish_and_clear());
}
