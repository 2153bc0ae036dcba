//! Generated report files that a careless reader would misread without a word.

use serde_json::Value;

use crate::support::command::Folder;
use crate::support::starter;

fn reports(folder: &Folder, content: impl AsRef<[u8]>, args: &[&str]) -> Value {
    folder.analyze(content, args).json()["reports"].take()
}

#[test]
fn a_list_inside_a_json_row_is_not_taken_for_the_rows() {
    let folder = starter::folder("", "");
    let row = |more: &str| format!(r#"{{"age": 24, "sex": "M", "region": "west"{more}}}"#);
    let plain = row("");
    let clean = folder.analyze("age,sex,region\n24,M,west\n24,M,west\n", &[]).json();
    for form in [
        format!("{plain}\n{}\n", row(r#", "items": []"#)),
        format!("{plain}\n{}\n", row(r#", "a\"]}": "\\\"}\\""#).replace("es", r"\u0065s").replace("ex", r"\u0065x")),
        format!("{}\n{plain}\n", row(r#", "results": [{"test": 1}], "data": [1]"#)),
        format!(r#"{{"items": [], "tags": ["a"], "cases": [{plain}, {plain}]}}"#),
        format!("{{\"data\": [{plain}]}}\n{{\"data\": [{plain}]}}\n"),
    ] {
        assert_eq!(folder.analyze(&form, &[]).json(), clean, "{form}");
    }
    assert_eq!(reports(&folder, r#"{"reports": []}"#, &[]), 0);
    folder.analyze(format!(r#"{{"old": [{plain}], "new": [{plain}]}}"#), &[]).fails_with(&["\"old\" and \"new\""]);
}

#[test]
fn a_keyword_is_found_however_its_accent_is_stored() {
    let folder = starter::folder("", "");
    let rows: [&[u8]; 4] = ["fièvre".as_bytes(), b"FI\xc8VRE", "fie\u{300}vre".as_bytes(), b"fever"];
    let file = [b"age,sex,region,note\n".to_vec(), rows.map(|note| [b"24,M,west,", note, b"\n"].concat()).concat()];
    let ran = folder.analyze(file.concat(), &["--where", "note~fièvre"]);
    assert!(ran.stderr.contains("UTF-8 but for some bytes"), "{}", ran.stderr);
    assert_eq!(ran.json()["reports"], 3);
}

#[test]
fn a_condition_on_a_level_takes_every_spelling_of_it() {
    let folder = starter::folder("", "");
    folder.write("groundswell.toml", folder.read("groundswell.toml").replace("bins =", "column = 'years'\nbins ="));
    let file = "years,sex,region\n24,M,west\n29.9,male,west\n30,F,west\n";
    for condition in ["sex=M", "sex=male", "sex!=F", "age=18-29", "years=18-29"] {
        assert_eq!(reports(&folder, file, &["--where", condition]), 2, "{condition}");
    }
    assert!(folder.analyze(file, &["--where", "region=east"]).ok().stderr.contains("no row that meets"));
}

#[test]
fn totals_and_footnotes_are_not_counted_as_reports() {
    let folder = starter::folder("", "");
    let file = "case,age,sex,region\n1,24,M,west\n2,,,\nTotal,24,,\nSource: generated,,,\n";
    let ran = folder.analyze(file, &[]);
    assert!(
        ["1 row with the look of a total", "footer of 1 line from line 5"].iter().all(|note| ran.stderr.contains(note)),
        "{}",
        ran.stderr
    );
    assert_eq!(ran.json()["reports"], 2);
}

#[test]
fn missing_and_rounded_ids_merge_nobody() {
    let folder = starter::folder("", "");
    let file = |id: &str| format!("external_id,occurred_at,age,sex,region\n{}", format!("{id},NA,24,M,\n").repeat(3));
    for id in ["", "NA", "nan", "#N/A"] {
        assert_eq!(reports(&folder, file(id), &[]), 3, "{id}");
    }
    folder.analyze(file("1.2e+15"), &[]).fails_with(&["spreadsheet has rounded"]);
}

#[test]
fn follow_ups_are_paired_when_the_ids_do_not_fit_in_memory() {
    let folder = starter::folder("", "");
    let row = |n: usize| format!("{},{},north\n", n % 80, ["F", "M"][n / 1_000 % 2]);
    let amended: String = (0..70_000).map(|n| format!("{},{}", n % 1_000, row(n))).collect();
    let last: String = (69_000..70_000).map(row).collect();
    let ran = folder.analyze(format!("external_id,age,sex,region\n{amended}"), &[]);
    assert!(ran.stderr.contains("69,000 rows with an earlier row's id"), "{}", ran.stderr);
    assert_eq!(ran.json(), folder.analyze(format!("age,sex,region\n{last}"), &[]).json());
}

#[test]
fn lines_are_counted_through_quoted_line_ends() {
    let folder = starter::folder("", "");
    for end in ["\n", "\r\n", "\r"] {
        let file = "age,sex,region,note\n24,M,west,\"one\ntwo\n\nthree\"\n\n24,x,west,\n".replace('\n', end);
        folder.analyze(file, &[]).fails_with(&["line 7: \"x\""]);
    }
}

#[test]
fn of_several_fitting_sheets_one_must_be_named() {
    let folder = starter::folder("", "");
    let mut workbook = rust_xlsxwriter::Workbook::new();
    for (name, rows) in [("2020", 1), ("2021", 2)] {
        let sheet = workbook.add_worksheet().set_name(name).unwrap();
        sheet.write_row(0, 0, ["age", "sex", "region"]).unwrap().write_column(1, 0, vec![24; rows]).unwrap();
    }
    let bytes = workbook.save_to_buffer().unwrap();
    folder.analyze(&bytes, &[]).fails_with(&["2020, 2021", "--sheet"]);
    assert_eq!(reports(&folder, &bytes, &["--sheet", "2021"]), 2);
    folder.analyze(&bytes[..bytes.len() / 2], &[]).fails_with(&["damaged or incomplete"]);
}

#[test]
fn json_and_workbooks_have_the_limits_of_text() {
    let folder = starter::folder("", "");
    let long = format!(r#"{{"age": 24, "note": "{}"}}"#, "x".repeat(17 << 20));
    folder.analyze(long, &[]).fails_with(&["line 1 is longer than the limit of 16 MiB"]);
    let wide: String = (0..17_000).map(|key| format!("{{\"{key}\": 1}}\n")).collect();
    folder.analyze(wide, &[]).fails_with(&["limit of 16384 keys"]);

    // The archive's directory gives each part's unpacked size 24 bytes into its entry.
    let mut workbook = rust_xlsxwriter::Workbook::new();
    workbook.add_worksheet();
    let mut bytes = workbook.save_to_buffer().unwrap();
    let entry = bytes.windows(4).position(|mark| mark == b"PK\x01\x02").unwrap();
    bytes[entry + 24..entry + 28].copy_from_slice(&(2u32 << 30).to_le_bytes());
    folder.analyze(bytes, &[]).fails_with(&["unpacks to more than the limit"]);
}
