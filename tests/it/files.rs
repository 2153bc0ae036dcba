//! Generated files, saved again in the ways that people save them.

use std::io::Write;

use serde_json::{Value, json};

use crate::support::command::Ran;
use crate::support::starter;

type Rows = Vec<Vec<String>>;

fn table(rows: impl Iterator<Item = String>) -> Rows {
    rows.map(|row| row.split('|').map(str::to_owned).collect()).collect()
}

fn reports() -> Rows {
    let row = |n: usize| {
        format!(
            "{}|{}|{}|2021-03-{:02}|café {n}",
            ["24.5", "70", "", "19"][n % 4],
            ["male", "F", "M"][n % 3],
            ["north", "west"][n % 2],
            n / 3 + 1
        )
    };
    table(["age|sex|region|occurred_at|note".into()].into_iter().chain((0..80).map(row)))
}

fn joined(rows: &Rows, delimiter: &str, line_end: &str) -> String {
    rows.iter().map(|row| row.join(delimiter) + line_end).collect()
}

/// The text in each encoding and compression that any text file may come in.
fn encodings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    vec![
        ("bom", format!("\u{feff}{text}").into()),
        ("utf-16le", format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("unmarked utf-16be", text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("windows-1252", encoding_rs::WINDOWS_1252.encode(text).0.into()),
        ("crlf", text.replace('\n', "\r\n").into()),
        ("cr", text.replace('\n', "\r").into()),
        ("gzip", gzip.finish().unwrap()),
    ]
}

fn forms(rows: &Rows) -> Vec<(&'static str, Vec<u8>)> {
    let csv = joined(rows, ",", "\n");
    let objects: Vec<Value> = rows[1..]
        .iter()
        .map(|row| rows[0].iter().zip(row).map(|(key, text)| (key, text.parse().unwrap_or(json!(text)))).collect())
        .collect();
    let mut workbook = rust_xlsxwriter::Workbook::new();
    workbook.add_worksheet().write(0, 0, "Read me").unwrap();
    let sheet = workbook.add_worksheet();
    for (row, column, text) in
        (2..).zip(rows).flat_map(|(row, fields)| (1..).zip(fields).map(move |(column, text)| (row, column, text)))
    {
        match (text.parse::<f64>(), rust_xlsxwriter::ExcelDateTime::parse_from_str(text)) {
            (Ok(number), _) => sheet.write(row, column, number),
            (_, Ok(date)) if text.len() == 10 => {
                sheet.write_with_format(row, column, &date, &rust_xlsxwriter::Format::new().set_num_format("d/m/yy"))
            }
            _ => sheet.write(row, column, text),
        }
        .unwrap();
    }
    let others = [
        ("tsv", joined(rows, "\t", "\n").into()),
        ("semicolons and decimal commas", joined(rows, ";", "\n").replace('.', ",").into()),
        ("titles and empty rows", format!("Generated; by age\n\n,,\n{}", joined(rows, ",", "\n\n,,,\n")).into()),
        ("case and spaces", joined(rows, " , ", " \n").to_uppercase().into()),
        ("words for headers", csv.replace("occurred_at", "Occurred At").into()),
        ("repeated unused headers", joined(rows, ",", ",x,x\n").into()),
        ("json", serde_json::to_vec_pretty(&objects).unwrap()),
        ("wrapped json", json!({"meta": {"a": [1]}, "data": objects, "next": null}).to_string().into()),
        ("json lines", objects.iter().flat_map(|object| format!("{object}\n").into_bytes()).collect()),
        ("xlsx", workbook.save_to_buffer().unwrap()),
    ];
    encodings(&csv).into_iter().chain(others).collect()
}

#[test]
fn every_form_of_reports_population_and_config_gives_the_clean_result() {
    let folder = starter::folder("# café", "");
    let csv = joined(&reports(), ",", "\n");
    folder.write("population.csv", starter::MARGINALS);
    let clean = folder.analyze(&csv, &[]).json();
    assert!(clean["reports"] == 80 && clean["groups"][0]["flagged_at"].is_string());
    let piped = Ran::of(
        folder
            .command(&["analyze", "-", "--format", "json"])
            .stdin(std::fs::File::open(folder.path().join("reports")).unwrap()),
    );
    assert_eq!(piped.json(), clean);
    for (form, bytes) in forms(&reports()) {
        assert!(folder.analyze(bytes, &[]).json() == clean, "reports as {form}");
    }
    let population = folder.read("population.csv");
    let percentages = ("percent", population.replace("0.40", "40%").replace("0.12", "12 %").into());
    let counts = population
        .replace("share\n", "count\n")
        .lines()
        .map(|line| {
            line.split_once(",0.")
                .map_or(format!("{line}\n"), |(answers, digits)| format!("{answers},\"{digits},000\"\n"))
        })
        .collect::<String>();
    for (form, bytes) in forms(&table(population.lines().skip(1).map(|line| line.replace(',', "|"))))
        .into_iter()
        .chain([percentages, ("counts", counts.into())])
    {
        folder.write("population.csv", bytes);
        assert!(folder.analyze(&csv, &[]).json() == clean, "population as {form}");
    }
    for (form, bytes) in encodings(&folder.read("groundswell.toml")) {
        folder.write("groundswell.toml", bytes);
        assert!(folder.analyze(&csv, &[]).json() == clean, "config as {form}");
    }
}

#[test]
fn the_order_of_day_and_month_is_settled_by_the_column_or_asked_for() {
    let folder = starter::folder("", "");
    let file =
        |last: &str| format!("age,sex,region,occurred_at\n{}40,F,west,{last}\n", "24,M,west,02/03/2021\n".repeat(30));
    let date = |ran: Ran| ran.json()["groups"][0]["flagged_at"].clone();
    assert_eq!(date(folder.analyze(file("25/03/2021"), &[])), "2021-03-02T00:00:00Z");
    assert_eq!(date(folder.analyze(file("3/25/21"), &[])), "2021-02-03T00:00:00Z");
    folder.analyze(file(""), &[]).fails_with(&["occurred_at", "line 2", "--date-order"]);
    assert_eq!(date(folder.analyze(file(""), &["--date-order", "day-first"])), "2021-03-02T00:00:00Z");
    folder
        .analyze(file("25/03/2021\n40,F,west,03/25/2021"), &[])
        .fails_with(&["line 32 has the day first", "line 33 has the month first"]);
}

#[test]
fn conditions_choose_rows_and_a_repeated_id_amends() {
    let folder = starter::folder("", "");
    let csv = joined(&reports(), ",", "\n");
    let count = |args: &[&str]| folder.analyze(&csv, args).json()["reports"].clone();
    assert_eq!(count(&["--where", "note~CAFÉ 7"]), 11);
    assert_eq!(count(&["--where", "AGE=70.0", "--where", "age=19", "--where", "sex!=female"]), 26);
    folder.analyze(&csv, &["--where", "nope=1"]).fails_with(&["no column \"nope\""]);
    let amended = folder.analyze("external_id,age,sex,region\n1,24,M,\n2,70,F,\n1.0,40,F,west\n", &[]).json();
    assert_eq!(amended, folder.analyze("age,sex,region\n40,F,west\n70,F,\n", &[]).json());
}

#[test]
fn what_cannot_be_read_safely_is_refused_with_its_cause() {
    let folder = starter::folder("", "");
    let mut bomb = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    bomb.write_all(&vec![b'\n'; 8 << 20]).unwrap();
    let cases: [(Vec<u8>, &[&str]); 9] = [
        (
            "age,sex,region\n24,x,west\n\n24,y,\n24,M\n".into(),
            &["3 bad rows", "\"sex\": the value is not one of female, male (2 rows)", "line 4: \"y\"", "2 fields"],
        ),
        ("age,sex,region,note\n24,M,west,\"open\n30,F,west,b\n".into(), &["quote that opens on line 2"]),
        ("age,sex,sex,region\n24,M,F,west\n".into(), &["both named \"sex\""]),
        ("age,gender,region\n24,M,west\n".into(), &["no column \"sex\"", "gender"]),
        ("age;sex;region\n1,234;M;west\n".into(), &["decimal mark or a thousands separator"]),
        (r#"[{"age": 24, "sex": "M", "region": null}"#.into(), &["cut short"]),
        (format!("age,sex,region\n24,M,west{}\n", ",".repeat(20_000)).into(), &["limit of 16384 columns"]),
        (format!("age,sex,region\n24,M,{}\n", "x".repeat(17 << 20)).into(), &["line 2 is longer than the limit"]),
        (bomb.finish().unwrap().repeat(140), &["unpacks to more than the limit"]),
    ];
    for (content, parts) in cases {
        folder.analyze(content, &[]).fails_with(parts);
    }
}

#[test]
fn the_html_report_stands_alone_and_names_its_input() {
    let folder = starter::folder("", "");
    let csv = joined(&reports(), ",", "\n");
    folder.write(
        "groundswell.toml",
        folder.read("groundswell.toml").replace("Report a side effect", "<script>x</script>"),
    );
    folder.analyze(&csv, &["--html", "out.html"]).ok();
    let html = folder.read("out.html");
    let checksum = data_encoding::HEXLOWER.encode(ring::digest::digest(&ring::digest::SHA256, csv.as_bytes()).as_ref());
    assert!(html.contains(&checksum) && html.contains("<polyline class=\"alarm\"") && html.contains("β = 1.5"));
    assert!(!html.contains("<script") && !html.contains("src="));
    for link in html.split("href=\"").skip(1).map(|rest| rest.split('"').next().unwrap()) {
        assert!(link.strip_prefix('#').is_some_and(|id| html.contains(&format!("id=\"{id}\""))), "{link}");
    }
}
