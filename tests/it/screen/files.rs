//! The screen in `analyze`, `check` and `simulate`.

use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::{SHARES, file, finding, generate, group_ids, plain, with_population, without_population};
use crate::support::command::Folder;
use crate::support::small::{self, assert_says};

#[test]
fn every_kind_of_question_equals_the_plain_steps() {
    let reports = generate(1, 2_500);
    for (folder, shares) in [(with_population(""), &SHARES[..]), (without_population(""), &[])] {
        folder.write("r.csv", file(&reports));
        let evidence = folder.result("analyze r.csv");
        plain(1.5, shares, &reports).assert_equals(&[&evidence["screen"]], &group_ids());
        plain(3.0, shares, &reports).assert_equals(&[&folder.result("analyze r.csv --beta 3")["screen"]], &group_ids());
        let against = |kind: &str| {
            evidence["screen"]["signals"].as_array().unwrap().iter().any(|signal| signal["against"] == kind)
        };
        assert_eq!((against("other-reports"), against("population")), (true, !shares.is_empty()));
        assert_eq!(evidence["notes"].to_string().contains("0.1 + 0.1"), !shares.is_empty());
        assert_eq!(evidence["groups"][0]["base_share"].is_null(), shares.is_empty());
    }
}

#[test]
fn a_finding_claims_no_cause_and_names_the_product_that_it_is_given_with() {
    let folder = without_population("");
    let reports = generate(2, 2_500);
    folder.write("r.csv", file(&reports));
    let screen = &folder.result("analyze r.csv")["screen"];
    let cause = finding(screen, "h1", Some("p1"));
    let bystander = finding(screen, "h1", Some("p2"));
    let naming = |products: &[u32]| {
        reports
            .iter()
            .filter(|one| one.harms.contains(&1) && products.iter().all(|product| one.products.contains(product)))
            .count()
    };
    assert_eq!((&cause["given_with"], &cause["reports"]), (&json!(null), &json!(naming(&[1]))));
    assert_eq!(bystander["given_with"], json!({"product": "p1", "finding": cause["id"], "reports": naming(&[1, 2])}));
    assert_says(
        &bystander["summary"],
        "also name p1, for which the evidence is stronger; this is a pattern in unverified reports",
    );
    assert_eq!(finding(screen, "h2", None)["headline"], "h2 in people with age young");

    assert_says(folder.run(&["analyze", "r.csv", "--html", "page.html"]).ok().stdout, "p2 (mostly with p1)");
    assert_says(folder.read("page.html"), "Reports of “h1” name p1");
    let csv = folder.run(&["analyze", "r.csv", "--format", "csv"]).ok().stdout;
    assert_eq!(csv.lines().count(), 1 + screen["signals"].as_array().unwrap().len());
}

#[test]
fn wider_names_spellings_and_columns_come_to_the_same_reports() {
    let mut reports = generate(3, 1_500);
    let keys = "harm_columns = ['first', 'rest']\nproduct_columns = ['given']\nharms = ['h1']\nproducts = ['p1']\n\
                wider_harms = { h20 = ['H1', 'h2'] }\nwider_products = { p20 = ['p1', 'p3'] }";
    let folder = without_population(keys);
    let rows = reports.iter().map(|report| {
        let row = report.row();
        let [harms, products] = report.names();
        let answers = Vec::from_iter(row.split(',').take(2)).join(",");
        let first = harms.first().map_or("N/A", |harm| harm);
        let respelled = |names: &[String]| names.join(" | ").replace("h1", "H1").replace("p1", "Ｐ1");
        format!("{answers},{first},{}|,\"{}\"\n", respelled(&harms), json!(products).to_string().replace('"', "\"\""))
    });
    folder.write("r.csv", format!("age,sex,first,rest,given\n{}", String::from_iter(rows)));
    for report in &mut reports {
        report.harms.extend(report.harms.iter().any(|harm| [1, 2].contains(harm)).then_some(20));
        report.products.extend(report.products.iter().any(|product| [1, 3].contains(product)).then_some(20));
    }
    plain(1.5, &[], &reports).assert_equals(&[&folder.result("analyze r.csv")["screen"]], &group_ids());
}

