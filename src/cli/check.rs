//! `check`: validates the config, and shows each monitor's groups and warnings. It needs no database.

use std::io::Write;

use anyhow::Result;
use serde::Serialize;

use super::options::Global;
use super::output::{self, Format};
use crate::config::MonitorConfig;
use crate::engine::{Engine, RowOrder};
use crate::findings::{Assessment, Guarantee, adjustment_warning};
use crate::language::Untranslated;
use crate::notify::Endpoint;
use crate::population::{ImputedShares, Sample, UnknownAnswers, Weights};
use crate::screen::{Kind, ScreenRules};
use crate::stats::{Settings, lowest_ratio};
use crate::text::{counted, in_words, listed, percent, printable, quoted, thousands};

const MAX_TABLE_ROWS: usize = 200;

#[derive(clap::Args)]
pub struct Args {
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

/// All that `check` prints about one monitor. The field names are those of `--format json`.
#[derive(Serialize)]
struct Checked<'a> {
    name: &'a str,
    title: &'a str,
    settings: Settings,
    imputed_shares: ImputedShares,
    unknown_answers: UnknownAnswers,
    order: RowOrder,
    ask_serious: bool,
    serious_column: Option<&'a str>,
    #[serde(flatten)]
    guarantee: Guarantee,
    notes: Vec<String>,
    /// The population file, or `None` for a monitor that has only a screen.
    population: Option<Population<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    screen: Option<Screen<'a>>,
    features: Vec<Feature<'a>>,
    untranslated: Vec<Untranslated>,
    #[serde(skip)]
    warnings: Vec<String>,
    groups: Vec<Group<'a>>,
}

#[derive(Serialize)]
struct Population<'a> {
    file: String,
    format: &'a str,
    read_as: &'static str,
    rows: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    sample: Option<Sample>,
}

#[derive(Serialize)]
struct Screen<'a> {
    #[serde(flatten)]
    rules: &'a ScreenRules,
    /// How many groups the screen tests.
    groups: usize,
    harms: &'a [String],
    products: &'a [String],
    serious_harms: &'a [String],
    urgent_harms: &'a [String],
}

impl Screen<'_> {
    fn lines(&self) -> Vec<String> {
        let ScreenRules { alpha, beta, max_depth, max_questions, wider_harms, wider_products, .. } = self.rules;
        let groups = counted(self.groups as u64, "group");
        let questions = counted(*max_questions, "question");
        let mut lines = vec![format!("screen: alpha {alpha}, beta {beta}, {groups}, up to {questions}")];
        lines.push(format!(
            "groups of more than {}, named ones too, take no part in it",
            counted(*max_depth as u64, "feature")
        ));
        if !self.rules.adjust_for.is_empty() {
            lines.push(format!("products are also compared within each {}", in_words(&self.rules.adjust_for)));
        }
        for (kind, names) in [("harms", self.harms), ("products", self.products)] {
            let names =
                if names.is_empty() { "none; only files and tokens can name any".into() } else { listed(names) };
            lines.push(format!("{kind} on the form: {names}"));
        }
        for (kind, names) in [("serious harms", self.serious_harms), ("urgent harms, also serious", self.urgent_harms)]
        {
            lines.extend((!names.is_empty()).then(|| format!("{kind}: {}", listed(names))));
        }
        lines.extend(
            wider_harms.iter().chain(wider_products).map(|(name, parts)| format!("{name} covers: {}", listed(parts))),
        );
        lines
    }
}

#[derive(Serialize)]
struct Feature<'a> {
    name: &'a str,
    levels: &'a [String],
    /// The share of the population whose level of this feature is unknown, if the population file gives it.
    unknown_share: Option<f64>,
}

#[derive(Serialize)]
struct Group<'a> {
    id: &'a str,
    base_share: f64,
    imputed: bool,
    testable: bool,
    tested_share: f64,
    /// The ratio below which the group can never be flagged. `None` if its estimated share is 0.
    lowest_ratio: Option<f64>,
    alpha_guaranteed: bool,
}

