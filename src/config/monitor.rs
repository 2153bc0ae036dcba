//! The `[[monitor]]` table, and the checked config that is built from it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use serde::Deserialize;

use super::files::{FileConfig, Queries, check_columns};
use super::screen;
use crate::engine::{Model, RowOrder};
use crate::input::{Condition, DateOrder, Layout, PopulationFile, PopulationLayout, read_population};
use crate::invalid::{Invalid, require};
use crate::language::{Language, Languages, Translated, Untranslated};
use crate::population::{
    Feature, FeatureSpec, GroupingSpec, ImputedShares, NamedGroup, Rules, Sampling, Schema, Scheme, UnknownAnswers,
};
use crate::screen::{Key, Kind};
use crate::stats::{Assumptions, Correction, Settings, Test};
use crate::table::{INPUT, Limits, Quotes, Source, decode};
use crate::text::{folded, is_plain_name, printable, quoted};

/// One `[[monitor]]` table as written. `docs/reference/configuration.md` describes the keys.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Section {
    pub name: String,
    title: Option<Translated>,
    help: Option<Translated>,
    languages: Option<Vec<String>>,
    #[serde(default)]
    translations: BTreeMap<String, PathBuf>,
    alpha: f64,
    beta: f64,
    #[serde(default)]
    test: Test,
    #[serde(default)]
    correction: Correction,
    min_reports: Option<u64>,
    population: Option<PathBuf>,
    population_sheet: Option<String>,
    population_count_column: Option<String>,
    #[serde(default)]
    population_where: Vec<Condition>,
    #[serde(default)]
    population_sum_over: Vec<String>,
    population_suppressed: Option<f64>,
    population_quotes: Option<Quotes>,
    population_query: Option<String>,
    population_is_sample: Option<bool>,
    population_sample_size: Option<u64>,
    #[serde(default)]
    imputed_shares: ImputedShares,
    #[serde(default)]
    unknown_answers: UnknownAnswers,
    #[serde(default)]
    order: RowOrder,
    #[serde(default)]
    groups: Scheme,
    max_depth: Option<usize>,
    #[serde(default)]
    min_share: f64,
    date_column: Option<String>,
    date_order: Option<DateOrder>,
    id_column: Option<String>,
    description_column: Option<String>,
    serious_column: Option<String>,
    count_column: Option<String>,
    version_column: Option<String>,
    #[serde(default)]
    columns: Vec<String>,
    quotes: Option<Quotes>,
    report_query: Option<String>,
    #[serde(default)]
    tables: BTreeMap<String, String>,
    query_seconds: Option<u64>,
    query_disk_mib: Option<u64>,
    #[serde(default)]
    ask_serious: bool,
    #[serde(default)]
    require_codes: bool,
    text_retention_days: Option<f64>,
    #[serde(default)]
    erase_withdrawn_answers: bool,
    publish: Option<Publish>,
    screen: Option<screen::Section>,
    #[serde(default)]
    assumptions: Assumptions,
    #[serde(default)]
    feature: Vec<FeatureSpec>,
    #[serde(default)]
    group: Vec<NamedGroup>,
}

/// The `[monitor.publish]` table, which shows findings to the public.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Publish {
    enabled: bool,
    /// A flagged group with fewer reports than this stays hidden.
    pub min_reports: u64,
}

impl Default for Publish {
    fn default() -> Self {
        Self { enabled: true, min_reports: 20 }
    }
}

/// One monitor's checked config, with its population read and its groups formed.
#[derive(Clone)]
pub struct MonitorConfig {
    pub model: Arc<Model>,
    pub title: Translated,
    /// The text shown above the form.
    pub help: Option<Translated>,
    pub languages: Languages,
    pub urgent_harms: Vec<String>,
    /// The key `serious_harms` as written. [`Model::serious_harms`] has all the harms that count as serious.
    pub serious_harms: Vec<String>,
    /// Whether the form asks if the harm was serious.
    pub ask_serious: bool,
    pub layout: Layout,
    pub population: Arc<PopulationFile>,
    pub population_layout: PopulationLayout,
    /// `None` if the monitor has no population, so that only its screen tests anything. `population` is then empty.
    pub population_path: Option<PathBuf>,
    pub require_codes: bool,
    pub text_retention_days: Option<f64>,
    pub erase_withdrawn_answers: bool,
    /// `None` unless publishing is enabled.
    pub publish: Option<Publish>,
}

impl MonitorConfig {
    /// A config for a monitor of which only the model is known. Every other setting has its default.
    pub fn bare(model: Model) -> Self {
        Self {
            title: model.name.clone().into(),
            languages: Languages::default(),
            urgent_harms: Vec::new(),
            serious_harms: Vec::new(),
            ask_serious: false,
            model: Arc::new(model),
            help: None,
            layout: Layout::default(),
            population: Arc::default(),
            population_layout: PopulationLayout::default(),
            population_path: None,
            require_codes: false,
            text_retention_days: None,
            erase_withdrawn_answers: false,
            publish: None,
        }
    }

