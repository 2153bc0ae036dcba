//! Two processes, a Postgres with a synchronous standby, and retrying clients, through a seeded run of
//! faults. `FAULTS` and `FAULT_SEED` set its length and order.

use std::collections::BTreeSet;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread::sleep;
use std::time::Duration;

use nix::sys::signal::Signal;
use parking_lot::Mutex;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::support::command::{Folder, Ran};
use crate::support::postgres::{Postgres, url_at};
use crate::support::proxy::Proxy;
use crate::support::receiver::Receiver;
use crate::support::service::{ADMIN_TOKEN, CLIENT, Service, eventually};
use crate::support::starter;

#[derive(Debug, Clone, Copy)]
enum Fault {
    Kill,
    Freeze,
    DatabaseCrash,
    CutConnections,
    /// Postgres runs the next request that holds this text, but its reply is lost.
    LostReply(&'static str),
    Failover,
    Redefinition,
}

const FAULTS: [Fault; 8] = [
    Fault::Kill,
    Fault::Freeze,
    Fault::DatabaseCrash,
    Fault::CutConnections,
    Fault::LostReply("COMMIT"),
    Fault::LostReply("report-"),
    Fault::Failover,
    Fault::Redefinition,
];

#[derive(Default)]
struct Clients {
    urls: Mutex<Vec<String>>,
    next: AtomicUsize,
    acknowledged: Mutex<BTreeSet<String>>,
    stop: AtomicBool,
}

impl Clients {
    fn run(&self) {
        while !self.stop.load(SeqCst) {
            self.send(&[0, 1]);
        }
    }

    /// Sends a report to each of these processes in turn until it is acknowledged. The over-represented group changes
    /// as the run goes, and so does the lot that comes with one harm, so that alarms and signals are raised throughout.
    /// Those who give no age have a harm and a lot of their own, which makes questions that stay held.
    fn send(&self, processes: &[usize]) {
        let n = self.next.fetch_add(1, SeqCst);
        let name = format!("report-{n}");
        let turn = n / 300;
        let age = (!n.is_multiple_of(7)).then_some([10, 25, 40, 55, 70][turn % 5]);
        let sex = ["F", "M"][turn % 2];
        let region = ["north", "south", "west"][turn % 3];
        let lot = if n.is_multiple_of(5) { 3 + n / 500 } else { n % 3 };
        let harm = age.map_or("another harm".into(), |_| format!("harm {}", n % 5));
        let product = age.map_or("another lot".into(), |_| format!("lot {lot}"));
        let features = json!({"age": age, "sex": sex, "region": region});
        let body = json!({"features": features, "description": name, "harms": [harm], "products": [product]});
        let mut attempts = n..;
        eventually("an acknowledgement", || {
            let url = self.urls.lock()[processes[attempts.next()? % processes.len()]].clone();
            let request = CLIENT
                .post(url + "/reports")
                .timeout(Duration::from_secs(1))
                .bearer_auth(ADMIN_TOKEN)
                .header("idempotency-key", &name);
            let status = request.json(&body).send().ok()?.status();
            assert!(status == 201 || status == 503, "{status}");
            (status == 201).then_some(())
        });
        self.acknowledged.lock().insert(name);
    }

    fn wait_for_progress(&self) {
        let before = self.acknowledged.lock().len();
        eventually("intake to go on", || (self.acknowledged.lock().len() > before + 20).then_some(()));
    }
}

struct StopOnDrop<'a>(&'a Clients);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.stop.store(true, SeqCst);
    }
}

