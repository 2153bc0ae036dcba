//! `completions`, as bash uses it.

use std::process::Command;

use crate::support::command::{Folder, Ran};

/// The completions that bash offers for the last word of `line`.
fn offered(folder: &Folder, line: &str) -> Vec<String> {
    let script = r#"
        source ./completions
        [[ $(complete -p groundswell) =~ -F\ ([^ ]+) ]] || exit 1
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        "${BASH_REMATCH[1]}" "$1" "${COMP_WORDS[COMP_CWORD]}" "${COMP_WORDS[COMP_CWORD - 1]}"
        echo "${COMPREPLY[@]}""#;
    let mut bash = Command::new("bash");
    bash.args(["-c", script, "bash"]).args(line.split(' ')).current_dir(folder.path());
    Ran::of(&mut bash).ok().stdout.split_whitespace().map(String::from).collect()
}

#[test]
fn bash_completes_commands_flags_values_and_files() {
    let folder = Folder::new();
    folder.write("completions", folder.run(&["completions", "bash"]).ok().stdout);
    folder.write("mine.toml", "");
    assert_eq!(offered(&folder, "groundswell an"), ["analyze"]);
    assert_eq!(offered(&folder, "groundswell analyze --ht"), ["--html"]);
    assert_eq!(offered(&folder, "groundswell analyze --format "), ["table", "json", "csv"]);
    assert_eq!(offered(&folder, "groundswell init --recipe va"), ["vaers"]);
    assert_eq!(offered(&folder, "groundswell serve --config mi"), ["mine.toml"]);
}

#[test]
fn other_shells_get_a_script_and_an_unknown_one_gets_the_list() {
    let folder = Folder::new();
    for (shell, registration) in [("zsh", "#compdef groundswell"), ("fish", "complete -c groundswell")] {
        let script = folder.run(&["completions", shell]).ok().stdout;
        assert!(script.contains(registration) && script.contains("skip-invalid"), "{shell}: {script}");
    }
    folder.run(&["completions", "csh"]).fails_with(&["csh", "bash", "fish", "zsh"]);
}
