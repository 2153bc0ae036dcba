//! Events of one monitor as one message for people, grouped by finding.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use chrono::SecondsFormat;

use crate::engine::{Burst, Engine};
use crate::events::{AlarmedGroup, AlarmedSignal, Event, GroupAlarm, SignalAlarm, UrgentReport};
use crate::findings::{Assessment, Caveat, Wording};
use crate::monitor::Monitor;
use crate::text::{capitalized, counted, in_path, listed, printable};

/// The most findings, or urgent reports, that a message spells out. The rest are only counted, which keeps it within
/// Slack's limit.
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
    /// The group or the signal in words. A signal's id says nothing to people.
    name: String,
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
            name: id.clone(),
            is_raised,
            summary,
            caveats: caveats.unwrap_or_default(),
            burst: data.burst.as_ref(),
        }
    }

    fn of_signal(data: &'a SignalAlarm, is_raised: bool) -> Self {
        let named = |id, harm, product: &Option<String>, group: &Option<String>| {
            let name = Vec::from_iter([harm].into_iter().chain(product.as_deref()).chain(group.as_deref())).join(", ");
            Self { id, name, is_raised, summary: None, caveats: &[], burst: None }
        };
        match &data.signal {
            AlarmedSignal::Evidence(signal) => Self {
                summary: signal.summary.as_deref(),
                caveats: &signal.guarantee.caveats,
                ..named(&signal.id, signal.harm.as_str(), &signal.product, &signal.group)
            },
            AlarmedSignal::Gone(signal) => named(&signal.id, &signal.harm, &signal.product, &signal.group),
        }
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
    fn of_finding(finding: &Wording, alarms: &[&Alarm], link: Option<String>) -> Self {
        let mut lines =
            vec![format!("{}.", capitalized(&finding.headline)), finding.extent.clone(), finding.certainty.clone()];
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
        let rest = (urgent.len() > MAX_FINDINGS).then(|| format!("And {} more.", urgent.len() - MAX_FINDINGS));
        let heading = format!("{} of an urgent harm", counted(urgent.len() as u64, "unverified report"));
        (!urgent.is_empty()).then(|| Self(heading, lines.chain(rest).collect()))
    }

    /// The section for an alarm whose finding cannot be looked up, from what its event says.
    fn of_alarm(alarm: &Alarm) -> Self {
        let summary = alarm.summary.unwrap_or_default().to_owned();
        let lines = [summary].into_iter().chain(alarm.caveats.iter().map(caveat_line)).chain(alarm.burst_warning());
        Self(alarm.name.clone(), lines.collect())
    }
}

/// The findings that include any of the groups or signals in `ids`. Each comes as the ids of its members, and the first
/// [`MAX_FINDINGS`] also have their wording.
fn findings(engine: &Engine, ids: &HashSet<String>) -> Vec<(Vec<String>, Option<Wording>)> {
    let assessment = Assessment::of(engine);
    let all = assessment.findings().into_iter().map(|finding| (finding.member_ids(engine.model()), finding));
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
        let withdrawn = Vec::from_iter(withdrawn.into_iter().map(|alarm| &alarm.name));
        let (mut sections, count) = raised_sections(raised, monitor, link).await;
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
        if !withdrawn.is_empty() {
            let why = "The reports, the population or the definition changed, and the evidence no longer holds.";
            let lines =
                [listed(withdrawn.iter().map(|id| format!("[{id}]"))), why.into()].into_iter().chain(link("/alarms"));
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

/// A section for each of the first [`MAX_FINDINGS`] findings among these alarms, and the number of findings in all. An
/// alarm whose finding cannot be looked up counts as a finding of its own.
async fn raised_sections(
    mut alarms: Vec<&Alarm<'_>>,
    monitor: Option<&Monitor>,
    link: impl Fn(&str) -> Option<String>,
) -> (Vec<Section>, usize) {
    let ids = alarms.iter().map(|alarm| alarm.id.to_owned()).collect();
    let look_up = async { monitor?.read(move |engine| findings(engine, &ids)).await.ok() };
    let found = tokio::time::timeout(LOOKUP_TIMEOUT, look_up).await.ok().flatten().unwrap_or_default();
    let mut sections = Vec::new();
    let mut unplaced: HashMap<_, _> = alarms.iter().map(|&alarm| (alarm.id, alarm)).collect();
    for (members, finding) in &found {
        let own: Vec<_> = members.iter().filter_map(|member| unplaced.remove(member.as_str())).collect();
        sections.extend(
            finding.iter().map(|finding| {
                Section::of_finding(finding, &own, link(&format!("/findings/{}", in_path(&finding.id))))
            }),
        );
    }
    alarms.retain(|alarm| unplaced.contains_key(alarm.id));
    sections.extend(alarms.iter().take(MAX_FINDINGS - sections.len()).map(|alarm| Section::of_alarm(alarm)));
    (sections, found.len() + alarms.len())
}
