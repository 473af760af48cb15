//! `simulate FIRST_SEED COUNT WRITES` plays seeds of the sync simulation, with up to `WRITES` in flight at once.
//! `simulate tabs FIRST_SEED COUNT` plays those of several tabs.

use std::collections::BTreeSet;
use std::process::ExitCode;

use orbit_tests::simulation::{run, tabs, unreached};

/// Fewer seeds than this may well miss a fault.
const ENOUGH_TO_REACH_ALL: u64 = 100;
const TRACES_SHOWN: u64 = 3;

fn main() -> ExitCode {
    let mut arguments = std::env::args().skip(1).peekable();
    let has_tabs = arguments.next_if_eq("tabs").is_some();
    let numbers: Result<Vec<u64>, _> = arguments.map(|argument| argument.parse()).collect();
    match (has_tabs, numbers.as_deref()) {
        (false, Ok(&[first, count @ (1..), writes @ (1..)])) => play(first, count, writes),
        (true, Ok(&[first, count @ (1..)])) => play_tabs(first, count),
        _ => {
            eprintln!("usage: simulate FIRST_SEED COUNT WRITES_IN_FLIGHT\n       simulate tabs FIRST_SEED COUNT");
            ExitCode::from(2)
        }
    }
}

fn play_tabs(first: u64, count: u64) -> ExitCode {
    let failures = (0..count).filter_map(|offset| tabs::run(first.wrapping_add(offset)).err());
    let failed = failures.inspect(|failure| println!("{failure}")).count() as u64;
    println!("{} of {count} seeds passed", count - failed);
    if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn play(first: u64, count: u64, writes: u64) -> ExitCode {
    let (mut failed, mut reached) = (0, BTreeSet::new());
    for seed in (0..count).map(|offset| first.wrapping_add(offset)) {
        let run = run(seed, writes as usize);
        reached.extend(run.reached);
        if let Some(failure) = run.failure {
            failed += 1;
            run.trace.iter().filter(|_| failed <= TRACES_SHOWN).for_each(|line| println!("{line}"));
            println!("seed {seed} failed: {failure}");
        }
    }
    let unreached = if count < ENOUGH_TO_REACH_ALL { Vec::new() } else { unreached(&reached, writes as usize) };
    if !unreached.is_empty() {
        println!("never reached: {}", unreached.join(", "));
    }
    println!("{} of {count} seeds passed", count - failed);
    if failed == 0 && unreached.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
