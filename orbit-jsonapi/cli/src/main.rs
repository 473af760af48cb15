//! The `orbit` command.

mod generate;
mod inspect;
mod text;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

/// Tools for apps that are built on Orbit.
#[derive(Parser)]
#[command(name = "orbit", version, after_help = EXAMPLES)]
enum Command {
    Generate(generate::Args),
    Inspect(inspect::Args),
}

const EXAMPLES: &str = "\
Examples:
  orbit generate openapi.yaml --out src/models.rs
  orbit inspect app.db

The exit code is 0 for success, 1 for a failure, and 2 for a mistake in the arguments.";

fn main() -> ExitCode {
    let output = match Command::parse() {
        Command::Generate(args) => generate::run(&args),
        Command::Inspect(args) => inspect::run(&args),
    };
    match output.map(|text| io::stdout().write_all(text.as_bytes())) {
        Ok(Err(error)) if error.kind() != io::ErrorKind::BrokenPipe => fail(&error.into()),
        Ok(_) => ExitCode::SUCCESS,
        Err(error) => fail(&error),
    }
}

fn fail(error: &anyhow::Error) -> ExitCode {
    let lines = Vec::from_iter(format!("{error:#}").trim_end().lines().map(text::printable));
    eprintln!("error: {}", lines.join("\n"));
    ExitCode::FAILURE
}
