//! Random histories on two processes, against a plain model computed from scratch. `MODEL_SEED` picks the histories.

mod plain_log;

use std::collections::BTreeSet;

use nix::sys::signal::Signal;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::{Folder, Ran};
use crate::support::plain_screen::Question;
use crate::support::postgres::Postgres;
use crate::support::service::{Ask, Service, eventually};
use crate::support::small;
use plain_log::{DEFINITIONS, Entry, Log, Report, SCREEN_ALPHA, Version};

/// The source of each sender. Two senders share a source, and two have none.
const SOURCES: [&str; 5] = ["north", "north", "south", "", ""];

struct Run<'a> {
    test: &'a str,
    postgres: &'a Postgres,
    folder: Folder,
    services: Vec<Service>,
    tokens: Vec<String>,
    log: Log,
    rng: ChaCha8Rng,
    /// The kinds of step that have been taken, and the outcomes of adjusted tests that have been met.
    seen: &'a mut BTreeSet<&'static str>,
}

fn population(shares: impl Iterator<Item = (u8, f64)>) -> String {
    shares.fold("kind,share\n".into(), |file, (level, share)| format!("{file}{level},{share}\n"))
}

impl Run<'_> {
    fn write_config(&self) {
        let Log { definition, beta, .. } = &self.log;
        let test = self.test;
        let levels: Vec<_> = definition.iter().map(|(level, ..)| level).collect();
        let aliases: String =
            definition.iter().filter_map(|(level, _, alias)| Some(format!("{level} = [{}]", (*alias)?))).collect();
        self.folder.write("p.csv", population(definition.iter().map(|&(level, share, _)| (level, share))));
        let erases = test.starts_with('z');
        let adjust_for = if self.log.is_adjusted { "adjust_for = ['kind']" } else { "" };
        self.folder.write(
            "groundswell.toml",
            format!(
                "[[monitor]]\nname = '{test}'\nalpha = 0.1\nbeta = {beta}\ntest = '{test}'\npopulation = 'p.csv'\nerase_withdrawn_answers = {erases}\n\
                 [[monitor.feature]]\nname = 'kind'\nlevels = {levels:?}\naliases = {{ {aliases} }}\n[monitor.screen]\nalpha = {SCREEN_ALPHA}\n{adjust_for}"
            ),
        );
    }

    fn command(&self, args: &[&str]) -> Ran {
        Ran::of(self.folder.command(args).env("DATABASE_URL", self.postgres.url()))
    }

    fn compare(&self, service: &Service, beta: f64) {
        let evidence = service.get(&format!("/groups?beta={beta}"));
        assert_eq!(evidence["total_groups"], self.log.definition.len());
        for &(level, share, _) in self.log.definition {
            let (plain, hits) = self.log.test(self.test, beta, (level, share));
            let found = small::group(&evidence, &format!("kind={level}"));
            let counts = (found["reports"].as_u64(), found["flagged_at_report"].as_u64());
            assert_eq!(counts, (Some(hits), plain.flagged_at), "{found}");
            found["statistic"].as_f64().inspect(|_| small::assert_close(&found["statistic"], plain.statistic()));
            small::assert_close(&found["ratio_lower_bound"], plain.ratio_lower_bound());
        }
    }

    fn compare_screen(&mut self, which: usize) {
        let pages = ["/signals", "/signals?flagged=false"].map(|path| self.services[which].get(path));
        let groups = Vec::from_iter(self.log.definition.iter().map(|(level, ..)| format!("kind={level}")));
        let plain = self.log.screen();
        plain.assert_equals(&[&pages[0], &pages[1]], &groups);
        let was_held = |question: &Question| question.flagged_at > question.crossed_at;
        self.seen.extend((plain.count(Question::is_held) > 0).then_some("held question"));
        self.seen.extend((plain.count(was_held) > 0).then_some("signal that was held"));
    }

    fn compare_alarms(&self, service: &Service) {
        let alarms = ["/alarms", "/alarms?kind=signal"].map(|path| service.get(path));
        let standing = alarms
            .iter()
            .flat_map(|page| page["alarms"].as_array().unwrap())
            .filter(|alarm| alarm["state"] == "raised");
        let signals = service.get("/signals")["signals"].as_array().unwrap().clone().into_iter();
        let signals = signals
            .map(|signal| (signal["id"].as_str().unwrap().to_owned(), signal["flagged_at_report"].as_u64().unwrap()));
        let crossing = |alarm: &Value| {
            (alarm["group_id"].as_str().unwrap().to_owned(), alarm["flagged_at_report"].as_u64().unwrap())
        };
        assert_eq!(BTreeSet::from_iter(standing.map(crossing)), BTreeSet::from_iter(signals.chain(service.flagged())));
    }

    /// Draws a reporter's answer. The first level of the definition is the most common, and over-represented.
    fn level(&mut self) -> Option<u8> {
        let draw = self.rng.random_range(0..2 * self.log.definition.len() + 1);
        let index = draw.saturating_sub(self.log.definition.len());
        self.log.definition.get(index).map(|&(level, ..)| level)
    }

    fn send(&self, which: usize, sender: usize, key: &str, body: &Value) -> Value {
        let request = self.services[which].public(Method::POST, "/reports").bearer_auth(&self.tokens[sender]);
        request.header("idempotency-key", key).json(body).reply().expect(201)
    }

    fn report(&mut self, which: usize, id: usize, key: String) {
        let sender = self.rng.random_range(0..SOURCES.len());
        let level = self.level();
        // Each harm nearly always comes with the product of its number.
        let mut harms =
            Vec::from_iter([self.rng.random_range(0..3)].into_iter().filter(|_| self.rng.random_bool(0.95)));
        let mut products = Vec::from_iter(
            (0..4).filter(|product| self.rng.random_bool(if harms.contains(product) { 0.95 } else { 0.05 })),
        );
        // Only the reporter's answer links h3 and p4.
        if level != Some(self.log.definition[0].0) {
            harms.push(3);
            products.push(4);
        }
        let names = |kind, all: &[u32]| Vec::from_iter(all.iter().map(|one| format!("{kind}{one}")));
        let body = json!({"features": {"kind": level}, "external_id": id, "harms": names('h', &harms), "products": names('p', &products)});
        let reply = self.send(which, sender, &key, &body);
        let version = Version {
            sender,
            level,
            harms,
            products,
            is_withdrawn: false,
            receipt: reply["receipt"].clone(),
            key,
            body,
        };
        let source = SOURCES[sender];
        if let Some(report) = self.log.reports().find(|report| (report.source, report.id) == (source, id)) {
            assert_eq!(reply["amended"], true);
            self.seen.insert(if report.versions[0].sender == sender {
                "follow-up"
            } else {
                "follow-up across senders"
            });
            return report.versions.push(version);
        }
        assert_eq!(reply["amended"], false);
        let report = Report { source, id, versions: vec![version], is_withdrawn: false, retractions: Vec::new() };
        self.log.entries.push(Entry::Report(report));
    }

    fn retry(&mut self, which: usize) -> Option<&'static str> {
        let definition = self.log.definition;
        let report = self.log.reports().filter(|report| !report.is_withdrawn).choose(&mut self.rng)?;
        let can_be_sent = |version: &&Version| {
            !version.is_withdrawn
                && version.level.is_none_or(|level| definition.iter().any(|(name, ..)| *name == level))
        };
        let Version { sender, receipt, key, body, .. } = report.versions.iter().rfind(can_be_sent)?;
        let sender = *sender;
        let receipt = receipt.clone();
        let key = key.clone();
        let body = body.clone();
        assert_eq!(self.send(which, sender, &key, &body)["receipt"], receipt);
        Some("retry")
    }

    fn withdraw(&mut self, which: usize) -> Option<&'static str> {
        let only_amended = self.rng.random_bool(0.5);
        let candidates = self.log.reports().filter(|report| !only_amended || report.versions.len() > 1);
        let report = candidates.choose(&mut self.rng)?;
        let version = self.rng.random_range(0..report.versions.len());
        let path = format!("/receipts/{}", report.versions[version].receipt.as_str().unwrap());
        while self.services[which].public(Method::DELETE, &path).reply().status == 202 {}
        report.withdraw(version);
        Some(if report.is_withdrawn { "withdrawal" } else { "withdrawal of a follow-up" })
    }

    fn retract(&mut self, which: usize) -> Option<&'static str> {
        let level = self.level();
        let definition = self.log.definition;
        let request = json!({"filter": {"features": {"kind": level}}, "reason": "At random."});
        let reply = self.services[which].post("/retractions", &request).expect(201);
        let matching: Vec<_> =
            self.log.reports().filter(|report| !report.is_withdrawn && report.level(definition) == level).collect();
        assert_eq!(reply["retracted"], matching.iter().filter(|report| report.counts()).count());
        matching.into_iter().for_each(|report| report.retractions.push(reply["id"].as_u64().unwrap()));
        Some("retraction")
    }

    fn undo(&self, which: usize, path: String) -> Value {
        let [mut preview, done] = [(true, 200), (false, 201)].map(|(dry_run, status)| {
            self.services[which].post(&path, &json!({"reason": "At random.", "dry_run": dry_run})).expect(status)
        });
        preview["dry_run"] = false.into();
        preview["id"] = done["id"].clone();
        assert_eq!(preview, done);
        done
    }

    fn undo_retraction(&mut self, which: usize) -> Option<&'static str> {
        let id = self.log.reports().flat_map(|report| report.retractions.clone()).choose(&mut self.rng)?;
        let reply = self.undo(which, format!("/retractions/{id}/undo"));
        let restored = self.log.reports().filter(|report| !report.is_withdrawn && report.retractions == [id]).count();
        assert_eq!(reply["restored"], restored);
        self.log.reports().for_each(|report| report.retractions.retain(|&other| other != id));
        Some("undo of a retraction")
    }

    fn set_baseline(&mut self, which: usize) -> Option<&'static str> {
        let weights: Vec<_> =
            self.log.definition.iter().map(|_| *[1.0, 2.0, 4.0, 18.0].choose(&mut self.rng).unwrap()).collect();
        let parts = self.log.definition.iter().zip(&weights);
        let shares: Vec<_> =
            parts.map(|(&(level, ..), weight)| (level, weight / weights.iter().sum::<f64>())).collect();
        let request = self.services[which].admin(Method::POST, "/baselines").body(population(shares.iter().copied()));
        self.log.entries.push(Entry::Baseline { id: request.reply().expect(201)["id"].as_u64().unwrap(), shares });
        Some("baseline")
    }

    fn undo_baseline(&mut self, which: usize) -> Option<&'static str> {
        let baselines = self.log.entries.iter().enumerate().filter_map(|(index, entry)| match entry {
            Entry::Baseline { id, .. } => Some((index, *id)),
            Entry::Report(_) | Entry::Restart => None,
        });
        let (index, id) = baselines.choose(&mut self.rng)?;
        self.undo(which, format!("/baselines/{id}/undo"));
        self.log.entries.remove(index);
        self.log.origin -= usize::from(index < self.log.origin);
        Some("undo of a baseline")
    }

    fn redefine(&mut self) -> Option<&'static str> {
        let is_afresh = self.rng.random_bool(0.35);
        self.log.definition = DEFINITIONS.choose(&mut self.rng).unwrap();
        self.log.beta = if self.log.beta == 1.2 { 1.1 } else { 1.2 };
        self.log.entries.extend(is_afresh.then_some(Entry::Restart));
        self.log.origin = if is_afresh { self.log.entries.len() } else { 0 };
        self.write_config();
        self.command(&["redefine", "--reason", "At random.", "--from", if is_afresh { "now" } else { "start" }]).ok();
        self.services.iter().for_each(|service| eventually("the reload", || service.is_ready().then_some(())));
        Some(if is_afresh { "redefinition from now" } else { "redefinition from the start" })
    }

    fn restart(&mut self, which: usize) -> Option<&'static str> {
        self.services.remove(which).stop(if self.rng.random_bool(0.3) { Signal::SIGKILL } else { Signal::SIGTERM });
        self.services.insert(which, Service::on(&self.folder, &self.postgres.url()));
        Some("restart")
    }

    fn step(&mut self, step: usize) {
        let which = self.rng.random_range(0..2);
        let taken = match self.rng.random_range(0..100) {
            0..7 => self.retry(which),
            7..13 => self.withdraw(which),
            13..16 => self.retract(which),
            16..20 => self.undo_retraction(which),
            20..23 => self.set_baseline(which),
            23..25 => self.undo_baseline(which),
            25..28 => self.redefine(),
            28..31 => self.restart(which),
            draw => {
                let earlier = self.log.reports().map(|report| report.id).choose(&mut self.rng);
                self.report(which, earlier.filter(|_| draw < 58).unwrap_or(step), step.to_string());
                Some("report")
            }
        };
        self.seen.extend(taken);
        self.compare(&self.services[1 - which], self.log.beta);
        self.compare_screen(1 - which);
        self.compare_alarms(&self.services[which]);
    }
}