impl Checked<'_> {
    /// Whether any group is tested at more than its estimated share, to allow for error in that estimate.
    fn has_inexact_shares(&self) -> bool {
        self.groups.iter().any(|group| group.tested_share != group.base_share)
    }

    /// Adds a note of how many groups can still be flagged at a ratio of twice beta, or a warning if under half can.
    fn note_flaggable_groups(&mut self) {
        let ratio = 2.0 * self.settings.beta;
        let all = self.groups.len();
        let is_flaggable = |group: &&Group| group.testable && group.lowest_ratio.is_some_and(|lowest| lowest < ratio);
        let found = self.groups.iter().filter(is_flaggable).count();
        if found * 2 < all { &mut self.warnings } else { &mut self.notes }.push(format!(
            "Because shares are not exact, a group can be flagged only above its lowest ratio. At {ratio} times their share, {} of the {} can be. `groundswell plan --ratio` shows the reports that each needs.",
            thousands(found as u64),
            counted(all as u64, "group")
        ));
    }
}

#[derive(Serialize)]
struct Document<'a> {
    monitors: &'a [Checked<'a>],
    warnings: &'a [String],
}

#[derive(Serialize)]
struct CsvRow<'a> {
    monitor: &'a str,
    #[serde(flatten)]
    group: &'a Group<'a>,
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    let config = global.load()?;
    config.chosen(global.monitor.as_deref())?.iter().for_each(|monitor| output::note(&monitor.population.notes));
    let monitors: Vec<_> = config.chosen(global.monitor.as_deref())?.iter().map(check).collect();
    let endpoints =
        config.endpoints.iter().filter(|endpoint| monitors.iter().any(|monitor| endpoint.covers(monitor.name)));
    let mut warnings: Vec<_> =
        endpoints.filter_map(|endpoint| Some(format!("{:#}", Endpoint::new(endpoint).err()?))).collect();
    for monitor in config.chosen(global.monitor.as_deref())? {
        if !monitor.urgent_harms.is_empty() && !config.endpoints.iter().any(|endpoint| endpoint.covers(monitor.name()))
        {
            warnings.push(format!("{}: urgent_harms reach nobody; add a [[webhook]] or an [[email]]", monitor.name()));
        }
    }
    for monitor in &monitors {
        warnings.extend(monitor.warnings.iter().map(|warning| format!("{}: {warning}", monitor.name)));
    }
    let out = &mut output::stdout();
    match args.format {
        Format::Json => output::json(out, &Document { monitors: &monitors, warnings: &warnings })?,
        Format::Csv => {
            let rows = monitors
                .iter()
                .flat_map(|checked| checked.groups.iter().map(|group| CsvRow { monitor: checked.name, group }));
            let mut columns = vec!["monitor", "id", "base_share", "imputed", "testable"];
            if monitors.iter().any(Checked::has_inexact_shares) {
                columns.extend(["tested_share", "lowest_ratio"]);
            }
            output::csv(out, &columns, rows)?
        }
        Format::Table => {
            for (index, checked) in monitors.iter().enumerate() {
                out.write_all(if index > 0 { b"\n" } else { b"" })?;
                table(out, checked)?;
            }
        }
    }
    output::warn(&warnings);
    for Checked { name, guarantee, warnings, .. } in &monitors {
        let others = guarantee.caveats.iter().filter(|caveat| !warnings.contains(&caveat.message));
        others.for_each(|other| eprintln!("{name}: {}", output::caveat(other)));
    }
    Ok(())
}

