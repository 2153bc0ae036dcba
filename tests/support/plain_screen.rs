//! The screen's steps as the manual gives them, one at a time, with numbers for names.

use std::collections::{HashMap, VecDeque};
use std::f64::consts::LN_2;

#[derive(Clone, Default)]
pub struct Report {
    /// For each group: whether the report is in it, or `None` if the report does not answer the group's features.
    pub groups: Vec<Option<bool>>,
    pub harms: Vec<u32>,
    pub products: Vec<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Subject {
    Group(usize),
    Product(u32),
    /// A group, compared with its population share and not with other reports.
    Share(usize),
}

pub struct Question {
    pub subject: Subject,
    wealth: [f64; 16],
    wins: f64,
    delta: f64,
    /// The numerator of the Mantel-Haenszel odds ratio.
    above: f64,
    /// The denominator of that odds ratio.
    below: f64,
    pub reports: u64,
    pub flagged_at: Option<u64>,
}

pub struct PlainScreen {
    alpha: f64,
    beta: f64,
    odds: [f64; 16],
    /// Each group's share of the population. Empty for a monitor with no population.
    pub shares: Vec<f64>,
    reports: u64,
    /// The number of questions opened so far.
    open: f64,
    /// The latest reports that name a harm, newest first, for each scope: a group, or `None` for everyone.
    latest: HashMap<Option<usize>, VecDeque<std::rc::Rc<Report>>>,
    /// The open questions of each harm and scope.
    pub questions: HashMap<(u32, Option<usize>), Vec<Question>>,
}

fn reserve(wins: f64) -> f64 {
    0.2 * LN_2 / (wins + 2.0).ln()
}

impl Report {
    fn has(&self, subject: Subject) -> Option<bool> {
        match subject {
            Subject::Group(group) | Subject::Share(group) => self.groups[group],
            Subject::Product(product) => (!self.products.is_empty()).then(|| self.products.contains(&product)),
        }
    }
}

impl Question {
    pub fn statistic(&self) -> f64 {
        (reserve(self.wins) + self.wealth.iter().sum::<f64>() / 16.0).ln()
    }

    pub fn threshold(&self) -> f64 {
        -self.delta.ln()
    }

    pub fn odds_ratio(&self) -> Option<f64> {
        (self.below > 0.0).then(|| self.above / self.below)
    }
}

impl PlainScreen {
    pub fn new(alpha: f64, beta: f64, shares: Vec<f64>) -> Self {
        let odds = std::array::from_fn(|j| 2f64.powf((j as f64 - 9.0) / 2.0).exp());
        Self { alpha, beta, odds, shares, reports: 0, open: 0.0, latest: HashMap::new(), questions: HashMap::new() }
    }

    pub fn observe(&mut self, report: Report) {
        self.reports += 1;
        if report.harms.is_empty() {
            return;
        }
        let report = std::rc::Rc::new(report);
        let groups = Vec::from_iter((0..report.groups.len()).filter(|&group| report.groups[group] == Some(true)));
        let mut opening = Vec::new();
        for scope in [None].into_iter().chain(groups.iter().copied().map(Some)) {
            let mut subjects = Vec::from_iter(report.products.iter().copied().map(Subject::Product));
            if scope.is_none() {
                subjects.extend(groups.iter().copied().map(Subject::Group));
                subjects.extend(groups.iter().copied().map(Subject::Share).filter(|_| !self.shares.is_empty()));
            }
            for &harm in &report.harms {
                self.bet(&report, harm, scope);
                let asked = self.questions.entry((harm, scope)).or_default();
                let new = subjects.iter().filter(|&&subject| asked.iter().all(|question| question.subject != subject));
                opening.extend(new.map(|&subject| (harm, scope, subject)));
            }
            let latest = self.latest.entry(scope).or_default();
            latest.push_front(report.clone());
            latest.truncate(200);
        }
        let spent = |open: f64| (1.0 + open / 20.0).ln() / ((1.0 + open / 20.0).ln() + 8.0);
        let new = opening.len() as f64;
        let delta = self.alpha * (spent(self.open + new) - spent(self.open)) / new;
        self.open += new;
        for (harm, scope, subject) in opening {
            let question = Question {
                subject,
                wealth: [0.8; 16],
                wins: 0.0,
                delta,
                above: 0.0,
                below: 0.0,
                reports: 1,
                flagged_at: None,
            };
            self.questions.entry((harm, scope)).or_default().push(question);
        }
    }

