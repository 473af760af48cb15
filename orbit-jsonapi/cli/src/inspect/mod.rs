//! `orbit inspect`. The rows that it reads are those of `docs/architecture.md`.

mod file;
mod outbox;
mod summary;
mod table;

use std::path::PathBuf;

use anyhow::{Context, Result};

use summary::Summary;

/// Shows what a store's file holds, and why its edits are not sent. The file is not changed.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The store's SQLite file. Its latest commits are in FILE-wal, so keep that beside it
    file: PathBuf,
    /// Print JSON, with the values that each edit writes
    #[arg(long)]
    json: bool,
}

const EXAMPLES: &str = "\
Examples:
  orbit inspect app.db
  orbit inspect app.db --json | jq '.outbox[] | select(.state == \"failed\")'

The exit code is 1 if the file cannot be read.";

/// Gives what is to be printed.
pub fn run(args: &Args) -> Result<String> {
    let summary = Summary::of(&args.file).with_context(|| format!("cannot inspect {}", args.file.display()))?;
    Ok(if args.json { serde_json::to_string_pretty(&summary)? + "\n" } else { table::show(&summary) })
}
