//! The screen: its speed and memory, and what it costs intake.

use std::hint::black_box;
use std::time::Duration;

use groundswell::{Analysis, Answers, Named};
use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};
use reqwest::Method;
use serde_json::json;

use crate::Target::{AtLeast, AtMost};
use crate::http::{Sender, wrk, wrk_figures};
use crate::monitor::{GROUPS_115, Shape};
use crate::revisions::{import, longest_waits};
use crate::support::command::{Folder, Ran};
use crate::support::plain_screen::{self, PlainScreen};
use crate::support::postgres::Postgres;
use crate::support::service::{Ask, Service, eventually};
use crate::{medians, row, seconds};

/// Six ages and two sexes, as for VAERS.
const AGE_AND_SEX: Shape<2> = Shape::of([6, 2]);

struct Generated {
    person: [usize; 2],
    harms: Vec<u32>,
    products: Vec<u32>,
}

/// Endless reports that draw 3 of the harms and 2 of the products, of which the k-th is 1/k as common as the first.
fn reports(harms: u32, products: u32) -> impl Iterator<Item = Generated> {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let distributions =
        [harms, products].map(|count| WeightedIndex::new((1..=count).map(|rank| 1.0 / f64::from(rank))).unwrap());
    std::iter::repeat_with(move || {
        let [harms, products] = [(&distributions[0], 3), (&distributions[1], 2)].map(|(distribution, count)| {
            Vec::from_iter(std::collections::BTreeSet::from_iter(
                (0..count).map(|_| distribution.sample(&mut rng) as u32),
            ))
        });
        Generated { person: [rng.random_range(0..6), rng.random_range(0..2)], harms, products }
    })
}

impl Generated {
    fn names(&self) -> [Vec<String>; 2] {
        [('h', &self.harms), ('p', &self.products)]
            .map(|(kind, all)| all.iter().map(|one| format!("{kind}{one}")).collect())
    }

    fn checked(&self, analysis: &Analysis) -> (Answers, Named) {
        let [a, b] = self.person.map(|level| level.to_string());
        let names = self.names();
        let [harms, products] = names.each_ref().map(|names| Vec::from_iter(names.iter().map(String::as_str)));
        (analysis.answers([("a", &*a), ("b", &*b)]).unwrap(), analysis.named(&harms, &products).unwrap())
    }

    fn plain(&self) -> plain_screen::Report {
        let [a, b] = self.person;
        let groups = (0..20).map(|group| Some([a, 6 + b, 8 + 2 * a + b].contains(&group))).collect();
        plain_screen::Report { groups, harms: self.harms.clone(), products: self.products.clone() }
    }
}

/// A folder for a monitor of this shape, with a screen in place of its population. `keys` are added to the screen's table.
fn screened<const N: usize>(shape: Shape<N>, keys: &str) -> Folder {
    let folder = shape.folder("mixture");
    let config = folder.read("groundswell.toml") + "[monitor.screen]\nbeta = 2\nseparator = '|'\n" + keys;
    folder.write("groundswell.toml", config.replace("population = 'p.csv'\n", ""));
    folder
}

pub fn engine() {
    let folder = screened(AGE_AND_SEX, "");
    let fresh = Analysis::open(&folder.path().join("groundswell.toml"), None).unwrap();
    let stream = Vec::from_iter(reports(1_000, 40).take(1_000_000).map(|report| report.checked(&fresh)));
    let run = |analysis: &mut Analysis, part: &[(Answers, Named)]| {
        1e6 / part.len() as f64
            * seconds(|| {
                part.iter().for_each(|(answers, named)| _ = black_box(analysis.observe_named(*answers, named)))
            })
    };
    let mut questions = 0;
    let plain_reports = Vec::from_iter(reports(1_000, 40).take(100_000).map(|report| report.plain()));
    let [first, plain] = medians(|| {
        let mut analysis = fresh.clone();
        let mut plain = PlainScreen::new(0.1, 2.0, Vec::new());
        let copies = plain_reports.clone();
        let times = [
            run(&mut analysis, &stream[..100_000]),
            10.0 * seconds(|| copies.into_iter().for_each(|report| plain.observe(report))),
        ];
        questions = analysis.evidence()["screen"]["questions"].as_u64().unwrap();
        assert_eq!(questions as usize, plain.questions.values().map(Vec::len).sum::<usize>());
        times
    });
    // Each round takes the next 10,000 reports.
    let mut stages = [100_000, 950_000].map(|count| {
        let mut analysis = fresh.clone();
        run(&mut analysis, &stream[..count]);
        (analysis, stream[count..].chunks(10_000))
    });
    let [at_start, at_end] = medians(|| stages.each_mut().map(|(analysis, rest)| run(analysis, rest.next().unwrap())));
    let work = format!("the screen on 100,000 reports ({questions} questions), against its plain steps");
    row(&work, "a second", 1e6 / first, 1e6 / plain, AtLeast(3.0));
    row("its time for a report at 1 million reports, against at 100,000", "µs", at_end, at_start, AtMost(1.5));
}

