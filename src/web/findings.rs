//! The published findings.

use askama::Template;
use axum::extract::State;

use super::layout::{Layout, Page, render};
use crate::http::App;
use crate::http::auth::Anyone;
use crate::http::extract::Target;
use crate::http::language::Wish;
use crate::http::problem::{Problem, Result};
use crate::language::Language;
use crate::monitor::{Finding, Monitor};
use crate::population::Cell;
use crate::text::{percent, thousands};

/// A published finding in a reader's language.
pub struct Published {
    pub group: String,
    figures: Vec<String>,
    pub caveats: Vec<String>,
    notes: Vec<String>,
}

impl Published {
    /// As [`crate::monitor::Reader::findings`].
    pub async fn all(monitor: &Monitor, language: &Language, member: Option<Cell>) -> Result<Option<Vec<Self>>> {
        let Some(findings) = monitor.reader.findings(member).await? else { return Ok(None) };
        let model = monitor.model();
        let title = |finding: &Finding| model.group(finding.index).title(&model.schema, language);
        let word = |finding: &Finding| {
            let (share, reports) = (percent(finding.base_share), thousands(finding.reports_at_least));
            let size = [("share", language.number(share).into()), ("reports", language.number(reports).into())];
            let mut figures = vec![language.say_all("findings-size", size)];
            if finding.ratio_lower_bound > 1.0 {
                figures.push(language.say_with("findings-ratio", "ratio", language.number(finding.ratio_lower_bound)));
            }
            if !finding.holds_overall {
                figures.push(language.say_with("findings-period", "beta", language.number(model.settings.beta)));
            }
            let reasons = finding.caveats.iter().map(|caveat| language.say(&format!("caveat-{}", caveat.kind)));
            let day = finding.flagged_on.map(|day| language.say_with("findings-date", "date", language.date(day)));
            let around = findings.iter().filter(|other| finding.within.contains(&other.id));
            let around = around.map(|other| language.say_with("findings-within", "group", title(other)));
            Self {
                group: title(finding),
                figures,
                caveats: reasons.map(|reason| language.say_with("caveat", "reason", reason)).collect(),
                notes: day.into_iter().chain(around).collect(),
            }
        };
        Ok(Some(findings.iter().map(word).collect()))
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
        lead: language.say_with("findings-lead", "beta", language.number(monitor.model().settings.beta)),
        findings: Published::all(&monitor, language, None).await?.ok_or_else(Problem::unpublished)?,
        layout,
    })
}
