//! `report_query`, and `preview` for writing one.

use serde_json::{Value, json};

use super::{counts, monitor, with_messages, without_warning, zip};
use crate::support::command::Folder;

fn folder_with_query(sql: &str, keys: &str) -> Folder {
    let folder = monitor(&format!("report_query = '''\n{sql}'''\n{keys}"), "", "");
    folder.write("cases.csv", "Generated cases\nid,age,sex\n1,9,F\n2,30,M\n3,70,M\n4,,\n");
    folder.write(
        "terms.zip",
        zip(&[
            ("x/terms1.txt", "id$a$b\n01$Itch$Rash\n02$Itch$\n"),
            ("x/terms2.txt", "id$a$b\n03$Rash$\n03$$Rash\n04$Rash$\n"),
        ]),
    );
    folder
}

const TERMS: &str = "tables = { terms = 'terms*.txt' }";

/// The values of these SQL expressions in a `report_query`.
#[track_caller]
fn values(expressions: &str) -> Value {
    let folder = folder_with_query(&format!("SELECT 9 AS age, 'F' AS sex, {expressions}"), "");
    folder.result("preview cases.csv")["rows"][0]["fields"].as_array().unwrap()[2..].into()
}

#[test]
fn a_join_picks_reports_by_any_column_of_another_table() {
    let sql = "SELECT * FROM input WHERE CAST(id AS INTEGER) IN (SELECT CAST(id AS INTEGER) FROM terms WHERE 'Rash' IN (a, b))";
    let folder = folder_with_query(sql, &format!("id_column = 'id'\n{TERMS}"));
    let ran =
        without_warning(folder.run(&["analyze", "cases.csv", "terms.zip", "--format", "json", "--html", "out.html"]));
    assert_eq!(counts(ran), [1, 0, 1, 1, 1]);
    assert!(
        ["cases.csv, SHA-256", "terms.zip, SHA-256", "FROM terms"]
            .iter()
            .all(|part| folder.read("out.html").contains(part))
    );
    assert_eq!(folder.result("import cases.csv terms.zip")["added"], 3);
    folder.run(&["export", "--output", "out.csv"]).ok();
    folder
        .run(&["analyze", "out.csv"])
        .fails_with(&["terms in [monitor.tables]: no file matches \"terms*.txt\"", "--no-query"]);
    assert_eq!(folder.result("analyze out.csv --no-query")["reports"], 3);

    let lists =
        folder_with_query("SELECT 9 AS age, iif(has(kinds, 'W', ';'), 'F', 'M') AS sex, 1 AS w, 2 AS b FROM input", "");
    assert_eq!(counts(lists.analyze("kinds\nW\nW;B\nB\n", &[])), [3, 0, 0, 2, 1]);
    let natural = folder_with_query("SELECT age, sex FROM input NATURAL JOIN (SELECT '2' AS id)", "");
    assert_eq!(natural.result("analyze cases.csv")["reports"], 1);
    let blanks = folder_with_query("SELECT age, sex FROM input", TERMS);
    assert_eq!(blanks.result("analyze cases.csv")["reports"], 4);
    blanks.run(&["analyze", "cases.csv", "terms.zip"]).fails_with(&["terms.zip belongs to no table that is read"]);
    blanks.analyze("age,sex\n9,F\n9,F,x\n", &[]).fails_with(&["has 3 fields", "line 3 of reports"]);
    assert_eq!(blanks.result("analyze reports --skip-invalid")["reports"], 1);
}

#[test]
fn functions_read_dates_and_numbers_as_columns_do() {
    assert_eq!(
        values("to_number('1 234,5'), to_number('1,234', '.'), to_number('520 p') / 8, to_number('NA'), 1.125"),
        json!(["1234.5", "1234", "65", "", "1.1250"])
    );
    assert_eq!(
        values("to_date('25/3/21'), to_date('3/4/2021 1:30 pm', 'month-first'), to_date(201703)"),
        json!(["2021-03-25", "2021-03-04 13:30:00", "2017-03-01"])
    );
    assert_eq!(
        values(
            "age('20000229', '2018-02-28'), age('2000-02-29', '1 Mar 2018'), age(NULL, '2018-03-01'), years(18, 'months')"
        ),
        json!(["17", "18", "", "1.5"])
    );
    assert_eq!(
        values(
            "split_part('a_b', '_', 2), has('W; B', 'b', ';'), has('Rashes', 'Rash'), (SELECT sum(value) FROM json_each('[1,2]'))"
        ),
        json!(["b", "1", "0", "3"])
    );
    let analyze = |sql| folder_with_query(sql, "").run(&["analyze", "cases.csv"]);
    analyze("SELECT *, to_date('01/02/2021') FROM input").fails_with(&["to_date()", "date_order"]);
    analyze("SELECT *, to_number('1.234') FROM input").fails_with(&["to_number()", "decimal mark"]);
    with_messages(analyze("SELECT * FROM input WHERE age >= 18"), &["values are text", "to_number(age)"]);
    without_warning(analyze("SELECT * FROM input WHERE to_number(age) >= 18"));
}

