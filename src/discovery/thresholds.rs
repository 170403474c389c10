//! The policy of the search for terms, with its reasons. Gains are in log-likelihood.

// The library.

pub const USUAL_DEGREE: usize = 3;
pub const USUAL_MOST: usize = 5;
/// More candidates than these would take too long to score, and each would have to gain too much.
pub const MOST_CANDIDATES: usize = 20_000;

// The score test.

/// The parameters cover a term if they leave less than this share of its information, which is rounding error.
pub const COVERED: f64 = 1e-7;
/// They are themselves dependent in a direction that has less than this share of the most.
pub const DEPENDENT: f64 = 1e-12;
/// A score understates a term that would make process noise needless. So up to this many are fitted, down to this share of the
/// best score, but for a model that seems right none that scores under this share of the bar.
pub const SHORTLIST: usize = 7;
pub const SHARE_OF_BEST: f64 = 0.25;
pub const SHARE_OF_BAR: f64 = 0.5;
/// No more of them than this are terms in outputs, which all score alike while the equations are far from right.
pub const MOST_IN_OUTPUTS: usize = 3;
/// They are first fitted on this much of each record, in units of 1/ω, and no more than these rows.
pub const TRIAL_LENGTH: f64 = 300.0;
pub const MOST_TRIAL_ROWS: usize = 4000;
/// Those fits only rank them, so a step is negligible if it gains this share of the best score.
pub const ROUGH_SHARE: f64 = 1e-3;
/// Those within this share of the best gain there go on to the whole record, up to the most.
pub const CLOSE_GAIN: f64 = 0.05;
pub const MOST_FINALISTS: usize = 6;
/// On a long record a filter's noise levels creep for many steps, to no purpose. So a step is negligible if it gains this much
/// for each row.
pub const NEGLIGIBLE_A_ROW: f64 = 5e-5;

/// A measurement noise has collapsed if it is under this share of the innovations. It is then tried again from the second.
pub const COLLAPSED: f64 = 0.1;
pub const REVIVED: f64 = 0.6;
/// While one has, or the model is lost, a term in an output counts only if the fall in the innovations accounts for this share
/// of its gain.
pub const EARNED: f64 = 0.5;

// Adding and dropping.

/// The chance that a right model gets a term, out of the whole library.
pub const FALSE_ALARMS: f64 = 0.01;
/// Terms whose gains are within this cannot be told apart. Coloured errors widen it, as they do the bar.
pub const TIE: f64 = 5.0;
/// A term is slight unless it makes the errors smaller by this share, which for the innovations is to gain this much for each
/// row. The search goes on past this many slight terms, since they may lead to one that is not, and past any number
/// while the model is lost.
pub const SLIGHT: f64 = 0.05;
pub const PATIENCE: usize = 1;
/// A term is tried for dropping if its standard error says that it gains under this many bars.
pub const DOUBTFUL: f64 = 4.0;
/// A filter whose standard errors need widening by more than this is far from a free run that leaves only noise.
pub const NEARLY_NOISE: f64 = 2.0;

// Forecasts.

/// They are of this last share of each record, from up to this many rows.
pub const HELD_OUT: f64 = 0.25;
pub const MOST_FORECASTS: usize = 600;
/// A model is lost if it misses an output by this share of its spread.
pub const LOST: f64 = 0.5;
/// A record with fewer rows than these has none to spare.
pub const FEWEST_ROWS: usize = 16;
