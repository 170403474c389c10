//! Chaotic and oscillating systems, each with some unknown parameters and one measured state.

/// A name; the right-hand sides for x, y, z and w; the unknowns; the measured state; and a start.
pub struct System(pub &'static str, pub &'static str, pub &'static str, pub &'static str, pub &'static [f64]);

const CHUA: &str = "a*(y - x + 5/7*x + 3/14*(abs(x + 1) - abs(x - 1))); x - y + z; -b*y";
const UNIFIED: &str = "(25*a + 10)*(y - x); (28 - 35*a)*x - x*z + (29*a - 1)*y; x*y - (a + 8)*z/3";
const HALVORSEN: &str = "-a*x - 4*y - 4*z - y^2; -a*y - 4*z - 4*x - z^2; -a*z - 4*x - 4*y - x^2";
const ONES: &[f64] = &[1.0, 1.0, 1.0];

/// The systems on which the defaults were chosen.
#[rustfmt::skip]
pub const TUNING: [System; 17] = [
    System("unified", UNIFIED, "a = 0.8", "x", ONES),
    System("Lorenz c", "16*(y - x); 45.6*x - y - x*z; x*y - c*z", "c = 4", "x", ONES),
    System("Lorenz a b", "a*(y - x); b*x - y - x*z; x*y - 4*z", "a = 16, b = 45.6", "x", ONES),
    System("Lorenz a b c", "a*(y - x); b*x - y - x*z; x*y - c*z", "a = 16, b = 45.6, c = 4", "x", ONES),
    System("Lorenz b from z", "16*(y - x); b*x - y - x*z; x*y - 4*z", "b = 45.6", "z", ONES),
    System("Rössler a b", "-y - z; x + a*y; b + z*(x - 14)", "a = 0.1, b = 0.1", "y", &[4.0, 4.0, 0.1]),
    System("Rössler a b c", "-y - z; x + a*y; b + z*(x - c)", "a = 0.2, b = 0.2, c = 5.7", "y", &[4.0, 4.0, 0.1]),
    System("Chua", CHUA, "a = 15.6, b = 28", "x", &[0.7, 0.0, 0.0]),
    System("Chen", "a*(y - x); (c - a)*x - x*z + c*y; x*y - b*z", "a = 35, b = 3, c = 28", "x", ONES),
    System("Sprott B", "y*z; x - y; b - x*y", "b = 1", "y", &[0.5, 0.1, 0.1]),
    System("Sprott C", "y*z; a*(x - y); b - x^2", "a = 1, b = 1", "x", &[0.5, 0.1, 0.1]),
    System("Thomas", "sin(y) - b*x; sin(z) - b*y; sin(x) - b*z", "b = 0.18", "x", &[1.0, 0.0, 0.1]),
    System("Duffing", "y; -a*y + b*x - x^3 + c*cos(1.2*t)", "a = 0.3, b = 1, c = 0.5", "x", &[1.0, 0.0]),
    System("van der Pol", "y; a*(1 - x^2)*y - b*x", "a = 2, b = 1", "x", &[1.0, 0.0]),
    System("Hindmarsh-Rose a b", "y - a*x^3 + b*x^2 - z + 3.25; 1 - 5*x^2 - y; 0.006*(4*(x + 1.6) - z)", "a = 1, b = 3", "x", &[-1.0, -5.0, 3.0]),
    System("Hindmarsh-Rose a b c", "y - a*x^3 + b*x^2 - z + c; 1 - 5*x^2 - y; 0.006*(4*(x + 1.6) - z)", "a = 1, b = 3, c = 3.25", "x", &[-1.0, -5.0, 3.0]),
    System("Halvorsen", HALVORSEN, "a = 1.4", "x", &[-5.0, 0.0, 0.0]),
];

/// Published chaotic systems that played no part in choosing the observers' defaults, but for the preference for a guess's
/// sign. Those of `fit` were chosen on these too.
#[rustfmt::skip]
pub const HELD_OUT: [System; 20] = [
    System("Rucklidge", "-a*x + b*y - y*z; x; -z + y^2", "a = 2, b = 6.7", "x", &[1.0, 0.0, 4.5]),
    System("Shimizu-Morioka", "y; x - a*y - x*z; -b*z + x^2", "a = 0.75, b = 0.45", "x", &[0.1, 0.1, 0.1]),
    System("Burke-Shaw", "-a*(x + y); -y - a*x*z; a*x*y + b", "a = 10, b = 13", "x", &[0.6, 0.0, 0.0]),
    System("Moore-Spiegel", "y; z; -z - (a - b + b*x^2)*y - a*x", "a = 6, b = 20", "x", &[0.1, 0.0, 0.0]),
    System("Genesio-Tesi", "y; z; -6*x - b*y - a*z + x^2", "a = 1.2, b = 2.92", "x", &[0.2, -0.3, 0.1]),
    System("Arneodo", "y; z; a*x - b*y - z - x^3", "a = 5.5, b = 3.5", "x", &[0.2, 0.2, -0.75]),
    System("Lorenz-84", "-y^2 - z^2 - a*x + 2; x*y - b*x*z - y + 1; b*x*y + x*z - z", "a = 0.25, b = 4", "x", &[0.0, 0.0, 1.3]),
    System("Rikitake", "-a*x + z*y; -a*y + (z - b)*x; 1 - x*y", "a = 2, b = 5", "x", &[1.0, 0.0, 0.5]),
    System("Newton-Leipnik", "-a*x + y + 10*y*z; -x - 0.4*y + 5*x*z; b*z - 5*x*y", "a = 0.4, b = 0.175", "x", &[0.349, 0.0, -0.16]),
    System("Dadras", "y - a*x + 2.7*y*z; b*y - x*z + z; 2*x*y - 9*z", "a = 3, b = 1.7", "x", &[1.1, 2.1, -2.0]),
    System("Langford", "(z - 0.7)*x - b*y; b*x + (z - 0.7)*y; 0.6 + a*z - z^3/3 - (x^2 + y^2)*(1 + 0.25*z) + 0.1*z*x^3", "a = 0.95, b = 3.5", "x", &[0.1, 0.0, 0.0]),
    System("Ma-Chen finance", "z + (y - a)*x; 1 - 0.2*y - x^2; -x - b*z", "a = 0.9, b = 1.2", "x", &[1.0, 3.0, 2.0]),
    System("Chen-Lee", "a*x - y*z; -b*y + x*z; -3.8*z + x*y/3", "a = 5, b = 10", "x", &[0.2, 0.2, 0.2]),
    System("Ueda", "y; -a*y - x^3 + b*sin(t)", "a = 0.05, b = 7.5", "x", &[2.5, 0.0]),
    System("Vallis", "a*y - b*x; x*z - y; 1 - x*y - z", "a = 102, b = 3", "x", &[1.0, 0.1, 0.5]),
    System("Sprott F", "y + z; -x + a*y; x^2 - b*z", "a = 0.5, b = 1", "x", &[0.05, 0.05, 0.05]),
    System("Sprott J", "a*z; -b*y + z; -x + y + y^2", "a = 2, b = 2", "x", &[0.05, 0.05, 0.05]),
    System("Sprott M", "-z; -x^2 - y; a + b*x + y", "a = 1.7, b = 1.7", "x", &[1.0, -0.8, 0.0]),
    System("Linz-Sprott", "y; z; -a*z - b*y + abs(x) - 1", "a = 0.6, b = 1", "x", &[0.0, 0.0, 0.0]),
    System("hyperchaotic Lorenz", "10*(y - x) + w; a*x - y - x*z; x*y - b*z; -y*z - w", "a = 28, b = 2.667", "x", &[1.0, 1.0, 1.0, 1.0]),
];

/// Those above that are another one with fewer unknowns.
pub const REPEATS: [&str; 5] = ["Lorenz c", "Lorenz a b", "Lorenz b from z", "Rössler a b", "Hindmarsh-Rose a b"];

/// Published chaotic systems on which no default was chosen.
#[rustfmt::skip]
pub const UNSEEN: [System; 10] = [
    System("Lü", "a*(y - x); b*y - x*z; x*y - 3*z", "a = 36, b = 20", "x", ONES),
    System("Yang-Chen", "a*(y - x); b*x - x*z; x*y - 3*z", "a = 35, b = 35", "x", ONES),
    System("Rabinovich-Fabrikant", "y*(z - 1 + x^2) + a*x; x*(3*z + 1 - x^2) + a*y; -2*z*(b + x*y)", "a = 0.87, b = 1.1", "x", &[-1.0, 0.0, 0.5]),
    System("Sprott G", "a*x + z; x*z - b*y; -x + y", "a = 0.4, b = 1", "x", &[0.05, 0.05, 0.05]),
    System("Sprott H", "-y + z^2; x + a*y; x - b*z", "a = 0.5, b = 1", "x", &[0.05, 0.05, 0.05]),
    System("Sprott K", "x*y - z; x - b*y; x + a*z", "a = 0.3, b = 1", "x", &[0.05, 0.05, 0.05]),
    System("Sprott N", "-a*y; x + z^2; 1 + y - b*z", "a = 2, b = 2", "x", &[0.05, 0.05, 0.05]),
    System("Sprott P", "a*y + z; -x + y^2; b*x + y", "a = 2.7, b = 1", "x", &[0.05, 0.05, 0.05]),
    System("Sprott Q", "-z; x - y; a*x + y^2 + b*z", "a = 3.1, b = 0.5", "x", &[0.05, 0.05, 0.05]),
    System("Sprott S", "-x - a*y; x + z^2; b + x", "a = 4, b = 1", "x", &[0.05, 0.05, 0.05]),
];
