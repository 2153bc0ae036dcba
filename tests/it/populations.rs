//! How generated population files become shares, and which are refused.

use serde_json::Value;

use crate::support::command::{Folder, Ran};

const CONFIG: &str = r#"
[[monitor]]
name = "m"
alpha = 0.1
beta = 1.2
population = "people"
feature = [{ name = "age", bins = [0, 50] }, { name = "sex", levels = ["F", "M"], unknown = ["U"] }]
"#;

const CELLS: &str = "age,sex,count\n0-49,F,1000\n0-49,M,2000\n50+,F,3000\n50+,M,4000\n";

fn folder(population: impl AsRef<[u8]>) -> Folder {
    let folder = Folder::new();
    folder.write("groundswell.toml", CONFIG);
    folder.write("people", population);
    folder
}

fn check(population: impl AsRef<[u8]>) -> Ran {
    folder(population).run(&["check", "--format", "json"])
}

fn groups(population: impl AsRef<[u8]>) -> Value {
    check(population).json()["monitors"][0]["groups"].take()
}

#[test]
fn cells_are_summed_and_marginals_multiplied() {
    let share = |groups: &Value, id: &str| {
        let group = groups.as_array().unwrap().iter().find(|group| group["id"] == id).unwrap();
        (group["base_share"].as_f64().unwrap(), group["imputed"] == true)
    };
    assert_eq!(share(&groups(CELLS), "sex=M"), (0.6, false));
    let marginals = groups("age,sex,share\n0-49,*,25%\n50+,*,75%\n*,F,0.5\n*,M,0.5\n");
    assert_eq!(share(&marginals, "age=50+,sex=M"), (0.375, true));
}

#[test]
fn people_and_any_spelling_of_thousands_give_the_tables_shares() {
    let people = ["20.5,F,7\n", &"49.9,m,7\n".repeat(2), &"50,F,7\n".repeat(3), &"81,M,7\n".repeat(4)].concat();
    let forms = [
        format!("age,sex,visits\n{people}"),
        CELLS.replace(',', "\t").replace("000", ",000"),
        CELLS.replace(',', ";").replace("000", ".000"),
        CELLS.replace("000", "\u{202f}000"),
        CELLS.replace("000", "'000"),
    ];
    let clean = groups(CELLS);
    for form in forms {
        assert_eq!(groups(&form), clean, "{form}");
    }
}

#[test]
fn a_merged_cell_counts_in_each_of_its_rows() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["age", "sex", "count"]).unwrap();
    for (row, age) in [(1, "0-49"), (3, "50+")] {
        sheet.merge_range(row, 0, row + 1, 0, age, &rust_xlsxwriter::Format::new()).unwrap();
    }
    sheet.write_column(1, 1, ["F", "M", "F", "M"]).unwrap().write_column(1, 2, [1000, 2000, 3000, 4000]).unwrap();
    assert_eq!(groups(workbook.save_to_buffer().unwrap()), groups(CELLS));
}

#[test]
fn a_table_that_would_give_wrong_shares_is_refused() {
    let cases: [(String, &[&str]); 8] = [
        (format!("{CELLS},,10000\n"), &["line 6", "looks like a total"]),
        ("age,sex,count\n0-49,,30\n50+,,70\n,F,40\n,M,60\n".into(), &["lines 2, 3, 4, 5", "write *"]),
        (CELLS.replace("count", "Estimate"), &["population_count_column = \"Estimate\""]),
        (CELLS.replace("count", "share").replace("000", "0"), &["sum to 100", "% sign"]),
        (format!("{CELLS}*,M,500\n"), &["a part is above its whole", "lines 3, 5", "line 6"]),
        (CELLS.replace("1000", "1.000"), &["line 2", "thousands separator"]),
        (CELLS.replace("1000", "10 20"), &["line 2: \"10 20\"", "not a number"]),
        (CELLS.replace("0-49,F", "Jan-49,F"), &["line 2", "turned a range into a date"]),
    ];
    for (population, parts) in cases {
        check(population).fails_with(&[&["people"], parts].concat());
    }
}

#[test]
fn repeated_cells_beside_a_likely_count_are_warned_about() {
    let ran = check("age,sex,state,Population\n20,F,a,900\n20,F,b,800\n60,M,a,700\n").ok();
    assert!(ran.stderr.contains("read as one row a person; if \"Population\" holds"), "{}", ran.stderr);
}

#[test]
fn a_feature_with_no_values_is_warned_about() {
    assert!(
        check("age,sex,count\n0-49,,10\n50+,,30\n").ok().stderr.contains("sex is unknown for the whole population")
    );
}

#[test]
fn more_unknowns_in_the_population_than_in_the_reports_is_a_warning() {
    let folder = folder(format!("{CELLS}50+,U,2500\n"));
    let warnings = |rows: &str| {
        folder.write("reports.csv", format!("age,sex\n{}", rows.repeat(50)));
        folder.run(&["analyze", "reports.csv", "--format", "json"]).json()["warnings"].to_string()
    };
    assert!(warnings("20,F\n60,M\n").contains("sex is unknown for 20.0% of the population but 0.0% of the reports"));
    assert_eq!(warnings("20,F\n20,M\n60,F\n60,M\n60,U\n"), "[]");
}
