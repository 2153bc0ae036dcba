//! Bin edges for a measure.

use crate::population::Band;

const AGE_EDGES: [f64; 4] = [18.0, 30.0, 50.0, 65.0];
const QUANTILES: usize = 5;
/// Finer bands of age than this many, such as single years, are gathered into the usual ones.
const MAX_AGE_BANDS: usize = 25;

/// The usual age bands, or else about equally full bins with round edges. `sorted` is not empty.
pub fn edges(sorted: &[f64], lowest: f64, is_age: bool) -> Vec<f64> {
    let highest = sorted[sorted.len() - 1];
    let inner = if is_age && highest >= AGE_EDGES[0] {
        AGE_EDGES.into()
    } else {
        Vec::from_iter((1..QUANTILES).map(|part| rounded(sorted[sorted.len() * part / QUANTILES])))
    };
    let mut edges = vec![floor(lowest)];
    edges.extend(inner.into_iter().filter(|&edge| edge > lowest && edge <= highest));
    edges.dedup();
    edges
}

/// The starts of `bands` that cut no other, and an edge under `lowest` if it needs one.
pub fn between(bands: &[Band], lowest: f64, is_age: bool) -> Vec<f64> {
    let cuts = |edge: f64| bands.iter().any(|band| band.low < edge && edge <= band.reach);
    let mut edges: Vec<_> = bands.iter().map(|band| band.low).filter(|&edge| !cuts(edge)).collect();
    edges.extend(edges.iter().all(|&edge| edge > lowest).then(|| floor(lowest)));
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    if is_age && edges.len() > MAX_AGE_BANDS {
        let first = edges[0];
        edges.retain(|edge| *edge == first || AGE_EDGES.contains(edge));
    }
    edges
}

/// A first edge that leaves room for values lower than any seen so far.
fn floor(lowest: f64) -> f64 {
    lowest.floor().min(0.0) + 0.0
}

/// To two significant digits.
fn rounded(number: f64) -> f64 {
    format!("{number:.1e}").parse().unwrap_or(number)
}
