//! Columns and values that change what a report file's rows mean.

use reqwest::Method;
use serde_json::json;

use super::{counts, monitor, with_messages, without_warning};
use crate::support::service::{Ask, Service};

#[test]
fn a_table_of_counts_is_not_taken_for_single_reports() {
    let table = |name: &str| {
        format!(
            "force,age,sex,{name}\nA,10,F,3\nA,10,M,\"1,200\"\nA,30,F,40\nA,30,M,0\nB,10,F,7\nB,10,M,5\nB,30,F,2\nB,30,M,60\n"
        )
    };
    for name in ["Number of stops", "x"] {
        let warned =
            with_messages(monitor("", "", "").analyze(table(name), &[]), &[&format!("count_column = \"{name}\"")]);
        assert!(warned.json()["warnings"].to_string().contains("count_column"));
    }
    without_warning(monitor("count_column = ''", "", "").analyze(table("stops"), &[]));
    let folder = monitor("count_column = 'stops'", "", "");
    assert_eq!(
        counts(folder.analyze(table("stops") + "B,All ages,M,65\nTotal,,,1317\n", &[])),
        [1215, 102, 0, 52, 1265]
    );
    with_messages(folder.analyze(table("stops") + "All,10,F,10\n", &[]), &["--where \"force!=All\""]);
    folder.analyze(table("stops") + "C,10,F,2.5\nC,10,M,-1\n", &[]).fails_with(&["2 bad rows", "whole number"]);
    folder.analyze(table("n"), &[]).fails_with(&["no column \"stops\"", "count_column"]);
    folder.analyze("external_id,age,sex,stops\n1,10,F,2\n", &[]).fails_with(&["row with an id"]);
}

#[test]
fn counts_that_match_the_population_raise_no_alarm_and_are_imported_once() {
    let folder = monitor("count_column = 'n'", "", "");
    let table = super::PEOPLE.replace("count", "n") + "70,X,9\n";
    let analysis = folder.analyze(&table, &["--skip-invalid"]).json();
    assert!(analysis["groups"].as_array().unwrap().iter().all(|group| group["flagged"] == false), "{analysis}");
    assert_eq!(folder.result("import reports --skip-invalid")["added"], 1_000);
    assert_eq!(folder.result("export evidence")["groups"], analysis["groups"]);
    folder.write("groundswell.toml", folder.read("groundswell.toml") + "unknown = ['X']");
    let again = folder.result("import reports");
    assert_eq!((&again["added"], &again["unchanged"]), (&json!(9), &json!(1_000)));
}

#[test]
fn codes_and_dates_do_not_slip_into_the_top_bin() {
    let file = "age,sex\n10,F\n70,M\n8888,F\n999,M\n";
    with_messages(
        monitor("", "", "").analyze(file, &[]),
        &["2 rows in which age is far above", "8888, 999", "`unknown`", "`max`"],
    );
    with_messages(monitor("", "", "").analyze("age,sex\n19840229,F\n", &[]), &["look like dates", "age(born, on)"]);
    monitor("", "", "").analyze("age,sex\n1984-02-29,F\n", &[]).fails_with(&["it is a date", "age(born, on)"]);
    let folder = monitor("", "max = 110\nunknown = [999]", "");
    folder.analyze(file, &[]).fails_with(&["1 bad row", "above max = 110", "line 4"]);
    assert_eq!(counts(folder.analyze(file, &["--skip-invalid"])), [1, 0, 1, 1, 2]);
    let service = Service::start(&folder);
    service.post("/reports", &json!({"features": {"age": 8888}})).refused(422, "above max = 110");
    service.post("/reports", &json!({"features": {"age": "15-24"}})).refused(422, "edge 20");

    let incomes = monitor("", "", "");
    incomes.write(
        "groundswell.toml",
        incomes.read("groundswell.toml").replace("'age'", "'income'\npopulation_column = 'age'"),
    );
    without_warning(incomes.analyze("income,sex\n10,F\n999,M\n2500,M\n", &[]));
    with_messages(incomes.analyze("income,sex\n10,F\n99999,M\n2500,M\n", &[]), &["such as 99999"]);
}

#[test]
fn a_unit_column_is_pointed_out_and_a_query_applies_it() {
    let file = "age,age_unit,sex\n30,MON,F\n200,Days,M\n7,DEC,F\n45,YR,M\n25,801,M\n,,F\n";
    with_messages(
        monitor("", "max = 300", "").analyze(file, &[]),
        &["\"age_unit\"", "report_query", "years(\"age\", \"age_unit\")"],
    );
    without_warning(monitor("", "", "").analyze(file, &["--where", "age_unit=YR"]));
    let folder = monitor("report_query = 'SELECT *, years(age, age_unit) AS age FROM input'", "", "");
    assert_eq!(counts(without_warning(folder.analyze(file, &[]))), [2, 2, 1, 3, 3]);
    with_messages(folder.analyze(format!("{file}3,furlongs,F\n"), &[]), &["years(\"3\", \"furlongs\"), and gave NULL"]);
}

const VERSIONS: &str = "external_id,caseversion,age,sex,event\n1,3,10,F,rash\n2,1,30,M,rash\n1,2,70,M,rash\n3,1,70,M,rash\n2,10,30,F,rash\n3,2,70,M,none\n2,9,30,M,none\n";

