//! Sending a digest to one address over SMTP.
//!
//! The session is driven step by step, since lettre's transport can be timed only as a whole, QUIT included. A server
//! has the message from its final dot on, so giving up after that sends people the same message again.

use std::pin::pin;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use lettre::Message;
use lettre::message::Mailbox;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::transport::smtp;
use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS, Mechanism};
use lettre::transport::smtp::client::{AsyncSmtpConnection, Certificate, Tls, TlsParameters};
use lettre::transport::smtp::commands::{Data, Mail, Rcpt};
use lettre::transport::smtp::extension::{ClientId, Extension, MailBodyParameter, MailParameter};
use tokio::time::timeout;
use uuid::Uuid;

use super::digest::Digest;
use super::retry::{CONNECT_TIMEOUT, Failure};
use crate::config::{EmailConfig, Security};
use crate::environment;
use crate::store::Address;
use crate::text::{counted, printable};

/// How long a server may be silent before the log says what is being waited for.
const SLOW_ANSWER: Duration = Duration::from_secs(15);
const QUIT_TIMEOUT: Duration = Duration::from_secs(15);
const WITHOUT_PASSWORD: &str = "send through a relay that needs no login, and leave out username and password_env";

pub struct Mailer {
    endpoint: String,
    host: String,
    port: u16,
    tls: Tls,
    credentials: Option<Credentials>,
    /// How long to wait for each answer.
    timeout: Duration,
    from: Mailbox,
    to: Mailbox,
}

impl Mailer {
    pub fn new(endpoint: &str, config: &EmailConfig, to: &Mailbox) -> Result<Self> {
        let from = config.from()?;
        let mut trust = TlsParameters::builder(config.host.clone());
        if let Some(path) = &config.ca_file {
            let pem =
                std::fs::read_to_string(path).with_context(|| format!("ca_file: cannot read {}", path.display()))?;
            ensure!(pem.contains("BEGIN CERTIFICATE"), "ca_file: {} holds no certificate in PEM", path.display());
            trust = trust.add_root_certificate(Certificate::from_pem(pem.as_bytes()).context("ca_file")?);
        }
        let tls = match config.tls {
            Security::Starttls => Tls::Required(trust.build()?),
            Security::Implicit => Tls::Wrapper(trust.build()?),
            Security::None => Tls::None,
        };
        let mut credentials = None;
        if let Some((username, variable)) = config.username.as_ref().zip(config.password_env.as_ref()) {
            // The error does not quote the variable's name, which may be the password itself, put there by mistake.
            let password = environment::secret(variable)?;
            let password = password.context("the environment variable that password_env names is not set")?;
            credentials = Some(Credentials::new(username.clone(), password));
        }
        Ok(Self {
            endpoint: endpoint.into(),
            host: config.host.clone(),
            port: config.port(),
            tls,
            credentials,
            timeout: config.timeout(),
            from,
            to: to.clone(),
        })
    }

    pub async fn send(&self, id: Uuid, digest: Digest) -> Result<(), Failure> {
        let sent = async {
            let message = self.message(id, digest)?;
            let mut connection = self.connect().await?;
            let sent = async {
                self.log_in(&mut connection).await?;
                self.transfer(&mut connection, &message).await
            };
            let sent = sent.await;
            // The outcome is known, and the answer to QUIT cannot change it.
            tokio::spawn(async move { timeout(QUIT_TIMEOUT, connection.abort()).await });
            sent
        };
        sent.await.map_err(|error| {
            let cause: String = printable(&error.to_string()).chars().take(400).collect();
            let advice = Address::certificate_advice(&cause, &self.host).map(|advice| format!(". {advice}"));
            Failure::transient(cause + &advice.unwrap_or_default())
        })
    }

    fn message(&self, id: Uuid, digest: Digest) -> Result<Vec<u8>> {
        let message = Message::builder()
            .from(self.from.clone())
            .to(self.to.clone())
            .message_id(Some(format!("<{id}@{}>", self.from.email.domain())))
            .subject(printable(&digest.subject))
            .raw_header(HeaderValue::new(HeaderName::new_from_ascii_str("Auto-Submitted"), "auto-generated".into()))
            .raw_header(HeaderValue::new(HeaderName::new_from_ascii_str("MIME-Version"), "1.0".into()))
            .header(ContentType::TEXT_PLAIN)
            .body(digest.body)?;
        Ok(message.formatted())
    }

