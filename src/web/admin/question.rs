//! One question of the screen, whether it is a signal, held or neither, with the charts of its tests.

use askama::Template;
use axum::extract::State;

use super::group::{ChartOptions, Charts};
use super::navigation::{HELD, admin_layout};
use crate::engine::Engine;
use crate::findings::profile::{HeldPair, Name};
use crate::findings::{ScreenAssessment, Signal};
use crate::http::App;
use crate::http::extract::{Id, Query, Target};
use crate::http::problem::Problem;
use crate::web::layout::{Layout, Page, render};
use crate::web::session::Viewer;
use crate::web::signals::{Comparison, QuestionTable, reports_query};

/// What the page shows from the engine.
struct Evidence {
    title: String,
    signal: Signal,
    names: Vec<Name>,
    /// Whether the question's harm and product have a finding, through this question or another.
    has_finding: bool,
    /// `None` unless this question is held.
    held: Option<HeldPair>,
    comparison: Option<Comparison>,
    /// This question, and then the other held ones of its harm and product.
    table: QuestionTable,
}

impl Evidence {
    /// `None` unless the screen has an open question with this id.
    fn new(engine: &Engine, id: &str, layout: &Layout) -> Option<Self> {
        let screen = ScreenAssessment::of(engine)?;
        let question = screen.find(id)?;
        let signal = screen.signal(question)?;
        let mut questions = screen.held_with(question);
        questions.retain(|&other| other != question);
        questions.insert(0, question);
        Some(Self {
            title: screen.title(question),
            has_finding: screen.finding(question.harm, question.product()).is_some(),
            held: screen.held_pair(&[question]),
            names: screen.names_in(&signal),
            comparison: Comparison::new(&screen, &signal),
            table: QuestionTable::by_group(engine, "Its figures", &questions, |id| layout.question_href(id)),
            signal,
        })
    }
}

#[derive(Template)]
#[template(path = "admin/question.html")]
struct QuestionPage {
    layout: Layout,
    evidence: Evidence,
    charts: Charts,
}

pub async fn show(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Id { id }: Id<String>,
    Query(options): Query<ChartOptions>,
) -> Page {
    let links = admin_layout(&app, &monitor, "", "", &viewer);
    let evidence = monitor.read(move |engine| Evidence::new(engine, &id, &links)).await?;
    let evidence = evidence.ok_or_else(|| Problem::not_found("the screen has no open question with this id"))?;
    let here = if evidence.held.is_some() && !evidence.has_finding { HELD } else { "/admin/findings" };
    render(QuestionPage {
        layout: admin_layout(&app, &monitor, &evidence.title, here, &viewer),
        charts: Charts::of_signal(&monitor, &evidence.signal, options.by).await?,
        evidence,
    })
}
