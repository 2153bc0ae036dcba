//! Standard Webhooks signatures.

use anyhow::{Result, ensure};
use data_encoding::{BASE64, BASE64_NOPAD};
use ring::hmac;

use crate::environment;

const MIN_KEY_BYTES: usize = 16;

/// Signs with one key, or with several while a secret is being rotated.
pub struct Signer(Vec<hmac::Key>);

impl Signer {
    pub fn from_env(variable: &str) -> Result<Self> {
        let fix = format!("make one with: export {variable}=whsec_$(openssl rand -base64 32)");
        let secrets = environment::secret(variable)?.unwrap_or_default();
        let key = |secret: &str| {
            let bytes = secret
                .strip_prefix("whsec_")
                .and_then(|encoded| BASE64_NOPAD.decode(encoded.trim_end_matches('=').as_bytes()).ok())
                .unwrap_or_default();
            ensure!(
                bytes.len() >= MIN_KEY_BYTES,
                "{variable} must hold `whsec_` and then at least {MIN_KEY_BYTES} bytes in base64; {fix}"
            );
            Ok(hmac::Key::new(hmac::HMAC_SHA256, &bytes))
        };
        let keys = secrets
            .split([' ', ',', '\r', '\n'])
            .filter(|secret| !secret.is_empty())
            .map(key)
            .collect::<Result<Vec<_>>>()?;
        ensure!(!keys.is_empty(), "secret_env names {variable}, which is not set; {fix}");
        Ok(Self(keys))
    }

    /// The value of the `webhook-signature` header.
    pub fn sign(&self, id: &str, timestamp: i64, body: &str) -> String {
        let message = format!("{id}.{timestamp}.{body}");
        let signatures =
            self.0.iter().map(|key| format!("v1,{}", BASE64.encode(hmac::sign(key, message.as_bytes()).as_ref())));
        signatures.collect::<Vec<_>>().join(" ")
    }
}
