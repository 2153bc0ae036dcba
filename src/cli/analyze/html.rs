//! `analyze --html`: writing the evidence as one page. The histories for its charts need a second pass over the file.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use askama::Template;

use crate::cli::atomic_file::AtomicFile;
use crate::config::MonitorConfig;
use crate::engine::{Calendar, Engine, Entry, History, Recorder, SignalHistory, SignalRecorder, Turn, close_up_length};
use crate::findings::{Evidence, Signal};
use crate::input::{Arrangement, ReportFile};
use crate::table::Source;
use crate::web::{self, ChartHistory, Printable, PrintableData};

/// The report file, and how it was read.
pub struct Input<'a> {
    pub file: &'a ReportFile,
    pub arrangement: &'a Arrangement,
    pub notes: &'a [String],
}

pub fn write(path: &Path, monitor: &MonitorConfig, input: Input, engine: &Engine, evidence: &Evidence) -> Result<()> {
    let Input { file, arrangement, notes } = input;
    let mut page = AtomicFile::private(path)?;
    let histories = Histories::record(engine, file, arrangement)?;

    // The page is meant to be shared, so it names files without their folders.
    let identify = |source: &Source| anyhow::Ok(format!("{}, SHA-256 {}", source.file_name(), source.checksum()?));
    let mut definition =
        file.sources.iter().map(|source| Ok(("Reports", identify(source)?))).collect::<Result<Vec<_>>>()?;
    if let Some(path) = &monitor.population_path {
        definition.push(("Population", identify(&Source::open(path)?)?));
    }
    let reports = &file.layout;
    let population = &monitor.population_layout;
    definition.extend(reports.query.iter().map(|query| ("Report query", query.sql.clone())));
    definition.extend(reports.conditions.iter().map(|condition| ("Only rows with", condition.to_string())));
    definition.extend(population.query.iter().map(|query| ("Population query", query.sql.clone())));
    definition.extend(population.conditions.iter().map(|condition| ("Only people with", condition.to_string())));
    let without_folders = |note: &String| {
        file.sources.iter().fold(note.clone(), |note, source| note.replace(&source.name, source.file_name()))
    };
    definition.extend(notes.iter().map(|note| ("Note", without_folders(note))));
    definition.extend(web::definition(engine));

    let Histories { groups, signals, calendar } = &histories;
    let data = PrintableData { engine, evidence, groups, signals, calendar };
    page.write_all(Printable::new(&monitor.title, arrangement.describe(), data, definition).render()?.as_bytes())?;
    page.finish()
}

/// The histories of the groups and signals that get charts, and the reports' dates for their x axis.
struct Histories {
    groups: Vec<ChartHistory<History>>,
    signals: Vec<(Signal, ChartHistory<SignalHistory>)>,
    calendar: Calendar,
}

impl Histories {
    /// Reads the file again. `engine` must have taken all of it already, since its findings decide what is recorded.
    fn record(engine: &Engine, file: &ReportFile, arrangement: &Arrangement) -> Result<Self> {
        let model = engine.model();
        let detector = engine.detector();
        let mut calendar = Calendar::default();
        let close_up_length = |alarm| close_up_length(alarm, detector.reports());
        let mut groups = Vec::new();
        let mut signals = Vec::new();
        for group in Printable::charted_groups(engine) {
            let recorder = || Recorder::new(model, *detector.settings(), group);
            let length = close_up_length(detector.flag(group).map(|flag| flag.at_report));
            groups.push(ChartHistory {
                whole: recorder()?,
                close_up: length.map(|length| recorder().map(|near| near.up_to(length))).transpose()?,
            });
        }
        if let Some((plan, _)) = engine.screen() {
            for signal in Printable::charted_signals(engine) {
                let length = close_up_length(signal.flagged_at_report);
                let Some(whole) = signal.recorder(model, plan) else { continue };
                let close_up = length.and_then(|_| signal.recorder(model, plan));
                signals.push((signal, length, ChartHistory { whole, close_up }));
            }
        }

        arrangement.visit(file, |entry| {
            match &entry {
                Entry::Report(report) => calendar.add(report.date.map(|date| date.date_naive()), None),
                Entry::Baseline(_) => calendar.turn(Turn::Baseline),
            }
            for recorder in
                groups.iter_mut().flat_map(|history| history.close_up.iter_mut().chain([&mut history.whole]))
            {
                recorder.take(&entry)?;
            }
            for (_, length, ChartHistory { whole, close_up }) in &mut signals {
                let close_up = close_up.iter_mut().filter(|_| Some(calendar.reports) <= *length);
                close_up.chain([whole]).for_each(|recorder| recorder.take(&entry));
            }
            Ok(())
        })?;
        Ok(Self {
            groups: groups.into_iter().map(|history| history.map(Recorder::finish)).collect(),
            signals: signals
                .into_iter()
                .map(|(signal, _, history)| (signal, history.map(SignalRecorder::finish)))
                .collect(),
            calendar,
        })
    }
}
