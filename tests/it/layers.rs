//! Which parts of `src` may use which, checked by reading the paths in the source.
//!
//! The check sees paths and not types, so it misses a call of a method whose type the file never names.

use std::collections::{BTreeMap, BTreeSet};

/// The folders and top-level files of `src`. Each may use only those before it.
const LAYERS: &str = "text invalid secret environment seeded language chart stats population screen engine findings \
                      table input config simulate events store monitor import notify http api web service cli analysis";

/// Modules, each with one that it must not use although the order of `LAYERS` allows it.
const KEPT_APART: [(&str, &str); 5] = [
    ("crate::web", "crate::api"),
    ("crate::monitor::read", "crate::monitor::write"),
    ("crate::monitor::write", "crate::monitor::read"),
    ("crate::monitor::replay", "crate::monitor::read"),
    ("crate::monitor::replay", "crate::monitor::write"),
];

/// The layers whose results depend on their arguments alone, and so must use nothing in `IMPURE`.
const PURE: &str = "stats population screen engine findings";
const IMPURE: &str = "async std::env std::fs std::io std::net std::os std::process std::thread std::time::Instant \
                      std::time::SystemTime chrono::Local chrono::Utc::now axum futures_util hyper indicatif lettre \
                      metrics nix reqwest sqlx tempfile tokio tower tracing";

/// Crates that belong to one layer, each with the items that other layers may name too.
const OWNED_CRATES: [(&str, &str, &str); 3] = [
    // Other layers pass errors on and begin transactions, but cannot run SQL with these.
    ("sqlx", "store", "sqlx::Error sqlx::Result sqlx::Connection sqlx::Postgres sqlx::Transaction"),
    // SQLite runs a user's query on their own files.
    ("rusqlite", "table", ""),
    // An enum that is also a flag's value derives its spellings where it is defined.
    ("clap", "cli", "clap::ValueEnum"),
];

fn is_within(path: &str, prefix: &str) -> bool {
    path.strip_prefix(prefix).is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
}

fn is_within_any(path: &str, prefixes: &str) -> bool {
    prefixes.split_whitespace().any(|prefix| is_within(path, prefix))
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The words and punctuation of Rust source, without its comments, strings and character literals.
fn tokens(mut rest: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = rest.chars().next() {
        let past = |start: usize, end: &str| rest[start..].find(end).map_or(rest.len(), |at| start + at + end.len());
        let raw = rest.strip_prefix('r').or(rest.strip_prefix("br"));
        let raw_text = raw.and_then(|raw| raw.trim_start_matches('#').strip_prefix('"'));
        let length = if rest.starts_with("//") {
            past(2, "\n")
        } else if rest.starts_with("/*") {
            past(2, "*/")
        } else if let Some(text) = raw_text {
            let start = rest.len() - text.len();
            past(start, &format!("\"{}", "#".repeat(rest[..start].matches('#').count())))
        } else if first == '"' {
            let mut end = 1;
            while rest.as_bytes()[end] != b'"' {
                end += if rest.as_bytes()[end] == b'\\' { 2 } else { 1 };
            }
            end + 1
        } else if rest.starts_with("'\\") {
            past(3, "'")
        } else if first == '\'' && rest.chars().nth(2) == Some('\'') {
            past(1, "'")
        } else if first.is_whitespace() {
            first.len_utf8()
        } else {
            let word = rest.find(|next| !is_word(next)).unwrap_or(rest.len());
            let length = if rest.starts_with("::") { 2 } else { word.max(first.len_utf8()) };
            tokens.push(&rest[..length]);
            length
        };
        rest = &rest[length..];
    }
    tokens
}

/// Takes one path, or a group such as `a::{b, c as d}`, off `tokens`. Returns each path with the name that it binds.
fn take_paths<'a>(tokens: &mut &[&'a str], prefix: &str) -> Vec<(String, &'a str)> {
    let mut path = prefix.to_owned();
    let mut name = "";
    while let [token, rest @ ..] = *tokens {
        *tokens = rest;
        if *token == "{" {
            let mut paths = Vec::new();
            while tokens[0] != "}" {
                paths.extend(take_paths(tokens, &path).into_iter().map(|(path, own)| match own {
                    "self" => (path.replace("::self", ""), name),
                    _ => (path, own),
                }));
                *tokens = tokens.strip_prefix(&[","]).unwrap_or(tokens);
            }
            *tokens = &tokens[1..];
            return paths;
        }
        name = token;
        path += token;
        match *tokens {
            ["::", rest @ ..] if rest[0] != "<" => *tokens = rest,
            ["as", alias, rest @ ..] if alias.starts_with(is_word) => {
                *tokens = rest;
                return vec![(path.replace("::self", ""), alias)];
            }
            _ => break,
        }
        path += "::";
    }
    vec![(path, name)]
}