    pub fn name(&self) -> &str {
        &self.model.name
    }

    /// The path of the population file, or an error for the user if the monitor has none.
    pub fn require_population(&self) -> Result<&Path> {
        let missing = || {
            format!(
                "the monitor {} has no population, which this needs; set `population` in the config",
                quoted(self.name())
            )
        };
        self.population_path.as_deref().with_context(missing)
    }

    /// The harms or products that the public may name.
    pub fn listed(&self, kind: Kind) -> &[String] {
        self.layout.naming.as_ref().map_or(&[], |naming| naming.lists.of(kind))
    }

    /// The label that the public sees for a harm or a product. A name that the config does not list is its own label.
    pub fn label<'a>(&'a self, kind: Kind, name: &'a str, language: &Language) -> &'a str {
        self.model.labels.get(&Key::of(kind, name)).map_or(name, |label| language.pick(label))
    }

    /// The public texts that lack a translation into one of the monitor's languages.
    pub fn untranslated(&self) -> Vec<Untranslated> {
        let mut texts: Vec<(String, &Translated)> = vec![("title".into(), &self.title)];
        texts.extend(self.help.iter().map(|help| ("help".into(), help)));
        for feature in self.model.schema.features() {
            let key = |key: &str| format!("{}.{key}", feature.name);
            texts.push((key("label"), &feature.label));
            texts.extend(feature.help.iter().map(|help| (key("help"), help)));
            // The public sees a feature's title only in published findings.
            texts.extend(self.publish.map(|_| (key("title"), &feature.title)));
            let levels = feature.levels.iter().zip(&feature.labels);
            texts.extend(levels.map(|(level, label)| (key(&format!("labels.{level}")), label)));
        }
        let listed = Kind::ALL
            .into_iter()
            .flat_map(|kind| self.listed(kind).iter().map(move |name| (Key::of(kind, name), name)));
        texts.extend(
            listed.filter_map(|(key, name)| Some((format!("screen.labels.{name}"), self.model.labels.get(&key)?))),
        );
        self.languages.untranslated(&texts)
    }
}

impl Section {
    /// Checks the keys that say how files are read, without opening any file.
    pub fn files(&self, folder: &Path) -> Result<FileConfig> {
        let queries = Queries {
            tables: &self.tables,
            limits: Limits { seconds: self.query_seconds, disk_mib: self.query_disk_mib },
        };
        queries.check(self.report_query.is_some() || self.population_query.is_some())?;
        check_columns(&self.columns)?;
        require!(
            self.population_suppressed.is_none_or(|count| count >= 0.0 && count.is_finite()),
            "population_suppressed",
            "use the number, 0 or more, to take for each count that the file withholds"
        );
        let features = self
            .feature
            .iter()
            .map(|spec| Feature::new(spec.clone()).with_context(|| format!("feature {}", quoted(&spec.name))));
        let features = features.collect::<Result<Vec<_>>>()?;
        let naming =
            self.screen.as_ref().map(screen::Section::naming).transpose().map_err(|error| error.under("screen"))?;
        for kind in Kind::ALL.into_iter().filter(|_| naming.is_some()) {
            require!(
                features.iter().all(|feature| folded(&feature.name) != kind.field()),
                "feature",
                "with a screen, a report's {} have that name; call the feature something else",
                kind.field()
            );
        }
        Ok(FileConfig {
            schema: (!features.is_empty() || naming.is_some()).then(|| Schema::new(features)).transpose()?,
            layout: Layout {
                date_column: self.date_column.clone(),
                id_column: self.id_column.clone(),
                description_column: self.description_column.clone(),
                serious_column: self.serious_column.clone(),
                count_column: self.count_column.clone(),
                version_column: self.version_column.clone(),
                columns: self.columns.clone(),
                quotes: self.quotes,
                date_order: self.date_order,
                query: self.report_query.as_deref().map(|sql| queries.report(sql)),
                pattern: self.tables.get(INPUT).cloned(),
                naming: naming.map(Arc::new),
                ..Layout::default()
            },
            population_layout: PopulationLayout {
                sheet: self.population_sheet.clone(),
                count_column: self.population_count_column.clone(),
                conditions: self.population_where.clone(),
                sum_over: self.population_sum_over.clone(),
                suppressed: self.population_suppressed,
                quotes: self.population_quotes,
                date_order: self.date_order,
                query: self.population_query.as_deref().map(|sql| queries.population(sql)),
                ..PopulationLayout::default()
            },
            population_path: self.population.as_ref().map(|path| folder.join(path)),
        })
    }

