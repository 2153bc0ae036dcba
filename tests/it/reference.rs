//! Known answers on public data.

use std::collections::BTreeMap;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::command::Folder;
use crate::support::data::{path, rows};
use crate::support::plain::Plain;
use crate::support::receiver::{Receiver, SECRET};
use crate::support::service::Service;
use crate::support::small::{TESTS, assert_close, group};

fn flags(evidence: &Value) -> BTreeMap<String, String> {
    let flagged = evidence["groups"].as_array().unwrap().iter().filter(|group| group["flagged"] == true);
    flagged.map(|group| (group["id"].as_str().unwrap().into(), group["flagged_at_report"].to_string())).collect()
}

fn myocarditis(args: &[&str]) -> Value {
    let config = path("vaers-myocarditis/groundswell.toml");
    let reports = path("vaers-myocarditis/reports.csv");
    Folder::new().run(&[&["analyze", &reports, "--config", &config, "--format", "json"], args].concat()).json()
}

#[test]
#[ignore = "needs the reference data"]
fn analyze_gives_every_expected_alarm_and_final_figure() {
    let mut runs: BTreeMap<_, BTreeMap<_, _>> = BTreeMap::new();
    for row in rows(path("vaers-myocarditis/expected-alarms.csv")) {
        runs.entry(["test", "correction", "beta"].map(|key| row[key].clone()))
            .or_default()
            .insert(row["group"].clone(), row["flagged_at_report"].clone());
    }
    assert_eq!(runs.len(), 18);
    for ([test, correction, beta], expected) in runs {
        assert_eq!(
            flags(&myocarditis(&["--test", &test, "--correction", &correction, "--beta", &beta])),
            expected,
            "{test} {correction} {beta}"
        );
    }
    for test in ["betting", "mixture"] {
        let evidence = myocarditis(&["--test", test]);
        let statistic = format!("{test}_statistic");
        assert_eq!(evidence["total_groups"], 29);
        for row in rows(path("vaers-myocarditis/expected-final.csv")) {
            for (field, column) in [
                ("reports", "reports"),
                ("base_share", "base_share"),
                ("ratio_lower_bound", "ratio_lower_bound"),
                ("statistic", &statistic),
            ] {
                let found = group(&evidence, &row["group"])[field].as_f64();
                let expected = row[column].parse::<f64>().ok();
                assert!(
                    found.zip(expected).map_or(found == expected, |(a, b)| (a - b).abs() < 1e-6),
                    "{} {column}: {found:?}",
                    row["group"]
                );
            }
        }
    }
}

