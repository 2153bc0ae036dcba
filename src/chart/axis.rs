//! Axes: the mapping from a value to a position along a chart, and the choice of ticks.

use chrono::{Datelike, NaiveDate};

pub struct Tick {
    /// The tick's position as a CSS percentage, such as `25.00%`.
    pub at: String,
    pub label: String,
}

pub struct Axis {
    pub(super) title: String,
    low: f64,
    high: f64,
    scale: fn(f64) -> f64,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    pub fn linear(title: &str, low: f64, high: f64, unit: &str) -> Self {
        let high = if high > low { high } else { low + 1.0 };
        Self::stepped(title, low, high, round_step((high - low) / 5.0), unit)
    }

    /// A linear axis with ticks only at whole numbers.
    pub fn counting(title: &str, low: f64, high: f64) -> Self {
        let high = high.max(low + 1.0);
        Self::stepped(title, low, high, round_step((high - low) / 4.5).max(1.0), "")
    }

    fn stepped(title: &str, low: f64, high: f64, step: f64, unit: &str) -> Self {
        let values =
            ((low / step).ceil() as i64..=(high / step + 1e-9).floor() as i64).map(|index| index as f64 * step);
        let ticks = values.map(|value| (value, tick_label(value, step, high) + unit)).collect();
        Self { title: title.into(), low, high, scale: |value| value, ticks }
    }

    /// A logarithmic axis between the powers of ten that enclose `least` and `most`, which must be positive.
    pub fn logarithmic(title: &str, least: f64, most: f64, unit: &str) -> Self {
        let low = least.log10().floor() as i32;
        let high = (most.log10().ceil() as i32).max(low + 1);
        let values = (low..=high).step_by((high - low) as usize / 6 + 1).map(|power| 10f64.powi(power));
        let ticks = values.map(|value| (value, tick_label(value, value, value) + unit)).collect();
        Self { title: title.into(), low: 10f64.powi(low), high: 10f64.powi(high), scale: f64::log10, ticks }
    }

    /// An axis of dates. Its values are days from the start of the common era, as chrono counts them.
    pub fn days(title: &str, low: f64, high: f64) -> Self {
        let high = high.max(low + 1.0);
        let span = high - low;
        let months = [1, 2, 3, 4, 6].into_iter().find(|&months| span <= 120.0 * f64::from(months));
        let months = months.unwrap_or_else(|| 12 * round_step(span / 365.0 / 5.0).max(1.0) as i32);
        let label = |number: i32| {
            let day = NaiveDate::from_num_days_from_ce_opt(number)?;
            let (is_tick, format) = match span {
                ..=4.0 => (true, "%-d %b"),
                ..=20.0 => ((number - low.ceil() as i32) % (span / 4.0).ceil() as i32 == 0, "%-d %b"),
                ..=70.0 => (day.day() == 1 || day.day() == 15, "%-d %b"),
                _ => (
                    day.day() == 1 && (12 * day.year() + day.month0() as i32) % months == 0,
                    if months < 12 { "%b %Y" } else { "%Y" },
                ),
            };
            is_tick.then(|| (f64::from(number), day.format(format).to_string()))
        };
        let years = [low, high].map(|day| NaiveDate::from_num_days_from_ce_opt(day as i32).unwrap_or_default().year());
        let title = match years {
            _ if span > 70.0 => title.into(),
            [first, last] if first == last => format!("{title}, {first}"),
            [first, last] => format!("{title}, {first} to {last}"),
        };
        Self {
            title,
            low,
            high,
            scale: |value| value,
            ticks: (low.ceil() as i32..=high as i32).filter_map(label).collect(),
        }
    }

    /// The position of `value`: 0 at the axis's low end, 1 at its high end, and beyond those for a value outside it.
    pub(super) fn fraction(&self, value: f64) -> f64 {
        let [low, high, value] = [self.low, self.high, value].map(self.scale);
        ((value - low) / (high - low)).clamp(-100.0, 100.0)
    }

    /// The position of `value` as a CSS percentage, clamped to the axis.
    pub(super) fn place(&self, value: f64) -> String {
        format!("{:.2}%", 100.0 * self.fraction(value).clamp(0.0, 1.0))
    }

    pub(super) fn ticks(&self) -> impl Iterator<Item = Tick> {
        self.ticks.iter().map(|(value, label)| Tick { at: self.place(*value), label: label.clone() })
    }

    /// The ticks of a vertical axis, with positions measured from the top, as SVG does.
    pub(super) fn ticks_upward(&self) -> impl Iterator<Item = Tick> {
        let at = |value| format!("{:.2}%", 100.0 - 100.0 * self.fraction(value));
        self.ticks.iter().map(move |(value, label)| Tick { at: at(*value), label: label.clone() })
    }
}

/// The smallest step of 1, 2 or 5 times a power of ten that reaches `at_least`.
fn round_step(at_least: f64) -> f64 {
    let power = 10f64.powf(at_least.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power).find(|&step| step >= at_least).unwrap_or(10.0 * power)
}

/// The label, such as `90.5k`, of a tick on an axis that ends at `high`. It has enough decimals for any multiple of
/// `step`.
fn tick_label(value: f64, step: f64, high: f64) -> String {
    let (unit, letter) = match high.abs() {
        _ if value == 0.0 => return "0".into(),
        1e6.. => (1e6, "M"),
        1e4.. => (1e3, "k"),
        _ => (1.0, ""),
    };
    format!("{:.*}{letter}", (-((step / unit).log10() + 1e-9).floor()).max(0.0) as usize, value / unit)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis) -> String {
        Vec::from_iter(axis.ticks().map(|tick| tick.label)).join(" ")
    }

    #[test]
    fn ticks_are_round_and_stand_at_their_values() {
        assert_eq!(labels(Axis::linear("", -0.3, 0.7, "%")), "-0.2% 0% 0.2% 0.4% 0.6%");
        assert_eq!(labels(Axis::counting("", 90_400.0, 91_700.0)), "90.5k 91.0k 91.5k");
        assert_eq!(labels(Axis::counting("", 0.0, 0.0)), "0 1");
        assert_eq!(labels(Axis::logarithmic("", 1.5, 2e4, "×")), "1× 10× 100× 1000× 10k× 100k×");
        assert_eq!(
            [Axis::linear("", 2.0, 6.0, "").place(3.0), Axis::logarithmic("", 1.0, 100.0, "").place(10.0)],
            ["25.00%", "50.00%"]
        );
    }

    #[test]
    fn any_span_of_days_gets_a_few_ticks() {
        let start = f64::from(NaiveDate::from_ymd_opt(1990, 7, 2).unwrap().num_days_from_ce());
        assert_eq!(labels(Axis::days("", start, start + 3_470.0)), "1992 1994 1996 1998 2000");
        for span in (1..900).chain([2_000, 40_000]) {
            let ticks = Axis::days("", start + 0.5, start + 0.5 + f64::from(span)).ticks.len();
            assert!((1..=6).contains(&ticks), "{ticks} ticks for {span} days");
        }
    }
}
