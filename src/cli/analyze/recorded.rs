//! A second pass over the file, for the charts of `analyze --html`.

use anyhow::Result;

use crate::engine::{Calendar, Engine, History, Recorder, Signal, SignalHistory, SignalRecorder, Turn};
use crate::input::{Arrangement, ReportFile, Step};
use crate::web::{Printable, Trace};

pub struct Recorded {
    pub groups: Vec<Trace<History>>,
    pub signals: Vec<(Signal, Trace<SignalHistory>)>,
    pub calendar: Calendar,
}

impl Recorded {
    /// `engine` has taken the whole file already.
    pub fn new(engine: &Engine, file: &ReportFile, arrangement: &Arrangement) -> Result<Self> {
        let (model, detector, mut calendar) = (engine.model(), engine.detector(), Calendar::default());
        let close_up_length = |alarm| History::close_up_length(alarm, detector.reports());
        let (mut groups, mut signals) = (Vec::new(), Vec::new());
        for group in Printable::charted_groups(engine) {
            let recorder = || Recorder::new(model, *detector.settings(), group);
            let length = close_up_length(detector.flag(group).map(|flag| flag.at_report));
            groups.push(Trace {
                whole: recorder()?,
                close_up: length.map(|length| recorder().map(|near| near.up_to(length))).transpose()?,
            });
        }
        if let Some(screen) = engine.screen() {
            for signal in Printable::charted_signals(engine) {
                let (length, recorder) = (close_up_length(signal.flagged_at_report), || {
                    SignalRecorder::new(model, screen.plan, signal.clone())
                });
                let trace = Trace { whole: recorder(), close_up: length.map(|_| recorder()) };
                signals.push((signal, length, trace));
            }
        }

        arrangement.visit(file, |step, placement| {
            match &step {
                Step::Report(_, date, _) => calendar.add(date.map(|date| date.date_naive()), None),
                Step::Baseline(_) => calendar.turn(Turn::Baseline),
            }
            for recorder in groups.iter_mut().flat_map(|trace| trace.close_up.iter_mut().chain([&mut trace.whole])) {
                placement.inspect(|&placement| recorder.place_next(placement));
                match &step {
                    Step::Report(cell, ..) => recorder.observe(*cell),
                    Step::Baseline(baseline) => recorder.rebase(baseline)?,
                }
            }
            for (_, length, Trace { whole, close_up }) in &mut signals {
                for recorder in close_up.iter_mut().filter(|_| Some(calendar.reports) <= *length).chain([whole]) {
                    match &step {
                        Step::Report(cell, _, names) => recorder.observe(*cell, names),
                        Step::Baseline(baseline) => recorder.rebase(baseline),
                    }
                }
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
