//! The overview and the list of findings of a large monitor, against those of a small one with no reports.

use reqwest::Method;
use serde_json::json;

use crate::Target::AtMost;
use crate::monitor::{GROUPS_100_000, GROUPS_115};
use crate::support::command::Folder;
use crate::support::service::{Ask, Service};
use crate::{medians, row, seconds};

const REQUESTS: usize = 51;

/// The median milliseconds to get a page.
fn page_time(service: &Service, path: &str) -> f64 {
    let cookie = service.sign_in();
    let open = |_| seconds(|| service.public(Method::GET, path).header("cookie", &cookie).reply().expect(200));
    let mut times = Vec::from_iter((0..REQUESTS).map(open));
    times.sort_by(f64::total_cmp);
    1e3 * times[REQUESTS / 2]
}

/// Starts a service, and imports the files.
fn loaded(folder: &Folder, files: &[String]) -> Service {
    let service = Service::start(folder);
    folder.run(&[vec!["import"], files.iter().map(String::as_str).collect()].concat()).ok();
    service.get("/reviews?limit=1");
    // Let the service build its caches after the import, so that they take no core during the timing.
    std::thread::sleep(std::time::Duration::from_secs(5));
    service
}

fn compare(work: &str, path: &str, service: &Service, empty: &Service) {
    let findings = service.get("/reviews?limit=1")["total"].take();
    let [large, empty] = medians(|| [page_time(service, path), page_time(empty, path)]);
    row(&format!("{work} ({findings} findings), against an empty one"), "ms", large, empty, AtMost(3.0));
}

pub fn run() {
    let small = GROUPS_115.folder("mixture");
    let empty = Service::start(&small);
    let folder = GROUPS_100_000.folder("mixture");
    // One report in four comes from one of 20 groups.
    let excess = |row: usize, answers: &mut [String; 3]| {
        if row.is_multiple_of(4) {
            answers[..2].fill((row / 4 % 20).to_string());
        }
    };
    folder.write("reports.csv", GROUPS_100_000.file(50_000, excess));
    compare("the overview with 100,000 groups", "/admin", &loaded(&folder, &["reports.csv".into()]), &empty);

    let Ok(data) = std::env::var("GROUNDSWELL_REFERENCE_DATA") else {
        return eprintln!("GROUNDSWELL_REFERENCE_DATA is not set, so the overview is not timed on VAERS");
    };
    let folder = Folder::new();
    folder.run(&["init", "--recipe", "vaers"]).ok();
    let zips = Vec::from_iter((1990..2000).map(|year| format!("{data}/vaers-1990s/{year}VAERSData.zip")));
    compare("the overview with the screen of VAERS 1990 to 1999", "/admin", &loaded(&folder, &zips), &empty);
}

pub fn many_findings() {
    const FINDINGS: usize = 10_000;
    let small = GROUPS_115.folder("mixture");
    let empty = Service::start(&small);
    let folder = Folder::new();
    let config = "[server.rate_limit]\nenabled = false\n[[monitor]]\nname = 'bench'\nalpha = 0.1\nbeta = 1.2\n\
                  feature = [{ name = 'sex', levels = ['F', 'M'] }]\n[monitor.screen]\n";
    folder.write("groundswell.toml", config);
    // Each harm comes only with one of 500 products, so each makes one finding.
    let round = String::from_iter((0..FINDINGS).map(|harm| format!("F,harm {harm},product {}\n", harm % 500)));
    folder.write("reports.csv", format!("sex,harms,products\n{}", round.repeat(8)));
    let service = loaded(&folder, &["reports.csv".into(), "--order=file".into()]);
    let page = service.get("/reviews");
    assert_eq!(page["total"], FINDINGS);
    let ids = Vec::from_iter(page["reviews"].as_array().unwrap().iter().map(|review| &review["id"]));
    service.post("/reviews", &json!({"findings": ids, "state": "closed", "note": "Generated."})).expect(201);
    compare("the overview with a screen", "/admin", &service, &empty);
    compare("the list of findings with a screen", "/admin/findings", &service, &empty);
}
