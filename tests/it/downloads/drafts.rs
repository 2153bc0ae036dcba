//! What `init --from` proposes for downloads.

use serde_json::{Value, json};

use super::populations::census;
use super::{figures, with_messages, without_warning, zip};
use crate::support::command::Folder;

/// Drafts a config from these files. Returns the monitor, and its groups once it has read the reports.
#[track_caller]
fn draft(reports: impl AsRef<[u8]>, population: Option<&str>, args: &[&str], notes: &[&str]) -> (Value, Value) {
    let folder = Folder::new();
    folder.write("reports", reports);
    let given =
        population.map(|content| folder.write("people", content)).map_or(&[][..], |_| &["--population", "people"]);
    with_messages(folder.run(&[&["init", "--from", "reports"], given, args].concat()), notes);
    let groups = folder.result("analyze reports")["groups"].take();
    if population.is_some() && notes.is_empty() {
        without_warning(folder.run(&["check"]));
    }
    (toml::from_str::<Value>(&folder.read("groundswell.toml")).unwrap()["monitor"][0].take(), groups)
}

fn people(sexes: [&str; 2]) -> String {
    format!("age,sex\n{}", String::from_iter((0..80).map(|n| format!("{},{}\n", n * 37 % 80, sexes[n % 3 % 2]))))
}

#[test]
fn a_census_table_gets_its_count_column_and_its_totals() {
    let (monitor, groups) = draft(people(["1", "2"]), Some(&census()), &["--features", "age,sex"], &[]);
    assert_eq!(monitor["population_count_column"], "POPESTIMATE2024");
    assert_eq!([&monitor["feature"][0]["any"], &monitor["feature"][1]["any"]], [&json!(["999"]), &json!(["0"])]);
    assert_eq!(figures(&groups, "base_share", ["age=30-49", "sex=1"]), [0.25, 0.5]);
}

#[test]
fn years_areas_overlaps_and_withheld_counts_get_their_keys() {
    let mut table = String::from("Year,Area,Age Group,Gender,Population\n");
    for (place, sex) in
        ["2019,Total", "2020,Total", "2020,North"].into_iter().flat_map(|place| [(place, "Female"), (place, "Male")])
    {
        for (band, count) in [
            ("Under 15", "30"),
            ("15-19", "20"),
            ("20-39", "40"),
            ("15-39", "60"),
            ("40+", "Suppressed"),
            ("All ages", "100"),
        ] {
            table += &format!("{place},{band},{sex},{}\n", if place == "2020,Total" { count } else { "7" });
        }
    }
    let (monitor, groups) =
        draft(people(["F", "M"]), Some(&table), &["--features", "age,sex"], &["population_suppressed = 10"]);
    assert_eq!(monitor["population_where"], json!(["Year=2020", "Area=Total", "Age Group!=15-39"]));
    assert_eq!(monitor["feature"][0]["population_column"], "Age Group");
    assert_eq!(figures(&groups, "base_share", ["age=0-14", "age=40+", "sex=Male"]), [0.3, 0.1, 0.5]);
    assert_eq!(figures(&groups, "reports", ["age=15-19", "sex=Male"]), [5.0, 27.0]);
}

#[test]
fn units_and_dates_of_birth_get_a_query() {
    let rows = String::from_iter((0..30).map(|n| format!("{n},1,{},{}\n", 40 + n, ["MON", "YR"][n % 2])));
    let archive = zip(&[("demo.txt", format!("caseid,caseversion,age,age_cod\n{rows}"))]);
    let (monitor, groups) = draft(archive, None, &["--features", "age"], &["version_column = \"caseversion\""]);
    assert_eq!(monitor["report_query"], "SELECT *, years(age, age_cod) AS age_in_years FROM input");
    assert_eq!(figures(&groups, "reports", ["age=0-17", "age=65+"]), [15.0, 3.0]);

    let rows = String::from_iter((0..30).map(|n| format!("{}0701,2020-06-30\n", 1950 + 2 * n)));
    let (_, groups) =
        draft(format!("Date of birth,received\n{rows}"), None, &["--features", "age=Date of birth"], &["report_query"]);
    assert_eq!(figures(&groups, "reports", ["age=0-17", "age=65+"]), [4.0, 3.0]);
}

#[test]
fn a_table_of_counts_and_a_file_with_no_header_get_their_keys() {
    let (monitor, groups) = draft(
        "Jan,F,10\nJan,M,30\nFeb,F,5\nFeb,M,55\n",
        None,
        &["--features", "sex", "--columns", "month,sex,stops"],
        &[],
    );
    assert_eq!((&monitor["count_column"], &monitor["columns"]), (&json!("stops"), &json!(["month", "sex", "stops"])));
    assert_eq!([figures(&groups, "reports", ["sex=M"]), figures(&groups, "base_share", ["sex=M"])], [[85.0], [0.85]]);
}

#[test]
fn damaged_and_multiple_answers_are_not_drafted_as_levels() {
    let file = "age,race\n0,a\n1-Apr,a|b\n05-Sep,#VALUE!\nOct-19,b\n20-29,\"b, a\"\n2021-05-09 00:00:00,c;a\n"
        .replace("\n0,", "\n30+,");
    let (monitor, groups) = draft(file, None, &["--features", "age,race"], &["Oct-19 as 10-19", "#VALUE!", "has()"]);
    assert_eq!(monitor["feature"][0]["levels"], json!(["1-4", "5-9", "10-19", "20-29", "30+"]));
    assert_eq!(monitor["feature"][1]["levels"], json!(["a", "b", "c"]));
    assert_eq!(figures(&groups, "reports", ["age=5-9", "age=10-19"]), [2.0, 1.0]);
}
