//! A model and its extended Kalman filter as C99, for a device with no compiler of ours on it.
//!
//! The C mirrors the library's own filter. What depends on the model is printed from the graphs that the library compiles.
//! The rest is in the templates of `c/`, which get each policy's numbers from the code that owns them.
//!
//! | file | job |
//! |---|---|
//! | `refusal` | What cannot be exported, and why |
//! | `names` | The user's names and text, made safe for C |
//! | `statements` | Assignments of graph nodes, as statements |
//! | `equations`, `arithmetic` | The bodies of the model's functions, and of the filter's |
//! | `template`, `precision` | Filling in a template, and making every `double` a `float` |
//! | `program` | The two files |

mod arithmetic;
mod equations;
mod names;
mod precision;
mod program;
mod refusal;
mod statements;
mod template;

pub use precision::Precision;
pub use program::Program;
pub use refusal::check_model;