    fn bet(&mut self, report: &Report, harm: u32, scope: Option<usize>) {
        let latest = self.latest.get(&scope).into_iter().flatten();
        let controls = latest.take_while(|control| !control.harms.contains(&harm)).map(|control| &**control);
        // Among this report and its controls, count those that answer (N) and those that have each subject (c).
        let mut of_groups = vec![(0.0, 0.0); if scope.is_none() { report.groups.len() } else { 0 }];
        let mut naming_any = 0.0;
        let mut naming = Vec::new();
        for one in controls.chain([report]) {
            for ((n, c), has) in of_groups.iter_mut().zip(&one.groups) {
                *n += f64::from(has.is_some());
                *c += f64::from(*has == Some(true));
            }
            naming_any += f64::from(!one.products.is_empty());
            for &product in &one.products {
                naming.resize(naming.len().max(product as usize + 1), 0.0);
                naming[product as usize] += 1.0;
            }
        }
        for question in self.questions.get_mut(&(harm, scope)).into_iter().flatten() {
            let Some(x) = report.has(question.subject) else { continue };
            question.reports += u64::from(x);
            let mut against_controls = |(n, c): (f64, f64)| {
                question.above += f64::from(x) * (n - c) / n;
                question.below += f64::from(!x) * c / n;
                self.beta * c / (self.beta * c + (n - c))
            };
            let m = match question.subject {
                Subject::Share(group) => self.beta * self.shares[group],
                Subject::Group(group) => against_controls(of_groups[group]),
                Subject::Product(product) => {
                    against_controls((naming_any, naming.get(product as usize).copied().unwrap_or(0.0)))
                }
            };
            if m <= 0.0 || m >= 1.0 {
                continue;
            }
            question.wins += f64::from(x);
            let stake = if x { reserve(question.wins - 1.0) - reserve(question.wins) } else { 0.0 };
            for (wealth, odds) in question.wealth.iter_mut().zip(self.odds) {
                *wealth = (*wealth * if x { odds } else { 1.0 } / (1.0 + m * (odds - 1.0))).max(1e-200) + stake;
            }
            if x && question.flagged_at.is_none() && question.statistic() >= question.threshold() {
                question.flagged_at = Some(self.reports);
            }
        }
    }

    /// Asserts that a page of `GET /signals` and one of `?flagged=false` hold just this screen's questions, with the
    /// same figures. Harm 0 is named `h0`, product 0 `p0`, and group 0 `groups[0]`.
    #[track_caller]
    pub fn assert_equals(&self, pages: &[&serde_json::Value], groups: &[String]) {
        let signals = pages.iter().flat_map(|page| page["signals"].as_array().unwrap());
        let key = |signal: &serde_json::Value| {
            ["harm", "product", "group", "against"].map(|key| signal[key].as_str().map(String::from))
        };
        let mut found: HashMap<_, _> = signals.map(|signal| (key(signal), signal)).collect();
        assert_eq!(pages[0]["questions"], self.open as u64);
        for (&(harm, scope), question) in
            self.questions.iter().flat_map(|(key, all)| all.iter().map(move |one| (key, one)))
        {
            let (product, group, against) = match question.subject {
                Subject::Product(product) => (Some(format!("p{product}")), scope, "other-reports"),
                Subject::Group(group) => (None, Some(group), "other-reports"),
                Subject::Share(group) => (None, Some(group), "population"),
            };
            let key =
                [Some(format!("h{harm}")), product, group.map(|group| groups[group].clone()), Some(against.into())];
            let Some(signal) = found.remove(&key) else {
                assert!(question.flagged_at.is_none() && pages.len() == 1, "{key:?} is missing");
                continue;
            };
            let counts = (signal["reports"].as_u64(), signal["flagged_at_report"].as_u64());
            assert_eq!(counts, (Some(question.reports), question.flagged_at), "{signal}");
            assert_eq!(signal["odds_ratio"].is_null(), question.odds_ratio().is_none(), "{signal}");
            let figures = [
                ("statistic", Some(question.statistic())),
                ("threshold", Some(question.threshold())),
                ("odds_ratio", question.odds_ratio()),
            ];
            for (name, expected) in figures.into_iter().filter_map(|(name, expected)| Some((name, expected?))) {
                assert!(
                    (signal[name].as_f64().unwrap() - expected).abs() <= 1e-8 * expected.abs().max(1.0),
                    "{name} {expected}: {signal}"
                );
            }
        }
        assert!(found.is_empty(), "{:?} should not be open", found.keys());
    }
}
