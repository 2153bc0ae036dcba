//! `init --recipe`.

use serde_json::json;

use super::populations::census;
use super::{figures, with_messages, zip};
use crate::support::command::Folder;
use crate::support::data;

fn recipe(name: &str, population: Option<&str>) -> Folder {
    let folder = Folder::new();
    let given = population
        .map(|content| folder.write("people.csv", content))
        .map_or(&[][..], |_| &["--population", "people.csv"]);
    folder.run(&[&["init", "--recipe", name], given].concat()).ok();
    folder
}

#[test]
fn vaers_joins_symptoms_and_vaccines_across_padded_ids() {
    let folder = recipe("vaers", Some(&census()));
    let members = [
        ("2030VAERSVAX.csv", "VAERS_ID,VAX_TYPE\n0900001,AA\n0900001,BB\n0900001,AA\n"),
        (
            "2030VAERSSYMPTOMS.csv",
            "VAERS_ID,SYMPTOM1,SYMPTOM2,SYMPTOM3,SYMPTOM4,SYMPTOM5\n0900001,a,b,c,d,e\n0900001,f,,,,\n",
        ),
        (
            "2030VAERSDATA.csv",
            "VAERS_ID,RECVDATE,STATE,AGE_YRS,SEX,SYMPTOM_TEXT,DIED,HOSPITAL,L_THREAT,X_STAY,DISABLE\n900001,01/02/2030,,0.5,F,Ill.,,,,,\n900002,01/03/2030,,,U,,,,,,\n",
        ),
    ];
    folder.write("2030.zip", zip(&members));
    let row = &folder.result("preview 2030.zip")["rows"][0];
    assert_eq!(row["fields"].as_array().unwrap()[8..], ["a|b|c|d|e|f", "AA|BB", "no"]);
    assert_eq!(row["read_as"]["occurred_at"], "2030-01-02T00:00:00Z");
    let evidence = folder.result("analyze 2030.zip");
    assert_eq!((&evidence["reports"], figures(&evidence["groups"], "base_share", ["age=0"])), (&json!(2), [0.0125]));
}

#[test]
#[ignore = "needs the reference data"]
fn vaers_reads_ten_real_years() {
    let folder = recipe("vaers", None);
    let zips = Vec::from_iter((1990..2000).map(|year| data::path(&format!("vaers-1990s/{year}VAERSData.zip"))));
    let analyze = |args: &[&str]| {
        folder
            .run(
                &[&["analyze", "--format", "json"], &Vec::from_iter(zips.iter().map(String::as_str))[..], args]
                    .concat(),
            )
            .json()
    };
    let all = analyze(&[]);
    let reports = |ids: &[&str]| ids.iter().flat_map(|&id| figures(&all["groups"], "reports", [id])).sum::<f64>();
    let ids: [&[&str]; 8] = [
        &["age=0", "age=1"],
        &["age=2-11"],
        &["age=12-17"],
        &["age=18-29", "age=30-49"],
        &["age=50-64"],
        &["age=65-79", "age=80+"],
        &["sex=F"],
        &["sex=M"],
    ];
    assert_eq!(all["reports"], 97_064);
    assert_eq!(ids.map(reports), [31_796, 14_493, 4_188, 25_208, 6_667, 4_644, 53_813, 36_388].map(f64::from));
    assert_eq!(analyze(&["--where", "products has RV", "--where", "harms has Intussusception"])["reports"], 112);
}

#[test]
fn faers_takes_each_cases_last_version_with_its_age_in_years() {
    let folder = recipe("faers", None);
    let quarter = |tag: &str, demo: &str, drugs: &str, reactions: &str| {
        let file = |name: &str, header: &str, rows: &str| {
            (format!("ASCII/{name}{tag}.txt"), format!("primaryid$caseid${header}\r\n{rows}"))
        };
        let files = [
            file("DEMO", "caseversion$init_fda_dt$lit_ref$age$age_cod$sex$occr_country", demo),
            file("DRUG", "role_cod$drugname$prod_ai", drugs),
            file("OUTC", "outc_cod", "11$1$HO\n"),
            file("REAC", "pt$drug_rec_act", reactions),
            (format!("ASCII/DEMO{tag}.pdf"), "%PDF".into()),
        ];
        folder.write(
            &format!("{tag}.zip"),
            zip(&Vec::from_iter(files.iter().map(|(name, content)| (name.as_str(), content)))),
        );
    };
    quarter(
        "30Q1",
        "11$1$1$20300105$\"A title$30$MON$F$US\n21$2$1$20300106$$7$DEC$UNK$\n",
        "11$1$PS$Brand$one\n11$1$SS$two$\n11$1$C$x$x\n",
        "11$1$Rash$\n21$2$Rash$\n",
    );
    quarter("30Q2", "22$2$2$20300106$$40$YR$M$\n", "22$2$PS$Brand$one\n", "22$2$Itch$\n22$2$Cough$\n");
    assert_eq!(
        folder.result("preview 30Q1.zip")["rows"][0]["fields"],
        json!(["1", "1", "20300105", "2.5", "F", "US", "Rash", "one|two", "yes"])
    );
    for files in ["30Q1.zip 30Q2.zip", "30Q2.zip 30Q1.zip"] {
        let evidence = folder.result(&format!("analyze {files}"));
        assert_eq!(figures(&evidence["groups"], "reports", ["age=2-11", "age=30-49", "age=65-79"]), [1.0, 1.0, 0.0]);
        assert_eq!(folder.result(&format!("analyze {files} --where harms~rash"))["reports"], 1);
    }
}

#[test]
fn census_and_hmda_find_their_populations() {
    let folder = recipe("census", None);
    folder.write("nc-est2024-agesex-res.csv", census());
    assert_eq!(
        figures(&folder.result("check")["monitors"][0]["groups"], "base_share", ["age=30-49,sex=male"]),
        [0.125]
    );
    assert!(
        recipe("census", Some(&census().replace("2024", "2026")))
            .read("groundswell.toml")
            .contains("= \"POPESTIMATE2026\"")
    );

    let rows = "action_taken,applicant_race-1,applicant_sex,applicant_age,tract_population\n1,5,1,<25,900\n3,21,2,>74,800\n1,5,2,25-34,700\n4,3,1,8888,900\n6,7,4,8888,900\n";
    let evidence = recipe("hmda", Some(rows)).result("analyze people.csv --where action_taken=3");
    assert_eq!((&evidence["reports"], figures(&evidence["groups"], "base_share", ["race=asian"])), (&json!(1), [0.25]));
}

#[test]
#[ignore = "needs the reference data"]
fn hmda_reads_real_applications() {
    let folder = Folder::new();
    let path = data::path("hmda-texas/applications.csv");
    with_messages(
        folder.run(&["init", "--recipe", "hmda", "--population", &path]),
        &["population_where is commented out"],
    );
    assert_eq!(
        folder.run(&["analyze", &path, "--where", "approved=0", "--format", "json"]).json()["total_groups"],
        101
    );
}
