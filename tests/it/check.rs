//! What `check` shows, and what it says of a bad config.

use serde_json::json;

use crate::support::command::{Folder, Ran};
use crate::support::starter;

const SECOND: &str = r#"
[[monitor]]
name = "second"
alpha = 0.1
beta = 2
correction = "none"
population = "second.csv"
feature = [{ name = "sex", levels = ["female", "male"] }, { name = "age", bins = [0, 18, 30, 50, 65] }]
"#;

fn two_monitors(tables: &str) -> Folder {
    let folder = starter::folder("", &format!("{SECOND}{tables}"));
    folder.write("population.csv", starter::MARGINALS);
    folder.write("second.csv", "sex;age;count\nfemale;*;60\nmale;*;30\n*;*;100\n");
    folder
}

#[test]
fn every_monitor_is_shown_in_each_format() {
    let folder = two_monitors("");
    let document = folder.run(&["check", "--format", "json"]).json();
    let first = &document["monitors"][0];
    let second = &document["monitors"][1];
    assert_eq!(first["groups"].as_array().unwrap().iter().filter(|group| group["imputed"] == true).count(), 61);
    assert_eq!((&second["settings"]["beta"], &second["alpha_guaranteed"]), (&json!(2.0), &json!(false)));
    assert_eq!(
        second["population"],
        json!({"file": "second.csv", "format": "semicolon-separated, UTF-8", "read_as": "counts", "rows": 3})
    );
    let warnings = document["warnings"].to_string();
    assert!(warnings.contains("second: alpha (α) is not guaranteed") && warnings.contains("no share for age=0-17"));

    assert_eq!(
        folder.run(&["check", "--monitor", "second", "--format", "csv"]).ok().stdout,
        "monitor,id,base_share,imputed,testable\nsecond,sex=female,0.6,false,false\nsecond,sex=male,0.3,false,true\n"
    );
    let table = folder.run(&["check"]).ok().stdout;
    for part in ["example: 71 groups", "second: 2 groups", "unknown for 10.0%", "0 imputed, 1 not testable"] {
        assert!(table.contains(part), "{part} is not in {table}");
    }
    folder.run(&["check", "--monitor", "third"]).fails_with(&["no monitor \"third\"", "example, second"]);
}

#[test]
fn an_unset_webhook_secret_is_a_warning_for_the_monitors_that_use_it() {
    let hook =
        "[[webhook]]\nurl = 'http://127.0.0.1/hook'\nsecret_env = 'GROUNDSWELL_TEST_SECRET'\nmonitors = ['second']";
    let folder = two_monitors(hook);
    let warned = |ran: Ran| ran.ok().stderr.contains("GROUNDSWELL_TEST_SECRET, which is not set");
    assert!(warned(folder.run(&["check"])));
    assert!(!warned(folder.run(&["check", "--monitor", "example"])));
    let secret = format!("whsec_{}", "A".repeat(32));
    assert!(!warned(Ran::of(folder.command(&["check"]).env("GROUNDSWELL_TEST_SECRET", secret))));
}

#[test]
fn a_bad_config_names_the_file_the_key_and_the_fix() {
    let folder = starter::folder("", "");
    let config = folder.read("groundswell.toml");
    let cases: [(&str, &str, &[&str]); 19] = [
        ("alpha = 0.05", "alhpa = 0.05", &["line 10", "did you mean `alpha`"]),
        ("alpha = 0.05", "alpha = 5", &["alpha: 5 is out of range"]),
        ("beta = 1.5", "beta = \"1.5\"", &["beta", "a number without quotes"]),
        ("beta = 1.5", "beta = 1.5\ntest = 'beting'", &["did you mean \"betting\""]),
        ("\"population.csv\"", "\"none.csv\"", &["population", "none.csv"]),
        ("[0, 18, 30, 50, 65]", "[18, 0]", &["feature \"age\"", "bins: edges must rise"]),
        ("\"west\"]", "\"east\"]", &["population.csv", "line 5: \"west\""]),
        (
            "# [[webhook]]",
            "[monitor.assumptions]\ntrue_report_rate = 1\nfalse_report_rate = 2",
            &["assumptions.true_report_rate", "must be above false_report_rate"],
        ),
        ("\"example\"", "“example”", &["line 7", "straight quotes"]),
        ("\"example\"", "\"my monitor\"", &["name: it stands in URLs"]),
        ("beta = 1.5", "", &["`beta` is missing"]),
        ("beta = 1.5", "beta = 1,5", &["line 11", "decimal point"]),
        ("beta = 1.5", "beta = 1.5\nmin_share = 5", &["min_share: 5 is out of range"]),
        ("\"population.csv\"", r#""C:\data\people.csv""#, &["line 12", "single quotes"]),
        ("male = [\"M\"]", "male = [\"f\"]", &["feature \"sex\"", "already means the level \"female\""]),
        ("male = [\"M\"]", "man = [\"M\"]", &["aliases: \"man\" is not a level", "female, male"]),
        ("name = \"region\"", "name = \"count\"", &["is reserved", "set column"]),
        ("# [[webhook]]", "[[monitor.group]]\nname = 'a'\nwhere = { sex = 'x' }", &["where.sex", "female, male"]),
        ("# [[webhook]]", "[server]\ntrusted_proxys = []", &["did you mean `trusted_proxies`"]),
    ];
    for (from, to, parts) in cases {
        folder.write("groundswell.toml", config.replace(from, to));
        folder.run(&["check"]).fails_with(&[&["groundswell.toml"], parts].concat());
    }
}