/// The paths in one source file, as it writes them.
#[derive(Default)]
struct Module {
    /// The path behind each name that a `use` binds.
    imports: BTreeMap<String, String>,
    /// The paths of `pub use`, which pass an item on without using it.
    reexports: BTreeSet<String>,
    used: BTreeSet<String>,
}

impl Module {
    fn parse(source: &str) -> Self {
        let mut module = Self::default();
        let all = tokens(source);
        let mut rest = &all[..];
        // For each open brace, whether it opens an inline module such as `mod tests`.
        let mut braces = Vec::new();
        while let [token, after @ ..] = rest {
            let before = &all[..all.len() - rest.len()];
            let is_import = before.ends_with(&["use"]);
            let is_declaration = matches!(before, [.., "mod"] | [.., "pub", "(", "in"]);
            if !token.starts_with(is_word) || is_declaration {
                match *token {
                    "{" => braces.push(matches!(before, [.., "mod", _])),
                    "}" => drop(braces.pop()),
                    _ => {}
                }
                rest = after;
                continue;
            }
            let is_inline = braces.contains(&true);
            for (path, name) in take_paths(&mut rest, "") {
                let path = if is_inline { path.replacen("super::", "self::", 1) } else { path };
                // `use anyhow::anyhow` does not hide the crate, and an inline module's imports are not the file's.
                if is_import && !is_inline && !is_within(&path, name) {
                    module.imports.insert(name.into(), path.clone());
                }
                let is_reexport = matches!(before, [.., "pub" | ")", "use"]);
                if is_reexport { &mut module.reexports } else { &mut module.used }.insert(path);
            }
        }
        // A lone word is a variable or a keyword, unless it was imported.
        module.used.retain(|path| path.contains("::") || path == "async" || module.imports.contains_key(path));
        module
    }
}

/// Every source file by its module's path, such as `crate::store::log`.
struct Crate(BTreeMap<String, Module>);

impl Crate {
    fn read() -> Self {
        let mut files = Vec::new();
        let mut pending = vec![std::path::PathBuf::from("src")];
        while let Some(path) = pending.pop() {
            if path.is_dir() {
                pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
            } else if path.extension().is_some_and(|extension| extension == "rs") && !path.ends_with("src/main.rs") {
                files.push((path.display().to_string(), std::fs::read_to_string(path).unwrap()));
            }
        }
        Self::parse(files.iter().map(|(file, source)| (file.as_str(), source.as_str())))
    }

    fn parse<'a>(files: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let module_path = |file: &str| {
            let file = file.replace("/mod.rs", "").replace("src/lib.rs", "src").replace(".rs", "");
            file.replacen("src", "crate", 1).replace('/', "::")
        };
        Self(files.into_iter().map(|(file, source)| (module_path(file), Module::parse(source))).collect())
    }

    /// Spells out a path that is written in `module`, from the name of its crate on. With `follow`, it goes through
    /// re-exports to where the item is defined.
    fn resolve(&self, module: &str, path: &str, follow: bool) -> String {
        let mut resolved = module.to_owned();
        for (index, segment) in path.split("::").enumerate() {
            let child = format!("{resolved}::{segment}");
            let import = self.0.get(&resolved).and_then(|module| module.imports.get(segment));
            resolved = match (segment, import) {
                ("self", _) => resolved,
                ("super", _) => resolved.rsplit_once("::").unwrap().0.into(),
                _ if self.0.contains_key(&child) => child,
                (_, Some(import)) if follow || index == 0 => self.resolve(&resolved, import, follow),
                _ if index == 0 => segment.into(),
                _ => child,
            };
        }
        resolved
    }

    /// A sentence for each breach of the rules at the top of this file.
    fn violations(&self) -> BTreeSet<String> {
        let layer_of = |path: &str| Some(path.strip_prefix("crate::")?.split("::").next()?.to_owned());
        let rank = |layer: &str| LAYERS.split_whitespace().position(|known| known == layer);
        let mut found = BTreeSet::new();
        for (name, module) in &self.0 {
            let Some(layer) = layer_of(name) else { continue };
            if rank(&layer).is_none() {
                found.insert(format!("{layer} is not in LAYERS"));
                continue;
            }
            let written = module.used.iter().chain(&module.reexports);
            for path in written.flat_map(|path| [false, true].map(|follow| self.resolve(name, path, follow))) {
                let is_later = layer_of(&path).is_some_and(|used| rank(&used) > rank(&layer));
                let is_apart = KEPT_APART.iter().any(|(user, used)| is_within(name, user) && is_within(&path, used));
                let is_impure = is_within_any(&layer, PURE) && is_within_any(&path, IMPURE);
                let is_owned = OWNED_CRATES.iter().any(|&(owned, owner, shared)| {
                    is_within(&path, owned) && layer != owner && !is_within_any(&path, shared)
                });
                if is_later || is_apart || is_impure || is_owned {
                    found.insert(format!("{name} must not use {path}"));
                }
            }
        }
        found
    }

    /// Each use by one file of `folder` of an item from another that leads back to the first, directly or not.
    fn circular_uses(&self, folder: &str) -> BTreeSet<String> {
        let mut uses = Vec::new();
        for (name, module) in self.0.iter().filter(|(name, _)| is_within(name, folder)) {
            for item in module.used.iter().map(|path| self.resolve(name, path, true)) {
                // Naming a folder is not yet a use of its `mod.rs`.
                let is_folder = self.0.keys().any(|other| *other != item && is_within(other, &item));
                let file = self.0.keys().rfind(|file| is_within(&item, file));
                uses.extend(file.filter(|&file| file != name && !is_folder).map(|file| (name, file, item)));
            }
        }
        let leads_to = |from: &String, to: &String| {
            let mut seen = BTreeSet::new();
            let mut pending = vec![from];
            while let Some(file) = pending.pop() {
                let used = uses.iter().filter(|(user, ..)| *user == file).map(|&(_, used, _)| used);
                pending.extend(used.filter(|&used| seen.insert(used)));
            }
            seen.contains(to)
        };
        let circular = uses.iter().filter(|(user, file, _)| leads_to(file, user));
        circular.map(|(user, _, item)| format!("{user} uses {item}")).collect()
    }
}