/// Redefines the monitor: swaps two levels, so that stored answers have to be mapped, and moves beta, so that alarms
/// come and go. The first try is killed after `patience`, if it has not ended by then.
fn redefine(folder: &Folder, postgres: &Postgres, patience: Duration) {
    let mut config = folder.read("groundswell.toml");
    for [one, other] in [[r#"["north", "south""#, r#"["south", "north""#], ["beta = 1.5", "beta = 2.5"]] {
        assert_ne!(config.contains(one), config.contains(other));
        config = if config.contains(one) { config.replace(one, other) } else { config.replace(other, one) };
    }
    std::fs::rename(folder.write("next.toml", config), folder.path().join("groundswell.toml")).unwrap();
    let count = || postgres.query("SELECT count(*) FROM redefinitions").parse::<u32>().unwrap();
    let before = count();
    let mut command = folder.command(&["redefine", "--reason", "A test."]);
    let mut first =
        command.env("DATABASE_URL", postgres.url()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    sleep(patience);
    first.kill().unwrap();
    first.wait().unwrap();
    let second = Ran::of(command.stderr(Stdio::piped()));
    assert_eq!(count(), before + 1, "{second:?}");
}

#[test]
fn no_acknowledged_report_or_alarm_is_lost() {
    let setting = |name, default| std::env::var(name).map_or(default, |value| value.parse::<u64>().unwrap());
    let receiver = Receiver::new("200 OK");
    let mut postgres = Postgres::new();
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(setting("FAULT_SEED", 1));
    let mut standby = postgres.standby();
    let screen = "[monitor.screen]\nmax_depth = 1\nadjust_for = ['age', 'sex']";
    let folder = starter::folder("", &format!("{screen}\n{}", receiver.config("local")));
    let proxy = Proxy::to(postgres.port);
    let start = || {
        (0..5)
            .find_map(|_| {
                Service::try_spawn(&folder, Service::command(&folder).env("DATABASE_URL", url_at(proxy.port))).ok()
            })
            .unwrap()
    };
    let mut services = vec![start(), start()];
    let clients = Clients {
        urls: Mutex::new(services.iter().map(|service| service.url.clone()).collect()),
        ..Clients::default()
    };
    let mut faults: Vec<_> = FAULTS.into_iter().cycle().take(setting("FAULTS", 16) as usize).collect();
    faults.shuffle(&mut rng);

    std::thread::scope(|scope| {
        let _stop = StopOnDrop(&clients);
        (0..6).for_each(|_| drop(scope.spawn(|| clients.run())));
        for fault in faults {
            clients.wait_for_progress();
            sleep(Duration::from_millis(rng.random_range(0..40)));
            let which = rng.random_range(0..2);
            match fault {
                Fault::Kill => {
                    services.remove(which).stop(Signal::SIGKILL);
                    services.insert(which, start());
                    clients.urls.lock()[which] = services[which].url.clone();
                }
                Fault::Freeze => {
                    services[which].signal(Signal::SIGSTOP);
                    // The other process must get a report in, whatever lock the frozen one holds.
                    clients.send(&[1 - which]);
                    services[which].signal(Signal::SIGCONT);
                }
                Fault::DatabaseCrash => {
                    postgres.crash();
                    postgres.start(&[]);
                }
                Fault::CutConnections => proxy.cut_all(),
                Fault::LostReply(text) => {
                    proxy.lose_reply_to(text);
                    eventually("a reply to be lost", || (!proxy.is_armed()).then_some(()));
                }
                Fault::Failover => {
                    postgres.crash();
                    // The database's address points to the standby before the standby takes writes.
                    proxy.point_to(standby.port);
                    sleep(Duration::from_millis(rng.random_range(0..300)));
                    standby.promote();
                    let next = standby.standby();
                    postgres = std::mem::replace(&mut standby, next);
                }
                Fault::Redefinition => redefine(&folder, &postgres, Duration::from_millis(rng.random_range(0..300))),
            }
        }
    });

    let acknowledged = clients.acknowledged.into_inner();
    let stored = postgres.query("SELECT description FROM texts");
    let lost = acknowledged.difference(&stored.lines().map(str::to_owned).collect()).count();
    assert_eq!((lost, stored.lines().count()), (0, acknowledged.len()), "(reports lost, reports stored)");
    assert_eq!(postgres.query("SELECT count(*) = max(seq) FROM entries"), "t");
    eventually("every delivery", || {
        (postgres.query("SELECT count(*) FROM deliveries WHERE delivered_at IS NULL") == "0").then_some(())
    });
    services.iter().for_each(Service::wait_for_recovery);
    assert_eq!(services[0].get("/groups")["reports"], acknowledged.len());
    let events = BTreeSet::from_iter(receiver.wait_for(1).iter().map(|hook| hook.id().to_owned())).len();
    let signals = services[0].get("/signals")["total_signals"].as_u64().unwrap() as usize;
    let standing = services[0].flagged().len() + signals;
    assert!(signals > 0);
    let alarms = "SELECT count(*) + count(withdrawn_at), count(*) - count(withdrawn_at) FROM alarms";
    assert_eq!(postgres.query(alarms), format!("{events}|{standing}"));
    let run = |args| Ran::of(folder.command(args).env("DATABASE_URL", postgres.url()));
    run(&["verify"]).ok();
    postgres.query("DELETE FROM checkpoints");
    let mut replayed = run(&["export", "evidence", "--format", "json"]).json();
    let screen = replayed.as_object_mut().unwrap().remove("screen").unwrap();
    for (list, query) in [("signals", "flagged=true"), ("held", "held=true")] {
        let path = format!("/signals?{query}&limit=10000");
        assert!(services.iter().all(|service| service.get(&path)["signals"] == screen[list]));
        assert!(screen[list].as_array().unwrap().iter().any(|question| question["adjusted"].is_object()), "{list}");
    }
    assert!(services.iter().all(|service| service.get("/groups") == replayed));
    println!(
        "{} reports acknowledged, {events} events delivered, {standing} alarms stand, of which {signals} signals",
        acknowledged.len()
    );
}
