use chrono::{DateTime, TimeDelta};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::population::Cell;
use crate::population::tests::schema;

/// The levels of `a` and `b`, and the day.
type Row = ([usize; 2], Option<i64>);

fn arrange(order: RowOrder, rows: &[Row]) -> Arrangement {
    let schema = schema(&[2, 7]);
    let mut survey = Survey::new(&schema);
    for &([a, b], day) in rows {
        let cell = schema.with(schema.with(Cell::default(), 0, Some(a)), 1, Some(b));
        survey.push(cell, super::Leading::default(), day.map(|day| DateTime::UNIX_EPOCH + TimeDelta::days(day)));
    }
    Arrangement::new(order, &survey)
}

fn stream(seed: u64, rows: i64, per_day: i64) -> Vec<Row> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    (0..rows).map(|row| ([rng.random_range(0..2), rng.random_range(0..7)], Some(row / per_day))).collect()
}

fn why(rows: &[Row]) -> String {
    arrange(RowOrder::Auto, rows).warning("It").unwrap_or_default()
}

#[test]
fn rows_in_the_order_of_time_keep_it_whatever_their_number_and_drift() {
    for seed in 0..300 {
        let rows = stream(seed, [12, 30, 100, 1_000][seed as usize % 4], [1, 3, 5][seed as usize % 3]);
        assert_eq!(arrange(RowOrder::Auto, &rows).way, Way::AsTheyCome(None), "seed {seed}");
    }
    // A group that goes from a tenth of the reports to nine tenths, and a few dates out of place.
    let mut rows = stream(1, 4_000, 20);
    for (index, row) in rows.iter_mut().enumerate() {
        row.0[0] = usize::from((scrambled(index as u64).is_multiple_of(10)) == (index < 2_000));
        row.1 = if index % 50 == 0 { Some(-20_000) } else { row.1 };
    }
    assert_eq!(arrange(RowOrder::Auto, &rows).way, Way::AsTheyCome(None));
}

#[test]
fn sorted_rows_are_told_by_any_key_and_within_dates() {
    let sorted = |key: &dyn Fn(usize, &Row) -> (i64, usize)| {
        let mut rows: Vec<_> = stream(2, 2_000, 25).into_iter().enumerate().collect();
        rows.sort_by_key(|(index, row)| key(*index, row));
        rows.into_iter().map(|(_, row)| row).collect::<Vec<_>>()
    };
    assert!(why(&sorted(&|_, row| (0, row.0[1]))).starts_with("It is sorted by b, "));
    assert!(why(&sorted(&|_, row| (row.1.unwrap(), row.0[1]))).starts_with("It is sorted by b within each date, "));
    // By one of 40 unseen counties, and then by the feature.
    assert!(why(&sorted(&|index, row| (index as i64 % 40, row.0[0]))).starts_with("It is sorted by a, "));
    assert!(why(&sorted(&|_, row| (-row.1.unwrap(), 0))).starts_with("It runs newest first, "));

    let by_a = sorted(&|_, row| (0, row.0[0]));
    let undated: Vec<_> = by_a.iter().map(|row| (row.0, None)).collect();
    assert_eq!([&by_a, &undated].map(|rows| arrange(RowOrder::Auto, rows).way), [Way::ByDate, Way::Shuffled]);
    assert_eq!(arrange(RowOrder::File, &by_a).way, Way::AsTheyCome(Some(Placement::Sorted)));
    // The dates of each county start again, so they vouch for nothing.
    let by_county = sorted(&|index, _| (index as i64 % 7, 0));
    assert_eq!(arrange(RowOrder::Auto, &by_county).way, Way::AsTheyCome(Some(Placement::Undated)));
}

#[test]
fn keys_put_the_oldest_first_and_the_undated_last() {
    let by_date = Arrangement { way: Way::ByDate, surprise: None };
    let keys = [Some(-9), Some(0), Some(9), None]
        .map(|day| by_date.key(7, day.map(|day| DateTime::UNIX_EPOCH + TimeDelta::days(day))));
    assert!(keys.is_sorted_by(|a, b| a < b));
}
