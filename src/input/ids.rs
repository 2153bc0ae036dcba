//! The ids that reports bring from elsewhere.

use ring::digest::{SHA256, digest};

use super::missing::is_missing;

pub fn check_external_id(id: &str) -> Result<(), &'static str> {
    let usable = !id.is_empty() && id.len() <= 256 && !id.contains(char::is_control);
    if usable { Ok(()) } else { Err("is not an id of 1 to 256 bytes without control characters") }
}

/// The id in a field. A marker such as `NA` is none, or all such rows would amend each other.
pub fn read_id(field: &str) -> Result<Option<&str>, &'static str> {
    if is_missing(field) {
        return Ok(None);
    }
    // Spreadsheets and data frames turn the id 5 into 5.0, and a long one into 1.2E+15.
    let id = field.trim();
    let whole = id.strip_suffix(".0").or_else(|| id.strip_suffix(",0"));
    let id = whole.filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit())).unwrap_or(id);
    if id.contains('+') && id.contains(['E', 'e']) && id.replace(',', ".").parse::<f64>().is_ok() {
        return Err("is an id that a spreadsheet has rounded; save the column as text");
    }
    check_external_id(id).map(|()| Some(id))
}

/// 128 bits that stand for an id, so that ids of any length sort as records of one size.
pub fn fingerprint(source: Option<&str>, id: &str) -> [u64; 2] {
    // No id holds a control character.
    let hash = source
        .map_or_else(|| digest(&SHA256, id.as_bytes()), |source| digest(&SHA256, format!("{source}\n{id}").as_bytes()));
    let (words, _) = hash.as_ref().as_chunks();
    [u64::from_le_bytes(words[0]), u64::from_le_bytes(words[1])]
}
