//! `orbit generate`.
//!
//! `document` reads the JSON, and `api` finds the resources in it. `models` and `dialect` decide on the code for those,
//! `module` prints it, and `output` keeps the file. Each stage adds to the [`Notes`] what it leaves out.

mod api;
mod dialect;
mod docs;
mod document;
mod models;
mod module;
mod names;
mod notes;
mod output;

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::text::printable;
use api::Api;
use document::Source;
use models::Models;
use module::Module;
use notes::Notes;

/// Writes models and a dialect for the server that a document describes.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// OpenAPI 3.0 or 3.1 in JSON or YAML, or the schema that Drupal or farmOS publishes
    #[arg(value_name = "FILE_OR_URL")]
    document: String,
    /// The module to write; without it, the module is printed
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Take only these models, and those that they link to
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    only: Vec<String>,
    /// Write nothing, and fail unless the module is what the document gives now
    #[arg(long, requires = "out")]
    check: bool,
    /// Send this with the request for the document; it may be repeated
    #[arg(long, short = 'H', value_name = "NAME: VALUE")]
    header: Vec<String>,
    /// Also fetch the types that Drupal's schema links to, from the same site
    #[arg(long)]
    follow_links: bool,
}

const EXAMPLES: &str = "\
Examples:
  orbit generate openapi.yaml --out src/models.rs
  orbit generate https://example.com/api/schema/ --header \"Authorization: Token $TOKEN\" --out src/models.rs
  orbit generate openapi.json --only device,site --out src/models.rs
  orbit generate https://example.com/api/schema/ --out src/models.rs --check
  orbit generate https://farm.example/api/schema --follow-links --out src/models.rs

A document may have 64 MiB and 127 levels. The exit code is 1 for a failure, and when --check finds a difference.";

/// Gives what is to be printed.
pub fn run(args: &Args) -> Result<String> {
    let source = Source::new(&args.document, &args.header)?;
    let unusable = || format!("cannot generate models from {source}");
    let document = source.load(args.follow_links).with_context(unusable)?;

    let mut notes = Notes::default();
    let mut api = Api::read(&document, &mut notes).with_context(unusable)?;
    if !args.only.is_empty() {
        api.keep(&models::select(&api, &args.only)?);
        // So far they are all about paths that are no model's.
        notes = Notes::default();
    }
    let models = Models::new(&api, &mut notes);
    let dialect = dialect::write(&api, &models, &mut notes);
    let module = Module::new(&api, &models, dialect, &notes)?;

    let needs = format!("{} The module needs:\n\n{}\n", printable(&api.base_url_advice()), module.cargo_add());
    let Some(path) = &args.out else {
        eprint!("{needs}");
        return Ok(output::stamp(&module.text));
    };
    if args.check {
        output::check(path, &module.text)?;
        return Ok(format!("{} is up to date.\n", path.display()));
    }
    output::write(path, &module.text)?;
    let count = pluralizer::pluralize("model", models.all.len() as isize, true);
    let (notes, path) = (notes.summary(), path.display());
    Ok(format!("{notes}Wrote {count} to {path}, whose end lists all that is left out or assumed.\n{needs}"))
}

/// The commonest value. Of several, it is the least.
fn commonest<T: Ord>(values: impl IntoIterator<Item = T>) -> Option<T> {
    let mut counts = BTreeMap::<T, usize>::new();
    values.into_iter().for_each(|value| *counts.entry(value).or_default() += 1);
    counts.into_iter().rev().max_by_key(|(_, count)| *count).map(|(value, _)| value)
}
