//! Reports that say whether they are serious.

use std::io::{Cursor, Write};

use nix::sys::signal::Signal;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::{Folder, Ran};
use crate::support::postgres::Postgres;
use crate::support::service::{Ask, Service, eventually};
use crate::support::small::{self, CELLS, assert_says};
use crate::support::{data, starter};

/// What each listed report says, in order.
fn listed(service: &Service, query: &str) -> Value {
    let page = service.get(&format!("/reports?{query}"));
    page["reports"].as_array().unwrap().iter().map(|report| report.get("serious").unwrap().clone()).collect()
}

fn counted(service: &Service) -> u64 {
    service.get("/groups")["serious_reports"].as_u64().unwrap()
}

fn receipt_path(reply: &Value) -> String {
    format!("/receipts/{}", reply["receipt"].as_str().unwrap())
}

fn edit_config(folder: &Folder, old: &str, new: &str) {
    let config = folder.read("groundswell.toml");
    assert_says(&config, old);
    folder.write("groundswell.toml", config.replace(old, new));
}

fn write_zip(folder: &Folder, name: &str, members: &[(&str, &str)]) {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    folder.write(name, archive.finish().unwrap().into_inner());
}

/// What each row of a preview is read as.
fn previewed(folder: &Folder, files: &str) -> Value {
    let preview = folder.result(&format!("preview {files} --rows 50"));
    preview["rows"].as_array().unwrap().iter().map(|row| row["read_as"]["serious"].clone()).collect()
}

