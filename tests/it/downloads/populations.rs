//! Population files as publishers give them. Each one here holds 25%, 50% and 25% by age, and as many women as men.

use reqwest::Method;

use super::{LEVELS, PEOPLE, figures, monitor, with_messages, without_warning, zip};
use crate::support::command::Ran;
use crate::support::service::{Ask, Service};

const CODES: &str = "aliases = { M = ['1'], F = ['2'] }";

fn check(population: impl AsRef<[u8]>, keys: &str, age: &str, sex: &str) -> Ran {
    let folder = monitor(keys, age, sex);
    folder.write("people", population);
    folder.run(&["check", "--format", "json"])
}

#[track_caller]
fn assert_right(checked: Ran) {
    assert_eq!(figures(&checked.json()["monitors"][0]["groups"], "base_share", LEVELS), [0.25, 0.5, 0.25, 0.5, 0.5]);
}

/// A population file with a row for each sex and each of `ages`, which pairs an age with its count.
fn crossed(header: &str, ages: &[(&str, u32)], row: impl Fn(&str, &str, u32) -> String) -> String {
    let rows = ["F", "M"].into_iter().flat_map(|sex| ages.iter().map(move |&(age, count)| (sex, age, count)));
    format!("{header}\n{}", String::from_iter(rows.map(|(sex, age, count)| row(age, sex, count) + "\n")))
}

fn plain(ages: &[(&str, u32)]) -> String {
    crossed("age,sex,count", ages, |age, sex, count| format!("{age},{sex},{count}"))
}

/// A population file by single years of age, with the codes 0 for both sexes and 999 for all ages.
pub fn census() -> String {
    let mut rows = String::from("SEX,AGE,ESTIMATESBASE2020,POPESTIMATE2023,POPESTIMATE2024\n");
    for (sex, times) in [(0, 2), (1, 1), (2, 1)] {
        for (age, count) in (0..80).map(|age| (age, 1_000)).chain([(999, 80_000)]) {
            rows += &format!("{sex},{age},{},{},{}\n", (count + age) * times, (count + 2 * age) * times, count * times);
        }
    }
    rows
}

#[test]
fn a_table_is_not_taken_for_people() {
    check(census(), "", "", &format!("{CODES}\nunknown = ['0']"))
        .fails_with(&["population_count_column = \"POPESTIMATE2024\""]);
    let by_area = crossed("area,age,sex,x", &[("9", 5), ("30", 9), ("70", 6)], |age, sex, n| {
        format!("a,{age},{sex},{n}\nb,{age},{sex},1{n}")
    });
    with_messages(check(by_area, "", "", ""), &["one row a person", "population_count_column = \"x\""]);
}

#[test]
fn totals_with_a_code_are_refused_until_a_key_explains_them() {
    let counts = "population_count_column = 'POPESTIMATE2024'";
    check(census(), counts, "", &format!("{CODES}\nany = ['0']")).fails_with(&[
        "\"999\"",
        "line 82",
        "any = [\"999\"]",
    ]);
    check(census(), counts, "any = [999]", &format!("{CODES}\nunknown = ['0']"))
        .fails_with(&["any = [\"0\"] for the feature sex"]);
    check(census(), counts, "any = [999]", CODES).fails_with(&["line 2: \"0\"", "`any`"]);
    assert_right(without_warning(check(
        census(),
        counts,
        "any = [999]\nunknown = [999]",
        &format!("{CODES}\nany = [0]"),
    )));
    let filtered = format!("{counts}\npopulation_where = ['SEX!=0', 'AGE<999']");
    assert_right(without_warning(check(census(), &filtered, "max = 120", CODES)));
}

#[test]
fn survey_weights_are_used_or_asked_about() {
    let rows = (0..40)
        .map(|n| format!("p{n},{},{},{}\n", [5, 15, 40, 70, 80][n % 5], ["F", "M"][n % 2], [5, 5, 20, 5, 5][n % 5]));
    let people = format!("SERIALNO,AGEP,sex,PWGTP\n{}", String::from_iter(rows));
    let age = "population_column = 'AGEP'";
    check(&people, "", "", "").fails_with(&["no column \"age\"", "population_column"]);
    with_messages(check(&people, "", age, ""), &["population_count_column = \"PWGTP\""]);
    without_warning(check(&people, "population_count_column = ''", age, ""));
    assert_right(without_warning(check(&people, "population_count_column = 'PWGTP'", age, "")));
}

