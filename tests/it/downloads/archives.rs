//! Several files, and zip archives.

use serde_json::json;

use super::{counts, monitor, with_messages, zip};

const GIRL: &str = "age,sex\n9,F\n";
const MEN: &str = "SEX;note;Age\nM;;30\nM;;70\n";

#[test]
fn several_files_and_members_are_one_table() {
    let folder = monitor("", "", "");
    folder.write("a.csv", GIRL);
    folder.write("b.csv", MEN);
    folder.write("c.json", r#"[{"age": 9, "sex": "F"}]"#);
    folder.write(
        "b.zip",
        zip(&[("../../b.csv", MEN), ("__MACOSX/._b.csv", "\0"), ("guide.pdf", "%PDF"), ("README.txt", "Read \"me")]),
    );
    folder.write("ab.zip", zip(&[("a.csv", GIRL), ("b.csv", "age,sex\n30,M\n70,M\n")]));
    let analyze = |files: &str| folder.run(&Vec::from_iter(files.split(' ').chain(["--format", "json"])));
    for (files, note) in [
        ("a.csv b.csv", ""),
        ("c.json b.zip", "guide.pdf, README.txt"),
        ("ab.zip", "a.csv, b.csv are read as one"),
        ("a.csv b.csv b.zip", "is a copy of b.csv"),
    ] {
        assert_eq!(counts(with_messages(analyze(&format!("analyze {files}")), &[note])), [1, 1, 1, 1, 2], "{files}");
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 7);
    folder.result("simulate a.csv b.zip --trials 1");

    folder.write("d.csv", "age,sex\n9,F\n9,X\n");
    analyze("analyze a.csv d.csv").fails_with(&["line 3 of d.csv: \"X\""]);
    analyze("analyze a.csv b.csv --where note!=x").fails_with(&["a.csv has no column \"note\""]);
    folder.write("d.csv", "age,gender\n9,F\n");
    analyze("analyze a.csv d.csv").fails_with(&["d.csv has no column \"sex\""]);
}

#[test]
fn of_different_tables_in_an_archive_one_must_be_named() {
    let archive = zip(&[("reports.csv", GIRL), ("population.csv", super::PEOPLE)]);
    monitor("", "", "").analyze(&archive, &[]).fails_with(&["reports.csv, population.csv", "[monitor.tables]"]);
    assert_eq!(counts(monitor("tables = { input = 'REP*' }", "", "").analyze(&archive, &[])), [1, 0, 0, 1, 0]);
}

#[test]
fn a_file_is_imported_once_whichever_others_come_with_it() {
    let folder = monitor("", "", "");
    folder.write("a.csv", GIRL);
    folder.write("b.csv", MEN);
    folder.write("c.csv", "age,sex\n40,F\n41,X\n42,F\n");
    folder.write("ab.zip", zip(&[("b.csv", MEN)]));
    let import = |files: &str| {
        Some(folder.result(&format!("import {files} --skip-invalid")))
            .map(|done| json!([done["added"], done["unchanged"]]))
            .unwrap()
    };
    assert_eq!(import("b.csv"), json!([2, 0]));
    assert_eq!(import("a.csv ab.zip c.csv --dry-run"), json!([3, 2]));
    assert_eq!(import("a.csv ab.zip c.csv"), json!([3, 2]));
    assert!(
        folder.read("a.rejects.csv").ends_with("41,X,\n") && folder.read("a.rejects.csv").contains("\n3 of c.csv,")
    );
    assert_eq!(import("c.csv a.csv"), json!([0, 3]));
    assert_eq!(folder.result("export evidence")["reports"], 5);
}

#[test]
fn an_archive_past_a_limit_or_damaged_is_refused() {
    let folder = monitor("", "", "");
    let names: Vec<_> = (0..10_001).map(|n| format!("{n}/")).collect();
    folder
        .analyze(zip(&Vec::from_iter(names.iter().map(|name| (name.as_str(), "")))), &[])
        .fails_with(&["limit of 10,000 members"]);

    // A zip's central directory gives a member's checksum 16 bytes into its entry, and its unpacked size 24 bytes in.
    let altered = |offset: usize, value: u32| {
        let mut bytes = zip(&[("a.csv", GIRL)]);
        let at = bytes.windows(4).position(|mark| mark == b"PK\x01\x02").unwrap() + offset;
        bytes[at..at + 4].copy_from_slice(&value.to_le_bytes());
        folder.analyze(bytes, &[])
    };
    altered(24, 3 << 30).fails_with(&["unpacks to more than the limit of 1.00 GiB"]);
    altered(24, 8).fails_with(&["reports/a.csv"]);
    altered(16, 1).fails_with(&["cannot unpack reports/a.csv"]);
    folder.analyze(zip(&[("inner.zip", zip(&[("a.csv", GIRL)]))]), &[]).fails_with(&["an archive inside another"]);
    folder.analyze(zip(&[("a.pdf", ""), ("b.png", "")]), &[]).fails_with(&["holds no table, only a.pdf, b.png"]);
}