pub fn intake() {
    intake_row("`POST /reports` with 3 harms and 2 products", "", 0.5);
}

pub fn adjusted_intake() {
    intake_row("`POST /reports` with a screen that adjusts for 18 strata", "adjust_for = ['a', 'c']\n", 0.4);
    let [with, without] = ["adjust_for = ['a', 'b']\n", ""].map(|keys| {
        let postgres = Postgres::new();
        let folder = screened(AGE_AND_SEX, keys);
        let service = Service::on(&folder, &postgres.url());
        let empty = resident_bytes(&service);
        let questions = import_large_screen(&folder, &postgres, &service);
        (resident_bytes(&service) - empty) / questions
    });
    row(
        "the service's memory for each question with `adjust_for`, against without",
        "bytes",
        with,
        without,
        AtMost(2.0),
    );
}

fn intake_row(work: &str, screen_keys: &str, target: f64) {
    let postgres = [(); 2].map(|()| Postgres::new());
    let folders = [screened(GROUPS_115, screen_keys), GROUPS_115.folder("mixture")];
    let services = [0, 1].map(|which| Service::on(&folders[which], &postgres[which].url()));
    let tokens = services
        .each_ref()
        .map(|service| service.post("/tokens", &json!({"name": "clinic", "role": "submit"})).expect(201));
    let [with, without] = medians(|| {
        let [naming, named] = tokens.each_ref().map(|token| token["token"].as_str().unwrap());
        [(0, Sender::TokenAndNames(naming)), (1, Sender::Token(named))].map(|(which, sender)| {
            wrk_figures(&Ran::of(&mut wrk(&folders[which], &services[which], GROUPS_115, sender, 64)).ok().stdout)[0]
        })
    });
    let questions = services[0].get("/signals")["questions"].take();
    row(
        &format!("{work} ({questions} questions), against without a screen"),
        "a second",
        with,
        without,
        AtLeast(target),
    );
}

fn resident_bytes(service: &Service) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", service.pid())).unwrap();
    1024.0 * status.split("VmRSS:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<f64>().unwrap()
}

/// Imports enough reports to open about a million questions, waits for the service's memory to settle, and returns
/// the number of questions.
fn import_large_screen(folder: &Folder, postgres: &Postgres, service: &Service) -> f64 {
    let line = |report: Generated| {
        let [a, b] = report.person;
        let [harms, products] = report.names().map(|names| names.join("|"));
        format!("{a},{b},{harms},{products}\n")
    };
    folder.write(
        "named.csv",
        format!("a,b,harms,products\n{}", String::from_iter(reports(3_000, 200).take(150_000).map(line))),
    );
    import(folder, postgres, "named.csv");
    let questions =
        eventually("the replay", || service.is_ready().then(|| service.get("/signals")["questions"].as_f64().unwrap()));
    std::thread::sleep(Duration::from_secs(5));
    questions
}

pub fn large() {
    let postgres = Postgres::new();
    let folder = screened(AGE_AND_SEX, "");
    let service = Service::on(&folder, &postgres.url());
    let mut people = AGE_AND_SEX.people();
    let first =
        people.by_ref().take(crate::rounds()).map(|person| service.report(Shape::report(person)["features"].take()));
    let mut receipts = Vec::from_iter(first).into_iter();
    let empty = resident_bytes(&service);
    let questions = import_large_screen(&folder, &postgres, &service);
    let work = format!("the service's resident memory for each of {questions} questions");
    row(&work, "bytes", (resident_bytes(&service) - empty) / questions, 400.0, AtMost(1.0));
    // Each withdrawal is of one of the first reports, so the whole screen is replayed, and saved on the way.
    let [with, without] = medians(|| {
        let path = format!("/receipts/{}", receipts.next().unwrap());
        longest_waits(&service, &mut people, || while service.public(Method::DELETE, &path).reply().status != 200 {})
    });
    row(
        "longest wait of a POST while that screen is replayed and saved, against without",
        "ms",
        with,
        without,
        AtMost(5.0),
    );
    drop(service);
    let restarted = Service::on(&folder, &postgres.url());
    std::thread::sleep(Duration::from_secs(5));
    row(
        "its memory for each question after a restart",
        "bytes",
        (resident_bytes(&restarted) - empty) / questions,
        400.0,
        AtMost(1.0),
    );
}
