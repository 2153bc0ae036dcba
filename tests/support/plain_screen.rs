//! The screen's steps as the manual gives them, one at a time, with numbers for names.

use std::collections::{HashMap, HashSet, VecDeque};
use std::f64::consts::LN_2;
use std::rc::Rc;

use serde_json::Value;

/// The adjusted e-value at which a held question becomes a signal.
const ADJUSTED_TARGET: f64 = 100.0;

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

/// A group, or `None` for everyone.
type Scope = Option<usize>;

/// A report's entries for the groups of [`Adjustment::groups`].
type Stratum = Vec<Option<bool>>;

/// Reports that name a harm, newest first.
type Latest = VecDeque<Rc<Report>>;

/// One of a question's tests: its wager, and the sums of its odds ratio.
struct Test {
    wealth: [f64; 16],
    wins: f64,
    /// The numerator of the Mantel-Haenszel odds ratio.
    above: f64,
    /// The denominator of that odds ratio.
    below: f64,
}

pub struct Question {
    pub subject: Subject,
    first: Test,
    adjusted: Option<Box<Test>>,
    delta: f64,
    pub reports: u64,
    pub crossed_at: Option<u64>,
    pub flagged_at: Option<u64>,
    /// The latest report at which another product's first signal restarted the adjusted wager.
    pub restarted_at: Option<u64>,
}

/// What `adjust_for` asks for.
#[derive(Clone, Default)]
pub struct Adjustment {
    /// A group for each level of each adjusted feature. Two reports share a stratum if they agree on all of these.
    pub groups: Vec<usize>,
    /// Pairs of a wider product name and a product that it covers.
    pub covers: Vec<(u32, u32)>,
}

pub struct PlainScreen {
    alpha: f64,
    beta: f64,
    odds: [f64; 16],
    /// Each group's share of the population. Empty for a monitor with no population.
    pub shares: Vec<f64>,
    /// Must be set before the first report, if at all.
    pub adjustment: Option<Adjustment>,
    reports: u64,
    /// The number of questions opened so far.
    open: f64,
    latest: HashMap<Scope, Latest>,
    latest_of_stratum: HashMap<(Scope, Stratum), Latest>,
    /// For each harm, the products that have a signal for it, in the order in which they got their first.
    signalled: HashMap<u32, Vec<u32>>,
    /// The open questions of each harm and scope.
    pub questions: HashMap<(u32, Scope), Vec<Question>>,
}

fn reserve(wins: f64) -> f64 {
    0.2 * LN_2 / (wins + 2.0).ln()
}

fn remember(latest: &mut Latest, report: &Rc<Report>) {
    latest.push_front(report.clone());
    latest.truncate(200);
}

fn controls(latest: Option<&Latest>, harm: u32) -> impl Iterator<Item = &Report> {
    latest.into_iter().flatten().take_while(move |control| !control.harms.contains(&harm)).map(|control| &**control)
}

impl Report {
    fn has(&self, subject: Subject) -> Option<bool> {
        match subject {
            Subject::Group(group) | Subject::Share(group) => self.groups[group],
            Subject::Product(product) => (!self.products.is_empty()).then(|| self.products.contains(&product)),
        }
    }
}

impl Test {
    const NEW: Self = Self { wealth: [0.8; 16], wins: 0.0, above: 0.0, below: 0.0 };

    fn e_value(&self) -> f64 {
        reserve(self.wins) + self.wealth.iter().sum::<f64>() / 16.0
    }

    fn odds_ratio(&self) -> Option<f64> {
        (self.below > 0.0).then(|| self.above / self.below)
    }

    /// Adds a set of `n` reports, `c` of them with the subject, to the sums. Returns m, the chance of `x` under the null.
    fn add_set(&mut self, x: bool, (n, c): (f64, f64), beta: f64) -> f64 {
        self.above += f64::from(x) * (n - c) / n;
        self.below += f64::from(!x) * c / n;
        beta * c / (beta * c + (n - c))
    }

    /// Returns whether there was a bet and it was won.
    fn bet(&mut self, x: bool, m: f64, odds: &[f64; 16]) -> bool {
        if m <= 0.0 || m >= 1.0 {
            return false;
        }
        self.wins += f64::from(x);
        let stake = if x { reserve(self.wins - 1.0) - reserve(self.wins) } else { 0.0 };
        for (wealth, &odds) in self.wealth.iter_mut().zip(odds) {
            *wealth = (*wealth * if x { odds } else { 1.0 } / (1.0 + m * (odds - 1.0))).max(1e-200) + stake;
        }
        x
    }
}

impl Question {
    pub fn is_held(&self) -> bool {
        self.crossed_at.is_some() && self.flagged_at.is_none()
    }

    /// The question's product and its adjusted test, if it has them.
    fn adjusted(&mut self) -> Option<(u32, &mut Test)> {
        let Subject::Product(product) = self.subject else { return None };
        Some((product, self.adjusted.as_mut()?))
    }
}

