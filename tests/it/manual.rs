//! The manual: its links resolve, and its command reference matches `--help`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const COMMANDS_PAGE: &str = "docs/reference/commands.md";
const REGENERATE: &str = "UPDATE_MANUAL=1 scripts/test manual";

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// Every file at or below `path`.
fn files(path: PathBuf) -> Vec<PathBuf> {
    if !path.is_dir() {
        return vec![path];
    }
    let entries = fs::read_dir(path).unwrap().map(Result::unwrap);
    // `config/experiments/reference` may be a link to data outside the repository.
    entries.filter(|entry| !entry.file_type().unwrap().is_symlink()).flat_map(|entry| files(entry.path())).collect()
}

fn pages() -> Vec<PathBuf> {
    files(root().join("docs")).into_iter().filter(|path| path.extension().is_some_and(|end| end == "md")).collect()
}

/// The lines of a page that are outside its fenced code blocks.
fn prose(page: &str) -> impl Iterator<Item = &str> {
    let mut fenced = false;
    page.lines().filter(move |line| {
        let is_fence = line.trim_start().starts_with("```");
        fenced ^= is_fence;
        !fenced && !is_fence
    })
}

/// The targets of a page's inline links and images, except those to other sites.
fn relative_links(page: &str) -> Vec<String> {
    let text = prose(page).collect::<Vec<_>>().join("\n");
    let outside_code: String = text.split('`').step_by(2).collect();
    let targets = outside_code.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
    targets.filter(|target| !target.contains("://")).map(String::from).collect()
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let kept = |c: char| c.is_alphanumeric() || " -_".contains(c);
    heading.to_lowercase().replace(|c| !kept(c), "").replace(' ', "-")
}

fn anchors(page: &str) -> Vec<String> {
    prose(page)
        .filter_map(|line| line.strip_prefix('#')?.trim_start_matches('#').strip_prefix(' '))
        .map(anchor)
        .collect()
}

fn resolves(from: &Path, link: &str) -> bool {
    let (path, wanted) = link.split_once('#').map_or((link, None), |(path, wanted)| (path, Some(wanted)));
    let target = if path.is_empty() { from.to_owned() } else { from.with_file_name(path) };
    target.exists() && wanted.is_none_or(|wanted| anchors(&read(&target)).iter().any(|found| found == wanted))
}

#[test]
fn every_relative_link_and_anchor_resolves() {
    let mut broken = Vec::new();
    for page in pages().into_iter().chain(["README.md", "CHANGELOG.md"].map(|name| root().join(name))) {
        for link in relative_links(&read(&page)).into_iter().filter(|link| !resolves(&page, link)) {
            broken.push(format!("{}: {link}", page.display()));
        }
    }
    assert!(broken.is_empty(), "these links lead nowhere:\n{}", broken.join("\n"));
}

#[test]
fn code_holds_no_links_or_headings() {
    let page = "# `[[a.b]]`, β\n[`c`](c.md#d) `e[0](f)` [g](https://example.org)\n```sh\n# h [i](j)\n```\n## `--k` l\n![m](n.png)";
    assert_eq!(relative_links(page), ["c.md#d", "n.png"]);
    assert_eq!(anchors(page), ["ab-β", "--k-l"]);
}

#[test]
fn the_readme_lists_every_page() {
    let readme = read(&root().join("README.md"));
    let listed = relative_links(readme.split_once("## Manual").unwrap().1);
    for page in pages() {
        assert!(listed.iter().any(|link| root().join(link) == page), "the README's table lacks {}", page.display());
    }
}

#[test]
fn every_page_named_in_code_or_a_config_exists() {
    for file in ["src", "config", "deploy", "docker-compose.yml"].into_iter().flat_map(|name| files(root().join(name)))
    {
        for rest in String::from_utf8_lossy(&fs::read(&file).unwrap()).split("docs/").skip(1) {
            let (name, after) =
                rest.split_at(rest.find(|c: char| !c.is_alphanumeric() && !"/-".contains(c)).unwrap_or(0));
            if after.starts_with(".md") {
                assert!(root().join(format!("docs/{name}.md")).exists(), "{} names docs/{name}.md", file.display());
            }
        }
    }
}

/// A command's `--help`, the same on every machine: clap would otherwise print the values of environment
/// variables, and wrap at the terminal's width.
fn help(command: &[String]) -> String {
    let mut process = Command::new(env!("CARGO_BIN_EXE_groundswell"));
    process.args(command).arg("--help").env_clear().env("COLUMNS", "100").stdin(Stdio::null());
    let output = process.output().unwrap();
    assert!(output.status.success(), "{command:?} --help: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().lines().map(|line| line.trim_end().to_owned() + "\n").collect()
}

/// The name and `--help` of a command, followed by those of all its subcommands.
fn helps(command: &[String]) -> Vec<(String, String)> {
    let text = help(command);
    let listed = text.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    // A line that is indented further continues a description, and so gives an empty name.
    let names = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let subcommands = names.filter(|name| !matches!(*name, "" | "help"));
    let mut found = Vec::from_iter(subcommands.flat_map(|name| helps(&[command, &[name.to_owned()]].concat())));
    found.insert(0, (if command.is_empty() { "groundswell".into() } else { command.join(" ") }, text));
    found
}

fn command_reference() -> String {
    let helps = helps(&[]);
    assert!(helps.iter().any(|(name, _)| name == "monitors delete"), "the list of commands was misread");
    let contents = Vec::from_iter(helps.iter().map(|(name, _)| format!("[`{name}`](#{})", anchor(name))));
    let mut page = format!(
        "# Commands\n\nThe `--help` of every command. This page is generated: `{REGENERATE}` rewrites it.\n\n{}\n",
        contents.join(",\n")
    );
    for (name, text) in helps {
        page += &format!("\n## `{name}`\n\n```text\n{text}```\n");
    }
    page
}

#[test]
fn the_command_reference_is_up_to_date() {
    let path = root().join(COMMANDS_PAGE);
    let generated = command_reference();
    if std::env::var_os("UPDATE_MANUAL").is_some_and(|value| value == "1") {
        // The link test reads this page meanwhile, so the page is replaced in one step.
        let new = path.with_extension("new");
        fs::write(&new, &generated).unwrap();
        fs::rename(new, &path).unwrap();
    }
    let page = read(&path);
    let line = 1 + page.lines().zip(generated.lines()).take_while(|(old, new)| old == new).count();
    assert!(page == generated, "{COMMANDS_PAGE} differs from --help at line {line}; regenerate it with `{REGENERATE}`");
}
