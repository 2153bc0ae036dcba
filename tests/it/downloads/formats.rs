//! Report files that hold the same three people: a girl, a man of 30 and a man of 70.

use super::{counts, monitor, with_messages, without_warning, xls};

const THREE: [u64; 5] = [1, 1, 1, 1, 2];

#[test]
fn dollars_short_rows_footers_and_old_workbooks_are_read() {
    let folder = monitor("", "", "");
    let forms: [(Vec<u8>, &str); 5] = [
        ("id$title$age$sex\n1$A, B, C, D, E$9$F\n2$$30$M$\n3$$70$M\n".into(), ""),
        ("age|sex|brand|lot\n9|F\n30|M|x\n70|M|x|y\n".into(), "2 rows short of fields in columns that are not used"),
        ("id,age,sex\n1,9,F\n2,30,M\n3,70,M\n\nNote: generated, as ever\nEnd\n".into(), "footer of 2 lines from line 6"),
        (xls(&[&["Generated"], &["age", "sex"], &["9", "F"], &["30", "M"], &["70", "M"], &["Source: us"]]), "footer of 1 line"),
        ("{\"age\":9,\"sex\":\"F\",\"kg\":NaN}\n{\"age\":30,\"sex\":\"M\",\"x\":[-Infinity]}\n{\"age\":70,\"sex\":\"M\"}".into(), ""),
    ];
    for (content, note) in forms {
        assert_eq!(counts(with_messages(without_warning(folder.analyze(content, &[])), &[note])), THREE);
    }
    folder.analyze("age|sex|brand\n9|F\n30\n70|M|x\n", &[]).fails_with(&["1 bad row", "line 3"]);
    folder.analyze("age|sex|brand\n9|F\n", &["--where", "brand!=x"]).fails_with(&["has 2 fields"]);
    folder.analyze("age,sex\n9,F\nNote: not the end\n30,M\n", &[]).fails_with(&["line 3"]);
    folder.analyze(&xls(&[&["age"]])[..600], &[]).fails_with(&["damaged"]);
    folder.analyze("<html><table>", &[]).fails_with(&["web page"]);
}

#[test]
fn a_stray_quote_swallows_no_row() {
    let folder = monitor("", "", "");
    let file = "age\tsex\ttext\n9\tF\t\"SUDDEN PAIN\n30\tM\tNONE\n70\tM\tCUT OF 2\"\n";
    for form in
        [file.into(), file.replace('\t', "|").replace("2\"", "2"), file.replace('\t', "$").replace('\n', "\r\n")]
    {
        assert_eq!(counts(with_messages(folder.analyze(form, &[]), &["read as text"])), THREE);
    }
    let commas = file.replace('\t', ",");
    with_messages(folder.analyze(&commas, &[]), &["line 2 of reports seems to hold whole rows", "quotes = \"text\""]);
    assert_eq!(counts(without_warning(monitor("quotes = 'text'", "", "").analyze(commas, &[]))), THREE);
    let quoted = "age\tsex\ttext\n9\tF\t\"two\nlines\"\n30\tM\t\"a\tb\"\n70\t\"M\"\t\n";
    assert_eq!(counts(without_warning(folder.analyze(quoted, &[]))), THREE);
}

#[test]
fn a_file_with_no_header_takes_its_names_from_the_config() {
    let file = "1\t9\tF\tSECRET\n2\t30\tM\tb\n3\t70\tM\tc\n";
    for folder in [monitor("", "", ""), monitor("", "column = '9'", "column = '3'")] {
        let ran = folder.analyze(file, &[]);
        assert!(!ran.stderr.contains("SECRET"), "{}", ran.stderr);
        ran.fails_with(&["seems to have no header", "4 columns", "`columns`"]);
    }
    let folder = monitor("columns = ['', 'age', 'sex']", "", "");
    assert_eq!(counts(folder.analyze(file, &[])), THREE);
    assert_eq!(counts(folder.analyze("sex,age\nF,9\nM,30\nM,70\n", &[])), THREE);
    assert_eq!(counts(monitor("", "column = 'column2'", "column = 'column3'").analyze(file, &[])), THREE);
}

#[test]
fn an_error_lists_the_header_and_never_a_row_of_data() {
    let folder = monitor("", "", "");
    for file in [
        "id$years$gender\n1$9$A, B, C, D, E\n2$30$M\n",
        "A title, with, many, commas\nid;years;gender\n1;9;F\n2;30;M\n3;70;M\n",
        "id,years,gender\n1,9,F\n2,30,M,and,three,more\n",
        "id,years,gender\n1,9,\"F;\"\"x\"\n2,30,M\n",
        "id,years,gender\n1,9,\"x;\"\n2,30,M\n",
        "id,years,gender\n1,age,F\n2,30,M\n",
    ] {
        folder.analyze(file, &[]).fails_with(&["its columns are id, years, gender."]);
    }
}

#[test]
fn a_path_into_json_is_a_column() {
    let row = |age, sex, terms: &[&str]| {
        let reactions = Vec::from_iter(terms.iter().map(|term| serde_json::json!({"term": term})));
        serde_json::json!({"patient": {"age": age, "body": {"sex": sex}, "reaction": reactions}})
    };
    let file = serde_json::json!({"meta": {"results": {"total": 4}}, "results": [
        row(9, "F", &["Rash"]), row(30, "M", &["Itch", "Rash"]), row(50, "F", &[]), row(70, "M", &["Rash"]),
    ]});
    let folder = monitor("", "column = 'patient.age'", "column = 'patient.body.sex'");
    assert_eq!(counts(folder.analyze(file.to_string(), &["--where", "patient.reaction.term has Rash"])), THREE);
    monitor("", "", "")
        .analyze(file.to_string(), &[])
        .fails_with(&["patient.age, patient.body.sex, patient.reaction.term"]);
    let late = "{\"id\": 1}\n".repeat(200) + &row(9, "F", &[]).to_string();
    assert_eq!(counts(folder.analyze(late, &[])), [1, 0, 0, 1, 0]);
}
