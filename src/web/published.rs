//! The public page of findings, `/findings`.

use askama::Template;
use axum::extract::State;

use super::layout::{Layout, Page, render};
use crate::findings::PublishedGroup;
use crate::http::App;
use crate::http::auth::Anyone;
use crate::http::extract::Target;
use crate::http::language::LanguagePreference;
use crate::http::problem::{Problem, Result};
use crate::language::Language;
use crate::monitor::Monitor;
use crate::population::Cell;
use crate::text::{percent, thousands};

/// A published group as sentences in the reader's language, with the other groups of its finding if it comes first.
pub struct PublishedFinding {
    pub group: String,
    figures: Vec<String>,
    pub caveats: Vec<String>,
    date: Option<String>,
    /// A sentence that names the group that leads the finding, if that group is not listed.
    pub part_of: Option<String>,
    /// The finding's other groups.
    others: Vec<PublishedFinding>,
}

impl PublishedFinding {
    /// The published groups gathered by finding, or with `member` only the groups that hold those answers. `None`
    /// unless the monitor publishes.
    pub async fn all(monitor: &Monitor, language: &Language, member: Option<Cell>) -> Result<Option<Vec<Self>>> {
        let Some(mut groups) = monitor.reader.published(member).await? else { return Ok(None) };
        let model = monitor.model();
        let title = |group| model.group(group).title(&model.schema, language);
        let word = |group: &PublishedGroup| {
            let share = percent(group.base_share);
            let reports = thousands(group.reports_at_least);
            let size = [("share", language.number(share).into()), ("reports", language.number(reports).into())];
            let mut figures = vec![language.message_with_args("findings-size", size)];
            if group.ratio_lower_bound > 1.0 {
                figures.push(language.message_with(
                    "findings-ratio",
                    "ratio",
                    language.number(group.ratio_lower_bound),
                ));
            }
            if !group.holds_overall {
                figures.push(language.message_with("findings-period", "beta", language.number(model.settings.beta)));
            }
            let reasons = group.caveats.iter().map(|caveat| language.message(&format!("caveat-{}", caveat.kind)));
            Self {
                group: title(group.index),
                figures,
                caveats: reasons.map(|reason| language.message_with("caveat", "reason", reason)).collect(),
                date: group.flagged_on.map(|day| language.message_with("findings-date", "date", language.date(day))),
                part_of: None,
                others: Vec::new(),
            }
        };
        // Bring each finding's groups together with the leading one first, and keep the findings in order.
        let leads = Vec::from_iter(groups.iter().map(|group| group.lead));
        groups.sort_by_cached_key(|one| (leads.iter().position(|&lead| lead == one.lead), one.index != one.lead));
        let gather = |members: &[PublishedGroup]| Self {
            part_of: (members[0].index != members[0].lead)
                .then(|| language.message_with("findings-within", "group", title(members[0].lead))),
            others: members[1..].iter().map(word).collect(),
            ..word(&members[0])
        };
        Ok(Some(groups.chunk_by(|a, b| a.lead == b.lead).map(gather).collect()))
    }
}

#[derive(Template)]
#[template(path = "findings.html")]
struct FindingsPage {
    layout: Layout,
    lead: String,
    findings: Vec<PublishedFinding>,
}

pub async fn show(_: Anyone, State(app): State<App>, Target(monitor): Target, preference: LanguagePreference) -> Page {
    let layout = Layout::public(&app, &monitor, &preference, "findings-title", "/findings");
    let language = &layout.language;
    render(FindingsPage {
        lead: language.message_with("findings-lead", "beta", language.number(monitor.model().settings.beta)),
        findings: PublishedFinding::all(&monitor, language, None).await?.ok_or_else(Problem::unpublished)?,
        layout,
    })
}
