//! The keys `languages` and `translations`, and what is still to be translated.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::MonitorConfig;
use crate::language::{Language, Languages, Translated, Untranslated};
use crate::screen::{Key, Kind};
use crate::table::{Source, decode};
use crate::text::printable;

pub(super) fn read(tags: Option<Vec<String>>, files: &BTreeMap<String, PathBuf>, folder: &Path) -> Result<Languages> {
    let read = |(tag, path): (&String, &PathBuf)| {
        let text = Source::open(&folder.join(path)).and_then(|source| decode(&source));
        let key = || format!("translations.{} (a path relative to the config)", printable(tag));
        Ok((tag.clone(), text.with_context(key)?))
    };
    let files = files.iter().map(read).collect::<Result<_>>()?;
    Ok(Languages::new(&tags.unwrap_or_else(|| vec!["en".into()]), &files)?)
}

impl MonitorConfig {
    /// How the public reads a harm or a product. One that is not listed is read as it was sent.
    pub fn label<'a>(&'a self, kind: Kind, name: &'a str, language: &Language) -> &'a str {
        self.model.labels.get(&Key::of(kind, name)).map_or(name, |label| language.pick(label))
    }

    /// What the public would read in another language than the one they chose.
    pub fn untranslated(&self) -> Vec<Untranslated> {
        let mut texts: Vec<(String, &Translated)> = vec![("title".into(), &self.title)];
        texts.extend(self.help.iter().map(|help| ("help".into(), help)));
        for feature in self.model.schema.features() {
            let key = |key: &str| format!("{}.{key}", feature.name);
            texts.push((key("label"), &feature.label));
            texts.extend(feature.help.iter().map(|help| (key("help"), help)));
            // The public sees it only in findings.
            texts.extend(self.publish.map(|_| (key("title"), &feature.title)));
            let levels = feature.levels.iter().zip(&feature.labels);
            texts.extend(levels.map(|(level, label)| (key(&format!("labels.{level}")), label)));
        }
        let listed = Kind::ALL
            .into_iter()
            .flat_map(|kind| self.listed(kind).iter().map(move |name| (Key::of(kind, name), name)));
        texts.extend(
            listed.filter_map(|(key, name)| Some((format!("screen.labels.{name}"), self.model.labels.get(&key)?))),
        );
        self.languages.untranslated(&texts)
    }
}
