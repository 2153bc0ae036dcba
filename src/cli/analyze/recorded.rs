//! A second pass over the file, for the charts of `analyze --html`.

use anyhow::Result;

use crate::engine::{Calendar, Engine, Entry, History, Recorder, SignalHistory, SignalRecorder, Turn, close_up_length};
use crate::findings::Signal;
use crate::input::{Arrangement, ReportFile};
use crate::web::{Printable, Trace};

pub struct Recorded {
    pub groups: Vec<Trace<History>>,
    pub signals: Vec<(Signal, Trace<SignalHistory>)>,
    pub calendar: Calendar,
}

impl Recorded {
    /// `engine` has taken the whole file already.
    pub fn new(engine: &Engine, file: &ReportFile, arrangement: &Arrangement) -> Result<Self> {
        let model = engine.model();
        let detector = engine.detector();
        let mut calendar = Calendar::default();
        let close_up_length = |alarm| close_up_length(alarm, detector.reports());
        let mut groups = Vec::new();
        let mut signals = Vec::new();
        for group in Printable::charted_groups(engine) {
            let recorder = || Recorder::new(model, *detector.settings(), group);
            let length = close_up_length(detector.flag(group).map(|flag| flag.at_report));
            groups.push(Trace {
                whole: recorder()?,
                close_up: length.map(|length| recorder().map(|near| near.up_to(length))).transpose()?,
            });
        }
        if let Some((plan, _)) = engine.screen() {
            for signal in Printable::charted_signals(engine) {
                let length = close_up_length(signal.flagged_at_report);
                let Some(whole) = signal.recorder(model, plan) else { continue };
                let close_up = length.and_then(|_| signal.recorder(model, plan));
                signals.push((signal, length, Trace { whole, close_up }));
            }
        }

        arrangement.visit(file, |entry| {
            match &entry {
                Entry::Report(report) => calendar.add(report.date.map(|date| date.date_naive()), None),
                Entry::Baseline(_) => calendar.turn(Turn::Baseline),
            }
            for recorder in groups.iter_mut().flat_map(|trace| trace.close_up.iter_mut().chain([&mut trace.whole])) {
                recorder.take(&entry)?;
            }
            for (_, length, Trace { whole, close_up }) in &mut signals {
                let close_up = close_up.iter_mut().filter(|_| Some(calendar.reports) <= *length);
                close_up.chain([whole]).for_each(|recorder| recorder.take(&entry));
            }
            Ok(())
        })?;
        Ok(Self {
            groups: groups.into_iter().map(|trace| trace.map(Recorder::finish)).collect(),
            signals: signals
                .into_iter()
                .map(|(signal, _, trace)| (signal, trace.map(SignalRecorder::finish)))
                .collect(),
            calendar,
        })
    }
}
