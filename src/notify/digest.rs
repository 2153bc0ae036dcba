//! Events of one monitor as one message for people, grouped by finding.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use serde_json::Value;

use crate::engine::{Brief, Engine};
use crate::monitor::Monitor;
use crate::store::deliveries::Claim;
use crate::text::{capitalized, counted, in_path, listed, printable};

/// Further findings are only counted, which keeps a message within Slack's limit.
const MAX_FINDINGS: usize = 20;
/// A monitor that is still replaying its log must not hold up its alarms.
const PATIENCE: Duration = Duration::from_secs(3);
const LIMITS: &str = "A finding is about who reports. It does not by itself prove harm or its cause.";

pub struct Digest {
    pub subject: String,
    pub body: String,
}

struct Event {
    subject: String,
    json: Value,
}

impl Event {
    fn field(&self, pointer: &str) -> &str {
        self.json.pointer(pointer).and_then(Value::as_str).unwrap_or_default()
    }

    /// The group or signal that it is about.
    fn evidence(&self) -> &Value {
        self.json["data"].get("signal").unwrap_or(&self.json["data"]["group"])
    }

    /// What it is about, in words. A signal's id says nothing.
    fn name(&self) -> String {
        let parts = ["harm", "product", "group"].map(|key| self.json["data"]["signal"][key].as_str());
        if parts[0].is_some() { Vec::from_iter(parts.into_iter().flatten()).join(", ") } else { self.subject.clone() }
    }

    fn burst(&self) -> Option<String> {
        let (from, to) = (self.field("/data/burst/from"), self.field("/data/burst/to"));
        (!from.is_empty())
            .then(|| format!("The reports came in a burst from {from} to {to}; look at them before acting."))
    }
}

/// One part of a message: a heading, and the lines under it.
struct Section(String, Vec<String>);

impl Section {
    fn of_finding(finding: &Brief, events: &[&Event], link: Option<String>) -> Self {
        let mut lines =
            vec![format!("{}.", capitalized(&finding.headline)), finding.extent.clone(), finding.certainty.clone()];
        lines.extend(finding.caveats.iter().map(|caveat| format!("Caveat: {}", caveat.message)));
        lines.extend(events.iter().find_map(|event| event.burst()));
        lines.push(format!(
            "It has {}, of {} in all.",
            counted(events.len() as u64, "new alarm"),
            finding.members.len()
        ));
        lines.extend(link);
        Self(finding.title.clone(), lines)
    }

    /// `None` if there are none.
    fn of_urgent_reports(events: &[Event], link: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let urgent: Vec<_> = events
            .iter()
            .filter(|event| event.field("/type") == "report.urgent")
            .map(|event| &event.json["data"])
            .collect();
        let lines = urgent.iter().take(MAX_FINDINGS).map(|data| {
            let (report, harms) =
                (&data["report"], data["harms"].as_array().into_iter().flatten().filter_map(Value::as_str));
            format!("Report {report}: {} {}", listed(harms), link(&format!("/reports/{report}")).unwrap_or_default())
                .trim_end()
                .to_owned()
        });
        let rest = (urgent.len() > MAX_FINDINGS).then(|| format!("And {} more.", urgent.len() - MAX_FINDINGS));
        let heading = format!("{} of an urgent harm", counted(urgent.len() as u64, "unverified report"));
        (!urgent.is_empty()).then(|| Self(heading, lines.chain(rest).collect()))
    }

    /// For an alarm whose finding cannot be looked up.
    fn of_event(event: &Event) -> Self {
        let (evidence, text) = (event.evidence(), |value: &Value| value.as_str().unwrap_or_default().to_owned());
        let caveats = evidence["caveats"].as_array().into_iter().flatten();
        let caveats = caveats.map(|caveat| format!("Caveat: {}", text(&caveat["message"])));
        Self(event.name(), [text(&evidence["summary"])].into_iter().chain(caveats).chain(event.burst()).collect())
    }
}

/// The findings that these alarms are part of: the first few in words, and the members of the rest.
fn findings(engine: &Engine, subjects: &HashSet<String>) -> Vec<(Vec<String>, Option<Brief>)> {
    let topics = engine.topics().into_iter().map(|topic| (topic.members(engine), topic));
    let touched = topics.filter(|(members, _)| members.iter().any(|member| subjects.contains(member))).enumerate();
    touched.map(|(rank, (members, topic))| (members, (rank < MAX_FINDINGS).then(|| topic.brief(engine)))).collect()
}

impl Digest {
    pub async fn new(claims: &[Claim], monitor: Option<&Monitor>, public_url: Option<&str>) -> Self {
        let read = |claim: &Claim| Event {
            subject: claim.subject.clone().unwrap_or_default(),
            json: serde_json::from_str(&claim.body).unwrap_or_default(),
        };
        let events: Vec<_> = claims.iter().map(read).collect();
        let name = events[0].field("/data/monitor");
        let link = |path: &str| public_url.map(|url| format!("{url}/monitors/{name}/admin{path}"));
        if events[0].field("/type") == "webhook.test" {
            let body = ["This endpoint works.".into()].into_iter().chain(link("")).collect::<Vec<_>>().join("\n");
            return Self { subject: format!("Test event from {name}"), body };
        }

        // Only the last event about a group still holds.
        let last: HashMap<_, _> = events.iter().map(|event| (event.subject.as_str(), event)).collect();
        let holding = |ending: &'static str| {
            let last = &last;
            events.iter().filter(move |&event| {
                std::ptr::eq(last[event.subject.as_str()], event) && event.field("/type").ends_with(ending)
            })
        };
        let (mut sections, count) = raised(holding(".raised").collect(), monitor, link).await;
        let withdrawn: Vec<_> = holding(".withdrawn").map(Event::name).collect();
        let urgent = Section::of_urgent_reports(&events, link);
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
        let paragraphs = urgent.into_iter().chain(sections).map(paragraph).chain((count > 0).then(|| LIMITS.into()));
        Self { subject: printable(&subject), body: Vec::from_iter(paragraphs).join("\n\n") }
    }
}

/// A section for each of the first few findings among these alarms, and how many there are in all.
async fn raised(
    mut events: Vec<&Event>,
    monitor: Option<&Monitor>,
    link: impl Fn(&str) -> Option<String>,
) -> (Vec<Section>, usize) {
    let subjects = events.iter().map(|event| event.subject.clone()).collect();
    let look_up = async { monitor?.read(move |engine| findings(engine, &subjects)).await.ok() };
    let found = tokio::time::timeout(PATIENCE, look_up).await.ok().flatten().unwrap_or_default();
    let mut sections = Vec::new();
    let mut unplaced: HashMap<_, _> = events.iter().map(|&event| (event.subject.as_str(), event)).collect();
    for (members, finding) in &found {
        let own: Vec<_> = members.iter().filter_map(|member| unplaced.remove(member.as_str())).collect();
        sections.extend(
            finding.iter().map(|finding| {
                Section::of_finding(finding, &own, link(&format!("/findings/{}", in_path(&finding.id))))
            }),
        );
    }
    events.retain(|event| unplaced.contains_key(event.subject.as_str()));
    sections.extend(events.iter().take(MAX_FINDINGS - sections.len()).map(|event| Section::of_event(event)));
    (sections, found.len() + events.len())
}
