//! Runs the jobs of `tests/bench/README.md` as the peer `orbit-rs`, and prints a JSON line for each.

mod checksum;
mod database;
mod ids;
mod jobs;
mod models;
mod notes;
mod outbox;
mod slow_server;
mod stopwatch;
mod storage;

use std::process::ExitCode;

use jobs::Bench;
use stopwatch::Stopwatch;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [path] = arguments.as_slice() else {
        eprintln!("usage: [JOBS=ingest,find] [RUNS=5] bench DOCUMENT");
        return ExitCode::from(2);
    };
    match run(path) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("bench: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(path: &str) -> Result<()> {
    let (jobs, stopwatch) = (chosen_jobs()?, Stopwatch::from_env()?);
    let bench = Bench::new(std::fs::read(path).map_err(|error| format!("cannot read `{path}`: {error}"))?, stopwatch)?;
    for (name, job) in jobs {
        let (n, ids) = (bench.resources(), bench.ids.name());
        println!(r#"{{"peer":"orbit-rs","job":"{name}","n":{n},"ids":"{ids}",{}}}"#, job(&bench)?);
    }
    Ok(())
}

/// `JOBS` may also name jobs that only the floors have, so that one setting serves every runner.
fn chosen_jobs() -> Result<Vec<(&'static str, jobs::Job)>> {
    let Some(names) = std::env::var("JOBS").ok().filter(|names| !names.is_empty()) else { return Ok(jobs::ALL.into()) };
    let is_named = |job: &str| names.split([' ', ',']).any(|name| name == job);
    let chosen: Vec<_> = jobs::ALL.into_iter().filter(|(job, _)| is_named(job)).collect();
    if chosen.is_empty() {
        return Err(format!("JOBS is `{names}`, but the jobs are {}", jobs::ALL.map(|(job, _)| job).join(", ")).into());
    }
    Ok(chosen)
}
