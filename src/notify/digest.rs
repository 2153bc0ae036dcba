//! Events of one monitor as one message for people, grouped by finding, in the order of priority.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::Duration;

use chrono::SecondsFormat;

use crate::engine::{Burst, Engine, Model};
use crate::events::{AlarmedGroup, AlarmedSignal, Event, GroupAlarm, SignalAlarm, UrgentReport};
use crate::findings::alarms::AlarmSubject;
use crate::findings::{Assessment, Caveat, FindingKind, FindingOrder, Wording};
use crate::monitor::Monitor;
use crate::text::{capitalized, counted, in_path, in_words, listed, printable, thousands};

/// The most findings, urgent reports or withdrawals that a message spells out. The rest are only counted, which keeps
/// it within Slack's limit.
const MAX_FINDINGS: usize = 20;
/// How long to wait for a monitor's findings. A monitor that is still replaying its log must not hold up its alarms.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);
const DISCLAIMER: &str = "A finding is about who reports. It does not by itself prove harm or its cause.";

pub struct Digest {
    pub subject: String,
    pub body: String,
}

/// What a digest needs of an event about an alarm.
struct Alarm<'a> {
    /// The id of the group or the signal.
    id: &'a str,
    subject: AlarmSubject<'a>,
    is_raised: bool,
    summary: Option<&'a str>,
    caveats: &'a [Caveat],
    burst: Option<&'a Burst>,
}

impl<'a> Alarm<'a> {
    fn of_group(data: &'a GroupAlarm, is_raised: bool) -> Self {
        let (id, summary, caveats) = match &data.group {
            AlarmedGroup::Evidence(group) => (&group.id, group.summary.as_deref(), group.caveats.as_deref()),
            AlarmedGroup::Gone(group) => (&group.id, None, None),
        };
        Self {
            id,
            subject: AlarmSubject::Group { id },
            is_raised,
            summary,
            caveats: caveats.unwrap_or_default(),
            burst: data.burst.as_ref(),
        }
    }

    fn of_signal(data: &'a SignalAlarm, is_raised: bool) -> Self {
        let (id, summary, caveats) = match &data.signal {
            AlarmedSignal::Evidence(signal) => {
                (&signal.id, signal.summary.as_deref(), signal.guarantee.caveats.as_slice())
            }
            AlarmedSignal::Gone(signal) => (&signal.id, None, [].as_slice()),
        };
        Self { id, subject: data.signal.subject(), is_raised, summary, caveats, burst: None }
    }

    fn burst_warning(&self) -> Option<String> {
        let [from, to] = [self.burst?.from, self.burst?.to].map(|at| at.to_rfc3339_opts(SecondsFormat::AutoSi, true));
        Some(format!("The reports came in a burst from {from} to {to}; look at them before acting."))
    }
}

fn caveat_line(caveat: &Caveat) -> String {
    format!("Caveat: {}", caveat.message)
}

/// One part of a message: a heading, and the lines under it.
struct Section(String, Vec<String>);

impl Section {
    /// `number` is the finding's place in a message that has several, by which its cautions refer to it.
    fn of_finding(finding: &Wording, number: Option<usize>, alarms: &[&Alarm], link: Option<String>) -> Self {
        let headline = format!("{}.", capitalized(&finding.headline));
        // Counts come before odds. They are in a signal's headline, and in a group's extent.
        let mut lines = match finding.kind {
            FindingKind::Screen => vec![headline, finding.extent.clone()],
            FindingKind::Group => vec![finding.extent.clone(), headline],
        };
        if let Some(number) = number {
            lines[0].insert_str(0, &format!("Finding {number}: "));
        }
        let priority = &finding.priority;
        lines.extend((priority.serious_reports > 0).then(|| {
            format!("Serious: {} of {}.", thousands(priority.serious_reports), counted(finding.reports, "report"))
        }));
        lines.push(format!("Priority {} of 5: {}.", priority.priority, priority.priority_reason));
        lines.extend(Some(finding.own_certainty.clone()).filter(|certainty| !certainty.is_empty()));
        lines.extend(finding.caveats.iter().map(caveat_line));
        lines.extend(alarms.iter().find_map(|alarm| alarm.burst_warning()));
        lines.push(format!(
            "It has {}, of {} in all.",
            counted(alarms.len() as u64, "new alarm"),
            finding.members.len()
        ));
        lines.extend(link);
        Self(finding.title.clone(), lines)
    }