#[test]
fn years_and_areas_are_not_summed_in_silence() {
    let rows = |age: &str, sex: &str, n| {
        format!(
            "2001,All,{age},{sex},77\n2021,All,{age},{sex},{}\n2021,East,{age},{sex},{n}\n2021,West,{age},{sex},{n}",
            2 * n
        )
    };
    let table = crossed("year,area,age,sex,count", &[("0-19", 10), ("20-59", 20), ("60+", 10)], rows);
    with_messages(
        check(&table, "", "", ""),
        &["\"year\" (2001, 2021)", "\"area\" (All, East, West)", "population_where"],
    );
    with_messages(
        check(&table, "population_where = ['year>2020']\npopulation_sum_over = ['area']", "", ""),
        &["\"area\" (All"],
    );
    for keys in [
        "population_where = ['year=2021', 'area=All']",
        "population_where = ['area!=All']\npopulation_sum_over = ['area']",
    ] {
        assert_right(without_warning(check(&table, keys, "", "")));
    }
    let rows = |age: &str, sex: &str, n| {
        String::from_iter(
            [(0, "Land", 3), (1, "A", 1), (2, "B", 1), (3, "C", 1)]
                .map(|(code, name, times)| format!("{code},{name},{age},{sex},{}\n", n * times)),
        )
    };
    let nested = crossed("code,name,age,sex,count", &[("0-19", 10), ("20-59", 20), ("60+", 10)], rows);
    for keys in ["", "population_sum_over = ['name']"] {
        with_messages(check(&nested, keys, "", ""), &["summed over \"name\" (Land, A, B, C). If"]);
    }
    check(&table, "population_where = ['year=1901']", "", "").fails_with(&["no row meets population_where"]);
    check(&table, "population_where = ['year']", "", "").fails_with(&["population_where", "COLUMN=VALUE"]);
}

#[test]
fn bands_fall_into_their_bins_unless_they_are_cut_or_overlap() {
    let bands = [
        ("Under 10 years", 10),
        ("Ages_10-19", 15),
        ("20 to 44", 30),
        ("Y45-59", 20),
        ("60 years and over", 25),
        ("All ages", 100),
    ];
    assert_right(without_warning(check(plain(&bands), "", "", "")));
    check(plain(&[("0-14", 20), ("15-59", 55), ("60+", 25)]), "", "", "").fails_with(&["\"15-59\"", "edge 20"]);
    let overlapping = plain(&[&bands[..], &[("5-19", 20)]].concat());
    check(&overlapping, "", "", "").fails_with(&["\"5-19\"", "overlap", "population_where = [\"age!=5-19\"]"]);
    for aliases in ["", "aliases = { '0-19' = ['5-19', 'Ages_10-19'] }"] {
        assert_right(check(&overlapping, "population_where = ['age!=5-19']", aliases, ""));
    }
}

#[test]
fn a_band_given_by_its_first_year_is_not_put_whole_into_one_bin() {
    let ages = [("0", 20), ("15", 30), ("45", 25), ("60", 25)];
    with_messages(check(plain(&ages), "", "", ""), &["edge 20 cuts the one from 15 to 44", "`bins`"]);
    let label = |age: &str| ["0-14", "15-44", "45-59", "60+"].into_iter().find(|label| label.starts_with(age)).unwrap();
    let labelled = crossed("age,band,sex,count", &ages, |age, sex, n| format!("{age},{},{sex},{n}", label(age)));
    check(labelled, "", "", "").fails_with(&["\"15-44\"", "edge 20"]);
    assert_right(without_warning(check(plain(&[("0", 20), ("10", 5), ("20", 50), ("60", 25)]), "", "", "")));
}