impl PlainScreen {
    pub fn new(alpha: f64, beta: f64, shares: Vec<f64>) -> Self {
        Self {
            alpha,
            beta,
            odds: std::array::from_fn(|j| 2f64.powf((j as f64 - 9.0) / 2.0).exp()),
            shares,
            adjustment: None,
            reports: 0,
            open: 0.0,
            latest: HashMap::new(),
            latest_of_stratum: HashMap::new(),
            signalled: HashMap::new(),
            questions: HashMap::new(),
        }
    }

    pub fn observe(&mut self, report: Report) {
        self.reports += 1;
        if report.harms.is_empty() {
            return;
        }
        let report = Rc::new(report);
        let groups = Vec::from_iter((0..report.groups.len()).filter(|&group| report.groups[group] == Some(true)));
        let scopes = || [None].into_iter().chain(groups.iter().copied().map(Some));
        let mut opening = Vec::new();
        for scope in scopes() {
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
            remember(self.latest.entry(scope).or_default(), &report);
        }
        if let Some(adjustment) = self.adjustment.clone() {
            scopes().for_each(|scope| self.bet_within_stratum(&report, scope, &adjustment));
            report.harms.iter().for_each(|&harm| self.raise_held(&report, harm, scopes(), &adjustment));
        }
        let spent = |open: f64| (1.0 + open / 20.0).ln() / ((1.0 + open / 20.0).ln() + 8.0);
        let new = opening.len() as f64;
        let delta = self.alpha * (spent(self.open + new) - spent(self.open)) / new;
        self.open += new;
        for (harm, scope, subject) in opening {
            let is_adjusted = self.adjustment.is_some() && matches!(subject, Subject::Product(_));
            let question = Question {
                subject,
                first: Test::NEW,
                adjusted: is_adjusted.then(|| Box::new(Test::NEW)),
                delta,
                reports: 1,
                crossed_at: None,
                flagged_at: None,
                restarted_at: None,
            };
            self.questions.entry((harm, scope)).or_default().push(question);
        }
    }

    fn bet(&mut self, report: &Report, harm: u32, scope: Scope) {
        // Among this report and its controls, count those that answer (N) and those that have each subject (c).
        let mut of_groups = vec![(0.0, 0.0); if scope.is_none() { report.groups.len() } else { 0 }];
        let mut naming_any = 0.0;
        let mut naming = Vec::new();
        for one in controls(self.latest.get(&scope), harm).chain([report]) {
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
            let test = &mut question.first;
            let m = match question.subject {
                Subject::Share(group) => self.beta * self.shares[group],
                Subject::Group(group) => test.add_set(x, of_groups[group], self.beta),
                Subject::Product(product) => {
                    test.add_set(x, (naming_any, naming.get(product as usize).copied().unwrap_or(0.0)), self.beta)
                }
            };
            if test.bet(x, m, &self.odds) && question.crossed_at.is_none() && test.e_value() >= 1.0 / question.delta {
                question.crossed_at = Some(self.reports);
                question.flagged_at = question.crossed_at.filter(|_| question.adjusted.is_none());
            }
        }
    }

    /// Makes the adjusted bets of one scope, for each of the report's harms.
    fn bet_within_stratum(&mut self, report: &Rc<Report>, scope: Scope, adjustment: &Adjustment) {
        let stratum = adjustment.groups.iter().map(|&group| report.groups[group]).collect();
        let latest = self.latest_of_stratum.entry((scope, stratum)).or_default();
        for &harm in &report.harms {
            let signalled = self.signalled.entry(harm).or_default();
            let questions = self.questions.entry((harm, scope)).or_default();
            for (product, test) in questions.iter_mut().filter_map(Question::adjusted) {
                let before = signalled.iter().copied().take_while(|&other| other != product);
                let earlier = Vec::from_iter(before.filter(|&other| !adjustment.covers.contains(&(other, product))));
                let is_kept = |one: &Report| {
                    !one.products.is_empty() && !one.products.iter().any(|named| earlier.contains(named))
                };
                if !is_kept(report) {
                    continue;
                }
                let kept = Vec::from_iter(controls(Some(latest), harm).filter(|one| is_kept(one)).chain([&**report]));
                let naming = kept.iter().filter(|one| one.products.contains(&product)).count();
                let x = report.products.contains(&product);
                let m = test.add_set(x, (kept.len() as f64, naming as f64), self.beta);
                test.bet(x, m, &self.odds);
            }
        }
        remember(latest, report);
    }

