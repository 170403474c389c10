//! The shape of the source: modules import one way, in the order of the manual's table, and say what they are for.
//!
//! An import counts against the file that defines the item, through any re-exports. A folder's `mod.rs` is one of its
//! files, so a file cannot use something from a `mod.rs` that uses it in turn.

use crate::support::sources;
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use std::collections::{BTreeMap, BTreeSet};

/// The names of a module or an item, from the root of its crate.
type Names = Vec<String>;

#[derive(Default)]
struct Module {
    /// Every path that the file spells, as it is written, apart from re-exports.
    uses: Vec<Names>,
    /// The paths of its `use` lines, and of those that are re-exports.
    bindings: Vec<Names>,
    reexports: Vec<Names>,
    /// The names that follow `struct`, `fn` and the like.
    definitions: BTreeSet<String>,
}

impl Module {
    fn parse(source: &str) -> Module {
        let mut module = Module::default();
        module.scan(source.parse().unwrap(), false);
        module
    }

    /// Within a `mod` block, `super` is the file itself.
    fn scan(&mut self, stream: TokenStream, is_in_block: bool) {
        let tokens: Vec<TokenTree> = stream.into_iter().collect();
        let word = |place: usize, back: usize| place.checked_sub(back).map(|place| tokens[place].to_string());
        let mut place = 0;
        while place < tokens.len() {
            let (mut paths, length) = paths(&tokens[place..]);
            paths.retain(|path| !(is_in_block && path[0] == "super"));
            match (&tokens[place], word(place, 1).as_deref()) {
                (TokenTree::Group(group), _) => {
                    self.scan(group.stream(), is_in_block || word(place, 2).as_deref() == Some("mod"))
                }
                (TokenTree::Ident(_), Some("use")) => {
                    let is_reexport = [2, 3].iter().any(|back| word(place, *back).as_deref() == Some("pub"));
                    self.bindings.extend(paths.clone());
                    if is_reexport { &mut self.reexports } else { &mut self.uses }.extend(paths);
                }
                (TokenTree::Ident(name), Some("struct" | "enum" | "trait" | "type" | "fn" | "const" | "static")) => {
                    self.definitions.insert(name.to_string());
                }
                _ => self.uses.extend(paths.into_iter().filter(|path| path.len() > 1)),
            }
            place += length.max(1);
        }
    }
}

/// The paths that begin the tokens, with braces multiplied out, and the number of tokens that they take.
fn paths(tokens: &[TokenTree]) -> (Vec<Names>, usize) {
    let is = |token: &TokenTree, mark: char| matches!(token, TokenTree::Punct(punct) if punct.as_char() == mark);
    match tokens {
        [TokenTree::Ident(first), colon, second_colon, rest @ ..] if is(colon, ':') && is(second_colon, ':') => {
            let (tails, length) = match rest.first() {
                Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace => {
                    let inside: Vec<TokenTree> = group.stream().into_iter().collect();
                    (inside.split(|token| is(token, ',')).flat_map(|part| paths(part).0).collect(), 1)
                }
                _ => paths(rest),
            };
            (tails.into_iter().map(|tail| [vec![first.to_string()], tail].concat()).collect(), 3 + length)
        }
        [TokenTree::Ident(name), ..] => (vec![vec![name.to_string()]], 1),
        [star, ..] if is(star, '*') => (vec![vec!["*".into()]], 1),
        _ => (Vec::new(), 0),
    }
}

struct Crate(BTreeMap<Names, Module>);

impl Crate {
    /// Each source is a file's path from the crate's root, and its text.
    fn new(sources: &[(String, String)]) -> Crate {
        let names = |file: &str| {
            let parts = file.trim_end_matches(".rs").split('/');
            parts.filter(|part| !["mod", "lib", "main"].contains(part)).map(String::from).collect()
        };
        Crate(sources.iter().map(|(file, source)| (names(file), Module::parse(source))).collect())
    }

    /// The files that define what `path` means in the module `from`. There are none if it is another crate's.
    fn resolve(&self, from: &[String], path: &[String]) -> Vec<Names> {
        let child = [from, &path[..1]].concat();
        match path[0].as_str() {
            "crate" => self.look_up(&[], &path[1..]),
            "super" => self.look_up(&from[..from.len().saturating_sub(1)], &path[1..]),
            _ if self.0.contains_key(&child) => self.look_up(&child, &path[1..]),
            _ => Vec::new(),
        }
    }

