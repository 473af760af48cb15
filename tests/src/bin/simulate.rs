//! `simulate FIRST_SEED COUNT WRITES` plays seeds of the sync simulation, with up to `WRITES` in flight at once.

use std::collections::BTreeSet;
use std::process::ExitCode;

use orbit_tests::simulation::{run, unreached};

/// Fewer seeds than this may well miss a fault.
const ENOUGH_TO_REACH_ALL: u64 = 100;
const TRACES_SHOWN: u64 = 3;

fn main() -> ExitCode {
    let numbers: Result<Vec<u64>, _> = std::env::args().skip(1).map(|argument| argument.parse()).collect();
    let Ok(&[first, count @ (1..), writes @ (1..)]) = numbers.as_deref() else {
        eprintln!("usage: simulate FIRST_SEED COUNT WRITES_IN_FLIGHT");
        return ExitCode::from(2);
    };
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