    /// Makes signals of the held questions of one harm that the report has and whose adjusted tests have passed.
    fn raise_held(&mut self, report: &Report, harm: u32, scopes: impl Iterator<Item = Scope>, adjustment: &Adjustment) {
        let mut held = Vec::new();
        for scope in scopes {
            let questions = self.questions.entry((harm, scope)).or_default().iter_mut().enumerate();
            for (index, question) in questions.filter(|(_, question)| question.is_held()) {
                let named = question.adjusted().filter(|(product, _)| report.products.contains(product));
                held.extend(named.map(|(product, test)| (test.e_value(), format!("p{product}"), scope, index)));
            }
        }
        held.sort_by(|a, b| b.0.total_cmp(&a.0).then_with(|| a.1.cmp(&b.1)));
        for (_, _, scope, index) in held {
            let question = &mut self.questions.get_mut(&(harm, scope)).unwrap()[index];
            let (product, test) = question.adjusted().unwrap();
            if test.e_value() < ADJUSTED_TARGET {
                continue;
            }
            question.flagged_at = Some(self.reports);
            let signalled = self.signalled.entry(harm).or_default();
            if signalled.contains(&product) {
                continue;
            }
            signalled.push(product);
            let of_harm = self.questions.iter_mut().filter(|(key, _)| key.0 == harm);
            for question in of_harm.flat_map(|(_, questions)| questions) {
                let Some((other, test)) = question.adjusted() else { continue };
                if !signalled.contains(&other) && !adjustment.covers.contains(&(product, other)) && test.e_value() > 1.0
                {
                    *test = Test { above: test.above, below: test.below, ..Test::NEW };
                    question.restarted_at = Some(self.reports);
                }
            }
        }
    }
}

#[track_caller]
fn assert_figure(document: &Value, path: &str, expected: Option<f64>) {
    let is_close = match (document.pointer(path).and_then(Value::as_f64), expected) {
        (Some(found), Some(expected)) => (found - expected).abs() <= 1e-8 * expected.abs().max(1.0),
        (found, expected) => found == expected,
    };
    assert!(is_close, "{path} should be {expected:?}: {document}");
}

impl Question {
    /// Asserts the figures that a signal and a point of its history both have.
    #[track_caller]
    pub fn assert_figures(&self, document: &Value) {
        let adjusted = self.adjusted.as_deref();
        assert_figure(document, "/reports", Some(self.reports as f64));
        assert_figure(document, "/statistic", Some(self.first.e_value().ln()));
        assert_figure(document, "/odds_ratio", self.first.odds_ratio());
        assert_figure(document, "/adjusted/statistic", adjusted.map(|test| test.e_value().ln()));
        assert_figure(document, "/adjusted/odds_ratio", adjusted.and_then(Test::odds_ratio));
        assert_figure(document, "/adjusted/threshold", adjusted.map(|_| ADJUSTED_TARGET.ln()));
    }
}

/// Comparisons with the product's JSON, in which harm 0 is named `h0`, product 0 `p0`, and group 0 `groups[0]`.
impl PlainScreen {
    /// The question that a signal's document is about.
    #[track_caller]
    pub fn question(&self, signal: &Value, groups: &[String]) -> &Question {
        let number = |key: &str| Some(signal[key].as_str()?[1..].parse::<u32>().unwrap());
        let group = signal["group"].as_str().map(|id| groups.iter().position(|group| group == id).unwrap());
        let (scope, subject) = match (number("product"), signal["against"].as_str().unwrap()) {
            (Some(product), "other-reports") => (group, Subject::Product(product)),
            (None, "other-reports") => (None, Subject::Group(group.unwrap())),
            (None, "population") => (None, Subject::Share(group.unwrap())),
            _ => panic!("{signal} is no kind of question"),
        };
        let mut questions = self.questions.get(&(number("harm").unwrap(), scope)).into_iter().flatten();
        questions.find(|question| question.subject == subject).unwrap_or_else(|| panic!("{signal} should not be open"))
    }

    pub fn count(&self, wanted: impl Fn(&Question) -> bool) -> usize {
        self.questions.values().flatten().filter(|question| wanted(question)).count()
    }

    /// Asserts that a list of signals' documents has just the wanted questions, each once and with the same figures.
    #[track_caller]
    pub fn assert_lists(&self, list: &Value, groups: &[String], wanted: impl Fn(&Question) -> bool) {
        let list = list.as_array().unwrap();
        let mut found = HashSet::new();
        for signal in list {
            let question = self.question(signal, groups);
            question.assert_figures(signal);
            assert_figure(signal, "/threshold", Some(-question.delta.ln()));
            assert_figure(signal, "/crossed_at_report", question.crossed_at.map(|report| report as f64));
            assert_figure(signal, "/flagged_at_report", question.flagged_at.map(|report| report as f64));
            assert_eq!(signal["flagged"], question.flagged_at.is_some(), "{signal}");
            assert!(wanted(question) && found.insert(std::ptr::from_ref(question)), "{signal} should not be listed");
        }
        assert_eq!(list.len(), self.count(wanted), "questions are missing");
    }

    /// Asserts that a screen's document has just this screen's signals, and its held questions if it lists any. A second
    /// page is that of `GET /signals?flagged=false`, which must have all the other questions.
    #[track_caller]
    pub fn assert_equals(&self, pages: &[&Value], groups: &[String]) {
        assert_eq!(pages[0]["questions"], self.open as u64);
        assert_eq!(pages[0]["total_held"], self.count(Question::is_held));
        self.assert_lists(&pages[0]["signals"], groups, |question| question.flagged_at.is_some());
        if let Some(held) = pages[0].get("held") {
            self.assert_lists(held, groups, Question::is_held);
        }
        if let Some(page) = pages.get(1) {
            self.assert_lists(&page["signals"], groups, |question| question.flagged_at.is_none());
        }
    }
}