fn check(monitor: &MonitorConfig) -> Checked<'_> {
    let model = &monitor.model;
    let file = &monitor.population;
    let engine = Engine::new(model.clone());
    let detector = engine.detector();
    let assessment = Assessment::of(&engine);
    let guaranteed = assessment.guaranteed_groups();
    let groups: Vec<_> = (0..)
        .zip(guaranteed.filter(|_| model.has_population()))
        .map(|(index, alpha_guaranteed)| Group {
            id: &model.group(index).id,
            base_share: detector.share(index),
            imputed: model.baseline.is_imputed(index),
            testable: detector.testable(index),
            tested_share: detector.tested_share(index),
            lowest_ratio: lowest_ratio(model.settings.beta, detector.share(index), detector.tested_share(index)),
            alpha_guaranteed,
        })
        .collect();

    let features = model.schema.features().iter().enumerate();
    let mut checked = Checked {
        name: monitor.name(),
        title: &monitor.title,
        settings: model.settings,
        imputed_shares: model.groups.rules.imputed_shares,
        unknown_answers: model.groups.rules.unknown_answers,
        order: model.order,
        ask_serious: monitor.ask_serious,
        serious_column: monitor.layout.serious_column.as_deref(),
        guarantee: assessment.guarantee(),
        notes: assessment.notes(),
        screen: model.screen.as_ref().map(|plan| Screen {
            rules: &plan.rules,
            groups: plan.groups(),
            harms: monitor.listed(Kind::Harm),
            products: monitor.listed(Kind::Product),
            serious_harms: &monitor.serious_harms,
            urgent_harms: &monitor.urgent_harms,
        }),
        population: monitor.population_path.as_ref().map(|path| Population {
            file: path.display().to_string(),
            format: &file.format,
            read_as: match file.weights {
                Some(Weights::Shares) => "shares",
                Some(Weights::Counts) => "counts",
                None => "people",
            },
            rows: file.rows,
            sample: model.baseline.provenance.sample,
        }),
        features: features
            .map(|(index, feature)| Feature {
                name: &feature.name,
                levels: &feature.levels,
                unknown_share: model.baseline.unknown_share(index),
            })
            .collect(),
        untranslated: monitor.untranslated(),
        warnings: assessment.warnings(),
        groups,
    };
    checked.warnings.extend(adjustment_warning(model));
    checked.warnings.extend(checked.untranslated.iter().flat_map(Untranslated::warnings));
    if checked.has_inexact_shares() {
        checked.note_flaggable_groups();
    }
    checked
}

fn table(out: &mut dyn Write, checked: &Checked) -> Result<()> {
    let Checked { name, title, settings, population, groups, .. } = checked;
    let Settings { test, alpha, beta, correction, .. } = settings;
    let count = |holds: fn(&&Group) -> bool| thousands(groups.iter().filter(holds).count() as u64);
    let tested = format!(
        "{} ({test}, alpha {alpha}, beta {beta}, correction {correction})",
        counted(groups.len() as u64, "group")
    );
    let mut lines = vec![
        format!("{name}: {}", if population.is_some() { &tested } else { "a screen alone" }),
        format!("title: {title}"),
    ];
    lines.extend(population.iter().map(|Population { file, format, read_as, rows, .. }| {
        format!("population: {file} ({format}), {} of {read_as}", counted(*rows, "row"))
    }));
    lines.extend(checked.features.iter().map(|feature| {
        let unknown = feature.unknown_share.filter(|&share| share > 0.0);
        let unknown = unknown.map(|share| format!(" (unknown for {} of the population)", percent(share)));
        format!("feature {}: {}{}", feature.name, listed(feature.levels), unknown.unwrap_or_default())
    }));
    lines.extend(checked.ask_serious.then(|| "the form asks whether a report is serious".into()));
    let serious_column = checked.serious_column.filter(|name| !name.is_empty());
    lines.extend(
        serious_column.map(|name| format!("files say whether a report is serious in the column {}", quoted(name))),
    );
    let imputed = count(|group| group.imputed);
    let untestable = count(|group| !group.testable);
    lines.extend(population.as_ref().map(|_| format!("groups: {imputed} imputed, {untestable} not testable")));
    lines.extend(checked.screen.iter().flat_map(Screen::lines));
    lines.extend(checked.notes.iter().cloned());
    lines.push(format!("alpha is {}guaranteed", if checked.guarantee.alpha_guaranteed { "" } else { "not " }));
    lines.iter().try_for_each(|line| writeln!(out, "{}", printable(line)))?;
    if population.is_none() {
        return Ok(out.flush()?);
    }
    writeln!(out)?;

    let word = |holds| String::from(if holds { "yes" } else { "no" });
    let mut header = vec!["group", "share", "imputed", "testable"];
    if checked.has_inexact_shares() {
        header.extend(["tested at", "lowest ratio"]);
    }
    let row = |group: &Group| {
        let cells = [group.id.into(), percent(group.base_share), word(group.imputed), word(group.testable)];
        let if_inexact = [percent(group.tested_share), output::figure(group.lowest_ratio)];
        cells.into_iter().chain(if_inexact).take(header.len()).collect()
    };
    output::table(out, &header, 1, groups.iter().take(MAX_TABLE_ROWS).map(row))?;
    output::rows_left_out(out, groups.len().saturating_sub(MAX_TABLE_ROWS))?;
    Ok(out.flush()?)
}
