//! `analyze --html`: a second pass over the file for the charts, and the page itself.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use askama::Template;

use crate::cli::whole_file::WholeFile;
use crate::config::MonitorConfig;
use crate::engine::{Evidence, Recorder};
use crate::input::{Arrangement, ReportFile, Step};
use crate::screen::ScreenRules;
use crate::stats::Settings;
use crate::table::Source;
use crate::text::{counted, listed};
use crate::web::Printable;

/// Flagged groups that get charts. With none flagged, the strongest three do.
const MAX_CHARTED: usize = 20;

/// The report file, and how it was read.
pub struct Input<'a> {
    pub file: &'a ReportFile,
    pub arrangement: &'a Arrangement,
    pub notes: &'a [String],
}

pub fn write(
    path: &Path,
    monitor: &MonitorConfig,
    settings: Settings,
    input: Input,
    evidence: &Evidence,
) -> Result<()> {
    let Input { file, arrangement, notes } = input;
    let (model, mut page) = (&monitor.model, WholeFile::private(path)?);
    let any_flagged = evidence.groups.iter().any(|group| group.flagged);
    let charted = evidence.groups.iter().filter(|group| group.flagged == any_flagged).take(if any_flagged {
        MAX_CHARTED
    } else {
        3
    });
    let mut recorders = charted
        .filter(|_| model.has_population())
        .filter_map(|group| model.find(&group.id))
        .map(|index| Recorder::new(model, settings, index))
        .collect::<Result<Vec<_>, _>>()?;
    arrangement.visit(file, |step, placement| {
        for recorder in &mut recorders {
            placement.inspect(|&placement| recorder.place_next(placement));
            match &step {
                Step::Report(cell, ..) => recorder.observe(*cell),
                Step::Baseline(baseline) => recorder.rebase(baseline)?,
            }
        }
        Ok(())
    })?;
    let histories: Vec<_> = recorders.into_iter().map(Recorder::finish).collect();

    // The page is passed on, so it names files without the folders they were in.
    let identify = |source: &Source| anyhow::Ok(format!("{}, SHA-256 {}", source.file_name(), source.checksum()?));
    let Settings { alpha, beta, test, correction, .. } = settings;
    let mut definition =
        file.sources.iter().map(|source| Ok(("Reports", identify(source)?))).collect::<Result<Vec<_>>>()?;
    if let Some(path) = &monitor.population_path {
        let groups = model.group_count();
        definition.extend([
            ("Population", identify(&Source::open(path)?)?),
            ("Test", format!("{test}, α = {alpha}, β = {beta}, correction {correction}, over {groups} groups")),
        ]);
    }
    if let Some((plan, screen)) = model.screen.as_ref().zip(evidence.screen.as_ref()) {
        let ScreenRules { max_depth, wider_harms, wider_products, .. } = &plan.rules;
        let (alpha, beta, questions) = (screen.alpha, screen.beta, counted(screen.questions, "question"));
        definition
            .push(("Screen", format!("α = {alpha}, β = {beta}, groups of up to {max_depth} features, {questions}")));
        let wider = wider_harms.iter().chain(wider_products);
        definition.extend(wider.map(|(name, parts)| ("Wider name", format!("{name}: {}", listed(parts)))));
    }
    definition.extend(
        model
            .schema
            .features()
            .iter()
            .map(|feature| ("Feature", format!("{}: {}", feature.name, listed(&feature.levels)))),
    );
    definition.extend(
        model
            .groups
            .formed
            .iter()
            .filter(|group| group.id != model.schema.id(group.cells[0]))
            .map(|group| ("Named group", format!("{}: {}", group.id, group.describe(&model.schema)))),
    );
    let assumed = model.assumptions;
    definition.extend(assumed.report_bias.map(|bias| ("Assumed", format!("report_bias = {bias}"))));
    definition.extend(
        assumed.true_report_rate.zip(assumed.false_report_rate).map(|(harmed, unharmed)| {
            ("Assumed", format!("true_report_rate = {harmed}, false_report_rate = {unharmed}"))
        }),
    );
    let (reports, population) = (&file.layout, &monitor.population_layout);
    definition.extend(reports.query.iter().map(|query| ("Report query", query.sql.clone())));
    definition.extend(reports.conditions.iter().map(|condition| ("Only rows with", condition.to_string())));
    definition.extend(population.query.iter().map(|query| ("Population query", query.sql.clone())));
    definition.extend(population.conditions.iter().map(|condition| ("Only people with", condition.to_string())));
    let without_folders = |note: &String| {
        file.sources.iter().fold(note.clone(), |note, source| note.replace(&source.name, source.file_name()))
    };
    definition.extend(notes.iter().map(|note| ("Note", without_folders(note))));
    definition.push(("Made with", concat!("Groundswell ", env!("CARGO_PKG_VERSION")).into()));

    page.write_all(
        Printable::new(&monitor.title, arrangement.describe(), evidence, &histories, definition).render()?.as_bytes(),
    )?;
    page.finish()
}