#[test]
fn each_layer_uses_only_what_it_may() {
    let violations = Crate::read().violations();
    assert!(violations.is_empty(), "{violations:#?}");
}

#[test]
fn no_files_of_store_or_web_import_each_other_in_a_circle() {
    let source = Crate::read();
    let uses = ["crate::store", "crate::web"].map(|folder| source.circular_uses(folder));
    assert!(uses.iter().all(BTreeSet::is_empty), "{uses:#?}");
}

#[test]
fn the_checker_finds_each_kind_of_violation_and_nothing_in_comments_or_strings() {
    let harmless = r##"
        // crate::cli::A
        /* crate::cli::B */
        fn f<'a>(tokio: &'a str) { ('"', '\'', "\" crate::cli::C", r#"" crate::cli::D"#, crate::text::E); }
        #[derive(clap::ValueEnum)] enum F {}
        mod tests { use super::{F, f}; }
    "##;
    let source = Crate::parse([
        ("src/lib.rs", "pub use cli::run;"),
        ("src/cli/mod.rs", "use clap::Parser;"),
        ("src/extra/mod.rs", ""),
        ("src/stats/mod.rs", harmless),
        ("src/text/mod.rs", "use crate::{invalid::{self as bad, Invalid}}; fn f() { crate::run() }"),
        ("src/table/mod.rs", "mod tests { use super::super::input::Layout; }"),
        ("src/engine/mod.rs", "use chrono::Utc; use std::{fmt, fs}; async fn f() { Utc::now() }"),
        ("src/monitor/mod.rs", "pub use write::Writer; fn f() -> sqlx::Result<()> { sqlx::query::<A>() }"),
        ("src/monitor/read/mod.rs", "use super::{Writer, replay::Live};"),
        ("src/monitor/write/mod.rs", ""),
        ("src/web/mod.rs", "use crate::api::Page; #[derive(clap::Args)] struct A;"),
    ]);
    let expected = [
        "crate::engine must not use async",
        "crate::engine must not use chrono::Utc::now",
        "crate::engine must not use std::fs",
        "crate::monitor must not use sqlx::query",
        "crate::monitor::read must not use crate::monitor::write::Writer",
        "crate::table must not use crate::input::Layout",
        "crate::text must not use crate::cli::run",
        "crate::text must not use crate::invalid",
        "crate::text must not use crate::invalid::Invalid",
        "crate::web must not use clap::Args",
        "crate::web must not use crate::api::Page",
        "extra is not in LAYERS",
    ];
    assert_eq!(Vec::from_iter(source.violations()), expected);
}

#[test]
fn the_checker_follows_reexports_round_a_circle() {
    let source = Crate::parse([
        ("src/store/mod.rs", "mod a; pub use a::A; pub use d::D; pub type Seq = i64;"),
        ("src/store/a.rs", "use super::{Seq, b::B};"),
        ("src/store/b.rs", "use crate::store::{self}; fn f() { store::c::g() }"),
        ("src/store/c.rs", "use super::A;"),
        ("src/store/d.rs", "use super::{A, Seq}; mod tests { use super::*; }"),
    ]);
    let expected = [
        "crate::store::a uses crate::store::b::B",
        "crate::store::b uses crate::store::c::g",
        "crate::store::c uses crate::store::a::A",
    ];
    assert_eq!(Vec::from_iter(source.circular_uses("crate::store")), expected);
}
