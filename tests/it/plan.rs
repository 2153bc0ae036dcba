//! The `plan` command.

use crate::support::command::Folder;
use crate::support::starter;

#[test]
fn beta_follows_from_what_is_tolerated() {
    let empty = Folder::new();
    assert_eq!(empty.result("plan --relative-risk 1.4 --report-bias 1.25")["beta"], 1.75);
    assert_eq!(empty.result("plan --incidence 0.5 --true-report-rate 2 --false-report-rate 1")["beta"], 1.5);
}

#[test]
fn assumptions_that_cannot_hold_or_would_go_unused_are_refused() {
    let folder = starter::folder("", "");
    let cases: [(&str, &[&str]); 4] = [
        ("--incidence 0.5 --true-report-rate 1 --false-report-rate 2", &["true_report_rate", "false_report_rate"]),
        ("--report-bias 2", &["--relative-risk"]),
        ("--true-report-rate 2 --false-report-rate 1", &["--incidence"]),
        ("--beta 2 --report-bias 2", &["cannot be used with"]),
    ];
    for (flags, parts) in cases {
        folder.run(&Vec::from_iter(["plan"].into_iter().chain(flags.split(' ')))).fails_with(parts);
    }
}

#[test]
fn the_reports_needed_are_close_to_a_simulation() {
    let folder = starter::folder("max_depth = 1", "");
    let simulated = folder.result("simulate --excess age=0-17 --ratio 2.2 --trials 31 --reports 10000");
    for result in simulated["results"].as_array().unwrap() {
        let plan = folder.result(&format!("plan --ratio 2.2 --test {}", result["test"].as_str().unwrap()));
        let group = plan["groups"].as_array().unwrap().iter().find(|group| group["id"] == "age=0-17").unwrap();
        let ratio = group["reports_needed"].as_f64().unwrap() / result["median_reports"].as_f64().unwrap();
        assert!((0.67..1.5).contains(&ratio), "{group} against {result}");
    }
}
