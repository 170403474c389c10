//! The language server, which `chaosdsl lsp` runs.
//!
//! | file | job |
//! |---|---|
//! | `server` | The protocol: documents, requests and notifications |
//! | `document` | One text, compiled as far as it will go |
//! | `positions` | Between bytes, and the protocol's lines and UTF-16 columns |
//! | `symbols` | What is declared where, and what each name refers to, in a statement that does not parse too |
//! | `diagnostics` | The compiler's errors, and their fixes |
//! | `hover`, `completion`, `rename` | An answer each |
//! | `glossary` | The language's own words |

mod completion;
mod diagnostics;
mod document;
mod glossary;
mod hover;
mod positions;
mod rename;
mod server;
mod symbols;

pub use server::serve_editor;
