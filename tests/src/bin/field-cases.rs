//! Plays a folder of field cases, and exits with 0 only if the store agrees with them all.

use std::path::PathBuf;
use std::process::ExitCode;

use orbit_tests::field;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let cases = match cases() {
        Ok(cases) => cases,
        Err(problem) => {
            eprintln!("{problem}");
            return ExitCode::from(2);
        }
    };
    let mut agreeing = 0;
    for case in &cases {
        match field::play(case).await {
            Ok(()) => agreeing += 1,
            Err(difference) => println!("{}: {difference}", case.display()),
        }
    }
    println!("{agreeing} of {} cases agree", cases.len());
    if agreeing == cases.len() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn cases() -> Result<Vec<PathBuf>, String> {
    let arguments: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [folder] = &arguments[..] else { return Err("Usage: field-cases DIR".to_owned()) };
    match field::cases_in(folder) {
        Ok(cases) if cases.is_empty() => Err(format!("there are no cases in {}", folder.display())),
        cases => cases.map_err(|error| format!("cannot read {}: {error}", folder.display())),
    }
}