#[test]
fn an_error_shows_its_place_and_the_tables() {
    let analyze = |sql| folder_with_query(sql, TERMS).run(&["analyze", "cases.csv", "terms.zip"]);
    analyze("SELECT age,\n  sexx FROM input, terms").fails_with(&[
        "report_query: no such column: sexx, at line 2, column 3 of the query\n    sexx FROM input, terms\n    ^\n",
        "terms(id, a, b)",
        "input(id, age, sex)",
    ]);
    analyze("SELECT \"Sexx\" FROM input").fails_with(&["no such column", "line 1, column 8"]);
    analyze("SELECT age FROM cases").fails_with(&[
        "no such table: cases, at line 1, column 17",
        "input(id, age, sex)",
        "terms",
    ]);
    analyze("SELECT age sex, FROM input").fails_with(&["syntax error", "column 17"]);
    analyze("SELECT age FROM input, terms").fails_with(&["the result of report_query has no column \"sex\""]);
}

#[test]
fn a_query_reads_its_tables_and_nothing_else() {
    for sql in [
        "ATTACH 'other.db' AS other",
        "VACUUM INTO 'other.db'",
        "DELETE FROM input RETURNING *",
        "PRAGMA database_list",
        "SELECT * FROM input; SELECT 1",
        "SELECT * FROM sqlite_master",
        "SELECT * FROM pragma_database_list",
        "SELECT load_extension('other')",
    ] {
        let folder = folder_with_query(sql, "");
        folder.run(&["analyze", "cases.csv"]).fails_with(&["report_query: "]);
        assert!(!folder.path().join("other.db").exists(), "{sql}");
    }
}

#[test]
fn a_runaway_query_is_stopped() {
    let endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n)";
    let analyze = |sql: &str, keys| folder_with_query(&format!("{endless} {sql}"), keys).run(&["analyze", "cases.csv"]);
    analyze("SELECT count(*) FROM n", "query_seconds = 1").fails_with(&["limit of 1 s", "query_seconds"]);
    for order in ["", "ORDER BY i DESC"] {
        analyze(&format!("SELECT printf('%900d', i) FROM n {order}"), "query_disk_mib = 8")
            .fails_with(&["limit of 8.00 MiB", "query_disk_mib"]);
    }
    analyze("SELECT zeroblob(1e9) FROM n", "").fails_with(&["too big"]);
}

#[test]
fn preview_shows_each_step_of_a_config() {
    let folder = folder_with_query("SELECT id AS external_id, age, sex FROM input WHERE id <> '1'", TERMS);
    folder.write("people", "not a population yet");
    let shown = folder.run(&["preview", "cases.csv", "--rows", "2"]).ok().stdout;
    assert!(shown.contains("line 2 is read as age=60+, sex=M, id 3") && !shown.contains("line 3"), "{shown}");
    let table = folder.result("preview cases.csv terms.zip --table terms -n 3");
    assert_eq!(
        (&table["columns"], &table["rows"][2]["fields"]),
        (&json!(["id", "a", "b"]), &json!(["03", "Rash", ""]))
    );
    assert_eq!(folder.result("preview terms.zip --table *2.txt -c none.toml")["rows"][0]["fields"][0], "03");
    assert_eq!(folder.result("preview cases.csv --no-query --where sex=M")["rows"][0]["line"], 4);

    folder.write("people", "age,sex,count\nTotal,F,\"1,200\"\n15-24,M,3\n");
    let shown = folder.run(&["preview", "--population"]).ok().stdout;
    assert!(shown.contains("age=*, sex=F, weight 1200") && shown.contains("line 3 is bad: column \"age\""), "{shown}");
    folder.write("other.csv", "years,sex\n\u{1b}[2J,F\n");
    let unusable = folder.run(&["preview", "other.csv", "--no-query"]);
    assert!(unusable.stdout.contains("[2J") && !unusable.stdout.contains('\u{1b}'));
    unusable.fails_with(&["no column \"age\""]);
    assert_eq!(
        folder.run(&["preview", "cases.csv", "-c", "none.toml", "-n", "1", "--format", "csv"]).ok().stdout,
        "id,age,sex\n1,9,F\n"
    );
}
