//! `init`, and the configs that it drafts from generated files.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::Folder;
use crate::support::service::{Ask, Service};

fn generated(header: &str, rows: usize, row: impl Fn(usize) -> String) -> String {
    format!("{header}\n{}", (0..rows).map(|n| row(n) + "\n").collect::<String>())
}

/// Drafts a config from `file.csv`. Returns the monitor, once it has passed `check` and read all of the file.
#[track_caller]
fn draft(folder: &Folder, rows: usize, args: &[&str]) -> Value {
    folder.run(&[&["init", "--from", "file.csv"], args].concat()).ok();
    folder.run(&["check"]).ok();
    assert_eq!(folder.run(&["analyze", "file.csv", "--format", "json"]).json()["reports"], rows);
    toml::from_str::<Value>(&folder.read("groundswell.toml")).unwrap()["monitor"][0].take()
}

fn entries(folder: &Folder) -> usize {
    folder.path().read_dir().unwrap().count()
}

#[test]
fn the_starter_goes_into_a_new_folder_under_the_configs_name() {
    let folder = Folder::new();
    folder.run(&["check"]).fails_with(&["groundswell init"]);
    let said = folder.run(&["init", "my study", "--config", "a.toml"]).ok().stdout;
    assert!(said.contains("groundswell check --config 'my study/a.toml'"), "{said}");
    assert_eq!(folder.read("my study/a.toml"), include_str!("../../config/groundswell.toml"));
    let checked = folder.run(&["check", "--config", "my study/a.toml"]).ok().stdout;
    assert!(checked.starts_with("example: 71 groups (mixture"), "{checked}");
}

#[test]
fn either_file_in_the_way_stops_both_from_being_written() {
    for name in ["groundswell.toml", "population.csv"] {
        let folder = Folder::new();
        folder.write(name, "mine");
        folder.run(&["init"]).fails_with(&[name, "never overwrites"]);
        assert_eq!((folder.read(name).as_str(), entries(&folder)), ("mine", 1));
    }
    // The config takes the population file's name, so only one of the two can be written.
    let folder = Folder::new();
    folder.run(&["init", "--config", "population.csv"]).fails_with(&["cannot write population.csv"]);
    assert_eq!(entries(&folder), 0);
}

#[test]
fn a_draft_finds_bins_codes_unknowns_dates_and_ids() {
    let folder = Folder::new();
    let row = |n: usize| {
        let age = if n.is_multiple_of(10) { "999".into() } else { format!("{},5", n % 90) };
        let sex = ["F", " m", "M", "U", ""][n % 5];
        let race = ["5.0", "21", "3", "N/A"][n % 4];
        format!("c{n};1950-01-01;{:02}/03/2021;{age};{sex};{race}", n % 28 + 1)
    };
    folder.write("file.csv", generated("Case ID;Birth date;Received;AGE_YRS;Sex;race-1", 200, row));
    let monitor = draft(&folder, 200, &["--features", "age=age_yrs,sex,race-1"]);
    assert_eq!(
        monitor["feature"],
        json!([
            {"name": "age", "column": "AGE_YRS", "bins": [0, 18, 30, 50, 65], "max": 120, "unknown": ["999"]},
            {"name": "sex", "levels": ["F", "m"], "unknown": ["U"]},
            {"name": "race-1", "levels": ["3", "5", "21"], "unknown": ["N/A"]},
        ])
    );
    assert_eq!(monitor["date_column"], "Received");
    assert!(folder.read("groundswell.toml").contains("# id_column = \"Case ID\"  # no id repeats"));
}

