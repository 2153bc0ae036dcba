use rand::{RngExt, SeedableRng};

use super::*;

fn feature(toml: &str) -> Result<Feature, crate::Invalid> {
    Feature::new(toml::from_str(toml).unwrap())
}

/// A schema with features `a`, `b`, …, which have `sizes` levels called `0`, `1`, …
pub fn schema(sizes: &[usize]) -> Schema {
    let features = sizes
        .iter()
        .zip('a'..)
        .map(|(&size, name)| feature(&format!("name = '{name}'\nlevels = {:?}", Vec::from_iter(0..size))).unwrap());
    Schema::new(features.collect()).unwrap()
}

/// A population from rows such as `("0 * ?", 0.5)`, where `*` is any level and `?` is unknown.
pub fn population(schema: &Schema, weights: Weights, rows: &[(&str, f64)]) -> Result<Population, String> {
    let mut builder = PopulationBuilder::default();
    for (line, (values, weight)) in (2..).zip(rows) {
        let specified = || values.split(' ').enumerate().filter(|&(_, value)| value != "*");
        let cell =
            specified().fold(Cell::default(), |cell, (index, value)| schema.with(cell, index, value.parse().ok()));
        builder.add(line, specified().map(|(index, _)| schema.masks()[index]).sum(), cell, *weight);
    }
    builder.finish(schema, weights)
}

/// Each group as `id share`, with `~` before an imputed share.
fn formed(formation: &GroupingSpec, weights: Weights, rows: &[(&str, f64)]) -> (Vec<String>, Groups) {
    let schema = schema(&[2, 2]);
    let population = population(&schema, weights, rows).unwrap();
    let groups = formation.form(&schema, &population).unwrap();
    let baseline = Baseline::new(&schema, &groups, &population).unwrap();
    let shown = (0..).zip(&groups.formed).map(|(index, group)| {
        format!(
            "{} {}{:.2}",
            group.id,
            if baseline.imputed.contains(&index) { "~" } else { "" },
            baseline.shares[index as usize]
        )
    });
    (shown.collect(), groups)
}

#[test]
fn values_match_whatever_their_spelling() {
    let race =
        feature("name = 'race'\nlevels = ['Asian', 'White']\naliases = { white = [5] }\nunknown = ['6']").unwrap();
    for white in ["White", " WHITE\u{a0}", "5", "5.0", "5,0", "05"] {
        assert_eq!(race.level(white), Ok(Some(1)), "{white}");
    }
    for unknown in ["", " ", "NULL", "6.0"] {
        assert_eq!(race.level(unknown), Ok(None));
    }
    assert_eq!(race.level("other").unwrap_err(), "is not one of Asian, White");
}

#[test]
fn bins_take_fractions_and_their_own_labels() {
    let age = feature("name = 'age'\nbins = [0, 18, 65]\nunknown = [999]").unwrap();
    assert_eq!(age.levels, ["0-17", "18-64", "65+"]);
    let levels = ["17.99", "18", "18–64", "1e2", "999"].map(|value| age.level(value).unwrap());
    assert_eq!(levels, [Some(0), Some(1), Some(1), Some(2), None]);
    assert!(["-1", "inf", "NaN", "old"].iter().all(|value| age.level(value).is_err()));
}

#[test]
fn a_value_cannot_have_two_meanings() {
    let error = feature("name = 'x'\nlevels = ['a', 'b']\naliases = { a = ['B'] }").unwrap_err();
    assert_eq!(error.to_string(), "aliases: \"B\" already means the level \"b\"; give each value one meaning");
}