    /// The section that lists urgent reports, or `None` if there are none.
    fn of_urgent_reports(urgent: &[&UrgentReport], link: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let lines = urgent.iter().take(MAX_FINDINGS).map(|UrgentReport { report, harms, .. }| {
            format!("Report {report}: {} {}", listed(harms), link(&format!("/reports/{report}")).unwrap_or_default())
                .trim_end()
                .to_owned()
        });
        // The rest are counted by harm, so that a flood of one cannot hide a report of another.
        let rest = urgent.get(MAX_FINDINGS..).filter(|rest| !rest.is_empty()).map(|rest| {
            let mut counts = BTreeMap::new();
            rest.iter().flat_map(|report| &report.harms).for_each(|harm| *counts.entry(harm).or_insert(0) += 1);
            let harms = listed(counts.into_iter().map(|(harm, count)| format!("{harm} ({})", thousands(count))));
            format!("And {} more: {harms}", thousands(rest.len() as u64))
        });
        let heading = format!("{} of an urgent harm", counted(urgent.len() as u64, "unverified report"));
        (!urgent.is_empty()).then(|| Self(heading, lines.chain(rest).collect()))
    }

    /// The section for an alarm whose finding cannot be looked up, from what its event says.
    fn of_alarm(alarm: &Alarm, model: Option<&Model>) -> Self {
        let summary = alarm.summary.unwrap_or_default().to_owned();
        let lines = [summary].into_iter().chain(alarm.caveats.iter().map(caveat_line)).chain(alarm.burst_warning());
        Self(alarm.subject.title(model), lines.collect())
    }

    /// The findings' common cautions, each said once, under the numbers of the findings that it holds for. A finding
    /// with a caveat lacks those that promise a limit on false alarms.
    fn of_cautions(findings: &[&Wording], is_numbered: bool) -> Vec<Self> {
        let mut sections: Vec<Self> = Vec::new();
        let mut said = HashSet::new();
        for caution in findings.iter().flat_map(|finding| &finding.common_cautions).filter(|&one| said.insert(one)) {
            let holders = (1..).zip(findings).filter(|(_, finding)| finding.common_cautions.contains(caution));
            let heading = match Vec::from_iter(holders.map(|(number, _)| number)).as_slice() {
                [_] if !is_numbered => "About this finding".into(),
                [only] => format!("About finding {only}"),
                several => format!("About findings {}", ranges(several)),
            };
            match sections.iter_mut().find(|section| section.0 == heading) {
                Some(section) => section.1.push(caution.clone()),
                None => sections.push(Self(heading, vec![caution.clone()])),
            }
        }
        sections
    }
}

/// Rising numbers in words, such as `1 to 4, 6 and 7`.
fn ranges(numbers: &[usize]) -> String {
    let parts = numbers.chunk_by(|a, b| a + 1 == *b).flat_map(|run| match run {
        [first, _, .., last] => vec![format!("{first} to {last}")],
        short => short.iter().map(usize::to_string).collect(),
    });
    in_words(&Vec::from_iter(parts))
}

/// The findings that include any of the groups or signals in `ids`, by priority. Each comes as the ids of its members,
/// and the first [`MAX_FINDINGS`] also have their wording.
fn findings(engine: &Engine, ids: &HashSet<String>) -> Vec<(Vec<String>, Option<Wording>)> {
    let assessment = Assessment::of(engine);
    let ranked = assessment.ranked_findings(FindingOrder::Priority);
    let all = ranked.into_iter().map(|(finding, _)| (finding.member_ids(engine.model()), finding));
    let touched = all.filter(|(members, _)| members.iter().any(|member| ids.contains(member))).enumerate();
    touched
        .map(|(rank, (members, finding))| (members, (rank < MAX_FINDINGS).then(|| assessment.wording(&finding))))
        .collect()
}

