//! Signing in to the admin pages. The cookie holds a random session id, never the token.

use askama::Template;
use axum::extract::{FromRequestParts, RawQuery, State};
use axum::http::header::{COOKIE, ORIGIN, SET_COOKIE};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use uuid::Uuid;

use super::fields::Fields;
use super::layout::{Layout, Page, base, render};
use crate::http::auth::{Anyone, Caller, require_role};
use crate::http::extract::Target;
use crate::http::problem::{Problem, Result};
use crate::http::{App, Service};
use crate::secret::{self, random_token};
use crate::store::senders::ADMIN_NAME;
use crate::store::sessions;
use crate::store::tokens::Role;

const COOKIE_NAME: &str = "groundswell_session";
const HOME: &str = "/admin";
const SESSION_SECONDS: i32 = 8 * 3_600;

/// The two hashes that a session may be stored under: the first if a named token opened it, the second if the admin
/// token did. The second includes the admin token's hash, so changing that token ends its sessions.
fn hashes(service: &Service, session: &str) -> [Uuid; 2] {
    [
        secret::hash(&[b"session", session.as_bytes()]),
        secret::hash(&[b"session", session.as_bytes(), service.admin_token_hash.as_bytes()]),
    ]
}

fn session(headers: &HeaderMap) -> Option<&str> {
    // Split the header as bytes: other sites under the same domain can set cookies that are not UTF-8.
    let cookies = headers.get_all(COOKIE).iter().flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
    cookies.flat_map(str::from_utf8).find_map(|cookie| cookie.trim().strip_prefix(COOKIE_NAME)?.strip_prefix('='))
}

/// Redirects to `to`, and sets the session cookie to `value` for this many seconds.
fn redirect_with_cookie(headers: &HeaderMap, value: &str, seconds: i32, to: &str) -> Response {
    let over_tls = headers.get(ORIGIN).is_some_and(|origin| origin.as_bytes().starts_with(b"https:"))
        || headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
    let cookie = format!(
        "{COOKIE_NAME}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Strict{}",
        if over_tls { "; Secure" } else { "" }
    );
    ([(SET_COOKIE, cookie)], Redirect::to(to)).into_response()
}

/// Someone signed in with the role read or admin. As an extractor, it redirects anyone else to the sign-in page.
pub struct Viewer {
    pub name: String,
    role: Role,
}

impl Viewer {
    pub fn is_admin(&self) -> bool {
        self.role == Role::Admin
    }

    /// The viewer's name for the audit trail, or a 403 unless their role is admin.
    pub fn require_admin(&self) -> Result<&str> {
        require_role(self.role, Role::Admin).map(|()| self.name.as_str())
    }
}

impl FromRequestParts<App> for Viewer {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Response> {
        let find = async {
            let Some(session) = session(&parts.headers) else { return Ok(None) };
            let found = sessions::find(&mut *app.db.quick().await?, &hashes(app, session)).await?;
            if found.is_none() {
                app.rate_limiter.check(parts)?;
            }
            Ok::<_, Problem>(found)
        };
        let Some((name, role)) = find.await.map_err(IntoResponse::into_response)? else {
            return Err(to_sign_in(parts, app).await.into_response());
        };
        Ok(Self { name: name.unwrap_or_else(|| ADMIN_NAME.into()), role: role.unwrap_or(Role::Admin) })
    }
}

/// Redirects to the sign-in page, with the requested page as `next`, so that a link to a finding survives signing in.
async fn to_sign_in(parts: &mut Parts, app: &App) -> Redirect {
    let target = Target::from_request_parts(parts, app).await.ok().filter(|_| parts.method.is_safe());
    // The router has taken a monitor's prefix off the path.
    let next =
        target.zip(parts.uri.path_and_query()).map(|(Target(monitor), path)| base(app, &monitor) + path.as_str());
    Redirect::to(&match next.filter(|next| next != HOME) {
        Some(next) => format!("/admin/sign-in{}", Fields::default().query_with(&[("next", &next)])),
        None => "/admin/sign-in".into(),
    })
}

/// The page to go to after signing in. Only this service's own paths are accepted, to prevent an open redirect.
fn next_page(fields: &Fields) -> &str {
    let next = fields.get("next");
    let is_ours = [HOME, "/monitors/"].iter().any(|start| next.starts_with(start));
    if is_ours && next.bytes().all(|byte| byte.is_ascii_graphic()) { next } else { HOME }
}

#[derive(Template)]
#[template(path = "admin/sign_in.html")]
struct SignIn<'a> {
    layout: Layout,
    next: &'a str,
    refused: bool,
}

pub async fn ask_for_token(RawQuery(query): RawQuery) -> Page {
    render(SignIn { layout: Layout::bare("Sign in"), next: next_page(&Fields::of_query(query)), refused: false })
}

pub async fn sign_in(_: Anyone, State(app): State<App>, headers: HeaderMap, fields: Fields) -> Result<Response> {
    let Some(caller) =
        Caller::with_token(&app, fields.get("token").trim()).await?.filter(|caller| caller.role != Role::Submit)
    else {
        return Ok((
            StatusCode::FORBIDDEN,
            render(SignIn { layout: Layout::bare("Error: sign in"), next: next_page(&fields), refused: true })?,
        )
            .into_response());
    };
    let session = random_token();
    let hash = hashes(&app, &session)[usize::from(caller.token_id.is_none())];
    sessions::open(&mut *app.db.quick().await?, hash, caller.token_id, SESSION_SECONDS).await?;
    Ok(redirect_with_cookie(&headers, &session, SESSION_SECONDS, next_page(&fields)))
}

pub async fn sign_out(_: Viewer, State(app): State<App>, headers: HeaderMap) -> Result<Response> {
    sessions::close(&mut *app.db.quick().await?, &hashes(&app, session(&headers).unwrap_or_default())).await?;
    Ok(redirect_with_cookie(&headers, "", 0, "/admin/sign-in"))
}
