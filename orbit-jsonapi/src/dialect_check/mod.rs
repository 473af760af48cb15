//! Trying a dialect on its server, by reads alone.
//!
//! It takes a sample of each model's list. The cache says what each further read should give of that sample, and the
//! answer is taken as it comes, without the checks and the fallbacks that would hide a wrong setting.

mod fields;
mod filter_trials;
mod filters;
mod pages;
mod reader;
mod relationships;
mod report;
mod sample;
mod sorts;

use orbit_core::{Cache, Result};

pub(crate) use reader::{Reader, RestSettings, Speaks};
pub use report::{DialectReport, Finding, FindingKind};

use report::Findings;
use sample::{Sample, take_sample};

const MAX_RETRIES: usize = 2;

pub(crate) async fn check_dialect(reader: Reader<'_>) -> Result<DialectReport> {
    let (wire, mut samples) = (reader.wire(), Vec::<Sample<'_>>::new());
    let models = wire.schema().models();
    let (mut cache, mut findings) =
        (Cache::new(wire.schema().clone()), Vec::from_iter(models.iter().map(Findings::of)));
    // A nested list needs a record of its parent, so the outer ones come first.
    let mut outermost_first = Vec::from_iter(0..models.len());
    outermost_first.sort_by_key(|position| wire.models()[*position].collection.parents().count());
    for position in outermost_first {
        let found = &mut findings[position];
        samples.extend(take_sample(reader, &models[position], &samples, &mut cache, found).await?);
    }
    for (model, found) in models.iter().zip(&mut findings) {
        let Some(sample) = samples.iter().find(|sample| sample.model.name() == model.name()) else { continue };
        try_claims(reader, sample, &samples, &cache, found).await?;
        // Records that have changed since they were sampled show as faults.
        let mut tried_with = sample.records.clone();
        for _ in 0..MAX_RETRIES {
            if !found.has_faults() {
                break;
            }
            let mut again = Findings::of(model);
            let fresh = take_sample(reader, model, &samples, &mut cache, &mut again).await?;
            let Some(fresh) = fresh.filter(|fresh| fresh.records != tried_with) else { break };
            try_claims(reader, &fresh, &samples, &cache, &mut again).await?;
            (*found, tried_with) = (again, fresh.records);
        }
    }
    Ok(DialectReport::new(findings))
}

async fn try_claims(
    reader: Reader<'_>,
    sample: &Sample<'_>,
    samples: &[Sample<'_>],
    cache: &Cache,
    found: &mut Findings,
) -> Result<()> {
    fields::check(reader, sample, samples, found).await?;
    pages::check(reader, sample, found).await?;
    filters::check(reader, sample, cache, found).await?;
    sorts::check(reader, sample, cache, found).await?;
    relationships::check(reader, sample, cache, found).await
}