#[test]
#[ignore = "needs the reference data"]
fn the_vaccine_stream_survives_kills_and_a_retracted_flood() {
    let folder = Folder::new();
    let receiver = Receiver::new("200 OK");
    let read = |name| std::fs::read_to_string(path(&format!("vaers-myocarditis/{name}"))).unwrap();
    folder.write("groundswell.toml", read("groundswell.toml") + &receiver.config("local"));
    folder.write("population.csv", read("population.csv"));
    let figures = |evidence: Value| -> Vec<_> {
        evidence["groups"]
            .as_array()
            .unwrap()
            .iter()
            .map(|group| {
                ["id", "reports", "statistic", "ratio_lower_bound", "flagged_at_report"]
                    .map(|field| group[field].clone())
            })
            .collect()
    };
    let mut service = Service::start(&folder);
    let mut flood = Vec::new();
    for (index, row) in rows(path("vaers-myocarditis/reports.csv")).iter().enumerate() {
        service.report(json!({"age": row["Age"], "sex": row["Sex"]}));
        if index == 1_000 {
            let hooks = receiver.wait_for(4);
            let raised: Vec<_> = hooks
                .iter()
                .map(|hook| hook.verified(SECRET)["data"]["group"].clone())
                .map(|group| format!("{} {}", group["id"], group["flagged_at_report"]))
                .collect();
            assert_eq!(
                raised,
                [r#""age=18-29,sex=M" 60"#, r#""age=18-29" 102"#, r#""age=12-17,sex=M" 240"#, r#""age=12-17" 307"#]
            );
            let before = service.get("/groups");
            service.stop(Signal::SIGKILL);
            service = Service::start(&folder);
            assert_eq!(service.get("/groups"), before);
        }
        for _ in 0..if (2_000..2_100).contains(&index) { 7 } else { 0 } {
            service.report(json!({"age": "75+", "sex": "F"}));
            flood.push(index + flood.len() + 2);
        }
    }
    assert!(service.flagged().iter().any(|(id, _)| id == "age=75+,sex=F"));
    let effect = service.post("/retractions", &json!({"reports": flood, "reason": "A flood."})).expect(201);
    assert_eq!((&effect["retracted"], &effect["reports"]), (&json!(700), &json!(3_472)));
    assert!(effect["alarms_withdrawn"].as_array().unwrap().contains(&json!("age=75+,sex=F")));
    let restored = service.get("/groups");
    assert_eq!(figures(restored.clone()), figures(myocarditis(&[])));
    service.stop(Signal::SIGKILL);
    assert_eq!(Service::start(&folder).get("/groups"), restored);
}

#[test]
#[ignore = "needs the reference data"]
fn the_raw_vaers_download_is_read_untouched_and_imported_once() {
    let folder = Folder::new();
    let file = path("vaers-raw/2021VAERSDATA.csv");
    folder.run(&["init", "--from", &file, "--features", "AGE_YRS,SEX"]).ok();
    let config =
        folder.read("groundswell.toml").replace("# date_column", "date_column").replace("# id_column", "id_column");
    folder.write("groundswell.toml", config.replace("[0, 18, 30, 50, 65]", "[0, 5, 12, 18, 30, 40, 50, 65, 75]"));
    let ages = ["0-4", "5-11", "12-17", "18-29", "30-39", "40-49", "50-64", "65-74", "75+"];
    folder.write(
        "population.csv",
        format!("age_yrs,sex,count\n*,F,9\n*,M,9\n{}", ages.map(|age| format!("{age},*,2\n")).concat()),
    );
    let evidence = folder.run(&["analyze", &file, "--format", "json"]).json();
    let count = |id: &str| group(&evidence, id)["reports"].as_u64().unwrap();
    assert_eq!(ages.map(|age| count(&format!("age_yrs={age}"))), [8, 3, 2, 228, 393, 398, 572, 263, 482]);
    assert_eq!((count("sex=F"), count("sex=M")), (1_882, 877));
    assert_eq!(
        [(); 2].map(|()| folder.run(&["import", &file, "--format", "json"]).json()["added"].clone()),
        [2_946, 0]
    );
    assert_eq!(folder.run(&["export", "evidence", "--format", "json"]).json(), evidence);
}

fn experiment(name: &str) -> Folder {
    let folder = Folder::new();
    folder.write("groundswell.toml", std::fs::read(format!("config/experiments/{name}.toml")).unwrap());
    std::os::unix::fs::symlink(path("."), folder.path().join("reference")).unwrap();
    folder
}

#[test]
#[ignore = "needs the reference data"]
fn the_mortgage_files_make_their_groups_and_alarms() {
    let texas = experiment("hmda-texas");
    for test in ["betting", "mixture"] {
        let evidence = texas
            .run(&[
                "analyze",
                "reference/hmda-texas/applications.csv",
                "--where",
                "approved=0",
                "--test",
                test,
                "--format",
                "json",
            ])
            .json();
        let expected = rows(path("hmda-texas/expected-alarms.csv")).into_iter().filter(|row| row["test"] == test);
        assert_eq!(
            flags(&evidence),
            expected.map(|row| (row["group"].clone(), row["flagged_at_report"].clone())).collect()
        );
        assert_eq!(evidence["total_groups"], 101);
    }
    let national = experiment("hmda-2019");
    let ids = || national.run(&["check", "--format", "csv"]).ok().stdout.lines().count() - 1;
    assert_eq!(ids(), 115);
    national.write(
        "groundswell.toml",
        national.read("groundswell.toml").replace("cells.csv\"", "groups.csv\"\ngroups = 'listed'"),
    );
    assert_eq!(ids(), 115);
}

#[test]
#[ignore = "needs the reference data"]
fn mixture_needs_fewer_of_the_shuffled_vaccine_reports_than_betting() {
    let config = path("vaers-myocarditis/groundswell.toml");
    let reports = path("vaers-myocarditis/reports.csv");
    let arguments = ["simulate", &reports, "--config", &config, "--test", "mixture,betting", "--format", "json"];
    let results = Folder::new().run(&arguments).json()["results"].take();
    let mean = |arm: usize| results[arm]["mean_reports"].as_f64().unwrap();
    assert!(results[1]["stopped"] == 100 && mean(0) < 0.8 * mean(1), "{} against {}", mean(0), mean(1));
}

#[test]
#[ignore = "needs the reference data"]
fn leaving_unknowns_out_of_the_vaccine_reports_equals_the_plain_formulas_and_needs_fewer() {
    let folder = Folder::new();
    let reports = path("vaers-myocarditis/reports.csv");
    let read = |name| std::fs::read_to_string(path(&format!("vaers-myocarditis/{name}"))).unwrap();
    folder
        .write("groundswell.toml", read("groundswell.toml").replace("beta =", "unknown_answers = 'left-out'\nbeta ="));
    folder.write("population.csv", read("population.csv"));
    let rows = rows(&reports);
    for test in TESTS {
        let evidence = folder.run(&["analyze", &reports, "--test", test, "--format", "json"]).json();
        for found in evidence["groups"].as_array().unwrap().iter().filter(|group| group["testable"] == true) {
            let conditions = found["id"].as_str().unwrap().replace("age=", "Age=").replace("sex=", "Sex=");
            let conditions: Vec<_> = conditions.split(',').map(|one| one.split_once('=').unwrap()).collect();
            let mut plain = Plain::new(test, 2.0, 0.1 / 29.0);
            let mut crossed = None;
            for (place, row) in (1..).zip(&rows).filter(|(_, row)| conditions.iter().all(|(key, _)| row[*key] != "U")) {
                plain.observe(
                    conditions.iter().all(|(key, level)| row[*key] == *level),
                    found["base_share"].as_f64().unwrap(),
                );
                crossed = crossed.or(plain.flagged_at.and(Some(place)));
            }
            assert_eq!(found["flagged_at_report"].as_u64(), crossed, "{test} {found}");
            assert_close(&found["statistic"], plain.statistic());
            assert_close(&found["ratio"], plain.ratio());
            assert_close(&found["ratio_lower_bound"], plain.ratio_lower_bound());
        }
    }
    for (blank, most) in [("0", 52.0), ("0.3", 100.0)] {
        let arguments =
            ["simulate", &reports, "--test", "mixture", "--trials", "300", "--blank", blank, "--format", "json"];
        let result = folder.run(&arguments).json()["results"][0].take();
        assert!(result["stopped"] == 300 && result["mean_reports"].as_f64() <= Some(most), "{result}");
    }
}

#[test]
#[ignore = "needs the reference data"]
fn flawed_mortgage_inputs_raise_few_false_alarms() {
    let folder = experiment("hmda-2019");
    for flaw in
        ["--sort-by race", "--sort-by age --days 365", "--marginals --imputed-shares upper-bound", "--sample 1000"]
    {
        let result =
            folder.result(&format!("simulate --null --beta 1.2 --test mixture --trials 20 --reports 5000 {flaw}"));
        assert!(result["results"][0]["false_alarm_rate"].as_f64() <= Some(0.1), "{flaw}: {result}");
    }
}
