//! An event as a message for a Slack incoming webhook.

use serde_json::{Value, json};

pub fn message(event: &str) -> String {
    let event: Value = serde_json::from_str(event).unwrap_or_default();
    let field = |pointer| event.pointer(pointer).and_then(Value::as_str).unwrap_or_default();
    let (monitor, group) = (field("/data/monitor"), field("/data/group/id"));
    let mut text = match field("/type") {
        "alarm.raised" => format!("Alarm in {monitor}: {group}\n{}", field("/data/group/summary")),
        "alarm.withdrawn" => format!(
            "Alarm withdrawn in {monitor}: {group}\nThe reports, the population or the definition changed, and the evidence no longer holds."
        ),
        "signal.raised" => {
            format!("Signal in {monitor}: {}\n{}", field("/data/finding/headline"), field("/data/signal/summary"))
        }
        "signal.withdrawn" => format!(
            "Signal withdrawn in {monitor}: {}\nThe reports, the population or the definition changed, and the evidence no longer holds.",
            Vec::from_iter(
                ["/data/signal/harm", "/data/signal/product", "/data/signal/group"]
                    .map(field)
                    .into_iter()
                    .filter(|part| !part.is_empty())
            )
            .join(", ")
        ),
        _ => format!("Test event from {monitor}: this endpoint works."),
    };
    let caveats = event["data"]["group"]["caveats"].as_array().filter(|_| field("/type") == "alarm.raised");
    for message in caveats.into_iter().flatten().filter_map(|caveat| caveat["message"].as_str()) {
        text += &format!("\nCaveat: {message}");
    }
    if event["data"]["burst"].is_object() {
        text += &format!(
            "\nThe reports came in a burst from {} to {}; look at them before acting.",
            field("/data/burst/from"),
            field("/data/burst/to")
        );
    }
    // Slack reads these three as mentions and links even with formatting off.
    json!({"text": text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"), "mrkdwn": false}).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_id_cannot_mention_anyone() {
        let event =
            json!({"type": "alarm.raised", "data": {"monitor": "m", "group": {"id": "<!channel>", "summary": "S."}}});
        assert_eq!(message(&event.to_string()), r#"{"text":"Alarm in m: &lt;!channel&gt;\nS.","mrkdwn":false}"#);
    }
}
