//! The policy of the verdict, with its reasons. Errors are shares of the signal's standard deviation unless they say
//! otherwise, and n is the number of rows that are examined.

// What is examined.

/// With fewer samples, the second half is too short for any statistic.
pub const FEWEST_SAMPLES: usize = 6;
/// If a quarter of the record has fewer rows than this, up to half of it is taken.
pub const FEWEST_EXAMINED: usize = 50;
/// The length of a forecast, in units of 1/ω: long enough to expose a wrong model, and too short for chaos to matter.
pub const HORIZON: f64 = 2.0;
/// This many forecasts are made, or fewer if they would take more samples in all than the budget.
pub const FORECASTS: usize = 200;
pub const FEWEST_FORECASTS: usize = 20;
pub const FORECAST_BUDGET: usize = 400_000;
/// Below this, one run is as good as another.
pub const PERFECT: f64 = 1e-6;
/// Innovations below this are the error of integration, whose colour says nothing about the model.
pub const NEGLIGIBLE_INNOVATION: f64 = 1e-5;
/// A statistic of n values is let off by this many times 1/√n, which chance almost never reaches.
pub const CHANCE: f64 = 4.0;

// Predictions one sample ahead.

/// Noise that was inferred to be more than this has swallowed the signal.
pub const ALL_NOISE: f64 = 0.95;
/// The declared process noise may add this many times its own one-step variance, since it also blurs the estimate.
pub const SCATTER_GROWTH: f64 = 4.0;
/// Beyond the noise, the innovations may hold this share of the signal's variance.
pub const UNEXPLAINED_VARIANCE: f64 = 0.4;
/// A filter whose squared innovations are this many times what it predicts is sure of a wrong answer, unless they are
/// under the small error.
pub const OVERCONFIDENT: f64 = 25.0;
pub const SMALL_ERROR: f64 = 0.01;

// Forecasts.

/// A forecast starts from a noisy estimate, so its squared error may be this many times the noise's.
pub const NOISE_GROWTH: f64 = 5.0;
/// The error that it may have beyond that, since no real system follows its equations exactly.
pub const ALLOWANCE: f64 = 0.1;
/// Within this share of the allowance it passes without being compared to anything.
pub const CLEARLY_ALLOWED: f64 = 0.2;
/// So does a model that is known to be flawed, within this error.
pub const FLAWED_ALLOWANCE: f64 = 0.25;
/// The right equations are not this many times worse than a predictor with no model.
pub const OUTCLASSED: f64 = 2.0;
/// An error within this factor of that predictor's matches it, if that predictor removes any error at all.
pub const MATCHED: f64 = 1.05;
pub const USEFUL_BASELINE: f64 = 0.95;

// Hidden states and parameters.

/// A state may be lost if the innovations are this many times as large as predicted, and its error bar, so scaled, is
/// over these shares of both its standard deviation and its size.
pub const SUSPECT_INNOVATIONS: f64 = 2.0;
pub const LOST_SHARE_OF_SD: f64 = 0.25;
pub const LOST_SHARE_OF_SIZE: f64 = 0.01;
/// A parameter has not settled if it still moves by this share of its size, and by this many of its own deviations.
pub const UNSETTLED_SHARE: f64 = 0.25;
pub const UNSETTLED_DEVIATIONS: f64 = 5.0;

// Warnings on a run that has locked.

/// Squared innovations above this many times their prediction, plus the margin over √n, make error bars misleading.
pub const LARGE_INNOVATIONS: f64 = 2.0;
pub const LARGE_INNOVATIONS_MARGIN: f64 = 10.0;
/// So does this much correlation between successive ones.
pub const COLOURED: f64 = 0.2;

// The errors of a fit.

/// They are searched for a pattern over a cycle, within these numbers of lags.
pub const FEWEST_LAGS: f64 = 5.0;
pub const MOST_LAGS: f64 = 100.0;
/// It must be this many standard deviations beyond chance, which happens once in four thousand records.
pub const PATTERN: f64 = 3.5;
/// A short record can hardly show so much. So its first lag needs only this many, and one more for each so many values.
pub const SHORT_PATTERN: f64 = 2.0;
pub const SHORT_RECORD: f64 = 100.0;
/// Correlations are added up until this many in a row are within chance.
pub const FAINT_LAGS: usize = 6;
/// Squared errors are large if they are this many times the noise's, which would make standard errors a tenth too small.
pub const LARGE_ERRORS: f64 = 1.2;
/// They are far below it if they are under this share.
pub const FAR_BELOW: f64 = 0.5;
/// Correlated errors may be mere noise if the record holds this many that are independent.
pub const FEWEST_INDEPENDENT: f64 = 30.0;
/// A free run may leave this share of the signal's variance unexplained, beyond the noise.
pub const UNEXPLAINED_BY_A_FIT: f64 = 0.25;

// The predictor with no model.

/// It learns from at most this many examples, out of at most this many rows, so that it takes constant time.
pub const MOST_EXAMPLES: usize = 3000;
pub const LONGEST_PAST: usize = 100_000;
/// It needs this many examples for each thing that it fits, and this many to be tested on.
pub const EXAMPLES_A_WEIGHT: usize = 5;
pub const FEWEST_TESTS: usize = 10;
/// The delay of its embeddings is a forecast's length over this, which is about a tenth of a cycle.
pub const DELAYS_A_FORECAST: usize = 3;
/// Its regression uses this many last values, and then this many more a delay apart.
pub const RECENT_LAGS: usize = 6;
pub const DELAYED_LAGS: usize = 4;
/// A ridge of this share of the data's sum of squares keeps a clean signal's regression from being singular.
pub const RIDGE: f64 = 1e-13;
/// Its analogues are sought in these dimensions, which suit a map and a flow, and this many are averaged.
pub const EMBEDDINGS: [usize; 2] = [2, 4];
pub const NEIGHBOURS: usize = 4;
