//! The order in which a file's rows are taken, by every command and route that reads one.

use chrono::{Days, NaiveDate};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::Folder;
use crate::support::receiver::{Receiver, SECRET};
use crate::support::service::{Ask, Service, eventually};
use crate::support::small::{self, CELLS, TESTS, assert_says, caveats, group, people, undated};

const HEADER: &str = "sex,age,occurred_at,external_id\n";

/// Rows under [`HEADER`], oldest first. Sorted as text, they are sorted by sex.
fn dated(people: &[[&str; 2]], per_day: usize) -> Vec<String> {
    let day = |index| NaiveDate::from_ymd_opt(2024, 1, 1).unwrap() + Days::new((index / per_day) as u64);
    people.iter().enumerate().map(|(index, [age, sex])| format!("{sex},{age},{},r{index}\n", day(index))).collect()
}

fn sorted<T: Ord>(mut rows: Vec<T>) -> Vec<T> {
    rows.sort();
    rows
}

fn flagged(evidence: &Value) -> usize {
    evidence["groups"].as_array().unwrap().iter().filter(|group| group["flagged"] == true).count()
}

/// The evidence without the fields in which `analyze` and a monitor differ. Only `analyze` warns of a file's order.
fn comparable(mut evidence: Value) -> Value {
    evidence["warnings"].take();
    for group in evidence["groups"].as_array_mut().unwrap() {
        // A monitor dates a report that has no date by its arrival.
        group["flagged_at"].take();
    }
    evidence
}

fn stored_evidence(folder: &Folder, dir: &str) -> Value {
    comparable(folder.result(&format!("export evidence --data-dir {dir}")))
}

#[test]
fn a_sorted_file_raises_no_alarm_unless_its_order_is_insisted_on() {
    let folder = small::folder("", CELLS);
    let people = people(1, 1_200, 0.1);
    let by_day_and_sex = dated(&people, 300).chunks(300).flat_map(|day| sorted(day.to_vec())).collect::<String>();
    for (file, cause) in [
        (undated(&sorted(people.clone())), "sorted by age"),
        (HEADER.to_owned() + &sorted(dated(&people, 5)).concat(), "sorted by age"),
        (HEADER.to_owned() + &by_day_and_sex, "sorted by age"),
    ] {
        for test in TESTS {
            let evidence = folder.analyze(&file, &["--test", test]).json();
            assert_eq!((flagged(&evidence), &evidence["reports"]), (0, &json!(1_200)), "{test}");
            assert_says(&evidence["warnings"], cause);
        }
        let insisted = folder.analyze(&file, &["--order", "file"]).json();
        assert!(flagged(&insisted) > 0 && caveats(&insisted).contains(&"order"), "{insisted}");
        assert_eq!(group(&insisted, "age=old,sex=M")["alpha_guaranteed"], false);
    }
}

#[test]
fn a_file_that_runs_newest_first_gives_the_alarm_of_its_dates() {
    let folder = small::folder("", CELLS);
    let mut rows = dated(&[people(2, 900, 0.1), people(3, 100, 0.6)].concat(), 1);
    let forwards = folder.analyze(HEADER.to_owned() + &rows.concat(), &[]).json();
    rows.reverse();
    let backwards = folder.analyze(HEADER.to_owned() + &rows.concat(), &["--html", "page.html"]).json();
    assert_eq!((&backwards["groups"], &forwards["warnings"]), (&forwards["groups"], &json!([])));
    assert_says(&backwards["warnings"], "newest first");
    assert_says(folder.read("page.html"), "tested in the order of their dates");

    // The excess came late, and the dates show that this is not an effect of sorting.
    let late = group(&forwards, "age=young,sex=M");
    assert_eq!((&late["holds_overall"], caveats(late)), (&json!(false), vec![]));
    assert_says(
        &late["summary"],
        &format!("since about report {}, so the alarm is about that stretch", late["onset_report"]),
    );
}

#[test]
fn an_alarm_about_a_stretch_of_an_undated_file_has_a_caveat_that_the_log_keeps() {
    let receiver = Receiver::new("200 OK");
    let folder = small::folder(&receiver.config("local"), CELLS);
    // One county with many young men comes first, and at its end they seem to be in excess overall.
    let file = undated(&[people(4, 60, 0.6), people(5, 900, 0.07)].concat());
    let evidence = folder.analyze(&file, &[]).json();
    let early = group(&evidence, "age=young,sex=M");
    assert_eq!(
        (&early["holds_overall"], [caveats(&evidence), caveats(early)]),
        (&json!(false), [vec!["order"], vec!["order"]])
    );
    assert_says(&early["summary"], "over an earlier stretch, from about report");
    assert_eq!(group(&evidence, "sex=F")["alpha_guaranteed"], true);
    let shuffled = folder.analyze(&file, &["--order", "shuffle"]).json();
    assert_eq!((flagged(&shuffled), caveats(&shuffled)), (0, vec![]));

    let service = Service::start(&folder);
    service.admin(Method::POST, "/reports/batch").body(file).reply().expect(201);
    assert_eq!(caveats(&receiver.wait_for(1)[0].verified(SECRET)["data"]["group"]), ["order"]);
    assert_eq!(caveats(&service.get("/groups?beta=1.6")), ["order"]);
    assert_eq!(comparable(service.get("/groups")), comparable(evidence.clone()));
    for (export, dir) in [("out.csv", "from-csv"), ("out.json", "from-json")] {
        folder.run(&["export", "--output", export]).ok();
        folder.run(&["import", export, "--data-dir", dir]).ok();
        assert_eq!(
            [stored_evidence(&folder, dir), comparable(folder.result(&format!("analyze {export}")))],
            [(); 2].map(|()| comparable(evidence.clone()))
        );
    }
    folder.run(&["verify"]).ok();
}