impl Digest {
    /// The message for one or more events of one monitor, in their order.
    pub async fn new(events: &[Event], monitor: Option<&Monitor>, public_url: Option<&str>) -> Self {
        let name = events[0].monitor();
        let link = |path: &str| public_url.map(|url| format!("{url}/monitors/{name}/admin{path}"));
        let model = monitor.map(|monitor| &**monitor.model());
        let mut alarms = Vec::new();
        let mut urgent = Vec::new();
        for event in events {
            match event {
                Event::AlarmRaised { data, .. } => alarms.push(Alarm::of_group(data, true)),
                Event::AlarmWithdrawn { data, .. } => alarms.push(Alarm::of_group(data, false)),
                Event::SignalRaised { data, .. } => alarms.push(Alarm::of_signal(data, true)),
                Event::SignalWithdrawn { data, .. } => alarms.push(Alarm::of_signal(data, false)),
                Event::UrgentReport { data, .. } => urgent.push(data),
                // The outbox never puts a test event into one message with events of another type.
                Event::Test { .. } => {
                    let body = Vec::from_iter(["This endpoint works.".into()].into_iter().chain(link(""))).join("\n");
                    return Self { subject: format!("Test event from {name}"), body };
                }
            }
        }

        // Only the last event about a group or a signal still holds.
        let last: HashMap<_, _> = alarms.iter().enumerate().map(|(index, alarm)| (alarm.id, index)).collect();
        let current = alarms.iter().enumerate().filter(|&(index, alarm)| last[alarm.id] == index);
        let (raised, withdrawn): (Vec<_>, Vec<_>) = current.map(|(_, alarm)| alarm).partition(|alarm| alarm.is_raised);
        let withdrawn = Vec::from_iter(withdrawn.into_iter().map(|alarm| alarm.subject.title(model)));
        let RaisedSections { mut sections, cautions, count } = raised_sections(raised, monitor, link).await;
        let urgent = Section::of_urgent_reports(&urgent, link);
        let subject = match (count, withdrawn.as_slice()) {
            _ if let Some(Section(heading, _)) = &urgent => {
                format!(
                    "Urgent in {name}: {heading}{}",
                    if count > 0 { format!(", and {}", counted(count as u64, "finding")) } else { String::new() }
                )
            }
            (0, [only]) => format!("Alarm withdrawn in {name}: {only}"),
            (0, _) => format!("{} withdrawn in {name}", counted(withdrawn.len() as u64, "alarm")),
            (1, _) => format!("Alarm in {name}: {}", sections[0].0),
            _ => format!("Alarms in {name}: {}", counted(count as u64, "finding")),
        };
        if count > sections.len() {
            let rest = counted((count - sections.len()) as u64, "more finding");
            sections.push(Section(format!("And {rest}"), Vec::from_iter(link("/findings"))));
        }
        sections.extend(cautions);
        if !withdrawn.is_empty() {
            let why = "The reports, the population or the definition changed, and the evidence no longer holds.";
            let rest = (withdrawn.len() > MAX_FINDINGS)
                .then(|| format!("And {} more.", thousands((withdrawn.len() - MAX_FINDINGS) as u64)));
            let lines = withdrawn.into_iter().take(MAX_FINDINGS).chain(rest).chain([why.into()]).chain(link("/alarms"));
            sections.push(Section("Withdrawn".into(), lines.collect()));
        }
        let paragraph = |Section(heading, lines)| {
            Vec::from_iter([heading].iter().chain(&lines).map(|line| printable(line))).join("\n")
        };
        let paragraphs =
            urgent.into_iter().chain(sections).map(paragraph).chain((count > 0).then(|| DISCLAIMER.into()));
        Self { subject: printable(&subject), body: Vec::from_iter(paragraphs).join("\n\n") }
    }
}

/// What a message says about the alarms that were raised.
struct RaisedSections {
    /// A section for each of the first [`MAX_FINDINGS`] findings.
    sections: Vec<Section>,
    cautions: Vec<Section>,
    /// The number of findings in all. An alarm whose finding cannot be looked up counts as a finding of its own.
    count: usize,
}

async fn raised_sections(
    mut alarms: Vec<&Alarm<'_>>,
    monitor: Option<&Monitor>,
    link: impl Fn(&str) -> Option<String>,
) -> RaisedSections {
    let ids = alarms.iter().map(|alarm| alarm.id.to_owned()).collect();
    let look_up = async { monitor?.read(move |engine| findings(engine, &ids)).await.ok() };
    let found = tokio::time::timeout(LOOKUP_TIMEOUT, look_up).await.ok().flatten().unwrap_or_default();
    let mut unplaced: HashMap<_, _> = alarms.iter().map(|&alarm| (alarm.id, alarm)).collect();
    let placed =
        found.iter().map(|(members, _)| members.iter().filter_map(|id| unplaced.remove(id.as_str())).collect());
    let placed: Vec<Vec<_>> = placed.collect();
    alarms.retain(|alarm| unplaced.contains_key(alarm.id));
    let count = found.len() + alarms.len();
    let is_numbered = count > 1;

    let worded = Vec::from_iter(found.iter().map_while(|(_, wording)| wording.as_ref()));
    let mut sections = Vec::from_iter((1..).zip(&worded).zip(&placed).map(|((number, finding), own)| {
        let link = link(&format!("/findings/{}", in_path(&finding.id)));
        Section::of_finding(finding, is_numbered.then_some(number), own, link)
    }));
    let model = monitor.map(|monitor| &**monitor.model());
    sections.extend(alarms.iter().take(MAX_FINDINGS - sections.len()).map(|alarm| Section::of_alarm(alarm, model)));
    RaisedSections { sections, cautions: Section::of_cautions(&worded, is_numbered), count }
}
