//! A digest as a message for a Slack incoming webhook.

use serde_json::json;

use super::digest::Digest;

pub fn message(digest: &Digest) -> String {
    let text = format!("{}\n\n{}", digest.subject, digest.body);
    // Slack reads `&`, `<` and `>` as markup for mentions and links, even with formatting off.
    json!({"text": text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"), "mrkdwn": false}).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_mention_anyone() {
        let digest = Digest { subject: "Alarm in m: <!channel>".into(), body: "S.".into() };
        assert_eq!(message(&digest), r#"{"text":"Alarm in m: &lt;!channel&gt;\n\nS.","mrkdwn":false}"#);
    }
}
