//! Random histories on two processes, against a plain model computed from scratch.

use nix::sys::signal::Signal;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::Folder;
use crate::support::plain::Plain;
use crate::support::postgres::Postgres;
use crate::support::service::{Ask, Service};

enum Entry {
    /// The level, or 3 for unknown; the receipt; and the request that made it.
    Report {
        level: usize,
        counted: bool,
        receipt: Value,
        key: String,
        body: Value,
    },
    Baseline([f64; 3]),
}

const FIRST: [f64; 3] = [0.1, 0.3, 0.6];

fn population(shares: [f64; 3]) -> String {
    format!("kind,share\n0,{}\n1,{}\n2,{}\n", shares[0], shares[1], shares[2])
}

fn compare(service: &Service, log: &[Entry], test: &str, beta: f64) {
    let evidence = service.get(&format!("/groups?beta={beta}"));
    for group in 0..3 {
        let (mut plain, mut shares, mut hits) = (Plain::new(test, beta, 0.1 / 3.0), FIRST, 0);
        for entry in log {
            match entry {
                Entry::Report { level, counted: true, .. } => {
                    plain.observe(*level == group, shares[group]);
                    hits += u64::from(*level == group);
                }
                Entry::Report { .. } => {}
                Entry::Baseline(new) => shares = *new,
            }
        }
        let found =
            evidence["groups"].as_array().unwrap().iter().find(|found| found["id"] == format!("kind={group}")).unwrap();
        assert_eq!(
            (found["reports"].as_u64(), found["flagged_at_report"].as_u64()),
            (Some(hits), plain.flagged_at),
            "{found}"
        );
        assert!(
            found["statistic"].as_f64().is_none_or(|statistic| (statistic - plain.statistic()).abs() < 1e-9),
            "{found}"
        );
        assert!((found["ratio_lower_bound"].as_f64().unwrap() - plain.ratio_lower_bound()).abs() < 1e-9, "{found}");
    }
}

#[test]
fn any_history_equals_the_plain_model() {
    let postgres = Postgres::new();
    for (seed, test) in (0..).zip(["mixture", "betting", "z-finite", "z-asymptotic"]) {
        let (folder, mut rng, mut log) = (Folder::new(), ChaCha8Rng::seed_from_u64(seed), Vec::new());
        folder.write("groundswell.toml", format!("[[monitor]]\nname = '{test}'\nalpha = 0.1\nbeta = 1.2\ntest = '{test}'\npopulation = 'p.csv'\n[[monitor.feature]]\nname = 'kind'\nlevels = [0, 1, 2]\nunknown = [3]"));
        folder.write("p.csv", population(FIRST));
        let mut services = Vec::from([(); 2].map(|()| Service::on(&folder, &postgres.url())));
        for step in 0..200 {
            let (which, new_level, earlier) = (
                rng.random_range(0..2),
                [0, 0, 0, 1, 2, 3][rng.random_range(0..6)],
                rng.random_range(0..log.len().max(1)),
            );
            let service = &services[which];
            let send = |key: &str, body: &Value| {
                service.admin(Method::POST, "/reports").header("idempotency-key", key).json(body).reply().expect(201)["receipt"].clone()
            };
            let (key, new_body) =
                (format!("{step}"), |id: usize| json!({"features": {"kind": new_level}, "external_id": id}));
            match (rng.random_range(0..100), log.get_mut(earlier)) {
                (0..8, Some(Entry::Report { receipt, key, body, .. })) => assert_eq!(send(key, body), *receipt),
                (8..20, Some(Entry::Report { level, .. })) => (*level, _) = (new_level, send(&key, &new_body(earlier))),
                (20..25, Some(Entry::Report { counted, receipt, .. })) => {
                    *counted = false;
                    while service
                        .public(Method::DELETE, &format!("/receipts/{}", receipt.as_str().unwrap()))
                        .reply()
                        .status
                        == 202
                    {}
                }
                (25..27, _) => {
                    service
                        .post(
                            "/retractions",
                            &json!({"filter": {"features": {"kind": new_level}}, "reason": "At random."}),
                        )
                        .expect(201);
                    for entry in &mut log {
                        if let Entry::Report { level, counted, .. } = entry {
                            *counted &= *level != new_level;
                        }
                    }
                }
                (27..30, _) => {
                    let shares = [FIRST, [0.05, 0.9, 0.05], [0.2, 0.2, 0.6]][rng.random_range(0..3)];
                    service.admin(Method::POST, "/baselines").body(population(shares)).reply().expect(201);
                    log.push(Entry::Baseline(shares));
                }
                (30..35, _) => {
                    services.remove(which).stop(if rng.random_bool(0.3) { Signal::SIGKILL } else { Signal::SIGTERM });
                    services.insert(which, Service::on(&folder, &postgres.url()));
                }
                _ => {
                    let body = new_body(log.len());
                    log.push(Entry::Report { level: new_level, counted: true, receipt: send(&key, &body), key, body });
                }
            }
            compare(&services[1 - which], &log, test, 1.2);
        }
        compare(&services[0], &log, test, 1.5);
        assert_eq!(services[0].get("/groups"), services[1].get("/groups"));
        let last_point =
            services[0].get("/groups/kind=0/history")["points"].as_array().unwrap().last().unwrap().clone();
        assert_eq!(last_point["statistic"], services[0].get("/groups/kind=0")["statistic"]);
        crate::support::command::Ran::of(folder.command(&["verify"]).env("DATABASE_URL", postgres.url())).ok();
    }
    assert_ne!(postgres.query("SELECT count(*) FROM alarms WHERE withdrawn_at IS NOT NULL"), "0");
}
