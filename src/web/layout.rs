//! The frame around every page, and what handlers share to fill it.

use askama::Template;
use axum::extract::{FromRequest, Request};
use axum::response::Html;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::api::extract::{self, BODY_TIMEOUT, MAX_BODY_BYTES, read_body};
use crate::api::problem::{Problem, Result};
use crate::api::{App, Service};
use crate::monitor::Monitor;

pub struct Link {
    pub text: String,
    pub href: String,
    pub current: bool,
}

#[derive(Default)]
pub struct Layout {
    pub title: String,
    pub site: String,
    /// The start of this monitor's paths.
    pub base: String,
    pub links: Vec<Link>,
    /// Where there are several, for an admin to switch between.
    pub monitors: Vec<Link>,
    pub signed_in_as: Option<String>,
}

pub fn base(service: &Service, monitor: &Monitor) -> String {
    if service.monitors[0].id == monitor.id { String::new() } else { format!("/monitors/{}", monitor.name()) }
}

impl Layout {
    pub fn bare(title: &str) -> Self {
        Self { title: title.into(), site: "Groundswell".into(), ..Self::default() }
    }

    /// `here` is the path of the link to mark as current.
    pub fn public(service: &Service, monitor: &Monitor, title: &str, here: &str) -> Self {
        let mut links = vec![("Make a report", ""), ("Your receipt", "/receipt")];
        links.extend(monitor.config.publish.map(|_| ("Findings", "/findings")));
        Self::of(service, monitor, title, here, &links)
    }

    pub fn admin(service: &Service, monitor: &Monitor, title: &str, here: &str, name: &str) -> Self {
        let switch = |other: &std::sync::Arc<Monitor>| Link {
            text: other.config.title.clone(),
            href: base(service, other) + here,
            current: other.id == monitor.id,
        };
        let monitors =
            if service.monitors.len() > 1 { service.monitors.iter().map(switch).collect() } else { Vec::new() };
        let links = [("Evidence", "/admin"), ("Alarms", "/admin/alarms"), ("Reports", "/admin/reports"), ("Form", "")];
        Self { monitors, signed_in_as: Some(name.into()), ..Self::of(service, monitor, title, here, &links) }
    }

    fn of(service: &Service, monitor: &Monitor, title: &str, here: &str, links: &[(&str, &str)]) -> Self {
        let base = base(service, monitor);
        let link = |&(text, path): &(&str, &str)| {
            let href = if base.is_empty() && path.is_empty() { "/".into() } else { format!("{base}{path}") };
            Link { text: text.into(), href, current: path == here }
        };
        Self {
            title: title.into(),
            site: monitor.config.title.clone(),
            links: links.iter().map(link).collect(),
            base,
            ..Self::default()
        }
    }

    pub fn group_href(&self, id: &str) -> String {
        format!("{}/admin/groups/{}", self.base, utf8_percent_encode(id, NON_ALPHANUMERIC))
    }
}

pub type Page = Result<Html<String>>;

pub fn render(template: impl Template) -> Page {
    Ok(Html(template.render()?))
}

/// The filled fields of a posted form or a query.
#[derive(Clone, Default)]
pub struct Fields(pub Vec<(String, String)>);

impl Fields {
    pub fn of_query(query: Option<String>) -> Self {
        Self(extract::pairs(query.unwrap_or_default().as_bytes()))
    }

    /// Empty if the field is absent.
    pub fn get(&self, name: &str) -> &str {
        self.0.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value)
    }

    /// These fields as a query string, with some replaced, or removed by an empty value.
    pub fn query_with(&self, changes: &[(&str, &str)]) -> String {
        let kept = self
            .0
            .iter()
            .map(|(key, value)| (key.as_str(), value.as_str()))
            .filter(|(key, _)| changes.iter().all(|(changed, _)| changed != key));
        let changed = changes.iter().copied().filter(|(_, value)| !value.is_empty());
        form_urlencoded::Serializer::for_suffix("?".to_owned(), 1).extend_pairs(kept.chain(changed)).finish()
    }
}

impl FromRequest<App> for Fields {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &App) -> Result<Self> {
        // A form spells each byte outside ASCII with three.
        Ok(Self(extract::pairs(&read_body(request.into_body(), 3 * MAX_BODY_BYTES, BODY_TIMEOUT).await?)))
    }
}
