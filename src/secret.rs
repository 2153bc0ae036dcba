//! Receipts, reporting codes and tokens: how they are made, read back and hashed for storage.

use std::sync::LazyLock;

use data_encoding::{Encoding, Specification};
use rand::Rng;
use ring::{digest, hmac};
use uuid::Uuid;

/// Crockford's base 32, which survives being read aloud or copied by hand.
static ALPHABET: LazyLock<Encoding> = LazyLock::new(|| {
    let mut specification = Specification::new();
    specification.symbols.push_str("0123456789ABCDEFGHJKMNPQRSTVWXYZ");
    specification.translate.from.push_str("abcdefghjkmnpqrstvwxyzOoIiLl");
    specification.translate.to.push_str("ABCDEFGHJKMNPQRSTVWXYZ001111");
    specification.ignore.push_str("- \t\r\n");
    specification.encoding().expect("the alphabet is valid")
});

/// The first 128 bits of a SHA-256 over `parts`. Each part is prefixed with its length, so that moving a boundary
/// changes the hash. These hashes are stored, so the scheme must not change.
///
/// A fast hash is enough for secrets, because they are random and too long to guess.
pub fn hash(parts: &[&[u8]]) -> Uuid {
    let mut context = digest::Context::new(&digest::SHA256);
    for part in parts {
        context.update(&(part.len() as u64).to_le_bytes());
        context.update(part);
    }
    truncate_digest(context.finish().as_ref())
}

/// The first 128 bits of a SHA-256 digest, as a UUID for storage.
pub fn truncate_digest(digest: &[u8]) -> Uuid {
    Uuid::from_bytes(*digest.first_chunk().expect("a SHA-256 has 32 bytes"))
}

/// A secret of `N` bytes. It has no `Debug`, to keep it out of logs.
#[derive(Clone, Copy)]
pub struct Secret<const N: usize>([u8; N]);

/// The secret with which a reporter can see and withdraw their report.
pub type Receipt = Secret<20>;
/// A reporting code, which lets its holder report once.
pub type Code = Secret<10>;

impl<const N: usize> Secret<N> {
    pub fn random() -> Self {
        let mut bytes = [0; N];
        rand::rng().fill_bytes(&mut bytes);
        Self(bytes)
    }

    /// Derives a secret by HMAC. The same key and message give the same secret, and nobody without the key can compute
    /// it.
    pub fn derived(key: &[u8], message: &[u8]) -> Self {
        let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), message);
        Self(*tag.as_ref().first_chunk().expect("secrets are no longer than a SHA-256"))
    }

    /// Reads a secret as a person may type it: in either case, with or without dashes and spaces, and with O for 0 or I
    /// or L for 1.
    pub fn parse(text: &str) -> Option<Self> {
        ALPHABET.decode(text.as_bytes()).ok()?.try_into().ok().map(Self)
    }

    pub fn hash(&self) -> Uuid {
        hash(&[&self.0])
    }

    /// The secret as it is shown to its holder, in groups of four characters.
    pub fn reveal(&self) -> String {
        let mut text = String::with_capacity(2 * N);
        for (index, symbol) in ALPHABET.encode(&self.0).chars().enumerate() {
            text.extend((index > 0 && index % 4 == 0).then_some('-'));
            text.push(symbol);
        }
        text
    }
}

/// A string of 160 random bits in lower-case base 32, for tokens, sessions and form keys.
pub fn random_token() -> String {
    ALPHABET.encode(&Receipt::random().0).to_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_receipt_survives_being_copied_by_hand() {
        let receipt = Receipt::derived(b"key", b"message");
        let copied = receipt.reveal().to_lowercase().replace('-', " ").replace('0', "O").replace('1', "l");
        assert_eq!(Receipt::parse(&copied).map(|copy| copy.hash()), Some(receipt.hash()));
        assert!(Receipt::parse(&copied[5..]).is_none());
    }
}