#[test]
fn the_api_takes_it_and_filters_exports_and_retractions_use_it() {
    let folder = small::folder("", CELLS);
    let service = Service::start(&folder);
    let export = |query: &str| service.admin(Method::GET, &format!("/reports?format=csv{query}")).reply().text;
    service.report(json!({"age": "old"}));
    assert!(!export("").contains("serious"), "an export has the column only once a report can fill it");

    let send = |serious: Value| {
        let report = json!({"features": {"age": "young"}, "serious": serious});
        let request = service.public(Method::POST, "/reports").header("idempotency-key", "a-key-too-long-to-guess");
        request.json(&report).reply()
    };
    let accepted = send(json!(true)).expect(201);
    assert_eq!(send(json!(true)).expect(201), accepted);
    [json!(false), Value::Null].into_iter().for_each(|other| send(other).refused(422, "another body"));
    assert_eq!(send(json!("very")).expect(422)["field"], "serious");
    assert_eq!(service.get(&receipt_path(&accepted))["serious"], true);

    let rows = json!([{"features": {}, "serious": false}, {"features": {}, "serious": true}, {"features": {}}]);
    service.post("/reports/batch?order=file", &rows).expect(201);
    service.post("/reports/batch", &json!([{"features": {}, "serious": 2}])).refused(422, "write yes or no");
    service.admin(Method::POST, "/reports/batch").body("age,sex,Serious\nold,F,Y\n").reply().expect(201);
    assert_eq!(listed(&service, ""), json!([null, true, false, true, null, true]));
    assert_eq!(listed(&service, "serious=true"), json!([true, true, true]));
    assert_eq!(listed(&service, "serious=false"), json!([false]));
    assert_eq!(listed(&service, "serious=true&age=young"), json!([true]));
    assert_eq!(service.admin(Method::GET, "/reports?serious=maybe").reply().expect(400)["field"], "serious");
    assert_eq!(counted(&service), 3);
    assert_eq!(small::group(&service.get("/groups"), "age=young")["serious_reports"], 1);
    for query in ["&serious=false", "&serious=false&limit=9"] {
        folder.write("page.csv", export(query));
        let rows = data::rows(folder.path().join("page.csv"));
        assert_eq!(Vec::from_iter(rows.iter().map(|row| (&*row["report"], &*row["serious"]))), [("3", "false")]);
    }

    let cookie = service.sign_in();
    let page = |path: &str| service.public(Method::GET, path).header("cookie", &cookie).reply().text;
    let reports = page("/admin/reports?serious=true");
    assert_says(&reports, r#"<option value="true" selected>"#);
    assert_eq!([r#"class="report""#, r#"class="tag">Serious"#].map(|part| reports.matches(part).count()), [3, 3]);
    assert_says(page("/admin/reports/3"), "<dt>Serious</dt><dd>No</dd>");

    let retraction =
        service.post("/retractions", &json!({"filter": {"serious": true}, "reason": "A test."})).expect(201);
    assert_eq!(retraction["retracted"], 3);
    assert_eq!(counted(&service), 0);
    service.post(&format!("/retractions/{}/undo", retraction["id"]), &json!({"reason": "A test."})).expect(201);
    assert_eq!(counted(&service), 3);
}

#[test]
fn it_follows_a_report_through_follow_ups_withdrawals_a_redefinition_and_a_crash() {
    let postgres = Postgres::new();
    let folder = small::folder("erase_withdrawn_answers = true", CELLS);
    let run = |args: &[&str]| Ran::of(folder.command(args).env("DATABASE_URL", postgres.url())).ok();
    let service = Service::on(&folder, &postgres.url());
    let report = |id: &str, serious: Value| json!({"features": {"age": "old"}, "external_id": id, "serious": serious});
    let first = service.post("/reports", &report("a", Value::Null)).expect(201);
    service.post("/reports", &report("b", json!(false))).expect(201);
    for (serious, count) in [(json!(true), 1), (json!(false), 0), (json!(true), 1), (Value::Null, 0), (json!(true), 1)]
    {
        assert_eq!(service.post("/reports", &report("a", serious.clone())).expect(201)["amended"], true);
        assert_eq!(counted(&service), count);
        assert_eq!(listed(&service, "serious=true").as_array().unwrap().len() as u64, count);
        assert_eq!(service.get(&receipt_path(&first))["serious"], serious);
    }
    let versions = service.get("/reports/1")["versions"].take();
    let versions: Value = versions.as_array().unwrap().iter().map(|version| version["serious"].clone()).collect();
    assert_eq!(versions, json!([null, true, false, true, null, true]));

    // A batch repeats one report, and both adds and amends another.
    let rows = json!([report("a", json!(true)), report("c", json!(false)), report("c", json!(true))]);
    let tally = service.post("/reports/batch", &rows).expect(201);
    assert_eq!([&tally["added"], &tally["amended"], &tally["unchanged"]], [1, 1, 1]);
    assert_eq!(counted(&service), 2);

    // When another sender takes back a follow-up, the report says what it said before.
    let token = service.post("/tokens", &json!({"name": "clinic", "role": "submit"})).expect(201)["token"].take();
    let request = service.public(Method::POST, "/reports").bearer_auth(token.as_str().unwrap());
    let other = request.json(&report("c", json!(false))).reply().expect(201);
    assert_eq!(counted(&service), 1);
    assert_eq!(service.public(Method::DELETE, &receipt_path(&other)).reply().expect(200)["serious"], Value::Null);
    assert_eq!((counted(&service), listed(&service, "")), (2, json!([true, false, true])));

    edit_config(&folder, "['young', 'old']", "['old', 'young']");
    run(&["redefine", "--reason", "A test."]);
    eventually("the reload", || service.is_ready().then_some(()));
    assert_eq!(small::group(&service.get("/groups"), "age=old")["serious_reports"], 2);
    service.stop(Signal::SIGKILL);
    let service = Service::on(&folder, &postgres.url());
    assert_eq!(counted(&service), 2);

    assert_eq!(service.public(Method::DELETE, &receipt_path(&first)).reply().expect(200)["serious"], Value::Null);
    service.post("/reports", &report("a", json!(true))).expect(201);
    assert_eq!(postgres.query("SELECT count(serious) FROM entries WHERE coalesce(report_seq, seq) = 1"), "0");
    assert_eq!((counted(&service), listed(&service, "")), (1, json!([null, false, true])));
    run(&["verify"]);
}

#[test]
fn the_form_asks_in_each_language_only_if_the_config_says_so() {
    let folder = starter::in_languages("ask_serious = true", "");
    let service = Service::start(&folder);
    for (language, words) in [("en", "lasting harm"), ("es", "daño duradero"), ("fr", "un décès"), ("ar", "وفاة")]
    {
        assert_says(service.public(Method::GET, &format!("/?lang={language}")).reply().text, words);
        assert_says(&service.get(&format!("/schema?lang={language}"))["serious_label"], words);
    }
    let send = |service: &Service, more: &str| {
        service.public(Method::POST, "/?lang=es").body(format!("q0=18-29&q1=male&q2=*{more}")).reply()
    };
    for (answer, shown) in [("&serious=yes", "Sí"), ("&serious=no", "No"), ("&serious=*", ""), ("", "")] {
        let sent = send(&service, answer);
        let receipt = service.public(Method::GET, sent.headers["location"].to_str().unwrap()).reply().text;
        assert_says(receipt, &format!("<dt><bdi>Grave</bdi></dt><dd><bdi>{shown}"));
    }
    assert_says(send(&service, "&serious=very").text, "Elija una de las respuestas");
    assert_says(send(&service, "&serious=yes&occurred_at=x").text, r#"name="serious" value="yes" checked"#);
    assert_eq!(listed(&service, ""), json!([true, false, null, null]));
    drop(service);

    // A language whose own file lacks the question shows it in English, and a file can reword it.
    edit_config(&folder, "'fr', 'ar']", "'sw']\ntranslations = { sw = 'sw.ftl', en = 'en.ftl' }");
    folder.write("sw.ftl", "form-send = Tuma");
    folder.write("en.ftl", "form-serious = Did you need a doctor?");
    let service = Service::start(&folder);
    assert_says(service.public(Method::GET, "/?lang=sw").reply().text, "lasting harm");
    assert_says(service.public(Method::GET, "/").reply().text, "Did you need a doctor?");
    drop(service);

    edit_config(&folder, "ask_serious = true", "");
    let service = Service::start(&folder);
    assert!(!service.public(Method::GET, "/").reply().text.contains(r#"name="serious""#));
    assert_eq!(service.get("/schema")["ask_serious"], false);
    send(&service, "&serious=yes").expect(303);
    assert_eq!(listed(&service, ""), json!([true, false, null, null, null]));
}

#[test]
fn files_give_it_in_the_usual_spellings_and_anything_else_is_a_bad_row() {
    let file = |column: &str, values: &str| {
        values.split(',').fold(format!("age,sex,{column}\n"), |file, value| file + &format!("old,F,{value}\n"))
    };
    let folder = small::folder("serious_column = 'Grave'", CELLS);
    folder.write("reports.csv", file("grave", "Y, yes ,TRUE,1,1.0,n,No,false,0,Non-Serious,,NA"));
    assert_eq!(
        previewed(&folder, "reports.csv"),
        json!([true, true, true, true, true, false, false, false, false, false, null, null])
    );
    assert_says(folder.run(&["preview", "reports.csv"]).ok().stdout, "line 7 is read as age=old, sex=F, not serious");
    assert_eq!(folder.result("analyze reports.csv")["serious_reports"], 5);
    folder.analyze(file("grave", "yes,2"), &[]).fails_with(&["line 3", "grave", "write yes or no"]);
    assert_says(folder.analyze(file("other", "yes"), &[]).ok().stderr, "serious_column in the config");

    // Without the key, a column that means something else by the name leaves the file readable, and is not half read.
    let folder = small::folder("", CELLS);
    assert_eq!(folder.analyze(file("serious", "1,0,1"), &[]).json()["serious_reports"], 2);
    let coded = folder.analyze(file("serious", "1,2,1"), &[]);
    assert_says(&coded.stderr, "is not read, since it has values such as \"2\"");
    assert_eq!(coded.json()["serious_reports"], 0);
    let ignored = small::folder("serious_column = ''", CELLS).analyze(file("serious", "1,0,1"), &[]);
    assert!(!ignored.stderr.contains("serious"), "{}", ignored.stderr);
    assert_eq!(ignored.json()["serious_reports"], 0);

    let counts = small::folder("count_column = 'n'", CELLS);
    assert_eq!(counts.analyze("age,sex,serious,n\nold,F,yes,7\nold,F,no,9\n", &[]).json()["serious_reports"], 7);
}

#[test]
fn analysis_import_and_an_imported_export_agree_in_any_order() {
    let people = small::people(1, 300, 0.4);
    let row = |id: usize, serious: &str| {
        let [age, sex] = people[id];
        format!("{id},2024-01-{:02},{age},{sex},{},{serious}\n", 28 - id / 11, ["", "rash"][id % 2])
    };
    // Of the 100 serious reports, follow-ups take 10 away and add 20.
    let first = (0..300).map(|id| row(id, ["yes", "no", ""][id % 3]));
    let follow_ups = (0..10).map(|at| row(3 * at, "")).chain((0..20).map(|at| row(3 * at + 1, "yes")));
    let file = String::from_iter(
        ["external_id,occurred_at,age,sex,harms,grave\n".into()].into_iter().chain(first).chain(follow_ups),
    );
    let by_group = |evidence: &Value| {
        assert_eq!(evidence["serious_reports"], 110);
        ["age=young,sex=M", "age=old", "sex=F"].map(|id| small::group(evidence, id)["serious_reports"].clone())
    };
    let monitor = || small::folder("serious_column = 'grave'\n[monitor.screen]", CELLS);
    let folder = monitor();
    let expected = by_group(&folder.analyze(&file, &["--order", "file"]).json());
    for order in ["auto", "date", "shuffle"] {
        assert_eq!(by_group(&folder.analyze(&file, &["--order", order]).json()), expected, "{order}");
    }

    let service = Service::start(&folder);
    folder.run(&["import", "reports"]).ok();
    assert_eq!(by_group(&folder.result("export evidence")), expected);
    for name in ["export.csv", "export.json"] {
        folder.run(&["export", "--output", name]).ok();
        let copy = monitor();
        copy.write(name, folder.read(name));
        copy.run(&["import", name]).ok();
        let copied = Service::start(&copy);
        assert_eq!(by_group(&copied.get("/groups")), expected);
        assert_eq!(listed(&copied, "limit=300"), listed(&service, "limit=300"));
        assert_eq!(folder.result(&format!("import {name}"))["unchanged"], 300);
    }
}

#[test]
fn a_feature_named_serious_keeps_its_column_and_its_filter() {
    let folder = small::folder("", &CELLS.replace("sex", "serious").replace(",F", ",yes").replace(",M", ",no"));
    edit_config(&folder, "'sex', levels = ['F', 'M']", "'serious', levels = ['yes', 'no']");
    assert_eq!(folder.analyze("age,serious\nold,yes\n", &[]).json()["serious_reports"], 0);
    let service = Service::start(&folder);
    service.post("/reports", &json!({"features": {"serious": "no"}, "serious": true})).expect(201);
    service.report(json!({"serious": "yes"}));
    assert_eq!(listed(&service, "serious=no"), json!([true]));
    for name in ["export.csv", "export.json"] {
        folder.run(&["export", "--output", name]).ok();
        let evidence = folder.result(&format!("analyze {name}"));
        assert_eq!(["serious=no", "serious=yes"].map(|id| &small::group(&evidence, id)["serious_reports"]), [1, 0]);
    }
}

#[test]
fn listed_and_urgent_harms_count_as_serious_from_the_next_restart() {
    let keys = "[monitor.screen]\nmax_depth = 0\nwider_harms.heart = ['myocarditis']\n";
    let folder = small::folder(keys, CELLS);
    let rows = ["myocarditis,a", "death,b", "rash,c", "fever,d"].map(|row| format!("old,F,{row}\n"));
    folder.write("reports.csv", format!("age,sex,harms,products\n{}", rows.concat().repeat(60)));
    folder.run(&["import", "reports.csv"]).ok();
    let serious_products = || {
        let screen = Service::start(&folder).get("/signals");
        let findings = screen["findings"].as_array().unwrap().iter();
        let serious = findings.filter(|finding| finding["priority"] == 2 && finding["product"].is_string());
        let mut products = Vec::from_iter(serious.map(|finding| finding["product"].as_str().unwrap().to_owned()));
        products.sort();
        products.dedup();
        products
    };
    assert_eq!(serious_products(), [""; 0]);
    edit_config(&folder, "max_depth = 0", "max_depth = 0\nserious_harms = ['Heart']\nurgent_harms = ['death']");
    edit_config(&folder, "beta = 1.5", "beta = 1.5\nask_serious = true\nserious_column = 'grave'");
    assert_eq!(serious_products(), ["a", "b"]);
    let checked = folder.run(&["check"]).ok().stdout;
    for line in ["serious harms: Heart", "also serious: death", "the form asks whether", "in the column \"grave\""] {
        assert_says(&checked, line);
    }
    edit_config(&folder, "['Heart']", "[\"a\\u0007\"]");
    folder.run(&["check"]).fails_with(&["screen.serious_harms"]);
}

#[test]
fn the_recipes_fill_it_from_older_and_newer_downloads() {
    let folder = Folder::new();
    folder.run(&["init", "--recipe", "vaers"]).ok();
    let year = |year: u32, more_columns: &str, outcomes: &[&str]| {
        let header = "VAERS_ID,RECVDATE,STATE,AGE_YRS,SEX,SYMPTOM_TEXT,DIED,L_THREAT,HOSPITAL,X_STAY,DISABLE,ER_VISIT";
        let rows =
            outcomes.iter().enumerate().map(|(at, outcome)| format!("{year}{at},01/02/{year},,30,F,,{outcome}\n"));
        let data = format!("{header}{more_columns}\n{}", String::from_iter(rows));
        let symptoms = format!("VAERS_ID,SYMPTOM1,SYMPTOM2,SYMPTOM3,SYMPTOM4,SYMPTOM5\n{year}0,a,,,,\n");
        let vaccines = format!("VAERS_ID,VAX_TYPE\n{year}0,AA\n");
        let members = [("VAERSDATA.csv", &*data), ("VAERSSYMPTOMS.csv", &symptoms), ("VAERSVAX.csv", &vaccines)];
        write_zip(&folder, &format!("{year}.zip"), &members);
    };
    year(2030, "", &["Y,,,,,", ",Y,,,,", ",,Y,,,", ",,,Y,,", ",,,,Y,", ",,,,,Y"]);
    year(2031, ",BIRTH_DEFECT", &[",,,,,,Y", ",,,,,,"]);
    assert_eq!(previewed(&folder, "2030.zip"), json!([true, true, true, true, true, false]));
    assert_eq!(previewed(&folder, "2031.zip"), json!([true, false]));
    assert_eq!(folder.result("analyze 2030.zip 2031.zip")["serious_reports"], 6);

    let folder = Folder::new();
    folder.run(&["init", "--recipe", "faers"]).ok();
    let demo = "primaryid$caseid$caseversion$init_fda_dt$age$age_cod$sex$occr_country\n\
                11$1$1$20300105$30$YR$F$US\n21$2$1$20300106$40$YR$M$US\n31$3$1$20300107$50$YR$F$US\n22$2$2$20300106$40$YR$M$US\n";
    let members = [
        ("DEMO30Q1.txt", demo),
        ("DRUG30Q1.txt", "primaryid$caseid$role_cod$drugname$prod_ai\n11$1$PS$Brand$one\n"),
        ("REAC30Q1.txt", "primaryid$caseid$pt\n11$1$Rash\n"),
        ("OUTC30Q1.txt", "primaryid$caseid$outc_cod\n11$1$HO\n11$1$DE\n21$2$OT\n"),
    ];
    write_zip(&folder, "30Q1.zip", &members);
    assert_eq!(previewed(&folder, "30Q1.zip"), json!([true, true, false, false]));
    let evidence = folder.result("analyze 30Q1.zip");
    assert_eq!([&evidence["reports"], &evidence["serious_reports"]], [3, 1]);
}

#[test]
#[ignore = "needs the reference data"]
fn ten_years_of_vaers_put_the_known_serious_harms_first() {
    let folder = Folder::new();
    folder.run(&["init", "--recipe", "vaers"]).ok();
    let zips = Vec::from_iter((1990..2000).map(|year| data::path(&format!("vaers-1990s/{year}VAERSData.zip"))));
    let args = ["analyze", "--sort", "priority", "--format", "json"].into_iter().chain(zips.iter().map(String::as_str));
    let evidence = folder.run(&Vec::from_iter(args)).json();
    assert_eq!([&evidence["reports"], &evidence["serious_reports"]], [97_064, 11_518]);
    let findings = &evidence["screen"]["findings"].as_array().unwrap()[..5];
    let first = Vec::from_iter(findings.iter().map(|finding| (finding["harm"].as_str(), finding["product"].as_str())));
    for (harm, product) in [("Guillain-Barre syndrome", "FLU3"), ("Intussusception", "RV")] {
        assert!(first.contains(&(Some(harm), Some(product))), "{harm} is not in {first:?}");
    }
}
