//! The harms and products that a config lists, which are all that the public may name.

use foldhash::HashMap;

use super::names::read_name;
use super::{Key, Kind, Names};
use crate::invalid::{Invalid, require};
use crate::text::{listed, nearest, quoted};

/// A refusal lists all the names if there are no more than this, and otherwise suggests one.
const MAX_SHOWN: usize = 20;

/// Which names a sender may give.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Choice {
    Listed,
    Any,
}

#[derive(Debug, Clone, Default)]
pub struct Lists {
    /// The listed names by [`Kind`], in the config's order.
    names: [Vec<String>; 2],
    /// The key of each name in its listed spelling, by [`Kind`]. It saves hashing the names that a form sends.
    keys: [HashMap<String, Key>; 2],
    spellings: HashMap<Key, String>,
}

impl Lists {
    pub fn new(harms: &[String], products: &[String]) -> Result<Self, Invalid> {
        let mut lists = Self::default();
        for (kind, names) in Kind::ALL.into_iter().zip([harms, products]) {
            for name in names {
                let (key, spelling) = checked(kind, name)?;
                let earlier = lists.spellings.insert(key, spelling.clone());
                require!(earlier.is_none(), kind.field(), "{} is listed twice", quoted(name));
                lists.keys[kind as usize].insert(spelling.clone(), key);
                lists.names[kind as usize].push(spelling);
            }
        }
        Ok(lists)
    }

    pub fn of(&self, kind: Kind) -> &[String] {
        &self.names[kind as usize]
    }

    pub fn has(&self, kind: Kind, name: &str) -> bool {
        !name.is_empty() && self.spellings.contains_key(&Key::of(kind, name))
    }

    /// Adds a name to a report's, in the listed spelling if it has one.
    pub fn add(&self, names: &mut Names, kind: Kind, name: &str, choice: Choice) -> Result<(), Invalid> {
        if let Some(&key) = self.keys[kind as usize].get(name) {
            return names.add(key, name);
        }
        let Some((key, spelling)) = read_name(kind, name)? else { return Ok(()) };
        match (self.spellings.get(&key), choice) {
            (Some(listed), _) => names.add(key, listed),
            (None, Choice::Any) => names.add(key, &spelling),
            (None, Choice::Listed) => Err(Invalid::new(kind.field(), self.refusal(kind, name))),
        }
    }

    fn refusal(&self, kind: Kind, name: &str) -> String {
        let names = self.of(kind);
        let name_in_quotes = quoted(name);
        match nearest(name, names.iter().map(String::as_str)) {
            None => format!("{name_in_quotes} cannot be named, since this monitor lists no {}", kind.field()),
            Some(_) if names.len() <= MAX_SHOWN => format!("{name_in_quotes} is not one of {}", listed(names)),
            Some(likely) => {
                format!("{name_in_quotes} is not among the {} listed; did you mean {}?", kind.field(), quoted(likely))
            }
        }
    }
}

/// The key and spelling of a name in a config.
pub(super) fn checked(kind: Kind, name: &str) -> Result<(Key, String), Invalid> {
    let (key, spelling) = read_name(kind, name)?.ok_or_else(|| Invalid::new(kind.field(), "a name is blank"))?;
    Ok((key, spelling.into()))
}