#[test]
fn names_follow_their_reports_through_follow_ups_and_sorting() {
    let folder = without_population("");
    let reports = generate(4, 1_000);
    let drafts = generate(5, 1_000);
    let row = |id: usize, report: &super::Generated| {
        let time = chrono::DateTime::from_timestamp(1_700_000_000 + 86_400 * id as i64, 0).unwrap();
        format!("{id},{},{}\n", time.date_naive(), report.row())
    };
    let first = (0..1_000).rev().map(|id| row(id, if id % 3 == 0 { &drafts[id] } else { &reports[id] }));
    let rows = first.chain((0..1_000).step_by(3).map(|id| row(id, &reports[id])));
    folder.write("r.csv", format!("external_id,occurred_at,age,sex,harms,products\n{}", String::from_iter(rows)));
    let screen = &folder.result("analyze r.csv")["screen"];
    plain(1.5, &[], &reports).assert_equals(&[screen], &group_ids());
    folder.run(&["import", "r.csv"]).ok();
    assert_eq!(&folder.result("export signals")["screen"], screen);
}

#[test]
fn at_its_limit_the_screen_opens_no_more_and_goes_on_with_the_rest() {
    let folder = without_population("max_questions = 400");
    let reports = generate(1, 2_500);
    folder.write("r.csv", file(&reports));
    let screen = &folder.result("analyze r.csv")["screen"];
    assert!((300..=400).contains(&screen["questions"].as_u64().unwrap()), "{}", screen["questions"]);
    assert_eq!(screen["reports"], reports.iter().filter(|report| !report.harms.is_empty()).count());
    assert_says(&screen["warnings"], "reached its limit of 400 questions");
    assert!(finding(screen, "h1", Some("p1"))["reports"].as_u64() > Some(300));
}

#[test]
fn a_screen_needs_no_feature_and_no_product() {
    let folder = Folder::new();
    folder.write(
        "groundswell.toml",
        "[[monitor]]\nname = 'bare'\nalpha = 0.1\nbeta = 1.5\n[monitor.screen]\nseparator = '|'",
    );
    folder.write("r.csv", file(&generate(1, 1_000)));
    assert_says(folder.run(&["check"]).ok().stdout, "a screen alone");
    assert!(finding(&folder.result("analyze r.csv")["screen"], "h1", Some("p1")).is_object());
    let of_groups = without_population("");
    let rows = generate(1, 1_000).into_iter().map(|report| super::Generated { products: Vec::new(), ..report });
    of_groups.write("r.csv", file(&Vec::from_iter(rows)));
    assert!(finding(&of_groups.result("analyze r.csv")["screen"], "h2", None).is_object());
}

#[test]
fn what_would_be_misread_is_refused_or_warned_of() {
    let folder = without_population("harm_columns = ['a', 'b']");
    folder.analyze("age,sex,a\nold,F,x\n", &[]).fails_with(&["no column", "screen.harm_columns"]);
    assert_says(
        folder.analyze("age,sex,c\nold,F,x\n", &[]).ok().stderr,
        "has no column a, b, so its reports name no harms",
    );
    let many = Vec::from_iter((0..251).map(|harm| format!("h{harm}"))).join("|");
    for (field, cause) in
        [("x".repeat(501), "limit of 500 characters"), (many, "at most 250"), ("a\u{1b}b".into(), "control character")]
    {
        folder.analyze(format!("age,sex,a,b\nold,F,x,{field}\n"), &[]).fails_with(&["column \"b\"", cause]);
    }
    let unsplit = small::folder("[monitor.screen]", small::CELLS);
    assert_says(unsplit.analyze(file(&generate(1, 20)), &[]).ok().stderr, "set screen.separator");
    let one_harm = (0..400).map(|row| format!("old,F,h,p{}\n", row % 3));
    let folder = without_population("");
    for (file, doubt) in [
        (
            format!("age,sex,harms,products\n{}", String::from_iter(one_harm)),
            "came right after a report of the same harm",
        ),
        ("age,sex,harms,product\nold,F,h,p\n".into(), "set screen.product_columns"),
        ("age,sex,harms\nold,F,\"['a', 'b']\"\n".into(), "each read as one name"),
        ("external_id,age,sex,harms\n1,old,F,a\n1,old,F,b\n".into(), "join them with group_concat"),
    ] {
        assert_says(folder.analyze(file, &[]).ok().stderr.replace("Set", "set"), doubt);
    }

    for (keys, cause) in [
        ("harms = ['Fever', 'fever']", "screen.harms: \"fever\" is listed twice"),
        ("wider_harms = { a = ['b'], b = ['c'] }", "screen.wider_harms: \"b\" both covers names and is covered"),
        ("beta = 0.5", "screen.beta"),
        ("[monitor.publish]", "publish: needs a population"),
    ] {
        without_population(keys).run(&["check"]).fails_with(&[cause]);
    }
    folder.write("groundswell.toml", small::config("").replace("population = 'people.csv'\n", ""));
    folder.run(&["check"]).fails_with(&["population: is missing", "[monitor.screen]"]);
}