#[test]
fn analyze_import_and_a_batch_take_a_file_in_one_order_with_its_follow_ups() {
    let folder = small::folder("", CELLS);
    // Each report is amended twice, and the version that counts has the earlier date.
    let follow_ups = (0..40).map(|id| format!("F,old,2025-01-01,r{id}\nM,young,2024-01-{:02},r{id}\n", 1 + id % 20));
    let file = HEADER.to_owned() + &sorted(dated(&people(6, 600, 0.25), 10)).concat() + &follow_ups.collect::<String>();
    folder.write("file.csv", &file);
    for order in ["auto", "date", "shuffle", "file"] {
        let evidence = comparable(folder.result(&format!("analyze file.csv --order {order}")));
        let young_men = group(&evidence, "age=young,sex=M");
        assert_eq!((&young_men["flagged"], young_men["onset_report"].is_null()), (&json!(true), order == "shuffle"));
        let summary = folder.result(&format!("import file.csv --order {order} --data-dir {order}"));
        assert_eq!((&summary["added"], summary["warnings"][0].is_string()), (&json!(600), order == "auto"));
        assert_eq!(stored_evidence(&folder, order), evidence, "{order}");

        let served = small::folder("", CELLS);
        let service = Service::start(&served);
        let result = service.admin(Method::POST, &format!("/reports/batch?order={order}")).body(file.clone()).reply();
        assert_eq!(result.expect(201)["warnings"][0].is_string(), order == "auto");
        assert_eq!(comparable(service.get("/groups")), evidence, "{order}");
        assert_eq!(service.get("/groups/age=young,sex=M/history")["onset_report"], young_men["onset_report"]);
    }
    assert_eq!(folder.result("import file.csv --order shuffle --data-dir file")["unchanged"], 680);
}

#[test]
fn an_export_keeps_the_order_of_its_log_until_somebody_sorts_it() {
    let folder = small::folder("order = 'auto'", CELLS);
    let service = Service::start(&folder);
    sorted(people(7, 60, 0.4)).into_iter().for_each(|[age, sex]| drop(service.report(json!({"age": age, "sex": sex}))));
    let export = folder.run(&["export"]).ok().stdout;
    assert_eq!(folder.analyze(&export, &[]).json(), service.get("/groups"));
    let (header, rows) = export.split_once('\n').unwrap();
    let reversed: String = rows.lines().rev().flat_map(|row| ["\n", row]).collect();
    assert_says(&folder.analyze(header.to_owned() + &reversed, &[]).json()["warnings"], "is sorted by");
}

#[test]
fn a_shuffled_import_that_is_killed_ends_as_if_it_had_not_been() {
    let folder = small::folder("", CELLS);
    let service = Service::start(&folder);
    // The file has more rows than are sorted in memory.
    folder.write("big.csv", undated(&sorted(people(8, 70_000, 0.16))));
    let mut import = folder.command(&["import", "big.csv"]).stderr(std::process::Stdio::null()).spawn().unwrap();
    eventually("the first part", || (service.get("/reports?limit=1")["reports"] != json!([])).then_some(()));
    import.kill().unwrap();
    import.wait().unwrap();
    folder.run(&["import", "big.csv"]).ok();
    assert_eq!(folder.result("import big.csv --order file")["added"], 0);
    assert_eq!(comparable(service.get("/groups")), comparable(folder.result("analyze big.csv")));
    folder.run(&["verify"]).ok();
}

#[test]
fn an_alarm_from_part_of_an_undated_import_does_not_claim_the_guarantee() {
    let folder = small::folder("", CELLS);
    folder.write("big.csv", undated(&people(9, 20_001, 0.4)));
    folder.run(&["import", "big.csv"]).ok();
    let raised = folder.result("export alarms")["alarms"][0]["group"].take();
    assert_eq!(caveats(&raised), ["order"]);
    assert_says(&raised["caveats"], "part of the way through");
    assert_eq!(caveats(&folder.result("export evidence")), [""; 0]);
}

#[test]
fn the_rest_of_a_sorted_file_is_not_vouched_for_by_a_shuffle() {
    let folder = small::folder("", CELLS);
    // The old come first, and their rows alone do not look sorted.
    let mut people = people(10, 1_000, 0.1);
    people.sort_by_key(|[age, _]| *age);
    for (rows, added) in [(750, 750), (1_000, 250)] {
        folder.write("grown.csv", undated(&people[..rows]));
        assert_eq!(folder.result("import grown.csv")["added"], added);
    }
    let evidence = folder.result("export evidence");
    let young = group(&evidence, "age=young");
    assert_eq!(
        (&young["flagged"], &young["onset_report"], caveats(young)),
        (&json!(true), &Value::Null, vec!["order"])
    );
}
