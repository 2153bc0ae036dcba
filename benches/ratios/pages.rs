//! The overview of a large monitor, against that of a small one with no reports.

use reqwest::Method;

use crate::Target::AtMost;
use crate::monitor::{GROUPS_100_000, GROUPS_115};
use crate::support::command::Folder;
use crate::support::service::{Ask, Service};
use crate::{medians, row, seconds};

const REQUESTS: usize = 51;

/// The median milliseconds to get the overview.
fn overview_time(service: &Service) -> f64 {
    let cookie = service.sign_in();
    let open = |_| seconds(|| service.public(Method::GET, "/admin").header("cookie", &cookie).reply().expect(200));
    let mut times = Vec::from_iter((0..REQUESTS).map(open));
    times.sort_by(f64::total_cmp);
    1e3 * times[REQUESTS / 2]
}

fn compare(work: &str, folder: &Folder, files: &[String], empty: &Service) {
    let service = Service::start(folder);
    folder.run(&[vec!["import"], files.iter().map(String::as_str).collect()].concat()).ok();
    let findings = service.get("/reviews?limit=1")["total"].take();
    // Let the service build its caches after the import, so that they take no core during the timing.
    std::thread::sleep(std::time::Duration::from_secs(5));
    let [large, empty] = medians(|| [overview_time(&service), overview_time(empty)]);
    row(
        &format!("the overview with {work} ({findings} findings), against an empty one"),
        "ms",
        large,
        empty,
        AtMost(3.0),
    );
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
    compare("100,000 groups", &folder, &["reports.csv".into()], &empty);

    let Ok(data) = std::env::var("GROUNDSWELL_REFERENCE_DATA") else {
        return eprintln!("GROUNDSWELL_REFERENCE_DATA is not set, so the overview is not timed on VAERS");
    };
    let folder = Folder::new();
    folder.run(&["init", "--recipe", "vaers"]).ok();
    let zips = Vec::from_iter((1990..2000).map(|year| format!("{data}/vaers-1990s/{year}VAERSData.zip")));
    compare("the screen of VAERS 1990 to 1999", &folder, &zips, &empty);
}
