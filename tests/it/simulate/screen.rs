//! `simulate --screen` as a measure of the adjusted test.

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::command::Folder;
use crate::support::data::rows;

/// The published experiments' monitors, and one without `adjust_for` (`plain.toml`) and with it (`adjusted.toml`) for
/// `r.csv`. In that file the young get a rash, and the products `drops` and `syrup`, which mostly come together.
fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("screen.toml", include_str!("../../../config/experiments/screen.toml").replace("../", ""));
    folder.write("population.csv", include_str!("../../../config/population.csv"));
    let config = "[[monitor]]\nname = 'm'\nalpha = 0.1\nbeta = 2\ndate_column = 'date'\n\
        feature = [{ name = 'age', levels = ['young', 'old'] }, { name = 'sex', levels = ['F', 'M'] }]\n\
        [monitor.screen]\nseparator = '|'\n";
    folder.write("plain.toml", config);
    folder.write("adjusted.toml", format!("{config}adjust_for = ['age', 'sex']\n"));
    folder.write("wider.toml", format!("{config}wider_products = {{ liquids = ['drops', 'syrup'] }}\n"));
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut file = String::from("date,age,sex,harms,products\n");
    for row in 0..2_000 {
        let is_young = rng.random_bool(0.25);
        let age = if is_young { "young" } else { "old" };
        let sex = ["F", "M"][rng.random_range(0..2)];
        let harm = if is_young && rng.random_bool(0.3) { "rash" } else { ["ache", "cough"][rng.random_range(0..2)] };
        let products = match rng.random_range(0..10) {
            0..5 if is_young => "drops|syrup",
            5..7 if is_young => "drops",
            _ => "pill",
        };
        file += &format!("2024-{:02}-01,{age},{sex},{harm},{products}\n", 1 + row / 500);
    }
    folder.write("r.csv", file);
    folder
}

fn simulate(folder: &Folder, flags: &str) -> Value {
    folder.result(&format!("simulate --screen {flags}"))["results"][0].take()
}

#[test]
fn a_shuffle_within_strata_blames_products_only_without_adjust_for() {
    let folder = folder();
    let run = |config: &str, flags: &str| {
        simulate(&folder, &format!("r.csv -c {config}.toml --trials 3 --shuffle-harms month{flags}"))
    };
    let plain = run("plain", " --shuffle-within age,sex");
    assert_eq!(plain["scenario"], "shuffled within months, age, sex");
    assert!(plain["with_product_finding"] == 3 && plain["mean_product_findings"].as_f64() >= Some(2.0), "{plain}");
    assert!(plain["with_false_signal"].is_null() && plain["false_signal_rate"].is_null(), "{plain}");
    assert_eq!(run("adjusted", " --shuffle-within age,sex")["with_product_finding"], 0);
    assert_eq!(run("plain", " --shuffle-within sex")["with_product_finding"], 0);
    assert_eq!(run("plain", "")["with_false_signal"], 0);
    folder.run(&["simulate", "--screen", "r.csv", "-c", "plain.toml", "--shuffle-within", "height"]).fails_with(&[
        "--shuffle-within",
        "\"height\" is not a feature",
        "age, sex",
    ]);
}

#[test]
fn a_product_given_with_the_planted_one_is_wrong_and_a_wider_name_is_not() {
    let folder = folder();
    let run = |config: &str, plant: &str| {
        let flags = format!("r.csv -c {config}.toml --trials 2 --plant {plant} --plant-chance 0.01 --plant-odds 40");
        let result = simulate(&folder, &flags);
        json!([result["found"], result["with_wrong_product"], result["mean_wrong_products"]])
    };
    assert_eq!(run("plain", "drops"), json!([2, 2, 1.0]));
    assert_eq!(run("wider", "drops"), json!([2, 2, 1.0]));
    assert_eq!(run("wider", "liquids"), json!([2, 0, 0.0]));
    assert_eq!(run("plain", "age=young"), json!([2, null, null]));
}

#[test]
fn questions_that_only_age_links_cross_and_do_not_pass_the_adjusted_test() {
    let folder = folder();
    let flags = "--scenario confounded --beta 1 --trials 2 --reports 3000";
    let run = |monitor: &str| simulate(&folder, &format!("-c screen.toml --monitor {monitor} {flags}"));
    let adjusted = run("adjusted");
    assert_eq!(adjusted["linked"], json!({"questions": 20, "crossed": 20, "passed_adjusted": 0}));
    assert!(adjusted["with_false_signal"].is_null(), "{adjusted}");
    let plain = run("alone");
    assert!(
        plain["linked"]["passed_adjusted"].is_null() && plain["mean_product_findings"].as_f64() >= Some(10.0),
        "{plain}"
    );

    // Adjusting for the wrong feature must show in the count.
    folder.write("sex.toml", folder.read("screen.toml").replace(r#"["age", "sex"]"#, r#"["sex"]"#));
    let print = |format| {
        let line = format!("simulate --screen -c sex.toml --monitor adjusted {flags} --format {format}");
        folder.run(&Vec::from_iter(line.split(' '))).ok().stdout
    };
    assert_eq!(rows(folder.write("out.csv", print("csv")))[0]["linked_passed_adjusted"], "20");
    let table = print("table");
    assert!(
        table.contains("linked: passed adjusted") && table.contains("20/20") && !table.contains("false"),
        "{table}"
    );
}

#[test]
fn launches_and_short_lived_lots_raise_no_false_signal() {
    let folder = folder();
    for (monitor, scenario) in [("adjusted", "launches"), ("sparse-strata", "lots")] {
        let flags =
            format!("-c screen.toml --monitor {monitor} --scenario {scenario} --beta 1 --trials 3 --reports 1500");
        let result = simulate(&folder, &flags);
        assert!(result["scenario"] == scenario && result["with_false_signal"] == 0, "{result}");
    }
}

#[test]
fn a_product_is_named_only_after_its_launch() {
    let folder = folder();
    let plant = |scenario: &str, reports: u64, product: &str| {
        let line = format!("simulate --screen -c plain.toml --scenario {scenario} --trials 1 --reports {reports}");
        let plant = ["--plant-chance", "0.005", "--plant-odds", "100", "--format", "json", "--plant", product];
        folder.run(&[&Vec::from_iter(line.split(' '))[..], &plant].concat())
    };
    let launched: Value = serde_json::from_str(&plant("launches", 4_000, "product 5").ok().stdout).unwrap();
    assert!(launched["results"][0]["median_reports"].as_u64() > Some(2_000), "{launched}");
    plant("lots", 900, "product 10").fails_with(&["no report has"]);
    plant("lots", 950, "product 10").ok();
}
