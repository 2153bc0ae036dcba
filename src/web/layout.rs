//! The frame around every page.

use std::sync::Arc;

use askama::Template;
use axum::response::Html;

use super::session::Viewer;
use crate::http::Service;
use crate::http::language::Wish;
use crate::http::problem::Result;
use crate::language::Language;
use crate::monitor::Monitor;
use crate::text::in_path;

/// The first of the pages that only admins may see.
pub const ACCESS: &str = "/admin/tokens";

#[derive(Clone)]
pub struct Link {
    pub text: String,
    pub href: String,
    pub current: bool,
}

#[derive(Clone)]
pub struct Layout {
    pub language: Arc<Language>,
    /// Where there are several, for the public to switch between.
    pub languages: Vec<Arc<Language>>,
    /// What links to public pages end in, to stay in a language that was chosen.
    pub query: String,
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
    // A monitor that has left the config has only its receipts, which need no prefix.
    let is_further = service.monitors.first().id != monitor.id && is_served(service, monitor);
    if is_further { format!("/monitors/{}", monitor.name()) } else { String::new() }
}

fn is_served(service: &Service, monitor: &Monitor) -> bool {
    service.monitors.find(|served| served.id == monitor.id).is_some()
}

impl Layout {
    pub fn bare(title: &str) -> Self {
        Self {
            language: Language::english().clone(),
            languages: Vec::new(),
            query: String::new(),
            title: title.into(),
            site: "Groundswell".into(),
            base: String::new(),
            links: Vec::new(),
            monitors: Vec::new(),
            signed_in_as: None,
        }
    }

    /// `title` is a message's id, and `here` the path of the link to mark as current.
    pub fn public(service: &Service, monitor: &Monitor, wish: &Wish, title: &str, here: &str) -> Self {
        let offered = &monitor.config.languages;
        let language = wish.among(offered);
        let mut links = Vec::from_iter(is_served(service, monitor).then_some(("form-title", "")));
        links.push(("receipt-title", "/receipt"));
        links.extend(monitor.config.publish.map(|_| ("findings-title", "/findings")));
        Self {
            language: language.clone(),
            languages: if offered.all().len() > 1 { offered.all().into() } else { Vec::new() },
            query: wish.query(offered),
            ..Self::bare(&language.message(title))
        }
        .of(service, monitor, here, links.into_iter().map(|(id, path)| (language.message(id), path)))
    }

    /// The same, for a page that shows what was wrong with its form.
    pub fn in_error(self) -> Self {
        Self { title: self.language.message_with("page-error", "title", &self.title), ..self }
    }

    pub fn admin(service: &Service, monitor: &Monitor, title: &str, here: &str, viewer: &Viewer) -> Self {
        let switch = |other: &Arc<Monitor>| Link {
            text: other.config.title.to_string(),
            href: base(service, other) + here,
            current: other.id == monitor.id,
        };
        let all = service.monitors.all();
        let monitors = if all.len() > 1 { all.iter().map(switch).collect() } else { Vec::new() };
        let links = [
            ("Overview", "/admin"),
            ("Findings", "/admin/findings"),
            ("Groups", "/admin/groups"),
            ("Alarms", "/admin/alarms"),
            ("Reports", "/admin/reports"),
            ("Changes", "/admin/changes"),
            ("Access", ACCESS),
            ("Form", ""),
        ];
        let links = links
            .into_iter()
            .filter(|&(_, path)| path != ACCESS || viewer.is_admin())
            .map(|(text, path)| (text.to_owned(), path));
        Self { monitors, signed_in_as: Some(viewer.name.clone()), ..Self::bare(title) }
            .of(service, monitor, here, links)
    }

    fn of<'a>(
        mut self,
        service: &Service,
        monitor: &Monitor,
        here: &str,
        links: impl IntoIterator<Item = (String, &'a str)>,
    ) -> Self {
        (self.site, self.base) = (self.language.pick(&monitor.config.title).into(), base(service, monitor));
        self.links =
            links.into_iter().map(|(text, path)| Link { text, href: self.href(path), current: path == here }).collect();
        self
    }

    /// The address of one of this monitor's pages, in this language. The form's path is empty.
    pub fn href(&self, path: &str) -> String {
        format!("{}{}{}", self.base, if self.base.is_empty() && path.is_empty() { "/" } else { path }, self.query)
    }

    pub fn message(&self, id: &str) -> String {
        self.language.message(id)
    }

    pub fn finding_href(&self, id: &str) -> String {
        format!("{}/admin/findings/{}", self.base, in_path(id))
    }

    pub fn group_href(&self, id: &str) -> String {
        format!("{}/admin/groups/{}", self.base, in_path(id))
    }
}

pub type Page = Result<Html<String>>;

pub fn render(template: impl Template) -> Page {
    Ok(Html(template.render()?))
}
