//! The section “What was tested” of a dossier and of `analyze --html`.

use crate::engine::Engine;
use crate::screen::{ADJUSTED_TARGET, ScreenRules};
use crate::stats::Settings;
use crate::text::{counted, listed};

/// The monitor's definition as the terms and values of a description list.
pub fn definition(engine: &Engine) -> Vec<(&'static str, String)> {
    let model = engine.model();
    let mut definition = vec![("Monitor", model.name.clone())];
    if model.has_population() {
        let Settings { alpha, beta, test, correction, .. } = engine.detector().settings();
        let rules = model.groups.rules;
        definition.extend([
            (
                "Test",
                format!(
                    "{test}, α = {alpha}, β = {beta}, correction {correction}, over {} groups",
                    model.group_count()
                ),
            ),
            (
                "Rules",
                format!("imputed_shares = {}, unknown_answers = {}", rules.imputed_shares, rules.unknown_answers),
            ),
        ]);
    }
    if let Some((plan, _)) = engine.screen() {
        let ScreenRules { alpha, beta, max_depth, adjust_for, wider_harms, wider_products, .. } = &plan.rules;
        let questions = counted(engine.questions(), "question");
        definition
            .push(("Screen", format!("α = {alpha}, β = {beta}, groups of up to {max_depth} features, {questions}")));
        definition.extend((!adjust_for.is_empty()).then(|| {
            let test = format!("adjust_for = {adjust_for:?}: a product must also reach an e-value of {ADJUSTED_TARGET} among reports with the same answers to these");
            ("Adjusted test", test)
        }));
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
    definition.extend(model.redefinitions.iter().map(|change| {
        ("Redefined", format!("{}, testing from {}: {}", change.at.date_naive(), change.tests_from, change.reason))
    }));
    definition.push(("Made with", concat!("Groundswell ", env!("CARGO_PKG_VERSION")).into()));
    definition
}