    fn look_up(&self, module: &[String], path: &[String]) -> Vec<Names> {
        let Some(name) = path.first().filter(|name| *name != "self") else { return vec![module.to_vec()] };
        if name == "super" || self.0.contains_key(&[module, &path[..1]].concat()) {
            return self.resolve(module, path);
        }
        let Module { bindings, reexports, .. } = &self.0[module];
        if name == "*" {
            return reexports.iter().flat_map(|path| self.resolve(module, path)).chain([module.to_vec()]).collect();
        }
        if let Some(binding) = bindings.iter().find(|binding| binding.last() == Some(name)) {
            return self.resolve(module, binding);
        }
        let globs = reexports.iter().filter(|path| path.last().is_some_and(|last| last == "*"));
        let mut globbed = globs.flat_map(|glob| self.resolve(module, glob));
        vec![globbed.find(|file| self.0[file].definitions.contains(name)).unwrap_or(module.to_vec())]
    }

    /// Each import as a pair of neighbours: the two files or folders, side by side in one folder, that it joins.
    fn imports(&self) -> BTreeSet<(String, String)> {
        let mut imports = BTreeSet::new();
        for (from, module) in &self.0 {
            for to in module.uses.iter().flat_map(|path| self.resolve(from, path)).filter(|to| to != from) {
                let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
                let neighbour = |names: &Names| match names.get(..=shared) {
                    Some(names) => names.join("/"),
                    None => [&names[..], &["mod.rs".into()]].concat().join("/"),
                };
                imports.insert((neighbour(from), neighbour(&to)));
            }
        }
        imports
    }

    /// The imports that lie on a circle, or between two.
    fn circular_imports(&self) -> BTreeSet<(String, String)> {
        let mut imports = self.imports();
        loop {
            let (importers, imported): (BTreeSet<String>, BTreeSet<String>) = imports.iter().cloned().unzip();
            let count = imports.len();
            imports.retain(|(from, to)| imported.contains(from) && importers.contains(to));
            if imports.len() == count {
                return imports;
            }
        }
    }
}

/// The crate whose root is in this folder, without its unit tests.
fn product(folder: &str) -> Crate {
    let mut sources = sources(folder);
    sources.retain(|(file, _)| !file.starts_with("cli/") && !file.ends_with("tests.rs"));
    Crate::new(&sources)
}

#[test]
fn no_modules_import_each_other_in_a_circle() {
    for folder in ["src", "src/cli", "python/src"] {
        let circular = product(folder).circular_imports();
        assert!(circular.is_empty(), "in {folder}: {circular:#?}");
    }
}

#[test]
fn each_layer_imports_only_those_above_it_in_the_manual() {
    let table = include_str!("../../docs/architecture.md").split("| module | job |").nth(1).unwrap();
    let first_cells = table.split("\n\n").next().unwrap().lines().filter_map(|row| row.split('|').nth(1));
    let layers: Vec<&str> = first_cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    let place = |name: &str| layers.iter().position(|layer| *layer == name).expect(name);
    let library = product("src");
    let present: BTreeSet<&str> = library.0.keys().filter_map(|names| Some(names.first()?.as_str())).collect();
    assert_eq!(present, layers.iter().copied().filter(|layer| *layer != "cli").collect());
    for (from, to) in library.imports().iter().filter(|(from, _)| !from.contains('/')) {
        assert!(place(to) < place(from), "`{from}` imports `{to}`");
    }
}

#[test]
fn each_module_opens_by_saying_what_it_is_for() {
    for (file, source) in ["src", "python/src"].into_iter().flat_map(sources) {
        assert!(source.starts_with("//! "), "{file}");
    }
}

#[test]
fn a_circle_is_seen_through_re_exports_globs_and_macros() {
    let circle = |last: &str| {
        let files = [
            ("lib.rs", "mod a; mod b;"),
            ("a/mod.rs", "mod x; mod y; pub use x::X; pub(crate) use y::*;"),
            ("a/x.rs", "use super::{Y}; pub struct X;"),
            ("a/y.rs", &format!("pub struct Y; {last}")),
            ("b.rs", "use crate::a::X; pub fn f() {}"),
        ];
        let circular = Crate::new(&files.map(|(file, source)| (file.into(), source.into()))).circular_imports();
        circular.into_iter().map(|(from, _)| from).collect::<Vec<_>>()
    };
    assert_eq!(circle("// use super::X;"), [""; 0]);
    assert_eq!(circle("use crate::a::X;"), ["a/x", "a/y"]);
    assert_eq!(circle("use super::*;"), ["a/x", "a/y"]);
    assert_eq!(circle("fn g() { println!(\"{:?}\", crate::b::f()); }"), ["a", "b"]);
}
