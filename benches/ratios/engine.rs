//! The statistics alone, from a report's answers to its alarms.

use std::collections::HashMap;
use std::hint::black_box;

use groundswell::{Analysis, Answers};

use crate::Target::{AtLeast, AtMost};
use crate::monitor::{FEATURES, GROUPS_10_000, GROUPS_100_000, GROUPS_115, Shape};
use crate::support::plain::Plain;
use crate::{medians, row, seconds};

struct Workload {
    fresh: Analysis,
    people: Vec<[usize; 3]>,
    stream: Vec<Answers>,
}

impl Workload {
    fn new(shape: Shape, test: &str, reports: usize) -> Self {
        let fresh = Analysis::open(&shape.folder(test).path().join("groundswell.toml"), None).unwrap();
        let people: Vec<_> = shape.people().take(reports).collect();
        let answers = |person: &[usize; 3]| {
            fresh
                .answers(FEATURES.into_iter().zip(person.map(|level| level.to_string()).iter().map(String::as_str)))
                .unwrap()
        };
        Self { stream: people.iter().map(answers).collect(), people, fresh }
    }

    /// Observes the stream. Returns the nanoseconds for each report, and the final state.
    fn run(&self) -> (f64, Analysis) {
        let mut analysis = self.fresh.clone();
        let elapsed = seconds(|| self.stream.iter().for_each(|&answers| _ = black_box(analysis.observe(answers))));
        (elapsed * 1e9 / self.stream.len() as f64, analysis)
    }

    fn shares(&self) -> Vec<f64> {
        let evidence = self.fresh.evidence();
        let by_id: HashMap<_, _> = evidence["groups"]
            .as_array()
            .unwrap()
            .iter()
            .map(|group| (group["id"].as_str().unwrap(), group["base_share"].as_f64().unwrap()))
            .collect();
        self.fresh.group_ids().map(|id| by_id[id]).collect()
    }

    /// `betting` as a plain loop over groups, given each report's memberships for free. Returns a
    /// run of it, which gives nanoseconds for each report and each group's log-wealth.
    fn plain_betting(&self) -> impl Fn() -> (f64, Vec<f64>) {
        let shares = self.shares();
        let mut members = HashMap::new();
        for &person in &self.people {
            members.entry(person).or_insert_with(|| {
                self.fresh.group_ids().map(|id| Shape::holds(id, person)).collect::<std::rc::Rc<[bool]>>()
            });
        }
        let stream: Vec<_> = self.people.iter().map(|person| members[person].clone()).collect();
        move || {
            let mut groups = vec![[0.0f64; 3]; shares.len()];
            let step = 2.0 / (2.0 - 3f64.ln());
            let elapsed = seconds(|| {
                for hits in &stream {
                    for (([log_wealth, bet, sum_z2], &hit), share) in groups.iter_mut().zip(hits.iter()).zip(&shares) {
                        let excess = f64::from(hit) - 1.2 * share;
                        let z = excess / (1.0 + *bet * excess);
                        *log_wealth += (1.0 + *bet * excess).ln();
                        *sum_z2 += z * z;
                        *bet = (*bet + step * z / (1.0 + *sum_z2)).clamp(0.0, 1.0);
                    }
                }
            });
            (elapsed * 1e9 / stream.len() as f64, groups.iter().map(|group| group[0]).collect())
        }
    }
}

fn assert_agrees(analysis: &Analysis, group: u32, plain: f64) {
    let fast = analysis.detector().statistic(group).unwrap();
    assert!(
        (fast - plain).abs() <= 1e-9 * plain.abs().max(1.0),
        "group {group}: {fast} against the plain formula's {plain}"
    );
}

pub fn run() {
    for test in ["mixture", "z-finite", "z-asymptotic"] {
        let [many, few] = [GROUPS_100_000, GROUPS_115].map(|shape| Workload::new(shape, test, 1_000_000));
        let [many_ns, few_ns] = medians(|| [many.run().0, few.run().0]);
        row(&format!("`{test}` per report, 100,000 groups against 115"), "ns", many_ns, few_ns, AtMost(5.0));
    }
    for (test, shape, reports, target) in [
        ("mixture", GROUPS_115, 300_000, 5.0),
        ("betting", GROUPS_115, 300_000, 4.0),
        ("betting", GROUPS_10_000, 3_000, 4.0),
    ] {
        let workload = Workload::new(shape, test, reports);
        let plain = workload.plain_betting();
        let (_, analysis) = workload.run();
        let groups = indicatif::HumanCount(analysis.group_ids().len() as u64);
        let [fast_ns, plain_ns] = medians(|| [workload.run().0, plain().0]);
        row(
            &format!("`{test}`, {groups} groups, against plain `betting`"),
            "reports/ms",
            1e6 / fast_ns,
            1e6 / plain_ns,
            AtLeast(target),
        );
        if test == "betting" {
            (0..).zip(plain().1).for_each(|(group, log_wealth)| assert_agrees(&analysis, group, log_wealth));
            continue;
        }
        for ((group, id), share) in (0..).zip(analysis.group_ids()).zip(workload.shares()).step_by(40) {
            let mut slow = Plain::new(test, 1.2, 0.1 / 115.0);
            workload.people.iter().for_each(|&person| slow.observe(Shape::holds(id, person), share));
            assert_agrees(&analysis, group, slow.statistic());
        }
    }
}

pub fn simulate() {
    let folder = GROUPS_115.folder("mixture");
    let rate = |threads| {
        200.0
            / seconds(|| {
                folder.run(&["simulate", "--null", "--trials", "200", "--reports", "20000", "--threads", threads]).ok()
            })
    };
    let [two, one] = medians(|| [rate("2"), rate("1")]);
    row("`simulate`, 2 threads against 1", "trials/s", two, one, AtLeast(1.8));
}
