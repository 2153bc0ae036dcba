//! Sending a digest to one address over SMTP.

use anyhow::{Context, Result, ensure};
use lettre::message::Mailbox;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::transport::smtp::extension::ClientId;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use uuid::Uuid;

use super::digest::Digest;
use super::retry::{ATTEMPT_TIMEOUT, Failure, TIMED_OUT};
use crate::config::{EmailConfig, Security};
use crate::environment;
use crate::text::printable;

pub struct Mailer {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    from: Mailbox,
    to: Mailbox,
}

impl Mailer {
    pub fn new(config: &EmailConfig, to: &Mailbox) -> Result<Self> {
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
        let mut transport = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(&config.host)
            .port(config.port())
            .tls(tls)
            .hello_name(ClientId::Domain(from.email.domain().into()));
        if let Some((username, variable)) = config.username.as_ref().zip(config.password_env.as_ref()) {
            // The error does not quote the variable's name, which may be the password itself, put there by mistake.
            let password = environment::secret(variable)?;
            let password = password.context("the environment variable that password_env names is not set")?;
            transport = transport.credentials(Credentials::new(username.clone(), password));
        }
        Ok(Self { transport: transport.build(), from, to: to.clone() })
    }

    pub async fn send(&self, id: Uuid, digest: Digest) -> Result<(), Failure> {
        let failure =
            |cause: &dyn ToString| Failure::transient(printable(&cause.to_string()).chars().take(300).collect());
        let message = Message::builder()
            .from(self.from.clone())
            .to(self.to.clone())
            .message_id(Some(format!("<{id}@{}>", self.from.email.domain())))
            .subject(printable(&digest.subject))
            .raw_header(HeaderValue::new(HeaderName::new_from_ascii_str("Auto-Submitted"), "auto-generated".into()))
            .raw_header(HeaderValue::new(HeaderName::new_from_ascii_str("MIME-Version"), "1.0".into()))
            .header(ContentType::TEXT_PLAIN)
            .body(digest.body)
            .map_err(|error| failure(&error))?;
        let sent = tokio::time::timeout(ATTEMPT_TIMEOUT, self.transport.send(message)).await;
        sent.map_err(|_| failure(&TIMED_OUT))?.map(drop).map_err(|error| failure(&error))
    }
}
