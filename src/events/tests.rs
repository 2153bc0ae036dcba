//! Events as the released versions queued them. Those binaries made the files, from generated reports.

use serde_json::Value;

use super::*;

fn released() -> impl Iterator<Item = (Value, Event)> {
    let files = [
        include_str!("../../tests/released/0.1.0/events.jsonl"),
        include_str!("../../tests/released/0.2.0/events.jsonl"),
    ];
    files
        .into_iter()
        .flat_map(str::lines)
        .map(|line| (serde_json::from_str(line).unwrap(), serde_json::from_str(line).expect(line)))
}

/// Whether `new` has all that `old` has.
fn extends(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            old.iter().all(|(key, old)| new.get(key).is_some_and(|new| extends(new, old)))
        }
        _ => new == old,
    }
}

#[test]
fn released_events_of_every_type_are_read_whole() {
    let mut kinds = std::collections::BTreeSet::new();
    for (stored, event) in released() {
        assert_eq!(stored["type"], event.kind());
        assert!(extends(&serde_json::from_str(&event.to_json()).unwrap(), &stored), "{stored}");
        assert_ne!(kind_in_words(event.kind()), event.kind());
        kinds.insert(event.kind());
    }
    assert_eq!(kinds.len(), 6, "{kinds:?}");
}

#[test]
fn erasure_takes_the_harms_out_of_a_released_notice() {
    let (stored, mut event) = released().find(|(_, event)| event.report().is_some()).unwrap();
    let harm = stored["data"]["harms"][0].as_str().unwrap();
    event.erase_answers();
    assert!(!event.to_json().contains(harm) && event.report() == stored["data"]["report"].as_i64());
}