#[test]
fn simulated_nulls_raise_few_signals_and_a_planted_harm_is_found() {
    let folder = without_population("");
    let of_people = with_population("");
    for (folder, flags) in [(&folder, "--drift"), (&of_people, "--null")] {
        let null =
            &folder.result(&format!("simulate --screen --beta 1 --trials 10 --reports 1000 {flags}"))["results"][0];
        assert!(
            null["with_false_signal"].as_u64() <= Some(1) && null["mean_questions"].as_f64() > Some(1_500.0),
            "{null}"
        );
    }
    folder.write("r.csv", file(&generate(1, 2_500)));
    for carrier in ["p3", "sex=F"] {
        let line = format!("simulate r.csv --screen --trials 3 --plant {carrier} --plant-chance 0.02 --plant-odds 20");
        let planted = &folder.result(&line)["results"][0];
        assert_eq!((&planted["found"], &planted["with_false_signal"]), (&json!(3), &json!(0)), "{planted}");
    }
    folder
        .run(&["simulate", "--screen", "--trials", "1", "--reports", "9", "--plant", "p3"])
        .fails_with(&["no report has"]);
    folder.run(&["simulate", "r.csv", "--screen", "--shuffle-harms", "month"]).fails_with(&["no dates"]);
    folder.run(&["simulate"]).fails_with(&["--screen", "no population"]);
}

#[test]
fn lots_and_versions_that_look_like_one_number_stay_apart() {
    let folder = without_population("");
    folder.write("r.csv", "age,sex,harms,products\nold,F,h,1.1|1.10|0123|123|123.0\n");
    assert_eq!(folder.result("preview r.csv")["rows"][0]["read_as"]["products"], json!(["1.1", "1.10", "0123", "123"]));
}

#[test]
fn a_file_that_is_sorted_by_names_within_days_raises_no_false_signal() {
    let folder = without_population("");
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let row = |row| format!("{}-01-01,,,h{},p{}\n", 1900 + row / 60, rng.random_range(0..8), rng.random_range(0..4));
    let mut rows = Vec::from_iter((0..6_000).map(row));
    rows.sort();
    folder.write("r.csv", format!("occurred_at,age,sex,harms,products\n{}", rows.concat()));
    let reordered = folder.result("analyze r.csv");
    let kept = folder.result("analyze r.csv --order file");
    assert_says(&reordered["warnings"], "sorted by harm");
    assert_eq!((&reordered["screen"]["total_signals"], small::caveats(&reordered["screen"])), (&json!(0), vec![]));
    assert_eq!(small::caveats(&kept["screen"]["signals"][0]), ["order"]);
    assert_eq!(small::caveats(&folder.result("analyze r.csv --order shuffle")["screen"]), ["order"]);
    assert_says(&folder.result("import r.csv --dry-run")["warnings"], "sorted by harm");
}

#[test]
fn a_group_that_only_answers_more_often_gets_a_caveat_and_one_huge_report_closes_nothing() {
    let folder = with_population("");
    let silent_men = generate(1, 3_000)
        .into_iter()
        .enumerate()
        .map(|(row, report)| super::Generated { sex: report.sex.filter(|&sex| sex == 0 || row % 10 == 0), ..report });
    let huge = super::Generated { age: Some(0), sex: Some(0), harms: (0..250).collect(), products: (0..100).collect() };
    folder.write("r.csv", file(&Vec::from_iter([huge].into_iter().chain(silent_men))));
    let screen = &folder.result("analyze r.csv")["screen"];
    let mut signals = screen["signals"].as_array().unwrap().iter();
    let of_women = signals.find(|signal| signal["group"] == "sex=F" && signal["against"] == "population").unwrap();
    assert_eq!(small::caveats(of_women), ["population"]);
    assert_says(&of_women["summary"], "no more willing to answer");
    assert_says(&screen["warnings"], "passed over 1 report");
    assert!(screen["questions"].as_u64() < Some(1_000));
}