    async fn connect(&self) -> Result<AsyncSmtpConnection> {
        let name = ClientId::Domain(self.from.email.domain().into());
        let implicit_tls = if let Tls::Wrapper(parameters) = &self.tls { Some(parameters.clone()) } else { None };
        let server = (self.host.as_str(), self.port);
        let connecting = AsyncSmtpConnection::connect_tokio1(server, Some(CONNECT_TIMEOUT), &name, implicit_tls, None);
        let mut connection = self.answer("a new connection (check `port` and `tls`)", self.timeout, connecting).await?;
        if let Tls::Required(parameters) = &self.tls {
            ensure!(connection.can_starttls(), "the server does not offer STARTTLS; check `port` and `tls`");
            self.answer("STARTTLS", self.timeout, connection.starttls(parameters.clone(), &name)).await?;
        }
        Ok(connection)
    }

    async fn log_in(&self, connection: &mut AsyncSmtpConnection) -> Result<()> {
        let Some(credentials) = &self.credentials else { return Ok(()) };
        let server = connection.server_info();
        if server.get_auth_mechanism(DEFAULT_MECHANISMS).is_none() {
            let cause = match server.supports_auth_mechanism(Mechanism::Xoauth2) {
                true => "the server takes no password, only OAuth (XOAUTH2), which Groundswell does not speak",
                false => "the server offers no login by password (AUTH PLAIN or LOGIN)",
            };
            bail!("{cause}; {WITHOUT_PASSWORD}");
        }
        match self.answer("the login", self.timeout, connection.auth(DEFAULT_MECHANISMS, credentials)).await {
            // Microsoft 365 can offer a login by password, and then refuse every one in these words.
            Err(error) if error.to_string().to_lowercase().contains("basic authentication") => {
                bail!("the server has turned off login by password; {WITHOUT_PASSWORD}. It said: {error}")
            }
            other => other.map(drop),
        }
    }

    async fn transfer(&self, connection: &mut AsyncSmtpConnection, message: &[u8]) -> Result<()> {
        // Everything but an address is encoded as ASCII.
        let mut parameters = Vec::new();
        if [&self.from, &self.to].iter().any(|mailbox| !mailbox.email.to_string().is_ascii()) {
            let is_supported = connection.server_info().supports_feature(Extension::SmtpUtfEight);
            ensure!(is_supported, "an address has letters outside ASCII, and the server does not offer SMTPUTF8");
            parameters = vec![MailParameter::SmtpUtfEight, MailParameter::Body(MailBodyParameter::EightBitMime)];
        }
        let mail = Mail::new(Some(self.from.email.clone()), parameters);
        self.answer("MAIL", self.timeout, connection.command(mail)).await?;
        self.answer("RCPT", self.timeout, connection.command(Rcpt::new(self.to.email.clone(), Vec::new()))).await?;
        self.answer("DATA", self.timeout, connection.command(Data)).await?;
        // RFC 5321, 4.5.3.2.6, allows twice as long here, where a server may scan and deliver before it answers.
        let step = "the end of the message, which may have arrived";
        self.answer(step, 2 * self.timeout, connection.message(message)).await.map(drop)
    }

    /// Waits up to `limit` for the server's answer to `step`.
    async fn answer<T>(
        &self,
        step: &str,
        limit: Duration,
        answer: impl Future<Output = Result<T, smtp::Error>>,
    ) -> Result<T> {
        let mut answer = pin!(timeout(limit, answer));
        let answered = match timeout(SLOW_ANSWER, &mut answer).await {
            Ok(answered) => answered,
            Err(_) => {
                tracing::warn!(webhook = self.endpoint, "still waiting for the mail server's answer to {step}");
                answer.await
            }
        };
        Ok(answered.with_context(|| format!("no answer in {} to {step}", counted(limit.as_secs(), "second")))??)
    }
}
