//! The published findings.

use askama::Template;
use axum::extract::State;

use super::layout::{Layout, Page, render};
use crate::findings::PublishedGroup;
use crate::http::App;
use crate::http::auth::Anyone;
use crate::http::extract::Target;
use crate::http::language::Wish;
use crate::http::problem::{Problem, Result};
use crate::language::Language;
use crate::monitor::Monitor;
use crate::population::Cell;
use crate::text::{percent, thousands};

/// A published group in a reader's language.
pub struct Published {
    pub group: String,
    figures: Vec<String>,
    pub caveats: Vec<String>,
    date: Option<String>,
    /// Names the group that leads its finding, where that is not shown.
    pub part_of: Option<String>,
    /// The rest of its finding.
    others: Vec<Published>,
}

impl Published {
    /// As [`crate::monitor::Reader::published`], but one for each finding.
    pub async fn all(monitor: &Monitor, language: &Language, member: Option<Cell>) -> Result<Option<Vec<Self>>> {
        let Some(mut findings) = monitor.reader.published(member).await? else { return Ok(None) };
        let model = monitor.model();
        let title = |group| model.group(group).title(&model.schema, language);
        let word = |finding: &PublishedGroup| {
            let (share, reports) = (percent(finding.base_share), thousands(finding.reports_at_least));
            let size = [("share", language.number(share).into()), ("reports", language.number(reports).into())];
            let mut figures = vec![language.message_with_args("findings-size", size)];
            if finding.ratio_lower_bound > 1.0 {
                figures.push(language.message_with(
                    "findings-ratio",
                    "ratio",
                    language.number(finding.ratio_lower_bound),
                ));
            }
            if !finding.holds_overall {
                figures.push(language.message_with("findings-period", "beta", language.number(model.settings.beta)));
            }
            let reasons = finding.caveats.iter().map(|caveat| language.message(&format!("caveat-{}", caveat.kind)));
            Self {
                group: title(finding.index),
                figures,
                caveats: reasons.map(|reason| language.message_with("caveat", "reason", reason)).collect(),
                date: finding.flagged_on.map(|day| language.message_with("findings-date", "date", language.date(day))),
                part_of: None,
                others: Vec::new(),
            }
        };
        let leads = Vec::from_iter(findings.iter().map(|finding| finding.lead));
        findings.sort_by_cached_key(|one| (leads.iter().position(|&lead| lead == one.lead), one.index != one.lead));
        let gather = |family: &[PublishedGroup]| Self {
            part_of: (family[0].index != family[0].lead)
                .then(|| language.message_with("findings-within", "group", title(family[0].lead))),
            others: family[1..].iter().map(word).collect(),
            ..word(&family[0])
        };
        Ok(Some(findings.chunk_by(|a, b| a.lead == b.lead).map(gather).collect()))
    }
}

#[derive(Template)]
#[template(path = "findings.html")]
struct Findings {
    layout: Layout,
    lead: String,
    findings: Vec<Published>,
}

pub async fn show(_: Anyone, State(app): State<App>, Target(monitor): Target, wish: Wish) -> Page {
    let layout = Layout::public(&app, &monitor, &wish, "findings-title", "/findings");
    let language = &layout.language;
    render(Findings {
        lead: language.message_with("findings-lead", "beta", language.number(monitor.model().settings.beta)),
        findings: Published::all(&monitor, language, None).await?.ok_or_else(Problem::unpublished)?,
        layout,
    })
}
