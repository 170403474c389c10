//! The models that work by name from any folder.

use crate::error::{Error, Result};
use crate::text::nearest;

macro_rules! models {
    ($($name:literal)*) => {
        /// Each model's name and source.
        pub const MODELS: &[(&str, &str)] = &[$(($name, include_str!(concat!("../../models/", $name, ".chaos")))),*];
    };
}

models!(
    "arneodo" "chen" "chua" "colpitts" "coupled-map-lattice" "double-pendulum" "duffing" "fitzhugh-nagumo"
    "forced-pendulum" "halvorsen" "henon" "hindmarsh-rose" "hyperchaotic-lorenz" "hyperchaotic-rossler" "ikeda"
    "ikeda-delay" "izhikevich" "jerk-circuit" "lang-kobayashi" "langford" "logistic" "lorenz" "lorenz84" "lorenz96"
    "lotka-volterra" "lozi" "mackey-glass" "moore-spiegel" "rikitake" "robertson" "rossler" "rucklidge" "rulkov"
    "shimizu-morioka" "sprott-b" "standard-map" "stick-slip" "thomas" "ueda" "van-der-pol" "vibrating-table"
);

/// `sought` is what the error says that there is none of.
pub fn source(name: &str, sought: &str) -> Result<&'static str> {
    MODELS.iter().find(|(known, _)| *known == name).map(|(_, source)| *source).ok_or_else(|| {
        let stem = name.trim_start_matches("models/").trim_end_matches(".chaos");
        let help = match nearest(stem, MODELS.iter().map(|(known, _)| *known)) {
            Some(near) => format!("did you mean the built-in model `{near}`?"),
            None => "`chaosdsl models` lists the built-in models".into(),
        };
        Error::model(format!("there is no {sought} `{name}`")).with_help(help)
    })
}