    /// Checks that a monitor with no population has a screen, and sets no key that needs a population.
    fn check_without_population(&self) -> Result<(), Invalid> {
        require!(
            self.screen.is_some(),
            "population",
            "is missing; name a population file, or add [monitor.screen] to test harms against other reports"
        );
        let needs = [
            ("population_is_sample", self.population_is_sample.is_some()),
            ("population_sample_size", self.population_sample_size.is_some()),
            ("population_query", self.population_query.is_some()),
            ("population_where", !self.population_where.is_empty()),
            ("groups", self.groups == Scheme::Listed),
            ("min_share", self.min_share != 0.0),
            ("publish", self.publish.is_some_and(|publish| publish.enabled)),
        ];
        let needing = needs.into_iter().find(|&(_, is_set)| is_set);
        needing.map_or(Ok(()), |(key, _)| Err(Invalid::new(key, "needs a population; remove it, or set `population`")))
    }

    /// Checks the table, reads the population file and the translations, and forms the groups.
    pub fn build(self, folder: &Path) -> Result<MonitorConfig> {
        require!(
            is_plain_name(&self.name),
            "name",
            "it stands in URLs, so use up to 64 letters, digits, `-`, `_` or `.`"
        );
        require!(
            self.text_retention_days.is_none_or(|days| days > 0.0 && days <= 36_500.0),
            "text_retention_days",
            "use a number of days above 0 and up to 36,500, or leave the key out to keep texts"
        );
        require!(
            self.publish.is_none_or(|publish| publish.min_reports >= 5),
            "publish.min_reports",
            "fewer than 5 reports can point at a person; use 5 or more"
        );
        let mut settings =
            Settings { test: self.test, correction: self.correction, ..Settings::new(self.alpha, self.beta) };
        settings.min_reports = self.min_reports.unwrap_or(settings.min_reports);
        settings.validate()?;

        let FileConfig { schema, layout, population_layout, population_path } = self.files(folder)?;
        let schema = schema.map_or_else(|| Schema::new(Vec::new()), Ok)?;
        let rules = Rules {
            sampling: Sampling::declared(self.population_is_sample, self.population_sample_size)?,
            imputed_shares: self.imputed_shares,
            unknown_answers: self.unknown_answers,
            without_population: false,
        };
        let screen = self.screen.as_ref().map(|screen| screen.rules(settings));
        let mut formation = GroupingSpec {
            scheme: self.groups,
            max_depth: self.max_depth,
            min_share: self.min_share,
            named: self.group.clone(),
            rules,
        };
        let title = self.title.clone().unwrap_or_else(|| self.name.clone().into());
        let (mut model, population) = if let Some(path) = &population_path {
            require!(
                !schema.features().is_empty(),
                "feature",
                "is missing; add a [[monitor.feature]] with a name and levels"
            );
            let source = Source::open(path).context("population (a path relative to the config)")?;
            let file = read_population(source, &schema, &population_layout).context("population")?;
            (Model::new(self.name, settings, self.assumptions, schema, &formation, &file.population)?, file)
        } else {
            self.check_without_population()?;
            formation.max_depth =
                self.max_depth.into_iter().chain(screen.as_ref().map(|screen| screen.max_depth)).min();
            (Model::without_population(self.name, settings, schema, &formation)?, PopulationFile::default())
        };
        model.screen = screen.map(|rules| model.plan(rules)).transpose().map_err(|error| error.under("screen"))?;
        model.order = self.order;
        let wording =
            self.screen.as_ref().map(|screen| Ok((screen.labels()?, screen.urgent_harms()?, screen.serious_harms()?)));
        let (labels, urgent_harms, serious_harms) =
            wording.transpose().map_err(|error: Invalid| error.under("screen"))?.unwrap_or_default();
        model.labels = labels;
        if let Some(plan) = &model.screen {
            let listed = serious_harms.iter().chain(&urgent_harms);
            model.serious_harms = listed.flat_map(|harm| plan.covered_by(Key::of(Kind::Harm, harm))).collect();
        }
        Ok(MonitorConfig {
            urgent_harms,
            serious_harms,
            ask_serious: self.ask_serious,
            title,
            model: Arc::new(model),
            help: self.help,
            languages: read_languages(self.languages, &self.translations, folder)?,
            layout,
            population: Arc::new(population),
            population_layout,
            population_path,
            require_codes: self.require_codes,
            text_retention_days: self.text_retention_days,
            erase_withdrawn_answers: self.erase_withdrawn_answers,
            publish: self.publish.filter(|publish| publish.enabled),
        })
    }
}

/// The languages in the key `languages`, English by default, with the message files in the key `translations`.
fn read_languages(tags: Option<Vec<String>>, files: &BTreeMap<String, PathBuf>, folder: &Path) -> Result<Languages> {
    let read = |(tag, path): (&String, &PathBuf)| {
        let text = Source::open(&folder.join(path)).and_then(|source| decode(&source));
        let key = || format!("translations.{} (a path relative to the config)", printable(tag));
        Ok((tag.clone(), text.with_context(key)?))
    };
    let files = files.iter().map(read).collect::<Result<_>>()?;
    Ok(Languages::new(&tags.unwrap_or_else(|| vec!["en".into()]), &files)?)
}
