//! The `simulate` command.

mod screen;

use serde_json::json;

use crate::support::data::rows;
use crate::support::{small, starter};

#[test]
fn alpha_and_the_bound_hold_under_the_null_and_across_a_baseline() {
    let folder = starter::folder("max_depth = 1", "");
    folder.write("later.csv", starter::MARGINALS.replace("0.52", "0.2").replace("0.48", "0.8"));
    for change in ["", " --baseline later.csv --baseline-at 200"] {
        let results = folder.result(&format!(
            "simulate --null --beta 1 --correction bonferroni,none --coverage --trials 100 --reports 500{change}"
        ))["results"]
            .clone();
        let figure = |arm: usize, field: &str| results[arm][field].as_f64().unwrap();
        assert!(
            (0..3).all(|arm| figure(arm, "false_alarm_rate") <= 0.05 && figure(arm, "bound_coverage") >= 0.95),
            "{results}"
        );
        assert!(figure(4, "false_alarm_rate") > 0.05, "without the correction, false alarms must show: {results}");
        assert!(figure(4, "bound_coverage") < 0.95, "and the bounds must fail with them: {results}");
    }
}

#[test]
fn a_late_onset_is_found_sooner_by_mixture_on_any_number_of_threads() {
    let folder = starter::folder("max_depth = 1", "");
    let line = "simulate --excess age=0-17 --ratio 2.5 --onset 20000 --trials 5 --test mixture,betting --svg out.svg";
    let results = folder.result(&format!("{line} --threads 1"));
    assert_eq!(folder.result(&format!("{line} --threads 2")), results);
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
    let results = folder.result("simulate denials.csv --test mixture --trials 9 --chance-column debt --harm-below 36 --model low:0=1,36=0 --model high:50=1")["results"].clone();
    for result in results.as_array().unwrap() {
        assert!(
            result["stopped"] == 9 && (result["mean_relative_risk"].as_f64().unwrap() - 0.5 / 0.18).abs() < 1e-9,
            "{result}"
        );
    }
    assert!(results[1]["mean_reports"].as_f64() < results[0]["mean_reports"].as_f64());
}

#[test]
fn false_alarms_count_after_the_first_true_one() {
    // One group is flagged at once. The sexes and regions sit exactly at their null.
    let folder = starter::folder("max_depth = 1", "");
    let line = "simulate --excess age=0-17 --ratio 8 --beta 1 --correction none --test mixture --reports 2000";
    let result = &folder.result(line)["results"][0];
    assert!(result["median_reports"].as_f64() < Some(10.0), "{result}");
    assert!(result["false_alarm_rate"].as_f64() > Some(0.04), "{result}");
}

#[test]
fn streams_come_from_a_column_of_weights_or_from_a_file_drawn_again() {
    let folder = starter::folder("max_depth = 1", "");
    folder.write("population.csv", "age,sex,region,share,harmed\n24,F,west,0.75,0.25\n24,M,west,0.25,0.75\n");
    folder.write("few.csv", "age,sex,region\n24,M,west\n24,M,west\n24,M,west\n24,F,west\n");
    let result = |source| {
        folder.result(&format!("simulate {source} --test mixture --trials 9 --reports 500"))["results"][0].take()
    };
    assert_eq!(result("few.csv")["stopped"], 0);
    for result in [result("few.csv --resample"), result("--weight-column harmed")] {
        assert!(result["stopped"] == 9 && result["mean_relative_risk"] == 3.0, "{result}");
    }
    folder.run(&["simulate", "--weight-column", "hurt"]).fails_with(&["no column \"hurt\"", "--weight-column"]);
    folder.run(&["simulate", "--excess", "sex=male", "--ratio", "9"]).fails_with(&["--ratio", "below 4.00"]);
}

#[test]
fn the_table_and_the_csv_give_the_figures_of_the_json() {
    let folder = starter::folder("max_depth = 1", "");
    let line = "simulate --excess age=0-17 --ratio 4 --test betting --trials 3 --reports 500";
    let median = folder.result(line)["results"][0]["median_reports"].as_f64().unwrap();
    let print = |format| folder.run(&[line.split(' ').collect(), vec!["--format", format]].concat()).ok().stdout;
    let rows = rows(folder.write("out.csv", print("csv")));
    assert_eq!((rows.len(), rows[0]["median_reports"].parse(), &*rows[0]["median_delay"]), (1, Ok(median), ""));
    let table = print("table");
    let cells: Vec<_> = table.lines().last().unwrap().split_whitespace().collect();
    assert_eq!((&cells[..5], cells[7].parse()), (&["excess", "betting", "bonferroni", "1.5", "3/3"][..], Ok(median)));
}

#[test]
fn each_flaw_of_a_real_input_breaks_alpha_and_its_remedy_restores_it() {
    // Age and sex depend on each other, so their marginals mislead.
    let folder = small::folder("", "age,sex,share\nyoung,F,0.02\nyoung,M,0.18\nold,F,0.48\nold,M,0.32\n");
    let run = |flags: &str| {
        let line =
            format!("simulate --null --beta 1.1 --test mixture,betting,z-finite --trials 40 --reports 2000 {flags}");
        folder.result(&line)["results"].take()
    };
    for (flaw, ignored, remedy) in [
        ("--sort-by sex", "--order file", ""),
        ("--sort-by age --days 200", "--order file", ""),
        ("--sort-by age --days 10 --within-days", "--order file", ""),
        ("--marginals", "", "--imputed-shares upper-bound"),
        ("--marginals", "", "--imputed-shares skip"),
        ("--sample 60", "--undeclared", ""),
        (
            "--sample 60 --marginals --blank 0.2 --unknown-answers left-out",
            "--undeclared",
            "--imputed-shares upper-bound",
        ),
    ] {
        let [broken, mended] = [ignored, remedy].map(|more| run(format!("{flaw} --coverage {more}").trim()));
        assert!(broken[0]["false_alarm_rate"].as_f64() > Some(0.4), "{flaw}: {broken}");
        assert_eq!(broken[0]["caveats"][0]["kind"] == "imputed-shares", flaw.contains("--marginals"));
        for result in mended.as_array().unwrap() {
            assert!(
                result["false_alarm_rate"].as_f64() <= Some(0.1) && result["caveats"] == json!([]),
                "{flaw}: {result}"
            );
            assert!(result["bound_coverage"].as_f64() >= Some(0.9), "{flaw}: {result}");
        }
    }
    folder.run(&["simulate", "--sort-by", "height"]).fails_with(&["--sort-by", "age, sex"]);
    folder.run(&["simulate", "--blank", "30"]).fails_with(&["--blank", "below 1"]);
}

#[test]
fn leaving_blank_answers_out_finds_an_excess_sooner_and_keeps_alpha() {
    let folder = small::folder("", small::CELLS);
    let run = |flags: &str| {
        folder.result(&format!("simulate --test mixture --blank 0.3 --reports 2000 {flags}"))["results"][0].take()
    };
    let [counted, left_out] = ["counted", "left-out"]
        .map(|rule| run(&format!("--excess age=young,sex=M --ratio 4 --unknown-answers {rule}")));
    assert!(
        left_out["median_reports"].as_f64().unwrap() * 3.0 < counted["median_reports"].as_f64().unwrap(),
        "{left_out}"
    );
    assert!(run("--null --beta 1 --unknown-answers left-out")["false_alarm_rate"].as_f64() <= Some(0.1));
}
