//! Files as the body of a request.

use reqwest::Method;

use super::{monitor, xls, zip};
use crate::support::service::{Ask, Service};

fn peak_mebibytes(service: &Service) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", service.pid())).unwrap();
    status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap().parse::<u64>().unwrap() / 1024
}

#[test]
fn a_small_body_that_expands_is_refused_early() {
    let folder = monitor("count_column = 'n'", "", "");
    let service = Service::start(&folder);
    let batch = |body: Vec<u8>| service.admin(Method::POST, "/reports/batch").body(body).reply();
    let workbook = |fill: &dyn Fn(&mut rust_xlsxwriter::Worksheet)| {
        let mut workbook = rust_xlsxwriter::Workbook::new();
        let sheet = workbook.add_worksheet();
        sheet.write_row(0, 0, ["n", "age", "sex", "description"]).unwrap().write_column(1, 0, vec![1; 30_000]).unwrap();
        fill(sheet);
        workbook.save_to_buffer().unwrap()
    };
    // All rows share one text, which would take a gigabyte if each got its own copy.
    let text = "x".repeat(32_000);
    let merged =
        workbook(&|sheet| _ = sheet.merge_range(1, 3, 30_000, 3, &text, &rust_xlsxwriter::Format::new()).unwrap());
    let mut parts = zip::ZipArchive::new(std::io::Cursor::new(workbook(&|sheet| {
        _ = sheet.write_column(1, 3, vec!["stand-in"; 30_000]).unwrap()
    })))
    .unwrap();
    let parts = Vec::from_iter((0..parts.len()).map(|index| {
        let part = parts.by_index(index).unwrap();
        (
            String::from_utf8(part.name_raw().into()).unwrap(),
            std::io::read_to_string(part).unwrap().replace("stand-in", &text),
        )
    }));
    let shared = zip(&Vec::from_iter(parts.iter().map(|(name, content)| (name.as_str(), content))));
    let keys = String::from_iter((0..16_000).map(|key| format!(",\"k{key}\":0")));
    let sparse = format!("{{\"n\":1,\"age\":9,\"sex\":\"F\"{keys}}}{}", "{\"n\":1}".repeat(9_000));
    for body in [zip(&[("a.xlsx", &shared)]), shared, merged] {
        assert!(body.len() < 1 << 20);
        batch(body).refused(422, "written out as text, pass the limit of 128.00 MiB");
    }
    // Each member of an archive gets only its share of the size limit, which keeps this case quick.
    batch(zip(&[("a.json", sparse), ("b.pdf", " ".repeat(8 << 20))])).refused(422, "written out as text");
    batch(format!("n,age,sex,description\n99999999,9,F,{}\n", &text[..5_000]).into()).refused(422, "limit of 100,000");
    batch(zip(&[("a.csv", vec![b'\n'; 70 << 20]), ("b.csv", vec![b'\n'; 70 << 20])]))
        .refused(422, "limit of 128.00 MiB");
    let ids = String::from_iter((0..100_001).map(|id| format!("{id},1,9,F\n")));
    batch(format!("external_id,n,age,sex\n{ids}\"").into()).refused(422, "limit of 100,000");
    let names = Vec::from_iter((0..101).map(|n| format!("{n}.csv")));
    batch(zip(&Vec::from_iter(names.iter().map(|name| (name.as_str(), ""))))).refused(422, "limit of 100 members");
    batch(xls(&[&["n", "age", "sex"]])).refused(422, "save it as xlsx or CSV");
    assert!(peak_mebibytes(&service) < 500, "{} MiB", peak_mebibytes(&service));
    assert_eq!(service.get("/groups")["reports"], 0);
}

#[test]
fn a_body_may_be_an_archive_and_no_query_runs_on_it() {
    let folder = monitor("report_query = 'SELECT * FROM input WHERE 0'", "", "");
    let service = Service::start(&folder);
    let reply = service
        .admin(Method::POST, "/reports/batch")
        .body(zip(&[("a.csv", "age,sex\n9,F\n999,M\n")]))
        .reply()
        .expect(201);
    assert!(reply["added"] == 2 && reply["warnings"].to_string().contains("far above the rest"), "{reply}");
}

#[test]
fn a_key_covers_every_option_that_changes_what_is_read() {
    let folder = monitor("", "", "");
    let service = Service::start(&folder);
    let mut workbook = rust_xlsxwriter::Workbook::new();
    for (month, sex) in [("January", "F"), ("February", "M")] {
        let sheet = workbook.add_worksheet().set_name(month).unwrap();
        sheet
            .write_row(0, 0, ["age", "sex", "occurred_at"])
            .unwrap()
            .write_row(1, 0, ["9", sex, "01/02/2021"])
            .unwrap();
    }
    let body = workbook.save_to_buffer().unwrap();
    let send = |key: &str, query: &str| {
        let request = service.admin(Method::POST, &format!("/reports/batch?{query}"));
        request.header("idempotency-key", key).body(body.clone()).reply()
    };
    let first = send("1", "sheet=January&date_order=day-first").expect(201);
    assert_eq!(send("1", "date_order=dmy&sheet=January").expect(201), first);
    for other in [
        "sheet=February&date_order=day-first",
        "sheet=January&date_order=month-first",
        "sheet=January&date_order=day-first&order=shuffle",
        "sheet=January&date_order=day-first&where=sex=F",
    ] {
        send("1", other).refused(422, "use a new key");
    }
    assert_eq!(send("2", "sheet=February&date_order=day-first").expect(201)["added"], 1);
    assert_eq!(service.get("/groups")["reports"], 2);
}