#[test]
fn the_placeholder_is_warned_about_until_it_is_replaced() {
    let folder = Folder::new();
    folder.write("file.csv", "sex\nF\nM\nF\n");
    draft(&folder, 3, &["--features", "sex"]);
    assert!(folder.read("population.csv").starts_with("PLACEHOLDER"));
    let warned = |args: &[&str]| folder.run(args).ok().stderr.contains("is a placeholder");
    assert!(warned(&["check"]) && warned(&["plan"]) && warned(&["simulate", "--trials", "1", "--reports", "9"]));
    assert!(warned(&["import", "file.csv", "--dry-run"]));
    let evidence = folder.run(&["analyze", "file.csv", "--format", "json", "--html", "out.html"]).json();
    let service = Service::start(&folder);
    let baseline = service.admin(Method::POST, "/baselines").body(folder.read("population.csv")).reply().expect(201);
    for document in [evidence, service.get("/groups"), baseline] {
        assert!(document["warnings"][0].as_str().unwrap().contains("is a placeholder"), "{document}");
    }
    assert!(folder.read("out.html").contains("is a placeholder"));
    folder.write("population.csv", "sex,share\nF,0.5\nM,0.5\n");
    assert!(!warned(&["check"]));
}

#[test]
fn a_populations_bands_become_the_bins() {
    let folder = Folder::new();
    folder.write("file.csv", generated("Age,sex", 80, |n| format!("{n},{}", ["F", "M"][n % 2])));
    folder.write("people.csv", "age,sex,count\nUnder 25,*,30\n25 to 64,*,50\n65+,*,20\n*,F,50\n*,M,49\n*,X,1\n");
    let monitor = draft(&folder, 80, &["--features", "age,sex", "--population", "people.csv"]);
    assert_eq!(
        monitor["feature"],
        json!([
            {"name": "age", "bins": [0, 25, 65], "max": 120},
            {"name": "sex", "levels": ["F", "M", "X"]},
        ])
    );
    assert_eq!((&monitor["population"], entries(&folder)), (&json!("people.csv"), 3));
}

#[test]
fn awkward_names_and_values_stay_text() {
    let folder = Folder::new();
    let values = [r#""say ""hi""""#, r"C:\new", "=1+1", "\"a,\nb\"", "]] # é"];
    folder.write("file.csv", generated("\"the \"\"kind\"\"\",count", 20, |n| format!("{},{}", values[n % 5], n % 2)));
    let monitor = draft(&folder, 20, &["--features", "the \"kind\",count"]);
    assert_eq!(monitor["feature"][0]["levels"], json!(["=1+1", "]] # é", "a, b", "C:\\new", "say \"hi\""]));
    assert_eq!(monitor["feature"][1], json!({"name": "count_value", "column": "count", "levels": ["0", "1"]}));
    assert!(folder.read("population.csv").contains("\n'=1+1,"));
}

#[test]
fn ambiguous_dates_and_repeated_ids_are_only_offered() {
    let file = generated("id,date,sex", 20, |n| format!("{},01/0{}/2021,{}", n / 2, n % 9 + 1, ["F", "M"][n % 2]));
    let unsaid = Folder::new();
    let said = Folder::new();
    unsaid.write("file.csv", &file);
    assert_eq!(draft(&unsaid, 20, &["--features", "sex"]).get("date_column"), None);
    let config = unsaid.read("groundswell.toml");
    assert!(config.contains("needs date_order") && config.contains("some ids repeat"), "{config}");
    said.write("file.csv", &file);
    let monitor = draft(&said, 20, &["--features", "sex", "--date-order", "day-first"]);
    assert_eq!((&monitor["date_column"], &monitor["date_order"]), (&json!("date"), &json!("day-first")));
}

#[test]
fn a_column_that_cannot_be_a_feature_is_refused_and_nothing_is_written() {
    let folder = Folder::new();
    folder.write("file.csv", generated("sex,story,blank", 15, |n| format!("F,felt ill for {n} days,")));
    let cases: [(&str, &[&str]); 4] = [
        ("sex,story", &["\"story\" looks like free text", "--where"]),
        ("blank", &["\"blank\" holds no known value"]),
        ("gender", &["no column \"gender\"", "sex, story, blank"]),
        ("sex,SEX", &["declared twice"]),
    ];
    for (features, parts) in cases {
        folder.run(&["init", "--from", "file.csv", "--features", features]).fails_with(parts);
    }
    assert_eq!(entries(&folder), 1);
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
