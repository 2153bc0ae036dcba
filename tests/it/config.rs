//! `init` and `check`.

use crate::support::command::Folder;
use crate::support::starter;

#[test]
fn a_bad_config_names_the_file_the_key_and_the_fix() {
    let folder = starter::folder("", "");
    let config = folder.read("groundswell.toml");
    let cases: [(&str, &str, &[&str]); 8] = [
        ("alpha = 0.05", "alhpa = 0.05", &["line 9", "did you mean `alpha`"]),
        ("alpha = 0.05", "alpha = 5", &["alpha: 5 is out of range"]),
        ("beta = 1.5", "beta = \"1.5\"", &["beta", "a number without quotes"]),
        ("beta = 1.5", "beta = 1.5\ntest = 'beting'", &["did you mean \"betting\""]),
        ("\"population.csv\"", "\"none.csv\"", &["population", "none.csv"]),
        ("[0, 18, 30, 50, 65]", "[18, 0]", &["feature \"age\"", "bins: edges must rise"]),
        ("\"west\"]", "\"east\"]", &["population.csv", "line 12: \"west\""]),
        (
            "# [[webhook]]",
            "[monitor.assumptions]\ntrue_report_rate = 1\nfalse_report_rate = 2",
            &["assumptions.true_report_rate", "must be above false_report_rate"],
        ),
    ];
    for (from, to, parts) in cases {
        folder.write("groundswell.toml", config.replace(from, to));
        folder.run(&["check"]).fails_with(&[&["groundswell.toml"], parts].concat());
    }
}

#[test]
fn init_writes_a_working_config_and_overwrites_nothing() {
    let folder = Folder::new();
    folder.run(&["check"]).fails_with(&["groundswell init"]);
    folder.run(&["init"]).ok();
    assert!(folder.run(&["check"]).ok().stdout.starts_with("example: 71 groups (mixture"));
    folder.run(&["init"]).fails_with(&["exists already"]);
}

#[test]
fn a_draft_reads_the_file_it_came_from_and_too_many_groups_are_refused() {
    let folder = Folder::new();
    let row = |n: u32| format!("{}.5,{},t{2},s{2},r{2},text {n}\n", n * 7, ["a", "B", "N/A"][n as usize % 3], n % 90);
    folder.write("file.csv", "Income,Kind,team,site,room,note\n".to_owned() + &(0..200).map(row).collect::<String>());
    folder.run(&["init", "--from", "file.csv", "--features", "note"]).fails_with(&["free text"]);
    folder.run(&["init", "--from", "file.csv", "--features", "income,Kind"]).ok();
    assert!(
        folder.read("groundswell.toml").contains("bins = [0, 280, 560, 840, 1100]")
            && folder.read("groundswell.toml").contains("unknown = [\"N/A\"]")
    );
    assert_eq!(folder.run(&["analyze", "file.csv", "--format", "json"]).json()["total_groups"], 17);
    folder
        .run(&["init", "--from", "file.csv", "--features", "team,site,room", "--config", "wide/groundswell.toml"])
        .ok();
    folder.run(&["check", "--config", "wide/groundswell.toml"]).ok();
    folder.write("wide/groundswell.toml", folder.read("wide/groundswell.toml").replace("max_depth", "# max_depth"));
    folder.run(&["check", "--config", "wide/groundswell.toml"]).fails_with(&["limit of 500,000 groups", "max_depth"]);
}
