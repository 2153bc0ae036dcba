//! `/monitors` and `/schema`.

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;

use crate::engine::{Engine, RowOrder};
use crate::findings::{Assessment, Guarantee};
use crate::http::App;
use crate::http::auth::{Anyone, Reader};
use crate::http::extract::{Query, Target};
use crate::http::language::LanguagePreference;
use crate::http::paging::Paging;
use crate::http::problem::Result;
use crate::language::{Language, Translated};
use crate::monitor::Monitor;
use crate::population::{ImputedShares, UnknownAnswers};
use crate::screen::Kind;
use crate::stats::{Assumptions, Settings};

#[derive(Serialize, ToSchema)]
pub struct Question {
    name: String,
    label: String,
    help: Option<String>,
    levels: Vec<String>,
    /// The text to show for each of `levels`, in the same order.
    labels: Vec<String>,
    /// Each level's lower edge, for a feature that also takes numbers.
    bins: Option<Vec<f64>>,
}

fn questions(monitor: &Monitor, language: &Language) -> Vec<Question> {
    let pick = |text: &Translated| language.pick(text).to_owned();
    let features = monitor.model().schema.features().iter().cloned();
    let question = |feature: crate::population::Feature| Question {
        bins: feature.bins.map(|bins| bins.edges().to_vec()),
        name: feature.name,
        label: pick(&feature.label),
        help: feature.help.as_ref().map(pick),
        levels: feature.levels,
        labels: feature.labels.iter().map(pick).collect(),
    };
    features.map(question).collect()
}

#[derive(Serialize, ToSchema)]
pub struct FormSchema {
    monitor: String,
    /// The language of the texts in this response, which is one of `languages`.
    language: String,
    languages: Vec<String>,
    title: String,
    help: Option<String>,
    features: Vec<Question>,
    /// The harms that a report may name without a token. Empty unless the monitor has a screen.
    harms: Vec<String>,
    /// The products that a report may name without a token. Empty unless the monitor has a screen.
    products: Vec<String>,
    /// The text to show for each of `harms`, in the same order.
    harm_labels: Vec<String>,
    /// The text to show for each of `products`, in the same order.
    product_labels: Vec<String>,
    /// Whether the form asks if the harm was serious. A report may give `serious` either way.
    ask_serious: bool,
    /// The question to show for `serious`.
    serious_label: String,
    require_codes: bool,
    text_retention_days: Option<f64>,
    /// Whether a withdrawal erases the answers and the date as well as the text.
    erase_withdrawn_answers: bool,
}

/// What a report may say
///
/// Everything that is needed to build a form, in the language that `lang` or else `Accept-Language` asks for.
#[utoipa::path(get, path = "/schema", tag = "reporting", params(("lang" = Option<String>, Query, example = "es")),
    responses((status = 200, description = "The monitor's questions.", body = FormSchema)))]
pub async fn get_schema(_: Anyone, Target(monitor): Target, preference: LanguagePreference) -> Json<FormSchema> {
    let config = &monitor.config;
    let language = preference.negotiate(&config.languages);
    let labels = |kind| config.listed(kind).iter().map(|name| config.label(kind, name, language).into()).collect();
    Json(FormSchema {
        monitor: monitor.name().into(),
        language: language.tag(),
        languages: config.languages.all().iter().map(|offered| offered.tag()).collect(),
        title: language.pick(&config.title).into(),
        help: config.help.as_ref().map(|help| language.pick(help).into()),
        features: questions(&monitor, language),
        harms: config.listed(Kind::Harm).to_vec(),
        products: config.listed(Kind::Product).to_vec(),
        harm_labels: labels(Kind::Harm),
        product_labels: labels(Kind::Product),
        ask_serious: config.ask_serious,
        serious_label: language.message("form-serious"),
        require_codes: config.require_codes,
        text_retention_days: config.text_retention_days,
        erase_withdrawn_answers: config.erase_withdrawn_answers,
    })
}

#[derive(Serialize, ToSchema)]
pub struct MonitorSummary {
    name: String,
    title: String,
    #[serde(flatten)]
    settings: Settings,
    imputed_shares: ImputedShares,
    unknown_answers: UnknownAnswers,
    order: RowOrder,
    #[serde(flatten)]
    #[schema(inline)]
    guarantee: Guarantee,
    assumptions: Assumptions,
    features: Vec<Question>,
    /// The number of groups.
    groups: u32,
    /// The number of flagged groups.
    flagged: usize,
    reports: u64,
    warnings: Vec<String>,
    /// How the monitor's rules shape its figures, and what they assume.
    notes: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    screen: Option<ScreenSummary>,
}

#[derive(Serialize, ToSchema)]
pub struct ScreenSummary {
    alpha: f64,
    beta: f64,
    questions: u64,
    /// The number of flagged questions.
    signals: usize,
    warnings: Vec<String>,
}

fn summary(engine: &Engine, title: String, features: Vec<Question>) -> MonitorSummary {
    let model = engine.model();
    let detector = engine.detector();
    let assessment = Assessment::of(engine);
    MonitorSummary {
        name: model.name.clone(),
        title,
        settings: model.settings,
        imputed_shares: model.groups.rules.imputed_shares,
        unknown_answers: model.groups.rules.unknown_answers,
        order: model.order,
        guarantee: assessment.guarantee(),
        assumptions: model.assumptions,
        features,
        groups: model.group_count(),
        flagged: detector.flagged().count(),
        reports: detector.reports(),
        warnings: assessment.warnings(),
        notes: assessment.notes(),
        screen: assessment.screen().map(|screen| ScreenSummary {
            alpha: screen.plan.rules.alpha,
            beta: screen.plan.rules.beta,
            questions: engine.questions(),
            signals: engine.signals(),
            warnings: screen.warnings(),
        }),
    }
}

#[derive(Serialize, ToSchema)]
pub struct MonitorPage {
    monitors: Vec<MonitorSummary>,
    next_cursor: Option<String>,
}

/// The monitors, with their definitions and warnings
#[utoipa::path(get, path = "/monitors", tag = "evidence", security(("token" = [])), params(Paging),
    responses((status = 200, description = "The monitors, in the config's order.", body = MonitorPage)))]
pub async fn list_monitors(
    _: Reader,
    State(app): State<App>,
    Query(paging): Query<Paging>,
) -> Result<Json<MonitorPage>> {
    let offset = paging.cursor.unwrap_or(0).max(0) as usize;
    let mut monitors = Vec::new();
    let all = app.monitors.all();
    for monitor in all.iter().skip(offset).take(paging.limit()?) {
        let title = monitor.config.title.to_string();
        let features = questions(monitor, Language::english());
        monitors.push(monitor.read(|engine| summary(engine, title, features)).await?);
    }
    let end = offset + monitors.len();
    Ok(Json(MonitorPage { monitors, next_cursor: (end < all.len()).then(|| end.to_string()) }))
}