#[test]
fn intersections_that_are_not_given_are_products() {
    let rows = [("0 *", 0.2), ("1 *", 0.8), ("* 0", 0.5), ("* 1", 0.5), ("0 0", 0.15)];
    let (groups, _) = formed(&GroupingSpec::default(), Weights::Shares, &rows);
    assert_eq!(
        groups,
        [
            "a=0 0.20",
            "a=1 0.80",
            "b=0 0.50",
            "b=1 0.50",
            "a=0,b=0 0.15",
            "a=1,b=0 ~0.40",
            "a=0,b=1 ~0.10",
            "a=1,b=1 ~0.40"
        ]
    );
    let (listed, _) = formed(&GroupingSpec { scheme: Scheme::Listed, ..Default::default() }, Weights::Shares, &rows);
    assert_eq!(listed, groups[..5]);
}

#[test]
fn cells_are_summed_with_unknowns_in_the_denominator() {
    let (groups, all) = formed(
        &GroupingSpec::default(),
        Weights::Counts,
        &[("0 0", 10.0), ("0 ?", 20.0), ("1 1", 30.0), ("? ?", 40.0)],
    );
    assert_eq!(groups, ["a=0 0.30", "a=1 0.30", "b=0 0.10", "b=1 0.30", "a=0,b=0 0.10", "a=1,b=1 0.30"]);
    assert_eq!(all.empty.iter().map(|group| &group.id).collect::<Vec<_>>(), ["a=0,b=1", "a=1,b=0"]);
}

#[test]
fn depth_share_and_names_shape_the_groups() {
    let named = vec![toml::from_str("name = 'either'\nwhere = { a = [0, 1], b = 1 }").unwrap()];
    let formation = GroupingSpec { max_depth: Some(1), min_share: 0.25, named, ..Default::default() };
    let (groups, _) = formed(&formation, Weights::Shares, &[("0 0", 0.1), ("0 1", 0.1), ("1 0", 0.3), ("1 1", 0.5)]);
    assert_eq!(groups, ["a=1 0.80", "b=0 0.40", "b=1 0.60", "either 0.60"]);
}

#[test]
fn a_level_missing_from_a_partial_table_is_not_taken_for_nobody() {
    let (groups, all) = formed(&GroupingSpec::default(), Weights::Shares, &[("0 *", 0.2), ("* 0", 0.5), ("* 1", 0.5)]);
    assert_eq!((groups.len(), all.empty.len()), (5, 0));
    assert_eq!(all.unstated, ["a=1"]);
}

#[test]
fn contradictions_name_their_rows() {
    let error = |rows| population(&schema(&[2, 2]), Weights::Shares, rows).unwrap_err();
    assert_eq!(
        error(&[("0 *", 0.6), ("* 0", 0.5), ("1 *", 0.6)]),
        "the shares on lines 2, 4 sum to 1.2000, which is above 1"
    );
    assert_eq!(
        error(&[("0 *", 0.2), ("0 0", 0.15), ("0 1", 0.15)]),
        "a part is above its whole: lines 3, 4 give 0.3 within a=0, which line 2 puts at 0.2"
    );
}

#[test]
fn every_index_layout_agrees_with_asking_each_group() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(2);
    // The first schema is small enough to list, the second needs bitmaps, and the third is too large for some
    // bitmaps.
    for sizes in [[3, 4, 2], [70, 70, 70], [600, 600, 600]] {
        let schema = schema(&sizes);
        let mut cell = || {
            (0..3).fold(Cell::default(), |cell, index| {
                let levels = [None, Some(0), Some(sizes[index] / 2), Some(sizes[index] - 1)];
                schema.with(cell, index, levels[rng.random_range(0..4)])
            })
        };
        let mut groups: Vec<_> = (0..60).map(|_| Group::matching(&schema, cell())).collect();
        groups[..50].sort_by_key(|group| (group.mask, group.cells[0]));
        groups.push(Group::named(&schema, &toml::from_str("name = 'n'\nwhere = { a = [0, 1] }").unwrap()).unwrap());
        let index = CellIndex::new(&groups);
        for cell in (0..300).map(|_| cell()) {
            let mut found = index.members(cell, &mut Vec::new()).to_vec();
            found.sort_unstable();
            assert_eq!(found, (0..61).filter(|&group| groups[group as usize].contains(cell)).collect::<Vec<_>>());
        }
    }
}