#[test]
fn any_history_equals_the_plain_model() {
    let first_seed = std::env::var("MODEL_SEED").map_or(0, |seed| seed.parse().unwrap());
    let postgres = Postgres::new();
    let mut seen = BTreeSet::new();
    for (seed, test) in (first_seed..).zip(small::TESTS) {
        let mut run = Run {
            test,
            postgres: &postgres,
            folder: Folder::new(),
            services: Vec::new(),
            tokens: Vec::new(),
            log: Log {
                entries: Vec::new(),
                definition: DEFINITIONS[0],
                beta: 1.2,
                is_adjusted: seed % 2 == 0,
                origin: 0,
            },
            rng: ChaCha8Rng::seed_from_u64(seed),
            seen: &mut seen,
        };
        run.write_config();
        run.services = Vec::from([(); 2].map(|()| Service::on(&run.folder, &postgres.url())));
        for (index, source) in SOURCES.into_iter().enumerate() {
            let source = Some(source).filter(|source| !source.is_empty());
            let request = json!({"name": format!("{test}-{index}"), "role": "submit", "source": source});
            run.tokens.push(run.services[0].post("/tokens", &request).expect(201)["token"].as_str().unwrap().into());
        }
        (0..220).for_each(|step| run.step(step));

        let [one, other] = &run.services[..] else { unreachable!() };
        run.compare(one, 1.5);
        assert_eq!(one.get("/groups"), other.get("/groups"));
        assert_eq!(one.get("/signals?flagged=false"), other.get("/signals?flagged=false"));
        let history = one.get("/groups/kind=1/history");
        let last = history["points"].as_array().unwrap().last();
        assert!(last.is_none_or(|last| last["reports"] == one.get("/groups/kind=1")["reports"]));
        run.command(&["verify"]).ok();
    }
    assert_eq!(seen.len(), 15, "{seen:?}");
    assert_eq!(postgres.query("SELECT count(DISTINCT kind) FROM alarms WHERE withdrawn_at IS NOT NULL"), "2");
}
