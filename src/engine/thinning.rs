//! Keeping a few hundred evenly spaced points of a history, however long the log grows.

/// Between half this many evenly spaced points and this many are kept.
const MAX_POINTS: u64 = 400;

/// The distance between the points of a history of this many reports. It is a power of two.
pub fn stride(reports: u64) -> u64 {
    reports.div_ceil(MAX_POINTS).next_power_of_two()
}

/// How many of the first reports a zoomed-in chart of an early alarm should cover. `None` if there is no alarm, or if
/// the full history has enough points before it.
pub fn close_up_length(alarm: Option<u64>, reports: u64) -> Option<u64> {
    let length = 2 * alarm? + 10;
    (stride(length) * 8 <= stride(reports)).then_some(length)
}

/// The points at multiples of the [`stride`], and those that are pinned, such as an alarm's.
pub(super) struct Thinned<P> {
    /// The report after which the history begins.
    start: u64,
    stride: u64,
    /// Each point with its report, and whether it is pinned.
    points: Vec<(u64, bool, P)>,
}

impl<P> Thinned<P> {
    pub fn after(start: u64) -> Self {
        Self { start, stride: 1, points: Vec::new() }
    }

    /// To be called after every report. `point` is worked out only if it is kept.
    #[inline]
    pub fn offer(&mut self, report: u64, is_pinned: bool, point: impl FnOnce() -> P) {
        if report - self.start > MAX_POINTS * self.stride {
            self.stride = stride(report - self.start);
            self.points.retain(|&(report, is_pinned, _)| is_pinned || report % self.stride == 0);
        }
        if is_pinned || report & (self.stride - 1) == 0 {
            self.points.push((report, is_pinned, point()));
        }
    }

    /// The points, which end with that of the last report.
    pub fn finish(self, last_report: u64, point: impl FnOnce() -> P) -> Vec<P> {
        let lacks_last = self.points.last().is_some_and(|&(report, ..)| report < last_report);
        self.points.into_iter().map(|(.., point)| point).chain(lacks_last.then(point)).collect()
    }
}