#[test]
fn a_withheld_count_takes_a_stated_number() {
    for mark in ["Suppressed", "<5", "*", ":", "[c]"] {
        let table = PEOPLE.replace("60+,M,100", &format!("60-84,M,96\n85+,M,{mark}"));
        check(&table, "", "", "").fails_with(&["line 8", "population_suppressed"]);
        assert_right(with_messages(
            check(&table, "population_suppressed = 4", "", ""),
            &["withholds 1 count, each taken as 4"],
        ));
    }
    check(PEOPLE.replace("100", "many"), "population_suppressed = 4", "", "").fails_with(&["\"many\""]);
}

#[test]
fn publishers_own_layouts_are_read() {
    let ages = [("0-19", 1), ("20-59", 2), ("60+", 1)];
    let wonder = crossed("\"Notes\"\t\"Age\"\t\"Sex\"\tPeople", &ages, |age, sex, n| {
        format!("\t\"{age}\"\t\"{sex}\"\t{n}00\n\"Total\"\t\t\"{sex}\"\t{n}00")
    });
    let wonder = wonder + "\"Total\"\t\t\t800\n\"---\"\n\"Dataset: generated\"\n\"Caveats\"\n";
    assert_right(without_warning(check(wonder, "population_count_column = 'People'", "", "")));

    let ages = [("Y_LT20", 1), ("Y20-59", 2), ("Y_GE60", 1), ("TOTAL", 4)];
    let eurostat = crossed("freq,age,sex,geo\\TIME_PERIOD\t2022 \t2023 ", &ages, |age, sex, n| {
        format!("A,{age},{sex},ZZ\t: \t{n}00 ep")
    });
    check(&eurostat, "", "", "").fails_with(&["population_count_column"]);
    assert_right(without_warning(check(eurostat, "population_count_column = '2023'", "", "")));

    let footnoted = format!(
        "Table 3\n\n{PEOPLE}\nSource: generated, 2021\n\"1. Figures may not add up, because of rounding.\",,\n"
    );
    assert_right(without_warning(check(zip(&[("notes.txt", "Read me"), ("table.csv", &footnoted)]), "", "", "")));
}

#[test]
fn a_query_turns_wide_and_long_tables_into_cells() {
    let wide = "id,name,F1,F2,F3,M1,M2,M3\nId,Name,Young,Middle,Old,Young,Middle,Old\n1,Dale,2,5,3,3,5,2\n2,Fell,9,9,9,1,1,1\n";
    let query = "population_query = '''WITH d AS (SELECT * FROM input WHERE name = 'Dale')
        SELECT '0-19' AS age, 'F' AS sex, F1 AS count FROM d UNION ALL SELECT '20-59', 'F', F2 FROM d
        UNION ALL SELECT '60+', 'F', F3 FROM d UNION ALL SELECT '0-19', 'M', M1 FROM d
        UNION ALL SELECT '20-59', 'M', M2 FROM d UNION ALL SELECT '60+', 'M', M3 FROM d'''";
    check(wide, "", "", "").fails_with(&["its columns are id, name, F1", "population_query"]);
    assert_right(check(wide, query, "", ""));

    let long = "kind,value,n\nage,0-19,25\nage,20-59,50\nage,60+,25\nsex,F,50\nsex,M,50\n";
    let query = "population_query = \"SELECT iif(kind = 'age', value, '*') AS age, iif(kind = 'sex', value, '*') AS sex, n AS count FROM input\"";
    check(long, "", "", "").fails_with(&["its columns are kind, value, n."]);
    assert_right(check(long, query, "", ""));
}

#[test]
fn a_new_population_may_be_the_next_download_or_a_plain_table() {
    let keys = "population_count_column = 'POPESTIMATE2024'\npopulation_where = ['SEX!=0', 'AGE<999']";
    let folder = monitor(keys, "", CODES);
    folder.write("people", census());
    let service = Service::start(&folder);
    let older = census().replace("\n1,70,1070,1140,1000", "\n1,70,1070,1140,41000");
    for (body, share) in [(older.as_str(), 0.4), ("age,sex,share\n10,F,0.4\n30,M,0.5\n70,F,0.1\n", 0.1)] {
        service.admin(Method::POST, "/baselines").body(body.to_owned()).reply().expect(201);
        assert_eq!(figures(&service.get("/groups")["groups"], "base_share", ["age=60+"]), [share]);
    }
}
