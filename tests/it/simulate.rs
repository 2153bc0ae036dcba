//! `simulate` and `plan`.

use serde_json::Value;

use crate::support::command::Folder;
use crate::support::starter;

fn run(folder: &Folder, line: &str) -> Value {
    folder.run(&[line.split(' ').collect(), vec!["--format", "json"]].concat()).json()
}

#[test]
fn alpha_and_the_bound_hold_under_the_null_and_across_a_baseline() {
    let folder = starter::folder("max_depth = 1", "");
    folder.write("later.csv", folder.read("population.csv").replace("0.52", "0.2").replace("0.48", "0.8"));
    for change in ["", " --baseline later.csv --baseline-at 200"] {
        let results = run(
            &folder,
            &format!(
                "simulate --null --beta 1 --correction bonferroni,none --coverage --trials 100 --reports 500{change}"
            ),
        )["results"]
            .clone();
        let figure = |arm: usize, field: &str| results[arm][field].as_f64().unwrap();
        assert!(
            (0..3).all(|arm| figure(arm, "false_alarm_rate") <= 0.05 && figure(arm, "bound_coverage") >= 0.95),
            "{results}"
        );
        assert!(figure(4, "false_alarm_rate") > 0.05, "without the correction, false alarms must show: {results}");
    }
}

#[test]
fn a_late_onset_is_found_sooner_by_mixture_on_any_number_of_threads() {
    let folder = starter::folder("max_depth = 1", "");
    let line = "simulate --excess age=0-17 --ratio 2.5 --onset 20000 --trials 5 --test mixture,betting --svg out.svg";
    let results = run(&folder, &format!("{line} --threads 1"));
    assert_eq!(run(&folder, &format!("{line} --threads 2")), results);
    let delay = |arm: usize| results["results"][arm]["median_delay"].as_f64().unwrap();
    assert!(0.0 < delay(0) && delay(0) < delay(1) / 2.0, "{results}");
    assert!(folder.read("out.svg").contains(">betting</text>"));
}

#[test]
fn reporting_models_change_who_reports_and_not_who_is_harmed() {
    let folder = starter::folder("max_depth = 1", "");
    folder.write(
        "denials.csv",
        "age,sex,region,debt\n".to_owned() + &"24,,,<20%\n70,,,>60%\n70,,,10\n70,,,55\n".repeat(100),
    );
    let results = run(&folder, "simulate denials.csv --test mixture --trials 9 --chance-column debt --harm-below 36 --model low:0=1,36=0 --model high:50=1")["results"].clone();
    for result in results.as_array().unwrap() {
        assert!(
            result["stopped"] == 9 && (result["mean_relative_risk"].as_f64().unwrap() - 0.5 / 0.18).abs() < 1e-9,
            "{result}"
        );
    }
    assert!(results[1]["mean_reports"].as_f64() < results[0]["mean_reports"].as_f64());
}

#[test]
fn plan_gives_the_papers_betas_and_reports_close_to_simulation() {
    let empty = Folder::new();
    assert_eq!(run(&empty, "plan --relative-risk 1.4 --report-bias 1.25")["beta"], 1.75);
    assert_eq!(run(&empty, "plan --incidence 0.5 --true-report-rate 2 --false-report-rate 1")["beta"], 1.5);
    empty
        .run(&["plan", "--incidence", "0.5", "--true-report-rate", "1", "--false-report-rate", "2"])
        .fails_with(&["true_report_rate", "false_report_rate"]);
    let folder = starter::folder("max_depth = 1", "");
    folder.run(&["simulate", "--excess", "age=0-17", "--ratio", "9"]).fails_with(&["--ratio", "below 8.33"]);
    for result in run(&folder, "simulate --excess age=0-17 --ratio 2.2 --trials 31")["results"].as_array().unwrap() {
        let plan = run(&folder, &format!("plan --ratio 2.2 --test {}", result["test"].as_str().unwrap()));
        let planned = plan["groups"].as_array().unwrap().iter().find(|group| group["id"] == "age=0-17").unwrap()["reports_needed"].as_f64().unwrap();
        assert!(
            (0.67..1.5).contains(&(planned / result["median_reports"].as_f64().unwrap())),
            "{planned} against {result}"
        );
    }
}
