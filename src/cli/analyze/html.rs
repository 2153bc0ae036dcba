//! `analyze --html`.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use askama::Template;

use super::recorded::Recorded;
use crate::cli::atomic_file::AtomicFile;
use crate::config::MonitorConfig;
use crate::engine::Engine;
use crate::findings::Evidence;
use crate::input::{Arrangement, ReportFile};
use crate::table::Source;
use crate::web::{self, Analyzed, Printable};

/// The report file, and how it was read.
pub struct Input<'a> {
    pub file: &'a ReportFile,
    pub arrangement: &'a Arrangement,
    pub notes: &'a [String],
}

pub fn write(path: &Path, monitor: &MonitorConfig, input: Input, engine: &Engine, evidence: &Evidence) -> Result<()> {
    let Input { file, arrangement, notes } = input;
    let (mut page, recorded) = (AtomicFile::private(path)?, Recorded::new(engine, file, arrangement)?);

    // The page is passed on, so it names files without the folders they were in.
    let identify = |source: &Source| anyhow::Ok(format!("{}, SHA-256 {}", source.file_name(), source.checksum()?));
    let mut definition =
        file.sources.iter().map(|source| Ok(("Reports", identify(source)?))).collect::<Result<Vec<_>>>()?;
    if let Some(path) = &monitor.population_path {
        definition.push(("Population", identify(&Source::open(path)?)?));
    }
    let (reports, population) = (&file.layout, &monitor.population_layout);
    definition.extend(reports.query.iter().map(|query| ("Report query", query.sql.clone())));
    definition.extend(reports.conditions.iter().map(|condition| ("Only rows with", condition.to_string())));
    definition.extend(population.query.iter().map(|query| ("Population query", query.sql.clone())));
    definition.extend(population.conditions.iter().map(|condition| ("Only people with", condition.to_string())));
    let without_folders = |note: &String| {
        file.sources.iter().fold(note.clone(), |note, source| note.replace(&source.name, source.file_name()))
    };
    definition.extend(notes.iter().map(|note| ("Note", without_folders(note))));
    definition.extend(web::definition(engine));

    let analyzed = Analyzed {
        engine,
        evidence,
        groups: &recorded.groups,
        signals: &recorded.signals,
        calendar: &recorded.calendar,
    };
    page.write_all(Printable::new(&monitor.title, arrangement.describe(), analyzed, definition).render()?.as_bytes())?;
    page.finish()
}