#[test]
fn the_highest_version_wins_in_every_way_in() {
    with_messages(monitor("", "", "").analyze(VERSIONS, &[]), &["version_column = \"caseversion\""]);
    let folder = monitor("version_column = 'caseversion'", "", "");
    assert_eq!(counts(without_warning(folder.analyze(VERSIONS, &[]))), [1, 1, 1, 2, 1]);
    let kept = with_messages(
        folder.analyze(VERSIONS, &["--where", "event=rash"]),
        &["1 report whose last version no longer meets"],
    )
    .json();
    assert_eq!(kept["reports"], 2);
    folder.run(&["import", "reports", "--where", "event=rash", "--data-dir", "imported"]).ok();
    assert_eq!(folder.result("export evidence --data-dir imported")["groups"], kept["groups"]);
    folder.write("older.csv", "external_id,caseversion,age,sex\n1,1,70,M\n");
    let import = |line: &str| folder.run(&Vec::from_iter(line.split(' ').chain(["--data-dir", "imported"]))).ok();
    let children =
        || super::figures(&folder.result("export evidence --data-dir imported")["groups"], "reports", ["age=0-19"]);
    import("import older.csv reports");
    assert_eq!(children(), [1.0]);
    with_messages(import("import older.csv"), &["stores no version", "--as-new"]);
    import("import reports --as-new");
    assert_eq!((children(), &folder.result("export evidence --data-dir imported")["reports"]), ([1.0], &json!(3)));
    let service = Service::start(&folder);
    service.admin(Method::POST, "/reports/batch?where=event%3Drash").body(VERSIONS).reply().expect(201);
    assert_eq!(service.get("/groups")["groups"], kept["groups"]);
    folder.analyze(VERSIONS.replace(",9,", ",final,"), &[]).fails_with(&["\"final\"", "a version"]);

    let newest_first = "external_id,occurred_at,age,sex\n1,2021-05-01,10,F\n1,2021-01-01,10,M\n";
    with_messages(monitor("", "", "").analyze(newest_first, &[]), &["dated before", "version_column"]);
    assert_eq!(counts(monitor("version_column = 'occurred_at'", "", "").analyze(newest_first, &[])), [1, 0, 0, 1, 0]);
}

#[test]
fn ids_that_differ_in_leading_zeros_are_pointed_out() {
    let file = "external_id,age,sex\n0042,10,F\n007,30,M\n42,10,M\n";
    let folder = monitor("", "", "");
    with_messages(folder.analyze(file, &[]), &["leading zeros", "1 case", "report_query"]);
    with_messages(folder.run(&["import", "reports", "--dry-run"]), &["leading zeros"]);
    let folder =
        monitor("report_query = \"SELECT ltrim(external_id, '0') AS external_id, age, sex FROM input\"", "", "");
    assert_eq!(counts(without_warning(folder.analyze(file, &[]))), [1, 1, 0, 0, 2]);
}

#[test]
fn conditions_compare_dates_as_dates_and_numbers_as_numbers() {
    let folder = monitor("", "unknown = [999]", "");
    let file = "seen,start_dt,age,sex,terms\n03/02/2021,20170412,9,F,Rash|Fever\n25/02/2021 14:30,201703,18,M,Rash macular\n01/03/2021,2016,20-29,M,fever\n,,999,F,\n";
    let cases = [
        ("seen=2021-02-25", 1),
        ("seen!=2021-02-03", 3),
        ("seen<=2021-02-25", 2),
        ("seen>2021-02", 1),
        ("seen>=2021", 3),
        ("seen<01/03/2021", 2),
        ("start_dt>=20170101", 2),
        ("start_dt=2017", 2),
        ("age>17", 2),
        ("age<=18", 2),
        ("age>=20", 1),
        ("terms has rash", 1),
        ("terms has Fever", 2),
    ];
    for (condition, reports) in cases {
        assert_eq!(folder.analyze(file, &["--where", condition]).json()["reports"], reports, "{condition}");
    }
    folder.analyze(file, &["--where", "age>24"]).fails_with(&["line 4: \"20-29\"", "not wholly on one side"]);
    folder.analyze(file, &["--where", "age>=old"]).fails_with(&["take a number or a date"]);
    folder.analyze("seen,age,sex\n03/02/2021,9,F\n", &["--where", "seen<2021-03-01"]).fails_with(&["--date-order"]);
}

#[test]
fn a_month_or_a_year_is_a_date() {
    let folder = monitor("order = 'file'", "", "");
    for (date, day) in [("201703", "2017-03-01"), ("2016", "2016-01-01"), ("Nov 2015", "2015-11-01")] {
        let ran = with_messages(
            folder.analyze(format!("occurred_at,age,sex\n{}", format!("{date},9,F\n").repeat(30)), &[]),
            &["30 dates with only a month or a year"],
        );
        assert_eq!(ran.json()["groups"][0]["flagged_at"], format!("{day}T00:00:00Z"));
    }
    folder.analyze("occurred_at,age,sex\n201713,9,F\n", &[]).fails_with(&["is not a date"]);
}

#[test]
fn several_answers_in_one_field_are_named_as_the_cause() {
    monitor("", "", "").analyze("age,sex\n9,F; M\n", &[]).fails_with(&["several answers", "has()"]);
}
